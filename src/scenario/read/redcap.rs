//! Checks the bandwidth of a UE with reduced capability (RedCap).
//!
//! It has at most 20 MHz, or 100 MHz in FR2. With Release 18's reduced baseband (eRedCap) it may
//! still hop over all of that, but each hop of its PUSCH has at most 5 MHz.

use crate::error::Result;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;
use crate::standard::is_fr2;

const KEY: &str = "ues.redcap";

/// The most PRBs of its bandwidth part, and of an eRedCap hop where there is such a UE.
fn limits(carrier: &Carrier) -> (u16, Option<u16>) {
    let scs_khz = carrier.frame.scs_khz;
    match (is_fr2(carrier.frequency_ghz, scs_khz), scs_khz) {
        (false, 15) => (106, Some(25)),
        (false, 30) => (51, Some(12)),
        (false, _) => (24, None),
        (true, 60) => (132, None),
        (true, _) => (66, None),
    }
}

/// `key` makes some UE a RedCap one, and `size_key` sets the `prbs` of its bandwidth part.
pub fn check_bandwidth(
    r: &Reader,
    carrier: &Carrier,
    key: &'static str,
    size_key: &str,
    prbs: u16,
) -> Result<()> {
    let (most, _) = limits(carrier);
    r.require(
        prbs <= most,
        key,
        format!("cannot use a bandwidth part of {prbs} PRBs (TS 38.306 §4.2.21.1)"),
        format!("the nearest legal {size_key} is {most}"),
    )
}

/// `prbs` are those of one hop.
pub fn check_pusch(r: &mut Reader, carrier: &Carrier, prbs: u16) -> Result<()> {
    let kinds = [
        ("none", None),
        ("redcap", Some(false)),
        ("eredcap", Some(true)),
    ];
    let Some(has_reduced_baseband) = r.given(KEY, |r, key| r.word(key, &kinds))?.flatten() else {
        return Ok(());
    };
    check_bandwidth(r, carrier, KEY, "carrier.prbs", carrier.prbs)?;
    if !has_reduced_baseband {
        return Ok(());
    }
    let (_, Some(most)) = limits(carrier) else {
        return Err(r.refuse(
            KEY,
            "exists only in FR1 at 15 and 30 kHz (TS 38.213 §17.1A)",
            "the nearest legal value is \"redcap\"",
        ));
    };
    r.require(
        prbs <= most,
        r.culprit(&["pusch.prbs", "pusch.riv"]),
        "is too wide for one hop of an eRedCap UE (TS 38.213 §17.1A)",
        format!("the nearest legal pusch.prbs is {most}"),
    )
}
