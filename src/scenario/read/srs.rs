//! Reads the scenario's own SRS resource from `[srs]`: its bandwidth tree, comb, symbols, period
//! and hopping. TS 38.211 §6.4.1.4.

use std::ops::Range;

use crate::error::Result;
use crate::hopping::srs::{CombHopping, Partial, ShiftHopping, Srs, Tree, cyclic_shifts};
use crate::numeric::lcm;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::grid::{SYMBOLS_PER_SLOT, SymbolSet};
use crate::standard::low_papr::SequenceHopping;
use crate::standard::tables::nr::SRS_BANDWIDTHS;

const CLAUSE: &str = "TS 38.211 §6.4.1.4";
const B_HOP: &str = "srs.hopping.b_hop";
const SHIFT_HOPPING: &str = "srs.hopping.cyclic_shift";
const SYMBOL_TYPE: &str = "srs.symbol_type";
const PERIODS: [u64; 17] = [
    1, 2, 4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560,
];
const SYMBOL_COUNTS: [u8; 7] = [1, 2, 4, 8, 10, 12, 14];
const REPETITION_FACTORS: [u8; 11] = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14];

pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<Srs> {
    let srs = match carrier.rat {
        Rat::Nr => resource(r, carrier)?,
        Rat::Lte => super::lte_srs::read(r, carrier)?,
    };
    check_subband(r, &srs)?;
    r.require(
        !(srs.ports8_tdm && srs.shift_hopping.is_some()),
        SHIFT_HOPPING,
        "cannot go with srs.ports8tdm (TS 38.214 §6.2.1)",
        "turn one of them off",
    )?;
    r.require(
        !(srs.ports8_tdm && srs.comb_hopping.is_some()),
        "srs.hopping.comb_offset",
        "cannot go with srs.ports8tdm (TS 38.214 §6.2.1)",
        "turn one of them off",
    )?;
    check_can_begin(r, &srs)?;
    r.fact("SRS", describe(&srs));
    warn_if_never_hops(r, &srs);
    Ok(srs)
}

fn resource(r: &mut Reader, carrier: &Carrier) -> Result<Srs> {
    let mut subband = None;
    if let Some(sbfd) = &carrier.frame.sbfd
        && r.word(SYMBOL_TYPE, &[("non-sbfd", false), ("sbfd", true)])?
    {
        subband = Some(&sbfd.prbs);
        r.default_int("srs.shift_prbs", carrier.bwp_start_prb + sbfd.prbs.start);
    }
    let first_prb = first_prb(r, carrier)?;
    let tree = bandwidth_tree(
        r,
        carrier,
        first_prb..subband.map_or(carrier.prbs, |prbs| prbs.end),
    )?;
    let comb = r.one_of("srs.comb", &[2, 4, 8], CLAUSE)?;

    // With `ports8tdm`, two sets of four ports take turns in time, so symbols come in pairs.
    let ports8_tdm = r.flag("srs.ports8tdm")?;
    let port_counts: &[u8] = if ports8_tdm { &[8] } else { &[1, 2, 4, 8] };
    r.default_int("srs.ports", port_counts[0]);
    let ports = r.one_of("srs.ports", port_counts, CLAUSE)?;
    let symbol_counts = if ports8_tdm {
        &SYMBOL_COUNTS[1..]
    } else {
        &SYMBOL_COUNTS[..]
    };
    r.default_int("srs.symbols", symbol_counts[0]);
    let symbols = r.one_of("srs.symbols", symbol_counts, CLAUSE)?;
    let symbols_per_port = if ports8_tdm { symbols / 2 } else { symbols };

    let latest_start = SYMBOLS_PER_SLOT - symbols;
    let last = SYMBOLS_PER_SLOT - 1;
    let start_symbol = match r.given("srs.start_position", |r, key| {
        r.int_by(key, symbols - 1..=last, CLAUSE)
    })? {
        Some(from_end) => last - from_end,
        None => r.default_int("srs.start_symbol", latest_start).int_by(
            "srs.start_symbol",
            0..=latest_start,
            CLAUSE,
        )?,
    };
    r.default_int("srs.sequence_id", carrier.cell_id);
    let sequence_id = r.int_by("srs.sequence_id", 0..=1023, CLAUSE)?;
    Ok(Srs {
        frame: carrier.frame.clone(),
        tree,
        first_prb,
        comb,
        comb_offset: r.int_by("srs.comb_offset", 0..=comb - 1, CLAUSE)?,
        cyclic_shift: r.int_by("srs.cyclic_shift", 0..=cyclic_shifts(comb) - 1, CLAUSE)?,
        ports,
        ports8_tdm,
        start_symbol,
        symbols,
        repetition: repetition_factor(r, symbols_per_port)?,
        period: period_and_offset(
            r,
            carrier,
            SymbolSet::run(start_symbol, symbols),
            subband.is_some(),
        )?,
        partial: partial_sounding(r, tree, comb)?,
        comb_hopping: comb_hopping(r, comb, sequence_id)?,
        shift_hopping: shift_hopping(r, comb, sequence_id)?,
        sequence_id,
        sequence_hopping: r.word("srs.sequence_hopping", &SequenceHopping::WORDS)?,
        in_sbfd_slots: subband.is_some(),
        lte: None,
    })
}

