//! The one table of metrics.
//!
//! A new metric takes a count (`stats::tally`), a formula (its physical channel's metrics in `sim`)
//! and a row here, and a test asks for its line in `docs/results.md`. The result file, the reports
//! and `optimize` take its name, unit, scale and direction from the row.
//!
//! Rows of a result carry names and not [`Metric`]s, because a file from another version may hold
//! metrics that this table lacks.

use std::fmt;

/// Ends the name of a metric's paired difference: the variant less its baseline.
pub const CHANGE: &str = "_change";

/// The unit in which a metric is stored, and the one in which people read it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    /// The unit of rows and files; "1" for a pure number.
    pub stored: &'static str,
    /// The unit of tables and figures; empty for a pure number.
    pub shown: &'static str,
    /// The factor from the stored unit to the shown one.
    pub display_scale: f64,
}

impl Unit {
    pub const NUMBER: Self = Self::new("1", "", 1.0);
    pub const PERCENT: Self = Self::new("1", "%", 100.0);
    pub const DECIBELS: Self = Self::new("dB", "dB", 1.0);
    pub const DBM: Self = Self::new("dBm", "dBm", 1.0);
    pub const MILLISECONDS: Self = Self::new("ms", "ms", 1.0);
    pub const KBIT_PER_S: Self = Self::new("bit/s", "kbit/s", 1e-3);

    const fn new(stored: &'static str, shown: &'static str, display_scale: f64) -> Self {
        Self {
            stored,
            shown,
            display_scale,
        }
    }

    /// The unit of a difference between two values.
    fn of_difference(self) -> Self {
        if self == Self::DBM {
            Self::DECIBELS
        } else {
            self
        }
    }

    /// A column's heading or an axis's label, such as "latency, ms".
    pub fn heading(self, quantity: &str) -> String {
        if self.shown.is_empty() {
            quantity.to_owned()
        } else {
            format!("{quantity}, {}", self.shown)
        }
    }
}

/// Which values of a metric are the better ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Better {
    Lower,
    Higher,
    /// The metric describes the simulation, and not the radio system.
    Neither,
}

/// One row of the table.
#[derive(Clone, Copy, Debug)]
pub struct MetricInfo {
    /// The name in rows, files and scenarios. It never changes.
    pub name: &'static str,
    pub unit: Unit,
    pub better: Better,
    /// The short form, for a column of a titled table or for an axis.
    pub label: &'static str,
    /// The noun that follows "the" in a sentence.
    pub phrase: &'static str,
    pub definition: &'static str,
}

/// Declares [`Metric`] and its table together, so that neither can lack an entry of the other.
macro_rules! metrics {
    ($($metric:ident {
        name: $name:literal,
        unit: $unit:ident,
        better: $better:ident,
        label: $label:literal,
        phrase: $phrase:literal,
        definition: $definition:literal,
    })*) => {
        /// A quantity that a run reports. Rows are given in this order.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Metric {
            $(#[doc = $definition] $metric,)*
        }

        impl Metric {
            pub const ALL: &[Self] = &[$(Self::$metric,)*];

            pub const fn info(self) -> MetricInfo {
                match self {
                    $(Self::$metric => MetricInfo {
                        name: $name,
                        unit: Unit::$unit,
                        better: Better::$better,
                        label: $label,
                        phrase: $phrase,
                        definition: $definition,
                    },)*
                }
            }
        }
    };
}

