//! A pattern as a time-frequency picture.

use super::picture::{Panel, panels};
use crate::pattern::Segment;
use crate::scenario::Scenario;

/// Okabe and Ito's colours, which suit colour-blind readers.
const COLOURS: [&str; 7] = [
    "#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00",
];
const LEFT: f64 = 52.0;
const WIDTH: f64 = 720.0;
const DOWNLINK: &str = "#dddddd";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace(['\u{fffe}', '\u{ffff}'], "")
}

fn rectangle([x, y, width, height]: [f64; 4], style: &str) -> String {
    format!(
        "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" {style}/>\n"
    )
}

fn label(x: f64, y: f64, style: &str, text: &str) -> String {
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" {style}>{}</text>\n",
        escape(text)
    )
}

fn colour(segment: &Segment, several_ues: bool) -> &'static str {
    match segment.channel.as_str() {
        "pusch" if several_ues => COLOURS[segment.ue as usize % COLOURS.len()],
        "pusch" => COLOURS[segment.repetition.unwrap_or(0) as usize % 2],
        "pucch" => COLOURS[2],
        _ => COLOURS[3],
    }
}

pub fn svg(scenario: &Scenario, segments: &[Segment]) -> String {
    let (mut body, mut top) = (String::new(), 0.0);
    let panels = panels(scenario, segments);
    for panel in &panels {
        let height = (3.0 * f64::from(panel.settings.carrier.prbs)).clamp(130.0, 280.0);
        body += &draw(panel, top + 26.0, height);
        top += height + 62.0;
    }
    let several = panels.iter().any(Panel::has_several_ues);
    let has = |channel: &str| segments.iter().any(|segment| segment.channel == channel);
    let closed = || {
        panels
            .iter()
            .flat_map(|panel| panel.slots.clone().map(|slot| panel.closed(slot)))
    };
    let key = [
        (
            has("pusch"),
            COLOURS[0],
            if several {
                "PUSCH, by UE"
            } else {
                "PUSCH, by repetition"
            },
        ),
        (has("pucch"), COLOURS[2], "PUCCH"),
        (has("srs"), COLOURS[3], "SRS"),
        (
            segments
                .iter()
                .any(|segment| !segment.dmrs_symbols.is_empty()),
            "#333333",
            "DM-RS",
        ),
        (
            closed().any(|closed| !closed.0.is_empty()),
            DOWNLINK,
            "downlink",
        ),
        (
            closed().any(|closed| !closed.1.is_empty()),
            "url(#invalid)",
            "invalid",
        ),
        (
            several,
            "none\" stroke=\"#d00000\" stroke-width=\"2",
            "collision",
        ),
    ];
    let mut x = LEFT;
    for (_, fill, name) in key.into_iter().filter(|entry| entry.0) {
        body += &(rectangle([x, top, 12.0, 12.0], &format!("fill=\"{fill}\""))
            + &label(x + 17.0, top + 10.0, "", name));
        x += 36.0 + 6.4 * name.len() as f64;
    }
    let (width, height) = (LEFT + WIDTH + 14.0, top + 22.0);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" height=\"{height}\" font-family=\"sans-serif\" font-size=\"11\">\n\
         <title>{}</title>\n<defs><pattern id=\"invalid\" width=\"5\" height=\"5\" patternUnits=\"userSpaceOnUse\" patternTransform=\"rotate(45)\">\
         <rect width=\"1.5\" height=\"5\" fill=\"#999999\"/></pattern></defs>\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n",
        escape(scenario.name())
    )
}

