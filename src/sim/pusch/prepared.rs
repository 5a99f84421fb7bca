//! One variant, made ready to simulate.

use super::reserved::Reserved;
use super::scheduler::EarlierHops;
use crate::channel::fading::response::{TapResponse, delay_phasor};
use crate::channel::fading::sinusoids::Fading;
use crate::hopping::Segment;
use crate::hopping::legal_starts::StartChecker;
use crate::hopping::pusch::Pusch;
use crate::hopping::rules::Grant;
use crate::link::pusch::{Coding, Link};
use crate::link::srs::SrsLink;
use crate::numeric::lanes::WIDE;
use crate::scenario::config::{Config, Group, PuschSetup, Sounding};
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT, SymbolSet};

/// A group of UEs with its link.
#[derive(Debug)]
pub struct PreparedGroup<'a> {
    pub group: &'a Group,
    pub link: Link,
    /// The data elements of an attempt.
    pub elements: f32,
    /// The longest latency that is in time.
    pub allowed_symbols: u64,
}

impl PreparedGroup<'_> {
    /// The coding on a rung of link adaptation, or the scenario's own.
    pub fn coding(&self, mcs_rank: Option<usize>) -> &Coding {
        mcs_rank.map_or(&self.group.pusch.coding, |mcs_rank| {
            &self.group.pusch.mcs_set[mcs_rank]
        })
    }
}

#[derive(Debug)]
pub struct PreparedVariant<'a> {
    pub settings: &'a Config,
    pub populations: Vec<PreparedGroup<'a>>,
    /// One for each population.
    pub fadings: Vec<Fading>,
    /// The middle of every PRB, for sounding.
    pub band: TapResponse<WIDE>,
    /// If a scheduler listens to the SRS.
    pub srs: Option<SrsLink>,
    pub reserved: Reserved,
}

impl<'a> PreparedVariant<'a> {
    /// The channel is exact over `block_slots` and good over `run_slots`.
    pub fn new(settings: &'a Config, block_slots: u64, run_slots: u64) -> Self {
        let seconds = |slots: u64| slots as f64 * settings.carrier.frame.slot_seconds();
        let shared = settings.can_collide().then(|| edges(settings));
        let population = |group: &'a Group| {
            let (config, pusch) = (&group.pusch.config, &group.pusch.hopping);
            let link = Link::new(
                config.clone(),
                group.ues.channel.clone(),
                settings.receiver,
                shared,
            );
            let first = pusch
                .next_start_slot(0, 0)
                .and_then(|slot| undisturbed(pusch, slot).next())
                .unwrap_or_default();
            let elements = config
                .occasions(&first.1, 2)
                .map(|(_, room)| room.elements as f32)
                .sum();
            PreparedGroup {
                group,
                link,
                elements,
                allowed_symbols: config.frame.symbols_within(group.service.max_delay_seconds),
            }
        };
        let prb_hz = f64::from(settings.carrier.frame.scs_khz) * 1e3 * SUBCARRIERS_PER_PRB as f64;
        let middle = |prb: usize, delay| delay_phasor(delay, (prb as f64 + 5.5 / 12.0) * prb_hz);
        let soundings = || {
            settings
                .groups
                .iter()
                .filter_map(|group| group.access.policy().sounding)
        };
        let sounded = soundings().any(|sounding| sounding != Sounding::Srs);
        let srs = settings
            .srs
            .as_ref()
            .filter(|_| soundings().any(|sounding| sounding == Sounding::Srs));
        Self {
            settings,
            band: TapResponse::new(
                &settings.groups[0].ues.channel,
                if sounded {
                    settings.carrier.prbs.into()
                } else {
                    0
                },
                middle,
            ),
            srs: srs.map(|srs| {
                SrsLink::new(
                    &srs.resources[0],
                    &srs.ues.channel,
                    settings.receiver.estimation,
                )
            }),
            reserved: Reserved::new(settings),
            populations: settings.groups.iter().map(population).collect(),
            fadings: settings
                .groups
                .iter()
                .map(|group| {
                    Fading::new(&group.ues.channel, seconds(block_slots), seconds(run_slots))
                })
                .collect(),
        }
    }
}

/// The symbols at which some UE's segment begins, or after which one ends.
fn edges(settings: &Config) -> SymbolSet {
    let mut edges = SymbolSet::NONE;
    for group in &settings.groups {
        // The position was checked with the scenario.
        let _ = StartChecker::new(&group.pusch.hopping).visit(
            group.pusch.hopping.allocation.start_prb,
            0,
            |_, segments| {
                edges = edges
                    | segments
                        .iter()
                        .flat_map(|s| [s.start_symbol, s.start_symbol + s.symbols])
                        .collect();
            },
        );
    }
    edges
}

/// The attempts of a block that begins in `first_slot` and keeps failing, with no one in its way.
/// After the last attempt comes the first of the same HARQ process's next block.
pub fn undisturbed(pusch: &Pusch, first_slot: u64) -> impl Iterator<Item = (Grant, Vec<Segment>)> {
    let mut next = Grant {
        slot: first_slot,
        start_prb: pusch.allocation.start_prb,
        ..Grant::default()
    };
    std::iter::from_fn(move || {
        let (grant, mut segments) = (next, Vec::new());
        pusch.transmit(&grant, &mut segments).ok()?;
        next.attempt = (grant.attempt + 1) % pusch.harq.transmissions;
        next.slot = pusch.next_start_slot(
            pusch.retransmission_slot(grant.slot, segments.last()?.slot),
            next.attempt,
        )?;
        Some((grant, segments))
    })
}

/// The attempts of one such block of a lone UE, with adaptive retransmissions in their places.
pub fn lone_attempts(
    settings: &PuschSetup,
    first_slot: u64,
) -> impl Iterator<Item = (Grant, Vec<Segment>)> {
    let pusch = &settings.hopping;
    let mut earlier = EarlierHops::default();
    undisturbed(pusch, first_slot)
        .take(pusch.harq.transmissions.into())
        .map(move |(grant, mut segments)| {
            let grant = earlier
                .move_alone(settings, grant, &mut segments)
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

pub fn first_symbol(slot: u64) -> u64 {
    slot * u64::from(SYMBOLS_PER_SLOT)
}
