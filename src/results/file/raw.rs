//! HDF5 dimension scales and file images, which the `hdf5` crate does not wrap.
#![expect(unsafe_code, reason = "these parts of HDF5 have only a C interface")]

use std::ffi::{CString, c_char, c_uint, c_void};

use hdf5::Dataset;
use hdf5_metno_sys::h5::herr_t;
use hdf5_metno_sys::h5i::hid_t;

/// The bytes of a version 2 superblock with 8-byte addresses, before its checksum.
const SUPERBLOCK: usize = 44;

unsafe extern "C" {
    fn H5DSset_scale(dataset: hid_t, name: *const c_char) -> herr_t;
    fn H5DSattach_scale(dataset: hid_t, scale: hid_t, axis: c_uint) -> herr_t;
    fn H5LTopen_file_image(bytes: *mut c_void, size: usize, flags: c_uint) -> hid_t;
}

fn checked(status: herr_t) -> hdf5::Result<()> {
    if status < 0 {
        Err("a dimension scale could not be written".into())
    } else {
        Ok(())
    }
}

pub fn make_scale(dataset: &Dataset, name: &str) -> hdf5::Result<()> {
    let name = CString::new(name).map_err(|cause| cause.to_string())?;
    // SAFETY: the borrow keeps the handle open, the name ends in NUL, and `sync` holds the
    // library's lock.
    checked(hdf5::sync::sync(|| unsafe {
        H5DSset_scale(dataset.id(), name.as_ptr())
    }))
}

pub fn attach(dataset: &Dataset, scale: &Dataset, axis: usize) -> hdf5::Result<()> {
    // SAFETY: the borrows keep both handles open, and `sync` holds the library's lock.
    checked(hdf5::sync::sync(|| unsafe {
        H5DSattach_scale(dataset.id(), scale.id(), axis as c_uint)
    }))
}

/// The bytes of a file that is held in memory.
pub fn image(file: &hdf5::File) -> hdf5::Result<Vec<u8>> {
    file.flush()?;
    let copy = |bytes: &mut [u8]| {
        let buffer = if bytes.is_empty() {
            std::ptr::null_mut()
        } else {
            bytes.as_mut_ptr().cast()
        };
        // SAFETY: the borrow keeps the file open, the buffer is null or as long as stated, and
        // `sync` holds the library's lock.
        let size = hdf5::sync::sync(|| unsafe {
            hdf5_metno_sys::h5f::H5Fget_file_image(file.id(), buffer, bytes.len())
        });
        usize::try_from(size).map_err(|_| hdf5::Error::from("the file could not be put together"))
    };
    let mut bytes = vec![0; copy(&mut [])?];
    copy(&mut bytes)?;
    // libhdf5 1.10 marks the image's superblock as closed without renewing its checksum.
    if let (Some(2 | 3), Some([8, 8])) = (bytes.get(8), bytes.get(9..11)) {
        let checksum = lookup3(&bytes[..SUPERBLOCK]);
        bytes[SUPERBLOCK..SUPERBLOCK + 4].copy_from_slice(&checksum.to_le_bytes());
    }
    Ok(bytes)
}

/// Opens a copy of a file's `bytes` for reading.
pub fn open_image(bytes: &[u8]) -> hdf5::Result<hdf5::File> {
    hdf5::sync::sync(|| {
        // SAFETY: without flags the library copies the bytes and never writes to them. The handle
        // is new, so the `File` alone owns it. `sync` holds the library's lock.
        unsafe {
            let id = H5LTopen_file_image(bytes.as_ptr().cast_mut().cast(), bytes.len(), 0);
            hdf5::from_id(id)
        }
    })
}

/// Jenkins's hash, which the HDF5 format uses for its metadata. `bytes` is not empty.
fn lookup3(bytes: &[u8]) -> u32 {
    let mut state = [0xdead_beef_u32.wrapping_add(bytes.len() as u32); 3];
    let last = (bytes.len() - 1) / 12;
    for (number, block) in bytes.chunks(12).enumerate() {
        for (at, &byte) in block.iter().enumerate() {
            state[at / 4] = state[at / 4].wrapping_add(u32::from(byte) << (8 * (at % 4)));
        }
        // lookup3's `mix`, after each block but the last.
        for (step, rotation) in [4, 6, 8, 16, 19, 4]
            .into_iter()
            .enumerate()
            .filter(|_| number < last)
        {
            let [x, y, z] = [0, 1, 2].map(|next| (step + next) % 3);
            state[x] = state[x].wrapping_sub(state[z]) ^ state[z].rotate_left(rotation);
            state[z] = state[z].wrapping_add(state[y]);
        }
    }
    // lookup3's `final`.
    for (step, rotation) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
        let x = (step + 2) % 3;
        let y = (step + 1) % 3;
        state[x] = (state[x] ^ state[y]).wrapping_sub(state[y].rotate_left(rotation));
    }
    state[2]
}
