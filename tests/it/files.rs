//! Files as people save them, past the limits, and damaged.

use std::fs;
use std::process::Stdio;

use crate::common::commands::*;
use crate::common::*;
use hopsim::{Results, Scenario};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use tempfile::tempdir;

fn loaded(bytes: &[u8]) -> Result<Scenario, hopsim::Error> {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("s.toml"), bytes).unwrap();
    Scenario::load(dir.path().join("s.toml"), &[])
}

fn with_profile(csv: &[u8]) -> Result<Scenario, hopsim::Error> {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("p.csv"), csv).unwrap();
    fs::write(dir.path().join("s.toml"), "channel.profile_csv = 'p.csv'").unwrap();
    Scenario::load(dir.path().join("s.toml"), &[])
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved_or_typed() {
    let text = "# a\n[channel]\nmodel = 'TDL-C'\n[pusch]\nprbs = 4\nhopping = { mode = 'intra-slot', offset_prbs = 20 }\n[run]\ntrials = 20000\ntargets = [0.1]\n";
    let typed = [
        ("TDL-C", "tdlc"),
        ("TDL-C", "TDL_C"),
        ("intra-slot", "intraSlot"),
        ("intra-slot", "INTRA_SLOT"),
        ("20000", "2e4"),
        ("= 4", "= 4.0"),
        ("= 4", "= '4'"),
        ("[0.1]", "0.1"),
        ("\n", "\r\n"),
    ];
    let mut files = Vec::from_iter(typed.map(|(from, to)| text.replace(from, to).into_bytes()));
    let marked = format!("\u{feff}{text}");
    files.extend([
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
    ]);
    // Windows-1252 and GBK.
    files.extend(
        [
            &b"# Gr\xf6\xdfe \x96 5 \xb5s\n"[..],
            b"# \xcc\xf8\xc6\xb5\n",
        ]
        .map(|comment| [comment, text.as_bytes()].concat()),
    );
    for file in files {
        assert_eq!(
            loaded(&file).unwrap().to_toml(),
            loaded(text.as_bytes()).unwrap().to_toml()
        );
    }
}

#[test]
fn what_is_ambiguous_or_in_the_wrong_unit_is_pointed_out() {
    for (text, hint) in [
        ("carrier.frequency_ghz = 3,5", "decimal point"),
        ("run.targets = [10]", "write 0.1"),
        ("channel.speed = 3", "channel.speed_kmh"),
        ("run.trials = 10.000", "10 or 10000"),
        ("carrier.scs_khz = 30000", "did you mean 30?"),
        ("carrier.frequency_ghz = 3.5e9", "did you mean 3.5?"),
    ] {
        assert_has(&try_scenario(text, "").unwrap_err().to_string(), hint);
    }
    let doubts = [
        ("carrier.frequency_ghz=3500", "MHz"),
        ("channel.delay_spread_ns=3e-7", "not seconds"),
        ("channel.delay_spread_ns=30000", "cyclic prefix"),
        (
            "channel={model='custom', delays_ns=[0, 2e-7], powers_db=[0, -3]}",
            "not seconds",
        ),
        (
            "channel={model='custom', delays_ns=[0, 200], powers_db=[1, 0.5]}",
            "linear",
        ),
    ];
    for (keys, hint) in doubts {
        assert_has(&scenario(keys).warnings().concat(), hint);
    }
}

