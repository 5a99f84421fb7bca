//! The parts of a result that follow from its scenario alone.

use crate::results::{ChannelInfo, Results, Setting, VariantInfo};
use crate::scenario::Scenario;
use crate::scenario::config::Config;
use crate::scenario::variants::Variant;

/// What a result file needs to know of a case to lay out its tallies.
pub fn setting(settings: &Config) -> Setting {
    let sites = settings
        .network
        .iter()
        .flat_map(|network| &network.geometry.layout.sites);
    Setting {
        slot_seconds: settings.carrier.frame.slot_seconds(),
        members: settings
            .groups
            .iter()
            .map(|group| group.ues.count)
            .collect(),
        cells: settings.cells(),
        sites: sites.map(|site| [site.re, site.im]).collect(),
    }
}

/// A result with its axes and nothing on them.
pub fn outline(scenario: &Scenario) -> Results {
    let first = &scenario.cases[0][0];
    let info = |(variant, Variant { name, baseline, .. }): (usize, &Variant)| VariantInfo {
        name: name.clone(),
        baseline: baseline.map(|baseline| scenario.variants[baseline].name.clone()),
        standard: scenario
            .cases
            .iter()
            .all(|cases| cases[variant].is_standard()),
        comparable: !(0..scenario.cases.len()).any(|point| scenario.is_unequal(point, variant)),
    };
    let mut results = Results::new(scenario.name(), scenario.to_toml(), first.seed);
    (results.sweep, results.variants) = (
        scenario.sweep.clone(),
        scenario.variants.iter().enumerate().map(info).collect(),
    );
    for (kind, goal) in first.channels() {
        results.channels.push(ChannelInfo {
            name: kind.name().to_owned(),
            metric: goal.metric.name().to_owned(),
            targets: goal.targets.clone(),
        });
    }
    if first.groups.len() > 1 {
        results.groups = first
            .groups
            .iter()
            .map(|group| group.name.clone())
            .collect();
    }
    results
}
