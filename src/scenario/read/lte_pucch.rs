//! Reads LTE's PUCCH formats 1, 1a and 1b, with LTE-M's repetitions. TS 36.211 §5.4.

use super::context::CaseContext;
use super::pucch::{self, MODE, PucchResource};
use super::{channel, lte_m};
use crate::error::Result;
use crate::hopping::bundling::Bundling;
use crate::hopping::pucch::{GroupHopping, LtePucch, PrbHopping, Pucch};
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT};
use crate::standard::lte_m::CeMode;

const CLAUSE: &str = "TS 36.211 §5.4";
const FORMAT: &str = "pucch.format";
pub const RESOURCE: &str = "pucch.resource";
const LAST_RESOURCE: u32 = 4095;
/// By default the detector adds subframes coherently for as long as the Doppler phase stays below this.
const COHERENT_RADIANS: f64 = 1.0;

pub fn read(r: &mut Reader, context: &CaseContext) -> Result<PucchResource> {
    let carrier = context.carrier;
    let format = r.default(FORMAT, "1a").text(FORMAT)?.to_lowercase();
    let Some(bits) = ["1", "1a", "1b"].iter().position(|&known| known == format) else {
        let rule = "is not one of 1, 1a, 1b, the LTE formats that are simulated (TS 36.211 §5.4.1)";
        return Err(r.refuse(FORMAT, rule, "the nearest is \"1a\""));
    };
    let lte = cell_parameters(r, carrier)?;
    r.require(
        lte.ce_mode.is_none()
            || bits < 2
            || (carrier.frame.is_tdd() && lte.ce_mode == Some(CeMode::A)),
        FORMAT,
        "is sent by an LTE-M UE only in TDD and CE mode A (TS 36.213 §10.1.1)",
        "the nearest legal value is \"1a\"",
    )?;
    let repetitions = match lte.ce_mode {
        Some(ce_mode) => {
            let levels = ce_mode.pucch_repetitions();
            r.default_int("pucch.repetitions", levels[0]).one_of(
                "pucch.repetitions",
                levels,
                "TS 36.331, pucch-NumRepetitionCE",
            )?
        }
        None => r.one_of(
            "pucch.repetitions",
            &[1],
            "TS 36.211 §5.4.3: repetitions need pucch.ce_mode",
        )?,
    };
    let group_hopping = [
        ("neither", GroupHopping::Neither),
        ("enable", GroupHopping::Enable),
    ];
    let mut template = Pucch {
        frame: carrier.frame.clone(),
        format: 1,
        prbs: PrbSet::default(),
        interlaced: false,
        start_symbol: 0,
        symbols: SYMBOLS_PER_SLOT,
        bits: bits as u16,
        with_request: false,
        cyclic_shift: 0,
        occ: 0,
        occ_length: 1,
        pi2_bpsk: false,
        additional_dmrs: false,
        group_hopping: r.word("pucch.group_hopping", &group_hopping)?,
        hopping_id: carrier.cell_id.into(),
        repetitions,
        bundling: lte
            .ce_mode
            .map(|ce_mode| coherent_window(r, context, ce_mode))
            .transpose()?,
        hopping: hopping(r, carrier, lte.ce_mode)?,
        period: None,
        sbfd_prbs: None,
        bwp_start_prb: 0,
        lte: Some(lte),
    };
    pucch::set_period(r, &mut template)?;
    let pucch = listed_resources(r, &template)?.remove(0);
    if let Some(own) = &pucch.lte {
        let statement = format!(
            "resource {} is on pair {} of PRBs, from PRB {}",
            own.resource,
            own.prb_pair(),
            pucch.prbs.first()
        );
        r.fact("PUCCH", statement);
    }
    Ok(PucchResource {
        mode: pucch.second_prb().map(|_| "lte"),
        pucch,
        common: None,
    })
}

/// The resources that the scenario lists, in the shape of `template`. There is at least one.
pub fn listed_resources(r: &mut Reader, template: &Pucch) -> Result<Vec<Pucch>> {
    let numbers = r.ints(RESOURCE, 0..=LAST_RESOURCE)?;
    let all: Option<Vec<Pucch>> = numbers
        .into_iter()
        .map(|number| template.on_lte_resource(number))
        .collect();
    all.ok_or_else(|| {
        let last = (0..LAST_RESOURCE).rfind(|&number| template.on_lte_resource(number).is_some());
        let help = last.map_or("lower pucch.cqi_prbs".to_owned(), |last| {
            format!("the nearest legal value is {last}")
        });
        r.refuse(
            RESOURCE,
            "lies beyond the carrier's PRBs (TS 36.211 §5.4.3)",
            help,
        )
    })
}

fn cell_parameters(r: &mut Reader, carrier: &Carrier) -> Result<LtePucch> {
    let shift_spacing = r.int_by("pucch.shift_spacing", 1..=3, "TS 36.331, deltaPUCCH-Shift")?;
    let multiples = Vec::from_iter((0..=7).step_by(shift_spacing as usize));
    let ce_mode = lte_m::ce_mode(r, carrier.rat, "pucch.ce_mode")?;
    Ok(LtePucch {
        resource: 0,
        shift_spacing,
        mixed_shifts: r.one_of(
            "pucch.mixed_shifts",
            &multiples,
            "TS 36.211 §5.4: a multiple of the spacing",
        )?,
        cqi_prbs: r.int_by("pucch.cqi_prbs", 0..=98, CLAUSE)?,
        carrier_prbs: carrier.prbs,
        ce_mode,
        retuning_symbols: match ce_mode {
            Some(_) => lte_m::retuning_symbols(r, "pucch.retuning_symbols")?,
            None => 0,
        },
        sounding: carrier.sounding,
    })
}

/// The resource sets the second PRB later.
fn hopping(r: &mut Reader, carrier: &Carrier, ce_mode: Option<CeMode>) -> Result<PrbHopping> {
    let hops = r.has_table("pucch.hopping")
        && r.default(MODE, "lte")
            .word(MODE, &[("none", false), ("lte", true)])?;
    if !hops {
        let reason = "does not hop, but an LTE PUCCH always does";
        r.depart(
            Rule::LtePucchHopping,
            FORMAT,
            reason,
            "set pucch.hopping.mode = \"lte\"",
        );
        return Ok(PrbHopping::None);
    }
    Ok(match ce_mode {
        Some(ce_mode) => PrbHopping::InterSlot {
            second_prb: 0,
            interval_slots: lte_m::hop_interval(
                r,
                "pucch.hopping.interval_slots",
                ce_mode,
                &carrier.frame,
            )?,
        },
        None => PrbHopping::IntraSlot { second_prb: 0 },
    })
}

fn coherent_window(r: &mut Reader, context: &CaseContext, ce_mode: CeMode) -> Result<Bundling> {
    let frame = &context.carrier.frame;
    let channel = r.quietly(|r| channel::with_doppler(r, context.carrier, context.channel))?;
    let is_coherent = |&subframes: &u64| {
        channel.doppler_phase(subframes as f64 * frame.slot_seconds()) <= COHERENT_RADIANS
    };
    // In TDD the downlink ends a window, and one of five subframes cuts no run of uplink ones.
    let longest = if frame.is_tdd() {
        &[5][..]
    } else {
        &ce_mode.hop_intervals(false)[..]
    };
    let key = "pucch.bundling_window_slots";
    r.default_int(key, longest.iter().copied().rfind(is_coherent).unwrap_or(1));
    Ok(Bundling {
        window_slots: r.int(key, 1..=64)?,
        across_gaps: true,
    })
}
