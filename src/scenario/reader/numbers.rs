//! Reading the keys that hold a number, or a list of them.

use std::ops::RangeInclusive;

use toml::Value;

use super::Reader;
use super::values::{
    Complaint, Parsed, Whole, each, items, list, nearest_help, number, real, to_i64, whole,
};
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
        self.read(
            key,
            |value| each(value, |item| real(item, &range)),
            |numbers| numbers.clone().into(),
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
