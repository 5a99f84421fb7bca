//! The layout of the PUSCH DM-RS, TS 38.211 §6.4.1.1.3 and TS 36.211 §5.5.2.1.
//!
//! `dmrs_sequence.rs` has the values. A PRB is cut into *groups* of four or six adjacent
//! subcarriers, over each of which the ports are orthogonal. A *comb* is the subcarriers of one of
//! the standard's CDM groups.

use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::standard::low_papr::SequenceHopping;

/// The CDM groups of type 2.
pub const MOST_COMBS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DmrsKind {
    /// NR CP-OFDM: a Gold sequence tied to the common resource blocks.
    Gold,
    /// NR DFT-s-OFDM: a low-PAPR sequence that starts with the allocation.
    LowPapr,
    /// LTE: the same on every subcarrier, with ports as cyclic shifts.
    Lte,
}

/// `dmrs-Type`. LTE counts as type 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DmrsType {
    /// Two combs, each on every second subcarrier.
    One,
    /// Three combs, each on two adjacent subcarriers out of six.
    Two,
}

impl DmrsType {
    pub fn combs(self) -> u8 {
        match self {
            Self::One => 2,
            Self::Two => 3,
        }
    }

    /// The ports that one symbol tells apart. A double symbol has as many again.
    pub fn ports_per_symbol(self) -> u8 {
        2 * self.combs()
    }
}

/// Some of the twelve subcarriers of a PRB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SubcarrierSet(u16);

impl SubcarrierSet {
    pub const ALL: Self = Self((1 << SUBCARRIERS_PER_PRB) - 1);

    #[inline(always)]
    pub fn contains(self, subcarrier: usize) -> bool {
        self.0 >> subcarrier & 1 == 1
    }

    pub fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Its subcarriers in each PRB of an allocation that has so many `subcarriers`.
    pub fn over(self, subcarriers: usize) -> impl Iterator<Item = usize> {
        (0..subcarriers).filter(move |k| self.contains(k % SUBCARRIERS_PER_PRB))
    }
}

/// What chooses the sequence, beside the cell ID.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SequenceRule {
    pub hopping: SequenceHopping,
    /// In NR, `scramblingID0` or `nPUSCH-Identity` less the cell ID.
    pub id_offset: i32,
    /// In LTE, `groupAssignmentPUSCH`.
    pub group_assignment: u8,
    /// In LTE, the cell's `cyclicShift`.
    pub cyclic_shift: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dmrs {
    pub kind: DmrsKind,
    pub dmrs_type: DmrsType,
    /// The CDM groups without data. Data takes the later combs of a DM-RS symbol.
    pub free_combs: u8,
    /// Whether each DM-RS takes two adjacent symbols.
    pub is_double: bool,
    /// Whether some of the group's ports differ only by the sign of a double symbol's second half.
    pub has_time_cover: bool,
    pub sequence: SequenceRule,
    /// The bandwidth part's first common resource block.
    pub bwp_start_prb: u16,
}

/// What tells one UE's signal from another's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UeIdentity {
    pub cell_id: u16,
    pub rnti: u16,
    /// The DM-RS port, 0 to 11.
    pub port: u8,
}

/// The energy that a port's DM-RS symbols put on each comb, over that of a data element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CombEnergies {
    pub dmrs_type: DmrsType,
    pub by_comb: [u8; MOST_COMBS],
}

impl CombEnergies {
    /// The mean on a comb of either type. A comb of one type covers all of the other type's alike.
    #[inline(always)]
    pub fn on(self, dmrs_type: DmrsType, comb: usize) -> f32 {
        if dmrs_type == self.dmrs_type {
            self.by_comb[comb].into()
        } else {
            1.0
        }
    }
}

impl Dmrs {
    /// Single symbols of type 1 without data, and the cell's own sequence.
    pub fn basic(kind: DmrsKind, bwp_start_prb: u16) -> Self {
        Self {
            kind,
            dmrs_type: DmrsType::One,
            free_combs: 2,
            is_double: false,
            has_time_cover: false,
            sequence: SequenceRule::default(),
            bwp_start_prb,
        }
    }

