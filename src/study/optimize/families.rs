//! The hopping settings that the standard offers, before it is known which of them a scenario
//! allows. They come in families, whose members differ only in their first hopping key.

use std::collections::BTreeSet;

use toml::{Table, Value};

use super::candidate::{Assignment, Candidate, group_prefix};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config};
use crate::standard::Rat;
use crate::standard::lte_m::{CeMode, Narrowbands};

/// The values of pusch-FrequencyHoppingInterval, TS 38.331. The reader knows which of them TDD has.
const INTERVALS_SLOTS: [u64; 10] = [2, 4, 5, 6, 8, 10, 12, 14, 16, 20];
/// In TDD, the intervals are those that divide this many slots.
const LONGEST_TDD_INTERVAL_SLOTS: u64 = 20;
/// The values of pucch-FrequencyHoppingInterval.
const PUCCH_INTERVALS_SLOTS: [u64; 4] = [2, 4, 5, 10];
/// The levels of the SRS's bandwidth tree.
const SRS_LEVELS: usize = 4;
/// The lengths of the lists of offsets that are tried: for the UEs of a cell, and for the cells.
const UE_LIST_LENGTHS: [u16; 2] = [2, 4];
const CELL_LIST_LENGTHS: [u16; 2] = [3, 7];

pub type Family = Vec<Candidate>;

/// All families. The first holds only the scenario without hopping.
pub fn families(scenario: &Scenario, kind: ChannelKind) -> Vec<Family> {
    match kind {
        ChannelKind::Pusch => pusch_families(scenario),
        ChannelKind::Pucch => pucch_families(&scenario.cases[0][0]),
        ChannelKind::Srs => srs_families(scenario),
    }
}

/// Each mode to each second PRB, and with bundling at each interval. A common resource has one way to hop.
fn pucch_families(config: &Config) -> Vec<Family> {
    let plain = Candidate::plain(ChannelKind::Pucch);
    let mut all = vec![vec![plain.clone()]];
    let own = config.pucch.as_ref().map(|control| &control.resources[0]);
    if let Some(lte) = own.and_then(|pucch| pucch.lte) {
        let template = Template {
            base: &plain,
            mode: "lte",
            shared_keys: &[],
        };
        all.push(match lte.ce_mode {
            Some(ce_mode) => template.family(
                "interval_slots",
                ce_mode.hop_intervals(config.carrier.frame.is_tdd()),
            ),
            None => vec![Candidate {
                mode: "lte",
                ..plain.clone()
            }],
        });
        return all;
    }
    let intervals =
        PUCCH_INTERVALS_SLOTS.map(|slots| vec![Assignment::new("interval_slots", slots)]);
    let ways = [("intra-slot", Vec::new()), ("inter-slot", Vec::new())];
    for (mode, shared_keys) in ways
        .into_iter()
        .chain(intervals.map(|keys| ("inter-slot", keys)))
    {
        let template = Template {
            base: &plain,
            mode,
            shared_keys: &shared_keys,
        };
        all.push(template.family("second_prb", 0..config.carrier.prbs));
        // The default is the mirror image of the first hop, which keeps the band's middle free.
        all.push(vec![Candidate {
            mode,
            hopping_keys: shared_keys.clone(),
            ..plain.clone()
        }]);
    }
    all
}

/// Each width of a hop, with and without the hopping of the start RB, the comb and the shift, against an SRS
/// that sounds the band at once. That is the widest band on which a variant of the scenario hops, or the whole tree.
fn srs_families(scenario: &Scenario) -> Vec<Family> {
    let level = |config: &Config| {
        let tree = &config.srs.as_ref()?.resources[0].tree;
        Some(tree.b_hop.min(config.srs_judged_level)).filter(|&level| level < tree.b_srs)
    };
    let level = scenario.cases[0]
        .iter()
        .filter_map(level)
        .min()
        .unwrap_or(0);
    let plain = Candidate {
        fixed_lines: format!("srs.judged_level = {level}\n"),
        ..Candidate::plain(ChannelKind::Srs)
    };
    let mut all = vec![vec![plain.clone()]];
    if scenario.number_of("srs.b_srs") != Some(level as f64) {
        all.push(vec![plain.with_channel_key("b_srs", level)]);
    }
    for b_srs in level + 1..SRS_LEVELS {
        for more in [
            &[][..],
            &["start_rb"],
            &["comb_offset"],
            &["start_rb", "comb_offset"],
            &["cyclic_shift"],
        ] {
            let template = Template {
                base: &plain.with_channel_key("b_srs", b_srs),
                mode: "hopping",
                shared_keys: &Vec::from_iter(more.iter().map(|key| Assignment::new(key, true))),
            };
            all.push(template.family("b_hop", [level]));
        }
    }
    all
}

