//! The commands. Results go to standard output, everything else to standard error.

mod analysis;
mod arguments;
mod inspect;
mod progress;
mod run;
mod searches;
mod submit;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::error::{Error, Result};
use crate::report::rows;
use crate::report::rows::Record;
use crate::results::Results;
use crate::scenario::Scenario;
use arguments::{Arguments, Command, Format, Source};

/// Runs the command line, and returns 0 if it is done, 2 for bad input and 1 for anything else.
pub fn main() -> ExitCode {
    match execute(Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            note(&format!("error: {error}"));
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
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

/// Shows the warnings of a result, except those that [`load`] has shown for its scenario.
fn warn_of_run(scenario: &Scenario, results: &Results) {
    let is_new = |warning: &&String| !scenario.warnings().contains(warning);
    warn(results.warnings().iter().filter(is_new));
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

/// The table or the records, as `format` asks. Only that one is built.
fn as_format<R: Iterator<Item = Record>>(
    format: Format,
    table: impl FnOnce() -> String,
    records: impl FnOnce() -> R,
) -> String {
    match format {
        Format::Table => table(),
        Format::Csv => rows::csv(records()),
        Format::Json => rows::json(records()),
    }
}

/// A result in `format`; `table` lays out the one for people to read.
fn render(results: &Results, format: Format, table: fn(&Results) -> String) -> String {
    as_format(format, || table(results), || rows::records(results))
}

fn execute(command: Command) -> Result<()> {
    let text = match command {
        Command::Init { name: None } => inspect::list_built_in(),
        Command::Init { name: Some(name) } => inspect::init(&name)?,
        Command::Import { dump, output } => inspect::import(&dump, output.as_deref())?,
        Command::Check { source } => inspect::check_scenario(&source)?,
        Command::Pattern(arguments) => inspect::pattern(&arguments)?,
        Command::Channel(arguments) => inspect::channel(&arguments)?,
        Command::Show { file, format } => inspect::show(&file, format.format)?,
        Command::Run(arguments) => return run::run(&arguments),
        Command::Merge {
            shards,
            output,
            allow_partial,
            format,
        } => {
            return run::merge(&shards, &output, allow_partial, format.format);
        }
        Command::Budget { stored, format } => analysis::budget(&stored, format.format)?,
        Command::Report {
            stored,
            output,
            figures,
            further,
        } => analysis::report(&stored, output, figures.as_deref(), &further)?,
        Command::Optimize(arguments) => searches::optimize(&arguments)?,
        Command::Sensitivity(arguments) => searches::sensitivity(&arguments)?,
        Command::Capacity(arguments) => searches::capacity(&arguments)?,
        Command::Validate {
            source,
            threads,
            format,
        } => analysis::compare_engines(&source, threads.threads, format.format)?,
        Command::Submit(arguments) => submit::submit(&arguments)?,
        Command::Status { file } => submit::status(&file)?,
        Command::Schema => crate::scenario::schema::schema(),
        Command::Completions { shell } => completions(shell),
    };
    print(&text)
}

fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "hopsim", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}
