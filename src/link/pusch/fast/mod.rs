//! The fast engine: the channel at a few samples, the real estimator on noisy pilots, the
//! information in each coded bit, and a decoding rule that knows the code.

pub mod blocks;
pub mod calibrated;
pub mod code_plan;
pub mod combiner;
pub mod composition;
pub mod constellations;
pub mod demapper;
pub mod dmrs_grid;
pub mod estimator;
pub mod exit;
pub mod finite;
pub mod gmi;
pub mod information;
pub mod interferers;
pub mod mismatch;
pub mod qam_mismatch;
pub mod replay;
pub mod sampler;
pub mod sampling;
pub mod single_ue;
pub mod symbols;
pub mod threshold;
pub mod trial;

use std::sync::{Arc, OnceLock};

use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Coding, Engine, Link, Outcome, Reception, Transmission};
use crate::channel::fading::source::TapSource;
use crate::hopping::Segment;
use crate::link::cache::Cache;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::numeric::vectorized;
use blocks::{Blocks, L};
use code_plan::{CodePlan, Verdict};
use demapper::{Demapper, Llr};
use interferers::Repeats;
use mismatch::BitClass;
use replay::{Attempt, Replay};
use sampler::{Sampler, Samples};
use sampling::{FrequencyPlan, TimePlan};
use symbols::RowSum;

/// What the fast engine works out once for a link.
#[derive(Debug)]
pub struct Plans {
    frequency: FrequencyPlan,
    /// For each DM-RS comb.
    blocks: [OnceLock<Blocks>; 2],
    times: Cache<TimePlan>,
    codes: Cache<CodePlan>,
}

impl Link {
    fn fast(&self) -> &Plans {
        self.fast.get_or_init(|| Plans {
            frequency: FrequencyPlan::new(self, 0),
            blocks: Default::default(),
            times: Cache::default(),
            codes: Cache::default(),
        })
    }

    fn time_plan(&self, segments: &[Segment]) -> Arc<TimePlan> {
        self.fast()
            .times
            .get(TimePlan::key_of(segments), || TimePlan::new(self, segments))
    }

    fn code_plan(&self, coding: &Coding, attempts: &[&TimePlan]) -> Arc<CodePlan> {
        let key = attempts
            .iter()
            .fold(coding.key, |key, attempt| key.with(attempt.key.bits()));
        self.fast().codes.get(key, || {
            CodePlan::new(self, &self.fast().frequency, coding, attempts)
        })
    }
}

/// One history of attempts, as a node in the tree of those seen so far.
struct History {
    earlier: Option<usize>,
    time: Arc<TimePlan>,
    code: Arc<CodePlan>,
    demapper: Demapper,
}

#[derive(Debug, Default)]
pub struct SoftBuffer {
    history: usize,
    samples: Samples,
    /// Those of all attempts so far.
    segments: Vec<Segment>,
    /// A standard normal draw for each code block, kept over the attempts as their noise is.
    noise_draws: Vec<f32>,
}

#[derive(Default)]
pub struct Fast {
    known: KeyMap<usize>,
    histories: Vec<History>,
    sampler: Sampler,
    row_sum: RowSum<L>,
    repeats: Repeats,
    row_llrs: Vec<Llr<L>>,
    /// By row of symbols, frequency sample and level.
    llrs: Vec<Llr<1>>,
    classes: Vec<BitClass<L>>,
    replay: Replay,
}

impl Fast {
    fn history(&mut self, transmission: &Transmission, earlier: Option<usize>) -> usize {
        let origin = earlier.map_or(
            transmission.link.key().with(transmission.coding.key.bits()),
            |earlier| Key::new(earlier as u64),
        );
        *self
            .known
            .entry(origin.with(TimePlan::key_of(transmission.segments).bits()))
            .or_insert_with(|| {
                let time = transmission.link.time_plan(transmission.segments);
                let chain = std::iter::successors(earlier, |&at| self.histories[at].earlier);
                let mut attempts: Vec<&TimePlan> = [&*time]
                    .into_iter()
                    .chain(chain.map(|at| &*self.histories[at].time))
                    .collect();
                attempts.reverse();
                let code = transmission.link.code_plan(transmission.coding, &attempts);
                self.histories.push(History {
                    earlier,
                    time,
                    code,
                    demapper: Demapper::new(transmission.coding.qm),
                });
                self.histories.len() - 1
            })
    }

