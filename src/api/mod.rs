//! What the commands do, for programs. The command line and the Python package are layers over this.
//!
//! Whatever takes long is a method of [`Job`]. The rest are methods of a scenario or a result.

mod cluster;
mod inspect;
mod job;
mod run;
mod searches;
mod stored;
mod table;

pub use cluster::{SubmitOptions, status};
pub use inspect::{ChannelOptions, ChannelResponses, Pattern};
pub use job::{Job, Observer, Progress, Request};
pub use run::Merged;
pub use stored::{BudgetOptions, Report, ReportOptions};
pub use table::Table;
