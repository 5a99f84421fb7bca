//! PUCCH formats 0 and 1: what is sent, and how it is detected.

mod detector;
mod waveform;

pub use detector::{Decision, Detector, Verdict};
pub use waveform::{Symbol, waveform};
