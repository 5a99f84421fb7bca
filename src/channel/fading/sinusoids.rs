//! One Gaussian process per tap and antenna, which can be read at any time and frequency.
//!
//! A tap is a sum of the waves of [`crate::channel::fading::doppler`], each with a Gaussian weight, so it is exactly
//! Rayleigh at every instant.

use super::doppler::{Doppler, Instant};
use super::gaussian_pool::GaussianPool;
use crate::channel::Channel;
use crate::channel::antennas::{Mixer, plane_wave};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, narrow, phasor, vectorized};

/// How channels are drawn and read.
#[derive(Clone, Debug)]
pub struct Fading {
    channel: Channel,
    mixer: Mixer,
    doppler: Doppler,
}

/// The random weights of one channel in one epoch.
#[derive(Clone, Debug, Default)]
pub struct Draw {
    /// By antenna, wave and tap.
    weights: Vec<ComplexLanes<WIDE>>,
    line_of_sight: Vec<ComplexLanes<1>>,
    scratch: Vec<ComplexLanes<WIDE>>,
}

/// Where a channel's weights come from.
#[derive(Clone, Copy, Debug)]
pub enum Weights<'a> {
    Drawn(&'a Draw),
    Dealt(&'a GaussianPool, Key),
}

/// The gain of each path at one instant, by antenna, before its share of the power.
#[derive(Clone, Debug, Default)]
pub struct Gains {
    values: Vec<ComplexLanes<WIDE>>,
    paths: usize,
    blocks: usize,
    fixed: Vec<ComplexLanes<1>>,
    scratch: Vec<ComplexLanes<WIDE>>,
}

/// What each path contributes at a set of frequencies, `L` of them side by side.
#[derive(Clone, Debug)]
pub struct TapResponse<const L: usize> {
    /// By block of points, then path.
    blocks: Vec<ComplexLanes<L>>,
    points: usize,
}

impl Fading {
    /// The correlation is J0 over `block_seconds`, the life of a transport block, and over the whole
    /// run of `run_seconds` if that needs few waves.
    pub fn new(channel: &Channel, block_seconds: f64, run_seconds: f64) -> Self {
        let doppler = Doppler::new(channel, block_seconds, run_seconds);
        Self {
            channel: channel.clone(),
            mixer: Mixer::new(channel),
            doppler,
        }
    }

    fn tap_blocks(&self) -> usize {
        self.channel.profile.taps.len().div_ceil(WIDE)
    }

    /// The size of a [`Draw`].
    pub fn draw_bytes(&self) -> usize {
        self.channel.antennas
            * (self.doppler.waves * self.tap_blocks() + 1)
            * size_of::<ComplexLanes<WIDE>>()
    }

    /// `reshape` may change the independent Gaussians, which are by antenna.
    pub fn draw(
        &self,
        key: Key,
        epoch: u64,
        draw: &mut Draw,
        reshape: impl FnOnce(&mut [ComplexLanes<WIDE>]),
    ) {
        let antennas = self.channel.antennas;
        if self.channel.profile.los_power > 0.0 {
            let mut phases = [Complex32::ZERO; 2];
            Gaussians::new(key).fill(&mut phases, 1.0);
            draw.line_of_sight.resize(antennas, ComplexLanes::ZERO);
            plane_wave(
                ComplexLanes::splat(phases[0]),
                ComplexLanes::splat(phases[1]),
                &mut draw.line_of_sight,
            );
        }
        // A stream for each antenna, so that more antennas or waves leave the first ones as they were.
        let size = self.doppler.waves * self.tap_blocks();
        draw.weights.resize(antennas * size, ComplexLanes::ZERO);
        for (antenna, weights) in draw.weights.chunks_exact_mut(size.max(1)).enumerate() {
            Gaussians::new(stream(key, epoch, antenna)).fill_lanes(weights);
        }
        reshape(&mut draw.weights);
        vectorized!(self.mixer.mix(&mut draw.weights, &mut draw.scratch));
    }

    /// What each of an antenna's Gaussians of the first epoch, lane by lane, adds to the channel at a
    /// time and frequency.
    pub fn row(&self, seconds: f64, hz: f64) -> Vec<Complex64> {
        let taps = self
            .channel
            .profile
            .taps
            .iter()
            .map(|tap| turn(tap.delay_seconds, hz) * tap.power.sqrt());
        let taps = Vec::from_iter(
            taps.chain(std::iter::repeat(Complex64::ZERO))
                .take(self.tap_blocks() * WIDE),
        );
        let epoch = &self.instant([(seconds, 1.0)]).epochs[0];
        let waves = epoch.waves[..self.doppler.waves]
            .iter()
            .map(|&wave| if epoch.number == 0 { wave } else { 0.0 });
        waves
            .flat_map(|wave| taps.iter().map(move |tap| tap * f64::from(wave)))
            .collect()
    }

    /// The sum of `parts`, each a time in seconds and its weight.
    pub fn instant(&self, parts: impl IntoIterator<Item = (f64, f32)>) -> Instant {
        self.doppler.instant(parts)
    }

    /// What moves each path to the frequency `hz`, for [`Self::gains`].
    pub fn turns(&self, hz: f64) -> Vec<ComplexLanes<WIDE>> {
        let mut turns = vec![ComplexLanes::ZERO; self.tap_blocks()];
        for (i, tap) in self.channel.profile.taps.iter().enumerate() {
            turns[i / WIDE].set_lane(i % WIDE, narrow(turn(tap.delay_seconds, hz)));
        }
        turns
    }

    /// The gains of a channel of this amplitude, with frequencies counted from that of `turns`.
    /// It is called for each of the instant's epochs in turn, with the weights of the `nth`.
    #[inline(always)]
    pub fn gains(
        &self,
        weights: Weights,
        instant: &Instant,
        nth: usize,
        turns: &[ComplexLanes<WIDE>],
        amplitude: f32,
        gains: &mut Gains,
    ) {
        let profile = &self.channel.profile;
        let epoch = &instant.epochs[nth];
        let waves = &epoch.waves[..self.doppler.waves];
        let (taps, blocks) = (profile.taps.len(), self.tap_blocks());
        gains.paths = taps + usize::from(profile.los_power > 0.0);
        gains.blocks = gains.paths.div_ceil(WIDE);
        gains
            .values
            .resize(self.channel.antennas * gains.blocks, ComplexLanes::ZERO);
        for antenna in 0..self.channel.antennas {
            for (block, &turn) in turns.iter().enumerate() {
                let mut sum = ComplexLanes::ZERO;
                match weights {
                    Weights::Drawn(draw) => {
                        let weights =
                            &draw.weights[antenna * waves.len() * blocks..][..waves.len() * blocks];
                        for (index, &wave) in waves.iter().enumerate() {
                            sum += weights[index * blocks + block] * wave;
                        }
                    }
                    Weights::Dealt(deck, key) => {
                        let mut hand = stream(key, epoch.number, antenna * blocks + block).bits();
                        for &wave in waves {
                            sum += deck.deal(&mut hand) * wave;
                        }
                    }
                }
                let value = &mut gains.values[antenna * gains.blocks + block];
                if nth == 0 {
                    *value = sum * turn * amplitude;
                } else {
                    *value += sum * turn * amplitude;
                }
            }
        }
        if nth + 1 < instant.epochs.len() {
            return;
        }
        let fixed = match weights {
            Weights::Drawn(draw) => &draw.line_of_sight[..],
            Weights::Dealt(deck, key) => {
                self.mixer.mix(&mut gains.values, &mut gains.scratch);
                if gains.paths == taps {
                    return;
                }
                let phases = deck.deal(&mut key.bits());
                gains
                    .fixed
                    .resize(self.channel.antennas, ComplexLanes::ZERO);
                plane_wave(
                    ComplexLanes::splat(phases.lane(0)),
                    ComplexLanes::splat(phases.lane(1)),
                    &mut gains.fixed,
                );
                &gains.fixed
            }
        };
        for (antenna, wave) in fixed.iter().enumerate().filter(|_| gains.paths > taps) {
            gains.values[antenna * gains.blocks + taps / WIDE].set_lane(
                taps % WIDE,
                wave.lane(0) * instant.line_of_sight * amplitude,
            );
        }
    }
}

/// One of the streams that a channel's weights in an epoch come from.
#[inline(always)]
fn stream(channel: Key, epoch: u64, index: usize) -> Key {
    channel.with((epoch + 1) << 16 | index as u64)
}

/// The factor by which a path of this delay turns at `hz`.
pub fn turn(delay_seconds: f64, hz: f64) -> Complex64 {
    phasor(-hz * delay_seconds)
}

impl<const L: usize> TapResponse<L> {
    /// `point(i, delay)` is the response of point i to a unit path of that delay.
    pub fn new(channel: &Channel, points: usize, point: impl Fn(usize, f64) -> Complex64) -> Self {
        let mut blocks = Vec::new();
        for first in (0..points).step_by(L) {
            for path in channel.profile.paths() {
                let mut block = ComplexLanes::ZERO;
                for i in first..points.min(first + L) {
                    block.set_lane(
                        i - first,
                        narrow(point(i, path.delay_seconds) * path.power.sqrt()),
                    );
                }
                blocks.push(block);
            }
        }
        Self { blocks, points }
    }

    /// The channel of one antenna at the points of one block.
    #[inline(always)]
    pub fn block(&self, gains: &Gains, antenna: usize, block: usize) -> ComplexLanes<L> {
        let mut sum = ComplexLanes::ZERO;
        let paths = self.blocks[block * gains.paths..][..gains.paths].chunks(WIDE);
        for (paths, gains) in paths.zip(&gains.values[antenna * gains.blocks..]) {
            for (lane, &path) in paths.iter().enumerate() {
                sum += path * gains.lane(lane);
            }
        }
        sum
    }

    /// Appends the channel at every point, by block and antenna.
    pub fn append(&self, gains: &Gains, out: &mut Vec<ComplexLanes<L>>) {
        let antennas = gains.values.len() / gains.blocks;
        vectorized!(for block in 0..self.points.div_ceil(L) {
            for antenna in 0..antennas {
                out.push(self.block(gains, antenna, block));
            }
        });
    }

    /// Writes the channel at every point to `out`, antenna by antenna.
    #[inline(always)]
    pub fn respond(&self, gains: &Gains, out: &mut [Complex32]) {
        for (antenna, out) in out.chunks_exact_mut(self.points).enumerate() {
            for (block, out) in out.chunks_mut(L).enumerate() {
                self.block(gains, antenna, block).store(out);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::profile::MODELS;

    const DRAWS: usize = 20_000;

    fn channel(name: &str, correlation: f64) -> Channel {
        let model = MODELS.iter().find(|(known, _)| *known == name).unwrap().1;
        Channel {
            profile: model.profile(300.0),
            doppler_hz: 100.0,
            antennas: 4,
            correlation,
        }
    }

    /// For each draw, the response of every antenna at `hz` and `seconds`.
    fn responses(channel: &Channel, seconds: f64, hz: f64) -> Vec<Vec<Complex32>> {
        let fading = Fading::new(channel, 0.03, 0.03);
        let steering = TapResponse::<1>::new(channel, 1, |_, delay| turn(delay, 0.25 * hz));
        let (instant, turns) = (fading.instant([(seconds, 1.0)]), fading.turns(0.75 * hz));
        let (mut draw, mut gains) = (Draw::default(), Gains::default());
        let decks =
            Vec::from_iter((0..DRAWS as u64 / 200).map(|deck| GaussianPool::new(Key::new(deck))));
        let one = |trial| {
            let mut out = vec![Complex32::ZERO; channel.antennas];
            let key = Key::new(5).with(trial);
            for (nth, epoch) in instant.epochs.iter().enumerate() {
                fading.draw(key, epoch.number, &mut draw, |_| {});
                // Every other channel is dealt, so that the tests hold for both kinds.
                let weights = if trial % 2 == 0 {
                    Weights::Drawn(&draw)
                } else {
                    Weights::Dealt(&decks[trial as usize / 200], key)
                };
                fading.gains(weights, &instant, nth, &turns, 1.0, &mut gains);
            }
            steering.respond(&gains, &mut out);
            out
        };
        (0..DRAWS as u64).map(one).collect()
    }

    /// A product of unit-power Gaussians has variance 1, so this allows four standard errors.
    fn assert_correlation(
        a: &[Vec<Complex32>],
        b: &[Vec<Complex32>],
        antenna: usize,
        want: Complex64,
    ) {
        let got: Complex32 = a
            .iter()
            .zip(b)
            .map(|(a, b)| a[0].conj() * b[antenna])
            .sum::<Complex32>()
            / DRAWS as f32;
        assert!(
            (got - narrow(want)).norm() < 4.0 / (DRAWS as f32).sqrt(),
            "{got} is not {want}"
        );
    }

    fn assert_share(responses: &[Vec<Complex32>], below: f64, want: f64) {
        let got = responses
            .iter()
            .filter(|h| f64::from(h[1].norm_sqr()) < below)
            .count() as f64
            / DRAWS as f64;
        assert!(
            (got - want).abs() < 4.0 * (want * (1.0 - want) / DRAWS as f64).sqrt(),
            "{got} is not {want}"
        );
    }

    #[test]
    fn every_model_has_unit_mean_power() {
        for (name, _) in MODELS {
            let h = responses(&channel(name, 0.0), 0.013, 7e6);
            assert_correlation(&h, &h, 0, Complex64::ONE);
        }
    }

    #[test]
    fn models_have_their_published_delay_spreads() {
        let spreads = [
            300.0, 300.0, 300.0, 298.2, 300.0, 30.0, 100.0, 300.0, 43.0, 357.0, 991.0, 0.0, 0.0,
        ];
        for ((name, model), want) in MODELS.into_iter().zip(spreads) {
            assert!(
                (model.profile(300.0).delay_spread() * 1e9 - want).abs() < 0.6,
                "{name}"
            );
        }
    }

    #[test]
    fn fades_are_rayleigh_without_line_of_sight_and_rice_with_it() {
        // The later instant is in the middle of a cross-fade.
        for seconds in [0.002, 0.186] {
            let rayleigh = responses(&channel("TDL-C", 0.0), seconds, 1e6);
            for below in [0.01, 0.1, 1.0, 3.0] {
                assert_share(&rayleigh, below, 1.0 - (-below).exp());
            }
        }
        let rice = channel("TDL-D", 0.0);
        let (h, scattered) = (responses(&rice, 0.186, 1e6), 1.0 - rice.profile.los_power);
        for below in [0.3, 0.8, 1.5] {
            // A non-central chi-square is a Poisson mixture of gamma distributions.
            let (k, x) = (rice.profile.los_power / scattered, below / scattered);
            let poisson = |n: f64| (n * k.ln() - k - libm::lgamma(n + 1.0)).exp();
            let want = (0..80)
                .map(f64::from)
                .map(|n| poisson(n) * statrs::function::gamma::gamma_lr(n + 1.0, x))
                .sum();
            assert_share(&h, below, want);
        }
    }

    #[test]
    fn frequency_correlation_is_the_transform_of_the_delay_profile() {
        for name in ["TDL-A", "TDL-E", "EVA"] {
            let channel = channel(name, 0.0);
            let origin = responses(&channel, 0.0, 0.0);
            for hz in [2e5, 1e6, 19e6] {
                let term = |tap: crate::channel::profile::Tap| {
                    Complex64::from_polar(
                        tap.power,
                        -std::f64::consts::TAU * hz * tap.delay_seconds,
                    )
                };
                assert_correlation(
                    &origin,
                    &responses(&channel, 0.0, hz),
                    0,
                    channel.profile.paths().map(term).sum(),
                );
            }
        }
    }

    #[test]
    fn time_correlation_is_j0() {
        let channel = channel("TDL-B", 0.0);
        let origin = responses(&channel, 0.001, 0.0);
        for lag in [0.0005, 0.002, 0.00383, 0.006, 0.0275] {
            let want = libm::j0(std::f64::consts::TAU * 100.0 * lag);
            assert_correlation(
                &origin,
                &responses(&channel, 0.001 + lag, 0.0),
                0,
                want.into(),
            );
        }
    }

    #[test]
    fn antennas_correlate_as_the_standard_says() {
        let (low, high) = (
            responses(&channel("EPA", 0.0), 0.0, 0.0),
            responses(&channel("EPA", 0.9), 0.186, 0.0),
        );
        for (antenna, want) in [(1, 0.9883), (2, 0.9542), (3, 0.9)] {
            assert_correlation(&low, &low, antenna, Complex64::ZERO);
            assert_correlation(&high, &high, antenna, want.into());
        }
    }
}
