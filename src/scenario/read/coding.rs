//! Reads the modulation, the transport block size (TBS) and the channel code of a PUSCH.
//! TS 38.214 §6.1.4 for NR, and TS 36.213 §8.6 for LTE.

use super::grant::{GrantKind, Signalling};
use super::waveform::Waveform;
use crate::error::Result;
use crate::hopping::Segment;
use crate::hopping::pusch::Pusch;
use crate::link::pusch::{Coding, PuschConfig};
use crate::numeric::to_db;
use crate::phy::code::{BlockCode, Code};
use crate::phy::ldpc::BaseGraph;
use crate::scenario::config::PuschSetup;
use crate::scenario::reader::{Reader, list};
use crate::standard::lte_m::CeMode;
use crate::standard::mcs::{Mcs, McsTable};
use crate::standard::units::{PrbCount, SymbolCount};
use crate::standard::{lte, tbs};

const MAX_TBS: usize = 1_300_000;
const DEFAULT_MCS: usize = 4;
const CODE_RATE: &str = "pusch.code_rate";
const MODULATION: &str = "pusch.modulation";
/// A receiver can hardly decode above this code rate, so link adaptation stays below it.
const MAX_CODE_RATE: f64 = 0.95;
/// An LTE subframe has 12 data symbols of 12 subcarriers in each PRB.
const LTE_DATA_ELEMENTS_PER_PRB: u32 = 144;
const LTE_CRC_BITS: u32 = 24;
const MOST_SHOWN_VERSIONS: usize = 32;

/// The PUSCH whose transport block is to be sized.
pub struct Sizing<'a> {
    pub signalling: &'a Signalling,
    pub pusch: &'a Pusch,
    pub waveform: Waveform,
    /// The resource elements of one PRB and repetition that the DM-RS keeps free of data.
    pub dmrs_per_prb: u32,
    /// The baseline's PUSCH, if this variant carries its transport block size.
    pub baseline: Option<&'a PuschSetup>,
    /// Whether it has fewer PRBs than `pusch.tbs` is for.
    pub is_narrowed: bool,
    pub has_link_adaptation: bool,
}

pub struct TransportFormat {
    pub coding: Coding,
    /// The rate that picked the LDPC base graph.
    pub code_rate: f64,
    /// With link adaptation, every MCS that it may use.
    pub mcs_set: Vec<Coding>,
}

/// The bits in a symbol and the code rate, if the scenario gives those in place of an MCS.
fn given_rate(r: &mut Reader, legal_qm: &[u8]) -> Result<Option<(u8, f64)>> {
    if !r.has(CODE_RATE) && !r.has(MODULATION) {
        return Ok(None);
    }
    let all = [
        ("pi/2-BPSK", 1),
        ("QPSK", 2),
        ("16QAM", 4),
        ("64QAM", 6),
        ("256QAM", 8),
    ];
    let legal = Vec::from_iter(all.into_iter().filter(|(_, qm)| legal_qm.contains(qm)));
    let qm = r.default(MODULATION, "QPSK").word(MODULATION, &legal)?;
    Ok(Some((qm, r.ratio(CODE_RATE, 0.01..=MAX_CODE_RATE)?)))
}

/// The size that the turbo code has nearest to `bits`, with its CRC left out.
fn nearest_lte_size(bits: f64) -> u32 {
    let wanted = (bits as u32).saturating_sub(LTE_CRC_BITS).max(16);
    let mut nearby = (0..wanted).flat_map(|step| [wanted - step, wanted + step]);
    nearby
        .find(|&size| size % 8 == 0 && Code::lte(size as usize).is_some())
        .unwrap_or(wanted)
}

