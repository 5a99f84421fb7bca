//! Reading the keys that hold a flag, a text, or one of some words.

use toml::Value;

use super::Reader;
use super::values::{self, Complaint, Parsed, list};
use crate::error::{Result, excerpt};
use crate::scenario::keys;

/// Other names of some words: the alias in its [`normalized`] form, and the word.
const ALIASES: [(&str, &str); 16] = [
    ("bpsk", "pi/2-BPSK"),
    ("qam16", "16QAM"),
    ("qam64", "64QAM"),
    ("qam256", "256QAM"),
    ("5g", "nr"),
    ("5gnr", "nr"),
    ("4g", "lte"),
    ("eutra", "lte"),
    ("scfdma", "dft-s-ofdm"),
    ("ofdm", "cp-ofdm"),
    ("64qam", "qam64"),
    ("256qam", "qam256"),
    ("rayleigh", "flat"),
    ("ideal", "perfect"),
    ("rr", "round-robin"),
    ("pf", "proportional-fair"),
];

/// Above this Jaro-Winkler similarity, a wrong word is taken for a misspelling of a right one.
const MISSPELLING_LIKENESS: f64 = 0.8;

impl Reader<'_> {
    pub fn flag(&mut self, key: &str) -> Result<bool> {
        self.read(key, flag, |&flag| flag.into())
    }

    pub fn text(&mut self, key: &str) -> Result<String> {
        self.read(key, values::text, |text| text.as_str().into())
    }

    /// A string of 0s and 1s, which spaces or underscores may divide.
    pub fn bits(&mut self, key: &str) -> Result<Vec<bool>> {
        let text = self.text(key)?.replace([' ', '_'], "");
        self.require(
            text.chars().all(|c| c == '0' || c == '1'),
            key,
            "is not a string of 0s and 1s",
            "write it in quotes, as in \"0110\"",
        )?;
        Ok(text.chars().map(|c| c == '1').collect())
    }

    /// The meaning of the word that a key holds. `choices` pairs each legal word with its meaning.
    pub fn word<T: Clone>(&mut self, key: &str, choices: &[(&'static str, T)]) -> Result<T> {
        self.named(key, choices).map(|(_, meaning)| meaning)
    }

    /// The meanings of a list of words.
    pub fn words<T: Clone>(&mut self, key: &str, choices: &[(&'static str, T)]) -> Result<Vec<T>> {
        let words = Vec::from_iter(choices.iter().map(|(word, _)| *word));
        let indices = self.read(
            key,
            |value| values::each(value, |item| position(item, &words)),
            |indices| Vec::from_iter(indices.iter().map(|&index| words[index])).into(),
        )?;
        Ok(indices
            .into_iter()
            .map(|index| choices[index].1.clone())
            .collect())
    }

    /// [`Self::word`], without counting as a reading of the key.
    pub fn peek<T: Clone>(&self, key: &str, choices: &[(&'static str, T)]) -> Option<T> {
        Self::new(self.entries, self.files).word(key, choices).ok()
    }

    /// [`Self::word`], together with the word in its standard spelling.
    pub fn named<T: Clone>(
        &mut self,
        key: &str,
        choices: &[(&'static str, T)],
    ) -> Result<(&'static str, T)> {
        let words = Vec::from_iter(choices.iter().map(|(word, _)| *word));
        debug_assert!(
            words.iter().all(|word| keys::has_choice(key, word)),
            "{key} does not declare all of {words:?} as its choices"
        );
        let index = self.read(
            key,
            |value| position(value, &words),
            |&index| words[index].into(),
        )?;
        Ok(choices[index].clone())
    }
}

fn flag(value: &Value) -> Parsed<bool> {
    value
        .as_bool()
        .or_else(|| match value.as_str()?.trim().to_lowercase().as_str() {
            "true" | "enabled" => Some(true),
            "false" | "disabled" => Some(false),
            _ => None,
        })
        .ok_or_else(|| Complaint::new("is not true or false", "write true or false"))
}

/// Which of `words` a value is, in any spelling or by an alias.
fn position(value: &Value, words: &[&str]) -> Parsed<usize> {
    let written = normalized(&excerpt(&values::text(value)?));
    let given = ALIASES
        .iter()
        .find(|(alias, word)| *alias == written && words.contains(word))
        .map_or(written, |(_, word)| normalized(word));
    let likeness = |index: usize| strsim::jaro_winkler(&given, &normalized(words[index]));
    let nearest = (0..words.len())
        .max_by(|&a, &b| likeness(a).total_cmp(&likeness(b)))
        .expect("some word is allowed");
    if normalized(words[nearest]) == given {
        return Ok(nearest);
    }
    let help = if likeness(nearest) > MISSPELLING_LIKENESS {
        format!("the nearest is \"{}\"", words[nearest])
    } else {
        "write one of those".to_owned()
    };
    let rule = format!("is not one of {}", list(words));
    Err(Complaint::new(rule, help))
}

/// A word without its case and separators, so that `TDL_C` is `TDL-C`. A leading minus counts.
fn normalized(word: &str) -> String {
    let word = word.trim().trim_start_matches('+');
    word.char_indices()
        .filter(|&(at, c)| at == 0 || !"-_ ".contains(c))
        .flat_map(|(_, c)| c.to_lowercase())
        .collect()
}
