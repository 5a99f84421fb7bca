//! NR SRS hopping, TS 38.211 §6.4.1.4.

use super::{Segment, SequenceSegment};
use crate::numeric::lcm;
use crate::standard::frame::{FRAMES, Frame};
use crate::standard::gold;
use crate::standard::grid::{PrbSet, SymbolSet};
use crate::standard::tables::nr::SRS_BANDWIDTHS;

/// The bandwidth tree and where in it the UE is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tree {
    pub c_srs: usize,
    pub b_srs: usize,
    pub b_hop: usize,
    /// n_RRC.
    pub position: u16,
}

impl Tree {
    /// m_SRS,b.
    pub fn prbs(self, b: usize) -> u16 {
        SRS_BANDWIDTHS[self.c_srs][b].0
    }

    fn branches(self, b: usize) -> u64 {
        u64::from(SRS_BANDWIDTHS[self.c_srs][b].1)
    }

    /// The product of N_j for j = b_hop + 1 ..= `b`.
    fn product(self, b: usize) -> u64 {
        (self.b_hop + 1..=b).map(|j| self.branches(j)).product()
    }

    /// Hops that it takes to sound the whole hopping band.
    pub fn cycle(self) -> u64 {
        self.product(self.b_srs)
    }

    /// The first PRB of hop `n_srs`, counted from the tree's start, §6.4.1.4.3.
    pub fn start_prb(self, n_srs: u64) -> u16 {
        let index = |b: usize| {
            let n = self.branches(b);
            let f = if b <= self.b_hop {
                0
            } else if n.is_multiple_of(2) {
                let (within, below) = (n_srs % self.product(b), self.product(b - 1));
                n / 2 * (within / below) + within / (2 * below)
            } else {
                n / 2 * (n_srs / self.product(b - 1))
            };
            ((f + u64::from(4 * self.position / self.prbs(b))) % n) as u16
        };
        (0..=self.b_srs).map(|b| self.prbs(b) * index(b)).sum()
    }
}

