//! What can go wrong, told so that the user can mend it.

use std::fmt;

/// An error, as a message for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    bad_input: bool,
    message: String,
    /// Where the cause is, and the text there.
    place: Option<Box<(String, String)>>,
    help: Option<String>,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// The longest piece of the user's text that a message repeats.
const LONGEST_QUOTE: usize = 100;

/// `text` on one line, without control characters and cut short if need be.
pub(crate) fn excerpt(text: &str) -> String {
    cut_short(text, LONGEST_QUOTE)
}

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

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self {
            bad_input: true,
            message: message.into(),
            place: None,
            help: None,
        }
    }

    pub(crate) fn failure(message: impl Into<String>) -> Self {
        Self {
            bad_input: false,
            ..Self::input(message)
        }
    }

    pub(crate) fn at(self, place: String, text: &str) -> Self {
        Self {
            place: Some(Box::new((place, excerpt(text.trim())))),
            ..self
        }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self {
            help: Some(help.into()),
            ..self
        }
    }

    /// The same, unless it has help already.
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

    /// Whether the input is at fault, as opposed to the machine.
    pub fn is_bad_input(&self) -> bool {
        self.bad_input
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if let Some((place, text)) = self.place.as_deref() {
            write!(f, "\n  --> {place}\n   |  {text}")?;
        }
        self.help
            .iter()
            .try_for_each(|help| write!(f, "\n  help: {help}"))
    }
}

impl std::error::Error for Error {}
