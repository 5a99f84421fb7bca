//! Channel estimation from the DM-RS of one window.

use super::rx_grid::RxGrid;
use super::transmitter::Transmitter;
use crate::hopping::Segment;
use crate::link::pusch::{Link, Transmission};
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::{Complex32, vectorized};
use crate::phy::combining::dot;
use crate::phy::dmrs::GROUP;
use crate::phy::estimation::{
    Estimation, EstimationBand, TimeFilter, estimation_bands, filter_noise,
};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

#[derive(Debug)]
pub struct ChunkPlan {
    chunk: EstimationBand,
    /// By mode, then subcarrier.
    synthesis: Vec<Complex32>,
}

#[derive(Debug)]
struct WindowPlan {
    filter: TimeFilter,
    /// The value of each time mode, for each symbol of the window.
    synthesis: Vec<Vec<f32>>,
}

#[derive(Debug, Default)]
pub struct Estimator {
    windows: KeyMap<WindowPlan>,
    window: Key,
    comb: usize,
    /// What was sent on each DM-RS symbol, with zeros between the pilots.
    pilots: Vec<Complex32>,
    /// By antenna, DM-RS symbol and group.
    despread: Vec<Complex32>,
    /// For one chunk: by antenna, time mode and frequency mode.
    amplitudes: Vec<Complex32>,
    /// The noise in a despread group that each chunk's filter was set for.
    noises: Vec<f32>,
    /// By time mode, antenna and subcarrier.
    responses: Vec<Complex32>,
}

fn chunk_plans(link: &Link, comb: usize) -> &[ChunkPlan] {
    link.bit_true().chunks[comb].get_or_init(|| {
        let plan = |chunk: EstimationBand| {
            let rows: Vec<_> = (0..chunk.subcarriers.len())
                .map(|k| chunk.filter.synthesis(k as f64))
                .collect();
            let synthesis = (0..chunk.filter.modes())
                .flat_map(|mode| rows.iter().map(move |row| row[mode]))
                .collect();
            ChunkPlan { chunk, synthesis }
        };
        let config = &link.config;
        estimation_bands(
            link.receiver.estimation,
            &link.channel,
            &config.shape,
            config.dmrs,
            comb,
            config.scs_hz(),
        )
        .into_iter()
        .map(plan)
        .collect()
    })
}

/// Each symbol of a window: its segment, its number in the slot, and its time from the window's start.
fn symbols(window: &[Segment]) -> impl Iterator<Item = (&Segment, u8, f64)> {
    window.iter().flat_map(|segment| {
        let since = segment.begins() - window[0].begins();
        (since..)
            .zip(segment.symbol_set().iter())
            .map(move |(time, symbol)| (segment, symbol, time as f64))
    })
}

impl Estimator {
    /// What was sent on the window's `nth` DM-RS symbol.
    pub fn pilots(&self, nth: usize, width: usize) -> &[Complex32] {
        &self.pilots[nth * width..][..width]
    }

    pub fn observe(
        &mut self,
        transmission: &Transmission,
        window: &[Segment],
        air: &RxGrid,
        transmitter: &mut Transmitter,
    ) {
        let link = transmission.link;
        if link.receiver.estimation == Estimation::Perfect {
            return;
        }
        let shape = |key: Key, s: &Segment| {
            key.with(
                Key::of((
                    s.begins() - window[0].begins(),
                    s.start_symbol,
                    s.symbols,
                    s.dmrs,
                ))
                .bits(),
            )
        };
        (self.window, self.comb) = (
            window.iter().fold(link.key(), shape),
            link.config.dmrs.comb(transmission.sender.port),
        );
        self.windows.entry(self.window).or_insert_with(|| {
            let pilots = symbols(window)
                .filter(|(segment, symbol, _)| segment.dmrs.contains(*symbol))
                .map(|(.., time)| time)
                .collect();
            let filter = TimeFilter::new(
                link.receiver.estimation,
                &link.channel,
                link.config.frame.symbol_seconds(),
                pilots,
            );
            WindowPlan {
                synthesis: symbols(window)
                    .map(|(.., time)| filter.synthesis(time))
                    .collect(),
                filter,
            }
        });
        self.despread(transmission, window, air, transmitter);
        self.noises.clear();
        self.responses.clear();
        self.responses.resize(
            self.windows[&self.window].filter.modes()
                * link.channel.antennas
                * link.config.subcarriers(),
            Complex32::ZERO,
        );
        for plan in chunk_plans(link, self.comb) {
            vectorized!(self.filter(link, plan, air.noise / link.config.dmrs.group_energy()));
        }
    }

