//! What the fast engine works out once for a link, and all threads share.

use std::sync::{Arc, OnceLock};

use super::decoding::code_plan::CodePlan;
use super::decoding::pooled::is_pooled;
use super::margin::MarginPlan;
use super::receiver::layout::LaneLayout;
use super::sampling::frequency::FrequencyPlan;
use super::sampling::thinning::thinned_plan;
use super::sampling::time::TimePlan;
use crate::hopping::Segment;
use crate::link::pusch::{Coding, Link};
use crate::numeric::cache::Cache;
use crate::phy::dmrs::MOST_COMBS;

#[derive(Debug)]
pub struct Plans {
    /// For the comb of a lone UE. The samples lie at the same places for every comb.
    frequency: FrequencyPlan,
    /// For each DM-RS comb.
    layouts: [OnceLock<LaneLayout>; MOST_COMBS],
    times: Cache<TimePlan>,
    codes: Cache<CodePlan>,
    margins: Cache<Option<MarginPlan>>,
}

#[inline]
fn plans_of(link: &Link) -> &Plans {
    link.fast.get_or_init(|| Plans {
        frequency: FrequencyPlan::new(link, link.config.first_comb),
        layouts: Default::default(),
        times: Cache::default(),
        codes: Cache::default(),
        margins: Cache::default(),
    })
}

pub fn frequency_plan(link: &Link) -> &FrequencyPlan {
    &plans_of(link).frequency
}

/// For a UE whose DM-RS is on `comb`.
#[inline]
pub fn lane_layout(link: &Link, comb: usize) -> &LaneLayout {
    plans_of(link).layouts[comb].get_or_init(|| LaneLayout::new(link, comb))
}

/// For an attempt on these segments.
pub fn time_plan(link: &Link, segments: &[Segment]) -> Arc<TimePlan> {
    let key = TimePlan::key_of(link, segments);
    plans_of(link)
        .times
        .get(key, || TimePlan::new(link, segments))
}

/// The same with as few samples as a lone UE's block needs.
pub fn lone_time_plan(link: &Link, coding: &Coding, segments: &[Segment]) -> Arc<TimePlan> {
    if !is_pooled(link, coding, segments) {
        return time_plan(link, segments);
    }
    let key = TimePlan::key_of(link, segments).with(1);
    plans_of(link)
        .times
        .get(key, || thinned_plan(link, segments))
}

/// For a transport block after these attempts, the first one first.
pub fn code_plan(link: &Link, coding: &Coding, attempts: &[&TimePlan]) -> Arc<CodePlan> {
    let key = attempts
        .iter()
        .fold(coding.key, |key, attempt| key.with(attempt.key.bits()));
    plans_of(link).codes.get(key, || {
        CodePlan::new(link, frequency_plan(link), coding, attempts)
    })
}

/// For a transport block's first attempt.
pub(super) fn margin_plan(
    link: &Link,
    coding: &Coding,
    time: &TimePlan,
    code: &CodePlan,
) -> Arc<Option<MarginPlan>> {
    let key = coding.key.with(time.key.bits());
    plans_of(link).margins.get(key, || {
        MarginPlan::new(link, coding, lane_layout(link, 0), time, code)
    })
}
