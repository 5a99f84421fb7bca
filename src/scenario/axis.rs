//! The axes of a sweep, and how its points are numbered. Scenarios and results share them.

use std::fmt;

use crate::error::excerpt;

/// The value of a swept key.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Coordinate {
    /// A number.
    Number(f64),
    /// A word, or a list or table as TOML.
    Text(String),
}

impl Coordinate {
    /// `None` for a word.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(_) => None,
        }
    }
}

impl fmt::Display for Coordinate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// A swept key and its values.
#[derive(Clone, Debug, PartialEq)]
pub struct SweepAxis {
    pub key: String,
    pub values: Vec<Coordinate>,
}

impl SweepAxis {
    /// The number of sweep points, which is 1 without a sweep.
    pub fn points(axes: &[Self]) -> usize {
        axes.iter().map(|axis| axis.values.len()).product()
    }

    /// Which value of each axis a point takes. The last axis runs fastest.
    pub fn steps(axes: &[Self], point: usize) -> Vec<usize> {
        (0..axes.len())
            .map(|at| point / Self::points(&axes[at + 1..]) % axes[at].values.len())
            .collect()
    }

    /// Each swept key with its value at a point.
    pub fn values(axes: &[Self], point: usize) -> Vec<(String, Coordinate)> {
        axes.iter()
            .zip(Self::steps(axes, point))
            .map(|(axis, step)| (axis.key.clone(), axis.values[step].clone()))
            .collect()
    }

    /// "key = value" for each axis.
    pub fn labels(axes: &[Self], point: usize) -> Vec<String> {
        Self::values(axes, point)
            .into_iter()
            .map(|(key, value)| format!("{key} = {}", excerpt(&value.to_string())))
            .collect()
    }
}
