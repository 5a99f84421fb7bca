//! `pusch.hopping`: the list of modes, and the keys of each.

use std::sync::Arc;

use super::grant::{Dci, Kind, Signalling};
use crate::error::Result;
use crate::hopping::repetition::{Repetition, Timing};
use crate::hopping::rules::custom::Custom;
use crate::hopping::rules::lte_type1::{LteType1, Shift};
use crate::hopping::rules::lte_type2::LteType2;
use crate::hopping::rules::nr::{Counter, OffsetHopping};
use crate::hopping::rules::random::Random;
use crate::hopping::rules::{Fixed, HopRule};
use crate::scenario::reader::Reader;
use crate::scenario::settings::{Carrier, SIGNALLED};
use crate::standard::{Rat, dci, riv};

pub const MODE: &str = "pusch.hopping.mode";
pub const CELL_OFFSETS: &str = "pusch.hopping.cell_offsets_prbs";
const INTERVAL: &str = "pusch.hopping.interval_slots";

type ReadMode = fn(&mut Reader, &Context) -> Result<Mode>;

/// Every mode: its name, the technology that has it, and what reads its keys.
const MODES: [(&str, (Option<Rat>, ReadMode)); 8] = [
    ("none", (None, |_, _| Ok(Mode::new(Fixed, MODE)))),
    ("intra-slot", (Some(Rat::Nr), intra_slot)),
    ("inter-slot", (Some(Rat::Nr), inter_slot)),
    ("inter-repetition", (Some(Rat::Nr), inter_repetition)),
    ("lte-type1", (Some(Rat::Lte), lte_type1)),
    ("lte-type2", (Some(Rat::Lte), lte_type2)),
    ("custom", (None, custom)),
    ("random", (None, random)),
];

/// What a mode may need to know.
pub struct Context<'a> {
    pub carrier: &'a Carrier,
    pub signalling: &'a Signalling,
    pub timing: &'a Timing,
    pub prbs: u16,
    /// The cell's number and ID.
    pub cell: (usize, u16),
    /// With DM-RS bundling: the window length, if the scenario sets one.
    pub bundling: Option<Option<u64>>,
}

pub struct Mode {
    /// `None` if it does not hop.
    pub name: Option<&'static str>,
    pub rule: Arc<dyn HopRule>,
    /// The key to change if a hop does not fit.
    pub key: &'static str,
    /// The count and value of the hopping bits in the grant.
    pub bits: (u32, u32),
    /// Where the mode puts a lone UE, if it decides that.
    pub start_prb: Option<u16>,
    /// The rule again, if a user may pick other offsets for it.
    pub offsets: Option<OffsetHopping>,
}

impl Mode {
    fn new(rule: impl HopRule + 'static, key: &'static str) -> Self {
        Self { name: None, rule: Arc::new(rule), key, bits: (0, 0), start_prb: None, offsets: None }
    }
}

/// Whether the scenario asks for any hopping.
pub fn hops(r: &mut Reader) -> Result<bool> {
    Ok(r.has_table("pusch.hopping")
        && r.given(MODE, |r, key| r.named(key, &MODES))?.is_none_or(|(name, _)| name != "none"))
}

pub fn read(r: &mut Reader, context: &Context) -> Result<Mode> {
    if !hops(r)? {
        return Ok(Mode::new(Fixed, MODE));
    }
    if context.signalling.is_random_access() && context.carrier.rat == Rat::Nr {
        r.default(MODE, if context.timing.repetitions() > 1 { "inter-slot" } else { "intra-slot" });
    }
    let (name, (rat, read)) = r.named(MODE, &MODES)?;
    let own = MODES.iter().filter(|(_, (rat, _))| *rat == Some(context.carrier.rat)).map(|mode| mode.0);
    let help = format!("this carrier has {}; or change carrier.rat", crate::scenario::reader::list(own));
    r.require(
        rat.is_none_or(|rat| rat == context.carrier.rat),
        MODE,
        "belongs to the other technology (TS 38.214 §6.3, TS 36.213 §8.4)",
        help,
    )?;
    Ok(Mode { name: Some(name), ..read(r, context)? })
}

