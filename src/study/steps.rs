//! The simulations of a search, one after another: how far they are, and a checkpoint of them all.
//!
//! A search decides by its tallies alone. So a search that is begun again asks for the same steps in
//! the same order, and each goes on from what the checkpoint has of it.

use std::io::{BufReader, BufWriter, Write};
use std::sync::{Arc, Mutex};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};

use super::run::state::{Part, RunState, lock};
use super::{figures_of, simulate};
use crate::error::Result;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::stats::tally::Tally;

/// How a search's checkpoint begins. Each step follows with its length in eight bytes.
const SIGNATURE: &[u8] = b"hopsim search 1\n";

/// One step, as gzipped JSON. Its tallies are mostly zeros, so this is also how it is kept in memory.
type PackedStep = Arc<[u8]>;

#[derive(Serialize, Deserialize)]
struct StoredPart {
    part: Part,
    /// By run: its SNR, which is `None` in a network, and its tally.
    counts: Vec<(Option<f64>, Tally)>,
}

#[derive(Default)]
struct Journal {
    /// The steps that have ended, and then those of an earlier checkpoint that are still to come.
    packed: Vec<PackedStep>,
    ended: usize,
    current: Option<Arc<RunState>>,
}

/// Runs the steps of one search.
#[derive(Default)]
pub struct Steps {
    journal: Mutex<Journal>,
    /// The share of the search that is done, and what is under way.
    latest: Mutex<Option<(f64, String)>>,
}

impl Steps {
    /// Goes on from a [`Self::checkpoint`] of the same search; `None` if it is damaged.
    pub fn resumed(checkpoint: &[u8]) -> Option<Self> {
        let mut rest = checkpoint.strip_prefix(SIGNATURE)?;
        let steps = Self::default();
        while !rest.is_empty() {
            let (length, tail) = rest.split_first_chunk()?;
            let (step, tail) = tail.split_at_checked(u64::from_le_bytes(*length) as usize)?;
            lock(&steps.journal).packed.push(step.into());
            rest = tail;
        }
        Some(steps)
    }

    /// All that has been simulated, while other threads may be adding to it.
    pub fn checkpoint(&self) -> Vec<u8> {
        let journal = lock(&self.journal);
        let mut packed = journal.packed.clone();
        if let Some(state) = &journal.current {
            put(&mut packed, journal.ended, pack(state));
        }
        let mut bytes = SIGNATURE.to_vec();
        for step in packed {
            bytes.extend((step.len() as u64).to_le_bytes());
            bytes.extend(step.iter());
        }
        bytes
    }

    pub fn report(&self, done: f64, activity: String) {
        *lock(&self.latest) = Some((done, activity));
    }

    /// What was last reported.
    pub fn latest(&self) -> Option<(f64, String)> {
        lock(&self.latest).clone()
    }

    /// [`Scenario::run`] as the next step.
    pub fn run(&self, scenario: &Scenario) -> Result<Results> {
        scenario.check_runnable()?;
        let state = self.next(scenario.part_count(), |state| simulate(scenario, state));
        Ok(figures_of(scenario, &state))
    }

    /// The next step, which has so many `parts`. Unless they are finished, `work` finishes them.
    pub fn next(&self, parts: usize, work: impl FnOnce(&RunState)) -> Arc<RunState> {
        let mut journal = lock(&self.journal);
        let earlier = journal.packed.get(journal.ended).and_then(unpack);
        let earlier = earlier.filter(|state| state.parts.len() == parts);
        let state = Arc::new(earlier.unwrap_or_else(|| RunState::with_parts(parts)));
        if !state.is_finished() {
            journal.current = Some(state.clone());
            drop(journal);
            work(&state);
            let packed = pack(&state);
            journal = lock(&self.journal);
            let number = journal.ended;
            put(&mut journal.packed, number, packed);
            journal.current = None;
        }
        journal.ended += 1;
        state
    }
}

fn put(steps: &mut Vec<PackedStep>, number: usize, step: PackedStep) {
    match steps.get_mut(number) {
        Some(earlier) => *earlier = step,
        None => steps.push(step),
    }
}

fn pack(state: &RunState) -> PackedStep {
    let stored = |part: &Mutex<Part>| {
        let mut part = lock(part).clone();
        let runs = part.runs.iter_mut();
        let counts = runs.map(|run| (Some(run.snr_db), std::mem::take(&mut run.tally)));
        StoredPart {
            counts: counts.collect(),
            part,
        }
    };
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    let mut writer = BufWriter::new(&mut packer);
    serde_json::to_writer(&mut writer, &Vec::from_iter(state.parts.iter().map(stored)))
        .map_err(std::io::Error::from)
        .and_then(|()| writer.flush())
        .expect("the state has no maps, and is written to memory");
    drop(writer);
    packer.finish().unwrap_or_default().into()
}

/// `None` if the step is damaged, which gzip's checksum shows. It is then run again.
fn unpack(step: &PackedStep) -> Option<RunState> {
    let stored: Vec<StoredPart> =
        serde_json::from_reader(BufReader::new(GzDecoder::new(&step[..]))).ok()?;
    let restored = |StoredPart { mut part, counts }| {
        for (run, (snr_db, tally)) in part.runs.iter_mut().zip::<Vec<_>>(counts) {
            run.snr_db = snr_db.unwrap_or(f64::NAN);
            run.tally = tally;
        }
        Mutex::new(part)
    };
    Some(RunState {
        parts: stored.into_iter().map(restored).collect(),
        ..RunState::default()
    })
}
