//! Reads `pusch.waveform`: whether the PUSCH uses transform precoding.

use crate::error::Result;
use crate::scenario::reader::Reader;
use crate::standard::Rat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waveform {
    CpOfdm,
    DftSOfdm,
}

impl Waveform {
    pub fn is_transform_precoded(self) -> bool {
        self == Self::DftSOfdm
    }
}

pub fn read(r: &mut Reader, rat: Rat) -> Result<Waveform> {
    let key = "pusch.waveform";
    let default = match rat {
        Rat::Nr => "cp-ofdm",
        Rat::Lte => "dft-s-ofdm",
    };
    let choices = [
        ("cp-ofdm", Waveform::CpOfdm),
        ("dft-s-ofdm", Waveform::DftSOfdm),
    ];
    let waveform = r.default(key, default).word(key, &choices)?;
    r.require(
        rat == Rat::Nr || waveform == Waveform::DftSOfdm,
        key,
        "does not exist in the LTE uplink (TS 36.211 §5.3.3)",
        "use \"dft-s-ofdm\", or leave the key out",
    )?;
    Ok(waveform)
}
