//! Measures the fast engine's tables with the real decoders, on the binary Gaussian channel.
//!
//! Each table rests on those before it: `turbo` (`turbo.rs`), then `codes` (`backoff.rs`), then
//! `confidence` (`confidence.rs`).

mod backoff;
mod confidence;
mod test_codes;
mod turbo;

use crate::error::{Error, Result};

/// The source text of one file under `link/pusch/fast/calibrated`.
///
/// # Errors
/// If there is no such table.
pub fn calibrate(table: &str) -> Result<String> {
    let body = match table {
        "turbo" => turbo::table(),
        "codes" => backoff::table(),
        "confidence" => confidence::table(),
        _ => return Err(Error::input("name a table: turbo, codes or confidence")),
    };
    Ok(format!("//! Written by `make calibrate`.\n\n{body}"))
}
