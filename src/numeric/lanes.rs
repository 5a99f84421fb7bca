//! Fixed-width vectors of `f32`, for SIMD kernels.
//!
//! Every operation works lane by lane and no multiply-add is fused, so every SIMD level rounds
//! alike.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use super::Complex32;

/// Lanes in the wide kernels: two AVX2 registers, or one of AVX-512.
pub const WIDE: usize = 16;
/// Lanes where there are few values to fill them with: one AVX2 register.
pub const NARROW: usize = WIDE / 2;
/// Adding 1.5 x 2^23 rounds to a whole number and leaves it in the low bits.
const ROUNDING: f32 = 12_582_912.0;

/// A real number in each of `L` lanes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lanes<const L: usize>(pub [f32; L]);

impl<const L: usize> Lanes<L> {
    pub const ZERO: Self = Self([0.0; L]);
    pub const ONE: Self = Self([1.0; L]);

    #[inline(always)]
    pub fn splat(x: f32) -> Self {
        Self([x; L])
    }

    #[inline(always)]
    pub fn map(mut self, f: impl Fn(f32) -> f32) -> Self {
        for x in &mut self.0 {
            *x = f(*x);
        }
        self
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, f: impl Fn(f32, f32) -> f32) -> Self {
        for i in 0..L {
            self.0[i] = f(self.0[i], other.0[i]);
        }
        self
    }

    /// The larger of each lane and `other`'s; a NaN lane becomes `other`'s.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    /// The smaller, likewise.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub fn at_least(self, floor: f32) -> Self {
        self.max(Self::splat(floor))
    }

    #[inline(always)]
    pub fn at_most(self, ceiling: f32) -> Self {
        self.map(|a| if a < ceiling { a } else { ceiling })
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.map(f32::sqrt)
    }

    /// Splits a position in a table of `steps` intervals into the index of the knot below it and
    /// the fraction of the interval beyond that knot. Positions outside the table, and NaN, go to
    /// its ends.
    #[inline(always)]
    pub fn split_at_knot(self, steps: usize) -> (Self, Self) {
        let position = self.at_least(0.0).at_most(steps as f32);
        let knot = (((position - 0.5) + ROUNDING) - ROUNDING)
            .at_least(0.0)
            .at_most(steps as f32 - 1.0);
        (knot, position - knot)
    }

    /// The first of `values`, followed by zeros if they are too few.
    #[inline(always)]
    pub fn padded(values: &[f32]) -> Self {
        Self(std::array::from_fn(|lane| {
            values.get(lane).copied().unwrap_or(0.0)
        }))
    }

    /// Less the nearest whole number, which must be under 2^22.
    #[inline(always)]
    pub fn wrapped(self) -> Self {
        self - ((self + ROUNDING) - ROUNDING)
    }

    /// Times `factor` and less the nearest whole number. The product is taken in double precision,
    /// so a phase of many turns keeps its fraction.
    #[inline(always)]
    pub fn wrapped_product(self, factor: f64) -> Self {
        self.map(|value| fraction_of_turn(f64::from(value) * factor))
    }

    /// exp(j 2 pi x), to 1e-6: the square of the Taylor series for half the angle.
    #[inline(always)]
    pub fn phasor(self) -> ComplexLanes<L> {
        let x = self.wrapped() * std::f32::consts::PI;
        let x2 = x * x;
        let mut sin = Lanes::splat(-1.0 / 39_916_800.0);
        for coefficient in [1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0] {
            sin = sin * x2 + coefficient;
        }
        sin = sin * x;
        let mut cos = Lanes::splat(1.0 / 479_001_600.0);
        for coefficient in [
            -1.0 / 3_628_800.0,
            1.0 / 40_320.0,
            -1.0 / 720.0,
            1.0 / 24.0,
            -0.5,
            1.0,
        ] {
            cos = cos * x2 + coefficient;
        }
        ComplexLanes {
            re: cos * cos - sin * sin,
            im: sin * cos * 2.0,
        }
    }

    /// Small whole numbers as integers.
    #[inline(always)]
    pub fn indices(self) -> [u32; L] {
        let mut indices = [0; L];
        for (index, value) in indices.iter_mut().zip(self.0) {
            *index = (value + ROUNDING).to_bits() - ROUNDING.to_bits();
        }
        indices
    }

    /// The sum in lane order, which no SIMD level changes.
    #[inline(always)]
    pub fn total(self) -> f32 {
        self.0.iter().sum()
    }

    /// Bit i is set where lane i exceeds `other`'s.
    #[inline(always)]
    pub fn above(self, other: Self) -> u32 {
        let mut mask = 0;
        for i in 0..L {
            mask |= u32::from(self.0[i] > other.0[i]) << i;
        }
        mask
    }
}

