//! `[run]`.

use crate::error::Result;
use crate::scenario::reader::Reader;
use crate::scenario::settings::{EngineKind, Goal, Group, Run, Stop};
use crate::stats::curve::Metric;

const MOST_TRIALS: u64 = 1_000_000_000_000;
const MOST_TARGETS: usize = 16;

/// A channel's own metric and targets, or else those of `[run]`.
pub fn goal(r: &mut Reader, [metric, targets]: [&'static str; 2]) -> Result<Goal> {
    let metric = r.word(if r.has(metric) { metric } else { "run.metric" }, &Metric::ALL)?;
    let key = if r.has(targets) { targets } else { "run.targets" };
    if metric == Metric::ThroughputFraction {
        r.default(key, vec![0.7]);
    }
    let targets = r.floats(key, f64::MIN..=f64::MAX)?;
    for (at, &target) in targets.iter().enumerate() {
        let help = if (1.0..100.0).contains(&target) {
            format!("for {target} % write {}", target / 100.0)
        } else {
            "write rates as in [0.1, 0.01]".to_owned()
        };
        r.require((1e-9..=1.0 - 1e-9).contains(&target), key, "must hold rates between 1e-9 and 1", help)?;
        r.require(
            !targets[..at].contains(&target) && at < MOST_TARGETS,
            key,
            format!("must hold at most {MOST_TARGETS} different rates"),
            "list each once",
        )?;
    }
    Ok(Goal { metric, targets })
}

pub fn read(r: &mut Reader, groups: &[Group]) -> Result<Run> {
    let engine = r.word("run.engine", &[("fast", EngineKind::Fast), ("bit-true", EngineKind::BitTrue)])?;
    r.word("run.sampling", &[("auto", ()), ("plain", ())])?;
    let mut snrs_db = r.given("run.snr_db", |r, key| r.floats(key, -60.0..=80.0))?;
    if let Some(snrs) = &mut snrs_db {
        r.require(
            !snrs.is_empty(),
            "run.snr_db",
            "is empty",
            "list SNRs, or leave the key out and a pilot run finds them",
        )?;
        snrs.iter_mut().for_each(|snr| *snr += 0.0);
        snrs.sort_by(f64::total_cmp);
        snrs.dedup();
    }
    let has_targets = groups.iter().all(|group| !group.pusch.goal.targets.is_empty());
    r.require(
        has_targets || snrs_db.is_some(),
        r.culprit(&["run.targets", "pusch.targets"]),
        "leaves nothing to find",
        "give targets, or the SNRs to run as run.snr_db",
    )?;
    let stop = if r.has("run.trials") || !has_targets {
        Stop::Trials(r.default("run.trials", 10_000).int("run.trials", 1..=MOST_TRIALS)?)
    } else {
        // The cap is in blocks of all UEs together, and lower where a block costs more.
        let ues = groups.iter().map(|group| group.count as u64).sum::<u64>().max(1);
        let blocks = match (engine, ues) {
            (EngineKind::BitTrue, _) => 2_000_000,
            (_, 1) => 200_000_000,
            _ => 10_000_000,
        };
        let most_trials = r.default_int("run.max_trials", blocks / ues).int("run.max_trials", 100..=MOST_TRIALS)?;
        Stop::Precision { db: r.float("run.precision_db", 0.001..=10.0)?, most_trials }
    };
    Ok(Run { engine, stop, snrs_db, shortcut: true })
}
