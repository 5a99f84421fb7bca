//! `[run]`.

use crate::error::Result;
use crate::scenario::config::{
    ChannelKind, DEFAULT_TRIALS, Driver, EngineKind, Goal, Group, Run, Sampling, Stop, is_single_ue,
};
use crate::scenario::reader::Reader;
use crate::stats::curve::TargetMetric;
use crate::stats::tally::FEWEST_BATCHES;

const MOST_TRIALS: u64 = 1_000_000_000_000;
/// Below this target, importance sampling pays.
const RARE: f64 = 1e-3;
/// Packets in one drop.
const LONG_DROP: f64 = 3e7;
const LONGEST_DROP: f64 = 1e9;
const MOST_TARGETS: usize = 16;
/// Blocks per UE in a drop. A multiple of 12, so that blocks of 1 to 4 attempts fill a run evenly.
const DROP_TRIALS: u64 = 24;
/// In a network a UE's own figures count, which takes more.
const NETWORK_DROP_TRIALS: u64 = 100;

/// A channel's own metric and targets, or else those of `[run]` if they suit it, or else its usual ones.
pub fn goal(r: &mut Reader, kind: ChannelKind) -> Result<Goal> {
    let ([metric_key, targets_key], choices) = match kind {
        ChannelKind::Pusch => (["pusch.metric", "pusch.targets"], &TargetMetric::ALL[..2]),
        ChannelKind::Pucch => (["pucch.metric", "pucch.targets"], &TargetMetric::ALL[2..4]),
        ChannelKind::Srs => (["srs.metric", "srs.targets"], &TargetMetric::ALL[4..]),
    };
    let several = ["pusch", "pucch", "srs", "group"]
        .iter()
        .filter(|table| r.has_table(table))
        .count()
        > 1;
    // What is written down as a default must not reach the other channels.
    let shares = kind == ChannelKind::Pusch && !(r.has_table("pucch") || r.has_table("srs"));
    let suits = !r.has("run.metric")
        || !several
        || r.peek("run.metric", &TargetMetric::ALL)
            .is_none_or(|metric| choices.iter().any(|own| own.1 == metric));
    let pick = |r: &Reader, own, common| {
        if !r.has(own) && suits && (shares || r.has(common)) {
            common
        } else {
            own
        }
    };
    let key = pick(r, metric_key, "run.metric");
    let metric = r.default(key, choices[0].0).word(key, choices)?;
    let (key, network) = (pick(r, targets_key, "run.targets"), r.has_table("network"));
    r.default(
        key,
        if network {
            Vec::new()
        } else {
            metric.usual_targets().to_vec()
        },
    );
    let targets = r.floats(key, f64::MIN..=f64::MAX)?;
    r.require(
        !network || targets.is_empty(),
        key,
        "asks for a required SNR, but in a network power control sets the SNR",
        "leave it out; traffic.max_loss and traffic.max_delay_ms are a network's targets",
    )?;
    for (at, &target) in targets.iter().enumerate() {
        let help = if (1.0..100.0).contains(&target) {
            format!("for {target} % write {}", target / 100.0)
        } else {
            "write rates as in [0.1, 0.01]".to_owned()
        };
        r.require(
            (1e-9..=1.0 - 1e-9).contains(&target),
            key,
            "must hold rates between 1e-9 and 1",
            help,
        )?;
        r.require(
            !targets[..at].contains(&target) && at < MOST_TARGETS,
            key,
            format!("must hold at most {MOST_TARGETS} different rates"),
            "list each once",
        )?;
    }
    if metric == TargetMetric::Bler && targets.iter().any(|&target| target > 0.9) {
        r.warn(
            key,
            "asks that nearly all blocks fail; a reliability of 99.9 % is the target 0.001",
        );
    }
    Ok(Goal { metric, targets })
}