macro_rules! lane_operator {
    ($name:ident, $method:ident, $op:tt) => {
        impl<const L: usize> $name for Lanes<L> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, |a, b| a $op b)
            }
        }
        impl<const L: usize> $name<f32> for Lanes<L> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.map(|a| a $op other)
            }
        }
    };
}
lane_operator!(Add, add, +);
lane_operator!(Sub, sub, -);
lane_operator!(Mul, mul, *);
lane_operator!(Div, div, /);

impl<const L: usize> AddAssign for Lanes<L> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// A complex number in each lane. It is aligned so that no AVX register is read from two cache lines.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(32))]
pub struct ComplexLanes<const L: usize> {
    pub re: Lanes<L>,
    pub im: Lanes<L>,
}

impl<const L: usize> ComplexLanes<L> {
    pub const ZERO: Self = Self {
        re: Lanes::ZERO,
        im: Lanes::ZERO,
    };

    #[inline(always)]
    pub fn splat(z: Complex32) -> Self {
        Self {
            re: Lanes::splat(z.re),
            im: Lanes::splat(z.im),
        }
    }

    #[inline(always)]
    pub fn lane(&self, i: usize) -> Complex32 {
        Complex32::new(self.re.0[i], self.im.0[i])
    }

    /// Writes the first lanes to `out`. The barrier keeps the compiler from reshaping the
    /// arithmetic before it around this interleaving, which makes it scalar.
    #[inline(always)]
    pub fn store(self, out: &mut [Complex32]) {
        let values = std::hint::black_box(self);
        match out.as_mut_array::<L>() {
            Some(out) => *out = std::array::from_fn(|lane| values.lane(lane)),
            None => out
                .iter_mut()
                .enumerate()
                .for_each(|(lane, out)| *out = values.lane(lane)),
        }
    }

    #[inline(always)]
    pub fn set_lane(&mut self, i: usize, z: Complex32) {
        self.re.0[i] = z.re;
        self.im.0[i] = z.im;
    }

    /// The sum over the lanes. The barrier keeps the arithmetic before it in vectors.
    #[inline(always)]
    pub fn total(self) -> Complex32 {
        let values = std::hint::black_box(self);
        Complex32::new(values.re.total(), values.im.total())
    }

    /// With lanes 2 n and 2 n + 1 exchanged.
    #[inline(always)]
    pub fn pairs_swapped(self) -> Self {
        let swapped = |values: Lanes<L>| Lanes(std::array::from_fn(|lane| values.0[lane ^ 1]));
        Self {
            re: swapped(self.re),
            im: swapped(self.im),
        }
    }

    /// The squared magnitude.
    #[inline(always)]
    pub fn power(self) -> Lanes<L> {
        self.re * self.re + self.im * self.im
    }

    #[inline(always)]
    pub fn scale(self, by: Lanes<L>) -> Self {
        Self {
            re: self.re * by,
            im: self.im * by,
        }
    }

    /// conj(self) x other.
    #[inline(always)]
    pub fn conj_mul(self, other: Self) -> Self {
        Self {
            re: self.re * other.re + self.im * other.im,
            im: self.re * other.im - self.im * other.re,
        }
    }
}

impl ComplexLanes<WIDE> {
    /// Sets the lower or the upper half of the lanes.
    #[inline(always)]
    pub fn set_half(&mut self, half: usize, values: ComplexLanes<NARROW>) {
        self.re.0.as_chunks_mut().0[half] = values.re.0;
        self.im.0.as_chunks_mut().0[half] = values.im.0;
    }

    /// The lower or the upper half of the lanes.
    #[inline(always)]
    pub fn half(&self, half: usize) -> ComplexLanes<NARROW> {
        ComplexLanes {
            re: Lanes(self.re.0.as_chunks().0[half]),
            im: Lanes(self.im.0.as_chunks().0[half]),
        }
    }

    #[inline(always)]
    pub fn halves(self) -> [ComplexLanes<NARROW>; 2] {
        [self.half(0), self.half(1)]
    }
}

impl Lanes<NARROW> {
    /// The sum by halves, which is quicker than [`Self::total`] and rounds differently. The barrier
    /// keeps the arithmetic before it in vectors.
    #[inline(always)]
    pub fn quick_total(self) -> f32 {
        let x = std::hint::black_box(self).0;
        ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
    }
}

impl<const L: usize> Add for ComplexLanes<L> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            re: self.re + other.re,
            im: self.im + other.im,
        }
    }
}

