//! Whether a code of the same structure but infinite length would decode: protograph EXIT
//! (extrinsic information transfer) analysis for LDPC, and a measured curve for the turbo code.

use std::sync::LazyLock;

use crate::link::pusch::fast::calibrated::turbo::PARITY_NEEDED;
use crate::link::pusch::fast::demapping::information::{CERTAIN, rise, snr_missing};
use crate::numeric::lanes::{Lanes, NARROW, ln_of_ratio};
use crate::numeric::table::OctaveTable;
use crate::numeric::{even_parts, vectorized};
use crate::phy::code::BlockCode;
use crate::phy::ldpc::{CORE, Edge, ITERATIONS, Ldpc};

/// The information in a systematic bit at which the turbo curve is measured.
pub const TURBO_SYSTEMATIC: [f32; 6] = [0.0, 0.05, 0.1, 0.2, 0.3, 0.4];
/// The bit SNR at which an input bit counts as decoded.
const DECODED_SNR: f32 = 12.0;
/// The analysis has reached a fixed point when an iteration changes the summed SNRs by less.
const STALLED_SNR: f32 = 1e-3;
/// The coefficients of the rational function in [`take_reciprocals`].
const RECIPROCAL: [f32; 4] = [1.38591, 1.12826, 0.00891, 0.63862];

/// The most slices of a column.
const SLICES: usize = 16;
const COARSE_SLICES: usize = 4;

/// A value for each of the receptions that are analysed side by side.
type Receptions = Lanes<NARROW>;
/// The same for each slice of a base graph's column.
type Slices = [[f32; NARROW]; SLICES];

static SNR_OF_MISSING: LazyLock<OctaveTable> = LazyLock::new(|| OctaveTable::new(snr_missing));

/// How finely the analysis cuts the columns. Its cost is in proportion.
#[derive(Clone, Copy, Debug)]
pub enum Slicing {
    Fine,
    /// Neighbouring stretches share a slice, and their information.
    Coarse,
}

/// The number of fine slices that each column's Z bits are cut into.
fn slices(code: &Ldpc) -> usize {
    code.z.min(SLICES)
}

/// The *stretch* of the codeword that a position is in. For LDPC that is a fine slice of a column. For
/// the turbo code it is 0 for systematic bits and 1 for parity.
pub fn stretch_of(code: &BlockCode, position: usize) -> usize {
    match code {
        BlockCode::Ldpc(code) => position * slices(code) / code.z,
        BlockCode::Turbo(code) => usize::from(position >= code.stream_bits()),
    }
}

/// For each reception, whether the code decodes, given the bits of information in each stretch.
pub fn converges(code: &BlockCode, receptions: &[Vec<f32>], slicing: Slicing) -> Vec<bool> {
    match code {
        BlockCode::Ldpc(code) => {
            let n = match slicing {
                Slicing::Fine => slices(code),
                Slicing::Coarse => slices(code).min(COARSE_SLICES),
            };
            let side_by_side = |receptions: &[Vec<f32>]| {
                let decoded = vectorized!(ldpc_converges(code, n, receptions));
                (0..receptions.len()).map(move |lane| decoded >> lane & 1 == 1)
            };
            receptions.chunks(NARROW).flat_map(side_by_side).collect()
        }
        BlockCode::Turbo(code) => {
            let bits = code.stream_bits() as f32;
            let decodes = |received: &Vec<f32>| {
                turbo_converges(received[0] / bits, received[1] / (2.0 * bits))
            };
            receptions.iter().map(decodes).collect()
        }
    }
}

/// Whether the information per systematic and per parity bit lies above the measured curve.
fn turbo_converges(systematic: f32, parity: f32) -> bool {
    // The curve ends where the systematic bits are known, and need no parity.
    let knots = TURBO_SYSTEMATIC
        .into_iter()
        .zip(PARITY_NEEDED)
        .chain([(1.0, 0.0)]);
    for ((x0, y0), (x1, y1)) in knots.clone().zip(knots.skip(1)) {
        if systematic <= x1 {
            return parity >= y0 + (y1 - y0) * (systematic - x0) / (x1 - x0);
        }
    }
    true
}

