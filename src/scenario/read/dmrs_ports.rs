//! Reads what a DM-RS symbol of a PUSCH holds: its type, CDM groups, ports and sequence.
//! TS 38.211 §6.4.1.1, TS 38.214 §6.2.2 and TS 36.211 §5.5.2.1.

use super::dmrs::is_double_symbol;
use super::grant::{GrantKind, Signalling};
use super::waveform::Waveform;
use crate::error::Result;
use crate::hopping::pusch::Pusch;
use crate::phy::dmrs::{Dmrs, DmrsKind, DmrsType, SequenceRule};
use crate::phy::dmrs_sequence::{GOLD_IDS, LOW_PAPR_IDS};
use crate::scenario::config::{Carrier, SIGNALLED};
use crate::scenario::reader::{Reader, list};
use crate::standard::Rat;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::standard::low_papr::{SHORTEST_HOPPING_SEQUENCE, SequenceHopping};

const TYPE: &str = "pusch.dmrs_type";
const CDM_GROUPS: &str = "pusch.dmrs_cdm_groups";
const PORTS: &str = "pusch.dmrs_ports";
const HOPPING: &str = "pusch.sequence_hopping";
const SEQUENCE_ID: &str = "pusch.sequence_id";

pub struct DmrsPorts {
    pub dmrs: Dmrs,
    /// Those that the group's UEs may take; not empty.
    pub ports: Vec<u8>,
}

/// `dmrs_symbols` are those of a nominal repetition.
pub fn read(
    r: &mut Reader,
    carrier: &Carrier,
    signalling: &Signalling,
    waveform: Waveform,
    pusch: &Pusch,
    dmrs_symbols: u8,
) -> Result<DmrsPorts> {
    let kind = match (carrier.rat, waveform) {
        (Rat::Nr, Waveform::CpOfdm) => DmrsKind::Gold,
        (Rat::Nr, Waveform::DftSOfdm) => DmrsKind::LowPapr,
        (Rat::Lte, _) => DmrsKind::Lte,
    };
    let mut dmrs = Dmrs::basic(kind, carrier.bwp_start_prb);
    dmrs.sequence.hopping = sequence_hopping(r, kind, signalling, pusch)?;
    if carrier.rat == Rat::Nr {
        dmrs.is_double = is_double_symbol(pusch);
        dmrs.dmrs_type = dmrs_type(r, signalling, waveform)?;
        dmrs.free_combs =
            cdm_groups_without_data(r, signalling, dmrs, pusch.timing.symbols, dmrs_symbols)?;
        dmrs.sequence.id_offset = id_offset(r, kind, signalling, carrier.cell_id)?;
    } else {
        dmrs.sequence = lte_sequence(r, dmrs.sequence.hopping)?;
    }
    let ports = ports(r, carrier.rat, signalling, dmrs)?;
    dmrs.has_time_cover = ports
        .iter()
        .any(|&port| port >= dmrs.dmrs_type.ports_per_symbol());
    Ok(DmrsPorts { dmrs, ports })
}

fn dmrs_type(r: &mut Reader, signalling: &Signalling, waveform: Waveform) -> Result<DmrsType> {
    if r.given(TYPE, |r, key| r.int_by(key, 1..=2, "TS 38.211 §6.4.1.1.3"))? != Some(2) {
        return Ok(DmrsType::One);
    }
    r.require(
        !waveform.is_transform_precoded(),
        TYPE,
        "cannot go with transform precoding (TS 38.211 §6.4.1.1.3)",
        "the nearest legal value is 1; or use pusch.waveform = \"cp-ofdm\"",
    )?;
    r.require(
        !signalling.has_basic_dmrs() && signalling.kind != GrantKind::MsgA,
        TYPE,
        "cannot go with DCI 0_0, Msg3 or MsgA (TS 38.214 §6.2.2)",
        "the nearest legal value is 1",
    )?;
    r.fact(SIGNALLED, "dmrs-Type = type2");
    Ok(DmrsType::Two)
}

/// Data takes the other CDM groups of each DM-RS symbol. That is the default only where the
/// standard says so, or where there would be no data otherwise.
fn cdm_groups_without_data(
    r: &mut Reader,
    signalling: &Signalling,
    dmrs: Dmrs,
    symbols: u8,
    dmrs_symbols: u8,
) -> Result<u8> {
    let is_precoded = dmrs.kind != DmrsKind::Gold;
    let all_groups = dmrs.dmrs_type.combs();
    let is_all_dmrs = dmrs_symbols == symbols;
    let is_short_fallback = signalling.has_basic_dmrs() && symbols <= 2;
    let default = if !is_precoded && (is_all_dmrs || is_short_fallback) {
        1
    } else {
        all_groups
    };
    let is_fixed = is_precoded || signalling.has_basic_dmrs();
    let allowed = if is_fixed {
        default..=default
    } else {
        1..=all_groups
    };
    r.default_int(CDM_GROUPS, default);
    let groups = r.int_by(CDM_GROUPS, allowed, "TS 38.214 §6.2.2")?;
    let help = if is_precoded {
        "add symbols, or use CP-OFDM"
    } else {
        "add symbols, or set pusch.dmrs_cdm_groups = 1"
    };
    r.require(
        groups < all_groups || !is_all_dmrs,
        r.culprit(&[
            CDM_GROUPS,
            "pusch.dmrs_symbols",
            "pusch.symbols",
            "pusch.sliv",
        ]),
        "leaves no room for data: every symbol carries DM-RS",
        help,
    )?;
    Ok(groups)
}

