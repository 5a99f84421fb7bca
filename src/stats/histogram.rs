//! Sparse histograms of whole numbers.

/// Values below 2^this have a bin each; larger ones keep this many leading bits.
const EXACT_BITS: u32 = 9;

/// The middle of the bin of `value`. It is at most 0.2 % away, and a wide range takes few bins.
pub fn coarse(value: u64) -> i64 {
    let dropped = (64 - value.leading_zeros()).saturating_sub(EXACT_BITS);
    ((value >> dropped << dropped) + (1 << dropped) / 2) as i64
}

/// (value, count), by rising value.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Histogram(pub Vec<(i64, u64)>);

impl Histogram {
    pub fn add(&mut self, bin: i64, count: u64) {
        match self.0.binary_search_by_key(&bin, |entry| entry.0) {
            Ok(at) => self.0[at].1 += count,
            Err(at) if count > 0 => self.0.insert(at, (bin, count)),
            Err(_) => {}
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for &(bin, count) in &other.0 {
            self.add(bin, count);
        }
    }

    /// Takes back the counts of `other`, which was merged before.
    pub fn remove(&mut self, other: &Self) {
        for (bin, count) in &other.0 {
            if let Ok(at) = self.0.binary_search_by_key(bin, |entry| entry.0) {
                self.0[at].1 -= count;
            }
        }
        self.0.retain(|entry| entry.1 > 0);
    }

    pub fn total(&self) -> u64 {
        self.0.iter().map(|entry| entry.1).sum()
    }

    /// The number of samples that do not exceed `value`.
    pub fn count_up_to(&self, value: i64) -> u64 {
        self.0
            .iter()
            .take_while(|entry| entry.0 <= value)
            .map(|entry| entry.1)
            .sum()
    }

    /// The smallest value that at least this share of the counts do not exceed.
    pub fn quantile(&self, share: f64) -> Option<i64> {
        let wanted = share.min(1.0) * self.total() as f64;
        let mut seen = 0;
        let reaches = |entry: &&(i64, u64)| {
            seen += entry.1;
            seen as f64 >= wanted
        };
        self.0.iter().find(reaches).map(|entry| entry.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_exact_for_small_values_and_close_for_large_ones() {
        let mut histogram = Histogram::default();
        (-99..0)
            .chain((0..=100_000).map(coarse))
            .for_each(|value| histogram.add(value, 1));
        assert_eq!(
            (
                histogram.quantile(0.0),
                histogram.quantile(200.0 / 100_100.0)
            ),
            (Some(-99), Some(100))
        );
        assert!(
            (histogram.quantile(0.9).unwrap() - 89_990).abs() <= 180 && histogram.0.len() < 3000
        );
    }
}
