//! Which candidates a scenario allows.
//!
//! Each is read as a variant of the user's own file. So the scenario reader alone decides what is
//! legal, and pasting a candidate's text gives the very settings that were simulated.

use rayon::prelude::*;

use super::candidate::{Candidate, GroupChoice};
use super::families::{Family, families};
use crate::error::{Error, Result, Warning, WarningKind, Warnings};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config};
use crate::standard::Rat;

/// With several UEs a trial costs far more, and on a drawn channel the gain is smooth in the offset.
/// There, and for the PUCCH, a family keeps at most this many offsets.
const MOST_SPACED_OFFSETS: usize = 12;
/// Only offsets of whole allocations are kept then, if there are at least this many.
const FEWEST_ALIGNED_OFFSETS: usize = 4;
/// The highest value of `pusch.dmrs_additional`.
const MOST_ADDITIONAL_DMRS: u8 = 3;
/// Warnings that do not rule out an LTE setting for several UEs, whose purpose may be to scatter
/// interference.
const TOLERATED: [WarningKind; 2] = [
    WarningKind::NoHopWithinBlock,
    WarningKind::FewerGrantFreeAllocations,
];

/// A candidate that the scenario allows, with the settings that it is read as.
pub struct LegalCandidate {
    pub candidate: Candidate,
    pub config: Config,
}

/// All legal candidates. The first is the scenario without hopping.
pub fn legal_candidates(scenario: &Scenario, kind: ChannelKind) -> Result<Vec<LegalCandidate>> {
    let families = families(scenario, kind);
    let filter = CandidateFilter::new(scenario, &families[0][0])?;
    let all = Vec::from_iter(families.into_iter().flat_map(|family| filter.legal(family)));
    let has_plain = all.first().is_some_and(|first| first.candidate.is_plain());
    if has_plain && all.iter().any(|legal| legal.candidate.hops()) {
        return Ok(all);
    }
    Err(Error::input(format!(
        "no hopping setting is legal and free of warnings for this {}",
        kind.name().to_uppercase()
    ))
    .help("give a variant a hopping table, and `hopsim check` says what is in the way"))
}

/// The scenario with two variants: `none`, and the candidate.
fn with_candidate(scenario: &Scenario, candidate: &Candidate) -> Result<Scenario> {
    let lines = candidate.toml();
    scenario.with_variant(&format!("[[variant]]\nname = \"candidate\"\n{lines}"))
}

/// Each of the scenario's named groups, and whether `applies` picks it.
fn choose_groups(scenario: &Scenario, applies: impl Fn(&str) -> bool) -> Vec<GroupChoice> {
    let groups = scenario.cases[0][0].groups.iter();
    groups
        .filter(|group| !group.name.is_empty())
        .map(|group| GroupChoice {
            name: group.name.clone(),
            applies: applies(&group.name),
        })
        .collect()
}

/// Accepts the candidates that can be run and that draw no new warning.
struct CandidateFilter<'a> {
    scenario: &'a Scenario,
    /// The warnings that the scenario draws even without hopping.
    known_warnings: Warnings,
}

impl<'a> CandidateFilter<'a> {
    fn new(scenario: &'a Scenario, plain: &Candidate) -> Result<Self> {
        let mut no_group_hops = plain.clone();
        if plain.kind == ChannelKind::Pusch {
            no_group_hops.groups = choose_groups(scenario, |_| false);
        }
        let without_hopping = with_candidate(scenario, &no_group_hops)?;
        without_hopping.check_runnable()?;
        Ok(Self {
            scenario,
            known_warnings: without_hopping.warnings,
        })
    }

    fn base(&self) -> &Config {
        &self.scenario.cases[0][0]
    }

    fn tolerates(&self, warning: &Warning) -> bool {
        let may_scatter = self.base().carrier.rat == Rat::Lte && !self.base().is_single_ue();
        self.known_warnings
            .iter()
            .any(|known| known.covers(warning))
            || (may_scatter && TOLERATED.contains(&warning.kind))
    }

    /// A candidate's settings, if it is legal.
    fn read(&self, candidate: &Candidate) -> Option<Config> {
        let mut scenario = with_candidate(self.scenario, candidate).ok()?;
        let is_legal = scenario.warnings.iter().all(|own| self.tolerates(own))
            && scenario.check_runnable().is_ok();
        is_legal.then(|| scenario.cases[0].swap_remove(1))
    }

