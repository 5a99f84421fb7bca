//! The uplink link budget. Numbers in brackets are the rows of RAN1's template for NR coverage.
//!
//! From a required SNR it gives three losses that the link can bear. The maximum coupling loss
//! (MCL) lies between the antenna connectors, the maximum isotropic loss (MIL) adds the antennas'
//! gains, and the maximum path loss (MPL) takes off the margins for shadowing and penetration.

use std::f64::consts::{LOG10_E, SQRT_2};

use libm::{erfc, exp, log10, pow};

use super::pathloss::{Environment, LinkGeometry};
use super::units::{Db, Dbm};
use crate::numeric::bisect;

/// A regular hexagon's area over the square of its radius: 3 sqrt(3) / 2.
const HEXAGON_AREA: f64 = 2.598_076_211_353_316;
/// The ranges that are searched, far beyond those for which the models hold.
const MIN_RANGE_M: f64 = 0.01;
const LOG10_MIN_RANGE_M: f64 = -2.0;
const MAX_RANGE_M: f64 = 1e7;
/// Enough to bring a bisection near the precision of an f64.
const HALVINGS: usize = 50;

/// The path loss model that turns a loss into a range.
#[derive(Clone, Copy, Debug)]
pub struct Propagation {
    pub environment: Environment,
    pub line_of_sight: bool,
    /// Its ground distance is unused, being what the budget finds.
    pub geometry: LinkGeometry,
}

/// How the loss of UEs at one distance varies around the path loss and the wall's mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spread {
    /// Of all that is log-normal.
    pub deviation: Db,
    /// What the deepest place indoors adds, TR 38.901 §7.4.3.1.
    pub deepest: Db,
}

impl Propagation {
    fn geometry_at(&self, ground_m: f64) -> LinkGeometry {
        LinkGeometry {
            ground_m,
            ..self.geometry
        }
    }

    fn path_loss(&self, ground_m: f64) -> Db {
        self.environment
            .path_loss(&self.geometry_at(ground_m), self.line_of_sight)
    }

    /// The n of a loss that grows as 10 n log(distance), taken at 1 km.
    fn path_loss_exponent(&self) -> f64 {
        let distance = |ground_m| self.geometry_at(ground_m).distance_m();
        let rise = self.path_loss(1001.0) - self.path_loss(1000.0);
        rise.0 / Db::from_ratio(distance(1001.0) / distance(1000.0)).0
    }

    /// The share of a round cell's area that is covered with this margin at its edge.
    ///
    /// By Jakes' formula that is Q(a) + exp((2 - 2ab) / b^2) Q((2 - ab) / b), where a = -margin / deviation
    /// and b = 10 n log10(e) / deviation. Here it is averaged over the depth of an indoor UE.
    pub fn covered_share(&self, margin: Db, spread: Spread) -> f64 {
        const DEPTHS: u32 = 50;
        let slope_db = 10.0 * self.path_loss_exponent() * LOG10_E;
        let b = slope_db / spread.deviation.0;
        let q = |x: f64| 0.5 * erfc(x / SQRT_2);
        let covered = |margin: Db| {
            if spread.deviation <= Db::ZERO {
                return exp(2.0 * margin.0.min(0.0) / slope_db);
            }
            let a = -margin.0 / spread.deviation.0;
            q(a) + exp((2.0 - 2.0 * a * b) / (b * b)) * q((2.0 - a * b) / b)
        };
        if spread.deepest == Db::ZERO {
            return covered(margin);
        }
        // The depth is the lesser of two uniform draws, whose density is 2 (1 - x).
        let depths = (0..DEPTHS).map(|step| (f64::from(step) + 0.5) / f64::from(DEPTHS));
        let weighted = depths.map(|x| 2.0 * (1.0 - x) * covered(margin - spread.deepest * x));
        weighted.sum::<f64>() / f64::from(DEPTHS)
    }

    /// The margin with which `share` of the area is covered.
    pub fn shadow_margin(&self, share: f64, spread: Spread) -> Db {
        if spread == Spread::default() {
            return Db::ZERO;
        }
        Db(bisect(-100.0..100.0, HALVINGS, |margin_db| {
            self.covered_share(Db(margin_db), spread) >= share
        }))
    }

    /// The ground distance at which the path loss is `loss` (30); NaN if it never is.
    fn range_m(&self, loss: Db) -> f64 {
        if !(self.path_loss(MIN_RANGE_M)..self.path_loss(MAX_RANGE_M)).contains(&loss) {
            return f64::NAN;
        }
        let reaches = |log_m| self.path_loss(pow(10.0, log_m)) >= loss;
        let log_m = bisect(LOG10_MIN_RANGE_M..log10(MAX_RANGE_M), HALVINGS, reaches);
        pow(10.0, log_m)
    }

