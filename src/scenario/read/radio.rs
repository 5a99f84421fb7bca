//! Reads `[transmitter]` and `[hardware]`.
//!
//! A key that is off by default is read only if it is given, so that a scenario without it is
//! stored as it always was.

use crate::channel::antennas::AntennaMixer;
use crate::error::Result;
use crate::radio::hardware::{FrequencyCorrection, Hardware, Level};
use crate::radio::transmitter::{Precoding, Transmitter};
use crate::scenario::config::Carrier;
use crate::scenario::reader::{Reader, list};
use crate::standard::codebook::Coherence;
use crate::standard::mpr::{Mpr, PowerClass};
use crate::standard::tables::nr::BANDWIDTHS_FR1;
use crate::standard::{Rat, is_fr2};

/// TS 38.101-1 §6.4.1 and TS 36.101 §6.5.1.
const FREQUENCY_LIMIT_PPM: f64 = 0.1;
/// 64 T_c, the unit of the timing limits.
const TIMING_UNIT_NS: f64 = 1e9 / 30.72e6;
/// TS 38.101-1 §6.3.3.1; LTE has 20 us on either side of a hop.
const NR_TRANSIENT_US: f64 = 10.0;
const LTE_TRANSIENT_US: f64 = 40.0;
/// The leakage between subcarriers is the first term of a series, which holds up to this share of
/// the spacing.
const MAX_FREQUENCY_ERROR_SHARE: f64 = 0.1;
const DEFAULT_CYCLIC_DELAY_SHARE: f64 = 0.125;

pub fn tx_antennas(r: &mut Reader) -> Result<usize> {
    let clause = "TS 38.211 §6.3.1.5";
    let given = r.given("transmitter.antennas", |r, key| {
        r.one_of(key, &[1, 2, 4], clause)
    })?;
    Ok(given.unwrap_or(1))
}

/// `correlation` is that of the outermost antennas on a tapped delay line.
pub fn transmitter(r: &mut Reader, carrier: &Carrier, correlation: f64) -> Result<Transmitter> {
    #[derive(Clone, Copy)]
    enum Kind {
        Codebook,
        CyclicDelay,
        Cycling,
    }
    let antennas = tx_antennas(r)?;
    if antennas == 1 {
        return Ok(Transmitter::default());
    }
    let kinds = [
        ("codebook", Kind::Codebook),
        ("cyclic-delay", Kind::CyclicDelay),
        ("cycling", Kind::Cycling),
    ];
    let (name, kind) = r.named("transmitter.precoding", &kinds)?;
    let precoding = match kind {
        Kind::Codebook => Precoding::Codebook(coherence(r, antennas)?),
        Kind::CyclicDelay => Precoding::CyclicDelay {
            seconds: cyclic_delay_seconds(r, carrier, antennas)?,
        },
        Kind::Cycling => Precoding::Cycling,
    };
    let detail = match precoding {
        Precoding::Codebook(_) => {
            ", chosen from an exact sounding when the grant begins".to_owned()
        }
        Precoding::CyclicDelay { seconds } => format!(" of {:.0} ns", seconds * 1e9),
        Precoding::Cycling => String::new(),
    };
    r.fact(
        "transmitter",
        format!("one layer on {antennas} antennas: {name}{detail}"),
    );
    Ok(Transmitter {
        antennas,
        precoding,
        mixer: AntennaMixer::new(antennas, correlation),
    })
}

fn coherence(r: &mut Reader, antennas: usize) -> Result<Coherence> {
    let key = "transmitter.coherence";
    let choices = [
        ("full", Coherence::Full),
        ("partial", Coherence::Partial),
        ("none", Coherence::None),
    ];
    let coherence = r.word(key, &choices)?;
    r.require(
        coherence != Coherence::Partial || antennas == 4,
        key,
        "needs 4 antennas (TS 38.214 §6.1.1.1)",
        "write \"full\" or \"none\"",
    )?;
    Ok(coherence)
}

fn cyclic_delay_seconds(r: &mut Reader, carrier: &Carrier, antennas: usize) -> Result<f64> {
    let key = "transmitter.cyclic_delay_ns";
    // A cyclic shift takes nothing of the prefix, but the DM-RS tells ports apart by their delays.
    let most_ns = (0.25e9 / carrier.frame.scs_hz() / (antennas - 1) as f64).floor();
    let given = r.given(key, |r, key| r.float(key, 1.0..=most_ns))?;
    Ok(given.map_or(
        DEFAULT_CYCLIC_DELAY_SHARE * carrier.frame.prefix_seconds(),
        |ns| ns * 1e-9,
    ))
}

