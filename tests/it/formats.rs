//! Files of every released format still open, whole. Those in `tests/formats/` are never rewritten.

use std::fs;
use std::path::Path;

use crate::common::commands::*;
use tempfile::{TempDir, tempdir};

fn copy_of(format: &str) -> TempDir {
    let dir = tempdir().unwrap();
    for file in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/formats")
        .join(format)
        .read_dir()
        .unwrap()
        .map(Result::unwrap)
    {
        fs::copy(file.path(), dir.path().join(file.file_name())).unwrap();
    }
    dir
}

/// Later releases may add rows and columns.
#[track_caller]
fn assert_rows(dir: &TempDir, arguments: &str, file: &str) {
    let got = output(&mut hopsim(dir, &format!("{arguments} --format csv")));
    for line in fs::read_to_string(dir.path().join(file)).unwrap().lines() {
        assert!(
            got.lines()
                .any(|own| own == line || own.starts_with(&format!("{line},"))),
            "{arguments} lacks {line}"
        );
    }
}

/// For figures that are worked out afresh from tallies, whose intervals a later release may correct.
#[track_caller]
fn assert_values(dir: &TempDir, arguments: &str, file: &str) {
    let got = output(&mut hopsim(dir, &format!("{arguments} --format csv")));
    let recorded = fs::read_to_string(dir.path().join(file)).unwrap();
    let columns = recorded.split(',').position(|name| name == "low").unwrap();
    for line in recorded.lines() {
        let start = String::from_iter(line.split_inclusive(',').take(columns));
        assert!(
            got.lines().any(|own| own.starts_with(&start)),
            "{arguments} lacks {start}"
        );
    }
}

fn numbers_version(dir: &TempDir, file: &str) -> u32 {
    hdf5::File::open(dir.path().join(file))
        .unwrap()
        .attr("numbers_version")
        .unwrap()
        .read_scalar()
        .unwrap()
}

#[test]
fn a_result_and_a_checkpoint_of_format_1_open() {
    let dir = copy_of("1");
    assert_rows(&dir, "show result.h5", "result.csv");
    assert_values(&dir, "show checkpoint.h5", "checkpoint.csv");
    assert_has(&output(&mut hopsim(&dir, "budget result.h5")), "MPL, dB");
    output(&mut hopsim(&dir, "report result.h5"));
}

#[test]
fn a_checkpoint_with_older_numbers_is_kept_and_never_continued() {
    let dir = copy_of("1");
    let old = fs::read(dir.path().join("checkpoint.h5")).unwrap();
    let shown = notes(&mut hopsim(&dir, "show checkpoint.h5"));
    assert!(
        shown.contains("cannot be continued") && !shown.contains("goes on"),
        "{shown}"
    );
    assert_has(
        &notes(&mut hopsim(&dir, "run scenario.toml -o checkpoint.h5")),
        "whose numbers differ",
    );
    assert_eq!(
        fs::read(dir.path().join("checkpoint.prev.h5")).unwrap(),
        old
    );
    let fresh = output(&mut hopsim(
        &dir,
        "run scenario.toml -o fresh.h5 --format csv",
    ));
    assert_eq!(
        output(&mut hopsim(&dir, "show checkpoint.h5 --format csv")),
        fresh
    );
}

#[test]
fn shards_with_older_numbers_merge_with_each_other_and_no_others() {
    let dir = copy_of("1");
    assert_values(
        &dir,
        "merge shard-0.h5 shard-1.h5 -o merged.h5",
        "shards.csv",
    );
    assert_eq!(numbers_version(&dir, "merged.h5"), 1);
    // They did not count this, and a zero would pass for a figure.
    assert!(
        !output(&mut hopsim(&dir, "show merged.h5 --format csv"))
            .contains("ue_packet_throughput_bps")
    );
    let rates = hdf5::File::open(dir.path().join("merged.h5"))
        .unwrap()
        .dataset("ues/packet_throughput_bps")
        .unwrap()
        .read_raw::<f32>()
        .unwrap();
    assert!(!rates.is_empty() && rates.iter().all(|rate| rate.is_nan()));
    output(&mut hopsim(&dir, "report merged.h5"));

    output(&mut hopsim(&dir, "run shards.toml --shard 1/2 -o new-1.h5"));
    for shards in ["shard-0.h5 new-1.h5", "new-1.h5 shard-0.h5 --allow-partial"] {
        assert_has(
            &refusal(&mut hopsim(&dir, &format!("merge {shards} -o mixed.h5"))),
            "whose numbers differ",
        );
    }
    assert_has(
        &notes(&mut hopsim(
            &dir,
            "run shards.toml -o merged.h5 --set run.drops=9",
        )),
        "starts afresh",
    );
}

