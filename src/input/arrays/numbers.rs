//! From the bytes of numbers of any usual type to single precision.

use std::io::Read;

use super::{Fallible, Fault};

const CHUNK_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy, Debug)]
pub struct NumberType {
    kind: Kind,
    pub bytes: usize,
    is_big_endian: bool,
}

impl NumberType {
    /// `None` for half and extended precision.
    pub fn new(kind: Kind, bytes: usize, is_big_endian: bool) -> Option<Self> {
        let is_usual = matches!(bytes, 4 | 8) || (kind != Kind::Float && matches!(bytes, 1 | 2));
        is_usual.then_some(Self {
            kind,
            bytes,
            is_big_endian,
        })
    }

    /// Appends `count` numbers. Memory is touched only as they arrive.
    pub fn read(self, reader: &mut dyn Read, count: usize, out: &mut Vec<f32>) -> Fallible<()> {
        reserve(out, count)?;
        let mut left = count * self.bytes;
        let mut chunk = vec![0; CHUNK_BYTES.min(left)];
        while left > 0 {
            let chunk = &mut chunk[..CHUNK_BYTES.min(left)];
            reader.read_exact(chunk)?;
            left -= chunk.len();
            if self.is_big_endian {
                chunk.chunks_exact_mut(self.bytes).for_each(<[u8]>::reverse);
            }
            self.convert(chunk, out);
        }
        Ok(())
    }

    fn convert(self, little_endian: &[u8], out: &mut Vec<f32>) {
        fn each<const N: usize>(bytes: &[u8], out: &mut Vec<f32>, value: impl Fn([u8; N]) -> f32) {
            out.extend(bytes.as_chunks().0.iter().map(|&number| value(number)));
        }
        let bytes = little_endian;
        match (self.kind, self.bytes) {
            (Kind::Float, 4) => each(bytes, out, f32::from_le_bytes),
            (Kind::Float, _) => each(bytes, out, |b| f64::from_le_bytes(b) as f32),
            (Kind::Signed, 1) => each(bytes, out, |b| i8::from_le_bytes(b).into()),
            (Kind::Signed, 2) => each(bytes, out, |b| i16::from_le_bytes(b).into()),
            (Kind::Signed, 4) => each(bytes, out, |b| i32::from_le_bytes(b) as f32),
            (Kind::Signed, _) => each(bytes, out, |b| i64::from_le_bytes(b) as f32),
            (Kind::Unsigned, 1) => each(bytes, out, |b| u8::from_le_bytes(b).into()),
            (Kind::Unsigned, 2) => each(bytes, out, |b| u16::from_le_bytes(b).into()),
            (Kind::Unsigned, 4) => each(bytes, out, |b| u32::from_le_bytes(b) as f32),
            (Kind::Unsigned, _) => each(bytes, out, |b| u64::from_le_bytes(b) as f32),
        }
    }
}

/// Makes room, or says that the machine has none.
pub fn reserve(values: &mut Vec<f32>, count: usize) -> Fallible<()> {
    values.try_reserve_exact(count).map_err(|_| {
        let gibibytes = count as f64 * size_of::<f32>() as f64 / f64::from(1 << 30);
        Fault::Unsuitable(
            format!("has an array of {gibibytes:.0} GiB, which does not fit in memory"),
            "export fewer snapshots, or only the band that is needed",
        )
    })
}
