//! Reads LTE-M's hopping between two narrowbands (TS 36.211 §5.3.4).

use super::mode::{INTERVAL, MODE, Mode, ModeContext, ModeEntry};
use crate::error::Result;
use crate::hopping::rules::lte_m::NarrowbandHopping;
use crate::scenario::config::SIGNALLED;
use crate::scenario::read::lte_m::hop_interval;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::lte_m::Narrowbands;

pub const NAME: &str = "lte-m";
pub const MODES: &[ModeEntry] = &[ModeEntry {
    name: NAME,
    rat: Some(Rat::Lte),
    read,
}];

const OFFSET: &str = "pusch.hopping.offset_narrowbands";

/// The rule of an LTE-M UE that does not hop; `None` for any other UE.
fn staying(context: &ModeContext) -> Option<NarrowbandHopping> {
    Some(NarrowbandHopping {
        narrowbands: Narrowbands {
            carrier_prbs: context.carrier.prbs,
        },
        ce_mode: context.signalling.ce_mode?,
        offset: 0,
        interval_subframes: 1,
    })
}

pub fn in_one_narrowband(context: &ModeContext) -> Option<Mode> {
    staying(context).map(|rule| Mode::new(rule, "pusch.start_prb"))
}

fn read(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    let Some(mut rule) = staying(context) else {
        return Err(r.refuse(
            MODE,
            "is for a UE in a CE mode (TS 36.211 §5.3.4)",
            "add pusch.ce_mode = \"A\"",
        ));
    };
    r.default_int(OFFSET, (rule.narrowbands.count() / 2).max(1));
    rule.offset = r.int_by(OFFSET, 1..=16, "TS 36.331, pusch-HoppingOffset-v1310")?;
    rule.interval_subframes = hop_interval(r, INTERVAL, rule.ce_mode, &context.carrier.frame)?;
    r.fact(
        SIGNALLED,
        format!("pusch-HoppingOffset-v1310 = {}", rule.offset),
    );
    let parameter = format!("interval-ULHoppingConfigCommonMode{:?}", rule.ce_mode);
    r.fact(
        SIGNALLED,
        format!("{parameter} = int{}", rule.interval_subframes),
    );
    Ok(Mode::new(rule, "pusch.start_prb"))
}
