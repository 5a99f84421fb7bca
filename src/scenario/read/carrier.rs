//! `[carrier]`.

use std::ops::Range;

use crate::error::Result;
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list, nearest_help};
use crate::standard::frame::{Frame, SymbolPattern};
use crate::standard::grid::{MAX_PRBS, SymbolSet};
use crate::standard::tables::nr::{BANDWIDTHS_FR1, BANDWIDTHS_FR2};
use crate::standard::{Rat, is_fr2, lte};

const LONGEST_TDD_PATTERN: usize = 640;
const SSB_PERIODS_MS: [u64; 6] = [5, 10, 20, 40, 80, 160];

pub fn read(r: &mut Reader) -> Result<Carrier> {
    let rat = r.word("carrier.rat", &[("nr", Rat::Nr), ("lte", Rat::Lte)])?;
    let frequency_ghz = r.float("carrier.frequency_ghz", 0.01..=100_000.0)?;
    if frequency_ghz > 100.0 {
        r.warn(
            "carrier.frequency_ghz",
            format!(
                "is above every 3GPP band; if that is MHz, write {}",
                frequency_ghz / 1000.0
            ),
        );
    }
    let carrier = if rat == Rat::Nr {
        nr(r, frequency_ghz)?
    } else {
        lte(r, frequency_ghz)?
    };
    let duplex = if carrier.frame.is_tdd() { "TDD" } else { "FDD" };
    let (scs_khz, prbs, name) = (
        carrier.frame.scs_khz,
        carrier.prbs,
        if rat == Rat::Nr { "NR" } else { "LTE" },
    );
    r.fact(
        "carrier",
        format!(
            "{name} {duplex}, {frequency_ghz} GHz, {prbs} PRBs at {scs_khz} kHz ({:.2} MHz)",
            f64::from(prbs) * 0.012 * f64::from(scs_khz)
        ),
    );
    Ok(carrier)
}

/// The PRBs of `carrier.bandwidth_mhz`, out of (MHz, PRBs) pairs.
fn bandwidth(r: &mut Reader, known: &[(f64, u16)], clause: &str) -> Result<u16> {
    let key = "carrier.bandwidth_mhz";
    let mhz = r.float(key, 0.0..=1e12)?;
    let Some(nearest) = known
        .iter()
        .min_by(|a, b| (a.0 - mhz).abs().total_cmp(&(b.0 - mhz).abs()))
    else {
        return Err(r.refuse(
            key,
            format!("has no PRB count at this spacing and frequency ({clause})"),
            "give carrier.prbs instead",
        ));
    };
    let rule = format!(
        "is not one of {} ({clause})",
        list(known.iter().map(|pair| pair.0))
    );
    let help = nearest_help(mhz, nearest.0, |scaled| {
        known.iter().any(|row| row.0 == scaled)
    });
    r.require(
        nearest.0 == mhz,
        key,
        rule,
        format!("{help} (or give carrier.prbs)"),
    )?;
    Ok(nearest.1)
}

fn lte(r: &mut Reader, frequency_ghz: f64) -> Result<Carrier> {
    let mut frame = Frame::fdd(r.default("carrier.scs_khz", 15).one_of(
        "carrier.scs_khz",
        &[15],
        "TS 36.211 §5.2.3",
    )?);
    let prbs = if r.has("carrier.bandwidth_mhz") {
        bandwidth(r, &lte::BANDWIDTHS, "TS 36.104 table 5.6-1")?
    } else {
        r.default("carrier.prbs", 100)
            .int_by("carrier.prbs", 6..=110, "TS 36.211 §5.2.1")?
    };
    let lte_tdd_config = r.given("carrier.tdd_config", |r, key| {
        r.int_by(
            key,
            1..=6,
            "TS 36.213 §8.0; configuration 0 is not supported",
        )
    })?;
    frame.downlink = lte_tdd_config.map(lte::tdd_downlink).unwrap_or_default();
    let cell_id = r.int_by("carrier.cell_id", 0..=503, "TS 36.211 §6.11")?;
    Ok(Carrier {
        rat: Rat::Lte,
        frequency_ghz,
        frame,
        prbs,
        cell_id,
        bwp_start_prb: 0,
        initial_bwp_prbs: prbs,
        rb_sets: Vec::new(),
        lte_tdd_config,
    })
}

