//! SRS hopping, TS 38.211 §6.4.1.4 and TS 36.211 §5.5.3. Begin at [`Srs::transmit`].

mod resources;
mod sequences;
mod tree;

pub use tree::Tree;

use super::{Segment, SequenceSegment};
use crate::numeric::lcm;
use crate::standard::frame::{FRAMES, Frame};
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB, SymbolSet};
use crate::standard::low_papr::SequenceHopping;
use crate::standard::lte::{self, CellSounding};

/// The patterns of comb offset and cyclic shift hopping restart after this many frames.
const COMB_HOPPING_FRAMES: u64 = 128;

/// Partial frequency sounding: only one `factor`-th of each sub-band is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partial {
    /// P_F.
    pub factor: u16,
    /// k_F, which of the parts is sent.
    pub index: u16,
    /// Whether the part changes after each hopping cycle.
    pub start_rb_hopping: bool,
}

/// Pseudo-random hopping of the comb offset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CombHopping {
    /// The seed of the Gold sequence.
    pub id: u32,
    /// The values that may be added to the configured comb offset.
    pub offsets: Vec<u8>,
    /// Whether the offset stays the same over the R repeated symbols, or changes on each.
    pub per_repetition: bool,
}

/// Pseudo-random hopping of the cyclic shift, §6.4.1.4.2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ShiftHopping {
    /// The seed of the Gold sequence.
    pub id: u32,
    /// K, the steps into which it divides each of the comb's cyclic shifts.
    pub granularity: u8,
    /// The steps that may be added to the configured shift.
    pub offsets: Vec<u8>,
}

/// What sets an LTE SRS apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LteSrs {
    pub cell: CellSounding,
    /// `groupAssignmentPUSCH`, which seeds sequence hopping here too.
    pub group_assignment: u32,
    /// Whether it is sent in the UpPTS of special subframes, and not in uplink subframes.
    pub in_special_subframes: bool,
}

/// One SRS resource.
#[derive(Clone, Debug)]
pub struct Srs {
    pub frame: Frame,
    pub tree: Tree,
    /// The tree's first PRB in the bandwidth part.
    pub first_prb: u16,
    /// K_TC: the SRS takes every `comb`-th subcarrier.
    pub comb: u8,
    pub comb_offset: u8,
    pub cyclic_shift: u8,
    pub ports: u8,
    /// Whether eight ports are sent as two sets of four on alternate symbols.
    pub ports8_tdm: bool,
    pub start_symbol: u8,
    pub symbols: u8,
    /// R, the repetition factor.
    pub repetition: u8,
    /// T_SRS and T_offset, in slots; `None` for an aperiodic resource.
    pub period: Option<(u64, u64)>,
    pub partial: Partial,
    pub comb_hopping: Option<CombHopping>,
    pub shift_hopping: Option<ShiftHopping>,
    pub sequence_id: u32,
    pub sequence_hopping: SequenceHopping,
    /// Whether it is sent in SBFD slots only, or else never.
    pub in_sbfd_slots: bool,
    pub lte: Option<LteSrs>,
}

/// n_SRS^cs,max, the number of cyclic shifts on a comb.
pub fn cyclic_shifts(comb: u8) -> u8 {
    match comb {
        2 => 8,
        4 => 12,
        _ => 6,
    }
}

/// Whether `next` follows `previous` at once, on the same hop, sequence, shift, port and comb.
fn is_continuation(previous: &SequenceSegment, next: &SequenceSegment) -> bool {
    previous.segment.ends() == next.segment.begins()
        && previous.segment.hop == next.segment.hop
        && previous.u == next.u
        && previous.v == next.v
        && previous.cyclic_shifts[0] == next.cyclic_shifts[0]
        && previous.port_and_comb == next.port_and_comb
}

impl Srs {
    /// The PRBs that one symbol sounds.
    pub fn sounded_prbs(&self) -> u16 {
        self.tree.prbs(self.tree.b_srs) / self.partial.factor
    }

    /// M, the sequence length.
    pub fn length(&self) -> usize {
        SUBCARRIERS_PER_PRB * usize::from(self.sounded_prbs()) / usize::from(self.comb)
    }

    /// The cyclic shifts in a whole turn, in the unit of [`SequenceSegment::cyclic_shifts`].
    pub fn shift_steps(&self) -> u8 {
        let hopping = self.shift_hopping.as_ref();
        cyclic_shifts(self.comb) * hopping.map_or(1, |hopping| hopping.granularity)
    }

    fn ports_per_symbol(&self) -> u8 {
        if self.ports8_tdm { 4 } else { self.ports }
    }

    /// One port's power per subcarrier, as a linear ratio to that of the UE's whole power spread
    /// over `prbs` PRBs.
    pub fn power_boost(&self, prbs: u16) -> f32 {
        let shares = self.length() * usize::from(self.ports_per_symbol());
        SUBCARRIERS_PER_PRB as f32 * f32::from(prbs) / shares as f32
    }

    /// The number of symbols that stay on one hop, s x R.
    pub fn symbols_per_hop(&self) -> u8 {
        let port_sets = if self.ports8_tdm { 2 } else { 1 };
        port_sets * self.repetition
    }

    /// The number of slots after which the frame number wraps.
    fn frame_cycle_slots(&self) -> u64 {
        FRAMES * self.frame.slots_per_frame()
    }

    /// The number of occasions before `slot`, if it is one itself. The count follows the clock, so
    /// it restarts when the frame number wraps.
    fn occasion(&self, slot: u64) -> Option<u64> {
        let Some((period, offset)) = self.period else {
            return Some(0);
        };
        let elapsed_slots = (slot % self.frame_cycle_slots()).checked_sub(offset)?;
        elapsed_slots
            .is_multiple_of(period)
            .then_some(elapsed_slots / period)
    }

