//! Reads `[network]`: the sites, their antennas, the path loss and the UEs' power control.

use std::collections::BTreeSet;

use super::sites::{self, Usual};
use super::{hall, panel, radio};
use crate::channel::large_scale::coupling::Network;
use crate::channel::large_scale::layout::Layout;
use crate::channel::large_scale::pathloss::{Environment, Glass};
use crate::channel::large_scale::sector::Antenna;
use crate::error::Result;
use crate::numeric::from_db;
use crate::phy::dmrs::DmrsKind;
use crate::phy::dmrs_sequence::sequence_id;
use crate::scenario::config::{Carrier, Group, NetworkConfig, PowerControl};
use crate::scenario::reader::Reader;
use crate::standard::Rat;

pub const MAX_SITES: usize = 64;
/// The largest coordinate of a listed site or UE, which leaves room for a national grid.
pub const MAX_COORDINATE_M: f64 = 1e8;
/// Sites that are closer than this were probably given in another unit.
const MIN_SITE_DISTANCE_M: f64 = 10.0;
/// kT at 290 K.
const THERMAL_NOISE_DBM_PER_HZ: f64 = -174.0;
/// The values of `Alpha` in TS 38.331.
const SIGNALLED_ALPHAS: [f64; 8] = [0.0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0];

/// The defaults of an environment, from TR 38.901 tables 7.2-1 and 7.2-3.
struct Defaults {
    isd_m: f64,
    min_distance_m: f64,
    tilt_deg: f64,
    indoor_fraction: f64,
    high_loss_fraction: f64,
    in_car_fraction: f64,
}

impl Defaults {
    fn of(environment: Environment) -> Self {
        let urban_macro = Self {
            isd_m: 500.0,
            min_distance_m: 35.0,
            tilt_deg: 12.0,
            indoor_fraction: 0.8,
            high_loss_fraction: 0.5,
            in_car_fraction: 0.0,
        };
        match environment {
            Environment::Uma | Environment::Indoor(_) => urban_macro,
            Environment::Umi => Self {
                isd_m: 200.0,
                min_distance_m: 10.0,
                ..urban_macro
            },
            Environment::Rma => Self {
                isd_m: 1732.0,
                min_distance_m: 35.0,
                tilt_deg: 6.0,
                indoor_fraction: 0.5,
                high_loss_fraction: 0.0,
                in_car_fraction: 1.0,
            },
        }
    }
}

pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<NetworkConfig> {
    let (name, environment) = r.named("network.pathloss", &Environment::WITH_HALLS)?;
    let geometry = match environment {
        Environment::Indoor(kind) => hall::geometry(r, carrier, kind)?,
        _ => geometry(r, carrier, environment)?,
    };
    warn_outside_pathloss_model(r, &geometry, name);
    let cell_ids = cell_ids(r, carrier, geometry.cells())?;

    let sites = geometry.layout.sites.len();
    let cells = geometry.cells();
    let sectors = if cells.is_multiple_of(sites) {
        format!("x {}", cells / sites)
    } else {
        format!("with {cells}")
    };
    let isd_m = geometry.layout.isd_m;
    r.fact(
        "network",
        format!("{name}, {sites} sites {sectors} sectors, {isd_m} m apart"),
    );

    let lump_below = from_db(r.float("network.lump_below_db", -100.0..=0.0)?) as f32;
    let noise_figure_db = r.float("network.noise_figure_db", 0.0..=30.0)?;
    Ok(NetworkConfig {
        geometry,
        cell_ids,
        noise_dbm_per_hz: THERMAL_NOISE_DBM_PER_HZ + noise_figure_db,
        lump_below,
        // It is divided by `coherent_gain` once the groups are known.
        lump_pusch_below: lump_below,
    })
}

