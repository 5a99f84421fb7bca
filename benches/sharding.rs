//! What sharding costs: two shards of a minute and their merge, beside one whole run.
//!
//! Each side has one thread, and both run at once, so that a machine's changing speed meets them alike.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

const SHARD_SECONDS: f64 = 60.0;

fn seconds(folder: &Path, arguments: &str) -> f64 {
    let began = Instant::now();
    let done = Command::new(env!("CARGO_BIN_EXE_hopsim"))
        .args(arguments.split(' '))
        .current_dir(folder)
        .output()
        .expect("hopsim starts");
    assert!(
        done.status.success(),
        "{}",
        String::from_utf8_lossy(&done.stderr)
    );
    began.elapsed().as_secs_f64()
}

fn main() {
    // `cargo test --benches` runs this too, and `cargo bench NAME` means another benchmark.
    let arguments = Vec::from_iter(std::env::args().skip(1));
    if !arguments.iter().any(|word| word == "--bench")
        || arguments
            .iter()
            .any(|word| !word.starts_with('-') && word != "sharding")
    {
        return;
    }
    let scratch = tempfile::tempdir().expect("there is a temporary folder");
    let folder = scratch.path();
    seconds(folder, "init quickstart");
    let run = |trials: f64, more: &str| {
        let sweep = "--set sweep.channel.delay_spread_ns=[30,100,300]";
        seconds(
            folder,
            &format!("run quickstart.toml --threads 1 {sweep} --set run.trials={trials:.0} {more}"),
        )
    };
    let (fixed, sample) = (
        run(2048.0, "-o least.h5 --shard 0/2"),
        run(200_000.0, "-o sample.h5"),
    );
    let trials = 200_000.0 * 2.0 * SHARD_SECONDS / (sample - fixed);
    let (whole, sharded) = std::thread::scope(|scope| {
        let whole = scope.spawn(|| run(trials, "-o whole.h5"));
        let sharded = run(trials, "-o 0.h5 --shard 0/2")
            + run(trials, "-o 1.h5 --shard 1/2")
            + seconds(folder, "merge 0.h5 1.h5 -o merged.h5");
        (whole.join().expect("the run ends"), sharded)
    });
    println!(
        "one run {whole:.1} s; two shards and their merge {sharded:.1} s: {:+.1} %",
        100.0 * (sharded / whole - 1.0)
    );
    println!(
        "a shard's presearch and files take {fixed:.2} s: {:.1} % of a minute",
        100.0 * fixed / SHARD_SECONDS
    );
}
