//! A checksum behind the end of the HDF5 data. libhdf5 would read a damaged number without a word,
//! and may crash on a damaged string.
//!
//! Other programs ignore the trailer, and one that edits the file cuts it off.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

const MARK: &[u8; 8] = b"hopsim\0\0";
/// The bytes of the trailer: the mark, then the CRC-32 of all before it.
const LENGTH: u64 = 12;
/// How an HDF5 file with a version 2 superblock begins.
const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n\x02";

pub fn append(mut bytes: Vec<u8>) -> Vec<u8> {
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

pub fn inspect(mut file: impl Read + Seek) -> io::Result<Checksum> {
    // The superblock is read up to the address at which the HDF5 data end.
    let mut superblock = [0; 36];
    let mut trailer = [0; LENGTH as usize];
    let size = file.seek(SeekFrom::End(0))?;
    file.rewind()?;
    if size < superblock.len() as u64 {
        return Ok(Checksum::Absent);
    }
    file.read_exact(&mut superblock)
        .and_then(|()| file.seek(SeekFrom::Start(size - LENGTH)))
        .and_then(|_| file.read_exact(&mut trailer))?;
    if !trailer.starts_with(MARK) {
        // A few bytes behind the data are what is left of a trailer.
        let end = superblock
            .last_chunk()
            .map_or(0, |end| u64::from_le_bytes(*end));
        let is_cut_off =
            superblock.starts_with(SIGNATURE) && (1..=LENGTH).contains(&size.wrapping_sub(end));
        return Ok(if is_cut_off {
            Checksum::Broken
        } else {
            Checksum::Absent
        });
    }
    file.rewind()?;
    let mut data = BufReader::with_capacity(1 << 16, file.take(size - LENGTH));
    let mut hasher = crc32fast::Hasher::new();
    while let piece @ [_, ..] = data.fill_buf()? {
        let length = piece.len();
        hasher.update(piece);
        data.consume(length);
    }
    Ok(if trailer.ends_with(&hasher.finalize().to_le_bytes()) {
        Checksum::Whole
    } else {
        Checksum::Broken
    })
}
