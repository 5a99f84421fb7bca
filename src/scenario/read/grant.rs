//! Reads what grants a PUSCH, and sizes the frequency-domain resource assignment that carries it.

use crate::error::Result;
use crate::hopping::repetition::Repetition;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::dci::FrequencyAssignment;
use crate::standard::lte_m::CeMode;
use crate::standard::riv::{RbGroups, RivForm};
use crate::standard::units::{Prb, PrbCount};

pub const SEARCH_SPACE: &str = "pusch.search_space";
/// The granularities of DCI 0_2's resource indication value (RIV), in PRBs.
const DCI_0_2_GRANULARITIES: [u16; 5] = [1, 2, 4, 8, 16];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GrantKind {
    Dynamic,
    ConfiguredType1,
    ConfiguredType2,
    /// LTE's semi-persistent scheduling (SPS).
    SemiPersistent,
    Msg3,
    MsgA,
}

/// A DCI format: 0_0, 0_1 or 0_2 in NR, 0 or 4 in LTE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dci {
    Nr00,
    Nr01,
    Nr02,
    Lte0,
    Lte4,
}

/// The bandwidth part that sizes DCI 0_0 in the search space "ue". TS 38.212 §7.3.1.0 takes the
/// active one in step 1, and the initial one, with a scaled RIV, only in step 4A.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UeSpecificSizing {
    ActiveBwp,
    InitialBwp,
}

/// The leading bits of the frequency-domain resource assignment, which select a hopping offset.
#[derive(Clone, Copy, Debug, Default)]
pub struct HoppingBits {
    pub count: u32,
    pub value: u32,
}

impl std::fmt::Display for HoppingBits {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:0width$b}", self.value, width = self.count as usize)
    }
}

/// The RRC parameters or fields that configure hopping, TS 38.214 §6.3.
pub struct HoppingParameters {
    pub mode: &'static str,
    pub offset: &'static str,
}

/// How the base station tells the UE about a PUSCH.
#[derive(Clone, Copy, Debug)]
pub struct Signalling {
    pub kind: GrantKind,
    /// The format, if the scenario names one.
    pub dci: Option<Dci>,
    /// That of an LTE-M UE, whose DCI 6-0A or 6-0B can carry all that the mode allows.
    pub ce_mode: Option<CeMode>,
    /// The size of the bandwidth part that the PUSCH is sent in. Hops are taken modulo it.
    pub bwp_prbs: u16,
    pub riv_form: RivForm,
    /// The length of the type 0 bitmap, if the DCI switches between allocation types 0 and 1.
    switch_bitmap_bits: Option<u32>,
    /// The length of the assignment, if a random access response carries it.
    response_bits: Option<u32>,
}

/// Whether the scenario has a DCI 0_0 that [`UeSpecificSizing::InitialBwp`] would size otherwise.
pub fn has_other_sizing(r: &Reader, carrier: &Carrier) -> bool {
    let is_fallback = r.peek("pusch.dci", &[("0_0", ())]).is_some();
    let is_ue_specific = r.peek(SEARCH_SPACE, &[("ue", ())]).is_some();
    is_fallback && is_ue_specific && carrier.initial_bwp_prbs != carrier.prbs
}

pub fn read(r: &mut Reader, carrier: &Carrier, sizing: UeSpecificSizing) -> Result<Signalling> {
    let kind = r.word("pusch.grant", grant_kinds(carrier.rat))?;
    let ce_mode = super::lte_m::ce_mode(r, carrier.rat, "pusch.ce_mode")?;
    let dci = match ce_mode {
        Some(_) => None,
        None => dci_format(r, carrier.rat, kind)?,
    };
    let is_random_access = matches!(kind, GrantKind::Msg3 | GrantKind::MsgA);
    let bwp_prbs = if is_random_access {
        carrier.initial_bwp_prbs
    } else {
        carrier.prbs
    };
    r.require(
        bwp_prbs <= carrier.prbs,
        "carrier.initial_bwp_prbs",
        "is wider than the carrier",
        format!(
            "Msg3 and MsgA are sent in it, so choose at most {}",
            carrier.prbs
        ),
    )?;

    let riv_form = match dci {
        Some(Dci::Nr00) if !is_random_access => fallback_riv_form(r, carrier, sizing)?,
        Some(Dci::Nr02) => {
            let key = "pusch.riv_granularity_prbs";
            let size = r.one_of(key, &DCI_0_2_GRANULARITIES, "TS 38.214 §6.1.2.2.2")?;
            grouped_riv_form(carrier, bwp_prbs, size)
        }
        _ => RivForm::Plain(bwp_prbs),
    };
    let mut switch_bitmap_bits = None;
    if matches!(dci, Some(Dci::Nr01 | Dci::Nr02)) && r.flag("pusch.dynamic_switch")? {
        switch_bitmap_bits = Some(rb_groups(r, carrier)?.count().into());
    }
    let is_in_response = kind == GrantKind::Msg3 && dci.is_none();
    let response_bits = is_in_response.then_some(match carrier.rat {
        Rat::Lte => 10,
        Rat::Nr if carrier.rb_sets.is_empty() => 14,
        // Shared spectrum.
        Rat::Nr => 12,
    });
    Ok(Signalling {
        kind,
        dci,
        ce_mode,
        bwp_prbs,
        riv_form,
        switch_bitmap_bits,
        response_bits,
    })
}

