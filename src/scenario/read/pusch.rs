//! Reads `[pusch]` in three steps: its resources in time and frequency, the first PRBs that its UEs
//! may take, and the transport block that it carries.

use super::allocation::AllocationType;
use super::bundling::BundlingConfig;
use super::coding::{Sizing, TransportFormat};
use super::context::{CaseContext, Findings};
use super::dmrs_ports::{self, DmrsPorts};
use super::grant::{GrantKind, Signalling, UeSpecificSizing};
use super::modes::{Mode, ModeContext};
use super::placement::{Placement, Starts};
use super::slot_offset::SlotOffset;
use super::waveform::Waveform;
use super::{
    allocation, bundling, coding, dmrs, goal, grant, hopping_checks, lte_m, modes, sbfd, scheduler,
    slot_offset, timing, waveform,
};
use crate::error::{Error, Result};
use crate::hopping::Segment;
use crate::hopping::legal_starts::{LegalStarts, StartChecker};
use crate::hopping::pusch::{DmrsRule, Pusch};
use crate::hopping::repetition::Repetition;
use crate::hopping::rules::Grant;
use crate::link::pusch::PuschConfig;
use crate::scenario::config::{
    Access, Carrier, ChannelKind, Goal, Policy, PuschSetup, Retransmission,
};
use crate::scenario::reader::Reader;
use crate::standard::{Rat, lte};
use crate::stats::curve::TargetMetric;

/// The UEs that send a PUSCH.
pub struct Sender<'a> {
    pub case: &'a CaseContext<'a>,
    pub access: Access,
    /// Whether there is one UE with a full buffer and a fixed allocation, outside a network.
    pub is_single_ue: bool,
    /// The baseline's PUSCH, if this variant carries its transport block size.
    pub baseline: Option<&'a PuschSetup>,
    /// Fewer PRBs than the scenario's, which a scheduler may grant in their place.
    pub narrowed_prbs: Option<u16>,
}

/// A group's PUSCH, with the first PRBs that its UEs may take in each cell.
pub struct PlacedPusch {
    pub setup: PuschSetup,
    pub legal_starts: LegalStarts,
    pub other_cells: Vec<(Pusch, LegalStarts)>,
    pub findings: Findings,
}

pub fn read(r: &mut Reader, sender: &Sender) -> Result<PlacedPusch> {
    let error = match r.tentatively(|r| read_sized(r, sender, UeSpecificSizing::ActiveBwp)) {
        Err(error) if grant::has_other_sizing(r, sender.case.carrier) => error,
        result => return result,
    };
    // Older scenarios mean the scaled RIV by "ue". They still run where nothing else can be meant.
    let scaled = read_sized(r, sender, UeSpecificSizing::InitialBwp).map_err(|_| error)?;
    let text = "is read as \"ue-scaled\", as only the scaled RIV makes this allocation legal \
                (TS 38.214 §6.1.2.2.2); write that word if it is meant";
    r.warn(grant::SEARCH_SPACE, text);
    Ok(scaled)
}

fn read_sized(r: &mut Reader, sender: &Sender, sizing: UeSpecificSizing) -> Result<PlacedPusch> {
    let carrier = sender.case.carrier;
    let mut resources = Resources::read(r, sender, sizing)?;
    let signalling = resources.signalling;
    let dmrs_symbols = dmrs::symbol_count(r, &resources.pusch, sender.case.receiver.estimation)?;
    let SlotOffset {
        pinned_slot,
        k2_slots,
        csi_only,
    } = slot_offset::read(r, carrier, &signalling)?;
    let first_slot = slot_offset::first_slot(r, carrier.rat, &resources.pusch, pinned_slot)?;

    let placed = place(r, sender, &resources, pinned_slot)?;
    resources.pusch.allocation.start_prb = placed.starts.shown_prb;
    let pusch = &resources.pusch;

    let DmrsPorts {
        dmrs,
        ports: dmrs_ports,
    } = dmrs_ports::read(
        r,
        carrier,
        &signalling,
        resources.waveform,
        pusch,
        dmrs_symbols,
    )?;
    let config = PuschConfig {
        frame: carrier.frame.clone(),
        shape: pusch.allocation.shape,
        dmrs,
        first_comb: dmrs.comb(dmrs_ports[0]),
        msga: signalling.kind == GrantKind::MsgA,
        scrambling_subframes: pusch.timing.block_subframes(),
        is_lte_m: signalling.ce_mode.is_some(),
    };
    let dmrs_per_prb = u32::from(dmrs_symbols) * dmrs.free_subcarriers().count() as u32;
    let TransportFormat {
        coding,
        code_rate,
        mcs_set,
    } = transport_format(r, sender, &resources, dmrs_per_prb)?;

    let mut findings = Findings {
        mode: resources.mode.name,
        ..Findings::default()
    };
    let segments = first_attempt(pusch, first_slot);
    if csi_only {
        check_csi_only_is_unsplit(r, pusch, pinned_slot.map(|_| &segments[..]))?;
        findings.unrunnable = Some(nothing_to_simulate(r));
    } else {
        findings.undecodable = coding::check_code_rate(r, pusch, &config, &coding, &segments).err();
    }

    let setup = PuschSetup {
        hopping: resources.pusch,
        config,
        coding,
        mcs_set,
        code_rate,
        dmrs_ports,
        first_slot: pinned_slot,
        k2_slots,
        csi_only,
        hops: resources.hops,
        dynamic_grant: signalling.kind == GrantKind::Dynamic,
        retransmission_starts: placed.retransmission_starts,
        interlaced: allocation::is_interlaced(r, carrier.rat),
        goal: placed.goal,
    };
    Ok(PlacedPusch {
        setup,
        legal_starts: placed.starts.legal,
        other_cells: placed.other_cells,
        findings,
    })
}

