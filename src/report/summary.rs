//! The summary that `run`, `show` and `validate` print: which tables it has, and its footnotes.

use super::channel_tables::ChannelTables;
use super::columns::{self, Column};
use super::table::TitledTable;
use crate::metrics::{CHANGE, Form, Metric};
use crate::results::{Entry, Results};

const CHANGES_TITLE: &str = "Change against the baseline";
/// A control channel's changes are shown for so many of its first columns.
const CONTROL_CHANGES: usize = 3;

pub fn summary(results: &Results) -> String {
    heading(results, "") + &as_text(tables(results)) + &footnotes(results)
}

fn as_text(tables: impl IntoIterator<Item = TitledTable>) -> String {
    tables.into_iter().map(|table| table.text()).collect()
}

pub fn tables(results: &Results) -> Vec<TitledTable> {
    let mut all = Vec::new();
    for (index, channel) in results.channels.iter().enumerate() {
        let tables = ChannelTables::new(results, index);
        let mut at_target = vec![Column::of(Metric::RequiredSnr)];
        if has_gains(results) {
            at_target.push(Column::of(Metric::Gain));
        }
        all.extend(tables.at_targets(&at_target));
        let further = match channel.name.as_str() {
            "pusch" => pusch_tables(&tables),
            "pucch" => control_tables(&tables, &columns::PUCCH),
            _ => control_tables(&tables, &columns::SRS),
        };
        all.extend(further.into_iter().flatten());
        all.extend(tables.metrics(
            "Collisions with the other channels",
            &columns::OTHER_CHANNELS,
        ));
    }
    all
}

pub fn footnotes(results: &Results) -> String {
    if results.cells.is_empty() {
        return String::new();
    }
    notes(results) + collision_note(results)
}

/// The summary of `validate`.
pub fn comparison(results: &Results) -> String {
    let tables = ChannelTables::new(results, 0);
    let mut text = format!(
        "{}: the fast engine against the bit-true one\n",
        results.name
    );
    let mut at_target = columns::on_both_engines(
        Metric::RequiredSnr,
        ["SNR, fast", "SNR, bit-true", "difference, dB"],
    );
    if has_gains(results) {
        at_target.extend(columns::on_both_engines(
            Metric::Gain,
            ["gain, fast", "gain, bit-true", "difference, dB"],
        ));
    }
    text += &as_text(tables.at_targets(&at_target));
    for column in [columns::BLER, columns::THROUGHPUT] {
        let compared = columns::on_both_engines(column.metric, ["fast", "bit-true", "difference"]);
        text += &as_text(tables.metrics(&column.heading(), &compared));
    }
    text + &notes(results)
}

/// The result's name and `subject`, and a warning if the result is incomplete.
pub fn heading(results: &Results, subject: &str) -> String {
    let mut text = format!("{}{subject}\n", results.name);
    if let Some(why) = &results.unfinished {
        text += &format!("INCOMPLETE: {why}\n");
    }
    text
}

/// What the marks on variants' names mean, a line each.
pub fn marks(results: &Results) -> String {
    let mut text = String::new();
    if results.variants.iter().any(|variant| !variant.standard) {
        text += "* is outside the standard; `hopsim check` says how.\n";
    }
    if results.variants.iter().any(|variant| !variant.comparable) {
        text += "! differs from its baseline in payload or PRB count.\n";
    }
    text
}

fn has_gains(results: &Results) -> bool {
    results.variants.len() > 1
}

fn pusch_tables(tables: &ChannelTables) -> Vec<Option<TitledTable>> {
    let is_network = tables.has(&columns::COUPLING_LOSS);
    let mut all = if is_network {
        network_tables(tables)
    } else {
        vec![table_by_snr(tables)]
    };
    all.push(tables.metrics("Overlap with the control channels", &columns::OVERLAPS));
    all
}

fn network_tables(tables: &ChannelTables) -> Vec<Option<TitledTable>> {
    vec![
        tables.metrics("Service", &columns::SERVICE),
        tables.metrics("Radio", &columns::RADIO),
        tables.metrics("Collisions in the cell", &columns::COLLISIONS),
        tables.metrics(
            "Collisions with neighbours above the noise",
            &columns::NEIGHBOUR_COLLISIONS,
        ),
        tables.metrics(CHANGES_TITLE, &columns::changes(&columns::NETWORK_CHANGES)),
    ]
}

