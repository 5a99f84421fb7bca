//! Reading a result file.

use std::fmt::Display;
use std::io::Cursor;
use std::path::Path;

use hdf5::Group;

use super::checksum;
use super::checksum::Checksum;
use super::datasets::{read_attribute as attribute, read_texts as texts};
use super::layout::{InnerAxis, Layout};
use super::{raw, tallies};
use crate::error::{Error, Result};

use crate::results::{
    ALL_GROUPS, ChannelInfo, Coordinate, EDITED, Entry, FORMAT_VERSION, Results, SweepAxis,
    VariantInfo,
};
use crate::stats::interval::Estimate;

/// Opens a file and checks its format. It takes no lock, as a shared file system may have none.
fn open(path: &Path) -> Result<(hdf5::File, Checksum)> {
    let shown = path.display();
    let unreadable = |cause: std::io::Error| Error::input(format!("cannot read {shown}: {cause}"));
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(Error::input(format!("{shown} is not a file"))
            .help("give a result, such as results/quickstart.h5"));
    }
    let checksum = std::fs::File::open(path)
        .and_then(checksum::inspect)
        .map_err(unreadable)?;
    let file = checked(&shown, checksum, || {
        hdf5::File::with_options()
            .with_fapl(|access| access.file_locking(false))
            .open(path)
    })?;
    Ok((file, checksum))
}

/// Lets libhdf5 `open` a file unless its `checksum` is broken, and checks the format.
fn checked(
    shown: &dyn Display,
    checksum: Checksum,
    open: impl FnOnce() -> hdf5::Result<hdf5::File>,
) -> Result<hdf5::File> {
    let help = "`hopsim run SCENARIO` writes one";
    if checksum == Checksum::Broken {
        return Err(damaged(
            shown,
            "its checksum is wrong, or it is cut off".into(),
        ));
    }
    let file = open().map_err(|_| {
        Error::input(format!("{shown} is not an HDF5 file, or is cut off")).help(help)
    })?;
    let version = file
        .attr("format_version")
        .and_then(|attribute| attribute.read_scalar::<u32>());
    let version =
        version.map_err(|_| Error::input(format!("{shown} is not a hopsim result")).help(help))?;
    if version > FORMAT_VERSION {
        let error = Error::input(format!(
            "{shown} has the newer format {version}, and this hopsim reads up to {FORMAT_VERSION}"
        ));
        return Err(error.help("update hopsim"));
    }
    Ok(file)
}

fn damaged(shown: &dyn Display, cause: hdf5::Error) -> Error {
    Error::input(format!(
        "{shown} is damaged: {}",
        crate::error::excerpt(&cause.to_string())
    ))
    .help("copy it afresh, or run its scenario again")
}

/// How far the run that wrote a file has got.
pub struct Progress {
    pub scenario: String,
    pub numbers_version: u32,
    /// The share of its own work that is done.
    pub done: f64,
    /// Over all its runs.
    pub trials: u64,
}

/// Takes only the root's attributes, though the checksum needs every byte.
pub fn progress_of(path: &Path) -> Result<Progress> {
    let (file, _) = open(path)?;
    let read = || {
        Ok(Progress {
            scenario: attribute(&file, "scenario")?,
            numbers_version: file.attr("numbers_version")?.read_scalar()?,
            done: file.attr("done")?.read_scalar()?,
            trials: file.attr("trials")?.read_scalar()?,
        })
    };
    read().map_err(|cause| damaged(&path.display(), cause))
}

impl Results {
    /// What a file holds. A checkpoint or a shard has tallies, and no figures.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let (file, checksum) = open(path)?;
        Self::of_file(&file, checksum, path.display().to_string())
    }

    /// [`Self::read`] from the bytes of a file.
    pub(crate) fn read_bytes(bytes: &[u8]) -> Result<Self> {
        let label = "the result";
        let checksum = checksum::inspect(Cursor::new(bytes)).unwrap_or(Checksum::Broken);
        let file = checked(&label, checksum, || raw::open_image(bytes))?;
        Self::of_file(&file, checksum, label.to_owned())
    }

    fn of_file(file: &hdf5::File, checksum: Checksum, label: String) -> Result<Self> {
        let mut results = read(file).map_err(|cause| damaged(&label, cause))?;
        if checksum == Checksum::Absent {
            results.warnings.push(EDITED.to_owned());
        }
        Ok(Self { label, ..results })
    }
}

fn read(file: &hdf5::File) -> hdf5::Result<Results> {
    let arrays = file.group("results")?;
    let mut results = Results::new(
        &attribute(file, "name")?,
        &attribute(file, "scenario")?,
        file.attr("seed")?.read_scalar()?,
    );
    results.unfinished = read_unfinished(file)?;
    results.numbers_version = file.attr("numbers_version")?.read_scalar()?;
    results.done = file.attr("done")?.read_scalar()?;
    results.state = String::from_utf8_lossy(&file.dataset("state/json")?.read_raw()?).into_owned();
    results.channels = read_channels(&file.group("channels")?)?;
    if arrays.link_exists("group") {
        results.groups = texts(&arrays, "group")?;
        results.groups.retain(|name| name != ALL_GROUPS);
    }
    results.warnings = attribute(file, "warnings")?
        .lines()
        .map(str::to_owned)
        .collect();
    for key in attribute(file, "swept_keys")?.lines() {
        results.sweep.push(read_swept_key(&arrays, key)?);
    }
    results.variants = read_variants(&file.group("variants")?)?;
    if results.variants.is_empty()
        || results.channels.is_empty()
        || SweepAxis::points(&results.sweep) == 0
    {
        return Err("an axis is empty".into());
    }
    read_metrics(&arrays, &file.group("reported")?, &mut results)?;
    results.runs = tallies::read(file, &results)?;
    results.sort();
    Ok(results)
}

