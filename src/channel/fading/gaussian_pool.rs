//! Fading weights for the thousands of links of a network, which are too many to store.
//!
//! A drop draws one pool of Gaussians. Each link reads its weights from places in the pool that its
//! key picks, so that two links share a weight with a chance of one in the pool's size.

use std::sync::{Arc, LazyLock};

use rustfft::{Fft, FftPlannerScalar};

use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::stream::Key;

/// The pool is small enough to stay in the L1 cache.
const INDEX_BITS: u32 = 12;
const SIZE: usize = 1 << INDEX_BITS;
/// The multiplier of the linear congruential generator (LCG) that picks the places.
const LCG_MULTIPLIER: u64 = 0xd134_2543_de82_ef95;

static INVERSE_FFT: LazyLock<Arc<dyn Fft<f32>>> =
    LazyLock::new(|| FftPlannerScalar::new().plan_fft_inverse(SIZE));

/// The first lanes are repeated at the end, so that any place can be read in one piece.
#[derive(Clone, Debug)]
pub struct GaussianPool(Box<[f32; SIZE + WIDE]>);

impl GaussianPool {
    /// The values are the transform of a flat spectrum with random phases. Independent ones would
    /// by chance have some error in their power, and some correlation between neighbours, which
    /// become taps. All links of the drop would share both, and no time average would remove them.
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

    /// Advances the LCG's `state`, and returns the Gaussians of unit power that it points at.
    #[inline(always)]
    pub fn sample(&self, state: &mut u64) -> ComplexLanes<WIDE> {
        *state = state.wrapping_mul(LCG_MULTIPLIER).wrapping_add(1);
        let read = |bits: u64| {
            let from = &self.0[bits as usize % SIZE..];
            Lanes(*from.first_chunk().expect("the end is padded"))
        };
        // The top bits of an LCG are its most random.
        ComplexLanes {
            re: read(*state >> (u64::BITS - INDEX_BITS)),
            im: read(*state >> (u64::BITS - 2 * INDEX_BITS)),
        }
    }
}
