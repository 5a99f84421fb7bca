//! The channel as a whole run meets it: its delays, and its averages over time.

use std::fs;

use crate::common::{assert_near, percentile, row, run, value};

#[test]
fn a_delay_common_to_all_taps_changes_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let csv = dir.path().join("late.csv");
    fs::write(&csv, "delay_us,power_db\n7.3,-3\n7,0\n").unwrap();
    let all = "pusch={}; pucch={}; srs={}; run={trials=32, snr_db=-3, targets=[]}; pucch.targets=[]; srs.targets=[]";
    for setting in [
        "",
        "receiver.estimation=ls",
        "run.engine=bit-true",
        "ues.count=2; carrier={scs_khz=120, prbs=66}",
    ] {
        let with = |taps: &str| run(&format!("{all}; {setting}; {taps}"));
        let early = with("channel={model='custom', delays_ns=[0, 300], powers_db=[0, -3]}");
        assert!(
            ["pusch", "pucch", "srs"]
                .iter()
                .all(|name| early.iter().any(|row| row.channel == *name))
        );
        assert_eq!(
            early,
            with("channel={model='custom', delays_ns=[8300, 8000], powers_db=[-3, 0]}"),
            "{setting}"
        );
        assert_eq!(
            early,
            with(&format!("channel.profile_csv='{}'", csv.display())),
            "{setting}"
        );
    }
}

#[test]
fn a_tap_too_weak_to_detect_does_not_set_the_timing() {
    let with = |taps: &str| {
        run(&format!(
            "channel={{model='custom', {taps}}}; run={{trials=20000, snr_db=0, targets=[]}}"
        ))
    };
    let alone = value(
        &with("delays_ns=[0, 300], powers_db=[0, -3]"),
        "none",
        "bler",
    );
    let after_noise = with("delays_ns=[0, 7000, 7300], powers_db=[-35, 0, -3]");
    // The other run's error is as large.
    let bler = row(&after_noise, "none", "bler");
    assert_near(bler, alone, 2.0 * crate::common::error(bler));
}

#[test]
fn losses_in_fast_fading_are_binomial_for_every_ue() {
    // Packets 20 ms apart at 120 km/h fade all but independently.
    let rows = run(
        "channel={model='TDL-A', delay_spread_ns=100, speed_kmh=120}; pusch.prbs=2; ues.count=25; \
         traffic={kind='periodic', max_loss=0.02}; run={drops=16, drop_trials=500, snr_db=5.5, targets=[]}",
    );
    let bler = value(&rows, "none", "bler");
    let mut exactly = (1.0 - bler).powi(500);
    let mut binomial = exactly;
    for lost in (1..=10).map(f64::from) {
        exactly *= (501.0 - lost) / lost * bler / (1.0 - bler);
        binomial += exactly;
    }
    let tolerance = 4.0 * (binomial * (1.0 - binomial) / 400.0).sqrt();
    assert!(
        binomial > 0.9 && (value(&rows, "none", "satisfied_fraction") - binomial).abs() < tolerance
    );
}

#[test]
fn the_throughputs_of_equal_ues_converge_as_drops_grow_longer() {
    // One cell of a network whose power control gives every UE the same SNR, and the same without the network.
    let network = "network={sites=1, sectors=1, alpha=1, p0_dbm=-114, ue_power_dbm=55, shadowing=false, indoor_fraction=0}";
    for place in [network, "run={snr_db=2, targets=[]}"] {
        let spread = |blocks: u32| {
            let rows = run(&format!(
                "{place}; channel={{model='flat', speed_kmh=60}}; receiver={{antennas=1, estimation='perfect'}}; \
                 pusch.prbs=1; ues.count=20; run={{drops=4, drop_trials={blocks}}}"
            ));
            let at = |percent| {
                percentile(&rows, "none", "ue_throughput_bps", percent)
                    .value
                    .unwrap()
            };
            (at(85.0) - at(15.0)) / at(50.0)
        };
        // Sixteen times as long a drop leaves about a quarter of the spread. With fixed weights it stays.
        let (short, long) = (spread(250), spread(4000));
        assert!(long > 0.0 && long < 0.5 * short, "{place}: {short} {long}");
    }
}
