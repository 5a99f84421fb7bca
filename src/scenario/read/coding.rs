//! The modulation, size and code of a transport block.

use super::grant::{Kind, Signalling};
use crate::error::Result;
use crate::hopping::pusch::Pusch;
use crate::link::pusch::Coding;
use crate::phy::code::{BlockCode, Code};
use crate::phy::ldpc::BaseGraph;
use crate::scenario::config::PuschSetup;
use crate::scenario::reader::Reader;
use crate::standard::mcs::McsTable;
use crate::standard::units::{PrbCount, SymbolCount};
use crate::standard::{lte, tbs};

const LARGEST_TBS: usize = 1_300_000;
/// Link adaptation stays below this code rate, above which a receiver can hardly decode.
const HIGHEST_RATE: f64 = 0.95;

/// The code for `tbs` bits, or an error that gives the nearest size that has one.
fn code(
    r: &Reader,
    tbs: usize,
    clause: &str,
    build: impl Fn(usize) -> Option<Code>,
) -> Result<Code> {
    build(tbs).ok_or_else(|| {
        let nearest = (1..)
            .flat_map(|step| [tbs.saturating_sub(step).max(1), tbs + step])
            .find(|&size| build(size).is_some())
            .unwrap_or(tbs);
        r.refuse(
            "pusch.tbs",
            format!("({tbs} bits) cannot be cut into equal code blocks without filler ({clause})"),
            format!("the nearest legal size is {nearest}"),
        )
    })
}

pub struct Read {
    pub coding: Coding,
    /// The rate that picked the base graph.
    pub code_rate: f64,
    /// With link adaptation, every MCS that it may use.
    pub mcs_set: Vec<Coding>,
}

/// Keeps the codings that carry more than all before them.
fn mcs_set(r: &mut Reader, codings: impl Iterator<Item = Coding>) -> Vec<Coding> {
    let (mut mcs_set, mut size) = (Vec::new(), 0);
    for coding in codings {
        if coding.code.tbs > size {
            size = coding.code.tbs;
            mcs_set.push(coding);
        }
    }
    r.fact(
        "link adaptation",
        format!(
            "{} sizes up to {size} bits; the block below is each UE's first",
            mcs_set.len()
        ),
    );
    mcs_set
}

/// `payload` is the baseline's, if this variant carries it.
pub fn lte(
    r: &mut Reader,
    signalling: &Signalling,
    pusch: &Pusch,
    payload: Option<&PuschSetup>,
    adapts: bool,
) -> Result<Read> {
    let (last, clause) = if signalling.kind == Kind::Dynamic {
        (28, "TS 36.213 table 8.6.1-1")
    } else {
        (
            15,
            "TS 36.213 §6.2, §9.2: these grants have four bits for it",
        )
    };
    let mcs = r.int_by("pusch.mcs", 0..=last, clause)?;
    let (qm, by_rule) = lte::modulation_and_size(mcs, pusch.allocation.shape.len())
        .expect("the MCS and the PRB count were checked");
    // TS 36.213 §8.6.1: a bundle is always QPSK.
    let most = if r.flag("pusch.qam64")? { 6 } else { 4 };
    let most = if pusch.timing.repetitions() > 1 {
        2
    } else {
        most
    };
    let given = r.given("pusch.tbs", |r, key| r.int(key, 16..=LARGEST_TBS))?;
    let tbs = payload
        .map(|baseline| baseline.coding.code.tbs)
        .or(given)
        .unwrap_or(by_rule as usize);
    let mcs_rank = |mcs| {
        let (qm, tbs) = lte::modulation_and_size(mcs, pusch.allocation.shape.len())?;
        let room = 144 * u32::from(pusch.allocation.shape.len() * u16::from(qm.min(most)));
        Some(Coding::new(Code::lte(tbs as usize)?, qm.min(most)))
            .filter(|_| f64::from(tbs + 24) <= HIGHEST_RATE * f64::from(room))
    };
    let coding = Coding::new(code(r, tbs, "TS 36.212 §5.1.2", Code::lte)?, qm.min(most));
    Ok(Read {
        coding,
        code_rate: 1.0 / 3.0,
        mcs_set: if adapts {
            mcs_set(r, (0..=last).filter_map(mcs_rank))
        } else {
            Vec::new()
        },
    })
}

