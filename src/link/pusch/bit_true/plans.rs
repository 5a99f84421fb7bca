//! What the bit-true engine works out once for a link, and all threads share.

use std::sync::OnceLock;

use crate::channel::fading::response::TapResponse;
use crate::link::pusch::Link;
use crate::numeric::Complex32;
use crate::numeric::lanes::WIDE;
use crate::phy::dmrs::MOST_COMBS;
use crate::phy::estimation::EstimationBand;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

#[derive(Debug)]
pub struct Plans {
    /// Turns tap gains into the channel on every allocated subcarrier.
    pub response: TapResponse<WIDE>,
    /// For each DM-RS comb.
    bands: [OnceLock<Vec<BandPlan>>; MOST_COMBS],
}

/// A band over which the estimator filters, with its modes on every subcarrier.
#[derive(Debug)]
pub struct BandPlan {
    pub band: EstimationBand,
    /// By mode, then subcarrier.
    pub synthesis: Vec<Complex32>,
}

impl Plans {
    pub fn of(link: &Link) -> &Self {
        link.bit_true.get_or_init(|| Self::new(link))
    }

    fn new(link: &Link) -> Self {
        let config = &link.config;
        let prbs: Vec<u16> = config.shape.iter().collect();
        let hz_of = |k: usize| {
            let prb = usize::from(prbs[k / SUBCARRIERS_PER_PRB]);
            let position = prb * SUBCARRIERS_PER_PRB + k % SUBCARRIERS_PER_PRB;
            Some(position as f64 * config.scs_hz())
        };
        Self {
            response: TapResponse::at(
                &link.channel,
                &Vec::from_iter((0..config.subcarriers()).map(hz_of)),
            ),
            bands: Default::default(),
        }
    }
}

impl BandPlan {
    /// The bands of a UE whose DM-RS is on `comb`.
    pub fn all(link: &Link, comb: usize) -> &[Self] {
        Plans::of(link).bands[comb].get_or_init(|| {
            let bands = link.estimation_bands(comb);
            bands.into_iter().map(Self::new).collect()
        })
    }

    fn new(band: EstimationBand) -> Self {
        let by_subcarrier: Vec<_> = (0..band.subcarriers.len())
            .map(|k| band.filter.synthesis(k as f64))
            .collect();
        let synthesis = (0..band.filter.modes())
            .flat_map(|mode| by_subcarrier.iter().map(move |values| values[mode]))
            .collect();
        Self { band, synthesis }
    }
}
