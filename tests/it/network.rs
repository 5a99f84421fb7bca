//! Many cells, schedulers and groups, against closed forms.

use crate::common::AtLeastOne;
use crate::common::{
    assert_near, error, percentile, row, run, scenario, segments_at, try_scenario, value,
};
use hopsim::Row;

/// Isotropic antennas in line of sight, without shadowing or fading.
const PLAIN: &str = "network={sectors=1, antenna_elements=1, shadowing=false, indoor_fraction=0, line_of_sight='always'}; \
                     channel.model=AWGN; receiver={antennas=1, estimation='perfect'}";
const TWO_CELLS: &str =
    "network.site_positions_m=[[0, 0], [400, 0]]; ues.positions_m=[[150, 0], [300, 0]]";

/// UMa in line of sight at 3.5 GHz, before the breakpoint.
fn loss_db(ground_m: f64) -> f64 {
    28.0 + 22.0 * ground_m.hypot(23.5).log10() + 20.0 * 3.5_f64.log10()
}

fn of_group(rows: &[Row], group: &str) -> Vec<Row> {
    rows.iter()
        .filter(|row| row.group.as_deref().unwrap_or("all") == group)
        .cloned()
        .collect()
}

fn saved(keys: &str) -> (tempfile::TempDir, hdf5::File) {
    let dir = tempfile::tempdir().unwrap();
    scenario(keys)
        .run()
        .unwrap()
        .save(dir.path().join("r.h5"))
        .unwrap();
    let file = hdf5::File::open(dir.path().join("r.h5")).unwrap();
    (dir, file)
}

#[test]
fn slotted_aloha_with_repetitions_follows_its_closed_form() {
    let aloha = "channel.model=AWGN; receiver={antennas=1, estimation='perfect'}; run={targets=[], snr_db=30, trials=6000}; \
                 carrier.prbs=8; ues.count=6; scheduler.kind=grant-free; pusch={prbs=1, mcs=24, repetitions=3, hopping.mode='random'}";
    // A repetition is lost with this chance: once for all three without hopping, and afresh for each with it.
    let hit = 1.0 - (7.0 / 8.0_f64).powi(5);
    let rows = run(&format!("{aloha}; pusch.rv_sequence=0"));
    assert_near(row(&rows, "none", "full_collision_rate"), hit, 0.0);
    assert_near(row(&rows, "none", "bler"), hit, 0.0);
    assert_near(
        row(&rows, "random", "full_collision_rate"),
        hit.powi(3),
        0.0,
    );
    assert_near(
        row(&rows, "random", "collision_rate"),
        1.0 - (1.0 - hit).powi(3),
        0.0,
    );
    assert_near(
        row(&rows, "random", "full_collision_rate_change"),
        hit.powi(3) - hit,
        0.0,
    );
    // With Poisson traffic, another UE is on the air in 200 x 3 of 2000 slots.
    let rows = run(&format!(
        "{aloha}; traffic={{kind='poisson', packets_per_second=200}}"
    ));
    for variant in ["none", "random"] {
        assert_near(
            row(&rows, variant, "overlap_fraction"),
            1.0 - (1.0 - 0.3 / 8.0_f64).powi(5),
            0.0,
        );
    }
}

#[test]
fn two_cells_meet_on_both_hops_only_as_often_as_their_type_2_patterns_agree() {
    let link = "carrier={rat='lte', prbs=24}; pusch={prbs=3, hopping={mode='lte-type2', subbands=4, intra_subframe=true}}";
    let hops = |cell_id: u32, vrb: u32, subframe: u32| {
        let scenario = scenario(&format!(
            "{link}; carrier.cell_id={cell_id}; pusch.start_prb={}",
            3 * vrb
        ));
        segments_at(&scenario, 0, subframe, 0)
            .unwrap()
            .iter()
            .map(|hop| hop.start_prb)
            .collect::<Vec<_>>()
    };
    // Each UE holds one of eight allocations at random.
    let all = |cell_id| Vec::from_iter((0..80).map(|at| hops(cell_id, at % 8, at / 8)));
    let (first, second) = (all(0), all(7));
    let agreeing = (0..640)
        .filter(|at| first[at / 8] == second[at / 64 * 8 + at % 8])
        .count() as f64
        / 640.0;
    assert!(agreeing < 0.05);
    for (ids, both_hops) in [("[0]", 1.0 / 8.0), ("[0, 7]", agreeing)] {
        let keys =
            "scheduler.kind=configured-grant; network.p0_dbm=-60; run={drops=4000, drop_trials=10}";
        let rows = run(&format!(
            "{PLAIN}; {TWO_CELLS}; {link}; {keys}; network.cell_ids={ids}"
        ));
        assert_near(
            row(&rows, "none", "neighbour_full_collision_rate"),
            1.0 / 8.0,
            0.0,
        );
        assert_near(
            row(&rows, "lte-type2", "neighbour_overlap_fraction"),
            1.0 / 8.0,
            0.0,
        );
        assert_near(
            row(&rows, "lte-type2", "neighbour_full_collision_rate"),
            both_hops,
            0.0,
        );
        assert_near(
            row(&rows, "lte-type2", "neighbour_collision_rate"),
            2.0 / 8.0 - both_hops,
            0.0,
        );
    }
}