#[test]
fn a_delay_profile_reads_the_same_from_any_spreadsheet_and_is_stored() {
    let clean = loaded(
        b"channel = { model = 'custom', delays_ns = [0, 110, 1200], powers_db = [0, -3.5, -10] }",
    )
    .unwrap();
    let files: [&[u8]; 10] = [
        b"Delay (ns),Path loss (dB)\n0,0\n110,3.5\n1200,10",
        b"Delay (ns) Power (dB)\n-10 0\n100 -3.5\n500 -Inf\n1190 -10",
        b"delay_ns,power_db\n0,0\n110,-3.5\n1200,-10",
        b"\xef\xbb\xbfPower delay profile in ns and dB;;\r\n;;\r\nTap;Delay (\xc2\xb5s);Power (dB)\r\n1;0;0\r\n;;\r\n2;0,11;-3,5\r\n3;1,2;-10\r\n",
        b"sep=;\nLeistung [dB];Verz\xf6gerung [\xb5s]\n0;0\n-3,5;0,110\n-10;1,200\n",
        b"\"Delay, ns\",\"Power, dB\",note\n0,0,floor\n110,\"-3.5\",\n\"1,200\",-10,\"wall, far\"\n",
        b"delayNs;powerdB\n0;0\n110;-3,5\n1.200;-10\n",
        b"# tau/s   P/dB\n0   0\n1.1e-7   \xe2\x88\x923.5\n1.2E-06  -10\n",
        b"delay_ns\tpower_db\n0\t0\n\n110\t-3,5\n1 200\t-10\n\n",
        &utf16("\u{feff}delay_ns\tpower_db\r\n0\t0\r\n110\t-3.5\r\n1200\t-10\r\n", u16::to_le_bytes),
    ];
    for file in files {
        let read = with_profile(file).unwrap();
        let (settings, _checksums) = read.to_toml().split_once("\n[files.").unwrap();
        assert_eq!(
            settings,
            clean.to_toml(),
            "{}",
            String::from_utf8_lossy(file)
        );
    }
    assert_has(
        with_profile(b"delay_ns,linear power\n0,1\n50,0\n90,0.1")
            .unwrap()
            .to_toml(),
        "powers_db = [0.0, -10.0]",
    );
    let faults: [(&[u8], &str); 8] = [
        (
            b"Delay (ns),Power 1 (dB),Power 2 (dB)\n0,0,0",
            "exactly one",
        ),
        (b"delay_ns,attenuation_db\n0,0\n110,-3", "meant as a power"),
        (b"0,0\n110,-3", "no header"),
        (b"delay,power\n0,0", "with their units"),
        (b"delay_ns;power_db\n0;0\n1,200;-3", "three decimals"),
        (b"delay_ns,power_db\n0,0\n110,-3,5", "3 cells"),
        (b"delay_ns;power_db\n0;-0.5\n110;-3,5", "p.csv:3"),
        (b"delay_ns,power_db\n0,0\n110,n/a", "not a number"),
    ];
    for (file, message) in faults {
        assert_has(&with_profile(file).unwrap_err().to_string(), message);
    }
}

#[test]
fn past_a_limit_the_refusal_is_short_and_names_the_key() {
    let list = |count: usize| format!("{:?}", Vec::from_iter(1..=count));
    let cases = [
        ("#".repeat(2 << 20), "1 MiB"),
        (format!("seed = {}", "[".repeat(500_000)), "s.toml:1"),
        (format!("{}a = 1", "a.".repeat(400_000)), "s.toml:1"),
        (
            format!("channel.model = '{}'", "x".repeat(900_000)),
            "channel.model",
        ),
        (format!("{} = 1", "x".repeat(900_000)), "unknown key"),
        (format!("run.snr_db = {}", list(100_000)), "run.snr_db"),
        (
            format!(
                "channel = {{ model = 'custom', delays_ns = {0}, powers_db = 0 }}",
                list(513)
            ),
            "channel.delays_ns",
        ),
        (
            "network.sites = 19\nues.count = 1000".to_owned(),
            "ues.count",
        ),
        (
            format!("[sweep]\n'channel.speed_kmh' = {}", list(100_000)),
            "channel.speed_kmh",
        ),
        (
            format!(
                "run.snr_db = {}\n[sweep]\n'channel.speed_kmh' = {}",
                list(80),
                list(9000)
            ),
            "GiB of memory",
        ),
        ("[[variant]]\nname = 'a'\n".repeat(40_000), "variant"),
    ];
    for (text, part) in cases {
        let message = loaded(text.as_bytes()).unwrap_err().to_string();
        assert_has(&message, part);
        assert!(message.len() < 700, "{message}");
    }
    let endless = scenario(
        "group={a.ues.count=100, b={ues.count=1, traffic={kind='periodic', period_ms=1e7}}}",
    );
    assert_has(&endless.run().unwrap_err().to_string(), "run.drop_trials");
}

