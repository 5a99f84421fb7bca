//! One link against theory, and each way of simulating it against the others.

use crate::common::{assert_near, error, row, run, scenario, value};
use crate::common::{assert_step, required_snr};
use hopsim::Row;

const INTRA: &str = "pusch.hopping={mode='intra-slot', offset_prbs=53}";
const IDEAL: &str = "receiver.estimation=perfect; pusch.dmrs_symbols=[2, 9]";
const STILL: &str = "channel.model=flat; channel.doppler_hz=0";

#[test]
fn flat_rayleigh_fading_is_the_awgn_curve_averaged_over_the_fades() {
    let snrs: Vec<f64> = (-35..15).map(|step| f64::from(step) / 10.0).collect();
    let awgn = run(&format!(
        "{IDEAL}; receiver.antennas=1; channel.model=AWGN; run.targets=[]; run.snr_db={snrs:?}; run.trials=100000"
    ));
    let curve: Vec<f64> = awgn
        .iter()
        .filter(|row| row.metric == "bler")
        .map(|row| row.value.unwrap())
        .collect();
    assert!(curve[0] > 0.999 && curve[49] < 1e-4);
    for (antennas, snr_db, engine, trials) in [
        (1, 15.0, "fast", 1_000_000),
        (2, 5.0, "fast", 1_000_000),
        (4, -2.0, "fast", 1_000_000),
        (2, 0.0, "bit-true", 10_000),
    ] {
        // The summed power of n antennas has a gamma distribution.
        let below = |db: f64| {
            statrs::function::gamma::gamma_lr(
                f64::from(antennas),
                10_f64.powf((db - snr_db) / 10.0),
            )
        };
        let want = below(snrs[0] - 0.05)
            + snrs
                .iter()
                .zip(&curve)
                .map(|(db, bler)| bler * (below(db + 0.05) - below(db - 0.05)))
                .sum::<f64>();
        let rows = run(&format!(
            "{IDEAL}; {STILL}; receiver.antennas={antennas}; run={{targets=[], snr_db={snr_db}, trials={trials}, engine='{engine}'}}"
        ));
        assert_near(row(&rows, "none", "bler"), want, 0.0);
    }
}

#[test]
fn on_a_flat_channel_hopping_gains_nothing_and_costs_estimation() {
    let flat = format!(
        "{STILL}; {INTRA}; receiver.antennas=1; pusch={{prbs=1, mcs=0}}; run.targets=[0.01]"
    );
    assert!(value(&run(&format!("{flat}; {IDEAL}")), "intra-slot", "gain_db").abs() < 0.01);
    for engine in ["fast", "bit-true"] {
        let rows = run(&format!(
            "{flat}; pusch.dmrs_symbols=[2, 9]; run={{engine='{engine}', targets=[0.1], precision_db=0.2}}"
        ));
        assert!(
            row(&rows, "intra-slot", "gain_db").high.unwrap() < -0.1,
            "{engine}"
        );
    }
}

#[test]
fn independent_hops_with_repeated_bits_equal_two_antennas() {
    // Two equal paths half a cycle apart over 100 PRBs make the hops independent, and the same RV
    // on each makes their powers add.
    let paths = "channel={model='custom', delays_ns=[0, 13.889], powers_db=[0, 0], doppler_hz=0}; receiver.antennas=1";
    let repeated =
        "pusch={grant='cg-type1', repetitions=2, hopping={mode='inter-slot', offset_prbs=100}}";
    let common = format!("{IDEAL}; pusch.prbs=1; run={{targets=[], snr_db=8, trials=2000000}}");
    let (hopped, combined) = (
        run(&format!("{common}; {paths}; {repeated}")),
        run(&format!("{common}; {STILL}")),
    );
    let want = row(&combined, "none", "bler");
    assert_near(
        row(&hopped, "inter-slot", "bler"),
        want.value.unwrap(),
        4.0 * error(want),
    );
}

#[test]
fn repeated_bits_gain_3_db_and_new_bits_more() {
    let required = |keys: &str| {
        value(
            &run(&format!(
                "{IDEAL}; channel.model=AWGN; pusch.mcs=9; run={{targets=[0.1], precision_db=0.01}}; {keys}"
            )),
            "none",
            "required_snr_db",
        )
    };
    let (once, chase) = (
        required(""),
        required("pusch={harq_transmissions=2, rv_sequence=[0]}"),
    );
    assert!((once - chase - 3.01).abs() < 0.04, "{once} {chase}");
    // Rate 2/3 to 1/3 is worth 1.55 dB more than repetition at the capacity of QPSK.
    assert!((1.0..1.7).contains(&(chase - required("pusch.harq_transmissions=2"))));
}

