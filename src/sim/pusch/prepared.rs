//! What is worked out once for a variant and shared by all its trials: its links, its fading
//! models, and the attempts of a block that no other UE gets in the way of.

use super::occupancy::OnAir;
use super::reserved::Reserved;
use super::scheduler::EarlierHops;
use super::shared_grid::{SharedGrid, control_edges};
use crate::channel::Channel;
use crate::channel::fading::model::FadingModel;
use crate::channel::fading::response::TapResponse;
use crate::hopping::Segment;
use crate::hopping::legal_starts::StartChecker;
use crate::hopping::pusch::Pusch;
use crate::hopping::rules::Grant;
use crate::link::pusch::{Coding, Link, Transmission};
use crate::link::srs::SrsLink;
use crate::numeric::lanes::WIDE;
use crate::scenario::config::{Config, Group, PuschSetup, Sampling, Sounding};
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT, SymbolSet};

/// From a PRB's first subcarrier to its middle, in PRBs.
const PRB_MIDDLE: f64 = 5.5 / 12.0;

/// A group of UEs with its link.
#[derive(Debug)]
pub struct PreparedGroup<'a> {
    pub group: &'a Group,
    pub link: Link,
    /// The resource elements that carry an attempt's data.
    pub data_elements: f32,
    /// The longest latency that is in time.
    pub allowed_symbols: u64,
    /// The discard timer, if there is one.
    pub discard_symbols: Option<u64>,
    /// One for each of [`Group::narrower`].
    narrower: Vec<PreparedGroup<'a>>,
}

impl<'a> PreparedGroup<'a> {
    fn new(
        config: &Config,
        group: &'a Group,
        channel: &Channel,
        segment_edges: Option<SymbolSet>,
    ) -> Self {
        let link_config = &group.pusch.config;
        let pusch = &group.pusch.hopping;
        let (_, first_segments) = pusch
            .next_start_slot(0, 0)
            .and_then(|slot| undisturbed_attempts(pusch, slot).next())
            .unwrap_or_default();
        // The number of elements is the same for every modulation order.
        let occasions = link_config.occasions(&first_segments, 2);
        Self {
            group,
            link: Link::new(
                link_config.clone(),
                config.radio.clone(),
                channel.clone(),
                config.receiver,
                segment_edges,
            ),
            data_elements: occasions
                .map(|(_, rate_match)| rate_match.elements as f32)
                .sum(),
            allowed_symbols: link_config
                .frame
                .symbols_within(group.service.max_delay_seconds),
            discard_symbols: group
                .service
                .discard_seconds
                .map(|seconds| link_config.frame.symbols_within(seconds)),
            narrower: group
                .narrower
                .iter()
                .map(|narrower| Self::new(config, narrower, channel, segment_edges))
                .collect(),
        }
    }

    pub fn at_width(&self, width: usize) -> &Self {
        width.checked_sub(1).map_or(self, |at| &self.narrower[at])
    }

    /// The coding of an entry of link adaptation's MCS set, or else the scenario's own.
    pub fn coding(&self, mcs_rank: Option<usize>) -> &Coding {
        let pusch = &self.group.pusch;
        mcs_rank.map_or(&pusch.coding, |mcs_rank| &pusch.mcs_set[mcs_rank])
    }

    /// One attempt of a block, as the link engines take it.
    pub fn transmission<'t, S>(&'t self, on_air: &'t OnAir<S>) -> Transmission<'t> {
        let own = self.at_width(on_air.block.width);
        Transmission {
            link: &own.link,
            coding: own.coding(on_air.block.mcs_rank),
            segments: &on_air.segments,
            sender: on_air.sender,
            emission: &on_air.emission,
            block: on_air.block.key,
            waveform: &[],
        }
    }
}

#[derive(Debug)]
pub struct PreparedVariant<'a> {
    pub config: &'a Config,
    pub groups: Vec<PreparedGroup<'a>>,
    pub fading: FadingModel,
    /// By group, for importance sampling in drops; otherwise empty.
    pub shadow_fadings: Vec<FadingModel>,
    /// The taps' response in the middle of every PRB, for ideal sounding; otherwise empty.
    pub band: TapResponse<WIDE>,
    /// `None` unless a scheduler listens to the SRS, or the SRS shares the grid.
    pub srs: Option<SrsLink>,
    pub reserved: Reserved,
    /// `None` if the channels are simulated apart.
    pub shared_grid: Option<SharedGrid<'a>>,
}

