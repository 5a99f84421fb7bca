//! A JSON Schema of the scenario file, for editors, generated from the keys' declarations.
//!
//! It restricts few values, as the reader takes many spellings and explains what it refuses.

use serde_json::{Map, Value, json};

use super::keys::{self, KEYS, KeyInfo};

type Properties = Map<String, Value>;

/// The JSON Schema of scenario files, for completion in editors.
pub fn schema() -> String {
    let groups = json!({
        "type": "object",
        "description": "Groups of UEs, by name.",
        "additionalProperties": table(properties(keys::is_for_groups)),
    });

    let mut variant = table(properties(|key| !keys::is_global(key)));
    variant["properties"]["name"] = json!({ "description": "The variant's name." });
    variant["properties"]["baseline"] = json!({
        "description": "The variant that its gain is measured against.",
        "default": "none",
    });
    variant["properties"]["group"] = groups.clone();

    let mut schema = table(properties(|_| true));
    schema["properties"]["variant"] = json!({ "type": "array", "items": variant });
    schema["properties"]["sweep"] = json!({
        "type": "object",
        "description": "Keys with lists of values. Every combination is run.",
    });
    schema["properties"]["group"] = groups;
    schema["properties"]["files"] = json!({ "type": "object", "description": "What a stored scenario keeps of the files that it names." });
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("hopsim scenario");
    format!("{schema:#}\n")
}

fn table(properties: Properties) -> Value {
    json!({ "type": "object", "properties": properties, "additionalProperties": false })
}

/// The schemas of the wanted keys, nested as their dotted names say.
fn properties(is_wanted: fn(&str) -> bool) -> Properties {
    let mut properties = Properties::new();
    for key in KEYS.iter().filter(|key| is_wanted(key.name)) {
        insert(&mut properties, key.name, key_schema(key));
    }
    properties
}

fn insert(properties: &mut Properties, dotted_name: &str, schema: Value) {
    let Some((outer, rest)) = dotted_name.split_once('.') else {
        properties.insert(dotted_name.to_owned(), schema);
        return;
    };
    let outer = properties
        .entry(outer)
        .or_insert_with(|| table(Properties::new()));
    let inner = outer["properties"]
        .as_object_mut()
        .expect("no name is both a key and a table");
    insert(inner, rest, schema);
}

fn key_schema(key: &KeyInfo) -> Value {
    let mut schema = json!({ "description": description(key) });
    if let Some(default) = key.default_value() {
        if default.is_bool() {
            schema["type"] = json!("boolean");
        }
        schema["default"] = json!(default);
    }
    if !key.choices.is_empty() {
        schema["anyOf"] = json!([{ "enum": key.choices }, { "type": ["string", "integer"] }]);
    }
    schema
}

/// A key's row of the reference, as sentences that need no neighbouring row.
fn description(key: &KeyInfo) -> String {
    let default = key.default_text();
    let alternatives = Vec::from_iter(keys::alternatives(key.name)).join(", ");
    let meaning = match key.description.strip_prefix("or ") {
        Some(rest) if alternatives.is_empty() => format!("{default} or {rest}"),
        Some(rest) => format!("Gives {rest}"),
        None => key.description.to_owned(),
    };
    let parts = [
        ("", meaning.as_str()),
        ("Instead of ", &alternatives),
        ("Default: ", &default),
        ("For ", key.condition.map_or("", |condition| condition.text)),
    ];
    let sentences = parts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(label, text)| format!("{label}{text}."));
    Vec::from_iter(sentences).join(" ")
}
