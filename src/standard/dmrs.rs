//! Which symbols of an NR PUSCH carry DM-RS, TS 38.211 §6.4.1.1.3.
//!
//! The tables list positions from a reference point: the start of the slot under mapping type A,
//! and the first symbol of the PUSCH under type B or within an intra-slot hop. l_0 is the position
//! of the front-loaded DM-RS, and l_d the number of symbols from the reference point to the end.

use super::grid::SymbolSet;
use super::units::{Symbol, SymbolCount};

/// The tables have no entry for mapping type A with a smaller l_d.
const SHORTEST_TYPE_A_SYMBOLS: u8 = 4;

/// The PUSCH mapping type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mapping {
    /// Counted from the slot's start, with `dmrs-TypeA-Position` 2 or 3.
    A { l0: u8 },
    /// Counted from the first symbol of the PUSCH.
    B,
}

/// One of the two hops of intra-slot hopping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SlotHop {
    First,
    Second,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DmrsConfig {
    pub mapping: Mapping,
    /// `dmrs-AdditionalPosition`, 0 to 3.
    pub additional: u8,
    /// Whether each DM-RS takes two adjacent symbols.
    pub double: bool,
}

impl DmrsConfig {
    /// The DM-RS of `length` symbols from `start` without intra-slot hopping, tables 6.4.1.1.3-3
    /// and -4. `None` where the tables have no entry.
    pub fn positions(self, start: Symbol, length: SymbolCount) -> Option<SymbolSet> {
        match self.mapping {
            Mapping::A { l0 } => {
                let l_d = start.0 + length.0;
                // Three additional positions are defined only for l_0 = 2.
                if l_d < SHORTEST_TYPE_A_SYMBOLS || (self.additional == 3 && l0 == 3) {
                    return None;
                }
                self.relative_positions(l0, l_d)
            }
            Mapping::B => Some(self.relative_positions(0, length.0)?.shifted(start.0)),
        }
    }

    /// All DM-RS symbols, counted from the reference point.
    fn relative_positions(self, l0: u8, l_d: u8) -> Option<SymbolSet> {
        let additional = if self.double {
            self.additional_double(l_d)?
        } else {
            self.additional_single(l_d)
        };
        let first_symbols: SymbolSet = additional.iter().copied().chain([l0]).collect();
        Some(first_symbols | first_symbols.shifted(u8::from(self.double)))
    }

    /// The positions after l_0 in table 6.4.1.1.3-3.
    fn additional_single(self, l_d: u8) -> &'static [u8] {
        // The columns are `dmrs-AdditionalPosition` 1, 2 and 3.
        let row: [&[u8]; 3] = match (self.mapping, l_d) {
            (Mapping::A { .. }, 8..=9) => [&[7], &[7], &[7]],
            (Mapping::A { .. }, 10..=11) => [&[9], &[6, 9], &[6, 9]],
            (Mapping::A { .. }, 12) => [&[9], &[6, 9], &[5, 8, 11]],
            (Mapping::A { .. }, 13..) => [&[11], &[7, 11], &[5, 8, 11]],
            (Mapping::B, 5..=7) => [&[4], &[4], &[4]],
            (Mapping::B, 8..=9) => [&[6], &[3, 6], &[3, 6]],
            (Mapping::B, 10..=11) => [&[8], &[4, 8], &[3, 6, 9]],
            (Mapping::B, 12..) => [&[10], &[5, 10], &[3, 6, 9]],
            _ => return &[],
        };
        self.additional
            .checked_sub(1)
            .map_or(&[], |column| row[usize::from(column)])
    }

    /// The positions after l_0 in table 6.4.1.1.3-4; `None` where it has no entry.
    fn additional_double(self, l_d: u8) -> Option<&'static [u8]> {
        let shortest = match self.mapping {
            Mapping::A { l0 } => l0 + 2,
            Mapping::B => 5,
        };
        if self.additional > 1 || l_d < shortest {
            return None;
        }
        Some(match (self.additional, self.mapping, l_d) {
            (1, Mapping::A { .. }, 10..=12) => &[8],
            (1, Mapping::A { .. }, 13..) => &[10],
            (1, Mapping::B, 8..=9) => &[5],
            (1, Mapping::B, 10..=11) => &[7],
            (1, Mapping::B, 12..) => &[9],
            _ => &[],
        })
    }

    /// The DM-RS of an intra-slot hop of `length` symbols from `start`, table 6.4.1.1.3-6. `None`
    /// where the table has no entry.
    pub fn hop_positions(
        self,
        hop: SlotHop,
        start: Symbol,
        length: SymbolCount,
    ) -> Option<SymbolSet> {
        let SymbolCount(l_d) = length;
        let has_additional = self.additional > 0;
        let positions: &[u8] = match (self.mapping, hop) {
            _ if self.double || l_d == 0 => return None,
            (Mapping::A { .. }, _) if l_d < SHORTEST_TYPE_A_SYMBOLS => return None,
            (Mapping::A { l0: 2 }, SlotHop::First) if has_additional && l_d == 7 => &[2, 6],
            (Mapping::A { l0 }, SlotHop::First) => &[l0],
            _ if has_additional && l_d >= 5 => &[0, 4],
            _ => &[0],
        };
        Some(
            positions
                .iter()
                .map(|position| start.0 + position)
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(set: Option<SymbolSet>) -> Vec<u8> {
        set.unwrap().iter().collect()
    }

    #[test]
    fn intra_slot_hopping_doubles_the_dmrs_of_a_full_slot() {
        let dmrs = DmrsConfig {
            mapping: Mapping::A { l0: 2 },
            additional: 1,
            double: false,
        };
        assert_eq!(list(dmrs.positions(Symbol(0), SymbolCount(14))), [2, 11]);
        assert_eq!(
            list(dmrs.hop_positions(SlotHop::First, Symbol(0), SymbolCount(7))),
            [2, 6]
        );
        assert_eq!(
            list(dmrs.hop_positions(SlotHop::Second, Symbol(7), SymbolCount(7))),
            [7, 11]
        );
        assert_eq!(
            dmrs.hop_positions(SlotHop::First, Symbol(0), SymbolCount(3)),
            None
        );
    }

    #[test]
    fn double_symbols_take_the_next_symbol_too() {
        let dmrs = |mapping| DmrsConfig {
            mapping,
            additional: 1,
            double: true,
        };
        assert_eq!(
            list(dmrs(Mapping::A { l0: 3 }).positions(Symbol(0), SymbolCount(14))),
            [3, 4, 10, 11]
        );
        assert_eq!(
            list(dmrs(Mapping::B).positions(Symbol(2), SymbolCount(10))),
            [2, 3, 9, 10]
        );
        assert_eq!(
            dmrs(Mapping::A { l0: 3 }).positions(Symbol(0), SymbolCount(4)),
            None
        );
        assert_eq!(dmrs(Mapping::B).positions(Symbol(0), SymbolCount(4)), None);
    }
}
