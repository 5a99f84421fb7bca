//! The bit-true engine: coded bits on resource elements, through the channel, into a real receiver.
//!
//! | Step | File |
//! |---|---|
//! | CRC, encoding, rate matching, scrambling, modulation and mapping | `transmitter.rs` |
//! | The EVM and the transients of the UE's hardware | `distortion.rs` |
//! | y = h x + interference + noise, on each resource element and antenna | `rx_grid.rs` |
//! | Channel estimation from the DM-RS | `estimator.rs` |
//! | MRC or IRC, and the MMSE equaliser of DFT-s-OFDM | `equalizer.rs` |
//! | Demapping, HARQ combining and decoding | `harq.rs` |
//!
//! The channel multiplies each resource element, so there is no inter-carrier or inter-symbol
//! interference. Signals are scaled so that the wanted UE's data has unit mean energy.

mod distortion;
mod equalizer;
mod estimator;
pub mod harq;
pub mod plans;
mod rx_grid;
pub mod transmitter;

use super::{Engine, Outcome, Reception, Transmission};
use crate::numeric::Complex32;
use crate::numeric::lanes::{Lanes, ln};
use crate::radio::propagation::Propagation;
use equalizer::Equalizer;
use estimator::Estimator;
use harq::{SoftBuffer, SoftDecoder};
use rx_grid::RxGrid;
use transmitter::Transmitter;

/// The engine's working space, which one thread reuses for all its receptions.
#[derive(Default)]
pub struct BitTrue {
    transmitter: Transmitter,
    grid: RxGrid,
    estimator: Estimator,
    equalizer: Equalizer,
    decoder: SoftDecoder,
}

impl BitTrue {
    /// Leaves the attempt's data symbols and their SINRs in the equaliser. It goes window by
    /// window, since the segments of one window share their channel estimate.
    fn equalize(&mut self, reception: &Reception<Vec<Complex32>>, channels: &mut Propagation) {
        let transmission = &reception.wanted.transmission;
        let mut noise = reception.noise();
        self.equalizer.begin(transmission.link);
        self.estimator.begin();
        let mut first_segment = 0;
        for window in transmission.segments.chunk_by(|a, b| a.window == b.window) {
            let segments = first_segment..first_segment + window.len();
            self.grid
                .receive(reception, segments.clone(), channels, &mut noise);
            self.estimator.observe(
                reception,
                segments.clone(),
                &self.grid,
                &mut self.transmitter,
            );
            self.equalizer
                .add(reception, segments, &self.grid, &self.estimator);
            first_segment += window.len();
        }
    }
}

impl Engine for BitTrue {
    /// The resource elements: by segment, symbol and allocated subcarrier.
    type Signal = Vec<Complex32>;
    type SoftBuffer = SoftBuffer;

    fn send(&mut self, transmission: &Transmission, signal: &mut Self::Signal) {
        self.transmitter.send(transmission, signal);
        distortion::distort(transmission, signal);
    }

    fn elements(signal: &Self::Signal) -> &[Complex32] {
        signal
    }

    fn receive(
        &mut self,
        reception: &Reception<Self::Signal>,
        channels: &mut Propagation,
        soft_buffer: &mut SoftBuffer,
    ) -> Outcome {
        let transmission = &reception.wanted.transmission;
        self.equalize(reception, channels);
        if reception.attempt == 0 {
            soft_buffer.clear(&transmission.coding.code);
        }
        self.decoder.combine(
            &mut self.transmitter,
            transmission,
            &self.equalizer.symbols,
            &self.equalizer.sinrs,
            soft_buffer,
        );
        let decoded = self.decoder.decode(
            &mut self.transmitter,
            transmission,
            soft_buffer,
            reception.is_last_attempt,
        );
        Outcome {
            decoded,
            mean_capacity: reception
                .needs_sinr
                .then(|| mean_capacity(&self.equalizer.sinrs)),
        }
    }
}

/// The mean of ln(1 + SINR) over the data elements.
fn mean_capacity(sinrs: &[f32]) -> f32 {
    // The SINR changes little from one element to the next, so every seventh run of four will do.
    const RUN: usize = 4;
    const RUN_STEP: usize = 7;
    let runs = sinrs.as_chunks::<RUN>().0.iter().step_by(RUN_STEP);
    let elements = RUN * runs.len().max(1);
    let mut sum = Lanes::ZERO;
    for &run in runs {
        sum += (Lanes(run) + 1.0).map(ln);
    }
    sum.total() / elements as f32
}
