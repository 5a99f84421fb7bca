//! Reads LTE's periodic SRS and the cell's SRS subframes. TS 36.211 §5.5.3 and TS 36.213 §8.2.

use crate::error::Result;
use crate::hopping::srs::{LteSrs, Partial, Srs, Tree, cyclic_shifts};
use crate::numeric::lcm;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT};
use crate::standard::low_papr::SequenceHopping;
use crate::standard::lte::{self, CellSounding};
use crate::standard::tables::lte::{SRS_SUBFRAMES_FDD, SRS_SUBFRAMES_TDD};

const CLAUSE: &str = "TS 36.211 §5.5.3";
const PERIODS: [u64; 8] = [2, 5, 10, 20, 40, 80, 160, 320];
const OFFSET: &str = "srs.offset_slots";
/// Every configuration's first uplink subframe.
const FIRST_TDD_SUBFRAME: u64 = 2;
/// The place of an SRS in the UpPTS repeats after two frames.
const TWO_FRAMES: u64 = 20;

pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<Srs> {
    let tree = bandwidth_tree(r, carrier)?;
    let comb = r.one_of("srs.comb", &[2, 4], CLAUSE)?;
    let port_counts: &[u8] = if comb == 2 { &[1, 2, 4] } else { &[1, 2] };
    let schedule @ (_, offset) = schedule(r, carrier)?;
    let in_special_subframes = lte::is_special(&carrier.frame, offset);
    let occasions = occasions(carrier, schedule, in_special_subframes);
    let is_usable = |&other: &u64| {
        let is_special = lte::is_special(&carrier.frame, other);
        !self::occasions(carrier, (schedule.0, other), is_special).is_empty()
    };
    let nearest = (0..schedule.0)
        .filter(is_usable)
        .min_by_key(|other| other.abs_diff(offset));
    r.require(
        !occasions.is_empty(),
        OFFSET,
        "is a downlink subframe, or the first of two UpPTS symbols, which is not simulated (TS 36.213 §8.2)",
        format!("the nearest legal value is {}", nearest.unwrap_or(FIRST_TDD_SUBFRAME)),
    )?;
    let (period, offsets) = cell_subframes(r, carrier, &occasions)?;
    let centred_prb = carrier.prbs / 2 - tree.prbs(0) / 2;
    let cell = CellSounding {
        period,
        offsets,
        band: PrbSet::run(centred_prb, tree.prbs(0)),
        own_schedule: schedule,
    };
    let group_assignment = r
        .aside(|r| r.int("pusch.group_assignment", 0..=29))
        .unwrap_or(0);
    Ok(Srs {
        frame: carrier.frame.clone(),
        tree,
        first_prb: if in_special_subframes {
            uppts_prb(r, carrier, tree, &occasions)?
        } else {
            centred_prb
        },
        comb,
        comb_offset: r.int_by("srs.comb_offset", 0..=comb - 1, CLAUSE)?,
        cyclic_shift: r.int_by("srs.cyclic_shift", 0..=cyclic_shifts(comb) - 1, CLAUSE)?,
        ports: r.one_of("srs.ports", port_counts, CLAUSE)?,
        ports8_tdm: false,
        start_symbol: SYMBOLS_PER_SLOT - 1,
        symbols: 1,
        repetition: 1,
        period: Some(schedule),
        partial: Partial {
            factor: 1,
            index: 0,
            start_rb_hopping: false,
        },
        comb_hopping: None,
        shift_hopping: None,
        sequence_id: carrier.cell_id.into(),
        sequence_hopping: r.word("srs.sequence_hopping", &SequenceHopping::WORDS)?,
        in_sbfd_slots: false,
        lte: Some(LteSrs {
            cell,
            group_assignment,
            in_special_subframes,
        }),
    })
}

