//! HDF5 dimension scales, which the `hdf5` crate does not wrap.
#![expect(unsafe_code, reason = "the high-level HDF5 library has only a C interface")]

use std::ffi::{CString, c_char, c_uint};

use hdf5::Dataset;
use hdf5_metno_sys::h5::herr_t;
use hdf5_metno_sys::h5i::hid_t;

unsafe extern "C" {
    fn H5DSset_scale(dataset: hid_t, name: *const c_char) -> herr_t;
    fn H5DSattach_scale(dataset: hid_t, scale: hid_t, axis: c_uint) -> herr_t;
}

fn checked(status: herr_t) -> hdf5::Result<()> {
    if status < 0 { Err("a dimension scale could not be written".into()) } else { Ok(()) }
}

pub fn make_scale(dataset: &Dataset, name: &str) -> hdf5::Result<()> {
    let name = CString::new(name).map_err(|cause| cause.to_string())?;
    // SAFETY: the borrow keeps the handle open, the name ends in NUL, and `sync` holds the library's lock.
    checked(hdf5::sync::sync(|| unsafe { H5DSset_scale(dataset.id(), name.as_ptr()) }))
}

pub fn attach(dataset: &Dataset, scale: &Dataset, axis: usize) -> hdf5::Result<()> {
    // SAFETY: the borrows keep both handles open, and `sync` holds the library's lock.
    checked(hdf5::sync::sync(|| unsafe { H5DSattach_scale(dataset.id(), scale.id(), axis as c_uint) }))
}
