//! Replacing a file of the user's: whole or not at all, through any symbolic link, and with the
//! mode that it had.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Linux follows no more links than this.
const MOST_LINKS: usize = 40;

/// The file that writing to `path` would reach, which need not exist yet.
///
/// # Errors
/// If `path` names a folder, or its links form a loop.
pub fn resolve(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        // `file_name` overlooks a closing "/" or "/.".
        let text = path.as_os_str().as_encoded_bytes();
        let ends_as_folder = text.ends_with(b"/") || text.ends_with(b"/.");
        if ends_as_folder || path.is_dir() || path.file_name().is_none() {
            return Err(io::Error::other("it is a folder"));
        }
        match fs::read_link(&path) {
            Ok(target) => path = path.parent().unwrap_or(&path).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

/// Gives the file `new` the mode of the file `old`, if there is one.
pub fn keep_mode(old: &Path, new: &Path) {
    if let Ok(old) = fs::metadata(old) {
        // Some file systems have no modes, and the contents matter more.
        let _ = fs::set_permissions(new, old.permissions());
    }
}

/// Writes a file, and makes its folder if that is missing.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = resolve(path)?;
    let temporary = path.with_added_extension(format!("{}.tmp", std::process::id()));
    let write = || {
        fs::create_dir_all(path.parent().unwrap_or(&path))?;
        let mut file = fs::File::create(&temporary)?;
        keep_mode(&path, &temporary);
        file.write_all(bytes)?;
        fs::rename(&temporary, &path)
    };
    write().inspect_err(|_| {
        // It may never have been made.
        let _ = fs::remove_file(&temporary);
    })
}
