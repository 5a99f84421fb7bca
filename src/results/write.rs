//! Writing a result file. `docs/results.md` describes the format.

use std::fs;
use std::path::{Path, PathBuf};

use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, Group, H5Type, Location};

use super::layout::{INNER_AXES, Layout};
use super::scales::{attach, make_scale};
use super::{Cell, Coordinate, FORMAT_VERSION, METRICS, Results, RunRecord, SweepAxis};
use crate::error::{Error, Result};
use crate::stats::tally::{Count, FOLDS, PrbCount, Spread, UeCount};

/// A place for a result, claimed before the work so that a run never ends with nowhere to write.
/// The file appears whole or not at all.
#[derive(Debug)]
pub struct Destination {
    path: PathBuf,
    temporary: PathBuf,
}

impl Destination {
    pub fn claim(path: &Path) -> Result<Self> {
        let refuse = |cause: String| {
            Error::input(format!("cannot write {}: {cause}", path.display())).help("choose another path with -o")
        };
        let name = path.file_name().filter(|_| !path.is_dir()).ok_or_else(|| refuse("it is a folder".to_owned()))?;
        if path.exists() && !(path.is_file() && is_hdf5_or_empty(path)) {
            return Err(refuse("it exists and is not a result file".to_owned()));
        }
        let temporary = path.with_file_name(format!(".{}.{}.tmp", name.to_string_lossy(), std::process::id()));
        temporary.to_str().ok_or_else(|| refuse("HDF5 needs a path in UTF-8".to_owned()))?;
        let probe = fs::create_dir_all(temporary.parent().unwrap_or(path))
            .and_then(|()| fs::write(&temporary, b"hopsim"))
            .and_then(|()| fs::remove_file(&temporary));
        probe.map_err(|cause| refuse(cause.to_string()))?;
        Ok(Self { path: path.to_owned(), temporary })
    }

    /// Returns where another scenario's result at this path was moved to, if there was one.
    pub fn write(self, results: &Results) -> Result<Option<PathBuf>> {
        let failed = |cause: String| Error::failure(format!("cannot write {}: {cause}", self.path.display()));
        write_file(&self.temporary, results).map_err(|cause| failed(cause.to_string()))?;
        fs::File::open(&self.temporary).and_then(|file| file.sync_all()).map_err(|cause| failed(cause.to_string()))?;
        let foreign = fs::metadata(&self.path).is_ok_and(|old| old.len() > 0)
            && !Results::open(&self.path).is_ok_and(|old| old.scenario == results.scenario);
        let kept = foreign.then(|| self.path.with_extension("prev.h5"));
        kept.iter()
            .try_for_each(|kept| fs::rename(&self.path, kept))
            .and_then(|()| fs::rename(&self.temporary, &self.path))
            .map_err(|cause| failed(cause.to_string()))?;
        Ok(kept)
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        // After a successful write it is gone already.
        let _ = fs::remove_file(&self.temporary);
    }
}

fn is_hdf5_or_empty(path: &Path) -> bool {
    let mut start = Vec::new();
    fs::File::open(path)
        .and_then(|file| std::io::Read::read_to_end(&mut std::io::Read::take(file, 4), &mut start))
        .is_ok()
        && b"\x89HDF".starts_with(&start)
}

impl Results {
    /// Writes an HDF5 file. Another scenario's result at that path is kept as `NAME.prev.h5`.
    ///
    /// # Errors
    /// If the file cannot be written, in which case whatever was there is left as it was, or if
    /// these results were read from a file, as they then lack the raw tallies.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        if self.runs.is_empty() {
            return Err(Error::input("results that were read from a file cannot be saved again").help("copy the file"));
        }
        Destination::claim(path.as_ref())?.write(self).map(drop)
    }
}

fn text(text: &str) -> VarLenUnicode {
    text.replace('\0', "").parse().expect("there is no NUL in it")
}

fn texts<'a>(items: impl IntoIterator<Item = &'a str>) -> Vec<VarLenUnicode> {
    items.into_iter().map(text).collect()
}

fn attribute<T: H5Type>(place: &Location, name: &str, value: &T) -> hdf5::Result<()> {
    place.new_attr::<T>().create(name)?.write_scalar(value)
}

/// An array along `axes`. Large ones, which are mostly NaN or zero, are compressed.
fn array<T: H5Type>(group: &Group, name: &str, axes: &[&Dataset], values: &[T], units: &str) -> hdf5::Result<Dataset> {
    let shape: Vec<usize> =
        if axes.is_empty() { vec![values.len()] } else { axes.iter().map(|axis| axis.size()).collect() };
    let builder = group.new_dataset::<T>().shape(shape);
    let compress = values.len() > 4096 && hdf5::filters::deflate_available();
    let dataset = if compress { builder.deflate(1).create(name)? } else { builder.create(name)? };
    dataset.write_raw(values)?;
    axes.iter().enumerate().try_for_each(|(at, axis)| attach(&dataset, axis, at))?;
    if !units.is_empty() {
        attribute(&dataset, "units", &text(units))?;
    }
    Ok(dataset)
}

