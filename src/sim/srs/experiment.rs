//! The SRS's batches. A trial looks at each UE's band at a random time, on fresh channels, and
//! compares it with the latest estimate of each part.

use std::ops::Range;

use super::occupancy::{Scene, Sender, SrsOccupancy};
use crate::channel::fading::sinusoids::Fading;
use crate::channel::fading::source::{Realization, TapSource, Time};
use crate::channel::fading::tdl_source::tdl_source;
use crate::hopping::srs::Srs;
use crate::link::srs::{POINTS_PER_PRB, SrsLink};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, vectorized};
use crate::scenario::config::{Config, Control};
use crate::sim::deployment::Deployment;
use crate::sim::experiment::{Batching, Experiment, Point, Profile, by_descent};
use crate::sim::pusch::prepared::first_symbol;
use crate::standard::frame::FRAMES;
use crate::stats::tally::{Count, Counters, ONE, Tally};

const CHANNEL_BYTES: usize = 16 << 20;
/// Keeps the sums in range where LS runs on little but noise.
const LARGEST_ERROR: f32 = 1e4;
const SHARED: [[Count; 3]; 2] = [
    [Count::PrbShared, Count::CombShared, Count::Collided],
    [
        Count::NeighbourPrbShared,
        Count::NeighbourCombShared,
        Count::NeighbourCollided,
    ],
];

struct Variant<'a> {
    settings: &'a Config,
    control: &'a Control<Srs>,
    link: SrsLink,
    fading: [Fading; 1],
    /// It is judged on this many PRBs.
    band: u16,
}

pub struct SrsExperiment<'a> {
    variants: Vec<Variant<'a>>,
}

/// The PRBs on which each of the variants `cases` is judged: the widest of its own hopping band, the level
/// that the scenario asks for, and what its baseline is judged on if that has a carrier like its own.
pub fn judged_prbs(cases: &[&Config], baselines: &[Option<usize>]) -> Vec<u16> {
    by_descent(baselines, |variant, baseline: Option<&u16>| {
        let level = |srs: &Srs| {
            srs.tree
                .b_hop
                .min(srs.tree.b_srs)
                .min(cases[variant].srs_judged_level)
        };
        let width = |srs: &Srs| srs.tree.prbs(level(srs)).min(cases[variant].carrier.prbs);
        let own = cases[variant]
            .srs
            .as_ref()
            .map_or(0, |control| width(&control.resources[0]));
        let is_alike = baselines[variant]
            .is_some_and(|at| cases[at].carrier.prbs == cases[variant].carrier.prbs);
        baseline
            .filter(|_| is_alike)
            .map_or(own, |&prbs| prbs.max(own))
    })
}

impl<'a> SrsExperiment<'a> {
    pub fn new(cases: &[&'a Config], baselines: &[Option<usize>]) -> Self {
        let controls = Vec::from_iter(cases.iter().filter_map(|settings| settings.srs.as_ref()));
        let bands = judged_prbs(cases, baselines);
        let seconds = by_descent(baselines, |variant, baseline: Option<&f64>| {
            let srs = &controls[variant].resources[0];
            let own = (srs.repeats_after_slots() + 1) as f64 * srs.frame.slot_seconds();
            baseline.map_or(own, |seconds| seconds.max(own))
        });
        let variant = |(at, control): (usize, &'a Control<Srs>)| Variant {
            settings: cases[at],
            control,
            link: SrsLink::new(
                &control.resources[0],
                &control.ues.channel,
                cases[at].receiver.estimation,
            ),
            fading: [Fading::new(&control.ues.channel, seconds[at], seconds[at])],
            band: bands[at],
        };
        Self {
            variants: controls.into_iter().enumerate().map(variant).collect(),
        }
    }
}

impl Variant<'_> {
    /// Counts one UE's band as it is at the start of slot `now`.
    fn look(
        &self,
        air: &mut SrsOccupancy,
        scene: &Scene,
        (ue, now): (usize, u64),
        channels: &mut dyn TapSource,
        sheet: &mut Counters,
    ) {
        let (srs, cell) = (air.resource(ue), scene.deployment.ues[ue].cell);
        let (band, period) = (self.band, srs.period.map(|(period, _)| period));
        // An aperiodic SRS is asked for when it is needed.
        let now = if period.is_some() {
            now
        } else {
            srs.occasions_before(now)
                .next()
                .map_or(now, |slot| slot + 1)
        };
        let link_id = air.link_id(ue, 0, cell);
        let (mut truth, mut slots) = (vec![Complex32::ZERO; scene.link.estimate_size()], None);
        let (mut error, mut sounded, mut age) = (0.0, 0, 0);
        air.hear(scene, ue, 0..now, channels, |hop, channels| {
            let gains = channels.gains(
                link_id,
                Time::at(first_symbol(now) as f64),
                hop.prbs.first(),
                1.0,
            );
            vectorized!(scene.link.points.respond(gains, &mut truth));
            error += truth
                .iter()
                .zip(&hop.estimate)
                .map(|(h, estimate)| (h - estimate).norm_sqr())
                .sum::<f32>();
            sounded += hop.prbs.len();
            age += (first_symbol(now) - hop.ends) * u64::from(hop.prbs.len());
            slots = Some((slots.map_or(hop.slot, |(latest, _)| latest), hop.slot));
            sheet[Count::Transmissions] += 1;
            SHARED
                .as_flattened()
                .iter()
                .zip(hop.shared.as_flattened())
                .for_each(|(&count, &shared)| sheet[count] += u64::from(shared));
        });
        let antennas = scene.link.estimate_size() / scene.link.point_count();
        // Where nothing was sounded, the estimate is 0 and the error is the channel's mean power.
        let error = (error / (antennas * POINTS_PER_PRB) as f32 + f32::from(band - sounded))
            / f32::from(band);
        sheet[Count::Blocks] += 1;
        sheet[Count::EstimateError] += (error.min(LARGEST_ERROR) * ONE as f32).round() as u64;
        sheet[Count::SoundedShare] += ONE * u64::from(sounded) / u64::from(band);
        sheet[Count::AgeSymbols] += (age + u64::from(sounded / 2))
            .checked_div(sounded.into())
            .unwrap_or(0);
        if let Some((latest, earliest)) = slots.filter(|_| sounded == band) {
            sheet[Count::WholeBands] += 1;
            sheet[Count::SoundingSlots] += latest - earliest + period.unwrap_or(1);
        }
    }
}

