//! Reads `[pusch.hopping]`. Each file in [`FAMILIES`] reads the keys of some modes and builds their
//! hop rule. The keys are declared in `keys/pusch_hopping.rs`.

mod custom;
mod lte;
mod lte_m;
mod mode;
mod nr;
mod random;

pub use mode::{CELL_OFFSETS, MODE, Mode, ModeContext};

use crate::error::Result;
use crate::hopping::rules::Fixed;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list};
use crate::standard::Rat;
use mode::ModeEntry;

const FAMILIES: [&[ModeEntry]; 5] = [
    nr::MODES,
    lte::MODES,
    lte_m::MODES,
    custom::MODES,
    random::MODES,
];

const NO_HOPPING: ModeEntry = ModeEntry {
    name: "none",
    rat: None,
    read: |_, context| {
        Ok(lte_m::in_one_narrowband(context).unwrap_or_else(|| Mode::new(Fixed, MODE)))
    },
};

fn entries() -> impl Iterator<Item = ModeEntry> {
    std::iter::once(NO_HOPPING).chain(FAMILIES.into_iter().flatten().copied())
}

fn chosen_entry(r: &mut Reader) -> Result<ModeEntry> {
    let choices: Vec<_> = entries().map(|entry| (entry.name, entry)).collect();
    r.word(MODE, &choices)
}

/// Whether the PUSCH hops. A `[pusch.hopping]` table without a mode takes the default mode.
pub fn hops(r: &mut Reader) -> Result<bool> {
    if !r.has_table("pusch.hopping") {
        return Ok(false);
    }
    Ok(!r.has(MODE) || chosen_entry(r)?.name != NO_HOPPING.name)
}

pub fn read(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    if !hops(r)? {
        return (NO_HOPPING.read)(r, context);
    }
    let rat = context.carrier.rat;
    if context.signalling.is_random_access() && rat == Rat::Nr {
        // Msg3 and MsgA have only one legal mode.
        let is_repeated = context.timing.repetitions() > 1;
        r.default(
            MODE,
            if is_repeated {
                "inter-slot"
            } else {
                "intra-slot"
            },
        );
    }
    let is_lte_m = context.signalling.ce_mode.is_some();
    if is_lte_m {
        r.default(MODE, lte_m::NAME);
    }
    let entry = chosen_entry(r)?;
    r.require(
        !is_lte_m || entry.name == lte_m::NAME,
        MODE,
        "cannot go with pusch.ce_mode, whose UE hops between narrowbands (TS 36.211 §5.3.4)",
        "the nearest legal mode is \"lte-m\"",
    )?;
    let own_modes = entries()
        .filter(|entry| entry.rat == Some(rat))
        .map(|entry| entry.name);
    r.require(
        entry.rat.is_none_or(|own| own == rat),
        MODE,
        "belongs to the other technology (TS 38.214 §6.3, TS 36.213 §8.4)",
        format!(
            "this carrier has {}; or change carrier.rat",
            list(own_modes)
        ),
    )?;
    let mut mode = (entry.read)(r, context)?;
    mode.name = Some(entry.name);
    if !mode.rule.is_standard() {
        r.depart_on_purpose(
            Rule::HoppingMode(rat),
            MODE,
            "is not one of the standard's modes",
        );
    }
    Ok(mode)
}
