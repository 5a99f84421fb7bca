//! Which columns of a CSV file hold the delays and the powers, and in which units.

/// The spellings of each unit of delay, and its length in ns.
const DELAY_UNITS: [(&[&str], f64); 4] = [
    (&["ns", "nsec", "nanoseconds"], 1.0),
    (&["us", "uus", "usec", "microseconds"], 1e3),
    (&["ms", "msec"], 1e6),
    (&["s", "sec", "seconds"], 1e9),
];
const POWER_UNITS: [(&[&str], PowerScale); 2] = [
    (&["db", "dbm", "dbw", "dbc"], PowerScale::GainDb),
    (&["linear", "lin", "mw", "w"], PowerScale::Linear),
];

#[derive(Clone, Copy)]
pub enum PowerScale {
    GainDb,
    /// A larger number is a weaker tap.
    LossDb,
    Linear,
}

pub struct Header {
    pub delay_column: usize,
    pub delay_unit_ns: f64,
    pub power_column: usize,
    pub power_scale: PowerScale,
    pub columns: usize,
}

impl Header {
    /// `None` unless the fields name exactly one column of delays and one of powers.
    pub fn parse(fields: &[String]) -> Option<Self> {
        let headings = Vec::from_iter(fields.iter().map(|field| words(field)));
        let (delay_column, delay_unit_ns) =
            column(&headings, &DELAY_UNITS, &["delay", "delays", "tau"])?;
        let (power_column, unit) = column(&headings, &POWER_UNITS, &["power", "powers", "gain"])?;
        let power_words = &headings[power_column];
        let is_loss = power_words.iter().any(|word| means_loss(word));
        let is_amplitude = power_words.iter().any(|word| means_amplitude(word));
        let power_scale = match unit {
            // An amplitude would have to be squared, and a linear loss inverted.
            PowerScale::Linear if is_amplitude || is_loss => return None,
            PowerScale::GainDb if is_loss => PowerScale::LossDb,
            scale => scale,
        };
        (delay_column != power_column).then_some(Self {
            delay_column,
            delay_unit_ns,
            power_column,
            power_scale,
            columns: fields.len(),
        })
    }
}

/// Loss, attenuation, the German "Dämpfung", or PL for path loss.
fn means_loss(word: &str) -> bool {
    word.ends_with("loss") || word.starts_with("att") || word.ends_with("mpfung") || word == "pl"
}

fn means_amplitude(word: &str) -> bool {
    word.starts_with("amp") || word.starts_with("mag")
}

/// A heading's words in lower case, with camel case divided. In a legacy code page, the micro sign
/// arrives as a replacement character.
fn words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower_case = false;
    for c in heading.replace("dB", " db").replace("mW", " mw").chars() {
        if follows_lower_case && c.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(if "µμ\u{fffd}".contains(c) { 'u' } else { c });
        follows_lower_case = c.is_lowercase();
    }
    spaced
        .to_lowercase()
        .split(|c: char| !c.is_ascii_alphabetic())
        .map(str::to_owned)
        .collect()
}

/// The index and unit of the one column that has any of `units`, or of several the one that has
/// any of `names` too.
fn column<T: Copy>(
    headings: &[Vec<String>],
    units: &[(&[&str], T)],
    names: &[&str],
) -> Option<(usize, T)> {
    let has =
        |at: usize, any: &[&str]| headings[at].iter().any(|word| any.contains(&word.as_str()));
    let mut found = Vec::new();
    for at in 0..headings.len() {
        if let Some(&(_, unit)) = units.iter().find(|(spellings, _)| has(at, spellings)) {
            found.push((at, unit));
        }
    }
    if found.len() > 1 {
        found.retain(|&(at, _)| has(at, names));
    }
    (found.len() == 1).then(|| found[0])
}