fn is_type_b(context: &Context) -> bool {
    matches!(context.timing.repetition, Repetition::TypeB { .. })
}

fn intra_slot(r: &mut Reader, context: &Context) -> Result<Mode> {
    r.require(
        !is_type_b(context),
        MODE,
        "cannot go with repetition type B (TS 38.214 §6.3.2)",
        "the nearest legal mode is \"inter-repetition\"",
    )?;
    let repeated_msg3 = context.signalling.kind == Kind::Msg3 && context.timing.repetitions() > 1;
    r.require(
        !repeated_msg3,
        MODE,
        "cannot go with a repeated Msg3 (TS 38.214 §6.3.1)",
        "the nearest legal mode is \"inter-slot\"",
    )?;
    if context.bundling.is_some() {
        r.warn(
            "pusch.dmrs_bundling",
            "pools nothing under intra-slot hopping, as every hop ends a window (TS 38.214 §6.1.7)",
        );
    }
    offsets(r, context, Counter::IntraSlot)
}

fn inter_slot(r: &mut Reader, context: &Context) -> Result<Mode> {
    let single = context.signalling.is_random_access() && context.timing.repetitions() == 1;
    r.require(
        !single,
        MODE,
        "cannot go with a Msg3 or MsgA of one slot (TS 38.213 §8.3, §8.1A)",
        "the nearest legal mode is \"intra-slot\"",
    )?;
    let allowed: &[u64] =
        if context.carrier.frame.is_tdd() { &[2, 4, 5, 10, 20] } else { &[2, 4, 5, 6, 8, 10, 12, 14, 16, 20] };
    let interval = r.given(INTERVAL, |r, key| r.one_of(key, allowed, "TS 38.331, pusch-FrequencyHoppingInterval"))?;
    let interval_slots = match (context.bundling, interval) {
        (Some(window), _) => interval.or(window).ok_or_else(|| {
            r.refuse(
                INTERVAL,
                "is needed for hopping with DM-RS bundling (TS 38.214 §6.3.1)",
                "give it, for example 2, or pusch.bundling_window_slots",
            )
        })?,
        (None, Some(_)) if context.signalling.is_random_access() => {
            r.warn(INTERVAL, "does not apply to Msg3, which hops in every slot (TS 38.214 §6.3.1)");
            1
        }
        (None, Some(_)) => {
            return Err(r.refuse(
                INTERVAL,
                "needs DM-RS bundling (TS 38.214 §6.3.1)",
                "set pusch.dmrs_bundling = true, or leave it out to hop in every slot",
            ));
        }
        (None, None) => 1,
    };
    if let (Some(_), Some(slots)) = (context.bundling, interval) {
        r.fact(SIGNALLED, format!("pusch-FrequencyHoppingInterval = s{slots}"));
    }
    offsets(r, context, Counter::InterSlot { interval_slots, slots_per_frame: context.carrier.frame.slots_per_frame() })
}

fn inter_repetition(r: &mut Reader, context: &Context) -> Result<Mode> {
    r.require(
        is_type_b(context),
        MODE,
        "needs repetition type B (TS 38.214 §6.3.2)",
        "set pusch.repetition_type = \"B\"; for type A the nearest legal mode is \"inter-slot\"",
    )?;
    offsets(r, context, Counter::InterRepetition)
}

