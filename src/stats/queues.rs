//! Whether queues grow. In a steady state, a queue is as likely to be shorter at the end of a drop
//! than at its start as to be longer.

use statrs::function::beta::beta_reg;

use super::interval::Measure;
use super::tally::{Count, Counters, FEWEST_BATCHES, Folds};

/// The probability that one test takes steady queues for growing ones.
const RISK: f64 = 0.001;
/// The standard normal distribution exceeds this with the probability `RISK`.
const RISK_DEVIATIONS: f64 = 3.09;
/// A long run would also detect the last of the settling after the warm-up. So growth counts only
/// from this share of the arrivals.
const LEAST_GROWTH: f64 = 0.005;
/// For the same reason, it takes more than this many growing queues for each that shrinks.
const LEAST_ODDS: u64 = 8;
/// A growth by fewer packets may come from where the window ends, which is alike in every drop.
const FEWEST_PACKETS: f64 = 8.0;

/// Whether queues are longer at the end of a drop than at its start, beyond chance.
pub fn queues_grow(folds: &Folds) -> bool {
    let total = &folds.total;
    sum_grows(folds)
        || some_grow(total)
        || total[Count::QueuesRunAway] > LEAST_ODDS * total[Count::QueuesDrained]
}

/// Student's test on all queues together. It has little power with few drops, whose growth is
/// also held against that of a random walk with Poisson arrivals and departures.
fn sum_grows(folds: &Folds) -> bool {
    let sum = |omitted, count: Count| folds.sum(omitted, |counters| counters[count]);
    let packets = |omitted| sum(omitted, Count::QueuedAfter) - sum(omitted, Count::QueuedBefore);
    let growth = Measure::jackknife(folds.filled(), |omitted| {
        packets(omitted) / sum(omitted, Count::Arrived)
    });
    let has_few_drops = u64::from(folds.filled().count_ones()) < FEWEST_BATCHES;
    let beyond_walk = packets(None) > RISK_DEVIATIONS * (2.0 * sum(None, Count::Arrived)).sqrt();
    growth.estimate.value > LEAST_GROWTH
        && packets(None) >= FEWEST_PACKETS
        && ((has_few_drops && beyond_walk) || growth.is_positive(RISK))
}

/// A sign test, which finds a few overloaded UEs among many. It counts cells, as the queues of one
/// cell rise and fall together. Files from before cells were counted have only the queues.
fn some_grow(total: &Counters) -> bool {
    let has_cells = total[Count::CellsGrown] + total[Count::CellsShrunk] > 0;
    let count =
        |of_cells: Count, of_queues: Count| total[if has_cells { of_cells } else { of_queues }];
    let grown = count(Count::CellsGrown, Count::QueuesGrown);
    let shrunk = count(Count::CellsShrunk, Count::QueuesShrunk);
    // The regularised beta function is the chance of so many heads or more from a fair coin.
    grown > LEAST_ODDS * shrunk && beta_reg(grown as f64, shrunk as f64 + 1.0, 0.5) < RISK
}
