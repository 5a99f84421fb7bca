//! Where a UE is as one site sees it: all that its clusters are drawn from.

use std::sync::Arc;

use super::sector::{Facing, Sector};
use crate::numeric::stream::Key;

#[derive(Clone, Copy, Debug, Default)]
pub struct LinkPlace {
    /// Keys the clusters, which the sectors of a site share.
    pub key: Key,
    /// Keys how the UE moves and is turned, which is the same towards all sites.
    pub ue_key: Key,
    /// Of the UE, from the site.
    pub azimuth_deg: f64,
    pub ground_m: f64,
    pub bs_height_m: f64,
    pub ue_height_m: f64,
    /// For a UE behind a wall, that of the path up to the wall.
    pub line_of_sight: bool,
    /// Whether the link is outdoor-to-indoor (O2I).
    pub is_behind_wall: bool,
    /// In standard deviations, positive for more power. `None` if the link has none.
    pub shadow_fading: Option<f64>,
}

impl LinkPlace {
    /// Of the straight line to the UE; 90 degrees is the horizon.
    pub fn zenith_deg(&self) -> f64 {
        90.0 + libm::atan2(self.bs_height_m - self.ue_height_m, self.ground_m).to_degrees()
    }
}

/// A link to one cell.
#[derive(Clone, Copy, Debug)]
pub struct CellLink {
    pub place: LinkPlace,
    pub facing: Facing,
}

impl CellLink {
    /// `to_sites` has a UE's link to each site.
    pub fn new(to_sites: &[LinkPlace], sector: &Sector) -> Self {
        Self {
            place: LinkPlace {
                bs_height_m: sector.height_m,
                ..to_sites[sector.site]
            },
            facing: sector.facing,
        }
    }
}

/// The links of all UEs of a network's drop.
#[derive(Clone, Debug, Default)]
pub struct DropPlaces {
    sectors: Arc<[Sector]>,
    sites: usize,
    /// By group, UE and site.
    groups: Vec<Vec<LinkPlace>>,
}

impl DropPlaces {
    pub fn new(sites: usize, sectors: Arc<[Sector]>) -> Self {
        Self {
            sectors,
            sites,
            groups: Vec::new(),
        }
    }

    /// Adds a group's next UE, with its link to each site.
    pub fn add(&mut self, group: usize, links: &[LinkPlace]) {
        self.groups
            .resize(self.groups.len().max(group + 1), Vec::new());
        self.groups[group].extend_from_slice(links);
    }

    pub fn link(&self, group: usize, member: usize, cell: usize) -> CellLink {
        CellLink::new(
            &self.groups[group][member * self.sites..],
            &self.sectors[cell],
        )
    }
}
