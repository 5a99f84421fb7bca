//! The [`TapSource`] of a single UE's block on a spatial channel under importance sampling.
//!
//! Rays have no Gaussians to bias, so it reads one lane of [`ClusterModes`].

use std::sync::Arc;

use super::cluster_modes::{ClusterModes, ClusterWeights, Viewpoint};
use super::importance::{Bias, BiasedBlock, Mixture};
use super::response::TapGains;
use super::source::{ImportanceSampling, LinkId, Realization, TapSource, Time};
use crate::channel::clusters::beams::Beams;
use crate::numeric::lanes::WIDE;
use crate::standard::frame::Frame;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// It must be given [`ImportanceSampling::draw_biased`] before it is read.
#[derive(Debug)]
pub struct BiasedClusterSource<'a> {
    modes: &'a ClusterModes,
    symbol_seconds: f64,
    prb_hz: f64,
    realization: Realization,
    weights: ClusterWeights,
    gains: TapGains,
}

impl<'a> BiasedClusterSource<'a> {
    /// The paths must be the frequency modes of `modes`.
    pub fn new(modes: &'a ClusterModes, frame: &Frame) -> Self {
        Self {
            modes,
            symbol_seconds: frame.symbol_seconds(),
            prb_hz: frame.scs_hz() * SUBCARRIERS_PER_PRB as f64,
            realization: Realization::default(),
            weights: ClusterWeights::default(),
            gains: TapGains::default(),
        }
    }
}

impl TapSource for BiasedClusterSource<'_> {
    fn begin(&mut self, realization: Realization) {
        self.realization = realization;
    }

    fn steer(&mut self, _: LinkId) -> Option<Arc<Beams>> {
        Some(Arc::clone(self.weights.beams()))
    }

    fn gains(&mut self, link: LinkId, time: Time, prb: u16, amplitude: f32) -> &TapGains {
        let first_symbol = self.realization.first_slot * u64::from(SYMBOLS_PER_SLOT);
        let origin = time.origin - first_symbol as f64;
        let in_seconds =
            |&(after, weight): &(f64, f32)| ((origin + after) * self.symbol_seconds, weight.into());
        let row = self.modes.time_row(time.parts.iter().map(in_seconds));
        let hz = f64::from(prb) * self.prb_hz;
        self.weights
            .first_lane(link.tx_port.into(), &row, hz, amplitude, &mut self.gains);
        &self.gains
    }

    fn importance_sampling(&mut self) -> Option<&mut dyn ImportanceSampling> {
        Some(self)
    }
}

impl ImportanceSampling for BiasedClusterSource<'_> {
    fn draw_biased(
        &mut self,
        link: LinkId,
        block: &BiasedBlock,
        mixture: &Mixture,
        component: Option<usize>,
    ) -> f32 {
        let bias = Bias {
            block,
            mixture,
            components: [component; WIDE],
        };
        let key = link.key(self.realization.key);
        self.modes
            .draw(key, Viewpoint::default(), Some(bias), &mut self.weights)
            .0[0]
    }
}
