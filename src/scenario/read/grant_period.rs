//! Reads the period of an NR configured grant or of LTE's semi-persistent scheduling, and checks
//! that the repetitions fit into it (TS 38.214 §6.1.2.3).

use crate::error::Result;
use crate::hopping::repetition::{LateStart, Period, Repetition, Timing};
use crate::numeric::lcm;
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::frame::Frame;
use crate::standard::grid::SYMBOLS_PER_SLOT;

const PERIOD: &str = "pusch.period_slots";
const SYMBOLS: &str = "pusch.period_symbols";
const TOO_SHORT: &str = "is too short for the repetitions (TS 38.214 §6.1.2.3)";
const SPS_INTERVALS: [u64; 15] = [1, 2, 3, 4, 5, 10, 20, 32, 40, 64, 80, 128, 160, 320, 640];
/// At most this many periods are checked. The TDD and SSB patterns that the standard allows repeat
/// within them.
const MAX_CHECKED_PERIODS: u64 = 10_240;

/// LTE's period, if the scenario gives one.
pub fn semi_persistent(r: &mut Reader, frame: &Frame, timing: &Timing) -> Result<Option<Period>> {
    if !r.has(PERIOD) {
        return Ok(None);
    }
    let mut slots = r.one_of(
        PERIOD,
        &SPS_INTERVALS,
        "TS 36.331, semiPersistSchedIntervalUL",
    )?;
    let repetitions = u64::from(timing.repetitions());
    let shortest = SPS_INTERVALS
        .into_iter()
        .find(|&interval| interval >= repetitions);
    r.require(
        slots >= repetitions,
        PERIOD,
        "is too short for the repetitions (TS 36.321 §5.10.2)",
        format!(
            "the nearest legal value is {}",
            shortest.unwrap_or(repetitions)
        ),
    )?;
    if frame.is_tdd() && slots > 10 {
        // TDD rounds a long interval down to whole frames of 10 subframes.
        slots = slots / 10 * 10;
    }
    with_offset(r, frame, timing, slots, LateStart::Never).map(Some)
}

/// NR's period, if the scenario gives one. `rvs` are the repetitions' redundancy versions.
pub fn configured(
    r: &mut Reader,
    frame: &Frame,
    timing: &Timing,
    rvs: [u8; 4],
) -> Result<Option<Period>> {
    if r.has(SYMBOLS) {
        r.require(
            frame.scs_khz <= 120,
            SYMBOLS,
            "does not exist above 120 kHz (TS 38.331, periodicity)",
            "the nearest legal period is pusch.period_slots = 1",
        )?;
        return within_slot(r, timing).map(Some);
    }
    if !r.has(PERIOD) {
        return Ok(None);
    }
    let max_slots = (64 * frame.slots_per_frame()).min(20_480);
    let slots = r.int_by(PERIOD, 1..=max_slots, "TS 38.331, periodicity")?;
    // With `startingFromRV0`, a block may begin on any occasion that has redundancy version 0.
    let starts_from_rv0 = r.flag("pusch.starting_from_rv0")?;
    let late = match rvs {
        [0, 0, 0, 0] if starts_from_rv0 => LateStart::Any,
        [0, 3, 0, 3] if starts_from_rv0 => LateStart::Even,
        _ => LateStart::Never,
    };
    with_offset(r, frame, timing, slots, late).map(Some)
}

/// A period of 2 or 7 symbols. The scenario's symbols are those of the slot's first occasion.
fn within_slot(r: &mut Reader, timing: &Timing) -> Result<Period> {
    let symbols: u8 = r.one_of(SYMBOLS, &[2, 7], "TS 38.331, periodicity")?;
    r.require(
        timing.is_type_b() || timing.nominal_slots() == 1,
        SYMBOLS,
        TOO_SHORT,
        "repeat with pusch.repetition_type = \"B\", or not at all",
    )?;
    let end = u16::from(timing.start_symbol) + timing.repetitions() * u16::from(timing.symbols);
    r.require(
        end <= symbols.into(),
        SYMBOLS,
        format!(
            "must hold the whole PUSCH, which ends on symbol {} (TS 38.214 §6.1.2.3; an \
             occasion that straddles two periods is not simulated)",
            end - 1
        ),
        format!("give pusch.mapping = \"B\" and at most {symbols} symbols from symbol 0"),
    )?;
    r.require(
        r.peek("pusch.mapping", &[("B", ())]).is_some() || timing.is_type_b(),
        SYMBOLS,
        "needs mapping type B, as type A begins on symbol 0 (TS 38.214 table 6.1.2.1-1)",
        "set pusch.mapping = \"B\"",
    )?;
    Ok(Period {
        slots: 1,
        offset: 0,
        late: LateStart::Never,
        symbols: Some(symbols),
    })
}

/// By default a period begins in its first slot that the PUSCH can use.
fn with_offset(
    r: &mut Reader,
    frame: &Frame,
    timing: &Timing,
    slots: u64,
    late: LateStart,
) -> Result<Period> {
    let key = "pusch.offset_slots";
    let first_usable = (0..slots).find(|&slot| timing.is_usable(frame, slot));
    r.default_int(key, first_usable.unwrap_or(0));
    let offset = r.int(key, 0..=slots - 1)?;
    let period = Period {
        slots,
        offset,
        late,
        symbols: None,
    };

    let count = u64::from(timing.nominal_slots());
    let needed_slots = match timing.repetition {
        Repetition::TypeA { .. } | Repetition::LteM { .. } => count,
        Repetition::TypeB { .. } => {
            (count * u64::from(timing.symbols)).div_ceil(SYMBOLS_PER_SLOT.into())
        }
    };
    r.require(
        slots >= needed_slots,
        PERIOD,
        TOO_SHORT,
        format!("the nearest legal value is {needed_slots}"),
    )?;
    if timing.counts_available_slots() {
        check_available_slots(r, frame, timing, &period, count)?;
    }
    Ok(period)
}

/// Every period must have `count` slots that are available for the PUSCH.
fn check_available_slots(
    r: &mut Reader,
    frame: &Frame,
    timing: &Timing,
    period: &Period,
    count: u64,
) -> Result<()> {
    let first_slot = |index: u64| period.offset + index * period.slots;
    let is_short = |&index: &u64| {
        let slots = first_slot(index)..first_slot(index + 1);
        let mut available = slots.filter(|&slot| timing.is_usable(frame, slot));
        available.nth(count as usize - 1).is_none()
    };
    let distinct_periods = frame.periods().into_iter().fold(period.slots, lcm) / period.slots;
    let Some(short) = (0..distinct_periods.min(MAX_CHECKED_PERIODS)).find(is_short) else {
        return Ok(());
    };
    // If the TDD pattern alone makes a period short, one of the first shows it, and the grant is of
    // no use. A later one is cut short by an SSB, and the others still work.
    let help = format!("every period needs {count} uplink slots; lengthen it");
    r.require(short >= frame.downlink.period(), PERIOD, TOO_SHORT, &help)?;
    let reason = format!(
        "cuts off the repetitions that begin in frame {}, slot {}, \
         as an SSB takes one of their slots",
        frame.frame_number(first_slot(short)),
        frame.slot_in_frame(first_slot(short))
    );
    r.depart(Rule::RepetitionsInPeriod, PERIOD, reason, help);
    Ok(())
}
