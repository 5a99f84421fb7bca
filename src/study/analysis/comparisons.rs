//! Warnings of comparisons with a baseline that may not mean what they seem to.
//!
//! The gains themselves come from [`crate::stats::gain`].

use std::collections::BTreeMap;

use crate::error::{Warning, WarningKind};
use crate::scenario::Scenario;
use crate::scenario::config::{Config, Group};
use crate::sim::pusch::timing::Timing;
use crate::sim::srs::experiment::judged_prbs;

/// A variant's drops are short if they hold less than this share of the blocks that were asked for.
const LEAST_BLOCK_SHARE: f64 = 0.25;

/// The first numbers version in which a variant takes its window and SRS band from its baseline.
/// Earlier ones gave all variants one window and one SRS band.
const OWN_WINDOWS_SINCE: u32 = 2;

/// `numbers_version` is that of the run.
pub fn cautions(scenario: &Scenario, numbers_version: u32) -> Vec<Warning> {
    let baselines = scenario.baselines();
    let mut cases_by_text = BTreeMap::<String, Vec<(usize, usize)>>::new();
    for (point, cases) in scenario.cases.iter().enumerate() {
        let cases = Vec::from_iter(cases);
        let has_drops = cases
            .iter()
            .any(|case| !case.groups.is_empty() && !case.is_single_ue());
        let timings = has_drops.then(|| Timing::of_variants(&cases, &baselines));
        let srs_prbs = judged_prbs(&cases, &baselines);
        for (variant, &baseline) in baselines.iter().enumerate() {
            let Some(baseline) = baseline else { continue };
            let mut texts = Vec::from_iter(baseline_stays_put(cases[variant], cases[baseline]));
            if numbers_version >= OWN_WINDOWS_SINCE {
                if let Some(timings) = timings.as_ref().filter(|_| !cases[variant].is_single_ue()) {
                    texts.extend(unequal_drops(&timings[variant], &timings[baseline]));
                }
                texts.extend(unequal_srs_bands(srs_prbs[variant], srs_prbs[baseline]));
            }
            for text in texts {
                cases_by_text
                    .entry(text)
                    .or_default()
                    .push((point, variant));
            }
        }
    }
    let mut warnings = Vec::new();
    for (text, cases) in cases_by_text {
        let warning = Warning::new(WarningKind::UnequalComparison, text);
        warnings.push(scenario.with_cases(warning, &cases));
    }
    warnings
}

/// Hopping is credited with diversity that the baseline's scheduler could have had as well.
pub fn baseline_stays_put(own: &Config, baseline: &Config) -> Option<String> {
    // A frequency-selective scheduler stays on the PRBs that it picked by design.
    let stays_put = |group: &Group| {
        !group.pusch.hops
            && group.could_move_retransmissions()
            && group.access.policy().sounding.is_none()
    };
    let is_flattered = own
        .groups
        .iter()
        .zip(&baseline.groups)
        .any(|(own, other)| own.pusch.hops && stays_put(other));
    is_flattered.then(|| {
        "the baseline retransmits on the same PRBs, although a dynamic grant can move each \
         retransmission, which gives much of hopping's gain without it; scheduler.retransmission \
         = \"adaptive\" shows what hopping adds to that"
            .to_owned()
    })
}

/// A slow variant either has few blocks in its baseline's window, or another window.
fn unequal_drops(own: &Timing, baseline: &Timing) -> Option<String> {
    if own.outlasts_baseline {
        return Some(format!(
            "drops measure {} slots against the baseline's {}, in which a UE would send too few \
             blocks; satisfied_fraction and the percentiles of each UE's throughput depend on the \
             window, so raise run.drop_trials to compare them over the same one",
            own.longest_drop_slots(),
            baseline.longest_drop_slots()
        ));
    }
    (own.blocks_per_drop() < LEAST_BLOCK_SHARE * own.drop_trials as f64).then(|| {
        format!(
            "drops measure the baseline's window, in which a UE sends only about {:.0} blocks, so \
             each UE's own figures are coarse; raise run.drop_trials",
            own.blocks_per_drop()
        )
    })
}

fn unequal_srs_bands(own_prbs: u16, baseline_prbs: u16) -> Option<String> {
    (own_prbs != baseline_prbs).then(|| {
        format!(
            "the SRS is judged on {own_prbs} PRBs and its baseline on {baseline_prbs}, so the gain \
             is not that of hopping alone; set srs.judged_level to this b_hop to judge both on the \
             wider band"
        )
    })
}
