//! `/tallies` and `/trace`: the raw counts, both ways. Counts are matched by name, so that a later
//! release can add some.

use hdf5::{Dataset, File, Group};

use super::datasets::{array, coordinates, numbered, read_texts, scale, texts};
use crate::results::{Results, RunRecord, SweepAxis};
use crate::stats::tally::{Count, Distribution, FOLDS, PrbCount, TRACE_COLUMNS, Tally, UeCount};

/// What each run is, and the sizes of its tally.
const RUN_COLUMNS: [&str; 8] = [
    "point",
    "variant",
    "channel",
    "trials",
    "groups",
    "prbs",
    "ues",
    "trace_rows",
];

/// The axis `run`, one entry for each sweep point, channel, variant and SNR that was run, and what each is.
pub fn run_axis(group: &Group, results: &Results) -> hdf5::Result<Dataset> {
    let (axis, runs) = (numbered(group, "run", results.runs.len())?, || {
        results.runs.iter()
    });
    for (at, swept) in results.sweep.iter().enumerate() {
        let values =
            runs().map(|run| &swept.values[SweepAxis::steps(&results.sweep, run.point)[at]]);
        coordinates(group, &swept.key, &[&axis], &Vec::from_iter(values))?;
    }
    array(
        group,
        "variant",
        &[&axis],
        &texts(runs().map(|run| results.variants[run.variant].name.as_str())),
        "",
    )?;
    array(
        group,
        "channel",
        &[&axis],
        &texts(runs().map(|run| results.channels[run.channel].name.as_str())),
        "",
    )?;
    array(
        group,
        "snr_db",
        &[&axis],
        &Vec::from_iter(runs().map(|run| run.snr_db)),
        "dB",
    )?;
    Ok(axis)
}

/// Every run's items, each padded with zeros to `length`.
fn padded<T: Clone + Default>(
    results: &Results,
    length: usize,
    of: impl Fn(&Tally) -> Vec<T>,
) -> Vec<T> {
    let own = |run: &RunRecord| {
        of(&run.tally)
            .into_iter()
            .chain(std::iter::repeat(T::default()))
            .take(length)
    };
    results.runs.iter().flat_map(own).collect()
}

pub fn write(file: &File, results: &Results) -> hdf5::Result<()> {
    if results.runs.is_empty() {
        return Ok(());
    }
    let group = &file.create_group("tallies")?;
    let (run, names) = (run_axis(group, results)?, |axis, names: &[&str]| {
        scale(group, axis, &texts(names.iter().copied()), "")
    });
    let most = |size: fn(&Tally) -> usize| {
        results
            .runs
            .iter()
            .map(|run| size(&run.tally))
            .max()
            .unwrap_or(0)
            .max(1)
    };
    let row = |RunRecord {
                   point,
                   variant,
                   channel,
                   trials,
                   tally,
                   ..
               }: &RunRecord| {
        [
            *point,
            *variant,
            *channel,
            *trials as usize,
            tally.groups,
            tally.prbs.len(),
            tally.ues.len(),
            tally.trace.len(),
        ]
        .map(|n| n as u64)
    };
    array(
        group,
        "runs",
        &[&run, &names("run_column", &RUN_COLUMNS)?],
        &Vec::from_iter(results.runs.iter().flat_map(row)),
        "",
    )?;

    let (groups, width) = (most(|tally| tally.groups), Count::NAMES.len());
    let counts = padded(results, groups * FOLDS * width, |tally| {
        (0..tally.groups)
            .flat_map(|group| tally.sheets[group..].iter().step_by(tally.groups))
            .flat_map(|sheet| sheet.counts.0)
            .collect()
    });
    let axes = [
        &run,
        &numbered(group, "group", groups)?,
        &numbered(group, "fold", FOLDS)?,
        &names("count", Count::NAMES)?,
    ];
    array(group, "counts", &axes, &counts, "1")?;
    let (prbs, ues) = (
        most(|tally| tally.prbs.len()),
        most(|tally| tally.ues.len()),
    );
    let counts = padded(results, prbs * PrbCount::NAMES.len(), |tally| {
        tally.prbs.concat()
    });
    array(
        group,
        "prb_counts",
        &[
            &run,
            &numbered(group, "prb", prbs)?,
            &names("prb_count", PrbCount::NAMES)?,
        ],
        &counts,
        "1",
    )?;
    let counts = padded(results, ues * UeCount::NAMES.len(), |tally| {
        tally.ues.concat()
    });
    array(
        group,
        "ue_counts",
        &[
            &run,
            &numbered(group, "ue", ues)?,
            &names("ue_count", UeCount::NAMES)?,
        ],
        &counts,
        "1",
    )?;

    let column = names("bin_column", &["run", "group", "fold", "value", "count"])?;
    for (at, name) in Distribution::NAMES.iter().enumerate() {
        let mut bins: Vec<[i64; 5]> = Vec::new();
        for (run, tally) in (0..).zip(results.runs.iter().map(|run| &run.tally)) {
            for (index, sheet) in tally.sheets.iter().enumerate() {
                let (group, fold) = ((index % tally.groups) as i64, (index / tally.groups) as i64);
                bins.extend(
                    sheet.distributions[at]
                        .0
                        .iter()
                        .map(|&(value, count)| [run, group, fold, value, count as i64]),
                );
            }
        }
        if !bins.is_empty() {
            array(
                group,
                name,
                &[
                    &numbered(group, &format!("{name}_bin"), bins.len())?,
                    &column,
                ],
                bins.as_flattened(),
                "1",
            )?;
        }
    }
    write_trace(file, results)
}