/// Replaces each bit SNR s by the one that carries 1 - J(s). Parity checks add these, as bits add SNRs.
///
/// Each step is a long chain with a division, so all values take one step before the next begins.
#[inline(always)]
fn take_reciprocals(snrs: &mut [f32]) {
    for value in snrs.iter_mut() {
        let rise = rise(Lanes([*value]).at_least(1e-9).at_most(CERTAIN)).0[0];
        *value = rise * (rise + 2.0);
    }
    for value in snrs.iter_mut() {
        *value = ln_of_ratio(*value + 1.0, *value);
    }
    // With u = -ln J, the inverse of J is nearly 2 ln 2 times u, and this ratio mends the rest.
    for value in snrs {
        let u = *value;
        *value = u * (u * (u * RECIPROCAL[2] + RECIPROCAL[1]) + RECIPROCAL[0])
            / (u * RECIPROCAL[3] + 1.0);
    }
}

/// An edge of the base graph, with the message that its check last sent.
struct CheckEdge {
    column: usize,
    /// The column's slice that each of the check's slices takes.
    slices: [u8; SLICES],
    message: Slices,
}

struct Check {
    edges: Vec<CheckEdge>,
    /// A check beyond the core has a parity bit of its own, which needs no edge: it always sends the
    /// channel's message, of which this is the reciprocal.
    own_parity: Slices,
}

/// The bit SNRs that the channel alone gives the `n` slices of each column. Spare lanes repeat the
/// last reception.
#[inline(always)]
fn channel_snrs(code: &Ldpc, n: usize, receptions: &[Vec<f32>]) -> Vec<Slices> {
    let per_column = slices(code);
    let mut columns = vec![[[0.0; NARROW]; SLICES]; code.graph.columns()];
    for (column, snrs) in columns.iter_mut().enumerate() {
        for (snrs, in_column) in snrs.iter_mut().zip(even_parts(per_column, n)) {
            let stretches = [in_column.start, in_column.end].map(|nth| column * per_column + nth);
            let [first, end] = stretches.map(|stretch| (stretch * code.z).div_ceil(per_column));
            // Filler bits are known without being sent.
            let is_input = column < code.graph.input_columns();
            let fillers = if is_input {
                end - code.input_bits.clamp(first, end)
            } else {
                0
            };
            for (lane, snr) in snrs.iter_mut().enumerate() {
                let received = &receptions[lane.min(receptions.len() - 1)];
                let bits: f32 = received[stretches[0]..stretches[1]].iter().sum();
                *snr = SNR_OF_MISSING.at(1.0 - (bits + fillers as f32) / (end - first) as f32);
            }
        }
    }
    columns
}

/// Each check that can help: the core's, and those whose parity bits were sent.
#[inline(always)]
fn active_checks(code: &Ldpc, n: usize, receptions: &[Vec<f32>], columns: &[Slices]) -> Vec<Check> {
    let per_column = slices(code);
    let input_columns = code.graph.input_columns();
    let is_sent = |column: usize| {
        let has_bits = |received: &Vec<f32>| {
            received[column * per_column..][..per_column]
                .iter()
                .any(|&bits| bits > 0.0)
        };
        receptions.iter().any(has_bits)
    };
    // A column of fillers changes no check.
    let is_known = |column: usize| column < input_columns && column * code.z >= code.input_bits;
    let in_slices = |edge: &Edge| {
        let shift = (edge.shift * n + code.z / 2) / code.z;
        CheckEdge {
            column: edge.column,
            slices: std::array::from_fn(|slice| ((slice + shift) % n) as u8),
            message: [[0.0; NARROW]; SLICES],
        }
    };
    let mut checks = Vec::new();
    for (row, edges) in code.rows.iter().enumerate() {
        let own_column = (row >= CORE).then_some(input_columns + row);
        let mut own_parity = [[0.0; NARROW]; SLICES];
        if let Some(column) = own_column {
            if !is_sent(column) {
                continue;
            }
            own_parity = columns[column];
            take_reciprocals(own_parity[..n].as_flattened_mut());
        }
        let shared = edges
            .iter()
            .filter(|edge| Some(edge.column) != own_column && !is_known(edge.column));
        checks.push(Check {
            edges: shared.map(in_slices).collect(),
            own_parity,
        });
    }
    checks
}

