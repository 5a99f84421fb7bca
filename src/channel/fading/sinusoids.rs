//! One Gaussian process per tap and antenna, which can be read at any time and frequency.
//!
//! A tap's gain is g(t) = sum over k of w_k u_k(t), with the waves u_k of [`super::doppler`] and
//! independent complex Gaussian weights w_k, so it is exactly Rayleigh at every instant. A
//! line-of-sight (LOS) path is a plane wave of constant amplitude.

use std::sync::Arc;

use super::doppler::{Doppler, Instant};
use super::gaussian_pool::GaussianPool;
use super::importance::{BiasedBlock, ImportanceSampler, Row};
use super::response::{TapGains, delay_phasor};
use crate::channel::Channel;
use crate::channel::antennas::{AntennaMixer, plane_wave};
use crate::numeric::cache::Cache;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, narrow, vectorized};

/// The fading model of a group of UEs: how its links' weights are drawn, and turned into gains.
#[derive(Debug)]
pub struct Fading {
    channel: Channel,
    mixer: AntennaMixer,
    pub doppler: Doppler,
    /// By [`BiasedBlock::key`].
    samplers: Cache<ImportanceSampler>,
}

/// The random weights of one link in one epoch.
#[derive(Clone, Debug, Default)]
pub struct Draw {
    /// By antenna, wave and tap. The antennas are already correlated.
    weights: Vec<ComplexLanes<WIDE>>,
    /// The LOS path's phasor at each antenna.
    line_of_sight: Vec<ComplexLanes<1>>,
    scratch: Vec<ComplexLanes<WIDE>>,
}

