//! Defaults and legality against the text of the standard. The expected values are worked out from the cited clauses.

use std::fs;
use std::path::Path;

use crate::common::commands::{assert_has, hopsim, notes, output};
use crate::common::{last_variant, run, scenario, segments_at, try_scenario, value};
use hopsim::internals::{Rat, Rule, broken_rules};
use hopsim::{PatternOptions, Scenario, Segment};
use tempfile::tempdir;

const TWO_RB_SETS: &str = "carrier.rb_sets=[[0, 50], [56, 50]]";
const FEW_TRIALS: &str = "run={snr_db=10, targets=[], trials=64}";

/// A column of the last variant's attempt that begins in this slot of frame 0.
fn at<T>(keys: &str, slot: u32, column: impl Fn(&Segment) -> T) -> Vec<T> {
    segments_at(&scenario(keys), 0, slot, 0)
        .unwrap()
        .iter()
        .map(column)
        .collect()
}

fn first_attempt<T>(keys: &str, column: impl Fn(&Segment) -> T) -> Vec<T> {
    let scenario = scenario(keys);
    last_variant(
        &scenario,
        scenario.pattern(&PatternOptions::default()).unwrap(),
    )
    .iter()
    .map(column)
    .collect()
}

fn rules(scenario: &Scenario) -> Vec<Rule> {
    broken_rules(scenario, scenario.variants().last().unwrap()).unwrap()
}

fn warnings(keys: &str) -> String {
    scenario(keys).warnings().join("\n")
}

/// The last variant breaks just these rules, and a warning cites each one's clause.
#[track_caller]
fn assert_breaks(keys: &str, broken: &[Rule]) {
    assert_eq!(rules(&scenario(keys)), broken, "{keys}");
    let warnings = warnings(keys);
    for rule in broken {
        assert!(
            warnings.contains(rule.clause()) && warnings.contains("outside the standard"),
            "{keys}: {warnings}"
        );
    }
}

#[track_caller]
fn assert_legal(keys: &str) {
    assert_eq!(rules(&scenario(keys)), [], "{keys}");
    assert_eq!(warnings(keys), "", "{keys}");
}

#[test]
fn the_built_in_scenarios_draw_no_warning() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios");
    let paths = Vec::from_iter(
        fs::read_dir(folder)
            .unwrap()
            .map(|file| file.unwrap().path()),
    );
    assert!(paths.len() >= 20);
    for path in paths {
        let scenario = Scenario::load(&path, &[]).unwrap();
        assert!(
            scenario.warnings().is_empty(),
            "{}: {:?}",
            path.display(),
            scenario.warnings()
        );
    }
}

#[test]
fn keys_that_leave_the_standard_on_purpose_are_marked_without_a_warning() {
    let cases = [
        (
            "ues.count=2; scheduler.kind=grant-free",
            Rule::AssignedPrbs(Rat::Nr),
        ),
        (
            "carrier.rat=lte; ues.count=2; scheduler.kind=grant-free",
            Rule::AssignedPrbs(Rat::Lte),
        ),
        (
            "group={a.ues.count=1, b={ues.count=2, scheduler.kind='grant-free'}}",
            Rule::AssignedPrbs(Rat::Nr),
        ),
        ("pusch.dmrs_symbols=[2, 9]", Rule::DmrsPositions),
        (
            "pusch={repetitions=2, hopping.mode='random'}",
            Rule::HoppingMode(Rat::Nr),
        ),
    ];
    for (keys, rule) in cases {
        assert_eq!(rules(&scenario(keys)), [rule], "{keys}");
        assert_eq!(warnings(keys), "", "{keys}");
    }
}

#[test]
fn the_mark_reaches_the_summary_of_only_the_variant_that_breaks_a_rule() {
    let text = "pusch.grant = 'cg-type1'\n[[variant]]\nname = 'three'\npusch.repetitions = 3\n\
                [[variant]]\nname = 'four'\npusch.repetitions = 4";
    let dir = tempdir().unwrap();
    fs::write(
        dir.path().join("counts.toml"),
        format!("{FEW_TRIALS}\n{text}"),
    )
    .unwrap();
    let summary = output(&mut hopsim(
        &dir,
        "run counts.toml --threads 1 -o counts.h5",
    ));
    assert!(
        summary.contains("three *") && !summary.contains("four *") && !summary.contains("none *"),
        "{summary}"
    );
    assert_has(
        &output(&mut hopsim(&dir, "check counts.toml")),
        "outside the standard: pusch.repetitions = 3",
    );
    assert_has(
        &notes(&mut hopsim(&dir, "show counts.h5")),
        "(variant three)",
    );
}

