//! The DM-RS symbols of one window, element by element, as the base station receives them.
//!
//! Under interference the estimate takes in a part of each interferer's channel, and the receiver
//! learns the interference from a dozen or two residuals. Both decide how well the interferer is
//! suppressed, so they are simulated as the bit-true engine does it. A vector holds one PRB.

use super::combiner::triangle;
use super::estimator::Estimator;
use super::interferers::symbol_content;
use super::sampler::Job;
use super::sampling::Window;
use crate::link::pusch::Transmission;
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::stream::Purpose;
use crate::phy::combining::{loading, stands_out};
use crate::phy::dmrs_sequence::DmrsSequences;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// The twelve subcarriers of a PRB, and four lanes of zeros.
pub type PrbVector = ComplexLanes<WIDE>;

/// 1 on every `step`-th subcarrier of a PRB, from `first`.
#[inline(always)]
fn subcarrier_mask(first: usize, step: usize) -> Lanes<WIDE> {
    Lanes(std::array::from_fn(|k| {
        f32::from(k < SUBCARRIERS_PER_PRB && k % step == first)
    }))
}

#[inline(always)]
fn prb_vector(subcarriers: &[Complex32]) -> PrbVector {
    let mut vector = PrbVector::ZERO;
    for (k, &value) in subcarriers[..SUBCARRIERS_PER_PRB].iter().enumerate() {
        vector.set_lane(k, value);
    }
    vector
}

#[derive(Debug, Default)]
pub struct DmrsGrid {
    sequences: DmrsSequences,
    /// The wanted UE's DM-RS, by DM-RS symbol and PRB.
    pub sent: Vec<PrbVector>,
    /// By DM-RS symbol, PRB and antenna.
    pub received: Vec<PrbVector>,
    subcarriers: Vec<Complex32>,
    /// For one PRB: by DM-RS symbol and antenna.
    residuals: Vec<PrbVector>,
}

/// What the receiver has found on one segment's DM-RS.
#[derive(Debug, Default)]
pub struct Measurement {
    /// For each PRB on which interference stands out: the white noise that is added to its covariance.
    pub loadings: Vec<Option<f32>>,
    /// For each PRB, the lower triangle of the residuals' covariance.
    pub covariances: Vec<Complex32>,
}

impl DmrsGrid {
    /// Begins a window with the thermal noise and the lumped interference.
    #[inline(always)]
    pub fn begin(&mut self, job: Job, window: &Window, gaussians: &mut Gaussians) {
        let transmission = &job.reception.wanted.transmission;
        let layout = job.link.config.dmrs;
        let antennas = job.link.channel.antennas;
        self.sent.clear();
        self.received.clear();
        self.subcarriers
            .resize(job.link.config.subcarriers(), Complex32::ZERO);
        for dmrs in &window.dmrs {
            self.sequences.write(
                &transmission.dmrs(job.segment(dmrs.segment), dmrs.symbol),
                &mut self.subcarriers,
            );
            for (prb, subcarriers) in self
                .subcarriers
                .chunks_exact(SUBCARRIERS_PER_PRB)
                .enumerate()
            {
                self.sent.push(prb_vector(subcarriers));
                let mut lumped = Lanes::ZERO;
                if let Some(background) = job.lumped(dmrs.segment).get(prb) {
                    let powers = background
                        .by_subcarrier(Some(layout.offsets(layout.comb(transmission.sender.port))));
                    lumped.0[..SUBCARRIERS_PER_PRB].copy_from_slice(&powers);
                }
                let white = ((lumped * job.link.lumped_covariance.white + subcarrier_mask(0, 1))
                    * job.thermal)
                    .sqrt();
                let first = self.received.len();
                for _ in 0..antennas {
                    self.received.push(gaussians.draw().scale(white));
                }
                for beam in job
                    .link
                    .lumped_covariance
                    .beams
                    .iter()
                    .filter(|_| lumped != Lanes::ZERO)
                {
                    let draw = gaussians.draw().scale((lumped * job.thermal).sqrt());
                    for (received, &weight) in self.received[first..].iter_mut().zip(beam) {
                        *received += draw * weight;
                    }
                }
            }
        }
    }

    /// Adds the wanted UE to the window's `nth` DM-RS symbol. `channel` is by PRB and antenna.
    #[inline(always)]
    pub fn add_wanted(&mut self, job: Job, nth: usize, channel: &[PrbVector]) {
        let antennas = job.link.channel.antennas;
        let received = self.received[nth * channel.len()..].chunks_exact_mut(antennas);
        let sent = &self.sent[nth * job.prbs()..];
        for ((received, channel), &sent) in received.zip(channel.chunks_exact(antennas)).zip(sent) {
            for (received, &channel) in received.iter_mut().zip(channel) {
                *received += channel * sent;
            }
        }
    }

