//! 3GPP arithmetic and tables. Nothing here is random or does I/O.

pub mod arfcn;
pub mod codebook;
pub mod dci;
pub mod dmrs;
pub mod frame;
pub mod gold;
pub mod grid;
pub mod low_papr;
pub mod lte;
pub mod lte_m;
pub mod mcs;
pub mod mpr;
pub mod riv;
pub mod shared_spectrum;
pub mod tables;
pub mod tbs;
pub mod units;

/// The radio access technology.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rat {
    Nr,
    Lte,
}

/// Whether an NR carrier is in frequency range 2, which begins at 24.25 GHz and alone has
/// subcarrier spacings above 60 kHz, TS 38.104 §5.1.
pub fn is_fr2(frequency_ghz: f64, scs_khz: u16) -> bool {
    frequency_ghz >= 24.25 || scs_khz > 60
}

/// Whether transform precoding can use this many PRBs: 2^a 3^b 5^c, TS 38.211 §6.3.1.4.
pub fn is_dft_size(prbs: u16) -> bool {
    // Every such number of PRBs divides (2 x 3 x 5)^9, and no other does.
    prbs > 0 && 30_u64.pow(9).is_multiple_of(u64::from(prbs))
}

/// The redundancy version `steps` places after `first` in the cycle 0, 2, 3, 1,
/// TS 38.214 table 6.1.2.1-2.
pub fn rv_after(first: u8, steps: usize) -> u8 {
    const CYCLE: [u8; 4] = [0, 2, 3, 1];
    const INDEX_IN_CYCLE: [usize; 4] = [0, 3, 1, 2];
    CYCLE[(INDEX_IN_CYCLE[usize::from(first)] + steps) % 4]
}
