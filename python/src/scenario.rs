//! A scenario.

use std::path::PathBuf;

use hopsim::{ChannelArrays, Pattern, PatternOptions};
use pyo3::prelude::*;

use crate::calls::{borrowed, detached};

#[pyclass(frozen)]
pub struct Scenario(pub hopsim::Scenario);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct PatternArguments {
    frame: Option<u32>,
    slot: Option<u32>,
    attempt: u32,
    slots: Option<u32>,
    offset_index: Option<u32>,
    ues: Option<u32>,
    variant: Option<String>,
}

/// The shape of an array, and its values in single precision.
type RawArray<'a> = (Vec<usize>, &'a [u8]);

fn floats(bytes: &[u8]) -> Vec<f32> {
    let (words, _) = bytes.as_chunks();
    words.iter().map(|&word| f32::from_ne_bytes(word)).collect()
}

#[pymethods]
impl Scenario {
    /// `path` is the file that the text is said to be from.
    #[staticmethod]
    fn parse(py: Python, text: &str, path: Option<PathBuf>) -> PyResult<Self> {
        let parse = || match path {
            Some(path) => hopsim::Scenario::parse_as(path, text, &[]),
            None => hopsim::Scenario::parse(text, &[]),
        };
        detached(py, parse).map(Self)
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        detached(py, || hopsim::Scenario::load(path, &[])).map(Self)
    }

    #[staticmethod]
    fn built_in(py: Python, name: &str) -> PyResult<Self> {
        detached(py, || hopsim::Scenario::built_in(name)).map(Self)
    }

    fn set(&self, py: Python, overrides: Vec<String>) -> PyResult<Self> {
        detached(py, || self.0.set(&borrowed(&overrides))).map(Self)
    }

    fn with_channel(
        &self,
        py: Python,
        gains: RawArray,
        delays: Option<RawArray>,
        layout: Vec<String>,
    ) -> PyResult<Self> {
        let change = || {
            let mut arrays = ChannelArrays::new(&gains.0, floats(gains.1))?;
            if let Some((shape, seconds)) = delays {
                arrays = arrays.with_delays(&shape, floats(seconds))?;
            }
            self.0.with_channel(arrays, &borrowed(&layout))
        };
        detached(py, change).map(Self)
    }

    /// The segments as JSON, or else as SVG.
    fn pattern(&self, py: Python, arguments: PatternArguments, as_svg: bool) -> PyResult<String> {
        let mut options = PatternOptions::default();
        options.frame = arguments.frame;
        options.slot = arguments.slot;
        options.attempt = arguments.attempt;
        options.slots = arguments.slots;
        options.offset_index = arguments.offset_index;
        options.ues = arguments.ues;
        options.variant = arguments.variant;
        let format = if as_svg {
            Pattern::to_svg
        } else {
            Pattern::to_json
        };
        detached(py, || Ok(format(&Pattern::new(&self.0, &options)?)))
    }

    fn facts(&self, py: Python) -> PyResult<String> {
        detached(py, || Ok(self.0.facts()))
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn source(&self) -> &str {
        self.0.source()
    }

    fn to_toml(&self) -> &str {
        self.0.to_toml()
    }

    fn variants(&self) -> Vec<&str> {
        self.0.variants().collect()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }
}
