//! What a planner brings: a site list, a delay profile, and the figures of a data sheet.

use std::fs;

use hopsim::internals::Key;
use hopsim::{Row, Scenario};
use tempfile::{TempDir, tempdir};

use crate::common::commands::*;
use crate::common::*;

const SITES: &str = "Site;Latitude;Longitude;Antenna height (m);Azimuth;Tilt;PCI\n\
                     A;60,0;10,0;30;90;4;11\nA;60,0;10,0;20;270;8;12\nB;60,003;10,006;42;200;6;13\n";
const PROFILE: &str = "Hall 2\nDelay (ns),Power (dB)\n0,0\n100,-3\n250,-9\n";

fn with_csv(
    key: &str,
    text: impl AsRef<[u8]>,
    more: &str,
) -> (TempDir, Result<Scenario, hopsim::Error>) {
    let dir = tempdir().unwrap();
    let path = dir.path().join("given.csv");
    fs::write(&path, text).unwrap();
    (
        dir,
        try_scenario("", &format!("{key}='{}'; {more}", path.display())),
    )
}

/// The numbers of a key in a stored scenario, however they are nested.
fn stored(scenario: &Scenario, table: &str, key: &str) -> Vec<f64> {
    fn numbers(value: &toml::Value) -> Vec<f64> {
        match value {
            toml::Value::Array(items) => items.iter().flat_map(numbers).collect(),
            number => vec![
                number
                    .as_float()
                    .unwrap_or_else(|| number.as_integer().unwrap() as f64),
            ],
        }
    }
    numbers(&scenario.to_toml().parse::<toml::Table>().unwrap()[table][key])
}

#[test]
fn a_site_list_in_degrees_gives_each_sector_its_place_and_its_antenna() {
    let sites = with_csv("network.sites_csv", SITES, "").1.unwrap();
    let of = |key: &str| stored(&sites, "network", key);
    assert_eq!(of("azimuths_deg"), [90.0, 270.0, 200.0]);
    assert_eq!(of("tilts_deg"), [4.0, 8.0, 6.0]);
    assert_eq!(of("cell_ids"), [11.0, 12.0, 13.0]);
    assert_eq!(of("sector_heights_m"), [30.0, 20.0, 42.0]);
    // At 60 degrees north, a degree is 55.80 km eastwards and 111.41 km northwards.
    let places = of("site_positions_m");
    let second = &places[places.len() / 2..];
    assert!((second[0] - places[0] - 334.8).abs() < 0.2, "{places:?}");
    assert!((second[1] - places[1] - 334.2).abs() < 0.2, "{places:?}");
}

#[test]
fn an_exponent_is_not_taken_for_east() {
    let places = |text: &str| {
        stored(
            &with_csv("network.sites_csv", text, "").1.unwrap(),
            "network",
            "site_positions_m",
        )
    };
    for spelled in ["6,0003E+01;1,0006e1", "60°0'10,8 N;10E00'21,6"] {
        assert_eq!(
            places(&SITES.replace("60,003;10,006", spelled)),
            places(SITES),
            "{spelled}"
        );
    }
}

#[test]
fn azimuths_count_clockwise_from_north() {
    let loss = |keys: &str| {
        let rows = run(&format!(
            "network.site_positions_m=[[0, 0], [400, 300]]; ues.count=4; run={{drops=4, drop_trials=2}}; {keys}"
        ));
        percentile(&rows, "none", "coupling_loss_db", 50.0).value
    };
    // The usual sectors point 30, 150 and 270 degrees anticlockwise from the x axis.
    let usual = loss("network.sectors=3");
    assert_eq!(
        loss("network.azimuths_deg=[[60, 300, 180], [60, 300, 180]]"),
        usual
    );
    assert_ne!(
        loss("network.azimuths_deg=[[30, 150, 270], [30, 150, 270]]"),
        usual
    );
}

#[test]
fn a_delay_profile_is_read_as_its_header_means_it_and_says_so() {
    let floor = String::from_iter((0..200).map(|bin| {
        let decay = if bin < 20 {
            0.0
        } else {
            (-f64::from(bin - 20) / 2.0).exp()
        };
        format!(
            "{},{}\n",
            10 * bin,
            10.0 * (decay + 1e-3 * (1.0 + 0.2 * f64::from(bin).sin())).log10()
        )
    }));
    let cases = [
        (
            "delay (ns),|h| (linear)\n0,1\n505,0.1\n".to_owned(),
            "spread 50 ns",
            "squared",
        ),
        (
            "path,delay_ns,power_db\n1,100,-80\n2,120,-80\n1,700,-95\n2,720,-95\n".to_owned(),
            "spread 10 ns",
            "2 receivers",
        ),
        (
            format!("delay_ns,power_db\n{floor}"),
            "spread 20 ns",
            "noise floor",
        ),
    ];
    for (text, spread, how) in cases {
        let dir = tempdir().unwrap();
        fs::write(dir.path().join("given.csv"), text).unwrap();
        fs::write(
            dir.path().join("s.toml"),
            "channel.profile_csv = 'given.csv'",
        )
        .unwrap();
        assert_has(&output(&mut hopsim(&dir, "check s.toml")), spread);
        let notes = notes(&mut hopsim(&dir, "check s.toml"));
        assert!(
            notes
                .lines()
                .any(|line| line.contains("given.csv") && line.contains(how)),
            "{notes}"
        );
    }
}

