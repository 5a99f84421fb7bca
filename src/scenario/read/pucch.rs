//! `[pucch]`.

use super::allocation::interlaces;
use super::common_pucch;
use super::common_pucch::CommonSet;
use crate::error::Result;
use crate::hopping::bundling::Bundling;
use crate::hopping::pucch::{GroupHopping, PrbHopping, Pucch, cover_phase};
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list};
use crate::standard::Rat;
use crate::standard::grid::PrbSet;
use crate::standard::shared_spectrum::rb_set_of;

const MODE: &str = "pucch.hopping.mode";

pub struct Read {
    pub pucch: Pucch,
    /// The name of its hopping mode.
    pub mode: Option<&'static str>,
    /// The set that it is from, if it is a common resource.
    pub common: Option<CommonSet>,
}

pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<Read> {
    r.require(
        carrier.rat == Rat::Nr,
        "carrier.rat",
        "cannot go with [pucch]: only the NR PUCCH is supported",
        "remove [pucch]",
    )?;
    let format = r.one_of(
        "pucch.format",
        &[0, 1, 3, 4],
        "TS 38.211 §6.3.2.2; format 2 has no sequence to hop",
    )?;
    let lengths = if format == 0 { 1..=2 } else { 4..=14 };
    let symbols: u8 = r.default_int("pucch.symbols", *lengths.end()).int_by(
        "pucch.symbols",
        lengths,
        "TS 38.211 table 6.3.2.1-1",
    )?;
    let start_symbol = r.default_int("pucch.start_symbol", 14 - symbols).int_by(
        "pucch.start_symbol",
        0..=14 - symbols,
        "TS 38.213 §9.2.1",
    )?;
    let mut pucch = Pucch {
        frame: carrier.frame.clone(),
        format,
        prbs: PrbSet::default(),
        interlaced: r.has("pucch.interlace"),
        start_symbol,
        symbols,
        bits: if format < 2 {
            r.int_by(
                "pucch.bits",
                0..=2,
                "TS 38.211 table 6.3.2.1-1; 0 is a scheduling request",
            )?
        } else {
            0
        },
        with_request: false,
        cyclic_shift: 0,
        occ: 0,
        additional_dmrs: format > 2 && r.flag("pucch.additional_dmrs")?,
        group_hopping: r.word(
            "pucch.group_hopping",
            &[
                ("neither", GroupHopping::Neither),
                ("enable", GroupHopping::Enable),
                ("disable", GroupHopping::Disable),
            ],
        )?,
        hopping_id: r.default_int("pucch.hopping_id", carrier.cell_id).int_by(
            "pucch.hopping_id",
            0..=1023,
            "TS 38.211 §6.3.2.2.1",
        )?,
        repetitions: r.one_of("pucch.repetitions", &[1, 2, 4, 8], "TS 38.213 §9.2.6")?,
        bundling: None,
        hopping: PrbHopping::None,
    };
    pucch.with_request = format == 0 && pucch.bits > 0 && r.flag("pucch.with_request")?;
    let common = r
        .has(common_pucch::RESOURCE)
        .then(|| CommonSet::read(r, carrier, format))
        .transpose()?;
    let second_prb = common
        .as_ref()
        .map(|set| set.place(r, &mut pucch))
        .transpose()?;
    if common.is_none() {
        dedicated_resource(r, carrier, &mut pucch)?;
    }
    let mut window = None;
    if r.flag("pucch.dmrs_bundling")? {
        window = r.given("pucch.bundling_window_slots", |r, key| {
            r.int_by(key, 2..=8, "TS 38.331, pucch-TimeDomainWindowLength")
        })?;
        pucch.bundling = Some(Bundling {
            window_slots: window.unwrap_or(if carrier.frame.is_tdd() { 16 } else { 32 }),
            across_gaps: true,
        });
    }
    let mode = if r.has_table("pucch.hopping") {
        hopping(r, carrier, &mut pucch, second_prb, window)?
    } else {
        None
    };
    cover_code(r, &mut pucch)?;
    let period = carrier
        .frame
        .periods()
        .into_iter()
        .fold(1, crate::numeric::lcm);
    let rule = format!(
        "with {} and {} puts the PUCCH on downlink symbols in every slot (TS 38.213 §11.1)",
        r.quote("pucch.symbols"),
        r.quote("carrier.tdd")
    );
    r.require(
        (0..period).any(|slot| pucch.can_begin(slot)),
        "pucch.start_symbol",
        rule,
        "move it onto uplink symbols",
    )?;
    if pucch.group_hopping == GroupHopping::Disable && pucch.prbs.runs().all(|run| run.len() < 6) {
        r.warn(
            "pucch.group_hopping",
            "turns on sequence hopping, which changes nothing for a sequence shorter than 6 PRBs (TS 38.211 §5.2.2.1)",
        );
    }
    if format == 0 {
        r.fact(
            "PUCCH m_cs",
            list(pucch.message_shifts()) + " for the values of its bits",
        );
    } else if format == 1 {
        r.fact(
            "PUCCH modulation",
            ["on-off, for a scheduling request", "BPSK", "QPSK"][usize::from(pucch.bits)],
        );
    }
    if let Some(set) = &common {
        set.check(r, &pucch);
    }
    Ok(Read {
        pucch,
        mode,
        common,
    })
}

