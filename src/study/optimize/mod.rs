//! The search for the best legal hopping setting.
//!
//! [`families`] lists what the standard offers, each as a [`candidate`], and [`legal`] keeps those
//! that the scenario allows. [`search`] races them by an [`objective`].

mod candidate;
mod families;
mod legal;
pub mod objective;
mod race;
pub mod search;
