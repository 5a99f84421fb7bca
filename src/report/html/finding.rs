//! What a result says, in the sentences that open the report.

use crate::metrics::{Better, Metric, Unit};
use crate::report::numbers::{decibels, measured, target_name};
use crate::results::{Entry, Results, SweepAxis};
use crate::scenario::Scenario;
use crate::stats::interval::{Estimate, Measure};
use crate::study::optimize::objective::Objective;

/// The sweep point that findings are about. Picking the best point would bias its gain.
const POINT: usize = 0;
/// One variant beats another if the 95 % interval of their difference excludes zero.
const MARGIN_HALF_INTERVALS: f64 = 1.0;

/// Sentences for each channel.
pub fn findings(scenario: &Scenario, results: &Results) -> Vec<Vec<String>> {
    (0..results.channels.len())
        .map(|channel| Comparison::new(scenario, results, channel).sentences())
        .collect()
}

/// What a channel's variants are compared by. Of listed SNRs it takes the highest at which the
/// baseline still fails at times, as above that all variants look alike.
pub fn objective(scenario: &Scenario, results: &Results, channel: usize) -> Objective {
    let usual = Objective::usual(&scenario.cases[POINT][0], channel);
    let is_success_rate = usual.metric.info().better == Better::Higher;
    let fails_at_times = |value: f64| value > 0.0 && (!is_success_rate || value < 1.0);
    let highest = results.cells_of(POINT, channel, 0).iter().rfind(|entry| {
        entry.metric == usual.metric
            && entry.group.is_none()
            && fails_at_times(entry.estimate.value)
    });
    Objective {
        snr_db: highest.and_then(|entry| entry.snr_db).or(usual.snr_db),
        ..usual
    }
}

/// The variants of one channel, by one objective.
struct Comparison<'a> {
    scenario: &'a Scenario,
    results: &'a Results,
    channel: usize,
    objective: Objective,
    /// By variant.
    measures: Vec<Measure>,
}

impl<'a> Comparison<'a> {
    fn new(scenario: &'a Scenario, results: &'a Results, channel: usize) -> Self {
        let mut objective = objective(scenario, results, channel);
        // If the hardest target was missed, the finding is about one that was not.
        let is_found = |target: &f64| {
            results
                .cells_of(POINT, channel, 0)
                .iter()
                .any(|entry| entry.target == Some(*target) && entry.estimate.value.is_finite())
        };
        let others = results.channels[channel].targets.iter().rev().copied();
        let found = objective.target.into_iter().chain(others).find(is_found);
        objective.target = found.or(objective.target);
        let measures = objective.measure_all(&scenario.cases[POINT], results, (POINT, channel));
        Self {
            scenario,
            results,
            channel,
            objective,
            measures,
        }
    }

    fn hops(&self, variant: usize) -> bool {
        self.scenario.cases[POINT][variant].mode.is_some()
    }

    fn baseline_of(&self, variant: usize) -> Option<usize> {
        self.scenario.variants[variant].baseline
    }

    fn beats(&self, better: usize, other: usize) -> bool {
        self.objective.beats(
            &self.measures[better],
            &self.measures[other],
            MARGIN_HALF_INTERVALS,
        )
    }

    fn name(&self, variant: usize) -> String {
        let variant = &self.results.variants[variant];
        let mut name = format!("“{}”", variant.name);
        if !variant.standard {
            name += " (outside the standard)";
        }
        if !variant.comparable {
            name += " (with another payload or PRB count)";
        }
        name
    }

    /// A variant's value of the objective, with its unit.
    fn value_text(&self, variant: usize) -> String {
        let unit = self.objective.metric.unit();
        let estimate = self.measures[variant].estimate;
        let text = if unit == Unit::DECIBELS {
            decibels(estimate, false)
        } else {
            measured(estimate.scaled(unit.display_scale), false)
        };
        format!("{text} {}", unit.shown)
    }

    /// A difference in the objective, with its unit.
    fn change_text(&self, change: Estimate) -> String {
        let unit = self.objective.metric.unit();
        if unit == Unit::DECIBELS {
            return format!("{} dB", decibels(change, false));
        }
        let shown = if unit == Unit::PERCENT {
            "percentage points"
        } else {
            unit.shown
        };
        format!(
            "{} {shown}",
            measured(change.scaled(unit.display_scale), true)
        )
    }

