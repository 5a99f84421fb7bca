//! MATLAB's `.mat` files of level 5, as `save -v6`, `save -v7` and SciPy write them.
//!
//! A struct's fields are datasets named `struct.field`. A cell or a struct array becomes one array
//! with a further, first axis. The `matfile` crate reads neither, and holds a file twice in memory.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::read::ZlibDecoder;

use super::numbers::{Kind, NumberType, reserve};
use super::{
    Array, Container, Dataset, Fallible, Fault, MOST_COMPRESSION, Order, Parts, checked_count,
};

const HEADER_BYTES: usize = 128;
const TAG_BYTES: u64 = 8;
/// The types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// The classes of a matrix, and the flag of a complex one.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const COMPLEX_FLAG: u32 = 0x800;
/// The longest list of names or dimensions.
const LONGEST_LIST_BYTES: u32 = 1 << 16;
const DEEPEST_NESTING: usize = 8;
/// Padding a cell's arrays to one size may multiply their memory by this.
const MOST_PADDING: usize = 64;

pub fn has_signature(start: &[u8]) -> bool {
    let mark = start.get(HEADER_BYTES - 2..HEADER_BYTES);
    start.starts_with(b"MATLAB") || (matches!(mark, Some(b"IM" | b"MI")) && start.contains(&0))
}

struct Tag {
    kind: u32,
    bytes: u32,
    /// Up to four bytes of data stand in the tag itself.
    inline: Option<[u8; 4]>,
}

/// Parses one variable.
struct Parser<'a> {
    is_big_endian: bool,
    /// The dataset whose values are read; `None` to list all.
    wanted: Option<&'a str>,
    /// By name: one array, or those of a cell.
    found: BTreeMap<String, Found>,
}

#[derive(Default)]
struct Found {
    arrays: Vec<Array>,
    is_in_cell: bool,
}

