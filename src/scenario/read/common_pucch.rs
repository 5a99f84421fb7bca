//! Reads the common PUCCH resources, which a UE uses before it has a dedicated configuration
//! (TS 38.213 §9.2.1).

use crate::error::Result;
use crate::hopping::pucch::{PrbHopping, Pucch, common_resource, redcap_resource};
use crate::scenario::config::Carrier;
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list};
use crate::standard::grid::PrbSet;
use crate::standard::tables::nr::{CommonPucchRow, common_pucch_rows};

pub const RESOURCE: &str = "pucch.common_resource";
pub const ROW: &str = "pucch.resource_common";
const OFFSET: &str = "pucch.common_offset_prbs";
const SHIFTS: &str = "pucch.common_shifts";
const REDCAP_UES: &str = "pucch.redcap_ues";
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
    redcap: Redcap,
}

/// A cell's RedCap UEs for which `intra-SlotFH` turns hopping off, TS 38.213 §17.1.
#[derive(Clone, Copy, Default)]
struct Redcap {
    /// They take the first resources.
    ues: u16,
    is_at_upper_edge: bool,
    /// `additionalPRBOffset`.
    offset_prbs: u16,
}

impl Redcap {
    fn read(r: &mut Reader, carrier: &Carrier) -> Result<Self> {
        let Some(ues) = r.given(REDCAP_UES, |r, key| r.int(key, 0..=RESOURCES))? else {
            return Ok(Self::default());
        };
        if ues > 0 {
            super::redcap::check_bandwidth(
                r,
                carrier,
                REDCAP_UES,
                "carrier.initial_bwp_prbs",
                bwp_prbs(carrier),
            )?;
        }
        Ok(Self {
            ues,
            is_at_upper_edge: r.word("pucch.redcap_edge", &[("lower", false), ("upper", true)])?,
            offset_prbs: r.one_of(
                "pucch.redcap_offset_prbs",
                &[0, 2, 3, 4, 6, 8, 9, 10, 12],
                "TS 38.331, additionalPRBOffset",
            )?,
        })
    }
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
            redcap: Redcap::read(r, carrier)?,
        })
    }

    /// Sets the PRB and m_0 of the scenario's own resource, and returns the PRB of its second hop.
    pub fn place(&self, r: &Reader, pucch: &mut Pucch) -> Result<u16> {
        let hopping = Pucch {
            hopping: PrbHopping::IntraSlot { second_prb: 0 },
            ..pucch.clone()
        };
        let places = (0..self.redcap.ues.max(1))
            .map(|nth| self.resource(&hopping, nth, nth < self.redcap.ues));
        let own = places
            .collect::<Option<Vec<_>>>()
            .and_then(|_| self.resource(&hopping, 0, false));
        let Some(own) = own else {
            let rule = "lies outside the bandwidth part, or its uplink sub-band (TS 38.213 §9.2.1)";
            return Err(r.refuse(RESOURCE, rule, "lower it, or pucch.common_offset_prbs"));
        };
        let second_prb = own.second_prb().unwrap_or(0);
        *pucch = Pucch {
            hopping: PrbHopping::None,
            ..own
        };
        Ok(second_prb)
    }

    /// The `nth` resource from the scenario's own, in the shape of `own`.
    fn resource(&self, own: &Pucch, nth: u16, is_redcap: bool) -> Option<Pucch> {
        let index = (self.index + nth) % RESOURCES;
        let shifts = self.shifts.len() as u16;
        let within = |prbs: u16| {
            if !is_redcap {
                return common_resource(index, self.offset_prbs, shifts, prbs);
            }
            let offset = self.offset_prbs + self.redcap.offset_prbs;
            let (prb, shift) =
                redcap_resource(index, offset, shifts, prbs, self.redcap.is_at_upper_edge)?;
            Some((prb, prb, shift))
        };
        let (first_prb, second_prb, shift) = within(self.bwp_prbs)?;
        let mut sbfd_prbs = None;
        if let Some(sbfd) = &own.frame.sbfd {
            let (first, second, _) = within(sbfd.prbs.end - sbfd.prbs.start)?;
            sbfd_prbs = Some([first, second].map(|prb| sbfd.prbs.start + prb));
        }
        let hops = own.second_prb().is_some() && !is_redcap;
        Some(Pucch {
            prbs: PrbSet::run(first_prb, 1),
            cyclic_shift: self.shifts[shift],
            hopping: if hops {
                PrbHopping::IntraSlot { second_prb }
            } else {
                PrbHopping::None
            },
            sbfd_prbs,
            ..own.clone()
        })
    }

    /// How many resources share a PRB.
    pub fn per_prb(&self) -> usize {
        self.shifts.len()
    }

    /// The resources in turn from the scenario's own.
    pub fn resources(&self, own: &Pucch) -> Vec<Pucch> {
        let resource = |nth| self.resource(own, nth, nth < self.redcap.ues);
        (0..RESOURCES).filter_map(resource).collect()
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
    }

    /// Only the RedCap UEs among a cell's `ues` may stay on one PRB.
    pub fn check_hopping(&self, r: &mut Reader, pucch: &Pucch, ues: usize) {
        let is_all_redcap = ues <= self.redcap.ues.into();
        if pucch.second_prb().is_some() && is_all_redcap {
            r.warn(REDCAP_UES, "leaves no UE that hops");
        }
        if pucch.second_prb().is_none() && !is_all_redcap {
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
