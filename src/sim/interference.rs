//! Which UEs of other cells are weak enough to count as white noise.
//!
//! Simulating every interferer through its own fading channel would take most of a network's run
//! time, so the weak ones are *lumped*: replaced by white noise of their mean power. All three
//! channels lump an interferer if
//!
//! ```text
//! G * snr < threshold * (1 + I)
//! ```
//!
//! Powers are linear, over the thermal noise. `snr` is the interferer's mean power at the receiving
//! cell, and `threshold` is `network.lump_below_db`. G is the gain with which the receiver may add
//! it up coherently, and I is the interference that it hides in. The channels differ in these two:
//!
//! | Channel | G | I |
//! |---|---|---|
//! | PUSCH | One value for the scenario, held in its threshold | The UEs that are still lumped |
//! | PUCCH | The resource elements that are despread together | All UEs of other cells |
//! | SRS | 64 in the same sequence group, else 1 | All UEs of other cells on the comb |
//!
//! UEs of the receiving cell are never lumped. On a shared grid, the PUCCH applies the PUSCH's rule
//! to the other channels. The SRS lumps those all, as its mean squared error needs only their power.

use crate::phy::combining::Combining;
use crate::scenario::config::{ChannelKind, Config};
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::stats::tally::{Count, Counters};

/// The thermal noise, which is the unit of all powers here.
pub const THERMAL_NOISE: f32 = 1.0;
/// The gain allowed for an SRS in the wanted one's sequence group, which the estimator's filter
/// adds up as it does the wanted signal.
const SRS_SAME_GROUP_GAIN: f32 = 64.0;

/// Whether a UE of another cell, with this power, is strong enough to be counted as a collision.
#[inline]
pub fn is_above_noise(snr: f32) -> bool {
    snr > THERMAL_NOISE
}

/// The other channels that a transmission shares a resource element with, as a bit for each kind.
#[derive(Clone, Copy, Debug, Default)]
pub struct Met {
    in_own_cell: u8,
    /// Only UEs that arrive above the noise count.
    in_other_cells: u8,
}

impl Met {
    /// By kind of channel: the counts for the own cell and for the others.
    pub const COUNTS: [[Count; 2]; 3] = [
        [Count::MetPusch, Count::MetNeighbourPusch],
        [Count::MetPucch, Count::MetNeighbourPucch],
        [Count::MetSrs, Count::MetNeighbourSrs],
    ];

    #[inline]
    pub fn add(&mut self, kind: ChannelKind, is_own_cell: bool, snr: f32) {
        if is_own_cell {
            self.in_own_cell |= 1 << kind as u8;
        } else if is_above_noise(snr) {
            self.in_other_cells |= 1 << kind as u8;
        }
    }

    pub fn join(&mut self, other: Self) {
        self.in_own_cell |= other.in_own_cell;
        self.in_other_cells |= other.in_other_cells;
    }

    pub fn count(self, times: u64, counters: &mut Counters) {
        for (kind, [own_cell, other_cells]) in Self::COUNTS.into_iter().enumerate() {
            counters[own_cell] += times * u64::from(self.in_own_cell >> kind & 1);
            counters[other_cells] += times * u64::from(self.in_other_cells >> kind & 1);
        }
    }
}

/// What the other channels put on a PUCCH's or an SRS's resources, as means over those.
#[derive(Clone, Copy, Debug, Default)]
pub struct OtherChannels {
    pub power: f32,
    /// The part of it that is not simulated.
    pub lumped_power: f32,
    pub met: Met,
}

/// The rule for the PUSCH.
#[derive(Clone, Copy, Debug)]
pub struct PuschLumping {
    threshold: f32,
}

impl PuschLumping {
    #[inline]
    pub fn new(config: &Config) -> Self {
        let network = config.network.as_ref();
        Self {
            threshold: network.map_or(0.0, |network| network.lump_pusch_below),
        }
    }

    /// The power from which an interferer is simulated, beside this much lumped interference.
    #[inline]
    pub fn least_simulated_snr(self, lumped: f32) -> f32 {
        self.threshold * (THERMAL_NOISE + lumped)
    }

    /// Whether a UE with this power is simulated when nothing else interferes. If not, it never is.
    #[inline]
    pub fn may_simulate(self, snr: f32) -> bool {
        snr >= self.threshold
    }

    /// How often the rule is applied to the UEs that are still lumped. IRC nulls the strongest
    /// interferers, after which the next strongest matter.
    #[inline]
    pub fn rounds(config: &Config, antennas: usize) -> usize {
        if config.cells() == 1 {
            return 0;
        }
        match config.receiver.combining {
            Combining::Mrc => 1,
            Combining::Irc => antennas.ilog2() as usize + 1,
        }
    }
}

/// How much of its sequences an interfering PUCCH has in common with the wanted one.
#[derive(Clone, Copy, Debug)]
pub enum SharedSequences {
    /// It has the same hopping ID, and so the same base sequence on all of this many symbols.
    OnAllSymbols(usize),
    OnSomeSymbol,
    Never,
}

/// The rule for the PUCCH.
#[derive(Clone, Copy, Debug)]
pub struct PucchLumping {
    threshold: f32,
}

impl PucchLumping {
    pub fn new(config: &Config) -> Self {
        Self {
            threshold: lumping_threshold(config),
        }
    }

    pub fn lumps(self, snr: f32, shared: SharedSequences, noise_and_interference: f32) -> bool {
        let despreading_gain = match shared {
            SharedSequences::OnAllSymbols(symbols) => SUBCARRIERS_PER_PRB * symbols,
            SharedSequences::OnSomeSymbol => SUBCARRIERS_PER_PRB,
            SharedSequences::Never => 1,
        };
        snr * (despreading_gain as f32) < self.threshold * noise_and_interference
    }
}

/// The rule for the SRS.
#[derive(Clone, Copy, Debug, Default)]
pub struct SrsLumping {
    threshold: f32,
}

impl SrsLumping {
    pub fn new(config: &Config) -> Self {
        Self {
            threshold: lumping_threshold(config),
        }
    }

    pub fn lumps(self, snr: f32, in_same_group: bool, noise_and_interference: f32) -> bool {
        let gain = if in_same_group {
            SRS_SAME_GROUP_GAIN
        } else {
            1.0
        };
        snr * gain < self.threshold * noise_and_interference
    }
}

/// Without a network nothing is lumped.
fn lumping_threshold(config: &Config) -> f32 {
    config
        .network
        .as_ref()
        .map_or(0.0, |network| network.lump_below)
}
