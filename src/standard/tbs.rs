//! The NR transport block size, TS 38.214 §6.1.4.2 and §5.1.3.2.

use super::mcs::Mcs;
use super::tables::nr::SMALL_TBS;

/// N_RE: the resource elements that count towards the size. `overhead` is DM-RS and `xOverhead`
/// together, per PRB.
pub fn resource_elements(symbols: u8, overhead: u32, prbs: u16, slots: u8) -> u32 {
    (12 * u32::from(symbols)).saturating_sub(overhead).min(156) * u32::from(prbs) * u32::from(slots)
}

pub fn transport_block_size(n_re: u32, mcs: Mcs, layers: u32) -> u32 {
    // N_info in 2048ths, so that it is never rounded.
    let scaled =
        u64::from(n_re) * u64::from(mcs.rate_x2048) * u64::from(mcs.qm) * u64::from(layers);
    if scaled <= 3824 * 2048 {
        let n_info = (scaled / 2048) as u32;
        let n = n_info.max(1).ilog2().saturating_sub(6).max(3);
        let quantized = n_info >> n << n;
        return SMALL_TBS[SMALL_TBS.partition_point(|&tbs| tbs < quantized)];
    }
    let rest = scaled - 24 * 2048;
    let n = (rest / 2048).ilog2() - 5;
    let quantized = ((((rest + (1024 << n)) / (2048 << n)) << n) as u32).max(3840);
    let c = match quantized {
        _ if mcs.rate_x2048 <= 512 => (quantized + 24).div_ceil(3816),
        8425.. => (quantized + 24).div_ceil(8424),
        _ => 1,
    };
    (quantized + 24).next_multiple_of(8 * c) - 24
}

/// TBS_LBRM for a UE with `layers` layers, TS 38.212 §5.4.2.1.
pub fn limited_buffer_size(bwp_prbs: u16, qam256: bool, layers: u32) -> u32 {
    let prbs = [32, 66, 107, 135, 162, 217]
        .into_iter()
        .find(|&prbs| bwp_prbs <= prbs)
        .unwrap_or(273);
    transport_block_size(
        156 * u32::from(prbs),
        Mcs {
            qm: if qam256 { 8 } else { 6 },
            rate_x2048: 2 * 948,
        },
        layers,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::standard::mcs::McsTable;

    #[test]
    fn sizes_are_those_of_the_reference_channels() {
        // The last three are G-FR1-A3-10, A4-14 and A5-14 of TS 38.104.
        for (mcs, prbs, want) in [
            (4, 4, 352),
            (16, 50, 18432),
            (2, 106, 5768),
            (16, 273, 100_392),
            (20, 273, 131_176),
        ] {
            let mcs = McsTable::Qam64.get(mcs, false, false).unwrap();
            assert_eq!(
                transport_block_size(resource_elements(14, 24, prbs, 1), mcs, 1),
                want
            );
        }
    }
}