metrics! {
    RequiredSnr {
        name: "required_snr_db",
        unit: DECIBELS,
        better: Lower,
        label: "required SNR",
        phrase: "required SNR",
        definition: "The SNR at which the channel's target metric crosses a target.",
    }
    Gain {
        name: "gain_db",
        unit: DECIBELS,
        better: Higher,
        label: "gain",
        phrase: "gain",
        definition: "The baseline's required SNR less the variant's.",
    }
    Capacity {
        name: "capacity",
        unit: NUMBER,
        better: Higher,
        label: "capacity",
        phrase: "capacity",
        definition: "The largest value of a load key at which a limit is met.",
    }
    DiversityOrder {
        name: "diversity_order",
        unit: NUMBER,
        better: Higher,
        label: "diversity order",
        phrase: "diversity order",
        definition: "Decades of error rate per 10 dB between the two smallest targets.",
    }
    Bler {
        name: "bler",
        unit: PERCENT,
        better: Lower,
        label: "BLER",
        phrase: "BLER",
        definition: "Transport blocks still wrong after all repetitions and HARQ.",
    }
    UciBler {
        name: "uci_bler",
        unit: PERCENT,
        better: Lower,
        label: "UCI BLER",
        phrase: "UCI BLER",
        definition: "Coded PUCCH payloads that are missed, or have a wrong bit.",
    }
    AckMissed {
        name: "ack_missed",
        unit: PERCENT,
        better: Lower,
        label: "ACK missed",
        phrase: "rate of missed ACKs",
        definition: "ACK bits that are not received as ACK.",
    }
    NackToAck {
        name: "nack_to_ack",
        unit: PERCENT,
        better: Lower,
        label: "NACK to ACK",
        phrase: "rate of NACKs taken for ACKs",
        definition: "NACK bits that are received as ACK.",
    }
    DtxToAck {
        name: "dtx_to_ack",
        unit: PERCENT,
        better: Lower,
        label: "DTX to ACK",
        phrase: "rate of false ACKs",
        definition: "False ACK bits per bit when the UE is silent and all others send.",
    }
    RequestMissed {
        name: "request_missed",
        unit: PERCENT,
        better: Lower,
        label: "request missed",
        phrase: "rate of missed scheduling requests",
        definition: "Positive scheduling requests that are not received.",
    }
    EstimateError {
        name: "estimate_error",
        unit: PERCENT,
        better: Lower,
        label: "estimate error",
        phrase: "channel-estimate error",
        definition: "The SRS estimate's mean squared error over the channel's mean power.",
    }
    EstimateAge {
        name: "estimate_age_ms",
        unit: MILLISECONDS,
        better: Lower,
        label: "estimate age",
        phrase: "age of the channel estimate",
        definition: "The mean time since each PRB was sounded.",
    }
    SoundingTime {
        name: "sounding_time_ms",
        unit: MILLISECONDS,
        better: Lower,
        label: "sounding time",
        phrase: "sounding time",
        definition: "The time that it takes to sound the whole band.",
    }
    SoundedFraction {
        name: "sounded_fraction",
        unit: PERCENT,
        better: Higher,
        label: "sounded",
        phrase: "sounded share of the band",
        definition: "The share of the band that is ever sounded.",
    }
    PacketLossRate {
        name: "packet_loss_rate",
        unit: PERCENT,
        better: Lower,
        label: "packet loss",
        phrase: "packet loss rate",
        definition: "Packets that failed or were discarded.",
    }
    LateOrLostRate {
        name: "late_or_lost_rate",
        unit: PERCENT,
        better: Lower,
        label: "late or lost",
        phrase: "share of late or lost packets",
        definition: "Packets that failed, were discarded, or took longer than their delay budget.",
    }
    SatisfiedFraction {
        name: "satisfied_fraction",
        unit: PERCENT,
        better: Higher,
        label: "satisfied UEs",
        phrase: "share of satisfied UEs",
        definition: "UEs that meet their limits on loss and delay within a drop.",
    }
    ThroughputFraction {
        name: "throughput_fraction",
        unit: PERCENT,
        better: Higher,
        label: "throughput fraction",
        phrase: "throughput fraction",
        definition: "Transport blocks delivered per transmission, as in TS 38.104.",
    }
    Throughput {
        name: "throughput_bps",
        unit: KBIT_PER_S,
        better: Higher,
        label: "throughput per UE",
        phrase: "throughput per UE",
        definition: "Payload delivered per UE.",
    }
    HarqAttempts {
        name: "harq_attempts",
        unit: NUMBER,
        better: Lower,
        label: "HARQ attempts",
        phrase: "number of HARQ attempts",
        definition: "Transmissions per transport block.",
    }
    CollisionRate {
        name: "collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "collided",
        phrase: "collision rate",
        definition: "Transmissions that share a resource with another UE of the cell.",
    }
    FullCollisionRate {
        name: "full_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "on every hop",
        phrase: "rate of collisions on every hop",
        definition: "Transmissions that collide within the cell in every segment.",
    }
    OverlapFraction {
        name: "overlap_fraction",
        unit: PERCENT,
        better: Lower,
        label: "overlap",
        phrase: "share of overlapped PRB-symbols",
        definition: "PRB-symbols that another UE of the cell uses too.",
    }
    RepeatCollisionRate {
        name: "repeat_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "repeat collisions",
        phrase: "repeat collision rate",
        definition: "Retransmissions that collide with a UE that the block collided with before.",
    }
    NeighbourCollisionRate {
        name: "neighbour_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "collided",
        phrase: "inter-cell collision rate",
        definition: "Transmissions that collide with another cell's UE above the noise.",
    }
    NeighbourFullCollisionRate {
        name: "neighbour_full_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "on every hop",
        phrase: "rate of inter-cell collisions on every hop",
        definition: "Transmissions that collide with other cells' UEs throughout.",
    }
    NeighbourOverlapFraction {
        name: "neighbour_overlap_fraction",
        unit: PERCENT,
        better: Lower,
        label: "overlap",
        phrase: "share of PRB-symbols overlapped by other cells",
        definition: "PRB-symbols that another cell's UE above the noise uses too.",
    }
    NeighbourRepeatCollisionRate {
        name: "neighbour_repeat_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "repeat collisions",
        phrase: "inter-cell repeat collision rate",
        definition: "Retransmissions that collide again with the same UE of another cell.",
    }
    PrbSharingRate {
        name: "prb_sharing_rate",
        unit: PERCENT,
        better: Lower,
        label: "same PRBs",
        phrase: "PRB sharing rate",
        definition: "SRS hops that share PRBs with another UE of the cell.",
    }
    CombSharingRate {
        name: "comb_sharing_rate",
        unit: PERCENT,
        better: Lower,
        label: "same comb",
        phrase: "comb sharing rate",
        definition: "SRS hops that share PRBs and comb with another UE of the cell.",
    }
    NeighbourPrbSharingRate {
        name: "neighbour_prb_sharing_rate",
        unit: PERCENT,
        better: Lower,
        label: "same PRBs",
        phrase: "inter-cell PRB sharing rate",
        definition: "PUCCH occasions or SRS hops that share PRBs with another cell's UE.",
    }
    NeighbourCombSharingRate {
        name: "neighbour_comb_sharing_rate",
        unit: PERCENT,
        better: Lower,
        label: "same comb",
        phrase: "inter-cell comb sharing rate",
        definition: "SRS hops that share PRBs and comb with another cell's UE.",
    }
    PucchOverlapRate {
        name: "pucch_overlap_rate",
        unit: PERCENT,
        better: Lower,
        label: "hops on PUCCH",
        phrase: "share of hops on PUCCH resources",
        definition: "PUSCH hops that land on the cell's PUCCH resources.",
    }
    SrsOverlapRate {
        name: "srs_overlap_rate",
        unit: PERCENT,
        better: Lower,
        label: "hops on SRS",
        phrase: "share of hops on SRS resources",
        definition: "PUSCH hops that land on the cell's SRS resources.",
    }
    PuschCollisionRate {
        name: "pusch_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "met PUSCH",
        phrase: "rate of collisions with the PUSCH",
        definition: "Transmissions of another channel that meet a PUSCH of their cell.",
    }
    PucchCollisionRate {
        name: "pucch_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "met PUCCH",
        phrase: "rate of collisions with the PUCCH",
        definition: "Transmissions of another channel that meet a PUCCH of their cell.",
    }
    SrsCollisionRate {
        name: "srs_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "met SRS",
        phrase: "rate of collisions with the SRS",
        definition: "Transmissions of another channel that meet an SRS of their cell.",
    }
    NeighbourPuschCollisionRate {
        name: "neighbour_pusch_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "met neighbours' PUSCH",
        phrase: "rate of inter-cell collisions with the PUSCH",
        definition: "Transmissions of another channel that meet another cell's PUSCH above the noise.",
    }
    NeighbourPucchCollisionRate {
        name: "neighbour_pucch_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "met neighbours' PUCCH",
        phrase: "rate of inter-cell collisions with the PUCCH",
        definition: "Transmissions of another channel that meet another cell's PUCCH above the noise.",
    }
    NeighbourSrsCollisionRate {
        name: "neighbour_srs_collision_rate",
        unit: PERCENT,
        better: Lower,
        label: "met neighbours' SRS",
        phrase: "rate of inter-cell collisions with the SRS",
        definition: "Transmissions of another channel that meet another cell's SRS above the noise.",
    }
    AvoidedPrbs {
        name: "avoided_prbs",
        unit: NUMBER,
        better: Lower,
        label: "PRBs given up",
        phrase: "number of PRBs given up to the control channels",
        definition: "The PRBs per slot that the PUSCH loses by keeping its hops clear of the control resources.",
    }
    PrbLoad {
        name: "prb_load",
        unit: PERCENT,
        better: Lower,
        label: "PRB load",
        phrase: "PRB load",
        definition: "PRB-symbols sent over those that the cells have.",
    }
    UnusablePrbFraction {
        name: "unusable_prb_fraction",
        unit: PERCENT,
        better: Lower,
        label: "unusable PRBs",
        phrase: "share of unusable PRBs",
        definition: "PRB-symbols left empty while a UE waited for an allocation.",
    }
    CouplingLoss {
        name: "coupling_loss_db",
        unit: DECIBELS,
        better: Lower,
        label: "coupling loss",
        phrase: "coupling loss",
        definition: "Over UEs: the loss to the serving cell, antenna gain included.",
    }
    UePower {
        name: "ue_power_dbm",
        unit: DBM,
        better: Lower,
        label: "UE power",
        phrase: "UE transmit power",
        definition: "Over UEs: the transmit power.",
    }
    Sinr {
        name: "sinr_db",
        unit: DECIBELS,
        better: Higher,
        label: "SINR",
        phrase: "SINR",
        definition: "Over transmissions: the SINR after combining, averaged as ln(1 + SINR).",
    }
    InterferenceOverThermal {
        name: "interference_over_thermal_db",
        unit: DECIBELS,
        better: Lower,
        label: "IoT",
        phrase: "interference over thermal",
        definition: "Over transmissions: noise and other cells' mean power, over the noise.",
    }
    UeThroughput {
        name: "ue_throughput_bps",
        unit: KBIT_PER_S,
        better: Higher,
        label: "UE throughput",
        phrase: "UE throughput",
        definition: "Over UEs and drops: the bits delivered over the drop's length.",
    }
    UePacketThroughput {
        name: "ue_packet_throughput_bps",
        unit: KBIT_PER_S,
        better: Higher,
        label: "UPT",
        phrase: "user-perceived throughput",
        definition: "Over UEs and drops: a UE's mean of packet size over latency.",
    }
    Latency {
        name: "latency_ms",
        unit: MILLISECONDS,
        better: Lower,
        label: "latency",
        phrase: "latency",
        definition: "From a packet's arrival to the end of the attempt that delivers it.",
    }
    EffectiveSampleSize {
        name: "effective_sample_size",
        unit: NUMBER,
        better: Neither,
        label: "effective sample size",
        phrase: "effective sample size",
        definition: "The number of unweighted failures that would fix the BLER as well.",
    }
    Blocks {
        name: "blocks",
        unit: NUMBER,
        better: Neither,
        label: "blocks",
        phrase: "number of blocks",
        definition: "Transport blocks, PUCCH occasions or SRS observations counted.",
    }
}

