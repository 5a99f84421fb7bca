//! `[pusch]` of an NR dump.

use super::carrier::Carrier;
use super::{Bwp, Dedicated, configured_grant};
use crate::import::draft::{Draft, cite};
use crate::import::tree::Node;
use crate::standard::grid::SYMBOLS_PER_SLOT;
use crate::standard::riv;

/// K2 where an allocation has none: (the spacing in kHz, slots), TS 38.214 table 6.1.2.1.1-4.
const DEFAULT_K2: [(i64, i64); 6] = [(15, 1), (30, 1), (60, 2), (120, 3), (480, 11), (960, 21)];

/// One row of a list of time-domain allocations.
pub struct Allocation<'a> {
    k2: Option<&'a Node>,
    fields: &'a Node,
}

impl Allocation<'_> {
    pub fn is_type_b(&self) -> bool {
        self.fields.get("mappingType").and_then(Node::word) != Some("typeA")
    }

    /// The first symbol and the number of symbols.
    fn symbols(&self) -> Option<(i64, i64)> {
        let number = |name: &str| self.fields.get(name)?.number();
        let Some(sliv) = number("startSymbolAndLength") else {
            return number("startSymbol").zip(number("length"));
        };
        let (start, length) = riv::decode(SYMBOLS_PER_SLOT.into(), sliv.try_into().ok()?)?;
        Some((start.into(), length.into()))
    }

    fn describe(&self) -> String {
        let (start, length) = self.symbols().unwrap_or_default();
        let mapping = if self.is_type_b() { "B" } else { "A" };
        let k2 = self
            .k2
            .and_then(Node::number)
            .map_or(String::new(), |k2| format!(", k2 {k2}"));
        format!(
            "mapping {mapping}, {length} symbols from symbol {start}{k2}, line {}",
            self.fields.line
        )
    }
}

/// The dedicated list replaces the common one.
fn allocations<'a>(
    bwp: &Bwp<'a>,
    config: &Dedicated<'a>,
    draft: &mut Draft,
) -> Vec<Allocation<'a>> {
    let common = bwp.common("pusch-ConfigCommon", draft);
    let list = config
        .kept("pusch-TimeDomainAllocationListDCI-0-1")
        .or(config.kept("pusch-TimeDomainAllocationList"));
    let list =
        draft.expanded(list.or(common.and_then(|own| own.get("pusch-TimeDomainAllocationList"))));
    let rows = list.map(|list| list.items(&["startSymbolAndLength", "puschAllocationList"]));
    let allocation = |row: &'a Node| {
        let inner = row
            .get("puschAllocationList")
            .map(|list| list.items(&["startSymbolAndLength", "length"]));
        Allocation {
            k2: row.get("k2"),
            fields: inner
                .and_then(|items| items.first().copied())
                .unwrap_or(row),
        }
    };
    rows.unwrap_or_default()
        .into_iter()
        .map(allocation)
        .collect()
}

/// Writes one of the `allocations`, and lists the others.
pub fn choose<'a, 'b>(
    allocations: &'b [Allocation<'a>],
    index: usize,
    draft: &mut Draft,
) -> Option<&'b Allocation<'a>> {
    let chosen = allocations.get(index);
    match chosen.zip(chosen.and_then(Allocation::symbols)) {
        Some((own, (start, length))) => {
            draft.copy("mapping", own.fields.get("mappingType"));
            let source = own.fields.get("startSymbolAndLength").or(own.fields.get("startSymbol"));
            draft.set("start_symbol", start, source.map(cite).unwrap_or_default());
            draft.set("symbols", length, "the same");
        }
        None if index == 0 && allocations.is_empty() => draft.unsaid("the PUSCH's symbols"),
        None => draft.warn(format!("time-domain allocation {index} is missing or cannot be read, so the PUSCH's symbols are the default")),
    }
    for (_, other) in allocations
        .iter()
        .enumerate()
        .filter(|&(at, _)| at != index)
    {
        draft.comment(format!("Also listed: {}", other.describe()));
    }
    chosen
}

pub fn read(bwp: &Bwp, carrier: Carrier, draft: &mut Draft) {
    draft.table("pusch");
    let config = bwp.dedicated("pusch-Config", draft);
    let allocations = allocations(bwp, &config, draft);
    let grants = configured_grant::all(bwp, draft);
    let is_type1 = |grant: &&&Node| grant.get("rrc-ConfiguredUplinkGrant").is_some();
    let type1 = grants.iter().find(is_type1).copied();
    match type1 {
        Some(grant) => configured_grant::read(bwp, grant, &allocations, carrier, draft),
        None => dynamic_grant(bwp, &config, &allocations, carrier, draft),
    }
    for other in grants
        .iter()
        .filter(|other| Some(other.line) != type1.map(|own| own.line))
    {
        draft.comment(format!(
            "Passed over: the configured grant at line {}",
            other.line
        ));
    }
    if let Some(cell) = bwp.root.all("pusch-ServingCellConfig").pop() {
        draft.copy("x_overhead", cell.get("xOverhead"));
        if let Some(field) = cell.get("rateMatching") {
            draft.set("limited_buffer", true, cite(field));
        }
    }
    draft.mention(
        bwp.root,
        &["p0-NominalWithGrant", "p-Max"],
        "as it is for a [network]",
    );
}

