//! The event loop's result for a lone UE on the fast engine, sixteen trials at a time.
//!
//! With no one in its way, a UE's schedule depends only on its first slot, so it is worked out once.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::prepared::{PreparedVariant, airtime, first_symbol, lone_attempts};
use super::record::Recorder;
use super::scheduler::EarlierHops;
use super::timing::{Style, Timing, first_slot_index};
use crate::channel::fading::eigenmodes::{Eigenmodes, Footprint, ModeWeights};
use crate::channel::fading::importance;
use crate::channel::fading::importance::ImportanceSampler;
use crate::hopping::Segment;
use crate::hopping::pusch::Pusch;
use crate::hopping::rules::Grant;
use crate::link::pusch::fast::single_ue::{AttemptPlan, Observation, Scratch, SingleUeLink};
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::config::{Driver, EngineKind, PuschSetup};
use crate::sim::experiment::{Point, by_descent};
use crate::standard::grid::PrbSet;
use crate::stats::tally::{Count, Tally, Weight};

/// Schedules with more attempts than this in all go through the event loop.
const MOST_ATTEMPTS: usize = 4096;
/// With more modes in time than this, the event loop's taps are cheaper.
const MOST_TIME_MODES: usize = 48;

/// Whose channels a variant meets on all that it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pairing {
    /// Its baseline's. Its figures then depend on no other variant.
    WithBaseline,
    /// Every other's, as a race among many near settings needs. All are on one channel.
    AllAlike,
}

struct Attempt {
    grant: Grant,
    segments: Vec<Segment>,
    airtime: u64,
    plan: OnceLock<AttemptPlan>,
}

struct Variant<'a> {
    pusch: &'a Pusch,
    link: SingleUeLink<'a>,
    prepared: &'a PreparedVariant<'a>,
    tbs: usize,
    /// The attempts for each first slot.
    schedules: Vec<Vec<Attempt>>,
    tilts: Vec<OnceLock<ImportanceSampler>>,
}

pub struct SingleUeRunner<'a> {
    /// `None` for those that go through the event loop.
    variants: Vec<Option<Variant<'a>>>,
    code_blocks: usize,
}

#[derive(Default)]
pub struct Buffers {
    weights: ModeWeights,
    scratch: Scratch,
    /// By attempt.
    observed: Vec<(Vec<Segment>, Observation)>,
    /// Of the attempts observed so far, where hops are drawn.
    hops: EarlierHops,
}

