//! Reading a result file.

use std::path::Path;

use hdf5::types::VarLenUnicode;
use hdf5::{Group, Location};

use super::layout::{INNER_AXES, Layout};
use super::{Cell, Coordinate, FORMAT_VERSION, METRICS, Results, SweepAxis, VariantInfo};
use crate::error::{Error, Result};
use crate::stats::interval::Estimate;

impl Results {
    /// Reads the figures of a result file.
    ///
    /// # Errors
    /// If it is missing, damaged, not a hopsim result, or of a newer format.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let (path, shown) = (path.as_ref(), path.as_ref().display());
        std::fs::File::open(path).map_err(|cause| Error::input(format!("cannot read {shown}: {cause}")))?;
        let help = "`hopsim run SCENARIO` writes one";
        let file = hdf5::File::open(path)
            .map_err(|_| Error::input(format!("{shown} is not an HDF5 file, or is cut off")).help(help))?;
        let version = file.attr("format_version").and_then(|attribute| attribute.read_scalar::<u32>());
        let version = version.map_err(|_| Error::input(format!("{shown} is not a hopsim result")).help(help))?;
        if version > FORMAT_VERSION {
            return Err(Error::input(format!(
                "{shown} has format {version}, and this hopsim reads up to {FORMAT_VERSION}"
            ))
            .help("update hopsim"));
        }
        read(&file).map_err(|cause| Error::input(format!("{shown} is damaged: {cause}")).help(help))
    }
}

fn attribute(place: &Location, name: &str) -> hdf5::Result<String> {
    Ok(String::from_utf8_lossy(place.attr(name)?.read_scalar::<VarLenUnicode>()?.as_bytes()).into_owned())
}

fn texts(group: &Group, name: &str) -> hdf5::Result<Vec<String>> {
    Ok(group
        .dataset(name)?
        .read_raw::<VarLenUnicode>()?
        .iter()
        .map(|text| String::from_utf8_lossy(text.as_bytes()).into_owned())
        .collect())
}

fn read(file: &hdf5::File) -> hdf5::Result<Results> {
    let (group, reported, variants) = (file.group("results")?, file.group("reported")?, file.group("variants")?);
    let inner = |axis: usize| {
        if group.link_exists(INNER_AXES[axis].0) {
            group.dataset(INNER_AXES[axis].0)?.read_raw::<f64>()
        } else {
            Ok(Vec::new())
        }
    };
    let layout = Layout([inner(0)?, inner(1)?, inner(2)?]);
    let (name, scenario, metric) = (attribute(file, "name")?, attribute(file, "scenario")?, attribute(file, "metric")?);
    let mut results = Results::new(&name, &scenario, file.attr("seed")?.read_scalar()?, &metric, layout.0[0].clone());
    results.warnings = attribute(file, "warnings")?.lines().map(str::to_owned).collect();
    for key in attribute(file, "swept_keys")?.lines() {
        let values = match group.dataset(key)?.read_raw::<f64>() {
            Ok(numbers) => numbers.into_iter().map(Coordinate::Number).collect(),
            Err(_) => texts(&group, key)?.into_iter().map(Coordinate::Text).collect(),
        };
        results.sweep.push(SweepAxis { key: key.to_owned(), values });
    }
    let flags = variants
        .dataset("standard")?
        .read_raw::<u8>()?
        .into_iter()
        .zip(variants.dataset("comparable")?.read_raw::<u8>()?);
    for ((name, baseline), (standard, comparable)) in
        texts(&variants, "variant")?.into_iter().zip(texts(&variants, "baseline")?).zip(flags)
    {
        results.variants.push(VariantInfo {
            name,
            baseline: Some(baseline).filter(|name| !name.is_empty()),
            standard: standard != 0,
            comparable: comparable != 0,
        });
    }
    for (metric, _) in METRICS.into_iter().filter(|metric| reported.link_exists(metric.0)) {
        let indices = reported.dataset(metric)?;
        let axes = attribute(&indices, "axes")?;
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
        for index in indices.read_raw::<u64>()?.into_iter().map(|index| index as usize) {
            let value = *values.get(index).ok_or_else(|| format!("{metric} is shorter than its list of rows"))?;
            let (point, variant, [target, snr_db, percentile]) = layout.place(&results, has, index);
            results.cells.push(Cell {
                point,
                variant,
                metric: metric.to_owned(),
                target,
                snr_db,
                percentile,
                estimate: Estimate { value, low: lows[index], high: highs[index] },
            });
        }
    }
    results.sort();
    Ok(results)
}
