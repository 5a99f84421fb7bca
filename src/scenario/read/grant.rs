//! What grants a PUSCH, and the frequency-domain field that carries the grant.

use crate::error::Result;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::dci;
use crate::standard::dci::FrequencyAssignment;
use crate::standard::riv::{RbGroups, RivForm};
use crate::standard::units::{Prb, PrbCount, Slot};

pub const SEARCH_SPACE: &str = "pusch.search_space";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Dynamic,
    ConfiguredType1,
    ConfiguredType2,
    SemiPersistent,
    Msg3,
    MsgA,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dci {
    Nr00,
    Nr01,
    Nr02,
    Lte0,
    Lte4,
}

#[derive(Clone, Copy, Debug)]
pub struct Signalling {
    pub kind: Kind,
    /// The format, if the scenario names one.
    pub dci: Option<Dci>,
    /// The PRBs that hops are taken modulo.
    pub bwp_prbs: u16,
    pub form: RivForm,
    switch_bitmap_bits: Option<u32>,
    response_bits: Option<u32>,
}

/// Whether the scenario has a DCI 0_0 that is sized for the active bandwidth part, and might be scaled instead.
pub fn could_scale(r: &Reader, carrier: &Carrier) -> bool {
    let is_fallback = r.peek("pusch.dci", &[("0_0", ())]).is_some();
    let is_ue_specific = r.peek(SEARCH_SPACE, &[("ue", ())]).is_some();
    is_fallback && is_ue_specific && carrier.initial_bwp_prbs != carrier.prbs
}

/// With `scale`, the search space "ue" is read as "ue-scaled".
pub fn read(r: &mut Reader, carrier: &Carrier, scale: bool) -> Result<Signalling> {
    let (kinds, formats): (&[_], &[_]) = match carrier.rat {
        Rat::Nr => (
            &[
                ("dynamic", Kind::Dynamic),
                ("cg-type1", Kind::ConfiguredType1),
                ("cg-type2", Kind::ConfiguredType2),
                ("msg3", Kind::Msg3),
                ("msga", Kind::MsgA),
            ],
            &[("0_0", Dci::Nr00), ("0_1", Dci::Nr01), ("0_2", Dci::Nr02)],
        ),
        Rat::Lte => (
            &[
                ("dynamic", Kind::Dynamic),
                ("sps", Kind::SemiPersistent),
                ("msg3", Kind::Msg3),
            ],
            &[("0", Dci::Lte0), ("4", Dci::Lte4)],
        ),
    };
    let kind = r.word("pusch.grant", kinds)?;
    let dci = match kind {
        Kind::ConfiguredType1 | Kind::MsgA => None,
        // A Msg3 is granted again, and an SPS activated, by the fallback format only.
        Kind::Msg3 | Kind::SemiPersistent => {
            r.given("pusch.dci", |r, key| r.word(key, &formats[..1]))?
        }
        _ => r.given("pusch.dci", |r, key| r.word(key, formats))?,
    };
    let random_access = matches!(kind, Kind::Msg3 | Kind::MsgA);
    let bwp_prbs = if random_access {
        carrier.initial_bwp_prbs
    } else {
        carrier.prbs
    };
    let help = format!(
        "Msg3 and MsgA are sent in it, so choose at most {}",
        carrier.prbs
    );
    r.require(
        bwp_prbs <= carrier.prbs,
        "carrier.initial_bwp_prbs",
        "is wider than the carrier",
        help,
    )?;
    let groups = |size| RbGroups {
        bwp_start: carrier.bwp_start_prb,
        bwp_prbs,
        size,
    };
    let form = match dci {
        // TS 38.212 §7.3.1.0: step 1 sizes it for the active bandwidth part, and only step 4A for the initial one.
        Some(Dci::Nr00) if !random_access => {
            let scaled = RivForm::Scaled {
                initial_prbs: carrier.initial_bwp_prbs,
                active_prbs: bwp_prbs,
            };
            let usual = if scale {
                scaled
            } else {
                RivForm::Plain(bwp_prbs)
            };
            let common = RivForm::Plain(carrier.initial_bwp_prbs);
            r.word(
                SEARCH_SPACE,
                &[("ue", usual), ("ue-scaled", scaled), ("common", common)],
            )?
        }
        Some(Dci::Nr02) => RivForm::Grouped(groups(r.one_of(
            "pusch.riv_granularity_prbs",
            &[1, 2, 4, 8, 16],
            "TS 38.214 §6.1.2.2.2",
        )?)),
        _ => RivForm::Plain(bwp_prbs),
    };
    let switches = matches!(dci, Some(Dci::Nr01 | Dci::Nr02)) && r.flag("pusch.dynamic_switch")?;
    let switch_bitmap_bits = switches
        .then(|| rbgs(r, carrier).map(|groups| groups.count().into()))
        .transpose()?;
    let response_bits = (kind == Kind::Msg3 && dci.is_none()).then_some(match carrier.rat {
        Rat::Lte => 10,
        Rat::Nr if carrier.rb_sets.is_empty() => 14,
        Rat::Nr => 12,
    });
    Ok(Signalling {
        kind,
        dci,
        bwp_prbs,
        form,
        switch_bitmap_bits,
        response_bits,
    })
}

