//! How a key is declared: `key(name, description)`, followed by whatever else applies to it.

/// The keys of one TOML table.
pub struct Table {
    pub keys: &'static [KeyInfo],
    pub alternatives: &'static [Alternatives],
}

/// Ways to say one thing, each a set of keys. Giving two of them is an error, and an override
/// replaces the others.
pub type Alternatives = &'static [&'static [&'static str]];

/// What the reader, the reference and the schema know about a key.
#[derive(Clone, Copy, Debug)]
pub struct KeyInfo {
    /// The full dotted name.
    pub name: &'static str,
    /// The reference's "Meaning", as Markdown without a final full stop. One that begins with
    /// "or" goes on from the default, or from the row above if the key has alternatives.
    pub description: &'static str,
    /// As TOML, with words in single quotes. `None` if there is none, or if it depends on other
    /// keys.
    pub default: Option<&'static str>,
    shown_default: Option<&'static str>,
    /// The words that it takes in any scenario; empty if it takes something other than a word.
    pub choices: &'static [&'static str],
    /// `None` if it is read whenever its table is.
    pub condition: Option<Condition>,
    /// The key whose row it follows in the reference, where that is not the order of declaration.
    pub listed_after: Option<&'static str>,
}

/// The condition under which a key is read.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    /// Completes the sentence "The key is for ...".
    pub text: &'static str,
    /// The keys that decide it. Overriding one of them may leave the key unused without complaint.
    pub keys: &'static [&'static str],
}

pub const fn condition(text: &'static str, keys: &'static [&'static str]) -> Condition {
    Condition { text, keys }
}

pub const fn key(name: &'static str, description: &'static str) -> KeyInfo {
    KeyInfo {
        name,
        description,
        default: None,
        shown_default: None,
        choices: &[],
        condition: None,
        listed_after: None,
    }
}

impl KeyInfo {
    pub(super) const fn default(mut self, toml: &'static str) -> Self {
        self.default = Some(toml);
        self
    }

    /// Words the reference's "Default", where the default depends on other keys.
    pub(super) const fn shown_default(mut self, markdown: &'static str) -> Self {
        self.shown_default = Some(markdown);
        self
    }

    pub(super) const fn choices(mut self, words: &'static [&'static str]) -> Self {
        self.choices = words;
        self
    }

    pub(super) const fn when(mut self, condition: Condition) -> Self {
        self.condition = Some(condition);
        self
    }

    /// [`Self::when`], for a condition that no other key shares.
    pub(super) const fn only_for(self, text: &'static str, keys: &'static [&'static str]) -> Self {
        self.when(condition(text, keys))
    }

    pub(super) const fn listed_after(mut self, name: &'static str) -> Self {
        self.listed_after = Some(name);
        self
    }

    pub fn default_value(&self) -> Option<toml::Value> {
        self.default?.parse().ok()
    }

    /// The reference's "Default", as Markdown; empty if there is none.
    pub fn default_text(&self) -> String {
        match (self.shown_default, self.default) {
            (Some(markdown), _) => markdown.to_owned(),
            (None, Some(toml)) => format!("`{}`", toml.replace('\'', "\"")),
            (None, None) => String::new(),
        }
    }
}
