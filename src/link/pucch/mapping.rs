//! From the coded bits of formats 2, 3 and 4 to their resource elements, TS 38.211 §6.3.2.5 and
//! §6.3.2.6.

use rustfft::FftDirection;

use super::waveform::{FORMAT2_DMRS, N, waveform};
use crate::hopping::pucch::Pucch;
use crate::numeric::Complex32;
use crate::phy::dft::Dft;
use crate::phy::modulation::modulate;
use crate::phy::rate_matching::in_planes;
use crate::phy::uci::UciCode;
use crate::standard::gold::Gold;

/// What seeds the scrambling of a UE's coded bits.
#[derive(Clone, Copy, Debug)]
pub struct Scrambling {
    pub rnti: u16,
    /// n_ID, which is the cell ID.
    pub identity: u16,
}

impl Scrambling {
    pub(super) fn sequence(self, bits: usize) -> Vec<u8> {
        let mut sequence = vec![0; bits];
        Gold::at((u32::from(self.rnti) << 15) + u32::from(self.identity), 0).fill(&mut sequence);
        sequence
    }
}

/// How a format lays its modulation symbols on the subcarriers of one OFDM symbol.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub subcarriers: usize,
    pub qm: u8,
    /// False for format 2, which has its DM-RS among the data instead.
    pub is_precoded: bool,
    /// N_SF. With more than 1, the data lie on every N_SF-th subcarrier.
    pub spreading: usize,
    cover: usize,
}

impl Layout {
    pub fn of(pucch: &Pucch) -> Self {
        Self {
            subcarriers: N * usize::from(pucch.prbs.len()),
            qm: pucch.qm(),
            is_precoded: pucch.format > 2,
            spreading: pucch.occ_length.into(),
            cover: pucch.occ.into(),
        }
    }

    pub fn has_data_on(self, subcarrier: usize) -> bool {
        if self.is_precoded {
            (subcarrier + self.cover).is_multiple_of(self.spreading)
        } else {
            !FORMAT2_DMRS.contains(&(subcarrier % N))
        }
    }

    /// The modulation symbols in an OFDM symbol.
    pub fn modulation_symbols(self) -> usize {
        (0..self.subcarriers)
            .filter(|&k| self.has_data_on(k))
            .count()
    }

    /// The cover code on one `copy` of the block, TS 38.211 tables 6.3.2.6.3-1 and -2.
    pub fn cover_on(self, copy: usize) -> Complex32 {
        let quarter_turns = 4 / self.spreading * self.cover * copy;
        [Complex32::ONE, -Complex32::I, -Complex32::ONE, Complex32::I][quarter_turns % 4]
    }
}

/// Working memory.
#[derive(Default)]
pub struct Mapper {
    bits: Vec<u8>,
    planes: Vec<u8>,
    symbols: Vec<Complex32>,
    dft: Dft,
}

impl Mapper {
    /// Replaces `out` with the data symbols of one slot, by OFDM symbol and subcarrier.
    pub fn map(
        &mut self,
        layout: Layout,
        code: &UciCode,
        payload: &[u8],
        scrambling: &[u8],
        out: &mut Vec<Complex32>,
    ) {
        code.encode(payload, &mut self.bits);
        self.bits
            .iter_mut()
            .zip(scrambling)
            .for_each(|(bit, flip)| *bit ^= flip);
        self.planes.clear();
        self.planes.extend(in_planes(&self.bits, layout.qm));
        modulate(layout.qm, &self.planes, &mut self.symbols);
        out.clear();
        for block in self.symbols.chunks_exact(layout.modulation_symbols()) {
            let first = out.len();
            if layout.is_precoded {
                for copy in 0..layout.spreading {
                    out.extend(block.iter().map(|value| value * layout.cover_on(copy)));
                }
                self.dft
                    .apply(FftDirection::Forward, &mut out[first..], 1.0);
            } else {
                out.resize(first + layout.subcarriers, Complex32::ZERO);
                let places = (0..layout.subcarriers).filter(|&k| layout.has_data_on(k));
                places
                    .zip(block)
                    .for_each(|(k, &value)| out[first + k] = value);
            }
        }
    }
}

/// All that a UE sends for this payload in one slot, by OFDM symbol and subcarrier. `None` if the
/// payload does not fit.
pub fn resource_elements(
    pucch: &Pucch,
    slot: u64,
    payload: &[u8],
    scrambling: Scrambling,
) -> Option<Vec<Complex32>> {
    let code = UciCode::new(payload.len(), pucch.coded_bits())?;
    let sequence = scrambling.sequence(code.coded_bits);
    let mut data = Vec::new();
    Mapper::default().map(Layout::of(pucch), &code, payload, &sequence, &mut data);
    let mut by_prb = data.chunks_exact(N).cycle();
    let mut elements = Vec::new();
    for mut symbol in waveform(pucch, slot) {
        if symbol.carries_data {
            symbol
                .values
                .iter_mut()
                .zip(by_prb.next()?)
                .for_each(|(sum, value)| *sum += value);
        }
        elements.extend(symbol.values);
    }
    Some(elements)
}
