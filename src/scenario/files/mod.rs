//! The files that a scenario names, and what a stored scenario keeps of them.
//!
//! A delay profile or a site list stands for some keys, which take its place. A file of channels is
//! too large for that, so a stored scenario has only what is needed to show its result. Each file
//! has a table `[files."NAME"]` there, with its checksum.

mod profile;
mod profile_header;
mod site_header;
mod sites;

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::entries::{Entries, Entry, Layer};
use crate::channel::recorded::Summary;
use crate::error::{Result, Warning, WarningKind, excerpt};
use crate::input::arrays::{ChannelArrays, Location};
use crate::input::checksum::sha256;
use crate::input::text::read_text;

pub const CHANNEL_FILE: &str = "channel.file.path";
const PROFILE_CSV: &str = "channel.profile_csv";
const SITES_CSV: &str = "network.sites_csv";
pub const FILE_KEYS: [&str; 3] = [CHANNEL_FILE, PROFILE_CSV, SITES_CSV];
/// Keys that a file only suggests. The scenario's own value wins.
const SUGGESTED_KEYS: [&str; 3] = ["channel.model", "network.isd_m", "network.sectors"];
/// The digits of its checksum that name the copy of a file beside a submitted scenario.
const COPY_NAME_DIGITS: usize = 16;

/// What is known of one file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Record {
    pub sha256: String,
    /// The keys that it stands for. They are stored only if the file is swept.
    #[serde(default, skip_serializing_if = "Table::is_empty")]
    pub keys: Table,
    /// What a file of channels held, by the dataset and the axes that it was read with.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub readings: BTreeMap<String, Summary>,
}

/// By the name that the scenario gives each file.
#[derive(Clone, Debug, Default)]
pub struct Files {
    pub records: BTreeMap<String, Record>,
    /// Where the files of channels are. Empty for the scenario of a stored result.
    locations: BTreeMap<String, Location>,
    /// How the other files were read, where that may surprise.
    pub warnings: Vec<Warning>,
}

/// The keys that a CSV file stands for.
#[derive(Default)]
struct Contents {
    keys: Table,
    /// Each completes a sentence about the file.
    doubts: Vec<String>,
}

impl Contents {
    fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.keys.insert(key.to_owned(), value.into());
    }
}

/// What the rest of a scenario says about its delay profiles.
#[derive(Clone, Copy)]
pub struct ProfileOptions {
    /// The lowest `channel.noise_floor_db` of any case.
    pub noise_floor_db: Option<f64>,
    pub mentions_direct_ray: bool,
}

impl Files {
    /// Reads the file that `entry` names under one of the [`FILE_KEYS`], unless it is known. A path
    /// in the scenario counts from its `folder`, and one on the command line from the working folder.
    pub fn load(&mut self, entry: &Entry, folder: &Path, options: ProfileOptions) -> Result<()> {
        let name = entry.value.as_str().unwrap_or_default();
        let record = self.records.get(name);
        if self.locations.contains_key(name) || record.is_some_and(|known| !known.keys.is_empty()) {
            return Ok(());
        }
        let is_from_command_line = entry.origin.is_command_line();
        let copy = record.map(|known| folder.join(copy_name(&known.sha256)));
        let path = match copy.filter(|copy| copy.exists()) {
            Some(copy) => copy,
            None if is_from_command_line => name.into(),
            None => folder.join(name),
        };
        let key = entry.name.as_str();
        if name.is_empty() || !(path.is_file() || key == CHANNEL_FILE && path.is_dir()) {
            let from = if is_from_command_line {
                "working"
            } else {
                "scenario's"
            };
            return Err(entry.origin.refuse(
                format!(
                    "{key} = {} is not a file",
                    excerpt(&entry.value.to_string())
                ),
                format!("the path counts from the {from} folder"),
            ));
        }
        let mut found = Record {
            sha256: sha256(&path)?,
            ..Record::default()
        };
        if key == CHANNEL_FILE {
            if record.is_some_and(|stored| stored.sha256 != found.sha256) {
                return Err(entry.origin.refuse(
                    format!(
                        "{} has changed since this scenario was stored",
                        excerpt(name)
                    ),
                    "to run on the file as it is now, delete its table under [files]",
                ));
            }
            self.locations.insert(name.to_owned(), Location::Path(path));
        } else {
            let label = path.display().to_string();
            let text = read_text(&path)?;
            let contents = match key {
                PROFILE_CSV => profile::parse(&label, &text, options)?,
                _ => sites::parse(&label, &text)?,
            };
            let warning = |doubt| {
                Warning::new(
                    WarningKind::DoubtfulSetting,
                    format!("{} {doubt}", excerpt(name)),
                )
            };
            self.warnings
                .extend(contents.doubts.into_iter().map(warning));
            found.keys = contents.keys;
        }
        self.records.insert(name.to_owned(), found);
        Ok(())
    }

