//! Whether a PUSCH's hops fit the band and its grant, and what to do if they do not.

use std::sync::Arc;

use super::grant::{Kind, Signalling};
use super::modes::{MODE, Mode};
use crate::error::{Error, Result, WarningKind};
use crate::hopping::legal_starts::{LegalStarts, StartChecker};
use crate::hopping::pusch::Pusch;
use crate::hopping::repetition::{Repetition, Timing};
use crate::hopping::rules::nr::OffsetHopping;
use crate::hopping::rules::{Grant, HopError};
use crate::scenario::config::{Access, Carrier};
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::shared_spectrum::{ends_in_guard_band, is_in_one_rb_set};
use crate::standard::units::{Prb, PrbCount};

pub struct Placement<'a> {
    pub carrier: &'a Carrier,
    pub signalling: &'a Signalling,
    pub pusch: &'a Pusch,
    pub mode: &'a Mode,
    pub contiguous: bool,
}

/// The first start and list entry at which a hop does not fit.
fn first_misfit(pusch: &Pusch, starts: &[u16]) -> Option<(u16, usize, HopError)> {
    let checker = StartChecker::new(pusch);
    let mut all = starts
        .iter()
        .flat_map(|&start| (0..pusch.rule.choices()).map(move |choice| (start, choice)));
    all.find_map(|(start, choice)| Some((start, choice, checker.check(start, choice).err()?)))
}