fn pusch_families(scenario: &Scenario) -> Vec<Family> {
    let config = &scenario.cases[0][0];
    let stored: Table = scenario.to_toml().parse().unwrap_or_default();
    let plain = Candidate {
        fixed_lines: payload_lines(config, &stored),
        ..Candidate::plain(ChannelKind::Pusch)
    };
    let adaptive = Candidate {
        adaptive_groups: config
            .groups
            .iter()
            .filter(|group| group.could_move_retransmissions())
            .map(|group| group.name.clone())
            .collect(),
        ..plain.clone()
    };
    let built_on = |base: &Candidate| match config.carrier.rat {
        Rat::Lte if config.groups[0].pusch.config.is_lte_m => lte_m_families(config, base),
        Rat::Lte => lte_families(base, &stored),
        Rat::Nr => nr_families(config, base),
    };
    let mut all = built_on(&plain);
    if !adaptive.is_plain() {
        all.extend(built_on(&adaptive));
    }
    all.retain(|family| !family.is_empty());
    all
}

/// Under `run.payload = "standard"`, another DM-RS density would bring another block size. These
/// lines fix it, for the groups without link adaptation.
fn payload_lines(config: &Config, stored: &Table) -> String {
    let payload = stored.get("run").and_then(|run| run.get("payload"));
    if payload.and_then(Value::as_str) != Some("standard") {
        return String::new();
    }
    let mut lines = String::new();
    for group in &config.groups {
        if group.pusch.mcs_set.is_empty() {
            let tbs = group.pusch.coding.code.tbs;
            lines += &format!("{}pusch.tbs = {tbs}\n", group_prefix(&group.name));
        }
    }
    lines
}

/// A candidate in one hopping mode, which lacks only the key that a family varies.
struct Template<'a> {
    base: &'a Candidate,
    mode: &'static str,
    shared_keys: &'a [Assignment],
}

impl Template<'_> {
    fn family(&self, key: &'static str, values: impl IntoIterator<Item = impl ToString>) -> Family {
        let mut family = Family::new();
        for value in values {
            let mut hopping_keys = vec![Assignment::new(key, value)];
            hopping_keys.extend_from_slice(self.shared_keys);
            family.push(Candidate {
                mode: self.mode,
                hopping_keys,
                ..self.base.clone()
            });
        }
        family
    }
}

fn quoted(word: &str) -> String {
    format!("\"{word}\"")
}

fn lte_families(base: &Candidate, stored: &Table) -> Vec<Family> {
    let mut all = vec![vec![base.clone()]];
    for intra_subframe in [true, false] {
        let mut shared_keys = vec![Assignment::new("intra_subframe", intra_subframe)];
        if let Some(prbs) = reserved_prbs(stored) {
            shared_keys.push(Assignment::new("reserved_prbs", prbs));
        }
        let template = |mode| Template {
            base,
            mode,
            shared_keys: &shared_keys,
        };
        all.push(template("lte-type1").family("shift", ["+1/2", "+1/4", "-1/4"].map(quoted)));
        all.push(template("lte-type2").family("subbands", 1..=4));
    }
    all
}

/// Each offset at each interval. The reader knows which intervals the mode has.
fn lte_m_families(config: &Config, base: &Candidate) -> Vec<Family> {
    let is_tdd = config.carrier.frame.is_tdd();
    let intervals = BTreeSet::from_iter(
        [CeMode::A, CeMode::B]
            .into_iter()
            .flat_map(|mode| mode.hop_intervals(is_tdd)),
    );
    let narrowbands = Narrowbands {
        carrier_prbs: config.carrier.prbs,
    };
    let at_interval = |slots: u64| {
        let template = Template {
            base,
            mode: "lte-m",
            shared_keys: &[Assignment::new("interval_slots", slots)],
        };
        template.family("offset_narrowbands", 1..narrowbands.count())
    };
    std::iter::once(vec![base.clone()])
        .chain(intervals.into_iter().map(at_interval))
        .collect()
}

