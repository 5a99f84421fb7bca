//! What one UE's PUCCH has in common with the others of its occasion.

use super::sender::PucchSender;
use crate::sim::interference::is_above_noise;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::stats::tally::{Count, Counters};

pub struct Collisions {
    /// Whether a UE of its own cell has the same resource.
    shares_resource: bool,
    /// Whether a UE of another cell arrives on its PRB above the noise, after despreading a symbol.
    shares_prb_with_other_cell: bool,
    symbols: usize,
    /// The symbols in which such a UE has the same base sequence and cyclic shift.
    symbols_hit: usize,
}

impl Collisions {
    /// Among the others on its PRBs: those of its own cell, and the `foreign` with their SNRs there.
    pub fn of<'a>(
        sender: &PucchSender,
        mut of_own_cell: impl Iterator<Item = &'a PucchSender>,
        foreign: impl Iterator<Item = (&'a PucchSender, f32)>,
    ) -> Self {
        let mut shares_prb_with_other_cell = false;
        let mut is_hit = vec![false; sender.symbols.len()];
        for (other, _) in
            foreign.filter(|(_, snr)| is_above_noise(snr * SUBCARRIERS_PER_PRB as f32))
        {
            shares_prb_with_other_cell = true;
            for (own, theirs) in sender.meetings(other) {
                is_hit[own] |= sender.symbols[own].code == other.symbols[theirs].code;
            }
        }
        Self {
            shares_resource: of_own_cell.any(|other| other.resource == sender.resource),
            shares_prb_with_other_cell,
            symbols: is_hit.len(),
            symbols_hit: is_hit.into_iter().filter(|&is_hit| is_hit).count(),
        }
    }

    pub fn count(&self, trials: u64, counters: &mut Counters) {
        let mut add = |count, per_trial: u64| counters[count] += per_trial * trials;
        add(Count::Blocks, 1);
        add(Count::Collided, self.shares_resource.into());
        add(Count::PrbSymbols, self.symbols as u64);
        add(
            Count::NeighbourPrbShared,
            self.shares_prb_with_other_cell.into(),
        );
        add(Count::NeighbourCollided, (self.symbols_hit > 0).into());
        add(
            Count::NeighbourFullyCollided,
            (self.symbols_hit == self.symbols).into(),
        );
        add(Count::NeighbourPrbSymbolsHit, self.symbols_hit as u64);
    }
}
