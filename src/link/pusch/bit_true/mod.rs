//! The real chain: coded bits on resource elements, through the channel, into a real receiver.
//!
//! The channel multiplies each resource element, so there is no inter-carrier or inter-symbol
//! interference. Signals are scaled so that the wanted UE's data has unit mean energy.

pub mod equalizer;
pub mod estimator;
pub mod rx_grid;
pub mod soft_buffer;
pub mod transmitter;

use std::sync::OnceLock;

use super::{Engine, Link, Outcome, Reception, Transmission};
use crate::channel::fading::response::{TapResponse, delay_phasor};
use crate::channel::fading::source::TapSource;
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE, ln};
use crate::numeric::stream::Purpose;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use equalizer::Equalizer;
use estimator::{ChunkPlan, Estimator};
use rx_grid::RxGrid;
use soft_buffer::{SoftBuffer, SoftDecoder};
use transmitter::Transmitter;

/// What the bit-true engine works out once for a link.
#[derive(Debug)]
pub struct Plans {
    /// Every allocated subcarrier.
    steering: TapResponse<WIDE>,
    /// The estimator's chunks for each comb.
    chunks: [OnceLock<Vec<ChunkPlan>>; 2],
}

impl Link {
    fn bit_true(&self) -> &Plans {
        self.bit_true.get_or_init(|| {
            let prbs: Vec<u16> = self.config.shape.iter().collect();
            let position = |k: usize| {
                usize::from(prbs[k / SUBCARRIERS_PER_PRB]) * SUBCARRIERS_PER_PRB
                    + k % SUBCARRIERS_PER_PRB
            };
            let point = |k, delay| delay_phasor(delay, position(k) as f64 * self.config.scs_hz());
            Plans {
                steering: TapResponse::new(&self.channel, self.config.subcarriers(), point),
                chunks: Default::default(),
            }
        })
    }
}

#[derive(Default)]
pub struct BitTrue {
    transmitter: Transmitter,
    air: RxGrid,
    estimator: Estimator,
    equalizer: Equalizer,
    decoder: SoftDecoder,
}

impl Engine for BitTrue {
    /// The resource elements: by segment, symbol and allocated subcarrier.
    type Signal = Vec<Complex32>;
    type SoftBuffer = SoftBuffer;

    fn send(&mut self, transmission: &Transmission, signal: &mut Self::Signal) {
        self.transmitter.send(transmission, signal);
    }

    fn receive(
        &mut self,
        reception: &Reception<Self::Signal>,
        channels: &mut dyn TapSource,
        soft: &mut SoftBuffer,
    ) -> Outcome {
        let transmission = &reception.wanted.transmission;
        let mut noise = Gaussians::new(
            transmission
                .block
                .purpose(Purpose::Noise)
                .with(reception.attempt.into()),
        );
        self.equalizer.begin(transmission.link);
        let mut first = 0;
        for window in transmission.segments.chunk_by(|a, b| a.window == b.window) {
            self.air
                .listen(reception, first..first + window.len(), channels, &mut noise);
            self.estimator
                .observe(transmission, window, &self.air, &mut self.transmitter);
            self.equalizer
                .add(transmission.link, window, &self.air, &self.estimator);
            first += window.len();
        }
        if reception.attempt == 0 {
            soft.clear(&transmission.coding.code);
        }
        self.decoder.combine(
            &mut self.transmitter,
            transmission,
            &self.equalizer.symbols,
            &self.equalizer.sinrs,
            soft,
        );
        // The SINR changes little from one element to the next, so every seventh stretch will do.
        let (sinrs, mut sum) = (
            self.equalizer.sinrs.as_chunks::<4>().0.iter().step_by(7),
            Lanes::ZERO,
        );
        sinrs
            .clone()
            .for_each(|&sinrs| sum += (Lanes(sinrs) + 1.0).map(ln));
        let mean_capacity = sum.total() / (4 * sinrs.len().max(1)) as f32;
        let decoded = self.decoder.decode(
            &mut self.transmitter,
            transmission,
            soft,
            reception.is_last_attempt,
        );
        Outcome {
            decoded,
            mean_capacity,
        }
    }
}
