//! `init`, `import`, `check`, `pattern`, `channel` and `show`: the commands that need no long simulation.

use std::fs::{self, File};
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::Path;

use super::arguments::{ChannelArguments, Format, PatternArguments, PatternFormat, Source};
use super::progress::thread_pool;
use super::{load, note, render, warn};
use crate::error::{Error, Result};
use crate::pattern::PatternOptions;
use crate::report::{self, check, grid, rows, sketch, summary, svg};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::study::analysis::channel_statistics::ChannelStatistics;
use crate::study::channel_draws::{ChannelDraws, Grid};
use crate::study::channel_export::export;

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
        format!("{name:<26}{title}\n")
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
    write_new(Path::new(&path), text)?;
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

/// Loads a scenario of which only the first sweep point is shown.
fn load_first_point(source: &Source) -> Result<Scenario> {
    let scenario = load(source)?;
    if !scenario.sweep.is_empty() {
        let labels = crate::results::SweepAxis::labels(&scenario.sweep, 0);
        note(&format!(
            "showing the first sweep point: {}",
            labels.join(", ")
        ));
    }
    Ok(scenario)
}

pub fn channel(arguments: &ChannelArguments) -> Result<String> {
    let scenario = load_first_point(&arguments.source)?;
    let variant = arguments
        .variant
        .as_ref()
        .map_or(Ok(0), |name| scenario.variant_index(name))?;
    let config = &scenario.cases[0][variant];
    thread_pool(arguments.threads.threads)?.install(|| {
        if let Some(path) = &arguments.output {
            let grid = Grid {
                step: arguments.step.map_or(SUBCARRIERS_PER_PRB, usize::from),
                slots: arguments.slots.unwrap_or(1) as usize,
            };
            export(
                &ChannelDraws::new(config, grid),
                arguments.draws,
                scenario.to_toml(),
                path,
            )?;
            note(&format!("wrote {}", path.display()));
        }
        let statistics = ChannelStatistics::new(config, arguments.draws);
        Ok(report::channel::describe(&scenario, variant, &statistics))
    })
}

pub fn pattern(arguments: &PatternArguments) -> Result<String> {
    let mut scenario = load_first_point(&arguments.source)?;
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
        PatternFormat::Csv => rows::csv(rows::pattern_records(
            &segments,
            arguments.all_columns || ues.is_some(),
        )),
        PatternFormat::Json => rows::json(rows::pattern_records(&segments, true)),
        PatternFormat::Svg => svg::svg(&scenario, &segments),
        PatternFormat::Grid => {
            let colour = std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
            let columns = terminal_size::terminal_size_of(std::io::stdout())
                .map_or(DEFAULT_COLUMNS, |(width, _)| width.0.into());
            grid::grid(&scenario, &segments, columns, colour)
        }
    })
}
