//! Power delay profiles.

use super::tables;
use crate::numeric::from_db;

pub const MOST_TAPS: usize = 512;
/// Early taps that together have less than this share of the power are too weak for a receiver to
/// set its timing by. The first tap of every 3GPP model has more.
const UNDETECTED_SHARE: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tap {
    pub delay_seconds: f64,
    pub power: f64,
}

/// Rayleigh taps and a fixed path at delay 0, whose mean powers sum to 1. Delays count from the first
/// path that a receiver detects, as timing advance takes out the rest; only weaker ones are earlier.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub taps: Vec<Tap>,
    pub los_power: f64,
}

/// A channel model that needs no taps from the user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Model {
    taps: &'static [(f64, f64)],
    los_db: Option<f64>,
    /// Whether the delays are in units of a delay spread that the user chooses.
    pub scalable: bool,
}

const fn model(taps: &'static [(f64, f64)], los_db: Option<f64>, scalable: bool) -> Model {
    Model {
        taps,
        los_db,
        scalable,
    }
}

pub const MODELS: [(&str, Model); 13] = [
    ("TDL-A", model(&tables::TDL_A, None, true)),
    ("TDL-B", model(&tables::TDL_B, None, true)),
    ("TDL-C", model(&tables::TDL_C, None, true)),
    (
        "TDL-D",
        model(&tables::TDL_D, Some(tables::TDL_D_LOS_DB), true),
    ),
    (
        "TDL-E",
        model(&tables::TDL_E, Some(tables::TDL_E_LOS_DB), true),
    ),
    ("TDLA30", model(&tables::TDLA30, None, false)),
    ("TDLB100", model(&tables::TDLB100, None, false)),
    ("TDLC300", model(&tables::TDLC300, None, false)),
    ("EPA", model(&tables::EPA, None, false)),
    ("EVA", model(&tables::EVA, None, false)),
    ("ETU", model(&tables::ETU, None, false)),
    ("AWGN", model(&[], Some(0.0), false)),
    ("flat", model(&[(0.0, 0.0)], None, false)),
];

impl Model {
    /// `delay_spread_ns` counts only for a scalable model.
    pub fn profile(self, delay_spread_ns: f64) -> Profile {
        let unit = if self.scalable { delay_spread_ns } else { 1.0 };
        Profile::new(
            self.taps.iter().map(|&(delay, db)| (delay * unit, db)),
            self.los_db,
        )
    }
}

impl Profile {
    /// From (delay in ns, power in dB) pairs. Only the mean power is scaled to 1: scaling each draw
    /// would erase the fades that hopping escapes.
    pub fn new(taps: impl Iterator<Item = (f64, f64)>, los_db: Option<f64>) -> Self {
        let taps = Vec::from_iter(taps.map(|(ns, db)| (ns, from_db(db))));
        let los = los_db.map_or(0.0, from_db);
        let total = los + taps.iter().map(|(_, power)| power).sum::<f64>();
        // The fixed path comes with the earliest tap.
        let power_by = |ns: f64| {
            los + taps
                .iter()
                .filter(|tap| tap.0 <= ns)
                .map(|tap| tap.1)
                .sum::<f64>()
        };
        let detected = taps
            .iter()
            .map(|&(ns, _)| ns)
            .filter(|&ns| power_by(ns) >= UNDETECTED_SHARE * total);
        let first_ns = detected.fold(f64::INFINITY, f64::min);
        let tap = |&(ns, power): &(f64, f64)| Tap {
            delay_seconds: (ns - first_ns) * 1e-9,
            power: power / total,
        };
        Self {
            taps: taps.iter().map(tap).collect(),
            los_power: los / total,
        }
    }

    pub fn has_los(&self) -> bool {
        self.los_power > 0.0
    }

    /// The Rayleigh taps, then the fixed path if there is one.
    pub fn paths(&self) -> impl Iterator<Item = Tap> + Clone {
        let los = (self.los_power > 0.0).then_some(Tap {
            delay_seconds: 0.0,
            power: self.los_power,
        });
        self.taps.iter().copied().chain(los)
    }

    pub fn mean_delay(&self) -> f64 {
        self.paths().map(|tap| tap.power * tap.delay_seconds).sum()
    }

    /// The RMS delay spread in seconds.
    pub fn delay_spread(&self) -> f64 {
        let mean = self.mean_delay();
        self.paths()
            .map(|tap| tap.power * (tap.delay_seconds - mean) * (tap.delay_seconds - mean))
            .sum::<f64>()
            .sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_3gpp_models_keep_their_delays() {
        for (name, model) in MODELS {
            let delays = model
                .profile(1.0)
                .taps
                .into_iter()
                .map(|tap| tap.delay_seconds);
            assert!(
                delays.eq(model.taps.iter().map(|(ns, _)| ns * 1e-9)),
                "{name}"
            );
        }
    }
}
