//! From a scenario's text to a checked, immutable configuration for every variant and sweep point.
//!
//! 1. A `recipe` has the text and its changes. `syntax` turns the text into a `document` of dotted `entries`, each one of the declared
//!    `keys`. The `--set` options are applied to it.
//! 2. `variants` and `sweep` check what is varied, and `cases` combines them.
//! 3. For each case, `read` asks a `reader` for the keys and builds a `config`.
//! 4. `unused_keys` refuses what no case read, and `stored` writes what was read as TOML.

pub mod axis;
pub mod built_in;
mod cases;
pub mod config;
pub mod departure;
mod derived;
mod document;
mod entries;
mod files;
pub mod keys;
mod other_names;
pub mod read;
pub mod reader;
mod recipe;
pub mod reference;
pub mod schema;
mod size;
mod stored;
mod sweep;
mod syntax;
mod unused_keys;
pub mod variants;

use std::path::{Path, PathBuf};
use std::slice;
use std::sync::Arc;

use crate::error::{Error, Result, Warning, WarningKind, Warnings};
use axis::SweepAxis;
use cases::{Cases, Plan, SharedWarning};
use config::Config;
use departure::Rule;
use document::Document;
use entries::Layer;
use recipe::Recipe;
use sweep::SweptKey;
use variants::Variant;

/// A study: every combination of its variants and swept values, checked and ready to run.
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    /// The stored form, with the defaults filled in.
    text: String,
    recipe: Arc<Recipe>,
    /// As it was written, with its overrides.
    document: Arc<Document>,
    pub(crate) warnings: Warnings,
    /// `none` first.
    pub(crate) variants: Vec<Variant>,
    pub(crate) sweep: Vec<SweepAxis>,
    /// By sweep point, the last key running fastest, then variant.
    pub(crate) cases: Vec<Vec<Config>>,
}

impl Scenario {
    /// Each file of channels, with the name under which the stored scenario finds a copy beside it.
    pub(crate) fn files_to_copy(&self) -> impl Iterator<Item = (&Path, String)> {
        self.document.files.to_copy()
    }

    pub(crate) fn has_channel_in_memory(&self) -> bool {
        self.document.files.has_arrays()
    }

    /// The key `name`, or else the file's stem.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `results/NAME.h5`, where the commands put its result.
    pub fn default_output(&self) -> PathBuf {
        Path::new("results").join(format!("{}.h5", self.file_stem()))
    }

    /// The name, without the characters by which it could lead out of a folder.
    pub(crate) fn file_stem(&self) -> String {
        let is_unsafe = |c: char| !c.is_alphanumeric() && !" -_.+".contains(c);
        self.name.replace(is_unsafe, "_")
    }

    /// The scenario with its overrides applied and its defaults filled in, enough to run it again.
    pub fn to_toml(&self) -> &str {
        &self.text
    }

    /// Settings that may not be what was meant, or that the standard does not allow.
    pub fn warnings(&self) -> &[String] {
        self.warnings.as_strings()
    }

    /// The names of the variants, `none` first.
    pub fn variants(&self) -> impl Iterator<Item = &str> {
        self.variants.iter().map(|variant| variant.name.as_str())
    }

    /// Names a case in a message; empty if the scenario has only one.
    pub(crate) fn case_name(&self, point: usize, variant: usize) -> String {
        let name =
            (self.variants.len() > 1).then(|| format!("variant {}", self.variants[variant].name));
        reader::list(
            name.into_iter()
                .chain(SweepAxis::labels(&self.sweep, point)),
        )
    }

    pub(crate) fn variant_index(&self, name: &str) -> Result<usize> {
        self.variants()
            .position(|known| known == name)
            .ok_or_else(|| {
                Error::input(format!("there is no variant \"{name}\""))
                    .help(format!("choose from {}", reader::list(self.variants())))
            })
    }

    /// Keeps one variant, for showing its pattern.
    pub(crate) fn keep_variant(&mut self, name: &str) -> Result<()> {
        let index = self.variant_index(name)?;
        self.variants = vec![Variant {
            baseline: None,
            ..self.variants.swap_remove(index)
        }];
        for cases in &mut self.cases {
            *cases = vec![cases.swap_remove(index)];
        }
        Ok(())
    }

