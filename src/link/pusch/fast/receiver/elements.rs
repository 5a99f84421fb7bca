//! What one UE sends on the resource elements of the wanted UE's DM-RS symbols.

use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use super::comb_layout::{CombLayout, comb_of, subcarrier_in};
use super::interferers::symbol_content;
use super::layout::{L, Vector};
use crate::hopping::Segment;
use crate::link::pusch::Transmission;
use crate::numeric::Complex32;
use crate::numeric::gaussian_pool::NOISE_POOL;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::phy::dmrs::{DmrsKind, DmrsType, SubcarrierSet};
use crate::phy::dmrs_sequence::{DmrsSequences, DmrsSymbol};
use crate::standard::gold::CONSTANT_TAP;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// Low-PAPR symbols that are kept. A network with many widths can ask for more.
const MOST_KEPT_SYMBOLS: usize = 1 << 11;

/// A PRB that a UE shares with the wanted one.
#[derive(Clone, Copy, Debug)]
pub struct SharedPrb {
    /// Counted over the allocated PRBs of the wanted UE, and over those of the sender.
    pub wanted: usize,
    theirs: usize,
    /// In the bandwidth part.
    number: u16,
}

/// One UE's signal on the DM-RS symbols of one wanted segment.
#[derive(Debug, Default)]
pub struct Elements {
    pub prbs: Vec<SharedPrb>,
    /// All but these combs are empty.
    pub combs: Range<usize>,
    /// By symbol, comb and shared PRB.
    values: Vec<Vector>,
    all_combs: usize,
}

impl Elements {
    /// Begins a UE that sends on `theirs`, with nothing on any of so many `symbols`.
    #[inline(always)]
    pub fn begin(&mut self, layout: &CombLayout, own: &Segment, theirs: &Segment, symbols: usize) {
        self.prbs.clear();
        for (wanted, number) in own.prbs.iter().enumerate() {
            if theirs.prbs.contains(number) {
                self.prbs.push(SharedPrb {
                    wanted,
                    theirs: theirs.prbs.rank(number),
                    number,
                });
            }
        }
        self.all_combs = layout.combs;
        self.values.clear();
        self.values
            .resize(symbols * layout.combs * self.prbs.len(), Vector::ZERO);
        self.combs = 0..0;
    }

    /// One comb of the `nth` symbol, by shared PRB.
    #[inline(always)]
    pub fn on(&self, nth: usize, comb: usize) -> &[Vector] {
        &self.values[(nth * self.all_combs + comb) * self.prbs.len()..][..self.prbs.len()]
    }

    /// Replaces some `combs` of the `nth` symbol with `new(PRB, comb, old value)`.
    #[inline(always)]
    fn change(
        &mut self,
        nth: usize,
        combs: Range<usize>,
        new: impl Fn(SharedPrb, usize, Vector) -> Vector,
    ) {
        for comb in combs.start..combs.end.min(self.all_combs) {
            let first_comb = if self.combs.is_empty() {
                comb
            } else {
                self.combs.start.min(comb)
            };
            self.combs = first_comb..self.combs.end.max(comb + 1);
            let values = &mut self.values[(nth * self.all_combs + comb) * self.prbs.len()..];
            for (value, &prb) in values.iter_mut().zip(&self.prbs) {
                *value = new(prb, comb, *value);
            }
        }
    }

    /// Writes the `nth` symbol from the sender's allocated `subcarriers`.
    fn write_subcarriers(&mut self, layout: &CombLayout, nth: usize, subcarriers: &[Complex32]) {
        self.change(nth, 0..layout.combs, |prb, comb, _| {
            comb_of(
                &subcarriers[prb.theirs * SUBCARRIERS_PER_PRB..],
                layout.dmrs_type,
                comb,
            )
        });
    }

    /// Adds Gaussians for data on some `subcarriers` of each PRB. The same `content` gives the same.
    #[inline(always)]
    fn add_data(
        &mut self,
        layout: &CombLayout,
        nth: usize,
        subcarriers: SubcarrierSet,
        content: Key,
    ) {
        let key = content.purpose(Purpose::Payload);
        let pool = &*NOISE_POOL;
        for comb in 0..layout.combs {
            let has_data = |lane| {
                subcarrier_in(layout.dmrs_type, comb, lane).is_some_and(|k| subcarriers.contains(k))
            };
            let mask = if subcarriers == SubcarrierSet::ALL {
                layout.mask
            } else {
                Lanes(std::array::from_fn(|lane| f32::from(has_data(lane))))
            };
            self.change(
                nth,
                comb..comb + 1,
                #[inline(always)]
                |prb, comb, dmrs| {
                    dmrs + pool
                        .reader(key.with((prb.theirs * L + comb) as u64))
                        .draw()
                        .scale(mask)
                },
            );
        }
    }

