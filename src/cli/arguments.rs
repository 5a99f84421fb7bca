//! The command line's grammar. The doc comments here are the text of `--help`.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::study::run::state::Shard;

/// What does uplink frequency hopping buy in dB, and what does it cost in collisions?
#[derive(Debug, Parser)]
#[command(
    name = "hopsim",
    version,
    after_help = "Start with:\n  hopsim init quickstart\n  hopsim run quickstart.toml"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// List the built-in scenarios, or write one to NAME.toml
    #[command(after_help = "Example:\n  hopsim init quickstart")]
    Init {
        /// The scenario to write
        name: Option<String>,
    },
    /// Turn a decoded RRC dump into a scenario, with a comment on where each value came from
    ///
    /// It reads ASN.1 value notation, JSON, XER and Wireshark's text, also amid the lines of a log.
    #[command(after_help = "Example:\n  hopsim import gnb.log -o cell.toml")]
    Import {
        /// NR's SIB1 with RRCSetup or RRCReconfiguration, or LTE's SIB2
        dump: PathBuf,
        /// Write the scenario to this new file [default: standard output]
        #[arg(short, long, value_name = "SCENARIO.toml")]
        output: Option<PathBuf>,
    },
    /// Validate a scenario, and print what follows from it and what the run will cost
    #[command(after_help = "Example:\n  hopsim check quickstart.toml --set pusch.mcs=10")]
    Check {
        #[command(flatten)]
        source: Source,
    },
    /// Show where a UE transmits
    #[command(
        after_help = "Example:\n  hopsim pattern quickstart.toml --slots 4 --format svg > hops.svg"
    )]
    Pattern(PatternArguments),
    /// Describe a scenario's channel, and export draws of it
    #[command(
        after_help = "Example:\n  hopsim channel coverage-voice.toml --draws 1000 --step 6 -o channels.h5"
    )]
    Channel(ChannelArguments),
    /// Simulate a scenario, write the result as HDF5 and print its summary
    ///
    /// Run again, it goes on from its checkpoint, or extends the result to more trials or a finer
    /// precision.
    #[command(
        after_help = "Examples:\n  hopsim run quickstart.toml --set channel.speed_kmh=120 --format csv\n  hopsim run quickstart.toml --shard 0/4"
    )]
    Run(RunArguments),
    /// Print the summary of a result file, finished or not
    #[command(after_help = "Example:\n  hopsim show results/quickstart.h5 --format json")]
    Show {
        #[arg(value_name = "FILE.h5")]
        file: PathBuf,
        #[command(flatten)]
        format: FormatOption,
    },
    /// Turn a result's required SNRs into link budgets and cell ranges
    #[command(
        after_help = "Example:\n  hopsim budget results/quickstart.h5 --set budget.receive_units=2 --set budget.wall=none"
    )]
    Budget {
        #[command(flatten)]
        stored: Stored,
        #[command(flatten)]
        format: FormatOption,
    },
    /// Write one HTML page with the finding, the plots and the link budget
    #[command(after_help = "Example:\n  hopsim report results/quickstart.h5 --figures figures")]
    Report {
        #[command(flatten)]
        stored: Stored,
        /// The page [default: FILE.html]
        #[arg(short, long, value_name = "FILE.html")]
        output: Option<PathBuf>,
        /// Also write each figure as SVG into this folder
        #[arg(long, value_name = "FOLDER")]
        figures: Option<PathBuf>,
        #[command(flatten)]
        further: FurtherStudies,
    },
    /// Rank the hopping settings that the standard allows for a scenario's PUSCH, PUCCH and SRS
    #[command(
        after_help = "Examples:\n  hopsim optimize quickstart.toml --target 0.1\n  hopsim optimize voice-cell.toml --metric latency_ms --percentile 99"
    )]
    Optimize(OptimizeArguments),
    /// Run a study again with one assumption changed at a time, and say whether its answer holds
    #[command(
        after_help = "Examples:\n  hopsim sensitivity quickstart.toml\n  hopsim sensitivity quickstart.toml --vary 'channel.speed_kmh=[60,250]' --vary 'pusch.mcs=[0,9]'"
    )]
    Sensitivity(SensitivityArguments),
    /// Find the largest load at which each variant meets a limit
    #[command(
        after_help = "Examples:\n  hopsim capacity voice-cell.toml\n  hopsim capacity grant-free.toml --metric bler --limit 0.05"
    )]
    Capacity(CapacityArguments),
    /// Run both engines on the same channels and print how far apart they are
    #[command(after_help = "Example:\n  hopsim validate quickstart.toml --set 'run.targets=[0.1]'")]
    Validate {
        #[command(flatten)]
        source: Source,
        #[command(flatten)]
        threads: Threads,
        #[command(flatten)]
        format: FormatOption,
    },
    /// Run a scenario on Slurm, as a job array and a job that merges its shards
    ///
    /// Run again, it sends only what is unfinished.
    #[command(
        after_help = "Example:\n  hopsim submit study.toml --shards 100 --wait -- --time=30 --cpus-per-task=4"
    )]
    Submit(SubmitArguments),
    /// Show which shards of a submitted run are done, running, waiting or failed
    #[command(after_help = "Example:\n  hopsim status results/study.h5")]
    Status {
        /// The result that `submit` is to make
        #[arg(value_name = "FILE.h5")]
        file: PathBuf,
    },
    /// Join the shards of `run --shard` into one result
    #[command(
        after_help = "Example:\n  hopsim merge results/study.shard-*-of-4.h5 -o results/study.h5"
    )]
    Merge {
        /// The shards, in any order
        #[arg(value_name = "SHARD.h5", required = true)]
        shards: Vec<PathBuf>,
        /// The result file
        #[arg(short, long, value_name = "FILE.h5")]
        output: PathBuf,
        /// Merge what there is, and mark the result as incomplete
        #[arg(long)]
        allow_partial: bool,
        #[command(flatten)]
        format: FormatOption,
    },
    /// Print a JSON Schema of scenario files, for completion in editors
    #[command(
        after_help = "Example:\n  hopsim schema > hopsim.schema.json\nThen begin a scenario with the line:\n  #:schema hopsim.schema.json"
    )]
    Schema,
    /// Print a shell's completions
    #[command(after_help = "Example:\n  source <(hopsim completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub struct Threads {
    /// Threads to use; it changes no number [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