    /// # Errors
    /// If some case has a pattern but cannot be simulated.
    pub(crate) fn check_runnable(&self) -> Result<()> {
        self.first_error(|case| case.undecodable.clone().or(case.unrunnable.clone()))
    }

    /// # Errors
    /// If the work cannot be fixed in advance, as shards need.
    pub(crate) fn check_shardable(&self) -> Result<()> {
        if matches!(self.cases[0][0].run.stop, config::Stop::Relative { .. }) {
            let message = "run.precision_percent cannot be cut into shards, as no shard sees the whole interval";
            return Err(Error::input(message)
                .help("give run.trials or run.drops; four times as many halve the interval"));
        }
        Ok(())
    }

    /// # Errors
    /// If some case has more bits than room for them.
    pub(crate) fn check_decodable(&self) -> Result<()> {
        self.first_error(|case| case.undecodable.clone())
    }

    /// The error of the first case that has one. It names the case, unless that is the very first.
    fn first_error(&self, error_of: impl Fn(&Config) -> Option<Error>) -> Result<()> {
        for (point, cases) in self.cases.iter().enumerate() {
            for (variant, case) in cases.iter().enumerate() {
                match error_of(case) {
                    Some(error) if point == 0 && variant == 0 => return Err(error),
                    Some(error) => return Err(error.within(&self.case_name(point, variant))),
                    None => {}
                }
            }
        }
        Ok(())
    }

    /// The keys that the file and the overrides have, outside the variants.
    pub(crate) fn given_keys(&self) -> Vec<&str> {
        let entries = self.document.base.iter();
        entries.map(|(_, entry)| entry.name.as_str()).collect()
    }

    /// Whether the file or an override has a key or a table, outside the variants.
    pub(crate) fn gives(&self, name: &str) -> bool {
        self.document.base.has_table(name)
    }

    /// Unused keys are refused from the layer `strict_from` on.
    fn of_document(
        name: String,
        recipe: Arc<Recipe>,
        document: Document,
        strict_from: Layer,
    ) -> Result<Self> {
        let variants = variants::read(&document)?;
        let swept_keys = sweep::read(&document, &variants)?;
        let axes = Vec::from_iter(swept_keys.iter().map(SweptKey::axis));
        let cases = Cases::read(&Plan {
            base: &document.base,
            files: &document.files,
            variants: &variants,
            swept_keys: &swept_keys,
            axes: &axes,
        })?;
        let unused_key_warnings = cases.unused_keys.finish(&document.base, strict_from)?;

        let mut scenario = Self {
            name,
            text: String::new(),
            recipe,
            warnings: document.files.warnings.iter().cloned().collect(),
            document: Arc::new(document),
            variants,
            sweep: axes,
            cases: cases.configs,
        };
        scenario.name_implied_variant();
        scenario.add_case_warnings(cases.warnings);
        scenario.warnings.extend(unused_key_warnings);
        scenario.warn_of_unequal_pairs();
        scenario.text = stored::text(
            &scenario.name,
            &scenario.variants,
            &cases.readings,
            &swept_keys,
        ) + &stored::files(cases.records, &swept_keys);
        Ok(scenario)
    }

    /// Names the implied variant after its mode, or drops it if it turns out not to hop.
    fn name_implied_variant(&mut self) {
        if !self.variants.last().is_some_and(Variant::is_implied) {
            return;
        }
        let mode = self.cases[0][1].mode;
        let mode_is_swept = self.cases.iter().any(|cases| cases[1].mode != mode);
        match mode {
            _ if mode_is_swept => self.variants[1].name = "hopping".to_owned(),
            Some(mode) => self.variants[1].name = mode.to_owned(),
            None => {
                self.variants.pop();
                for cases in &mut self.cases {
                    cases.truncate(1);
                }
            }
        }
    }

    fn add_case_warnings(&mut self, warnings: Vec<SharedWarning>) {
        for SharedWarning { warning, mut cases } in warnings {
            // An implied variant that does not hop is gone by now.
            cases.retain(|&(_, variant)| variant < self.variants.len());
            let warning = self.with_cases(warning, &cases);
            self.warnings.push(warning);
        }
    }

