//! One variant's metric against the load, as far as it has been sampled, and where it crosses the limit.

use crate::stats::interval::{Estimate, Measure};

/// Which value of a sample's 95 % interval is held to the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    Worst,
    Likeliest,
    Best,
}

#[derive(Clone, Copy)]
pub struct Limit {
    pub value: f64,
    /// 1 if the metric must stay below it, and -1 if above.
    pub sign: f64,
}

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub load: f64,
    pub measure: &'a Measure,
}

/// The last sample that meets the limit and the first that does not. Either may be lacking.
#[derive(Clone, Copy)]
pub struct Bracket<'a> {
    pub meets: Option<Sample<'a>>,
    pub fails: Option<Sample<'a>>,
}

pub struct LoadCurve<'a> {
    pub limit: Limit,
    /// By rising load.
    pub samples: Vec<Sample<'a>>,
}

impl<'a> LoadCurve<'a> {
    fn value(&self, sample: &Sample, bound: Bound) -> f64 {
        let Estimate { value, low, high } = sample.measure.estimate;
        match bound {
            Bound::Likeliest => value,
            _ if (bound == Bound::Worst) == (self.limit.sign > 0.0) => high,
            _ => low,
        }
    }

    /// A figure that is missing, as a latency is while queues grow, does not meet the limit.
    fn meets(&self, sample: &Sample, bound: Bound) -> bool {
        self.limit.sign * (self.value(sample, bound) - self.limit.value) <= 0.0
    }

    /// Few UEs give a noisy figure, so a failure below a load that surely meets the limit is passed over.
    pub fn bracket(&self, bound: Bound) -> Bracket<'a> {
        let samples = &self.samples;
        let sure = samples
            .iter()
            .rposition(|own| self.meets(own, Bound::Worst));
        let from = sure.unwrap_or(0);
        let failing = (from..samples.len()).find(|&at| !self.meets(&samples[at], bound));
        let meeting = failing.unwrap_or(samples.len()).checked_sub(1);
        Bracket {
            meets: meeting.map(|at| samples[at]),
            fails: failing.map(|at| samples[at]),
        }
    }

    /// How far from one sample to the other the limit is crossed. Rates of loss rise by factors.
    fn share(&self, meets: &Sample, fails: &Sample, bound: Bound) -> f64 {
        let values = [
            self.value(meets, bound),
            self.limit.value,
            self.value(fails, bound),
        ];
        let is_by_factors = self.limit.sign > 0.0 && values[0] > 0.0;
        let [from, limit, to] = values.map(|value| {
            if is_by_factors {
                libm::log(value)
            } else {
                value
            }
        });
        let share = (limit - from) / (to - from);
        if share.is_finite() { share } else { 0.0 }
    }

    /// The load at which a bound crosses the limit; `None` if no samples enclose that.
    pub fn crossing(&self, bound: Bound) -> Option<f64> {
        let Bracket {
            meets: Some(meets),
            fails: Some(fails),
        } = self.bracket(bound)
        else {
            return None;
        };
        Some(meets.load + (fails.load - meets.load) * self.share(&meets, &fails, bound))
    }

    /// The crossing with its jackknife, to be paired with another variant's. Noise in the metric moves
    /// it by that noise over the slope, which is taken between samples that surely differ.
    pub fn paired_crossing(&self) -> Option<Measure> {
        let Bracket {
            meets: Some(meets),
            fails: Some(fails),
        } = self.bracket(Bound::Likeliest)
        else {
            return None;
        };
        let below = self.bracket(Bound::Worst).meets.unwrap_or(meets);
        let above = self.bracket(Bound::Best).fails;
        let above = above
            .filter(|own| own.measure.estimate.value.is_finite())
            .unwrap_or(fails);
        let rise = above.measure.estimate.value - below.measure.estimate.value;
        let share = self.share(&meets, &fails, Bound::Likeliest);
        let at_limit =
            Measure::weighted_sum(&[(1.0 - share, meets.measure), (share, fails.measure)]);
        let crossing = at_limit.scaled((below.load - above.load) / rise);
        let is_known = crossing.estimate.half_width().is_finite();
        is_known.then_some(crossing.moved_to(self.crossing(Bound::Likeliest)?))
    }
}
