//! Every scenario key, declared with its description, default, choices and condition.
//!
//! There is a file for each table. The reader takes its defaults from here, and the tables of
//! `docs/scenario.md` and the JSON schema are generated from here.

mod conditions;
mod declaration;

mod budget;
mod carrier;
mod channel;
mod network;
mod pucch;
mod pusch;
mod pusch_hopping;
mod radio;
mod receiver;
mod run;
mod scheduler;
mod srs;
mod top_level;
mod traffic;
mod ues;

use std::sync::LazyLock;

pub use declaration::KeyInfo;
use declaration::Table;

use super::other_names::meant_key;
use crate::error::{Error, excerpt};

const TABLES: &[Table] = &[
    top_level::TABLE,
    carrier::TABLE,
    channel::TABLE,
    receiver::TABLE,
    radio::TRANSMITTER,
    radio::HARDWARE,
    pusch::TABLE,
    pusch_hopping::TABLE,
    pucch::TABLE,
    srs::TABLE,
    ues::TABLE,
    traffic::TABLE,
    scheduler::TABLE,
    network::TABLE,
    budget::TABLE,
    run::TABLE,
];

/// Every key, in the order in which a stored scenario lists them. Shards and repeated runs are
/// matched by that text, so keep the order, and move a row of the reference with `listed_after`.
pub static KEYS: LazyLock<Vec<KeyInfo>> = LazyLock::new(|| {
    let keys = TABLES.iter().flat_map(|table| table.keys);
    keys.copied().collect()
});

/// Tables whose presence says something, even when they are empty.
pub const SWITCHES: [&str; 4] = ["pusch", "pucch", "srs", "network"];

/// Stands for all groups of UEs in a result, so no group may have this name.
pub const ALL_GROUPS: &str = "all";

/// Splits `group.NAME.KEY` into the prefix `group.NAME.` and the key. The prefix of any other
/// name is empty.
pub fn split_group(name: &str) -> (&str, &str) {
    let key = name
        .strip_prefix("group.")
        .and_then(|rest| rest.split_once('.'))
        .map_or(name, |(_, key)| key);
    name.split_at(name.len() - key.len())
}

/// The `NAME` of a prefix `group.NAME.`.
pub fn group_name(prefix: &str) -> &str {
    &prefix["group.".len()..prefix.len() - 1]
}

/// Whether groups of UEs may differ in a key.
pub fn is_for_groups(key: &str) -> bool {
    let single = [
        "channel.speed_kmh",
        "channel.doppler_hz",
        "channel.azimuth_deg",
        "network.p0_dbm",
        "network.alpha",
        "network.target_sinr_db",
        "network.ue_power_dbm",
    ];
    let in_table = ["ues", "traffic", "scheduler", "pusch"]
        .iter()
        .any(|table| is_inside(key, table));
    single.contains(&key) || (in_table && !["pusch.metric", "pusch.targets"].contains(&key))
}

/// Whether a key shapes the whole result, so that a variant may not change it.
pub fn is_global(key: &str) -> bool {
    ["name", "seed", "run"].contains(&key)
        || is_inside(key, "run")
        || key.ends_with(".metric")
        || key.ends_with(".targets")
}

/// The declaration of a key, which may have a group's prefix.
pub fn info(name: &str) -> Option<&'static KeyInfo> {
    let (_, name) = split_group(name);
    KEYS.iter().find(|key| key.name == name)
}

/// Whether a key declares a word among its choices. `run.metric` stands in for the `metric` of
/// each channel, and so takes their words too.
pub fn has_choice(name: &str, word: &str) -> bool {
    KEYS.iter()
        .filter(|key| key.name == name || (name == "run.metric" && key.name.ends_with(".metric")))
        .any(|key| key.choices.contains(&word))
}

pub fn is_inside(name: &str, table: &str) -> bool {
    name.strip_prefix(table)
        .is_some_and(|rest| rest.starts_with('.'))
}

pub fn is_table(name: &str) -> bool {
    let (_, name) = split_group(name);
    KEYS.iter().any(|key| is_inside(key.name, name))
}

/// The `hopping` table that a key is in, or is.
pub fn hopping_table(name: &str) -> Option<&str> {
    let end = name
        .find(".hopping.")
        .or(name.strip_suffix(".hopping").map(str::len))?;
    Some(&name[..end + ".hopping".len()])
}

/// The keys that say the same as `name` in another way, with its group's prefix.
pub fn alternatives(name: &str) -> impl Iterator<Item = String> {
    let (group, name) = split_group(name);
    let ways = TABLES
        .iter()
        .flat_map(|table| table.alternatives)
        .find(|ways| ways.iter().any(|way| way.contains(&name)))
        .copied()
        .unwrap_or_default();
    ways.iter()
        .filter(move |way| !way.contains(&name))
        .flat_map(move |way| way.iter().map(move |key| format!("{group}{key}")))
}

/// The error for a name that is no key, with the likeliest intent.
pub fn unknown(name: &str) -> Error {
    let error = Error::input(format!("unknown key {}", excerpt(name)));
    let (group, key) = split_group(name);
    if name == "group" || (is_inside(name, "group") && group.is_empty()) {
        return error
            .help("a group is a table such as [group.voice], with keys such as ues.count = 10");
    }
    let lower_case = name.to_lowercase();
    let is_meant = |header: &&str| lower_case.starts_with(header.trim_matches(['[', ']']));
    if let Some(header) = ["[[variant]]", "[sweep]"].into_iter().find(is_meant) {
        return error.help(format!("did you mean {header}?"));
    }
    if is_table(key) {
        let example = KEYS
            .iter()
            .find(|known| is_inside(known.name, key))
            .map_or("", |known| known.name);
        return Error::input(format!("{key} is a table, not a value"))
            .help(format!("set a key inside it, such as {example}"));
    }
    match meant_key(&excerpt(key)) {
        Some((known, "")) => error.help(format!("did you mean {}{known}?", excerpt(group))),
        Some((known, note)) => {
            error.help(format!("did you mean {}{known}? {note}", excerpt(group)))
        }
        None => error.help("docs/scenario.md lists every key"),
    }
}