impl<'a> SingleUeRunner<'a> {
    pub fn new(
        worlds: &'a [PreparedVariant<'a>],
        timings: &[Timing],
        baselines: &[Option<usize>],
        pairing: Pairing,
    ) -> Self {
        let mut schedules = Vec::from_iter(
            worlds
                .iter()
                .zip(timings)
                .map(|(prepared, timing)| schedules(prepared, timing)),
        );
        let mut footprints = Vec::from_iter(
            worlds
                .iter()
                .zip(&schedules)
                .map(|(prepared, schedules)| Some(footprint(prepared, schedules.as_ref()?))),
        );
        if let (Pairing::AllAlike, [Some(first), others @ ..]) = (pairing, &mut footprints[..]) {
            for other in others.iter().flatten() {
                first.prbs = first.prbs | other.prbs;
                first.symbols.extend(&other.symbols);
            }
        }
        let variants = by_descent(baselines, |index, baseline: Option<&Option<Variant>>| {
            let baseline = baseline.and_then(Option::as_ref);
            // A lone baseline in the event loop meets other channels, so its variants follow it there.
            let has_lone_baseline =
                baselines[index].is_some_and(|at| Style::of(worlds[at].settings) == Style::Blocks);
            if has_lone_baseline && baseline.is_none() {
                return None;
            }
            let known = baseline.map(|baseline| &baseline.link.modes);
            let modes = Eigenmodes::new(footprints[index].as_ref()?, known, MOST_TIME_MODES)?;
            Some(Variant::new(
                &worlds[index],
                schedules[index].take()?,
                modes,
            ))
        });
        let code_blocks = worlds
            .iter()
            .map(|prepared| prepared.populations[0].group.pusch.coding.code.blocks)
            .max();
        Self {
            variants,
            code_blocks: code_blocks.unwrap_or(1),
        }
    }

    pub fn serves(&self, variant: usize) -> bool {
        self.variants[variant].is_some()
    }

    /// Runs the first `trials` lanes of set `number` for points that are sorted by variant.
    pub fn run(
        &self,
        buffers: &mut Buffers,
        root: Key,
        number: u64,
        trials: u32,
        points: &[Point],
        tallies: &mut [Tally],
    ) {
        let key = root.with(number);
        buffers.scratch.draw_noise(key, self.code_blocks);
        let (mut drawn, mut current, mut observed) = (None, usize::MAX, 0);
        let (mut picks, mut weights, mut plain) =
            ([None; WIDE], [Weight::default(); WIDE], u32::MAX);
        for (
            &Point {
                variant: index,
                snr,
                ref mixture,
            },
            tally,
        ) in points.iter().zip(tallies)
        {
            let variant = self.variants[index]
                .as_ref()
                .expect("only variants that it serves run in lanes");
            let schedule = first_slot_index(number, variant.schedules.len());
            let (attempts, modes) = (&variant.schedules[schedule], &variant.link.modes);
            if std::mem::replace(&mut current, index) != index {
                (observed, plain) = (0, u32::MAX);
                if let Some(mixture) = mixture {
                    picks = std::array::from_fn(|lane| {
                        importance::draw_component(
                            mixture,
                            key.purpose(Purpose::Importance).with(lane as u64),
                        )
                    });
                    let tilt = Some((variant.tilt(schedule), mixture, picks));
                    weights = modes
                        .draw(key.purpose(Purpose::Fading), &mut buffers.weights, tilt)
                        .0
                        .map(Weight::new);
                    (drawn, plain) = (
                        None,
                        (0..WIDE)
                            .map(|lane| u32::from(picks[lane].is_none()) << lane)
                            .sum(),
                    );
                } else if !drawn
                    .replace(modes)
                    .is_some_and(|drawn| Arc::ptr_eq(drawn, modes))
                {
                    modes.draw(key.purpose(Purpose::Fading), &mut buffers.weights, None);
                }
            }
            let (mut recorder, mut alive) = (
                Recorder {
                    tally,
                    group: 0,
                    ue: Some(0),
                },
                (1_u32 << trials) - 1,
            );
            let counted = |lanes: u32| u64::from((lanes & plain).count_ones());
            recorder.add(Count::Channels, counted(alive));
            for (k, attempt) in attempts.iter().enumerate() {
                let plan = variant.plan(attempts, k);
                if k == observed {
                    variant.observe(attempt, plan, key, buffers);
                    observed += 1;
                }
                let (segments, seen) = &buffers.observed[k];
                let decoded = alive
                    & variant
                        .link
                        .receive(plan, seen, snr, k == 0, &mut buffers.scratch);
                recorder.sent(segments, k as u8, counted(alive));
                recorder.landed(&variant.prepared.reserved, segments, key, counted(alive));
                recorder.slots(attempt.airtime * counted(alive));
                let latency =
                    segments[segments.len() - 1].ends() - attempts[0].segments[0].begins();
                recorder.delivered(variant.tbs, latency, counted(decoded));
                alive &= !decoded;
                if alive == 0 {
                    break;
                }
            }
            recorder.lost(counted(alive));
            if mixture.is_some() {
                recorder.add(Count::Drawn, trials.into());
                (0..WIDE)
                    .filter(|lane| alive >> lane & 1 == 1)
                    .for_each(|lane| tally.weigh(&weights[lane], picks[lane]));
            }
        }
    }
}

/// The attempts for each first slot. `None` if the shortcut is not for this variant, or they are too many.
fn schedules(prepared: &PreparedVariant, timing: &Timing) -> Option<Vec<Vec<Attempt>>> {
    let run = &prepared.settings.run;
    let settings = &prepared.populations[0].group.pusch;
    let attempts = timing.first_slots.len() * usize::from(settings.hopping.harq.transmissions);
    let is_wanted = Style::of(prepared.settings) == Style::Blocks
        && run.engine == EngineKind::Fast
        && run.driver == Driver::Fastest;
    (is_wanted && attempts <= MOST_ATTEMPTS).then(|| {
        timing
            .first_slots
            .iter()
            .map(|&slot| schedule(settings, slot))
            .collect()
    })
}

