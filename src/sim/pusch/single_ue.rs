//! A single UE's blocks on the fast engine, sixteen trials at a time, with the event loop's
//! statistics.
//!
//! With no one in its way, a UE's attempts depend only on its first slot, so they are worked out
//! once. Each trial takes one SIMD lane, and a set of lanes is a bit mask. All SNRs of a variant
//! see the same channels and noise, which are read once.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::mismatch::{Mismatch, needs_real_decoder};
use super::prepared::{PreparedVariant, airtime, first_symbol, single_ue_attempts};
use super::record::Recorder;
use super::scheduler::EarlierHops;
use super::timing::{Timing, TrialKind, first_slot_index};
use crate::channel::fading::cluster_modes::Viewpoint;
use crate::channel::fading::eigenmodes::Footprint;
use crate::channel::fading::importance::{self, Bias, BiasedBlock, Mixture};
use crate::channel::fading::lane_fading::{LaneChannels, LaneFading};
use crate::channel::recorded::Pick;
use crate::hopping::Segment;
use crate::hopping::rules::Grant;
use crate::link::pusch::fast::single_ue::{AttemptPlan, Drawn, Observation, Scratch, SingleUeLink};
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::radio::emission::Sending;
use crate::scenario::config::{Driver, EngineKind, PuschSetup};
use crate::sim::experiment::{Point, baselines_first};
use crate::standard::grid::PrbSet;
use crate::stats::tally::{Count, Tally, Weight};

/// A variant with more attempts than this, over all first slots, goes through the event loop.
const MOST_ATTEMPTS: usize = 4096;
/// With more eigenmodes in time than this, the event loop's taps are cheaper.
const MOST_TIME_MODES: usize = 48;

/// Whose channels a variant meets on all that it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pairing {
    /// Its baseline's. Its metrics then depend on no other variant.
    WithBaseline,
    /// Every other variant's, as a search among many similar ones needs.
    AllAlike,
}

/// Up to sixteen trials that run together.
#[derive(Clone, Copy)]
pub struct LaneSet {
    pub key: Key,
    pub number: u64,
    /// The number of lanes that are in use.
    pub trials: u32,
}

struct Attempt {
    grant: Grant,
    segments: Vec<Segment>,
    airtime_slots: u64,
    plan: OnceLock<AttemptPlan>,
}

/// The attempts of a block that begins in one slot.
struct Schedule {
    attempts: Vec<Attempt>,
    biased_block: OnceLock<BiasedBlock>,
}

struct Variant<'a> {
    prepared: &'a PreparedVariant<'a>,
    setup: &'a PuschSetup,
    link: SingleUeLink<'a>,
    /// One for each first slot.
    schedules: Vec<Schedule>,
}

/// How each lane's channel was drawn under importance sampling.
struct LaneWeights {
    /// The mixture's component; `None` for a channel without bias.
    components: [Option<usize>; WIDE],
    weights: [Weight; WIDE],
    unbiased_lanes: u32,
}

#[derive(Default)]
struct ObservedAttempt {
    segments: Vec<Segment>,
    observation: Observation,
}

#[derive(Default)]
pub struct Buffers {
    channels: LaneChannels,
    scratch: Scratch,
    /// By attempt. The first `observed_count` are of the present variant and set.
    observed: Vec<ObservedAttempt>,
    observed_count: usize,
    /// The hops of those attempts, if hops are random.
    earlier_hops: EarlierHops,
}

pub struct SingleUeRunner<'a> {
    /// `None` for those that go through the event loop.
    variants: Vec<Option<Variant<'a>>>,
    most_code_blocks: usize,
}

