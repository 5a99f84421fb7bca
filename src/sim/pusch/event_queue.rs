//! The queue of timed events.

use std::collections::BTreeMap;

/// Within a slot, events happen in this order. Each is about one UE, block, cell or transmission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    /// The measured window opens or closes.
    Census,
    Arrival,
    Feedback,
    Grants,
    Reception,
}

/// Events of one slot and kind share an entry, as a network has hundreds.
#[derive(Debug, Default)]
pub struct EventQueue {
    entries: BTreeMap<(u64, Event), Vec<usize>>,
    spare: Vec<Vec<usize>>,
}

impl EventQueue {
    pub fn add(&mut self, slot: u64, event: Event, subject: usize) {
        self.entries
            .entry((slot, event))
            .or_insert_with(|| self.spare.pop().unwrap_or_default())
            .push(subject);
    }

    /// The earliest events. Their subjects replace those in `subjects`.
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