#[test]
fn an_offset_for_each_cell_parts_neighbours_on_the_second_hop() {
    let hopping = |offsets| {
        format!("carrier.prbs=32; pusch.hopping={{mode='intra-slot', cell_offsets_prbs={offsets}}}")
    };
    let rows = |offsets| {
        run(&format!(
            "{PLAIN}; {TWO_CELLS}; {}; network.p0_dbm=-60; run={{drops=3000, drop_trials=1}}",
            hopping(offsets)
        ))
    };
    assert_near(
        row(
            &rows("[16, 16]"),
            "intra-slot",
            "neighbour_full_collision_rate",
        ),
        1.0 / 8.0,
        0.0,
    );
    assert_eq!(
        value(
            &rows("[16, 8]"),
            "intra-slot",
            "neighbour_full_collision_rate"
        ),
        0.0
    );
}

#[test]
fn power_control_sets_the_power_the_interference_and_the_sinr() {
    let (noise_dbm, bandwidth_db) = (
        -174.0 + 5.0 + 10.0 * 1.44e6_f64.log10(),
        10.0 * 8_f64.log10(),
    );
    for (engine, p0, alpha, cap) in [
        ("fast", -90.0, 0.8, 23.0),
        ("fast", -100.0, 1.0, -6.0),
        ("bit-true", -60.0, 0.5, 23.0),
    ] {
        let keys = format!(
            "carrier.prbs=4; network={{p0_dbm={p0}, alpha={alpha}, ue_power_dbm={cap}}}; run={{drops=4, drop_trials=2, engine='{engine}'}}"
        );
        let rows = run(&format!("{PLAIN}; {TWO_CELLS}; {keys}"));
        let power = |ground_m| f64::min(cap, p0 + bandwidth_db + alpha * loss_db(ground_m));
        let over_noise =
            |own_m, to_m| 10_f64.powf((power(own_m) - loss_db(to_m) - noise_dbm) / 10.0);
        let rises = [
            1.0 + over_noise(100.0, 300.0),
            1.0 + over_noise(150.0, 250.0),
        ];
        let sinrs = [
            over_noise(150.0, 150.0) / rises[0],
            over_noise(100.0, 100.0) / rises[1],
        ];
        for (metric, mut wanted) in [
            ("coupling_loss_db", [100.0, 150.0].map(loss_db)),
            ("ue_power_dbm", [100.0, 150.0].map(power)),
            (
                "interference_over_thermal_db",
                rises.map(|rise| 10.0 * rise.log10()),
            ),
            ("sinr_db", sinrs.map(|sinr| 10.0 * sinr.log10())),
        ] {
            wanted.sort_by(f64::total_cmp);
            for (percent, want) in [25.0, 75.0].into_iter().zip(wanted) {
                let got = percentile(&rows, "none", metric, percent).value.unwrap();
                // Bins are 0.05 dB wide.
                assert!(
                    (got - want).abs() < 0.03,
                    "{engine} {metric}: {got} is not {want}"
                );
            }
        }
    }
}