/// The resource block groups of allocation type 0.
pub fn rbgs(r: &mut Reader, carrier: &Carrier) -> Result<RbGroups> {
    let config2 = r.int_by("pusch.rbg_config", 1..=2, "TS 38.214 table 6.1.2.2.1-1")? == 2;
    Ok(RbGroups {
        bwp_start: carrier.bwp_start_prb,
        bwp_prbs: carrier.prbs,
        size: RbGroups::nominal_size(carrier.prbs, config2),
    })
}

impl Signalling {
    pub fn is_configured(&self) -> bool {
        matches!(self.kind, Kind::ConfiguredType1 | Kind::ConfiguredType2)
    }

    pub fn is_random_access(&self) -> bool {
        matches!(self.kind, Kind::Msg3 | Kind::MsgA)
    }

    /// Whether the PUSCH has the fixed DM-RS of DCI 0_0 and Msg3, TS 38.214 §6.2.2.
    pub fn is_fallback(&self) -> bool {
        self.kind == Kind::Msg3 || (self.kind == Kind::Dynamic && self.dci == Some(Dci::Nr00))
    }

    /// Whether the DM-RS is single-symbol on port 0, TS 38.214 §6.2.2.
    pub fn has_basic_dmrs(&self) -> bool {
        self.kind == Kind::Msg3 || self.dci == Some(Dci::Nr00)
    }

    /// Whether a field of limited size carries the grant.
    pub fn has_field(&self) -> bool {
        !matches!(self.kind, Kind::ConfiguredType1 | Kind::MsgA)
    }

    /// Whether the scenario says which field that is.
    pub fn is_named(&self) -> bool {
        self.dci.is_some() || self.kind == Kind::Msg3
    }

