//! `[srs]`.

use crate::error::Result;
use crate::hopping::srs::{CombHopping, Partial, SequenceHopping, Srs, Tree, cyclic_shifts};
use crate::numeric::lcm;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::grid::SymbolSet;
use crate::standard::tables::nr::SRS_BANDWIDTHS;

const CLAUSE: &str = "TS 38.211 §6.4.1.4";
const PERIODS: [u64; 17] = [
    1, 2, 4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560,
];

pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<Srs> {
    r.require(
        carrier.rat == Rat::Nr,
        "carrier.rat",
        "cannot go with [srs]: only the NR SRS is supported",
        "remove [srs]",
    )?;
    let (tree, first_prb) = tree(r, carrier)?;
    let comb = r.one_of("srs.comb", &[2, 4, 8], CLAUSE)?;
    let ports8_tdm = r.flag("srs.ports8tdm")?;
    let ports = r
        .default("srs.ports", if ports8_tdm { 8 } else { 1 })
        .one_of(
            "srs.ports",
            if ports8_tdm { &[8] } else { &[1, 2, 4, 8] },
            CLAUSE,
        )?;
    let lengths = &[1, 2, 4, 8, 10, 12, 14][usize::from(ports8_tdm)..];
    let symbols: u8 =
        r.default_int("srs.symbols", lengths[0])
            .one_of("srs.symbols", lengths, CLAUSE)?;
    let share = symbols / if ports8_tdm { 2 } else { 1 };
    let factors: Vec<u8> = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14]
        .into_iter()
        .filter(|&factor| share.is_multiple_of(factor))
        .collect();
    let start_symbol = r.default_int("srs.start_symbol", 14 - symbols).int_by(
        "srs.start_symbol",
        0..=14 - symbols,
        CLAUSE,
    )?;
    let sequence_id = r.default_int("srs.sequence_id", carrier.cell_id).int_by(
        "srs.sequence_id",
        0..=1023,
        CLAUSE,
    )?;
    let srs = Srs {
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
        repetition: r.default_int("srs.repetition", share).one_of(
            "srs.repetition",
            &factors,
            "TS 38.211 §6.4.1.4.3: it divides the symbols",
        )?,
        period: period(r, carrier, SymbolSet::run(start_symbol, symbols))?,
        partial: partial(r, tree, comb)?,
        comb_hopping: r
            .flag("srs.hopping.comb_offset")?
            .then(|| comb_hopping(r, comb, sequence_id))
            .transpose()?,
        sequence_id,
        sequence_hopping: r.word(
            "srs.sequence_hopping",
            &[
                ("neither", SequenceHopping::Neither),
                ("group", SequenceHopping::Group),
                ("sequence", SequenceHopping::Sequence),
            ],
        )?,
    };
    r.require(
        !(ports8_tdm && srs.comb_hopping.is_some()),
        "srs.hopping.comb_offset",
        "cannot go with srs.ports8tdm (TS 38.214 §6.2.1)",
        "turn one of them off",
    )?;
    let (period, offset) = srs.period.unwrap_or((1, 0));
    let occasions = carrier.frame.periods().into_iter().fold(period, lcm) / period;
    let rule = format!(
        "with {} puts the SRS on downlink symbols on every occasion (TS 38.213 §11.1)",
        r.quote("carrier.tdd")
    );
    let key = if srs.period.is_some() {
        "srs.offset_slots"
    } else {
        "srs.start_symbol"
    };
    r.require(
        (0..occasions).any(|n| srs.can_begin(offset + n * period)),
        key,
        rule,
        "move it into an uplink slot, or onto uplink symbols",
    )?;

    let sounding = match (tree.cycle(), srs.period) {
        (1, _) => String::new(),
        (hops, None) => format!(
            ", of a cycle of {hops} hops over {} PRBs",
            tree.prbs(tree.b_hop)
        ),
        (hops, Some(_)) => format!(
            "; {hops} hops sound {} PRBs in {} slots",
            tree.prbs(tree.b_hop),
            hops.div_ceil((symbols / srs.symbols_per_hop()).into()) * period
        ),
    };
    r.fact(
        "SRS",
        format!(
            "{} PRBs at a time, sequence length {}{sounding}",
            srs.sounded_prbs(),
            srs.length()
        ),
    );
    let moves = tree.cycle() > 1 && (srs.period.is_some() || srs.symbols_per_hop() < symbols);
    if r.has("srs.hopping.b_hop") && !moves {
        let cause = if tree.cycle() > 1 {
            "an aperiodic SRS hops only between repetitions within its slot"
        } else {
            "no level between it and srs.b_srs has two sub-bands"
        };
        r.warn(
            "srs.hopping.b_hop",
            format!("never hops: {cause} ({CLAUSE}.3)"),
        );
    }
    Ok(srs)
}

