//! Reads `[run]`: the engine, the SNRs, the length of a drop and when to stop.

use super::sampling;
use crate::error::Result;
use crate::scenario::config::{DEFAULT_TRIALS, Driver, EngineKind, Group, Run, Stop, is_single_ue};
use crate::scenario::reader::Reader;
use crate::stats::tally::FEWEST_BATCHES;

const MAX_TRIALS: u64 = 1_000_000_000_000;
const PERCENT: &str = "run.precision_percent";
/// The default cap on a run to that precision, for all UEs together.
const MOST_BLOCKS_FOR_RATES: u64 = 100_000_000;
/// By then the snapshots of a file set the interval, and not the trials.
const TRIALS_PER_SNAPSHOT: u64 = 32;
/// A drop with more packets than this draws a warning.
const LONG_DROP_PACKETS: f64 = 3e7;
const MAX_DROP_PACKETS: f64 = 1e9;
/// Blocks per UE in a drop. A multiple of 12, so that blocks of 1 to 4 attempts fill a run evenly.
const DROP_TRIALS: u64 = 24;
/// A network reports figures for each UE, which takes more blocks per UE.
const NETWORK_DROP_TRIALS: u64 = 100;
/// By default a drop has twice the packets that judging a UE takes, if that is no more than this.
const MOST_PACKETS_TO_JUDGE: u64 = 2000;
/// Files per UE in a drop. Each is as many blocks as a whole drop has otherwise.
const DROP_FILES: u64 = 4;

/// Which of a case's physical channels have target rates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Targets {
    Nowhere,
    SomeChannels,
    AllChannels,
}

/// What is to be simulated, as far as it sets the defaults of `[run]`.
pub struct Workload<'a> {
    pub groups: &'a [Group],
    /// The number of UEs on the channel that has the most.
    pub ue_count: u64,
    pub targets: Targets,
    pub has_network: bool,
    /// Those of a channel from a file.
    pub snapshots: Option<usize>,
}

impl Workload<'_> {
    fn has_drops(&self) -> bool {
        self.has_network || !(self.groups.is_empty() || is_single_ue(self.groups))
    }
}

pub fn read(r: &mut Reader, workload: &Workload) -> Result<Run> {
    let engines = [
        ("fast", EngineKind::Fast),
        ("bit-true", EngineKind::BitTrue),
    ];
    let engine = r.word("run.engine", &engines)?;
    let sampling = sampling::read(r, workload)?;
    let snrs_db = snrs_db(r, workload)?;
    let trials = r.given("run.trials", |r, key| r.int(key, 1..=MAX_TRIALS))?;
    let drop_trials = drop_trials(r, workload, trials)?;
    let trace_slots = if workload.has_drops() || r.has("run.trace_slots") {
        r.int("run.trace_slots", 0..=100_000)?
    } else {
        0
    };
    let stop = match trials {
        Some(trials) => Stop::Trials(trials),
        None => default_stop(r, workload, engine, drop_trials)?,
    };
    Ok(Run {
        engine,
        stop,
        snrs_db,
        driver: Driver::Fastest,
        sampling,
        drop_trials,
        trace_slots,
    })
}

/// The listed SNRs in rising order, each once.
fn snrs_db(r: &mut Reader, workload: &Workload) -> Result<Option<Vec<f64>>> {
    let key = "run.snr_db";
    r.require(
        !(workload.has_network && r.has(key)),
        key,
        "cannot go with [network], where the geometry and power control set the SNR",
        "leave it out, and move the SNR with network.p0_dbm or network.isd_m",
    )?;
    if !r.has(key) {
        r.require(
            workload.targets == Targets::AllChannels || workload.has_network,
            r.culprit(&[
                "run.targets",
                "pusch.targets",
                "pucch.targets",
                "srs.targets",
            ]),
            "leaves nothing to find",
            "give targets, or the SNRs to run as run.snr_db",
        )?;
        return Ok(None);
    }
    let mut snrs_db = r.floats_or_range(key, -60.0..=80.0)?;
    r.require(
        !snrs_db.is_empty(),
        key,
        "is empty",
        "list SNRs, or leave the key out and a presearch finds them",
    )?;
    for snr_db in &mut snrs_db {
        // Adding zero turns -0 into 0.
        *snr_db += 0.0;
    }
    snrs_db.sort_by(f64::total_cmp);
    snrs_db.dedup();
    Ok(Some(snrs_db))
}