fn compare(keys: &str) -> Vec<Row> {
    hopsim::internals::validate(&scenario(&format!(
        "run={{targets=[0.1], precision_db=0.25}}; {keys}"
    )))
    .unwrap()
}

/// Fast less bit-true, for each required SNR and gain.
fn errors(keys: &str) -> Vec<Row> {
    let errors: Vec<Row> = compare(keys)
        .into_iter()
        .filter(|row| row.metric.ends_with("error_db"))
        .collect();
    assert!(!errors.is_empty(), "{keys}");
    errors
}

#[test]
fn the_engines_agree_within_0_4_db_and_their_gains_within_0_3() {
    let cases = [
        format!("{INTRA}; {IDEAL}; pusch.prbs=1; receiver.antennas=1"),
        format!("{INTRA}; pusch={{mcs=13, waveform='dft-s-ofdm', harq_transmissions=2}}; channel.speed_kmh=120"),
        "receiver.antennas=8; pusch={prbs=1, mcs=22, repetitions=8}".to_owned(),
        "receiver={antennas=1, estimation='ls'}; pusch={prbs=3, mcs=14}; channel.delay_spread_ns=300".to_owned(),
        format!("{INTRA}; receiver.estimation=ls; pusch={{prbs=2, dmrs_cdm_groups=1}}"),
        "pusch={prbs=2, mcs=0, waveform='dft-s-ofdm', pi2_bpsk=true, tboms_slots=2, dmrs_bundling=true}".to_owned(),
        "pusch={prbs=2, repetition_type='B', start_symbol=9, symbols=7, repetitions=2, hopping={mode='inter-repetition', offset_prbs=40}}".to_owned(),
        "carrier.rat=lte; channel.model=EVA; pusch={prbs=2, mcs=12, hopping={mode='lte-type2', subbands=2, intra_subframe=true}}".to_owned(),
        "carrier.prbs=11; pusch={rbg_bitmap='100100', mcs_table='qam256', mcs=20}; receiver={antennas=4, correlation='high'}; channel.model=TDL-D".to_owned(),
    ];
    for keys in cases {
        for row in errors(&keys) {
            let tolerance = if row.metric == "gain_error_db" {
                0.3
            } else {
                0.4
            };
            assert!(row.value.unwrap().abs() < tolerance, "{keys}: {row:?}");
        }
    }
}

#[test]
fn estimation_errors_cost_both_engines_the_same() {
    const INTER: &str = "pusch.hopping={mode='inter-slot', offset_prbs=53}";
    let cases = [
        // In a fade that all antennas share, even an MMSE estimate is mostly noise.
        format!("{INTER}; channel={{model='TDL-A', delay_spread_ns=100}}; receiver={{antennas=8, correlation='high'}}; pusch={{prbs=1, mcs=1, repetitions=4}}"),
        format!("{INTER}; receiver.estimation=ls; pusch={{prbs=1, mcs=2, repetitions=4}}"),
        format!("{INTER}; receiver.estimation=ls; pusch={{prbs=1, mcs=14, repetitions=4}}"),
        "receiver.estimation=ls; pusch={prbs=1, mcs=5, harq_transmissions=2, rv_sequence=[0], waveform='dft-s-ofdm'}".to_owned(),
        // The estimate is interpolated from slot to slot.
        "channel={model='flat', doppler_hz=0}; receiver={antennas=4, estimation='ls', correlation='high'}; pusch={prbs=1, mcs=7, repetitions=8, dmrs_additional=0, dmrs_bundling=true}".to_owned(),
        // Near the error floor of LS, where the receiver takes its own residuals for interference.
        "receiver={antennas=1, estimation='ls'}; pusch={prbs=3, mcs=16}".to_owned(),
        "channel={model='TDL-A', delay_spread_ns=100, doppler_hz=320}; receiver.antennas=1; pusch={prbs=6, mcs=11, symbols=4, mapping='B'}".to_owned(),
    ];
    for keys in cases {
        for row in errors(&keys) {
            assert!(
                row.value.unwrap().abs() < 0.2 + 3.0 * error(&row),
                "{keys}: {row:?}"
            );
        }
    }
}

