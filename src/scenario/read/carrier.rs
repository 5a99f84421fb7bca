//! Reads `[carrier]`: the radio access technology, the numerology, the band and the duplex mode.

use std::ops::Range;

use super::{lte_srs, sbfd, tdd};
use crate::error::Result;
use crate::scenario::config::Carrier;
use crate::scenario::reader::{Reader, list, nearest_help};
use crate::standard::frame::Frame;
use crate::standard::grid::MAX_PRBS;
use crate::standard::tables::nr::{BANDWIDTHS_FR1, BANDWIDTHS_FR2};
use crate::standard::{Rat, arfcn, is_fr2, lte, riv};

/// The subcarrier spacings of NR's data and control channels, TS 38.211 §4.2.
pub const NR_SPACINGS_KHZ: [u16; 6] = [15, 30, 60, 120, 480, 960];
/// No 3GPP band lies above this, so a higher number was probably meant in MHz.
const HIGHEST_BAND_GHZ: f64 = 100.0;
const BANDWIDTH: &str = "carrier.bandwidth_mhz";
const ARFCN: &str = "carrier.arfcn";
const LOCATION: &str = "carrier.location_and_bandwidth";

pub fn read(r: &mut Reader) -> Result<Carrier> {
    let rat = r.word("carrier.rat", &[("nr", Rat::Nr), ("lte", Rat::Lte)])?;
    let frequency_ghz = frequency_ghz(r, rat)?;
    let carrier = match rat {
        Rat::Nr => nr(r, frequency_ghz)?,
        Rat::Lte => lte(r, frequency_ghz)?,
    };
    r.fact("carrier", describe(&carrier));
    Ok(carrier)
}

fn frequency_ghz(r: &mut Reader, rat: Rat) -> Result<f64> {
    if r.has(ARFCN) {
        return frequency_of_arfcn(r, rat);
    }
    let frequency_ghz = r.float("carrier.frequency_ghz", 0.01..=100_000.0)?;
    if frequency_ghz > HIGHEST_BAND_GHZ {
        let text = format!(
            "is above every 3GPP band; if that is MHz, write {}, and if it is a channel number, \
             give {ARFCN}",
            frequency_ghz / 1000.0
        );
        r.warn("carrier.frequency_ghz", text);
    }
    Ok(frequency_ghz)
}

fn frequency_of_arfcn(r: &mut Reader, rat: Rat) -> Result<f64> {
    if rat == Rat::Lte {
        let number = r.int_by(ARFCN, 0..=arfcn::LAST_LTE, "TS 36.104 §5.7.3")?;
        let found = arfcn::lte_uplink(number).map(|(_, ghz)| ghz);
        let help = "an FDD cell has another number for its downlink; or give carrier.frequency_ghz";
        return found.ok_or_else(|| r.refuse(ARFCN, "is no uplink EARFCN of a known band", help));
    }
    let number = r.int_by(ARFCN, 0..=arfcn::LAST_NR, "TS 38.104 §5.4.2.1")?;
    let found = arfcn::nr_ghz(number).filter(|_| arfcn::is_in_nr_band(number));
    let help = "an EARFCN needs carrier.rat = \"lte\", and a GSCN is no ARFCN";
    found.ok_or_else(|| r.refuse(ARFCN, "lies in no NR band", help))
}

/// The first common resource block of the bandwidth part, and its PRBs.
fn bandwidth_part(r: &mut Reader, frequency_ghz: f64, scs_khz: u16) -> Result<(u16, u16)> {
    if r.has(LOCATION) {
        let value = r.int_by(LOCATION, 0..=riv::count(riv::BWP_SIZE) - 1, "TS 38.213 §12")?;
        let (start, prbs) =
            riv::decode(riv::BWP_SIZE, value).expect("every value in range decodes");
        r.fact(
            "bandwidth part",
            format!("{prbs} PRBs from common RB {start}"),
        );
        return Ok((start, prbs));
    }
    let prbs = if r.has(BANDWIDTH) {
        prbs_of_bandwidth(
            r,
            &nr_bandwidths(frequency_ghz, scs_khz),
            "TS 38.104 §5.3.2",
        )?
    } else {
        r.int_by("carrier.prbs", 1..=MAX_PRBS, "TS 38.211 §4.4.2")?
    };
    Ok((r.int("carrier.bwp_start_prb", 0..=2473)?, prbs))
}

fn describe(carrier: &Carrier) -> String {
    let name = match carrier.rat {
        Rat::Nr => "NR",
        Rat::Lte => "LTE",
    };
    let duplex = if carrier.frame.is_tdd() { "TDD" } else { "FDD" };
    let frequency_ghz = carrier.frequency_ghz;
    let prbs = carrier.prbs;
    let scs_khz = carrier.frame.scs_khz;
    // A PRB has 12 subcarriers, and 1 MHz is 1000 kHz.
    let occupied_mhz = f64::from(prbs) * 0.012 * f64::from(scs_khz);
    format!(
        "{name} {duplex}, {frequency_ghz} GHz, {prbs} PRBs at {scs_khz} kHz ({occupied_mhz:.2} MHz)"
    )
}

