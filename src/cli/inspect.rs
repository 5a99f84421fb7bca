//! `init`, `check`, `pattern` and `show`: the commands that need no long simulation.

use std::fs::File;
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::Path;

use super::arguments::{Format, PatternArguments, PatternFormat, Source};
use super::{load, note, render, warn};
use crate::error::{Error, Result};
use crate::pattern::PatternOptions;
use crate::report::{check, grid, rows, sketch, summary, svg};
use crate::results::Results;

use crate::scenario::built_in::BUILT_IN;
use crate::study::analysis::validity;

/// The width of the hop grid if standard output is no terminal.
const DEFAULT_COLUMNS: usize = 100;

/// Each built-in scenario with the comment on its first line.
pub fn list_built_in() -> String {
    let line = |(name, text): &(&str, &str)| {
        let title = text
            .lines()
            .next()
            .unwrap_or_default()
            .trim_start_matches("# ");
        format!("{name:<22}{title}\n")
    };
    BUILT_IN.iter().map(line).collect::<String>()
        + "\n`hopsim init NAME` writes NAME.toml, ready to edit and run.\n"
}

/// Writes a built-in scenario to NAME.toml.
pub fn init(name: &str) -> Result<String> {
    let name = name
        .trim_end_matches(".toml")
        .to_lowercase()
        .replace('_', "-");
    let Some((_, text)) = BUILT_IN.iter().find(|(known, _)| *known == name) else {
        let error = Error::input(format!("there is no built-in scenario \"{name}\""));
        return Err(error.help("`hopsim init` lists them"));
    };
    let path = format!("{name}.toml");
    match File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())) {
        Ok(()) => Ok(format!("wrote {path}; run it with `hopsim run {path}`\n")),
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
            Err(Error::input(format!("{path} exists already")).help("move it away first"))
        }
        Err(cause) => Err(Error::failure(format!("cannot write {path}: {cause}"))),
    }
}

pub fn check_scenario(source: &Source) -> Result<String> {
    let scenario = load(source)?;
    scenario.check_decodable()?;
    warn(validity::cautions(scenario.cases.iter().flatten()));
    Ok(check::facts(&scenario, &check::cost(&scenario)))
}

pub fn show(file: &Path, format: Format) -> Result<String> {
    let results = Results::open(file)?;
    warn(results.warnings());
    Ok(render(&results, format, |results| {
        summary::summary(results) + &sketch::sketch(results)
    }))
}

pub fn pattern(arguments: &PatternArguments) -> Result<String> {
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
            let columns = terminal_size::terminal_size_of(std::io::stdout())
                .map_or(DEFAULT_COLUMNS, |(width, _)| width.0.into());
            grid::grid(&scenario, &segments, columns, colour)
        }
    })
}
