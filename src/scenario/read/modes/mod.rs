//! `pusch.hopping`: the list of modes. Each file beside this one reads some modes; their keys are
//! declared in `keys/pusch_hopping.rs`.

mod custom;
mod lte;
mod nr;
mod random;

use std::sync::Arc;

use super::grant::Signalling;
use crate::error::Result;
use crate::hopping::repetition::Timing;
use crate::hopping::rules::nr::OffsetHopping;
use crate::hopping::rules::{Fixed, HopRule};
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::Rat;

/// The files of this folder.
const FILES: &[&[Entry]] = &[nr::MODES, lte::MODES, custom::MODES, random::MODES];

pub const MODE: &str = "pusch.hopping.mode";
pub const CELL_OFFSETS: &str = "pusch.hopping.cell_offsets_prbs";
const INTERVAL: &str = "pusch.hopping.interval_slots";

/// A mode's name, the technology that has it, and what reads its keys.
type Entry = (
    &'static str,
    (Option<Rat>, fn(&mut Reader, &Context) -> Result<Mode>),
);

fn modes() -> Vec<Entry> {
    let none: Entry = ("none", (None, |_, _| Ok(Mode::new(Fixed, MODE))));
    [none]
        .into_iter()
        .chain(FILES.iter().copied().flatten().copied())
        .collect()
}

/// What a mode may need to know.
pub struct Context<'a> {
    pub carrier: &'a Carrier,
    pub signalling: &'a Signalling,
    pub timing: &'a Timing,
    pub prbs: u16,
    /// The cell's number and ID.
    pub cell: (usize, u16),
    /// With DM-RS bundling: the window length, if the scenario sets one.
    pub bundling: Option<Option<u64>>,
}

pub struct Mode {
    /// `None` if it does not hop.
    pub name: Option<&'static str>,
    pub rule: Arc<dyn HopRule>,
    /// The key to change if a hop does not fit.
    pub key: &'static str,
    /// The count and value of the hopping bits in the grant.
    pub bits: (u32, u32),
    /// Where the mode puts a lone UE, if it decides that.
    pub start_prb: Option<u16>,
    /// The rule again, if a user may pick other offsets for it.
    pub offsets: Option<OffsetHopping>,
}

impl Mode {
    fn new(rule: impl HopRule + 'static, key: &'static str) -> Self {
        Self {
            name: None,
            rule: Arc::new(rule),
            key,
            bits: (0, 0),
            start_prb: None,
            offsets: None,
        }
    }
}

/// Whether the scenario asks for any hopping.
pub fn hops(r: &mut Reader) -> Result<bool> {
    Ok(r.has_table("pusch.hopping")
        && r.given(MODE, |r, key| r.named(key, &modes()))?
            .is_none_or(|(name, _)| name != "none"))
}

pub fn read(r: &mut Reader, context: &Context) -> Result<Mode> {
    if !hops(r)? {
        return Ok(Mode::new(Fixed, MODE));
    }
    if context.signalling.is_random_access() && context.carrier.rat == Rat::Nr {
        r.default(
            MODE,
            if context.timing.repetitions() > 1 {
                "inter-slot"
            } else {
                "intra-slot"
            },
        );
    }
    let (name, (rat, read)) = r.named(MODE, &modes())?;
    let own = modes()
        .into_iter()
        .filter(|(_, (rat, _))| *rat == Some(context.carrier.rat))
        .map(|mode| mode.0);
    let help = format!(
        "this carrier has {}; or change carrier.rat",
        crate::scenario::reader::list(own)
    );
    r.require(
        rat.is_none_or(|rat| rat == context.carrier.rat),
        MODE,
        "belongs to the other technology (TS 38.214 §6.3, TS 36.213 §8.4)",
        help,
    )?;
    let mode = Mode {
        name: Some(name),
        ..read(r, context)?
    };
    if !mode.rule.is_standard() {
        r.depart_on_purpose(
            Rule::HoppingMode(context.carrier.rat),
            MODE,
            "is not one of the standard's modes",
        );
    }
    Ok(mode)
}
