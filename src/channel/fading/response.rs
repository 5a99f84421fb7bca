//! From the gains of a link's paths to its frequency response.
//!
//! H(f) = sum over paths p of g_p sqrt(P_p) exp(-j 2 pi f tau_p), where the gain g_p fades with
//! unit mean power, and the delay profile gives the power P_p and the delay tau_p.

use crate::channel::Channel;
use crate::numeric::lanes::{ComplexLanes, WIDE};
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
    pub(super) values: Vec<ComplexLanes<WIDE>>,
    paths: usize,
    /// Blocks for each antenna.
    blocks: usize,
}

impl TapGains {
    /// Makes room for the gains. If the size is unchanged, so are the values.
    #[inline(always)]
    pub fn resize(&mut self, antennas: usize, paths: usize) {
        self.paths = paths;
        self.blocks = paths.div_ceil(WIDE);
        self.values
            .resize(antennas * self.blocks, ComplexLanes::ZERO);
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
}

impl<const L: usize> TapResponse<L> {
    /// `point(i, delay)` is the response of point i to a unit path of that delay in seconds.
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
        Self { blocks, points }
    }

    /// The channel of one antenna at the points of one block.
    #[inline(always)]
    pub fn block(&self, gains: &TapGains, antenna: usize, block: usize) -> ComplexLanes<L> {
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
    pub fn append(&self, gains: &TapGains, out: &mut Vec<ComplexLanes<L>>) {
        let antennas = gains.values.len() / gains.blocks;
        vectorized!(for block in 0..self.points.div_ceil(L) {
            for antenna in 0..antennas {
                out.push(self.block(gains, antenna, block));
            }
        });
    }

    /// Writes the channel at every point to `out`, antenna by antenna.
    #[inline(always)]
    pub fn respond(&self, gains: &TapGains, out: &mut [Complex32]) {
        for (antenna, out) in out.chunks_exact_mut(self.points).enumerate() {
            for (block, out) in out.chunks_mut(L).enumerate() {
                self.block(gains, antenna, block).store(out);
            }
        }
    }
}