impl<'a> SingleUeRunner<'a> {
    pub fn new(
        prepared: &'a [PreparedVariant<'a>],
        timings: &[Timing],
        baselines: &[Option<usize>],
        pairing: Pairing,
    ) -> Self {
        let mut schedules = Vec::from_iter(
            prepared
                .iter()
                .zip(timings)
                .map(|(prepared, timing)| schedules(prepared, timing)),
        );
        let mut footprints = Vec::from_iter(
            prepared
                .iter()
                .zip(&schedules)
                .map(|(prepared, schedules)| Some(footprint(prepared, schedules.as_ref()?))),
        );
        if pairing == Pairing::AllAlike
            && let [Some(first), others @ ..] = &mut footprints[..]
        {
            // The others take over the first variant's eigenmodes, if those cover them.
            for other in others.iter().flatten() {
                first.prbs = first.prbs | other.prbs;
                first.symbols.extend(&other.symbols);
            }
        }
        let variants = baselines_first(baselines, |index, baseline: Option<&Option<Variant>>| {
            let baseline = baseline.and_then(Option::as_ref);
            // The event loop draws other channels, so the variants of a baseline follow it there.
            let has_single_ue_baseline = baselines[index].is_some_and(|baseline| {
                TrialKind::of(prepared[baseline].config) == TrialKind::Blocks
            });
            if has_single_ue_baseline && baseline.is_none() {
                return None;
            }
            let known = baseline.map(|baseline| &baseline.link.fading);
            let fading = LaneFading::new(footprints[index].as_ref()?, known, MOST_TIME_MODES)?;
            Some(Variant::new(
                &prepared[index],
                schedules[index].take()?,
                fading,
            ))
        });
        let code_blocks = prepared
            .iter()
            .map(|prepared| prepared.groups[0].group.pusch.coding.code.blocks);
        Self {
            variants,
            most_code_blocks: code_blocks.max().unwrap_or(1),
        }
    }

    pub fn serves(&self, variant: usize) -> bool {
        self.variants[variant].is_some()
    }

    /// Runs one set of trials at each of `points`, which are sorted by variant.
    pub fn run(
        &self,
        buffers: &mut Buffers,
        set: LaneSet,
        points: &[Point],
        tallies: &mut [Tally],
    ) {
        buffers.scratch.draw_noise(set.key, self.most_code_blocks);
        // The variant whose channels are in the buffers, if they were drawn without bias.
        let mut drawn_for: Option<&Variant> = None;
        let mut tallies = tallies.iter_mut();
        for of_variant in points.chunk_by(|a, b| a.variant == b.variant) {
            let variant = self.variants[of_variant[0].variant]
                .as_ref()
                .expect("only variants that it serves run in lanes");
            let schedule =
                &variant.schedules[first_slot_index(set.number, variant.schedules.len())];
            let mut lane_weights = None;
            if let Some(mixture) = &of_variant[0].mixture {
                lane_weights = Some(variant.draw_biased(schedule, mixture, set, buffers));
                drawn_for = None;
            } else if !drawn_for.is_some_and(|drawn| drawn.has_channels_for(variant)) {
                variant.draw(set, None, buffers);
                drawn_for = Some(variant);
            }
            let counted_lanes = lane_weights
                .as_ref()
                .map_or(u32::MAX, |drawn| drawn.unbiased_lanes);
            buffers.observed_count = 0;
            for (point, tally) in of_variant.iter().zip(&mut tallies) {
                let lost_lanes =
                    variant.send_blocks(schedule, set, point.snr, counted_lanes, buffers, tally);
                if let Some(drawn) = &lane_weights {
                    tally.counters[0][Count::Drawn] += u64::from(set.trials);
                    for lane in (0..WIDE).filter(|lane| lost_lanes >> lane & 1 == 1) {
                        tally.weigh(&drawn.weights[lane], drawn.components[lane]);
                    }
                }
            }
        }
    }
}

/// One for each first slot. `None` if the variant cannot run in lanes, or has too many attempts.
fn schedules(prepared: &PreparedVariant, timing: &Timing) -> Option<Vec<Schedule>> {
    let run = &prepared.config.run;
    let setup = &prepared.groups[0].group.pusch;
    let attempts = timing.first_slots.len() * usize::from(setup.hopping.harq.transmissions);
    let can_run_in_lanes = TrialKind::of(prepared.config) == TrialKind::Blocks
        && run.engine == EngineKind::Fast
        && run.driver == Driver::Fastest
        && attempts <= MOST_ATTEMPTS
        && !needs_real_decoder(prepared.groups[0].group)
        && Mismatch::of(prepared.config, prepared.groups[0].group) == Mismatch::Negligible;
    let schedule = |&first_slot: &u64| Schedule::new(setup, first_slot);
    can_run_in_lanes.then(|| timing.first_slots.iter().map(schedule).collect())
}

