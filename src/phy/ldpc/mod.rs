//! The NR LDPC code, TS 38.212 §5.3.2.

mod decoder;

pub use decoder::{Decoder, ITERATIONS};

use crate::standard::tables::ldpc::{BASE_GRAPH_1, BASE_GRAPH_2};

/// Rows, and parity columns, of the dense core. Each later row adds one parity column.
pub const CORE: usize = 4;
/// Columns that are never sent.
const PUNCTURED: usize = 2;
const LARGEST_Z: usize = 384;
/// The encoder adds so many bits at a time.
const BLOCK: usize = 64;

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
        self.input_columns() * LARGEST_Z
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
    pub z: usize,
    /// K'. Fillers take the rest of the input columns.
    pub input_bits: usize,
    /// N_cb.
    buffer_bits: usize,
    /// By column; in a row beyond the core, the last is its own parity.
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
        let k_b = match (graph, transport_bits) {
            (BaseGraph::One, _) => 22,
            (_, 641..) => 10,
            (_, 561..) => 9,
            (_, 193..) => 8,
            _ => 6,
        };
        let sizes = [2, 3, 5, 7, 9, 11, 13, 15]
            .into_iter()
            .enumerate()
            .flat_map(|(set, a)| (0..8).map(move |j| (a << j, set)));
        let (z, set) = sizes
            .filter(|&(z, _)| z <= LARGEST_Z && k_b * z >= input_bits)
            .min()
            .expect("a code block fits its base graph");
        let mut rows = vec![Vec::new(); graph.columns() - graph.input_columns()];
        for (row, column, shifts) in if graph == BaseGraph::One {
            &BASE_GRAPH_1[..]
        } else {
            &BASE_GRAPH_2[..]
        } {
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

    pub fn fillers(&self) -> std::ops::Range<usize> {
        self.input_bits..self.graph.input_columns() * self.z
    }

    /// TS 38.212 §5.4.2.1.
    pub fn circular_buffer(&self, rv: u8) -> Vec<u32> {
        let a = if self.graph == BaseGraph::One {
            [0, 17, 33, 56]
        } else {
            [0, 13, 25, 43]
        }[usize::from(rv)];
        let k0 = a * self.buffer_bits / ((self.graph.columns() - PUNCTURED) * self.z) * self.z;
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
        let (z, first_parity) = (self.z, self.graph.input_columns());
        word[..input.len()].copy_from_slice(input);
        word[self.fillers()].fill(0);
        // Summed over the core, the double diagonal cancels and leaves the first parity column,
        // under the one of its three shifts that has no twin.
        let core = || self.rows[..CORE].iter().flatten();
        let shift = core()
            .filter(|edge| edge.column == first_parity)
            .fold(0, |odd, edge| odd ^ edge.shift);
        // Written twice in a row, a column can be read at any rotation in one piece.
        let (mut doubled, known) = (
            vec![0; 2 * z * (first_parity + CORE) + BLOCK],
            first_parity + CORE,
        );
        let mut sum = [0; LARGEST_Z];
        for column in 0..self.graph.columns().min(reach.div_ceil(z).max(known)) {
            let own = &mut word[column * z..][..z];
            if column == first_parity {
                add_up(&doubled, z, core(), column, &mut sum);
                sum[..z].rotate_right(shift);
            } else if column > first_parity {
                add_up(
                    &doubled,
                    z,
                    self.rows[column - first_parity - usize::from(column < known)].iter(),
                    column,
                    &mut sum,
                );
            }
            if column >= first_parity {
                own.copy_from_slice(&sum[..z]);
            }
            doubled
                .chunks_exact_mut(z)
                .take(2 * known)
                .skip(2 * column)
                .take(2)
                .for_each(|copy| copy.copy_from_slice(own));
        }
    }
}

/// Fills `sum` with that of the `edges` into columns before `column`.
fn add_up<'a>(
    doubled: &[u8],
    z: usize,
    edges: impl Iterator<Item = &'a Edge>,
    column: usize,
    sum: &mut [u8; LARGEST_Z],
) {
    let sum = &mut sum.as_chunks_mut::<BLOCK>().0[..z.div_ceil(BLOCK)];
    sum.fill([0; BLOCK]);
    for edge in edges.filter(|edge| edge.column < column) {
        for (sum, bits) in sum.iter_mut().zip(
            doubled[2 * z * edge.column + edge.shift..]
                .as_chunks::<BLOCK>()
                .0,
        ) {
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
            for z in 2..=LARGEST_Z {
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
