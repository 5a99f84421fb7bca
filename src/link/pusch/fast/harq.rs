//! HARQ combining in the fast engine.
//!
//! A real soft buffer adds the LLRs of each coded bit. This one keeps the channel samples of every
//! attempt, and after each attempt works out from all of them what those sums would be worth:
//!
//! 1. `combining/bit_copies.rs` follows each coded bit through the real rate matching of every
//!    occasion, to the samples that its copies met. That depends only on the attempts' shapes and
//!    redundancy versions, so it is done once for each [`History`].
//! 2. `combining/symbol_copies.rs` sums the copies of the very same modulation symbol, which NR
//!    sends when it repeats a redundancy version, and demaps the sum.
//! 3. `combine_copies` in `decoding/code_block.rs` adds the LLR means and variances of a bit's
//!    copies in different symbols.
//! 4. The information in different bits adds within each *part*, which is the bits that the same
//!    diversity branches carried. `decoding/threshold.rs` decides from these sums.
//!
//! So a repeated bit gains SNR (Chase combining, steps 2 and 3), and a new bit brings information
//! of its own (incremental redundancy, step 4). Repetitions within an attempt are combined alike.

use std::ops::Index;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::decoding::code_plan::CodePlan;
use super::demapping::demapper::Demapper;
use super::margin::{self, MarginPlan};
use super::plans::{code_plan, margin_plan, time_plan};
use super::receiver::samples::Samples;
use super::sampling::time::TimePlan;
use crate::hopping::Segment;
use crate::link::pusch::Transmission;
use crate::numeric::stream::{Key, KeyMap, Purpose};

/// What one HARQ process keeps between attempts.
#[derive(Debug, Default)]
pub struct SoftBuffer {
    /// The shapes of the attempts so far.
    pub history: HistoryId,
    /// The antenna combiner's output in all attempts so far.
    pub samples: Samples,
    /// The segments of all attempts so far, for a replay.
    pub segments: Vec<Segment>,
    /// A standard normal draw for each code block, which stands for its noise. It is kept
    /// over the attempts, as the noise of the earlier ones stays in a real soft buffer.
    pub noise_draws: Vec<f32>,
}

impl SoftBuffer {
    /// Makes it ready for a new transport block.
    pub fn begin_block(&mut self, transmission: &Transmission) {
        self.samples.clear();
        self.segments.clear();
        self.noise_draws.clear();
        self.noise_draws.extend(noise_draws(transmission));
    }
}

/// See [`SoftBuffer::noise_draws`].
pub fn noise_draws(transmission: &Transmission) -> impl Iterator<Item = f32> {
    let mut rng = transmission.block.purpose(Purpose::Decoder).rng();
    (0..transmission.coding.code.blocks).map(move |_| rng.sample(StandardNormal))
}

/// Names a [`History`] among the [`Histories`] of one engine.
#[derive(Clone, Copy, Debug, Default)]
pub struct HistoryId(usize);

/// The plans for all transport blocks whose attempts so far had the same shapes.
pub struct History {
    /// The same without the latest attempt.
    earlier: Option<HistoryId>,
    /// For the latest attempt.
    pub time: Arc<TimePlan>,
    /// For all attempts together.
    pub code: Arc<CodePlan>,
    pub demapper: Demapper,
    /// Only a first attempt can have one.
    pub margin: Arc<Option<MarginPlan>>,
}

/// The histories that one thread has met. They spare it the locks of the link's shared plans.
#[derive(Default)]
pub struct Histories {
    ids: KeyMap<HistoryId>,
    histories: Vec<History>,
}

impl Histories {
    /// The history in which `transmission` follows `earlier`, or is a block's first attempt.
    #[inline]
    pub fn extend(&mut self, earlier: Option<HistoryId>, transmission: &Transmission) -> HistoryId {
        let link = transmission.link;
        let origin = match earlier {
            None => link.key().joined(transmission.coding.key.bits()),
            Some(earlier) => Key::default().joined(earlier.0 as u64),
        };
        let key = origin.joined(TimePlan::key_of(link, transmission.segments).bits());
        match self.ids.get(&key) {
            Some(&known) => known,
            None => self.add(key, earlier, transmission),
        }
    }

    #[cold]
    fn add(
        &mut self,
        key: Key,
        earlier: Option<HistoryId>,
        transmission: &Transmission,
    ) -> HistoryId {
        let link = transmission.link;
        let time = time_plan(link, transmission.segments);
        let mut attempts = earlier.map_or_else(Vec::new, |earlier| self.attempts(earlier));
        attempts.push(&time);
        let code = code_plan(link, transmission.coding, &attempts);
        let margin = if earlier.is_none() && *margin::IS_ALLOWED {
            margin_plan(link, transmission.coding, &time, &code)
        } else {
            Arc::default()
        };
        let id = HistoryId(self.histories.len());
        self.histories.push(History {
            earlier,
            time,
            code,
            margin,
            demapper: Demapper::new(transmission.coding.qm),
        });
        self.ids.insert(key, id);
        id
    }

    /// The time plan of each attempt of a history, the first one first.
    pub fn attempts(&self, id: HistoryId) -> Vec<&TimePlan> {
        let latest_first = std::iter::successors(Some(id), |&id| self[id].earlier);
        let mut attempts: Vec<&TimePlan> = latest_first.map(|id| &*self[id].time).collect();
        attempts.reverse();
        attempts
    }
}

impl Index<HistoryId> for Histories {
    type Output = History;

    #[inline(always)]
    fn index(&self, id: HistoryId) -> &History {
        &self.histories[id.0]
    }
}
