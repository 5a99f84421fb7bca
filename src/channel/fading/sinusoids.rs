//! One Gaussian process per tap and antenna, which can be read at any time and frequency.
//!
//! A tap's gain is g(t) = sum over k of w_k u_k(t), with the waves u_k of [`super::doppler`] and
//! independent complex Gaussian weights w_k, so it is exactly Rayleigh at every instant. A
//! line-of-sight (LOS) path is a plane wave of constant amplitude.

use std::sync::Arc;

use super::doppler::{Doppler, Epoch, Instant};
use super::importance::{BiasedBlock, ImportanceSampler, Row};
use super::response::{TapGains, delay_phasor};
use crate::channel::Channel;
use crate::channel::antennas::{AntennaMixer, plane_wave};
use crate::numeric::cache::Cache;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::gaussian_pool::{GaussianPool, LONGEST_RUN};
use crate::numeric::lanes::{ComplexLanes, NARROW, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, narrow, vectorized};

/// The fading model of a group of UEs: how its links' weights are drawn, and turned into gains.
#[derive(Debug)]
pub struct Fading {
    channel: Channel,
    mixer: AntennaMixer,
    /// The taps and the LOS path.
    paths: usize,
    pub doppler: Doppler,
    /// By [`BiasedBlock::key`].
    samplers: Cache<ImportanceSampler>,
}

/// The values of so many consecutive paths at one antenna.
pub type PathVector = ComplexLanes<NARROW>;

/// The random weights of one link in one epoch.
#[derive(Clone, Debug, Default)]
pub struct Draw {
    /// For each wave, a row in the form of the sums. The antennas are already correlated.
    weights: Vec<PathVector>,
    /// The LOS path's phasor at each antenna.
    line_of_sight: Vec<ComplexLanes<1>>,
}

/// Working memory.
#[derive(Clone, Debug, Default)]
pub struct Scratch {
    /// By antenna, wave and block of taps.
    gaussians: Vec<ComplexLanes<WIDE>>,
    mixed_gaussians: Vec<ComplexLanes<WIDE>>,
    mixed_sums: Vec<PathVector>,
    line_of_sight: Vec<ComplexLanes<1>>,
}

