//! Putting a result file in its place, whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};

use super::Results;
use super::write::write_file;
use crate::error::{Error, Result};

/// A place for a result, claimed before the work so that a run never ends with nowhere to write.
/// The file appears whole or not at all.
#[derive(Debug)]
pub struct Destination {
    path: PathBuf,
    temporary: PathBuf,
}

impl Destination {
    pub fn claim(path: &Path) -> Result<Self> {
        let refuse = |cause: String| {
            Error::input(format!("cannot write {}: {cause}", path.display())).help("choose another path with -o")
        };
        let name = path.file_name().filter(|_| !path.is_dir()).ok_or_else(|| refuse("it is a folder".to_owned()))?;
        if path.exists() && !(path.is_file() && is_hdf5_or_empty(path)) {
            return Err(refuse("it exists and is not a result file".to_owned()));
        }
        let temporary = path.with_file_name(format!(".{}.{}.tmp", name.to_string_lossy(), std::process::id()));
        temporary.to_str().ok_or_else(|| refuse("HDF5 needs a path in UTF-8".to_owned()))?;
        let probe = fs::create_dir_all(temporary.parent().unwrap_or(path))
            .and_then(|()| fs::write(&temporary, b"hopsim"))
            .and_then(|()| fs::remove_file(&temporary));
        probe.map_err(|cause| refuse(cause.to_string()))?;
        Ok(Self { path: path.to_owned(), temporary })
    }

    /// Returns where another scenario's result at this path was moved to, if there was one.
    pub fn write(self, results: &Results) -> Result<Option<PathBuf>> {
        let failed = |cause: String| Error::failure(format!("cannot write {}: {cause}", self.path.display()));
        write_file(&self.temporary, results).map_err(|cause| failed(cause.to_string()))?;
        fs::File::open(&self.temporary).and_then(|file| file.sync_all()).map_err(|cause| failed(cause.to_string()))?;
        let foreign = fs::metadata(&self.path).is_ok_and(|old| old.len() > 0)
            && !Results::open(&self.path).is_ok_and(|old| old.scenario == results.scenario);
        let kept = foreign.then(|| self.path.with_extension("prev.h5"));
        kept.iter()
            .try_for_each(|kept| fs::rename(&self.path, kept))
            .and_then(|()| fs::rename(&self.temporary, &self.path))
            .map_err(|cause| failed(cause.to_string()))?;
        Ok(kept)
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        // After a successful write it is gone already.
        let _ = fs::remove_file(&self.temporary);
    }
}

fn is_hdf5_or_empty(path: &Path) -> bool {
    let mut start = Vec::new();
    fs::File::open(path)
        .and_then(|file| std::io::Read::read_to_end(&mut std::io::Read::take(file, 4), &mut start))
        .is_ok()
        && b"\x89HDF".starts_with(&start)
}

impl Results {
    /// Writes an HDF5 file. Another scenario's result at that path is kept as `NAME.prev.h5`.
    ///
    /// # Errors
    /// If the file cannot be written, in which case whatever was there is left as it was, or if
    /// these results were read from a file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        if self.runs.iter().all(|run| run.setting.is_none()) {
            return Err(Error::input("results that were read from a file cannot be saved again").help("copy the file"));
        }
        Destination::claim(path.as_ref())?.write(self).map(drop)
    }
}
