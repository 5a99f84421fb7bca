//! What could overturn a finding, although its interval is narrow.

use super::{Finding, Pair};
use crate::metrics::Metric;
use crate::phy::estimation::Estimation;
use crate::report::numbers::measured;
use crate::report::words::listed;
use crate::scenario::config::Config;
use crate::sim::pusch::warnings::queues_grow_in_some_group;
use crate::stats::interval::Estimate;
use crate::study::analysis::comparisons::baseline_stays_put;
use crate::study::analysis::validity::is_outside_compared_range;
use crate::study::optimize::spread::has_fixed_delays;

impl Finding<'_> {
    /// With a study of the sensitivity at hand, the page need not point to one.
    pub(super) fn caveats(&self, pair: Option<Pair>, has_sensitivity: bool) -> Vec<String> {
        let mut sentences = Vec::new();
        if self
            .results
            .runs
            .iter()
            .any(|run| queues_grow_in_some_group(&run.tally))
        {
            sentences.push(
                "Some queues keep growing, so this load is more than can be served.".to_owned(),
            );
        }
        let Some(pair) = pair else {
            return sentences;
        };
        let cases = &self.scenario.cases[pair.point];
        let [own, baseline] = [&cases[pair.variant], &cases[pair.baseline]];
        sentences.extend(self.on_budget(pair, own));
        sentences.extend(self.on_shared_grid(pair));
        if self.hops(pair.point, pair.variant) && airtime(own) != airtime(baseline) {
            sentences.push(format!(
                "It also differs from {} in its repetitions or its TDD pattern, so not all of that comes from hopping.",
                self.name(pair.baseline)
            ));
        }
        if baseline_stays_put(own, baseline).is_some() {
            let text = "The baseline retransmits on the same PRBs; a scheduler that moves \
                        retransmissions gets much of hopping's benefit without it.";
            sentences.push(text.to_owned());
        }
        let sweeps_offset = self
            .results
            .sweep
            .iter()
            .any(|axis| axis.key.ends_with("offset_prbs"));
        if sweeps_offset && has_fixed_delays(own.channel()) {
            let text = "The best offset may owe its lead to this profile's exact delays; hopsim \
                        optimize ranks over a spread of them.";
            sentences.push(text.to_owned());
        }
        if is_outside_compared_range(own) {
            sentences.push(
                "The fast engine has not been held to real decoding in this range.".to_owned(),
            );
        }
        let ideals = idealisations(own);
        if !ideals.is_empty() && !has_sensitivity {
            sentences.push(format!(
                "This assumes {}; hopsim sensitivity shows whether it holds.",
                listed(&ideals)
            ));
        }
        sentences
    }

    /// What the PUSCH's figures cost the control channels, or the other way round.
    fn on_shared_grid(&self, pair: Pair) -> Vec<String> {
        // At the highest SNR, for all UEs together.
        let figure = |(point, variant): (usize, usize), channel: usize, metric: Metric| {
            let mut entries = self.results.cells_of(point, channel, variant).iter();
            let entry =
                entries.rfind(|entry| entry.group.is_none() && entry.metric == metric.name())?;
            Some(entry.estimate.scaled(metric.unit().display_scale))
        };
        let own = (pair.point, pair.variant);
        let is_positive = |estimate: &Estimate| estimate.value > 0.0;
        let mut sentences = Vec::new();
        for (channel, info) in self.results.channels.iter().enumerate() {
            if let Some(prbs) = figure(own, channel, Metric::AvoidedPrbs).filter(is_positive) {
                sentences.push(format!(
                    "Keeping clear of the control channels costs it {} PRBs in a slot.",
                    measured(prbs, false)
                ));
            }
            let landed =
                |place| figure(place, channel, Metric::PuschCollisionRate).filter(is_positive);
            let mut places = (0..self.measures.len()).map(|point| (point, pair.variant));
            let hit = std::iter::once(own)
                .chain(places.clone())
                .find_map(|place| Some((place, landed(place)?)));
            let Some(((place, percent), metric)) = hit.zip(Metric::named(&info.metric)) else {
                continue;
            };
            let name = info.name.to_uppercase();
            let opening = if self.measures.len() > 1 {
                format!("With {}, the", self.at(place.0))
            } else {
                "The".to_owned()
            };
            sentences.push(format!(
                "{opening} PUSCH lands on {} % of the {name}'s transmissions.",
                measured(percent, false)
            ));
            let clear = places
                .find(|&place| landed(place).is_none())
                .and_then(|place| figure(place, channel, metric));
            if let Some(harmed) = figure(place, channel, metric) {
                let against = clear.map_or(String::new(), |clear| {
                    format!(
                        ", against {} % where nothing lands on it",
                        measured(clear, false)
                    )
                });
                sentences.push(format!(
                    "The {name}'s {} is then {} %{against}.",
                    metric.info().phrase,
                    measured(harmed, false)
                ));
            }
        }
        sentences
    }

    fn on_budget(&self, pair: Pair, config: &Config) -> Vec<String> {
        let mut sentences = Vec::new();
        let Some(column) = self.budget(pair.point, pair.variant) else {
            return sentences;
        };
        let [antennas, txrus] = [config.channel().ports(), config.budget.receive_units];
        if txrus > antennas {
            let simulated = if antennas == 1 {
                "1 antenna".to_owned()
            } else {
                format!("{antennas} antennas")
            };
            sentences.push(format!(
                "The gain was found with {simulated}, but the budget is for {txrus} TXRUs: on such a \
                 panel hopping gains less, and may lose."
            ));
        }
        if column.covers_less_than_wanted(config) && column.valid {
            let percent = column.line("covered_percent").value;
            sentences.push(format!(
                "At that range only {percent:.0} % of indoor UEs are covered."
            ));
        }
        let limiting = self
            .budgets
            .columns
            .iter()
            .filter(|own| own.limits && (own.point, own.variant) == (pair.point, pair.variant));
        let names = Vec::from_iter(
            limiting.map(|own| self.results.channels[own.channel].name.to_uppercase()),
        );
        if !names.is_empty() {
            sentences.push(format!(
                "The {} limits the coverage.",
                names.join(" or the ")
            ));
        }
        sentences
    }
}

/// What decides how long a block is on the air, beside hopping.
fn airtime(config: &Config) -> (bool, Option<u16>) {
    let repetitions = config
        .groups
        .first()
        .map(|group| group.pusch.hopping.timing.repetitions());
    (config.carrier.frame.sbfd.is_some(), repetitions)
}

/// The assumptions that no real radio meets, and that bear on the comparison.
fn idealisations(config: &Config) -> Vec<String> {
    let channel = config.channel();
    let is_bundled = config
        .groups
        .iter()
        .any(|group| group.pusch.hopping.bundling.is_some());
    let assumptions = [
        (
            channel.is_tapped_delay_line() && channel.antennas > 1 && channel.correlation == 0.0,
            "antennas that fade independently",
        ),
        (has_fixed_delays(channel), "one delay profile"),
        (
            config.receiver.estimation == Estimation::Perfect,
            "perfect channel estimates",
        ),
        (
            is_bundled && !config.radio.hardware.has_phase_errors(),
            "a UE whose phase holds over a bundle",
        ),
    ];
    assumptions
        .into_iter()
        .filter(|own| own.0)
        .map(|own| own.1.to_owned())
        .collect()
}
