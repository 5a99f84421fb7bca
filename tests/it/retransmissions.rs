//! Adaptive retransmissions: where they go, and what they gain.

use crate::common::*;
use hopsim::{PatternOptions, Row};

const ADAPTIVE: &str = "scheduler.retransmission=adaptive; pusch.harq_transmissions=4";
/// Puts a UE through the event loop, on a channel that stands still for a block and is another for the next.
const RARE_PACKETS: &str = "channel.doppler_hz=1; traffic={kind='periodic', period_ms=1000}; run={drop_trials=150, drops=16}";

/// The first PRBs of the last variant's hops in each of four attempts.
fn starts(keys: &str, ues: Option<u32>) -> Vec<Vec<u32>> {
    let scenario = scenario(&format!("{ADAPTIVE}; {keys}"));
    let attempt = |attempt| {
        let mut options = PatternOptions::default();
        (options.attempt, options.ues) = (attempt, ues);
        let segments = last_variant(&scenario, scenario.pattern(&options).unwrap());
        let mut starts = Vec::from_iter(segments.iter().map(|segment| segment.start_prb));
        starts.sort_unstable();
        starts
    };
    (0..4).map(attempt).collect()
}

#[test]
fn each_attempt_lies_as_far_from_all_earlier_hops_as_the_band_allows() {
    // The far edge, the middle, and the middle of a half.
    let still = starts("carrier.prbs=44; pusch.prbs=4", None).concat();
    assert!(
        still == [0, 40, 20, 10] || still == [0, 40, 20, 30],
        "{still:?}"
    );

    // Against every start from which both hops fit, TS 38.214 §6.3.1.
    let attempts = starts(
        "carrier.prbs=51; pusch={prbs=4, hopping={mode='intra-slot', offset_prbs=14}}",
        None,
    );
    for attempt in 1..4 {
        let earlier = attempts[..attempt].concat();
        let gap = |hops: &[u32]| {
            hops.iter()
                .flat_map(|hop| earlier.iter().map(|other| other.abs_diff(*hop)))
                .min()
        };
        let legal = (0..=47)
            .map(|start| [start, (start + 14) % 51])
            .filter(|hops| hops[1] <= 47);
        assert_eq!(
            gap(&attempts[attempt]),
            legal.map(|hops| gap(&hops)).max().unwrap(),
            "{attempts:?}"
        );
    }
}

#[test]
fn in_a_cell_it_takes_the_farthest_place_that_is_free() {
    // Both UEs would go to the top, and the second finds it taken.
    assert_eq!(
        starts("carrier.prbs=24; pusch.prbs=4; ues.count=2", Some(2))[..2],
        [[0, 4], [16, 20]]
    );
}

/// Two equal paths t apart fade independently 1 / 2t apart in frequency: here from one edge of the band to the
/// other. Two attempts with one redundancy version then are as good as two antennas on a flat channel.
#[test]
fn a_moved_retransmission_gives_the_diversity_of_a_second_antenna() {
    let common =
        "carrier.prbs=25; channel.doppler_hz=1; receiver.estimation=perfect; pusch={prbs=1, mcs=4}";
    let two_paths = "channel={model='custom', delays_ns=[0, 57.87], powers_db=[0, 0]}; receiver.antennas=1; \
                     scheduler.retransmission=adaptive; pusch={harq_transmissions=2, rv_sequence=[0]}";
    let assert_same =
        |got: &Row, want: &Row| assert_near(got, want.value.unwrap(), 4.0 * error(want));
    let antennas = |run_keys: &str| {
        run(&format!(
            "{common}; channel.model=flat; receiver.antennas=2; run={{{run_keys}}}"
        ))
    };

    for run_keys in [
        "targets=0.02, precision_db=0.15",
        "targets=1e-5, precision_db=0.15",
    ] {
        let moved = run(&format!("{common}; {two_paths}; run={{{run_keys}}}"));
        assert_same(
            row(&moved, "none", "required_snr_db"),
            row(&antennas(run_keys), "none", "required_snr_db"),
        );
    }
    // In the event loop, alone and beside a second UE. On the same PRBs the BLER is four times as high.
    let want = antennas("snr_db=3, targets=[], trials=20000");
    let packets = format!("{RARE_PACKETS}; run={{snr_db=3, targets=[]}}");
    for ues in [1, 2] {
        let moved = run(&format!(
            "{common}; {two_paths}; {packets}; ues.count={ues}"
        ));
        assert_same(row(&moved, "none", "bler"), row(&want, "none", "bler"));
    }
}

#[test]
fn hopping_adds_little_to_moved_retransmissions_and_a_run_says_so() {
    let keys = "pusch={repetitions=2, harq_transmissions=4, hopping={mode='inter-slot', offset_prbs=53}}; run={targets=0.02, precision_db=0.25}";
    let [fixed, moved] = ["same-prbs", "adaptive"].map(|way| {
        scenario(&format!("{keys}; scheduler.retransmission={way}"))
            .run()
            .unwrap()
    });
    let warns = |results: &hopsim::Results| {
        results
            .warnings()
            .iter()
            .any(|text| text.contains("on the same PRBs"))
    };
    assert!(warns(&fixed) && !warns(&moved));
    let [fixed, moved] = [fixed, moved].map(|results| Vec::from_iter(results.rows()));
    assert!(
        value(&fixed, "none", "required_snr_db") - value(&moved, "none", "required_snr_db") > 2.0
    );
    assert!(
        value(&moved, "inter-slot", "gain_db") < 1.0
            && value(&fixed, "inter-slot", "gain_db") > 1.5
    );
}

#[test]
fn drawn_hops_move_alike_in_the_shortcut_and_in_the_event_loop() {
    let keys = format!(
        "{ADAPTIVE}; carrier.prbs=51; channel.doppler_hz=1; receiver.antennas=1; \
         pusch={{prbs=2, hopping={{mode='intra-slot', offsets_prbs=[2, 4]}}}}; run={{snr_db=-4, targets=[]}}"
    );
    let shortcut = run(&format!("{keys}; run.trials=10000"));
    let event_loop = run(&format!("{keys}; {RARE_PACKETS}"));
    let want = row(&shortcut, "intra-slot", "bler");
    assert_near(
        row(&event_loop, "intra-slot", "bler"),
        want.value.unwrap(),
        4.0 * error(want),
    );
}