fn dynamic_grant(
    bwp: &Bwp,
    config: &Dedicated,
    allocations: &[Allocation],
    carrier: Carrier,
    draft: &mut Draft,
) {
    draft.unsaid("the PUSCH's PRBs and MCS, which come with each grant");
    let chosen = choose(allocations, 0, draft);
    if let Some(own) = chosen {
        let usual = DEFAULT_K2
            .iter()
            .find(|row| row.0 == carrier.scs_khz)
            .map_or(1, |row| row.1);
        match own.k2 {
            Some(k2) => draft.copy("k2_slots", Some(k2)),
            None => draft.set("k2_slots", usual, "k2 is absent, which means this"),
        }
    }
    let is_type_b = chosen.is_some_and(Allocation::is_type_b);
    let dmrs = config.kept(if is_type_b {
        "dmrs-UplinkForPUSCH-MappingTypeB"
    } else {
        "dmrs-UplinkForPUSCH-MappingTypeA"
    });
    read_dmrs(bwp, dmrs, is_type_b, draft);
    if let Some(latest) = config.latest() {
        if read_waveform(bwp, latest, draft) {
            draft.copy("pi2_bpsk", latest.get("tp-pi2BPSK"));
        }
    } else {
        draft.unsaid("whether the PUSCH hops, which RRCSetup says");
    }

    let row = |name: &str| chosen.and_then(|own| own.fields.get(name));
    let repetitions = row("numberOfRepetitionsExt").or(row("numberOfRepetitions"));
    draft.copy(
        "repetitions",
        repetitions.or(config.get("pusch-AggregationFactor")),
    );
    draft.copy("tboms_slots", row("numberOfSlotsTBoMS"));
    draft.copy(
        "available_slot_counting",
        config.get("availableSlotCounting"),
    );
    let type_b = config
        .get("pusch-RepTypeIndicatorDCI-0-1")
        .filter(|own| own.word() == Some("pusch-RepTypeB"));
    draft.copy("repetition_type", type_b);
    let bundling = config
        .kept("dmrs-BundlingPUSCH-Config")
        .filter(|own| own.get("pusch-DMRS-Bundling").is_some());
    let of_bundling = |name: &str| bundling.and_then(|own| own.get(name));
    draft.copy("dmrs_bundling", of_bundling("pusch-DMRS-Bundling"));
    draft.copy(
        "bundling_window_slots",
        of_bundling("pusch-TimeDomainWindowLength"),
    );

    let mode = config.get(if type_b.is_some() {
        "frequencyHoppingDCI-0-1"
    } else {
        "frequencyHopping"
    });
    let offsets = config
        .kept("frequencyHoppingOffsetLists")
        .filter(|list| !list.numbers().is_empty());
    let bitmap = config
        .get("resourceAllocation")
        .filter(|own| own.word() == Some("resourceAllocationType0"));
    match (mode, offsets, bitmap) {
        (None, ..) if config.latest().is_some() => {
            draft.comment("frequencyHopping is absent, so the PUSCH does not hop.")
        }
        (None, ..) => {}
        (Some(_), _, Some(bitmap)) => {
            draft.comment(format!("It cannot hop, with {}", cite(bitmap)))
        }
        (Some(mode), None, _) => draft.warn(format!(
            "{} has no frequencyHoppingOffsetLists, so the PUSCH is left without hopping",
            cite(mode)
        )),
        (Some(mode), Some(offsets), None) => {
            draft.copy("hopping.mode", Some(mode));
            draft.set(
                "hopping.offsets_prbs",
                offsets.numbers(),
                format!("{}, line {}", offsets.name, offsets.line),
            );
            let interval = of_bundling("pusch-FrequencyHoppingInterval");
            draft.copy(
                "hopping.interval_slots",
                interval.filter(|_| mode.word() == Some("interSlot")),
            );
        }
    }
    if let Some(latest) = config.latest() {
        draft.mention(
            latest,
            &["frequencyHoppingDCI-0-2", "maxRank"],
            "as one layer is sent on a grant of DCI 0_1",
        );
    }
}

/// `config` is a `DMRS-UplinkConfig`.
pub fn read_dmrs(bwp: &Bwp, config: Option<&Node>, is_type_b: bool, draft: &mut Draft) {
    let field = |name: &str| config.and_then(|own| own.get(name));
    match field("dmrs-AdditionalPosition") {
        Some(position) => draft.copy("dmrs_additional", Some(position)),
        None => draft.set(
            "dmrs_additional",
            2,
            "dmrs-AdditionalPosition is absent, which means pos2",
        ),
    }
    if let Some(config) = config.filter(|own| own.is_collapsed()) {
        draft.comment(format!(
            "{} at line {} is empty; expand it if it is only collapsed.",
            config.name, config.line
        ));
    }
    draft.copy("dmrs_type", field("dmrs-Type"));
    match bwp.root.first("dmrs-TypeA-Position") {
        _ if is_type_b => {}
        Some(position) => draft.copy("dmrs_type_a_position", Some(position)),
        None => draft.unsaid("dmrs-TypeA-Position, which is in the MIB"),
    }
    if let Some(length) = field("maxLength") {
        draft.comment(format!(
            "Each grant picks one or two DM-RS symbols: {}",
            cite(length)
        ));
    }
}

/// Returns whether it has transform precoding. `config` is the PUSCH's or a configured grant's.
pub fn read_waveform(bwp: &Bwp, config: &Node, draft: &mut Draft) -> bool {
    let field = config
        .get("transformPrecoder")
        .or(bwp.all("msg3-transformPrecoder").pop());
    let precoder = field.filter(|own| own.word() == Some("enabled"));
    if let Some(precoder) = precoder {
        draft.set("waveform", "dft-s-ofdm", cite(precoder));
    }
    draft.copy(
        "mcs_table",
        config.get(if precoder.is_some() {
            "mcs-TableTransformPrecoder"
        } else {
            "mcs-Table"
        }),
    );
    precoder.is_some()
}
