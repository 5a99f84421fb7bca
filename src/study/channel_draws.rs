//! Draws of a scenario's channel across its bandwidth part, as the event loop reads them: what
//! `hopsim channel` exports and measures.
//!
//! A draw is a fresh link at the ports, before any beams and without the UE's hardware. In a network
//! it is a UE's link to the cell that serves it. Cyclic delay is in it; with another precoding it is
//! the channel of the UE's first antenna.

use std::ops::Range;

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::channel::Channel;
use crate::channel::antennas::ArrayModes;
use crate::channel::clusters::covariance::PanelCovariance;
use crate::channel::fading::model::FadingModel;
use crate::channel::fading::response::TapResponse;
use crate::channel::fading::source::{LinkId, Realization, Time};
use crate::channel::profile::Profile;
use crate::interrupt;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, to_db, vectorized};
use crate::radio::emission::Launch;
use crate::radio::propagation::Propagation;
use crate::scenario::config::{Config, UeSet};
use crate::sim::deployment::Deployment;
use crate::standard::grid::SYMBOLS_PER_SLOT;

/// The draws that share a thread's source, and in a network their drop.
const BATCH: u64 = 16;
const CHANNEL_BYTES: usize = 1 << 20;
/// Eigenvalues are costly, and only the first draws get them.
const DECOMPOSED_DRAWS: u64 = 200;

/// Where a channel is read.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    /// Every so many subcarriers, from the first.
    pub step: usize,
    /// The start of each of so many slots.
    pub slots: usize,
}

#[derive(Debug)]
pub struct Draw {
    /// By port, time and frequency, with an expected power of 1.
    pub response: Vec<Complex32>,
    /// What was divided out of that.
    pub port_gain_db: f64,
    /// The link's own, at a port.
    pub profile: Profile,
    /// Those of the link's covariance across the ports, largest first; empty for a late draw.
    pub eigenvalues: Vec<f64>,
}

pub struct ChannelDraws<'a> {
    config: &'a Config,
    ues: UeSet,
    grid: Grid,
    fading: FadingModel,
    response: TapResponse<WIDE>,
    pub frequencies_hz: Vec<f64>,
    pub times_seconds: Vec<f64>,
}

impl<'a> ChannelDraws<'a> {
    pub fn new(config: &'a Config, grid: Grid) -> Self {
        let frame = &config.carrier.frame;
        let channel = config.channel();
        let subcarriers = (0..config.carrier.subcarriers()).step_by(grid.step);
        let frequencies_hz = Vec::from_iter(subcarriers.map(|k| k as f64 * frame.scs_hz()));
        let seconds = grid.slots as f64 * frame.slot_seconds();
        Self {
            config,
            ues: UeSet {
                count: BATCH as usize,
                ..config.first_ues().clone()
            },
            grid,
            fading: FadingModel::new([channel].into_iter(), seconds, seconds),
            response: TapResponse::at(
                channel,
                &Vec::from_iter(frequencies_hz.iter().copied().map(Some)),
            ),
            frequencies_hz,
            times_seconds: (0..grid.slots)
                .map(|slot| slot as f64 * frame.slot_seconds())
                .collect(),
        }
    }

    pub fn channel(&self) -> &Channel {
        &self.ues.channel
    }

    /// The complex values in one draw.
    pub fn size(&self) -> usize {
        self.channel().ports() * self.grid.slots * self.frequencies_hz.len()
    }

    /// Gives `each` the first `count` draws in order. About `budget_bytes` of them exist at a time.
    pub fn for_each<E>(
        &self,
        count: u64,
        budget_bytes: usize,
        mut each: impl FnMut(u64, Draw) -> Result<(), E>,
    ) -> Result<(), E> {
        let at_once = (budget_bytes / (self.size() * size_of::<Complex32>())).max(1);
        for first in (0..count).step_by(at_once) {
            interrupt::check();
            let numbers = Vec::from_iter(first..count.min(first + at_once as u64));
            let batches = Vec::from_iter(numbers.chunk_by(|a, b| a / BATCH == b / BATCH));
            let drawn: Vec<Vec<Draw>> = batches
                .into_par_iter()
                .map(|batch| self.batch(batch[0]..batch[0] + batch.len() as u64))
                .collect();
            (first..)
                .zip(drawn.into_iter().flatten())
                .try_for_each(|(number, draw)| each(number, draw))?;
        }
        Ok(())
    }

