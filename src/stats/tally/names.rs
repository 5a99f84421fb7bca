//! Everything that is counted, with the names under which result files store it.

/// The columns of one segment in the trace. The last two are the strongest UE that it collided with
/// in its own cell and in another, or -1.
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
    /// Kept for each fold and group of UEs.
    Count {
        /// Channel realisations that were drawn independently: trials, or UEs times drops.
        Channels = "channels",
        /// Slots that were measured, summed over UEs.
        UeSlots = "ue_slots",
        /// Transport blocks, and those that were never decoded.
        Blocks = "blocks",
        Errors = "errors",
        DeliveredBits = "delivered_bits",
        /// HARQ attempts, and those that were not a block's first.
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
        /// Each packet that is queued before the measurement, or arrives in it, is begun, is
        /// discarded, or is still queued after it.
        QueuedBefore = "packets_queued_before",
        Arrived = "packets_arrived",
        Discarded = "packets_discarded",
        QueuedAfter = "packets_queued_after",
        /// UEs in drops: those whose queue changed clearly, and then those whose queue changed by
        /// more than their arrivals could explain.
        QueuesGrown = "queues_grown",
        QueuesShrunk = "queues_shrunk",
        QueuesRunAway = "queues_run_away",
        QueuesDrained = "queues_drained",
        /// Cells in drops, by whether more of their queues grew or shrank clearly.
        CellsGrown = "cells_grown",
        CellsShrunk = "cells_shrunk",
        UesJudged = "ues_judged",
        UesSatisfied = "ues_satisfied",
        /// Under importance sampling the other counts are of the untilted trials. These are of all
        /// trials: their number, and the failures' weights and squared weights, each in the three
        /// limbs of a [`super::Weight`].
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
        /// For the SRS, a block is one estimate of its band, and the transmissions are the hops
        /// that this estimate rests on.
        EstimateError = "estimate_error_fixed",
        SoundedShare = "sounded_share_fixed",
        AgeSymbols = "age_symbols",
        WholeBands = "whole_bands",
        SoundingSlots = "sounding_slots",
        PrbShared = "prb_shared",
        CombShared = "comb_shared",
        NeighbourPrbShared = "neighbour_prb_shared",
        NeighbourCombShared = "neighbour_comb_shared",
        /// UEs that had too few packets in a drop to be judged.
        UesUnjudged = "ues_unjudged",
        /// Packets that were begun, and those of them that never arrived whole.
        PacketsSent = "packets_sent",
        PacketsLost = "packets_lost",
        /// Packets whose fate is known, and those of them that were lost, discarded or late.
        PacketsJudged = "packets_judged",
        PacketsMissed = "packets_missed",
        /// A PUCCH's bits that were looked for while its UE was silent.
        SilentBits = "silent_bits",
        /// On a shared grid, transmissions that met another channel: in their own cell, and from
        /// another one above the noise.
        MetPusch = "met_pusch",
        MetNeighbourPusch = "met_neighbour_pusch",
        MetPucch = "met_pucch",
        MetNeighbourPucch = "met_neighbour_pucch",
        MetSrs = "met_srs",
        MetNeighbourSrs = "met_neighbour_srs",
    }
}

named! {
    /// A histogram that is kept for each fold and group of UEs.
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
