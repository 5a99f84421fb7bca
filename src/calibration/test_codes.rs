//! The code blocks that the tables are measured on.

use crate::link::pusch::fast::decoding::finite_length::CodeFamily;
use crate::phy::code::BlockCode;
use crate::phy::ldpc::{BaseGraph, Ldpc};
use crate::phy::turbo::Turbo;

/// A code with this many input bits.
pub fn code_of(family: CodeFamily, bits: usize) -> BlockCode {
    let ldpc = |graph| BlockCode::Ldpc(Ldpc::new(graph, bits, bits, None));
    match family {
        CodeFamily::BaseGraph1 => ldpc(BaseGraph::One),
        CodeFamily::BaseGraph2 => ldpc(BaseGraph::Two),
        CodeFamily::Turbo => BlockCode::Turbo(Turbo::new(bits).expect("the sizes are turbo sizes")),
    }
}

/// The positions of the first `bits` bits of redundancy version 0, none of them twice.
pub fn sent_positions(code: &BlockCode, bits: usize) -> Vec<u32> {
    let mut positions = code.circular_buffer(0);
    positions.truncate(bits);
    positions
}
