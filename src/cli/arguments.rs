//! The command line's grammar.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// What does uplink frequency hopping buy in dB, and what does it cost in collisions?
#[derive(Debug, Parser)]
#[command(name = "hopsim", version, after_help = "Start with:\n  hopsim init quickstart\n  hopsim run quickstart.toml")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// List the built-in scenarios, or write one to NAME.toml
    Init {
        /// The scenario to write
        name: Option<String>,
    },
    /// Validate a scenario and print what follows from it
    Check {
        #[command(flatten)]
        source: Source,
    },
    /// Show where a UE transmits
    #[command(after_help = "Example:\n  hopsim pattern quickstart.toml --slots 4 --format svg > hops.svg")]
    Pattern(PatternArguments),
    /// Simulate a scenario, write the result as HDF5 and print its summary
    #[command(after_help = "Example:\n  hopsim run quickstart.toml --set channel.speed_kmh=120 --format csv")]
    Run {
        #[command(flatten)]
        source: Source,
        /// The result file [default: results/NAME.h5]
        #[arg(short, long, value_name = "FILE.h5")]
        output: Option<PathBuf>,
        /// Threads to use; it changes no number [default: all cores]
        #[arg(long, value_parser = clap::value_parser!(u16).range(1..=4096))]
        threads: Option<u16>,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Print the summary of a result file
    Show {
        #[arg(value_name = "FILE.h5")]
        file: PathBuf,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Run both engines on the same channels and print how far apart they are
    Validate {
        #[command(flatten)]
        source: Source,
        /// Threads to use; it changes no number [default: all cores]
        #[arg(long, value_parser = clap::value_parser!(u16).range(1..=4096))]
        threads: Option<u16>,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
}

#[derive(Debug, Args)]
pub struct Source {
    /// A scenario file in TOML
    pub scenario: PathBuf,
    /// Override a scenario key with a TOML value or a bare word; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(Debug, Args)]
pub struct PatternArguments {
    #[command(flatten)]
    pub source: Source,
    /// The frame in which the attempt begins
    #[arg(long)]
    pub frame: Option<u32>,
    /// Its slot within the frame; in LTE, the subframe [default: the first that can be sent]
    #[arg(long)]
    pub slot: Option<u32>,
    /// The HARQ attempt; in LTE, CURRENT_TX_NB
    #[arg(long, default_value_t)]
    pub attempt: u32,
    /// Show every transmission that begins within this many slots
    #[arg(long)]
    pub slots: Option<u32>,
    /// The entry of offsets_prbs to use, from 0
    #[arg(long, conflicts_with = "ues")]
    pub offset_index: Option<u32>,
    /// Show this many UEs, placed by the scenario's scheduler
    #[arg(long)]
    pub ues: Option<u32>,
    /// Show only this variant
    #[arg(long)]
    pub variant: Option<String>,
    /// Add the CSV columns ue, window, port and comb_offset
    #[arg(long)]
    pub all_columns: bool,
    #[arg(long, value_enum, default_value_t)]
    pub format: PatternFormat,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
pub enum PatternFormat {
    #[default]
    Grid,
    Csv,
    Svg,
}
