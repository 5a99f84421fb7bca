//! A planner's site list, from a CSV file with a row for each sector.

use toml::Value;

use super::Contents;
use super::site_header::{Column, Header};
use crate::error::{Error, Result, excerpt};
use crate::input::spreadsheet::{Row, Sheet};
use crate::numeric::Complex64;

/// Sectors that are closer than this stand on one site.
const SITE_RADIUS_M: f64 = 10.0;
/// Different places that all lie within this are not given in metres.
const LEAST_EXTENT_M: f64 = 2.0 * SITE_RADIUS_M;
/// The equatorial radius and the squared eccentricity of WGS 84.
const EARTH_RADIUS_M: f64 = 6_378_137.0;
const SQUARED_ECCENTRICITY: f64 = 6.694_379_990_14e-3;
/// Beyond this from the first site, a latitude and a longitude have probably been mistyped.
const FARTHEST_SITE_M: f64 = 300e3;
const HIGHEST_PHYSICAL_ID: f64 = 1007.0;

struct Sector {
    position: Complex64,
    height_m: Option<f64>,
    /// `None` for an omnidirectional one.
    azimuth_deg: Option<f64>,
    tilt_deg: Option<f64>,
    cell_id: Option<f64>,
}

/// `label` names the file in errors.
pub(super) fn parse(label: &str, text: &str) -> Result<Contents> {
    let Some((sheet, header)) = Sheet::find(label, text, Header::parse) else {
        let message = format!("{label} has no header with one pair of coordinates");
        return Err(Error::input(message).help(
            "head the columns as in x_m,y_m or latitude,longitude, and then \
             height_m,azimuth_deg,tilt_deg,pci",
        ));
    };
    check_columns(&sheet, &header)?;
    let mut contents = Contents::default();
    for &column in &header.passed_over {
        let heading = excerpt(&sheet.headings[column]);
        contents.doubts.push(format!(
            "has a column \"{heading}\", which is left out; height_m above the ground, azimuth_deg \
             and tilt_deg are read"
        ));
    }
    let sites = sites(label, sectors(&sheet, &header)?)?;
    let each = |value: fn(&Sector) -> Option<f64>| {
        let of_site = |site: &Vec<Sector>| Vec::from_iter(site.iter().filter_map(value));
        Vec::from_iter(sites.iter().map(of_site))
    };

    let heights = each(|sector| sector.height_m);
    let position = |(site, heights): (&Vec<Sector>, &Vec<f64>)| {
        let Complex64 { re, im } = site[0].position;
        let mean_m =
            (!heights.is_empty()).then(|| heights.iter().sum::<f64>() / heights.len() as f64);
        Vec::from_iter([re, im].into_iter().chain(mean_m).map(to_centimetres))
    };
    contents.set(
        "network.site_positions_m",
        Vec::from_iter(sites.iter().zip(&heights).map(position)),
    );
    if heights
        .iter()
        .any(|site| site.iter().any(|height| *height != site[0]))
    {
        contents.set("network.sector_heights_m", heights);
    }
    if header.azimuth.is_empty() {
        without_azimuths(label, &sites, &header, &mut contents)?;
    } else {
        contents.set("network.azimuths_deg", azimuths(label, &sites)?);
    }
    if !header.tilts.is_empty() {
        let tilts = each(|sector| sector.tilt_deg);
        if tilts.iter().flatten().all(|&tilt| tilt <= 0.0)
            && tilts.iter().flatten().any(|&tilt| tilt < 0.0)
        {
            contents.doubts.push(
                "has only negative tilts, which point above the horizon; a downtilt is positive"
                    .to_owned(),
            );
        }
        contents.set("network.tilts_deg", tilts);
    }
    if !header.cell_id.is_empty() {
        add_cell_ids(&each(|sector| sector.cell_id), &header, &mut contents);
    }
    if let Some(spacing_m) = usual_spacing_m(&sites) {
        contents.set("network.isd_m", spacing_m);
    }
    Ok(contents)
}

fn check_columns(sheet: &Sheet, header: &Header) -> Result<()> {
    let lists = [
        (&header.height, 1),
        (&header.azimuth, 1),
        (&header.cell_id, 1),
        (&header.tilts, 2),
    ];
    if let Some((columns, _)) = lists
        .into_iter()
        .find(|(columns, most)| columns.len() > *most)
    {
        let [first, second] = [0, 1].map(|nth| excerpt(&sheet.headings[columns[nth].index]));
        let message = format!("{} has both \"{first}\" and \"{second}\"", sheet.label);
        return Err(
            Error::input(message).help("keep the column that is meant, and rename the other")
        );
    }
    if sheet.row_count() == 0 {
        return Err(Error::input(format!(
            "{} has no rows below its header",
            sheet.label
        )));
    }
    Ok(())
}

