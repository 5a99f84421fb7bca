//! The [`TapSource`] of spatial channels: the sum of rays of TR 38.901 equation 7.5-22.
//!
//! Each ray has a constant amplitude, a random phase in each pair of polarisations, and the Doppler
//! shift of its direction at the UE. Every second antenna of a UE is horizontal, and each pair of
//! them is half a wavelength from the last.

use std::sync::Arc;

use super::response::TapGains;
use super::source::{LinkId, Realization, TapSource, Time};
use crate::channel::clusters::beams::Beams;
use crate::channel::clusters::rays::{MAX_PATHS, RAYS};
use crate::channel::clusters::{SpatialLink, SpatialModel};
use crate::channel::large_scale::place::{CellLink, DropPlaces};
use crate::channel::panel::{Panel, Steering};
use crate::channel::{Channel, Spatial};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::numeric::vectorized;
use crate::standard::frame::Frame;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// The memory of one link's rays, and at most that of one UE's beams.
const LINK_BYTES: usize = MAX_PATHS / WIDE * RAYS * size_of::<FadingRay>();

/// One ray of each of sixteen paths, from one antenna of a UE.
#[derive(Clone, Copy, Debug)]
struct FadingRay {
    /// In the vertical and the horizontal part of the field, at the first position and time 0.
    amplitudes: [ComplexLanes<WIDE>; 2],
    steering: Steering,
    /// Its Doppler shift over the maximum.
    doppler: Lanes<WIDE>,
}

#[derive(Debug)]
struct FadingLink {
    delays: Vec<f32>,
    /// By block of paths, then ray.
    rays: Vec<FadingRay>,
}

impl FadingLink {
    fn new(model: &SpatialModel, link: &CellLink, tx_antenna: u8, phases: Key) -> Self {
        let geometry = model.link(link);
        let pose = model.pose(&link.place);
        let polarisation = usize::from(tx_antenna % 2);
        let pair = f32::from(tx_antenna / 2);
        let mut gaussians = Gaussians::new(phases);
        let mut rays = Vec::with_capacity(geometry.clusters.rays.len());
        vectorized!(for (ray, arriving) in
            geometry.clusters.rays.iter().zip(&geometry.arrivals.rays)
        {
            let mut amplitudes = [gaussians.draw(), gaussians.draw()];
            for (part, amplitude) in amplitudes.iter_mut().enumerate() {
                let power = arriving.power(polarisation, part);
                *amplitude = amplitude.scale((power / amplitude.power()).sqrt());
                if pair > 0.0 {
                    let turns = (ray.cosine_at_ue(pose.array_axis) * 0.5 + pose.pair_phase) * pair;
                    *amplitude = *amplitude * turns.phasor();
                }
            }
            rays.push(FadingRay {
                amplitudes,
                steering: arriving.steering,
                doppler: ray.cosine_at_ue(pose.travel),
            });
        });
        Self {
            delays: geometry.clusters.delays,
            rays,
        }
    }
}

/// The branches that a link is read in, and the working memory for it.
#[derive(Debug)]
struct Receiver {
    panel: Panel,
    beams: Arc<Beams>,
    /// These two are by part of the field, then position.
    field: Vec<ComplexLanes<WIDE>>,
    wave: Vec<ComplexLanes<WIDE>>,
    gains: TapGains,
}

impl Receiver {
    /// `instants` are (turns of the maximum Doppler shift, weight). The phases are those at `hz`.
    #[inline(always)]
    fn read(&mut self, link: &FadingLink, instants: &[(f64, f32)], hz: f64, amplitude: f32) {
        let positions = self.panel.positions();
        self.gains
            .resize(self.beams.branches.len(), link.delays.len());
        self.gains.delays.clone_from(&link.delays);
        self.wave.resize(positions, ComplexLanes::ZERO);
        for (block, rays) in link.rays.chunks_exact(RAYS).enumerate() {
            self.field.clear();
            self.field.resize(2 * positions, ComplexLanes::ZERO);
            let (vertical, horizontal) = self.field.split_at_mut(positions);
            for ray in rays {
                let mut rotation = ComplexLanes::ZERO;
                for &(turns, weight) in instants {
                    rotation += ray.doppler.wrapped_product(turns).phasor() * weight;
                }
                self.panel
                    .plane_wave(ray.steering, rotation, &mut self.wave);
                for position in 0..positions {
                    vertical[position] += self.wave[position] * ray.amplitudes[0];
                    horizontal[position] += self.wave[position] * ray.amplitudes[1];
                }
            }
            let delays = Lanes::padded(&link.delays[block * WIDE..]);
            let phasor = delays.wrapped_product(-hz).phasor() * amplitude;
            for (number, branch) in self.beams.branches.iter().enumerate() {
                let mut sum = ComplexLanes::ZERO;
                for (part, response) in self.field.chunks_exact(positions).zip(branch.polarisation)
                {
                    if response != 0.0 {
                        sum += self.beams.through_pattern(branch.pattern, part) * response;
                    }
                }
                *self.gains.block_mut(number, block) = sum * phasor;
            }
        }
    }
}

