//! What is worked out once for the PUCCH and the SRS of a variant whose channels hear each other.
//!
//! Their UEs are further groups of the drop, after those of the PUSCH. Only where a scheduler
//! listens to the SRS are its UEs those of the PUSCH.

use std::sync::Arc;

use crate::channel::Channel;
use crate::channel::fading::response::TapResponse;
use crate::hopping::pucch::Pucch;
use crate::hopping::reserved::ControlResources;
use crate::hopping::srs::Srs;
use crate::link::pucch::PucchLink;
use crate::link::pusch::{Coding, Link, PuschConfig};
use crate::numeric::cache::Cache;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::Key;
use crate::phy::dmrs::{Dmrs, DmrsKind};
use crate::scenario::config::{ChannelKind, Config, Control, UeSet, control_resources};
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB, SymbolSet};

#[derive(Debug)]
pub struct ControlOnGrid<'a, T> {
    pub control: &'a Control<T>,
    /// The number of its group of UEs; `None` if they are those of the PUSCH.
    pub group: Option<usize>,
    /// Stands for it among the interferers of a PUSCH.
    pub link: Link,
}

#[derive(Debug)]
pub struct SharedGrid<'a> {
    pub pucch: Option<(ControlOnGrid<'a, Pucch>, PucchLink)>,
    pub srs: Option<ControlOnGrid<'a, Srs>>,
    /// What a PUSCH's receiver takes their modulation for.
    pub coding: Coding,
    /// Turns tap gains into the channel on the subcarriers of a PRB.
    pub prb_response: TapResponse<WIDE>,
    /// By a cell's numbers of UEs.
    resources: Cache<ControlResources>,
}

/// A link of `prbs` PRBs whose symbols are all data. It is received in the PUSCH's branches.
fn stand_in(config: &Config, ues: &UeSet, prbs: u16, looks_gaussian: bool) -> Link {
    let first = &config.groups[0];
    let kind = if looks_gaussian {
        DmrsKind::LowPapr
    } else {
        DmrsKind::Gold
    };
    let own = PuschConfig {
        shape: PrbSet::run(0, prbs),
        dmrs: Dmrs::basic(kind, 0),
        ..first.pusch.config.clone()
    };
    let channel = Channel {
        doppler_hz: ues.channel.doppler_hz,
        ..first.ues.channel.clone()
    };
    Link::new(own, config.radio.clone(), channel, config.receiver, None)
}

impl<'a> SharedGrid<'a> {
    /// `None` if the channels are simulated apart.
    pub fn new(config: &'a Config, listens_to_srs: bool) -> Option<Self> {
        if !config.is_together() {
            return None;
        }
        let first_group = config.groups.len();
        let of_pucch = |control: &'a Control<Pucch>| {
            let own = &control.resources[0];
            let on_grid = ControlOnGrid {
                control,
                group: Some(first_group),
                link: stand_in(config, &control.ues, own.prbs.len(), own.format > 2),
            };
            (
                on_grid,
                PucchLink::new(own, &control.ues.channel, &config.radio, config.receiver),
            )
        };
        let of_srs = |control: &'a Control<Srs>| ControlOnGrid {
            control,
            group: (!listens_to_srs).then_some(first_group + usize::from(config.pucch.is_some())),
            link: stand_in(
                config,
                &control.ues,
                control.resources[0].sounded_prbs(),
                true,
            ),
        };
        let hz = (0..SUBCARRIERS_PER_PRB).map(|k| Some(k as f64 * config.carrier.frame.scs_hz()));
        Some(Self {
            pucch: config.pucch.as_ref().map(of_pucch),
            srs: config.srs.as_ref().map(of_srs),
            coding: Coding::new(config.groups[0].pusch.coding.code.clone(), 2),
            prb_response: TapResponse::at(config.channel(), &Vec::from_iter(hz)),
            resources: Cache::default(),
        })
    }

    /// The further groups of UEs, each with its link.
    pub fn groups(&self) -> impl Iterator<Item = (&'a UeSet, &Link)> {
        let pucch = self
            .pucch
            .iter()
            .map(|(own, _)| (&own.control.ues, &own.link));
        let srs = self.srs.iter().filter(|own| own.group.is_some());
        pucch.chain(srs.map(|own| (&own.control.ues, &own.link)))
    }

    pub fn link(&self, kind: ChannelKind) -> &Link {
        let link = match kind {
            ChannelKind::Pucch => self.pucch.as_ref().map(|(own, _)| &own.link),
            _ => self.srs.as_ref().map(|own| &own.link),
        };
        link.expect("only a channel of the scenario is sent")
    }

    /// What a cell keeps for so many UEs on the PUCCH, and so many on the SRS.
    pub fn resources(&self, ues: [usize; 2]) -> Arc<ControlResources> {
        let pucch = self.pucch.as_ref().map(|(own, _)| own.control);
        let srs = self.srs.as_ref().map(|own| own.control);
        self.resources
            .get(Key::of(ues), || control_resources(pucch, srs, ues))
    }
}

/// The symbols in which a PUCCH or an SRS begins or hops, or has just ended.
pub fn control_edges(config: &Config) -> SymbolSet {
    let mut edges = SymbolSet::NONE;
    for pucch in config.pucch.iter().flat_map(|control| &control.resources) {
        for (start, symbols) in pucch.hops() {
            edges = edges | SymbolSet::from_iter([start, start + symbols]);
        }
        // An LTE PUCCH has two slots, and may lose its first or last symbol.
        if pucch.lte.is_some() {
            edges = edges | SymbolSet::from_iter([1, 7, 13]);
        }
    }
    let first_srs = config.srs.iter().map(|control| &control.resources[0]);
    first_srs.fold(edges, |all, srs| {
        all | SymbolSet::run(srs.start_symbol, srs.symbols + 1)
    })
}