/// The largest pusch-HoppingOffset among the scenario's variants. It keeps hops off the cell's
/// PUCCH, so it is taken as given and not searched.
fn reserved_prbs(stored: &Table) -> Option<i64> {
    let of_table = |table: &Value| {
        let hopping = table.get("pusch")?.get("hopping")?;
        hopping.get("reserved_prbs")?.as_integer()
    };
    let of_groups = |variant: &Value| {
        let groups = variant.get("group")?.as_table()?;
        groups.values().filter_map(of_table).max()
    };
    let variants = stored.get("variant")?.as_array()?;
    variants
        .iter()
        .filter_map(|variant| of_table(variant).max(of_groups(variant)))
        .max()
        .filter(|&prbs| prbs > 0)
}

fn nr_families(config: &Config, base: &Candidate) -> Vec<Family> {
    let offsets = |base: &Candidate, mode: &'static str, shared_keys: &[Assignment]| {
        let template = Template {
            base,
            mode,
            shared_keys,
        };
        offset_families(config, &template)
    };
    let bundlings = config
        .groups
        .iter()
        .filter_map(|group| group.pusch.hopping.bundling);
    let windows_slots = Vec::from_iter(bundlings.map(|bundling| bundling.window_slots));
    let mut all = vec![vec![base.clone()]];
    let mut unbundled = base.clone();
    if !windows_slots.is_empty() {
        // A UE that can bundle its DM-RS need not, and only without that does it hop in every slot.
        unbundled = base.with_channel_key("dmrs_bundling", false);
        all.push(vec![unbundled.clone()]);
        all.extend(offsets(base, "inter-repetition", &[]));
        for slots in INTERVALS_SLOTS {
            let interval = Assignment::new("interval_slots", slots);
            all.extend(offsets(base, "inter-slot", &[interval]));
        }
        // Without an interval the UE hops by its window's length (TS 38.214 §6.3.1), which can
        // take more values.
        if !windows_slots
            .iter()
            .all(|&slots| is_interval(config, slots))
        {
            all.extend(offsets(base, "inter-slot", &[]));
        }
    }
    for mode in ["intra-slot", "inter-slot", "inter-repetition"] {
        all.extend(offsets(&unbundled, mode, &[]));
    }
    all
}

fn is_interval(config: &Config, slots: u64) -> bool {
    INTERVALS_SLOTS.contains(&slots)
        && (!config.carrier.frame.is_tdd() || LONGEST_TDD_INTERVAL_SLOTS.is_multiple_of(slots))
}

/// One family for each way to give an NR mode its offset.
fn offset_families(config: &Config, template: &Template) -> Vec<Family> {
    let lists = |lengths: [u16; 2]| {
        lengths
            .into_iter()
            .filter_map(|length| even_offsets(config, length))
    };
    let mut all = vec![
        template.family("bits", ["0", "1", "00", "01", "10"].map(quoted)),
        template.family("offset_prbs", 1..config.carrier.prbs),
    ];
    if let Some(sbfd) = &config.carrier.frame.sbfd {
        // The X slots have an offset of their own, which is searched beside about half the band in the others.
        let allocation = &config.groups[0].pusch.hopping.allocation;
        let prbs = config.carrier.prbs;
        let fits =
            |offset: &u16| (allocation.start_prb + offset) % prbs + allocation.shape.end() <= prbs;
        let ordinary = (prbs / 2..prbs).find(fits).unwrap_or(prbs / 2);
        let shared_keys = [
            &[Assignment::new("offset_prbs", ordinary)],
            template.shared_keys,
        ]
        .concat();
        let in_subband = Template {
            shared_keys: &shared_keys,
            ..*template
        };
        all.push(in_subband.family("sbfd_offsets_prbs", 1..sbfd.prbs.len()));
    }
    // UEs or cells with offsets of their own separate after a collision on the first hop.
    if config.can_collide() {
        all.push(template.family("offsets_prbs", lists(UE_LIST_LENGTHS)));
    }
    if config.cells() > 1 {
        all.push(template.family("cell_offsets_prbs", lists(CELL_LIST_LENGTHS)));
    }
    all
}

/// A TOML list of `length` offsets that are spread evenly over the band, in whole allocations.
/// `None` if the band has too few allocations.
fn even_offsets(config: &Config, length: u16) -> Option<String> {
    let sizes = config
        .groups
        .iter()
        .map(|group| group.pusch.config.shape.len());
    let allocation_prbs = sizes.max()?;
    let allocations = config.carrier.prbs / allocation_prbs;
    let offsets = (1..=length).map(|nth| nth * allocations / (length + 1) * allocation_prbs);
    (allocations > length).then(|| format!("{:?}", Vec::from_iter(offsets)))
}
