//! The parts of a result that follow from its scenario alone.

use crate::results::{ChannelInfo, Results, Setting, VariantInfo};
use crate::scenario::Scenario;
use crate::scenario::config::Config;

/// A result with its axes, and no tallies or figures on them.
pub fn outline(scenario: &Scenario) -> Results {
    let first = &scenario.cases[0][0];
    let mut results = Results::new(scenario.name(), scenario.to_toml(), first.seed);
    results.sweep = scenario.sweep.clone();
    results.variants = (0..scenario.variants.len())
        .map(|variant| variant_info(scenario, variant))
        .collect();
    for (kind, goal) in first.channels() {
        results.channels.push(ChannelInfo {
            name: kind.name().to_owned(),
            metric: goal.metric.name().to_owned(),
            targets: goal.targets.clone(),
        });
    }
    if first.groups.len() > 1 {
        results.groups = Vec::from_iter(first.groups.iter().map(|group| group.name.clone()));
    }
    results
}

fn variant_info(scenario: &Scenario, variant: usize) -> VariantInfo {
    let name_of = |variant: usize| scenario.variants[variant].name.clone();
    let points = || 0..scenario.cases.len();
    VariantInfo {
        name: name_of(variant),
        baseline: scenario.variants[variant].baseline.map(name_of),
        standard: points().all(|point| scenario.cases[point][variant].is_standard()),
        comparable: !points().any(|point| scenario.is_unequal(point, variant)),
    }
}

/// What a result file needs to know of a case to lay out its tallies.
pub fn setting(config: &Config) -> Setting {
    let sites = config
        .network
        .iter()
        .flat_map(|network| &network.geometry.layout.sites);
    Setting {
        slot_seconds: config.carrier.frame.slot_seconds(),
        members: config.groups.iter().map(|group| group.ues.count).collect(),
        cells: config.cells(),
        sites: sites.map(|site| [site.re, site.im]).collect(),
    }
}
