//! Link-level models: what the base station's receiver makes of one transmission on the PUSCH, the
//! PUCCH or the SRS. Who sends when and where is decided in `sim`.

pub mod prior;
pub mod pucch;
pub mod pusch;
pub mod srs;
