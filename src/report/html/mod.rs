//! The report: one page that needs nothing else, and runs no script.

mod chart;
mod figures;
mod finding;
mod plots;

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::summary::{self, marks};
use super::table::TitledTable;
use super::{budget, capacity, sensitivity, words};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::EngineKind;
use crate::study::analysis::link_budget::Budgets;
use crate::study::capacity::Capacities;
use crate::study::sensitivity::Sensitivity;
use figures::{Drawn, Source};
use finding::Finding;

const ASSUMPTIONS: [&str; 4] = [
    "The SNR is the mean energy of a data resource element over the noise, per receive antenna or \
     port, on the allocated PRBs and at the UE's nominal power.",
    "Variants see the same channels and traffic, so gains and changes are paired differences.",
    "The intervals cover Monte-Carlo noise only, and not the error of the models.",
    "A UE sends one layer. Its hardware is ideal but for what is listed below, and there is no \
     interference between symbols.",
];

/// The page may load nothing and run nothing, whatever a scenario's names hold.
const CONTENT_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// A sweep's budget is given line by line at no more than so many points, and in brief at all.
const MOST_FULL_BUDGETS: usize = 32;

/// What was simulated for the page, besides the result.
#[derive(Default)]
pub struct Studies {
    pub sensitivity: Option<Sensitivity>,
    pub capacities: Option<Capacities>,
}

pub struct Figure {
    /// The name under which it is saved.
    pub file: String,
    pub svg: String,
}

struct Section {
    heading: &'static str,
    note: &'static str,
    figures: Vec<Figure>,
    tables: Vec<TitledTable>,
}

pub struct Report<'a> {
    scenario: &'a Scenario,
    results: &'a Results,
    studies: &'a Studies,
    budgets: Budgets,
    sections: Vec<Section>,
}

/// A link that holds the file itself.
fn download(file: &str, kind: &str, text: &str, label: &str) -> Markup {
    let address = format!("data:{kind};base64,{}", BASE64_STANDARD.encode(text));
    html! { a download=(file) href=(address) { (label) } }
}

fn table_markup(table: &TitledTable) -> Markup {
    let is_text = |column: usize| column < table.text_columns;
    html! {
        div.sheet { table {
            caption { (table.title) }
            thead { tr {
                @for (column, heading) in table.rows[0].iter().enumerate() {
                    th.text[is_text(column)] scope="col" { (heading) }
                }
            } }
            tbody { @for row in &table.rows[1..] { tr {
                @for (column, text) in row.iter().enumerate() { td.text[is_text(column)] { (text) } }
            } } }
        } }
    }
}

fn tables_markup(tables: &[TitledTable]) -> Markup {
    html! { div.figures { @for table in tables { (table_markup(table)) } } }
}

impl Section {
    fn markup(&self) -> Markup {
        html! {
            h2 { (self.heading) }
            p.note { (self.note) }
            div.figures {
                @for figure in &self.figures {
                    figure.hops[figure.file.contains("hops")] {
                        (PreEscaped(&figure.svg))
                        figcaption {
                            (download(&figure.file, "image/svg+xml", &figure.svg, "Save as SVG"))
                        }
                    }
                }
                @for table in &self.tables { (table_markup(table)) }
            }
        }
    }
}

