//! A hopping setting that is tried, held as the TOML that a user would paste into a scenario.

use crate::scenario::config::ChannelKind;

/// A scenario key and its value as TOML.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub key: &'static str,
    pub value: String,
}

impl Assignment {
    pub fn new(key: &'static str, value: impl ToString) -> Self {
        Self {
            key,
            value: value.to_string(),
        }
    }
}

/// A group of UEs, and whether a candidate's keys apply to it. If they do not, it does not hop.
#[derive(Clone, Debug)]
pub struct GroupChoice {
    pub name: String,
    pub applies: bool,
}

#[derive(Clone, Debug)]
pub struct Candidate {
    pub kind: ChannelKind,
    /// The hopping mode; `none` if it does not hop.
    pub mode: &'static str,
    /// The rest of its `hopping` table. The first key is the one that its family varies.
    pub(super) hopping_keys: Vec<Assignment>,
    /// Its other keys under its channel's table.
    pub(super) channel_keys: Vec<Assignment>,
    /// Empty if the keys are written once for all groups.
    pub(super) groups: Vec<GroupChoice>,
    /// The groups whose retransmissions it makes adaptive. A scenario without groups has one with
    /// an empty name.
    pub(super) adaptive_groups: Vec<String>,
    /// Lines of TOML that keep it comparable: the baseline's block size, or the SRS's judged band.
    pub(super) fixed_lines: String,
}

impl Candidate {
    /// The channel as it is without hopping.
    pub(super) fn plain(kind: ChannelKind) -> Self {
        Self {
            kind,
            mode: "none",
            hopping_keys: Vec::new(),
            channel_keys: Vec::new(),
            groups: Vec::new(),
            adaptive_groups: Vec::new(),
            fixed_lines: String::new(),
        }
    }

    pub fn hops(&self) -> bool {
        self.mode != "none"
    }

    /// Whether it is the scenario's own variant `none`.
    pub fn is_plain(&self) -> bool {
        !self.hops() && self.channel_keys.is_empty() && self.adaptive_groups.is_empty()
    }

    /// The same with one more key under its channel's table.
    pub(super) fn with_channel_key(&self, key: &'static str, value: impl ToString) -> Self {
        let mut candidate = self.clone();
        candidate.channel_keys.push(Assignment::new(key, value));
        candidate
    }

    /// Its lines in a `[[variant]]`.
    pub fn toml(&self) -> String {
        let mut text = String::new();
        if self.groups.is_empty() {
            text += &self.channel_lines(self.kind.name());
        }
        for GroupChoice { name, applies } in &self.groups {
            text += &if *applies {
                self.channel_lines(&format!("group.{name}.pusch"))
            } else {
                format!("group.{name}.pusch.hopping = {{ mode = \"none\" }}\n")
            };
        }
        for name in &self.adaptive_groups {
            text += &group_prefix(name);
            text += "scheduler.retransmission = \"adaptive\"\n";
        }
        text + &self.fixed_lines
    }

    fn channel_lines(&self, table: &str) -> String {
        // The SRS has no modes. It hops by its keys alone.
        let first = match self.kind {
            ChannelKind::Srs => (!self.hops()).then(|| Assignment::new("b_hop", 3)),
            _ => Some(Assignment::new("mode", format!("\"{}\"", self.mode))),
        };
        let keys = first.iter().chain(&self.hopping_keys);
        let keys = Vec::from_iter(keys.map(|Assignment { key, value }| format!("{key} = {value}")));
        let mut text = format!("{table}.hopping = {{ {} }}\n", keys.join(", "));
        for Assignment { key, value } in &self.channel_keys {
            text += &format!("{table}.{key} = {value}\n");
        }
        text
    }

    /// Its name in a table of results.
    pub fn name(&self) -> String {
        let mut name = self.mode.to_owned();
        for Assignment { key, value } in self.hopping_keys.iter().chain(&self.channel_keys) {
            name += &format!(" {key}={}", value.replace('"', ""));
        }
        let chosen = self.groups.iter().filter(|group| group.applies);
        let chosen = Vec::from_iter(chosen.map(|group| group.name.as_str()));
        if chosen.len() < self.groups.len() {
            name += &format!(" for {}", chosen.join(" and "));
        }
        if !self.adaptive_groups.is_empty() {
            name += " retransmission=adaptive";
        }
        name
    }
}

/// What stands before a group's own keys.
pub fn group_prefix(name: &str) -> String {
    if name.is_empty() {
        String::new()
    } else {
        format!("group.{name}.")
    }
}
