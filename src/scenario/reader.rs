//! Typed, range-checked access to the keys of one case. It notes what it read, so that a key
//! without effect is found and the scenario can be stored with its defaults.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::Value;

use super::departure::{Departure, Rule};
use super::entries::{Entries, Origin};
use super::keys;
use crate::error::{Error, Result, Warning, WarningKind, excerpt};
use crate::numeric::Complex64;

/// The longest list that a key may hold.
const LONGEST_LIST: usize = 1024;

/// Other names of some words, in plain form.
const ALIASES: [(&str, &str); 12] = [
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

/// The way out for a number that would be legal in a larger unit, or else the nearest legal one.
pub fn nearest_help(given: f64, nearest: impl Display, is_legal: impl Fn(f64) -> bool) -> String {
    match [1e9, 1e6, 1e3]
        .into_iter()
        .map(|factor| given / factor)
        .find(|&scaled| scaled >= 0.4 && is_legal(scaled))
    {
        Some(scaled) => format!("the unit is in the key's name; did you mean {scaled}?"),
        None => format!("the nearest legal value is {nearest}"),
    }
}

/// A key that was read: its value in standard form, and where it was given, if it was.
#[derive(Clone, Debug)]
pub struct Used {
    pub value: Value,
    pub origin: Option<Origin>,
}

pub struct Reader<'a> {
    entries: &'a Entries,
    defaults: BTreeMap<&'static str, Value>,
    pub used: BTreeMap<String, Used>,
    /// Keys whose default differs between groups.
    pub unsettled: BTreeSet<String>,
    pub warnings: Vec<Warning>,
    pub departures: Vec<Departure>,
    /// What follows from the keys, as (subject, statement), for `hopsim check`.
    pub facts: Vec<(String, String)>,
}

/// How many of each a reader has made so far.
#[derive(Clone, Copy)]
struct Remarks {
    warnings: usize,
    departures: usize,
    facts: usize,
}

/// What is wrong with a value, and the way out.
type Complaint = (String, String);

pub trait Whole: Copy + Display + Ord + TryFrom<i64> + TryInto<i64> {}
impl<T: Copy + Display + Ord + TryFrom<i64> + TryInto<i64>> Whole for T {}

fn wide(number: impl Whole) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

fn number(value: &Value) -> std::result::Result<f64, Complaint> {
    let number = match value {
        Value::Integer(whole) => Some(*whole as f64),
        Value::Float(number) => Some(*number),
        Value::String(text) => text.trim().parse().ok(),
        _ => None,
    };
    let help = if value.is_array() {
        "to run several values, list them under [sweep]"
    } else if value.as_str().is_some_and(|text| text.contains('%')) {
        "write a share of 1, as in 0.01 for 1 %"
    } else {
        "write digits with a decimal point and no unit"
    };
    number
        .filter(|number| number.is_finite())
        .ok_or(("is not a number".to_owned(), help.to_owned()))
}

fn whole<T: Whole>(value: &Value, range: &RangeInclusive<T>) -> std::result::Result<T, Complaint> {
    let whole = match (value, number(value)?) {
        (Value::Integer(whole), _) => *whole,
        (_, number) if number.abs() >= i64::MAX as f64 => {
            return Err((
                "is far too large".to_owned(),
                format!("choose {} to {}", range.start(), range.end()),
            ));
        }
        (_, number) if number.fract() == 0.0 => number as i64,
        (_, number) => {
            return Err((
                "is not a whole number".to_owned(),
                format!("the nearest is {}", number.round()),
            ));
        }
    };
    let nearest = whole.clamp(wide(*range.start()), wide(*range.end()));
    let complaint = || {
        (
            format!(
                "is out of range; choose {} to {}",
                range.start(),
                range.end()
            ),
            format!("the nearest legal value is {nearest}"),
        )
    };
    T::try_from(whole)
        .ok()
        .filter(|whole| range.contains(whole))
        .ok_or_else(complaint)
}

fn real(value: &Value, range: &RangeInclusive<f64>) -> std::result::Result<f64, Complaint> {
    let (number, (&low, &high)) = (number(value)?, (range.start(), range.end()));
    let complaint = || {
        (
            format!("is out of range; choose {low} to {high}"),
            nearest_help(number, number.clamp(low, high), |scaled| {
                range.contains(&scaled)
            }),
        )
    };
    Some(number)
        .filter(|number| range.contains(number))
        .ok_or_else(complaint)
}