    /// Adds what one segment of another UE sends on that symbol: its DM-RS, or Gaussians for its data.
    #[inline(always)]
    pub fn add_interferer(
        &mut self,
        job: Job,
        window: &Window,
        nth: usize,
        other: &Transmission,
        their_segment: usize,
        channel: &[PrbVector],
    ) {
        let antennas = job.link.channel.antennas;
        let symbol = window.dmrs[nth].symbol;
        let theirs = &other.segments[their_segment];
        let is_dmrs = theirs.dmrs.contains(symbol);
        if is_dmrs {
            self.subcarriers
                .resize(other.link.config.subcarriers(), Complex32::ZERO);
            self.sequences
                .write(&other.dmrs(theirs, symbol), &mut self.subcarriers);
        }
        let data_mask = match is_dmrs {
            false => Some(subcarrier_mask(0, 1)),
            true if other.link.config.dmrs.shares_symbol => Some(subcarrier_mask(1, 2)),
            true => None,
        };
        let mut their_prbs = theirs.prbs.iter().enumerate().peekable();
        for (own_nth, prb) in job
            .segment(window.dmrs[nth].segment)
            .prbs
            .iter()
            .enumerate()
        {
            while their_prbs.next_if(|&(_, theirs)| theirs < prb).is_some() {}
            let Some((their_nth, _)) = their_prbs.next_if(|&(_, theirs)| theirs == prb) else {
                continue;
            };
            let mut sent = PrbVector::ZERO;
            if is_dmrs {
                sent = prb_vector(&self.subcarriers[their_nth * SUBCARRIERS_PER_PRB..]);
            }
            if let Some(mask) = data_mask {
                let content = symbol_content(other, their_segment, symbol).with(their_nth as u64);
                sent += Gaussians::new(content.purpose(Purpose::Payload))
                    .draw()
                    .scale(mask);
            }
            let received =
                &mut self.received[nth * channel.len() + own_nth * antennas..][..antennas];
            for (received, &channel) in received.iter_mut().zip(&channel[own_nth * antennas..]) {
                *received += channel * sent;
            }
        }
    }

    /// Looks for interference in what is left of each PRB of a segment once the estimated DM-RS are
    /// taken out. Subcarriers that are kept empty count too: other ports show there.
    #[inline(always)]
    pub fn measure(
        &mut self,
        job: Job,
        window: &Window,
        segment: usize,
        estimator: &Estimator,
        out: &mut Measurement,
    ) {
        let antennas = job.link.channel.antennas;
        let step = 1 + usize::from(job.link.config.dmrs.shares_symbol);
        let mask = subcarrier_mask(0, step);
        let symbols = window.dmrs_of(segment);
        let samples = symbols.len() * SUBCARRIERS_PER_PRB / step;
        out.loadings.clear();
        out.covariances
            .resize(job.prbs() * triangle(antennas), Complex32::ZERO);
        for (prb, covariance) in out
            .covariances
            .chunks_exact_mut(triangle(antennas))
            .enumerate()
        {
            let modes = &job.blocks.prbs[prb];
            let mut error = 0.0;
            let mut power = Lanes::ZERO;
            self.residuals.clear();
            for nth in symbols.clone() {
                let first = self.residuals.len();
                error = estimator.estimate(
                    job,
                    modes,
                    &window.dmrs[nth].synthesis,
                    &mut self.residuals,
                );
                let at = nth * job.prbs() + prb;
                for (residual, &received) in self.residuals[first..]
                    .iter_mut()
                    .zip(&self.received[at * antennas..])
                {
                    *residual = (received - *residual * self.sent[at]).scale(mask);
                    power += residual.power();
                }
            }
            let values = samples * antennas;
            let found =
                values > 0 && stands_out(power.total() / values as f32, job.thermal, values);
            out.loadings
                .push(found.then(|| error + loading(antennas, samples) * job.thermal));
            for i in (0..antennas).take_while(|_| found) {
                for j in 0..=i {
                    let mut sum = PrbVector::ZERO;
                    for residual in self.residuals.chunks_exact(antennas) {
                        sum += residual[j].conj_mul(residual[i]);
                    }
                    covariance[triangle(i) + j] =
                        Complex32::new(sum.re.total(), sum.im.total()) / samples as f32;
                }
            }
        }
    }
}
