//! Reads a spatial `[channel]`: a CDL with its scaling, or a drawn model with its link.

use super::channel::{delay_spread_ns, k_factor_db};
use super::{panel, radio};
use crate::channel::clusters::cdl::{Cdl, CdlScaling, MeanDirection};
use crate::channel::clusters::cdl_tables::CdlTable;
use crate::channel::clusters::{Alone, ClusterModel, Placement, SpatialModel, SpatialSpec};
use crate::channel::large_scale::coupling::Network;
use crate::channel::large_scale::indoor::Hall;
use crate::channel::large_scale::pathloss::Environment;
use crate::channel::panel::Element;
use crate::channel::{Channel, Spatial};
use crate::error::Result;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;

const MODEL: &str = "channel.model";
const AZIMUTH: &str = "channel.azimuth_deg";
const SECTOR: &str = "channel.sector_deg";
/// The width over which the UEs of one cell are spread.
const SECTOR_DEG: f64 = 120.0;
/// The mean profile of a drawn model resolves this many cyclic prefixes.
const RESOLVED_PREFIXES: f64 = 3.0;

#[derive(Clone, Copy)]
pub enum Kind {
    Cdl(&'static CdlTable),
    Drawn(Environment),
    /// That of the network's path loss.
    OfNetwork,
}

/// The channel of a UE that stands still.
pub fn read(
    r: &mut Reader,
    carrier: &Carrier,
    network: Option<&Network>,
    name: &str,
    kind: Kind,
) -> Result<Channel> {
    let model = match kind {
        Kind::Cdl(table) => ClusterModel::Cdl(cdl(r, table)?),
        Kind::Drawn(environment) => drawn(r, carrier, network, Some(environment))?,
        Kind::OfNetwork => drawn(r, carrier, network, None)?,
    };
    let panel = panel::read(r, network.map(|network| network.antenna))?;
    let placement = match network {
        Some(network) => {
            if network.antenna.is_omni && panel.element == Element::Sector {
                let text = "covers a third of the site, which has one sector; write \"isotropic\"";
                r.warn("receiver.array.element", text);
            }
            Placement::Network(network.clone())
        }
        None => Placement::Alone(alone(r, &model)?),
    };
    let model = SpatialModel::new(SpatialSpec {
        model,
        panel,
        tx_antennas: radio::tx_antennas(r)?,
        placement,
        travel_deg: r.given("channel.travel_deg", |r, key| r.float(key, -360.0..=360.0))?,
    });
    r.fact("channel", describe(name, &model));
    panel::channel(r, model)
}

fn describe(name: &str, model: &SpatialModel) -> String {
    let spread_ns = model.survey.profile.delay_spread() * 1e9;
    let mut text = match (&model.spec.model, &model.spec.placement) {
        (ClusterModel::Cdl(_), _) => {
            format!("{name}, RMS delay spread {spread_ns:.0} ns at a port")
        }
        (_, Placement::Alone(alone)) => {
            let sight = match alone.line_of_sight {
                Some(true) => "with line of sight",
                Some(false) => "without line of sight",
                None => "with a drawn line of sight",
            };
            let indoors = if alone.is_behind_wall {
                ", indoors"
            } else {
                ""
            };
            format!(
                "{name} at {} m {sight}{indoors}; fresh clusters for each link",
                alone.ground_m
            )
        }
        (_, Placement::Network(_)) => {
            "fresh clusters for each link, by its geometry and line of sight".to_owned()
        }
    };
    if let Placement::Alone(alone) = model.spec.placement
        && alone.sector_deg > 0.0
    {
        text += &format!("; the UEs are spread over {} degrees", alone.sector_deg);
    }
    text
}

fn cdl(r: &mut Reader, table: &'static CdlTable) -> Result<Cdl> {
    let mut scaling = CdlScaling {
        delay_spread_ns: delay_spread_ns(r)?,
        ..CdlScaling::default()
    };
    if table.line_of_sight.is_some() {
        scaling.k_factor_db = k_factor_db(r)?;
    }
    let keys = [
        "channel.asd_deg",
        "channel.asa_deg",
        "channel.zsd_deg",
        "channel.zsa_deg",
    ];
    for (spread_deg, key) in scaling.spreads_deg.iter_mut().zip(keys) {
        *spread_deg = r.given(key, |r, key| r.float(key, 0.0..=104.0))?;
    }
    Ok(Cdl::new(table, scaling))
}

fn drawn(
    r: &Reader,
    carrier: &Carrier,
    network: Option<&Network>,
    named: Option<Environment>,
) -> Result<ClusterModel> {
    let of_network = network.map(|network| network.environment);
    let Some(environment) = named.or(of_network) else {
        let help = "name the model, such as \"UMa\", or add [network]";
        return Err(r.refuse(
            MODEL,
            "takes its model from a network, and there is none",
            help,
        ));
    };
    r.require(
        of_network.is_none_or(|own| own == environment),
        MODEL,
        format!("is not that of {}", r.quote("network.pathloss")),
        "write \"drawn\", which follows the network",
    )?;
    Ok(ClusterModel::Drawn {
        environment,
        frequency_ghz: carrier.frequency_ghz,
        latest_seconds: RESOLVED_PREFIXES * carrier.frame.prefix_seconds(),
    })
}

fn azimuth_deg(r: &mut Reader) -> Result<Option<f64>> {
    r.given(AZIMUTH, |r, key| r.float(key, -180.0..=180.0))
}

/// UEs in one direction would leave IRC little to tell apart, so several are spread by default.
fn sector_deg(r: &mut Reader) -> Result<f64> {
    let is_several = |key: &str| {
        r.value(key)
            .is_some_and(|count| count.to_string().trim_matches('"').parse() != Ok(1.0))
    };
    let has_several = r.has_table("group")
        || ["ues.count", "pucch.ues", "srs.ues"]
            .into_iter()
            .any(is_several);
    let default = if has_several && !r.has(AZIMUTH) {
        SECTOR_DEG
    } else {
        0.0
    };
    Ok(r.given(SECTOR, |r, key| r.float(key, 0.0..=360.0))?
        .unwrap_or(default))
}

fn alone(r: &mut Reader, model: &ClusterModel) -> Result<Alone> {
    let mut alone = Alone {
        direction: MeanDirection {
            azimuth_deg: azimuth_deg(r)?,
            zenith_deg: None,
        },
        sector_deg: sector_deg(r)?,
        ..Alone::default()
    };
    let &ClusterModel::Drawn { environment, .. } = model else {
        alone.direction.zenith_deg =
            r.given("channel.zenith_deg", |r, key| r.float(key, 0.0..=180.0))?;
        return Ok(alone);
    };
    let choices = [
        ("never", Some(false)),
        ("always", Some(true)),
        ("drawn", None),
    ];
    alone.line_of_sight = r.word("channel.line_of_sight", &choices)?;
    let usual_m = match environment {
        Environment::Uma => 200.0,
        Environment::Umi => 100.0,
        Environment::Rma => 1000.0,
        Environment::Indoor(Hall::Office) => 20.0,
        Environment::Indoor(_) => 50.0,
    };
    // Stored with the scenario, the usual values of one model would pass for those of a variant's.
    let valid_m = environment.valid_distances_m(alone.line_of_sight == Some(true));
    alone.ground_m = r
        .given("channel.distance_m", |r, key| r.float(key, valid_m))?
        .unwrap_or(usual_m);
    let height_m = r.given("channel.bs_height_m", |r, key| r.float(key, 1.5..=150.0))?;
    alone.bs_height_m = height_m.unwrap_or(environment.usual_height_m());
    if !matches!(environment, Environment::Indoor(_)) {
        alone.is_behind_wall = r.flag("channel.indoor")?;
    }
    Ok(alone)
}

/// The channel of a group that has a direction of its own. It keeps the scenario's number of beams.
pub fn of_group(r: &mut Reader, channel: &Channel) -> Result<Channel> {
    let Some(Spatial { model, beams }) = channel
        .spatial
        .as_ref()
        .filter(|_| r.is_groups_own(AZIMUTH))
    else {
        return Ok(channel.clone());
    };
    let Placement::Alone(mut alone) = model.spec.placement else {
        return Ok(channel.clone());
    };
    alone.direction.azimuth_deg = azimuth_deg(r)?;
    alone.sector_deg = sector_deg(r)?;
    let own = SpatialModel::new(SpatialSpec {
        placement: Placement::Alone(alone),
        ..model.spec.clone()
    });
    Ok(panel::in_beams(own, *beams))
}
