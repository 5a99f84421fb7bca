//! How long a drop warms up and measures, and where a single UE's trials begin.
//!
//! A variant's timing follows from its own configuration and its baseline's timing, never from
//! another variant.

use super::prepared::{PreparedVariant, airtime, undisturbed_attempts};
use super::scheduler::link_adaptation::SETTLING_BLOCKS;
use crate::hopping::pucch::Pucch;
use crate::hopping::pusch::Pusch;
use crate::numeric::lcm;
use crate::scenario::config::{Config, Group, Sounding, Traffic};
use crate::sim::experiment::baselines_first;
use crate::stats::curve::TargetMetric;
use crate::stats::tally::FOLDS;

/// A block's length is worked out from this many of its first slots.
const PROBED_FIRST_SLOTS: usize = 64;
/// From one batch of a fold to its next, the first slot moves on by this many places: the least
/// prime above the number of folds. Every fold then holds all first slots alike, and their
/// differences do not pass for noise.
const FOLD_STRIDE: u64 = 67;
/// A variant keeps its baseline's window if each UE sends this many blocks in it. With fewer, a
/// UE's own metrics say next to nothing.
const FEWEST_BLOCKS: f64 = 3.0;
/// A variant keeps its baseline's warm-up if that is this share of its own, as the rules for
/// settling have such a margin.
const LEAST_WARM_UP_SHARE: f64 = 0.75;
/// Windows are rounded up to common periods of at most this many slots, which bounds their length.
const LONGEST_WINDOW_PERIOD: u64 = 640;
/// The slots in 1024 frames at 30 kHz, which bound the joint period of the groups' hop patterns.
const LONGEST_HOP_PERIOD: u64 = 20_480;
/// The bounds on the packets per UE in which a queue is given time to settle.
const FEWEST_SETTLING_PACKETS: f64 = 24.0;
const MOST_SETTLING_PACKETS: f64 = 2000.0;
const FEWEST_SETTLING_FILES: f64 = 2.0;
/// A queue at load p forgets its start in about p / (1 - p)^2 packets. It gets this many times
/// that.
const RELAXATION_TIMES: f64 = 4.0;
/// Stands for a run without end, and leaves room to scale it.
const UNBOUNDED_SLOTS: u64 = u64::MAX >> 20;

/// What a trial is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrialKind {
    /// A single UE's block on a fresh channel.
    Blocks,
    /// A single UE's transmission, in a run of one HARQ process on a continuing channel.
    Runs,
    /// A block of each UE, in a drop of all of them.
    Drops,
}

impl TrialKind {
    pub fn of(config: &Config) -> Self {
        if !config.is_single_ue() {
            Self::Drops
        } else if config.groups[0].pusch.goal.metric == TargetMetric::ThroughputFraction {
            Self::Runs
        } else {
            Self::Blocks
        }
    }
}

/// One variant's timing.
#[derive(Clone, Debug)]
pub struct Timing {
    /// The slots in which a single UE's trials begin in turn.
    pub first_slots: Vec<u64>,
    trial_kind: TrialKind,
    /// The life of a block that needs every attempt.
    block_slots: u64,
    /// The time in which each UE of a drop sends about one block.
    slots_per_block: f64,
    /// The same for the variant that sized the window: this one, or one of its baselines.
    window_slots_per_trial: f64,
    /// The time over which the fading's correlation must be close to its model's.
    run_slots: u64,
    /// Whether it and its baseline are both run in drops, and its own measure a longer window.
    pub outlasts_baseline: bool,
    /// A window is a whole multiple of this common period of the TDD pattern and of an attempt's
    /// airtime.
    window_step_slots: u64,
    /// The common period of that and the HARQ round trip. A drop starts measuring at a random slot
    /// within it, as UEs that started together stay in step.
    pub cycle_slots: u64,
    pub warm_up_slots: u64,
    /// The fading counts its time from this many slots before the window, which is the warm-up of
    /// the first baseline. A variant that warms up for longer then still measures the same fades.
    pub fading_lead_slots: u64,
    /// The trials in a drop.
    pub drop_trials: u64,
}

