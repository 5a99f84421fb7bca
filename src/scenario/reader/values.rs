//! From a TOML value to a number, a list or a text, or else to what is wrong with it.

use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::Value;

/// The longest list that a key may hold.
pub const LONGEST_LIST: usize = 1024;
/// A number may have been given in a unit that is smaller by one of these, such as Hz for GHz.
const UNIT_FACTORS: [f64; 3] = [1e9, 1e6, 1e3];
/// A mistaken unit is suggested only if it leaves at least this much, as any number would fit a
/// range that begins at 0 once it is scaled down far enough.
const LEAST_RESCALED: f64 = 0.4;
const SWEEP_HELP: &str = "to run several values, list them under [sweep]";

/// What is wrong with a value, and how to mend it.
pub struct Complaint {
    /// Completes the sentence "key = value ...".
    pub rule: String,
    pub help: String,
}

impl Complaint {
    pub fn new(rule: impl Into<String>, help: impl Into<String>) -> Self {
        Self {
            rule: rule.into(),
            help: help.into(),
        }
    }
}

pub type Parsed<T> = Result<T, Complaint>;

/// Any integer type.
pub trait Whole: Copy + Display + Ord + TryFrom<i64> + TryInto<i64> {}
impl<T: Copy + Display + Ord + TryFrom<i64> + TryInto<i64>> Whole for T {}

/// TOML's integer, saturating.
pub fn to_i64(number: impl Whole) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

/// The items, separated by commas.
pub fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    Vec::from_iter(items.into_iter().map(|item| item.to_string())).join(", ")
}

/// The help for a number that would be legal in a larger unit, or else the nearest legal value.
pub fn nearest_help(given: f64, nearest: impl Display, is_legal: impl Fn(f64) -> bool) -> String {
    let rescaled = UNIT_FACTORS
        .into_iter()
        .map(|factor| given / factor)
        .find(|&scaled| scaled >= LEAST_RESCALED && is_legal(scaled));
    match rescaled {
        Some(scaled) => format!("the unit is in the key's name; did you mean {scaled}?"),
        None => format!("the nearest legal value is {nearest}"),
    }
}

/// A finite number, which may be in quotes.
pub fn number(value: &Value) -> Parsed<f64> {
    let number = match value {
        Value::Integer(whole) => Some(*whole as f64),
        Value::Float(number) => Some(*number),
        Value::String(text) => text.trim().parse().ok(),
        _ => None,
    };
    let help = match value {
        Value::Array(_) => SWEEP_HELP,
        Value::String(text) if text.contains('%') => "write a share of 1, as in 0.01 for 1 %",
        _ => "write digits with a decimal point and no unit",
    };
    number
        .filter(|number| number.is_finite())
        .ok_or_else(|| Complaint::new("is not a number", help))
}

/// A whole number in a range. It may be written as a float, as in `2e4`.
pub fn whole<T: Whole>(value: &Value, range: &RangeInclusive<T>) -> Parsed<T> {
    let low = *range.start();
    let high = *range.end();
    let number = number(value)?;
    let given = match value {
        Value::Integer(whole) => *whole,
        _ if number.abs() >= i64::MAX as f64 => {
            let help = format!("choose {low} to {high}");
            return Err(Complaint::new("is far too large", help));
        }
        _ if number.fract() == 0.0 => number as i64,
        _ => {
            let help = format!("the nearest is {}", number.round());
            return Err(Complaint::new("is not a whole number", help));
        }
    };
    let nearest = given.clamp(to_i64(low), to_i64(high));
    match T::try_from(given) {
        Ok(whole) if range.contains(&whole) => Ok(whole),
        _ => Err(Complaint::new(
            format!("is out of range; choose {low} to {high}"),
            format!("the nearest legal value is {nearest}"),
        )),
    }
}

/// A number in a range.
pub fn real(value: &Value, range: &RangeInclusive<f64>) -> Parsed<f64> {
    let number = number(value)?;
    if range.contains(&number) {
        return Ok(number);
    }
    let low = *range.start();
    let high = *range.end();
    let nearest = number.clamp(low, high);
    Err(Complaint::new(
        format!("is out of range; choose {low} to {high}"),
        nearest_help(number, nearest, |scaled| range.contains(&scaled)),
    ))
}

/// The items of a list. A single value counts as a list of one.
pub fn items(value: &Value) -> Parsed<&[Value]> {
    let items = value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice);
    if items.len() > LONGEST_LIST {
        let help = format!("a list holds at most {LONGEST_LIST} values");
        return Err(Complaint::new("is too long", help));
    }
    Ok(items)
}

/// Parses each of the [`items`].
pub fn each<T>(value: &Value, parse: impl Fn(&Value) -> Parsed<T>) -> Parsed<Vec<T>> {
    items(value)?.iter().map(parse).collect()
}

/// A text. A whole number counts as its digits, for words such as the DCI format `4`.
pub fn text(value: &Value) -> Parsed<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(whole) => Ok(whole.to_string()),
        Value::Array(_) => Err(Complaint::new(
            "is a list where one word is expected",
            SWEEP_HELP,
        )),
        _ => Err(Complaint::new("is not text", "put it in quotes")),
    }
}
