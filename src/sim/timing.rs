//! How long a drop settles and measures, and where a lone UE's trials begin.

use super::scheduler::adaptation::SETTLING_BLOCKS;
use super::world::{World, airtime, undisturbed};
use crate::numeric::lcm;
use crate::scenario::settings::{Group, Settings, Sounding, Traffic};
use crate::stats::curve::Metric;

/// A batch holds a whole cycle of first slots if it is no longer than this.
pub const LONGEST_CYCLE: u64 = 64;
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
    pub fn of(settings: &Settings) -> Self {
        match settings.is_lone() {
            true if settings.groups[0].pusch.goal.metric == Metric::ThroughputFraction => Self::Runs,
            true => Self::Blocks,
            false => Self::Drops,
        }
    }
}

/// The timing that all variants share, so that they meet the same channels and traffic.
#[derive(Clone, Debug)]
pub struct Timing {
    /// For each variant, the slots in which its lone trials begin in turn.
    pub first_slots: Vec<Vec<u64>>,
    /// The life of a block that needs every attempt.
    block_slots: u64,
    /// The time in which each UE of a drop sends about one block.
    slots_per_block: f64,
    /// Drops measure whole multiples of this: the TDD period and the airtime of an attempt.
    beat_slots: u64,
    /// The same with the HARQ round trip. A drop starts measuring at a random place in it, as
    /// UEs that started together stay in step.
    pub cycle_slots: u64,
    pub warm_up_slots: u64,
    /// Trials in a drop.
    pub drop_trials: u64,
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
            drop_trials: variants.iter().find(|case| !case.is_lone()).unwrap_or(&variants[0]).run.drop_trials,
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
        let load =
            |group: &Group| group.users.count.div_ceil(settings.cells()) as f64 / group.places.packed.len() as f64;
        let scheduled = settings.groups.iter().filter(|group| group.access.is_scheduled());
        let sharing = if group.access.is_scheduled() { scheduled.map(load).sum::<f64>().max(1.0) } else { 1.0 };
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
            Traffic::FullBuffer if group.access.policy().measures() => SETTLING_BLOCKS,
            Traffic::FullBuffer => 0.0,
            Traffic::Poisson { .. } if load < 1.0 => {
                (4.0 * load / ((1.0 - load) * (1.0 - load))).clamp(SETTLING_PACKETS.0, SETTLING_PACKETS.1)
            }
            _ => SETTLING_PACKETS.0,
        };
        // Interference must be on the air before the first measured block begins.
        let overlaps = retransmits || (settings.can_collide() && self.block_slots > 1);
        let harq = if overlaps { 2.0 * (self.block_slots as f64 + served) } else { 0.0 };
        let srs = settings.srs.as_ref().filter(|_| group.access.policy().sounding == Some(Sounding::Srs));
        let sounding = srs.map_or(0, |srs| srs.resources[0].repeats_after_slots());
        let queues = packets * served.max(offered) + (group.access.policy().delay_slots + sounding) as f64;
        self.warm_up_slots = self.warm_up_slots.max(queues.max(harq).ceil() as u64);
    }

    /// The slots that a drop of `blocks` blocks per UE measures.
    pub fn drop_slots(&self, blocks: u64) -> u64 {
        ((blocks as f64 * self.slots_per_block).ceil() as u64).next_multiple_of(self.beat_slots)
    }

    pub fn longest_drop_slots(&self) -> u64 {
        self.drop_slots(self.drop_trials)
    }

    pub fn worlds<'a>(&self, variants: &[&'a Settings]) -> Vec<World<'a>> {
        let fresh = variants.iter().all(|settings| Style::of(settings) == Style::Blocks);
        let run_slots = match () {
            () if fresh => self.block_slots,
            () if variants[0].network.is_some() => self.warm_up_slots + self.cycle_slots + self.longest_drop_slots(),
            () => u64::MAX >> 20,
        };
        variants.iter().map(|settings| World::new(settings, self.block_slots, run_slots)).collect()
    }
}
