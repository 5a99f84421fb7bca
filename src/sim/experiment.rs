//! The variants of one sweep point, cut into numbered batches that can run in any order.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::event_loop::{Episode, EventLoop};
use super::lone::{Buffers, Shortcut};
pub use super::world::World;
use super::world::{airtime, undisturbed};
use crate::link::bit_true::BitTrue;
use crate::link::fast::Fast;
use crate::numeric::lanes::WIDE;
use crate::numeric::lcm;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::settings::{Access, EngineKind, Group, Settings, Traffic};
use crate::standard::frame::FRAMES;
use crate::stats::curve::Metric;
use crate::stats::tally::Tally;

/// Blocks per UE in a drop. A multiple of 12, so that blocks of 1 to 4 attempts fill a run evenly.
const DROP_BLOCKS: u64 = 24;
/// With fewer batches than this, they are made smaller, so that there is still an interval.
const FEWEST_BATCHES: u64 = 16;
/// A batch holds a whole cycle of first slots if it is no longer than this.
const LONGEST_CYCLE: u64 = 64;
const LONGEST_BEAT: u64 = 640;
const MOST_SETTLING_PACKETS: f64 = 2000.0;
/// Drawn channels that all threads together may keep.
const CHANNEL_BYTES: usize = 64 << 20;

/// What a trial is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// A lone UE's block on a fresh channel.
    Blocks,
    /// A lone UE's transmission, in a run of one HARQ process on a continuing channel.
    Runs,
    /// A block of each UE, in a drop of all of them.
    Drops,
}

impl Style {
    pub fn of(settings: &Settings) -> Self {
        match &settings.groups[..] {
            [group] if group.access == Access::Alone && group.traffic == Traffic::FullBuffer => {
                if group.pusch.goal.metric == Metric::ThroughputFraction { Self::Runs } else { Self::Blocks }
            }
            _ => Self::Drops,
        }
    }
}

/// The timing that all variants share, so that they meet the same channels and traffic.
#[derive(Clone, Debug)]
pub struct Timing {
    /// For each variant, the slots in which its lone trials begin in turn.
    first_slots: Vec<Vec<u64>>,
    /// The life of a block that needs every attempt.
    block_slots: u64,
    /// The time in which each UE of a drop sends about one block.
    slots_per_block: f64,
    /// Drops measure whole multiples of this: the TDD period and the airtime of an attempt.
    beat_slots: u64,
    /// The same with the HARQ round trip. A drop starts measuring at a random place in it, as
    /// UEs that started together stay in step.
    cycle_slots: u64,
    pub warm_up_slots: u64,
}

impl Timing {
    pub fn new(variants: &[&Settings]) -> Self {
        let groups = || variants.iter().flat_map(|settings| &settings.groups);
        let period = groups()
            .map(|group| group.pusch.hopping.period_slots())
            .fold(1, |all, own| Some(lcm(all, own)).filter(|&both| both <= 20_480).unwrap_or(all.max(own)));
        let first_slots = |group: &Group| {
            group.pusch.first_slot.map_or_else(|| group.pusch.hopping.beginnings(period), |slot| vec![slot])
        };
        let first_slots_of = variants.iter().map(|settings| first_slots(&settings.groups[0])).collect();
        let mut timing = Self {
            first_slots: first_slots_of,
            block_slots: 1,
            slots_per_block: 1.0,
            beat_slots: 1,
            cycle_slots: 1,
            warm_up_slots: 0,
        };
        for settings in variants {
            settings.groups.iter().for_each(|group| timing.make_room(settings, group, &first_slots(group)));
        }
        timing
    }

