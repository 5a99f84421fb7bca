//! Reads `[budget]`: the terms of the link budget that turn a required SNR into a path loss.

use super::radio;
use crate::channel::Channel;
use crate::channel::clusters::ClusterModel;
use crate::channel::clusters::SpatialModel;
use crate::channel::large_scale::coupling::deepest_indoor_loss;
use crate::channel::large_scale::link_budget::{
    Budget, Propagation, ShadowMargin, ShadowMargins, Spread, noise_density,
};
use crate::channel::large_scale::pathloss::{Environment, Glass, LinkGeometry, wall_loss};
use crate::channel::large_scale::units::{Db, Dbm};
use crate::error::{Result, WarningKind};
use crate::scenario::config::{BudgetConfig, BudgetInput, Carrier};
use crate::scenario::keys::{KEYS, is_inside};
use crate::scenario::reader::Reader;

const WHOLE_GAIN: &str = "budget.bs_antenna_gain_dbi";
/// No single element has more gain than this.
const MOST_ELEMENT_GAIN: Db = Db(11.0);

#[derive(Clone, Copy)]
enum Wall {
    HighLoss,
    LowLoss,
    None,
}

/// The base station's lines of the budget.
struct Antennas {
    txrus: usize,
    /// That of one TXRU.
    gain: Db,
    /// That of the TXRUs which are not simulated.
    combining_gain: Db,
}

/// A simulated panel has all the TXRUs, and its port gain holds the elements, the sub-arrays, their
/// pointing and the polarisation.
fn simulated_antennas(r: &mut Reader, model: &SpatialModel) -> Result<Antennas> {
    for key in [
        WHOLE_GAIN,
        "budget.bs_elements",
        "budget.receive_units",
        "budget.bs_element_gain_dbi",
        "budget.subarray_shortfall_db",
        "budget.combining_shortfall_db",
    ] {
        leave_out(r, key, "the simulated panel gives the antenna gain")?;
    }
    Ok(Antennas {
        txrus: model.spec.panel.ports(),
        gain: Db(model.survey.port_gain_db),
        combining_gain: Db::ZERO,
    })
}

/// Warns of a line of the budget that is given although the simulation has it.
fn leave_out(r: &mut Reader, key: &'static str, reason: &str) -> Result<()> {
    if r.given(key, |r, key| r.float(key, -40.0..=65_536.0))?
        .is_some()
    {
        r.warn_as(
            WarningKind::UnusedBudgetKey,
            key,
            format!("is left out, as {reason}"),
        );
    }
    Ok(())
}

/// The base station has antenna elements in subarrays, each subarray feeds a TXRU, and only
/// `simulated_antennas` of the TXRUs are in the link simulation.
fn listed_antennas(r: &mut Reader, simulated_antennas: usize) -> Result<Antennas> {
    if r.has(WHOLE_GAIN) {
        // Each simulated antenna is then one port of such an antenna.
        return Ok(Antennas {
            txrus: simulated_antennas,
            gain: Db(r.float(WHOLE_GAIN, -40.0..=60.0)?),
            combining_gain: Db::ZERO,
        });
    }
    let txrus: usize = r.int("budget.receive_units", 1..=4096)?;
    let bs_elements: usize = r.int("budget.bs_elements", 1..=65_536)?;
    r.require(
        txrus >= simulated_antennas,
        "budget.receive_units",
        format!("is below the {simulated_antennas} antennas that are simulated"),
        "raise it, or lower receiver.antennas",
    )?;
    r.require(
        bs_elements >= txrus,
        "budget.bs_elements",
        format!("is below the {txrus} TXRUs"),
        "each unit has at least one element",
    )?;
    let element_gain = Db(r.float("budget.bs_element_gain_dbi", -40.0..=60.0)?);
    let subarray_gain = Db::from_ratio(bs_elements as f64 / txrus as f64);
    let unsimulated_gain = Db::from_ratio(txrus as f64 / simulated_antennas as f64);
    if element_gain > MOST_ELEMENT_GAIN && bs_elements > simulated_antennas {
        let whole = element_gain + subarray_gain + unsimulated_gain;
        let text = format!(
            "is one of {bs_elements} elements, and makes {:.1} dB in all; is it a whole antenna's gain? \
             That goes in {WHOLE_GAIN}",
            whole.0
        );
        r.warn_as(
            WarningKind::UnusedBudgetKey,
            "budget.bs_element_gain_dbi",
            text,
        );
    }
    let mut db = |key| r.float(key, 0.0..=100.0).map(Db);
    Ok(Antennas {
        txrus,
        gain: element_gain + subarray_gain - db("budget.subarray_shortfall_db")?,
        combining_gain: unsimulated_gain - db("budget.combining_shortfall_db")?,
    })
}