    /// Whether it is of type 1 on ports 0 to 3, with a sequence that follows from the cell ID alone.
    pub fn has_basic_ports(self) -> bool {
        self.dmrs_type == DmrsType::One
            && !self.has_time_cover
            && self.sequence == SequenceRule::default()
    }

    /// Whether a DM-RS symbol carries data too.
    pub fn shares_symbol(self) -> bool {
        self.free_combs < self.dmrs_type.combs()
    }

    /// The subcarriers of a group.
    #[inline(always)]
    pub fn group_size(self) -> usize {
        2 * usize::from(self.dmrs_type.combs())
    }

    #[inline(always)]
    pub fn groups_per_prb(self) -> usize {
        SUBCARRIERS_PER_PRB / self.group_size()
    }

    /// The comb of a port, TS 38.211 tables 6.4.1.1.3-1 and -2; always 0 in LTE.
    #[inline]
    pub fn comb(self, port: u8) -> usize {
        if self.kind == DmrsKind::Lte {
            0
        } else {
            let ports = self.dmrs_type.ports_per_symbol();
            usize::from(if port < ports { port } else { port % ports } / 2)
        }
    }

    /// The subcarriers of a group that carry a comb.
    pub fn offsets(self, comb: usize) -> &'static [usize] {
        match self.dmrs_type {
            _ if self.kind == DmrsKind::Lte => &[0, 1, 2, 3],
            DmrsType::One => [&[0, 2], &[1, 3]][comb],
            DmrsType::Two => [&[0, 1], &[2, 3], &[4, 5]][comb],
        }
    }

    /// The subcarriers of a PRB that carry a comb.
    #[inline(always)]
    pub fn comb_subcarriers(self, comb: usize) -> SubcarrierSet {
        match self.dmrs_type {
            _ if self.kind == DmrsKind::Lte => SubcarrierSet::ALL,
            DmrsType::One => SubcarrierSet(0b0101_0101_0101 << comb),
            DmrsType::Two => SubcarrierSet(0b0000_1100_0011 << (2 * comb)),
        }
    }

    /// The subcarriers of a DM-RS symbol without data. The receiver measures interference there.
    #[inline(always)]
    pub fn free_subcarriers(self) -> SubcarrierSet {
        let combs = (0..usize::from(self.free_combs)).map(|comb| self.comb_subcarriers(comb).0);
        SubcarrierSet(combs.fold(0, |all, comb| all | comb))
    }

    /// The subcarriers of a DM-RS symbol with data.
    #[inline(always)]
    pub fn data_subcarriers(self) -> SubcarrierSet {
        SubcarrierSet(SubcarrierSet::ALL.0 & !self.free_subcarriers().0)
    }

    /// The mean squared distance, in subcarriers, of a group's DM-RS elements from their middle.
    pub fn group_spread(self) -> f32 {
        match self.dmrs_type {
            _ if self.kind == DmrsKind::Lte => 1.25,
            DmrsType::One => 1.0,
            DmrsType::Two => 0.25,
        }
    }

    /// The DM-RS energy in a group over that of a data element, TS 38.214 table 6.2.2-1.
    #[inline(always)]
    pub fn group_energy(self) -> f32 {
        2.0 * f32::from(self.free_combs)
    }

    #[inline]
    pub fn comb_energies(self, port: u8) -> CombEnergies {
        let energy = |comb: usize| match comb {
            _ if comb >= self.dmrs_type.combs().into() => 0,
            // An LTE sequence fills every subcarrier, and data its combs.
            _ if self.kind == DmrsKind::Lte || comb >= self.free_combs.into() => 1,
            _ if comb == self.comb(port) => self.free_combs,
            _ => 0,
        };
        CombEnergies {
            dmrs_type: self.dmrs_type,
            by_comb: std::array::from_fn(energy),
        }
    }
}
