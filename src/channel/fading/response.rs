//! From the gains of a link's paths to its frequency response.
//!
//! H(f) = sum over paths p of g_p sqrt(P_p) exp(-j 2 pi f tau_p), where the gain g_p fades with
//! unit mean power, and the delay profile gives the power P_p and the delay tau_p. A link with
//! delays of its own has no profile, and its gains hold the powers too.

use std::ops::Range;

use crate::channel::Channel;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::{Complex32, Complex64, narrow, phasor, vectorized};

/// exp(-j 2 pi f tau): the response at the frequency `hz` of a unit path with this delay.
pub fn delay_phasor(delay_seconds: f64, hz: f64) -> Complex64 {
    phasor(-hz * delay_seconds)
}

/// The gain g_p of each path at each antenna at one instant. The paths are in the order of
/// [`crate::channel::profile::Profile::paths`].
#[derive(Clone, Debug, Default)]
pub struct TapGains {
    /// By antenna, then block of `WIDE` paths.
    pub values: Vec<ComplexLanes<WIDE>>,
    /// Of each path, in seconds. Empty if they are those of the profile.
    pub delays: Vec<f32>,
    antennas: usize,
    paths: usize,
    /// Blocks for each antenna.
    blocks: usize,
}

impl TapGains {
    /// Makes room for the gains. If the size is unchanged, so are the values.
    #[inline(always)]
    pub fn resize(&mut self, antennas: usize, paths: usize) {
        self.antennas = antennas;
        self.paths = paths;
        self.blocks = paths.div_ceil(WIDE);
        self.values
            .resize(antennas * self.blocks, ComplexLanes::ZERO);
    }

    #[inline(always)]
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    pub fn paths(&self) -> usize {
        self.paths
    }

    /// The gains of `WIDE` consecutive paths at one antenna.
    #[inline(always)]
    pub fn block_mut(&mut self, antenna: usize, block: usize) -> &mut ComplexLanes<WIDE> {
        &mut self.values[antenna * self.blocks + block]
    }

    #[inline(always)]
    pub fn set(&mut self, antenna: usize, path: usize, gain: Complex32) {
        self.block_mut(antenna, path / WIDE)
            .set_lane(path % WIDE, gain);
    }
}

/// What each path of unit gain contributes at a set of frequency points, `L` points side by side.
#[derive(Clone, Debug)]
pub struct TapResponse<const L: usize> {
    /// By block of points, then path.
    blocks: Vec<ComplexLanes<L>>,
    points: usize,
    /// By block, each point's frequency and its weight, which is 0 in an unused lane. Empty if the
    /// points are not single frequencies.
    frequencies: Vec<[Lanes<L>; 2]>,
}

impl<const L: usize> TapResponse<L> {
    /// For points at these frequencies in Hz. `None` is an unused lane.
    pub fn at(channel: &Channel, hz: &[Option<f64>]) -> Self {
        let point =
            |point: usize, delay| hz[point].map_or(Complex64::ZERO, |hz| delay_phasor(delay, hz));
        let of_block = |hz: &[Option<f64>]| {
            let lane = |lane: usize| hz.get(lane).copied().flatten();
            [
                Lanes(std::array::from_fn(|at| lane(at).unwrap_or(0.0) as f32)),
                Lanes(std::array::from_fn(|at| f32::from(lane(at).is_some()))),
            ]
        };
        Self {
            frequencies: hz.chunks(L).map(of_block).collect(),
            ..Self::new(channel, hz.len(), point)
        }
    }

    /// `point(i, delay)` is the response of point i to a unit path of that delay in seconds. This
    /// serves only gains on the profile's delays.
    pub fn new(channel: &Channel, points: usize, point: impl Fn(usize, f64) -> Complex64) -> Self {
        let mut blocks = Vec::new();
        for first in (0..points).step_by(L) {
            for path in channel.profile.paths() {
                let mut block = ComplexLanes::ZERO;
                for i in first..points.min(first + L) {
                    let response = point(i, path.delay_seconds) * path.power.sqrt();
                    block.set_lane(i - first, narrow(response));
                }
                blocks.push(block);
            }
        }
        Self {
            blocks,
            points,
            frequencies: Vec::new(),
        }
    }

