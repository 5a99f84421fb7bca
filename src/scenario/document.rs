//! A scenario as it was written, with the `--set` options and the files that it names.

use std::path::Path;

use toml::Value;

use super::entries::{COMMAND_LINE, Entries, Entry, Layer, Origin};
use super::files::{FILE_KEYS, Files, ProfileOptions};
use super::keys;
use super::read::COMMON_ROW;
use super::reader::number;
use crate::error::{Result, excerpt};

/// One `[[variant]]`.
#[derive(Clone, Debug)]
pub struct VariantText {
    pub name: Entry,
    pub baseline: Option<Entry>,
    pub entries: Entries,
}

/// One key of `[sweep]`.
#[derive(Clone, Debug)]
pub struct SweepText {
    pub key: String,
    pub values: Vec<Value>,
    pub origin: Origin,
}

/// A scenario whose keys are known to exist, and whose values are not checked yet.
#[derive(Clone, Debug, Default)]
pub struct Document {
    /// The keys outside the variants and the sweep.
    pub base: Entries,
    pub variants: Vec<VariantText>,
    pub sweep: Vec<SweepText>,
    pub files: Files,
}

impl Document {
    pub fn is_empty(&self) -> bool {
        let has_switch = keys::SWITCHES
            .iter()
            .any(|table| self.base.has_table(table));
        !has_switch
            && self.base.iter().next().is_none()
            && self.variants.is_empty()
            && self.sweep.is_empty()
    }

    /// Adds a key of the file or of a `--set` option. Only the latter may replace another.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        if let Some(key) = entry.name.strip_prefix("sweep.") {
            self.add_swept_key(key, entry.value, entry.origin);
        } else if entry.name == "sweep" && entry.value.as_table().is_some_and(|t| t.is_empty()) {
            self.sweep.clear();
        } else if entry.origin.layer == Layer::Set {
            self.base.overlay(&Entries::of(entry)?);
        } else {
            self.base.add(entry)?;
        }
        Ok(())
    }

    fn add_swept_key(&mut self, key: &str, value: Value, mut origin: Origin) {
        let values = match value {
            Value::Array(values) => values,
            single => vec![single],
        };
        origin.layer = Layer::Sweep;
        self.sweep.retain(|other| other.key != key);
        self.sweep.push(SweepText {
            key: key.to_owned(),
            values,
            origin,
        });
    }

    /// Applies the `--set` options.
    pub fn set(&mut self, assignments: &[&str]) -> Result<()> {
        let mut given = Entries::default();
        for assignment in assignments {
            for entry in parse_assignment(assignment)?.flattened() {
                if !entry.name.starts_with("sweep") {
                    // The later of two settings of one key wins, but alternatives still clash.
                    given.remove(&entry.name);
                    given.add(entry.clone())?;
                }
                self.add(entry)?;
            }
        }
        Ok(())
    }

    /// Every key that is given anywhere, with each of its swept values.
    fn mentions(&self) -> Vec<Entry> {
        let listed = self
            .variants
            .iter()
            .map(|variant| &variant.entries)
            .chain([&self.base]);
        let listed = listed
            .flat_map(Entries::iter)
            .map(|(_, entry)| entry.clone());
        listed
            .chain(self.sweep.iter().flat_map(SweepText::entries))
            .collect()
    }

    /// Reads the files that it names, and puts the keys of each delay profile and site list in its
    /// place. `folder` is the scenario's.
    pub fn read_files(&mut self, folder: &Path) -> Result<()> {
        let mentions = self.mentions();
        let all = |key: &'static str| mentions.iter().filter(move |entry| entry.name == key);
        let floors_db = all("channel.noise_floor_db").filter_map(|entry| number(&entry.value).ok());
        let options = ProfileOptions {
            noise_floor_db: floors_db.filter(|&db| db < 0.0).reduce(f64::min),
            mentions_direct_ray: all("channel.direct_ray")
                .chain(all("channel.k_factor_db"))
                .count()
                > 0,
        };
        for entry in FILE_KEYS.into_iter().flat_map(all) {
            self.files.load(entry, folder, options)?;
        }
        self.files.expand(&mut self.base, &Entries::default())?;
        for variant in &mut self.variants {
            self.files.expand(&mut variant.entries, &self.base)?;
        }
        Ok(())
    }

    /// A PUCCH on a row of common resources hops (TS 38.213 §9.2.1), unless the scenario says itself
    /// where it does.
    pub fn imply_common_hopping(&mut self) -> Result<()> {
        let mentions = self.mentions();
        let row = mentions.iter().find(|entry| entry.name == COMMON_ROW);
        let Some(row) = row.filter(|_| {
            mentions
                .iter()
                .all(|entry| !keys::is_inside(&entry.name, "pucch.hopping"))
        }) else {
            return Ok(());
        };
        let hopping = Entries::of(Entry {
            name: "pucch.hopping.mode".to_owned(),
            value: "intra-slot".into(),
            origin: row.origin.clone(),
        })?;
        let has_row = |variant: &&mut VariantText| variant.entries.get(COMMON_ROW).is_some();
        let with_row = Vec::from_iter(self.variants.iter_mut().filter(has_row));
        if with_row.is_empty() || self.base.get(COMMON_ROW).is_some() {
            self.base.overlay(&hopping);
        }
        with_row
            .into_iter()
            .for_each(|variant| variant.entries.overlay(&hopping));
        Ok(())
    }
}

impl SweepText {
    /// What its values set, one after another.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        let entry = |value: &Value| Entry {
            name: self.key.clone(),
            value: value.clone(),
            origin: self.origin.clone(),
        };
        self.values.iter().map(entry).flat_map(Entry::flattened)
    }
}

/// Reads `KEY=VALUE`. The value is TOML, or else a bare word.
fn parse_assignment(assignment: &str) -> Result<Entry> {
    let origin = Origin::new(Layer::Set, COMMAND_LINE.to_owned(), excerpt(assignment));
    let Some((key, value)) = assignment.split_once('=') else {
        return Err(origin.refuse("--set needs KEY=VALUE", "for example --set pusch.mcs=5"));
    };
    let value = value.trim();
    Ok(Entry {
        name: key.trim().replace(['"', '\''], ""),
        value: value.parse().unwrap_or_else(|_| Value::from(value)),
        origin,
    })
}
