//! Reads the PRBs of a PUSCH, in each of the resource allocation types of NR and LTE.

use super::carrier::prb_ranges;
use super::grant::{self, Dci, GrantKind, Signalling};
use super::scheduler::MIN_PRBS;
use super::waveform::Waveform;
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

const BITMAP: &str = "pusch.rbg_bitmap";
const INTERLACES: &str = "pusch.interlaces";
const CLUSTERS: &str = "pusch.clusters";
/// The largest `nrofPRBs-PerMsgA-PO`.
const MAX_MSGA_PRBS: u16 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AllocationType {
    /// A start and a length: type 1 in NR, type 0 in LTE. Only this type can hop.
    Contiguous,
    /// NR type 0: a bitmap of resource block groups.
    Bitmap,
    /// NR type 2, for shared spectrum.
    Interlaces,
    /// LTE type 1: two clusters.
    Clusters,
}

impl AllocationType {
    /// The type whose key the scenario gives.
    pub fn of(r: &Reader, rat: Rat) -> Self {
        match rat {
            Rat::Nr if r.has(BITMAP) => Self::Bitmap,
            Rat::Nr if r.has(INTERLACES) => Self::Interlaces,
            Rat::Lte if r.has(CLUSTERS) => Self::Clusters,
            _ => Self::Contiguous,
        }
    }

    pub fn check_can_hop(self, r: &Reader) -> Result<()> {
        let refuse = |key, clause| {
            Err(r.refuse(
                key,
                format!("is an allocation type that cannot hop ({clause})"),
                "give pusch.start_prb and pusch.prbs, or remove pusch.hopping",
            ))
        };
        match self {
            Self::Contiguous => Ok(()),
            Self::Bitmap => refuse(BITMAP, "TS 38.214 §6.3.1"),
            Self::Interlaces => refuse(INTERLACES, "TS 38.214 §6.3.1"),
            Self::Clusters => refuse(CLUSTERS, "TS 36.213 §8.1.2, §8.4"),
        }
    }
}

/// Whether the scenario lists interlaces for the PUSCH.
pub fn is_interlaced(r: &Reader, rat: Rat) -> bool {
    rat == Rat::Nr && r.has(INTERLACES)
}

pub fn read(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    waveform: Waveform,
) -> Result<Allocation> {
    if let Some(ce_mode) = signalling.ce_mode {
        return super::lte_m::allocation(r, carrier, ce_mode);
    }
    if let Some(sbfd) = &carrier.frame.sbfd {
        r.default_int("pusch.start_prb", sbfd.prbs.start);
    }
    let allocation = match AllocationType::of(r, carrier.rat) {
        AllocationType::Contiguous => contiguous(r, signalling)?,
        AllocationType::Bitmap => bitmap(r, carrier, signalling, waveform)?,
        AllocationType::Interlaces => interlaces(r, carrier, signalling, waveform)?,
        AllocationType::Clusters => clusters(r, carrier, signalling)?,
    };
    if waveform.is_transform_precoded() {
        check_dft_size(r, carrier.rat, allocation.shape.len(), signalling.bwp_prbs)?;
    }
    if carrier.rat == Rat::Nr {
        super::redcap::check_pusch(r, carrier, allocation.shape.len())?;
    }
    Ok(allocation)
}

/// Cuts an allocation down to the `prbs` that a scheduler may grant in its place.
pub fn narrow(
    r: &Reader,
    rat: Rat,
    waveform: Waveform,
    allocation: &mut Allocation,
    prbs: u16,
) -> Result<()> {
    r.require(
        AllocationType::of(r, rat) == AllocationType::Contiguous,
        MIN_PRBS,
        "needs a contiguous allocation",
        "give pusch.prbs",
    )?;
    r.require(
        !waveform.is_transform_precoded() || is_dft_size(prbs),
        MIN_PRBS,
        "is no size for transform precoding, which needs 2^a 3^b 5^c",
        "choose such a number, as 1 to 6 all are",
    )?;
    allocation.shape = PrbSet::run(0, prbs);
    Ok(())
}

/// The allocation of `prbs`, which a scheduler may move in multiples of `step` PRBs.
fn from_set(prbs: PrbSet, step: u16) -> Allocation {
    Allocation {
        shape: prbs.iter().map(|prb| prb - prbs.first()).collect(),
        start_prb: prbs.first(),
        step,
    }
}

fn check_dft_size(r: &Reader, rat: Rat, count: u16, bwp_prbs: u16) -> Result<()> {
    if is_dft_size(count) {
        return Ok(());
    }
    let nearest = (1..=bwp_prbs)
        .filter(|&prbs| is_dft_size(prbs))
        .min_by_key(|prbs| prbs.abs_diff(count))
        .unwrap_or(1);
    let clause = match rat {
        Rat::Nr => "TS 38.211 §6.3.1.4",
        Rat::Lte => "TS 36.211 §5.3.3",
    };
    Err(r.refuse(
        r.culprit(&["pusch.prbs", "pusch.riv", CLUSTERS]),
        format!("gives {count} PRBs, but transform precoding needs 2^a 3^b 5^c ({clause})"),
        format!("the nearest legal count is {nearest}"),
    ))
}

