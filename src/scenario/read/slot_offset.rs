//! Reads the slot offset K2 from a grant to its PUSCH, and the slot in which a single UE begins.

use super::carrier::NR_SPACINGS_KHZ;
use super::grant::{Dci, GrantKind, Signalling};
use crate::error::Result;
use crate::hopping::pusch::Pusch;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;
use crate::standard::frame::FRAMES;
use crate::standard::units::Slot;
use crate::standard::{Rat, dci};

/// Giving this key makes the PUSCH one that carries CSI reports and no transport block.
pub const CSI_REPORT_OFFSETS: &str = "pusch.csi_report_offsets";
const MAX_K2_SLOTS: u64 = 128;

pub struct SlotOffset {
    /// The slot in which the PUSCH begins, if the scenario pins it or the slot of its DCI.
    pub pinned_slot: Option<u64>,
    pub k2_slots: u64,
    pub csi_only: bool,
}

pub fn read(r: &mut Reader, carrier: &Carrier, signalling: &Signalling) -> Result<SlotOffset> {
    let last_slot = FRAMES * carrier.frame.slots_per_frame() - 1;
    let mut pinned_slot = r.given("pusch.first_slot", |r, key| r.int(key, 0..=last_slot))?;
    if carrier.rat == Rat::Lte || signalling.kind != GrantKind::Dynamic {
        return Ok(SlotOffset {
            pinned_slot,
            k2_slots: 0,
            csi_only: false,
        });
    }
    let csi_only = r.has(CSI_REPORT_OFFSETS);
    let k2_slots = if csi_only {
        csi_only_k2(r, signalling)?
    } else {
        r.int_by("pusch.k2_slots", 0..=MAX_K2_SLOTS, "TS 38.331, k2")?
    };
    if let Some(dci_slot) = r.given("pusch.dci_slot", |r, key| r.int(key, 0..=last_slot))? {
        let key = "pusch.pdcch_scs_khz";
        let pusch_scs_khz = carrier.frame.scs_khz;
        r.default_int(key, pusch_scs_khz);
        let pdcch_scs_khz = r.one_of(key, &NR_SPACINGS_KHZ, "TS 38.211 §4.2")?;
        let Slot(slot) = dci::first_slot(Slot(dci_slot), pdcch_scs_khz, pusch_scs_khz, k2_slots);
        pinned_slot = Some(slot);
    }
    Ok(SlotOffset {
        pinned_slot,
        k2_slots,
        csi_only,
    })
}

/// Without a transport block, K2 is the largest offset of the triggered CSI reports.
fn csi_only_k2(r: &mut Reader, signalling: &Signalling) -> Result<u64> {
    let key = CSI_REPORT_OFFSETS;
    let offsets = r.int_lists(key, 0..=MAX_K2_SLOTS)?;
    r.require(
        signalling.dci != Some(Dci::Nr00),
        key,
        "needs a DCI that can ask for CSI (TS 38.212 §7.3.1.1.1)",
        "use pusch.dci = \"0_1\" or \"0_2\"",
    )?;
    let row = r.int_by("pusch.time_allocation_row", 0..=15, "TS 38.214 §6.1.2.1")?;
    let Some(k2) = dci::csi_only_k2(&offsets, row).filter(|_| !offsets.is_empty()) else {
        return Err(r.refuse(
            key,
            format!("lacks entry {row} for some report (TS 38.214 §6.1.2.1)"),
            "give one list of slot offsets for each report, as in [[2, 4], [3, 6]]",
        ));
    };
    r.fact(
        "K2",
        format!("{k2} slots: the largest offset of the triggered CSI reports"),
    );
    Ok(k2)
}

/// The first slot in which the PUSCH begins, after checking that there is one.
pub fn first_slot(r: &Reader, rat: Rat, pusch: &Pusch, pinned_slot: Option<u64>) -> Result<u64> {
    // A retransmission, attempt 1, needs a slot as well.
    let next_legal = pusch
        .next_start_slot(0, 1)
        .and_then(|_| pusch.next_start_slot(pinned_slot.unwrap_or(0), 0));
    let Some(next_legal) = next_legal else {
        let key = r.culprit(&[
            "pusch.offset_slots",
            "pusch.invalid_symbols",
            "carrier.tdd",
            "carrier.tdd_patterns",
            "carrier.tdd_config",
        ]);
        let rule = format!(
            "leaves no slot in which a PUSCH of {} symbols from symbol {} can begin \
             (TS 38.213 §11.1)",
            pusch.timing.symbols, pusch.timing.start_symbol
        );
        return Err(r.refuse(
            key,
            rule,
            "add uplink slots, or move the PUSCH onto uplink symbols",
        ));
    };
    // An NR grant may point at downlink symbols, as long as some repetition is left.
    let is_legal = |slot| slot == next_legal || (rat == Rat::Nr && pusch.sends(slot, 0));
    r.require(
        pinned_slot.is_none_or(is_legal),
        r.culprit(&["pusch.first_slot", "pusch.dci_slot"]),
        "points at a slot in which the PUSCH cannot begin (TS 38.213 §11.1)",
        format!("the next legal slot is {next_legal}"),
    )?;
    Ok(pinned_slot.unwrap_or(next_legal))
}