/// The links of recent reads. One that has been forgotten is drawn again from its key, so the
/// capacity changes no result.
#[derive(Debug)]
struct Recent<T> {
    capacity: usize,
    values: KeyMap<T>,
}

impl<T> Recent<T> {
    fn new(capacity: usize) -> Self {
        Self {
            capacity,
            values: KeyMap::default(),
        }
    }

    fn get(&mut self, key: Key, build: impl FnOnce() -> T) -> &T {
        if self.values.len() >= self.capacity && !self.values.contains_key(&key) {
            self.values.clear();
        }
        self.values.entry(key).or_insert_with(build)
    }
}

/// Where each link's geometry comes from.
#[derive(Debug)]
struct Geometry<'a> {
    /// By group.
    channels: &'a [Channel],
    realization: Realization,
    /// `None` without a network.
    places: Option<Arc<DropPlaces>>,
}

impl<'a> Geometry<'a> {
    fn spatial(&self, link: LinkId) -> &'a Spatial {
        let spatial = self.channels[link.group].spatial.as_ref();
        spatial.expect("all groups have one kind of channel")
    }

    fn key(&self, link: LinkId) -> Key {
        link.on_port(0)
            .key(self.realization.key)
            .purpose(Purpose::Geometry)
    }

    fn cell_link(&self, link: LinkId) -> CellLink {
        match &self.places {
            Some(places) => places.link(link.group, link.ue as usize, link.cell),
            None => self.spatial(link).model.draw_place(self.key(link)),
        }
    }
}

#[derive(Debug)]
pub struct RaySource<'a> {
    geometry: Geometry<'a>,
    symbol_seconds: f64,
    prb_hz: f64,
    links: Recent<FadingLink>,
    beams: Recent<Arc<Beams>>,
    receiver: Receiver,
    instants: Vec<(f64, f32)>,
}

impl<'a> RaySource<'a> {
    /// `channels` has each group's, all on one panel. Until it is steered, the source gives the
    /// gains at the ports.
    pub fn new(channels: &'a [Channel], frame: &Frame, budget_bytes: usize) -> Self {
        let geometry = Geometry {
            channels,
            realization: Realization::default(),
            places: None,
        };
        let model = &geometry.spatial(LinkId::default()).model;
        let capacity = (budget_bytes / LINK_BYTES).max(8);
        Self {
            geometry,
            symbol_seconds: frame.symbol_seconds(),
            prb_hz: frame.scs_hz() * SUBCARRIERS_PER_PRB as f64,
            links: Recent::new(capacity * 3 / 4),
            beams: Recent::new(capacity / 2),
            receiver: Receiver {
                panel: model.spec.panel,
                beams: Arc::new(Beams::ports(&model.spec.panel)),
                field: Vec::new(),
                wave: Vec::new(),
                gains: TapGains::default(),
            },
            instants: Vec::new(),
        }
    }
}

impl TapSource for RaySource<'_> {
    fn begin(&mut self, realization: Realization) {
        self.geometry.realization = realization;
        self.links.values.clear();
        if self.geometry.places.is_none() {
            self.beams.values.clear();
        }
    }

    fn place(&mut self, places: &Arc<DropPlaces>) {
        self.geometry.places = Some(Arc::clone(places));
        self.links.values.clear();
        self.beams.values.clear();
    }

    fn steer(&mut self, link: LinkId) -> Option<Arc<Beams>> {
        let geometry = &self.geometry;
        let Spatial { model, beams } = geometry.spatial(link);
        let beams = self.beams.get(link.on_port(0).key(Key::default()), || {
            model.beams(*beams, || model.link(&geometry.cell_link(link)).arrivals)
        });
        self.receiver.beams = Arc::clone(beams);
        Some(Arc::clone(beams))
    }

    fn geometry(&self, link: LinkId) -> Option<SpatialLink> {
        let model = &self.geometry.spatial(link).model;
        Some(model.link(&self.geometry.cell_link(link)))
    }

    fn gains(&mut self, link: LinkId, time: Time, prb: u16, amplitude: f32) -> &TapGains {
        let geometry = &self.geometry;
        let Realization {
            key, first_slot, ..
        } = geometry.realization;
        let fading = self.links.get(link.key(key), || {
            // Antennas of one polarisation meet the same rays.
            let phases = link.on_port(link.tx_port % 2).key(key);
            let model = &geometry.spatial(link).model;
            FadingLink::new(model, &geometry.cell_link(link), link.tx_port, phases)
        });
        let origin = time.origin - (first_slot * u64::from(SYMBOLS_PER_SLOT)) as f64;
        let turns_per_symbol = geometry.channels[link.group].doppler_hz * self.symbol_seconds;
        let in_turns =
            |&(after, weight): &(f64, f32)| ((origin + after) * turns_per_symbol, weight);
        self.instants.clear();
        self.instants.extend(time.parts.iter().map(in_turns));
        let hz = f64::from(prb) * self.prb_hz;
        vectorized!(self.receiver.read(fading, &self.instants, hz, amplitude));
        &self.receiver.gains
    }
}
