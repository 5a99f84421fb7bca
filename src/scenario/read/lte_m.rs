//! Reads what sets an LTE-M PUSCH apart: its narrowband, its repetitions and its asynchronous HARQ.

use super::bundling::BundlingConfig;
use super::grant::{GrantKind, Signalling};
use super::timing::{MappingType, TimeDomain};
use super::{grant_period, harq};
use crate::error::Result;
use crate::hopping::bundling::Bundling;
use crate::hopping::pusch::Allocation;
use crate::hopping::repetition::{Repetition, Timing};
use crate::hopping::rules::lte_m::NarrowbandHopping;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT};
use crate::standard::lte_m::{CeMode, NARROWBAND_PRBS, Narrowbands};

/// In TDD the downlink ends each window, and one of a frame never cuts a run of uplink subframes.
const TDD_WINDOW_SUBFRAMES: u64 = 10;
const LONGEST_WINDOW_SUBFRAMES: u64 = 64;

/// `None` for an ordinary UE.
pub fn ce_mode(r: &mut Reader, rat: Rat, key: &'static str) -> Result<Option<CeMode>> {
    match rat {
        Rat::Lte => r.given(key, |r, key| r.word(key, &CeMode::WORDS)),
        Rat::Nr => Ok(None),
    }
}

pub fn retuning_symbols(r: &mut Reader, key: &str) -> Result<u8> {
    r.int_by(key, 0..=2, "TS 36.211 §5.2.5")
}

/// N_ch, which is 4 by default, or 10 in TDD.
pub fn hop_interval(
    r: &mut Reader,
    key: &'static str,
    ce_mode: CeMode,
    frame: &Frame,
) -> Result<u64> {
    r.default(key, if frame.is_tdd() { 10 } else { 4 });
    r.one_of(
        key,
        &ce_mode.hop_intervals(frame.is_tdd()),
        "TS 36.331, interval-ULHoppingConfigCommon",
    )
}

pub fn allocation(r: &mut Reader, carrier: &Carrier, ce_mode: CeMode) -> Result<Allocation> {
    let narrowbands = Narrowbands {
        carrier_prbs: carrier.prbs,
    };
    let narrowband = r.int_by(
        "pusch.narrowband",
        0..=narrowbands.count() - 1,
        "TS 36.211 §5.2.4",
    )?;
    let (most_prbs, clause) = match ce_mode {
        CeMode::A => (NARROWBAND_PRBS, "TS 36.213 §8.1.1"),
        CeMode::B => {
            r.default("pusch.prbs", 1);
            (2, "TS 36.213 §8.1.3")
        }
    };
    let prbs = r.int_by("pusch.prbs", 1..=most_prbs, clause)?;
    let can_allocate = |&within: &u16| NarrowbandHopping::can_allocate(ce_mode, within, prbs);
    let places = Vec::from_iter((0..NARROWBAND_PRBS).filter(can_allocate));
    let within = r.one_of("pusch.start_prb", &places, clause)?;
    Ok(Allocation {
        shape: PrbSet::run(0, prbs),
        start_prb: narrowbands.first_prb(narrowband) + within,
        step: 1,
    })
}

pub fn timing(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    ce_mode: CeMode,
) -> Result<TimeDomain> {
    let frame = &carrier.frame;
    let count = r.one_of(
        "pusch.repetitions",
        ce_mode.pusch_repetitions(),
        "TS 36.213 tables 8-2b and 8-2c",
    )?;
    let mut timing = Timing {
        start_symbol: 0,
        symbols: SYMBOLS_PER_SLOT,
        guard_symbols: 0,
        repetition: Repetition::LteM {
            count,
            block_subframes: ce_mode.block_subframes(frame.is_tdd()),
        },
        period: None,
    };
    if signalling.kind == GrantKind::SemiPersistent {
        r.require(
            ce_mode == CeMode::A,
            "pusch.grant",
            "cannot go with CE mode B (TS 36.213 §9.2)",
            "the nearest legal pusch.ce_mode is \"A\"",
        )?;
        timing.period = grant_period::semi_persistent(r, frame, &timing)?;
    }
    Ok(TimeDomain {
        timing,
        harq: harq::lte_m(r, ce_mode, carrier.lte_tdd_config)?,
        mapping: MappingType::A,
    })
}

/// The subframes over which the receiver pools the DM-RS, unless a hop comes first. By default they
/// are the mode's longest hop interval, so that a UE that does not hop has no shorter ones.
pub fn estimation_window(r: &mut Reader, frame: &Frame, ce_mode: CeMode) -> Result<BundlingConfig> {
    let [.., longest] = ce_mode.hop_intervals(false);
    let key = "pusch.bundling_window_slots";
    r.default_int(
        key,
        if frame.is_tdd() {
            TDD_WINDOW_SUBFRAMES
        } else {
            longest
        },
    );
    let bundling = Bundling {
        window_slots: r.int(key, 1..=LONGEST_WINDOW_SUBFRAMES)?,
        across_gaps: true,
    };
    Ok(BundlingConfig {
        bundling,
        configured_window_slots: None,
    })
}
