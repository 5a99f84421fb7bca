//! The resource grid: its dimensions, and sets of PRBs and of symbols as bit masks.

use std::ops::{BitAnd, BitOr, Range};

pub const SYMBOLS_PER_SLOT: u8 = 14;
pub const SUBCARRIERS_PER_PRB: usize = 12;
/// The widest NR carrier.
pub const MAX_PRBS: u16 = 275;

/// A set of PRBs, counted from the start of the bandwidth part. PRB n is bit n mod 64 of word
/// n / 64.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PrbSet([u64; 5]);

impl PrbSet {
    /// `count` adjacent PRBs from `start`.
    ///
    /// # Panics
    /// If the run ends beyond PRB 319.
    pub fn run(start: u16, count: u16) -> Self {
        assert!(start + count <= 320, "PRB out of range");
        // The bits of `word` that stand for PRBs below `prb`.
        let below = |prb: u16, word: usize| match usize::from(prb).saturating_sub(64 * word) {
            bits @ 0..64 => (1_u64 << bits) - 1,
            _ => u64::MAX,
        };
        Self(std::array::from_fn(|word| {
            below(start + count, word) & !below(start, word)
        }))
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    pub fn len(&self) -> u16 {
        // Most words are empty, and a portable build counts bits without the instruction for it.
        let words = self.0.iter().filter(|&&word| word != 0);
        words.map(|word| word.count_ones() as u16).sum()
    }

    pub fn insert(&mut self, prb: u16) {
        self.0[usize::from(prb / 64)] |= 1 << (prb % 64);
    }

    pub fn contains(&self, prb: u16) -> bool {
        self.0[usize::from(prb / 64)] >> (prb % 64) & 1 == 1
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        !(*self & *other).is_empty()
    }

    /// The lowest PRB; 0 if there is none.
    pub fn first(&self) -> u16 {
        let word = self.0.iter().position(|&word| word != 0);
        word.map_or(0, |word| {
            64 * word as u16 + self.0[word].trailing_zeros() as u16
        })
    }

    /// One past the highest PRB.
    pub fn end(&self) -> u16 {
        let word = self.0.iter().rposition(|&word| word != 0);
        word.map_or(0, |word| {
            64 * word as u16 + 64 - self.0[word].leading_zeros() as u16
        })
    }

    /// The PRBs, lowest first.
    pub fn iter(&self) -> impl Iterator<Item = u16> + use<> {
        let mut words = self.0;
        let mut at = 0;
        std::iter::from_fn(move || {
            while *words.get(at)? == 0 {
                at += 1;
            }
            let bit = words[at].trailing_zeros() as u16;
            words[at] &= words[at] - 1;
            Some(64 * at as u16 + bit)
        })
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

    /// The set moved up by `prbs`.
    pub fn shifted(&self, prbs: u16) -> Self {
        let words = usize::from(prbs / 64);
        let bits = u32::from(prbs % 64);
        let word = |i: Option<usize>| i.map_or(0, |i| self.0[i]);
        Self(std::array::from_fn(|i| {
            word(i.checked_sub(words)) << bits
                | word(i.checked_sub(words + 1)).unbounded_shr(64 - bits)
        }))
    }
}

impl FromIterator<u16> for PrbSet {
    fn from_iter<I: IntoIterator<Item = u16>>(prbs: I) -> Self {
        prbs.into_iter()
            .fold(Self::default(), |set, prb| set | Self::run(prb, 1))
    }
}

impl BitAnd for PrbSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] & other.0[i]))
    }
}

impl BitOr for PrbSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] | other.0[i]))
    }
}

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
        self.0.count_ones() as u8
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
        (0..SYMBOLS_PER_SLOT).filter(move |&symbol| self.contains(symbol))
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
    }
}
