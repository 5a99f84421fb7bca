//! Reads NR's hopping modes, in which every other hop is shifted by an offset (TS 38.214 §6.3).

use super::mode::{CELL_OFFSETS, INTERVAL, MODE, Mode, ModeContext, ModeEntry};
use crate::error::Result;
use crate::hopping::repetition::Repetition;
use crate::hopping::rules::nr::{NrMode, OffsetHopping};
use crate::scenario::config::SIGNALLED;
use crate::scenario::departure::Rule;
use crate::scenario::read::grant::{GrantKind, HoppingBits, Signalling};
use crate::scenario::reader::{Reader, list};
use crate::standard::{Rat, dci};

pub const MODES: &[ModeEntry] = &[
    ModeEntry {
        name: "intra-slot",
        rat: Some(Rat::Nr),
        read: intra_slot,
    },
    ModeEntry {
        name: "inter-slot",
        rat: Some(Rat::Nr),
        read: inter_slot,
    },
    ModeEntry {
        name: "inter-repetition",
        rat: Some(Rat::Nr),
        read: inter_repetition,
    },
];

const OFFSET: &str = "pusch.hopping.offset_prbs";
const OFFSET_LIST: &str = "pusch.hopping.offsets_prbs";
/// The limits of `frequencyHoppingOffsetLists`.
const MAX_OFFSET_PRBS: u16 = 274;
const MAX_OFFSETS: usize = 4;

fn is_type_b(context: &ModeContext) -> bool {
    matches!(context.timing.repetition, Repetition::TypeB { .. })
}

fn intra_slot(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    r.require(
        !is_type_b(context),
        MODE,
        "cannot go with repetition type B (TS 38.214 §6.3.2)",
        "the nearest legal mode is \"inter-repetition\"",
    )?;
    let is_repeated_msg3 =
        context.signalling.kind == GrantKind::Msg3 && context.timing.repetitions() > 1;
    r.require(
        !is_repeated_msg3,
        MODE,
        "cannot go with a repeated Msg3 (TS 38.214 §6.3.1)",
        "the nearest legal mode is \"inter-slot\"",
    )?;
    if context.bundling.is_some() {
        let text = "pools nothing under intra-slot hopping, as every hop ends a window \
                    (TS 38.214 §6.1.7)";
        r.warn("pusch.dmrs_bundling", text);
    }
    with_offsets(r, context, NrMode::IntraSlot)
}

fn inter_slot(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    r.require(
        !context.signalling.is_random_access() || context.timing.repetitions() > 1,
        MODE,
        "cannot go with a Msg3 or MsgA of one slot (TS 38.213 §8.3, §8.1A)",
        "the nearest legal mode is \"intra-slot\"",
    )?;
    let hopping = NrMode::InterSlot {
        interval_slots: hopping_interval(r, context)?,
        slots_per_frame: context.carrier.frame.slots_per_frame(),
    };
    with_offsets(r, context, hopping)
}

/// The slots between two hops. Only DM-RS bundling makes them more than one.
fn hopping_interval(r: &mut Reader, context: &ModeContext) -> Result<u64> {
    let allowed: &[u64] = if context.carrier.frame.is_tdd() {
        &[2, 4, 5, 10, 20]
    } else {
        &[2, 4, 5, 6, 8, 10, 12, 14, 16, 20]
    };
    let given = r.given(INTERVAL, |r, key| {
        r.one_of(key, allowed, "TS 38.331, pusch-FrequencyHoppingInterval")
    })?;
    match (context.bundling, given) {
        (Some(_), Some(slots)) => {
            r.fact(
                SIGNALLED,
                format!("pusch-FrequencyHoppingInterval = s{slots}"),
            );
            Ok(slots)
        }
        (Some(bundling), None) => bundling.configured_window_slots.ok_or_else(|| {
            r.refuse(
                INTERVAL,
                "is needed for hopping with DM-RS bundling (TS 38.214 §6.3.1)",
                "give it, for example 2, or pusch.bundling_window_slots",
            )
        }),
        (None, Some(_)) => {
            r.require(
                context.signalling.is_random_access(),
                INTERVAL,
                "needs DM-RS bundling (TS 38.214 §6.3.1)",
                "set pusch.dmrs_bundling = true, or leave it out to hop in every slot",
            )?;
            r.warn(
                INTERVAL,
                "does not apply to Msg3, which hops in every slot (TS 38.214 §6.3.1)",
            );
            Ok(1)
        }
        (None, None) => Ok(1),
    }
}

fn inter_repetition(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    r.require(
        is_type_b(context),
        MODE,
        "needs repetition type B (TS 38.214 §6.3.2)",
        "set pusch.repetition_type = \"B\"; for type A the nearest legal mode is \"inter-slot\"",
    )?;
    with_offsets(r, context, NrMode::InterRepetition)
}

fn with_offsets(r: &mut Reader, context: &ModeContext, hopping: NrMode) -> Result<Mode> {
    if context.signalling.is_random_access() {
        with_table_offset(r, context, hopping)
    } else {
        with_rrc_offsets(r, context, hopping)
    }
}

