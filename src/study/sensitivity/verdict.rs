//! What the changed assumptions do to one comparison. Changes are named by their numbers.

use super::Comparison;
use super::assumptions::Change;
use crate::stats::interval::{Estimate, Measure};

/// How a variant fares against its baseline, going by the 95 % interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Better,
    Worse,
    Tied,
}

/// A variant's effect under one change; `None` for the scenario as given.
#[derive(Clone, Copy, Debug)]
pub struct Extreme {
    pub change: Option<usize>,
    pub effect: Estimate,
}

pub struct Verdict {
    /// The variant that it is about: the best one with a baseline, as given.
    pub variant: usize,
    /// As given. `None` without a baseline.
    pub standing: Option<Standing>,
    pub least: Extreme,
    pub most: Extreme,
    /// The changes under which it stands otherwise, each with how.
    pub other_standings: Vec<(usize, Standing)>,
    /// The changes under which another variant with a baseline beats it, each with the best such.
    pub overtaken: Vec<(usize, usize)>,
    /// Whether there is such another variant.
    pub has_rivals: bool,
    /// The change that moves the effect furthest from the one as given.
    pub strongest: Option<usize>,
    /// The changes under which no effect was found.
    pub missing: Vec<usize>,
}

impl Comparison {
    fn standing(&self, measures: &[Measure], variant: usize) -> Option<Standing> {
        let baseline = &measures[self.baselines[variant]?];
        let own = &measures[variant];
        if !(own.estimate.value - baseline.estimate.value).is_finite() {
            None
        } else if self.objective.beats(own, baseline, 1.0) {
            Some(Standing::Better)
        } else if self.objective.beats(baseline, own, 1.0) {
            Some(Standing::Worse)
        } else {
            Some(Standing::Tied)
        }
    }

    /// The variants that have a baseline, best first.
    fn contenders(&self, measures: &[Measure]) -> Vec<usize> {
        let mut ranked = self.objective.ranking(measures);
        ranked.retain(|&variant| self.baselines[variant].is_some());
        ranked
    }

    /// `None` if no run found the effect.
    pub fn verdict(&self) -> Option<Verdict> {
        let contenders = self.contenders(&self.as_given);
        let variant = contenders.first().copied().unwrap_or(0);
        let as_given = self.effect(&self.as_given, variant);
        let changed = || self.changed.iter().enumerate();
        let mut effects = vec![Extreme {
            change: None,
            effect: as_given,
        }];
        effects.extend(changed().map(|(change, measures)| Extreme {
            change: Some(change),
            effect: self.effect(measures, variant),
        }));
        let (found, missing): (Vec<Extreme>, Vec<Extreme>) = effects
            .into_iter()
            .partition(|own| own.effect.value.is_finite());
        let largest = |size: &dyn Fn(f64) -> f64| {
            let by_size =
                |a: &&Extreme, b: &&Extreme| size(a.effect.value).total_cmp(&size(b.effect.value));
            found.iter().max_by(by_size).copied()
        };
        let standing = self.standing(&self.as_given, variant);
        let stands_otherwise = |(change, measures): (usize, &Vec<Measure>)| {
            let own = self.standing(measures, variant)?;
            (Some(own) != standing).then_some((change, own))
        };
        let is_overtaken = |(change, measures): (usize, &Vec<Measure>)| {
            let best = *self.contenders(measures).first()?;
            let wins = self
                .objective
                .beats(&measures[best], &measures[variant], 1.0);
            wins.then_some((change, best))
        };
        Some(Verdict {
            variant,
            standing,
            least: largest(&|value| -value)?,
            most: largest(&|value| value)?,
            other_standings: changed().filter_map(stands_otherwise).collect(),
            overtaken: changed().filter_map(is_overtaken).collect(),
            has_rivals: contenders.len() > 1,
            strongest: largest(&|value| (value - as_given.value).abs())?.change,
            missing: missing.iter().filter_map(|own| own.change).collect(),
        })
    }

    /// The numbers of the changes of each key, by how far they spread a variant's effect.
    pub fn by_swing(&self, changes: &[Change], variant: usize) -> Vec<Vec<usize>> {
        let mut keys: Vec<Vec<usize>> = Vec::new();
        for (number, change) in changes.iter().enumerate() {
            match keys
                .iter_mut()
                .find(|own| changes[own[0]].key == change.key)
            {
                Some(own) => own.push(number),
                None => keys.push(vec![number]),
            }
        }
        let swing = |numbers: &Vec<usize>| {
            let all = numbers
                .iter()
                .map(|&number| &self.changed[number])
                .chain([&self.as_given]);
            let values = all.map(|measures| self.effect(measures, variant).value);
            values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
        };
        keys.sort_by(|a, b| swing(b).total_cmp(&swing(a)));
        keys
    }
}
