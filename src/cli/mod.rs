//! The commands. Results go to standard output, everything else to standard error.

mod arguments;
mod decide;
mod progress;
mod run;
mod submit;

use std::io::{ErrorKind, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser};

use crate::error::{Error, Result};
use crate::pattern::PatternOptions;
use crate::report::rows;
use crate::report::rows::Record;
use crate::report::{check, grid, sketch, summary, svg};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::built_in::BUILT_IN;
use crate::study;
use crate::study::analysis::validate;
use crate::study::run::state::RunState;
use arguments::{Arguments, Command, Format, PatternArguments, PatternFormat, Source};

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

/// A reader that stops early, such as `head`, is no error.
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

fn note(text: &str) {
    // With standard error closed there is no one left to tell.
    let _ = writeln!(std::io::stderr(), "{text}");
}

fn warn(warnings: impl IntoIterator<Item = impl std::fmt::Display>) {
    warnings
        .into_iter()
        .for_each(|warning| note(&format!("warning: {warning}")));
}

fn load(source: &Source) -> Result<Scenario> {
    let scenario = Scenario::load(
        &source.scenario,
        &Vec::from_iter(source.set.iter().map(String::as_str)),
    )?;
    warn(scenario.warnings());
    Ok(scenario)
}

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

fn render(results: &Results, format: Format, table: fn(&Results) -> String) -> String {
    as_format(format, || table(results), || rows::records(results))
}

fn execute(command: Command) -> Result<()> {
    let text = match command {
        Command::Init { name } => name.map_or(Ok(list_built_in()), |name| init(&name))?,
        Command::Check { source } => {
            let scenario = load(&source)?;
            scenario.check_decodable()?;
            warn(study::analysis::validity::cautions(
                scenario.cases.iter().flatten(),
            ));
            check::facts(&scenario, &check::cost(&scenario))
        }
        Command::Pattern(arguments) => pattern(&arguments)?,
        Command::Run(arguments) => return run::run(&arguments),
        Command::Merge {
            shards,
            output,
            allow_partial,
            format,
        } => {
            return run::merge(&shards, &output, allow_partial, format.format);
        }
        Command::Budget { stored, format } => decide::budget(&stored, format.format)?,
        Command::Report {
            stored,
            output,
            figures,
        } => decide::report(&stored, output, figures.as_deref())?,
        Command::Optimize(arguments) => decide::optimize(&arguments)?,
        Command::Schema => crate::scenario::schema::schema(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "hopsim", &mut script);
            String::from_utf8_lossy(&script).into_owned()
        }
        Command::Submit(arguments) => submit::submit(&arguments)?,
        Command::Status { file } => submit::status(&file)?,
        Command::Validate {
            source,
            threads,
            format,
        } => {
            let scenario = load(&source)?;
            let ledger = Arc::new(RunState::new(&scenario, None));
            let shared = ledger.clone();
            let work = move || validate::compare(&scenario, &shared);
            let results = progress::supervise(threads.threads, work, |meter| {
                meter.show(ledger.fraction());
                Ok(())
            })??;
            warn(results.warnings());
            render(&results, format.format, summary::comparison)
        }
        Command::Show { file, format } => {
            let results = Results::open(file)?;
            warn(results.warnings());
            render(&results, format.format, |results| {
                summary::summary(results) + &sketch::sketch(results)
            })
        }
    };
    print(&text)
}

fn list_built_in() -> String {
    let line = |(name, text): &(&str, &str)| {
        format!(
            "{name:<22}{}\n",
            text.lines()
                .next()
                .unwrap_or_default()
                .trim_start_matches("# ")
        )
    };
    BUILT_IN.iter().map(line).collect::<String>()
        + "\n`hopsim init NAME` writes NAME.toml, ready to edit and run.\n"
}

fn init(name: &str) -> Result<String> {
    let name = name
        .trim_end_matches(".toml")
        .to_lowercase()
        .replace('_', "-");
    let unknown = || {
        Error::input(format!("there is no built-in scenario \"{name}\""))
            .help("`hopsim init` lists them")
    };
    let (text, path) = (
        BUILT_IN
            .iter()
            .find(|known| known.0 == name)
            .ok_or_else(unknown)?
            .1,
        format!("{name}.toml"),
    );
    match std::fs::File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())) {
        Ok(()) => Ok(format!("wrote {path}; run it with `hopsim run {path}`\n")),
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
            Err(Error::input(format!("{path} exists already")).help("move it away first"))
        }
        Err(cause) => Err(Error::failure(format!("cannot write {path}: {cause}"))),
    }
}

fn pattern(arguments: &PatternArguments) -> Result<String> {
    let mut scenario = load(&arguments.source)?;
    if !scenario.sweep.is_empty() {
        note(&format!(
            "showing the first sweep point: {}",
            crate::results::SweepAxis::labels(&scenario.sweep, 0).join(", ")
        ));
    }
    if let Some(name) = &arguments.variant {
        scenario.keep_variant(name)?;
    }
    let &PatternArguments {
        frame,
        slot,
        attempt,
        slots,
        offset_index,
        ues,
        ..
    } = arguments;
    let segments = scenario.pattern(&PatternOptions {
        frame,
        slot,
        attempt,
        slots,
        offset_index,
        ues,
    })?;
    Ok(match arguments.format {
        PatternFormat::Csv => rows::pattern_csv(&segments, arguments.all_columns || ues.is_some()),
        PatternFormat::Svg => svg::svg(&scenario, &segments),
        PatternFormat::Grid => {
            let colour = std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
            grid::grid(
                &scenario,
                &segments,
                terminal_size::terminal_size_of(std::io::stdout())
                    .map_or(100, |size| size.0.0.into()),
                colour,
            )
        }
    })
}
