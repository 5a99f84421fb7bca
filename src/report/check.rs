//! What follows from a scenario, as `hopsim check` prints it.

use super::table::table;
use crate::results::SweepAxis;
use crate::scenario::Scenario;
use crate::scenario::config::{EngineKind, Stop};
use crate::sim::pusch::timing::{Timing, TrialKind};
use crate::stats::tally::TRACE_COLUMNS;
use crate::study::run::cost;

const MEBIBYTE: f64 = 1024.0 * 1024.0;

/// What all variants share, then what is each one's own. A fact is a subject and a statement, and
/// `more` are further facts about the whole.
pub fn facts(scenario: &Scenario, more: &[(String, String)]) -> String {
    let cases = &scenario.cases[0];
    let line =
        |(subject, statement): &(String, String)| vec![format!("  {subject}"), statement.clone()];
    let common = |fact: &&(String, String)| cases.iter().all(|case| case.facts.contains(fact));
    let mut rows: Vec<Vec<String>> = cases[0].facts.iter().filter(common).map(line).collect();
    rows.extend(size(scenario).iter().chain(more).map(line));
    let first = SweepAxis::labels(&scenario.sweep, 0).join(", ");
    let mut text = format!(
        "{}{}\n{}",
        scenario.name(),
        if first.is_empty() {
            first
        } else {
            format!(", at {first}")
        },
        table(&rows, 2)
    );
    for (case, name) in cases
        .iter()
        .zip(scenario.variants())
        .filter(|_| cases.len() > 1)
    {
        let mode = [(
            "mode".to_owned(),
            case.mode.unwrap_or("no hopping").to_owned(),
        )];
        let rows: Vec<Vec<String>> = mode
            .iter()
            .chain(case.facts.iter().filter(|fact| !common(fact)))
            .map(line)
            .collect();
        text += &format!("\n{name}\n{}", table(&rows, 2));
    }
    text
}

/// The facts on how much is simulated.
fn size(scenario: &Scenario) -> Vec<(String, String)> {
    let cases = &scenario.cases[0];
    let first = &cases[0];
    if let Err(error) = scenario.check_runnable() {
        return vec![(
            "run".to_owned(),
            format!(
                "not possible: {}",
                error.to_string().lines().next().unwrap_or_default()
            ),
        )];
    }
    let snrs = match &first.run.snrs_db {
        _ if first.network.is_some() => "the SNRs that power control gives".to_owned(),
        Some(snrs_db) => format!("{} SNRs", snrs_db.len()),
        None => "SNRs found by a presearch".to_owned(),
    };
    let engine = if first.run.engine == EngineKind::Fast {
        "fast"
    } else {
        "bit-true"
    };
    let trials = match first.run.stop {
        Stop::Trials(trials) => format!("{trials} for each UE, variant and SNR"),
        Stop::Relative {
            percent,
            most_trials,
        } => {
            format!(
                "until each rate is within ±{percent} %, or {most_trials} for each UE, variant and SNR"
            )
        }
        Stop::Precision { db, most_trials } => {
            format!("until the intervals are ±{db} dB, at most {most_trials}")
        }
    };
    let style = match TrialKind::of(first) {
        _ if first.groups.is_empty() => "each trial on fresh channels".to_owned(),
        TrialKind::Blocks => "a single UE; each block meets a fresh channel".to_owned(),
        TrialKind::Runs => {
            "a single UE; runs of one HARQ process on a continuing channel".to_owned()
        }
        TrialKind::Drops => {
            let timing = Timing::new(first);
            format!(
                "{} UEs, in drops of up to {} slots after {} of warm-up",
                first.ues(),
                timing.longest_drop_slots(),
                timing.warm_up_slots
            )
        }
    };
    let run = format!(
        "{engine} engine; {} sweep points x {} variants x {snrs}",
        scenario.cases.len(),
        cases.len()
    );
    let facts = [("run", run), ("trials", trials), ("simulated", style)]
        .into_iter()
        .chain(trace_size(scenario).map(|size| ("trace", size)));
    facts
        .map(|(subject, statement)| (subject.to_owned(), statement))
        .collect()
}

/// CPU time and memory, from a timed sample.
pub fn cost(scenario: &Scenario) -> Vec<(String, String)> {
    if scenario.check_runnable().is_err() {
        return Vec::new();
    }
    let time = |seconds: f64| match seconds {
        ..1.0 => "under 1 s".to_owned(),
        ..120.0 => format!("about {seconds:.0} s"),
        ..7200.0 => format!("about {:.0} min", seconds / 60.0),
        _ => format!("about {:.0} h", seconds / 3600.0),
    };
    let slow = format!(
        "unknown, as even a sample takes over {} s; `hopsim run` estimates it as it goes, and can be stopped and resumed",
        cost::TIME_LIMIT.as_secs()
    );
    let cpu = cost::estimate(scenario).map_or(slow, |cost| {
        let [run, in_shards, presearch] = [cost.run, cost.in_shards, cost.presearch].map(time);
        if cost.at_cap > 0.0 {
            let at_cap = time(cost.at_cap.max(cost.run));
            return format!(
                "from {run} on this machine, to {at_cap} if the rate is too rare for run.max_trials"
            );
        }
        let shards = if in_shards == run {
            String::new()
        } else {
            format!(", or {in_shards} in shards")
        };
        format!("{run} on this machine{shards}; each shard repeats a presearch of {presearch}")
    });
    let memory = format!(
        "about {:.0} MiB on one thread, for a whole run or a shard",
        cost::bytes(scenario) / MEBIBYTE
    );
    vec![("CPU time".to_owned(), cpu), ("memory".to_owned(), memory)]
}

/// What `run.trace_slots` will add to the result, if it is set.
pub fn trace_size(scenario: &Scenario) -> Option<String> {
    let rows = scenario.trace_rows();
    let each =
        if scenario.cases[0][0].network.is_none() && scenario.cases[0][0].run.snrs_db.is_none() {
            " for each SNR"
        } else {
            ""
        };
    let mebibytes = (rows * size_of::<[i64; TRACE_COLUMNS.len()]>() as u64) as f64 / MEBIBYTE;
    (rows > 0).then(|| {
        format!(
            "at most {rows} rows{each}, {} MiB before compression",
            super::numbers::number(mebibytes)
        )
    })
}
