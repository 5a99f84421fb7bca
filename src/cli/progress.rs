//! Progress of a long command: a bar on a terminal, and occasional plain lines in a log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::note;
use crate::Progress;

/// The resolution of the bar.
const STEPS: f64 = 1000.0;
/// Log lines come after this long, then ever more rarely.
const FIRST_LINE: Duration = Duration::from_secs(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

/// With a smaller fraction of the work done since the start, the time left is not estimated.
const LEAST_PROGRESS: f64 = 1e-4;

/// The fraction of the work that was done at some time.
#[derive(Clone, Copy)]
struct Reading {
    done: f64,
    at: Instant,
}

pub struct Meter {
    /// `None` if standard error is no terminal.
    bar: Option<ProgressBar>,
    began: Instant,
    /// The time from `began` to the next line in a log.
    next_line: Duration,
    /// The time left is extrapolated from here, as a resumed run does not begin at 0.
    first: Option<Reading>,
}

impl Meter {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:40} {msg}").expect("the template is valid");
        let bar = std::io::stderr()
            .is_terminal()
            .then(|| ProgressBar::new(STEPS as u64).with_style(style));
        Self {
            bar,
            began: Instant::now(),
            next_line: FIRST_LINE,
            first: None,
        }
    }

    /// Shows the fraction that is done, with a message.
    fn say(&mut self, done: f64, message: String) {
        if let Some(bar) = &self.bar {
            bar.set_position((done * STEPS) as u64);
            bar.set_message(message);
        } else if self.began.elapsed() >= self.next_line {
            note(&format!(
                "after {} s: {message}",
                self.began.elapsed().as_secs()
            ));
            self.next_line += self.next_line.min(LONGEST_PAUSE);
        }
    }

    /// Shows what is under way, or else the fraction that is done and the time left.
    pub fn show(&mut self, progress: &Progress) {
        let done = progress.done;
        if let Some(activity) = &progress.activity {
            return self.say(done, activity.clone());
        }
        let first = *self.first.get_or_insert(Reading {
            done,
            at: Instant::now(),
        });
        let progress = done - first.done;
        let left = if progress > LEAST_PROGRESS {
            let time_left = first.at.elapsed().mul_f64((1.0 - done).max(0.0) / progress);
            format!(", about {} left", HumanDuration(time_left))
        } else {
            String::new()
        };
        self.say(done, format!("{:.0} %{left}", 100.0 * done));
    }

    /// Writes a line to standard error without garbling the bar.
    pub fn note(&self, text: &str) {
        self.bar
            .as_ref()
            .map_or_else(|| note(text), |bar| bar.suspend(|| note(text)));
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
