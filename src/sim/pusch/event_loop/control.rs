//! The PUCCH and the SRS on the PUSCH's grid: their occasions, and their receptions.
//!
//! All PUCCH UEs send in every occasion. A channel that the drop does not count is only put on the
//! air, except that the SRS always notes what it met, for a scheduler that may listen to it.

use super::pucch_medium::GridMedium;
use super::{EventLoop, Subject};
use crate::channel::fading::source::LinkId;
use crate::hopping::{Segment, SequenceSegment};
use crate::link::pusch::Engine;
use crate::link::srs::{Sequences, SrsLink};
use crate::numeric::Complex32;
use crate::numeric::stream::{Key, Purpose};
use crate::phy::dmrs::{CombEnergies, DmrsType};
use crate::radio::emission::{Emission, Sending};
use crate::scenario::config::ChannelKind;
use crate::sim::deployment::stream_id;
use crate::sim::pucch::reception::{Buffers, Receptions};
use crate::sim::pucch::sender::{Occasion, PucchSender, modulation};
use crate::sim::pusch::event_queue::Event;
use crate::sim::pusch::harq::TransportBlock;
use crate::sim::pusch::interferers::other_channels;
use crate::sim::pusch::occupancy::{ControlSignal, Occupant};
use crate::sim::srs::judging::judge;
use crate::sim::srs::occupancy::SrsContext;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SymbolSet};
use crate::standard::mpr::Modulation;
use crate::stats::tally::{Count, Counters};

/// The subjects of the two control events.
const PUCCH: usize = 0;
const SRS: usize = 1;
/// Their energy is the same on every comb of a PUSCH's DM-RS.
const EVEN: CombEnergies = CombEnergies {
    dmrs_type: DmrsType::One,
    by_comb: [1, 1, 0],
};

#[derive(Default)]
pub(super) struct ControlState {
    /// Those of the present PUCCH occasion, with their numbers in the occupancy.
    senders: Vec<PucchSender>,
    pucch_on_air: Vec<usize>,
    pucch_slot: u64,
    is_pucch_measured: bool,
    buffers: Buffers,
    /// Each SRS port of the present slot: its UE, its port and its number in the occupancy.
    srs_on_air: Vec<(usize, u8, usize)>,
    sequences: Sequences,
    /// The slots for which an SRS remembers what it met.
    srs_memory_slots: u64,
    /// The occasions or looks that this drop has counted.
    measured: u64,
    pub counts: Counters,
}

/// What goes on the air.
struct Outgoing {
    /// In the deployment.
    ue: usize,
    signal: ControlSignal,
    segments: Vec<Segment>,
    emission: Emission,
    /// Its mean power on the PRBs that it takes, over its UE's.
    gain: f32,
    key: Key,
}

/// A PUCCH's resource elements in its first lane, by time and subcarrier.
fn pucch_waveform(sender: &PucchSender) -> Vec<Complex32> {
    let mut order = Vec::from_iter(0..sender.symbols.len());
    order.sort_by_key(|&nth| sender.symbols[nth].time);
    let on_prb = |nth| (0..SUBCARRIERS_PER_PRB).map(move |k| sender.sent(nth, k, 1.0).lane(0));
    order.into_iter().flat_map(on_prb).collect()
}

/// The same for the `parts` of one SRS port, at a mean power of 1.
fn srs_waveform(
    parts: &[SequenceSegment],
    comb: usize,
    link: &SrsLink,
    sequences: &mut Sequences,
) -> Vec<Complex32> {
    let mut waveform = Vec::new();
    for part in parts {
        let offset = part
            .port_and_comb
            .map_or(0, |(_, offset)| usize::from(offset));
        for _ in 0..part.segment.symbols {
            for value in sequences.get(link, part) {
                let first = waveform.len();
                waveform.resize(first + comb, Complex32::ZERO);
                waveform[first + offset] = value * (comb as f32).sqrt();
            }
        }
    }
    waveform
}

impl<'a, E: Engine> EventLoop<'a, E> {
    /// Tells each cell what to keep for its control UEs, and sets their first occasions.
    pub(super) fn begin_control(&mut self) {
        let prepared = self.prepared;
        let Some(grid) = &prepared.shared_grid else {
            return;
        };
        let config = prepared.config;
        let pucch_ues = &self.deployment.ues[self.ues.len()..][..config.ues_on(ChannelKind::Pucch)];
        let mut counts = vec![[0; 2]; config.cells()];
        pucch_ues
            .iter()
            .for_each(|placed| counts[placed.cell][PUCCH] += 1);
        (0..self.srs_occupancy.ues()).for_each(|ue| counts[self.srs_occupancy.cell(ue)][SRS] += 1);
        for (cell, counts) in self.scheduler.cells.iter_mut().zip(counts) {
            cell.reserved.resources = grid.resources(counts);
        }
        self.control.measured = 0;
        self.control.counts[Count::Channels] += match self.sim_drop.subject {
            Subject::Pusch => 0,
            Subject::Pucch { .. } => pucch_ues.len() as u64,
            Subject::Srs { .. } => self.srs_occupancy.ues() as u64,
        };
        if grid.pucch.is_some() {
            self.await_pucch(self.now);
        }
        if let Some(srs) = &grid.srs {
            let delays = config
                .groups
                .iter()
                .map(|group| group.access.policy().delay_slots);
            self.control.srs_memory_slots =
                2 * srs.control.resources[0].repeats_after_slots() + delays.sum::<u64>();
            self.events.add(self.now, Event::ControlOccasion, SRS);
        }
    }