    /// Puts the keys of each delay profile and site list in its place. `base` has the keys that
    /// `entries` will override.
    pub fn expand(&self, entries: &mut Entries, base: &Entries) -> Result<()> {
        for file_key in [PROFILE_CSV, SITES_CSV] {
            let Some(Entry { value, origin, .. }) = entries.get(file_key).cloned() else {
                continue;
            };
            let record = value.as_str().and_then(|name| self.records.get(name));
            let Some(record) = record.filter(|record| !record.keys.is_empty()) else {
                let message = format!("{file_key} = {} was not read", excerpt(&value.to_string()));
                return Err(origin.refuse(message, "give the path of a CSV file"));
            };
            entries.remove(file_key);
            for (name, value) in &record.keys {
                let is_given = match entries.get(name) {
                    Some(own) => name != "channel.model" || own.origin.layer >= origin.layer,
                    None => name != "channel.model" && base.get(name).is_some(),
                };
                if !(is_given && SUGGESTED_KEYS.contains(&name.as_str())) {
                    entries.overlay(&Entries::of(Entry {
                        name: name.clone(),
                        value: value.clone(),
                        origin: origin.clone(),
                    })?);
                }
            }
        }
        Ok(())
    }

    /// `None` if a file of channels is not at hand.
    pub fn location(&self, name: &str) -> Option<&Location> {
        self.locations.get(name)
    }

    /// Lets arrays in memory stand for the file of channels with this `name`.
    pub fn add_arrays(&mut self, name: &str, arrays: ChannelArrays) {
        let record = Record {
            sha256: arrays.sha256(),
            ..Record::default()
        };
        self.records.insert(name.to_owned(), record);
        let location = Location::Memory(Box::new(arrays));
        self.locations.insert(name.to_owned(), location);
    }

    pub fn has_arrays(&self) -> bool {
        self.locations.values().any(|own| own.path().is_none())
    }

    /// Each file of channels, with the name under which a scenario finds a copy beside itself.
    pub fn to_copy(&self) -> impl Iterator<Item = (&Path, String)> {
        let copy = |name: &String| copy_name(&self.records[name].sha256);
        self.locations
            .iter()
            .filter_map(move |(name, location)| Some((location.path()?, copy(name))))
    }

    /// Takes the `[files]` of a stored scenario.
    pub fn add_stored(&mut self, entry: Entry) -> Result<()> {
        debug_assert_eq!(entry.origin.layer, Layer::File);
        self.records = entry.value.try_into().map_err(|_| {
            let help = "hopsim writes it into stored scenarios; to name a file, use channel.file, \
                        channel.profile_csv or network.sites_csv";
            entry.origin.refuse("[files] is not as it was stored", help)
        })?;
        Ok(())
    }
}

fn copy_name(sha256: &str) -> String {
    let digits = sha256
        .chars()
        .filter(char::is_ascii_hexdigit)
        .take(COPY_NAME_DIGITS);
    format!("channel-{}", String::from_iter(digits))
}
