//! The variants of a scenario: their names, their baselines and the keys that they set.

use toml::Value;

use super::document::{Document, VariantText};
use super::entries::{Entries, Entry};
use super::keys::{hopping_table, is_global};
use super::reader::list;
use crate::error::{Result, excerpt};

/// Not counting `none`.
const MOST_VARIANTS: usize = 64;
const LONGEST_NAME_BYTES: usize = 200;
/// The variant without hopping, which is always run, and its index.
const NONE: &str = "none";
const NONE_INDEX: usize = 0;

#[derive(Clone, Debug)]
pub struct Variant {
    /// Empty for the implied variant, until it is named after its mode.
    pub name: String,
    /// The index of the variant that its gain is measured against; `None` for the variant `none`.
    pub baseline: Option<usize>,
    /// The keys that it sets.
    pub own: Entries,
}

impl Variant {
    /// Whether this is the one variant of a scenario that hops and lists none.
    pub fn is_implied(&self) -> bool {
        self.name.is_empty()
    }
}

/// The name of a scenario or a variant, if it is safe to print.
pub fn name_of(entry: &Entry) -> Result<String> {
    let name = match &entry.value {
        Value::String(name) => name.trim().to_owned(),
        Value::Integer(number) => number.to_string(),
        _ => String::new(),
    };
    let is_unprintable = |c: char| c.is_control() || ('\u{fffd}'..='\u{ffff}').contains(&c);
    if name.is_empty() || name.len() > LONGEST_NAME_BYTES || name.contains(is_unprintable) {
        let key = &entry.name;
        return Err(entry.origin.refuse(
            format!("{key} must be 1 to {LONGEST_NAME_BYTES} bytes of text on one line"),
            "put it in quotes, and save the file as UTF-8",
        ));
    }
    Ok(name)
}

/// `none` first, then those of the file, or the one that a scenario with hopping implies.
pub fn read(document: &Document) -> Result<Vec<Variant>> {
    let mut variants = vec![Variant {
        name: NONE.to_owned(),
        baseline: None,
        own: Entries::default(),
    }];
    for text in &document.variants {
        variants.push(listed_variant(text, &variants)?);
    }
    // A baseline may be listed after its variant, so all names must be known by now.
    for (index, text) in (1..).zip(&document.variants) {
        if let Some(entry) = &text.baseline {
            set_baseline(&mut variants, index, entry)?;
        }
    }
    if document.variants.is_empty() && has_hopping_key(document) {
        variants.push(Variant {
            name: String::new(),
            baseline: Some(NONE_INDEX),
            own: Entries::default(),
        });
    }
    Ok(variants)
}

/// A variant's index, then that of its baseline, of the baseline's baseline, and so on.
pub fn baseline_chain(variants: &[Variant], index: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(index), |&at| variants[at].baseline)
}

fn listed_variant(text: &VariantText, earlier: &[Variant]) -> Result<Variant> {
    let name = name_of(&text.name)?;
    let origin = &text.name.origin;
    if earlier.iter().any(|other| other.name == name) {
        let help = if name == NONE {
            "the variant without hopping is always run under that name"
        } else {
            "give each variant its own name"
        };
        return Err(origin.refuse(format!("the variant name \"{name}\" is taken"), help));
    }
    if earlier.len() > MOST_VARIANTS {
        return Err(origin.refuse(
            format!("a scenario has at most {MOST_VARIANTS} variants"),
            "use [sweep] for a range of values",
        ));
    }
    if let Some((key, entry)) = text.entries.iter().find(|(key, _)| is_global(key)) {
        return Err(entry.origin.refuse(
            format!("a variant cannot set {key}, as all variants are run alike"),
            "set it above the first [[variant]]",
        ));
    }
    Ok(Variant {
        name,
        baseline: Some(NONE_INDEX),
        own: text.entries.clone(),
    })
}

fn set_baseline(variants: &mut [Variant], index: usize, entry: &Entry) -> Result<()> {
    let name = name_of(entry)?;
    let baseline = variants
        .iter()
        .position(|variant| variant.name == name)
        .or(name.eq_ignore_ascii_case(NONE).then_some(NONE_INDEX));
    if baseline.is_none() {
        let known = list(variants.iter().map(|variant| &variant.name));
        return Err(entry.origin.refuse(
            format!("baseline = \"{name}\" is no variant"),
            format!("choose from {}", excerpt(&known)),
        ));
    }
    variants[index].baseline = baseline;
    let is_circular = baseline_chain(variants, index)
        .nth(variants.len())
        .is_some();
    if is_circular {
        return Err(entry.origin.refuse(
            format!("baseline = \"{name}\" leads back to this variant"),
            "let one of them have the baseline \"none\"",
        ));
    }
    Ok(())
}

fn has_hopping_key(document: &Document) -> bool {
    let given = document.base.iter().map(|(key, _)| key);
    let swept = document.sweep.iter().map(|swept| swept.key.as_str());
    given.chain(swept).any(|key| hopping_table(key).is_some())
}