    /// Passes the `nth` symbol through a UE's hardware, which spreads its distortion over all combs.
    #[inline(always)]
    pub fn distort(&mut self, layout: &CombLayout, nth: usize, sent: SentSymbol) {
        let SentSymbol {
            transmission,
            segment,
            symbol,
        } = sent;
        let loss = transmission
            .link
            .loss(transmission.segments, segment, symbol);
        let amplitudes = layout.mask * (transmission.emission.distortion + loss.leakage()).sqrt();
        let running_symbol = transmission.segments[segment].begins() + u64::from(symbol);
        let key = transmission
            .block
            .purpose(Purpose::Hardware)
            .purpose(Purpose::Noise)
            .with(running_symbol);
        let pool = &*NOISE_POOL;
        self.change(
            nth,
            0..layout.combs,
            #[inline(always)]
            |prb, comb, clean| {
                let mut noise = pool.reader(key.with((usize::from(prb.number) * L + comb) as u64));
                clean * loss.amplitude() + noise.draw().scale(amplitudes)
            },
        );
    }
}

/// One symbol of one of a transmission's segments.
#[derive(Clone, Copy)]
pub struct SentSymbol<'a> {
    pub transmission: &'a Transmission<'a>,
    pub segment: usize,
    /// Its number in the slot.
    pub symbol: u8,
}

/// Fills [`Elements`], and remembers the sequences that it needs for that.
#[derive(Debug, Default)]
pub struct Senders {
    sequences: DmrsSequences,
    /// Low-PAPR symbols by their fingerprint, each by PRB and comb.
    low_papr: KeyMap<Vec<[Vector; 2]>>,
    /// One symbol, by subcarrier.
    subcarriers: Vec<Complex32>,
}

impl Senders {
    /// Writes the `nth` symbol of `out`: a DM-RS, Gaussians for data, or a PUCCH's or SRS's own values.
    #[inline(always)]
    pub fn write(&mut self, layout: &CombLayout, nth: usize, sent: SentSymbol, out: &mut Elements) {
        let SentSymbol {
            transmission,
            segment,
            symbol,
        } = sent;
        if !transmission.waveform.is_empty() {
            let on_symbol = &transmission.waveform[transmission.elements_of(segment, symbol)];
            return out.write_subcarriers(layout, nth, on_symbol);
        }
        let own = &transmission.segments[segment];
        let dmrs = &transmission.link.config.dmrs;
        let mut data = SubcarrierSet::ALL;
        if own.dmrs.contains(symbol) {
            self.write_dmrs(layout, nth, &transmission.dmrs(own, symbol), out);
            // The receiver does not look at the combs on which its own UE has data.
            let has_data_on_free_combs =
                dmrs.dmrs_type != layout.dmrs_type || usize::from(dmrs.free_combs) < layout.combs;
            if !dmrs.shares_symbol() || !has_data_on_free_combs {
                return;
            }
            data = dmrs.data_subcarriers();
        }
        out.add_data(
            layout,
            nth,
            data,
            symbol_content(transmission, segment, symbol),
        );
    }

    #[inline(always)]
    fn write_dmrs(
        &mut self,
        layout: &CombLayout,
        nth: usize,
        dmrs: &DmrsSymbol,
        out: &mut Elements,
    ) {
        let comb = dmrs.layout.comb(dmrs.sender.port);
        if dmrs.layout.dmrs_type != layout.dmrs_type {
            out.write_subcarriers(layout, nth, self.by_subcarrier(dmrs));
        } else if dmrs.layout.kind == DmrsKind::Gold {
            let cover = dmrs.cover();
            let amplitudes =
                Lanes(std::array::from_fn(|lane| cover[lane % 2])) * layout.mask * FRAC_1_SQRT_2;
            let seed = dmrs.gold_seed() | CONSTANT_TAP;
            out.change(
                nth,
                comb..comb + 1,
                #[inline(always)]
                |prb, _, _| {
                    let [re, im] = &layout.gold_taps[usize::from(prb.number)];
                    Vector {
                        re: signed(amplitudes, seed, re),
                        im: signed(amplitudes, seed, im),
                    }
                },
            );
        } else {
            let combs = if dmrs.layout.kind == DmrsKind::Lte {
                0..2
            } else {
                comb..comb + 1
            };
            let by_prb = self.low_papr(dmrs);
            out.change(
                nth,
                combs,
                #[inline(always)]
                |prb, comb, _| by_prb[prb.theirs][comb],
            );
        }
    }

