//! Many UEs in the event loop, against closed forms.

use crate::common::AtLeastOne;
use crate::common::{assert_near, error, row, run, scenario, value};

const CLEAN: &str =
    "channel.model=AWGN; receiver={antennas=1, estimation='perfect'}; run={targets=[], snr_db=20}";

#[test]
fn grant_free_collisions_follow_their_closed_forms() {
    let rows = run(&format!(
        "{CLEAN}; carrier.prbs=96; ues.count=9; scheduler.kind=grant-free; run.trials=3000; pusch.hopping={{mode='intra-slot', offsets_prbs=[20, 36, 48, 68]}}"
    ));
    // Another UE hits a given hop with chance 1/24, and both with a quarter of that.
    let (one_clear, both_clear) = (
        (1.0 - 1.0 / 24.0_f64).powi(8),
        (1.0 - 1.75 / 24.0_f64).powi(8),
    );
    for (variant, some, full) in [
        ("none", 1.0 - one_clear, 1.0 - one_clear),
        (
            "intra-slot",
            1.0 - both_clear,
            1.0 - 2.0 * one_clear + both_clear,
        ),
    ] {
        assert_near(row(&rows, variant, "collision_rate"), some, 0.0);
        assert_near(row(&rows, variant, "full_collision_rate"), full, 0.0);
        assert_near(
            row(&rows, variant, "overlap_fraction"),
            1.0 - one_clear,
            0.0,
        );
    }
}

#[test]
fn colliding_signals_interfere_and_are_not_simply_lost() {
    // Two UEs on one allocation each see 0 dB, which carries MCS 0 but not MCS 9.
    for engine in ["fast", "bit-true"] {
        let pair = format!(
            "{CLEAN}; carrier.prbs=4; ues.count=2; scheduler.kind=grant-free; run={{trials=200, engine='{engine}'}}"
        );
        assert_eq!(
            value(&run(&format!("{pair}; pusch.mcs=0")), "none", "bler"),
            0.0
        );
        assert!(value(&run(&format!("{pair}; pusch.mcs=12")), "none", "bler") > 0.99);
        let fading = |keys| {
            value(
                &run(&format!(
                    "{pair}; channel.model=flat; pusch.mcs=12; receiver={{antennas=4, combining='irc'}}; {keys}"
                )),
                "none",
                "bler",
            )
        };
        assert!(
            fading("") < 0.01 && fading("receiver.combining=mrc") > 0.1,
            "{engine}"
        );
        // Half of the pairs draw the same one of two ports.
        let (shared, two) = (
            fading("receiver.estimation=mmse; pusch.dmrs_ports=[0]"),
            fading("receiver.estimation=mmse; pusch.dmrs_ports=[0, 2]"),
        );
        assert!(
            shared > 0.7 && (two / shared - 0.5).abs() < 4.0 * (0.25_f64 / 200.0).sqrt(),
            "{engine}: {shared} {two}"
        );
    }
}

#[test]
fn retransmissions_that_draw_afresh_meet_again_by_chance() {
    // Both blocks of a collision fail, and come back in the same slot on one of four allocations.
    let rows = run(&format!(
        "{CLEAN}; carrier.prbs=16; ues.count=2; scheduler.kind=grant-free; pusch={{mcs=20, harq_transmissions=2}}; run.trials=20000"
    ));
    assert_near(row(&rows, "none", "repeat_collision_rate"), 0.25, 0.0);
}

#[test]
fn round_robin_never_collides_in_any_mode() {
    let modes = [
        "pusch.hopping={mode='intra-slot', offsets_prbs=[7, 13]}",
        "pusch={repetitions=4, hopping={mode='inter-slot', offset_prbs=11}}; scheduler.retransmission=adaptive; carrier.tdd=DDSUU",
        "pusch={repetition_type='B', start_symbol=10, symbols=6, repetitions=3, hopping={mode='inter-repetition', offset_prbs=9}}",
        "pusch={repetitions=2, hopping={mode='random'}}; traffic={kind='poisson', packets_per_second=100}",
        "pusch={tboms_slots=2, hopping={mode='custom', start_prbs=[0, 17, 6]}}",
        "pusch={grant='cg-type2', period_slots=4, repetitions=4, hopping={mode='inter-slot', offset_prbs=12}}",
        "pusch={grant='msg3', hopping={bits='1'}}",
        "pusch.interlaces=[0]",
        "carrier.rat=lte; pusch={prbs=2, hopping={mode='lte-type1', reserved_prbs=4}}",
        "carrier={rat='lte', tdd_config=6}; pusch={prbs=2, tti_bundling=true, hopping={mode='lte-type2', subbands=3}}",
        "carrier.rat=lte; pusch={grant='sps', period_slots=10, hopping={mode='lte-type2'}}",
    ];
    for (mode, engine) in modes
        .iter()
        .flat_map(|mode| [(mode, "fast"), (mode, "bit-true")])
    {
        let rows = run(&format!(
            "carrier.prbs=25; ues.count=14; pusch.harq_transmissions=3; run={{targets=[], snr_db=-5, trials=8, engine='{engine}'}}; {mode}"
        ));
        assert!(
            rows.iter()
                .filter(|row| row.metric == "collision_rate")
                .at_least_one()
                .all(|row| row.value == Some(0.0)),
            "{mode}"
        );
        assert!(
            rows.iter()
                .filter(|row| row.metric == "harq_attempts")
                .at_least_one()
                .all(|row| row.value > Some(1.0)),
            "{mode}"
        );
    }
}

