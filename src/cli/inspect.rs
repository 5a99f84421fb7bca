//! `init`, `import`, `check`, `pattern`, `channel` and `show`: the commands that need no long simulation.

use std::fs::{self, File};
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::Path;

use super::arguments::{ChannelArguments, Format, PatternArguments, PatternFormat, Source};
use super::monitor::Monitor;
use super::{load, note, render, tabulate, warn};
use crate::error::{Error, Result};
use crate::{BuiltIn, ChannelOptions, Job, Pattern, PatternOptions, Results, Scenario, built_in};

/// The width of the hop grid if standard output is no terminal.
const DEFAULT_COLUMNS: usize = 100;

/// The built-in scenarios by topic, each with the comment on its first line.
pub fn list_built_in() -> String {
    let mut text = String::new();
    for of_topic in built_in().chunk_by(|a, b| a.topic == b.topic) {
        text += &format!("{}:\n", of_topic[0].topic);
        for scenario in of_topic {
            text += &format!("{:<26}{}\n", scenario.name, scenario.title());
        }
        text.push('\n');
    }
    text + "`hopsim init NAME` writes NAME.toml, ready to edit and run.\n"
}

/// Writes a built-in scenario to NAME.toml.
pub fn init(name: &str) -> Result<String> {
    let scenario = BuiltIn::named(name)?;
    let path = scenario.file_name();
    write_new(Path::new(&path), scenario.text)?;
    Ok(format!("wrote {path}; run it with `hopsim run {path}`\n"))
}

/// Writes a scenario whole or not at all, and never over one that the user may have edited.
fn write_new(path: &Path, text: &str) -> Result<()> {
    let shown = path.display();
    let failed = |cause: std::io::Error| format!("cannot write {shown}: {cause}");
    let is_blank = fs::metadata(path).is_ok_and(|old| old.len() == 0 && !old.is_dir());
    let opened = File::options().write(true).create_new(!is_blank).open(path);
    let mut file = opened.map_err(|cause| match cause.kind() {
        ErrorKind::AlreadyExists => {
            Error::input(format!("{shown} exists already")).help("move it away first")
        }
        ErrorKind::NotFound => Error::input(failed(cause)),
        _ => Error::failure(failed(cause)),
    })?;
    file.write_all(text.as_bytes()).map_err(|cause| {
        if !is_blank {
            // Whatever went wrong matters more than a file that is left behind.
            let _ = fs::remove_file(path);
        }
        Error::failure(failed(cause))
    })
}

pub fn import(dump: &Path, output: Option<&Path>) -> Result<String> {
    let imported = crate::import(dump)?;
    warn(&imported.warnings);
    let Some(path) = output else {
        return Ok(imported.text);
    };
    write_new(path, &imported.text)?;
    note(&format!("wrote {}", path.display()));
    Ok(String::new())
}

pub fn check(source: &Source) -> Result<String> {
    let table = Job::new().check(&load(source)?)?;
    Ok(tabulate(&table, Format::Table))
}

pub fn show(file: &Path, format: Format) -> Result<String> {
    let results = Results::open(file)?;
    warn(results.warnings());
    Ok(match format {
        Format::Table => results.summary() + &results.sketch(),
        Format::Csv | Format::Json => render(&results, format),
    })
}

/// Loads a scenario of which only the first sweep point is shown.
fn load_first_point(source: &Source) -> Result<Scenario> {
    let scenario = load(source)?;
    if let Some(point) = scenario.first_sweep_point() {
        note(&format!("showing the first sweep point: {point}"));
    }
    Ok(scenario)
}

pub fn channel(arguments: &ChannelArguments) -> Result<String> {
    let scenario = load_first_point(&arguments.source)?;
    let usual = ChannelOptions::default();
    let options = ChannelOptions {
        draws: arguments.draws,
        step: arguments.step.map_or(usual.step, usize::from),
        slots: arguments.slots.map_or(usual.slots, |slots| slots as usize),
        variant: arguments.variant.clone(),
    };
    let mut monitor = Monitor::default();
    let mut job = Job::new()
        .threads(arguments.threads.count())
        .observer(&mut monitor);
    if let Some(path) = &arguments.output {
        job = job.output(path);
    }
    job.channel(&scenario, &options)
}

pub fn pattern(arguments: &PatternArguments) -> Result<String> {
    let scenario = load_first_point(&arguments.source)?;
    let options = PatternOptions {
        frame: arguments.frame,
        slot: arguments.slot,
        attempt: arguments.attempt,
        slots: arguments.slots,
        offset_index: arguments.offset_index,
        ues: arguments.ues,
        variant: arguments.variant.clone(),
    };
    let pattern = Pattern::new(&scenario, &options)?;
    Ok(match arguments.format {
        PatternFormat::Csv => pattern.to_csv(arguments.all_columns || options.ues.is_some()),
        PatternFormat::Json => pattern.to_json(),
        PatternFormat::Svg => pattern.to_svg(),
        PatternFormat::Grid => {
            let colour = std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
            let columns = terminal_size::terminal_size_of(std::io::stdout())
                .map_or(DEFAULT_COLUMNS, |(width, _)| width.0.into());
            pattern.to_grid(columns, colour)
        }
    })
}