fn grant_kinds(rat: Rat) -> &'static [(&'static str, GrantKind)] {
    match rat {
        Rat::Nr => &[
            ("dynamic", GrantKind::Dynamic),
            ("cg-type1", GrantKind::ConfiguredType1),
            ("cg-type2", GrantKind::ConfiguredType2),
            ("msg3", GrantKind::Msg3),
            ("msga", GrantKind::MsgA),
        ],
        Rat::Lte => &[
            ("dynamic", GrantKind::Dynamic),
            ("sps", GrantKind::SemiPersistent),
            ("msg3", GrantKind::Msg3),
        ],
    }
}

fn dci_format(r: &mut Reader, rat: Rat, kind: GrantKind) -> Result<Option<Dci>> {
    let formats: &[_] = match rat {
        Rat::Nr => &[("0_0", Dci::Nr00), ("0_1", Dci::Nr01), ("0_2", Dci::Nr02)],
        Rat::Lte => &[("0", Dci::Lte0), ("4", Dci::Lte4)],
    };
    let allowed = match kind {
        GrantKind::ConfiguredType1 | GrantKind::MsgA => return Ok(None),
        // Only the fallback format, the first, retransmits a Msg3 or activates SPS.
        GrantKind::Msg3 | GrantKind::SemiPersistent => &formats[..1],
        GrantKind::Dynamic | GrantKind::ConfiguredType2 => formats,
    };
    r.given("pusch.dci", |r, key| r.word(key, allowed))
}

/// The RIV of DCI 0_0, which depends on the search space.
fn fallback_riv_form(
    r: &mut Reader,
    carrier: &Carrier,
    sizing: UeSpecificSizing,
) -> Result<RivForm> {
    let scaled = RivForm::Scaled {
        initial_prbs: carrier.initial_bwp_prbs,
        active_prbs: carrier.prbs,
    };
    let ue_specific = match sizing {
        UeSpecificSizing::ActiveBwp => RivForm::Plain(carrier.prbs),
        UeSpecificSizing::InitialBwp => scaled,
    };
    let common = RivForm::Plain(carrier.initial_bwp_prbs);
    r.word(
        SEARCH_SPACE,
        &[
            ("ue", ue_specific),
            ("ue-scaled", scaled),
            ("common", common),
        ],
    )
}

/// The RIV of DCI 0_2, which counts groups of `size` PRBs.
fn grouped_riv_form(carrier: &Carrier, bwp_prbs: u16, size: u16) -> RivForm {
    RivForm::Grouped(RbGroups {
        bwp_start: carrier.bwp_start_prb,
        bwp_prbs,
        size,
    })
}

/// The resource block groups of allocation type 0.
pub fn rb_groups(r: &mut Reader, carrier: &Carrier) -> Result<RbGroups> {
    let config2 = r.int_by("pusch.rbg_config", 1..=2, "TS 38.214 table 6.1.2.2.1-1")? == 2;
    Ok(RbGroups {
        bwp_start: carrier.bwp_start_prb,
        bwp_prbs: carrier.prbs,
        size: RbGroups::nominal_size(carrier.prbs, config2),
    })
}

impl Signalling {
    pub fn is_configured(&self) -> bool {
        matches!(
            self.kind,
            GrantKind::ConfiguredType1 | GrantKind::ConfiguredType2
        )
    }

    pub fn is_random_access(&self) -> bool {
        matches!(self.kind, GrantKind::Msg3 | GrantKind::MsgA)
    }