pub fn lte(r: &mut Reader, sizing: &Sizing) -> Result<TransportFormat> {
    let is_dynamic = sizing.signalling.kind == GrantKind::Dynamic;
    let is_msg3 = sizing.signalling.kind == GrantKind::Msg3;
    let ce_mode = sizing.signalling.ce_mode;
    let (last_mcs, clause) = match ce_mode {
        Some(CeMode::A) if is_msg3 => (7, "TS 36.213 table 6-2"),
        Some(CeMode::B) if is_msg3 => (3, "TS 36.213 table 6-2"),
        Some(ce_mode) => (ce_mode.last_mcs(), "TS 36.213 table 8.6.1-2"),
        None if is_dynamic => (28, "TS 36.213 table 8.6.1-1"),
        None => (
            15,
            "TS 36.213 §6.2, §9.2: these grants have four bits for it",
        ),
    };
    let prbs = sizing.pusch.allocation.shape.len();
    let sizing_prbs = ce_mode.map_or(prbs, |ce_mode| ce_mode.sizing_prbs(prbs));
    let max_qm = match ce_mode {
        Some(CeMode::A) => 4,
        Some(CeMode::B) => 2,
        None => {
            let ue_max_qm = if r.flag("pusch.qam64")? { 6 } else { 4 };
            // A TTI bundle is always QPSK, TS 36.213 §8.6.1.
            if sizing.pusch.timing.repetitions() > 1 {
                2
            } else {
                ue_max_qm
            }
        }
    };
    let (qm, standard_tbs) = match given_rate(r, &[2, 4, 6][..usize::from(max_qm / 2)])? {
        Some((qm, rate)) => {
            let coded_bits = LTE_DATA_ELEMENTS_PER_PRB * u32::from(prbs * u16::from(qm));
            (qm, nearest_lte_size(rate * f64::from(coded_bits)))
        }
        None => {
            if last_mcs < DEFAULT_MCS {
                r.default_int("pusch.mcs", last_mcs);
            }
            let mcs = r.int_by("pusch.mcs", 0..=last_mcs, clause)?;
            lte::modulation_and_size(mcs, sizing_prbs)
                .expect("the MCS and the PRB count were checked")
        }
    };

    let given_tbs = r.given("pusch.tbs", |r, key| r.int(key, 16..=MAX_TBS))?;
    let baseline_tbs = sizing.baseline.map(|baseline| baseline.coding.code.tbs);
    let tbs = baseline_tbs
        .or(given_tbs.filter(|_| !sizing.is_narrowed))
        .unwrap_or(standard_tbs as usize);
    let code = code_for(r, tbs, "TS 36.212 §5.1.2", Code::lte)?;

    let decodable_coding = |mcs| {
        let (qm, tbs) = lte::modulation_and_size(mcs, sizing_prbs)?;
        let qm = qm.min(max_qm);
        let coding = Coding::new(Code::lte(tbs as usize)?, qm);
        let coded_bits = LTE_DATA_ELEMENTS_PER_PRB * u32::from(sizing_prbs * u16::from(qm));
        (f64::from(tbs + LTE_CRC_BITS) <= MAX_CODE_RATE * f64::from(coded_bits)).then_some(coding)
    };
    Ok(TransportFormat {
        coding: Coding::new(code, qm.min(max_qm)),
        code_rate: 1.0 / 3.0,
        mcs_set: mcs_set(r, sizing, (0..=last_mcs).filter_map(decodable_coding)),
    })
}

/// One of NR's MCS tables, as the waveform and `tp-pi2BPSK` make it.
#[derive(Clone, Copy)]
struct NrMcsTable {
    table: McsTable,
    transform_precoded: bool,
    pi2_bpsk: bool,
}

impl NrMcsTable {
    fn read(r: &mut Reader, sizing: &Sizing) -> Result<Self> {
        let signalling = sizing.signalling;
        let tables = [
            ("qam64", McsTable::Qam64),
            ("qam256", McsTable::Qam256),
            ("qam64lowse", McsTable::Qam64LowSe),
        ];
        let table = r.word("pusch.mcs_table", &tables)?;
        let is_available = match table {
            McsTable::Qam64 => true,
            McsTable::Qam256 => !signalling.is_random_access() && !signalling.is_fallback(),
            McsTable::Qam64LowSe => !signalling.is_random_access(),
        };
        r.require(
            is_available,
            "pusch.mcs_table",
            "is not available to this grant (TS 38.214 §6.1.4.1)",
            "the nearest legal value is \"qam64\"",
        )?;
        let transform_precoded = sizing.waveform.is_transform_precoded();
        let pi2_bpsk = transform_precoded && r.flag("pusch.pi2_bpsk")?;
        r.require(
            !(pi2_bpsk && signalling.is_random_access()),
            "pusch.pi2_bpsk",
            "cannot go with Msg3 or MsgA (TS 38.214 §6.1.4.1)",
            "leave it out",
        )?;
        Ok(Self {
            table,
            transform_precoded,
            pi2_bpsk,
        })
    }

