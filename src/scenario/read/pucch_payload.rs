//! Reads the payload of PUCCH formats 2, 3 and 4, and checks that it fits.

use crate::error::Result;
use crate::hopping::pucch::Pucch;
use crate::phy::uci::{FEWEST_BITS, MOST_BITS, UciCode, bits_with_crc};
use crate::scenario::reader::{Reader, list};
use crate::standard::grid::PrbSet;
use crate::standard::is_dft_size;

const BITS: &str = "pucch.bits";
const MAX_RATE: &str = "pucch.max_code_rate";
/// TS 38.213 table 9.2.5.2-1.
const CODE_RATES: [f64; 7] = [0.08, 0.15, 0.25, 0.35, 0.45, 0.6, 0.8];
/// A CSI report of the size that TS 38.104 §8.3 tests.
const USUAL_BITS: usize = 22;

fn is_within(pucch: &Pucch, bits: usize, rate: f64) -> bool {
    bits_with_crc(bits) as f64 <= rate * pucch.coded_bits() as f64
}

/// Sets the bits of a PUCCH whose symbols and hops are known, and takes away the PRBs that it does
/// not need.
pub fn read(r: &mut Reader, pucch: &mut Pucch) -> Result<()> {
    let [.., highest_rate] = CODE_RATES;
    let default = if is_within(pucch, USUAL_BITS, highest_rate) {
        USUAL_BITS
    } else {
        FEWEST_BITS
    };
    let is_for_other_format = r.has(BITS)
        && r.culprit(&[BITS, "pucch.format"]) != BITS
        && r.aside(|r| r.int(BITS, 0..=2)).is_ok();
    let bits = if is_for_other_format {
        r.warn(
            BITS,
            format!(
                "is too few for format {}, which sends {default} instead",
                pucch.format
            ),
        );
        default
    } else {
        r.default_int(BITS, default).int_by(
            BITS,
            FEWEST_BITS..=MOST_BITS,
            "TS 38.212 §6.3.1.2; fewer take format 0 or 1",
        )?
    };
    pucch.bits = bits as u16;
    if pucch.format < 4 && r.has(MAX_RATE) {
        shrink(r, pucch)?;
    }

    let coded_bits = pucch.coded_bits();
    let Some(code) = UciCode::new(bits, coded_bits) else {
        let most = (FEWEST_BITS..bits).rfind(|&bits| UciCode::new(bits, coded_bits).is_some());
        return Err(r.refuse(
            BITS,
            format!(
                "does not fit in the {coded_bits} coded bits of this resource (TS 38.212 §6.3.1.4)"
            ),
            format!(
                "the nearest legal value is {}; or add symbols or PRBs",
                most.unwrap_or(FEWEST_BITS)
            ),
        ));
    };
    let rate = bits_with_crc(bits) as f64 / coded_bits as f64;
    if rate > highest_rate {
        r.warn(
            BITS,
            format!(
                "has a code rate of {rate:.2}, over the {highest_rate} of TS 38.213 table 9.2.5.2-1"
            ),
        );
    }
    r.fact(
        "UCI",
        format!(
            "{bits} bits in {coded_bits}, {}, rate {rate:.2}",
            code.describe()
        ),
    );
    Ok(())
}

/// The UE takes the fewest PRBs that keep the code rate, or else all, TS 38.213 §9.2.3.
fn shrink(r: &mut Reader, pucch: &mut Pucch) -> Result<()> {
    let rate = r.float(MAX_RATE, 0.0..=1.0)?;
    let nearest = CODE_RATES
        .into_iter()
        .min_by(|a, b| (a - rate).abs().total_cmp(&(b - rate).abs()));
    r.require(
        nearest == Some(rate),
        MAX_RATE,
        format!(
            "is not one of {} (TS 38.213 table 9.2.5.2-1)",
            list(CODE_RATES)
        ),
        format!("the nearest legal value is {}", nearest.unwrap_or(rate)),
    )?;
    let configured = pucch.prbs;
    for prbs in 1..=configured.len() {
        pucch.prbs = PrbSet::run(configured.first(), prbs);
        if (pucch.format == 2 || is_dft_size(prbs)) && is_within(pucch, pucch.bits.into(), rate) {
            break;
        }
    }
    r.fact(
        "PUCCH PRBs",
        format!(
            "{} of the resource's {} are sent",
            pucch.prbs.len(),
            configured.len()
        ),
    );
    Ok(())
}
