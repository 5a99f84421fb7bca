//! Path loss, line of sight (LOS), shadow fading and wall loss, TR 38.901 §7.4.
//!
//! The numbers inside the formulas are those of the tables that each function cites.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use libm::{exp, log10, pow};

use super::indoor::Hall;
use super::units::Db;

/// Urban macro, urban micro (street canyon), rural macro, and the inside of a hall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Environment {
    Uma,
    Umi,
    Rma,
    Indoor(Hall),
}

/// What the path loss between one base station and one UE depends on.
#[derive(Clone, Copy, Debug)]
pub struct LinkGeometry {
    pub frequency_ghz: f64,
    /// d_2D.
    pub ground_m: f64,
    pub bs_height_m: f64,
    pub ue_height_m: f64,
    /// h_E, the effective height of the environment, which is 1 except for high UEs in UMa.
    pub clutter_height_m: f64,
}

/// Log-normal shadow fading.
#[derive(Clone, Copy, Debug)]
pub struct ShadowFading {
    pub deviation: Db,
    /// The distance at which the correlation has fallen to 1/e.
    pub correlation_m: f64,
}

/// The mean building height h and street width W of RMa.
const RMA_BUILDING_HEIGHT_M: f64 = 5.0;
const RMA_STREET_WIDTH_M: f64 = 20.0;

impl LinkGeometry {
    /// d_3D.
    pub fn distance_m(&self) -> f64 {
        let rise = self.bs_height_m - self.ue_height_m;
        (self.ground_m * self.ground_m + rise * rise).sqrt()
    }
}

/// C(d_2D, h_UT) of table 7.4.1-1, note 1: how much a high UE sees over the clutter.
pub fn high_ue_term(ground_m: f64, ue_height_m: f64) -> f64 {
    if ue_height_m <= 13.0 || ground_m <= 18.0 {
        return 0.0;
    }
    pow((ue_height_m - 13.0) / 10.0, 1.5)
        * 1.25
        * pow(ground_m / 100.0, 3.0)
        * exp(-ground_m / 150.0)
}

impl Environment {
    pub const ALL: [(&str, Self); 3] = [("UMa", Self::Uma), ("UMi", Self::Umi), ("RMa", Self::Rma)];

    pub const WITH_HALLS: [(&str, Self); 8] = [
        Self::ALL[0],
        Self::ALL[1],
        Self::ALL[2],
        ("InH", Self::Indoor(Hall::Office)),
        ("InF-SL", Self::Indoor(Hall::SparseLow)),
        ("InF-DL", Self::Indoor(Hall::DenseLow)),
        ("InF-SH", Self::Indoor(Hall::SparseHigh)),
        ("InF-DH", Self::Indoor(Hall::DenseHigh)),
    ];