    fn await_pucch(&mut self, earliest_slot: u64) {
        let control = self.prepared.config.pucch.as_ref();
        let can_begin = |&slot: &u64| control.is_some_and(|own| own.resources[0].can_begin(slot));
        let slot = (earliest_slot..)
            .find(can_begin)
            .expect("some slot has room for the PUCCH");
        self.events.add(slot, Event::ControlOccasion, PUCCH);
    }

    /// Whether to count what happens now, so that at most `most` counts are spread over the window.
    fn takes_sample(&mut self, most: u64) -> bool {
        let window = &self.sim_drop.measured;
        let is_due = window.contains(&self.now)
            && self.control.measured * (window.end - window.start)
                <= most * (self.now - window.start);
        self.control.measured += u64::from(is_due);
        is_due
    }

    pub(super) fn send_control(&mut self, subject: usize) {
        if subject == PUCCH {
            self.send_pucch()
        } else {
            self.send_srs()
        }
    }

    pub(super) fn receive_control(&mut self, subject: usize) {
        if subject == PUCCH {
            self.receive_pucch()
        } else {
            self.receive_srs()
        }
    }

    /// Returns its number in the occupancy.
    fn put_on_air(&mut self, mut outgoing: Outgoing) -> usize {
        let number = self.occupancy.transmissions.take();
        let on_air = &mut self.occupancy.transmissions[number];
        on_air.block = TransportBlock {
            key: outgoing.key,
            ..TransportBlock::default()
        };
        on_air.block.power.gain = outgoing.gain;
        // To a PUSCH, all its symbols are data.
        outgoing
            .segments
            .iter_mut()
            .for_each(|segment| segment.dmrs = SymbolSet::NONE);
        on_air.segments = outgoing.segments;
        on_air.emission = outgoing.emission;
        on_air.control = Some(Box::new(outgoing.signal));
        let occupant = Occupant {
            transmission: number as u32,
            ue: outgoing.ue as u32,
            cell: self.deployment.ues[outgoing.ue].cell as u32,
            comb_energies: EVEN,
            power: on_air.power(),
        };
        self.occupancy
            .enter(occupant, self.deployment.reach(outgoing.ue));
        number
    }

    /// The PUCCH occasion that begins in `slot`, and the number of its group of UEs.
    fn pucch_occasion(&self, slot: u64) -> (Occasion<'a>, usize) {
        let prepared = self.prepared;
        let pucch = prepared
            .shared_grid
            .as_ref()
            .and_then(|grid| grid.pucch.as_ref());
        let (on_grid, link) = pucch.expect("only a channel of the scenario is sent");
        let group = prepared.groups.len();
        let drop_key = self.sim_drop.key.with(stream_id(group, 0) as u64);
        let occasion = Occasion {
            config: prepared.config,
            control: on_grid.control,
            link,
            drop_key,
            key: drop_key.purpose(Purpose::Window).with(slot),
            slot,
            lanes: 1,
        };
        (occasion, group)
    }

    fn send_pucch(&mut self) {
        let (occasion, group) = self.pucch_occasion(self.now);
        let config = occasion.config;
        let pucch = &occasion.control.resources[0];
        let first_ue = self.ues.len();
        let senders =
            occasion.senders(&self.deployment.ues[first_ue..][..occasion.control.ues.count]);
        self.control.pucch_on_air.clear();
        for (member, sender) in senders.iter().enumerate() {
            let mut segments = sender.segments.clone();
            if !pucch.is_coded() {
                // Its sequence hops, so no slot repeats what another has sent.
                segments
                    .iter_mut()
                    .for_each(|own| own.slot_in_block = own.repetition as u8);
            }
            // The errors of the hardware are those of the sender's first lane.
            let key = occasion.key.with(member as u64).with(0);
            let sending = Sending {
                frame: &pucch.frame,
                segments: &segments,
                modulation: modulation(pucch),
                block: key,
                attempt: 0,
                headroom_db: self.deployment.ues[first_ue + member].headroom_db,
            };
            let mut emission = Emission::default();
            emission.plan(&config.radio, &sending);
            let signal = ControlSignal {
                kind: ChannelKind::Pucch,
                link_id: LinkId::new(stream_id(group, member) as u64, 0),
                waveform: pucch_waveform(sender),
            };
            let number = self.put_on_air(Outgoing {
                ue: first_ue + member,
                signal,
                segments,
                emission,
                gain: 1.0,
                key,
            });
            self.control.pucch_on_air.push(number);
        }
        let last_slot = senders[0]
            .segments
            .last()
            .map_or(self.now, |last| last.slot);
        self.control.senders = senders;
        self.control.pucch_slot = self.now;
        self.control.is_pucch_measured = match self.sim_drop.subject {
            Subject::Pucch { occasions } => self.takes_sample(occasions),
            _ => false,
        };
        self.open_measurements += usize::from(self.control.is_pucch_measured);
        self.events.add(last_slot, Event::ControlReception, PUCCH);
    }