#[test]
fn a_submission_with_older_numbers_is_merged_if_whole_and_else_run_afresh() {
    let dir = copy_of("1");
    let folder = dir.path().join("r.h5.shards");
    fs::create_dir(&folder).unwrap();
    let text = hopsim::Results::open(dir.path().join("shard-0.h5"))
        .unwrap()
        .scenario()
        .to_owned();
    fs::write(folder.join("scenario.toml"), text).unwrap();
    let jobs =
        r#"{"shards": 2, "arrays": [], "merge": null, "cluster": null, "logs_elsewhere": false}"#;
    fs::write(folder.join("jobs.json"), jobs).unwrap();
    let plan =
        || output(hopsim(&dir, "submit shards.toml -o r.h5 --shards 2 --dry-run").env("PATH", ""));
    fs::copy(
        dir.path().join("shard-0.h5"),
        folder.join("shard-0-of-2.h5"),
    )
    .unwrap();
    assert_has(&output(&mut hopsim(&dir, "status r.h5")), "1 done");
    assert_has(&plan(), "--array=0-1");
    fs::copy(
        dir.path().join("shard-1.h5"),
        folder.join("shard-1-of-2.h5"),
    )
    .unwrap();
    assert!(!plan().contains("--array=0"));
}

/// If this fails because a simulated number has moved, raise `NUMBERS_VERSION`, and point this test
/// at a new folder whose checkpoint the new version wrote.
#[test]
fn a_checkpoint_with_todays_numbers_goes_on_to_the_result_of_a_fresh_run() {
    let dir = copy_of("numbers-3");
    assert_has(
        &notes(&mut hopsim(&dir, "run scenario.toml -o checkpoint.h5")),
        "going on from",
    );
    let fresh = output(&mut hopsim(
        &dir,
        "run scenario.toml -o fresh.h5 --format csv",
    ));
    assert_eq!(
        output(&mut hopsim(&dir, "show checkpoint.h5 --format csv")),
        fresh
    );
}

#[test]
fn a_metric_that_only_another_version_knows_keeps_its_rows() {
    let dir = copy_of("1");
    let path = dir.path().join("result.h5");
    let rows_of = |metric: &str| {
        let results = hopsim::Results::open(&path).unwrap();
        let rows = results.rows().filter(|row| row.metric == metric);
        Vec::from_iter(rows.map(|row| (row.variant, row.snr_db, row.value, row.low, row.high)))
    };
    let before = rows_of("harq_attempts");
    assert!(!before.is_empty());

    let file = hdf5::File::open_rw(&path).unwrap();
    for name in [
        "reported/METRIC",
        "results/METRIC",
        "results/METRIC_low",
        "results/METRIC_high",
    ] {
        file.relink(
            &name.replace("METRIC", "harq_attempts"),
            &name.replace("METRIC", "papr_db"),
        )
        .unwrap();
    }
    file.close().unwrap();
    assert_eq!(rows_of("papr_db"), before);
    output(&mut hopsim(&dir, "show result.h5"));
    output(&mut hopsim(&dir, "report result.h5"));
}

#[test]
fn a_newer_format_is_refused() {
    let dir = copy_of("1");
    hdf5::File::open_rw(dir.path().join("result.h5"))
        .unwrap()
        .attr("format_version")
        .unwrap()
        .write_scalar(&2_u32)
        .unwrap();
    for command in ["show", "budget", "report", "merge -o out.h5"] {
        assert_has(
            &refusal(&mut hopsim(&dir, &format!("{command} result.h5"))),
            "update hopsim",
        );
    }
}
