//! What is concluded from the counts of a drop: growing queues, intervals and packet throughput.

use crate::common::AtLeastOne;
use crate::common::{percentile, row, run, scenario, value};

const CLEAN: &str =
    "channel.model=AWGN; receiver={antennas=1, estimation='perfect'}; run={targets=[], snr_db=20}";

fn queues_grow(keys: &str) -> bool {
    let results = scenario(keys).run().unwrap();
    let warned = results
        .warnings()
        .iter()
        .any(|warning| warning.contains("queues keep growing"));
    let withheld = ["latency_ms", "ue_packet_throughput_bps"];
    let rows = Vec::from_iter(
        results
            .rows()
            .filter(|row| row.group.is_none() && withheld.contains(&&*row.metric)),
    );
    assert!(
        !rows.is_empty() && rows.iter().all(|row| row.value.is_none() == warned),
        "{keys}"
    );
    warned
}

#[test]
fn steady_queues_are_not_taken_for_growing_ones() {
    // A load of 0.8.
    let cell = format!(
        "{CLEAN}; carrier.prbs=1; pusch.prbs=1; ues.count=4; traffic={{kind='poisson', packets_per_second=400}}"
    );
    for (length, seeds) in [
        ("trials=20000", 2),
        ("drops=1", 40),
        ("drops=2", 40),
        ("drops=16", 40),
    ] {
        for seed in 1..=seeds {
            assert!(
                !queues_grow(&format!("{cell}; run.{length}; seed={seed}")),
                "{length}, seed {seed}"
            );
        }
    }
}

#[test]
fn overload_is_found_in_few_drops_and_in_few_ues() {
    let cell = |rate| {
        format!(
            "{CLEAN}; carrier.prbs=1; pusch.prbs=1; ues.count=4; traffic={{kind='poisson', packets_per_second={rate}}}"
        )
    };
    // Loads of 1.04 and 1.3.
    assert!(queues_grow(&format!("{}; run.trials=8000", cell(520))));
    assert!(queues_grow(&format!(
        "{}; run={{drops=1, drop_trials=200}}",
        cell(650)
    )));
    // One UE in 41 gets an occasion for only two in three of its packets.
    let mixed = format!(
        "{CLEAN}; pusch.prbs=1; traffic={{kind='periodic', period_ms=2}}; group.many.ues.count=40; \
         group.one={{ues.count=1, scheduler.kind='configured-grant', pusch.period_slots=10, traffic.period_ms=3.3}}"
    );
    assert!(queues_grow(&format!(
        "{mixed}; run={{drops=2, drop_trials=400}}"
    )));
}

#[test]
fn two_drops_give_no_interval_of_zero_width() {
    for seed in 1..=30 {
        let rows = run(&format!(
            "seed={seed}; ues.count=4; pusch.hopping={{mode='intra-slot', offset_prbs=53}}; run={{drops=2, snr_db=-2, targets=[]}}"
        ));
        assert!(
            row(&rows, "intra-slot", "satisfied_fraction_change")
                .high
                .is_some()
        );
        for row in rows
            .iter()
            .filter(|row| row.metric != "blocks" && row.low.is_some())
            .at_least_one()
        {
            assert!(
                row.high.is_none_or(|high| high - row.low.unwrap() > 1e-6),
                "seed {seed}: {row:?}"
            );
        }
    }
}

#[test]
fn without_errors_the_bound_counts_the_independent_fades() {
    let bound = |channel: &str| {
        let rows = run(&format!(
            "{channel}; ues.count=4; run={{drops=8, drop_trials=200, snr_db=40, targets=[]}}"
        ));
        assert_eq!(value(&rows, "none", "bler"), 0.0);
        row(&rows, "none", "bler").high.unwrap()
    };
    // Each of the 32 UEs sends 200 blocks in 0.1 s.
    for (channel, independent) in [
        ("channel.doppler_hz=1", 32.0),
        ("channel.doppler_hz=100", 320.0),
        ("channel.model=AWGN", 6400.0),
    ] {
        assert!(
            (bound(channel) / (1.0 - 0.025_f64.powf(1.0 / independent)) - 1.0).abs() < 1e-4,
            "{channel}"
        );
    }
}

#[test]
fn packet_throughput_is_size_over_latency_whatever_the_window() {
    // A packet of 352 bits waits 0 to 13 symbols for the next slot, and takes its 14.
    let want = (14..28)
        .map(|symbols| 352.0 * 28e3 / f64::from(symbols))
        .sum::<f64>()
        / 14.0;
    for packets in [25, 400] {
        let rows = run(&format!(
            "{CLEAN}; ues.count=10; traffic={{kind='poisson', packets_per_second=5}}; run={{drops=16, drop_trials={packets}}}"
        ));
        // One packet's rate has a deviation of a fifth of its mean, and histograms round by 0.2 %.
        let tolerance = 4.0 * 1.25 * 0.21 / (160.0 * f64::from(packets)).sqrt() + 0.004;
        let median = percentile(&rows, "none", "ue_packet_throughput_bps", 50.0)
            .value
            .unwrap();
        assert!(
            (median / want - 1.0).abs() < tolerance,
            "{median} is not {want}"
        );
    }
    assert!(
        run(&format!("{CLEAN}; ues.count=2; run.drops=4"))
            .iter()
            .all(|row| row.metric != "ue_packet_throughput_bps")
    );
}

#[test]
fn a_lost_packet_has_no_throughput() {
    // Packets that take one slot and up to one more, of which the fades lose some.
    let rows = run(
        "channel={model='flat', speed_kmh=120}; ues.count=10; traffic={kind='poisson', packets_per_second=5}; \
         run={drops=16, drop_trials=200, snr_db=-4, targets=[]}",
    );
    let delivered = 1.0 - value(&rows, "none", "bler");
    let want = delivered
        * (14..28)
            .map(|symbols| 352.0 * 28e3 / f64::from(symbols))
            .sum::<f64>()
        / 14.0;
    assert!(delivered < 0.8);
    crate::common::assert_near(
        percentile(&rows, "none", "ue_packet_throughput_bps", 50.0),
        want,
        0.004 * want,
    );
}
