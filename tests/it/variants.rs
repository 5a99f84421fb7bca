//! A variant's figures depend on itself and its baselines, and on no other variant.

use crate::common::*;
use hopsim::Row;

const INTRA: &str = "pusch.hopping = { mode = 'intra-slot', offset_prbs = 12 }";

fn results(base: &str, variants: &[(&str, &str)]) -> hopsim::Results {
    let text = String::from_iter(
        variants
            .iter()
            .map(|(name, keys)| format!("[[variant]]\nname = '{name}'\n{keys}\n")),
    );
    try_scenario(&text, &format!("carrier.prbs=24; {base}"))
        .unwrap()
        .run()
        .unwrap()
}

fn rows(base: &str, variants: &[(&str, &str)]) -> Vec<Row> {
    results(base, variants).rows().collect()
}

fn of(rows: &[Row], variant: &str) -> Vec<Row> {
    let own = Vec::from_iter(rows.iter().filter(|row| row.variant == variant).cloned());
    assert!(!own.is_empty(), "{variant} has no rows");
    own
}

/// Neither `none` nor the variant `kept` changes a digit when `others` are listed before it.
#[track_caller]
fn assert_independent(base: &str, kept: &str, others: &[&str]) {
    let names = ["a", "b", "c", "d", "e", "f"];
    let crowded = rows(
        base,
        &Vec::from_iter(
            names
                .into_iter()
                .zip(others.iter().copied())
                .chain([("kept", kept)]),
        ),
    );
    assert_eq!(of(&crowded, "none"), rows(base, &[]));
    assert_eq!(
        of(&crowded, "kept"),
        of(&rows(base, &[("kept", kept)]), "kept")
    );
}

#[test]
fn no_other_variant_moves_a_cells_figures() {
    let others = [
        "pusch.repetitions = 8",
        "pusch.harq_transmissions = 4\ncarrier.tdd = 'DDDSU'",
        "traffic = { kind = 'poisson', packets_per_second = 50 }",
        "ues.count = 1",
    ];
    assert_independent(
        "ues.count=4; pusch={prbs=2, mcs=9}; run={trials=240, snr_db=6, targets=[]}",
        INTRA,
        &others,
    );
}

#[test]
fn no_other_variant_moves_a_networks_figures() {
    let base = "network.sites=1; ues.count=2; pusch.prbs=2; pucch.format=0; srs={b_srs=0, start_symbol=13}; run={drops=3, drop_trials=12}";
    assert_independent(
        base,
        INTRA,
        &[
            "pusch.repetitions = 16",
            "scheduler.kind = 'proportional-fair'",
        ],
    );
}

#[test]
fn no_other_variant_moves_a_lone_ues_figures() {
    let others = [
        "pusch = { repetitions = 8, hopping = { mode = 'inter-slot', offset_prbs = 17 } }",
        "pusch.hopping = { mode = 'random' }\npusch.repetitions = 2\ncarrier.tdd = 'DDSUU'",
        "pusch = { prbs = 24, mcs = 27 }",
        "ues.count = 2",
    ];
    // In lanes, tilted, in the event loop with too few trials for lanes, and in runs.
    for run in [
        "trials=3000, snr_db=[0, 4]",
        "trials=1000, snr_db=12, sampling='auto', targets=1e-4",
        "trials=100, snr_db=0",
        "trials=240, snr_db=0, metric='throughput_fraction'",
    ] {
        assert_independent(&format!("pusch.prbs=2; run={{{run}}}"), INTRA, &others);
    }
    assert_independent(
        "pusch.prbs=2; run={trials=2000, targets=0.1}",
        INTRA,
        &others[..2],
    );
    assert_independent(
        "pusch.prbs=2; run={trials=40, snr_db=0, engine='bit-true'}",
        INTRA,
        &others[..1],
    );
}

#[test]
fn no_other_variant_moves_the_figures_of_a_pucch_or_an_srs() {
    let hop = |prb: u16| format!("pucch.hopping = {{ mode = 'intra-slot', second_prb = {prb} }}");
    assert_independent(
        "pucch.format=1; run={trials=2000, snr_db=-8}",
        &hop(23),
        &[&hop(9), "pucch.repetitions = 4"],
    );
    let srs = "srs={c_srs=4, b_srs=1}; channel.speed_kmh=30; run={trials=100, snr_db=0}";
    assert_independent(
        srs,
        "srs.comb = 4",
        &["srs.hopping.b_hop = 0", "srs.period_slots = 80"],
    );
}

