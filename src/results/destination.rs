//! Putting a result file in its place, whole or not at all.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::file::read::Progress;
use super::file::write::file_bytes;
use super::lock::OutputLock;
use super::{Results, progress_of};
use crate::error::{Error, Result};
use crate::output;

/// A place for a result, claimed before the work so that a run never ends with nowhere to write.
#[derive(Debug)]
pub struct Destination {
    path: PathBuf,
    temporary: PathBuf,
    lock: OutputLock,
    /// Whether the first write moves what is there to `NAME.prev.h5`, and that to a numbered name.
    pub keep_earlier: bool,
}

/// The error for an output that cannot be claimed.
fn refusal(path: &Path, cause: &io::Error) -> Error {
    let message = format!("cannot write {}: {cause}", path.display());
    match cause.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
            Error::failure(message).help("make room")
        }
        io::ErrorKind::ResourceBusy => {
            Error::input(message).help("wait for it, or choose another path with -o")
        }
        _ => Error::input(message).help("choose another path with -o"),
    }
}

impl Destination {
    /// Refuses a path that no result can have. Returns the file behind any symbolic link.
    pub fn check(given: &Path) -> Result<PathBuf> {
        let refuse = |cause: &str| refusal(given, &io::Error::other(cause));
        let path = output::resolve(given).map_err(|cause| refusal(given, &cause))?;
        if path.exists() && !(path.is_file() && is_hdf5_or_empty(&path)) {
            return Err(refuse("it exists and is not a result file"));
        }
        if path.to_str().is_none() {
            return Err(refuse("HDF5 needs a path in UTF-8"));
        }
        Ok(path)
    }

    pub fn claim(given: &Path) -> Result<Self> {
        let path = &Self::check(given)?;
        let name = path.file_name().unwrap_or_default();
        let beside = |ending: &str| {
            path.with_file_name(OsString::from_iter([".".as_ref(), name, ending.as_ref()]))
        };
        let lock = fs::create_dir_all(path.parent().unwrap_or(path))
            .and_then(|()| OutputLock::take(beside(".claim")))
            .map_err(|cause| refusal(given, &cause))?;
        Ok(Self {
            path: path.to_owned(),
            temporary: beside(".tmp"),
            lock,
            keep_earlier: false,
        })
    }

    /// Whether something is there already.
    pub fn is_taken(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|old| old.len() > 0)
    }

    pub fn kept_path(&self) -> PathBuf {
        self.path.with_extension("prev.h5")
    }

    /// Sets aside what is there, unless it is the same scenario's and has no more done.
    pub fn keep_unless(&mut self, results: &Results) {
        let is_outdone = |old: Progress| {
            (old.scenario.as_str(), old.numbers_version)
                == (&results.scenario, results.numbers_version)
                && old.trials <= results.trials()
        };
        self.keep_earlier = self.is_taken() && !progress_of(&self.path).is_ok_and(is_outdone);
    }

    /// Moves the present file to [`Self::kept_path`], and what is there to the first free number.
    fn set_aside(&self) -> io::Result<()> {
        let kept = self.kept_path();
        let mut numbered = (2..).map(|number| self.path.with_extension(format!("prev{number}.h5")));
        if kept.exists()
            && let Some(free) = numbered.find(|path| !path.exists())
        {
            fs::rename(&kept, free)?;
        }
        fs::rename(&self.path, kept)
    }

    pub fn write(&mut self, results: &Results) -> Result<()> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::failure(format!("cannot write {}: {cause}", self.path.display()))
                .help("what was there is untouched")
        };
        let bytes = file_bytes(results).map_err(|cause| failed(&cause))?;
        let held = || {
            if self.lock.is_held() {
                Ok(())
            } else {
                Err(io::Error::other("another run has taken it over"))
            }
        };
        let steps = || {
            held()?;
            // A new file, in case a run that lost its lock still has the old one open.
            let _ = fs::remove_file(&self.temporary);
            let mut file = fs::File::create_new(&self.temporary)?;
            output::keep_mode(&self.path, &self.temporary);
            file.write_all(&bytes)
                .and_then(|()| file.sync_all())
                .and_then(|()| held())?;
            if self.keep_earlier {
                self.set_aside()?;
            }
            fs::rename(&self.temporary, &self.path)
        };
        steps().map_err(|cause| failed(&cause))?;
        self.keep_earlier = false;
        Ok(())
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if self.lock.is_held() {
            // After a successful write it is gone already.
            let _ = fs::remove_file(&self.temporary);
        }
    }
}

fn is_hdf5_or_empty(path: &Path) -> bool {
    let mut start = Vec::new();
    fs::File::open(path)
        .and_then(|file| file.take(4).read_to_end(&mut start))
        .is_ok()
        && b"\x89HDF".starts_with(&start)
}

impl Results {
    /// Writes an HDF5 file. Another scenario's result at that path is kept as `NAME.prev.h5`.
    ///
    /// # Errors
    /// If the file cannot be written, in which case whatever was there is left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut destination = Destination::claim(path.as_ref())?;
        destination.keep_unless(self);
        destination.write(self)
    }

    /// The bytes of the file that [`Self::save`] would write.
    ///
    /// # Errors
    /// If libhdf5 fails.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        file_bytes(self)
            .map_err(|cause| Error::failure(format!("cannot store the result: {cause}")))
    }
}