fn geometry(r: &mut Reader, carrier: &Carrier, environment: Environment) -> Result<Network> {
    let defaults = Defaults::of(environment);
    let mut number = |key, default: f64, range| r.default(key, default).float(key, range);
    let isd_m = number("network.isd_m", defaults.isd_m, 25.0..=50_000.0)?;
    let indoor_fraction = number(
        "network.indoor_fraction",
        defaults.indoor_fraction,
        0.0..=1.0,
    )?;
    let high_loss_fraction = number(
        "network.high_loss_fraction",
        defaults.high_loss_fraction,
        0.0..=1.0,
    )?;
    let in_car_fraction = number(
        "network.in_car_fraction",
        defaults.in_car_fraction,
        0.0..=1.0,
    )?;
    let bs_height_m = number(
        "network.bs_height_m",
        environment.usual_height_m(),
        2.0..=150.0,
    )?;
    // The cell edge is at least half an inter-site distance away, and UEs need room inside it.
    let min_distance_m = number(
        "network.min_distance_m",
        f64::min(defaults.min_distance_m, 0.4 * isd_m),
        0.0..=0.45 * isd_m,
    )?;
    let (elements, tilt_deg) = column(r, defaults.tilt_deg)?;
    let layout = layout(r, isd_m)?;
    let usual = Usual {
        height_m: bs_height_m,
        tilt_deg,
        can_tilt: elements > 1,
        legal_heights_m: 2.0..=150.0,
    };
    let sectors = sites::sectors(r, layout.sites.len(), &usual)?;
    let glass = r.word("network.coated_glass", &Glass::ALL)?;
    let line_of_sight = line_of_sight(r)?;
    let shadowing = r.flag("network.shadowing")?;
    Ok(Network {
        layout,
        antenna: Antenna {
            is_omni: sectors.iter().all(|sector| sector.is_omni),
            elements,
            tilt_deg,
        },
        sectors: sectors.into(),
        environment,
        frequency_ghz: carrier.frequency_ghz,
        min_distance_m,
        indoor_fraction,
        high_loss_fraction,
        in_car_fraction,
        glass,
        line_of_sight,
        shadowing,
    })
}

/// `None` draws it for each link.
pub fn line_of_sight(r: &mut Reader) -> Result<Option<bool>> {
    let choices = [
        ("drawn", None),
        ("always", Some(true)),
        ("never", Some(false)),
    ];
    r.word("network.line_of_sight", &choices)
}

/// The elements behind a port, and their tilt. A panel has its own.
pub fn column(r: &mut Reader, usual_tilt_deg: f64) -> Result<(usize, f64)> {
    if r.has_table(panel::ARRAY) {
        let panel = r.quietly(|r| panel::read(r, None))?;
        return Ok((panel.rows_per_port, panel.tilt_deg));
    }
    let elements = r.int("network.antenna_elements", 1..=64)?;
    if elements == 1 {
        return Ok((1, 0.0));
    }
    r.default("network.tilt_deg", usual_tilt_deg);
    Ok((elements, r.float("network.tilt_deg", -30.0..=60.0)?))
}

/// The listed sites, or else a hexagonal grid.
fn layout(r: &mut Reader, isd_m: f64) -> Result<Layout> {
    let key = "network.site_positions_m";
    if !r.has(key) {
        let count = r.one_of(
            "network.sites",
            &[1, 7, 19],
            "whole rings; or give network.site_positions_m",
        )?;
        let wraps = r.flag("network.wrap_around")?;
        return Ok(Layout::hexagonal(count, isd_m, wraps));
    }
    let sites = Vec::from_iter(sites::listed(r)?.iter().map(|site| site.position));
    let min_squared = MIN_SITE_DISTANCE_M * MIN_SITE_DISTANCE_M;
    let is_clear_of_earlier = |index: usize| {
        sites[..index]
            .iter()
            .all(|other| (other - sites[index]).norm_sqr() >= min_squared)
    };
    r.require(
        (0..sites.len()).all(is_clear_of_earlier),
        key,
        "has two sites within 10 m of each other",
        "the unit is metres, not kilometres or degrees",
    )?;
    Ok(Layout::listed(sites, isd_m))
}

/// Warns where the network leaves the range in which TR 38.901 gives the path loss called `name`.
fn warn_outside_pathloss_model(r: &mut Reader, geometry: &Network, name: &str) {
    let environment = geometry.environment;
    if !environment
        .valid_frequencies_ghz()
        .contains(&geometry.frequency_ghz)
    {
        let text = format!("is outside the range of the {name} path loss (TR 38.901 §7.4.1)");
        r.warn("carrier.frequency_ghz", text);
    }
    let cell_radius_m = geometry.layout.isd_m / 3_f64.sqrt();
    if !environment.is_indoor()
        && !environment
            .valid_distances_m(false)
            .contains(&cell_radius_m)
    {
        let text = format!(
            "puts the cell edge beyond the 5 km of the {name} path loss (TR 38.901 §7.4.1)"
        );
        r.warn("network.isd_m", text);
    }
    if environment == Environment::Rma && geometry.high_loss_fraction > 0.0 {
        let text = "is outside RMa, which has only the low-loss wall (TR 38.901 §7.4.3.1)";
        r.warn("network.high_loss_fraction", text);
    }
}

