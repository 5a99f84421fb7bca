//! What simulations count, and the estimates and 95 % confidence intervals that follow from it.
//!
//! - [`tally`] and [`histogram`] hold whole-number counts, in independent folds.
//! - [`interval`] gives any statistic of those counts an interval, by the jackknife.
//! - [`curve`] finds where an error rate crosses a target.
//! - [`gain`] turns crossings into the required SNR and the gain of hopping, with their intervals.
//! - [`queues`] tests whether a load is more than can be served.

pub mod curve;
pub mod gain;
pub mod histogram;
pub mod interval;
pub mod queues;
pub mod tally;
