//! `[pusch]`, put together from its parts.

use super::placement::Placement;
use super::{allocation, cell, coding, dmrs, grant, modes, run, timing};
use crate::error::{Error, Result};
use crate::hopping::Segment;
use crate::hopping::legal_starts::{LegalStarts, StartChecker};
use crate::hopping::pusch::{DmrsRule, Pusch};
use crate::hopping::repetition::Repetition;
use crate::hopping::rules::Grant;
use crate::link::pusch::{Coding, PuschConfig, Receiver};
use crate::phy::dmrs::{Dmrs, DmrsKind};
use crate::phy::estimation::Estimation;
use crate::scenario::config::{Access, Carrier, ChannelKind, Policy, PuschSetup, Retransmission};
use crate::scenario::reader::{Reader, list};
use crate::standard::{Rat, lte};
use crate::stats::curve::TargetMetric;

pub struct Read {
    pub settings: PuschSetup,
    pub places: LegalStarts,
    pub other_cells: Vec<(Pusch, LegalStarts)>,
    pub mode: Option<&'static str>,
    pub unrunnable: Option<Error>,
    pub undecodable: Option<Error>,
}

/// Who sends the PUSCH, and to whom.
#[derive(Clone, Copy)]
pub struct Sender<'a> {
    pub carrier: &'a Carrier,
    pub cell_ids: &'a [u16],
    pub receiver: Receiver,
    pub access: Access,
    /// Whether it is one UE with a full buffer, outside a network.
    pub lone: bool,
    /// The baseline's PUSCH, if this variant carries its block size.
    pub payload: Option<&'a PuschSetup>,
}

pub fn read(r: &mut Reader, sender: &Sender) -> Result<Read> {
    let error = match r.tentatively(|r| read_grant(r, sender, false)) {
        Err(error) if grant::could_scale(r, sender.carrier) => error,
        read => return read,
    };
    // Older scenarios mean the scaled RIV by "ue", and must still run where nothing else can be meant.
    let scaled = read_grant(r, sender, true).map_err(|_| error)?;
    let text = "is read as \"ue-scaled\", as only the scaled RIV makes this allocation legal (TS 38.214 §6.1.2.2.2); \
                write that word if it is meant";
    r.warn(grant::SEARCH_SPACE, text);
    Ok(scaled)
}

