//! Errors and warnings. Each has a text, which tells the user what to mend, and a kind, which is
//! all that the program may decide by.

use std::fmt;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A scenario, an argument or a file that the user gave is at fault.
    BadInput,
    /// The machine, or another program on it, failed.
    Failure,
    /// The observer of a job stopped it.
    Stopped,
}

/// An error, as a message for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// Boxed, so that every `Result` stays small.
    location: Option<Box<Location>>,
    help: Option<String>,
}

/// Where in the user's input the cause of an error is.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Location {
    /// Such as a file and a line number.
    place: String,
    /// What is written there.
    text: String,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self {
            kind,
            message,
            location: None,
            help: None,
        }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::BadInput, message.into())
    }

    pub(crate) fn failure(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Failure, message.into())
    }

    pub(crate) fn stopped(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Stopped, message.into())
    }

    /// What a panic becomes.
    pub(crate) fn fault() -> Self {
        Self::failure("the simulation failed, which is a fault in hopsim")
            .help("please report it with the scenario")
    }

    /// Points at the `place` in the user's input where `text` is written.
    pub(crate) fn at(self, place: String, text: &str) -> Self {
        let text = excerpt(text.trim());
        Self {
            location: Some(Box::new(Location { place, text })),
            ..self
        }
    }

    /// Says how to mend the error.
    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self {
            help: Some(help.into()),
            ..self
        }
    }

    /// Says how to mend the error, unless it does so already.
    pub(crate) fn or_help(self, help: &str) -> Self {
        if self.help.is_some() {
            self
        } else {
            self.help(help)
        }
    }

    /// Says which of several cases the error is in.
    pub(crate) fn within(self, case: &str) -> Self {
        Self {
            message: format!("{} ({case})", self.message),
            ..self
        }
    }

    /// What went wrong, without the location and the help.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// All that a program should decide by, as the text may change.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Whether the input is at fault, as opposed to the machine.
    pub fn is_bad_input(&self) -> bool {
        self.kind == ErrorKind::BadInput
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if let Some(Location { place, text }) = self.location.as_deref() {
            write!(f, "\n  --> {place}\n   |  {text}")?;
        }
        if let Some(help) = &self.help {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// What a warning is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WarningKind {
    /// A setting may not be what the user meant.
    DoubtfulSetting,
    /// The standard does not allow a setting.
    OutsideStandard,
    /// A key was given, and nothing reads it.
    UnusedKey,
    /// The same for a key of `[budget]`, which can still be set after the run.
    UnusedBudgetKey,
    /// The PUSCH hops only from one transport block to the next, which gives no diversity.
    NoHopWithinBlock,
    /// Hopping leaves grant-free UEs fewer allocations to choose from.
    FewerGrantFreeAllocations,
    /// A variant differs from its baseline in more than its hopping.
    UnequalComparison,
    /// A model is used outside the range for which it was validated.
    OutsideValidatedRange,
    /// A figure could not be found.
    MissingFigure,
    /// A figure is less certain than it seems or than was asked for, or is easily misread.
    DoubtfulFigure,
    /// A physical channel has no link budget, as no single signal stands for all its UEs.
    NoLinkBudget,
}

/// Something that the user should know, and that does not stop the work.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Warning {
    pub text: String,
    pub kind: WarningKind,
    /// Names the variants and sweep points that it is about; `None` if it is about all.
    pub cases: Option<String>,
}

impl Warning {
    pub fn new(kind: WarningKind, text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            kind,
            cases: None,
        }
    }

    /// Whether `other` says nothing new: it is this warning, about the same cases or fewer.
    pub fn covers(&self, other: &Self) -> bool {
        self.text == other.text && (self.cases.is_none() || self.cases == other.cases)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)?;
        if let Some(cases) = &self.cases {
            write!(f, " ({cases})")?;
        }
        Ok(())
    }
}

/// A list of warnings that also keeps them as strings, which the public API lends out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings {
    list: Vec<Warning>,
    strings: Vec<String>,
}

impl Warnings {
    pub fn push(&mut self, warning: Warning) {
        self.strings.push(warning.to_string());
        self.list.push(warning);
    }

    pub fn iter(&self) -> impl Iterator<Item = &Warning> {
        self.list.iter()
    }

    pub fn as_strings(&self) -> &[String] {
        &self.strings
    }
}

impl Extend<Warning> for Warnings {
    fn extend<I: IntoIterator<Item = Warning>>(&mut self, warnings: I) {
        for warning in warnings {
            self.push(warning);
        }
    }
}

impl FromIterator<Warning> for Warnings {
    fn from_iter<I: IntoIterator<Item = Warning>>(warnings: I) -> Self {
        let mut all = Self::default();
        all.extend(warnings);
        all
    }
}

/// The most characters of the user's text that a message repeats.
const LONGEST_QUOTE: usize = 100;

/// The user's `text` as a message quotes it: on one line, and cut short if it is long.
pub(crate) fn excerpt(text: &str) -> String {
    cut_short(text, LONGEST_QUOTE)
}

/// The first `longest` characters of `text`, with spaces in place of control characters.
pub(crate) fn cut_short(text: &str, longest: usize) -> String {
    let mut short: String = text
        .chars()
        .take(longest)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    if text.chars().nth(longest).is_some() {
        short.push_str("...");
    }
    short
}

/// "1 port" or "2 ports", for a noun whose plural ends in s.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
