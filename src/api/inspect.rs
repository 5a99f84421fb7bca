//! What can be said of a scenario without running it: its facts, its pattern and its channel.

use std::convert::Infallible;

use super::job::{Job, Progress};
use super::table::Table;
use crate::error::{Error, Result};
use crate::pattern::{PatternOptions, Segment};
use crate::report::{self, check, grid, rows, svg};
use crate::results::SweepAxis;
use crate::scenario::Scenario;
use crate::scenario::config::Config;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::study::analysis::channel_statistics::ChannelStatistics;
use crate::study::analysis::validity;
use crate::study::channel_draws::{ChannelDraws, Grid};
use crate::study::channel_export::{BUDGET_BYTES, check_size, export};

const USUAL_DRAWS: u64 = 1000;
const MOST_DRAWS: u64 = 10_000_000;
const MOST_SLOTS: usize = 1_000_000;
/// More than this goes into a file, and not into memory.
const MOST_BYTES_IN_MEMORY: f64 = 8e9;

/// Which draws of a scenario's channel are taken, at its first sweep point.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChannelOptions {
    /// The links to draw; 1000 by default.
    pub draws: u64,
    /// Every so many subcarriers of the bandwidth part are taken; 12 by default.
    pub step: usize,
    /// The channel is taken at the start of so many slots; 1 by default.
    pub slots: usize,
    /// The variant whose channel it is; the first by default.
    pub variant: Option<String>,
}

impl Default for ChannelOptions {
    fn default() -> Self {
        Self {
            draws: USUAL_DRAWS,
            step: SUBCARRIERS_PER_PRB,
            slots: 1,
            variant: None,
        }
    }
}

/// Draws of a channel, as `hopsim channel -o` writes them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ChannelResponses {
    /// The numbers of draws, ports, times and frequencies.
    pub shape: [usize; 4],
    /// The last axis runs fastest, and each real part is followed by its imaginary part.
    pub values: Vec<f32>,
    /// From the first subcarrier of the bandwidth part.
    pub frequencies_hz: Vec<f64>,
    /// The start of each slot.
    pub times_seconds: Vec<f64>,
    /// What was divided out of each draw, so that its expected power per port is 1.
    pub port_gains_db: Vec<f64>,
}

impl ChannelOptions {
    /// The index of the variant, if the options are sound.
    fn variant_in(&self, scenario: &Scenario) -> Result<usize> {
        let is_in_range = (1..=MOST_DRAWS).contains(&self.draws)
            && (1..=MOST_SLOTS).contains(&self.slots)
            && self.step > 0;
        if !is_in_range {
            return Err(
                Error::input("the draws, slots or step are out of range").help(format!(
                    "take 1 to {MOST_DRAWS} draws, 1 to {MOST_SLOTS} slots, and a step of 1 or more"
                )),
            );
        }
        let name = self.variant.as_ref();
        name.map_or(Ok(0), |name| scenario.variant_index(name))
    }

    fn draws_of<'a>(&self, config: &'a Config) -> ChannelDraws<'a> {
        let grid = Grid {
            step: self.step,
            slots: self.slots,
        };
        ChannelDraws::new(config, grid)
    }
}

impl Scenario {
    /// What follows from the scenario: its block size, its timing and so on.
    pub fn facts(&self) -> String {
        check::facts(self, &[])
    }

    /// Names the sweep point that patterns and channels are shown for; `None` without a sweep.
    pub fn first_sweep_point(&self) -> Option<String> {
        (!self.sweep.is_empty()).then(|| SweepAxis::labels(&self.sweep, 0).join(", "))
    }
}

/// The segments of [`Scenario::pattern`], in the forms that `hopsim pattern` prints.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// It has only the variants that are shown.
    scenario: Scenario,
    segments: Vec<Segment>,
}

impl Pattern {
    /// Places the transmissions that the `options` ask for.
    ///
    /// # Errors
    /// As for [`Scenario::pattern`].
    pub fn new(scenario: &Scenario, options: &PatternOptions) -> Result<Self> {
        let mut scenario = scenario.clone();
        if let Some(name) = &options.variant {
            scenario.keep_variant(name)?;
        }
        let segments = scenario.pattern(options)?;
        Ok(Self { scenario, segments })
    }

