//! What a result says, in sentences.

use crate::metrics::{Metric, Unit};
use crate::report::numbers::{decibels, measured, target_name};
use crate::results::{Results, SweepAxis};
use crate::scenario::Scenario;
use crate::stats::interval::{Estimate, Measure};
use crate::study::optimize::objective::Objective;

/// The variants of one channel at one sweep point.
struct Field<'a> {
    results: &'a Results,
    yardstick: Objective,
    place: (usize, usize),
    measures: Vec<Measure>,
    /// By variant.
    hops: Vec<bool>,
}

impl Field<'_> {
    fn name(&self, variant: usize) -> String {
        let variant = &self.results.variants[variant];
        let caveats = [
            (variant.standard, " (outside the standard)"),
            (variant.comparable, " (with another payload or PRB count)"),
        ];
        format!(
            "“{}”{}",
            variant.name,
            String::from_iter(
                caveats
                    .into_iter()
                    .filter(|caveat| !caveat.0)
                    .map(|caveat| caveat.1)
            )
        )
    }

    fn amount(&self, estimate: Estimate, is_change: bool) -> String {
        let unit = self.yardstick.metric.unit();
        let text = if unit == Unit::DECIBELS {
            decibels(estimate, false)
        } else {
            measured(estimate.scaled(unit.display_scale), is_change)
        };
        format!(
            "{text} {}",
            if is_change && unit == Unit::PERCENT {
                "percentage points"
            } else {
                unit.shown
            }
        )
    }

    /// The sentence on a variant against its baseline, without its opening.
    fn verdict(&self, variant: usize, baseline: usize) -> String {
        let (own, other, what) = (
            &self.measures[variant],
            &self.measures[baseline],
            self.yardstick.metric.info().phrase,
        );
        let (name, against) = (
            self.name(variant),
            if baseline == 0 && self.hops[variant] {
                "no hopping".to_owned()
            } else {
                self.name(baseline)
            },
        );
        let (wins, loses, change) = (
            self.yardstick.beats(own, other, 1.0),
            self.yardstick.beats(other, own, 1.0),
            own.minus(other),
        );
        let (after, before) = (
            self.amount(own.estimate, false),
            self.amount(other.estimate, false),
        );
        match self.yardstick.target {
            _ if other.estimate.value.is_nan() => {
                format!("the {what} is {after} for {name}, and was not found for {against}.")
            }
            _ if change.half_width().is_nan() => format!(
                "the {what} is {after} for {name} and {before} for {against}, from too few trials to compare them."
            ),
            Some(_) if wins => format!(
                "{name} gains {} over {against}: it needs an SNR of {after}.",
                self.amount(change.negated(), true)
            ),
            Some(_) if loses => {
                format!(
                    "{name} loses {} against {against}: it needs an SNR of {after}.",
                    self.amount(change, true)
                )
            }
            Some(_) => format!(
                "{name} cannot be told apart from {against}: its gain is {}.",
                self.amount(change.negated(), true)
            ),
            None if wins || loses => {
                format!(
                    "{name} has a {} {what} than {against}: {after} against {before}, a change of {}.",
                    if change.value > 0.0 {
                        "higher"
                    } else {
                        "lower"
                    },
                    self.amount(change, true)
                )
            }
            None => format!(
                "{name} cannot be told apart from {against} in its {what}: {after} against {before}, a change of {}.",
                self.amount(change, true)
            ),
        }
    }

    fn collisions(&self, variant: usize, baseline: usize) -> Option<String> {
        let rates = |variant: usize, metric: Metric| {
            self.results
                .cells_of(self.place.0, self.place.1, variant)
                .iter()
                .filter(move |cell| cell.metric == metric && cell.group.is_none())
        };
        // Retransmissions make collisions depend on the SNR, so both are read at one, near that of the finding.
        let near = self
            .yardstick
            .snr_db
            .unwrap_or(self.measures[variant].estimate.value);
        let common = rates(variant, Metric::CollisionRate)
            .filter_map(|cell| cell.snr_db)
            .filter(|&snr_db| {
                rates(baseline, Metric::CollisionRate).any(|cell| cell.snr_db == Some(snr_db))
            });
        let snr_db = common.min_by(|a, b| (a - near).abs().total_cmp(&(b - near).abs()));
        let rate = |variant: usize, metric: Metric| {
            rates(variant, metric)
                .find(|cell| cell.snr_db == snr_db)
                .map(|cell| cell.estimate.scaled(metric.unit().display_scale))
        };
        let kinds = [
            (Metric::CollisionRate, "in their cell"),
            (Metric::NeighbourCollisionRate, "with another cell's"),
        ];
        let (own, other, whom) = kinds.into_iter().find_map(|(metric, whom)| {
            Some((rate(variant, metric)?, rate(baseline, metric)?, whom))
                .filter(|found| found.0.value + found.1.value > 0.0)
        })?;
        let at = snr_db
            .filter(|_| self.yardstick.target.is_some())
            .map_or(String::new(), |snr_db| format!(" at an SNR of {snr_db} dB"));
        Some(format!(
            "{} % of its transmissions collide {whom}{at}, against {} % of the baseline's.",
            measured(own, false),
            measured(other, false)
        ))
    }

    fn over_sweep(&self, variant: usize) -> Option<String> {
        let (points, (_, channel)) = (SweepAxis::points(&self.results.sweep), self.place);
        let gain = |point| {
            self.results
                .cells_of(point, channel, variant)
                .iter()
                .find(|cell| cell.metric == Metric::Gain && cell.target == self.yardstick.target)
        };
        let gains = Vec::from_iter(
            (0..points)
                .filter_map(gain)
                .filter(|cell| points > 1 && cell.estimate.value.is_finite()),
        );
        let order = |a: &&&crate::results::Entry, b: &&&crate::results::Entry| {
            a.estimate.value.total_cmp(&b.estimate.value)
        };
        let [least, most] =
            [gains.iter().min_by(order)?, gains.iter().max_by(order)?].map(|cell| {
                format!(
                    "{} dB ({})",
                    decibels(cell.estimate, true),
                    SweepAxis::labels(&self.results.sweep, cell.point).join(", ")
                )
            });
        Some(format!(
            "Over the sweep its gain runs from {least} to {most}."
        ))
    }

    fn sentences(&self, scenario: &Scenario) -> Vec<String> {
        let (channel, sweep) = (
            &self.results.channels[self.place.1],
            SweepAxis::labels(&self.results.sweep, self.place.0).join(", "),
        );
        let at = self
            .yardstick
            .target
            .map(|target| target_name(&channel.metric, target))
            .or(self
                .yardstick
                .snr_db
                .map(|snr_db| format!("an SNR of {snr_db} dB")));
        let with = if sweep.is_empty() {
            sweep
        } else {
            format!(" with {sweep}")
        };
        let opening = format!(
            "For the {}{}{with},",
            channel.name.to_uppercase(),
            at.map_or(String::new(), |at| format!(" at {at}"))
        );
        let (what, mut found) = (
            self.yardstick.metric.info().phrase,
            self.yardstick.ranking(&self.measures),
        );
        found.retain(|&variant| self.measures[variant].estimate.value.is_finite());
        let pairs = || {
            found
                .iter()
                .filter_map(|&variant| Some((variant, scenario.variants[variant].baseline?)))
        };
        // What hopping itself does comes before any other comparison.
        let Some((best, baseline)) = pairs()
            .find(|&(variant, baseline)| self.hops[variant] && !self.hops[baseline])
            .or(pairs().next())
        else {
            return vec![match (found.is_empty(), self.measures.len()) {
                (true, _) => format!("{opening} no {what} was found; the warnings say why."),
                (false, 1) => format!(
                    "{opening} the {what} is {}. No variant hops.",
                    self.amount(self.measures[0].estimate, false)
                ),
                (false, _) => format!(
                    "{opening} the {what} is {} without hopping, and was not found with it.",
                    self.amount(self.measures[0].estimate, false)
                ),
            }];
        };
        let others = || {
            found.iter().copied().filter(|&other| {
                other != best
                    && scenario.variants[other].baseline == Some(baseline)
                    && self.hops[other] == self.hops[best]
            })
        };
        let ties = Vec::from_iter(others().filter(|&other| {
            !self
                .yardstick
                .beats(&self.measures[best], &self.measures[other], 1.0)
        }));
        let gap = |other: usize| {
            let gap = self.measures[other].minus(&self.measures[best]);
            self.amount(if gap.value < 0.0 { gap.negated() } else { gap }, true)
                .replace('+', "")
        };
        let rival = match (&ties[..], others().next()) {
            ([], None) => None,
            ([], Some(next)) => Some(format!(
                "The next best, {}, is behind by {}.",
                self.name(next),
                gap(next)
            )),
            (&[other], _) => Some(format!(
                "It cannot be told apart from {}: they differ by {}.",
                self.name(other),
                gap(other)
            )),
            (ties, _) => Some(format!(
                "It cannot be told apart from {}.",
                Vec::from_iter(ties.iter().map(|&other| self.name(other))).join(", ")
            )),
        };
        [format!("{opening} {}", self.verdict(best, baseline))]
            .into_iter()
            .chain(self.collisions(best, baseline))
            .chain(self.over_sweep(best))
            .chain(rival)
            .collect()
    }
}

