//! How long a drop settles and measures, and where a lone UE's trials begin.
//!
//! A variant's timing follows from its own settings and its baseline's timing, never from another variant.

use super::prepared::{PreparedVariant, airtime, undisturbed};
use super::scheduler::link_adaptation::SETTLING_BLOCKS;
use crate::numeric::lcm;
use crate::scenario::config::{Config, Group, Sounding, Traffic};
use crate::sim::experiment::by_descent;
use crate::stats::curve::TargetMetric;
use crate::stats::tally::FOLDS;

/// First slots from which a block's length is worked out.
const PROBED_FIRST_SLOTS: usize = 64;
/// From one batch of a fold to its next, the first slot moves on by this many places: the least prime over
/// the number of folds. Every fold then holds all first slots alike, and their differences do not pass for noise.
const FOLD_STRIDE: u64 = 67;
/// A variant keeps its baseline's window if each UE sends this many blocks in it. With fewer, a UE's own figures say next to nothing.
const FEWEST_BLOCKS: f64 = 3.0;
/// It keeps its baseline's warm-up if that is this share of its own, as the rules for settling have such a margin.
const LEAST_WARM_UP_SHARE: f64 = 0.75;
const LONGEST_BEAT: u64 = 640;
/// Packets per UE in which a queue settles: at the least, and at the most.
const SETTLING_PACKETS: (f64, f64) = (24.0, 2000.0);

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
    pub fn of(settings: &Config) -> Self {
        match settings.is_single_ue() {
            true if settings.groups[0].pusch.goal.metric == TargetMetric::ThroughputFraction => {
                Self::Runs
            }
            true => Self::Blocks,
            false => Self::Drops,
        }
    }
}

/// One variant's timing.
#[derive(Clone, Debug)]
pub struct Timing {
    /// The slots in which lone trials begin in turn.
    pub first_slots: Vec<u64>,
    style: Style,
    /// The life of a block that needs every attempt.
    block_slots: u64,
    /// The time in which each UE of a drop sends about one block.
    slots_per_block: f64,
    /// The same for the variant that sized the window: this one, or one of its baselines.
    window_slots_per_trial: f64,
    /// The time over which the fading must be good.
    run_slots: u64,
    /// Whether it and its baseline are both run in drops, and its own measure a longer window.
    pub outlasts_baseline: bool,
    /// Drops measure whole multiples of this: the TDD period and the airtime of an attempt.
    beat_slots: u64,
    /// The same with the HARQ round trip. A drop starts measuring at a random place in it, as
    /// UEs that started together stay in step.
    pub cycle_slots: u64,
    pub warm_up_slots: u64,
    /// The fading counts its time from this many slots before the window, which is the warm-up of the first
    /// baseline. A variant that settles for longer then still measures the same fades.
    pub fading_lead_slots: u64,
    /// Trials in a drop.
    pub drop_trials: u64,
}

impl Timing {
    /// The timing of each of the variants `cases`.
    pub fn of_variants(cases: &[&Config], baselines: &[Option<usize>]) -> Vec<Self> {
        by_descent(baselines, |variant, baseline: Option<&Self>| {
            let mut timing = Self::new(cases[variant]);
            if let Some(baseline) = baseline.filter(|baseline| baseline.style == timing.style) {
                timing.follow(baseline);
            }
            timing
        })
    }

    /// The timing of a variant without a baseline.
    pub fn new(settings: &Config) -> Self {
        let period = settings
            .groups
            .iter()
            .map(|group| group.pusch.hopping.period_slots())
            .fold(1, |all, own| {
                Some(lcm(all, own))
                    .filter(|&both| both <= 20_480)
                    .unwrap_or(all.max(own))
            });
        let first_slots = |group: &Group| {
            group.pusch.first_slot.map_or_else(
                || group.pusch.hopping.start_slots(period),
                |slot| vec![slot],
            )
        };
        let mut timing = Self {
            first_slots: first_slots(&settings.groups[0]),
            style: Style::of(settings),
            block_slots: 1,
            slots_per_block: 1.0,
            window_slots_per_trial: 1.0,
            run_slots: u64::MAX >> 20,
            outlasts_baseline: false,
            beat_slots: 1,
            cycle_slots: 1,
            warm_up_slots: 0,
            fading_lead_slots: 0,
            drop_trials: settings.run.drop_trials,
        };
        settings
            .groups
            .iter()
            .for_each(|group| timing.make_room(settings, group, &first_slots(group)));
        timing.window_slots_per_trial = timing.slots_per_block;
        timing.fading_lead_slots = timing.warm_up_slots;
        if settings.network.is_some() {
            timing.run_slots =
                timing.warm_up_slots + timing.cycle_slots + timing.longest_drop_slots();
        }
        timing
    }

