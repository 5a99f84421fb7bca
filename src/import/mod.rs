//! From a decoded RRC dump to a scenario whose comments say where each value came from.
//!
//! [`syntax`] turns any of the usual notations into one [`tree`]. [`nr`] and [`lte`] pick their
//! fields from it into a [`draft`], which is written out once it reads as a scenario. Only fields
//! that are asked for by name are copied, so no identity of a subscriber is.

mod draft;
mod lte;
mod nr;
mod syntax;
mod tree;

use std::path::Path;

use crate::error::{Error, Result, excerpt};
use crate::input::text::read_large_text;
use draft::Draft;
use syntax::Parsed;

/// Parts of a dump that are about another carrier than the primary uplink, or about none.
const OTHER_CARRIERS: [&str; 5] = [
    "sCellToAddModList",
    "supplementaryUplink",
    "supplementaryUplinkConfig",
    "measConfig",
    "ue-CapabilityRAT-ContainerList",
];
/// A dump that ends inside one of these has lost settings that matter.
const NEEDED_WHOLE: [&str; 8] = [
    "uplink",
    "initialuplink",
    "tdd",
    "pusch",
    "pucch",
    "srs",
    "configuredgrant",
    "radioresourceconfig",
];

/// A scenario that was made from a dump.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The scenario, as TOML with comments.
    pub text: String,
    /// What the user must look at before relying on it.
    pub warnings: Vec<String>,
}

/// Reads a decoded RRC dump in ASN.1 value notation, JSON, XER or Wireshark's text.
///
/// # Errors
/// If the file cannot be read, has no uplink settings, or ends in the middle of them.
pub fn import(path: impl AsRef<Path>) -> Result<Imported> {
    let path = path.as_ref();
    let label = excerpt(&path.file_name().unwrap_or_default().to_string_lossy());
    let Parsed { mut root, cut_off } = syntax::parse(&read_large_text(path)?);
    let mut draft = Draft::new(&label);
    for cut in cut_off {
        let is_needed = |name: &&String| {
            NEEDED_WHOLE
                .iter()
                .any(|start| tree::plain(name).starts_with(start))
        };
        if let Some(inside) = cut.inside.iter().rfind(is_needed) {
            let message = format!(
                "{label} is cut off at line {}, inside {}",
                cut.line,
                excerpt(inside)
            );
            return Err(Error::input(message).help("copy the message up to its end, or delete it"));
        }
        draft.warn(format!(
            "a message is cut off at line {}, and what follows in it is unknown",
            cut.line
        ));
    }
    for name in root
        .prune(&OTHER_CARRIERS)
        .into_iter()
        .filter(|name| name.starts_with('s'))
    {
        draft.note(format!(
            "{name} is passed over: only the primary cell's uplink is taken."
        ));
    }
    if nr::is_in(&root) {
        nr::read(&root, &mut draft);
    } else if lte::is_in(&root) {
        lte::read(&root, &mut draft);
    } else {
        return Err(Error::input(format!("{label} has no uplink settings that can be read")).help(
            "it needs NR's SIB1, RRCSetup or RRCReconfiguration, or LTE's SIB2, decoded as ASN.1 value \
             notation, JSON, XER or Wireshark's text with all subtrees expanded; hex is not decoded",
        ));
    }
    Ok(draft.finish())
}
