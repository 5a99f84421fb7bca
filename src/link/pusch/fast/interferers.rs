//! The UEs that one reception meets through their own channels, and what they leave behind the combiner.

use std::ops::Range;

use super::blocks::{L, Vector};
use super::code_plan::SymbolRow;
use super::constellations::turned_kurtosis;
use super::symbols::{Columns, RowSum};
use crate::hopping::Segment;
use crate::link::pusch::Transmission;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::Key;
use crate::phy::dmrs::DmrsKind;

/// One interferer's segment on one of the wanted burst's.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    /// Among the reception's others.
    pub other: usize,
    /// Among that burst's segments.
    pub segment: usize,
}

/// The data symbols that an occasion has before `symbol` of one of its segments.
pub fn data_symbols_before(transmission: &Transmission, segment: usize, symbol: u8) -> u64 {
    let config = &transmission.link.config;
    let own = &transmission.segments[segment];
    let earlier = transmission.segments[..segment]
        .iter()
        .rev()
        .take_while(|earlier| earlier.occasion == own.occasion);
    let in_earlier: u64 = earlier
        .map(|earlier| u64::from(config.data_symbols(earlier).len()))
        .sum();
    in_earlier
        + config
            .data_symbols(own)
            .iter()
            .take_while(|&at| at < symbol)
            .count() as u64
}

/// Equal for occasions that carry the very same modulation symbols.
fn occasion_content(transmission: &Transmission, segment: &Segment) -> Key {
    let config = &transmission.link.config;
    let parts = transmission
        .segments
        .iter()
        .filter(|part| part.occasion == segment.occasion);
    let data_symbols: u64 = parts
        .map(|part| u64::from(config.data_symbols(part).len()))
        .sum();
    // LTE scrambles each subframe of a frame differently, TS 36.211 §5.3.1.
    let scrambling = if config.dmrs.kind == DmrsKind::Lte {
        config.frame.slot_in_frame(segment.slot)
    } else {
        0
    };
    transmission.block.with(
        u64::from(segment.rv)
            | u64::from(segment.slot_in_block) << 8
            | data_symbols << 16
            | scrambling << 32,
    )
}

/// Equal for OFDM symbols that carry the very same data.
pub fn symbol_content(transmission: &Transmission, segment: usize, symbol: u8) -> Key {
    occasion_content(transmission, &transmission.segments[segment]).with(data_symbols_before(
        transmission,
        segment,
        symbol,
    ))
}

/// What an interferer's symbols look like to the wanted UE's demapper.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    /// Equal where the same symbols of the interferer fall on the same places of the wanted occasion.
    pub content: Key,
    /// Its modulation; `None` where a DFT has made it Gaussian.
    pub qm: Option<u8>,
    /// Whether both send pi/2-BPSK in step, so that the interferer lies along one axis.
    is_one_dimensional: bool,
}

impl Signature {
    /// For the segment `their_segment` of `other` on the wanted segment `own_segment`, from `symbol` on.
    pub fn of(
        wanted: &Transmission,
        own_segment: usize,
        other: &Transmission,
        their_segment: usize,
        symbol: u8,
    ) -> Self {
        let own = &wanted.segments[own_segment];
        let theirs = &other.segments[their_segment];
        let symbol_lead = data_symbols_before(other, their_segment, symbol)
            .wrapping_sub(data_symbols_before(wanted, own_segment, symbol));
        let prb_lead = theirs.prbs.first().wrapping_sub(own.prbs.first());
        let keeps_its_constellation = match (
            wanted.link.config.is_precoded(),
            other.link.config.is_precoded(),
        ) {
            (false, false) => true,
            (true, true) => own.prbs == theirs.prbs,
            _ => false,
        };
        Self {
            content: occasion_content(other, theirs)
                .with(symbol_lead)
                .with(prb_lead.into()),
            qm: keeps_its_constellation.then_some(other.coding.qm),
            is_one_dimensional: keeps_its_constellation
                && wanted.coding.qm == 1
                && other.coding.qm == 1,
        }
    }
}