/// `None` if the required SNRs say it all: no UEs collide, and the user listed no SNRs.
fn table_by_snr(tables: &ChannelTables) -> Option<TitledTable> {
    let has_collisions = tables.has(&columns::COLLIDED);
    if !has_collisions && !tables.has_listed_snrs {
        return None;
    }
    let mut shown = vec![columns::BLER];
    if tables.has(&columns::LATE_OR_LOST) {
        shown.extend([columns::SATISFIED, columns::LATE_OR_LOST]);
    }
    if has_collisions {
        shown.extend(columns::COLLISIONS);
    }
    shown.extend([
        columns::THROUGHPUT,
        columns::PACKET_THROUGHPUT,
        columns::LATENCY,
    ]);
    tables.metrics("By SNR", &shown)
}

/// The tables of a PUCCH or an SRS, whose own metrics are `reception`.
fn control_tables(tables: &ChannelTables, reception: &[Column]) -> Vec<Option<TitledTable>> {
    let title = if tables.is_by_snr() {
        "By SNR"
    } else {
        "Reception"
    };
    vec![
        tables.metrics(title, reception),
        tables.metrics("Resource sharing in the cell", &columns::SHARING),
        tables.metrics(
            "Resource sharing with neighbours above the noise",
            &columns::NEIGHBOUR_SHARING,
        ),
        tables.metrics(
            CHANGES_TITLE,
            &columns::changes(&reception[..CONTROL_CHANGES]),
        ),
    ]
}

fn entries_of(results: &Results, metric: Metric) -> impl Iterator<Item = &Entry> {
    results
        .cells
        .iter()
        .filter(move |entry| entry.metric == metric)
}

fn notes(results: &Results) -> String {
    let mut notes = String::from("\n± is a 95 % interval.");
    if shows_comparisons(results) {
        notes += &baseline_note(results);
    }
    if entries_of(results, Metric::EstimateError).any(|entry| entry.snr_db.is_some()) {
        notes += "\nThe SRS has equal UE power in all variants. Its SNR is for that power spread \
                  over the whole band.";
    }
    if entries_of(results, Metric::UePacketThroughput)
        .next()
        .is_some()
    {
        notes += "\nUPT, the user-perceived throughput, is a UE's mean of packet size over \
                  latency. The other throughputs are bits over a whole drop, so they follow the \
                  offered load.";
    }
    notes + "\n" + &marks(results)
}

/// Whether any table has a gain, or a change in a network.
fn shows_comparisons(results: &Results) -> bool {
    let gains = [Form::Value, Form::Fast].map(|form| Metric::Gain.row_name(form));
    results.cells.iter().any(|entry| {
        gains.contains(&entry.metric) || (entry.metric.ends_with(CHANGE) && entry.snr_db.is_none())
    })
}

fn baseline_note(results: &Results) -> String {
    let has_targets = results
        .channels
        .iter()
        .any(|channel| !channel.targets.is_empty());
    let subject = if has_targets { "Gains" } else { "Changes" };
    let mut note = format!(" {subject} are against none");
    for variant in &results.variants {
        if let Some(baseline) = variant.baseline.as_deref().filter(|name| *name != "none") {
            note += &format!(", {} against {baseline}", variant.name);
        }
    }
    note + "."
}

/// Why there are no columns of collisions, if there are none.
fn collision_note(results: &Results) -> &'static str {
    let rates = || entries_of(results, Metric::CollisionRate).map(|entry| entry.estimate);
    let has_neighbours = entries_of(results, Metric::NeighbourPrbSharingRate)
        .next()
        .is_some();
    // Only a rate that cannot be other than zero has an upper bound of zero.
    if rates().all(|rate| rate.high == 0.0) && !has_neighbours {
        "One UE, so no collisions.\n"
    } else if rates().all(|rate| rate.value == 0.0) {
        "No two UEs of one cell collided.\n"
    } else {
        ""
    }
}
