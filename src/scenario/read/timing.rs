//! A PUSCH in time: symbols, repetitions, the grant's period, bundling and HARQ.

use super::grant::{Dci, Kind, Signalling};
use crate::error::Result;
use crate::hopping::bundling::Bundling;
use crate::hopping::pusch::{Harq, RoundTrip};
use crate::hopping::repetition::{LateStart, Period, Repetition, Timing};
use crate::numeric::lcm;
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list};
use crate::standard::frame::SymbolPattern;
use crate::standard::grid::SymbolSet;
use crate::standard::{lte, riv};

const CLAUSE: &str = "TS 38.214 §6.1.2.1";
const REPETITIONS: [u8; 12] = [1, 2, 3, 4, 7, 8, 12, 16, 20, 24, 28, 32];
/// `repK` and `repK-v1710`.
const REP_K: [u8; 8] = [1, 2, 4, 8, 12, 16, 24, 32];
/// Grant periods that are checked at the most. TDD and SSB patterns that the standard allows repeat within them.
const MOST_PERIODS: u64 = 10_240;

pub struct Read {
    pub timing: Timing,
    pub harq: Harq,
    pub mapping_a: bool,
}

pub fn lte(r: &mut Reader, carrier: &Carrier, signalling: &Signalling) -> Result<Read> {
    let bundled = match r.given("pusch.tti_bundling", Reader::flag)? {
        Some(bundled) => bundled,
        None => {
            r.one_of(
                "pusch.repetitions",
                &[1, lte::BUNDLE],
                "TS 36.321 §5.4.2.1: LTE repeats only in TTI bundles",
            )? > 1
        }
    };
    let key = r.culprit(&["pusch.tti_bundling", "pusch.repetitions"]);
    let possible = signalling.kind != Kind::Msg3
        && signalling.dci != Some(Dci::Lte4)
        && !(signalling.kind == Kind::SemiPersistent && carrier.frame.is_tdd());
    r.require(
        !bundled || possible,
        key,
        "cannot go with Msg3, DCI 4, or SPS in TDD (TS 36.321 §5.4.2.1, TS 36.331)",
        "leave it out",
    )?;
    let enhanced = bundled && !carrier.frame.is_tdd() && r.flag("pusch.enhanced_harq_pattern")?;
    let processes =
        lte::harq_processes(carrier.lte_tdd_config, bundled, enhanced).ok_or_else(|| {
            r.refuse(
                key,
                "is not defined in this TDD configuration (TS 36.213 table 8-1)",
                "use carrier.tdd_config = 1 or 6",
            )
        })?;
    let count = if bundled { lte::BUNDLE } else { 1 };
    let repetition = Repetition::TypeA {
        count,
        slots_per_block: 1,
        available_only: true,
    };
    let mut timing = Timing {
        start_symbol: 0,
        symbols: 14,
        guard_symbols: 0,
        repetition,
        period: None,
    };
    if signalling.kind == Kind::SemiPersistent && r.has("pusch.period_slots") {
        let slots = r.one_of(
            "pusch.period_slots",
            &[1, 2, 3, 4, 5, 10, 20, 32, 40, 64, 80, 128, 160, 320, 640],
            "TS 36.331, semiPersistSchedIntervalUL",
        )?;
        // TDD rounds a long interval down to whole frames.
        timing.period = Some(period(
            r,
            carrier,
            &timing,
            if carrier.frame.is_tdd() && slots > 10 {
                slots / 10 * 10
            } else {
                slots
            },
            LateStart::Never,
        )?);
    }
    let harq = Harq {
        transmissions: r.int_by(
            "pusch.harq_transmissions",
            1..=28 / count,
            "TS 36.331: maxHARQ-Tx is at most 28 subframes",
        )?,
        processes,
        round_trip: RoundTrip::Synchronous {
            subframes: usize::from(processes * count),
        },
        // A bundle goes through all four versions, so each begins with 0.
        rv_sequence: if bundled { vec![0] } else { vec![0, 2, 3, 1] },
        configured_rvs: None,
    };
    Ok(Read {
        timing,
        harq,
        mapping_a: true,
    })
}