    /// Takes over as much of a baseline's timing as suits this variant, so that the two meet the same
    /// channels and traffic. A UE's own figures depend on the window, so only equal windows compare fairly.
    fn follow(&mut self, baseline: &Self) {
        self.block_slots = self.block_slots.max(baseline.block_slots);
        if self.style != Style::Drops {
            return;
        }
        self.cycle_slots = joint_period(self.cycle_slots, baseline.cycle_slots);
        if baseline.warm_up_slots as f64 >= LEAST_WARM_UP_SHARE * self.warm_up_slots as f64 {
            self.warm_up_slots = baseline.warm_up_slots;
        }
        self.fading_lead_slots = baseline.fading_lead_slots;
        let fewest_blocks = FEWEST_BLOCKS.min(self.drop_trials as f64 / 2.0);
        self.outlasts_baseline =
            (baseline.longest_drop_slots() as f64) < fewest_blocks * self.slots_per_block;
        if !self.outlasts_baseline {
            self.window_slots_per_trial = baseline.window_slots_per_trial;
            self.beat_slots = joint_period(self.beat_slots, baseline.beat_slots);
            self.run_slots = baseline.run_slots;
        }
    }

    fn make_room(&mut self, settings: &Config, group: &Group, first_slots: &[u64]) {
        let (pusch, mut airtimes, mut round_trip) = (&group.pusch.hopping, Vec::new(), 1);
        let retransmits = pusch.harq.transmissions > 1;
        for &first in first_slots.iter().take(PROBED_FIRST_SLOTS) {
            for (grant, segments) in undisturbed(pusch, first).take(pusch.harq.transmissions.into())
            {
                self.block_slots = self
                    .block_slots
                    .max(segments[segments.len() - 1].slot + 1 - first);
                match grant.attempt {
                    0 => airtimes.push(airtime(pusch, grant.slot, &segments)),
                    1 => round_trip = round_trip.max(grant.slot - first),
                    _ => {}
                }
            }
        }
        let load = |group: &Group| {
            group.ues.count.div_ceil(settings.cells()) as f64
                / group.legal_starts.packed.len() as f64
        };
        let scheduled = settings
            .groups
            .iter()
            .filter(|group| group.access.is_scheduled());
        let sharing = if group.access.is_scheduled() {
            scheduled.map(load).sum::<f64>().max(1.0)
        } else {
            1.0
        };
        let served = sharing * airtimes.iter().sum::<u64>() as f64 / airtimes.len().max(1) as f64;
        let (served, offered) = (
            served.max(round_trip as f64 / f64::from(pusch.harq.processes)),
            group.traffic.interval_seconds() / pusch.frame.slot_seconds(),
        );
        self.slots_per_block = self.slots_per_block.max(served).max(offered);
        self.beat_slots = [
            pusch.frame.downlink.period(),
            airtimes.first().copied().unwrap_or(1),
        ]
        .into_iter()
        .fold(self.beat_slots, joint_period);
        self.cycle_slots = [self.beat_slots, round_trip]
            .into_iter()
            .fold(self.cycle_slots, joint_period);

        // A queue at load p settles in about p / (1 - p)^2 packets; an overloaded one never does.
        let load = served / offered;
        let packets = match group.traffic {
            Traffic::FullBuffer if group.access.policy().measures() => SETTLING_BLOCKS,
            Traffic::FullBuffer => 0.0,
            Traffic::Poisson { .. } if load < 1.0 => (4.0 * load / ((1.0 - load) * (1.0 - load)))
                .clamp(SETTLING_PACKETS.0, SETTLING_PACKETS.1),
            _ => SETTLING_PACKETS.0,
        };
        // Interference must be on the air before the first measured block begins.
        let overlaps = retransmits || (settings.can_collide() && self.block_slots > 1);
        let harq = if overlaps {
            2.0 * (self.block_slots as f64 + served)
        } else {
            0.0
        };
        let srs = settings
            .srs
            .as_ref()
            .filter(|_| group.access.policy().sounding == Some(Sounding::Srs));
        let sounding = srs.map_or(0, |srs| srs.resources[0].repeats_after_slots());
        let queues =
            packets * served.max(offered) + (group.access.policy().delay_slots + sounding) as f64;
        self.warm_up_slots = self.warm_up_slots.max(queues.max(harq).ceil() as u64);
    }

    /// The slots that a drop of so many trials measures.
    pub fn drop_slots(&self, trials: u64) -> u64 {
        ((trials as f64 * self.window_slots_per_trial).ceil() as u64)
            .next_multiple_of(self.beat_slots)
    }

    pub fn longest_drop_slots(&self) -> u64 {
        self.drop_slots(self.drop_trials)
    }

    /// About how many blocks each UE of the slowest group sends in a drop, without retransmissions.
    pub fn blocks_per_drop(&self) -> f64 {
        self.longest_drop_slots() as f64 / self.slots_per_block
    }

    pub fn prepared<'a>(&self, settings: &'a Config) -> PreparedVariant<'a> {
        PreparedVariant::new(
            settings,
            self.block_slots,
            if self.style == Style::Blocks {
                self.block_slots
            } else {
                self.run_slots
            },
        )
    }
}

fn joint_period(a: u64, b: u64) -> u64 {
    Some(lcm(a, b))
        .filter(|&both| both <= LONGEST_BEAT)
        .unwrap_or(a.max(b))
}

/// Which of `count` first slots a lone UE's batch takes. If one variant's are some periods of another's,
/// the two begin at the same place in the shorter period.
pub fn first_slot_index(batch: u64, count: usize) -> usize {
    let folds = FOLDS as u64;
    ((batch / folds * FOLD_STRIDE + batch % folds) % count as u64) as usize
}
