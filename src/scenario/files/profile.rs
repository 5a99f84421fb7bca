//! A measured or ray-traced delay profile, from a CSV file.

use super::profile_header::{Header, PowerScale};
use super::{Contents, ProfileOptions};
use crate::channel::profile::{MOST_TAPS, Profile, Tap};
use crate::channel::recorded::delay_power::NoiseFloor;
use crate::error::{Error, Result, excerpt};
use crate::input::spreadsheet::{Row, Sheet};
use crate::numeric::{from_db, to_db};

/// A delay or a power beyond these shows a mistaken unit.
const LONGEST_DELAY_NS: f64 = 1e6;
const LARGEST_POWER_DB: f64 = 200.0;
/// Delays are rounded to femtoseconds, which keeps 0.11 us the same as 110 ns.
const DELAY_STEPS_PER_NS: f64 = 1e6;
/// A sounder's bins are evenly spaced within this share, which allows for rounding.
const EVEN_WITHIN: f64 = 0.2;
/// A first tap with this share of the power is probably a direct ray.
const DOMINANT_SHARE: f64 = 0.85;

#[derive(Clone, Copy)]
struct Ray {
    delay_ns: f64,
    power_db: f64,
    is_direct: bool,
}

/// `label` names the file in errors.
pub(super) fn parse(label: &str, text: &str, options: ProfileOptions) -> Result<Contents> {
    let Some((sheet, header)) = Sheet::find(label, text, Header::parse) else {
        let error = Error::input(format!(
            "{label} has no header that gives exactly one column of delays and one of powers, with \
             their units"
        ));
        return Err(error.help(
            "head the two columns with their units, as in delay_ns,power_db; us, ms, s, power \
             (linear) and magnitude (linear) are understood too",
        ));
    };
    let mut contents = Contents::default();
    contents.doubts.extend(doubt_of_scale(&sheet, &header));
    let mut profiles = profiles(&sheet, &header)?;
    let floors = profiles
        .iter_mut()
        .filter_map(|rays| cut_noise(rays, options.noise_floor_db));
    contents
        .doubts
        .extend(Vec::from_iter(floors).into_iter().next());
    if profiles.len() > 1 {
        contents.doubts.push(format!(
            "has the rays of {} receivers; each is counted from its own first ray and scaled to the \
             same power, and the channel is their mean profile. To keep each one's own fades, give \
             their phases too, in channel.file",
            profiles.len()
        ));
        profiles.iter_mut().for_each(|rays| move_to_origin(rays));
    }
    let mut rays = profiles.concat();
    let Some(earliest_ns) = rays.iter().map(|ray| ray.delay_ns).reduce(f64::min) else {
        return Err(Error::input(format!("{label} has no tap with any power")));
    };
    if rays
        .iter()
        .any(|ray| ray.is_direct && ray.delay_ns > earliest_ns)
    {
        let message = format!("{label} marks a ray as direct that is not the first to arrive");
        return Err(Error::input(message).help("mark only the line of sight"));
    }
    let direct = sum_db(rays.iter().filter(|ray| ray.is_direct));
    rays.retain(|ray| !ray.is_direct);
    if rays.len() >= MOST_TAPS + usize::from(direct.is_none()) {
        contents
            .doubts
            .push(format!("has {} taps, so neighbours are merged", rays.len()));
        rays = merged(&rays, MOST_TAPS - 1);
    }
    if let Some(power_db) = direct {
        rays.insert(
            0,
            Ray {
                delay_ns: earliest_ns,
                power_db,
                is_direct: true,
            },
        );
        contents.set("channel.direct_ray", true);
    } else if !options.mentions_direct_ray {
        contents
            .doubts
            .extend(doubt_of_first_tap(&rays, earliest_ns));
    }

    // A profile with negative delays is moved to begin at 0.
    let start_ns = earliest_ns.min(0.0);
    let delay_ns =
        |ray: &Ray| ((ray.delay_ns - start_ns) * DELAY_STEPS_PER_NS).round() / DELAY_STEPS_PER_NS;
    contents.set(
        "channel.delays_ns",
        Vec::from_iter(rays.iter().map(delay_ns)),
    );
    contents.set(
        "channel.powers_db",
        Vec::from_iter(rays.iter().map(|ray| ray.power_db)),
    );
    contents.set("channel.model", "custom");
    Ok(contents)
}