    fn make_room(&mut self, settings: &Settings, group: &Group, first_slots: &[u64]) {
        let (pusch, mut airtimes, mut round_trip) = (&group.pusch.hopping, Vec::new(), 1);
        let retransmits = pusch.harq.transmissions > 1;
        for &first in first_slots.iter().take(LONGEST_CYCLE as usize) {
            for (grant, segments) in undisturbed(pusch, first).take(pusch.harq.transmissions.into()) {
                self.block_slots = self.block_slots.max(segments[segments.len() - 1].slot + 1 - first);
                match grant.attempt {
                    0 => airtimes.push(airtime(pusch, grant.slot, &segments)),
                    1 => round_trip = round_trip.max(grant.slot - first),
                    _ => {}
                }
            }
        }
        let sharing = if group.access.is_scheduled() {
            (settings.ues_per_cell() as f64 / group.places.packed.len() as f64).max(1.0)
        } else {
            1.0
        };
        let served = sharing * airtimes.iter().sum::<u64>() as f64 / airtimes.len().max(1) as f64;
        let (served, offered) = (
            served.max(round_trip as f64 / f64::from(pusch.harq.processes)),
            group.traffic.interval_seconds() / pusch.frame.slot_seconds(),
        );
        self.slots_per_block = self.slots_per_block.max(served).max(offered);
        let joint = |a: u64, b: u64| Some(lcm(a, b)).filter(|&both| both <= LONGEST_BEAT).unwrap_or(a.max(b));
        self.beat_slots = [pusch.frame.downlink.period(), airtimes.first().copied().unwrap_or(1)]
            .into_iter()
            .fold(self.beat_slots, joint);
        self.cycle_slots = [self.beat_slots, round_trip].into_iter().fold(self.cycle_slots, joint);

        // A queue at load p settles in about p / (1 - p)^2 packets; an overloaded one never does.
        let load = served / offered;
        let packets = match group.traffic {
            Traffic::FullBuffer => 0.0,
            Traffic::Poisson { .. } if load < 1.0 => {
                (4.0 * load / ((1.0 - load) * (1.0 - load))).clamp(DROP_BLOCKS as f64, MOST_SETTLING_PACKETS)
            }
            _ => DROP_BLOCKS as f64,
        };
        let harq = if retransmits { 2.0 * (self.block_slots as f64 + served) } else { 0.0 };
        self.warm_up_slots = self.warm_up_slots.max((packets * served.max(offered)).max(harq).ceil() as u64);
    }

    /// The slots that a drop of `blocks` blocks per UE measures.
    pub fn drop_slots(&self, blocks: u64) -> u64 {
        ((blocks as f64 * self.slots_per_block).ceil() as u64).next_multiple_of(self.beat_slots)
    }

    pub fn longest_drop_slots(&self) -> u64 {
        self.drop_slots(DROP_BLOCKS)
    }

    pub fn worlds<'a>(&self, variants: &[&'a Settings]) -> Vec<World<'a>> {
        let fresh = variants.iter().all(|settings| Style::of(settings) == Style::Blocks);
        variants
            .iter()
            .map(|settings| {
                World::new(settings, self.block_slots, if fresh { self.block_slots } else { u64::MAX >> 20 })
            })
            .collect()
    }
}

/// How trials are cut into batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Batching {
    /// Trials in a batch.
    pub size: u64,
    /// Whether the lone-UE shortcut runs them, all variants and SNRs at once.
    pub lanes: bool,
}

enum Worker<'a> {
    Lanes(Box<Buffers>),
    Fast(Box<EventLoop<'a, Fast>>),
    BitTrue(Box<EventLoop<'a, BitTrue>>),
}

pub struct Experiment<'a> {
    pub timing: &'a Timing,
    pub worlds: &'a [World<'a>],
    shortcut: OnceLock<Option<Shortcut<'a>>>,
    /// Idle workers, each with the variant that it is set up for.
    workers: Mutex<Vec<(Option<usize>, Worker<'a>)>>,
}

impl<'a> Experiment<'a> {
    pub fn new(timing: &'a Timing, worlds: &'a [World<'a>]) -> Self {
        Self { timing, worlds, shortcut: OnceLock::new(), workers: Mutex::default() }
    }

    pub fn has_drops(&self) -> bool {
        self.worlds.iter().any(|world| Style::of(world.settings) != Style::Blocks)
    }

    fn shortcut(&self) -> Option<&Shortcut<'a>> {
        let fits = !self.has_drops()
            && self
                .worlds
                .iter()
                .all(|world| world.settings.run.engine == EngineKind::Fast && world.settings.run.shortcut);
        self.shortcut
            .get_or_init(|| fits.then(|| Shortcut::new(self.worlds, &self.timing.first_slots)).flatten())
            .as_ref()
    }

    /// The batches for a run of `trials`, or of as many as it turns out to need.
    pub fn batching(&self, trials: Option<u64>) -> Batching {
        let most = trials.map_or(u64::MAX, |trials| trials.div_ceil(FEWEST_BATCHES));
        if self.has_drops() {
            let runs = self.worlds.iter().any(|world| Style::of(world.settings) == Style::Runs);
            return Batching { size: if runs { DROP_BLOCKS } else { DROP_BLOCKS.min(most) }, lanes: false };
        }
        // A fold then holds every first slot equally often, and their differences do not pass for noise.
        let cycle = self.timing.first_slots.iter().map(|slots| slots.len() as u64).fold(1, lcm);
        let cycle = if cycle <= LONGEST_CYCLE.min(most) { cycle } else { 1 };
        let lanes = cycle * WIDE as u64 <= most && self.shortcut().is_some();
        Batching { size: if lanes { cycle * WIDE as u64 } else { cycle }, lanes }
    }