fn sectors(sheet: &Sheet, header: &Header) -> Result<Vec<Sector>> {
    // Heights and angles are never thousands, so either mark is a decimal one.
    let small = |row: &Row, column: Column, words: &[char]| {
        let text = row
            .cell(column.index)
            .trim_end_matches(words)
            .replace(',', ".")
            .replace('\u{2212}', "-");
        let number = text.parse().ok().filter(|number: &f64| number.is_finite());
        number
            .map(|number| number * column.unit)
            .ok_or_else(|| not_a_number(sheet, row, column))
    };
    let angle = |row: &Row, column: Column| small(row, column, &['°', '\u{fffd}', ' ']);
    let mark = if header.is_in_degrees {
        '.'
    } else {
        sheet.decimal_mark(&header.position.map(|own| own.index))?
    };
    let mut sectors: Vec<Sector> = Vec::new();
    let mut origin_deg = None;
    for row in sheet.rows() {
        let row = &row?;
        let is_blank = |column: &Column| row.cell(column.index).is_empty();
        // A table with merged cells gives a site's place and height only in its first row.
        let above = sectors
            .last()
            .filter(|_| header.position.iter().all(is_blank));
        let position = match above {
            Some(above) => above.position,
            None if header.is_in_degrees => {
                place_in_degrees(sheet, row, header.position, &mut origin_deg)?
            }
            None => {
                let [x, y] = header
                    .position
                    .map(|own| Ok::<_, Error>(sheet.number(row, own.index, mark)? * own.unit));
                Complex64::new(x?, y?)
            }
        };
        let height_m = match (header.height.first(), above) {
            (Some(column), Some(above)) if is_blank(column) => above.height_m,
            (column, _) => column.map(|&column| small(row, column, &[])).transpose()?,
        };
        let is_directed =
            |column: &&Column| !row.cell(column.index).to_lowercase().starts_with("omni");
        let tilts = header.tilts.iter().map(|&column| angle(row, column));
        sectors.push(Sector {
            position,
            height_m,
            azimuth_deg: header
                .azimuth
                .iter()
                .find(is_directed)
                .map(|&column| angle(row, column))
                .transpose()?,
            tilt_deg: Some(tilts.sum::<Result<f64>>()?),
            cell_id: header
                .cell_id
                .first()
                .and_then(|column| row.cell(column.index).parse().ok()),
        });
    }
    Ok(sectors)
}

fn not_a_number(sheet: &Sheet, row: &Row, column: Column) -> Error {
    let [cell, heading] = [row.cell(column.index), &sheet.headings[column.index]].map(excerpt);
    let help = "give every row a number there, without a unit; an azimuth may be \"omni\"";
    sheet.refuse(
        row.line,
        format!("\"{cell}\" under \"{heading}\" is not a number"),
        help,
    )
}

/// Metres east and north of the `origin_deg`, which is the first row's longitude and latitude.
fn place_in_degrees(
    sheet: &Sheet,
    row: &Row,
    columns: [Column; 2],
    origin_deg: &mut Option<[f64; 2]>,
) -> Result<Complex64> {
    let [longitude, latitude] = columns
        .map(|own| degrees(row.cell(own.index)).ok_or_else(|| not_a_number(sheet, row, own)));
    let [longitude, latitude] = [longitude?, latitude?];
    let [first_longitude, first_latitude] = *origin_deg.get_or_insert([longitude, latitude]);
    // The radii of curvature across and along the meridian, halfway between the two places.
    let (sine, cosine) = libm::sincos((0.5 * (latitude + first_latitude)).to_radians());
    let squared = 1.0 - SQUARED_ECCENTRICITY * sine * sine;
    let across_m = EARTH_RADIUS_M / squared.sqrt();
    let along_m = across_m * (1.0 - SQUARED_ECCENTRICITY) / squared;
    let east_deg = (longitude - first_longitude + 180.0).rem_euclid(360.0) - 180.0;
    let place = Complex64::new(
        east_deg.to_radians() * across_m * cosine,
        (latitude - first_latitude).to_radians() * along_m,
    );
    if latitude.abs() > 90.0
        || longitude.abs() > 360.0
        || distance_m(place, Complex64::ZERO) > FARTHEST_SITE_M
    {
        let message = "this is no latitude and longitude within 300 km of the first row's";
        return Err(sheet.refuse(
            row.line,
            message,
            "look for a lost decimal mark or sign, or swapped columns",
        ));
    }
    Ok(place)
}

/// Decimal degrees, or degrees with minutes and seconds; either may name its hemisphere.
fn degrees(text: &str) -> Option<f64> {
    let text = text
        .replace(',', ".")
        .replace('\u{2212}', "-")
        .to_uppercase();
    // A spreadsheet's exponent is no "east". That stands after whole degrees, or at the end.
    if (text.contains(['.', '+']) || text.contains("E-"))
        && let Ok(number) = text.parse::<f64>()
    {
        return number.is_finite().then_some(number);
    }
    let is_negative = text.starts_with('-') || text.contains(['S', 'W']);
    let is_divider = |c: char| " °º:'\"′″’”NSEW\u{fffd}".contains(c);
    let parts = text
        .trim_start_matches(['-', '+'])
        .split(is_divider)
        .filter(|part| !part.is_empty());
    let parts: Vec<f64> = parts.map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let is_legal = (1..=3).contains(&parts.len())
        && parts.iter().all(|part| part.is_finite() && *part >= 0.0)
        && parts[1..].iter().all(|&part| part < 60.0);
    let value = parts
        .iter()
        .rev()
        .fold(0.0, |finer, part| part + finer / 60.0);
    is_legal.then_some(if is_negative { -value } else { value })
}

