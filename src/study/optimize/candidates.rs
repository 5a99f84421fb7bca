//! The hopping settings that the standard allows for a scenario. Each is read as a variant of the user's
//! own file, so the reader is the judge of what is legal, and pasting the text gives the same settings.

use rayon::prelude::*;
use toml::{Table, Value};

use crate::error::{Error, Result, Warning, WarningKind, Warnings};
use crate::scenario::Scenario;
use crate::scenario::config::Config;
use crate::standard::Rat;

/// With several UEs a trial costs far more, so offsets are thinned out to about this many.
const OFFSETS_IN_DROPS: usize = 12;
/// The values of pusch-FrequencyHoppingInterval, TS 38.331. The reader knows which of them TDD has.
const INTERVALS_SLOTS: [u64; 10] = [2, 4, 5, 6, 8, 10, 12, 14, 16, 20];
/// Warnings that do not rule out an LTE setting, whose purpose may be to scatter interference.
const TOLERATED: [WarningKind; 2] = [
    WarningKind::NoHopWithinBlock,
    WarningKind::FewerGrantFreeAllocations,
];

/// Keys with their values as TOML.
type Keys = Vec<(&'static str, String)>;

#[derive(Clone, Debug, Default)]
pub struct Candidate {
    /// `none` if it does not hop.
    pub mode: &'static str,
    /// The rest of its `hopping` table, and its other keys under `pusch`.
    hopping: Keys,
    others: Keys,
    /// Each group, and whether the keys apply to it. Empty if they are written once for all.
    groups: Vec<(String, bool)>,
    /// The groups whose retransmissions it makes adaptive. A scenario without groups has one with no name.
    adaptive: Vec<String>,
    /// Lines that keep the payload equal.
    payload: String,
}

impl Candidate {
    pub fn hops(&self) -> bool {
        self.mode != "none"
    }

    /// Whether it is the scenario's own variant `none`.
    pub fn is_plain(&self) -> bool {
        !self.hops() && self.others.is_empty() && self.adaptive.is_empty()
    }

    /// Its lines in a `[[variant]]`.
    pub fn toml(&self) -> String {
        let keys: String = self
            .hopping
            .iter()
            .map(|(key, value)| format!(", {key} = {value}"))
            .collect();
        let lines = |table: &str| {
            let others: String = self
                .others
                .iter()
                .map(|(key, value)| format!("{table}.{key} = {value}\n"))
                .collect();
            format!(
                "{table}.hopping = {{ mode = \"{}\"{keys} }}\n{others}",
                self.mode
            )
        };
        let of = |(name, applies): &(String, bool)| {
            if *applies {
                lines(&format!("group.{name}.pusch"))
            } else {
                format!("group.{name}.pusch.hopping = {{ mode = \"none\" }}\n")
            }
        };
        let pusch = if self.groups.is_empty() {
            lines("pusch")
        } else {
            self.groups.iter().map(of).collect()
        };
        let adaptive = |name: &String| {
            format!(
                "{}scheduler.retransmission = \"adaptive\"\n",
                group_prefix(name)
            )
        };
        pusch + &String::from_iter(self.adaptive.iter().map(adaptive)) + &self.payload
    }

    pub fn name(&self) -> String {
        let name = self
            .hopping
            .iter()
            .chain(&self.others)
            .fold(self.mode.to_owned(), |name, (key, value)| {
                format!("{name} {key}={}", value.replace('"', ""))
            });
        let some = Vec::from_iter(
            self.groups
                .iter()
                .filter(|group| group.1)
                .map(|group| group.0.as_str()),
        );
        let name = if some.len() < self.groups.len() {
            format!("{name} for {}", some.join(" and "))
        } else {
            name
        };
        if self.adaptive.is_empty() {
            name
        } else {
            format!("{name} retransmission=adaptive")
        }
    }
}

/// What stands before a group's own keys.
fn group_prefix(name: &str) -> String {
    if name.is_empty() {
        String::new()
    } else {
        format!("group.{name}.")
    }
}

struct CandidateFilter<'a> {
    scenario: &'a Scenario,
    /// What the scenario draws without hopping.
    warnings: Warnings,
}