pub fn nr(r: &mut Reader, carrier: &Carrier, signalling: &Signalling, hops: bool) -> Result<Read> {
    let type_b = r.word("pusch.repetition_type", &[("A", false), ("B", true)])?;
    let basic = signalling.is_random_access() || signalling.dci == Some(Dci::Nr00);
    r.require(
        !(type_b && basic),
        "pusch.repetition_type",
        format!("needs DCI 0_1, DCI 0_2 or a configured grant ({CLAUSE})"),
        "use type \"A\"",
    )?;
    let mapping_a = r
        .default("pusch.mapping", if type_b { "B" } else { "A" })
        .word("pusch.mapping", &[("A", true), ("B", false)])?;
    r.require(
        !(type_b && mapping_a),
        "pusch.mapping",
        format!("cannot go with repetition type B ({CLAUSE})"),
        "use mapping \"B\", or leave the key out",
    )?;
    let (start_symbol, symbols) = symbols(r, mapping_a, type_b)?;
    let mut guard_symbols = 0;
    if signalling.kind == Kind::MsgA {
        guard_symbols = r.int_by("pusch.guard_symbols", 0..=3, "TS 38.213 §8.1A")? * u8::from(hops);
        let help = format!(
            "the nearest legal value is {}; or shorten pusch.symbols",
            14 - start_symbol - symbols
        );
        r.require(
            start_symbol + symbols + guard_symbols <= 14,
            "pusch.guard_symbols",
            "pushes the second hop out of the slot (TS 38.213 §8.1A)",
            help,
        )?;
    }
    let count = match signalling.kind {
        Kind::MsgA => r.one_of(
            "pusch.repetitions",
            &[1],
            "TS 38.213 §8.1A: a MsgA is not repeated",
        )?,
        Kind::Dynamic if basic => r.one_of(
            "pusch.repetitions",
            &[1],
            "TS 38.214 §6.1.2.1: DCI 0_0 grants no repetitions",
        )?,
        kind => r.one_of(
            "pusch.repetitions",
            &REPETITIONS[..if type_b || kind == Kind::Msg3 { 8 } else { 12 }],
            CLAUSE,
        )?,
    };
    let csi_only = signalling.kind == Kind::Dynamic && r.has("pusch.csi_report_offsets");
    let count = if csi_only {
        once_for_csi(r, "pusch.repetitions", count)
    } else {
        count
    };
    // These grants use the time allocation table of DCI 0_0, which has no numberOfRepetitions.
    let takes_rep_k = signalling.is_configured()
        && !type_b
        && (basic || signalling.kind == Kind::ConfiguredType1);
    if takes_rep_k && !REP_K.contains(&count) {
        let reason = format!(
            "is not one of {}, which this grant takes from repK",
            list(REP_K)
        );
        let help = "other counts need pusch.grant = \"cg-type2\" with DCI 0_1 or 0_2";
        r.depart(
            Rule::ConfiguredRepetitions,
            "pusch.repetitions",
            reason,
            help,
        );
    }
    let repetition = if type_b {
        Repetition::TypeB {
            count,
            invalid_pattern: invalid_pattern(r, carrier, signalling)?,
        }
    } else {
        let allowed: &[u8] = if basic || signalling.kind == Kind::ConfiguredType1 {
            &[1]
        } else {
            &[1, 2, 4, 8]
        };
        let slots_per_block = r.one_of(
            "pusch.tboms_slots",
            allowed,
            "TS 38.214 §6.1.2.1; it needs DCI 0_1 or 0_2",
        )?;
        let slots_per_block = if csi_only {
            once_for_csi(r, "pusch.tboms_slots", slots_per_block)
        } else {
            slots_per_block
        };
        r.require(
            u32::from(count) * u32::from(slots_per_block) <= 32,
            "pusch.repetitions",
            format!("times pusch.tboms_slots is over 32 ({CLAUSE})"),
            format!("the nearest legal value is {}", 32 / slots_per_block),
        )?;
        let always = slots_per_block > 1 || (signalling.kind == Kind::Msg3 && count > 1);
        let asked = r
            .default("pusch.available_slot_counting", always)
            .flag("pusch.available_slot_counting")?;
        r.require(
            asked || !always,
            "pusch.available_slot_counting",
            format!("cannot go with a repeated Msg3 or a block over several slots ({CLAUSE})"),
            "leave the key out",
        )?;
        Repetition::TypeA {
            count,
            slots_per_block,
            available_only: always || (asked && count > 1),
        }
    };
    let mut timing = Timing {
        start_symbol,
        symbols,
        guard_symbols,
        repetition,
        period: None,
    };
    let sequences = [
        ("0000", [0, 0, 0, 0]),
        ("0231", [0, 2, 3, 1]),
        ("0303", [0, 3, 0, 3]),
    ];
    let configured_rvs = signalling
        .is_configured()
        .then(|| r.word("pusch.cg_rv_sequence", &sequences))
        .transpose()?;
    if let Some(rvs) = configured_rvs.filter(|_| r.has("pusch.period_slots")) {
        let longest = (64 * carrier.frame.slots_per_frame()).min(20_480);
        let slots = r.int_by("pusch.period_slots", 1..=longest, "TS 38.331, periodicity")?;
        let late = match (r.flag("pusch.starting_from_rv0")?, rvs) {
            (true, [0, 0, 0, 0]) => LateStart::Any,
            (true, [0, 3, 0, 3]) => LateStart::Even,
            _ => LateStart::Never,
        };
        timing.period = Some(period(r, carrier, &timing, slots, late)?);
    }
    let harq = Harq {
        transmissions: if signalling.kind == Kind::MsgA {
            r.int_by(
                "pusch.harq_transmissions",
                1..=1,
                "TS 38.213 §8.2A: a failed MsgA falls back to Msg3",
            )?
        } else {
            r.int("pusch.harq_transmissions", 1..=28)?
        },
        processes: r.int_by("pusch.harq_processes", 1..=32, "TS 38.214 §6.1")?,
        round_trip: RoundTrip::AtLeast {
            slots: r.int("pusch.harq_rtt_slots", 0..=2000)?,
        },
        rv_sequence: r.ints("pusch.rv_sequence", 0..=3)?,
        configured_rvs,
    };
    r.require(
        signalling.kind != Kind::Msg3 || harq.rv_sequence[0] == 0,
        "pusch.rv_sequence",
        "must begin with 0 for Msg3 (TS 38.213 §8.3)",
        "for example [0, 2, 3, 1]",
    )?;
    if signalling.kind == Kind::MsgA && harq.rv_sequence[0] != 0 {
        let reason = "does not begin with 0, which is the only redundancy version of a MsgA";
        r.depart(
            Rule::MsgARedundancyVersion,
            "pusch.rv_sequence",
            reason,
            "leave the key out",
        );
    }
    Ok(Read {
        timing,
        harq,
        mapping_a,
    })
}

