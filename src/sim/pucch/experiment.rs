//! The PUCCH's batches. In a trial, every UE sends one occasion on a fresh channel. Sixteen trials
//! run at once, in SIMD lanes.

use std::ops::Range;

use super::prepared::PreparedPucch;
use super::reception::{Buffers, SnrCounters, TrialSet};
use super::sender::{PucchSender, RealRadio};
use crate::link::pucch::waveform;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::to_db;
use crate::scenario::config::ChannelKind;
use crate::scenario::config::{Assignment, Config};
use crate::sim::deployment::Deployment;
use crate::sim::experiment::{Batching, Experiment, Point, Profile};
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::stats::tally::{Count, Tally};

/// The number of values of `hoppingId`.
const HOPPING_IDS: usize = 1024;
/// The presearch starts where the SNR after despreading and combining is this.
const START_DESPREAD_SNR_DB: f64 = 16.0;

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
        points: &mut [SnrCounters],
    ) {
        let ues = &self.control.ues;
        let prbs = self.control.resources[0].prbs.len();
        let mut deployment = Deployment::default();
        let mut buffers = Buffers::default();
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
            for point in points.iter_mut() {
                point.counters[Count::Channels] += ues.count as u64 * independent_trials;
            }
            for first in trials.clone().step_by(WIDE) {
                let key = drop_key.purpose(Purpose::Window).with(first);
                let occasion = &self.occasions[key.below(self.occasions.len())];
                let senders = self.senders(&deployment, drop_key, key, occasion.slot);
                let set = TrialSet {
                    prepared: self,
                    deployment: &deployment,
                    senders: &senders,
                    batch: trials.start / batching.size,
                    key,
                    lanes: (1 << (trials.end - first).min(WIDE as u64)) - 1,
                    decision: &occasion.decision,
                };
                let first_prb = |ue: usize| senders[ue].symbols[0].prb;
                let mut by_prb = Vec::from_iter(0..senders.len());
                by_prb.sort_by_key(|&ue| first_prb(ue));
                for on_prb in by_prb.chunk_by(|&a, &b| first_prb(a) == first_prb(b)) {
                    for cell in 0..self.config.cells() {
                        set.receive(cell, on_prb, &mut buffers, points);
                    }
                }
            }
        }
    }

    /// What each UE sends from `slot` on. The UEs of a cell take the resources in turn.
    fn senders(
        &self,
        deployment: &Deployment,
        drop_key: Key,
        set_key: Key,
        slot: u64,
    ) -> Vec<PucchSender> {
        let sender = |(ue, rank): (usize, usize)| {
            let cell = deployment.ues[ue].cell;
            let resource = rank % self.control.resources.len();
            let mut pucch = self.control.resources[resource].clone();
            pucch.hopping_id = if self.control.assignment == Assignment::Random {
                drop_key
                    .purpose(Purpose::Grant)
                    .with(cell as u64)
                    .below(HOPPING_IDS) as u32
            } else {
                self.config.sequence_id(pucch.hopping_id, cell)
            };
            let (bits, modulation) = self
                .detector
                .draw_messages(set_key.purpose(Purpose::Payload).with(ue as u64));
            PucchSender {
                cell,
                resource,
                hopping_id: pucch.hopping_id,
                symbols: waveform(&pucch, slot),
                radio: RealRadio::new(
                    &self.config.radio,
                    &pucch,
                    slot,
                    set_key.with(ue as u64),
                    deployment.ues[ue].headroom_db,
                ),
                bits,
                modulation,
            }
        };
        deployment
            .ranks()
            .into_iter()
            .enumerate()
            .map(sender)
            .collect()
    }
}

impl Experiment for PucchExperiment<'_> {
    fn profile(&self, variant: usize) -> Profile<'_> {
        let PreparedPucch {
            config,
            control,
            symbols,
            ..
        } = &self.variants[variant];
        let samples = SUBCARRIERS_PER_PRB * symbols.len() * control.ues.channel.ports();
        Profile {
            kind: ChannelKind::Pucch,
            settings: config,
            goal: &control.goal,
            ues: control.ues.count,
            drops: config.network.is_some(),
            importance: false,
            costly: false,
            start_db: START_DESPREAD_SNR_DB - to_db(samples as f64),
        }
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
            let mut counters = Vec::from_iter(of_variant.iter().zip(&mut unused_tallies).map(
                |(point, tally)| SnrCounters {
                    snr: if has_network { 1.0 } else { point.snr },
                    counters: &mut tally.counters[0],
                },
            ));
            prepared.run(root, batching, batches, &mut counters);
        }
        tallies
    }
}
