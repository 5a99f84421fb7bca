//! The commands. Results go to standard output, everything else to standard error.

mod analysis;
mod arguments;
mod inspect;
mod monitor;
mod progress;
mod run;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::error::{Error, Result};
use crate::{Results, Scenario, Table};
use arguments::{Arguments, Command, Format, Source};

/// The `hopsim` binary.
pub fn main() -> ExitCode {
    let binary = std::env::current_exe().unwrap_or_else(|_| "hopsim".into());
    let program = vec![binary.to_string_lossy().into_owned()];
    command_line(program, std::env::args_os().skip(1)).into()
}

/// Runs the `hopsim` command with these `arguments`, on this process's standard streams and
/// signals. `program` has the words that start it again on a cluster's node.
///
/// Returns the exit status: 0 if it is done, 2 for bad input and 1 for anything else.
pub fn command_line(program: Vec<String>, arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let words = [OsString::from("hopsim")].into_iter().chain(arguments);
    let command = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments.command,
        Err(help_or_error) => {
            // With the stream closed there is no one left to tell.
            let _ = help_or_error
                .print()
                .and_then(|()| std::io::stdout().flush());
            return help_or_error.exit_code() as u8;
        }
    };
    match execute(command, program).and_then(|text| print(&text)) {
        Ok(()) => 0,
        Err(error) => {
            note(&format!("error: {error}"));
            if error.is_bad_input() { 2 } else { 1 }
        }
    }
}

/// Writes to standard output. A reader that stops early, such as `head`, is no error.
fn print(text: &str) -> Result<()> {
    match std::io::stdout()
        .write_all(text.as_bytes())
        .and_then(|()| std::io::stdout().flush())
    {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot write the output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error.
fn note(text: &str) {
    // With standard error closed there is no one left to tell.
    let _ = writeln!(std::io::stderr(), "{text}");
}

fn warn(warnings: impl IntoIterator<Item = impl std::fmt::Display>) {
    warnings
        .into_iter()
        .for_each(|warning| note(&format!("warning: {warning}")));
}

/// Loads a scenario with its `--set` overrides, and shows its warnings.
fn load(source: &Source) -> Result<Scenario> {
    let scenario = Scenario::load(
        &source.scenario,
        &Vec::from_iter(source.set.iter().map(String::as_str)),
    )?;
    warn(scenario.warnings());
    Ok(scenario)
}

/// Shows a table's warnings, and returns it in a `format`.
fn tabulate(table: &Table, format: Format) -> String {
    warn(table.warnings());
    match format {
        Format::Table => table.to_string(),
        Format::Csv => table.to_csv(),
        Format::Json => table.to_json(),
    }
}

fn render(results: &Results, format: Format) -> String {
    match format {
        Format::Table => results.summary(),
        Format::Csv => results.to_csv(),
        Format::Json => results.to_json(),
    }
}

/// Returns what is to be printed.
fn execute(command: Command, program: Vec<String>) -> Result<String> {
    monitor::treat_size_limit_as_full_disk()?;
    match command {
        Command::Init { name: None } => Ok(inspect::list_built_in()),
        Command::Init { name: Some(name) } => inspect::init(&name),
        Command::Import { dump, output } => inspect::import(&dump, output.as_deref()),
        Command::Check { source } => inspect::check(&source),
        Command::Pattern(arguments) => inspect::pattern(&arguments),
        Command::Channel(arguments) => inspect::channel(&arguments),
        Command::Show { file, format } => inspect::show(&file, format.format),
        Command::Run(arguments) => run::run(&arguments),
        Command::Merge {
            shards,
            output,
            allow_partial,
            format,
        } => run::merge(&shards, &output, allow_partial, format.format),
        Command::Budget { stored, format } => analysis::budget(&stored, format.format),
        Command::Report {
            stored,
            output,
            figures,
            further,
        } => analysis::report(&stored, output, figures.as_deref(), &further),
        Command::Optimize(arguments) => analysis::optimize(&arguments),
        Command::Sensitivity(arguments) => analysis::sensitivity(&arguments),
        Command::Capacity(arguments) => analysis::capacity(&arguments),
        Command::Validate {
            source,
            threads,
            format,
        } => analysis::validate(&source, &threads, format.format),
        Command::Submit(arguments) => run::submit(&arguments, program),
        Command::Status { file } => Ok(tabulate(&crate::status(&file)?, Format::Table)),
        Command::Schema => Ok(crate::schema()),
        Command::Completions { shell } => Ok(completions(shell)),
    }
}

fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "hopsim", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}
