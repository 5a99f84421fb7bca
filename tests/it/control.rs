//! PUCCH and SRS against theory.

use crate::common::AtLeastOne;
use crate::common::{assert_near, error, row, run, scenario, try_scenario, value};
use statrs::distribution::{ContinuousCDF, Gamma};

fn gamma(shape: f64) -> Gamma {
    Gamma::new(shape, 1.0).unwrap()
}

/// The chance that the right one of `messages` orthogonal ones is not the strongest above the
/// threshold, if its energy has the distribution function `right` and the others have `terms` of noise.
fn missed(messages: i32, terms: f64, false_alarms: f64, right: impl Fn(f64) -> f64) -> f64 {
    let threshold = gamma(terms).inverse_cdf((1.0 - false_alarms).powf(1.0 / f64::from(messages)));
    let edges = (0..4000).map(|step| threshold + 0.02 * f64::from(step));
    let beaten = edges.map(|x| {
        (right(x + 0.02) - right(x)) * (1.0 - gamma(terms).cdf(x + 0.01).powi(messages - 1))
    });
    right(threshold) + beaten.sum::<f64>()
}

#[test]
fn noise_alone_gives_one_per_cent_of_false_acks() {
    for keys in [
        "pucch={format=0, symbols=1}",
        "pucch={format=0, bits=2, with_request=true, hopping.mode='intra-slot'}; receiver.antennas=8",
        "pucch={format=0, bits=0}",
        "pucch={format=1, bits=0, symbols=5}",
        "pucch={format=1, bits=1, hopping.mode='intra-slot'}",
        "pucch={format=1, bits=2, symbols=7, repetitions=4, dmrs_bundling=true}; carrier.tdd=DDSUU; receiver.antennas=1",
        "pucch={format=0, interlace=1}",
    ] {
        let rows = run(&format!(
            "{keys}; run={{targets=[], snr_db=0, trials=300000}}"
        ));
        // A threshold that is found on noise is good to half a per cent of the rate.
        rows.iter()
            .filter(|row| row.metric == "dtx_to_ack")
            .at_least_one()
            .for_each(|row| assert_near(row, 0.01, 1e-4));
    }
}

#[test]
fn detection_follows_the_theory_of_non_coherent_orthogonal_signals() {
    // Keys, messages, the symbols that are added coherently, and the energies that are added.
    for (keys, messages, symbols, terms, snr_db) in [
        (
            "pucch={format=0, symbols=1}; receiver.antennas=2",
            2,
            1.0,
            2.0,
            -3.0,
        ),
        (
            "pucch={format=0, symbols=2}; receiver.antennas=1",
            2,
            2.0,
            1.0,
            -3.0,
        ),
        (
            "pucch={format=0, symbols=1, bits=0}; receiver.antennas=4",
            1,
            1.0,
            4.0,
            -6.0,
        ),
        (
            "pucch={format=1, symbols=14}; receiver.antennas=2",
            2,
            14.0,
            2.0,
            -14.0,
        ),
        (
            "pucch={format=1, symbols=4, repetitions=2, dmrs_bundling=true}; receiver.antennas=1",
            2,
            8.0,
            1.0,
            -9.0,
        ),
    ] {
        let (energy, false_alarms) = (
            12.0 * symbols * 10_f64.powf(snr_db / 10.0),
            0.01 * f64::from(messages),
        );
        let at = |channel| {
            run(&format!(
                "{keys}; channel={{{channel}}}; run={{targets=[], snr_db={snr_db}, trials=400000}}"
            ))
        };
        // On AWGN the energy is a Poisson mixture of gamma distributions.
        let poisson =
            |n: f64| (n * (terms * energy).ln() - terms * energy - libm::lgamma(n + 1.0)).exp();
        let steady = |x: f64| {
            (0..70)
                .map(f64::from)
                .map(|n| poisson(n) * gamma(terms + n).cdf(x))
                .sum()
        };
        assert_near(
            row(&at("model='AWGN'"), "none", "ack_missed"),
            missed(messages, terms, false_alarms, steady),
            0.0,
        );
        let fading = missed(messages, terms, false_alarms, |x| {
            gamma(terms).cdf(x / (1.0 + energy))
        });
        assert_near(
            row(&at("model='flat', doppler_hz=0"), "none", "ack_missed"),
            fading,
            0.0,
        );
    }
}