fn scale<T: H5Type>(group: &Group, name: &str, values: &[T], units: &str) -> hdf5::Result<Dataset> {
    let dataset = array(group, name, &[], values, units)?;
    make_scale(&dataset, name).map(|()| dataset)
}

fn numbered(group: &Group, name: &str, count: usize) -> hdf5::Result<Dataset> {
    scale(group, name, &Vec::from_iter(0..count as u32), "")
}

/// A swept key's values, as numbers if they are.
fn coordinates(group: &Group, key: &str, axes: &[&Dataset], values: &[&Coordinate]) -> hdf5::Result<Dataset> {
    let number = |value: &&Coordinate| if let Coordinate::Number(number) = value { Some(*number) } else { None };
    let units = [
        ("_ns", "ns"),
        ("_ms", "ms"),
        ("_kmh", "km/h"),
        ("_hz", "Hz"),
        ("_khz", "kHz"),
        ("_mhz", "MHz"),
        ("_ghz", "GHz"),
        ("prbs", "PRB"),
        ("_slots", "slot"),
    ];
    match values.iter().map(number).collect::<Option<Vec<f64>>>() {
        Some(numbers) => array(
            group,
            key,
            axes,
            &numbers,
            units.iter().find(|unit| key.ends_with(unit.0)).map_or("1", |unit| unit.1),
        ),
        None => array(group, key, axes, &values.iter().map(|value| text(&value.to_string())).collect::<Vec<_>>(), ""),
    }
}

fn write_file(path: &Path, results: &Results) -> hdf5::Result<()> {
    let file = hdf5::File::with_options().with_fapl(|access| access.libver_v18()).create(path)?;
    attribute(&file, "format_version", &FORMAT_VERSION)?;
    attribute(&file, "seed", &results.seed)?;
    attribute(&file, "complete", &1_u8)?;
    for (name, value) in [
        ("hopsim_version", env!("CARGO_PKG_VERSION")),
        ("name", &results.name),
        ("scenario", &results.scenario),
        ("metric", &results.metric),
    ] {
        attribute(&file, name, &text(value))?;
    }
    attribute(
        &file,
        "swept_keys",
        &text(&results.sweep.iter().map(|axis| axis.key.as_str()).collect::<Vec<_>>().join("\n")),
    )?;
    attribute(&file, "warnings", &text(&results.warnings.join("\n")))?;
    write_figures(&file.create_group("results")?, &file.create_group("reported")?, results)?;
    write_variants(&file.create_group("variants")?, results)?;
    write_tallies(&file.create_group("tallies")?, results)?;
    write_details(&file.create_group("prbs")?, &file.create_group("ues")?, results)?;
    file.close()
}

fn write_figures(group: &Group, reported: &Group, results: &Results) -> hdf5::Result<()> {
    let (layout, mut outer) = (Layout::of(results), Vec::new());
    for axis in &results.sweep {
        outer.push(coordinates(group, &axis.key, &[], &Vec::from_iter(&axis.values))?);
        make_scale(&outer[outer.len() - 1], &axis.key)?;
    }
    outer.push(scale(group, "variant", &texts(results.variants.iter().map(|variant| variant.name.as_str())), "")?);
    let inner = INNER_AXES
        .iter()
        .zip(&layout.0)
        .map(|((name, units), values)| (!values.is_empty()).then(|| scale(group, name, values, units)).transpose());
    let inner: Vec<Option<Dataset>> = inner.collect::<hdf5::Result<_>>()?;
    for (metric, units) in METRICS {
        let cells: Vec<&Cell> = results.cells.iter().filter(|cell| cell.metric == metric).collect();
        let Some(has) = cells.first().map(|cell| cell.inner().map(|value| value.is_some())) else { continue };
        let axes: Vec<&Dataset> = outer
            .iter()
            .chain(inner.iter().zip(has).filter(|(_, has)| *has).filter_map(|(axis, _)| axis.as_ref()))
            .collect();
        let indices: Vec<u64> = cells.iter().map(|cell| layout.index(results, cell) as u64).collect();
        let mut values = vec![f64::NAN; layout.shape(results, has).iter().product()];
        for (part, suffix) in ["", "_low", "_high"].into_iter().enumerate() {
            cells.iter().zip(&indices).for_each(|(cell, &at)| {
                values[at as usize] = [cell.estimate.value, cell.estimate.low, cell.estimate.high][part]
            });
            array(group, &format!("{metric}{suffix}"), &axes, &values, units)?;
        }
        let names: Vec<&str> = INNER_AXES.iter().zip(has).filter(|(_, has)| *has).map(|(axis, _)| axis.0).collect();
        let listed = array(reported, metric, &[], &indices, "")?;
        attribute(&listed, "axes", &text(&names.join(" ")))?;
    }
    Ok(())
}

