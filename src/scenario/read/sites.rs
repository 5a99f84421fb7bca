//! Reads where a network's sites stand, and where their sectors point.

use super::network::{MAX_COORDINATE_M, MAX_SITES};
use crate::channel::large_scale::sector::{Facing, Sector};
use crate::error::Result;
use crate::numeric::Complex64;
use crate::scenario::reader::Reader;

pub const POSITIONS: &str = "network.site_positions_m";
const AZIMUTHS: &str = "network.azimuths_deg";
const TILTS: &str = "network.tilts_deg";
const HEIGHTS: &str = "network.sector_heights_m";
const MOST_SECTORS_OF_SITE: usize = 6;

/// A listed site.
#[derive(Clone, Copy)]
pub struct Site {
    pub position: Complex64,
    pub height_m: Option<f64>,
}

/// What a sector has unless it is listed.
pub struct Usual {
    pub height_m: f64,
    pub tilt_deg: f64,
    /// Whether a port has several elements, without which nothing is tilted.
    pub can_tilt: bool,
    pub legal_heights_m: std::ops::RangeInclusive<f64>,
}

pub fn listed(r: &mut Reader) -> Result<Vec<Site>> {
    let rows = r.float_lists(POSITIONS, -MAX_COORDINATE_M..=MAX_COORDINATE_M)?;
    r.require(
        !rows.is_empty() && rows.iter().all(|row| matches!(row.len(), 2 | 3)),
        POSITIONS,
        "is not a list of [x, y] or [x, y, height]",
        "write it as in [[0, 0], [500, 0]]",
    )?;
    r.require(
        rows.len() <= MAX_SITES,
        POSITIONS,
        format!("has more than {MAX_SITES} sites"),
        "leave out the farthest",
    )?;
    let site = |row: &Vec<f64>| Site {
        position: Complex64::new(row[0], row[1]),
        height_m: row.get(2).copied(),
    };
    Ok(rows.iter().map(site).collect())
}

/// The sectors of `count` sites, site by site.
pub fn sectors(r: &mut Reader, count: usize, usual: &Usual) -> Result<Vec<Sector>> {
    let sites = if r.has(POSITIONS) {
        listed(r)?
    } else {
        Vec::new()
    };
    let bearings = bearings(r, count)?;
    let tilts = by_sector(r, TILTS, -30.0..=60.0, &bearings)?;
    if tilts.is_some() && !usual.can_tilt {
        r.warn(TILTS, "has no effect, as each port has one element");
    }
    let heights = by_sector(r, HEIGHTS, usual.legal_heights_m.clone(), &bearings)?;
    let mut sectors = Vec::new();
    for (site, bearings) in bearings.iter().enumerate() {
        let site_height_m = sites
            .get(site)
            .and_then(|site| site.height_m)
            .unwrap_or(usual.height_m);
        let legal = &usual.legal_heights_m;
        r.require(
            legal.contains(&site_height_m),
            POSITIONS,
            format!(
                "has a site {site_height_m} m high; choose {} to {}",
                legal.start(),
                legal.end()
            ),
            "the height counts from the ground, and not from the sea",
        )?;
        for (nth, &bearing_deg) in bearings.iter().enumerate() {
            let own = |listed: &Option<Vec<Vec<f64>>>| {
                listed.as_ref().map(|all| all[site][nth % all[site].len()])
            };
            sectors.push(Sector {
                site,
                height_m: own(&heights).unwrap_or(site_height_m),
                is_omni: bearing_deg.is_none(),
                facing: Facing {
                    bearing_deg: bearing_deg.unwrap_or(Sector::usual_bearing_deg(0)),
                    tilt_deg: own(&tilts)
                        .filter(|_| usual.can_tilt)
                        .unwrap_or(usual.tilt_deg),
                },
            });
        }
    }
    Ok(sectors)
}

/// By site and sector, anticlockwise from the x axis. An omnidirectional cell has none.
fn bearings(r: &mut Reader, sites: usize) -> Result<Vec<Vec<Option<f64>>>> {
    if !r.has(AZIMUTHS) {
        let of_site = match r.one_of("network.sectors", &[1, 3], "TR 38.901 §7.2")? {
            1 => vec![None],
            count => (0..count)
                .map(|nth| Some(Sector::usual_bearing_deg(nth)))
                .collect(),
        };
        return Ok(vec![of_site; sites]);
    }
    let listed = r.float_lists(AZIMUTHS, -360.0..=360.0)?;
    r.require(
        listed.len() == sites && listed.iter().all(|site| site.len() <= MOST_SECTORS_OF_SITE),
        AZIMUTHS,
        format!("is not a list of up to {MOST_SECTORS_OF_SITE} for each of the {sites} sites"),
        "write it as in [[0, 120, 240], [60, 180]]; [] is one omnidirectional cell",
    )?;
    r.fact(
        "sectors",
        "their azimuths count clockwise from north, which is the y axis",
    );
    let of_site = |azimuths: Vec<f64>| match azimuths.len() {
        0 => vec![None],
        _ => azimuths
            .into_iter()
            .map(|azimuth| Some(90.0 - azimuth))
            .collect(),
    };
    Ok(listed.into_iter().map(of_site).collect())
}

/// A list for each site, with one value for all its sectors or one for each.
fn by_sector(
    r: &mut Reader,
    key: &'static str,
    range: std::ops::RangeInclusive<f64>,
    bearings: &[Vec<Option<f64>>],
) -> Result<Option<Vec<Vec<f64>>>> {
    let listed = r.given(key, |r, key| r.float_lists(key, range))?;
    let fits = |all: &Vec<Vec<f64>>| {
        all.len() == bearings.len()
            && all
                .iter()
                .zip(bearings)
                .all(|(own, site)| [1, site.len()].contains(&own.len()))
    };
    r.require(
        listed.iter().all(fits),
        key,
        "does not have a value for each site, or for each of its sectors",
        "write it as in [[6, 6, 8], 4]",
    )?;
    Ok(listed)
}
