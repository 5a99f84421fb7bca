//! The fast engine: the channel at a few samples, the real estimator on noisy pilots, the
//! information in each coded bit, and a decoding rule that knows the code.

mod blocks;
mod boundary;
mod calibrated;
mod code_plan;
pub mod composition;
mod crowd;
pub mod exit;
pub mod finite;
pub mod information;
pub mod lone;
mod overconfidence;
mod pilots;
mod quality;
mod sampler;
mod sampling;
pub mod trial;

use std::sync::{Arc, OnceLock};

use rand::RngExt;
use rand_distr::StandardNormal;

use super::cache::Cache;
use super::paths::Paths;
use super::{Burst, Coding, Engine, Format, Link, Outcome, Reception};
use crate::hopping::Segment;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::numeric::vectorized;
use crate::phy::estimation::Estimation;
use crate::phy::pilots::PilotKind;
use blocks::{Blocks, L};
use code_plan::CodePlan;
use quality::{Combined, Demapper};
use sampler::Sampler;
use sampling::{FrequencyPlan, TimePlan};

/// The receiver's constants that are fitted to the bit-true engine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuning {
    /// The weight of the loss from LLRs that are too confident or too shy.
    pub mismatch: f32,
    /// The part of an amplitude error that acts as noise on QAM.
    pub amplitude: f32,
    /// The weight of the interference that the DFT-s-OFDM equaliser leaves.
    pub leftover: f32,
    /// A factor on the SINR.
    pub trim: f32,
}

impl Tuning {
    /// Where a receiver's constants are in the table: by waveform and code, then estimator.
    pub fn place(format: &Format, estimation: Estimation) -> (usize, usize) {
        let row = match format.pilots.kind {
            PilotKind::Gold => 0,
            PilotKind::LowPapr => 1,
            PilotKind::Lte => 2,
        };
        (row, estimation as usize)
    }

    pub fn calibrated(format: &Format, estimation: Estimation) -> Self {
        let (row, column) = Self::place(format, estimation);
        let [mismatch, amplitude, leftover, trim] = calibrated::receiver::TUNING[row][column];
        Self { mismatch, amplitude, leftover, trim }
    }
}

/// What the fast engine works out once for a link.
#[derive(Debug)]
pub struct Plans {
    frequency: FrequencyPlan,
    blocks: OnceLock<Blocks>,
    times: Cache<TimePlan>,
    codes: Cache<CodePlan>,
}

impl Link {
    fn fast(&self) -> &Plans {
        self.fast.get_or_init(|| Plans {
            frequency: FrequencyPlan::new(self),
            blocks: OnceLock::new(),
            times: Cache::default(),
            codes: Cache::default(),
        })
    }

    fn time_plan(&self, segments: &[Segment]) -> Arc<TimePlan> {
        self.fast().times.get(TimePlan::key_of(segments), || TimePlan::new(self, segments))
    }

    fn code_plan(&self, coding: &Coding, attempts: &[&TimePlan]) -> Arc<CodePlan> {
        let key = attempts.iter().fold(coding.key, |key, attempt| key.with(attempt.key.bits()));
        self.fast().codes.get(key, || CodePlan::new(self, &self.fast().frequency, coding, attempts))
    }
}

/// One history of attempts, as a node in the tree of those seen so far.
struct History {
    earlier: Option<usize>,
    time: Arc<TimePlan>,
    code: Arc<CodePlan>,
}

#[derive(Debug, Default)]
pub struct Soft {
    history: usize,
    /// The samples of every attempt so far, and their bit SNRs.
    samples: Vec<(Combined<L>, usize)>,
    snrs: Vec<Lanes<1>>,
    /// One draw per code block, kept over the attempts as their noise is.
    luck: Vec<Lanes<1>>,
    /// Whether an attempt met another UE.
    crowded: bool,
}

#[derive(Default)]
pub struct Fast {
    known: KeyMap<usize>,
    histories: Vec<History>,
    sampler: Sampler,
    rescaled: Vec<Lanes<1>>,
}

impl Fast {
    fn history(&mut self, burst: &Burst, earlier: Option<usize>) -> usize {
        let origin = earlier.map_or(burst.link.key().with(burst.coding.key.bits()), |earlier| Key::new(earlier as u64));
        *self.known.entry(origin.with(TimePlan::key_of(burst.segments).bits())).or_insert_with(|| {
            let time = burst.link.time_plan(burst.segments);
            let chain = std::iter::successors(earlier, |&at| self.histories[at].earlier);
            let mut attempts: Vec<&TimePlan> =
                [&*time].into_iter().chain(chain.map(|at| &*self.histories[at].time)).collect();
            attempts.reverse();
            let code = burst.link.code_plan(burst.coding, &attempts);
            self.histories.push(History { earlier, time, code });
            self.histories.len() - 1
        })
    }
}

impl Engine for Fast {
    type Signal = ();
    type Soft = Soft;

    fn send(&mut self, _: &Burst, _: &mut ()) {}

    fn receive(&mut self, reception: &Reception<()>, paths: &mut Paths, soft: &mut Soft) -> Outcome {
        let burst = &reception.wanted.burst;
        if reception.attempt == 0 {
            let mut rng = burst.block.purpose(Purpose::Decoder).rng();
            soft.crowded = false;
            soft.samples.clear();
            soft.snrs.clear();
            soft.luck.clear();
            soft.luck.extend((0..burst.coding.code.blocks).map(|_| Lanes([rng.sample(StandardNormal)])));
        }
        soft.history = self.history(burst, (reception.attempt > 0).then_some(soft.history));
        let history = &self.histories[soft.history];
        let (demapper, earlier) = (Demapper::new(burst.coding.qm, &burst.link.tuning), soft.samples.len());
        let nats = self.sampler.sample(reception, &history.time, paths, &mut soft.samples);
        vectorized!(demapper.append(&soft.samples[earlier..], None, &mut soft.snrs));
        soft.crowded |= !reception.others.is_empty();
        let decodes = |snrs: &[Lanes<1>]| history.code.decodes(snrs, &soft.luck) & 1 == 1;
        let overconfident = |(sample, _): &(Combined<L>, usize)| sample.disturbance.above(sample.gain.re * 1.5) != 0;
        let mut decodes_scaled = |scaled: (f32, f32)| {
            self.rescaled.clear();
            vectorized!(demapper.append(&soft.samples, Some(scaled), &mut self.rescaled));
            decodes(&self.rescaled)
        };
        let decoded = decodes(&soft.snrs)
            || (soft.crowded
                && soft.samples.iter().any(overconfident)
                && overconfidence::scales(&burst.coding.code.block).any(&mut decodes_scaled));
        Outcome { decoded, nats }
    }
}
