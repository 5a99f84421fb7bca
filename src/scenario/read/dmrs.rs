//! The DM-RS of a PUSCH.

use super::grant::{Kind, Signalling};
use crate::error::Result;
use crate::hopping::legal_starts::StartChecker;
use crate::hopping::pusch::{DmrsRule, Pusch};
use crate::hopping::repetition::{Repetition, Timing};
use crate::scenario::config::SIGNALLED;
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::dmrs::{DmrsConfig, Mapping};
use crate::standard::grid::SymbolSet;

const CLAUSE: &str = "TS 38.211 §6.4.1.1.3";

pub fn rule(
    r: &mut Reader,
    signalling: &Signalling,
    timing: &Timing,
    mapping_a: bool,
    hops: bool,
) -> Result<DmrsRule> {
    let (key, first) = ("pusch.dmrs_symbols", timing.start_symbol);
    if r.has(key) {
        let help = "use pusch.dmrs_additional";
        r.require(
            matches!(timing.repetition, Repetition::TypeA { .. }),
            key,
            "cannot go with repetition type B, whose pieces vary (TS 38.214 §6.2.2)",
            help,
        )?;
        let symbols = r.ints(
            key,
            first..=first + timing.symbols + timing.guard_symbols - 1,
        )?;
        r.depart_on_purpose(
            Rule::DmrsPositions,
            key,
            "replaces the tables of DM-RS positions",
        );
        return Ok(DmrsRule::Fixed(SymbolSet::from_iter(symbols)));
    }
    let mapping = if mapping_a {
        Mapping::A {
            l0: r.int_by("pusch.dmrs_type_a_position", 2..=3, CLAUSE)?,
        }
    } else {
        Mapping::B
    };
    let key = "pusch.dmrs_additional";
    if signalling.is_fallback() {
        let additional = if hops { 1 } else { 2 };
        if r.given(key, |r, key| r.int(key, 0..=3))?
            .is_some_and(|given| given != additional)
        {
            r.warn(key, "is overruled: DCI 0_0 and Msg3 use 2 without hopping and 1 with it (TS 38.214 §6.2.2)");
        }
        r.int_by(
            "pusch.dmrs_length",
            1..=1,
            "TS 38.214 §6.2.2, for DCI 0_0 and Msg3",
        )?;
        return Ok(DmrsRule::Tables(DmrsConfig {
            mapping,
            additional,
            double: false,
        }));
    }
    if signalling.kind == Kind::MsgA {
        r.default(key, 2);
    }
    let double = r.int_by(
        "pusch.dmrs_length",
        1..=if signalling.has_basic_dmrs() { 1 } else { 2 },
        "TS 38.214 §6.2.2",
    )? == 2;
    let additional = r.int_by(key, 0..=if double { 1 } else { 3 }, CLAUSE)?;
    r.require(
        !(additional == 3 && mapping == Mapping::A { l0: 3 }),
        key,
        format!("needs pusch.dmrs_type_a_position = 2 ({CLAUSE})"),
        "the nearest legal value is 2",
    )?;
    let parameter = if signalling.kind == Kind::MsgA {
        "msgA-DMRS-AdditionalPosition"
    } else {
        "dmrs-AdditionalPosition"
    };
    r.fact(
        SIGNALLED,
        if additional == 2 {
            format!("{parameter} absent, which is pos2")
        } else {
            format!("{parameter} = pos{additional}")
        },
    );
    Ok(DmrsRule::Tables(DmrsConfig {
        mapping,
        additional,
        double,
    }))
}

