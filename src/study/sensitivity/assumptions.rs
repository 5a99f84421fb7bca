//! The assumptions that users rarely know, and the other values that are tried for each.

use toml::Value;

use crate::channel::large_scale::pathloss::Environment;
use crate::error::{Error, Result, excerpt};
use crate::scenario::{Scenario, keys};

/// The panel of TR 38.858's coverage studies: 192 elements on 64 TXRUs.
const PANEL: &str = "{ rows = 12, columns = 8, rows_per_port = 3 }";
/// A delay spread is tried this many times shorter and longer, up to the longest of TR 38.901.
const DELAY_FACTOR: f64 = 3.0;
const LONGEST_DELAY_SPREAD_NS: f64 = 1000.0;

/// One assumption at another value.
#[derive(Clone, Debug)]
pub struct Change {
    pub key: String,
    pub value: Value,
    /// What must change with it, as `KEY=VALUE`.
    pub along_with: Vec<String>,
    /// Whether the user asked for it. Any other is left out where it does not suit the scenario.
    pub is_asked_for: bool,
}

impl Change {
    fn new(key: &str, value: &str) -> Self {
        Self {
            key: key.to_owned(),
            value: parse(value),
            along_with: Vec::new(),
            is_asked_for: false,
        }
    }

    fn along_with(mut self, setting: String) -> Self {
        self.along_with.push(setting);
        self
    }

    pub fn settings(&self) -> Vec<String> {
        let mut settings = self.along_with.clone();
        settings.push(format!("{}={}", self.key, self.value));
        settings
    }

    /// The value as a user would say it, without quotes around a word.
    pub fn value_text(&self) -> String {
        self.value
            .as_str()
            .map_or_else(|| self.value.to_string(), str::to_owned)
    }
}

/// TOML, or else a bare word.
fn parse(text: &str) -> Value {
    let text = text.trim();
    text.parse().unwrap_or_else(|_| Value::from(text))
}

/// The usual changes, with those of each `KEY=[V1,V2]` in `varied` in place of that key's.
pub fn changes(scenario: &Scenario, varied: &[String]) -> Result<Vec<Change>> {
    let mut changes = usual_changes(scenario);
    changes.retain(|change| !is_as_given(scenario, change));
    for option in varied {
        let Some((key, values)) = option.split_once('=') else {
            let message = format!("--vary {} needs KEY=[V1,V2]", excerpt(option));
            return Err(
                Error::input(message).help("for example --vary 'channel.speed_kmh=[30,120]'")
            );
        };
        let key = key.trim();
        if key.starts_with("budget.") || key.starts_with("sweep") || key == "name" {
            let message = format!("--vary {} changes nothing that is simulated", excerpt(key));
            return Err(
                Error::input(message).help("`hopsim budget --set` changes a budget's inputs")
            );
        }
        changes.retain(|change| change.key != key || change.is_asked_for);
        changes.extend(listed(values).into_iter().map(|value| Change {
            value,
            is_asked_for: true,
            ..Change::new(key, "")
        }));
    }
    Ok(changes)
}

/// A list in brackets, whose words need no quotes; or one value.
fn listed(text: &str) -> Vec<Value> {
    let inside = text
        .trim()
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    match (parse(text), inside) {
        (Value::Array(values), _) => values,
        (_, Some(words)) => words.split(',').map(parse).collect(),
        (value, None) => vec![value],
    }
}

fn is_as_given(scenario: &Scenario, change: &Change) -> bool {
    let has_panel = change.key == "receiver.antennas" && scenario.gives("receiver.array");
    let default = keys::info(&change.key)
        .and_then(|info| info.default_value())
        .filter(|_| !has_panel);
    let number = change.value.as_integer().map(|whole| whole as f64);
    change.along_with.is_empty()
        && (scenario.value_of(&change.key).or(default).as_ref() == Some(&change.value)
            || (number.is_some() && scenario.number_of(&change.key) == number))
}

