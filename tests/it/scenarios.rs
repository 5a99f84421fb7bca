//! Scenario files: overrides, variants, sweeps, the stored form, and bad input.

use crate::common::try_scenario;
use hopsim::internals::KEYS;
use hopsim::{PatternOptions, Row, Scenario};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

fn rows(scenario: &Scenario) -> Vec<Row> {
    scenario.run().unwrap().rows().collect()
}

/// The stored text must give the same patterns and numbers, and be stored as itself.
fn assert_stored_form_repeats(scenario: &Scenario) {
    let again = Scenario::parse(scenario.to_toml(), &[])
        .unwrap_or_else(|error| panic!("{error}\n{}", scenario.to_toml()));
    assert_eq!(
        again.pattern(&PatternOptions::default()),
        scenario.pattern(&PatternOptions::default()),
        "{}",
        scenario.to_toml()
    );
    assert_eq!(
        again
            .run()
            .ok()
            .map(|results| results.rows().collect::<Vec<_>>()),
        scenario.run().ok().map(|results| results.rows().collect()),
        "{}",
        scenario.to_toml()
    );
}

const STUDY: &str = r#"
    channel = { delay_spread_ns = 100, speed_kmh = 30 }
    pusch = { repetitions = 2, hopping = { mode = "intra-slot", offset_prbs = 20 } }
    run = { targets = [], snr_db = [-3], trials = 600 }
    [[variant]]
    name = "inherits"
    [[variant]]
    name = "listed"
    baseline = "wide"
    pusch.hopping = { mode = "inter-slot", offsets_prbs = [30, 40] }
    [[variant]]
    name = "wide"
    pusch = { mcs = 2, riv = 742, hopping = { mode = "custom", start_prbs = [0, 9] } }
    channel = { model = "EPA", doppler_hz = 5 }
    [sweep]
    "pusch.hopping.offset_prbs" = [50, 60]
    "receiver.estimation" = ["ls", "mmse"]
"#;

#[test]
fn overrides_apply_in_order_and_replace_their_alternatives() {
    let scenario = try_scenario(STUDY, "pusch.mcs=5; pusch.hopping.offset_prbs=10").unwrap();
    let last = |name: &str| {
        scenario
            .pattern(&PatternOptions::default())
            .unwrap()
            .into_iter()
            .rfind(|s| s.variant == name)
            .map(|s| (s.start_prb, s.prbs, s.tbs.unwrap()))
            .unwrap()
    };
    assert_eq!(
        ["none", "inherits", "listed", "wide"].map(last),
        [(0, 4, 432), (50, 4, 432), (30, 4, 432), (9, 8, 432)]
    );
    assert!(
        scenario
            .warnings()
            .iter()
            .any(|warning| warning.contains("--set pusch.hopping.offset_prbs has no effect"))
    );
    assert!(
        scenario
            .warnings()
            .iter()
            .any(|warning| warning.contains("variant wide differs from its baseline"))
    );
    assert_stored_form_repeats(&scenario);
    assert!(scenario.to_toml().contains("harq_rtt_slots = 8"));
}