#[test]
fn every_packet_is_delivered_dropped_or_still_queued() {
    for traffic in [
        "kind='periodic', period_ms=1",
        "kind='poisson', packets_per_second=900, discard_ms=8",
    ] {
        let (_dir, file) = saved(&format!(
            "network.sites=1; carrier.prbs=12; ues.count=6; pusch.harq_transmissions=2; traffic={{{traffic}}}; run={{drops=8, drop_trials=50}}"
        ));
        let names = file
            .dataset("tallies/count")
            .unwrap()
            .read_raw::<hdf5::types::VarLenUnicode>()
            .unwrap();
        let counts = file
            .dataset("tallies/counts")
            .unwrap()
            .read_raw::<u64>()
            .unwrap();
        let sum = |name: &str| {
            counts[names.iter().position(|known| known == name).unwrap()..]
                .iter()
                .step_by(names.len())
                .sum::<u64>()
        };
        let delivered = sum("delivered_bits") / 352;
        assert_eq!(
            sum("packets_queued_before") + sum("packets_arrived"),
            delivered + sum("errors") + sum("packets_discarded") + sum("packets_queued_after")
        );
        assert!(delivered > 0 && sum("errors") > 0 && sum("packets_queued_after") > 0);
        let periodic = traffic.contains("periodic");
        assert!(if periodic {
            2 * sum("packets_arrived") == sum("ue_slots")
        } else {
            sum("packets_discarded") > 0
        });
    }
}

#[test]
fn lumping_weak_interferers_changes_little() {
    for receiver in [
        "antennas=2",
        "antennas=2, combining='irc'",
        "antennas=8, combining='irc'",
    ] {
        let text = "[[variant]]\nname = 'exact'\nnetwork.lump_below_db = -100";
        let keys = format!(
            "carrier.prbs=8; ues.count=2; pusch.mcs=9; network={{indoor_fraction=0, p0_dbm=-75}}; receiver={{{receiver}}}; run={{drops=32, drop_trials=10}}"
        );
        let rows = Vec::from_iter(try_scenario(text, &keys).unwrap().run().unwrap().rows());
        assert!(percentile(&rows, "none", "interference_over_thermal_db", 50.0).value > Some(10.0));
        // The bounds that the manual states.
        for percent in [10.0, 50.0, 90.0] {
            assert_near(
                percentile(&rows, "exact", "sinr_db_change", percent),
                0.0,
                0.2,
            );
        }
        assert_near(
            row(&rows, "exact", "bler_change"),
            0.0,
            0.1 * value(&rows, "none", "bler"),
        );
    }
}

#[test]
fn both_engines_agree_in_a_network() {
    let keys = "carrier.prbs=8; ues.count=2; network={sites=1, indoor_fraction=0}; pusch={mcs=12, hopping={mode='intra-slot', offset_prbs=4}}; \
                run={drops=64, drop_trials=6}";
    for combining in ["mrc", "irc"] {
        let rows = hopsim::internals::validate(&scenario(&format!(
            "{keys}; receiver.combining={combining}"
        )))
        .unwrap();
        for variant in ["none", "intra-slot"] {
            // 0.3 dB moves this BLER by about a tenth.
            assert_near(
                row(&rows, variant, "bler_error"),
                0.0,
                0.1 * value(&rows, variant, "bit_true_bler"),
            );
        }
    }
}

#[test]
fn hopping_leaves_prbs_that_no_one_can_use() {
    // Four sub-bands of 6 PRBs hold one allocation of 4 each, where six would fit side by side.
    let rows = run(
        "carrier={rat='lte', prbs=25}; ues.count=8; pusch.hopping={mode='lte-type2', subbands=4}; run={targets=[], snr_db=9, trials=50}",
    );
    for (variant, left) in [("none", 1.0), ("lte-type2", 9.0)] {
        assert_near(
            row(&rows, variant, "unusable_prb_fraction"),
            left / 25.0,
            1e-12,
        );
        assert_near(row(&rows, variant, "prb_load"), 1.0 - left / 25.0, 1e-12);
    }
}

#[test]
fn speed_decides_between_selective_scheduling_and_blind_hopping() {
    let study = |speed| {
        let keys =
            format!("sweep={{}}; channel.speed_kmh={speed}; run={{drops=32, drop_trials=100}}");
        Vec::from_iter(
            try_scenario(
                include_str!("../../scenarios/selective-scheduling.toml"),
                &keys,
            )
            .unwrap()
            .run()
            .unwrap()
            .rows(),
        )
    };
    let change = |speed| row(&study(speed), "blind-hopping", "throughput_bps_change").clone();
    let (slow, fast) = (change(3), change(120));
    assert!(
        slow.value.unwrap() < -4.0 * error(&slow) && fast.value.unwrap() > 4.0 * error(&fast),
        "{slow:?} {fast:?}"
    );
}

