//! Gaussians that are read from a table, where drawing or storing them would cost too much.
//!
//! A key picks the places in the pool, so two keys share a value with a chance of one in its size.

use std::sync::{Arc, LazyLock};

use rustfft::{Fft, FftPlannerScalar};

use super::Complex32;
use super::gaussian::Gaussians;
use super::lanes::{ComplexLanes, Lanes, NARROW};
use super::stream::Key;

/// The pool is small enough to stay in the L1 cache.
const INDEX_BITS: u32 = 12;
const SIZE: usize = 1 << INDEX_BITS;
/// The most vectors that are read in one piece.
pub const LONGEST_RUN: usize = 6;
/// The multiplier of the linear congruential generator (LCG) that picks the places.
const LCG_MULTIPLIER: u64 = 0xd134_2543_de82_ef95;

static INVERSE_FFT: LazyLock<Arc<dyn Fft<f32>>> =
    LazyLock::new(|| FftPlannerScalar::new().plan_fft_inverse(SIZE));

/// The first values are repeated at the end, so that any place can be read in one piece.
#[derive(Clone, Debug)]
pub struct GaussianPool(Box<[f32; SIZE + LONGEST_RUN * NARROW]>);

impl GaussianPool {
    /// The values are the transform of a flat spectrum with random phases. Independent ones would
    /// by chance have some error in their power, and some correlation between neighbours, which
    /// become taps or subcarriers. All readers would share both, and no average would remove them.
    pub fn new(key: Key) -> Self {
        let mut values = vec![Complex32::ZERO; SIZE];
        let positive_frequencies = &mut values[1..SIZE / 2];
        Gaussians::new(key).fill(positive_frequencies, 1.0);
        let bins = positive_frequencies.len() as f32;
        for bin in positive_frequencies {
            *bin /= (bin.norm_sqr() * bins).sqrt();
        }
        INVERSE_FFT.process(&mut values);
        Self(Box::new(std::array::from_fn(|at| values[at % SIZE].re)))
    }

    #[inline(always)]
    pub fn reader(&self, key: Key) -> PoolReader<'_> {
        PoolReader {
            pool: self,
            state: key.bits(),
        }
    }
}

/// One key's walk through a pool.
pub struct PoolReader<'a> {
    pool: &'a GaussianPool,
    state: u64,
}

impl PoolReader<'_> {
    /// The next two places.
    #[inline(always)]
    fn advance(&mut self) -> [usize; 2] {
        self.state = self.state.wrapping_mul(LCG_MULTIPLIER).wrapping_add(1);
        // The top bits of an LCG are its most random.
        let place = |nth: u32| (self.state >> (u64::BITS - nth * INDEX_BITS)) as usize % SIZE;
        [place(1), place(2)]
    }

    /// The next `N` vectors of complex Gaussians of unit power. `N` is at most [`LONGEST_RUN`].
    #[inline(always)]
    pub fn run<const N: usize>(&mut self) -> [ComplexLanes<NARROW>; N] {
        let [first, second] = self.advance();
        let (re, _) = self.pool.0[first..][..N * NARROW].as_chunks();
        let (im, _) = self.pool.0[second..][..N * NARROW].as_chunks();
        let mut run = [ComplexLanes::ZERO; N];
        for at in 0..N {
            run[at] = ComplexLanes {
                re: Lanes(re[at]),
                im: Lanes(im[at]),
            };
        }
        run
    }

    #[inline(always)]
    pub fn draw(&mut self) -> ComplexLanes<NARROW> {
        let [vector] = self.run();
        vector
    }

    /// The next `N` Gaussians, one after another. `N` is at most half of what [`Self::run`] can read.
    #[inline(always)]
    pub fn values<const N: usize>(&mut self) -> [Complex32; N] {
        let [place, _] = self.advance();
        let (pairs, _) = self.pool.0[place..][..2 * N].as_chunks::<2>();
        std::array::from_fn(|at| Complex32::new(pairs[at][0], pairs[at][1]))
    }
}

/// For noise of which only sums over many resource elements matter, so that its far tails do not.
pub static NOISE_POOL: LazyLock<GaussianPool> =
    LazyLock::new(|| GaussianPool::new(Key::new(NOISE_SEED)));
/// Of the first seeds, this one's values have the moments that are closest to a Gaussian's.
const NOISE_SEED: u64 = 3;

#[cfg(test)]
mod tests {
    use super::*;

    /// Over those of a standard normal variable.
    fn even_moments(pool: &GaussianPool) -> [f64; 3] {
        [(2, 1.0), (4, 3.0), (6, 15.0)].map(|(order, normal)| {
            let values = pool.0[..SIZE]
                .iter()
                .map(|&x| (f64::from(x) * 2_f64.sqrt()).powi(order));
            values.sum::<f64>() / SIZE as f64 / normal
        })
    }

    #[test]
    fn the_noise_has_the_moments_of_a_gaussian() {
        let misfit = |pool: &GaussianPool| {
            even_moments(pool)
                .map(|ratio| (ratio - 1.0).abs())
                .into_iter()
                .fold(0.0, f64::max)
        };
        let misfits = (0..100).map(|seed| (seed, misfit(&GaussianPool::new(Key::new(seed)))));
        let (best, _) = misfits.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert_eq!(best, NOISE_SEED);
        assert!(misfit(&NOISE_POOL) < 0.005);
    }
}
