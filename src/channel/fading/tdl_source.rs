//! The two [`TapSource`]s for tapped delay lines with the classical Doppler spectrum.
//!
//! Both sum the same waves, and differ in where the waves' Gaussian weights come from:
//! [`StoredSource`] draws and stores them for each link, and [`PooledSource`] reads them from one
//! pool, as a network has too many links to store.

use super::doppler::Instant;
use super::importance::{BiasedBlock, LogRatios, Mixture};
use super::response::TapGains;
use super::sinusoids::{Draw, Fading, PathVector, Scratch, WaveWeights};
use super::source::{ImportanceSampling, LinkId, Realization, TapSource, Time};
use crate::numeric::gaussian_pool::GaussianPool;
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::vectorized;
use crate::standard::codebook::MAX_TX_ANTENNAS;
use crate::standard::frame::Frame;
use crate::standard::grid::{MAX_PRBS, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// Instants that are remembered. All UEs of a slot ask for the same few.
const CACHED_INSTANTS: usize = 256;
/// Links whose latest sums are remembered. In one cell a link is read for its own reception and for
/// those that it collides with. In a network it is read again for little more than its other hop.
const SUMMED_LINKS_OF_CELL: usize = 32;
const SUMMED_LINKS_OF_NETWORK: usize = 8;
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
    if is_network {
        Box::new(PooledSource {
            waves: WaveCache::new(fadings, frame, SUMMED_LINKS_OF_NETWORK),
            pool: GaussianPool::new(Key::default()),
            scratch: Scratch::default(),
        })
    } else {
        let draw_bytes = fadings.iter().map(Fading::draw_bytes).max().unwrap_or(1);
        Box::new(StoredSource {
            waves: WaveCache::new(fadings, frame, SUMMED_LINKS_OF_CELL),
            draws: DrawCache::new(
                (budget_bytes / draw_bytes).max(DRAWS_PER_LINK * MAX_TX_ANTENNAS),
            ),
            scratch: Scratch::default(),
        })
    }
}

/// Each link has weights of its own, drawn when it is first read.
#[derive(Debug)]
struct StoredSource<'a> {
    waves: WaveCache<'a>,
    draws: DrawCache,
    scratch: Scratch,
}

impl TapSource for StoredSource<'_> {
    fn begin(&mut self, realization: Realization) {
        self.waves.begin(realization);
        self.draws.clear();
    }

    fn gains(&mut self, link: LinkId, time: Time, prb: u16, amplitude: f32) -> &TapGains {
        vectorized!({
            let (place, stale) = self.waves.find(link, time);
            if let Some(Summing {
                fading,
                key,
                instant,
                sums,
            }) = stale
            {
                for (nth, epoch) in instant.epochs.iter().enumerate() {
                    let draw =
                        self.draws
                            .get(fading, key, epoch.number, &mut self.scratch, |_, _| {});
                    fading.sum_waves(
                        WaveWeights::Stored(draw),
                        instant,
                        nth,
                        sums,
                        &mut self.scratch,
                    );
                }
            }
            self.waves.turned(place, prb, amplitude)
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
            self.draws.get(
                fading,
                key,
                0,
                &mut self.scratch,
                |blocks, line_of_sight| {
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
                },
            );
        }
        logs.likelihood_ratios(mixture).0[0]
    }
}

/// All links read their weights from one pool, so memory does not grow with their number.
#[derive(Debug)]
struct PooledSource<'a> {
    waves: WaveCache<'a>,
    pool: GaussianPool,
    scratch: Scratch,
}

impl TapSource for PooledSource<'_> {
    fn begin(&mut self, realization: Realization) {
        self.waves.begin(realization);
        self.pool = GaussianPool::new(realization.shared_key);
    }

    fn gains(&mut self, link: LinkId, time: Time, prb: u16, amplitude: f32) -> &TapGains {
        vectorized!({
            let (place, stale) = self.waves.find(link, time);
            if let Some(Summing {
                fading,
                key,
                instant,
                sums,
            }) = stale
            {
                let weights = WaveWeights::Pooled(&self.pool, key);
                for nth in 0..instant.epochs.len() {
                    fading.sum_waves(weights, instant, nth, sums, &mut self.scratch);
                }
            }
            self.waves.turned(place, prb, amplitude)
        })
    }
}

