//! Hop patterns against worked examples, and the properties that every pattern must have.

use std::collections::BTreeSet;

use crate::common::{last_variant, scenario, segments_at, try_scenario};
use hopsim::{PatternOptions, Segment};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn at<T>(keys: &str, slot: u32, column: impl Fn(&Segment) -> T) -> Vec<T> {
    segments_at(&scenario(keys), 0, slot, 0)
        .unwrap()
        .iter()
        .map(column)
        .collect()
}

fn over<T>(keys: &str, slots: u32, column: impl Fn(&Segment) -> T) -> Vec<T> {
    let (scenario, mut options) = (scenario(keys), PatternOptions::default());
    options.slots = Some(slots);
    last_variant(&scenario, scenario.pattern(&options).unwrap())
        .iter()
        .map(column)
        .collect()
}

const INTRA: &str = "pusch.hopping={mode='intra-slot', offset_prbs=53}";
const INTER: &str = "pusch.hopping={mode='inter-slot', offset_prbs=53}";

#[test]
fn intra_slot_hops_split_the_symbols_and_wrap_only_the_start() {
    let got = at(&format!("{INTRA}; pusch.start_prb=60"), 0, |s| {
        (
            s.start_symbol,
            s.symbols,
            s.start_prb,
            s.dmrs_symbols.clone(),
            s.tbs.unwrap(),
        )
    });
    assert_eq!(
        got,
        [(0, 7, 60, vec![2, 6], 352), (7, 7, 7, vec![7, 11], 352)]
    );
    assert_eq!(
        at(&format!("{INTRA}; pusch.symbols=9"), 0, |s| s.symbols),
        [4, 5]
    );
    assert_eq!(
        at(&format!("{INTRA}; run.payload=standard"), 0, |s| s
            .tbs
            .unwrap()),
        [288, 288]
    );
    assert_eq!(
        at("pusch.mcs=16; pusch.prbs=50", 0, |s| s.tbs.unwrap()),
        [18432]
    );
    assert_eq!(at("pusch.x_overhead=18", 0, |s| s.tbs.unwrap()), [304]);
}

#[test]
fn inter_slot_hops_follow_the_slot_number_in_the_frame() {
    let got = at(
        &format!("{INTER}; pusch.repetitions=4; pusch.rv_sequence=[2]"),
        19,
        |s| (s.frame, s.slot, s.start_prb, s.rv.unwrap()),
    );
    assert_eq!(
        got,
        [(0, 19, 53, 2), (1, 0, 0, 3), (1, 1, 53, 1), (1, 2, 0, 0)]
    );
    let bundled = format!(
        "{INTER}; pusch.repetitions=8; pusch.dmrs_bundling=true; pusch.hopping.interval_slots=6"
    );
    assert_eq!(at(&bundled, 16, |s| s.hop), [0, 0, 1, 1, 0, 0, 0, 0]);
}

#[test]
fn a_hop_cuts_a_nominal_window_in_two() {
    let bundled = "pusch.repetitions=8; pusch.dmrs_bundling=true; pusch.bundling_window_slots=4";
    assert_eq!(
        at(&format!("{bundled}; {INTER}"), 1, |s| s.window.unwrap()),
        [0, 0, 0, 1, 2, 2, 2, 3]
    );
    assert_eq!(
        at(bundled, 1, |s| s.window.unwrap()),
        [0, 0, 0, 0, 1, 1, 1, 1]
    );
    // An omitted lone symbol is no event.
    assert_eq!(
        at(
            "pusch={repetition_type='B', start_symbol=9, symbols=4, repetitions=3, dmrs_bundling=true}",
            0,
            |s| s.window.unwrap()
        ),
        [0, 0, 0]
    );
    let tdd = format!("{bundled}; carrier.tdd=DDSUU; pusch.available_slot_counting=true");
    assert_eq!(at(&tdd, 4, |s| s.window.unwrap()), [0, 1, 1, 2, 2, 3, 3, 4]);
    assert_eq!(
        at(
            &format!("{bundled}; pusch.symbols=12; pusch.bundling_across_gaps=false"),
            0,
            |s| s.window.unwrap()
        ),
        [0, 1, 2, 3, 4, 5, 6, 7]
    );
}

