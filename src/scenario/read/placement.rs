//! Finds the first PRBs from which a PUSCH's hops fit the band and its grant, and says how to mend
//! a scenario that has none.

use std::sync::Arc;

use super::allocation::AllocationType;
use super::grant::{GrantKind, Signalling};
use super::modes::{MODE, Mode};
use crate::error::{Error, Result, WarningKind};
use crate::hopping::legal_starts::{LegalStarts, StartChecker};
use crate::hopping::pusch::Pusch;
use crate::hopping::repetition::Timing;
use crate::hopping::rules::HopError;
use crate::hopping::rules::nr::OffsetHopping;
use crate::scenario::config::{Access, Carrier};
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::shared_spectrum::{ends_in_guard_band, is_in_one_rb_set};
use crate::standard::units::{Prb, PrbCount};

/// A PUSCH that is to be placed in the band.
pub struct Placement<'a> {
    pub carrier: &'a Carrier,
    pub signalling: &'a Signalling,
    pub pusch: &'a Pusch,
    pub mode: &'a Mode,
    pub allocation_type: AllocationType,
}

/// The first PRBs that a group's UEs may take.
pub struct Starts {
    pub legal: LegalStarts,
    /// The one that stands for all in `hopsim check` and `hopsim pattern`.
    pub shown_prb: u16,
}

/// A first PRB and an entry of the offset list with which some hop does not fit.
struct FailedHop {
    start_prb: u16,
    choice: usize,
    error: HopError,
}

fn first_failed_hop(pusch: &Pusch, starts: &[u16]) -> Option<FailedHop> {
    let checker = StartChecker::new(pusch);
    for &start_prb in starts {
        for choice in 0..pusch.rule.choices() {
            if let Err(error) = checker.check(start_prb, choice) {
                return Some(FailedHop {
                    start_prb,
                    choice,
                    error,
                });
            }
        }
    }
    None
}

