//! Where a UE transmits: the segments of a scenario, without simulating anything.

use crate::error::{Error, Result};
use crate::hopping;
use crate::hopping::SequenceSegment;
use crate::hopping::rules::Grant;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::Scenario;
use crate::scenario::config::{Access, Config, Group};
use crate::sim::pusch::scheduler::{EarlierHops, Request, ReservationGrid};
use crate::standard::Rat;
use crate::standard::frame::FRAMES;
use crate::standard::grid::PrbSet;

const MOST_SLOTS: u32 = 20_480;
/// How far ahead a channel's first chance is looked for.
const HORIZON_SLOTS: u64 = 41_000;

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
    /// Shows the PUSCH of this many UEs, placed by the scenario's scheduler.
    pub ues: Option<u32>,
}

/// Adjacent PRBs in consecutive symbols of one slot.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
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
    pub(crate) running_slot: u64,
}

impl Scenario {
    /// The segments of each variant in time order, at the first sweep point.
    ///
    /// # Errors
    /// If an option is out of range, or nothing can be sent in the chosen slot.
    pub fn pattern(&self, options: &PatternOptions) -> Result<Vec<Segment>> {
        let mut all = Vec::new();
        for (settings, (name, _)) in self.cases[0].iter().zip(&self.variants) {
            let mut segments = Tracer::new(settings, options)?.segments()?;
            segments.sort_by_key(|segment| (segment.running_slot, segment.start_symbol));
            all.extend(segments.into_iter().map(|segment| Segment {
                variant: name.clone(),
                ..segment
            }));
        }
        let choices = self.cases[0]
            .iter()
            .flat_map(|case| &case.groups)
            .map(|group| group.pusch.hopping.rule.choices() as u32)
            .max()
            .unwrap_or(1);
        within(
            "--offset-index",
            options.offset_index.unwrap_or(0),
            0,
            choices - 1,
        )?;
        Ok(all)
    }
}

fn within(flag: &str, value: u32, first: u32, last: u32) -> Result<()> {
    let error = || {
        Error::input(format!(
            "{flag} {value} is out of range; choose {first} to {last}"
        ))
        .help(format!(
            "the nearest legal value is {}",
            value.clamp(first, last)
        ))
    };
    (first..=last)
        .contains(&value)
        .then_some(())
        .ok_or_else(error)
}

struct Tracer<'a> {
    settings: &'a Config,
    options: &'a PatternOptions,
    from: u64,
}

impl<'a> Tracer<'a> {
    fn new(settings: &'a Config, options: &'a PatternOptions) -> Result<Self> {
        let per_frame = settings.carrier.frame.slots_per_frame();
        within("--frame", options.frame.unwrap_or(0), 0, FRAMES as u32 - 1)?;
        within("--slot", options.slot.unwrap_or(0), 0, per_frame as u32 - 1)?;
        within("--attempt", options.attempt, 0, 27)?;
        within("--slots", options.slots.unwrap_or(1), 1, MOST_SLOTS)?;
        within(
            "--ues",
            options.ues.unwrap_or(1),
            1,
            settings.ues().max(1) as u32,
        )
        .map_err(|error| error.help("the most is ues.count; raise it with --set ues.count=N"))?;
        Ok(Self {
            settings,
            options,
            from: u64::from(options.frame.unwrap_or(0)) * per_frame
                + u64::from(options.slot.unwrap_or(0)),
        })
    }

    fn segments(&self) -> Result<Vec<Segment>> {
        let (settings, mut out) = (self.settings, Vec::new());
        for group in &settings.groups {
            self.pusch(group, &mut out);
        }
        let (pucch, srs) = (
            settings.pucch.as_ref().map(|all| &all.resources[0]),
            settings.srs.as_ref().map(|all| &all.resources[0]),
        );
        if let Some(pucch) = pucch {
            self.sequences(
                "pucch",
                |slot| pucch.can_begin(slot),
                |slot| pucch.transmit(slot),
                &mut out,
            );
        }
        if let Some(srs) = srs {
            self.sequences(
                "srs",
                |slot| srs.can_begin(slot),
                |slot| srs.transmit(slot),
                &mut out,
            );
        }
        if out.is_empty() {
            let frame = &settings.carrier.frame;
            let at = |slot: u64| {
                format!(
                    "--frame {} --slot {}",
                    frame.frame_number(slot),
                    frame.slot_in_frame(slot)
                )
            };
            let sends = |&slot: &u64| {
                settings.groups.iter().any(|group| {
                    group
                        .pusch
                        .hopping
                        .can_begin(slot, self.options.attempt as u8)
                }) || pucch.is_some_and(|pucch| pucch.can_begin(slot))
                    || srs.is_some_and(|srs| srs.can_begin(slot))
            };
            let next = (self.from..self.from + HORIZON_SLOTS)
                .find(sends)
                .map_or("leave --slot out".to_owned(), |slot| {
                    format!("the next legal one is {}", at(slot))
                });
            return Err(Error::input(format!(
                "nothing can begin at {}: it is downlink, or no occasion of the resource",
                at(self.from)
            ))
            .help(next));
        }
        Ok(out)
    }

    /// Calls `send` for each slot in which a transmission begins; it returns the last slot that it took.
    fn walk(
        &self,
        (from, pinned): (u64, bool),
        can_begin: impl Fn(u64) -> bool,
        mut send: impl FnMut(u64) -> Option<u64>,
    ) {
        let (mut slot, end) = (
            from,
            from + self.options.slots.map_or(HORIZON_SLOTS, u64::from),
        );
        if pinned && self.options.slots.is_none() {
            send(slot);
            return;
        }
        while let Some(first) = (slot..end).find(|&slot| can_begin(slot)) {
            slot = send(first).unwrap_or(first) + 1;
            if self.options.slots.is_none() {
                return;
            }
        }
    }

