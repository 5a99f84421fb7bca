//! The two [`TapSource`]s for tapped delay lines with the classical Doppler spectrum.
//!
//! Both sum the same waves, and differ in where the waves' Gaussian weights come from:
//! [`StoredSource`] draws and stores them for each link, and [`PooledSource`] reads them from one
//! pool, as a network has too many links to store.

use super::doppler::Instant;
use super::gaussian_pool::GaussianPool;
use super::importance::{BiasedBlock, LogRatios, Mixture};
use super::response::TapGains;
use super::sinusoids::{Draw, Fading, GainBuffers, WaveWeights};
use super::source::{ImportanceSampling, LinkId, Realization, TapSource, Time};
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::vectorized;
use crate::standard::codebook::MAX_TX_ANTENNAS;
use crate::standard::frame::Frame;
use crate::standard::grid::{MAX_PRBS, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// Instants that are remembered. All UEs of a slot ask for the same few.
const CACHED_INSTANTS: usize = 256;
/// The draws that are stored of one link: its first epoch, which may be biased and so cannot be
/// drawn again, and the latest odd and even ones.
const DRAWS_PER_LINK: usize = 3;

/// The source that suits a scenario of one cell or a network. `fadings` has one entry for each
/// group of UEs, and they may differ in Doppler only. At most `budget_bytes` of draws are stored.
pub fn tdl_source<'a>(
    fadings: &'a [Fading],
    frame: &Frame,
    is_network: bool,
    budget_bytes: usize,
) -> Box<dyn TapSource + 'a> {
    let waves = WaveCache::new(fadings, frame);
    if is_network {
        Box::new(PooledSource {
            waves,
            pool: GaussianPool::new(Key::default()),
            buffers: GainBuffers::default(),
        })
    } else {
        let draw_bytes = fadings.iter().map(Fading::draw_bytes).max().unwrap_or(1);
        Box::new(StoredSource {
            waves,
            draws: DrawCache::new(
                (budget_bytes / draw_bytes).max(DRAWS_PER_LINK * MAX_TX_ANTENNAS),
            ),
            buffers: GainBuffers::default(),
        })
    }
}

/// Each link has weights of its own, drawn when it is first read.
#[derive(Debug)]
struct StoredSource<'a> {
    waves: WaveCache<'a>,
    draws: DrawCache,
    buffers: GainBuffers,
}

impl TapSource for StoredSource<'_> {
    fn begin(&mut self, realization: Realization) {
        self.waves.begin(realization);
        self.draws.clear();
    }

    fn gains(&mut self, link: LinkId, time: Time, prb: u16, amplitude: f32) -> &TapGains {
        vectorized!({
            let Waves {
                fading,
                key,
                instant,
                phasors,
            } = self.waves.at(link, time, prb);
            if let Some(instant) = instant {
                for (nth, epoch) in instant.epochs.iter().enumerate() {
                    let weights =
                        WaveWeights::Stored(self.draws.get(fading, key, epoch.number, |_, _| {}));
                    fading.sum_waves(weights, instant, nth, &mut self.buffers);
                }
            }
            self.buffers.turned(phasors, amplitude)
        })
    }

    fn importance_sampling(&mut self) -> Option<&mut dyn ImportanceSampling> {
        Some(self)
    }
}

impl ImportanceSampling for StoredSource<'_> {
    /// Only the first epoch is biased.
    fn draw_biased(
        &mut self,
        link: LinkId,
        block: &BiasedBlock,
        mixture: &Mixture,
        component: Option<usize>,
    ) -> f32 {
        let fading = &self.waves.fadings[link.group];
        let sampler = fading.sampler(block);
        let mut logs = LogRatios::default();
        for antenna in 0..block.tx_antennas {
            let key = link.on_port(antenna as u8).key(self.waves.realization.key);
            self.draws.get(fading, key, 0, |blocks, line_of_sight| {
                // The sampler's lanes are trials, whereas a draw's lanes are the taps of one trial.
                let mut gaussians = Vec::from_iter(blocks.iter().flat_map(|block| {
                    (0..WIDE).map(|lane| ComplexLanes::<1>::splat(block.lane(lane)))
                }));
                sampler.bias(
                    [component],
                    &mut gaussians,
                    line_of_sight,
                    &mut logs,
                    &mut Vec::new(),
                );
                for (at, gaussian) in gaussians.iter().enumerate() {
                    blocks[at / WIDE].set_lane(at % WIDE, gaussian.lane(0));
                }
            });
        }
        logs.likelihood_ratios(mixture).0[0]
    }
}

/// All links read their weights from one pool, so memory does not grow with their number.
#[derive(Debug)]
struct PooledSource<'a> {
    waves: WaveCache<'a>,
    pool: GaussianPool,
    buffers: GainBuffers,
}

impl TapSource for PooledSource<'_> {
    fn begin(&mut self, realization: Realization) {
        self.waves.begin(realization);
        self.pool = GaussianPool::new(realization.shared_key);
    }

    fn gains(&mut self, link: LinkId, time: Time, prb: u16, amplitude: f32) -> &TapGains {
        vectorized!({
            let Waves {
                fading,
                key,
                instant,
                phasors,
            } = self.waves.at(link, time, prb);
            if let Some(instant) = instant {
                for nth in 0..instant.epochs.len() {
                    fading.sum_waves(
                        WaveWeights::Pooled(&self.pool, key),
                        instant,
                        nth,
                        &mut self.buffers,
                    );
                }
            }
            self.buffers.turned(phasors, amplitude)
        })
    }
}