fn usual_changes(scenario: &Scenario) -> Vec<Change> {
    let config = &scenario.cases[0][0];
    let mut changes = channel_changes(scenario);
    let mut add = |key: &str, values: &[&str]| {
        changes.extend(values.iter().map(|value| Change::new(key, value)));
    };
    let is_indoors = matches!(
        config.budget.terms.propagation.environment,
        Environment::Indoor(_)
    ) || config
        .network
        .iter()
        .any(|network| network.geometry.environment.is_indoor());
    let speeds_kmh: &[&str] = if is_indoors {
        &["3", "15"]
    } else {
        &["3", "30", "120"]
    };
    if config.channel().recording.is_none() {
        add("channel.speed_kmh", speeds_kmh);
    }
    add("receiver.antennas", &["2", "4", "16"]);
    if config.channel().spatial.is_none() {
        add("receiver.correlation", &["low", "high"]);
    }
    if !config.groups.is_empty() || config.srs.is_some() {
        add("receiver.estimation", &["mmse", "ls"]);
        add("receiver.filter", &["matched", "robust"]);
    }
    if config.can_collide() {
        add("receiver.combining", &["mrc", "irc"]);
    }
    add("hardware.preset", &["ideal", "3gpp-limits"]);
    add("transmitter.antennas", &["1", "2"]);
    if config
        .groups
        .iter()
        .any(|group| group.pusch.hopping.harq.transmissions > 1)
    {
        add("scheduler.retransmission", &["same-prbs", "adaptive"]);
    }
    changes.push(
        Change::new("transmitter.precoding", "cyclic-delay").along_with(format!(
            "transmitter.antennas={}",
            config.radio.transmitter.antennas.max(2)
        )),
    );
    if !scenario.gives("receiver.array") {
        let mut panel = Change::new("receiver.array", PANEL);
        if config.channel().spatial.is_none() {
            panel = panel.along_with(format!("channel.model={}", with_directions(scenario)));
        }
        let after_antennas = changes
            .iter()
            .rposition(|own| own.key == "receiver.antennas");
        changes.insert(after_antennas.map_or(0, |at| at + 1), panel);
    }
    changes
}

/// The spatial model that is most like a scenario's tapped delay line.
fn with_directions(scenario: &Scenario) -> String {
    let model = scenario.value_of("channel.model");
    let letter = model
        .as_ref()
        .and_then(|model| model.as_str()?.strip_prefix("TDL-"));
    format!("CDL-{}", letter.unwrap_or("C"))
}

/// Another model, another delay spread, and a line of sight or none.
fn channel_changes(scenario: &Scenario) -> Vec<Change> {
    let config = &scenario.cases[0][0];
    let channel = config.channel();
    let family = if channel.spatial.is_some() {
        "CDL"
    } else {
        "TDL"
    };
    let model = |name: &str| Change::new("channel.model", name);
    let mut changes = vec![model(&format!("{family}-A")), model(&format!("{family}-C"))];
    if config.network.is_some() {
        changes.push(model("drawn"));
    } else {
        changes.extend([model("UMa"), model("UMi")]);
    }
    if config.network.is_some() {
        changes
            .extend(["always", "never"].map(|state| Change::new("network.line_of_sight", state)));
    } else if channel.is_drawn() {
        changes
            .extend(["always", "never"].map(|state| Change::new("channel.line_of_sight", state)));
    }
    if !channel.is_drawn() {
        changes.push(model(&format!("{family}-D")));
    }
    // Models that differ in their shape alone are compared at the scenario's delay spread.
    let key = "channel.delay_spread_ns";
    let own_ns = (channel.profile.delay_spread() * 1e9).round();
    match scenario.number_of(key) {
        Some(ns) => {
            let others = [
                ns / DELAY_FACTOR,
                (ns * DELAY_FACTOR).min(LONGEST_DELAY_SPREAD_NS),
            ];
            changes.extend(others.map(|ns| Change::new(key, &format!("{}", ns.round()))));
        }
        None if own_ns > 0.0 && !channel.is_drawn() => {
            for change in changes
                .iter_mut()
                .filter(|own| own.value_text().starts_with(family))
            {
                change.along_with.push(format!("{key}={own_ns}"));
            }
        }
        None => {}
    }
    changes
}
