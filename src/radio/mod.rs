//! The UE's radio: its imperfect [`hardware`], and how one layer leaves its [`transmitter`]'s
//! antennas.
//!
//! An [`emission::Emission`] is what both do to one attempt. [`propagation`] applies that to one
//! link's channel for the event loop and the SRS, and [`lanes`] to sixteen channels at once. What
//! the receiver does about it is in `link`.

pub mod emission;
pub mod hardware;
pub mod lanes;
pub mod propagation;
pub mod transmitter;

use hardware::Hardware;
use transmitter::Transmitter;

/// The default is an ideal radio with one antenna.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Radio {
    pub hardware: Hardware,
    pub transmitter: Transmitter,
}

impl Radio {
    pub fn is_ideal(&self) -> bool {
        self.transmitter.antennas == 1 && self.hardware.is_ideal()
    }
}
