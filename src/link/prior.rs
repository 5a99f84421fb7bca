//! What a receiver's MMSE filters are designed for.
//!
//! A *matched* filter knows the channel model's mean delay profile at a port and its maximum Doppler
//! shift, and takes the Doppler spectrum for the classical one. A *robust* filter knows only a class
//! of each, as a product would. Either knows the mean power in each of its beams and the SNR.

use crate::channel::Channel;
use crate::channel::profile::{Profile, Tap};
use crate::radio::Radio;
use crate::standard::frame::Frame;

/// A robust filter takes the least of these speeds that is above the UE's.
const SPEED_CLASSES_KMH: [f64; 6] = [10.0, 30.0, 60.0, 120.0, 250.0, 500.0];
/// It takes the least of these shares of the cyclic prefix by which [`HELD_SHARE`] of the power has
/// arrived.
const DELAY_CLASSES: [f64; 4] = [0.125, 0.25, 0.5, 1.0];
const HELD_SHARE: f64 = 0.99;
/// The taps that stand for a continuous profile.
const TAPS: usize = 64;
/// The timing errors over which a profile is averaged.
const TIMING_POINTS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum FilterDesign {
    #[default]
    Matched,
    Robust {
        /// Its profile is flat up to this. `None` takes a class.
        max_delay_seconds: Option<f64>,
        /// `None` takes a class.
        speed_kmh: Option<f64>,
        doppler_hz_per_kmh: f64,
    },
}

/// The profile that reaches the receiver, as a mean over the UE's timing errors.
pub fn arriving_profile(channel: &Channel, radio: &Radio) -> Profile {
    with_timing_error(
        radio.transmitter.spread(&channel.profile),
        radio.hardware.timing_error_seconds,
    )
}

/// The channel that the receiver believes in.
pub fn assumed_channel(
    channel: &Channel,
    radio: &Radio,
    design: FilterDesign,
    frame: &Frame,
) -> Channel {
    let mut profile = radio.transmitter.spread(&channel.profile);
    let mut doppler_hz = channel.doppler_hz;
    if let FilterDesign::Robust {
        max_delay_seconds,
        speed_kmh,
        doppler_hz_per_kmh,
    } = design
    {
        let prefix = frame.prefix_seconds();
        let held = profile.delay_of_share(HELD_SHARE);
        let class = DELAY_CLASSES
            .into_iter()
            .find(|share| share * prefix >= held);
        profile = flat_profile(max_delay_seconds.unwrap_or(class.unwrap_or(1.0) * prefix));
        let own_kmh = doppler_hz / doppler_hz_per_kmh;
        let class = SPEED_CLASSES_KMH
            .into_iter()
            .find(|&kmh| kmh > own_kmh * (1.0 + 1e-9));
        doppler_hz = speed_kmh.or(class).unwrap_or(2.0 * own_kmh) * doppler_hz_per_kmh;
    }
    let hardware = &radio.hardware;
    let allowed_seconds = if hardware.ignores_timing {
        0.0
    } else {
        hardware.timing_error_seconds
    };
    Channel {
        profile: with_timing_error(profile, allowed_seconds),
        doppler_hz,
        ..channel.clone()
    }
}

fn flat_profile(max_delay_seconds: f64) -> Profile {
    let tap = |nth: usize| Tap {
        delay_seconds: max_delay_seconds * nth as f64 / (TAPS - 1) as f64,
        power: 1.0 / TAPS as f64,
    };
    Profile {
        taps: (0..TAPS).map(tap).collect(),
        los_power: 0.0,
    }
}

/// Shifted by an error that is uniform up to `max_seconds` either way. Many taps are merged too,
/// which keeps the filter quick to design.
fn with_timing_error(profile: Profile, max_seconds: f64) -> Profile {
    if max_seconds == 0.0 {
        return profile;
    }
    let shifted = |nth: usize| {
        let shift = max_seconds * ((2 * nth + 1) as f64 / TIMING_POINTS as f64 - 1.0);
        profile.paths().map(move |path| Tap {
            delay_seconds: path.delay_seconds + shift,
            power: path.power / TIMING_POINTS as f64,
        })
    };
    let taps = Vec::from_iter((0..TIMING_POINTS).flat_map(shifted));
    let delays = || taps.iter().map(|tap| tap.delay_seconds);
    let earliest = delays().fold(f64::MAX, f64::min);
    let span = delays().fold(f64::MIN, f64::max) - earliest;
    Profile {
        taps,
        los_power: 0.0,
    }
    .binned(TAPS, |delay| (delay - earliest) / span)
}