impl Timing {
    /// The timing of each of the variants.
    pub fn of_variants(variants: &[&Config], baselines: &[Option<usize>]) -> Vec<Self> {
        baselines_first(baselines, |variant, baseline: Option<&Self>| {
            let mut timing = Self::new(variants[variant]);
            if let Some(baseline) =
                baseline.filter(|baseline| baseline.trial_kind == timing.trial_kind)
            {
                timing.follow(baseline);
            }
            timing
        })
    }

    /// The timing of a variant without a baseline.
    pub fn new(config: &Config) -> Self {
        let hop_period = config.groups.iter().fold(1, |all, group| {
            common_period(all, group.pusch.hopping.period_slots(), LONGEST_HOP_PERIOD)
        });
        let first_slots = |group: &Group| match group.pusch.first_slot {
            Some(slot) => vec![slot],
            None => group.pusch.hopping.start_slots(hop_period),
        };
        let mut timing = Self {
            first_slots: first_slots(&config.groups[0]),
            trial_kind: TrialKind::of(config),
            block_slots: 1,
            slots_per_block: 1.0,
            window_slots_per_trial: 1.0,
            run_slots: UNBOUNDED_SLOTS,
            outlasts_baseline: false,
            window_step_slots: 1,
            cycle_slots: 1,
            warm_up_slots: 0,
            fading_lead_slots: 0,
            drop_trials: config.run.drop_trials,
        };
        for group in &config.groups {
            timing.allow_for(config, group, &first_slots(group));
        }
        if let Some(control) = config.pucch.as_ref().filter(|_| config.is_together()) {
            timing.allow_for_pucch(&control.resources[0]);
        }
        timing.window_slots_per_trial = timing.slots_per_block;
        timing.fading_lead_slots = timing.warm_up_slots;
        if timing.trial_kind == TrialKind::Drops {
            timing.run_slots =
                timing.warm_up_slots + timing.cycle_slots + timing.longest_drop_slots();
        }
        timing
    }

    /// Takes over as much of a baseline's timing as suits this variant, so that the two meet the
    /// same channels and traffic. A UE's own metrics depend on the window, so only equal windows
    /// compare fairly.
    fn follow(&mut self, baseline: &Self) {
        self.block_slots = self.block_slots.max(baseline.block_slots);
        if self.trial_kind != TrialKind::Drops {
            return;
        }
        self.cycle_slots = window_period(self.cycle_slots, baseline.cycle_slots);
        if baseline.warm_up_slots as f64 >= LEAST_WARM_UP_SHARE * self.warm_up_slots as f64 {
            self.warm_up_slots = baseline.warm_up_slots;
        }
        self.fading_lead_slots = baseline.fading_lead_slots;
        let fewest_blocks = FEWEST_BLOCKS.min(self.drop_trials as f64 / 2.0);
        self.outlasts_baseline =
            (baseline.longest_drop_slots() as f64) < fewest_blocks * self.slots_per_block;
        if !self.outlasts_baseline {
            self.window_slots_per_trial = baseline.window_slots_per_trial;
            self.window_step_slots =
                window_period(self.window_step_slots, baseline.window_step_slots);
            self.run_slots = baseline.run_slots;
        }
    }

