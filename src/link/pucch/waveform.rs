//! The part of a PUCCH that does not depend on its message, TS 38.211 §6.3.2 and §6.4.1.3, and
//! TS 36.211 §5.4.1 and §5.5.2.2.

use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

use crate::hopping::pucch::{LtePucch, Pucch, cover_phase};
use crate::hopping::{Segment, SequenceSegment};
use crate::numeric::{Complex32, narrow, phasor};
use crate::standard::gold::Gold;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT, SymbolSet};
use crate::standard::low_papr::{self, SEQUENCE_GROUPS, SHORTEST_HOPPING_SEQUENCE};
use crate::standard::lte::SYMBOLS_PER_HALF;

/// The subcarriers of a [`Symbol`].
pub(super) const N: usize = SUBCARRIERS_PER_PRB;
/// The subcarriers of a PRB that carry the DM-RS of format 2.
pub(super) const FORMAT2_DMRS: [usize; 4] = [1, 4, 7, 10];

/// exp(j 2 pi k / N).
static ROOTS_OF_UNITY: LazyLock<[Complex32; N]> =
    LazyLock::new(|| std::array::from_fn(|k| narrow(phasor(k as f64 / N as f64))));
/// Those of one PRB: NR's and LTE's, by sequence group.
static BASE_SEQUENCES: LazyLock<[Vec<Vec<Complex32>>; 2]> = LazyLock::new(|| {
    [false, true].map(|is_lte| {
        let sequence = |u| phasors(low_papr::phases_in(is_lte, u, 0, N));
        (0..SEQUENCE_GROUPS).map(sequence).collect()
    })
});

fn phasors(turns: impl IntoIterator<Item = f64>) -> Vec<Complex32> {
    turns
        .into_iter()
        .map(|turns| narrow(phasor(turns)))
        .collect()
}

/// The phase ramp across the subcarriers that a cyclic shift is.
pub(super) fn shift_ramp(cyclic_shift: u8) -> [Complex32; N] {
    std::array::from_fn(|k| ROOTS_OF_UNITY[k * usize::from(cyclic_shift) % N])
}

/// What selects the sequence of a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceCode {
    /// u, or in format 2 the identity of the DM-RS.
    pub group: u32,
    pub cyclic_shift: u8,
}

/// One PRB on one OFDM symbol, without the message.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// In symbols from the start of the first slot.
    pub time: u64,
    pub prb: u16,
    pub code: SequenceCode,
    /// In formats 2, 3 and 4, they are 0 where coded bits go.
    pub values: [Complex32; N],
    /// False if it has only the DM-RS.
    pub carries_data: bool,
    /// The symbols of one diversity branch are received coherently.
    pub(super) branch: usize,
    /// The number of its segment.
    pub segment: usize,
}

/// The symbols of a PUCCH that begins in `first_slot`, with its repetitions. They are by segment,
/// time and PRB, and each PRB of an interlace is a segment.
pub fn waveform(pucch: &Pucch, first_slot: u64) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    let mut branches = Vec::new();
    for (number, part) in pucch.transmit(first_slot).iter().enumerate() {
        let segment = &part.segment;
        // Format 0 has no DM-RS to bundle, so each of its segments stands alone.
        let window = if pucch.format == 0 {
            segment.begins()
        } else {
            segment.window.into()
        };
        // LTE's two slots are one window unless they hop, which their PRBs tell.
        let own = (window, segment.prbs.first());
        let known = branches.iter().position(|&branch| branch == own);
        let branch = known.unwrap_or_else(|| {
            branches.push(own);
            branches.len() - 1
        });
        let slot_start = (segment.slot - first_slot) * u64::from(SYMBOLS_PER_SLOT);
        for (nth, l) in segment.symbol_set().iter().enumerate() {
            let code = SequenceCode {
                group: if pucch.format == 2 {
                    pucch.hopping_id
                } else {
                    part.u
                },
                cyclic_shift: part.cyclic_shifts.get(nth).copied().unwrap_or(0),
            };
            let blank = Symbol {
                time: slot_start + u64::from(l),
                prb: 0,
                code,
                values: [Complex32::ZERO; N],
                carries_data: pucch.format == 2 || !segment.dmrs.contains(l),
                branch,
                segment: number,
            };
            let first = symbols.len();
            symbols.extend(segment.prbs.iter().map(|prb| Symbol {
                prb,
                ..blank.clone()
            }));
            let on_prbs = &mut symbols[first..];
            match pucch.format {
                0 | 1 => on_prbs[0].values = covered_sequence(pucch, segment, l, code),
                2 => write_format2_dmrs(pucch, segment, l, on_prbs),
                _ if blank.carries_data => {}
                _ => write_sequence(part, code, on_prbs),
            }
        }
    }
    symbols
}