/// The resources of a PUSCH in time and frequency, as in the first cell.
struct Resources {
    signalling: Signalling,
    waveform: Waveform,
    allocation_type: AllocationType,
    bundling: Option<BundlingConfig>,
    hops: bool,
    mode: Mode,
    pusch: Pusch,
}

impl Resources {
    fn read(r: &mut Reader, sender: &Sender, sizing: UeSpecificSizing) -> Result<Self> {
        let case = sender.case;
        let carrier = case.carrier;
        let hops = modes::hops(r)?;
        let signalling = grant::read(r, carrier, sizing)?;
        let waveform = waveform::read(r, carrier.rat)?;
        let allocation_type = AllocationType::of(r, carrier.rat);
        let mut allocation = allocation::read(r, carrier, &signalling, waveform)?;
        if let Some(prbs) = sender.narrowed_prbs {
            allocation::narrow(r, carrier.rat, waveform, &mut allocation, prbs)?;
        }
        if hops {
            allocation_type.check_can_hop(r)?;
        }
        let time = match carrier.rat {
            Rat::Nr => timing::nr(r, carrier, &signalling, hops)?,
            Rat::Lte => timing::lte(r, carrier, &signalling)?,
        };
        let bundling = match (carrier.rat, signalling.ce_mode) {
            (Rat::Nr, _) => bundling::pusch(r, &carrier.frame, &signalling)?,
            (Rat::Lte, Some(ce_mode)) => {
                Some(lte_m::estimation_window(r, &carrier.frame, ce_mode)?)
            }
            (Rat::Lte, None) => None,
        };
        let context = ModeContext {
            carrier,
            signalling: &signalling,
            timing: &time.timing,
            prbs: allocation.shape.len(),
            cell: 0,
            cell_id: case.cell_ids()[0],
            bundling,
        };
        let mode = modes::read(r, &context)?;
        allocation.start_prb = mode.start_prb.unwrap_or(allocation.start_prb);
        let dmrs = match carrier.rat {
            Rat::Nr => dmrs::positions(r, &signalling, &time, hops)?,
            Rat::Lte => DmrsRule::Fixed(lte::DMRS_SYMBOLS.into_iter().collect()),
        };
        let pusch = Pusch {
            frame: carrier.frame.clone(),
            bwp_prbs: signalling.bwp_prbs,
            // Only the standard's modes must keep their hops within one RB set.
            rb_sets: if mode.rule.is_standard() {
                carrier.rb_sets.clone()
            } else {
                Vec::new()
            },
            allocation,
            timing: time.timing,
            dmrs,
            bundling: bundling.map(|config| config.bundling),
            harq: time.harq,
            rule: mode.rule.clone(),
            subband: sbfd::pusch_hopping(r, &carrier.frame, &signalling, &mode)?,
            sounding: carrier.sounding,
            retuning_symbols: match signalling.ce_mode {
                Some(_) => lte_m::retuning_symbols(r, "pusch.retuning_symbols")?,
                None => 0,
            },
        };
        Ok(Self {
            signalling,
            waveform,
            allocation_type,
            bundling,
            hops,
            mode,
            pusch,
        })
    }

    fn placement<'a>(&'a self, carrier: &'a Carrier) -> Placement<'a> {
        Placement {
            carrier,
            signalling: &self.signalling,
            pusch: &self.pusch,
            mode: &self.mode,
            allocation_type: self.allocation_type,
        }
    }
}

/// Where a group's UEs may be placed, and the goal, which decides what attempts can occur there.
struct Placed {
    starts: Starts,
    retransmission_starts: Option<LegalStarts>,
    other_cells: Vec<(Pusch, LegalStarts)>,
    goal: Goal,
}

