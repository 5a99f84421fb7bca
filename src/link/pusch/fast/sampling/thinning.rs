//! The samples of a lone LTE-M block, whose number grows with the fading and not with the
//! repetitions.
//!
//! A block of hundreds of subframes sends each coded bit many times, so only the sums over its
//! subframes matter. Where the channel changes slowly, one subframe stands for its neighbours, and
//! one window for the next few on its hop.
//!
//! A stand-in for w windows would count one draw of the DM-RS's noise w times, and so spread the
//! block's quality too widely. It is therefore received twice, with draws that partly cancel, so
//! that their weighted sum has the variance of w independent ones.

use std::ops::Range;

use super::time::{TimePlan, hop_parity, windows_of};
use crate::channel::fading::eigenmodes::Vector;
use crate::hopping::Segment;
use crate::link::pusch::Link;
use crate::link::pusch::fast::demapping::llr::TINY;
use crate::numeric::even_parts;
use crate::numeric::lanes::Lanes;
use crate::phy::estimation::Estimation;
use crate::radio::hardware::Level;
use crate::standard::grid::SYMBOLS_PER_SLOT;

/// The most Doppler phase that one subframe stands for within a window.
const SUBFRAME_RADIANS: f64 = 0.25;
/// The same for a window. The channel's power has twice its bandwidth, so this is the Nyquist rate.
const WINDOW_RADIANS: f64 = 1.5;
/// Each hop keeps at least this many.
const FEWEST_STAND_INS: usize = 4;
/// A stand-in costs two windows, and the shorter first and last ones must not weigh in it.
const FEWEST_WINDOWS_PER_STAND_IN: usize = 4;

fn data_symbols(link: &Link, segments: &[Segment]) -> f32 {
    let of = |segment| f32::from(link.config.data_symbols(segment).len());
    segments.iter().map(of).sum()
}

/// The subframes of a window that are sampled, with their weights.
fn sampled_subframes(
    link: &Link,
    segments: &[Segment],
    window: Range<usize>,
    weight: f32,
) -> Vec<(usize, f32)> {
    let hardware = &link.radio.hardware;
    // Without a filter, or with a phase or a transient of its own, each subframe is unlike the next.
    let are_alike = link.receiver.estimation != Estimation::Ls
        && hardware.phase_drift_deg == Level::default()
        && (hardware.transient_seconds == 0.0
            || segments.iter().any(|own| !own.punctured.is_empty()));
    let most = if are_alike {
        SUBFRAME_RADIANS / link.phase_change(SYMBOLS_PER_SLOT)
    } else {
        1.0
    };
    let runs = even_parts(window.len(), window.len().div_ceil((most as usize).max(1)));
    runs.map(|run| {
        let run = window.start + run.start..window.start + run.end;
        let middle = (run.start + run.end) / 2;
        let share =
            data_symbols(link, &segments[run]) / data_symbols(link, &segments[middle..=middle]);
        (middle, weight * share)
    })
    .collect()
}

/// The most of a hop's `windows` that one may stand for.
fn windows_per_stand_in(link: &Link, segments: &[Segment], windows: &[Range<usize>]) -> usize {
    // A search for the frequency error gathers its evidence from every window.
    if link.frequency_search().is_some() || link.radio.transmitter.cycles() {
        return 1;
    }
    let slots = segments[segments.len() - 1].slot - segments[0].slot;
    let radians = link
        .channel
        .doppler_phase(slots as f64 * link.config.frame.slot_seconds());
    let stand_ins = ((radians / WINDOW_RADIANS).ceil() as usize).max(FEWEST_STAND_INS);
    Some(windows.len() / stand_ins)
        .filter(|&most| most >= FEWEST_WINDOWS_PER_STAND_IN)
        .unwrap_or(1)
}

pub fn thinned_plan(link: &Link, segments: &[Segment]) -> TimePlan {
    let mut plan = TimePlan::empty(link, segments);
    // It must not be taken for the full plan of the same segments.
    plan.key = plan.key.with(1);
    for parity in 0..2 {
        let is_on_hop =
            |window: &Range<usize>| hop_parity(segments, &segments[window.start]) == parity;
        let windows = Vec::from_iter(windows_of(segments).filter(is_on_hop));
        let most = windows_per_stand_in(link, segments, &windows);
        for run in even_parts(windows.len(), windows.len().div_ceil(most)) {
            let middle = windows[(run.start + run.end) / 2].clone();
            let symbols_in = |window: &Range<usize>| data_symbols(link, &segments[window.clone()]);
            let weight =
                windows[run.clone()].iter().map(symbols_in).sum::<f32>() / symbols_in(&middle);
            let copies = if run.len() > 1 { 2 } else { 1 };
            let sampled = sampled_subframes(link, segments, middle.clone(), weight / copies as f32);
            for _ in 0..copies {
                plan.add_window(link, middle.clone(), sampled.iter().copied());
            }
            if let Some(last) = plan.windows.last_mut().filter(|_| copies == 2) {
                last.twin_weight = Some(run.len() as f32);
            }
        }
    }
    plan
}

/// Ties the independent noise of two twins that stand for `weight` windows. The correlation gives
/// sums that are linear in the noise their true variance, and the narrowed powers those that are
/// quadratic.
pub fn tie_noise(first: &mut [Vector], second: &mut [Vector], weight: f32) {
    let correlation = 2.0 / weight - 1.0;
    let kept_spread = (2.0 / (weight * (1.0 + correlation * correlation))).sqrt();
    for (first, second) in first.iter_mut().zip(second) {
        *second = *first * correlation + *second * (1.0 - correlation * correlation).sqrt();
        for noise in [first, second] {
            let power = noise.power();
            let narrowed = (power - Lanes::ONE) * kept_spread + 1.0;
            *noise = noise.scale((narrowed.at_least(0.0) / (power + TINY)).sqrt());
        }
    }
}
