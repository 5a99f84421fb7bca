//! What one UE sends on the PUCCH in sixteen trials, which is the same towards every cell.

use crate::channel::fading::eigenmodes::Vector;
use crate::hopping::pucch::Pucch;
use crate::link::pucch::Symbol;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::vectorized;
use crate::radio::Radio;
use crate::radio::emission::Sending;
use crate::radio::hardware::SymbolLoss;
use crate::radio::lanes::LaneEmissions;
use crate::sim::interference::SharedSequences;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::standard::mpr::Modulation;

/// One UE in one set of trials.
pub struct PucchSender {
    pub cell: usize,
    /// Its number among the cell's resources.
    pub resource: usize,
    pub hopping_id: u32,
    pub symbols: Vec<Symbol>,
    /// For each HARQ-ACK bit and then the scheduling request, the lanes in which it is 1.
    pub bits: [u32; 3],
    /// What each lane's message multiplies the subcarriers of a data symbol by.
    pub modulation: [Vector; SUBCARRIERS_PER_PRB],
    /// `None` for an ideal radio.
    pub radio: Option<RealRadio>,
}

impl PucchSender {
    /// The share of its power that MPR leaves.
    pub fn power(&self) -> f32 {
        self.radio
            .as_ref()
            .map_or(1.0, |radio| radio.emissions.power())
    }

    /// What it sends on a subcarrier of its `nth` symbol, times `amplitude`.
    #[inline(always)]
    pub fn sent(&self, nth: usize, subcarrier: usize, amplitude: f32) -> Vector {
        let symbol = &self.symbols[nth];
        let unmodulated = symbol.values[subcarrier] * amplitude;
        let clean = if symbol.carries_data {
            self.modulation[subcarrier] * unmodulated
        } else {
            Vector::splat(unmodulated)
        };
        match &self.radio {
            Some(radio) if !radio.distortions.is_empty() => {
                clean * radio.losses[nth].amplitude()
                    + radio.distortions[nth * SUBCARRIERS_PER_PRB + subcarrier] * amplitude
            }
            _ => clean,
        }
    }

    pub fn sequences_shared_with(&self, wanted: &Self) -> SharedSequences {
        let mut pairs = self.symbols.iter().zip(&wanted.symbols);
        if self.hopping_id == wanted.hopping_id {
            SharedSequences::OnAllSymbols(wanted.symbols.len())
        } else if pairs.any(|(a, b)| a.code.group == b.code.group) {
            SharedSequences::OnSomeSymbol
        } else {
            SharedSequences::Never
        }
    }
}

/// What a radio that is not ideal does to one occasion.
pub struct RealRadio {
    pub emissions: LaneEmissions,
    /// By symbol.
    losses: Vec<SymbolLoss>,
    /// By symbol and subcarrier; empty if the hardware does not distort.
    distortions: Vec<Vector>,
}

impl RealRadio {
    /// For an occasion that begins in `slot`; `None` for an ideal radio.
    pub fn new(
        radio: &Radio,
        pucch: &Pucch,
        slot: u64,
        key: Key,
        headroom_db: f64,
    ) -> Option<Self> {
        if radio.is_ideal() {
            return None;
        }
        let segments = Vec::from_iter(pucch.transmit(slot).into_iter().map(|part| part.segment));
        let sending = Sending {
            frame: &pucch.frame,
            segments: &segments,
            modulation: Modulation::LOW_PAPR_SEQUENCE,
            block: key,
            attempt: 0,
            headroom_db,
        };
        let mut emissions = LaneEmissions::default();
        emissions.plan(radio, &sending);
        let mut losses = Vec::new();
        for (index, segment) in segments.iter().enumerate() {
            let loss = |symbol| radio.hardware.loss(&pucch.frame, &segments, index, symbol);
            losses.extend(segment.symbol_set().iter().map(loss));
        }
        let mut distortions = Vec::new();
        if radio.hardware.distorts() {
            let mut gaussians = Gaussians::new(key.purpose(Purpose::Hardware));
            vectorized!(for loss in &losses {
                let amplitude = (emissions.distortion + loss.leakage()).sqrt();
                for _ in 0..SUBCARRIERS_PER_PRB {
                    distortions.push(gaussians.draw().scale(amplitude));
                }
            });
        }
        Some(Self {
            emissions,
            losses,
            distortions,
        })
    }
}
