//! Arithmetic that gives the same bits on every CPU: lanes, keyed random streams, small helpers.

pub mod cache;
pub mod gaussian;
pub mod gaussian_pool;
pub mod lanes;
pub mod stream;
pub mod table;

use std::sync::LazyLock;

use fearless_simd::Level;
pub use num_complex::{Complex32, Complex64};

/// The widest SIMD level of this CPU, or the narrower one that `HOPSIM_SIMD` names.
pub static SIMD_LEVEL: LazyLock<Level> = LazyLock::new(|| {
    let best = Level::new();
    match std::env::var("HOPSIM_SIMD").as_deref() {
        Ok("scalar") => Level::fallback(),
        Ok("baseline") => Level::baseline(),
        #[cfg(target_arch = "x86_64")]
        Ok("sse4.2") => best.as_sse4_2().map_or(best, Level::Sse4_2),
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => best.as_avx2().map_or(best, Level::Avx2),
        _ => best,
    }
});

/// Compiles an expression once per SIMD level and runs the best. Only code that is inlined into
/// the expression gains, which is why the kernels are `#[inline(always)]`.
macro_rules! dispatch {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!(*$crate::numeric::SIMD_LEVEL, $simd => $body)
    };
}

/// Like `dispatch!`, for plain loops that the compiler vectorises by itself.
macro_rules! vectorized {
    ($body:expr) => {
        $crate::numeric::with_wide_registers(
            #[inline(always)]
            || $body,
        )
    };
}

/// Compiles an expression apart for each of the usual numbers of antennas, so that its loops over
/// them are unrolled.
macro_rules! unrolled {
    ($antennas:ident => $body:expr) => {
        match $antennas {
            2 => {
                let $antennas = 2;
                $body
            }
            4 => {
                let $antennas = 4;
                $body
            }
            _ => $body,
        }
    };
}
pub(crate) use {dispatch, unrolled, vectorized};

/// Runs `work` with AVX-512 or AVX2 where the CPU has it. Plain loops gain nothing from the levels
/// below those, and each level is one more copy to compile.
#[inline(always)]
pub fn with_wide_registers<T>(work: impl FnOnce() -> T) -> T {
    match *SIMD_LEVEL {
        #[cfg(target_arch = "x86_64")]
        Level::Avx512(simd) => fearless_simd::Simd::vectorize(simd, work),
        #[cfg(target_arch = "x86_64")]
        Level::Avx2(simd) => fearless_simd::Simd::vectorize(simd, work),
        _ => with_narrow_registers(work),
    }
}

/// Kept out of line, so that its copy of the work does not swell every caller.
#[inline(never)]
fn with_narrow_registers<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The linear power ratio of a value in dB.
pub fn from_db(db: f64) -> f64 {
    libm::pow(10.0, db / 10.0)
}

/// A linear power ratio in dB.
pub fn to_db(ratio: f64) -> f64 {
    10.0 * libm::log10(ratio)
}

/// exp(j 2 pi `turns`).
pub fn phasor(turns: f64) -> Complex64 {
    let (sin, cos) = libm::sincos(std::f64::consts::TAU * (turns - turns.round()));
    Complex64::new(cos, sin)
}

/// Rounds to single precision.
pub fn narrow(z: Complex64) -> Complex32 {
    Complex32::new(z.re as f32, z.im as f32)
}

/// The point in `range` at which `enough` turns from false to true, found by bisection.
pub fn bisect(
    mut range: std::ops::Range<f64>,
    halvings: usize,
    enough: impl Fn(f64) -> bool,
) -> f64 {
    for _ in 0..halvings {
        let middle = 0.5 * (range.start + range.end);
        if enough(middle) {
            range.end = middle;
        } else {
            range.start = middle;
        }
    }
    0.5 * (range.start + range.end)
}

/// The greatest common divisor.
fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The least common multiple, or `u64::MAX` if it is larger.
pub fn lcm(a: u64, b: u64) -> u64 {
    (a / gcd(a, b)).saturating_mul(b)
}

/// Cuts `0..total` into `parts` runs whose lengths differ by at most one.
pub fn even_parts(total: usize, parts: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    (0..parts).map(move |i| i * total / parts..(i + 1) * total / parts)
}
