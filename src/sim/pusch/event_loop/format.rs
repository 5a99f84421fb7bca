//! What a new block is sent with: its number of PRBs, its power and its MCS.

use super::EventLoop;
use crate::link::pusch::Engine;
use crate::sim::pusch::buffer::Filling;
use crate::sim::pusch::prepared::first_symbol;
use crate::sim::pusch::scheduler::power::BlockPower;

impl<E: Engine> EventLoop<'_, E> {
    /// The power that a UE would now have on one of its group's widths.
    #[inline]
    pub(super) fn block_power(&self, ue: usize, width: usize) -> BlockPower {
        let group = self.group(ue);
        if group.ues.power.target_sinr_db.is_none() && group.narrower.is_empty() {
            BlockPower::nominal(self.ues[ue].headroom_db)
        } else {
            self.adapted_power(ue, width)
        }
    }

    fn adapted_power(&self, ue: usize, width: usize) -> BlockPower {
        let config = self.prepared.config;
        let group = self.group(ue);
        let placed = &self.deployment.ues[ue];
        let offset_db = self.ues[ue].power_loop.offset_db;
        let bandwidths = [group.at_width(width), group]
            .map(|group| config.carrier.in_180_khz(group.pusch.config.shape.len()));
        if config.network.is_some() {
            BlockPower::controlled(group.ues.power, placed, offset_db, bandwidths)
        } else {
            BlockPower::at_limit(bandwidths)
        }
    }

    /// The widest allocation that the UE has the power for, or the narrowest that takes all that it
    /// has to send.
    pub(super) fn choose_width(&self, ue: usize) -> usize {
        let group = self.group(ue);
        let narrowest = group.narrower.len();
        if narrowest == 0 {
            return 0;
        }
        let affordable = (0..narrowest)
            .find(|&width| !self.block_power(ue, width).is_capped)
            .unwrap_or(narrowest);
        let state = &self.ues[ue];
        if state.packets.head().is_none() {
            return affordable;
        }
        let block_bits = |width: usize| {
            let snr = self.mean_snr(ue) * self.block_power(ue, width).gain;
            let prepared = self.prepared_group(ue).at_width(width);
            prepared.coding(self.mcs_rank(ue, width, snr)).code.tbs as u64
        };
        let enough = block_bits(affordable);
        let waiting = state
            .buffer
            .waiting_bits(&state.packets, self.filling(ue), enough);
        (affordable + 1..=narrowest)
            .take_while(|&width| block_bits(width) >= waiting)
            .last()
            .unwrap_or(affordable)
    }

    /// The highest MCS that link adaptation allows at this SNR.
    fn mcs_rank(&self, ue: usize, width: usize, snr: f32) -> Option<usize> {
        let prepared = self.prepared_group(ue).at_width(width);
        self.ues[ue]
            .olla
            .mcs_rank(&prepared.group.pusch.mcs_set, prepared.data_elements, snr)
    }

    /// That MCS, or the lowest that takes all that the UE has to send.
    #[inline]
    pub(super) fn choose_mcs(&self, ue: usize, width: usize, snr: f32) -> Option<usize> {
        self.group(ue).access.policy().first_bler?;
        let highest = self.mcs_rank(ue, width, snr)?;
        let state = &self.ues[ue];
        if state.packets.head().is_none() {
            return Some(highest);
        }
        let mcs_set = &self.group(ue).at_width(width).pusch.mcs_set[..=highest];
        let enough = mcs_set[highest].code.tbs as u64;
        let waiting = state
            .buffer
            .waiting_bits(&state.packets, self.filling(ue), enough);
        let too_small = mcs_set.partition_point(|coding| (coding.code.tbs as u64) < waiting);
        Some(too_small.min(highest))
    }

    pub(super) fn filling(&self, ue: usize) -> Filling {
        let group = self.group(ue);
        let start_symbol = group.pusch.hopping.timing.start_symbol;
        let in_slot = self
            .delay_in_slot(ue)
            .map_or(0, |delay| start_symbol + delay);
        Filling {
            packaging: group.packaging,
            ready_symbol: first_symbol(self.now.saturating_sub(group.grant_delay_slots()))
                + u64::from(in_slot),
            is_measuring: self.is_measuring(),
        }
    }
}