/// The PRB of the bandwidth part on which the tree begins. The shift n_shift counts from common
/// resource block 0 if that lands in the bandwidth part, and from the part's start if not.
fn first_prb(r: &mut Reader, carrier: &Carrier) -> Result<u16> {
    let shift: u16 = r.int_by("srs.shift_prbs", 0..=268, CLAUSE)?;
    Ok(shift.checked_sub(carrier.bwp_start_prb).unwrap_or(shift))
}

/// By default the tree is the widest that fits the `room` from its first PRB on.
fn bandwidth_tree(r: &mut Reader, carrier: &Carrier, room: Range<u16>) -> Result<Tree> {
    let first_prb = room.start;
    let widest_row = SRS_BANDWIDTHS.iter().rposition(|levels| {
        let (root_prbs, _) = levels[0];
        first_prb + root_prbs <= room.end
    });
    r.default_int("srs.c_srs", widest_row.unwrap_or(0));
    let tree = Tree {
        levels: SRS_BANDWIDTHS
            [r.int_by("srs.c_srs", 0..=63_usize, "TS 38.211 table 6.4.1.4.3-1")?],
        b_srs: r.int_by("srs.b_srs", 0..=3, CLAUSE)?,
        b_hop: r.int_by(B_HOP, 0..=3, CLAUSE)?,
        position: r.int_by("srs.position", 0..=67, CLAUSE)?,
    };

    let hop_starts = || (0..tree.cycle()).map(|hop| tree.start_prb(hop));
    let start = first_prb + hop_starts().min().unwrap_or(0);
    let end = first_prb + hop_starts().max().unwrap_or(0) + tree.prbs(tree.b_srs);
    let last = end - 1;
    let rule = format!(
        "sounds up to PRB {last}, but the bandwidth part ends on PRB {} ({CLAUSE}.3)",
        carrier.prbs - 1
    );
    let help = match widest_row {
        Some(row) => format!("the nearest legal srs.c_srs is {row}"),
        None => "lower srs.shift_prbs; an SRS needs 4 PRBs".to_owned(),
    };
    r.require(
        end <= carrier.prbs,
        r.culprit(&["srs.c_srs", "srs.shift_prbs"]),
        rule,
        help,
    )?;

    if tree.cycle() > 1 && !carrier.rb_sets.is_empty() {
        let rule = format!(
            "hops over PRBs {start} to {last}, which is not within one RB set \
             (TS 38.214 §6.2.1.1)"
        );
        let is_in_one_rb_set = carrier
            .rb_sets
            .iter()
            .any(|set| set.start <= start && end <= set.end);
        r.require(
            is_in_one_rb_set,
            B_HOP,
            rule,
            "raise it, or lower srs.c_srs",
        )?;
    }
    Ok(tree)
}