impl CandidateFilter<'_> {
    fn base(&self) -> &Config {
        &self.scenario.cases[0][0]
    }

    fn read(&self, candidate: &Candidate) -> Option<Config> {
        let mut scenario = self
            .scenario
            .with_variant(&format!(
                "[[variant]]\nname = \"candidate\"\n{}",
                candidate.toml()
            ))
            .ok()?;
        let scatters = self.base().carrier.rat == Rat::Lte && !self.base().is_single_ue();
        let known = |warning: &Warning| {
            self.warnings.iter().any(|known| known.covers(warning))
                || (scatters && TOLERATED.contains(&warning.kind))
        };
        (scenario.warnings.iter().all(known) && scenario.check_runnable().is_ok())
            .then(|| scenario.cases[0].swap_remove(1))
    }

    fn read_all(&self, candidates: Vec<Candidate>) -> Vec<(Candidate, Config)> {
        candidates
            .into_par_iter()
            .filter_map(|candidate| self.read(&candidate).map(|read| (candidate, read)))
            .collect()
    }

    /// The groups that can use any of `alike`; empty if all can, and common keys reach them.
    fn groups_for(&self, alike: &[Candidate]) -> Vec<(String, bool)> {
        let names = || {
            self.base()
                .groups
                .iter()
                .map(|group| &group.name)
                .filter(|name| !name.is_empty())
        };
        let can = |name: &String| {
            let alone = Vec::from_iter(names().map(|other| (other.clone(), other == name)));
            alike.iter().any(|candidate| {
                self.read(&Candidate {
                    groups: alone.clone(),
                    ..candidate.clone()
                })
                .is_some()
            })
        };
        let groups = Vec::from_iter(names().map(|name| (name.clone(), can(name))));
        let has_own = |name: &str| {
            ["hopping", "dmrs_additional", "dmrs_bundling"]
                .iter()
                .any(|key| self.scenario.gives(&format!("group.{name}.pusch.{key}")))
        };
        if groups.iter().all(|(name, can)| *can && !has_own(name)) {
            Vec::new()
        } else {
            groups
        }
    }

    /// The legal ones of `alike`, which differ in one key, for each DM-RS density that is really another.
    fn legal(&self, mut alike: Vec<Candidate>) -> Vec<(Candidate, Config)> {
        let groups = self.groups_for(&alike);
        if !groups.is_empty() && groups.iter().all(|group| !group.1) {
            return Vec::new();
        }
        alike
            .iter_mut()
            .for_each(|candidate| candidate.groups.clone_from(&groups));
        let mut own = self.read_all(alike);
        if !self.base().is_single_ue() && own.len() > OFFSETS_IN_DROPS {
            // Whole allocations apart, where there are enough of those, hops leave no gaps.
            let size = self
                .base()
                .groups
                .iter()
                .map(|group| group.pusch.config.shape.len())
                .min()
                .unwrap_or(1);
            let aligned = |found: &(Candidate, Config)| {
                found.0.hopping[0]
                    .1
                    .parse::<u16>()
                    .is_ok_and(|offset| offset % size == 0)
            };
            if own.iter().filter(|found| aligned(found)).count() > 3 {
                own.retain(aligned);
            }
            let step = own.len().div_ceil(OFFSETS_IN_DROPS);
            own = own.into_iter().skip(step / 2).step_by(step).collect();
        }
        let Some((first, settings)) = own.first() else {
            return own;
        };
        let density = |settings: &Config| {
            Vec::from_iter(
                settings
                    .groups
                    .iter()
                    .map(|group| group.pusch.hopping.nominal_dmrs_symbols()),
            )
        };
        let with = |candidate: &Candidate, additional: u8| Candidate {
            others: [
                &candidate.others[..],
                &[("dmrs_additional", additional.to_string())],
            ]
            .concat(),
            ..candidate.clone()
        };
        let (mut seen, mut others) = (vec![density(settings)], Vec::new());
        for additional in 0..=3 {
            if let Some(density) = self
                .read(&with(first, additional))
                .map(|read| density(&read))
                .filter(|density| !seen.contains(density))
            {
                seen.push(density);
                others.extend(own.iter().map(|found| with(&found.0, additional)));
            }
        }
        own.extend(self.read_all(others));
        own
    }
}