    fn row_count(self) -> usize {
        self.table.rows(self.transform_precoded).len()
    }

    fn row(self, index: usize) -> Option<Mcs> {
        self.table
            .get(index, self.transform_precoded, self.pi2_bpsk)
    }

    fn read_mcs(self, r: &mut Reader, sizing: &Sizing) -> Result<Mcs> {
        let has_four_bits =
            sizing.signalling.is_random_access() && sizing.pusch.timing.repetitions() == 1;
        let index = if has_four_bits {
            r.int_by(
                "pusch.mcs",
                0..=15,
                "TS 38.213 §8.2: the grant has four bits for it",
            )?
        } else {
            let clause = "TS 38.214 §6.1.4.1; higher rows are for retransmissions";
            r.int_by("pusch.mcs", 0..=self.row_count() - 1, clause)?
        };
        let mcs = self.row(index).expect("the index was checked");
        if self.pi2_bpsk && mcs.qm > 1 {
            let rows = self.table.pi2_bpsk_rows();
            let text = format!(
                "changes only the first {rows} rows of this MCS table, not pusch.mcs = {index}"
            );
            r.warn("pusch.pi2_bpsk", text);
        }
        Ok(mcs)
    }
}

pub fn nr(r: &mut Reader, sizing: &Sizing) -> Result<TransportFormat> {
    let timing = &sizing.pusch.timing;
    let table = NrMcsTable::read(r, sizing)?;
    let legal_qm = &[1, 2, 4, 6, 8][usize::from(!table.transform_precoded)..];
    let (mcs, rate) = match given_rate(r, legal_qm)? {
        Some((qm, rate)) => (
            Mcs {
                qm,
                rate_x2048: (2048.0 * rate).ceil() as u16,
            },
            rate,
        ),
        None => table.read_mcs(r, sizing).map(|mcs| (mcs, mcs.rate()))?,
    };
    let counted_elements = counted_elements(r, sizing)?;
    let standard_tbs = |mcs| tbs::transport_block_size(counted_elements, mcs, 1) as usize;
    let own_tbs = tbs::size_at_rate(counted_elements, mcs, rate) as usize;
    // Unlike the count that sizes the block, this is what the PUSCH really carries.
    let data_elements = (12 * u32::from(timing.symbols) - sizing.dmrs_per_prb)
        * u32::from(sizing.pusch.allocation.shape.len())
        * u32::from(timing.slots_per_block());
    let coded_bits = |mcs: Mcs| f64::from(data_elements * u32::from(mcs.qm));

    let given_tbs = r.given("pusch.tbs", |r, key| r.int(key, 8..=MAX_TBS))?;
    let baseline_tbs = sizing.baseline.map(|baseline| baseline.coding.code.tbs);
    let tbs = baseline_tbs
        .or(given_tbs.filter(|_| !sizing.is_narrowed))
        .unwrap_or(own_tbs);
    let code_rate = match sizing.baseline {
        Some(baseline) => baseline.code_rate,
        // A size that the MCS would not give has its own rate, and that picks the base graph.
        None if tbs != own_tbs => tbs as f64 / coded_bits(mcs),
        None => rate,
    };
    let lbrm = limited_buffer_tbs(r, sizing.pusch.bwp_prbs, table.table, tbs)?;
    let code = code_for(r, tbs, "TS 38.212 §5.2.2", |tbs| {
        Code::nr(tbs, code_rate, lbrm)
    })?;
    let suits_slots = |code: &Code| code.blocks == 1 || timing.slots_per_block() == 1;
    r.require(
        suits_slots(&code),
        "pusch.tboms_slots",
        format!(
            "allows one code block, but {tbs} bits need {} (TS 38.212 §6.2.3)",
            code.blocks
        ),
        "lower the MCS or the PRB count",
    )?;

    let decodable_coding = |index| {
        let mcs = table.row(index)?;
        let code = Code::nr(standard_tbs(mcs), mcs.rate(), lbrm)?;
        let is_decodable = input_bits(&code) <= MAX_CODE_RATE * coded_bits(mcs);
        (is_decodable && suits_slots(&code)).then(|| Coding::new(code, mcs.qm))
    };
    let mcs_set = mcs_set(
        r,
        sizing,
        (0..table.row_count()).filter_map(decodable_coding),
    );
    Ok(TransportFormat {
        coding: Coding::new(code, mcs.qm),
        code_rate,
        mcs_set,
    })
}

