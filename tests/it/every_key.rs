//! Two properties over all scenario keys, whose values are in `common/keys.txt`: no key is read
//! and ignored, and no legal scenario panics.

use std::collections::HashMap;
use std::fs;
use std::ops::Range;
use std::os::unix::process::ExitStatusExt;
use std::panic::catch_unwind;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use hopsim::internals::{KEYS, Key};
use hopsim::{PatternOptions, Row, Scenario};
use num_complex::Complex64;
use rand::RngExt;
use rand::seq::IndexedRandom;
use signal_hook::consts::{SIGKILL, SIGXCPU};
use tempfile::{TempDir, tempdir};

use crate::common::arrays::{Array, npz};
use crate::common::commands::hopsim;
use crate::common::try_scenario;

/// A part of a scenario file, which the table's settings override.
struct Context {
    name: &'static str,
    text: &'static str,
}

const DEPLOYMENTS: [Context; 3] = [
    Context {
        name: "single-ue",
        text: "run = { trials = 48, targets = [], snr_db = -2 }",
    },
    Context {
        name: "cell",
        text: "ues.count = 3\nrun = { trials = 16, drop_trials = 8, targets = [], snr_db = -2 }",
    },
    Context {
        name: "network",
        text: "network.sites = 1\nues.count = 2\nrun = { trials = 16, drop_trials = 8 }",
    },
];
const CARRIERS: [Context; 2] = [
    Context {
        name: "nr",
        text: "carrier.prbs = 25",
    },
    Context {
        name: "lte",
        text: "carrier = { rat = 'lte', prbs = 25 }",
    },
];

/// A line of `common/keys.txt`.
struct Entry {
    key: &'static str,
    needs: &'static str,
    values: Vec<&'static str>,
    /// The deployments and carriers in which it rightly changes nothing.
    idle_in: Vec<&'static str>,
}

fn entries() -> Vec<Entry> {
    static TABLE: LazyLock<String> =
        LazyLock::new(|| fs::read_to_string("tests/it/common/keys.txt").unwrap());
    let entry = |line: &'static str| {
        let columns = Vec::from_iter(line.split('|').map(str::trim));
        let places = columns.get(3).map_or("", |excuse| {
            excuse.split_once(':').expect("it needs a reason").0
        });
        Entry {
            key: columns[0],
            needs: columns[1],
            values: columns[2].split('~').map(str::trim).collect(),
            idle_in: places.split(", ").collect(),
        }
    };
    TABLE
        .lines()
        .filter(|line| !line.starts_with('#'))
        .map(entry)
        .collect()
}

/// A folder with the files that `PROFILE`, `SITES` and `CHANNELS` stand for.
fn folder() -> TempDir {
    let dir = tempdir().unwrap();
    fs::write(
        dir.path().join("taps.csv"),
        "delay_ns,power_db\n2100,0\n2,-40\n2900,-4\n",
    )
    .unwrap();
    fs::write(
        dir.path().join("sites.csv"),
        "x_m,y_m,azimuth_deg\n0,0,90\n300,0,270\n",
    )
    .unwrap();
    write_channels(&dir.path().join("channels.npz"), 1);
    write_channels(&dir.path().join("more.npz"), 2);
    dir
}

/// The arrays `h` and `other`, the real `x` and `y`, and the delays `tau` and `late`, each 8 x 2 x 64.
fn write_channels(path: &Path, seed: u64) {
    let mut rng = Key::new(seed).rng();
    let mut array = |range: Range<f64>, is_complex: bool| {
        let mut part = || rng.random_range(range.clone());
        let values = Array::of(&[8, 2, 64], &mut |_: &[usize]| {
            Complex64::new(part(), part())
        });
        if is_complex {
            values.npy()
        } else {
            values.real_npy()
        }
    };
    let arrays = [
        ("h", array(-1.0..1.0, true)),
        ("other", array(-1.0..1.0, true)),
        ("x", array(-1.0..1.0, false)),
        ("y", array(-1.0..1.0, false)),
        ("tau", array(0.0..1e-7, false)),
        ("late", array(0.0..1e-6, false)),
    ];
    fs::write(path, npz(&arrays)).unwrap();
}

