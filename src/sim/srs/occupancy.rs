//! The SRS of all UEs of a drop: who has which resource, who meets whom, and what each cell estimates.

use std::ops::Range;

use crate::channel::fading::source::{LinkId, TapSource};
use crate::hopping::SequenceSegment;
use crate::hopping::srs::{Srs, cyclic_shifts};
use crate::link::srs::{SrsArrival, SrsEstimator, SrsLink, SrsReception};
use crate::numeric::Complex32;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::scenario::config::{Assignment, Config, Control};
use crate::sim::deployment::Deployment;
use crate::standard::grid::PrbSet;

/// Slots whose transmissions are remembered.
const SLOTS: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Sender {
    pub name: u64,

    /// Its SNR on a sounded subcarrier, over the deployment's.
    pub boost: f32,
}

pub struct Scene<'a> {
    pub link: &'a SrsLink,
    pub deployment: &'a Deployment,
    /// Keys the noise.
    pub key: Key,
}

/// What one hop gave.
#[derive(Debug, Default)]
pub struct Hop {
    pub slot: u64,
    /// The running number of the symbol after it.
    pub ends: u64,
    pub prbs: PrbSet,
    /// Of port 0, by antenna and point.
    pub estimate: Vec<Complex32>,
    /// The power that the estimator expects to have missed.
    pub missed: f32,
    /// In its cell, then in others above the noise: whether a UE shared its PRBs, also its comb, and also its shift.
    pub shared: [[bool; 3]; 2],
}

#[derive(Debug, Default)]
pub struct SrsOccupancy {
    ues: Vec<(Sender, Srs)>,
    /// For each cell, the subcarriers that tell its cyclic shifts apart.
    spreads: Vec<usize>,
    lump_below: f32,
    /// Each slot's (UE, stretch), by first PRB.
    slots: KeyMap<Vec<(usize, SequenceSegment)>>,
    sounder: SrsEstimator,
    hop: Hop,
}

impl SrsOccupancy {
    pub fn assign(
        &mut self,
        settings: &Config,
        control: &Control<Srs>,
        deployment: &Deployment,
        senders: impl Iterator<Item = Sender>,
        key: Key,
    ) {
        let (resources, most) = (&control.resources, cyclic_shifts(control.resources[0].comb));
        let mut shifts = vec![Vec::new(); settings.cells()];
        self.ues.clear();
        self.slots.clear();
        for ((sender, placed), rank) in senders.zip(&deployment.ues).zip(deployment.ranks()) {
            let drawn = key
                .purpose(Purpose::Grant)
                .with(sender.name)
                .below(resources.len());
            let mut srs = resources[if control.assignment == Assignment::Random {
                drawn
            } else {
                rank % resources.len()
            }]
            .clone();
            srs.sequence_id = settings.sequence_id(srs.sequence_id, placed.cell);
            srs.comb_hopping
                .iter_mut()
                .for_each(|hopping| hopping.id = settings.sequence_id(hopping.id, placed.cell));
            shifts[placed.cell].extend((0..srs.ports).map(|port| srs.port_resources(port).0));
            self.ues.push((sender, srs));
        }
        let spread = |shifts: &Vec<u8>| {
            let separates = |&n: &u8| {
                shifts.iter().all(|shift| {
                    (u32::from(shift + most - shifts[0]) * u32::from(n)).is_multiple_of(most.into())
                })
            };
            usize::from((1..=most).find(separates).unwrap_or(most))
        };
        self.spreads = shifts.iter().map(spread).collect();
        self.lump_below = settings
            .network
            .as_ref()
            .map_or(0.0, |network| network.lump_below);
    }

    pub fn resource(&self, ue: usize) -> &Srs {
        &self.ues[ue].1
    }

