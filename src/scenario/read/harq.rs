//! Reads the HARQ of a PUSCH: how often a block is sent, and with which redundancy versions.

use super::grant::GrantKind;
use crate::error::Result;
use crate::hopping::pusch::{HarqConfig, RoundTrip};
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::lte_m::CeMode;

const TRANSMISSIONS: &str = "pusch.harq_transmissions";
const RV_SEQUENCE: &str = "pusch.rv_sequence";
/// LTE's largest `maxHARQ-Tx`. NR is held to the same number.
const MAX_TRANSMISSIONS: u8 = 28;

/// Synchronous HARQ, in which each transmission is a bundle of `subframes`, or a single one.
pub fn lte(r: &mut Reader, processes: u8, subframes: u8) -> Result<HarqConfig> {
    let clause = "TS 36.331: maxHARQ-Tx is at most 28 subframes";
    Ok(HarqConfig {
        transmissions: r.int_by(TRANSMISSIONS, 1..=MAX_TRANSMISSIONS / subframes, clause)?,
        processes,
        round_trip: RoundTrip::Synchronous {
            subframes: usize::from(processes * subframes),
        },
        // A bundle goes through all four redundancy versions, so each bundle begins with 0.
        rv_sequence: if subframes > 1 {
            vec![0]
        } else {
            vec![0, 2, 3, 1]
        },
        configured_rvs: None,
    })
}

/// LTE-M's asynchronous HARQ, TS 36.213 §8.0. Only in CE mode A does a grant name a redundancy version.
pub fn lte_m(r: &mut Reader, ce_mode: CeMode, tdd_config: Option<usize>) -> Result<HarqConfig> {
    // The next grant comes after the attempt, and its PUSCH four subframes after it.
    const SHORTEST_ROUND_TRIP: u64 = 4;
    let ordinary_processes = crate::standard::lte::harq_processes(tdd_config, false, false)
        .expect("only bundling can lack them");
    let (processes, rv_sequence) = match ce_mode {
        CeMode::A => (
            ordinary_processes,
            r.default(RV_SEQUENCE, vec![0]).ints(RV_SEQUENCE, 0..=3)?,
        ),
        CeMode::B => (2, vec![0]),
    };
    Ok(HarqConfig {
        transmissions: r.int(TRANSMISSIONS, 1..=MAX_TRANSMISSIONS)?,
        processes,
        round_trip: RoundTrip::AtLeast {
            slots: r.int_by(
                "pusch.harq_rtt_slots",
                SHORTEST_ROUND_TRIP..=2000,
                "TS 36.213 §8.0",
            )?,
        },
        rv_sequence,
        configured_rvs: None,
    })
}

/// The redundancy versions of a configured grant's repetitions.
pub fn configured_rvs(r: &mut Reader) -> Result<[u8; 4]> {
    let sequences = [
        ("0000", [0, 0, 0, 0]),
        ("0231", [0, 2, 3, 1]),
        ("0303", [0, 3, 0, 3]),
    ];
    r.word("pusch.cg_rv_sequence", &sequences)
}

/// Asynchronous HARQ.
pub fn nr(r: &mut Reader, kind: GrantKind, configured_rvs: Option<[u8; 4]>) -> Result<HarqConfig> {
    let transmissions = if kind == GrantKind::MsgA {
        r.int_by(
            TRANSMISSIONS,
            1..=1,
            "TS 38.213 §8.2A: a failed MsgA falls back to Msg3",
        )?
    } else {
        r.int(TRANSMISSIONS, 1..=MAX_TRANSMISSIONS)?
    };
    let processes = r.int_by("pusch.harq_processes", 1..=32, "TS 38.214 §6.1")?;
    let round_trip = RoundTrip::AtLeast {
        slots: r.int("pusch.harq_rtt_slots", 0..=2000)?,
    };
    let rv_sequence = r.ints(RV_SEQUENCE, 0..=3)?;

    let begins_with_rv0 = rv_sequence[0] == 0;
    r.require(
        kind != GrantKind::Msg3 || begins_with_rv0,
        RV_SEQUENCE,
        "must begin with 0 for Msg3 (TS 38.213 §8.3)",
        "for example [0, 2, 3, 1]",
    )?;
    if kind == GrantKind::MsgA && !begins_with_rv0 {
        let reason = "does not begin with 0, which is the only redundancy version of a MsgA";
        r.depart(
            Rule::MsgARedundancyVersion,
            RV_SEQUENCE,
            reason,
            "leave the key out",
        );
    }
    Ok(HarqConfig {
        transmissions,
        processes,
        round_trip,
        rv_sequence,
        configured_rvs,
    })
}