/// Partial sounding: one `factor`-th of each sub-band.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partial {
    pub factor: u16,
    pub index: u16,
    pub start_rb_hopping: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CombHopping {
    pub id: u32,
    pub offsets: Vec<u8>,
    pub per_repetition: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SequenceHopping {
    Neither,
    Group,
    Sequence,
}

#[derive(Clone, Debug)]
pub struct Srs {
    pub frame: Frame,
    pub tree: Tree,
    /// The tree's first PRB in the bandwidth part.
    pub first_prb: u16,
    pub comb: u8,
    pub comb_offset: u8,
    pub cyclic_shift: u8,
    pub ports: u8,
    pub ports8_tdm: bool,
    pub start_symbol: u8,
    pub symbols: u8,
    pub repetition: u8,
    /// (T_SRS, T_offset); `None` for an aperiodic resource.
    pub period: Option<(u64, u64)>,
    pub partial: Partial,
    pub comb_hopping: Option<CombHopping>,
    pub sequence_id: u32,
    pub sequence_hopping: SequenceHopping,
}

/// n_SRS^cs,max.
pub fn cyclic_shifts(comb: u8) -> u8 {
    match comb {
        2 => 8,
        4 => 12,
        _ => 6,
    }
}

impl Srs {
    pub fn sounded_prbs(&self) -> u16 {
        self.tree.prbs(self.tree.b_srs) / self.partial.factor
    }

    /// M, the sequence length.
    pub fn length(&self) -> usize {
        12 * usize::from(self.sounded_prbs()) / usize::from(self.comb)
    }

    /// A port's power on a subcarrier, over what the UE's whole power would give on all subcarriers of `prbs`.
    pub fn power_boost(&self, prbs: u16) -> f32 {
        12.0 * f32::from(prbs)
            / (self.length() * usize::from(if self.ports8_tdm { 4 } else { self.ports })) as f32
    }

    /// Symbols that stay on one hop, s x R.
    pub fn symbols_per_hop(&self) -> u8 {
        self.repetition * if self.ports8_tdm { 2 } else { 1 }
    }

    /// The count of occasions before `slot`, if it is one. It follows the clock, so it restarts
    /// when the frame number wraps.
    fn occasion(&self, slot: u64) -> Option<u64> {
        let Some((period, offset)) = self.period else {
            return Some(0);
        };
        let t = (slot % (FRAMES * self.frame.slots_per_frame())).checked_sub(offset)?;
        t.is_multiple_of(period).then_some(t / period)
    }

    /// Slots after which its PRBs and the TDD pattern repeat, or else the frame number does.
    pub fn repeats_after_slots(&self) -> u64 {
        let turns = if self.partial.start_rb_hopping {
            self.partial.factor.into()
        } else {
            1
        };
        let own = self
            .period
            .map_or(1, |(period, _)| period * self.tree.cycle() * turns);
        self.frame
            .periods()
            .into_iter()
            .fold(own, lcm)
            .min(FRAMES * self.frame.slots_per_frame())
    }

    /// The occasions before `slot`, latest first, back to where they repeat. An aperiodic SRS has one.
    pub fn occasions_before(&self, slot: u64) -> impl Iterator<Item = u64> {
        let (period, offset) = self.period.unwrap_or((1, 0));
        let latest = slot
            .checked_sub(offset + 1)
            .map(|since| offset + since / period * period);
        let all = std::iter::successors(latest, move |slot| slot.checked_sub(period))
            .take((self.repeats_after_slots() / period + 1) as usize);
        all.filter(|&slot| self.can_begin(slot))
            .take(if self.period.is_some() { usize::MAX } else { 1 })
    }

    /// The branch of the tree at level `b` that it lies in.
    pub fn band(&self, b: usize) -> PrbSet {
        let branch = Tree {
            b_srs: b,
            b_hop: b,
            ..self.tree
        };
        PrbSet::run(self.first_prb + branch.start_prb(0), branch.prbs(b))
    }

    /// The PRBs that it moves over, if it does. Start-RB hopping alone moves within one sub-band.
    pub fn hopping_band(&self) -> Option<PrbSet> {
        let moves = self.tree.cycle() > 1 || self.partial.start_rb_hopping;
        moves.then(|| self.band(self.tree.b_hop.min(self.tree.b_srs)))
    }

    /// The orthogonal resources on its symbols, itself first. Comb offsets are used up first, then
    /// sub-bands, then cyclic shifts, each as far from the earlier ones as it can be.
    pub fn orthogonal_resources(&self) -> Vec<Self> {
        let (tree, most) = (self.tree, cyclic_shifts(self.comb));
        let mut steps = Vec::from_iter(0..most);
        steps.sort_by_key(|&step| {
            [1, 2, 4, 8, 3, 6, 12]
                .into_iter()
                .position(|order| (step * order) % most == 0)
        });
        let (mut all, mut used) = (Vec::new(), Vec::new());
        for step in steps {
            let mut codes = Vec::new();
            for comb_offset in (0..self.comb).map(|offset| (self.comb_offset + offset) % self.comb)
            {
                let own = Self {
                    comb_offset,
                    cyclic_shift: (self.cyclic_shift + step) % most,
                    ..self.clone()
                };
                let ports = (0..self.ports).map(|port| own.port_resources(port));
                let ports = Vec::from_iter(
                    ports.map(|(shift, comb)| (shift, (comb_offset + comb) % self.comb)),
                );
                if ports.iter().all(|port| !used.contains(port)) {
                    used.extend(ports);
                    codes.push(own);
                }
            }
            for band in 0..tree.prbs(0) / tree.prbs(tree.b_srs) {
                let position = if band == 0 {
                    tree.position
                } else {
                    (tree.position + band * tree.prbs(tree.b_srs) / 4) % (tree.prbs(0) / 4)
                };
                all.extend(codes.iter().map(|own| Self {
                    tree: Tree { position, ..tree },
                    ..own.clone()
                }));
            }
        }
        all
    }

    /// Only the symbols that meet the downlink are dropped, TS 38.213 §11.1.
    fn sent_symbols(&self, slot: u64) -> SymbolSet {
        SymbolSet::run(self.start_symbol, self.symbols).without(self.frame.blocked(slot))
    }

    pub fn can_begin(&self, slot: u64) -> bool {
        self.occasion(slot).is_some() && !self.sent_symbols(slot).is_empty()
    }

    /// The resource in `slot`, port by port: a segment for each stretch of symbols that keeps its
    /// PRBs, sequence and comb.
    pub fn transmit(&self, slot: u64) -> Vec<SequenceSegment> {
        let Some(occasion) = self.occasion(slot) else {
            return Vec::new();
        };
        let mut out: Vec<SequenceSegment> = Vec::new();
        for port in 0..self.ports {
            for symbol in self.sent_symbols(slot).iter() {
                let l = symbol - self.start_symbol;
                if self.ports8_tdm && port / 2 % 2 != l % 2 {
                    continue;
                }
                let next = self.on_symbol(slot, occasion, l, port);
                let same = |last: &SequenceSegment| {
                    let key = |s: &SequenceSegment| (s.segment.hop, s.u, s.v, s.port_and_comb);
                    key(last) == key(&next) && last.segment.ends() == next.segment.begins()
                };
                match out.last_mut() {
                    Some(last) if same(last) => {
                        last.segment.symbols += 1;
                        last.cyclic_shifts.extend(next.cyclic_shifts);
                    }
                    _ => out.push(next),
                }
            }
        }
        out.sort_by_key(|part| part.segment.start_symbol);
        out
    }

    fn on_symbol(&self, slot: u64, occasion: u64, l: u8, port: u8) -> SequenceSegment {
        let per_hop = self.symbols_per_hop();
        let n_srs = occasion * u64::from(self.symbols / per_hop) + u64::from(l / per_hop);
        let Partial {
            factor,
            index,
            start_rb_hopping,
        } = self.partial;
        let turn = if start_rb_hopping {
            n_srs / self.tree.cycle() % u64::from(factor)
        } else {
            0
        };
        let k_hop = if factor == 4 {
            [0, 2, 1, 3][turn as usize]
        } else {
            turn as u16
        };
        let start = self.first_prb
            + self.tree.start_prb(n_srs)
            + self.sounded_prbs() * ((index + k_hop) % factor);

        let x = 14 * self.frame.slot_in_frame(slot) + u64::from(self.start_symbol + l);
        let (f_gh, v) = match self.sequence_hopping {
            SequenceHopping::Group => (gold::byte(self.sequence_id, x), 0),
            SequenceHopping::Sequence if self.length() >= 72 => (0, gold::bit(self.sequence_id, x)),
            _ => (0, 0),
        };
        let (shift, comb_step) = self.port_resources(port);
        let comb = (self.comb_offset + comb_step + self.comb_hop(slot, l)) % self.comb;
        SequenceSegment {
            segment: Segment {
                slot,
                start_symbol: self.start_symbol + l,
                symbols: 1,
                prbs: PrbSet::run(start, self.sounded_prbs()),
                hop: n_srs as u32,
                ..Segment::default()
            },
            u: (f_gh + self.sequence_id) % 30,
            v,
            cyclic_shifts: vec![shift],
            port_and_comb: Some((port, comb)),
        }
    }

    /// A port's cyclic shift (§6.4.1.4.2) and its distance from the configured comb offset.
    pub fn port_resources(&self, port: u8) -> (u8, u8) {
        let (ports, p) = if self.ports8_tdm {
            (4, port % 2 + 2 * (port / 4))
        } else {
            (self.ports, port)
        };
        let (comb, n_cs, n_max) = (self.comb, self.cyclic_shift, cyclic_shifts(self.comb));
        let g = match (ports, comb) {
            (8, 8) => 4,
            (4, 8) | (8, 4) => 2,
            _ => 1,
        };
        let step = match (ports, comb) {
            (8, 8) => 2 * (p % 4),
            (4 | 8, _) if g == 2 || n_cs >= n_max / 2 => p % 2 * (comb / 2),
            _ => 0,
        };
        ((n_cs + n_max * (p / g) / (ports / g)) % n_max, step)
    }

    /// f_coh.
    fn comb_hop(&self, slot: u64, l: u8) -> u8 {
        self.comb_hopping.as_ref().map_or(0, |hopping| {
            let l = if hopping.per_repetition {
                l - l % self.repetition
            } else {
                l
            };
            let t = 14 * (slot % (128 * self.frame.slots_per_frame()))
                + u64::from(self.start_symbol + l);
            hopping.offsets[gold::byte(hopping.id, t) as usize % hopping.offsets.len()]
        })
    }
}
