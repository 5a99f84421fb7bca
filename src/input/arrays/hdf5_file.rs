//! HDF5: what h5py and `hopsim channel` write, and MATLAB's `.mat` of version 7.3.

use std::path::Path;

use hdf5::types::TypeDescriptor;
use hdf5::{Group, H5Type};

use super::numbers::reserve;
use super::{
    Array, Container, Dataset, Fallible, Fault, MOST_COMPRESSION, Order, OwnLayout, Parts,
    checked_count,
};

/// The attribute that marks a file of `hopsim channel`, with the version of its format.
pub const CHANNEL_MARK: &str = "hopsim_channel_version";
const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
const MATLAB_HEADER_BYTES: usize = 512;
/// Groups may link to each other in a circle.
const DEEPEST_GROUP: usize = 8;
const MOST_GROUPS: usize = 10_000;

pub fn has_signature(start: &[u8]) -> bool {
    let after_header = start.get(MATLAB_HEADER_BYTES..).unwrap_or_default();
    start.starts_with(SIGNATURE) || after_header.starts_with(SIGNATURE)
}

/// Declares a complex number whose parts have these names in the file.
macro_rules! complex_type {
    ($name:ident, $real:ident, $imaginary:ident) => {
        #[derive(Clone, Copy, H5Type)]
        #[repr(C)]
        struct $name {
            $real: f32,
            $imaginary: f32,
        }

        impl From<$name> for [f32; 2] {
            fn from(value: $name) -> Self {
                [value.$real, value.$imaginary]
            }
        }
    };
}
complex_type!(OfH5py, r, i);
complex_type!(OfMatlab, real, imag);
complex_type!(OfJulia, re, im);

type ReadValues = fn(&hdf5::Dataset) -> hdf5::Result<Vec<f32>>;

fn read_pairs<T: H5Type + Into<[f32; 2]>>(dataset: &hdf5::Dataset) -> hdf5::Result<Vec<f32>> {
    let pairs: Vec<[f32; 2]> = dataset.read_raw::<T>()?.into_iter().map(T::into).collect();
    Ok(pairs.into_flattened())
}

/// `None` unless it holds numbers.
fn reader_of(dataset: &hdf5::Dataset) -> Option<(Parts, ReadValues)> {
    use TypeDescriptor::{Compound, Float, Integer, Unsigned};
    let compound = match dataset.dtype().ok()?.to_descriptor().ok()? {
        Float(_) | Integer(_) | Unsigned(_) => return Some((Parts::Real, |own| own.read_raw())),
        Compound(compound) => compound,
        _ => return None,
    };
    let names = Vec::from_iter(compound.fields.iter().map(|field| field.name.as_str()));
    let read: ReadValues = match names[..] {
        ["r", "i"] => read_pairs::<OfH5py>,
        ["real", "imag"] => read_pairs::<OfMatlab>,
        ["re", "im"] => read_pairs::<OfJulia>,
        _ => return None,
    };
    Some((Parts::Interleaved, read))
}

pub struct Hdf5 {
    file: hdf5::File,
    /// MATLAB shows the axes in reverse.
    is_matlab: bool,
    datasets: Vec<Dataset>,
    groups_seen: usize,
}

impl Hdf5 {
    /// `start` has the file's first bytes.
    pub fn open(path: &Path, start: &[u8]) -> Fallible<Self> {
        let file = hdf5::File::open(path).map_err(Fault::damaged)?;
        let mut own = Self {
            file: file.clone(),
            is_matlab: start.starts_with(b"MATLAB"),
            datasets: Vec::new(),
            groups_seen: 0,
        };
        own.list(&file, "", 0).map_err(Fault::damaged)?;
        Ok(own)
    }

    fn list(&mut self, group: &Group, prefix: &str, depth: usize) -> hdf5::Result<()> {
        self.groups_seen += 1;
        // MATLAB keeps its cells and objects under names that begin with #.
        for member in group
            .member_names()?
            .iter()
            .filter(|name| !name.starts_with('#'))
        {
            let name = format!("{prefix}{member}");
            if let Ok(dataset) = group.dataset(member) {
                let mut shape = dataset.shape();
                if self.is_matlab {
                    shape.reverse();
                }
                self.datasets
                    .extend(reader_of(&dataset).map(|(parts, _)| Dataset {
                        name,
                        shape,
                        is_complex: parts != Parts::Real,
                    }));
            } else if let Ok(inner) = group.group(member)
                && depth < DEEPEST_GROUP
                && self.groups_seen < MOST_GROUPS
            {
                self.list(&inner, &format!("{name}/"), depth + 1)?;
            }
        }
        Ok(())
    }

    /// The values along one axis of `/h`, in a file of `hopsim channel`.
    fn scale(&self, name: &str, axis: usize) -> Option<Vec<f64>> {
        let length = *self.file.dataset("h").ok()?.shape().get(axis)?;
        let scale = self.file.dataset(name).ok()?;
        let fits = scale.shape() == [length] && length as u64 <= self.file.size();
        fits.then(|| scale.read_raw().ok())?
    }
}

impl Container for Hdf5 {
    fn datasets(&self) -> &[Dataset] {
        &self.datasets
    }

    fn read(&mut self, index: usize) -> Fallible<Array> {
        let Dataset { name, shape, .. } = &self.datasets[index];
        let dataset = self.file.dataset(name).map_err(Fault::damaged)?;
        let (parts, read) = reader_of(&dataset).expect("only numbers are listed");
        let value_bytes = dataset.dtype().map_err(Fault::damaged)?.size();
        let stored_bytes = dataset.storage_size().min(self.file.size());
        let compression = if dataset.filters().is_empty() {
            1
        } else {
            MOST_COMPRESSION
        };
        // Chunks that were never written take no room, and read as empty snapshots.
        let unwritten = if dataset.is_chunked() { 16 } else { 1 };
        let count = checked_count(shape, value_bytes, stored_bytes * compression * unwritten)?;
        reserve(&mut Vec::new(), 2 * count)?;
        let order = if self.is_matlab {
            Order::FirstFastest
        } else {
            Order::LastFastest
        };
        let values = read(&dataset).map_err(Fault::damaged)?;
        Ok(Array::new(shape.clone(), order, parts, values))
    }

    fn own_layout(&self) -> Option<OwnLayout> {
        self.file.attr(CHANNEL_MARK).ok()?;
        let times = self.scale("time_s", 2)?;
        Some(OwnLayout {
            dataset: "h".to_owned(),
            axes: vec!["draw", "port", "time", "frequency"],
            frequencies_hz: self.scale("frequency_hz", 3)?,
            delays: None,
            time_step_seconds: times.get(1).map(|second| second - times[0]),
        })
    }

    fn drops_last_axes(&self) -> bool {
        self.is_matlab
    }
}
