//! A block's fourth step, taken for each attempt: the attempt is decoded among its interferers, and
//! counted.

use super::EventLoop;
use crate::channel::fading::source::LinkId;
use crate::link::pusch::{Arrival, Engine, Outcome, Reception, Transmission};
use crate::numeric::stream::{Key, Purpose};
use crate::phy::estimation::BranchPowers;
use crate::scenario::config::Config;
use crate::sim::interference::PuschLumping;
use crate::sim::pool::recycle;
use crate::sim::pusch::event_queue::Event;
use crate::sim::pusch::interferers::Listener;
use crate::sim::pusch::occupancy::OnAir;
use crate::sim::pusch::prepared::{PreparedVariant, airtime};
use crate::sim::pusch::record::{OTHER_CELLS, OWN_CELL};
use crate::sim::pusch::scheduler::link_adaptation::{Report, sinr_of};
use crate::sim::pusch::ue::Ue;
use crate::stats::tally::Tally;

/// In the trace, this stands for the UE that a segment collided with if there was none.
const NO_UE: i64 = -1;
/// A SINR takes the whole receiver, and a drop's places decide its distribution far more than the
/// number of samples does. So a large drop samples at least about this many attempts at random.
const SINR_SAMPLES_PER_DROP: usize = 1000;
const MOST_ATTEMPTS_PER_SINR_SAMPLE: usize = 32;

/// `None` outside a network, which has no distributions of SINR and interference.
pub(super) fn attempts_per_sinr_sample(config: &Config) -> Option<usize> {
    let blocks = config.ues() * config.run.drop_trials as usize;
    let one_in = (blocks / SINR_SAMPLES_PER_DROP).clamp(1, MOST_ATTEMPTS_PER_SINR_SAMPLE);
    config.network.is_some().then_some(one_in)
}

/// A transmission of any channel, as it reaches a cell with this mean SNR.
#[inline(always)]
pub(super) fn arrival<'t, S>(
    prepared: &'t PreparedVariant,
    ues: &[Ue],
    on_air: &'t OnAir<S>,
    cell: usize,
    snr: f32,
) -> Arrival<'t, S> {
    let (transmission, link_id) = match on_air.control.as_ref().zip(prepared.shared_grid.as_ref()) {
        None => {
            let sender = &ues[on_air.block.ue];
            (
                prepared.groups[sender.group].transmission(on_air),
                sender.link_id(cell),
            )
        }
        Some((control, grid)) => {
            let transmission = Transmission {
                link: grid.link(control.kind),
                coding: &grid.coding,
                segments: &on_air.segments,
                sender: on_air.sender,
                emission: &on_air.emission,
                block: on_air.block.key,
                waveform: &control.waveform,
            };
            (
                transmission,
                LinkId {
                    cell,
                    ..control.link_id
                },
            )
        }
    };
    Arrival {
        transmission,
        signal: &on_air.signal,
        link_id,
        snr,
    }
}

