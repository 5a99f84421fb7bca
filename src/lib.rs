//! A simulator of uplink frequency hopping in 5G NR and LTE.
//!
//! Load a [`Scenario`], then run it or ask for its hop pattern. [`Results`] are saved to and read
//! from HDF5. A [`Job`] runs with progress, checkpoints and a way to stop, and does all else that
//! the commands do: searches, validation, reports, merges and runs on Slurm.
//!
//! ```
//! use hopsim::{PatternOptions, Scenario};
//!
//! let text = r#"pusch.hopping = { mode = "intra-slot", offset_prbs = 53 }"#;
//! let scenario = Scenario::parse(text, &["run.targets=[0.1]"])?;
//!
//! let hops = scenario.pattern(&PatternOptions::default())?;
//! let starts: Vec<u32> = hops.iter().filter(|hop| hop.variant == "intra-slot").map(|hop| hop.start_prb).collect();
//! assert_eq!(starts, [0, 53]);
//!
//! let gain = scenario.run()?.rows().find(|row| row.metric == "gain_db").and_then(|row| row.value);
//! assert!(gain > Some(0.0));
//! # Ok::<(), hopsim::Error>(())
//! ```
//!
//! # Reading the source
//!
//! | Module | Its job | For example |
//! |---|---|---|
//! | `api` | What programs and the commands call | |
//! | `scenario` | Reads and checks the input | |
//! | `hopping` | Places a transmission on the grid | Repetition type B: `repetition.rs` |
//! | `sim` | Schedules the UEs | The life of a block: `pusch/event_loop/` |
//! | `link` | Receives, with `channel` and `phy` | HARQ combining: `pusch/*/harq.rs` |
//! | `study` | Chooses SNRs and runs the trials | |
//! | `stats` | Gives the intervals | That of a gain: `gain.rs` |

mod api;
mod calibration;
mod channel;
mod cli;
mod cluster;
mod error;
mod hopping;
mod import;
mod input;
mod interrupt;
mod link;
mod metrics;
mod numeric;
mod output;
mod pattern;
mod phy;
mod radio;
mod report;
mod results;
mod scenario;
mod sim;
mod standard;
mod stats;
mod study;

pub use crate::api::{
    BudgetOptions, ChannelOptions, ChannelResponses, Job, Merged, Observer, Pattern, Progress,
    Report, ReportOptions, Request, SubmitOptions, Table, status,
};
pub use crate::cli::command_line;
pub use crate::error::{Error, ErrorKind};
pub use crate::import::{Imported, import};
pub use crate::input::arrays::ChannelArrays;
pub use crate::pattern::{PatternOptions, Segment};
pub use crate::results::arrays::{Axis, Variable};
pub use crate::results::{Coordinate, Results, Row};
pub use crate::scenario::Scenario;
pub use crate::scenario::built_in::{BuiltIn, built_in};
pub use crate::scenario::schema::schema;
pub use crate::study::capacity::CapacityOptions;
pub use crate::study::objective::MetricChoice;
pub use crate::study::optimize::search::OptimizeOptions;
pub use crate::study::sensitivity::SensitivityOptions;

/// What the binary, the benchmarks and the tests reach for. It may change in any release.
#[doc(hidden)]
pub mod internals {
    pub use crate::calibration::calibrate;
    pub use crate::cli::main;
    pub use crate::hopping::rules::{Grant, HopContext, HopRule, lte_type1, lte_type2};
    pub use crate::hopping::{pucch, srs};
    pub use crate::link::pucch::{Scrambling, resource_elements};
    pub use crate::metrics::Metric;
    pub use crate::numeric::stream::Key;
    pub use crate::phy::code::{BlockCode, Code, Decoder, RateMatchParams};
    pub use crate::phy::dmrs::UeIdentity;
    pub use crate::phy::dmrs_sequence::{DmrsSequences, DmrsSymbol};
    pub use crate::phy::uci::UciCode;
    pub use crate::phy::{Stop, ldpc, turbo};
    pub use crate::scenario::departure::Rule;
    pub use crate::scenario::keys::KEYS;
    pub use crate::scenario::reference::reference;
    pub use crate::scenario::{broken_rules, last_config};
    pub use crate::standard::frame::Frame;
    pub use crate::standard::tables::nr::SRS_BANDWIDTHS;
    pub use crate::standard::{Rat, dmrs, gold, low_papr, mcs, riv, tbs, units};
    pub use crate::study::analysis::link_budget::lines_at as budget_lines;
    pub use crate::study::analysis::validate::rows as validate;
}
