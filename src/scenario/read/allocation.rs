//! The PRBs of a PUSCH, in each of the ways that the standards have of giving them.

use super::carrier::runs;
use super::grant;
use super::grant::{Dci, Signalling};
use crate::error::Result;
use crate::hopping::pusch::Allocation;
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::grid::{MAX_PRBS, PrbSet};
use crate::standard::shared_spectrum::{
    LEAST_INTERLACE_PRBS, are_adjacent, can_grant_interlaces, interlace_count,
};
use crate::standard::units::{Prb, PrbCount};
use crate::standard::{Rat, is_dft_size, is_fr2, lte, riv};

/// The allocation, and for a kind that cannot hop, its key and the clause that says so.
pub type Read = (Allocation, Option<(&'static str, &'static str)>);

fn from_set(prbs: PrbSet, step: u16) -> Allocation {
    Allocation {
        shape: prbs.iter().map(|prb| prb - prbs.first()).collect(),
        start_prb: prbs.first(),
        step,
    }
}

pub fn read(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    precoded: bool,
) -> Result<Read> {
    let nr = carrier.rat == Rat::Nr;
    let (allocation, fixed) = if nr && r.has("pusch.rbg_bitmap") {
        (
            bitmap(r, carrier, signalling, precoded)?,
            Some(("pusch.rbg_bitmap", "TS 38.214 §6.3.1")),
        )
    } else if nr && r.has("pusch.interlaces") {
        let prbs = interlaces(r, carrier, signalling.bwp_prbs, "pusch.interlaces")?;
        check_interlaces(r, carrier, signalling)?;
        // Transform precoding uses as many of the lowest PRBs as it can, TS 38.214 §6.1.2.2.3.
        let count = (1..=prbs.len())
            .rev()
            .find(|&count| !precoded || is_dft_size(count))
            .unwrap_or(1);
        (
            from_set(prbs.iter().take(count.into()).collect(), 1),
            Some(("pusch.interlaces", "TS 38.214 §6.3.1")),
        )
    } else if !nr && r.has("pusch.clusters") {
        (
            clusters(r, carrier, signalling)?,
            Some(("pusch.clusters", "TS 36.213 §8.1.2, §8.4")),
        )
    } else {
        (contiguous(r, signalling)?, None)
    };
    let count = allocation.shape.len();
    let too_wide = signalling.kind == grant::Kind::MsgA && fixed.is_none() && count > 32;
    r.require(
        !too_wide,
        r.culprit(&["pusch.prbs", "pusch.riv"]),
        "is too wide for a MsgA (TS 38.331, nrofPRBs-PerMsgA-PO)",
        "the nearest legal count is 32",
    )?;
    if precoded && !is_dft_size(count) {
        let nearest = (1..=signalling.bwp_prbs)
            .filter(|&prbs| is_dft_size(prbs))
            .min_by_key(|prbs| prbs.abs_diff(count))
            .unwrap_or(1);
        let rule = format!(
            "gives {count} PRBs, but transform precoding needs 2^a 3^b 5^c ({})",
            if nr {
                "TS 38.211 §6.3.1.4"
            } else {
                "TS 36.211 §5.3.3"
            }
        );
        return Err(r.refuse(
            r.culprit(&["pusch.prbs", "pusch.riv", "pusch.clusters"]),
            rule,
            format!("the nearest legal count is {nearest}"),
        ));
    }
    Ok((allocation, fixed))
}

fn contiguous(r: &mut Reader, signalling: &Signalling) -> Result<Allocation> {
    let (form, bwp) = (signalling.form, signalling.bwp_prbs);
    let (start_prb, prbs) = match r.given("pusch.riv", |r, key| {
        r.int_by(key, 0..=riv::count(form.size()) - 1, "TS 38.214 §6.1.2.2.2")
    })? {
        Some(riv) => form
            .decode(riv)
            .map_or((0, 1), |(Prb(start), PrbCount(prbs))| (start, prbs)),
        None => (
            r.int("pusch.start_prb", 0..=MAX_PRBS - 1)?,
            r.int("pusch.prbs", 1..=MAX_PRBS)?,
        ),
    };
    let help = if prbs <= bwp {
        format!("the nearest legal pusch.start_prb is {}", bwp - prbs)
    } else {
        format!("the nearest legal pusch.prbs is {bwp}")
    };
    let keys: &[_] = if prbs <= bwp {
        &["pusch.start_prb", "pusch.riv", "pusch.prbs"]
    } else {
        &["pusch.prbs", "pusch.riv"]
    };
    let rule = format!(
        "ends the allocation on PRB {}, but the band ends on PRB {} (TS 38.214 §6.1.2.2.2)",
        start_prb + prbs - 1,
        bwp - 1
    );
    r.require(start_prb + prbs <= bwp, r.culprit(keys), rule, help)?;
    Ok(Allocation {
        shape: PrbSet::run(0, prbs),
        start_prb,
        step: 1,
    })
}

/// NR allocation type 0.
fn bitmap(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    precoded: bool,
) -> Result<Allocation> {
    let key = "pusch.rbg_bitmap";
    let (groups, bits) = (grant::rbgs(r, carrier)?, r.bits(key)?);
    let allowed = !precoded && signalling.dci != Some(Dci::Nr00) && !signalling.is_random_access();
    r.require(
        allowed,
        key,
        "is allocation type 0, which DFT-s-OFDM, DCI 0_0, Msg3 and MsgA do not have (TS 38.214 §6.1.2.2)",
        "give pusch.start_prb and pusch.prbs",
    )?;
    let rule = format!(
        "must have {} bits, one for each group of {} PRBs, and some 1 (TS 38.214 §6.1.2.2.1)",
        groups.count(),
        groups.size
    );
    r.require(
        bits.len() == usize::from(groups.count()) && bits.contains(&true),
        key,
        rule,
        "the first bit is the lowest group",
    )?;
    let prbs = (0..)
        .zip(bits)
        .filter(|(_, set)| *set)
        .flat_map(|(group, _)| groups.edge(group)..groups.edge(group + 1));
    let prbs: PrbSet = prbs.collect();
    check_contiguity(r, carrier, prbs);
    Ok(from_set(prbs, groups.size))
}