/// Where a link's weights come from.
#[derive(Clone, Copy, Debug)]
pub enum WaveWeights<'a> {
    Stored(&'a Draw),
    /// The link's key picks the places in the pool.
    Pooled(&'a GaussianPool, Key),
}

/// The results of [`Fading::sum_waves`] and [`GainBuffers::turned`], and their working memory.
#[derive(Clone, Debug, Default)]
pub struct GainBuffers {
    /// At the frequency 0, with unit amplitude.
    gains: TapGains,
    turned: TapGains,
    line_of_sight: Vec<ComplexLanes<1>>,
    scratch: Vec<ComplexLanes<WIDE>>,
}

impl GainBuffers {
    /// The gains times `amplitude`, with frequencies counted from that of the `phasors`.
    #[inline(always)]
    pub fn turned(&mut self, phasors: &[ComplexLanes<WIDE>], amplitude: f32) -> &TapGains {
        self.turned
            .resize(self.gains.antennas(), self.gains.paths());
        let by_antenna = self.gains.values.chunks_exact(phasors.len());
        for (turned, gains) in self
            .turned
            .values
            .chunks_exact_mut(phasors.len())
            .zip(by_antenna)
        {
            for ((turned, &gain), &phasor) in turned.iter_mut().zip(gains).zip(phasors) {
                *turned = gain * phasor * amplitude;
            }
        }
        &self.turned
    }
}

impl Fading {
    /// The time correlation is J0 over `block_seconds`, the life of a transport block, and over the
    /// whole run of `run_seconds` if that needs few waves.
    pub fn new(channel: &Channel, block_seconds: f64, run_seconds: f64) -> Self {
        Self {
            channel: channel.clone(),
            mixer: AntennaMixer::new(channel.antennas, channel.correlation),
            samplers: Cache::default(),
            doppler: Doppler::new(channel, block_seconds, run_seconds),
        }
    }

    /// The Rayleigh taps lie side by side in this many blocks of lanes.
    fn tap_blocks(&self) -> usize {
        self.channel.profile.taps.len().div_ceil(WIDE)
    }

    /// The size of a [`Draw`].
    pub fn draw_bytes(&self) -> usize {
        self.channel.antennas
            * (self.doppler.waves * self.tap_blocks() + 1)
            * size_of::<ComplexLanes<WIDE>>()
    }

    /// Draws a link's weights for an epoch. `bias` may change the Gaussians, which are by antenna,
    /// while they are still independent. It is also given the LOS path at each antenna.
    pub fn draw(
        &self,
        link: Key,
        epoch: u64,
        draw: &mut Draw,
        bias: impl FnOnce(&mut [ComplexLanes<WIDE>], &[ComplexLanes<1>]),
    ) {
        let antennas = self.channel.antennas;
        if self.channel.profile.has_los() {
            let mut phases = [Complex32::ZERO; 2];
            Gaussians::new(link).fill(&mut phases, 1.0);
            draw.line_of_sight.resize(antennas, ComplexLanes::ZERO);
            plane_wave(
                ComplexLanes::splat(phases[0]),
                ComplexLanes::splat(phases[1]),
                &mut draw.line_of_sight,
            );
        }
        // Each antenna has its own stream, so more antennas or waves leave the first as they were.
        let size = self.doppler.waves * self.tap_blocks();
        draw.weights.resize(antennas * size, ComplexLanes::ZERO);
        for (antenna, weights) in draw.weights.chunks_exact_mut(size.max(1)).enumerate() {
            Gaussians::new(weight_stream(link, epoch, antenna)).fill_lanes(weights);
        }
        bias(&mut draw.weights, &draw.line_of_sight);
        vectorized!(self.mixer.mix(&mut draw.weights, &mut draw.scratch));
    }

    /// The sampler that fades the first epoch on a block's resources.
    pub fn sampler(&self, block: &BiasedBlock) -> Arc<ImportanceSampler> {
        self.samplers.get(block.key, || {
            ImportanceSampler::of_taps(&self.channel, block, |seconds, hz| Row {
                gaussians: self.row(seconds, hz),
                fixed: Vec::from_iter(self.channel.line_of_sight_at(seconds)),
            })
        })
    }

    /// What each of an antenna's Gaussians of the first epoch, lane by lane, adds to the channel at
    /// a time and frequency.
    fn row(&self, seconds: f64, hz: f64) -> Vec<Complex64> {
        let mut taps = vec![Complex64::ZERO; self.tap_blocks() * WIDE];
        for (response, tap) in taps.iter_mut().zip(&self.channel.profile.taps) {
            *response = delay_phasor(tap.delay_seconds, hz) * tap.power.sqrt();
        }
        let epoch = &self.doppler.instant([(seconds, 1.0)]).epochs[0];
        let waves = epoch.waves[..self.doppler.waves]
            .iter()
            .map(|&wave| if epoch.number == 0 { wave } else { 0.0 });
        waves
            .flat_map(|wave| taps.iter().map(move |tap| tap * f64::from(wave)))
            .collect()
    }

    /// Each path's [`delay_phasor`] at the frequency `hz`, for [`GainBuffers::turned`].
    pub fn delay_phasors(&self, hz: f64) -> Vec<ComplexLanes<WIDE>> {
        let profile = &self.channel.profile;
        let paths = profile.taps.len() + usize::from(profile.has_los());
        // The LOS path has no delay.
        let mut phasors = vec![ComplexLanes::splat(Complex32::ONE); paths.div_ceil(WIDE)];
        for (i, tap) in profile.taps.iter().enumerate() {
            phasors[i / WIDE].set_lane(i % WIDE, narrow(delay_phasor(tap.delay_seconds, hz)));
        }
        phasors
    }

    /// Builds a link's gains. It must be called for each of the instant's epochs in order, with the
    /// weights of the `nth`.
    #[inline(always)]
    pub fn sum_waves(
        &self,
        weights: WaveWeights,
        instant: &Instant,
        nth: usize,
        buffers: &mut GainBuffers,
    ) {
        let profile = &self.channel.profile;
        let epoch = &instant.epochs[nth];
        let waves = &epoch.waves[..self.doppler.waves];
        let blocks = self.tap_blocks();
        let paths = profile.taps.len() + usize::from(profile.has_los());
        buffers.gains.resize(self.channel.antennas, paths);
        for antenna in 0..self.channel.antennas {
            for block in 0..blocks {
                let mut sum = ComplexLanes::ZERO;
                match weights {
                    WaveWeights::Stored(draw) => {
                        let weights =
                            &draw.weights[antenna * waves.len() * blocks..][..waves.len() * blocks];
                        for (index, &wave) in waves.iter().enumerate() {
                            sum += weights[index * blocks + block] * wave;
                        }
                    }
                    WaveWeights::Pooled(pool, link) => {
                        let stream = weight_stream(link, epoch.number, antenna * blocks + block);
                        let mut state = stream.bits();
                        for &wave in waves {
                            sum += pool.sample(&mut state) * wave;
                        }
                    }
                }
                let gain = buffers.gains.block_mut(antenna, block);
                if nth == 0 {
                    *gain = sum;
                } else {
                    *gain += sum;
                }
            }
        }
        if nth + 1 < instant.epochs.len() {
            return;
        }
        // A stored draw has correlated antennas already; the pool's Gaussians are independent.
        if let WaveWeights::Pooled(..) = weights {
            self.mixer
                .mix(&mut buffers.gains.values, &mut buffers.scratch);
        }
        if profile.has_los() {
            self.set_los_gains(weights, instant, buffers);
        }
    }

    /// Sets the gains of the LOS path, which follows the Rayleigh taps.
    #[inline(always)]
    fn set_los_gains(&self, weights: WaveWeights, instant: &Instant, buffers: &mut GainBuffers) {
        let phasors = match weights {
            WaveWeights::Stored(draw) => &draw.line_of_sight,
            WaveWeights::Pooled(pool, link) => {
                let phases = pool.sample(&mut link.bits());
                buffers
                    .line_of_sight
                    .resize(self.channel.antennas, ComplexLanes::ZERO);
                plane_wave(
                    ComplexLanes::splat(phases.lane(0)),
                    ComplexLanes::splat(phases.lane(1)),
                    &mut buffers.line_of_sight,
                );
                &buffers.line_of_sight
            }
        };
        let path = self.channel.profile.taps.len();
        for (antenna, phasor) in phasors.iter().enumerate() {
            let gain = phasor.lane(0) * instant.line_of_sight;
            buffers.gains.set(antenna, path, gain);
        }
    }
}

/// One of the random streams that a link's weights in an epoch come from.
#[inline(always)]
fn weight_stream(link: Key, epoch: u64, index: usize) -> Key {
    link.with((epoch + 1) << 16 | index as u64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::fading::response::TapResponse;
    use crate::channel::profile::MODELS;

    const DRAWS: usize = 20_000;

    fn channel(name: &str, correlation: f64) -> Channel {
        let model = MODELS.iter().find(|(known, _)| *known == name).unwrap().1;
        Channel {
            profile: model.profile(300.0),
            doppler_hz: 100.0,
            antennas: 4,
            correlation,
            spatial: None,
            recording: None,
        }
    }

    /// For each draw, the response of every antenna at `hz` and `seconds`.
    fn responses(channel: &Channel, seconds: f64, hz: f64) -> Vec<Vec<Complex32>> {
        let fading = Fading::new(channel, 0.03, 0.03);
        let response = TapResponse::<1>::new(channel, 1, |_, delay| delay_phasor(delay, 0.25 * hz));
        let instant = fading.doppler.instant([(seconds, 1.0)]);
        let phasors = fading.delay_phasors(0.75 * hz);
        let mut draw = Draw::default();
        let mut buffers = GainBuffers::default();
        let pools =
            Vec::from_iter((0..DRAWS as u64 / 200).map(|pool| GaussianPool::new(Key::new(pool))));
        let one = |trial| {
            let mut out = vec![Complex32::ZERO; channel.antennas];
            let key = Key::new(5).with(trial);
            for (nth, epoch) in instant.epochs.iter().enumerate() {
                fading.draw(key, epoch.number, &mut draw, |_, _| {});
                // Every other channel is pooled, so that the tests hold for both kinds.
                let weights = if trial % 2 == 0 {
                    WaveWeights::Stored(&draw)
                } else {
                    WaveWeights::Pooled(&pools[trial as usize / 200], key)
                };
                fading.sum_waves(weights, &instant, nth, &mut buffers);
            }
            response.respond(buffers.turned(&phasors, 1.0), &mut out);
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
        let h = responses(&rice, 0.186, 1e6);
        let scattered = 1.0 - rice.profile.los_power;
        for below in [0.3, 0.8, 1.5] {
            // A non-central chi-square is a Poisson mixture of gamma distributions.
            let k = rice.profile.los_power / scattered;
            let x = below / scattered;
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
        let low = responses(&channel("EPA", 0.0), 0.0, 0.0);
        let high = responses(&channel("EPA", 0.9), 0.186, 0.0);
        for (antenna, want) in [(1, 0.9883), (2, 0.9542), (3, 0.9)] {
            assert_correlation(&low, &low, antenna, Complex64::ZERO);
            assert_correlation(&high, &high, antenna, want.into());
        }
    }
}
