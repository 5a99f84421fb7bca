//! A checksum behind the end of the HDF5 data. libhdf5 would read a damaged number without a word,
//! and may crash on a damaged string.
//!
//! Other programs ignore the seal, and one that edits the file cuts it off.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

const MARK: &[u8; 8] = b"hopsim\0\0";
const LENGTH: u64 = 12;

pub fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let checksum = crc32fast::hash(&bytes);
    bytes.extend(MARK.iter().chain(&checksum.to_le_bytes()));
    bytes
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checksum {
    Whole,
    Absent,
    /// It does not match, or only a piece of it is there.
    Broken,
}

pub fn inspect(mut file: File) -> io::Result<Checksum> {
    let (mut superblock, mut seal, size) = ([0; 36], [0; LENGTH as usize], file.metadata()?.len());
    if size < superblock.len() as u64 {
        return Ok(Checksum::Absent);
    }
    file.read_exact(&mut superblock)
        .and_then(|()| file.seek(SeekFrom::Start(size - LENGTH)))
        .and_then(|_| file.read_exact(&mut seal))?;
    if !seal.starts_with(MARK) {
        // Where a version 2 superblock says that the data ends.
        let end = superblock
            .last_chunk()
            .map_or(0, |end| u64::from_le_bytes(*end));
        let piece = superblock.starts_with(b"\x89HDF\r\n\x1a\n\x02")
            && (1..=LENGTH).contains(&size.wrapping_sub(end));
        return Ok(if piece {
            Checksum::Broken
        } else {
            Checksum::Absent
        });
    }
    file.rewind()?;
    let (mut data, mut hasher) = (
        BufReader::with_capacity(1 << 16, file.take(size - LENGTH)),
        crc32fast::Hasher::new(),
    );
    while let piece @ [_, ..] = data.fill_buf()? {
        let length = piece.len();
        hasher.update(piece);
        data.consume(length);
    }
    Ok(if seal.ends_with(&hasher.finalize().to_le_bytes()) {
        Checksum::Whole
    } else {
        Checksum::Broken
    })
}
