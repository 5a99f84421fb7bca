//! Each fault of the UE's hardware, and each way of using its antennas, against a closed form.

use std::f64::consts::PI;

use crate::common::{assert_near, error, row, run, scenario, value};
use hopsim::Row;

const WHITE: &str = "channel.model=AWGN; receiver.antennas=1";
const PERFECT: &str = "receiver.estimation=perfect";
const ENGINES: [(&str, f64); 2] = [("fast", 0.01), ("bit-true", 0.05)];

fn from_db(db: f64) -> f64 {
    10_f64.powf(db / 10.0)
}

fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The last variant's required SNR at a BLER of 30 %.
fn required(keys: &str, (engine, precision_db): (&str, f64)) -> Row {
    let keys =
        format!("{keys}; run={{engine='{engine}', targets=[0.3], precision_db={precision_db}}}");
    let variant = scenario(&keys).variants().last().unwrap().to_owned();
    row(&run(&keys), &variant, "required_snr_db").clone()
}

/// `cost(SNR)` is what the keys in `added` should make of the required SNR without them.
#[track_caller]
fn assert_costs(keys: &str, added: &str, slack_db: f64, cost: impl Fn(f64) -> f64) {
    for engine in ENGINES {
        let ideal = required(keys, engine);
        let real = required(&format!("{keys}; {added}"), engine);
        let want = cost(ideal.value.unwrap());
        assert_near(&real, want, 4.0 * error(&ideal) + slack_db);
    }
}

/// The mean of `f` over 0 to 1.
fn mean(f: impl Fn(f64) -> f64) -> f64 {
    (0..2000)
        .map(|n| f((f64::from(n) + 0.5) / 2000.0))
        .sum::<f64>()
        / 2000.0
}

/// The BLER in white noise, as a function of the SNR in dB.
fn white_curve(keys: &str, lowest_db: f64) -> impl Fn(f64) -> f64 + use<> {
    const STEP_DB: f64 = 0.125;
    let snrs = Vec::from_iter((0..64).map(|step| lowest_db + STEP_DB * f64::from(step)));
    let rows = run(&format!(
        "{keys}; {WHITE}; run={{targets=[], snr_db={snrs:?}, trials=40000}}"
    ));
    let blers = rows.iter().filter(|row| row.metric == "bler");
    let curve = Vec::from_iter(blers.map(|row| row.value.unwrap()));
    assert!(curve[0] > 0.99 && curve[63] < 1e-3, "{curve:?}");
    move |snr_db| {
        let place = ((snr_db - lowest_db) / STEP_DB).clamp(0.0, 62.999);
        let below = place as usize;
        curve[below] + (curve[below + 1] - curve[below]) * place.fract()
    }
}

#[track_caller]
fn assert_bler(keys: &str, snr_db: f64, want: f64, slack: f64) {
    for (engine, trials) in [("fast", 40_000), ("bit-true", 6000)] {
        let rows = run(&format!(
            "{keys}; run={{engine='{engine}', targets=[], snr_db={snr_db}, trials={trials}}}"
        ));
        assert_near(row(&rows, "none", "bler"), want, slack);
    }
}

#[test]
fn the_evm_is_common_to_the_antennas_and_so_caps_the_combined_sinr() {
    let keys = format!("{WHITE}; {PERFECT}; receiver.antennas=4; pusch.mcs=16");
    assert_costs(&keys, "hardware.evm_percent=25", 0.03, |snr_db| {
        let sinr = 4.0 * from_db(snr_db);
        to_db(1.0 / (1.0 / sinr - 0.25 * 0.25) / 4.0)
    });
}

#[test]
fn the_mpr_is_that_of_the_table_and_a_slot_takes_the_larger_of_its_hops() {
    let link = format!("{WHITE}; {PERFECT}; pusch={{waveform='dft-s-ofdm', prbs=2, mcs=4}}");
    let hop_to_edge = "pusch={start_prb=50, hopping={mode='intra-slot', offset_prbs=54}}";
    // TS 38.101-1 tables 6.2.2-1 and 6.2.2-2, for QPSK.
    for (keys, class, mpr_db) in [
        ("pusch.start_prb=50", 3, 0.0),
        ("pusch.start_prb=0", 3, 1.0),
        ("pusch={start_prb=50, waveform='cp-ofdm'}", 3, 1.5),
        (hop_to_edge, 3, 1.0),
        (hop_to_edge, 2, 3.5),
    ] {
        let hardware = format!("hardware={{mpr=true, power_class={class}}}");
        assert_costs(&format!("{link}; {keys}"), &hardware, 0.0, |snr_db| {
            snr_db + mpr_db
        });
    }
}

