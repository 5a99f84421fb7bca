//! Scenarios that a search makes from the user's: one sweep point of it, or it with a key changed.

use std::path::Path;

use toml::{Table, Value};

use super::Scenario;
use super::axis::SweepAxis;
use super::document::Document;
use super::entries::Layer;
use super::files::FILE_KEYS;
use super::keys::{hopping_table, is_inside};
use super::{sweep, syntax};
use crate::error::{Error, Result, WarningKind};

impl Scenario {
    /// What a run would be if `text`, a `[[variant]]`, stood in place of this scenario's variants.
    pub(crate) fn with_variant(&self, text: &str) -> Result<Self> {
        let document = Document {
            variants: syntax::parse("variant", text)?.variants,
            // Only swept hopping keys are left by `at_point`, and the variant has its own.
            sweep: Vec::new(),
            ..Document::clone(&self.document)
        };
        // Keys that only the other variants needed are now unused, and must be let off.
        Self::of_document(
            self.name.clone(),
            self.recipe.clone(),
            document,
            Layer::Variant,
        )
    }

    /// The scenario at one point of its sweep. A swept hopping key stays in the sweep, with its one
    /// value, as that decides which variants it reaches.
    pub(crate) fn at_point(&self, point: usize) -> Result<Self> {
        if self.sweep.is_empty() {
            return Ok(self.clone());
        }
        let mut document = Document::clone(&self.document);
        let swept_keys = sweep::read(&document, &super::variants::read(&document)?)?;
        document.sweep.clear();
        for (mut swept, step) in swept_keys
            .into_iter()
            .zip(SweepAxis::steps(&self.sweep, point))
        {
            if swept.is_hopping() {
                swept.text.values = vec![swept.text.values.swap_remove(step)];
                document.sweep.push(swept.text);
            } else {
                document.base.overlay(&swept.steps[step]);
            }
        }
        document.base.move_to(Layer::File);
        Self::of_document(self.name.clone(), self.recipe.clone(), document, Layer::Set)
    }

    /// The sweep points that differ in more than their hopping.
    pub(crate) fn points_apart_from_hopping(&self) -> Vec<usize> {
        let is_first_of_its_kind = |point: &usize| {
            let steps = SweepAxis::steps(&self.sweep, *point);
            let mut axes = self.sweep.iter().zip(steps);
            axes.all(|(axis, step)| step == 0 || hopping_table(&axis.key).is_none())
        };
        (0..self.cases.len()).filter(is_first_of_its_kind).collect()
    }

    /// The scenario with some `KEY=VALUE` changed, and without its link budget, which may not suit
    /// them. Its other keys may lose their effect by that.
    ///
    /// # Errors
    /// If one of the `settings` is illegal here, or has no effect.
    pub(crate) fn with_settings(&self, settings: &[String]) -> Result<Self> {
        let mut document = Document::clone(&self.document);
        document.base.remove_where(|key| is_inside(key, "budget"));
        document.base.move_to(Layer::File);
        document.set(&Vec::from_iter(settings.iter().map(String::as_str)))?;
        let names_file = |setting: &String| {
            FILE_KEYS
                .iter()
                .any(|key| setting.starts_with(key.trim_end_matches(".path")))
        };
        if settings.iter().any(names_file) {
            document.read_files(Path::new(""))?;
        }
        let changed =
            Self::of_document(self.name.clone(), self.recipe.clone(), document, Layer::Set)?;
        let is_new = |text: &str| self.warnings.iter().all(|known| known.text != text);
        let mut warnings = changed.warnings.iter();
        match warnings.find(|own| own.kind == WarningKind::UnusedKey && is_new(&own.text)) {
            Some(unused) => Err(Error::input(unused.text.trim_start_matches("--set "))
                .help("choose a key that all variants share, and that is not swept")),
            None => {
                drop(warnings);
                Ok(changed)
            }
        }
    }

    /// The value that a key has without hopping, given or by default. `None` if it is not read.
    pub(crate) fn value_of(&self, key: &str) -> Option<Value> {
        let stored = Value::Table(self.to_toml().parse::<Table>().ok()?);
        let value = key
            .split('.')
            .try_fold(&stored, |table, name| table.get(name));
        value.cloned()
    }

    /// [`Self::value_of`], if it is a number.
    pub(crate) fn number_of(&self, key: &str) -> Option<f64> {
        let value = self.value_of(key)?;
        value
            .as_float()
            .or(value.as_integer().map(|whole| whole as f64))
    }

    /// The settings that run every channel at one SNR, and seek no required SNR.
    pub(crate) fn settings_for_snr(&self, snr_db: f64) -> Vec<String> {
        let channels = self.cases[0][0].channels();
        channels
            .map(|(kind, _)| format!("{}.targets=[]", kind.name()))
            .chain([format!("run.snr_db=[{snr_db}]")])
            .collect()
    }
}