#[test]
fn hopping_over_a_null_of_the_correlation_doubles_the_diversity() {
    // Two equal paths 1 / (2 x 36 MHz) apart fade independently on PRBs 0 and 100, and flat on each.
    let rows = run(
        "channel={model='custom', delays_ns=[0, 13.8889], powers_db=[0, 0], doppler_hz=0}; receiver.antennas=1; \
                    pucch={format=0, hopping={mode='intra-slot', second_prb=100}}; run={targets=[], snr_db=3, trials=400000}",
    );
    let energy = 12.0 * 10_f64.powf(0.3);
    assert_near(
        row(&rows, "intra-slot", "ack_missed"),
        missed(2, 2.0, 0.02, |x| gamma(2.0).cdf(x / (1.0 + energy))),
        0.0,
    );
}

#[test]
fn ues_on_one_prb_are_orthogonal_until_delay_spread_or_doppler_grow() {
    let at = |keys: &str| {
        run(&format!(
            "run={{targets=[], snr_db=30, trials=8000}}; {keys}"
        ))
    };
    let flat = "channel={model='flat', doppler_hz=0}";
    for full in [
        "pucch.format=0; ues.count=6",
        "pucch={format=1, bits=2, hopping.mode='intra-slot'}; ues.count=36",
    ] {
        let rows = at(&format!("{flat}; {full}"));
        rows.iter()
            .filter(|row| row.metric == "dtx_to_ack")
            .at_least_one()
            .for_each(|row| assert_near(row, 0.01, 1e-4));
        assert!(
            rows.iter()
                .filter(|row| row.metric == "nack_to_ack")
                .at_least_one()
                .all(|row| row.value == Some(0.0))
        );
    }
    // Shifts leak with delay spread, and cover codes with Doppler.
    let leak = |keys| value(&at(keys), "none", "dtx_to_ack");
    assert!(leak("pucch.format=0; ues.count=6; channel={delay_spread_ns=100, doppler_hz=0}") > 0.1);
    assert!(
        leak("pucch.shift_spacing=6; ues.count=2; channel={model='flat', doppler_hz=500}") < 0.015
    );
    assert!(
        leak("pucch.shift_spacing=6; ues.count=4; channel={model='flat', doppler_hz=500}") > 0.1
    );
}

#[test]
fn cells_meet_on_one_code_as_often_as_their_hopping_ids_say() {
    let cells = "network={site_positions_m=[[0, 0], [400, 0]], sectors=1, antenna_elements=1, shadowing=false, indoor_fraction=0, line_of_sight='always'}; \
                 ues.positions_m=[[190, 0], [210, 0]]; pucch={p0_dbm=-105, symbols=14}; run={drops=6000, drop_trials=16}";
    let overlap = |keys: &str, want: f64| {
        let rows = run(&format!("{cells}; {keys}"));
        assert_near(
            row(&rows, "none", "neighbour_overlap_fraction"),
            want,
            0.02 * want,
        );
        value(&rows, "none", "nack_to_ack")
    };
    let (same, planned) = (
        overlap("network.cell_ids=[5]", 1.0),
        overlap("network.cell_ids=[5, 6]; pucch.group_hopping=enable", 0.0),
    );
    assert!(same > 0.1 && planned < 1e-3);
    // The same ID, or else the same group by chance, and then the same shift by chance.
    let by_chance = 1.0 / 1024.0 + (1.0 / 30.0 - 1.0 / 1024.0) / 12.0;
    for mode in ["neither", "enable"] {
        overlap(
            &format!("pucch={{hopping_ids='random', group_hopping='{mode}'}}"),
            by_chance,
        );
    }
    assert!(scenario("pucch.group_hopping=disable").warnings()[0].contains("changes nothing"));
}

const STILL: &str = "channel={model='flat', doppler_hz=0}; carrier.prbs=48; run={targets=[], snr_db=0, trials=3000}";

#[test]
fn the_ls_error_is_the_noise_over_the_energy_that_was_gathered() {
    // The power of 48 PRBs on 48 / `parts`, one subcarrier in `comb`, gathered over symbols and shifts.
    for (keys, parts, comb, gathered) in [
        ("srs={b_srs=0}", 1.0, 2.0, 1.0),
        (
            "srs={c_srs=12, b_srs=1, comb=4, hopping.b_hop=0, symbols=4, sequence_hopping='group'}",
            3.0,
            4.0,
            4.0,
        ),
        ("srs={b_srs=0, comb=4, ues=16}", 1.0, 4.0, 4.0),
        ("srs={b_srs=0, ports=2}", 1.0, 1.0, 2.0),
    ] {
        let rows = run(&format!("{STILL}; receiver.estimation=ls; {keys}"));
        let last = rows.last().unwrap().variant.clone();
        assert_near(
            row(&rows, &last, "estimate_error"),
            1.0 / (parts * comb * gathered),
            0.0,
        );
    }
    // A Wiener filter on a flat channel gathers all 48 subcarriers of 8 PRBs.
    assert_near(
        row(
            &run(&format!("{STILL}; srs.b_srs=0")),
            "none",
            "estimate_error",
        ),
        1.0 / (1.0 + 2.0 * 48.0),
        0.0,
    );
}

