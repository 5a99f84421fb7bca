//! Fading weights for the thousands of paths of a network, which are too many to store.
//!
//! A drop draws one deck of Gaussians. Each path reads its weights from places in the deck that its
//! key picks, so that two paths share a weight with a chance of one in the deck's size.

use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::stream::Key;

/// Small enough to stay in the nearest cache.
const SIZE: usize = 1 << 12;

/// The first lanes are repeated at the end, so that any place can be read in one piece.
#[derive(Clone, Debug)]
pub struct Deck(Box<[f32; SIZE + WIDE]>);

impl Deck {
    pub fn new(key: Key) -> Self {
        let mut draws = vec![Complex32::ZERO; SIZE];
        Gaussians::new(key).fill(&mut draws, 1.0);
        // Chance would otherwise give all channels of a drop a common error in power.
        let mean = draws.iter().map(|z| z.re).sum::<f32>() / SIZE as f32;
        let scale = (0.5 * SIZE as f32 / draws.iter().map(|z| (z.re - mean) * (z.re - mean)).sum::<f32>()).sqrt();
        Self(Box::new(std::array::from_fn(|at| (draws[at % SIZE].re - mean) * scale)))
    }

    /// The next Gaussians of unit power from the hand `state`, a linear congruential generator.
    #[inline(always)]
    pub fn deal(&self, state: &mut u64) -> ComplexLanes<WIDE> {
        *state = state.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(1);
        let read = |bits: u64| Lanes(*self.0[bits as usize % SIZE..].first_chunk().expect("the end is padded"));
        ComplexLanes { re: read(*state >> 52), im: read(*state >> 40) }
    }
}
