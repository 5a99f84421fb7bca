//! The PUCCH's batches. In a trial, every UE sends one occasion on a fresh channel; sixteen run at once.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use crate::channel::fading::eigenmodes::{Eigenmodes, Footprint, ModeWeights, TimeRow, Vector};
use crate::channel::fading::response::delay_phasor;
use crate::channel::fading::source::LinkId;
use crate::hopping::pucch::Pucch;
use crate::link::cache::Cache;
use crate::link::pucch::{Detector, Symbol, Verdict, waveform};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, to_db, vectorized};
use crate::scenario::config::{Assignment, Config, Control};
use crate::sim::deployment::Deployment;
use crate::sim::experiment::{Batching, Experiment, Point, Profile, by_descent};
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB as N};
use crate::stats::tally::{Count, Counters, Tally};

struct Variant<'a> {
    settings: &'a Config,
    control: &'a Control<Pucch>,
    detector: Detector,
    /// The first slots that trials take in turn, each with its threshold.
    starts: Vec<(u64, f32)>,
    modes: Arc<Eigenmodes>,
    /// By rising time, and by PRB.
    times: Vec<(u64, TimeRow)>,
    prbs: Vec<Vec<Complex32>>,
}

/// One UE in one set of trials.
struct Sender {
    cell: usize,
    resource: usize,
    hopping_id: u32,
    symbols: Vec<Symbol>,
    bits: [u32; 3],
    factors: [Vector; N],
}

#[derive(Default)]
struct Buffers {
    weights: ModeWeights,
    columns: Vec<Vector>,
    /// By symbol, subcarrier and antenna: one UE, all of them, and the noise.
    grids: [Vec<Vector>; 3],
    /// The correlations of each of a cell's UEs with its own signal.
    own: Vec<Vec<Vector>>,
    signal: Vec<Vector>,
    noise: Vec<Vector>,
}

/// Sixteen trials, or the first `lanes` of them.
#[derive(Clone, Copy)]
struct Set<'a> {
    key: Key,
    lanes: u32,
    threshold: f32,
    senders: &'a [Sender],
    deployment: &'a Deployment,
}

pub struct PucchExperiment<'a>(Vec<Variant<'a>>);

