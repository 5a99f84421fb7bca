//! Reading the keys that hold a number, or a list of them.

use std::ops::RangeInclusive;

use toml::Value;

use super::values::{
    Complaint, Parsed, Whole, each, items, list, nearest_help, number, real, to_i64, whole,
};
use super::{Reader, tables};
use crate::error::Result;
use crate::numeric::Complex64;

impl Reader<'_> {
    pub fn int<T: Whole>(&mut self, key: &str, range: RangeInclusive<T>) -> Result<T> {
        let number = self.read(key, |value| whole(value, &range), stored_int)?;
        // In much of the world, 10.000 is ten thousand.
        let has_three_zeros = self.entries.get(key).is_some_and(|entry| {
            !entry.value.is_integer() && entry.origin.text().contains(&format!("{number}.000"))
        });
        let thousands_are_legal =
            (1..1000).contains(&to_i64(number)) && 1000 * to_i64(number) <= to_i64(*range.end());
        self.require(
            !(has_three_zeros && thousands_are_legal),
            key,
            "is written with .000, which may mean thousands",
            format!("write {number} or {number}000"),
        )?;
        Ok(number)
    }

    /// A whole number whose range a clause of the standard sets.
    pub fn int_by<T: Whole>(
        &mut self,
        key: &str,
        range: RangeInclusive<T>,
        clause: &str,
    ) -> Result<T> {
        let cite = |Complaint { rule, help }| Complaint::new(format!("{rule} ({clause})"), help);
        self.read(key, |value| whole(value, &range).map_err(cite), stored_int)
    }

    /// One of the whole numbers that a clause allows.
    pub fn one_of<T: Whole>(&mut self, key: &str, allowed: &[T], clause: &str) -> Result<T> {
        self.read(key, |value| one_of(value, allowed, clause), stored_int)
    }

    pub fn float(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<f64> {
        self.read(key, |value| real(value, &range), |&number| number.into())
    }

    /// A share of 1, which people also write as a percentage.
    pub fn fraction(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<f64> {
        let percent = self
            .value(key)
            .and_then(|value| number(&value).ok())
            .filter(|given| *given > 1.0 && range.contains(&(given / 100.0)));
        self.float(key, range).map_err(|error| match percent {
            Some(percent) => error.help(format!("for {percent} % write {}", percent / 100.0)),
            None => error,
        })
    }

    /// A list of whole numbers, which is not empty.
    pub fn ints<T: Whole>(&mut self, key: &str, range: RangeInclusive<T>) -> Result<Vec<T>> {
        let numbers = self.read(
            key,
            |value| wholes(value, &range),
            |numbers| stored_ints(numbers),
        )?;
        let help = "list at least one value";
        self.require(!numbers.is_empty(), key, "is empty", help)?;
        Ok(numbers)
    }

    pub fn int_lists<T: Whole>(
        &mut self,
        key: &str,
        range: RangeInclusive<T>,
    ) -> Result<Vec<Vec<T>>> {
        self.read(
            key,
            |value| each(value, |inner| wholes(inner, &range)),
            |lists| Value::Array(lists.iter().map(|inner| stored_ints(inner)).collect()),
        )
    }

    pub fn floats(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Vec<f64>> {
        self.warn_of_decimal_commas(key);
        self.read(
            key,
            |value| each(value, |item| real(item, &range)),
            |numbers| numbers.clone().into(),
        )
    }

    /// A list, or a range as `{ from = 0, to = 10, step = 2 }` or in MATLAB's way as `"0:2:10"`.
    pub fn floats_or_range(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Vec<f64>> {
        let Some(steps) = self.value(key).as_ref().and_then(tables::steps) else {
            return self.floats(key, range);
        };
        let parse = |_: &Value| {
            steps?
                .into_iter()
                .map(|step| real(&step.into(), &range))
                .collect()
        };
        self.read(key, parse, |numbers: &Vec<f64>| numbers.clone().into())
    }

    /// A number, or a fraction such as `"490/1024"`.
    pub fn ratio(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<f64> {
        let parse = |value: &Value| match value.as_str().and_then(|text| text.split_once('/')) {
            Some((above, below)) => real(
                &(number(&above.into())? / number(&below.into())?).into(),
                &range,
            ),
            None => real(value, &range),
        };
        self.read(key, parse, |&number| number.into())
    }

    /// In `[0,5, 1,5]` the commas without a space were probably meant as decimal marks.
    fn warn_of_decimal_commas(&mut self, key: &str) {
        let line = self
            .entries
            .get(key)
            .map_or("", |entry| entry.origin.text());
        let last_name = key.rsplit('.').next().unwrap_or(key);
        let list = line
            .split_once(last_name)
            .and_then(|(_, rest)| rest.split(['[', ']']).nth(1));
        let pieces = Vec::from_iter(list.unwrap_or_default().split(", ").map(str::trim));
        let is_decimal = |piece: &&str| {
            !piece.contains('.') && piece.replacen(',', ".", 1).parse::<f64>().is_ok()
        };
        if pieces.len() > 1
            && pieces.iter().all(is_decimal)
            && pieces.iter().any(|piece| piece.contains(','))
        {
            let meant = pieces.join(" ").replace(',', ".").replace(' ', ", ");
            self.warn(
                key,
                format!("seems to have decimal commas; if so, write [{meant}]"),
            );
        }
    }

    /// A list of lists. A single number counts as a list of one.
    pub fn float_lists(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Vec<Vec<f64>>> {
        self.read(
            key,
            |value| each(value, |inner| each(inner, |item| real(item, &range))),
            |lists| lists.clone().into(),
        )
    }

    /// A list of `[x, y]`, which is not empty, as x + jy.
    pub fn points(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Vec<Complex64>> {
        let stored_point = |point: &Complex64| Value::from(vec![point.re, point.im]);
        self.read(
            key,
            |value| points(value, &range),
            |points| Value::Array(points.iter().map(stored_point).collect()),
        )
    }
}

fn stored_int<T: Whole>(number: &T) -> Value {
    to_i64(*number).into()
}

fn stored_ints<T: Whole>(numbers: &[T]) -> Value {
    Value::Array(numbers.iter().map(stored_int).collect())
}

fn wholes<T: Whole>(value: &Value, range: &RangeInclusive<T>) -> Parsed<Vec<T>> {
    each(value, |item| whole(item, range))
}

fn one_of<T: Whole>(value: &Value, allowed: &[T], clause: &str) -> Parsed<T> {
    let given = whole(value, &(i64::MIN..=i64::MAX))?;
    let nearest = *allowed
        .iter()
        .min_by_key(|&&legal| to_i64(legal).abs_diff(given))
        .expect("some value is allowed");
    if to_i64(nearest) == given {
        return Ok(nearest);
    }
    let is_legal = |scaled: f64| allowed.iter().any(|&legal| to_i64(legal) as f64 == scaled);
    Err(Complaint::new(
        format!("is not one of {} ({clause})", list(allowed)),
        nearest_help(given as f64, nearest, is_legal),
    ))
}

fn points(value: &Value, range: &RangeInclusive<f64>) -> Parsed<Vec<Complex64>> {
    let wrong_shape = || {
        let help = "write it as in [[0, 0], [500, 0]]";
        Complaint::new("is not a list of [x, y]", help)
    };
    let points = each(value, |pair| match items(pair)? {
        [x, y] => Ok(Complex64::new(real(x, range)?, real(y, range)?)),
        _ => Err(wrong_shape()),
    })?;
    if points.is_empty() {
        return Err(wrong_shape());
    }
    Ok(points)
}
