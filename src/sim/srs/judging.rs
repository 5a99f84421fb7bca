//! How well a base station knows one UE's band at some time.
//!
//! The error is the mean of |H - estimate|^2 over the band and the antennas, over the mean power
//! of H there. On a panel both are taken in the receiver's beams. It holds noise, interference and
//! the ageing of the estimate.

use super::occupancy::{HopEstimate, Sharing, SrsContext, SrsOccupancy};
use crate::channel::fading::source::Time;
use crate::hopping::srs::Srs;
use crate::link::srs::{POINTS_PER_PRB, SrsLink};
use crate::numeric::{Complex32, vectorized};
use crate::radio::propagation::Propagation;
use crate::sim::pusch::prepared::first_symbol;
use crate::stats::tally::{Count, Counters, ONE};

/// Keeps the sums in range where the LS estimate is little but noise.
const LARGEST_ERROR: f32 = 1e4;

/// Counts what is known of `judged_prbs` of every UE's band at the start of slot `now`.
pub fn judge(
    occupancy: &mut SrsOccupancy,
    context: &SrsContext,
    now: u64,
    judged_prbs: u16,
    channels: &mut Propagation,
    counters: &mut Counters,
) {
    for ue in 0..occupancy.ues() {
        let band = estimate_band(occupancy, context, ue, now, channels, counters);
        count_band(
            &band,
            context.link,
            occupancy.resource(ue),
            judged_prbs,
            counters,
        );
    }
}

/// What the latest hops tell of one UE's band.
#[derive(Default)]
struct BandEstimate {
    /// The sum over the sounded frequency points and the antennas.
    squared_error: f32,
    sounded_prbs: u16,
    /// The sum of the estimate's age over the sounded PRBs.
    age_symbols: u64,
    latest_slot: Option<u64>,
    earliest_slot: u64,
}

impl BandEstimate {
    /// Takes in a hop that is earlier than those so far. `truth` is its channel at `now_symbol`.
    fn add(&mut self, hop: &HopEstimate, truth: &[Complex32], now_symbol: u64) {
        let pairs = truth.iter().zip(&hop.estimate);
        self.squared_error += pairs
            .map(|(h, estimate)| (h - estimate).norm_sqr())
            .sum::<f32>()
            / hop.mean_power;
        self.sounded_prbs += hop.prbs.len();
        self.age_symbols += (now_symbol - hop.end_symbol) * u64::from(hop.prbs.len());
        self.latest_slot.get_or_insert(hop.slot);
        self.earliest_slot = hop.slot;
    }
}

fn count_hop(hop: &HopEstimate, counters: &mut Counters) {
    counters[Count::Transmissions] += 1;
    hop.met.count(1, counters);
    for (level, in_own_cell, with_other_cells) in [
        (Sharing::Prbs, Count::PrbShared, Count::NeighbourPrbShared),
        (Sharing::Comb, Count::CombShared, Count::NeighbourCombShared),
        (
            Sharing::CyclicShift,
            Count::Collided,
            Count::NeighbourCollided,
        ),
    ] {
        counters[in_own_cell] += u64::from(hop.shared_in_own_cell >= level);
        counters[with_other_cells] += u64::from(hop.shared_with_other_cells >= level);
    }
}

fn count_band(
    band: &BandEstimate,
    link: &SrsLink,
    srs: &Srs,
    judged_prbs: u16,
    counters: &mut Counters,
) {
    let antennas = link.estimate_size() / link.point_count();
    let sounded_error = band.squared_error / (antennas * POINTS_PER_PRB) as f32;
    // Where nothing was sounded, the estimate is 0 and the error is the channel's mean power.
    let unsounded_error = f32::from(judged_prbs - band.sounded_prbs);
    let error = (sounded_error + unsounded_error) / f32::from(judged_prbs);
    let sounded_prbs = u64::from(band.sounded_prbs);
    let rounded_mean_age = (band.age_symbols + sounded_prbs / 2).checked_div(sounded_prbs);
    counters[Count::Blocks] += 1;
    counters[Count::EstimateError] += (error.min(LARGEST_ERROR) * ONE as f32).round() as u64;
    counters[Count::SoundedShare] += ONE * sounded_prbs / u64::from(judged_prbs);
    counters[Count::AgeSymbols] += rounded_mean_age.unwrap_or(0);
    if let Some(latest_slot) = band.latest_slot
        && band.sounded_prbs == judged_prbs
    {
        let period_slots = srs.period.map_or(1, |(period, _)| period);
        counters[Count::WholeBands] += 1;
        counters[Count::SoundingSlots] += latest_slot - band.earliest_slot + period_slots;
    }
}

/// What is known of one UE's band at the start of slot `now`. It counts the hops that this rests
/// on.
fn estimate_band(
    occupancy: &mut SrsOccupancy,
    context: &SrsContext,
    ue: usize,
    mut now: u64,
    channels: &mut Propagation,
    counters: &mut Counters,
) -> BandEstimate {
    let srs = occupancy.resource(ue);
    if srs.period.is_none() {
        // An aperiodic SRS is asked for when it is needed, so it is judged in the slot after it.
        now = srs
            .occasions_before(now)
            .next()
            .map_or(now, |slot| slot + 1);
    }
    let now_symbol = first_symbol(now);
    let link_id = occupancy.link_id(ue, 0, occupancy.cell(ue));
    let launch = occupancy.launch(context, ue);
    let mut truth = vec![Complex32::ZERO; context.link.estimate_size()];
    let mut band = BandEstimate::default();
    occupancy.estimate_latest_hops(context, ue, 0..now, channels, |hop, channels| {
        let gains = channels.gains(
            link_id,
            launch,
            Time::at(now_symbol as f64),
            hop.prbs.first(),
            1.0,
        );
        vectorized!(context.link.points.respond(gains, &mut truth));
        band.add(hop, &truth, now_symbol);
        count_hop(hop, counters);
    });
    band
}