    /// With `all_columns`, also `ue`, `window`, `port` and `comb_offset`.
    pub fn to_csv(&self, all_columns: bool) -> String {
        rows::csv(rows::pattern_records(&self.segments, all_columns))
    }

    /// One row for each segment, with all columns.
    pub fn to_json(&self) -> String {
        rows::json(rows::pattern_records(&self.segments, true))
    }

    /// A picture of the time-frequency grid.
    pub fn to_svg(&self) -> String {
        svg::svg(&self.scenario, &self.segments)
    }

    /// The same in characters, for a terminal with so many `columns`.
    pub fn to_grid(&self, columns: usize, has_colour: bool) -> String {
        grid::grid(&self.scenario, &self.segments, columns, has_colour)
    }
}

impl Job<'_> {
    /// [`Scenario::facts`], with the time and memory that a run will take. It has no rows.
    ///
    /// # Errors
    /// If a block has more bits than room for them.
    pub fn check(&mut self, scenario: &Scenario) -> Result<Table> {
        scenario.check_decodable()?;
        self.briefly(scenario, "timing a sample", |scenario| {
            let cautions = validity::cautions(scenario.cases.iter().flatten());
            Ok(Table {
                text: check::facts(scenario, &check::cost(scenario)),
                rows: Vec::new(),
                warnings: cautions.into_iter().map(|own| own.to_string()).collect(),
            })
        })
    }

    /// What `hopsim channel` prints: the delay spread, the ports' eigenvalues and the correlation
    /// against hop offset. The draws are written to the [output](Self::output), if there is one.
    ///
    /// # Errors
    /// If an option is out of range, or the output cannot be written.
    pub fn channel(&mut self, scenario: &Scenario, options: &ChannelOptions) -> Result<String> {
        let variant = options.variant_in(scenario)?;
        let output = self.output.clone();
        let options = options.clone();
        let text = self.briefly(scenario, "drawing the channel", move |scenario| {
            let config = &scenario.cases[0][variant];
            if let Some(path) = &output {
                let draws = options.draws_of(config);
                export(&draws, options.draws, scenario.to_toml(), path)?;
            }
            let statistics = ChannelStatistics::new(config, options.draws);
            Ok(report::channel::describe(scenario, variant, &statistics))
        })?;
        if let Some(path) = self.output.clone() {
            self.note(&format!("wrote {}", path.display()));
        }
        Ok(text)
    }

    /// Draws of the channel, in memory.
    ///
    /// # Errors
    /// If an option is out of range, or they would take more than 8 GB.
    pub fn channel_responses(
        &mut self,
        scenario: &Scenario,
        options: &ChannelOptions,
    ) -> Result<ChannelResponses> {
        let variant = options.variant_in(scenario)?;
        let options = options.clone();
        self.briefly(scenario, "drawing the channel", move |scenario| {
            let draws = options.draws_of(&scenario.cases[0][variant]);
            check_size(&draws, options.draws, MOST_BYTES_IN_MEMORY)?;
            let mut all = ChannelResponses {
                shape: [
                    options.draws as usize,
                    draws.channel().ports(),
                    draws.times_seconds.len(),
                    draws.frequencies_hz.len(),
                ],
                frequencies_hz: draws.frequencies_hz.clone(),
                times_seconds: draws.times_seconds.clone(),
                ..ChannelResponses::default()
            };
            let Ok(()) = draws.for_each::<Infallible>(options.draws, BUDGET_BYTES, |_, draw| {
                let parts = draw.response.iter().flat_map(|gain| [gain.re, gain.im]);
                all.values.extend(parts);
                all.port_gains_db.push(draw.port_gain_db);
                Ok(())
            });
            Ok(all)
        })
    }

    /// Supervises work that has no measure of its progress, and nothing worth a checkpoint.
    fn briefly<T: Send + 'static>(
        &mut self,
        scenario: &Scenario,
        activity: &str,
        work: impl FnOnce(&Scenario) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let scenario = scenario.clone();
        let progress = || Progress {
            done: 0.0,
            activity: Some(activity.to_owned()),
        };
        self.supervise(move || work(&scenario), progress, None)
    }
}
