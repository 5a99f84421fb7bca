//! What a run found, and the HDF5 file that holds it.

pub mod arrays;
pub mod destination;
pub mod file;
pub mod lock;

pub use crate::scenario::axis::{Coordinate, SweepAxis};
pub use crate::scenario::keys::ALL_GROUPS;
pub use destination::Destination;
pub use file::read::progress_of;

use std::sync::Arc;

use crate::stats::interval::Estimate;
use crate::stats::tally::Tally;

/// The version of the file format that is written. Older ones are still read.
pub const FORMAT_VERSION: u32 = 1;

/// Raise this with every change that moves a simulated number, so that old counts are never mixed
/// with new ones. `tests/it/formats.rs` fails when it is due.
pub const NUMBERS_VERSION: u32 = 3;

const EDITED: &str = "another program has changed this file, so its checksum is gone";
const RESTS_ON_EDITED: &str = "some of these counts come from a file that another program has changed, whose checksum was gone";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VariantInfo {
    pub name: String,
    pub baseline: Option<String>,
    /// Whether the standard allows all its settings.
    pub standard: bool,
    /// Whether it has its baseline's payload and PRB count.
    pub comparable: bool,
}

impl VariantInfo {
    /// With `*` if it is outside the standard, and `!` if it is not comparable.
    pub fn marked_name(&self) -> String {
        format!(
            "{}{}{}",
            self.name,
            if self.standard { "" } else { " *" },
            if self.comparable { "" } else { " !" }
        )
    }
}

/// A physical channel that was simulated.
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelInfo {
    pub name: String,
    /// The metric that the targets apply to.
    pub metric: String,
    pub targets: Vec<f64>,
}

/// One value of a metric. It becomes a [`Row`] when its indices are replaced by names.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub point: usize,
    pub variant: usize,
    pub channel: usize,
    /// `None` for all UEs together.
    pub group: Option<usize>,
    /// A name, as a file from another version may have metrics that this one lacks.
    pub metric: String,
    pub target: Option<f64>,
    pub snr_db: Option<f64>,
    pub percentile: Option<f64>,
    pub estimate: Estimate,
}

/// The raw counts of one variant at one sweep point and SNR.
#[derive(Clone, Debug)]
pub struct RunRecord {
    pub point: usize,
    pub variant: usize,
    pub channel: usize,
    /// NaN in a network.
    pub snr_db: f64,
    pub trials: u64,
    pub tally: Tally,
    /// Not read back from a file.
    pub setting: Option<Setting>,
}

/// What it takes to turn a run's counts into figures for each PRB and UE.
#[derive(Clone, Debug, Default)]
pub struct Setting {
    pub slot_seconds: f64,
    /// The UEs of each group.
    pub members: Vec<usize>,
    pub cells: usize,
    /// Empty without a network.
    pub sites: Vec<[f64; 2]>,
}

/// One figure with its 95 % interval, as `--format json` prints it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The value of each swept key.
    pub sweep: Vec<(String, Coordinate)>,
    /// The variant's name.
    pub variant: String,
    /// The physical channel, such as `pusch`.
    pub channel: String,
    /// A group of UEs; `None` for all of them.
    pub group: Option<String>,
    /// The metric's name, such as `gain_db`.
    pub metric: String,
    /// The error rate that a required SNR or a gain is for.
    pub target: Option<f64>,
    /// The SNR at which a rate was measured.
    pub snr_db: Option<f64>,
    /// From 0 to 100, in a row that describes a distribution.
    pub percentile: Option<f64>,
    /// `None` if it could not be found; the warnings say why.
    pub value: Option<f64>,
    /// The interval's lower end.
    pub low: Option<f64>,
    /// The interval's upper end.
    pub high: Option<f64>,
}

