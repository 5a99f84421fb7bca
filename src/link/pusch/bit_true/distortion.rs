//! Adds the UE's EVM and the transients of its hops to its resource elements.

use crate::link::pusch::Transmission;
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::Purpose;

/// `signal` is by segment, symbol and allocated subcarrier.
pub fn distort(transmission: &Transmission, signal: &mut [Complex32]) {
    let link = transmission.link;
    if !link.radio.hardware.distorts() {
        return;
    }
    let segments = transmission.segments;
    let key = transmission
        .block
        .purpose(Purpose::Hardware)
        .purpose(Purpose::Noise);
    let mut gaussians = Gaussians::new(key.with(segments[0].begins()));
    let mut noise = vec![Complex32::ZERO; link.config.subcarriers()];
    for (index, segment) in segments.iter().enumerate() {
        for symbol in segment.symbol_set().iter() {
            let loss = link.loss(segments, index, symbol);
            gaussians.fill(
                &mut noise,
                (transmission.emission.distortion + loss.leakage()).sqrt(),
            );
            for (value, noise) in signal[transmission.elements_of(index, symbol)]
                .iter_mut()
                .zip(&noise)
            {
                *value = *value * loss.amplitude() + noise;
            }
        }
    }
}
