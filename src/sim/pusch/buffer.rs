//! A UE's packets that have been begun, and how they are cut into transport blocks.
//!
//! A block takes bits from the oldest packets until it is full. A packet is delivered with the last
//! of its pieces. If a piece's block is lost, RLC's acknowledged mode sends the piece again, and
//! unacknowledged mode loses the packet.

use super::traffic::PacketSource;
use crate::scenario::config::Packaging;

/// After this many lost blocks in a row the link has failed, and the acknowledged mode gives up.
const MOST_LOSSES_IN_A_ROW: u32 = 256;

/// The part of a packet that one block carries.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    /// The packet's running number in its UE.
    packet: u64,
    pub bits: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Packet {
    number: u64,
    pub arrival_symbol: u64,
    pub bits: u64,
    /// Whether it was begun in the measured window.
    pub is_measured: bool,
    pub is_lost: bool,
    unsent_bits: u64,
    /// The blocks that are under way with a piece of it.
    pieces: u32,
}

/// What a block is filled from.
#[derive(Clone, Copy)]
pub struct Filling {
    pub packaging: Packaging,
    /// Packets that have arrived by this symbol can be sent.
    pub ready_symbol: u64,
    pub is_measuring: bool,
}

#[derive(Debug, Default)]
pub struct Buffer {
    /// The packets whose fate is open, oldest first.
    packets: Vec<Packet>,
    begun: u64,
    losses_in_a_row: u32,
}

impl Buffer {
    pub fn has_unsent_bits(&self) -> bool {
        self.packets.iter().any(|packet| packet.unsent_bits > 0)
    }

    /// The size of a block that would take all that can be sent, counted only up to `enough`.
    pub fn waiting_bits(&self, source: &PacketSource, filling: Filling, enough: u64) -> u64 {
        let header_bits = filling.packaging.header_bits;
        let unsent = self.packets.iter().filter(|packet| packet.unsent_bits > 0);
        let mut bits: u64 = unsent.map(|packet| packet.unsent_bits + header_bits).sum();
        let mut source = source.clone();
        while bits < enough && is_ready(&source, filling) {
            bits += filling.packaging.bits_of(source.head_is_sid()) + header_bits;
            source.pop();
        }
        bits
    }

    /// Fills a block of `room` bits with `pieces`, and returns how many packets it begins.
    pub fn fill(
        &mut self,
        source: &mut PacketSource,
        filling: Filling,
        mut room: u64,
        pieces: &mut Vec<Piece>,
    ) -> usize {
        let header_bits = filling.packaging.header_bits;
        let known = self.packets.len();
        let mut next = 0;
        while room > header_bits {
            if next == self.packets.len() {
                if !is_ready(source, filling) {
                    break;
                }
                self.begin_packet(source, filling);
            }
            let packet = &mut self.packets[next];
            let bits = packet.unsent_bits.min(room - header_bits);
            if bits > 0 {
                packet.unsent_bits -= bits;
                packet.pieces += 1;
                room -= bits + header_bits;
                pieces.push(Piece {
                    packet: packet.number,
                    bits,
                });
            }
            next += 1;
        }
        self.packets.len() - known
    }

    fn begin_packet(&mut self, source: &mut PacketSource, filling: Filling) {
        let bits = filling.packaging.bits_of(source.head_is_sid());
        self.packets.push(Packet {
            number: self.begun,
            arrival_symbol: source.head().unwrap_or(0),
            bits,
            is_measured: filling.is_measuring,
            is_lost: false,
            unsent_bits: bits,
            pieces: 0,
        });
        self.begun += 1;
        source.pop();
    }

    fn position(&self, piece: &Piece) -> usize {
        self.packets
            .partition_point(|packet| packet.number < piece.packet)
    }

    pub fn is_of_measured_packet(&self, piece: &Piece) -> bool {
        self.packets[self.position(piece)].is_measured
    }

    /// Notes what became of a block, and gives `settle` each packet whose fate is now known.
    pub fn end_block(
        &mut self,
        pieces: &[Piece],
        is_delivered: bool,
        packaging: Packaging,
        mut settle: impl FnMut(Packet),
    ) {
        self.losses_in_a_row = if is_delivered {
            0
        } else {
            self.losses_in_a_row + 1
        };
        let is_sent_again =
            packaging.is_acknowledged && self.losses_in_a_row <= MOST_LOSSES_IN_A_ROW;
        for piece in pieces {
            let position = self.position(piece);
            let packet = &mut self.packets[position];
            packet.pieces -= 1;
            if !is_delivered && is_sent_again && !packet.is_lost {
                packet.unsent_bits += piece.bits;
            } else if !is_delivered {
                packet.is_lost = true;
                // Without acknowledgements the UE does not learn of the loss, and sends the rest.
                if packaging.is_acknowledged {
                    packet.unsent_bits = 0;
                }
            }
            if packet.pieces == 0 && packet.unsent_bits == 0 {
                settle(self.packets.remove(position));
            }
        }
    }

    /// Throws away what is unsent of the packets that had arrived by `symbol`.
    pub fn discard_until(&mut self, symbol: u64, mut settle: impl FnMut(Packet)) {
        self.packets.retain_mut(|packet| {
            if packet.unsent_bits > 0 && packet.arrival_symbol <= symbol {
                packet.unsent_bits = 0;
                packet.is_lost = true;
                if packet.pieces == 0 {
                    settle(*packet);
                    return false;
                }
            }
            true
        });
    }
}

fn is_ready(source: &PacketSource, filling: Filling) -> bool {
    source
        .head()
        .is_some_and(|symbol| symbol <= filling.ready_symbol)
}