    /// Calls `each` for the latest hop within `slots` on each part of the UE's band, latest first.
    pub fn hear(
        &mut self,
        scene: &Scene,
        ue: usize,
        slots: Range<u64>,
        channels: &mut dyn TapSource,
        mut each: impl FnMut(&Hop, &mut dyn TapSource),
    ) {
        let (
            Self {
                ues, slots: known, ..
            },
            mut covered,
        ) = (&mut *self, PrbSet::default());
        let (srs, mut hops) = (&ues[ue].1, Vec::new());
        if known.len() > SLOTS {
            known.clear();
        }
        let band = srs.band(srs.tree.b_hop.min(srs.tree.b_srs));
        for slot in srs
            .occasions_before(slots.end)
            .take_while(|&slot| slot >= slots.start)
        {
            let mut own = srs.transmit(slot);
            own.retain(|part| part.port() == 0);
            for parts in own.chunk_by(|a, b| a.segment.prbs == b.segment.prbs).rev() {
                if !covered.overlaps(&parts[0].segment.prbs) {
                    covered = covered | parts[0].segment.prbs;
                    hops.push(parts.to_vec());
                    known.entry(Key::new(slot)).or_insert_with(|| {
                        let mut all = Vec::from_iter((0..ues.len()).flat_map(|ue| {
                            ues[ue]
                                .1
                                .transmit(slot)
                                .into_iter()
                                .map(move |part| (ue, part))
                        }));
                        all.sort_by_key(|(_, part)| part.segment.prbs.first());
                        all
                    });
                }
            }
            if covered == band {
                break;
            }
        }
        for parts in &hops {
            self.receive(scene, ue, parts, channels);
            each(&self.hop, channels);
        }
    }

    pub fn link_id(&self, ue: usize, port: u8, cell: usize) -> LinkId {
        LinkId::new(self.ues[ue].0.name, cell).on_port(port)
    }

    fn receive(
        &mut self,
        scene: &Scene,
        ue: usize,
        parts: &[SequenceSegment],
        channels: &mut dyn TapSource,
    ) {
        let (cell, first) = (scene.deployment.ues[ue].cell, &parts[0].segment);
        let mut estimate = std::mem::take(&mut self.hop.estimate);
        estimate.clear();
        estimate.resize(scene.link.estimate_size(), Complex32::ZERO);
        let mut hop = Hop {
            slot: first.slot,
            ends: parts[parts.len() - 1].segment.ends(),
            prbs: first.prbs,
            estimate,
            ..Hop::default()
        };
        let all = &self.slots[&Key::new(first.slot)];
        let from = all.partition_point(|(_, part)| part.segment.prbs.first() < first.prbs.first());
        let here = &all
            [from..from + all[from..].partition_point(|(_, part)| part.segment.prbs == first.prbs)];
        for part in parts {
            let voice = |ue: usize, part| SrsArrival {
                part,
                link_id: self.link_id(ue, SequenceSegment::port(part), cell),
                snr: scene.deployment.snr_at(ue, cell) * self.ues[ue].0.boost,
            };
            let (mut others, mut foreign) = (Vec::new(), Vec::new());
            for (other, theirs) in here.iter().filter(|(other, theirs)| {
                theirs.segment.overlaps(&part.segment) && (*other, theirs.port()) != (ue, 0)
            }) {
                let (voice, is_foreign) = (
                    voice(*other, theirs),
                    scene.deployment.ues[*other].cell != cell,
                );
                let on_comb = theirs.port_and_comb.map(|both| both.1)
                    == part.port_and_comb.map(|both| both.1);
                if *other != ue && (!is_foreign || voice.snr > 1.0) {
                    let now = [
                        true,
                        on_comb,
                        on_comb && theirs.cyclic_shifts[0] == part.cyclic_shifts[0],
                    ];
                    hop.shared[usize::from(is_foreign)]
                        .iter_mut()
                        .zip(now)
                        .for_each(|(ever, now)| *ever |= now);
                }
                if on_comb {
                    if is_foreign {
                        &mut foreign
                    } else {
                        &mut others
                    }
                    .push(voice);
                }
            }
            let mean = |voice: &SrsArrival| {
                voice.snr
                    * part
                        .segment
                        .symbol_set()
                        .part_in(voice.part.segment.symbol_set())
            };
            let assumed = 1.0 + foreign.iter().map(mean).sum::<f32>();
            // The filter gathers a UE on the same sequence group as it does the wanted one.
            let matters = |voice: &SrsArrival| {
                voice.snr * if voice.part.u == part.u { 64.0 } else { 1.0 }
                    >= self.lump_below * assumed
            };
            let white = 1.0
                + foreign
                    .iter()
                    .filter(|voice| !matters(voice))
                    .map(mean)
                    .sum::<f32>();
            others.extend(foreign.into_iter().filter(matters));
            let hearing = SrsReception {
                wanted: voice(ue, part),
                others: &others,
                white,
                assumed,
                spread: self.spreads[cell],
                symbols: parts
                    .iter()
                    .map(|part| usize::from(part.segment.symbols))
                    .sum(),
                noise: scene
                    .key
                    .purpose(Purpose::Noise)
                    .with(self.ues[ue].0.name)
                    .with(part.segment.begins()),
            };
            hop.missed += self
                .sounder
                .listen(scene.link, &hearing, channels, &mut hop.estimate);
        }
        self.hop = hop;
    }
}
