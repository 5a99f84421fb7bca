//! The values of the PUSCH DM-RS, TS 38.211 §6.4.1.1 and TS 36.211 §5.5.2.1.
//!
//! Both engines take every UE's DM-RS from here, so which UEs send the same one, and how much two
//! different ones leak into each other, follows from the sequences themselves.

use std::f32::consts::FRAC_1_SQRT_2;

use super::dmrs::{Dmrs, DmrsKind, DmrsType, UeIdentity};
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::{Complex32, narrow, phasor};
use crate::standard::gold;
use crate::standard::gold::Gold;
use crate::standard::grid::{MAX_PRBS, PrbSet, SUBCARRIERS_PER_PRB};
use crate::standard::low_papr::{self, SHORTEST_HOPPING_SEQUENCE, SequenceHopping};

/// Sequence groups u, TS 38.211 §6.4.1.1.1.2 and TS 36.211 §5.5.1.3.
const SEQUENCE_GROUPS: u16 = 30;
/// n_DMRS^(2) for the four ports: the multiples of 3 in TS 36.211 table 5.5.2.1.1-1.
const LTE_PORT_SHIFTS: [usize; 4] = [0, 6, 3, 9];
/// n_DMRS^(1) for each `cyclicShift`, TS 36.211 table 5.5.2.1.1-2.
const LTE_CELL_SHIFTS: [usize; 8] = [0, 2, 3, 4, 6, 8, 9, 10];
const LTE_SYMBOLS_PER_SLOT: u8 = 7;
/// The values that `scramblingID0` and `nPUSCH-Identity` can take.
pub const GOLD_IDS: i32 = 1 << 16;
pub const LOW_PAPR_IDS: i32 = 1008;
/// Gold sequences that are kept, at about half a kilobyte each. A network can ask for far more.
const MAX_CACHED_GOLD_SEQUENCES: usize = 1 << 13;

/// N_ID or n_ID^RS in a cell.
fn identity(dmrs: Dmrs, cell_id: u16) -> u16 {
    let id = i32::from(cell_id) + dmrs.sequence.id_offset;
    if dmrs.kind == DmrsKind::Gold {
        id.rem_euclid(GOLD_IDS) as u16
    } else {
        id.rem_euclid(LOW_PAPR_IDS) as u16
    }
}

/// What a cell contributes to the DM-RS. Cells that agree in this always send the same sequences.
pub fn sequence_id(dmrs: Dmrs, cell_id: u16) -> u16 {
    if dmrs.kind == DmrsKind::LowPapr && dmrs.sequence.hopping != SequenceHopping::Group {
        identity(dmrs, cell_id) % SEQUENCE_GROUPS
    } else {
        identity(dmrs, cell_id)
    }
}

/// Whether two cells without a sequence rule send the same sequence, but perhaps for a cyclic shift.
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
    /// Whether it is the second half of a double symbol.
    pub is_second: bool,
}

impl DmrsSymbol<'_> {
    fn identity(&self) -> u16 {
        identity(self.layout, self.sender.cell_id)
    }

    /// The amplitudes of a group's two elements in NR, TS 38.211 tables 6.4.1.1.3-1 and -2. Odd ports
    /// negate the second element, and the later half of the ports the second symbol.
    #[inline]
    pub fn cover(&self) -> [f32; 2] {
        let sign = |is_negated: bool| if is_negated { -1.0 } else { 1.0 };
        let is_late_port = self.sender.port >= self.layout.dmrs_type.ports_per_symbol();
        let first =
            (self.layout.group_energy() / 2.0).sqrt() * sign(is_late_port && self.is_second);
        [first, first * sign(self.sender.port % 2 == 1)]
    }

    /// c_init of TS 38.211 §6.4.1.1.1.1.
    #[inline]
    pub fn gold_seed(&self) -> u32 {
        let id = u64::from(self.identity());
        let symbol_in_frame = 14 * self.slot_in_frame + u64::from(self.symbol);
        ((((symbol_in_frame + 1) * (2 * id + 1)) << 17) + 2 * id) as u32
    }

    /// n_s in LTE, which has two slots in a subframe.
    fn lte_slot(&self) -> u64 {
        2 * self.slot_in_frame + u64::from(self.symbol / LTE_SYMBOLS_PER_SLOT)
    }

    /// f_ss: the sequence group without hopping.
    fn first_group(&self) -> u32 {
        let assignment = u16::from(self.layout.sequence.group_assignment);
        ((self.identity() + assignment) % SEQUENCE_GROUPS).into()
    }

    /// The seed of LTE's sequence hopping and cyclic shifts.
    fn lte_c_init(&self) -> u32 {
        32 * u32::from(self.identity() / SEQUENCE_GROUPS) + self.first_group()
    }

    /// u and v, TS 38.211 §6.4.1.1.1.2 and TS 36.211 §5.5.1.3 and §5.5.1.4. They change with each
    /// DM-RS in NR, and with each slot in LTE.
    fn group_and_number(&self, length: usize) -> (u32, u32) {
        let id = u32::from(self.identity());
        let groups = u32::from(SEQUENCE_GROUPS);
        let (n, number_seed) = if self.layout.kind == DmrsKind::Lte {
            (self.lte_slot(), self.lte_c_init())
        } else {
            (
                14 * self.slot_in_frame + u64::from(self.symbol - u8::from(self.is_second)),
                id,
            )
        };
        match self.layout.sequence.hopping {
            SequenceHopping::Group => (
                (gold::byte(id / groups, n) + self.first_group()) % groups,
                0,
            ),
            SequenceHopping::Sequence if length >= SHORTEST_HOPPING_SEQUENCE => {
                (self.first_group(), gold::bit(number_seed, n))
            }
            _ => (self.first_group(), 0),
        }
    }
}