/// By default the UEs may take all ports that the grant allows on a single symbol.
fn ports(r: &mut Reader, rat: Rat, signalling: &Signalling, dmrs: Dmrs) -> Result<Vec<u8>> {
    if signalling.has_basic_dmrs() {
        return only_port(r, rat);
    }
    let on_one_symbol = 0..2 * dmrs.free_combs;
    let second_set = dmrs.dmrs_type.ports_per_symbol();
    let mut legal = Vec::from_iter(on_one_symbol.clone());
    r.default(
        PORTS,
        Vec::from_iter(legal.iter().map(|&port| i64::from(port))),
    );
    if dmrs.is_double {
        legal.extend(on_one_symbol.map(|port| port + second_set));
    }
    let last = if rat == Rat::Lte {
        second_set
    } else {
        2 * second_set
    } - 1;
    let ports = r.ints(PORTS, 0..=last)?;
    let Some(&illegal) = ports.iter().find(|port| !legal.contains(port)) else {
        return Ok(ports);
    };
    let reason = if illegal >= second_set && !dmrs.is_double {
        "needs pusch.dmrs_length = 2"
    } else {
        "is in a CDM group that carries data"
    };
    Err(r.refuse(
        PORTS,
        format!("has port {illegal}, which {reason} (TS 38.211 §6.4.1.1.3)"),
        format!("choose from {}", list(legal)),
    ))
}

fn only_port(r: &mut Reader, rat: Rat) -> Result<Vec<u8>> {
    let ports = r.default(PORTS, vec![0]).ints(PORTS, 0..=11)?;
    let (senders, clause) = match rat {
        Rat::Nr => ("DCI 0_0 or Msg3", "TS 38.214 §6.2.2"),
        Rat::Lte => ("LTE-M or Msg3", "TS 36.211 §5.5.2.1.1"),
    };
    r.require(
        ports == [0],
        PORTS,
        format!("cannot go with {senders}, which have one port ({clause})"),
        "the nearest legal value is [0]",
    )?;
    Ok(ports)
}

fn sequence_hopping(
    r: &mut Reader,
    kind: DmrsKind,
    signalling: &Signalling,
    pusch: &Pusch,
) -> Result<SequenceHopping> {
    let given = r.given(HOPPING, |r, key| r.word(key, &SequenceHopping::WORDS))?;
    let hopping = given.unwrap_or_default();
    r.require(
        hopping == SequenceHopping::Neither || kind != DmrsKind::Gold,
        HOPPING,
        "needs transform precoding; CP-OFDM's sequence changes with every symbol anyway (TS 38.211 §6.4.1.1.1)",
        "set pusch.waveform = \"dft-s-ofdm\", or leave the key out",
    )?;
    let is_nr = kind == DmrsKind::LowPapr;
    if hopping == SequenceHopping::Sequence {
        r.require(
            !(is_nr && signalling.kind == GrantKind::Msg3),
            HOPPING,
            "cannot go with Msg3 (TS 38.211 §6.4.1.1.1.2)",
            "the nearest legal value is \"group\"",
        )?;
        let per_prb = SUBCARRIERS_PER_PRB / if is_nr { 2 } else { 1 };
        let fewest_prbs = SHORTEST_HOPPING_SEQUENCE / per_prb;
        if usize::from(pusch.allocation.shape.len()) < fewest_prbs {
            let text =
                format!("has no effect below {fewest_prbs} PRBs, where a group has one sequence");
            r.warn(HOPPING, text);
        }
    }
    let parameter = match hopping {
        SequenceHopping::Neither => return Ok(hopping),
        SequenceHopping::Group if !is_nr => "groupHoppingEnabled = TRUE",
        SequenceHopping::Sequence if !is_nr => "sequenceHoppingEnabled = TRUE",
        SequenceHopping::Group => "groupHoppingEnabledTransformPrecoding = enabled",
        SequenceHopping::Sequence => "sequenceHopping = enabled",
    };
    r.fact(SIGNALLED, parameter);
    Ok(hopping)
}

/// The identity is given for the first cell. The other cells' differ as their cell IDs do.
fn id_offset(r: &mut Reader, kind: DmrsKind, signalling: &Signalling, cell_id: u16) -> Result<i32> {
    let ids = if kind == DmrsKind::Gold {
        GOLD_IDS
    } else {
        LOW_PAPR_IDS
    };
    let given = r.given(SEQUENCE_ID, |r, key| {
        r.int_by(key, 0..=ids - 1, "TS 38.211 §6.4.1.1.1")
    })?;
    let offset = given.map_or(0, |id| id - i32::from(cell_id));
    r.require(
        offset == 0 || signalling.kind != GrantKind::Msg3,
        SEQUENCE_ID,
        "cannot go with Msg3, which uses the cell ID (TS 38.211 §6.4.1.1.1)",
        format!("the nearest legal value is {cell_id}"),
    )?;
    Ok(offset)
}

fn lte_sequence(r: &mut Reader, hopping: SequenceHopping) -> Result<SequenceRule> {
    let assignment = r.given("pusch.group_assignment", |r, key| {
        r.int_by(key, 0..=29, "TS 36.211 §5.5.1.3")
    })?;
    let shift = r.given("pusch.cyclic_shift", |r, key| {
        r.int_by(key, 0..=7, "TS 36.211 §5.5.2.1.1")
    })?;
    Ok(SequenceRule {
        hopping,
        id_offset: 0,
        group_assignment: assignment.unwrap_or(0),
        cyclic_shift: shift.unwrap_or(0),
    })
}
