//! A scenario's channel with its delays stretched and shrunk.
//!
//! A profile's exact delays put nulls of the correlation at certain offsets, which no real cell shares.
//! A ranking over a spread of them is free of that.

use crate::channel::Channel;
use crate::scenario::Scenario;
use crate::scenario::config::Config;

/// Delays are scaled by up to this factor, either way.
pub const MOST_STRETCH: f64 = 4.0 / 3.0;

/// Whether a ranking on this channel could hang on its exact delays.
pub fn has_fixed_delays(channel: &Channel) -> bool {
    !channel.is_drawn() && channel.recording.is_none() && channel.profile.delay_spread() > 0.0
}

/// The scenario without hopping at `count` delay spreads, evenly spaced on a logarithmic scale.
pub fn stretched(scenario: &Scenario, count: usize) -> Vec<Config> {
    let at = |nth: usize| {
        let factor = libm::pow(MOST_STRETCH, (2 * nth + 1) as f64 / count as f64 - 1.0);
        let key = "channel.delay_spread_ns";
        let reread = scenario.number_of(key).and_then(|ns| {
            scenario
                .with_settings(&[format!("{key}={}", ns * factor)])
                .ok()
        });
        if let Some(mut reread) = reread {
            return reread.cases[0].swap_remove(0);
        }
        let mut config = scenario.cases[0][0].clone();
        for channel in config
            .fading_channels_mut()
            .filter(|own| own.spatial.is_none())
        {
            let seconds = factor * channel.profile.delay_spread();
            channel.profile = channel.profile.clone().with_delay_spread(seconds);
        }
        config
    };
    (0..count).map(at).collect()
}

/// Gives `config` the fading channels of `donor`.
pub fn take_channels(config: &mut Config, donor: &Config) {
    for (own, other) in config
        .fading_channels_mut()
        .zip(donor.clone().fading_channels_mut())
    {
        own.clone_from(other);
    }
}
