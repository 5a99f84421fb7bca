//! `init`, `check`, `pattern`, `channel` and `show`: the commands that need no long simulation.

use std::fs::File;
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
