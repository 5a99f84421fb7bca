//! Whether an endless code of the same structure would decode: protograph EXIT analysis for LDPC,
//! and a measured curve for the turbo code.

use std::sync::LazyLock;

use super::calibrated::turbo::PARITY_NEEDED;
use super::information::{information, snr_missing};
use crate::numeric::lanes::{Lanes, WIDE, ln};
use crate::numeric::table::OctaveTable;
use crate::numeric::vectorized;
use crate::phy::code::BlockCode;
use crate::phy::ldpc::{CORE, Edge, ITERATIONS, Ldpc};

/// The information in a systematic bit at which the turbo curve is measured.
pub const TURBO_SYSTEMATIC: [f32; 6] = [0.0, 0.05, 0.1, 0.2, 0.3, 0.4];
/// The bit SNR at which an input bit counts as decoded.
const DECODED: f32 = 12.0;

const RECIPROCAL: [f32; 4] = [1.38591, 1.12826, 0.00891, 0.63862];

/// A value for each slice of a column.
type Slices = Lanes<WIDE>;

static SNR_OF_MISSING: LazyLock<OctaveTable> = LazyLock::new(|| OctaveTable::new(snr_missing));

fn slices(code: &Ldpc) -> usize {
    code.z.min(WIDE)
}

/// The stretch of the codeword that a position is in: a slice of an LDPC column, or for the turbo code 0 for
/// systematic bits and 1 for parity.
pub fn stretch_of(code: &BlockCode, position: usize) -> usize {
    match code {
        BlockCode::Ldpc(code) => position * slices(code) / code.z,
        BlockCode::Turbo(code) => usize::from(position >= code.stream_bits()),
    }
}

/// Whether the code decodes, given the bits of information received in each stretch.
pub fn converges(code: &BlockCode, received: &[f32]) -> bool {
    match code {
        BlockCode::Ldpc(code) => vectorized!(ldpc_converges(code, received)),
        BlockCode::Turbo(code) => {
            let (systematic, parity) = (
                received[0] / code.stream_bits() as f32,
                received[1] / (2 * code.stream_bits()) as f32,
            );
            // Known systematic bits need no parity.
            let knots = || {
                TURBO_SYSTEMATIC
                    .into_iter()
                    .zip(PARITY_NEEDED)
                    .chain([(1.0, 0.0)])
            };
            let mut lines = knots().zip(knots().skip(1));
            lines
                .find(|(_, high)| systematic <= high.0)
                .is_none_or(|((x0, y0), (x1, y1))| {
                    parity >= y0 + (y1 - y0) * (systematic - x0) / (x1 - x0)
                })
        }
    }
}

/// The bit SNR that carries 1 - J(s). Parity checks add these, as bits add SNRs.
#[inline(always)]
fn reciprocal(snr: Slices) -> Slices {
    // With u = -ln J, the inverse of J is nearly 2 ln 2 times u, and this ratio mends the rest.
    let u = information(snr.at_least(1e-9)).map(|bits| -ln(bits));
    u * (u * (u * RECIPROCAL[2] + RECIPROCAL[1]) + RECIPROCAL[0]) / (u * RECIPROCAL[3] + 1.0)
}

/// Density evolution in the reciprocal channel approximation, in the decoder's own schedule.
///
/// A hop often ends inside a column, and half a column known is not a whole one half known: the
/// first can leave a stopping set. So the graph is lifted by the number of slices, with its shifts
/// scaled to match.
#[inline(always)]
fn ldpc_converges(code: &Ldpc, received: &[f32]) -> bool {
    let (inputs, n, z) = (code.graph.input_columns(), slices(code), code.z);
    // Each column is held twice in a row from some rotation, so that any other is one read.
    let mut beliefs = vec![(0, [0.0; 2 * WIDE]); code.graph.columns()];
    for (at, bits) in received.iter().enumerate() {
        let (first, end) = ((at * z).div_ceil(n), ((at + 1) * z).div_ceil(n));
        let fillers = if at < inputs * n {
            end - code.input_bits.clamp(first, end)
        } else {
            0
        };
        let snr = SNR_OF_MISSING.at(1.0 - (bits + fillers as f32) / (end - first) as f32);
        (beliefs[at / n].1[at % n], beliefs[at / n].1[at % n + n]) = (snr, snr);
    }
    let sent = |row: usize| {
        row < CORE
            || received[(inputs + row) * n..][..n]
                .iter()
                .any(|&bits| bits > 0.0)
    };
    let scaled = |edge: &Edge| (edge.column, (edge.shift * n + z / 2) / z % n, Slices::ZERO);
    let mut rows: Vec<Vec<_>> = (0..code.rows.len())
        .filter(|&row| sent(row))
        .map(|row| code.rows[row].iter().map(scaled).collect())
        .collect();
    let (mut own, mut duals, mut before) = ([Slices::ZERO; 19], [Slices::ZERO; 19], 0.0);
    for _ in 0..ITERATIONS {
        for edges in &mut rows {
            let mut sum = Slices::ZERO;
            for (at, &(column, shift, message)) in edges.iter().enumerate() {
                let (rotation, values) = &beliefs[column];
                own[at].0.copy_from_slice(
                    &values[shift + if shift < *rotation { n } else { 0 } - rotation..][..WIDE],
                );
                own[at] = own[at] - message;
                duals[at] = reciprocal(own[at]);
                sum += duals[at];
            }
            for (at, (column, shift, message)) in edges.iter_mut().enumerate() {
                *message = reciprocal(sum - duals[at]);
                for copy in [0, n] {
                    beliefs[*column].1[copy..][..WIDE].copy_from_slice(&(own[at] + *message).0);
                }
                beliefs[*column].0 = *shift;
            }
        }
        let progress: f32 = beliefs[..inputs]
            .iter()
            .flat_map(|column| &column.1[..n])
            .map(|belief| belief.min(DECODED))
            .sum();
        if progress >= DECODED * (inputs * n) as f32 {
            return true;
        }
        if (progress - before).abs() < 1e-3 {
            return false;
        }
        before = progress;
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::pusch::fast::information::missing;

    #[test]
    fn a_bit_snr_and_its_reciprocal_carry_one_bit_together() {
        for snr in (-40..=13).map(|db| 10_f64.powf(f64::from(db) / 10.0)) {
            let other = f64::from(reciprocal(Slices::splat(snr as f32)).0[0]);
            assert!(
                (missing(snr) + missing(other) - 1.0).abs() < 1.5e-3,
                "{snr}"
            );
        }
    }
}
