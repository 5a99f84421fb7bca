//! How far the shards' files are. A file is read again only once it has been replaced.

use std::cell::RefCell;
use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::numeric::stream::Key;
use crate::results::progress_of;

#[derive(Clone, Copy)]
pub struct FileProgress {
    /// A hash of the scenario's text.
    pub scenario: Key,
    pub numbers_version: u32,
    /// The share of its own work that is done.
    pub done: f64,
}

/// What tells one file at a path from the next.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp {
    inode: u64,
    bytes: u64,
    modified: (i64, i64),
}

#[derive(Default)]
pub struct PolledFiles(RefCell<HashMap<PathBuf, (Stamp, FileProgress)>>);

impl PolledFiles {
    /// `None` if there is no sound result at `path`.
    pub fn progress_of(&self, path: &Path) -> Option<FileProgress> {
        let metadata = path.metadata().ok()?;
        let stamp = Stamp {
            inode: metadata.ino(),
            bytes: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
        };
        let mut known = self.0.borrow_mut();
        if let Some(&(_, progress)) = known.get(path).filter(|(earlier, _)| *earlier == stamp) {
            return Some(progress);
        }
        let found = progress_of(path).ok()?;
        let progress = FileProgress {
            scenario: Key::of(&found.scenario),
            numbers_version: found.numbers_version,
            done: found.done,
        };
        known.insert(path.to_owned(), (stamp, progress));
        Some(progress)
    }
}
