//! A pattern as a time-frequency picture, with a panel for each variant. Lengths are in SVG pixels.

use std::ops::Range;

use super::picture::{Panel, panels};
use crate::pattern::Segment;
use crate::scenario::Scenario;
use crate::standard::Rat;

/// Okabe and Ito's colours, which suit colour-blind readers.
const COLOURS: [&str; 7] = [
    "#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00",
];
const LEFT: f64 = 52.0;
const WIDTH: f64 = 720.0;
const DOWNLINK: &str = "#dddddd";
const INVALID: &str = "url(#invalid)";
const PUCCH: &str = COLOURS[2];
const SRS: &str = COLOURS[3];
const DMRS: &str = "#333333";
const COLLISION_STYLE: &str = "fill=\"none\" stroke=\"#d00000\" stroke-width=\"2\"";
const CENTRED: &str = "text-anchor=\"middle\"";
const MOST_SLOT_LABELS: u64 = 16;
const MOST_PRB_LABELS: u32 = 7;
/// The widths from which a segment has room for its repetition, and for its RV as well.
const SHORT_LABEL_WIDTH: f64 = 14.0;
const LONG_LABEL_WIDTH: f64 = 64.0;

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

fn filled(fill: &str) -> String {
    format!("fill=\"{fill}\"")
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
        "pucch" => PUCCH,
        _ => SRS,
    }
}

pub fn svg(scenario: &Scenario, segments: &[Segment]) -> String {
    let panels = panels(scenario, segments);
    let mut body = String::new();
    let mut top = 0.0;
    for panel in &panels {
        let height = (3.0 * f64::from(panel.config.carrier.prbs)).clamp(130.0, 280.0);
        body += &Plot::new(panel, top + 26.0, height).draw();
        top += height + 62.0;
    }
    body += &legend(&panels, segments, top);
    let width = LEFT + WIDTH + 14.0;
    let height = top + 22.0;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" \
         width=\"{width}\" height=\"{height}\" font-family=\"sans-serif\" font-size=\"11\">\n\
         <title>{}</title>\n\
         <defs><pattern id=\"invalid\" width=\"5\" height=\"5\" patternUnits=\"userSpaceOnUse\" \
         patternTransform=\"rotate(45)\"><rect width=\"1.5\" height=\"5\" fill=\"#999999\"/>\
         </pattern></defs>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n",
        escape(scenario.name())
    )
}

/// It lists only what the picture has.
fn legend(panels: &[Panel], segments: &[Segment], top: f64) -> String {
    let several_ues = panels.iter().any(Panel::has_several_ues);
    let has = |channel: &str| segments.iter().any(|segment| segment.channel == channel);
    let closed = || {
        panels
            .iter()
            .flat_map(|panel| panel.slots.clone().map(|slot| panel.closed(slot)))
    };
    let mut out = String::new();
    let mut x = LEFT;
    let mut add = |style: &str, name: &str| {
        out += &rectangle([x, top, 12.0, 12.0], style);
        out += &label(x + 17.0, top + 10.0, "", name);
        x += 36.0 + 6.4 * name.len() as f64;
    };
    if has("pusch") {
        let name = if several_ues {
            "PUSCH, by UE"
        } else {
            "PUSCH, by repetition"
        };
        add(&filled(COLOURS[0]), name);
    }
    if has("pucch") {
        add(&filled(PUCCH), "PUCCH");
    }
    if has("srs") {
        add(&filled(SRS), "SRS");
    }
    if segments
        .iter()
        .any(|segment| !segment.marked_dmrs().is_empty())
    {
        add(&filled(DMRS), "DM-RS");
    }
    let has_subband = panels
        .iter()
        .any(|panel| panel.config.carrier.frame.sbfd.is_some());
    if has_subband || closed().any(|closed| !closed.downlink.is_empty()) {
        add(&filled(DOWNLINK), "downlink");
    }
    if closed().any(|closed| !closed.invalid.is_empty()) {
        add(&filled(INVALID), "invalid");
    }
    if several_ues {
        add(COLLISION_STYLE, "collision");
    }
    out
}

fn intersection(a: Range<u32>, b: Range<u32>) -> Range<u32> {
    a.start.max(b.start)..a.end.min(b.end)
}

/// A panel in its place in the picture.
struct Plot<'a> {
    panel: &'a Panel<'a>,
    top: f64,
    height: f64,
    prbs: u32,
    slots: u64,
    several_ues: bool,
}

impl<'a> Plot<'a> {
    fn new(panel: &'a Panel<'a>, top: f64, height: f64) -> Self {
        Self {
            panel,
            top,
            height,
            prbs: u32::from(panel.config.carrier.prbs),
            slots: panel.slots.end - panel.slots.start,
            several_ues: panel.has_several_ues(),
        }
    }

    fn prb_height(&self) -> f64 {
        self.height / f64::from(self.prbs)
    }