fn nr(r: &mut Reader, frequency_ghz: f64) -> Result<Carrier> {
    let mut frame = Frame::fdd(r.one_of(
        "carrier.scs_khz",
        &[15, 30, 60, 120, 480, 960],
        "TS 38.211 §4.2",
    )?);
    let prbs = if r.has("carrier.bandwidth_mhz") {
        let table = if is_fr2(frequency_ghz, frame.scs_khz) {
            &BANDWIDTHS_FR2[..]
        } else {
            &BANDWIDTHS_FR1[..]
        };
        let known: Vec<_> = table
            .iter()
            .filter(|row| row.0 == frame.scs_khz)
            .map(|row| (f64::from(row.1), row.2))
            .collect();
        bandwidth(r, &known, "TS 38.104 §5.3.2")?
    } else {
        r.int_by("carrier.prbs", 1..=MAX_PRBS, "TS 38.211 §4.4.2")?
    };
    if r.has("carrier.tdd") {
        let Tdd { downlink, uplink } = tdd(r)?;
        frame.downlink = downlink;
        frame.switching_symbols =
            r.int_by("carrier.switching_symbols", 0..=4, "TS 38.214 §6.1.2.1")?;
        frame.ssb = recurring(
            r,
            &frame,
            [
                "carrier.ssb.symbols",
                "carrier.ssb.slots",
                "carrier.ssb.period_slots",
            ],
        )?;
        frame.coreset0 = recurring(
            r,
            &frame,
            [
                "carrier.coreset0.symbols",
                "carrier.coreset0.slots",
                "carrier.coreset0.period_slots",
            ],
        )?;
        check_tdd_period(r, &frame);
        check_ssb(r, &frame, &uplink);
    }
    Ok(Carrier {
        rat: Rat::Nr,
        frequency_ghz,
        frame,
        prbs,
        cell_id: r.int_by("carrier.cell_id", 0..=1007, "TS 38.211 §7.4.2.1")?,
        bwp_start_prb: r.int("carrier.bwp_start_prb", 0..=2473)?,
        initial_bwp_prbs: r
            .default_int("carrier.initial_bwp_prbs", prbs)
            .int("carrier.initial_bwp_prbs", 1..=MAX_PRBS)?,
        rb_sets: r
            .given("carrier.rb_sets", |r, key| runs(r, key, prbs))?
            .unwrap_or_default(),
        lte_tdd_config: None,
    })
}

/// Rising, separate runs of PRBs, each given as [first, count].
pub fn runs(r: &mut Reader, key: &str, prbs: u16) -> Result<Vec<Range<u16>>> {
    let pairs = r.int_lists(key, 0..=MAX_PRBS)?;
    let runs: Vec<Range<u16>> = pairs
        .iter()
        .filter(|pair| pair.len() == 2 && pair[1] > 0)
        .map(|pair| pair[0]..pair[0] + pair[1])
        .collect();
    r.require(
        !runs.is_empty() && runs.len() == pairs.len(),
        key,
        "is not a list of [first PRB, PRB count]",
        "write it as in [[0, 6], [12, 6]]",
    )?;
    let apart = runs.windows(2).all(|pair| pair[0].end <= pair[1].start)
        && runs.iter().all(|run| run.end <= prbs);
    r.require(
        apart,
        key,
        format!("must rise, not overlap, and end by PRB {}", prbs - 1),
        "each entry is [first PRB, PRB count]",
    )?;
    Ok(runs)
}

/// The symbols of a TDD pattern. Those in neither set are flexible.
struct Tdd {
    downlink: SymbolPattern,
    uplink: SymbolPattern,
}