#[test]
fn a_tdd_pattern_divides_20_ms() {
    for (scs_khz, pattern) in [
        (30, "DDDSUDDSU"),
        (30, "DSU"),
        (15, "DDDDDSUU"),
        (120, "DDDDDSU"),
    ] {
        assert_breaks(
            &format!("carrier={{scs_khz={scs_khz}, tdd='{pattern}'}}"),
            &[Rule::TddPeriod],
        );
    }
    for (scs_khz, pattern) in [
        (30, "DDDSUDDSUU"),
        (30, "DDDDDSUU"),
        (15, "DDSU"),
        (30, "DDDSUDDDSUDDDSU"),
    ] {
        assert_legal(&format!("carrier={{scs_khz={scs_khz}, tdd='{pattern}'}}"));
    }
}

#[test]
fn an_ssb_has_a_listed_period_and_keeps_off_the_uplink() {
    let ssb = "carrier.tdd=DDDSU; carrier.ssb.symbols=[2, 3, 4, 5]";
    assert_legal(&format!(
        "{ssb}; carrier.ssb.slots=[0, 3]; carrier.ssb.period_slots=10"
    ));
    assert_breaks(
        &format!("{ssb}; carrier.ssb.period_slots=15"),
        &[Rule::SsbPeriod],
    );
    assert_breaks(
        &format!("{ssb}; carrier.ssb.slots=[9]"),
        &[Rule::SsbOnUplink],
    );
}

#[test]
fn repetitions_end_with_the_period_of_a_configured_grant() {
    let carrier = "carrier={tdd='DFFFF', ssb={symbols=[2, 3, 4, 5], slots=[32]}}";
    for spread in [
        "repetitions=4, available_slot_counting=true",
        "repetitions=2, tboms_slots=2",
    ] {
        let keys = format!(
            "{carrier}; pusch={{grant='cg-type2', period_slots=5, cg_rv_sequence='0231', {spread}}}"
        );
        assert_breaks(&keys, &[Rule::RepetitionsInPeriod]);
        let slots = |slot| {
            Vec::from_iter(
                segments_at(&scenario(&keys), 1, slot, 0)
                    .unwrap()
                    .iter()
                    .map(|s| s.slot),
            )
        };
        assert_eq!(slots(11), [11, 13, 14]);
        assert_eq!(slots(16), [16, 17, 18, 19]);
        assert!(value(&run(&format!("{keys}; {FEW_TRIALS}")), "none", "bler") < 0.2);
    }
}

#[test]
fn repetitions_lost_to_the_downlink_draw_a_warning_under_every_grant() {
    let four = "carrier.tdd=DDDSU; pusch.repetitions=4";
    let configured = "pusch={grant='cg-type1', period_slots=10}";
    for keys in [
        "",
        configured,
        "pusch.grant=cg-type2",
        "pusch.first_slot=4",
        "pusch.repetition_type=B",
    ] {
        let warnings = warnings(&format!("{four}; {keys}"));
        assert!(
            warnings.contains("as few as 1") && warnings.contains("TS 38.214"),
            "{keys}: {warnings}"
        );
    }
    assert!(
        warnings(&format!("{four}; {configured}; pusch.repetition_type=B")).contains("as few as 1")
    );
    assert_eq!(
        first_attempt(&format!("{four}; {configured}"), |s| s.slot),
        [4]
    );

    let two = "carrier.tdd=DDSUU; pusch.repetitions=2";
    assert_legal(&format!("{two}; pusch.first_slot=3"));
    assert_legal(&format!("{two}; {configured}; pusch.cg_rv_sequence='0231'"));
    // A late start sends fewer by choice.
    assert!(!warnings(&format!("{two}; {configured}")).contains("as few as"));
}

#[test]
fn grants_on_the_table_of_dci_0_0_repeat_as_rep_k_allows() {
    for grant in ["grant='cg-type1'", "grant='cg-type2', dci='0_0'"] {
        for count in [3, 7, 20, 28] {
            assert_breaks(
                &format!("pusch={{{grant}, repetitions={count}}}"),
                &[Rule::ConfiguredRepetitions],
            );
        }
        for count in [1, 2, 4, 8, 12, 16, 24, 32] {
            assert_legal(&format!("pusch={{{grant}, repetitions={count}}}"));
        }
    }
    assert_legal("pusch={grant='cg-type2', dci='0_1', repetitions=3}");
    assert_legal("pusch={grant='cg-type1', repetition_type='B', repetitions=3}");
}

