//! The values of the PUSCH DM-RS, TS 38.211 §6.4.1.1 and TS 36.211 §5.5.2.1.
//!
//! Both engines take every UE's DM-RS from here, so which UEs send the same one, and how much two
//! different ones leak into each other, follows from the sequences themselves. Group and sequence
//! hopping are off.

use std::f32::consts::FRAC_1_SQRT_2;

use super::dmrs::{Dmrs, DmrsKind, UeIdentity};
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::{Complex32, narrow, phasor};
use crate::standard::gold;
use crate::standard::gold::Gold;
use crate::standard::grid::{MAX_PRBS, PrbSet, SUBCARRIERS_PER_PRB};
use crate::standard::low_papr;

/// Sequence groups u, TS 38.211 §6.4.1.1.1.2 and TS 36.211 §5.5.1.3.
const SEQUENCE_GROUPS: u16 = 30;
/// n_DMRS^(2) for the four ports: the multiples of 3 in TS 36.211 table 5.5.2.1.1-1.
const LTE_PORT_SHIFTS: [usize; 4] = [0, 6, 3, 9];
const LTE_SYMBOLS_PER_SLOT: u8 = 7;
/// Six QPSK symbols.
const GOLD_BITS_PER_PRB: u32 = 12;
/// Gold sequences that are kept, at about half a kilobyte each. A network can ask for far more.
const MAX_CACHED_GOLD_SEQUENCES: usize = 1 << 13;

/// What a cell ID contributes to the DM-RS. Cells that agree in this send the same sequences.
pub fn sequence_id(kind: DmrsKind, cell_id: u16) -> u16 {
    if kind == DmrsKind::LowPapr {
        cell_id % SEQUENCE_GROUPS
    } else {
        cell_id
    }
}

/// Whether two cells send the same sequence, but perhaps for a cyclic shift.
pub fn share_base_sequence(kind: DmrsKind, cell_id: u16, other_id: u16) -> bool {
    if kind == DmrsKind::Gold {
        cell_id == other_id
    } else {
        cell_id % SEQUENCE_GROUPS == other_id % SEQUENCE_GROUPS
    }
}

/// One DM-RS symbol of one UE.
#[derive(Clone, Copy, Debug)]
pub struct DmrsSymbol<'a> {
    pub layout: Dmrs,
    pub sender: UeIdentity,
    pub prbs: &'a PrbSet,
    /// In LTE, the subframe.
    pub slot_in_frame: u64,
    pub symbol: u8,
}

impl DmrsSymbol<'_> {
    fn sequence_id(&self) -> u16 {
        sequence_id(self.layout.kind, self.sender.cell_id)
    }

    /// The amplitude of the even and the odd elements in NR. Odd ports negate every second one,
    /// TS 38.211 table 6.4.1.1.3-1.
    fn frequency_cover(&self) -> [f32; 2] {
        let amplitude = (self.layout.group_energy() / 2.0).sqrt();
        if self.sender.port % 2 == 1 {
            [amplitude, -amplitude]
        } else {
            [amplitude, amplitude]
        }
    }
}

/// Makes DM-RS symbols, and remembers the sequences behind them.
#[derive(Debug, Default)]
pub struct DmrsSequences {
    /// The twelve Gold bits of each PRB of the bandwidth part.
    gold: KeyMap<Vec<u16>>,
    /// Low-PAPR sequences, with their cyclic shift.
    low_papr: KeyMap<Vec<Complex32>>,
    /// n_PN, by cell and slot.
    lte_cell_shifts: KeyMap<usize>,
}

impl DmrsSequences {
    /// Fills `out`, the allocation's subcarriers, with zeros between the DM-RS elements.
    pub fn write(&mut self, dmrs: &DmrsSymbol, out: &mut [Complex32]) {
        match dmrs.layout.kind {
            DmrsKind::Gold => self.write_gold(dmrs, out),
            DmrsKind::LowPapr => self.write_low_papr(dmrs, out),
            DmrsKind::Lte => self.write_lte(dmrs, out),
        }
    }

