//! The resource grid: its dimensions, and sets of PRBs and of symbols as bit masks.

use std::ops::{BitAnd, BitOr, Range};

pub const SYMBOLS_PER_SLOT: u8 = 14;
pub const SUBCARRIERS_PER_PRB: usize = 12;
/// The widest NR carrier.
pub const MAX_PRBS: u16 = 275;

const WORDS: usize = 5;
const MOST_PRBS_IN_SET: usize = 64 * WORDS;

/// The bits of a [`PrbSet`] alone, which are quicker to join. PRB n is bit n mod 64 of word n / 64.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PrbMask([u64; WORDS]);

/// Entry n has the PRBs below n.
static PRBS_BELOW: [PrbMask; MOST_PRBS_IN_SET + 1] = {
    let mut masks = [PrbMask([0; WORDS]); MOST_PRBS_IN_SET + 1];
    let mut prb = 0;
    while prb < MOST_PRBS_IN_SET {
        masks[prb + 1] = masks[prb];
        masks[prb + 1].0[prb / 64] |= 1 << (prb % 64);
        prb += 1;
    }
    masks
};

impl PrbMask {
    #[inline]
    fn zip(self, other: Self, f: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|word| f(self.0[word], other.0[word])))
    }

    #[inline]
    pub fn add(&mut self, prbs: &PrbSet) {
        *self = self.zip(prbs.mask, u64::bitor);
    }

    #[inline]
    pub fn overlaps(&self, prbs: &PrbSet) -> bool {
        let common = self.zip(prbs.mask, u64::bitand);
        common.0.iter().fold(0, |any, word| any | word) != 0
    }
}

/// A set of PRBs, counted from the start of the bandwidth part. It keeps its bounds and its size
/// at hand, as the event loop asks for them many times in each transmission.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PrbSet {
    first: u16,
    end: u16,
    len: u16,
    mask: PrbMask,
}

impl From<PrbMask> for PrbSet {
    fn from(mask: PrbMask) -> Self {
        let mut set = Self {
            mask,
            ..Self::default()
        };
        for (word_start, word) in (0..).step_by(64).zip(mask.0).filter(|(_, word)| *word != 0) {
            if set.is_empty() {
                set.first = word_start + word.trailing_zeros() as u16;
            }
            set.end = word_start + 64 - word.leading_zeros() as u16;
            set.len += word.count_ones() as u16;
        }
        set
    }
}

impl PrbSet {
    /// `count` adjacent PRBs from `start`.
    ///
    /// # Panics
    /// If the run ends beyond PRB 319.
    #[inline]
    pub fn run(start: u16, count: u16) -> Self {
        let [below, up_to_end] = [start, start + count].map(|prb| PRBS_BELOW[usize::from(prb)]);
        let first = if count == 0 { 0 } else { start };
        Self {
            first,
            end: first + count,
            len: count,
            mask: up_to_end.zip(below, |all, below| all & !below),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn len(&self) -> u16 {
        self.len
    }

    #[inline]
    pub fn is_contiguous(&self) -> bool {
        self.end - self.first == self.len
    }

    #[inline]
    pub fn insert(&mut self, prb: u16) {
        self.first = if self.is_empty() {
            prb
        } else {
            self.first.min(prb)
        };
        self.end = self.end.max(prb + 1);
        self.len += u16::from(!self.contains(prb));
        self.mask.0[usize::from(prb / 64)] |= 1 << (prb % 64);
    }

    #[inline]
    pub fn contains(&self, prb: u16) -> bool {
        self.mask.0[usize::from(prb / 64)] >> (prb % 64) & 1 == 1
    }

    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        self.mask.overlaps(other)
    }

    /// The lowest PRB; 0 if there is none.
    #[inline]
    pub fn first(&self) -> u16 {
        self.first
    }

    /// One past the highest PRB.
    #[inline]
    pub fn end(&self) -> u16 {
        self.end
    }

    /// From the lowest PRB to the highest, with any gaps.
    #[inline]
    pub fn span(&self) -> Range<u16> {
        self.first..self.end
    }

    /// How many PRBs come before `prb`, which is in the set.
    #[inline]
    pub fn rank(&self, prb: u16) -> usize {
        if self.is_contiguous() {
            usize::from(prb - self.first)
        } else {
            usize::from((*self & Self::run(0, prb)).len)
        }
    }

    /// The PRBs, lowest first.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = u16> + use<> {
        let set = *self;
        self.span()
            .filter(move |&prb| set.is_contiguous() || set.contains(prb))
    }

    /// The contiguous stretches, lowest first.
    pub fn runs(&self) -> impl Iterator<Item = Range<u16>> + use<> {
        let mut prbs = self.iter().peekable();
        std::iter::from_fn(move || {
            let start = prbs.next()?;
            let mut end = start + 1;
            while prbs.next_if_eq(&end).is_some() {
                end += 1;
            }
            Some(start..end)
        })
    }

