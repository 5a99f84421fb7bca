//! The NR transport block size (TBS), TS 38.214 §6.1.4.2 and §5.1.3.2.
//!
//! The unquantised size is N_info = N_RE R Q_m v. It is kept in 2048ths of a bit, the unit of the
//! code rate R, so that it is never rounded before the standard says so.

use super::grid::SUBCARRIERS_PER_PRB;
use super::mcs::Mcs;
use super::tables::nr::SMALL_TBS;
use super::units::{PrbCount, SymbolCount};

/// The most resource elements of a PRB and slot that count towards the size.
const MOST_RES_PER_PRB: u32 = 156;
/// Sizes up to this many bits come from table 5.1.3.2-1.
const LARGEST_SMALL_TBS: u64 = 3824;
/// The CRC of a larger transport block.
const CRC_BITS: u32 = 24;
/// The most bits of a code block without its CRC, with LDPC base graphs 1 and 2.
const GRAPH_1_BLOCK_BITS: u32 = 8424;
const GRAPH_2_BLOCK_BITS: u32 = 3816;
/// Up to a code rate of 1/4, base graph 2 is used at any size.
const QUARTER_RATE_X2048: u16 = 512;

/// N_RE, the resource elements that count towards the size. `overhead` is the resource elements
/// per PRB of DM-RS and `xOverhead` together, and `slots` those that the block is spread over.
pub fn resource_elements(symbols: SymbolCount, overhead: u32, prbs: PrbCount, slots: u8) -> u32 {
    let per_prb = (SUBCARRIERS_PER_PRB as u32 * u32::from(symbols.0)).saturating_sub(overhead);
    per_prb.min(MOST_RES_PER_PRB) * u32::from(prbs.0) * u32::from(slots)
}

/// The size in bits.
pub fn transport_block_size(n_re: u32, mcs: Mcs, layers: u32) -> u32 {
    let n_info_x2048 =
        u64::from(n_re) * u64::from(mcs.rate_x2048) * u64::from(mcs.qm) * u64::from(layers);
    quantized_size(n_info_x2048, mcs)
}

/// The same for a code rate that no table has. `mcs` has the nearest.
pub fn size_at_rate(n_re: u32, mcs: Mcs, rate: f64) -> u32 {
    let n_info = f64::from(n_re * u32::from(mcs.qm)) * rate;
    quantized_size((2048.0 * n_info + 1e-3) as u64, mcs)
}

fn quantized_size(n_info_x2048: u64, mcs: Mcs) -> u32 {
    if n_info_x2048 <= LARGEST_SMALL_TBS * 2048 {
        small_size((n_info_x2048 / 2048) as u32)
    } else {
        large_size(n_info_x2048, mcs)
    }
}

/// Step 3: N_info is rounded down to a multiple of 2^n, then up to the next size in the table.
fn small_size(n_info: u32) -> u32 {
    let n = n_info.max(1).ilog2().saturating_sub(6).max(3);
    let quantized = n_info >> n << n;
    SMALL_TBS[SMALL_TBS.partition_point(|&tbs| tbs < quantized)]
}

/// Step 4: N_info - 24 is rounded to the nearest multiple of 2^n, then up so that all code blocks
/// have the same whole number of bytes.
fn large_size(n_info_x2048: u64, mcs: Mcs) -> u32 {
    let payload_x2048 = n_info_x2048 - u64::from(CRC_BITS) * 2048;
    let n = (payload_x2048 / 2048).ilog2() - 5;
    let step_x2048: u64 = 2048 << n;
    let steps = (payload_x2048 + step_x2048 / 2) / step_x2048;
    let quantized = ((steps << n) as u32).max(3840);
    let with_crc = quantized + CRC_BITS;
    let code_blocks = if mcs.rate_x2048 <= QUARTER_RATE_X2048 {
        with_crc.div_ceil(GRAPH_2_BLOCK_BITS)
    } else if quantized > GRAPH_1_BLOCK_BITS {
        with_crc.div_ceil(GRAPH_1_BLOCK_BITS)
    } else {
        1
    };
    with_crc.next_multiple_of(8 * code_blocks) - CRC_BITS
}

/// TBS_LBRM, the size that limited-buffer rate matching assumes for a UE with `layers` layers: that
/// of the highest MCS on a reference bandwidth, TS 38.212 §5.4.2.1.
pub fn limited_buffer_size(bwp_prbs: u16, qam256: bool, layers: u32) -> u32 {
    let reference_prbs = [32, 66, 107, 135, 162, 217]
        .into_iter()
        .find(|&prbs| bwp_prbs <= prbs)
        .unwrap_or(273);
    let highest_mcs = Mcs {
        qm: if qam256 { 8 } else { 6 },
        rate_x2048: 2 * 948,
    };
    transport_block_size(
        MOST_RES_PER_PRB * u32::from(reference_prbs),
        highest_mcs,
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
                transport_block_size(
                    resource_elements(SymbolCount(14), 24, PrbCount(prbs), 1),
                    mcs,
                    1
                ),
                want
            );
        }
    }
}
