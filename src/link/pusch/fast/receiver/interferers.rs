//! What the interferers that have channels of their own leave at the antenna combiner's output.
//!
//! An interferer is not Gaussian noise: it sends a constellation, and it may repeat its symbols
//! just when the wanted UE does. So the soft buffer keeps each one's amplitude and what it sent.

use std::ops::Range;

use super::context::{Context, Overlap};
use super::layout::{L, Vector};
use crate::hopping::Segment;
use crate::link::pusch::Transmission;
use crate::link::pusch::fast::combining::bit_copies::SymbolRow;
use crate::link::pusch::fast::combining::symbol_copies::RowSum;
use crate::link::pusch::fast::demapping::columns::Columns;
use crate::link::pusch::fast::demapping::constellations::rotated_kurtosis;
use crate::link::pusch::fast::sampling::time::TimeSample;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::Key;

/// The number of data symbols that an occasion maps before `symbol` of one of its segments.
pub fn data_symbols_before(transmission: &Transmission, segment: usize, symbol: u8) -> u64 {
    let config = &transmission.link.config;
    let own = &transmission.segments[segment];
    let in_earlier_segments: u64 = transmission.segments[..segment]
        .iter()
        .rev()
        .take_while(|earlier| earlier.occasion == own.occasion)
        .map(|earlier| u64::from(config.data_symbols(earlier).len()))
        .sum();
    let in_segment = (config.data_symbols(own) | own.punctured)
        .iter()
        .take_while(|&at| at < symbol)
        .count();
    in_earlier_segments + in_segment as u64
}

/// Equal for occasions that carry the very same modulation symbols.
pub fn occasion_content(transmission: &Transmission, segment: &Segment) -> Key {
    let scrambling = transmission.link.config.scrambling_slot(segment.slot);
    content_under(scrambling, transmission, segment)
}

/// The same as if `scrambling` were the subframe that seeds the scrambling.
fn content_under(scrambling: u64, transmission: &Transmission, segment: &Segment) -> Key {
    let config = &transmission.link.config;
    let data_symbols: u64 = transmission
        .segments
        .iter()
        .filter(|part| part.occasion == segment.occasion)
        .map(|part| u64::from((config.data_symbols(part) | part.punctured).len()))
        .sum();
    let rate_matching =
        u64::from(segment.rv) | u64::from(segment.slot_in_block) << 8 | data_symbols << 16;
    transmission.block.with(rate_matching | scrambling << 32)
}

/// Equal for OFDM symbols that carry the very same data.
pub fn symbol_content(transmission: &Transmission, segment: usize, symbol: u8) -> Key {
    let occasion = occasion_content(transmission, &transmission.segments[segment]);
    occasion.with(data_symbols_before(transmission, segment, symbol))
}

/// What an interferer's symbols look like to the wanted UE's demapper.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    /// Equal where the same symbols of the interferer meet the same places of the wanted occasion.
    pub content: Key,
    /// Equal where the same bits do, once the wanted UE's scrambling is taken off. The Gold sequence
    /// is linear in its seed, so the difference of two LTE UEs' sequences is the same in every
    /// subframe. What an interferer puts on the same axis then repeats, but not what it leaks across.
    pub bits: Key,
    /// Whether `bits` is more than `content`.
    pub scrambles_in_step: bool,
    /// Its modulation order; `None` where a DFT has made it Gaussian.
    pub qm: Option<u8>,
    /// Whether both send pi/2-BPSK in step, so that the interferer lies along one axis.
    is_one_dimensional: bool,
}

impl Signature {
    /// For one interferer on one of the wanted UE's time samples.
    pub fn of(context: &Context, sample: &TimeSample, overlap: Overlap) -> Self {
        let wanted = &context.reception.wanted.transmission;
        let other = &context.reception.others[overlap.other].transmission;
        let own = &wanted.segments[sample.segment];
        let theirs = &other.segments[overlap.segment];
        let symbol = sample.symbols.iter().next().unwrap_or(0);
        let symbol_offset = data_symbols_before(other, overlap.segment, symbol)
            .wrapping_sub(data_symbols_before(wanted, sample.segment, symbol));
        let prb_offset = theirs.prbs.first().wrapping_sub(own.prbs.first());
        // The receiver's inverse DFT undoes the interferer's DFT only on the very same PRBs.
        let keeps_its_constellation = if wanted.link.config.is_precoded() {
            other.link.config.is_precoded() && own.prbs == theirs.prbs
        } else {
            !other.link.config.is_precoded()
        };
        let both_send_bpsk = wanted.coding.qm == 1 && other.coding.qm == 1;
        let at_offsets = |content: Key| content.with(symbol_offset).with(prb_offset.into());
        let content = at_offsets(occasion_content(other, theirs));
        let scrambles_in_step = wanted.link.config.is_lte_m
            && keeps_its_constellation
            && (other.coding.qm, symbol_offset) == (wanted.coding.qm, 0)
            && other.link.config.scrambling_subframes == wanted.link.config.scrambling_subframes;
        Self {
            content,
            bits: if scrambles_in_step {
                at_offsets(content_under(0, other, theirs))
            } else {
                content
            },
            scrambles_in_step,
            qm: keeps_its_constellation.then_some(other.coding.qm),
            is_one_dimensional: keeps_its_constellation && both_send_bpsk,
        }
    }
}

