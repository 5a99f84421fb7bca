//! Reads the scenario's own NR PUCCH resource from `[pucch]`: its format, symbols, PRBs and hopping.
//! TS 38.211 §6.3.2 and TS 38.213 §9.2.

use super::allocation::interlace_prbs;
use super::bundling::{self, BundlingConfig};
use super::common_pucch::{self, CommonSet};
use super::{pucch_payload, sbfd};
use crate::error::Result;
use crate::hopping::pucch::{FORMAT4_SHIFTS, GroupHopping, PrbHopping, Pucch, cover_phase};
use crate::numeric::lcm;
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list};
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT};
use crate::standard::is_dft_size;
use crate::standard::shared_spectrum::rb_set_of;
use crate::standard::tables::nr::CommonPucchRow;

pub const MODE: &str = "pucch.hopping.mode";
const INTERLACE: &str = "pucch.interlace";
const MOST_PRBS: u16 = 16;
/// The periods of a scheduling request and of a CSI report, TS 38.331.
const PERIODS: [u64; 13] = [1, 2, 4, 5, 8, 10, 16, 20, 40, 80, 160, 320, 640];
/// A shorter sequence has one base sequence in each group, so there is none to hop to.
const MIN_SEQUENCE_HOPPING_PRBS: usize = 6;
/// The first slots that are searched for a hop.
const MAX_CHECKED_SLOTS: u64 = 640;

pub struct PucchResource {
    pub pucch: Pucch,
    /// The name of its hopping mode, if it hops.
    pub mode: Option<&'static str>,
    /// The set that it is from, if it is a common resource.
    pub common: Option<CommonSet>,
}

#[derive(Clone, Copy, PartialEq)]
enum HoppingMode {
    None,
    IntraSlot,
    InterSlot,
}

pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<PucchResource> {
    let row = common_pucch::named_row(r, carrier)?;
    let mut pucch = unplaced(r, carrier, row)?;
    let mut common = None;
    let mut common_second_prb = None;
    if common_pucch::is_common(r) {
        let set = CommonSet::read(r, carrier, pucch.format, row)?;
        common_second_prb = Some(set.place(r, &mut pucch)?);
        common = Some(set);
    } else {
        place_dedicated(r, carrier, &mut pucch)?;
    }
    let bundling = bundling::pucch(r, &carrier.frame)?;
    pucch.bundling = bundling.map(|config| config.bundling);
    let mode = set_hopping(r, carrier, &mut pucch, common_second_prb, bundling)?;
    set_cover_code(r, &mut pucch)?;
    if pucch.is_coded() {
        pucch_payload::read(r, &mut pucch)?;
    }
    if common.is_none() {
        pucch.sbfd_prbs = sbfd::pucch_prbs(r, &pucch)?;
    }

    check_can_begin(r, &pucch)?;
    set_period(r, &mut pucch)?;
    warn_of_short_sequence(r, &pucch);
    describe_payload(r, &pucch);
    if let Some(set) = &common {
        set.check(r, &pucch);
    }
    Ok(PucchResource {
        pucch,
        mode,
        common,
    })
}

/// The format, the first symbol and the number of symbols.
fn format_and_symbols(r: &mut Reader) -> Result<[u8; 3]> {
    let format = r.int_by("pucch.format", 0..=4, "TS 38.211 table 6.3.2.1-1")?;
    let lengths = if matches!(format, 0 | 2) {
        1..=2
    } else {
        4..=SYMBOLS_PER_SLOT
    };
    r.default_int("pucch.symbols", *lengths.end());
    let symbols = r.int_by("pucch.symbols", lengths, "TS 38.211 table 6.3.2.1-1")?;
    let latest_start = SYMBOLS_PER_SLOT - symbols;
    r.default_int("pucch.start_symbol", latest_start);
    let start_symbol = r.int_by("pucch.start_symbol", 0..=latest_start, "TS 38.213 §9.2.1")?;
    Ok([format, start_symbol, symbols])
}

