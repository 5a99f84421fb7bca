//! The PUSCH's batches, each run by the event loop or, for a single UE, in SIMD lanes. On a shared
//! grid, the same drops also give the batches of the PUCCH and of the SRS.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::event_loop::{EventLoop, SimDrop, Subject};
use super::prepared::{PreparedVariant, single_ue_attempts, undisturbed_attempts};
use super::single_ue::{Buffers, LaneSet, Pairing, SingleUeRunner};
use super::timing::{Timing, TrialKind, first_slot_index};
use crate::channel::fading::importance::{self, BiasedBlock, Mixture};
use crate::hopping::pusch::Pusch;
use crate::link::pusch::Engine;
use crate::link::pusch::bit_true::BitTrue;
use crate::link::pusch::fast::Fast;
use crate::numeric::cache::Cache;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::to_db;
use crate::scenario::config::ChannelKind;
use crate::scenario::config::{Config, EngineKind, Sampling};
use crate::sim::experiment::{Batching, Experiment, Point, Profile};
use crate::sim::{pucch, srs};
use crate::standard::frame::FRAMES;
use crate::stats::tally::{Count, FEWEST_BATCHES, Tally, Weight};

/// The memory that all threads together may keep drawn channels in.
const CHANNEL_BYTES: usize = 64 << 20;
/// In UEs times antennas. Their channels take a megabyte or two.
const LINKS_OF_SMALL_DROP: usize = 128;
const SPARE_WORKERS_PER_THREAD: usize = 4;
/// The presearch starts this far above the Shannon limit.
const START_ABOVE_SHANNON_DB: f64 = 3.0;
/// No modulation carries more bits in a resource element.
const MOST_BITS_PER_ELEMENT: f64 = 10.0;

/// One thread's memory, which is kept from batch to batch.
enum Worker<'a> {
    Lanes(Box<Buffers>),
    Fast(Box<EventLoop<'a, Fast>>),
    BitTrue(Box<EventLoop<'a, BitTrue>>),
}

/// What a worker is set up for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Job {
    Lanes,
    EventLoop { variant: usize },
}

pub struct PuschExperiment<'a> {
    /// The channel that is counted.
    kind: ChannelKind,
    /// By variant; see [`srs::experiment::judged_prbs`].
    judged_prbs: Vec<u16>,
    timings: &'a [Timing],
    variants: &'a [PreparedVariant<'a>],
    baselines: &'a [Option<usize>],
    pairing: Pairing,
    single_ue_runner: OnceLock<SingleUeRunner<'a>>,
    /// By variant and first slot.
    biased_blocks: Cache<BiasedBlock>,
    idle_workers: Mutex<Vec<(Job, Worker<'a>)>>,
}