#[test]
fn a_full_cell_shares_its_capacity() {
    // 26 allocations of 352 bits in one slot of five, among 100 UEs.
    let rows = run(&format!(
        "{CLEAN}; carrier.tdd=DDDSU; ues.count=100; run.trials=100; pusch.hopping={{mode='intra-slot', offset_prbs=53}}"
    ));
    for variant in ["none", "intra-slot"] {
        assert!(
            (value(&rows, variant, "throughput_bps") / (26.0 * 352.0 * 400.0 / 100.0) - 1.0).abs()
                < 1e-9
        );
    }
}

#[test]
fn harq_processes_limit_the_throughput() {
    for (processes, round_trip) in [(1, 8), (4, 8), (16, 40), (1, 100)] {
        let harq = format!(
            "pusch={{harq_transmissions=4, harq_processes={processes}, harq_rtt_slots={round_trip}}}"
        );
        let rows = run(&format!("{CLEAN}; ues.count=2; run.trials=10000; {harq}"));
        assert_near(
            row(&rows, "none", "throughput_bps"),
            704e3 * f64::from(processes) / f64::from(round_trip + 1),
            1e-6,
        );
    }
}

#[test]
fn a_busy_queue_has_the_wait_of_theory() {
    // At 90 % load, an M/D/1 queue's wait has an exponential tail: 1 % wait over 21.9 slots.
    let rows = run(&format!(
        "{CLEAN}; traffic={{kind='poisson', packets_per_second=1800}}; run.trials=200000"
    ));
    assert_near(row(&rows, "none", "throughput_bps"), 1800.0 * 352.0, 0.0);
    let tail = rows
        .iter()
        .find(|row| row.percentile == Some(99.0))
        .unwrap();
    // Half a slot for the slot boundary, and one on the air.
    assert_near(tail, (21.9 + 1.5) * 0.5, 0.0);
}

#[test]
fn latency_is_the_wait_for_an_uplink_slot_and_the_time_on_air() {
    let rows = run(&format!(
        "{CLEAN}; carrier.tdd=DDDSU; traffic={{kind='poisson', packets_per_second=0.5}}; pusch.k2_slots=2; run.trials=20000"
    ));
    // Two slots for the grant, a uniform wait of up to five, and one on the air. Arrivals round up to a symbol.
    for latency in rows
        .iter()
        .filter(|row| row.metric == "latency_ms" && row.percentile < Some(99.0))
        .at_least_one()
    {
        assert_near(
            latency,
            1.5 + 2.5 * latency.percentile.unwrap() / 100.0,
            1.0 / 28.0,
        );
    }
    assert_near(row(&rows, "none", "throughput_bps"), 0.5 * 352.0, 0.0);
    // An attempt, the round trip, and another attempt.
    let retried = run(&format!(
        "{CLEAN}; pusch={{mcs=9, harq_transmissions=4, harq_rtt_slots=5}}; run={{snr_db=1, trials=4096}}"
    ));
    assert_near(
        retried
            .iter()
            .find(|row| row.metric == "latency_ms")
            .unwrap(),
        3.5,
        1e-12,
    );
    assert!((value(&retried, "none", "harq_attempts") - 2.0).abs() < 1e-3);
}

#[test]
fn scheduled_ues_fail_as_often_as_a_lone_one() {
    let lone = run("run={targets=[], snr_db=0, trials=1000000}");
    let want = row(&lone, "none", "bler");
    assert_near(
        row(
            &run("ues.count=20; channel.speed_kmh=3; run={targets=[], snr_db=0, trials=5000}"),
            "none",
            "bler",
        ),
        want.value.unwrap(),
        error(want),
    );
}

#[test]
fn a_queue_that_grows_is_reported_instead_of_a_latency() {
    let with = |rate| {
        scenario(&format!("{CLEAN}; carrier.prbs=8; ues.count=10; traffic={{kind='poisson', packets_per_second={rate}}}; run.trials=2000")).run().unwrap()
    };
    let (stable, overloaded) = (with(280), with(500));
    assert!(
        stable.warnings().is_empty() && overloaded.warnings()[0].contains("queues keep growing")
    );
    assert!(
        overloaded
            .rows()
            .filter(|row| row.metric == "latency_ms")
            .at_least_one()
            .all(|row| row.value.is_none())
    );
}