impl Placement<'_> {
    pub fn starts(&self, r: &mut Reader, access: Access) -> Result<Starts> {
        let own_start = self.pusch.allocation.start_prb;
        let legal = match access {
            Access::FixedAllocation => only(vec![own_start]),
            // It finds out slot by slot whether a start lies in an SBFD slot's sub-band.
            Access::Scheduled(_) => {
                self.schedulable_starts(StartChecker::new(self.pusch).outside_sbfd_slots())
            }
            Access::Configured { .. } => {
                // These UEs are spread over all slots of the period, so every slot must work.
                let timing = Timing {
                    period: None,
                    ..self.pusch.timing.clone()
                };
                self.schedulable_starts(StartChecker::new(&Pusch {
                    timing,
                    ..self.pusch.clone()
                }))
            }
            Access::GrantFree => only(self.grant_free_starts(r)),
        };

        // A scheduler's starts have been tried already. If it has none, the scenario's shows why.
        let candidates = if legal.packed.is_empty() {
            &[own_start][..]
        } else {
            &legal.packed[..]
        };
        let are_untried = matches!(access, Access::FixedAllocation | Access::GrantFree)
            || legal.packed.is_empty();
        if let Some(failed) = first_failed_hop(self.pusch, candidates).filter(|_| are_untried) {
            return Err(self.refuse(r, &failed, candidates, access));
        }

        let has_subband = self.carrier.frame.sbfd.is_some();
        let shown_prb = std::iter::once(own_start)
            .chain(candidates.iter().copied())
            .chain(legal.others.iter().copied().filter(|_| has_subband))
            .find(|&start| {
                self.hops_fit(start) && self.can_grant(start) && self.suits_rb_sets(start)
            })
            .unwrap_or(candidates[0]);
        if has_subband && !self.hops_fit(shown_prb) {
            let failed =
                first_failed_hop(self.pusch, &[own_start, shown_prb]).expect("one does not fit");
            return Err(self.refuse(r, &failed, &[own_start], access));
        }
        self.check_assignment_field(r, shown_prb)?;
        self.check_rb_sets(r, shown_prb);
        r.require(
            !legal.packed.is_empty(),
            self.mode.key,
            "leaves no place in the band where every hop fits",
            "allocate fewer PRBs",
        )?;
        Ok(Starts { legal, shown_prb })
    }

    /// A scheduler keeps UEs out of guard bands, unless the allocation fits nowhere else.
    fn schedulable_starts(&self, checker: StartChecker) -> LegalStarts {
        let starts =
            checker.legal_starts(|start| self.can_grant(start) && self.suits_rb_sets(start));
        if starts.packed.is_empty() {
            checker.legal_starts(|start| self.can_grant(start))
        } else {
            starts
        }
    }

    /// Grant-free UEs draw from all aligned allocations. Only LTE, which keeps hopping UEs out of
    /// some PRBs by design, leaves out those whose hops do not fit.
    fn grant_free_starts(&self, r: &mut Reader) -> Vec<u16> {
        let checker = StartChecker::new(self.pusch);
        let mut aligned = checker.pack(checker.starts());
        let has_lte_hopping = self.carrier.rat == Rat::Lte
            && self.mode.rule.is_standard()
            && self.mode.name.is_some();
        if self.signalling.ce_mode.is_some() || self.carrier.frame.sbfd.is_some() {
            return checker.pack(checker.starts().filter(|&start| self.hops_fit(start)));
        }
        if !has_lte_hopping {
            if aligned.iter().any(|&start| self.suits_rb_sets(start)) {
                aligned.retain(|&start| self.suits_rb_sets(start));
            }
            return aligned;
        }
        let fitting = checker.pack(checker.starts().filter(|&start| self.hops_fit(start)));
        if fitting.len() < aligned.len() {
            let text = format!(
                "leaves grant-free UEs {} of the {} allocations that they have without hopping",
                fitting.len(),
                aligned.len()
            );
            r.warn_as(WarningKind::FewerGrantFreeAllocations, MODE, text);
        }
        fitting
    }

    fn prbs(&self) -> u16 {
        self.pusch.allocation.shape.len()
    }

    fn hops_fit(&self, start: u16) -> bool {
        first_failed_hop(self.pusch, &[start]).is_none()
    }

    /// Whether a RIV in a field of limited size gives the allocation.
    fn has_riv_field(&self) -> bool {
        self.allocation_type == AllocationType::Contiguous && self.signalling.has_assignment_field()
    }

    /// Whether the message that the scenario names, if it names one, can grant this start.
    fn can_grant(&self, start: u16) -> bool {
        let is_limited = self.has_riv_field() && self.signalling.names_its_message();
        !is_limited
            || self
                .signalling
                .assignment(start, self.prbs(), self.mode.bits)
                .is_some()
    }

    fn suits_rb_sets(&self, start: u16) -> bool {
        self.broken_rb_set_rule(start).is_none()
    }

    /// The rule of shared spectrum that the allocation breaks if it begins on `start`.
    fn broken_rb_set_rule(&self, start: u16) -> Option<Rule> {
        let prbs = self.pusch.allocation.shape.shifted(start);
        let rb_sets = &self.carrier.rb_sets;
        if ends_in_guard_band(rb_sets, prbs) {
            Some(Rule::GuardBand)
        } else if self.signalling.kind == GrantKind::MsgA && !is_in_one_rb_set(rb_sets, prbs) {
            Some(Rule::MsgARbSet)
        } else {
            None
        }
    }

    fn check_rb_sets(&self, r: &mut Reader, start: u16) {
        let Some(rule) = self.broken_rb_set_rule(start) else {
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

    /// The error for a hop that does not fit. Any way out must work for all `starts`.
    fn refuse(&self, r: &Reader, failed: &FailedHop, starts: &[u16], access: Access) -> Error {
        let key = match self.mode.key {
            "pusch.start_prb" => r.culprit(&["pusch.start_prb", "pusch.riv"]),
            key => key,
        };
        let key = match failed.error {
            HopError::LeavesSubband { .. } => r.culprit(&[
                "pusch.start_prb",
                "pusch.prbs",
                "pusch.hopping.sbfd_offsets_prbs",
            ]),
            _ => key,
        };
        let ways_out = self.ways_out(failed, starts, access);
        r.refuse(key, self.describe(r, failed), ways_out.join("; "))
    }

    fn describe(&self, r: &Reader, failed: &FailedHop) -> String {
        let start = failed.start_prb;
        let mode = r.value(MODE);
        let mode = mode.as_ref().and_then(|mode| mode.as_str());
        // The name may be in any letter case, with or without its dash.
        let is_lte_type2 = mode.is_some_and(|name| name.ends_with('2'));
        let lte_clause = if is_lte_type2 {
            "TS 36.211 §5.3.4"
        } else {
            "TS 36.213 §8.4.1"
        };
        match failed.error {
            HopError::LeavesBand { last_prb } => format!(
                "ends the hop from PRB {start} on PRB {last_prb}, but the bandwidth part ends on \
                 PRB {}; only the first PRB wraps (TS 38.214 §6.3)",
                self.pusch.bwp_prbs - 1
            ),
            HopError::OutsideHoppingBand { first, last } => {
                format!(
                    "puts a hop outside PRBs {first} to {last}, \
                     which LTE hops within ({lte_clause})"
                )
            }
            HopError::StraddlesSubbands { size } => format!(
                "puts the allocation in two sub-bands of {size} PRBs, \
                 so its hops would be torn apart ({lte_clause})"
            ),
            HopError::CrossesRbSets => format!(
                "puts the hops from PRB {start} outside one RB set of carrier.rb_sets \
                 (TS 38.214 §6.3.1)"
            ),
            HopError::LeavesNarrowband => {
                "is no allocation within one narrowband (TS 36.213 §8.1.1, §8.1.3)".to_owned()
            }
            HopError::LeavesSubband { first, last } => format!(
                "puts a hop from PRB {start} outside the uplink sub-band, PRBs {first} to {last}; \
                 only the first PRB wraps (TS 38.214 §6.3.3)"
            ),
        }
    }

    fn ways_out(&self, failed: &FailedHop, starts: &[u16], access: Access) -> Vec<String> {
        let mut ways = Vec::new();
        if let Some(offset) = self.nearest_legal_offset(failed.choice, starts) {
            ways.push(format!("the nearest legal offset is {offset}"));
        }
        if let Some(offset) = self.nearest_legal_subband_offset(failed.choice, starts) {
            ways.push(format!(
                "the nearest legal pusch.hopping.sbfd_offsets_prbs is {offset}"
            ));
        }
        if access == Access::FixedAllocation && self.mode.start_prb.is_none() {
            let nearest = StartChecker::new(self.pusch)
                .starts()
                .filter(|&start| self.hops_fit(start))
                .min_by_key(|start| start.abs_diff(failed.start_prb));
            ways.extend(
                nearest.map(|start| format!("the nearest legal pusch.start_prb is {start}")),
            );
        }
        if access == Access::GrantFree {
            ways.push(
                "a grant-free UE may draw any aligned allocation, so each must fit".to_owned(),
            );
        }
        if ways.is_empty() {
            ways.push("allocate fewer PRBs".to_owned());
        }
        ways
    }

    /// The offset nearest to entry `choice` of the list with which all `starts` fit.
    fn nearest_legal_offset(&self, choice: usize, starts: &[u16]) -> Option<u16> {
        let rule = self.mode.adjustable.as_ref()?;
        let fits = |&offset: &u16| {
            let rule = Arc::new(OffsetHopping {
                offsets: vec![offset],
                ..rule.clone()
            });
            let pusch = Pusch {
                rule,
                ..self.pusch.clone()
            };
            first_failed_hop(&pusch, starts).is_none()
        };
        let mut offsets: Vec<u16> = (1..self.pusch.bwp_prbs).collect();
        offsets.sort_by_key(|offset| offset.abs_diff(rule.offsets[choice]));
        offsets.into_iter().find(fits)
    }

    /// The same for the offset in SBFD slots.
    fn nearest_legal_subband_offset(&self, choice: usize, starts: &[u16]) -> Option<u16> {
        let given = *self.pusch.subband.offsets.get(choice)?;
        let fits = |&offset: &u16| {
            let mut pusch = self.pusch.clone();
            pusch.subband.offsets.fill(offset);
            first_failed_hop(&pusch, starts).is_none()
        };
        let mut offsets = Vec::from_iter(1..self.pusch.frame.sbfd.as_ref()?.prbs.len() as u16);
        offsets.sort_by_key(|offset| offset.abs_diff(given));
        offsets.into_iter().find(fits)
    }

    /// States the field that carries the allocation. If it does not fit, a scenario that names its
    /// message is refused, and any other is marked unless DCI 0_2 can carry it.
    fn check_assignment_field(&self, r: &mut Reader, start: u16) -> Result<()> {
        if !self.has_riv_field() || !self.mode.rule.is_standard() {
            return Ok(());
        }
        let signalling = self.signalling;
        let prbs = self.prbs();
        let bits = self.mode.bits;
        let message = signalling.message_name(self.carrier.rat);
        if let Some(field) = signalling.assignment(start, prbs, bits) {
            r.fact("frequency field", format!("{field} in {message}"));
            return Ok(());
        }

        let form = signalling.riv_form;
        let cause = match form.encode(Prb(start), PrbCount(prbs)) {
            Some(riv) => format!("RIV {riv} does not fit beside {} hopping bits", bits.count),
            None => format!("it counts {} steps of {} PRBs", form.size(), form.step()),
        };
        let reason = format!("is an allocation that {message} cannot carry: {cause}");
        let help = self.nearest_grantable_help(start);
        let rule = Rule::GrantField(self.carrier.rat);
        let key = r.culprit(&["pusch.prbs", "pusch.riv", "pusch.start_prb"]);
        r.require(
            !signalling.names_its_message(),
            key,
            format!("{reason} ({})", rule.clause()),
            &help,
        )?;

        if self.carrier.rat == Rat::Nr && signalling.fits_dci_0_2(self.carrier, start, prbs, bits) {
            let statement = "too long for DCI 0_1; \
                             DCI 0_2 can carry it with a coarser pusch.riv_granularity_prbs";
            r.fact("frequency field", statement);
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

    /// Names the allocation that the field can carry and that is nearest in size, then in start.
    fn nearest_grantable_help(&self, own_start: u16) -> String {
        let bwp_prbs = self.signalling.bwp_prbs;
        let nearest = (1..=bwp_prbs)
            .flat_map(|prbs| (0..=bwp_prbs - prbs).map(move |start| (start, prbs)))
            .filter(|&(start, prbs)| {
                self.signalling
                    .assignment(start, prbs, self.mode.bits)
                    .is_some()
            })
            .min_by_key(|&(start, prbs)| (prbs.abs_diff(self.prbs()), start.abs_diff(own_start)));
        match nearest {
            Some((start, prbs)) => {
                format!("the nearest that it can carry is {prbs} PRBs from PRB {start}")
            }
            None => "use another format".to_owned(),
        }
    }
}

/// The starts of UEs that no scheduler places.
fn only(packed: Vec<u16>) -> LegalStarts {
    let mut starts = LegalStarts::default();
    starts.packed = packed;
    starts
}
