//! Measures the fast engine's constants with the bit-true chain. Each table rests on those before
//! it: `turbo`, then `codes`, then `confidence`.

mod codes;

use crate::error::{Error, Result};

/// The source text of one file under `link/fast/calibrated`.
///
/// # Errors
/// If there is no such table.
pub fn calibrate(table: &str) -> Result<String> {
    let body = match table {
        "turbo" => codes::turbo_curve(),
        "codes" => codes::backoffs(),
        "confidence" => codes::common_factor_losses(),
        _ => return Err(Error::input("name a table: turbo, codes or confidence")),
    };
    Ok(format!("//! Written by `make calibrate`.\n\n{body}"))
}
