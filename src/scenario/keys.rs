//! Every scenario key: its default, and when it has an effect.

use std::sync::LazyLock;

use super::read::modes;
use crate::error::Error;

#[derive(Clone, Copy, Debug)]
pub struct KeyInfo {
    pub name: &'static str,
    /// As TOML. Empty if there is none, or if it depends on other keys.
    pub default: &'static str,
    pub when: When,
}

/// The condition under which a key is read.
#[derive(Clone, Copy, Debug)]
pub struct When {
    pub text: &'static str,
    /// The keys that decide it. Overriding one of them may leave the key idle without complaint.
    pub keys: &'static [&'static str],
}

pub const fn when(text: &'static str, keys: &'static [&'static str]) -> When {
    When { text, keys }
}

const ALWAYS: When = when("", &[]);
const NR: When = when("NR", &["carrier.rat"]);
const LTE: When = when("LTE", &["carrier.rat"]);
const TDD: When = when("NR with carrier.tdd", &["carrier.rat", "carrier.tdd"]);
const CUSTOM: When = when("channel.model = \"custom\"", &["channel.model"]);
const FADING: When = when("a channel that fades", &["channel.model"]);
const DMRS_TABLES: When = when(
    "NR without pusch.dmrs_symbols",
    &["carrier.rat", "pusch.dmrs_symbols"],
);
const TYPE_A: When = when(
    "NR repetition type A",
    &["carrier.rat", "pusch.repetition_type"],
);
const TYPE_B: When = when(
    "repetition type B with pusch.invalid_symbols",
    &["carrier.rat", "pusch.repetition_type"],
);
const BUNDLING: When = when(
    "pusch.dmrs_bundling = true",
    &["carrier.rat", "pusch.dmrs_bundling", "pusch.grant"],
);
const CONFIGURED: When = when("a configured grant", &["carrier.rat", "pusch.grant"]);
const PERIOD: When = when(
    "a configured or semi-persistent grant with pusch.period_slots",
    &["carrier.rat", "pusch.grant"],
);
const DYNAMIC: When = when("NR with a dynamic grant", &["carrier.rat", "pusch.grant"]);
const PUCCH_FORMAT: &[&str] = &["pucch.format", "pucch.common_resource", "pucch.interlace"];
const COMMON: When = when("pucch.common_resource", PUCCH_FORMAT);
const PERIODIC_SRS: When = when("a periodic or semi-persistent SRS", &["srs.resource_type"]);
const PARTIAL: When = when("srs.partial_factor above 1", &["srs.partial_factor"]);
const COMB_HOPPING: When = when(
    "srs.hopping.comb_offset = true",
    &["srs.hopping.comb_offset"],
);

const DROPS: When = when(
    "several UEs, packet traffic or a network",
    &["ues.count", "scheduler.kind", "traffic.kind"],
);
const SCHEDULED: When = when(
    "the schedulers round-robin and proportional-fair",
    &["scheduler.kind"],
);
const NETWORK: When = when("a scenario with [network]", &[]);
const DROPPED: When = when("UEs that are dropped at random", &["ues.positions_m"]);
const LINKS: When = when(
    "a scenario without [network], in which the SNR is free",
    &[],
);

pub const fn key(name: &'static str, default: &'static str, when: When) -> KeyInfo {
    KeyInfo {
        name,
        default,
        when,
    }
}

/// In the order of the reference.
pub static KEYS: LazyLock<Vec<KeyInfo>> = LazyLock::new(|| {
    let (before, after) = COMMON_KEYS.split_at(
        COMMON_KEYS
            .iter()
            .position(|key| key.name == modes::MODE)
            .map_or(0, |at| at + 1),
    );
    before
        .iter()
        .copied()
        .chain(modes::keys())
        .chain(after.iter().copied())
        .collect()
});

/// All but those of the PUSCH's hopping modes.
const COMMON_KEYS: &[KeyInfo] = &[
    key("name", "", ALWAYS),
    key("seed", "1", ALWAYS),
    key("carrier.rat", "'nr'", ALWAYS),
    key("carrier.frequency_ghz", "3.5", ALWAYS),
    key("carrier.scs_khz", "30", ALWAYS),
    key("carrier.prbs", "106", ALWAYS),
    key("carrier.bandwidth_mhz", "", ALWAYS),
    key("carrier.cell_id", "0", ALWAYS),
    key("carrier.bwp_start_prb", "0", NR),
    key("carrier.initial_bwp_prbs", "", NR),
    key("carrier.rb_sets", "", NR),
    key(
        "carrier.tdd",
        "",
        when("NR; LTE has carrier.tdd_config", &["carrier.rat"]),
    ),
    key(
        "carrier.special_slot",
        "[10, 2, 2]",
        when("a carrier.tdd with an S slot", TDD.keys),
    ),
    key(
        "carrier.tdd_config",
        "",
        when("LTE; NR has carrier.tdd", &["carrier.rat"]),
    ),
    key("carrier.switching_symbols", "0", TDD),
    key("carrier.ssb.symbols", "", TDD),
    key(
        "carrier.ssb.slots",
        "[0]",
        when("carrier.ssb.symbols", TDD.keys),
    ),
    key(
        "carrier.ssb.period_slots",
        "",
        when("carrier.ssb.symbols", TDD.keys),
    ),
    key("carrier.coreset0.symbols", "", TDD),
    key(
        "carrier.coreset0.slots",
        "[0]",
        when("carrier.coreset0.symbols", TDD.keys),
    ),
    key(
        "carrier.coreset0.period_slots",
        "",
        when("carrier.coreset0.symbols", TDD.keys),
    ),
    key("channel.model", "'TDL-C'", ALWAYS),
    key(
        "channel.delay_spread_ns",
        "",
        when(
            "the models TDL-A to TDL-E; the others have fixed delays",
            &["channel.model"],
        ),
    ),
    key("channel.delays_ns", "", CUSTOM),
    key("channel.powers_db", "", CUSTOM),
    key("channel.profile_csv", "", CUSTOM),
    key("channel.speed_kmh", "3", FADING),
    key("channel.doppler_hz", "", FADING),
    key("receiver.antennas", "2", ALWAYS),
    key("receiver.correlation", "'low'", ALWAYS),
    key("receiver.combining", "'mrc'", ALWAYS),
    key("receiver.estimation", "'mmse'", ALWAYS),
    key("pusch.start_prb", "0", ALWAYS),
    key("pusch.prbs", "4", ALWAYS),
    key("pusch.riv", "", ALWAYS),
    key("pusch.rbg_bitmap", "", NR),
    key(
        "pusch.rbg_config",
        "1",
        when(
            "pusch.rbg_bitmap or pusch.dynamic_switch",
            &["pusch.prbs", "pusch.riv", "pusch.dynamic_switch"],
        ),
    ),
    key("pusch.interlaces", "", NR),
    key("pusch.clusters", "", LTE),
    key("pusch.start_symbol", "0", NR),
    key("pusch.symbols", "14", NR),
    key("pusch.sliv", "", NR),
    key("pusch.mapping", "'A'", NR),
    key("pusch.mcs", "4", ALWAYS),
    key("pusch.tbs", "", ALWAYS),
    key("pusch.mcs_table", "'qam64'", NR),
    key("pusch.waveform", "'cp-ofdm'", ALWAYS),
    key(
        "pusch.pi2_bpsk",
        "false",
        when(
            "NR with pusch.waveform = \"dft-s-ofdm\"",
            &["carrier.rat", "pusch.waveform"],
        ),
    ),
    key("pusch.qam64", "true", LTE),
    key("pusch.x_overhead", "0", NR),
    key("pusch.limited_buffer", "false", NR),
    key("pusch.dmrs_additional", "1", DMRS_TABLES),
    key(
        "pusch.dmrs_type_a_position",
        "2",
        when(
            "mapping type A without pusch.dmrs_symbols",
            &[
                "carrier.rat",
                "pusch.dmrs_symbols",
                "pusch.mapping",
                "pusch.repetition_type",
            ],
        ),
    ),
    key("pusch.dmrs_length", "1", DMRS_TABLES),
    key("pusch.dmrs_symbols", "", NR),
    key("pusch.dmrs_cdm_groups", "2", NR),
    key("pusch.dmrs_ports", "[0, 1, 2, 3]", ALWAYS),
    key("pusch.dmrs_bundling", "false", NR),
    key("pusch.bundling_window_slots", "", BUNDLING),
    key("pusch.bundling_max_slots", "", BUNDLING),
    key("pusch.bundling_across_gaps", "true", BUNDLING),
    key("pusch.repetitions", "1", ALWAYS),
    key("pusch.repetition_type", "'A'", NR),
    key("pusch.available_slot_counting", "false", TYPE_A),
    key("pusch.tboms_slots", "1", TYPE_A),
    key(
        "pusch.invalid_symbols",
        "",
        when("repetition type B", TYPE_B.keys),
    ),
    key("pusch.invalid_units", "", TYPE_B),
    key("pusch.invalid_indicator", "", TYPE_B),
    key("pusch.tti_bundling", "false", LTE),
    key(
        "pusch.enhanced_harq_pattern",
        "false",
        when(
            "LTE FDD with TTI bundling",
            &[
                "carrier.rat",
                "carrier.tdd_config",
                "pusch.tti_bundling",
                "pusch.repetitions",
            ],
        ),
    ),
    key("pusch.harq_transmissions", "1", ALWAYS),
    key(
        "pusch.harq_rtt_slots",
        "8",
        when("NR; LTE has its own timing", NR.keys),
    ),
    key(
        "pusch.harq_processes",
        "16",
        when("NR; LTE has its own timing", NR.keys),
    ),
    key("pusch.rv_sequence", "[0, 2, 3, 1]", NR),
    key("pusch.first_slot", "", ALWAYS),
    key("pusch.grant", "'dynamic'", ALWAYS),
    key(
        "pusch.dci",
        "",
        when("grants that a DCI carries or activates", &["pusch.grant"]),
    ),
    key(
        "pusch.search_space",
        "'ue'",
        when("pusch.dci = \"0_0\"", &["pusch.dci"]),
    ),
    key(
        "pusch.riv_granularity_prbs",
        "1",
        when("pusch.dci = \"0_2\"", &["pusch.dci"]),
    ),
    key(
        "pusch.dynamic_switch",
        "false",
        when("pusch.dci = \"0_1\" or \"0_2\"", &["pusch.dci"]),
    ),
    key("pusch.k2_slots", "0", DYNAMIC),
    key("pusch.csi_report_offsets", "", DYNAMIC),
    key(
        "pusch.time_allocation_row",
        "0",
        when("pusch.csi_report_offsets", &["pusch.k2_slots"]),
    ),
    key("pusch.dci_slot", "", DYNAMIC),
    key(
        "pusch.pdcch_scs_khz",
        "",
        when("pusch.dci_slot", &["pusch.first_slot"]),
    ),
    key("pusch.cg_rv_sequence", "'0000'", CONFIGURED),
    key(
        "pusch.period_slots",
        "",
        when("a configured or semi-persistent grant", CONFIGURED.keys),
    ),
    key("pusch.offset_slots", "", PERIOD),
    key("pusch.starting_from_rv0", "true", PERIOD),
    key(
        "pusch.guard_symbols",
        "0",
        when("pusch.grant = \"msga\"", &["pusch.grant"]),
    ),
    key("pusch.metric", "", ALWAYS),
    key("pusch.targets", "", ALWAYS),
    key("pusch.hopping.mode", "", ALWAYS),
    key("pucch.format", "1", ALWAYS),
    key("pucch.start_prb", "0", ALWAYS),
    key("pucch.prbs", "1", when("format 3", PUCCH_FORMAT)),
    key("pucch.interlace", "", ALWAYS),
    key("pucch.common_resource", "", ALWAYS),
    key("pucch.common_offset_prbs", "0", COMMON),
    key("pucch.common_shifts", "[0, 6]", COMMON),
    key("pucch.start_symbol", "", ALWAYS),
    key("pucch.symbols", "", ALWAYS),
    key("pucch.bits", "1", when("formats 0 and 1", PUCCH_FORMAT)),
    key(
        "pucch.cyclic_shift",
        "0",
        when(
            "formats 0 and 1 without pucch.common_resource",
            PUCCH_FORMAT,
        ),
    ),
    key("pucch.occ", "0", when("formats 1 and 4", PUCCH_FORMAT)),
    key("pucch.occ_length", "2", when("format 4", PUCCH_FORMAT)),
    key(
        "pucch.additional_dmrs",
        "false",
        when("formats 3 and 4", PUCCH_FORMAT),
    ),
    key("pucch.group_hopping", "'neither'", ALWAYS),
    key("pucch.hopping_id", "", ALWAYS),
    key("pucch.repetitions", "1", ALWAYS),
    key("pucch.dmrs_bundling", "false", ALWAYS),
    key(
        "pucch.bundling_window_slots",
        "",
        when("pucch.dmrs_bundling = true", &["pucch.dmrs_bundling"]),
    ),
    key(
        "pucch.with_request",
        "false",
        when("format 0 with 1 or 2 bits", &["pucch.format", "pucch.bits"]),
    ),
    key("pucch.ues", "", ALWAYS),
    key(
        "pucch.shift_spacing",
        "1",
        when(
            "formats 0 and 1 without pucch.common_resource",
            PUCCH_FORMAT,
        ),
    ),
    key("pucch.hopping_ids", "'planned'", NETWORK),
    key("pucch.p0_dbm", "-112", NETWORK),
    key("pucch.metric", "", ALWAYS),
    key("pucch.targets", "", ALWAYS),
    key("pucch.hopping.mode", "", ALWAYS),
    key(
        "pucch.hopping.second_prb",
        "",
        when(
            "a PUCCH that hops, without pucch.common_resource",
            &["pucch.hopping.mode", "pucch.common_resource"],
        ),
    ),
    key(
        "pucch.hopping.interval_slots",
        "",
        when(
            "the mode inter-slot with pucch.dmrs_bundling",
            &["pucch.hopping.mode", "pucch.dmrs_bundling"],
        ),
    ),
    key("srs.c_srs", "", ALWAYS),
    key("srs.b_srs", "1", ALWAYS),
    key("srs.position", "0", ALWAYS),
    key("srs.shift_prbs", "0", ALWAYS),
    key("srs.comb", "2", ALWAYS),
    key("srs.comb_offset", "0", ALWAYS),
    key("srs.cyclic_shift", "0", ALWAYS),
    key("srs.ports", "1", ALWAYS),
    key("srs.ports8tdm", "false", ALWAYS),
    key("srs.start_symbol", "", ALWAYS),
    key("srs.symbols", "1", ALWAYS),
    key("srs.repetition", "", ALWAYS),
    key("srs.resource_type", "'periodic'", ALWAYS),
    key("srs.period_slots", "10", PERIODIC_SRS),
    key("srs.offset_slots", "0", PERIODIC_SRS),
    key("srs.partial_factor", "1", ALWAYS),
    key("srs.partial_index", "0", PARTIAL),
    key("srs.sequence_id", "", ALWAYS),
    key("srs.sequence_hopping", "'neither'", ALWAYS),
    key("srs.ues", "", ALWAYS),
    key("srs.assignment", "'planned'", ALWAYS),
    key("srs.judged_level", "3", ALWAYS),
    key("srs.metric", "", ALWAYS),
    key("srs.targets", "", ALWAYS),
    key("srs.hopping.b_hop", "3", ALWAYS),
    key("srs.hopping.start_rb", "false", PARTIAL),
    key("srs.hopping.comb_offset", "false", ALWAYS),
    key("srs.hopping.comb_id", "", COMB_HOPPING),
    key("srs.hopping.comb_offsets", "", COMB_HOPPING),
    key("srs.hopping.comb_per_repetition", "false", COMB_HOPPING),
    key(
        "ues.count",
        "1",
        when("a scenario without groups; each group has its own", &[]),
    ),
    key("ues.positions_m", "", NETWORK),
    key("traffic.kind", "'full-buffer'", ALWAYS),
    key(
        "traffic.period_ms",
        "20",
        when("traffic.kind = \"periodic\"", &["traffic.kind"]),
    ),
    key(
        "traffic.packets_per_second",
        "50",
        when("traffic.kind = \"poisson\"", &["traffic.kind"]),
    ),
    key("traffic.max_delay_ms", "50", DROPS),
    key("traffic.max_loss", "0.02", DROPS),
    key(
        "traffic.discard_ms",
        "",
        when("packet traffic", &["traffic.kind"]),
    ),
    key("scheduler.kind", "'round-robin'", ALWAYS),
    key(
        "scheduler.retransmission",
        "'same-prbs'",
        when(
            "a scheduler that grants; grant-free UEs draw afresh",
            &["scheduler.kind"],
        ),
    ),
    key(
        "scheduler.fairness_slots",
        "100",
        when("scheduler.kind = \"proportional-fair\"", SCHEDULED.keys),
    ),
    key("scheduler.frequency_selective", "", SCHEDULED),
    key(
        "scheduler.sounding",
        "'ideal'",
        when(
            "a frequency-selective scheduler",
            &["scheduler.kind", "scheduler.frequency_selective"],
        ),
    ),
    key(
        "scheduler.sounding_period_slots",
        "10",
        when(
            "a frequency-selective scheduler with ideal sounding",
            &[
                "scheduler.kind",
                "scheduler.frequency_selective",
                "scheduler.sounding",
            ],
        ),
    ),
    key("scheduler.link_adaptation", "", SCHEDULED),
    key(
        "scheduler.first_bler",
        "0.1",
        when(
            "link adaptation",
            &[
                "scheduler.kind",
                "scheduler.link_adaptation",
                "traffic.kind",
            ],
        ),
    ),
    key(
        "scheduler.measurement_delay_slots",
        "4",
        when(
            "a scheduler that measures the channel",
            &[
                "scheduler.kind",
                "scheduler.link_adaptation",
                "scheduler.frequency_selective",
            ],
        ),
    ),
    key(
        "scheduler.ues_per_occasion",
        "1",
        when("scheduler.kind = \"configured-grant\"", SCHEDULED.keys),
    ),
    key("network.sites", "7", ALWAYS),
    key("network.site_positions_m", "", ALWAYS),
    key("network.sectors", "3", ALWAYS),
    key("network.isd_m", "", ALWAYS),
    key(
        "network.wrap_around",
        "true",
        when("a hexagonal layout", &["network.site_positions_m"]),
    ),
    key("network.cell_ids", "", ALWAYS),
    key("network.pathloss", "'UMa'", ALWAYS),
    key("network.line_of_sight", "'drawn'", ALWAYS),
    key("network.shadowing", "true", ALWAYS),
    key("network.indoor_fraction", "", ALWAYS),
    key("network.high_loss_fraction", "", ALWAYS),
    key("network.coated_glass", "'v19'", ALWAYS),
    key("network.in_car_fraction", "", ALWAYS),
    key("network.min_distance_m", "", DROPPED),
    key("network.bs_height_m", "", ALWAYS),
    key("network.antenna_elements", "10", ALWAYS),
    key(
        "network.tilt_deg",
        "",
        when(
            "network.antenna_elements above 1",
            &["network.antenna_elements"],
        ),
    ),
    key("network.noise_figure_db", "5", ALWAYS),
    key("network.p0_dbm", "-80", ALWAYS),
    key("network.alpha", "0.8", ALWAYS),
    key("network.ue_power_dbm", "23", ALWAYS),
    key("network.lump_below_db", "-10", ALWAYS),
    key("budget.ue_power_dbm", "23", ALWAYS),
    key("budget.ue_elements", "1", ALWAYS),
    key("budget.ue_element_gain_dbi", "0", ALWAYS),
    key("budget.ue_shortfall_db", "0", ALWAYS),
    key("budget.ue_loss_db", "0", ALWAYS),
    key("budget.bs_elements", "192", ALWAYS),
    key("budget.receive_units", "64", ALWAYS),
    key("budget.bs_element_gain_dbi", "8", ALWAYS),
    key("budget.subarray_shortfall_db", "0", ALWAYS),
    key("budget.combining_shortfall_db", "0", ALWAYS),
    key("budget.feeder_loss_db", "0", ALWAYS),
    key("budget.noise_figure_db", "5", ALWAYS),
    key("budget.thermal_noise_dbm_per_hz", "-174", ALWAYS),
    key("budget.interference_dbm_per_hz", "", ALWAYS),
    key("budget.implementation_margin_db", "2", ALWAYS),
    key("budget.harq_gain_db", "0", ALWAYS),
    key("budget.pathloss", "'UMa'", ALWAYS),
    key("budget.line_of_sight", "'never'", ALWAYS),
    key("budget.bs_height_m", "", ALWAYS),
    key("budget.ue_height_m", "1.5", ALWAYS),
    key("budget.shadowing_db", "", ALWAYS),
    key("budget.coverage_fraction", "0.9", ALWAYS),
    key("budget.control_coverage_fraction", "0.95", ALWAYS),
    key("budget.shadow_margin_db", "", ALWAYS),
    key("budget.wall", "", ALWAYS),
    key(
        "budget.coated_glass",
        "'v19'",
        when("the high-loss wall", &["budget.wall", "budget.pathloss"]),
    ),
    key("budget.penetration_db", "", ALWAYS),
    key("budget.site_choice_gain_db", "0", ALWAYS),
    key("budget.other_gain_db", "0", ALWAYS),
    key("run.engine", "'fast'", ALWAYS),
    key(
        "run.metric",
        "'bler'",
        when(
            "a channel that has this metric and does not set its own",
            &["pusch.metric", "pucch.metric", "srs.metric"],
        ),
    ),
    key(
        "run.targets",
        "[0.1, 0.01]",
        when(
            "a channel that does not set its own",
            &["pusch.targets", "pucch.targets", "srs.targets"],
        ),
    ),
    key(
        "run.precision_db",
        "0.1",
        when(
            "a run with targets; a network has none, so give run.drops",
            &["run.targets", "pusch.targets"],
        ),
    ),
    key(
        "run.max_trials",
        "",
        when(
            "a run that stops at run.precision_db",
            &["run.trials", "run.targets"],
        ),
    ),
    key("run.trials", "", ALWAYS),
    key("run.drops", "", DROPS),
    key("run.drop_trials", "", DROPS),
    key("run.trace_slots", "0", DROPS),
    key("run.snr_db", "", LINKS),
    key("run.payload", "'equal'", ALWAYS),
    key("run.sampling", "'auto'", ALWAYS),
];

/// Ways to say one thing. Giving two is an error, and an override replaces the others.
const ALTERNATIVES: &[&[&[&str]]] = &[
    &[&["carrier.prbs"], &["carrier.bandwidth_mhz"]],
    &[
        &["channel.delays_ns", "channel.powers_db"],
        &["channel.profile_csv"],
    ],
    &[&["channel.speed_kmh"], &["channel.doppler_hz"]],
    &[
        &["pusch.start_prb", "pusch.prbs"],
        &["pusch.riv"],
        &["pusch.rbg_bitmap"],
        &["pusch.interlaces"],
        &["pusch.clusters"],
    ],
    &[&["pusch.start_symbol", "pusch.symbols"], &["pusch.sliv"]],
    &[&["pusch.repetitions"], &["pusch.tti_bundling"]],
    &[&["pusch.k2_slots"], &["pusch.csi_report_offsets"]],
    &[&["pusch.first_slot"], &["pusch.dci_slot"]],
    &[
        &["pusch.hopping.offset_prbs"],
        &["pusch.hopping.offsets_prbs"],
        &["pusch.hopping.cell_offsets_prbs"],
        &["pusch.hopping.bits"],
    ],
    &[
        &["pucch.start_prb"],
        &["pucch.interlace"],
        &["pucch.common_resource"],
    ],
    &[&["ues.count"], &["ues.positions_m"]],
    &[&["network.sites"], &["network.site_positions_m"]],
    &[
        &[
            "budget.shadowing_db",
            "budget.coverage_fraction",
            "budget.control_coverage_fraction",
        ],
        &["budget.shadow_margin_db"],
    ],
    &[
        &["budget.wall", "budget.coated_glass"],
        &["budget.penetration_db"],
    ],
    &[&["run.precision_db"], &["run.trials"], &["run.drops"]],
];

/// Tables whose presence says something, even when they are empty.
pub const SWITCHES: [&str; 4] = ["pusch", "pucch", "srs", "network"];

/// Splits `group.NAME.KEY` into its first part with the dot, and the key. Other names have no first part.
pub fn split_group(name: &str) -> (&str, &str) {
    let key = name
        .strip_prefix("group.")
        .and_then(|rest| rest.split_once('.'))
        .map_or(name, |(_, key)| key);
    name.split_at(name.len() - key.len())
}

/// Whether groups of UEs may differ in a key.
pub fn is_for_groups(key: &str) -> bool {
    let single = [
        "channel.speed_kmh",
        "channel.doppler_hz",
        "network.p0_dbm",
        "network.alpha",
        "network.ue_power_dbm",
    ];
    let in_table = ["ues", "traffic", "scheduler", "pusch"]
        .iter()
        .any(|table| is_inside(key, table));
    single.contains(&key) || (in_table && !["pusch.metric", "pusch.targets"].contains(&key))
}

pub fn info(name: &str) -> Option<&'static KeyInfo> {
    let name = split_group(name).1;
    KEYS.iter().find(|key| key.name == name)
}

