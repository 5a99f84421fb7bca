//! Reads which symbols of a PUSCH carry DM-RS, TS 38.211 §6.4.1.1.3 and TS 38.214 §6.2.2.

use super::grant::{GrantKind, Signalling};
use super::timing::{MappingType, TimeDomain};
use crate::error::{Error, Result};
use crate::hopping::legal_starts::StartChecker;
use crate::hopping::pusch::{DmrsRule, Pusch};
use crate::hopping::repetition::{Repetition, Timing};
use crate::phy::estimation::Estimation;
use crate::scenario::config::SIGNALLED;
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::dmrs::{DmrsConfig, Mapping};
use crate::standard::grid::SymbolSet;

const CLAUSE: &str = "TS 38.211 §6.4.1.1.3";
const SYMBOLS: &str = "pusch.dmrs_symbols";
const ADDITIONAL: &str = "pusch.dmrs_additional";
const LENGTH: &str = "pusch.dmrs_length";

/// Where the DM-RS symbols of an NR PUSCH lie.
pub fn positions(
    r: &mut Reader,
    signalling: &Signalling,
    time: &TimeDomain,
    hops: bool,
) -> Result<DmrsRule> {
    if r.has(SYMBOLS) {
        return listed_symbols(r, &time.timing).map(DmrsRule::Fixed);
    }
    let mapping = match time.mapping {
        MappingType::A => Mapping::A {
            l0: r.int_by("pusch.dmrs_type_a_position", 2..=3, CLAUSE)?,
        },
        MappingType::B => Mapping::B,
    };
    let config = if signalling.is_fallback() {
        fallback_config(r, mapping, hops)?
    } else {
        rrc_config(r, signalling, mapping)?
    };
    Ok(DmrsRule::Tables(config))
}

fn listed_symbols(r: &mut Reader, timing: &Timing) -> Result<SymbolSet> {
    r.require(
        matches!(timing.repetition, Repetition::TypeA { .. }),
        SYMBOLS,
        "cannot go with repetition type B, whose pieces vary (TS 38.214 §6.2.2)",
        "use pusch.dmrs_additional",
    )?;
    let last = timing.start_symbol + timing.symbols + timing.guard_symbols - 1;
    let symbols = r.ints(SYMBOLS, timing.start_symbol..=last)?;
    r.depart_on_purpose(
        Rule::DmrsPositions,
        SYMBOLS,
        "replaces the tables of DM-RS positions",
    );
    Ok(SymbolSet::from_iter(symbols))
}

/// DCI 0_0 and Msg3 have a single-symbol DM-RS whose additional positions follow from hopping.
fn fallback_config(r: &mut Reader, mapping: Mapping, hops: bool) -> Result<DmrsConfig> {
    let additional = if hops { 1 } else { 2 };
    let given = r.given(ADDITIONAL, |r, key| r.int(key, 0..=3))?;
    if given.is_some_and(|given| given != additional) {
        let text = "is overruled: DCI 0_0 and Msg3 use 2 without hopping and 1 with it \
                    (TS 38.214 §6.2.2)";
        r.warn(ADDITIONAL, text);
    }
    r.int_by(LENGTH, 1..=1, "TS 38.214 §6.2.2, for DCI 0_0 and Msg3")?;
    Ok(DmrsConfig {
        mapping,
        additional,
        double: false,
    })
}

fn rrc_config(r: &mut Reader, signalling: &Signalling, mapping: Mapping) -> Result<DmrsConfig> {
    let is_msga = signalling.kind == GrantKind::MsgA;
    if is_msga {
        r.default(ADDITIONAL, 2);
    }
    let max_length = if signalling.has_basic_dmrs() { 1 } else { 2 };
    let double = r.int_by(LENGTH, 1..=max_length, "TS 38.214 §6.2.2")? == 2;
    let max_additional = if double { 1 } else { 3 };
    let additional = r.int_by(ADDITIONAL, 0..=max_additional, CLAUSE)?;
    r.require(
        !(additional == 3 && mapping == Mapping::A { l0: 3 }),
        ADDITIONAL,
        format!("needs pusch.dmrs_type_a_position = 2 ({CLAUSE})"),
        "the nearest legal value is 2",
    )?;
    let parameter = if is_msga {
        "msgA-DMRS-AdditionalPosition"
    } else {
        "dmrs-AdditionalPosition"
    };
    let statement = match additional {
        2 => format!("{parameter} absent, which is pos2"),
        _ => format!("{parameter} = pos{additional}"),
    };
    r.fact(SIGNALLED, statement);
    Ok(DmrsConfig {
        mapping,
        additional,
        double,
    })
}

/// The DM-RS symbols of a nominal repetition, after checking that each hop has some.
pub fn symbol_count(r: &Reader, pusch: &Pusch, estimation: Estimation) -> Result<u8> {
    let timing = &pusch.timing;
    let length_key = r.culprit(&["pusch.symbols", "pusch.sliv"]);
    r.require(
        !pusch.rule.splits_slot() || timing.symbols >= 2,
        length_key,
        "is too short to hop within the slot (TS 38.214 §6.3.1)",
        "the nearest legal length is 2",
    )?;
    if let DmrsRule::Fixed(symbols) = pusch.dmrs {
        let each_hop_has_dmrs = || {
            pusch
                .nominal_parts()
                .all(|part| symbols.overlaps(part.symbol_set()))
        };
        r.require(
            estimation == Estimation::Perfect || each_hop_has_dmrs(),
            SYMBOLS,
            "leaves a hop without DM-RS to estimate its channel from",
            "put a symbol in each half, or set receiver.estimation = \"perfect\"",
        )?;
    }
    pusch
        .nominal_dmrs_symbols()
        .ok_or_else(|| not_in_tables(r, pusch, length_key))
}

/// The error for a PUSCH that the tables of DM-RS positions have no entry for.
fn not_in_tables(r: &Reader, pusch: &Pusch, length_key: &str) -> Error {
    if !pusch.rule.splits_slot() {
        r.refuse(
            length_key,
            "is too short for double-symbol DM-RS (TS 38.211 table 6.4.1.1.3-4)",
            "the nearest legal length is 5",
        )
    } else if is_double_symbol(pusch) {
        r.refuse(
            LENGTH,
            format!("cannot go with intra-slot hopping ({CLAUSE})"),
            "the nearest legal value is 1",
        )
    } else {
        r.refuse(
            length_key,
            "is too short for intra-slot hopping with mapping type A (TS 38.211 table 6.4.1.1.3-6)",
            "the nearest legal length is 8; or use pusch.mapping = \"B\"",
        )
    }
}

pub fn is_double_symbol(pusch: &Pusch) -> bool {
    matches!(
        pusch.dmrs,
        DmrsRule::Tables(DmrsConfig { double: true, .. })
    )
}

/// Every actual repetition of the `attempts` that can occur must have room for its DM-RS.
pub fn check_actual_repetitions(
    r: &Reader,
    pusch: &Pusch,
    start_prb: u16,
    attempts: &StartChecker,
) -> Result<()> {
    if !is_double_symbol(pusch) {
        return Ok(());
    }
    let mut all_have_dmrs = true;
    // The hops were checked before, so the visit cannot fail.
    let _ = attempts.visit(start_prb, 0, |_, segments| {
        all_have_dmrs &= segments.iter().all(|segment| !segment.dmrs.is_empty());
    });
    r.require(
        all_have_dmrs,
        LENGTH,
        "needs 5 symbols, and some actual repetition is shorter (TS 38.214 §6.2.2)",
        "the nearest legal value is 1",
    )
}
