//! What a result says, in the sentences that open the report.
//!
//! This file compares the variants by the metric that decides. [`trade_offs`] adds what other metrics
//! say, and [`caveats`] what could overturn it all.

mod caveats;
mod trade_offs;

use crate::metrics::Metric;
use crate::report::numbers::measured;
use crate::report::words::{self, listed};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::stats::interval::{Estimate, Measure};
use crate::study::analysis::deciding::deciding_objective;
use crate::study::analysis::link_budget::{Budgets, Column};
use crate::study::objective::Objective;

/// One variant beats another if the 95 % interval of their difference excludes zero.
const MARGIN_HALF_INTERVALS: f64 = 1.0;

/// A variant against its baseline at one sweep point.
#[derive(Clone, Copy, Debug)]
struct Pair {
    point: usize,
    variant: usize,
    baseline: usize,
}

/// The variants of one channel, by the objective that decides.
pub struct Finding<'a> {
    scenario: &'a Scenario,
    results: &'a Results,
    budgets: &'a Budgets,
    channel: usize,
    objective: Objective,
    /// By sweep point, then variant.
    measures: Vec<Vec<Measure>>,
}

impl<'a> Finding<'a> {
    pub fn new(
        scenario: &'a Scenario,
        results: &'a Results,
        budgets: &'a Budgets,
        channel: usize,
    ) -> Self {
        let objective = deciding_objective(scenario, results, channel);
        let at_point =
            |point: usize| objective.measure_all(&scenario.cases[point], results, (point, channel));
        Self {
            measures: (0..scenario.cases.len()).map(at_point).collect(),
            scenario,
            results,
            budgets,
            channel,
            objective,
        }
    }

    /// The sweep point that the details are about.
    pub fn point(&self) -> usize {
        self.best_pair().map_or(0, |pair| pair.point)
    }

    /// The conclusion, and then its details. Those that hold for the whole scenario go with the first channel.
    pub fn sentences(&self, has_sensitivity: bool) -> Vec<String> {
        let opening = format!(
            "For {},",
            words::condition(self.results, self.channel, &self.objective)
        );
        let pair = self.best_pair();
        let mut sentences = match pair {
            None => vec![format!("{opening} {}", self.without_comparison())],
            Some(pair) if self.over_sweep(pair).count() > 1 => self.on_sweep(&opening, pair),
            Some(pair) => vec![format!("{opening} {}", self.verdict(pair))],
        };
        if let Some(pair) = pair {
            sentences.extend(self.in_metres(pair));
            sentences.extend(self.against_limit(pair));
            sentences.extend(self.trade_offs(pair));
            sentences.extend(self.collisions(pair));
            sentences.extend(self.runner_up(pair));
            sentences.extend(self.baselines_own_gain(pair));
        }
        if self.channel == 0 {
            sentences.extend(self.caveats(pair, has_sensitivity));
        }
        sentences
    }

    /// Where the baseline is itself compared with another variant, as SBFD is with plain TDD.
    fn baselines_own_gain(&self, pair: Pair) -> Option<String> {
        let earlier = self
            .pair(pair.point, pair.baseline)
            .filter(|_| self.objective.target.is_some())?;
        let gain = self.change(earlier).negated();
        let (verb, size) = if gain.value < 0.0 {
            ("loses", gain.negated())
        } else {
            ("gains", gain)
        };
        Some(format!(
            "{} itself {verb} {} against {}.",
            self.name(earlier.variant),
            self.objective.change_text(size, false),
            self.name(earlier.baseline)
        ))
    }

    fn hops(&self, point: usize, variant: usize) -> bool {
        self.scenario.cases[point][variant].mode.is_some()
    }

    fn pair(&self, point: usize, variant: usize) -> Option<Pair> {
        let baseline = self.scenario.variants[variant].baseline?;
        let is_found = self.measures[point][variant].estimate.value.is_finite();
        is_found.then_some(Pair {
            point,
            variant,
            baseline,
        })
    }

    /// The variant's value less its baseline's.
    fn change(&self, pair: Pair) -> Estimate {
        let measures = &self.measures[pair.point];
        measures[pair.variant].minus(&measures[pair.baseline])
    }

    /// By how much the variant is better than its baseline; NaN if that is not known.
    fn advantage(&self, pair: Pair) -> f64 {
        -self.objective.sign() * self.change(pair).value
    }

