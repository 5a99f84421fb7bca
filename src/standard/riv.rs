//! Resource indication values, TS 38.214 §6.1.2.2.2 (uplink) and §5.1.2.2.2 (downlink), and the
//! SLIV of §6.1.2.1, which is the same code over 14 symbols.

use super::units::{Prb, PrbCount};

/// The size over which `locationAndBandwidth` is such a value, TS 38.213 §12.
pub const BWP_SIZE: u16 = 275;

/// The value for L = `length` units from S = `start`, out of M = `size`; `None` if they do not fit.
///
/// It is M (L - 1) + S. Lengths above half of M are mirrored into the values that the short ones
/// leave unused, which saves a bit.
pub fn encode(size: u16, start: u16, length: u16) -> Option<u32> {
    let m = u32::from(size);
    let s = u32::from(start);
    let l = u32::from(length);
    (l >= 1 && s + l <= m).then(|| {
        if l - 1 <= m / 2 {
            m * (l - 1) + s
        } else {
            m * (m - l + 1) + (m - 1 - s)
        }
    })
}

/// The start and the length; `None` if `riv` is too large.
pub fn decode(size: u16, riv: u32) -> Option<(u16, u16)> {
    let m = u32::from(size);
    (riv < count(size)).then(|| {
        let quotient = riv / m;
        let remainder = riv % m;
        if quotient + remainder < m {
            (remainder as u16, (quotient + 1) as u16)
        } else {
            ((m - 1 - remainder) as u16, (m - quotient + 1) as u16)
        }
    })
}

/// The number of values for `size` units.
pub fn count(size: u16) -> u32 {
    u32::from(size) * (u32::from(size) + 1) / 2
}

/// The number of bits that hold every value.
pub fn width(size: u16) -> u32 {
    count(size).next_power_of_two().ilog2()
}

/// Resource block groups aligned to the common RB grid, TS 38.214 §6.1.2.2.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RbGroups {
    /// The common RB on which the bandwidth part begins.
    pub bwp_start: u16,
    pub bwp_prbs: u16,
    /// P, the PRBs in a group. The first and the last group may have fewer.
    pub size: u16,
}

impl RbGroups {
    /// The nominal size P for `rbg-Size` config1 or config2, TS 38.214 table 6.1.2.2.1-1.
    pub fn nominal_size(bwp_prbs: u16, config2: bool) -> u16 {
        let size = match bwp_prbs {
            0..=36 => 2,
            37..=72 => 4,
            73..=144 => 8,
            _ => 16,
        };
        if config2 { (2 * size).min(16) } else { size }
    }

    pub fn count(self) -> u16 {
        (self.bwp_prbs + self.bwp_start % self.size).div_ceil(self.size)
    }

    /// The first PRB of `group`; for one past the last, the end of the bandwidth part.
    pub fn edge(self, group: u16) -> u16 {
        (group * self.size)
            .saturating_sub(self.bwp_start % self.size)
            .min(self.bwp_prbs)
    }

    /// The group that begins on `prb`.
    fn group_at(self, prb: u16) -> Option<u16> {
        (0..=self.count()).find(|&group| self.edge(group) == prb)
    }
}

/// What the units of an RIV are. Uplink and downlink grants use the same forms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RivForm {
    /// PRBs of a bandwidth part of this size.
    Plain(u16),
    /// DCI 0_0 or 1_0 sized for the initial bandwidth part and applied to the active one.
    Scaled { initial_prbs: u16, active_prbs: u16 },
    /// DCI 0_2 or 1_2.
    Grouped(RbGroups),
}

impl RivForm {
    /// The number of units, M.
    pub fn size(self) -> u16 {
        match self {
            Self::Plain(prbs)
            | Self::Scaled {
                initial_prbs: prbs, ..
            } => prbs,
            Self::Grouped(groups) => groups.count(),
        }
    }

    /// PRBs per unit: K when scaled, P when grouped.
    pub fn step(self) -> u16 {
        match self {
            Self::Plain(_) => 1,
            Self::Scaled {
                initial_prbs,
                active_prbs,
            } => 1 << (active_prbs / initial_prbs).clamp(1, 8).ilog2(),
            Self::Grouped(groups) => groups.size,
        }
    }

    /// The RIV of `length` PRBs from `start`; `None` if this form cannot signal them.
    pub fn encode(self, start: Prb, length: PrbCount) -> Option<u32> {
        let unit = |Prb(prb): Prb| match self {
            Self::Grouped(groups) => groups.group_at(prb),
            _ => prb.is_multiple_of(self.step()).then(|| prb / self.step()),
        };
        let first = unit(start)?;
        let end = unit(start + length)?;
        encode(self.size(), first, end - first)
    }

    /// The PRBs that `riv` signals; `None` if it is too large.
    pub fn decode(self, riv: u32) -> Option<(Prb, PrbCount)> {
        let prb = |unit: u16| match self {
            Self::Grouped(groups) => groups.edge(unit),
            _ => unit * self.step(),
        };
        let (first, units) = decode(self.size(), riv)?;
        let start = prb(first);
        Some((Prb(start), PrbCount(prb(first + units) - start)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_of_every_size_round_trips() {
        for size in 1..=275 {
            for riv in 0..count(size) {
                let (start, length) = decode(size, riv).unwrap();
                assert_eq!(encode(size, start, length), Some(riv));
            }
            assert_eq!(decode(size, count(size)), None);
        }
        assert_eq!(encode(14, 0, 14), Some(27));
    }

    #[test]
    fn scaled_values_count_in_steps_of_k() {
        for (active_prbs, k) in [(20, 1), (47, 1), (48, 2), (95, 2), (106, 4), (273, 8)] {
            let form = RivForm::Scaled {
                initial_prbs: 24,
                active_prbs,
            };
            assert_eq!(form.decode(24 * 2 + 5), Some((Prb(5 * k), PrbCount(3 * k))));
            assert_eq!(form.encode(Prb(5 * k), PrbCount(3 * k)), Some(53));
        }
        assert_eq!(
            RivForm::Scaled {
                initial_prbs: 24,
                active_prbs: 106
            }
            .encode(Prb(2), PrbCount(4)),
            None
        );
    }

    #[test]
    fn groups_follow_the_common_grid() {
        // Common RBs 3..=27 in groups of 4: the first group has one PRB, the last four.
        let form = RivForm::Grouped(RbGroups {
            bwp_start: 3,
            bwp_prbs: 25,
            size: 4,
        });
        assert_eq!(form.size(), 7);
        assert_eq!(form.decode(0), Some((Prb(0), PrbCount(1))));
        assert_eq!(form.decode(6), Some((Prb(21), PrbCount(4))));
        assert_eq!(form.decode(7 + 1), Some((Prb(1), PrbCount(8))));
        for riv in 0..count(7) {
            let (start, prbs) = form.decode(riv).unwrap();
            assert_eq!(form.encode(start, prbs), Some(riv));
        }
        assert_eq!(form.encode(Prb(4), PrbCount(4)), None);
    }
}
