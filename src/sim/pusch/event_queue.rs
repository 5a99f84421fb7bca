//! The queue of timed events that drives the event loop.

use std::collections::BTreeMap;

/// Within a slot, events happen in this order. Each has a *subject*: the number of what it is
/// about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    /// The measured window opens or closes. The subject is unused.
    WindowEdge,
    /// A UE's next packet can be sent from now on.
    Arrival,
    /// A HARQ process learns the outcome of its latest attempt.
    Feedback,
    /// A cell grants new blocks.
    Grants,
    /// A transmission ends.
    Reception,
}

/// Events of one slot and kind share an entry, as a network has hundreds of them.
#[derive(Debug, Default)]
pub struct EventQueue {
    entries: BTreeMap<(u64, Event), Vec<usize>>,
    /// Empty lists of subjects, kept for their memory.
    spare: Vec<Vec<usize>>,
}

impl EventQueue {
    pub fn add(&mut self, slot: u64, event: Event, subject: usize) {
        self.entries
            .entry((slot, event))
            .or_insert_with(|| self.spare.pop().unwrap_or_default())
            .push(subject);
    }

    /// The slot and kind of the earliest events. Their subjects replace those in `subjects`.
    pub fn take(&mut self, subjects: &mut Vec<usize>) -> Option<(u64, Event)> {
        let (when, next) = self.entries.pop_first()?;
        subjects.clear();
        self.spare.push(std::mem::replace(subjects, next));
        Some(when)
    }

    pub fn clear(&mut self) {
        while let Some((_, mut subjects)) = self.entries.pop_first() {
            subjects.clear();
            self.spare.push(subjects);
        }
    }
}