/// The blocks per UE in one drop. `trials` is the length of the run, if that is given.
fn drop_trials(r: &mut Reader, workload: &Workload, trials: Option<u64>) -> Result<u64> {
    let key = "run.drop_trials";
    let mut default = if workload.has_network && !r.has(PERCENT) {
        NETWORK_DROP_TRIALS
    } else {
        DROP_TRIALS
    };
    let groups = workload.groups;
    let packets_to_judge = groups
        .iter()
        .map(|group| 2 * (group.service.fewest_packets + 1));
    let affordable = packets_to_judge.filter(|&packets| packets <= MOST_PACKETS_TO_JUDGE);
    default = affordable.fold(default, u64::max);
    if groups
        .iter()
        .any(|group| group.blocks_per_packet() >= NETWORK_DROP_TRIALS as f64)
    {
        default = DROP_FILES;
    }
    if let Some(trials) = trials.filter(|_| workload.has_drops()) {
        // A short run has shorter drops, so that there are enough for a confidence interval.
        default = default.min(trials.div_ceil(FEWEST_BATCHES));
    }
    if workload.has_drops() || r.has(key) {
        r.default_int(key, default).int(key, 1..=1_000_000)
    } else {
        Ok(default)
    }
}

/// When to stop if `run.trials` is not given.
fn default_stop(
    r: &mut Reader,
    workload: &Workload,
    engine: EngineKind,
    drop_trials: u64,
) -> Result<Stop> {
    if r.has(PERCENT) {
        r.require(
            workload.targets == Targets::Nowhere,
            PERCENT,
            "is for rates at given SNRs, and there are targets",
            "give run.precision_db, or set run.targets = []",
        )?;
        r.default_int(
            "run.max_trials",
            (MOST_BLOCKS_FOR_RATES / workload.ue_count).max(100),
        );
        return Ok(Stop::Relative {
            percent: r.float(PERCENT, 0.1..=90.0)?,
            most_trials: r.int("run.max_trials", 100..=MAX_TRIALS)?,
        });
    }
    if workload.has_network || r.has("run.drops") {
        let drops: u64 = r.default("run.drops", 20).int("run.drops", 1..=1_000_000)?;
        return Ok(Stop::Trials(drop_trials * drops));
    }
    if workload.targets == Targets::Nowhere {
        r.default_int("run.trials", DEFAULT_TRIALS);
        return Ok(Stop::Trials(r.int("run.trials", 1..=MAX_TRIALS)?));
    }
    // The cap counts the blocks of all UEs together, and is lower where a block costs more.
    let max_blocks = match engine {
        EngineKind::BitTrue if !workload.groups.is_empty() => 2_000_000,
        _ if workload.ue_count == 1 => 200_000_000,
        _ => 10_000_000,
    };
    let of_file = workload
        .snapshots
        .map(|count| (TRIALS_PER_SNAPSHOT * count as u64).max(2 * DEFAULT_TRIALS));
    r.default_int(
        "run.max_trials",
        max_blocks
            .min(of_file.unwrap_or(u64::MAX))
            .div_euclid(workload.ue_count)
            .max(100),
    );
    let most_trials = r.int("run.max_trials", 100..=MAX_TRIALS)?;
    let db = r.float("run.precision_db", 0.001..=10.0)?;
    Ok(Stop::Precision { db, most_trials })
}

/// A drop lasts until the slowest group has sent its packets, while the others go on sending.
pub fn check_drop_length(
    r: &mut Reader,
    groups: &[Group],
    run: &Run,
    slot_seconds: f64,
) -> Result<()> {
    let intervals = groups.iter().map(|group| group.traffic.interval_seconds());
    let longest_interval = intervals.fold(slot_seconds, f64::max);
    let seconds = longest_interval * (run.drop_trials + DROP_TRIALS) as f64;
    let packets_per_second = |group: &Group| {
        let interval = group.traffic.interval_seconds();
        // A full buffer has a block in every slot.
        group.ues.count as f64
            / if interval > 0.0 {
                interval
            } else {
                slot_seconds
            }
    };
    let packets = seconds * groups.iter().map(packets_per_second).sum::<f64>();

    let key = "run.drop_trials";
    let text = format!("makes drops of {seconds:.0} s with {packets:.0e} packets");
    let help = "lower it, or bring the groups' packet rates closer";
    if packets > LONG_DROP_PACKETS {
        r.warn(key, format!("{text}, which takes long; {help}"));
    }
    r.require(
        packets <= MAX_DROP_PACKETS,
        key,
        format!("{text}, over the limit of {MAX_DROP_PACKETS:e}"),
        help,
    )
}
