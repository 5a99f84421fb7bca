//! Fading weights for the thousands of paths of a network, which are too many to store.
//!
//! A drop draws one deck of Gaussians. Each path reads its weights from places in the deck that its
//! key picks, so that two paths share a weight with a chance of one in the deck's size.

use std::sync::{Arc, LazyLock};

use rustfft::{Fft, FftPlannerScalar};

use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::stream::Key;

/// Small enough to stay in the nearest cache.
const SIZE: usize = 1 << 12;

static TRANSFORM: LazyLock<Arc<dyn Fft<f32>>> =
    LazyLock::new(|| FftPlannerScalar::new().plan_fft_inverse(SIZE));

/// The first lanes are repeated at the end, so that any place can be read in one piece.
#[derive(Clone, Debug)]
pub struct GaussianPool(Box<[f32; SIZE + WIDE]>);

impl GaussianPool {
    /// The values are the transform of a flat spectrum with random phases. Independent ones would by
    /// chance have some error in their power, and some correlation between neighbours, which become
    /// taps. All channels of the drop would share both, and no average over time would remove them.
    pub fn new(key: Key) -> Self {
        let mut values = vec![Complex32::ZERO; SIZE];
        let positive = &mut values[1..SIZE / 2];
        Gaussians::new(key).fill(positive, 1.0);
        let lines = positive.len() as f32;
        positive
            .iter_mut()
            .for_each(|line| *line /= (line.norm_sqr() * lines).sqrt());
        TRANSFORM.process(&mut values);
        Self(Box::new(std::array::from_fn(|at| values[at % SIZE].re)))
    }

    /// The next Gaussians of unit power from the hand `state`, a linear congruential generator.
    #[inline(always)]
    pub fn sample(&self, state: &mut u64) -> ComplexLanes<WIDE> {
        *state = state.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(1);
        let read = |bits: u64| {
            Lanes(
                *self.0[bits as usize % SIZE..]
                    .first_chunk()
                    .expect("the end is padded"),
            )
        };
        ComplexLanes {
            re: read(*state >> 52),
            im: read(*state >> 40),
        }
    }
}
