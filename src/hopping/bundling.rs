//! Time-domain windows of DM-RS bundling, TS 38.214 §6.1.7.
//!
//! Within an *actual* window the UE keeps its power and phase, so the receiver may estimate the
//! channel jointly. An actual window ends with the configured *nominal* window, or earlier at an
//! event such as a hop or a downlink symbol.

use super::Segment;
use crate::standard::frame::Frame;
use crate::standard::units::Slot;

/// The longest pause through which a UE keeps its phase.
const LONGEST_GAP_SYMBOLS: u64 = 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bundling {
    /// The length of a nominal window.
    pub window_slots: u64,
    /// Whether the UE can bundle transmissions that are not back to back.
    pub across_gaps: bool,
}

/// Where each nominal window after the first begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NominalWindows {
    /// Right after the one before.
    Consecutive,
    /// In the next slot that is sent, as with available slot counting.
    FromNextTransmission,
}

impl Bundling {
    /// Sets [`Segment::window`] to the number of each segment's actual window. A nominal window
    /// begins in `first_window`, at or before the first segment.
    ///
    /// Every event that can occur here is semi-static, so a new window always begins after it.
    pub fn number_windows(
        self,
        frame: &Frame,
        first_window: Slot,
        windows: NominalWindows,
        segments: &mut [Segment],
    ) {
        let Slot(mut nominal_start) = first_window;
        let mut previous: Option<Segment> = None;
        for segment in segments {
            let elapsed_slots = segment.slot - nominal_start;
            let is_next_nominal = elapsed_slots >= self.window_slots;
            if is_next_nominal {
                nominal_start = match windows {
                    NominalWindows::Consecutive => segment.slot - elapsed_slots % self.window_slots,
                    NominalWindows::FromNextTransmission => segment.slot,
                };
            }
            segment.window = previous.map_or(0, |previous| {
                let is_new = is_next_nominal || self.has_event_between(frame, &previous, segment);
                previous.window + u16::from(is_new)
            });
            previous = Some(*segment);
        }
    }

    /// Whether a hop, another kind of slot, a long gap or a reception breaks phase continuity.
    ///
    /// A dropped slot shows as a long gap. An omitted single-symbol repetition of type B is no
    /// event in itself, only a short gap.
    fn has_event_between(self, frame: &Frame, previous: &Segment, next: &Segment) -> bool {
        let gap_symbols = next.begins() - previous.ends();
        let longest_gap = if self.across_gaps {
            LONGEST_GAP_SYMBOLS
        } else {
            0
        };
        previous.hop != next.hop
            || frame.is_sbfd(previous.slot) != frame.is_sbfd(next.slot)
            || gap_symbols > longest_gap
            || (previous.ends()..next.begins()).any(|symbol| frame.is_for_reception(symbol))
    }
}