/// Spells out the table's words in capitals, and reads the scenario.
fn read(file: &str, keys: &str, dir: &TempDir) -> Option<Scenario> {
    let network = file.contains("network");
    let path_of = |name: &str| dir.path().join(name).to_string_lossy().into_owned();
    let file_keys = format!(
        "channel.file={{path='{}', dataset='h'",
        path_of("channels.npz")
    );
    let spelled = keys.split(';').map(str::trim).map(|key| match key {
        "PUCCH" if network => "pucch.p0_dbm=-128".to_owned(),
        "PUCCH" => "pucch={}; run.snr_db=-14".to_owned(),
        "SRS" => "srs={}".to_owned(),
        "TAPS" => format!("{file_keys}, axes=['draw', 'port', 'tap'], tap_ns=5}}"),
        "BINS" => format!("{file_keys}, axes=['draw', 'port', 'frequency'], spacing_khz=400}}"),
        "PATHS" => format!("{file_keys}, axes=['draw', 'port', 'path'], delays='tau'}}"),
        _ if key.starts_with("SNR=") && network => String::new(),
        _ => key
            .replace("SNR=", "run.snr_db=")
            .replace("PROFILE", &path_of("taps.csv"))
            .replace("SITES", &path_of("sites.csv"))
            .replace("CHANNELS", &path_of("more.npz")),
    });
    try_scenario(file, &Vec::from_iter(spelled).join("; ")).ok()
}

#[test]
fn the_table_has_every_key() {
    let mut listed = Vec::from_iter(entries().iter().map(|entry| entry.key));
    let missing = Vec::from_iter(
        KEYS.iter()
            .map(|key| key.name)
            .filter(|name| !listed.contains(name)),
    );
    assert!(missing.is_empty(), "add {missing:?} to common/keys.txt");
    listed.retain(|name| KEYS.iter().all(|key| key.name != *name));
    assert!(listed.is_empty(), "{listed:?} are no keys");
}

/// The figures, and the counts of each PRB and the trace.
fn simulated(scenario: &Scenario, dir: &TempDir) -> Option<String> {
    let results = scenario.run().ok()?;
    let path = dir.path().join("simulated.h5");
    let _ = fs::remove_file(&path);
    results.save(&path).unwrap();
    let file = hdf5::File::open(path).unwrap();
    let raw = ["tallies/prb_counts", "trace/slot"].map(|name| {
        file.dataset(name)
            .and_then(|data| data.read_raw::<i64>())
            .ok()
    });
    Some(format!(
        "{} {:?} {raw:?}",
        results.name(),
        Vec::from_iter(results.rows())
    ))
}

/// The rows of each scenario that has been run, by its stored text. Most keys share a baseline.
type Rows = HashMap<String, Option<Vec<Row>>>;

/// `None` if the key is refused here, or changes nothing and draws a warning.
fn has_effect(entry: &Entry, file: &str, dir: &TempDir, known: &mut Rows) -> Option<bool> {
    let pair = |more: &str| {
        let without = format!("{more}; {}", entry.needs);
        let with = format!("{without}; {}={}", entry.key, entry.values[0]);
        Some([read(file, &without, dir)?, read(file, &with, dir)?])
    };
    let short = pair("")?;
    let warned = short[1]
        .warnings()
        .iter()
        .any(|warning| warning.contains(entry.key));
    if entry.key.starts_with("budget.") {
        return Some(differ(&short, |scenario| budget(scenario, dir)));
    }
    let rows = |scenario: &Scenario| {
        let run = || scenario.run().ok().map(|results| results.rows().collect());
        known
            .entry(scenario.to_toml().to_owned())
            .or_insert_with(run)
            .clone()
    };
    if differ(&short, rows)
        || differ(&short, |scenario| {
            scenario.pattern(&PatternOptions::default()).ok()
        })
    {
        return Some(true);
    }
    // A small effect shows only in a longer run.
    (!warned).then(|| {
        differ(&pair("run.trials=600").unwrap_or(short), |scenario| {
            simulated(scenario, dir)
        })
    })
}

