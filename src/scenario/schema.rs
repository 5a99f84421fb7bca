//! A JSON Schema of the scenario file, for editors. Its texts are the reference's, and its words
//! are those that the reader offers.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::keys::{KEYS, is_for_groups};
use super::reader::Reader;
use super::source::Document;

/// Between them, these read every key that takes one of some words.
const PROBES: [&str; 4] = [
    "network.sites = 1\npusch = { dci = '0_0', hopping = { mode = 'intra-slot', offset_prbs = 9 }, metric = 'bler' }\npucch.hopping.mode = 'intra-slot'\nsrs = {}",
    "pusch.grant = 'cg-type1'\nbudget = { pathloss = 'UMa', wall = 'high-loss', line_of_sight = 'never', coated_glass = 'v19' }",
    "carrier.rat = 'lte'\npusch = { dci = '0', start_prb = 4, hopping.mode = 'lte-type1' }",
    "scheduler.kind = 'proportional-fair'",
];

fn words() -> BTreeMap<String, Vec<&'static str>> {
    let mut all = BTreeMap::<String, Vec<&str>>::new();
    for text in PROBES {
        let entries = Document::parse("probe", text)
            .expect("the probe is TOML")
            .base;
        let mut reader = Reader::new(&entries);
        super::read::settings(&mut reader, &[]).expect("the probe is legal");
        for (key, used) in reader.used {
            let known = all.entry(key).or_default();
            known.extend(Vec::from_iter(
                used.choices
                    .into_iter()
                    .filter(|word| !known.contains(word)),
            ));
        }
    }
    all
}

/// (key, default, meaning) for each row of the reference.
pub fn reference() -> Vec<(String, &'static str, &'static str)> {
    let (mut table, mut rows) = ("", Vec::new());
    for line in include_str!("../../docs/scenario.md").lines() {
        if let Some(heading) = line.strip_prefix("## ") {
            table = heading
                .strip_prefix("`[")
                .and_then(|rest| rest.split(']').next())
                .unwrap_or("");
        } else if let [key, default, meaning] = Vec::from_iter(
            line.strip_prefix("| `")
                .unwrap_or("")
                .trim_end_matches('|')
                .splitn(3, '|')
                .map(str::trim),
        )[..]
        {
            rows.push((
                [table, key.trim_end_matches('`')]
                    .join(".")
                    .trim_start_matches('.')
                    .to_owned(),
                default,
                meaning,
            ));
        }
    }
    rows
}

fn table(properties: Map<String, Value>) -> Value {
    json!({ "type": "object", "properties": properties, "additionalProperties": false })
}

/// Nests dotted keys.
fn properties(leaves: &[(&str, Value)]) -> Map<String, Value> {
    let mut all = Map::new();
    for (name, leaf) in leaves {
        let Some((head, _)) = name.split_once('.') else {
            all.insert((*name).to_owned(), leaf.clone());
            continue;
        };
        let inside = leaves.iter().filter_map(|(name, leaf)| {
            Some((name.strip_prefix(head)?.strip_prefix('.')?, leaf.clone()))
        });
        all.entry(head)
            .or_insert_with(|| table(properties(&Vec::from_iter(inside))));
    }
    all
}

/// Values are not restricted, as the reader takes many spellings and explains what it refuses.
pub fn schema() -> String {
    let (words, reference) = (words(), reference());
    let leaves = Vec::from_iter(KEYS.iter().map(|key| {
        let (_, default, meaning) = reference.iter().find(|row| row.0 == key.name).cloned().unwrap_or_default();
        let others = Vec::from_iter(super::keys::alternatives(key.name)).join(", ");
        // A meaning that begins with "or" goes on from the default, or from the row above.
        let meaning = meaning.strip_prefix("or ").map_or(meaning.to_owned(), |rest| {
            if others.is_empty() { format!("{default} or {rest}") } else { format!("Gives {rest}") }
        });
        let parts = [("", meaning.as_str()), ("Instead of ", &others), ("Default: ", default), ("For ", key.when.text)]
            .into_iter()
            .filter(|part| !part.1.is_empty());
        let mut leaf =
            json!({ "description": Vec::from_iter(parts.map(|(label, text)| format!("{label}{text}."))).join(" ") });
        if let Ok(default) = key.default.parse::<toml::Value>() {
            if default.is_bool() {
                leaf["type"] = json!("boolean");
            }
            leaf["default"] = json!(default);
        }
        if let Some(words) = words.get(key.name).filter(|words| !words.is_empty()) {
            leaf["anyOf"] = json!([{ "enum": words }, { "type": ["string", "integer"] }]);
        }
        (key.name, leaf)
    }));
    let only = |wanted: fn(&str) -> bool| {
        properties(&Vec::from_iter(
            leaves.iter().filter(|leaf| wanted(leaf.0)).cloned(),
        ))
    };
    let groups = (
        "group".to_owned(),
        json!({ "type": "object", "description": "Groups of UEs, by name.", "additionalProperties": table(only(is_for_groups)) }),
    );
    let mut variant = only(|key| !super::variants::is_global(key));
    variant.extend([
        ("name".to_owned(), json!({ "description": "The variant's name." })),
        (
            "baseline".to_owned(),
            json!({ "description": "The variant that its gain is measured against.", "default": "none" }),
        ),
        groups.clone(),
    ]);
    let mut root = only(|_| true);
    root.extend([
        ("variant".to_owned(), json!({ "type": "array", "items": table(variant) })),
        (
            "sweep".to_owned(),
            json!({ "type": "object", "description": "Keys with lists of values. Every combination is run." }),
        ),
        groups,
    ]);
    let mut schema = table(root);
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("hopsim scenario");
    format!("{schema:#}\n")
}