/// A PUSCH without a transport block takes only its symbols and mapping type from the time allocation row.
fn once_for_csi(r: &mut Reader, key: &str, count: u8) -> u8 {
    if count > 1 {
        r.warn(
            key,
            format!("counts as 1 for a PUSCH that carries only CSI ({CLAUSE})"),
        );
    }
    1
}

/// (S, L), TS 38.214 table 6.1.2.1-1.
fn symbols(r: &mut Reader, mapping_a: bool, type_b: bool) -> Result<(u8, u8)> {
    let (start, length) = match r.given("pusch.sliv", |r, key| {
        r.int_by(key, 0..=riv::count(14) - 1, CLAUSE)
    })? {
        Some(sliv) => {
            riv::decode(14, sliv).map_or((0, 14), |(start, length)| (start as u8, length as u8))
        }
        None => (
            r.int_by("pusch.start_symbol", 0..=13, CLAUSE)?,
            r.int_by("pusch.symbols", 1..=14, CLAUSE)?,
        ),
    };
    let (start_key, length_key) = if r.has("pusch.sliv") {
        ("pusch.sliv", "pusch.sliv")
    } else {
        ("pusch.start_symbol", "pusch.symbols")
    };
    let rule = "does not suit mapping type A, which begins on symbol 0 and has 4 or more (TS 38.214 table 6.1.2.1-1)";
    r.require(
        !mapping_a || start == 0,
        start_key,
        rule,
        "the nearest legal start is 0; or use pusch.mapping = \"B\"",
    )?;
    r.require(
        !mapping_a || length >= 4,
        length_key,
        rule,
        "the nearest legal length is 4; or use pusch.mapping = \"B\"",
    )?;
    let rule = format!(
        "ends the PUSCH on symbol {}, beyond the slot (TS 38.214 table 6.1.2.1-1)",
        start + length - 1
    );
    r.require(
        type_b || start + length <= 14,
        r.culprit(&[length_key, start_key]),
        rule,
        format!("the nearest legal pusch.symbols is {}", 14 - start),
    )?;
    Ok((start, length))
}

