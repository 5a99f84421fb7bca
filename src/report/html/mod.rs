//! The report: one page that needs nothing else, and runs no script.

mod chart;
mod figures;
mod finding;
mod plots;

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::budget;
use super::budget::Sheet;
use super::summary::{marks, summary};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::EngineKind;
use crate::study::analysis::link_budget::Budgets;
use figures::{Drawn, Source};

const ASSUMPTIONS: [&str; 4] = [
    "The SNR is the mean energy of a data resource element over the noise, per receive antenna, on the allocated PRBs.",
    "Variants meet the same channels and traffic, so gains and changes are paired differences.",
    "Intervals hold the simulation's chance, and not the error of its models.",
    "A UE has one antenna and one layer, radio hardware is ideal, and there is no interference between symbols or subcarriers.",
];

pub struct Figure {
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

fn download(file: &str, kind: &str, text: &str, label: &str) -> Markup {
    html! { a download=(file) href={ "data:" (kind) ";base64," (BASE64_STANDARD.encode(text)) } { (label) } }
}

fn sheet((title, rows): &Sheet) -> Markup {
    html! {
        div.sheet { table {
            caption { (title) }
            tr { @for cell in &rows[0] { th scope="col" { (cell) } } }
            @for row in &rows[1..] { tr { @for cell in row { td { (cell) } } } }
        } }
    }
}

impl<'a> Report<'a> {
    pub fn new(scenario: &'a Scenario, results: &'a Results) -> Self {
        let (source, mut count) = (Source { scenario, results }, 0);
        let mut section = |heading, note, drawn: Vec<Drawn>| {
            let figure = |(word, svg): Drawn| {
                count += 1;
                Figure {
                    file: format!("{count:02}-{word}.svg"),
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
                "Bands are 95 % intervals, and any dashed level is a target. Points without errors are left out.",
                source.curves(),
            ),
            section("Variants", "Bars are 95 % intervals.", source.by_variant()),
            section(
                "Sweep",
                "Bands are 95 % intervals. Keys that a figure does not run along have their first values.",
                source.sweeps(),
            ),
            section(
                "Hops",
                if results.sweep.is_empty() {
                    "Where one UE transmits."
                } else {
                    "Where one UE transmits, at the first sweep point."
                },
                source.hop_grids(),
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

    fn budget(&self) -> Markup {
        let budgets = Budgets::new(self.scenario, self.results);
        let first = budgets.columns.partition_point(|column| column.point == 0);
        html! {
            @if first > 0 {
                h2 { "Link budget" }
                p.note { (budget::notes(self.results, &budgets)) @if first < budgets.columns.len() { " " code { "hopsim budget" } " has the other sweep points." } }
                @for warning in &budgets.warnings { p { strong { "Warning: " } (warning) "." } }
                div.figures { @for one in budget::sheets(self.results, &budgets.columns[..first]).iter().chain([&budget::inputs(self.scenario)]) { (sheet(one)) } }
            }
        }
    }

    fn assumptions(&self) -> Markup {
        let settings = &self.scenario.cases[0][0];
        let engine = match settings.run.engine {
            EngineKind::Fast => {
                "The PUSCH ran on the fast engine, which predicts decoding from mutual information; hopsim validate compares it with real decoding."
            }
            EngineKind::BitTrue => {
                "The PUSCH ran on the bit-true engine, with real coding and decoding."
            }
        };
        let swept = self
            .scenario
            .cases
            .iter()
            .any(|cases| cases[0].run.engine != settings.run.engine);
        html! {
            h2 { "Assumptions" }
            ul { @if !settings.groups.is_empty() && !swept { li { (engine) } } @for text in ASSUMPTIONS { li { (text) } } }
            pre { (super::check::facts(self.scenario, &[])) }
        }
    }

    pub fn page(&self) -> String {
        let (results, text) = (self.results, self.scenario.to_toml());
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (results.name) " · hopsim" }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    h1 { (results.name) }
                    @if let Some(why) = &results.unfinished { p.incomplete { strong { "INCOMPLETE: " } (why) "." } }
                    @for sentences in finding::findings(self.scenario, results) { p.finding { strong { (sentences[0]) } " " (sentences[1..].join(" ")) } }
                    p.note {
                        "± is a 95 % interval. " (marks(results))
                        @if !results.warnings.is_empty() { " Read the " a href="#warnings" { "warnings" } " before you rely on this." }
                    }
                    @for section in &self.sections {
                        h2 { (section.heading) }
                        p.note { (section.note) }
                        div.figures { @for figure in &section.figures {
                            figure.hops[figure.file.contains("hops")] { (PreEscaped(&figure.svg)) figcaption { (download(&figure.file, "image/svg+xml", &figure.svg, "Save as SVG")) } }
                        } }
                    }
                    h2 { "Tables" }
                    pre { (summary(results)) }
                    (self.budget())
                    (self.assumptions())
                    @if !results.warnings.is_empty() { h2 #warnings { "Warnings" } ul { @for warning in &results.warnings { li { (warning) } } } }
                    h2 { "Scenario" }
                    p.note { (download("scenario.toml", "application/toml", text, "Save it")) " and repeat the study with " code { "hopsim run scenario.toml" } ". This page is from hopsim " (env!("CARGO_PKG_VERSION")) "." }
                    pre #scenario { (text) }
                }
            }
        };
        page.into_string()
    }
}
