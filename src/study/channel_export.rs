//! Writes a channel's draws as HDF5. `docs/radio.md` describes the file.

use std::fs;
use std::path::Path;

use ndarray::ArrayView3;

use super::channel_draws::ChannelDraws;
use crate::error::{Error, Result};
use crate::input::arrays::CHANNEL_MARK as MARK;
use crate::numeric::Complex32;
use crate::output;
use crate::results::file::datasets::{array, attribute, numbered, scale, text};
use crate::results::file::raw::attach;

/// The draws that are made at once take up this much.
pub const BUDGET_BYTES: usize = 32 << 20;
/// These catch a mistyped number before it fills the disk or the memory.
const MAX_FILE_BYTES: f64 = 64e9;
const MAX_DRAW_BYTES: f64 = 1e9;

/// Refuses `count` draws that would take more than `most_bytes`.
pub fn check_size(draws: &ChannelDraws, count: u64, most_bytes: f64) -> Result<()> {
    let draw_bytes = (draws.size() * size_of::<Complex32>()) as f64;
    let bytes = count as f64 * draw_bytes;
    if bytes > most_bytes || draw_bytes > MAX_DRAW_BYTES {
        let message = format!(
            "the draws would have {:.1} GB, and one of them {:.0} MB",
            bytes / 1e9,
            draw_bytes / 1e6
        );
        return Err(Error::input(message).help("lower --draws or --slots, or raise --step"));
    }
    Ok(())
}

/// Writes the first `count` draws. `scenario` is the text that they come from.
pub fn export(draws: &ChannelDraws, count: u64, scenario: &str, path: &Path) -> Result<()> {
    check_size(draws, count, MAX_FILE_BYTES)?;
    let refuse = |cause: &dyn std::fmt::Display| {
        Error::input(format!("cannot write {}: {cause}", path.display()))
            .help("choose another path with -o")
    };
    let path = &output::resolve(path).map_err(|cause| refuse(&cause))?;
    let is_replaceable = || {
        let is_empty = fs::metadata(path).is_ok_and(|old| old.is_file() && old.len() == 0);
        is_empty || hdf5::File::open(path).is_ok_and(|old| old.attr(MARK).is_ok())
    };
    if path.exists() && !is_replaceable() {
        return Err(refuse(&"it exists and is not a file of channels"));
    }
    let name = path.file_name().unwrap_or_default();
    let temporary = path.with_file_name(format!(
        ".{}.{}.tmp",
        name.to_string_lossy(),
        std::process::id()
    ));
    fs::create_dir_all(path.parent().unwrap_or(path))
        .and_then(|()| fs::File::create(&temporary))
        .map_err(|cause| refuse(&cause))?;
    let _removed_at_the_end = Temporary(&temporary);
    let written = write(draws, count, scenario, &temporary).map_err(|cause| cause.to_string());
    output::keep_mode(path, &temporary);
    written
        .and_then(|()| fs::rename(&temporary, path).map_err(|cause| cause.to_string()))
        .map_err(|cause| {
            Error::failure(format!("cannot write {}: {cause}", path.display()))
                .help("what was there is untouched")
        })
}

/// A file that must not outlast an error or an interruption.
struct Temporary<'a>(&'a Path);

impl Drop for Temporary<'_> {
    fn drop(&mut self) {
        // After a successful export it is gone already.
        let _ = fs::remove_file(self.0);
    }
}

fn write(draws: &ChannelDraws, count: u64, scenario: &str, path: &Path) -> hdf5::Result<()> {
    let file = hdf5::File::create(path)?;
    attribute(&file, MARK, &1_u32)?;
    attribute(&file, "scenario", &text(scenario))?;
    let axes = [
        numbered(&file, "draw", count as usize)?,
        numbered(&file, "port", draws.channel().ports())?,
        scale(&file, "time_s", &draws.times_seconds, "s")?,
        scale(&file, "frequency_hz", &draws.frequencies_hz, "Hz")?,
    ];
    let shape = [0, 1, 2, 3].map(|axis| axes[axis].size());
    let responses = file.new_dataset::<Complex32>().shape(shape).create("h")?;
    for (at, axis) in axes.iter().enumerate() {
        attach(&responses, axis, at)?;
    }
    let mut port_gains_db = Vec::new();
    draws.for_each(count, BUDGET_BYTES, |number, draw| {
        port_gains_db.push(draw.port_gain_db);
        let values = ArrayView3::from_shape([shape[1], shape[2], shape[3]], &draw.response)?;
        responses.write_slice(values, (number as usize, .., .., ..))
    })?;
    array(&file, "port_gain_db", &[&axes[0]], &port_gains_db, "dB")?;
    file.flush()
}