impl Check {
    /// Takes its old messages out of the first `n` slices of its columns, and puts new ones in.
    #[inline(always)]
    fn update(&mut self, n: usize, columns: &mut [Slices]) {
        let mut sums = self.own_parity;
        let sums = sums[..n].as_flattened_mut();
        for edge in &mut self.edges {
            let column = &mut columns[edge.column];
            for (message, &slice) in edge.message[..n].iter_mut().zip(&edge.slices) {
                let belief = &mut column[usize::from(slice) % SLICES];
                let extrinsic = Lanes(*belief) - Lanes(*message);
                *belief = extrinsic.0;
                *message = extrinsic.0;
            }
            let message = edge.message[..n].as_flattened_mut();
            take_reciprocals(message);
            for (sum, own) in sums.iter_mut().zip(message) {
                *sum += *own;
            }
        }
        for edge in &mut self.edges {
            let message = edge.message[..n].as_flattened_mut();
            for (own, sum) in message.iter_mut().zip(&*sums) {
                *own = sum - *own;
            }
            take_reciprocals(message);
            let column = &mut columns[edge.column];
            for (&message, &slice) in edge.message[..n].iter().zip(&edge.slices) {
                let belief = &mut column[usize::from(slice) % SLICES];
                *belief = (Lanes(*belief) + Lanes(message)).0;
            }
        }
    }
}

/// Density evolution in the reciprocal channel approximation, in the decoder's own schedule. Bit i
/// of the result is set if reception i decodes.
///
/// A hop often ends inside a column, and half a column known is not a whole one half known: the
/// first can leave a stopping set. So the graph is lifted by `n` slices, with its shifts
/// scaled to match.
#[inline(always)]
fn ldpc_converges(code: &Ldpc, n: usize, receptions: &[Vec<f32>]) -> u32 {
    let input_columns = code.graph.input_columns();
    let mut columns = channel_snrs(code, n, receptions);
    let mut checks = active_checks(code, n, receptions, &columns);
    let complete = Receptions::splat(DECODED_SNR * (input_columns * n) as f32);
    let mut previous_progress = Receptions::ZERO;
    let mut decoded = 0;
    let mut open = (1 << receptions.len()) - 1;
    for _ in 0..ITERATIONS {
        for check in &mut checks {
            check.update(n, &mut columns);
        }
        let mut progress = Receptions::ZERO;
        for &snrs in columns[..input_columns]
            .iter()
            .flat_map(|column| &column[..n])
        {
            progress += Lanes(snrs).at_most(DECODED_SNR);
        }
        decoded |= open & !complete.above(progress);
        let change = (progress - previous_progress).map(f32::abs);
        open &= !decoded
            & !Receptions::splat(STALLED_SNR * n as f32 / slices(code) as f32).above(change);
        if open == 0 {
            break;
        }
        previous_progress = progress;
    }
    decoded
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::pusch::fast::demapping::information::missing;

    #[test]
    fn a_bit_snr_and_its_reciprocal_carry_one_bit_together() {
        for snr in (-40..=13).map(|db| 10_f64.powf(f64::from(db) / 10.0)) {
            let mut snrs = [snr as f32];
            take_reciprocals(&mut snrs);
            let other = f64::from(snrs[0]);
            assert!(
                (missing(snr) + missing(other) - 1.0).abs() < 1.5e-3,
                "{snr}"
            );
        }
    }
}
