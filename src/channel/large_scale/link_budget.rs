//! The uplink link budget. Numbers in brackets are the rows of RAN1's template for NR coverage.

use libm::{erfc, exp, log10, pow};

use super::pathloss::{Environment, Span};
use crate::numeric::{bisect, from_db, to_db};

/// A regular hexagon's area over the square of its radius.
const HEXAGON: f64 = 2.598_076_211_353_316;
/// The longest range that is sought.
const FARTHEST_M: f64 = 1e7;

#[derive(Clone, Copy, Debug)]
pub struct Propagation {
    pub environment: Environment,
    pub line_of_sight: bool,
    /// Its ground distance is what the budget finds.
    pub span: Span,
}

impl Propagation {
    fn loss_db(&self, ground_m: f64) -> f64 {
        self.environment.loss_db(
            &Span {
                ground_m,
                ..self.span
            },
            self.line_of_sight,
        )
    }

    /// The n of a loss that grows as 10 n log(distance), taken at 1 km.
    fn exponent(&self) -> f64 {
        let distance = |ground_m| {
            Span {
                ground_m,
                ..self.span
            }
            .distance_m()
        };
        (self.loss_db(1001.0) - self.loss_db(1000.0)) / to_db(distance(1001.0) / distance(1000.0))
    }

    /// The margin at the edge of a round cell with which `share` of its area is covered (Jakes).
    pub fn shadow_margin_db(&self, share: f64, deviation_db: f64) -> f64 {
        let (b, tail) = (
            10.0 * self.exponent() * std::f64::consts::LOG10_E / deviation_db,
            |x: f64| 0.5 * erfc(x / std::f64::consts::SQRT_2),
        );
        let covered =
            |a: f64| tail(a) + exp((2.0 - 2.0 * a * b) / (b * b)) * tail((2.0 - a * b) / b);
        if deviation_db > 0.0 {
            bisect(-100.0..100.0, 50, |margin| {
                covered(-margin / deviation_db) >= share
            })
        } else {
            0.0
        }
    }

    /// The ground distance at which the path loss is `loss_db` (30); NaN if it never is.
    pub fn range_m(&self, loss_db: f64) -> f64 {
        let found = (self.loss_db(0.01)..self.loss_db(FARTHEST_M)).contains(&loss_db);
        if found {
            pow(
                10.0,
                bisect(-2.0..log10(FARTHEST_M), 50, |log| {
                    self.loss_db(pow(10.0, log)) >= loss_db
                }),
            )
        } else {
            f64::NAN
        }
    }

    pub fn is_valid(&self, range_m: f64) -> bool {
        self.environment
            .valid_distances_m(self.line_of_sight)
            .contains(&range_m)
            && self
                .environment
                .valid_frequencies_ghz()
                .contains(&self.span.frequency_ghz)
    }
}

/// The terms that do not depend on the simulated SNR, in dB and dBm.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// (3) and (9).
    pub power: f64,
    pub eirp: f64,
    /// (11), (11bis) and (12).
    pub antenna_gain: f64,
    pub combining_gain: f64,
    pub feeder_loss: f64,
    /// (16), per hertz.
    pub noise_density: f64,
    /// (20) and (21).
    pub implementation_margin: f64,
    pub harq_gain: f64,
    /// (25), for data and for control channels.
    pub shadow_margins: [f64; 2],
    /// (27).
    pub penetration: f64,
    /// (26) and (28).
    pub other_gains: f64,
    pub propagation: Propagation,
}

/// What differs between the channels of one scenario.
#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub bandwidth_hz: f64,
    pub is_control: bool,
    /// Whether the HARQ gain applies: to data, and only if no HARQ was simulated.
    pub takes_harq_gain: bool,
}

/// The noise figure does not apply to the interference.
pub fn noise_density(thermal_dbm: f64, figure_db: f64, interference_dbm: Option<f64>) -> f64 {
    to_db(from_db(thermal_dbm + figure_db) + interference_dbm.map_or(0.0, from_db))
}

/// The lines of a budget: metric and label.
pub const LINES: [(&str, &str); 18] = [
    ("eirp_dbm", "EIRP, dBm"),
    ("bandwidth_khz", "occupied bandwidth, kHz"),
    ("noise_dbm", "noise and interference, dBm"),
    ("required_snr_db", "required SNR, dB"),
    ("implementation_margin_db", "implementation margin, dB"),
    ("harq_gain_db", "HARQ gain, dB"),
    ("sensitivity_dbm", "sensitivity, dBm"),
    ("combining_gain_db", "gain of further receive units, dB"),
    ("mcl_db", "MCL, dB"),
    ("antenna_gain_db", "antenna gain less feeder loss, dB"),
    ("mil_db", "MIL, dB"),
    ("shadow_margin_db", "shadow margin, dB"),
    ("penetration_db", "penetration margin, dB"),
    ("other_gains_db", "site choice and other gains, dB"),
    ("mpl_db", "MPL, dB"),
    ("range_m", "range, m"),
    ("cell_area_km2", "cell area, km²"),
    ("sites_per_km2", "sites per km²"),
];

impl Budget {
    /// The value of each of [`LINES`].
    pub fn lines(&self, signal: Signal, snr_db: f64) -> [f64; LINES.len()] {
        let (noise, harq_gain) = (
            self.noise_density + to_db(signal.bandwidth_hz),
            if signal.takes_harq_gain {
                self.harq_gain
            } else {
                0.0
            },
        );
        let sensitivity = noise + snr_db + self.implementation_margin - harq_gain;
        let (antenna, shadow) = (
            self.antenna_gain - self.feeder_loss,
            self.shadow_margins[usize::from(signal.is_control)],
        );
        let (mcl, mil) = (
            self.power - sensitivity + self.combining_gain,
            self.eirp + antenna + self.combining_gain - sensitivity,
        );
        let mpl = mil - shadow - self.penetration + self.other_gains;
        let range = self.propagation.range_m(mpl);
        let area = HEXAGON * range * range / 1e6;
        [
            self.eirp,
            signal.bandwidth_hz / 1e3,
            noise,
            snr_db,
            self.implementation_margin,
            harq_gain,
            sensitivity,
            self.combining_gain,
            mcl,
            antenna,
            mil,
            shadow,
            self.penetration,
            self.other_gains,
            mpl,
            range,
            area,
            1.0 / area,
        ]
    }
}
