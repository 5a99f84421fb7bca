//! The PUSCH's batches, each through the event loop or the shortcut for a lone UE.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::event_loop::{EventLoop, SimDrop};
use super::prepared::{PreparedVariant, first_symbol, lone_attempts, undisturbed};
use super::single_ue::{Buffers, Pairing, SingleUeRunner};
use super::timing::{Style, Timing, first_slot_index};
use crate::channel::fading::importance;
use crate::channel::fading::importance::ImportanceSampler;
use crate::link::cache::Cache;
use crate::link::pusch::Engine;
use crate::link::pusch::bit_true::BitTrue;
use crate::link::pusch::fast::Fast;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::to_db;
use crate::scenario::config::{EngineKind, Sampling};
use crate::sim::experiment::{Batching, Experiment, Point, Profile};
use crate::standard::frame::FRAMES;
use crate::stats::tally::{Count, FEWEST_BATCHES, Tally, Weight};

/// Drawn channels that all threads together may keep.
const CHANNEL_BYTES: usize = 64 << 20;

enum Worker<'a> {
    Lanes(Box<Buffers>),
    Fast(Box<EventLoop<'a, Fast>>),
    BitTrue(Box<EventLoop<'a, BitTrue>>),
}

pub struct PuschExperiment<'a> {
    timings: &'a [Timing],
    worlds: &'a [PreparedVariant<'a>],
    baselines: &'a [Option<usize>],
    pairing: Pairing,
    shortcut: OnceLock<SingleUeRunner<'a>>,
    tilts: Cache<ImportanceSampler>,
    /// Idle workers, each with the variant that it is set up for.
    workers: Mutex<Vec<(Option<usize>, Worker<'a>)>>,
}

impl<'a> PuschExperiment<'a> {
    pub fn new(
        timings: &'a [Timing],
        worlds: &'a [PreparedVariant<'a>],
        baselines: &'a [Option<usize>],
        pairing: Pairing,
    ) -> Self {
        Self {
            timings,
            worlds,
            baselines,
            pairing,
            shortcut: OnceLock::new(),
            tilts: Cache::default(),
            workers: Mutex::default(),
        }
    }

    fn has_drops(&self, variant: usize) -> bool {
        Style::of(self.worlds[variant].settings) != Style::Blocks
    }

    fn shortcut(&self) -> &SingleUeRunner<'a> {
        self.shortcut.get_or_init(|| {
            SingleUeRunner::new(self.worlds, self.timings, self.baselines, self.pairing)
        })
    }

    fn with_worker(&self, variant: Option<usize>, work: impl FnOnce(&mut Worker<'a>)) {
        let idle = {
            let mut workers = self.workers.lock().unwrap_or_else(PoisonError::into_inner);
            // Any other idle worker is dropped, so that there are never more than threads.
            let at = workers
                .iter()
                .position(|(own, _)| *own == variant)
                .or(workers.len().checked_sub(1));
            at.map(|at| workers.swap_remove(at))
                .filter(|(own, _)| *own == variant)
        };
        let bytes = CHANNEL_BYTES / rayon::current_num_threads();
        let mut worker = idle.map(|idle| idle.1).unwrap_or_else(|| {
            match variant.map(|variant| &self.worlds[variant]) {
                None => Worker::Lanes(Box::default()),
                Some(prepared) if prepared.settings.run.engine == EngineKind::Fast => {
                    Worker::Fast(Box::new(EventLoop::new(prepared, bytes)))
                }
                Some(prepared) => Worker::BitTrue(Box::new(EventLoop::new(prepared, bytes))),
            }
        });
        work(&mut worker);
        self.workers
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push((variant, worker));
    }

    fn run_episode<E: Engine>(
        &self,
        events: &mut EventLoop<'a, E>,
        sim_drop: SimDrop,
        point: &Point,
        tally: &mut Tally,
    ) {
        let Some(mixture) = &point.mixture else {
            return events.run(sim_drop, tally, |_, _| {});
        };
        let (prepared, pick) = (
            &self.worlds[point.variant],
            importance::draw_component(mixture, sim_drop.key.purpose(Purpose::Importance)),
        );
        let tilt = self
            .tilts
            .get(Key::of((point.variant, sim_drop.first_slot)), || {
                let (link, pusch) = (
                    &prepared.populations[0].link,
                    &prepared.populations[0].group.pusch.hopping,
                );
                let attempts =
                    lone_attempts(&prepared.populations[0].group.pusch, sim_drop.first_slot);
                let origin = first_symbol(sim_drop.first_slot) as f64;
                let row = |symbol: f64, k: f64| {
                    prepared.fadings[0].row(
                        (symbol - origin) * pusch.frame.symbol_seconds(),
                        k * link.config.scs_hz(),
                    )
                };
                ImportanceSampler::new(
                    &link.channel,
                    &Vec::from_iter(attempts.flat_map(|attempt| attempt.1)),
                    row,
                )
            });
        let (mut own, mut weight) = (self.tally(point.variant, 1), 0.0);
        events.run(sim_drop, &mut own, |channels, link_id| {
            // A source without importance sampling draws without bias, at a weight of 1.
            weight = channels.importance_sampling().map_or(1.0, |source| {
                source.draw_biased(link_id, &tilt, mixture, pick)
            })
        });
        tally.sheets[0][Count::Drawn] += 1;
        if own.sheets[0][Count::Errors] > 0 {
            tally.weigh(&Weight::new(weight), pick);
        }
        if pick.is_none() {
            tally.merge(0, &own);
        }
    }

    /// The episodes of one batch.
    fn episodes(
        &self,
        root: Key,
        batching: Batching,
        trials: Range<u64>,
        variant: usize,
        snr: f32,
    ) -> impl Iterator<Item = SimDrop> {
        let settings = self.worlds[variant].settings;
        let timing = &self.timings[variant];
        let (style, count, batch) = (
            Style::of(settings),
            trials.end - trials.start,
            trials.start / batching.size,
        );
        let numbers = if style == Style::Blocks {
            trials
        } else {
            batch..batch + 1
        };
        numbers.map(move |number| {
            let mut first_slot =
                timing.first_slots[first_slot_index(number, timing.first_slots.len())];
            let measured = match style {
                Style::Blocks => first_slot..first_slot + 1,
                // A fixed count of chances, not of blocks: bad channels would take more of those.
                Style::Runs => {
                    let pusch = &settings.groups[0].pusch.hopping;
                    let mut chances = undisturbed(pusch, first_slot).map(|(grant, _)| grant.slot);
                    let start = chances
                        .nth(usize::from(pusch.harq.transmissions - 1))
                        .unwrap_or(first_slot);
                    start..chances.nth(count as usize - 1).unwrap_or(start + 1)
                }
                // Drops follow each other in time, so that together they see every slot number.
                Style::Drops => {
                    let tiled = number * timing.drop_slots(batching.size)
                        % (FRAMES * settings.carrier.frame.slots_per_frame());
                    first_slot = settings.groups[0].pusch.first_slot.unwrap_or(
                        tiled
                            + settings
                                .groups
                                .iter()
                                .filter_map(|group| group.pusch.hopping.timing.period)
                                .map(|period| period.offset)
                                .max()
                                .unwrap_or(0),
                    );
                    let start = first_slot
                        + timing.warm_up_slots
                        + root
                            .with(number)
                            .purpose(Purpose::Window)
                            .below(timing.cycle_slots as usize) as u64;
                    start..start + timing.drop_slots(count)
                }
            };
            SimDrop {
                key: root.with(number),
                first: number == 0,
                first_slot,
                fading_slot: if style == Style::Drops {
                    measured.start - timing.fading_lead_slots
                } else {
                    first_slot
                },
                measured,
                snr,
                stop_and_wait: style != Style::Drops,
            }
        })
    }
}