    /// An empty tally for a variant.
    pub fn tally(&self, variant: usize, folds: usize) -> Tally {
        let settings = self.worlds[variant].settings;
        Tally::new(folds, settings.groups.len(), settings.carrier.prbs.into(), settings.ues())
    }

    /// Runs batches, each given by its trials' numbers, for each (variant, SNR), sorted by variant.
    pub fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: impl Iterator<Item = Range<u64>> + Clone,
        points: &[(usize, f32)],
    ) -> Vec<Tally> {
        let mut tallies: Vec<Tally> = points.iter().map(|point| self.tally(point.0, 1)).collect();
        if let Some(shortcut) = self.shortcut().filter(|_| batching.lanes) {
            self.with_worker(None, |worker| {
                let Worker::Lanes(buffers) = worker else { return };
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
        for (&(variant, snr), tally) in points.iter().zip(&mut tallies) {
            self.with_worker(Some(variant), |worker| {
                for episode in batches.clone().flat_map(|trials| self.episodes(root, batching, trials, variant, snr)) {
                    match worker {
                        Worker::Fast(events) => events.run(episode, tally),
                        Worker::BitTrue(events) => events.run(episode, tally),
                        Worker::Lanes(_) => {}
                    }
                }
            });
        }
        tallies
    }

    fn with_worker(&self, variant: Option<usize>, work: impl FnOnce(&mut Worker<'a>)) {
        let idle = {
            let mut workers = self.workers.lock().unwrap_or_else(PoisonError::into_inner);
            // Any other idle worker is dropped, so that there are never more than threads.
            let at = workers.iter().position(|(own, _)| *own == variant).or(workers.len().checked_sub(1));
            at.map(|at| workers.swap_remove(at)).filter(|(own, _)| *own == variant)
        };
        let bytes = CHANNEL_BYTES / rayon::current_num_threads();
        let mut worker =
            idle.map(|idle| idle.1).unwrap_or_else(|| match variant.map(|variant| &self.worlds[variant]) {
                None => Worker::Lanes(Box::default()),
                Some(world) if world.settings.run.engine == EngineKind::Fast => {
                    Worker::Fast(Box::new(EventLoop::new(world, bytes)))
                }
                Some(world) => Worker::BitTrue(Box::new(EventLoop::new(world, bytes))),
            });
        work(&mut worker);
        self.workers.lock().unwrap_or_else(PoisonError::into_inner).push((variant, worker));
    }

    /// The episodes of one batch.
    fn episodes(
        &self,
        root: Key,
        batching: Batching,
        trials: Range<u64>,
        variant: usize,
        snr: f32,
    ) -> impl Iterator<Item = Episode> {
        let (settings, slots) = (self.worlds[variant].settings, &self.timing.first_slots[variant]);
        let (style, count, batch) = (Style::of(settings), trials.end - trials.start, trials.start / batching.size);
        let numbers = if style == Style::Blocks { trials } else { batch..batch + 1 };
        numbers.map(move |number| {
            let mut first_slot = slots[(number % slots.len() as u64) as usize];
            let measured = match style {
                Style::Blocks => first_slot..first_slot + 1,
                // A fixed count of chances, not of blocks: bad channels would take more of those.
                Style::Runs => {
                    let pusch = &settings.groups[0].pusch.hopping;
                    let mut chances = undisturbed(pusch, first_slot).map(|(grant, _)| grant.slot);
                    let start = chances.nth(usize::from(pusch.harq.transmissions - 1)).unwrap_or(first_slot);
                    start..chances.nth(count as usize - 1).unwrap_or(start + 1)
                }
                // Drops follow each other in time, so that together they see every slot number.
                Style::Drops => {
                    let tiled = number * self.timing.drop_slots(batching.size)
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
                        + self.timing.warm_up_slots
                        + root.with(number).purpose(Purpose::Window).below(self.timing.cycle_slots as usize) as u64;
                    start..start + self.timing.drop_slots(count)
                }
            };
            Episode { key: root.with(number), first_slot, measured, snr, stop_and_wait: style != Style::Drops }
        })
    }
}
