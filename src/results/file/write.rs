//! Writing a result file. `docs/results.md` describes the format.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};

use hdf5::{Dataset, Group};

use super::datasets::{array, attribute, coordinates, scale, text, texts};
use super::layout::{InnerAxis, Layout};
use super::raw::{image, make_scale};
use super::{checksum, details, tallies};
use crate::metrics;
use crate::results::{ALL_GROUPS, Entry, FORMAT_VERSION, Results};

/// The file is built in memory, as libhdf5 does not recover from a full disk.
pub fn file_bytes(results: &Results) -> hdf5::Result<Vec<u8>> {
    static FILES: AtomicU64 = AtomicU64::new(0);
    let name = format!("hopsim-in-memory-{}", FILES.fetch_add(1, Ordering::Relaxed));
    let file = hdf5::File::with_options()
        .with_fapl(|access| access.libver_v18().core_filebacked(false))
        .create(name)?;
    write_attributes(&file, results)?;
    write_metrics(
        &file.create_group("results")?,
        &file.create_group("reported")?,
        results,
    )?;
    write_variants(&file.create_group("variants")?, results)?;
    write_channels(&file.create_group("channels")?, results)?;
    tallies::write(&file, results)?;
    details::write(&file, results)?;
    array(
        &file.create_group("state")?,
        "json",
        &[],
        results.state.as_bytes(),
        "",
    )?;
    image(&file).map(checksum::append)
}

fn write_attributes(file: &hdf5::File, results: &Results) -> hdf5::Result<()> {
    attribute(file, "format_version", &FORMAT_VERSION)?;
    attribute(file, "seed", &results.seed)?;
    attribute(file, "complete", &u8::from(results.is_complete()))?;
    attribute(file, "numbers_version", &results.numbers_version)?;
    attribute(file, "trials", &results.trials())?;
    attribute(file, "done", &results.done)?;
    let swept_keys = Vec::from_iter(results.sweep.iter().map(|axis| axis.key.as_str()));
    for (name, value) in [
        ("hopsim_version", env!("CARGO_PKG_VERSION")),
        ("name", &results.name),
        ("scenario", &results.scenario),
        ("incomplete", results.unfinished.as_deref().unwrap_or("")),
        ("swept_keys", &swept_keys.join("\n")),
        ("warnings", &results.warnings.join("\n")),
    ] {
        attribute(file, name, &text(value))?;
    }
    Ok(())
}

/// Every name that has rows, in the order of rows.
fn metric_names(results: &Results) -> Vec<&str> {
    let names = BTreeSet::from_iter(results.cells.iter().map(|entry| entry.metric.as_str()));
    let mut names = Vec::from_iter(names);
    names.sort_by_key(|name| metrics::rank(name));
    names
}

/// The axes that every metric has: the swept keys, `variant`, and `channel` and `group` if there
/// are several.
fn write_outer_axes(group: &Group, results: &Results) -> hdf5::Result<Vec<Dataset>> {
    let mut axes = Vec::new();
    for swept in &results.sweep {
        let axis = coordinates(group, &swept.key, &[], &Vec::from_iter(&swept.values))?;
        make_scale(&axis, &swept.key)?;
        axes.push(axis);
    }
    let variants = texts(results.variants.iter().map(|variant| variant.name.as_str()));
    axes.push(scale(group, "variant", &variants, "")?);
    if results.channels.len() > 1 {
        let channels = texts(results.channels.iter().map(|channel| channel.name.as_str()));
        axes.push(scale(group, "channel", &channels, "")?);
    }
    if !results.groups.is_empty() {
        let names = results.groups.iter().map(String::as_str);
        let groups = texts([ALL_GROUPS].into_iter().chain(names));
        axes.push(scale(group, "group", &groups, "")?);
    }
    Ok(axes)
}

/// Each metric's arrays go into `group`. The indices of its rows go into `reported`, as a NaN alone
/// does not tell "not found" from "not run".
fn write_metrics(group: &Group, reported: &Group, results: &Results) -> hdf5::Result<()> {
    let layout = Layout::of(results);
    let outer_scales = write_outer_axes(group, results)?;
    let mut inner_scales = Vec::new();
    for axis in InnerAxis::ALL {
        let values = layout.coordinates(axis);
        if !values.is_empty() {
            inner_scales.push((axis, scale(group, axis.name(), values, axis.unit())?));
        }
    }
    for metric in metric_names(results) {
        let entries = Vec::from_iter(results.cells.iter().filter(|entry| entry.metric == metric));
        let inner = InnerAxis::of(entries[0]);
        let own_scales = inner_scales
            .iter()
            .filter(|(axis, _)| inner.contains(axis))
            .map(|(_, scale)| scale);
        let axes = Vec::from_iter(outer_scales.iter().chain(own_scales));
        let indices = Vec::from_iter(
            entries
                .iter()
                .map(|entry| layout.index(results, entry) as u64),
        );

        let units = metrics::stored_unit(metric).unwrap_or("");
        let mut values = vec![f64::NAN; layout.shape(results, &inner).iter().product()];
        let mut write_part = |suffix: &str, part: fn(&Entry) -> f64| {
            for (entry, &index) in entries.iter().zip(&indices) {
                values[index as usize] = part(entry);
            }
            array(group, &format!("{metric}{suffix}"), &axes, &values, units).map(drop)
        };
        write_part("", |entry| entry.estimate.value)?;
        write_part("_low", |entry| entry.estimate.low)?;
        write_part("_high", |entry| entry.estimate.high)?;

        let listed = array(reported, metric, &[], &indices, "")?;
        let names = Vec::from_iter(inner.iter().map(|axis| axis.name()));
        attribute(&listed, "axes", &text(&names.join(" ")))?;
    }
    Ok(())
}

fn write_variants(group: &Group, results: &Results) -> hdf5::Result<()> {
    let variants = || results.variants.iter();
    let axis = scale(
        group,
        "variant",
        &texts(variants().map(|variant| variant.name.as_str())),
        "",
    )?;
    array(
        group,
        "baseline",
        &[&axis],
        &texts(variants().map(|variant| variant.baseline.as_deref().unwrap_or(""))),
        "",
    )?;
    array(
        group,
        "standard",
        &[&axis],
        &Vec::from_iter(variants().map(|variant| u8::from(variant.standard))),
        "",
    )?;
    array(
        group,
        "comparable",
        &[&axis],
        &Vec::from_iter(variants().map(|variant| u8::from(variant.comparable))),
        "",
    )
    .map(drop)
}

fn write_channels(group: &Group, results: &Results) -> hdf5::Result<()> {
    let channels = || results.channels.iter();
    let axis = scale(
        group,
        "channel",
        &texts(channels().map(|channel| channel.name.as_str())),
        "",
    )?;
    array(
        group,
        "metric",
        &[&axis],
        &texts(channels().map(|channel| channel.metric.as_str())),
        "",
    )?;
    let targets = channels()
        .map(|channel| text(&Vec::from_iter(channel.targets.iter().map(f64::to_string)).join(" ")));
    array(group, "targets", &[&axis], &Vec::from_iter(targets), "").map(drop)
}
