//! The SRS's batches. A trial looks at each UE's band at a random time, on fresh channels, and
//! compares the channel H with the latest estimate of each part of the band.
//!
//! The error is the mean of |H - estimate|^2 over the band and the antennas, over the mean power
//! of H there. On a panel both are taken in the receiver's beams. It holds noise, interference and the ageing of the estimate.

use std::ops::Range;

use super::occupancy::{HopEstimate, Sharing, SrsContext, SrsOccupancy, SrsSender};
use crate::channel::fading::model::FadingModel;
use crate::channel::fading::source::{Realization, Time};
use crate::hopping::srs::Srs;
use crate::link::srs::{POINTS_PER_PRB, SrsLink};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, vectorized};
use crate::radio::propagation::Propagation;
use crate::scenario::config::ChannelKind;
use crate::scenario::config::{Config, Control};
use crate::sim::deployment::Deployment;
use crate::sim::experiment::{Batching, Experiment, Point, Profile, baselines_first};
use crate::sim::pusch::prepared::first_symbol;
use crate::standard::frame::FRAMES;
use crate::stats::tally::{Count, Counters, ONE, Tally};

/// The memory that one thread may keep drawn channels in.
const CHANNEL_BYTES: usize = 16 << 20;
/// Keeps the sums in range where the LS estimate is little but noise.
const LARGEST_ERROR: f32 = 1e4;
/// The SNR at which the presearch starts.
const START_DB: f64 = -8.0;

struct Variant<'a> {
    config: &'a Config,
    control: &'a Control<Srs>,
    link: SrsLink,
    fading: FadingModel,
    /// See [`judged_prbs`].
    judged_prbs: u16,
}

pub struct SrsExperiment<'a> {
    variants: Vec<Variant<'a>>,
}

/// The number of PRBs on which each variant is judged. It is the widest of its own hopping band,
/// the level of the bandwidth tree that the scenario asks for, and what its baseline is judged on
/// if that has a carrier like its own.
pub fn judged_prbs(variants: &[&Config], baselines: &[Option<usize>]) -> Vec<u16> {
    baselines_first(baselines, |variant, baseline_prbs: Option<&u16>| {
        let config = variants[variant];
        let own_prbs = config.srs.as_ref().map_or(0, |control| {
            let tree = &control.resources[0].tree;
            let level = tree.b_hop.min(tree.b_srs).min(config.srs_judged_level);
            tree.prbs(level).min(config.carrier.prbs)
        });
        let has_like_carrier = baselines[variant]
            .is_some_and(|baseline| variants[baseline].carrier.prbs == config.carrier.prbs);
        match baseline_prbs {
            Some(&prbs) if has_like_carrier => prbs.max(own_prbs),
            _ => own_prbs,
        }
    })
}