    /// Whether the path loss model holds at this range and frequency.
    pub fn is_valid(&self, range_m: f64) -> bool {
        let distances = self.environment.valid_distances_m(self.line_of_sight);
        let frequencies = self.environment.valid_frequencies_ghz();
        distances.contains(&range_m) && frequencies.contains(&self.geometry.frequency_ghz)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ShadowMargin {
    pub margin: Db,
    /// The share of the area that it is meant for; `None` if the margin itself was given.
    pub wanted_share: Option<f64>,
    /// The share that it covers, with the wall's spread and the way indoors.
    pub covered_share: f64,
}

/// Control channels have a coverage target of their own.
#[derive(Clone, Copy, Debug)]
pub struct ShadowMargins {
    pub data: ShadowMargin,
    pub control: ShadowMargin,
}

/// The terms that do not depend on the simulated SNR.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The UE's transmit power (3).
    pub power: Dbm,
    /// (9).
    pub eirp: Dbm,
    /// The gain of the elements behind one TXRU (11).
    pub antenna_gain: Db,
    /// The gain of the TXRUs beyond the antennas that are simulated (11bis).
    pub combining_gain: Db,
    /// (12).
    pub feeder_loss: Db,
    /// Noise and interference in one hertz (16).
    pub noise_density: Dbm,
    /// (20).
    pub implementation_margin: Db,
    /// (21).
    pub harq_gain: Db,
    /// (25).
    pub shadow_margins: ShadowMargins,
    /// (27).
    pub penetration: Db,
    /// The handover gain (26) and other gains (28).
    pub other_gains: Db,
    pub propagation: Propagation,
}

/// What differs between the physical channels of one scenario.
#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub bandwidth_hz: f64,
    pub is_control: bool,
    /// Whether the HARQ gain applies: to data, and only if no HARQ was simulated.
    pub takes_harq_gain: bool,
}

/// The power in one hertz. The noise figure does not apply to the interference.
pub fn noise_density(thermal: Dbm, noise_figure: Db, interference: Option<Dbm>) -> Dbm {
    let noise = (thermal + noise_figure).milliwatts();
    Dbm::from_milliwatts(noise + interference.map_or(0.0, Dbm::milliwatts))
}

/// The lines of a budget: metric and label.
pub const LINES: [(&str, &str); 19] = [
    ("eirp_dbm", "EIRP, dBm"),
    ("bandwidth_khz", "occupied bandwidth, kHz"),
    ("noise_dbm", "noise and interference, dBm"),
    ("required_snr_db", "required SNR, dB"),
    ("implementation_margin_db", "implementation margin, dB"),
    ("harq_gain_db", "HARQ gain, dB"),
    ("sensitivity_dbm", "sensitivity, dBm"),
    ("combining_gain_db", "gain of further TXRUs, dB"),
    ("mcl_db", "maximum coupling loss (MCL), dB"),
    ("antenna_gain_db", "antenna gain less feeder loss, dB"),
    ("mil_db", "maximum isotropic loss (MIL), dB"),
    ("shadow_margin_db", "shadow margin, dB"),
    ("penetration_db", "penetration margin, dB"),
    ("covered_percent", "area that these two margins cover, %"),
    ("other_gains_db", "handover and other gains, dB"),
    ("mpl_db", "maximum path loss (MPL), dB"),
    ("range_m", "range, m"),
    ("cell_area_km2", "cell area, km²"),
    ("sites_per_km2", "sites per km²"),
];

impl Budget {
    /// The value of each of [`LINES`].
    pub fn lines(&self, signal: Signal, snr_db: f64) -> [f64; LINES.len()] {
        let noise = self.noise_density + Db::from_ratio(signal.bandwidth_hz);
        let harq_gain = if signal.takes_harq_gain {
            self.harq_gain
        } else {
            Db::ZERO
        };
        let ShadowMargin {
            margin: shadow_margin,
            covered_share,
            ..
        } = if signal.is_control {
            self.shadow_margins.control
        } else {
            self.shadow_margins.data
        };
        let sensitivity = noise + Db(snr_db) + self.implementation_margin - harq_gain;
        let antenna_gain = self.antenna_gain - self.feeder_loss;
        let mcl = self.power - sensitivity + self.combining_gain;
        let mil = self.eirp + antenna_gain + self.combining_gain - sensitivity;
        let mpl = mil - shadow_margin - self.penetration + self.other_gains;
        let range_m = self.propagation.range_m(mpl);
        let area_km2 = HEXAGON_AREA * range_m * range_m / 1e6;
        [
            self.eirp.0,
            signal.bandwidth_hz / 1e3,
            noise.0,
            snr_db,
            self.implementation_margin.0,
            harq_gain.0,
            sensitivity.0,
            self.combining_gain.0,
            mcl.0,
            antenna_gain.0,
            mil.0,
            shadow_margin.0,
            self.penetration.0,
            100.0 * covered_share,
            self.other_gains.0,
            mpl.0,
            range_m,
            area_km2,
            1.0 / area_km2,
        ]
    }
}
