//! A block's third step, taken for each attempt: the attempt is booked and put on the air.

use super::EventLoop;
use crate::hopping::rules::Grant;
use crate::link::pusch::Engine;
use crate::phy::dmrs::UeIdentity;
use crate::radio::emission::{Emission, Sending};
use crate::sim::pusch::event_queue::Event;
use crate::sim::pusch::occupancy::Occupant;
use crate::sim::pusch::scheduler::{Booking, Refusal};

/// An attempt that has its PRBs and its DM-RS port.
#[derive(Clone, Copy)]
pub(super) struct Booked {
    pub grant: Grant,
    /// Its number in the occupancy, whose record holds its segments.
    pub transmission: usize,
}

impl<E: Engine> EventLoop<'_, E> {
    /// Asks the scheduler for room for an attempt in the slot of the booking's grant.
    pub(super) fn book(&mut self, ue: usize, booking: &Booking) -> Result<Booked, Refusal> {
        let state = &mut self.ues[ue];
        if state.granted_slots.contains(booking.grant.slot) {
            return Err(Refusal::UeBusy);
        }
        let number = self.occupancy.transmissions.take();
        let on_air = &mut self.occupancy.transmissions[number];
        match self
            .scheduler
            .book(self.now, state, booking, &mut on_air.segments)
        {
            Ok(grant) => {
                on_air.sender = UeIdentity {
                    cell_id: self.prepared.config.cell_id(state.cell),
                    rnti: ue as u16 + 1,
                    port: self.scheduler.dmrs_port(state, booking),
                };
                Ok(Booked {
                    grant,
                    transmission: number,
                })
            }
            Err(refusal) => {
                self.occupancy.transmissions.give_back(number);
                Err(refusal)
            }
        }
    }

    /// Puts a process's next attempt on the air, to be received in its last slot.
    pub(super) fn transmit(&mut self, process_number: usize, booked: Booked) {
        let block = self.harq[process_number].block;
        let prepared = self.prepared_group(block.ue);
        let on_air = &mut self.occupancy.transmissions[booked.transmission];
        if on_air.control.take().is_some() {
            on_air.emission = Emission::default();
        }
        on_air.process = process_number;
        on_air.block = block;
        if !self.channels.is_ideal {
            self.plan_emission(booked);
        }
        let on_air = &mut self.occupancy.transmissions[booked.transmission];
        let mut signal = std::mem::take(&mut on_air.signal);
        self.engine
            .send(&prepared.transmission(on_air), &mut signal);
        on_air.signal = signal;

        let process = &mut self.harq[process_number];
        process.grant = booked.grant;
        process.last_slot = on_air.segments[on_air.segments.len() - 1].slot;
        if prepared.group.moves_retransmissions() {
            process.earlier_hops.add(&on_air.segments);
        }
        self.events
            .add(process.last_slot, Event::Reception, booked.transmission);
        if self.looks_for_collisions {
            let occupant = Occupant {
                transmission: booked.transmission as u32,
                ue: block.ue as u32,
                cell: self.ues[block.ue].cell as u32,
                comb_energies: prepared.link.config.dmrs.comb_energies(on_air.sender.port),
                power: on_air.power(),
            };
            self.occupancy
                .enter(occupant, self.deployment.reach(block.ue));
        }
    }

    /// Works out what the UE's radio does to an attempt, and picks its precoder.
    fn plan_emission(&mut self, booked: Booked) {
        let on_air = &mut self.occupancy.transmissions[booked.transmission];
        let block = &on_air.block;
        let ue = &self.ues[block.ue];
        let own = self.prepared.groups[ue.group].at_width(block.width);
        let link = &own.link;
        let sending = Sending {
            frame: &link.config.frame,
            segments: &on_air.segments,
            modulation: link.config.modulation(own.coding(block.mcs_rank)),
            block: block.key,
            attempt: booked.grant.attempt,
            headroom_db: block.power.headroom_db,
        };
        on_air.emission.plan(&link.radio, &sending);
        if let Some(precoder) =
            link.choose_precoder(ue.link_id(ue.cell), &on_air.segments, &mut self.channels)
        {
            on_air.emission.set_precoder(precoder);
        }
    }
}
