//! How large a scenario's result will be, and the limits on that.

use super::Scenario;
use super::axis::SweepAxis;
use super::config;
use super::config::Config;
use crate::error::{Error, Result};
use crate::hopping::legal_starts::StartChecker;
use crate::stats::tally::Tally;

const MOST_TRACE_ROWS: u64 = 5_000_000;
const MOST_GIBIBYTES: f64 = 16.0;

impl Scenario {
    /// The most rows that the trace can have, for each SNR if a presearch picks those.
    pub(crate) fn trace_rows(&self) -> u64 {
        let rows = |case: &Config| {
            let of = |group: &config::Group| {
                // A transmission that ends in the window counts whole.
                let (mut slots, mut segments, pusch) = (u64::MAX, 0, &group.pusch.hopping);
                let _ = StartChecker::new(pusch).visit(pusch.allocation.start_prb, 0, |_, sent| {
                    slots = slots.min(sent.chunk_by(|a, b| a.slot == b.slot).count().max(1) as u64);
                    segments = segments.max(sent.len());
                });
                let room = if group.access.is_scheduled() {
                    case.cells() * usize::from(case.carrier.prbs / group.pusch.config.shape.len())
                } else {
                    usize::MAX
                };
                (group.ues.count.min(room) * segments * group.pusch.config.shape.runs().count())
                    as u64
                    * case.run.trace_slots.div_ceil(slots)
            };
            case.groups.iter().map(of).sum::<u64>()
                * case.run.snrs_db.as_ref().map_or(1, Vec::len) as u64
        };
        self.cases
            .iter()
            .flatten()
            .filter(|case| case.run.trace_slots > 0)
            .map(rows)
            .sum()
    }

    /// The memory that a run's counts take. It goes by the first sweep point, so that a huge sweep is
    /// refused before it is read.
    pub(crate) fn tally_bytes(&self) -> f64 {
        let bytes = |case: &Config| {
            let snrs = |goal: &config::Goal| {
                if case.network.is_some() {
                    1
                } else {
                    case.run
                        .snrs_db
                        .as_ref()
                        .map_or(6 + 3 * goal.targets.len(), Vec::len)
                }
            };
            let each = Tally::bytes(
                case.groups.len().max(1),
                case.ues(),
                !case.is_single_ue() && !case.groups.is_empty(),
            );
            case.channels()
                .map(|(_, goal)| snrs(goal) * each)
                .sum::<usize>() as f64
        };
        self.cases[0].iter().map(bytes).sum::<f64>() * SweepAxis::points(&self.sweep) as f64
    }

    pub(super) fn check_memory(&self) -> Result<()> {
        let gibibytes = self.tally_bytes() / f64::from(1 << 30);
        if gibibytes <= MOST_GIBIBYTES {
            return Ok(());
        }
        let key = self
            .sweep
            .iter()
            .max_by_key(|axis| axis.values.len())
            .map_or("run.snr_db".to_owned(), |axis| {
                format!("the sweep over {}", axis.key)
            });
        let error = Error::input(format!(
            "with {key}, the counts would take about {gibibytes:.0} GiB of memory, over the limit of {MOST_GIBIBYTES} GiB"
        ));
        Err(error.help("split the study into several files, or run fewer SNRs, variants or groups"))
    }

    pub(super) fn check_trace(&self) -> Result<()> {
        if self.trace_rows() > MOST_TRACE_ROWS {
            let rows = self.trace_rows();
            return Err(Error::input(format!(
                "run.trace_slots asks for up to {rows} rows, over the limit of {MOST_TRACE_ROWS}"
            ))
            .help("trace fewer slots, variants or sweep points"));
        }
        Ok(())
    }
}
