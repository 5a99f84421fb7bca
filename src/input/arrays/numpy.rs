//! NumPy's `.npy`, and the `.npz` archives of them.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use npyz::{DType, Endianness, NpyHeader, TypeChar};
use zip::ZipArchive;

use super::numbers::{Kind, NumberType};
use super::{
    Array, Container, Dataset, Fallible, Fault, MOST_COMPRESSION, Order, Parts, checked_count,
};

/// That of an array of numbers has under 1 000.
const LONGEST_HEADER_BYTES: u32 = 10_000;

pub fn pickle() -> Fault {
    Fault::Unsuitable(
        "holds a pickle, which is a program and is never run".to_owned(),
        "save arrays of numbers, as with numpy.savez(path, a=a, tau=tau); pad ragged lists with NaN",
    )
}

struct Header {
    shape: Vec<usize>,
    order: Order,
    parts: Parts,
    number: NumberType,
}

impl Header {
    fn read(reader: &mut dyn Read) -> Fallible<Self> {
        let header = NpyHeader::from_reader(&header_bytes(reader)?[..]).map_err(Fault::damaged)?;
        let DType::Plain(dtype) = header.dtype() else {
            return Err(not_numbers());
        };
        let bytes = dtype.size_field() as usize;
        let (kind, parts, bytes) = match dtype.type_char() {
            TypeChar::Complex => (Kind::Float, Parts::Interleaved, bytes / 2),
            TypeChar::Float => (Kind::Float, Parts::Real, bytes),
            TypeChar::Int => (Kind::Signed, Parts::Real, bytes),
            TypeChar::Uint => (Kind::Unsigned, Parts::Real, bytes),
            _ => return Err(not_numbers()),
        };
        let is_big_endian = dtype.endianness() == Endianness::Big;
        Ok(Self {
            shape: header
                .shape()
                .iter()
                .map(|&length| length as usize)
                .collect(),
            order: match header.order() {
                npyz::Order::C => Order::LastFastest,
                npyz::Order::Fortran => Order::FirstFastest,
            },
            parts,
            number: NumberType::new(kind, bytes, is_big_endian).ok_or_else(not_numbers)?,
        })
    }

    fn numbers_per_value(&self) -> usize {
        if self.parts == Parts::Real { 1 } else { 2 }
    }

    fn count(&self, most_bytes: u64) -> Fallible<usize> {
        let value_bytes = self.number.bytes * self.numbers_per_value();
        checked_count(&self.shape, value_bytes, most_bytes)
    }

    fn dataset(&self, name: &str) -> Dataset {
        Dataset {
            name: name.to_owned(),
            shape: self.shape.clone(),
            is_complex: self.parts != Parts::Real,
        }
    }
}

fn not_numbers() -> Fault {
    Fault::Unsuitable(
        "does not hold plain numbers of a usual precision".to_owned(),
        "convert the array with .astype(\"complex64\")",
    )
}

/// The file up to the end of its header. Only a short one without nesting is given to the parser.
fn header_bytes(reader: &mut dyn Read) -> Fallible<Vec<u8>> {
    let mut bytes = vec![0; 12];
    reader.read_exact(&mut bytes)?;
    let (start, length) = match bytes[..] {
        [.., 1, _, low, high, _, _] => (10, u16::from_le_bytes([low, high]).into()),
        [.., a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => unreachable!("there are twelve bytes"),
    };
    if !(2..=LONGEST_HEADER_BYTES).contains(&length) {
        return Err(Fault::damaged(format!(
            "it claims a header of {length} bytes"
        )));
    }
    bytes.resize(start + length as usize, 0);
    reader.read_exact(&mut bytes[12..])?;
    let text = &bytes[start..];
    if text.windows(2).any(|pair| pair == b"|O") {
        return Err(pickle());
    }
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
        return Err(not_numbers());
    }
    Ok(bytes)
}

fn read_array(reader: &mut dyn Read, most_bytes: u64) -> Fallible<Array> {
    let header = Header::read(reader)?;
    let numbers = header.count(most_bytes)? * header.numbers_per_value();
    let mut values = Vec::new();
    header.number.read(reader, numbers, &mut values)?;
    Ok(Array::new(header.shape, header.order, header.parts, values))
}

pub struct Npy {
    path: PathBuf,
    bytes: u64,
    dataset: [Dataset; 1],
}

impl Npy {
    pub fn open(path: &Path) -> Fallible<Self> {
        let mut file = File::open(path)?;
        let bytes = file.metadata()?.len();
        let header = Header::read(&mut file)?;
        header.count(bytes)?;
        Ok(Self {
            path: path.to_owned(),
            bytes,
            dataset: [header.dataset("array")],
        })
    }
}

impl Container for Npy {
    fn datasets(&self) -> &[Dataset] {
        &self.dataset
    }

    fn read(&mut self, _index: usize) -> Fallible<Array> {
        read_array(&mut File::open(&self.path)?, self.bytes)
    }
}

pub struct Npz {
    archive: ZipArchive<BufReader<File>>,
    bytes: u64,
    datasets: Vec<Dataset>,
    /// Each dataset's number in the archive.
    members: Vec<usize>,
}

impl Npz {
    /// Members that hold no numbers, such as a note, are passed over.
    pub fn open(path: &Path) -> Fallible<Self> {
        let file = File::open(path)?;
        let mut npz = Self {
            bytes: file.metadata()?.len(),
            archive: ZipArchive::new(BufReader::new(file)).map_err(Fault::damaged)?,
            datasets: Vec::new(),
            members: Vec::new(),
        };
        let mut passed_over = None;
        for index in 0..npz.archive.len() {
            let mut member = npz.archive.by_index(index).map_err(Fault::damaged)?;
            let name = String::from_utf8_lossy(member.name_raw()).into_owned();
            if name.ends_with(".pkl") {
                passed_over = Some(pickle());
            }
            let Some(name) = name.strip_suffix(".npy") else {
                continue;
            };
            match Header::read(&mut member) {
                Ok(header) => {
                    npz.datasets.push(header.dataset(name));
                    npz.members.push(index);
                }
                Err(fault @ Fault::Unsuitable(..)) => passed_over = passed_over.or(Some(fault)),
                Err(fault) => return Err(fault),
            }
        }
        passed_over
            .filter(|_| npz.datasets.is_empty())
            .map_or(Ok(npz), Err)
    }
}

impl Container for Npz {
    fn datasets(&self) -> &[Dataset] {
        &self.datasets
    }

    fn read(&mut self, index: usize) -> Fallible<Array> {
        let mut member = self
            .archive
            .by_index(self.members[index])
            .map_err(Fault::damaged)?;
        let stored_bytes = member.compressed_size().min(self.bytes);
        let most_bytes = member.size().min(stored_bytes * MOST_COMPRESSION);
        let array = read_array(&mut member, most_bytes)?;
        // The archive's checksum is tested when its end is met.
        member.take(1).read_to_end(&mut Vec::new())?;
        Ok(array)
    }
}
