//! Importance sampling in a drop: some blocks are received a second time, through a channel that is
//! drawn towards deep fades.
//!
//! Without feedback, who sends where does not depend on any fading. A block's chance to fail is then
//! the same on a fresh channel as on its own, so the weighted failures of these *shadows* can stand
//! for the real ones. The real reception still gives every other metric. A block that meets a
//! simulated interferer has no shadow, and counts its real failure at a weight of 1.

use super::EventLoop;
use crate::channel::fading::importance::{BiasedBlock, Mixture, draw_component};
use crate::channel::fading::source::{LinkId, Realization};
use crate::hopping::Segment;
use crate::link::pusch::{Arrival, Engine, Reception, Transmission};
use crate::numeric::stream::Purpose;
use crate::phy::estimation::BranchPowers;
use crate::radio::emission::{Emission, Sending};
use crate::radio::propagation::Propagation;
use crate::sim::pusch::prepared::single_ue_attempts;
use crate::stats::tally::{Count, Tally, Weight};

/// One block in so many has a shadow, which costs about as much as that many blocks.
const BLOCKS_PER_SHADOW: usize = 8;

/// What the shadows are received with.
pub struct Shadows<'a, E: Engine> {
    /// By group; empty without importance sampling.
    pub channels: Vec<Propagation<'a>>,
    pub signal: E::Signal,
    pub soft_buffer: E::SoftBuffer,
}

impl<E: Engine> EventLoop<'_, E> {
    /// Adds a measured block to the weighted count, just after its first attempt has been received.
    pub(super) fn weigh_block(
        &mut self,
        number: usize,
        is_decoded: bool,
        mixture: &Mixture,
        tally: &mut Tally,
    ) {
        let block = self.occupancy.transmissions[number].block;
        let group = self.ues[block.ue].group;
        tally.counters[group][Count::Drawn] += 1;
        let key = block.key.purpose(Purpose::Importance);
        if !self.interferers.simulated.is_empty() {
            if !is_decoded {
                tally.weigh_in(group, &Weight::new(1.0), None);
            }
        } else if key.with(0).below(BLOCKS_PER_SHADOW) == 0 {
            let component = draw_component(mixture, key);
            if let Some(weight) = self.failed_shadow(number, mixture, component) {
                tally.weigh_in(
                    group,
                    &Weight::new(weight * BLOCKS_PER_SHADOW as f32),
                    component,
                );
            }
        }
    }

    /// The segments of each attempt that a block may have. Only a lone UE has several here.
    fn attempts_of(&self, number: usize) -> Vec<Vec<Segment>> {
        let on_air = &self.occupancy.transmissions[number];
        let first_slot = self.harq[on_air.process].grant.slot;
        let later = single_ue_attempts(&self.group(on_air.block.ue).pusch, first_slot).skip(1);
        let first = std::iter::once(on_air.segments.clone());
        first.chain(later.map(|(_, segments)| segments)).collect()
    }

    /// The likelihood ratio of a fresh channel, if the block fails on it in every attempt.
    fn failed_shadow(
        &mut self,
        number: usize,
        mixture: &Mixture,
        component: Option<usize>,
    ) -> Option<f32> {
        let attempts = self.attempts_of(number);
        let on_air = &self.occupancy.transmissions[number];
        let block = &on_air.block;
        let ue = &self.ues[block.ue];
        let prepared = &self.prepared.groups[ue.group];
        let link = &prepared.link;
        let frame = &link.config.frame;
        let Shadows {
            channels,
            signal,
            soft_buffer,
        } = &mut self.shadows;
        let channels = &mut channels[ue.group];

        let key = block.key.purpose(Purpose::Importance);
        let first_slot = attempts[0][0].slot;
        let link_id = LinkId::default();
        channels.source.begin(Realization {
            key,
            shared_key: key,
            batch: self.sim_drop.batch,
            first_slot,
        });
        let biased = BiasedBlock::new(
            &attempts.concat(),
            first_slot,
            frame,
            link.radio.transmitter.antennas,
        );
        let source = channels.source.importance_sampling();
        let weight = source.map_or(1.0, |source| {
            source.draw_biased(link_id, &biased, mixture, component)
        });

        let mut emission = Emission::default();
        for (attempt, segments) in (0..).zip(&attempts) {
            let sending = Sending {
                frame,
                segments,
                modulation: link.config.modulation(prepared.coding(None)),
                block: block.key,
                attempt,
                headroom_db: block.power.headroom_db,
            };
            emission.plan(&link.radio, &sending);
            if let Some(precoder) = link.choose_precoder(link_id, segments, channels) {
                emission.set_precoder(precoder);
            }
            let transmission = Transmission {
                segments,
                emission: &emission,
                ..prepared.transmission(on_air)
            };
            self.engine.send(&transmission, signal);
            let beams = channels.source.steer(link_id);
            let reception = Reception {
                wanted: Arrival {
                    transmission,
                    signal,
                    link_id,
                    snr: ue.snr * emission.power,
                },
                others: &[],
                lumped: if attempt == 0 {
                    &self.interferers.lumped
                } else {
                    &[]
                },
                lumped_covariance: &link.lumped_covariance,
                beam_powers: BranchPowers(beams.as_ref().map_or(&[], |beams| &beams.powers)),
                attempt,
                is_last_attempt: usize::from(attempt) + 1 == attempts.len(),
                needs_sinr: false,
            };
            if self
                .engine
                .receive(&reception, channels, soft_buffer)
                .decoded
            {
                return None;
            }
        }
        Some(weight)
    }
}
