//! Reads whether the channels hear each other, and keeps the PUSCH's allocations clear of the
//! control resources.

use std::collections::BTreeMap;

use super::context::CaseContext;
use crate::error::Result;
use crate::hopping::Segment;
use crate::hopping::legal_starts::{LegalStarts, StartChecker};
use crate::hopping::pucch::Pucch;
use crate::hopping::pusch::Pusch;
use crate::hopping::reserved::{ControlResources, SlotReservations};
use crate::hopping::rules::Grant;
use crate::hopping::srs::Srs;
use crate::numeric::lcm;
use crate::scenario::config::{Access, Control, Grid, Group, control_resources};
use crate::scenario::reader::Reader;

const CHANNELS: &str = "run.channels";
const AVOID: &str = "scheduler.avoid_control";
/// The cost of keeping clear is a mean over the first slots of at most this many.
const MOST_PROBED_SLOTS: u64 = 640;

pub fn read(r: &mut Reader) -> Result<Grid> {
    let words = [("apart", false), ("together", true)];
    if r.given(CHANNELS, |r, key| r.word(key, &words))? != Some(true) {
        return Ok(Grid::Apart);
    }
    let has_pusch = r.has_table("pusch") || r.has_table("group");
    let has_control = r.has_table("pucch") || r.has_table("srs");
    r.require(
        has_pusch && has_control,
        CHANNELS,
        "needs a PUSCH, whose scheduler runs the grid, and a PUCCH or an SRS",
        "add the missing table, which may be empty",
    )?;
    Ok(Grid::Together {
        avoids_control: r.flag(AVOID)?,
    })
}

/// Packs each group's allocations around the control resources of a cell with the mean number of
/// UEs. A scheduler also checks each grant against those of its own cell.
pub fn make_room(
    r: &mut Reader,
    context: &CaseContext,
    groups: &mut [Group],
    pucch: Option<&Control<Pucch>>,
    srs: Option<&Control<Srs>>,
) -> Result<()> {
    if context.grid == Grid::Apart {
        return Ok(());
    }
    r.require(
        srs.is_none_or(|own| own.resources[0].period.is_some()),
        "srs.resource_type",
        format!(
            "cannot go with {}, as nothing there triggers it",
            r.quote(CHANNELS)
        ),
        "make it periodic",
    )?;
    if context.grid != Grid::AVOIDING {
        return Ok(());
    }
    let counts = [pucch.map(|own| own.ues.count), srs.map(|own| own.ues.count)];
    let kept = control_resources(
        pucch,
        srs,
        counts.map(|count| count.unwrap_or(0).div_ceil(context.cells())),
    );
    for group in groups {
        let freely = most_allocations(
            &group.pusch.hopping,
            &group.legal_starts,
            &ControlResources::default(),
            &kept,
        );
        let has_room = repack(group, &kept);
        let beside = most_allocations(&group.pusch.hopping, &group.legal_starts, &kept, &kept);
        r.require(
            if group.access.is_scheduled() {
                beside > 0.0
            } else {
                has_room
            },
            AVOID,
            "leaves the PUSCH no place where all its hops are clear of the PUCCH and the SRS",
            "end the PUSCH before the SRS, take fewer PRBs or control UEs, or set it to false",
        )?;
        group.avoided_prbs = (freely - beside).max(0.0) * f64::from(group.pusch.config.shape.len());
        let statement = format!(
            "{beside:.1} of {freely:.1} allocations in a slot are clear of the control resources"
        );
        r.fact("shared grid", statement);
    }
    Ok(())
}

/// Returns whether the first cell has allocations that are always clear.
fn repack(group: &mut Group, kept: &ControlResources) -> bool {
    for narrower in &mut group.narrower {
        repack(narrower, kept);
    }
    let access = group.access;
    // A lone UE keeps the scenario's own allocation if it can.
    let first = (group.ues.count == 1).then_some(group.pusch.hopping.allocation.start_prb);
    for (pusch, starts) in &mut group.other_cells {
        pack_clear(pusch, starts, access, first, kept);
    }
    pack_clear(
        &group.pusch.hopping,
        &mut group.legal_starts,
        access,
        first,
        kept,
    )
}

/// Makes `packed` the starts that are always clear of both channels, or else of the PUCCH, if there
/// are any. Only a scheduler, which looks at each slot, still tries the others.
fn pack_clear(
    pusch: &Pusch,
    starts: &mut LegalStarts,
    access: Access,
    first: Option<u16>,
    kept: &ControlResources,
) -> bool {
    let checker = StartChecker::new(pusch);
    let mut all = starts.all();
    all.sort_by_key(|&start| Some(start) != first);
    let clear_of = |with_srs: bool| {
        let meets = |own: &Segment| {
            kept.pucch.ever_overlaps(own) || (with_srs && kept.srs.ever_overlaps(own))
        };
        let is_clear = |&start: &u16| {
            let mut is_clear = true;
            for choice in 0..pusch.rule.choices() {
                // An entry of the offset list that does not fit is never granted.
                let _ = checker.visit(start, choice, |_, segments| {
                    is_clear &= !segments.iter().any(meets)
                });
            }
            is_clear
        };
        checker.pack(all.iter().copied().filter(is_clear))
    };
    // An SRS takes only some slots, and a scheduler should not give up its PRBs in all of them.
    let mut packed = clear_of(!access.is_scheduled());
    if packed.is_empty() {
        packed = clear_of(false);
    }
    if packed.is_empty() {
        return false;
    }
    all.retain(|start| access.is_scheduled() && !packed.contains(start));
    starts.packed = packed;
    starts.others = all;
    true
}

/// The mean number of allocations that can begin side by side in a slot, clear of `avoided`. The
/// mean is over a cycle of `kept`.
fn most_allocations(
    pusch: &Pusch,
    starts: &LegalStarts,
    avoided: &ControlResources,
    kept: &ControlResources,
) -> f64 {
    let cycles = [kept.pucch.len(), kept.srs.len()].map(|slots| slots.max(1));
    let period = cycles.into_iter().fold(pusch.period_slots(), lcm);
    let slots = pusch.start_slots(period.min(MOST_PROBED_SLOTS.max(pusch.period_slots())));
    let slots = &slots[..slots
        .len()
        .min(MOST_PROBED_SLOTS as usize / usize::from(pusch.timing.nominal_slots()) + 1)];
    let mut segments = Vec::new();
    let mut count = 0;
    for &slot in slots {
        let mut taken: BTreeMap<u64, SlotReservations> = BTreeMap::new();
        for &start_prb in starts.packed.iter().chain(&starts.others) {
            let grant = Grant {
                slot,
                start_prb,
                ..Grant::default()
            };
            let is_taken = |own: &Segment| {
                taken
                    .get(&own.slot)
                    .is_some_and(|taken| taken.overlaps(own))
            };
            if pusch.transmit(&grant, &mut segments).is_ok()
                && avoided.leaves_clear(&segments)
                && !segments.iter().any(is_taken)
            {
                segments
                    .iter()
                    .for_each(|own| taken.entry(own.slot).or_default().add(own));
                count += 1;
            }
        }
    }
    f64::from(count) / slots.len().max(1) as f64
}
