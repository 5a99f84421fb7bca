//! Importance sampling against theory and against plain sampling.

use crate::common::*;
use statrs::distribution::{ContinuousCDF, Gamma};

/// A long block on a channel that is flat and still: it fails when the antennas' summed power,
/// which has a gamma distribution, falls below the threshold that it has in white noise.
const LONG: &str = "receiver.estimation=perfect; pusch={prbs=12, mcs=6}";

fn closed_form_holds(engine: &str, antennas: u32, precision_db: f64) {
    let common = format!("{LONG}; run.engine={engine}");
    let threshold = run(&format!(
        "{common}; channel.model=AWGN; receiver.antennas=1; run={{targets=0.5, precision_db=0.02}}"
    ));
    let faded = run(&format!(
        "{common}; channel={{model='flat', doppler_hz=0}}; receiver.antennas={antennas}; run={{targets=1e-6, precision_db={precision_db}}}"
    ));
    let gamma = Gamma::new(antennas.into(), 1.0).unwrap();
    let fade_db = (-80_000..10_000)
        .map(|step| f64::from(step) / 1000.0)
        .find(|db| gamma.cdf(10_f64.powf(db / 10.0)) >= 1e-6)
        .unwrap();
    // The threshold is known to 0.02 dB, and its spread of 0.15 dB adds up to 0.02 dB at these slopes.
    assert_near(
        row(&faded, "none", "required_snr_db"),
        value(&threshold, "none", "required_snr_db") - fade_db,
        0.04,
    );
}

#[test]
fn rayleigh_fading_on_several_antennas_follows_its_closed_form_at_1e_6() {
    for antennas in [1, 2, 4, 8] {
        closed_form_holds("fast", antennas, 0.03);
    }
}

#[test]
fn so_does_the_bit_true_engine() {
    closed_form_holds("bit-true", 2, 0.2);
}

#[test]
fn weights_change_no_rate_on_a_selective_channel() {
    let cases = [
        "pusch.hopping={mode='intra-slot', offset_prbs=53}",
        "receiver={antennas=4, correlation='high'}; channel.speed_kmh=120; pusch={repetitions=2, hopping={mode='inter-slot', offset_prbs=20}}",
        "receiver.antennas=1; pusch={harq_transmissions=3, mcs=12, hopping={mode='intra-slot', offset_prbs=9}}",
    ];
    for keys in cases {
        let [plain, weighted] = ["plain", "importance"].map(|sampling| {
            run(&format!(
                "{keys}; run={{targets=2e-3, precision_db=0.08, sampling='{sampling}'}}"
            ))
        });
        for (want, got) in plain
            .iter()
            .filter(|row| row.target.is_some())
            .at_least_one()
            .zip(
                weighted
                    .iter()
                    .filter(|row| row.target.is_some())
                    .at_least_one(),
            )
        {
            assert!(
                (got.value.unwrap() - want.value.unwrap()).abs()
                    < 4.0 * error(got).hypot(error(want)),
                "{keys}: {got:?} against {want:?}"
            );
        }
        assert!(
            weighted
                .iter()
                .any(|row| row.metric == "effective_sample_size")
                && plain
                    .iter()
                    .all(|row| row.metric != "effective_sample_size")
        );
    }
}

#[test]
fn the_intervals_of_weighted_gains_cover() {
    const SEEDS: u32 = 60;
    let keys = "pusch.hopping={mode='intra-slot', offset_prbs=53}; run.targets=1e-6";
    let truth = value(
        &run(&format!("{keys}; run.precision_db=0.02; seed=999")),
        "intra-slot",
        "gain_db",
    );
    let covers = |seed: &u32| {
        let rows = run(&format!("{keys}; run.trials=6000; seed={seed}"));
        let gain = row(&rows, "intra-slot", "gain_db");
        (gain.low.unwrap()..gain.high.unwrap()).contains(&truth)
    };
    // Three standard errors below 95 % of the seeds.
    assert!(
        (0..SEEDS).filter(covers).count() as f64
            >= 0.95 * f64::from(SEEDS) - 3.0 * (0.95 * 0.05 * f64::from(SEEDS)).sqrt()
    );
}

#[test]
fn where_weights_cannot_work_it_falls_back_with_a_warning() {
    let warnings = |keys: &str| {
        scenario(&format!("run={{targets=1e-6, trials=2000}}; {keys}"))
            .warnings()
            .concat()
    };
    assert!(warnings("channel.model=AWGN").contains("falls back on plain sampling"));
    assert!(
        warnings("pusch={repetitions=2, hopping.mode='random'}").contains("the hops are drawn")
    );
    assert!(warnings("ues.count=3; pusch.harq_transmissions=2").contains("retransmissions"));
    assert!(
        try_scenario(
            "",
            "run={metric='throughput_fraction', sampling='importance'}"
        )
        .is_err()
    );
}