/// The yardstick for a channel. Of listed SNRs it takes the highest at which the baseline still fails at times.
pub fn yardstick(scenario: &Scenario, results: &Results, channel: usize) -> Objective {
    let usual = Objective::usual(&scenario.cases[0][0], channel);
    let fails = |value: f64| value > 0.0 && (usual.sign() > 0.0 || value < 1.0);
    let telling = results.cells_of(0, channel, 0).iter().rfind(|cell| {
        cell.metric == usual.metric && cell.group.is_none() && fails(cell.estimate.value)
    });
    Objective {
        snr_db: telling.and_then(|cell| cell.snr_db).or(usual.snr_db),
        ..usual
    }
}

/// Sentences for each channel, about the first sweep point: picking the best point would bias its gain.
pub fn findings(scenario: &Scenario, results: &Results) -> Vec<Vec<String>> {
    let of = |channel: usize| {
        let (usual, place) = (yardstick(scenario, results, channel), (0, channel));
        // If the hardest target was missed, the finding is about one that was not.
        let is_found = |target: f64| {
            results
                .cells_of(0, channel, 0)
                .iter()
                .any(|cell| cell.target == Some(target) && cell.estimate.value.is_finite())
        };
        let target = usual
            .target
            .into_iter()
            .chain(results.channels[channel].targets.iter().rev().copied())
            .find(|&target| is_found(target));
        let (yardstick, hops) = (
            Objective {
                target: target.or(usual.target),
                ..usual
            },
            scenario.cases[0]
                .iter()
                .map(|case| case.mode.is_some())
                .collect(),
        );
        Field {
            results,
            measures: yardstick.measure_all(&scenario.cases[0], results, place),
            yardstick,
            place,
            hops,
        }
        .sentences(scenario)
    };
    (0..results.channels.len()).map(of).collect()
}
