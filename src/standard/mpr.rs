//! Maximum power reduction (MPR): how far below its power class a UE may stay, TS 38.101-1 §6.2.2
//! and TS 36.101 §6.2.3.

use super::grid::PrbSet;

/// The MPR in dB of an edge, an outer and an inner allocation.
type ByPlace = [f64; 3];

/// TS 38.101-1 table 6.2.2-1, from pi/2-BPSK or QPSK to 256QAM.
const CLASS_3_DFT_S_OFDM: [ByPlace; 5] = [
    [0.5, 0.5, 0.0],
    [1.0, 1.0, 0.0],
    [2.0, 2.0, 1.0],
    [2.5, 2.5, 2.5],
    [4.5, 4.5, 4.5],
];
const CLASS_3_CP_OFDM: [ByPlace; 4] = [
    [3.0, 3.0, 1.5],
    [3.0, 3.0, 2.0],
    [3.5, 3.5, 3.5],
    [6.5, 6.5, 6.5],
];
/// Table 6.2.2-2 differs from it only in that no edge allocation has less than this.
const CLASS_2_LEAST_ON_EDGE_DB: f64 = 3.5;

/// TS 36.101 table 6.2.3-1: a channel's PRBs, and the most that count as a narrow allocation.
const LTE_NARROW_PRBS: [(u16, u16); 6] = [(6, 5), (15, 4), (25, 8), (50, 12), (75, 16), (100, 18)];
const LTE_256QAM_DB: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerClass {
    Two,
    Three,
}

impl PowerClass {
    pub fn max_dbm(self) -> f64 {
        match self {
            Self::Two => 26.0,
            Self::Three => 23.0,
        }
    }
}

/// What a UE sends, as far as its peak-to-average ratio depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modulation {
    /// Whether the waveform is DFT-s-OFDM.
    pub is_precoded: bool,
    pub qm: u8,
}

impl Modulation {
    /// What the SRS and PUCCH formats 0 and 1 count as.
    pub const LOW_PAPR_SEQUENCE: Self = Self {
        is_precoded: true,
        qm: 2,
    };
}

/// The rule for one carrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mpr {
    Nr {
        class: PowerClass,
        /// N_RB of the channel, which may be wider than the bandwidth part.
        channel_prbs: u16,
        /// Where in the channel the bandwidth part begins.
        first_prb: u16,
    },
    Lte {
        channel_prbs: u16,
    },
}

/// Where in the channel an allocation lies, in the order of [`ByPlace`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Place {
    Edge,
    Outer,
    Inner,
}

impl Place {
    /// For `l_crb` adjacent PRBs from `rb_start`.
    fn of(rb_start: u16, l_crb: u16, n_rb: u16) -> Self {
        let rb_start_low = (l_crb / 2).max(1);
        let has_room = rb_start_low <= rb_start && rb_start + l_crb + rb_start_low <= n_rb;
        if has_room && l_crb <= n_rb.div_ceil(2) {
            Self::Inner
        } else if l_crb <= 2 && (rb_start == 0 || rb_start + l_crb == n_rb) {
            Self::Edge
        } else {
            Self::Outer
        }
    }
}

impl Mpr {
    /// In dB, for `prbs` of the bandwidth part. In NR an allocation with gaps counts as outer.
    pub fn db(self, modulation: Modulation, prbs: &PrbSet) -> f64 {
        // 0 for pi/2-BPSK, 1 for QPSK and so on.
        let order = usize::from(modulation.qm / 2);
        match self {
            Self::Nr {
                class,
                channel_prbs,
                first_prb,
            } => {
                let place = if prbs.end() - prbs.first() == prbs.len() {
                    Place::of(first_prb + prbs.first(), prbs.len(), channel_prbs)
                } else {
                    Place::Outer
                };
                let by_place = if modulation.is_precoded {
                    CLASS_3_DFT_S_OFDM[order]
                } else {
                    CLASS_3_CP_OFDM[order.max(1) - 1]
                };
                if class == PowerClass::Two && place == Place::Edge {
                    by_place[place as usize].max(CLASS_2_LEAST_ON_EDGE_DB)
                } else {
                    by_place[place as usize]
                }
            }
            Self::Lte { .. } if modulation.qm == 8 => LTE_256QAM_DB,
            Self::Lte { channel_prbs } => {
                let (_, narrow_prbs) = LTE_NARROW_PRBS
                    .into_iter()
                    .find(|&(prbs, _)| prbs >= channel_prbs)
                    .unwrap_or(LTE_NARROW_PRBS[5]);
                (order.max(1) - 1) as f64 + f64::from(prbs.len() > narrow_prbs)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_back_off_follows_waveform_modulation_and_place() {
        let nr = |class, first_prb| Mpr::Nr {
            class,
            channel_prbs: 106,
            first_prb,
        };
        let class_3 = nr(PowerClass::Three, 0);
        let lte = Mpr::Lte { channel_prbs: 50 };
        // The rule, DFT-s-OFDM or not, Qm, the first PRB, the PRBs, and the MPR.
        let cases = [
            (class_3, true, 2, 1, 4, 1.0),
            (class_3, true, 2, 2, 4, 0.0),
            (class_3, true, 2, 100, 4, 0.0),
            (class_3, true, 2, 101, 4, 1.0),
            (class_3, true, 1, 0, 1, 0.5),
            (class_3, false, 2, 26, 53, 1.5),
            (class_3, false, 2, 26, 54, 3.0),
            (class_3, false, 8, 40, 4, 6.5),
            (nr(PowerClass::Three, 10), true, 4, 0, 4, 1.0),
            (nr(PowerClass::Two, 0), true, 2, 104, 2, 3.5),
            (nr(PowerClass::Two, 0), true, 2, 0, 3, 1.0),
            (lte, true, 2, 0, 12, 0.0),
            (lte, true, 2, 20, 15, 1.0),
            (lte, true, 6, 0, 15, 3.0),
        ];
        for (rule, is_precoded, qm, first, count, want) in cases {
            let got = rule.db(Modulation { is_precoded, qm }, &PrbSet::run(first, count));
            assert_eq!(got, want, "{rule:?} {qm} {first} {count}");
        }
    }
}
