//! Comparisons with a baseline that may not mean what they seem to.

use std::collections::BTreeMap;

use crate::scenario::Scenario;
use crate::scenario::settings::{Group, Settings};

/// Hopping is credited with diversity that the baseline's scheduler could have had as well.
fn baseline_stays_put(own: &Settings, baseline: &Settings) -> Option<String> {
    // A frequency-selective scheduler stays on the PRBs that it picked by design.
    let stays_put = |group: &Group| {
        !group.pusch.hops && group.could_move_retransmissions() && group.access.policy().sounding.is_none()
    };
    let is_flattered = own.groups.iter().zip(&baseline.groups).any(|(own, other)| own.pusch.hops && stays_put(other));
    is_flattered.then(|| {
        "the baseline retransmits on the same PRBs, although a dynamic grant can move each retransmission, which gives much of hopping's gain without it; scheduler.retransmission = \"adaptive\" shows what hopping adds to that".to_owned()
    })
}

pub fn cautions(scenario: &Scenario) -> Vec<String> {
    let mut found = BTreeMap::<String, Vec<(usize, usize)>>::new();
    for (point, cases) in scenario.cases.iter().enumerate() {
        for (variant, baseline) in scenario.baselines().into_iter().enumerate() {
            let Some(baseline) = baseline else { continue };
            if let Some(text) = baseline_stays_put(&cases[variant], &cases[baseline]) {
                found.entry(text).or_default().push((point, variant));
            }
        }
    }
    found.into_iter().map(|(text, cases)| scenario.with_cases(text, &cases)).collect()
}
