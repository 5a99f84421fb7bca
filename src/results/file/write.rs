//! Writing a result file. `docs/results.md` describes the format.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};

use hdf5::{Dataset, Group};

use super::datasets::{array, attribute, coordinates, scale, text, texts};
use super::layout::{INNER_AXES, Layout};
use super::raw::{image, make_scale};
use super::{details, tallies};
use crate::metrics;
use crate::results::{ALL_GROUPS, Entry, FORMAT_VERSION, Results};

/// The file is built in memory, as libhdf5 does not recover from a full disk.
pub fn file_bytes(results: &Results) -> hdf5::Result<Vec<u8>> {
    static FILES: AtomicU64 = AtomicU64::new(0);
    let name = format!("hopsim-in-memory-{}", FILES.fetch_add(1, Ordering::Relaxed));
    let file = hdf5::File::with_options()
        .with_fapl(|access| access.libver_v18().core_filebacked(false))
        .create(name)?;
    attribute(&file, "format_version", &FORMAT_VERSION)?;
    attribute(&file, "seed", &results.seed)?;
    attribute(&file, "complete", &u8::from(results.is_complete()))?;
    attribute(&file, "numbers_version", &results.numbers_version)?;
    attribute(&file, "trials", &results.trials())?;
    attribute(&file, "done", &results.done)?;
    for (name, value) in [
        ("hopsim_version", env!("CARGO_PKG_VERSION")),
        ("name", &results.name),
        ("scenario", &results.scenario),
        ("incomplete", results.unfinished.as_deref().unwrap_or("")),
    ] {
        attribute(&file, name, &text(value))?;
    }
    attribute(
        &file,
        "swept_keys",
        &text(
            &results
                .sweep
                .iter()
                .map(|axis| axis.key.as_str())
                .collect::<Vec<_>>()
                .join("\n"),
        ),
    )?;
    attribute(&file, "warnings", &text(&results.warnings.join("\n")))?;
    write_figures(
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
    image(&file).map(crate::results::file::checksum::sealed)
}

/// Every name that has rows, in the order of rows.
fn metric_names(results: &Results) -> Vec<&str> {
    let names = BTreeSet::from_iter(results.cells.iter().map(|cell| cell.metric.as_str()));
    let mut names = Vec::from_iter(names);
    names.sort_by_key(|name| metrics::rank(name));
    names
}

fn write_figures(group: &Group, reported: &Group, results: &Results) -> hdf5::Result<()> {
    let (layout, mut outer) = (Layout::of(results), Vec::new());
    for axis in &results.sweep {
        outer.push(coordinates(
            group,
            &axis.key,
            &[],
            &Vec::from_iter(&axis.values),
        )?);
        make_scale(&outer[outer.len() - 1], &axis.key)?;
    }
    outer.push(scale(
        group,
        "variant",
        &texts(results.variants.iter().map(|variant| variant.name.as_str())),
        "",
    )?);
    if results.channels.len() > 1 {
        outer.push(scale(
            group,
            "channel",
            &texts(results.channels.iter().map(|channel| channel.name.as_str())),
            "",
        )?);
    }
    if !results.groups.is_empty() {
        outer.push(scale(
            group,
            "group",
            &texts(
                [ALL_GROUPS]
                    .into_iter()
                    .chain(results.groups.iter().map(String::as_str)),
            ),
            "",
        )?);
    }
    let inner = INNER_AXES
        .iter()
        .zip(&layout.0)
        .map(|((name, units), values)| {
            (!values.is_empty())
                .then(|| scale(group, name, values, units))
                .transpose()
        });
    let inner: Vec<Option<Dataset>> = inner.collect::<hdf5::Result<_>>()?;
    for metric in metric_names(results) {
        let units = metrics::stored_unit(metric).unwrap_or("");
        let cells: Vec<&Entry> = results
            .cells
            .iter()
            .filter(|cell| cell.metric == metric)
            .collect();
        let Some(has) = cells
            .first()
            .map(|cell| cell.inner().map(|value| value.is_some()))
        else {
            continue;
        };
        let axes: Vec<&Dataset> = outer
            .iter()
            .chain(
                inner
                    .iter()
                    .zip(has)
                    .filter(|(_, has)| *has)
                    .filter_map(|(axis, _)| axis.as_ref()),
            )
            .collect();
        let indices: Vec<u64> = cells
            .iter()
            .map(|cell| layout.index(results, cell) as u64)
            .collect();
        let mut values = vec![f64::NAN; layout.shape(results, has).iter().product()];
        for (part, suffix) in ["", "_low", "_high"].into_iter().enumerate() {
            cells.iter().zip(&indices).for_each(|(cell, &at)| {
                values[at as usize] =
                    [cell.estimate.value, cell.estimate.low, cell.estimate.high][part]
            });
            array(group, &format!("{metric}{suffix}"), &axes, &values, units)?;
        }
        let names: Vec<&str> = INNER_AXES
            .iter()
            .zip(has)
            .filter(|(_, has)| *has)
            .map(|(axis, _)| axis.0)
            .collect();
        let listed = array(reported, metric, &[], &indices, "")?;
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
