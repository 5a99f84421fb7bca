//! The guard period in which an LTE-M UE retunes to another narrowband, TS 36.211 §5.2.5.

use super::Segment;
use crate::standard::lte_m::{NARROWBAND_PRBS, Narrowbands};

/// Punctures `guard_symbols` at each hop between adjacent subframes: the last of the earlier one,
/// and then the first of the later one.
#[inline]
pub fn puncture_guards(segments: &mut [Segment], guard_symbols: u8, carrier_prbs: u16) {
    if guard_symbols == 0 {
        return;
    }
    let narrowband = |prb| {
        Narrowbands { carrier_prbs }
            .locate(prb)
            .map(|(number, _)| number)
    };
    for later in 1..segments.len() {
        let [before, after] = [segments[later - 1], segments[later]];
        let [from, to] = [before.prbs.first(), after.prbs.first()];
        // A PUCCH may lie outside every narrowband.
        let retunes = from != to
            && (from.abs_diff(to) >= NARROWBAND_PRBS || narrowband(from) != narrowband(to));
        if after.slot == before.slot + 1 && retunes {
            segments[later - 1].puncture_last();
            if guard_symbols > 1 {
                segments[later].puncture_first();
            }
        }
    }
}