impl<'a> SrsExperiment<'a> {
    pub fn new(variants: &[&'a Config], baselines: &[Option<usize>]) -> Self {
        let controls = Vec::from_iter(variants.iter().filter_map(|config| config.srs.as_ref()));
        let judged_prbs = judged_prbs(variants, baselines);
        // The fading must be exact over the age of the oldest estimate.
        let spans_seconds = baselines_first(baselines, |variant, baseline: Option<&f64>| {
            let srs = &controls[variant].resources[0];
            let own = (srs.repeats_after_slots() + 1) as f64 * srs.frame.slot_seconds();
            baseline.map_or(own, |seconds| seconds.max(own))
        });
        let variant = |(index, control): (usize, &'a Control<Srs>)| {
            let config = variants[index];
            let channel = &control.ues.channel;
            Variant {
                config,
                control,
                link: SrsLink::new(
                    &control.resources[0],
                    channel,
                    &config.radio,
                    config.receiver,
                ),
                fading: FadingModel::new(
                    [channel].into_iter(),
                    spans_seconds[index],
                    spans_seconds[index],
                ),
                judged_prbs: judged_prbs[index],
            }
        };
        Self {
            variants: controls.into_iter().enumerate().map(variant).collect(),
        }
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

impl Variant<'_> {
    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        snr: f32,
        occupancy: &mut SrsOccupancy,
        counters: &mut Counters,
    ) {
        let config = self.config;
        let ues = &self.control.ues;
        let srs = &self.control.resources[0];
        let has_network = config.network.is_some();
        let frame = &config.carrier.frame;
        let source = self.fading.source(frame, has_network, CHANNEL_BYTES);
        let mut channels = Propagation::new(source, &config.radio, &ues.channel.profile, frame);
        let mut deployment = Deployment::default();
        // Power control sets the power on the sounded PRBs. Without it, the SNR is for the carrier.
        let boost = srs.power_boost(if has_network {
            srs.sounded_prbs()
        } else {
            config.carrier.prbs
        });
        for trials in batches {
            let drop_key = root.with(trials.start / batching.size);
            deployment.place(
                config,
                [(ues, srs.sounded_prbs())].into_iter(),
                drop_key,
                snr,
            );
            if let Some(places) = &deployment.places {
                channels.source.place(places);
            }
            let senders = (0..)
                .zip(&deployment.ues)
                .map(|(stream_id, placed)| SrsSender {
                    stream_id,
                    boost,
                    headroom_db: placed.headroom_db,
                });
            occupancy.assign(config, self.control, &deployment, senders, drop_key);
            counters[Count::Channels] += ues.count as u64;
            for trial in trials.clone() {
                let key = drop_key.purpose(Purpose::Window).with(trial);
                let now = self.draw_slot(key);
                // With the fading's time counted from now, variants that look back over more or
                // fewer hops are judged by the same channel.
                channels.source.begin(Realization {
                    key,
                    shared_key: key,
                    first_slot: now,
                    batch: trials.start / batching.size,
                });
                let context = SrsContext {
                    link: &self.link,
                    deployment: &deployment,
                    key,
                };
                for ue in 0..ues.count {
                    let band = estimate_band(occupancy, &context, ue, now, &mut channels, counters);
                    self.count_band(&band, occupancy.resource(ue), counters);
                }
            }
        }
    }

    /// A slot late in the cycle of frame numbers, so that their wrap cuts none of the hops before
    /// it.
    fn draw_slot(&self, key: Key) -> u64 {
        let cycle_slots = FRAMES * self.config.carrier.frame.slots_per_frame();
        2 * cycle_slots - key.below(cycle_slots as usize / 2) as u64
    }

    fn count_band(&self, band: &BandEstimate, srs: &Srs, counters: &mut Counters) {
        let antennas = self.link.estimate_size() / self.link.point_count();
        let sounded_error = band.squared_error / (antennas * POINTS_PER_PRB) as f32;
        // Where nothing was sounded, the estimate is 0 and the error is the channel's mean power.
        let unsounded_error = f32::from(self.judged_prbs - band.sounded_prbs);
        let error = (sounded_error + unsounded_error) / f32::from(self.judged_prbs);
        let sounded_prbs = u64::from(band.sounded_prbs);
        let rounded_mean_age = (band.age_symbols + sounded_prbs / 2).checked_div(sounded_prbs);
        counters[Count::Blocks] += 1;
        counters[Count::EstimateError] += (error.min(LARGEST_ERROR) * ONE as f32).round() as u64;
        counters[Count::SoundedShare] += ONE * sounded_prbs / u64::from(self.judged_prbs);
        counters[Count::AgeSymbols] += rounded_mean_age.unwrap_or(0);
        if let Some(latest_slot) = band.latest_slot
            && band.sounded_prbs == self.judged_prbs
        {
            let period_slots = srs.period.map_or(1, |(period, _)| period);
            counters[Count::WholeBands] += 1;
            counters[Count::SoundingSlots] += latest_slot - band.earliest_slot + period_slots;
        }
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
    let link_id = occupancy.link_id(ue, 0, context.deployment.ues[ue].cell);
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

impl Experiment for SrsExperiment<'_> {
    fn profile(&self, variant: usize) -> Profile<'_> {
        let Variant {
            config, control, ..
        } = self.variants[variant];
        Profile {
            kind: ChannelKind::Srs,
            settings: config,
            goal: &control.goal,
            ues: control.ues.count,
            drops: config.network.is_some(),
            importance: false,
            costly: true,
            start_db: START_DB,
        }
    }

    fn batching(&self, variant: usize, _trials: Option<u64>) -> Batching {
        let config = self.variants[variant].config;
        let size = if config.network.is_some() {
            config.run.drop_trials
        } else {
            1
        };
        Batching { size, lanes: false }
    }

    fn tally(&self, _variant: usize, folds: usize) -> Tally {
        Tally::new(folds, 1, 0, 0)
    }

    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &[Point],
    ) -> Vec<Tally> {
        // All points share it for the sequences that its estimator has generated.
        let mut occupancy = SrsOccupancy::default();
        let run_point = |point: &Point| {
            let mut tally = self.tally(point.variant, 1);
            self.variants[point.variant].run(
                root,
                batching,
                batches,
                point.snr,
                &mut occupancy,
                &mut tally.counters[0],
            );
            tally
        };
        points.iter().map(run_point).collect()
    }
}