    fn batch(&self, numbers: Range<u64>) -> Vec<Draw> {
        let config = self.config;
        let frame = &config.carrier.frame;
        let key = Key::new(config.seed).with(numbers.start / BATCH);
        let source = self.fading.source(frame, false, CHANNEL_BYTES);
        let mut channels = Propagation::new(source, &config.radio, &self.channel().profile, frame);
        channels.source.begin(Realization {
            key,
            shared_key: key,
            first_slot: 0,
            batch: numbers.start / BATCH,
        });
        let mut deployment = Deployment::default();
        let mut ues = self.ues.clone();
        // The UEs at listed positions take turns, and so do the cells of those that are dropped.
        let first = (numbers.start / BATCH * BATCH) as usize;
        if !ues.positions.is_empty() {
            let listed = self
                .ues
                .positions
                .iter()
                .cycle()
                .skip(first % ues.positions.len());
            ues.positions = listed.take(ues.count).copied().collect();
        }
        deployment.place(config, [(&ues, 1)].into_iter(), key, 1.0);
        if let Some(places) = &deployment.places {
            channels.source.place(places);
        }
        let draw = |number: u64| {
            let ue = number % BATCH;
            self.draw(
                number,
                LinkId::new(ue, deployment.ues[ue as usize].cell),
                &mut channels,
            )
        };
        numbers.map(draw).collect()
    }

    fn draw(&self, number: u64, link: LinkId, channels: &mut Propagation) -> Draw {
        let channel = self.channel();
        let transmitter = &self.config.radio.transmitter;
        let launch = Launch {
            precoder: Some(transmitter.fixed_precoder()),
            ..Launch::IDEAL
        };
        let frequencies = self.frequencies_hz.len();
        let mut response = vec![Complex32::ZERO; self.size()];
        let mut at_instant = vec![Complex32::ZERO; channel.ports() * frequencies];
        for slot in 0..self.grid.slots {
            let time = Time::at((slot * usize::from(SYMBOLS_PER_SLOT)) as f64);
            let gains = channels.gains(link, launch, time, 0, 1.0);
            vectorized!(self.response.respond(gains, &mut at_instant));
            for (port, values) in at_instant.chunks_exact(frequencies).enumerate() {
                response[(port * self.grid.slots + slot) * frequencies..][..frequencies]
                    .copy_from_slice(values);
            }
        }

        let mut draw = Draw {
            response,
            port_gain_db: 0.0,
            profile: channel.profile.clone(),
            eigenvalues: Vec::new(),
        };
        if let (Some(spatial), Some(geometry)) = (&channel.spatial, channels.source.geometry(link))
        {
            let spec = &spatial.model.spec;
            let geometry = spatial.model.only_link.as_ref().unwrap_or(&geometry);
            draw.port_gain_db = to_db(geometry.port_gain);
            draw.profile = geometry.profile(spec);
            if number < DECOMPOSED_DRAWS {
                draw.eigenvalues =
                    PanelCovariance::of(&spec.panel, &geometry.arrivals, spec.tx_antennas)
                        .eigenvalues();
            }
        } else if channel.recording.is_some() {
            if number < DECOMPOSED_DRAWS {
                draw.eigenvalues = port_eigenvalues(&draw.response, channel.ports());
            }
        } else if number == 0 {
            draw.eigenvalues = ArrayModes::new(channel)
                .powers
                .into_iter()
                .map(f64::from)
                .collect();
            draw.eigenvalues.sort_by(|a, b| b.total_cmp(a));
        }
        draw
    }
}

/// Those of a response's covariance across its ports, largest first. They sum to the ports.
fn port_eigenvalues(response: &[Complex32], ports: usize) -> Vec<f64> {
    let by_port = DMatrix::from_column_slice(response.len() / ports, ports, response);
    let by_port = by_port.map(|value| Complex64::new(value.re.into(), value.im.into()));
    let covariance = by_port.ad_mul(&by_port);
    let scale = ports as f64 / covariance.trace().re.max(f64::MIN_POSITIVE);
    let mut values = Vec::from_iter(
        covariance
            .symmetric_eigenvalues()
            .iter()
            .map(|value| value.max(0.0) * scale),
    );
    values.sort_by(|a, b| b.total_cmp(a));
    values
}