#[test]
fn delay_profiles_can_be_swept_and_have_a_direct_ray() {
    let dir = tempdir().unwrap();
    fs::write(
        dir.path().join("near.csv"),
        "delay_ns,power_db\n0,0\n50,-10\n",
    )
    .unwrap();
    fs::write(dir.path().join("far.csv"), PROFILE).unwrap();
    let quick = "run={targets=[], snr_db=0, trials=500}";
    let text = format!(
        "{quick}\nchannel.direct_ray = true\n[sweep]\n'channel.profile_csv' = ['near.csv', 'far.csv']"
    );
    fs::write(dir.path().join("s.toml"), text).unwrap();
    let swept = Scenario::load(dir.path().join("s.toml"), &[])
        .unwrap()
        .run()
        .unwrap();
    let blers = Vec::from_iter(
        swept
            .rows()
            .filter(|row| row.metric == "bler")
            .map(|row: Row| row.value),
    );
    let typed = |delays: &str, powers: &str| {
        let rows = run(&format!(
            "{quick}; channel={{model='custom', delays_ns={delays}, powers_db={powers}, direct_ray=true}}"
        ));
        row(&rows, "none", "bler").value
    };
    assert_eq!(
        blers,
        [
            typed("[0, 50]", "[0, -10]"),
            typed("[0, 100, 250]", "[0, -3, -9]")
        ]
    );
    // A direct ray with nine tenths of the power hardly fades.
    assert!(blers[0] < Some(0.01), "{blers:?}");
}

#[test]
fn a_vendors_budget_gets_the_simulated_gain_and_nothing_else() {
    let dir = tempdir().unwrap();
    let text = "run = { targets = 0.1, trials = 4000 }\npusch.hopping = { mode = 'intra-slot', offset_prbs = 53 }\n\
                budget = { bs_antenna_gain_dbi = 17, interference_margin_db = 3, baseline_snr_db = -2, \
                shadow_margin_db = 8, penetration_db = 12 }";
    let results = Scenario::parse(text, &[]).unwrap().run().unwrap();
    results.save(dir.path().join("out.h5")).unwrap();
    let lines = output(&mut hopsim(&dir, "budget out.h5 --format json"));
    let lines: Vec<serde_json::Value> = serde_json::from_str(&lines).unwrap();
    let mpl = |variant: &str| {
        let line = lines
            .iter()
            .find(|line| line["metric"] == "mpl_db" && line["variant"] == variant);
        line.unwrap()["value"].as_f64().unwrap()
    };
    let sensitivity = -174.0 + 5.0 + 10.0 * 1.44e6_f64.log10() + 3.0 - 2.0 + 2.0;
    assert!((mpl("none") - (23.0 - sensitivity + 17.0 - 8.0 - 12.0)).abs() < 1e-3);
    let gain = value(&Vec::from_iter(results.rows()), "intra-slot", "gain_db");
    assert!((mpl("intra-slot") - mpl("none") - gain).abs() < 1e-3);
}

#[test]
fn the_pattern_of_two_sounding_ues_comes_as_json() {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("s.toml"), "ues.count = 2\n[srs]").unwrap();
    let rows = output(&mut hopsim(&dir, "pattern s.toml --ues 2 --format json"));
    let rows: Vec<serde_json::Value> = serde_json::from_str(&rows).unwrap();
    let comb_of = |ue: u32| rows.iter().find(|row| row["ue"] == ue).unwrap()["comb_offset"].clone();
    assert_eq!([comb_of(0), comb_of(1)], [0, 1]);
}

/// `HOPSIM_MUTATIONS=100000` tries more.
#[test]
fn no_damage_to_a_site_list_or_a_profile_makes_its_reader_panic() {
    let rounds = std::env::var("HOPSIM_MUTATIONS").map_or(200, |count| count.parse().unwrap());
    for (key, text) in [
        ("network.sites_csv", SITES),
        ("channel.profile_csv", PROFILE),
    ] {
        let is_read = |&round: &u64| {
            with_csv(key, damaged(text.as_bytes(), Key::new(round)), "")
                .1
                .is_ok()
        };
        assert!((1..rounds as usize).contains(&(0..rounds).filter(is_read).count()));
    }
}
