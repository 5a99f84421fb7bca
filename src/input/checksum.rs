//! The SHA-256 by which a result names a file that it came from.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::error::{Error, Result};

const CHUNK_BYTES: usize = 1 << 20;

/// As `sha256sum` prints it. That of a folder is that of its [`files_in`], one after another.
pub fn sha256(path: &Path) -> Result<String> {
    let digest = || -> io::Result<String> {
        let mut hasher = Sha256::new();
        let mut chunk = vec![0; CHUNK_BYTES];
        for part in files_in(path)? {
            let mut file = File::open(part)?;
            while let count @ 1.. = file.read(&mut chunk)? {
                hasher.update(&chunk[..count]);
            }
        }
        Ok(hexadecimal(&hasher.finalize()))
    };
    digest().map_err(|cause| Error::input(format!("cannot read {}: {cause}", path.display())))
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The files of a folder in the order of their names, or else the path itself.
pub fn files_in(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        files.push(entry?.path());
    }
    files.retain(|file| file.is_file());
    files.sort();
    Ok(files)
}
