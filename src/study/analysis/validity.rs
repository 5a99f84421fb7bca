//! Figures that may not mean what they seem to, above all where the fast engine has not been held
//! to the bit-true one. `docs/validation.md` has that range.

use crate::scenario::config::{Config, EngineKind, Group, Traffic};
use crate::sim::pusch::timing::Style;
use crate::stats::curve::TargetMetric;

/// Below this, decoder error floors may show, which the fast engine does not model.
const LEAST_COMPARED_BLER: f64 = 1e-3;
/// Over the subcarrier spacing. Beyond it, symbols far from the DM-RS mislead the decoder.
const MOST_DOPPLER: f64 = 0.02;

/// What takes a group outside the compared range, if anything does.
fn outside(group: &Group) -> Option<&'static str> {
    let pusch = &group.pusch;
    if pusch.goal.metric == TargetMetric::Bler
        && pusch
            .goal
            .targets
            .iter()
            .any(|&target| target < LEAST_COMPARED_BLER)
    {
        Some("a target below 1e-3")
    } else if group.ues.channel.doppler_hz > MOST_DOPPLER * pusch.config.scs_hz() {
        Some("a Doppler shift over 2 % of the subcarrier spacing")
    } else if pusch.hopping.harq.rv_sequence[0] != 0 {
        Some("a first attempt without RV 0")
    } else {
        None
    }
}

pub fn cautions<'a>(cases: impl Iterator<Item = &'a Config> + Clone) -> Vec<String> {
    let fast = cases
        .clone()
        .filter(|case| case.run.engine == EngineKind::Fast);
    let mut reasons: Vec<&str> = fast
        .flat_map(|case| case.groups.iter().filter_map(outside))
        .collect();
    reasons.sort_unstable();
    reasons.dedup();
    let weighted = |case: &Config| {
        let counts = |group: &Group| {
            group.traffic == Traffic::FullBuffer
                && group.pusch.hopping.harq.transmissions > 1
                && group.pusch.goal.metric == TargetMetric::Bler
        };
        Style::of(case) == Style::Drops && case.network.is_none() && case.groups.iter().any(counts)
    };
    let weighting = "with full buffers and HARQ, UEs in good channels send more blocks, so in slow fading the BLER is lower than a lone link's";
    let weighting = cases.clone().any(weighted).then(|| weighting.to_owned());
    reasons.iter().map(|reason| format!("with {reason}, the fast engine is outside the range in which it agrees with the bit-true one; `hopsim validate` compares them on this scenario")).chain(weighting).chain(short_drops(cases)).collect()
}

/// A loss target cannot be finer than one of a UE's packets in a drop.
fn short_drops<'a>(mut cases: impl Iterator<Item = &'a Config>) -> Option<String> {
    let case = cases.find(|case| case.network.is_some())?;
    let packets = case
        .groups
        .iter()
        .filter(|group| group.traffic != Traffic::FullBuffer && group.service.max_loss > 0.0);
    let finest = packets
        .map(|group| group.service.max_loss)
        .reduce(f64::min)?;
    (finest * (case.run.drop_trials as f64) < 1.0).then(|| {
        format!(
            "a drop has about {} packets per UE, too few to tell a loss of {finest} from none, so satisfied_fraction is rough; raise run.drop_trials to {} or more",
            case.run.drop_trials,
            (2.0 / finest).ceil()
        )
    })
}