impl<'a> Report<'a> {
    pub fn new(scenario: &'a Scenario, results: &'a Results, studies: &'a Studies) -> Self {
        let source = Source { scenario, results };
        let mut count = 0;
        let mut section = |heading, note, drawn: Vec<Drawn>| {
            let figure = |Drawn { kind, svg }| {
                count += 1;
                Figure {
                    file: format!("{count:02}-{kind}.svg"),
                    svg,
                }
            };
            Section {
                heading,
                note,
                figures: drawn.into_iter().map(figure).collect(),
                tables: Vec::new(),
            }
        };
        let mut sections = Vec::new();
        if let Some(all) = &studies.capacities {
            let note = "The dashed level is the limit. Bands and brackets are 95 % intervals.";
            sections.push(Section {
                tables: capacity::described(results, all)
                    .flat_map(|own| own.tables())
                    .collect(),
                ..section("Capacity", note, source.load_curves(all))
            });
        }
        if let Some(found) = &studies.sensitivity {
            let note = "Each bar reaches from the scenario as given, which is dashed and has its 95 % \
                        interval in grey, to the furthest setting of one assumption.";
            sections.push(Section {
                tables: sensitivity::described(results, found)
                    .map(|own| own.table())
                    .collect(),
                ..section("Does it hold?", note, source.tornadoes(found))
            });
        }
        sections.extend([
            section(
                "Error rate",
                "Bands are 95 % intervals, and any dashed level is a target. Points without \
                 errors are left out.",
                source.curves(),
            ),
            section("Variants", "Bars are 95 % intervals.", source.by_variant()),
            section(
                "Sweep",
                "Bands are 95 % intervals. Keys that a figure does not run along have their \
                 first values.",
                source.sweeps(),
            ),
            section(
                "Hops",
                if results.sweep.is_empty() {
                    "Where one UE transmits."
                } else {
                    "Where one UE transmits, at the first sweep point."
                },
                source.hop_patterns(),
            ),
            section(
                "Channel",
                "How alike the channel is on two hops. A hop gains by what the correlation of the power \
                 falls. Upright lines mark the variants' offsets.",
                source.correlation(),
            ),
            section(
                "Collisions per PRB",
                "How many of a cell's UEs are hit on each PRB.",
                source.collisions(),
            ),
            section(
                "Distributions",
                "Bands are 95 % intervals of the percentiles.",
                source.distributions(),
            ),
        ]);
        sections.retain(|section| !section.figures.is_empty() || !section.tables.is_empty());
        Self {
            scenario,
            results,
            studies,
            budgets: Budgets::new(scenario, results),
            sections,
        }
    }