/// The PRBs of `carrier.bandwidth_mhz`. The `table` of `clause` has rows of (MHz, PRBs).
fn prbs_of_bandwidth(r: &mut Reader, table: &[(f64, u16)], clause: &str) -> Result<u16> {
    let mhz = r.float(BANDWIDTH, 0.0..=1e12)?;
    let distance = |row: &(f64, u16)| (row.0 - mhz).abs();
    let nearest = table
        .iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let Some(&(nearest_mhz, prbs)) = nearest else {
        return Err(r.refuse(
            BANDWIDTH,
            format!("has no PRB count at this spacing and frequency ({clause})"),
            "give carrier.prbs instead",
        ));
    };
    let legal_mhz: Vec<f64> = table.iter().map(|row| row.0).collect();
    let help = nearest_help(mhz, nearest_mhz, |scaled| legal_mhz.contains(&scaled));
    r.require(
        nearest_mhz == mhz,
        BANDWIDTH,
        format!("is not one of {} ({clause})", list(&legal_mhz)),
        format!("{help} (or give carrier.prbs)"),
    )?;
    Ok(prbs)
}

fn lte(r: &mut Reader, frequency_ghz: f64) -> Result<Carrier> {
    r.default("carrier.scs_khz", 15);
    let scs_khz = r.one_of("carrier.scs_khz", &[15], "TS 36.211 §5.2.3")?;
    let prbs = if r.has(BANDWIDTH) {
        prbs_of_bandwidth(r, &lte::BANDWIDTHS, "TS 36.104 table 5.6-1")?
    } else {
        r.default("carrier.prbs", 100);
        r.int_by("carrier.prbs", 6..=110, "TS 36.211 §5.2.1")?
    };
    let lte_tdd_config = r.given("carrier.tdd_config", |r, key| {
        r.int_by(key, 0..=6, "TS 36.211 table 4.2-2")
    })?;
    let mut frame = Frame::fdd(scs_khz);
    frame.downlink = lte_tdd_config.map(lte::tdd_downlink).unwrap_or_default();
    let cell_id = r.int_by("carrier.cell_id", 0..=503, "TS 36.211 §6.11")?;
    let mut carrier = Carrier {
        rat: Rat::Lte,
        frequency_ghz,
        frame,
        prbs,
        cell_id,
        bwp_start_prb: 0,
        initial_bwp_prbs: prbs,
        rb_sets: Vec::new(),
        lte_tdd_config,
        sounding: None,
    };
    if r.has_table("srs") {
        let srs = r.quietly(|r| lte_srs::read(r, &carrier))?;
        carrier.sounding = srs.lte.map(|lte| lte.cell);
    }
    Ok(carrier)
}

fn nr(r: &mut Reader, frequency_ghz: f64) -> Result<Carrier> {
    let scs_khz = r.one_of("carrier.scs_khz", &NR_SPACINGS_KHZ, "TS 38.211 §4.2")?;
    let (bwp_start_prb, prbs) = bandwidth_part(r, frequency_ghz, scs_khz)?;
    let mut frame = if r.has(tdd::key(r)) {
        tdd::frame(r, scs_khz)?
    } else {
        Frame::fdd(scs_khz)
    };
    frame.sbfd = sbfd::subband(r, prbs)?;
    let cell_id = r.int_by("carrier.cell_id", 0..=1007, "TS 38.211 §7.4.2.1")?;
    r.default_int("carrier.initial_bwp_prbs", prbs);
    let initial_bwp_prbs = r.int("carrier.initial_bwp_prbs", 1..=MAX_PRBS)?;
    let rb_sets = r.given("carrier.rb_sets", |r, key| prb_ranges(r, key, prbs))?;
    Ok(Carrier {
        rat: Rat::Nr,
        frequency_ghz,
        frame,
        prbs,
        cell_id,
        bwp_start_prb,
        initial_bwp_prbs,
        rb_sets: rb_sets.unwrap_or_default(),
        lte_tdd_config: None,
        sounding: None,
    })
}

/// The channel bandwidths at this frequency and spacing, as (MHz, PRBs).
fn nr_bandwidths(frequency_ghz: f64, scs_khz: u16) -> Vec<(f64, u16)> {
    let table = if is_fr2(frequency_ghz, scs_khz) {
        &BANDWIDTHS_FR2[..]
    } else {
        &BANDWIDTHS_FR1[..]
    };
    table
        .iter()
        .filter(|&&(spacing, _, _)| spacing == scs_khz)
        .map(|&(_, mhz, prbs)| (f64::from(mhz), prbs))
        .collect()
}

/// Rising, separate ranges of PRBs, each given as [first, count].
pub fn prb_ranges(r: &mut Reader, key: &str, band_prbs: u16) -> Result<Vec<Range<u16>>> {
    let pairs = r.int_lists(key, 0..=MAX_PRBS)?;
    let ranges: Vec<Range<u16>> = pairs
        .iter()
        .filter_map(|pair| match pair[..] {
            [first, count] if count > 0 => Some(first..first + count),
            _ => None,
        })
        .collect();
    r.require(
        !ranges.is_empty() && ranges.len() == pairs.len(),
        key,
        "is not a list of [first PRB, PRB count]",
        "write it as in [[0, 6], [12, 6]]",
    )?;
    let are_rising = ranges.windows(2).all(|pair| pair[0].end <= pair[1].start);
    let are_in_band = ranges.iter().all(|range| range.end <= band_prbs);
    r.require(
        are_rising && are_in_band,
        key,
        format!("must rise, not overlap, and end by PRB {}", band_prbs - 1),
        "each entry is [first PRB, PRB count]",
    )?;
    Ok(ranges)
}
