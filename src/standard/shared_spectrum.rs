//! RB sets and interlaces: TS 38.214 §7 and §6.1.2.2.3, and TS 38.211 §4.4.4.6.

use std::ops::Range;

use super::grid::PrbSet;

/// The fewest PRBs that an interlace may have in a bandwidth part.
pub const LEAST_INTERLACE_PRBS: u16 = 10;

/// The sets of interlaces that are not adjacent, TS 38.214 table 6.1.2.2.3-1 with m_0 added.
const LISTED_INTERLACES: [&[u16]; 8] = [
    &[0, 5],
    &[0, 1, 5, 6],
    &[1, 6],
    &[1, 2, 3, 4, 6, 7, 8, 9],
    &[2, 7],
    &[2, 3, 4, 7, 8, 9],
    &[3, 8],
    &[4, 9],
];

/// M, the number of interlaces at 15 or 30 kHz.
pub fn interlace_count(scs_khz: u16) -> u16 {
    150 / scs_khz
}

/// Whether interlaces, in ascending order, follow each other without a gap.
pub fn are_adjacent(interlaces: &[u16]) -> bool {
    interlaces.windows(2).all(|pair| pair[0] + 1 == pair[1])
}

/// Whether a grant can signal these interlaces, given in ascending order. At 30 kHz it has a
/// bitmap, and so can signal any.
pub fn can_grant_interlaces(scs_khz: u16, interlaces: &[u16]) -> bool {
    scs_khz == 30 || are_adjacent(interlaces) || LISTED_INTERLACES.contains(&interlaces)
}

/// The RB set that holds all of `prbs`.
pub fn rb_set_of(rb_sets: &[Range<u16>], prbs: PrbSet) -> Option<Range<u16>> {
    rb_sets
        .iter()
        .find(|set| set.start <= prbs.first() && prbs.end() <= set.end)
        .cloned()
}

/// Whether `prbs` lie in one RB set. A carrier without RB sets has no such limit.
pub fn is_in_one_rb_set(rb_sets: &[Range<u16>], prbs: PrbSet) -> bool {
    rb_sets.is_empty() || rb_set_of(rb_sets, prbs).is_some()
}

/// Whether an allocation begins or ends outside the RB sets. A UE gains access to whole RB sets,
/// and may use a guard band only between two that it sends in.
pub fn ends_in_guard_band(rb_sets: &[Range<u16>], prbs: PrbSet) -> bool {
    [prbs.first(), prbs.end() - 1]
        .into_iter()
        .any(|prb| !is_in_one_rb_set(rb_sets, PrbSet::run(prb, 1)))
}