/// "DDDSU", or with counts, "7D1S2U". F is a flexible slot.
fn tdd(r: &mut Reader) -> Result<Tdd> {
    let (key, help) = (
        "carrier.tdd",
        "write slots as in \"DDDSU\" or \"7D1S2U\", and leave the key out for FDD",
    );
    let (mut kinds, mut count) = (Vec::new(), None);
    for c in r
        .text(key)?
        .to_uppercase()
        .chars()
        .filter(|c| !" -_,".contains(*c))
    {
        if let Some(digit) = c.to_digit(10) {
            count = Some((10 * count.unwrap_or(0) + digit as usize).min(LONGEST_TDD_PATTERN + 1));
        } else {
            r.require(
                "DSUF".contains(c),
                key,
                "has a slot that is not D, S, U or F",
                help,
            )?;
            kinds.extend(std::iter::repeat_n(c, count.take().unwrap_or(1)));
            r.require(
                kinds.len() <= LONGEST_TDD_PATTERN,
                key,
                format!("is longer than {LONGEST_TDD_PATTERN} slots"),
                help,
            )?;
        }
    }
    r.require(
        !kinds.is_empty() && count.is_none(),
        key,
        "is not a pattern of slots",
        help,
    )?;
    let mut special_downlink = SymbolSet::NONE;
    let mut special_uplink = SymbolSet::NONE;
    if kinds.contains(&'S') {
        let parts: Vec<u8> = r.ints("carrier.special_slot", 0..=14)?;
        r.require(
            parts.len() == 3 && parts.iter().sum::<u8>() == 14,
            "carrier.special_slot",
            "is not three counts that add up to 14",
            "give downlink, gap and uplink symbols, as in [10, 2, 2]",
        )?;
        special_downlink = SymbolSet::run(0, parts[0]);
        special_uplink = SymbolSet::run(14 - parts[2], parts[2]);
    }
    let symbols = |whole: char, special: SymbolSet| {
        let of = |&kind: &char| match kind {
            'S' => special,
            _ if kind == whole => SymbolSet::ALL,
            _ => SymbolSet::NONE,
        };
        SymbolPattern(kinds.iter().map(of).collect())
    };
    Ok(Tdd {
        downlink: symbols('D', special_downlink),
        uplink: symbols('U', special_uplink),
    })
}

/// The pattern must begin afresh in every even frame. One that is written out several times may.
fn check_tdd_period(r: &mut Reader, frame: &Frame) {
    let two_frames = 2 * frame.slots_per_frame();
    let slots = frame.downlink.period();
    if (0..slots).any(|slot| frame.downlink.at(slot) != frame.downlink.at(slot + two_frames)) {
        let ms = 10.0 * slots as f64 / frame.slots_per_frame() as f64;
        let reason =
            format!("lasts {ms} ms, which does not divide 20 ms, and drifts against the frames");
        let help = format!("it has {slots} slots, and needs a number that divides {two_frames}");
        r.depart(Rule::TddPeriod, "carrier.tdd", reason, help);
    }
}

fn check_ssb(r: &mut Reader, frame: &Frame, uplink: &SymbolPattern) {
    if frame.ssb.0.is_empty() {
        return;
    }
    let periods = SSB_PERIODS_MS.map(|ms| ms * frame.slots_per_frame() / 10);
    if !periods.contains(&frame.ssb.period()) {
        let reason = format!("is not one of {} ms", list(SSB_PERIODS_MS));
        r.depart(
            Rule::SsbPeriod,
            "carrier.ssb.period_slots",
            reason,
            format!("choose from {}", list(periods)),
        );
    }
    if let Some(slot) =
        (0..frame.ssb.period()).find(|&slot| frame.ssb.at(slot).overlaps(uplink.at(slot)))
    {
        let reason = format!("puts an SSB on uplink symbols of slot {slot}");
        r.depart(
            Rule::SsbOnUplink,
            "carrier.ssb.slots",
            reason,
            "move it, or make that slot F in carrier.tdd",
        );
    }
}

/// Symbols in some slots of a period, which is 20 ms unless it is given.
fn recurring(
    r: &mut Reader,
    frame: &Frame,
    [symbols, slots, period]: [&'static str; 3],
) -> Result<SymbolPattern> {
    let Some(symbols) = r.given(symbols, |r, key| r.ints(key, 0..=13))? else {
        return Ok(SymbolPattern::default());
    };
    let period = r
        .default_int(period, 2 * frame.slots_per_frame())
        .int(period, 1..=16 * frame.slots_per_frame())?;
    let (slots, symbols) = (
        r.ints(slots, 0..=period - 1)?,
        SymbolSet::from_iter(symbols),
    );
    Ok(SymbolPattern(
        (0..period)
            .map(|slot| {
                if slots.contains(&slot) {
                    symbols
                } else {
                    SymbolSet::NONE
                }
            })
            .collect(),
    ))
}
