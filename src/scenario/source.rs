//! From a scenario's text to dotted keys that remember their line.

use std::path::Path;
use std::sync::Arc;

use toml::de::{DeTable, DeValue};
use toml::{Spanned, Value};

use super::entries::{Entries, Entry, Layer, Origin};
use crate::error::{Error, Result, excerpt};

const LARGEST_FILE: u64 = 1 << 20;
const PROFILE: &str = "channel.profile_csv";

/// Reads a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. Bytes of a
/// legacy code page become replacement characters, which do no harm in a comment.
pub fn read_text(path: &Path) -> Result<String> {
    let failed =
        |cause: std::io::Error| Error::input(format!("cannot read {}: {cause}", path.display()));
    let mut bytes = Vec::new();
    let help = Some(path.with_added_extension("toml"))
        .filter(|longer| longer.is_file())
        .map(|longer| format!("did you mean {}?", longer.display()));
    let file = std::fs::File::open(path).map_err(|cause| {
        failed(cause).help(help.unwrap_or("`hopsim init` lists scenarios to start from".to_owned()))
    })?;
    std::io::Read::read_to_end(&mut std::io::Read::take(file, LARGEST_FILE + 1), &mut bytes)
        .map_err(failed)?;
    if bytes.starts_with(b"\x89HDF") {
        return Err(Error::input(format!(
            "{} is a result file, not a scenario",
            path.display()
        ))
        .help("`hopsim show` prints it"));
    }
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(Error::input(format!(
            "{} is larger than 1 MiB, the limit for a scenario or a delay profile",
            path.display()
        )));
    }
    let encoding = match bytes[..] {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    Ok(encoding
        .decode(&bytes)
        .0
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

#[derive(Clone, Debug)]
pub struct VariantText {
    pub name: Entry,
    pub baseline: Option<Entry>,
    pub entries: Entries,
}

#[derive(Clone, Debug)]
pub struct SweepText {
    pub key: String,
    pub values: Vec<Value>,
    pub origin: Origin,
}

/// A scenario as it was written.
#[derive(Clone, Debug, Default)]
pub struct Document {
    pub base: Entries,
    pub variants: Vec<VariantText>,
    pub sweep: Vec<SweepText>,
}

struct Text<'a> {
    label: &'a str,
    text: &'a str,
    line_starts: Vec<usize>,
}

type Item<'a, 'i> = (
    &'a Spanned<toml::de::DeString<'i>>,
    &'a Spanned<DeValue<'i>>,
);

/// A table's items in the order in which they were written.
fn in_order<'a, 'i>(table: &'a DeTable<'i>) -> Vec<Item<'a, 'i>> {
    let mut items: Vec<_> = table.iter().collect();
    items.sort_by_key(|(key, _)| key.span().start);
    items
}

impl Text<'_> {
    fn origin(&self, offset: usize, layer: Layer) -> Origin {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let text = excerpt(
            self.text[self.line_starts[line - 1]..]
                .split('\n')
                .next()
                .unwrap_or_default()
                .trim_start(),
        );
        Origin {
            layer,
            place: Arc::new((format!("{}:{line}", self.label), text)),
        }
    }

    fn value(&self, value: &Spanned<DeValue>) -> Result<Value> {
        let deserializer = toml::de::ValueDeserializer::from(value.clone());
        serde::Deserialize::deserialize(deserializer).map_err(|cause| {
            self.origin(value.span().start, Layer::File)
                .blame(Error::input(excerpt(cause.message())))
        })
    }

    /// Calls `each` for every value that is not a table, and for every empty table.
    fn walk(
        &self,
        name: String,
        (key, value): Item,
        layer: Layer,
        each: &mut dyn FnMut(String, Entry) -> Result<()>,
    ) -> Result<()> {
        match value.get_ref() {
            DeValue::Table(table) if !table.is_empty() => {
                in_order(table).into_iter().try_for_each(|item| {
                    self.walk(format!("{name}.{}", item.0.get_ref()), item, layer, each)
                })
            }
            _ => each(
                name.clone(),
                Entry {
                    name,
                    value: self.value(value)?,
                    origin: self.origin(key.span().start, layer),
                },
            ),
        }
    }

    fn variant(&self, table: &Spanned<DeValue>) -> Result<VariantText> {
        let origin = self.origin(table.span().start, Layer::Variant);
        let (mut name, mut baseline, mut entries) = (None, None, Entries::default());
        for item in table.get_ref().as_table().map(in_order).unwrap_or_default() {
            self.walk(
                item.0.get_ref().to_string(),
                item,
                Layer::Variant,
                &mut |key, entry| {
                    match key.as_str() {
                        "name" => name = Some(entry),
                        "baseline" => baseline = Some(entry),
                        _ => entries.add(entry)?,
                    }
                    Ok(())
                },
            )?;
        }
        let name = name.ok_or_else(|| {
            origin
                .blame(Error::input("a variant needs a name"))
                .help("add a line such as name = \"intra-slot\" under [[variant]]")
        })?;
        Ok(VariantText {
            name,
            baseline,
            entries,
        })
    }
}