    /// Lengthens the window, its periods and the warm-up to what one group needs.
    fn allow_for(&mut self, config: &Config, group: &Group, first_slots: &[u64]) {
        let pusch = &group.pusch.hopping;
        let block = BlockTimes::probe(pusch, first_slots);
        self.block_slots = self.block_slots.max(block.life_slots);

        let service_slots = block.service_slots(config, group) * group.blocks_per_packet();
        let arrival_slots = group.traffic.interval_seconds() / pusch.frame.slot_seconds();
        // With link adaptation the scenario's own block says nothing of how long a packet takes.
        let is_unknown = group.access.policy().first_bler.is_some() && arrival_slots > 0.0;
        let service_slots = if is_unknown {
            service_slots.min(arrival_slots)
        } else {
            service_slots
        };
        self.slots_per_block = self.slots_per_block.max(service_slots).max(arrival_slots);

        for period in [
            pusch.frame.downlink.period(),
            block.airtimes.first().copied().unwrap_or(1),
        ] {
            self.window_step_slots = window_period(self.window_step_slots, period);
        }
        for period in [self.window_step_slots, block.round_trip_slots] {
            self.cycle_slots = window_period(self.cycle_slots, period);
        }

        let packets = settling_packets(group, service_slots / arrival_slots);
        let queue_slots =
            packets * service_slots.max(arrival_slots) + measurement_slots(config, group) as f64;
        // Interference must be on the air before the first measured block begins.
        let blocks_overlap =
            pusch.harq.transmissions > 1 || (config.can_collide() && self.block_slots > 1);
        let interference_slots = if blocks_overlap {
            2.0 * (self.block_slots as f64 + service_slots / group.blocks_per_packet())
        } else {
            0.0
        };
        let warm_up_slots = queue_slots.max(interference_slots).ceil() as u64;
        self.warm_up_slots = self.warm_up_slots.max(warm_up_slots);
    }

    /// Gives each trial a PUCCH occasion, and puts the PUCCHs on the air before the window opens.
    fn allow_for_pucch(&mut self, pucch: &Pucch) {
        let next_occasion =
            |slot: u64| (slot..).find(|&slot| pucch.can_begin(slot)).unwrap_or(slot);
        let first = next_occasion(0);
        let mut slot = first;
        for _ in 0..PROBED_FIRST_SLOTS {
            let end = pucch.segments(slot).last().map_or(slot, |last| last.slot) + 1;
            self.block_slots = self.block_slots.max(end - slot);
            slot = next_occasion(end);
        }
        let spacing = (slot - first) as f64 / PROBED_FIRST_SLOTS as f64;
        self.slots_per_block = self.slots_per_block.max(spacing);
        self.warm_up_slots = self.warm_up_slots.max(self.block_slots - 1);
    }

    /// For drops that judge an SRS, whose estimates may be `age_slots` old.
    pub fn allow_for_srs(&mut self, age_slots: u64) {
        self.block_slots = self.block_slots.max(age_slots);
        self.warm_up_slots += age_slots;
        self.fading_lead_slots += age_slots;
        self.run_slots += age_slots;
    }

    /// The slots that a drop of so many trials measures.
    pub fn drop_slots(&self, trials: u64) -> u64 {
        let slots = (trials as f64 * self.window_slots_per_trial).ceil() as u64;
        slots.next_multiple_of(self.window_step_slots)
    }

    pub fn longest_drop_slots(&self) -> u64 {
        self.drop_slots(self.drop_trials)
    }

    /// About how many blocks each UE of the slowest group sends in a drop, without retransmissions.
    pub fn blocks_per_drop(&self) -> f64 {
        self.longest_drop_slots() as f64 / self.slots_per_block
    }

    pub fn prepared<'a>(&self, config: &'a Config) -> PreparedVariant<'a> {
        let run_slots = if self.trial_kind == TrialKind::Blocks {
            self.block_slots
        } else {
            self.run_slots
        };
        PreparedVariant::new(config, self.block_slots, run_slots)
    }
}

/// How long one group's blocks take with no one in their way.
struct BlockTimes {
    /// The most slots from a block's beginning to the end of its last attempt.
    life_slots: u64,
    /// The most slots from the beginning of a first attempt to that of the second.
    round_trip_slots: u64,
    /// Those of first attempts, for each first slot.
    airtimes: Vec<u64>,
}