    /// Asks the real decoder about the block's attempts so far, of which `transmission` is the last.
    fn replay(&mut self, transmission: &Transmission, blocks: &Blocks, soft: &SoftBuffer) -> bool {
        let chain = std::iter::successors(Some(soft.history), |&at| self.histories[at].earlier);
        let times: Vec<&TimePlan> = chain.map(|at| &*self.histories[at].time).collect();
        let mut segments = &soft.segments[..];
        let attempts = times.into_iter().rev().map(|time| Attempt {
            transmission: Transmission {
                segments: segments
                    .split_off(..time.segments.len())
                    .unwrap_or_default(),
                ..*transmission
            },
            time,
        });
        self.replay.decodes(attempts, blocks, &soft.samples)
    }

    /// Fills `llrs` from the samples of all attempts so far.
    #[inline(always)]
    fn demap(&mut self, blocks: &Blocks, soft: &SoftBuffer) {
        let History { code, demapper, .. } = &self.histories[soft.history];
        let columns = &blocks.columns;
        self.llrs.clear();
        for row in &code.rows {
            self.row_sum.gather(columns, row, &soft.samples.combined);
            soft.samples
                .interference
                .correct(columns, row, &mut self.row_sum, &mut self.repeats);
            self.row_llrs.clear();
            self.row_sum.demap(
                columns,
                demapper,
                row,
                &soft.samples.combined,
                &mut self.row_llrs,
            );
            for (levels, block) in self
                .row_llrs
                .chunks_exact(demapper.levels.count())
                .zip(&blocks.blocks)
            {
                for lane in 0..if columns.is_precoded {
                    1
                } else {
                    block.samples
                } {
                    let of_lane = |llr: &Llr<L>| Llr {
                        mean: Lanes([llr.mean.0[lane]]),
                        variance: Lanes([llr.variance.0[lane]]),
                    };
                    self.llrs.extend(levels.iter().map(of_lane));
                }
            }
        }
    }
}

impl Engine for Fast {
    type Signal = ();
    type SoftBuffer = SoftBuffer;

    fn send(&mut self, _: &Transmission, _: &mut ()) {}

    fn receive(
        &mut self,
        reception: &Reception<()>,
        channels: &mut dyn TapSource,
        soft: &mut SoftBuffer,
    ) -> Outcome {
        let transmission = &reception.wanted.transmission;
        if reception.attempt == 0 {
            let mut rng = transmission.block.purpose(Purpose::Decoder).rng();
            soft.samples.clear();
            soft.segments.clear();
            soft.noise_draws.clear();
            soft.noise_draws.extend(
                (0..transmission.coding.code.blocks).map(|_| rng.sample::<f32, _>(StandardNormal)),
            );
        }
        soft.history = self.history(
            transmission,
            (reception.attempt > 0).then_some(soft.history),
        );
        let History { time, demapper, .. } = &self.histories[soft.history];
        let comb = transmission.link.config.dmrs.comb(transmission.sender.port);
        let blocks = transmission.link.fast().blocks[comb]
            .get_or_init(|| Blocks::new(transmission.link, comb));
        let mean_capacity = self.sampler.sample(
            reception,
            blocks,
            time,
            demapper,
            channels,
            &mut soft.samples,
        );
        vectorized!(self.demap(blocks, soft));
        let code = &self.histories[soft.history].code;
        soft.segments.extend_from_slice(transmission.segments);
        let is_misled = soft.samples.is_misled;
        let decoded = match vectorized!(code.decodes_one(
            &self.llrs,
            &soft.noise_draws,
            is_misled,
            &mut self.classes
        )) {
            Verdict::Decoded => true,
            Verdict::Failed => false,
            Verdict::Doubtful => self.replay(transmission, blocks, soft),
        };
        Outcome {
            decoded,
            mean_capacity,
        }
    }
}