/// pusch-HoppingOffset keeps hops off the cell's PUCCH, so it is taken from the scenario and not searched.
fn reserved_prbs(stored: &Table) -> Option<i64> {
    let within = |table: &Value| {
        table
            .get("pusch")?
            .get("hopping")?
            .get("reserved_prbs")?
            .as_integer()
    };
    let groups = |variant: &Value| {
        variant
            .get("group")?
            .as_table()?
            .values()
            .filter_map(within)
            .max()
    };
    stored
        .get("variant")?
        .as_array()?
        .iter()
        .filter_map(|variant| within(variant).max(groups(variant)))
        .max()
        .filter(|&prbs| prbs > 0)
}

/// Under `run.payload = "standard"`, another DM-RS density would bring another block size.
fn payload(scenario: &Scenario, stored: &Table) -> String {
    let sizes_own = stored
        .get("run")
        .and_then(|run| run.get("payload"))
        .and_then(Value::as_str)
        == Some("standard");
    let fixed = scenario.cases[0][0]
        .groups
        .iter()
        .filter(|group| sizes_own && group.pusch.mcs_set.is_empty());
    fixed
        .map(|group| {
            format!(
                "{}pusch.tbs = {}\n",
                group_prefix(&group.name),
                group.pusch.coding.code.tbs
            )
        })
        .collect()
}

/// `plain` in a hopping mode, with each of `values` for its first key.
fn family(
    plain: &Candidate,
    mode: &'static str,
    key: &'static str,
    values: &[String],
    more: &Keys,
) -> Vec<Candidate> {
    let with = |value: &String| Candidate {
        mode,
        hopping: [&[(key, value.clone())], &more[..]].concat(),
        ..plain.clone()
    };
    values.iter().map(with).collect()
}

fn quoted(words: &[&str]) -> Vec<String> {
    words.iter().map(|word| format!("\"{word}\"")).collect()
}

fn lte_families(plain: &Candidate, stored: &Table) -> Vec<Vec<Candidate>> {
    let mut all = vec![vec![plain.clone()]];
    for intra in [true, false] {
        let mut more = vec![("intra_subframe", intra.to_string())];
        more.extend(reserved_prbs(stored).map(|prbs| ("reserved_prbs", prbs.to_string())));
        all.push(family(
            plain,
            "lte-type1",
            "shift",
            &quoted(&["+1/2", "+1/4", "-1/4"]),
            &more,
        ));
        all.push(family(
            plain,
            "lte-type2",
            "subbands",
            &["1", "2", "3", "4"].map(str::to_owned),
            &more,
        ));
    }
    all
}

/// A list of `count` offsets that are spread evenly over the band, in whole allocations.
fn spread_offsets(settings: &Config, count: u16) -> Option<String> {
    let size = settings
        .groups
        .iter()
        .map(|group| group.pusch.config.shape.len())
        .max()?;
    let allocations = settings.carrier.prbs / size;
    let offsets = Vec::from_iter((1..=count).map(|entry| entry * allocations / (count + 1) * size));
    (allocations > count).then(|| format!("{offsets:?}"))
}

/// The ways to give an NR mode its offset.
fn offset_families(
    settings: &Config,
    plain: &Candidate,
    mode: &'static str,
    more: &Keys,
) -> Vec<Vec<Candidate>> {
    let offsets = Vec::from_iter((1..settings.carrier.prbs).map(|offset| offset.to_string()));
    let lists = |counts: [u16; 2]| {
        Vec::from_iter(
            counts
                .iter()
                .filter_map(|&count| spread_offsets(settings, count)),
        )
    };
    let mut all = vec![
        family(
            plain,
            mode,
            "bits",
            &quoted(&["0", "1", "00", "01", "10"]),
            more,
        ),
        family(plain, mode, "offset_prbs", &offsets, more),
    ];
    // UEs or cells with offsets of their own part after a collision on the first hop.
    if settings.can_collide() {
        all.push(family(plain, mode, "offsets_prbs", &lists([2, 4]), more));
    }
    if settings.cells() > 1 {
        all.push(family(
            plain,
            mode,
            "cell_offsets_prbs",
            &lists([3, 7]),
            more,
        ));
    }
    all
}

