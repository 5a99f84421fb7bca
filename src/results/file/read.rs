//! Reading a result file.

use std::path::Path;

use super::checksum;
use super::checksum::Checksum;
use super::datasets::{read_attribute as attribute, read_texts as texts};
use super::layout::{INNER_AXES, Layout};
use super::tallies;
use crate::error::{Error, Result};

use crate::results::{
    ALL_GROUPS, ChannelInfo, Coordinate, Entry, FORMAT_VERSION, Results, SweepAxis, VariantInfo,
};
use crate::stats::interval::Estimate;

/// Opens a file without locking it, as a shared file system may have no locks, and checks its format.
fn open(path: &Path) -> Result<(hdf5::File, Checksum)> {
    let (shown, help) = (path.display(), "`hopsim run SCENARIO` writes one");
    let unreadable = |cause: std::io::Error| Error::input(format!("cannot read {shown}: {cause}"));
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(Error::input(format!("{shown} is not a file"))
            .help("give a result, such as results/quickstart.h5"));
    }
    let seal = std::fs::File::open(path)
        .and_then(checksum::inspect)
        .map_err(unreadable)?;
    if seal == Checksum::Broken {
        return Err(damaged(
            path,
            "its checksum is wrong, or it is cut off".into(),
        ));
    }
    let file = hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false))
        .open(path);
    let file = file.map_err(|_| {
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
    Ok((file, seal))
}

fn damaged(path: &Path, cause: hdf5::Error) -> Error {
    Error::input(format!(
        "{} is damaged: {}",
        path.display(),
        crate::error::excerpt(&cause.to_string())
    ))
    .help("copy it afresh, or run its scenario again")
}

/// How far a file is.
pub struct Progress {
    pub scenario: String,
    pub numbers_version: u32,
    /// The share of its own work that is done.
    pub done: f64,
    /// Over all its runs.
    pub trials: u64,
}

/// Reads only the root's attributes.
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
    read().map_err(|cause| damaged(path, cause))
}

impl Results {
    /// What a file holds. A checkpoint or a shard has tallies, and no figures.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let (file, seal) = open(path)?;
        let mut results = read(&file).map_err(|cause| damaged(path, cause))?;
        results.warnings.extend(
            (seal == Checksum::Absent).then(|| {
                "another program has changed this file, so its checksum is gone".to_owned()
            }),
        );
        Ok(results)
    }
}

fn read(file: &hdf5::File) -> hdf5::Result<Results> {
    let (group, reported, variants) = (
        file.group("results")?,
        file.group("reported")?,
        file.group("variants")?,
    );
    let inner = |axis: usize| {
        if group.link_exists(INNER_AXES[axis].0) {
            group.dataset(INNER_AXES[axis].0)?.read_raw::<f64>()
        } else {
            Ok(Vec::new())
        }
    };
    let layout = Layout([inner(0)?, inner(1)?, inner(2)?]);
    let mut results = Results::new(
        &attribute(file, "name")?,
        &attribute(file, "scenario")?,
        file.attr("seed")?.read_scalar()?,
    );
    if file
        .attr("complete")?
        .read_scalar::<u8>()
        .or_else(|_| file.attr("complete")?.read_scalar::<bool>().map(u8::from))?
        == 0
    {
        results.unfinished = Some(attribute(file, "incomplete")?).map(|why| {
            if why.is_empty() {
                "it is marked so".to_owned()
            } else {
                why
            }
        });
    }
    results.numbers_version = file.attr("numbers_version")?.read_scalar()?;
    results.done = file.attr("done")?.read_scalar()?;
    results.state = String::from_utf8_lossy(&file.dataset("state/json")?.read_raw()?).into_owned();
    let channels = file.group("channels")?;
    for ((name, metric), targets) in texts(&channels, "channel")?
        .into_iter()
        .zip(texts(&channels, "metric")?)
        .zip(texts(&channels, "targets")?)
    {
        let targets = targets
            .split_whitespace()
            .map(str::parse)
            .collect::<std::result::Result<_, _>>();
        results.channels.push(ChannelInfo {
            name,
            metric,
            targets: targets.map_err(|_| "a target is not a number")?,
        });
    }
    if group.link_exists("group") {
        results.groups = texts(&group, "group")?
            .into_iter()
            .filter(|name| name != ALL_GROUPS)
            .collect();
    }
    results.warnings = attribute(file, "warnings")?
        .lines()
        .map(str::to_owned)
        .collect();
    for key in attribute(file, "swept_keys")?.lines() {
        let values = match group.dataset(key)?.read_raw::<f64>() {
            Ok(numbers) => numbers.into_iter().map(Coordinate::Number).collect(),
            Err(_) => texts(&group, key)?
                .into_iter()
                .map(Coordinate::Text)
                .collect(),
        };
        results.sweep.push(SweepAxis {
            key: key.to_owned(),
            values,
        });
    }
    let flags = variants
        .dataset("standard")?
        .read_raw::<u8>()?
        .into_iter()
        .zip(variants.dataset("comparable")?.read_raw::<u8>()?);
    for ((name, baseline), (standard, comparable)) in texts(&variants, "variant")?
        .into_iter()
        .zip(texts(&variants, "baseline")?)
        .zip(flags)
    {
        results.variants.push(VariantInfo {
            name,
            baseline: Some(baseline).filter(|name| !name.is_empty()),
            standard: standard != 0,
            comparable: comparable != 0,
        });
    }
    if results.variants.is_empty()
        || results.channels.is_empty()
        || SweepAxis::points(&results.sweep) == 0
    {
        return Err("an axis is empty".into());
    }
    // The file says which metrics it has, as another version may have written it.
    for metric in reported.member_names()? {
        let indices = reported.dataset(&metric)?;
        let axes = attribute(&indices, "axes")?;
        let is_known = |name: &str| INNER_AXES.iter().any(|axis| axis.0 == name);
        if !axes.split_whitespace().all(is_known) {
            results.warnings.push(format!(
                "{} is left out, as it runs along an axis that this hopsim lacks; update hopsim",
                crate::error::excerpt(&metric)
            ));
            continue;
        }
        let has = INNER_AXES.map(|axis| axes.split(' ').any(|name| name == axis.0));
        let part = |suffix: &str| {
            let dataset = group.dataset(&format!("{metric}{suffix}"))?;
            if dataset.shape() == layout.shape(&results, has) {
                dataset.read_raw::<f64>()
            } else {
                Err(format!("{metric} does not match its axes").into())
            }
        };
        let (values, lows, highs) = (part("")?, part("_low")?, part("_high")?);
        for index in indices
            .read_raw::<u64>()?
            .into_iter()
            .map(|index| index as usize)
        {
            let value = *values
                .get(index)
                .ok_or_else(|| format!("{metric} is shorter than its list of rows"))?;
            let estimate = Estimate {
                value,
                low: lows[index],
                high: highs[index],
            };
            results.cells.push(Entry {
                metric: metric.clone(),
                estimate,
                ..layout.place(&results, has, index)
            });
        }
    }
    results.runs = tallies::read(file, &results)?;
    results.sort();
    Ok(results)
}