/// Where a link's weights come from.
#[derive(Clone, Copy, Debug)]
pub enum WaveWeights<'a> {
    Stored(&'a Draw),
    /// The link's key picks the places in the pool.
    Pooled(&'a GaussianPool, Key),
}

/// Adds the waves of one epoch to the `N` sums from number `first` on. The first epoch starts them.
#[inline(always)]
fn add_waves<const N: usize>(
    weights: WaveWeights,
    epoch: &Epoch,
    is_first_epoch: bool,
    first: usize,
    sums: &mut [PathVector],
) {
    let waves = &epoch.waves[..epoch.risen];
    let mut own = [PathVector::ZERO; N];
    match weights {
        WaveWeights::Stored(draw) => {
            for (nth, &wave) in waves.iter().enumerate() {
                let row = &draw.weights[nth * sums.len() + first..][..N];
                for at in 0..N {
                    own[at] += row[at] * wave;
                }
            }
        }
        WaveWeights::Pooled(pool, link) => {
            let mut reader = pool.reader(weight_stream(link, epoch.number, first));
            for &wave in waves {
                let row = reader.run::<N>();
                for at in 0..N {
                    own[at] += row[at] * wave;
                }
            }
        }
    }
    for (sum, own) in sums[first..][..N].iter_mut().zip(own) {
        *sum = if is_first_epoch { own } else { *sum + own };
    }
}

impl Fading {
    /// The time correlation is J0 over `block_seconds`, the life of a transport block, and over the
    /// whole run of `run_seconds` if that needs few waves.
    pub fn new(channel: &Channel, block_seconds: f64, run_seconds: f64) -> Self {
        Self {
            channel: channel.clone(),
            paths: channel.profile.paths().count(),
            mixer: AntennaMixer::new(channel.antennas, channel.correlation),
            samplers: Cache::default(),
            doppler: Doppler::new(channel, block_seconds, run_seconds),
        }
    }

    /// The Rayleigh taps lie side by side in this many blocks of lanes.
    fn tap_blocks(&self) -> usize {
        self.channel.profile.taps.len().div_ceil(WIDE)
    }

    /// The vectors that hold one antenna's paths.
    #[inline(always)]
    fn path_vectors(&self) -> usize {
        self.paths.div_ceil(NARROW)
    }

    /// The length of a link's *sums*: its gains at the frequency 0, by antenna and path. They are
    /// padded to an even number of vectors.
    #[inline(always)]
    pub fn sum_vectors(&self) -> usize {
        (self.channel.antennas * self.path_vectors()).next_multiple_of(2)
    }

    /// The size of a [`Draw`].
    pub fn draw_bytes(&self) -> usize {
        (self.doppler.waves * self.sum_vectors() + self.channel.antennas) * size_of::<PathVector>()
    }

    /// Draws a link's weights for an epoch. `bias` may change the Gaussians, which are by antenna,
    /// while they are still independent. It is also given the LOS path at each antenna.
    pub fn draw(
        &self,
        link: Key,
        epoch: u64,
        draw: &mut Draw,
        scratch: &mut Scratch,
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
        let gaussians = &mut scratch.gaussians;
        gaussians.resize(antennas * size, ComplexLanes::ZERO);
        for (antenna, weights) in gaussians.chunks_exact_mut(size.max(1)).enumerate() {
            Gaussians::new(weight_stream(link, epoch, antenna)).fill_lanes(weights);
        }
        bias(gaussians, &draw.line_of_sight);
        vectorized!({
            self.mixer.mix(gaussians, &mut scratch.mixed_gaussians);
            self.arrange_by_wave(gaussians, &mut draw.weights);
        });
    }

    #[inline(always)]
    fn arrange_by_wave(&self, gaussians: &[ComplexLanes<WIDE>], weights: &mut Vec<PathVector>) {
        let waves = self.doppler.waves;
        let blocks = self.tap_blocks();
        weights.resize(waves * self.sum_vectors(), PathVector::ZERO);
        for (wave, row) in weights.chunks_exact_mut(self.sum_vectors()).enumerate() {
            for antenna in 0..self.channel.antennas {
                let drawn = &gaussians[(antenna * waves + wave) * blocks..][..blocks];
                let own = &mut row[antenna * self.path_vectors()..][..self.path_vectors()];
                for (at, vector) in own.iter_mut().take(2 * blocks).enumerate() {
                    *vector = drawn[at / 2].half(at % 2);
                }
            }
        }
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

    /// Each path's [`delay_phasor`] at the frequency `hz`, for [`Self::turn`].
    pub fn delay_phasors(&self, hz: f64) -> Vec<PathVector> {
        // The LOS path has no delay.
        let mut phasors = vec![PathVector::splat(Complex32::ONE); self.path_vectors()];
        for (i, tap) in self.channel.profile.taps.iter().enumerate() {
            phasors[i / NARROW].set_lane(i % NARROW, narrow(delay_phasor(tap.delay_seconds, hz)));
        }
        phasors
    }

    /// The gains of a link with these `sums`, times `amplitude`, with frequencies counted from that
    /// of the `phasors`.
    #[inline(always)]
    pub fn turn(
        &self,
        sums: &[PathVector],
        phasors: &[PathVector],
        amplitude: f32,
        gains: &mut TapGains,
    ) {
        gains.resize(self.channel.antennas, self.paths);
        for (at, &phasor) in phasors.iter().enumerate() {
            let factor = phasor * amplitude;
            for antenna in 0..self.channel.antennas {
                let gain = sums[antenna * phasors.len() + at] * factor;
                gains.block_mut(antenna, at / 2).set_half(at % 2, gain);
            }
        }
    }

    /// Builds a link's `sums`. It must be called for each of the instant's epochs in order, with the
    /// weights of the `nth`.
    #[inline(always)]
    pub fn sum_waves(
        &self,
        weights: WaveWeights,
        instant: &Instant,
        nth: usize,
        sums: &mut [PathVector],
        scratch: &mut Scratch,
    ) {
        let epoch = &instant.epochs[nth];
        // As many sums as the registers hold go through all waves together.
        for first in (0..sums.len()).step_by(LONGEST_RUN) {
            let is_first_epoch = nth == 0;
            match sums.len() - first {
                2 => add_waves::<2>(weights, epoch, is_first_epoch, first, sums),
                4 => add_waves::<4>(weights, epoch, is_first_epoch, first, sums),
                _ => add_waves::<LONGEST_RUN>(weights, epoch, is_first_epoch, first, sums),
            }
        }
        if nth + 1 < instant.epochs.len() {
            return;
        }
        // A stored draw has correlated antennas already; the pool's Gaussians are independent.
        if let WaveWeights::Pooled(..) = weights {
            let in_use = self.channel.antennas * self.path_vectors();
            self.mixer.mix(&mut sums[..in_use], &mut scratch.mixed_sums);
        }
        if self.paths > self.channel.profile.taps.len() {
            self.set_los_gains(weights, instant, sums, scratch);
        }
    }

    /// Sets the gains of the LOS path, which follows the Rayleigh taps.
    fn set_los_gains(
        &self,
        weights: WaveWeights,
        instant: &Instant,
        sums: &mut [PathVector],
        scratch: &mut Scratch,
    ) {
        let phasors = match weights {
            WaveWeights::Stored(draw) => &draw.line_of_sight,
            WaveWeights::Pooled(pool, link) => {
                let phases = pool.reader(link).draw();
                scratch
                    .line_of_sight
                    .resize(self.channel.antennas, ComplexLanes::ZERO);
                plane_wave(
                    ComplexLanes::splat(phases.lane(0)),
                    ComplexLanes::splat(phases.lane(1)),
                    &mut scratch.line_of_sight,
                );
                &scratch.line_of_sight
            }
        };
        let path = self.paths - 1;
        for (antenna, phasor) in phasors.iter().enumerate() {
            let gain = phasor.lane(0) * instant.line_of_sight;
            sums[antenna * self.path_vectors() + path / NARROW].set_lane(path % NARROW, gain);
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
        let mut scratch = Scratch::default();
        let mut sums = vec![PathVector::ZERO; fading.sum_vectors()];
        let mut gains = TapGains::default();
        let pools =
            Vec::from_iter((0..DRAWS as u64 / 200).map(|pool| GaussianPool::new(Key::new(pool))));
        let one = |trial| {
            let mut out = vec![Complex32::ZERO; channel.antennas];
            let key = Key::new(5).with(trial);
            for (nth, epoch) in instant.epochs.iter().enumerate() {
                fading.draw(key, epoch.number, &mut draw, &mut scratch, |_, _| {});
                // Every other channel is pooled, so that the tests hold for both kinds.
                let weights = if trial % 2 == 0 {
                    WaveWeights::Stored(&draw)
                } else {
                    WaveWeights::Pooled(&pools[trial as usize / 200], key)
                };
                fading.sum_waves(weights, &instant, nth, &mut sums, &mut scratch);
            }
            fading.turn(&sums, &phasors, 1.0, &mut gains);
            response.respond(&gains, &mut out);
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