#[test]
fn a_pusch_with_only_csi_is_sent_once() {
    let place = |s: &Segment| (s.slot, s.start_symbol, s.symbols);
    for (keys, symbols) in [
        ("tboms_slots=4", 14),
        ("repetitions=4", 14),
        ("repetition_type='B', symbols=4, repetitions=2", 4),
    ] {
        let keys = format!("pusch={{csi_report_offsets=[[2]], {keys}}}");
        assert_eq!(first_attempt(&keys, place), [(2, 0, symbols)]);
        assert!(warnings(&keys).contains("counts as 1"));
    }
}

#[test]
fn dci_0_0_is_sized_for_the_active_bandwidth_part_unless_it_is_scaled() {
    let fallback = "carrier.initial_bwp_prbs=48; pusch.dci='0_0'";
    let prbs =
        |keys: &str| first_attempt(&format!("{fallback}; {keys}"), |s| (s.start_prb, s.prbs));
    // 328 = 106 x 3 + 10 = 48 x 6 + 40.
    assert_eq!(prbs("pusch.riv=328"), [(10, 4)]);
    assert_eq!(prbs("pusch.riv=328; pusch.grant=cg-type2"), [(10, 4)]);
    assert_eq!(prbs("pusch.riv=328; pusch.search_space=common"), [(40, 7)]);
    assert_eq!(
        prbs("pusch.riv=328; pusch.search_space=ue-scaled"),
        [(80, 14)]
    );
    assert_legal(&format!("{fallback}; pusch={{start_prb=10, prbs=3}}"));
    assert!(
        try_scenario(
            "",
            &format!("{fallback}; pusch={{prbs=3, search_space='ue-scaled'}}")
        )
        .is_err()
    );

    // 672 = 106 x 6 + 36 = 48 x 14. Seven PRBs are no DFT size, and 2 x 15 are.
    let only_scaled = "pusch={riv=672, waveform='dft-s-ofdm'}";
    assert_eq!(prbs(only_scaled), [(0, 30)]);
    assert!(warnings(&format!("{fallback}; {only_scaled}")).contains("ue-scaled"));
}

#[test]
fn one_lte_sub_band_mirrors_the_carrier_whatever_the_offset() {
    let lte = "carrier={rat='lte', prbs=25}; pusch={start_prb=24, prbs=1, hopping={mode='lte-type2', intra_subframe=true}}";
    for reserved in [0, 23, 98] {
        assert_eq!(
            first_attempt(
                &format!("{lte}; pusch.hopping.reserved_prbs={reserved}"),
                |s| s.start_prb
            ),
            [24, 0]
        );
    }
    assert!(try_scenario("", &format!("{lte}; pusch.hopping.reserved_prbs=99")).is_err());
    assert!(
        try_scenario(
            "",
            &format!("{lte}; pusch.hopping={{reserved_prbs=23, subbands=2}}")
        )
        .is_err()
    );
}

#[test]
fn a_msga_has_version_0_adjacent_interlaces_and_one_rb_set() {
    assert_legal("pusch={grant='msga', interlaces=[1, 2]}");
    assert_breaks(
        "pusch={grant='msga', rv_sequence=[2]}",
        &[Rule::MsgARedundancyVersion],
    );
    assert_breaks(
        "pusch={grant='msga', interlaces=[0, 2]}",
        &[Rule::MsgAInterlaces],
    );
    assert_breaks(
        &format!("{TWO_RB_SETS}; pusch={{grant='msga', start_prb=48, prbs=10}}"),
        &[Rule::MsgARbSet],
    );
}

#[test]
fn grants_that_no_dci_can_give_are_marked() {
    let wide = "pusch={prbs=23, hopping={mode='intra-slot', offset_prbs=53}}";
    assert_breaks(wide, &[Rule::GrantField(Rat::Nr)]);
    assert_breaks(
        "carrier.prbs=48; pusch.hopping={mode='intra-slot', offsets_prbs=[8, 16, 24]}",
        &[Rule::OffsetList],
    );
    let one_slot = "pusch={harq_transmissions=2, hopping={mode='inter-slot', offset_prbs=53}}";
    assert_breaks(one_slot, &[Rule::InterSlotHopping]);
}

