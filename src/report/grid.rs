//! A pattern in the terminal: a character for each symbol, a line for each band of PRBs.

use std::collections::BTreeSet;

use super::picture::{Panel, panels};
use crate::pattern::Segment;
use crate::scenario::Scenario;

const LEGEND: &str = "0-9, a-w PUSCH data, by repetition (by UE if there are several)   C PUCCH   S SRS   # DM-RS\nX collision   - downlink   / invalid   . unused   Slots are frame:slot.\n";

/// Colour only repeats what the characters say.
pub fn grid(scenario: &Scenario, segments: &[Segment], width: usize, colour: bool) -> String {
    let per_line = (width.saturating_sub(12) / 15).max(1);
    let mut text = String::new();
    for panel in panels(scenario, segments) {
        text += &format!("{}\n", panel.title());
        // Where the slots do not fit one line, those without anything of the UE are left out.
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

fn block(panel: &Panel, slots: &[u64], colour: bool) -> String {
    let edges = panel
        .segments
        .iter()
        .flat_map(|segment| [segment.start_prb, segment.prb_range().end])
        .chain([0, panel.settings.carrier.prbs.into()]);
    let (edges, several) = (
        Vec::from_iter(BTreeSet::from_iter(edges)),
        panel.has_several_ues(),
    );
    let header: String = slots
        .iter()
        .map(|&slot| format!("|{:<14}", panel.slot_label(slot)))
        .collect();
    let mut text = format!("{:>10} {header}|\n", "PRBs");
    for band in edges.windows(2).rev() {
        text += &format!(
            "{:>10} ",
            if band[1] - band[0] == 1 {
                band[0].to_string()
            } else {
                format!("{}-{}", band[0], band[1] - 1)
            }
        );
        for &slot in slots {
            let first = panel
                .segments
                .partition_point(|segment| segment.running_slot < slot);
            let in_slot = panel.segments[first..]
                .iter()
                .take_while(|segment| segment.running_slot == slot);
            let (here, (downlink, invalid)) = (
                Vec::from_iter(in_slot.filter(|segment| segment.prb_range().contains(&band[0]))),
                panel.closed(slot),
            );
            text.push('|');
            for symbol in 0..14 {
                let mut on = here
                    .iter()
                    .filter(|segment| segment.symbol_range().contains(&symbol.into()));
                let (mark, code) = match on.next() {
                    Some(first)
                        if on.any(|other| {
                            (other.ue, &other.channel) != (first.ue, &first.channel)
                        }) =>
                    {
                        ('X', "1;31")
                    }
                    Some(first) if first.dmrs_symbols.contains(&symbol.into()) => ('#', "1;33"),
                    Some(first) if first.channel == "pusch" => (
                        char::from_digit(
                            if several {
                                first.ue
                            } else {
                                first.repetition.unwrap_or(0)
                            } % 33,
                            33,
                        )
                        .unwrap_or('?'),
                        "36",
                    ),
                    Some(first) => (if first.channel == "srs" { 'S' } else { 'C' }, "32"),
                    None if downlink.contains(symbol) => ('-', "2"),
                    None if invalid.contains(symbol) => ('/', "2"),
                    None => ('.', "2"),
                };
                text += &if colour {
                    format!("\x1b[{code}m{mark}\x1b[0m")
                } else {
                    mark.to_string()
                };
            }
        }
        text += "|\n";
    }
    text + "\n"
}