fn contiguous(r: &mut Reader, signalling: &Signalling) -> Result<Allocation> {
    let (Prb(start_prb), PrbCount(prbs)) = if r.has("pusch.riv") {
        let form = signalling.riv_form;
        let riv = r.int_by(
            "pusch.riv",
            0..=riv::count(form.size()) - 1,
            "TS 38.214 §6.1.2.2.2",
        )?;
        form.decode(riv).unwrap_or((Prb(0), PrbCount(1)))
    } else {
        let start = Prb(r.int("pusch.start_prb", 0..=MAX_PRBS - 1)?);
        let length = PrbCount(r.int("pusch.prbs", 1..=MAX_PRBS)?);
        (start, length)
    };
    check_within_bwp(r, start_prb, prbs, signalling.bwp_prbs)?;
    r.require(
        signalling.kind != GrantKind::MsgA || prbs <= MAX_MSGA_PRBS,
        r.culprit(&["pusch.prbs", "pusch.riv"]),
        "is too wide for a MsgA (TS 38.331, nrofPRBs-PerMsgA-PO)",
        "the nearest legal count is 32",
    )?;
    Ok(Allocation {
        shape: PrbSet::run(0, prbs),
        start_prb,
        step: 1,
    })
}

fn check_within_bwp(r: &Reader, start_prb: u16, prbs: u16, bwp_prbs: u16) -> Result<()> {
    if start_prb + prbs <= bwp_prbs {
        return Ok(());
    }
    let rule = format!(
        "ends the allocation on PRB {}, but the band ends on PRB {} (TS 38.214 §6.1.2.2.2)",
        start_prb + prbs - 1,
        bwp_prbs - 1
    );
    Err(if prbs <= bwp_prbs {
        let key = r.culprit(&["pusch.start_prb", "pusch.riv", "pusch.prbs"]);
        r.refuse(
            key,
            rule,
            format!("the nearest legal pusch.start_prb is {}", bwp_prbs - prbs),
        )
    } else {
        let key = r.culprit(&["pusch.prbs", "pusch.riv"]);
        r.refuse(
            key,
            rule,
            format!("the nearest legal pusch.prbs is {bwp_prbs}"),
        )
    })
}

fn bitmap(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    waveform: Waveform,
) -> Result<Allocation> {
    let groups = grant::rb_groups(r, carrier)?;
    let bits = r.bits(BITMAP)?;
    r.require(
        waveform == Waveform::CpOfdm
            && signalling.dci != Some(Dci::Nr00)
            && !signalling.is_random_access(),
        BITMAP,
        "is allocation type 0, which DFT-s-OFDM, DCI 0_0, Msg3 and MsgA do not have \
         (TS 38.214 §6.1.2.2)",
        "give pusch.start_prb and pusch.prbs",
    )?;
    let rule = format!(
        "must have {} bits, one for each group of {} PRBs, and some 1 (TS 38.214 §6.1.2.2.1)",
        groups.count(),
        groups.size
    );
    r.require(
        bits.len() == usize::from(groups.count()) && bits.contains(&true),
        BITMAP,
        rule,
        "the first bit is the lowest group",
    )?;
    let prbs: PrbSet = (0..groups.count())
        .filter(|&group| bits[usize::from(group)])
        .flat_map(|group| groups.edge(group)..groups.edge(group + 1))
        .collect();
    check_contiguity(r, carrier, prbs);
    Ok(from_set(prbs, groups.size))
}

/// FR2 allows no gaps, and FR1 only the almost contiguous allocation of TS 38.101-1 §6.2.2.
fn check_contiguity(r: &mut Reader, carrier: &Carrier, prbs: PrbSet) {
    let span = prbs.end() - prbs.first();
    let gaps = span - prbs.len();
    if gaps == 0 {
        return;
    }
    if is_fr2(carrier.frequency_ghz, carrier.frame.scs_khz) {
        let reason = "is not contiguous, as every allocation in FR2 must be";
        r.depart(Rule::Contiguity, BITMAP, reason, "close the gaps");
        return;
    }
    let prbs_in_20_mhz = match carrier.frame.scs_khz {
        15 => 106,
        30 => 51,
        _ => 24,
    };
    let is_almost_contiguous = 4 * gaps <= span && span > prbs_in_20_mhz;
    if !is_almost_contiguous {
        let reason = format!(
            "leaves out {gaps} of the {span} PRBs that it spans, which is not almost contiguous"
        );
        let help = format!(
            "gaps may take a quarter of a span of over {prbs_in_20_mhz} PRBs (TS 38.101-1 §6.2.2)"
        );
        r.depart(Rule::Contiguity, BITMAP, reason, help);
    }
}

