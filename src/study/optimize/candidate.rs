//! A hopping setting that is tried, held as the TOML that a user would paste into a scenario.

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

#[derive(Clone, Debug, Default)]
pub struct Candidate {
    /// The hopping mode; `none` if it does not hop.
    pub mode: &'static str,
    /// The rest of its `hopping` table. The first key is the one that its family varies.
    pub(super) hopping_keys: Vec<Assignment>,
    /// Its other keys under `pusch`.
    pub(super) pusch_keys: Vec<Assignment>,
    /// Empty if the keys are written once for all groups.
    pub(super) groups: Vec<GroupChoice>,
    /// The groups whose retransmissions it makes adaptive. A scenario without groups has one with
    /// an empty name.
    pub(super) adaptive_groups: Vec<String>,
    /// Lines of TOML that keep the transport block size that of the baseline.
    pub(super) payload_lines: String,
}

impl Candidate {
    pub fn hops(&self) -> bool {
        self.mode != "none"
    }

    /// Whether it is the scenario's own variant `none`.
    pub fn is_plain(&self) -> bool {
        !self.hops() && self.pusch_keys.is_empty() && self.adaptive_groups.is_empty()
    }

    /// The same with one more key under `pusch`.
    pub(super) fn with_pusch_key(&self, key: &'static str, value: impl ToString) -> Self {
        let mut candidate = self.clone();
        candidate.pusch_keys.push(Assignment::new(key, value));
        candidate
    }

    /// Its lines in a `[[variant]]`.
    pub fn toml(&self) -> String {
        let mut text = String::new();
        if self.groups.is_empty() {
            text += &self.pusch_lines("pusch");
        }
        for GroupChoice { name, applies } in &self.groups {
            text += &if *applies {
                self.pusch_lines(&format!("group.{name}.pusch"))
            } else {
                format!("group.{name}.pusch.hopping = {{ mode = \"none\" }}\n")
            };
        }
        for name in &self.adaptive_groups {
            text += &group_prefix(name);
            text += "scheduler.retransmission = \"adaptive\"\n";
        }
        text + &self.payload_lines
    }

    fn pusch_lines(&self, table: &str) -> String {
        let mut text = format!("{table}.hopping = {{ mode = \"{}\"", self.mode);
        for Assignment { key, value } in &self.hopping_keys {
            text += &format!(", {key} = {value}");
        }
        text += " }\n";
        for Assignment { key, value } in &self.pusch_keys {
            text += &format!("{table}.{key} = {value}\n");
        }
        text
    }

    /// Its name in a table of results.
    pub fn name(&self) -> String {
        let mut name = self.mode.to_owned();
        for Assignment { key, value } in self.hopping_keys.iter().chain(&self.pusch_keys) {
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