fn place(
    r: &mut Reader,
    sender: &Sender,
    resources: &Resources,
    pinned_slot: Option<u64>,
) -> Result<Placed> {
    let Resources { pusch, mode, .. } = resources;
    let placement = resources.placement(sender.case.carrier);
    let starts = placement.starts(r, sender.access)?;
    let start_prb = starts.shown_prb;

    let is_fixed = sender.access == Access::FixedAllocation;
    let mut retransmission_starts = None;
    if is_fixed && scheduler::retransmission(r)? == Retransmission::Adaptive {
        // A retransmission may go wherever a scheduler could put it.
        let scheduled = Access::Scheduled(Policy::default());
        retransmission_starts = Some(r.quietly(|r| placement.starts(r, scheduled))?.legal);
    }
    hopping_checks::warn_if_never_hops(r, pusch, mode, start_prb, pinned_slot.filter(|_| is_fixed));
    hopping_checks::check_inter_slot(r, &pusch.timing, mode);

    let goal = goal::read(r, ChannelKind::Pusch)?;
    // In drops, and in runs that measure throughput, only the first block begins in a pinned slot.
    let pins_every_block = sender.is_single_ue && goal.metric != TargetMetric::ThroughputFraction;
    let attempts = match pinned_slot {
        Some(slot) if pins_every_block => StartChecker::pinned(pusch, slot),
        _ => StartChecker::new(pusch),
    };
    hopping_checks::warn_of_lost_repetitions(r, &pusch.timing, &attempts);
    hopping_checks::warn_of_lost_rv0(r, pusch, start_prb, &attempts);
    let other_cells = r.quietly(|r| other_cells(r, sender, resources, &starts.legal))?;
    dmrs::check_actual_repetitions(r, pusch, start_prb, &attempts)?;
    Ok(Placed {
        starts,
        retransmission_starts,
        other_cells,
        goal,
    })
}

/// The hopping of each cell after the first, which has `first_starts`. Empty without hopping.
fn other_cells(
    r: &mut Reader,
    sender: &Sender,
    resources: &Resources,
    first_starts: &LegalStarts,
) -> Result<Vec<(Pusch, LegalStarts)>> {
    let mut cells = Vec::new();
    if !resources.hops {
        return Ok(cells);
    }
    let carrier = sender.case.carrier;
    for (cell, &cell_id) in sender.case.cell_ids().iter().enumerate().skip(1) {
        let context = ModeContext {
            carrier,
            signalling: &resources.signalling,
            timing: &resources.pusch.timing,
            prbs: resources.pusch.allocation.shape.len(),
            cell,
            cell_id,
            bundling: resources.bundling,
        };
        let mode = modes::read(r, &context)?;
        let pusch = Pusch {
            rule: mode.rule.clone(),
            ..resources.pusch.clone()
        };
        // A cell's own offset changes which starts are legal. Its ID only reorders the hops.
        let starts = if r.has(modes::CELL_OFFSETS) {
            let placement = Placement {
                pusch: &pusch,
                mode: &mode,
                ..resources.placement(carrier)
            };
            placement.starts(r, sender.access)?.legal
        } else {
            first_starts.clone()
        };
        cells.push((pusch, starts));
    }
    Ok(cells)
}

fn transport_format(
    r: &mut Reader,
    sender: &Sender,
    resources: &Resources,
    dmrs_per_prb: u32,
) -> Result<TransportFormat> {
    let sizing = Sizing {
        signalling: &resources.signalling,
        pusch: &resources.pusch,
        waveform: resources.waveform,
        dmrs_per_prb,
        baseline: sender.baseline,
        is_narrowed: sender.narrowed_prbs.is_some(),
        has_link_adaptation: sender.access.policy().first_bler.is_some(),
    };
    match sender.case.carrier.rat {
        Rat::Nr => coding::nr(r, &sizing),
        Rat::Lte => coding::lte(r, &sizing),
    }
}

/// The segments of a first transmission that begins in `slot`.
fn first_attempt(pusch: &Pusch, slot: u64) -> Vec<Segment> {
    let grant = Grant {
        slot,
        start_prb: pusch.allocation.start_prb,
        ..Grant::default()
    };
    let mut segments = Vec::new();
    pusch
        .transmit(&grant, &mut segments)
        .expect("the position was checked");
    segments
}

/// Without a transport block, the first nominal repetition of type B must not be split into actual
/// ones (TS 38.214 §6.1.2.1). That must hold for the `pinned` attempt, or else in some slot.
fn check_csi_only_is_unsplit(r: &Reader, pusch: &Pusch, pinned: Option<&[Segment]>) -> Result<()> {
    let is_whole = |segments: &[Segment]| {
        segments
            .first()
            .is_some_and(|first| first.symbols == pusch.timing.symbols)
    };
    let mut is_unsplit = matches!(pusch.timing.repetition, Repetition::TypeA { .. });
    match pinned {
        Some(segments) => is_unsplit |= is_whole(segments),
        None => {
            // The hops were checked before, so the visit cannot fail.
            let _ = StartChecker::new(pusch).visit(pusch.allocation.start_prb, 0, |_, segments| {
                is_unsplit |= is_whole(segments);
            });
        }
    }
    r.require(
        is_unsplit,
        "pusch.symbols",
        "splits a PUSCH that carries only CSI (TS 38.214 §6.1.2.1)",
        "keep it within one slot, clear of invalid symbols",
    )
}

fn nothing_to_simulate(r: &Reader) -> Error {
    r.refuse(
        slot_offset::CSI_REPORT_OFFSETS,
        "describes a PUSCH without a transport block, so there is nothing to simulate",
        "`hopsim check` and `hopsim pattern` show its timing",
    )
}
