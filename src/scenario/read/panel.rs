//! Reads the base station's antennas on a spatial channel: `receiver.array`, and its beams.

use std::sync::Arc;

use crate::channel::clusters::{MAX_PORTS_WITHOUT_BEAMS, SpatialModel};
use crate::channel::large_scale::sector::Antenna;
use crate::channel::panel::{Element, MAX_PORTS, Panel};
use crate::channel::{Channel, Spatial};
use crate::error::Result;
use crate::scenario::keys;
use crate::scenario::reader::{Reader, list};

pub const ARRAY: &str = "receiver.array";
const BEAMS: &str = "receiver.beams";
/// The share of a link's power that the beams hold by default. The rest costs 0.09 dB at most.
const BEAMS_SHARE: f64 = 0.98;
/// The PUCCH's detector adds the beams' energies with equal weights, so weak ones do it harm.
const ENERGY_DETECTOR_SHARE: f64 = 0.9;
/// Beams that hold less than this draw a warning.
const LEAST_SHARE: f64 = 0.8;
/// A plain array has rows of at most this many columns, once it has too many ports for one row.
const PLAIN_COLUMNS: usize = 8;

/// The panel that the scenario describes, or else a plain one. `sector` is a network's antenna.
pub fn read(r: &mut Reader, sector: Option<Antenna>) -> Result<Panel> {
    if r.has_table(ARRAY) {
        return array(r);
    }
    let ports: usize = r.int("receiver.antennas", 1..=MAX_PORTS)?;
    let polarisations = if ports.is_multiple_of(2) { 2 } else { 1 };
    let positions = ports / polarisations;
    let port_rows = if positions.is_multiple_of(PLAIN_COLUMNS) {
        positions / PLAIN_COLUMNS
    } else {
        1
    };
    let mut panel = Panel {
        rows: port_rows,
        columns: positions / port_rows,
        polarisations,
        rows_per_port: 1,
        tilt_deg: 0.0,
        row_spacing: 0.8,
        column_spacing: 0.5,
        element: Element::Sector,
    };
    if let Some(sector) = sector {
        panel.rows *= sector.elements;
        panel.rows_per_port = sector.elements;
        panel.tilt_deg = sector.tilt_deg;
        panel.row_spacing = 0.5;
        if sector.is_omni {
            panel.element = Element::Isotropic;
        }
    }
    Ok(panel)
}

fn array(r: &mut Reader) -> Result<Panel> {
    let elements = [("3gpp", Element::Sector), ("isotropic", Element::Isotropic)];
    let panel = Panel {
        rows: r.int("receiver.array.rows", 1..=256)?,
        columns: r.int("receiver.array.columns", 1..=MAX_PORTS)?,
        polarisations: r.int("receiver.array.polarisations", 1..=2)?,
        rows_per_port: r.int("receiver.array.rows_per_port", 1..=64)?,
        tilt_deg: r.float("receiver.array.tilt_deg", -90.0..=90.0)?,
        row_spacing: r.float("receiver.array.row_spacing", 0.1..=20.0)?,
        column_spacing: r.float("receiver.array.column_spacing", 0.1..=20.0)?,
        element: r.word("receiver.array.element", &elements)?,
    };
    let divisors = || (1..=panel.rows).filter(|&size| panel.rows.is_multiple_of(size));
    r.require(
        panel.rows.is_multiple_of(panel.rows_per_port),
        "receiver.array.rows_per_port",
        format!("does not divide the {} rows", panel.rows),
        format!("choose one of {}", list(divisors())),
    )?;
    let fits = |rows_per_port: &usize| {
        Panel {
            rows_per_port: *rows_per_port,
            ..panel
        }
        .ports()
            <= MAX_PORTS
    };
    r.require(
        panel.ports() <= MAX_PORTS,
        r.culprit(&[
            "receiver.array.rows",
            "receiver.array.columns",
            "receiver.array.rows_per_port",
        ]),
        format!("makes {} ports, and the most is {MAX_PORTS}", panel.ports()),
        match divisors().find(fits) {
            Some(size) => format!("join rows with receiver.array.rows_per_port = {size}"),
            None => format!("take at most {} columns", MAX_PORTS / panel.polarisations),
        },
    )?;
    for (key, is_inert, reason) in [
        (
            "receiver.array.tilt_deg",
            panel.rows_per_port == 1,
            "only sub-arrays are tilted",
        ),
        (
            "receiver.array.row_spacing",
            panel.rows == 1,
            "there is one row",
        ),
        (
            "receiver.array.column_spacing",
            panel.columns == 1,
            "there is one column",
        ),
    ] {
        let number = |value: Option<toml::Value>| value?.to_string().parse::<f64>().ok();
        let default = keys::info(key).and_then(|info| info.default_value());
        if is_inert && number(r.value(key)) != number(default) {
            r.warn(key, format!("has no effect, as {reason}"));
        }
    }
    Ok(panel)
}

/// The channel of a UE that stands still, in the beams that are given or else in enough of them.
pub fn channel(r: &mut Reader, model: Arc<SpatialModel>) -> Result<Channel> {
    let panel = model.spec.panel;
    let ports = panel.ports();
    let beams = match r.given(BEAMS, |r, key| r.int(key, 0..=ports))? {
        Some(count) => (count > 0).then_some(count),
        None => (ports > MAX_PORTS_WITHOUT_BEAMS).then(|| model.beams_for(BEAMS_SHARE)),
    };
    let chosen = if r.has_table(ARRAY) {
        ""
    } else {
        "a plain array of "
    };
    let gain_db = model.survey.port_gain_db;
    r.fact(
        "antennas",
        format!("{chosen}{panel}; port gain {gain_db:.1} dB"),
    );
    match beams {
        Some(count) => {
            let share = model.share_in(count);
            let percent = 100.0 * share;
            r.fact("beams", format!("each UE's {count} strongest long-term beams, which hold {percent:.0} % of its power"));
            if share < LEAST_SHARE && !r.has(BEAMS) {
                let text = format!(
                    "leaves {:.0} % of the power outside the {count} beams; raise {BEAMS}",
                    100.0 - percent
                );
                r.warn("channel.model", text);
            }
        }
        None => r.fact("beams", "none: it estimates port by port"),
    }
    Ok(in_beams(model, beams))
}

pub fn in_beams(model: Arc<SpatialModel>, beams: Option<usize>) -> Channel {
    Channel {
        profile: model.survey.profile.clone(),
        doppler_hz: 0.0,
        antennas: beams.unwrap_or(model.spec.panel.ports()),
        correlation: 0.0,
        spatial: Some(Spatial { model, beams }),
        recording: None,
    }
}

/// Narrows a PUCCH's channel to its strong beams, unless their number is given.
pub fn for_energy_detector(r: &mut Reader, channel: &mut Channel) {
    if let Some(Spatial {
        model,
        beams: Some(count),
    }) = &mut channel.spatial
        && !r.has(BEAMS)
    {
        *count = model.beams_for(ENERGY_DETECTOR_SHARE);
        channel.antennas = *count;
        r.fact("PUCCH beams", format!("the strongest {count}"));
    }
}
