//! Time-domain windows of DM-RS bundling, TS 38.214 §6.1.7.

use super::Segment;
use crate::standard::frame::Frame;

/// The longest pause through which a UE keeps its phase.
const LONGEST_GAP_SYMBOLS: u64 = 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bundling {
    /// The nominal window.
    pub window_slots: u64,
    /// Whether the UE can bundle transmissions that are not back to back.
    pub across_gaps: bool,
}

impl Bundling {
    /// Numbers the actual windows of a transmission, one of whose nominal windows opens in the slot `opened`.
    /// With `available_only`, each later nominal window opens at the next slot that is sent.
    ///
    /// Every event that can occur here is semi-static, so a new window always opens after it.
    pub fn number_windows(
        self,
        frame: &Frame,
        mut opened: u64,
        available_only: bool,
        segments: &mut [Segment],
    ) {
        let mut previous: Option<Segment> = None;
        for segment in segments {
            let elapsed = segment.slot - opened;
            let next_nominal = elapsed >= self.window_slots;
            if next_nominal {
                opened = if available_only {
                    segment.slot
                } else {
                    segment.slot - elapsed % self.window_slots
                };
            }
            segment.window = previous.map_or(0, |previous| {
                previous.window + u8::from(next_nominal || self.breaks(frame, &previous, segment))
            });
            previous = Some(*segment);
        }
    }

    /// A dropped slot shows as a long gap. An omitted lone symbol is no event, only a short one.
    fn breaks(self, frame: &Frame, previous: &Segment, next: &Segment) -> bool {
        let gap = next.begins() - previous.ends();
        previous.hop != next.hop
            || gap
                > if self.across_gaps {
                    LONGEST_GAP_SYMBOLS
                } else {
                    0
                }
            || (previous.ends()..next.begins()).any(|symbol| frame.is_for_reception(symbol))
    }
}