/// Symbol `l` of format 0 or 1.
fn covered_sequence(pucch: &Pucch, segment: &Segment, l: u8, code: SequenceCode) -> [Complex32; N] {
    let base = &BASE_SEQUENCES[usize::from(pucch.lte.is_some())][code.group as usize];
    let ramp = shift_ramp(code.cyclic_shift);
    let cover = match &pucch.lte {
        Some(lte) => lte_cover(lte, segment, l),
        None => nr_cover(pucch, segment, l),
    };
    std::array::from_fn(|k| base[k] * ramp[k] * cover)
}

/// Symbol `l` of those that a cover code is `spread_over`, where it has the phase `phase_of(length,
/// place)` in steps of 1 / length turn.
fn cover_on(spread_over: SymbolSet, l: u8, phase_of: impl Fn(u8, u8) -> u8) -> Complex32 {
    let earlier = spread_over.iter().filter(|&other| other < l).count() as u8;
    match phase_of(spread_over.len(), earlier) {
        0 => Complex32::ONE,
        phase => narrow(phasor(f64::from(phase) / f64::from(spread_over.len()))),
    }
}

/// The orthogonal cover code (OCC) on symbol `l`. A hop's data and its DM-RS are spread apart.
fn nr_cover(pucch: &Pucch, segment: &Segment, l: u8) -> Complex32 {
    let spread_over = if segment.dmrs.contains(l) {
        segment.dmrs
    } else {
        segment.symbol_set().without(segment.dmrs)
    };
    cover_on(spread_over, l, |length, m| {
        cover_phase(length, pucch.occ, m)
    })
}

/// The same in LTE, whose data also turn by a quarter on odd resources. A punctured symbol keeps its
/// place in the code, and a shortened slot has a shorter code.
fn lte_cover(lte: &LtePucch, segment: &Segment, l: u8) -> Complex32 {
    /// NR's numbers for LTE's three codes of length 4, TS 36.211 table 5.4.1-2.
    const WALSH_CODES: [u8; 3] = [0, 1, 3];
    let own = lte.in_slot(l / SYMBOLS_PER_HALF);
    let cover = own.cover as u8;
    let phase_of = |length, m| {
        let code = if length == 4 {
            WALSH_CODES[usize::from(cover)]
        } else {
            cover
        };
        cover_phase(length, code, m)
    };
    if segment.dmrs.contains(l) {
        return cover_on(segment.dmrs, l, phase_of);
    }
    let data = (segment.symbol_set() | segment.punctured).without(segment.dmrs);
    let turn = if own.number % 2 == 1 {
        Complex32::I
    } else {
        Complex32::ONE
    };
    cover_on(data, l, phase_of) * turn
}

/// The Gold sequence counts from common resource block 0, TS 38.211 §6.4.1.3.2.
fn write_format2_dmrs(pucch: &Pucch, segment: &Segment, l: u8, on_prbs: &mut [Symbol]) {
    let id = u64::from(pucch.hopping_id);
    let symbol =
        u64::from(SYMBOLS_PER_SLOT) * pucch.frame.slot_in_frame(segment.slot) + u64::from(l);
    let c_init = (((symbol + 1) * (2 * id + 1)) << 17) + 2 * id;
    let first_prb = u64::from(pucch.bwp_start_prb + segment.prbs.first());
    let mut gold = Gold::at(c_init as u32, 2 * FORMAT2_DMRS.len() as u64 * first_prb);
    let mut axis = || FRAC_1_SQRT_2 * (1.0 - 2.0 * gold.take(1) as f32);
    for symbol in on_prbs {
        for k in FORMAT2_DMRS {
            symbol.values[k] = Complex32::new(axis(), axis());
        }
    }
}

/// The DM-RS of formats 3 and 4: one sequence over all PRBs, TS 38.211 §6.4.1.3.3.
fn write_sequence(part: &SequenceSegment, code: SequenceCode, on_prbs: &mut [Symbol]) {
    let length = N * on_prbs.len();
    let v = if length >= SHORTEST_HOPPING_SEQUENCE {
        part.v
    } else {
        0
    };
    let base = phasors(low_papr::phases(part.u, v, length));
    let ramp = shift_ramp(code.cyclic_shift);
    for (symbol, base) in on_prbs.iter_mut().zip(base.chunks_exact(N)) {
        symbol.values = std::array::from_fn(|k| base[k] * ramp[k]);
    }
}
