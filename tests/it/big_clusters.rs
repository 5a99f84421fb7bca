//! What one node cannot show of Slurm, against the stand-ins of `tests/stand-ins/slurm`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

use crate::common::commands::*;
use tempfile::TempDir;

const STUDY: &str = "quickstart.toml --set run.trials=20000 --set run.snr_db=[0]";
const OUTPUT: &str = "results/quickstart.h5";

struct Cluster {
    dir: TempDir,
    limits: Vec<(&'static str, &'static str)>,
}

impl Cluster {
    fn new(limits: &[(&'static str, &'static str)]) -> Self {
        let dir = quickstart();
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stand-ins/slurm");
        fs::create_dir(dir.path().join("bin")).unwrap();
        for name in ["sbatch", "squeue", "scancel", "scontrol", "run-queue"] {
            symlink(script, dir.path().join("bin").join(name)).unwrap();
        }
        let limits = limits.to_vec();
        Self { dir, limits }
    }

    fn prepared(&self, mut command: Command) -> Command {
        let path = std::env::var("PATH").unwrap();
        command
            .env("PATH", format!("{}/bin:{path}", self.dir.path().display()))
            .env("STAND_IN", self.dir.path())
            .envs(self.limits.iter().copied());
        command
    }

    fn submit(&self, arguments: &str) -> Command {
        self.prepared(hopsim(&self.dir, &format!("submit {STUDY} {arguments}")))
    }

    fn status(&self) -> String {
        output(&mut self.prepared(hopsim(&self.dir, &format!("status {OUTPUT}"))))
    }

    fn queue(&self) -> String {
        fs::read_to_string(self.dir.path().join("queue")).unwrap()
    }

    fn run_queue(&self) {
        output(&mut self.prepared(Command::new(self.dir.path().join("bin/run-queue"))));
    }

    #[track_caller]
    fn assert_gives_one_runs_figures(&self) {
        self.run_queue();
        assert_has(&self.status(), "The result is complete.");
        assert_eq!(
            output(&mut hopsim(
                &self.dir,
                &format!("show {OUTPUT} --format csv")
            )),
            output(&mut hopsim(
                &self.dir,
                &format!("run {STUDY} -o one.h5 --format csv")
            ))
        );
    }
}

#[test]
fn more_shards_than_the_submit_limit_share_their_tasks() {
    let cluster = Cluster::new(&[("MAX_SUBMIT_JOBS", "5")]);
    assert_has(
        &notes(&mut cluster.submit("--shards 14")),
        "shards 0 to 13, shared among 4 tasks",
    );
    assert_has(&cluster.status(), "Shards: 14 waiting");
    assert_has(
        &notes(&mut cluster.submit("--shards 14")),
        "nothing to submit",
    );
    cluster.assert_gives_one_runs_figures();
}

#[test]
fn at_the_limit_the_last_task_merges() {
    let cluster = Cluster::new(&[("MAX_SUBMIT_JOBS", "3")]);
    assert_has(
        &notes(&mut cluster.submit("--shards 3")),
        "the last task will merge",
    );
    assert_has(&cluster.status(), "the last task to end does it");
    cluster.assert_gives_one_runs_figures();
}

#[test]
fn the_limit_may_be_met_between_two_arrays_or_be_given() {
    let cluster = Cluster::new(&[("MAX_SUBMIT_JOBS", "6"), ("MAX_ARRAY_SIZE", "4")]);
    output(&mut cluster.submit("--shards 13"));
    cluster.assert_gives_one_runs_figures();

    let cluster = Cluster::new(&[]);
    output(&mut cluster.submit("--shards 7 --max-tasks 2"));
    assert_eq!(cluster.queue().lines().count(), 3);
    cluster.assert_gives_one_runs_figures();

    let full = Cluster::new(&[("MAX_SUBMIT_JOBS", "0")]);
    assert_has(
        &failure(&mut full.submit("--shards 7")),
        "when some jobs have ended",
    );
}

#[test]
fn all_jobs_of_a_run_go_to_the_cluster_that_took_the_first() {
    for choice in ["--clusters=a,b", "-M a,b"] {
        let cluster = Cluster::new(&[("MAX_ARRAY_SIZE", "2")]);
        let arguments = format!("--shards 5 -- {choice}");
        output(&mut cluster.submit(&arguments));
        assert!(cluster.queue().lines().all(|line| line.starts_with("b ")));
        assert_has(&notes(&mut cluster.submit(&arguments)), "nothing to submit");
        cluster.assert_gives_one_runs_figures();
    }
}

#[test]
fn a_job_that_a_sibling_cluster_took_is_not_sent_again() {
    let cluster = Cluster::new(&[]);
    output(&mut cluster.submit("--shards 2"));
    let revoked = cluster.queue().replace("PENDING", "REVOKED");
    fs::write(cluster.dir.path().join("queue"), revoked).unwrap();
    assert_has(&cluster.status(), "Shards: 2 running");
    assert_has(
        &notes(&mut cluster.submit("--shards 2")),
        "nothing to submit",
    );
}

#[test]
fn the_environment_cannot_turn_off_the_requeue() {
    let cluster = Cluster::new(&[
        ("SBATCH_SIGNAL", "TERM@5"),
        ("SBATCH_NO_REQUEUE", "1"),
        ("SBATCH_ARRAY_INX", "0-9"),
        ("SBATCH_ACCOUNT", "radio"),
    ]);
    output(&mut cluster.submit("--shards 2"));
    let passed = fs::read_to_string(cluster.dir.path().join("variables")).unwrap();
    assert_eq!(passed, "SBATCH_ACCOUNT=radio\n".repeat(2));
}

#[test]
fn the_wait_outlasts_a_result_that_is_slow_to_show() {
    let cluster = Cluster::new(&[]);
    let mut waiting = cluster.submit("--shards 2 --wait");
    let mut waiting = waiting
        .stderr(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = BufReader::new(waiting.stderr.take().unwrap()).lines();
    assert!(said.any(|line| line.unwrap().starts_with("waiting")));
    // The jobs leave the queue, and for a while there is no file of theirs.
    let queue = cluster.queue();
    fs::write(cluster.dir.path().join("queue"), "").unwrap();
    std::thread::sleep(std::time::Duration::from_secs(5));
    fs::write(cluster.dir.path().join("queue"), queue).unwrap();
    cluster.run_queue();
    let outcome = waiting.wait_with_output().unwrap();
    assert!(outcome.status.success());
    assert_has(&String::from_utf8_lossy(&outcome.stdout), "inter-slot");
}