#[test]
fn the_fast_engine_warns_outside_the_compared_range() {
    let warnings = |keys: &str| {
        scenario(&format!("run={{targets=[], snr_db=0, trials=64}}; {keys}"))
            .run()
            .unwrap()
            .warnings()
            .join("")
    };
    let late_start = "pusch.rv_sequence=[3]";
    assert!(warnings(late_start).contains("a first attempt without RV 0"));
    assert_eq!(warnings(&format!("{late_start}; run.engine=bit-true")), "");
    let ls_qam = "receiver.estimation=ls; pusch={prbs=1, mcs=14, repetitions=2}";
    assert_eq!(warnings(&format!("{ls_qam}; receiver.antennas=8")), "");
    assert!(warnings(&format!("{ls_qam}; receiver.antennas=16")).contains("more than 8 antennas"));
}

#[test]
fn a_strong_tap_that_the_dmrs_cannot_see_loses_the_block() {
    // At a quarter of the symbol, the two DM-RS elements of a group cancel.
    let late = "carrier={scs_khz=120, prbs=66}; channel={model='custom', delays_ns=[0, 2083.333], powers_db=[-15, 0]}";
    for keys in ["ues.count=2", "ues.count=1", "run.engine=bit-true"] {
        let rows = run(&format!(
            "{late}; run={{targets=[], snr_db=0, trials=32}}; {keys}"
        ));
        assert!(value(&rows, "none", "bler") > 0.9, "{keys}");
    }
}

#[test]
fn the_lone_shortcut_equals_the_event_loop() {
    let cases = [
        format!("{INTRA}; pusch={{mcs=12, harq_transmissions=2}}; channel.speed_kmh=60; carrier.tdd=DDSUU"),
        "pusch={waveform='dft-s-ofdm', repetitions=2, hopping={mode='random'}}; receiver={estimation='ls', correlation='medium'}; channel.model=TDL-E".to_owned(),
        "pusch={repetitions=4, dmrs_bundling=true, hopping={mode='inter-slot', offsets_prbs=[2, 50], interval_slots=2}}".to_owned(),
        "receiver={antennas=1, estimation='ls'}; pusch={prbs=2, mcs=16}".to_owned(),
    ];
    for keys in cases {
        let (events, lanes) = (
            compare(&format!("{keys}; run.precision_db=0.15")),
            run(&format!("{keys}; run={{targets=[0.1], precision_db=0.03}}")),
        );
        for variant in scenario(&keys).variants() {
            let looped = row(&events, variant, "fast_required_snr_db");
            let shortcut = row(&lanes, variant, "required_snr_db");
            assert_near(looped, shortcut.value.unwrap(), error(shortcut));
        }
    }
}

#[test]
fn a_code_block_that_lies_in_one_hop_gains_nothing_but_lte_spreads_each_over_both() {
    let paths = "channel={model='custom', delays_ns=[0, 55.556], powers_db=[0, 0], doppler_hz=0}; receiver={antennas=4, estimation='perfect'}";
    let common = format!(
        "{paths}; carrier={{scs_khz=15, prbs=100}}; pusch={{prbs=20, mcs=20, tbs=9912}}; run.targets=[0.01]"
    );
    let nr = run(&format!(
        "{common}; pusch={{dmrs_symbols=[3, 10], hopping={{mode='intra-slot', offset_prbs=50}}}}"
    ));
    let lte = run(&format!(
        "{common}; carrier.rat=lte; pusch.hopping={{mode='lte-type1', intra_subframe=true}}"
    ));
    assert!(
        row(&nr, "intra-slot", "gain_db").high < Some(0.0)
            && row(&lte, "lte-type1", "gain_db").low > Some(0.0)
    );
}