#[test]
fn downlink_slots_use_up_versions_unless_only_available_slots_count() {
    let (tdd, column) = ("carrier.tdd=DDSUU; pusch.repetitions=7", |s: &Segment| {
        (s.slot, s.rv.unwrap())
    });
    assert_eq!(at(tdd, 3, column), [(3, 0), (4, 2), (8, 2), (9, 3)]);
    assert_eq!(
        at(
            &format!("{tdd}; pusch.available_slot_counting=true"),
            3,
            column
        )[..5],
        [(3, 0), (4, 2), (8, 3), (9, 1), (13, 0)]
    );
    let spread = at(
        "carrier.tdd=DDSUU; pusch.tboms_slots=2; pusch.repetitions=2",
        4,
        |s| (s.slot, s.rv.unwrap(), s.tbs.unwrap()),
    );
    assert_eq!(
        spread,
        [(4, 0, 704), (8, 0, 704), (9, 2, 704), (13, 2, 704)]
    );
    let same_parity = scenario(&format!(
        "{INTER}; carrier.tdd=DDSU; pusch.repetitions=2; pusch.available_slot_counting=true"
    ));
    assert!(same_parity.warnings()[0].contains("never hops"));
}

#[test]
fn type_b_counts_hops_by_nominal_and_versions_by_actual_repetition() {
    let b = "pusch.repetition_type=B; pusch.hopping={mode='inter-repetition', offset_prbs=53}";
    let column = |s: &Segment| (s.slot, s.start_symbol, s.symbols, s.rv.unwrap(), s.hop);
    assert_eq!(
        at(
            &format!("{b}; pusch.start_symbol=13; pusch.symbols=4; pusch.repetitions=2"),
            0,
            column
        ),
        [(1, 0, 3, 2, 0), (1, 3, 4, 3, 1)]
    );
    // The second nominal repetition is wholly invalid: it moves the hop but not the version.
    let holed = format!(
        "{b}; pusch.symbols=4; pusch.repetitions=3; pusch.invalid_symbols='00001111000000'; pusch.invalid_units='10'"
    );
    assert_eq!(at(&holed, 0, column), [(0, 0, 4, 0, 0), (0, 8, 4, 2, 0)]);
    assert_eq!(at(&holed, 1, column).len(), 3);
    assert_eq!(
        at(
            &format!("{holed}; pusch.invalid_indicator=false"),
            0,
            column
        )
        .len(),
        3
    );
    let special = format!("{b}; carrier.tdd=DDDSU; pusch.start_symbol=8; pusch.symbols=7");
    assert_eq!(at(&special, 3, column), [(3, 10, 4, 0, 0)]);
    assert_eq!(
        at(
            &format!("{special}; carrier.switching_symbols=2"),
            3,
            column
        ),
        [(3, 12, 2, 0, 0)]
    );
    assert_eq!(
        at(
            &format!("{b}; pusch.symbols=1; pusch.repetitions=2"),
            0,
            column
        ),
        [(0, 0, 1, 0, 0), (0, 1, 1, 2, 1)]
    );
    let split = at(
        &format!("{b}; pusch.start_symbol=9; pusch.symbols=14"),
        0,
        |s| s.dmrs_symbols.clone(),
    );
    assert_eq!(split, [[9, 13], [0, 6]]);
}

