//! The link budget and the search.

use std::fs;

use crate::common::AtLeastOne;
use crate::common::commands::*;
use hopsim::internals::budget_lines;
use serde_json::Value;
use tempfile::{TempDir, tempdir};

fn rows(dir: &TempDir, arguments: &str) -> Vec<Value> {
    serde_json::from_str(&output(&mut hopsim(
        dir,
        &format!("{arguments} --format json"),
    )))
    .unwrap()
}

fn find<'a>(rows: &'a [Value], variant: &str, metric: &str) -> &'a Value {
    rows.iter()
        .find(|row| row["variant"] == variant && row["metric"] == metric)
        .unwrap_or_else(|| panic!("no {variant} {metric}"))
}

fn ends(row: &Value) -> [f64; 3] {
    ["low", "value", "high"].map(|column| row[column].as_f64().unwrap())
}

fn study(text: &str) -> TempDir {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("s.toml"), text).unwrap();
    dir
}

#[test]
fn the_worked_example_of_a_msg3_budget() {
    let scenario = crate::common::scenario(
        "receiver.antennas=4; pusch={grant='msg3', prbs=2, mcs=0, tbs=56};
         budget={ue_loss_db=1, feeder_loss_db=2, subarray_shortfall_db=1, combining_shortfall_db=4, interference_dbm_per_hz=-172}",
    );
    let wanted = [
        ("eirp_dbm", [22.0, 22.0]),
        ("combining_gain_db", [8.04, 8.04]),
        ("noise_dbm", [-108.66, -108.66]),
        ("sensitivity_dbm", [-112.66, -114.16]),
        ("mcl_db", [143.70, 145.20]),
        ("mil_db", [152.47, 153.97]),
        ("shadow_margin_db", [3.03, 3.03]),
        ("penetration_db", [27.50, 27.50]),
        ("mpl_db", [121.95, 123.45]),
        ("range_m", [312.2, 341.2]),
    ];
    for (metric, values) in wanted {
        for (snr_db, want) in [-6.0, -7.5].into_iter().zip(values) {
            let got = budget_lines(&scenario, snr_db)
                .find(|line| line.0 == metric)
                .unwrap()
                .1;
            assert!(
                (got - want).abs() <= if metric == "range_m" { 0.05 } else { 0.005 },
                "{metric}: {got}"
            );
        }
    }
    for (keys, want) in [
        ("shadowing_db=8", 5.08),
        ("shadowing_db=7, coverage_fraction=0.95", 6.97),
    ] {
        let scenario = crate::common::scenario(&format!("budget={{{keys}}}"));
        assert!(
            budget_lines(&scenario, 0.0)
                .any(|(metric, got)| metric == "shadow_margin_db" && (got - want).abs() <= 0.005)
        );
    }
}

#[test]
fn a_budget_carries_intervals_and_says_where_its_inputs_come_from() {
    let dir = quickstart();
    let simulated = rows(
        &dir,
        "run quickstart.toml -o r.h5 --set run.targets=0.1 --set budget.ue_power_dbm=23",
    );
    let lines = rows(&dir, "budget r.h5 --set budget.feeder_loss_db=3");
    let close = |a: f64, b: f64| (a - b).abs() < 1e-9;
    let ([low, snr, _], [_, mpl, high]) = (
        ends(find(&simulated, "none", "required_snr_db")),
        ends(find(&lines, "none", "mpl_db")),
    );
    assert!(close(high - mpl, snr - low));
    let gain = ends(find(&simulated, "inter-slot", "gain_db"));
    assert!(
        ends(find(&lines, "inter-slot", "mpl_db_change"))
            .into_iter()
            .zip(gain)
            .all(|(a, b)| close(a, b))
    );
    let [before, after] =
        ["none", "inter-slot"].map(|variant| ends(find(&lines, variant, "range_m"))[1].hypot(23.5));
    assert!((39.08 * (after / before).log10() - gain[1]).abs() < 1e-6);
    let source = |key: &str| {
        find(&lines, "none", &format!("budget.{key}"))["source"]
            .as_str()
            .unwrap()
    };
    assert_eq!(
        ["ue_power_dbm", "feeder_loss_db", "noise_figure_db"].map(source),
        ["user", "user", "default"]
    );

    assert_has(&notes(&mut hopsim(&dir, "budget r.h5")), "overstates");
    assert_eq!(
        notes(&mut hopsim(
            &dir,
            "budget r.h5 --set budget.receive_units=2 --set budget.indoor_margin=true"
        )),
        ""
    );
    assert_has(
        &output(&mut hopsim(
            &dir,
            "budget r.h5 --set budget.wall=none --set budget.line_of_sight=always",
        )),
        "? is outside",
    );
    assert_has(
        &refusal(&mut hopsim(&dir, "budget r.h5 --set pusch.mcs=3")),
        "not a key of [budget]",
    );
    assert_has(
        &refusal(&mut hopsim(
            &dir,
            "budget r.h5 --set budget.coverage_fraction=95",
        )),
        "write 0.95",
    );
    assert_has(
        &refusal(&mut hopsim(
            &dir,
            "budget r.h5 --set budget.receive_units=1",
        )),
        "2 antennas",
    );
}

