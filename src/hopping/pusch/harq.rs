//! What HARQ decides about a PUSCH attempt: its redundancy versions, and the slot of the next one.

use super::Pusch;
use crate::hopping::rules::Grant;
use crate::standard::rv_after;

/// The time from one attempt of a block to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RoundTrip {
    /// NR: at least this many slots pass between the end of an attempt and the next.
    AtLeast { slots: u64 },
    /// LTE: the next attempt begins exactly this many uplink subframes after this one did.
    Synchronous { subframes: usize },
}

/// The HARQ configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HarqConfig {
    /// The most attempts of a block, the first included.
    pub transmissions: u8,
    pub processes: u8,
    pub round_trip: RoundTrip,
    /// The redundancy version of each attempt's first occasion, taken in turn.
    pub rv_sequence: Vec<u8>,
    /// `repK-RV`: the redundancy versions of a configured grant's first attempt.
    pub configured_rvs: Option<[u8; 4]>,
}

impl HarqConfig {
    /// The redundancy version of an occasion with the RV index `n`.
    pub fn redundancy_version(&self, attempt: u8, n: u16) -> u8 {
        let n = usize::from(n);
        match self.configured_rvs {
            Some(rvs) if attempt == 0 => rvs[n % rvs.len()],
            _ => {
                let granted = self.rv_sequence[usize::from(attempt) % self.rv_sequence.len()];
                rv_after(granted, n)
            }
        }
    }
}

impl Pusch {
    /// The earliest slot for the attempt after one that took `first_slot..=last_slot`.
    pub fn retransmission_slot(&self, first_slot: u64, last_slot: u64) -> u64 {
        let slot = match self.harq.round_trip {
            RoundTrip::AtLeast { slots } => self.next_start_slot(last_slot + 1 + slots, 1),
            RoundTrip::Synchronous { subframes } => (first_slot..)
                .filter(|&slot| self.can_begin(slot, 1))
                .nth(subframes),
        };
        slot.expect("a slot that took one attempt comes round again")
    }

    /// The next chance of a retransmission that found no room. In LTE that is a whole round later.
    pub fn postponed(&self, grant: Grant) -> Grant {
        match self.harq.round_trip {
            RoundTrip::AtLeast { .. } => {
                let earliest = grant.slot + 1;
                Grant {
                    slot: self.next_start_slot(earliest, 1).unwrap_or(earliest),
                    ..grant
                }
            }
            RoundTrip::Synchronous { .. } => Grant {
                slot: self.retransmission_slot(grant.slot, grant.slot),
                skipped: grant.skipped + 1,
                ..grant
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::Scenario;

    fn round_trip(keys: &[&str], subframe: u64) -> u64 {
        let scenario = Scenario::parse("carrier.rat = 'lte'", keys).unwrap();
        scenario.cases[0][0].groups[0]
            .pusch
            .hopping
            .retransmission_slot(subframe, subframe)
            - subframe
    }

    #[test]
    fn lte_round_trips_are_those_of_the_phich_and_grant_tables() {
        assert_eq!(round_trip(&[], 5), 8);
        assert_eq!(round_trip(&["pusch.tti_bundling=true"], 5), 16);
        assert_eq!(
            round_trip(
                &[
                    "pusch.tti_bundling=true",
                    "pusch.enhanced_harq_pattern=true"
                ],
                5
            ),
            12
        );
        for configuration in 1..=5 {
            assert_eq!(
                round_trip(&[&format!("carrier.tdd_config={configuration}")], 2),
                10
            );
        }
        assert_eq!(
            [2, 3, 4, 7, 8, 9].map(|subframe| round_trip(&["carrier.tdd_config=0"], subframe)),
            [4 + 7, 7 + 4, 6 + 7, 4 + 7, 7 + 4, 6 + 7]
        );
        // TS 36.213 tables 9.1.2-1 and 8-2: the wait for the PHICH, then for the PUSCH.
        assert_eq!(
            [2, 3, 4, 7, 8].map(|subframe| round_trip(&["carrier.tdd_config=6"], subframe)),
            [4 + 7, 6 + 5, 6 + 7, 4 + 7, 7 + 7]
        );
    }
}
