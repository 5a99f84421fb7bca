//! Where a UE transmits: the segments of a scenario, without simulating anything.

use crate::error::{Error, Result};
use crate::hopping;
use crate::scenario::Scenario;
use crate::scenario::config::Config;
use crate::sim::pattern::{HORIZON_SLOTS, PatternEntry, PatternRequest, Start};
use crate::standard::frame::{FRAMES, Frame};

/// The most slots that can be shown: one cycle of the frame number at 30 kHz.
const MOST_SLOTS: u32 = 20_480;
/// LTE's `maxHARQ-Tx` allows 28 transmissions.
const LAST_ATTEMPT: u32 = 27;

/// Which transmissions to show. By default, the first that one UE can send.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PatternOptions {
    /// The frame in which the attempt begins.
    pub frame: Option<u32>,
    /// Its slot within the frame; in LTE, the subframe.
    pub slot: Option<u32>,
    /// The HARQ attempt, from 0; in LTE, CURRENT_TX_NB, or with TTI bundling the bundle's number.
    pub attempt: u32,
    /// Shows every transmission that begins within this many slots, back to back.
    pub slots: Option<u32>,
    /// The entry of `offsets_prbs`, from 0.
    pub offset_index: Option<u32>,
    /// Shows this many UEs: the PUSCH as the scenario's scheduler places it, and the PUCCH and the
    /// SRS on their resources in turn.
    pub ues: Option<u32>,
    /// Shows only this variant.
    pub variant: Option<String>,
}

/// Adjacent PRBs in consecutive symbols of one slot.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Segment {
    /// The variant's name.
    pub variant: String,
    /// `pusch`, `pucch` or `srs`.
    pub channel: String,
    /// The UE, from 0.
    pub ue: u32,
    /// The frame number, 0 to 1023.
    pub frame: u32,
    /// The slot within the frame; in LTE, the subframe.
    pub slot: u32,
    /// The nominal repetition; `None` for an SRS.
    pub repetition: Option<u32>,
    /// The hop's number; for an SRS, the counter n_SRS.
    pub hop: u32,
    /// The first symbol, from the slot's start.
    pub start_symbol: u32,
    /// The number of symbols.
    pub symbols: u32,
    /// The lowest PRB, from the start of the bandwidth part.
    pub start_prb: u32,
    /// The number of PRBs.
    pub prbs: u32,
    /// The redundancy version of a PUSCH.
    pub rv: Option<u32>,
    /// The transport block size in force, in bits.
    pub tbs: Option<u32>,
    /// DM-RS symbols, from the slot's start.
    pub dmrs_symbols: Vec<u32>,
    /// The sequence group of a PUCCH or SRS.
    pub u: Option<u32>,
    /// The base sequence within the group.
    pub v: Option<u32>,
    /// The cyclic shift of a PUCCH or SRS on each symbol.
    pub cyclic_shifts: Vec<u32>,
    /// The time-domain window within which DM-RS may be pooled, counted in each transmission.
    pub window: Option<u32>,
    /// The antenna port of an SRS, from 0.
    pub port: Option<u32>,
    /// The comb offset of an SRS.
    pub comb_offset: Option<u32>,
    /// The slot, counted on from slot 0 of frame 0.
    #[serde(skip)]
    pub(crate) running_slot: u64,
}

impl Scenario {
    /// The segments of each variant in time order, at the first sweep point.
    ///
    /// # Errors
    /// If an option is out of range, or nothing can be sent in the chosen slot.
    pub fn pattern(&self, options: &PatternOptions) -> Result<Vec<Segment>> {
        let shown = match &options.variant {
            Some(name) => vec![self.variant_index(name)?],
            None => (0..self.variants.len()).collect(),
        };
        let mut all = Vec::new();
        for &index in &shown {
            let config = &self.cases[0][index];
            let variant = &self.variants[index];
            let mut segments = segments(config, &checked_request(config, options)?)?;
            segments.sort_by_key(|segment| (segment.running_slot, segment.start_symbol));
            all.extend(segments.into_iter().map(|segment| Segment {
                variant: variant.name.clone(),
                ..segment
            }));
        }
        let choices = shown
            .iter()
            .flat_map(|&index| &self.cases[0][index].groups)
            .map(|group| group.pusch.hopping.rule.choices() as u32)
            .max()
            .unwrap_or(1);
        check_range(
            "--offset-index",
            options.offset_index.unwrap_or(0),
            0,
            choices - 1,
        )?;
        Ok(all)
    }
}

/// Refuses a flag whose value is outside `first..=last`.
fn check_range(flag: &str, value: u32, first: u32, last: u32) -> Result<()> {
    if (first..=last).contains(&value) {
        return Ok(());
    }
    let nearest = value.clamp(first, last);
    let error = Error::input(format!(
        "{flag} {value} is out of range; choose {first} to {last}"
    ));
    Err(error.help(format!("the nearest legal value is {nearest}")))
}