    fn sentences(&self) -> Vec<String> {
        let mut ranked = self.objective.ranking(&self.measures);
        ranked.retain(|&variant| self.measures[variant].estimate.value.is_finite());
        let pairs = || {
            ranked
                .iter()
                .filter_map(|&variant| Some((variant, self.baseline_of(variant)?)))
        };
        // What hopping itself does comes before any other comparison.
        let pair = pairs()
            .find(|&(variant, baseline)| self.hops(variant) && !self.hops(baseline))
            .or(pairs().next());
        let opening = self.opening();
        let Some((best, baseline)) = pair else {
            return vec![format!("{opening} {}", self.without_comparison(&ranked))];
        };
        let mut sentences = vec![format!("{opening} {}", self.verdict(best, baseline))];
        sentences.extend(self.collisions(best, baseline));
        sentences.extend(self.over_sweep(best));
        sentences.extend(self.runner_up(best, &ranked));
        sentences
    }

    /// Such as "For the PUSCH at BLER 1 % with ues = 4,".
    fn opening(&self) -> String {
        let channel = &self.results.channels[self.channel];
        let mut text = format!("For the {}", channel.name.to_uppercase());
        if let Some(target) = self.objective.target {
            text += &format!(" at {}", target_name(&channel.metric, target));
        } else if let Some(snr_db) = self.objective.snr_db {
            text += &format!(" at an SNR of {snr_db} dB");
        }
        let swept = SweepAxis::labels(&self.results.sweep, POINT);
        if !swept.is_empty() {
            text += &format!(" with {}", swept.join(", "));
        }
        text + ","
    }

    /// The sentence, without its opening, if none of the variants that were `found` has a baseline.
    fn without_comparison(&self, found: &[usize]) -> String {
        let what = self.objective.metric.info().phrase;
        if found.is_empty() {
            return format!("no {what} was found; the warnings say why.");
        }
        let value = self.value_text(0);
        if self.measures.len() == 1 {
            format!("the {what} is {value}. No variant hops.")
        } else {
            format!("the {what} is {value} without hopping, and was not found with it.")
        }
    }

    /// The sentence on a variant against its baseline, without its opening.
    fn verdict(&self, variant: usize, baseline: usize) -> String {
        let what = self.objective.metric.info().phrase;
        let name = self.name(variant);
        let against = if baseline == 0 && self.hops(variant) {
            "no hopping".to_owned()
        } else {
            self.name(baseline)
        };
        let after = self.value_text(variant);
        let before = self.value_text(baseline);
        if self.measures[baseline].estimate.value.is_nan() {
            return format!("the {what} is {after} for {name}, and was not found for {against}.");
        }
        let change = self.measures[variant].minus(&self.measures[baseline]);
        if change.half_width().is_nan() {
            return format!(
                "the {what} is {after} for {name} and {before} for {against}, from too few trials \
                 to compare them."
            );
        }
        let wins = self.beats(variant, baseline);
        let loses = self.beats(baseline, variant);
        let rise = self.change_text(change);
        if self.objective.target.is_some() {
            let gain = self.change_text(change.negated());
            return if wins {
                format!("{name} gains {gain} over {against}: it needs an SNR of {after}.")
            } else if loses {
                format!("{name} loses {rise} against {against}: it needs an SNR of {after}.")
            } else {
                format!("{name} cannot be told apart from {against}: its gain is {gain}.")
            };
        }
        let values = format!("{after} against {before}, a change of {rise}");
        if wins || loses {
            let direction = if change.value > 0.0 {
                "higher"
            } else {
                "lower"
            };
            format!("{name} has a {direction} {what} than {against}: {values}.")
        } else {
            format!("{name} cannot be told apart from {against} in its {what}: {values}.")
        }
    }

    /// A variant's entries of one metric, for all UEs together.
    fn entries(&self, variant: usize, metric: Metric) -> impl Iterator<Item = &Entry> {
        self.results
            .cells_of(POINT, self.channel, variant)
            .iter()
            .filter(move |entry| entry.metric == metric && entry.group.is_none())
    }

