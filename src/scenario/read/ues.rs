//! Reads `[ues]`: how many UEs send a channel, and where they are.

use super::context::CaseContext;
use super::{channel, network};
use crate::channel::large_scale::coupling::Network;
use crate::error::Result;
use crate::numeric::Complex64;
use crate::scenario::config::{PowerControl, UeSet};
use crate::scenario::reader::Reader;

const POSITIONS: &str = "ues.positions_m";
const MAX_UES_PER_CELL: usize = 1000;
/// No point of a hexagonal grid is farther from a site than 1/√3 of the inter-site distance, which
/// this rounds up.
const MAX_CELL_RADIUS_IN_ISDS: f64 = 0.6;

/// Reads the power control of one physical channel.
pub type PowerControlReader = fn(&mut Reader) -> Result<PowerControl>;

/// The UEs of all cells together.
pub struct Population {
    pub count: usize,
    /// Empty if each drop places them at random.
    pub positions: Vec<Complex64>,
}

impl Population {
    fn dropped(count: usize) -> Self {
        Self {
            count,
            positions: Vec::new(),
        }
    }
}

/// The UEs at the listed positions, or else `ues.count` for each cell.
pub fn population(r: &mut Reader, context: &CaseContext) -> Result<Population> {
    let Some(network) = context.network.filter(|_| r.has(POSITIONS)) else {
        let per_cell = r.int("ues.count", 1..=MAX_UES_PER_CELL)?;
        return Ok(Population::dropped(per_cell * context.cells()));
    };
    let positions = r.points(
        POSITIONS,
        -network::MAX_COORDINATE_M..=network::MAX_COORDINATE_M,
    )?;
    warn_of_distant_ues(r, &network.geometry, &positions);
    Ok(Population {
        count: positions.len(),
        positions,
    })
}

fn warn_of_distant_ues(r: &mut Reader, geometry: &Network, positions: &[Complex64]) {
    let layout = &geometry.layout;
    let to_nearest_site_m = |ue: &Complex64| {
        let distances = layout
            .sites
            .iter()
            .map(|site| (ue - site).norm_sqr().sqrt());
        distances.fold(f64::MAX, f64::min)
    };
    let farthest_m = positions.iter().map(to_nearest_site_m).fold(0.0, f64::max);
    if layout.wraps() && farthest_m > MAX_CELL_RADIUS_IN_ISDS * layout.isd_m {
        let text = "has a UE outside the area that wraps around, so it comes in again opposite; \
                    see network.wrap_around";
        r.warn(POSITIONS, text);
    } else if farthest_m > *geometry.environment.valid_distances_m(false).end() {
        r.warn(
            POSITIONS,
            "has a UE beyond the 5 km of the path loss (TR 38.901 §7.4.1)",
        );
    }
}

/// Power control, which only a network has.
pub fn power_control(
    r: &mut Reader,
    context: &CaseContext,
    read: PowerControlReader,
) -> Result<PowerControl> {
    match context.network {
        Some(_) => read(r),
        None => Ok(PowerControl::default()),
    }
}

/// How the PUCCH or the SRS gets its UEs.
pub struct ControlUeKeys {
    /// The key of the UEs per cell.
    pub count: &'static str,
    /// The UEs, in all cells together, whose signal a scheduler depends on.
    pub required: usize,
    pub power_control: PowerControlReader,
}

/// The UEs that send the PUCCH or the SRS.
pub struct ControlUes {
    pub ues: UeSet,
    /// The mean number in a cell, rounded up.
    pub per_cell: usize,
    /// How many resources to prepare for the most crowded cell.
    pub max_per_cell: usize,
}

/// By default these are the scenario's UEs. With groups, there is one in each cell, or as many as
/// are required.
pub fn for_control(
    r: &mut Reader,
    context: &CaseContext,
    keys: &ControlUeKeys,
) -> Result<ControlUes> {
    let cells = context.cells();
    let Population { count, positions } = if r.has(keys.count) {
        Population::dropped(r.int(keys.count, 1..=MAX_UES_PER_CELL)? * cells)
    } else if r.has_table("group") {
        Population::dropped(cells.max(keys.required))
    } else {
        population(r, context)?
    };
    r.require(
        count >= keys.required,
        keys.count,
        "leaves out UEs whose SRS the scheduler listens to",
        "leave it out, and all of them send one",
    )?;
    let per_cell = count.div_ceil(cells);
    let max_per_cell = if positions.is_empty() && keys.required == 0 {
        // Dropped UEs attach to their best cell, so a cell may serve several times the mean.
        count.min(4 * per_cell + 8)
    } else {
        count
    };
    let power = power_control(r, context, keys.power_control)?;

    let with_doppler = |r: &mut Reader| channel::with_doppler(r, context.carrier, context.channel);
    let is_stated = r
        .facts
        .iter()
        .any(|fact| fact.0 == channel::DOPPLER_HEADING);
    let channel = if is_stated {
        r.quietly(|r| with_doppler(r))?
    } else {
        with_doppler(r)?
    };
    Ok(ControlUes {
        ues: UeSet {
            fewest_prbs: None,
            count,
            positions,
            power,
            channel,
        },
        per_cell,
        max_per_cell,
    })
}
