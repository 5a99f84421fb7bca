//! LTE-M, LTE's control channels, and TDD configuration 0.

use crate::common::{
    assert_near, assert_refused, assert_step, required_snr, row, run, scenario, segments_at,
};

const LTE: &str = "carrier={rat='lte', prbs=50}";

/// The subframe, the first PRB and the symbols of each segment.
fn places(keys: &str, subframe: u32) -> Vec<(u32, u32, u32)> {
    let segments = segments_at(&scenario(&format!("{LTE}; {keys}")), 0, subframe, 0).unwrap();
    let of_first_channel = segments
        .iter()
        .filter(|segment| segment.channel == segments[0].channel);
    of_first_channel
        .map(|segment| {
            (
                10 * segment.frame + segment.slot,
                segment.start_prb,
                segment.symbols,
            )
        })
        .collect()
}

fn required_without_fading(pusch: &str) -> hopsim::Row {
    required_snr(&format!(
        "{LTE}; channel.model=AWGN; receiver.estimation=perfect; pusch={{ce_mode='B', mcs=0, {pusch}}}; \
         run={{targets=[0.1], precision_db=0.05}}"
    ))
}

#[test]
fn lte_m_hops_on_the_absolute_subframe_and_loses_a_symbol_on_each_side() {
    let keys = "pusch={ce_mode='A', narrowband=1, repetitions=8, hopping={mode='lte-m', offset_narrowbands=5, interval_slots=4}}";
    let wanted = [
        (6, 7, 14),
        (7, 7, 13),
        (8, 37, 13),
        (9, 37, 14),
        (10, 37, 14),
        (11, 37, 13),
        (12, 7, 13),
        (13, 7, 14),
    ];
    assert_eq!(places(keys, 6), wanted);
}

#[test]
fn sixteen_times_the_repetitions_are_twelve_decibels_on_a_known_channel() {
    let [many, few] = ["repetitions=2048", "repetitions=128"].map(required_without_fading);
    assert_step(&many, &few, 12.04, 0.0);
}

#[test]
fn retuning_costs_the_energy_of_its_symbols() {
    let [free, punctured] = [0, 2].map(|symbols| {
        required_without_fading(&format!("repetitions=256, retuning_symbols={symbols}, hopping={{mode='lte-m', interval_slots=2}}"))
    });
    // Two of every 24 data symbols. They always carry the same bits, which costs a little more.
    assert_step(&free, &punctured, -10.0 * (22.0_f64 / 24.0).log10(), 0.05);
}

#[test]
fn the_cells_srs_shortens_a_pusch_that_it_meets_and_mode_b_always() {
    let symbols = |pusch: &str| {
        places(
            &format!("srs={{c_srs=7, period_slots=10, subframe_config=0}}; pusch={{{pusch}}}"),
            1,
        )[0]
        .2
    };
    assert_eq!(symbols("start_prb=0"), 14);
    assert_eq!(symbols("start_prb=24"), 13);
    assert_eq!(symbols("ce_mode='A'"), 14);
    assert_eq!(symbols("ce_mode='B'"), 13);
}

#[test]
fn an_lte_m_pucch_retunes_between_neighbouring_narrowbands() {
    let keys =
        "carrier.prbs=15; pucch={ce_mode='A', repetitions=2, cqi_prbs=10, hopping.mode='lte'}";
    assert_eq!(
        places(keys, 3),
        [(3, 5, 7), (3, 5, 6), (4, 9, 6), (4, 9, 7)]
    );
}

#[test]
fn noise_alone_gives_one_per_cent_of_false_acks_on_lte_s_pucch() {
    for pucch in [
        "format='1'",
        "format='1a'",
        "format='1b'",
        "ce_mode='A', repetitions=8",
    ] {
        let rows = run(&format!(
            "{LTE}; pucch={{{pucch}, hopping.mode='lte'}}; run={{targets=[], snr_db=0, trials=200000}}"
        ));
        assert_near(row(&rows, "lte", "dtx_to_ack"), 0.01, 1e-4);
    }
}

#[test]
fn all_resources_of_a_prb_are_orthogonal_on_a_flat_channel_when_shortened_too() {
    for srs in ["", "srs={period_slots=2, subframe_config=0}"] {
        let [alone, crowded] = [1, 36].map(|ues| {
            let rows = run(&format!(
                "{LTE}; {srs}; channel={{model='flat', speed_kmh=0}}; pucch={{ues={ues}, hopping.mode='lte'}}; \
                 run={{targets=[], snr_db=-12, trials=4000}}"
            ));
            row(&rows, "lte", "ack_missed").clone()
        });
        assert_step(&alone, &crowded, 0.0, 0.0);
    }
}

#[test]
fn a_process_of_tdd_configuration_0_comes_back_at_every_seventh_uplink_subframe() {
    let scenario = scenario(&format!(
        "{LTE}; carrier.tdd_config=0; pusch={{harq_transmissions=7, first_slot=2}}; traffic={{kind='periodic', period_ms=1000}}; \
         run={{snr_db=[-40], targets=[], drops=1, drop_trials=1, trace_slots=20000}}"
    ));
    let dir = tempfile::tempdir().unwrap();
    scenario
        .run()
        .unwrap()
        .save(dir.path().join("r.h5"))
        .unwrap();
    let file = hdf5::File::open(dir.path().join("r.h5")).unwrap();
    let slots: Vec<u64> = file.dataset("trace/slot").unwrap().read_raw().unwrap();
    let mut subframes = slots;
    subframes.dedup();
    // TS 36.213 table 8-2: 13 ms after subframes 4 and 9, and otherwise 11 ms.
    for pair in subframes[..7].windows(2) {
        assert_eq!(
            pair[1] - pair[0],
            if pair[0] % 5 == 4 { 13 } else { 11 },
            "{subframes:?}"
        );
    }
}

#[test]
fn what_the_standard_forbids_is_refused_with_its_clause() {
    assert_refused(
        LTE,
        &[
            (
                "pusch={ce_mode='A', repetitions=64}",
                "TS 36.213 tables 8-2b",
            ),
            (
                "pusch={ce_mode='B', prbs=2, start_prb=5}",
                "the nearest legal value is 2",
            ),
            ("pusch={ce_mode='B', mcs=11}", "TS 36.213"),
            (
                "pusch={ce_mode='A', grant='msg3', mcs=12}",
                "TS 36.213 table 6-2",
            ),
            (
                "pusch={ce_mode='A', dmrs_ports=[3]}",
                "TS 36.211 §5.5.2.1.1",
            ),
            ("pusch={ce_mode='A', narrowband=8}", "TS 36.211 §5.2.4"),
            (
                "pusch={ce_mode='B', hopping={mode='lte-m', interval_slots=1}}",
                "TS 36.331",
            ),
            ("pucch.shift_spacing=4", "TS 36.331"),
            (
                "srs={period_slots=5, subframe_config=9}",
                "TS 36.211 §5.5.3.3",
            ),
        ],
    );
}