/// N_RE of TS 38.214 §6.1.4.2: the resource elements that size the transport block.
fn counted_elements(r: &mut Reader, sizing: &Sizing) -> Result<u32> {
    let key = "pusch.x_overhead";
    let mut overhead = r.one_of(key, &[0, 6, 12, 18], "TS 38.214 §6.1.4.2")?;
    if overhead > 0 && sizing.signalling.is_random_access() {
        r.warn(key, "counts as 0 for Msg3 and MsgA (TS 38.214 §6.1.4.2)");
        overhead = 0;
    }
    let timing = &sizing.pusch.timing;
    let elements = tbs::resource_elements(
        SymbolCount(timing.symbols),
        sizing.dmrs_per_prb + overhead,
        PrbCount(sizing.pusch.allocation.shape.len()),
        timing.slots_per_block(),
    );
    r.require(
        elements > 0,
        key,
        "leaves no resource elements (TS 38.214 §6.1.4.2)",
        "lower it, or add symbols",
    )?;
    Ok(elements)
}

/// TBS_LBRM, if limited-buffer rate matching is on.
fn limited_buffer_tbs(
    r: &mut Reader,
    bwp_prbs: u16,
    table: McsTable,
    tbs: usize,
) -> Result<Option<usize>> {
    let key = "pusch.limited_buffer";
    if !r.flag(key)? {
        return Ok(None);
    }
    let limit = tbs::limited_buffer_size(bwp_prbs, table == McsTable::Qam256, 1) as usize;
    r.require(
        tbs <= limit,
        key,
        format!("leaves too small a buffer for {tbs} bits (TS 38.212 §5.4.2.1)"),
        "turn it off, or send fewer bits",
    )?;
    Ok(Some(limit))
}