fn write_trace(file: &File, results: &Results) -> hdf5::Result<()> {
    let rows = || {
        (0..)
            .zip(&results.runs)
            .flat_map(|(run, record)| record.tally.trace.iter().map(move |row| (run, row)))
    };
    if rows().next().is_none() {
        return Ok(());
    }
    let group = &file.create_group("trace")?;
    let axis = numbered(group, "segment", rows().count())?;
    array(
        group,
        "run",
        &[&axis],
        &Vec::<i64>::from_iter(rows().map(|row| row.0)),
        "",
    )?;
    TRACE_COLUMNS.iter().enumerate().try_for_each(|(at, name)| {
        array(
            group,
            name,
            &[&axis],
            &Vec::from_iter(rows().map(|row| row.1[at])),
            "",
        )
        .map(drop)
    })
}

/// An array whose last axis is named, as (values, their shape, the place of each of `known` on that axis).
type Named<T> = (Vec<T>, Vec<usize>, Vec<Option<usize>>);

fn read_named<T: hdf5::H5Type>(
    group: &Group,
    name: &str,
    axis: &str,
    known: &[&str],
    rank: usize,
) -> hdf5::Result<Named<T>> {
    let (dataset, names) = (group.dataset(name)?, read_texts(group, axis)?);
    if dataset.ndim() != rank || dataset.shape()[rank - 1] != names.len() {
        return Err(format!("{name} does not match its axes").into());
    }
    Ok((
        dataset.read_raw()?,
        dataset.shape(),
        known
            .iter()
            .map(|known| names.iter().position(|name| name == known))
            .collect(),
    ))
}

/// Fills `out` from the row at `place` of the axes before the last.
fn fill<T: Copy + Default>(
    (values, shape, columns): &Named<T>,
    place: &[usize],
    out: &mut [T],
) -> hdf5::Result<()> {
    if place.iter().zip(shape).any(|(at, length)| at >= length) {
        return Err("a tally is smaller than its run says".into());
    }
    let row = place
        .iter()
        .zip(shape)
        .fold(0, |row, (at, length)| row * length + at)
        * shape[place.len()];
    out.iter_mut().zip(columns).for_each(|(out, column)| {
        *out = column.map_or(T::default(), |column| values[row + column])
    });
    Ok(())
}

