//! Shards, checkpoints and crashes: the numbers never change, and nothing is lost.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::common::commands::*;
use hopsim::Results;
use rand::{RngExt, SeedableRng};
use tempfile::{TempDir, tempdir};

/// One for each way in which trials are run. Each ends with `run.trials`, or has none.
const STUDIES: [&str; 7] = [
    "--set sweep.channel.delay_spread_ns=[30,300] --set run.trials=30001",
    "--set run.targets=[1e-5] --set run.trials=20000",
    "--set run.engine=bit-true --set run.targets=[0.3] --set run.trials=301",
    "--set pusch.prbs=1 --set ues.count=12 --set scheduler.kind=grant-free --set run.snr_db=[0,5] --set run.targets=[] --set run.drop_trials=10 --set run.trace_slots=4 --set run.trials=205",
    "--set network.sites=1 --set ues.count=3 --set run.targets=[] --set run.drop_trials=20 --set run.trials=100",
    "--set pucch.ues=2 --set srs.start_symbol=13 --set run.snr_db=[-5,0] --set run.trials=700",
    "--set run.metric=throughput_fraction --set run.targets=[0.7] --set pusch.harq_transmissions=4 --set run.trials=2000",
];

fn run(dir: &TempDir, arguments: &str) -> Command {
    hopsim(
        dir,
        &format!("run quickstart.toml --format json {arguments}"),
    )
}