fn offsets(r: &mut Reader, context: &Context, counter: Counter) -> Result<Mode> {
    let (signalling, bwp_prbs) = (context.signalling, context.signalling.bwp_prbs);
    let (mode, offset_name) = signalling.rrc_names(is_type_b(context));
    let name = match counter {
        Counter::IntraSlot => "intraSlot",
        Counter::InterSlot { .. } => "interSlot",
        Counter::InterRepetition => "interRepetition",
    };
    let by_size = dci::hop_bits(bwp_prbs);
    if signalling.is_random_access() {
        let key = "pusch.hopping.bits";
        let legal = if by_size == 1 { "\"0\" or \"1\"" } else { "\"00\", \"01\" or \"10\"" };
        r.require(
            r.has(key),
            key,
            "is needed: Msg3 and MsgA take their offset from TS 38.213 table 8.3-1",
            format!("give bits = {legal} in place of an offset"),
        )?;
        let bits = r.bits(key)?;
        let value = bits.iter().take(2).fold(0, |value, &bit| 2 * value + u32::from(bit));
        let offset = dci::random_access_offset(bwp_prbs, value).filter(|_| bits.len() == by_size as usize);
        let offset = offset.ok_or_else(|| {
            r.refuse(
                key,
                format!("is not in TS 38.213 table 8.3-1 for {bwp_prbs} PRBs"),
                format!("the legal values are {legal}"),
            )
        })?;
        let on = if signalling.kind == Kind::Msg3 { "1" } else { "enabled" };
        r.fact(SIGNALLED, format!("{mode} = {on}"));
        r.fact(SIGNALLED, format!("{offset_name} = {value:00$b}", by_size as usize));
        return Ok(Mode {
            bits: (by_size, value),
            ..Mode::new(OffsetHopping { counter, offsets: vec![offset], bwp_prbs }, key)
        });
    }
    let (key, offsets) = if r.has("pusch.hopping.offsets_prbs") {
        ("pusch.hopping.offsets_prbs", r.ints("pusch.hopping.offsets_prbs", 1..=274)?)
    } else if r.has(CELL_OFFSETS) {
        let offsets = r.ints(CELL_OFFSETS, 1..=274)?;
        r.require(r.has_table("network"), CELL_OFFSETS, "needs [network]", "give offset_prbs")?;
        (CELL_OFFSETS, vec![offsets[context.cell.0 % offsets.len()]])
    } else {
        let key = "pusch.hopping.offset_prbs";
        r.require(
            r.has(key),
            key,
            "is missing",
            format!("give the distance between the hops, for example {}", (bwp_prbs / 2).max(1)),
        )?;
        (key, vec![r.int_by(key, 1..=274, "TS 38.331, frequencyHoppingOffsetLists")?])
    };
    r.require(
        offsets.len() <= 4,
        key,
        "has more than 4 entries (TS 38.331, frequencyHoppingOffsetLists)",
        "keep 4 of them",
    )?;
    r.require(
        offsets.len() == 1 || signalling.kind != Kind::ConfiguredType1,
        key,
        "is a list, but a configured grant of type 1 has one offset (TS 38.214 §6.3.1)",
        "give offset_prbs",
    )?;
    if offsets.len() > 2 && by_size == 1 {
        let rule = "has more than the 2 entries that a grant can choose from below 50 PRBs (TS 38.214 §6.3.1)";
        r.require(signalling.dci.is_none(), key, rule, "keep 2 of them")?;
        r.warn(key, rule);
    }
    // TS 38.212 §7.3.1.1 goes by the list's length; one offset stands for a list of the usual length.
    let bits = if offsets.len() == 1 { by_size } else { offsets.len().next_power_of_two().ilog2() };
    r.fact(SIGNALLED, format!("{mode} = {name}"));
    r.fact(SIGNALLED, format!("{offset_name} = {}", crate::scenario::reader::list(&offsets)));
    if signalling.kind != Kind::ConfiguredType1 {
        r.fact(SIGNALLED, "the DCI's frequency hopping flag = 1");
    }
    let rule = OffsetHopping { counter, offsets, bwp_prbs };
    Ok(Mode { bits: (bits, 0), offsets: Some(rule.clone()), ..Mode::new(rule, key) })
}

/// (reserved PRBs, intra-subframe), after the checks that both LTE types share.
fn lte_common(r: &mut Reader, context: &Context) -> Result<(u16, bool)> {
    r.require(
        context.signalling.dci != Some(Dci::Lte4),
        "pusch.dci",
        "has no hopping flag (TS 36.213 §8.4)",
        "the nearest legal value is \"0\"",
    )?;
    let most = ((context.carrier.prbs - 2) / 2 * 2).min(98);
    let reserved =
        r.int_by("pusch.hopping.reserved_prbs", 0..=most, "TS 36.331, pusch-HoppingOffset; some PRBs must be left")?;
    let intra = r.flag("pusch.hopping.intra_subframe")?;
    r.fact(SIGNALLED, format!("hoppingMode = {}", if intra { "intraAndInterSubFrame" } else { "interSubFrame" }));
    r.fact(SIGNALLED, format!("pusch-HoppingOffset = {reserved}"));
    Ok((reserved, intra))
}

