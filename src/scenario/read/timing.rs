//! Reads the time-domain resource allocation of a PUSCH: its symbols and its repetitions.
//! TS 38.214 §6.1.2.1 for NR, and the TTI bundling of TS 36.321 §5.4.2.1 for LTE.

use super::grant::{Dci, GrantKind, Signalling};
use super::slot_offset::CSI_REPORT_OFFSETS;
use super::{grant_period, harq, invalid_symbols};
use crate::error::Result;
use crate::hopping::pusch::HarqConfig;
use crate::hopping::repetition::{Repetition, Timing};
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list};
use crate::standard::grid::SYMBOLS_PER_SLOT;
use crate::standard::{lte, riv};

const CLAUSE: &str = "TS 38.214 §6.1.2.1";
const REPETITIONS: &str = "pusch.repetitions";
/// The values of `numberOfRepetitions`.
const REPETITION_COUNTS: [u8; 12] = [1, 2, 3, 4, 7, 8, 12, 16, 20, 24, 28, 32];
/// Repetition type B and Msg3 go up to 16.
const REPETITION_COUNTS_TO_16: [u8; 8] = [1, 2, 3, 4, 7, 8, 12, 16];
/// The values of `repK` and `repK-v1710`.
const REP_K: [u8; 8] = [1, 2, 4, 8, 12, 16, 24, 32];
/// The limit on the repetitions times the slots of a transport block.
const MAX_SLOTS: u8 = 32;

/// The PUSCH mapping type, which says where the DM-RS is counted from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MappingType {
    A,
    B,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum RepetitionType {
    A,
    B,
}

/// When a PUSCH and its retransmissions are sent.
pub struct TimeDomain {
    pub timing: Timing,
    pub harq: HarqConfig,
    pub mapping: MappingType,
}

/// S and L of TS 38.214 table 6.1.2.1-1.
#[derive(Clone, Copy)]
struct StartAndLength {
    start: u8,
    length: u8,
}

pub fn lte(r: &mut Reader, carrier: &Carrier, signalling: &Signalling) -> Result<TimeDomain> {
    if let Some(ce_mode) = signalling.ce_mode {
        return super::lte_m::timing(r, carrier, signalling, ce_mode);
    }
    let is_tdd = carrier.frame.is_tdd();
    let is_bundled = if r.has("pusch.tti_bundling") {
        r.flag("pusch.tti_bundling")?
    } else {
        let clause = "TS 36.321 §5.4.2.1: without pusch.ce_mode, LTE repeats only in TTI bundles";
        r.one_of(REPETITIONS, &[1, lte::BUNDLE], clause)? > 1
    };
    let key = r.culprit(&["pusch.tti_bundling", REPETITIONS]);
    let excludes_bundling = signalling.kind == GrantKind::Msg3
        || signalling.dci == Some(Dci::Lte4)
        || (signalling.kind == GrantKind::SemiPersistent && is_tdd);
    r.require(
        !(is_bundled && excludes_bundling),
        key,
        "cannot go with Msg3, DCI 4, or SPS in TDD (TS 36.321 §5.4.2.1, TS 36.331)",
        "leave it out",
    )?;
    let is_enhanced = is_bundled && !is_tdd && r.flag("pusch.enhanced_harq_pattern")?;
    let Some(processes) = lte::harq_processes(carrier.lte_tdd_config, is_bundled, is_enhanced)
    else {
        return Err(r.refuse(
            key,
            "is defined only in TDD configurations 0, 1 and 6 (TS 36.213 table 8-1), and simulated in the last two",
            "use carrier.tdd_config = 1 or 6",
        ));
    };

    let count = if is_bundled { lte::BUNDLE } else { 1 };
    let mut timing = Timing {
        start_symbol: 0,
        symbols: SYMBOLS_PER_SLOT,
        guard_symbols: 0,
        repetition: Repetition::TypeA {
            count,
            slots_per_block: 1,
            available_only: true,
        },
        period: None,
    };
    if signalling.kind == GrantKind::SemiPersistent {
        timing.period = grant_period::semi_persistent(r, &carrier.frame, &timing)?;
    }
    let harq = harq::lte(r, processes, count)?;
    Ok(TimeDomain {
        timing,
        harq,
        mapping: MappingType::A,
    })
}

