//! Path loss, line of sight, shadowing and wall loss, TR 38.901 §7.4. Distances are in metres.

use std::f64::consts::PI;

use libm::{exp, log10, pow};

use crate::numeric::{from_db, to_db};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Environment {
    Uma,
    Umi,
    Rma,
}

/// One base station and one UE.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub frequency_ghz: f64,
    pub ground_m: f64,
    pub bs_height_m: f64,
    pub ue_height_m: f64,
    /// h_E, which is 1 except for high UEs in UMa.
    pub clutter_height_m: f64,
}

/// The building height and street width of RMa.
const RMA_H: f64 = 5.0;
const RMA_W: f64 = 20.0;

impl Span {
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

    /// The base station's height, and the ground distances and frequencies that the model is for.
    pub fn usual_height_m(self) -> f64 {
        [25.0, 10.0, 35.0][self as usize]
    }

    pub fn valid_distances_m(self, line_of_sight: bool) -> std::ops::RangeInclusive<f64> {
        10.0..=if self == Self::Rma && line_of_sight {
            10_000.0
        } else {
            5000.0
        }
    }

    pub fn valid_frequencies_ghz(self) -> std::ops::RangeInclusive<f64> {
        0.5..=if self == Self::Rma { 30.0 } else { 100.0 }
    }

    /// Table 7.4.2-1.
    pub fn los_probability(self, outdoor_m: f64, ue_height_m: f64) -> f64 {
        let urban =
            |reach: f64| 18.0 / outdoor_m + (1.0 - 18.0 / outdoor_m) * exp(-outdoor_m / reach);
        match self {
            Self::Rma => exp(-(outdoor_m - 10.0).max(0.0) / 1000.0),
            _ if outdoor_m <= 18.0 => 1.0,
            Self::Uma => urban(63.0) * (1.0 + high_ue_term(outdoor_m, ue_height_m)),
            Self::Umi => urban(36.0),
        }
    }

    fn breakpoint_m(self, s: &Span) -> f64 {
        let heights = match self {
            Self::Rma => 2.0 * PI * s.bs_height_m * s.ue_height_m,
            _ => 4.0 * (s.bs_height_m - s.clutter_height_m) * (s.ue_height_m - s.clutter_height_m),
        };
        heights * s.frequency_ghz * 1e9 / 3e8
    }

    /// Table 7.4.1-1.
    pub fn loss_db(self, s: &Span, line_of_sight: bool) -> f64 {
        let (d, f, (h_bs, h_ut)) = (
            s.distance_m(),
            s.frequency_ghz,
            (s.bs_height_m, s.ue_height_m),
        );
        let (log_d, log_f, d_bp) = (log10(d), log10(f), self.breakpoint_m(s));
        let beyond = || log10(d_bp * d_bp + (h_bs - h_ut) * (h_bs - h_ut));
        let rural = |d: f64| {
            let h = pow(RMA_H, 1.72);
            20.0 * log10(40.0 * PI * d * f / 3.0) + (0.03 * h).min(10.0) * log10(d)
                - (0.044 * h).min(14.77)
                + 0.002 * d * log10(RMA_H)
        };
        let direct = match (self, s.ground_m <= d_bp) {
            (Self::Uma, true) => 28.0 + 22.0 * log_d + 20.0 * log_f,
            (Self::Uma, false) => 28.0 + 40.0 * log_d + 20.0 * log_f - 9.0 * beyond(),
            (Self::Umi, true) => 32.4 + 21.0 * log_d + 20.0 * log_f,
            (Self::Umi, false) => 32.4 + 40.0 * log_d + 20.0 * log_f - 9.5 * beyond(),
            (Self::Rma, true) => rural(d),
            (Self::Rma, false) => rural(d_bp) + 40.0 * log10(d / d_bp),
        };
        direct.max(match self {
            _ if line_of_sight => f64::MIN,
            Self::Uma => 13.54 + 39.08 * log_d + 20.0 * log_f - 0.6 * (h_ut - 1.5),
            Self::Umi => 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (h_ut - 1.5),
            Self::Rma => {
                161.04 - 7.1 * log10(RMA_W) + 7.5 * log10(RMA_H)
                    - (24.37 - 3.7 * pow(RMA_H / h_bs, 2.0)) * log10(h_bs)
                    + (43.42 - 3.1 * log10(h_bs)) * (log_d - 3.0)
                    + 20.0 * log_f
                    - (3.2 * pow(log10(11.75 * h_ut), 2.0) - 4.97)
            }
        })
    }