impl Experiment for SrsExperiment<'_> {
    fn profile(&self, variant: usize) -> Profile<'_> {
        let Variant {
            settings, control, ..
        } = self.variants[variant];
        Profile {
            settings,
            goal: &control.goal,
            ues: control.ues.count,
            drops: settings.network.is_some(),
            importance: false,
            costly: true,
            start_db: -8.0,
        }
    }

    fn batching(&self, variant: usize, _: Option<u64>) -> Batching {
        let settings = self.variants[variant].settings;
        Batching {
            size: if settings.network.is_some() {
                settings.run.drop_trials
            } else {
                1
            },
            lanes: false,
        }
    }

    fn tally(&self, _: usize, folds: usize) -> Tally {
        Tally::new(folds, 1, 0, 0)
    }

    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &[Point],
    ) -> Vec<Tally> {
        let (mut deployment, mut air) = (Deployment::default(), SrsOccupancy::default());
        let point = |&Point {
                         variant: index,
                         snr,
                         ..
                     }: &Point| {
            let variant @ Variant {
                settings,
                control,
                link,
                fading,
                ..
            } = &self.variants[index];
            let (srs, frame, mut tally) = (
                &control.resources[0],
                &settings.carrier.frame,
                self.tally(index, 1),
            );
            let mut channels = tdl_source(fading, frame, settings.network.is_some(), CHANNEL_BYTES);
            // Power control sets the power on the sounded PRBs; without it, the SNR is for the whole band.
            let boost = srs.power_boost(if settings.network.is_some() {
                srs.sounded_prbs()
            } else {
                settings.carrier.prbs
            });
            for trials in batches {
                let drop = root.with(trials.start / batching.size);
                deployment.place(
                    settings,
                    [(&control.ues, srs.sounded_prbs())].into_iter(),
                    drop,
                    snr,
                );
                air.assign(
                    settings,
                    control,
                    &deployment,
                    (0..).map(|name| Sender { name, boost }),
                    drop,
                );
                tally.sheets[0][Count::Channels] += control.ues.count as u64;
                for key in trials
                    .clone()
                    .map(|trial| drop.purpose(Purpose::Window).with(trial))
                {
                    // Late in the frame numbers, so that the hops before it are not cut by their wrap.
                    let slots = FRAMES * frame.slots_per_frame();
                    let now = 2 * slots - key.below(slots as usize / 2) as u64;
                    // Variants that look back over more or fewer hops then agree on the channel that they are judged by.
                    channels.begin(Realization {
                        key,
                        shared_key: key,
                        first_slot: now,
                    });
                    for ue in 0..control.ues.count {
                        variant.look(
                            &mut air,
                            &Scene {
                                link,
                                deployment: &deployment,
                                key,
                            },
                            (ue, now),
                            &mut *channels,
                            &mut tally.sheets[0],
                        );
                    }
                }
            }
            tally
        };
        points.iter().map(point).collect()
    }
}