impl<'a> PuschExperiment<'a> {
    pub fn new(
        kind: ChannelKind,
        timings: &'a [Timing],
        variants: &'a [PreparedVariant<'a>],
        baselines: &'a [Option<usize>],
        pairing: Pairing,
    ) -> Self {
        let configs = Vec::from_iter(variants.iter().map(|variant| variant.config));
        Self {
            kind,
            judged_prbs: srs::experiment::judged_prbs(&configs, baselines),
            timings,
            variants,
            baselines,
            pairing,
            single_ue_runner: OnceLock::new(),
            biased_blocks: Cache::default(),
            idle_workers: Mutex::default(),
        }
    }

    /// Whether the trials of a batch share their channels.
    fn has_drops(&self, variant: usize) -> bool {
        TrialKind::of(self.variants[variant].config) != TrialKind::Blocks
    }

    fn single_ue_runner(&self) -> &SingleUeRunner<'a> {
        self.single_ue_runner.get_or_init(|| {
            SingleUeRunner::new(self.variants, self.timings, self.baselines, self.pairing)
        })
    }

    fn with_worker(&self, job: Job, work: impl FnOnce(&mut Worker<'a>)) {
        let mut worker = self
            .take_idle_worker(job)
            .unwrap_or_else(|| self.new_worker(job));
        work(&mut worker);
        let mut idle = self
            .idle_workers
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        idle.push((job, worker));
    }

    fn take_idle_worker(&self, job: Job) -> Option<Worker<'a>> {
        let mut idle = self
            .idle_workers
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(position) = idle.iter().position(|(own, _)| *own == job) {
            return Some(idle.remove(position).1);
        }
        // The one that has been idle longest makes way, which bounds the memory.
        if !idle.is_empty() && idle.len() >= self.spare_workers() {
            idle.remove(0);
        }
        None
    }

    /// The workers that are kept beyond one for each thread. A small drop is over in about the time
    /// that a new worker takes to warm up, so each variant then keeps its own.
    fn spare_workers(&self) -> usize {
        let is_small = |variant: &PreparedVariant| {
            let config = variant.config;
            config.channel().spatial.is_none()
                && config.ues() * config.channel().antennas <= LINKS_OF_SMALL_DROP
        };
        if self.variants.iter().all(is_small) {
            SPARE_WORKERS_PER_THREAD * rayon::current_num_threads()
        } else {
            0
        }
    }

    fn new_worker(&self, job: Job) -> Worker<'a> {
        let Job::EventLoop { variant } = job else {
            return Worker::Lanes(Box::default());
        };
        let prepared = &self.variants[variant];
        let bytes = CHANNEL_BYTES / rayon::current_num_threads();
        match prepared.config.run.engine {
            EngineKind::Fast => Worker::Fast(Box::new(EventLoop::new(prepared, bytes))),
            EngineKind::BitTrue => Worker::BitTrue(Box::new(EventLoop::new(prepared, bytes))),
        }
    }

    fn run_in_lanes(
        &self,
        root: Key,
        batches: &[Range<u64>],
        points: &[Point],
        tallies: &mut [Tally],
    ) {
        let runner = self.single_ue_runner();
        self.with_worker(Job::Lanes, |worker| {
            let Worker::Lanes(buffers) = worker else {
                unreachable!("the worker was made for this job");
            };
            for trials in batches {
                for first in trials.clone().step_by(WIDE) {
                    let number = first / WIDE as u64;
                    let set = LaneSet {
                        key: root.with(number),
                        number,
                        trials: (trials.end - first).min(WIDE as u64) as u32,
                    };
                    runner.run(buffers, set, points, tallies);
                }
            }
        });
    }

    fn run_drops<E: Engine>(
        &self,
        event_loop: &mut EventLoop<'a, E>,
        drops: impl Iterator<Item = SimDrop>,
        point: &Point,
        tally: &mut Tally,
    ) {
        if self.kind != ChannelKind::Pusch {
            let mut of_pusch = self.pusch_tally(point.variant, 1);
            drops.for_each(|sim_drop| event_loop.run(sim_drop, &mut of_pusch, |_, _| {}));
            return tally.counters[0].merge(&event_loop.take_control_counts());
        }
        for sim_drop in drops {
            match point
                .mixture
                .as_ref()
                .filter(|_| sim_drop.mixture.is_none())
            {
                None => event_loop.run(sim_drop, tally, |_, _| {}),
                Some(mixture) => {
                    self.run_weighted(event_loop, sim_drop, point.variant, mixture, tally)
                }
            }
        }
    }

    /// Runs a single UE's block under importance sampling. Every failure counts with its weight,
    /// and only the blocks whose channels were drawn without bias count towards the other metrics.
    fn run_weighted<E: Engine>(
        &self,
        event_loop: &mut EventLoop<'a, E>,
        sim_drop: SimDrop,
        variant: usize,
        mixture: &Mixture,
        tally: &mut Tally,
    ) {
        let component =
            importance::draw_component(mixture, sim_drop.key.purpose(Purpose::Importance));
        let first_slot = sim_drop.first_slot;
        let block = self.biased_blocks.get(Key::of((variant, first_slot)), || {
            biased_block(&self.variants[variant], first_slot)
        });
        let mut block_tally = self.tally(variant, 1);
        let mut weight = 0.0;
        event_loop.run(sim_drop, &mut block_tally, |channels, link_id| {
            // A source without importance sampling draws without bias, at a weight of 1.
            weight = channels.importance_sampling().map_or(1.0, |source| {
                source.draw_biased(link_id, &block, mixture, component)
            });
        });
        tally.counters[0][Count::Drawn] += 1;
        if block_tally.counters[0][Count::Errors] > 0 {
            tally.weigh(&Weight::new(weight), component);
        }
        if component.is_none() {
            tally.merge(0, &block_tally);
        }
    }

    fn pusch_tally(&self, variant: usize, folds: usize) -> Tally {
        let config = self.variants[variant].config;
        Tally::new(
            folds,
            config.groups.len(),
            config.carrier.prbs.into(),
            config.ues(),
        )
    }

    /// The drops of one batch: one for each trial if a trial is a block, and otherwise one in all.
    fn drops(
        &self,
        root: Key,
        batching: Batching,
        trials: Range<u64>,
        point: Point,
    ) -> impl Iterator<Item = SimDrop> {
        let config = self.variants[point.variant].config;
        let timing = &self.timings[point.variant];
        let trial_kind = TrialKind::of(config);
        let trial_count = trials.end - trials.start;
        let batch = trials.start / batching.size;
        let subject = match self.kind {
            ChannelKind::Pusch => Subject::Pusch,
            ChannelKind::Pucch => Subject::Pucch {
                occasions: trial_count,
            },
            ChannelKind::Srs => Subject::Srs {
                looks: trial_count,
                judged_prbs: self.judged_prbs[point.variant],
            },
        };
        let numbers = if trial_kind == TrialKind::Blocks {
            trials
        } else {
            batch..batch + 1
        };
        numbers.map(move |number| {
            let key = root.with(number);
            let first_slot = if trial_kind == TrialKind::Drops {
                first_slot_of_drop(config, number * timing.drop_slots(batching.size))
            } else {
                timing.first_slots[first_slot_index(number, timing.first_slots.len())]
            };
            let measured = match trial_kind {
                TrialKind::Blocks => first_slot..first_slot + 1,
                TrialKind::Runs => {
                    window_of_run(&config.groups[0].pusch.hopping, first_slot, trial_count)
                }
                TrialKind::Drops => {
                    let phase = key
                        .purpose(Purpose::Window)
                        .below(timing.cycle_slots as usize);
                    let start = first_slot + timing.warm_up_slots + phase as u64;
                    start..start + timing.drop_slots(trial_count)
                }
            };
            let fading_slot = if trial_kind == TrialKind::Drops {
                measured.start - timing.fading_lead_slots
            } else {
                first_slot
            };
            SimDrop {
                key,
                batch,
                is_first: number == 0,
                first_slot,
                fading_slot,
                measured,
                snr: point.snr,
                subject,
                stop_and_wait: trial_kind != TrialKind::Drops,
                mixture: point.mixture.filter(|_| trial_kind == TrialKind::Drops),
            }
        })
    }
}