#[test]
fn link_adaptation_holds_its_target_and_proportional_fair_shares_evenly() {
    for (target, rat) in [(0.1, "nr"), (0.3, "lte")] {
        let rows = run(&format!(
            "carrier={{rat='{rat}', prbs=12}}; ues.count=9; scheduler={{kind='proportional-fair', first_bler={target}}}; \
             run={{targets=[], snr_db=5, drops=16, drop_trials=1000}}"
        ));
        // The outer loop's margin moves by a few steps over a drop of 1000 blocks.
        assert_near(row(&rows, "none", "bler"), target, 0.005);
    }
    // Two UEs 17 dB apart get every other slot each, where the stronger would win them all on rate.
    let rows = run(&format!(
        "{PLAIN}; carrier.prbs=4; network={{sites=1, alpha=0, p0_dbm=-10}}; scheduler.kind=proportional-fair; run.drops=2; \
         group={{near.ues.positions_m=[[50, 0]], far.ues.positions_m=[[330, 0]]}}"
    ));
    let [near, far] = ["near", "far"].map(|group| of_group(&rows, group));
    assert!((value(&near, "none", "blocks") / value(&far, "none", "blocks") - 1.0).abs() < 0.05);
    assert!(value(&near, "none", "throughput_bps") > 1.3 * value(&far, "none", "throughput_bps"));
}

#[test]
fn configured_grants_collide_only_where_they_share_an_occasion() {
    let cell = "channel.model=AWGN; carrier.prbs=8; scheduler.kind=configured-grant; pusch={period_slots=4, repetitions=2}; \
                pusch.hopping={mode='inter-slot', offset_prbs=4}; run={targets=[], snr_db=20, trials=3000}";
    // Two slots of a period times two allocations, and a packet for one occasion in five.
    let sparse = "traffic={kind='poisson', packets_per_second=100}; pusch.starting_from_rv0=false";
    for (ues, sharing, others) in [(4, 1, 0), (12, 1, 2), (4, 2, 1)] {
        let rows = run(&format!(
            "{cell}; {sparse}; ues.count={ues}; scheduler.ues_per_occasion={sharing}"
        ));
        for variant in ["none", "inter-slot"] {
            assert_near(
                row(&rows, variant, "collision_rate"),
                1.0 - 0.8_f64.powi(others),
                0.0,
            );
        }
    }
}

#[test]
fn groups_share_a_cell_without_colliding() {
    let cells = [
        "carrier={rat='lte', prbs=50}; group.a.pusch.hopping.mode='lte-type1'; group.b.pusch.hopping={mode='lte-type2', subbands=2}; \
         group.a.pusch.period_slots=10",
        "carrier={prbs=50, tdd='DDSUU'}; group.a.pusch={period_slots=10, repetitions=2, hopping={mode='inter-slot', offset_prbs=21}}; \
         group.b.pusch.hopping={mode='intra-slot', offsets_prbs=[10, 25]}",
    ];
    for cell in cells {
        let rows = run(&format!(
            "{cell}; pusch.harq_transmissions=3; run={{targets=[], snr_db=-3, trials=60}}; \
             group.a={{ues.count=6, scheduler.kind='configured-grant', traffic.kind='periodic'}}; \
             group.b={{ues.count=4, pusch.prbs=6, channel.speed_kmh=60}}; group.c={{ues.count=9, scheduler.kind='proportional-fair', pusch.harq_transmissions=1}}"
        ));
        assert!(
            rows.iter()
                .filter(|row| row.metric == "collision_rate")
                .at_least_one()
                .all(|row| row.value == Some(0.0)),
            "{cell}"
        );
        let blocks = |group| {
            value(
                &of_group(&rows, group),
                rows.last().unwrap().variant.as_str(),
                "blocks",
            )
        };
        assert!(
            ["a", "b", "c"]
                .map(blocks)
                .iter()
                .all(|&blocks| blocks > 0.0)
        );
        assert_eq!(
            blocks("all"),
            ["a", "b", "c"].map(blocks).iter().sum::<f64>()
        );
    }
}

#[test]
fn a_ue_is_satisfied_by_its_own_packets() {
    // Three UEs are in reach and one is not; every packet takes between one and two slots.
    let cell = format!(
        "{PLAIN}; network={{sites=1, ue_power_dbm=-10}}; ues.positions_m=[[50, 0], [0, 60], [70, 0], [4000, 0]]; traffic.kind=periodic"
    );
    assert_eq!(value(&run(&cell), "none", "satisfied_fraction"), 0.75);
    assert_eq!(
        value(
            &run(&format!("{cell}; traffic.max_delay_ms=0.49")),
            "none",
            "satisfied_fraction"
        ),
        0.0
    );
}

