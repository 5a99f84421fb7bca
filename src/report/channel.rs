//! What `hopsim channel` prints.

use super::table::table;
use crate::pattern::hop_offsets;
use crate::scenario::Scenario;
use crate::study::analysis::channel_statistics::{ChannelStatistics, OverLinks};

/// The facts of `hopsim check` that are about the channel.
const SUBJECTS: [&str; 6] = [
    "channel",
    "file",
    "antennas",
    "beams",
    "transmitter",
    "Doppler",
];
const SHOWN_EIGENVALUES: usize = 12;

/// For the first sweep point of one `variant`.
pub fn describe(scenario: &Scenario, variant: usize, statistics: &ChannelStatistics) -> String {
    let config = &scenario.cases[0][variant];
    let is_shown = |subject: &str| {
        SUBJECTS
            .iter()
            .any(|own| subject.rsplit(": ").next() == Some(own))
    };
    let facts = config.facts.iter().filter(|(subject, _)| is_shown(subject));
    let mut rows = Vec::from_iter(facts.map(|(subject, text)| vec![subject.clone(), text.clone()]));
    let mut add = |subject: &str, text: String| rows.push(vec![subject.to_owned(), text]);
    add(
        "delay spread",
        over_links(statistics.delay_spread_ns, 0, "ns"),
    );
    if config.channel().recording.is_none() {
        add("K-factor", k_factor(statistics));
    }
    if config.channel().spatial.is_some() {
        add("port gain", over_links(statistics.port_gain_db, 1, "dB"));
    }
    add("eigenvalues", eigenvalues(&statistics.eigenvalues));
    format!(
        "{}\nCorrelation against the hop offset, over {} draws. A hop gains by what that of the power \
         falls.\n\n{}",
        table(&rows, 2),
        statistics.draws,
        correlations(scenario, variant, statistics)
    )
}

fn over_links([low, median, high]: OverLinks, decimals: usize, unit: &str) -> String {
    let [low, median, high] = [low, median, high].map(|value| format!("{value:.decimals$}"));
    if low == high {
        format!("{median} {unit}")
    } else {
        format!("{median} {unit} in the median link; 80 % have {low} to {high}")
    }
}

fn k_factor(statistics: &ChannelStatistics) -> String {
    let value = over_links(statistics.k_factor_db, 1, "dB");
    match statistics.los_share {
        0.0 => "none, as there is no direct ray".to_owned(),
        _ if statistics.k_factor_db[0].is_infinite() => {
            "infinite, as there is only the direct ray".to_owned()
        }
        1.0 => value,
        share => format!(
            "{value}, among the {:.0} % with a direct ray",
            100.0 * share
        ),
    }
}

fn eigenvalues(all: &[f64]) -> String {
    let shown = all
        .iter()
        .take(SHOWN_EIGENVALUES)
        .map(|value| format!("{value:.2}"));
    let more = if all.len() > SHOWN_EIGENVALUES {
        " ..."
    } else {
        ""
    };
    format!(
        "{}{more} (they sum to {})",
        Vec::from_iter(shown).join(" "),
        all.len()
    )
}

/// Offsets that double, the widest, and those of the variants.
fn correlations(scenario: &Scenario, variant: usize, statistics: &ChannelStatistics) -> String {
    let carrier = &scenario.cases[0][variant].carrier;
    let by_variant = Vec::from_iter(
        scenario
            .variants()
            .map(|name| (name, hop_offsets(scenario, name))),
    );
    let heading = [
        "offset, PRBs",
        "MHz",
        "one port's response",
        "power at all ports",
        "variants",
    ];
    let mut rows = vec![Vec::from(heading.map(str::to_owned))];
    for (offset, correlation) in statistics.correlations.iter().enumerate().skip(1) {
        let hopping = by_variant
            .iter()
            .filter(|(_, offsets)| offsets.contains(&offset));
        let names = Vec::from_iter(hopping.map(|&(name, _)| name));
        if offset.is_power_of_two()
            || offset + 1 == statistics.correlations.len()
            || !names.is_empty()
        {
            rows.push(vec![
                offset.to_string(),
                format!("{:.2}", carrier.in_180_khz(offset as u16) * 0.18),
                format!("{:.2}", correlation.response),
                format!("{:.2}", correlation.power + 0.0),
                names.join(", "),
            ]);
        }
    }
    table(&rows, 0)
}