/// Msg3 and MsgA have hopping bits that select a row of TS 38.213 table 8.3-1.
fn with_table_offset(r: &mut Reader, context: &ModeContext, hopping: NrMode) -> Result<Mode> {
    let key = "pusch.hopping.bits";
    let signalling = context.signalling;
    let bwp_prbs = signalling.bwp_prbs;
    let count = dci::hop_bits(bwp_prbs);
    let legal = if count == 1 {
        "\"0\" or \"1\""
    } else {
        "\"00\", \"01\" or \"10\""
    };
    r.require(
        r.has(key),
        key,
        "is needed: Msg3 and MsgA take their offset from TS 38.213 table 8.3-1",
        format!("give bits = {legal} in place of an offset"),
    )?;
    let digits = r.bits(key)?;
    let value = digits
        .iter()
        .take(2)
        .fold(0, |value, &digit| 2 * value + u32::from(digit));
    let has_legal_length = digits.len() == count as usize;
    let Some(offset) = dci::random_access_offset(bwp_prbs, value).filter(|_| has_legal_length)
    else {
        return Err(r.refuse(
            key,
            format!("is not in TS 38.213 table 8.3-1 for {bwp_prbs} PRBs"),
            format!("the legal values are {legal}"),
        ));
    };

    let bits = HoppingBits { count, value };
    let parameters = signalling.hopping_parameters(&context.timing.repetition);
    let enabled = if signalling.kind == GrantKind::Msg3 {
        "1"
    } else {
        "enabled"
    };
    r.fact(SIGNALLED, format!("{} = {enabled}", parameters.mode));
    r.fact(SIGNALLED, format!("{} = {bits}", parameters.offset));
    let rule = OffsetHopping {
        hopping,
        offsets: vec![offset],
        bwp_prbs,
    };
    Ok(Mode {
        bits,
        ..Mode::new(rule, key)
    })
}

/// Other grants have one offset or a list from RRC, of which the hopping bits select an entry.
fn with_rrc_offsets(r: &mut Reader, context: &ModeContext, hopping: NrMode) -> Result<Mode> {
    let signalling = context.signalling;
    let bwp_prbs = signalling.bwp_prbs;
    let key = [OFFSET_LIST, CELL_OFFSETS]
        .into_iter()
        .find(|key| r.has(key))
        .unwrap_or(OFFSET);
    let offsets = match key {
        OFFSET_LIST => r.ints(key, 1..=MAX_OFFSET_PRBS)?,
        CELL_OFFSETS => vec![cell_offset(r, context.cell)?],
        _ => vec![single_offset(r, bwp_prbs)?],
    };
    check_list_length(r, signalling, key, offsets.len())?;
    // TS 38.212 §7.3.1.1 counts the bits by the length of the list. A single offset stands for a
    // list of the full length for this bandwidth part.
    let count = match offsets.len() {
        1 => dci::hop_bits(bwp_prbs),
        length => length.next_power_of_two().ilog2(),
    };

    let parameters = signalling.hopping_parameters(&context.timing.repetition);
    let rrc_value = match hopping {
        NrMode::IntraSlot => "intraSlot",
        NrMode::InterSlot { .. } => "interSlot",
        NrMode::InterRepetition => "interRepetition",
    };
    r.fact(SIGNALLED, format!("{} = {rrc_value}", parameters.mode));
    r.fact(
        SIGNALLED,
        format!("{} = {}", parameters.offset, list(&offsets)),
    );
    if signalling.kind != GrantKind::ConfiguredType1 {
        r.fact(SIGNALLED, "the DCI's frequency hopping flag = 1");
    }
    let rule = OffsetHopping {
        hopping,
        offsets,
        bwp_prbs,
    };
    Ok(Mode {
        bits: HoppingBits { count, value: 0 },
        adjustable: Some(rule.clone()),
        ..Mode::new(rule, key)
    })
}

/// The cells of a network take the listed offsets in turn.
fn cell_offset(r: &mut Reader, cell: usize) -> Result<u16> {
    let offsets = r.ints(CELL_OFFSETS, 1..=MAX_OFFSET_PRBS)?;
    r.require(
        r.has_table("network"),
        CELL_OFFSETS,
        "needs [network]",
        "give offset_prbs",
    )?;
    Ok(offsets[cell % offsets.len()])
}

fn single_offset(r: &mut Reader, bwp_prbs: u16) -> Result<u16> {
    let half_band = (bwp_prbs / 2).max(1);
    r.require(
        r.has(OFFSET),
        OFFSET,
        "is missing",
        format!("give the distance between the hops, for example {half_band}"),
    )?;
    r.int_by(
        OFFSET,
        1..=MAX_OFFSET_PRBS,
        "TS 38.331, frequencyHoppingOffsetLists",
    )
}

/// The grant must be able to select each entry of the list.
fn check_list_length(
    r: &mut Reader,
    signalling: &Signalling,
    key: &str,
    length: usize,
) -> Result<()> {
    r.require(
        length <= MAX_OFFSETS,
        key,
        "has more than 4 entries (TS 38.331, frequencyHoppingOffsetLists)",
        "keep 4 of them",
    )?;
    r.require(
        length == 1 || signalling.kind != GrantKind::ConfiguredType1,
        key,
        "is a list, but a configured grant of type 1 has one offset (TS 38.214 §6.3.1)",
        "give offset_prbs",
    )?;
    if length > 2 && dci::hop_bits(signalling.bwp_prbs) == 1 {
        let reason = "has more than the 2 entries that a grant can choose from below 50 PRBs";
        let help = "keep 2 of them";
        r.require(
            signalling.dci.is_none(),
            key,
            format!("{reason} ({})", Rule::OffsetList.clause()),
            help,
        )?;
        r.depart(Rule::OffsetList, key, reason, help);
    }
    Ok(())
}