/// See [`grant::read`] for `scale`.
fn read_grant(r: &mut Reader, sender: &Sender, scale: bool) -> Result<Read> {
    let Sender {
        carrier,
        cell_ids,
        receiver,
        access,
        lone,
        payload,
    } = *sender;
    let nr = carrier.rat == Rat::Nr;
    let hops = modes::hops(r)?;
    let signalling = grant::read(r, carrier, scale)?;
    let precoded = r
        .default("pusch.waveform", if nr { "cp-ofdm" } else { "dft-s-ofdm" })
        .word(
            "pusch.waveform",
            &[("cp-ofdm", false), ("dft-s-ofdm", true)],
        )?;
    r.require(
        nr || precoded,
        "pusch.waveform",
        "does not exist in the LTE uplink (TS 36.211 §5.3.3)",
        "use \"dft-s-ofdm\", or leave the key out",
    )?;
    let (mut allocation, fixed) = allocation::read(r, carrier, &signalling, precoded)?;
    if let Some((key, clause)) = fixed.filter(|_| hops) {
        return Err(r.refuse(
            key,
            format!("is an allocation type that cannot hop ({clause})"),
            "give pusch.start_prb and pusch.prbs, or remove pusch.hopping",
        ));
    }
    let timing::Read {
        timing,
        harq,
        mapping_a,
    } = if nr {
        timing::nr(r, carrier, &signalling, hops)?
    } else {
        timing::lte(r, carrier, &signalling)?
    };
    let bundling = if nr {
        timing::bundling(r, carrier, &signalling)?
    } else {
        None
    };
    let context = modes::Context {
        carrier,
        signalling: &signalling,
        timing: &timing,
        prbs: allocation.shape.len(),
        cell: (0, cell_ids[0]),
        bundling: bundling.map(|(_, window)| window),
    };
    let mode = modes::read(r, &context)?;
    allocation.start_prb = mode.start_prb.unwrap_or(allocation.start_prb);
    let mut hopping = Pusch {
        frame: carrier.frame.clone(),
        bwp_prbs: signalling.bwp_prbs,
        rb_sets: if mode.rule.is_standard() {
            carrier.rb_sets.clone()
        } else {
            Vec::new()
        },
        allocation,
        dmrs: if nr {
            dmrs::rule(r, &signalling, &timing, mapping_a, hops)?
        } else {
            DmrsRule::Fixed(lte::DMRS_SYMBOLS.into_iter().collect())
        },
        timing: timing.clone(),
        bundling: bundling.map(|(bundling, _)| bundling),
        harq,
        rule: mode.rule.clone(),
    };
    let dmrs_symbols = dmrs::count(r, &hopping, receiver.estimation != Estimation::Perfect)?;
    let start = grant::start(r, carrier, &signalling)?;
    let first_slot = first_slot(r, &hopping, start.first_slot, nr)?;

    let placement = Placement {
        carrier,
        signalling: &signalling,
        pusch: &hopping,
        mode: &mode,
        contiguous: fixed.is_none(),
    };
    let (places, start_prb) = placement.places(r, access)?;
    let retransmission_starts = if access == Access::FixedAllocation
        && cell::retransmission(r)? == Retransmission::Adaptive
    {
        Some(
            r.quietly(|r| placement.places(r, Access::Scheduled(Policy::default())))?
                .0,
        )
    } else {
        None
    };
    placement.warn_if_still(
        r,
        start_prb,
        start
            .first_slot
            .filter(|_| access == Access::FixedAllocation),
    );
    placement.check_inter_slot(r);
    let goal = run::goal(r, ChannelKind::Pusch)?;
    // In drops, and in the runs that measure throughput, only the very first block begins in the pinned slot.
    let attempts = match start
        .first_slot
        .filter(|_| lone && goal.metric != TargetMetric::ThroughputFraction)
    {
        Some(slot) => StartChecker::pinned(&hopping, slot),
        None => StartChecker::new(&hopping),
    };
    placement.warn_if_short(r, &attempts);
    placement.warn_if_first_omitted(r, start_prb, &attempts);
    let mut other_cells = Vec::new();
    for cell in cell_ids
        .iter()
        .copied()
        .enumerate()
        .skip(1)
        .filter(|_| hops)
    {
        let mode = r.quietly(|r| modes::read(r, &modes::Context { cell, ..context }))?;
        let pusch = Pusch {
            rule: mode.rule.clone(),
            ..hopping.clone()
        };
        // A cell ID changes the order of the hops, and never which places are legal.
        let own = Placement {
            pusch: &pusch,
            mode: &mode,
            ..placement
        };
        let places = if r.has(modes::CELL_OFFSETS) {
            r.quietly(|r| own.places(r, access))?.0
        } else {
            places.clone()
        };
        other_cells.push((pusch, places));
    }
    dmrs::check_pieces(r, &hopping, start_prb, &attempts)?;
    hopping.allocation.start_prb = start_prb;

    let shares_symbol = nr
        && dmrs::shares_symbol(
            r,
            &signalling,
            hopping.timing.symbols,
            dmrs_symbols,
            precoded,
        )?;
    let kind = match (nr, precoded) {
        (true, false) => DmrsKind::Gold,
        (true, true) => DmrsKind::LowPapr,
        (false, _) => DmrsKind::Lte,
    };
    let dmrs_layout = Dmrs {
        kind,
        shares_symbol,
        bwp_start_prb: carrier.bwp_start_prb,
    };
    let config = PuschConfig {
        frame: carrier.frame.clone(),
        shape: allocation.shape,
        dmrs: dmrs_layout,
        msga: signalling.kind == grant::Kind::MsgA,
    };
    let adapts = access.policy().first_bler.is_some();
    let coding::Read {
        coding,
        code_rate,
        mcs_set,
    } = if nr {
        let dmrs_per_prb = u32::from(dmrs_symbols) * if shares_symbol { 6 } else { 12 };
        coding::nr(
            r,
            &signalling,
            &hopping,
            precoded,
            dmrs_per_prb,
            payload,
            adapts,
        )?
    } else {
        coding::lte(r, &signalling, &hopping, payload, adapts)?
    };
    let mut segments = Vec::new();
    hopping
        .transmit(
            &Grant {
                slot: first_slot,
                start_prb,
                ..Grant::default()
            },
            &mut segments,
        )
        .expect("the position was checked");
    let unrunnable = start
        .csi_only
        .then(|| csi_only(r, &hopping, start.first_slot.map(|_| &segments[..])))
        .transpose()?;
    let undecodable = if start.csi_only {
        None
    } else {
        describe(r, &hopping, &config, &coding, &segments).err()
    };
    let dmrs_ports = dmrs::ports(r, &signalling, nr, shares_symbol)?;
    let settings = PuschSetup {
        hopping,
        config,
        coding,
        mcs_set,
        code_rate,
        dmrs_ports,
        first_slot: start.first_slot,
        k2_slots: start.k2_slots,
        csi_only: start.csi_only,
        hops,
        dynamic_grant: signalling.kind == grant::Kind::Dynamic,
        retransmission_starts,
        interlaced: nr && r.has("pusch.interlaces"),
        goal,
    };
    Ok(Read {
        settings,
        places,
        other_cells,
        mode: mode.name,
        unrunnable,
        undecodable,
    })
}

