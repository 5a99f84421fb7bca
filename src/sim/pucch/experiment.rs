//! The PUCCH's batches. In a trial, every UE sends one occasion on a fresh channel. Sixteen trials
//! run at once, in SIMD lanes.

use std::ops::Range;

use super::lanes::{FreshChannels, LaneBuffers};
use super::prepared::PreparedPucch;
use super::reception::{Buffers, Receptions};
use super::sender::Occasion;
use crate::hopping::pucch::Pucch;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::to_db;
use crate::scenario::config::{ChannelKind, Config, Control};
use crate::sim::deployment::Deployment;
use crate::sim::experiment::{Batching, Experiment, Point, Profile};
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::stats::tally::{Count, Counters, Tally};

/// The presearch starts where the SNR after despreading and combining is this, for a bit or two.
const START_DESPREAD_SNR_DB: f64 = 16.0;
/// A coded payload needs that once for this many bits.
const BITS_PER_START_SNR: f64 = 8.0;

pub struct PucchExperiment<'a> {
    variants: Vec<PreparedPucch<'a>>,
}

impl<'a> PucchExperiment<'a> {
    pub fn new(variants: &[&'a Config], baselines: &[Option<usize>]) -> Self {
        Self {
            variants: PreparedPucch::of_variants(variants, baselines),
        }
    }
}

impl PreparedPucch<'_> {
    /// Runs each batch as one drop of the UEs.
    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        snrs: &[f32],
        counters: &mut [&mut Counters],
    ) {
        let ues = &self.control.ues;
        let prbs = self.control.resources[0].prbs.len();
        let mut deployment = Deployment::default();
        let mut buffers = Buffers::default();
        let mut lane_buffers = LaneBuffers::default();
        for trials in batches {
            let drop_key = root.with(trials.start / batching.size);
            deployment.place(self.config, [(ues, prbs)].into_iter(), drop_key, 1.0);
            // In a network, the trials of a drop share the UEs' positions.
            let independent_trials = if self.config.network.is_some() {
                1
            } else if ues.channel.has_geometries() {
                // The lanes share their clusters.
                (trials.end - trials.start).div_ceil(WIDE as u64)
            } else {
                trials.end - trials.start
            };
            for counters in counters.iter_mut() {
                counters[Count::Channels] += ues.count as u64 * independent_trials;
            }
            for first in trials.clone().step_by(WIDE) {
                let key = drop_key.purpose(Purpose::Window).with(first);
                let occasion = Occasion {
                    config: self.config,
                    control: self.control,
                    link: &self.link,
                    drop_key,
                    key,
                    slot: self.start_slots[key.below(self.start_slots.len())],
                    lanes: (trials.end - first).min(WIDE as u64) as usize,
                };
                let mut receptions = Receptions {
                    occasion: &occasion,
                    senders: &occasion.senders(&deployment.ues),
                    medium: FreshChannels {
                        prepared: self,
                        deployment: &deployment,
                        batch: trials.start / batching.size,
                        key,
                        buffers: &mut lane_buffers,
                    },
                    buffers: &mut buffers,
                    snrs,
                };
                receptions.run(counters);
            }
        }
    }
}

/// That of a variant whose PUCCH is simulated by itself.
pub fn profile<'a>(config: &'a Config, control: &'a Control<Pucch>) -> Profile<'a> {
    let pucch = &control.resources[0];
    let symbols = usize::from(pucch.symbols) * usize::from(pucch.repetitions);
    let prbs = if pucch.is_coded() {
        pucch.prbs.len().into()
    } else {
        1
    };
    let samples = SUBCARRIERS_PER_PRB * prbs * symbols * control.ues.channel.ports();
    let payload = (f64::from(pucch.bits) / BITS_PER_START_SNR).max(1.0);
    Profile {
        kind: ChannelKind::Pucch,
        settings: config,
        goal: &control.goal,
        ues: control.ues.count,
        drops: config.network.is_some(),
        importance: false,
        costly: pucch.is_coded(),
        start_db: START_DESPREAD_SNR_DB - to_db(samples as f64 / payload),
    }
}

impl Experiment for PucchExperiment<'_> {
    fn profile(&self, variant: usize) -> Profile<'_> {
        let prepared = &self.variants[variant];
        profile(prepared.config, prepared.control)
    }

    fn batching(&self, variant: usize, _trials: Option<u64>) -> Batching {
        let config = self.variants[variant].config;
        if config.network.is_some() {
            Batching {
                size: config.run.drop_trials,
                lanes: false,
            }
        } else {
            Batching {
                size: WIDE as u64,
                lanes: true,
            }
        }
    }

    fn tally(&self, _variant: usize, folds: usize) -> Tally {
        Tally::new(folds, 1, 0, 0)
    }

    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &[Point],
    ) -> Vec<Tally> {
        let mut tallies = vec![self.tally(0, 1); points.len()];
        let mut unused_tallies = tallies.iter_mut();
        for of_variant in points.chunk_by(|a, b| a.variant == b.variant) {
            let prepared = &self.variants[of_variant[0].variant];
            // In a network, the deployment sets every UE's SNR.
            let has_network = prepared.config.network.is_some();
            let snr_of = |point: &Point| if has_network { 1.0 } else { point.snr };
            let snrs = Vec::from_iter(of_variant.iter().map(snr_of));
            let own_tallies = unused_tallies.by_ref().take(snrs.len());
            let mut counters = Vec::from_iter(own_tallies.map(|tally| &mut tally.counters[0]));
            prepared.run(root, batching, batches, &snrs, &mut counters);
        }
        tallies
    }
}