#[test]
fn allocation_type_0_has_gaps_only_in_fr1_and_only_small_ones() {
    let fr2 = "carrier={frequency_ghz=28, scs_khz=120, prbs=66}";
    assert_breaks(
        &format!("{fr2}; pusch.rbg_bitmap='10000000000000010'"),
        &[Rule::Contiguity],
    );
    assert_breaks(
        &format!("{fr2}; pusch.rbg_bitmap='11111111011111111'"),
        &[Rule::Contiguity],
    );
    assert_legal(&format!("{fr2}; pusch.rbg_bitmap='00111000000000000'"));
    // Groups of 8 PRBs: 16 of 64 left out is just legal at 30 kHz, and 24 of 64 or 8 of 48 are not.
    assert_legal("pusch.rbg_bitmap='11100111000000'");
    for bitmap in ["10000000000010", "11000111000000", "11011100000000"] {
        assert_breaks(&format!("pusch.rbg_bitmap='{bitmap}'"), &[Rule::Contiguity]);
    }
    assert_breaks(
        "carrier.scs_khz=15; pusch.rbg_bitmap='11100111000000'",
        &[Rule::Contiguity],
    );
}

#[test]
fn interlaces_are_those_that_a_grant_can_give() {
    let all = [Rule::InterlacedDci, Rule::InterlaceSet, Rule::InterlaceSize];
    assert_breaks(
        "carrier={scs_khz=15, prbs=25}; pusch={dci='0_2', interlaces=[0, 3]}",
        &all,
    );
    assert_breaks(
        "carrier.prbs=49; pusch.interlaces=[4]",
        &[Rule::InterlaceSize],
    );
    assert_legal("carrier.prbs=49; pusch.interlaces=[0, 3]");
    // The field has 55 runs and 8 listed sets. Among pairs, those are the 9 neighbours and the 5 that lie 5 apart.
    for first in 0..10 {
        for second in first + 1..10 {
            let keys = format!("carrier.scs_khz=15; pusch.interlaces=[{second}, {first}]");
            assert_eq!(
                rules(&scenario(&keys)).is_empty(),
                [1, 5].contains(&(second - first)),
                "{keys}"
            );
        }
    }
    assert_legal("carrier.scs_khz=15; pusch.interlaces=[2, 3, 4, 7, 8, 9]");
    assert_breaks(
        "carrier.prbs=51; pusch.interlaces=[0]; pucch.format=1",
        &[Rule::InterlacedCell],
    );
    assert_legal("carrier.prbs=51; pusch.interlaces=[0]; pucch.interlace=1");
}

#[test]
fn only_the_pieces_that_can_occur_need_room_for_a_double_dmrs() {
    let type_b = "pusch={repetition_type='B', symbols=7, repetitions=2, dmrs_length=2, \
                  invalid_symbols='0000000000000000010000000000'}";
    let pinned = format!("{type_b}; pusch.first_slot=0");
    assert_eq!(first_attempt(&pinned, |s| s.symbols), [7, 7]);
    assert!(value(&run(&format!("{pinned}; {FEW_TRIALS}")), "none", "bler") < 0.2);
    // The retransmission comes in slot 8 or in slot 9.
    assert_legal(&format!(
        "{pinned}; pusch={{harq_transmissions=2, harq_rtt_slots=7}}"
    ));
    for keys in [
        "pusch={harq_transmissions=2, harq_rtt_slots=8}",
        "pusch.first_slot=1",
        "traffic.kind=poisson",
    ] {
        assert!(
            try_scenario("", &format!("{pinned}; {keys}")).is_err(),
            "{keys}"
        );
    }
}

#[test]
fn sequence_0303_begins_on_a_piece_with_version_0() {
    // The pieces are symbol 13, which is omitted, and then 0-2, 3-6, 7-10 and 11-13 of the next slot.
    let grant = "pusch={grant='cg-type1', repetition_type='B', start_symbol=13, symbols=4, repetitions=4, cg_rv_sequence='0303'}";
    let pieces = |keys: &str| {
        at(&format!("{grant}; {keys}"), 0, |s| {
            (s.start_symbol, s.rv.unwrap())
        })
    };
    for period in ["", "pusch.period_slots=4"] {
        assert_eq!(pieces(period), [(3, 0), (7, 3), (11, 0)]);
        assert!(!warnings(&format!("{grant}; {period}")).contains("omitted"));
    }
    for (keys, opening_rv) in [
        ("pusch={period_slots=4, starting_from_rv0=false}", 3),
        ("pusch.cg_rv_sequence='0231'", 2),
        ("pusch.repetitions=1", 3),
    ] {
        assert_eq!(pieces(keys)[0], (0, opening_rv));
        assert!(warnings(&format!("{grant}; {keys}")).contains("first occasion is omitted"));
    }
}