/// The PRBs and symbols on which any of the schedules needs the channel.
fn footprint<'a>(prepared: &'a PreparedVariant, schedules: &[Schedule]) -> Footprint<'a> {
    let pusch = &prepared.groups[0].group.pusch.hopping;
    let mut all = Footprint {
        channel: &prepared.groups[0].link.channel,
        frame: &pusch.frame,
        prbs: PrbSet::default(),
        symbols: BTreeSet::new(),
    };
    for schedule in schedules {
        let origin = first_symbol(schedule.first_slot());
        for segment in schedule.segments() {
            let prbs = if pusch.has_random_hops() {
                PrbSet::run(0, pusch.bwp_prbs)
            } else {
                segment.prbs
            };
            all.prbs = all.prbs | prbs;
            all.symbols
                .extend(segment.begins() - origin..segment.ends() - origin);
        }
    }
    all
}

impl Schedule {
    fn new(setup: &PuschSetup, first_slot: u64) -> Self {
        let attempt = |(grant, segments): (Grant, Vec<Segment>)| Attempt {
            airtime_slots: airtime(&setup.hopping, grant.slot, &segments),
            grant,
            segments,
            plan: OnceLock::new(),
        };
        Self {
            attempts: single_ue_attempts(setup, first_slot).map(attempt).collect(),
            biased_block: OnceLock::new(),
        }
    }

    fn first_slot(&self) -> u64 {
        self.attempts[0].grant.slot
    }

    fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.attempts.iter().flat_map(|attempt| &attempt.segments)
    }
}

impl<'a> Variant<'a> {
    fn new(
        prepared: &'a PreparedVariant<'a>,
        schedules: Vec<Schedule>,
        fading: LaneFading,
    ) -> Self {
        let group = &prepared.groups[0];
        let setup = &group.group.pusch;
        Self {
            prepared,
            setup,
            link: SingleUeLink::new(&group.link, &setup.coding, fading),
            schedules,
        }
    }

    /// Sends one block in each lane until it is decoded or out of attempts, and returns the lanes
    /// that lost theirs. Only `counted_lanes` are added to the tally.
    fn send_blocks(
        &self,
        schedule: &Schedule,
        set: LaneSet,
        snr: f32,
        counted_lanes: u32,
        buffers: &mut Buffers,
        tally: &mut Tally,
    ) -> u32 {
        let mut recorder = Recorder {
            tally,
            group: 0,
            ue: Some(0),
        };
        let count = |lanes: u32| u64::from((lanes & counted_lanes).count_ones());
        let mut undecoded = (1_u32 << set.trials) - 1;
        // The lanes share their geometry.
        let most_channels = if self.prepared.config.channel().has_geometries() {
            1
        } else {
            u64::MAX
        };
        recorder.add(Count::Channels, count(undecoded).min(most_channels));
        for (number, attempt) in schedule.attempts.iter().enumerate() {
            let plan = self.plan(schedule, number);
            if number == buffers.observed_count {
                self.observe(attempt, plan, set.key, buffers);
            }
            let ObservedAttempt {
                segments,
                observation,
            } = &buffers.observed[number];
            let decoded = undecoded
                & self
                    .link
                    .receive(plan, observation, snr, number == 0, &mut buffers.scratch);
            recorder.sent(segments, number as u8, count(undecoded));
            recorder.control_overlaps(&self.prepared.reserved, segments, set.key, count(undecoded));
            recorder.slots(attempt.airtime_slots * count(undecoded));
            let latency_symbols =
                segments[segments.len() - 1].ends() - schedule.attempts[0].segments[0].begins();
            recorder.decoded(self.setup.coding.code.tbs as u64, count(decoded));
            recorder.latency(latency_symbols, count(decoded));
            undecoded &= !decoded;
            if undecoded == 0 {
                break;
            }
        }
        recorder.lost(count(undecoded));
        undecoded
    }

    fn tx_antennas(&self) -> usize {
        self.prepared.config.radio.transmitter.antennas
    }