pub fn read(file: &File, results: &Results) -> hdf5::Result<Vec<RunRecord>> {
    if !file.link_exists("tallies") {
        return Ok(Vec::new());
    }
    let (group, mut runs) = (&file.group("tallies")?, Vec::new());
    let table = read_named::<u64>(group, "runs", "run_column", &RUN_COLUMNS, 2)?;
    let counts = read_named(group, "counts", "count", Count::NAMES, 4)?;
    let prb_counts = read_named(group, "prb_counts", "prb_count", PrbCount::NAMES, 3)?;
    let ue_counts = read_named(group, "ue_counts", "ue_count", UeCount::NAMES, 3)?;
    let (trace, mut traced) = (read_trace(file)?, 0_usize);
    for (run, snr_db) in group
        .dataset("snr_db")?
        .read_raw::<f64>()?
        .into_iter()
        .enumerate()
    {
        let mut row = [0; RUN_COLUMNS.len()];
        fill(&table, &[run], &mut row)?;
        let [point, variant, channel, _, groups, prbs, ues, rows] = row.map(|n| n as usize);
        let limits = [
            SweepAxis::points(&results.sweep),
            results.variants.len(),
            results.channels.len(),
        ];
        let fits = (1..=counts.1[1]).contains(&groups)
            && prbs <= prb_counts.1[1]
            && ues <= ue_counts.1[1]
            && rows <= trace.len() - traced;
        if !fits
            || [point, variant, channel]
                .iter()
                .zip(limits)
                .any(|(at, limit)| *at >= limit)
        {
            return Err(format!("run {run} lies outside the axes").into());
        }
        let mut tally = Tally::new(FOLDS, groups, prbs, ues);
        (0..).zip(&mut tally.sheets).try_for_each(|(at, sheet)| {
            fill(
                &counts,
                &[run, at % groups, at / groups],
                &mut sheet.counts.0,
            )
        })?;
        (0..)
            .zip(&mut tally.prbs)
            .try_for_each(|(prb, own)| fill(&prb_counts, &[run, prb], own))?;
        (0..)
            .zip(&mut tally.ues)
            .try_for_each(|(ue, own)| fill(&ue_counts, &[run, ue], own))?;
        (tally.trace, traced) = (trace[traced..][..rows].to_vec(), traced + rows);
        runs.push(RunRecord {
            point,
            variant,
            channel,
            snr_db,
            trials: row[3],
            tally,
            setting: None,
        });
    }
    for (at, name) in Distribution::NAMES
        .iter()
        .enumerate()
        .filter(|(_, name)| group.link_exists(name))
    {
        for &[run, group, fold, value, count] in
            group.dataset(name)?.read_raw::<i64>()?.as_chunks().0
        {
            let tally = runs.get_mut(run as usize).map(|run| &mut run.tally);
            let tally = tally.filter(|tally| {
                (group as usize) < tally.groups && (fold as usize) < FOLDS && count >= 0
            });
            let tally = tally.ok_or_else(|| format!("a bin of {name} lies outside the axes"))?;
            tally.sheets[fold as usize * tally.groups + group as usize].distributions[at]
                .add(value, count as u64);
        }
    }
    Ok(runs)
}

fn read_trace(file: &File) -> hdf5::Result<Vec<[i64; TRACE_COLUMNS.len()]>> {
    if !file.link_exists("trace") {
        return Ok(Vec::new());
    }
    let column = |name: &&str| file.dataset(&format!("trace/{name}"))?.read_raw::<i64>();
    let columns: Vec<Vec<i64>> = TRACE_COLUMNS
        .iter()
        .map(column)
        .collect::<hdf5::Result<_>>()?;
    Ok((0..columns.iter().map(Vec::len).min().unwrap_or(0))
        .map(|row| std::array::from_fn(|at| columns[at][row]))
        .collect())
}
