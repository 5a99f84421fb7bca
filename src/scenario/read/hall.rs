//! Reads a `[network]` in an office or a factory, TR 38.901 tables 7.2-2, 7.2-4 and 7.8-7.

use super::network::{MAX_SITES, column, line_of_sight};
use super::sites::{self, Usual};
use crate::channel::large_scale::coupling::Network;
use crate::channel::large_scale::indoor::Hall;
use crate::channel::large_scale::layout::Layout;
use crate::channel::large_scale::pathloss::{Environment, Glass};
use crate::channel::large_scale::sector::Antenna;
use crate::error::Result;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;

const FLOOR: &str = "network.hall_m";
const SITES: &str = sites::POSITIONS;
/// The tilt of a column on the ceiling, if the scenario gives it several elements.
const TILT_DEG: f64 = 12.0;

pub fn geometry(r: &mut Reader, carrier: &Carrier, hall: Hall) -> Result<Network> {
    let layout = layout(r, hall)?;
    let key = "network.bs_height_m";
    let bs_height_m = r.default(key, hall.bs_height_m()).float(key, 1.5..=25.0)?;
    r.require(
        bs_height_m > hall.ue_height_m() || !hall.is_above_clutter(),
        key,
        "is no higher than the UEs, but this model is for a base station above the clutter",
        "raise it, or take InF-SL or InF-DL",
    )?;
    let key = "network.min_distance_m";
    let most_m = 0.45 * layout.isd_m;
    let min_distance_m = r.default(key, 1.0).float(key, 0.0..=most_m)?;
    r.default("network.antenna_elements", 1);
    let (elements, tilt_deg) = column(r, TILT_DEG)?;
    r.default("network.sectors", 1);
    let lowest_m = if hall.is_above_clutter() {
        hall.ue_height_m() + 0.1
    } else {
        1.5
    };
    let usual = Usual {
        height_m: bs_height_m,
        tilt_deg,
        can_tilt: elements > 1,
        legal_heights_m: lowest_m.min(bs_height_m)..=25.0,
    };
    let sectors = sites::sectors(r, layout.sites.len(), &usual)?;
    Ok(Network {
        layout,
        antenna: Antenna {
            is_omni: sectors.iter().all(|sector| sector.is_omni),
            elements,
            tilt_deg,
        },
        sectors: sectors.into(),
        environment: Environment::Indoor(hall),
        frequency_ghz: carrier.frequency_ghz,
        min_distance_m,
        // All are in the hall, so no wall or car lies between.
        indoor_fraction: 0.0,
        high_loss_fraction: 0.0,
        in_car_fraction: 0.0,
        glass: Glass::V19,
        line_of_sight: line_of_sight(r)?,
        shadowing: r.flag("network.shadowing")?,
    })
}

/// The listed sites, or else as many as fit on a square grid.
fn layout(r: &mut Reader, hall: Hall) -> Result<Layout> {
    let [length_m, width_m, _] = hall.size_m();
    let sides = r
        .default(FLOOR, vec![length_m, width_m])
        .floats(FLOOR, 5.0..=1000.0)?;
    let Ok(floor_m) = <[f64; 2]>::try_from(sides) else {
        return Err(r.refuse(
            FLOOR,
            "must be a length and a width",
            "write it as in [120, 60]",
        ));
    };
    let shorter_m = floor_m[0].min(floor_m[1]);
    let (layout, key) = if r.has(SITES) {
        let sites = Vec::from_iter(sites::listed(r)?.iter().map(|site| site.position));
        r.require(
            sites
                .iter()
                .all(|site| 2.0 * site.re.abs() <= floor_m[0] && 2.0 * site.im.abs() <= floor_m[1]),
            SITES,
            "has a site outside the hall",
            "the hall's middle is at [0, 0], and network.hall_m gives its size",
        )?;
        let spacing_m = (floor_m[0] * floor_m[1] / sites.len() as f64).sqrt();
        (
            Layout::in_hall(floor_m, sites, spacing_m.min(shorter_m)),
            SITES,
        )
    } else {
        let key = "network.isd_m";
        let usual_m = hall.site_spacing_m().min(shorter_m);
        let spacing_m = r.default(key, usual_m).float(key, 5.0..=shorter_m)?;
        (
            Layout::on_ceiling(floor_m, spacing_m),
            r.culprit(&[key, FLOOR]),
        )
    };
    r.require(
        layout.sites.len() <= MAX_SITES,
        key,
        format!(
            "makes {} sites, and the most is {MAX_SITES}",
            layout.sites.len()
        ),
        "space them further apart",
    )?;
    Ok(layout)
}
