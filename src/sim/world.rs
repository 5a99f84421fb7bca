//! One variant, made ready to simulate.

use crate::channel::fading::Fading;
use crate::hopping::Segment;
use crate::hopping::pusch::Pusch;
use crate::hopping::rules::Grant;
use crate::link::Link;
use crate::scenario::settings::{Group, Settings};
use crate::standard::grid::SYMBOLS_PER_SLOT;

/// A group of UEs with its link.
#[derive(Debug)]
pub struct Population<'a> {
    pub group: &'a Group,
    pub link: Link,
}

#[derive(Debug)]
pub struct World<'a> {
    pub settings: &'a Settings,
    pub populations: Vec<Population<'a>>,
    /// One for each population.
    pub fadings: Vec<Fading>,
}

impl<'a> World<'a> {
    /// The channel is exact over `block_slots` and good over `run_slots`.
    pub fn new(settings: &'a Settings, block_slots: u64, run_slots: u64) -> Self {
        let seconds = |slots: u64| slots as f64 * settings.carrier.frame.slot_seconds();
        let population = |group: &'a Group| {
            let mut link =
                Link::new(group.pusch.format.clone(), group.channel.clone(), settings.receiver, settings.can_collide());
            link.tuning = settings.tuning.unwrap_or(link.tuning);
            Population { group, link }
        };
        Self {
            settings,
            populations: settings.groups.iter().map(population).collect(),
            fadings: settings
                .groups
                .iter()
                .map(|group| Fading::new(&group.channel, seconds(block_slots), seconds(run_slots)))
                .collect(),
        }
    }
}

/// The attempts of a block that begins in `first_slot` and keeps failing, with no one in its way.
/// After the last attempt comes the first of the same HARQ process's next block.
pub fn undisturbed(pusch: &Pusch, first_slot: u64) -> impl Iterator<Item = (Grant, Vec<Segment>)> {
    let mut next = Grant { slot: first_slot, start_prb: pusch.allocation.start_prb, ..Grant::default() };
    std::iter::from_fn(move || {
        let (grant, mut segments) = (next, Vec::new());
        pusch.transmit(&grant, &mut segments).ok()?;
        next.attempt = (grant.attempt + 1) % pusch.harq.transmissions;
        next.slot = pusch.next_beginning(pusch.retransmission_slot(grant.slot, segments.last()?.slot), next.attempt)?;
        Some((grant, segments))
    })
}

/// The slots that an attempt takes from a UE that sends back to back.
pub fn airtime(pusch: &Pusch, first_slot: u64, segments: &[Segment]) -> u64 {
    let after = segments.last().map_or(first_slot, |last| last.slot) + 1;
    pusch.next_beginning(after, 0).unwrap_or(after) - first_slot
}

pub fn first_symbol(slot: u64) -> u64 {
    slot * u64::from(SYMBOLS_PER_SLOT)
}
