//! Random streams keyed by what they are for, never by thread, variant or order of use.
//!
//! So a result does not depend on how the work is split, and all variants of a scenario see the
//! same channels and traffic (common random numbers).

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hash, Hasher};

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// What a stream decides. The numbers are part of every result: never renumber them.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    Presearch = 1,
    Fading = 2,
    Noise = 3,
    Decoder = 4,
    Traffic = 5,
    Grant = 6,
    Payload = 7,
    Port = 8,
    Calibration = 9,
    Window = 10,
    Geometry = 11,
    /// The PRB from which a cell or a UE begins to look for an allocation.
    Home = 12,
    /// The component of the importance-sampling mixture.
    Importance = 13,
    Search = 14,
    /// The UE's frequency, phase and timing errors, and its distortion.
    Hardware = 15,
}

/// A path from the seed to one stream, such as (seed, trial, purpose, UE).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key(u64);

/// A map from keys, which are already well mixed and so are not hashed again.
pub type KeyMap<T> = HashMap<Key, T, BuildHasherDefault<Unhashed>>;

/// The hasher of a [`KeyMap`]: a key is its own hash.
#[derive(Debug, Default)]
pub struct Unhashed(u64);

impl Hasher for Unhashed {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes
            .first_chunk()
            .map_or(0, |word| u64::from_ne_bytes(*word));
    }
}

impl Key {
    /// The root of all streams of one seed.
    pub fn new(seed: u64) -> Self {
        Self(0).with(seed)
    }

    /// A fingerprint of `value`, for caches.
    pub fn of(value: impl Hash) -> Self {
        let mut key = Self::default();
        value.hash(&mut key);
        key
    }

    /// The child numbered `index`.
    #[inline(always)]
    pub fn with(self, index: u64) -> Self {
        // The SplitMix64 finaliser.
        let mut z = self
            .0
            .wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(z ^ (z >> 31))
    }

    /// A fingerprint of this one and `value`, for caches. It is quicker than [`Self::with`], but not
    /// random enough for a stream.
    #[inline(always)]
    pub fn joined(self, value: u64) -> Self {
        let product = u128::from(self.0 ^ value ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
        Self(product as u64 ^ (product >> 64) as u64)
    }

    /// The child for `purpose`. Its index counts down from the top, clear of the numbered children.
    #[inline(always)]
    pub fn purpose(self, purpose: Purpose) -> Self {
        self.with(u64::MAX - 1 - purpose as u64)
    }

    /// 64 uniform random bits.
    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// One uniform draw from `0..count`.
    pub fn below(self, count: usize) -> usize {
        ((u128::from(self.0) * count as u128) >> 64) as usize
    }

    /// A generator, for a stream of many draws.
    pub fn rng(self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.0)
    }
}

impl Hasher for Key {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            *self = self.with(u64::from_le_bytes(word));
        }
    }
}
