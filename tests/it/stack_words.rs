//! A cell in the words of its protocol stack, and hints that go by meaning.

use hopsim::PatternOptions;

use crate::common::commands::assert_has;
use crate::common::*;

#[test]
fn rrc_values_mean_what_hopsims_own_keys_do() {
    let pairs = [
        ("carrier.arfcn=650000", "carrier.frequency_ghz=3.75"),
        (
            "carrier={rat='lte', arfcn=18300}",
            "carrier={rat='lte', frequency_ghz=1.95}",
        ),
        (
            "carrier.location_and_bandwidth=13752",
            "carrier={prbs=51, bwp_start_prb=2}",
        ),
        ("carrier.location_and_bandwidth=1099", "carrier.prbs=273"),
        (
            "carrier.tdd_patterns=[{period_ms=2.5, dl_slots=3, dl_symbols=10, ul_slots=1, ul_symbols=2}, \
             {period_ms=2.5, dl_slots=2, dl_symbols=10, ul_slots=2, ul_symbols=2}]",
            "carrier={tdd='DDDSUDDSUU', special_slot=[10, 2, 2]}",
        ),
        (
            "carrier.scs_khz=kHz15; pusch={mapping='typeB', dmrs_additional='pos2', repetitions='n4'}",
            "carrier.scs_khz=15; pusch={mapping='B', dmrs_additional=2, repetitions=4}",
        ),
        (
            "pusch={code_rate='490/1024', modulation='16QAM'}",
            "pusch.mcs=13",
        ),
        (
            "srs={start_position=2, period_slots='sl20'}",
            "srs={start_symbol=11, period_slots=20}",
        ),
        (
            "pucch.resource_common=0",
            "pucch={format=0, symbols=2, common_resource=0, common_shifts=[0, 3], hopping.mode='intra-slot'}",
        ),
        ("run.snr_db='-4:2:0'", "run.snr_db=[-4, -2, 0]"),
        (
            "run.snr_db={from=0, to=1, step=0.5}",
            "run.snr_db=[0, 0.5, 1]",
        ),
    ];
    let outcome = |keys: &str| {
        let keys =
            format!("channel.speed_kmh=200; run={{targets=[], snr_db=0, trials=200}}; {keys}");
        (
            scenario(&keys).pattern(&PatternOptions::default()).unwrap(),
            run(&keys),
        )
    };
    for (theirs, ours) in pairs {
        assert!(outcome(theirs) == outcome(ours), "{theirs}");
    }
}

#[test]
fn a_hint_goes_by_meaning_or_is_not_given() {
    let cases = [
        ("carrier.scs_khz=1", "numerology 1 is 30"),
        ("carrier.frequency_ghz=650000", "3.75 GHz"),
        ("carrier.prbs=28875", "106 PRBs"),
        ("budget.handover_gain_db=2", "budget.site_choice_gain_db"),
        ("srs.startPosition=0", "srs.start_position"),
        ("pusch.TargetCodeRate=0.5", "pusch.code_rate"),
        ("pusch.mcss=3", "pusch.mcs?"),
    ];
    for (keys, wanted) in cases {
        assert_has(&try_scenario("", keys).unwrap_err().to_string(), wanted);
    }
    let unknown = try_scenario("", "budget.rain_margin_db=2")
        .unwrap_err()
        .to_string();
    assert!(!unknown.contains("did you mean"), "{unknown}");
}

#[test]
fn what_is_easily_mistaken_draws_a_warning() {
    let cases = [
        ("pucch.common_resource = 0", "row 11"),
        ("run.snr_db = [0,5, 1,5]", "0.5"),
        (
            "budget.bs_element_gain_dbi = 17",
            "budget.bs_antenna_gain_dbi",
        ),
    ];
    for (text, wanted) in cases {
        assert_has(
            &try_scenario(text, "").unwrap().warnings().join("\n"),
            wanted,
        );
    }
}
