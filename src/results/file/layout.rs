//! Where an entry sits in the arrays under `/results`.
//!
//! The axes are the swept keys, then `variant`, `channel` and `group`, then those of the inner axes
//! that the metric has. The last axis runs fastest.

use crate::results::{Entry, Results};

/// An axis that only some metrics have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InnerAxis {
    Target,
    Snr,
    Percentile,
}

impl InnerAxis {
    /// In the order of an array's axes.
    pub const ALL: [Self; 3] = [Self::Target, Self::Snr, Self::Percentile];

    pub fn name(self) -> &'static str {
        match self {
            Self::Target => "target",
            Self::Snr => "snr_db",
            Self::Percentile => "percentile",
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Target => "1",
            Self::Snr => "dB",
            Self::Percentile => "%",
        }
    }

    /// The axes on which an entry has a coordinate.
    pub fn of(entry: &Entry) -> Vec<Self> {
        Self::ALL
            .into_iter()
            .filter(|axis| axis.coordinate(entry).is_some())
            .collect()
    }

    fn coordinate(self, entry: &Entry) -> Option<f64> {
        match self {
            Self::Target => entry.target,
            Self::Snr => entry.snr_db,
            Self::Percentile => entry.percentile,
        }
    }
}

/// The coordinates along the inner axes.
pub struct Layout {
    pub targets: Vec<f64>,
    pub snrs_db: Vec<f64>,
    pub percentiles: Vec<f64>,
}

/// The lengths of the variant, channel and group axes. All UEs together are the first group.
fn middle_lengths(results: &Results) -> [usize; 3] {
    [
        results.variants.len(),
        results.channels.len(),
        results.groups.len() + 1,
    ]
}

impl Layout {
    /// Targets keep the scenario's order, and the other coordinates rise.
    pub fn of(results: &Results) -> Self {
        let union = |axis: InnerAxis| {
            let mut values = Vec::from_iter(
                results
                    .cells
                    .iter()
                    .filter_map(|entry| axis.coordinate(entry)),
            );
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        };
        let mut targets = Vec::new();
        for target in results.channels.iter().flat_map(|channel| &channel.targets) {
            if !targets.contains(target) {
                targets.push(*target);
            }
        }
        Self {
            targets,
            snrs_db: union(InnerAxis::Snr),
            percentiles: union(InnerAxis::Percentile),
        }
    }

    pub fn coordinates(&self, axis: InnerAxis) -> &[f64] {
        match axis {
            InnerAxis::Target => &self.targets,
            InnerAxis::Snr => &self.snrs_db,
            InnerAxis::Percentile => &self.percentiles,
        }
    }

    /// The shape of a metric that has the axes `inner`. The channel and group axes are left out at
    /// length 1.
    pub fn shape(&self, results: &Results, inner: &[InnerAxis]) -> Vec<usize> {
        let [variants, channels, groups] = middle_lengths(results);
        let mut shape = Vec::from_iter(results.sweep.iter().map(|axis| axis.values.len()));
        shape.push(variants);
        shape.extend([channels, groups].into_iter().filter(|&length| length > 1));
        shape.extend(inner.iter().map(|&axis| self.coordinates(axis).len()));
        shape
    }

    /// An entry's index in its metric's flattened array.
    pub fn index(&self, results: &Results, entry: &Entry) -> usize {
        let [variants, channels, groups] = middle_lengths(results);
        let mut index = entry.point * variants + entry.variant;
        index = index * channels + entry.channel;
        index = index * groups + entry.group.map_or(0, |group| group + 1);
        for axis in InnerAxis::ALL {
            let values = self.coordinates(axis);
            let coordinate = axis.coordinate(entry);
            if let Some(position) = values.iter().position(|&value| Some(value) == coordinate) {
                index = index * values.len() + position;
            }
        }
        index
    }

    /// The inverse of [`Self::index`]: the entry there, without its metric and value.
    pub fn place(&self, results: &Results, inner: &[InnerAxis], mut index: usize) -> Entry {
        // Takes the fastest of the remaining axes off the index.
        let mut pop = |length: usize| {
            let position = index % length;
            index /= length;
            position
        };
        let mut pop_inner = |axis: InnerAxis| {
            let values = self.coordinates(axis);
            inner.contains(&axis).then(|| values[pop(values.len())])
        };
        let percentile = pop_inner(InnerAxis::Percentile);
        let snr_db = pop_inner(InnerAxis::Snr);
        let target = pop_inner(InnerAxis::Target);
        let [variants, channels, groups] = middle_lengths(results);
        let group = pop(groups).checked_sub(1);
        let channel = pop(channels);
        let variant = pop(variants);
        Entry {
            point: index,
            variant,
            channel,
            group,
            target,
            snr_db,
            percentile,
            ..Entry::default()
        }
    }
}
