//! Reads LTE's hopping modes: type 1, whose shift is in the grant (TS 36.213 §8.4.1), and type 2,
//! which follows a pattern of the cell (TS 36.211 §5.3.4).

use super::mode::{Mode, ModeContext, ModeEntry};
use crate::error::Result;
use crate::hopping::rules::HopRule;
use crate::hopping::rules::lte_type1::{LteType1, Shift};
use crate::hopping::rules::lte_type2::LteType2;
use crate::scenario::config::SIGNALLED;
use crate::scenario::read::grant::{Dci, HoppingBits};
use crate::scenario::reader::Reader;
use crate::standard::{Rat, dci, is_dft_size, riv};

pub const MODES: &[ModeEntry] = &[
    ModeEntry {
        name: "lte-type1",
        rat: Some(Rat::Lte),
        read: type1,
    },
    ModeEntry {
        name: "lte-type2",
        rat: Some(Rat::Lte),
        read: type2,
    },
];

const RESERVED_PRBS: &str = "pusch.hopping.reserved_prbs";
/// The largest `pusch-HoppingOffset`.
const MAX_RESERVED_PRBS: u16 = 98;

/// The RRC parameters that both types have.
struct HoppingConfig {
    /// `pusch-HoppingOffset`: the PRBs at the band's edges that are kept for the PUCCH.
    reserved_prbs: u16,
    intra_subframe: bool,
}

impl HoppingConfig {
    fn read(r: &mut Reader, context: &ModeContext, max_reserved_prbs: u16) -> Result<Self> {
        r.require(
            context.signalling.dci != Some(Dci::Lte4),
            "pusch.dci",
            "has no hopping flag (TS 36.213 §8.4)",
            "the nearest legal value is \"0\"",
        )?;
        let clause = "TS 36.331, pusch-HoppingOffset; some PRBs must be left";
        let reserved_prbs = r.int_by(RESERVED_PRBS, 0..=max_reserved_prbs, clause)?;
        let intra_subframe = r.flag("pusch.hopping.intra_subframe")?;
        let hopping_mode = if intra_subframe {
            "intraAndInterSubFrame"
        } else {
            "interSubFrame"
        };
        r.fact(SIGNALLED, format!("hoppingMode = {hopping_mode}"));
        r.fact(SIGNALLED, format!("pusch-HoppingOffset = {reserved_prbs}"));
        Ok(Self {
            reserved_prbs,
            intra_subframe,
        })
    }
}

/// The most PRBs that can be reserved so that two are left to hop between.
fn max_reserved_prbs(carrier_prbs: u16) -> u16 {
    ((carrier_prbs - 2) / 2 * 2).min(MAX_RESERVED_PRBS)
}

fn type1(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    let carrier_prbs = context.carrier.prbs;
    let HoppingConfig {
        reserved_prbs,
        intra_subframe,
    } = HoppingConfig::read(r, context, max_reserved_prbs(carrier_prbs))?;
    let key = "pusch.hopping.shift";
    let shifts = [
        ("+1/2", Shift::PlusHalf),
        ("+1/4", Shift::PlusQuarter),
        ("-1/4", Shift::MinusQuarter),
    ];
    let shift = r.word(key, &shifts)?;
    let count = dci::hop_bits(carrier_prbs);
    r.require(
        count == 2 || shift == Shift::PlusHalf,
        key,
        "needs 50 PRBs or more (TS 36.213 table 8.4-2)",
        "the nearest legal value is \"+1/2\"",
    )?;
    let rule = LteType1 {
        carrier_prbs,
        reserved_prbs,
        shift,
        intra_subframe,
    };
    check_length(r, context, rule.band())?;
    let value = if count == 1 { 0 } else { shift as u32 };
    Ok(granted(r, rule, HoppingBits { count, value }))
}

fn type2(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    let carrier = context.carrier;
    let subbands = r.int_by("pusch.hopping.subbands", 1..=4, "TS 36.331, n-SB")?;
    // One sub-band is the whole carrier, however many PRBs are reserved.
    let max_reserved = if subbands > 1 {
        max_reserved_prbs(carrier.prbs)
    } else {
        MAX_RESERVED_PRBS
    };
    let HoppingConfig {
        reserved_prbs,
        intra_subframe,
    } = HoppingConfig::read(r, context, max_reserved)?;
    if subbands == 1 && reserved_prbs > 0 {
        let text = "plays no part with one sub-band, which mirrors the whole carrier \
                    (TS 36.211 §5.3.4)";
        r.warn(RESERVED_PRBS, text);
    }
    let rule = LteType2::new(
        carrier.prbs,
        reserved_prbs,
        subbands,
        intra_subframe,
        context.cell_id,
        carrier.frame.is_tdd(),
    );
    check_length(r, context, rule.subband_prbs())?;
    r.fact(SIGNALLED, format!("n-SB = {subbands}"));
    // Hopping bits that are all 1 select type 2.
    let count = dci::hop_bits(carrier.prbs);
    let value = (1 << count) - 1;
    Ok(granted(r, rule, HoppingBits { count, value }))
}

/// Refuses an allocation that is longer than the (sub-)band of `band_prbs`, or than the RIV can
/// give once the hopping bits are taken from it.
fn check_length(r: &Reader, context: &ModeContext, band_prbs: u16) -> Result<()> {
    let carrier_prbs = context.carrier.prbs;
    let riv_bits = riv::width(carrier_prbs) - dci::hop_bits(carrier_prbs);
    let longest = ((1 << riv_bits) / carrier_prbs).min(band_prbs);
    let help = match (1..=longest).rev().find(|&prbs| is_dft_size(prbs)) {
        Some(prbs) => format!("the nearest legal pusch.prbs is {prbs}"),
        None => "reserve fewer PRBs, or use fewer sub-bands".to_owned(),
    };
    r.require(
        context.prbs <= longest,
        r.culprit(&["pusch.prbs", "pusch.riv"]),
        format!("is over the {longest} PRBs that can hop in this mode (TS 36.213 §8.4)"),
        help,
    )
}

/// States the hopping bits of the grant, and makes the mode.
fn granted(r: &mut Reader, rule: impl HopRule + 'static, bits: HoppingBits) -> Mode {
    r.fact(
        SIGNALLED,
        format!("DCI 0's hopping flag = 1, and its hopping bits = {bits}"),
    );
    Mode {
        bits,
        ..Mode::new(rule, "pusch.start_prb")
    }
}
