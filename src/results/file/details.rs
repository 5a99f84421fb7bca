//! `/prbs`, `/ues` and `/sites`: figures for each, derived from the tallies. Where runs differ in
//! their number, the rest is NaN.

use hdf5::{Dataset, File, Group};

use super::datasets::{array, numbered};
use super::tallies::run_axis;
use crate::results::{Results, RunRecord, Setting};
use crate::stats::tally::{Count, PrbCount, UeCount};

/// A group of the file, whose arrays run along `run` and one more axis.
struct Table<'a> {
    results: &'a Results,
    group: Group,
    axes: [Dataset; 2],
}

impl<'a> Table<'a> {
    fn new(
        file: &File,
        results: &'a Results,
        item: &str,
        count: impl Fn(&RunRecord) -> usize,
    ) -> hdf5::Result<Self> {
        let group = file.create_group(&format!("{item}s"))?;
        let axes = [
            run_axis(&group, results)?,
            numbered(
                &group,
                item,
                results.runs.iter().map(count).max().unwrap_or(0).max(1),
            )?,
        ];
        Ok(Self {
            results,
            group,
            axes,
        })
    }

    fn add(
        &self,
        name: &str,
        units: &str,
        value: impl Fn(&RunRecord, &Setting, usize) -> Option<f64>,
    ) -> hdf5::Result<()> {
        let width = self.axes[1].size();
        let value = &value;
        let row = |run: &'a RunRecord| {
            (0..width).map(move |at| {
                run.setting
                    .as_ref()
                    .and_then(|setting| value(run, setting, at))
                    .unwrap_or(f64::NAN) as f32
            })
        };
        let values: Vec<f32> = self.results.runs.iter().flat_map(row).collect();
        array(
            &self.group,
            name,
            &[&self.axes[0], &self.axes[1]],
            &values,
            units,
        )
        .map(drop)
    }
}

impl RunRecord {
    /// The mean number of UEs of one cell that `count` finds on a PRB.
    pub fn occupancy(&self, cells: usize, prb: usize, count: PrbCount) -> Option<f64> {
        let ue_slots: u64 = self
            .tally
            .counters
            .iter()
            .map(|counters| counters[Count::UeSlots])
            .sum();
        let cell_symbols = 14.0 * ue_slots as f64 * cells as f64 / self.tally.ues.len() as f64;
        Some(self.tally.prbs.get(prb)?[count as usize] as f64 / cell_symbols)
    }

    pub fn of_ue(&self, ue: usize, count: UeCount) -> Option<f64> {
        Some(self.tally.ues.get(ue)?[count as usize] as f64)
    }
}

fn site_count(run: &RunRecord) -> usize {
    run.setting
        .as_ref()
        .map_or(0, |setting| setting.sites.len())
}

pub fn write(file: &File, results: &Results) -> hdf5::Result<()> {
    if results
        .runs
        .iter()
        .all(|run| run.setting.is_none() || run.tally.ues.is_empty())
    {
        return Ok(());
    }
    write_prbs(file, results)?;
    let ues = Table::new(file, results, "ue", |run| run.tally.ues.len())?;
    write_ue_metrics(&ues)?;
    if results.runs.iter().any(|run| site_count(run) > 0) {
        write_ue_locations(&ues)?;
        write_sites(file, results)?;
    }
    Ok(())
}

fn write_prbs(file: &File, results: &Results) -> hdf5::Result<()> {
    let prbs = Table::new(file, results, "prb", |run| run.tally.prbs.len())?;
    let counts = [
        ("occupancy", PrbCount::Used),
        ("collided_occupancy", PrbCount::Collided),
        ("neighbour_collided_occupancy", PrbCount::NeighbourCollided),
    ];
    counts.into_iter().try_for_each(|(name, count)| {
        prbs.add(name, "1", |run, setting, prb| {
            run.occupancy(setting.cells, prb, count)
        })
    })
}

fn write_ue_metrics(ues: &Table) -> hdf5::Result<()> {
    ues.add("group", "", |_, setting, ue| {
        (0..setting.members.len())
            .find(|&group| ue < setting.members[..=group].iter().sum())
            .map(|group| group as f64)
    })?;
    ues.add("blocks", "1", |run, _, ue| run.of_ue(ue, UeCount::Blocks))?;
    ues.add("throughput_bps", "bit/s", |run, setting, ue| {
        Some(
            run.of_ue(ue, UeCount::DeliveredBits)?
                / (run.of_ue(ue, UeCount::Slots)? * setting.slot_seconds),
        )
    })?;
    ues.add("packet_throughput_bps", "bit/s", |run, _, ue| {
        Some(run.of_ue(ue, UeCount::PacketRates)? / run.of_ue(ue, UeCount::RatedPackets)?)
    })?;
    for (name, numerator, denominator) in [
        ("bler", UeCount::Errors, UeCount::Blocks),
        ("missed_fraction", UeCount::Missed, UeCount::Packets),
        ("harq_attempts", UeCount::Transmissions, UeCount::Blocks),
        ("collision_rate", UeCount::Collided, UeCount::Transmissions),
        (
            "neighbour_collision_rate",
            UeCount::NeighbourCollided,
            UeCount::Transmissions,
        ),
    ] {
        ues.add(name, "1", |run, _, ue| {
            Some(run.of_ue(ue, numerator)? / run.of_ue(ue, denominator)?)
        })?;
    }
    Ok(())
}

/// Lengths and levels are counted in hundredths of their units.
fn write_ue_locations(ues: &Table) -> hdf5::Result<()> {
    for (name, units, count, step) in [
        ("cell", "", UeCount::Cell, 1.0),
        ("indoor", "", UeCount::Indoor, 1.0),
        ("x_m", "m", UeCount::X, 0.01),
        ("y_m", "m", UeCount::Y, 0.01),
        ("height_m", "m", UeCount::Height, 0.01),
        ("coupling_loss_db", "dB", UeCount::CouplingLoss, 0.01),
        ("power_dbm", "dBm", UeCount::Power, 0.01),
    ] {
        ues.add(name, units, |run, _, ue| Some(run.of_ue(ue, count)? * step))?;
    }
    Ok(())
}

fn write_sites(file: &File, results: &Results) -> hdf5::Result<()> {
    let sites = Table::new(file, results, "site", site_count)?;
    ["x_m", "y_m"]
        .into_iter()
        .enumerate()
        .try_for_each(|(at, name)| {
            sites.add(name, "m", |_, setting, site| {
                Some(setting.sites.get(site)?[at])
            })
        })
}