#[test]
fn any_damage_to_a_result_gets_a_message() {
    let dir = tempdir().unwrap();
    let (good, bad) = (dir.path().join("good.h5"), dir.path().join("bad.h5"));
    scenario("run.trials=2000")
        .run()
        .unwrap()
        .save(&good)
        .unwrap();
    let bytes = fs::read(&good).unwrap();
    // Cut off just before its seal, a file is whole.
    for at in (0..bytes.len())
        .step_by(211)
        .chain(bytes.len() - 12..bytes.len())
    {
        let mut changed = bytes.clone();
        changed[at] ^= 0x10;
        for damaged in [
            &changed[..],
            &bytes[..if at == bytes.len() - 12 { 0 } else { at }],
        ] {
            fs::write(&bad, damaged).unwrap();
            assert!(
                Results::open(&bad).is_err_and(|error| error.is_bad_input()),
                "byte {at}"
            );
        }
    }
    hdf5::File::open_rw(&good)
        .unwrap()
        .attr("seed")
        .unwrap()
        .write_scalar(&2_u64)
        .unwrap();
    assert_has(
        &Results::open(&good).unwrap().warnings().concat(),
        "another program has changed",
    );
}

#[test]
fn a_closed_pipe_is_no_error() {
    let dir = quickstart();
    for arguments in [
        "run quickstart.toml --format csv",
        "schema",
        "completions zsh",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert!(
            hopsim(&dir, arguments)
                .stdout(writer)
                .stderr(Stdio::null())
                .status()
                .unwrap()
                .success(),
            "{arguments}"
        );
    }
    assert!(dir.path().join("results/quickstart.h5").exists());
}

/// Replaces, inserts or removes pieces of a sample.
fn mutated(samples: Vec<&'static str>) -> impl Strategy<Value = Vec<u8>> {
    let pieces = [
        "", "0", "-", "9", "e99", ".", ",", ";", "\"", "'", "\n", "[", "]", "{", "=", "\t", "µ",
        "\0", "D", "S", "U", "nan", "#", " ",
    ];
    (
        select(samples),
        prop::collection::vec((any::<Index>(), 0..4_usize, select(pieces.to_vec())), 1..5),
    )
        .prop_map(|(sample, edits)| {
            let mut bytes = sample.as_bytes().to_vec();
            for (place, removed, piece) in edits {
                let at = place.index(bytes.len() + 1);
                bytes.splice(at..bytes.len().min(at + removed), piece.bytes());
            }
            bytes
        })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_delay_profile_panics(bytes in mutated(vec!["t\ndelay_ns;power_db\n0;0\n1.200,5;-3,5\n", "Delay (µs),linear\n0,1\n\"1,200.5\",0.5\n"])) {
        match with_profile(&bytes) {
            Ok(scenario) => prop_assert!(Scenario::parse(scenario.to_toml(), &[]).is_ok()),
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }

    #[test]
    fn no_scenario_text_panics(bytes in mutated(vec![
        "carrier.tdd='7D1S2U'\npusch={rbg_bitmap='0110'}",
        "pusch={repetition_type='B',invalid_symbols='00000000000011'}",
        "[[variant]]\nname='a'\ngroup.b.ues.count=2\n[sweep]\n'pusch.mcs'=[1,2]",
        "pusch={grant='msg3',hopping.bits='01'}\nbudget.shadowing_db=7",
    ])) {
        prop_assert!(loaded(&bytes).err().is_none_or(|error| error.is_bad_input()));
    }

    #[test]
    fn no_override_panics(bytes in mutated(vec!["carrier.tdd=DDDSU", "sweep.\"pusch.mcs\"=[1,2]", "group.a={ues.count=2}"])) {
        prop_assert!(Scenario::parse("", &[&String::from_utf8_lossy(&bytes)]).err().is_none_or(|error| error.is_bad_input()));
    }
}
