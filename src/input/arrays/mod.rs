//! Arrays of numbers in the files of NumPy, MATLAB, HDF5, Touchstone and CSV.
//!
//! A file is recognised by its first bytes, and is not trusted: no size that it claims is believed
//! beyond what it could hold.

mod hdf5_file;
mod matlab;
mod memory;
mod numbers;
mod numpy;
mod table;
mod touchstone;

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

pub use hdf5_file::CHANNEL_MARK;
pub use memory::ChannelArrays;

use crate::error::{Error, Result, excerpt};
use crate::numeric::Complex32;

/// Deflate shrinks nothing by more than this.
const MOST_COMPRESSION: u64 = 1032;
const MOST_AXES: usize = 32;

/// Real or complex numbers in single precision.
#[derive(Clone, Debug, Default)]
pub struct Array {
    /// In the order in which the program that wrote it shows its axes.
    pub shape: Vec<usize>,
    /// For a cell of arrays of unequal sizes, the least of each. The rest is padded with NaN.
    pub filled: Vec<usize>,
    /// The step in `values` along each axis.
    pub strides: Vec<usize>,
    /// From a real part to its imaginary part; `None` for real numbers.
    pub imaginary_step: Option<usize>,
    pub values: Vec<f32>,
}

/// Which axis runs fastest in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    LastFastest,
    FirstFastest,
}

/// Where the imaginary parts are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parts {
    Real,
    Interleaved,
    /// All real parts come first.
    Apart,
}

impl Array {
    pub fn new(shape: Vec<usize>, order: Order, parts: Parts, values: Vec<f32>) -> Self {
        let mut strides = vec![0; shape.len()];
        let mut axes = Vec::from_iter(0..shape.len());
        if order == Order::LastFastest {
            axes.reverse();
        }
        let mut stride: usize = if parts == Parts::Interleaved { 2 } else { 1 };
        for axis in axes {
            strides[axis] = stride;
            stride = stride.saturating_mul(shape[axis]);
        }
        Self {
            filled: shape.clone(),
            shape,
            strides,
            imaginary_step: match parts {
                Parts::Real => None,
                Parts::Interleaved => Some(1),
                Parts::Apart => Some(stride),
            },
            values,
        }
    }

    /// `offset` is a sum of indices times strides.
    #[inline]
    pub fn at(&self, offset: usize) -> Complex32 {
        let imaginary = self.imaginary_step.map(|step| self.values[offset + step]);
        Complex32::new(self.values[offset], imaginary.unwrap_or(0.0))
    }

    pub fn add_axis(&mut self, length: usize, stride: usize) {
        self.shape.push(length);
        self.filled.push(length);
        self.strides.push(stride);
    }

    /// Drops the axes whose length is not wanted, which leaves their first entries.
    pub fn keep_axes(&mut self, is_wanted: impl Fn(usize) -> bool) {
        let kept = Vec::from_iter((0..self.shape.len()).filter(|&at| is_wanted(self.shape[at])));
        for list in [&mut self.shape, &mut self.filled, &mut self.strides] {
            *list = kept.iter().map(|&at| list[at]).collect();
        }
    }

    /// Cuts a last axis of even length into pairs, which get an axis of their own.
    pub fn pair_last_axis(&mut self) {
        let last = self.shape.len().wrapping_sub(1);
        if self.shape.get(last).is_some_and(|length| length % 2 == 0) {
            self.add_axis(2, self.strides[last]);
            self.shape[last] /= 2;
            self.filled[last] /= 2;
            self.strides[last] *= 2;
        }
    }

    /// Makes two real arrays of one shape into a complex one; `None` if they are not that.
    pub fn with_imaginary(mut self, imaginary: Self) -> Option<Self> {
        let is_real = self.imaginary_step.is_none() && imaginary.imaginary_step.is_none();
        if !is_real || (&self.shape, &self.strides) != (&imaginary.shape, &imaginary.strides) {
            return None;
        }
        self.imaginary_step = Some(self.values.len());
        self.values.reserve_exact(imaginary.values.len());
        self.values.extend(imaginary.values);
        Some(self)
    }
}

/// What is known of an array before it is read.
#[derive(Clone, Debug)]
pub struct Dataset {
    pub name: String,
    pub shape: Vec<usize>,
    pub is_complex: bool,
}

impl Display for Dataset {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = if self.is_complex { "complex" } else { "real" };
        write!(f, "{} {:?} {kind}", excerpt(&self.name), self.shape)
    }
}

/// What a file says itself about the channel in it.
#[derive(Clone, Debug, Default)]
pub struct OwnLayout {
    pub dataset: String,
    /// In the words of `channel.file.axes`.
    pub axes: Vec<&'static str>,
    /// Rising. Empty for paths.
    pub frequencies_hz: Vec<f64>,
    /// The dataset with the paths' delays.
    pub delays: Option<String>,
    pub time_step_seconds: Option<f64>,
}

/// An open file.
pub trait Container {
    fn datasets(&self) -> &[Dataset];

    /// Reads the dataset with this index.
    fn read(&mut self, index: usize) -> Fallible<Array>;