impl Parser<'_> {
    fn word(&self, bytes: [u8; 4]) -> u32 {
        if self.is_big_endian {
            u32::from_be_bytes(bytes)
        } else {
            u32::from_le_bytes(bytes)
        }
    }

    fn tag(&self, reader: &mut dyn Read) -> Fallible<Tag> {
        let mut words = [[0; 4]; 2];
        reader.read_exact(words.as_flattened_mut())?;
        let first = self.word(words[0]);
        Ok(match first >> 16 {
            0 => Tag {
                kind: first,
                bytes: self.word(words[1]),
                inline: None,
            },
            bytes @ ..=4 => Tag {
                kind: first & 0xffff,
                bytes,
                inline: Some(words[1]),
            },
            _ => return Err(Fault::damaged("an element has no known type")),
        })
    }

    /// Gives the next element's data to `read`, and passes over what that leaves.
    fn element<T>(
        &mut self,
        reader: &mut dyn Read,
        read: impl FnOnce(&mut Self, &Tag, &mut dyn Read) -> Fallible<T>,
    ) -> Fallible<T> {
        let tag = self.tag(reader)?;
        if let Some(data) = tag.inline {
            return read(self, &tag, &mut &data[..tag.bytes as usize]);
        }
        let mut data = reader.take(u64::from(tag.bytes).next_multiple_of(TAG_BYTES));
        let value = read(self, &tag, &mut data)?;
        io::copy(&mut data, &mut io::sink())?;
        Ok(value)
    }

    fn bytes(&mut self, reader: &mut dyn Read) -> Fallible<Vec<u8>> {
        self.element(reader, |_, tag, data| {
            if tag.bytes > LONGEST_LIST_BYTES {
                return Err(Fault::damaged("a variable's header is far too long"));
            }
            let mut bytes = vec![0; tag.bytes as usize];
            data.read_exact(&mut bytes)?;
            Ok(bytes)
        })
    }

    fn words(&mut self, reader: &mut dyn Read) -> Fallible<Vec<u32>> {
        let bytes = self.bytes(reader)?;
        Ok(bytes
            .as_chunks()
            .0
            .iter()
            .map(|&word| self.word(word))
            .collect())
    }

    /// Reads a matrix of at most `bytes`. One that lies `within` another has its name from that.
    fn matrix(&mut self, reader: &mut dyn Read, bytes: u64, within: Within) -> Fallible<()> {
        if bytes == 0 || within.depth > DEEPEST_NESTING {
            return Ok(());
        }
        let flags = self.words(reader)?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        if !(class == CELL || class == STRUCT || NUMERIC.contains(&class)) {
            return Ok(());
        }
        let shape = Vec::from_iter(
            self.words(reader)?
                .into_iter()
                .map(|length| length as usize),
        );
        let own_name = self.bytes(reader)?;
        let name = match within.name {
            "" => &String::from_utf8_lossy(&own_name),
            name => name,
        };
        let count = checked_count(&shape, 1, bytes)?;
        let names = match class {
            CELL => vec![name.to_owned()],
            STRUCT => self.field_names(reader, name)?,
            _ => return self.numbers(reader, shape, flags, Within { name, ..within }, bytes),
        };
        for name in names.iter().cycle().take(count.saturating_mul(names.len())) {
            let within = Within {
                name,
                depth: within.depth + 1,
                is_in_cell: within.is_in_cell || class == CELL || count > 1,
            };
            self.element(reader, |parser, tag, data| {
                parser.matrix(data, bytes.min(tag.bytes.into()), within)
            })?;
        }
        Ok(())
    }

    fn field_names(&mut self, reader: &mut dyn Read, name: &str) -> Fallible<Vec<String>> {
        let length = self.words(reader)?.first().copied().unwrap_or(0).max(1);
        let full_name = |padded: &[u8]| {
            let field = String::from_utf8_lossy(padded);
            format!("{name}.{}", field.split('\0').next().unwrap_or_default())
        };
        Ok(self
            .bytes(reader)?
            .chunks(length as usize)
            .map(full_name)
            .collect())
    }

    fn numbers(
        &mut self,
        reader: &mut dyn Read,
        shape: Vec<usize>,
        flags: u32,
        within: Within,
        bytes: u64,
    ) -> Fallible<()> {
        let count = checked_count(&shape, 1, bytes)?;
        if count == 0 || self.wanted.is_some_and(|wanted| wanted != within.name) {
            return Ok(());
        }
        let (parts, part_count) = match flags & COMPLEX_FLAG {
            0 => (Parts::Real, 1),
            _ => (Parts::Apart, 2),
        };
        let mut values = Vec::new();
        let parts_to_read = self.wanted.map_or(0, |_| part_count);
        for _ in 0..parts_to_read {
            self.element(reader, |parser, tag, data| {
                let number = number_type(tag.kind, parser.is_big_endian)
                    .filter(|number| count * number.bytes == tag.bytes as usize)
                    .ok_or_else(|| Fault::damaged("an array's values do not match its shape"))?;
                number.read(data, count, &mut values)
            })?;
        }
        let found = self.found.entry(within.name.to_owned()).or_default();
        found.is_in_cell |= within.is_in_cell;
        found
            .arrays
            .push(Array::new(shape, Order::FirstFastest, parts, values));
        Ok(())
    }
}

/// The cell or struct that a matrix lies in.
#[derive(Clone, Copy, Default)]
struct Within<'a> {
    name: &'a str,
    depth: usize,
    is_in_cell: bool,
}

/// MATLAB stores whole-numbered doubles as the smallest integers that hold them.
fn number_type(kind: u32, is_big_endian: bool) -> Option<NumberType> {
    let (kind, bytes) = match kind {
        1 => (Kind::Signed, 1),
        2 => (Kind::Unsigned, 1),
        3 => (Kind::Signed, 2),
        4 => (Kind::Unsigned, 2),
        5 => (Kind::Signed, 4),
        6 => (Kind::Unsigned, 4),
        7 => (Kind::Float, 4),
        9 => (Kind::Float, 8),
        12 => (Kind::Signed, 8),
        13 => (Kind::Unsigned, 8),
        _ => return None,
    };
    NumberType::new(kind, bytes, is_big_endian)
}

impl Found {
    /// `pick` chooses among the arrays' lengths along an axis.
    fn shape(&self, pick: fn(usize, usize) -> usize) -> Vec<usize> {
        let axes = self.arrays.iter().map(|array| array.shape.len()).max();
        let length = |axis: usize| {
            let lengths = self
                .arrays
                .iter()
                .map(|array| array.shape.get(axis).map_or(1, |&n| n));
            lengths.reduce(pick).unwrap_or(1)
        };
        let cells = self.is_in_cell.then_some(self.arrays.len());
        cells
            .into_iter()
            .chain((0..axes.unwrap_or(0)).map(length))
            .collect()
    }

    fn is_complex(&self) -> bool {
        self.arrays
            .iter()
            .any(|array| array.imaginary_step.is_some())
    }