/// Drops follow each other in time, so that together they see every slot number. Earlier drops
/// have measured `elapsed_slots`.
fn first_slot_of_drop(config: &Config, elapsed_slots: u64) -> u64 {
    let periods = config
        .groups
        .iter()
        .filter_map(|group| group.pusch.hopping.timing.period);
    let latest_offset = periods.map(|period| period.offset).max().unwrap_or(0);
    let slot = elapsed_slots % (FRAMES * config.carrier.frame.slots_per_frame());
    config.groups[0]
        .pusch
        .first_slot
        .unwrap_or(slot + latest_offset)
}

/// The slots that a run of one HARQ process measures, after the attempts of a first block. It has a
/// fixed number of occasions and not of blocks, as blocks on bad channels would take longer.
fn window_of_run(pusch: &Pusch, first_slot: u64, occasions: u64) -> Range<u64> {
    let mut slots = undisturbed_attempts(pusch, first_slot).map(|(grant, _)| grant.slot);
    let start = slots
        .nth(usize::from(pusch.harq.transmissions - 1))
        .unwrap_or(first_slot);
    let end = slots.nth(occasions as usize - 1).unwrap_or(start + 1);
    start..end
}

/// The resources of a single UE's block from `first_slot`.
fn biased_block(prepared: &PreparedVariant, first_slot: u64) -> BiasedBlock {
    let config = prepared.config;
    let attempts = single_ue_attempts(&config.groups[0].pusch, first_slot);
    let segments = Vec::from_iter(attempts.flat_map(|(_, segments)| segments));
    BiasedBlock::new(
        &segments,
        first_slot,
        &config.carrier.frame,
        config.radio.transmitter.antennas,
    )
}