pub fn read(
    r: &mut Reader,
    carrier: &Carrier,
    channel: &Channel,
    tx_antennas: usize,
) -> Result<BudgetConfig> {
    let antennas = match &channel.spatial {
        Some(spatial) => simulated_antennas(r, &spatial.model)?,
        None => listed_antennas(r, channel.antennas)?,
    };
    let power = Dbm(radio::ue_power_dbm(r, "budget.ue_power_dbm")?);
    let ue_elements: u16 = if tx_antennas == 1 {
        r.int("budget.ue_elements", 1..=256)?
    } else {
        leave_out(r, "budget.ue_elements", "the UE's antennas are simulated")?;
        1
    };
    let interference = r.given("budget.interference_dbm_per_hz", |r, key| {
        r.float(key, -250.0..=-80.0).map(Dbm)
    })?;
    let interference_margin = r.given("budget.interference_margin_db", |r, key| {
        r.float(key, 0.0..=60.0)
    })?;
    let interference_margin = Db(interference_margin.unwrap_or(0.0));
    let thermal_noise = Dbm(r.float("budget.thermal_noise_dbm_per_hz", -200.0..=-150.0)?);
    let propagation = propagation(r, carrier, channel)?;
    let (penetration, wall_deviation) = penetration(r, &propagation)?;
    let shadow_margins = shadow_margins(r, &propagation, wall_deviation)?;
    let ue_element_gain = Db(r.float("budget.ue_element_gain_dbi", -40.0..=60.0)?);
    let other_gain = Db(r.float("budget.other_gain_db", -100.0..=100.0)?);

    let ue_array_gain = Db::from_ratio(ue_elements.into());
    let mut db = |key| r.float(key, 0.0..=100.0).map(Db);
    let terms = Budget {
        power,
        eirp: power + ue_element_gain + ue_array_gain
            - db("budget.ue_shortfall_db")?
            - db("budget.ue_loss_db")?,
        antenna_gain: antennas.gain,
        combining_gain: antennas.combining_gain,
        feeder_loss: db("budget.feeder_loss_db")?,
        noise_density: noise_density(thermal_noise, db("budget.noise_figure_db")?, interference)
            + interference_margin,
        implementation_margin: db("budget.implementation_margin_db")?,
        harq_gain: db("budget.harq_gain_db")?,
        shadow_margins,
        penetration,
        other_gains: db("budget.site_choice_gain_db")? + other_gain,
        propagation,
    };
    Ok(BudgetConfig {
        terms,
        receive_units: antennas.txrus,
        baseline_snr_db: r.given("budget.baseline_snr_db", |r, key| {
            r.float(key, -60.0..=80.0)
        })?,
        inputs: take_inputs(r),
    })
}

/// Lists the keys of `[budget]` that were read, and makes the reader forget their defaults. Stored
/// with the scenario, a default would pass for the user's own value.
fn take_inputs(r: &mut Reader) -> Vec<BudgetInput> {
    let input = |key: &'static str| {
        let used = r.used.get(key)?;
        Some(BudgetInput {
            key,
            value: used.value.clone(),
            given: used.origin.is_some(),
        })
    };
    let inputs = KEYS
        .iter()
        .map(|key| key.name)
        .filter(|key| is_inside(key, "budget"))
        .filter_map(input)
        .collect();
    r.used
        .retain(|key, used| used.origin.is_some() || !is_inside(key, "budget"));
    inputs
}