fn doubt_of_scale(sheet: &Sheet, header: &Header) -> Option<String> {
    let heading = excerpt(&sheet.headings[header.power_column]);
    match header.power_scale {
        PowerScale::Magnitude => Some(format!(
            "has magnitudes under \"{heading}\", so they are squared to give powers"
        )),
        PowerScale::Unnamed => Some(format!(
            "does not say whether \"{heading}\" has powers or magnitudes, and it is read as powers; \
             head it \"power (linear)\" or \"magnitude (linear)\""
        )),
        _ => None,
    }
}

/// The rays of each receiver. A new one begins where the rays' numbers start again.
fn profiles(sheet: &Sheet, header: &Header) -> Result<Vec<Vec<Ray>>> {
    let mark = sheet.decimal_mark(&[header.delay_column, header.power_column])?;
    let mut profiles: Vec<(String, Vec<Ray>)> = Vec::new();
    let mut first_number = None;
    let mut restarts = 0;
    for row in sheet.rows() {
        let row = row?;
        let number = header.ray_column.map(|column| row.cell(column).to_owned());
        let names = Vec::from_iter(
            header
                .profile_columns
                .iter()
                .map(|&column| row.cell(column)),
        );
        // A table with merged cells names a receiver only in its first row.
        let is_named = names.iter().any(|name| !name.is_empty());
        let follows_other = profiles.last().is_some_and(|(_, rays)| rays.len() > 1);
        if number.is_some()
            && number == first_number
            && header.profile_columns.is_empty()
            && follows_other
        {
            restarts += 1;
        }
        first_number = first_number.or(number);
        let name = match profiles.last() {
            Some((last, _)) if !is_named && !names.is_empty() => last.clone(),
            _ => format!("{names:?} {restarts}"),
        };
        let at = profiles
            .iter()
            .rposition(|(known, _)| *known == name)
            .unwrap_or_else(|| {
                profiles.push((name, Vec::new()));
                profiles.len() - 1
            });
        profiles[at].1.extend(ray(sheet, header, &row, mark)?);
    }
    let profiles = Vec::from_iter(
        profiles
            .into_iter()
            .map(|(_, rays)| rays)
            .filter(|rays| !rays.is_empty()),
    );
    // A column such as "point" that differs in every row numbers the taps.
    if profiles.iter().all(|rays| rays.len() == 1) {
        return Ok(vec![profiles.concat()]);
    }
    Ok(profiles)
}

/// `None` for a tap without power.
fn ray(sheet: &Sheet, header: &Header, row: &Row, mark: char) -> Result<Option<Ray>> {
    if row.cell(header.power_column).eq_ignore_ascii_case("-inf") {
        return Ok(None);
    }
    let delay_ns = sheet.number(row, header.delay_column, mark)? * header.delay_unit_ns;
    let given = sheet.number(row, header.power_column, mark)?;
    let power_db = match header.power_scale {
        PowerScale::GainDb => given,
        PowerScale::Linear | PowerScale::Unnamed => to_db(given),
        PowerScale::Magnitude => 2.0 * to_db(given),
        PowerScale::LossDb if given < 0.0 => {
            let message = format!("a loss of {given} dB could be meant as a power");
            return Err(sheet.refuse(
                row.line,
                message,
                "head the column power_db if it has powers",
            ));
        }
        // Negation would store a loss of 0 as -0.
        PowerScale::LossDb => 0.0 - given,
    };
    let is_silent = power_db == f64::NEG_INFINITY;
    if !(delay_ns.abs() <= LONGEST_DELAY_NS && (power_db.abs() <= LARGEST_POWER_DB || is_silent)) {
        return Err(sheet.refuse(
            row.line,
            "this tap is out of range",
            "delays are within 1 ms, and powers within ±200 dB; check the header's units",
        ));
    }
    let says = |column: usize, words: &[&str]| {
        words
            .iter()
            .any(|word| row.cell(column).eq_ignore_ascii_case(word))
    };
    let is_direct = header
        .direct_column
        .is_some_and(|column| says(column, &["1", "true", "yes", "x"]))
        || (0..sheet.headings.len()).any(|column| says(column, &["los", "los path", "direct"]));
    Ok((!is_silent).then_some(Ray {
        delay_ns,
        power_db,
        is_direct,
    }))
}