pub fn nr(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    hops: bool,
) -> Result<TimeDomain> {
    let repetition_type = repetition_type(r, signalling)?;
    let mapping = mapping_type(r, repetition_type)?;
    let symbols = start_and_length(r, mapping, repetition_type)?;
    let guard_symbols = match signalling.kind {
        GrantKind::MsgA => msga_guard_symbols(r, symbols, hops)?,
        _ => 0,
    };
    let count = repetition_count(r, signalling, repetition_type)?;
    let repetition = match repetition_type {
        RepetitionType::A => type_a_repetition(r, signalling, count)?,
        RepetitionType::B => Repetition::TypeB {
            count,
            invalid_pattern: invalid_symbols::read(r, &carrier.frame, signalling)?,
        },
    };
    let mut timing = Timing {
        start_symbol: symbols.start,
        symbols: symbols.length,
        guard_symbols,
        repetition,
        period: None,
    };

    let mut configured_rvs = None;
    if signalling.is_configured() {
        let rvs = harq::configured_rvs(r)?;
        timing.period = grant_period::configured(r, &carrier.frame, &timing, rvs)?;
        configured_rvs = Some(rvs);
    }
    let harq = harq::nr(r, signalling.kind, configured_rvs)?;
    Ok(TimeDomain {
        timing,
        harq,
        mapping,
    })
}

fn repetition_type(r: &mut Reader, signalling: &Signalling) -> Result<RepetitionType> {
    let key = "pusch.repetition_type";
    let chosen = r.word(key, &[("A", RepetitionType::A), ("B", RepetitionType::B)])?;
    r.require(
        chosen == RepetitionType::A || !signalling.has_basic_time_allocation(),
        key,
        format!("needs DCI 0_1, DCI 0_2 or a configured grant ({CLAUSE})"),
        "use type \"A\"",
    )?;
    Ok(chosen)
}

fn mapping_type(r: &mut Reader, repetition_type: RepetitionType) -> Result<MappingType> {
    let key = "pusch.mapping";
    let default = match repetition_type {
        RepetitionType::A => "A",
        RepetitionType::B => "B",
    };
    let choices = [("A", MappingType::A), ("B", MappingType::B)];
    let mapping = r.default(key, default).word(key, &choices)?;
    r.require(
        repetition_type == RepetitionType::A || mapping == MappingType::B,
        key,
        format!("cannot go with repetition type B ({CLAUSE})"),
        "use mapping \"B\", or leave the key out",
    )?;
    Ok(mapping)
}

/// S and L, from two keys or from their joint code, the SLIV.
fn start_and_length(
    r: &mut Reader,
    mapping: MappingType,
    repetition_type: RepetitionType,
) -> Result<StartAndLength> {
    let has_sliv = r.has("pusch.sliv");
    let start_key = if has_sliv {
        "pusch.sliv"
    } else {
        "pusch.start_symbol"
    };
    let length_key = if has_sliv {
        "pusch.sliv"
    } else {
        "pusch.symbols"
    };
    let StartAndLength { start, length } = if has_sliv {
        let size = u16::from(SYMBOLS_PER_SLOT);
        let sliv = r.int_by("pusch.sliv", 0..=riv::count(size) - 1, CLAUSE)?;
        let (start, length) = riv::decode(size, sliv).unwrap_or((0, size));
        StartAndLength {
            start: start as u8,
            length: length as u8,
        }
    } else {
        StartAndLength {
            start: r.int_by(start_key, 0..=SYMBOLS_PER_SLOT - 1, CLAUSE)?,
            length: r.int_by(length_key, 1..=SYMBOLS_PER_SLOT, CLAUSE)?,
        }
    };

    if mapping == MappingType::A {
        let rule = "does not suit mapping type A, which begins on symbol 0 and has 4 or more \
                    (TS 38.214 table 6.1.2.1-1)";
        let help = "the nearest legal start is 0; or use pusch.mapping = \"B\"";
        r.require(start == 0, start_key, rule, help)?;
        let help = "the nearest legal length is 4; or use pusch.mapping = \"B\"";
        r.require(length >= 4, length_key, rule, help)?;
    }
    // Only a nominal repetition of type B may cross the slot boundary.
    if repetition_type == RepetitionType::A {
        let last = start + length - 1;
        r.require(
            last < SYMBOLS_PER_SLOT,
            r.culprit(&[length_key, start_key]),
            format!("ends the PUSCH on symbol {last}, beyond the slot (TS 38.214 table 6.1.2.1-1)"),
            format!(
                "the nearest legal pusch.symbols is {}",
                SYMBOLS_PER_SLOT - start
            ),
        )?;
    }
    Ok(StartAndLength { start, length })
}