fn draw(panel: &Panel, top: f64, height: f64) -> String {
    let (prbs, slots, several) = (
        u32::from(panel.settings.carrier.prbs),
        panel.slots.end - panel.slots.start,
        panel.has_several_ues(),
    );
    let (per_symbol, per_prb) = (WIDTH / (14 * slots) as f64, height / f64::from(prbs));
    let area = |slot: u64, symbols: std::ops::Range<u32>, band: std::ops::Range<u32>| {
        let x =
            LEFT + ((slot - panel.slots.start) * 14 + u64::from(symbols.start)) as f64 * per_symbol;
        [
            x,
            top + height - f64::from(band.end) * per_prb,
            (symbols.len() as f64 * per_symbol).max(0.8),
            band.len() as f64 * per_prb,
        ]
    };
    let mut out = label(
        LEFT,
        top - 8.0,
        "font-size=\"13\" font-weight=\"bold\"",
        &panel.title(),
    );
    for slot in panel.slots.clone() {
        let (downlink, invalid) = panel.closed(slot);
        for (symbols, fill) in [(downlink, DOWNLINK), (invalid, "url(#invalid)")] {
            for first in symbols.without(symbols.shifted(1)).iter() {
                let end = (first..)
                    .find(|&symbol| !symbols.contains(symbol))
                    .unwrap_or(14);
                out += &rectangle(
                    area(slot, first.into()..end.into(), 0..prbs),
                    &format!("fill=\"{fill}\""),
                );
            }
        }
        if (slot - panel.slots.start).is_multiple_of(slots.div_ceil(16)) {
            let [x, _, width, _] = area(slot, 0..14, 0..prbs);
            out += &(rectangle([x, top, 0.5, height], "fill=\"#999999\"")
                + &label(
                    x + width / 2.0,
                    top + height + 13.0,
                    "text-anchor=\"middle\"",
                    &panel.slot_label(slot),
                ));
        }
    }
    for segment in &panel.segments {
        let whole @ [x, y, width, size] = area(
            segment.running_slot,
            segment.symbol_range(),
            segment.prb_range(),
        );
        out += &rectangle(
            whole,
            &format!(
                "fill=\"{}\" stroke=\"#333333\" stroke-width=\"0.4\"",
                colour(segment, several)
            ),
        );
        for &symbol in &segment.dmrs_symbols {
            out += &rectangle(
                area(
                    segment.running_slot,
                    symbol..symbol + 1,
                    segment.prb_range(),
                ),
                "fill=\"#333333\"",
            );
        }
        if let (Some(repetition), Some(rv), false, true) =
            (segment.repetition, segment.rv, several, width >= 14.0)
        {
            let text = if width >= 64.0 {
                format!("rep {repetition}, RV {rv}")
            } else {
                repetition.to_string()
            };
            out += &label(
                x + width / 2.0,
                if y - top > 14.0 {
                    y - 3.0
                } else {
                    y + size + 10.0
                },
                "text-anchor=\"middle\" font-size=\"10\"",
                &text,
            );
        }
    }
    for in_slot in panel
        .segments
        .chunk_by(|a, b| a.running_slot == b.running_slot)
    {
        let common = |a: std::ops::Range<u32>, b: std::ops::Range<u32>| {
            a.start.max(b.start)..a.end.min(b.end)
        };
        for (a, b) in in_slot
            .iter()
            .flat_map(|a| in_slot.iter().map(move |b| (a, b)))
            .filter(|(a, b)| a.ue < b.ue)
        {
            let (symbols, band) = (
                common(a.symbol_range(), b.symbol_range()),
                common(a.prb_range(), b.prb_range()),
            );
            if !symbols.is_empty() && !band.is_empty() {
                out += &rectangle(
                    area(a.running_slot, symbols, band),
                    "fill=\"none\" stroke=\"#d00000\" stroke-width=\"2\"",
                );
            }
        }
    }
    let step = [1, 2, 5, 10, 20, 50]
        .into_iter()
        .find(|step| prbs <= 7 * step)
        .unwrap_or(50);
    for prb in (0..prbs).step_by(step as usize) {
        out += &label(
            LEFT - 5.0,
            top + height - (f64::from(prb) + 0.5) * per_prb + 4.0,
            "text-anchor=\"end\"",
            &prb.to_string(),
        );
    }
    out += &rectangle(
        [LEFT, top, WIDTH, height],
        "fill=\"none\" stroke=\"#333333\"",
    );
    let middle = top + height / 2.0;
    out += &label(
        16.0,
        middle,
        &format!("text-anchor=\"middle\" transform=\"rotate(-90 16 {middle:.1})\""),
        "PRB",
    );
    let unit = if panel.settings.carrier.rat == crate::standard::Rat::Lte {
        "frame:subframe"
    } else {
        "frame:slot"
    };
    out + &label(
        LEFT + WIDTH / 2.0,
        top + height + 27.0,
        "text-anchor=\"middle\"",
        unit,
    )
}
