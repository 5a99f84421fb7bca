//! The antenna combiner's output over a transport block's attempts: the soft buffer's contents.

use super::interferers::InterferenceLog;
use super::layout::L;
use crate::link::pusch::fast::antenna_combiner::Combined;
use crate::numeric::lanes::Lanes;

/// The vectors are by time sample, counted over all attempts so far, and then by column.
#[derive(Debug, Default)]
pub struct Samples {
    pub combined: Vec<Combined<L>>,
    /// The SINR that the receiver expects. Under transform precoding, that of the whole symbol.
    pub sinrs: Vec<Lanes<L>>,
    /// The amplitude of the noise and the lumped interference, over the expected gain.
    pub noise_amplitudes: Vec<Lanes<L>>,
    pub interference: InterferenceLog,
    /// Whether the receiver has overlooked an interferer, or taken it for the wanted UE.
    pub is_misled: bool,
}

impl Samples {
    pub fn clear(&mut self) {
        self.combined.clear();
        self.sinrs.clear();
        self.noise_amplitudes.clear();
        self.interference.clear();
        self.is_misled = false;
    }
}
