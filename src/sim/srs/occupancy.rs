//! The SRS of all UEs of a drop: who has which resource, who shares a hop with whom, and what each
//! cell estimates from it.

use std::collections::VecDeque;
use std::ops::Range;

use crate::channel::fading::source::LinkId;
use crate::hopping::srs::{Srs, cyclic_shifts};
use crate::hopping::{Segment, SequenceSegment};
use crate::link::srs::{SrsArrival, SrsEstimator, SrsLink, SrsReception};
use crate::numeric::Complex32;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::phy::estimation::BranchPowers;
use crate::radio::Radio;
use crate::radio::emission::Launch;
use crate::radio::propagation::Propagation;
use crate::scenario::config::{Assignment, Config, Control};
use crate::sim::deployment::{Deployment, PlacedUe};
use crate::sim::interference::{Met, OtherChannels, SrsLumping, THERMAL_NOISE, is_above_noise};
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT};
use crate::standard::mpr::Modulation;

/// The transmissions of about this many slots are remembered, which bounds their memory.
const REMEMBERED_SLOTS: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct SrsSender {
    /// See [`crate::sim::deployment::stream_id`].
    pub stream_id: u64,
    /// Its SNR on a sounded subcarrier, over its SNR in the deployment.
    pub boost: f32,
    /// How far below its power limit it sends.
    pub headroom_db: f64,
}

impl SrsSender {
    /// A UE that sends only the SRS. Power control sets its power on the sounded PRBs. Without it,
    /// its SNR is for the whole carrier.
    pub fn by_itself(config: &Config, srs: &Srs, stream_id: usize, placed: &PlacedUe) -> Self {
        let prbs = if config.network.is_some() {
            srs.sounded_prbs()
        } else {
            config.carrier.prbs
        };
        Self {
            stream_id: stream_id as u64,
            boost: srs.power_boost(prbs),
            headroom_db: placed.headroom_db,
        }
    }
}

#[derive(Debug)]
struct SrsUe {
    sender: SrsSender,
    cell: usize,
    resource: Srs,
    /// On a shared grid, what its latest parts met, each by the symbol on which it began.
    other_channels: VecDeque<(u64, OtherChannels)>,
}

/// What one port of one UE sends on some symbols of a slot.
#[derive(Debug)]
struct Sent {
    ue: usize,
    part: SequenceSegment,
}

/// What all receptions of a trial have in common.
pub struct SrsContext<'a> {
    pub link: &'a SrsLink,
    pub deployment: &'a Deployment,
    /// Keys the noise.
    pub key: Key,
}

/// The most that another UE has in common with a hop. Each step includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sharing {
    #[default]
    Nothing,
    Prbs,
    Comb,
    CyclicShift,
}

impl Sharing {
    /// Between two parts that overlap.
    fn between(a: &SequenceSegment, b: &SequenceSegment) -> Self {
        let comb = |part: &SequenceSegment| part.port_and_comb.map(|(_, comb)| comb);
        if comb(a) != comb(b) {
            Self::Prbs
        } else if a.cyclic_shifts[0] != b.cyclic_shifts[0] {
            Self::Comb
        } else {
            Self::CyclicShift
        }
    }
}

/// What the serving cell has learnt from one hop.
#[derive(Debug, Default)]
pub struct HopEstimate {
    pub slot: u64,
    /// The running number of the symbol after the hop.
    pub end_symbol: u64,
    pub prbs: PrbSet,
    /// The channel of port 0, by antenna and frequency point.
    pub estimate: Vec<Complex32>,
    /// The channel's mean power in a branch, which is 1 at a port.
    pub mean_power: f32,
    /// How much of that the estimator expects to have missed.
    pub missed_power: f32,
    pub shared_in_own_cell: Sharing,
    /// Only UEs that arrive above the noise count.
    pub shared_with_other_cells: Sharing,
    pub met: Met,
}

/// The other signals on the comb of one part of a hop.
#[derive(Default)]
struct OnComb<'a> {
    /// The UE's own other ports are among these.
    own_cell: Vec<SrsArrival<'a>>,
    other_cells: Vec<SrsArrival<'a>>,
}

