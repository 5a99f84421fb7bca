//! The search for the best legal hopping setting.
//!
//! [`families`] lists what the standard offers, each as a [`candidate`], and [`legal`] keeps those
//! that the scenario allows. [`search`] races them by an objective, over a [`spread`] of delays.

mod candidate;
mod families;
mod legal;
mod race;
pub mod search;
pub mod spread;