impl<'a> PucchExperiment<'a> {
    pub fn new(cases: &[&'a Config], baselines: &[Option<usize>]) -> Self {
        let controls = Vec::from_iter(
            cases
                .iter()
                .filter_map(|&settings| Some((settings, settings.pucch.as_ref()?))),
        );
        let footprint = |&(settings, control): &(&'a Config, &'a Control<Pucch>)| {
            let (first, slots) = (&control.resources[0], control.resources[0].start_slots());
            let symbols = BTreeSet::from_iter(
                slots
                    .iter()
                    .flat_map(|&slot| waveform(first, slot))
                    .map(|symbol| symbol.time),
            );
            let ends = control.resources.iter().map(|pucch| {
                pucch
                    .second_prb()
                    .map_or(pucch.prbs, |prb| pucch.prbs | PrbSet::run(prb, 1))
            });
            Footprint {
                channel: &control.ues.channel,
                frame: &settings.carrier.frame,
                prbs: ends.fold(PrbSet::default(), |a, b| a | b),
                symbols,
            }
        };
        let (footprints, thresholds) = (
            Vec::from_iter(controls.iter().map(footprint)),
            Cache::default(),
        );
        let modes = by_descent(baselines, |variant, baseline| {
            Eigenmodes::new(&footprints[variant], baseline, usize::MAX)
                .expect("there is no limit on the modes")
        });
        let variant = |(at, modes): (usize, Arc<Eigenmodes>)| {
            let ((settings, control), footprint) = (controls[at], &footprints[at]);
            let (first, frame) = (&control.resources[0], footprint.frame);
            let detector = Detector::new(first, footprint.channel);
            let start = |slot: u64| {
                let shape = Detector::shape(&waveform(first, slot));
                let key = Key::of((
                    &shape,
                    first.format,
                    first.bits,
                    first.with_request,
                    footprint.channel.antennas,
                ));
                (slot, *thresholds.get(key, || detector.threshold(&shape)))
            };
            let time = |&symbol: &u64| {
                (
                    symbol,
                    modes.time_row([(symbol as f64 * frame.symbol_seconds(), 1.0)].into_iter()),
                )
            };
            let prb = |prb: u16| {
                let subcarriers =
                    (usize::from(prb) * N..).take(if footprint.prbs.contains(prb) { N } else { 0 });
                subcarriers
                    .flat_map(|k| {
                        modes.frequency_row(move |delay| {
                            delay_phasor(delay, k as f64 * f64::from(frame.scs_khz) * 1e3)
                        })
                    })
                    .collect()
            };
            let (starts, times) = (
                first.start_slots().into_iter().map(start).collect(),
                footprint.symbols.iter().map(time).collect(),
            );
            Variant {
                settings,
                control,
                starts,
                times,
                prbs: (0..settings.carrier.prbs).map(prb).collect(),
                modes,
                detector,
            }
        };
        Self(modes.into_iter().enumerate().map(variant).collect())
    }
}

impl Variant<'_> {
    fn senders(&self, deployment: &Deployment, [drop, set]: [Key; 2], slot: u64) -> Vec<Sender> {
        let sender = |(ue, rank): (usize, usize)| {
            let (cell, resource) = (deployment.ues[ue].cell, rank % self.control.resources.len());
            let mut pucch = self.control.resources[resource].clone();
            let drawn = drop.purpose(Purpose::Grant).with(cell as u64).below(1024) as u32;
            pucch.hopping_id = if self.control.assignment == Assignment::Random {
                drawn
            } else {
                self.settings.sequence_id(pucch.hopping_id, cell)
            };
            let (bits, factors) = self
                .detector
                .draw_messages(set.purpose(Purpose::Payload).with(ue as u64));
            Sender {
                cell,
                resource,
                hopping_id: pucch.hopping_id,
                symbols: waveform(&pucch, slot),
                bits,
                factors,
            }
        };
        deployment
            .ranks()
            .into_iter()
            .enumerate()
            .map(sender)
            .collect()
    }

    /// Leaves a UE's signal at a cell in the first grid, and adds it to the second.
    fn propagate(&self, set: Set, (ue, cell): (usize, usize), buffers: &mut Buffers) {
        let (
            sender,
            Buffers {
                weights,
                columns,
                grids: [own, all, _],
                ..
            },
        ) = (&set.senders[ue], buffers);
        let (amplitude, antennas) = (
            set.deployment.snr_at(ue, cell).sqrt(),
            self.control.ues.channel.antennas,
        );
        self.modes
            .draw(LinkId::new(ue as u64, cell).key(set.key), weights, None);
        own.clear();
        vectorized!(for symbol in &sender.symbols {
            let (time, first) = (
                &self.times[self.times.partition_point(|time| time.0 < symbol.time)].1,
                own.len(),
            );
            self.modes.read(
                weights,
                time,
                &self.prbs[usize::from(symbol.prb)],
                columns,
                own,
            );
            for (k, (values, sums)) in own[first..]
                .chunks_exact_mut(antennas)
                .zip(all[first..].chunks_exact_mut(antennas))
                .enumerate()
            {
                let plain = symbol.values[k] * amplitude;
                let sent = if symbol.carries_data {
                    sender.factors[k] * plain
                } else {
                    Vector::splat(plain)
                };
                for (value, sum) in values.iter_mut().zip(sums) {
                    *value = *value * sent;
                    *sum += *value;
                }
            }
        });
    }