    fn write_gold(&mut self, dmrs: &DmrsSymbol, out: &mut [Complex32]) {
        let cover = dmrs.frequency_cover();
        let comb = dmrs.layout.comb(dmrs.sender.port);
        out.fill(Complex32::ZERO);
        let words = self.gold(dmrs);
        let (by_prb, _) = out.as_chunks_mut::<SUBCARRIERS_PER_PRB>();
        for (prb, out) in dmrs.prbs.iter().zip(by_prb) {
            for n in 0..SUBCARRIERS_PER_PRB / 2 {
                let bits = words[usize::from(prb)] >> (2 * n);
                let qpsk =
                    Complex32::new(1.0 - 2.0 * f32::from(bits & 1), 1.0 - f32::from(bits & 2));
                out[2 * n + comb] = qpsk * (FRAC_1_SQRT_2 * cover[n % 2]);
            }
        }
    }

    fn write_low_papr(&mut self, dmrs: &DmrsSymbol, out: &mut [Complex32]) {
        let cover = dmrs.frequency_cover();
        let comb = dmrs.layout.comb(dmrs.sender.port);
        out.fill(Complex32::ZERO);
        for (n, value) in self.low_papr(dmrs, out.len() / 2, 0).iter().enumerate() {
            out[2 * n + comb] = value * cover[n % 2];
        }
    }

    fn write_lte(&mut self, dmrs: &DmrsSymbol, out: &mut [Complex32]) {
        let port_shift = LTE_PORT_SHIFTS[usize::from(dmrs.sender.port)];
        let shift = (self.lte_cell_shift(dmrs) + port_shift) % SUBCARRIERS_PER_PRB;
        out.copy_from_slice(self.low_papr(dmrs, out.len(), shift));
    }

    /// TS 38.211 §6.4.1.1.1.1. The sequence counts from common resource block 0.
    fn gold(&mut self, dmrs: &DmrsSymbol) -> &[u16] {
        if self.gold.len() > MAX_CACHED_GOLD_SEQUENCES {
            self.gold.clear();
        }
        let id = u64::from(dmrs.sequence_id());
        let symbol_in_frame = 14 * dmrs.slot_in_frame + u64::from(dmrs.symbol);
        let c_init = (((symbol_in_frame + 1) * (2 * id + 1)) << 17) + 2 * id;
        let first_bit = u64::from(GOLD_BITS_PER_PRB) * u64::from(dmrs.layout.bwp_start_prb);
        self.gold
            .entry(Key::new(c_init).with(first_bit))
            .or_insert_with(|| {
                let mut gold = Gold::at(c_init as u32, first_bit);
                (0..MAX_PRBS)
                    .map(|_| gold.take(GOLD_BITS_PER_PRB) as u16)
                    .collect()
            })
    }

    /// The cell's base sequence with a cyclic shift of `shift` twelfths.
    fn low_papr(&mut self, dmrs: &DmrsSymbol, length: usize, shift: usize) -> &[Complex32] {
        let group = u32::from(dmrs.sequence_id() % SEQUENCE_GROUPS);
        let is_lte = dmrs.layout.kind == DmrsKind::Lte;
        self.low_papr
            .entry(Key::of((is_lte, group, length, shift)))
            .or_insert_with(|| {
                let shifted = |(n, cycles): (usize, f64)| {
                    narrow(phasor(cycles + (n * shift % 12) as f64 / 12.0))
                };
                if is_lte {
                    low_papr::lte_phases(group, 0, length)
                        .enumerate()
                        .map(shifted)
                        .collect()
                } else {
                    low_papr::phases(group, 0, length)
                        .enumerate()
                        .map(shifted)
                        .collect()
                }
            })
    }