/// Two for each DM-RS element of a port.
fn gold_bits_per_prb(dmrs_type: DmrsType) -> u32 {
    (2 * SUBCARRIERS_PER_PRB) as u32 / u32::from(dmrs_type.combs())
}

/// For each PRB of the bandwidth part, the [`gold::taps`] of its bits: two for each DM-RS element.
pub fn gold_taps(dmrs: Dmrs) -> Vec<Vec<u32>> {
    let bits_per_prb = gold_bits_per_prb(dmrs.dmrs_type) as usize;
    let first_bit = bits_per_prb * usize::from(dmrs.bwp_start_prb);
    let taps = gold::taps(first_bit as u64, bits_per_prb * usize::from(MAX_PRBS));
    taps.chunks(bits_per_prb).map(<[u32]>::to_vec).collect()
}

/// Makes DM-RS symbols, and remembers the sequences behind them.
#[derive(Debug, Default)]
pub struct DmrsSequences {
    /// The Gold bits of each PRB of the bandwidth part.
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
        let cover = dmrs.cover();
        let comb = dmrs.layout.comb(dmrs.sender.port);
        out.fill(Complex32::ZERO);
        let offsets = dmrs.layout.offsets(comb);
        let group_size = dmrs.layout.group_size();
        let words = self.gold(dmrs);
        let (by_prb, _) = out.as_chunks_mut::<SUBCARRIERS_PER_PRB>();
        for (prb, out) in dmrs.prbs.iter().zip(by_prb) {
            let mut bits = words[usize::from(prb)];
            for group in out.chunks_exact_mut(group_size) {
                for (&offset, amplitude) in offsets.iter().zip(cover) {
                    let qpsk =
                        Complex32::new(1.0 - 2.0 * f32::from(bits & 1), 1.0 - f32::from(bits & 2));
                    group[offset] = qpsk * (FRAC_1_SQRT_2 * amplitude);
                    bits >>= 2;
                }
            }
        }
    }

    fn write_low_papr(&mut self, dmrs: &DmrsSymbol, out: &mut [Complex32]) {
        let cover = dmrs.cover();
        let comb = dmrs.layout.comb(dmrs.sender.port);
        out.fill(Complex32::ZERO);
        for (n, value) in self.low_papr(dmrs, out.len() / 2, 0).iter().enumerate() {
            out[2 * n + comb] = value * cover[n % 2];
        }
    }

    fn write_lte(&mut self, dmrs: &DmrsSymbol, out: &mut [Complex32]) {
        let shift = self.lte_shift(dmrs);
        out.copy_from_slice(self.low_papr(dmrs, out.len(), shift));
    }

    /// The cyclic shift, in twelfths.
    fn lte_shift(&mut self, dmrs: &DmrsSymbol) -> usize {
        let port_shift = LTE_PORT_SHIFTS[usize::from(dmrs.sender.port)];
        let configured_shift = LTE_CELL_SHIFTS[usize::from(dmrs.layout.sequence.cyclic_shift)];
        (self.lte_cell_shift(dmrs) + configured_shift + port_shift) % SUBCARRIERS_PER_PRB
    }

    /// Equal for low-PAPR symbols of which [`Self::write`] makes the same values.
    pub fn low_papr_fingerprint(&mut self, dmrs: &DmrsSymbol) -> Key {
        let subcarriers = usize::from(dmrs.prbs.len()) * SUBCARRIERS_PER_PRB;
        let (length, form) = if dmrs.layout.kind == DmrsKind::Lte {
            (
                subcarriers,
                Key::default().joined(self.lte_shift(dmrs) as u64),
            )
        } else {
            let [first, second] = dmrs.cover().map(|amplitude| u64::from(amplitude.to_bits()));
            let comb = dmrs.layout.comb(dmrs.sender.port) as u64;
            (
                subcarriers / 2,
                Key::default().joined(first << 32 | second).joined(comb),
            )
        };
        let (group, number) = dmrs.group_and_number(length);
        form.joined((length as u64) << 32 | u64::from(group << 1 | number))
    }

    /// For each PRB of the bandwidth part, two bits for each DM-RS element, TS 38.211 §6.4.1.1.1.1.
    /// The sequence counts from common resource block 0.
    fn gold(&mut self, dmrs: &DmrsSymbol) -> &[u16] {
        if self.gold.len() > MAX_CACHED_GOLD_SEQUENCES {
            self.gold.clear();
        }
        let c_init = dmrs.gold_seed();
        let bits_per_prb = gold_bits_per_prb(dmrs.layout.dmrs_type);
        let first_bit = u64::from(bits_per_prb) * u64::from(dmrs.layout.bwp_start_prb);
        self.gold
            .entry(
                Key::default()
                    .joined(c_init.into())
                    .joined(first_bit << 4 | u64::from(bits_per_prb)),
            )
            .or_insert_with(|| {
                let mut gold = Gold::at(c_init, first_bit);
                (0..MAX_PRBS)
                    .map(|_| gold.take(bits_per_prb) as u16)
                    .collect()
            })
    }

    /// The cell's base sequence with a cyclic shift of `shift` twelfths.
    fn low_papr(&mut self, dmrs: &DmrsSymbol, length: usize, shift: usize) -> &[Complex32] {
        let (group, number) = dmrs.group_and_number(length);
        let is_lte = dmrs.layout.kind == DmrsKind::Lte;
        self.low_papr
            .entry(Key::of((is_lte, group, number, length, shift)))
            .or_insert_with(|| {
                let shifted = |(n, cycles): (usize, f64)| {
                    narrow(phasor(cycles + (n * shift % 12) as f64 / 12.0))
                };
                if is_lte {
                    low_papr::lte_phases(group, number, length)
                        .enumerate()
                        .map(shifted)
                        .collect()
                } else {
                    low_papr::phases(group, number, length)
                        .enumerate()
                        .map(shifted)
                        .collect()
                }
            })
    }

    /// n_PN of TS 36.211 §5.5.2.1.1: a cyclic shift that changes with the cell and the slot, and
    /// cannot be turned off.
    fn lte_cell_shift(&mut self, dmrs: &DmrsSymbol) -> usize {
        let c_init = dmrs.lte_c_init();
        let n_s = dmrs.lte_slot();
        let n_pn = || gold::byte(c_init, u64::from(LTE_SYMBOLS_PER_SLOT) * n_s) as usize;
        *self
            .lte_cell_shifts
            .entry(Key::default().joined(u64::from(c_init) << 32 | n_s))
            .or_insert_with(n_pn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Six PRBs from PRB 10 of a bandwidth part that begins on common RB 3.
    fn symbol(
        kind: DmrsKind,
        cell_id: u16,
        port: u8,
        slot_in_frame: u64,
        symbol: u8,
    ) -> Vec<Complex32> {
        written(&DmrsSymbol {
            sender: UeIdentity {
                cell_id,
                rnti: 1,
                port,
            },
            slot_in_frame,
            symbol,
            ..first_symbol(Dmrs::basic(kind, 3), 0, &PrbSet::run(10, 6))
        })
    }

    fn first_symbol(layout: Dmrs, port: u8, prbs: &PrbSet) -> DmrsSymbol<'_> {
        DmrsSymbol {
            layout,
            sender: UeIdentity {
                cell_id: 100,
                rnti: 1,
                port,
            },
            prbs,
            slot_in_frame: 0,
            symbol: 2,
            is_second: false,
        }
    }

    fn written(dmrs: &DmrsSymbol) -> Vec<Complex32> {
        let mut out = vec![Complex32::ONE; 12 * usize::from(dmrs.prbs.len())];
        DmrsSequences::default().write(dmrs, &mut out);
        out
    }

    fn type_2() -> Dmrs {
        Dmrs {
            dmrs_type: DmrsType::Two,
            free_combs: 3,
            ..Dmrs::basic(DmrsKind::Gold, 3)
        }
    }

    #[test]
    fn ports_are_orthogonal_in_every_group_of_a_double_symbol() {
        let basic = |kind| Dmrs::basic(kind, 3);
        let cases = [
            (basic(DmrsKind::Gold), 8),
            (basic(DmrsKind::LowPapr), 8),
            (basic(DmrsKind::Lte), 4),
            (type_2(), 12),
        ];
        let prbs = PrbSet::run(10, 6);
        for (layout, ports) in cases {
            let both_symbols = |port| {
                let first = first_symbol(layout, port, &prbs);
                [
                    written(&first),
                    written(&DmrsSymbol {
                        symbol: 3,
                        is_second: true,
                        ..first
                    }),
                ]
            };
            for (p, q) in (0..ports * ports).map(|pair| (pair / ports, pair % ports)) {
                let (own, other) = (both_symbols(p), both_symbols(q));
                for first in (0..72).step_by(layout.group_size()) {
                    let product: Complex32 = (first..first + layout.group_size())
                        .map(|k| own[0][k] * other[0][k].conj() + own[1][k] * other[1][k].conj())
                        .sum();
                    let wanted = if p == q {
                        2.0 * layout.group_energy()
                    } else {
                        0.0
                    };
                    assert!(
                        (product - wanted).norm() < 1e-4,
                        "{layout:?}: ports {p} and {q}"
                    );
                }
            }
        }
    }

    #[test]
    fn type_2_takes_four_values_of_the_sequence_in_each_common_resource_block() {
        let sent = written(&first_symbol(type_2(), 3, &PrbSet::run(10, 1)));
        let c_init = (1 << 17) * (2 + 1) * (2 * 100 + 1) + 2 * 100;
        let sign = |i| 1.0 - 2.0 * gold::bit(c_init, i) as f32;
        let mut wanted = [Complex32::ZERO; 12];
        for ((n, k), cover) in (4 * 13..).zip([2, 3, 8, 9]).zip([1.0, -1.0, 1.0, -1.0]) {
            // Three CDM groups without data raise the DM-RS by 4.77 dB.
            wanted[k] = Complex32::new(sign(2 * n), sign(2 * n + 1)) * cover * 1.5_f32.sqrt();
        }
        assert!(
            sent.iter()
                .zip(wanted)
                .all(|(got, wanted)| (got - wanted).norm() < 1e-5)
        );
    }

    #[test]
    fn the_group_or_the_number_hops_with_each_dmrs_in_nr_and_each_slot_in_lte() {
        let hops = |kind, hopping, places: [(u64, u8); 4]| {
            let mut layout = Dmrs::basic(kind, 0);
            layout.sequence.hopping = hopping;
            let prbs = PrbSet::run(0, 12);
            places.map(|(slot_in_frame, symbol)| {
                DmrsSymbol {
                    slot_in_frame,
                    symbol,
                    ..first_symbol(layout, 0, &prbs)
                }
                .group_and_number(72)
            })
        };
        let nr = |hopping| {
            hops(
                DmrsKind::LowPapr,
                hopping,
                [(0, 2), (0, 6), (0, 7), (0, 11)],
            )
        };
        assert_eq!(
            nr(SequenceHopping::Group),
            [(9, 0), (13, 0), (28, 0), (0, 0)]
        );
        assert_eq!(
            nr(SequenceHopping::Sequence),
            [(10, 1), (10, 1), (10, 0), (10, 0)]
        );
        let lte = |hopping| hops(DmrsKind::Lte, hopping, [(0, 3), (0, 10), (1, 3), (1, 10)]);
        assert_eq!(
            lte(SequenceHopping::Group),
            [(15, 0), (26, 0), (9, 0), (21, 0)]
        );
        assert_eq!(
            lte(SequenceHopping::Sequence),
            [(10, 0), (10, 1), (10, 0), (10, 0)]
        );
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