/// The options as a request to one variant, if they are in range for it.
fn checked_request(config: &Config, options: &PatternOptions) -> Result<PatternRequest> {
    let slots_per_frame = config.carrier.frame.slots_per_frame();
    let frame = options.frame.unwrap_or(0);
    let slot = options.slot.unwrap_or(0);
    check_range("--frame", frame, 0, FRAMES as u32 - 1)?;
    check_range("--slot", slot, 0, slots_per_frame as u32 - 1)?;
    check_range("--attempt", options.attempt, 0, LAST_ATTEMPT)?;
    check_range("--slots", options.slots.unwrap_or(1), 1, MOST_SLOTS)?;
    let by_channel = config.channels().map(|(kind, _)| config.ues_on(kind));
    let most_ues = by_channel.max().unwrap_or(1) as u32;
    check_range("--ues", options.ues.unwrap_or(1), 1, most_ues)
        .map_err(|error| error.help("the most is ues.count; raise it with --set ues.count=N"))?;
    let running_slot = u64::from(frame) * slots_per_frame + u64::from(slot);
    let start = if options.slot.is_some() {
        Start::At(running_slot)
    } else if options.frame.is_some() {
        Start::From(running_slot)
    } else {
        Start::Earliest
    };
    Ok(PatternRequest {
        start,
        slots: options.slots,
        attempt: options.attempt as u8,
        offset_index: options.offset_index.unwrap_or(0) as usize,
        ues: options.ues,
    })
}

/// The segments of all of one variant's channels.
fn segments(config: &Config, request: &PatternRequest) -> Result<Vec<Segment>> {
    let mut segments = Vec::new();
    for (kind, _) in config.channels() {
        let ues = request.ues.map(|ues| ues.min(config.ues_on(kind) as u32));
        for entry in kind
            .uplink()
            .pattern(config, &PatternRequest { ues, ..*request })
        {
            segments.extend(rows(&config.carrier.frame, kind.name(), &entry));
        }
    }
    if segments.is_empty() {
        return Err(nothing_can_begin(config, request));
    }
    Ok(segments)
}

/// The error for a slot without a transmission, which names the next slot that has one.
fn nothing_can_begin(config: &Config, request: &PatternRequest) -> Error {
    let frame = &config.carrier.frame;
    let flags = |slot: u64| {
        format!(
            "--frame {} --slot {}",
            frame.frame_number(slot),
            frame.slot_in_frame(slot)
        )
    };
    let is_occasion = |&slot: &u64| {
        config
            .channels()
            .any(|(kind, _)| kind.uplink().can_begin(config, slot, request.attempt))
    };
    let from = request.start.slot();
    let help = match (from..from + HORIZON_SLOTS).find(is_occasion) {
        Some(slot) => format!("the next legal one is {}", flags(slot)),
        None => "leave --slot out".to_owned(),
    };
    Error::input(format!(
        "nothing can begin at {}: it is downlink, or no occasion of the resource",
        flags(from)
    ))
    .help(help)
}

/// One [`Segment`] for each run of adjacent PRBs of an entry.
fn rows(frame: &Frame, channel: &str, entry: &PatternEntry) -> Vec<Segment> {
    let blank = |segment: &hopping::Segment| Segment {
        channel: channel.to_owned(),
        frame: frame.frame_number(segment.slot) as u32,
        slot: frame.slot_in_frame(segment.slot) as u32,
        repetition: Some(segment.repetition.into()),
        hop: segment.hop,
        start_symbol: segment.start_symbol.into(),
        symbols: segment.symbols.into(),
        dmrs_symbols: segment.dmrs.iter().map(u32::from).collect(),
        window: Some(segment.window.into()),
        running_slot: segment.slot,
        ..Segment::default()
    };
    let mut row;
    let prbs = match entry {
        PatternEntry::Data { segment, ue, tbs } => {
            row = blank(segment);
            row.ue = *ue;
            row.rv = tbs.map(|_| segment.rv.into());
            row.tbs = *tbs;
            segment.prbs
        }
        PatternEntry::Sequence { part, ue } => {
            row = blank(&part.segment);
            row.ue = *ue;
            let has_sequence = !part.cyclic_shifts.is_empty();
            row.u = has_sequence.then_some(part.u);
            row.v = has_sequence.then_some(part.v);
            row.cyclic_shifts = part
                .cyclic_shifts
                .iter()
                .map(|&shift| shift.into())
                .collect();
            // Only an SRS has ports and combs, and it has neither repetitions nor DM-RS windows.
            if let Some((port, comb_offset)) = part.port_and_comb {
                row.port = Some(port.into());
                row.comb_offset = Some(comb_offset.into());
                row.repetition = None;
                row.window = None;
            }
            part.segment.prbs
        }
    };
    prbs.runs()
        .map(|run| Segment {
            start_prb: run.start.into(),
            prbs: run.len() as u32,
            ..row.clone()
        })
        .collect()
}

/// The distances in PRBs over which a variant's first UE hops, rising. A mode with many, such as a
/// random one, has none that would stand for it.
pub(crate) fn hop_offsets(scenario: &Scenario, variant: &str) -> Vec<usize> {
    /// A transmission within one slot may hop only from one to the next.
    const SLOTS: u32 = 40;
    const MOST_OFFSETS: usize = 4;
    let mut scenario = scenario.clone();
    let options = PatternOptions {
        slots: Some(SLOTS),
        ..PatternOptions::default()
    };
    let segments = scenario
        .keep_variant(variant)
        .and_then(|()| scenario.pattern(&options))
        .unwrap_or_default();
    let mut own = Vec::from_iter(
        segments
            .iter()
            .filter(|segment| segment.channel == segments[0].channel && segment.ue == 0),
    );
    // The runs of an allocation with gaps have a row each, and move together.
    own.dedup_by_key(|segment| (segment.running_slot, segment.start_symbol));
    let distances = own
        .windows(2)
        .map(|pair| pair[0].start_prb.abs_diff(pair[1].start_prb) as usize);
    let offsets = std::collections::BTreeSet::from_iter(distances.filter(|&distance| distance > 0));
    if offsets.len() > MOST_OFFSETS {
        Vec::new()
    } else {
        offsets.into_iter().collect()
    }
}
