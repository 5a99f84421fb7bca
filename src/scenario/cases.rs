//! Reading every case of a scenario. A case is one variant at one sweep point.

use std::collections::BTreeMap;

use toml::Value;

use super::axis::SweepAxis;
use super::config::Config;
use super::departure::Rule;
use super::entries::{Entries, Entry};
use super::files::{Files, Record};
use super::keys::{hopping_table, is_inside};
use super::reader::{Reader, list};
use super::stored::Readings;
use super::sweep::SweptKey;
use super::unused_keys::UnusedKeys;
use super::variants::{Variant, baseline_chain};
use super::{read, size};
use crate::error::{Error, Result, Warning, WarningKind};

/// What the cases are combined from.
pub struct Plan<'a> {
    /// The keys outside the variants and the sweep.
    pub base: &'a Entries,
    pub files: &'a Files,
    pub variants: &'a [Variant],
    pub swept_keys: &'a [SweptKey],
    pub axes: &'a [SweepAxis],
}

/// The cases, and what was noted while reading them.
pub struct Cases {
    /// By sweep point, then variant.
    pub configs: Vec<Vec<Config>>,
    /// By variant.
    pub readings: Vec<Readings>,
    pub unused_keys: UnusedKeys,
    /// The files, with what the cases found in those of channels.
    pub records: BTreeMap<String, Record>,
    /// Each warning once, in the order in which they first arose.
    pub warnings: Vec<SharedWarning>,
}

pub struct SharedWarning {
    pub warning: Warning,
    /// The (sweep point, variant) of each case that gave it.
    pub cases: Vec<(usize, usize)>,
}

impl Cases {
    pub fn read(plan: &Plan) -> Result<Self> {
        let mut cases = Self {
            configs: Vec::new(),
            readings: vec![Readings::default(); plan.variants.len()],
            unused_keys: UnusedKeys::default(),
            records: plan.files.records.clone(),
            warnings: Vec::new(),
        };
        // Baselines come first, as a variant carries its baseline's payload.
        let mut order = Vec::from_iter(0..plan.variants.len());
        order.sort_by_key(|&index| baseline_chain(plan.variants, index).count());
        for point in 0..SweepAxis::points(plan.axes) {
            let configs = cases.read_point(plan, point, &order)?;
            if point == 0 {
                size::check_memory(&configs, plan.axes)?;
            }
            cases.configs.push(configs);
        }
        check_same_shape(&cases.configs)?;
        require_one_pucch_metric(&mut cases.configs);
        size::check_trace(&cases.configs)?;
        Ok(cases)
    }

    /// Reads the variants in the given order, and returns them in their own.
    fn read_point(&mut self, plan: &Plan, point: usize, order: &[usize]) -> Result<Vec<Config>> {
        let mut configs = BTreeMap::new();
        for &index in order {
            let baseline = plan.variants[index].baseline.map(|at| &configs[&at]);
            let config = self.read_case(plan, point, index, baseline)?;
            configs.insert(index, config);
        }
        let configs = Vec::from_iter(configs.into_values());
        self.note_departures(point, &configs);
        Ok(configs)
    }

    fn read_case(
        &mut self,
        plan: &Plan,
        point: usize,
        index: usize,
        baseline: Option<&Config>,
    ) -> Result<Config> {
        let variant = &plan.variants[index];
        let entries = plan.entries(point, index);
        let payloads = baseline
            .iter()
            .flat_map(|config| &config.groups)
            .filter(|group| !sets_block_size(variant, &group.name));
        let mut reader = Reader::new(&entries, plan.files);
        let config = read::settings(&mut reader, &Vec::from_iter(payloads))
            .map_err(|error| plan.name_case(error, point, index))?;
        warn_of_carried_block_size(&mut reader, variant);

        for warning in reader.warnings {
            self.note(warning, point, index);
        }
        for (file, description, summary) in reader.readings {
            let readings = &mut self.records.entry(file).or_default().readings;
            let known = readings.entry(description).or_insert(summary);
            known.ports = known.ports.max(summary.ports);
        }
        self.unused_keys.add(&entries, &reader.used);
        self.readings[index].add(reader.used, reader.unsettled);
        Ok(config)
    }

    /// Warns of the variants that are outside the standard at one sweep point.
    fn note_departures(&mut self, point: usize, configs: &[Config]) {
        let some_pucch_hops = configs
            .iter()
            .filter_map(|config| config.pucch.as_ref())
            .flat_map(|control| &control.resources)
            .any(|pucch| pucch.second_prb().is_some());
        for (index, config) in configs.iter().enumerate() {
            for departure in &config.departures {
                // The user cannot make the variant `none` hop. Beside one that does, its mark
                // says enough.
                let is_excused = index == 0
                    && some_pucch_hops
                    && matches!(
                        departure.rule,
                        Rule::CommonPucchHopping | Rule::LtePucchHopping
                    );
                if let Some(text) = &departure.warning
                    && !is_excused
                {
                    let warning = Warning::new(WarningKind::OutsideStandard, text);
                    self.note(warning, point, index);
                }
            }
        }
    }

