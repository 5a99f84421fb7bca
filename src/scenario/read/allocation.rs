//! The PRBs of a PUSCH, in each of the ways that the standards have of giving them.

use super::carrier::runs;
use super::grant::{self, Dci, Signalling};
use crate::error::Result;
use crate::hopping::pusch::Allocation;
use crate::scenario::reader::Reader;
use crate::scenario::settings::Carrier;
use crate::standard::grid::{MAX_PRBS, PrbSet};
use crate::standard::{Rat, is_dft_size, lte, riv};

/// The allocation, and for a kind that cannot hop, its key and the clause that says so.
pub type Read = (Allocation, Option<(&'static str, &'static str)>);

fn from_set(prbs: PrbSet, step: u16) -> Allocation {
    Allocation { shape: prbs.iter().map(|prb| prb - prbs.first()).collect(), start_prb: prbs.first(), step }
}

pub fn read(r: &mut Reader, carrier: &Carrier, signalling: &Signalling, precoded: bool) -> Result<Read> {
    let nr = carrier.rat == Rat::Nr;
    let (allocation, fixed) = if nr && r.has("pusch.rbg_bitmap") {
        (bitmap(r, carrier, signalling, precoded)?, Some(("pusch.rbg_bitmap", "TS 38.214 §6.3.1")))
    } else if nr && r.has("pusch.interlaces") {
        let prbs = interlaces(r, carrier, signalling.bwp_prbs, "pusch.interlaces")?;
        // Transform precoding uses as many of the lowest PRBs as it can, TS 38.214 §6.1.2.2.3.
        let count = (1..=prbs.len()).rev().find(|&count| !precoded || is_dft_size(count)).unwrap_or(1);
        (from_set(prbs.iter().take(count.into()).collect(), 1), Some(("pusch.interlaces", "TS 38.214 §6.3.1")))
    } else if !nr && r.has("pusch.clusters") {
        (clusters(r, carrier, signalling)?, Some(("pusch.clusters", "TS 36.213 §8.1.2, §8.4")))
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
            if nr { "TS 38.211 §6.3.1.4" } else { "TS 36.211 §5.3.3" }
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
    let (start_prb, prbs) =
        match r.given("pusch.riv", |r, key| r.int_by(key, 0..=riv::count(form.size()) - 1, "TS 38.214 §6.1.2.2.2"))? {
            Some(riv) => form.decode(riv).unwrap_or((0, 1)),
            None => (r.int("pusch.start_prb", 0..=MAX_PRBS - 1)?, r.int("pusch.prbs", 1..=MAX_PRBS)?),
        };
    let help = if prbs <= bwp {
        format!("the nearest legal pusch.start_prb is {}", bwp - prbs)
    } else {
        format!("the nearest legal pusch.prbs is {bwp}")
    };
    let keys: &[_] =
        if prbs <= bwp { &["pusch.start_prb", "pusch.riv", "pusch.prbs"] } else { &["pusch.prbs", "pusch.riv"] };
    let rule = format!(
        "ends the allocation on PRB {}, but the band ends on PRB {} (TS 38.214 §6.1.2.2.2)",
        start_prb + prbs - 1,
        bwp - 1
    );
    r.require(start_prb + prbs <= bwp, r.culprit(keys), rule, help)?;
    Ok(Allocation { shape: PrbSet::run(0, prbs), start_prb, step: 1 })
}

/// NR allocation type 0.
fn bitmap(r: &mut Reader, carrier: &Carrier, signalling: &Signalling, precoded: bool) -> Result<Allocation> {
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
    let prbs =
        (0..).zip(bits).filter(|(_, set)| *set).flat_map(|(group, _)| groups.edge(group)..groups.edge(group + 1));
    Ok(from_set(prbs.collect(), groups.size))
}

/// The PRBs of interlaces within the first RB set, or the whole bandwidth part. TS 38.211 §4.4.4.6.
pub fn interlaces(r: &mut Reader, carrier: &Carrier, bwp_prbs: u16, key: &str) -> Result<PrbSet> {
    r.require(
        carrier.frame.scs_khz <= 30,
        key,
        "exists only at 15 and 30 kHz (TS 38.211 §4.4.4.6)",
        "the nearest legal carrier.scs_khz is 30",
    )?;
    let spacing = 150 / carrier.frame.scs_khz;
    let chosen = r.ints(key, 0..=spacing - 1)?;
    let band = carrier.rb_sets.first().cloned().unwrap_or(0..carrier.prbs);
    let prbs: PrbSet =
        band.filter(|prb| *prb < bwp_prbs && chosen.contains(&((prb + carrier.bwp_start_prb) % spacing))).collect();
    r.require(!prbs.is_empty(), key, "has no PRB in the band", "widen the band, or choose a lower interlace")?;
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
    let aligned = runs
        .iter()
        .all(|run| run.start.is_multiple_of(size) && (run.end.is_multiple_of(size) || run.end == carrier.prbs));
    let rule = format!("must be two clusters of whole groups of {size} PRBs, with a gap between (TS 36.213 §8.1.2)");
    r.require(
        runs.len() == 2 && aligned && runs[0].end < runs[1].start,
        key,
        rule,
        format!("for example [[0, {size}], [{}, {size}]]", 2 * size),
    )?;
    Ok(from_set(runs.into_iter().flatten().collect(), size))
}