impl<const L: usize> AddAssign for ComplexLanes<L> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<const L: usize> Mul<f32> for ComplexLanes<L> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, by: f32) -> Self {
        Self {
            re: self.re * by,
            im: self.im * by,
        }
    }
}

impl<const L: usize> Mul<Complex32> for ComplexLanes<L> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, by: Complex32) -> Self {
        Self {
            re: self.re * by.re - self.im * by.im,
            im: self.re * by.im + self.im * by.re,
        }
    }
}

impl<const L: usize> Mul for ComplexLanes<L> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, by: Self) -> Self {
        Self {
            re: self.re * by.re - self.im * by.im,
            im: self.re * by.im + self.im * by.re,
        }
    }
}

impl<const L: usize> Sub for ComplexLanes<L> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self {
            re: self.re - other.re,
            im: self.im - other.im,
        }
    }
}

/// A phase in turns, less the nearest whole number.
#[inline(always)]
pub fn fraction_of_turn(turns: f64) -> f32 {
    const DOUBLE_ROUNDING: f64 = 1.5 * (1_u64 << 52) as f64;
    (turns - ((turns + DOUBLE_ROUNDING) - DOUBLE_ROUNDING)) as f32
}

/// Natural logarithm of a positive, normal number, to 2e-7 relative. It has no branch or call, so
/// that loops over it vectorise.
///
/// With x = m 2^e and m between sqrt(1/2) and sqrt(2), ln x = e ln 2 + 2 atanh(s), where
/// s = (m - 1) / (m + 1). The series of atanh is cut after s^7.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    const SQRT_HALF_BITS: i32 = 0x3f35_04f3;
    let exponent = (x.to_bits() as i32).wrapping_sub(SQRT_HALF_BITS) >> 23;
    let mantissa = f32::from_bits((x.to_bits() as i32).wrapping_sub(exponent << 23) as u32);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let s2 = s * s;
    s * (2.0 + s2 * (2.0 / 3.0 + s2 * (0.4 + s2 * (2.0 / 7.0))))
        + exponent as f32 * std::f32::consts::LN_2
}

/// ln(a / b) for positive, normal numbers, to 2e-5 relative and with one division. It is [`ln`] with
/// b 2^e in the place of 2^e.
#[inline(always)]
pub fn ln_of_ratio(a: f32, b: f32) -> f32 {
    const HALF_OCTAVE: i32 = 1 << 22;
    let exponent = (a.to_bits() as i32)
        .wrapping_sub(b.to_bits() as i32)
        .wrapping_add(HALF_OCTAVE)
        >> 23;
    let near = f32::from_bits((b.to_bits() as i32).wrapping_add(exponent << 23) as u32);
    let s = (a - near) / (a + near);
    let s2 = s * s;
    s * (2.0 + s2 * (2.0 / 3.0 + s2 * 0.41)) + exponent as f32 * std::f32::consts::LN_2
}

/// exp(x) for x <= 0, to 1e-4 relative; it stops falling at exp(-60), well above the subnormals.
///
/// With x = k ln 2 + r and k whole, exp(x) = 2^k exp(r). The series of exp(r) is cut after r^4.
#[inline(always)]
pub fn exp_negative(x: f32) -> f32 {
    let x = if x > -60.0 { x } else { -60.0 };
    let rounded = x * std::f32::consts::LOG2_E + ROUNDING;
    let r = x - (rounded - ROUNDING) * std::f32::consts::LN_2;
    let series = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0))));
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phasors_agree_with_libm_even_after_many_turns() {
        for i in -3000..3000 {
            let value = i as f32 / 997.0;
            for factor in [1.0, 1e7] {
                let got = Lanes([value]).wrapped_product(factor).phasor().lane(0);
                let want = crate::numeric::phasor(f64::from(value) * factor);
                assert!(
                    (got - crate::numeric::narrow(want)).norm() < 1e-6,
                    "{value}"
                );
            }
        }
    }

    #[test]
    fn ln_and_exp_agree_with_libm() {
        for i in 1..4000 {
            let x = libm::expf((i - 2000) as f32 / 100.0 + 0.003);
            assert!((ln(x) / libm::logf(x) - 1.0).abs() < 1e-6, "ln {x}");
            assert!(
                (ln_of_ratio(3.7 * x, 3.7) / libm::logf(x) - 1.0).abs() < 1e-4,
                "ratio {x}"
            );
            let y = -(i as f32) / 70.0;
            assert!(
                (exp_negative(y) / libm::expf(y) - 1.0).abs() < 1e-4,
                "exp {y}"
            );
        }
    }
}
