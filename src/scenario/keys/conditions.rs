//! The conditions that keys of several tables share.

use super::declaration::{Condition, condition};

pub const NR: Condition = condition("NR", &["carrier.rat"]);
pub const DROPS: Condition = condition(
    "several UEs, packet traffic or a network",
    &["ues.count", "scheduler.kind", "traffic.kind"],
);
pub const NETWORK: Condition = condition("a scenario with [network]", &[]);
pub const SPATIAL: Condition = condition("the CDL and drawn channel models", &["channel.model"]);
pub const LTE: Condition = condition("LTE", &["carrier.rat"]);
pub const SBFD: Condition = condition(
    "a carrier.tdd with an X slot",
    &["carrier.rat", "carrier.tdd"],
);