fn interlaces(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    waveform: Waveform,
) -> Result<Allocation> {
    let prbs = interlace_prbs(r, carrier, signalling.bwp_prbs, INTERLACES)?;
    let mut chosen = r.ints(INTERLACES, 0..=interlace_count(carrier.frame.scs_khz) - 1)?;
    chosen.sort_unstable();
    chosen.dedup();
    check_interlace_grant(r, carrier, signalling, &chosen);
    check_interlace_size(r, carrier, signalling.bwp_prbs, &chosen);
    // Transform precoding uses as many of the lowest PRBs as it can, TS 38.214 §6.1.2.2.3.
    let count = (1..=prbs.len())
        .rev()
        .find(|&count| !waveform.is_transform_precoded() || is_dft_size(count))
        .unwrap_or(1);
    Ok(from_set(prbs.iter().take(count.into()).collect(), 1))
}

/// The grant must be able to name the `chosen` interlaces.
fn check_interlace_grant(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    chosen: &[u16],
) {
    if signalling.dci == Some(Dci::Nr02) {
        let reason = "is allocation type 2, which DCI 0_2 does not have";
        r.depart(
            Rule::InterlacedDci,
            INTERLACES,
            reason,
            "use DCI 0_0 or 0_1",
        );
    }
    if signalling.kind == GrantKind::MsgA && !are_adjacent(chosen) {
        let reason = "is not a run of interlaces, as a MsgA's is";
        r.depart(
            Rule::MsgAInterlaces,
            INTERLACES,
            reason,
            "choose adjacent ones",
        );
    } else if !can_grant_interlaces(carrier.frame.scs_khz, chosen) {
        let reason = "is a set that no grant can give at 15 kHz";
        let help = "choose adjacent interlaces, or a set of table 6.1.2.2.3-1 such as [0, 5]";
        r.depart(Rule::InterlaceSet, INTERLACES, reason, help);
    }
}

/// Each of the `chosen` interlaces needs enough PRBs in the bandwidth part.
fn check_interlace_size(r: &mut Reader, carrier: &Carrier, bwp_prbs: u16, chosen: &[u16]) {
    let spacing = interlace_count(carrier.frame.scs_khz);
    let size = |&interlace: &u16| {
        let belongs = |prb: &u16| (prb + carrier.bwp_start_prb) % spacing == interlace;
        (0..bwp_prbs).filter(belongs).count()
    };
    let smallest = chosen.iter().map(size).min();
    if let Some(prbs) = smallest.filter(|&prbs| prbs < LEAST_INTERLACE_PRBS.into()) {
        let reason =
            format!("has an interlace of {prbs} PRBs, where {LEAST_INTERLACE_PRBS} are the least");
        let help = format!(
            "widen the bandwidth part to {} PRBs",
            LEAST_INTERLACE_PRBS * spacing
        );
        r.depart(Rule::InterlaceSize, INTERLACES, reason, help);
    }
}

/// The PRBs of the interlaces that `key` lists, within the first RB set or else the whole
/// bandwidth part. TS 38.211 §4.4.4.6.
pub fn interlace_prbs(
    r: &mut Reader,
    carrier: &Carrier,
    bwp_prbs: u16,
    key: &str,
) -> Result<PrbSet> {
    r.require(
        carrier.frame.scs_khz <= 30,
        key,
        "exists only at 15 and 30 kHz (TS 38.211 §4.4.4.6)",
        "the nearest legal carrier.scs_khz is 30",
    )?;
    let spacing = interlace_count(carrier.frame.scs_khz);
    let chosen = r.ints(key, 0..=spacing - 1)?;
    let band = carrier.rb_sets.first().cloned().unwrap_or(0..carrier.prbs);
    let interlace_of = |prb: u16| (prb + carrier.bwp_start_prb) % spacing;
    let prbs: PrbSet = band
        .filter(|&prb| prb < bwp_prbs && chosen.contains(&interlace_of(prb)))
        .collect();
    r.require(
        !prbs.is_empty(),
        key,
        "has no PRB in the band",
        "widen the band, or choose a lower interlace",
    )?;
    Ok(prbs)
}

fn clusters(r: &mut Reader, carrier: &Carrier, signalling: &Signalling) -> Result<Allocation> {
    r.require(
        signalling.kind == GrantKind::Dynamic,
        CLUSTERS,
        "needs a dynamic grant (TS 36.213 §8.1)",
        "give pusch.start_prb and pusch.prbs",
    )?;
    let clusters = prb_ranges(r, CLUSTERS, carrier.prbs)?;
    let size = lte::group_size(carrier.prbs);
    // The last group of the band may be shorter.
    let are_whole_groups = clusters.iter().all(|cluster| {
        cluster.start.is_multiple_of(size)
            && (cluster.end.is_multiple_of(size) || cluster.end == carrier.prbs)
    });
    let rule = format!(
        "must be two clusters of whole groups of {size} PRBs, with a gap between \
         (TS 36.213 §8.1.2)"
    );
    r.require(
        clusters.len() == 2 && are_whole_groups && clusters[0].end < clusters[1].start,
        CLUSTERS,
        rule,
        format!("for example [[0, {size}], [{}, {size}]]", 2 * size),
    )?;
    Ok(from_set(clusters.into_iter().flatten().collect(), size))
}