/// On a flat channel that stands still, hopping changes nothing. Only unequal channels could show a difference.
#[test]
fn a_variant_meets_its_baselines_channels_wherever_it_starts() {
    let inter = "pusch.hopping = { mode = 'inter-slot', offset_prbs = 12 }";
    for keys in [
        "run.trials=4000",
        "run.trials=200",
        "ues.count=2; run.trials=480",
    ] {
        let base = format!(
            "channel={{model='flat', doppler_hz=5}}; receiver.estimation=perfect; pusch={{prbs=2, repetitions=2}}; run={{snr_db=-6, targets=[]}}; {keys}"
        );
        let rows = rows(&base, &[("inter", inter)]);
        let bler = row(&rows, "none", "bler");
        assert!(bler.value.unwrap() > 0.1);
        assert!(
            (value(&rows, "inter", "bler") - bler.value.unwrap()).abs() < 0.2 * error(bler),
            "{keys}"
        );
    }
}

/// Unpaired, the gain's error would be those of both required SNRs together.
#[test]
fn a_gain_stays_paired_when_the_variant_needs_more_modes() {
    let longer = "pusch = { repetitions = 2, hopping = { mode = 'inter-slot', offset_prbs = 1 } }";
    let rows = rows(
        "pusch.prbs=4; run={trials=30000, targets=0.1}",
        &[("longer", longer)],
    );
    let unpaired = error(row(&rows, "none", "required_snr_db")).hypot(error(row(
        &rows,
        "longer",
        "required_snr_db",
    )));
    assert!(error(row(&rows, "longer", "gain_db")) < 0.6 * unpaired);
}

#[test]
fn a_slow_variant_keeps_its_baselines_window_or_says_that_it_cannot() {
    let variants = [
        ("rep8", "pusch.repetitions = 8"),
        ("rep16", "pusch.repetitions = 16"),
    ];
    let results = results(
        "ues.count=2; pusch.prbs=2; run={drops=4, snr_db=6, targets=[]}",
        &variants,
    );
    let rows = Vec::from_iter(results.rows());
    // Two UEs in four drops: 24 slots hold three blocks of eight, and too few of sixteen.
    assert_eq!(
        ["none", "rep8", "rep16"].map(|name| value(&rows, name, "blocks")),
        [24.0, 3.0, 24.0].map(|n| 8.0 * n)
    );
    let warns = |parts: [&str; 2]| {
        results
            .warnings()
            .iter()
            .any(|text| parts.iter().all(|part| text.contains(part)))
    };
    assert!(
        warns(["only about 3 blocks", "rep8"])
            && warns(["384 slots against the baseline's 24", "rep16"])
    );
}

#[test]
fn an_srs_on_a_wider_band_than_its_baselines_says_so_until_both_are_judged_on_it() {
    let base = "srs={c_srs=4, b_srs=1}; run={trials=20, snr_db=0}";
    let hops = [("hops", "srs.hopping.b_hop = 0")];
    let warns = |results: &hopsim::Results| {
        results
            .warnings()
            .iter()
            .any(|text| text.contains("judged on 16 PRBs and its baseline on 8"))
    };
    assert!(warns(&results(base, &hops)));
    let alike = results(&format!("{base}; srs.judged_level=0"), &hops);
    assert!(!warns(&alike));
    assert_eq!(
        value(&Vec::from_iter(alike.rows()), "none", "sounded_fraction"),
        0.5
    );

    // Hopping above the variants sets the level, and the stored scenario keeps it.
    let stored = try_scenario(
        scenario(&format!("{base}; srs.hopping.b_hop=0")).to_toml(),
        "",
    )
    .unwrap();
    assert_eq!(
        value(
            &Vec::from_iter(stored.run().unwrap().rows()),
            "none",
            "sounded_fraction"
        ),
        0.5
    );
}
