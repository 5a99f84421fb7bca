//! Reads the common PUCCH resources, which a UE uses before it has a dedicated configuration
//! (TS 38.213 §9.2.1).

use crate::error::Result;
use crate::hopping::pucch::{PrbHopping, Pucch, common_resource};
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list};
use crate::standard::grid::PrbSet;
use crate::standard::tables::nr::{CommonPucchRow, common_pucch_rows};

pub const RESOURCE: &str = "pucch.common_resource";
pub const ROW: &str = "pucch.resource_common";
const OFFSET: &str = "pucch.common_offset_prbs";
const SHIFTS: &str = "pucch.common_shifts";
/// The size of a common resource set.
const RESOURCES: u16 = 16;

/// The set that a scenario describes, and its own resource in it.
pub struct CommonSet {
    /// r_PUCCH.
    index: u16,
    offset_prbs: u16,
    /// The initial cyclic shifts.
    shifts: Vec<u8>,
    bwp_prbs: u16,
}

/// The PRBs of a resource's two hops, and its initial cyclic shift m_0.
struct Position {
    first_prb: u16,
    second_prb: u16,
    cyclic_shift: u8,
}

pub fn is_common(r: &Reader) -> bool {
    r.has(RESOURCE) || r.has(ROW)
}

fn bwp_prbs(carrier: &Carrier) -> u16 {
    carrier.initial_bwp_prbs.min(carrier.prbs)
}

/// The row of TS 38.213 table 9.2.1-1 that the scenario names, if it does.
pub fn named_row(r: &mut Reader, carrier: &Carrier) -> Result<Option<CommonPucchRow>> {
    let rows = common_pucch_rows(bwp_prbs(carrier));
    let Some(number) = r.given(ROW, |r, key| {
        r.int_by(key, 0..=rows.len() - 1, "TS 38.213 table 9.2.1-1")
    })?
    else {
        return Ok(None);
    };
    let row = rows[number];
    let fixed = [
        ("pucch.format", vec![row.format.into()]),
        ("pucch.symbols", vec![row.symbols.into()]),
        ("pucch.start_symbol", vec![row.start_symbol().into()]),
        (OFFSET, vec![row.offset_prbs]),
        (
            SHIFTS,
            row.shifts.iter().map(|&shift| shift.into()).collect(),
        ),
    ];
    // A variant's row replaces what the scenario gives before it.
    for (key, own) in fixed {
        if r.has(key) && r.culprit(&[key, ROW]) == key {
            let given = if key == SHIFTS {
                r.ints(key, 0..=11)?
            } else {
                vec![r.int(key, 0..=u16::MAX)?]
            };
            r.require(
                given == own,
                key,
                format!("is not the {} of row {number}", list(&own)),
                "leave it out",
            )?;
        }
    }
    Ok(Some(row))
}

impl CommonSet {
    /// Without a named `row`, the shifts are by default those of the table's first row with this
    /// format and offset.
    pub fn read(
        r: &mut Reader,
        carrier: &Carrier,
        format: u8,
        row: Option<CommonPucchRow>,
    ) -> Result<Self> {
        let index =
            r.default(RESOURCE, 0)
                .int_by(RESOURCE, 0..=RESOURCES - 1, "TS 38.213 §9.2.1")?;
        let rule = "has format 0 or 1 (TS 38.213 table 9.2.1-1)";
        r.require(
            format < 2,
            RESOURCE,
            rule,
            "the nearest legal pucch.format is 1",
        )?;
        let bwp_prbs = bwp_prbs(carrier);
        let (offset_prbs, shifts) = match row {
            Some(row) => (row.offset_prbs, row.shifts.to_vec()),
            None => {
                let offset_prbs = r.int(OFFSET, 0..=carrier.prbs / 4 + 4)?;
                let rows = common_pucch_rows(bwp_prbs)
                    .into_iter()
                    .filter(|row| row.format == format);
                let default_row = rows
                    .min_by_key(|row| row.offset_prbs != offset_prbs)
                    .expect("formats 0 and 1 have rows");
                (
                    offset_prbs,
                    r.default(SHIFTS, default_row.shifts.to_vec())
                        .ints(SHIFTS, 0..=11)?,
                )
            }
        };
        Ok(Self {
            index,
            offset_prbs,
            shifts,
            bwp_prbs,
        })
    }

    /// Sets the PRB and m_0 of the scenario's own resource, and returns the PRB of its second hop.
    pub fn place(&self, r: &Reader, pucch: &mut Pucch) -> Result<u16> {
        let outside = || {
            let help = "lower it, or pucch.common_offset_prbs";
            r.refuse(
                RESOURCE,
                "lies outside the bandwidth part (TS 38.213 §9.2.1)",
                help,
            )
        };
        let position = self.position(self.index).ok_or_else(outside)?;
        pucch.prbs = PrbSet::run(position.first_prb, 1);
        pucch.cyclic_shift = position.cyclic_shift;
        Ok(position.second_prb)
    }