/// The figures of one run.
#[derive(Clone, Debug)]
pub struct Results {
    pub(crate) name: String,
    pub(crate) scenario: String,
    pub(crate) seed: u64,
    pub(crate) sweep: Vec<SweepAxis>,
    pub(crate) variants: Vec<VariantInfo>,
    pub(crate) channels: Vec<ChannelInfo>,
    /// Empty unless there are several.
    pub(crate) groups: Vec<String>,
    pub(crate) cells: Vec<Entry>,
    pub(crate) runs: Vec<RunRecord>,
    pub(crate) warnings: Vec<String>,
    /// Why it is not the whole result, if it is not.
    pub(crate) unfinished: Option<String>,
    /// The share of its own work that is done.
    pub(crate) done: f64,
    pub(crate) numbers_version: u32,
    /// What the run needs in order to go on, as JSON.
    pub(crate) state: String,
    /// What messages call it: its path, if it was read from a file.
    pub(crate) label: String,
    /// That file. It may hold more than this version reads, so it is what is saved again.
    pub(crate) file: Option<Arc<Vec<u8>>>,
}

impl Results {
    pub(crate) fn new(name: &str, scenario: &str, seed: u64) -> Self {
        Self {
            name: name.to_owned(),
            scenario: scenario.to_owned(),
            seed,
            sweep: Vec::new(),
            variants: Vec::new(),
            channels: Vec::new(),
            groups: Vec::new(),
            cells: Vec::new(),
            runs: Vec::new(),
            warnings: Vec::new(),
            unfinished: None,
            done: 1.0,
            numbers_version: NUMBERS_VERSION,
            state: String::new(),
            label: "the result".to_owned(),
            file: None,
        }
    }

    /// Orders the entries by sweep point, channel, variant, group and metric. The sort is stable.
    pub(crate) fn sort(&mut self) {
        self.cells.sort_by_cached_key(|entry| {
            (
                entry.point,
                entry.channel,
                entry.variant,
                entry.group,
                crate::metrics::rank(&entry.metric),
            )
        });
    }

    /// Adds a warning if another version of hopsim did the simulation.
    pub(crate) fn with_version_warning(mut self) -> Self {
        let warning = format!(
            "this was simulated by a version of hopsim whose numbers differ (numbers_version \
             {}), so it cannot be continued or extended; `hopsim run` keeps the file and starts \
             afresh",
            self.numbers_version
        );
        if self.numbers_version != NUMBERS_VERSION && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
        self
    }

    /// Whether another program has changed its file, or one that its counts came from.
    pub(crate) fn is_edited(&self) -> bool {
        let mut warnings = self.warnings.iter();
        warnings.any(|text| text == EDITED || text == RESTS_ON_EDITED)
    }

    /// A new file gets a checksum of its own, which must not vouch for counts that had lost theirs.
    pub(crate) fn resting_on_edited_file(mut self, is_so: bool) -> Self {
        self.warnings
            .extend(is_so.then(|| RESTS_ON_EDITED.to_owned()));
        self
    }

    fn trials(&self) -> u64 {
        self.runs
            .iter()
            .fold(0, |sum, run| sum.saturating_add(run.trials))
    }

    /// The entries of one variant, for all its groups of UEs. They must have been sorted.
    pub(crate) fn cells_of(&self, point: usize, channel: usize, variant: usize) -> &[Entry] {
        let wanted = (point, channel, variant);
        let place = |entry: &Entry| (entry.point, entry.channel, entry.variant);
        &self.cells[self.cells.partition_point(|entry| place(entry) < wanted)
            ..self.cells.partition_point(|entry| place(entry) <= wanted)]
    }

    /// The scenario's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The scenario that was run, with its defaults filled in.
    pub fn scenario(&self) -> &str {
        &self.scenario
    }

    /// What the reader of these figures should know, among it why any is missing.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// False for a checkpoint, a shard, or a merge that lacks shards.
    pub fn is_complete(&self) -> bool {
        self.unfinished.is_none()
    }

    /// Every figure.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        self.cells.iter().map(|entry| self.row(entry))
    }

    pub(crate) fn row(&self, entry: &Entry) -> Row {
        let known = |value: f64| value.is_finite().then_some(value);
        Row {
            sweep: SweepAxis::values(&self.sweep, entry.point),
            variant: self.variants[entry.variant].name.clone(),
            channel: self.channels[entry.channel].name.clone(),
            group: entry.group.map(|group| self.groups[group].clone()),
            metric: entry.metric.clone(),
            target: entry.target,
            snr_db: entry.snr_db,
            percentile: entry.percentile,
            value: known(entry.estimate.value),
            low: known(entry.estimate.low),
            high: known(entry.estimate.high),
        }
    }
}
