//! Channels from the user's files, against the formula that made them and against the fading model.

use std::f64::consts::TAU;
use std::fs;

use hopsim::internals::Key;
use hopsim::{Row, Scenario};
use num_complex::{Complex32, Complex64};
use rand::RngExt;
use rand_distr::StandardNormal;
use tempfile::{TempDir, tempdir};

use crate::common::arrays::{Array, npy, npz};
use crate::common::commands::*;
use crate::common::{assert_near, damaged, error, row, try_scenario, value};

/// 24 PRBs at 30 kHz span 8.64 MHz, and the files' 101 bins span 10 MHz.
const CARRIER: &str =
    "carrier.prbs = 24\npusch.hopping = { mode = 'intra-slot', offset_prbs = 12 }\n";
const BINS: usize = 101;
const BIN_HZ: f64 = 100e3;
const DELAYS: [f64; 3] = [0.0, 120e-9, 320e-9];
const POWERS: [f64; 3] = [0.5, 0.3, 0.2];
const MODEL: &str = "channel={model='custom', delays_ns=[0, 120, 320], powers_db=[-3.0103, -5.2288, -6.9897], speed_kmh=0}";
const AS_RESPONSES: &str = "axes = ['draw', 'port', 'frequency'], spacing_khz = 100";

/// Rayleigh gains by draw, port and path, behind a path loss of 80 dB.
fn path_gains(draws: usize, ports: usize) -> Array {
    let mut rng = Key::new(5).rng();
    Array::of(&[draws, ports, 3], &mut |index| {
        let gaussian = Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
        gaussian * (POWERS[index[2]] / 2.0).sqrt() * 1e-4
    })
}

/// `hz` counts from the carrier.
fn response(gains: &[Complex64], hz: f64) -> Complex64 {
    gains
        .iter()
        .zip(DELAYS)
        .map(|(gain, delay)| gain * Complex64::cis(-TAU * hz * delay))
        .sum()
}

fn bin_hz(bin: usize) -> f64 {
    (bin as f64 - 50.0) * BIN_HZ
}

fn responses(gains: &Array) -> Array {
    let ports = gains.shape[1];
    Array::of(&[gains.shape[0], ports, BINS], &mut |index| {
        response(
            &gains.values[3 * (index[0] * ports + index[1])..][..3],
            bin_hz(index[2]),
        )
    })
}

/// Writes a file of channels, and `s.toml` that describes it.
fn folder_with(name: &str, bytes: impl AsRef<[u8]>, description: &str) -> TempDir {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join(name), bytes).unwrap();
    describe(&dir, name, description);
    dir
}

fn describe(dir: &TempDir, name: &str, description: &str) {
    fs::write(
        dir.path().join("s.toml"),
        format!("{CARRIER}channel.file = {{ path = '{name}', {description} }}\n"),
    )
    .unwrap();
}

fn load(dir: &TempDir, keys: &str) -> Result<Scenario, hopsim::Error> {
    let keys = Vec::from_iter(keys.split(';').map(str::trim).filter(|key| !key.is_empty()));
    Scenario::load(dir.path().join("s.toml"), &keys)
}

fn run_file(dir: &TempDir, keys: &str) -> Vec<Row> {
    load(dir, keys).unwrap().run().unwrap().rows().collect()
}

fn warnings(dir: &TempDir, keys: &str) -> String {
    load(dir, keys).unwrap().warnings().join("\n")
}

/// One snapshot at one port in every format: (file name, contents, description).
fn every_format(gains: &Array) -> Vec<(&'static str, Vec<u8>, &'static str)> {
    let h = responses(gains);
    let delays = Array::of(&[1, 3], &mut |index| DELAYS[index[1]].into());
    let taps = Array::of(&[1, 1, 10], &mut |index| match index[2] {
        0 => gains.values[0],
        3 => gains.values[1],
        8 => gains.values[2],
        _ => Complex64::ZERO,
    });
    let table = |head: &str, line: &dyn Fn(f64, Complex64) -> String| {
        let lines = h
            .values
            .iter()
            .enumerate()
            .map(|(bin, &value)| line(3.5e9 + bin_hz(bin), value));
        format!("{head}\n{}\n", Vec::from_iter(lines).join("\n")).into_bytes()
    };
    let in_db = |value: Complex64| {
        format!(
            "{} {}",
            20.0 * value.norm().log10(),
            value.arg().to_degrees()
        )
    };
    vec![
        ("h.npy", h.npy(), AS_RESPONSES),
        ("h.npy", h.unusual_npy(), AS_RESPONSES),
        ("h.mat", h.mat("H", false), AS_RESPONSES),
        (
            "h.mat",
            taps.mat("cir", true),
            "axes = ['draw', 'port', 'tap'], tap_ns = 40",
        ),
        (
            "h.npz",
            npz(&[("a", gains.npy()), ("tau", delays.real_npy())]),
            "dataset = 'a', axes = ['draw', 'port', 'path'], delays = 'tau'",
        ),
        (
            "h.s2p",
            table("! a comment\n# MHz S DB R 50", &|hz, value| {
                format!("{} -20 0 {} -3 0 -20 0", hz / 1e6, in_db(value))
            }),
            "",
        ),
        (
            "h.csv",
            table("frequency_hz,real,imag", &|hz, value| {
                format!("{hz},{},{}", value.re, value.im)
            }),
            "",
        ),
    ]
}