impl Experiment for PuschExperiment<'_> {
    fn profile(&self, variant: usize) -> Profile<'_> {
        let config = self.variants[variant].config;
        let of_control = match self.kind {
            ChannelKind::Pusch => None,
            ChannelKind::Pucch => config
                .pucch
                .as_ref()
                .map(|own| pucch::experiment::profile(config, own)),
            ChannelKind::Srs => config
                .srs
                .as_ref()
                .map(|own| srs::experiment::profile(config, own)),
        };
        if let Some(apart) = of_control {
            return Profile {
                drops: true,
                costly: true,
                ..apart
            };
        }
        let first = &self.variants[variant].groups[0];
        let pusch = &first.group.pusch;
        let bits_per_element = pusch.coding.code.tbs as f64 / f64::from(first.data_elements);
        let shannon_snr = libm::exp2(bits_per_element.min(MOST_BITS_PER_ELEMENT)) - 1.0;
        let antennas = first.group.ues.channel.ports();
        Profile {
            kind: ChannelKind::Pusch,
            settings: config,
            goal: &pusch.goal,
            ues: config.ues(),
            drops: self.has_drops(variant),
            importance: config.run.sampling == Sampling::Importance,
            costly: config.run.engine == EngineKind::BitTrue,
            start_db: to_db(shannon_snr / antennas as f64) + START_ABOVE_SHANNON_DB,
        }
    }

    fn batching(&self, variant: usize, trials: Option<u64>) -> Batching {
        if self.has_drops(variant) {
            return Batching {
                size: self.timings[variant].drop_trials,
                lanes: false,
            };
        }
        let fills_lanes =
            trials.is_none_or(|trials| trials.div_ceil(FEWEST_BATCHES) >= WIDE as u64);
        let lanes = fills_lanes && self.single_ue_runner().serves(variant);
        Batching {
            size: if lanes { WIDE as u64 } else { 1 },
            lanes,
        }
    }

    fn tally(&self, variant: usize, folds: usize) -> Tally {
        match self.kind {
            ChannelKind::Pusch => self.pusch_tally(variant, folds),
            ChannelKind::Pucch | ChannelKind::Srs => Tally::new(folds, 1, 0, 0),
        }
    }

    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &[Point],
    ) -> Vec<Tally> {
        let mut tallies = Vec::from_iter(points.iter().map(|point| self.tally(point.variant, 1)));
        if batching.lanes {
            self.run_in_lanes(root, batches, points, &mut tallies);
            return tallies;
        }
        for (point, tally) in points.iter().zip(&mut tallies) {
            let drops = batches
                .iter()
                .flat_map(|trials| self.drops(root, batching, trials.clone(), *point));
            self.with_worker(
                Job::EventLoop {
                    variant: point.variant,
                },
                |worker| match worker {
                    Worker::Fast(event_loop) => self.run_drops(event_loop, drops, point, tally),
                    Worker::BitTrue(event_loop) => self.run_drops(event_loop, drops, point, tally),
                    Worker::Lanes(_) => unreachable!("the worker was made for this job"),
                },
            );
        }
        tallies
    }
}
