//! NR modulation and coding schemes, TS 38.214 §6.1.4.1.

use super::tables::nr;

/// `mcs-Table`, or `mcs-TableTransformPrecoder`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum McsTable {
    Qam64,
    Qam256,
    Qam64LowSe,
}

/// A modulation order and a target code rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mcs {
    /// Bits per modulation symbol.
    pub qm: u8,
    /// The target code rate in 2048ths, as some rates of the tables end in half a 1024th.
    pub rate_x2048: u16,
}

impl Mcs {
    pub fn rate(self) -> f64 {
        f64::from(self.rate_x2048) / 2048.0
    }
}

impl McsTable {
    /// Q_m and the code rate in 2048ths of each row that is not reserved for retransmissions, with
    /// or without transform precoding.
    pub fn rows(self, precoded: bool) -> &'static [(u8, u16)] {
        match (self, precoded) {
            (Self::Qam64, false) => &nr::MCS_QAM64,
            (Self::Qam64, true) => &nr::MCS_PRECODED_QAM64,
            (Self::Qam256, _) => &nr::MCS_QAM256,
            (Self::Qam64LowSe, false) => &nr::MCS_QAM64_LOW_SE,
            (Self::Qam64LowSe, true) => &nr::MCS_PRECODED_QAM64_LOW_SE,
        }
    }

    /// How many of the first rows use pi/2-BPSK under `tp-pi2BPSK`.
    pub fn pi2_bpsk_rows(self) -> usize {
        match self {
            Self::Qam64 => 2,
            Self::Qam256 => 0,
            Self::Qam64LowSe => 6,
        }
    }

    /// The MCS with this index; `None` if it is reserved. pi/2-BPSK halves Q_m and doubles the
    /// rate.
    pub fn get(self, index: usize, precoded: bool, pi2_bpsk: bool) -> Option<Mcs> {
        let &(qm, rate_x2048) = self.rows(precoded).get(index)?;
        Some(if precoded && pi2_bpsk && index < self.pi2_bpsk_rows() {
            Mcs {
                qm: 1,
                rate_x2048: 2 * rate_x2048,
            }
        } else {
            Mcs { qm, rate_x2048 }
        })
    }
}
