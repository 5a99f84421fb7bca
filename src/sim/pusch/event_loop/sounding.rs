//! What a frequency-selective scheduler learns of each UE's channel: the truth of some slots ago, or
//! what the SRS gave.

use super::{EventLoop, Ue};
use crate::channel::fading::eigenmodes::Vector;
use crate::channel::fading::source::Time;
use crate::link::pusch::Engine;
use crate::link::srs::POINTS_PER_PRB;
use crate::numeric::from_db;
use crate::numeric::lanes::Lanes;
use crate::scenario::config::Sounding;
use crate::sim::srs::occupancy::{Scene, Sender, SrsOccupancy};
use crate::standard::grid::SYMBOLS_PER_SLOT;

#[derive(Debug, Default)]
pub struct Listening {
    responses: Vec<Vector>,
    air: SrsOccupancy,
}

impl<E: Engine> EventLoop<'_, E> {
    /// Every UE sends the SRS. Without a network it has the power of the UE's PUSCH.
    pub(super) fn hand_out_srs(&mut self) {
        let settings = self.prepared.settings;
        let Some(control) = settings
            .srs
            .as_ref()
            .filter(|_| self.prepared.srs.is_some())
        else {
            return;
        };
        let srs = &control.resources[0];
        let sender = |(ue, placed): (&Ue, &crate::sim::deployment::Placed)| {
            let group = &settings.groups[ue.group];
            let power_dbm = group.ues.power.power_dbm(
                settings.carrier.in_180_khz(srs.sounded_prbs()),
                placed.loss_db,
            );
            let more = if settings.network.is_some() {
                from_db(power_dbm - placed.power_dbm) as f32
            } else {
                1.0
            };
            Sender {
                name: ue.name,
                boost: more * srs.power_boost(group.pusch.config.shape.len()),
            }
        };
        let senders = self.ues.iter().zip(&self.deployment.ues).map(sender);
        self.listening.air.assign(
            settings,
            control,
            &self.deployment,
            senders,
            self.sim_drop.key,
        );
    }

    /// Brings what is known of a UE's channel up to date.
    pub(super) fn sound(&mut self, ue: usize, source: Sounding) {
        let (prepared, group, state) = (self.prepared, self.group(ue), &mut self.ues[ue]);
        let (latest, antennas) = (
            self.now as i64 - group.access.policy().delay_slots as i64,
            group.ues.channel.antennas,
        );
        let slot = match source {
            Sounding::Ideal { period_slots } => {
                latest - (latest + ue as i64).rem_euclid(period_slots as i64)
            }
            Sounding::Srs => self
                .listening
                .air
                .resource(ue)
                .occasions_before((latest + 1).max(0) as u64)
                .next()
                .map_or(-1, |slot| slot as i64),
        };
        if state.sounding.slot == Some(slot) {
            return;
        }
        let link_id = state.link_id(state.cell);
        let powers = &mut state.sounding.powers;
        if let (Sounding::Srs, Some(link)) = (source, &prepared.srs) {
            powers.resize(prepared.settings.carrier.prbs.into(), antennas as f32);
            let scene = Scene {
                link,
                deployment: &self.deployment,
                key: self.sim_drop.key,
            };
            let slots = (state.sounding.slot.unwrap_or(-1) + 1) as u64..(slot + 1) as u64;
            self.listening
                .air
                .hear(&scene, ue, slots, &mut *self.channels, |hop, _| {
                    for (nth, prb) in hop.prbs.iter().enumerate() {
                        let points = hop
                            .estimate
                            .chunks_exact(link.point_count())
                            .flat_map(|all| &all[nth * POINTS_PER_PRB..][..POINTS_PER_PRB]);
                        powers[usize::from(prb)] = points
                            .map(|value| value.norm_sqr() + hop.missed)
                            .sum::<f32>()
                            / POINTS_PER_PRB as f32;
                    }
                });
        } else {
            let (last_symbol, responses) = (
                (slot + 1) * i64::from(SYMBOLS_PER_SLOT) - 1,
                &mut self.listening.responses,
            );
            responses.clear();
            prepared.band.append(
                self.channels
                    .gains(link_id, Time::at(last_symbol as f64), 0, 1.0),
                responses,
            );
            powers.clear();
            for values in responses.chunks_exact(antennas) {
                powers.extend(
                    values
                        .iter()
                        .fold(Lanes::ZERO, |sum, value| sum + value.power())
                        .0,
                );
            }
        }
        state
            .sounding
            .renew(slot, state.snr * state.adaptation.ratio());
    }
}