    /// The shadowing's standard deviation in dB and its correlation distance, table 7.5-6.
    pub fn shadowing(self, s: &Span, line_of_sight: bool, indoor: bool) -> (f64, f64) {
        match (self, indoor, line_of_sight) {
            (Self::Rma, false, true) => (
                if s.ground_m <= self.breakpoint_m(s) {
                    4.0
                } else {
                    6.0
                },
                37.0,
            ),
            (Self::Rma, ..) => (8.0, 120.0),
            (_, true, _) => (7.0, 7.0),
            (Self::Uma, _, true) => (4.0, 37.0),
            (Self::Uma, _, false) => (6.0, 50.0),
            (Self::Umi, _, true) => (4.0, 10.0),
            (Self::Umi, _, false) => (7.82, 13.0),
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

/// An outer wall's mean loss and its standard deviation, table 7.4.3-2. Coated glass makes it the
/// high-loss wall.
pub fn wall_loss_db(frequency_ghz: f64, coated: Option<Glass>) -> (f64, f64) {
    let f = frequency_ghz;
    let (glass_db, share, deviation) = match coated {
        None => (2.0 + 0.2 * f, 0.3, 4.4),
        Some(Glass::V16) => (23.0 + 0.3 * f, 0.7, 6.5),
        Some(Glass::V19) => (25.4 + 0.11 * f, 0.7, 6.5),
    };
    (
        5.0 - to_db(share * from_db(-glass_db) + (1.0 - share) * from_db(-5.0 - 4.0 * f)),
        deviation,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn span(environment: Environment, ground_m: f64) -> Span {
        let bs_height_m = environment.usual_height_m();
        Span {
            frequency_ghz: 3.5,
            ground_m,
            bs_height_m,
            ue_height_m: 1.5,
            clutter_height_m: 1.0,
        }
    }

    #[test]
    fn losses_are_those_of_the_tables() {
        // Worked out separately from the formulas, at 200 m and 4.5 km: LOS, then NLOS.
        let wanted = [
            [89.57, 135.54, 114.46, 167.19],
            [91.61, 145.28, 115.23, 162.95],
            [90.15, 124.14, 103.64, 155.65],
        ];
        for ((_, environment), wanted) in Environment::ALL.into_iter().zip(wanted) {
            for ((ground_m, los), want) in [
                (200.0, true),
                (4500.0, true),
                (200.0, false),
                (4500.0, false),
            ]
            .into_iter()
            .zip(wanted)
            {
                assert!(
                    (environment.loss_db(&span(environment, ground_m), los) - want).abs() < 0.01
                );
            }
        }
        assert!((wall_loss_db(3.5, Some(Glass::V19)).0 - 27.50).abs() < 0.005);
        assert!((wall_loss_db(3.5, Some(Glass::V16)).0 - 26.85).abs() < 0.005);
    }

    #[test]
    fn line_of_sight_is_near_free_space_and_has_no_step_at_the_breakpoint() {
        for (_, environment) in Environment::ALL {
            let loss = |ground_m| environment.loss_db(&span(environment, ground_m), true);
            let (d_bp, near) = (
                environment.breakpoint_m(&span(environment, 0.0)),
                span(environment, 100.0),
            );
            assert!((loss(d_bp - 0.01) - loss(d_bp + 0.01)).abs() < 0.01);
            assert!(
                (loss(100.0) - 20.0 * (4.0 * PI * near.distance_m() * 3.5e9 / 3e8).log10()).abs()
                    < 2.1
            );
        }
    }
}
