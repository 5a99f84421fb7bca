//! From the keys of one case to its checked settings, a file for each table.

mod allocation;
mod carrier;
mod cell;
mod channel;
mod coding;
mod dmrs;
mod grant;
mod modes;
mod placement;
mod pucch;
mod pusch;
mod run;
mod srs;
mod timing;

use super::reader::Reader;
use super::settings::{Group, Settings};
use crate::error::Result;

/// `baseline` is the case whose payload this one carries, unless `run.payload` says otherwise.
pub fn settings(r: &mut Reader, baseline: Option<&Settings>) -> Result<Settings> {
    let seed = r.int("seed", 0..=i64::MAX as u64)?;
    let carrier = carrier::read(r)?;
    let (receiver, channel) = (channel::receiver(r)?, channel::read(r, &carrier)?);
    let equal_payload = r.word("run.payload", &[("equal", true), ("standard", false)])?;
    let (mut groups, mut mode, mut unrunnable, mut undecodable) = (Vec::new(), None, None, None);
    if r.has_table("pusch") || !(r.has_table("pucch") || r.has_table("srs")) {
        let (count, traffic, access) = cell::read(r)?;
        let payload =
            baseline.filter(|_| equal_payload).and_then(|baseline| baseline.groups.first()).map(|group| &group.pusch);
        let read = pusch::read(r, &carrier, receiver, access, payload)?;
        (mode, unrunnable, undecodable) = (read.mode, read.unrunnable, read.undecodable);
        if read.settings.hopping.timing.period.is_some() && access.is_scheduled() && count > read.places.packed.len() {
            r.warn(
                "pusch.period_slots",
                format!(
                    "gives all {count} UEs the same occasions, which have room for {} at a time",
                    read.places.packed.len()
                ),
            );
        }
        groups.push(Group { count, channel, traffic, access, places: read.places, pusch: read.settings });
    }
    let pucch = r.has_table("pucch").then(|| pucch::read(r, &carrier)).transpose()?;
    let srs = r.has_table("srs").then(|| srs::read(r, &carrier)).transpose()?;
    if let Some(key) = [("pucch.format", pucch.is_some()), ("srs.b_srs", srs.is_some())]
        .into_iter()
        .find_map(|(key, there)| there.then_some(key))
    {
        unrunnable = Some(r.refuse(
            key,
            "describes a channel that has a pattern but no link results",
            "`hopsim pattern` shows it; `run` takes [pusch] alone",
        ));
    }
    let mode = mode.or(pucch.as_ref().and_then(|pucch| pucch.1)).or(r.has_table("srs.hopping").then_some("hopping"));
    let run = run::read(r, &groups)?;
    Ok(Settings {
        seed,
        carrier,
        receiver,
        groups,
        pucch: pucch.map(|pucch| pucch.0),
        srs,
        run,
        mode,
        facts: std::mem::take(&mut r.facts),
        unrunnable,
        undecodable,
        tuning: None,
    })
}
