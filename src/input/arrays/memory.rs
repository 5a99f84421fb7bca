//! A channel that a program hands over, in place of a file.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::{Array, Container, Dataset, Fallible, Order, Parts};
use crate::error::{Error, Result};
use crate::input::checksum::hexadecimal;

/// The keys of `channel.file` that name the arrays.
const GAINS: &str = "dataset";
const DELAYS: &str = "delays";

/// A channel in memory, for [`Scenario::with_channel`](crate::Scenario::with_channel).
///
/// In each array the last axis runs fastest.
#[derive(Clone, Debug)]
pub struct ChannelArrays {
    datasets: Vec<Dataset>,
    arrays: Vec<Arc<Array>>,
    sha256: Sha256,
}

impl ChannelArrays {
    /// Responses, taps or the gains of paths. `values` has each real part, then its imaginary part.
    ///
    /// # Errors
    /// If there are not two values for each element of the `shape`.
    pub fn new(shape: &[usize], values: Vec<f32>) -> Result<Self> {
        let empty = Self {
            datasets: Vec::new(),
            arrays: Vec::new(),
            sha256: Sha256::new(),
        };
        empty.with("h", shape, Parts::Interleaved, values)
    }

    /// Adds the delays of the paths.
    ///
    /// # Errors
    /// If there is not one value for each element of the `shape`.
    pub fn with_delays(self, shape: &[usize], seconds: Vec<f32>) -> Result<Self> {
        self.with(DELAYS, shape, Parts::Real, seconds)
    }

    fn with(mut self, name: &str, shape: &[usize], parts: Parts, values: Vec<f32>) -> Result<Self> {
        let is_complex = parts != Parts::Real;
        let wanted = shape
            .iter()
            .try_fold(1 + usize::from(is_complex), |count, &length| {
                count.checked_mul(length)
            });
        if wanted != Some(values.len()) {
            let count = values.len();
            return Err(Error::input(format!(
                "{count} values do not fill {name} with the shape {shape:?}"
            )));
        }
        self.sha256.update(format!("{name}{shape:?}"));
        for piece in values.chunks(4096) {
            let bytes = piece.iter().flat_map(|value| value.to_le_bytes());
            self.sha256.update(Vec::from_iter(bytes));
        }
        self.datasets.push(Dataset {
            name: name.to_owned(),
            shape: shape.to_vec(),
            is_complex,
        });
        let array = Array::new(shape.to_vec(), Order::LastFastest, parts, values);
        self.arrays.push(Arc::new(array));
        Ok(self)
    }

    /// Each key of `channel.file` that names an array, with that name.
    pub(crate) fn keys(&self) -> impl Iterator<Item = (&str, &str)> {
        let names = self.datasets.iter().map(|dataset| dataset.name.as_str());
        [GAINS, DELAYS].into_iter().zip(names)
    }

    pub(crate) fn sha256(&self) -> String {
        hexadecimal(&self.sha256.clone().finalize())
    }
}

impl Container for ChannelArrays {
    fn datasets(&self) -> &[Dataset] {
        &self.datasets
    }

    fn read(&mut self, index: usize) -> Fallible<Array> {
        Ok(Array::clone(&self.arrays[index]))
    }
}