    pub fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.sections.iter().flat_map(|section| &section.figures)
    }

    pub fn page(&self) -> String {
        let results = self.results;
        let warnings = self.warnings();
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content=(CONTENT_POLICY);
                    title { (results.name) " · hopsim" }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    h1 { (results.name) }
                    (self.findings())
                    @for section in &self.sections { (section.markup()) }
                    (self.tables())
                    (self.budget())
                    (self.assumptions())
                    @if !warnings.is_empty() {
                        h2 #warnings { "Warnings" }
                        ul { @for warning in warnings { li { (warning) } } }
                    }
                    (self.scenario_text())
                }
            }
        };
        page.into_string()
    }

    /// The result's, and then the new ones of the studies.
    fn warnings(&self) -> Vec<&String> {
        let of_capacity = self.studies.capacities.iter().flat_map(|all| &all.warnings);
        let of_sensitivity = self
            .studies
            .sensitivity
            .iter()
            .flat_map(|found| &found.warnings);
        let known = &self.results.warnings;
        known
            .iter()
            .chain(
                of_capacity
                    .chain(of_sensitivity)
                    .filter(|own| !known.contains(own)),
            )
            .collect()
    }

    /// What is found for one channel: its capacity, its finding, and whether that holds.
    fn sentences(&self, channel: usize) -> Vec<String> {
        let Studies {
            sensitivity,
            capacities,
        } = self.studies;
        let finding = Finding::new(self.scenario, self.results, &self.budgets, channel);
        let place = (finding.point(), channel);
        let searches = capacities
            .iter()
            .flat_map(|all| capacity::described(self.results, all));
        let mut sentences = Vec::from_iter(
            searches
                .filter(|own| (own.search.point, own.search.channel) == place)
                .map(|own| own.sentence()),
        );
        let mut own = finding.sentences(sensitivity.is_some());
        if let Some(all) = capacities.as_ref().filter(|_| !sentences.is_empty()) {
            let load = self.scenario.number_of(&all.key).unwrap_or_default();
            let setting = words::setting(&all.key, &load.to_string());
            own[0] = format!("With {setting}, f{}", &own[0][1..]);
        }
        sentences.extend(own);
        for own in sensitivity
            .iter()
            .flat_map(|found| sensitivity::described(self.results, found))
        {
            if (own.comparison.point, own.comparison.channel) == place {
                sentences.extend(own.sentences());
            }
        }
        sentences
    }

    fn tables(&self) -> Markup {
        let mut tables = summary::tables(self.results);
        for table in &mut tables {
            for (heading, axis) in table.rows[0].iter_mut().zip(&self.results.sweep) {
                *heading = words::key_label(&axis.key);
            }
        }
        html! {
            h2 { "Tables" }
            (tables_markup(&tables))
            p.note { (summary::footnotes(self.results)) }
        }
    }

    fn findings(&self) -> Markup {
        let results = self.results;
        html! {
            @if let Some(why) = &results.unfinished {
                p.incomplete { strong { "INCOMPLETE: " } (why) "." }
            }
            @for sentences in (0..results.channels.len()).map(|channel| self.sentences(channel)) {
                p.finding { strong { (sentences[0]) } " " (sentences[1..].join(" ")) }
            }
            p.note {
                "± is a 95 % interval. " (marks(results))
                @if !self.warnings().is_empty() {
                    " Read the " a href="#warnings" { "warnings" } " before you rely on this."
                }
            }
        }
    }

    fn budget(&self) -> Markup {
        let Self {
            results, budgets, ..
        } = self;
        if budgets.columns.is_empty() {
            return html! {};
        }
        let by_point = Vec::from_iter(budgets.columns.chunk_by(|a, b| a.point == b.point));
        let inputs = budget::inputs(self.scenario);
        html! {
            h2 { "Link budget" }
            p.note {
                "It gives the maximum coupling loss (MCL), isotropic loss (MIL) and path loss (MPL). "
                (budget::notes(results, budgets))
            }
            @for warning in &budgets.warnings { p { strong { "Warning: " } (warning) "." } }
            @if let [only] = by_point[..] {
                (tables_markup(&budget::budget_tables(results, only)))
            } @else {
                (table_markup(&budget::overview(results, &budgets.columns)))
                @for columns in by_point.iter().take(MOST_FULL_BUDGETS) {
                    details {
                        summary { "Line by line with " (words::listed(&words::sweep_settings(&results.sweep, columns[0].point))) }
                        (tables_markup(&budget::budget_tables(results, columns)))
                    }
                }
                @if by_point.len() > MOST_FULL_BUDGETS {
                    p.note { code { "hopsim budget" } " has every line of the other points." }
                }
            }
            (table_markup(&inputs))
        }
    }

    fn assumptions(&self) -> Markup {
        let config = &self.scenario.cases[0][0];
        let engine = match config.run.engine {
            EngineKind::Fast => {
                "The PUSCH ran on the fast engine, which predicts decoding from mutual \
                 information; hopsim validate compares it with real decoding."
            }
            EngineKind::BitTrue => {
                "The PUSCH ran on the bit-true engine, with real coding and decoding."
            }
        };
        let is_engine_swept = self
            .scenario
            .cases
            .iter()
            .any(|cases| cases[0].run.engine != config.run.engine);
        html! {
            h2 { "Assumptions" }
            ul {
                @if !config.groups.is_empty() && !is_engine_swept { li { (engine) } }
                @for text in ASSUMPTIONS { li { (text) } }
            }
            pre { (super::check::facts(self.scenario, &[])) }
        }
    }

    fn scenario_text(&self) -> Markup {
        let text = self.scenario.to_toml();
        html! {
            h2 { "Scenario" }
            p.note {
                (download("scenario.toml", "application/toml", text, "Save it"))
                " and repeat the study with " code { "hopsim run scenario.toml" }
                ". This page is from hopsim " (env!("CARGO_PKG_VERSION")) "."
            }
            pre #scenario { (text) }
        }
    }
}