#[test]
fn no_gain_is_counted_twice_and_the_limiting_channel_is_named() {
    let dir = study(
        "pusch.harq_transmissions = 2\nbudget.harq_gain_db = 3\nrun.trials = 3000\npucch = { format = 0, symbols = 1 }",
    );
    output(&mut hopsim(&dir, "run s.toml -o r.h5"));
    assert_has(
        &notes(&mut hopsim(&dir, "budget r.h5")),
        "HARQ was simulated",
    );
    let lines = rows(&dir, "budget r.h5");
    assert!(
        lines
            .iter()
            .filter(|row| row["metric"] == "harq_gain_db")
            .at_least_one()
            .all(|row| row["value"] == 0.0)
    );
    let firsts = || {
        lines.iter().filter(|row| {
            row["metric"] == "mpl_db" && (row["channel"] == "pucch" || row["target"] == 0.1)
        })
    };
    let least = firsts()
        .min_by(|a, b| ends(a)[1].total_cmp(&ends(b)[1]))
        .unwrap();
    assert_eq!(
        Vec::from_iter(firsts().filter(|row| row["note"] == "limits coverage")),
        [least]
    );
}

#[test]
fn a_file_that_cannot_serve_is_refused_with_the_reason() {
    let dir = quickstart();
    output(&mut hopsim(
        &dir,
        "run quickstart.toml -o shard.h5 --shard 0/2",
    ));
    output(&mut hopsim(
        &dir,
        "run quickstart.toml -o listed.h5 --set run.targets=[] --set run.snr_db=0",
    ));
    drop(hdf5::File::create(dir.path().join("other.h5")).unwrap());
    for command in ["budget", "report"] {
        assert_has(
            &refusal(&mut hopsim(&dir, &format!("{command} other.h5"))),
            "not a hopsim result",
        );
        assert_has(
            &refusal(&mut hopsim(&dir, &format!("{command} shard.h5"))),
            "is incomplete",
        );
    }
    assert_has(
        &output(&mut hopsim(&dir, "budget shard.h5 --allow-partial")),
        "INCOMPLETE",
    );
    assert_has(
        &refusal(&mut hopsim(&dir, "budget listed.h5")),
        "no required SNR",
    );
    assert_has(
        &refusal(&mut hopsim(&dir, "report listed.h5 -o listed.h5")),
        "no page or figure",
    );
}

/// Two equal paths t apart fade independently 1 / 2t apart in frequency: here 12 PRBs of 360 kHz.
#[test]
fn the_search_finds_the_best_offset_on_a_two_path_channel() {
    let text = "carrier.prbs = 24\nchannel = { model = 'custom', delays_ns = [0, 115.74], powers_db = [0, 0] }\nreceiver.antennas = 1\n\
                pusch = { prbs = 2, mcs = 1, repetitions = 2 }\nrun.targets = 0.01\n";
    let dir = study(text);
    let printed = output(&mut hopsim(&dir, "optimize s.toml"));
    let variant = &printed[printed.find("[[variant]]").unwrap()..];
    let offset =
        variant.parse::<toml::Table>().unwrap()["variant"][0]["pusch"]["hopping"]["offset_prbs"]
            .as_integer()
            .unwrap();
    // One PRB off, the hops' correlation is 0.13, which costs 0.04 dB.
    assert!((11..=13).contains(&offset), "{printed}");
    assert_has(
        variant,
        &format!("frequencyHoppingOffsetLists of PUSCH-Config = {offset}"),
    );

    // Pasted into the scenario, the winner needs what the search said.
    let found = rows(&dir, "optimize s.toml");
    fs::write(dir.path().join("s.toml"), format!("{text}{variant}")).unwrap();
    let again = rows(&dir, "run s.toml --set seed=2");
    let ([low, said, high], [_, got, _]) = (
        ends(&found[0]),
        ends(find(&again, "best", "required_snr_db")),
    );
    assert!(
        (got - said).abs() < 1.5 * (high - low).max(0.2),
        "{got} against {said}"
    );
}

