//! Reads the frame of an NR TDD carrier: the slot pattern, the SSBs and CORESET 0.

use crate::error::Result;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Field, Reader, list};
use crate::standard::frame::{Frame, SymbolPattern};
use crate::standard::grid::{SYMBOLS_PER_SLOT, SymbolSet};

const PATTERN: &str = "carrier.tdd";
const COUNTS: &str = "carrier.tdd_patterns";
/// The fields of RRC's `TDD-UL-DL-Pattern`.
const COUNT_FIELDS: [Field; 5] = [
    ("period_ms", &["dl-UL-TransmissionPeriodicity"]),
    ("dl_slots", &["nrofDownlinkSlots"]),
    ("dl_symbols", &["nrofDownlinkSymbols"]),
    ("ul_slots", &["nrofUplinkSlots"]),
    ("ul_symbols", &["nrofUplinkSymbols"]),
];
/// Enough for 10 ms at the widest subcarrier spacing.
const MAX_PATTERN_SLOTS: usize = 640;
const SSB_PERIODS_MS: [u64; 6] = [5, 10, 20, 40, 80, 160];

/// The keys of a downlink signal that recurs on some symbols of some slots.
struct SignalKeys {
    symbols: &'static str,
    slots: &'static str,
    period: &'static str,
}

const SSB: SignalKeys = SignalKeys {
    symbols: "carrier.ssb.symbols",
    slots: "carrier.ssb.slots",
    period: "carrier.ssb.period_slots",
};

const CORESET0: SignalKeys = SignalKeys {
    symbols: "carrier.coreset0.symbols",
    slots: "carrier.coreset0.slots",
    period: "carrier.coreset0.period_slots",
};

/// The key that gives the pattern.
pub fn key(r: &Reader) -> &'static str {
    r.culprit(&[PATTERN, COUNTS])
}

pub fn frame(r: &mut Reader, scs_khz: u16) -> Result<Frame> {
    let Directions { downlink, uplink } = if r.has(COUNTS) {
        counted_directions(r, scs_khz)?
    } else {
        directions(r)?
    };
    let mut frame = Frame::fdd(scs_khz);
    frame.downlink = downlink;
    frame.switching_symbols = r.int_by("carrier.switching_symbols", 0..=4, "TS 38.214 §6.1.2.1")?;
    frame.ssb = recurring_signal(r, &frame, &SSB)?;
    frame.coreset0 = recurring_signal(r, &frame, &CORESET0)?;
    check_pattern_period(r, &frame);
    check_ssb(r, &frame, &uplink);
    Ok(frame)
}

/// The symbols of a TDD pattern. Those in neither set are flexible.
struct Directions {
    downlink: SymbolPattern,
    uplink: SymbolPattern,
}

/// One or two patterns in turn, each with its downlink first and its uplink last (TS 38.213 §11.1).
fn counted_directions(r: &mut Reader, scs_khz: u16) -> Result<Directions> {
    let patterns = r.records(COUNTS, COUNT_FIELDS)?;
    let example = "write it as in [{ period_ms = 5, dl_slots = 7, dl_symbols = 6, ul_slots = 2, ul_symbols = 4 }]";
    r.require(
        (1..=2).contains(&patterns.len()),
        COUNTS,
        "is not one or two patterns",
        example,
    )?;
    let [mut downlink, mut uplink] = [Vec::new(), Vec::new()];
    let per_slot = f64::from(SYMBOLS_PER_SLOT);
    for pattern in patterns {
        let [period_ms, dl_slots, dl_symbols, ul_slots, ul_symbols] =
            pattern.map(|count| count.unwrap_or(0.0));
        let slots = period_ms * f64::from(scs_khz / 15);
        r.require(
            slots.fract() == 0.0 && (1.0..=MAX_PATTERN_SLOTS as f64).contains(&slots),
            COUNTS,
            format!(
                "has a period that is not 1 to {MAX_PATTERN_SLOTS} whole slots at {scs_khz} kHz"
            ),
            example,
        )?;
        let are_counts = [dl_slots, dl_symbols, ul_slots, ul_symbols]
            .iter()
            .all(|count| count.fract() == 0.0 && *count >= 0.0);
        let downlink_end = dl_slots * per_slot + dl_symbols;
        let uplink_start = (slots - ul_slots) * per_slot - ul_symbols;
        r.require(
            are_counts && dl_symbols.max(ul_symbols) < per_slot && downlink_end <= uplink_start,
            COUNTS,
            format!("has counts that do not fit in the {slots} slots of {period_ms} ms"),
            "they are whole slots and up to 13 symbols at carrier.scs_khz",
        )?;
        for slot in 0..slots as u32 {
            let symbols_before =
                |symbol: f64| (symbol - f64::from(slot) * per_slot).clamp(0.0, per_slot) as u8;
            downlink.push(SymbolSet::run(0, symbols_before(downlink_end)));
            uplink.push(SymbolSet::ALL.without(SymbolSet::run(0, symbols_before(uplink_start))));
        }
    }
    let letter = |(&down, &up): (&SymbolSet, &SymbolSet)| match (down, up) {
        (SymbolSet::ALL, _) => 'D',
        (_, SymbolSet::ALL) => 'U',
        (SymbolSet::NONE, SymbolSet::NONE) => 'F',
        _ => 'S',
    };
    r.fact(
        "slots",
        String::from_iter(downlink.iter().zip(&uplink).map(letter)),
    );
    Ok(Directions {
        downlink: SymbolPattern(downlink),
        uplink: SymbolPattern(uplink),
    })
}

