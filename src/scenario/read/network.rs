//! `[network]`.

use std::collections::BTreeSet;

use crate::channel::large_scale::coupling::Network;
use crate::channel::large_scale::layout::Layout;
use crate::channel::large_scale::pathloss::{Environment, Glass};
use crate::channel::large_scale::sector::Antenna;
use crate::error::Result;
use crate::numeric::from_db;
use crate::phy::dmrs::DmrsKind;
use crate::phy::dmrs_sequence::sequence_id;
use crate::scenario::config::Group;
use crate::scenario::config::{Carrier, NetworkConfig, PowerControl};
use crate::scenario::reader::Reader;
use crate::standard::Rat;

const MOST_SITES: usize = 64;
pub const REACH_M: f64 = 1e6;

pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<NetworkConfig> {
    let (name, environment) = r.named("network.pathloss", &Environment::ALL)?;
    // The set-ups of TR 38.901 tables 7.2-1 and 7.2-3.
    let (isd, nearest, tilt, indoor, high_loss, in_car) = match environment {
        Environment::Uma => (500.0, 35.0, 12.0, 0.8, 0.5, 0.0),
        Environment::Umi => (200.0, 10.0, 12.0, 0.8, 0.5, 0.0),
        Environment::Rma => (1732.0, 35.0, 6.0, 0.5, 0.0, 1.0),
    };
    let mut number = |key, default: f64, range| r.default(key, default).float(key, range);
    let isd_m = number("network.isd_m", isd, 25.0..=50_000.0)?;
    let (indoor_fraction, high_loss_fraction, in_car_fraction) = (
        number("network.indoor_fraction", indoor, 0.0..=1.0)?,
        number("network.high_loss_fraction", high_loss, 0.0..=1.0)?,
        number("network.in_car_fraction", in_car, 0.0..=1.0)?,
    );
    let bs_height_m = number(
        "network.bs_height_m",
        environment.usual_height_m(),
        2.0..=150.0,
    )?;
    let min_distance_m = number(
        "network.min_distance_m",
        f64::min(nearest, 0.4 * isd_m),
        0.0..=0.45 * isd_m,
    )?;
    let elements = r.int("network.antenna_elements", 1..=64)?;
    let tilt_deg = if elements > 1 {
        r.default("network.tilt_deg", tilt)
            .float("network.tilt_deg", -30.0..=60.0)?
    } else {
        0.0
    };
    let geometry = Network {
        layout: layout(r, isd_m)?,
        antenna: Antenna {
            sectors: r.one_of("network.sectors", &[1, 3], "TR 38.901 §7.2")?,
            elements,
            tilt_deg,
        },
        environment,
        frequency_ghz: carrier.frequency_ghz,
        bs_height_m,
        min_distance_m,
        indoor_fraction,
        high_loss_fraction,
        in_car_fraction,
        glass: r.word("network.coated_glass", &Glass::ALL)?,
        line_of_sight: r.word(
            "network.line_of_sight",
            &[
                ("drawn", None),
                ("always", Some(true)),
                ("never", Some(false)),
            ],
        )?,
        shadowing: r.flag("network.shadowing")?,
    };
    if !environment
        .valid_frequencies_ghz()
        .contains(&carrier.frequency_ghz)
    {
        r.warn(
            "carrier.frequency_ghz",
            format!("is outside the range of the {name} path loss (TR 38.901 §7.4.1)"),
        );
    }
    if !environment
        .valid_distances_m(false)
        .contains(&(isd_m / 3_f64.sqrt()))
    {
        r.warn(
            "network.isd_m",
            format!(
                "puts the cell edge beyond the 5 km of the {name} path loss (TR 38.901 §7.4.1)"
            ),
        );
    }
    if environment == Environment::Rma && high_loss_fraction > 0.0 {
        r.warn(
            "network.high_loss_fraction",
            "is outside RMa, which has only the low-loss wall (TR 38.901 §7.4.3.1)",
        );
    }

    let ids = if carrier.rat == Rat::Lte { 504 } else { 1008 };
    let listed = r.given("network.cell_ids", |r, key| r.ints(key, 0..=ids - 1))?;
    let id = |cell: usize| {
        listed
            .as_ref()
            .map_or((carrier.cell_id + cell as u16) % ids, |listed| {
                listed[cell % listed.len()]
            })
    };
    let (sites, sectors) = (geometry.layout.sites.len(), geometry.antenna.sectors);
    r.fact(
        "network",
        format!("{name}, {sites} sites x {sectors} sectors, {isd_m} m apart"),
    );
    let lump_below = from_db(r.float("network.lump_below_db", -100.0..=0.0)?) as f32;
    Ok(NetworkConfig {
        cell_ids: (0..geometry.cells()).map(id).collect(),
        geometry,
        noise_dbm_per_hz: -174.0 + r.float("network.noise_figure_db", 0.0..=30.0)?,
        lump_below,
        lump_pusch_below: lump_below,
    })
}