/// FR2 allows no gaps, and FR1 only the almost contiguous allocation of TS 38.101-1 §6.2.2.
fn check_contiguity(r: &mut Reader, carrier: &Carrier, prbs: PrbSet) {
    let key = "pusch.rbg_bitmap";
    let span = prbs.end() - prbs.first();
    let gaps = span - prbs.len();
    if gaps == 0 {
        return;
    }
    if is_fr2(carrier.frequency_ghz, carrier.frame.scs_khz) {
        r.depart(
            Rule::Contiguity,
            key,
            "is not contiguous, as every allocation in FR2 must be",
            "close the gaps",
        );
        return;
    }
    let prbs_in_20_mhz = match carrier.frame.scs_khz {
        15 => 106,
        30 => 51,
        _ => 24,
    };
    if 4 * gaps > span || span <= prbs_in_20_mhz {
        let reason = format!(
            "leaves out {gaps} of the {span} PRBs that it spans, which is not almost contiguous"
        );
        let help = format!(
            "gaps may take a quarter of a span of over {prbs_in_20_mhz} PRBs (TS 38.101-1 §6.2.2)"
        );
        r.depart(Rule::Contiguity, key, reason, help);
    }
}

/// NR allocation type 2.
fn check_interlaces(r: &mut Reader, carrier: &Carrier, signalling: &Signalling) -> Result<()> {
    let key = "pusch.interlaces";
    let count = interlace_count(carrier.frame.scs_khz);
    let mut chosen = r.ints(key, 0..=count - 1)?;
    chosen.sort_unstable();
    chosen.dedup();
    if signalling.dci == Some(Dci::Nr02) {
        r.depart(
            Rule::InterlacedDci,
            key,
            "is allocation type 2, which DCI 0_2 does not have",
            "use DCI 0_0 or 0_1",
        );
    }
    if signalling.kind == grant::Kind::MsgA && !are_adjacent(&chosen) {
        r.depart(
            Rule::MsgAInterlaces,
            key,
            "is not a run of interlaces, as a MsgA's is",
            "choose adjacent ones",
        );
    } else if !can_grant_interlaces(carrier.frame.scs_khz, &chosen) {
        let help = "choose adjacent interlaces, or a set of table 6.1.2.2.3-1 such as [0, 5]";
        r.depart(
            Rule::InterlaceSet,
            key,
            "is a set that no grant can give at 15 kHz",
            help,
        );
    }
    let size = |&interlace: &u16| {
        (0..signalling.bwp_prbs)
            .filter(|prb| (prb + carrier.bwp_start_prb) % count == interlace)
            .count()
    };
    if let Some(fewest) = chosen
        .iter()
        .map(size)
        .min()
        .filter(|&prbs| prbs < LEAST_INTERLACE_PRBS.into())
    {
        let reason = format!(
            "has an interlace of {fewest} PRBs, where {LEAST_INTERLACE_PRBS} are the least"
        );
        let help = format!(
            "widen the bandwidth part to {} PRBs",
            LEAST_INTERLACE_PRBS * count
        );
        r.depart(Rule::InterlaceSize, key, reason, help);
    }
    Ok(())
}

/// The PRBs of interlaces within the first RB set, or the whole bandwidth part. TS 38.211 §4.4.4.6.
pub fn interlaces(r: &mut Reader, carrier: &Carrier, bwp_prbs: u16, key: &str) -> Result<PrbSet> {
    r.require(
        carrier.frame.scs_khz <= 30,
        key,
        "exists only at 15 and 30 kHz (TS 38.211 §4.4.4.6)",
        "the nearest legal carrier.scs_khz is 30",
    )?;
    let spacing = interlace_count(carrier.frame.scs_khz);
    let chosen = r.ints(key, 0..=spacing - 1)?;
    let band = carrier.rb_sets.first().cloned().unwrap_or(0..carrier.prbs);
    let prbs: PrbSet = band
        .filter(|prb| {
            *prb < bwp_prbs && chosen.contains(&((prb + carrier.bwp_start_prb) % spacing))
        })
        .collect();
    r.require(
        !prbs.is_empty(),
        key,
        "has no PRB in the band",
        "widen the band, or choose a lower interlace",
    )?;
    Ok(prbs)
}

/// LTE allocation type 1.
fn clusters(r: &mut Reader, carrier: &Carrier, signalling: &Signalling) -> Result<Allocation> {
    let (key, size) = ("pusch.clusters", lte::group_size(carrier.prbs));
    r.require(
        signalling.kind == grant::Kind::Dynamic,
        key,
        "needs a dynamic grant (TS 36.213 §8.1)",
        "give pusch.start_prb and pusch.prbs",
    )?;
    let runs = runs(r, key, carrier.prbs)?;
    let aligned = runs.iter().all(|run| {
        run.start.is_multiple_of(size) && (run.end.is_multiple_of(size) || run.end == carrier.prbs)
    });
    let rule = format!(
        "must be two clusters of whole groups of {size} PRBs, with a gap between (TS 36.213 §8.1.2)"
    );
    r.require(
        runs.len() == 2 && aligned && runs[0].end < runs[1].start,
        key,
        rule,
        format!("for example [[0, {size}], [{}, {size}]]", 2 * size),
    )?;
    Ok(from_set(runs.into_iter().flatten().collect(), size))
}