#[test]
fn configured_grants_begin_where_their_sequence_allows_and_end_with_the_period() {
    let versions = |sequence: &str, slot| {
        let keys = format!(
            "pusch.grant=cg-type1; pusch.repetitions=8; pusch.period_slots=10; pusch.cg_rv_sequence='{sequence}'"
        );
        segments_at(&scenario(&keys), 0, slot, 0)
            .ok()
            .map(|segments| segments.iter().map(|s| s.rv.unwrap()).collect::<Vec<_>>())
    };
    assert_eq!(
        (versions("0231", 10).unwrap(), versions("0231", 4)),
        (vec![0, 2, 3, 1, 0, 2, 3, 1], None)
    );
    assert_eq!(
        (versions("0303", 4).unwrap(), versions("0303", 5)),
        (vec![0, 3, 0, 3], None)
    );
    assert_eq!(
        (versions("0000", 6).unwrap(), versions("0000", 7)),
        (vec![0, 0], None)
    );
    let type_b = "pusch={grant='cg-type1', repetition_type='B', start_symbol=7, symbols=7, repetitions=4, period_slots=2, cg_rv_sequence='0303'}";
    assert_eq!(
        at(type_b, 0, |s| (s.slot, s.start_symbol)),
        [(0, 7), (1, 0), (1, 7), (2, 0)]
    );
    assert_eq!(
        at(type_b, 1, |s| (s.slot, s.start_symbol, s.rv.unwrap())),
        [(1, 7, 0), (2, 0, 3)]
    );
    assert_eq!(
        at(
            "pusch={grant='cg-type2', tboms_slots=2, repetitions=3, period_slots=8}",
            2,
            |s| s.slot
        ),
        [2, 3, 4, 5]
    );
}

#[test]
fn random_access_takes_its_offsets_from_the_initial_bandwidth_part() {
    for (prbs, bits, second) in [
        (48, "0", 24),
        (48, "1", 12),
        (51, "00", 25),
        (51, "01", 12),
        (51, "10", 39),
    ] {
        assert_eq!(
            at(
                &format!(
                    "pusch.grant=msg3; carrier.initial_bwp_prbs={prbs}; pusch.hopping.bits='{bits}'"
                ),
                0,
                |s| s.start_prb
            ),
            [0, second]
        );
    }
    assert_eq!(
        at("pusch.grant=msg3; pusch.x_overhead=18", 0, |s| (
            s.dmrs_symbols.clone(),
            s.tbs.unwrap()
        )),
        [(vec![2, 7, 11], 320)]
    );
    assert_eq!(
        at(
            "pusch.grant=msg3; pusch.repetitions=2; pusch.dmrs_bundling=true; pusch.hopping.bits='00'",
            1,
            |s| s.start_prb
        ),
        [53, 0]
    );
    let msga = "pusch.grant=msga; pusch.symbols=10; pusch.guard_symbols=2; pusch.hopping.bits='01'";
    assert_eq!(
        at(msga, 0, |s| (s.start_symbol, s.symbols, s.start_prb)),
        [(0, 5, 0), (7, 5, 26)]
    );
}

#[test]
fn each_form_of_allocation_gives_its_prbs() {
    let runs = |keys| at(keys, 0, |s| (s.start_prb, s.prbs));
    assert_eq!(
        runs(
            "pusch.dci='0_0'; carrier.initial_bwp_prbs=24; pusch.riv=53; pusch.search_space=ue-scaled"
        ),
        [(20, 12)]
    );
    assert_eq!(
        runs(
            "pusch.dci='0_0'; carrier.initial_bwp_prbs=24; pusch.riv=53; pusch.search_space=common"
        ),
        [(5, 3)]
    );
    assert_eq!(
        runs(
            "pusch.dci='0_2'; carrier.prbs=25; carrier.bwp_start_prb=3; pusch.riv_granularity_prbs=4; pusch.riv=8"
        ),
        [(1, 8)]
    );
    assert_eq!(
        runs("carrier.prbs=11; carrier.bwp_start_prb=1; pusch.rbg_bitmap='110001'"),
        [(0, 3), (9, 2)]
    );
    assert_eq!(
        runs("carrier.prbs=11; pusch.interlaces=[0, 1]"),
        [(0, 2), (5, 2), (10, 1)]
    );
    assert_eq!(
        runs("carrier.rat=lte; carrier.prbs=50; pusch.clusters=[[3, 3], [12, 6]]"),
        [(3, 3), (12, 6)]
    );
    assert_eq!(
        over(
            "pusch.csi_report_offsets=[[2, 7], [4, 3]]; pusch.time_allocation_row=1; pusch.dci_slot=2",
            1,
            |s| (s.slot, s.tbs)
        ),
        [(9, None)]
    );
}