#[test]
fn what_is_simulated_is_the_response_that_each_format_holds() {
    let gains = path_gains(1, 1);
    let mut wanted = Vec::from_iter(
        (0..288).map(|k| response(&gains.values, (f64::from(k) - 143.5) * 30e3).norm()),
    );
    let scale = (wanted.iter().map(|level| level * level).sum::<f64>() / 288.0).sqrt();
    wanted.iter_mut().for_each(|level| *level /= scale);
    for (name, bytes, description) in every_format(&gains) {
        let dir = folder_with(name, bytes, description);
        output(&mut hopsim(
            &dir,
            "channel s.toml --draws 1 --step 1 -o out.h5",
        ));
        let file = hdf5::File::open(dir.path().join("out.h5")).unwrap();
        let got: Vec<Complex32> = file.dataset("h").unwrap().read_raw().unwrap();
        assert_eq!(got.len(), wanted.len());
        // The carrier's middle is known to half a subcarrier, which turns the last path by 0.03 rad.
        let worst = got
            .iter()
            .zip(&wanted)
            .map(|(got, wanted)| (f64::from(got.norm()) - wanted).abs())
            .fold(0.0, f64::max);
        assert!(worst < 0.03, "{name} {description}: {worst}");
    }
}

#[test]
fn a_file_of_rayleigh_draws_gives_what_the_model_gives_on_every_channel_and_engine() {
    let dir = folder_with("h.npy", responses(&path_gains(4096, 2)).npy(), AS_RESPONSES);
    let cases = [
        ("run={snr_db=0, trials=30000}", "bler"),
        ("run={snr_db=0, trials=4000, engine='bit-true'}", "bler"),
        (
            "run={snr_db=8, trials=2000}; ues.count=3; scheduler.kind=grant-free; receiver.combining=irc",
            "bler",
        ),
        (
            "run={snr_db=-12, trials=30000}; pucch.hopping.mode=intra-slot",
            "ack_missed",
        ),
        (
            "run={snr_db=0, trials=2000}; srs={c_srs=3}",
            "estimate_error",
        ),
    ];
    for (keys, metric) in cases {
        let keys = format!("run.targets=[]; {keys}");
        let from_file = run_file(&dir, &keys);
        let modelled = Vec::from_iter(
            try_scenario(CARRIER, &format!("{MODEL}; {keys}"))
                .unwrap()
                .run()
                .unwrap()
                .rows(),
        );
        for variant in ["none", "intra-slot"] {
            let wanted = row(&modelled, variant, metric);
            assert_near(
                row(&from_file, variant, metric),
                wanted.value.unwrap(),
                4.0 * error(wanted),
            );
        }
    }
}

#[test]
fn an_interval_counts_the_snapshots_however_often_they_are_reused() {
    let dir = folder_with("h.npy", responses(&path_gains(256, 1)).npy(), AS_RESPONSES);
    let rows = run_file(&dir, "run={targets=[], snr_db=0, trials=100000}");
    let bler = value(&rows, "none", "bler");
    // Nearly every snapshot always fails or never does, so the error is that of 256 tosses.
    let ratio = error(row(&rows, "none", "bler")) / (bler * (1.0 - bler) / 256.0).sqrt();
    assert!((0.6..1.4).contains(&ratio), "{ratio}");
}

#[test]
fn the_search_finds_the_offset_at_which_the_files_two_paths_cancel() {
    // Two equal paths 231 ns apart are uncorrelated at 2.16 MHz, and alike at 4.32 MHz: 6 and 12 PRBs.
    let gains = path_gains(2048, 1);
    let h = Array::of(&[2048, 1, BINS], &mut |index| {
        let [first, second] =
            [0, 1].map(|path| gains.values[3 * index[0] + path] / POWERS[path].sqrt());
        first + second * Complex64::cis(-TAU * bin_hz(index[2]) * 231.5e-9)
    });
    let dir = folder_with("h.npy", h.npy(), AS_RESPONSES);
    let found = output(&mut hopsim(
        &dir,
        "optimize s.toml --set pusch.prbs=1 --set run.targets=0.05 --set run.precision_db=0.5",
    ));
    let best = found.lines().find(|line| line.starts_with("1 ")).unwrap();
    let offset: u32 = best
        .split("offset")
        .nth(1)
        .unwrap()
        .split(|c: char| !c.is_ascii_digit())
        .find(|word| !word.is_empty())
        .unwrap()
        .parse()
        .unwrap();
    assert!((4..=8).contains(&(offset % 12)), "{found}");
}

