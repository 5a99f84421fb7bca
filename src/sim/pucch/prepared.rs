//! What is worked out once for a PUCCH variant: its detector with its thresholds, and the
//! eigenmodes of its fading on the symbols and PRBs that it uses.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::channel::fading::eigenmodes::{Eigenmodes, Footprint, TimeRow};
use crate::channel::fading::response::delay_phasor;
use crate::hopping::pucch::Pucch;
use crate::link::pucch::{Detector, waveform};
use crate::numeric::Complex32;
use crate::numeric::cache::Cache;
use crate::numeric::stream::Key;
use crate::scenario::config::{Config, Control};
use crate::sim::experiment::baselines_first;
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB};

/// A slot in which the PUCCH can begin.
#[derive(Clone, Copy)]
pub struct Occasion {
    pub slot: u64,
    /// The detector's DTX threshold there, at a noise power of 1.
    pub threshold: f32,
}

pub struct PreparedPucch<'a> {
    pub config: &'a Config,
    pub control: &'a Control<Pucch>,
    pub detector: Detector,
    pub occasions: Vec<Occasion>,
    pub modes: Arc<Eigenmodes>,
    /// The symbols in which the channel is needed, rising, each counted as the waveform does.
    pub symbols: Vec<u64>,
    /// The eigenmodes in each of those symbols.
    time_rows: Vec<TimeRow>,
    /// By PRB, the eigenmodes on its subcarriers; empty for a PRB that is not used.
    pub frequency_rows: Vec<Vec<Complex32>>,
}

impl<'a> PreparedPucch<'a> {
    pub fn of_variants(variants: &[&'a Config], baselines: &[Option<usize>]) -> Vec<Self> {
        let controls = Vec::from_iter(variants.iter().filter_map(|config| config.pucch.as_ref()));
        let footprints = Vec::from_iter(
            variants
                .iter()
                .zip(&controls)
                .map(|(config, control)| footprint(config, control)),
        );
        let modes = baselines_first(baselines, |variant, baseline| {
            Eigenmodes::new(&footprints[variant], baseline, usize::MAX)
                .expect("there is no limit on the modes")
        });
        let thresholds = Cache::default();
        let prepare = |(index, modes): (usize, Arc<Eigenmodes>)| {
            Self::new(
                variants[index],
                controls[index],
                &footprints[index],
                modes,
                &thresholds,
            )
        };
        modes.into_iter().enumerate().map(prepare).collect()
    }

    fn new(
        config: &'a Config,
        control: &'a Control<Pucch>,
        footprint: &Footprint,
        modes: Arc<Eigenmodes>,
        thresholds: &Cache<f32>,
    ) -> Self {
        let pucch = &control.resources[0];
        let detector = Detector::new(pucch, footprint.channel);
        let occasion = |slot: u64| {
            let shape = Detector::shape(&waveform(pucch, slot));
            let key = Key::of((
                &shape,
                pucch.format,
                pucch.bits,
                pucch.with_request,
                footprint.channel.antennas,
            ));
            Occasion {
                slot,
                threshold: *thresholds.get(key, || detector.threshold(&shape)),
            }
        };
        let time_row = |&symbol: &u64| {
            modes.time_row([(symbol as f64 * footprint.frame.symbol_seconds(), 1.0)].into_iter())
        };
        Self {
            config,
            control,
            occasions: pucch.start_slots().into_iter().map(occasion).collect(),
            symbols: footprint.symbols.iter().copied().collect(),
            time_rows: footprint.symbols.iter().map(time_row).collect(),
            frequency_rows: (0..config.carrier.prbs)
                .map(|prb| frequency_rows(&modes, footprint, prb))
                .collect(),
            modes,
            detector,
        }
    }

    #[inline(always)]
    pub fn time_row(&self, symbol: u64) -> &TimeRow {
        &self.time_rows[self.symbols.partition_point(|&other| other < symbol)]
    }
}

/// The symbols and PRBs on which any of a variant's UEs needs the channel.
fn footprint<'a>(config: &'a Config, control: &'a Control<Pucch>) -> Footprint<'a> {
    let first = &control.resources[0];
    let sent = first
        .start_slots()
        .into_iter()
        .flat_map(|slot| waveform(first, slot));
    let mut prbs = PrbSet::default();
    for pucch in &control.resources {
        prbs = prbs | pucch.prbs;
        if let Some(prb) = pucch.second_prb() {
            prbs = prbs | PrbSet::run(prb, 1);
        }
    }
    Footprint {
        channel: &control.ues.channel,
        frame: &config.carrier.frame,
        prbs,
        symbols: BTreeSet::from_iter(sent.map(|symbol| symbol.time)),
    }
}

fn frequency_rows(modes: &Eigenmodes, footprint: &Footprint, prb: u16) -> Vec<Complex32> {
    if !footprint.prbs.contains(prb) {
        return Vec::new();
    }
    let first = usize::from(prb) * SUBCARRIERS_PER_PRB;
    let row = |subcarrier: usize| {
        let hz = subcarrier as f64 * f64::from(footprint.frame.scs_khz) * 1e3;
        modes.frequency_row(move |delay| delay_phasor(delay, hz))
    };
    (first..first + SUBCARRIERS_PER_PRB).flat_map(row).collect()
}
