//! What a frequency-selective scheduler learns of each UE's channel: its true response of some
//! slots ago, or the estimate from its SRS.

use super::EventLoop;
use crate::channel::fading::source::Time;
use crate::link::pusch::Engine;
use crate::link::srs::{POINTS_PER_PRB, SrsLink};
use crate::numeric::from_db;
use crate::numeric::lanes::Lanes;
use crate::radio::emission::Launch;
use crate::scenario::config::Sounding;
use crate::sim::deployment::{PlacedUe, stream_id};
use crate::sim::pusch::ue::Ue;
use crate::sim::srs::occupancy::{HopEstimate, SrsContext, SrsSender};
use crate::standard::grid::SYMBOLS_PER_SLOT;

/// Stands for the slot of a UE's latest SRS before it has sent any.
const BEFORE_FIRST_SLOT: i64 = -1;

impl<E: Engine> EventLoop<'_, E> {
    /// Gives every UE an SRS resource, if some scheduler listens to the SRS. Without a network, an
    /// SRS then has the power of its UE's PUSCH. Otherwise an SRS on the grid has UEs of its own.
    pub(super) fn assign_srs(&mut self) {
        let config = self.prepared.config;
        let Some(control) = config.srs.as_ref().filter(|_| self.prepared.srs.is_some()) else {
            return;
        };
        let srs = &control.resources[0];
        let on_grid = self
            .prepared
            .shared_grid
            .as_ref()
            .and_then(|grid| grid.srs.as_ref());
        if let Some(group) = on_grid.and_then(|own| own.group) {
            let first_ue = self.deployment.ues.len() - control.ues.count;
            let members = self.deployment.ues[first_ue..].iter().enumerate();
            let senders = members.map(|(member, placed)| {
                SrsSender::by_itself(config, srs, stream_id(group, member), placed)
            });
            return self.srs_occupancy.assign(
                config,
                control,
                &self.deployment,
                first_ue,
                senders,
                self.sim_drop.key,
            );
        }
        let sender = |(ue, placed): (&Ue, &PlacedUe)| {
            let group = &config.groups[ue.group];
            let mut power_over_pusch = 1.0;
            let mut headroom_db = 0.0;
            if config.network.is_some() {
                let bandwidth = config.carrier.in_180_khz(srs.sounded_prbs());
                let power_dbm = group.ues.power.power_dbm(bandwidth, placed.loss_db);
                power_over_pusch = from_db(power_dbm - placed.power_dbm) as f32;
                headroom_db = group.ues.power.rated_dbm - power_dbm;
            }
            SrsSender {
                stream_id: ue.stream_id,
                headroom_db,
                boost: power_over_pusch * srs.power_boost(group.pusch.config.shape.len()),
            }
        };
        let senders = self.ues.iter().zip(&self.deployment.ues).map(sender);
        self.srs_occupancy.assign(
            config,
            control,
            &self.deployment,
            0,
            senders,
            self.sim_drop.key,
        );
    }

    /// Brings what the scheduler knows of a UE's channel up to date.
    pub(super) fn update_channel_knowledge(&mut self, ue: usize, sounding: Sounding) {
        let slot = self.latest_sounding_slot(ue, sounding);
        if self.ues[ue].channel_knowledge.slot == Some(slot) {
            return;
        }
        match &self.prepared.srs {
            Some(link) if sounding == Sounding::Srs => self.estimate_powers(ue, link, slot),
            _ => self.read_true_powers(ue, slot),
        }
        let state = &mut self.ues[ue];
        state
            .channel_knowledge
            .renew(slot, state.snr * state.olla.sinr_per_snr());
    }

    /// The slot of the latest sounding whose result has reached the scheduler.
    fn latest_sounding_slot(&self, ue: usize, sounding: Sounding) -> i64 {
        let latest = self.now as i64 - self.group(ue).access.policy().delay_slots as i64;
        match sounding {
            // The UEs take the slots of the period in turn.
            Sounding::Ideal { period_slots } => {
                latest - (latest + ue as i64).rem_euclid(period_slots as i64)
            }
            Sounding::Srs => {
                let srs = self.srs_occupancy.resource(ue);
                let occasion = srs.occasions_before((latest + 1).max(0) as u64).next();
                occasion.map_or(BEFORE_FIRST_SLOT, |slot| slot as i64)
            }
        }
    }

    /// Takes in the SRS hops that a UE has sent since the last update, up to `slot`.
    fn estimate_powers(&mut self, ue: usize, link: &SrsLink, slot: i64) {
        let ports = self.group(ue).ues.channel.ports();
        let knowledge = &mut self.ues[ue].channel_knowledge;
        let known_slot = knowledge.slot.unwrap_or(BEFORE_FIRST_SLOT);
        let new_slots = (known_slot + 1) as u64..(slot + 1) as u64;
        let powers = &mut knowledge.powers;
        // A PRB that has not been sounded yet is taken to have the channel's mean power.
        powers.resize(self.prepared.config.carrier.prbs.into(), ports as f32);
        let context = SrsContext {
            link,
            deployment: &self.deployment,
            key: self.sim_drop.key,
        };
        let channels = &mut self.channels;
        self.srs_occupancy
            .estimate_latest_hops(&context, ue, new_slots, channels, |hop, _| {
                for (nth, prb) in hop.prbs.iter().enumerate() {
                    powers[usize::from(prb)] = expected_power(hop, link, nth);
                }
            });
    }

    /// Reads the power on every PRB from the channel itself, in the last symbol of `slot`.
    fn read_true_powers(&mut self, ue: usize, slot: i64) {
        let antennas = self.group(ue).ues.channel.antennas;
        let state = &mut self.ues[ue];
        let last_symbol = (slot + 1) * i64::from(SYMBOLS_PER_SLOT) - 1;
        let time = Time::at(last_symbol as f64);
        let link_id = state.link_id(state.cell);
        let launch = Launch {
            precoder: Some(self.prepared.config.radio.transmitter.fixed_precoder()),
            ..Launch::IDEAL
        };
        self.channels.source.steer(link_id);
        let gains = self.channels.gains(link_id, launch, time, 0, 1.0);
        self.sounded_responses.clear();
        self.prepared
            .band
            .append(gains, &mut self.sounded_responses);
        let powers = &mut state.channel_knowledge.powers;
        powers.clear();
        // Each lane holds one PRB.
        for by_antenna in self.sounded_responses.chunks_exact(antennas) {
            let sum = by_antenna
                .iter()
                .fold(Lanes::ZERO, |sum, value| sum + value.power());
            powers.extend(sum.0);
        }
    }
}

/// The channel power that is expected on the `nth` PRB of a hop, summed over the antennas.
fn expected_power(hop: &HopEstimate, link: &SrsLink, nth: usize) -> f32 {
    let by_antenna = hop.estimate.chunks_exact(link.point_count());
    let points = by_antenna.flat_map(|all| &all[nth * POINTS_PER_PRB..][..POINTS_PER_PRB]);
    let sum: f32 = points
        .map(|value| value.norm_sqr() + hop.missed_power)
        .sum();
    sum / POINTS_PER_PRB as f32
}
