//! Reads a physical channel's metric and the target rates at which required SNRs are sought.

use crate::error::Result;
use crate::scenario::config::{ChannelKind, Goal};
use crate::scenario::reader::Reader;
use crate::stats::curve::TargetMetric;

const MAX_TARGETS: usize = 16;
/// A BLER target above this was probably meant as a reliability.
const HIGHEST_LIKELY_BLER: f64 = 0.9;

const CODED_PUCCH: [(&str, TargetMetric); 3] = [
    TargetMetric::ALL[5],
    TargetMetric::ALL[3],
    TargetMetric::ALL[4],
];

/// A channel's own keys, and the metrics that it offers. The first is the default.
struct GoalKeys {
    metric: &'static str,
    targets: &'static str,
    choices: &'static [(&'static str, TargetMetric)],
}

impl GoalKeys {
    fn of(kind: ChannelKind, is_coded: bool) -> Self {
        match kind {
            ChannelKind::Pusch => Self {
                metric: "pusch.metric",
                targets: "pusch.targets",
                choices: &TargetMetric::ALL[..3],
            },
            ChannelKind::Pucch => Self {
                metric: "pucch.metric",
                targets: "pucch.targets",
                choices: if is_coded {
                    &CODED_PUCCH
                } else {
                    &CODED_PUCCH[1..]
                },
            },
            ChannelKind::Srs => Self {
                metric: "srs.metric",
                targets: "srs.targets",
                choices: &TargetMetric::ALL[6..],
            },
        }
    }
}

/// A channel takes its own keys, or else those of `[run]` if they suit it, or else its defaults.
pub fn read(r: &mut Reader, kind: ChannelKind) -> Result<Goal> {
    read_for(r, kind, false)
}

/// The same for a PUCCH that `is_coded`, or for any other channel.
pub fn read_for(r: &mut Reader, kind: ChannelKind, is_coded: bool) -> Result<Goal> {
    let own = GoalKeys::of(kind, is_coded);
    let run_suits = run_metric_suits(r, &own);
    // A default that is stored under `[run]` would reach the other channels too.
    let is_only_channel =
        kind == ChannelKind::Pusch && !(r.has_table("pucch") || r.has_table("srs"));
    let pick = |r: &Reader, own_key, run_key| {
        let takes_run_key = !r.has(own_key) && run_suits && (is_only_channel || r.has(run_key));
        if takes_run_key { run_key } else { own_key }
    };

    let key = pick(r, own.metric, "run.metric");
    let (default_metric, _) = own.choices[0];
    let metric = r.default(key, default_metric).word(key, own.choices)?;
    let key = pick(r, own.targets, "run.targets");
    let targets = targets(r, key, metric)?;
    Ok(Goal { metric, targets })
}

/// Among several channels, `run.metric` applies only to those that offer it.
fn run_metric_suits(r: &Reader, own: &GoalKeys) -> bool {
    let tables = ["pusch", "pucch", "srs", "group"];
    let has_several = tables.iter().filter(|table| r.has_table(table)).count() > 1;
    let is_offered = |metric| own.choices.iter().any(|&(_, offered)| offered == metric);
    !r.has("run.metric")
        || !has_several
        || r.peek("run.metric", &TargetMetric::ALL)
            .is_none_or(is_offered)
}

fn targets(r: &mut Reader, key: &'static str, metric: TargetMetric) -> Result<Vec<f64>> {
    let has_network = r.has_table("network");
    let default = if has_network || r.has("run.precision_percent") {
        Vec::new()
    } else {
        metric.usual_targets().to_vec()
    };
    let targets = r.default(key, default).floats(key, f64::MIN..=f64::MAX)?;
    r.require(
        !has_network || targets.is_empty(),
        key,
        "asks for a required SNR, but in a network power control sets the SNR",
        "leave it out; traffic.max_loss and traffic.max_delay_ms are a network's targets",
    )?;
    for (index, &target) in targets.iter().enumerate() {
        let looks_like_percentage = (1.0..100.0).contains(&target);
        let help = if looks_like_percentage {
            format!("for {target} % write {}", target / 100.0)
        } else {
            "write rates as in [0.1, 0.01]".to_owned()
        };
        r.require(
            (1e-9..=1.0 - 1e-9).contains(&target),
            key,
            "must hold rates between 1e-9 and 1",
            help,
        )?;
        r.require(
            !targets[..index].contains(&target) && index < MAX_TARGETS,
            key,
            format!("must hold at most {MAX_TARGETS} different rates"),
            "list each once",
        )?;
    }
    if metric == TargetMetric::Bler && targets.iter().any(|&target| target > HIGHEST_LIKELY_BLER) {
        r.warn(
            key,
            "asks that nearly all blocks fail; a reliability of 99.9 % is the target 0.001",
        );
    }
    Ok(targets)
}