fn lte_mode(r: &mut Reader, rule: impl HopRule + 'static, (bits, value): (u32, u32)) -> Mode {
    r.fact(SIGNALLED, format!("DCI 0's hopping flag = 1, and its hopping bits = {value:00$b}", bits as usize));
    Mode { bits: (bits, value), ..Mode::new(rule, "pusch.start_prb") }
}

/// Refuses an allocation longer than the hopping bits, or the `band`, leave room for.
fn lte_length(r: &mut Reader, context: &Context, band: u16) -> Result<()> {
    let prbs = context.carrier.prbs;
    let longest = ((1 << (riv::width(prbs) - dci::hop_bits(prbs))) / prbs).min(band);
    let nearest = (1..=longest).rev().find(|&prbs| crate::standard::is_dft_size(prbs));
    let help = nearest.map_or("reserve fewer PRBs, or use fewer sub-bands".to_owned(), |prbs| {
        format!("the nearest legal pusch.prbs is {prbs}")
    });
    r.require(
        context.prbs <= longest,
        r.culprit(&["pusch.prbs", "pusch.riv"]),
        format!("is over the {longest} PRBs that can hop in this mode (TS 36.213 §8.4)"),
        help,
    )
}

fn lte_type1(r: &mut Reader, context: &Context) -> Result<Mode> {
    let ((reserved_prbs, intra_subframe), carrier_prbs, key) =
        (lte_common(r, context)?, context.carrier.prbs, "pusch.hopping.shift");
    let shift =
        r.word(key, &[("+1/2", Shift::PlusHalf), ("+1/4", Shift::PlusQuarter), ("-1/4", Shift::MinusQuarter)])?;
    let bits = dci::hop_bits(carrier_prbs);
    r.require(
        bits == 2 || shift == Shift::PlusHalf,
        key,
        "needs 50 PRBs or more (TS 36.213 table 8.4-2)",
        "the nearest legal value is \"+1/2\"",
    )?;
    let rule = LteType1 { carrier_prbs, reserved_prbs, shift, intra_subframe };
    lte_length(r, context, rule.band())?;
    Ok(lte_mode(r, rule, (bits, if bits == 1 { 0 } else { shift as u32 })))
}

fn lte_type2(r: &mut Reader, context: &Context) -> Result<Mode> {
    let ((reserved_prbs, intra_subframe), carrier) = (lte_common(r, context)?, context.carrier);
    let subbands = r.int_by("pusch.hopping.subbands", 1..=4, "TS 36.331, n-SB")?;
    if subbands == 1 && reserved_prbs > 0 {
        r.warn(
            "pusch.hopping.reserved_prbs",
            "plays no part with one sub-band, which mirrors the whole carrier (TS 36.211 §5.3.4)",
        );
    }
    let rule =
        LteType2::new(carrier.prbs, reserved_prbs, subbands, intra_subframe, context.cell.1, carrier.frame.is_tdd());
    lte_length(r, context, rule.subband_prbs())?;
    let bits = dci::hop_bits(carrier.prbs);
    r.fact(SIGNALLED, format!("n-SB = {subbands}"));
    Ok(lte_mode(r, rule, (bits, (1 << bits) - 1)))
}

fn custom(r: &mut Reader, context: &Context) -> Result<Mode> {
    let (key, bwp_prbs) = ("pusch.hopping.start_prbs", context.signalling.bwp_prbs);
    let start_prbs = r.ints(key, 0..=bwp_prbs - context.prbs)?;
    let (start_prb, interval_slots) = (Some(start_prbs[0]), r.default(INTERVAL, 1).int(INTERVAL, 1..=1024)?);
    Ok(Mode { start_prb, ..Mode::new(Custom { start_prbs, interval_slots, bwp_prbs }, key) })
}

fn random(r: &mut Reader, context: &Context) -> Result<Mode> {
    Ok(Mode::new(
        Random {
            interval_slots: r.default(INTERVAL, 1).int(INTERVAL, 1..=1024)?,
            bwp_prbs: context.signalling.bwp_prbs,
        },
        MODE,
    ))
}
