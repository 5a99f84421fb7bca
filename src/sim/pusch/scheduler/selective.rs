//! Frequency-selective scheduling: what is known of a UE's channel across the band, and the place
//! whose hops look best.

use std::ops::Range;

use super::link_adaptation::sinr_of;
use crate::hopping::Segment;
use crate::hopping::legal_starts::LegalStarts;
use crate::hopping::pusch::Pusch;
use crate::hopping::rules::Grant;
use crate::numeric::lanes::ln;
use crate::numeric::vectorized;

/// A UE's channel on each PRB, as last sounded.
#[derive(Debug, Default)]
pub struct Sounding {
    /// When it was taken.
    pub slot: Option<i64>,
    /// Summed over the antennas.
    pub powers: Vec<f32>,
    /// The SINR for a unit of channel power that `sums` assume.
    scale: f32,
    /// The sum of ln(1 + SINR) over the PRBs below each.
    sums: Vec<f32>,
}

impl Sounding {
    /// Takes in new `powers`.
    pub fn renew(&mut self, slot: i64, scale: f32) {
        (self.slot, self.scale) = (Some(slot), scale.max(1e-3));
        self.sums.resize(self.powers.len() + 1, 0.0);
        vectorized!(
            self.sums[1..]
                .iter_mut()
                .zip(&self.powers)
                .for_each(|(mean_capacity, power)| *mean_capacity = ln(1.0 + self.scale * power))
        );
        for prb in 1..self.sums.len() {
            self.sums[prb] += self.sums[prb - 1];
        }
    }
}

/// The places that a group may take in one slot, with the PRBs that their hops land on.
#[derive(Debug, Default)]
pub struct Offers {
    /// The grant, and its stretch of `runs`.
    open: Vec<(Grant, Range<usize>)>,
    runs: Vec<(u16, u16)>,
    /// PRBs in the runs of each.
    prbs: f32,
    segments: Vec<Segment>,
}

impl Offers {
    pub fn list(&mut self, (pusch, places): (&Pusch, &LegalStarts), template: Grant) {
        self.open.clear();
        self.runs.clear();
        let contiguous = pusch.allocation.shape.len() == pusch.allocation.shape.end();
        for &start_prb in &places.packed {
            for choice in
                (0..pusch.rule.choices()).filter(|&choice| places.allows(start_prb, choice))
            {
                let (grant, first) = (
                    Grant {
                        start_prb,
                        choice,
                        ..template
                    },
                    self.runs.len(),
                );
                if pusch.transmit(&grant, &mut self.segments).is_ok() && !self.segments.is_empty() {
                    for prbs in self.segments.iter().map(|segment| &segment.prbs) {
                        if contiguous {
                            self.runs.push((prbs.first(), prbs.end()));
                        } else {
                            self.runs
                                .extend(prbs.runs().map(|run| (run.start, run.end)));
                        }
                    }
                    self.open.push((grant, first..self.runs.len()));
                    self.prbs =
                        self.segments.len() as f32 * f32::from(pusch.allocation.shape.len());
                }
            }
        }
    }

    /// The number of the best open offer, and the channel power that stands for all its hops.
    pub fn best(&self, sounding: &Sounding) -> Option<(usize, f32)> {
        let mut best = (usize::MAX, -1.0);
        let on = |&(first, end): &(u16, u16)| {
            sounding.sums[usize::from(end)] - sounding.sums[usize::from(first)]
        };
        for (number, (_, runs)) in self.open.iter().enumerate() {
            let mean_capacity = self.runs[runs.start + 1..runs.end]
                .iter()
                .fold(on(&self.runs[runs.start]), |sum, run| sum + on(run));
            best = if mean_capacity > best.1 {
                (number, mean_capacity)
            } else {
                best
            };
        }
        (best.0 != usize::MAX).then(|| (best.0, sinr_of(best.1 / self.prbs) / sounding.scale))
    }

    pub fn grant(&self, number: usize) -> Grant {
        self.open[number].0
    }

    /// Closes an offer that was granted or proved taken.
    pub fn close(&mut self, number: usize) {
        self.open.swap_remove(number);
    }
}
