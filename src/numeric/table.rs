//! A function of a positive number, tabulated over many octaves.

/// An octave has 2^4 intervals, which the top four bits of the mantissa select.
const STEPS_LOG2: u32 = 4;
/// The remaining bits of the mantissa, which give the position within an interval.
const FRACTION_BITS: u32 = 23 - STEPS_LOG2;
const LOWEST: f32 = 1.0 / (1 << 20) as f32;
const HIGHEST: f32 = 4096.0;
const FIRST_KNOT: u32 = LOWEST.to_bits() >> FRACTION_BITS;
const LAST_KNOT: u32 = (HIGHEST.to_bits() >> FRACTION_BITS) + 1;
/// A power of two with room for all intervals, so that a mask takes the place of a bounds check.
const ENTRIES: usize = 1024;

/// The straight line over one interval.
#[derive(Clone, Copy, Default)]
struct Interval {
    /// The value at its lower knot.
    value: f32,
    /// The rise per unit in the last place of the argument.
    slope: f32,
}

/// Linear interpolation on sixteen steps per octave from 1e-6 to 4096, constant beyond. The bits of
/// the argument are the index, so no logarithm is taken.
pub struct OctaveTable(Box<[Interval; ENTRIES]>);

impl OctaveTable {
    pub fn new(f: impl Fn(f64) -> f64) -> Self {
        let values: Vec<f64> = (FIRST_KNOT..=LAST_KNOT)
            .map(|knot| f(f64::from(f32::from_bits(knot << FRACTION_BITS))))
            .collect();
        let mut intervals = Box::new([Interval::default(); ENTRIES]);
        for (interval, ends) in intervals.iter_mut().zip(values.windows(2)) {
            *interval = Interval {
                value: ends[0] as f32,
                slope: ((ends[1] - ends[0]) / f64::from(1 << FRACTION_BITS)) as f32,
            };
        }
        Self(intervals)
    }

    #[inline(always)]
    pub fn at(&self, x: f32) -> f32 {
        // Unlike `clamp`, these comparisons take NaN to the lower end.
        let x = if x > LOWEST { x } else { LOWEST };
        let bits = if x < HIGHEST { x } else { HIGHEST }.to_bits();
        let index = (bits >> FRACTION_BITS).wrapping_sub(FIRST_KNOT) as usize % ENTRIES;
        let Interval { value, slope } = self.0[index];
        value + slope * (bits & ((1 << FRACTION_BITS) - 1)) as i32 as f32
    }
}