/// R, the symbols that a port stays on one hop. By default it stays for the whole slot.
fn repetition_factor(r: &mut Reader, symbols_per_port: u8) -> Result<u8> {
    let key = "srs.repetition";
    let factors: Vec<u8> = REPETITION_FACTORS
        .into_iter()
        .filter(|&factor| symbols_per_port.is_multiple_of(factor))
        .collect();
    r.default_int(key, symbols_per_port);
    r.one_of(
        key,
        &factors,
        "TS 38.211 §6.4.1.4.3: it divides the symbols",
    )
}

/// Both in slots; `None` for an aperiodic SRS. The default offset is the first slot in which the
/// `symbols` are free for the uplink.
fn period_and_offset(
    r: &mut Reader,
    carrier: &Carrier,
    symbols: SymbolSet,
    in_sbfd_slots: bool,
) -> Result<Option<(u64, u64)>> {
    let types = [
        ("periodic", true),
        ("semi-persistent", true),
        ("aperiodic", false),
    ];
    let has_period = r.word("srs.resource_type", &types)?;
    if !has_period {
        return Ok(None);
    }
    let period = r.one_of(
        "srs.period_slots",
        &PERIODS,
        "TS 38.331, SRS-PeriodicityAndOffset",
    )?;
    let frame = &carrier.frame;
    let first_usable = (0..period).find(|&slot| {
        !frame.blocked(slot).overlaps(symbols) && frame.is_sbfd(slot) == in_sbfd_slots
    });
    r.default_int("srs.offset_slots", first_usable.unwrap_or(0));
    let offset = r.int_by("srs.offset_slots", 0..=period - 1, CLAUSE)?;
    Ok(Some((period, offset)))
}

/// Partial sounding sends on one P_F-th of each hop's PRBs.
fn partial_sounding(r: &mut Reader, tree: Tree, comb: u8) -> Result<Partial> {
    let full_length = 12 * tree.prbs(tree.b_srs) / u16::from(comb);
    let factors: Vec<u16> = [1, 2, 4]
        .into_iter()
        .filter(|factor| full_length.is_multiple_of(6 * factor))
        .collect();
    let clause = "TS 38.211 §6.4.1.4.3: the sequence length must stay a multiple of 6";
    let factor = r.one_of("srs.partial_factor", &factors, clause)?;
    if factor == 1 {
        return Ok(Partial {
            factor,
            index: 0,
            start_rb_hopping: false,
        });
    }
    Ok(Partial {
        factor,
        index: r.int_by("srs.partial_index", 0..=factor - 1, CLAUSE)?,
        start_rb_hopping: r.flag("srs.hopping.start_rb")?,
    })
}

fn comb_hopping(r: &mut Reader, comb: u8, sequence_id: u32) -> Result<Option<CombHopping>> {
    if !r.flag("srs.hopping.comb_offset")? {
        return Ok(None);
    }
    let key = "srs.hopping.comb_offsets";
    r.default(key, Vec::from_iter(0..i64::from(comb)));
    let mut offsets = r.ints(key, 0..=comb - 1)?;
    // The subset is signalled as a bitmap, which has no order and no duplicates.
    offsets.sort_unstable();
    offsets.dedup();
    r.require(
        offsets.len() > 1,
        key,
        format!("needs two or more offsets ({CLAUSE}.3)"),
        "add one, or leave the key out to use all",
    )?;
    r.default_int("srs.hopping.comb_id", sequence_id);
    Ok(Some(CombHopping {
        id: r.int_by("srs.hopping.comb_id", 0..=1023, CLAUSE)?,
        offsets,
        per_repetition: r.flag("srs.hopping.comb_per_repetition")?,
    }))
}