#[test]
fn intervals_cover_the_long_run_value_and_are_not_padded() {
    const RUNS: usize = 60;
    let keys = format!("{INTRA}; run.targets=[0.1]");
    let truth = value(
        &run(&format!("{keys}; run.precision_db=0.01")),
        "intra-slot",
        "gain_db",
    );
    let gains: Vec<Row> = (0..RUNS)
        .map(|seed| {
            row(
                &run(&format!("{keys}; run.trials=4000; seed={}", seed + 2)),
                "intra-slot",
                "gain_db",
            )
            .clone()
        })
        .collect();
    // Fewer than 51 of 60 would happen once in a thousand; the spread is known to 9 %.
    assert!(
        gains
            .iter()
            .filter(|gain| (gain.low.unwrap()..=gain.high.unwrap()).contains(&truth))
            .count()
            >= 51
    );
    let spread = (gains
        .iter()
        .map(|gain| (gain.value.unwrap() - truth).powi(2))
        .sum::<f64>()
        / RUNS as f64)
        .sqrt();
    assert!((gains.iter().map(error).sum::<f64>() / RUNS as f64 / spread - 1.0).abs() < 0.36);
}

#[test]
fn a_run_stops_at_its_precision_or_says_that_it_did_not() {
    let rows = run(&format!(
        "{INTRA}; run={{targets=[0.05], precision_db=0.04}}"
    ));
    for (variant, metric) in [
        ("none", "required_snr_db"),
        ("intra-slot", "required_snr_db"),
        ("intra-slot", "gain_db"),
    ] {
        assert!(1.96 * error(row(&rows, variant, metric)) <= 0.04);
    }
    let capped = scenario("run={targets=[0.05], precision_db=0.01, max_trials=5000}")
        .run()
        .unwrap();
    assert!(capped.warnings()[0].contains("stopped at the cap of 5000 trials"));
    let beyond = scenario("run={targets=[0.05], snr_db=[30, 40], trials=2048}")
        .run()
        .unwrap();
    assert!(
        beyond.rows().next().unwrap().value.is_none()
            && beyond.warnings()[0].contains("already met")
    );
    let clean = beyond.rows().find(|row| row.metric == "bler").unwrap();
    assert!(clean.value == Some(0.0) && (clean.high.unwrap() * 2048.0 - 3.69).abs() < 0.01);
}

#[test]
fn throughput_fraction_is_measured_on_a_continuing_channel() {
    // On a still channel a block needs k attempts each time, so the fraction is the mean of 1/k.
    // Fresh channels would give one over the mean of k.
    let keys = format!(
        "{IDEAL}; {STILL}; receiver.antennas=1; run={{targets=[], snr_db=-2, trials=200000}}"
    );
    let failed = |attempts| {
        value(
            &run(&format!("{keys}; pusch.harq_transmissions={attempts}")),
            "none",
            "bler",
        )
    };
    let (first, second) = (failed(1), failed(2));
    let rows = run(&format!(
        "{keys}; pusch.harq_transmissions=2; run.metric=throughput_fraction"
    ));
    assert_near(
        row(&rows, "none", "throughput_fraction"),
        1.0 - first + (first - second) / 2.0,
        0.005,
    );
}

#[test]
fn the_engines_agree_on_qam_symbols_that_are_sent_many_times() {
    for keys in [
        "pusch={mcs=17, repetitions=32}; receiver.estimation=perfect",
        "pusch={mcs=27, mcs_table='qam256', repetitions=16}",
    ] {
        let [fast, real] = ["fast", "bit-true"].map(|engine| {
            required_snr(&format!("channel.model=AWGN; pusch.prbs=1; {keys}; run={{engine='{engine}', targets=[0.1], precision_db=0.15}}"))
        });
        assert_step(&real, &fast, 0.0, 0.2);
    }
}

#[test]
fn the_engines_agree_on_lte_m_with_few_and_with_many_repetitions() {
    for pusch in [
        "ce_mode='A', prbs=2, repetitions=4, hopping.interval_slots=1",
        "ce_mode='B', mcs=0, repetitions=128, hopping.interval_slots=4",
    ] {
        let keys = format!(
            "carrier={{rat='lte', prbs=25}}; channel={{model='ETU', doppler_hz=1}}; \
             pusch={{{pusch}, hopping.mode='lte-m'}}; run.precision_db=0.5"
        );
        for difference in errors(&keys) {
            assert_near(&difference, 0.0, 0.2);
        }
        // A run has the lanes, which thin out a long block's subframes.
        let in_lanes = required_snr(&format!("{keys}; run.targets=[0.1]"));
        let in_full = required_snr(&format!("{keys}; run={{targets=[0.1], engine='bit-true'}}"));
        assert_step(&in_full, &in_lanes, 0.0, 0.2);
    }
}
