//! Which symbols of an NR PUSCH carry DM-RS, TS 38.211 §6.4.1.1.3.

use super::grid::SymbolSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mapping {
    /// Counted from the slot's start, with `dmrs-TypeA-Position` 2 or 3.
    A { l0: u8 },
    /// Counted from the first symbol of the PUSCH.
    B,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DmrsConfig {
    pub mapping: Mapping,
    /// `dmrs-AdditionalPosition`, 0 to 3.
    pub additional: u8,
    pub double: bool,
}

impl DmrsConfig {
    /// The DM-RS of `length` symbols from `start` without intra-slot hopping, tables 6.4.1.1.3-3
    /// and -4. `None` where the tables have no entry.
    pub fn positions(self, start: u8, length: u8) -> Option<SymbolSet> {
        let (origin, l0, l_d) = match self.mapping {
            Mapping::A { l0 } => (0, l0, start + length),
            Mapping::B => (start, 0, length),
        };
        let type_a = self.mapping != Mapping::B;
        if type_a && (l_d < 4 || (self.additional == 3 && l0 == 3)) {
            return None;
        }
        let added = if self.double {
            self.added_double(type_a, l0, l_d)?
        } else {
            self.added_single(type_a, l_d)
        };
        let firsts: SymbolSet = added.iter().copied().chain([l0]).collect();
        Some((firsts | firsts.shifted(u8::from(self.double))).shifted(origin))
    }

    fn added_single(self, type_a: bool, l_d: u8) -> &'static [u8] {
        let by_position: [&[u8]; 3] = match (type_a, l_d) {
            (true, 8..=9) => [&[7], &[7], &[7]],
            (true, 10..=11) => [&[9], &[6, 9], &[6, 9]],
            (true, 12) => [&[9], &[6, 9], &[5, 8, 11]],
            (true, 13..) => [&[11], &[7, 11], &[5, 8, 11]],
            (false, 5..=7) => [&[4], &[4], &[4]],
            (false, 8..=9) => [&[6], &[3, 6], &[3, 6]],
            (false, 10..=11) => [&[8], &[4, 8], &[3, 6, 9]],
            (false, 12..) => [&[10], &[5, 10], &[3, 6, 9]],
            _ => return &[],
        };
        self.additional
            .checked_sub(1)
            .map_or(&[], |column| by_position[usize::from(column)])
    }

    fn added_double(self, type_a: bool, l0: u8, l_d: u8) -> Option<&'static [u8]> {
        if self.additional > 1 || l_d < if type_a { l0 + 2 } else { 5 } {
            return None;
        }
        Some(match (self.additional, type_a, l_d) {
            (1, true, 10..=12) => &[8],
            (1, true, 13..) => &[10],
            (1, false, 8..=9) => &[5],
            (1, false, 10..=11) => &[7],
            (1, false, 12..) => &[9],
            _ => &[],
        })
    }

    /// The DM-RS of one hop of `l_d` symbols from `start`, table 6.4.1.1.3-6.
    pub fn hop_positions(self, second_hop: bool, start: u8, l_d: u8) -> Option<SymbolSet> {
        let more = self.additional > 0;
        let positions: &[u8] = match (self.mapping, second_hop) {
            _ if self.double || l_d == 0 => return None,
            (Mapping::A { .. }, _) if l_d < 4 => return None,
            (Mapping::A { l0: 2 }, false) if more && l_d == 7 => &[2, 6],
            (Mapping::A { l0 }, false) => &[l0],
            _ if more && l_d >= 5 => &[0, 4],
            _ => &[0],
        };
        Some(positions.iter().map(|position| start + position).collect())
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
        assert_eq!(list(dmrs.positions(0, 14)), [2, 11]);
        assert_eq!(list(dmrs.hop_positions(false, 0, 7)), [2, 6]);
        assert_eq!(list(dmrs.hop_positions(true, 7, 7)), [7, 11]);
        assert_eq!(dmrs.hop_positions(false, 0, 3), None);
    }

    #[test]
    fn double_symbols_take_the_next_symbol_too() {
        let dmrs = |mapping| DmrsConfig {
            mapping,
            additional: 1,
            double: true,
        };
        assert_eq!(
            list(dmrs(Mapping::A { l0: 3 }).positions(0, 14)),
            [3, 4, 10, 11]
        );
        assert_eq!(list(dmrs(Mapping::B).positions(2, 10)), [2, 3, 9, 10]);
        assert_eq!(dmrs(Mapping::A { l0: 3 }).positions(0, 4), None);
        assert_eq!(dmrs(Mapping::B).positions(0, 4), None);
    }
}
