//! Exact rows for every built-in scenario, shortened, and for each receiver, engine and way of sampling.
//!
//! A change that should move no number must reproduce them. If one is meant to move, raise
//! `NUMBERS_VERSION`, and record them again with `HOPSIM_RECORD=1 cargo test --test it pinned::`.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use crate::common::commands::{hopsim, output};

/// Each line of this file is a name, a built-in scenario, and the keys that are set on it.
const CASES: &str = include_str!("../pinned/cases.txt");

fn cases() -> impl Iterator<Item = Vec<&'static str>> {
    CASES
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(|line| line.split_whitespace().collect())
}

#[test]
fn every_pinned_row_is_reproduced() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/pinned");
    let mut moved = Vec::new();
    for words in cases() {
        let [name, scenario, keys @ ..] = &words[..] else {
            panic!("{words:?} lacks a scenario")
        };
        let dir = tempdir().unwrap();
        output(&mut hopsim(&dir, &format!("init {scenario}")));
        let overrides: Vec<String> = keys.iter().map(|key| format!("--set {key}")).collect();
        let rows = output(&mut hopsim(
            &dir,
            &format!("run {scenario}.toml --format csv {}", overrides.join(" ")),
        ));
        assert!(rows.lines().count() > 1, "{name} has no rows");
        let file = folder.join(format!("{name}.csv"));
        if std::env::var_os("HOPSIM_RECORD").is_some() {
            fs::write(&file, &rows).unwrap();
        }
        if fs::read_to_string(file).unwrap() != rows {
            moved.push(*name);
        }
    }
    assert!(moved.is_empty(), "these rows have moved: {moved:?}");
}

#[test]
fn every_built_in_scenario_is_pinned() {
    for file in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("scenarios")
        .read_dir()
        .unwrap()
    {
        let path = file.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(cases().any(|words| words[1] == name), "{name}");
    }
}
