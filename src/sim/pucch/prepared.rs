//! What is worked out once for a PUCCH variant: its receiver, and the modes of its fading on the
//! symbols and PRBs that it uses.

use std::collections::BTreeSet;

use crate::channel::fading::eigenmodes::{Footprint, TimeRow};
use crate::channel::fading::lane_fading::{FrequencyPoints, LaneFading};
use crate::hopping::pucch::Pucch;
use crate::link::pucch::PucchLink;
use crate::scenario::config::{Config, Control};
use crate::sim::experiment::baselines_first;
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

pub struct PreparedPucch<'a> {
    pub config: &'a Config,
    pub control: &'a Control<Pucch>,
    pub link: PucchLink,
    /// The slots in which the PUCCH can begin.
    pub start_slots: Vec<u64>,
    pub fading: LaneFading,
    /// The symbols in which the channel is needed, rising, each counted as the waveform does.
    pub symbols: Vec<u64>,
    /// The modes in each of those symbols.
    time_rows: Vec<TimeRow>,
    /// By PRB, its subcarriers; none for a PRB that is not used.
    pub subcarriers: Vec<FrequencyPoints>,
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
        let fadings = baselines_first(baselines, |variant, baseline| {
            LaneFading::new(&footprints[variant], baseline, usize::MAX)
                .expect("there is no limit on the modes")
        });
        let prepare = |(index, fading): (usize, LaneFading)| {
            Self::new(variants[index], controls[index], &footprints[index], fading)
        };
        fadings.into_iter().enumerate().map(prepare).collect()
    }

    fn new(
        config: &'a Config,
        control: &'a Control<Pucch>,
        footprint: &Footprint,
        fading: LaneFading,
    ) -> Self {
        let pucch = &control.resources[0];
        let time_row = |&symbol: &u64| {
            fading.time_row([(symbol as f64 * footprint.frame.symbol_seconds(), 1.0)].into_iter())
        };
        Self {
            config,
            control,
            start_slots: pucch.start_slots(),
            symbols: footprint.symbols.iter().copied().collect(),
            time_rows: footprint.symbols.iter().map(time_row).collect(),
            subcarriers: (0..config.carrier.prbs)
                .map(|prb| subcarriers(&fading, footprint, prb))
                .collect(),
            fading,
            link: PucchLink::new(pucch, footprint.channel, &config.radio, config.receiver),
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
    let mut symbols = BTreeSet::new();
    for slot in first.start_slots() {
        let origin = slot * u64::from(SYMBOLS_PER_SLOT);
        for segment in first.segments(slot) {
            symbols.extend(segment.begins() - origin..segment.ends() - origin);
        }
    }
    let all_prbs = control.resources.iter().map(Pucch::all_prbs);
    Footprint {
        channel: &control.ues.channel,
        frame: &config.carrier.frame,
        prbs: all_prbs.fold(PrbSet::default(), |all, own| all | own),
        symbols,
    }
}

fn subcarriers(fading: &LaneFading, footprint: &Footprint, prb: u16) -> FrequencyPoints {
    if !footprint.prbs.contains(prb) {
        return FrequencyPoints::default();
    }
    let first = usize::from(prb) * SUBCARRIERS_PER_PRB;
    let in_hz = |subcarrier: usize| subcarrier as f64 * footprint.frame.scs_hz();
    fading.points_at((first..first + SUBCARRIERS_PER_PRB).map(in_hz).collect())
}
