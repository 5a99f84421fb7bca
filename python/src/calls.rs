//! What all calls into the library share: they release the GIL, and their errors are exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::prelude::*;
use pyo3::types::PyBytes;

pyo3::import_exception!(hopsim._errors, ScenarioError);
pyo3::import_exception!(hopsim._errors, HopsimError);

/// As for the threads of a job.
const STACK_BYTES: usize = 32 << 20;

/// Runs `work` without the GIL. A panic becomes an exception that `except Exception` catches.
pub fn released<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    py.detach(|| catch_unwind(AssertUnwindSafe(work)).ok())
        .ok_or_else(|| HopsimError::new_err("this is a fault in hopsim; please report it"))
}

/// Runs short `work` on threads of its own. Rayon's global threads would not survive a fork, so a
/// process of `multiprocessing` would wait for them for ever.
pub fn detached<T: Send>(
    py: Python,
    work: impl FnOnce() -> Result<T, hopsim::Error> + Send,
) -> PyResult<T> {
    let pool = rayon::ThreadPoolBuilder::new()
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|cause| HopsimError::new_err(format!("cannot start the threads: {cause}")))?;
    released(py, || pool.install(work))?.map_err(exception)
}

pub fn exception(error: hopsim::Error) -> PyErr {
    if error.is_bad_input() {
        ScenarioError::new_err(error.to_string())
    } else {
        HopsimError::new_err(error.to_string())
    }
}

/// Numbers as their bytes, for `numpy.frombuffer`.
pub fn bytes_of<'py, T: Copy, const N: usize>(
    py: Python<'py>,
    numbers: &[T],
    to_bytes: fn(T) -> [u8; N],
) -> PyResult<Bound<'py, PyBytes>> {
    PyBytes::new_with(py, N * numbers.len(), |bytes| {
        for (place, &number) in bytes.chunks_exact_mut(N).zip(numbers) {
            place.copy_from_slice(&to_bytes(number));
        }
        Ok(())
    })
}

pub fn borrowed(texts: &[String]) -> Vec<&str> {
    texts.iter().map(String::as_str).collect()
}

#[pyclass(frozen, get_all, name = "Table")]
pub struct NativeTable {
    text: String,
    json: String,
    warnings: Vec<String>,
}

impl From<hopsim::Table> for NativeTable {
    fn from(table: hopsim::Table) -> Self {
        Self {
            text: table.to_string(),
            json: table.to_json(),
            warnings: table.warnings().to_vec(),
        }
    }
}