const LTE: &str = "carrier.rat=lte; carrier.prbs=50; pusch.hopping.reserved_prbs=6";

#[test]
fn lte_type1_wraps_within_the_hopping_band() {
    for (riv, start, prbs, second) in [
        (53, 3, 2, 25),
        (465, 15, 10, 37),
        (475, 25, 10, 3),
        (95, 45, 2, 23),
        (22, 22, 1, 44),
    ] {
        let keys = format!("{LTE}; pusch.riv={riv}; pusch.hopping.mode=lte-type1");
        assert_eq!(
            at(
                &format!("{keys}; pusch.hopping.intra_subframe=true"),
                0,
                |s| (s.start_prb, s.prbs)
            ),
            [(start, prbs), (second, prbs)]
        );
        let attempt = |k| {
            segments_at(&scenario(&keys), 0, 0, k)
                .unwrap()
                .iter()
                .map(|s| (s.start_prb, s.rv.unwrap()))
                .collect::<Vec<_>>()
        };
        assert_eq!(
            [attempt(0), attempt(1), attempt(2)].concat(),
            [(start, 0), (second, 2), (start, 3)]
        );
    }
    let bundle = format!(
        "{LTE}; pusch.start_prb=3; pusch.hopping={{mode='lte-type1', shift='-1/4'}}; pusch.tti_bundling=true; carrier.tdd_config=1"
    );
    assert_eq!(
        at(&bundle, 2, |s| (s.slot, s.start_prb, s.rv.unwrap())),
        [(2, 3, 0), (3, 36, 2), (7, 3, 3), (8, 36, 1)]
    );
    for (prbs, longest, next) in [
        (6, 2, 3),
        (15, 4, 5),
        (25, 10, 12),
        (50, 10, 12),
        (75, 12, 15),
        (100, 20, 24),
    ] {
        let with = |length| {
            try_scenario(
                "",
                &format!(
                    "carrier.rat=lte; carrier.prbs={prbs}; pusch.prbs={length}; pusch.hopping.mode=lte-type1"
                ),
            )
        };
        assert!(with(longest).is_ok() && with(next).is_err());
    }
}

#[test]
fn lte_type2_follows_the_cell_pattern() {
    let keys = format!(
        "{LTE}; carrier.cell_id=1; pusch.start_prb=27; pusch.hopping.mode=lte-type2; pusch.hopping.subbands=4"
    );
    assert_eq!(
        over(&format!("{keys}; pusch.prbs=1"), 10, |s| s.start_prb),
        [5, 16, 5, 27, 22, 44, 16, 11, 38, 27]
    );
    // f_hop 3 unmirrored, f_hop 3 mirrored, and f_hop 1 unmirrored.
    assert_eq!(
        [1, 4, 8]
            .map(|subframe| at(&format!("{keys}; pusch.prbs=3"), subframe, |s| s.start_prb)[0]),
        [16, 20, 38]
    );
}