fn shift_hopping(r: &mut Reader, comb: u8, sequence_id: u32) -> Result<Option<ShiftHopping>> {
    if r.given(SHIFT_HOPPING, |r, key| r.flag(key))? != Some(true) {
        return Ok(None);
    }
    let granularity = 1 + u8::from(r.flag("srs.hopping.finer_shifts")?);
    let count = cyclic_shifts(comb);
    let key = "srs.hopping.cyclic_shifts";
    let mut offsets = Vec::from_iter(0..granularity * count);
    if r.has(key) {
        // The subset is signalled as a bitmap, which has no order and no duplicates.
        offsets = r.ints(key, 0..=count - 1)?;
        offsets.sort_unstable();
        offsets.dedup();
        r.require(
            granularity == 1 && (2..count.into()).contains(&offsets.len()),
            key,
            format!(
                "must hold 2 to {} of the shifts, and excludes finer ones ({CLAUSE}.2)",
                count - 1
            ),
            "leave the key out to use all",
        )?;
    }
    let key = "srs.hopping.cyclic_shift_id";
    Ok(Some(ShiftHopping {
        id: r
            .default_int(key, sequence_id)
            .int_by(key, 0..=1023, CLAUSE)?,
        granularity,
        offsets,
    }))
}

/// Nothing cuts an SRS down to the uplink sub-band, so its whole tree must lie there.
fn check_subband(r: &Reader, srs: &Srs) -> Result<()> {
    let Some(sbfd) = srs.frame.sbfd.as_ref().filter(|_| srs.in_sbfd_slots) else {
        return Ok(());
    };
    let [own, room] = [
        srs.first_prb..srs.first_prb + srs.tree.prbs(0),
        sbfd.prbs.clone(),
    ];
    r.require(
        room.start <= own.start && own.end <= room.end,
        r.culprit(&["srs.c_srs", "srs.shift_prbs"]),
        format!(
            "sounds PRBs {} to {}, but the uplink sub-band has {} to {} (TS 38.214 §6.2.1.5)",
            own.start,
            own.end - 1,
            room.start,
            room.end - 1
        ),
        "leave srs.c_srs and srs.shift_prbs out for the widest tree that fits",
    )
}

fn check_can_begin(r: &Reader, srs: &Srs) -> Result<()> {
    // An aperiodic SRS may be triggered in any slot.
    let (period, offset) = srs.period.unwrap_or((1, 0));
    let occasions = srs.frame.periods().into_iter().fold(period, lcm) / period;
    let key = if srs.period.is_some() {
        "srs.offset_slots"
    } else {
        r.culprit(&["srs.start_symbol", "srs.start_position"])
    };
    let rule = format!(
        "with {} puts the SRS on downlink symbols, or in the wrong kind of slot, on every occasion (TS 38.213 §11.1)",
        r.quote(super::tdd::key(r))
    );
    r.require(
        (0..occasions).any(|occasion| srs.can_begin(offset + occasion * period)),
        key,
        rule,
        "move it into an uplink slot, or onto uplink symbols",
    )
}

fn describe(srs: &Srs) -> String {
    let hops = srs.tree.cycle();
    let hopping_prbs = srs.tree.prbs(srs.tree.b_hop);
    let cycle = match srs.period {
        _ if hops == 1 => String::new(),
        None => format!(", of a cycle of {hops} hops over {hopping_prbs} PRBs"),
        Some((period, _)) => {
            let hops_per_occasion = u64::from(srs.symbols / srs.symbols_per_hop());
            let slots = hops.div_ceil(hops_per_occasion) * period;
            format!("; {hops} hops sound {hopping_prbs} PRBs in {slots} slots")
        }
    };
    format!(
        "{} PRBs at a time, sequence length {}{cycle}",
        srs.sounded_prbs(),
        srs.length()
    )
}

fn warn_if_never_hops(r: &mut Reader, srs: &Srs) {
    if !r.has(B_HOP) {
        return;
    }
    let cause = if srs.tree.cycle() == 1 {
        "no level between it and srs.b_srs has two sub-bands"
    } else if srs.period.is_none() && srs.symbols_per_hop() >= srs.symbols {
        "an aperiodic SRS hops only between repetitions within its slot"
    } else {
        return;
    };
    r.warn(B_HOP, format!("never hops: {cause} ({CLAUSE}.3)"));
}
