//! The power of a transport block, TS 38.213 §7.1.1: its width, and the closed loop.
//!
//! The closed loop accumulates a TPC command with each block. The base station chooses it from an
//! average of the SINRs that it has measured, each scaled to the UE's nominal power.

use std::collections::VecDeque;

use super::link_adaptation::DB_PER_E;
use crate::numeric::lanes::ln;
use crate::numeric::{from_db, to_db};
use crate::scenario::config::PowerControl;
use crate::sim::deployment::PlacedUe;

/// The weight of the newest measurement in the average.
const NEWEST_WEIGHT: f32 = 0.1;
/// A command is sent only if the SINR is off by more than this.
const DEAD_BAND_DB: f64 = 0.5;
/// The steps of table 7.1.1-1, in dB.
const STEP_DOWN_DB: f64 = -1.0;
const STEP_UP_DB: f64 = 1.0;
const LARGE_STEP_UP_DB: f64 = 3.0;

/// The power of one block against the UE's nominal one, which is the open loop's on its group's PRBs.
#[derive(Clone, Copy, Debug)]
pub struct BlockPower {
    /// Of each resource element, linear.
    pub gain: f32,
    /// How far the UE is below the power from which its MPR counts.
    pub headroom_db: f64,
    /// Whether power control asks for more than the UE has.
    pub is_capped: bool,
}

impl Default for BlockPower {
    fn default() -> Self {
        Self {
            gain: 1.0,
            headroom_db: 0.0,
            is_capped: false,
        }
    }
}

impl BlockPower {
    pub fn nominal(headroom_db: f64) -> Self {
        Self {
            headroom_db,
            ..Self::default()
        }
    }

    /// On `bandwidth`, where the UE's group has `nominal_bandwidth`. Both are in units of 180 kHz.
    pub fn controlled(
        control: PowerControl,
        placed: &PlacedUe,
        offset_db: f64,
        [bandwidth, nominal_bandwidth]: [f64; 2],
    ) -> Self {
        let wanted_dbm = control.wanted_dbm(bandwidth, placed.loss_db) + offset_db;
        let power_dbm = wanted_dbm.min(control.max_dbm);
        let gain_db = power_dbm - placed.power_dbm + to_db(nominal_bandwidth / bandwidth);
        Self {
            gain: from_db(gain_db) as f32,
            headroom_db: control.rated_dbm - power_dbm,
            is_capped: wanted_dbm > control.max_dbm,
        }
    }

    /// Without a network the UE is at its limit, and has all its power for any width.
    pub fn at_limit([bandwidth, nominal_bandwidth]: [f64; 2]) -> Self {
        Self {
            gain: (nominal_bandwidth / bandwidth) as f32,
            ..Self::default()
        }
    }
}

/// One UE's closed loop.
#[derive(Debug, Default)]
pub struct PowerLoop {
    /// f of the standard.
    pub offset_db: f64,
    /// The measurements that are on their way: the slot from which each is known, and its SINR.
    pending: VecDeque<(u64, f32)>,
    measurements: f32,
    /// The average SINR at the nominal power.
    sinr_db: f32,
}

impl PowerLoop {
    /// A first attempt that was sent with `power` arrived with this `sinr`, linear.
    pub fn report(&mut self, slot: u64, sinr: f32, power: BlockPower) {
        self.pending
            .push_back((slot, DB_PER_E * ln(sinr / power.gain)));
    }

    /// Takes the command that follows from a block that is sent now with `power`.
    pub fn command(&mut self, now: u64, target_db: f64, power: BlockPower) {
        while let Some((_, sinr_db)) = self.pending.pop_front_if(|(slot, _)| *slot <= now) {
            self.measurements += 1.0;
            self.sinr_db += (sinr_db - self.sinr_db) * NEWEST_WEIGHT.max(1.0 / self.measurements);
        }
        if self.measurements == 0.0 {
            return;
        }
        let shortfall_db = target_db - f64::from(self.sinr_db + DB_PER_E * ln(power.gain));
        let step_db = match shortfall_db {
            _ if shortfall_db < -DEAD_BAND_DB => STEP_DOWN_DB,
            // A UE at its limit accumulates no positive command.
            _ if shortfall_db <= DEAD_BAND_DB || power.is_capped => 0.0,
            _ if shortfall_db < LARGE_STEP_UP_DB => STEP_UP_DB,
            _ => LARGE_STEP_UP_DB,
        };
        self.offset_db = (self.offset_db + step_db)
            .clamp(-PowerControl::MOST_OFFSET_DB, PowerControl::MOST_OFFSET_DB);
    }
}