#[test]
fn pucch_sequences_hop_as_in_the_worked_example() {
    let keys = |group| {
        format!(
            "pucch.hopping_id=100; pucch.group_hopping={group}; pucch.hopping={{mode='intra-slot', second_prb=20}}"
        )
    };
    assert_eq!(
        over(&keys("enable"), 3, |s| s.u.unwrap()),
        [15, 26, 9, 21, 18, 23]
    );
    assert_eq!(
        over(&keys("disable"), 3, |s| s.v.unwrap()),
        [0, 1, 0, 0, 0, 1]
    );
    assert_eq!(
        at(&keys("neither"), 0, |s| s.cyclic_shifts.clone())[0][..6],
        [103, 179, 247, 237, 40, 165].map(|n| n % 12)
    );
    assert_eq!(
        at(
            "pucch.interlace=0; pucch.hopping_id=100; carrier.prbs=15",
            0,
            |s| (s.start_prb, s.cyclic_shifts[0])
        ),
        [(0, 7), (5, 0), (10, 5)]
    );
    assert_eq!(
        at(
            "pucch.common_resource=11; pucch.hopping.mode=intra-slot",
            0,
            |s| s.start_prb
        ),
        [104, 1]
    );
    // The count starts with the first repetition, and includes the slots that are passed over.
    let repeated =
        "carrier.tdd=DDSUU; pucch.repetitions=4; pucch.hopping={mode='inter-slot', second_prb=9}";
    assert_eq!(
        at(repeated, 3, |s| (s.slot, s.start_prb)),
        [(3, 0), (4, 9), (8, 9), (9, 0)]
    );
    assert_eq!(
        at("pucch.format=3; pucch.prbs=2", 0, |s| (
            s.prbs,
            s.dmrs_symbols.clone()
        )),
        [(2, vec![3, 10])]
    );
}

#[test]
fn srs_walks_its_tree_as_in_the_worked_examples() {
    let starts = |keys: &str, hops| {
        over(
            &format!("srs.period_slots=1; srs.hopping.b_hop=0; {keys}"),
            hops,
            |s| s.start_prb,
        )
    };
    assert_eq!(
        starts("srs.c_srs=9; srs.b_srs=3", 8),
        [0, 16, 8, 24, 4, 20, 12, 28]
    );
    assert_eq!(
        starts("srs.c_srs=12; srs.b_srs=2", 6),
        [0, 16, 32, 8, 24, 40]
    );
    assert_eq!(starts("srs.c_srs=3; srs.b_srs=1", 4), [0, 8, 4, 12]);
    assert_eq!(
        starts(
            "srs.c_srs=9; srs.partial_factor=4; srs.hopping.start_rb=true",
            8
        ),
        [0, 16, 8, 24, 4, 20, 12, 28]
    );
    let tdm = at(
        "srs.ports8tdm=true; srs.symbols=2; srs.repetition=1",
        0,
        |s| (s.start_symbol, s.port.unwrap(), s.cyclic_shifts[0]),
    );
    assert_eq!(
        tdm,
        [
            (12, 0, 0),
            (12, 1, 2),
            (12, 4, 4),
            (12, 5, 6),
            (13, 2, 0),
            (13, 3, 2),
            (13, 6, 4),
            (13, 7, 6)
        ]
    );
    // With ID 100, byte(0..4) is 103, 179, 247, 237.
    let combs = "srs.comb=4; srs.symbols=4; srs.start_symbol=0; srs.hopping={comb_offset=true, comb_id=100}";
    assert_eq!(
        at(combs, 0, |s| (s.symbols, s.comb_offset.unwrap())),
        [(3, 3), (1, 1)]
    );
}

