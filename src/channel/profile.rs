//! Power delay profiles: those of the 3GPP models, and those that a user lists.

use super::tables;
use crate::numeric::from_db;

/// The most taps that a user's profile may have.
pub const MOST_TAPS: usize = 512;
/// Early taps that together have less than this share of the power are too weak for a receiver to
/// set its timing by. The first tap of every 3GPP model has more.
const UNDETECTED_SHARE: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tap {
    pub delay_seconds: f64,
    /// The linear share of the mean power.
    pub power: f64,
}

/// Rayleigh taps and a line-of-sight (LOS) path at delay 0, whose mean powers sum to 1. Delays
/// count from the first path that a receiver detects, as timing advance takes out the rest; only
/// weaker ones are earlier.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub taps: Vec<Tap>,
    pub los_power: f64,
}

/// A channel model that needs no taps from the user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Model {
    /// (delay, power in dB).
    taps: &'static [(f64, f64)],
    los_db: Option<f64>,
    /// Whether the delays are in units of a delay spread that the user chooses.
    pub scalable: bool,
}

/// A model whose delays are in units of the delay spread.
const fn scalable(taps: &'static [(f64, f64)], los_db: Option<f64>) -> Model {
    Model {
        taps,
        los_db,
        scalable: true,
    }
}

/// A model whose delays are in nanoseconds.
const fn fixed(taps: &'static [(f64, f64)], los_db: Option<f64>) -> Model {
    Model {
        taps,
        los_db,
        scalable: false,
    }
}

pub const MODELS: [(&str, Model); 13] = [
    ("TDL-A", scalable(&tables::TDL_A, None)),
    ("TDL-B", scalable(&tables::TDL_B, None)),
    ("TDL-C", scalable(&tables::TDL_C, None)),
    (
        "TDL-D",
        scalable(&tables::TDL_D, Some(tables::TDL_D_LOS_DB)),
    ),
    (
        "TDL-E",
        scalable(&tables::TDL_E, Some(tables::TDL_E_LOS_DB)),
    ),
    ("TDLA30", fixed(&tables::TDLA30, None)),
    ("TDLB100", fixed(&tables::TDLB100, None)),
    ("TDLC300", fixed(&tables::TDLC300, None)),
    ("EPA", fixed(&tables::EPA, None)),
    ("EVA", fixed(&tables::EVA, None)),
    ("ETU", fixed(&tables::ETU, None)),
    ("AWGN", fixed(&[], Some(0.0))),
    ("flat", fixed(&[(0.0, 0.0)], None)),
];

impl Model {
    /// Whether it has a line of sight beside taps that fade.
    pub fn is_rician(self) -> bool {
        self.los_db.is_some() && !self.taps.is_empty()
    }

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
        let (delays_ns, powers): (Vec<f64>, Vec<f64>) =
            taps.map(|(ns, db)| (ns, from_db(db))).unzip();
        let taps = || delays_ns.iter().copied().zip(powers.iter().copied());
        let los = los_db.map_or(0.0, from_db);
        let total = los + powers.iter().sum::<f64>();
        // The LOS path arrives with the earliest tap.
        let power_until = |until_ns: f64| {
            let arrived = taps().filter(|&(ns, _)| ns <= until_ns);
            los + arrived.map(|(_, power)| power).sum::<f64>()
        };
        let first_ns = delays_ns
            .iter()
            .copied()
            .filter(|&ns| power_until(ns) >= UNDETECTED_SHARE * total)
            .fold(f64::INFINITY, f64::min);
        let tap = |(ns, power): (f64, f64)| Tap {
            delay_seconds: (ns - first_ns) * 1e-9,
            power: power / total,
        };
        Self {
            taps: taps().map(tap).collect(),
            los_power: los / total,
        }
    }

    /// From (delay in ns, power in dB) pairs whose delays stay as they are.
    pub fn from_zero(taps: impl Iterator<Item = (f64, f64)>, los_db: Option<f64>) -> Self {
        let tap = |(ns, db): (f64, f64)| Tap {
            delay_seconds: ns * 1e-9,
            power: from_db(db),
        };
        Self {
            taps: taps.map(tap).collect(),
            los_power: los_db.map_or(0.0, from_db),
        }
        .normalised()
    }

    /// With its powers scaled to sum to 1.
    pub fn normalised(mut self) -> Self {
        let total: f64 = self.paths().map(|tap| tap.power).sum();
        self.los_power /= total;
        self.taps.iter_mut().for_each(|tap| tap.power /= total);
        self
    }

    /// With a LOS path that is this much stronger than all the taps together, TR 38.901 §7.7.6.
    pub fn with_k_factor(mut self, k_factor_db: f64) -> Self {
        self.los_power = from_db(k_factor_db) * (1.0 - self.los_power);
        self.normalised()
    }

    /// With its delays scaled to this RMS spread. A flat profile stays flat.
    pub fn with_delay_spread(mut self, seconds: f64) -> Self {
        let own = self.delay_spread();
        if own > 0.0 {
            self.taps
                .iter_mut()
                .for_each(|tap| tap.delay_seconds *= seconds / own);
        }
        self
    }

    /// With its taps merged into at most `bins`, each at its mean delay. `place` maps a delay to
    /// 0..1, which the bins share evenly; the outermost also take what lies beyond.
    pub fn binned(self, bins: usize, place: impl Fn(f64) -> f64) -> Self {
        let mut powers = vec![0.0; bins];
        let mut moments = vec![0.0; bins];
        for tap in &self.taps {
            let bin = ((place(tap.delay_seconds) * bins as f64) as usize).min(bins - 1);
            powers[bin] += tap.power;
            moments[bin] += tap.power * tap.delay_seconds;
        }
        let filled = powers
            .into_iter()
            .zip(moments)
            .filter(|&(power, _)| power > 0.0);
        let tap = |(power, moment): (f64, f64)| Tap {
            delay_seconds: moment / power,
            power,
        };
        Self {
            taps: filled.map(tap).collect(),
            ..self
        }
    }

    /// The delay in seconds by which this share of the power has arrived.
    pub fn delay_of_share(&self, share: f64) -> f64 {
        let mut paths = Vec::from_iter(self.paths());
        paths.sort_by(|a, b| a.delay_seconds.total_cmp(&b.delay_seconds));
        let mut arrived = 0.0;
        let last = paths.iter().find(|tap| {
            arrived += tap.power;
            share < 1.0 && arrived >= share
        });
        last.or(paths.last()).map_or(0.0, |tap| tap.delay_seconds)
    }

    pub fn has_los(&self) -> bool {
        self.los_power > 0.0
    }

    /// The Rayleigh taps, then the LOS path if there is one.
    pub fn paths(&self) -> impl Iterator<Item = Tap> + Clone {
        let los = self.has_los().then_some(Tap {
            delay_seconds: 0.0,
            power: self.los_power,
        });
        self.taps.iter().copied().chain(los)
    }

    /// The power-weighted mean delay in seconds.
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