impl Threads {
    pub fn count(&self) -> Option<usize> {
        self.threads.map(usize::from)
    }
}

#[derive(Debug, Args)]
pub struct FormatOption {
    /// A table to read, or flat rows for programs
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    pub format: Format,
}

#[derive(Debug, Args)]
pub struct RunArguments {
    #[command(flatten)]
    pub source: Source,
    /// The result file [default: results/NAME.h5, or results/NAME.shard-I-of-N.h5]
    #[arg(short, long, value_name = "FILE.h5")]
    pub output: Option<PathBuf>,
    /// Do share I of N, counted from 0
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    pub shard: Option<Shard>,
    /// Seconds between checkpoints
    #[arg(long, value_name = "T", default_value_t = 60.0, value_parser = parse_seconds)]
    pub checkpoint_seconds: f64,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub format: FormatOption,
}

#[derive(Debug, Args)]
pub struct Stored {
    /// A result file
    #[arg(value_name = "FILE.h5")]
    pub file: PathBuf,
    /// Change an input of the link budget; may be repeated
    #[arg(long, value_name = "budget.KEY=VALUE")]
    pub set: Vec<String>,
    /// Accept an incomplete result, which is then marked so
    #[arg(long)]
    pub allow_partial: bool,
}

#[derive(Debug, Args)]
pub struct MetricOptions {
    /// What to compare variants by, such as collision_rate [default: the metric that decides]
    #[arg(long)]
    pub metric: Option<String>,
    /// The rate that a required SNR is for [default: the scenario's hardest]
    #[arg(long, value_name = "RATE", value_parser = parse_rate)]
    pub target: Option<f64>,
    /// For a metric that is a distribution, such as latency_ms
    #[arg(long, requires = "metric")]
    pub percentile: Option<f64>,
}

#[derive(Debug, Args)]
pub struct OptimizeArguments {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub metric: MetricOptions,
    /// Search only this channel
    #[arg(long, value_enum, ignore_case = true)]
    pub channel: Option<Channel>,
    /// Rank on the profile's exact delays, and not over a spread of them
    #[arg(long)]
    pub exact_delays: bool,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub format: FormatOption,
}

#[derive(Debug, Args)]
pub struct SensitivityArguments {
    #[command(flatten)]
    pub source: Source,
    /// Try these values for a key, in place of the usual ones; an empty list tries none. May be repeated
    #[arg(long, value_name = "KEY=[V1,V2]")]
    pub vary: Vec<String>,
    #[command(flatten)]
    pub metric: MetricOptions,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub format: FormatOption,
}

