//! PUSCH DM-RS, TS 38.211 §6.4.1.1 (type 1) and TS 36.211 §5.5.2.1.
//!
//! In both, the four ports are orthogonal over each group of four subcarriers.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::numeric::{Complex32, narrow, phasor};
use crate::standard::gold::Gold;
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB};
use crate::standard::low_papr;

/// Subcarriers over which the ports are orthogonal.
pub const GROUP: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PilotKind {
    /// NR CP-OFDM: a Gold sequence tied to the common resource blocks.
    Gold,
    /// NR DFT-s-OFDM: a low-PAPR sequence that starts with the allocation.
    LowPapr,
    /// LTE: the same on every subcarrier, with ports as cyclic shifts.
    Lte,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pilots {
    pub kind: PilotKind,
    /// With one CDM group, the odd subcarriers of a DM-RS symbol carry data.
    pub shares_symbol: bool,
    pub bwp_start_prb: u16,
}

/// What tells one UE's signal from another's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sender {
    pub cell_id: u16,
    pub rnti: u16,
    pub port: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leak {
    /// The ports are orthogonal.
    None,
    /// Another sequence, which acts as noise.
    Scrambled,
    /// The same pilots: the receiver sees the sum of both channels.
    Whole,
}

impl Pilots {
    /// Which half of the subcarriers a port uses; always 0 in LTE.
    pub fn comb(self, port: u8) -> usize {
        if self.kind == PilotKind::Lte { 0 } else { usize::from(port / 2) }
    }

    /// The subcarriers of a group that carry a comb.
    pub fn offsets(self, comb: usize) -> &'static [usize] {
        if self.kind == PilotKind::Lte { &[0, 1, 2, 3] } else { [&[0, 2], &[1, 3]][comb] }
    }

    /// The pilot energy in a group over that of a data element, TS 38.214 table 6.2.2-1.
    pub fn group_energy(self) -> f32 {
        if self.shares_symbol { 2.0 } else { 4.0 }
    }

    /// The energy that a port's DM-RS symbols put on each comb, over that of a data element.
    pub fn comb_energies(self, port: u8) -> [f32; 2] {
        let filled = self.shares_symbol || self.kind == PilotKind::Lte;
        [0, 1].map(|comb| if filled { 1.0 } else { 2.0 * f32::from(comb == self.comb(port)) })
    }

    /// What another UE's pilots do to the despread pilots of `own`, where their PRBs overlap.
    pub fn leak(self, own: (Sender, &PrbSet), kind: PilotKind, other: (Sender, &PrbSet)) -> Leak {
        let same_sequence =
            kind == self.kind && own.0.cell_id == other.0.cell_id && (kind == PilotKind::Gold || own.1 == other.1);
        match (same_sequence, own.0.port == other.0.port) {
            _ if self.comb(own.0.port) != self.comb(other.0.port) => Leak::None,
            (true, true) => Leak::Whole,
            (true, false) => Leak::None,
            (false, _) => Leak::Scrambled,
        }
    }

    /// The low-PAPR base sequence for an allocation, without group or sequence hopping. For one
    /// and two PRBs, LTE borrows NR's sequences of that length.
    pub fn base_sequence(self, cell_id: u16, prbs: u16) -> Vec<Complex32> {
        let length = usize::from(prbs) * if self.kind == PilotKind::Lte { 12 } else { 6 };
        match self.kind {
            PilotKind::Gold => Vec::new(),
            _ => low_papr::phases(u32::from(cell_id % 30), 0, length).map(|turns| narrow(phasor(turns))).collect(),
        }
    }

    /// Writes a port's pilots into `out`, the allocation's subcarriers in symbol `l` of slot `n_s`.
    /// Other subcarriers are left alone.
    pub fn write(self, base: &[Complex32], sender: Sender, prbs: &PrbSet, (n_s, l): (u64, u8), out: &mut [Complex32]) {
        let port = sender.port;
        if self.kind == PilotKind::Lte {
            let turns = [Complex32::ONE, Complex32::I, -Complex32::ONE, -Complex32::I];
            let quarters = [0, 2, 1, 3][usize::from(port)];
            return out.iter_mut().zip(base).enumerate().for_each(|(k, (out, r))| *out = r * turns[k * quarters % 4]);
        }
        let amplitude = (self.group_energy() / 2.0).sqrt();
        let cover = [amplitude, if port % 2 == 1 { -amplitude } else { amplitude }];
        let mut elements = out.iter_mut().skip(self.comb(port)).step_by(2).enumerate();
        if self.kind == PilotKind::LowPapr {
            return elements.for_each(|(n, out)| *out = base[n] * cover[n % 2]);
        }
        let id = u64::from(sender.cell_id);
        let c_init = (((14 * n_s + u64::from(l) + 1) * (2 * id + 1)) << 17) + 2 * id;
        for run in prbs.runs() {
            let mut gold = Gold::at(c_init as u32, 12 * u64::from(self.bwp_start_prb + run.start));
            for (n, out) in elements.by_ref().take(run.len() * SUBCARRIERS_PER_PRB / 2) {
                let bits = gold.take(2);
                *out = Complex32::new(1.0 - 2.0 * (bits & 1) as f32, 1.0 - (bits & 2) as f32)
                    * (FRAC_1_SQRT_2 * cover[n % 2]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::standard::gold;

    fn symbol(kind: PilotKind, port: u8) -> Vec<Complex32> {
        let pilots = Pilots { kind, shares_symbol: false, bwp_start_prb: 3 };
        let mut out = vec![Complex32::ZERO; 72];
        pilots.write(
            &pilots.base_sequence(77, 6),
            Sender { cell_id: 77, rnti: 1, port },
            &PrbSet::run(10, 6),
            (5, 2),
            &mut out,
        );
        out
    }

    #[test]
    fn ports_are_orthogonal_in_every_group() {
        for kind in [PilotKind::Gold, PilotKind::LowPapr, PilotKind::Lte] {
            for (p, q) in (0..16).map(|pair| (pair / 4, pair % 4)) {
                for (a, b) in symbol(kind, p).chunks(GROUP).zip(symbol(kind, q).chunks(GROUP)) {
                    let product: Complex32 = a.iter().zip(b).map(|(a, b)| a * b.conj()).sum();
                    assert!((product - if p == q { 4.0 } else { 0.0 }).norm() < 1e-5);
                }
            }
        }
    }

    #[test]
    fn the_gold_sequence_counts_from_common_resource_block_zero() {
        let c_init = (1 << 17) * (14 * 5 + 2 + 1) * (2 * 77 + 1) + 2 * 77;
        for (n, got) in (13 * 6..).zip(symbol(PilotKind::Gold, 0).into_iter().step_by(2)) {
            let sign = |i| 1.0 - 2.0 * gold::bit(c_init, i) as f32;
            assert!((got - Complex32::new(sign(2 * n), sign(2 * n + 1))).norm() < 1e-5);
        }
    }
}
