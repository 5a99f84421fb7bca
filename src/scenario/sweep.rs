//! The swept keys of a scenario: what each value sets, and which variants it reaches.

use toml::Value;

use super::axis::{Coordinate, SweepAxis};
use super::document::{Document, SweepText};
use super::entries::{Entries, Entry};
use super::keys::{self, hopping_table};
use super::variants::Variant;
use crate::error::{Error, Result, excerpt};

const MOST_CASES: usize = 10_000;
const MOST_SWEPT_KEYS: usize = 8;
/// The keys of `[run]` that leave the shape of the result as it is.
const SWEEPABLE_RUN_KEYS: [&str; 2] = ["run.engine", "run.payload"];

#[derive(Clone, Debug)]
pub struct SweptKey {
    pub text: SweepText,
    /// What each value sets, which is several keys if the value is a table.
    pub steps: Vec<Entries>,
    /// Whether it applies to each variant.
    pub reaches: Vec<bool>,
}

impl SweptKey {
    pub fn is_hopping(&self) -> bool {
        hopping_table(&self.text.key).is_some()
    }

    /// Its coordinates are numbers if every value is one, and text otherwise.
    pub fn axis(&self) -> SweepAxis {
        let values = &self.text.values;
        let numbers: Option<Vec<Coordinate>> = values
            .iter()
            .map(|value| as_number(value).map(Coordinate::Number))
            .collect();
        let text = |value: &Value| match value {
            Value::String(word) => Coordinate::Text(word.clone()),
            other => Coordinate::Text(other.to_string()),
        };
        SweepAxis {
            key: self.text.key.clone(),
            values: numbers.unwrap_or_else(|| values.iter().map(text).collect()),
        }
    }
}

pub fn read(document: &Document, variants: &[Variant]) -> Result<Vec<SweptKey>> {
    let mut swept_keys: Vec<SweptKey> = Vec::new();
    let mut cases = variants.len();
    for text in &document.sweep {
        cases = cases.saturating_mul(text.values.len());
        check_size(text, cases, swept_keys.len())?;
        let steps = steps(text, document)?;
        check_values(text, &steps, &swept_keys)?;
        let reaches = reached_variants(text, &steps, document, variants)?;
        swept_keys.push(SweptKey {
            text: text.clone(),
            steps,
            reaches,
        });
    }
    Ok(swept_keys)
}

/// The error "the sweep over KEY `rule`".
fn refuse(text: &SweepText, rule: &str, help: &str) -> Error {
    let message = format!("the sweep over {} {rule}", excerpt(&text.key));
    text.origin.refuse(message, help)
}

/// `cases` counts this key and the earlier ones.
fn check_size(text: &SweepText, cases: usize, earlier_keys: usize) -> Result<()> {
    if cases == 0 {
        return Err(refuse(text, "has no values", "list at least one"));
    }
    if cases > MOST_CASES {
        let rule = format!("makes {cases} cases, over the limit of {MOST_CASES}");
        let help = "every combination of values and variants is a case";
        return Err(refuse(text, &rule, help));
    }
    if earlier_keys == MOST_SWEPT_KEYS {
        let rule = format!("is past the limit of {MOST_SWEPT_KEYS} swept keys");
        return Err(refuse(text, &rule, "sweep fewer"));
    }
    Ok(())
}

fn steps(text: &SweepText, document: &Document) -> Result<Vec<Entries>> {
    let step = |value: &Value| {
        let mut entries = Entries::of(Entry {
            name: text.key.clone(),
            value: value.clone(),
            origin: text.origin.clone(),
        })?;
        document.files.expand(&mut entries, &document.base)?;
        Ok(entries)
    };
    text.values.iter().map(step).collect()
}

fn check_values(text: &SweepText, steps: &[Entries], earlier: &[SweptKey]) -> Result<()> {
    if has_duplicate(&text.values) {
        return Err(refuse(text, "has a value twice", "list each value once"));
    }
    if keys_set_by(steps).any(|key| keys::is_global(key) && !SWEEPABLE_RUN_KEYS.contains(&key)) {
        return Err(refuse(
            text,
            "would change the shape of the result",
            "give it once, above the sweep; run.snr_db and run.targets take lists themselves",
        ));
    }
    let mut earlier_steps = earlier.iter().flat_map(|swept| &swept.steps);
    if earlier_steps.any(|other| overlaps(steps, other)) {
        let rule = "sets what another swept key sets";
        return Err(refuse(text, rule, "keep one of them"));
    }
    Ok(())
}

fn as_number(value: &Value) -> Option<f64> {
    let whole = value.as_integer().map(|whole| whole as f64);
    value.as_float().or(whole)
}

/// `1` and `1.0` count as the same value.
fn has_duplicate(values: &[Value]) -> bool {
    let same =
        |a: &Value, b: &Value| a == b || (as_number(a).is_some() && as_number(a) == as_number(b));
    (1..values.len()).any(|at| values[..at].iter().any(|other| same(other, &values[at])))
}

fn keys_set_by(steps: &[Entries]) -> impl Iterator<Item = &str> {
    steps
        .iter()
        .flat_map(|step| step.iter().map(|(key, _)| key))
}

/// Whether `entries` has a key that one of the steps sets, or an alternative to it.
fn overlaps(steps: &[Entries], entries: &Entries) -> bool {
    entries.iter().any(|(other, _)| {
        keys_set_by(steps).any(|key| {
            key == other || keys::alternatives(key).any(|alternative| alternative == other)
        })
    })
}

/// A hopping key reaches the variants that have it; if none has, those that hop on its channel.
/// Any other key reaches all, so no variant may set it.
fn reached_variants(
    text: &SweepText,
    steps: &[Entries],
    document: &Document,
    variants: &[Variant],
) -> Result<Vec<bool>> {
    let Some(table) = hopping_table(&text.key) else {
        if let Some(Variant { name, .. }) = variants.iter().find(|v| overlaps(steps, &v.own)) {
            return Err(refuse(
                text,
                &format!("clashes with the variant \"{name}\", which sets it too"),
                "remove it from the variant or from the sweep",
            ));
        }
        return Ok(vec![true; variants.len()]);
    };
    for name in [text.key.as_str(), table] {
        let reaches = Vec::from_iter(variants.iter().map(|variant| {
            let mut entries = document.base.clone();
            entries.overlay(&variant.own);
            variant.baseline.is_some() && (variant.is_implied() || entries.has_table(name))
        }));
        if reaches.contains(&true) {
            return Ok(reaches);
        }
    }
    let rule = "applies to no variant, as none hops";
    Err(refuse(text, rule, "give a variant a hopping table"))
}
