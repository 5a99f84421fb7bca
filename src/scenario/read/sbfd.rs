//! Reads sub-band full duplex (SBFD): the uplink sub-band, and where the PUSCH and the PUCCH lie in it.

use super::grant::Signalling;
use super::modes::{MODE, Mode};
use super::tdd;
use crate::error::Result;
use crate::hopping::pucch::Pucch;
use crate::hopping::pusch::SubbandHopping;
use crate::scenario::reader::{Reader, list};
use crate::standard::dci;
use crate::standard::frame::{Frame, Sbfd};

const CLAUSE: &str = "TS 38.213 §11.1";
const OFFSETS: &str = "pusch.hopping.sbfd_offsets_prbs";
/// By default the sub-band is the middle one of this many parts of the band, as in TR 38.858.
const DEFAULT_PARTS: u16 = 5;

/// `None` unless the TDD pattern has an X.
pub fn subband(r: &mut Reader, bwp_prbs: u16) -> Result<Option<Sbfd>> {
    let slots = tdd::sbfd_slots(r)?;
    if !slots.contains(&true) {
        return Ok(None);
    }
    let key = "carrier.sbfd.prbs";
    let prbs = r
        .default_int(key, bwp_prbs.div_ceil(DEFAULT_PARTS))
        .int_by(key, 1..=bwp_prbs, CLAUSE)?;
    let key = "carrier.sbfd.start_prb";
    let spare = bwp_prbs - prbs;
    let first = r
        .default_int(key, spare / 2)
        .int_by(key, 0..=spare, CLAUSE)?;
    let configuration = r.int_by("carrier.sbfd.configuration", 1..=2, CLAUSE)?;
    r.fact(
        "uplink sub-band",
        format!("PRBs {first} to {} of the X slots", first + prbs - 1),
    );
    Ok(Some(Sbfd {
        slots,
        prbs: first..first + prbs,
        mixes_slots: configuration == 2,
    }))
}

pub fn noise_rise_db(r: &mut Reader, frame: &Frame) -> Result<f64> {
    match frame.sbfd {
        Some(_) => r.float("carrier.sbfd.noise_rise_db", 0.0..=40.0),
        None => Ok(0.0),
    }
}

pub fn pusch_hopping(
    r: &mut Reader,
    frame: &Frame,
    signalling: &Signalling,
    mode: &Mode,
) -> Result<SubbandHopping> {
    let Some(sbfd) = &frame.sbfd else {
        return Ok(SubbandHopping::default());
    };
    r.require(
        mode.rule.is_standard(),
        MODE,
        "has no rule for SBFD slots (TS 38.214 §6.3.3)",
        "the nearest legal mode is \"inter-slot\"",
    )?;
    let size = sbfd.prbs.end - sbfd.prbs.start;
    let mut hopping = SubbandHopping::default();
    if sbfd.mixes_slots {
        // With this shift, an allocation within the sub-band stays where it is.
        let key = "pusch.sbfd_shift_prbs";
        r.default_int(key, (size - sbfd.prbs.start % size) % size);
        hopping.shift_prbs = r.int_by(key, 0..=274, "TS 38.214 §6.1.2.2.2")?;
    }
    if mode.name.is_none() {
        return Ok(hopping);
    }
    let choices = mode.rule.choices();
    if signalling.is_random_access() {
        let offset = dci::random_access_offset(size, mode.bits.value);
        r.require(
            offset.is_some(),
            mode.key,
            format!("is not in TS 38.213 table 8.3-1 for the sub-band's {size} PRBs"),
            "the nearest legal value is \"00\"",
        )?;
        hopping.offsets.extend(offset);
        return Ok(hopping);
    }
    let offsets: Vec<u16> = r
        .default(OFFSETS, vec![i64::from(size / 2)])
        .ints(OFFSETS, 0..=274)?;
    r.require(
        [1, choices].contains(&offsets.len()),
        OFFSETS,
        "has another length than the ordinary list of offsets (TS 38.214 §6.3.3)",
        format!("give one offset, or {choices}"),
    )?;
    r.fact("offset in X slots", format!("{} PRBs", list(&offsets)));
    if offsets != [0] {
        hopping
            .offsets
            .extend(offsets.into_iter().cycle().take(choices));
    }
    Ok(hopping)
}

/// The first PRB of each hop of a dedicated PUCCH in SBFD slots. By default they mirror each other
/// from the lower edge of the sub-band.
pub fn pucch_prbs(r: &mut Reader, pucch: &Pucch) -> Result<Option<[u16; 2]>> {
    let Some(sbfd) = &pucch.frame.sbfd else {
        return Ok(None);
    };
    let band = &sbfd.prbs;
    let prbs = pucch.prbs.len();
    r.require(
        !pucch.interlaced && usize::from(prbs) <= band.len(),
        "carrier.sbfd.prbs",
        "has no room for the PUCCH (TS 38.213 §9.2.1)",
        format!("it needs {prbs} adjacent PRBs"),
    )?;
    let mut read = |key, default: u16| {
        r.default_int(key, default)
            .int_by(key, band.start..=band.end - prbs, "TS 38.213 §9.2.1")
    };
    let first = read("pucch.sbfd_start_prb", band.start)?;
    let second = match pucch.second_prb() {
        Some(_) => read(
            "pucch.hopping.sbfd_second_prb",
            band.start + band.end - first - prbs,
        )?,
        None => first,
    };
    Ok(Some([first, second]))
}
