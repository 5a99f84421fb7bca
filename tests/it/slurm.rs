//! `submit` and `status`. All but the first need the Slurm of `scripts/with-slurm`.

use std::fs;
use std::process::Command;

use crate::common::commands::*;
use tempfile::TempDir;

const OUTPUT: &str = "it's a \"%j\" $(touch pwned)/r %a.h5";

fn submit(dir: &TempDir, arguments: &str) -> Command {
    let mut command = hopsim(dir, "submit quickstart.toml -o");
    command.arg(OUTPUT).args(arguments.split_whitespace());
    command
}

fn status(dir: &TempDir) -> String {
    output(hopsim(dir, "status").arg(OUTPUT))
}

/// A machine's own Slurm is never used.
fn has_slurm() -> bool {
    let has = std::env::var_os("HOPSIM_TEST_SLURM").is_some();
    if !has {
        say_skipped("a test against a real Slurm; `make test-slurm` runs it");
    }
    has
}

#[test]
fn a_dry_run_prints_sound_scripts_and_writes_nothing() {
    let dir = quickstart();
    let text = output(submit(&dir, "--shards 2500 --dry-run -- --time=30").env("PATH", ""));
    for part in [
        "#SBATCH --signal=B:USR1@60",
        "--time=30 --array=0-1000",
        "--array=0-497",
        "afterany",
    ] {
        assert_has(&text, part);
    }
    output(Command::new("bash").args(["-n", "-c", &text]));
    assert_has(
        &refusal(submit(&dir, "--shards 2 -- --array=1-9").env("PATH", "")),
        "--max-running",
    );
    assert_has(
        &refusal(hopsim(&dir, "status").arg(OUTPUT)),
        "was not submitted",
    );
    assert_eq!(dir.path().read_dir().unwrap().count(), 1);
    assert_has(
        &failure(submit(&dir, "--shards 2").env("PATH", "")),
        "cannot run sbatch",
    );
}

#[test]
fn a_run_survives_a_cancelled_and_a_requeued_task_and_a_time_limit() {
    if !has_slurm() {
        return;
    }
    let (dir, study) = (
        quickstart(),
        "--set run.trials=6e6 --set run.snr_db=[-5,-4,-3,-2,-1,0,1,2]",
    );
    let arguments = format!("{study} --shards 4 --checkpoint-seconds 0.1");
    let said = notes(&mut submit(
        &dir,
        &format!("{arguments} -- --comment=passed"),
    ));
    let job = said.split_whitespace().nth(2).unwrap().to_owned();
    assert_has(&said, "for shards 0 to 2");
    assert_has(
        &output(Command::new("scontrol").args(["show", "job", &job])),
        "Comment=passed",
    );
    // The scenario is frozen, so the file may change.
    let text = fs::read(dir.path().join("quickstart.toml")).unwrap();
    fs::write(dir.path().join("quickstart.toml"), "seed = 9").unwrap();

    let folder = dir.path().join(format!("{OUTPUT}.shards"));
    let blows: [&[&str]; 3] = [
        &["scancel"],
        &["scontrol", "requeue"],
        &["scancel", "--batch", "--signal=USR1"],
    ];
    for (task, blow) in blows.into_iter().enumerate() {
        wait_until(|| folder.join(format!("shard-{task}-of-4.h5")).exists());
        output(
            Command::new(blow[0])
                .args(&blow[1..])
                .arg(format!("{job}_{task}")),
        );
    }
    assert_has(
        &refusal(&mut submit(&dir, "--shards 4")),
        "another scenario",
    );
    fs::write(dir.path().join("quickstart.toml"), text).unwrap();
    wait_until(|| {
        status(&dir)
            .lines()
            .any(|line| line.starts_with("merge") && line.contains("failed"))
    });
    let report = status(&dir);
    for part in [
        "3 done, 1 failed",
        "CANCELLED",
        &format!("task-{job}_0.log"),
        "(shard 0/4) is only",
    ] {
        assert_has(&report, part);
    }
    for task in [1, 2] {
        assert_has(
            &fs::read_to_string(folder.join(format!("task-{job}_{task}.log"))).unwrap(),
            "going on from",
        );
    }

    assert_has(
        &notes(&mut submit(&dir, &format!("{arguments} --wait"))),
        "for shards 0\n",
    );
    let local = output(&mut hopsim(
        &dir,
        &format!("run quickstart.toml {study} --format json"),
    ));
    assert!(output(hopsim(&dir, "show --format json").arg(OUTPUT)) == local);
    assert_has(&notes(&mut submit(&dir, &arguments)), "nothing to submit");
    assert!(!dir.path().join("pwned").exists() && !folder.join("pwned").exists());
}

#[test]
fn waiting_ends_with_the_outcome_and_threads_follow_the_allocation() {
    if !has_slurm() {
        return;
    }
    let dir = quickstart();
    assert_has(
        &failure(&mut submit(&dir, "--shards 1 -- --partition=absent")),
        "invalid partition",
    );
    let blocked = dir.path().join(format!("{OUTPUT}.shards/shard-0-of-1.h5"));
    fs::create_dir(&blocked).unwrap();
    assert_has(
        &failure(&mut submit(&dir, "--shards 1 --wait")),
        "it is a folder",
    );
    fs::remove_dir(&blocked).unwrap();
    assert_has(
        &output(&mut submit(&dir, "--shards 1 --wait -- --cpus-per-task=2")),
        "gain, dB",
    );
    output(&mut submit(
        &dir,
        "--shards 1 --wait --set run.precision_db=0.05",
    ));
    let logs = blocked
        .parent()
        .unwrap()
        .read_dir()
        .unwrap()
        .filter_map(|file| fs::read_to_string(file.unwrap().path()).ok());
    let logs: String = logs.collect();
    assert!(
        logs.contains("with 2 threads") && logs.contains("going on from"),
        "{logs}"
    );
    output(hopsim(&dir, "submit quickstart.toml --shards 2 --wait -o").arg(r"back\slash %j.h5"));
    assert!(
        dir.path()
            .join(r"back\slash %j.h5.shards/jobs.log")
            .exists()
    );
}
