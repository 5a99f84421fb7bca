//! What interference costs: the fast engine against theory and the bit-true engine, and lumping against none.

use crate::common::assert_engines_agree;
use crate::common::{error, percentile, row, run, scenario, try_scenario, value};

/// Two UEs that meet in every transmission.
const PAIR: &str = "ues.count=2; scheduler.kind=configured-grant; scheduler.ues_per_occasion=2; carrier.prbs=24; pusch.prbs=2; \
    run={drops=1000, drop_trials=1, snr_db=[10], targets=[]}";

/// Two cells whose UEs stand side by side at their common edge.
const EDGE: &str = "carrier.prbs=6; channel={model='TDL-A', delay_spread_ns=30}; receiver.combining=irc; \
    pusch={prbs=6, mcs=6}; ues.positions_m=[[230, 0], [270, 0]]; run={drops=600, drop_trials=1}; \
    network={site_positions_m=[[0, 0], [500, 0]], sectors=1, antenna_elements=1, indoor_fraction=0, shadowing=false, \
    line_of_sight='never', p0_dbm=-106, alpha=1}";

#[test]
fn repeating_the_same_symbols_does_nothing_against_an_interferer_that_repeats_too() {
    // Without noise or movement, four copies of the same sum are worth one.
    let still = format!(
        "{PAIR}; channel={{model='flat', doppler_hz=0}}; receiver={{antennas=1, estimation='perfect'}}; run.snr_db=[50]"
    );
    for mcs in [4, 13] {
        let bler = |keys: &str| {
            row(
                &run(&format!("{still}; pusch.mcs={mcs}; {keys}")),
                "none",
                "bler",
            )
            .clone()
        };
        let once = bler("pusch={repetitions=1, period_slots=1}");
        let repeated = bler("pusch={repetitions=4, period_slots=4}");
        let renewed = bler("pusch={repetitions=4, period_slots=4, cg_rv_sequence='0231'}");
        // The LLRs are four times too large, which costs the decoder up to 1 dB, or 0.06 of BLER at this slope.
        let cost = repeated.value.unwrap() - once.value.unwrap();
        assert!(
            (-4.0 * error(&once)..0.06 + 4.0 * error(&once)).contains(&cost),
            "MCS {mcs}: {cost}"
        );
        assert!(renewed.high.unwrap() < 0.5 * once.low.unwrap(), "MCS {mcs}");
    }
}

#[test]
fn a_repeated_interferer_costs_both_engines_the_same() {
    let repeated = "pusch={mcs=13, repetitions=4, period_slots=4, hopping={mode='inter-slot', offset_prbs=12}}; run.drops=400";
    for keys in [
        "",
        "pusch.cg_rv_sequence='0303'",
        "pusch.waveform=dft-s-ofdm",
    ] {
        assert_engines_agree(&scenario(&format!("{PAIR}; {repeated}; {keys}")));
    }
}

#[test]
fn a_shared_dmrs_port_costs_both_engines_the_same() {
    let crowd = "scheduler.kind=grant-free; ues.count=4; carrier.prbs=4; pusch.prbs=1; receiver.combining=irc; \
        run={snr_db=[20], targets=[], drops=120, drop_trials=5}";
    for keys in [
        format!("{PAIR}; channel.model=flat; pusch.mcs=0; run.snr_db=[25]"),
        format!("{PAIR}; channel.model=flat; pusch.mcs=9; run.snr_db=[25]"),
        format!("{crowd}; pusch={{mcs=13, repetitions=4, hopping={{mode='random'}}}}"),
        format!("{crowd}; pusch={{harq_transmissions=3, harq_rtt_slots=1}}"),
    ] {
        assert_engines_agree(&scenario(&format!("{keys}; pusch.dmrs_ports=[0]")));
    }
}

#[test]
fn irc_on_two_symbols_costs_both_engines_the_same() {
    let keys = "receiver={antennas=4, combining='irc'}; run.snr_db=[2]; \
        pusch={mcs=9, repetition_type='B', symbols=2, repetitions=2, period_slots=1}";
    assert_engines_agree(&scenario(&format!("{PAIR}; {keys}")));
}

#[test]
fn the_built_in_factory_costs_both_engines_the_same() {
    let keys = "run={drops=8, drop_trials=20}";
    assert_engines_agree(
        &try_scenario(include_str!("../../scenarios/factory.toml"), keys).unwrap(),
    );
}

#[test]
fn cell_ids_30_apart_contaminate_each_other_under_transform_precoding_alone() {
    let bler = |keys: &str, ids: &str| {
        let rows = assert_engines_agree(&scenario(&format!(
            "{EDGE}; {keys}; network.cell_ids={ids}"
        )));
        row(&rows, "none", "fast_bler").clone()
    };
    let precoded = "pusch.waveform=dft-s-ofdm";
    assert!(bler(precoded, "[0, 30]").low > bler(precoded, "[0, 1]").high);
    let one_port = "pusch.dmrs_ports=[0]";
    for keys in [one_port.to_owned(), format!("{one_port}; carrier.rat=lte")] {
        assert!(
            bler(&keys, "[0, 30]").high < bler(&keys, "[0, 0]").low,
            "{keys}"
        );
    }
}

#[test]
fn lumping_holds_where_weak_interferers_are_not_white_noise() {
    let network = "carrier.prbs=12; pusch.prbs=4; ues.count=6; network={sites=7, high_loss_fraction=0}; run={drops=2, drop_trials=4}";
    for keys in [
        "receiver={antennas=8, correlation='medium'}",
        "receiver={antennas=8, correlation='medium', estimation='perfect'}; network.p0_dbm=-100; run.engine=bit-true",
        "pusch={mcs=14, repetitions=8, grant='cg-type2'}; run.drop_trials=2",
        "receiver.antennas=8; network.cell_ids=[0]; pusch={mcs=16, dmrs_ports=[0]}",
    ] {
        let exact = "[[variant]]\nname = 'exact'\nnetwork.lump_below_db = -100";
        let rows = Vec::from_iter(
            try_scenario(exact, &format!("{network}; {keys}"))
                .unwrap()
                .run()
                .unwrap()
                .rows(),
        );
        let median = |variant| percentile(&rows, variant, "sinr_db", 50.0).value.unwrap();
        assert!(
            (median("none") - median("exact")).abs() < 0.4,
            "{keys}: {} {}",
            median("none"),
            median("exact")
        );
        let ratio = value(&rows, "none", "bler") / value(&rows, "exact", "bler");
        assert!((ratio - 1.0).abs() < 0.1, "{keys}: {ratio}");
    }
}

#[test]
fn an_lte_m_interferer_adds_in_amplitude_whatever_the_scrambling() {
    // Bits are followed one by one with few repetitions, and pooled with many.
    for pusch in [
        "ce_mode='B', mcs=9, repetitions=8",
        "ce_mode='B', mcs=4, repetitions=32",
        "ce_mode='A', mcs=11, repetitions=16",
    ] {
        assert_engines_agree(&scenario(&format!(
            "carrier={{rat='lte', prbs=6}}; channel={{model='TDL-E', speed_kmh=0}}; receiver.antennas=1; \
             pusch={{prbs=2, {pusch}}}; scheduler.kind=grant-free; ues.count=4; \
             run={{snr_db=[0], targets=[], drops=120, drop_trials=1}}"
        )));
    }
}