/// How many times more harm a weak PUSCH can do than noise of its power. Repeated symbols add in
/// amplitude. A UE with the wanted DM-RS enters the channel estimate, and so shares the array gain
/// and the DM-RS's boost of 3 dB.
pub fn coherent_gain(network: &NetworkConfig, groups: &[Group]) -> f32 {
    let gain = |group: &Group| {
        let pusch = &group.pusch;
        let kind = pusch.config.dmrs.kind;
        let versions: BTreeSet<u8> = pusch
            .hopping
            .harq
            .configured_rvs
            .unwrap_or([0, 2, 3, 1])
            .into();
        let repetitions = usize::from(pusch.hopping.timing.repetitions());
        let copies = if kind == DmrsKind::Lte {
            1
        } else {
            repetitions.div_ceil(versions.len())
        };
        let sequences: BTreeSet<u16> = network
            .cell_ids
            .iter()
            .map(|&id| sequence_id(kind, id))
            .collect();
        let dmrs_gain = if sequences.len() < network.cell_ids.len() {
            2 * group.ues.channel.antennas
        } else {
            1
        };
        copies * dmrs_gain
    };
    groups.iter().map(gain).max().unwrap_or(1) as f32
}

fn layout(r: &mut Reader, isd_m: f64) -> Result<Layout> {
    let key = "network.site_positions_m";
    let Some(sites) = r.given(key, |r, key| r.points(key, -REACH_M..=REACH_M))? else {
        let count = r.one_of(
            "network.sites",
            &[1, 7, 19],
            "whole rings; or give network.site_positions_m",
        )?;
        return Ok(Layout::hexagonal(
            count,
            isd_m,
            r.flag("network.wrap_around")?,
        ));
    };
    r.require(
        sites.len() <= MOST_SITES,
        key,
        format!("has more than {MOST_SITES} sites"),
        "leave out the farthest",
    )?;
    let apart = (0..sites.len()).all(|at| {
        sites[..at]
            .iter()
            .all(|other| (other - sites[at]).norm_sqr() >= 100.0)
    });
    r.require(
        apart,
        key,
        "has two sites within 10 m of each other",
        "the unit is metres, not kilometres or degrees",
    )?;
    Ok(Layout::listed(sites, isd_m))
}

pub fn power_control(r: &mut Reader) -> Result<PowerControl> {
    let alpha = r.float("network.alpha", 0.0..=1.0)?;
    if ![0.0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0].contains(&alpha) {
        r.warn(
            "network.alpha",
            "cannot be signalled; the standard has 0 and 0.4 to 1 in steps of 0.1 (TS 38.331, Alpha)",
        );
    }
    Ok(PowerControl {
        p0_dbm: r.float("network.p0_dbm", -218.0..=39.0)?,
        alpha,
        max_dbm: most_power(r)?,
    })
}

pub fn most_power(r: &mut Reader) -> Result<f64> {
    r.float("network.ue_power_dbm", -40.0..=55.0)
}