/// What a link's sums at one time are to be made from, and where they go.
struct Summing<'a> {
    fading: &'a Fading,
    key: Key,
    instant: &'a Instant,
    sums: &'a mut [PathVector],
}

/// Remembers the Doppler waves at recent times, the sums of recent links, and the taps' phasors at
/// each PRB.
#[derive(Debug)]
struct WaveCache<'a> {
    fadings: &'a [Fading],
    symbol_seconds: f64,
    prb_hz: f64,
    realization: Realization,
    /// Each with its fingerprint, which also picks its place.
    instants: Vec<(Option<Key>, Instant)>,
    /// For each place, the link whose sums it holds and the fingerprint of their time. The number of
    /// places is a power of two.
    summed: Vec<Option<(LinkId, Key)>>,
    /// By place.
    sums: Vec<PathVector>,
    /// By PRB.
    phasors: Vec<Option<Vec<PathVector>>>,
    gains: TapGains,
}

impl<'a> WaveCache<'a> {
    fn new(fadings: &'a [Fading], frame: &Frame, places: usize) -> Self {
        Self {
            fadings,
            symbol_seconds: frame.symbol_seconds(),
            prb_hz: frame.scs_hz() * SUBCARRIERS_PER_PRB as f64,
            realization: Realization::default(),
            instants: vec![(None, Instant::default()); CACHED_INSTANTS],
            summed: vec![None; places],
            sums: vec![PathVector::ZERO; places * fadings.first().map_or(0, Fading::sum_vectors)],
            phasors: vec![None; usize::from(MAX_PRBS)],
            gains: TapGains::default(),
        }
    }

    fn begin(&mut self, realization: Realization) {
        self.realization = realization;
        self.summed.fill(None);
    }

    /// The place of a link's sums, and the work that is needed if they are not there yet.
    #[inline(always)]
    fn find(&mut self, link: LinkId, time: Time) -> (usize, Option<Summing<'_>>) {
        let first_symbol = self.realization.first_slot * u64::from(SYMBOLS_PER_SLOT);
        let origin = time.origin - first_symbol as i64 as f64;
        let parts = time
            .parts
            .iter()
            .map(|&(after, weight)| ((origin + after) * self.symbol_seconds, weight));
        let with_part = |key: Key, (seconds, weight): (f64, f32)| {
            key.joined(seconds.to_bits())
                .joined(u64::from(weight.to_bits()) << 32 | link.group as u64)
        };
        let fingerprint = parts.clone().fold(Key::default(), with_part);
        let place = (link.ue as usize + 3 * usize::from(link.tx_port)) & (self.summed.len() - 1);
        if self.summed[place].replace((link, fingerprint)) == Some((link, fingerprint)) {
            return (place, None);
        }
        let fading = &self.fadings[link.group];
        let (held, instant) = &mut self.instants[fingerprint.below(CACHED_INSTANTS)];
        if held.replace(fingerprint) != Some(fingerprint) {
            fading.doppler.fill(parts, instant);
        }
        let summing = Summing {
            fading,
            key: link.key(self.realization.key),
            instant,
            sums: &mut self.sums[place * fading.sum_vectors()..][..fading.sum_vectors()],
        };
        (place, Some(summing))
    }

    #[inline(always)]
    fn turned(&mut self, place: usize, prb: u16, amplitude: f32) -> &TapGains {
        let fading = &self.fadings[0];
        let phasors = self.phasors[usize::from(prb)]
            .get_or_insert_with(|| fading.delay_phasors(f64::from(prb) * self.prb_hz));
        let sums = &self.sums[place * fading.sum_vectors()..];
        fading.turn(sums, phasors, amplitude, &mut self.gains);
        &self.gains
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
    #[inline]
    fn get(
        &mut self,
        fading: &Fading,
        link: Key,
        epoch: u64,
        scratch: &mut Scratch,
        bias: impl FnOnce(&mut [ComplexLanes<WIDE>], &[ComplexLanes<1>]),
    ) -> &Draw {
        let name = if epoch == 0 {
            link
        } else {
            link.joined(epoch % 2)
        };
        let known = self.indices.get(&name).copied();
        let index = known.unwrap_or_else(|| self.insert(name));
        let entry = &mut self.entries[index];
        if entry.epoch.replace(epoch) != Some(epoch) {
            fading.draw(link, epoch, &mut entry.draw, scratch, bias);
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
