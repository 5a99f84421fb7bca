//! The end of a transmission: who it met, whether it arrived, and what follows.

use super::{EventLoop, HarqProcess};
use crate::hopping::pusch::RoundTrip;
use crate::link::pusch::{Arrival, Engine, Outcome, Reception, Transmission};
use crate::numeric::lanes::ln;
use crate::phy::combining::Combining;
use crate::sim::pool::recycle;
use crate::sim::pusch::event_queue::Event;
use crate::sim::pusch::interferers::{Collisions, Listener};
use crate::sim::pusch::prepared::airtime;
use crate::sim::pusch::record::{NEIGHBOURS, OWN};
use crate::sim::pusch::scheduler::link_adaptation::{DB, Report, sinr_of};
use crate::stats::tally::Tally;

/// Subframes from an LTE PUSCH to its acknowledgement, at the least.
const LTE_FEEDBACK: u64 = 4;

impl<E: Engine> EventLoop<'_, E> {
    /// At the end of a transmission's last slot, everyone that it can meet is on the air.
    pub(super) fn receive(&mut self, number: usize, tally: &mut Tally) {
        let id = self.air.transmissions[number].block;
        let HarqProcess {
            ue,
            grant,
            measured,
            expected_snr,
            ..
        } = self.blocks[id];
        let (pusch, policy) = (
            &self.group(ue).pusch.hopping,
            self.group(ue).access.policy(),
        );
        let (last, reported) = (
            grant.attempt + 1 == pusch.harq.transmissions,
            grant.attempt == 0 && policy.measures(),
        );
        let traced = self.sim_drop.first
            && self.now.wrapping_sub(self.sim_drop.measured.start)
                < self.prepared.settings.run.trace_slots;
        // An uncounted block's last attempt has no effect on anything.
        let outcome = (measured || !last || reported || traced).then(|| self.decode(number, last));
        let (decoded, sinr) = outcome.map_or((false, 1.0), |outcome| {
            (outcome.decoded, sinr_of(outcome.mean_capacity))
        });
        self.blocks[id].finished = decoded || last;
        if reported {
            self.ues[ue].adaptation.report(Report {
                slot: self.now + policy.delay_slots,
                ratio: sinr / expected_snr,
                decoded,
            });
        }
        if traced {
            self.trace(number, decoded, tally);
        }
        if measured {
            self.count(number, sinr, tally);
            if decoded || last {
                let end = self.air.transmissions[number]
                    .segments
                    .last()
                    .map(|last| last.ends());
                self.finish(id, end.filter(|_| decoded), tally);
            }
        }
        self.air.leave(number);
        let feedback = match pusch.harq.round_trip {
            _ if pusch.harq.transmissions == 1 && !self.sim_drop.stop_and_wait => self.now + 1,
            RoundTrip::Synchronous { .. } if !(decoded || last) => self.now + LTE_FEEDBACK,
            RoundTrip::Synchronous { .. } => pusch.retransmission_slot(grant.slot, self.now),
            RoundTrip::AtLeast { slots } => self.now + 1 + slots,
        };
        self.event_queue.add(feedback, Event::Feedback, id);
    }

    fn decode(&mut self, number: usize, last: bool) -> Outcome {
        let spare = std::mem::take(&mut self.arrivals);
        let (settings, own) = (self.prepared.settings, &self.air.transmissions[number]);
        let (cell, group) = (self.ues[own.ue].cell, self.group(own.ue));
        let listener = Listener {
            cell,
            comb: group.pusch.config.dmrs.comb(own.sender.port),
            lump_below: settings
                .network
                .as_ref()
                .map_or(0.0, |network| network.lump_pusch_below),
            // IRC takes out the strongest interferers, which lays bare the next.
            rounds: match settings.receiver.combining {
                _ if settings.cells() == 1 => 0,
                Combining::Mrc => 1,
                Combining::Irc => group.ues.channel.antennas.ilog2() as usize + 1,
            },
        };
        self.encounter.find(&self.air, number, listener);
        let arrival = |number: usize, snr: f32| {
            let transmission = &self.air.transmissions[number];
            let population = &self.prepared.populations[self.ues[transmission.ue].group];
            let (segments, sender, block) = (
                &transmission.segments[..],
                transmission.sender,
                transmission.key,
            );
            Arrival {
                transmission: Transmission {
                    link: &population.link,
                    coding: population.coding(transmission.mcs_rank),
                    segments,
                    sender,
                    block,
                },
                signal: &transmission.signal,
                link_id: self.ues[transmission.ue].link_id(cell),
                snr,
            }
        };
        let mut others = recycle(spare);
        others.extend(
            self.encounter
                .others
                .iter()
                .map(|&(other, snr)| arrival(other as usize, snr)),
        );
        let (wanted, block) = (
            arrival(number, self.ues[own.ue].snr),
            &mut self.blocks[own.block],
        );
        let reception = Reception {
            wanted,
            others: &others,
            lumped: &self.encounter.background,
            attempt: block.grant.attempt,
            is_last_attempt: last,
        };
        let outcome = self
            .engine
            .receive(&reception, &mut *self.channels, &mut block.soft);
        self.arrivals = recycle(others);
        outcome
    }

    /// Counts one attempt of a measured block.
    fn count(&mut self, number: usize, sinr: f32, tally: &mut Tally) {
        let transmission = &self.air.transmissions[number];
        let (mut recorder, segments) = (
            self.recorder(tally, transmission.ue),
            &transmission.segments,
        );
        let (pusch, block) = (
            &self.group(transmission.ue).pusch.hopping,
            &mut self.blocks[transmission.block],
        );
        recorder.sent(segments, block.grant.attempt, 1);
        recorder.landed(&self.prepared.reserved, segments, self.sim_drop.key, 1);
        let earlier = block.met.len();
        for (kind, collisions) in [
            (OWN, &self.encounter.own),
            (NEIGHBOURS, &self.encounter.neighbours),
        ] {
            let again = earlier > 0
                && collisions
                    .met
                    .iter()
                    .any(|(_, ue, _)| block.met[..earlier].contains(ue));
            recorder.met(kind, segments, collisions, again);
            if !block.finished {
                block.met.extend(collisions.met.iter().map(|(_, ue, _)| ue));
            }
        }
        if self.sim_drop.stop_and_wait {
            recorder.slots(airtime(pusch, block.grant.slot, segments));
        }
        if self.prepared.settings.network.is_some() {
            let [sinrs, rises] = &mut self.spreads[recorder.group];
            sinrs.add(DB * ln(sinr));
            rises.add(DB * ln(1.0 + self.encounter.interference));
        }
    }

    /// Counts a measured block that was delivered by the symbol `end`, or lost.
    pub(super) fn finish(&mut self, id: usize, end: Option<u64>, tally: &mut Tally) {
        let HarqProcess {
            ue,
            arrival,
            mcs_rank,
            ..
        } = self.blocks[id];
        let (mut recorder, population) = (
            self.recorder(tally, ue),
            &self.prepared.populations[self.ues[ue].group],
        );
        let (account, bits) = (
            &mut self.ues[ue].account,
            population.coding(mcs_rank).code.tbs,
        );
        match end {
            Some(end) => recorder.delivered(bits, end - arrival, 1),
            None => recorder.lost(1),
        }
        account.packets += 1;
        account.bits += end.map_or(0, |_| bits as u64);
        account.packet_rates += end.map_or(0.0, |end| bits as f64 / (end - arrival) as f64);
        account.missed +=
            u64::from(end.is_none_or(|end| end - arrival > population.allowed_symbols));
        self.unfinished -= 1;
    }

    /// A row for each run of PRBs of each segment, in the order of [`crate::stats::tally::TRACE_COLUMNS`].
    fn trace(&self, number: usize, decoded: bool, tally: &mut Tally) {
        let transmission = &self.air.transmissions[number];
        let (ue, block) = (&self.ues[transmission.ue], &self.blocks[transmission.block]);
        let tbs = self.prepared.populations[ue.group]
            .coding(block.mcs_rank)
            .code
            .tbs;
        for (index, segment) in transmission.segments.iter().enumerate() {
            let strongest = |collisions: &Collisions| {
                let met = collisions.met.iter().filter(|met| met.0 as usize == index);
                met.max_by(|a, b| a.2.total_cmp(&b.2))
                    .map_or(-1, |met| met.1.into())
            };
            tally.trace.extend(segment.prbs.runs().map(|run| {
                [
                    segment.slot as i64,
                    ue.cell as i64,
                    transmission.ue as i64,
                    block.grant.attempt.into(),
                    segment.start_symbol.into(),
                    segment.symbols.into(),
                    run.start.into(),
                    run.len() as i64,
                    tbs as i64,
                    decoded.into(),
                    strongest(&self.encounter.own),
                    strongest(&self.encounter.neighbours),
                ]
            }));
        }
    }
}
