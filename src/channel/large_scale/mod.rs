//! Large-scale propagation: layout, path loss, antenna gain and the link budget.

pub mod coupling;
pub mod layout;
pub mod link_budget;
pub mod pathloss;
pub mod sector;
pub mod shadowing;
pub mod units;
