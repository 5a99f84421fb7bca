//! PUCCH formats 2, 3 and 4, and the scheduling request beside format 1.

use hopsim::internals::Key;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::common::{
    AtLeastOne, assert_near, assert_refused, assert_step, error, required_snr, row, run, scenario,
    segments_at, try_scenario, value,
};

#[test]
fn every_legal_resource_carries_its_payload_without_noise() {
    let mut rng = Key::new(20).rng();
    let mut legal = 0;
    for _ in 0..60 {
        let format = rng.random_range(2..=4);
        let (prbs, symbols) = (rng.random_range(1..=16), rng.random_range(4..=14));
        let (more_dmrs, bpsk) = (rng.random::<bool>(), rng.random::<bool>());
        let precoded = format!("symbols={symbols}, additional_dmrs={more_dmrs}, pi2_bpsk={bpsk}");
        let shape = match format {
            2 => format!("prbs={prbs}, symbols=2"),
            3 => format!("prbs={prbs}, {precoded}"),
            _ => format!("occ_length=4, occ={}, {precoded}", rng.random_range(0..4)),
        };
        let keys = format!(
            "channel.model=AWGN; pucch={{format={format}, {shape}, bits={}, hopping.mode='intra-slot', group_hopping='{}'}}; \
             run={{snr_db=[20], targets=[], trials=32}}",
            [3, 7, 11, 12, 19, 20, 60, 361].choose(&mut rng).unwrap(),
            ["neither", "enable", "disable"].choose(&mut rng).unwrap(),
        );
        let Ok(scenario) = try_scenario("", &keys) else {
            continue;
        };
        legal += 1;
        let results = scenario.run().unwrap();
        for row in results
            .rows()
            .filter(|row| row.metric == "uci_bler")
            .at_least_one()
        {
            assert_eq!(row.value, Some(0.0), "{keys}");
        }
    }
    assert!(legal > 20, "{legal}");
}

#[test]
fn noise_alone_gives_at_most_one_per_cent_of_false_acks() {
    for pucch in [
        "format=2, bits=4, prbs=4, symbols=1",
        "format=3, bits=11",
        "format=3, bits=16",
        "format=4, bits=22",
    ] {
        let rows = run(&format!(
            "pucch={{{pucch}}}; run={{targets=[], snr_db=[0], trials=100000}}"
        ));
        let found = row(&rows, "none", "dtx_to_ack");
        assert!(
            found.value.unwrap() < 0.01 + 4.0 * error(found),
            "{pucch}: {found:?}"
        );
    }
}

#[test]
fn twice_the_energy_is_three_decibels_for_a_receiver_that_knows_the_channel() {
    let required = |more: &str| {
        required_snr(&format!(
            "channel.model=AWGN; receiver.estimation=perfect; pucch={{format=3, bits=22, {more}}}; \
             run={{targets=[0.1], precision_db=0.1}}"
        ))
    };
    assert_step(
        &required("repetitions=2"),
        &required("repetitions=1"),
        3.01,
        0.0,
    );
}

#[test]
fn the_coded_formats_meet_the_3gpp_limits_with_room_for_hardware() {
    // TS 38.104 tables 8.3.4.2.2-2, 8.3.5.2-2 and 8.3.6.2-2, with two antennas on 40 MHz.
    for (pucch, limit_db) in [
        ("format=2, bits=22, prbs=9", 0.4),
        ("format=3, bits=16, additional_dmrs=true", 0.0),
        ("format=4, bits=22, occ_length=2", 3.1),
    ] {
        let needed = required_snr(&format!(
            "channel={{model='TDLC300', doppler_hz=100}}; pucch={{{pucch}, hopping.mode='intra-slot'}}; run.precision_db=0.5"
        ));
        assert!(
            (limit_db - 6.0..limit_db).contains(&needed.value.unwrap()),
            "{pucch}: {needed:?}"
        );
    }
}

#[test]
fn ues_share_a_format_4_prb_at_no_cost_on_a_flat_channel() {
    let bler = |ues: u8| {
        let rows = run(&format!(
            "channel={{model='flat', speed_kmh=0}}; pucch={{format=4, bits=8, occ_length=4, ues={ues}}}; \
             run={{snr_db=[-5], targets=[], trials=20000}}"
        ));
        row(&rows, "none", "uci_bler").clone()
    };
    assert_step(&bler(1), &bler(4), 0.0, 0.0);
}

#[test]
fn a_request_beside_format_1_keeps_the_false_alarms_and_is_found() {
    let rows = run(
        "channel.model=AWGN; pucch={format=1, with_request=true}; run={snr_db=[-5], targets=[], trials=100000}",
    );
    assert_near(row(&rows, "none", "dtx_to_ack"), 0.01, 1e-4);
    assert_eq!(value(&rows, "none", "request_missed"), 0.0);
}

#[test]
fn false_acks_from_neighbouring_shifts_draw_a_warning() {
    for (spacing, is_warned) in [(1, true), (6, false)] {
        let keys = format!(
            "pucch={{ues=8, shift_spacing={spacing}}}; run={{snr_db=[5], targets=[], trials=2000}}"
        );
        let results = scenario(&keys).run().unwrap();
        assert_eq!(
            results.warnings().concat().contains("shift_spacing"),
            is_warned,
            "{spacing}"
        );
    }
}

#[test]
fn a_resource_shrinks_to_the_prbs_that_keep_the_code_rate() {
    // 22 bits and their CRC are 33. At rate 0.25 they need 132 coded bits, and a PRB has 32.
    let shrunk = scenario("pucch={format=2, bits=22, prbs=16, max_code_rate=0.25}");
    assert_eq!(segments_at(&shrunk, 0, 0, 0).unwrap()[0].prbs, 5);
}

#[test]
fn what_the_standard_forbids_is_refused_with_its_clause() {
    assert_refused(
        "",
        &[
            (
                "pucch={format=2, symbols=1, bits=100}",
                "TS 38.212 §6.3.1.4",
            ),
            (
                "pucch={format=2, max_code_rate=0.3}",
                "TS 38.213 table 9.2.5.2-1",
            ),
            ("pucch={format=3, prbs=7}", "TS 38.211"),
            ("pucch={format=2, symbols=3}", "TS 38.2"),
            (
                "pucch={resource_common=12, redcap_ues=1}",
                "carrier.initial_bwp_prbs is 51",
            ),
            (
                "carrier.prbs=51; ues.redcap=eredcap; pusch.prbs=13",
                "TS 38.213 §17.1A",
            ),
        ],
    );
}
