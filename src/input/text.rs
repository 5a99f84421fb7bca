//! Reading text from disk, however an editor saved it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::error::{Error, Result};

const LARGEST_FILE_BYTES: u64 = 1 << 20;
/// For a log, or channels as text.
const LARGEST_LARGE_FILE_BYTES: u64 = 1 << 28;
const HDF5_SIGNATURE: &[u8] = b"\x89HDF";

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends. Bytes of a
/// legacy code page become replacement characters, which do no harm in a comment.
pub fn read_text(path: &Path) -> Result<String> {
    read_at_most(path, LARGEST_FILE_BYTES)
}

/// The same with a higher limit.
pub fn read_large_text(path: &Path) -> Result<String> {
    read_at_most(path, LARGEST_LARGE_FILE_BYTES)
}

fn read_at_most(path: &Path, most_bytes: u64) -> Result<String> {
    let shown = path.display();
    let failed = |cause: io::Error| Error::input(format!("cannot read {shown}: {cause}"));
    let file = File::open(path).map_err(|cause| failed(cause).help(missing_file_help(path)))?;
    let mut bytes = Vec::new();
    file.take(most_bytes + 1)
        .read_to_end(&mut bytes)
        .map_err(failed)?;
    if bytes.starts_with(HDF5_SIGNATURE) {
        let error = Error::input(format!("{shown} is a result file, not a scenario"));
        return Err(error.help("`hopsim show` prints it"));
    }
    if bytes.len() as u64 > most_bytes {
        let mebibytes = most_bytes >> 20;
        return Err(Error::input(format!(
            "{shown} is larger than {mebibytes} MiB, the limit for such a text"
        )));
    }
    // Without a byte-order mark, the zero byte of a first ASCII character shows UTF-16.
    let encoding = match bytes[..] {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    let (text, ..) = encoding.decode(&bytes);
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn missing_file_help(path: &Path) -> String {
    let with_extension = path.with_added_extension("toml");
    if with_extension.is_file() {
        format!("did you mean {}?", with_extension.display())
    } else {
        "`hopsim init` lists scenarios to start from".to_owned()
    }
}