impl Document {
    /// `label` names the text in messages.
    pub fn parse(label: &str, text: &str) -> Result<Self> {
        let line_starts = [0]
            .into_iter()
            .chain(text.match_indices('\n').map(|(at, _)| at + 1))
            .collect();
        let text = Text {
            label,
            text,
            line_starts,
        };
        let root = DeTable::parse(text.text).map_err(|cause| {
            let origin = text.origin(cause.span().map_or(0, |span| span.start), Layer::File);
            let help = if cause.message().contains("recurs") {
                "tables and lists nest at most 80 deep"
            } else {
                syntax_help(&origin.place.1)
            };
            origin
                .blame(Error::input(format!(
                    "this is not TOML: {}",
                    excerpt(cause.message())
                )))
                .help(help)
        })?;
        let mut document = Self::default();
        for item in in_order(root.get_ref()) {
            match (item.0.get_ref().as_ref(), item.1.get_ref()) {
                ("variant", DeValue::Array(tables)) => {
                    document.variants = tables
                        .iter()
                        .map(|table| text.variant(table))
                        .collect::<Result<_>>()?
                }
                ("variant", _) => {
                    let error = Error::input("variants are a list of tables")
                        .help("write [[variant]], with double brackets, above each");
                    return Err(text.origin(item.0.span().start, Layer::File).blame(error));
                }
                (name, _) => text.walk(name.to_owned(), item, Layer::File, &mut |_, entry| {
                    document.add(entry, false)
                })?,
            }
        }
        Ok(document)
    }

    pub fn is_empty(&self) -> bool {
        let switched = super::keys::SWITCHES
            .iter()
            .any(|table| self.base.has_table(table));
        !switched
            && self.base.iter().next().is_none()
            && self.variants.is_empty()
            && self.sweep.is_empty()
    }

    fn add(&mut self, entry: Entry, replace: bool) -> Result<()> {
        match (entry.name.strip_prefix("sweep."), entry.value) {
            (Some(key), value) => {
                let values = if let Value::Array(values) = value {
                    values
                } else {
                    vec![value]
                };
                let axis = SweepText {
                    key: key.to_owned(),
                    values,
                    origin: Origin {
                        layer: Layer::Sweep,
                        ..entry.origin
                    },
                };
                self.sweep.retain(|other| other.key != axis.key);
                self.sweep.push(axis);
                Ok(())
            }
            (None, Value::Table(table)) if entry.name == "sweep" && table.is_empty() => {
                self.sweep.clear();
                Ok(())
            }
            (None, value) if replace => {
                self.base.overlay(&Entries::of(Entry { value, ..entry })?);
                Ok(())
            }
            (None, value) => self.base.add(Entry { value, ..entry }),
        }
    }