    /// Retransmissions make collisions depend on the SNR, so both variants' are read at one that
    /// they share, near that of the finding. `None` in a network.
    fn collision_snr_db(&self, variant: usize, baseline: usize) -> Option<f64> {
        let snrs_db = |variant: usize| {
            self.entries(variant, Metric::CollisionRate)
                .filter_map(|entry| entry.snr_db)
        };
        let near = self
            .objective
            .snr_db
            .unwrap_or(self.measures[variant].estimate.value);
        snrs_db(variant)
            .filter(|&own| snrs_db(baseline).any(|other| other == own))
            .min_by(|a, b| (a - near).abs().total_cmp(&(b - near).abs()))
    }

    /// The sentence on collisions within the cell or, if there are none, between cells.
    fn collisions(&self, variant: usize, baseline: usize) -> Option<String> {
        let snr_db = self.collision_snr_db(variant, baseline);
        let percent = |variant: usize, metric: Metric| {
            let entry = self
                .entries(variant, metric)
                .find(|entry| entry.snr_db == snr_db)?;
            Some(entry.estimate.scaled(metric.unit().display_scale))
        };
        let at = snr_db
            .filter(|_| self.objective.target.is_some())
            .map_or(String::new(), |snr_db| format!(" at an SNR of {snr_db} dB"));
        let kinds = [
            (Metric::CollisionRate, "in their cell"),
            (Metric::NeighbourCollisionRate, "with another cell's"),
        ];
        kinds.into_iter().find_map(|(metric, whom)| {
            let own = percent(variant, metric)?;
            let other = percent(baseline, metric)?;
            (own.value + other.value > 0.0).then(|| {
                format!(
                    "{} % of its transmissions collide {whom}{at}, against {} % of the baseline's.",
                    measured(own, false),
                    measured(other, false)
                )
            })
        })
    }

    /// The sentence on a variant's least and greatest gain, if there is a sweep.
    fn over_sweep(&self, variant: usize) -> Option<String> {
        let points = SweepAxis::points(&self.results.sweep);
        if points <= 1 {
            return None;
        }
        let gain_at = |point| {
            self.results
                .cells_of(point, self.channel, variant)
                .iter()
                .find(|entry| entry.metric == Metric::Gain && entry.target == self.objective.target)
        };
        let gains = || {
            (0..points)
                .filter_map(gain_at)
                .filter(|entry| entry.estimate.value.is_finite())
        };
        let by_value = |a: &&Entry, b: &&Entry| a.estimate.value.total_cmp(&b.estimate.value);
        let text = |entry: &Entry| {
            let swept = SweepAxis::labels(&self.results.sweep, entry.point).join(", ");
            format!("{} dB ({swept})", decibels(entry.estimate, true))
        };
        let least = text(gains().min_by(by_value)?);
        let most = text(gains().max_by(by_value)?);
        Some(format!(
            "Over the sweep its gain runs from {least} to {most}."
        ))
    }

    /// The sentence on the other variants that have the best one's baseline, and hop if it does.
    fn runner_up(&self, best: usize, ranked: &[usize]) -> Option<String> {
        let is_rival = |&other: &usize| {
            other != best
                && self.baseline_of(other) == self.baseline_of(best)
                && self.hops(other) == self.hops(best)
        };
        let rivals = Vec::from_iter(ranked.iter().copied().filter(is_rival));
        let next = *rivals.first()?;
        let ties = Vec::from_iter(rivals.into_iter().filter(|&other| !self.beats(best, other)));
        let gap = |other: usize| {
            let gap = self.measures[other].minus(&self.measures[best]);
            let size = if gap.value < 0.0 { gap.negated() } else { gap };
            self.change_text(size).replace('+', "")
        };
        Some(match ties[..] {
            [] => format!(
                "The next best, {}, is behind by {}.",
                self.name(next),
                gap(next)
            ),
            [other] => format!(
                "It cannot be told apart from {}: they differ by {}.",
                self.name(other),
                gap(other)
            ),
            _ => {
                let names = Vec::from_iter(ties.iter().map(|&other| self.name(other)));
                format!("It cannot be told apart from {}.", names.join(", "))
            }
        })
    }
}