    pub fn name(self) -> &'static str {
        let named = Self::WITH_HALLS.iter().find(|(_, own)| *own == self);
        named.map_or("", |(name, _)| name)
    }

    pub fn is_indoor(self) -> bool {
        matches!(self, Self::Indoor(_))
    }

    /// The base station's height that the model assumes.
    pub fn usual_height_m(self) -> f64 {
        match self {
            Self::Uma => 25.0,
            Self::Umi => 10.0,
            Self::Rma => 35.0,
            Self::Indoor(hall) => hall.bs_height_m(),
        }
    }

    /// The ground distances that the model is for.
    pub fn valid_distances_m(self, line_of_sight: bool) -> RangeInclusive<f64> {
        match self {
            Self::Indoor(hall) => 1.0..=hall.max_distance_m(),
            Self::Rma if line_of_sight => 10.0..=10_000.0,
            _ => 10.0..=5000.0,
        }
    }

    pub fn valid_frequencies_ghz(self) -> RangeInclusive<f64> {
        match self {
            Self::Rma => 0.5..=30.0,
            _ => 0.5..=100.0,
        }
    }

    /// Table 7.4.2-1. `outdoor_m` is the part of the ground distance that lies outdoors.
    pub fn los_probability(self, outdoor_m: f64, bs_height_m: f64, ue_height_m: f64) -> f64 {
        let urban =
            |decay_m: f64| 18.0 / outdoor_m + (1.0 - 18.0 / outdoor_m) * exp(-outdoor_m / decay_m);
        match self {
            Self::Rma => exp(-(outdoor_m - 10.0).max(0.0) / 1000.0),
            Self::Indoor(hall) => hall.los_probability(outdoor_m, bs_height_m, ue_height_m),
            _ if outdoor_m <= 18.0 => 1.0,
            Self::Uma => urban(63.0) * (1.0 + high_ue_term(outdoor_m, ue_height_m)),
            Self::Umi => urban(36.0),
        }
    }

    /// d_BP, the ground distance beyond which the LOS loss grows by 40 dB a decade.
    fn breakpoint_m(self, link: &LinkGeometry) -> f64 {
        let heights = match self {
            Self::Indoor(_) => f64::INFINITY,
            Self::Rma => 2.0 * PI * link.bs_height_m * link.ue_height_m,
            Self::Uma | Self::Umi => {
                4.0 * (link.bs_height_m - link.clutter_height_m)
                    * (link.ue_height_m - link.clutter_height_m)
            }
        };
        heights * link.frequency_ghz * 1e9 / 3e8
    }

    /// Table 7.4.1-1. The loss without LOS is never less than that with it.
    pub fn path_loss(self, link: &LinkGeometry, line_of_sight: bool) -> Db {
        let los_db = self.los_loss_db(link);
        if line_of_sight {
            Db(los_db)
        } else {
            Db(los_db.max(self.nlos_loss_db(link)))
        }
    }

    /// PL_1 up to the breakpoint, and PL_2 beyond it.
    fn los_loss_db(self, link: &LinkGeometry) -> f64 {
        let d = link.distance_m();
        let f = link.frequency_ghz;
        let d_bp = self.breakpoint_m(link);
        let rise = link.bs_height_m - link.ue_height_m;
        let beyond = || log10(d_bp * d_bp + rise * rise);
        let rural = |d: f64| {
            let h = pow(RMA_BUILDING_HEIGHT_M, 1.72);
            20.0 * log10(40.0 * PI * d * f / 3.0) + (0.03 * h).min(10.0) * log10(d)
                - (0.044 * h).min(14.77)
                + 0.002 * d * log10(RMA_BUILDING_HEIGHT_M)
        };
        let before_breakpoint = link.ground_m <= d_bp;
        match self {
            Self::Indoor(hall) => hall.loss_db(d, f, true),
            Self::Uma if before_breakpoint => 28.0 + 22.0 * log10(d) + 20.0 * log10(f),
            Self::Uma => 28.0 + 40.0 * log10(d) + 20.0 * log10(f) - 9.0 * beyond(),
            Self::Umi if before_breakpoint => 32.4 + 21.0 * log10(d) + 20.0 * log10(f),
            Self::Umi => 32.4 + 40.0 * log10(d) + 20.0 * log10(f) - 9.5 * beyond(),
            Self::Rma if before_breakpoint => rural(d),
            Self::Rma => rural(d_bp) + 40.0 * log10(d / d_bp),
        }
    }

    /// PL'_NLOS.
    fn nlos_loss_db(self, link: &LinkGeometry) -> f64 {
        let log_d = log10(link.distance_m());
        let log_f = log10(link.frequency_ghz);
        let h_bs = link.bs_height_m;
        let h_ut = link.ue_height_m;
        match self {
            Self::Indoor(hall) => hall.loss_db(link.distance_m(), link.frequency_ghz, false),
            Self::Uma => 13.54 + 39.08 * log_d + 20.0 * log_f - 0.6 * (h_ut - 1.5),
            Self::Umi => 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (h_ut - 1.5),
            Self::Rma => {
                161.04 - 7.1 * log10(RMA_STREET_WIDTH_M) + 7.5 * log10(RMA_BUILDING_HEIGHT_M)
                    - (24.37 - 3.7 * pow(RMA_BUILDING_HEIGHT_M / h_bs, 2.0)) * log10(h_bs)
                    + (43.42 - 3.1 * log10(h_bs)) * (log_d - 3.0)
                    + 20.0 * log_f
                    - (3.2 * pow(log10(11.75 * h_ut), 2.0) - 4.97)
            }
        }
    }

    /// Table 7.5-6.
    pub fn shadowing(self, link: &LinkGeometry, line_of_sight: bool, indoor: bool) -> ShadowFading {
        let fading = |deviation_db, correlation_m| ShadowFading {
            deviation: Db(deviation_db),
            correlation_m,
        };
        match self {
            Self::Indoor(hall) => {
                let (deviation_db, correlation_m) = hall.shadowing(line_of_sight);
                fading(deviation_db, correlation_m)
            }
            Self::Rma if indoor || !line_of_sight => fading(8.0, 120.0),
            Self::Rma if link.ground_m <= self.breakpoint_m(link) => fading(4.0, 37.0),
            Self::Rma => fading(6.0, 37.0),
            _ if indoor => fading(7.0, 7.0),
            Self::Uma if line_of_sight => fading(4.0, 37.0),
            Self::Uma => fading(6.0, 50.0),
            Self::Umi if line_of_sight => fading(4.0, 10.0),
            Self::Umi => fading(7.82, 13.0),
        }
    }
}

