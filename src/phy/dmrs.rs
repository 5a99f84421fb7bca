//! PUSCH DM-RS, TS 38.211 §6.4.1.1 (type 1) and TS 36.211 §5.5.2.1.
//!
//! This file has their layout; `dmrs_sequence.rs` has the values. In NR and in LTE, the four ports
//! are orthogonal over each group of four subcarriers.

/// Subcarriers over which the ports are orthogonal.
pub const GROUP: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DmrsKind {
    /// NR CP-OFDM: a Gold sequence tied to the common resource blocks.
    Gold,
    /// NR DFT-s-OFDM: a low-PAPR sequence that starts with the allocation.
    LowPapr,
    /// LTE: the same on every subcarrier, with ports as cyclic shifts.
    Lte,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dmrs {
    pub kind: DmrsKind,
    /// With one CDM group, the odd subcarriers of a DM-RS symbol carry data.
    pub shares_symbol: bool,
    /// The bandwidth part's first common resource block.
    pub bwp_start_prb: u16,
}

/// What tells one UE's signal from another's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UeIdentity {
    pub cell_id: u16,
    pub rnti: u16,
    /// The DM-RS port, 0 to 3.
    pub port: u8,
}

impl Dmrs {
    /// Which half of the subcarriers a port uses; always 0 in LTE.
    pub fn comb(self, port: u8) -> usize {
        if self.kind == DmrsKind::Lte {
            0
        } else {
            usize::from(port / 2)
        }
    }

    /// The subcarriers of a group that carry a comb.
    pub fn offsets(self, comb: usize) -> &'static [usize] {
        if self.kind == DmrsKind::Lte {
            &[0, 1, 2, 3]
        } else {
            [&[0, 2], &[1, 3]][comb]
        }
    }

    /// The mean squared distance, in subcarriers, of a group's DM-RS elements from their middle.
    /// LTE has them on all four subcarriers, and NR on every second.
    pub fn group_spread(self) -> f32 {
        if self.kind == DmrsKind::Lte {
            1.25
        } else {
            1.0
        }
    }

    /// The DM-RS energy in a group over that of a data element, TS 38.214 table 6.2.2-1.
    pub fn group_energy(self) -> f32 {
        if self.shares_symbol { 2.0 } else { 4.0 }
    }

    /// The energy that a port's DM-RS symbols put on each comb, over that of a data element.
    pub fn comb_energies(self, port: u8) -> [f32; 2] {
        // Data on the other comb, or an LTE sequence, fills every subcarrier.
        let filled = self.shares_symbol || self.kind == DmrsKind::Lte;
        [0, 1].map(|comb| {
            if filled {
                1.0
            } else {
                2.0 * f32::from(comb == self.comb(port))
            }
        })
    }
}