pub fn power_class(r: &mut Reader) -> Result<PowerClass> {
    let clause = "TS 38.101-1 §6.2.1";
    let class = r.given("hardware.power_class", |r, key| {
        r.one_of(key, &[2, 3], clause)
    })?;
    Ok(if class == Some(2) {
        PowerClass::Two
    } else {
        PowerClass::Three
    })
}

/// The power that `key` gives, or else that of the UE's class.
pub fn ue_power_dbm(r: &mut Reader, key: &'static str) -> Result<f64> {
    // With the class given, a stored default would hide a variant's other class.
    if r.has("hardware.power_class") && !r.has(key) {
        return Ok(power_class(r)?.max_dbm());
    }
    r.float(key, -40.0..=55.0)
}

pub fn hardware(r: &mut Reader, carrier: &Carrier) -> Result<Hardware> {
    let presets = [("ideal", false), ("3gpp-limits", true)];
    let at_limits = r.given("hardware.preset", |r, key| r.word(key, &presets))? == Some(true);
    r.require(
        !(at_limits && is_fr2(carrier.frequency_ghz, carrier.frame.scs_khz)),
        "hardware.preset",
        "has the limits of FR1 and LTE only",
        "give the impairments one by one",
    )?;
    let limit = |value: f64| if at_limits { value } else { 0.0 };
    let level = |given: Option<f64>| match given {
        None if at_limits => Level::Limit,
        _ => Level::Given(given.unwrap_or(0.0)),
    };
    let mut number = |key, most: f64| r.given(key, |r, key| r.float(key, 0.0..=most));
    let ppm = number("hardware.frequency_error_ppm", 100.0)?;
    let drift_deg = number("hardware.phase_drift_deg", 180.0)?;
    let timing_ns = number(
        "hardware.timing_error_ns",
        (carrier.frame.prefix_seconds() * 1e9).floor(),
    )?;
    let evm_percent = number("hardware.evm_percent", 100.0)?;
    let transient_us = number(
        "hardware.transient_us",
        (1e6 / carrier.frame.scs_hz()).floor(),
    )?;
    let transient_limit_us = if carrier.rat == Rat::Lte {
        LTE_TRANSIENT_US
    } else {
        NR_TRANSIENT_US
    };

    let mut hardware = Hardware {
        frequency_error_hz: ppm.unwrap_or(limit(FREQUENCY_LIMIT_PPM)) * carrier.frequency_ghz * 1e3,
        timing_error_seconds: timing_ns.unwrap_or(limit(timing_limit_ns(carrier))) * 1e-9,
        phase_drift_deg: level(drift_deg),
        evm: level(evm_percent.map(|percent| percent / 100.0)),
        transient_seconds: transient_us.unwrap_or(limit(transient_limit_us)) * 1e-6,
        sbfd_noise_rise_db: super::sbfd::noise_rise_db(r, &carrier.frame)?,
        ..Hardware::default()
    };
    if at_limits || ppm.is_some() {
        hardware.frequency_correction =
            frequency_correction(r, carrier, hardware.frequency_error_hz)?;
    }
    if at_limits || timing_ns.is_some() {
        hardware.ignores_timing = r.word(
            "hardware.timing_correction",
            &[("range", false), ("none", true)],
        )?;
    }
    if evm_percent.is_some_and(|percent| percent > 0.0 && percent < 0.5) {
        r.warn(
            "hardware.evm_percent",
            "is tiny; the unit is per cent, so QPSK's limit is 17.5",
        );
    }
    let class = power_class(r)?;
    if r.given("hardware.mpr", |r, key| r.flag(key))?
        .unwrap_or(at_limits)
    {
        hardware.mpr = Some(mpr(r, carrier, class)?);
    }
    if !hardware.is_ideal() {
        r.fact("hardware", describe(&hardware));
    }
    Ok(hardware)
}

/// T_e of TS 38.133 table 7.1.2-1, for an SSB at the uplink's spacing or the nearest.
fn timing_limit_ns(carrier: &Carrier) -> f64 {
    let units = match carrier.frame.scs_khz {
        15 => 12.0,
        30 => 8.0,
        _ => 7.0,
    };
    units * TIMING_UNIT_NS
}

