//! Large-scale propagation: layout, path loss, antenna gain and the link budget.

pub mod coupling;
pub mod indoor;
pub mod layout;
pub mod link_budget;
pub mod pathloss;
pub mod place;
pub mod sector;
pub mod shadowing;
pub mod units;
