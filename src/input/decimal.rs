//! Numbers as spreadsheets write them, with a point or a comma as the decimal mark and the other
//! between the thousands.

/// A field with an ASCII minus, and without spaces or apostrophes between its digits.
pub fn cleaned(field: &str) -> String {
    field
        .replace(['\u{2212}', '\u{2013}'], "-")
        .replace([' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'], "")
}

/// The decimal mark that a number shows, if it leaves no doubt.
pub fn shown_mark(number: &str) -> Option<char> {
    let last = number.chars().rfind(|c| ".,".contains(*c))?;
    let other = other_mark(last);
    if number.matches(last).count() > 1 {
        return Some(other);
    }
    (number.contains(other) || !groups_thousands(number, last)).then_some(last)
}

/// The value of a finite number whose decimal mark is `mark`.
pub fn parse(number: &str, mark: char) -> Option<f64> {
    let other = other_mark(mark);
    if number.contains(other) && !groups_thousands(number, other) {
        return None;
    }
    let value: f64 = number.replace(other, "").replace(mark, ".").parse().ok()?;
    value.is_finite().then_some(value)
}

fn other_mark(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// Whether `mark` could be dividing the number into thousands.
fn groups_thousands(number: &str, mark: char) -> bool {
    let unsigned = number.trim_start_matches(['-', '+']);
    let whole = unsigned.split(other_mark(mark)).next().unwrap_or_default();
    let Some((first, rest)) = whole.split_once(mark) else {
        return false;
    };
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && is_digits(first)
        && rest
            .split(mark)
            .all(|part| part.len() == 3 && is_digits(part))
}
