//! The columns of the summary's tables. Their labels, units and scales are those of the metrics.

use crate::metrics::{Form, Metric};

/// One metric, or one percentile of it, as a column.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub metric: Metric,
    pub form: Form,
    pub percentile: Option<f64>,
    /// Replaces the heading that follows from the metric.
    heading: Option<&'static str>,
    /// Whether it is left out when all its values are zero.
    pub is_hidden_if_zero: bool,
    /// Whether it has no intervals in a table by SNR, which would otherwise be too wide.
    pub is_brief: bool,
}

impl Column {
    pub const fn of(metric: Metric) -> Self {
        Self {
            metric,
            form: Form::Value,
            percentile: None,
            heading: None,
            is_hidden_if_zero: false,
            is_brief: false,
        }
    }

    pub const fn in_form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    pub const fn headed(self, heading: &'static str) -> Self {
        Self {
            heading: Some(heading),
            ..self
        }
    }

    const fn at_percentile(self, percent: f64) -> Self {
        Self {
            percentile: Some(percent),
            ..self
        }
    }

    const fn hidden_if_zero(self) -> Self {
        Self {
            is_hidden_if_zero: true,
            ..self
        }
    }

    const fn brief(self) -> Self {
        Self {
            is_brief: true,
            ..self
        }
    }

    pub fn heading(&self) -> String {
        match (self.heading, self.percentile) {
            (Some(heading), _) => heading.to_owned(),
            (None, None) => self.metric.heading(),
            (None, Some(MEDIAN)) => format!("median {}", self.metric.heading()),
            (None, Some(percent)) => format!("{percent} % {}", self.metric.heading()),
        }
    }

    /// The name of the rows that it shows.
    pub fn row_name(&self) -> String {
        self.metric.row_name(self.form)
    }

    /// Whether its values are differences, which are shown with their sign.
    pub fn is_signed(&self) -> bool {
        self.metric == Metric::Gain || matches!(self.form, Form::Change | Form::EngineError)
    }
}

const MEDIAN: f64 = 50.0;
/// The percentile that stands for the cell edge.
const CELL_EDGE: f64 = 5.0;

pub const BLER: Column = Column::of(Metric::Bler);
pub const THROUGHPUT: Column = Column::of(Metric::Throughput)
    .headed("kbit/s per UE")
    .brief();
pub const PACKET_THROUGHPUT: Column = Column::of(Metric::UePacketThroughput)
    .at_percentile(CELL_EDGE)
    .brief();
pub const LATENCY: Column = Column::of(Metric::Latency).at_percentile(99.0).brief();
pub const COLLIDED: Column = Column::of(Metric::CollisionRate).hidden_if_zero();
pub const COUPLING_LOSS: Column = Column::of(Metric::CouplingLoss).at_percentile(MEDIAN);
pub const SATISFIED: Column = Column::of(Metric::SatisfiedFraction);
pub const LATE_OR_LOST: Column = Column::of(Metric::LateOrLostRate);
const EDGE_THROUGHPUT: Column = Column::of(Metric::UeThroughput)
    .at_percentile(CELL_EDGE)
    .headed("5 % UE, kbit/s");
const EDGE_SINR: Column = Column::of(Metric::Sinr).at_percentile(CELL_EDGE);

pub const SERVICE: [Column; 7] = [
    BLER,
    SATISFIED,
    LATE_OR_LOST,
    THROUGHPUT,
    EDGE_THROUGHPUT,
    PACKET_THROUGHPUT,
    LATENCY,
];
pub const RADIO: [Column; 5] = [
    COUPLING_LOSS,
    EDGE_SINR,
    Column::of(Metric::Sinr).at_percentile(MEDIAN),
    Column::of(Metric::InterferenceOverThermal).at_percentile(MEDIAN),
    Column::of(Metric::UnusablePrbFraction).hidden_if_zero(),
];
/// Those whose change against the baseline is shown for a network.
pub const NETWORK_CHANGES: [Column; 7] = [
    BLER,
    SATISFIED,
    LATE_OR_LOST,
    THROUGHPUT,
    EDGE_THROUGHPUT,
    PACKET_THROUGHPUT,
    EDGE_SINR,
];
pub const COLLISIONS: [Column; 3] = [
    COLLIDED,
    Column::of(Metric::FullCollisionRate).hidden_if_zero(),
    Column::of(Metric::RepeatCollisionRate).hidden_if_zero(),
];
pub const NEIGHBOUR_COLLISIONS: [Column; 3] = [
    Column::of(Metric::NeighbourCollisionRate).hidden_if_zero(),
    Column::of(Metric::NeighbourFullCollisionRate).hidden_if_zero(),
    Column::of(Metric::NeighbourRepeatCollisionRate).hidden_if_zero(),
];
pub const OVERLAPS: [Column; 3] = [
    Column::of(Metric::PucchOverlapRate),
    Column::of(Metric::SrsOverlapRate),
    Column::of(Metric::AvoidedPrbs),
];
pub const OTHER_CHANNELS: [Column; 6] = [
    Column::of(Metric::PuschCollisionRate),
    Column::of(Metric::PucchCollisionRate),
    Column::of(Metric::SrsCollisionRate),
    Column::of(Metric::NeighbourPuschCollisionRate),
    Column::of(Metric::NeighbourPucchCollisionRate),
    Column::of(Metric::NeighbourSrsCollisionRate),
];

pub const PUCCH: [Column; 5] = [
    Column::of(Metric::UciBler),
    Column::of(Metric::AckMissed),
    Column::of(Metric::NackToAck),
    Column::of(Metric::DtxToAck),
    Column::of(Metric::RequestMissed),
];
pub const SRS: [Column; 4] = [
    Column::of(Metric::EstimateError),
    Column::of(Metric::EstimateAge),
    Column::of(Metric::SoundingTime),
    Column::of(Metric::SoundedFraction),
];
/// For the PUCCH and the SRS. Each column counts a part of what the one before it counts.
pub const SHARING: [Column; 3] = [
    Column::of(Metric::PrbSharingRate),
    Column::of(Metric::CombSharingRate),
    COLLIDED.headed("same code, %"),
];
pub const NEIGHBOUR_SHARING: [Column; 4] = [
    Column::of(Metric::NeighbourPrbSharingRate),
    Column::of(Metric::NeighbourCombSharingRate),
    Column::of(Metric::NeighbourCollisionRate)
        .headed("same code, %")
        .hidden_if_zero(),
    Column::of(Metric::NeighbourFullCollisionRate)
        .headed("on every symbol, %")
        .hidden_if_zero(),
];

/// The columns' changes against the baseline.
pub fn changes(columns: &[Column]) -> Vec<Column> {
    columns
        .iter()
        .map(|column| column.in_form(Form::Change))
        .collect()
}

/// A metric on each engine, and the difference, under these three headings.
pub fn on_both_engines(metric: Metric, headings: [&'static str; 3]) -> Vec<Column> {
    [Form::Fast, Form::BitTrue, Form::EngineError]
        .into_iter()
        .zip(headings)
        .map(|(form, heading)| Column::of(metric).in_form(form).headed(heading))
        .collect()
}
