//! Each UE's account of a drop: its queue at both ends of the window, and how well it was served.

use super::EventLoop;
use crate::link::pusch::Engine;
use crate::scenario::config::Traffic;
use crate::sim::pusch::prepared::first_symbol;
use crate::sim::pusch::traffic::Source;
use crate::stats::histogram::coarse;
use crate::stats::tally::{Count, Distribution, Tally, UeCount};

/// A queue that changes by this many packets in a drop has clearly grown or shrunk.
const CLEAR_CHANGE: u64 = 8;
/// A queue that is served as fast as n packets arrive changes by about the square root of 2 n, if its
/// service is as irregular as Poisson arrivals. It changes by this many times that once in three million.
const RUNAWAY_DEVIATIONS: f64 = 5.0;

#[derive(Debug)]
pub struct Account {
    /// A copy of its source that only counts.
    arrivals: Source,
    queued: u64,
    pub packets: u64,
    /// Lost, thrown away or late.
    pub missed: u64,
    pub bits: u64,
    /// The sum over delivered packets of their size over their latency, in bits per symbol.
    pub packet_rates: f64,
}

impl Account {
    pub fn new(arrivals: Source) -> Self {
        Self {
            arrivals,
            queued: 0,
            packets: 0,
            missed: 0,
            bits: 0,
            packet_rates: 0.0,
        }
    }
}

impl<E: Engine> EventLoop<'_, E> {
    /// The last symbol by which a packet must have arrived to be older than `seconds` now.
    fn older_than(&self, seconds: f64) -> Option<u64> {
        first_symbol(self.now)
            .checked_sub(self.prepared.settings.carrier.frame.symbols_within(seconds) + 1)
    }

    /// Throws away the packets that have waited too long.
    pub(super) fn discard(&mut self, ue: usize, counted: bool, tally: &mut Tally) {
        let Some(symbol) = self
            .group(ue)
            .service
            .discard_seconds
            .and_then(|seconds| self.older_than(seconds))
        else {
            return;
        };
        let count = self.ues[ue].source.pop_until(symbol) * u64::from(counted);
        self.ues[ue].account.packets += count;
        self.ues[ue].account.missed += count;
        self.recorder(tally, ue).add(Count::Discarded, count);
    }

    pub(super) fn take_census(&mut self, tally: &mut Tally) {
        let (closing, symbol) = (
            self.now == self.sim_drop.measured.end,
            first_symbol(self.now),
        );
        // By cell and group, the queues that grew less those that shrank.
        let mut balances = vec![0_i64; self.cells.len() * tally.groups];
        let groups = tally.groups;
        for ue in 0..self.ues.len() {
            if self.group(ue).traffic == Traffic::FullBuffer {
                continue;
            }
            self.discard(ue, closing, tally);
            let (mut queue, mut recorder) = (self.ues[ue].source.clone(), self.recorder(tally, ue));
            let overdue = self
                .older_than(self.group(ue).service.max_delay_seconds)
                .map_or(0, |symbol| queue.pop_until(symbol));
            let (queued, account) = (overdue + queue.pop_until(symbol), &mut self.ues[ue].account);
            let (arrived, before) = (
                account.arrivals.pop_until(symbol),
                std::mem::replace(&mut account.queued, queued),
            );
            if closing {
                account.packets += overdue;
                account.missed += overdue;
                recorder.add(Count::Arrived, arrived);
                recorder.add(Count::QueuedBefore, before);
                recorder.add(Count::QueuedAfter, queued);
                let change = queued.abs_diff(before);
                if change >= CLEAR_CHANGE {
                    let grew = queued > before;
                    let runaway =
                        change as f64 > RUNAWAY_DEVIATIONS * (2.0 * arrived as f64).sqrt();
                    recorder.add(
                        if grew {
                            Count::QueuesGrown
                        } else {
                            Count::QueuesShrunk
                        },
                        1,
                    );
                    recorder.add(
                        if grew {
                            Count::QueuesRunAway
                        } else {
                            Count::QueuesDrained
                        },
                        u64::from(runaway),
                    );
                    balances[self.ues[ue].cell * groups + recorder.group] +=
                        if grew { 1 } else { -1 };
                }
            }
        }
        for cell in balances.chunks_exact(groups) {
            for (sheet, &balance) in tally.sheets.iter_mut().zip(cell) {
                sheet[Count::CellsGrown] += u64::from(balance > 0);
                sheet[Count::CellsShrunk] += u64::from(balance < 0);
            }
        }
    }

    pub(super) fn settle_accounts(&mut self, tally: &mut Tally) {
        let (settings, slots) = (self.prepared.settings, self.sim_drop.measured.clone());
        let frame = &settings.carrier.frame;
        let per_prb = frame.uplink_symbols(slots.clone());
        tally.sheets[0][Count::CarrierPrbSymbols] +=
            per_prb * u64::from(settings.carrier.prbs) * settings.cells() as u64;
        for ([sinrs, rises], sheet) in self.spreads.iter_mut().zip(&mut tally.sheets) {
            sinrs.empty_into(sheet, Distribution::Sinr);
            rises.empty_into(sheet, Distribution::Interference);
        }
        for (ue, placed) in self.deployment.ues.iter().enumerate() {
            let (
                Account {
                    packets,
                    missed,
                    bits,
                    packet_rates,
                    ..
                },
                group,
            ) = (&self.ues[ue].account, self.group(ue));
            let mut recorder = self.recorder(tally, ue);
            recorder.slots(slots.end - slots.start);
            // A UE without packets has no claim, but one with a full buffer always has.
            let judged = *packets > 0 || group.traffic == Traffic::FullBuffer;
            recorder.add(Count::UesJudged, u64::from(judged));
            recorder.add(
                Count::UesSatisfied,
                u64::from(
                    *packets > 0 && *missed as f64 <= group.service.max_loss * *packets as f64,
                ),
            );
            let rate = *bits as f64 / ((slots.end - slots.start) as f64 * frame.slot_seconds());
            recorder.tally.sheets[placed.group].record(
                Distribution::Throughput,
                coarse(rate.round() as u64),
                1,
            );
            if group.traffic != Traffic::FullBuffer && *packets > 0 {
                // 3GPP's user-perceived throughput, in which a packet that never arrives counts as 0.
                let rates_bps = packet_rates / frame.symbol_seconds();
                let mean = coarse((rates_bps / *packets as f64).round() as u64);
                recorder.tally.sheets[placed.group].record(Distribution::PacketThroughput, mean, 1);
                recorder.note(UeCount::RatedPackets, *packets as i64);
                recorder.note(UeCount::PacketRates, rates_bps.round() as i64);
            }
            recorder.note(UeCount::Packets, *packets as i64);
            recorder.note(UeCount::Missed, *missed as i64);
            if settings.network.is_some() {
                recorder.decibels(Distribution::CouplingLoss, placed.loss_db);
                recorder.decibels(Distribution::Power, placed.power_dbm);
                let (spot, hundredths) =
                    (&placed.spot, |value: f64| (100.0 * value).round() as i64);
                for (own, value) in [
                    (UeCount::Cell, placed.cell as i64),
                    (UeCount::Indoor, i64::from(spot.indoor_m.is_some())),
                    (UeCount::X, hundredths(spot.position.re)),
                    (UeCount::Y, hundredths(spot.position.im)),
                    (UeCount::Height, hundredths(spot.height_m)),
                    (UeCount::CouplingLoss, hundredths(placed.loss_db)),
                    (UeCount::Power, hundredths(placed.power_dbm)),
                ] {
                    recorder.note(own, value);
                }
            }
        }
    }
}
