//! The functions that generated kernels are made of, on blocks of entries. Each is stable everywhere.
//!
//! `exp` and `log` are written without branches or tables, so that they compile to vector instructions. They are
//! within two units in the last place, and give the same bits on every processor.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use epigraph_linalg::vector::vectorized;

use super::special::{log_normal_cdf, polygamma};

/// How many entries a kernel takes at a time.
pub const LANES: usize = 16;
/// One number for each of those entries.
pub type Block = [f64; LANES];

/// `log 2` as a sum, whose first part is short enough that its multiples by exponents are exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding this rounds a number to an integer, which the low bits of the sum then hold.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
const FRACTION_BITS: u32 = 52;
const BIAS: u64 = 1023;

/// The polynomial with these coefficients, lowest first, as two chains that can overlap.
#[inline(always)]
fn polynomial(coefficients: &[f64; 12], x: f64) -> f64 {
    let square = x * x;
    let mut even = coefficients[10];
    let mut odd = coefficients[11];
    for k in [8, 6, 4, 2, 0] {
        (even, odd) = (even * square + coefficients[k], odd * square + coefficients[k + 1]);
    }
    even + x * odd
}

#[inline(always)]
fn scalar_exp(x: f64) -> f64 {
    /// `1 / (k + 2)!`.
    const SERIES: [f64; 12] = {
        let (mut series, mut k) = ([0.5; 12], 1);
        while k < 12 {
            series[k] = series[k - 1] / (k + 2) as f64;
            k += 1;
        }
        series
    };
    let x = x.clamp(-750.0, 750.0);
    let round = |value: f64| (value + ROUNDER) - ROUNDER;
    let power_of_two = |k: f64| f64::from_bits((k + ROUNDER).to_bits().wrapping_add(BIAS) << FRACTION_BITS);
    let k = round(x * LOG2_E);
    let (r, half) = ((x - k * LN_2_HIGH) - k * LN_2_LOW, round(0.5 * k));
    // In two factors, since `2ᵏ` itself may be out of range.
    (1.0 + (r + r * r * polynomial(&SERIES, r))) * power_of_two(half) * power_of_two(k - half)
}