/// The code for `tbs` bits, or an error that gives the nearest size that has one.
fn code_for(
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

/// The bits that enter the encoder, in all code blocks together.
fn input_bits(code: &Code) -> f64 {
    (code.blocks * code.block.input_bits()) as f64
}

/// What link adaptation chooses from: the `codings` that carry more than all before them.
fn mcs_set(r: &mut Reader, sizing: &Sizing, codings: impl Iterator<Item = Coding>) -> Vec<Coding> {
    let mut set = Vec::new();
    if !sizing.has_link_adaptation {
        return set;
    }
    let mut largest_tbs = 0;
    for coding in codings {
        if coding.code.tbs > largest_tbs {
            largest_tbs = coding.code.tbs;
            set.push(coding);
        }
    }
    let statement = format!(
        "{} sizes up to {largest_tbs} bits; the block below is each UE's first",
        set.len()
    );
    r.fact("link adaptation", statement);
    set
}

/// States the transport block and the code rate of the first attempt, which has these `segments`.
/// It fails if all HARQ transmissions together have fewer coded bits than the block.
pub fn check_code_rate(
    r: &mut Reader,
    pusch: &Pusch,
    config: &PuschConfig,
    coding: &Coding,
    segments: &[Segment],
) -> Result<()> {
    let coded_bits = |segments: &[Segment]| -> usize {
        let occasions = config.occasions(segments, coding.qm);
        occasions
            .map(|(_, params)| params.elements * usize::from(params.qm))
            .sum()
    };
    let first_repetition: Vec<Segment> = segments
        .iter()
        .filter(|segment| segment.repetition == segments[0].repetition)
        .copied()
        .collect();
    let first_rate = input_bits(&coding.code) / coded_bits(&first_repetition) as f64;
    let overall_rate = input_bits(&coding.code) / coded_bits(segments) as f64;

    r.fact("transport block", describe(coding));
    let rates = if first_repetition.len() == segments.len() {
        format!("{first_rate:.3}")
    } else {
        format!("{first_rate:.3} in the first repetition, {overall_rate:.3} in all")
    };
    r.fact("code rate", rates);
    state_eb_n0(
        r,
        coded_bits(segments) as f64 / f64::from(coding.qm) / coding.code.tbs as f64,
    );
    let dmrs_in_first_slot = first_repetition
        .iter()
        .filter(|segment| segment.slot == first_repetition[0].slot)
        .flat_map(|segment| segment.dmrs.iter());
    r.fact("DM-RS symbols", list(dmrs_in_first_slot));
    let occasions = segments.chunk_by(|a, b| a.occasion == b.occasion);
    let versions = Vec::from_iter(occasions.map(|occasion| occasion[0].rv));
    let more = if versions.len() > MOST_SHOWN_VERSIONS {
        ", and so on"
    } else {
        ""
    };
    r.fact(
        "redundancy versions",
        list(versions.iter().take(MOST_SHOWN_VERSIONS)) + more,
    );

    let key = r.culprit(&["pusch.tbs", "pusch.mcs", CODE_RATE]);
    r.require(
        overall_rate / f64::from(pusch.harq.transmissions) < 1.0,
        key,
        format!(
            "puts {} bits into {} coded bits, so no block can ever be decoded",
            coding.code.tbs,
            coded_bits(segments)
        ),
        "lower the MCS or the size; if it is the baseline's payload, \
         run.payload = \"standard\" lets each variant size its own",
    )?;
    if overall_rate > MAX_CODE_RATE {
        let text = format!(
            "gives the first attempt a code rate of {overall_rate:.2}, \
             which a receiver can hardly decode"
        );
        r.warn(key, text);
    }
    Ok(())
}

/// Eb/N0 is the SNR times the data elements that a bit of the block takes in its first attempt.
fn state_eb_n0(r: &mut Reader, elements_per_bit: f64) {
    const MOST_SHOWN: usize = 8;
    let offset_db = to_db(elements_per_bit);
    let mut statement = format!("SNR {offset_db:+.2} dB, at each antenna and without the DM-RS");
    let snrs_db = r
        .aside(|r| r.floats_or_range("run.snr_db", -60.0..=80.0))
        .unwrap_or_default();
    for snr_db in snrs_db.into_iter().take(MOST_SHOWN) {
        statement += &format!("; {:.2} at {snr_db}", snr_db + offset_db);
    }
    r.fact("Eb/N0", statement);
}

fn describe(coding: &Coding) -> String {
    let modulation = match coding.qm {
        1 => "pi/2-BPSK".to_owned(),
        2 => "QPSK".to_owned(),
        qm => format!("{}QAM", 1 << qm),
    };
    let code = match &coding.code.block {
        BlockCode::Ldpc(code) => {
            let graph = if code.graph == BaseGraph::One { 1 } else { 2 };
            format!("LDPC base graph {graph}, Z = {}", code.z)
        }
        BlockCode::Turbo(code) => format!("turbo code, K = {}", code.input_bits),
    };
    let blocks = match coding.code.blocks {
        blocks @ 2.. => format!(", {blocks} code blocks"),
        _ => String::new(),
    };
    format!("TBS {} bits, {modulation}, {code}{blocks}", coding.code.tbs)
}
