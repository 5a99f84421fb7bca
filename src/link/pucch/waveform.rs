//! PUCCH formats 0 and 1 on the resource grid, TS 38.211 §6.3.2.3, §6.3.2.4 and §6.4.1.3.1.

use std::sync::LazyLock;

use crate::hopping::Segment;
use crate::hopping::pucch::{Pucch, cover_phase};
use crate::numeric::{Complex32, narrow, phasor};
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};
use crate::standard::low_papr;

/// The length of the sequences.
pub(super) const N: usize = SUBCARRIERS_PER_PRB;
const SEQUENCE_GROUPS: u32 = 30;

/// exp(j 2 pi k / N).
static ROOTS_OF_UNITY: LazyLock<[Complex32; N]> =
    LazyLock::new(|| std::array::from_fn(|k| narrow(phasor(k as f64 / N as f64))));
/// By sequence group.
static BASE_SEQUENCES: LazyLock<Vec<Vec<Complex32>>> = LazyLock::new(|| {
    let sequence = |u| low_papr::phases(u, 0, N).map(|cycles| narrow(phasor(cycles)));
    (0..SEQUENCE_GROUPS)
        .map(|u| sequence(u).collect())
        .collect()
});

/// The phase ramp across the subcarriers that a cyclic shift is.
pub(super) fn shift_ramp(cyclic_shift: u8) -> [Complex32; N] {
    std::array::from_fn(|k| ROOTS_OF_UNITY[k * usize::from(cyclic_shift) % N])
}

/// What selects the low-PAPR sequence of a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceCode {
    /// u.
    pub group: u32,
    pub cyclic_shift: u8,
}

/// One PRB on one OFDM symbol, before the message modulates it.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// In symbols from the start of the first slot.
    pub time: u64,
    pub prb: u16,
    pub code: SequenceCode,
    pub values: [Complex32; N],
    /// False for the DM-RS.
    pub carries_data: bool,
    /// The symbols of one diversity branch are added coherently.
    pub(super) branch: usize,
    /// The number of its segment.
    pub segment: usize,
}

/// The symbols of a PUCCH that begins in `first_slot`, with its repetitions.
pub fn waveform(pucch: &Pucch, first_slot: u64) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    let mut branches = Vec::new();
    for (number, part) in pucch.transmit(first_slot).iter().enumerate() {
        let segment = &part.segment;
        let prb = segment.prbs.first();
        // Format 0 has no DM-RS to bundle, so each of its segments stands alone.
        let window = if pucch.format == 0 {
            segment.begins()
        } else {
            segment.window.into()
        };
        let known = branches.iter().position(|&branch| branch == (window, prb));
        let branch = known.unwrap_or_else(|| {
            branches.push((window, prb));
            branches.len() - 1
        });
        let slot_start = (segment.slot - first_slot) * u64::from(SYMBOLS_PER_SLOT);
        let base = &BASE_SEQUENCES[part.u as usize];
        for (l, &cyclic_shift) in segment.symbol_set().iter().zip(&part.cyclic_shifts) {
            let ramp = shift_ramp(cyclic_shift);
            let cover = orthogonal_cover(pucch, segment, l);
            symbols.push(Symbol {
                time: slot_start + u64::from(l),
                prb,
                code: SequenceCode {
                    group: part.u,
                    cyclic_shift,
                },
                values: std::array::from_fn(|k| base[k] * ramp[k] * cover),
                carries_data: !segment.dmrs.contains(l),
                branch,
                segment: number,
            });
        }
    }
    symbols
}

/// The orthogonal cover code (OCC) on symbol `l`. A hop's data and its DM-RS are spread apart.
fn orthogonal_cover(pucch: &Pucch, segment: &Segment, l: u8) -> Complex32 {
    let spread_over = if segment.dmrs.contains(l) {
        segment.dmrs
    } else {
        segment.symbol_set().without(segment.dmrs)
    };
    let earlier = spread_over.iter().filter(|&other| other < l).count() as u8;
    let phase = cover_phase(spread_over.len(), pucch.occ, earlier);
    if phase == 0 {
        Complex32::ONE
    } else {
        narrow(phasor(f64::from(phase) / f64::from(spread_over.len())))
    }
}