/// An entry for each interferer in each time sample of a transport block's attempts.
#[derive(Debug, Default)]
pub struct InterferenceLog {
    /// Each time sample's entries.
    time_samples: Vec<Range<usize>>,
    signatures: Vec<Signature>,
    /// w^H times the interferer's channel, by entry and column.
    amplitudes: Vec<Vector>,
}

/// Working space for [`InterferenceLog::correct`].
#[derive(Debug, Default)]
pub struct Repeats {
    entries: Vec<usize>,
    amplitudes: Vec<Vector>,
}

impl InterferenceLog {
    pub fn clear(&mut self) {
        self.time_samples.clear();
        self.signatures.clear();
        self.amplitudes.clear();
    }

    /// Whether some interferer's bits repeat through the scrambling; see [`Signature::bits`].
    pub fn scrambles_in_step(&self) -> bool {
        self.signatures
            .iter()
            .any(|signature| signature.scrambles_in_step)
    }

    /// Adds a time sample, whose amplitudes are still to be filled in.
    #[inline(always)]
    pub fn add(&mut self, signatures: impl Iterator<Item = Signature>, columns: usize) {
        let first = self.signatures.len();
        self.signatures.extend(signatures);
        self.time_samples.push(first..self.signatures.len());
        self.amplitudes
            .resize(self.signatures.len() * columns, Vector::ZERO);
    }

    /// Those of the time sample that was added last, by interferer and column.
    #[inline(always)]
    pub fn latest_amplitudes(&mut self, columns: usize) -> &mut [Vector] {
        let first = self.time_samples.last().map_or(0, |entries| entries.start);
        &mut self.amplitudes[first * columns..]
    }

    /// The interferers of one time sample, each with its amplitude in every column.
    pub fn of(
        &self,
        time_sample: usize,
        columns: usize,
    ) -> impl Iterator<Item = (Signature, &[Vector])> {
        let entries = self.time_samples[time_sample].clone();
        entries.map(move |entry| (self.signatures[entry], self.amplitudes_of(entry, columns)))
    }

    #[inline(always)]
    fn amplitudes_of(&self, entry: usize, columns: usize) -> &[Vector] {
        &self.amplitudes[entry * columns..][..columns]
    }

    /// Corrects a row's sum, in which every interferer counts as fresh Gaussian noise. One that
    /// sent the same symbols under several copies adds in amplitude: |a + b|^2, not |a|^2 + |b|^2.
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
        let content = |entry: usize| self.signatures[entry].content;
        let bits = |entry: usize| self.signatures[entry].bits;
        entries.clear();
        for &copy in &row.time_samples {
            entries.extend(self.time_samples[copy].clone());
        }
        if row.time_samples.len() > 1 {
            entries
                .sort_unstable_by_key(|&entry| (bits(entry).bits(), content(entry).bits(), entry));
        }
        if !entries.is_empty() {
            sum.cumulants.resize(columns.count(), Lanes::ZERO);
        }
        // The bits of the latest interferer, and what they have put on the wanted axis so far.
        let mut on_axis: Option<(Key, Lanes<L>)> = None;
        for repeats in entries.chunk_by(|&a, &b| content(a) == content(b)) {
            amplitudes.clear();
            amplitudes.extend_from_slice(self.amplitudes_of(repeats[0], columns.count()));
            for &entry in &repeats[1..] {
                for (column, total) in amplitudes.iter_mut().enumerate() {
                    let amplitude = self.amplitudes[entry * columns.count() + column];
                    sum.sums[column].disturbance += total.conj_mul(amplitude).re * 2.0;
                    *total += amplitude;
                }
            }
            if columns.is_precoded {
                // Only the mean over the allocation comes through the inverse DFT unspread.
                let mean = columns.complex_mean(|column| amplitudes[column]);
                amplitudes.fill(mean);
                let mut total = mean.re;
                if let Some((_, earlier)) = on_axis.filter(|own| own.0 == bits(repeats[0])) {
                    sum.sums
                        .iter_mut()
                        .for_each(|sum| sum.disturbance += earlier * mean.re * 2.0);
                    total += earlier;
                }
                on_axis = Some((bits(repeats[0]), total));
            }
            add_constellation(self.signatures[repeats[0]], amplitudes, sum);
        }
    }
}

/// Tells `sum` how far from Gaussian an interferer is that has these amplitudes in the columns.
#[inline(always)]
fn add_constellation(signature: Signature, amplitudes: &[Vector], sum: &mut RowSum<L>) {
    let Some(qm) = signature.qm else { return };
    for (column, amplitude) in amplitudes.iter().enumerate() {
        let mut power = amplitude.power();
        if signature.is_one_dimensional {
            let in_phase = amplitude.re * amplitude.re * 2.0;
            sum.sums[column].disturbance += in_phase - power;
            power = in_phase;
        }
        sum.cumulants[column] += power * power * rotated_kurtosis(qm);
    }
}