#[derive(Debug, Default)]
pub struct SrsOccupancy {
    ues: Vec<SrsUe>,
    /// The number of the first of those in the deployment.
    first_ue: usize,
    /// For each cell, the subcarriers over which its cyclic shifts are orthogonal.
    despreading_lengths: Vec<usize>,
    lumping: SrsLumping,
    /// What is sent in each slot, sorted by first PRB.
    slots: KeyMap<Vec<Sent>>,
    estimator: SrsEstimator,
    /// The latest result, kept for its memory.
    hop: HopEstimate,
}

impl SrsOccupancy {
    /// Gives the deployment's UEs from `first_ue` on a resource, with the sequence IDs of their cells.
    pub fn assign(
        &mut self,
        config: &Config,
        control: &Control<Srs>,
        deployment: &Deployment,
        first_ue: usize,
        senders: impl Iterator<Item = SrsSender>,
        key: Key,
    ) {
        let resources = &control.resources;
        let mut shifts_by_cell = vec![Vec::new(); config.cells()];
        self.ues.clear();
        self.slots.clear();
        self.first_ue = first_ue;
        let mut counts = vec![0; config.cells()];
        for (sender, placed) in senders.zip(&deployment.ues[first_ue..]) {
            let rank = counts[placed.cell];
            counts[placed.cell] += 1;
            let number = if control.assignment == Assignment::Random {
                key.purpose(Purpose::Grant)
                    .with(sender.stream_id)
                    .below(resources.len())
            } else {
                rank % resources.len()
            };
            let mut resource = resources[number].clone();
            resource.sequence_id = config.sequence_id(resource.sequence_id, placed.cell);
            if let Some(hopping) = &mut resource.comb_hopping {
                hopping.id = config.sequence_id(hopping.id, placed.cell);
            }
            if let Some(hopping) = &mut resource.shift_hopping {
                hopping.id = config.sequence_id(hopping.id, placed.cell);
            }
            let shifts = (0..resource.ports).map(|port| resource.port_resources(port).0);
            shifts_by_cell[placed.cell].extend(shifts);
            self.ues.push(SrsUe {
                sender,
                cell: placed.cell,
                resource,
                other_channels: VecDeque::new(),
            });
        }
        let shift_count = cyclic_shifts(resources[0].comb);
        self.despreading_lengths = shifts_by_cell
            .iter()
            .map(|shifts| despreading_length(shifts, shift_count))
            .collect();
        self.lumping = SrsLumping::new(config);
    }

    pub fn ues(&self) -> usize {
        self.ues.len()
    }

    pub fn cell(&self, ue: usize) -> usize {
        self.ues[ue].cell
    }

    pub fn in_deployment(&self, ue: usize) -> usize {
        self.first_ue + ue
    }

    /// The power of a part on each of its subcarriers, over its UE's in the deployment.
    pub fn power(&self, radio: &Radio, ue: usize, segment: &Segment) -> f32 {
        let SrsUe {
            sender, resource, ..
        } = &self.ues[ue];
        let modulation = Modulation::LOW_PAPR_SEQUENCE;
        sender.boost
            * radio
                .hardware
                .back_off(&resource.frame, modulation, segment, sender.headroom_db)
    }

    /// Notes what a part of a UE's first port met, and forgets what is over `kept_slots` older.
    pub fn note_other_channels(
        &mut self,
        ue: usize,
        part: &Segment,
        heard: OtherChannels,
        kept_slots: u64,
    ) {
        let noted = &mut self.ues[ue].other_channels;
        let oldest = part
            .begins()
            .saturating_sub(kept_slots * u64::from(SYMBOLS_PER_SLOT));
        noted.drain(..noted.partition_point(|&(symbol, _)| symbol < oldest));
        noted.push_back((part.begins(), heard));
    }

    fn other_channels(&self, ue: usize, part: &Segment) -> OtherChannels {
        let noted = &self.ues[ue].other_channels;
        let found = noted.binary_search_by_key(&part.begins(), |&(symbol, _)| symbol);
        found.map_or_else(|_| OtherChannels::default(), |index| noted[index].1)
    }

    pub fn resource(&self, ue: usize) -> &Srs {
        &self.ues[ue].resource
    }