/// What a row says about its metric. Each form has a name of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Value,
    /// The variant less its baseline, as a paired difference.
    Change,
    /// In `validate`, the value on the fast engine.
    Fast,
    /// In `validate`, the value on the bit-true engine.
    BitTrue,
    /// In `validate`, the fast engine's value less the bit-true one's.
    EngineError,
}

impl Metric {
    /// `None` if the table lacks the name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|metric| metric.name() == name)
    }

    pub const fn name(self) -> &'static str {
        self.info().name
    }

    pub const fn unit(self) -> Unit {
        self.info().unit
    }

    /// The name of the rows that give this metric in some form.
    pub fn row_name(self, form: Form) -> String {
        match form {
            Form::Value => self.name().to_owned(),
            Form::Change => format!("{self}{CHANGE}"),
            Form::Fast => format!("fast_{self}"),
            Form::BitTrue => format!("bit_true_{self}"),
            Form::EngineError => match self.name().strip_suffix("_db") {
                Some(stem) => format!("{stem}_error_db"),
                None => format!("{self}_error"),
            },
        }
    }

    /// The label with the shown unit, such as "required SNR, dB".
    pub fn heading(self) -> String {
        self.unit().heading(self.info().label)
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Lets a row's name be compared with a metric.
impl PartialEq<Metric> for String {
    fn eq(&self, metric: &Metric) -> bool {
        self == metric.name()
    }
}

/// A name's label, or the name itself if the table lacks it.
pub fn label_of(name: &str) -> &str {
    Metric::named(name).map_or(name, |metric| metric.info().label)
}

/// The name without [`CHANGE`], and whether it had that ending.
fn split_change(name: &str) -> (&str, bool) {
    name.strip_suffix(CHANGE)
        .map_or((name, false), |stem| (stem, true))
}

/// The definition of a metric or of its change. It is empty if the table lacks the name.
pub fn definition_of(name: &str) -> String {
    let (stem, is_change) = split_change(name);
    match Metric::named(stem).map(|metric| metric.info().definition) {
        Some(definition) if is_change => {
            format!(
                "The variant's {stem} less its baseline's, on the same draws. {stem}: {definition}"
            )
        }
        definition => definition.unwrap_or_default().to_owned(),
    }
}

/// The stored unit of a metric or of its change. `None` if the table lacks the name.
pub fn stored_unit(name: &str) -> Option<&'static str> {
    let (stem, is_change) = split_change(name);
    let unit = Metric::named(stem)?.unit();
    Some(
        if is_change {
            unit.of_difference()
        } else {
            unit
        }
        .stored,
    )
}

