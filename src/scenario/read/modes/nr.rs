//! The keys of NR's modes.

use super::{CELL_OFFSETS, Context, Entry, INTERVAL, MODE, Mode};
use crate::error::Result;
use crate::hopping::repetition::Repetition;
use crate::hopping::rules::nr::{NrMode, OffsetHopping};
use crate::scenario::config::SIGNALLED;
use crate::scenario::departure::Rule;
use crate::scenario::read::grant::Kind;
use crate::scenario::reader::Reader;
use crate::standard::{Rat, dci};

pub const MODES: &[Entry] = &[
    ("intra-slot", (Some(Rat::Nr), intra_slot)),
    ("inter-slot", (Some(Rat::Nr), inter_slot)),
    ("inter-repetition", (Some(Rat::Nr), inter_repetition)),
];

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
    offsets(r, context, NrMode::IntraSlot)
}

fn inter_slot(r: &mut Reader, context: &Context) -> Result<Mode> {
    let single = context.signalling.is_random_access() && context.timing.repetitions() == 1;
    r.require(
        !single,
        MODE,
        "cannot go with a Msg3 or MsgA of one slot (TS 38.213 §8.3, §8.1A)",
        "the nearest legal mode is \"intra-slot\"",
    )?;
    let allowed: &[u64] = if context.carrier.frame.is_tdd() {
        &[2, 4, 5, 10, 20]
    } else {
        &[2, 4, 5, 6, 8, 10, 12, 14, 16, 20]
    };
    let interval = r.given(INTERVAL, |r, key| {
        r.one_of(key, allowed, "TS 38.331, pusch-FrequencyHoppingInterval")
    })?;
    let interval_slots = match (context.bundling, interval) {
        (Some(window), _) => interval.or(window).ok_or_else(|| {
            r.refuse(
                INTERVAL,
                "is needed for hopping with DM-RS bundling (TS 38.214 §6.3.1)",
                "give it, for example 2, or pusch.bundling_window_slots",
            )
        })?,
        (None, Some(_)) if context.signalling.is_random_access() => {
            r.warn(
                INTERVAL,
                "does not apply to Msg3, which hops in every slot (TS 38.214 §6.3.1)",
            );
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
        r.fact(
            SIGNALLED,
            format!("pusch-FrequencyHoppingInterval = s{slots}"),
        );
    }
    offsets(
        r,
        context,
        NrMode::InterSlot {
            interval_slots,
            slots_per_frame: context.carrier.frame.slots_per_frame(),
        },
    )
}

fn inter_repetition(r: &mut Reader, context: &Context) -> Result<Mode> {
    r.require(
        is_type_b(context),
        MODE,
        "needs repetition type B (TS 38.214 §6.3.2)",
        "set pusch.repetition_type = \"B\"; for type A the nearest legal mode is \"inter-slot\"",
    )?;
    offsets(r, context, NrMode::InterRepetition)
}

fn offsets(r: &mut Reader, context: &Context, hopping: NrMode) -> Result<Mode> {
    let (signalling, bwp_prbs) = (context.signalling, context.signalling.bwp_prbs);
    let (mode, offset_name) = signalling.rrc_names(is_type_b(context));
    let name = match hopping {
        NrMode::IntraSlot => "intraSlot",
        NrMode::InterSlot { .. } => "interSlot",
        NrMode::InterRepetition => "interRepetition",
    };
    let by_size = dci::hop_bits(bwp_prbs);
    if signalling.is_random_access() {
        let key = "pusch.hopping.bits";
        let legal = if by_size == 1 {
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
        let bits = r.bits(key)?;
        let value = bits
            .iter()
            .take(2)
            .fold(0, |value, &bit| 2 * value + u32::from(bit));
        let offset =
            dci::random_access_offset(bwp_prbs, value).filter(|_| bits.len() == by_size as usize);
        let offset = offset.ok_or_else(|| {
            r.refuse(
                key,
                format!("is not in TS 38.213 table 8.3-1 for {bwp_prbs} PRBs"),
                format!("the legal values are {legal}"),
            )
        })?;
        let on = if signalling.kind == Kind::Msg3 {
            "1"
        } else {
            "enabled"
        };
        r.fact(SIGNALLED, format!("{mode} = {on}"));
        r.fact(
            SIGNALLED,
            format!("{offset_name} = {value:00$b}", by_size as usize),
        );
        return Ok(Mode {
            bits: (by_size, value),
            ..Mode::new(
                OffsetHopping {
                    hopping,
                    offsets: vec![offset],
                    bwp_prbs,
                },
                key,
            )
        });
    }
    let (key, offsets) = if r.has("pusch.hopping.offsets_prbs") {
        (
            "pusch.hopping.offsets_prbs",
            r.ints("pusch.hopping.offsets_prbs", 1..=274)?,
        )
    } else if r.has(CELL_OFFSETS) {
        let offsets = r.ints(CELL_OFFSETS, 1..=274)?;
        r.require(
            r.has_table("network"),
            CELL_OFFSETS,
            "needs [network]",
            "give offset_prbs",
        )?;
        (CELL_OFFSETS, vec![offsets[context.cell.0 % offsets.len()]])
    } else {
        let key = "pusch.hopping.offset_prbs";
        r.require(
            r.has(key),
            key,
            "is missing",
            format!(
                "give the distance between the hops, for example {}",
                (bwp_prbs / 2).max(1)
            ),
        )?;
        (
            key,
            vec![r.int_by(key, 1..=274, "TS 38.331, frequencyHoppingOffsetLists")?],
        )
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
    // TS 38.212 §7.3.1.1 goes by the list's length; one offset stands for a list of the usual length.
    let bits = if offsets.len() == 1 {
        by_size
    } else {
        offsets.len().next_power_of_two().ilog2()
    };
    r.fact(SIGNALLED, format!("{mode} = {name}"));
    r.fact(
        SIGNALLED,
        format!(
            "{offset_name} = {}",
            crate::scenario::reader::list(&offsets)
        ),
    );
    if signalling.kind != Kind::ConfiguredType1 {
        r.fact(SIGNALLED, "the DCI's frequency hopping flag = 1");
    }
    let rule = OffsetHopping {
        hopping,
        offsets,
        bwp_prbs,
    };
    Ok(Mode {
        bits: (bits, 0),
        offsets: Some(rule.clone()),
        ..Mode::new(rule, key)
    })
}
