//! What one UE has to say in each lane, and what that puts on its symbols.

use rand::RngExt;

use super::detector::MessageBits;
use super::mapping::{Layout, Mapper, Scrambling};
use super::waveform::{N, Symbol};
use crate::channel::fading::eigenmodes::Vector;
use crate::numeric::stream::Key;
use crate::phy::uci::UciCode;

pub enum Message {
    Sequence(Box<SequenceMessage>),
    Coded(CodedMessage),
}

/// That of format 0 or 1.
pub struct SequenceMessage {
    /// For each HARQ-ACK bit and then the scheduling request, the lanes in which it is 1.
    pub bits: MessageBits,
    /// What it multiplies the subcarriers of a data symbol by.
    pub on_data: [Vector; N],
    /// The same for the DM-RS, which only a scheduling request changes.
    pub on_dmrs: [Vector; N],
}

/// That of format 2, 3 or 4.
pub struct CodedMessage {
    pub layout: Layout,
    /// By lane and bit.
    pub payloads: Vec<u8>,
    pub scrambling: Vec<u8>,
    /// The data symbols of one slot, by OFDM symbol and subcarrier.
    elements: Vec<Vector>,
    /// For each [`Symbol`] with data, where it begins in `elements`.
    places: Vec<usize>,
}

impl CodedMessage {
    /// Draws a payload for each of the first `lanes`.
    pub fn draw(
        layout: Layout,
        code: &UciCode,
        symbols: &[Symbol],
        scrambling: Scrambling,
        key: Key,
        lanes: usize,
    ) -> Self {
        let mut rng = key.rng();
        let payloads =
            Vec::from_iter((0..lanes * code.bits).map(|_| u8::from(rng.random::<bool>())));
        let scrambling = scrambling.sequence(code.coded_bits);
        let mut mapper = Mapper::default();
        let mut mapped = Vec::new();
        let mut elements = Vec::new();
        for (lane, payload) in payloads.chunks_exact(code.bits).enumerate() {
            mapper.map(layout, code, payload, &scrambling, &mut mapped);
            elements.resize(mapped.len(), Vector::ZERO);
            for (all, &own) in elements.iter_mut().zip(&mapped) {
                all.set_lane(lane, own);
            }
        }
        // Every repetition carries the same.
        let mut next = 0;
        let place = |symbol: &Symbol| {
            let own = next % elements.len();
            next += N * usize::from(symbol.carries_data);
            own
        };
        Self {
            places: symbols.iter().map(place).collect(),
            layout,
            payloads,
            scrambling,
            elements,
        }
    }
}

impl Message {
    /// What goes on a subcarrier of the `nth` symbol, times `amplitude`.
    #[inline(always)]
    pub fn sent(
        &self,
        symbols: &[Symbol],
        nth: usize,
        subcarrier: usize,
        amplitude: f32,
    ) -> Vector {
        let symbol = &symbols[nth];
        let known = symbol.values[subcarrier] * amplitude;
        match self {
            Self::Sequence(own) if symbol.carries_data => own.on_data[subcarrier] * known,
            Self::Sequence(own) => own.on_dmrs[subcarrier] * known,
            Self::Coded(own) if symbol.carries_data => {
                own.elements[own.places[nth] + subcarrier] * amplitude + Vector::splat(known)
            }
            Self::Coded(_) => Vector::splat(known),
        }
    }
}
