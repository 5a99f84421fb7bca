//! How each path changes in time, and from one pair of the UE's antennas to the next.
//!
//! Both follow from the directions of its rays at the UE. A *row* is one time mode at one pair of
//! antennas, by time mode and then pair. A path's covariance across the rows is factored as D D^H
//! with D lower triangular, so a variant with more time modes continues its baseline's channel.

use crate::channel::clusters::Pose;
use crate::channel::clusters::rays::{Clusters, RAYS, Ray};
use crate::channel::fading::basis::TimeBasis;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::{Complex32, vectorized};

/// A row whose power beyond the earlier rows is under this is rounding noise.
const LEAST_POWER: f32 = 1e-10;

type OverRays = [ComplexLanes<WIDE>; RAYS];

#[derive(Debug)]
pub struct Motion {
    /// For each block of paths, the lower triangle of D by row.
    blocks: Vec<Vec<ComplexLanes<WIDE>>>,
}

impl Motion {
    pub fn new(clusters: &Clusters, pose: Pose, time: &TimeBasis, antenna_pairs: usize) -> Self {
        let of_block = |rays| vectorized!(factor(rows(rays, pose, time, antenna_pairs)));
        Self {
            blocks: clusters.blocks().map(of_block).collect(),
        }
    }

    /// What each of a component's Gaussians adds to one row of its path.
    #[inline(always)]
    pub fn row(&self, path: usize, row: usize) -> impl Iterator<Item = Complex32> {
        let entries = &self.blocks[path / WIDE][row * (row + 1) / 2..][..=row];
        entries.iter().map(move |entry| entry.lane(path % WIDE))
    }
}

/// Each ray's part in each row.
#[inline(always)]
fn rows(rays: &[Ray], pose: Pose, time: &TimeBasis, antenna_pairs: usize) -> Vec<OverRays> {
    let mut total = Lanes::splat(f32::MIN_POSITIVE);
    for ray in rays {
        total += ray.power;
    }
    let mut rows = vec![[ComplexLanes::ZERO; RAYS]; time.powers.len() * antenna_pairs];
    let mut amplitudes = Vec::new();
    for (number, ray) in rays.iter().enumerate() {
        time.amplitudes_of_wave(ray.cosine_at_ue(pose.travel), &mut amplitudes);
        let share = (ray.power / total).sqrt();
        for (pairs, amplitude) in rows.chunks_exact_mut(antenna_pairs).zip(&amplitudes) {
            pairs[0][number] = amplitude.scale(share);
        }
        if antenna_pairs > 1 {
            let to_next_pair = (ray.cosine_at_ue(pose.array_axis) * 0.5 + pose.pair_phase).phasor();
            for pairs in rows.chunks_exact_mut(antenna_pairs) {
                pairs[1][number] = pairs[0][number] * to_next_pair;
            }
        }
    }
    rows
}

/// The modified Gram-Schmidt process, which turns `rows` into an orthonormal basis.
#[inline(always)]
fn factor(mut rows: Vec<OverRays>) -> Vec<ComplexLanes<WIDE>> {
    let mut triangle = Vec::new();
    for number in 0..rows.len() {
        let (basis, rest) = rows.split_at_mut(number);
        let row = &mut rest[0];
        for earlier in basis.iter() {
            let mut part = ComplexLanes::ZERO;
            for ray in 0..RAYS {
                part += earlier[ray].conj_mul(row[ray]);
            }
            for ray in 0..RAYS {
                row[ray] = row[ray] - earlier[ray] * part;
            }
            triangle.push(part);
        }
        let mut power = Lanes::ZERO;
        for value in row.iter() {
            power += value.power();
        }
        let is_new = power.map(|power| f32::from(power > LEAST_POWER));
        let length = power.at_least(LEAST_POWER).sqrt();
        for value in row {
            *value = value.scale(is_new / length);
        }
        triangle.push(ComplexLanes {
            re: length * is_new,
            im: Lanes::ZERO,
        });
    }
    triangle
}
