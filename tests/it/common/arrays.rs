//! Writes arrays in the formats of NumPy and MATLAB, from those formats' descriptions.

use std::io::{Cursor, Write};

use flate2::{Compression, write::ZlibEncoder};
use num_complex::Complex64;
use zip::{ZipWriter, write::SimpleFileOptions};

#[derive(Clone)]
pub struct Array {
    pub shape: Vec<usize>,
    /// The last axis runs fastest.
    pub values: Vec<Complex64>,
}

impl Array {
    pub fn of(shape: &[usize], value: &mut dyn FnMut(&[usize]) -> Complex64) -> Self {
        let index = |mut at: usize| {
            let mut index = vec![0; shape.len()];
            for (place, length) in index.iter_mut().zip(shape).rev() {
                *place = at % length;
                at /= length;
            }
            index
        };
        let values = (0..shape.iter().product())
            .map(|at| value(&index(at)))
            .collect();
        Self {
            shape: shape.to_vec(),
            values,
        }
    }

    /// The values with the first axis running fastest.
    pub fn by_columns(&self) -> Vec<Complex64> {
        let reversed = Vec::from_iter(self.shape.iter().rev().copied());
        let at = |index: &[usize]| {
            index
                .iter()
                .rev()
                .zip(&self.shape)
                .fold(0, |at, (place, length)| at * length + place)
        };
        Self::of(&reversed, &mut |index| self.values[at(index)]).values
    }

    pub fn npy(&self) -> Vec<u8> {
        let parts = self
            .values
            .iter()
            .flat_map(|value| [value.re as f32, value.im as f32]);
        npy(
            "<c8",
            false,
            &self.shape,
            &Vec::from_iter(parts.flat_map(f32::to_le_bytes)),
        )
    }

    /// In double precision, big-endian and in Fortran's order.
    pub fn unusual_npy(&self) -> Vec<u8> {
        let parts = self
            .by_columns()
            .into_iter()
            .flat_map(|value| [value.re, value.im]);
        npy(
            ">c16",
            true,
            &self.shape,
            &Vec::from_iter(parts.flat_map(f64::to_be_bytes)),
        )
    }

    /// The real parts alone.
    pub fn real_npy(&self) -> Vec<u8> {
        let bytes = self.values.iter().flat_map(|value| value.re.to_le_bytes());
        npy("<f8", false, &self.shape, &Vec::from_iter(bytes))
    }

    /// A file of level 5 with this one variable.
    pub fn mat(&self, name: &str, is_compressed: bool) -> Vec<u8> {
        let values = self.by_columns();
        let part = |of: fn(&Complex64) -> f64| {
            Vec::from_iter(values.iter().flat_map(|value| of(value).to_le_bytes()))
        };
        let dimensions = Vec::from_iter(
            self.shape
                .iter()
                .flat_map(|&length| (length as u32).to_le_bytes()),
        );
        let complex_double = [6, 8, 0, 0, 0, 0, 0, 0];
        let fields = [
            mat_element(6, &complex_double),
            mat_element(5, &dimensions),
            mat_element(1, name.as_bytes()),
            mat_element(9, &part(|value| value.re)),
            mat_element(9, &part(|value| value.im)),
        ];
        let mut variable = mat_element(14, &fields.concat());
        if is_compressed {
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(&variable).unwrap();
            let packed = encoder.finish().unwrap();
            variable = mat_element(15, &packed)[..8 + packed.len()].to_vec();
        }
        [
            format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes(),
            variable,
        ]
        .concat()
    }
}

fn mat_element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [
        &kind.to_le_bytes(),
        &(data.len() as u32).to_le_bytes(),
        data,
    ]
    .concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

pub fn npy(descr: &str, is_fortran: bool, shape: &[usize], data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let shape = String::from_iter(shape.iter().map(|length| format!("{length}, ")));
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    [
        b"\x93NUMPY\x01\x00\xb6\x00",
        format!("{header:181}\n").as_bytes(),
        data,
    ]
    .concat()
}

pub fn npz(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive
            .start_file(format!("{name}.npy"), SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