pub fn is_inside(name: &str, table: &str) -> bool {
    name.strip_prefix(table)
        .is_some_and(|rest| rest.starts_with('.'))
}

pub fn is_table(name: &str) -> bool {
    let name = split_group(name).1;
    KEYS.iter().any(|key| is_inside(key.name, name))
}

/// The `hopping` table that a key is in, or is.
pub fn hopping_table(name: &str) -> Option<&str> {
    let end = name
        .find(".hopping.")
        .or(name.strip_suffix(".hopping").map(str::len))?;
    Some(&name[..end + ".hopping".len()])
}

pub fn alternatives(name: &str) -> impl Iterator<Item = String> {
    let (group, name) = split_group(name);
    let sides = ALTERNATIVES
        .iter()
        .find(|sides| sides.iter().any(|side| side.contains(&name)))
        .copied()
        .unwrap_or_default();
    sides
        .iter()
        .filter(move |side| !side.contains(&name))
        .flat_map(move |side| side.iter().map(move |key| format!("{group}{key}")))
}

/// The error for a name that is no key, with the likeliest intent.
pub fn unknown(name: &str) -> Error {
    let error = Error::input(format!("unknown key {}", crate::error::excerpt(name)));
    if name == "group" || (is_inside(name, "group") && split_group(name).0.is_empty()) {
        return error
            .help("a group is a table such as [group.voice], with keys such as ues.count = 10");
    }
    if let Some(meant) = ["[[variant]]", "[sweep]"].into_iter().find(|table| {
        name.to_lowercase()
            .starts_with(table.trim_matches(['[', ']']))
    }) {
        return error.help(format!("did you mean {meant}?"));
    }
    let (group, name) = split_group(name);
    if is_table(name) {
        let example = KEYS
            .iter()
            .find(|key| is_inside(key.name, name))
            .map_or("", |key| key.name);
        return Error::input(format!("{name} is a table, not a value"))
            .help(format!("set a key inside it, such as {example}"));
    }
    let name = crate::error::excerpt(name).to_lowercase();
    let last = |name: &str| name.rsplit('.').next().unwrap_or_default().to_owned();
    let likeness = |key: &KeyInfo| {
        strsim::normalized_damerau_levenshtein(&name, key.name)
            + strsim::jaro_winkler(&last(&name), &last(key.name))
    };
    match KEYS
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .filter(|key| likeness(key) > 1.15)
    {
        Some(key) => error.help(format!(
            "did you mean {}{}?",
            crate::error::excerpt(group),
            key.name
        )),
        None => error.help("docs/scenario.md lists every key"),
    }
}