/// By default the widest that fits the carrier.
fn bandwidth_tree(r: &mut Reader, carrier: &Carrier) -> Result<Tree> {
    let rows = lte::srs_bandwidths(carrier.prbs);
    let widest = rows
        .iter()
        .take_while(|levels| levels[0].0 > carrier.prbs)
        .count();
    r.default_int("srs.c_srs", widest);
    let clause = "TS 36.211 §5.5.3.2; the band must fit the carrier";
    Ok(Tree {
        levels: rows[r.int_by("srs.c_srs", widest..=rows.len() - 1, clause)?],
        b_srs: r.int_by("srs.b_srs", 0..=3, CLAUSE)?,
        b_hop: r.int_by("srs.hopping.b_hop", 0..=3, CLAUSE)?,
        position: r.int_by("srs.position", 0..=23, CLAUSE)?,
    })
}

/// T_SRS and T_offset.
fn schedule(r: &mut Reader, carrier: &Carrier) -> Result<(u64, u64)> {
    let (periods, clause) = if carrier.frame.is_tdd() {
        r.default_int(OFFSET, FIRST_TDD_SUBFRAME);
        (
            &PERIODS[1..],
            "TS 36.213 table 8.2-2, without its pairs of offsets",
        )
    } else {
        (&PERIODS[..], "TS 36.213 table 8.2-1")
    };
    let period = r.one_of("srs.period_slots", periods, clause)?;
    Ok((period, r.int_by(OFFSET, 0..=period - 1, clause)?))
}

/// The subframes in which the UE sounds, until they and the frames repeat.
fn occasions(
    carrier: &Carrier,
    (period, offset): (u64, u64),
    in_special_subframes: bool,
) -> Vec<u64> {
    let frame = &carrier.frame;
    let has_room = |&subframe: &u64| {
        if in_special_subframes {
            lte::is_special(frame, subframe)
        } else {
            frame.blocked(subframe).is_empty()
        }
    };
    (offset..lcm(period, TWO_FRAMES))
        .step_by(period as usize)
        .filter(has_room)
        .collect()
}

/// `srs-SubframeConfig`. By default it is the one with the fewest subframes that has the UE's.
fn cell_subframes(
    r: &mut Reader,
    carrier: &Carrier,
    occasions: &[u64],
) -> Result<(u64, &'static [u64])> {
    let key = "srs.subframe_config";
    let rows: &[(u64, &[u64])] = if carrier.frame.is_tdd() {
        &SRS_SUBFRAMES_TDD
    } else {
        &SRS_SUBFRAMES_FDD
    };
    let holds = |&row: &usize| {
        occasions
            .iter()
            .all(|subframe| rows[row].1.contains(&(subframe % rows[row].0)))
    };
    let per_frame = |&row: &usize| rows[row].1.len() as u64 * 10 / rows[row].0;
    let sparsest = (0..rows.len())
        .filter(holds)
        .min_by_key(per_frame)
        .unwrap_or(0);
    let row = r
        .default_int(key, sparsest)
        .int_by(key, 0..=rows.len() - 1, "TS 36.211 §5.5.3.3")?;
    r.require(
        holds(&row),
        key,
        "lacks some of the subframes in which the UE sounds (TS 36.211 §5.5.3.3)",
        format!("the nearest legal value is {sparsest}"),
    )?;
    Ok(rows[row])
}

/// In the UpPTS the band lies at an edge of the carrier, which changes with the half-frame or the
/// frame, TS 36.211 §5.5.3.2.
fn uppts_prb(r: &Reader, carrier: &Carrier, tree: Tree, occasions: &[u64]) -> Result<u16> {
    let has_two_switch_points = lte::is_special(&carrier.frame, 6);
    let steady_period = if has_two_switch_points {
        10
    } else {
        TWO_FRAMES
    };
    let is_at_top = |subframe: u64| subframe % steady_period < steady_period / 2;
    r.require(
        occasions.iter().all(|&subframe| is_at_top(subframe) == is_at_top(occasions[0])),
        "srs.period_slots",
        "moves an SRS in the UpPTS between the carrier's edges (TS 36.211 §5.5.3.2), which is not simulated",
        format!("the nearest value that keeps it at one edge is {steady_period}"),
    )?;
    Ok(if is_at_top(occasions[0]) {
        carrier.prbs - tree.prbs(0)
    } else {
        0
    })
}
