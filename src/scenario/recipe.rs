//! The ways to make a scenario. Each keeps what it was made from, so that it can be changed later
//! exactly as if the change had been there from the start.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::built_in::BuiltIn;
use super::document::Document;
use super::entries::Layer;
use super::keys::is_inside;
use super::{Scenario, syntax, variants};
use crate::error::{Result, Warning, WarningKind, excerpt};
use crate::input::arrays::ChannelArrays;
use crate::input::text::read_text;

/// What messages and stored scenarios call a channel that is in memory.
const ARRAY_NAME: &str = "array";
const CHANNEL_FILE: &str = "channel.file";

/// What a scenario is made from.
#[derive(Clone, Debug)]
pub struct Recipe {
    text: Arc<str>,
    /// The file that has the text, or that is said to.
    path: Option<PathBuf>,
    /// Where the files that it names are sought. `None` if no file is read.
    folder: Option<PathBuf>,
    changes: Vec<Change>,
}

#[derive(Clone, Debug)]
struct Change {
    /// Each is a `KEY=VALUE`.
    settings: Vec<String>,
    /// These replace any file of channels.
    arrays: Option<ChannelArrays>,
}

impl Recipe {
    fn new(text: &str, path: Option<&Path>, overrides: &[&str]) -> Self {
        let folder = path.and_then(Path::parent).unwrap_or(Path::new(""));
        let recipe = Self {
            text: text.into(),
            path: path.map(Path::to_owned),
            folder: Some(folder.to_owned()),
            changes: Vec::new(),
        };
        recipe.changed(overrides, None)
    }

    fn changed(mut self, settings: &[&str], arrays: Option<ChannelArrays>) -> Self {
        let settings = settings.iter().map(|&setting| setting.to_owned()).collect();
        self.changes.push(Change { settings, arrays });
        self
    }

    fn build(mut self) -> Result<Scenario> {
        let path = self.path.as_deref().unwrap_or(Path::new("scenario"));
        let label = path.display().to_string();
        let mut document = syntax::parse(&label, &self.text)?;
        let is_empty_file = self.path.is_some() && document.is_empty();
        for change in &self.changes {
            change.apply(&mut document)?;
        }
        if let Some(folder) = &self.folder {
            document.read_files(folder)?;
        }
        document.imply_common_hopping()?;
        let stem = path.file_stem().unwrap_or("scenario".as_ref());
        let name = match document.base.get("name") {
            Some(entry) => variants::name_of(entry)?,
            None => excerpt(&stem.to_string_lossy()).replace(char::REPLACEMENT_CHARACTER, "_"),
        };
        let is_changed = self.changes.iter().any(|own| !own.settings.is_empty());
        // The working folder may be another by the time of the next change.
        self.folder = self
            .folder
            .map(|folder| std::path::absolute(folder.join(".")).unwrap_or(folder));
        let mut scenario = Scenario::of_document(name, Arc::new(self), document, Layer::File)?;
        if is_empty_file {
            let others = if is_changed { " that --set leaves" } else { "" };
            let text = format!("{label} sets nothing, so every key{others} has its default");
            let warning = Warning::new(WarningKind::DoubtfulSetting, text);
            scenario.warnings.push(warning);
        }
        Ok(scenario)
    }
}

impl Change {
    fn apply(&self, document: &mut Document) -> Result<()> {
        if let Some(arrays) = &self.arrays {
            let is_of_file = |key: &str| is_inside(key, CHANNEL_FILE);
            document.base.remove_where(is_of_file);
            document.files.add_arrays(ARRAY_NAME, arrays.clone());
            document.set(&[&format!("{CHANNEL_FILE}.path={ARRAY_NAME}")])?;
            for (key, dataset) in arrays.keys() {
                document.set(&[&format!("{CHANNEL_FILE}.{key}={dataset}")])?;
            }
        }
        document.set(&Vec::from_iter(self.settings.iter().map(String::as_str)))
    }
}

impl Scenario {
    /// Reads a scenario file. Each of `overrides` is a `KEY=VALUE`, as `--set` takes it.
    ///
    /// # Errors
    /// If the file cannot be read, or a key is unknown, out of range or at odds with another.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let path = path.as_ref();
        Self::parse_as(path, &read_text(path)?, overrides)
    }

    /// The same from text. The files that it names are then sought from the working folder.
    ///
    /// # Errors
    /// If a key is unknown, out of range or at odds with another.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self> {
        Recipe::new(text, None, overrides).build()
    }

    /// As [`Self::load`] would read a file at `path` that has this `text`.
    ///
    /// # Errors
    /// If a key is unknown, out of range or at odds with another.
    pub fn parse_as(path: impl AsRef<Path>, text: &str, overrides: &[&str]) -> Result<Self> {
        Recipe::new(text, Some(path.as_ref()), overrides).build()
    }

    /// One of the scenarios of [`built_in`](crate::built_in).
    ///
    /// # Errors
    /// If none has this name.
    pub fn built_in(name: &str) -> Result<Self> {
        let found = BuiltIn::named(name)?;
        Self::parse_as(found.file_name(), found.text, &[])
    }

    /// A copy with more overrides. Each is a `KEY=VALUE`, as `--set` takes it.
    ///
    /// # Errors
    /// If a key is unknown, out of range or at odds with another.
    pub fn set(&self, overrides: &[&str]) -> Result<Self> {
        Recipe::clone(&self.recipe).changed(overrides, None).build()
    }

    /// A copy whose channel is in memory, and is read as `channel.file` would be. `layout` has the
    /// other keys of that table, such as `axes=["draw","port","frequency"]` and `spacing_khz=120`.
    ///
    /// # Errors
    /// If the layout does not fit the arrays, or the channel does not fit the scenario.
    pub fn with_channel(&self, arrays: ChannelArrays, layout: &[&str]) -> Result<Self> {
        let settings = Vec::from_iter(layout.iter().map(|key| format!("{CHANNEL_FILE}.{key}")));
        let settings = Vec::from_iter(settings.iter().map(String::as_str));
        Recipe::clone(&self.recipe)
            .changed(&settings, Some(arrays))
            .build()
    }

    /// The text as it was written, without any override.
    pub fn source(&self) -> &str {
        &self.recipe.text
    }

    /// From the text that [`Self::to_toml`] gave, without reading any file. A channel that came from
    /// one can be shown, but not simulated.
    pub(crate) fn of_stored(text: &str, overrides: &[&str]) -> Result<Self> {
        let recipe = Recipe {
            folder: None,
            ..Recipe::new(text, None, overrides)
        };
        recipe.build()
    }
}
