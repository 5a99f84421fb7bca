//! Chase combining of modulation symbols that were sent more than once.
//!
//! NR scrambles every slot alike, so a repeated redundancy version puts the very same symbols on
//! the air. Whatever depends on those symbols then adds in amplitude, not in power: the leak of one
//! axis into the other, the interference that a DFT-s-OFDM equaliser leaves, and an interferer that
//! repeats too. So the copies of a symbol are summed before they are demapped.

use super::bit_copies::SymbolRow;
use crate::link::pusch::PuschConfig;
use crate::link::pusch::fast::antenna_combiner::Combined;
use crate::link::pusch::fast::demapping::columns::Columns;
use crate::link::pusch::fast::demapping::demapper::{Demapper, Symbol};
use crate::link::pusch::fast::demapping::llr::{Llr, TINY};
use crate::numeric::lanes::Lanes;
use crate::phy::dmrs::DmrsKind;

/// Whether QAM symbols are repeated so often that only the real decoder can tell a close case. A
/// symbol's other bits mislead all its copies alike, so the sum of their LLRs is far from Gaussian.
/// `versions` has the redundancy version of each occasion.
pub fn repeats_qam_often(config: &PuschConfig, qm: u8, versions: impl Iterator<Item = u8>) -> bool {
    // Below these counts, the Gaussian model is within about 0.2 dB.
    let fewest_occasions = match qm {
        _ if config.dmrs.kind == DmrsKind::Lte => return false,
        ..=2 => return false,
        4 => 16,
        _ => 8,
    };
    let mut counts = [0; 4];
    versions.for_each(|version| counts[usize::from(version)] += 1);
    counts.iter().filter(|&&count| count > 1).sum::<u32>() >= fewest_occasions
}

/// The copies of one row of symbols, summed in each column.
#[derive(Debug, Default)]
pub struct RowSum<const L: usize> {
    pub sums: Vec<Combined<L>>,
    /// Minus the interference's fourth cumulant, which says how far it is from Gaussian, for each
    /// vector of frequency samples in [`Columns`]. It is empty without interferers.
    pub cumulants: Vec<Lanes<L>>,
    /// [`Symbol::copy_shares`] for one column.
    copy_shares: Vec<Lanes<L>>,
}

impl<const L: usize> RowSum<L> {
    /// Sums the copies as if their disturbances were Gaussian and independent. Each is already
    /// weighted by its SINR, so this is maximum-ratio combining. `samples` are those of all
    /// attempts, by time sample and column.
    #[inline(always)]
    pub fn sum_copies(&mut self, columns: &Columns<L>, row: &SymbolRow, samples: &[Combined<L>]) {
        self.sums.clear();
        self.sums.resize(columns.count(), Combined::ZERO);
        self.cumulants.clear();
        for &copy in &row.time_samples {
            for (sum, &sample) in self.sums.iter_mut().zip(&samples[copy * columns.count()..]) {
                *sum += sample;
            }
        }
    }

    /// Appends the LLRs of the sums, by column and level. Transform precoding leaves one column.
    #[inline(always)]
    pub fn demap(
        &mut self,
        columns: &Columns<L>,
        demapper: &Demapper,
        row: &SymbolRow,
        samples: &[Combined<L>],
        out: &mut Vec<Llr<L>>,
    ) {
        let levels = demapper.levels.count();
        let outputs = if columns.is_precoded {
            1
        } else {
            columns.count()
        };
        let first = out.len();
        out.resize(first + outputs * levels, Llr::ZERO);
        for (column, out) in out[first..].chunks_exact_mut(levels).enumerate() {
            let sum = columns.at_demapper(&self.sums, column);
            self.copy_shares.clear();
            // The real receiver demaps each copy by itself, which loses something only under QAM.
            if levels > 1 && row.time_samples.len() > 1 {
                let mut independent_disturbance = Lanes::splat(TINY);
                for &copy in &row.time_samples {
                    let of_copy = &samples[copy * columns.count()..][..columns.count()];
                    let own = columns.at_demapper(of_copy, column);
                    self.copy_shares.push(own.expected);
                    independent_disturbance += own.disturbance;
                }
                // Where the disturbance repeats too, each copy has nearly the SINR of the sum.
                let unit = sum.disturbance / (independent_disturbance * sum.expected + TINY);
                for share in &mut self.copy_shares {
                    *share = *share * unit;
                }
            }
            let symbol = Symbol {
                sum,
                cumulant: self.cumulants.get(column).copied(),
                copy_shares: &self.copy_shares,
            };
            demapper.write(symbol, out);
        }
    }
}