    pub fn link_id(&self, ue: usize, port: u8, cell: usize) -> LinkId {
        LinkId::new(self.ues[ue].sender.stream_id, cell).on_port(port)
    }

    pub fn launch(&self, context: &SrsContext, ue: usize) -> Launch {
        let SrsUe {
            sender, resource, ..
        } = &self.ues[ue];
        Launch::of_srs(
            &context.link.radio,
            resource.ports,
            context.key.with(sender.stream_id),
        )
    }

    /// Calls `each` for the latest hop within `slots` on each part of the UE's band, latest first.
    pub fn estimate_latest_hops(
        &mut self,
        context: &SrsContext,
        ue: usize,
        slots: Range<u64>,
        channels: &mut Propagation,
        mut each: impl FnMut(&HopEstimate, &mut Propagation),
    ) {
        if self.slots.len() > REMEMBERED_SLOTS {
            self.slots.clear();
        }
        for parts in latest_hops(self.resource(ue), slots) {
            let slot = parts[0].segment.slot;
            self.slots
                .entry(Key::new(slot))
                .or_insert_with(|| sent_in_slot(&self.ues, slot));
            self.receive(context, ue, &parts, channels);
            each(&self.hop, channels);
        }
    }

    /// Estimates the channel from the `parts` of one hop, into `self.hop`.
    fn receive(
        &mut self,
        context: &SrsContext,
        ue: usize,
        parts: &[SequenceSegment],
        channels: &mut Propagation,
    ) {
        let cell = self.cell(ue);
        let first = &parts[0].segment;
        let beams = channels.source.steer(self.link_id(ue, 0, cell));
        let beam_powers = BranchPowers(beams.as_ref().map_or(&[], |beams| &beams.powers));
        // Other cells' UEs come from the same few directions as the wanted one's beams.
        let in_beams = beams
            .as_ref()
            .map_or(1.0, |beams| beams.lumped.mean_power());
        let mut hop = HopEstimate {
            mean_power: beam_powers.mean(),
            slot: first.slot,
            end_symbol: parts[parts.len() - 1].segment.ends(),
            prbs: first.prbs,
            estimate: std::mem::take(&mut self.hop.estimate),
            ..HopEstimate::default()
        };
        hop.estimate.clear();
        hop.estimate
            .resize(context.link.estimate_size(), Complex32::ZERO);
        let on_same_prbs = on_prbs(&self.slots[&Key::new(first.slot)], first.prbs);
        let hop_symbols = parts
            .iter()
            .map(|part| usize::from(part.segment.symbols))
            .sum();
        let noise_key = context
            .key
            .purpose(Purpose::Noise)
            .with(self.ues[ue].sender.stream_id);
        for part in parts {
            let on_comb = self.others_on_comb(context, ue, part, on_same_prbs, &mut hop);
            let mean_power = |other: &SrsArrival| {
                other.snr
                    * part
                        .segment
                        .symbol_set()
                        .part_in(other.part.segment.symbol_set())
            };
            let other_channels = self.other_channels(ue, &part.segment);
            hop.met.join(other_channels.met);
            let interference =
                on_comb.other_cells.iter().map(mean_power).sum::<f32>() + other_channels.power;
            let noise_and_interference = THERMAL_NOISE + interference;
            let is_lumped = |other: &SrsArrival| {
                self.lumping
                    .lumps(other.snr, other.part.u == part.u, noise_and_interference)
            };
            let lumped = on_comb.other_cells.iter().filter(|other| is_lumped(other));
            let white_noise = THERMAL_NOISE
                + in_beams * (lumped.map(mean_power).sum::<f32>() + other_channels.power);
            let mut simulated = on_comb.own_cell;
            simulated.extend(
                on_comb
                    .other_cells
                    .into_iter()
                    .filter(|other| !is_lumped(other)),
            );
            let reception = SrsReception {
                wanted: self.arrival(context, ue, part, cell),
                others: &simulated,
                white: white_noise,
                assumed: THERMAL_NOISE + in_beams * interference,
                beam_powers,
                spread: self.despreading_lengths[cell],
                symbols: hop_symbols,
                noise: noise_key.with(part.segment.begins()),
            };
            hop.missed_power +=
                self.estimator
                    .listen(context.link, &reception, channels, &mut hop.estimate);
        }
        self.hop = hop;
    }

