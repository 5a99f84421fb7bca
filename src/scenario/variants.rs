//! The variants and the sweep of a scenario, and the keys in force in each of their combinations.

use toml::Value;

use super::entries::{Entries, Entry};
use super::keys;
use super::keys::{hopping_table, is_global, is_inside};
use super::source::{Document, SweepText};
use crate::error::{Error, Result, excerpt};

const MOST_VARIANTS: usize = 64;
const MOST_CASES: usize = 10_000;
const MOST_SWEPT_KEYS: usize = 8;

#[derive(Clone, Debug)]
pub struct Variant {
    /// Empty for the variant that is named after its mode.
    pub name: String,
    /// `None` for the variant `none`.
    pub baseline: Option<usize>,
    pub own: Entries,
}

/// A name that is safe to print.
pub fn name_of(entry: &Entry) -> Result<String> {
    let name = match &entry.value {
        Value::String(name) => name.trim().to_owned(),
        Value::Integer(number) => number.to_string(),
        _ => String::new(),
    };
    if name.is_empty()
        || name.len() > 200
        || name
            .chars()
            .any(|c| c.is_control() || ('\u{fffd}'..='\u{ffff}').contains(&c))
    {
        let error = Error::input(format!(
            "{} must be 1 to 200 bytes of text on one line",
            entry.name
        ));
        return Err(entry
            .origin
            .blame(error)
            .help("put it in quotes, and save the file as UTF-8"));
    }
    Ok(name)
}

/// `none` first, then those of the file, or the one that a scenario with hopping implies.
pub fn variants(document: &Document) -> Result<Vec<Variant>> {
    let mut variants = vec![Variant {
        name: "none".to_owned(),
        baseline: None,
        own: Entries::default(),
    }];
    for text in &document.variants {
        let (name, refuse) = (name_of(&text.name)?, |message: String| {
            text.name.origin.blame(Error::input(message))
        });
        if variants.iter().any(|other| other.name == name) {
            let help = if name == "none" {
                "the variant without hopping is always run under that name"
            } else {
                "give each variant its own name"
            };
            return Err(refuse(format!("the variant name \"{name}\" is taken")).help(help));
        }
        if variants.len() > MOST_VARIANTS {
            return Err(
                refuse(format!("a scenario has at most {MOST_VARIANTS} variants"))
                    .help("use [sweep] for a range of values"),
            );
        }
        if let Some((key, entry)) = text.entries.iter().find(|(key, _)| is_global(key)) {
            let error = Error::input(format!(
                "a variant cannot set {key}, as all variants are run alike"
            ));
            return Err(entry
                .origin
                .blame(error)
                .help("set it above the first [[variant]]"));
        }
        variants.push(Variant {
            name,
            baseline: Some(0),
            own: text.entries.clone(),
        });
    }
    for (index, entry) in (1..)
        .zip(&document.variants)
        .filter_map(|(index, text)| Some((index, text.baseline.as_ref()?)))
    {
        let name = name_of(entry)?;
        let known = super::reader::list(variants.iter().map(|variant| &variant.name));
        let unknown = || {
            entry
                .origin
                .blame(Error::input(format!("baseline = \"{name}\" is no variant")))
                .help(format!("choose from {}", excerpt(&known)))
        };
        variants[index].baseline = Some(
            variants
                .iter()
                .position(|variant| variant.name == name)
                .or(name.eq_ignore_ascii_case("none").then_some(0))
                .ok_or_else(unknown)?,
        );
        if std::iter::successors(Some(index), |&at| variants[at].baseline)
            .nth(variants.len())
            .is_some()
        {
            return Err(entry
                .origin
                .blame(Error::input(format!(
                    "baseline = \"{name}\" leads back to this variant"
                )))
                .help("let one of them have the baseline \"none\""));
        }
    }
    let mut keys = document
        .base
        .iter()
        .map(|(key, _)| key)
        .chain(document.sweep.iter().map(|axis| axis.key.as_str()));
    if document.variants.is_empty() && keys.any(|key| hopping_table(key).is_some()) {
        variants.push(Variant {
            name: String::new(),
            baseline: Some(0),
            own: Entries::default(),
        });
    }
    Ok(variants)
}

/// One swept key.
#[derive(Clone, Debug)]
pub struct Axis {
    pub text: SweepText,
    /// What each value sets.
    steps: Vec<Entries>,
    /// Whether it applies to each variant.
    reaches: Vec<bool>,
}

