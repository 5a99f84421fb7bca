//! What the terminal grid and the SVG of a pattern have in common.

use std::ops::Range;

use crate::hopping::repetition::Repetition;
use crate::pattern::Segment;
use crate::scenario::Scenario;
use crate::scenario::config::Config;
use crate::standard::grid::SymbolSet;

/// The symbols of a slot in which the UE cannot transmit.
#[derive(Clone, Copy)]
pub struct ClosedSymbols {
    pub downlink: SymbolSet,
    /// The others that it must leave out.
    pub invalid: SymbolSet,
}

/// One variant's segments, in the order of time.
pub struct Panel<'a> {
    pub name: &'a str,
    pub config: &'a Config,
    pub segments: Vec<&'a Segment>,
    /// The same for every panel.
    pub slots: Range<u64>,
}

pub fn panels<'a>(scenario: &'a Scenario, segments: &'a [Segment]) -> Vec<Panel<'a>> {
    let slots = || segments.iter().map(|segment| segment.running_slot);
    let slots = slots().min().unwrap_or(0)..slots().max().unwrap_or(0) + 1;
    let panel = |(name, config): (&'a str, &'a Config)| Panel {
        name,
        config,
        segments: segments
            .iter()
            .filter(|segment| segment.variant == name)
            .collect(),
        slots: slots.clone(),
    };
    scenario
        .variants()
        .zip(&scenario.cases[0])
        .map(panel)
        .collect()
}

impl Panel<'_> {
    pub fn title(&self) -> String {
        let standard = self.config.is_standard();
        format!(
            "{}{}",
            crate::error::cut_short(self.name, 48),
            if standard {
                ""
            } else {
                " (outside the standard)"
            }
        )
    }

    pub fn closed(&self, slot: u64) -> ClosedSymbols {
        let frame = &self.config.carrier.frame;
        let invalid = match self
            .config
            .groups
            .first()
            .map(|group| &group.pusch.hopping.timing.repetition)
        {
            Some(Repetition::TypeB {
                invalid_pattern, ..
            }) => frame.invalid_for_type_b(slot) | invalid_pattern.at(slot),
            _ => frame.blocked(slot),
        };
        let downlink = frame.downlink.at(slot);
        ClosedSymbols {
            downlink,
            invalid: invalid.without(downlink),
        }
    }

    /// In an SBFD slot, the PRBs below and above the uplink sub-band.
    pub fn downlink_prbs(&self, slot: u64) -> Vec<Range<u32>> {
        let carrier = &self.config.carrier;
        let beside = |uplink: &Range<u16>| {
            vec![
                0..uplink.start.into(),
                uplink.end.into()..carrier.prbs.into(),
            ]
        };
        carrier.frame.subband(slot).map_or(Vec::new(), beside)
    }

    pub fn slot_label(&self, slot: u64) -> String {
        let frame = &self.config.carrier.frame;
        format!("{}:{}", frame.frame_number(slot), frame.slot_in_frame(slot))
    }

    pub fn has_several_ues(&self) -> bool {
        self.segments.iter().any(|segment| segment.ue > 0)
    }
}

impl Segment {
    pub(super) fn prb_range(&self) -> Range<u32> {
        self.start_prb..self.start_prb + self.prbs
    }

    /// The symbols to mark as DM-RS. PUCCH format 2 has it among the data of every symbol, and has none marked.
    pub(super) fn marked_dmrs(&self) -> &[u32] {
        let is_everywhere = self.channel == "pucch"
            && self.dmrs_symbols.len() == self.symbols as usize
            && self.u.is_none();
        if is_everywhere {
            &[]
        } else {
            &self.dmrs_symbols
        }
    }

    pub(super) fn symbol_range(&self) -> Range<u32> {
        self.start_symbol..self.start_symbol + self.symbols
    }
}