impl<'a> PreparedVariant<'a> {
    /// The fading's correlation in time is exact over `block_slots`, and close over `run_slots`.
    pub fn new(config: &'a Config, block_slots: u64, run_slots: u64) -> Self {
        let seconds = |slots: u64| slots as f64 * config.carrier.frame.slot_seconds();
        let is_biased = config.run.sampling == Sampling::Importance;
        let biased = |group: &Group| {
            FadingModel::biased(&group.ues.channel, &config.carrier.frame, block_slots)
        };
        let with_shadows = config
            .groups
            .iter()
            .filter(|_| is_biased && !config.is_single_ue());
        let listens_to_srs = soundings(config).any(|sounding| sounding == Sounding::Srs);
        let shared_grid = SharedGrid::new(config, listens_to_srs);
        let fading = if is_biased && config.is_single_ue() {
            biased(&config.groups[0])
        } else {
            let channels = config.groups.iter().map(|group| &group.ues.channel);
            let of_control = shared_grid.iter().flat_map(SharedGrid::groups);
            let channels = channels.chain(of_control.map(|(_, link)| &link.channel));
            FadingModel::new(channels, seconds(block_slots), seconds(run_slots))
        };
        let edges = config.can_collide().then(|| segment_edges(config));
        let srs = config
            .srs
            .as_ref()
            .filter(|_| listens_to_srs || config.is_together());
        Self {
            config,
            groups: config
                .groups
                .iter()
                .map(|group| PreparedGroup::new(config, group, &group.ues.channel, edges))
                .collect(),
            fading,
            shadow_fadings: with_shadows.map(biased).collect(),
            band: ideally_sounded_band(config),
            srs: srs.map(|srs| {
                SrsLink::new(
                    &srs.resources[0],
                    &srs.ues.channel,
                    &config.radio,
                    config.receiver,
                )
            }),
            reserved: Reserved::new(config),
            shared_grid,
        }
    }
}

fn soundings(config: &Config) -> impl Iterator<Item = Sounding> {
    config
        .groups
        .iter()
        .filter_map(|group| group.access.policy().sounding)
}

fn ideally_sounded_band(config: &Config) -> TapResponse<WIDE> {
    let is_needed = soundings(config).any(|sounding| sounding != Sounding::Srs);
    let prbs = if is_needed { config.carrier.prbs } else { 0 };
    let prb_hz = config.carrier.frame.scs_hz() * SUBCARRIERS_PER_PRB as f64;
    let middles = (0..prbs).map(|prb| Some((f64::from(prb) + PRB_MIDDLE) * prb_hz));
    TapResponse::at(config.channel(), &Vec::from_iter(middles))
}

/// The symbols in which interference can change: where some UE's segment begins, or has just ended.
fn segment_edges(config: &Config) -> SymbolSet {
    let mut edges = if config.is_together() {
        control_edges(config)
    } else {
        SymbolSet::NONE
    };
    for group in &config.groups {
        let pusch = &group.pusch.hopping;
        // This start PRB was checked with the scenario.
        let _ = StartChecker::new(pusch).visit(pusch.allocation.start_prb, 0, |_, segments| {
            let ends =
                |segment: &Segment| [segment.start_symbol, segment.start_symbol + segment.symbols];
            edges = edges | segments.iter().flat_map(ends).collect();
        });
    }
    edges
}

/// The attempts of a block that begins in `first_slot` and keeps failing, with no one in its way.
/// After the last attempt comes the first of the same HARQ process's next block.
pub fn undisturbed_attempts(
    pusch: &Pusch,
    first_slot: u64,
) -> impl Iterator<Item = (Grant, Vec<Segment>)> {
    let mut next = Grant {
        slot: first_slot,
        start_prb: pusch.allocation.start_prb,
        ..Grant::default()
    };
    std::iter::from_fn(move || {
        let grant = next;
        let mut segments = Vec::new();
        pusch.transmit(&grant, &mut segments).ok()?;
        let earliest_slot = pusch.retransmission_slot(grant.slot, segments.last()?.slot);
        next.attempt = (grant.attempt + 1) % pusch.harq.transmissions;
        next.slot = pusch.next_start_slot(earliest_slot, next.attempt)?;
        Some((grant, segments))
    })
}

/// The attempts of one such block of a single UE, with adaptive retransmissions in their places.
pub fn single_ue_attempts(
    setup: &PuschSetup,
    first_slot: u64,
) -> impl Iterator<Item = (Grant, Vec<Segment>)> {
    let pusch = &setup.hopping;
    let mut earlier = EarlierHops::default();
    undisturbed_attempts(pusch, first_slot)
        .take(pusch.harq.transmissions.into())
        .map(move |(grant, mut segments)| {
            let grant = earlier
                .move_single_ue(setup, grant, &mut segments)
                .unwrap_or(grant);
            earlier.add(&segments);
            (grant, segments)
        })
}

/// The slots that an attempt takes from a UE that sends back to back.
pub fn airtime(pusch: &Pusch, first_slot: u64, segments: &[Segment]) -> u64 {
    let after = segments.last().map_or(first_slot, |last| last.slot) + 1;
    pusch.next_start_slot(after, 0).unwrap_or(after) - first_slot
}

/// The running number of a slot's first symbol.
pub fn first_symbol(slot: u64) -> u64 {
    slot * u64::from(SYMBOLS_PER_SLOT)
}

/// The segments of the earliest block's first attempt, if there is a slot in which it can begin.
pub fn first_attempt(pusch: &Pusch) -> Option<Vec<Segment>> {
    let (_, segments) = undisturbed_attempts(pusch, pusch.next_start_slot(0, 0)?).next()?;
    Some(segments)
}