impl Experiment for PuschExperiment<'_> {
    fn profile(&self, variant: usize) -> Profile<'_> {
        let (settings, population) = (
            self.worlds[variant].settings,
            &self.worlds[variant].populations[0],
        );
        let (pusch, antennas) = (
            &population.group.pusch,
            population.group.ues.channel.antennas,
        );
        let shannon =
            libm::exp2((pusch.coding.code.tbs as f64 / f64::from(population.elements)).min(10.0))
                - 1.0;
        Profile {
            settings,
            goal: &pusch.goal,
            ues: settings.ues(),
            drops: self.has_drops(variant),
            importance: settings.run.sampling == Sampling::Importance && !self.has_drops(variant),
            costly: settings.run.engine == EngineKind::BitTrue,
            start_db: to_db(shannon / antennas as f64) + 3.0,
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
        let lanes = fills_lanes && self.shortcut().serves(variant);
        Batching {
            size: if lanes { WIDE as u64 } else { 1 },
            lanes,
        }
    }

    fn tally(&self, variant: usize, folds: usize) -> Tally {
        let settings = self.worlds[variant].settings;
        Tally::new(
            folds,
            settings.groups.len(),
            settings.carrier.prbs.into(),
            settings.ues(),
        )
    }

    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &[Point],
    ) -> Vec<Tally> {
        let mut tallies: Vec<Tally> = points
            .iter()
            .map(|point| self.tally(point.variant, 1))
            .collect();
        if batching.lanes {
            let shortcut = self.shortcut();
            self.with_worker(None, |worker| {
                let Worker::Lanes(buffers) = worker else {
                    return;
                };
                for trials in batches {
                    for first in trials.clone().step_by(WIDE) {
                        shortcut.run(
                            buffers,
                            root,
                            first / WIDE as u64,
                            (trials.end - first).min(WIDE as u64) as u32,
                            points,
                            &mut tallies,
                        );
                    }
                }
            });
            return tallies;
        }
        for (point, tally) in points.iter().zip(&mut tallies) {
            self.with_worker(Some(point.variant), |worker| {
                for sim_drop in batches.iter().flat_map(|trials| {
                    self.episodes(root, batching, trials.clone(), point.variant, point.snr)
                }) {
                    match worker {
                        Worker::Fast(events) => self.run_episode(events, sim_drop, point, tally),
                        Worker::BitTrue(events) => self.run_episode(events, sim_drop, point, tally),
                        Worker::Lanes(_) => {}
                    }
                }
            });
        }
        tallies
    }
}
