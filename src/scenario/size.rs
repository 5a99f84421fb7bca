//! How large a scenario's result will be, and the limits on that.

use super::axis::SweepAxis;
use super::config::{Config, Goal, Group};
use crate::error::{Error, Result};
use crate::hopping::legal_starts::StartChecker;
use crate::stats::tally::{TRACE_COLUMNS, Tally};

const MOST_TRACE_ROWS: u64 = 5_000_000;
const MOST_GIBIBYTES: f64 = 16.0;
/// An estimate of how many SNRs a run picks by itself: some in any case, and more for each target.
const ESTIMATED_SNRS: usize = 6;
const ESTIMATED_SNRS_PER_TARGET: usize = 3;

/// The most rows that the trace can have, for each SNR if a presearch picks those.
pub fn trace_rows(cases: &[Vec<Config>]) -> u64 {
    let mut rows = 0;
    for case in cases.iter().flatten() {
        if case.run.trace_slots > 0 {
            let groups = case.groups.iter();
            let per_snr: u64 = groups.map(|group| group_trace_rows(case, group)).sum();
            rows += per_snr * case.run.snrs_db.as_ref().map_or(1, Vec::len) as u64;
        }
    }
    rows
}

/// The most memory that one copy of the trace takes.
pub fn trace_bytes(cases: &[Vec<Config>]) -> f64 {
    let case = &cases[0][0];
    let snrs = match case.groups.first() {
        Some(group) if case.run.snrs_db.is_none() => snr_count(case, &group.pusch.goal),
        _ => 1,
    };
    trace_rows(cases) as f64 * (snrs * size_of::<[i64; TRACE_COLUMNS.len()]>()) as f64
}

/// A row is one run of adjacent PRBs in one segment of a transmission.
fn group_trace_rows(case: &Config, group: &Group) -> u64 {
    let pusch = &group.pusch.hopping;
    let mut fewest_slots = u64::MAX;
    let mut most_segments = 0;
    // A start that does not fit sends nothing, and so adds no rows.
    let _ = StartChecker::new(pusch).visit(pusch.allocation.start_prb, 0, |_, segments| {
        let slots = segments.chunk_by(|a, b| a.slot == b.slot).count();
        fewest_slots = fewest_slots.min(slots.max(1) as u64);
        most_segments = most_segments.max(segments.len());
    });
    let shape = &group.pusch.config.shape;
    let mut ues_at_once = group.ues.count;
    if group.access.is_scheduled() {
        ues_at_once = ues_at_once.min(case.cells() * usize::from(case.carrier.prbs / shape.len()));
    }
    // A transmission that ends in the traced slots counts whole.
    let transmissions_per_ue = case.run.trace_slots.div_ceil(fewest_slots);
    (ues_at_once * most_segments * shape.runs().count()) as u64 * transmissions_per_ue
}

/// The memory that a run's counts take. It goes by the cases of the first sweep point, so that a
/// huge sweep is refused before it is read.
pub fn tally_bytes(first_point: &[Config], sweep: &[SweepAxis]) -> f64 {
    first_point.iter().map(case_tally_bytes).sum::<f64>() * SweepAxis::points(sweep) as f64
}

fn case_tally_bytes(case: &Config) -> f64 {
    let has_pusch_drops = !case.is_single_ue() && !case.groups.is_empty();
    let per_snr = Tally::bytes(case.groups.len().max(1), case.ues(), has_pusch_drops);
    let snrs: usize = case.channels().map(|(_, goal)| snr_count(case, goal)).sum();
    (snrs * per_snr) as f64
}

fn snr_count(case: &Config, goal: &Goal) -> usize {
    match &case.run.snrs_db {
        _ if case.network.is_some() => 1,
        Some(snrs_db) => snrs_db.len(),
        None => ESTIMATED_SNRS + ESTIMATED_SNRS_PER_TARGET * goal.targets.len(),
    }
}

pub fn check_memory(first_point: &[Config], sweep: &[SweepAxis]) -> Result<()> {
    let gibibytes = tally_bytes(first_point, sweep) / f64::from(1 << 30);
    if gibibytes <= MOST_GIBIBYTES {
        return Ok(());
    }
    let cause = match sweep.iter().max_by_key(|axis| axis.values.len()) {
        Some(longest) => format!("the sweep over {}", longest.key),
        None => "run.snr_db".to_owned(),
    };
    let error = Error::input(format!(
        "with {cause}, the counts would take about {gibibytes:.0} GiB of memory, over the limit \
         of {MOST_GIBIBYTES} GiB"
    ));
    Err(error.help("split the study into several files, or run fewer SNRs, variants or groups"))
}

pub fn check_trace(cases: &[Vec<Config>]) -> Result<()> {
    let rows = trace_rows(cases);
    if rows <= MOST_TRACE_ROWS {
        return Ok(());
    }
    let error = Error::input(format!(
        "run.trace_slots asks for up to {rows} rows, over the limit of {MOST_TRACE_ROWS}"
    ));
    Err(error.help("trace fewer slots, variants or sweep points"))
}