    fn arrival<'p>(
        &self,
        context: &SrsContext,
        ue: usize,
        part: &'p SequenceSegment,
        cell: usize,
    ) -> SrsArrival<'p> {
        SrsArrival {
            part,
            launch: self.launch(context, ue),
            link_id: self.link_id(ue, part.port(), cell),
            snr: context.deployment.snr_at(self.in_deployment(ue), cell)
                * self.power(&context.link.radio, ue, &part.segment),
        }
    }

    /// Those of `candidates` that interfere with a part from port 0 of `ue`. It also notes in `hop`
    /// what other UEs share with that part.
    fn others_on_comb<'p>(
        &self,
        context: &SrsContext,
        ue: usize,
        part: &SequenceSegment,
        candidates: &'p [Sent],
        hop: &mut HopEstimate,
    ) -> OnComb<'p> {
        let cell = self.cell(ue);
        let mut on_comb = OnComb::default();
        for other in candidates {
            let is_wanted = other.ue == ue && other.part.port() == 0;
            if is_wanted || !other.part.segment.overlaps(&part.segment) {
                continue;
            }
            let arrival = self.arrival(context, other.ue, &other.part, cell);
            let sharing = Sharing::between(&other.part, part);
            let arrivals = if self.cell(other.ue) == cell {
                if other.ue != ue {
                    hop.shared_in_own_cell = hop.shared_in_own_cell.max(sharing);
                }
                &mut on_comb.own_cell
            } else {
                if is_above_noise(arrival.snr) {
                    hop.shared_with_other_cells = hop.shared_with_other_cells.max(sharing);
                }
                &mut on_comb.other_cells
            };
            if sharing >= Sharing::Comb {
                arrivals.push(arrival);
            }
        }
        on_comb
    }
}

/// The fewest subcarriers over which any two of `shifts`, out of `shift_count`, are orthogonal.
fn despreading_length(shifts: &[u8], shift_count: u8) -> usize {
    let separates = |&subcarriers: &u8| {
        shifts.iter().all(|shift| {
            let distance = u32::from(shift + shift_count - shifts[0]);
            (distance * u32::from(subcarriers)).is_multiple_of(shift_count.into())
        })
    };
    usize::from((1..=shift_count).find(separates).unwrap_or(shift_count))
}

/// Port 0's latest hop within `slots` on each part of the hopping band, latest first.
fn latest_hops(srs: &Srs, slots: Range<u64>) -> Vec<Vec<SequenceSegment>> {
    let band = srs.band(srs.tree.b_hop.min(srs.tree.b_srs));
    let mut covered = PrbSet::default();
    let mut hops = Vec::new();
    for slot in srs
        .occasions_before(slots.end)
        .take_while(|&slot| slot >= slots.start)
    {
        let mut sent = srs.transmit(slot);
        sent.retain(|part| part.port() == 0);
        for parts in sent.chunk_by(|a, b| a.segment.prbs == b.segment.prbs).rev() {
            let prbs = parts[0].segment.prbs;
            if !covered.overlaps(&prbs) {
                covered = covered | prbs;
                hops.push(parts.to_vec());
            }
        }
        if covered == band {
            break;
        }
    }
    hops
}

/// All that is sent in a slot, sorted by first PRB.
fn sent_in_slot(ues: &[SrsUe], slot: u64) -> Vec<Sent> {
    let mut all = Vec::new();
    for (ue, state) in ues.iter().enumerate() {
        all.extend(
            state
                .resource
                .transmit(slot)
                .into_iter()
                .map(|part| Sent { ue, part }),
        );
    }
    all.sort_by_key(|sent| sent.part.segment.prbs.first());
    all
}

/// Those of a slot's parts that lie on `prbs`. All UEs hop in one tree, so others do not overlap.
fn on_prbs(sorted: &[Sent], prbs: PrbSet) -> &[Sent] {
    let below = sorted.partition_point(|sent| sent.part.segment.prbs.first() < prbs.first());
    let rest = &sorted[below..];
    &rest[..rest.partition_point(|sent| sent.part.segment.prbs == prbs)]
}