/// By default a period begins in its first slot that can be used.
fn period(
    r: &mut Reader,
    carrier: &Carrier,
    timing: &Timing,
    slots: u64,
    late: LateStart,
) -> Result<Period> {
    let usable = |slot: &u64| timing.is_usable(&carrier.frame, *slot);
    let offset = r
        .default_int("pusch.offset_slots", (0..slots).find(usable).unwrap_or(0))
        .int("pusch.offset_slots", 0..=slots - 1)?;
    let count = u64::from(timing.repetitions() * timing.slots_per_block());
    let needed = if let Repetition::TypeB { .. } = timing.repetition {
        (count * u64::from(timing.symbols)).div_ceil(14)
    } else {
        count
    };
    let rule = "is too short for the repetitions (TS 38.214 §6.1.2.3)";
    r.require(
        slots >= needed,
        "pusch.period_slots",
        rule,
        format!("the nearest legal value is {needed}"),
    )?;
    if timing.counts_available_slots() {
        let frame = &carrier.frame;
        let is_short = |n: &u64| {
            (offset + n * slots..)
                .take(slots as usize)
                .filter(usable)
                .nth(count as usize - 1)
                .is_none()
        };
        let periods = frame.periods().into_iter().fold(slots, lcm) / slots;
        if let Some(short) = (0..periods.min(MOST_PERIODS)).find(is_short) {
            // A grant that fails while the TDD pattern first goes round is of no use. A later SSB only cuts a period.
            let help = format!("every period needs {count} uplink slots; lengthen it");
            r.require(
                short >= frame.downlink.period(),
                "pusch.period_slots",
                rule,
                &help,
            )?;
            let begins = offset + short * slots;
            let reason = format!(
                "cuts off the repetitions that begin in frame {}, slot {}, as an SSB takes one of their slots",
                frame.frame_number(begins),
                frame.slot_in_frame(begins)
            );
            r.depart(
                Rule::RepetitionsInPeriod,
                "pusch.period_slots",
                reason,
                help,
            );
        }
    }
    Ok(Period {
        slots,
        offset,
        late,
    })
}

/// `invalidSymbolPattern`, slot by slot from a frame whose number is a multiple of 4.
fn invalid_pattern(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
) -> Result<SymbolPattern> {
    let Some(bits) = r.given("pusch.invalid_symbols", Reader::bits)? else {
        return Ok(SymbolPattern::default());
    };
    r.require(
        bits.len() == 14 || bits.len() == 28,
        "pusch.invalid_symbols",
        format!("must have 14 or 28 bits ({CLAUSE})"),
        "give a bit for each symbol of one or two slots, 1 for invalid",
    )?;
    let unit: Vec<SymbolSet> = bits
        .chunks(14)
        .map(|slot| {
            (0..14)
                .filter(|&symbol| slot[usize::from(symbol)])
                .collect()
        })
        .collect();
    let (key, longest) = (
        "pusch.invalid_units",
        4 * carrier.frame.slots_per_frame() as usize,
    );
    let units = r.given(key, Reader::bits)?.unwrap_or(vec![true]);
    let legal = !r.has(key)
        || ([1, 2, 4, 5, 8, 10, 20, 40].contains(&units.len())
            && units.len() * unit.len() <= longest);
    r.require(
        legal,
        key,
        format!("must have 1, 2, 4, 5, 8, 10, 20 or 40 bits and span at most 40 ms ({CLAUSE})"),
        "give a bit for each length of pusch.invalid_symbols, 1 where it applies",
    )?;
    let indicator = r.given("pusch.invalid_indicator", Reader::flag)?;
    let allowed = indicator.is_none() || signalling.kind != Kind::ConfiguredType1;
    r.require(
        allowed,
        "pusch.invalid_indicator",
        format!("is a bit of the DCI, which a configured grant of type 1 does not have ({CLAUSE})"),
        "leave it out; the pattern always applies",
    )?;
    let slot = |slot: usize| {
        if units[slot / unit.len() % units.len()] && indicator != Some(false) {
            unit[slot % unit.len()]
        } else {
            SymbolSet::NONE
        }
    };
    let period = units.len() * unit.len();
    Ok(SymbolPattern(
        (0..if longest.is_multiple_of(period) {
            period
        } else {
            longest
        })
            .map(slot)
            .collect(),
    ))
}

/// The bundling, and the window length if the scenario sets one.
pub fn bundling(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
) -> Result<Option<(Bundling, Option<u64>)>> {
    if !r.flag("pusch.dmrs_bundling")? {
        return Ok(None);
    }
    let capabilities: &[u64] = if carrier.frame.is_tdd() {
        &[2, 4, 8, 16]
    } else {
        &[4, 8, 16, 32]
    };
    let longest = r
        .default_int("pusch.bundling_max_slots", capabilities[3])
        .one_of(
            "pusch.bundling_max_slots",
            capabilities,
            "TS 38.306, maxDurationDMRS-Bundling",
        )?;
    let window = r.given("pusch.bundling_window_slots", |r, key| {
        r.int_by(
            key,
            2..=longest,
            "TS 38.214 §6.1.7; at most pusch.bundling_max_slots",
        )
    })?;
    let bundling = Bundling {
        window_slots: window.unwrap_or(longest),
        across_gaps: r.flag("pusch.bundling_across_gaps")?,
    };
    if signalling.is_random_access() {
        r.warn(
            "pusch.dmrs_bundling",
            "does not apply to Msg3 and MsgA, in hopping or in estimation (TS 38.214 §6.1.7, §6.3.1)",
        );
        return Ok(None);
    }
    Ok(Some((bundling, window)))
}
