//! The figures of a run.

use std::path::PathBuf;

use hopsim::BudgetOptions;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde_json::json;

use crate::calls::{NativeTable, bytes_of, detached};

#[pyclass(frozen)]
pub struct Results(pub hopsim::Results);

/// The name, units, definition, axes and values of a metric.
type RawVariable<'py> = (
    String,
    &'static str,
    String,
    Vec<String>,
    Bound<'py, PyBytes>,
);

pub fn budget_options(overrides: Vec<String>, allow_partial: bool) -> BudgetOptions {
    let mut options = BudgetOptions::default();
    options.overrides = overrides;
    options.allow_partial = allow_partial;
    options
}

#[pymethods]
impl Results {
    #[staticmethod]
    fn open(py: Python, path: PathBuf) -> PyResult<Self> {
        detached(py, || hopsim::Results::open(path)).map(Self)
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: &[u8]) -> PyResult<Self> {
        detached(py, || hopsim::Results::from_bytes(bytes.to_vec())).map(Self)
    }

    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        detached(py, || self.0.to_bytes())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        detached(py, || self.0.save(path))
    }

    fn budget(
        &self,
        py: Python,
        overrides: Vec<String>,
        allow_partial: bool,
    ) -> PyResult<NativeTable> {
        let options = budget_options(overrides, allow_partial);
        detached(py, || self.0.budget(&options)).map(NativeTable::from)
    }

    /// JSON with the name, units, definition and values of each axis.
    fn axes(&self) -> String {
        let axes = self.0.axes().into_iter();
        let axes = axes.map(|own| json!([own.name, own.units, own.definition, own.values]));
        json!(Vec::from_iter(axes)).to_string()
    }

    fn variables<'py>(&self, py: Python<'py>) -> PyResult<Vec<RawVariable<'py>>> {
        let raw = |own: hopsim::Variable| {
            let values = bytes_of(py, &own.values, f64::to_ne_bytes)?;
            Ok((own.name, own.units, own.definition, own.axes, values))
        };
        self.0.variables().map(raw).collect()
    }

    fn summary(&self, py: Python) -> PyResult<String> {
        detached(py, || Ok(self.0.summary()))
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn scenario(&self) -> &str {
        self.0.scenario()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn is_complete(&self) -> bool {
        self.0.is_complete()
    }
}