    fn has_channels_for(&self, other: &Self) -> bool {
        self.link.fading.is_same(&other.link.fading) && self.tx_antennas() >= other.tx_antennas()
    }

    /// Draws a set's channels into the buffers, and returns their likelihood ratios.
    fn draw(&self, set: LaneSet, bias: Option<Bias>, buffers: &mut Buffers) -> Lanes<WIDE> {
        let key = set.key.purpose(Purpose::Fading);
        let pick = Pick {
            batch: set.number,
            key,
            ..Pick::default()
        };
        self.link.fading.draw(
            key,
            self.tx_antennas(),
            Viewpoint {
                pick,
                ..Viewpoint::default()
            },
            bias,
            &mut buffers.channels,
        )
    }

    /// Draws each lane's channel from a component of `mixture`.
    fn draw_biased(
        &self,
        schedule: &Schedule,
        mixture: &Mixture,
        set: LaneSet,
        buffers: &mut Buffers,
    ) -> LaneWeights {
        let key = set.key.purpose(Purpose::Importance);
        let components: [_; WIDE] =
            std::array::from_fn(|lane| importance::draw_component(mixture, key.with(lane as u64)));
        let block = schedule.biased_block.get_or_init(|| {
            let segments = Vec::from_iter(schedule.segments().copied());
            BiasedBlock::new(
                &segments,
                schedule.first_slot(),
                &self.setup.hopping.frame,
                self.tx_antennas(),
            )
        });
        let weights = self.draw(
            set,
            Some(Bias {
                block,
                mixture,
                components,
            }),
            buffers,
        );
        LaneWeights {
            components,
            weights: weights.0.map(Weight::new),
            unbiased_lanes: (0..WIDE)
                .map(|lane| u32::from(components[lane].is_none()) << lane)
                .sum(),
        }
    }

    /// Late attempts are planned only if some block needs them.
    fn plan<'s>(&self, schedule: &'s Schedule, number: usize) -> &'s AttemptPlan {
        let attempt = &schedule.attempts[number];
        attempt.plan.get_or_init(|| {
            let earlier = Vec::from_iter((0..number).map(|earlier| self.plan(schedule, earlier)));
            self.link
                .plan(schedule.first_slot(), &attempt.segments, &earlier)
        })
    }

    /// Reads the next attempt's channel and noise into the buffers.
    fn observe(&self, attempt: &Attempt, plan: &AttemptPlan, key: Key, buffers: &mut Buffers) {
        let number = usize::from(attempt.grant.attempt);
        if buffers.observed.len() == number {
            buffers.observed.push(ObservedAttempt::default());
        }
        let ObservedAttempt {
            segments,
            observation,
        } = &mut buffers.observed[number];
        if self.setup.hopping.has_random_hops() {
            self.draw_hops(attempt.grant, key, &mut buffers.earlier_hops, segments);
        } else {
            segments.clone_from(&attempt.segments);
        }
        let sending = Sending {
            frame: &self.setup.hopping.frame,
            segments,
            modulation: self.setup.config.modulation(&self.setup.coding),
            block: key,
            attempt: attempt.grant.attempt,
            headroom_db: 0.0,
        };
        let drawn = Drawn {
            channels: &buffers.channels,
            sending: &sending,
            noise: key.purpose(Purpose::Noise).with(number as u64),
        };
        self.link
            .observe(plan, drawn, &mut buffers.scratch, observation);
        buffers.observed_count += 1;
    }

    /// The sixteen trials share their random hops, so the jackknife keeps them in one fold.
    fn draw_hops(
        &self,
        planned: Grant,
        key: Key,
        earlier: &mut EarlierHops,
        segments: &mut Vec<Segment>,
    ) {
        let pusch = &self.setup.hopping;
        let key = key.purpose(Purpose::Grant);
        let grant = Grant {
            choice: key.with(planned.attempt.into()).below(pusch.rule.choices()),
            draw: key.bits(),
            ..planned
        };
        if grant.attempt == 0 {
            earlier.clear();
        }
        if earlier
            .move_single_ue(self.setup, grant, segments)
            .is_none()
        {
            pusch
                .transmit(&grant, segments)
                .expect("every offset was checked with the scenario");
        }
        earlier.add(segments);
    }
}
