//! Frequency-selective scheduling: what is known of a UE's channel across the band, and the grant
//! whose hops look best.
//!
//! A grant is judged by the mean of ln(1 + SINR) over the PRBs of all its hops.

use std::ops::Range;

use super::link_adaptation::sinr_of;
use crate::hopping::Segment;
use crate::hopping::legal_starts::LegalStarts;
use crate::hopping::pusch::Pusch;
use crate::hopping::rules::Grant;
use crate::numeric::lanes::ln;
use crate::numeric::vectorized;

/// Far below this SINR, the capacities of PRBs would be too small to tell apart in an `f32`.
const LEAST_SINR_PER_POWER: f32 = 1e-3;

/// A UE's channel on each PRB, as last sounded.
#[derive(Debug, Default)]
pub struct ChannelKnowledge {
    /// The slot of that sounding.
    pub slot: Option<i64>,
    /// The channel's power by PRB, summed over the antennas.
    pub powers: Vec<f32>,
    /// The SINR for a unit of channel power that `capacity_below` assumes.
    sinr_per_power: f32,
    /// For each PRB, the sum of ln(1 + SINR) over the PRBs below it.
    capacity_below: Vec<f32>,
}

impl ChannelKnowledge {
    /// Takes in new `powers`.
    pub fn renew(&mut self, slot: i64, sinr_per_power: f32) {
        let sinr_per_power = sinr_per_power.max(LEAST_SINR_PER_POWER);
        self.slot = Some(slot);
        self.sinr_per_power = sinr_per_power;
        let sums = &mut self.capacity_below;
        sums.resize(self.powers.len() + 1, 0.0);
        vectorized!(
            sums[1..]
                .iter_mut()
                .zip(&self.powers)
                .for_each(|(capacity, power)| *capacity = ln(1.0 + sinr_per_power * power))
        );
        for prb in 1..sums.len() {
            sums[prb] += sums[prb - 1];
        }
    }

    /// The sum of ln(1 + SINR) over adjacent PRBs.
    fn capacity_on(&self, prbs: &Range<u16>) -> f32 {
        self.capacity_below[usize::from(prbs.end)] - self.capacity_below[usize::from(prbs.start)]
    }
}

#[derive(Debug)]
struct Offer {
    grant: Grant,
    /// Its part of [`Offers::runs`].
    runs: Range<usize>,
}

/// The grants that a group's UEs may be given in one slot, with the PRBs that their hops land on.
#[derive(Debug, Default)]
pub struct Offers {
    open: Vec<Offer>,
    /// The runs of adjacent PRBs of one offer after another.
    runs: Vec<Range<u16>>,
    /// The number of PRBs in all runs of an offer.
    prbs_per_offer: f32,
    segments: Vec<Segment>,
}

impl Offers {
    /// Opens an offer for each packed start PRB and legal entry of the offset list.
    pub fn list(&mut self, pusch: &Pusch, legal_starts: &LegalStarts, template: Grant) {
        self.open.clear();
        self.runs.clear();
        for &start_prb in &legal_starts.packed {
            for choice in 0..pusch.rule.choices() {
                if legal_starts.allows(start_prb, choice) {
                    self.add(
                        pusch,
                        Grant {
                            start_prb,
                            choice,
                            ..template
                        },
                    );
                }
            }
        }
    }

    fn add(&mut self, pusch: &Pusch, grant: Grant) {
        if pusch.transmit(&grant, &mut self.segments).is_err() || self.segments.is_empty() {
            return;
        }
        let shape = &pusch.allocation.shape;
        let is_contiguous = shape.len() == shape.end();
        let first_run = self.runs.len();
        for segment in &self.segments {
            if is_contiguous {
                self.runs.push(segment.prbs.first()..segment.prbs.end());
            } else {
                self.runs.extend(segment.prbs.runs());
            }
        }
        self.open.push(Offer {
            grant,
            runs: first_run..self.runs.len(),
        });
        self.prbs_per_offer = self.segments.len() as f32 * f32::from(shape.len());
    }

    /// The number of the best open offer, and the flat channel power with the same capacity.
    pub fn best(&self, knowledge: &ChannelKnowledge) -> Option<(usize, f32)> {
        let mut best_number = None;
        let mut best_capacity = -1.0;
        for (number, Offer { runs, .. }) in self.open.iter().enumerate() {
            let mut capacity = knowledge.capacity_on(&self.runs[runs.start]);
            for run in &self.runs[runs.start + 1..runs.end] {
                capacity += knowledge.capacity_on(run);
            }
            if capacity > best_capacity {
                best_number = Some(number);
                best_capacity = capacity;
            }
        }
        let number = best_number?;
        let sinr = sinr_of(best_capacity / self.prbs_per_offer);
        Some((number, sinr / knowledge.sinr_per_power))
    }

    pub fn grant(&self, number: usize) -> Grant {
        self.open[number].grant
    }

    /// Closes an offer that was granted or proved taken. Another takes its number.
    pub fn close(&mut self, number: usize) {
        self.open.swap_remove(number);
    }
}
