//! The hopping settings that the standard allows for a scenario. The scenario's reader is the judge.

use rayon::prelude::*;
use toml::{Table, Value};

use crate::error::{Error, Result};
use crate::scenario::Scenario;
use crate::scenario::settings::Settings;
use crate::standard::Rat;

/// With several UEs a trial costs far more, so offsets are thinned out to about this many.
const OFFSETS_IN_DROPS: usize = 12;
/// Warnings that do not rule out an LTE setting, whose purpose may be to scatter interference.
const TOLERATED: [&str; 2] = ["never hops within a transport block", "leaves grant-free UEs"];

#[derive(Clone, Debug)]
pub struct Candidate {
    /// `none` if it does not hop.
    pub mode: &'static str,
    /// The rest of its `hopping` table, as keys and TOML values.
    pub hopping: Vec<(&'static str, String)>,
    /// Its other keys under `pusch`.
    pub others: Vec<(&'static str, String)>,
}

impl Candidate {
    pub fn hops(&self) -> bool {
        self.mode != "none"
    }

    /// Its lines in a `[[variant]]`.
    pub fn toml(&self) -> String {
        let keys: String = self.hopping.iter().map(|(key, value)| format!(", {key} = {value}")).collect();
        let others: String = self.others.iter().map(|(key, value)| format!("pusch.{key} = {value}\n")).collect();
        format!("pusch.hopping = {{ mode = \"{}\"{keys} }}\n{others}", self.mode)
    }

    pub fn name(&self) -> String {
        self.hopping
            .iter()
            .chain(&self.others)
            .fold(self.mode.to_owned(), |name, (key, value)| format!("{name} {key}={}", value.replace('"', "")))
    }
}

/// A scenario without its variants, which candidates are read against.
struct Judge {
    text: String,
    base: Scenario,
}

impl Judge {
    fn read(&self, candidate: &Candidate) -> Option<Settings> {
        let mut scenario =
            Scenario::parse(&format!("{}\n[[variant]]\nname = \"candidate\"\n{}", self.text, candidate.toml()), &[])
                .ok()?;
        let scatters = self.base.cases[0][0].carrier.rat == Rat::Lte && !self.base.cases[0][0].is_lone();
        let known = |warning: &String| {
            self.base.warnings().iter().any(|known| warning.starts_with(known.as_str()))
                || (scatters && TOLERATED.iter().any(|phrase| warning.contains(phrase)))
        };
        (scenario.warnings().iter().all(known) && scenario.check_runnable().is_ok())
            .then(|| scenario.cases[0].swap_remove(1))
    }

    /// The legal ones of `alike`, which differ in one key, for each DM-RS density that is really another.
    fn legal(&self, alike: Vec<Candidate>) -> Vec<(Candidate, Settings)> {
        let mut own: Vec<(Candidate, Settings)> =
            alike.into_par_iter().filter_map(|candidate| self.read(&candidate).map(|read| (candidate, read))).collect();
        if !self.base.cases[0][0].is_lone() && own.len() > OFFSETS_IN_DROPS {
            // Whole allocations apart, where there are enough of those, hops leave no gaps.
            let size = self.base.cases[0][0].groups[0].pusch.format.shape.len();
            let aligned = |found: &(Candidate, Settings)| {
                found.0.hopping[0].1.parse::<u16>().is_ok_and(|offset| offset % size == 0)
            };
            if own.iter().filter(|found| aligned(found)).count() > 3 {
                own.retain(aligned);
            }
            let step = own.len().div_ceil(OFFSETS_IN_DROPS);
            own = own.into_iter().skip(step / 2).step_by(step).collect();
        }
        let Some((first, settings)) = own.first() else { return own };
        let density = |settings: &Settings| {
            Vec::from_iter(settings.groups.iter().map(|group| group.pusch.hopping.nominal_dmrs_symbols()))
        };
        let with = |candidate: &Candidate, additional: u8| Candidate {
            others: [&candidate.others[..], &[("dmrs_additional", additional.to_string())]].concat(),
            ..candidate.clone()
        };
        let (mut seen, mut others) = (vec![density(settings)], Vec::new());
        for additional in 0..=3 {
            if let Some(density) =
                self.read(&with(first, additional)).map(|read| density(&read)).filter(|density| !seen.contains(density))
            {
                seen.push(density);
                others.extend(own.iter().map(|found| with(&found.0, additional)));
            }
        }
        own.par_extend(
            others.into_par_iter().filter_map(|candidate| self.read(&candidate).map(|read| (candidate, read))),
        );
        own
    }
}

/// pusch-HoppingOffset keeps hops off the cell's PUCCH, so it is taken from the scenario and not searched.
fn reserved_prbs(stored: &str) -> Option<i64> {
    let table: Table = stored.parse().ok()?;
    table.get("variant")?.as_array()?.iter().find_map(|variant| {
        variant.get("pusch")?.get("hopping")?.get("reserved_prbs").and_then(Value::as_integer).filter(|&prbs| prbs > 0)
    })
}

/// Sets of candidates that differ in their first key.
fn families(scenario: &Scenario) -> Vec<Vec<Candidate>> {
    let settings = &scenario.cases[0][0];
    let family = |mode, key, values: &[String], more: &[(&'static str, String)]| {
        let bundles = settings.groups[0].pusch.hopping.bundling.is_some();
        let others = Vec::from_iter((bundles && mode == "intra-slot").then(|| ("dmrs_bundling", "false".to_owned())));
        Vec::from_iter(values.iter().map(|value| Candidate {
            mode,
            hopping: [&[(key, value.clone())], more].concat(),
            others: others.clone(),
        }))
    };
    let words = |words: &[&str]| Vec::from_iter(words.iter().map(|word| format!("\"{word}\"")));
    let mut all = vec![vec![Candidate { mode: "none", hopping: Vec::new(), others: Vec::new() }]];
    if settings.carrier.rat == Rat::Lte {
        for intra in [true, false] {
            let more = Vec::from_iter(
                [("intra_subframe", intra.to_string())]
                    .into_iter()
                    .chain(reserved_prbs(scenario.to_toml()).map(|prbs| ("reserved_prbs", prbs.to_string()))),
            );
            all.push(family("lte-type1", "shift", &words(&["+1/2", "+1/4", "-1/4"]), &more));
            all.push(family("lte-type2", "subbands", &["1", "2", "3", "4"].map(str::to_owned), &more));
        }
        return all;
    }
    let offsets = Vec::from_iter((1..settings.carrier.prbs).map(|offset| offset.to_string()));
    for mode in ["intra-slot", "inter-slot", "inter-repetition"] {
        all.push(family(mode, "bits", &words(&["0", "1", "00", "01", "10"]), &[]));
        all.push(family(mode, "offset_prbs", &offsets, &[]));
    }
    for slots in
        [2, 4, 5, 6, 8, 10, 12, 14, 16, 20].into_iter().filter(|_| settings.groups[0].pusch.hopping.bundling.is_some())
    {
        all.push(family("inter-slot", "offset_prbs", &offsets, &[("interval_slots", slots.to_string())]));
    }
    all
}

/// Those that do not hop come first, and the very first is the scenario as it stands.
pub fn candidates(scenario: &Scenario) -> Result<Vec<(Candidate, Settings)>> {
    if scenario.cases[0][0].groups.is_empty() {
        return Err(Error::input("optimize searches the PUSCH's hopping, and the scenario has no PUSCH")
            .help("compare PUCCH and SRS settings with a [sweep]"));
    }
    if !scenario.sweep.is_empty() {
        return Err(Error::input("optimize searches one case, and the scenario has a [sweep]")
            .help("drop it with --set 'sweep={}', and give the swept keys one value"));
    }
    let stored = scenario.to_toml();
    let text = stored
        .split("\n[[variant]]\n")
        .next()
        .unwrap_or(stored)
        .replace("\npayload = \"standard\"\n", "\npayload = \"equal\"\n");
    let judge = Judge { base: Scenario::parse(&text, &[])?, text };
    judge.base.check_runnable()?;
    let all = Vec::from_iter(families(scenario).into_iter().flat_map(|alike| judge.legal(alike)));
    if all.first().is_some_and(|first| !first.0.hops()) && all.iter().any(|found| found.0.hops()) {
        return Ok(all);
    }
    Err(Error::input("the standard allows no setting with which this PUSCH would hop")
        .help("give a variant a hopping table, and `hopsim check` says what is in the way"))
}