fn frequency_correction(
    r: &mut Reader,
    carrier: &Carrier,
    error_hz: f64,
) -> Result<FrequencyCorrection> {
    let most_hz = MAX_FREQUENCY_ERROR_SHARE * carrier.frame.scs_hz();
    r.require(
        error_hz <= most_hz,
        "hardware.frequency_error_ppm",
        format!("is {error_hz:.0} Hz, over a tenth of the subcarrier spacing"),
        "a UE that follows the downlink stays within 0.1 ppm",
    )?;
    let choices = [
        ("estimated", FrequencyCorrection::Estimated),
        ("none", FrequencyCorrection::None),
        ("perfect", FrequencyCorrection::Perfect),
    ];
    r.word("hardware.frequency_correction", &choices)
}

fn mpr(r: &mut Reader, carrier: &Carrier, class: PowerClass) -> Result<Mpr> {
    if carrier.rat == Rat::Lte {
        return Ok(Mpr::Lte {
            channel_prbs: carrier.prbs,
        });
    }
    r.require(
        !is_fr2(carrier.frequency_ghz, carrier.frame.scs_khz),
        "hardware.mpr",
        "has the tables of FR1 and LTE only",
        "leave it out, and lower budget.ue_power_dbm",
    )?;
    let key = "hardware.channel_mhz";
    let needed_prbs = carrier.bwp_start_prb + carrier.prbs;
    let wide_enough = Vec::from_iter(
        BANDWIDTHS_FR1
            .iter()
            .filter(|&&(scs_khz, _, prbs)| scs_khz == carrier.frame.scs_khz && prbs >= needed_prbs)
            .map(|&(_, mhz, prbs)| (mhz, prbs)),
    );
    r.require(
        !wide_enough.is_empty(),
        r.culprit(&["carrier.bwp_start_prb", "carrier.prbs"]),
        format!(
            "ends the bandwidth part on PRB {}, beyond every channel of TS 38.101-1 table 5.3.2-1",
            needed_prbs - 1
        ),
        "the MPR counts PRBs from the channel's first",
    )?;
    let given_mhz: Option<u16> = r.given(key, |r, key| r.int(key, 3..=100))?;
    let channel = wide_enough
        .iter()
        .find(|(mhz, _)| given_mhz.is_none_or(|given| given == *mhz));
    let Some(&(mhz, channel_prbs)) = channel else {
        let help = format!(
            "choose one of {}",
            list(wide_enough.iter().map(|(mhz, _)| mhz))
        );
        return Err(r.refuse(key, "is no channel that holds the bandwidth part", help));
    };
    r.fact(
        "MPR",
        format!(
            "in a channel of {mhz} MHz and {channel_prbs} PRBs, for {} dBm",
            class.max_dbm()
        ),
    );
    Ok(Mpr::Nr {
        class,
        channel_prbs,
        first_prb: carrier.bwp_start_prb,
    })
}

fn describe(hardware: &Hardware) -> String {
    let mut parts = Vec::new();
    if hardware.frequency_error_hz > 0.0 {
        let correction = match hardware.frequency_correction {
            FrequencyCorrection::None => "ignored",
            FrequencyCorrection::Estimated => "estimated",
            FrequencyCorrection::Perfect => "known",
        };
        parts.push(format!(
            "frequency error ±{:.0} Hz ({correction})",
            hardware.frequency_error_hz
        ));
    }
    match hardware.phase_drift_deg {
        Level::Given(0.0) => {}
        Level::Given(degrees) => parts.push(format!("phase drift ±{degrees} degrees a slot")),
        Level::Limit => parts.push("phase drift at its limit".to_owned()),
    }
    if hardware.timing_error_seconds > 0.0 {
        parts.push(format!(
            "timing error ±{:.0} ns",
            hardware.timing_error_seconds * 1e9
        ));
    }
    match hardware.evm {
        Level::Given(0.0) => {}
        Level::Given(evm) => parts.push(format!("EVM {:.1} %", 100.0 * evm)),
        Level::Limit => parts.push("EVM at its limit".to_owned()),
    }
    if hardware.transient_seconds > 0.0 {
        parts.push(format!(
            "transients of {:.0} µs",
            hardware.transient_seconds * 1e6
        ));
    }
    if hardware.sbfd_noise_rise_db > 0.0 {
        parts.push(format!(
            "the noise rises by {} dB in X slots",
            hardware.sbfd_noise_rise_db
        ));
    }
    parts.extend(hardware.mpr.map(|_| "MPR".to_owned()));
    parts.join(", ")
}
