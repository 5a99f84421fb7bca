//! Reads `invalidSymbolPattern`: the symbols that repetition type B leaves out.

use super::grant::{GrantKind, Signalling};
use crate::error::Result;
use crate::scenario::reader::Reader;
use crate::standard::frame::{Frame, SymbolPattern};
use crate::standard::grid::{SYMBOLS_PER_SLOT, SymbolSet};

const CLAUSE: &str = "TS 38.214 §6.1.2.1";
const SYMBOLS: &str = "pusch.invalid_symbols";
/// The lengths of the bitmap `periodicityAndPattern`.
const UNIT_COUNTS: [usize; 8] = [1, 2, 4, 5, 8, 10, 20, 40];

/// The invalid symbols slot by slot, from a frame whose number is a multiple of 4.
pub fn read(r: &mut Reader, frame: &Frame, signalling: &Signalling) -> Result<SymbolPattern> {
    if !r.has(SYMBOLS) {
        return Ok(SymbolPattern::default());
    }
    let slots_in_40_ms = 4 * frame.slots_per_frame() as usize;
    let unit = unit(r)?;
    let active_units = active_units(r, unit.len(), slots_in_40_ms)?;
    let is_indicated = is_indicated(r, signalling)?;

    let invalid_in = |slot: usize| {
        let is_active = active_units[slot / unit.len() % active_units.len()];
        if is_active && is_indicated {
            unit[slot % unit.len()]
        } else {
            SymbolSet::NONE
        }
    };
    // The pattern begins afresh every 40 ms, even if its own length does not divide that.
    let pattern_slots = active_units.len() * unit.len();
    let period = if slots_in_40_ms.is_multiple_of(pattern_slots) {
        pattern_slots
    } else {
        slots_in_40_ms
    };
    Ok(SymbolPattern((0..period).map(invalid_in).collect()))
}

/// The invalid symbols of one or two slots.
fn unit(r: &mut Reader) -> Result<Vec<SymbolSet>> {
    let bits = r.bits(SYMBOLS)?;
    let per_slot = usize::from(SYMBOLS_PER_SLOT);
    r.require(
        bits.len() == per_slot || bits.len() == 2 * per_slot,
        SYMBOLS,
        format!("must have 14 or 28 bits ({CLAUSE})"),
        "give a bit for each symbol of one or two slots, 1 for invalid",
    )?;
    let symbols = |slot: &[bool]| -> SymbolSet {
        (0..SYMBOLS_PER_SLOT)
            .filter(|&symbol| slot[usize::from(symbol)])
            .collect()
    };
    Ok(bits.chunks(per_slot).map(symbols).collect())
}

/// For each unit of `unit_slots` in turn, whether its symbols are invalid. By default all are.
fn active_units(r: &mut Reader, unit_slots: usize, max_slots: usize) -> Result<Vec<bool>> {
    let key = "pusch.invalid_units";
    let Some(units) = r.given(key, Reader::bits)? else {
        return Ok(vec![true]);
    };
    r.require(
        UNIT_COUNTS.contains(&units.len()) && units.len() * unit_slots <= max_slots,
        key,
        format!("must have 1, 2, 4, 5, 8, 10, 20 or 40 bits and span at most 40 ms ({CLAUSE})"),
        "give a bit for each length of pusch.invalid_symbols, 1 where it applies",
    )?;
    Ok(units)
}

/// The pattern applies unless the DCI has an indicator and that is 0.
fn is_indicated(r: &mut Reader, signalling: &Signalling) -> Result<bool> {
    let key = "pusch.invalid_indicator";
    let indicator = r.given(key, Reader::flag)?;
    r.require(
        indicator.is_none() || signalling.kind != GrantKind::ConfiguredType1,
        key,
        format!("is a bit of the DCI, which a configured grant of type 1 does not have ({CLAUSE})"),
        "leave it out; the pattern always applies",
    )?;
    Ok(indicator.unwrap_or(true))
}