impl<E: Engine> EventLoop<'_, E> {
    /// Receives transmission `number` at the end of its last slot, by when every transmission that
    /// can overlap it is on the air.
    pub(super) fn receive(&mut self, number: usize, tally: &mut Tally) {
        let process_number = self.occupancy.transmissions[number].process;
        let process = &self.harq[process_number];
        let block = process.block;
        let group = self.group(block.ue);
        let pusch = &group.pusch.hopping;
        let policy = group.access.policy();
        let is_last_attempt = process.is_last_attempt(pusch);
        let is_first_attempt = process.grant.attempt == 0;
        let is_reported = is_first_attempt && policy.measures();
        let steers_power = is_first_attempt && group.ues.power.target_sinr_db.is_some();
        let is_traced = self.is_tracing();
        let is_sinr_sampled =
            block.is_measured && self.is_sinr_sampled(block.key, process.grant.attempt);

        // The last attempt of a block that is not measured may have no effect on anything.
        let buffer = &self.ues[block.ue].buffer;
        let has_effect = block.is_measured
            || !is_last_attempt
            || is_reported
            || steers_power
            || is_traced
            || group.packaging.is_acknowledged
            || process
                .pieces
                .iter()
                .any(|piece| buffer.is_of_measured_packet(piece));
        let needs_sinr = is_reported || steers_power || is_sinr_sampled;
        let outcome = has_effect.then(|| self.decode(number, is_last_attempt, needs_sinr));
        let decoded = outcome.is_some_and(|outcome| outcome.decoded);
        self.harq[process_number].needs_retransmission = !decoded && !is_last_attempt;
        if let Some(mean_capacity) = outcome.and_then(|outcome| outcome.mean_capacity) {
            let sinr = sinr_of(mean_capacity);
            if is_reported {
                self.ues[block.ue].olla.report(Report {
                    slot: self.now + policy.delay_slots,
                    sinr_per_snr: sinr / block.expected_snr,
                    decoded,
                });
            }
            if steers_power {
                let slot = self.now + policy.delay_slots.max(1);
                self.ues[block.ue]
                    .power_loop
                    .report(slot, sinr, block.power);
            }
            if is_sinr_sampled {
                self.levels[self.ues[block.ue].group].add(sinr, self.interferers.mean_interference);
            }
        }
        if is_traced {
            self.trace(number, decoded, tally);
        }
        if block.is_measured {
            self.count_attempt(number, tally);
            if let Some(mixture) = self.sim_drop.mixture.filter(|_| is_first_attempt) {
                self.weigh_block(number, decoded, &mixture, tally);
            }
        }
        if decoded || is_last_attempt {
            let segments = &self.occupancy.transmissions[number].segments;
            let end_symbol = decoded.then(|| segments[segments.len() - 1].ends());
            self.end_block(process_number, end_symbol, tally);
        }

        if self.looks_for_collisions {
            self.occupancy.leave(number);
        } else {
            self.occupancy.transmissions.give_back(number);
        }
        let slot = self.harq[process_number].feedback_slot(pusch, self.sim_drop.stop_and_wait);
        self.events.add(slot, Event::Feedback, process_number);
    }

    /// Finds a transmission's interferers, and has the link engine combine it with the block's
    /// earlier attempts in the process's soft buffer and decode the result.
    fn decode(&mut self, number: usize, is_last_attempt: bool, needs_sinr: bool) -> Outcome {
        let config = self.prepared.config;
        let wanted = &self.occupancy.transmissions[number];
        let ue = &self.ues[wanted.block.ue];
        let group = self.group(wanted.block.ue);
        let listener = Listener {
            cell: ue.cell,
            dmrs_type: group.pusch.config.dmrs.dmrs_type,
            comb: group.pusch.config.dmrs.comb(wanted.sender.port),
            lumping: PuschLumping::new(config),
            rounds: PuschLumping::rounds(config, group.ues.channel.antennas),
        };
        if self.looks_for_collisions {
            self.interferers.find(&self.occupancy, number, listener);
        }

        let arrival = |number: usize, snr: f32| {
            let on_air = &self.occupancy.transmissions[number];
            arrival(self.prepared, &self.ues, on_air, listener.cell, snr)
        };
        let mut others = recycle(std::mem::take(&mut self.spare_arrivals));
        let simulated = self.interferers.simulated.iter();
        others.extend(simulated.map(|other| arrival(other.transmission as usize, other.snr)));
        let process = &mut self.harq[wanted.process];
        let beams = self.channels.source.steer(ue.link_id(ue.cell));
        let link = &self.prepared.groups[ue.group]
            .at_width(wanted.block.width)
            .link;
        let reception = Reception {
            wanted: arrival(number, ue.snr * wanted.power()),
            lumped_covariance: beams
                .as_ref()
                .map_or(&link.lumped_covariance, |beams| &beams.lumped),
            beam_powers: BranchPowers(beams.as_ref().map_or(&[], |beams| &beams.powers)),
            others: &others,
            lumped: &self.interferers.lumped,
            attempt: process.grant.attempt,
            is_last_attempt,
            needs_sinr,
        };
        let outcome = self
            .engine
            .receive(&reception, &mut self.channels, &mut process.soft_buffer);
        self.spare_arrivals = recycle(others);
        outcome
    }

    /// Counts the attempt of a measured block that has just been decoded.
    fn count_attempt(&mut self, number: usize, tally: &mut Tally) {
        let on_air = &self.occupancy.transmissions[number];
        let segments = &on_air.segments;
        let pusch = &self.group(on_air.block.ue).pusch.hopping;
        let mut recorder = self.recorder(tally, on_air.block.ue);
        let process = &mut self.harq[on_air.process];
        recorder.sent(segments, process.grant.attempt, 1);
        if self.prepared.shared_grid.is_some() {
            let cell = &self.scheduler.cells[self.ues[on_air.block.ue].cell];
            recorder.control_overlaps(&cell.reserved, segments, self.sim_drop.key, 1);
            self.interferers
                .met
                .count(1, &mut recorder.tally.counters[recorder.group]);
        } else {
            recorder.control_overlaps(&self.prepared.reserved, segments, self.sim_drop.key, 1);
        }
        let earlier_count = process.collided_ues.len();
        for (counts, collisions) in [
            (&OWN_CELL, &self.interferers.own_cell),
            (&OTHER_CELLS, &self.interferers.other_cells),
        ] {
            let earlier_ues = &process.collided_ues[..earlier_count];
            let is_repeat =
                earlier_count > 0 && collisions.ues().any(|ue| earlier_ues.contains(&ue));
            recorder.collided(counts, segments, collisions, is_repeat);
            if process.needs_retransmission {
                process.collided_ues.extend(collisions.ues());
            }
        }
        if self.sim_drop.stop_and_wait {
            recorder.slots(airtime(pusch, process.grant.slot, segments));
        }
    }

    /// Whether an attempt counts towards a network's distributions of SINR and interference.
    fn is_sinr_sampled(&self, block_key: Key, attempt: u8) -> bool {
        self.attempts_per_sinr_sample.is_some_and(|one_in| {
            block_key
                .purpose(Purpose::Window)
                .with(attempt.into())
                .below(one_in)
                == 0
        })
    }

    /// The trace covers the first measured slots of the first drop.
    fn is_tracing(&self) -> bool {
        let slots_measured = self.now.checked_sub(self.sim_drop.measured.start);
        self.sim_drop.is_first
            && slots_measured.is_some_and(|slots| slots < self.prepared.config.run.trace_slots)
    }

    /// Adds a row for each run of PRBs of each segment, in the order of
    /// [`crate::stats::tally::TRACE_COLUMNS`].
    fn trace(&self, number: usize, decoded: bool, tally: &mut Tally) {
        let on_air = &self.occupancy.transmissions[number];
        let block = &on_air.block;
        let tbs = self
            .prepared_group(block.ue)
            .at_width(block.width)
            .coding(block.mcs_rank)
            .code
            .tbs;
        for (index, segment) in on_air.segments.iter().enumerate() {
            let in_own_cell = self.interferers.own_cell.strongest_ue(index);
            let in_other_cells = self.interferers.other_cells.strongest_ue(index);
            tally.trace.extend(segment.prbs.runs().map(|run| {
                [
                    segment.slot as i64,
                    self.ues[block.ue].cell as i64,
                    block.ue as i64,
                    self.harq[on_air.process].grant.attempt.into(),
                    segment.start_symbol.into(),
                    segment.symbols.into(),
                    run.start.into(),
                    run.len() as i64,
                    tbs as i64,
                    decoded.into(),
                    in_own_cell.map_or(NO_UE, i64::from),
                    in_other_cells.map_or(NO_UE, i64::from),
                ]
            }));
        }
    }
}
