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

/// The axis `run`, with an entry for each sweep point, channel, variant and SNR that was run, and
/// the arrays that say what each is.
pub fn run_axis(group: &Group, results: &Results) -> hdf5::Result<Dataset> {
    let axis = numbered(group, "run", results.runs.len())?;
    let runs = || results.runs.iter();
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

/// An axis whose coordinates are names.
fn named_axis(group: &Group, axis: &str, names: &[&str]) -> hdf5::Result<Dataset> {
    scale(group, axis, &texts(names.iter().copied()), "")
}

/// A run's values of [`RUN_COLUMNS`].
fn run_row(run: &RunRecord) -> [u64; RUN_COLUMNS.len()] {
    let tally = &run.tally;
    [
        run.point,
        run.variant,
        run.channel,
        run.trials as usize,
        tally.groups,
        tally.prbs.len(),
        tally.ues.len(),
        tally.trace.len(),
    ]
    .map(|number| number as u64)
}

pub fn write(file: &File, results: &Results) -> hdf5::Result<()> {
    if results.runs.is_empty() {
        return Ok(());
    }
    let group = &file.create_group("tallies")?;
    let run = run_axis(group, results)?;
    let column = named_axis(group, "run_column", &RUN_COLUMNS)?;
    let rows = Vec::from_iter(results.runs.iter().flat_map(run_row));
    array(group, "runs", &[&run, &column], &rows, "")?;
    write_counts(group, &run, results)?;
    write_histograms(group, results)?;
    write_trace(file, results)
}

/// The counts of each group and fold, of each PRB and of each UE.
fn write_counts(group: &Group, run: &Dataset, results: &Results) -> hdf5::Result<()> {
    let most = |size: fn(&Tally) -> usize| {
        results
            .runs
            .iter()
            .map(|run| size(&run.tally))
            .max()
            .unwrap_or(0)
            .max(1)
    };
    let groups = most(|tally| tally.groups);
    let width = Count::NAMES.len();
    let counts = padded(results, groups * FOLDS * width, |tally| {
        (0..tally.groups)
            .flat_map(|group| tally.counters[group..].iter().step_by(tally.groups))
            .flat_map(|counters| counters.counts.0)
            .collect()
    });
    let axes = [
        run,
        &numbered(group, "group", groups)?,
        &numbered(group, "fold", FOLDS)?,
        &named_axis(group, "count", Count::NAMES)?,
    ];
    array(group, "counts", &axes, &counts, "1")?;
    let prbs = most(|tally| tally.prbs.len());
    let ues = most(|tally| tally.ues.len());
    let counts = padded(results, prbs * PrbCount::NAMES.len(), |tally| {
        tally.prbs.concat()
    });
    array(
        group,
        "prb_counts",
        &[
            run,
            &numbered(group, "prb", prbs)?,
            &named_axis(group, "prb_count", PrbCount::NAMES)?,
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
            run,
            &numbered(group, "ue", ues)?,
            &named_axis(group, "ue_count", UeCount::NAMES)?,
        ],
        &counts,
        "1",
    )?;

    Ok(())
}

/// Each distribution as the rows of its occupied bins.
fn write_histograms(group: &Group, results: &Results) -> hdf5::Result<()> {
    let column = named_axis(
        group,
        "bin_column",
        &["run", "group", "fold", "value", "count"],
    )?;
    for (at, name) in Distribution::NAMES.iter().enumerate() {
        let mut bins: Vec<[i64; 5]> = Vec::new();
        for (run, tally) in (0..).zip(results.runs.iter().map(|run| &run.tally)) {
            for (index, counters) in tally.counters.iter().enumerate() {
                let group = (index % tally.groups) as i64;
                let fold = (index / tally.groups) as i64;
                bins.extend(
                    counters.distributions[at]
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
    Ok(())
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

/// An array whose last axis has names for coordinates.
struct NamedColumns<T> {
    values: Vec<T>,
    shape: Vec<usize>,
    /// Where each name that this version knows lies on the last axis, if the file has it.
    columns: Vec<Option<usize>>,
}

impl<T: hdf5::H5Type + Copy + Default> NamedColumns<T> {
    fn read(
        group: &Group,
        name: &str,
        axis: &str,
        known: &[&str],
        rank: usize,
    ) -> hdf5::Result<Self> {
        let dataset = group.dataset(name)?;
        let names = read_texts(group, axis)?;
        if dataset.ndim() != rank || dataset.shape()[rank - 1] != names.len() {
            return Err(format!("{name} does not match its axes").into());
        }
        Ok(Self {
            values: dataset.read_raw()?,
            shape: dataset.shape(),
            columns: known
                .iter()
                .map(|known| names.iter().position(|name| name == known))
                .collect(),
        })
    }

    /// Fills `out` from the row at `place` on the other axes. What the file lacks is zero.
    fn fill(&self, place: &[usize], out: &mut [T]) -> hdf5::Result<()> {
        let mut row = 0;
        for (position, length) in place.iter().zip(&self.shape) {
            if position >= length {
                return Err("a tally is smaller than its run says".into());
            }
            row = row * length + position;
        }
        let start = row * self.shape[place.len()];
        for (out, column) in out.iter_mut().zip(&self.columns) {
            *out = column.map_or(T::default(), |column| self.values[start + column]);
        }
        Ok(())
    }
}

pub fn read(file: &File, results: &Results) -> hdf5::Result<Vec<RunRecord>> {
    if !file.link_exists("tallies") {
        return Ok(Vec::new());
    }
    let group = &file.group("tallies")?;
    let table = NamedColumns::<u64>::read(group, "runs", "run_column", &RUN_COLUMNS, 2)?;
    let counts = NamedColumns::read(group, "counts", "count", Count::NAMES, 4)?;
    let prb_counts = NamedColumns::read(group, "prb_counts", "prb_count", PrbCount::NAMES, 3)?;
    let ue_counts = NamedColumns::read(group, "ue_counts", "ue_count", UeCount::NAMES, 3)?;
    let trace = read_trace(file)?;
    let mut unread_trace = &trace[..];
    let mut runs = Vec::new();
    for (run, snr_db) in group
        .dataset("snr_db")?
        .read_raw::<f64>()?
        .into_iter()
        .enumerate()
    {
        let mut row = [0; RUN_COLUMNS.len()];
        table.fill(&[run], &mut row)?;
        let [
            point,
            variant,
            channel,
            trials,
            groups,
            prbs,
            ues,
            trace_rows,
        ] = row.map(|number| number as usize);
        let fits = point < SweepAxis::points(&results.sweep)
            && variant < results.variants.len()
            && channel < results.channels.len()
            && (1..=counts.shape[1]).contains(&groups)
            && prbs <= prb_counts.shape[1]
            && ues <= ue_counts.shape[1]
            && trace_rows <= unread_trace.len();
        if !fits {
            return Err(format!("run {run} lies outside the axes").into());
        }
        let mut tally = Tally::new(FOLDS, groups, prbs, ues);
        for (index, counters) in tally.counters.iter_mut().enumerate() {
            counts.fill(
                &[run, index % groups, index / groups],
                &mut counters.counts.0,
            )?;
        }
        for (prb, own) in tally.prbs.iter_mut().enumerate() {
            prb_counts.fill(&[run, prb], own)?;
        }
        for (ue, own) in tally.ues.iter_mut().enumerate() {
            ue_counts.fill(&[run, ue], own)?;
        }
        tally.trace = unread_trace[..trace_rows].to_vec();
        unread_trace = &unread_trace[trace_rows..];
        runs.push(RunRecord {
            point,
            variant,
            channel,
            snr_db,
            trials: trials as u64,
            tally,
            setting: None,
        });
    }
    read_histograms(group, &mut runs)?;
    Ok(runs)
}

fn read_histograms(group: &Group, runs: &mut [RunRecord]) -> hdf5::Result<()> {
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
            tally.counters[fold as usize * tally.groups + group as usize].distributions[at]
                .add(value, count as u64);
        }
    }
    Ok(())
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
