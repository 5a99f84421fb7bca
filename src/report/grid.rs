//! A pattern in the terminal: a character for each symbol, a line for each band of PRBs.

use std::collections::BTreeSet;

use super::picture::{ClosedSymbols, Panel, panels};
use crate::pattern::Segment;
use crate::scenario::Scenario;
use crate::standard::grid::{SYMBOLS_PER_SLOT, SymbolSet};

const LEGEND: &str = "0-9, a-w PUSCH data, by repetition (by UE if there are several)   C PUCCH   \
                      S SRS   # DM-RS\n\
                      X collision   - downlink   / invalid   . unused   Slots are frame:slot.\n";
/// The characters of a line that are not slots, and those of a slot with its border.
const MARGIN: usize = 12;
const SLOT_WIDTH: usize = 15;
/// Repetitions and UEs are numbered 0-9 and a-w, as an x would look like a collision.
const RADIX: u32 = 33;

// The parameters of ANSI escape sequences.
const BOLD_RED: &str = "1;31";
const BOLD_YELLOW: &str = "1;33";
const CYAN: &str = "36";
const GREEN: &str = "32";
const FAINT: &str = "2";

/// Colour only repeats what the characters say.
pub fn grid(scenario: &Scenario, segments: &[Segment], width: usize, colour: bool) -> String {
    let per_line = (width.saturating_sub(MARGIN) / SLOT_WIDTH).max(1);
    let mut text = String::new();
    for panel in panels(scenario, segments) {
        text += &format!("{}\n", panel.title());
        // Where the slots do not fit two lines, those without anything of the UE are left out.
        let used: BTreeSet<u64> = panel
            .segments
            .iter()
            .map(|segment| segment.running_slot)
            .collect();
        let slots: Vec<u64> = if panel.slots.end - panel.slots.start > 2 * per_line as u64 {
            Vec::from_iter(used)
        } else {
            panel.slots.clone().collect()
        };
        for slots in slots.chunks(per_line) {
            text += &block(&panel, slots, colour);
        }
    }
    text + LEGEND
}

/// Some slots side by side. A band is a run of PRBs within which no segment begins or ends.
fn block(panel: &Panel, slots: &[u64], colour: bool) -> String {
    let edges = panel
        .segments
        .iter()
        .flat_map(|segment| [segment.start_prb, segment.prb_range().end])
        .chain(
            slots
                .iter()
                .flat_map(|&slot| panel.downlink_prbs(slot))
                .flat_map(|prbs| [prbs.start, prbs.end]),
        )
        .chain([0, panel.config.carrier.prbs.into()]);
    let edges = Vec::from_iter(BTreeSet::from_iter(edges));
    let by_ue = panel.has_several_ues();
    let header: String = slots
        .iter()
        .map(|&slot| format!("|{:<14}", panel.slot_label(slot)))
        .collect();
    let mut text = format!("{:>10} {header}|\n", "PRBs");
    for band in edges.windows(2).rev() {
        let first_prb = band[0];
        let last_prb = band[1] - 1;
        let label = if first_prb == last_prb {
            first_prb.to_string()
        } else {
            format!("{first_prb}-{last_prb}")
        };
        text += &format!("{label:>10} ");
        for &slot in slots {
            let segments = segments_on(panel, slot, first_prb);
            let mut closed = panel.closed(slot);
            if panel
                .downlink_prbs(slot)
                .iter()
                .any(|prbs| prbs.contains(&first_prb))
            {
                closed.downlink = SymbolSet::run(0, SYMBOLS_PER_SLOT);
            }
            text.push('|');
            for symbol in 0..14 {
                let (mark, style) = mark(&segments, closed, symbol, by_ue);
                if colour {
                    text += &format!("\x1b[{style}m{mark}\x1b[0m");
                } else {
                    text.push(mark);
                }
            }
        }
        text += "|\n";
    }
    text + "\n"
}

fn segments_on<'a>(panel: &Panel<'a>, slot: u64, prb: u32) -> Vec<&'a Segment> {
    let first = panel
        .segments
        .partition_point(|segment| segment.running_slot < slot);
    panel.segments[first..]
        .iter()
        .copied()
        .take_while(|segment| segment.running_slot == slot)
        .filter(|segment| segment.prb_range().contains(&prb))
        .collect()
}

/// A symbol's character and its ANSI style. `segments` are those on the band in that slot.
fn mark(
    segments: &[&Segment],
    closed: ClosedSymbols,
    symbol: u8,
    by_ue: bool,
) -> (char, &'static str) {
    let mut on_symbol = segments
        .iter()
        .filter(|segment| segment.symbol_range().contains(&symbol.into()));
    let Some(first) = on_symbol.next() else {
        let mark = if closed.downlink.contains(symbol) {
            '-'
        } else if closed.invalid.contains(symbol) {
            '/'
        } else {
            '.'
        };
        return (mark, FAINT);
    };
    if on_symbol.any(|other| other.ue != first.ue || other.channel != first.channel) {
        return ('X', BOLD_RED);
    }
    if first.marked_dmrs().contains(&symbol.into()) {
        return ('#', BOLD_YELLOW);
    }
    match first.channel.as_str() {
        "pusch" => {
            let number = if by_ue {
                first.ue
            } else {
                first.repetition.unwrap_or(0)
            };
            (char::from_digit(number % RADIX, RADIX).unwrap_or('?'), CYAN)
        }
        "srs" => ('S', GREEN),
        _ => ('C', GREEN),
    }
}