#[test]
fn only_a_ue_within_the_mpr_of_its_class_backs_off() {
    let far = "network={sites=1, sectors=1, p0_dbm=0}; ues.count=1; run={drops=8, drop_trials=4}; \
               receiver.estimation=perfect; channel.model=AWGN; pusch.prbs=106";
    let loss_db = |cap_dbm: f64| {
        let [without, with] = [false, true].map(|mpr| {
            let rows = run(&format!(
                "{far}; network.ue_power_dbm={cap_dbm}; hardware.mpr={mpr}"
            ));
            let median = crate::common::percentile(&rows, "none", "sinr_db", 50.0);
            median.value.unwrap()
        });
        without - with
    };
    // An outer allocation of CP-OFDM has 3 dB, and SINRs are kept in steps of 0.05 dB.
    for (cap_dbm, want) in [(23.0, 3.0), (21.0, 1.0), (17.0, 0.0)] {
        assert!((loss_db(cap_dbm) - want).abs() < 0.11, "{cap_dbm}");
    }
}

#[test]
fn a_transient_blanks_a_part_of_the_symbol_on_either_side_of_the_hop() {
    let keys = format!(
        "{WHITE}; {PERFECT}; pusch={{mcs=0, dmrs_symbols=[0, 13], hopping={{mode='intra-slot', offset_prbs=53}}}}"
    );
    // Half of 32 µs on each side, of which the cyclic prefix takes 2.34 µs after the hop.
    let blank = [16e-6 * 30e3, (16e-6 - 2.34e-6) * 30e3];
    // The receiver does not know the amplitude that is left. It weights a symbol by 1 / (N + x), and
    // at this low rate the symbols add as in a matched filter.
    let sinr = |snr_db: f64| {
        let noise = from_db(-snr_db);
        let symbols = || blank.into_iter().chain([0.0; 10]);
        let amplitude: f64 = symbols().map(|x| (1.0 - x) / (noise + x)).sum();
        let power: f64 = symbols()
            .map(|x| (noise + x * (1.0 - x)) / (noise + x).powi(2))
            .sum();
        amplitude * amplitude / (12.0 * power)
    };
    // The slack is for a real code, whose bits do not all count alike.
    assert_costs(&keys, "hardware.transient_us=32", 0.1, |snr_db| {
        let mut higher = (0..2000).map(|step| snr_db + f64::from(step) / 1000.0);
        higher.find(|&db| sinr(db) >= from_db(snr_db)).unwrap()
    });
}

/// Two bundled slots, each with one DM-RS symbol and one of data.
const TWO_SLOTS: &str =
    "pusch={prbs=24, mcs=0, mapping='B', symbols=2, repetitions=2, dmrs_bundling=true}";

#[test]
fn a_phase_step_within_a_bundle_turns_each_slot_by_half_of_it() {
    let white = white_curve(TWO_SLOTS, -12.0);
    let snr_db = -6.0;
    // The estimate lies midway, so each axis of QPSK keeps cos and hears sin of the other.
    let want = mean(|share| {
        let turn = (120.0 * share / 2.0).to_radians();
        white(to_db(
            turn.cos().powi(2) / (1.0 / from_db(snr_db) + turn.sin().powi(2)),
        ))
    });
    // 120 degrees in a slot of 0.5 ms at 3.5 GHz.
    let ppm = 120.0 / 360.0 / 0.5e-3 / 3.5e3;
    for hardware in [
        "hardware.phase_drift_deg=120".to_owned(),
        format!("hardware={{frequency_error_ppm={ppm}, frequency_correction='none'}}"),
    ] {
        // The formula takes the cross-talk for Gaussian noise, and lets it reach the estimate.
        let keys = format!("{TWO_SLOTS}; {WHITE}; {hardware}");
        assert_bler(&keys, snr_db, want, 0.02);
    }
    for correction in ["estimated", "perfect"] {
        let hardware =
            format!("hardware={{frequency_error_ppm={ppm}, frequency_correction='{correction}'}}");
        // An estimated turn is one more unknown beside the six of three filters of 8 PRBs.
        assert_costs(&format!("{TWO_SLOTS}; {WHITE}"), &hardware, 0.06, |db| db);
    }
}