pub fn axes(document: &Document, variants: &[Variant]) -> Result<Vec<Axis>> {
    let mut axes: Vec<Axis> = Vec::new();
    let mut cases = variants.len();
    for text in &document.sweep {
        let key = text.key.as_str();
        let refuse = |message: &str, help: &str| {
            Err(text
                .origin
                .blame(Error::input(format!(
                    "the sweep over {} {message}",
                    excerpt(key)
                )))
                .help(help))
        };
        cases = cases.saturating_mul(text.values.len());
        if cases == 0 {
            return refuse("has no values", "list at least one");
        } else if cases > MOST_CASES {
            return refuse(
                &format!("makes {cases} cases, over the limit of {MOST_CASES}"),
                "every combination of values and variants is a case",
            );
        } else if axes.len() == MOST_SWEPT_KEYS {
            return refuse(
                &format!("is past the limit of {MOST_SWEPT_KEYS} swept keys"),
                "sweep fewer",
            );
        }
        let step = |value: &Value| {
            Entries::of(Entry {
                name: text.key.clone(),
                value: value.clone(),
                origin: text.origin.clone(),
            })
        };
        let steps: Vec<Entries> = text.values.iter().map(step).collect::<Result<_>>()?;
        let set: Vec<&str> = steps
            .iter()
            .flat_map(|step| step.iter().map(|(key, _)| key))
            .collect();
        let overlaps = |other: &str| {
            set.iter().any(|key| {
                *key == other || keys::alternatives(key).any(|alternative| alternative == other)
            })
        };
        let number = |value: &Value| {
            value
                .as_float()
                .or(value.as_integer().map(|whole| whole as f64))
        };
        if (1..text.values.len()).any(|at| {
            text.values[..at].iter().any(|other| {
                *other == text.values[at]
                    || number(other).is_some_and(|other| Some(other) == number(&text.values[at]))
            })
        }) {
            return refuse("has a value twice", "list each value once");
        }
        if set
            .iter()
            .any(|key| is_global(key) && !["run.engine", "run.payload"].contains(key))
        {
            return refuse(
                "would change the shape of the result",
                "give it once, above the sweep; run.snr_db and run.targets take lists themselves",
            );
        }
        if axes
            .iter()
            .flat_map(|axis| &axis.steps)
            .any(|step| step.iter().any(|(other, _)| overlaps(other)))
        {
            return refuse("sets what another swept key sets", "keep one of them");
        }
        let reaches = if let Some(table) = hopping_table(key) {
            reached_by_hopping(document, variants, key, table)
        } else if let Some(variant) = variants
            .iter()
            .find(|variant| variant.own.iter().any(|(other, _)| overlaps(other)))
        {
            return refuse(
                &format!(
                    "clashes with the variant \"{}\", which sets it too",
                    variant.name
                ),
                "remove it from the variant or from the sweep",
            );
        } else {
            vec![true; variants.len()]
        };
        if !reaches.contains(&true) {
            return refuse(
                "applies to no variant, as none hops",
                "give a variant a hopping table",
            );
        }
        axes.push(Axis {
            text: text.clone(),
            steps,
            reaches,
        });
    }
    Ok(axes)
}

/// A hopping key reaches the variants that have it; if none has, those that hop on its channel.
fn reached_by_hopping(
    document: &Document,
    variants: &[Variant],
    key: &str,
    table: &str,
) -> Vec<bool> {
    let having = |name: &str| -> Vec<bool> {
        let has = |variant: &Variant| {
            let mut entries = document.base.clone();
            entries.overlay(&variant.own);
            variant.baseline.is_some() && (variant.name.is_empty() || entries.has_table(name))
        };
        variants.iter().map(has).collect()
    };
    Some(having(key))
        .filter(|reached| reached.contains(&true))
        .unwrap_or_else(|| having(table))
}

/// Where the scenario's own SRS hops, `none` is judged on that hopping band too, although it does not hop.
fn judge_srs_on_its_hopping_band(common: &mut Entries) {
    let key = "srs.judged_level";
    // A b_hop out of range is refused under its own name.
    let b_hop = common
        .get("srs.hopping.b_hop")
        .filter(|entry| matches!(entry.value, Value::Integer(0..=3)));
    if let Some(b_hop) = b_hop.filter(|_| common.get(key).is_none()) {
        let level = Entries::of(Entry {
            name: key.to_owned(),
            ..b_hop.clone()
        });
        common.overlay(&level.expect("one known key clashes with nothing"));
    }
}

/// The keys in force for a variant at the sweep point that takes these steps.
pub fn entries(
    document: &Document,
    axes: &[Axis],
    steps: &[usize],
    index: usize,
    variant: &Variant,
) -> Entries {
    let mut entries = document.base.clone();
    let swept = |hopping: bool| {
        axes.iter().zip(steps).filter(move |(axis, _)| {
            axis.reaches[index] && hopping_table(&axis.text.key).is_some() == hopping
        })
    };
    swept(false).for_each(|(axis, &step)| entries.overlay(&axis.steps[step]));
    judge_srs_on_its_hopping_band(&mut entries);
    entries.overlay(&variant.own);
    for (axis, &step) in swept(true) {
        entries.remove_where(|key| is_inside(key, &axis.text.key));
        entries.overlay(&axis.steps[step]);
    }
    if variant.baseline.is_none() {
        entries.remove_where(|key| hopping_table(key).is_some());
    }
    entries
}
