//! One cell's RRC, written in each notation, must give the scenario that was typed from it.

use std::fs;

use hopsim::internals::Key;
use hopsim::{Imported, PatternOptions, Scenario};
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::common::commands::assert_has;
use crate::common::damaged;

const TYPED: &str = "
    carrier = { prbs = 51, tdd = 'DDDSU', special_slot = [6, 4, 4] }
    [pusch]
    k2_slots = 4
    symbols = 13
    dmrs_additional = 2
    hopping = { mode = 'intra-slot', offset_prbs = 20 }
    [pucch]
    format = 1
    start_prb = 1
    cyclic_shift = 3
    occ = 1
    group_hopping = 'enable'
    hopping_id = 40
    hopping = { mode = 'intra-slot', second_prb = 49 }";

fn message() -> Value {
    let common = json!({
        "genericParameters": { "locationAndBandwidth": 13750, "subcarrierSpacing": "kHz30" },
        "pusch-ConfigCommon": { "setup": { "pusch-TimeDomainAllocationList": [
            { "k2": 4, "mappingType": "typeA", "startSymbolAndLength": 41 },
            { "k2": 7, "mappingType": "typeB", "startSymbolAndLength": 27 },
        ] } },
        "pucch-ConfigCommon": { "setup": { "pucch-GroupHopping": "enable", "hoppingId": 40 } },
    });
    let format = json!({ "initialCyclicShift": 3, "nrofSymbols": 14, "startingSymbolIndex": 0, "timeDomainOCC": 1 });
    let dedicated = json!({
        "pusch-Config": { "setup": { "frequencyHopping": "intraSlot", "frequencyHoppingOffsetLists": [20] } },
        "pucch-Config": { "setup": { "resourceToAddModList": [
            { "startingPRB": 1, "intraSlotFrequencyHopping": "enabled", "secondHopPRB": 49, "format": { "format1": format } },
        ] } },
    });
    let pattern = json!({
        "dl-UL-TransmissionPeriodicity": "ms2p5", "nrofDownlinkSlots": 3, "nrofDownlinkSymbols": 6,
        "nrofUplinkSlots": 1, "nrofUplinkSymbols": 4,
    });
    json!({ "spCellConfig": {
        "reconfigurationWithSync": {
            "spCellConfigCommon": {
                "uplinkConfigCommon": { "initialUplinkBWP": common },
                "tdd-UL-DL-ConfigurationCommon": { "referenceSubcarrierSpacing": "kHz30", "pattern1": pattern },
            },
            "newUE-Identity": 47123,
        },
        "spCellConfigDedicated": { "uplinkConfig": { "initialUplinkBWP": dedicated } },
    } })
}

fn value_notation(value: &Value) -> String {
    let braced = |items: Vec<String>| format!("{{\n{}\n}}", items.join(",\n"));
    match value {
        Value::Object(fields) if fields.contains_key("setup") => {
            format!("setup: {}", value_notation(&fields["setup"]))
        }
        Value::Object(fields) => braced(
            fields
                .iter()
                .map(|(name, field)| format!("{name} {}", value_notation(field)))
                .collect(),
        ),
        Value::Array(items) => braced(items.iter().map(value_notation).collect()),
        leaf => leaf.to_string().replace('"', ""),
    }
}

fn xer(value: &Value) -> String {
    let element = |name: &str, value: &Value| format!("<{name}>{}</{name}>\n", xer(value));
    match value {
        Value::Object(fields) => fields
            .iter()
            .map(|(name, field)| element(name, field))
            .collect(),
        Value::Array(items) => items.iter().map(|item| element("ITEM", item)).collect(),
        Value::String(word) => format!("<{word}/>"),
        number => number.to_string(),
    }
}

fn wireshark(name: &str, value: &Value, depth: usize) -> String {
    let indent = "    ".repeat(depth);
    match value {
        Value::Object(fields) => {
            let choice = if fields.contains_key("setup") {
                ": setup (1)"
            } else {
                ""
            };
            let fields = String::from_iter(
                fields
                    .iter()
                    .map(|(name, field)| wireshark(name, field, depth + 1)),
            );
            format!("{indent}{name}{choice}\n{fields}")
        }
        Value::Array(items) => {
            let item = |(nth, item)| {
                format!(
                    "{indent}    Item {nth}\n{}",
                    wireshark("Type", item, depth + 2)
                )
            };
            format!(
                "{indent}{name}: {} items\n{}",
                items.len(),
                String::from_iter(items.iter().enumerate().map(item))
            )
        }
        Value::String(word) => format!("{indent}{name}: {word} (0)\n"),
        number => format!("{indent}{name}: {number}\n"),
    }
}

fn dumps() -> [String; 4] {
    let message = message();
    [
        value_notation(&message),
        format!("{message:#}"),
        xer(&message),
        wireshark("CellGroupConfig", &message, 0),
    ]
}

fn import(dump: impl AsRef<[u8]>) -> Result<Imported, hopsim::Error> {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("cell.log"), dump).unwrap();
    hopsim::import(dir.path().join("cell.log"))
}

#[test]
fn every_notation_gives_the_typed_scenario_and_no_identity() {
    let pattern = |text: &str| {
        Scenario::parse(text, &[])
            .unwrap()
            .pattern(&PatternOptions::default())
            .unwrap()
    };
    for dump in dumps() {
        let imported = import(&dump).unwrap();
        assert!(
            pattern(&imported.text) == pattern(TYPED),
            "{}",
            imported.text
        );
        assert!(imported.warnings.is_empty(), "{:?}", imported.warnings);
        assert!(!imported.text.contains("47123"));
        assert_has(&imported.text, "locationAndBandwidth 13750, line");
        assert_has(&imported.text, "Also listed: mapping B, 14 symbols");
        assert_has(&imported.text, "the PUSCH's PRBs and MCS");
    }
}

#[test]
fn a_dump_that_ends_inside_an_offset_is_refused() {
    for dump in &dumps()[..3] {
        let list = dump.find("frequencyHoppingOffsetLists").unwrap();
        let end = list + dump[list..].find("20").unwrap() + 1;
        assert_has(
            &import(&dump[..end]).unwrap_err().to_string(),
            "cell.log is cut off",
        );
    }
}

/// `HOPSIM_MUTATIONS=100000` tries more.
#[test]
fn no_damage_to_a_dump_makes_its_reader_panic_or_write_bad_toml() {
    let rounds = std::env::var("HOPSIM_MUTATIONS").map_or(60, |count| count.parse().unwrap());
    for dump in dumps() {
        for round in 0..rounds {
            if let Ok(imported) = import(damaged(dump.as_bytes(), Key::new(round))) {
                assert!(
                    imported.text.parse::<toml::Table>().is_ok(),
                    "{}",
                    imported.text
                );
            }
        }
    }
}