/// `ues` is the most that any channel has, and the flags say whether some and all channels have targets.
pub fn read(
    r: &mut Reader,
    groups: &[Group],
    ues: u64,
    [has_targets, all_have]: [bool; 2],
    network: bool,
) -> Result<Run> {
    let engine = r.word(
        "run.engine",
        &[
            ("fast", EngineKind::Fast),
            ("bit-true", EngineKind::BitTrue),
        ],
    )?;
    let importance = sampling(r, groups, network)?;
    let help = "leave it out, and move the SNR with network.p0_dbm or network.isd_m";
    r.require(
        !(network && r.has("run.snr_db")),
        "run.snr_db",
        "cannot go with [network], where the geometry and power control set the SNR",
        help,
    )?;
    let mut snrs_db = r.given("run.snr_db", |r, key| r.floats(key, -60.0..=80.0))?;
    if let Some(snrs) = &mut snrs_db {
        r.require(
            !snrs.is_empty(),
            "run.snr_db",
            "is empty",
            "list SNRs, or leave the key out and a presearch finds them",
        )?;
        snrs.iter_mut().for_each(|snr| *snr += 0.0);
        snrs.sort_by(f64::total_cmp);
        snrs.dedup();
    }
    r.require(
        all_have || snrs_db.is_some() || network,
        r.culprit(&[
            "run.targets",
            "pusch.targets",
            "pucch.targets",
            "srs.targets",
        ]),
        "leaves nothing to find",
        "give targets, or the SNRs to run as run.snr_db",
    )?;
    let (drops, key) = (
        network || !(groups.is_empty() || is_single_ue(groups)),
        "run.drop_trials",
    );
    let mut drop_trials = if network {
        NETWORK_DROP_TRIALS
    } else {
        DROP_TRIALS
    };
    let trials = r.given("run.trials", |r, key| r.int(key, 1..=MOST_TRIALS))?;
    if drops {
        // A short run has shorter drops, so that there are enough for an interval.
        drop_trials =
            drop_trials.min(trials.map_or(u64::MAX, |trials| trials.div_ceil(FEWEST_BATCHES)));
    }
    if drops || r.has(key) {
        drop_trials = r.default_int(key, drop_trials).int(key, 1..=1_000_000)?;
    }
    let trace_slots = if drops || r.has("run.trace_slots") {
        r.int("run.trace_slots", 0..=100_000)?
    } else {
        0
    };
    let stop = if let Some(trials) = trials {
        Stop::Trials(trials)
    } else if network || r.has("run.drops") {
        Stop::Trials(drop_trials * r.default("run.drops", 20).int("run.drops", 1..=1_000_000)?)
    } else if !has_targets {
        Stop::Trials(
            r.default_int("run.trials", DEFAULT_TRIALS)
                .int("run.trials", 1..=MOST_TRIALS)?,
        )
    } else {
        // The cap is in blocks of all UEs together, and lower where a block costs more.
        let blocks = match (engine, ues) {
            (EngineKind::BitTrue, _) if !groups.is_empty() => 2_000_000,
            (_, 1) => 200_000_000,
            _ => 10_000_000,
        };
        let most_trials = r
            .default_int("run.max_trials", blocks / ues)
            .int("run.max_trials", 100..=MOST_TRIALS)?;
        Stop::Precision {
            db: r.float("run.precision_db", 0.001..=10.0)?,
            most_trials,
        }
    };
    Ok(Run {
        engine,
        stop,
        snrs_db,
        driver: Driver::Fastest,
        sampling: if importance {
            Sampling::Importance
        } else {
            Sampling::Plain
        },
        drop_trials,
        trace_slots,
    })
}

/// Whether to sample by importance. Where that cannot work, a warning says why.
fn sampling(r: &mut Reader, groups: &[Group], network: bool) -> Result<bool> {
    let forced = r.word(
        "run.sampling",
        &[
            ("auto", None),
            ("plain", Some(false)),
            ("importance", Some(true)),
        ],
    )?;
    let single = groups.first().filter(|group| {
        !network && is_single_ue(groups) && group.pusch.goal.metric == TargetMetric::Bler
    });
    let rule = "needs the BLER of one UE's PUSCH with a full buffer and no network";
    r.require(
        single.is_some() || forced != Some(true),
        "run.sampling",
        rule,
        "leave it out",
    )?;
    let is_rare = |group: &&Group| {
        forced.unwrap_or(group.pusch.goal.targets.iter().any(|&target| target < RARE))
    };
    let Some(group) = single.filter(is_rare) else {
        return Ok(false);
    };
    let obstacle = match () {
        () if group.ues.channel.profile.los_power > 0.0 => "a fixed path does not fade",
        () if group.pusch.hopping.has_random_hops() => "the hops are drawn",
        () => return Ok(true),
    };
    r.warn(
        "run.sampling",
        format!("falls back on plain sampling, as {obstacle}; rare errors then take long"),
    );
    Ok(false)
}

/// A drop lasts until the slowest group has sent its packets, while the others go on sending.
pub fn check_drop_length(
    r: &mut Reader,
    groups: &[Group],
    run: &Run,
    slot_seconds: f64,
) -> Result<()> {
    let interval = |group: &Group| group.traffic.interval_seconds();
    let seconds = groups.iter().map(interval).fold(slot_seconds, f64::max)
        * (run.drop_trials + DROP_TRIALS) as f64;
    let rate = |group: &Group| {
        group.ues.count as f64
            / if interval(group) > 0.0 {
                interval(group)
            } else {
                slot_seconds
            }
    };
    let (packets, key) = (
        seconds * groups.iter().map(rate).sum::<f64>(),
        "run.drop_trials",
    );
    let (text, help) = (
        format!("makes drops of {seconds:.0} s with {packets:.0e} packets"),
        "lower it, or bring the groups' packet rates closer",
    );
    if packets > LONG_DROP {
        r.warn(key, format!("{text}, which takes long; {help}"));
    }
    r.require(
        packets <= LONGEST_DROP,
        key,
        format!("{text}, over the limit of {LONGEST_DROP:e}"),
        help,
    )
}