fn propagation(r: &mut Reader, carrier: &Carrier, channel: &Channel) -> Result<Propagation> {
    if let Some(ClusterModel::Drawn { environment, .. }) = channel
        .spatial
        .as_ref()
        .map(|spatial| &spatial.model.spec.model)
    {
        r.default("budget.pathloss", environment.name());
    }
    let environment = r.word("budget.pathloss", &Environment::WITH_HALLS)?;
    r.default("budget.bs_height_m", environment.usual_height_m());
    // Outdoors the path loss needs a base station above the clutter, which is 1 m high.
    let least_height_m = if environment.is_indoor() { 1.5 } else { 2.0 };
    let geometry = LinkGeometry {
        frequency_ghz: carrier.frequency_ghz,
        // The distance is what the budget solves for.
        ground_m: 0.0,
        bs_height_m: r.float("budget.bs_height_m", least_height_m..=150.0)?,
        ue_height_m: r.float("budget.ue_height_m", 1.1..=22.5)?,
        clutter_height_m: 1.0,
    };
    let line_of_sight = r.word(
        "budget.line_of_sight",
        &[("never", false), ("always", true)],
    )?;
    Ok(Propagation {
        environment,
        line_of_sight,
        geometry,
    })
}

/// The margin that is given, or else those that cover the wanted shares of a cell. UEs are behind a
/// wall if that has a `wall_deviation`.
fn shadow_margins(
    r: &mut Reader,
    propagation: &Propagation,
    wall_deviation: Option<Db>,
) -> Result<ShadowMargins> {
    let Propagation {
        environment,
        geometry,
        line_of_sight,
    } = propagation;
    let usual = |is_indoor| {
        environment
            .shadowing(geometry, *line_of_sight, is_indoor)
            .deviation
    };
    let whole_spread = |shadowing: Option<Db>| Spread {
        deviation: Db(libm::hypot(
            shadowing.unwrap_or(usual(wall_deviation.is_some())).0,
            wall_deviation.unwrap_or(Db::ZERO).0,
        )),
        deepest: wall_deviation.map_or(Db::ZERO, |_| deepest_indoor_loss(*environment)),
    };
    let key = "budget.shadow_margin_db";
    if r.has(key) {
        let margin = Db(r.float(key, -30.0..=60.0)?);
        let given = ShadowMargin {
            margin,
            wanted_share: None,
            covered_share: propagation.covered_share(margin, whole_spread(None)),
        };
        return Ok(ShadowMargins {
            data: given,
            control: given,
        });
    }
    let covers_indoors = wall_deviation.is_some() && r.flag("budget.indoor_margin")?;
    let key = "budget.shadowing_db";
    r.default(key, usual(covers_indoors).0);
    let deviation_db = r.float(key, 0.0..=20.0)?;
    r.require(
        deviation_db == 0.0 || deviation_db >= 1.0,
        key,
        "is below 1 dB",
        "write 0 for no shadowing",
    )?;
    let whole = whole_spread(r.has(key).then_some(Db(deviation_db)));
    let allowed_for = if covers_indoors {
        whole
    } else {
        Spread {
            deviation: Db(deviation_db),
            deepest: Db::ZERO,
        }
    };
    let mut margin = |key| -> Result<ShadowMargin> {
        let share = r.fraction(key, 0.5..=0.9999)?;
        let margin = propagation.shadow_margin(share, allowed_for);
        Ok(ShadowMargin {
            margin,
            wanted_share: Some(share),
            covered_share: propagation.covered_share(margin, whole),
        })
    };
    Ok(ShadowMargins {
        data: margin("budget.coverage_fraction")?,
        control: margin("budget.control_coverage_fraction")?,
    })
}

/// The loss that is given, or else the mean loss of an outer wall with its deviation.
fn penetration(r: &mut Reader, propagation: &Propagation) -> Result<(Db, Option<Db>)> {
    let key = "budget.penetration_db";
    if r.has(key) {
        return Ok((Db(r.float(key, 0.0..=100.0)?), None));
    }
    // RMa has only the low-loss wall, TR 38.901 §7.4.3.1.
    let default = match propagation.environment {
        Environment::Rma => "low-loss",
        Environment::Indoor(_) => "none",
        Environment::Uma | Environment::Umi => "high-loss",
    };
    r.default("budget.wall", default);
    let walls = [
        ("high-loss", Wall::HighLoss),
        ("low-loss", Wall::LowLoss),
        ("none", Wall::None),
    ];
    let coated_glass = match r.word("budget.wall", &walls)? {
        Wall::HighLoss => Some(r.word("budget.coated_glass", &Glass::ALL)?),
        Wall::LowLoss => None,
        Wall::None => return Ok((Db::ZERO, None)),
    };
    let wall = wall_loss(propagation.geometry.frequency_ghz, coated_glass);
    Ok((wall.mean, Some(wall.deviation)))
}