/// What each interferer left at the combiner's output, in every time sample of a block's attempts.
#[derive(Debug, Default)]
pub struct InterferenceLog {
    /// Each time sample's entries.
    time_samples: Vec<Range<usize>>,
    signatures: Vec<Signature>,
    /// w^H times the interferer's channel, by entry and column.
    amplitudes: Vec<Vector>,
}

impl InterferenceLog {
    pub fn clear(&mut self) {
        self.time_samples.clear();
        self.signatures.clear();
        self.amplitudes.clear();
    }

    /// Adds a time sample, and returns room for its amplitudes, by interferer and column.
    #[inline(always)]
    pub fn add(
        &mut self,
        signatures: impl Iterator<Item = Signature>,
        columns: usize,
    ) -> &mut [Vector] {
        let first = self.signatures.len();
        self.signatures.extend(signatures);
        self.time_samples.push(first..self.signatures.len());
        self.amplitudes
            .resize(self.signatures.len() * columns, Vector::ZERO);
        &mut self.amplitudes[first * columns..]
    }

    /// The interferers of one time sample, each with its amplitude in every column.
    pub fn of(
        &self,
        time_sample: usize,
        columns: usize,
    ) -> impl Iterator<Item = (Signature, &[Vector])> {
        let entries = self.time_samples[time_sample].clone();
        entries.map(move |entry| {
            (
                self.signatures[entry],
                &self.amplitudes[entry * columns..][..columns],
            )
        })
    }

    /// Corrects a row's sum, in which every interferer counts as fresh Gaussian noise. One that sent
    /// the same symbols under several copies adds in amplitude.
    #[inline(always)]
    pub fn correct(
        &self,
        columns: &Columns<L>,
        row: &SymbolRow,
        sum: &mut RowSum<L>,
        scratch: &mut Repeats,
    ) {
        let Repeats {
            entries,
            amplitudes,
        } = scratch;
        entries.clear();
        for &copy in &row.time_samples {
            entries.extend(self.time_samples[copy].clone());
        }
        if row.time_samples.len() > 1 {
            entries.sort_unstable_by_key(|&entry| (self.signatures[entry].content.bits(), entry));
        }
        if !entries.is_empty() {
            sum.cumulants.resize(columns.count(), Lanes::ZERO);
        }
        for repeats in
            entries.chunk_by(|&a, &b| self.signatures[a].content == self.signatures[b].content)
        {
            amplitudes.clear();
            amplitudes.extend_from_slice(
                &self.amplitudes[repeats[0] * columns.count()..][..columns.count()],
            );
            for &entry in &repeats[1..] {
                for (column, total) in amplitudes.iter_mut().enumerate() {
                    let amplitude = self.amplitudes[entry * columns.count() + column];
                    sum.sums[column].disturbance += total.conj_mul(amplitude).re * 2.0;
                    *total += amplitude;
                }
            }
            let signature = self.signatures[repeats[0]];
            if columns.is_precoded {
                // Only the part that is even over the allocation comes through the inverse DFT unspread.
                let even = columns.complex_mean(|column| amplitudes[column]);
                amplitudes.fill(even);
            }
            let Some(qm) = signature.qm else { continue };
            for (column, amplitude) in amplitudes.iter().enumerate() {
                let mut power = amplitude.power();
                if signature.is_one_dimensional {
                    let in_phase = amplitude.re * amplitude.re * 2.0;
                    sum.sums[column].disturbance += in_phase - power;
                    power = in_phase;
                }
                sum.cumulants[column] += power * power * turned_kurtosis(qm);
            }
        }
    }
}

/// Working space for [`InterferenceLog::correct`].
#[derive(Debug, Default)]
pub struct Repeats {
    entries: Vec<usize>,
    amplitudes: Vec<Vector>,
}