    fn note(&mut self, warning: Warning, point: usize, variant: usize) {
        let case = (point, variant);
        let mut known = self.warnings.iter_mut();
        match known.find(|shared| shared.warning == warning) {
            Some(shared) => shared.cases.push(case),
            None => self.warnings.push(SharedWarning {
                warning,
                cases: vec![case],
            }),
        }
    }
}

impl Plan<'_> {
    /// The keys in force in one case. The variant overrides the sweep, except that a swept hopping
    /// key overrides the variants that it reaches.
    fn entries(&self, point: usize, index: usize) -> Entries {
        let variant = &self.variants[index];
        let (hopping, others): (Vec<_>, Vec<_>) = self
            .swept_keys
            .iter()
            .zip(SweepAxis::steps(self.axes, point))
            .filter(|(swept, _)| swept.reaches[index])
            .partition(|(swept, _)| swept.is_hopping());

        let mut entries = self.base.clone();
        for (swept, step) in others {
            entries.overlay(&swept.steps[step]);
        }
        judge_srs_on_its_hopping_band(&mut entries);
        entries.overlay(&variant.own);
        for (swept, step) in hopping {
            entries.remove_where(|key| is_inside(key, &swept.text.key));
            entries.overlay(&swept.steps[step]);
        }
        if variant.baseline.is_none() {
            entries.remove_where(|key| hopping_table(key).is_some());
        }
        entries
    }

    /// Adds the variant and the sweep point to an error, as far as the user wrote them.
    fn name_case(&self, error: Error, point: usize, index: usize) -> Error {
        let variant = &self.variants[index];
        let mut labels = SweepAxis::labels(self.axes, point);
        if index > 0 && !variant.is_implied() {
            labels.insert(0, format!("variant {}", variant.name));
        }
        if labels.is_empty() {
            error
        } else {
            error.within(&list(labels))
        }
    }
}

/// Where the scenario's own SRS hops, `none` is judged on that hopping band too, although it does
/// not hop.
fn judge_srs_on_its_hopping_band(common: &mut Entries) {
    let key = "srs.judged_level";
    // A b_hop out of range is refused under its own name.
    let b_hop = common
        .get("srs.hopping.b_hop")
        .filter(|entry| matches!(entry.value, Value::Integer(0..=3)));
    if let Some(b_hop) = b_hop
        && common.get(key).is_none()
    {
        let level = Entries::of(Entry {
            name: key.to_owned(),
            ..b_hop.clone()
        });
        common.overlay(&level.expect("one known key clashes with nothing"));
    }
}

/// Whether a variant sizes a group's transport block itself, in place of carrying its baseline's.
fn sets_block_size(variant: &Variant, group: &str) -> bool {
    [
        "pusch.mcs",
        "pusch.tbs",
        "pusch.code_rate",
        "pusch.modulation",
    ]
    .into_iter()
    .any(|key| {
        let groups_key = format!("group.{group}.{key}");
        variant.own.get(key).is_some() || variant.own.get(&groups_key).is_some()
    })
}

/// Warns of a variant's key that would change the block size, if that were not carried.
fn warn_of_carried_block_size(reader: &mut Reader, variant: &Variant) {
    let resizing_key = ["pusch.mcs_table", "pusch.x_overhead"]
        .into_iter()
        .find(|key| variant.own.get(key).is_some());
    if let Some(key) = resizing_key
        && !sets_block_size(variant, "")
        && reader.used["run.payload"].value.as_str() == Some("equal")
    {
        reader.warn(
            key,
            "does not change the block size, as a variant carries its baseline's; set pusch.mcs \
             too, or run.payload = \"standard\"",
        );
    }
}

/// The PUCCH's default metric follows its format, and only like can be compared with like.
fn require_one_pucch_metric(configs: &mut [Vec<Config>]) {
    let metric = |config: &Config| config.pucch.as_ref().map(|control| control.goal.metric);
    let first = metric(&configs[0][0]);
    for config in configs
        .iter_mut()
        .flatten()
        .filter(|config| metric(config) != first)
    {
        let error =
            Error::input("a variant or sweep changes pucch.format, and with it the default metric");
        config.unrunnable =
            Some(error.help("give pucch.metric = \"ack_missed\", which every format has"));
    }
}

/// All cases share one result, so they must agree in the network, the channels and the groups.
fn check_same_shape(configs: &[Vec<Config>]) -> Result<()> {
    let channels = |config: &Config| Vec::from_iter(config.channels().map(|(kind, _)| kind));
    let groups = |config: &Config| Vec::from_iter(config.groups.iter().map(|g| g.name.clone()));
    let first = &configs[0][0];
    let is_like_first = |config: &Config| {
        config.network.is_some() == first.network.is_some()
            && channels(config) == channels(first)
            && groups(config) == groups(first)
    };
    if configs.iter().flatten().all(is_like_first) {
        return Ok(());
    }
    let error = Error::input(
        "a variant or sweep adds [network], a channel or a group, which would change the shape of \
         the result",
    );
    Err(error.help("set it above the first [[variant]], and vary its keys"))
}
