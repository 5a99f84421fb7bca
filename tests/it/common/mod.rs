//! Scenarios as lists of `KEY=VALUE`, and finding things in what they give.

pub mod arrays;
pub mod commands;

use hopsim::internals::Key;
use hopsim::{PatternOptions, Row, Scenario, Segment};
use rand::RngExt;

/// Keys are separated by semicolons.
pub fn try_scenario(text: &str, keys: &str) -> Result<Scenario, hopsim::Error> {
    Scenario::parse(
        text,
        &Vec::from_iter(keys.split(';').map(str::trim).filter(|key| !key.is_empty())),
    )
}

pub fn scenario(keys: &str) -> Scenario {
    try_scenario("", keys).unwrap_or_else(|error| panic!("{error}"))
}

pub fn run(keys: &str) -> Vec<Row> {
    scenario(keys).run().unwrap().rows().collect()
}

/// The one row of a metric for a variant.
pub fn row<'a>(rows: &'a [Row], variant: &str, metric: &str) -> &'a Row {
    let found: Vec<&Row> = rows
        .iter()
        .filter(|row| row.variant == variant && row.metric == metric)
        .collect();
    assert_eq!(found.len(), 1, "{variant} {metric}: {found:?}");
    found[0]
}

pub fn percentile<'a>(rows: &'a [Row], variant: &str, metric: &str, percent: f64) -> &'a Row {
    let found = rows.iter().find(|row| {
        row.variant == variant && row.metric == metric && row.percentile == Some(percent)
    });
    found.unwrap_or_else(|| panic!("no {variant} {metric} at {percent}"))
}

pub fn value(rows: &[Row], variant: &str, metric: &str) -> f64 {
    row(rows, variant, metric).value.unwrap()
}

/// The standard error that a row's interval stands for.
pub fn error(row: &Row) -> f64 {
    (row.high.unwrap() - row.low.unwrap()) / 3.92
}

/// Within four standard errors of `want`, after `slack` for what the comparison itself leaves out.
#[track_caller]
pub fn assert_near(row: &Row, want: f64, slack: f64) {
    let (got, tolerance) = (row.value.unwrap(), 4.0 * error(row) + slack);
    assert!(
        (got - want).abs() <= tolerance,
        "{} {}: {got} is not {want} ± {tolerance}",
        row.variant,
        row.metric
    );
}

/// The fast BLER of every variant is within a tenth of the bit-true one, beyond three standard errors.
#[track_caller]
pub fn assert_engines_agree(scenario: &Scenario) -> Vec<Row> {
    let rows = hopsim::internals::validate(scenario).unwrap();
    for variant in scenario.variants() {
        let real = value(&rows, variant, "bit_true_bler");
        let difference = row(&rows, variant, "bler_error");
        assert!(real > 0.0, "{variant}");
        assert!(
            difference.value.unwrap().abs() < 0.1 * real + 3.0 * error(difference),
            "{real}: {difference:?}"
        );
    }
    rows
}

/// Each scenario is refused with a message that has these words.
#[track_caller]
pub fn assert_refused(common: &str, cases: &[(&str, &str)]) {
    for (keys, wanted) in cases {
        let refusal = try_scenario("", &format!("{common}; {keys}")).expect_err(keys);
        commands::assert_has(&refusal.to_string(), wanted);
    }
}

/// The row of the SNR that the last variant needs.
pub fn required_snr(keys: &str) -> Row {
    let rows = run(keys).into_iter();
    rows.rev()
        .find(|row| row.metric == "required_snr_db")
        .unwrap()
}

/// `later` is `step` above `earlier`, within four standard errors and `slack`.
#[track_caller]
pub fn assert_step(earlier: &Row, later: &Row, step: f64, slack: f64) {
    let found = later.value.unwrap() - earlier.value.unwrap();
    let tolerance = 4.0 * error(earlier).hypot(error(later)) + slack;
    assert!(
        (found - step).abs() <= tolerance,
        "{}: {found} is not {step} ± {tolerance}",
        later.metric
    );
}

/// The segments of the last variant, for an attempt that begins in this frame and slot.
pub fn segments_at(
    scenario: &Scenario,
    frame: u32,
    slot: u32,
    attempt: u32,
) -> Result<Vec<Segment>, hopsim::Error> {
    let mut options = PatternOptions::default();
    (options.frame, options.slot, options.attempt) = (Some(frame), Some(slot), attempt);
    Ok(last_variant(scenario, scenario.pattern(&options)?))
}

pub fn last_variant(scenario: &Scenario, mut segments: Vec<Segment>) -> Vec<Segment> {
    segments.retain(|segment| Some(segment.variant.as_str()) == scenario.variants().last());
    segments
}

/// A check of every row that matches would pass if none did.
pub trait AtLeastOne: Iterator + Sized {
    #[track_caller]
    fn at_least_one(self) -> std::iter::Peekable<Self> {
        let mut items = self.peekable();
        assert!(items.peek().is_some(), "no row matches");
        items
    }
}

impl<I: Iterator> AtLeastOne for I {}

/// A file with a few bytes changed, lost or doubled, or cut off. Half of the damage is in its header.
pub fn damaged(bytes: &[u8], key: Key) -> Vec<u8> {
    const TELLING_BYTES: &[u8] = b"\x00\x01\x7f\x80\xff\n\t 0199e-.,;:'\"<>/{}[]()#!";
    let mut rng = key.rng();
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.random_range(1..4) {
        let reach = if rng.random() {
            bytes.len()
        } else {
            bytes.len().min(256)
        };
        let at = rng.random_range(0..reach);
        let end = bytes.len().min(at + rng.random_range(1..40));
        match rng.random_range(0..8) {
            0 => bytes.truncate(at + 1),
            1 => drop(bytes.drain(at + 1..end)),
            2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            3 => bytes[at] = rng.random(),
            _ => bytes[at] = TELLING_BYTES[rng.random_range(0..TELLING_BYTES.len())],
        }
    }
    bytes
}