#[test]
fn an_undescribed_file_lists_its_arrays_with_a_description_that_works() {
    let h = responses(&path_gains(64, 2));
    let dir = folder_with(
        "site.npz",
        npz(&[("h", h.npy()), ("power", h.real_npy())]),
        "",
    );
    let message = refusal(&mut hopsim(&dir, "check s.toml"));
    assert_has(&message, "h [64, 2, 101] complex");
    assert_has(&message, "power [64, 2, 101] real");
    let pasted = message
        .lines()
        .find(|line| line.trim().starts_with("file = {"))
        .unwrap();
    fs::write(
        dir.path().join("s.toml"),
        format!("carrier.prbs = 6\n[channel]\n{pasted}"),
    )
    .unwrap();
    assert_has(
        &output(&mut hopsim(&dir, "channel s.toml")),
        "64 snapshots at 2 ports",
    );
}

#[test]
fn the_flaws_of_a_measurement_are_mended_or_named() {
    let clean = responses(&path_gains(512, 1));
    let changed = |change: &dyn Fn(&[usize], Complex64) -> Complex64| {
        let h = Array::of(&clean.shape, &mut |index| {
            change(index, clean.values[index[0] * BINS + index[2]])
        });
        folder_with("h.npy", h.npy(), AS_RESPONSES)
    };
    let keys = "run={targets=[], snr_db=3, trials=4000}";
    assert_eq!(warnings(&changed(&|_, h| h), keys), "");

    let guarded = changed(&|index, h| match index[2] {
        2 => h,
        0..=4 | 50 | 97.. => h * 1e-3,
        _ => h,
    });
    assert_has(&warnings(&guarded, keys), "channel.file.bins = [5, 96]");
    let with_empty = changed(&|index, h| h * f64::from(index[0] % 4 != 0));
    assert_has(&warnings(&with_empty, keys), "128 empty snapshots");
    let with_loss = changed(&|index, h| h * 10_f64.powi(-(index[0] as i32 % 3)));
    assert_has(&warnings(&with_loss, keys), "normalise = \"draw\"");
    let one_place = changed(&|index, h| clean.values[index[2]] + h * 0.01);
    assert_has(&warnings(&one_place, keys), "fade alike");

    let too_narrow = load(&guarded, "carrier.prbs=51").unwrap_err().to_string();
    assert_has(&too_narrow, "carrier.prbs = 25");
}

#[test]
fn a_result_needs_no_file_and_a_job_keeps_its_own_copy() {
    let dir = folder_with("h.npy", responses(&path_gains(256, 2)).npy(), AS_RESPONSES);
    let quick = "--set run.targets=0.1 --set run.trials=2000";
    let summary = output(&mut hopsim(&dir, &format!("run s.toml {quick} -o out.h5")));
    output(&mut hopsim(
        &dir,
        &format!("submit s.toml {quick} --shards 2 --dry-run"),
    ));
    fs::remove_file(dir.path().join("h.npy")).unwrap();

    let shown = output(&mut hopsim(&dir, "show out.h5"));
    assert_has(
        &shown,
        summary
            .lines()
            .find(|line| line.starts_with("intra-slot"))
            .unwrap(),
    );
    assert_has(&output(&mut hopsim(&dir, "budget out.h5")), "range");
    output(&mut hopsim(&dir, "report out.h5 -o out.html"));
    assert_has(
        &fs::read_to_string(dir.path().join("out.html")).unwrap(),
        "h.npy",
    );
}

#[test]
fn a_pickle_and_a_header_that_claims_too_much_are_refused() {
    let cases = [
        (npy("|O", false, &[1, 1, 101], b"\x80\x04"), "pickle"),
        (
            npy("<c8", false, &[1 << 30, 1 << 10, 101], &[0; 64]),
            "h.npy",
        ),
        (
            npz(&[("h", npy("<c8", false, &[1 << 24, 4, 101], &[0; 64]))]),
            "h.npy",
        ),
    ];
    for (bytes, named) in cases {
        assert_has(
            &refusal(&mut hopsim(
                &folder_with("h.npy", bytes, AS_RESPONSES),
                "check s.toml",
            )),
            named,
        );
    }
}

/// `HOPSIM_MUTATIONS=100000` tries more.
#[test]
fn no_damage_to_a_file_makes_its_reader_panic() {
    let rounds = std::env::var("HOPSIM_MUTATIONS").map_or(150, |count| count.parse().unwrap());
    let mut refused = 0;
    for (nth, (name, bytes, description)) in every_format(&path_gains(1, 1)).into_iter().enumerate()
    {
        let dir = folder_with(name, &bytes, description);
        for round in 0..rounds {
            fs::write(
                dir.path().join(name),
                damaged(&bytes, Key::new(round).with(nth as u64)),
            )
            .unwrap();
            refused += usize::from(load(&dir, "").is_err());
        }
    }
    assert!(refused > 0);
}
