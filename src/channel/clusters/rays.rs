//! One link's clusters of rays, and how they arrive at a panel.
//!
//! A *path* is the rays that share a delay: a cluster, a sub-cluster, or the one ray along the line
//! of sight. Each SIMD lane holds one path, so sums over a path's rays stay within its lane.
//!
//! The angles have their downlink names, as in TR 38.901: the AOD and ZOD are at the base station,
//! and the AOA and ZOA at the UE.

use rand::Rng;

use crate::channel::panel::{Direction, Panel, Steering};
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::vectorized;

pub const RAYS: usize = 20;
/// A factory has 25 clusters, 4 more sub-clusters and a line of sight.
pub const MAX_PATHS: usize = 2 * WIDE;

/// The places of the four angles in an array of them.
pub const AOD: usize = 0;
pub const AOA: usize = 1;
pub const ZOD: usize = 2;
pub const ZOA: usize = 3;

/// The offset of ray `m`, from 0, in units of its cluster's spread; table 7.5-3.
pub fn ray_offset(m: usize) -> f64 {
    const OFFSETS: [f64; RAYS / 2] = [
        0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551,
    ];
    OFFSETS[m / 2] * [1.0, -1.0][m % 2]
}

/// Pairs the four angles of some `rays` at random, §7.5 step 8. Returns, for each of the angles,
/// which of those rays each new ray takes it from.
pub fn couple(rays: &[usize], rng: &mut impl Rng) -> [[usize; RAYS]; 4] {
    let mut orders = [[0; RAYS]; 4];
    for (angle, order) in orders.iter_mut().enumerate() {
        order[..rays.len()].copy_from_slice(rays);
        if angle != AOD {
            for last in 1..rays.len() {
                let other = (u64::from(rng.next_u32()) * (last as u64 + 1)) >> 32;
                order.swap(last, other as usize);
            }
        }
    }
    orders
}

/// One ray of each of sixteen paths. A path with fewer rays has no power in the others.
#[derive(Clone, Copy, Debug)]
pub struct Ray {
    pub power: Lanes<WIDE>,
    /// 1 / XPR: the power that arrives in the other polarisation, over that in the same.
    pub leakage: Lanes<WIDE>,
    /// In turns.
    pub angles: [Lanes<WIDE>; 4],
}

impl Ray {
    const NONE: Self = Self {
        power: Lanes::ZERO,
        leakage: Lanes::ZERO,
        angles: [Lanes::ZERO; 4],
    };

    /// From a panel that faces `bearing_deg`.
    #[inline(always)]
    fn direction(&self, bearing_deg: f64) -> Direction {
        Direction {
            azimuth: self.angles[AOD] - (bearing_deg / 360.0) as f32,
            zenith: self.angles[ZOD],
        }
    }

    /// The cosine of the angle between the ray at the UE and a level direction at this azimuth, in
    /// turns. Along the direction of travel, that is its Doppler shift over the maximum.
    #[inline(always)]
    pub fn cosine_at_ue(&self, azimuth: f32) -> Lanes<WIDE> {
        let sine_of_zenith = self.angles[ZOA].phasor().im.map(f32::abs);
        sine_of_zenith * (self.angles[AOA] - azimuth).phasor().re
    }
}

#[derive(Clone, Debug)]
pub struct Clusters {
    /// Of each path, in seconds.
    pub delays: Vec<f32>,
    /// Whether the last path is the ray along the line of sight.
    pub has_los: bool,
    rays_per_path: usize,
    /// By block of paths, then ray.
    pub rays: Vec<Ray>,
}

impl Clusters {
    pub fn new(rays_per_path: usize) -> Self {
        Self {
            delays: Vec::with_capacity(MAX_PATHS),
            has_los: false,
            rays_per_path,
            rays: Vec::new(),
        }
    }

    /// Adds a path whose rays have these angles in degrees, and each this linear power.
    pub fn add_path(
        &mut self,
        delay_seconds: f64,
        ray_power: f64,
        leakage: f64,
        angles_deg: impl Iterator<Item = [f64; 4]>,
    ) {
        let path = self.delays.len();
        self.delays.push(delay_seconds as f32);
        let first = path / WIDE * self.rays_per_path;
        self.rays.resize(first + self.rays_per_path, Ray::NONE);
        let lane = path % WIDE;
        for (ray, angles_deg) in self.rays[first..].iter_mut().zip(angles_deg) {
            ray.power.0[lane] = ray_power as f32;
            ray.leakage.0[lane] = leakage as f32;
            for (angle, degrees) in ray.angles.iter_mut().zip(angles_deg) {
                angle.0[lane] = (degrees * (1.0 / 360.0)) as f32;
            }
        }
    }

