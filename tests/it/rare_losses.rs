//! Rare losses in drops: importance sampling against plain sampling, and runs to a relative precision.

use std::fs;

use tempfile::tempdir;

use crate::common::commands::*;
use crate::common::*;

const SENSORS: &str = "scheduler.kind=configured-grant; pusch={grant='cg-type1', period_slots=4, repetitions=2}; \
    traffic={kind='periodic', period_ms=10, max_delay_ms=5}";

fn weighted_rates_equal_plain_ones(keys: &str, metrics: &[&str]) {
    let [plain, weighted] =
        ["plain", "importance"].map(|sampling| run(&format!("{keys}; run.sampling={sampling}")));
    assert!(
        value(&weighted, "none", "effective_sample_size") > 100.0,
        "{keys}"
    );
    for metric in metrics {
        let [want, got] = [&plain, &weighted].map(|rows| row(rows, "none", metric));
        let tolerance = 4.0 * error(got).hypot(error(want));
        let [want, got] = [want, got].map(|row| row.value.unwrap());
        assert!(
            (got - want).abs() < tolerance,
            "{keys}: {metric} {got} against {want}"
        );
        // A wrong weight would be off by the factor of 8 between blocks and shadows, or at least by 2.
        assert!(
            tolerance < 0.5 * want,
            "{keys}: {metric} {want} ± {tolerance}"
        );
    }
}

#[test]
fn weights_change_no_rate_in_a_cell_or_a_network() {
    let short_drops = "run.drop_trials=4; run.targets=[]";
    let cases = [
        format!("{SENSORS}; ues.count=20; run.snr_db=0; run.drops=500"),
        format!("{SENSORS}; ues.count=20; run.snr_db=-3; run.drops=300; channel.model=TDL-D; receiver.antennas=1"),
        format!("{SENSORS}; ues.count=20; run.snr_db=2; run.drops=200; hardware.preset=3gpp-limits"),
        "scheduler.kind=grant-free; ues.count=6; traffic={kind='poisson', packets_per_second=400}; run.snr_db=4; run.drops=1500".to_owned(),
    ];
    for keys in cases {
        weighted_rates_equal_plain_ones(
            &format!("{short_drops}; {keys}"),
            &["bler", "late_or_lost_rate"],
        );
    }
    weighted_rates_equal_plain_ones(
        &format!(
            "{SENSORS}; network={{sites=1, p0_dbm=-115, alpha=1, indoor_fraction=0}}; ues.count=8; run={{drops=400, drop_trials=4}}"
        ),
        &["bler", "late_or_lost_rate"],
    );
}

#[test]
fn nor_for_a_lone_ue_with_packets_and_retransmissions() {
    weighted_rates_equal_plain_ones(
        "traffic={kind='periodic', period_ms=20}; pusch.harq_transmissions=2; channel.speed_kmh=30; run={snr_db=-3, targets=[], drops=2000, drop_trials=12}",
        &["bler", "packet_loss_rate"],
    );
}

#[test]
fn nor_on_the_bit_true_engine() {
    weighted_rates_equal_plain_ones(
        &format!(
            "{SENSORS}; ues.count=20; pusch.prbs=2; run={{snr_db=-2, targets=[], drops=150, drop_trials=4, engine='bit-true'}}"
        ),
        &["late_or_lost_rate"],
    );
}

#[test]
fn a_cell_loses_one_packet_in_a_hundred_thousand_where_a_single_link_does() {
    // A link and a cell differ in how often a block would begin late in its period.
    let on_time = "receiver.antennas=4; pusch.starting_from_rv0=false";
    let link = format!("{on_time}; pusch={{grant='cg-type1', period_slots=4, repetitions=2}}");
    let snr_db = value(
        &run(&format!("{link}; run={{targets=1e-5, precision_db=0.03}}")),
        "none",
        "required_snr_db",
    );
    let cell = run(&format!(
        "{SENSORS}; {on_time}; ues.count=50; run={{snr_db={snr_db}, metric='late_or_lost_rate', precision_percent=20}}"
    ));
    let rate = row(&cell, "none", "late_or_lost_rate");
    // The rate falls tenfold in under 2 dB, so four standard errors of that SNR are 8 %.
    assert_near(rate, 1e-5, 0.08e-5);
    assert!(rate.high.unwrap() - rate.low.unwrap() <= 0.4 * rate.value.unwrap());
}

#[test]
fn a_run_to_a_relative_precision_reaches_it_at_every_snr_or_says_why_not() {
    let keys = "ues.count=4; pusch.harq_transmissions=2; run={snr_db=[-6, -1], precision_percent=15, sampling='plain'}";
    let rows = run(keys);
    let of = |metric: &str| Vec::from_iter(rows.iter().filter(|row| row.metric == metric));
    for rate in of("bler") {
        assert!(
            rate.high.unwrap() - rate.low.unwrap() <= 0.3 * rate.value.unwrap(),
            "{rate:?}"
        );
    }
    let blocks = of("blocks");
    assert!(blocks[1].value.unwrap() > 2.0 * blocks[0].value.unwrap());

    let dir = tempdir().unwrap();
    fs::write(dir.path().join("s.toml"), scenario(keys).to_toml()).unwrap();
    assert_has(
        &notes(&mut hopsim(
            &dir,
            "run s.toml --set run.snr_db=20 --set run.max_trials=2000",
        )),
        "too rare to be known to ±15 %",
    );
    assert_has(
        &refusal(&mut hopsim(&dir, "run s.toml --shard 0/2 -o a.h5")),
        "cannot be cut into shards",
    );
}
