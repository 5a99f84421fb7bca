//! Chooses the [`TapSource`] that suits a scenario's channels.

use std::sync::Arc;

use super::biased_source::BiasedClusterSource;
use super::cluster_modes::ClusterModes;
use super::eigenmodes::Footprint;
use super::ray_source::RaySource;
use super::recorded_source::RecordedSource;
use super::sinusoids::Fading;
use super::source::TapSource;
use super::tdl_source::tdl_source;
use crate::channel::Channel;
use crate::channel::recorded::Recording;
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT};

/// What all threads share of the fading of some groups of UEs.
#[derive(Debug)]
pub enum FadingModel {
    /// One for each group.
    Taps(Vec<Fading>),
    Rays(Vec<Channel>),
    Recorded(Arc<Recording>),
    /// A single UE's blocks under importance sampling.
    BiasedClusters(Arc<ClusterModes>),
}

impl FadingModel {
    /// `channels` has each group's, all of one kind. On a tapped delay line the correlation in time
    /// is exact over `block_seconds`, and close over `run_seconds`.
    pub fn new<'a>(
        channels: impl Iterator<Item = &'a Channel>,
        block_seconds: f64,
        run_seconds: f64,
    ) -> Self {
        let mut channels = channels.peekable();
        if let Some(recording) = channels
            .peek()
            .and_then(|channel| channel.recording.clone())
        {
            return Self::Recorded(recording);
        }
        if channels
            .peek()
            .is_some_and(|channel| channel.spatial.is_some())
        {
            return Self::Rays(channels.cloned().collect());
        }
        Self::Taps(
            channels
                .map(|channel| Fading::new(channel, block_seconds, run_seconds))
                .collect(),
        )
    }

    /// For blocks that last at most `block_slots`, with [`TapSource::importance_sampling`].
    pub fn biased(channel: &Channel, frame: &Frame, block_slots: u64) -> Self {
        let footprint = Footprint {
            channel,
            frame,
            prbs: PrbSet::default(),
            symbols: (0..block_slots * u64::from(SYMBOLS_PER_SLOT)).collect(),
        };
        let seconds = block_slots as f64 * frame.slot_seconds();
        match ClusterModes::new(&footprint, None, usize::MAX, false) {
            Some(modes) => Self::BiasedClusters(modes),
            None => Self::new([channel].into_iter(), seconds, seconds),
        }
    }

    /// One thread's source, which stores at most `budget_bytes` of draws.
    pub fn source<'a>(
        &'a self,
        frame: &Frame,
        is_network: bool,
        budget_bytes: usize,
    ) -> Box<dyn TapSource + 'a> {
        match self {
            Self::Taps(fadings) => tdl_source(fadings, frame, is_network, budget_bytes),
            Self::Rays(channels) => Box::new(RaySource::new(channels, frame, budget_bytes)),
            Self::Recorded(recording) => Box::new(RecordedSource::new(recording, frame)),
            Self::BiasedClusters(modes) => Box::new(BiasedClusterSource::new(modes, frame)),
        }
    }
}
