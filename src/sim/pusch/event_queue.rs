//! The queue of timed events that drives the event loop.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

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
    /// A PUCCH or an SRS may begin. The subject is a step of `event_loop/control.rs`.
    ControlOccasion,
    /// A PUSCH ends.
    Reception,
    /// A PUCCH or an SRS ends.
    ControlReception,
}

const KINDS: [Event; 7] = [
    Event::WindowEdge,
    Event::Arrival,
    Event::Feedback,
    Event::Grants,
    Event::ControlOccasion,
    Event::Reception,
    Event::ControlReception,
];
/// The slots from the present one on whose events are kept in a ring.
const NEAR_SLOTS: u64 = u128::BITS as u64;

/// The subjects of one slot's events, by kind.
type Subjects = [Vec<usize>; KINDS.len()];

/// Events of one slot and kind are taken together, in the order in which they were added.
#[derive(Debug)]
pub struct EventQueue {
    /// The slot of the events that were taken last. None is earlier.
    now: u64,
    /// By slot modulo [`NEAR_SLOTS`].
    near: Vec<Subjects>,
    /// Bit n is set if the slot `now` + n has events.
    busy: u128,
    /// The later ones: by slot and then by when they were added, each with its kind and subject.
    far: BinaryHeap<Reverse<(u64, u64, Event, usize)>>,
    added_far: u64,
}

impl Default for EventQueue {
    fn default() -> Self {
        Self {
            now: 0,
            near: vec![Subjects::default(); NEAR_SLOTS as usize],
            busy: 0,
            far: BinaryHeap::new(),
            added_far: 0,
        }
    }
}

impl EventQueue {
    /// Forgets all events, for a drop that begins in `slot`.
    pub fn reset(&mut self, slot: u64) {
        while self.busy != 0 {
            let busy_slot = self.now + u64::from(self.busy.trailing_zeros());
            self.in_slot(busy_slot).iter_mut().for_each(Vec::clear);
            self.busy &= self.busy - 1;
        }
        self.far.clear();
        self.now = slot;
    }

    fn in_slot(&mut self, slot: u64) -> &mut Subjects {
        &mut self.near[(slot % NEAR_SLOTS) as usize]
    }

    #[inline]
    pub fn add(&mut self, slot: u64, event: Event, subject: usize) {
        let ahead = slot - self.now;
        if ahead < NEAR_SLOTS {
            self.in_slot(slot)[event as usize].push(subject);
            self.busy |= 1 << ahead;
        } else {
            self.added_far += 1;
            self.far
                .push(Reverse((slot, self.added_far, event, subject)));
        }
    }

    /// The slot and kind of the earliest events. Their subjects replace those in `subjects`.
    pub fn take(&mut self, subjects: &mut Vec<usize>) -> Option<(u64, Event)> {
        if self.busy & 1 == 0 {
            self.advance()?;
        }
        let by_kind = self.in_slot(self.now);
        let kind = by_kind.iter().position(|own| !own.is_empty())?;
        subjects.clear();
        std::mem::swap(subjects, &mut by_kind[kind]);
        if by_kind[kind..].iter().all(Vec::is_empty) {
            self.busy &= !1;
        }
        Some((self.now, KINDS[kind]))
    }

    /// Moves on to the next slot with an event, if there is one.
    fn advance(&mut self) -> Option<()> {
        if self.busy == 0 {
            self.now = self.far.peek()?.0.0;
        } else {
            self.now += u64::from(self.busy.trailing_zeros());
            self.busy >>= self.busy.trailing_zeros();
        }
        while let Some(&Reverse((slot, _, event, subject))) = self.far.peek()
            && slot - self.now < NEAR_SLOTS
        {
            self.far.pop();
            self.add(slot, event, subject);
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::RngExt;

    use super::*;
    use crate::numeric::stream::Key;

    #[test]
    fn events_come_in_the_order_of_a_sorted_map() {
        let mut rng = Key::new(1).rng();
        let mut queue = EventQueue::default();
        for first_slot in [700, 3, 50_000] {
            let mut sorted = BTreeMap::<_, Vec<usize>>::new();
            let mut now = first_slot;
            let mut subjects = Vec::new();
            queue.reset(now);
            for subject in 0..20_000 {
                let reach = 1 << rng.random_range(0..11);
                let when = (
                    now + rng.random_range(0..reach),
                    KINDS[rng.random_range(0..KINDS.len())],
                );
                queue.add(when.0, when.1, subject);
                sorted.entry(when).or_default().push(subject);
                while rng.random_bool(0.49)
                    && let Some((when, want)) = sorted.pop_first()
                {
                    assert_eq!((queue.take(&mut subjects), &subjects), (Some(when), &want));
                    now = when.0;
                }
            }
        }
    }
}