/// The tree, and its first PRB in the bandwidth part.
fn tree(r: &mut Reader, carrier: &Carrier) -> Result<(Tree, u16)> {
    let shift: u16 = r.int_by("srs.shift_prbs", 0..=268, CLAUSE)?;
    // The shift counts from common RB 0 if that lands in the bandwidth part, and from its start if not.
    let first_prb = shift.checked_sub(carrier.bwp_start_prb).unwrap_or(shift);
    let widest = SRS_BANDWIDTHS
        .iter()
        .rposition(|row| first_prb + row[0].0 <= carrier.prbs);
    let tree = Tree {
        c_srs: r.default_int("srs.c_srs", widest.unwrap_or(0)).int_by(
            "srs.c_srs",
            0..=63,
            "TS 38.211 table 6.4.1.4.3-1",
        )?,
        b_srs: r.int_by("srs.b_srs", 0..=3, CLAUSE)?,
        b_hop: r.int_by("srs.hopping.b_hop", 0..=3, CLAUSE)?,
        position: r.int_by("srs.position", 0..=67, CLAUSE)?,
    };
    let end = first_prb
        + (0..tree.cycle())
            .map(|n| tree.start_prb(n))
            .max()
            .unwrap_or(0)
        + tree.prbs(tree.b_srs);
    let help = widest.map_or(
        "lower srs.shift_prbs; an SRS needs 4 PRBs".to_owned(),
        |row| format!("the nearest legal srs.c_srs is {row}"),
    );
    let rule = format!(
        "sounds up to PRB {}, but the bandwidth part ends on PRB {} ({CLAUSE}.3)",
        end - 1,
        carrier.prbs - 1
    );
    r.require(
        end <= carrier.prbs,
        r.culprit(&["srs.c_srs", "srs.shift_prbs"]),
        rule,
        help,
    )?;
    let start = first_prb
        + (0..tree.cycle())
            .map(|n| tree.start_prb(n))
            .min()
            .unwrap_or(0);
    let inside = tree.cycle() == 1
        || carrier.rb_sets.is_empty()
        || carrier
            .rb_sets
            .iter()
            .any(|set| set.start <= start && end <= set.end);
    let rule = format!(
        "hops over PRBs {start} to {}, which is not within one RB set (TS 38.214 §6.2.1.1)",
        end - 1
    );
    r.require(
        inside,
        "srs.hopping.b_hop",
        rule,
        "raise it, or lower srs.c_srs",
    )?;
    Ok((tree, first_prb))
}

fn period(r: &mut Reader, carrier: &Carrier, symbols: SymbolSet) -> Result<Option<(u64, u64)>> {
    if !r.word(
        "srs.resource_type",
        &[
            ("periodic", true),
            ("semi-persistent", true),
            ("aperiodic", false),
        ],
    )? {
        return Ok(None);
    }
    let period = r.one_of(
        "srs.period_slots",
        &PERIODS,
        "TS 38.331, SRS-PeriodicityAndOffset",
    )?;
    let usable = (0..period)
        .find(|&slot| !carrier.frame.blocked(slot).overlaps(symbols))
        .unwrap_or(0);
    Ok(Some((
        period,
        r.default_int("srs.offset_slots", usable).int_by(
            "srs.offset_slots",
            0..=period - 1,
            CLAUSE,
        )?,
    )))
}

fn partial(r: &mut Reader, tree: Tree, comb: u8) -> Result<Partial> {
    let whole = 12 * tree.prbs(tree.b_srs) / u16::from(comb);
    let factors: Vec<u16> = [1, 2, 4]
        .into_iter()
        .filter(|factor| whole.is_multiple_of(6 * factor))
        .collect();
    let factor = r.one_of(
        "srs.partial_factor",
        &factors,
        "TS 38.211 §6.4.1.4.3: the sequence length must stay a multiple of 6",
    )?;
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

fn comb_hopping(r: &mut Reader, comb: u8, sequence_id: u32) -> Result<CombHopping> {
    let mut offsets = r
        .default(
            "srs.hopping.comb_offsets",
            Vec::from_iter(0..i64::from(comb)),
        )
        .ints("srs.hopping.comb_offsets", 0..=comb - 1)?;
    // The subset is signalled as a bitmap.
    offsets.sort_unstable();
    offsets.dedup();
    r.require(
        offsets.len() > 1,
        "srs.hopping.comb_offsets",
        format!("needs two or more offsets ({CLAUSE}.3)"),
        "add one, or leave the key out to use all",
    )?;
    let id = r.default_int("srs.hopping.comb_id", sequence_id).int_by(
        "srs.hopping.comb_id",
        0..=1023,
        CLAUSE,
    )?;
    Ok(CombHopping {
        id,
        offsets,
        per_repetition: r.flag("srs.hopping.comb_per_repetition")?,
    })
}