    /// Puts the values of each `channel.profile_csv` in its place, so that the stored scenario needs no file.
    /// A path in the file counts from `folder`, and one on the command line from the working folder.
    pub fn read_profiles(&mut self, folder: &Path) -> Result<()> {
        if let Some(axis) = self.sweep.iter().find(|axis| {
            axis.key == PROFILE
                || axis
                    .values
                    .iter()
                    .any(|value| value.get("profile_csv").is_some())
        }) {
            return Err(axis
                .origin
                .blame(Error::input(format!("{PROFILE} cannot be swept")))
                .help("give each file a [[variant]]"));
        }
        for entries in [&mut self.base]
            .into_iter()
            .chain(self.variants.iter_mut().map(|variant| &mut variant.entries))
        {
            let Some(Entry { value, origin, .. }) = entries.get(PROFILE).cloned() else {
                continue;
            };
            let path = value.as_str().map(|name| {
                if origin.layer == Layer::Set {
                    name.into()
                } else {
                    folder.join(name)
                }
            });
            let missing = || {
                origin
                    .blame(Error::input(format!(
                        "{PROFILE} = {} is not a file",
                        excerpt(&value.to_string())
                    )))
                    .help("the path counts from the scenario's folder")
            };
            let path = path.filter(|path| path.is_file()).ok_or_else(missing)?;
            let (delays, powers) =
                super::profile_csv::parse(&path.display().to_string(), &read_text(&path)?)?;
            let model = entries
                .get("channel.model")
                .is_none_or(|model| model.origin.layer < origin.layer)
                .then(|| ("model", Value::from("custom")));
            for (key, value) in [
                ("delays_ns", Value::from(delays)),
                ("powers_db", Value::from(powers)),
            ]
            .into_iter()
            .chain(model)
            {
                entries.overlay(&Entries::of(Entry {
                    name: format!("channel.{key}"),
                    value,
                    origin: origin.clone(),
                })?);
            }
        }
        Ok(())
    }

    /// Applies the `--set` options, each `KEY=VALUE`. The value is TOML, or else a bare word.
    pub fn set(&mut self, assignments: &[impl AsRef<str>]) -> Result<()> {
        let mut given = Entries::default();
        for assignment in assignments.iter().map(AsRef::as_ref) {
            let origin = Origin {
                layer: Layer::Set,
                place: Arc::new(("--set".to_owned(), excerpt(assignment))),
            };
            let Some((key, value)) = assignment.split_once('=') else {
                return Err(origin
                    .blame(Error::input("--set needs KEY=VALUE"))
                    .help("for example --set pusch.mcs=5"));
            };
            let value = value
                .trim()
                .parse()
                .unwrap_or_else(|_| Value::String(value.trim().to_owned()));
            for entry in (Entry {
                name: key.trim().replace(['"', '\''], ""),
                value,
                origin,
            })
            .flattened()
            {
                if !entry.name.starts_with("sweep") {
                    // The later of two settings of one key wins, but alternatives still clash.
                    given.remove(&entry.name);
                    given.add(entry.clone())?;
                }
                self.add(entry, true)?;
            }
        }
        Ok(())
    }
}

fn syntax_help(line: &str) -> &'static str {
    let value = line.split_once('=').map_or("", |(_, value)| {
        value.split('#').next().unwrap_or_default().trim()
    });
    if line.split('#').next().unwrap_or_default().chars().any(|c| {
        !c.is_ascii()
            && !c.is_alphabetic()
            && !"\u{201c}\u{201d}\u{2018}\u{2019}\u{201e}".contains(c)
    }) {
        "the line has a special space or sign; type it again with plain ones, and save the file as UTF-8"
    } else if value
        .split_once(',')
        .is_some_and(|(whole, part)| whole.parse::<i64>().is_ok() && part.parse::<u64>().is_ok())
    {
        "write a decimal point, as in 3.5; no thousands separator, as in 10000; or a list in brackets, as in [3, 5]"
    } else if value.starts_with('"') && value.contains('\\') {
        "write a path with /, or put it in single quotes"
    } else if value.starts_with('.') || value.starts_with("-.") {
        "write a digit before the point, as in 0.7"
    } else if line.contains("//") || line.contains(';') || line.starts_with('%') {
        "a comment begins with #, and a line ends without a semicolon"
    } else if value
        .starts_with(|c: char| c.is_alphabetic() || "\u{201c}\u{2018}\u{201e}".contains(c))
    {
        "put words in straight quotes, as in model = \"TDL-C\"; true and false are in lower case"
    } else {
        "each line is key = value or a [table], a key stands once, and numbers carry no unit"
    }
}