/// The guard period between the two hops of a MsgA.
fn msga_guard_symbols(r: &mut Reader, symbols: StartAndLength, hops: bool) -> Result<u8> {
    let key = "pusch.guard_symbols";
    let configured = r.int_by(key, 0..=3, "TS 38.213 §8.1A")?;
    let guard_symbols = if hops { configured } else { 0 };
    let spare_symbols = SYMBOLS_PER_SLOT - symbols.start - symbols.length;
    r.require(
        guard_symbols <= spare_symbols,
        key,
        "pushes the second hop out of the slot (TS 38.213 §8.1A)",
        format!("the nearest legal value is {spare_symbols}; or shorten pusch.symbols"),
    )?;
    Ok(guard_symbols)
}

/// K, the number of (nominal) repetitions.
fn repetition_count(
    r: &mut Reader,
    signalling: &Signalling,
    repetition_type: RepetitionType,
) -> Result<u8> {
    let count = match signalling.kind {
        GrantKind::MsgA => {
            r.one_of(REPETITIONS, &[1], "TS 38.213 §8.1A: a MsgA is not repeated")?
        }
        GrantKind::Dynamic if signalling.has_basic_time_allocation() => r.one_of(
            REPETITIONS,
            &[1],
            "TS 38.214 §6.1.2.1: DCI 0_0 grants no repetitions",
        )?,
        kind if kind == GrantKind::Msg3 || repetition_type == RepetitionType::B => {
            r.one_of(REPETITIONS, &REPETITION_COUNTS_TO_16, CLAUSE)?
        }
        _ => r.one_of(REPETITIONS, &REPETITION_COUNTS, CLAUSE)?,
    };
    let count = once_if_csi_only(r, signalling, REPETITIONS, count);

    let takes_rep_k = signalling.is_configured()
        && repetition_type == RepetitionType::A
        && uses_fallback_table(signalling);
    if takes_rep_k && !REP_K.contains(&count) {
        let reason = format!(
            "is not one of {}, which this grant takes from repK",
            list(REP_K)
        );
        let help = "other counts need pusch.grant = \"cg-type2\" with DCI 0_1 or 0_2";
        r.depart(Rule::ConfiguredRepetitions, REPETITIONS, reason, help);
    }
    Ok(count)
}

/// Whether the grant uses the time allocation table of DCI 0_0. That has no `numberOfRepetitions`
/// and no transport block over several slots.
fn uses_fallback_table(signalling: &Signalling) -> bool {
    signalling.has_basic_time_allocation() || signalling.kind == GrantKind::ConfiguredType1
}

/// Adds the slots of a transport block over multiple slots (TBoMS), and which slots count.
fn type_a_repetition(r: &mut Reader, signalling: &Signalling, count: u8) -> Result<Repetition> {
    let key = "pusch.tboms_slots";
    let allowed: &[u8] = if uses_fallback_table(signalling) {
        &[1]
    } else {
        &[1, 2, 4, 8]
    };
    let slots_per_block = r.one_of(key, allowed, "TS 38.214 §6.1.2.1; it needs DCI 0_1 or 0_2")?;
    let slots_per_block = once_if_csi_only(r, signalling, key, slots_per_block);
    r.require(
        u32::from(count) * u32::from(slots_per_block) <= u32::from(MAX_SLOTS),
        REPETITIONS,
        format!("times pusch.tboms_slots is over 32 ({CLAUSE})"),
        format!("the nearest legal value is {}", MAX_SLOTS / slots_per_block),
    )?;

    let key = "pusch.available_slot_counting";
    let is_mandatory = slots_per_block > 1 || (signalling.kind == GrantKind::Msg3 && count > 1);
    let is_enabled = r.default(key, is_mandatory).flag(key)?;
    r.require(
        is_enabled || !is_mandatory,
        key,
        format!("cannot go with a repeated Msg3 or a block over several slots ({CLAUSE})"),
        "leave the key out",
    )?;
    let available_only = is_mandatory || (is_enabled && count > 1);
    Ok(Repetition::TypeA {
        count,
        slots_per_block,
        available_only,
    })
}

/// A PUSCH without a transport block takes only its symbols and mapping type from the row of the
/// time allocation table, so the `count` of `key` becomes 1.
fn once_if_csi_only(r: &mut Reader, signalling: &Signalling, key: &str, count: u8) -> u8 {
    let is_csi_only = signalling.kind == GrantKind::Dynamic && r.has(CSI_REPORT_OFFSETS);
    if is_csi_only && count > 1 {
        r.warn(
            key,
            format!("counts as 1 for a PUSCH that carries only CSI ({CLAUSE})"),
        );
        return 1;
    }
    count
}