    fn rows(
        &self,
        channel: &str,
        segment: &hopping::Segment,
    ) -> impl Iterator<Item = Segment> + use<> {
        let frame = &self.settings.carrier.frame;
        let row = Segment {
            channel: channel.to_owned(),
            frame: frame.frame_number(segment.slot) as u32,
            slot: frame.slot_in_frame(segment.slot) as u32,
            repetition: (channel != "srs").then_some(segment.repetition.into()),
            hop: segment.hop,
            start_symbol: segment.start_symbol.into(),
            symbols: segment.symbols.into(),
            dmrs_symbols: segment.dmrs.iter().map(u32::from).collect(),
            window: (channel != "srs").then_some(segment.window.into()),
            running_slot: segment.slot,
            ..Segment::default()
        };
        segment.prbs.runs().map(move |run| Segment {
            start_prb: run.start.into(),
            prbs: run.len() as u32,
            ..row.clone()
        })
    }

    fn sequences(
        &self,
        channel: &str,
        can_begin: impl Fn(u64) -> bool,
        transmit: impl Fn(u64) -> Vec<SequenceSegment>,
        out: &mut Vec<Segment>,
    ) {
        self.walk(
            (self.from, self.options.slot.is_some()),
            can_begin,
            |slot| {
                let parts = transmit(slot);
                for part in &parts {
                    let (port, comb_offset) = part
                        .port_and_comb
                        .map(|(port, comb)| (port.into(), comb.into()))
                        .unzip();
                    let cyclic_shifts = || {
                        part.cyclic_shifts
                            .iter()
                            .map(|&shift| shift.into())
                            .collect()
                    };
                    out.extend(self.rows(channel, &part.segment).map(|row| Segment {
                        u: Some(part.u),
                        v: Some(part.v),
                        cyclic_shifts: cyclic_shifts(),
                        port,
                        comb_offset,
                        ..row
                    }));
                }
                parts.last().map(|part| part.segment.slot)
            },
        );
    }

    /// What a UE's adaptive retransmission keeps away from. One on PRBs that were picked for their channel stays.
    fn earlier_hops(&self, group: &Group, shown: Grant, ue: usize) -> EarlierHops {
        if shown.attempt == 0
            || !group.moves_retransmissions()
            || group.access.policy().sounding.is_some()
        {
            return EarlierHops::default();
        }
        let homes = &group.places.packed;
        let start_prb = if self.options.ues.is_some() {
            homes[ue % homes.len()]
        } else {
            shown.start_prb
        };
        EarlierHops::before(group, Grant { start_prb, ..shown })
    }

    fn pusch(&self, group: &Group, out: &mut Vec<Segment>) {
        let (pusch, attempt, root) = (
            &group.pusch.hopping,
            self.options.attempt as u8,
            Key::new(self.settings.seed).purpose(Purpose::Grant),
        );
        let unpinned = self.options.slot.is_none() && self.options.frame.is_none();
        let from = if unpinned {
            group.pusch.first_slot.unwrap_or(group.pusch.k2_slots)
        } else {
            self.from
        };
        let (mut bookings, mut segments) = (ReservationGrid::default(), Vec::new());
        bookings.reset(from);
        self.walk(
            (
                from,
                self.options.slot.is_some() || (unpinned && group.pusch.first_slot.is_some()),
            ),
            |slot| pusch.can_begin(slot, attempt),
            |slot| {
                // An LTE grant always points at an uplink subframe.
                if self.settings.carrier.rat == Rat::Lte && !pusch.can_begin(slot, attempt) {
                    return None;
                }
                let (mut last, mut taken) = (None, PrbSet::default());
                bookings.advance(slot);
                for ue in 0..self.options.ues.unwrap_or(1) {
                    let key = root.with(slot).with(ue.into());
                    let choice = (self.options.offset_index.unwrap_or(0) as usize)
                        .min(pusch.rule.choices() - 1);
                    let draw = if group.access == Access::GrantFree {
                        key
                    } else {
                        root
                    }
                    .bits();
                    let grant = Grant {
                        slot,
                        start_prb: pusch.allocation.start_prb,
                        choice,
                        draw,
                        attempt,
                        ..Grant::default()
                    };
                    let earlier = self.earlier_hops(group, grant, ue as usize);
                    let placed = match self.options.ues {
                        None if earlier.is_empty() => pusch.transmit(&grant, &mut segments).is_ok(),
                        _ => Request {
                            group,
                            cell: 0,
                            grant,
                            key,
                            home: ue as usize,
                            keep_place: false,
                            earlier: &earlier,
                        }
                        .place(
                            |segments| {
                                group.access == Access::GrantFree || bookings.is_free(segments)
                            },
                            &mut taken,
                            &mut segments,
                        )
                        .is_some(),
                    };
                    if placed {
                        bookings.book(&segments);
                    }
                    for segment in segments.iter().filter(|_| placed) {
                        let tbs =
                            (!group.pusch.csi_only).then_some(group.pusch.coding.code.tbs as u32);
                        out.extend(self.rows("pusch", segment).map(|row| Segment {
                            ue,
                            rv: tbs.map(|_| segment.rv.into()),
                            tbs,
                            ..row
                        }));
                        last = last.max(Some(segment.slot));
                    }
                }
                last
            },
        );
    }
}