    /// The number of slots after which its PRBs and the TDD pattern repeat, or else the frame
    /// number does.
    pub fn repeats_after_slots(&self) -> u64 {
        let cycles = if self.partial.start_rb_hopping {
            self.partial.factor.into()
        } else {
            1
        };
        let hopping_slots = self
            .period
            .map_or(1, |(period, _)| period * self.tree.cycle() * cycles);
        self.frame
            .periods()
            .into_iter()
            .fold(hopping_slots, lcm)
            .min(self.frame_cycle_slots())
    }

    /// The slots of the occasions before `slot`, latest first, back to where they repeat. An
    /// aperiodic SRS has one.
    pub fn occasions_before(&self, slot: u64) -> impl Iterator<Item = u64> {
        let (period, offset) = self.period.unwrap_or((1, 0));
        let latest = slot
            .checked_sub(offset + 1)
            .map(|elapsed_slots| offset + elapsed_slots / period * period);
        let most_occasions = if self.period.is_some() { usize::MAX } else { 1 };
        std::iter::successors(latest, move |slot| slot.checked_sub(period))
            .take((self.repeats_after_slots() / period + 1) as usize)
            .filter(|&slot| self.can_begin(slot))
            .take(most_occasions)
    }

    /// The sub-band at level `b` of the tree that its configured position lies in.
    pub fn band(&self, b: usize) -> PrbSet {
        let unhopped = Tree {
            b_srs: b,
            b_hop: b,
            ..self.tree
        };
        PrbSet::run(self.first_prb + unhopped.start_prb(0), unhopped.prbs(b))
    }

    /// The PRBs that it moves over, if it does. Start-RB hopping alone moves within one sub-band.
    pub fn hopping_band(&self) -> Option<PrbSet> {
        let moves = self.tree.cycle() > 1 || self.partial.start_rb_hopping;
        moves.then(|| self.band(self.tree.b_hop.min(self.tree.b_srs)))
    }

    /// Only the symbols that collide with the downlink are dropped, TS 38.213 §11.1.
    fn sent_symbols(&self, slot: u64) -> SymbolSet {
        let own = SymbolSet::run(self.start_symbol, self.symbols);
        let is_allowed = match self.lte {
            Some(lte) => lte.cell.has(slot),
            None => self.frame.is_sbfd(slot) == self.in_sbfd_slots,
        };
        if !is_allowed {
            SymbolSet::NONE
        } else if !self.lte.is_some_and(|lte| lte.in_special_subframes) {
            own.without(self.frame.blocked(slot))
        } else if lte::is_special(&self.frame, slot) {
            own
        } else {
            SymbolSet::NONE
        }
    }

    /// Whether `slot` is an occasion with a symbol to send.
    pub fn can_begin(&self, slot: u64) -> bool {
        self.occasion(slot).is_some() && !self.sent_symbols(slot).is_empty()
    }

    /// The resource in `slot`, in time order: for each port, a segment for each run of symbols that
    /// keeps its PRBs, sequence and comb.
    pub fn transmit(&self, slot: u64) -> Vec<SequenceSegment> {
        let Some(occasion) = self.occasion(slot) else {
            return Vec::new();
        };
        let mut parts: Vec<SequenceSegment> = Vec::new();
        for port in 0..self.ports {
            for symbol in self.sent_symbols(slot).iter() {
                let l = symbol - self.start_symbol;
                // With TDM, ports 0, 1, 4 and 5 take the even symbols, and the rest the odd ones.
                if self.ports8_tdm && port / 2 % 2 != l % 2 {
                    continue;
                }
                let next = self.on_symbol(slot, occasion, l, port);
                match parts.last_mut() {
                    Some(last) if is_continuation(last, &next) => {
                        last.segment.symbols += 1;
                        last.cyclic_shifts.extend(next.cyclic_shifts);
                    }
                    _ => parts.push(next),
                }
            }
        }
        parts.sort_by_key(|part| part.segment.start_symbol);
        parts
    }

    /// What one port sends on symbol `l` of the resource, counted from its first.
    fn on_symbol(&self, slot: u64, occasion: u64, l: u8, port: u8) -> SequenceSegment {
        let symbols_per_hop = self.symbols_per_hop();
        let hops_per_slot = u64::from(self.symbols / symbols_per_hop);
        let n_srs = occasion * hops_per_slot + u64::from(l / symbols_per_hop);
        let start_prb =
            self.first_prb + self.tree.start_prb(n_srs) + self.partial_offset_prbs(n_srs);
        let (u, v) = self.group_and_number(slot, l);
        let (cyclic_shift, comb_step) = self.port_resources(port);
        let comb_offset = (self.comb_offset + comb_step + self.comb_hop(slot, l)) % self.comb;
        SequenceSegment {
            segment: Segment {
                slot,
                start_symbol: self.start_symbol + l,
                symbols: 1,
                prbs: PrbSet::run(start_prb, self.sounded_prbs()),
                hop: n_srs as u32,
                ..Segment::default()
            },
            u,
            v,
            cyclic_shifts: vec![self.hopped_shift(cyclic_shift, slot, l)],
            port_and_comb: Some((port, comb_offset)),
        }
    }

    /// Where partial sounding begins within the sub-band of hop `n_srs`.
    fn partial_offset_prbs(&self, n_srs: u64) -> u16 {
        let Partial {
            factor,
            index,
            start_rb_hopping,
        } = self.partial;
        let cycle = if start_rb_hopping {
            n_srs / self.tree.cycle() % u64::from(factor)
        } else {
            0
        };
        let k_hop = if factor == 4 {
            [0, 2, 1, 3][cycle as usize]
        } else {
            cycle as u16
        };
        self.sounded_prbs() * ((index + k_hop) % factor)
    }
}