impl Placement<'_> {
    /// The positions that UEs may take, and one of them that stands for all.
    pub fn places(&self, r: &mut Reader, access: Access) -> Result<(LegalStarts, u16)> {
        let (checker, start) = (
            StartChecker::new(self.pusch),
            self.pusch.allocation.start_prb,
        );
        let enforced = self.contiguous && self.signalling.has_field() && self.signalling.is_named();
        let in_field = |start: u16| {
            !enforced
                || self
                    .signalling
                    .field(start, self.prbs(), self.mode.bits)
                    .is_some()
        };
        let clear = |start: &u16| self.rb_set_rule(*start).is_none();
        let carried = |start: u16| in_field(start) && clear(&start);
        // UEs are kept out of guard bands, unless the allocation fits nowhere else.
        let legal_places = |checker: &StartChecker| {
            let places = checker.legal_starts(carried);
            if places.packed.is_empty() {
                checker.legal_starts(in_field)
            } else {
                places
            }
        };
        let fits = |start: &u16| first_misfit(self.pusch, &[*start]).is_none();
        let mut places = LegalStarts::default();
        match access {
            Access::FixedAllocation => places.packed = vec![start],
            Access::Scheduled(_) => places = legal_places(&checker),
            // These UEs are spread over all slots of the period.
            Access::Configured { .. } => {
                let timing = Timing {
                    period: None,
                    ..self.pusch.timing.clone()
                };
                places = legal_places(&StartChecker::new(&Pusch {
                    timing,
                    ..self.pusch.clone()
                }));
            }
            // LTE keeps hopping UEs out of some PRBs by design; elsewhere every allocation must work.
            Access::GrantFree
                if self.carrier.rat == Rat::Lte
                    && self.mode.rule.is_standard()
                    && self.mode.name.is_some() =>
            {
                places.packed = checker.pack(checker.starts().filter(fits));
                let all = checker.pack(checker.starts()).len();
                if places.packed.len() < all {
                    r.warn_as(
                        WarningKind::FewerGrantFreeAllocations,
                        MODE,
                        format!(
                            "leaves grant-free UEs {} of the {all} allocations that they have without hopping",
                            places.packed.len()
                        ),
                    );
                }
            }
            Access::GrantFree => {
                places.packed = checker.pack(checker.starts());
                if places.packed.iter().any(clear) {
                    places.packed.retain(clear);
                }
            }
        }
        let must_fit = if places.packed.is_empty() {
            &[start][..]
        } else {
            &places.packed[..]
        };
        if let Some(misfit) = first_misfit(self.pusch, must_fit).filter(|_| {
            matches!(access, Access::FixedAllocation | Access::GrantFree)
                || places.packed.is_empty()
        }) {
            return Err(self.refuse(r, misfit, must_fit, access));
        }
        let shown = [start]
            .into_iter()
            .chain(must_fit.iter().copied())
            .find(|start| fits(start) && carried(*start))
            .unwrap_or(must_fit[0]);
        self.check_field(r, shown)?;
        self.check_rb_sets(r, shown);
        r.require(
            !places.packed.is_empty(),
            self.mode.key,
            "leaves no place in the band where every hop fits",
            "allocate fewer PRBs",
        )?;
        Ok((places, shown))
    }

    fn prbs(&self) -> u16 {
        self.pusch.allocation.shape.len()
    }

    /// The rule of shared spectrum that the allocation breaks if it begins on `start`.
    fn rb_set_rule(&self, start: u16) -> Option<Rule> {
        let prbs = self.pusch.allocation.shape.shifted(start);
        if ends_in_guard_band(&self.carrier.rb_sets, prbs) {
            Some(Rule::GuardBand)
        } else if self.signalling.kind == Kind::MsgA
            && !is_in_one_rb_set(&self.carrier.rb_sets, prbs)
        {
            Some(Rule::MsgARbSet)
        } else {
            None
        }
    }

    fn check_rb_sets(&self, r: &mut Reader, start: u16) {
        let Some(rule) = self.rb_set_rule(start) else {
            return;
        };
        let last = start + self.pusch.allocation.shape.end() - 1;
        let reason = if rule == Rule::GuardBand {
            format!("leaves an end of the PUSCH on PRBs {start} to {last} outside the RB sets")
        } else {
            format!("has no RB set that holds the MsgA on PRBs {start} to {last}")
        };
        r.depart(
            rule,
            "carrier.rb_sets",
            reason,
            "move the allocation into one RB set",
        );
    }

    fn refuse(
        &self,
        r: &Reader,
        (start, choice, misfit): (u16, usize, HopError),
        starts: &[u16],
        access: Access,
    ) -> Error {
        let (last, from) = (self.pusch.bwp_prbs - 1, format!("from PRB {start}"));
        let clause = if r.quote(MODE).contains('2') {
            "TS 36.211 §5.3.4"
        } else {
            "TS 36.213 §8.4.1"
        };
        let rule = match misfit {
            HopError::LeavesBand { last_prb } => format!(
                "ends the hop {from} on PRB {last_prb}, but the bandwidth part ends on PRB {last}; only the first PRB wraps (TS 38.214 §6.3)"
            ),
            HopError::OutsideHoppingBand { first, last } => {
                format!(
                    "puts a hop outside PRBs {first} to {last}, which LTE hops within ({clause})"
                )
            }
            HopError::StraddlesSubbands { size } => format!(
                "puts the allocation in two sub-bands of {size} PRBs, so its hops would be torn apart ({clause})"
            ),
            HopError::CrossesRbSets => {
                format!(
                    "puts the hops {from} outside one RB set of carrier.rb_sets (TS 38.214 §6.3.1)"
                )
            }
        };
        let mut ways: Vec<String> = self
            .nearest_offset(choice, starts)
            .map(|offset| format!("the nearest legal offset is {offset}"))
            .into_iter()
            .collect();
        if access == Access::FixedAllocation && self.mode.start_prb.is_none() {
            let legal = StartChecker::new(self.pusch)
                .starts()
                .filter(|&other| first_misfit(self.pusch, &[other]).is_none());
            ways.extend(
                legal
                    .min_by_key(|other| other.abs_diff(start))
                    .map(|other| format!("the nearest legal pusch.start_prb is {other}")),
            );
        }
        if access == Access::GrantFree {
            ways.push(
                "a grant-free UE may draw any aligned allocation, so each must fit".to_owned(),
            );
        }
        ways.extend(ways.is_empty().then(|| "allocate fewer PRBs".to_owned()));
        let key = if self.mode.key == "pusch.start_prb" {
            r.culprit(&["pusch.start_prb", "pusch.riv"])
        } else {
            self.mode.key
        };
        r.refuse(key, rule, ways.join("; "))
    }

    fn nearest_offset(&self, choice: usize, starts: &[u16]) -> Option<u16> {
        let rule = self.mode.offsets.as_ref()?;
        let mut candidates: Vec<u16> = (1..self.pusch.bwp_prbs).collect();
        candidates.sort_by_key(|offset| offset.abs_diff(rule.offsets[choice]));
        let with = |offset| Pusch {
            rule: Arc::new(OffsetHopping {
                offsets: vec![offset],
                ..rule.clone()
            }),
            ..self.pusch.clone()
        };
        candidates
            .into_iter()
            .find(|&offset| first_misfit(&with(offset), starts).is_none())
    }

    /// States the field that carries the grant. If none can, a named format refuses and any other warns.
    fn check_field(&self, r: &mut Reader, start: u16) -> Result<()> {
        let (signalling, prbs, bits) = (self.signalling, self.prbs(), self.mode.bits);
        if !self.contiguous || !signalling.has_field() || !self.mode.rule.is_standard() {
            return Ok(());
        }
        let name = signalling.name(self.carrier.rat);
        if let Some(field) = signalling.field(start, prbs, bits) {
            r.fact("frequency field", format!("{field} in {name}"));
            return Ok(());
        }
        let sizes = (1..=signalling.bwp_prbs)
            .flat_map(|prbs| (0..=signalling.bwp_prbs - prbs).map(move |start| (start, prbs)));
        let nearest = sizes
            .filter(|&(start, prbs)| signalling.field(start, prbs, bits).is_some())
            .min_by_key(|other| (other.1.abs_diff(prbs), other.0.abs_diff(start)));
        let help = nearest.map_or("use another format".to_owned(), |(start, prbs)| {
            format!("the nearest that it can carry is {prbs} PRBs from PRB {start}")
        });
        let cause = match signalling.form.encode(Prb(start), PrbCount(prbs)) {
            Some(riv) => format!("RIV {riv} does not fit beside {} hopping bits", bits.0),
            None => format!(
                "it counts {} steps of {} PRBs",
                signalling.form.size(),
                signalling.form.step()
            ),
        };
        let rule = Rule::GrantField(self.carrier.rat);
        let key = r.culprit(&["pusch.prbs", "pusch.riv", "pusch.start_prb"]);
        let reason = format!("is an allocation that {name} cannot carry: {cause}");
        r.require(
            !signalling.is_named(),
            key,
            format!("{reason} ({})", rule.clause()),
            &help,
        )?;
        if self.carrier.rat == Rat::Nr && signalling.fits_compact(self.carrier, start, prbs, bits) {
            r.fact(
                "frequency field",
                "too long for DCI 0_1; DCI 0_2 can carry it with a coarser pusch.riv_granularity_prbs",
            );
        } else {
            r.depart(
                rule,
                key,
                format!("{reason}, and neither can another format"),
                help,
            );
        }
        Ok(())
    }

    /// Warns if some of the `attempts` lose whole repetitions.
    pub fn warn_if_short(&self, r: &mut Reader, attempts: &StartChecker) {
        let timing = &self.pusch.timing;
        let Some(fewest) = attempts
            .fewest_repetitions()
            .filter(|&fewest| fewest < timing.repetitions())
        else {
            return;
        };
        let (cause, keys) = match timing.repetition {
            // These lose a repetition only where their period ends, which has its own warning.
            Repetition::TypeA {
                available_only: true,
                ..
            } => return,
            Repetition::TypeA { .. } => ("the downlink", "pusch.available_slot_counting"),
            Repetition::TypeB { .. } => ("the downlink or on invalid symbols", "pusch.symbols"),
        };
        let start_key = if timing.period.is_some() {
            "pusch.offset_slots"
        } else {
            "pusch.first_slot"
        };
        let text = format!(
            "sends as few as {fewest} from some first slots, as the others fall on {cause} (TS 38.214 §6.1.2.1); see {keys} and {start_key}"
        );
        r.warn("pusch.repetitions", text);
    }

    /// Warns if a configured grant must begin on an omitted occasion, whose redundancy version 0 is then lost.
    pub fn warn_if_first_omitted(&self, r: &mut Reader, start: u16, attempts: &StartChecker) {
        if self.pusch.harq.configured_rvs.is_none() {
            return;
        }
        let mut opening_rv = None;
        // The position was checked before.
        let _ = attempts.visit(start, 0, |attempt, segments| {
            opening_rv = opening_rv.or(segments
                .first()
                .map(|first| first.rv)
                .filter(|&rv| attempt == 0 && rv != 0));
        });
        if let Some(rv) = opening_rv {
            let text = format!(
                "begins some blocks with redundancy version {rv}, as their first occasion is omitted and they may begin on no other (TS 38.214 §6.1.2.3); move the PUSCH, or use \"0000\""
            );
            r.warn("pusch.cg_rv_sequence", text);
        }
    }

    /// With repetition type A, the standard has inter-slot hopping only for a PUSCH of several slots.
    pub fn check_inter_slot(&self, r: &mut Reader) {
        let one_slot = matches!(
            self.pusch.timing.repetition,
            Repetition::TypeA {
                count: 1,
                slots_per_block: 1,
                ..
            }
        );
        if one_slot && self.mode.name == Some("inter-slot") {
            let reason = "is defined for a PUSCH of several slots, and here the slot number moves a single-slot one";
            r.depart(
                Rule::InterSlotHopping,
                MODE,
                reason,
                "add repetitions, or use \"intra-slot\"",
            );
        }
    }

    /// Warns about a legal setting that does not move the UE. A lone one may be `pinned` to a first slot.
    pub fn warn_if_still(&self, r: &mut Reader, start: u16, pinned: Option<u64>) {
        if self.mode.name.is_none() {
            return;
        }
        let (mut first, mut between, mut within) = (None, false, false);
        for choice in 0..self.pusch.rule.choices() {
            // Positions were checked before.
            let _ = StartChecker::new(self.pusch).visit(start, choice, |_, segments| {
                between |= segments
                    .iter()
                    .any(|segment| segment.prbs != *first.get_or_insert(segment.prbs));
                within |= segments.iter().any(|segment| {
                    segment.hop != segments[0].hop
                        && (self.pusch.rule.draws() || segment.prbs != segments[0].prbs)
                });
            });
        }
        if let Some(slot) = pinned.filter(|_| !self.pusch.rule.draws()) {
            let mut segments = Vec::new();
            let sent = self
                .pusch
                .transmit(
                    &Grant {
                        slot,
                        start_prb: start,
                        ..Grant::default()
                    },
                    &mut segments,
                )
                .is_ok();
            within &= !sent
                || segments
                    .iter()
                    .any(|segment| segment.prbs != segments[0].prbs);
        }
        let inter_slot = self.mode.name == Some("inter-slot");
        let retransmits = self.pusch.harq.transmissions > 1;
        if !between && !self.pusch.rule.draws() {
            let cause = if inter_slot && self.carrier.frame.is_tdd() {
                ": every slot that it can use falls on the same hop"
            } else {
                ""
            };
            r.warn(MODE, format!("never hops with these settings{cause}"));
        } else if !within && !retransmits {
            r.warn_as(WarningKind::NoHopWithinBlock, MODE, "never hops within a transport block, so it brings no diversity; add repetitions or HARQ");
        } else if !within
            && inter_slot
            && matches!(
                self.pusch.timing.repetition,
                Repetition::TypeB { count: 1, .. }
            )
        {
            r.warn(MODE, "moves only retransmissions, as no attempt crosses a slot boundary (TS 38.214 §6.3.2)");
        }
    }
}
