//! Complex Gaussians of unit power, sixteen at a time.
//!
//! By the Box-Muller transform, z = sqrt(-ln u) exp(j phi), with u uniform in (0, 1) and phi
//! uniform over a turn.

use super::lanes::{ComplexLanes, WIDE, ln};
use super::stream::Key;
use super::{Complex32, vectorized};

/// A stream of Gaussians, from one xoshiro128++ generator per lane.
pub struct Gaussians {
    state: [[u32; WIDE]; 4],
}

impl Gaussians {
    #[inline(always)]
    pub fn new(key: Key) -> Self {
        let mut state = [[0; WIDE]; 4];
        for (pair, [low, high]) in state.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            for (lane, (low, high)) in low.iter_mut().zip(high).enumerate() {
                let bits = key.with((pair * WIDE + lane) as u64).bits();
                *low = bits as u32;
                *high = (bits >> 32) as u32;
            }
        }
        Self { state }
    }

    /// One step of xoshiro128++ in each lane.
    #[inline(always)]
    fn words(&mut self) -> [u32; WIDE] {
        let [a, b, c, d] = &mut self.state;
        let mut out = [0; WIDE];
        for i in 0..WIDE {
            out[i] = a[i].wrapping_add(d[i]).rotate_left(7).wrapping_add(a[i]);
            let t = b[i] << 9;
            c[i] ^= a[i];
            d[i] ^= b[i];
            b[i] ^= c[i];
            a[i] ^= d[i];
            c[i] ^= t;
            d[i] = d[i].rotate_left(11);
        }
        out
    }

    /// The next Gaussian of each lane.
    #[inline(always)]
    pub fn draw(&mut self) -> ComplexLanes<WIDE> {
        // The top 23 bits of a word pick one of 2^23 equal steps, and its middle is taken.
        const STEP: f32 = 1.0 / (1 << 23) as f32;
        let radii = self.words();
        let angles = self.words();
        let mut z = ComplexLanes::ZERO;
        for i in 0..WIDE {
            let radius = (-ln(((radii[i] >> 9) as i32 as f32 + 0.5) * STEP)).sqrt();
            // An angle in the right half plane; the lowest bit mirrors it into the left one.
            let x = ((angles[i] as i32 >> 9) as f32 + 0.5) * (STEP * std::f32::consts::PI);
            let x2 = x * x;
            // Taylor series, whose last coefficients make up for the terms that are left out.
            let sin = x
                * (1.0
                    + x2 * (-1.0 / 6.0
                        + x2 * (1.0 / 120.0 + x2 * (-1.0 / 5040.0 + x2 * 2.695e-6))));
            let cos = 1.0 + x2 * (-0.5 + x2 * (1.0 / 24.0 + x2 * (-1.0 / 720.0 + x2 * 2.414e-5)));
            z.re.0[i] = f32::from_bits((radius * cos).to_bits() ^ (angles[i] << 31));
            z.im.0[i] = radius * sin;
        }
        z
    }

    /// Fills `out` with Gaussians of unit power.
    pub fn fill_lanes(&mut self, out: &mut [ComplexLanes<WIDE>]) {
        vectorized!(for z in out {
            *z = self.draw();
        });
    }

    /// Fills `out` with Gaussians of power `amplitude` squared.
    pub fn fill(&mut self, out: &mut [Complex32], amplitude: f32) {
        vectorized!(for chunk in out.chunks_mut(WIDE) {
            (self.draw() * amplitude).store(chunk);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_parts_follow_the_normal_distribution_and_deep_fades_are_as_rare_as_theory_says() {
        let mut draws = vec![Complex32::ZERO; 2_000_000];
        Gaussians::new(Key::new(3)).fill(&mut draws, 1.0);
        let check = |want: f64, event: &dyn Fn(&Complex32) -> bool| {
            let got = draws.iter().filter(|z| event(z)).count() as f64 / draws.len() as f64;
            // Four standard errors.
            let tolerance = 4.0 * (want * (1.0 - want) / draws.len() as f64).sqrt();
            assert!(
                (got - want).abs() < tolerance,
                "{got} is not {want} ± {tolerance}"
            );
        };
        for x in [-2.5, -1.0, -0.2, 0.0, 0.5, 2.0] {
            check(0.5 * libm::erfc(x), &|z| f64::from(z.re) > x);
            check(0.5 * libm::erfc(x), &|z| f64::from(z.im) > x);
        }
        check(1e-4, &|z| z.norm_sqr() < 1e-4);
        check(0.25, &|z| z.re < 0.0 && z.im > 0.0);
    }
}
