//! `[budget]`.

use crate::channel::large_scale::link_budget::{Budget, Propagation, ShadowMargins, noise_density};
use crate::channel::large_scale::pathloss::{Environment, Glass, LinkGeometry, wall_loss};
use crate::channel::large_scale::units::{Db, Dbm};
use crate::error::Result;
use crate::scenario::config::{BudgetConfig, BudgetInput, Carrier};
use crate::scenario::keys::{KEYS, is_inside};
use crate::scenario::reader::Reader;

/// `chains` is the number of receive antennas that are simulated.
pub fn read(r: &mut Reader, carrier: &Carrier, chains: usize) -> Result<BudgetConfig> {
    let (units, elements) = (
        r.int("budget.receive_units", 1..=4096_usize)?,
        r.int("budget.bs_elements", 1..=65_536_usize)?,
    );
    r.require(
        units >= chains,
        "budget.receive_units",
        format!("is below the {chains} antennas that are simulated"),
        "raise it, or lower receiver.antennas",
    )?;
    r.require(
        elements >= units,
        "budget.bs_elements",
        format!("is below the {units} receive units"),
        "each unit has at least one element",
    )?;
    let (power, ue_elements) = (
        r.float("budget.ue_power_dbm", -40.0..=55.0)?,
        r.int("budget.ue_elements", 1..=256_u16)?,
    );
    let interference = r.given("budget.interference_dbm_per_hz", |r, key| {
        r.float(key, -250.0..=-80.0)
    })?;
    let thermal = r.float("budget.thermal_noise_dbm_per_hz", -200.0..=-150.0)?;
    let propagation = propagation(r, carrier)?;
    let (shadow_margins, penetration) = (
        shadow_margins(r, &propagation)?,
        penetration(r, &propagation)?,
    );
    let (ue_gain, bs_gain) = (
        r.float("budget.ue_element_gain_dbi", -40.0..=60.0)?,
        r.float("budget.bs_element_gain_dbi", -40.0..=60.0)?,
    );
    let other_gain = r.float("budget.other_gain_db", -100.0..=100.0)?;
    let mut db = |key| r.float(key, 0.0..=100.0).map(Db);
    let terms = Budget {
        power: Dbm(power),
        eirp: Dbm(power) + Db(ue_gain) + Db::from_ratio(ue_elements.into())
            - db("budget.ue_shortfall_db")?
            - db("budget.ue_loss_db")?,
        antenna_gain: Db(bs_gain) + Db::from_ratio(elements as f64 / units as f64)
            - db("budget.subarray_shortfall_db")?,
        combining_gain: Db::from_ratio(units as f64 / chains as f64)
            - db("budget.combining_shortfall_db")?,
        feeder_loss: db("budget.feeder_loss_db")?,
        noise_density: noise_density(
            Dbm(thermal),
            db("budget.noise_figure_db")?,
            interference.map(Dbm),
        ),
        implementation_margin: db("budget.implementation_margin_db")?,
        harq_gain: db("budget.harq_gain_db")?,
        shadow_margins,
        penetration,
        other_gains: db("budget.site_choice_gain_db")? + Db(other_gain),
        propagation,
    };
    let keys = KEYS
        .iter()
        .map(|key| key.name)
        .filter(|key| is_inside(key, "budget"));
    let inputs = keys
        .filter_map(|key| {
            r.used.get(key).map(|used| BudgetInput {
                key,
                value: used.value.clone(),
                given: used.origin.is_some(),
            })
        })
        .collect();
    // Stored with the scenario, a default would pass for the user's own value.
    r.used
        .retain(|key, used| used.origin.is_some() || !is_inside(key, "budget"));
    Ok(BudgetConfig {
        terms,
        receive_units: units,
        inputs,
    })
}

fn propagation(r: &mut Reader, carrier: &Carrier) -> Result<Propagation> {
    let environment = r.word("budget.pathloss", &Environment::ALL)?;
    let bs_height_m = r
        .default("budget.bs_height_m", environment.usual_height_m())
        .float("budget.bs_height_m", 2.0..=150.0)?;
    let ue_height_m = r.float("budget.ue_height_m", 1.1..=22.5)?;
    let geometry = LinkGeometry {
        frequency_ghz: carrier.frequency_ghz,
        ground_m: 0.0,
        bs_height_m,
        ue_height_m,
        clutter_height_m: 1.0,
    };
    Ok(Propagation {
        environment,
        line_of_sight: r.word(
            "budget.line_of_sight",
            &[("never", false), ("always", true)],
        )?,
        geometry,
    })
}

fn shadow_margins(r: &mut Reader, propagation: &Propagation) -> Result<ShadowMargins> {
    if let Some(margin) = r.given("budget.shadow_margin_db", |r, key| {
        r.float(key, -30.0..=60.0)
    })? {
        return Ok(ShadowMargins {
            data: Db(margin),
            control: Db(margin),
        });
    }
    let usual =
        propagation
            .environment
            .shadowing(&propagation.geometry, propagation.line_of_sight, false);
    let deviation = r
        .default("budget.shadowing_db", usual.deviation.0)
        .float("budget.shadowing_db", 0.0..=20.0)?;
    r.require(
        deviation == 0.0 || deviation >= 1.0,
        "budget.shadowing_db",
        "is below 1 dB",
        "write 0 for no shadowing",
    )?;
    let mut margin = |key| {
        r.fraction(key, 0.5..=0.9999)
            .map(|share| propagation.shadow_margin(share, Db(deviation)))
    };
    Ok(ShadowMargins {
        data: margin("budget.coverage_fraction")?,
        control: margin("budget.control_coverage_fraction")?,
    })
}

fn penetration(r: &mut Reader, propagation: &Propagation) -> Result<Db> {
    if let Some(loss) = r.given("budget.penetration_db", |r, key| r.float(key, 0.0..=100.0))? {
        return Ok(Db(loss));
    }
    // RMa has only the low-loss wall, TR 38.901 §7.4.3.1.
    r.default(
        "budget.wall",
        if propagation.environment == Environment::Rma {
            "low-loss"
        } else {
            "high-loss"
        },
    );
    let Some(coated) = r.word(
        "budget.wall",
        &[
            ("high-loss", Some(true)),
            ("low-loss", Some(false)),
            ("none", None),
        ],
    )?
    else {
        return Ok(Db::ZERO);
    };
    Ok(wall_loss(
        propagation.geometry.frequency_ghz,
        coated
            .then(|| r.word("budget.coated_glass", &Glass::ALL))
            .transpose()?,
    )
    .mean)
}