    pub fn name(&self, rat: Rat) -> &'static str {
        match (self.dci, rat) {
            _ if self.response_bits.is_some() => "the random access response",
            (Some(Dci::Nr00), _) => "DCI 0_0",
            (Some(Dci::Nr02), _) => "DCI 0_2",
            (_, Rat::Nr) => "DCI 0_1",
            (Some(Dci::Lte4), _) => "DCI 4",
            (_, Rat::Lte) => "DCI 0",
        }
    }

    /// The field for an allocation with these (count, value) of hopping bits, if it can say it.
    pub fn field(
        &self,
        start_prb: u16,
        prbs: u16,
        (hop_bits, hop_value): (u32, u32),
    ) -> Option<FrequencyAssignment> {
        let field = FrequencyAssignment::new(
            self.form.size(),
            self.form.encode(Prb(start_prb), PrbCount(prbs))?,
            hop_bits,
            hop_value,
        );
        let field = FrequencyAssignment {
            switch_bitmap_bits: self.switch_bitmap_bits,
            ..field
        };
        Some(
            self.response_bits
                .map_or(field, |bits| field.in_response(bits)),
        )
        .filter(|field| field.fits())
    }

    /// Whether DCI 0_2 could carry the allocation at some granularity.
    pub fn fits_compact(
        &self,
        carrier: &Carrier,
        start_prb: u16,
        prbs: u16,
        hop: (u32, u32),
    ) -> bool {
        let grouped = |size| {
            RivForm::Grouped(RbGroups {
                bwp_start: carrier.bwp_start_prb,
                bwp_prbs: self.bwp_prbs,
                size,
            })
        };
        [2, 4, 8, 16].into_iter().any(|size| {
            Self {
                form: grouped(size),
                ..*self
            }
            .field(start_prb, prbs, hop)
            .is_some()
        })
    }

    /// The RRC parameters that give the hopping mode and the offset, TS 38.214 §6.3.
    pub fn rrc_names(&self, type_b: bool) -> (&'static str, &'static str) {
        let compact = self.dci == Some(Dci::Nr02);
        let list = if compact {
            "frequencyHoppingOffsetListsDCI-0-2 of PUSCH-Config"
        } else {
            "frequencyHoppingOffsetLists of PUSCH-Config"
        };
        match (self.kind, type_b) {
            (Kind::Msg3, _) => ("the grant's frequency hopping flag", "its hopping bits"),
            (Kind::MsgA, _) => ("msgA-IntraSlotFrequencyHopping", "msgA-HoppingBits"),
            (Kind::ConfiguredType1, false) => (
                "frequencyHopping of ConfiguredGrantConfig",
                "frequencyHoppingOffset",
            ),
            (Kind::ConfiguredType1, true) => {
                ("frequencyHoppingPUSCH-RepTypeB", "frequencyHoppingOffset")
            }
            (Kind::ConfiguredType2, false) => ("frequencyHopping of ConfiguredGrantConfig", list),
            _ if compact => ("frequencyHoppingDCI-0-2", list),
            (_, true) => ("frequencyHoppingDCI-0-1", list),
            (_, false) => ("frequencyHopping of PUSCH-Config", list),
        }
    }
}

/// When a lone UE begins, and K2.
pub struct Start {
    pub first_slot: Option<u64>,
    pub k2_slots: u64,
    pub csi_only: bool,
}

pub fn start(r: &mut Reader, carrier: &Carrier, signalling: &Signalling) -> Result<Start> {
    let last_slot = crate::standard::frame::FRAMES * carrier.frame.slots_per_frame() - 1;
    let mut start = Start {
        first_slot: r.given("pusch.first_slot", |r, key| r.int(key, 0..=last_slot))?,
        k2_slots: 0,
        csi_only: false,
    };
    if carrier.rat == Rat::Lte || signalling.kind != Kind::Dynamic {
        return Ok(start);
    }
    let key = "pusch.csi_report_offsets";
    if let Some(offsets) = r.given(key, |r, key| r.int_lists(key, 0..=128))? {
        r.require(
            signalling.dci != Some(Dci::Nr00),
            key,
            "needs a DCI that can ask for CSI (TS 38.212 §7.3.1.1.1)",
            "use pusch.dci = \"0_1\" or \"0_2\"",
        )?;
        let row = r.int_by("pusch.time_allocation_row", 0..=15, "TS 38.214 §6.1.2.1")?;
        let k2 = dci::csi_only_k2(&offsets, row).filter(|_| !offsets.is_empty());
        start.k2_slots = k2.ok_or_else(|| {
            r.refuse(
                key,
                format!("lacks entry {row} for some report (TS 38.214 §6.1.2.1)"),
                "give one list of slot offsets for each report, as in [[2, 4], [3, 6]]",
            )
        })?;
        start.csi_only = true;
        r.fact(
            "K2",
            format!(
                "{} slots: the largest offset of the triggered CSI reports",
                start.k2_slots
            ),
        );
    } else {
        start.k2_slots = r.int_by("pusch.k2_slots", 0..=128, "TS 38.331, k2")?;
    }
    if let Some(n) = r.given("pusch.dci_slot", |r, key| r.int(key, 0..=last_slot))? {
        let pdcch = r
            .default_int("pusch.pdcch_scs_khz", carrier.frame.scs_khz)
            .one_of(
                "pusch.pdcch_scs_khz",
                &[15, 30, 60, 120, 480, 960],
                "TS 38.211 §4.2",
            )?;
        let Slot(slot) = dci::first_slot(Slot(n), pdcch, carrier.frame.scs_khz, start.k2_slots);
        start.first_slot = Some(slot);
    }
    Ok(start)
}