/// Checks that the tables cover the PUSCH, and returns its DM-RS symbols per repetition.
pub fn count(r: &mut Reader, pusch: &Pusch, estimated: bool) -> Result<u8> {
    let (timing, split) = (&pusch.timing, pusch.rule.splits_slot());
    let length_key = r.culprit(&["pusch.symbols", "pusch.sliv"]);
    r.require(
        !split || timing.symbols >= 2,
        length_key,
        "is too short to hop within the slot (TS 38.214 §6.3.1)",
        "the nearest legal length is 2",
    )?;
    if let (DmrsRule::Fixed(symbols), true) = (pusch.dmrs, estimated) {
        let covered = pusch
            .nominal_parts()
            .all(|part| symbols.overlaps(part.symbol_set()));
        r.require(
            covered,
            "pusch.dmrs_symbols",
            "leaves a hop without DM-RS to estimate its channel from",
            "put a symbol in each half, or set receiver.estimation = \"perfect\"",
        )?;
    }
    pusch
        .nominal_dmrs_symbols()
        .ok_or_else(|| {
            match pusch.dmrs {
        DmrsRule::Tables(dmrs) if dmrs.double && split => r.refuse(
            "pusch.dmrs_length",
            format!("cannot go with intra-slot hopping ({CLAUSE})"),
            "the nearest legal value is 1",
        ),
        _ if split => r.refuse(
            length_key,
            "is too short for intra-slot hopping with mapping type A (TS 38.211 table 6.4.1.1.3-6)",
            "the nearest legal length is 8; or use pusch.mapping = \"B\"",
        ),
        _ => r.refuse(
            length_key,
            "is too short for double-symbol DM-RS (TS 38.211 table 6.4.1.1.3-4)",
            "the nearest legal length is 5",
        ),
    }
        })
}

/// Whether data shares the DM-RS symbols. By default it does only where the standard says so, or
/// where there would be no data otherwise.
pub fn shares_symbol(
    r: &mut Reader,
    signalling: &Signalling,
    symbols: u8,
    dmrs_symbols: u8,
    precoded: bool,
) -> Result<bool> {
    let (key, full) = ("pusch.dmrs_cdm_groups", dmrs_symbols == symbols);
    let usual = if !precoded && (full || (signalling.has_basic_dmrs() && symbols <= 2)) {
        1
    } else {
        2
    };
    let allowed = if precoded || signalling.has_basic_dmrs() {
        usual..=usual
    } else {
        1..=2
    };
    let shares = r
        .default_int(key, usual)
        .int_by(key, allowed, "TS 38.214 §6.2.2")?
        == 1;
    let help = if precoded {
        "add symbols, or use CP-OFDM"
    } else {
        "add symbols, or set pusch.dmrs_cdm_groups = 1"
    };
    r.require(
        shares || !full,
        r.culprit(&[key, "pusch.dmrs_symbols", "pusch.symbols", "pusch.sliv"]),
        "leaves no room for data: every symbol carries DM-RS",
        help,
    )?;
    Ok(shares)
}

/// Every actual repetition of the `attempts` that can occur must have room for its DM-RS.
pub fn check_pieces(
    r: &Reader,
    pusch: &Pusch,
    start_prb: u16,
    attempts: &StartChecker,
) -> Result<()> {
    let mut covered = true;
    if matches!(
        pusch.dmrs,
        DmrsRule::Tables(DmrsConfig { double: true, .. })
    ) {
        // The position was checked before.
        let _ = attempts.visit(start_prb, 0, |_, segments| {
            covered &= segments.iter().all(|segment| !segment.dmrs.is_empty())
        });
    }
    r.require(
        covered,
        "pusch.dmrs_length",
        "needs 5 symbols, and some actual repetition is shorter (TS 38.214 §6.2.2)",
        "the nearest legal value is 1",
    )
}

pub fn ports(
    r: &mut Reader,
    signalling: &Signalling,
    nr: bool,
    shares_symbol: bool,
) -> Result<Vec<u8>> {
    if signalling.has_basic_dmrs() {
        let ports = r
            .default("pusch.dmrs_ports", vec![0])
            .ints("pusch.dmrs_ports", 0..=3)?;
        let clause = if nr {
            "TS 38.214 §6.2.2"
        } else {
            "TS 36.211 §5.5.2.1.1"
        };
        r.require(
            ports == [0],
            "pusch.dmrs_ports",
            format!("cannot go with DCI 0_0 or Msg3, which have one port ({clause})"),
            "the nearest legal value is [0]",
        )?;
        return Ok(ports);
    }
    // Ports 2 and 3 are in the CDM group that then carries data.
    let last = if shares_symbol { 1 } else { 3 };
    r.default("pusch.dmrs_ports", Vec::from_iter(0..=i64::from(last)))
        .ints("pusch.dmrs_ports", 0..=last)
}