fn write_variants(group: &Group, results: &Results) -> hdf5::Result<()> {
    let variants = || results.variants.iter();
    let axis = scale(group, "variant", &texts(variants().map(|variant| variant.name.as_str())), "")?;
    array(
        group,
        "baseline",
        &[&axis],
        &texts(variants().map(|variant| variant.baseline.as_deref().unwrap_or(""))),
        "",
    )?;
    array(group, "standard", &[&axis], &Vec::from_iter(variants().map(|variant| u8::from(variant.standard))), "")?;
    array(group, "comparable", &[&axis], &Vec::from_iter(variants().map(|variant| u8::from(variant.comparable))), "")
        .map(drop)
}

/// The axis `run`, one entry for each sweep point, variant and SNR that was run, and what each is.
fn run_axis(group: &Group, results: &Results) -> hdf5::Result<Dataset> {
    let (axis, runs) = (numbered(group, "run", results.runs.len())?, || results.runs.iter());
    for (at, swept) in results.sweep.iter().enumerate() {
        coordinates(
            group,
            &swept.key,
            &[&axis],
            &Vec::from_iter(runs().map(|run| &swept.values[SweepAxis::steps(&results.sweep, run.point)[at]])),
        )?;
    }
    array(group, "variant", &[&axis], &texts(runs().map(|run| results.variants[run.variant].name.as_str())), "")?;
    array(group, "snr_db", &[&axis], &Vec::from_iter(runs().map(|run| run.snr_db)), "dB")?;
    Ok(axis)
}

fn write_tallies(group: &Group, results: &Results) -> hdf5::Result<()> {
    let (run, fold) = (run_axis(group, results)?, numbered(group, "fold", FOLDS)?);
    array(group, "trials", &[&run], &Vec::from_iter(results.runs.iter().map(|run| run.trials)), "1")?;
    let sheets = || results.runs.iter().flat_map(|run| &run.tally.sheets);
    for (at, name) in Count::NAMES.iter().enumerate() {
        array(group, name, &[&run, &fold], &Vec::from_iter(sheets().map(|sheet| sheet.counts[at])), "1")?;
    }
    let column = scale(group, "column", &texts(["run", "fold", "value", "count"]), "")?;
    for (at, name) in Spread::NAMES.iter().enumerate() {
        let bins = sheets().enumerate().flat_map(|(index, sheet)| {
            sheet.spreads[at]
                .0
                .iter()
                .map(move |&(value, count)| [(index / FOLDS) as i64, (index % FOLDS) as i64, value, count as i64])
        });
        let bins: Vec<[i64; 4]> = bins.collect();
        if !bins.is_empty() {
            array(
                group,
                name,
                &[&numbered(group, &format!("{name}_bin"), bins.len())?, &column],
                bins.as_flattened(),
                "1",
            )?;
        }
    }
    Ok(())
}

/// Figures for each PRB and UE. Where variants differ in their number, the rest is NaN.
fn write_details(prbs: &Group, ues: &Group, results: &Results) -> hdf5::Result<()> {
    let most = |count: fn(&RunRecord) -> usize| results.runs.iter().map(count).max().unwrap_or(0);
    let table = |group: &Group,
                 axes: [&Dataset; 2],
                 name: &str,
                 units: &str,
                 value: &dyn Fn(&RunRecord, usize) -> Option<f64>| {
        let width = axes[1].size();
        let values: Vec<f32> = results
            .runs
            .iter()
            .flat_map(|run| (0..width).map(move |at| value(run, at).unwrap_or(f64::NAN) as f32))
            .collect();
        array(group, name, &axes, &values, units).map(drop)
    };
    let (run, prb) = (run_axis(prbs, results)?, numbered(prbs, "prb", most(|run| run.tally.prbs.len()))?);
    let symbols = |run: &RunRecord| 14.0 * run.tally.ues[0][UeCount::Slots as usize] as f64;
    for (name, count) in [("occupancy", PrbCount::Used), ("collided_occupancy", PrbCount::Collided)] {
        table(prbs, [&run, &prb], name, "1", &|run, prb| {
            Some(run.tally.prbs.get(prb)?[count as usize] as f64 / symbols(run))
        })?;
    }
    let (run, ue) = (run_axis(ues, results)?, numbered(ues, "ue", most(|run| run.tally.ues.len()))?);
    let of = |run: &RunRecord, ue: usize, count: UeCount| Some(run.tally.ues.get(ue)?[count as usize] as f64);
    table(ues, [&run, &ue], "blocks", "1", &|run, ue| of(run, ue, UeCount::Blocks))?;
    table(ues, [&run, &ue], "throughput_bps", "bit/s", &|run, ue| {
        Some(of(run, ue, UeCount::DeliveredBits)? / (of(run, ue, UeCount::Slots)? * run.slot_seconds))
    })?;
    let ratios = [
        ("bler", UeCount::Errors, UeCount::Blocks),
        ("harq_attempts", UeCount::Transmissions, UeCount::Blocks),
        ("collision_rate", UeCount::Collided, UeCount::Transmissions),
    ];
    ratios.into_iter().try_for_each(|(name, above, below)| {
        table(ues, [&run, &ue], name, "1", &|run, ue| Some(of(run, ue, above)? / of(run, ue, below)?))
    })
}