fn items(value: &Value) -> std::result::Result<&[Value], Complaint> {
    let items = value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice);
    if items.len() > LONGEST_LIST {
        Err((
            "is too long".to_owned(),
            format!("a list holds at most {LONGEST_LIST} values"),
        ))
    } else {
        Ok(items)
    }
}

fn as_text(value: &Value) -> std::result::Result<String, Complaint> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(whole) => Ok(whole.to_string()),
        Value::Array(_) => Err((
            "is a list where one word is expected".to_owned(),
            "to run several values, list them under [sweep]".to_owned(),
        )),
        _ => Err(("is not text".to_owned(), "put it in quotes".to_owned())),
    }
}

/// A word without its case and separators, so that `TDL_C` is `TDL-C`. A leading sign counts.
fn plain(word: &str) -> String {
    let word = word.trim().trim_start_matches('+');
    word.char_indices()
        .filter(|&(at, c)| at == 0 || !"-_ ".contains(c))
        .flat_map(|(_, c)| c.to_lowercase())
        .collect()
}

pub fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

impl<'a> Reader<'a> {
    pub fn new(entries: &'a Entries) -> Self {
        Self {
            entries,
            defaults: BTreeMap::new(),
            used: BTreeMap::new(),
            unsettled: BTreeSet::new(),
            warnings: Vec::new(),
            departures: Vec::new(),
            facts: Vec::new(),
        }
    }

    /// Calls `read` with each group's name and keys, or once with an empty name if there are no groups.
    pub fn groups<T>(
        &mut self,
        mut read: impl FnMut(&mut Reader, &str) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (entries, mut all) = (self.entries, Vec::new());
        if entries.groups().is_empty() {
            all.push(read(self, "")?);
        }
        for prefix in entries.groups() {
            let (entries, name) = (
                entries.of_group(prefix),
                &prefix["group.".len()..prefix.len() - 1],
            );
            let mut own = Reader::new(&entries);
            all.push(read(&mut own, name).map_err(|error| error.within(&format!("group {name}")))?);
            for (key, used) in own.used {
                // Written down for all, a default in a hopping table would make every group hop.
                let scoped = used.origin.is_none() && keys::hopping_table(&key).is_some();
                let key = if scoped {
                    format!("{prefix}{key}")
                } else {
                    key
                };
                if self
                    .used
                    .entry(key.clone())
                    .or_insert_with(|| used.clone())
                    .value
                    != used.value
                {
                    self.unsettled.insert(key);
                }
            }
            let in_group = |warning: String| format!("{warning} (group {name})");
            for warning in own.warnings {
                self.warnings
                    .push(Warning::new(warning.kind, in_group(warning.text)));
            }
            for Departure { rule, warning } in own.departures {
                self.departures.push(Departure {
                    rule,
                    warning: warning.map(in_group),
                });
            }
            self.facts.extend(
                own.facts
                    .into_iter()
                    .map(|(subject, statement)| (format!("{name}: {subject}"), statement)),
            );
        }
        Ok(all)
    }

    pub fn group_count(&self) -> usize {
        self.entries.groups().len().max(1)
    }

    /// Whether a group gives a key itself.
    pub fn is_groups_own(&self, key: &str) -> bool {
        self.entries.get(key).is_some_and(|entry| entry.name != key)
    }