fn directions(r: &mut Reader) -> Result<Directions> {
    let letters = slot_letters(r)?;
    let mut special_downlink = SymbolSet::NONE;
    let mut special_uplink = SymbolSet::NONE;
    if letters.contains(&'S') {
        let counts: Vec<u8> = r.ints("carrier.special_slot", 0..=SYMBOLS_PER_SLOT)?;
        r.require(
            counts.len() == 3 && counts.iter().sum::<u8>() == SYMBOLS_PER_SLOT,
            "carrier.special_slot",
            "is not three counts that add up to 14",
            "give downlink, gap and uplink symbols, as in [10, 2, 2]",
        )?;
        special_downlink = SymbolSet::run(0, counts[0]);
        special_uplink = SymbolSet::run(SYMBOLS_PER_SLOT - counts[2], counts[2]);
    }
    let pattern = |direction: char, in_special_slot: SymbolSet| {
        let symbols = |&letter: &char| match letter {
            'S' => in_special_slot,
            _ if letter == direction => SymbolSet::ALL,
            _ => SymbolSet::NONE,
        };
        SymbolPattern(letters.iter().map(symbols).collect())
    };
    Ok(Directions {
        downlink: pattern('D', special_downlink),
        uplink: pattern('U', special_uplink),
    })
}

/// For each slot of the pattern, whether it is an SBFD slot. Empty without a pattern of letters.
pub fn sbfd_slots(r: &mut Reader) -> Result<Vec<bool>> {
    let letters = r
        .given(PATTERN, |r, _| slot_letters(r))?
        .unwrap_or_default();
    Ok(letters.into_iter().map(|letter| letter == 'X').collect())
}

/// A letter for each slot, from "DDDSU" or, with counts, "7D1S2U". A slot is downlink (D), special
/// (S), uplink (U), flexible (F) or full duplex (X).
fn slot_letters(r: &mut Reader) -> Result<Vec<char>> {
    let help = "write slots as in \"DDDSU\" or \"7D1S2U\", and leave the key out for FDD";
    let text = r.text(PATTERN)?.to_uppercase();
    let mut letters = Vec::new();
    let mut count = None;
    for c in text.chars().filter(|c| !" -_,".contains(*c)) {
        if let Some(digit) = c.to_digit(10) {
            count = Some((10 * count.unwrap_or(0) + digit as usize).min(MAX_PATTERN_SLOTS + 1));
            continue;
        }
        r.require(
            "DSUFX".contains(c),
            PATTERN,
            "has a slot that is not D, S, U, F or X",
            help,
        )?;
        letters.extend(std::iter::repeat_n(c, count.take().unwrap_or(1)));
        r.require(
            letters.len() <= MAX_PATTERN_SLOTS,
            PATTERN,
            format!("is longer than {MAX_PATTERN_SLOTS} slots"),
            help,
        )?;
    }
    r.require(
        !letters.is_empty() && count.is_none(),
        PATTERN,
        "is not a pattern of slots",
        help,
    )?;
    Ok(letters)
}

/// The symbols of a signal over its period, which is 20 ms unless it is given.
fn recurring_signal(r: &mut Reader, frame: &Frame, keys: &SignalKeys) -> Result<SymbolPattern> {
    if !r.has(keys.symbols) {
        return Ok(SymbolPattern::default());
    }
    let symbols = SymbolSet::from_iter(r.ints(keys.symbols, 0..=SYMBOLS_PER_SLOT - 1)?);
    r.default_int(keys.period, 2 * frame.slots_per_frame());
    let period = r.int(keys.period, 1..=16 * frame.slots_per_frame())?;
    let slots = r.ints(keys.slots, 0..=period - 1)?;
    let in_slot = |slot| {
        if slots.contains(&slot) {
            symbols
        } else {
            SymbolSet::NONE
        }
    };
    Ok(SymbolPattern((0..period).map(in_slot).collect()))
}

/// The pattern must begin afresh in every even frame. The symbols are compared, and not the
/// lengths, so that a pattern which is written out several times passes.
fn check_pattern_period(r: &mut Reader, frame: &Frame) {
    let two_frames = 2 * frame.slots_per_frame();
    let slots = frame.downlink.period();
    if (0..slots).any(|slot| frame.downlink.at(slot) != frame.downlink.at(slot + two_frames)) {
        let ms = 10.0 * slots as f64 / frame.slots_per_frame() as f64;
        let reason =
            format!("lasts {ms} ms, which does not divide 20 ms, and drifts against the frames");
        let help = format!("it has {slots} slots, and needs a number that divides {two_frames}");
        r.depart(Rule::TddPeriod, key(r), reason, help);
    }
}

/// An SSB has one of six periods, and never falls on an uplink symbol.
fn check_ssb(r: &mut Reader, frame: &Frame, uplink: &SymbolPattern) {
    if frame.ssb.0.is_empty() {
        return;
    }
    let legal_periods = SSB_PERIODS_MS.map(|ms| ms * frame.slots_per_frame() / 10);
    if !legal_periods.contains(&frame.ssb.period()) {
        let reason = format!("is not one of {} ms", list(SSB_PERIODS_MS));
        let help = format!("choose from {}", list(legal_periods));
        r.depart(Rule::SsbPeriod, SSB.period, reason, help);
    }
    let is_on_uplink = |&slot: &u64| frame.ssb.at(slot).overlaps(uplink.at(slot));
    if let Some(slot) = (0..frame.ssb.period()).find(is_on_uplink) {
        let reason = format!("puts an SSB on uplink symbols of slot {slot}");
        let help = "move it, or make that slot F in carrier.tdd";
        r.depart(Rule::SsbOnUplink, SSB.slots, reason, help);
    }
}
