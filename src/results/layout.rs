//! Where a figure sits in the arrays under `/results`.

use super::{Cell, Results, SweepAxis};

/// The axes that may follow the swept keys and `variant`, with their units.
pub const INNER_AXES: [(&str, &str); 3] = [("target", "1"), ("snr_db", "dB"), ("percentile", "%")];

/// The coordinates along [`INNER_AXES`].
pub struct Layout(pub [Vec<f64>; 3]);

impl Cell {
    pub(super) fn inner(&self) -> [Option<f64>; 3] {
        [self.target, self.snr_db, self.percentile]
    }
}

impl Layout {
    pub fn of(results: &Results) -> Self {
        let union = |axis: usize| {
            let mut values: Vec<f64> = results.cells.iter().filter_map(|cell| cell.inner()[axis]).collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        };
        Self([results.targets.clone(), union(1), union(2)])
    }

    /// The shape of a metric that has the inner axes `has`.
    pub fn shape(&self, results: &Results, has: [bool; 3]) -> Vec<usize> {
        let outer = results.sweep.iter().map(|axis| axis.values.len()).chain([results.variants.len()]);
        outer.chain(self.0.iter().zip(has).filter(|(_, has)| *has).map(|(values, _)| values.len())).collect()
    }

    pub fn index(&self, results: &Results, cell: &Cell) -> usize {
        let inner = self.0.iter().zip(cell.inner()).filter_map(|(values, value)| Some((values, value?)));
        let place = |at: usize, (values, value): (&Vec<f64>, f64)| {
            at * values.len() + values.iter().position(|&known| known == value).unwrap_or(0)
        };
        inner.fold(cell.point * results.variants.len() + cell.variant, place)
    }

    /// (point, variant, inner coordinates) of an index.
    pub fn place(&self, results: &Results, has: [bool; 3], mut index: usize) -> (usize, usize, [Option<f64>; 3]) {
        let mut inner = [None; 3];
        for axis in (0..3).rev().filter(|&axis| has[axis]) {
            (inner[axis], index) = (Some(self.0[axis][index % self.0[axis].len()]), index / self.0[axis].len());
        }
        (index / results.variants.len() % SweepAxis::points(&results.sweep), index % results.variants.len(), inner)
    }
}
