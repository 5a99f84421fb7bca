//! The statistics of a whole drop: each UE's queue at both ends of the measured window, and how
//! well the UE was served.

use std::cmp::Ordering;

use super::EventLoop;
use super::delivery::count_packet;
use crate::link::pusch::Engine;
use crate::scenario::config::Traffic;
use crate::sim::deployment::PlacedUe;
use crate::sim::pusch::prepared::first_symbol;
use crate::sim::pusch::record::Recorder;
use crate::stats::histogram::coarse;
use crate::stats::tally::{Count, Distribution, Tally, UeCount};

/// A queue that changes by this many packets in a drop has clearly grown or shrunk.
const CLEAR_CHANGE: u64 = 8;
/// A queue that is served as fast as n packets arrive changes by about the square root of 2 n, if
/// its service is as irregular as Poisson arrivals. It changes by this many times that in one drop
/// of three million.
const RUNAWAY_DEVIATIONS: f64 = 5.0;

/// One UE's queue over the measured window, in packets.
struct QueueChange {
    before: u64,
    arrived: u64,
    after: u64,
}

impl QueueChange {
    /// Counts it, and returns 1 if the queue clearly grew, -1 if it clearly shrank, and else 0.
    fn record(&self, recorder: &mut Recorder) -> i64 {
        recorder.add(Count::Arrived, self.arrived);
        recorder.add(Count::QueuedBefore, self.before);
        recorder.add(Count::QueuedAfter, self.after);
        let change = self.after.abs_diff(self.before);
        if change < CLEAR_CHANGE {
            return 0;
        }
        let is_beyond_chance =
            change as f64 > RUNAWAY_DEVIATIONS * (2.0 * self.arrived as f64).sqrt();
        if self.after > self.before {
            recorder.add(Count::QueuesGrown, 1);
            recorder.add(Count::QueuesRunAway, u64::from(is_beyond_chance));
            1
        } else {
            recorder.add(Count::QueuesShrunk, 1);
            recorder.add(Count::QueuesDrained, u64::from(is_beyond_chance));
            -1
        }
    }
}

