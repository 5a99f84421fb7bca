//! The PUCCH link: what is sent, and what a base station makes of it. Each lane holds one trial.
//!
//! | Formats | Sent as | Received by |
//! |---|---|---|
//! | 0 and 1, and LTE's | A sequence or its phase | `detector.rs`, without a channel estimate |
//! | 2, 3 and 4 | Coded bits, `mapping.rs` | `estimator.rs` and `demodulator.rs`, then a decoder |

mod demodulator;
mod detector;
mod estimator;
mod mapping;
mod message;
mod receiver;
mod waveform;

pub use mapping::{Scrambling, resource_elements};
pub use message::Message;
pub use receiver::{BitCounts, Heard, PucchLink, Scratch};
pub use waveform::{Symbol, waveform};