    fn into_array(mut self) -> Fallible<Array> {
        if !self.is_in_cell {
            return Ok(self.arrays.swap_remove(0));
        }
        let shape = self.shape(usize::max);
        let numbers: usize = self.arrays.iter().map(|array| array.values.len()).sum();
        let count = checked_count(&shape, 1, (MOST_PADDING * numbers) as u64).map_err(|_| {
            let what = "has a cell whose arrays differ too much in size".to_owned();
            Fault::Unsuitable(what, "save them as one array")
        })?;
        let (parts, numbers) = if self.is_complex() {
            (Parts::Apart, 2 * count)
        } else {
            (Parts::Real, count)
        };
        let mut values = Vec::new();
        reserve(&mut values, numbers)?;
        values.resize(numbers, f32::NAN);
        let mut whole = Array::new(shape, Order::FirstFastest, parts, values);
        whole.filled = self.shape(usize::min);
        for (cell, array) in self.arrays.iter().enumerate() {
            for index in 0..array.shape.iter().product() {
                let axes = array
                    .shape
                    .iter()
                    .zip(&array.strides)
                    .zip(&whole.strides[1..]);
                let steps = axes.map(|((length, own), stride)| index / own % length * stride);
                let offset = cell + steps.sum::<usize>();
                let value = array.at(index);
                whole.values[offset] = value.re;
                if let Some(step) = whole.imaginary_step {
                    whole.values[offset + step] = value.im;
                }
            }
        }
        Ok(whole)
    }
}

pub struct Level5 {
    file: BufReader<File>,
    bytes: u64,
    is_big_endian: bool,
    datasets: Vec<Dataset>,
    /// Where each dataset's variable begins.
    positions: Vec<u64>,
}

impl Level5 {
    pub fn open(path: &Path) -> Fallible<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let mut header = [0; HEADER_BYTES];
        file.read_exact(&mut header)?;
        let mut own = Self {
            bytes: file.get_ref().metadata()?.len(),
            file,
            is_big_endian: header.ends_with(b"MI"),
            datasets: Vec::new(),
            positions: Vec::new(),
        };
        let mut position = HEADER_BYTES as u64;
        while position + TAG_BYTES <= own.bytes {
            let (found, next) = own.variable(position, None)?;
            for (name, found) in found.into_iter().filter(|(name, _)| !name.is_empty()) {
                own.datasets.push(Dataset {
                    name,
                    shape: found.shape(usize::max),
                    is_complex: found.is_complex(),
                });
                own.positions.push(position);
            }
            position = next;
        }
        Ok(own)
    }

    /// The datasets of the variable at `position`, and the position of the next.
    fn variable(
        &mut self,
        position: u64,
        wanted: Option<&str>,
    ) -> Fallible<(BTreeMap<String, Found>, u64)> {
        let mut parser = Parser {
            is_big_endian: self.is_big_endian,
            wanted,
            found: BTreeMap::new(),
        };
        self.file.seek(SeekFrom::Start(position))?;
        let tag = parser.tag(&mut self.file)?;
        let bytes = u64::from(tag.bytes);
        let next = position + TAG_BYTES + bytes;
        if next > self.bytes {
            return Err(Fault::damaged("it ends too early"));
        }
        let mut data = self.file.by_ref().take(bytes);
        match tag.kind {
            MATRIX => parser.matrix(&mut data, bytes, Within::default())?,
            COMPRESSED => {
                let mut inflated = BufReader::new(ZlibDecoder::new(data));
                let claimed = u64::from(parser.tag(&mut inflated)?.bytes);
                let most_bytes = claimed.min(bytes * MOST_COMPRESSION);
                parser.matrix(&mut inflated, most_bytes, Within::default())?;
                if wanted.is_some() {
                    // The stream's checksum is tested when its end is met.
                    io::copy(&mut inflated, &mut io::sink())?;
                }
            }
            _ => return Err(Fault::damaged("a variable has no known type")),
        }
        Ok((parser.found, next))
    }
}

impl Container for Level5 {
    fn datasets(&self) -> &[Dataset] {
        &self.datasets
    }

    fn read(&mut self, index: usize) -> Fallible<Array> {
        let name = self.datasets[index].name.clone();
        let (mut found, _) = self.variable(self.positions[index], Some(&name))?;
        let found = found.remove(&name);
        found
            .ok_or_else(|| Fault::damaged("it changed while it was read"))?
            .into_array()
    }

    fn drops_last_axes(&self) -> bool {
        true
    }
}
