//! The keys of LTE's modes.

use super::{Context, Entry, Mode};
use crate::error::Result;
use crate::hopping::rules::HopRule;
use crate::hopping::rules::lte_type1::{LteType1, Shift};
use crate::hopping::rules::lte_type2::LteType2;
use crate::scenario::config::SIGNALLED;
use crate::scenario::read::grant::Dci;
use crate::scenario::reader::Reader;
use crate::standard::{Rat, dci, riv};

pub const MODES: &[Entry] = &[
    ("lte-type1", (Some(Rat::Lte), lte_type1)),
    ("lte-type2", (Some(Rat::Lte), lte_type2)),
];

/// The largest `pusch-HoppingOffset`.
const MOST_RESERVED_PRBS: u16 = 98;

/// (reserved PRBs, intra-subframe), after the checks that both LTE types share. The reserved PRBs
/// must leave some to hop in only if they `narrow_the_band`.
fn lte_common(r: &mut Reader, context: &Context, narrow_the_band: bool) -> Result<(u16, bool)> {
    r.require(
        context.signalling.dci != Some(Dci::Lte4),
        "pusch.dci",
        "has no hopping flag (TS 36.213 §8.4)",
        "the nearest legal value is \"0\"",
    )?;
    let most = if narrow_the_band {
        ((context.carrier.prbs - 2) / 2 * 2).min(MOST_RESERVED_PRBS)
    } else {
        MOST_RESERVED_PRBS
    };
    let reserved = r.int_by(
        "pusch.hopping.reserved_prbs",
        0..=most,
        "TS 36.331, pusch-HoppingOffset; some PRBs must be left",
    )?;
    let intra = r.flag("pusch.hopping.intra_subframe")?;
    r.fact(
        SIGNALLED,
        format!(
            "hoppingMode = {}",
            if intra {
                "intraAndInterSubFrame"
            } else {
                "interSubFrame"
            }
        ),
    );
    r.fact(SIGNALLED, format!("pusch-HoppingOffset = {reserved}"));
    Ok((reserved, intra))
}

fn lte_mode(r: &mut Reader, rule: impl HopRule + 'static, (bits, value): (u32, u32)) -> Mode {
    r.fact(
        SIGNALLED,
        format!(
            "DCI 0's hopping flag = 1, and its hopping bits = {value:00$b}",
            bits as usize
        ),
    );
    Mode {
        bits: (bits, value),
        ..Mode::new(rule, "pusch.start_prb")
    }
}

/// Refuses an allocation longer than the hopping bits, or the `band`, leave room for.
fn lte_length(r: &mut Reader, context: &Context, band: u16) -> Result<()> {
    let prbs = context.carrier.prbs;
    let longest = ((1 << (riv::width(prbs) - dci::hop_bits(prbs))) / prbs).min(band);
    let nearest = (1..=longest)
        .rev()
        .find(|&prbs| crate::standard::is_dft_size(prbs));
    let help = nearest.map_or(
        "reserve fewer PRBs, or use fewer sub-bands".to_owned(),
        |prbs| format!("the nearest legal pusch.prbs is {prbs}"),
    );
    r.require(
        context.prbs <= longest,
        r.culprit(&["pusch.prbs", "pusch.riv"]),
        format!("is over the {longest} PRBs that can hop in this mode (TS 36.213 §8.4)"),
        help,
    )
}

fn lte_type1(r: &mut Reader, context: &Context) -> Result<Mode> {
    let ((reserved_prbs, intra_subframe), carrier_prbs, key) = (
        lte_common(r, context, true)?,
        context.carrier.prbs,
        "pusch.hopping.shift",
    );
    let shift = r.word(
        key,
        &[
            ("+1/2", Shift::PlusHalf),
            ("+1/4", Shift::PlusQuarter),
            ("-1/4", Shift::MinusQuarter),
        ],
    )?;
    let bits = dci::hop_bits(carrier_prbs);
    r.require(
        bits == 2 || shift == Shift::PlusHalf,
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
    lte_length(r, context, rule.band())?;
    Ok(lte_mode(
        r,
        rule,
        (bits, if bits == 1 { 0 } else { shift as u32 }),
    ))
}

fn lte_type2(r: &mut Reader, context: &Context) -> Result<Mode> {
    let carrier = context.carrier;
    let subbands = r.int_by("pusch.hopping.subbands", 1..=4, "TS 36.331, n-SB")?;
    let (reserved_prbs, intra_subframe) = lte_common(r, context, subbands > 1)?;
    if subbands == 1 && reserved_prbs > 0 {
        r.warn(
            "pusch.hopping.reserved_prbs",
            "plays no part with one sub-band, which mirrors the whole carrier (TS 36.211 §5.3.4)",
        );
    }
    let rule = LteType2::new(
        carrier.prbs,
        reserved_prbs,
        subbands,
        intra_subframe,
        context.cell.1,
        carrier.frame.is_tdd(),
    );
    lte_length(r, context, rule.subband_prbs())?;
    let bits = dci::hop_bits(carrier.prbs);
    r.fact(SIGNALLED, format!("n-SB = {subbands}"));
    Ok(lte_mode(r, rule, (bits, (1 << bits) - 1)))
}