/// Why the result is incomplete, if it is.
fn read_unfinished(file: &hdf5::File) -> hdf5::Result<Option<String>> {
    let complete = file.attr("complete")?;
    let flag = complete
        .read_scalar::<u8>()
        .or_else(|_| complete.read_scalar::<bool>().map(u8::from))?;
    if flag != 0 {
        return Ok(None);
    }
    let why = attribute(file, "incomplete")?;
    Ok(Some(if why.is_empty() {
        "it is marked so".to_owned()
    } else {
        why
    }))
}

fn read_channels(group: &Group) -> hdf5::Result<Vec<ChannelInfo>> {
    let names = texts(group, "channel")?;
    let metrics = texts(group, "metric")?;
    let targets = texts(group, "targets")?;
    let mut channels = Vec::new();
    for ((name, metric), targets) in names.into_iter().zip(metrics).zip(targets) {
        let targets = targets
            .split_whitespace()
            .map(str::parse)
            .collect::<std::result::Result<_, _>>()
            .map_err(|_| "a target is not a number")?;
        channels.push(ChannelInfo {
            name,
            metric,
            targets,
        });
    }
    Ok(channels)
}

fn read_swept_key(arrays: &Group, key: &str) -> hdf5::Result<SweepAxis> {
    let values = match arrays.dataset(key)?.read_raw::<f64>() {
        Ok(numbers) => numbers.into_iter().map(Coordinate::Number).collect(),
        Err(_) => texts(arrays, key)?
            .into_iter()
            .map(Coordinate::Text)
            .collect(),
    };
    Ok(SweepAxis {
        key: key.to_owned(),
        values,
    })
}

fn read_variants(group: &Group) -> hdf5::Result<Vec<VariantInfo>> {
    let standard = group.dataset("standard")?.read_raw::<u8>()?;
    let comparable = group.dataset("comparable")?.read_raw::<u8>()?;
    let names = texts(group, "variant")?;
    let baselines = texts(group, "baseline")?;
    let mut variants = Vec::new();
    let flags = standard.into_iter().zip(comparable);
    for ((name, baseline), (standard, comparable)) in names.into_iter().zip(baselines).zip(flags) {
        variants.push(VariantInfo {
            name,
            baseline: Some(baseline).filter(|name| !name.is_empty()),
            standard: standard != 0,
            comparable: comparable != 0,
        });
    }
    Ok(variants)
}

fn read_layout(arrays: &Group) -> hdf5::Result<Layout> {
    let coordinates = |axis: InnerAxis| {
        if arrays.link_exists(axis.name()) {
            arrays.dataset(axis.name())?.read_raw::<f64>()
        } else {
            Ok(Vec::new())
        }
    };
    Ok(Layout {
        targets: coordinates(InnerAxis::Target)?,
        snrs_db: coordinates(InnerAxis::Snr)?,
        percentiles: coordinates(InnerAxis::Percentile)?,
    })
}

/// Adds the entries. The file says which metrics it has, as another version may have written it.
fn read_metrics(arrays: &Group, reported: &Group, results: &mut Results) -> hdf5::Result<()> {
    let layout = read_layout(arrays)?;
    for metric in reported.member_names()? {
        let indices = reported.dataset(&metric)?;
        let axes = attribute(&indices, "axes")?;
        let names = Vec::from_iter(axes.split_whitespace());
        let inner = Vec::from_iter(
            InnerAxis::ALL
                .into_iter()
                .filter(|axis| names.contains(&axis.name())),
        );
        if inner.len() < names.len() {
            results.warnings.push(format!(
                "{} is left out, as it runs along an axis that this hopsim lacks; update hopsim",
                crate::error::excerpt(&metric)
            ));
            continue;
        }
        let shape = layout.shape(results, &inner);
        let part = |suffix: &str| {
            let dataset = arrays.dataset(&format!("{metric}{suffix}"))?;
            if dataset.shape() == shape {
                dataset.read_raw::<f64>()
            } else {
                Err(format!("{metric} does not match its axes").into())
            }
        };
        let values = part("")?;
        let lows = part("_low")?;
        let highs = part("_high")?;
        for index in indices.read_raw::<u64>()? {
            let index = index as usize;
            let value = *values
                .get(index)
                .ok_or_else(|| format!("{metric} is shorter than its list of rows"))?;
            let entry = Entry {
                metric: metric.clone(),
                estimate: Estimate {
                    value,
                    low: lows[index],
                    high: highs[index],
                },
                ..layout.place(results, &inner, index)
            };
            results.cells.push(entry);
        }
    }
    Ok(())
}