impl BlockTimes {
    fn probe(pusch: &Pusch, first_slots: &[u64]) -> Self {
        let mut times = Self {
            life_slots: 1,
            round_trip_slots: 1,
            airtimes: Vec::new(),
        };
        for &first in first_slots.iter().take(PROBED_FIRST_SLOTS) {
            let attempts = undisturbed_attempts(pusch, first).take(pusch.harq.transmissions.into());
            for (grant, segments) in attempts {
                let end_slot = segments[segments.len() - 1].slot + 1;
                times.life_slots = times.life_slots.max(end_slot - first);
                match grant.attempt {
                    0 => times.airtimes.push(airtime(pusch, grant.slot, &segments)),
                    1 => times.round_trip_slots = times.round_trip_slots.max(grant.slot - first),
                    _ => {}
                }
            }
        }
        times
    }

    /// The mean slots between the blocks of a UE that always has a packet. It waits for the other
    /// scheduled UEs of its cell, or for a free HARQ process.
    fn service_slots(&self, config: &Config, group: &Group) -> f64 {
        let ues_per_allocation = |group: &Group| {
            group.ues.count.div_ceil(config.cells()) as f64 / group.legal_starts.packed.len() as f64
        };
        let turns = if group.access.is_scheduled() {
            let scheduled = config
                .groups
                .iter()
                .filter(|group| group.access.is_scheduled());
            scheduled.map(ues_per_allocation).sum::<f64>().max(1.0)
        } else {
            1.0
        };
        let total_airtime: u64 = self.airtimes.iter().sum();
        let slots_for_turns = turns * total_airtime as f64 / self.airtimes.len().max(1) as f64;
        let processes = f64::from(group.pusch.hopping.harq.processes);
        slots_for_turns.max(self.round_trip_slots as f64 / processes)
    }
}

/// The packets per UE after which a group's queues and link adaptation have settled. `load` is the
/// rate of arrivals over that of service; an overloaded queue never settles, and gets the least.
fn settling_packets(group: &Group, load: f64) -> f64 {
    let has_loops = group.access.policy().measures() || group.ues.power.target_sinr_db.is_some();
    let adapts =
        group.access.policy().first_bler.is_some() || group.ues.power.target_sinr_db.is_some();
    let fewest_blocks = if adapts {
        SETTLING_BLOCKS
    } else {
        FEWEST_SETTLING_PACKETS
    };
    // A file of many blocks settles the loops by itself.
    let fewest = (fewest_blocks / group.blocks_per_packet()).max(FEWEST_SETTLING_FILES);
    match group.traffic {
        Traffic::FullBuffer if has_loops => SETTLING_BLOCKS,
        Traffic::FullBuffer => 0.0,
        Traffic::Poisson { .. } if load < 1.0 => {
            let packets = RELAXATION_TIMES * load / ((1.0 - load) * (1.0 - load));
            packets.clamp(
                fewest,
                (MOST_SETTLING_PACKETS / group.blocks_per_packet()).max(fewest),
            )
        }
        _ => fewest,
    }
}

/// The slots until a scheduler has its first measurements of a group's whole band.
fn measurement_slots(config: &Config, group: &Group) -> u64 {
    let policy = group.access.policy();
    let srs = config
        .srs
        .as_ref()
        .filter(|_| policy.sounding == Some(Sounding::Srs));
    policy.delay_slots + srs.map_or(0, |srs| srs.resources[0].repeats_after_slots())
}

/// The least common multiple of two periods if it is at most `longest`, and else the longer one.
pub fn common_period(a: u64, b: u64, longest: u64) -> u64 {
    let common = lcm(a, b);
    if common <= longest { common } else { a.max(b) }
}

fn window_period(a: u64, b: u64) -> u64 {
    common_period(a, b, LONGEST_WINDOW_PERIOD)
}

/// Which of `count` first slots a single UE's batch takes. If one variant's first slots are some
/// periods of another's, the two begin at the same place in the shorter period.
pub fn first_slot_index(batch: u64, count: usize) -> usize {
    let folds = FOLDS as u64;
    ((batch / folds * FOLD_STRIDE + batch % folds) % count as u64) as usize
}