fn distance_m(a: Complex64, b: Complex64) -> f64 {
    (a - b).norm_sqr().sqrt()
}

fn to_centimetres(metres: f64) -> f64 {
    (100.0 * metres).round() / 100.0 + 0.0
}

/// The sectors by site, in the order of each site's first row.
fn sites(label: &str, sectors: Vec<Sector>) -> Result<Vec<Vec<Sector>>> {
    let from_first = sectors
        .iter()
        .map(|own| distance_m(own.position, sectors[0].position));
    let extent_m = from_first.fold(0.0, f64::max);
    if extent_m > 0.0 && extent_m < LEAST_EXTENT_M {
        let message = format!("{label} has all its places within {extent_m:.3} m");
        return Err(Error::input(message)
            .help("head the columns x_km,y_km or latitude,longitude if they are not in metres"));
    }
    let mut sites: Vec<Vec<Sector>> = Vec::new();
    for sector in sectors {
        match sites
            .iter_mut()
            .find(|site| distance_m(site[0].position, sector.position) < SITE_RADIUS_M)
        {
            Some(site) => site.push(sector),
            None => sites.push(vec![sector]),
        }
    }
    Ok(sites)
}

/// By site. An omnidirectional one has none.
fn azimuths(label: &str, sites: &[Vec<Sector>]) -> Result<Vec<Vec<f64>>> {
    let of_site = |site: &Vec<Sector>| {
        let is_same = |a: &Sector, b: &Sector| {
            a.azimuth_deg
                .zip(b.azimuth_deg)
                .is_none_or(|(a, b)| (a - b).rem_euclid(360.0) == 0.0)
        };
        if (1..site.len()).any(|at| site[..at].iter().any(|earlier| is_same(earlier, &site[at]))) {
            let message = format!("{label} has two sectors of one site that face the same way");
            return Err(Error::input(message).help("keep the rows of one carrier"));
        }
        Ok(site
            .iter()
            .filter_map(|sector| sector.azimuth_deg)
            .collect())
    };
    sites.iter().map(of_site).collect()
}

/// The sectors then point as on a hexagonal grid.
fn without_azimuths(
    label: &str,
    sites: &[Vec<Sector>],
    header: &Header,
    contents: &mut Contents,
) -> Result<()> {
    let rows = sites[0].len();
    if ![1, 3].contains(&rows) || sites.iter().any(|site| site.len() != rows) {
        let message = format!("{label} has several rows for a site, and no azimuths");
        return Err(Error::input(message).help("add a column azimuth_deg, clockwise from north"));
    }
    let doubt = if rows == 1 && !header.cell_id.is_empty() {
        contents.set("network.sectors", 1);
        "has one cell ID for each site and no azimuths, so each site is one omnidirectional cell"
    } else {
        "has no azimuths, so each site has the sectors of network.sectors"
    };
    contents.doubts.push(doubt.to_owned());
    Ok(())
}

/// A planner's "cell ID" is often a global identity, or a sector's number within its site.
fn add_cell_ids(by_site: &[Vec<f64>], header: &Header, contents: &mut Contents) {
    let ids = by_site.concat();
    let sectors = contents
        .keys
        .get("network.azimuths_deg")
        .and_then(Value::as_array);
    let counts = sectors
        .into_iter()
        .flatten()
        .filter_map(Value::as_array)
        .map(|site| site.len().max(1));
    let is_complete = by_site.iter().all(|site| !site.is_empty())
        && counts.zip(by_site).all(|(count, site)| count == site.len());
    let are_in_range = ids
        .iter()
        .all(|id| id.fract() == 0.0 && (0.0..=HIGHEST_PHYSICAL_ID).contains(id));
    let are_local = by_site.len() > 1 && by_site.iter().all(|site| site.first() == ids.first());
    if is_complete && (header.has_physical_ids || are_in_range && !are_local) {
        contents.set(
            "network.cell_ids",
            Vec::from_iter(ids.into_iter().map(|id| id as i64)),
        );
    } else {
        let doubt = "has cell IDs that are not one physical ID for each sector, so those count up \
                     from carrier.cell_id; a column headed pci gives them";
        contents.doubts.push(doubt.to_owned());
    }
}

/// The median distance from a site to its nearest neighbour.
fn usual_spacing_m(sites: &[Vec<Sector>]) -> Option<f64> {
    let nearest_m = |at: usize| {
        let others = (0..sites.len()).filter(|&other| other != at);
        others
            .map(|other| distance_m(sites[at][0].position, sites[other][0].position))
            .reduce(f64::min)
    };
    let mut distances_m: Vec<f64> = (0..sites.len()).map(nearest_m).collect::<Option<_>>()?;
    distances_m.sort_by(f64::total_cmp);
    Some(
        distances_m[distances_m.len() / 2]
            .round()
            .clamp(25.0, 50_000.0),
    )
}