/// With `x = 2ᵏ (1 + f)` and `s = f / (2 + f)`, it is `k log 2 + 2 atanh s`.
#[inline(always)]
fn scalar_log(x: f64) -> f64 {
    /// `2 / (2k + 3)`.
    const SERIES: [f64; 12] = {
        let (mut series, mut k) = ([0.0; 12], 0);
        while k < 12 {
            series[k] = 2.0 / (2 * k + 3) as f64;
            k += 1;
        }
        series
    };
    const LIFT: u32 = 60;
    let (normal, lift) = if x < f64::MIN_POSITIVE { (x * (1_u64 << LIFT) as f64, f64::from(LIFT)) } else { (x, 0.0) };
    let bits = normal.to_bits().wrapping_add(1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = f64::from_bits((bits >> FRACTION_BITS) | ROUNDER.to_bits()) - (ROUNDER + BIAS as f64) - lift;
    let f = f64::from_bits((bits & ((1 << FRACTION_BITS) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;
    let s = f / (2.0 + f);
    let log = k * LN_2_HIGH + (f - (s * (f - s * s * polynomial(&SERIES, s * s)) - k * LN_2_LOW));
    let beyond = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let special = if x > 0.0 { x } else { beyond };
    if (x > 0.0) & (x < f64::INFINITY) { log } else { special }
}

#[inline(always)]
fn scalar_log1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    let lost = (x - (sum - 1.0)) / sum;
    scalar_log(sum) + if lost.is_nan() { 0.0 } else { lost }
}

#[inline(always)]
fn each(block: &Block, function: impl Fn(f64) -> f64) -> Block {
    vectorized(
        #[inline(always)]
        || {
            let mut values = *block;
            for value in &mut values {
                *value = function(*value);
            }
            values
        },
    )
}

macro_rules! functions {
    ($($(#[$doc:meta])* $name:ident($x:ident) = $value:expr;)*) => {$(
        $(#[$doc])*
        #[must_use]
        #[inline(never)]
        pub fn $name(block: &Block) -> Block {
            each(block, #[inline(always)] |$x: f64| $value)
        }
    )*};
}

functions! {
    /// `eˣ`.
    exp(x) = scalar_exp(x);
    /// The natural logarithm.
    log(x) = scalar_log(x);
    /// `log(1 + x)`.
    log1p(x) = scalar_log1p(x);
    /// `log(1 + eˣ)`.
    softplus(x) = x.max(0.0) + scalar_log1p(scalar_exp(-x.abs()));
    /// `1 / (1 + e⁻ˣ)`.
    sigmoid(x) = {
        let small = scalar_exp(-x.abs());
        (if x >= 0.0 { 1.0 } else { small }) / (1.0 + small)
    };
    /// The hyperbolic cosine.
    cosh(x) = x.cosh();
    /// The hyperbolic sine.
    sinh(x) = x.sinh();
    /// The logarithm of the standard normal distribution function.
    log_normcdf(x) = log_normal_cdf(x)[0];
    /// Its derivative, the inverse Mills ratio.
    mills(x) = log_normal_cdf(x)[1];
    /// The derivative of that.
    mills_slope(x) = log_normal_cdf(x)[2];
    /// The logarithm of the gamma function.
    loggamma(x) = libm::lgamma(x);
    /// Its derivative.
    digamma(x) = polygamma(x)[0];
    /// The derivative of that.
    trigamma(x) = polygamma(x)[1];
}

/// `a b`, which is zero where `a` is, even if `b` is infinite: the limit that `x log x` needs.
#[inline]
#[must_use]
pub fn vanishing_product(a: f64, b: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a * b }
}

/// From entry `first` on, the number at `offset` among each entry's `width`. Ones fill what is left of the block.
#[must_use]
pub fn load(entries: &[f64], first: usize, width: usize, offset: usize) -> Block {
    if let (1, Some(whole)) = (width, entries[first..].first_chunk()) {
        return *whole;
    }
    let mut block = [1.0; LANES];
    block.iter_mut().zip(entries[first * width..].chunks_exact(width)).for_each(|(lane, entry)| *lane = entry[offset]);
    block
}

/// Undoes [`load`].
pub fn store(entries: &mut [f64], first: usize, width: usize, offset: usize, block: &Block) {
    if let (1, Some(whole)) = (width, entries[first..].first_chunk_mut()) {
        return *whole = *block;
    }
    entries[first * width..].chunks_exact_mut(width).zip(block).for_each(|(entry, lane)| entry[offset] = *lane);
}

/// Replaces each value by `function` of it.
pub fn apply(function: fn(&Block) -> Block, values: &mut [f64]) {
    for first in (0..values.len()).step_by(LANES) {
        store(values, first, 1, 0, &function(&load(values, first, 1, 0)));
    }
}

// These three are for one entry. Generated code cannot call the methods, which a crate without `std` lacks.

#[inline(always)]
pub fn sqrt(x: f64) -> f64 {
    x.sqrt()
}

#[inline(always)]
pub fn powi(x: f64, exponent: i32) -> f64 {
    x.powi(exponent)
}

#[inline(always)]
pub fn powf(x: f64, exponent: f64) -> f64 {
    x.powf(exponent)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_log_match_the_standard_ones_over_all_magnitudes() {
        let sizes =
            (-110_000..103_000).map(|k| (f64::from(k) * 0.00987).exp2()).chain([0.0, 1.0, 709.7, 745.0, f64::NAN]);
        let near_one = (1..20_000).map(|k| f64::from(k) * 1.0003e-4);
        let points: Vec<f64> = sizes.chain(near_one).flat_map(|x| [x, -x]).collect();
        for (ours, standard) in
            [(exp as fn(&Block) -> Block, f64::exp as fn(f64) -> f64), (log, f64::ln), (log1p, f64::ln_1p)]
        {
            let mut values = points.clone();
            apply(ours, &mut values);
            for (&x, found) in points.iter().zip(values) {
                let expected = standard(x);
                let is_near = found.is_finite() && found.to_bits().abs_diff(expected.to_bits()) <= 2;
                assert!(
                    is_near || found == expected || found.is_nan() && expected.is_nan(),
                    "{x:e}: {found:e}, {expected:e}"
                );
            }
        }
    }
}
