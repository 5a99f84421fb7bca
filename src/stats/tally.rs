//! What simulations count. Everything is a whole number, so the order of merging changes nothing.

use std::ops::{Index, IndexMut};

use super::histogram::Histogram;

/// Batches are dealt into this many folds, which a jackknife leaves out in turn.
pub const FOLDS: usize = 64;
/// With fewer batches than this, they are made smaller, so that there is still an interval.
pub const FEWEST_BATCHES: u64 = 16;
/// 1 in the counts that are in fixed point.
pub const ONE: u64 = 1 << 24;
/// Histograms of decibels have bins this many hundredths wide.
pub const DB_STEP: i64 = 5;
/// One segment in the trace. The UEs that it met are the strongest of its own and of other cells, or -1.
pub const TRACE_COLUMNS: [&str; 12] = [
    "slot",
    "cell",
    "ue",
    "attempt",
    "start_symbol",
    "symbols",
    "start_prb",
    "prbs",
    "tbs",
    "decoded",
    "met_ue",
    "met_neighbour_ue",
];

/// An enum whose members index an array and have the names under which they are stored.
macro_rules! named {
    ($(#[$doc:meta])* $name:ident { $($(#[$member_doc:meta])* $member:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($(#[$member_doc])* $member,)* }

        impl $name {
            pub const NAMES: &[&str] = &[$($text,)*];
        }
    };
}

named! {
    Count {
        /// Channels that were drawn independently: trials, or UEs times drops.
        Channels = "channels",
        /// Slots that were measured, summed over UEs.
        UeSlots = "ue_slots",
        Blocks = "blocks",
        Errors = "errors",
        DeliveredBits = "delivered_bits",
        Transmissions = "transmissions",
        Retransmissions = "retransmissions",
        PrbSymbols = "prb_symbols",
        Collided = "collided",
        FullyCollided = "fully_collided",
        PrbSymbolsHit = "prb_symbols_hit",
        CollidedAgain = "collided_again",
        NeighbourCollided = "neighbour_collided",
        NeighbourFullyCollided = "neighbour_fully_collided",
        NeighbourPrbSymbolsHit = "neighbour_prb_symbols_hit",
        NeighbourCollidedAgain = "neighbour_collided_again",
        /// These two belong to cells, and are kept with the first group.
        CarrierPrbSymbols = "carrier_prb_symbols",
        UnusablePrbSymbols = "unusable_prb_symbols",
        /// Packets: those queued before and those that arrive become blocks, are discarded, or are queued after.
        QueuedBefore = "packets_queued_before",
        Arrived = "packets_arrived",
        Discarded = "packets_discarded",
        QueuedAfter = "packets_queued_after",
        /// UEs in drops: those whose queue changed clearly, and by more than their arrivals could explain.
        QueuesGrown = "queues_grown",
        QueuesShrunk = "queues_shrunk",
        QueuesRunAway = "queues_run_away",
        QueuesDrained = "queues_drained",
        /// Cells in drops, by whether more of their queues grew or shrank clearly.
        CellsGrown = "cells_grown",
        CellsShrunk = "cells_shrunk",
        UesJudged = "ues_judged",
        UesSatisfied = "ues_satisfied",
        /// Under importance sampling the other counts are of the untilted trials. These are of all: their
        /// number, and the failures' weights and squared weights, each in three parts of a [`Weight`].
        Drawn = "drawn",
        WeightLow = "weight_low",
        WeightMiddle = "weight_middle",
        WeightHigh = "weight_high",
        SquareLow = "squared_weight_low",
        SquareMiddle = "squared_weight_middle",
        SquareHigh = "squared_weight_high",
        /// Segments of a PUSCH beside a PUCCH or SRS.
        Hops = "hops",
        HopsOnPucch = "hops_on_pucch",
        HopsOnSrs = "hops_on_srs",
        /// A PUCCH's bits. Each occasion is a block, and is also received without its UE.
        Acks = "acks",
        AcksMissed = "acks_missed",
        Nacks = "nacks",
        NacksToAck = "nacks_to_ack",
        FalseAcks = "false_acks",
        Requests = "requests",
        RequestsMissed = "requests_missed",
        /// An SRS's block is one look at its band, and its transmissions are the hops that this rests on.
        EstimateError = "estimate_error_fixed",
        SoundedShare = "sounded_share_fixed",
        AgeSymbols = "age_symbols",
        WholeBands = "whole_bands",
        SoundingSlots = "sounding_slots",
        PrbShared = "prb_shared",
        CombShared = "comb_shared",
        NeighbourPrbShared = "neighbour_prb_shared",
        NeighbourCombShared = "neighbour_comb_shared",
    }
}

named! {
    Distribution {
        Latency = "latency_symbols",
        Throughput = "ue_throughput_bps",
        PacketThroughput = "ue_packet_throughput_bps",
        CouplingLoss = "coupling_loss_hundredth_db",
        Power = "ue_power_hundredth_dbm",
        Sinr = "sinr_hundredth_db",
        Interference = "interference_over_thermal_hundredth_db",
    }
}

named! {
    /// Kept for each PRB, in symbols.
    PrbCount {
        Used = "used",
        Collided = "collided",
        NeighbourCollided = "neighbour_collided",
    }
}

named! {
    /// Kept for each UE; in a network, for those of the first drop.
    UeCount {
        Slots = "slots",
        Blocks = "blocks",
        Errors = "errors",
        DeliveredBits = "delivered_bits",
        Transmissions = "transmissions",
        Collided = "collided",
        NeighbourCollided = "neighbour_collided",
        Packets = "packets",
        Missed = "packets_missed",
        /// Under packet traffic: the packets, and the sum of each one's size over its latency.
        RatedPackets = "packets_rated",
        PacketRates = "packet_rates_bps",
        Cell = "cell",
        Indoor = "indoor",
        X = "x_cm",
        Y = "y_cm",
        Height = "height_cm",
        CouplingLoss = "coupling_loss_hundredth_db",
        Power = "power_hundredth_dbm",
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counts(pub [u64; Count::NAMES.len()]);

impl Default for Counts {
    fn default() -> Self {
        Self([0; _])
    }
}

/// A trial's weight and its square in units of 2^-80, cut into parts of 30 bits that add without carrying.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weight([u64; 6]);

impl Weight {
    const UNITS: f64 = (1_u128 << 80) as f64;
    const COUNTS: [Count; 6] = [
        Count::WeightLow,
        Count::WeightMiddle,
        Count::WeightHigh,
        Count::SquareLow,
        Count::SquareMiddle,
        Count::SquareHigh,
    ];

    pub fn new(weight: f32) -> Self {
        let parts = |value: f64| {
            let scaled = value * (Self::UNITS / (1_u64 << 60) as f64);
            let (high, rest) = (
                scaled as i64,
                ((scaled - scaled as i64 as f64) * (1_u64 << 60) as f64) as i64,
            );
            [rest & ((1 << 30) - 1), rest >> 30, high].map(|part| part as u64)
        };
        let ([a, b, c], [d, e, f]) = (
            parts(weight.into()),
            parts(f64::from(weight) * f64::from(weight)),
        );
        Self([a, b, c, d, e, f])
    }

    fn joined(parts: &[u64]) -> u128 {
        parts
            .iter()
            .rev()
            .fold(0, |sum, &part| (sum << 30) + u128::from(part))
    }
}

/// The counts of one group of UEs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub counts: Counts,
    pub distributions: [Histogram; Distribution::NAMES.len()],
}

impl Index<Count> for Counters {
    type Output = u64;
    fn index(&self, count: Count) -> &u64 {
        &self.counts.0[count as usize]
    }
}

impl IndexMut<Count> for Counters {
    fn index_mut(&mut self, count: Count) -> &mut u64 {
        &mut self.counts.0[count as usize]
    }
}

impl Counters {
    pub fn record(&mut self, spread: Distribution, value: i64, times: u64) {
        self.distributions[spread as usize].add(value, times);
    }

    /// The sums of the failures' weights and of their squares.
    pub fn weights(&self) -> [f64; 2] {
        let parts = Weight::COUNTS.map(|count| self[count]);
        [&parts[..3], &parts[3..]].map(|parts| Weight::joined(parts) as f64 / Weight::UNITS)
    }

    /// The failures of plain sampling that would fix the rate as well.
    pub fn effective_failures(&self) -> f64 {
        let [sum, squares] = self.weights();
        if squares > 0.0 {
            sum * sum / squares
        } else {
            0.0
        }
    }

    pub fn merge(&mut self, other: &Self) {
        add(&mut self.counts.0, &other.counts.0);
        self.distributions
            .iter_mut()
            .zip(&other.distributions)
            .for_each(|(own, other)| own.merge(other));
    }
}

fn add<T: Copy + std::ops::AddAssign>(sums: &mut [T], values: &[T]) {
    sums.iter_mut()
        .zip(values)
        .for_each(|(sum, &value)| *sum += value);
}

fn subtract<T: Copy + std::ops::SubAssign>(sums: &mut [T], values: &[T]) {
    sums.iter_mut()
        .zip(values)
        .for_each(|(sum, &value)| *sum -= value);
}

/// The counts of one variant at one SNR.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub groups: usize,
    /// By fold, then group of UEs. While batches are being counted there is one fold.
    pub sheets: Vec<Counters>,
    pub prbs: Vec<[u64; PrbCount::NAMES.len()]>,
    pub ues: Vec<[i64; UeCount::NAMES.len()]>,
    /// The failures' weights by the tilt that drew them. Only a presearch reads it, and it is not stored.
    pub by_tilt: Vec<u128>,
    /// Only the first drop has one.
    pub trace: Vec<[i64; TRACE_COLUMNS.len()]>,
}

impl Tally {
    pub fn new(folds: usize, groups: usize, prbs: usize, ues: usize) -> Self {
        Self {
            groups,
            sheets: vec![Counters::default(); folds * groups],
            prbs: vec![Default::default(); prbs],
            ues: vec![Default::default(); ues],
            by_tilt: Vec::new(),
            trace: Vec::new(),
        }
    }

    /// Adds `other`, whose first fold is this one's `fold`.
    pub fn merge(&mut self, fold: usize, other: &Self) {
        self.sheets[fold * self.groups..]
            .iter_mut()
            .zip(&other.sheets)
            .for_each(|(own, other)| own.merge(other));
        add(self.prbs.as_flattened_mut(), other.prbs.as_flattened());
        add(self.ues.as_flattened_mut(), other.ues.as_flattened());
        self.by_tilt
            .resize(self.by_tilt.len().max(other.by_tilt.len()), 0);
        add(&mut self.by_tilt, &other.by_tilt);
        self.trace.extend_from_slice(&other.trace);
    }

    /// Takes back a batch other than the first, which was added to `fold`.
    pub fn remove(&mut self, fold: usize, other: &Self) {
        for (own, other) in self.sheets[fold * self.groups..]
            .iter_mut()
            .zip(&other.sheets)
        {
            subtract(&mut own.counts.0, &other.counts.0);
            own.distributions
                .iter_mut()
                .zip(&other.distributions)
                .for_each(|(own, other)| own.remove(other));
        }
        subtract(self.prbs.as_flattened_mut(), other.prbs.as_flattened());
        subtract(self.ues.as_flattened_mut(), other.ues.as_flattened());
    }

    /// Counts a failure under importance sampling, in a tally of one sheet.
    #[inline]
    pub fn weigh(&mut self, weight: &Weight, tilt: Option<usize>) {
        Weight::COUNTS
            .iter()
            .zip(weight.0)
            .for_each(|(&count, part)| self.sheets[0][count] += part);
        if let Some(tilt) = tilt {
            self.by_tilt.resize(self.by_tilt.len().max(tilt + 1), 0);
            self.by_tilt[tilt] += Weight::joined(&weight.0[..3]);
        }
    }

    /// The memory that one run's tally takes, with its copies in a checkpoint and that one's file.
    /// `drops` have histograms.
    pub fn bytes(groups: usize, ues: usize, drops: bool) -> usize {
        3 * (FOLDS * groups * (size_of::<Counters>() + if drops { 4000 } else { 0 })
            + ues * size_of::<[i64; UeCount::NAMES.len()]>())
    }

    /// The folds of the groups that `wanted` picks, taken together.
    pub fn folds(&self, wanted: impl Fn(usize) -> bool) -> Folds {
        let mut total = Counters::default();
        let fold = |sheets: &[Counters]| {
            let mut sum = Counters::default();
            sheets
                .iter()
                .enumerate()
                .filter(|(group, _)| wanted(*group))
                .for_each(|(_, sheet)| sum.merge(sheet));
            total.merge(&sum);
            sum
        };
        Folds {
            folds: self.sheets.chunks_exact(self.groups).map(fold).collect(),
            total,
        }
    }
}

/// Independent parts of one measurement, and their sum.
#[derive(Clone, Debug, Default)]
pub struct Folds {
    pub folds: Vec<Counters>,
    pub total: Counters,
}

impl Folds {
    /// A sum over all folds but `omitted`.
    pub fn sum(&self, omitted: Option<usize>, of: impl Fn(&Counters) -> u64) -> f64 {
        (of(&self.total) - omitted.map_or(0, |fold| of(&self.folds[fold]))) as f64
    }

    /// Whether the failure rate is to be read from the weights. A high one is better known from the untilted trials.
    pub fn is_weighted(&self) -> bool {
        self.total[Count::Drawn] > 0
            && 4 * self.total[Count::Errors] <= self.total[Count::Blocks]
            && self.total.weights()[0] > 0.0
    }

    /// Bit i is set if fold i holds anything.
    pub fn filled(&self) -> u64 {
        self.folds
            .iter()
            .enumerate()
            .map(|(fold, sheet)| {
                u64::from(sheet[Count::Channels] + sheet[Count::Drawn] > 0) << fold
            })
            .sum()
    }
}