fn nr_families(settings: &Config, plain: &Candidate) -> Vec<Vec<Candidate>> {
    let windows = Vec::from_iter(
        settings
            .groups
            .iter()
            .filter_map(|group| group.pusch.hopping.bundling),
    );
    let mut all = vec![vec![plain.clone()]];
    let mut unbundled = plain.clone();
    if !windows.is_empty() {
        // A UE that can bundle need not, and only without bundling does it hop in every slot.
        unbundled.others.push(("dmrs_bundling", "false".to_owned()));
        all.push(vec![unbundled.clone()]);
        all.extend(offset_families(
            settings,
            plain,
            "inter-repetition",
            &Keys::new(),
        ));
        let mut intervals = Vec::from_iter(
            INTERVALS_SLOTS.map(|slots| vec![("interval_slots", slots.to_string())]),
        );
        // Without an interval the UE hops by its window's length (TS 38.214 §6.3.1), which has more values.
        let is_tdd = settings.carrier.frame.is_tdd();
        let is_interval = |slots: u64| {
            INTERVALS_SLOTS.contains(&slots) && (!is_tdd || 20_u64.is_multiple_of(slots))
        };
        intervals.extend(
            windows
                .iter()
                .any(|bundling| !is_interval(bundling.window_slots))
                .then(Keys::new),
        );
        all.extend(
            intervals
                .iter()
                .flat_map(|interval| offset_families(settings, plain, "inter-slot", interval)),
        );
    }
    for mode in ["intra-slot", "inter-slot", "inter-repetition"] {
        all.extend(offset_families(settings, &unbundled, mode, &Keys::new()));
    }
    all
}

/// Sets of candidates that differ in their first key.
fn families(scenario: &Scenario) -> Vec<Vec<Candidate>> {
    let settings = &scenario.cases[0][0];
    let stored = scenario.to_toml().parse().unwrap_or_default();
    let plain = Candidate {
        mode: "none",
        payload: payload(scenario, &stored),
        ..Candidate::default()
    };
    let movable = settings
        .groups
        .iter()
        .filter(|group| group.could_move_retransmissions());
    let adaptive = Candidate {
        adaptive: movable.map(|group| group.name.clone()).collect(),
        ..plain.clone()
    };
    let of = |plain: &Candidate| match settings.carrier.rat {
        Rat::Lte => lte_families(plain, &stored),
        Rat::Nr => nr_families(settings, plain),
    };
    let mut all = of(&plain);
    if !adaptive.is_plain() {
        all.extend(of(&adaptive));
    }
    all.retain(|alike| !alike.is_empty());
    all
}

/// The first is the scenario as it stands.
pub fn candidates(scenario: &Scenario) -> Result<Vec<(Candidate, Config)>> {
    if scenario.cases[0][0].groups.is_empty() {
        return Err(Error::input(
            "optimize searches the PUSCH's hopping, and the scenario has no PUSCH",
        )
        .help("compare PUCCH and SRS settings with a [sweep]"));
    }
    if !scenario.sweep.is_empty() {
        return Err(
            Error::input("optimize searches one case, and the scenario has a [sweep]")
                .help("drop it with --set 'sweep={}', and give the swept keys one value"),
        );
    }
    let families = families(scenario);
    let groups = Vec::from_iter(
        scenario.cases[0][0]
            .groups
            .iter()
            .filter(|group| !group.name.is_empty())
            .map(|group| (group.name.clone(), false)),
    );
    let still = scenario.with_variant(&format!(
        "[[variant]]\nname = \"candidate\"\n{}",
        Candidate {
            groups,
            ..families[0][0].clone()
        }
        .toml()
    ))?;
    still.check_runnable()?;
    let judge = CandidateFilter {
        scenario,
        warnings: still.warnings,
    };
    let all = Vec::from_iter(families.into_iter().flat_map(|alike| judge.legal(alike)));
    if all.first().is_some_and(|first| first.0.is_plain()) && all.iter().any(|found| found.0.hops())
    {
        return Ok(all);
    }
    Err(
        Error::input("no hopping setting is legal and free of warnings for this PUSCH")
            .help("give a variant a hopping table, and `hopsim check` says what is in the way"),
    )
}