    /// The channel of one antenna at the points of one block.
    #[inline(always)]
    fn block(&self, gains: &TapGains, antenna: usize, block: usize) -> ComplexLanes<L> {
        let mut sum = ComplexLanes::ZERO;
        let paths = self.blocks[block * gains.paths..][..gains.paths].chunks(WIDE);
        for (paths, gains) in paths.zip(&gains.values[antenna * gains.blocks..]) {
            for (lane, &path) in paths.iter().enumerate() {
                sum += path * gains.lane(lane);
            }
        }
        sum
    }

    /// The same for this antenna and the next. Their sums do not wait for each other, and share
    /// the loads of the paths.
    #[inline(always)]
    fn block_of_two(&self, gains: &TapGains, antenna: usize, block: usize) -> [ComplexLanes<L>; 2] {
        let mut sums = [ComplexLanes::ZERO; 2];
        let paths = self.blocks[block * gains.paths..][..gains.paths].chunks(WIDE);
        let (first, second) = gains.values[antenna * gains.blocks..].split_at(gains.blocks);
        for ((paths, first), second) in paths.zip(first).zip(second) {
            for (lane, &path) in (0..WIDE).zip(paths) {
                sums[0] += path * first.lane(lane);
                sums[1] += path * second.lane(lane);
            }
        }
        sums
    }

    /// The vectors that one antenna's points fill.
    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.points.div_ceil(L)
    }

    /// Appends the channel at every point, by block and antenna.
    #[inline]
    pub fn append(&self, gains: &TapGains, out: &mut Vec<ComplexLanes<L>>) {
        self.append_blocks(gains, 0..self.blocks(), out);
    }

    /// The same for some of the blocks.
    pub fn append_blocks(
        &self,
        gains: &TapGains,
        blocks: Range<usize>,
        out: &mut Vec<ComplexLanes<L>>,
    ) {
        if !gains.delays.is_empty() {
            return self.append_own_delays(gains, blocks, out);
        }
        vectorized!(for block in blocks {
            for pair in 0..gains.antennas / 2 {
                out.extend_from_slice(&self.block_of_two(gains, 2 * pair, block));
            }
            if gains.antennas % 2 == 1 {
                out.push(self.block(gains, gains.antennas - 1, block));
            }
        });
    }

    fn append_own_delays(
        &self,
        gains: &TapGains,
        blocks: Range<usize>,
        out: &mut Vec<ComplexLanes<L>>,
    ) {
        let antennas = gains.antennas();
        vectorized!(for &[hz, is_used] in &self.frequencies[blocks] {
            let first = out.len();
            out.resize(first + antennas, ComplexLanes::ZERO);
            for (block, delays) in gains.delays.chunks(WIDE).enumerate() {
                let mut phasors = [ComplexLanes::ZERO; WIDE];
                for (phasor, &delay) in phasors.iter_mut().zip(delays) {
                    *phasor = (hz * -delay).phasor();
                }
                for (antenna, out) in out[first..].iter_mut().enumerate() {
                    let gains = &gains.values[antenna * gains.blocks + block];
                    let mut sum = ComplexLanes::ZERO;
                    for (lane, &phasor) in phasors[..delays.len()].iter().enumerate() {
                        sum += phasor * gains.lane(lane);
                    }
                    *out += sum.scale(is_used);
                }
            }
        });
    }

    fn respond_own_delays(&self, gains: &TapGains, out: &mut [Complex32]) {
        let antennas = gains.antennas();
        let mut values = Vec::with_capacity(self.frequencies.len() * antennas);
        self.append_own_delays(gains, 0..self.blocks(), &mut values);
        vectorized!(
            for (antenna, out) in out.chunks_exact_mut(self.points).enumerate() {
                for (block, out) in out.chunks_mut(L).enumerate() {
                    values[block * antennas + antenna].store(out);
                }
            }
        );
    }

    /// Writes the channel at every point to `out`, antenna by antenna.
    #[inline(always)]
    pub fn respond(&self, gains: &TapGains, out: &mut [Complex32]) {
        if !gains.delays.is_empty() {
            return self.respond_own_delays(gains, out);
        }
        for (antenna, out) in out.chunks_exact_mut(self.points).enumerate() {
            for (block, out) in out.chunks_mut(L).enumerate() {
                self.block(gains, antenna, block).store(out);
            }
        }
    }
}