/// Sets the PRBs and m_0.
fn dedicated_resource(r: &mut Reader, carrier: &Carrier, pucch: &mut Pucch) -> Result<()> {
    if pucch.format < 2 {
        pucch.cyclic_shift = r.int_by("pucch.cyclic_shift", 0..=11, "TS 38.213 §9.2.1")?;
    }
    if pucch.interlaced {
        r.require(
            pucch.format < 2,
            "pucch.interlace",
            "is supported for formats 0 and 1 (TS 38.211 §6.3.2.2.2)",
            "the nearest legal pucch.format is 1",
        )?;
        pucch.prbs = interlaces(r, carrier, carrier.prbs, "pucch.interlace")?;
        r.int_by("pucch.interlace", 0..=9, "TS 38.213 §9.2.1: one interlace")?;
        if !(10..=11).contains(&pucch.prbs.len()) {
            let reason = format!(
                "gives {} PRBs, but an interlaced PUCCH has 10 or 11 in one RB set",
                pucch.prbs.len()
            );
            let help = "list an RB set of 20 MHz first in carrier.rb_sets";
            r.depart(Rule::PucchInterlaceSize, "pucch.interlace", reason, help);
        }
    } else {
        let sizes: Vec<u16> = (1..=16.min(carrier.prbs))
            .filter(|&prbs| crate::standard::is_dft_size(prbs))
            .collect();
        let prbs = if pucch.format == 3 {
            r.one_of("pucch.prbs", &sizes, "TS 38.211 §6.3.2.6.3")?
        } else {
            1
        };
        pucch.prbs = PrbSet::run(
            r.int_by(
                "pucch.start_prb",
                0..=carrier.prbs - prbs,
                "TS 38.213 §9.2.1",
            )?,
            prbs,
        );
    }
    Ok(())
}

fn hopping(
    r: &mut Reader,
    carrier: &Carrier,
    pucch: &mut Pucch,
    common: Option<u16>,
    window: Option<u64>,
) -> Result<Option<&'static str>> {
    let (name, Some(within_slot)) = r.named(
        MODE,
        &[
            ("none", None),
            ("intra-slot", Some(true)),
            ("inter-slot", Some(false)),
        ],
    )?
    else {
        return Ok(None);
    };
    r.require(
        !pucch.interlaced,
        "pucch.interlace",
        "cannot hop (TS 38.213 §9.2.1)",
        "give pucch.start_prb, or remove pucch.hopping",
    )?;
    r.require(
        within_slot || common.is_none(),
        MODE,
        "cannot go with a common resource (TS 38.213 §9.2.1)",
        "the nearest legal mode is \"intra-slot\"",
    )?;
    let (key, last) = ("pucch.hopping.second_prb", carrier.prbs - pucch.prbs.len());
    let second_prb = match common {
        Some(prb) => prb,
        None => {
            let band = rb_set_of(&carrier.rb_sets, pucch.prbs).unwrap_or(0..carrier.prbs);
            let mirror_image = band.start + band.end - pucch.prbs.end();
            r.default_int(key, mirror_image)
                .int_by(key, 0..=last, "TS 38.213 §9.2.1")?
        }
    };
    pucch.hopping = if within_slot {
        r.require(
            pucch.symbols > 1,
            "pucch.symbols",
            "is too short to hop within the slot (TS 38.211 §6.3.2.1)",
            "the nearest legal value is 2",
        )?;
        PrbHopping::IntraSlot { second_prb }
    } else if pucch.bundling.is_some() {
        let key = "pucch.hopping.interval_slots";
        let interval = r
            .given(key, |r, key| {
                r.one_of(
                    key,
                    &[2, 4, 5, 10],
                    "TS 38.331, pucch-FrequencyHoppingInterval",
                )
            })?
            .or(window);
        let missing = || {
            r.refuse(
                key,
                "is needed for hopping with DM-RS bundling (TS 38.213 §9.2.6)",
                "give it, for example 2, or pucch.bundling_window_slots",
            )
        };
        PrbHopping::InterSlot {
            second_prb,
            interval_slots: interval.ok_or_else(missing)?,
        }
    } else {
        PrbHopping::InterSlot {
            second_prb,
            interval_slots: 1,
        }
    };
    let period = carrier
        .frame
        .periods()
        .into_iter()
        .fold(1, crate::numeric::lcm)
        .min(640);
    let moves = |slot: u64| {
        pucch.can_begin(slot)
            && pucch
                .transmit(slot)
                .iter()
                .any(|part| part.segment.prbs != pucch.prbs)
    };
    if !(0..period).any(moves) {
        r.warn(MODE, "never hops with these settings");
    }
    Ok(Some(name))
}

fn cover_code(r: &mut Reader, pucch: &mut Pucch) -> Result<()> {
    if pucch.format == 1 {
        let n_sf = pucch.cover_codes();
        pucch.occ = if r.has("pucch.common_resource") {
            r.int_by(
                "pucch.occ",
                0..=0,
                "TS 38.213 §9.2.1, for a common resource",
            )?
        } else {
            r.int_by(
                "pucch.occ",
                0..=n_sf - 1,
                "TS 38.211 §6.3.2.4.1: below the data symbols of a hop",
            )?
        };
        r.fact(
            "PUCCH cover code",
            format!(
                "phases {} in steps of 1/{n_sf} turn",
                list((0..n_sf).map(|m| cover_phase(n_sf, pucch.occ, m)))
            ),
        );
    } else if pucch.format == 4 {
        let length = r.one_of("pucch.occ_length", &[2, 4], "TS 38.211 §6.3.2.6.3")?;
        pucch.occ = r.int_by("pucch.occ", 0..=length - 1, "TS 38.211 §6.3.2.6.3")?;
        // TS 38.211 table 6.4.1.3.3.1-1.
        pucch.cyclic_shift = [0, 6, 3, 9][usize::from(pucch.occ)];
    }
    Ok(())
}
