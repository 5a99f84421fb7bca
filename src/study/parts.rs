//! How a study is cut up. A part is all variants of one physical channel at one sweep point.

use crate::scenario::Scenario;
use crate::scenario::config::ChannelKind;

/// Which part of a study is meant.
#[derive(Clone, Copy, Debug)]
pub struct PartId {
    /// The sweep point.
    pub point: usize,
    /// The channel's place among those of the scenario.
    pub channel: usize,
    pub kind: ChannelKind,
}

impl Scenario {
    /// For each variant, the variant that it is compared with.
    pub(super) fn baselines(&self) -> Vec<Option<usize>> {
        self.variants
            .iter()
            .map(|variant| variant.baseline)
            .collect()
    }

    pub(super) fn part_count(&self) -> usize {
        self.cases.len() * self.cases[0][0].channels().count()
    }

    /// Parts are numbered by sweep point, then by channel.
    pub(super) fn part(&self, number: usize) -> PartId {
        let kinds = Vec::from_iter(self.cases[0][0].channels().map(|(kind, _)| kind));
        let channel = number % kinds.len();
        PartId {
            point: number / kinds.len(),
            channel,
            kind: kinds[channel],
        }
    }
}
