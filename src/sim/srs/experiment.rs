//! The SRS's batches. A trial looks at each UE's band at a random time, on fresh channels, and
//! compares the channel H with the latest estimate of each part of the band.

use std::ops::Range;

use super::judging::judge;
use super::occupancy::{SrsContext, SrsOccupancy, SrsSender};
use crate::channel::fading::model::FadingModel;
use crate::channel::fading::source::Realization;
use crate::hopping::srs::Srs;
use crate::link::srs::SrsLink;
use crate::numeric::stream::{Key, Purpose};
use crate::radio::propagation::Propagation;
use crate::scenario::config::ChannelKind;
use crate::scenario::config::{Config, Control};
use crate::sim::deployment::Deployment;
use crate::sim::experiment::{Batching, Experiment, Point, Profile, baselines_first};
use crate::standard::frame::FRAMES;
use crate::stats::tally::{Count, Counters, Tally};

/// The memory that one thread may keep drawn channels in.
const CHANNEL_BYTES: usize = 16 << 20;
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
            let placed = deployment.ues.iter().enumerate();
            let senders = placed.map(|(ue, placed)| SrsSender::by_itself(config, srs, ue, placed));
            occupancy.assign(config, self.control, &deployment, 0, senders, drop_key);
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
                judge(
                    occupancy,
                    &context,
                    now,
                    self.judged_prbs,
                    &mut channels,
                    counters,
                );
            }
        }
    }

    /// A slot late in the cycle of frame numbers, so that their wrap cuts none of the hops before
    /// it.
    fn draw_slot(&self, key: Key) -> u64 {
        let cycle_slots = FRAMES * self.config.carrier.frame.slots_per_frame();
        2 * cycle_slots - key.below(cycle_slots as usize / 2) as u64
    }
}

/// That of a variant whose SRS is simulated by itself.
pub fn profile<'a>(config: &'a Config, control: &'a Control<Srs>) -> Profile<'a> {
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

impl Experiment for SrsExperiment<'_> {
    fn profile(&self, variant: usize) -> Profile<'_> {
        let own = &self.variants[variant];
        profile(own.config, own.control)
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
