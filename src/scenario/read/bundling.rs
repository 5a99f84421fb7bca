//! Reads DM-RS bundling, in which the UE keeps its phase over a window of slots so that the base
//! station can estimate the channel from all of them (TS 38.214 §6.1.7).

use super::grant::Signalling;
use crate::error::Result;
use crate::hopping::bundling::Bundling;
use crate::scenario::reader::Reader;
use crate::standard::frame::Frame;

#[derive(Clone, Copy)]
pub struct BundlingConfig {
    pub bundling: Bundling,
    /// The window length, if the scenario sets one. It is the default of the hopping interval.
    pub configured_window_slots: Option<u64>,
}

/// The values of the UE capability `maxDurationDMRS-Bundling`, in slots.
fn max_durations(frame: &Frame) -> [u64; 4] {
    if frame.is_tdd() {
        [2, 4, 8, 16]
    } else {
        [4, 8, 16, 32]
    }
}

pub fn pusch(
    r: &mut Reader,
    frame: &Frame,
    signalling: &Signalling,
) -> Result<Option<BundlingConfig>> {
    if !r.flag("pusch.dmrs_bundling")? {
        return Ok(None);
    }
    let key = "pusch.bundling_max_slots";
    let capabilities @ [.., best] = max_durations(frame);
    r.default_int(key, best);
    let max_slots = r.one_of(key, &capabilities, "TS 38.306, maxDurationDMRS-Bundling")?;
    let configured_window_slots = r.given("pusch.bundling_window_slots", |r, key| {
        r.int_by(
            key,
            2..=max_slots,
            "TS 38.214 §6.1.7; at most pusch.bundling_max_slots",
        )
    })?;
    let bundling = Bundling {
        window_slots: configured_window_slots.unwrap_or(max_slots),
        across_gaps: r.flag("pusch.bundling_across_gaps")?,
    };
    if signalling.is_random_access() {
        let text = "does not apply to Msg3 and MsgA, in hopping or in estimation \
                    (TS 38.214 §6.1.7, §6.3.1)";
        r.warn("pusch.dmrs_bundling", text);
        return Ok(None);
    }
    Ok(Some(BundlingConfig {
        bundling,
        configured_window_slots,
    }))
}

pub fn pucch(r: &mut Reader, frame: &Frame) -> Result<Option<BundlingConfig>> {
    if !r.flag("pucch.dmrs_bundling")? {
        return Ok(None);
    }
    let configured_window_slots = r.given("pucch.bundling_window_slots", |r, key| {
        r.int_by(key, 2..=8, "TS 38.331, pucch-TimeDomainWindowLength")
    })?;
    let [.., best] = max_durations(frame);
    let bundling = Bundling {
        window_slots: configured_window_slots.unwrap_or(best),
        across_gaps: true,
    };
    Ok(Some(BundlingConfig {
        bundling,
        configured_window_slots,
    }))
}
