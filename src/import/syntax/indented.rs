//! Wireshark's text, in which only the indentation nests.

use super::log_lines::Line;
use super::{Builder, Parsed};

const TAB_COLUMNS: usize = 4;

pub fn parse(lines: &[Line]) -> Parsed {
    let mut tree = Builder::new();
    let mut indents: Vec<usize> = Vec::new();
    for line in lines
        .iter()
        .filter(|line| !line.is_log_entry && !line.text.trim().is_empty())
    {
        let blanks = line.text.chars().take_while(|c| c.is_whitespace());
        let indent = blanks
            .map(|c| if c == '\t' { TAB_COLUMNS } else { 1 })
            .sum();
        indents.retain(|&outer| outer < indent);
        tree.end_to(indents.len());
        indents.push(indent);

        let text = without_bit_mask(line.text.trim());
        let (name, value) = text
            .split_once(':')
            .map_or((text, ""), |(name, value)| (name, value.trim()));
        // An item of a list of choices reads "LIST item: CHOICE".
        tree.begin(if name.contains(' ') { "" } else { name }, line.number);
        let is_count = value.ends_with(" item") || value.ends_with(" items");
        if !value.is_empty() && !is_count {
            tree.innermost().value = Some(meaning(value).to_owned());
        }
    }
    tree.end_to(0);
    tree.finish(lines.len())
}

/// A flag follows the bits that hold it, as in `..1. .... enable64QAM: True`.
fn without_bit_mask(text: &str) -> &str {
    let is_mask = |word: &str| word.len() == 4 && word.chars().all(|c| ".01".contains(c));
    let mut rest = text;
    while let Some((_, after)) = rest
        .split_once(' ')
        .filter(|(word, _)| is_mask(word) || *word == "=")
    {
        rest = after.trim_start();
    }
    rest
}

/// `kHz30 (1)` means the word. In `-124dBm (-62)`, the number in brackets is the field's own.
fn meaning(value: &str) -> &str {
    match value
        .strip_suffix(')')
        .and_then(|rest| rest.rsplit_once(" ("))
    {
        Some((word, _)) if word.starts_with(char::is_alphabetic) => word,
        Some((_, number)) if number.parse::<i64>().is_ok() => number,
        _ => value,
    }
}
