//! What one UE sends on the PUCCH in sixteen trials, which is the same towards every cell.

use crate::channel::fading::eigenmodes::Vector;
use crate::hopping::Segment;
use crate::hopping::pucch::Pucch;
use crate::link::pucch::{Message, PucchLink, Scrambling, Symbol, waveform};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::vectorized;
use crate::radio::Radio;
use crate::radio::emission::Sending;
use crate::radio::hardware::SymbolLoss;
use crate::radio::lanes::LaneEmissions;
use crate::scenario::config::{Assignment, Config, Control};
use crate::sim::deployment::PlacedUe;
use crate::sim::interference::SharedSequences;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::standard::mpr::Modulation;

/// The number of values of `hoppingId`.
const HOPPING_IDS: usize = 1024;

/// An occasion in which all UEs send.
pub struct Occasion<'a> {
    pub config: &'a Config,
    pub control: &'a Control<Pucch>,
    pub link: &'a PucchLink,
    pub drop_key: Key,
    /// Keys the messages, the hardware's errors and the noise.
    pub key: Key,
    pub slot: u64,
    /// The number of lanes that are in use.
    pub lanes: usize,
}

/// One UE in one occasion.
pub struct PucchSender {
    pub cell: usize,
    /// Its number among the cell's resources.
    pub resource: usize,
    pub hopping_id: u32,
    pub segments: Vec<Segment>,
    pub symbols: Vec<Symbol>,
    pub message: Message,
    /// `None` for an ideal radio.
    pub radio: Option<RealRadio>,
}

/// What a PUCCH's MPR goes by, TS 38.101-1 §6.2.2.
pub fn modulation(pucch: &Pucch) -> Modulation {
    if pucch.is_coded() {
        Modulation {
            is_precoded: pucch.format > 2,
            qm: pucch.qm(),
        }
    } else {
        Modulation::LOW_PAPR_SEQUENCE
    }
}

impl Occasion<'_> {
    /// What each of the `ues` sends. Those of a cell take the resources in turn.
    pub fn senders(&self, ues: &[PlacedUe]) -> Vec<PucchSender> {
        let mut next_ranks = vec![0; self.config.cells()];
        let sender = |(ue, placed): (usize, &PlacedUe)| {
            next_ranks[placed.cell] += 1;
            let resource = (next_ranks[placed.cell] - 1) % self.control.resources.len();
            self.sender(ue, placed, resource)
        };
        ues.iter().enumerate().map(sender).collect()
    }

    fn sender(&self, ue: usize, placed: &PlacedUe, resource: usize) -> PucchSender {
        let cell = placed.cell;
        let mut pucch = self.control.resources[resource].clone();
        pucch.hopping_id = if self.control.assignment == Assignment::Random {
            let key = self.drop_key.purpose(Purpose::Grant).with(cell as u64);
            key.below(HOPPING_IDS) as u32
        } else {
            self.config.sequence_id(pucch.hopping_id, cell)
        };
        let symbols = waveform(&pucch, self.slot);
        let scrambling = Scrambling {
            rnti: ue as u16 + 1,
            identity: self.config.cell_id(cell),
        };
        let message_key = self.key.purpose(Purpose::Payload).with(ue as u64);
        let radio_key = self.key.with(ue as u64);
        PucchSender {
            cell,
            resource,
            hopping_id: pucch.hopping_id,
            segments: pucch.segments(self.slot),
            message: self
                .link
                .draw_message(&pucch, &symbols, scrambling, message_key, self.lanes),
            symbols,
            radio: RealRadio::new(
                &self.config.radio,
                &pucch,
                self.slot,
                radio_key,
                placed.headroom_db,
            ),
        }
    }
}

impl PucchSender {
    /// Equal for UEs that are on the same PRBs at all times.
    pub fn footprint(&self) -> impl Iterator<Item = u16> {
        self.segments.iter().map(|segment| segment.prbs.first())
    }

    /// The numbers of its symbols and of those of `other` that lie on each other.
    pub fn meetings(&self, other: &Self) -> Vec<(usize, usize)> {
        if self.footprint().eq(other.footprint()) {
            return (0..self.symbols.len()).map(|nth| (nth, nth)).collect();
        }
        let place = |symbol: &Symbol| (symbol.time, symbol.prb);
        let meeting = |(nth, own): (usize, &Symbol)| {
            let theirs = other.symbols.binary_search_by_key(&place(own), place);
            Some((nth, theirs.ok()?))
        };
        self.symbols
            .iter()
            .enumerate()
            .filter_map(meeting)
            .collect()
    }

    /// The share of its power that MPR leaves.
    pub fn power(&self) -> f32 {
        self.radio
            .as_ref()
            .map_or(1.0, |radio| radio.emissions.power())
    }

    /// What it sends on a subcarrier of its `nth` symbol, times `amplitude`.
    #[inline(always)]
    pub fn sent(&self, nth: usize, subcarrier: usize, amplitude: f32) -> Vector {
        let clean = self.message.sent(&self.symbols, nth, subcarrier, amplitude);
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
    fn new(radio: &Radio, pucch: &Pucch, slot: u64, key: Key, headroom_db: f64) -> Option<Self> {
        if radio.is_ideal() {
            return None;
        }
        let segments = Vec::from_iter(pucch.transmit(slot).into_iter().map(|part| part.segment));
        let sending = Sending {
            frame: &pucch.frame,
            segments: &segments,
            modulation: modulation(pucch),
            block: key,
            attempt: 0,
            headroom_db,
        };
        let mut emissions = LaneEmissions::default();
        emissions.plan(radio, &sending);
        let mut losses = Vec::new();
        for (index, segment) in segments.iter().enumerate() {
            let loss = |symbol| radio.hardware.loss(&pucch.frame, &segments, index, symbol);
            for loss in segment.symbol_set().iter().map(loss) {
                losses.extend(std::iter::repeat_n(loss, segment.prbs.len().into()));
            }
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
