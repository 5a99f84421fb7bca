//! DM-RS type 2, the ports of double symbols, and sequences that hop.

use crate::common::*;

#[test]
fn the_block_is_sized_for_the_subcarriers_that_type_2_leaves_to_data() {
    // TS 38.214 §6.1.4.2 for 4 PRBs at rate 308/1024, with 160, 152 and 144 data elements in each.
    for (groups, bits) in [(1, 368.0), (2, 368.0), (3, 352.0)] {
        let rows = run(&format!(
            "pusch={{dmrs_type=2, dmrs_cdm_groups={groups}, mcs=4}}; channel.model=AWGN; run={{targets=[], snr_db=20, trials=16}}"
        ));
        assert_eq!(value(&rows, "none", "bler"), 0.0);
        assert_eq!(
            value(&rows, "none", "throughput_bps"),
            bits * 2000.0,
            "{groups}"
        );
    }
}

#[test]
fn the_engines_agree_on_type_2() {
    for keys in [
        "pusch.dmrs_cdm_groups=1",
        "pusch.dmrs_ports=[4]",
        "receiver.estimation=ls; pusch.dmrs_cdm_groups=2",
    ] {
        let of = |engine: &str| {
            run(&format!(
                "pusch.dmrs_type=2; {keys}; run={{targets=[], snr_db=0, trials=6000, engine='{engine}'}}"
            ))
        };
        let bit_true = of("bit-true");
        let wanted = row(&bit_true, "none", "bler");
        assert_near(
            row(&of("fast"), "none", "bler"),
            wanted.value.unwrap(),
            0.05 * wanted.value.unwrap(),
        );
    }
}

/// On a flat, still channel every pair of ports is exactly orthogonal, so any pair does as well as another.
#[test]
fn two_ues_on_the_same_prbs_are_told_apart_by_any_two_ports_but_not_by_one() {
    for engine in ["fast", "bit-true"] {
        let bler = |dmrs: &str| {
            let rows = run(&format!(
                "carrier.prbs=4; channel={{model='flat', speed_kmh=0}}; ues.count=2; scheduler.kind=configured-grant; \
                 receiver={{antennas=4, combining='irc'}}; pusch={{mcs=9, dmrs_length=2, {dmrs}}}; \
                 run={{targets=[], snr_db=0, trials=1500, drop_trials=4, engine='{engine}'}}"
            ));
            row(&rows, "none", "bler").clone()
        };
        let by_frequency_cover = bler("dmrs_ports=[0, 1]");
        let wanted = by_frequency_cover.value.unwrap();
        for dmrs in [
            "dmrs_ports=[0, 4]",
            "dmrs_type=2, dmrs_ports=[0, 5]",
            "dmrs_type=2, dmrs_ports=[2, 8]",
        ] {
            assert_near(&bler(dmrs), wanted, 4.0 * error(&by_frequency_cover));
        }
        // On one port the receiver estimates the sum of the channels, and decodes one UE at most.
        assert!(by_frequency_cover.high.unwrap() < 0.5, "{engine}");
        assert!(bler("dmrs_ports=[4]").low.unwrap() > 0.5, "{engine}");
    }
}

#[test]
fn group_hopping_parts_cells_whose_ids_are_30_apart() {
    let bler = |keys: &str| {
        let rows = run(&format!(
            "carrier.prbs=6; pusch={{prbs=6, mcs=9, waveform='dft-s-ofdm', dmrs_ports=[0]}}; receiver={{antennas=4, combining='irc'}}; ues.count=1; \
             network={{site_positions_m=[[0, 0], [100, 0], [50, 80]], sectors=1, p0_dbm=-70}}; run={{drops=200, drop_trials=8}}; {keys}"
        ));
        row(&rows, "none", "bler").clone()
    };
    let planned = bler("network.cell_ids=[0, 1, 2]");
    let clashing = bler("network.cell_ids=[0, 30, 60]");
    let hopping = bler("network.cell_ids=[0, 30, 60]; pusch.sequence_hopping=group");
    assert!(clashing.low > planned.high, "{clashing:?} {planned:?}");
    // Two cells still meet on one group in a thirtieth of the symbols.
    assert_near(
        &hopping,
        planned.value.unwrap(),
        clashing.value.unwrap() / 10.0,
    );
}

#[test]
fn what_the_standard_forbids_is_refused_with_its_clause() {
    let cases = [
        (
            "pusch={dmrs_type=2, waveform='dft-s-ofdm'}",
            "the nearest legal value is 1",
        ),
        ("pusch={dmrs_type=2, dci='0_0'}", "TS 38.214 §6.2.2"),
        ("pusch.dmrs_ports=[4]", "pusch.dmrs_length = 2"),
        (
            "pusch={dmrs_type=2, dmrs_cdm_groups=2, dmrs_ports=[4]}",
            "choose from 0, 1, 2, 3",
        ),
        ("pusch.sequence_hopping=group", "transform precoding"),
        (
            "pusch={grant='msg3', waveform='dft-s-ofdm', sequence_hopping='sequence'}",
            "\"group\"",
        ),
    ];
    for (keys, wanted) in cases {
        commands::assert_has(&try_scenario("", keys).unwrap_err().to_string(), wanted);
    }
}
