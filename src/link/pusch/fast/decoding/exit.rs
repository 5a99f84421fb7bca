//! Whether a code of the same structure but infinite length would decode: protograph EXIT
//! (extrinsic information transfer) analysis for LDPC, and a measured curve for the turbo code.

use std::sync::LazyLock;

use crate::link::pusch::fast::calibrated::turbo::PARITY_NEEDED;
use crate::link::pusch::fast::demapping::information::{information, snr_missing};
use crate::numeric::lanes::{Lanes, WIDE, ln};
use crate::numeric::table::OctaveTable;
use crate::numeric::vectorized;
use crate::phy::code::BlockCode;
use crate::phy::ldpc::{CORE, Edge, ITERATIONS, Ldpc};

/// The information in a systematic bit at which the turbo curve is measured.
pub const TURBO_SYSTEMATIC: [f32; 6] = [0.0, 0.05, 0.1, 0.2, 0.3, 0.4];
/// The bit SNR at which an input bit counts as decoded.
const DECODED_SNR: f32 = 12.0;
/// The analysis has reached a fixed point when an iteration changes the summed SNRs by less.
const STALLED_SNR: f32 = 1e-3;
/// The most edges in one row of a base graph.
const MAX_CHECK_DEGREE: usize = 19;
/// The coefficients of the rational function in [`take_reciprocals`].
const RECIPROCAL: [f32; 4] = [1.38591, 1.12826, 0.00891, 0.63862];

/// A value for each slice of a base graph's column.
type Slices = Lanes<WIDE>;

static SNR_OF_MISSING: LazyLock<OctaveTable> = LazyLock::new(|| OctaveTable::new(snr_missing));

/// The number of slices that each column's Z bits are cut into.
fn slices(code: &Ldpc) -> usize {
    code.z.min(WIDE)
}

/// The *stretch* of the codeword that a position is in. For LDPC that is a slice of a column. For
/// the turbo code it is 0 for systematic bits and 1 for parity.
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
            let systematic = received[0] / code.stream_bits() as f32;
            let parity = received[1] / (2 * code.stream_bits()) as f32;
            turbo_converges(systematic, parity)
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
fn take_reciprocals(snrs: &mut [Slices]) {
    for value in snrs.iter_mut() {
        *value = information(value.at_least(1e-9));
    }
    for value in snrs.iter_mut() {
        *value = value.map(|bits| -ln(bits));
    }
    // With u = -ln J, the inverse of J is nearly 2 ln 2 times u, and this ratio mends the rest.
    for value in snrs {
        let u = *value;
        *value = u * (u * (u * RECIPROCAL[2] + RECIPROCAL[1]) + RECIPROCAL[0])
            / (u * RECIPROCAL[3] + 1.0);
    }
}

#[inline(always)]
fn reciprocal(snr: Slices) -> Slices {
    let mut snrs = [snr];
    take_reciprocals(&mut snrs);
    snrs[0]
}

/// The bit SNR of each slice of one column, from the channel and all checks together.
#[derive(Clone, Copy)]
struct VariableNode {
    /// The slice that `snrs` begins with.
    rotation: usize,
    /// The slices twice in a row, so that any other rotation is one read.
    snrs: [f32; 2 * WIDE],
}

/// An edge of the base graph, with the message that its check last sent.
struct CheckEdge {
    column: usize,
    /// In slices.
    shift: usize,
    message: Slices,
}

struct Check {
    edges: Vec<CheckEdge>,
    /// A check beyond the core has a parity bit of its own, which needs no edge: it always sends the
    /// channel's message, of which this is the [`reciprocal`].
    own_parity: Slices,
}