    /// Receives the UEs of one cell among `sharing`, which are all on the same PRBs, at each (SNR, tally).
    fn receive(
        &self,
        set: Set,
        cell: usize,
        sharing: &[usize],
        buffers: &mut Buffers,
        points: &mut [(f32, &mut Tally)],
    ) {
        let (members, foreign): (Vec<usize>, Vec<usize>) = sharing
            .iter()
            .partition(|&&ue| set.senders[ue].cell == cell);
        let Some(first) = members.first().map(|&ue| &set.senders[ue]) else {
            return;
        };
        let (size, snr) = (
            first.symbols.len() * N * self.control.ues.channel.antennas,
            |ue: &usize| set.deployment.snr_at(*ue, cell),
        );
        buffers.grids.iter_mut().for_each(|grid| grid.clear());
        buffers.grids[1..]
            .iter_mut()
            .for_each(|grid| grid.resize(size, Vector::ZERO));
        buffers
            .own
            .resize(buffers.own.len().max(members.len()), Vec::new());
        for (at, &ue) in members.iter().enumerate() {
            self.propagate(set, (ue, cell), buffers);
            self.detector.correlate(
                &set.senders[ue].symbols,
                &buffers.grids[0],
                &mut buffers.own[at],
            );
        }
        let (level, mut white) = (1.0 + foreign.iter().map(snr).sum::<f32>(), 1.0);
        for ue in &foreign {
            // Despreading gathers a UE on the same sequences as it does the wanted one.
            let other = &set.senders[*ue];
            let gathered = match other
                .symbols
                .iter()
                .zip(&first.symbols)
                .any(|(a, b)| a.code.group == b.code.group)
            {
                _ if other.hopping_id == first.hopping_id => N * first.symbols.len(),
                true => N,
                false => 1,
            };
            if self
                .settings
                .network
                .as_ref()
                .is_some_and(|network| snr(ue) * (gathered as f32) < network.lump_below * level)
            {
                white += snr(ue);
            } else {
                self.propagate(set, (*ue, cell), buffers);
            }
        }
        Gaussians::new(set.key.purpose(Purpose::Noise).with(members[0] as u64))
            .fill_lanes(&mut buffers.grids[2]);
        let Buffers {
            grids: [_, all, noise_grid],
            own,
            signal,
            noise,
            ..
        } = buffers;
        for (&ue, own) in members.iter().zip(own) {
            let sender = &set.senders[ue];
            self.detector.correlate(&sender.symbols, all, signal);
            self.detector.correlate(&sender.symbols, noise_grid, noise);
            // What is left without its own signal is what a silent UE's detector would see.
            own.iter_mut()
                .zip(&*signal)
                .for_each(|(own, &all)| *own = all - *own);
            let heard = Vec::from_iter(
                foreign
                    .iter()
                    .filter(|ue| snr(ue) * N as f32 > 1.0)
                    .map(|&ue| &set.senders[ue]),
            );
            let hit = |at: &usize| {
                heard
                    .iter()
                    .any(|other| other.symbols[*at].code == sender.symbols[*at].code)
            };
            let hits = (0..sender.symbols.len()).filter(hit).count();
            let doubled = members
                .iter()
                .any(|&other| other != ue && set.senders[other].resource == sender.resource);
            for (snr, tally) in points.iter_mut() {
                let decide = |signal: &[Vector]| {
                    self.detector.decide(
                        signal,
                        (*snr / white).sqrt(),
                        noise,
                        set.threshold * level / white,
                    )
                };
                let sheet = &mut tally.sheets[0];
                self.count(sender, [decide(signal), decide(own)], set.lanes, sheet);
                let amounts = [
                    (Count::Blocks, 1),
                    (Count::Collided, doubled.into()),
                    (Count::PrbSymbols, sender.symbols.len()),
                    (Count::NeighbourPrbShared, (!heard.is_empty()).into()),
                    (Count::NeighbourCollided, (hits > 0).into()),
                    (
                        Count::NeighbourFullyCollided,
                        (hits == sender.symbols.len()).into(),
                    ),
                    (Count::NeighbourPrbSymbolsHit, hits),
                ];
                amounts.into_iter().for_each(|(count, amount)| {
                    sheet[count] += amount as u64 * u64::from(set.lanes.count_ones())
                });
            }
        }
    }

