//! The NR LDPC code, TS 38.212 §5.3.2.
//!
//! Each entry of a base graph is lifted to a cyclically shifted identity matrix of size Z, so a
//! column stands for Z bits and a row for Z parity checks.

mod decoder;

pub use decoder::{Decoder, ITERATIONS};

use crate::standard::tables::ldpc::{BASE_GRAPH_1, BASE_GRAPH_2};

/// Rows, and parity columns, of the dense core. Each later row adds one parity column.
pub const CORE: usize = 4;
/// Columns that are never sent.
const PUNCTURED: usize = 2;
const MAX_LIFTING_SIZE: usize = 384;
/// The encoder adds so many bits at a time.
const XOR_WIDTH: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BaseGraph {
    One,
    Two,
}

impl BaseGraph {
    pub fn input_columns(self) -> usize {
        if self == Self::One { 22 } else { 10 }
    }

    pub fn columns(self) -> usize {
        if self == Self::One { 68 } else { 52 }
    }

    pub fn largest_block(self) -> usize {
        self.input_columns() * MAX_LIFTING_SIZE
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub column: usize,
    /// Check r of the row takes bit (r + shift) mod Z of the column.
    pub shift: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Ldpc {
    pub graph: BaseGraph,
    /// The lifting size.
    pub z: usize,
    /// K'. Fillers take the rest of the input columns.
    pub input_bits: usize,
    /// N_cb, the length of the circular buffer.
    buffer_bits: usize,
    /// Each row's edges in the order of their columns. Beyond the core, the last is its own parity.
    pub rows: Vec<Vec<Edge>>,
}

impl Ldpc {
    /// The code for blocks of `input_bits`, cut from `transport_bits` (B), TS 38.212 §5.2.2.
    pub fn new(
        graph: BaseGraph,
        input_bits: usize,
        transport_bits: usize,
        buffer_limit: Option<usize>,
    ) -> Self {
        // K_b, the input columns that the lifting size is chosen for.
        let k_b = match (graph, transport_bits) {
            (BaseGraph::One, _) => 22,
            (_, 641..) => 10,
            (_, 561..) => 9,
            (_, 193..) => 8,
            _ => 6,
        };
        // Each set of lifting sizes is a 2^j for one a, and has shifts of its own.
        let sizes = [2, 3, 5, 7, 9, 11, 13, 15]
            .into_iter()
            .enumerate()
            .flat_map(|(set, a)| (0..8).map(move |j| (a << j, set)));
        let (z, set) = sizes
            .filter(|&(z, _)| z <= MAX_LIFTING_SIZE && k_b * z >= input_bits)
            .min()
            .expect("a code block fits its base graph");
        let mut rows = vec![Vec::new(); graph.columns() - graph.input_columns()];
        let entries = match graph {
            BaseGraph::One => &BASE_GRAPH_1[..],
            BaseGraph::Two => &BASE_GRAPH_2[..],
        };
        for (row, column, shifts) in entries {
            rows[usize::from(*row)].push(Edge {
                column: usize::from(*column),
                shift: usize::from(shifts[set]) % z,
            });
        }
        let full = (graph.columns() - PUNCTURED) * z;
        Self {
            graph,
            z,
            input_bits,
            buffer_bits: buffer_limit.map_or(full, |limit| limit.min(full)),
            rows,
        }
    }

    pub fn word_bits(&self) -> usize {
        self.graph.columns() * self.z
    }

    /// The positions of the filler bits, which are known zeros and never sent.
    pub fn fillers(&self) -> std::ops::Range<usize> {
        self.input_bits..self.graph.input_columns() * self.z
    }

    /// TS 38.212 §5.4.2.1.
    pub fn circular_buffer(&self, rv: u8) -> Vec<u32> {
        // Where each redundancy version starts in a full buffer, in columns.
        let starts = match self.graph {
            BaseGraph::One => [0, 17, 33, 56],
            BaseGraph::Two => [0, 13, 25, 43],
        };
        let full = (self.graph.columns() - PUNCTURED) * self.z;
        let k0 = starts[usize::from(rv)] * self.buffer_bits / full * self.z;
        let positions = (k0..self.buffer_bits)
            .chain(0..k0)
            .map(|k| k + PUNCTURED * self.z);
        positions
            .filter(|position| !self.fillers().contains(position))
            .map(|position| position as u32)
            .collect()
    }

    /// Parity columns beyond bit `reach` are left as they are.
    pub fn encode(&self, input: &[u8], word: &mut [u8], reach: usize) {
        let z = self.z;
        let first_parity = self.graph.input_columns();
        let core_end = first_parity + CORE;
        word[..input.len()].copy_from_slice(input);
        word[self.fillers()].fill(0);
        // Summed over the core, the double diagonal cancels and leaves the first parity column,
        // under the one of its three shifts that has no twin.
        let core = || self.rows[..CORE].iter().flatten();
        let shift = core()
            .filter(|edge| edge.column == first_parity)
            .fold(0, |odd, edge| odd ^ edge.shift);
        // Written twice in a row, a column can be read at any rotation in one piece.
        let mut doubled = vec![0; 2 * z * core_end + XOR_WIDTH];
        let mut sum = [0; MAX_LIFTING_SIZE];
        for column in 0..self.graph.columns().min(reach.div_ceil(z).max(core_end)) {
            let own = &mut word[column * z..][..z];
            if column == first_parity {
                sum_edges(&doubled, z, core(), column, &mut sum);
                sum[..z].rotate_right(shift);
            } else if column > first_parity {
                // In the core, each row gives the next parity column; beyond it, its own.
                let row = column - first_parity - usize::from(column < core_end);
                sum_edges(&doubled, z, self.rows[row].iter(), column, &mut sum);
            }
            if column >= first_parity {
                own.copy_from_slice(&sum[..z]);
            }
            if column < core_end {
                for copy in doubled[2 * z * column..][..2 * z].chunks_exact_mut(z) {
                    copy.copy_from_slice(own);
                }
            }
        }
    }
}

/// Fills `sum` with the XOR of the shifted columns of those `edges` that lie before `column`.
fn sum_edges<'a>(
    doubled: &[u8],
    z: usize,
    edges: impl Iterator<Item = &'a Edge>,
    column: usize,
    sum: &mut [u8; MAX_LIFTING_SIZE],
) {
    let sum = &mut sum.as_chunks_mut::<XOR_WIDTH>().0[..z.div_ceil(XOR_WIDTH)];
    sum.fill([0; XOR_WIDTH]);
    for edge in edges.filter(|edge| edge.column < column) {
        let (shifted, _) = doubled[2 * z * edge.column + edge.shift..].as_chunks::<XOR_WIDTH>();
        for (sum, bits) in sum.iter_mut().zip(shifted) {
            *sum = std::array::from_fn(|at| sum[at] ^ bits[at]);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::numeric::stream::Key;

    #[test]
    fn codewords_of_every_lifting_size_meet_every_check() {
        for graph in [BaseGraph::One, BaseGraph::Two] {
            let mut seen = BTreeSet::new();
            for z in 2..=MAX_LIFTING_SIZE {
                let code = Ldpc::new(graph, graph.input_columns() * z - 1, 1000, None);
                if !seen.insert(code.z) {
                    continue;
                }
                let input: Vec<u8> = (0..code.input_bits)
                    .map(|i| Key::new(i as u64).below(2) as u8)
                    .collect();
                let mut word = vec![0; code.word_bits()];
                code.encode(&input, &mut word, usize::MAX);
                for (edges, r) in code
                    .rows
                    .iter()
                    .flat_map(|edges| (0..code.z).map(move |r| (edges, r)))
                {
                    assert_eq!(
                        edges.iter().fold(0, |sum, e| sum
                            ^ word[e.column * code.z + (r + e.shift) % code.z]),
                        0
                    );
                }
            }
            assert_eq!(seen.len(), 51);
        }
    }
}