/// What the channel alone tells of each column.
#[inline(always)]
fn channel_snrs(code: &Ldpc, received: &[f32]) -> Vec<VariableNode> {
    let n = slices(code);
    let unknown = VariableNode {
        rotation: 0,
        snrs: [0.0; 2 * WIDE],
    };
    let mut nodes = vec![unknown; code.graph.columns()];
    for (stretch, bits) in received.iter().enumerate() {
        let first = (stretch * code.z).div_ceil(n);
        let end = ((stretch + 1) * code.z).div_ceil(n);
        // Filler bits are known without being sent.
        let fillers = if stretch < code.graph.input_columns() * n {
            end - code.input_bits.clamp(first, end)
        } else {
            0
        };
        let snr = SNR_OF_MISSING.at(1.0 - (bits + fillers as f32) / (end - first) as f32);
        let node = &mut nodes[stretch / n];
        node.snrs[stretch % n] = snr;
        node.snrs[stretch % n + n] = snr;
    }
    nodes
}

/// Each check that can help: the core's, and those whose parity bits were sent.
#[inline(always)]
fn active_checks(code: &Ldpc, received: &[f32], nodes: &[VariableNode]) -> Vec<Check> {
    let n = slices(code);
    let parity_of = |row: usize| &received[(code.graph.input_columns() + row) * n..][..n];
    let in_slices = |edge: &Edge| CheckEdge {
        column: edge.column,
        shift: (edge.shift * n + code.z / 2) / code.z % n,
        message: Slices::ZERO,
    };
    let check = |row: usize| {
        let own_column = (row >= CORE).then_some(code.graph.input_columns() + row);
        let edges = code.rows[row]
            .iter()
            .filter(|edge| Some(edge.column) != own_column);
        Check {
            edges: edges.map(in_slices).collect(),
            own_parity: own_column.map_or(Slices::ZERO, |column| {
                reciprocal(Slices::padded(&nodes[column].snrs))
            }),
        }
    };
    (0..code.rows.len())
        .filter(|&row| row < CORE || parity_of(row).iter().any(|&bits| bits > 0.0))
        .map(check)
        .collect()
}

/// Density evolution in the reciprocal channel approximation, in the decoder's own schedule.
///
/// A hop often ends inside a column, and half a column known is not a whole one half known: the
/// first can leave a stopping set. So the graph is lifted by the number of slices, with its shifts
/// scaled to match.
#[inline(always)]
fn ldpc_converges(code: &Ldpc, received: &[f32]) -> bool {
    let input_columns = code.graph.input_columns();
    let n = slices(code);
    let mut nodes = channel_snrs(code, received);
    let mut checks = active_checks(code, received, &nodes);
    let mut extrinsic = [Slices::ZERO; MAX_CHECK_DEGREE];
    let mut messages = [Slices::ZERO; MAX_CHECK_DEGREE];
    let mut previous_progress = 0.0;
    for _ in 0..ITERATIONS {
        for Check { edges, own_parity } in &mut checks {
            let mut sum = *own_parity;
            for (i, edge) in edges.iter().enumerate() {
                let node = &nodes[edge.column];
                let wrap = if edge.shift < node.rotation { n } else { 0 };
                let rotated = &node.snrs[edge.shift + wrap - node.rotation..][..WIDE];
                extrinsic[i].0.copy_from_slice(rotated);
                extrinsic[i] = extrinsic[i] - edge.message;
                messages[i] = extrinsic[i];
            }
            let messages = &mut messages[..edges.len()];
            take_reciprocals(messages);
            for &own in messages.iter() {
                sum += own;
            }
            for own in messages.iter_mut() {
                *own = sum - *own;
            }
            take_reciprocals(messages);
            for (i, edge) in edges.iter_mut().enumerate() {
                edge.message = messages[i];
                let node = &mut nodes[edge.column];
                for start in [0, n] {
                    node.snrs[start..][..WIDE].copy_from_slice(&(extrinsic[i] + edge.message).0);
                }
                node.rotation = edge.shift;
            }
        }
        let progress: f32 = nodes[..input_columns]
            .iter()
            .flat_map(|node| &node.snrs[..n])
            .map(|snr| snr.min(DECODED_SNR))
            .sum();
        if progress >= DECODED_SNR * (input_columns * n) as f32 {
            return true;
        }
        if (progress - previous_progress).abs() < STALLED_SNR {
            return false;
        }
        previous_progress = progress;
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::pusch::fast::demapping::information::missing;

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