    /// Counts the bits of a UE that sent, and of one that kept silent.
    fn count(
        &self,
        sender: &Sender,
        [sent, silent]: [Verdict; 2],
        lanes: u32,
        sheet: &mut Counters,
    ) {
        let (pucch, mut add) = (&self.control.resources[0], |count, mask: u32| {
            sheet[count] += u64::from((mask & lanes).count_ones())
        });
        let width = usize::from(pucch.bits);
        for bit in 0..width.max(1) {
            let or_request = |bits: [u32; 3]| if width == 0 { u32::MAX } else { bits[bit] };
            let (acks, found) = (
                or_request(sender.bits),
                sent.detected & or_request(sent.bits),
            );
            add(Count::Acks, acks);
            add(Count::AcksMissed, acks & !found);
            add(Count::Nacks, !acks);
            add(Count::NacksToAck, !acks & found);
            add(Count::FalseAcks, silent.detected & or_request(silent.bits));
        }
        if pucch.with_request {
            add(Count::Requests, sender.bits[width]);
            add(
                Count::RequestsMissed,
                sender.bits[width] & !(sent.detected & sent.bits[width]),
            );
        }
    }

    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &mut [(f32, &mut Tally)],
    ) {
        let (mut deployment, mut buffers, users) =
            (Deployment::default(), Buffers::default(), &self.control.ues);
        for trials in batches {
            let drop = root.with(trials.start / batching.size);
            deployment.place(
                self.settings,
                [(users, self.control.resources[0].prbs.len())].into_iter(),
                drop,
                1.0,
            );
            let channels = users.count as u64
                * if self.settings.network.is_some() {
                    1
                } else {
                    trials.end - trials.start
                };
            points
                .iter_mut()
                .for_each(|(_, tally)| tally.sheets[0][Count::Channels] += channels);
            for first in trials.clone().step_by(WIDE) {
                let key = drop.purpose(Purpose::Window).with(first);
                let (slot, threshold) = self.starts[key.below(self.starts.len())];
                let senders = self.senders(&deployment, [drop, key], slot);
                let lanes = (1 << (trials.end - first).min(WIDE as u64)) - 1;
                let set = Set {
                    key,
                    lanes,
                    threshold,
                    senders: &senders,
                    deployment: &deployment,
                };
                let mut order = Vec::from_iter(0..senders.len());
                order.sort_by_key(|&ue| senders[ue].symbols[0].prb);
                for sharing in
                    order.chunk_by(|&a, &b| senders[a].symbols[0].prb == senders[b].symbols[0].prb)
                {
                    (0..self.settings.cells())
                        .for_each(|cell| self.receive(set, cell, sharing, &mut buffers, points));
                }
            }
        }
    }
}

impl Experiment for PucchExperiment<'_> {
    fn profile(&self, variant: usize) -> Profile<'_> {
        let Variant {
            settings,
            control,
            times,
            ..
        } = &self.0[variant];
        let start_db = 16.0 - to_db((N * times.len() * control.ues.channel.antennas) as f64);
        Profile {
            settings,
            goal: &control.goal,
            ues: control.ues.count,
            drops: settings.network.is_some(),
            importance: false,
            costly: false,
            start_db,
        }
    }

    fn batching(&self, variant: usize, _: Option<u64>) -> Batching {
        let settings = self.0[variant].settings;
        if settings.network.is_some() {
            Batching {
                size: settings.run.drop_trials,
                lanes: false,
            }
        } else {
            Batching {
                size: WIDE as u64,
                lanes: true,
            }
        }
    }

    fn tally(&self, _: usize, folds: usize) -> Tally {
        Tally::new(folds, 1, 0, 0)
    }

    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &[Point],
    ) -> Vec<Tally> {
        let mut tallies = vec![self.tally(0, 1); points.len()];
        let mut rest = tallies.iter_mut();
        for alike in points.chunk_by(|a, b| a.variant == b.variant) {
            let snrs = alike.iter().map(|point| {
                if self.0[point.variant].settings.network.is_some() {
                    1.0
                } else {
                    point.snr
                }
            });
            self.0[alike[0].variant].run(
                root,
                batching,
                batches,
                &mut Vec::from_iter(snrs.zip(&mut rest)),
            );
        }
        tallies
    }
}
