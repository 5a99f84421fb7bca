//! `sensitivity` and `capacity`, against plain runs and closed forms.

use std::fs;

use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::common::commands::*;
use crate::common::{AtLeastOne, error, row, run, scenario};

const MSG3: &str = "carrier.initial_bwp_prbs=48; run={targets=[0.1], precision_db=0.15}; \
     pusch={grant='msg3', waveform='dft-s-ofdm', prbs=2, mcs=0, tbs=56, hopping.bits='1'}";
const GRANT_FREE: &str = "carrier.prbs=96; ues.count=6; scheduler.kind=grant-free; \
     pusch.hopping={mode='intra-slot', offsets_prbs=[20, 36, 48, 68]}; run={snr_db=10, targets=[], trials=1500}";

fn folder(keys: &str) -> TempDir {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("s.toml"), scenario(keys).to_toml()).unwrap();
    dir
}

fn rows(dir: &TempDir, arguments: &str) -> Vec<Value> {
    serde_json::from_str(&output(&mut hopsim(
        dir,
        &format!("{arguments} --format json"),
    )))
    .unwrap()
}

fn find<'a>(rows: &'a [Value], wanted: &[(&str, Value)]) -> &'a Value {
    let is_wanted = |row: &&Value| wanted.iter().all(|(column, value)| row[column] == *value);
    rows.iter()
        .find(is_wanted)
        .unwrap_or_else(|| panic!("no row with {wanted:?}"))
}

#[test]
fn the_sign_of_msg3s_gain_is_shown_to_hang_on_the_antennas() {
    let dir = folder(MSG3);
    output(&mut hopsim(&dir, "run s.toml -o s.h5"));
    output(&mut hopsim(
        &dir,
        "report s.h5 --sensitivity --figures figures",
    ));
    let page = fs::read_to_string(dir.path().join("s.html")).unwrap();
    let finding = page
        .split("<p class=\"finding\">")
        .nth(1)
        .unwrap()
        .split("</p>")
        .next()
        .unwrap();
    assert_has(
        finding,
        "The sign does not hold: as given it is better than its baseline",
    );
    assert_has(finding, "a panel of 64 ports");
    assert_has(
        finding,
        "found with 2 antennas, but the budget is for 64 TXRUs",
    );
    assert!(dir.path().join("figures/01-tornado.svg").exists());
}

#[test]
fn a_varied_key_replaces_its_usual_values_and_gives_the_figure_of_a_plain_run() {
    let dir = folder(&format!("{MSG3}; run.precision_db=0.3"));
    let all = rows(
        &dir,
        "sensitivity s.toml --vary channel.speed_kmh=[250] --vary receiver.array=[] --vary channel.model=[EPA,ETU]",
    );
    let settings = |key: &str| {
        let gains = all
            .iter()
            .filter(|row| row["assumption"] == key && row["metric"] == "gain_db");
        Vec::from_iter(gains.map(|row| row["setting"].to_string()))
    };
    assert_eq!(settings("channel.speed_kmh"), ["250"]);
    assert_eq!(settings("channel.model"), ["\"EPA\"", "\"ETU\""]);
    assert!(settings("receiver.array").is_empty());
    assert_eq!(settings("hardware.preset"), ["\"3gpp-limits\""]);
    for (keys, assumption) in [
        ("", Value::Null),
        ("channel.speed_kmh=250", "channel.speed_kmh".into()),
    ] {
        let plain = run(&format!("{MSG3}; run.precision_db={}; {keys}", 1.5 * 0.3));
        let own = find(
            &all,
            &[("metric", "gain_db".into()), ("assumption", assumption)],
        );
        assert_eq!(
            own["value"].as_f64(),
            row(&plain, "intra-slot", "gain_db").value
        );
    }
    assert_has(
        &refusal(&mut hopsim(
            &dir,
            "sensitivity s.toml --vary pusch.mcs=[99]",
        )),
        "--vary pusch.mcs",
    );
    assert_has(
        &refusal(&mut hopsim(
            &dir,
            "sensitivity s.toml --vary traffic.period_ms=[5]",
        )),
        "has no effect",
    );
}

#[test]
fn no_radio_assumption_moves_a_collision_rate() {
    let dir = folder(&format!("{GRANT_FREE}; run.trials=64"));
    let all = rows(
        &dir,
        "sensitivity s.toml --metric collision_rate --vary receiver.array=[]",
    );
    let changes = Vec::from_iter(
        all.iter()
            .filter(|row| row["metric"] == "collision_rate_change"),
    );
    assert!(changes.len() > 10);
    assert!(
        changes
            .iter()
            .all(|row| row["value"] == changes[0]["value"])
    );
}

#[test]
fn the_capacity_under_a_collision_rate_is_that_of_the_closed_form() {
    let dir = folder(GRANT_FREE);
    let limit: f64 = 0.36;
    let all = rows(
        &dir,
        &format!("capacity s.toml --metric collision_rate --limit {limit}"),
    );
    // Another UE is met with the chance 1/24, and with 1.75/24 on four offsets: 11.5 and 6.9 UEs.
    let [none, hopping] =
        [1.0, 1.75].map(|met: f64| (1.0 + (1.0 - limit).ln() / (1.0 - met / 24.0).ln()).floor());
    for (variant, metric, want) in [
        ("none", "capacity", none),
        ("intra-slot", "capacity", hopping),
        ("intra-slot", "capacity_change", hopping - none),
    ] {
        let own = find(
            &all,
            &[("variant", variant.into()), ("metric", metric.into())],
        );
        let [low, high] = ["low", "high"].map(|end| own[end].as_f64().unwrap());
        assert!(
            (low..=high).contains(&want) && high - low <= 2.0,
            "{own}: {want}"
        );
    }
}

