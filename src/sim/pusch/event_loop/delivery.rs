//! The end of a block, when it has been decoded or given up: it is counted, and so are the packets
//! that it completes.

use super::EventLoop;
use crate::link::pusch::Engine;
use crate::sim::pusch::buffer::Packet;
use crate::sim::pusch::record::Recorder;
use crate::sim::pusch::ue::Account;
use crate::stats::tally::{Count, Tally};

/// Counts a measured packet whose fate is known. It took until `end_symbol`, unless it was lost.
pub(super) fn count_packet(
    packet: &Packet,
    end_symbol: u64,
    allowed_symbols: u64,
    account: &mut Account,
    recorder: &mut Recorder,
) {
    recorder.add(Count::PacketsSent, 1);
    if packet.is_lost {
        recorder.add(Count::PacketsLost, 1);
        account.add_missed(1);
    } else {
        let latency_symbols = end_symbol - packet.arrival_symbol;
        recorder.latency(latency_symbols, 1);
        account.add_delivered(packet.bits, latency_symbols, allowed_symbols);
    }
}

impl<E: Engine> EventLoop<'_, E> {
    /// Ends a process's block. It was decoded by `end_symbol`, or else it is lost.
    pub(super) fn end_block(&mut self, process: usize, end_symbol: Option<u64>, tally: &mut Tally) {
        let block = self.harq[process].block;
        let prepared = self.prepared_group(block.ue);
        let mut recorder = self.recorder(tally, block.ue);
        let ue = &mut self.ues[block.ue];
        let pieces = &self.harq[process].pieces;
        if block.is_measured {
            match end_symbol {
                Some(_) => {
                    recorder.decoded(block.payload_bits, 1);
                    ue.account.delivered_bits += block.payload_bits;
                }
                None => recorder.lost(1),
            }
            self.open_measurements -= 1;
        }
        if pieces.is_empty() && block.is_measured {
            // A full buffer's block is a packet that arrives as it is sent.
            match end_symbol {
                Some(end_symbol) => {
                    let latency_symbols = end_symbol - block.first_symbol;
                    recorder.latency(latency_symbols, 1);
                    ue.account.add_delivered(
                        block.payload_bits,
                        latency_symbols,
                        prepared.allowed_symbols,
                    );
                }
                None => ue.account.add_missed(1),
            }
        }
        let packaging = prepared.group.packaging;
        ue.buffer
            .end_block(pieces, end_symbol.is_some(), packaging, |packet| {
                if packet.is_measured {
                    self.open_measurements -= 1;
                    count_packet(
                        &packet,
                        end_symbol.unwrap_or(0),
                        prepared.allowed_symbols,
                        &mut ue.account,
                        &mut recorder,
                    );
                }
            });
    }
}