    fn by_subcarrier(&mut self, dmrs: &DmrsSymbol) -> &[Complex32] {
        self.subcarriers.resize(
            usize::from(dmrs.prbs.len()) * SUBCARRIERS_PER_PRB,
            Complex32::ZERO,
        );
        self.sequences.write(dmrs, &mut self.subcarriers);
        &self.subcarriers
    }

    fn low_papr(&mut self, dmrs: &DmrsSymbol) -> &[[Vector; 2]] {
        let key = self.sequences.low_papr_fingerprint(dmrs);
        if !self.low_papr.contains_key(&key) {
            if self.low_papr.len() >= MOST_KEPT_SYMBOLS {
                self.low_papr.clear();
            }
            let combs_of = |prb: &[Complex32]| [0, 1].map(|comb| comb_of(prb, DmrsType::One, comb));
            let by_prb = self
                .by_subcarrier(dmrs)
                .chunks(SUBCARRIERS_PER_PRB)
                .map(combs_of)
                .collect();
            self.low_papr.insert(key, by_prb);
        }
        &self.low_papr[&key]
    }
}

/// Negates the lanes in which the Gold sequence has a 1.
#[inline(always)]
fn signed(mut amplitudes: Lanes<L>, seed: u32, taps: &[u32; L]) -> Lanes<L> {
    const SIGN_BIT: u32 = 1 << 31;
    for (amplitude, taps) in amplitudes.0.iter_mut().zip(taps) {
        // The parity gathers in the highest bit.
        let mut parity = seed & taps;
        for shift in [16, 8, 4, 2, 1] {
            parity ^= parity << shift;
        }
        *amplitude = f32::from_bits(amplitude.to_bits() ^ (parity & SIGN_BIT));
    }
    amplitudes
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::Scenario;
    use crate::link::pusch::fast::plans::lane_layout;
    use crate::phy::dmrs::UeIdentity;
    use crate::sim::pusch::prepared::PreparedVariant;
    use crate::standard::grid::PrbSet;

    #[test]
    fn the_lanes_hold_the_dmrs_that_the_bit_true_transmitter_sends() {
        let mut rng = Key::new(1).rng();
        let mut senders = Senders::default();
        let mut elements = Elements::default();
        for keys in [
            "carrier.bwp_start_prb = 7",
            "pusch.dmrs_type = 2",
            "pusch.waveform = 'dft-s-ofdm'",
            "carrier.rat = 'lte'",
        ] {
            let scenario = Scenario::parse(keys, &[]).unwrap();
            let prepared = PreparedVariant::new(&scenario.cases[0][0], 1, 1);
            let link = &prepared.groups[0].link;
            let layout = &lane_layout(link, 0).combs;
            for _ in 0..50 {
                let on = |first: u16| Segment {
                    prbs: PrbSet::run(first, 4),
                    ..Segment::default()
                };
                let own = on(10);
                let theirs = on(rng.random_range(7..14));
                let dmrs = DmrsSymbol {
                    layout: link.config.dmrs,
                    sender: UeIdentity {
                        cell_id: rng.random_range(0..504),
                        rnti: 1,
                        port: rng.random_range(0..4),
                    },
                    prbs: &theirs.prbs,
                    slot_in_frame: rng.random_range(0..10),
                    symbol: rng.random_range(0..14),
                    is_second: false,
                };
                elements.begin(layout, &own, &theirs, 1);
                senders.write_dmrs(layout, 0, &dmrs, &mut elements);
                let mut sent = vec![Complex32::ZERO; 4 * SUBCARRIERS_PER_PRB];
                DmrsSequences::default().write(&dmrs, &mut sent);
                for comb in 0..layout.combs {
                    for (prb, got) in elements.prbs.iter().zip(elements.on(0, comb)) {
                        let first = (10 + prb.wanted - usize::from(theirs.prbs.first()))
                            * SUBCARRIERS_PER_PRB;
                        let error = *got - comb_of(&sent[first..], layout.dmrs_type, comb);
                        assert!(error.power().total() < 1e-10, "{keys}");
                    }
                }
            }
        }
    }
}