/// Leaves out what lies below the `given_db`, or else in a floor that a sounder's evenly spaced bins
/// show. Only the latter is to be remarked on.
fn cut_noise(rays: &mut Vec<Ray>, given_db: Option<f64>) -> Option<String> {
    // A mark on every row is the link's state, and not a ray's.
    if rays.len() > 1 && rays.iter().all(|ray| ray.is_direct) {
        let earliest_ns = rays.iter().map(|ray| ray.delay_ns).fold(f64::MAX, f64::min);
        rays.iter_mut()
            .for_each(|ray| ray.is_direct = ray.delay_ns == earliest_ns);
    }
    let mut sorted = rays.clone();
    sorted.sort_by(|a, b| a.delay_ns.total_cmp(&b.delay_ns));
    let step_ns = (sorted.last()?.delay_ns - sorted[0].delay_ns) / (sorted.len() - 1) as f64;
    let is_even =
        |pair: &[Ray]| ((pair[1].delay_ns - pair[0].delay_ns) / step_ns - 1.0).abs() <= EVEN_WITHIN;
    let even_steps = sorted.windows(2).filter(|pair| is_even(pair)).count();
    if given_db.is_none() && 10 * even_steps < 9 * (sorted.len() - 1) {
        return None;
    }
    let powers = Vec::from_iter(sorted.iter().map(|ray| from_db(ray.power_db)));
    let floor = NoiseFloor::given_or_found(&powers, given_db)?;
    rays.retain(|ray| from_db(ray.power_db) >= floor.threshold * (1.0 - 1e-9));
    given_db.is_none().then(|| {
        format!(
            "levels off in a noise floor, so {} ({} of {} taps); channel.noise_floor_db sets another \
             threshold",
            floor.describe(&powers),
            sorted.len() - rays.len(),
            sorted.len()
        )
    })
}

/// `None` if there are no rays.
fn sum_db<'a>(rays: impl Iterator<Item = &'a Ray>) -> Option<f64> {
    rays.map(|ray| from_db(ray.power_db))
        .reduce(|sum, power| sum + power)
        .map(to_db)
}

/// Takes out a receiver's distance and path loss.
fn move_to_origin(rays: &mut [Ray]) {
    let earliest_ns = rays.iter().map(|ray| ray.delay_ns).fold(f64::MAX, f64::min);
    let total_db = sum_db(rays.iter()).unwrap_or(0.0);
    for ray in rays {
        ray.delay_ns -= earliest_ns;
        ray.power_db = (ray.power_db - total_db).max(-LARGEST_POWER_DB);
    }
}

fn merged(rays: &[Ray], most: usize) -> Vec<Ray> {
    let [earliest_ns, latest_ns] =
        [f64::min, f64::max].map(|pick| rays.iter().map(|ray| ray.delay_ns).fold(f64::NAN, pick));
    let profile = Profile::from_zero(rays.iter().map(|ray| (ray.delay_ns, ray.power_db)), None);
    let total_db = sum_db(rays.iter()).unwrap_or(0.0);
    let ray = |tap: Tap| Ray {
        delay_ns: (tap.delay_seconds * 1e9).max(earliest_ns),
        power_db: (to_db(tap.power) + total_db).clamp(-LARGEST_POWER_DB, LARGEST_POWER_DB),
        is_direct: false,
    };
    // The bins are even in the root of the delay, as most of the power comes early.
    let place = |seconds: f64| {
        ((seconds * 1e9 - earliest_ns) / (latest_ns - earliest_ns))
            .max(0.0)
            .sqrt()
    };
    profile
        .binned(most, place)
        .taps
        .into_iter()
        .map(ray)
        .collect()
}

fn doubt_of_first_tap(rays: &[Ray], earliest_ns: f64) -> Option<String> {
    let first_db = sum_db(rays.iter().filter(|ray| ray.delay_ns == earliest_ns))?;
    let share = from_db(first_db - sum_db(rays.iter())?);
    (share > DOMINANT_SHARE && share < 1.0).then(|| {
        format!(
            "has {:.0} % of its power in its first tap, which is taken to fade like the others; say \
             channel.direct_ray = true if it is a line of sight, and false if not",
            (100.0 * share).floor()
        )
    })
}