#[test]
fn an_estimate_ages_as_the_doppler_spectrum_says() {
    let rows = run(&format!(
        "{STILL}; channel.doppler_hz=20; receiver.estimation=perfect; srs={{c_srs=12, b_srs=2, period_slots=4, hopping.b_hop=0}}"
    ));
    // Six hops, so an estimate is 0 to 23 whole slots old, and one symbol more from its middle.
    let error = (0..24).map(|slots| {
        2.0 - 2.0
            * libm::j0(std::f64::consts::TAU * 20.0 * 0.5e-3 * (f64::from(slots) + 1.0 / 14.0))
    });
    assert_near(
        row(&rows, "hopping", "estimate_error"),
        error.sum::<f64>() / 24.0,
        0.0,
    );
    assert_near(row(&rows, "hopping", "estimate_age_ms"), 11.5 * 0.5, 0.0);
    assert_near(row(&rows, "hopping", "sounding_time_ms"), 12.0, 1e-9);
    assert_near(row(&rows, "none", "sounded_fraction"), 1.0 / 6.0, 1e-6);
    assert_eq!(row(&rows, "none", "sounding_time_ms").value, None);
}

#[test]
fn narrow_hops_win_in_noise_and_a_wide_srs_wins_on_age() {
    let rows = Vec::from_iter(
        try_scenario(include_str!("../../scenarios/srs.toml"), "run.trials=300")
            .unwrap()
            .run()
            .unwrap()
            .rows(),
    );
    let at = |variant: &str, snr_db| {
        rows.iter()
            .find(|row| {
                row.variant == variant
                    && row.metric == "estimate_error"
                    && row.snr_db == Some(snr_db)
            })
            .unwrap()
    };
    assert!(
        at("4-hops", -25.0).high < at("none", -25.0).low
            && at("none", 5.0).high < at("24-hops", 5.0).low
    );
}

#[test]
fn srs_collisions_need_the_same_prbs_comb_and_shift() {
    let rows = run(&format!(
        "{STILL}; run.snr_db=40; ues.count=5; srs={{c_srs=12, b_srs=1, comb=2, assignment='random', hopping.b_hop=0}}"
    ));
    for (metric, resources) in [
        ("prb_sharing_rate", 3.0),
        ("comb_sharing_rate", 6.0),
        ("collision_rate", 48.0_f64),
    ] {
        assert_near(
            row(&rows, "hopping", metric),
            1.0 - (1.0 - 1.0 / resources).powi(4),
            0.0,
        );
    }
    // Each UE on the same resource adds its whole channel to the estimate.
    assert_near(row(&rows, "hopping", "estimate_error"), 4.0 / 48.0, 0.0);
    let on_combs = |ues| {
        run(&format!(
            "{STILL}; channel.model=ETU; run.snr_db=40; srs={{b_srs=0, comb=4, ues={ues}}}"
        ))
    };
    let (one, four) = (on_combs(1), on_combs(4));
    assert_eq!(
        (
            value(&four, "none", "prb_sharing_rate"),
            value(&four, "none", "comb_sharing_rate")
        ),
        (1.0, 0.0)
    );
    assert!(value(&four, "none", "estimate_error") < 1.1 * value(&one, "none", "estimate_error"));
}

#[test]
fn a_neighbour_on_the_same_sequence_spoils_the_srs_and_another_sequence_less() {
    let cells = "network={site_positions_m=[[0, 0], [400, 0]], sectors=1, antenna_elements=1, shadowing=false, indoor_fraction=0, line_of_sight='always', p0_dbm=-60}; \
                 ues.positions_m=[[199.99, 0], [200.01, 0]]; srs.b_srs=0; carrier.prbs=8; channel={model='flat', doppler_hz=0}; receiver.estimation=ls";
    let rows = run(&format!("{cells}; network.cell_ids=[3]"));
    assert_eq!(value(&rows, "none", "neighbour_collision_rate"), 1.0);
    assert_near(row(&rows, "none", "estimate_error"), 1.0, 0.0);
    assert!(
        value(
            &run(&format!("{cells}; receiver.estimation=mmse")),
            "none",
            "estimate_error"
        ) < 0.1
    );
}