#[test]
fn a_filter_that_ignores_the_timing_error_keeps_the_mean_of_its_phase_ramp() {
    let srs = format!(
        "{WHITE}; srs={{c_srs=0, b_srs=0}}; hardware.timing_error_ns=260; \
         run={{targets=[], snr_db=40, trials=4000}}"
    );
    let want = mean(|share| {
        // 24 subcarriers, 60 kHz apart.
        let step = PI * 260e-9 * share * 60e3;
        1.0 - ((24.0 * step).sin() / (24.0 * step.sin())).powi(2)
    });
    let ignoring = run(&format!("{srs}; hardware.timing_correction=none"));
    assert_near(row(&ignoring, "none", "estimate_error"), want, 0.0);
    assert!(value(&run(&srs), "none", "estimate_error") < 1e-4);
}

const FLAT: &str = "channel={model='flat', doppler_hz=0}; receiver.antennas=1";

#[test]
fn choosing_one_of_two_antennas_gives_selection_diversity() {
    let white = white_curve(PERFECT, -5.0);
    let snr_db = 3.0;
    // The larger of two exponential powers is below x with the chance (1 - exp(-x))^2.
    let want = mean(|chance| white(snr_db + to_db(-(1.0 - chance.sqrt()).ln())));
    let keys = format!("{FLAT}; {PERFECT}; transmitter={{antennas=2, coherence='none'}}");
    assert_bler(&keys, snr_db, want, 0.0);
}

#[test]
fn cyclic_delay_makes_a_flat_channel_one_of_two_taps() {
    let two_taps = "channel={model='custom', delays_ns=[0, 600], powers_db=[0, 0], doppler_hz=0}";
    let delayed = "transmitter={antennas=2, precoding='cyclic-delay', cyclic_delay_ns=600}";
    for engine in [("fast", 0.03), ("bit-true", 0.15)] {
        let want = required(&format!("receiver.antennas=1; {two_taps}"), engine);
        let got = required(&format!("{FLAT}; {delayed}"), engine);
        assert_near(&got, want.value.unwrap(), 4.0 * error(&want));
    }
}

#[test]
fn a_cycle_of_precoders_adds_the_antennas_powers_and_is_the_same_with_hops() {
    let copies =
        format!("{PERFECT}; pusch={{grant='cg-type1', repetitions=4, cg_rv_sequence='0000'}}");
    let cycling = "transmitter={antennas=4, precoding='cycling'}";
    let hops = "pusch.hopping={mode='inter-slot', offset_prbs=53}";
    for engine in [("fast", 0.03), ("bit-true", 0.1)] {
        let four_antennas = required(&format!("{FLAT}; {copies}; receiver.antennas=4"), engine);
        let want = four_antennas.value.unwrap() + to_db(4.0);
        for keys in ["", hops] {
            let got = required(&format!("{FLAT}; {copies}; {cycling}; {keys}"), engine);
            assert_near(&got, want, 4.0 * error(&four_antennas));
        }
    }
}

#[test]
fn a_hop_that_also_brings_a_further_precoder_is_warned_of() {
    let warned = |keys: &str| {
        let keys = format!(
            "transmitter={{antennas=2, precoding='cycling'}}; run={{targets=[], snr_db=0, trials=16}}; {keys}"
        );
        let results = scenario(&keys).run().unwrap();
        results.warnings().concat().contains("further precoder")
    };
    assert!(warned("pusch.hopping={mode='intra-slot', offset_prbs=53}"));
    assert!(warned("pucch.hopping.mode='intra-slot'"));
    assert!(!warned("pusch.repetitions=2"));
}