    /// Adds the last path. It keeps its polarisation, equation 7.5-29.
    pub fn add_line_of_sight(&mut self, power: f64, angles_deg: [f64; 4]) {
        self.add_path(0.0, power, 0.0, [angles_deg].into_iter());
        self.has_los = true;
    }

    /// The rays of each block of paths.
    pub fn blocks(&self) -> impl Iterator<Item = &[Ray]> {
        self.rays.chunks_exact(self.rays_per_path)
    }

    /// The expected power at a port of a panel that faces `bearing_deg`, over that between two
    /// isotropic antennas without loss of polarisation.
    pub fn port_gain(&self, panel: &Panel, bearing_deg: f64, tx_antennas: usize) -> f64 {
        let shares = PolarisationShares::at_port(panel, tx_antennas);
        let mut sum = Lanes::ZERO;
        vectorized!(for ray in &self.rays {
            let power = ray.power * panel.gain(ray.direction(bearing_deg));
            sum += shares.of(power, power * ray.leakage);
        });
        sum.total().into()
    }

    /// The rays at a panel that faces `bearing_deg`, with their powers divided by `port_gain`.
    pub fn arrivals(&self, panel: &Panel, bearing_deg: f64, port_gain: f64) -> Arrivals {
        let mut rays = Vec::with_capacity(self.rays.len());
        vectorized!(for ray in &self.rays {
            let direction = ray.direction(bearing_deg);
            let power = ray.power * panel.gain(direction) / port_gain as f32;
            rays.push(ArrivingRay {
                co_polar: power,
                cross_polar: power * ray.leakage,
                steering: panel.steering(direction),
            });
        });
        Arrivals {
            rays_per_path: self.rays_per_path,
            rays,
        }
    }
}

/// What some receiver takes of a ray's co-polar and its cross-polar power, as a mean over the UE's
/// antennas. One antenna is vertical; of several, every second is horizontal.
#[derive(Clone, Copy, Debug)]
pub struct PolarisationShares {
    co_polar: f32,
    cross_polar: f32,
}

impl PolarisationShares {
    const HALVES: Self = Self {
        co_polar: 0.5,
        cross_polar: 0.5,
    };

    /// In the vertical (0) or the horizontal (1) part of the field.
    pub fn in_field(polarisation: usize, tx_antennas: usize) -> Self {
        if tx_antennas > 1 {
            return Self::HALVES;
        }
        Self {
            co_polar: f32::from(polarisation == 0),
            cross_polar: f32::from(polarisation == 1),
        }
    }

    /// A port at 45 degrees takes half of either part, by polarisation model 2 of §7.3.2.
    pub fn at_port(panel: &Panel, tx_antennas: usize) -> Self {
        if panel.polarisations == 2 {
            Self::HALVES
        } else {
            Self::in_field(0, tx_antennas)
        }
    }

    #[inline(always)]
    pub fn of(self, co_polar: Lanes<WIDE>, cross_polar: Lanes<WIDE>) -> Lanes<WIDE> {
        co_polar * self.co_polar + cross_polar * self.cross_polar
    }
}

/// A [`Ray`] behind the panel's sub-arrays.
#[derive(Clone, Copy, Debug)]
pub struct ArrivingRay {
    co_polar: Lanes<WIDE>,
    cross_polar: Lanes<WIDE>,
    pub steering: Steering,
}

impl ArrivingRay {
    /// From one polarisation of the UE into one of the field; 0 is vertical and 1 horizontal.
    #[inline(always)]
    pub fn power(&self, at_ue: usize, at_panel: usize) -> Lanes<WIDE> {
        if at_ue == at_panel {
            self.co_polar
        } else {
            self.cross_polar
        }
    }

    #[inline(always)]
    pub fn mean_power(&self, shares: PolarisationShares) -> Lanes<WIDE> {
        shares.of(self.co_polar, self.cross_polar)
    }
}

/// A link's rays at a panel, in the order of [`Clusters::rays`].
#[derive(Clone, Debug)]
pub struct Arrivals {
    rays_per_path: usize,
    pub rays: Vec<ArrivingRay>,
}

impl Arrivals {
    /// The rays of each block of paths.
    pub fn blocks(&self) -> impl Iterator<Item = &[ArrivingRay]> {
        self.rays.chunks_exact(self.rays_per_path)
    }

    /// Each path's mean power at a port, followed by zeros to the end of its block.
    pub fn path_powers(&self, shares: PolarisationShares) -> impl Iterator<Item = f32> {
        self.blocks().flat_map(move |rays| {
            let powers = rays.iter().map(|ray| ray.mean_power(shares));
            powers.fold(Lanes::ZERO, |sum, power| sum + power).0
        })
    }
}