#[test]
fn the_scheduler_does_as_well_on_a_good_srs_as_on_the_truth_and_worse_on_an_old_one() {
    let text = "ues.count = 4\npusch.prbs = 4\nscheduler = { kind = 'proportional-fair' }\nsrs = { b_srs = 0, comb = 4 }\n\
                run = { targets = [], snr_db = 15, drops = 16, drop_trials = 100 }\ncarrier.prbs = 48\nchannel.speed_kmh = 5\n\
                [[variant]]\nname = 'fresh'\nscheduler.sounding = 'srs'\n\
                [[variant]]\nname = 'old'\nscheduler.sounding = 'srs'\nsrs.period_slots = 160";
    let rows = Vec::from_iter(try_scenario(text, "").unwrap().run().unwrap().rows());
    let [fresh, old] = ["fresh", "old"].map(|variant| row(&rows, variant, "throughput_bps_change"));
    assert_near(fresh, 0.0, 0.02 * value(&rows, "none", "throughput_bps"));
    assert!(old.value.unwrap() < -8.0 * error(old));
}

#[test]
fn one_scenario_holds_all_three_channels_and_counts_the_hops_that_land_on_them() {
    // The second hop covers the PUCCH's PRB, and the SRS's symbol in one slot of five, on one hop of three.
    let keys = "carrier.prbs=48; pusch={start_prb=4, hopping={mode='intra-slot', offset_prbs=40}}; pucch={start_prb=47, metric='nack_to_ack'}; \
                srs={c_srs=12, b_srs=1, period_slots=5, hopping.b_hop=0}; run={trials=20000, snr_db=[-6, 0]}";
    let all = scenario(keys);
    let (dir, results) = (tempfile::tempdir().unwrap(), all.run().unwrap());
    let rows = Vec::from_iter(results.rows().filter(|row| row.snr_db != Some(-6.0)));
    assert_eq!(
        (
            value(&rows, "none", "pucch_overlap_rate"),
            value(&rows, "intra-slot", "pucch_overlap_rate")
        ),
        (0.0, 0.5)
    );
    assert_near(
        row(&rows, "intra-slot", "srs_overlap_rate"),
        0.5 / 15.0,
        0.0,
    );
    let required = rows
        .iter()
        .filter(|row| row.metric == "required_snr_db" && row.variant == "none");
    let targets = Vec::from_iter(required.map(|row| (row.channel.as_str(), row.target.unwrap())));
    assert_eq!(
        targets,
        [
            ("pusch", 0.1),
            ("pusch", 0.01),
            ("pucch", 0.001),
            ("srs", 0.1)
        ]
    );
    results.save(dir.path().join("r.h5")).unwrap();
    assert!(
        hopsim::Results::open(dir.path().join("r.h5"))
            .unwrap()
            .rows()
            .eq(results.rows())
    );
    assert_eq!(
        try_scenario(all.to_toml(), "").unwrap().to_toml(),
        all.to_toml()
    );

    for (channel, key) in [
        ("pucch={format=1}", "pucch.start_symbol"),
        ("srs={period_slots=5, offset_slots=1}", "srs.offset_slots"),
    ] {
        let message = try_scenario("", &format!("carrier.tdd=DDDDS; {channel}"))
            .unwrap_err()
            .to_string();
        assert!(
            message.contains(key) && message.contains("carrier.tdd"),
            "{message}"
        );
    }
}

#[test]
fn an_srs_that_sounds_less_of_the_band_is_judged_on_all_of_it() {
    let text = "srs = { c_srs = 24, b_srs = 0 }\n[[variant]]\nname = 'narrow'\nsrs.c_srs = 0";
    let results = try_scenario(text, "run={snr_db=20, targets=[], trials=20}")
        .unwrap()
        .run()
        .unwrap();
    assert!(
        (value(
            &Vec::from_iter(results.rows()),
            "narrow",
            "sounded_fraction"
        ) - 4.0 / 96.0)
            .abs()
            < 1e-4
    );
}

#[test]
fn every_ue_that_a_scheduler_listens_to_has_its_own_srs() {
    let common = "scheduler={kind='proportional-fair', sounding='srs'}; srs.b_srs=0; run={snr_db=0, targets=[], drops=3}";
    let overlap = |keys: &str| {
        value(
            &run(&format!("{common}; {keys}")),
            "none",
            "srs_overlap_rate",
        )
    };
    assert_eq!(
        overlap("group.a.ues.count=64"),
        overlap("ues.count=64; pusch.prbs=4")
    );
    assert!(try_scenario("", &format!("{common}; group.a.ues.count=64; srs.ues=2")).is_err());
}

#[test]
fn common_pucch_resources_are_handed_out_in_turn() {
    let keys = "pucch={common_resource=0, symbols=14, hopping.mode='intra-slot'}; run={snr_db=10, targets=[], trials=500}";
    assert!(
        value(
            &run(&format!("{keys}; pucch.ues=12")),
            "intra-slot",
            "dtx_to_ack"
        ) < 0.1
    );
    assert!(try_scenario("", &format!("{keys}; pucch.ues=17")).is_err());
}