/// What one link is read with at one time and PRB.
struct Waves<'a> {
    fading: &'a Fading,
    key: Key,
    /// `None` if the latest reading was of the same link at the same time, so that its sums still hold.
    instant: Option<&'a Instant>,
    phasors: &'a [ComplexLanes<WIDE>],
}

/// Remembers the Doppler waves at recent times, and the taps' phasors at each PRB.
#[derive(Debug)]
struct WaveCache<'a> {
    fadings: &'a [Fading],
    symbol_seconds: f64,
    prb_hz: f64,
    realization: Realization,
    /// Each with its fingerprint, which also picks its place.
    instants: Vec<(Option<Key>, Instant)>,
    /// The link that was read last, and the fingerprint of its time.
    latest: Option<(LinkId, Key)>,
    /// By PRB.
    phasors: Vec<Option<Vec<ComplexLanes<WIDE>>>>,
}

impl<'a> WaveCache<'a> {
    fn new(fadings: &'a [Fading], frame: &Frame) -> Self {
        Self {
            fadings,
            symbol_seconds: frame.symbol_seconds(),
            prb_hz: frame.scs_hz() * SUBCARRIERS_PER_PRB as f64,
            realization: Realization::default(),
            instants: vec![(None, Instant::default()); CACHED_INSTANTS],
            latest: None,
            phasors: vec![None; usize::from(MAX_PRBS)],
        }
    }

    fn begin(&mut self, realization: Realization) {
        self.realization = realization;
        self.latest = None;
    }

    #[inline(always)]
    fn at(&mut self, link: LinkId, time: Time, prb: u16) -> Waves<'_> {
        let fading = &self.fadings[link.group];
        let first_symbol = self.realization.first_slot * u64::from(SYMBOLS_PER_SLOT);
        let origin = time.origin - first_symbol as f64;
        let parts = time
            .parts
            .iter()
            .map(|&(after, weight)| ((origin + after) * self.symbol_seconds, weight));
        let with_part = |key: Key, (seconds, weight): (f64, f32)| {
            key.with(seconds.to_bits()).with(weight.to_bits().into())
        };
        let fingerprint = parts.clone().fold(Key::new(link.group as u64), with_part);
        let (held, instant) = &mut self.instants[fingerprint.below(CACHED_INSTANTS)];
        if held.replace(fingerprint) != Some(fingerprint) {
            fading.doppler.fill(parts, instant);
        }
        let is_new = self.latest.replace((link, fingerprint)) != Some((link, fingerprint));
        let phasors = self.phasors[usize::from(prb)]
            .get_or_insert_with(|| fading.delay_phasors(f64::from(prb) * self.prb_hz));
        Waves {
            fading,
            key: link.key(self.realization.key),
            instant: is_new.then_some(instant),
            phasors,
        }
    }
}

#[derive(Debug, Default)]
struct CachedDraw {
    name: Key,
    /// `None` until something is drawn into it.
    epoch: Option<u64>,
    draw: Draw,
}

/// The draws of recent links, first in and first out. One that has been evicted is drawn again from
/// its key, so the capacity changes no result.
#[derive(Debug)]
struct DrawCache {
    capacity: usize,
    indices: KeyMap<usize>,
    entries: Vec<CachedDraw>,
    insertions: usize,
}

impl DrawCache {
    fn new(capacity: usize) -> Self {
        Self {
            capacity,
            indices: KeyMap::default(),
            entries: Vec::new(),
            insertions: 0,
        }
    }

    /// Forgets the draws and keeps their memory.
    fn clear(&mut self) {
        self.indices.clear();
        self.insertions = 0;
    }

    /// A link's weights in an epoch. If they have to be drawn, `bias` may change the Gaussians.
    fn get(
        &mut self,
        fading: &Fading,
        link: Key,
        epoch: u64,
        bias: impl FnOnce(&mut [ComplexLanes<WIDE>], &[ComplexLanes<1>]),
    ) -> &Draw {
        let name = if epoch == 0 {
            link
        } else {
            link.with(epoch % 2)
        };
        let known = self.indices.get(&name).copied();
        let index = known.unwrap_or_else(|| self.insert(name));
        let entry = &mut self.entries[index];
        if entry.epoch.replace(epoch) != Some(epoch) {
            fading.draw(link, epoch, &mut entry.draw, bias);
        }
        &entry.draw
    }

    /// Returns the index of an empty entry for `name`, evicting the oldest if the cache is full.
    fn insert(&mut self, name: Key) -> usize {
        let index = self.insertions % self.capacity;
        if index == self.entries.len() {
            self.entries.push(CachedDraw::default());
        } else if self.insertions >= self.capacity {
            self.indices.remove(&self.entries[index].name);
        }
        self.insertions += 1;
        self.entries[index].name = name;
        self.entries[index].epoch = None;
        self.indices.insert(name, index);
        index
    }
}