/// The first slot in which the PUSCH begins, after checking that there is one.
fn first_slot(r: &Reader, pusch: &Pusch, pinned: Option<u64>, nr: bool) -> Result<u64> {
    let Some(first) = pusch
        .next_start_slot(0, 1)
        .and_then(|_| pusch.next_start_slot(pinned.unwrap_or(0), 0))
    else {
        let key = r.culprit(&[
            "pusch.offset_slots",
            "pusch.invalid_symbols",
            "carrier.tdd",
            "carrier.tdd_config",
        ]);
        let (first, count) = (pusch.timing.start_symbol, pusch.timing.symbols);
        let rule = format!(
            "leaves no slot in which a PUSCH of {count} symbols from symbol {first} can begin (TS 38.213 §11.1)"
        );
        return Err(r.refuse(
            key,
            rule,
            "add uplink slots, or move the PUSCH onto uplink symbols",
        ));
    };
    let key = r.culprit(&["pusch.first_slot", "pusch.dci_slot"]);
    // An NR grant may point at downlink symbols, as long as some repetition is left.
    r.require(
        pinned.is_none_or(|slot| slot == first || (nr && pusch.sends(slot, 0))),
        key,
        "points at a slot in which the PUSCH cannot begin (TS 38.213 §11.1)",
        format!("the next legal slot is {first}"),
    )?;
    Ok(pinned.unwrap_or(first))
}

/// States the PUSCH's shape and code rate. It cannot be run if its bits can never fit.
fn describe(
    r: &mut Reader,
    pusch: &Pusch,
    config: &PuschConfig,
    coding: &Coding,
    segments: &[Segment],
) -> Result<()> {
    let coded = |segments: &[Segment]| {
        config
            .occasions(segments, coding.qm)
            .map(|(_, room)| room.elements * usize::from(room.qm))
            .sum::<usize>()
    };
    let first: Vec<Segment> = segments
        .iter()
        .filter(|segment| segment.repetition == segments[0].repetition)
        .copied()
        .collect();
    let bits = (coding.code.blocks * coding.code.block.input_bits()) as f64;
    let (rate, overall) = (bits / coded(&first) as f64, bits / coded(segments) as f64);
    r.fact("transport block", coding::describe(coding));
    r.fact(
        "code rate",
        if first.len() == segments.len() {
            format!("{rate:.3}")
        } else {
            format!("{rate:.3} in the first repetition, {overall:.3} in all")
        },
    );
    let dmrs = first
        .iter()
        .filter(|segment| segment.slot == first[0].slot)
        .flat_map(|segment| segment.dmrs.iter());
    r.fact("DM-RS symbols", list(dmrs));
    let occasions = segments.chunk_by(|a, b| a.occasion == b.occasion);
    r.fact(
        "redundancy versions",
        list(occasions.map(|parts| parts[0].rv)),
    );
    let key = r.culprit(&["pusch.tbs", "pusch.mcs"]);
    let tbs = coding.code.tbs;
    let help = "lower the MCS or the size; if it is the baseline's payload, run.payload = \"standard\" lets each variant size its own";
    r.require(
        overall / f64::from(pusch.harq.transmissions) < 1.0,
        key,
        format!(
            "puts {tbs} bits into {} coded bits, so no block can ever be decoded",
            coded(segments)
        ),
        help,
    )?;
    if overall > 0.95 {
        r.warn(key, format!("gives the first attempt a code rate of {overall:.2}, which a receiver can hardly decode"));
    }
    Ok(())
}

/// Checks a PUSCH without data, TS 38.214 §6.1.2.1, and says why it cannot be run.
fn csi_only(r: &Reader, pusch: &Pusch, pinned: Option<&[Segment]>) -> Result<Error> {
    let clause = "(TS 38.214 §6.1.2.1)";
    let whole = |segments: &[Segment]| {
        segments
            .first()
            .is_some_and(|first| first.symbols == pusch.timing.symbols)
    };
    let mut unsplit =
        pinned.is_some_and(whole) || matches!(pusch.timing.repetition, Repetition::TypeA { .. });
    if pinned.is_none() {
        let _ = StartChecker::new(pusch).visit(pusch.allocation.start_prb, 0, |_, segments| {
            unsplit |= whole(segments)
        });
    }
    r.require(
        unsplit,
        "pusch.symbols",
        format!("splits a PUSCH that carries only CSI {clause}"),
        "keep it within one slot, clear of invalid symbols",
    )?;
    Ok(r.refuse(
        "pusch.csi_report_offsets",
        "describes a PUSCH without a transport block, so there is nothing to simulate",
        "`hopsim check` and `hopsim pattern` show its timing",
    ))
}
