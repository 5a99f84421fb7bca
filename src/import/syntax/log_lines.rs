//! Tells a log's own lines from those of a message.

pub struct Line {
    /// Counted from 1.
    pub number: usize,
    /// Without colours, and without a time stamp or tags in brackets.
    pub text: String,
    /// Whether it had those, unlike most lines.
    pub is_log_entry: bool,
}

pub fn lines(text: &str) -> Vec<Line> {
    let line = |(at, text): (usize, &str)| {
        let text = without_colours(text)
            .replace(['\u{a0}', '\u{202f}'], " ")
            .replace(['“', '”'], "\"")
            .replace(['‘', '’'], "'");
        // A mail or a forum quotes with >.
        let text = text.trim_start_matches('>');
        let rest = without_prefix(text);
        Line {
            number: at + 1,
            is_log_entry: rest.len() < text.len(),
            text: rest.to_owned(),
        }
    };
    let mut lines = Vec::from_iter(text.lines().enumerate().map(line));
    // Where even the closing lines of a message have a prefix, it marks nothing.
    let closes = |line: &&Line| {
        line.text.trim_start().starts_with(['}', ']']) || line.text.trim_start().starts_with("</")
    };
    let (prefixed, bare): (Vec<_>, Vec<_>) = lines
        .iter()
        .filter(closes)
        .partition(|line| line.is_log_entry);
    if prefixed.len() > bare.len() || lines.iter().all(|line| line.is_log_entry) {
        lines.iter_mut().for_each(|line| line.is_log_entry = false);
    }
    lines
}

fn without_colours(text: &str) -> String {
    let mut parts = text.split('\u{1b}');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |all, part| {
        all + part.split_once('m').map_or(part, |(_, rest)| rest)
    })
}

fn without_prefix(line: &str) -> &str {
    let mut rest = line;
    while let Some(length) = prefix_length(rest.strip_prefix(' ').unwrap_or(rest)) {
        rest = &rest.strip_prefix(' ').unwrap_or(rest)[length..];
    }
    rest
}

/// That of a tag in brackets, a date or a time at the start.
pub fn prefix_length(text: &str) -> Option<usize> {
    if let Some(inside) = text.strip_prefix('[') {
        let (tag, _) = inside.split_once(']')?;
        let is_tag =
            tag.contains(|c: char| c.is_alphabetic() || c == '.') && !tag.contains(['"', '{', ',']);
        return is_tag.then_some(tag.len() + 2);
    }
    let word = text.split(' ').next()?;
    let is_stamp = word.starts_with(|c: char| c.is_ascii_digit())
        && word.len() >= 8
        && word.contains([':', '-', '/', '.'])
        && word
            .chars()
            .all(|c| c.is_ascii_digit() || ":-/.,TZ+".contains(c));
    is_stamp.then_some(word.len())
}
