//! Packets that are cut and joined, grants that shrink, the closed loop, and the halls.

use crate::common::{assert_near, percentile, row, run, scenario, value};

/// Blocks of 320 bits, one in each slot of 0.5 ms, none of which fails.
const CLEAN: &str =
    "channel.model=AWGN; pusch={tbs=320, k2_slots=0}; run={snr_db=20, targets=[], trials=1600}";

fn median(rows: &[hopsim::Row], metric: &str) -> f64 {
    percentile(rows, "none", metric, 50.0).value.unwrap()
}

#[test]
fn a_packet_takes_as_many_blocks_as_its_pieces_and_their_headers_need() {
    let latency_ms = |keys: &str| {
        let rows = run(&format!(
            "{CLEAN}; traffic={{kind='periodic', period_ms=20}}; {keys}"
        ));
        percentile(&rows, "none", "latency_ms", 99.9).value.unwrap()
    };
    let one_block = latency_ms("");
    assert_eq!(latency_ms("traffic.packet_bytes=40"), one_block);
    for (keys, blocks) in [
        ("traffic.packet_bytes=200", 5.0),
        ("traffic={packet_bytes=200, header_bytes=3}", 6.0),
    ] {
        assert!(
            (latency_ms(keys) - one_block - 0.5 * (blocks - 1.0)).abs() < 1e-9,
            "{keys}"
        );
    }
    // Five packets of 8 bytes come in each slot, and share its block.
    let rows = run(&format!(
        "{CLEAN}; traffic={{kind='periodic', period_ms=0.1, packet_bytes=8}}"
    ));
    assert_eq!(value(&rows, "none", "late_or_lost_rate"), 0.0);
    assert_near(row(&rows, "none", "throughput_bps"), 640e3, 0.0);
}

#[test]
fn a_packet_is_lost_with_any_of_its_pieces_unless_rlc_sends_them_again() {
    for (engine, trials) in [("fast", 16_000), ("bit-true", 1600)] {
        let keys = format!(
            "{CLEAN}; receiver.antennas=1; traffic={{kind='periodic', packet_bytes=160}}; run={{snr_db=-1.5, trials={trials}, engine='{engine}'}}"
        );
        let rows = run(&keys);
        let bler = value(&rows, "none", "bler");
        assert!((0.02..0.7).contains(&bler), "{bler}");
        for metric in ["packet_loss_rate", "late_or_lost_rate"] {
            assert_near(row(&rows, "none", metric), 1.0 - (1.0 - bler).powi(4), 0.0);
        }
        let rows = run(&format!("{keys}; traffic.rlc=acknowledged"));
        assert_eq!(value(&rows, "none", "packet_loss_rate"), 0.0);
        assert_near(
            row(&rows, "none", "prb_load"),
            4.0 / (1.0 - bler) / 40.0 * 4.0 / 106.0,
            1e-4,
        );
    }
}

#[test]
fn packets_are_late_as_often_as_their_wait_for_a_slot_allows() {
    // A Poisson packet waits for the next of two uplink slots in 5 ms, and then takes 0.5 ms.
    let rows = run(&format!(
        "{CLEAN}; carrier.tdd=DDDDU; traffic={{kind='poisson', packets_per_second=2, max_delay_ms=2}}; run.trials=16000"
    ));
    // Arrivals are rounded up to whole symbols, of which 2.5 ms have 70.
    assert_near(
        row(&rows, "none", "late_or_lost_rate"),
        1.0 / 2.5,
        1.0 / 70.0,
    );
}

#[test]
fn a_file_of_ftp_model_3_comes_at_the_rate_of_the_link() {
    let rows = run(&format!(
        "{CLEAN}; pusch={{prbs=100, mcs=9, tbs=16000}}; traffic={{kind='ftp3', packets_per_second=0.05}}; run.trials=64"
    ));
    // 4 Mbit take 250 slots, after a wait of up to one.
    assert!((125.0..126.0).contains(&median(&rows, "latency_ms")));
    assert_eq!(value(&rows, "none", "satisfied_fraction"), 1.0);
}

#[test]
fn talk_spurts_halve_the_load_but_for_the_silence_descriptors() {
    let rows = run(&format!(
        "{CLEAN}; ues.count=20; traffic={{kind='voice', talk_spurt_ms=400}}; run.trials=6400"
    ));
    // A pause has 20 frames on average, and a SID on its first and then on every eighth.
    let sids_per_frame = 0.5 / 20.0 / (1.0 - 0.95_f64.powi(8));
    assert_near(
        row(&rows, "none", "throughput_bps"),
        50.0 * (0.5 * 320.0 + sids_per_frame * 120.0),
        0.0,
    );
}