    /// n_PN of TS 36.211 §5.5.2.1.1: a cyclic shift that changes with the cell and the slot, and
    /// cannot be turned off.
    fn lte_cell_shift(&mut self, dmrs: &DmrsSymbol) -> usize {
        let id = dmrs.sequence_id();
        let c_init = u32::from(32 * (id / SEQUENCE_GROUPS) + id % SEQUENCE_GROUPS);
        let n_s = 2 * dmrs.slot_in_frame + u64::from(dmrs.symbol / LTE_SYMBOLS_PER_SLOT);
        let n_pn = || gold::byte(c_init, u64::from(LTE_SYMBOLS_PER_SLOT) * n_s) as usize;
        *self
            .lte_cell_shifts
            .entry(Key::new(c_init.into()).with(n_s))
            .or_insert_with(n_pn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::phy::dmrs::GROUP;

    /// Six PRBs from PRB 10 of a bandwidth part that begins on common RB 3.
    fn symbol(
        kind: DmrsKind,
        cell_id: u16,
        port: u8,
        slot_in_frame: u64,
        symbol: u8,
    ) -> Vec<Complex32> {
        let dmrs = DmrsSymbol {
            layout: Dmrs {
                kind,
                shares_symbol: false,
                bwp_start_prb: 3,
            },
            sender: UeIdentity {
                cell_id,
                rnti: 1,
                port,
            },
            prbs: &PrbSet::run(10, 6),
            slot_in_frame,
            symbol,
        };
        let mut out = vec![Complex32::ONE; 72];
        DmrsSequences::default().write(&dmrs, &mut out);
        out
    }

    #[test]
    fn ports_are_orthogonal_in_every_group() {
        for kind in [DmrsKind::Gold, DmrsKind::LowPapr, DmrsKind::Lte] {
            for (p, q) in (0..16).map(|pair| (pair / 4, pair % 4)) {
                let first = symbol(kind, 77, p, 5, 2);
                let second = symbol(kind, 77, q, 5, 2);
                for (a, b) in first.chunks(GROUP).zip(second.chunks(GROUP)) {
                    let product: Complex32 = a.iter().zip(b).map(|(a, b)| a * b.conj()).sum();
                    assert!((product - if p == q { 4.0 } else { 0.0 }).norm() < 1e-5);
                }
            }
        }
    }

    #[test]
    fn the_gold_sequence_counts_from_common_resource_block_zero() {
        let c_init = (1 << 17) * (14 * 5 + 2 + 1) * (2 * 77 + 1) + 2 * 77;
        for (n, got) in (13 * 6..).zip(symbol(DmrsKind::Gold, 77, 0, 5, 2).into_iter().step_by(2)) {
            let sign = |i| 1.0 - 2.0 * gold::bit(c_init, i) as f32;
            assert!((got - Complex32::new(sign(2 * n), sign(2 * n + 1))).norm() < 1e-5);
        }
    }

    #[test]
    fn cell_ids_30_apart_share_a_sequence_only_under_nr_transform_precoding() {
        let same = |kind| symbol(kind, 0, 0, 1, 3) == symbol(kind, 30, 0, 1, 3);
        assert!(same(DmrsKind::LowPapr));
        assert!(!same(DmrsKind::Gold));
        assert!(!same(DmrsKind::Lte));
    }

    #[test]
    fn the_lte_cyclic_shift_changes_in_every_slot() {
        // Cell 100 has group 10, and these shifts in the first four slots.
        for (slot, shift) in [2.0, 10.0, 6.0, 10.0].into_iter().enumerate() {
            let sent = symbol(DmrsKind::Lte, 100, 0, slot as u64 / 2, [3, 10][slot % 2]);
            for (n, cycles) in low_papr::phases(10, 0, 72).enumerate() {
                assert!((sent[n] - narrow(phasor(cycles + n as f64 * shift / 12.0))).norm() < 1e-5);
            }
        }
    }
}
