//! Whether an endless code of the same structure would decode: protograph EXIT analysis for LDPC,
//! and a measured curve for the turbo code.

use std::sync::LazyLock;

use super::calibrated::turbo::PARITY_NEEDED;
use super::information::{missing, snr_missing};
use crate::numeric::table::OctaveTable;
use crate::phy::code::BlockCode;
use crate::phy::ldpc::{CORE, ITERATIONS, Ldpc};

/// The information in a systematic bit at which the turbo curve is measured.
pub const TURBO_SYSTEMATIC: [f32; 6] = [0.0, 0.05, 0.1, 0.2, 0.3, 0.4];
/// The bit SNR at which an input bit counts as decoded.
const DECODED: f32 = 12.0;

/// The bit SNR that carries 1 - J(s). Parity checks add these, as bits add SNRs.
static RECIPROCAL: LazyLock<OctaveTable> = LazyLock::new(|| OctaveTable::new(|snr| snr_missing(1.0 - missing(snr))));
static SNR_OF_MISSING: LazyLock<OctaveTable> = LazyLock::new(|| OctaveTable::new(snr_missing));

/// The stretch of the codeword that a position is in: an LDPC column, or for the turbo code 0 for
/// systematic bits and 1 for parity.
pub fn column_of(code: &BlockCode, position: usize) -> usize {
    match code {
        BlockCode::Ldpc(code) => position / code.z,
        BlockCode::Turbo(code) => usize::from(position >= code.stream_bits()),
    }
}

/// Whether the code decodes, given the bits of information received in each column.
pub fn converges(code: &BlockCode, received: &[f32]) -> bool {
    match code {
        BlockCode::Ldpc(code) => ldpc_converges(code, received),
        BlockCode::Turbo(code) => {
            let (systematic, parity) =
                (received[0] / code.stream_bits() as f32, received[1] / (2 * code.stream_bits()) as f32);
            // Known systematic bits need no parity.
            let knots = || TURBO_SYSTEMATIC.into_iter().zip(PARITY_NEEDED).chain([(1.0, 0.0)]);
            let mut lines = knots().zip(knots().skip(1));
            lines
                .find(|(_, high)| systematic <= high.0)
                .is_none_or(|((x0, y0), (x1, y1))| parity >= y0 + (y1 - y0) * (systematic - x0) / (x1 - x0))
        }
    }
}

/// Density evolution in the reciprocal channel approximation, in the decoder's own schedule.
fn ldpc_converges(code: &Ldpc, received: &[f32]) -> bool {
    let (reciprocal, inputs) = (&*RECIPROCAL, code.graph.input_columns());
    let snr = |(column, bits): (usize, &f32)| {
        let fillers =
            if column < inputs { ((column + 1) * code.z).saturating_sub(code.input_bits).min(code.z) } else { 0 };
        SNR_OF_MISSING.at(1.0 - (bits + fillers as f32) / code.z as f32)
    };
    let mut beliefs: Vec<f32> = received.iter().enumerate().map(snr).collect();
    let rows = || {
        code.rows
            .iter()
            .enumerate()
            .filter(|&(row, _)| row < CORE || received[inputs + row] > 0.0)
            .map(|(_, edges)| edges)
    };
    let mut messages = vec![0.0_f32; rows().map(Vec::len).sum()];
    let (mut duals, mut before) = ([0.0_f32; 19], 0.0);
    for _ in 0..ITERATIONS {
        let mut rest = &mut messages[..];
        for edges in rows() {
            let own = rest.split_off_mut(..edges.len()).unwrap_or_default();
            let mut sum = 0.0;
            for ((edge, message), dual) in edges.iter().zip(&*own).zip(&mut duals) {
                beliefs[edge.column] -= message;
                *dual = reciprocal.at(beliefs[edge.column]);
                sum += *dual;
            }
            for ((edge, message), dual) in edges.iter().zip(own).zip(duals) {
                *message = reciprocal.at(sum - dual);
                beliefs[edge.column] += *message;
            }
        }
        let progress: f32 = beliefs[..inputs].iter().map(|belief| belief.min(DECODED)).sum();
        if progress >= DECODED * inputs as f32 {
            return true;
        }
        if (progress - before).abs() < 1e-4 {
            return false;
        }
        before = progress;
    }
    false
}