    fn own_layout(&self) -> Option<OwnLayout> {
        None
    }

    /// Whether its program drops trailing axes of length 1, as MATLAB does.
    fn drops_last_axes(&self) -> bool {
        false
    }
}

/// What is wrong with a file.
#[derive(Debug)]
pub enum Fault {
    Damaged(String),
    /// (what the file is, what to do).
    Unsuitable(String, &'static str),
    /// An error that names the file already.
    Worded(Error),
}

pub type Fallible<T> = std::result::Result<T, Fault>;

impl Fault {
    fn damaged(cause: impl Display) -> Self {
        Self::Damaged(excerpt(&cause.to_string()))
    }

    /// `label` names the file.
    pub fn into_error(self, label: &str) -> Error {
        match self {
            Self::Damaged(cause) => {
                Error::input(format!("{label} is damaged: {cause}")).help("copy or export it again")
            }
            Self::Unsuitable(what, help) => Error::input(format!("{label} {what}")).help(help),
            Self::Worded(error) => error,
        }
    }
}

impl From<std::io::Error> for Fault {
    fn from(cause: std::io::Error) -> Self {
        if cause.kind() == std::io::ErrorKind::UnexpectedEof {
            Self::damaged("it ends too early")
        } else {
            Self::damaged(cause)
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Worded(error)
    }
}

/// The number of values in an array of this shape, if they fit in `most_bytes`.
fn checked_count(shape: &[usize], value_bytes: usize, most_bytes: u64) -> Fallible<usize> {
    let count = shape
        .iter()
        .try_fold(1_usize, |count, &length| count.checked_mul(length));
    let fits = |count: &usize| (*count as u64).saturating_mul(value_bytes as u64) <= most_bytes;
    count
        .filter(|count| fits(count) && shape.len() <= MOST_AXES)
        .ok_or_else(|| {
            Fault::damaged(format!(
                "it claims an array of {shape:?}, which is more than it holds"
            ))
        })
}

/// Where a channel's arrays are.
#[derive(Clone, Debug)]
pub enum Location {
    /// A file, or a folder of Touchstone files.
    Path(PathBuf),
    Memory(Box<ChannelArrays>),
}

impl Location {
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
            Self::Memory(_) => None,
        }
    }

    /// `name` is what the user calls it.
    pub fn open(&self, name: &str) -> Result<Box<dyn Container>> {
        match self {
            Self::Path(path) => recognise(path, name).map_err(|fault| fault.into_error(name)),
            Self::Memory(arrays) => Ok(arrays.clone()),
        }
    }
}

fn recognise(path: &Path, name: &str) -> Fallible<Box<dyn Container>> {
    if path.is_dir() {
        return Ok(Box::new(touchstone::of_folder(path, name)?));
    }
    let mut start = Vec::new();
    File::open(path)?.take(1024).read_to_end(&mut start)?;
    let is_utf16 = matches!(start[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    let first_sign = start.iter().find(|byte| !byte.is_ascii_whitespace());
    Ok(match &start[..] {
        [] => return Err(Fault::damaged("it is empty")),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Box::new(numpy::Npy::open(path)?),
        [b'P', b'K', 3 | 5, ..] => Box::new(numpy::Npz::open(path)?),
        [0x80, 2..=5, ..] => return Err(numpy::pickle()),
        _ if hdf5_file::has_signature(&start) => Box::new(hdf5_file::Hdf5::open(path, &start)?),
        _ if matlab::has_signature(&start) => Box::new(matlab::Level5::open(path)?),
        _ if touchstone::is_named_so(name) => Box::new(touchstone::of_file(path, name)?),
        _ if matches!(first_sign, Some(b'{' | b'[')) => {
            return Err(Fault::Unsuitable(
                "is JSON, which has no one layout for channels".to_owned(),
                "save the paths' complex gains and their delays with numpy.savez; see \
                 docs/channel-files.md",
            ));
        }
        _ if start.contains(&0) && !is_utf16 => {
            return Err(Fault::Unsuitable(
                "is in no known format".to_owned(),
                "those are .npy, .npz, MATLAB's .mat from -v6 on, HDF5, Touchstone and CSV",
            ));
        }
        _ => Box::new(table::open(path, name)?),
    })
}

/// Arrays that are in memory already.
#[derive(Default)]
pub struct Loaded {
    datasets: Vec<Dataset>,
    arrays: Vec<Array>,
    layout: Option<OwnLayout>,
}

impl Loaded {
    pub fn add(&mut self, name: &str, array: Array) {
        self.datasets.push(Dataset {
            name: name.to_owned(),
            shape: array.shape.clone(),
            is_complex: array.imaginary_step.is_some(),
        });
        self.arrays.push(array);
    }
}

impl Container for Loaded {
    fn datasets(&self) -> &[Dataset] {
        &self.datasets
    }

    fn read(&mut self, index: usize) -> Fallible<Array> {
        Ok(self.arrays[index].clone())
    }

    fn own_layout(&self) -> Option<OwnLayout> {
        self.layout.clone()
    }
}