/// The format, the symbols and the sequence. The PRBs, the codes and the hopping are set later.
fn unplaced(r: &mut Reader, carrier: &Carrier, row: Option<CommonPucchRow>) -> Result<Pucch> {
    let [format, start_symbol, symbols] = match row {
        Some(row) => [row.format, row.start_symbol(), row.symbols],
        None => format_and_symbols(r)?,
    };
    let bits = match format {
        0 | 1 => r.int_by(
            "pucch.bits",
            0..=2,
            "TS 38.211 table 6.3.2.1-1; 0 is a scheduling request",
        )?,
        _ => 0,
    };
    let additional_dmrs = matches!(format, 3 | 4) && r.flag("pucch.additional_dmrs")?;
    let pi2_bpsk = matches!(format, 3 | 4) && r.flag("pucch.pi2_bpsk")?;
    let ways = [
        ("neither", GroupHopping::Neither),
        ("enable", GroupHopping::Enable),
        ("disable", GroupHopping::Disable),
    ];
    let group_hopping = r.word("pucch.group_hopping", &ways)?;
    if format == 2 && group_hopping != GroupHopping::Neither {
        r.warn(
            "pucch.group_hopping",
            "has no effect on format 2, whose DM-RS is a Gold sequence",
        );
    }
    r.default_int("pucch.hopping_id", carrier.cell_id);
    let hopping_id = r.int_by("pucch.hopping_id", 0..=1023, "TS 38.211 §6.3.2.2.1")?;
    let repetitions = r.one_of("pucch.repetitions", &[1, 2, 4, 8], "TS 38.213 §9.2.6")?;
    let key = "pucch.with_request";
    let with_request = (format == 0 || r.has(key)) && bits > 0 && r.flag(key)?;
    Ok(Pucch {
        frame: carrier.frame.clone(),
        format,
        prbs: PrbSet::default(),
        interlaced: r.has(INTERLACE),
        start_symbol,
        symbols,
        bits,
        with_request,
        cyclic_shift: 0,
        occ: 0,
        occ_length: 1,
        pi2_bpsk,
        additional_dmrs,
        group_hopping,
        hopping_id,
        repetitions,
        bundling: None,
        hopping: PrbHopping::None,
        period: None,
        sbfd_prbs: None,
        bwp_start_prb: carrier.bwp_start_prb,
        lte: None,
    })
}

/// Sets the initial cyclic shift m_0 and the PRBs of a dedicated resource.
fn place_dedicated(r: &mut Reader, carrier: &Carrier, pucch: &mut Pucch) -> Result<()> {
    if pucch.format < 2 {
        pucch.cyclic_shift = r.int_by("pucch.cyclic_shift", 0..=11, "TS 38.213 §9.2.1")?;
    }
    pucch.prbs = if pucch.interlaced {
        interlaced_prbs(r, carrier, pucch.format)?
    } else {
        contiguous_prbs(r, carrier, pucch.format)?
    };
    Ok(())
}

fn interlaced_prbs(r: &mut Reader, carrier: &Carrier, format: u8) -> Result<PrbSet> {
    r.require(
        format < 2,
        INTERLACE,
        "is supported for formats 0 and 1 (TS 38.211 §6.3.2.2.2)",
        "the nearest legal pucch.format is 1",
    )?;
    let prbs = interlace_prbs(r, carrier, carrier.prbs, INTERLACE)?;
    // Reading the key again as a number refuses a list.
    r.int_by(INTERLACE, 0..=9, "TS 38.213 §9.2.1: one interlace")?;
    if !(10..=11).contains(&prbs.len()) {
        let reason = format!(
            "gives {} PRBs, but an interlaced PUCCH has 10 or 11 in one RB set",
            prbs.len()
        );
        let help = "list an RB set of 20 MHz first in carrier.rb_sets";
        r.depart(Rule::PucchInterlaceSize, INTERLACE, reason, help);
    }
    Ok(prbs)
}

