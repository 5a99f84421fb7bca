//! The numbers of the 3GPP tables.

pub mod ldpc;
pub mod low_papr;
pub mod lte;
pub mod nr;
pub mod uci;
