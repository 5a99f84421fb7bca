//! The frequency-domain field of an uplink grant, and the slot that a grant points at.

use std::fmt;

use super::riv;
use super::units::Slot;

/// From this many PRBs on, a grant has two hopping bits in place of one.
const TWO_HOP_BITS_PRBS: u16 = 50;

/// A frequency-domain resource assignment, from its most significant bit: an optional type bit,
/// zeros, the hopping bits and the RIV. TS 38.212 §7.3.1.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrequencyAssignment {
    /// With `dynamicSwitch`, the size of the type 0 bitmap that shares the field.
    pub switch_bitmap_bits: Option<u32>,
    /// N_UL,hop, the number of hopping bits.
    pub hop_bits: u32,
    /// Their value, which selects the offset.
    pub hop_value: u32,
    /// The number of bits that are left for the RIV.
    pub riv_bits: u32,
    pub riv: u32,
    /// The size of the field in a random access response, which pads or cuts it.
    pub response_bits: Option<u32>,
}

impl FrequencyAssignment {
    /// The field for an RIV over `size` units. The hopping bits take the RIV's top places.
    pub fn new(size: u16, riv: u32, hop_bits: u32, hop_value: u32) -> Self {
        let riv_bits = riv::width(size).saturating_sub(hop_bits);
        Self {
            switch_bitmap_bits: None,
            hop_bits,
            hop_value,
            riv_bits,
            riv,
            response_bits: None,
        }
    }

    /// The same in a random access response with `bits` bits for it, TS 38.213 §8.3 and
    /// TS 36.213 §6.2. A wider field has zeros after the hopping bits, which the RIV cannot use.
    pub fn in_response(self, bits: u32) -> Self {
        Self {
            riv_bits: self.riv_bits.min(bits - self.hop_bits),
            response_bits: Some(bits),
            ..self
        }
    }

    /// Whether the RIV fits the bits that are left for it.
    pub fn fits(self) -> bool {
        self.riv < 1 << self.riv_bits
    }
}

/// The bits, part by part, and what they mean.
impl fmt::Display for FrequencyAssignment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let used = self.hop_bits + self.riv_bits;
        let zeros = self
            .response_bits
            .or(self.switch_bitmap_bits)
            .unwrap_or(0)
            .saturating_sub(used);
        let type_bit = u32::from(self.switch_bitmap_bits.is_some());
        // Each part is a value and its number of bits.
        let parts = [
            (1, type_bit),
            (0, zeros),
            (self.hop_value, self.hop_bits),
            (self.riv, self.riv_bits),
        ];
        let words: Vec<String> = parts
            .iter()
            .filter(|(_, bits)| *bits > 0)
            .map(|&(value, bits)| format!("{value:0width$b}", width = bits as usize))
            .collect();
        write!(f, "{} ({} bits", words.join(" "), type_bit + zeros + used)?;
        if self.hop_bits > 0 {
            write!(f, ", hopping value {}", self.hop_value)?;
        }
        write!(f, ", RIV {})", self.riv)
    }
}

/// N_UL,hop for a bandwidth part or LTE carrier of this size, TS 38.214 §6.3.1 and
/// TS 36.213 table 8.4-1.
pub fn hop_bits(prbs: u16) -> u32 {
    if prbs < TWO_HOP_BITS_PRBS { 1 } else { 2 }
}

/// The hopping offset in PRBs that the hopping bits `value` select for Msg3 and MsgA, modulo an
/// initial bandwidth part of `prbs` PRBs, TS 38.213 table 8.3-1. `None` for the reserved value.
pub fn random_access_offset(prbs: u16, value: u32) -> Option<u16> {
    match value {
        0 => Some(prbs / 2),
        1 => Some(prbs / 4),
        2 if prbs >= TWO_HOP_BITS_PRBS => Some(prbs - prbs / 4),
        _ => None,
    }
}

/// K_s, the slot of a PUSCH granted in PDCCH slot `n`, TS 38.214 §6.1.2.1.
pub fn first_slot(n: Slot, pdcch_scs_khz: u16, pusch_scs_khz: u16, k2: u64) -> Slot {
    Slot(n.0 * u64::from(pusch_scs_khz) / u64::from(pdcch_scs_khz) + k2)
}

/// K2 of a PUSCH that carries only CSI: the largest entry `m` of the triggered reports' offset
/// lists, TS 38.214 §6.1.2.1. `None` if a list has no such entry.
pub fn csi_only_k2(report_offsets: &[Vec<u64>], m: usize) -> Option<u64> {
    report_offsets
        .iter()
        .try_fold(0, |k2, list| Some(k2.max(*list.get(m)?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hopping_bits_limit_the_length_that_fits_at_every_start() {
        for (prbs, longest) in [(25, 10), (51, 10), (52, 10), (106, 19), (273, 60)] {
            let fits = |length: u16| {
                (0..=prbs - length).all(|start| {
                    FrequencyAssignment::new(
                        prbs,
                        riv::encode(prbs, start, length).unwrap(),
                        hop_bits(prbs),
                        0,
                    )
                    .fits()
                })
            };
            assert!(fits(longest) && !fits(longest + 1), "{prbs} PRBs");
        }
    }

    #[test]
    fn a_response_pads_a_short_field_and_cuts_a_long_one() {
        assert_eq!(
            FrequencyAssignment::new(24, 25, 1, 1)
                .in_response(14)
                .to_string(),
            "00000 1 00011001 (14 bits, hopping value 1, RIV 25)"
        );
        let wide = FrequencyAssignment::new(273, 4096, 2, 2).in_response(14);
        assert!(wide.riv_bits == 12 && !wide.fits());
    }

    #[test]
    fn csi_only_takes_the_latest_report() {
        assert_eq!(csi_only_k2(&[vec![2, 7], vec![4, 3]], 1), Some(7));
        assert_eq!(csi_only_k2(&[vec![2, 7], vec![4]], 1), None);
        assert_eq!(first_slot(Slot(3), 30, 15, 4), Slot(5));
    }
}