/// The physical cell IDs: the listed ones in turn, or else counting up from the carrier's.
fn cell_ids(r: &mut Reader, carrier: &Carrier, cells: usize) -> Result<Vec<u16>> {
    let id_count = match carrier.rat {
        Rat::Nr => 1008,
        Rat::Lte => 504,
    };
    let listed = r.given("network.cell_ids", |r, key| r.ints(key, 0..=id_count - 1))?;
    let id = |cell: usize| match &listed {
        Some(listed) => listed[cell % listed.len()],
        None => (carrier.cell_id + cell as u16) % id_count,
    };
    Ok((0..cells).map(id).collect())
}

/// How many times more harm a weak PUSCH can do than noise of the same power, in the worst group.
pub fn coherent_gain(network: &NetworkConfig, groups: &[Group]) -> f32 {
    let gain = |group: &Group| identical_repetitions(group) * dmrs_reuse_gain(network, group);
    groups.iter().map(gain).max().unwrap_or(1) as f32
}

/// The repetitions that carry the very same symbols, and so add in amplitude.
fn identical_repetitions(group: &Group) -> usize {
    if group.pusch.config.dmrs.kind == DmrsKind::Lte {
        return group.pusch.config.scrambling_subframes.into();
    }
    let pusch = &group.pusch.hopping;
    let versions = BTreeSet::from(pusch.harq.configured_rvs.unwrap_or([0, 2, 3, 1]));
    usize::from(pusch.timing.repetitions()).div_ceil(versions.len())
}

/// An interferer with the wanted DM-RS sequence enters the channel estimate, and so shares the
/// array gain and the DM-RS's boost of 3 dB.
fn dmrs_reuse_gain(network: &NetworkConfig, group: &Group) -> usize {
    let sequences: BTreeSet<u16> = network
        .cell_ids
        .iter()
        .map(|&id| sequence_id(group.pusch.config.dmrs, id))
        .collect();
    if sequences.len() < network.cell_ids.len() {
        2 * group.ues.channel.ports()
    } else {
        1
    }
}

/// The open loop of the PUSCH, which the SRS follows too.
pub fn power_control(r: &mut Reader) -> Result<PowerControl> {
    let alpha = r.float("network.alpha", 0.0..=1.0)?;
    if !SIGNALLED_ALPHAS.contains(&alpha) {
        let text = "cannot be signalled; the standard has 0 and 0.4 to 1 in steps of 0.1 \
                    (TS 38.331, Alpha)";
        r.warn("network.alpha", text);
    }
    Ok(PowerControl {
        p0_dbm: r.float("network.p0_dbm", -218.0..=39.0)?,
        alpha,
        ..power_limits(r)?
    })
}

/// The same with the closed loop, if there is one.
pub fn pusch_power_control(r: &mut Reader) -> Result<PowerControl> {
    Ok(PowerControl {
        target_sinr_db: r.given("network.target_sinr_db", |r, key| {
            r.float(key, -20.0..=40.0)
        })?,
        ..power_control(r)?
    })
}

/// The power control of the PUCCH, which makes up for all of the path loss (TS 38.213 §7.2.1).
pub fn pucch_power_control(r: &mut Reader) -> Result<PowerControl> {
    Ok(PowerControl {
        p0_dbm: r.float("pucch.p0_dbm", -218.0..=39.0)?,
        alpha: 1.0,
        ..power_limits(r)?
    })
}

fn power_limits(r: &mut Reader) -> Result<PowerControl> {
    let max_dbm = radio::ue_power_dbm(r, "network.ue_power_dbm")?;
    Ok(PowerControl {
        max_dbm,
        rated_dbm: radio::power_class(r)?.max_dbm().max(max_dbm),
        ..PowerControl::default()
    })
}
