pub mod numeric;
pub mod standard;
pub mod channel;
pub mod hopping;
pub mod phy;
pub mod link;