    /// Whether the PUSCH has the fixed DM-RS positions of DCI 0_0 and Msg3, TS 38.214 §6.2.2.
    pub fn is_fallback(&self) -> bool {
        self.kind == GrantKind::Msg3
            || (self.kind == GrantKind::Dynamic && self.dci == Some(Dci::Nr00))
    }

    /// Whether the DM-RS is single-symbol on port 0, TS 38.214 §6.2.2 and TS 36.211 §5.5.2.1.1.
    pub fn has_basic_dmrs(&self) -> bool {
        self.kind == GrantKind::Msg3 || self.dci == Some(Dci::Nr00) || self.ce_mode.is_some()
    }

    /// Whether the grant has neither repetition type B nor a block over several slots.
    pub fn has_basic_time_allocation(&self) -> bool {
        self.is_random_access() || self.dci == Some(Dci::Nr00)
    }

    /// Whether a field of limited size carries the allocation, and not RRC.
    pub fn has_assignment_field(&self) -> bool {
        !matches!(self.kind, GrantKind::ConfiguredType1 | GrantKind::MsgA) && self.ce_mode.is_none()
    }

    /// Whether the scenario says which message has that field.
    pub fn names_its_message(&self) -> bool {
        self.dci.is_some() || self.kind == GrantKind::Msg3
    }

    /// The message that carries the grant. Unless one is named, it is DCI 0_1, or DCI 0 in LTE.
    pub fn message_name(&self, rat: Rat) -> &'static str {
        if self.response_bits.is_some() {
            return "the random access response";
        }
        match (self.dci, rat) {
            (Some(Dci::Nr00), _) => "DCI 0_0",
            (Some(Dci::Nr02), _) => "DCI 0_2",
            (_, Rat::Nr) => "DCI 0_1",
            (Some(Dci::Lte4), _) => "DCI 4",
            (_, Rat::Lte) => "DCI 0",
        }
    }

    /// The field that grants `prbs` PRBs from `start_prb`, if there is room for them in it.
    pub fn assignment(
        &self,
        start_prb: u16,
        prbs: u16,
        hopping: HoppingBits,
    ) -> Option<FrequencyAssignment> {
        let riv = self.riv_form.encode(Prb(start_prb), PrbCount(prbs))?;
        let mut field =
            FrequencyAssignment::new(self.riv_form.size(), riv, hopping.count, hopping.value);
        field.switch_bitmap_bits = self.switch_bitmap_bits;
        if let Some(bits) = self.response_bits {
            field = field.in_response(bits);
        }
        field.fits().then_some(field)
    }

    /// Whether DCI 0_2 could carry the allocation at a granularity of several PRBs.
    pub fn fits_dci_0_2(
        &self,
        carrier: &Carrier,
        start_prb: u16,
        prbs: u16,
        hopping: HoppingBits,
    ) -> bool {
        DCI_0_2_GRANULARITIES[1..].iter().any(|&size| {
            let riv_form = grouped_riv_form(carrier, self.bwp_prbs, size);
            let coarser = Self { riv_form, ..*self };
            coarser.assignment(start_prb, prbs, hopping).is_some()
        })
    }

    pub fn hopping_parameters(&self, repetition: &Repetition) -> HoppingParameters {
        let is_type_b = matches!(repetition, Repetition::TypeB { .. });
        let is_dci_0_2 = self.dci == Some(Dci::Nr02);
        let mode = match self.kind {
            GrantKind::Msg3 => "the grant's frequency hopping flag",
            GrantKind::MsgA => "msgA-IntraSlotFrequencyHopping",
            GrantKind::ConfiguredType1 if is_type_b => "frequencyHoppingPUSCH-RepTypeB",
            _ if self.is_configured() && !is_type_b => "frequencyHopping of ConfiguredGrantConfig",
            _ if is_dci_0_2 => "frequencyHoppingDCI-0-2",
            _ if is_type_b => "frequencyHoppingDCI-0-1",
            _ => "frequencyHopping of PUSCH-Config",
        };
        let offset = match self.kind {
            GrantKind::Msg3 => "its hopping bits",
            GrantKind::MsgA => "msgA-HoppingBits",
            GrantKind::ConfiguredType1 => "frequencyHoppingOffset",
            _ if is_dci_0_2 => "frequencyHoppingOffsetListsDCI-0-2 of PUSCH-Config",
            _ => "frequencyHoppingOffsetLists of PUSCH-Config",
        };
        HoppingParameters { mode, offset }
    }
}
