//! Writing a result file. `docs/result-file.md` describes the format.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use hdf5::{Dataset, Group};

use super::datasets::{array, attribute, scale, text, texts};
use super::layout::{InnerAxis, Layout};
use super::raw::image;
use super::{checksum, details, tallies};
use crate::results::arrays::{Axis, SNR_DEFINITION};
use crate::results::{Coordinate, Entry, FORMAT_VERSION, Results};

/// The file is built in memory, as libhdf5 does not recover from a full disk.
pub fn file_bytes(results: &Results) -> hdf5::Result<Vec<u8>> {
    if let Some(file) = &results.file {
        return Ok(file.to_vec());
    }
    static FILES: AtomicU64 = AtomicU64::new(0);
    let name = format!("hopsim-in-memory-{}", FILES.fetch_add(1, Ordering::Relaxed));
    let file = hdf5::File::with_options()
        .with_fapl(|access| access.libver_v18().core_filebacked(false))
        .create(name)?;
    write_attributes(&file, results)?;
    write_metrics(&file.create_group("results")?, results)?;
    write_rows(&file.create_group("reported")?, results)?;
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
        ("snr_definition", SNR_DEFINITION),
        ("swept_keys", &swept_keys.join("\n")),
        ("warnings", &results.warnings.join("\n")),
    ] {
        attribute(file, name, &text(value))?;
    }
    Ok(())
}

fn define(dataset: &Dataset, definition: &str) -> hdf5::Result<()> {
    if definition.is_empty() {
        return Ok(());
    }
    attribute(dataset, "definition", &text(definition))
}

fn write_axis(group: &Group, axis: &Axis) -> hdf5::Result<Dataset> {
    let numbers: Option<Vec<f64>> = axis.values.iter().map(Coordinate::number).collect();
    let dataset = match numbers {
        Some(numbers) => scale(group, &axis.name, &numbers, axis.units)?,
        None => {
            let words = axis.values.iter().map(|value| text(&value.to_string()));
            scale(group, &axis.name, &Vec::from_iter(words), "")?
        }
    };
    define(&dataset, axis.definition).map(|()| dataset)
}

fn write_metrics(group: &Group, results: &Results) -> hdf5::Result<()> {
    let mut scales = BTreeMap::new();
    for axis in results.axes() {
        scales.insert(axis.name.clone(), write_axis(group, &axis)?);
    }
    for own in results.variables() {
        let axes = Vec::from_iter(own.axes.iter().map(|name| &scales[name]));
        let dataset = array(group, &own.name, &axes, &own.values, own.units)?;
        define(&dataset, &own.definition)?;
    }
    Ok(())
}

/// Which elements of each metric are rows, as a NaN alone does not tell "not found" from "not run".
fn write_rows(group: &Group, results: &Results) -> hdf5::Result<()> {
    let layout = Layout::of(results);
    for entries in results.entries_by_metric() {
        let index = |entry: &&Entry| layout.index(results, entry) as u64;
        let indices = Vec::from_iter(entries.iter().map(index));
        let listed = array(group, &entries[0].metric, &[], &indices, "")?;
        let names = Vec::from_iter(InnerAxis::of(entries[0]).into_iter().map(InnerAxis::name));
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