fn contiguous_prbs(r: &mut Reader, carrier: &Carrier, format: u8) -> Result<PrbSet> {
    let count = if matches!(format, 2 | 3) {
        let sizes: Vec<u16> = (1..=MOST_PRBS.min(carrier.prbs))
            .filter(|&prbs| format == 2 || is_dft_size(prbs))
            .collect();
        r.one_of(
            "pucch.prbs",
            &sizes,
            if format == 2 {
                "TS 38.213 §9.2.1"
            } else {
                "TS 38.211 §6.3.2.6.3"
            },
        )?
    } else {
        1
    };
    let start_prb = r.int_by(
        "pucch.start_prb",
        0..=carrier.prbs - count,
        "TS 38.213 §9.2.1",
    )?;
    Ok(PrbSet::run(start_prb, count))
}

/// Returns the name of the mode, if the PUCCH hops. A common resource brings its second PRB.
fn set_hopping(
    r: &mut Reader,
    carrier: &Carrier,
    pucch: &mut Pucch,
    common_second_prb: Option<u16>,
    bundling: Option<BundlingConfig>,
) -> Result<Option<&'static str>> {
    if !r.has_table("pucch.hopping") {
        return Ok(None);
    }
    let modes = [
        ("none", HoppingMode::None),
        ("intra-slot", HoppingMode::IntraSlot),
        ("inter-slot", HoppingMode::InterSlot),
    ];
    let (name, mode) = r.named(MODE, &modes)?;
    if mode == HoppingMode::None {
        return Ok(None);
    }
    r.require(
        !pucch.interlaced,
        INTERLACE,
        "cannot hop (TS 38.213 §9.2.1)",
        "give pucch.start_prb, or remove pucch.hopping",
    )?;
    r.require(
        mode == HoppingMode::IntraSlot || common_second_prb.is_none(),
        MODE,
        "cannot go with a common resource (TS 38.213 §9.2.1)",
        "the nearest legal mode is \"intra-slot\"",
    )?;
    let second_prb = match common_second_prb {
        Some(prb) => prb,
        None => dedicated_second_prb(r, carrier, pucch.prbs)?,
    };
    pucch.hopping = if mode == HoppingMode::IntraSlot {
        r.require(
            pucch.symbols > 1,
            "pucch.symbols",
            "is too short to hop within the slot (TS 38.211 §6.3.2.1)",
            "the nearest legal value is 2",
        )?;
        PrbHopping::IntraSlot { second_prb }
    } else {
        PrbHopping::InterSlot {
            second_prb,
            interval_slots: hopping_interval(r, bundling)?,
        }
    };
    if !ever_hops(pucch) {
        r.warn(MODE, "never hops with these settings");
    }
    Ok(Some(name))
}

/// By default the second hop mirrors the first within its RB set, or else within the band.
fn dedicated_second_prb(r: &mut Reader, carrier: &Carrier, first_hop: PrbSet) -> Result<u16> {
    let key = "pucch.hopping.second_prb";
    let band = rb_set_of(&carrier.rb_sets, first_hop).unwrap_or(0..carrier.prbs);
    r.default_int(key, band.start + band.end - first_hop.end());
    r.int_by(key, 0..=carrier.prbs - first_hop.len(), "TS 38.213 §9.2.1")
}

/// The slots between two hops. Only DM-RS bundling makes them more than one.
fn hopping_interval(r: &mut Reader, bundling: Option<BundlingConfig>) -> Result<u64> {
    let Some(bundling) = bundling else {
        return Ok(1);
    };
    let key = "pucch.hopping.interval_slots";
    let given = r.given(key, |r, key| {
        r.one_of(
            key,
            &[2, 4, 5, 10],
            "TS 38.331, pucch-FrequencyHoppingInterval",
        )
    })?;
    given.or(bundling.configured_window_slots).ok_or_else(|| {
        r.refuse(
            key,
            "is needed for hopping with DM-RS bundling (TS 38.213 §9.2.6)",
            "give it, for example 2, or pucch.bundling_window_slots",
        )
    })
}

/// The slots after which the downlink symbols repeat.
fn frame_period(pucch: &Pucch) -> u64 {
    pucch.frame.periods().into_iter().fold(1, lcm)
}