fn differ<T: PartialEq>(
    [without, with]: &[Scenario; 2],
    mut output: impl FnMut(&Scenario) -> T,
) -> bool {
    output(without) != output(with)
}

/// Every line of the link budget.
fn budget(scenario: &Scenario, dir: &TempDir) -> Option<String> {
    let lines = Vec::from_iter(hopsim::internals::budget_lines(scenario, 0.0));
    if !lines.is_empty() {
        return Some(format!("{lines:?}"));
    }
    let control = Scenario::parse(
        scenario.to_toml(),
        &[
            "pucch.targets=[0.5]",
            "run.snr_db=[-25, -20, -15, -10, -5]",
            "run.trials=256",
        ],
    )
    .ok()?;
    control
        .run()
        .ok()?
        .save(dir.path().join("budget.h5"))
        .unwrap();
    String::from_utf8(
        hopsim(dir, "budget budget.h5 --format csv")
            .output()
            .unwrap()
            .stdout,
    )
    .ok()
}

/// `HOPSIM_KEYS=pucch.` tries only the keys that begin so.
#[test]
fn every_key_that_is_accepted_without_a_warning_changes_some_output() {
    let wanted = std::env::var("HOPSIM_KEYS").unwrap_or_default();
    let dir = folder();
    let mut known = Rows::new();
    let mut faults = Vec::new();
    for entry in entries()
        .iter()
        .filter(|entry| wanted.split(',').any(|start| entry.key.starts_with(start)))
    {
        let mut effective = false;
        for deployment in DEPLOYMENTS {
            for carrier in CARRIERS {
                let place = [deployment.name, carrier.name];
                if place.iter().any(|name| entry.idle_in.contains(name)) {
                    continue;
                }
                let changes = has_effect(
                    entry,
                    &format!("{}\n{}", deployment.text, carrier.text),
                    &dir,
                    &mut known,
                );
                effective |= changes == Some(true);
                if changes == Some(false) {
                    faults.push(format!("{} changes nothing in {place:?}", entry.key));
                }
            }
        }
        if !effective && entry.idle_in != ["nr", "lte"] {
            faults.push(format!("{} has an effect nowhere", entry.key));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// Two of these open a random scenario, so that the keys which depend on them come up often.
const OPENINGS: [&str; 17] = [
    "",
    "pusch.harq_transmissions=3",
    "PUCCH",
    "SRS",
    "pusch={}; pucch={}; srs={}",
    "pusch={}; pucch={}; srs={}; run.channels=together",
    "pusch={}; pucch.format=2; run.channels=together; scheduler.avoid_control=false",
    "PUCCH; pucch.format=3",
    "carrier={tdd='XXXXU', sbfd.prbs=12}",
    "carrier.rat=lte; pusch={ce_mode='A', repetitions=8, hopping.mode='lte-m'}",
    "scheduler.kind=grant-free",
    "scheduler.kind=configured-grant",
    "scheduler.kind=proportional-fair",
    "run.engine=bit-true",
    "channel.model=UMa; receiver.antennas=8",
    "hardware.preset=3gpp-limits; transmitter.antennas=2",
    "group={a={ues.count=2, channel.speed_kmh=200}, b={ues.count=1, traffic.kind='poisson', pusch.prbs=2}}",
];

/// Adds keys at random, and keeps those with which the scenario stays legal.
fn random_scenario(seed: u64, entries: &[Entry], dir: &TempDir) -> Scenario {
    let mut rng = Key::new(seed).rng();
    let file = format!(
        "{}\n{}",
        DEPLOYMENTS.choose(&mut rng).unwrap().text,
        CARRIERS[usize::from(rng.random_bool(0.25))].text
    );
    let mut keys = format!("seed={seed}");
    let mut extend = |additions: &[&str]| {
        let longer = additions
            .iter()
            .map(|more| format!("{keys}; {more}"))
            .find(|keys| read(&file, keys, dir).is_some());
        keys = longer.unwrap_or(keys.clone());
    };
    let openings = [0; 2].map(|_| *OPENINGS.choose(&mut rng).unwrap());
    openings.iter().for_each(|opening| extend(&[opening]));
    // Most scenarios would otherwise end up with a control channel and no PUSCH.
    let opened = openings.concat().to_lowercase();
    let is_open = |entry: &&Entry| {
        ["pucch", "srs"]
            .iter()
            .all(|name| !entry.key.starts_with(name) || opened.contains(name))
    };
    let entries = Vec::from_iter(entries.iter().filter(is_open));
    for _ in 0..rng.random_range(2..30) {
        let entry = entries.choose(&mut rng).unwrap();
        let setting = format!("{}={}", entry.key, entry.values.choose(&mut rng).unwrap());
        extend(&[&setting, &format!("{}; {setting}", entry.needs)]);
    }
    println!("seed {seed}: {}; {keys}", file.replace('\n', "; "));
    read(&file, &keys, dir).unwrap()
}

/// Whether a command came to its end. It may refuse, and is cut off after so much CPU time, as
/// extreme values make even a few trials long.
fn completes(arguments: &str, cpu_seconds: u32, dir: &TempDir) -> bool {
    let script = format!("ulimit -t {cpu_seconds}; exec \"$0\" {arguments}");
    let mut command = Command::new("sh");
    let ended = command
        .args(["-c", &script, env!("CARGO_BIN_EXE_hopsim")])
        .current_dir(dir)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&ended.stderr);
    let cut_off = matches!(ended.status.signal(), Some(SIGKILL | SIGXCPU));
    let orderly = cut_off || matches!(ended.status.code(), Some(0 | 2));
    assert!(
        orderly && !said.contains("panicked"),
        "{arguments}: {}\n{said}",
        ended.status
    );
    ended.status.success()
}

/// Whether it could be run.
fn exercise(seed: u64, entries: &[Entry], cpu_seconds: u32) -> bool {
    let dir = folder();
    let scenario = random_scenario(seed, entries, &dir);
    assert!(
        scenario
            .pattern(&PatternOptions::default())
            .err()
            .is_none_or(|error| error.is_bad_input())
    );
    fs::write(dir.path().join("s.toml"), scenario.to_toml()).unwrap();
    let ran = completes("run s.toml -o s.h5 --threads 1", cpu_seconds, &dir);
    // Each of these takes about as long again.
    if ran && seed.is_multiple_of(4) {
        completes("check s.toml", cpu_seconds, &dir);
        completes("report s.h5", cpu_seconds, &dir);
    }
    ran
}

/// `HOPSIM_SCENARIOS=1000..5000` tries other seeds, and gives each more time.
#[test]
fn no_legal_scenario_panics() {
    let chosen = std::env::var("HOPSIM_SCENARIOS").ok();
    let (first, end) = chosen
        .as_deref()
        .unwrap_or("0..16")
        .split_once("..")
        .unwrap();
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    let cpu_seconds = if chosen.is_some() { 5 } else { 1 };
    let entries = entries();
    let mut panicked = Vec::new();
    let mut ran = 0;
    for seed in seeds.clone() {
        match catch_unwind(|| exercise(seed, &entries, cpu_seconds)) {
            Ok(completed) => ran += usize::from(completed),
            Err(_) => panicked.push(seed),
        }
    }
    assert!(panicked.is_empty(), "seeds {panicked:?}");
    assert!(4 * ran > seeds.count(), "only {ran} could be run");
}
