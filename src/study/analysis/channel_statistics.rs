//! What a channel's draws say about hopping on it.

use std::convert::Infallible;

use crate::numeric::{Complex32, Complex64, to_db};
use crate::scenario::config::Config;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::study::channel_draws::{ChannelDraws, Draw, Grid};

const BUDGET_BYTES: usize = 16 << 20;
/// The response's correlation is a mean over at most this many pairs of PRBs in a draw.
const RESPONSE_PAIRS: usize = 8;
/// The power of a channel whose variance is below this does not fade.
const LEAST_VARIANCE: f64 = 1e-9;

/// The 10th percentile, the median and the 90th of a value that each link has.
pub type OverLinks = [f64; 3];

#[derive(Debug)]
pub struct ChannelStatistics {
    pub draws: u64,
    pub delay_spread_ns: OverLinks,
    /// The share of the links that have a direct ray, and their K-factor at a port.
    pub los_share: f64,
    pub k_factor_db: OverLinks,
    pub port_gain_db: OverLinks,
    /// The mean of each link's largest, of its second and so on. They sum to the number of ports.
    pub eigenvalues: Vec<f64>,
    /// By offset in PRBs, from 0.
    pub correlations: Vec<Correlation>,
}

/// Between two subcarriers.
#[derive(Clone, Copy, Debug)]
pub struct Correlation {
    /// The magnitude of that of one port's complex response.
    pub response: f64,
    /// The correlation coefficient of the power summed over the ports. A hop gains what this falls.
    /// On a panel it stays high where the other does not, as a beam sees few clusters.
    pub power: f64,
}

/// Sums over the draws, for each offset.
#[derive(Clone, Copy, Default)]
struct Sums {
    response: Complex64,
    response_power: f64,
    pairs: f64,
    power: f64,
    squares: f64,
    products: f64,
}

impl ChannelStatistics {
    pub fn new(config: &Config, draws: u64) -> Self {
        let grid = Grid {
            step: SUBCARRIERS_PER_PRB,
            slots: 1,
        };
        let mut sums = vec![Sums::default(); config.carrier.prbs.into()];
        let mut spreads_ns = Vec::new();
        let mut k_factors_db = Vec::new();
        let mut port_gains_db = Vec::new();
        let mut eigenvalues = vec![0.0; config.channel().ports()];
        let mut decomposed = 0.0;
        let Ok(()) = ChannelDraws::new(config, grid).for_each(draws, BUDGET_BYTES, |_, draw| {
            add_correlations(&draw, &mut sums);
            spreads_ns.push(draw.profile.delay_spread() * 1e9);
            port_gains_db.push(draw.port_gain_db);
            if draw.profile.has_los() {
                k_factors_db.push(to_db(
                    draw.profile.los_power / (1.0 - draw.profile.los_power),
                ));
            }
            decomposed += f64::from(!draw.eigenvalues.is_empty());
            eigenvalues
                .iter_mut()
                .zip(&draw.eigenvalues)
                .for_each(|(sum, value)| *sum += value.max(0.0));
            Ok::<(), Infallible>(())
        });
        Self {
            draws,
            delay_spread_ns: over_links(spreads_ns),
            los_share: k_factors_db.len() as f64 / draws as f64,
            k_factor_db: over_links(k_factors_db),
            port_gain_db: over_links(port_gains_db),
            eigenvalues: eigenvalues
                .into_iter()
                .map(|sum| sum / decomposed)
                .collect(),
            correlations: sums.iter().map(Sums::correlation).collect(),
        }
    }
}

impl Sums {
    fn correlation(&self) -> Correlation {
        let mean = self.power / self.pairs;
        let variance = self.squares / self.pairs - mean * mean;
        let covariance = self.products / self.pairs - mean * mean;
        Correlation {
            response: self.response.norm_sqr().sqrt() / self.response_power,
            power: if variance > LEAST_VARIANCE * mean * mean {
                covariance / variance
            } else {
                1.0
            },
        }
    }
}

fn add_correlations(draw: &Draw, sums: &mut [Sums]) {
    let prbs = sums.len();
    let mut powers = vec![0.0; prbs];
    for port in draw.response.chunks_exact(prbs) {
        for (sum, value) in powers.iter_mut().zip(port) {
            *sum += f64::from(value.norm_sqr());
        }
    }
    for (offset, sums) in sums.iter_mut().enumerate() {
        for (low, high) in powers.iter().zip(&powers[offset..]) {
            sums.power += 0.5 * (low + high);
            sums.squares += 0.5 * (low * low + high * high);
            sums.products += low * high;
        }
        let pairs = prbs - offset;
        sums.pairs += pairs as f64;
        for low in (0..pairs).step_by(pairs.div_ceil(RESPONSE_PAIRS)) {
            let ports = draw.response.chunks_exact(prbs);
            let product: Complex32 = ports
                .map(|port| port[low].conj() * port[low + offset])
                .sum();
            sums.response += Complex64::new(product.re.into(), product.im.into());
            sums.response_power += 0.5 * (powers[low] + powers[low + offset]);
        }
    }
}

/// NaN if there are no values.
fn over_links(mut values: Vec<f64>) -> OverLinks {
    values.sort_by(f64::total_cmp);
    [0.1, 0.5, 0.9].map(|share| {
        values
            .get((share * values.len() as f64) as usize)
            .copied()
            .unwrap_or(f64::NAN)
    })
}