fn ever_hops(pucch: &Pucch) -> bool {
    let hops_from = |slot: u64| {
        pucch
            .segments(slot)
            .iter()
            .any(|segment| segment.prbs != pucch.prbs)
    };
    (0..frame_period(pucch).min(MAX_CHECKED_SLOTS))
        .any(|slot| pucch.can_begin(slot) && hops_from(slot))
}

/// Sets the orthogonal cover code (OCC), which formats 1 and 4 have.
fn set_cover_code(r: &mut Reader, pucch: &mut Pucch) -> Result<()> {
    let key = "pucch.occ";
    match pucch.format {
        1 => {
            let length = pucch.cover_codes();
            pucch.occ = if common_pucch::is_common(r) {
                r.int_by(key, 0..=0, "TS 38.213 §9.2.1, for a common resource")?
            } else {
                r.int_by(
                    key,
                    0..=length - 1,
                    "TS 38.211 §6.3.2.4.1: below the data symbols of a hop",
                )?
            };
            let phases = list((0..length).map(|m| cover_phase(length, pucch.occ, m)));
            r.fact(
                "PUCCH cover code",
                format!("phases {phases} in steps of 1/{length} turn"),
            );
        }
        4 => {
            let length = r.one_of("pucch.occ_length", &[2, 4], "TS 38.211 §6.3.2.6.3")?;
            pucch.occ = r.int_by(key, 0..=length - 1, "TS 38.211 §6.3.2.6.3")?;
            pucch.occ_length = length;
            pucch.cyclic_shift = FORMAT4_SHIFTS[usize::from(pucch.occ)];
        }
        _ => {}
    }
    Ok(())
}

/// Keeps the PUCCH to some slots, if the scenario says so. By default they are the first that fit.
pub fn set_period(r: &mut Reader, pucch: &mut Pucch) -> Result<()> {
    let read = |r: &mut Reader, key| r.one_of(key, &PERIODS, "TS 38.331, periodicityAndOffset");
    let Some(period) = r.given("pucch.period_slots", read)? else {
        return Ok(());
    };
    let key = "pucch.offset_slots";
    let first_usable = (0..period).find(|&slot| pucch.fits(slot)).unwrap_or(0);
    let offset = r.default_int(key, first_usable).int(key, 0..=period - 1)?;
    pucch.period = Some((period, offset));
    r.require(
        !pucch.start_slots().is_empty(),
        key,
        "puts every occasion of the PUCCH on downlink symbols (TS 38.213 §11.1)",
        format!("the nearest legal value is {first_usable}"),
    )
}

fn check_can_begin(r: &Reader, pucch: &Pucch) -> Result<()> {
    let rule = format!(
        "with {} and {} puts the PUCCH on downlink symbols in every slot (TS 38.213 §11.1)",
        r.quote("pucch.symbols"),
        r.quote(super::tdd::key(r))
    );
    r.require(
        (0..frame_period(pucch)).any(|slot| pucch.can_begin(slot)),
        "pucch.start_symbol",
        rule,
        "move it onto uplink symbols",
    )
}

/// "disable" turns group hopping off and sequence hopping on.
fn warn_of_short_sequence(r: &mut Reader, pucch: &Pucch) {
    let is_short = pucch
        .prbs
        .runs()
        .all(|run| run.len() < MIN_SEQUENCE_HOPPING_PRBS);
    if pucch.group_hopping == GroupHopping::Disable && is_short && pucch.format != 2 {
        let text = "turns on sequence hopping, which changes nothing for a sequence shorter than \
                    6 PRBs (TS 38.211 §5.2.2.1)";
        r.warn("pucch.group_hopping", text);
    }
}

fn describe_payload(r: &mut Reader, pucch: &Pucch) {
    match pucch.format {
        0 => r.fact(
            "PUCCH m_cs",
            list(pucch.message_shifts()) + " for the values of its bits",
        ),
        1 => {
            let modulation = match pucch.bits {
                0 => "on-off, for a scheduling request",
                1 => "BPSK",
                _ => "QPSK",
            };
            r.fact("PUCCH modulation", modulation);
        }
        _ => {}
    }
}
