//! From a scenario's TOML text to dotted keys that remember their line.

use serde::Deserialize;
use toml::de::{DeString, DeTable, DeValue, ValueDeserializer};
use toml::{Spanned, Value};

use super::document::{Document, VariantText};
use super::entries::{Entries, Entry, Layer, Origin};
use super::keys;
use crate::error::{Error, Result, excerpt};

/// The quotation marks that word processors put in place of straight ones.
const OPENING_QUOTES: &str = "\u{201c}\u{2018}\u{201e}";
const CLOSING_QUOTES: &str = "\u{201d}\u{2019}";

/// A key of a table and its value, each with its place in the text.
type Item<'a, 'i> = (&'a Spanned<DeString<'i>>, &'a Spanned<DeValue<'i>>);

/// `label` names the text in messages.
pub fn parse(label: &str, text: &str) -> Result<Document> {
    let source = Source::new(label, text);
    let root = DeTable::parse(text).map_err(|cause| source.syntax_error(&cause))?;
    let mut document = Document::default();
    for (key, value) in in_written_order(root.get_ref()) {
        match (key.get_ref().as_ref(), value.get_ref()) {
            ("variant", DeValue::Array(tables)) => {
                let variants = tables.iter().map(|table| source.variant(table));
                document.variants = variants.collect::<Result<_>>()?;
            }
            ("variant", _) => {
                return Err(source.origin(key.span().start, Layer::File).refuse(
                    "variants are a list of tables",
                    "write [[variant]], with double brackets, above each",
                ));
            }
            ("files", _) => document.files.add_stored(Entry {
                name: "files".to_owned(),
                value: source.value(value)?,
                origin: source.origin(key.span().start, Layer::File),
            })?,
            (name, _) => {
                let mut add = |entry| document.add(entry);
                source.walk(name.to_owned(), (key, value), Layer::File, &mut add)?;
            }
        }
    }
    Ok(document)
}

fn in_written_order<'a, 'i>(table: &'a DeTable<'i>) -> Vec<Item<'a, 'i>> {
    let mut items: Vec<_> = table.iter().collect();
    items.sort_by_key(|(key, _)| key.span().start);
    items
}

/// The text, for finding the line of a byte offset.
struct Source<'a> {
    label: &'a str,
    text: &'a str,
    line_starts: Vec<usize>,
}

impl<'a> Source<'a> {
    fn new(label: &'a str, text: &'a str) -> Self {
        let later_starts = text.match_indices('\n').map(|(at, _)| at + 1);
        Self {
            label,
            text,
            line_starts: [0].into_iter().chain(later_starts).collect(),
        }
    }

    fn origin(&self, offset: usize, layer: Layer) -> Origin {
        let line_number = self.line_starts.partition_point(|&start| start <= offset);
        let rest = &self.text[self.line_starts[line_number - 1]..];
        let line = rest.split('\n').next().unwrap_or_default();
        let place = format!("{}:{line_number}", self.label);
        Origin::new(layer, place, excerpt(line.trim_start()))
    }

    fn syntax_error(&self, cause: &toml::de::Error) -> Error {
        let origin = self.origin(cause.span().map_or(0, |span| span.start), Layer::File);
        // The parser's errors have no kinds, so only the text shows that it met its depth limit.
        let help = if cause.message().contains("recurs") {
            "tables and lists nest at most 80 deep"
        } else {
            syntax_help(origin.text())
        };
        let message = format!("this is not TOML: {}", excerpt(cause.message()));
        origin.refuse(message, help)
    }

    fn value(&self, value: &Spanned<DeValue>) -> Result<Value> {
        Value::deserialize(ValueDeserializer::from(value.clone())).map_err(|cause| {
            self.origin(value.span().start, Layer::File)
                .blame(Error::input(excerpt(cause.message())))
        })
    }

    /// Calls `each` for every value that is not a table, and for every empty table. `name` is the
    /// item's full dotted name.
    fn walk(
        &self,
        name: String,
        (key, value): Item,
        layer: Layer,
        each: &mut dyn FnMut(Entry) -> Result<()>,
    ) -> Result<()> {
        match value.get_ref() {
            DeValue::Table(table) if !table.is_empty() && keys::info(&name).is_none() => {
                for (inner_key, inner_value) in in_written_order(table) {
                    let inner_name = format!("{name}.{}", inner_key.get_ref());
                    self.walk(inner_name, (inner_key, inner_value), layer, each)?;
                }
                Ok(())
            }
            _ => {
                let origin = self.origin(key.span().start, layer);
                let entry = Entry {
                    name,
                    value: self.value(value)?,
                    origin,
                };
                entry.flattened().into_iter().try_for_each(each)
            }
        }
    }

    fn variant(&self, table: &Spanned<DeValue>) -> Result<VariantText> {
        let mut name = None;
        let mut baseline = None;
        let mut entries = Entries::default();
        let mut add = |entry: Entry| -> Result<()> {
            match entry.name.as_str() {
                "name" => name = Some(entry),
                "baseline" => baseline = Some(entry),
                _ => entries.add(entry)?,
            }
            Ok(())
        };
        let items = table.get_ref().as_table().map(in_written_order);
        for (key, value) in items.unwrap_or_default() {
            let key_name = key.get_ref().to_string();
            self.walk(key_name, (key, value), Layer::Variant, &mut add)?;
        }
        let Some(name) = name else {
            return Err(self.origin(table.span().start, Layer::Variant).refuse(
                "a variant needs a name",
                "add a line such as name = \"intra-slot\" under [[variant]]",
            ));
        };
        Ok(VariantText {
            name,
            baseline,
            entries,
        })
    }
}

fn without_comment(text: &str) -> &str {
    text.split('#').next().unwrap_or_default()
}

/// Guesses which habit from elsewhere made a line invalid TOML.
fn syntax_help(line: &str) -> &'static str {
    let value = line
        .split_once('=')
        .map_or("", |(_, value)| without_comment(value).trim());
    let is_special_sign = |c: char| {
        let is_quote = OPENING_QUOTES.contains(c) || CLOSING_QUOTES.contains(c);
        !(c.is_ascii() || c.is_alphabetic() || is_quote)
    };
    let is_number_with_comma = value
        .split_once(',')
        .is_some_and(|(whole, part)| whole.parse::<i64>().is_ok() && part.parse::<u64>().is_ok());
    if without_comment(line).contains(is_special_sign) {
        "the line has a special space or sign; type it again with plain ones, and save the file \
         as UTF-8"
    } else if is_number_with_comma {
        "write a decimal point, as in 3.5; no thousands separator, as in 10000; or a list in \
         brackets, as in [3, 5]"
    } else if value.starts_with('"') && value.contains('\\') {
        "write a path with /, or put it in single quotes"
    } else if value.starts_with('.') || value.starts_with("-.") {
        "write a digit before the point, as in 0.7"
    } else if line.contains("//") || line.contains(';') || line.starts_with('%') {
        "a comment begins with #, and a line ends without a semicolon"
    } else if value.starts_with(|c: char| c.is_alphabetic() || OPENING_QUOTES.contains(c)) {
        "put words in straight quotes, as in model = \"TDL-C\"; true and false are in lower case"
    } else {
        "each line is key = value or a [table], a key stands once, and numbers carry no unit"
    }
}