#[test]
fn the_baseline_is_tuned_so_that_a_flat_channel_shows_no_gain() {
    // At this speed more DM-RS pays, which an untuned baseline would credit to hopping.
    let dir = study(
        "carrier.prbs = 12\nchannel = { model = 'flat', speed_kmh = 500 }\npusch.dmrs_additional = 0\nrun.targets = 0.1",
    );
    let found = rows(&dir, "optimize s.toml");
    assert_has(
        find(&found, "none", "required_snr_db")["setting"]
            .as_str()
            .unwrap(),
        "dmrs_additional",
    );
    assert!(
        found
            .iter()
            .filter(|row| row["metric"] == "gain_db")
            .at_least_one()
            .all(|row| ends(row)[1] < 0.2),
        "{found:?}"
    );
}

#[test]
fn the_search_keeps_to_what_each_grant_allows_and_ranks_many_ues_by_a_metric() {
    let settings = |text: &str, flags: &str| {
        let found = rows(&study(text), &format!("optimize s.toml {flags}"));
        Vec::from_iter(
            found
                .iter()
                .map(|row| row["setting"].as_str().unwrap().to_owned()),
        )
    };
    let hops_with = |all: Vec<String>, part: &str| {
        assert!(
            all.iter()
                .all(|one| one.contains(part) || one.contains("none"))
                && all.len() > 2,
            "{all:?}"
        )
    };
    hops_with(
        settings("pusch = { grant = 'msg3', prbs = 2 }", "--target 0.1"),
        "bits",
    );
    hops_with(
        settings("carrier = { rat = 'lte', prbs = 25 }", "--target 0.1"),
        "lte-type",
    );
    let crowd = "carrier.prbs = 16\nues.count = 4\nscheduler.kind = 'grant-free'\nrun = { snr_db = 5, targets = [], trials = 500 }";
    // With one offset for all, UEs that meet on the first hop meet on the second too.
    hops_with(
        settings(crowd, "--metric full_collision_rate"),
        "offsets_prbs",
    );
    assert_has(
        &refusal(&mut hopsim(&study(crowd), "optimize s.toml --metric luck")),
        "collision_rate",
    );
}

#[test]
fn pasted_into_any_scenario_the_winner_has_the_stated_gain() {
    let common = "carrier.prbs = 12\nrun.targets = 0.1\n";
    let scenarios = [
        "pusch = { prbs = 2, repetitions = 4, first_slot = 0, dmrs_bundling = true, hopping = { mode = 'inter-slot', offset_prbs = 6, interval_slots = 4 } }",
        "pusch = { prbs = 2, mcs = 9, dmrs_additional = 3, repetitions = 2 }\nrun.payload = 'standard'",
        "group.a = { ues.count = 1, pusch = { prbs = 1, hopping = { mode = 'intra-slot', offset_prbs = 1 } } }\n\
         group.b = { ues.count = 1, pusch = { prbs = 1, repetition_type = 'B', repetitions = 2, symbols = 7 } }\nrun.precision_db = 0.2",
    ];
    for keys in scenarios {
        let dir = study(&format!("{common}{keys}\n"));
        let (printed, found) = (
            output(&mut hopsim(&dir, "optimize s.toml")),
            rows(&dir, "optimize s.toml"),
        );
        fs::write(
            dir.path().join("s.toml"),
            format!(
                "{common}{keys}\n{}",
                &printed[printed.find("[[variant]]").unwrap()..]
            ),
        )
        .unwrap();
        let again = rows(&dir, "run s.toml");
        for (said, metric) in found.iter().zip(["required_snr_db", "gain_db"]) {
            let ([low, said, high], [least, got, most]) =
                (ends(said), ends(find(&again, "best", metric)));
            // Four standard errors of their difference.
            assert!(
                (got - said).abs() < (high - low).hypot(most - least),
                "{metric}: {got} against {said}\n{printed}"
            );
        }
    }
}

#[test]
fn a_ue_that_can_bundle_is_also_tried_hopping_in_every_slot() {
    let dir = study(
        "carrier = { frequency_ghz = 0.7, scs_khz = 15, prbs = 25 }\nrun.targets = 0.02\n\
         pusch = { prbs = 4, mcs = 4, repetitions = 2, dmrs_bundling = true }",
    );
    let found = rows(&dir, "optimize s.toml");
    let winner = found[0]["setting"].as_str().unwrap();
    assert!(
        winner.contains("inter-slot") && winner.contains("dmrs_bundling = false"),
        "{winner}"
    );
}

#[test]
fn the_tuned_baseline_of_a_dynamic_grant_moves_its_retransmissions() {
    let text =
        "carrier.prbs = 16\npusch = { prbs = 2, harq_transmissions = 2 }\nrun.targets = 0.1\n";
    let baseline = |flags: &str| {
        let found = rows(&study(text), &format!("optimize s.toml {flags}"));
        find(&found, "none", "required_snr_db")["setting"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    assert_has(&baseline(""), "scheduler.retransmission = \"adaptive\"");
    assert!(
        !baseline("--set pusch.grant=cg-type1 --set pusch.period_slots=1").contains("adaptive")
    );
}
