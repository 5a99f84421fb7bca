//! A function of a positive number, tabulated over many octaves.

const STEPS_LOG2: u32 = 4;
const SHIFT: u32 = 23 - STEPS_LOG2;
const LOWEST: f32 = 1.0 / (1 << 20) as f32;
const HIGHEST: f32 = 4096.0;
const FIRST: u32 = LOWEST.to_bits() >> SHIFT;
const ENTRIES: usize = 1024;

/// Linear interpolation on sixteen steps per octave from 1e-6 to 4096, constant beyond. The bits of
/// the argument are the index, so no logarithm is taken.
pub struct OctaveTable(Box<[(f32, f32); ENTRIES]>);

impl OctaveTable {
    pub fn new(f: impl Fn(f64) -> f64) -> Self {
        let knots: Vec<f64> = (FIRST..=(HIGHEST.to_bits() >> SHIFT) + 1)
            .map(|index| f(f64::from(f32::from_bits(index << SHIFT))))
            .collect();
        let mut entries = Box::new([(0.0, 0.0); ENTRIES]);
        for (entry, pair) in entries.iter_mut().zip(knots.windows(2)) {
            *entry = (
                pair[0] as f32,
                ((pair[1] - pair[0]) / f64::from(1 << SHIFT)) as f32,
            );
        }
        Self(entries)
    }

    #[inline(always)]
    pub fn at(&self, x: f32) -> f32 {
        let x = if x > LOWEST { x } else { LOWEST };
        let bits = if x < HIGHEST { x } else { HIGHEST }.to_bits();
        let (value, slope) = self.0[(bits >> SHIFT).wrapping_sub(FIRST) as usize % ENTRIES];
        value + slope * (bits & ((1 << SHIFT) - 1)) as i32 as f32
    }
}