    /// As [x, y, width, height]. It is never too narrow to be seen.
    fn area(&self, slot: u64, symbols: Range<u32>, prbs: Range<u32>) -> [f64; 4] {
        let symbol_width = WIDTH / (14 * self.slots) as f64;
        let first_symbol = (slot - self.panel.slots.start) * 14 + u64::from(symbols.start);
        [
            LEFT + first_symbol as f64 * symbol_width,
            self.top + self.height - f64::from(prbs.end) * self.prb_height(),
            (symbols.len() as f64 * symbol_width).max(0.8),
            prbs.len() as f64 * self.prb_height(),
        ]
    }

    fn draw(&self) -> String {
        let title_style = "font-size=\"13\" font-weight=\"bold\"";
        let mut out = label(LEFT, self.top - 8.0, title_style, &self.panel.title());
        out.extend(self.panel.slots.clone().map(|slot| self.slot(slot)));
        out.extend(
            self.panel
                .segments
                .iter()
                .map(|segment| self.segment(segment)),
        );
        out + &self.collisions() + &self.axes()
    }

    /// A slot's closed symbols and, for some slots, its border and label.
    fn slot(&self, slot: u64) -> String {
        let mut out = String::new();
        let closed = self.panel.closed(slot);
        for (symbols, fill) in [(closed.downlink, DOWNLINK), (closed.invalid, INVALID)] {
            // A run of symbols is one rectangle.
            for first in symbols.without(symbols.shifted(1)).iter() {
                let end = (first..)
                    .find(|&symbol| !symbols.contains(symbol))
                    .unwrap_or(14);
                out += &rectangle(
                    self.area(slot, first.into()..end.into(), 0..self.prbs),
                    &filled(fill),
                );
            }
        }
        for prbs in self.panel.downlink_prbs(slot) {
            out += &rectangle(self.area(slot, 0..14, prbs), &filled(DOWNLINK));
        }
        if (slot - self.panel.slots.start).is_multiple_of(self.slots.div_ceil(MOST_SLOT_LABELS)) {
            let [x, _, width, _] = self.area(slot, 0..14, 0..self.prbs);
            out += &rectangle([x, self.top, 0.5, self.height], &filled("#999999"));
            out += &label(
                x + width / 2.0,
                self.top + self.height + 13.0,
                CENTRED,
                &self.panel.slot_label(slot),
            );
        }
        out
    }

    fn segment(&self, segment: &Segment) -> String {
        let area = |symbols| self.area(segment.running_slot, symbols, segment.prb_range());
        let whole @ [x, y, width, height] = area(segment.symbol_range());
        let fill = colour(segment, self.several_ues);
        let mut out = rectangle(
            whole,
            &format!("fill=\"{fill}\" stroke=\"#333333\" stroke-width=\"0.4\""),
        );
        for &symbol in segment.marked_dmrs() {
            out += &rectangle(area(symbol..symbol + 1), &filled(DMRS));
        }
        if let Some(repetition) = segment.repetition
            && let Some(rv) = segment.rv
            && !self.several_ues
            && width >= SHORT_LABEL_WIDTH
        {
            let text = if width >= LONG_LABEL_WIDTH {
                format!("rep {repetition}, RV {rv}")
            } else {
                repetition.to_string()
            };
            let has_room_above = y - self.top > 14.0;
            let text_y = if has_room_above {
                y - 3.0
            } else {
                y + height + 10.0
            };
            out += &label(
                x + width / 2.0,
                text_y,
                &format!("{CENTRED} font-size=\"10\""),
                &text,
            );
        }
        out
    }

    /// An outline wherever two UEs overlap.
    fn collisions(&self) -> String {
        let mut out = String::new();
        for in_slot in self
            .panel
            .segments
            .chunk_by(|a, b| a.running_slot == b.running_slot)
        {
            for a in in_slot {
                for b in in_slot.iter().filter(|b| a.ue < b.ue) {
                    let symbols = intersection(a.symbol_range(), b.symbol_range());
                    let prbs = intersection(a.prb_range(), b.prb_range());
                    if !symbols.is_empty() && !prbs.is_empty() {
                        out +=
                            &rectangle(self.area(a.running_slot, symbols, prbs), COLLISION_STYLE);
                    }
                }
            }
        }
        out
    }

    fn axes(&self) -> String {
        let mut out = String::new();
        let bottom = self.top + self.height;
        let step = [1, 2, 5, 10, 20, 50]
            .into_iter()
            .find(|step| self.prbs <= MOST_PRB_LABELS * step)
            .unwrap_or(50);
        for prb in (0..self.prbs).step_by(step as usize) {
            let y = bottom - (f64::from(prb) + 0.5) * self.prb_height() + 4.0;
            out += &label(LEFT - 5.0, y, "text-anchor=\"end\"", &prb.to_string());
        }
        out += &rectangle(
            [LEFT, self.top, WIDTH, self.height],
            "fill=\"none\" stroke=\"#333333\"",
        );
        let middle = self.top + self.height / 2.0;
        let upright = format!("{CENTRED} transform=\"rotate(-90 16 {middle:.1})\"");
        out += &label(16.0, middle, &upright, "PRB");
        let time_unit = if self.panel.config.carrier.rat == Rat::Lte {
            "frame:subframe"
        } else {
            "frame:slot"
        };
        out + &label(LEFT + WIDTH / 2.0, bottom + 27.0, CENTRED, time_unit)
    }
}
