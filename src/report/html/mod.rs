//! The report: one page that needs nothing else, and runs no script.

mod chart;
mod figures;
mod finding;
mod plots;

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::budget;
use super::budget::TitledTable;
use super::summary::{marks, summary};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::EngineKind;
use crate::study::analysis::link_budget::Budgets;
use figures::{Drawn, Source};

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

pub struct Figure {
    /// The name under which it is saved.
    pub file: String,
    pub svg: String,
}

struct Section {
    heading: &'static str,
    note: &'static str,
    figures: Vec<Figure>,
}

pub struct Report<'a> {
    scenario: &'a Scenario,
    results: &'a Results,
    sections: Vec<Section>,
}

/// A link that holds the file itself.
fn download(file: &str, kind: &str, text: &str, label: &str) -> Markup {
    let address = format!("data:{kind};base64,{}", BASE64_STANDARD.encode(text));
    html! { a download=(file) href=(address) { (label) } }
}

fn budget_table(table: &TitledTable) -> Markup {
    html! {
        div.sheet { table {
            caption { (table.title) }
            tr { @for heading in &table.rows[0] { th scope="col" { (heading) } } }
            @for row in &table.rows[1..] { tr { @for text in row { td { (text) } } } }
        } }
    }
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
            }
        }
    }
}

impl<'a> Report<'a> {
    pub fn new(scenario: &'a Scenario, results: &'a Results) -> Self {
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
            }
        };
        let mut sections = vec![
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
        ];
        sections.retain(|section| !section.figures.is_empty());
        Self {
            scenario,
            results,
            sections,
        }
    }

    pub fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.sections.iter().flat_map(|section| &section.figures)
    }

    pub fn page(&self) -> String {
        let results = self.results;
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
                    h2 { "Tables" }
                    pre { (summary(results)) }
                    (self.budget())
                    (self.assumptions())
                    @if !results.warnings.is_empty() {
                        h2 #warnings { "Warnings" }
                        ul { @for warning in &results.warnings { li { (warning) } } }
                    }
                    (self.scenario_text())
                }
            }
        };
        page.into_string()
    }

    fn findings(&self) -> Markup {
        let results = self.results;
        html! {
            @if let Some(why) = &results.unfinished {
                p.incomplete { strong { "INCOMPLETE: " } (why) "." }
            }
            @for sentences in finding::findings(self.scenario, results) {
                p.finding { strong { (sentences[0]) } " " (sentences[1..].join(" ")) }
            }
            p.note {
                "± is a 95 % interval. " (marks(results))
                @if !results.warnings.is_empty() {
                    " Read the " a href="#warnings" { "warnings" } " before you rely on this."
                }
            }
        }
    }

    /// The link budget of the first sweep point, if it has one.
    fn budget(&self) -> Markup {
        let budgets = Budgets::new(self.scenario, self.results);
        let shown = budgets.columns.partition_point(|column| column.point == 0);
        if shown == 0 {
            return html! {};
        }
        let mut tables = budget::budget_tables(self.results, &budgets.columns[..shown]);
        tables.push(budget::inputs(self.scenario));
        html! {
            h2 { "Link budget" }
            p.note {
                (budget::notes(self.results, &budgets))
                @if shown < budgets.columns.len() {
                    " " code { "hopsim budget" } " has the other sweep points."
                }
            }
            @for warning in &budgets.warnings { p { strong { "Warning: " } (warning) "." } }
            div.figures { @for table in &tables { (budget_table(table)) } }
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