#[test]
fn a_load_that_is_no_count_is_searched_at_each_sweep_point() {
    // The band has one allocation, and each packet takes it for a slot of 0.5 ms.
    let dir = folder(
        "carrier.prbs=4; channel.model=AWGN; traffic={kind='poisson', packets_per_second=100}; \
         sweep={'ues.count'=[2, 4]}; run={snr_db=20, targets=[], trials=6400}",
    );
    let all = rows(
        &dir,
        "capacity s.toml --key traffic.packets_per_second --metric prb_load --limit 0.3",
    );
    for own in all.iter().at_least_one() {
        let want = 0.3 * 2000.0 / own["ues.count"].as_f64().unwrap();
        // 6400 packets of each UE fix the load to under 1 %.
        assert!(
            (own["value"].as_f64().unwrap() / want - 1.0).abs() < 0.04,
            "{own}"
        );
    }
    assert_eq!(all.len(), 2);
}

#[test]
fn no_verdict_rests_on_fewer_packets_than_it_needs() {
    let keys = "ues.count=4; traffic={kind='periodic', max_loss=1e-5}; run={snr_db=30, targets=[], trials=200}";
    let results = scenario(keys).run().unwrap();
    assert_has(
        &results.warnings().concat(),
        "no satisfied_fraction is given",
    );
    let all = Vec::from_iter(results.rows());
    assert_eq!(row(&all, "none", "satisfied_fraction").value, None);
    assert!(error(row(&all, "none", "late_or_lost_rate")) > 1e-4);

    let dir = folder(keys);
    assert_has(
        &refusal(&mut hopsim(&dir, "capacity s.toml")),
        "--metric late_or_lost_rate",
    );
    let pooled = "capacity s.toml --metric late_or_lost_rate --set carrier.prbs=4";
    assert_has(
        &notes(&mut hopsim(&dir, pooled)),
        "too few packets were counted",
    );
    assert!(rows(&dir, pooled)[0]["value"].is_null());
}

#[test]
fn a_budget_states_the_share_that_a_network_of_indoor_ues_would_have_covered() {
    use rand::RngExt;
    use rand_distr::StandardNormal;
    for (keys, least, most) in [("", 65.0, 75.0), ("budget.indoor_margin=true", 89.9, 90.1)] {
        let lines = Vec::from_iter(hopsim::internals::budget_lines(&scenario(keys), 0.0));
        let line = |name: &str| lines.iter().find(|line| line.0 == name).unwrap().1;
        // UEs in a round cell of UMa, TR 38.901 §7.4.1 and §7.4.3.1, behind the high-loss wall.
        let mut rng = hopsim::internals::Key::new(1).rng();
        let is_covered = |_: &u32| {
            let [area, depth, other_depth]: [f64; 3] = rng.random();
            let [shadow, wall]: [f64; 2] = [0; 2].map(|_| rng.sample(StandardNormal));
            39.08 * area.sqrt().log10()
                + 0.5 * 25.0 * depth.min(other_depth)
                + 7.0 * shadow
                + 6.5 * wall
                < line("shadow_margin_db")
        };
        let percent = (0..200_000).filter(is_covered).count() as f64 / 2000.0;
        assert!(
            (line("covered_percent") - percent).abs() < 0.45,
            "{percent}"
        );
        assert!((least..most).contains(&line("covered_percent")));
    }
}

#[test]
fn the_best_offset_does_not_rest_on_the_null_of_two_exact_delays() {
    // Two taps 694 ns apart cancel at offsets of 2, 6, 10 and so on, and add at 4, 8 and so on.
    let dir = folder(
        "carrier.prbs=16; channel={model='custom', delays_ns=[0, 694.4], powers_db=[0, 0]}; \
         receiver={antennas=1, estimation='perfect'}; pusch={prbs=1, dmrs_symbols=[2, 9]}; run={targets=[0.02], precision_db=0.2}",
    );
    let best_offsets = |flag: &str| {
        let all = rows(&dir, &format!("optimize s.toml {flag}"));
        let gains = all.iter().filter(|row| row["metric"] == "gain_db");
        Vec::from_iter(gains.map(|row| {
            row["variant"]
                .as_str()
                .unwrap()
                .rsplit('=')
                .next()
                .unwrap()
                .parse::<u32>()
                .unwrap()
        }))
    };
    // Only the first null is wide enough to survive a change of the delay by a third.
    assert_eq!(best_offsets("")[0], 2);
    assert!(
        best_offsets("--exact-delays")[..4]
            .iter()
            .all(|offset| offset % 4 == 2)
    );
}

#[test]
fn the_search_takes_sweeps_and_the_control_channels() {
    let dir = folder(
        "carrier.prbs=24; pucch.targets=[0.1]; srs={b_srs=0, targets=[0.3]}; run.precision_db=0.5; sweep={'channel.speed_kmh'=[3, 10]}",
    );
    let all = rows(&dir, "optimize s.toml");
    for speed in [3, 10] {
        for (channel, setting) in [
            ("pucch", "mode = \"intra-slot\""),
            ("srs", "srs.judged_level = 0"),
        ] {
            let best = find(
                &all,
                &[
                    ("channel", channel.into()),
                    ("channel.speed_kmh", speed.into()),
                    ("rank", 1.into()),
                ],
            );
            assert_has(best["setting"].as_str().unwrap(), setting);
        }
    }
    assert!(
        all.iter()
            .any(|row| row["setting"].as_str().unwrap().contains("b_hop = 0"))
    );
    assert!(
        rows(&dir, "optimize s.toml --channel pucch")
            .iter()
            .all(|row| row["channel"] == "pucch")
    );
}