impl<E: Engine> EventLoop<'_, E> {
    /// The last symbol by which a packet must have arrived to be older than `symbols` now.
    fn older_than(&self, symbols: u64) -> Option<u64> {
        first_symbol(self.now).checked_sub(symbols + 1)
    }

    /// Throws away the packets that have queued for longer than the UE's discard timer.
    #[inline]
    pub(super) fn discard_old_packets(&mut self, ue: usize, is_counted: bool, tally: &mut Tally) {
        let timer_symbols = self.prepared_group(ue).discard_symbols;
        let Some(symbol) = timer_symbols.and_then(|symbols| self.older_than(symbols)) else {
            return;
        };
        let state = &self.ues[ue];
        if state.buffer.has_unsent_bits() || state.packets.head().is_some_and(|head| head <= symbol)
        {
            self.discard_until(symbol, ue, is_counted, tally);
        }
    }

    fn discard_until(&mut self, symbol: u64, ue: usize, is_counted: bool, tally: &mut Tally) {
        let mut recorder = self.recorder(tally, ue);
        let state = &mut self.ues[ue];
        state.buffer.discard_until(symbol, |packet| {
            if packet.is_measured {
                self.open_measurements -= 1;
                count_packet(&packet, 0, 0, &mut state.account, &mut recorder);
            }
        });
        let discarded = state.packets.pop_until(symbol);
        if is_counted {
            self.ues[ue].account.add_missed(discarded);
            self.recorder(tally, ue).add(Count::Discarded, discarded);
        }
    }

    /// Notes every queue's length as the measured window opens, and counts its change as the window
    /// closes.
    pub(super) fn count_queues(&mut self, tally: &mut Tally) {
        let is_closing = self.now == self.sim_drop.measured.end;
        let symbol = first_symbol(self.now);
        let groups = tally.groups;
        // By cell and group, the queues that grew less those that shrank.
        let mut balances = vec![0_i64; self.scheduler.cells.len() * groups];
        for ue in 0..self.ues.len() {
            let group = self.group(ue);
            if group.traffic == Traffic::FullBuffer {
                continue;
            }
            self.discard_old_packets(ue, is_closing, tally);
            let mut queue = self.ues[ue].packets.clone();
            let overdue = self
                .older_than(self.prepared_group(ue).allowed_symbols)
                .map_or(0, |symbol| queue.pop_until(symbol));
            let account = &mut self.ues[ue].account;
            let change = QueueChange {
                before: account.queued,
                arrived: account.arrivals.pop_until(symbol),
                after: overdue + queue.pop_until(symbol),
            };
            account.queued = change.after;
            if is_closing {
                account.add_missed(overdue);
                let state = &self.ues[ue];
                balances[state.cell * groups + state.group] +=
                    change.record(&mut self.recorder(tally, ue));
            }
        }
        for of_cell in balances.chunks_exact(groups) {
            for (counters, balance) in tally.counters.iter_mut().zip(of_cell) {
                match balance.cmp(&0) {
                    Ordering::Greater => counters[Count::CellsGrown] += 1,
                    Ordering::Less => counters[Count::CellsShrunk] += 1,
                    Ordering::Equal => {}
                }
            }
        }
    }

    /// Counts what is known only at the end of a drop.
    pub(super) fn settle_accounts(&mut self, tally: &mut Tally) {
        let config = self.prepared.config;
        let carrier = &config.carrier;
        let per_cell = carrier
            .frame
            .uplink_prb_symbols(self.sim_drop.measured.clone(), carrier.prbs);
        tally.counters[0][Count::CarrierPrbSymbols] += per_cell * config.cells() as u64;
        for (levels, counters) in self.levels.iter_mut().zip(&mut tally.counters) {
            levels.empty_into(counters);
        }
        for (ue, placed) in self.deployment.ues[..self.ues.len()].iter().enumerate() {
            let mut recorder = self.recorder(tally, ue);
            self.record_service(ue, &mut recorder);
            if config.network.is_some() {
                record_placement(placed, &mut recorder);
            }
        }
    }

    fn record_service(&self, ue: usize, recorder: &mut Recorder) {
        let frame = &self.prepared.config.carrier.frame;
        let group = self.group(ue);
        let account = &self.ues[ue].account;
        let slots = self.sim_drop.measured.end - self.sim_drop.measured.start;
        recorder.slots(slots);

        let has_packets = account.packets > 0;
        let has_full_buffer = group.traffic == Traffic::FullBuffer;
        let is_satisfied =
            has_packets && account.missed as f64 <= group.service.max_loss * account.packets as f64;
        // A UE that had nothing to send is not judged, but a full buffer always has something.
        let is_starved = has_full_buffer && !has_packets;
        if is_starved || account.packets >= group.service.fewest_packets.max(1) {
            recorder.add(Count::UesJudged, 1);
            recorder.add(Count::UesSatisfied, u64::from(is_satisfied));
        } else if has_packets {
            recorder.add(Count::UesUnjudged, 1);
        }
        if !has_full_buffer {
            recorder.add(Count::PacketsJudged, account.packets);
            recorder.add(Count::PacketsMissed, account.missed);
        }

        let throughput_bps = account.delivered_bits as f64 / (slots as f64 * frame.slot_seconds());
        recorder.sample(
            Distribution::Throughput,
            coarse(throughput_bps.round() as u64),
        );
        if has_packets && !has_full_buffer {
            // This is 3GPP's user-perceived throughput, in which a lost packet counts as 0.
            let rates_bps = account.packet_rates / frame.symbol_seconds();
            let mean_bps = rates_bps / account.packets as f64;
            recorder.sample(
                Distribution::PacketThroughput,
                coarse(mean_bps.round() as u64),
            );
            recorder.add_to_ue(UeCount::RatedPackets, account.packets as i64);
            recorder.add_to_ue(UeCount::PacketRates, rates_bps.round() as i64);
        }
        recorder.add_to_ue(UeCount::Packets, account.packets as i64);
        recorder.add_to_ue(UeCount::Missed, account.missed as i64);
    }
}

fn record_placement(placed: &PlacedUe, recorder: &mut Recorder) {
    recorder.sample_db(Distribution::CouplingLoss, placed.loss_db);
    recorder.sample_db(Distribution::Power, placed.power_dbm);
    let location = &placed.location;
    let hundredths = |value: f64| (100.0 * value).round() as i64;
    recorder.add_to_ue(UeCount::Cell, placed.cell as i64);
    recorder.add_to_ue(UeCount::Indoor, i64::from(location.indoor_m.is_some()));
    recorder.add_to_ue(UeCount::X, hundredths(location.position.re));
    recorder.add_to_ue(UeCount::Y, hundredths(location.position.im));
    recorder.add_to_ue(UeCount::Height, hundredths(location.height_m));
    recorder.add_to_ue(UeCount::CouplingLoss, hundredths(placed.loss_db));
    recorder.add_to_ue(UeCount::Power, hundredths(placed.power_dbm));
}