#[derive(Debug, Args)]
pub struct LoadOptions {
    /// The load to search [default: ues.count, of the largest group]
    #[arg(long)]
    pub key: Option<String>,
    /// The metric that has a limit [default: satisfied_fraction]
    #[arg(long)]
    pub metric: Option<String>,
    /// That limit, such as 0.01 for 1 % [default: 0.95 of the UEs, or traffic.max_loss of the packets]
    #[arg(long, allow_negative_numbers = true)]
    pub limit: Option<f64>,
    /// For a metric that is a distribution, such as latency_ms
    #[arg(long, requires = "metric")]
    pub percentile: Option<f64>,
}

#[derive(Debug, Args)]
pub struct CapacityArguments {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub load: LoadOptions,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub format: FormatOption,
}

/// What a report simulates besides the stored result.
#[derive(Debug, Args)]
#[command(group = clap::ArgGroup::new("load").args(["key", "metric", "limit"]).multiple(true).requires("capacity"))]
pub struct FurtherStudies {
    /// Run `hopsim sensitivity`, and add its verdict and a tornado plot
    #[arg(long)]
    pub sensitivity: bool,
    /// As for `hopsim sensitivity`
    #[arg(long, value_name = "KEY=[V1,V2]", requires = "sensitivity")]
    pub vary: Vec<String>,
    /// Run `hopsim capacity`, and open the page with its answer
    #[arg(long)]
    pub capacity: bool,
    #[command(flatten)]
    pub load: LoadOptions,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Debug, Args)]
pub struct SubmitArguments {
    #[command(flatten)]
    pub source: Source,
    /// The number of shards, each of which is an array task unless Slurm allows fewer
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=20_000))]
    pub shards: u32,
    /// The result file; shards and logs go to FILE.h5.shards/ [default: results/NAME.h5]
    #[arg(short, long, value_name = "FILE.h5")]
    pub output: Option<PathBuf>,
    /// Seconds between checkpoints
    #[arg(long, value_name = "T", default_value_t = 60.0, value_parser = parse_seconds)]
    pub checkpoint_seconds: f64,
    /// Send at most this many tasks, which then take several shards each [default: as many as Slurm accepts]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub max_tasks: Option<u32>,
    /// The most tasks of an array that may run at once
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub max_running: Option<u32>,
    /// Print the scripts and the sbatch commands, and do nothing
    #[arg(long, conflicts_with = "wait")]
    pub dry_run: bool,
    /// Show progress, print the summary, and exit with the outcome
    #[arg(long)]
    pub wait: bool,
    /// Passed on to sbatch
    #[arg(last = true, value_name = "SBATCH ARGS")]
    pub sbatch: Vec<String>,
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
pub struct ChannelArguments {
    #[command(flatten)]
    pub source: Source,
    /// The links to draw
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    pub draws: u64,
    /// Export every K-th subcarrier of the bandwidth part [default: 12]
    #[arg(long, value_name = "K", requires = "output", value_parser = clap::value_parser!(u16).range(1..))]
    pub step: Option<u16>,
    /// Export the channel at the start of each of N slots [default: one instant]
    #[arg(long, value_name = "N", requires = "output", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub slots: Option<u32>,
    /// The variant whose channel it is [default: the first]
    #[arg(long)]
    pub variant: Option<String>,
    /// Write the draws to this file
    #[arg(short, long, value_name = "FILE.h5")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub threads: Threads,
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
    /// Show this many UEs, placed by the scenario's scheduler or on their PUCCH and SRS resources
    #[arg(long)]
    pub ues: Option<u32>,
    /// Show only this variant
    #[arg(long)]
    pub variant: Option<String>,
    /// Add the CSV columns ue, window, port and comb_offset
    #[arg(long)]
    pub all_columns: bool,
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    pub format: PatternFormat,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Channel {
    Pusch,
    Pucch,
    Srs,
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
    Json,
    Svg,
}

fn parse_shard(text: &str) -> Result<Shard, String> {
    let numbers = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.trim().parse().ok()?, count.trim().parse().ok()?)));
    let (index, count) = numbers.ok_or("write it as in 0/4, with 1 to 1000000 shards")?;
    Shard::new(index, count).map_err(|error| error.message().to_owned())
}

fn parse_rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate| (1e-9..=1.0 - 1e-9).contains(rate))
        .ok_or("give a rate between 1e-9 and 1, such as 0.1 for 10 %")
}

fn parse_seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds: &f64| *seconds > 0.0 && seconds.is_finite())
        .ok_or("give a number of seconds above 0")
}