    fn despread(
        &mut self,
        transmission: &Transmission,
        window: &[Segment],
        air: &RxGrid,
        transmitter: &mut Transmitter,
    ) {
        let (config, antennas) = (
            &transmission.link.config,
            transmission.link.channel.antennas,
        );
        let (width, groups) = (config.subcarriers(), config.subcarriers() / GROUP);
        let count: usize = window
            .iter()
            .map(|segment| usize::from(segment.dmrs.len()))
            .sum();
        self.pilots.resize(count * width, Complex32::ZERO);
        self.despread
            .resize(antennas * count * groups, Complex32::ZERO);
        let dmrs = symbols(window)
            .enumerate()
            .filter(|(_, (segment, symbol, _))| segment.dmrs.contains(*symbol));
        for (nth, ((at, (segment, symbol, _)), sent)) in
            dmrs.zip(self.pilots.chunks_exact_mut(width)).enumerate()
        {
            sent.copy_from_slice(transmitter.pilots(transmission, segment, symbol));
            for (antenna, received) in air.received(at).chunks_exact(width).enumerate() {
                let out = &mut self.despread[(antenna * count + nth) * groups..][..groups];
                for ((out, sent), received) in out
                    .iter_mut()
                    .zip(sent.as_chunks::<GROUP>().0)
                    .zip(received.as_chunks::<GROUP>().0)
                {
                    *out = dot(sent, received) / config.dmrs.group_energy();
                }
            }
        }
    }

    #[inline(always)]
    fn filter(&mut self, link: &Link, plan: &ChunkPlan, floor: f32) {
        let (time, frequency, estimation) = (
            &self.windows[&self.window].filter,
            &*plan.chunk.filter,
            link.receiver.estimation,
        );
        let (antennas, width) = (link.channel.antennas, link.config.subcarriers());
        let (count, pairs) = (
            time.analysis.len() / time.modes(),
            time.modes() * frequency.modes(),
        );
        self.amplitudes.clear();
        self.amplitudes.resize(antennas * pairs, Complex32::ZERO);
        let mut energy = 0.0;
        for (row, despread) in self.despread.chunks_exact(width / GROUP).enumerate() {
            let despread = &despread[plan.chunk.subcarriers.start / GROUP..][..frequency.groups];
            energy += dot(despread, despread).re;
            for (j, analysis) in frequency
                .analysis
                .chunks_exact(frequency.groups)
                .enumerate()
            {
                let amplitude: Complex32 = analysis.iter().zip(despread).map(|(a, z)| a * z).sum();
                for i in 0..time.modes() {
                    self.amplitudes[row / count * pairs + i * frequency.modes() + j] +=
                        amplitude * time.analysis[i * count + row % count];
                }
            }
        }
        // What the filter cannot explain shows interference, and it is then set for that instead.
        let power = |pair: usize| {
            time.powers[pair / frequency.modes()] * frequency.powers[pair % frequency.modes()]
        };
        let mut explained = 0.0;
        let mut freedom = (antennas * count * frequency.groups) as f32;
        for (at, amplitude) in self.amplitudes.iter().enumerate() {
            let weight = estimation.shrink(power(at % pairs), floor);
            explained += weight * amplitude.norm_sqr();
            freedom -= weight;
        }
        let noise = filter_noise(energy, explained, freedom, floor);
        self.noises.push(noise);
        for (at, &amplitude) in self.amplitudes.iter().enumerate() {
            let (antenna, i, j) = (
                at / pairs,
                at % pairs / frequency.modes(),
                at % frequency.modes(),
            );
            let weight = estimation.shrink(power(at % pairs), noise);
            if weight > 0.0 {
                let out = &mut self.responses[(i * antennas + antenna) * width..]
                    [plan.chunk.subcarriers.clone()];
                let (amplitude, synthesis) = (amplitude * weight, &plan.synthesis[j * out.len()..]);
                out.iter_mut()
                    .zip(synthesis)
                    .for_each(|(out, value)| *out += value * amplitude);
            }
        }
    }

    /// The estimate on one symbol of the window, and the error that is expected on each PRB.
    #[inline(always)]
    pub fn estimate(
        &self,
        link: &Link,
        symbol: usize,
        channel: &mut [Complex32],
        errors: &mut [f32],
    ) {
        let plan = &self.windows[&self.window];
        channel.fill(Complex32::ZERO);
        for (response, &weight) in self
            .responses
            .chunks_exact(channel.len())
            .zip(&plan.synthesis[symbol])
        {
            if weight != 0.0 {
                channel
                    .iter_mut()
                    .zip(response)
                    .for_each(|(sum, value)| *sum += value * weight);
            }
        }
        for (ChunkPlan { chunk, .. }, &noise) in
            chunk_plans(link, self.comb).iter().zip(&self.noises)
        {
            let (scale, error) = link.receiver.estimation.expectation(
                &chunk.filter,
                &plan.filter,
                &plan.synthesis[symbol],
                noise,
            );
            errors[chunk.subcarriers.start / SUBCARRIERS_PER_PRB
                ..chunk.subcarriers.end / SUBCARRIERS_PER_PRB]
                .fill(error);
            for antenna in channel
                .chunks_exact_mut(link.config.subcarriers())
                .filter(|_| scale != 1.0)
            {
                antenna[chunk.subcarriers.clone()]
                    .iter_mut()
                    .for_each(|value| *value *= scale);
            }
        }
    }
}
