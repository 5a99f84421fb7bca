//! `hopsim._native`: the Rust library for the Python package, which gives it types and docstrings.
//!
//! Rows cross as JSON and arrays as bytes, so one build serves every Python and every NumPy.

mod calls;
mod job;
mod results;
mod scenario;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

use calls::{NativeTable, detached};

#[pyfunction]
fn command_line(py: Python, program: Vec<String>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| hopsim::command_line(program, arguments))
}

/// The name, topic and title of each.
#[pyfunction]
fn built_in() -> Vec<(&'static str, &'static str, &'static str)> {
    let scenarios = hopsim::built_in().iter();
    Vec::from_iter(scenarios.map(|own| (own.name, own.topic, own.title())))
}

/// The scenario's text, and the warnings.
#[pyfunction]
fn import_dump(py: Python, dump: PathBuf) -> PyResult<(String, Vec<String>)> {
    let imported = detached(py, || hopsim::import(dump))?;
    Ok((imported.text, imported.warnings))
}

#[pyfunction]
fn status(py: Python, output: PathBuf) -> PyResult<NativeTable> {
    detached(py, || hopsim::status(output)).map(NativeTable::from)
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<job::Job>()?;
    module.add_class::<results::Results>()?;
    module.add_class::<scenario::Scenario>()?;
    module.add_class::<NativeTable>()?;
    module.add_function(wrap_pyfunction!(command_line, module)?)?;
    module.add_function(wrap_pyfunction!(built_in, module)?)?;
    module.add_function(wrap_pyfunction!(import_dump, module)?)?;
    module.add_function(wrap_pyfunction!(status, module)?)
}
