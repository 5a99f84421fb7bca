//! How much of an interferer's channel gets into the wanted UE's estimate.

use crate::hopping::Segment;
use crate::link::pusch::Transmission;
use crate::phy::dmrs::{Dmrs, DmrsKind};
use crate::phy::dmrs_sequence::share_base_sequence;

/// The share of an orthogonal port's power that leaks, as its channel changes within a DM-RS group.
const ORTHOGONAL_SHARE: f32 = 0.02;

/// From the best case to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Leakage {
    /// It sends another port on all the wanted DM-RS symbols.
    Orthogonal,
    /// It sends data or another sequence on all of them, which the estimator averages like noise.
    LikeNoise,
    /// It may send the wanted sequence, or miss the DM-RS, so that the receiver does not measure it.
    Unseen,
}

impl Leakage {
    /// For two segments that overlap.
    pub fn of(
        (wanted, own): (&Transmission, &Segment),
        (other, theirs): (&Transmission, &Segment),
    ) -> Self {
        let dmrs = wanted.link.config.dmrs;
        let their_dmrs = other.link.config.dmrs;
        // Beside data on its DM-RS symbols, a receiver measures only its own comb.
        if dmrs.shares_symbol()
            || !their_dmrs.has_basic_ports()
            || !own.dmrs.without(theirs.symbol_set()).is_empty()
        {
            return Self::Unseen;
        }
        let (sender, their_sender) = (wanted.sender, other.sender);
        let is_related = dmrs.kind == their_dmrs.kind
            && share_base_sequence(dmrs.kind, sender.cell_id, their_sender.cell_id);
        if !is_related || !own.dmrs.overlaps(theirs.dmrs) {
            return Self::LikeNoise;
        }
        let is_aligned = Dmrs {
            is_double: dmrs.is_double,
            ..their_dmrs
        } == dmrs
            && sender.cell_id == their_sender.cell_id
            && (dmrs.kind == DmrsKind::Gold || own.prbs == theirs.prbs);
        if !is_aligned || sender.port == their_sender.port {
            Self::Unseen
        } else if own.dmrs.without(theirs.dmrs).is_empty() {
            Self::Orthogonal
        } else {
            Self::LikeNoise
        }
    }

    /// The share of the interferer's power that is allowed for, if that of noise is `of_noise`.
    #[inline(always)]
    pub fn power(self, of_noise: f32) -> f32 {
        match self {
            Self::Orthogonal => ORTHOGONAL_SHARE,
            Self::LikeNoise if of_noise < 1.0 => of_noise,
            Self::LikeNoise | Self::Unseen => 1.0,
        }
    }
}

/// Whether two interferers may send the very same DM-RS. IRC then nulls the sum of their channels, and
/// overlooks their difference.
pub fn look_like_one(first: &Transmission, second: &Transmission) -> bool {
    let (own, other) = (first.sender, second.sender);
    let is_basic =
        first.link.config.dmrs.has_basic_ports() && second.link.config.dmrs.has_basic_ports();
    !is_basic
        || (share_base_sequence(first.link.config.dmrs.kind, own.cell_id, other.cell_id)
            && (own.port == other.port || own.cell_id != other.cell_id))
}