    fn read_all(&self, candidates: Vec<Candidate>) -> Vec<LegalCandidate> {
        candidates
            .into_par_iter()
            .filter_map(|candidate| {
                let config = self.read(&candidate)?;
                Some(LegalCandidate { candidate, config })
            })
            .collect()
    }

    /// The legal members of a family, at each DM-RS density.
    fn legal(&self, mut family: Family) -> Vec<LegalCandidate> {
        if family
            .first()
            .is_some_and(|first| first.kind != ChannelKind::Pusch)
        {
            let legal = self.read_all(family);
            let step = legal.len().div_ceil(MOST_SPACED_OFFSETS).max(1);
            return legal.into_iter().skip(step / 2).step_by(step).collect();
        }
        let groups = self.groups_for(&family);
        if !groups.is_empty() && groups.iter().all(|group| !group.applies) {
            return Vec::new();
        }
        for candidate in &mut family {
            candidate.groups.clone_from(&groups);
        }
        let mut legal = self.read_all(family);
        let tries_all = self.base().is_single_ue() && !self.base().groups[0].ues.channel.is_drawn();
        if !tries_all && legal.len() > MOST_SPACED_OFFSETS {
            legal = self.thinned_out(legal);
        }
        let at_other_densities = self.at_other_dmrs_densities(&legal);
        legal.extend(self.read_all(at_other_densities));
        legal
    }

    /// Which groups can use some member of a family. It is empty if all can, and no group has keys
    /// of its own that would override common ones.
    fn groups_for(&self, family: &[Candidate]) -> Vec<GroupChoice> {
        let can_use = |name: &str| {
            let only_this = choose_groups(self.scenario, |other| other == name);
            family.iter().any(|candidate| {
                let candidate = Candidate {
                    groups: only_this.clone(),
                    ..candidate.clone()
                };
                self.read(&candidate).is_some()
            })
        };
        let has_own_keys = |name: &str| {
            ["hopping", "dmrs_additional", "dmrs_bundling"]
                .iter()
                .any(|key| self.scenario.gives(&format!("group.{name}.pusch.{key}")))
        };
        let groups = choose_groups(self.scenario, can_use);
        let common_keys_suffice = groups
            .iter()
            .all(|group| group.applies && !has_own_keys(&group.name));
        if common_keys_suffice {
            Vec::new()
        } else {
            groups
        }
    }

    /// Evenly spaced members of a family of offsets. Offsets of whole allocations are preferred, as
    /// their hops leave no gaps that no other UE can use.
    fn thinned_out(&self, mut family: Vec<LegalCandidate>) -> Vec<LegalCandidate> {
        let sizes = self
            .base()
            .groups
            .iter()
            .map(|group| group.pusch.config.shape.len());
        let allocation_prbs = sizes.min().unwrap_or(1);
        let is_aligned = |legal: &LegalCandidate| {
            let offset = legal.candidate.hopping_keys[0].value.parse::<u16>();
            offset.is_ok_and(|offset| offset % allocation_prbs == 0)
        };
        if family.iter().filter(|legal| is_aligned(legal)).count() >= FEWEST_ALIGNED_OFFSETS {
            family.retain(is_aligned);
        }
        let step = family.len().div_ceil(MOST_SPACED_OFFSETS);
        family.into_iter().skip(step / 2).step_by(step).collect()
    }

    /// The family again for each `pusch.dmrs_additional` that changes the number of DM-RS symbols.
    fn at_other_dmrs_densities(&self, family: &[LegalCandidate]) -> Vec<Candidate> {
        let Some(first) = family.first() else {
            return Vec::new();
        };
        let dmrs_symbols = |config: &Config| {
            let groups = config.groups.iter();
            Vec::from_iter(groups.map(|group| group.pusch.hopping.nominal_dmrs_symbols()))
        };
        let mut seen = vec![dmrs_symbols(&first.config)];
        let mut candidates = Vec::new();
        for additional in 0..=MOST_ADDITIONAL_DMRS {
            let changed = |legal: &LegalCandidate| {
                legal
                    .candidate
                    .with_channel_key("dmrs_additional", additional)
            };
            let Some(config) = self.read(&changed(first)) else {
                continue;
            };
            let symbols = dmrs_symbols(&config);
            if !seen.contains(&symbols) {
                seen.push(symbols);
                candidates.extend(family.iter().map(changed));
            }
        }
        candidates
    }
}
