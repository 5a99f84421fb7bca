//! Sub-band full duplex, and configured grants with several occasions in a slot.

use hopsim::PatternOptions;

use crate::common::commands::{assert_has, hopsim, output};
use crate::common::{
    assert_refused, assert_step, last_variant, percentile, required_snr, run, scenario, segments_at,
};

const SBFD: &str = "carrier={prbs=273, tdd='XXXXU', sbfd={prbs=55, start_prb=109}}";

/// The slot and the first PRB of each segment.
fn places(keys: &str, slot: u32) -> Vec<(u32, u32)> {
    let segments = segments_at(&scenario(&format!("{SBFD}; {keys}")), 0, slot, 0).unwrap();
    segments
        .iter()
        .map(|segment| (segment.slot, segment.start_prb))
        .collect()
}

/// The slot and the first symbol of all that is sent in ten slots.
fn occasions(keys: &str) -> Vec<(u32, u32)> {
    let scenario = scenario(keys);
    let mut options = PatternOptions::default();
    (options.slot, options.slots) = (Some(0), Some(10));
    let segments = last_variant(&scenario, scenario.pattern(&options).unwrap());
    segments
        .iter()
        .map(|segment| (segment.slot, segment.start_symbol))
        .collect()
}

#[test]
fn a_hop_wraps_within_the_sub_band() {
    let hopping = "pusch.hopping={mode='intra-slot', offset_prbs=100, sbfd_offsets_prbs=[30]}";
    assert_eq!(
        places(&format!("{hopping}; pusch.start_prb=140"), 0),
        [(0, 140), (0, 115)]
    );
    assert_eq!(
        places(&format!("{hopping}; pusch.start_prb=140"), 4),
        [(4, 140), (4, 240)]
    );
    let both_kinds = format!(
        "{hopping}; carrier.sbfd.configuration=2; pusch={{start_prb=115, sbfd_shift_prbs=0, repetitions=2}}"
    );
    assert_eq!(
        places(&both_kinds, 3),
        [(3, 114), (3, 144), (4, 115), (4, 215)]
    );
    assert_eq!(
        places("pucch.hopping.mode=intra-slot", 0),
        [(0, 109), (0, 163)]
    );
}

#[test]
fn in_configuration_1_repetitions_and_periods_keep_to_one_kind_of_slot() {
    let repeated = places(
        "pusch={start_prb=109, repetitions=4, available_slot_counting=true}",
        2,
    );
    assert_eq!(
        Vec::from_iter(repeated.iter().map(|place| place.0)),
        [2, 3, 5, 6]
    );
    for periodic in [
        "pusch={start_prb=109, grant='cg-type1', period_slots=2}",
        "pucch.period_slots=2",
    ] {
        assert_eq!(
            occasions(&format!("{SBFD}; {periodic}")),
            [(0, 0), (2, 0), (6, 0), (8, 0)]
        );
    }
}

#[test]
fn self_interference_costs_its_rise_of_the_noise() {
    for channel in [
        "pusch={start_prb=109, first_slot=0}",
        "pucch.period_slots=5",
    ] {
        let [quiet, risen] = [0, 4].map(|rise_db| {
            required_snr(&format!("{SBFD}; {channel}; channel.model=AWGN; carrier.sbfd.noise_rise_db={rise_db}; run.targets=[0.1]"))
        });
        assert_step(&quiet, &risen, 4.0, 0.0);
    }
}

#[test]
fn the_search_finds_the_offset_in_the_sub_band() {
    // Two equal paths fade apart at an offset of 4 PRBs, and alike at the default of 8.
    let scenario = scenario(
        "carrier={prbs=24, tdd='XXXXU', sbfd={prbs=16, start_prb=4}}; pusch={start_prb=4, prbs=1, first_slot=0}; receiver.antennas=1; \
         channel={model='custom', delays_ns=[0, 347], powers_db=[0, 0]}; run={targets=[0.05], precision_db=0.5}",
    );
    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join("s.toml"), scenario.to_toml()).unwrap();
    let found = output(&mut hopsim(&dir, "optimize s.toml --exact-delays"));
    assert_has(
        found.split("[[variant]]").nth(1).unwrap(),
        "sbfd_offsets_prbs",
    );
}

const SHORT_GRANT: &str = "pusch={grant='cg-type1', mapping='B', symbols=2}";

#[test]
fn a_period_of_two_symbols_takes_what_the_downlink_leaves_of_a_special_slot() {
    let found = occasions(&format!(
        "{SHORT_GRANT}; pusch.period_symbols=2; carrier.tdd=DDDSU"
    ));
    assert_eq!(found[..3], [(3, 10), (3, 12), (4, 0)]);
}

#[test]
fn a_packet_waits_for_half_of_its_period() {
    let median_symbols = |period: &str| {
        let rows = run(&format!(
            "{SHORT_GRANT}; pusch.{period}; scheduler.kind=configured-grant; traffic={{kind='poisson', packets_per_second=20}}; \
             run={{snr_db=[30], targets=[], trials=4000}}"
        ));
        percentile(&rows, "none", "latency_ms", 50.0).value.unwrap() * 28.0
    };
    // The PUSCH adds its two symbols, and times are whole symbols.
    for (period, symbols) in [
        ("period_symbols=2", 2.0),
        ("period_symbols=7", 7.0),
        ("period_slots=1", 14.0),
    ] {
        let found = median_symbols(period);
        assert!(
            (found - (symbols / 2.0 + 2.0)).abs() <= 1.1,
            "{period}: {found}"
        );
    }
}

#[test]
fn what_the_standard_forbids_is_refused_with_its_clause() {
    assert_refused(
        SBFD,
        &[
            ("carrier.sbfd.start_prb=250", "TS 38.213 §11.1"),
            (
                "pusch={start_prb=112, hopping={mode='intra-slot', offset_prbs=50, sbfd_offsets_prbs=[49]}}",
                "sbfd_offsets_prbs is 48",
            ),
            ("pucch.sbfd_start_prb=0", "TS 38.213 §9.2.1"),
            (
                "pusch={start_prb=109, hopping.mode='random'}",
                "TS 38.214 §6.3.3",
            ),
        ],
    );
    assert_refused(
        SHORT_GRANT,
        &[
            ("pusch.period_symbols=3", "TS 38.331"),
            ("pusch={period_symbols=2, symbols=4}", "TS 38.214 §6.1.2.3"),
        ],
    );
}