    /// The best variant at the sweep point at which it does most. What hopping itself does comes
    /// before any other comparison.
    fn best_pair(&self) -> Option<Pair> {
        let best_at = |point: usize| {
            let ranked = self.objective.ranking(&self.measures[point]);
            let mut pairs = ranked
                .iter()
                .filter_map(|&variant| self.pair(point, variant));
            let adds_hopping =
                |pair: &Pair| self.hops(point, pair.variant) && !self.hops(point, pair.baseline);
            pairs.clone().find(adds_hopping).or(pairs.next())
        };
        let advantage = |pair: &Pair| self.advantage(*pair).max(f64::MIN);
        let pairs = (0..self.measures.len()).rev().filter_map(best_at);
        pairs.max_by(|a, b| advantage(a).total_cmp(&advantage(b)))
    }

    /// The same two variants at each sweep point at which both were found.
    fn over_sweep(&self, pair: Pair) -> impl Iterator<Item = Pair> {
        let pairs = (0..self.measures.len()).map(move |point| Pair { point, ..pair });
        pairs.filter(|&pair| self.advantage(pair).is_finite())
    }

    fn beats(&self, point: usize, better: usize, other: usize) -> bool {
        let measures = &self.measures[point];
        self.objective
            .beats(&measures[better], &measures[other], MARGIN_HALF_INTERVALS)
    }

    fn name(&self, variant: usize) -> String {
        words::variant_name(self.results, variant)
    }

    fn baseline_name(&self, pair: Pair) -> String {
        if pair.baseline == 0 && self.hops(pair.point, pair.variant) {
            "no hopping".to_owned()
        } else {
            self.name(pair.baseline)
        }
    }

    fn value_text(&self, point: usize, variant: usize) -> String {
        self.objective
            .value_text(self.measures[point][variant].estimate)
    }

    fn at(&self, point: usize) -> String {
        listed(&words::sweep_settings(&self.results.sweep, point))
    }

    /// The sentence, without its opening, if no variant with a baseline was found.
    fn without_comparison(&self) -> String {
        let what = self.objective.phrase();
        let value = |point: &usize| self.objective.sign() * self.measures[*point][0].estimate.value;
        let mut points =
            Vec::from_iter((0..self.measures.len()).filter(|point| value(point).is_finite()));
        points.sort_by(|a, b| value(a).total_cmp(&value(b)));
        let values = match points[..] {
            [] => return format!("no {what} was found; the warnings say why."),
            [only] => format!("is {}", self.value_text(only, 0)),
            [best, .., worst] => format!(
                "runs from {}, with {}, to {} at best, with {}",
                self.value_text(worst, 0),
                self.at(worst),
                self.value_text(best, 0),
                self.at(best)
            ),
        };
        if self.results.variants.len() == 1 {
            format!("the {what} {values}. No variant hops.")
        } else {
            format!("the {what} {values} without hopping, and was not found with it.")
        }
    }

    /// The range over the sweep, its worst point if the variant loses there, and its `best`.
    fn on_sweep(&self, opening: &str, best: Pair) -> Vec<String> {
        let by_advantage = |a: &Pair, b: &Pair| self.advantage(*a).total_cmp(&self.advantage(*b));
        let worst = self.over_sweep(best).min_by(by_advantage).unwrap_or(best);
        let mut sentences = vec![format!("{opening} {}", self.sweep_verdict(worst, best))];
        if self.beats(worst.point, worst.baseline, worst.variant) {
            sentences.push(format!("At its worst, {}", self.verdict(worst)));
        }
        sentences.push(format!("At its best, {}", self.verdict(best)));
        sentences
    }

    /// The sentence on the range over the sweep, without its opening.
    fn sweep_verdict(&self, worst: Pair, best: Pair) -> String {
        let [name, against] = [self.name(best.variant), self.baseline_name(best)];
        let is_gain = self.objective.target.is_some();
        let effect = |pair: Pair| {
            let change = self.change(pair);
            self.objective
                .change_text(if is_gain { change.negated() } else { change }, true)
        };
        let subject = if is_gain {
            format!("the gain of {name} over {against} runs")
        } else {
            format!(
                "{name} changes the {} against {against}",
                self.objective.phrase()
            )
        };
        let points = self.over_sweep(best).count();
        let losses = self
            .over_sweep(best)
            .filter(|own| self.beats(own.point, own.baseline, own.variant));
        let noise = libm::hypot(
            self.change(best).half_width(),
            self.change(worst).half_width(),
        );
        let count = match losses.count() {
            0 if self.advantage(best) - self.advantage(worst) < noise => {
                "; that range is within the noise".to_owned()
            }
            0 => String::new(),
            losses if losses == points => "; it loses at every point of the sweep".to_owned(),
            losses => format!("; it loses at {losses} of the sweep's {points} points"),
        };
        format!(
            "{subject} from {}, with {}, to {} at best, with {}{count}.",
            effect(worst),
            self.at(worst.point),
            effect(best),
            self.at(best.point)
        )
    }