#[test]
fn illegal_settings_name_the_key_the_clause_and_a_way_out() {
    let cases = [
        (
            "pusch.hopping={mode='intra-slot', offset_prbs=104}",
            "offset_prbs = 104",
            "nearest legal offset is 102",
        ),
        (
            "pusch.repetitions=5",
            "pusch.repetitions = 5",
            "nearest legal value is 4",
        ),
        (
            "pusch.waveform=dft-s-ofdm; pusch.prbs=7",
            "pusch.prbs = 7",
            "nearest legal count is 6",
        ),
        (
            &format!("{INTRA}; pusch.symbols=7"),
            "pusch.symbols = 7",
            "nearest legal length is 8",
        ),
        (
            &format!("{INTRA}; pusch.dci='0_1'; pusch.prbs=24"),
            "pusch.prbs = 24",
            "nearest that it can carry is 20",
        ),
        (
            &format!("{INTRA}; pusch.repetition_type=B"),
            "mode",
            "inter-repetition",
        ),
        (
            &format!("{INTRA}; pusch.interlaces=[0]"),
            "pusch.interlaces",
            "remove pusch.hopping",
        ),
        (
            &format!("{INTRA}; carrier.rb_sets=[[0, 50], [56, 50]]"),
            "offset_prbs = 53",
            "nearest legal offset is 46",
        ),
        (
            &format!(
                "{INTER}; pusch.dmrs_bundling=true; carrier.tdd=DDSUU; pusch.hopping.interval_slots=6"
            ),
            "interval_slots = 6",
            "is 5",
        ),
        (
            "pusch.grant=msg3; pusch.hopping.bits='11'",
            "bits",
            "\"10\"",
        ),
        (
            "pusch.grant=cg-type1; pusch.hopping={mode='intra-slot', offsets_prbs=[4, 8]}",
            "offsets_prbs",
            "give offset_prbs",
        ),
        (
            &format!("{LTE}; pusch.hopping.mode=lte-type1; pusch.start_prb=1"),
            "pusch.start_prb = 1",
            "start_prb is 3",
        ),
        (
            &format!("{LTE}; pusch.hopping.mode=lte-type1; pusch.dci='4'"),
            "pusch.dci",
            "\"0\"",
        ),
        (
            &format!("{LTE}; pusch.hopping.mode=lte-type1; pusch.clusters=[[3, 3], [12, 6]]"),
            "pusch.clusters",
            "remove pusch.hopping",
        ),
        (
            &format!("{LTE}; pusch.hopping={{mode='lte-type2', subbands=4}}; pusch.start_prb=11"),
            "pusch.start_prb = 11",
            "start_prb is 10",
        ),
        (
            "carrier.tdd=DDDSU; pusch={grant='cg-type2', tboms_slots=4, period_slots=10}",
            "period_slots = 10",
            "4 uplink slots",
        ),
        (
            "pusch={grant='msg3', dmrs_ports=[2]}",
            "dmrs_ports",
            "is [0]",
        ),
        (
            "pusch={repetition_type='B', start_symbol=10, symbols=8, dmrs_length=2}",
            "dmrs_length",
            "is 1",
        ),
        (
            "srs={c_srs=40, hopping={b_hop=0}}",
            "srs.c_srs = 40",
            "nearest legal srs.c_srs",
        ),
        (
            "carrier.tdd=DDDSU; srs.offset_slots=1",
            "srs.offset_slots = 1",
            "uplink",
        ),
    ];
    for (keys, key, help) in cases {
        let error = try_scenario("", keys).map(drop).expect_err(keys);
        let text = error.to_string();
        assert!(
            error.is_bad_input()
                && text.contains(key)
                && text.contains("TS 3")
                && text.contains(help),
            "{text}"
        );
    }
    assert!(scenario(&format!("{INTRA}; pusch.prbs=23")).warnings()[0].contains("cannot carry"));
    assert!(scenario("srs.b_srs=1; srs.hopping.b_hop=2").warnings()[0].contains("never hops"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_hop_is_refused_exactly_when_it_would_leave_the_bandwidth_part(n in 2..=275_u32, a: u32, b: u32, offset in 1..=274_u32, intra: bool, slot in 0..20_u32) {
        let (prbs, mode) = (1 + a % n.min(40), if intra { "intra-slot" } else { "inter-slot" });
        let start = b % (n - prbs + 1);
        let keys = format!("carrier.prbs={n}; pusch={{start_prb={start}, prbs={prbs}, repetitions=4, hopping={{mode='{mode}', offset_prbs={offset}}}}}");
        let scenario = try_scenario("", &keys);
        prop_assert_eq!(scenario.is_ok(), (start + offset) % n + prbs <= n);
        for segment in scenario.iter().flat_map(|scenario| segments_at(scenario, 3, slot, 0).unwrap()) {
            prop_assert!(segment.prbs == prbs && segment.start_prb + prbs <= n);
        }
    }

    #[test]
    fn lte_type2_is_a_permutation(n in 12..=30_u32, reserved in 0..=4_u32, subbands in 1..=4_u32, cell in 0..504_u32, intra: bool, frame in 0..8_u32, attempt in 0..4_u32) {
        let edge = if subbands == 1 { 0 } else { reserved.div_ceil(2) };
        let band: BTreeSet<u32> = (edge..edge + (n - 2 * edge) / subbands * subbands).collect();
        let image = |vrb: &u32| {
            let hopping = format!("{{mode='lte-type2', subbands={subbands}, reserved_prbs={reserved}, intra_subframe={intra}}}");
            let keys = format!("carrier={{rat='lte', prbs={n}, cell_id={cell}, tdd_config=1}}; pusch={{prbs=1, start_prb={vrb}, hopping={hopping}}}");
            segments_at(&scenario(&keys), frame, 7, attempt).unwrap().last().unwrap().start_prb
        };
        prop_assert_eq!(band.iter().map(image).collect::<BTreeSet<_>>(), band);
    }

    #[test]
    fn an_srs_cycle_visits_each_sub_band_once(c_srs in 0..64_u32, b_srs in 0..4_u32, b_hop in 0..4_u32, position in 0..68_u32) {
        let keys = |b| format!("carrier.prbs=275; srs={{c_srs={c_srs}, b_srs={b}, position={position}, period_slots=1, hopping={{b_hop={b_hop}}}}}");
        let (first, band) = at(&keys(b_hop.min(b_srs)), 0, |s| (s.start_prb, s.prbs))[0];
        let width = at(&keys(b_srs), 0, |s| s.prbs)[0];
        let mut starts = over(&keys(b_srs), band / width, |s| s.start_prb);
        starts.sort_unstable();
        prop_assert_eq!(starts, (first..first + band).step_by(width as usize).collect::<Vec<_>>());
    }

    #[test]
    fn type_b_sends_on_valid_symbols_only_and_on_all_but_lone_ones(start in 0..14_u32, length in 2..=14_u32, count in 1..=4_u32, bitmap in 0..1_u32 << 28, sparse: u32, first in 3..5_u32) {
        let bitmap = bitmap & sparse & sparse >> 3;
        let pattern: String = (0..28).map(|bit| if bitmap >> bit & 1 == 1 { '1' } else { '0' }).collect();
        let keys = format!("carrier.tdd=DDSUU; carrier.switching_symbols=1; pusch={{repetition_type='B', start_symbol={start}, symbols={length}, repetitions={count}, invalid_symbols='{pattern}'}}");
        // Slots 0 and 1 are downlink, then 10 symbols of slot 2, then one for switching.
        let valid = |symbol: u32| symbol % 70 >= 39 && bitmap >> (symbol % 28) & 1 == 0;
        let begin = 14 * first + start;
        let joined = |a: u32, b: u32| a >= begin && valid(a) && valid(b) && a / 14 == b / 14 && (a - begin) / length == (b - begin) / length;
        let want: Vec<u32> = (begin..begin + count * length).filter(|&symbol| joined(symbol - 1, symbol) || joined(symbol, symbol + 1)).collect();
        let segments = try_scenario("", &keys).and_then(|scenario| segments_at(&scenario, 0, first, 0)).unwrap_or_default();
        let got: Vec<u32> = segments.iter().flat_map(|s| (0..s.symbols).map(move |i| 14 * s.slot + s.start_symbol + i)).collect();
        prop_assert_eq!(got, want);
    }
}