fn start(mut command: Command) -> Child {
    command
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

fn details(dir: &TempDir, name: &str) -> Vec<Vec<u64>> {
    let file = hdf5::File::open(dir.path().join(name)).unwrap();
    let names = [
        "tallies/counts",
        "prbs/occupancy",
        "ues/blocks",
        "ues/x_m",
        "trace/start_prb",
    ];
    let bits = |name: &str| {
        Some(Vec::from_iter(
            file.dataset(name)
                .ok()?
                .read_raw::<f64>()
                .unwrap()
                .into_iter()
                .map(f64::to_bits),
        ))
    };
    names.into_iter().filter_map(bits).collect()
}

#[test]
fn merged_shards_and_extended_runs_equal_one_run() {
    for study in STUDIES {
        let dir = quickstart();
        let whole = output(&mut run(&dir, &format!("-o whole.h5 {study}")));
        for index in 0..3 {
            output(&mut run(
                &dir,
                &format!("-o {index}.h5 --shard {index}/3 {study}"),
            ));
        }
        assert!(
            output(&mut hopsim(
                &dir,
                "merge 2.h5 0.h5 1.h5 -o merged.h5 --format json"
            )) == whole,
            "{study}"
        );
        assert!(
            details(&dir, "merged.h5") == details(&dir, "whole.h5"),
            "{study}"
        );

        let (rest, trials) = study.rsplit_once('=').unwrap();
        let more = format!("{rest}={}", 2 * trials.parse::<u64>().unwrap() + 1);
        assert_has(
            &notes(&mut run(&dir, &format!("-o merged.h5 {more}"))),
            "going on from",
        );
        let fresh = output(&mut run(&dir, &format!("-o fresh.h5 {more}")));
        assert!(
            output(&mut hopsim(&dir, "show merged.h5 --format json")) == fresh,
            "{study}"
        );
        assert!(
            details(&dir, "merged.h5") == details(&dir, "fresh.h5"),
            "{study}"
        );
        for index in 0..3 {
            assert_has(
                &notes(&mut run(
                    &dir,
                    &format!("-o {index}.h5 --shard {index}/3 {more}"),
                )),
                "going on from",
            );
        }
        assert!(
            output(&mut hopsim(
                &dir,
                "merge 0.h5 1.h5 2.h5 -o again.h5 --format json"
            )) == fresh,
            "{study}"
        );
    }
}

#[test]
fn shards_are_balanced_and_reach_a_precision_or_say_how_to() {
    let dir = quickstart();
    let blocks = |index: u32| {
        output(&mut run(
            &dir,
            &format!("--shard {index}/4 --set run.precision_db=0.05"),
        ));
        let shard = Results::open(
            dir.path()
                .join(format!("results/quickstart.shard-{index}-of-4.h5")),
        )
        .unwrap();
        assert!(!shard.is_complete());
        shard
            .rows()
            .filter(|row| row.metric == "blocks")
            .filter_map(|row| row.value)
            .sum::<f64>()
    };
    let blocks = [0, 1, 2, 3].map(blocks);
    assert!(
        blocks
            .iter()
            .all(|own| (own / blocks[0] - 1.0).abs() < 0.02),
        "{blocks:?}"
    );
    let shards = (0..4).map(|index| format!("results/quickstart.shard-{index}-of-4.h5"));
    let said = notes(hopsim(&dir, "merge -o r.h5").args(shards));
    let widest = || {
        let rows = Vec::from_iter(
            Results::open(dir.path().join("r.h5"))
                .unwrap()
                .rows()
                .filter(|row| row.target.is_some()),
        );
        rows.iter()
            .map(|row| (row.high.unwrap() - row.low.unwrap()) / 2.0)
            .fold(0.0, f64::max)
    };
    assert_eq!(widest() > 0.05, said.contains("to extend it"), "{said}");
    assert_has(
        &notes(&mut run(&dir, "-o r.h5 --set run.precision_db=0.02")),
        "going on from",
    );
    assert!(widest() <= 0.02);
    let finished = fs::read(dir.path().join("r.h5")).unwrap();
    assert_has(
        &notes(&mut run(&dir, "-o r.h5 --set run.precision_db=0.02")),
        "nothing is left",
    );
    assert!(fs::read(dir.path().join("r.h5")).unwrap() == finished);
    assert_has(
        &notes(&mut run(&dir, "--shard 0/4 --set run.precision_db=0.04")),
        "going on from",
    );
}

#[test]
fn a_faulty_set_of_shards_is_named_and_nothing_is_written() {
    let dir = quickstart();
    for (name, arguments) in [
        ("0", "0/3"),
        ("1", "1/3"),
        ("2", "2/3"),
        ("foreign", "2/3 --set seed=2"),
        ("half", "1/2"),
    ] {
        output(&mut run(
            &dir,
            &format!("--set run.trials=5000 -o {name}.h5 --shard {arguments}"),
        ));
    }
    output(&mut run(&dir, "--set run.trials=5000 -o whole.h5"));
    let bytes = fs::read(dir.path().join("2.h5")).unwrap();
    fs::write(dir.path().join("cut.h5"), &bytes[..bytes.len() - 1]).unwrap();
    let faults = [
        ("", "missing of 3 shards: 2"),
        ("1.h5", "1/3 is there twice"),
        ("foreign.h5", "foreign.h5"),
        ("half.h5", "half.h5"),
        ("cut.h5", "cut.h5"),
        ("whole.h5", "not a shard"),
    ];
    for (third, message) in faults {
        assert_has(
            &refusal(&mut hopsim(
                &dir,
                &format!("merge 0.h5 1.h5 {third} -o out.h5"),
            )),
            message,
        );
        assert!(!dir.path().join("out.h5").exists());
    }
    assert_has(
        &refusal(&mut hopsim(&dir, "merge 0.h5 1.h5 2.h5 -o 2.h5")),
        "both a shard and the output",
    );
    assert_has(&refusal(&mut run(&dir, "--shard 3/3")), "count from 0");

    assert_has(
        &output(&mut hopsim(
            &dir,
            "merge 0.h5 1.h5 cut.h5 --allow-partial -o out.h5",
        )),
        "INCOMPLETE",
    );
    assert_has(&output(&mut hopsim(&dir, "show out.h5")), "shards 2 of 3");
    assert!(
        output(&mut hopsim(&dir, "show out.h5 --format csv"))
            .lines()
            .skip(1)
            .all(|line| line.ends_with(",false"))
    );
    assert_has(
        &notes(&mut hopsim(&dir, "merge 0.h5 --allow-partial -o whole.h5")),
        "whole.prev.h5",
    );
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_on_the_same_numbers() {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(8);
    let studies = [
        "--set run.precision_db=0.025",
        "--set network.sites=1 --set ues.count=8 --set run.targets=[] --set run.drops=40",
    ];
    for study in studies {
        let dir = quickstart();
        let (whole, arguments) = (
            output(&mut run(&dir, &format!("-o whole.h5 {study}"))),
            format!("-o r.h5 --checkpoint-seconds 0.01 {study}"),
        );
        let (mut kills, mut checkpoints) = (0, 0);
        // A machine that finishes early starts afresh, and a slow one is left to finish below.
        while kills < 25 || checkpoints == 0 {
            let mut child = start(run(
                &dir,
                &format!("--threads {} {arguments}", 1 + kills % 2),
            ));
            std::thread::sleep(Duration::from_millis(rng.random_range(0..200 + 10 * kills)));
            child.kill().unwrap();
            kills += u64::from(!child.wait().unwrap().success());
            if dir.path().join("r.h5").exists() {
                if Results::open(dir.path().join("r.h5"))
                    .unwrap()
                    .is_complete()
                {
                    assert!(
                        output(&mut hopsim(&dir, "show r.h5 --format json")) == whole,
                        "{study}"
                    );
                    fs::remove_file(dir.path().join("r.h5")).unwrap();
                } else {
                    checkpoints += 1;
                }
            }
        }
        assert!(output(&mut run(&dir, &arguments)) == whole, "{study}");
        assert_eq!(
            dir.path().read_dir().unwrap().count(),
            3,
            "no claim, temporary or earlier file is left"
        );
    }
}

#[test]
fn signals_write_checkpoints_and_a_second_run_is_kept_out() {
    let (dir, endless) = (quickstart(), "-o r.h5 --threads 1 --set run.trials=1e11");
    let blocks = || {
        Results::open(dir.path().join("r.h5")).map_or(0.0, |results| {
            results
                .rows()
                .filter(|row| row.metric == "blocks")
                .filter_map(|row| row.value)
                .sum()
        })
    };
    for name in ["TERM", "INT"] {
        let (before, mut child) = (blocks(), start(run(&dir, endless)));
        wait_until(|| dir.path().join(".r.h5.claim").exists());
        wait_until(|| {
            signal(&child, "USR1");
            blocks() > before
        });
        assert_has(
            &refusal(&mut run(&dir, endless)),
            "another run is writing it",
        );
        signal(&child, name);
        assert_eq!(child.wait().unwrap().code(), Some(1));
    }
    assert_has(&output(&mut hopsim(&dir, "show r.h5")), "INCOMPLETE");
    assert_has(
        &notes(&mut run(&dir, "-o r.h5 --set run.trials=500")),
        "r.prev.h5",
    );
}

#[test]
fn a_checkpoint_whose_numbers_may_differ_is_never_mixed_in() {
    let dir = quickstart();
    output(&mut run(&dir, "-o r.h5 --set run.trials=5000"));
    hdf5::File::open_rw(dir.path().join("r.h5"))
        .unwrap()
        .attr("numbers_version")
        .unwrap()
        .write_scalar(&0_u32)
        .unwrap();
    assert_has(
        &notes(&mut run(&dir, "-o r.h5 --set run.trials=9000")),
        "whose numbers differ",
    );
    assert_has(
        &notes(&mut run(
            &dir,
            "-o r.h5 --set run.trials=9000 --set pusch.mcs=5",
        )),
        "another scenario's",
    );
    assert!(
        ["r.prev.h5", "r.prev2.h5"]
            .iter()
            .all(|name| dir.path().join(name).exists())
    );
}

#[test]
fn a_full_disk_leaves_the_last_good_file_whole() {
    let (dir, disk) = (quickstart(), tempdir().unwrap());
    output(&mut run(&dir, "-o good.h5 --set run.trials=5000"));
    // Once at the end of a run, and once at a checkpoint.
    let attempts = r#"for more in 'trials=9000' 'trials=1e11 --checkpoint-seconds 0.1'; do
            "$0" run quickstart.toml -o "$1/r.h5" --set run.$more; [ $? = 1 ] && cmp good.h5 "$1/r.h5" || exit 1
        done"#;
    let attempt = |launcher: &[&str], fill: &str| {
        let mut command = Command::new(launcher[0]);
        command.args(&launcher[1..]).args([
            "-c",
            &format!("{fill}; {attempts}"),
            env!("CARGO_BIN_EXE_hopsim"),
        ]);
        notes(command.arg(disk.path()).current_dir(&dir))
    };
    let private = ["unshare", "--map-root-user", "--mount", "sh"];
    if Command::new(private[0])
        .args(&private[1..])
        .args(["-c", r#"mount -t tmpfs none "$0""#])
        .arg(disk.path())
        .output()
        .is_ok_and(|done| done.status.success())
    {
        let fill = r#"mount -t tmpfs -o size=4m none "$1" && cp good.h5 "$1/r.h5" && { cat /dev/zero > "$1/rest" 2>/dev/null; truncate -s -16K "$1/rest"; }"#;
        assert_eq!(
            attempt(&private, fill)
                .matches("No space left on device")
                .count(),
            2
        );
    } else {
        say_skipped(
            "a really full disk, as no file system can be mounted here; a limit on file size stands in",
        );
    }
    assert_eq!(
        attempt(&["sh"], r#"cp good.h5 "$1/r.h5"; ulimit -f 16"#)
            .matches("cannot write")
            .count(),
        2
    );
}
