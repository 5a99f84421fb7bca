//! `[carrier]` of an NR dump.

use toml::{Table, Value};

use super::{Bwp, first_of};
use crate::import::draft::{Draft, cite};
use crate::import::tree::Node;
use crate::scenario::reader::number_after;
use crate::standard::grid::SYMBOLS_PER_SLOT;
use crate::standard::riv;
use crate::standard::tables::nr::BANDWIDTHS_FR1;

/// Those of a scenario that does not give them.
const DEFAULT_SCS_KHZ: i64 = 30;
const DEFAULT_PRBS: u16 = 106;

#[derive(Clone, Copy)]
pub struct Carrier {
    pub scs_khz: i64,
    /// `None` if the dump does not say.
    pub prbs: Option<u16>,
}

fn khz(field: Option<&Node>) -> Option<i64> {
    let khz = number_after(&field?.word()?.to_lowercase(), "khz")?;
    (15.0..=960.0).contains(&khz).then_some(khz as i64)
}

pub fn read(bwp: &Bwp, draft: &mut Draft) -> Carrier {
    draft.table("carrier");
    let root = bwp.root;
    let generic = bwp.common("genericParameters", draft);
    let spacing = generic.and_then(|own| own.get("subcarrierSpacing"));
    let scs_khz = khz(spacing).unwrap_or(DEFAULT_SCS_KHZ);
    draft.copy("scs_khz", spacing);
    if let Some(prefix) = generic.and_then(|own| own.get("cyclicPrefix")) {
        draft.warn(format!(
            "the extended cyclic prefix is not simulated ({})",
            cite(prefix)
        ));
    }
    let uplink = root.first("frequencyInfoUL");
    let tdd = first_of(root.all("tdd-UL-DL-ConfigurationCommon"), draft);
    // A TDD uplink has the downlink's point A.
    let point_a = |info: Option<&'_ Node>| info?.get("absoluteFrequencyPointA").cloned();
    match point_a(uplink).or(point_a(
        root.first("frequencyInfoDL").filter(|_| tdd.is_some()),
    )) {
        Some(point_a) => draft.copy("arfcn", Some(&point_a)),
        None => draft.unsaid("the frequency"),
    }
    let location = generic.and_then(|own| own.get("locationAndBandwidth"));
    let prbs = bandwidth_part(location, uplink, scs_khz, draft);
    if prbs.is_none() {
        guess_width(bwp, scs_khz, draft);
    }
    match root
        .first("spCellConfigCommon")
        .and_then(|own| own.get("physCellId"))
    {
        Some(id) => draft.copy("cell_id", Some(id)),
        None => draft.unsaid("the physical cell ID"),
    }
    match tdd {
        Some(tdd) => tdd_patterns(tdd, scs_khz, draft),
        None if uplink.is_none() => {
            draft.unsaid("whether it is TDD, which SIB1 says; the default is FDD")
        }
        None => {}
    }
    draft.mention(
        root,
        &["tdd-UL-DL-ConfigurationDedicated"],
        "so its flexible slots count as uplink",
    );
    if tdd.is_some() {
        draft.mention(
            root,
            &["ssb-PositionsInBurst"],
            "as SSBs in downlink slots move no hop",
        );
    }
    Carrier { scs_khz, prbs }
}

/// Returns its PRBs.
fn bandwidth_part(
    location: Option<&Node>,
    uplink: Option<&Node>,
    scs_khz: i64,
    draft: &mut Draft,
) -> Option<u16> {
    let location = location?;
    let (start, prbs) = riv::decode(riv::BWP_SIZE, location.number()?.try_into().ok()?)?;
    draft.set("prbs", i64::from(prbs), cite(location));
    let list = uplink.and_then(|own| own.get("scs-SpecificCarrierList"));
    let carriers = list
        .map(|list| list.items(&["offsetToCarrier"]))
        .unwrap_or_default();
    let own = carriers
        .into_iter()
        .find(|own| khz(own.get("subcarrierSpacing")) == Some(scs_khz));
    let offset = own.and_then(|own| own.get("offsetToCarrier"));
    let source = offset.map_or("the same".to_owned(), |offset| {
        format!("the same, plus {}", cite(offset))
    });
    let offset_prbs = offset.and_then(Node::number).unwrap_or(0);
    draft.set(
        "bwp_start_prb",
        offset_prbs.saturating_add(start.into()),
        source,
    );
    if offset.is_none() {
        draft.unsaid("offsetToCarrier, which is taken as 0");
    }
    Some(prbs)
}

/// Without SIB1, the PUCCH at the upper edge shows how wide the bandwidth part is at least.
fn guess_width(bwp: &Bwp, scs_khz: i64, draft: &mut Draft) {
    let prbs = ["startingPRB", "secondHopPRB"]
        .into_iter()
        .flat_map(|name| bwp.all(name));
    let highest = prbs.filter_map(Node::number).max();
    let widths = BANDWIDTHS_FR1
        .iter()
        .filter(|row| i64::from(row.0) == scs_khz)
        .map(|row| row.2);
    let fitting =
        highest.and_then(|highest| widths.filter(|&prbs| i64::from(prbs) > highest).min());
    if let Some(prbs) = fitting {
        draft.set(
            "prbs",
            i64::from(prbs),
            "a guess: the narrowest channel that holds the PUCCH resources",
        );
    }
    draft.warn(format!(
        "the bandwidth part is not in the dump, so {} PRBs at {scs_khz} kHz are a guess, and the hops \
         depend on it; add SIB1",
        fitting.unwrap_or(DEFAULT_PRBS)
    ));
}

fn tdd_patterns(tdd: &Node, scs_khz: i64, draft: &mut Draft) {
    let reference_khz = khz(tdd.get("referenceSubcarrierSpacing")).unwrap_or(scs_khz);
    let per_slot = i64::from(SYMBOLS_PER_SLOT);
    let pattern = |fields: &Node| {
        let period = fields
            .get("dl-UL-TransmissionPeriodicity-v1530")
            .or(fields.get("dl-UL-TransmissionPeriodicity"))?;
        let mut table = Table::from_iter([(
            "period_ms".to_owned(),
            number_after(period.word()?, "ms")?.into(),
        )]);
        for (direction, name) in [("dl", "Downlink"), ("ul", "Uplink")] {
            let count = |unit: &str| {
                fields
                    .get(&format!("nrof{name}{unit}"))?
                    .number()
                    .filter(|count| (0..1000).contains(count))
            };
            let symbols =
                (count("Slots")? * per_slot + count("Symbols")?) * scs_khz / reference_khz;
            table.insert(format!("{direction}_slots"), (symbols / per_slot).into());
            table.insert(format!("{direction}_symbols"), (symbols % per_slot).into());
        }
        Some(Value::Table(table))
    };
    let given = ["pattern1", "pattern2"]
        .into_iter()
        .filter_map(|name| tdd.get(name));
    match given
        .map(pattern)
        .collect::<Option<Vec<Value>>>()
        .filter(|patterns| !patterns.is_empty())
    {
        Some(patterns) => draft.set(
            "tdd_patterns",
            patterns,
            format!("{}, line {}, counted at {scs_khz} kHz", tdd.name, tdd.line),
        ),
        None => draft.warn(format!(
            "the TDD pattern at line {} is incomplete, so the scenario is FDD",
            tdd.line
        )),
    }
}