    fn position(&self, index: u16) -> Option<Position> {
        let (first_prb, second_prb, shift_index) = common_resource(
            index % RESOURCES,
            self.offset_prbs,
            self.shifts.len() as u16,
            self.bwp_prbs,
        )?;
        Some(Position {
            first_prb,
            second_prb,
            cyclic_shift: self.shifts[shift_index],
        })
    }

    /// How many resources share a PRB.
    pub fn per_prb(&self) -> usize {
        self.shifts.len()
    }

    /// The resources in turn from the scenario's own.
    pub fn resources(&self, own: &Pucch) -> Vec<Pucch> {
        let resource = |index: u16| {
            let Position {
                first_prb,
                second_prb,
                cyclic_shift,
            } = self.position(index)?;
            let hopping = own
                .second_prb()
                .map_or(PrbHopping::None, |_| PrbHopping::IntraSlot { second_prb });
            Some(Pucch {
                prbs: PrbSet::run(first_prb, 1),
                cyclic_shift,
                hopping,
                ..own.clone()
            })
        };
        (self.index..self.index + RESOURCES)
            .filter_map(resource)
            .collect()
    }

    /// Notes each way in which `pucch` is not what a UE sends on a common resource.
    pub fn check(&self, r: &mut Reader, pucch: &Pucch) {
        self.check_row(r, pucch);
        if pucch.bits == 0 || pucch.with_request {
            let key = if pucch.with_request {
                "pucch.with_request"
            } else {
                "pucch.bits"
            };
            let reason =
                "puts a scheduling request on a common resource, which carries only HARQ-ACK";
            r.depart(
                Rule::CommonPucchPayload,
                key,
                reason,
                "give pucch.start_prb for a dedicated resource",
            );
        }
        if pucch.second_prb().is_none() {
            let reason = "does not hop, but a common resource always does unless the UE is RedCap";
            r.depart(
                Rule::CommonPucchHopping,
                RESOURCE,
                reason,
                "set pucch.hopping.mode = \"intra-slot\"",
            );
        }
    }

    /// The set must be a row of TS 38.213 table 9.2.1-1.
    fn check_row(&self, r: &mut Reader, pucch: &Pucch) {
        let differing_keys = |row: &CommonPucchRow| {
            let keys = [
                ("pucch.symbols", row.symbols != pucch.symbols),
                (
                    "pucch.start_symbol",
                    row.start_symbol() != pucch.start_symbol,
                ),
                (OFFSET, row.offset_prbs != self.offset_prbs),
                (SHIFTS, row.shifts != self.shifts),
            ];
            Vec::from_iter(
                keys.into_iter()
                    .filter_map(|(key, differs)| differs.then_some(key)),
            )
        };
        let (number, nearest) = (0..)
            .zip(common_pucch_rows(self.bwp_prbs))
            .filter(|(_, row)| row.format == pucch.format)
            .min_by_key(|(_, row)| differing_keys(row).len())
            .expect("formats 0 and 1 have rows");
        let keys = differing_keys(&nearest);
        if keys.is_empty() {
            let row = format!(
                "row {number} of TS 38.213 table 9.2.1-1, which is format {} on {} symbols",
                pucch.format, pucch.symbols
            );
            r.fact("common PUCCH", format!("resource {} of {row}", self.index));
            if ![ROW, "pucch.format", "pucch.symbols", OFFSET, SHIFTS]
                .iter()
                .any(|key| r.has(key))
            {
                r.warn(RESOURCE, format!("is r_PUCCH, and is taken from {row}; SIB1's pucch-ResourceCommon goes in {ROW}"));
            }
        } else {
            let help = format!(
                "the nearest is row {number}, with {} symbols from symbol {}, \
                 offset {} and shifts [{}]",
                nearest.symbols,
                nearest.start_symbol(),
                nearest.offset_prbs,
                list(nearest.shifts)
            );
            let reason = format!(
                "gives a common resource of format {} that is no row of the table",
                pucch.format
            );
            r.depart(Rule::CommonPucchRow, r.culprit(&keys), reason, help);
        }
    }
}

/// Warns if one UE's message is the very sequence of another's. Format 0 adds m_cs to the initial
/// shift, and the table's shifts leave room for only so many bits.
pub fn warn_of_shared_shifts(r: &mut Reader, in_use: &[Pucch]) {
    // Bit n is set if some message of the resource has the cyclic shift n.
    let shifts = |pucch: &Pucch| -> u16 {
        pucch
            .message_shifts()
            .iter()
            .fold(0, |all, m_cs| all | 1 << ((pucch.cyclic_shift + m_cs) % 12))
    };
    let clash = |a: &Pucch, b: &Pucch| a.prbs == b.prbs && shifts(a) & shifts(b) != 0;
    let clashes_with_earlier = |index: usize| {
        in_use[..index]
            .iter()
            .any(|earlier| clash(&in_use[index], earlier))
    };
    if (0..in_use.len()).any(clashes_with_earlier) {
        let text = "puts messages of two UEs on one cyclic shift, so the base station cannot \
                    tell them apart (TS 38.213 §9.2.1, §9.2.3); format 0 has room for one bit on \
                    [0, 3], and for two on [0, 4, 8]";
        r.warn(SHIFTS, text);
    }
}
