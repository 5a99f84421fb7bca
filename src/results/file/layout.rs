//! Where a figure sits in the arrays under `/results`.

use crate::results::{Entry, Results};

/// The axes that may follow the swept keys, `variant`, `channel` and `group`, with their units.
pub const INNER_AXES: [(&str, &str); 3] = [("target", "1"), ("snr_db", "dB"), ("percentile", "%")];

/// The coordinates along [`INNER_AXES`].
pub struct Layout(pub [Vec<f64>; 3]);

impl Entry {
    pub(super) fn inner(&self) -> [Option<f64>; 3] {
        [self.target, self.snr_db, self.percentile]
    }
}

/// The lengths of the variant, channel and group axes. The last two are left out at length 1.
fn middle(results: &Results) -> [usize; 3] {
    [
        results.variants.len(),
        results.channels.len(),
        results.groups.len() + 1,
    ]
}

impl Layout {
    pub fn of(results: &Results) -> Self {
        let union = |axis: usize| {
            let mut values: Vec<f64> = results
                .cells
                .iter()
                .filter_map(|cell| cell.inner()[axis])
                .collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        };
        let mut targets = Vec::new();
        for target in results.channels.iter().flat_map(|channel| &channel.targets) {
            targets.extend(Some(*target).filter(|target| !targets.contains(target)));
        }
        Self([targets, union(1), union(2)])
    }

    /// The shape of a metric that has the inner axes `has`.
    pub fn shape(&self, results: &Results, has: [bool; 3]) -> Vec<usize> {
        let [variants, rest @ ..] = middle(results);
        let outer = results
            .sweep
            .iter()
            .map(|axis| axis.values.len())
            .chain([variants]);
        let inner = self
            .0
            .iter()
            .zip(has)
            .filter(|(_, has)| *has)
            .map(|(values, _)| values.len());
        outer
            .chain(rest.into_iter().filter(|&length| length > 1))
            .chain(inner)
            .collect()
    }

    pub fn index(&self, results: &Results, cell: &Entry) -> usize {
        let middle = middle(results).into_iter().zip([
            cell.variant,
            cell.channel,
            cell.group.map_or(0, |group| group + 1),
        ]);
        let inner = self
            .0
            .iter()
            .zip(cell.inner())
            .filter_map(|(values, value)| {
                Some((
                    values.len(),
                    values.iter().position(|&known| Some(known) == value)?,
                ))
            });
        middle
            .chain(inner)
            .fold(cell.point, |index, (length, at)| index * length + at)
    }

    /// The cell at an index, without its figure.
    pub fn place(&self, results: &Results, has: [bool; 3], mut index: usize) -> Entry {
        let mut next = |length: usize| {
            let at = index % length;
            index /= length;
            at
        };
        let [percentile, snr_db, target] =
            [2, 1, 0].map(|axis| has[axis].then(|| self.0[axis][next(self.0[axis].len())]));
        let [group, channel, variant] = [2, 1, 0].map(|axis| next(middle(results)[axis]));
        Entry {
            point: index,
            variant,
            channel,
            group: group.checked_sub(1),
            target,
            snr_db,
            percentile,
            ..Entry::default()
        }
    }
}
