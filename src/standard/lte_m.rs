//! The narrowbands and the coverage enhancement (CE) modes of LTE-M.

/// The PRBs of a narrowband.
pub const NARROWBAND_PRBS: u16 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CeMode {
    A,
    B,
}

impl CeMode {
    pub const WORDS: [(&'static str, Self); 2] = [("A", Self::A), ("B", Self::B)];

    /// Every repetition level of the PUSCH, TS 36.213 tables 8-2b and 8-2c.
    pub fn pusch_repetitions(self) -> &'static [u16] {
        match self {
            Self::A => &[1, 2, 4, 8, 16, 32],
            Self::B => &[
                1, 4, 8, 16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048,
            ],
        }
    }

    /// Those of PUCCH formats 1 and 1a, TS 36.331.
    pub fn pucch_repetitions(self) -> &'static [u8] {
        match self {
            Self::A => &[1, 2, 4, 8],
            Self::B => &[4, 8, 16, 32, 64, 128],
        }
    }

    /// The values of N_ch, the subframes between two hops, TS 36.331.
    pub fn hop_intervals(self, is_tdd: bool) -> [u64; 4] {
        match (self, is_tdd) {
            (Self::A, false) => [1, 2, 4, 8],
            (Self::B, false) => [2, 4, 8, 16],
            (Self::A, true) => [1, 5, 10, 20],
            (Self::B, true) => [5, 10, 20, 40],
        }
    }

    /// N_acc, the subframes that have one redundancy version and one scrambling sequence,
    /// TS 36.211 §5.3.1.
    pub fn block_subframes(self, is_tdd: bool) -> u8 {
        match (self, is_tdd) {
            (Self::A, _) => 1,
            (Self::B, false) => 4,
            (Self::B, true) => 5,
        }
    }

    /// The last MCS, TS 36.213 §8.6.1.
    pub fn last_mcs(self) -> usize {
        match self {
            Self::A => 15,
            Self::B => 10,
        }
    }

    /// The PRBs by which the transport block is sized, TS 36.213 §8.6.2.
    pub fn sizing_prbs(self, prbs: u16) -> u16 {
        match self {
            Self::A => prbs,
            Self::B => 3 * prbs,
        }
    }
}

/// The narrowbands of a carrier, TS 36.211 §5.2.4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Narrowbands {
    pub carrier_prbs: u16,
}

impl Narrowbands {
    /// N_NB.
    pub fn count(self) -> u16 {
        self.carrier_prbs / NARROWBAND_PRBS
    }

    /// They lie about the middle of the carrier, and leave out the middle PRB if it has one.
    pub fn first_prb(self, narrowband: u16) -> u16 {
        let spare_below = self.carrier_prbs / 2 - 3 * self.count();
        let is_above_middle = self.carrier_prbs % 2 == 1 && 2 * narrowband >= self.count();
        NARROWBAND_PRBS * narrowband + spare_below + u16::from(is_above_middle)
    }

    /// The narrowband that a PRB lies in, and its number there.
    pub fn locate(self, prb: u16) -> Option<(u16, u16)> {
        (0..self.count()).find_map(|narrowband| {
            let within = prb.checked_sub(self.first_prb(narrowband))?;
            (within < NARROWBAND_PRBS).then_some((narrowband, within))
        })
    }
}