fn footprint<'a>(prepared: &'a PreparedVariant, schedules: &[Vec<Attempt>]) -> Footprint<'a> {
    let pusch = &prepared.populations[0].group.pusch.hopping;
    let channel = &prepared.populations[0].link.channel;
    let mut all = Footprint {
        channel,
        frame: &pusch.frame,
        prbs: PrbSet::default(),
        symbols: BTreeSet::new(),
    };
    for attempts in schedules {
        let origin = first_symbol(attempts[0].grant.slot);
        for segment in attempts.iter().flat_map(|attempt| &attempt.segments) {
            all.prbs = all.prbs
                | if pusch.has_random_hops() {
                    PrbSet::run(0, pusch.bwp_prbs)
                } else {
                    segment.prbs
                };
            all.symbols
                .extend(segment.begins() - origin..segment.ends() - origin);
        }
    }
    all
}

fn schedule(settings: &PuschSetup, first_slot: u64) -> Vec<Attempt> {
    let attempt = |(grant, segments): (Grant, Vec<Segment>)| Attempt {
        airtime: airtime(&settings.hopping, grant.slot, &segments),
        grant,
        segments,
        plan: OnceLock::new(),
    };
    lone_attempts(settings, first_slot).map(attempt).collect()
}

impl<'a> Variant<'a> {
    fn new(
        prepared: &'a PreparedVariant<'a>,
        schedules: Vec<Vec<Attempt>>,
        modes: Arc<Eigenmodes>,
    ) -> Self {
        let population = &prepared.populations[0];
        let settings = &population.group.pusch;
        Self {
            pusch: &settings.hopping,
            link: SingleUeLink::new(&population.link, &settings.coding, modes),
            prepared,
            tbs: settings.coding.code.tbs,
            tilts: Vec::from_iter(schedules.iter().map(|_| OnceLock::new())),
            schedules,
        }
    }

    fn tilt(&self, schedule: usize) -> &ImportanceSampler {
        self.tilts[schedule].get_or_init(|| {
            let (attempts, link) = (
                &self.schedules[schedule],
                &self.prepared.populations[0].link,
            );
            let (origin, seconds) = (
                first_symbol(attempts[0].grant.slot) as f64,
                self.pusch.frame.symbol_seconds(),
            );
            let row = |symbol: f64, k: f64| {
                self.link
                    .modes
                    .row((symbol - origin) * seconds, k * link.config.scs_hz())
            };
            ImportanceSampler::new(
                &link.channel,
                &Vec::from_iter(
                    attempts
                        .iter()
                        .flat_map(|attempt| attempt.segments.iter().copied()),
                ),
                row,
            )
        })
    }

    /// Late attempts are planned only if some block needs them.
    fn plan<'b>(&self, attempts: &'b [Attempt], k: usize) -> &'b AttemptPlan {
        attempts[k].plan.get_or_init(|| {
            let earlier: Vec<&AttemptPlan> =
                (0..k).map(|earlier| self.plan(attempts, earlier)).collect();
            self.link
                .plan(attempts[0].grant.slot, &attempts[k].segments, &earlier)
        })
    }

    /// The sixteen trials share their drawn hops; the jackknife keeps them in one fold.
    fn observe(&self, attempt: &Attempt, plan: &AttemptPlan, key: Key, buffers: &mut Buffers) {
        let k = usize::from(attempt.grant.attempt);
        if buffers.observed.len() == k {
            buffers.observed.push(Default::default());
        }
        let (segments, seen) = &mut buffers.observed[k];
        if self.pusch.has_random_hops() {
            let draw = key.purpose(Purpose::Grant);
            let grant = Grant {
                choice: draw.with(k as u64).below(self.pusch.rule.choices()),
                draw: draw.bits(),
                ..attempt.grant
            };
            if k == 0 {
                buffers.hops.clear();
            }
            if buffers
                .hops
                .move_alone(&self.prepared.populations[0].group.pusch, grant, segments)
                .is_none()
            {
                self.pusch
                    .transmit(&grant, segments)
                    .expect("every offset was checked with the scenario");
            }
            buffers.hops.add(segments);
        } else {
            segments.clone_from(&attempt.segments);
        }
        self.link.observe(
            plan,
            segments,
            &buffers.weights,
            key.purpose(Purpose::Noise).with(k as u64),
            &mut buffers.scratch,
            seen,
        );
    }
}