/// Sorts names in the table's order, each metric before its change. Names that the table lacks
/// come last.
pub fn rank(name: &str) -> (usize, bool) {
    let (stem, is_change) = split_change(name);
    match Metric::named(stem) {
        Some(metric) => (metric as usize, is_change),
        None => (Metric::ALL.len(), false),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_leads_back_to_its_metric() {
        for &metric in Metric::ALL {
            assert_eq!(Metric::named(metric.name()), Some(metric));
            assert!(!metric.name().ends_with(CHANGE), "{metric}");
        }
    }

    #[test]
    fn the_manual_names_every_metric() {
        let page = include_str!("../docs/results.md");
        for metric in Metric::ALL {
            let is_listed = page
                .lines()
                .filter_map(|line| line.strip_prefix("| ")?.split('|').next())
                .any(|first_column| first_column.contains(&format!("`{metric}`")));
            assert!(is_listed, "no table of docs/results.md has {metric}");
        }
    }

    #[test]
    fn a_change_in_power_is_in_decibels() {
        assert_eq!(stored_unit("ue_power_dbm"), Some("dBm"));
        assert_eq!(stored_unit("ue_power_dbm_change"), Some("dB"));
    }

    #[test]
    fn unknown_names_keep_their_spelling_and_come_last() {
        assert_eq!(label_of("papr_db"), "papr_db");
        assert_eq!(stored_unit("papr_db"), None);
        assert!(rank("bler") < rank("bler_change"));
        assert!(rank("blocks_change") < rank("papr_db"));
    }
}
