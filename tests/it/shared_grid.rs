//! The PUSCH, the PUCCH and the SRS on one grid.

use hopsim::Row;

use crate::common::{assert_engines_agree, assert_near, assert_step, run, scenario};

/// Six UEs fill the band, and one PUCCH hops between its edges.
const FULL_CELL: &str = "carrier.prbs=12; ues.count=6; pusch={prbs=2, hopping={mode='intra-slot', offset_prbs=6}}; \
    receiver.antennas=1; pucch={symbols=4, ues=1}; run={snr_db=[3], targets=[], drops=1500, drop_trials=2}";

fn of<'a>(rows: &'a [Row], variant: &str, channel: &str, metric: &str) -> &'a Row {
    let found = rows
        .iter()
        .find(|row| (&*row.variant, &*row.channel, &*row.metric) == (variant, channel, metric));
    found.unwrap_or_else(|| panic!("no {metric} of the {channel}"))
}

#[test]
fn channels_that_keep_clear_of_each_other_do_as_they_do_apart() {
    let apart = run(FULL_CELL);
    let together = run(&format!("{FULL_CELL}; run.channels=together"));
    for (channel, metric) in [
        ("pusch", "bler"),
        ("pucch", "ack_missed"),
        ("pucch", "dtx_to_ack"),
    ] {
        assert_step(
            of(&apart, "none", channel, metric),
            of(&together, "none", channel, metric),
            0.0,
            0.0,
        );
    }
    assert_eq!(
        of(&together, "intra-slot", "pusch", "pucch_collision_rate").value,
        Some(0.0)
    );
    assert!(of(&together, "intra-slot", "pusch", "avoided_prbs").value >= Some(1.0));
}

#[test]
fn collisions_say_which_channel_met_which() {
    let rows = run(&format!(
        "{FULL_CELL}; run.channels=together; scheduler.avoid_control=false"
    ));
    // The band is full, so one of the six UEs lies on the PUCCH's PRB, and always does.
    assert_near(
        of(&rows, "none", "pusch", "pucch_collision_rate"),
        1.0 / 6.0,
        1e-9,
    );
    assert_eq!(
        of(&rows, "none", "pucch", "pusch_collision_rate").value,
        Some(1.0)
    );
    assert_eq!(of(&rows, "none", "pusch", "avoided_prbs").value, Some(0.0));
}

#[test]
fn an_srs_is_hit_by_the_pusch_unless_the_scheduler_keeps_clear() {
    let error = |avoids: bool| {
        let rows = run(&format!(
            "carrier.prbs=24; ues.count=6; srs={{c_srs=2, b_srs=0, ues=1}}; scheduler.avoid_control={avoids}; \
             pusch.prbs=4; channel.speed_kmh=0; run={{channels='together', snr_db=[20], targets=[], trials=400}}"
        ));
        of(&rows, "none", "srs", "estimate_error").value.unwrap()
    };
    // The PUSCH is 20 dB above the noise.
    assert!(error(false) > 10.0 * error(true));
}

#[test]
fn the_engines_agree_on_a_pusch_that_lands_on_the_pucch() {
    for format in [1, 2] {
        assert_engines_agree(&scenario(&format!(
            "carrier.prbs=6; ues.count=3; pusch={{prbs=2, mcs=9}}; pucch={{format={format}, ues=4}}; scheduler.avoid_control=false; \
             run={{channels='together', snr_db=[6], targets=[], drops=400, drop_trials=1}}"
        )));
    }
}

#[test]
fn a_pucch_meets_the_pusch_of_other_cells_too() {
    let rows = run(
        "carrier.prbs=12; network={sites=1, indoor_fraction=0}; ues.count=6; pusch.prbs=2; pucch.ues=1; \
         scheduler.avoid_control=false; run={channels='together', drops=16, drop_trials=4}",
    );
    let met = of(&rows, "none", "pucch", "neighbour_pusch_collision_rate");
    assert!(met.low > Some(0.0), "{met:?}");
}