pub fn nr(
    r: &mut Reader,
    signalling: &Signalling,
    pusch: &Pusch,
    precoded: bool,
    dmrs_per_prb: u32,
    payload: Option<&PuschSetup>,
    adapts: bool,
) -> Result<Read> {
    let table = r.word(
        "pusch.mcs_table",
        &[
            ("qam64", McsTable::Qam64),
            ("qam256", McsTable::Qam256),
            ("qam64lowse", McsTable::Qam64LowSe),
        ],
    )?;
    let possible = match table {
        McsTable::Qam64 => true,
        McsTable::Qam256 => !signalling.is_random_access() && !signalling.is_fallback(),
        McsTable::Qam64LowSe => !signalling.is_random_access(),
    };
    r.require(
        possible,
        "pusch.mcs_table",
        "is not available to this grant (TS 38.214 §6.1.4.1)",
        "the nearest legal value is \"qam64\"",
    )?;
    let pi2_bpsk = precoded && r.flag("pusch.pi2_bpsk")?;
    r.require(
        !(pi2_bpsk && signalling.is_random_access()),
        "pusch.pi2_bpsk",
        "cannot go with Msg3 or MsgA (TS 38.214 §6.1.4.1)",
        "leave it out",
    )?;
    let index = if signalling.is_random_access() && pusch.timing.repetitions() == 1 {
        r.int_by(
            "pusch.mcs",
            0..=15,
            "TS 38.213 §8.2: the grant has four bits for it",
        )?
    } else {
        r.int_by(
            "pusch.mcs",
            0..=table.rows(precoded).len() - 1,
            "TS 38.214 §6.1.4.1; higher rows are for retransmissions",
        )?
    };
    let mcs = table
        .get(index, precoded, pi2_bpsk)
        .expect("the index was checked");
    if pi2_bpsk && mcs.qm > 1 {
        r.warn(
            "pusch.pi2_bpsk",
            format!(
                "changes only the first {} rows of this MCS table, not pusch.mcs = {index}",
                table.pi2_bpsk_rows()
            ),
        );
    }
    let mut overhead = r.one_of("pusch.x_overhead", &[0, 6, 12, 18], "TS 38.214 §6.1.4.2")?;
    if overhead > 0 && signalling.is_random_access() {
        r.warn(
            "pusch.x_overhead",
            "counts as 0 for Msg3 and MsgA (TS 38.214 §6.1.4.2)",
        );
        overhead = 0;
    }
    let (timing, prbs) = (&pusch.timing, pusch.allocation.shape.len());
    let counted = tbs::resource_elements(
        SymbolCount(timing.symbols),
        dmrs_per_prb + overhead,
        PrbCount(prbs),
        timing.slots_per_block(),
    );
    r.require(
        counted > 0,
        "pusch.x_overhead",
        "leaves no resource elements (TS 38.214 §6.1.4.2)",
        "lower it, or add symbols",
    )?;
    let by_rule = tbs::transport_block_size(counted, mcs, 1) as usize;
    let coded_bits = (12 * u32::from(timing.symbols) - dmrs_per_prb)
        * u32::from(prbs)
        * u32::from(timing.slots_per_block() * mcs.qm);
    let (tbs, rate) = match (
        payload,
        r.given("pusch.tbs", |r, key| r.int(key, 8..=LARGEST_TBS))?,
    ) {
        (Some(baseline), _) => (baseline.coding.code.tbs, baseline.code_rate),
        // A size that the MCS would not give has its own rate, and that picks the base graph.
        (None, Some(tbs)) if tbs != by_rule => (tbs, tbs as f64 / f64::from(coded_bits)),
        _ => (by_rule, mcs.rate()),
    };
    let lbrm = r
        .flag("pusch.limited_buffer")?
        .then(|| tbs::limited_buffer_size(pusch.bwp_prbs, table == McsTable::Qam256, 1) as usize);
    r.require(
        lbrm.is_none_or(|lbrm| tbs <= lbrm),
        "pusch.limited_buffer",
        format!("leaves too small a buffer for {tbs} bits (TS 38.212 §5.4.2.1)"),
        "turn it off, or send fewer bits",
    )?;
    let code = code(r, tbs, "TS 38.212 §5.2.2", |tbs| Code::nr(tbs, rate, lbrm))?;
    let help = "lower the MCS or the PRB count";
    r.require(
        code.blocks == 1 || timing.slots_per_block() == 1,
        "pusch.tboms_slots",
        format!(
            "allows one code block, but {tbs} bits need {} (TS 38.212 §6.2.3)",
            code.blocks
        ),
        help,
    )?;
    let mcs_rank = |index| {
        let own = table.get(index, precoded, pi2_bpsk)?;
        let code = Code::nr(
            tbs::transport_block_size(counted, own, 1) as usize,
            own.rate(),
            lbrm,
        )?;
        let room = coded_bits / u32::from(mcs.qm) * u32::from(own.qm);
        let fits = (code.blocks * code.block.input_bits()) as f64 <= HIGHEST_RATE * f64::from(room);
        (fits && (code.blocks == 1 || timing.slots_per_block() == 1))
            .then(|| Coding::new(code, own.qm))
    };
    let mcs_set = if adapts {
        mcs_set(r, (0..table.rows(precoded).len()).filter_map(mcs_rank))
    } else {
        Vec::new()
    };
    Ok(Read {
        coding: Coding::new(code, mcs.qm),
        code_rate: rate,
        mcs_set,
    })
}

pub fn describe(coding: &Coding) -> String {
    let modulation = match coding.qm {
        1 => "pi/2-BPSK".to_owned(),
        2 => "QPSK".to_owned(),
        qm => format!("{}QAM", 1 << qm),
    };
    let code = match &coding.code.block {
        BlockCode::Ldpc(code) => {
            format!(
                "LDPC base graph {}, Z = {}",
                if code.graph == BaseGraph::One { 1 } else { 2 },
                code.z
            )
        }
        BlockCode::Turbo(code) => format!("turbo code, K = {}", code.input_bits),
    };
    let blocks = if coding.code.blocks > 1 {
        format!(", {} code blocks", coding.code.blocks)
    } else {
        String::new()
    };
    format!("TBS {} bits, {modulation}, {code}{blocks}", coding.code.tbs)
}