#[test]
fn variants_meet_the_same_channels_at_every_sweep_point() {
    let all = rows(&try_scenario(STUDY, "").unwrap());
    let bler = |variant: &str| {
        all.iter()
            .filter(|row| row.variant == variant && row.metric == "bler")
            .map(|row| row.value.unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(bler("wide")[..2], bler("wide")[2..]);
    assert_ne!(bler("inherits")[..2], bler("inherits")[2..]);
}

#[test]
fn usual_spellings_mean_the_same() {
    let text = |keys| try_scenario("", keys).unwrap().to_toml().to_owned();
    let clean = text(
        "channel.model=TDL-A; pusch.prbs=6; run={trials=20000, targets=[0.1]}; pusch.hopping={mode='intra-slot', offset_prbs=53}",
    );
    assert_eq!(
        text(
            "channel.model=tdl_a; pusch.prbs='6'; run={trials=2e4, targets=0.1}; pusch.hopping={mode='intraSlot', offset_prbs=53.0}"
        ),
        clean
    );
}

#[test]
fn bad_input_points_at_its_line_with_the_rule_and_a_way_out() {
    let cases = [
        (
            "[channel]\ndelay_spred_ns = 30",
            "did you mean channel.delay_spread_ns?",
        ),
        ("[carrier]\nprbs = 300", "nearest legal value is 275"),
        ("[carrier]\nfrequency_ghz = 3,5", "decimal point"),
        ("[channel]\nmodel = TDL-C", "quotes"),
        ("channel.speed_kmh = 3\nchannel.doppler_hz = 5", "keep one"),
        (
            "channel.model = 'EPA'\nchannel.delay_spread_ns = 30",
            "TDL-A to TDL-E",
        ),
        ("[run]\ntargets = [10]", "for 10 % write 0.1"),
        ("[run]\ntargets = []", "run.snr_db"),
        ("[carrier]\ntdd = 'DDDD'", "add uplink slots"),
        ("[pusch]\nmcs = [4, 5]", "[sweep]"),
        ("[channel]\nspeed_kmh = nan", "not a number"),
        ("[[variant]]\nname = 'none'", "always run"),
        ("[[variant]]\nrun.trials = 5\nname = 'a'", "above the first"),
        ("[[variant]]\nbaseline = 'a'\nname = 'a'", "leads back"),
        (
            "[sweep]\n'pusch.mcs' = [1, 2]\n[[variant]]\nname = 'a'\npusch.mcs = 3",
            "remove it from the variant",
        ),
        (
            "[sweep]\n'pusch.mcs' = [1, 40]",
            "nearest legal value is 28",
        ),
        (
            "scheduler.kind = 'grant-free'\npusch.hopping = { mode = 'intra-slot', offset_prbs = 53 }",
            "nearest legal offset is 54",
        ),
        ("network.sites = 7\nrun.snr_db = 0", "network.p0_dbm"),
        ("network.sites = 7\nrun.targets = 0.1", "traffic.max_loss"),
        ("[network]\nsites = 9", "nearest legal value is 7"),
        ("[group.a]\nreceiver.antennas = 4", "outside the group"),
        ("[group.a]\nues.cuont = 4", "group.a.ues.count"),
        (
            "traffic.kind = 'poisson'\ntraffic.discard_ms = 0.1",
            "choose more",
        ),
        ("[pusch]\ntbs = 4000", "no block can ever be decoded"),
    ];
    for (text, help) in cases {
        let error = try_scenario(text, "")
            .and_then(|scenario| scenario.run())
            .map(drop)
            .expect_err(text);
        let message = error.to_string();
        assert!(
            error.is_bad_input()
                && message.contains("scenario:2")
                && message.contains("help: ")
                && message.contains(help),
            "{message}"
        );
    }
}

/// Settings that are legal alone, and often not together.
const SETTINGS: &[&str] = &[
    "carrier.rat=lte",
    "carrier.prbs=6",
    "carrier.prbs=24",
    "carrier.scs_khz=15",
    "carrier.tdd=DDSU",
    "carrier.tdd=S",
    "carrier.tdd_config=6",
    "carrier.initial_bwp_prbs=20",
    "carrier.rb_sets=[[0, 12]]",
    "channel.model=AWGN",
    "channel.model=TDL-D",
    "channel.delay_spread_ns=100000",
    "channel.speed_kmh=3000",
    "channel.doppler_hz=0",
    "receiver.antennas=1",
    "receiver.estimation=ls",
    "receiver.estimation=perfect",
    "receiver.combining=irc",
    "receiver.correlation=high",
    "pusch.prbs=1",
    "pusch.mcs=27",
    "pusch.mcs=0",
    "pusch.tbs=16",
    "pusch.mapping=B",
    "pusch={mapping='B', start_symbol=12, symbols=2}",
    "pusch={mapping='B', symbols=1}",
    "pusch.repetition_type=B",
    "pusch.repetitions=4",
    "pusch={repetition_type='B', start_symbol=13, symbols=3}",
    "pusch.tboms_slots=2",
    "pusch.waveform=dft-s-ofdm",
    "pusch.dmrs_length=2",
    "pusch.dmrs_symbols=[2]",
    "pusch.dmrs_cdm_groups=1",
    "pusch.dmrs_bundling=true",
    "pusch.harq_transmissions=3",
    "pusch.harq_rtt_slots=0",
    "pusch.rv_sequence=[2]",
    "pusch.first_slot=3",
    "pusch.grant=msg3",
    "pusch={grant='cg-type1', period_slots=5}",
    "pusch.dci='0_0'",
    "pusch={grant='msga', symbols=10, guard_symbols=2}",
    "pusch.interlaces=[1]",
    "pusch.limited_buffer=true",
    "pusch.hopping={bits='01'}",
    "pusch.hopping={mode='intra-slot', offset_prbs=12}",
    "pusch.hopping={mode='inter-slot', offsets_prbs=[4, 8]}",
    "pusch.hopping={mode='random'}",
    "pusch.hopping={mode='lte-type2', intra_subframe=true}",
    "ues.count=3",
    "ues.count=5",
    "scheduler.kind=grant-free",
    "scheduler.kind=configured-grant",
    "scheduler={kind='proportional-fair', link_adaptation=false}",
    "scheduler.frequency_selective=true",
    "network.sites=1",
    "network={sites=7, sectors=1, pathloss='RMa'}",
    "group={a.ues.count=2, b={ues.count=1, pusch={prbs=2, mapping='B', symbols=7}}}",
    "group={a={ues.count=2, pusch.hopping.mode='random'}, b={ues.count=2, scheduler.kind='configured-grant'}}",
    "traffic={kind='poisson', discard_ms=3}",
    "run.trace_slots=5",
    "traffic.kind=poisson",
    "traffic={kind='periodic', period_ms=0.1}",
    "run.engine=bit-true",
    "run.metric=throughput_fraction",
    "run.trials=1",
    "run.snr_db=[-60, 80]",
    "run.trials=300",
    "pucch.format=0",
    "pucch={bits=2, repetitions=2, hopping.mode='inter-slot'}",
    "pucch.bits=0",
    "srs={ports=4, comb=8, symbols=2}",
    "srs={resource_type='aperiodic', partial_factor=2}",
    "srs.assignment=random",
    "scheduler={kind='proportional-fair', link_adaptation=false, sounding='srs'}; pusch={}; srs={}",
    "srs.hopping.b_hop=0",
    "sweep.channel.model=['flat', 'TDL-A']",
    "sweep.pusch.symbols=[4, 14]",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_scenario_is_refused_or_runs_and_repeats(keys in prop::collection::vec(select(SETTINGS), 1..7)) {
        let snr = if keys.iter().any(|key| key.starts_with("network")) { "" } else { ", snr_db = 3" };
        match try_scenario(&format!("run = {{ targets = [], trials = 8{snr} }}"), &keys.join(";")) {
            Err(error) => prop_assert!(error.is_bad_input()),
            Ok(scenario) => {
                assert_stored_form_repeats(&scenario);
                if let Ok(results) = scenario.run() {
                    prop_assert!(!results.warnings().is_empty() || results.rows().all(|row| row.value.is_some()));
                }
            }
        }
    }

    #[test]
    fn no_value_of_any_key_panics(key in select(KEYS.clone()), value in select(&["0", "-1", "1", "3", "255", "1e300", "9223372036854775807", "''", "'x'", "[]", "[[]]", "[0, 99]", "{}", "true", "inf", "2024-01-01"][..]), context in select(SETTINGS)) {
        let outcome = try_scenario("", &format!("{context}; {}={value}", key.name)).and_then(|scenario| scenario.pattern(&PatternOptions::default()));
        prop_assert!(outcome.err().is_none_or(|error| error.is_bad_input()));
    }
}