/// The edition of TR 38.901 whose loss for coated glass is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Glass {
    V16,
    V19,
}

impl Glass {
    pub const ALL: [(&str, Self); 2] = [("v19", Self::V19), ("v16", Self::V16)];
}

/// The log-normal penetration loss of a building's outer wall.
#[derive(Clone, Copy, Debug)]
pub struct WallLoss {
    pub mean: Db,
    pub deviation: Db,
}

/// Table 7.4.3-2: a wall of glass and concrete. `coated` glass makes it the high-loss wall.
pub fn wall_loss(frequency_ghz: f64, coated: Option<Glass>) -> WallLoss {
    /// Allows for incidence that is not perpendicular.
    const OBLIQUE_INCIDENCE: Db = Db(5.0);
    let f = frequency_ghz;
    let concrete = Db(5.0 + 4.0 * f);
    let glass = match coated {
        None => Db(2.0 + 0.2 * f),
        Some(Glass::V16) => Db(23.0 + 0.3 * f),
        Some(Glass::V19) => Db(25.4 + 0.11 * f),
    };
    let glass_share = if coated.is_some() { 0.7 } else { 0.3 };
    let passed =
        glass_share * glass.transmittance() + (1.0 - glass_share) * concrete.transmittance();
    WallLoss {
        mean: OBLIQUE_INCIDENCE - Db::from_ratio(passed),
        deviation: Db(if coated.is_some() { 6.5 } else { 4.4 }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(environment: Environment, ground_m: f64) -> LinkGeometry {
        LinkGeometry {
            frequency_ghz: 3.5,
            ground_m,
            bs_height_m: environment.usual_height_m(),
            ue_height_m: 1.5,
            clutter_height_m: 1.0,
        }
    }

    #[test]
    fn losses_are_those_of_the_tables() {
        // Worked out separately from the formulas, at 200 m and 4.5 km: LOS, then NLOS.
        let cases = [
            (200.0, true),
            (4500.0, true),
            (200.0, false),
            (4500.0, false),
        ];
        let wanted = [
            [89.57, 135.54, 114.46, 167.19],
            [91.61, 145.28, 115.23, 162.95],
            [90.15, 124.14, 103.64, 155.65],
        ];
        for ((_, environment), wanted) in Environment::ALL.into_iter().zip(wanted) {
            for ((ground_m, los), want) in cases.into_iter().zip(wanted) {
                let got = environment.path_loss(&link(environment, ground_m), los);
                assert!((got.0 - want).abs() < 0.01);
            }
        }
        assert!((wall_loss(3.5, Some(Glass::V19)).mean.0 - 27.50).abs() < 0.005);
        assert!((wall_loss(3.5, Some(Glass::V16)).mean.0 - 26.85).abs() < 0.005);
    }

    #[test]
    fn line_of_sight_is_near_free_space_and_has_no_step_at_the_breakpoint() {
        for (_, environment) in Environment::ALL {
            let loss = |ground_m| environment.path_loss(&link(environment, ground_m), true).0;
            let d_bp = environment.breakpoint_m(&link(environment, 0.0));
            assert!((loss(d_bp - 0.01) - loss(d_bp + 0.01)).abs() < 0.01);
            let distance_m = link(environment, 100.0).distance_m();
            let free_space = 20.0 * (4.0 * PI * distance_m * 3.5e9 / 3e8).log10();
            assert!((loss(100.0) - free_space).abs() < 2.1);
        }
    }
}
