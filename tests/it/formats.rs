//! Files of every released format still open, whole. Those in `tests/formats/` are never rewritten.

use std::fs;
use std::path::Path;

use crate::common::commands::*;
use tempfile::{TempDir, tempdir};

fn copy_of(format: &str) -> TempDir {
    let dir = tempdir().unwrap();
    for file in
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(format).read_dir().unwrap().map(Result::unwrap)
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
        assert!(got.lines().any(|own| own == line || own.starts_with(&format!("{line},"))), "{arguments} lacks {line}");
    }
}

#[test]
fn a_result_and_a_checkpoint_of_format_1_open() {
    let dir = copy_of("1");
    assert_rows(&dir, "show result.h5", "result.csv");
    assert_rows(&dir, "show checkpoint.h5", "checkpoint.csv");
    assert_has(&output(&mut hopsim(&dir, "budget result.h5")), "MPL, dB");
    output(&mut hopsim(&dir, "report result.h5"));
}

/// If this fails because a simulated number has moved, raise `NUMBERS_VERSION`, and point this test
/// at a new folder whose files the new version wrote.
#[test]
fn a_checkpoint_with_todays_numbers_goes_on_to_the_recorded_result() {
    let dir = copy_of("1");
    assert_has(&notes(&mut hopsim(&dir, "run scenario.toml -o checkpoint.h5")), "going on from");
    assert_rows(&dir, "show checkpoint.h5", "result.csv");
    assert_rows(&dir, "run scenario.toml -o fresh.h5", "result.csv");
    assert_rows(&dir, "run network.toml", "network.csv");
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
        assert_has(&refusal(&mut hopsim(&dir, &format!("{command} result.h5"))), "update hopsim");
    }
}
