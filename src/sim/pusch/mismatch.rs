//! How much of the DM-RS an MMSE filter cannot explain, because it was not designed for it.
//!
//! The receiver takes such residuals for interference, and trusts its estimate less. Only the event
//! loop simulates that, so a single UE leaves its lanes where they would show.

use std::f64::consts::TAU;

use super::prepared::first_attempt;
use crate::link::prior::assumed_channel;
use crate::link::pusch::fast::repeats_qam_often;
use crate::phy::estimation::{Estimation, MAX_BAND_PRBS};
use crate::radio::hardware::{Drift, FrequencyCorrection};
use crate::scenario::config::{Config, Group};
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// Residuals under this share of the thermal noise are never taken for interference.
const NEGLIGIBLE_RESIDUAL: f64 = 0.05;
/// With more unexplained than this, the BLER has a floor, and blocks fail at any SNR.
const FLOOR_SHARE: f64 = 0.3;
/// A block just decodes at about this many times the Shannon limit's SNR.
const OVER_SHANNON: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mismatch {
    Negligible,
    /// The residuals stand out from the noise in blocks that just decode.
    Noticed,
    /// The required SNR hangs on a floor of the BLER.
    Severe,
}

impl Mismatch {
    pub fn of(config: &Config, group: &Group) -> Self {
        let pusch = &group.pusch;
        let Some(segments) = first_attempt(&pusch.hopping)
            .filter(|_| config.receiver.estimation == Estimation::Mmse)
        else {
            return Self::Negligible;
        };
        let windows = segments.chunk_by(|a, b| a.window == b.window);
        let symbols = windows
            .map(|window| window[window.len() - 1].ends() - window[0].begins())
            .max();
        let share = unexplained_share(config, group, symbols.unwrap_or(0));

        let elements: usize = pusch
            .config
            .occasions(&segments, 2)
            .map(|(_, params)| params.elements)
            .sum();
        let bits_per_element = pusch.coding.code.tbs as f64 / elements.max(1) as f64;
        let snr =
            OVER_SHANNON * (libm::exp2(bits_per_element) - 1.0) / group.ues.channel.antennas as f64;
        if share > FLOOR_SHARE {
            Self::Severe
        } else if share * snr > NEGLIGIBLE_RESIDUAL {
            Self::Noticed
        } else {
            Self::Negligible
        }
    }
}

/// The other reason to leave the lanes: a block's close cases need the real decoder.
pub fn needs_real_decoder(group: &Group) -> bool {
    let pusch = &group.pusch;
    let harq = &pusch.hopping.harq;
    let repetitions = pusch.hopping.timing.repetitions();
    let of_attempt =
        |attempt| (0..repetitions).map(move |nth| harq.redundancy_version(attempt, nth));
    repeats_qam_often(
        &pusch.config,
        pusch.coding.qm,
        (0..harq.transmissions).flat_map(of_attempt),
    )
}

/// At the largest errors, over a window of so many symbols. A phase that turns evenly through x
/// radians leaves x^2 / 12 of the power.
fn unexplained_share(config: &Config, group: &Group, symbols: u64) -> f64 {
    let frame = &config.carrier.frame;
    let hardware = &config.radio.hardware;
    let channel = &group.ues.channel;
    let assumed = assumed_channel(channel, &config.radio, config.receiver.filter, frame);
    let of_turns = |turns: f64| TAU * TAU * turns * turns / 12.0;

    let mut unknown_hz = (channel.doppler_hz - assumed.doppler_hz).max(0.0);
    if hardware.frequency_correction == FrequencyCorrection::None {
        unknown_hz += hardware.frequency_error_hz;
    }
    let mut share = of_turns(unknown_hz * symbols as f64 * frame.symbol_seconds());

    let slots = symbols.div_ceil(SYMBOLS_PER_SLOT.into()).max(1);
    let variance = |degrees: f64| degrees.to_radians() * degrees.to_radians() / 3.0;
    let n = slots as f64;
    share += match hardware.drift(slots) {
        Drift::FromPreviousSlot { degrees } => variance(degrees) * (n * n - 1.0) / (6.0 * n),
        Drift::FromFirstSlot { degrees } => variance(degrees),
    };

    if hardware.ignores_timing {
        let prbs = usize::from(group.pusch.config.shape.len()).min(MAX_BAND_PRBS);
        share += of_turns(
            hardware.timing_error_seconds * (prbs * SUBCARRIERS_PER_PRB) as f64 * frame.scs_hz(),
        );
    }
    let latest_seconds = assumed.profile.delay_of_share(1.0) + hardware.timing_error_seconds;
    let arriving = config.radio.transmitter.spread(&channel.profile);
    let late = arriving
        .paths()
        .filter(|path| path.delay_seconds > latest_seconds);
    share + late.map(|path| path.power).sum::<f64>()
}
