//! From a scenario's text to checked, immutable settings for every variant and sweep point.

pub mod axis;
pub mod built_in;
pub mod config;
pub mod departure;
pub mod entries;
pub mod keys;
pub mod profile_csv;
pub mod read;
pub mod reader;
pub mod reference;
pub mod schema;
pub mod size;
pub mod source;
pub mod stored;
pub mod unused_keys;
pub mod variants;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result, Warning, WarningKind, Warnings};
use axis::{Coordinate, SweepAxis};
use config::Config;
use departure::Rule;
use entries::Layer;
use reader::Reader;
use source::Document;
use stored::Readings;
use unused_keys::UnusedKeys;
use variants::{Axis, Variant};

/// A study: every combination of its variants and swept values, checked and ready to run.
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    text: String,
    /// As it was written, with its overrides.
    document: Arc<Document>,
    pub(crate) warnings: Warnings,
    pub(crate) variants: Vec<Variant>,
    pub(crate) sweep: Vec<SweepAxis>,
    /// By sweep point, the last key running fastest, then variant.
    pub(crate) cases: Vec<Vec<Config>>,
}

impl Scenario {
    /// Reads a scenario file. Each of `overrides` is a `KEY=VALUE`, as `--set` takes it.
    ///
    /// # Errors
    /// If the file cannot be read, or a key is unknown, out of range or at odds with another.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let path = path.as_ref();
        let stem = path
            .file_stem()
            .map_or("scenario".into(), |stem| stem.to_string_lossy());
        let document = Document::parse(&path.display().to_string(), &source::read_text(path)?)?;
        let is_empty = overrides.is_empty() && document.is_empty();
        let mut scenario =
            Self::build(document, (&stem, path.parent().unwrap_or(path)), overrides)?;
        scenario.warnings.extend(is_empty.then(|| {
            let text = format!(
                "{} sets nothing, so every key has its default",
                path.display()
            );
            Warning::new(WarningKind::DoubtfulSetting, text)
        }));
        Ok(scenario)
    }

    /// The same from text. A `channel.profile_csv` is then sought from the working folder.
    ///
    /// # Errors
    /// If a key is unknown, out of range or at odds with another.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self> {
        Self::build(
            Document::parse("scenario", text)?,
            ("scenario", Path::new("")),
            overrides,
        )
    }

    /// The key `name`, or else the file's stem.
    pub fn name(&self) -> &str {
        &self.name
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

    /// Keeps one variant, for showing its pattern.
    pub(crate) fn keep_variant(&mut self, name: &str) -> Result<()> {
        let unknown = || {
            Error::input(format!("there is no variant \"{name}\""))
                .help(format!("choose from {}", reader::list(self.variants())))
        };
        let index = self
            .variants()
            .position(|known| known == name)
            .ok_or_else(unknown)?;
        self.variants = vec![Variant {
            baseline: None,
            ..self.variants.swap_remove(index)
        }];
        self.cases
            .iter_mut()
            .for_each(|cases| *cases = vec![cases.swap_remove(index)]);
        Ok(())
    }

    /// # Errors
    /// If some case has a pattern but cannot be simulated.
    pub(crate) fn check_runnable(&self) -> Result<()> {
        self.first_error(|case| case.undecodable.clone().or(case.unrunnable.clone()))
    }

    /// # Errors
    /// If some case has more bits than room for them.
    pub(crate) fn check_decodable(&self) -> Result<()> {
        self.first_error(|case| case.undecodable.clone())
    }

    fn first_error(&self, error_of: impl Fn(&Config) -> Option<Error>) -> Result<()> {
        for (point, cases) in self.cases.iter().enumerate() {
            if let Some((variant, error)) = cases
                .iter()
                .enumerate()
                .find_map(|(variant, case)| Some((variant, error_of(case)?)))
            {
                return Err(if point + variant > 0 {
                    error.within(&self.case_name(point, variant))
                } else {
                    error
                });
            }
        }
        Ok(())
    }

    fn build(
        mut document: Document,
        (stem, folder): (&str, &Path),
        overrides: &[&str],
    ) -> Result<Self> {
        document.set(overrides)?;
        document.read_profiles(folder)?;
        let name = document.base.get("name").map_or(
            Ok(crate::error::excerpt(stem).replace(char::REPLACEMENT_CHARACTER, "_")),
            variants::name_of,
        )?;
        Self::of_document(name, Arc::new(document), Layer::File)
    }

    /// What a run would be if `text`, a `[[variant]]`, stood in place of this scenario's variants.
    pub(crate) fn with_variant(&self, text: &str) -> Result<Self> {
        let variants = Document::parse("variant", text)?.variants;
        // Keys that only the other variants needed are now idle.
        Self::of_document(
            self.name.clone(),
            Arc::new(Document {
                variants,
                ..Document::clone(&self.document)
            }),
            Layer::Variant,
        )
    }

    /// Whether the file or an override has a key or a table, outside the variants.
    pub(crate) fn gives(&self, name: &str) -> bool {
        self.document.base.has_table(name)
    }

    /// Idle keys are refused from the layer `strict_from` on.
    fn of_document(name: String, document: Arc<Document>, strict_from: Layer) -> Result<Self> {
        let mut variants = variants::variants(&document)?;
        let axes = variants::axes(&document, &variants)?;
        let sweep: Vec<SweepAxis> = axes.iter().map(coordinates).collect();
        let mut scenario = Self {
            name,
            text: String::new(),
            document: document.clone(),
            warnings: Warnings::default(),
            variants: variants.clone(),
            sweep,
            cases: Vec::new(),
        };

        // Baselines first, as a variant carries its baseline's payload.
        let mut order: Vec<usize> = (0..variants.len()).collect();
        order.sort_by_key(|&index| {
            std::iter::successors(Some(index), |&at| variants[at].baseline).count()
        });
        let (mut idle, mut readings) = (
            UnusedKeys::default(),
            vec![Readings::default(); variants.len()],
        );
        let mut warned: Vec<(Warning, Vec<(usize, usize)>)> = Vec::new();
        let mut note = |warning: Warning, case: (usize, usize)| match warned
            .iter_mut()
            .find(|known| known.0 == warning)
        {
            Some(known) => known.1.push(case),
            None => warned.push((warning, vec![case])),
        };
        for point in 0..SweepAxis::points(&scenario.sweep) {
            let mut cases = BTreeMap::new();
            for &index in &order {
                let variant = &variants[index];
                let entries = variants::entries(
                    &document,
                    &axes,
                    &SweepAxis::steps(&scenario.sweep, point),
                    index,
                    variant,
                );
                let sizes_own = |group: &str| {
                    let sets = |key: &str| {
                        variant
                            .own
                            .get(key)
                            .or(variant.own.get(&format!("group.{group}.{key}")))
                            .is_some()
                    };
                    sets("pusch.mcs") || sets("pusch.tbs")
                };
                let mut reader = Reader::new(&entries);
                let baseline: Option<&Config> = variant.baseline.map(|baseline| &cases[&baseline]);
                let payloads = baseline
                    .iter()
                    .flat_map(|case| &case.groups)
                    .filter(|group| !sizes_own(&group.name));
                let case = read::settings(&mut reader, &Vec::from_iter(payloads));
                let place = reader::list(
                    (index > 0 && !variant.name.is_empty())
                        .then(|| format!("variant {}", variant.name))
                        .into_iter()
                        .chain(SweepAxis::labels(&scenario.sweep, point)),
                );
                cases.insert(
                    index,
                    case.map_err(|error| {
                        if place.is_empty() {
                            error
                        } else {
                            error.within(&place)
                        }
                    })?,
                );
                let resizes = |key: &&str| {
                    ["pusch.mcs_table", "pusch.x_overhead"].contains(key) && !sizes_own("")
                };
                if let Some(key) = variant
                    .own
                    .iter()
                    .map(|(key, _)| key)
                    .find(resizes)
                    .filter(|_| reader.used["run.payload"].value.as_str() == Some("equal"))
                {
                    reader.warn(key, "does not change the block size, as a variant carries its baseline's; set pusch.mcs too, or run.payload = \"standard\"");
                }
                reader
                    .warnings
                    .into_iter()
                    .for_each(|warning| note(warning, (point, index)));
                idle.add(&entries, &reader.used);
                readings[index].add(reader.used, reader.unsettled);
            }
            let cases = Vec::from_iter(cases.into_values());
            departure_warnings(&cases).for_each(|(index, warning)| note(warning, (point, index)));
            scenario.cases.push(cases);
            if point == 0 {
                scenario.check_memory()?;
            }
        }
        let shape = |case: &Config| {
            (
                case.network.is_some(),
                Vec::from_iter(case.channels().map(|channel| channel.0)),
                Vec::from_iter(case.groups.iter().map(|group| group.name.clone())),
            )
        };
        if scenario
            .cases
            .iter()
            .flatten()
            .any(|case| shape(case) != shape(&scenario.cases[0][0]))
        {
            return Err(Error::input(
                "a variant or sweep adds [network], a channel or a group, which would change the shape of the result",
            )
            .help("set it above the first [[variant]], and vary its keys"));
        }
        scenario.check_trace()?;
        scenario.name_implied_variant(&mut variants);
        scenario.variants = variants.clone();
        // An implied variant that does not hop is gone by now.
        warned
            .iter_mut()
            .for_each(|(_, cases)| cases.retain(|&(_, variant)| variant < variants.len()));
        scenario.warnings = warned
            .into_iter()
            .map(|(warning, cases)| scenario.with_cases(warning, &cases))
            .collect();
        scenario
            .warnings
            .extend(idle.finish(&document.base, strict_from)?);
        scenario.warn_of_unequal_pairs();
        scenario.text = stored::text(&scenario.name, &variants, &readings, &axes);
        Ok(scenario)
    }

    /// A scenario that hops and lists no variants has one, named after its mode.
    fn name_implied_variant(&mut self, variants: &mut Vec<Variant>) {
        if variants.last().is_some_and(|last| last.name.is_empty()) {
            let mode = self.cases[0][1].mode;
            match self
                .cases
                .iter()
                .all(|cases| cases[1].mode == mode)
                .then_some(mode)
            {
                Some(None) => {
                    variants.pop();
                    self.cases.iter_mut().for_each(|cases| cases.truncate(1));
                }
                same => variants[1].name = same.flatten().unwrap_or("hopping").to_owned(),
            }
        }
    }

    /// Says which cases a warning is about, unless it is about all.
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

/// The warnings of the variants that are outside the standard at one sweep point, each with its variant.
fn departure_warnings(cases: &[Config]) -> impl Iterator<Item = (usize, Warning)> {
    // The user cannot make the variant `none` hop. Beside one that does, its mark says enough.
    let some_pucch_hops = cases
        .iter()
        .filter_map(|case| case.pucch.as_ref())
        .any(|pucch| pucch.resources[0].second_prb().is_some());
    cases.iter().enumerate().flat_map(move |(index, case)| {
        let excused = (index == 0 && some_pucch_hops).then_some(Rule::CommonPucchHopping);
        let departures = case
            .departures
            .iter()
            .filter(move |departure| Some(departure.rule) != excused);
        departures
            .filter_map(|departure| departure.warning.as_deref())
            .map(move |text| (index, Warning::new(WarningKind::OutsideStandard, text)))
    })
}

/// Numbers if every value is one, and text otherwise.
fn coordinates(axis: &Axis) -> SweepAxis {
    let number = |value: &toml::Value| {
        value
            .as_float()
            .or(value.as_integer().map(|whole| whole as f64))
            .map(Coordinate::Number)
    };
    let text = |value: &toml::Value| {
        Coordinate::Text(value.as_str().map_or(value.to_string(), str::to_owned))
    };
    let values = axis
        .text
        .values
        .iter()
        .map(number)
        .collect::<Option<_>>()
        .unwrap_or_else(|| axis.text.values.iter().map(text).collect());
    SweepAxis {
        key: axis.text.key.clone(),
        values,
    }
}