#[test]
fn the_trace_shows_each_collision_and_stays_within_its_stated_size() {
    let (_dir, file) = saved(
        "network={sites=1, p0_dbm=-60}; carrier.prbs=24; ues.count=4; scheduler.kind=grant-free; run={drops=3, trace_slots=20}",
    );
    let column = |name: &str| {
        file.dataset(&format!("trace/{name}"))
            .unwrap()
            .read_raw::<i64>()
            .unwrap()
    };
    let [slots, cells, prbs, met] = ["slot", "cell", "start_prb", "met_ue"].map(column);
    assert_eq!(slots.len(), 12 * 20);
    for at in 0..slots.len() {
        let sharing = (0..slots.len()).filter(|&other| {
            (slots[other], cells[other], prbs[other]) == (slots[at], cells[at], prbs[at])
        });
        assert_eq!(met[at] >= 0, sharing.count() > 1);
    }
    let of_ues = |name: &str| {
        file.dataset(&format!("ues/{name}"))
            .unwrap()
            .read_raw::<f32>()
            .unwrap()
    };
    assert!(
        of_ues("x_m")
            .iter()
            .zip(of_ues("y_m"))
            .all(|(x, y)| (35.0..289.0).contains(&x.hypot(y)))
    );
    assert!(
        column("ue")
            .iter()
            .zip(cells)
            .all(|(&ue, cell)| of_ues("cell")[ue as usize] == cell as f32)
    );
}

#[test]
fn a_starved_group_and_one_overloaded_cell_are_reported() {
    let warnings = |keys: &str| scenario(keys).run().unwrap().warnings().join("\n");
    let starved = "carrier.prbs=4; run={targets=[], snr_db=9, trials=50}; group.a={ues.count=1, scheduler.kind='configured-grant'}; group.b.ues.count=1";
    assert!(warnings(starved).contains("group b: no block was sent"));
    let crowd = "network.site_positions_m=[[0, 0], [900, 0], [0, 900]]; ues.positions_m=[[50, 0], [0, 50], [60, 0], [850, 0], [0, 850]]";
    let load = |rate| {
        warnings(&format!(
            "{PLAIN}; {crowd}; carrier.prbs=4; traffic={{kind='poisson', packets_per_second={rate}}}"
        ))
    };
    assert!(load(750).contains("queues keep growing") && !load(500).contains("queues"));
}

#[test]
fn configured_grants_keep_apart_while_there_is_room_and_count_what_hopping_wastes() {
    let common = "scheduler.kind=configured-grant; run={targets=[], snr_db=-2, drops=8}";
    let retransmitting = "ues.count=10; pusch={period_slots=10, harq_transmissions=4}; traffic={kind='periodic', period_ms=10}";
    let two_periods = "group.a={ues.count=10, pusch.period_slots=10}; group.b={ues.count=10, pusch.period_slots=80}";
    for keys in [retransmitting, two_periods] {
        let rows = run(&format!("{common}; {keys}"));
        assert!(
            rows.iter()
                .filter(|row| row.metric == "collision_rate")
                .at_least_one()
                .all(|row| row.value == Some(0.0)),
            "{keys}"
        );
    }
    // Twelve UEs want 24 of 25 PRBs; four sub-bands of four PRBs leave nine unused.
    let lte = "carrier={rat='lte', prbs=25}; ues.count=12; pusch={prbs=2, hopping={mode='lte-type2', subbands=4, reserved_prbs=6}}";
    let rows = run(&format!("{common}; {lte}"));
    assert_eq!(
        ["none", "lte-type2"].map(|variant| value(&rows, variant, "unusable_prb_fraction")),
        [0.0, 9.0 / 25.0]
    );
}

#[test]
fn one_site_has_no_images() {
    let loss = |wrap: bool| {
        let rows = run(&format!(
            "{PLAIN}; network={{sites=1, wrap_around={wrap}}}; ues.positions_m=[[866, 1000]]"
        ));
        percentile(&rows, "none", "coupling_loss_db", 50.0).value
    };
    assert_eq!(loss(true), loss(false));
}
