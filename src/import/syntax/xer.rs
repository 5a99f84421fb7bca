//! The XML encoding rules, as asn1c prints them. A log's lines intrude even inside a value, which is
//! why no XML parser will do.

use super::log_lines::{Line, prefix_length};
use super::{Builder, Parsed};

enum Tag {
    Opening,
    Closing,
    Empty,
}

/// The tag that `text` begins with, its name and its length.
fn tag(text: &str) -> Option<(Tag, &str, usize)> {
    let (inside, _) = text.strip_prefix('<')?.split_once('>')?;
    let (kind, name) = match (inside.strip_prefix('/'), inside.strip_suffix('/')) {
        (Some(name), _) => (Tag::Closing, name),
        (_, Some(name)) => (Tag::Empty, name.trim_end()),
        _ => (Tag::Opening, inside),
    };
    let is_name = !name.is_empty()
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    is_name.then_some((kind, name, inside.len() + 2))
}

pub fn parse(lines: &[Line]) -> Parsed {
    let mut tree = Builder::new();
    let mut open: Vec<&str> = Vec::new();
    for line in lines {
        let mut rest = line.text.trim_start();
        if line.is_log_entry {
            rest = rest
                .find('<')
                .filter(|_| rest.trim_end().ends_with('>'))
                .map_or("", |at| &rest[at..]);
        }
        while !rest.is_empty() {
            let Some((kind, name, length)) = tag(rest) else {
                let end = rest
                    .char_indices()
                    .skip(1)
                    .find(|&(_, c)| "<[".contains(c))
                    .map_or(rest.len(), |(at, _)| at);
                if rest.starts_with('[') && prefix_length(rest).is_some() {
                    break;
                }
                let text = rest[..end].trim();
                if !text.is_empty() && !open.is_empty() && tree.innermost().children.is_empty() {
                    tree.innermost()
                        .value
                        .get_or_insert_default()
                        .push_str(text);
                }
                rest = &rest[end..];
                continue;
            };
            match kind {
                Tag::Opening => {
                    open.push(name);
                    tree.begin(name, line.number);
                }
                Tag::Empty => {
                    tree.begin(name, line.number);
                    tree.end_to(open.len());
                }
                Tag::Closing => {
                    open.truncate(
                        open.iter()
                            .rposition(|&own| own == name)
                            .unwrap_or(open.len()),
                    );
                    tree.end_to(open.len());
                }
            }
            rest = &rest[length..];
        }
    }
    tree.finish(lines.len())
}
