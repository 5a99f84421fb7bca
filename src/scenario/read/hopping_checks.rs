//! Points out a PUSCH that fits the band, but does not hop or repeat as its keys suggest.
//!
//! These checks follow `placement`, which has made sure that every hop fits. So they ignore the
//! result of a visit to the attempts.

use super::modes::{MODE, Mode};
use crate::error::WarningKind;
use crate::hopping::legal_starts::StartChecker;
use crate::hopping::pusch::Pusch;
use crate::hopping::repetition::{Repetition, Timing};
use crate::hopping::rules::Grant;
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;

/// Where a PUSCH changes its PRBs.
struct HopsSeen {
    /// Between any two segments, even of different attempts or blocks.
    at_all: bool,
    within_attempt: bool,
}

impl HopsSeen {
    /// Looks at every attempt and every entry of the offset list.
    fn of(pusch: &Pusch, start_prb: u16) -> Self {
        let is_random = pusch.rule.draws();
        let mut seen = Self {
            at_all: is_random,
            within_attempt: false,
        };
        let mut first_prbs = None;
        for choice in 0..pusch.rule.choices() {
            let _ = StartChecker::new(pusch).visit(start_prb, choice, |_, segments| {
                for segment in segments {
                    seen.at_all |= segment.prbs != *first_prbs.get_or_insert(segment.prbs);
                    // A random hop that lands on the same PRBs does so only by chance.
                    let has_moved = is_random || segment.prbs != segments[0].prbs;
                    seen.within_attempt |= segment.hop != segments[0].hop && has_moved;
                }
            });
        }
        seen
    }
}

/// Whether the first attempt that begins in `slot` stays on the same PRBs throughout.
fn stays_put_from(pusch: &Pusch, start_prb: u16, slot: u64) -> bool {
    let grant = Grant {
        slot,
        start_prb,
        ..Grant::default()
    };
    let mut segments = Vec::new();
    let is_sent = pusch.transmit(&grant, &mut segments).is_ok();
    is_sent
        && segments
            .iter()
            .all(|segment| segment.prbs == segments[0].prbs)
}

/// Warns of a legal hopping mode that does not move the UE. A UE with a fixed allocation may be
/// pinned to one first slot.
pub fn warn_if_never_hops(
    r: &mut Reader,
    pusch: &Pusch,
    mode: &Mode,
    start_prb: u16,
    pinned_slot: Option<u64>,
) {
    if mode.name.is_none() {
        return;
    }
    let mut hops = HopsSeen::of(pusch, start_prb);
    if let Some(slot) = pinned_slot.filter(|_| !pusch.rule.draws()) {
        hops.within_attempt &= !stays_put_from(pusch, start_prb, slot);
    }
    let is_single_type_b = matches!(pusch.timing.repetition, Repetition::TypeB { count: 1, .. });

    if !hops.at_all {
        let cause = if mode.is_inter_slot() && pusch.frame.is_tdd() {
            ": every slot that it can use falls on the same hop"
        } else {
            ""
        };
        r.warn(MODE, format!("never hops with these settings{cause}"));
    } else if !hops.within_attempt && pusch.harq.transmissions == 1 {
        let text = "never hops within a transport block, so it brings no diversity; \
                    add repetitions or HARQ";
        r.warn_as(WarningKind::NoHopWithinBlock, MODE, text);
    } else if !hops.within_attempt && mode.is_inter_slot() && is_single_type_b {
        let text = "moves only retransmissions, as no attempt crosses a slot boundary \
                    (TS 38.214 §6.3.2)";
        r.warn(MODE, text);
    }
}

/// With repetition type A, the standard has inter-slot hopping only for a PUSCH of several slots.
pub fn check_inter_slot(r: &mut Reader, timing: &Timing, mode: &Mode) {
    let is_single_slot = matches!(
        timing.repetition,
        Repetition::TypeA {
            count: 1,
            slots_per_block: 1,
            ..
        }
    );
    if is_single_slot && mode.is_inter_slot() {
        let reason = "is defined for a PUSCH of several slots, \
                      and here the slot number moves a single-slot one";
        r.depart(
            Rule::InterSlotHopping,
            MODE,
            reason,
            "add repetitions, or use \"intra-slot\"",
        );
    }
}

/// Warns if some of the `attempts` lose whole repetitions.
pub fn warn_of_lost_repetitions(r: &mut Reader, timing: &Timing, attempts: &StartChecker) {
    let Some(fewest) = attempts
        .fewest_repetitions()
        .filter(|&fewest| fewest < timing.repetitions())
    else {
        return;
    };
    let cause = match timing.repetition {
        // These lose a repetition only where their period ends, which has its own warning.
        Repetition::TypeA {
            available_only: true,
            ..
        }
        | Repetition::LteM { .. } => return,
        Repetition::TypeA { .. } => "the downlink",
        Repetition::TypeB { .. } => "the downlink or on invalid symbols",
    };
    let remedy_key = if timing.is_type_b() {
        "pusch.symbols"
    } else {
        "pusch.available_slot_counting"
    };
    let start_key = if timing.period.is_some() {
        "pusch.offset_slots"
    } else {
        "pusch.first_slot"
    };
    let text = format!(
        "sends as few as {fewest} from some first slots, as the others fall on {cause} \
         (TS 38.214 §6.1.2.1); see {remedy_key} and {start_key}"
    );
    r.warn("pusch.repetitions", text);
}

/// Warns if a configured grant must begin on an omitted occasion, which loses redundancy version 0.
pub fn warn_of_lost_rv0(r: &mut Reader, pusch: &Pusch, start_prb: u16, attempts: &StartChecker) {
    if pusch.harq.configured_rvs.is_none() {
        return;
    }
    let mut opening_rv = None;
    let _ = attempts.visit(start_prb, 0, |attempt, segments| {
        if attempt == 0 && opening_rv.is_none() {
            opening_rv = segments.first().map(|first| first.rv).filter(|&rv| rv != 0);
        }
    });
    if let Some(rv) = opening_rv {
        let text = format!(
            "begins some blocks with redundancy version {rv}, as their first occasion is omitted \
             and they may begin on no other (TS 38.214 §6.1.2.3); move the PUSCH, or use \"0000\""
        );
        r.warn("pusch.cg_rv_sequence", text);
    }
}