    /// The sentence on a variant against its baseline, without its opening.
    fn verdict(&self, pair: Pair) -> String {
        let Pair {
            point,
            variant,
            baseline,
        } = pair;
        let what = self.objective.phrase();
        let [name, against] = [self.name(variant), self.baseline_name(pair)];
        let [after, before] = [variant, baseline].map(|own| self.value_text(point, own));
        if self.measures[point][baseline].estimate.value.is_nan() {
            return format!("the {what} is {after} for {name}, and was not found for {against}.");
        }
        let change = self.change(pair);
        if change.half_width().is_nan() {
            return format!(
                "the {what} is {after} for {name} and {before} for {against}, from too few trials \
                 to compare them."
            );
        }
        let wins = self.beats(point, variant, baseline);
        let loses = self.beats(point, baseline, variant);
        if self.objective.target.is_some() {
            let [gain, loss] =
                [change.negated(), change].map(|own| self.objective.change_text(own, false));
            return if wins {
                format!("{name} gains {gain} over {against}: it needs an SNR of {after}.")
            } else if loses {
                format!("{name} loses {loss} against {against}: it needs an SNR of {after}.")
            } else {
                format!("{name} cannot be told apart from {against}: its gain is {gain}.")
            };
        }
        let values = format!(
            "{after} against {before}, a change of {}",
            self.objective.change_text(change, true)
        );
        if wins || loses {
            let direction = if change.value > 0.0 {
                "higher"
            } else {
                "lower"
            };
            let judgement = if wins { "better" } else { "worse" };
            format!("{name} is {judgement} than {against}, with a {direction} {what}: {values}.")
        } else {
            format!("{name} cannot be told apart from {against} in its {what}: {values}.")
        }
    }

    /// A variant's budget at the finding's target.
    fn budget(&self, point: usize, variant: usize) -> Option<&Column> {
        self.budgets.columns.iter().find(|own| {
            (own.point, own.variant, own.channel) == (point, variant, self.channel)
                && Some(own.target) == self.objective.target
        })
    }

    /// The sentence on the cell range, where the link budget gives one.
    fn in_metres(&self, pair: Pair) -> Option<String> {
        let range_m = |variant| {
            Some(
                self.budget(pair.point, variant)
                    .filter(|own| own.valid)?
                    .line("range_m"),
            )
        };
        let [after, before] = [range_m(pair.variant)?, range_m(pair.baseline)?];
        Some(format!(
            "By the link budget that is a range of {} m against {} m, or {:+.1} %.",
            measured(after, false),
            measured(before, false),
            100.0 * (after.value / before.value - 1.0)
        ))
    }

    /// The sentence on whether the share of late or lost packets stays within what the traffic allows.
    fn against_limit(&self, pair: Pair) -> Option<String> {
        let groups = &self.scenario.cases[pair.point][pair.variant].groups;
        let limit = groups
            .iter()
            .map(|group| group.service.max_loss)
            .reduce(f64::min)?;
        let standing = |variant: usize| match self.measures[pair.point][variant].estimate {
            Estimate { high, .. } if high <= limit => "is met",
            Estimate { low, .. } if low > limit => "is missed",
            _ => "is neither shown to be met nor to be missed",
        };
        let [own, before] = [pair.variant, pair.baseline].map(standing);
        let [name, against] = [self.name(pair.variant), self.baseline_name(pair)];
        let reliability = ((1.0 - limit) * 1e11).round() / 1e9;
        let subject = format!("The target of {reliability} % in time");
        (self.objective.metric == Metric::LateOrLostRate && limit > 0.0).then(|| {
            if own == before {
                format!("{subject} {own}, with either.")
            } else {
                format!("{subject} {own} with {name}, and {before} with {against}.")
            }
        })
    }

    /// The sentence on the other variants that have the best one's baseline, and hop if it does.
    fn runner_up(&self, pair: Pair) -> Option<String> {
        let Pair {
            point,
            variant: best,
            baseline,
        } = pair;
        let measures = &self.measures[point];
        let is_rival = |&other: &usize| {
            other != best
                && self
                    .pair(point, other)
                    .is_some_and(|own| own.baseline == baseline)
                && self.hops(point, other) == self.hops(point, best)
        };
        let rivals = Vec::from_iter(
            self.objective
                .ranking(measures)
                .into_iter()
                .filter(is_rival),
        );
        let next = *rivals.first()?;
        let ties = Vec::from_iter(
            rivals
                .into_iter()
                .filter(|&other| !self.beats(point, best, other)),
        );
        let gap = |other: usize| {
            let gap = measures[other].minus(&measures[best]);
            let size = if gap.value < 0.0 { gap.negated() } else { gap };
            self.objective.change_text(size, true).replace('+', "")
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
                format!("It cannot be told apart from {}.", listed(&names))
            }
        })
    }
}
