//! What studies and patterns need of a physical channel.
//!
//! Each channel has a folder beside this file, whose `mod.rs` implements [`UplinkChannel`].
//! [`ChannelKind::uplink`] is the one place that lists them.

use super::experiment::Experiment;
use super::metrics::MetricValue;
use super::pattern::{PatternEntry, PatternRequest};
use super::pucch::PucchChannel;
use super::pusch::{PuschChannel, with_shared_grid};
use super::srs::SrsChannel;
use crate::channel::large_scale::link_budget::Signal;
use crate::scenario::config::{ChannelKind, Config};
use crate::stats::tally::{Folds, Tally};

/// What was counted for one variant at one SNR.
#[derive(Clone, Copy)]
pub struct Tallied<'a> {
    pub tally: &'a Tally,
    /// The same, with all groups of UEs together.
    pub folds: &'a Folds,
}

/// What a caller does with an experiment while it is set up.
pub type ExperimentWork<'a> = Box<dyn FnOnce(&dyn Experiment) + 'a>;

/// One physical channel: how it is laid out, simulated and summarised.
pub trait UplinkChannel {
    /// Whether a transmission, which is HARQ attempt `attempt` if it is a PUSCH, can begin in
    /// `slot`.
    fn can_begin(&self, config: &Config, slot: u64, attempt: u8) -> bool;

    /// Where the requested transmissions lie in time and frequency.
    fn pattern(&self, config: &Config, request: &PatternRequest) -> Vec<PatternEntry>;

    /// Sets up the experiment on `variants` and calls `work` with it. It is lent and not returned,
    /// because it may borrow what was prepared for it.
    fn lend_experiment(
        &self,
        variants: &[&Config],
        baselines: &[Option<usize>],
        work: ExperimentWork,
    );

    /// Whether trials are grouped in drops, in which a variant is paired with its baseline.
    fn runs_in_drops(&self, config: &Config) -> bool {
        config.network.is_some() || config.is_together()
    }

    /// Whether the scenario asks for importance sampling of this channel's fading.
    fn wants_importance_sampling(&self, _config: &Config) -> bool {
        false
    }

    /// The metrics of one group of UEs, or of all UEs if `group` is `None`.
    fn metrics(&self, config: &Config, tallied: Tallied, group: Option<usize>) -> Vec<MetricValue>;

    /// Why some of those metrics are missing or need care.
    fn warnings(&self, config: &Config, tallied: Tallied) -> Vec<String>;

    /// The signal that its required SNR refers to; `None` if that SNR fits no link budget.
    fn budget_signal(&self, config: &Config) -> Option<Signal>;
}

impl ChannelKind {
    pub fn uplink(self) -> &'static dyn UplinkChannel {
        match self {
            Self::Pusch => &PuschChannel,
            Self::Pucch => &PucchChannel,
            Self::Srs => &SrsChannel,
        }
    }
}

/// Sets up one channel's experiment on `variants`, for as long as `work` takes.
pub fn with_experiment<T>(
    kind: ChannelKind,
    variants: &[&Config],
    baselines: &[Option<usize>],
    work: impl FnOnce(&dyn Experiment) -> T,
) -> T {
    if variants[0].is_together() {
        return with_shared_grid(kind, variants, baselines, work);
    }
    let mut result = None;
    kind.uplink().lend_experiment(
        variants,
        baselines,
        Box::new(|experiment| result = Some(work(experiment))),
    );
    result.expect("every channel calls the work that it is given")
}
