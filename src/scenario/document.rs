//! A scenario as it was written, with the `--set` options and the delay profiles that it names.

use std::path::Path;

use toml::Value;

use super::entries::{Entries, Entry, Layer, Origin};
use super::text_file::read_text;
use super::{keys, profile_csv};
use crate::error::{Result, excerpt};

const PROFILE_CSV: &str = "channel.profile_csv";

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

    /// Puts the taps of each `channel.profile_csv` in its place, so that the stored scenario needs
    /// no file. `folder` is the scenario's.
    pub fn read_profiles(&mut self, folder: &Path) -> Result<()> {
        let has_profile = |value: &Value| value.get("profile_csv").is_some();
        let swept_profile = self
            .sweep
            .iter()
            .find(|swept| swept.key == PROFILE_CSV || swept.values.iter().any(has_profile));
        if let Some(swept) = swept_profile {
            let message = format!("{PROFILE_CSV} cannot be swept");
            return Err(swept.origin.refuse(message, "give each file a [[variant]]"));
        }
        read_profile(&mut self.base, folder)?;
        for variant in &mut self.variants {
            read_profile(&mut variant.entries, folder)?;
        }
        Ok(())
    }
}

/// Reads `KEY=VALUE`. The value is TOML, or else a bare word.
fn parse_assignment(assignment: &str) -> Result<Entry> {
    let origin = Origin::new(Layer::Set, "--set".to_owned(), excerpt(assignment));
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

/// A path in the file counts from `folder`, and one on the command line from the working folder.
fn read_profile(entries: &mut Entries, folder: &Path) -> Result<()> {
    let Some(Entry { value, origin, .. }) = entries.get(PROFILE_CSV).cloned() else {
        return Ok(());
    };
    let path = value.as_str().map(|name| match origin.layer {
        Layer::Set => name.into(),
        _ => folder.join(name),
    });
    let Some(path) = path.filter(|path| path.is_file()) else {
        let value = excerpt(&value.to_string());
        return Err(origin.refuse(
            format!("{PROFILE_CSV} = {value} is not a file"),
            "the path counts from the scenario's folder",
        ));
    };
    let profile = profile_csv::parse(&path.display().to_string(), &read_text(&path)?)?;
    let mut implied = vec![
        ("channel.delays_ns", Value::from(profile.delays_ns)),
        ("channel.powers_db", Value::from(profile.powers_db)),
    ];
    let overrides_model = entries
        .get("channel.model")
        .is_none_or(|model| model.origin.layer < origin.layer);
    if overrides_model {
        implied.push(("channel.model", Value::from("custom")));
    }
    for (name, value) in implied {
        entries.overlay(&Entries::of(Entry {
            name: name.to_owned(),
            value,
            origin: origin.clone(),
        })?);
    }
    Ok(())
}
