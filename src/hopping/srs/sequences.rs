//! What hops beside the PRBs: the sequence, the comb offset and the cyclic shift, TS 38.211 §6.4.1.4.2.

use super::{COMB_HOPPING_FRAMES, Srs, cyclic_shifts};
use crate::standard::gold;
use crate::standard::grid::SYMBOLS_PER_SLOT;
use crate::standard::low_papr::SEQUENCE_GROUPS;
use crate::standard::low_papr::{SHORTEST_HOPPING_SEQUENCE, SequenceHopping};

impl Srs {
    /// The sequence group u and the base sequence number v on symbol `l`, §6.4.1.4.2.
    pub(super) fn group_and_number(&self, slot: u64, l: u8) -> (u32, u32) {
        let id = self.sequence_id;
        let slot_in_frame = self.frame.slot_in_frame(slot);
        // LTE's sequence changes with the slot, and the SRS lies in a subframe's second one.
        let (n, group_seed, number_seed) = match self.lte {
            Some(lte) => {
                let seed = id / SEQUENCE_GROUPS;
                let f_ss = (id + lte.group_assignment) % SEQUENCE_GROUPS;
                (2 * slot_in_frame + 1, seed, 32 * seed + f_ss)
            }
            None => (self.symbol_number(slot_in_frame, l), id, id),
        };
        match self.sequence_hopping {
            SequenceHopping::Group => {
                let f_gh = gold::byte(group_seed, n);
                ((f_gh + id) % SEQUENCE_GROUPS, 0)
            }
            SequenceHopping::Sequence if self.length() >= SHORTEST_HOPPING_SEQUENCE => {
                (id % SEQUENCE_GROUPS, gold::bit(number_seed, n))
            }
            _ => (id % SEQUENCE_GROUPS, 0),
        }
    }

    /// The number of OFDM symbols before symbol `l` of the resource, after `slots` whole slots.
    fn symbol_number(&self, slots: u64, l: u8) -> u64 {
        u64::from(SYMBOLS_PER_SLOT) * slots + u64::from(self.start_symbol + l)
    }

    /// A port's cyclic shift (§6.4.1.4.2) and its distance from the configured comb offset.
    pub fn port_resources(&self, port: u8) -> (u8, u8) {
        let ports = self.ports_per_symbol();
        // The port's number among those that share its symbols.
        let p = if self.ports8_tdm {
            port % 2 + 2 * (port / 4)
        } else {
            port
        };
        let n_cs = self.cyclic_shift;
        let n_max = cyclic_shifts(self.comb);
        // Where the shifts cannot be spread evenly over the ports, several ports share one and
        // take different combs.
        let ports_per_shift = match (ports, self.comb) {
            (8, 8) => 4,
            (4, 8) | (8, 4) => 2,
            _ => 1,
        };
        let comb_step = match (ports, self.comb) {
            (8, 8) => 2 * (p % 4),
            (4 | 8, _) if ports_per_shift == 2 || n_cs >= n_max / 2 => p % 2 * (self.comb / 2),
            _ => 0,
        };
        let shift_step = n_max * (p / ports_per_shift) / (ports / ports_per_shift);
        ((n_cs + shift_step) % n_max, comb_step)
    }

    /// f_coh, what comb offset hopping adds on symbol `l`.
    pub(super) fn comb_hop(&self, slot: u64, l: u8) -> u8 {
        let Some(hopping) = &self.comb_hopping else {
            return 0;
        };
        let l = if hopping.per_repetition {
            l - l % self.repetition
        } else {
            l
        };
        self.draw(hopping.id, &hopping.offsets, slot, l)
    }

    /// A port's cyclic `shift` on symbol `l`, with f_csh.
    pub(super) fn hopped_shift(&self, shift: u8, slot: u64, l: u8) -> u8 {
        self.shift_hopping.as_ref().map_or(shift, |hopping| {
            let f_csh = self.draw(hopping.id, &hopping.offsets, slot, l);
            (shift * hopping.granularity + f_csh) % self.shift_steps()
        })
    }

    /// The one of `offsets` that the Gold sequence of `id` picks for symbol `l`.
    fn draw(&self, id: u32, offsets: &[u8], slot: u64, l: u8) -> u8 {
        let slot_in_pattern = slot % (COMB_HOPPING_FRAMES * self.frame.slots_per_frame());
        let byte = gold::byte(id, self.symbol_number(slot_in_pattern, l));
        offsets[byte as usize % offsets.len()]
    }
}