#[test]
fn a_late_start_does_not_move_the_nominal_windows() {
    let grant = "pusch={grant='cg-type1', repetitions=8, period_slots=10, dmrs_bundling=true, bundling_window_slots=4}";
    let windows = |keys: &str, slot| at(&format!("{grant}; {keys}"), slot, |s| s.window.unwrap());
    assert_eq!(windows("", 1), [0, 0, 0, 1, 1, 1, 1]);
    assert_eq!(windows("pusch.repetition_type=B", 3), [0, 1, 1, 1, 1]);
    // The occasions are slots 1 to 4 and 6 to 9, and windows of three slots open in 1, 4 and 7.
    let tdd = "carrier.tdd=DUUUU; pusch={available_slot_counting=true, bundling_window_slots=3}";
    assert_eq!(windows(tdd, 2), [0, 0, 1, 2, 3, 3, 3]);
    assert_eq!(windows(tdd, 6), [0, 1, 1, 1]);
}

#[test]
fn reception_between_two_repetitions_ends_a_window() {
    let pusch = "pusch={mapping='B', start_symbol=6, symbols=8, repetitions=4, dmrs_bundling=true}";
    let pucch = "pucch={symbols=8, repetitions=4, dmrs_bundling=true}";
    for channel in [pusch, pucch] {
        let windows = |keys: &str| {
            at(&format!("carrier.tdd=DFFFF; {channel}; {keys}"), 1, |s| {
                s.window.unwrap()
            })
        };
        assert_eq!(windows(""), [0, 0, 0, 0]);
        assert_eq!(
            windows("carrier.ssb={symbols=[2, 3, 4, 5], slots=[3]}"),
            [0, 0, 1, 1]
        );
        assert_eq!(
            windows("carrier.coreset0={symbols=[0], slots=[2]}"),
            [0, 1, 1, 1]
        );
    }
}

#[test]
fn a_pusch_may_cross_a_guard_band_but_not_end_in_it() {
    for (start, prbs) in [(51, 4), (48, 4), (54, 4)] {
        assert_breaks(
            &format!("{TWO_RB_SETS}; pusch={{start_prb={start}, prbs={prbs}}}"),
            &[Rule::GuardBand],
        );
    }
    assert_legal(&format!("{TWO_RB_SETS}; pusch={{start_prb=48, prbs=10}}"));
    assert_breaks(
        &format!("{TWO_RB_SETS}; pucch.start_prb=52"),
        &[Rule::GuardBand],
    );
    // An allocation that fits no RB set is still scheduled.
    let no_room = "carrier.rb_sets=[[0, 12]]; ues.count=2; pusch={prbs=16, repetitions=2}";
    assert_breaks(no_room, &[Rule::GuardBand]);
    for kind in ["round-robin", "configured-grant", "grant-free"] {
        let mut options = PatternOptions::default();
        options.ues = Some(24);
        let cell = scenario(&format!(
            "{TWO_RB_SETS}; ues.count=24; scheduler.kind={kind}"
        ));
        let segments = cell.pattern(&options).unwrap();
        assert_eq!(segments.len(), 24);
        assert!(
            segments
                .iter()
                .all(|s| s.start_prb + s.prbs <= 50 || s.start_prb >= 56),
            "{kind}"
        );
    }
}

#[test]
fn start_rb_hopping_stays_in_one_rb_set() {
    // 104 PRBs in sub-bands of 52, or of 4.
    let partial = format!("{TWO_RB_SETS}; srs={{c_srs=25, b_srs=1, partial_factor=2}}");
    assert_legal(&partial);
    assert_breaks(
        &format!("{partial}; srs.hopping.start_rb=true"),
        &[Rule::SrsRbSet],
    );
    assert_legal(&format!(
        "{partial}; srs={{b_srs=2, hopping.start_rb=true}}"
    ));
}