    fn receive_pucch(&mut self) {
        let (occasion, _) = self.pucch_occasion(self.control.pucch_slot);
        let control = &mut self.control;
        if control.is_pucch_measured {
            self.open_measurements -= 1;
            let medium = GridMedium::<E> {
                prepared: self.prepared,
                deployment: &self.deployment,
                occupancy: &self.occupancy,
                ues: &self.ues,
                channels: &mut self.channels,
                on_air: &control.pucch_on_air,
                occasion: &occasion,
                response: Vec::new(),
            };
            let mut receptions = Receptions {
                occasion: &occasion,
                senders: &control.senders,
                medium,
                buffers: &mut control.buffers,
                snrs: &[1.0],
            };
            receptions.run(&mut [&mut control.counts]);
        }
        control
            .pucch_on_air
            .iter()
            .for_each(|&number| self.occupancy.leave(number));
        self.await_pucch(self.now + 1);
    }

    fn send_srs(&mut self) {
        let Some(link) = &self.prepared.srs else {
            return;
        };
        if let Subject::Srs { looks, judged_prbs } = self.sim_drop.subject
            && self.takes_sample(looks)
        {
            let context = SrsContext {
                link,
                deployment: &self.deployment,
                key: self.sim_drop.key,
            };
            judge(
                &mut self.srs_occupancy,
                &context,
                self.now,
                judged_prbs,
                &mut self.channels,
                &mut self.control.counts,
            );
        }
        self.control.srs_on_air.clear();
        for ue in 0..self.srs_occupancy.ues() {
            let mut parts = self.srs_occupancy.resource(ue).transmit(self.now);
            parts.sort_by_key(SequenceSegment::port);
            for of_port in parts.chunk_by(|a, b| a.port() == b.port()) {
                let outgoing = self.srs_port(ue, of_port, link);
                let number = self.put_on_air(outgoing);
                self.control
                    .srs_on_air
                    .push((ue, of_port[0].port(), number));
            }
        }
        if !self.control.srs_on_air.is_empty() {
            self.events.add(self.now, Event::ControlReception, SRS);
        }
        self.events.add(self.now + 1, Event::ControlOccasion, SRS);
    }

    /// What one port of a UE sends in this slot, which is these `parts`.
    fn srs_port(&mut self, ue: usize, parts: &[SequenceSegment], link: &SrsLink) -> Outgoing {
        let srs = self.srs_occupancy.resource(ue);
        let segments = Vec::from_iter(parts.iter().map(|part| part.segment));
        let link_id = self.srs_occupancy.link_id(ue, parts[0].port(), 0);
        let key = link_id
            .key(self.sim_drop.key)
            .purpose(Purpose::Payload)
            .with(self.now);
        let mut emission = Emission::default();
        // Each of several ports leaves from an antenna of its own.
        if srs.ports == 1 {
            let sending = Sending {
                frame: &srs.frame,
                segments: &segments,
                modulation: Modulation::LOW_PAPR_SEQUENCE,
                block: key,
                attempt: 0,
                headroom_db: 0.0,
            };
            emission.plan(&link.radio, &sending);
            emission.power = 1.0;
        }
        Outgoing {
            ue: self.srs_occupancy.in_deployment(ue),
            signal: ControlSignal {
                kind: ChannelKind::Srs,
                link_id,
                waveform: srs_waveform(parts, srs.comb.into(), link, &mut self.control.sequences),
            },
            gain: self.srs_occupancy.power(&link.radio, ue, &segments[0]) / f32::from(srs.comb),
            segments,
            emission,
            key,
        }
    }

    fn receive_srs(&mut self) {
        for &(ue, port, number) in &self.control.srs_on_air {
            let segments = &self.occupancy.transmissions[number].segments;
            for (index, segment) in segments.iter().enumerate().filter(|_| port == 0) {
                let cell = self.srs_occupancy.cell(ue);
                let heard = other_channels(&self.occupancy, number, index..index + 1, cell, |_| {});
                self.srs_occupancy.note_other_channels(
                    ue,
                    segment,
                    heard,
                    self.control.srs_memory_slots,
                );
            }
            self.occupancy.leave(number);
        }
    }
}