/// One UE at a fixed place, without fading.
const STILL: &str = "channel.model=AWGN; receiver={antennas=1, estimation='perfect'}; ues.positions_m=[[300, 0]]; \
     network={sites=1, sectors=1, antenna_elements=1, shadowing=false, line_of_sight='never', indoor_fraction=0}; \
     run={drops=4, drop_trials=50}";

#[test]
fn a_grant_shrinks_until_the_ue_has_the_power_for_it() {
    let loss_db = median(&run(STILL), "coupling_loss_db");
    // P0 is such that the UE reaches its 23 dBm on 7 PRBs, so it gets 6 of its 48.
    let p0_dbm = 23.0 - 10.0 * 14_f64.log10() - loss_db;
    let keys = format!("{STILL}; pusch.prbs=48; network={{alpha=1, p0_dbm={p0_dbm}}}");
    let noise_dbm = -174.0 + 5.0 + 10.0 * 180e3_f64.log10();
    for (more, prbs, shortfall_db) in [
        ("", 48.0, 10.0 * (48.0_f64 / 7.0).log10()),
        ("scheduler.min_prbs=1", 6.0, 0.0),
    ] {
        let rows = run(&format!("{keys}; {more}"));
        assert!((value(&rows, "none", "prb_load") - prbs / 106.0).abs() < 1e-9);
        assert!((median(&rows, "sinr_db") - (p0_dbm - noise_dbm - shortfall_db)).abs() < 0.1);
    }
}

#[test]
fn link_adaptation_gives_a_packet_no_more_prbs_than_it_needs() {
    let keys = format!(
        "{CLEAN}; pusch.prbs=48; scheduler={{link_adaptation=true, min_prbs=1}}; traffic={{kind='periodic', packet_bytes=100}}"
    );
    // 800 bits need over one PRB of 64QAM, and fit on two. A packet comes every 40 slots.
    let load = value(&run(&keys), "none", "prb_load");
    assert!((load * 106.0 * 40.0 - 2.0).abs() < 0.05, "{load}");
}

#[test]
fn the_closed_loop_reaches_its_target_unless_the_ue_runs_out_of_power() {
    let sinr_db = |keys: &str| median(&run(&format!("{STILL}; {keys}")), "sinr_db");
    let at_full_power = sinr_db("network={alpha=1, p0_dbm=0}");
    for target_db in [-5.0, 8.0, 40.0] {
        let got = sinr_db(&format!(
            "network={{p0_dbm=-90, target_sinr_db={target_db}}}"
        ));
        // The loop rests within half a decibel, and SINRs are kept in steps of 0.05 dB.
        assert!(
            (got - at_full_power.min(target_db)).abs() < 0.6,
            "{target_db}: {got}"
        );
    }
}

#[test]
fn the_halls_have_the_sites_and_the_path_losses_of_tr_38_901() {
    // The straight distance to a UE 30 m away, and the loss without line of sight at 3.5 GHz.
    let loss = |rise_m: f64, [at_1_m, distance, frequency]: [f64; 3]| {
        at_1_m + distance * 30_f64.hypot(rise_m).log10() + frequency * 3.5_f64.log10()
    };
    for (hall, cells, want_db) in [
        ("InH", 12, loss(2.0, [17.3, 38.3, 24.9])),
        ("InF-SL", 18, loss(0.0, [33.0, 25.5, 20.0])),
        ("InF-DL", 18, loss(0.0, [18.6, 35.7, 20.0])),
        ("InF-SH", 18, loss(6.5, [32.4, 23.0, 20.0])),
        ("InF-DH", 18, loss(6.5, [33.63, 21.9, 20.0])),
    ] {
        let keys = format!("network.pathloss={hall}; run={{drops=4, drop_trials=1}}");
        assert_eq!(value(&run(&keys), "none", "blocks"), f64::from(4 * cells));
        let rows = run(&format!(
            "{keys}; network={{site_positions_m=[[0, 0]], shadowing=false, line_of_sight='never'}}; ues.positions_m=[[30, 0]]"
        ));
        assert!(
            (median(&rows, "coupling_loss_db") - want_db).abs() < 0.03,
            "{hall}"
        );
        assert!(
            scenario(&format!("{keys}; channel.model=drawn"))
                .run()
                .is_ok()
        );
    }
}