    /// Reads again what has been read, for another cell, without repeating what it says.
    pub fn quietly<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let remarks = self.remarks();
        let value = read(self);
        self.take_back(remarks);
        value
    }

    /// Tries one reading of the keys, and takes back what it said if it fails.
    pub fn tentatively<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let remarks = self.remarks();
        read(self).inspect_err(|_| self.take_back(remarks))
    }

    fn remarks(&self) -> Remarks {
        Remarks {
            warnings: self.warnings.len(),
            departures: self.departures.len(),
            facts: self.facts.len(),
        }
    }

    fn take_back(&mut self, since: Remarks) {
        self.warnings.truncate(since.warnings);
        self.departures.truncate(since.departures);
        self.facts.truncate(since.facts);
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.get(key).is_some()
    }

    pub fn has_table(&self, table: &str) -> bool {
        self.entries.has_table(table)
    }

    /// Gives a key a default that depends on other keys.
    pub fn default(&mut self, key: &'static str, value: impl Into<Value>) -> &mut Self {
        self.defaults.insert(key, value.into());
        self
    }

    /// The same for a whole number.
    pub fn default_int(&mut self, key: &'static str, value: impl Whole) -> &mut Self {
        self.default(key, wide(value))
    }

    /// Reads a key only if it is given.
    pub fn given<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&mut Self, &'static str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.has(key).then(|| read(self, key)).transpose()
    }

    fn value(&self, key: &str) -> Option<Value> {
        let given = self
            .entries
            .get(key)
            .map(|entry| &entry.value)
            .or(self.defaults.get(key));
        given.cloned().or_else(|| keys::info(key)?.default_value())
    }

    /// Of several keys that an error is about, the one that the user set last.
    pub fn culprit(&self, keys: &[&'static str]) -> &'static str {
        keys.iter()
            .rev()
            .max_by_key(|key| self.entries.get(key).map(|entry| entry.origin.layer))
            .unwrap_or(&"")
    }

    /// "key = value", as the user would write it.
    pub fn quote(&self, key: &str) -> String {
        let name = self.entries.get(key).map_or(key, |entry| &entry.name);
        self.value(key).map_or(name.to_owned(), |value| {
            format!("{name} = {}", excerpt(&value.to_string()))
        })
    }

    /// The error "key = value `rule`", pointing at the key's line, or else at one of its table.
    pub fn refuse(&self, key: &str, rule: impl Display, help: impl Into<String>) -> Error {
        let default = if self.has(key) || self.value(key).is_none() {
            ""
        } else {
            " (the default)"
        };
        let error = Error::input(format!("{}{default} {rule}", self.quote(key))).help(help);
        let table = key.rsplit_once('.').map_or(key, |(table, _)| table);
        let neighbour = || {
            self.entries
                .iter()
                .filter(|(name, _)| keys::is_inside(name, table))
                .map(|(_, entry)| entry)
                .max_by_key(|entry| entry.origin.layer)
        };
        match self.entries.get(key).or_else(neighbour) {
            Some(entry) => entry.origin.blame(error),
            None => error,
        }
    }

    /// Refuses unless `holds`.
    pub fn require(
        &self,
        holds: bool,
        key: &str,
        rule: impl Display,
        help: impl Into<String>,
    ) -> Result<()> {
        if holds {
            Ok(())
        } else {
            Err(self.refuse(key, rule, help))
        }
    }

    pub fn warn(&mut self, key: &str, text: impl Display) {
        self.warn_as(WarningKind::DoubtfulSetting, key, text);
    }

    /// Warns "key = value `text`", with a kind that other code can tell from the rest.
    pub fn warn_as(&mut self, kind: WarningKind, key: &str, text: impl Display) {
        let text = format!("{} {text}", self.quote(key));
        self.warnings.push(Warning::new(kind, text));
    }

    /// Marks the case as outside the standard, and warns "key = value `reason`" with the rule's clause.
    pub fn depart(&mut self, rule: Rule, key: &str, reason: impl Display, help: impl Display) {
        let statement = format!("{} {reason} ({})", self.quote(key), rule.clause());
        let warning = format!("{statement}, so it is marked as outside the standard; {help}");
        self.note_departure(
            Departure {
                rule,
                warning: Some(warning),
            },
            &statement,
        );
    }

    /// The same without a warning, for a key whose very purpose is to leave the standard.
    pub fn depart_on_purpose(&mut self, rule: Rule, key: &str, reason: impl Display) {
        let statement = format!("{} {reason} ({})", self.quote(key), rule.clause());
        self.note_departure(
            Departure {
                rule,
                warning: None,
            },
            &statement,
        );
    }

    fn note_departure(&mut self, departure: Departure, statement: &str) {
        self.fact("marked", format!("outside the standard: {statement}"));
        self.departures.push(departure);
    }

    pub fn fact(&mut self, subject: &str, statement: impl Into<String>) {
        self.facts.push((subject.to_owned(), statement.into()));
    }

    fn read<T>(
        &mut self,
        key: &str,
        parse: impl FnOnce(&Value) -> std::result::Result<(T, Value), Complaint>,
    ) -> Result<T> {
        debug_assert!(keys::info(key).is_some(), "{key} is not registered");
        let value = self.value(key).ok_or_else(|| {
            self.refuse(
                key,
                "is missing",
                "add it; docs/scenario.md says what it takes",
            )
        })?;
        let (parsed, value) = parse(&value).map_err(|(rule, help)| self.refuse(key, rule, help))?;
        let entry = self.entries.get(key);
        self.used.insert(
            entry.map_or(key, |entry| &entry.name).to_owned(),
            Used {
                value,
                origin: entry.map(|entry| entry.origin.clone()),
            },
        );
        Ok(parsed)
    }

    pub fn int<T: Whole>(&mut self, key: &str, range: RangeInclusive<T>) -> Result<T> {
        let number = self.read(key, |value| {
            whole(value, &range).map(|whole| (whole, wide(whole).into()))
        })?;
        // In much of the world, 10.000 is ten thousand.
        let grouped = self.entries.get(key).is_some_and(|entry| {
            !entry.value.is_integer() && entry.origin.place.1.contains(&format!("{number}.000"))
        });
        let could_be =
            (1..1000).contains(&wide(number)) && 1000 * wide(number) <= wide(*range.end());
        self.require(
            !(grouped && could_be),
            key,
            "is written with .000, which may mean thousands",
            format!("write {number} or {number}000"),
        )?;
        Ok(number)
    }

    /// A whole number whose range a clause of the standard sets.
    pub fn int_by<T: Whole>(
        &mut self,
        key: &str,
        range: RangeInclusive<T>,
        clause: &str,
    ) -> Result<T> {
        self.read(key, |value| {
            whole(value, &range)
                .map(|whole| (whole, wide(whole).into()))
                .map_err(|(rule, help)| (format!("{rule} ({clause})"), help))
        })
    }

    /// One of the whole numbers that a clause allows.
    pub fn one_of<T: Whole>(&mut self, key: &str, allowed: &[T], clause: &str) -> Result<T> {
        self.read(key, |value| {
            let given = whole(value, &(i64::MIN..=i64::MAX))?;
            let nearest = *allowed
                .iter()
                .min_by_key(|&&legal| wide(legal).abs_diff(given))
                .expect("some value is allowed");
            let complaint = (
                format!("is not one of {} ({clause})", list(allowed)),
                nearest_help(given as f64, nearest, |scaled| {
                    allowed.iter().any(|&legal| wide(legal) as f64 == scaled)
                }),
            );
            if wide(nearest) == given {
                Ok((nearest, given.into()))
            } else {
                Err(complaint)
            }
        })
    }

    pub fn float(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<f64> {
        self.read(key, |value| {
            real(value, &range).map(|number| (number, number.into()))
        })
    }

    /// A share of 1, which people also write as a percentage.
    pub fn fraction(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<f64> {
        let percent = self
            .value(key)
            .and_then(|value| number(&value).ok())
            .filter(|given| *given > 1.0 && range.contains(&(given / 100.0)));
        self.float(key, range).map_err(|error| match percent {
            Some(percent) => error.help(format!("for {percent} % write {}", percent / 100.0)),
            None => error,
        })
    }

    /// A list that is not empty. A single value counts as a list of one.
    pub fn ints<T: Whole>(&mut self, key: &str, range: RangeInclusive<T>) -> Result<Vec<T>> {
        let wholes = self.read(key, |value| {
            let wholes: Vec<T> = items(value)?
                .iter()
                .map(|item| whole(item, &range))
                .collect::<std::result::Result<_, _>>()?;
            Ok((
                wholes.clone(),
                wholes.into_iter().map(wide).collect::<Vec<_>>().into(),
            ))
        })?;
        self.require(
            !wholes.is_empty(),
            key,
            "is empty",
            "list at least one value",
        )?;
        Ok(wholes)
    }

    pub fn int_lists<T: Whole>(
        &mut self,
        key: &str,
        range: RangeInclusive<T>,
    ) -> Result<Vec<Vec<T>>> {
        self.read(key, |value| {
            let inner = |list: &Value| {
                items(list)?
                    .iter()
                    .map(|item| whole(item, &range))
                    .collect()
            };
            let lists: Vec<Vec<T>> = items(value)?
                .iter()
                .map(inner)
                .collect::<std::result::Result<_, _>>()?;
            Ok((
                lists.clone(),
                lists
                    .into_iter()
                    .map(|list| list.into_iter().map(wide).collect::<Vec<_>>())
                    .collect::<Vec<_>>()
                    .into(),
            ))
        })
    }

    pub fn floats(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Vec<f64>> {
        self.read(key, |value| {
            let numbers: Vec<f64> = items(value)?
                .iter()
                .map(|item| real(item, &range))
                .collect::<std::result::Result<_, _>>()?;
            Ok((numbers.clone(), numbers.into()))
        })
    }

    /// A list of [x, y], which is not empty.
    pub fn points(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Vec<Complex64>> {
        self.read(key, |value| {
            let shape = || {
                (
                    "is not a list of [x, y]".to_owned(),
                    "write it as in [[0, 0], [500, 0]]".to_owned(),
                )
            };
            let point = |pair: &Value| match items(pair)? {
                [x, y] => Ok(vec![real(x, &range)?, real(y, &range)?]),
                _ => Err(shape()),
            };
            let pairs: Vec<Vec<f64>> = items(value)?
                .iter()
                .map(point)
                .collect::<std::result::Result<_, _>>()?;
            let points = Vec::from_iter(pairs.iter().map(|pair| Complex64::new(pair[0], pair[1])));
            if points.is_empty() {
                Err(shape())
            } else {
                Ok((points, pairs.into()))
            }
        })
    }

    pub fn flag(&mut self, key: &str) -> Result<bool> {
        self.read(key, |value| {
            let flag = value
                .as_bool()
                .or_else(|| value.as_str()?.trim().to_lowercase().parse().ok());
            flag.map(|flag| (flag, flag.into())).ok_or((
                "is not true or false".to_owned(),
                "write true or false".to_owned(),
            ))
        })
    }

    pub fn text(&mut self, key: &str) -> Result<String> {
        self.read(key, |value| {
            as_text(value).map(|text| (text.clone(), text.into()))
        })
    }

    /// A string of 0s and 1s, which spaces may divide.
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

    pub fn word<T: Clone>(&mut self, key: &str, choices: &[(&'static str, T)]) -> Result<T> {
        self.named(key, choices).map(|choice| choice.1)
    }

    /// The choice that a key names, without counting as a reading of it.
    pub fn peek<T: Clone>(&self, key: &str, choices: &[(&'static str, T)]) -> Option<T> {
        Self::new(self.entries).word(key, choices).ok()
    }

    /// The choice with its standard spelling.
    pub fn named<T: Clone>(
        &mut self,
        key: &str,
        choices: &[(&'static str, T)],
    ) -> Result<(&'static str, T)> {
        debug_assert!(
            choices.iter().all(|(word, _)| keys::has_choice(key, word)),
            "{key} does not declare all its choices"
        );
        self.read(key, |value| {
            let given = plain(&excerpt(&as_text(value)?));
            let is_offered = |word: &str| choices.iter().any(|choice| choice.0 == word);
            let given = ALIASES
                .iter()
                .find(|alias| alias.0 == given && is_offered(alias.1))
                .map_or(given, |alias| plain(alias.1));
            let likeness = |choice: &&(&str, T)| strsim::jaro_winkler(&given, &plain(choice.0));
            let nearest = choices
                .iter()
                .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
                .expect("some word is allowed");
            let complaint = (
                format!(
                    "is not one of {}",
                    list(choices.iter().map(|choice| choice.0))
                ),
                if likeness(&nearest) > 0.8 {
                    format!("the nearest is \"{}\"", nearest.0)
                } else {
                    "write one of those".to_owned()
                },
            );
            if plain(nearest.0) == given {
                Ok((nearest.clone(), nearest.0.into()))
            } else {
                Err(complaint)
            }
        })
    }
}
