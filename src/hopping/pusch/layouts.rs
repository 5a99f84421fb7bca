//! Remembers how attempts lie in time, which repeats with the frame structure and the grant's
//! period. A scheduler then has only their PRBs left to work out.

use std::cell::{Ref, RefCell};

use super::Pusch;
use super::start::OccasionRange;
use crate::hopping::rules::Grant;
use crate::hopping::{LONGEST_PERIOD_SLOTS, Segment};

const KEPT_LAYOUTS: usize = 128;

/// All that a layout depends on. The slot is moved back by whole periods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Beginning {
    slot: u64,
    attempt: u8,
    phase: u32,
}

#[derive(Clone, Debug, Default)]
struct Layout {
    beginning: Option<Beginning>,
    range: Option<OccasionRange>,
    segments: Vec<Segment>,
    can_begin: bool,
}

/// The recent layouts of one group's PUSCH, in any cell. The default remembers nothing.
#[derive(Debug, Default)]
pub struct Layouts {
    /// `None` if the period is too long to be known.
    period_slots: Option<u64>,
    kept: RefCell<Vec<Layout>>,
}

impl Layouts {
    pub fn of(pusch: &Pusch) -> Self {
        if pusch.timing.has_occasions_within_slot() {
            return Self::default();
        }
        Self {
            period_slots: Some(pusch.period_slots()).filter(|&slots| slots < LONGEST_PERIOD_SLOTS),
            kept: RefCell::new(vec![Layout::default(); KEPT_LAYOUTS]),
        }
    }

    /// [`Pusch::can_begin`] for a first attempt.
    pub fn can_begin(&self, pusch: &Pusch, slot: u64) -> bool {
        let layout = self.get(
            pusch,
            &Grant {
                slot,
                ..Grant::default()
            },
        );
        layout.map_or_else(|| pusch.can_begin(slot, 0), |(layout, _)| layout.can_begin)
    }

    /// [`Pusch::transmit`]. Returns whether the hops fit and something is sent.
    pub fn transmit(&self, pusch: &Pusch, grant: &Grant, out: &mut Vec<Segment>) -> bool {
        let Some((layout, later_slots)) = self.get(pusch, grant) else {
            return pusch.transmit(grant, out).is_ok() && !out.is_empty();
        };
        out.clear();
        out.extend(layout.segments.iter().map(|segment| Segment {
            slot: segment.slot + later_slots,
            ..*segment
        }));
        let fits = layout.range.is_some_and(|range| {
            !out.is_empty() && pusch.place(grant, range.later_by(later_slots), out).is_ok()
        });
        debug_assert!(!fits || is_sent_so(pusch, grant, out));
        fits
    }

    /// A grant's layout, and the slots by which the grant is later.
    #[inline]
    fn get(&self, pusch: &Pusch, grant: &Grant) -> Option<(Ref<'_, Layout>, u64)> {
        let offset = pusch.timing.period.map_or(0, |period| period.offset);
        let since_first_period = grant.slot.saturating_sub(offset + u64::from(grant.phase));
        let later_slots = match self.period_slots {
            Some(1) => since_first_period,
            Some(period) => since_first_period - since_first_period % period,
            None => 0,
        };
        let beginning = Beginning {
            slot: grant.slot - later_slots,
            attempt: grant.attempt,
            phase: grant.phase,
        };
        let place = (beginning.slot as usize + 41 * usize::from(grant.attempt)) % KEPT_LAYOUTS;
        if self.kept.borrow().get(place)?.beginning != Some(beginning) {
            self.kept.borrow_mut()[place].fill(pusch, beginning);
        }
        Some((
            Ref::map(self.kept.borrow(), |kept| &kept[place]),
            later_slots,
        ))
    }
}

impl Layout {
    #[cold]
    fn fill(&mut self, pusch: &Pusch, beginning: Beginning) {
        let Beginning {
            slot,
            attempt,
            phase,
        } = beginning;
        let grant = Grant {
            slot,
            attempt,
            phase,
            ..Grant::default()
        };
        self.beginning = Some(beginning);
        self.range = pusch.lay_out(&grant, &mut self.segments);
        self.can_begin = attempt == 0 && pusch.can_begin(slot, 0);
    }
}

/// Lets every test of the event loop check what is remembered against what is worked out afresh.
fn is_sent_so(pusch: &Pusch, grant: &Grant, segments: &[Segment]) -> bool {
    let mut afresh = Vec::new();
    pusch.transmit(grant, &mut afresh).is_ok() && afresh == segments
}