    /// The most rows that the trace can have, for each SNR if a presearch picks those.
    pub(crate) fn trace_rows(&self) -> u64 {
        size::trace_rows(&self.cases)
    }

    pub(crate) fn trace_bytes(&self) -> f64 {
        size::trace_bytes(&self.cases)
    }

    /// An estimate of the memory that a run's counts take.
    pub(crate) fn tally_bytes(&self) -> f64 {
        size::tally_bytes(&self.cases[0], &self.sweep)
    }

    /// Whether a stored scenario differs from this one only in when it stops and in its link
    /// budget.
    pub(crate) fn simulates_as(&self, stored: &str) -> bool {
        self.equals_but_for(stored, "")
    }

    /// Whether an earlier release stored this very scenario, with the shorter drops that were then
    /// the default for packets.
    pub(crate) fn was_stored_as(&self, stored: &str) -> bool {
        let key = "run.drop_trials";
        let Ok(earlier) = Self::of_stored(stored, &[]) else {
            return false;
        };
        let setting = format!("{key}={}", earlier.cases[0][0].run.drop_trials);
        let text = |scenario: &Self| {
            stored::without_files(&scenario.with_settings(slice::from_ref(&setting)).ok()?.text)
        };
        !self.gives(key) && text(self).is_some_and(|own| Some(own) == text(&earlier))
    }

    /// [`Self::simulates_as`], with one more key of `[run]` left aside.
    pub(crate) fn equals_but_for(&self, stored: &str, run_key: &str) -> bool {
        let simulated = |text: &str| stored::simulated_part(text, run_key);
        // Storing a stored scenario again may move a default from one place to another.
        let stored_again = |text: &str| simulated(Self::of_stored(text, &[]).ok()?.to_toml());
        simulated(stored) == simulated(&self.text)
            || stored_again(stored).is_some_and(|other| Some(other) == stored_again(&self.text))
    }

    /// Says which cases a warning is about, unless it is about all. Each is a (sweep point,
    /// variant).
    pub(crate) fn with_cases(&self, warning: Warning, cases: &[(usize, usize)]) -> Warning {
        let cases = match cases {
            _ if cases.len() >= self.cases.len() * self.variants.len() => None,
            [(point, variant)] => Some(self.case_name(*point, *variant)),
            [(point, variant), rest @ ..] => {
                let first = self.case_name(*point, *variant);
                Some(format!("{first}, and {} more", rest.len()))
            }
            [] => None,
        };
        Warning { cases, ..warning }
    }

    /// Whether a variant differs from its baseline in payload or PRB count at a sweep point.
    pub(crate) fn is_unequal(&self, point: usize, variant: usize) -> bool {
        let size = |variant: usize| {
            self.cases[point][variant]
                .groups
                .iter()
                .map(|group| (group.pusch.coding.code.tbs, group.pusch.config.shape.len()))
        };
        self.variants[variant]
            .baseline
            .is_some_and(|baseline| !size(variant).eq(size(baseline)))
    }

    fn warn_of_unequal_pairs(&mut self) {
        for variant in 1..self.variants.len() {
            if (0..self.cases.len()).any(|point| self.is_unequal(point, variant)) {
                let name = &self.variants[variant].name;
                let text = format!(
                    "variant {name} differs from its baseline in payload or PRB count, so its \
                     gain is not that of hopping alone"
                );
                self.warnings
                    .push(Warning::new(WarningKind::UnequalComparison, text));
            }
        }
    }
}

/// The checked settings of the last variant at the first sweep point.
pub fn last_config(scenario: &Scenario) -> Option<&Config> {
    scenario.cases.first()?.last()
}

/// The rules that a variant breaks at the first sweep point; `None` if there is no such variant.
pub fn broken_rules(scenario: &Scenario, variant: &str) -> Option<Vec<Rule>> {
    let index = scenario.variants().position(|name| name == variant)?;
    Some(
        scenario.cases[0][index]
            .departures
            .iter()
            .map(|departure| departure.rule)
            .collect(),
    )
}