    /// The set moved up by `prbs`. What would pass PRB 319 is cut off.
    #[inline]
    pub fn shifted(&self, prbs: u16) -> Self {
        if self.is_contiguous() && usize::from(self.end) + usize::from(prbs) <= MOST_PRBS_IN_SET {
            return Self::run(self.first + prbs, self.len);
        }
        let words = usize::from(prbs / 64);
        let bits = u32::from(prbs % 64);
        let word = |i: Option<usize>| i.map_or(0, |i| self.mask.0[i]);
        Self::from(PrbMask(std::array::from_fn(|i| {
            word(i.checked_sub(words)) << bits
                | word(i.checked_sub(words + 1)).unbounded_shr(64 - bits)
        })))
    }
}

impl FromIterator<u16> for PrbSet {
    fn from_iter<I: IntoIterator<Item = u16>>(prbs: I) -> Self {
        let mut set = Self::default();
        prbs.into_iter().for_each(|prb| set.insert(prb));
        set
    }
}

impl BitAnd for PrbSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        self.mask.zip(other.mask, u64::bitand).into()
    }
}

impl BitOr for PrbSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        self.mask.zip(other.mask, u64::bitor).into()
    }
}

/// The bits that are set in each mask of seven symbols.
static SYMBOLS_IN_HALF_SLOT: [u8; 128] = {
    let mut counts = [0; 128];
    let mut mask = 0;
    while mask < counts.len() {
        counts[mask] = mask.count_ones() as u8;
        mask += 1;
    }
    counts
};

/// A set of symbols of one slot, counted from its start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SymbolSet(u16);

impl SymbolSet {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self((1 << SYMBOLS_PER_SLOT) - 1);

    /// `count` symbols from `start`, cut at the end of the slot.
    pub fn run(start: u8, count: u8) -> Self {
        Self((((1_u64 << count) - 1) << start) as u16) & Self::ALL
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn len(self) -> u8 {
        // A portable build has no instruction that counts bits.
        SYMBOLS_IN_HALF_SLOT[usize::from(self.0 & 0x7f)]
            + SYMBOLS_IN_HALF_SLOT[usize::from(self.0 >> 7 & 0x7f)]
    }

    /// The mask in which bit n stands for symbol n.
    pub fn bits(self) -> u16 {
        self.0
    }

    pub fn contains(self, symbol: u8) -> bool {
        self.0 >> symbol & 1 == 1
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The fraction of these symbols that are in `other`.
    pub fn part_in(self, other: Self) -> f32 {
        match self & other {
            Self::NONE => 0.0,
            both if both == self => 1.0,
            both => f32::from(both.len()) / f32::from(self.len()),
        }
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// The set moved later by `symbols`, cut at the end of the slot.
    pub fn shifted(self, symbols: u8) -> Self {
        Self(self.0 << symbols) & Self::ALL
    }

    pub fn iter(self) -> impl Iterator<Item = u8> + Clone {
        let mut rest = (self & Self::ALL).0;
        std::iter::from_fn(move || {
            let symbol = (rest != 0).then_some(rest.trailing_zeros() as u8);
            rest &= rest.wrapping_sub(1);
            symbol
        })
    }

    /// The stretches of consecutive symbols, earliest first.
    pub fn runs(self) -> impl Iterator<Item = Range<u8>> {
        let starts = self.without(self.shifted(1));
        starts.iter().map(move |start| {
            let length = (self.0 >> start).trailing_ones() as u8;
            start..start + length
        })
    }
}

impl FromIterator<u8> for SymbolSet {
    fn from_iter<I: IntoIterator<Item = u8>>(symbols: I) -> Self {
        symbols
            .into_iter()
            .fold(Self::NONE, |set, symbol| set | Self::run(symbol, 1))
    }
}

impl BitAnd for SymbolSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for SymbolSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prb_sets_behave_like_lists_across_word_boundaries() {
        for (start, count, shift) in [
            (0, 1, 0),
            (60, 8, 64),
            (3, 200, 61),
            (127, 2, 130),
            (0, 275, 0),
        ] {
            let set = PrbSet::run(start, count).shifted(shift);
            let want = start + shift..start + shift + count;
            assert!(set.iter().eq(want.clone()));
            assert_eq!(set.first()..set.end(), want);
            assert_eq!(set.len(), count);
        }
        let comb: PrbSet = [1, 2, 63, 64, 200].into_iter().collect();
        assert_eq!(comb.runs().collect::<Vec<_>>(), [1..3, 63..65, 200..201]);
        assert_eq!(
            (comb.span(), comb.len(), comb.is_contiguous()),
            (1..201, 5, false)
        );
        assert_eq!((comb.rank(64), PrbSet::run(7, 5).rank(9)), (3, 2));
        assert!(comb.shifted(70).iter().eq([71, 72, 133, 134, 270]));
        assert_eq!(comb & PrbSet::run(60, 10), PrbSet::run(63, 2));
        assert_eq!(comb & PrbSet::run(5, 10), PrbSet::run(7, 0));
    }
}