#[test]
fn the_hops_of_a_pucch_stay_in_one_rb_set() {
    let hopping = format!("{TWO_RB_SETS}; pucch.hopping.mode=intra-slot");
    let prbs = |keys: &str| first_attempt(&format!("{hopping}; {keys}"), |s| s.start_prb);
    assert_eq!(prbs(""), [0, 49]);
    assert_eq!(prbs("pucch.start_prb=58"), [58, 103]);
    assert_eq!(prbs("pucch={format=3, prbs=4}"), [0, 46]);
    assert_eq!(
        prbs("pucch={repetitions=2, hopping.mode='inter-slot'}"),
        [0, 49]
    );
    // Further UEs move towards the middle of the RB set, and not into the guard band.
    assert_legal(&format!("{hopping}; pucch={{format=0, ues=40}}"));
    assert_breaks(
        &format!("{hopping}; pucch.hopping.second_prb=105"),
        &[Rule::PucchRbSet],
    );
    assert_breaks(
        &format!("{hopping}; pucch={{format=1, common_resource=0}}"),
        &[Rule::PucchRbSet],
    );
    assert_legal(&format!(
        "{hopping}; pucch={{format=1, common_resource=0}}; carrier.initial_bwp_prbs=50"
    ));
}

#[test]
fn an_interlaced_pucch_has_10_or_11_prbs_numbered_in_the_bandwidth_part() {
    let pucch = "pucch={format=0, symbols=1, interlace=1}";
    assert_breaks(pucch, &[Rule::PucchInterlaceSize]);
    assert_breaks(
        &format!("{pucch}; carrier.prbs=24"),
        &[Rule::PucchInterlaceSize],
    );
    assert_legal(&format!("{pucch}; carrier.scs_khz=15"));
    // n_cs is 6 on this symbol. PRB 56 is number 11 of its interlace, and PRB 111 is at 15 kHz.
    let shifts = |keys: &str| {
        first_attempt(&format!("{pucch}; {keys}"), |s| {
            (s.start_prb, s.cyclic_shifts[0])
        })
    };
    assert_eq!(
        shifts("carrier.rb_sets=[[56, 50]]")[..3],
        [(56, 1), (61, 6), (66, 11)]
    );
    assert_eq!(
        shifts("carrier={scs_khz=15, prbs=216, rb_sets=[[111, 105]]}")[..2],
        [(111, 1), (121, 6)]
    );
    assert_eq!(
        shifts("carrier={prbs=51, bwp_start_prb=3}")[..2],
        [(3, 6), (8, 11)]
    );
}

const COMMON: &str = "pucch={format=1, common_resource=0, hopping.mode='intra-slot'}";

#[test]
fn a_common_pucch_resource_is_a_row_of_the_table() {
    for keys in [
        "format=0",
        "format=0, common_offset_prbs=3",
        "symbols=4",
        "symbols=10, common_offset_prbs=2",
        "common_offset_prbs=26",
    ] {
        assert_legal(&format!("{COMMON}; pucch={{{keys}}}"));
    }
    for keys in [
        "format=0, symbols=2, start_symbol=0",
        "format=0, common_shifts=[0, 6]",
        "common_shifts=[0, 3]",
        "symbols=7",
        "common_offset_prbs=17",
        "symbols=10, common_offset_prbs=26",
        "common_offset_prbs=2, common_shifts=[0, 6]",
    ] {
        assert_breaks(
            &format!("{COMMON}; pucch={{{keys}}}"),
            &[Rule::CommonPucchRow],
        );
    }
    assert_breaks(
        &format!("{COMMON}; pucch.bits=0"),
        &[Rule::CommonPucchPayload],
    );
    assert_breaks(
        &format!("{COMMON}; pucch={{format=0, with_request=true}}"),
        &[Rule::CommonPucchPayload],
    );
    assert_breaks(
        "pucch={format=1, common_resource=0}",
        &[Rule::CommonPucchHopping],
    );
    assert_eq!(
        broken_rules(&scenario(COMMON), "none").unwrap(),
        [Rule::CommonPucchHopping]
    );
}

#[test]
fn ues_on_common_format_0_resources_do_not_mistake_each_other() {
    let two = format!("{COMMON}; pucch={{format=0, ues=2}}");
    let rows = run(&format!(
        "{two}; run={{snr_db=10, targets=[], trials=4000}}"
    ));
    // With one UE's ACK on the other's NACK these would be a quarter. Fading alone gives under 0.1 %.
    assert!(value(&rows, "intra-slot", "ack_missed") < 0.005);
    assert!(value(&rows, "intra-slot", "nack_to_ack") < 0.005);
    for keys in ["pucch.common_shifts=[0, 6]", "pucch.bits=2"] {
        assert!(
            warnings(&format!("{two}; {keys}")).contains("cannot tell them apart"),
            "{keys}"
        );
    }
    assert_legal(&format!(
        "{two}; pucch={{bits=2, ues=3, common_shifts=[0, 4, 8]}}"
    ));
}
