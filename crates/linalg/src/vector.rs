//! Loops over slices, compiled for the vector instructions that the processor has.

/// Independent partial sums, enough to hide the latency of an addition.
const LANES: usize = 16;

/// Runs `body` with vector instructions. They reach only what is inlined into it.
#[inline(always)]
pub fn vectorized<T>(body: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(body)
}

#[inline]
fn vectorized_if_long<T>(length: usize, body: impl FnOnce() -> T) -> T {
    if crate::IS_FIRMWARE || length < LANES { body() } else { vectorized(body) }
}

/// The loops themselves, for a caller that is [`vectorized`] as a whole.
#[expect(clippy::needless_range_loop, reason = "an index is that of several slices")]
pub mod inlined {
    use super::LANES;

    /// Combines the `term` of the sources' entries at each position of the first, in an order that does not depend on
    /// the processor.
    #[inline(always)]
    pub fn reduce_all<const N: usize>(
        sources: [&[f64]; N],
        term: impl Fn([f64; N]) -> f64,
        combine: impl Fn(f64, f64) -> f64,
    ) -> f64 {
        if crate::IS_FIRMWARE {
            return (0..sources[0].len()).fold(0.0, |total, i| combine(total, term(sources.map(|source| source[i]))));
        }
        let (blocks, rest) = in_chunks::<N, LANES>(sources);
        let mut quarter = [0.0; 4];
        if !blocks[0].is_empty() {
            let mut lanes = [0.0; LANES];
            for block in 0..blocks[0].len() {
                for lane in 0..LANES {
                    lanes[lane] = combine(lanes[lane], term(std::array::from_fn(|k| blocks[k][block][lane])));
                }
            }
            for k in 0..4 {
                quarter[k] = combine(combine(lanes[k], lanes[k + 4]), combine(lanes[k + 8], lanes[k + 12]));
            }
            // Otherwise the compiler works back from the last additions, and keeps to vectors of two throughout.
            quarter = std::hint::black_box(quarter);
        }
        let (fours, rest) = in_chunks::<N, 4>(rest);
        for four in 0..fours[0].len() {
            for lane in 0..4 {
                quarter[lane] = combine(quarter[lane], term(std::array::from_fn(|k| fours[k][four][lane])));
            }
        }
        let rest = (0..rest[0].len()).fold(0.0, |total, i| combine(total, term(std::array::from_fn(|k| rest[k][i]))));
        if sources[0].len() < 4 {
            return rest;
        }
        combine(combine(combine(quarter[0], quarter[2]), combine(quarter[1], quarter[3])), rest)
    }

    /// As much of each source as the first has: in whole chunks, and the rest.
    #[inline(always)]
    fn in_chunks<const N: usize, const SIZE: usize>(mut sources: [&[f64]; N]) -> ([&[[f64; SIZE]]; N], [&[f64]; N]) {
        let (length, mut chunks) = (sources[0].len(), [&[][..]; N]);
        for k in 0..N {
            (chunks[k], sources[k]) = sources[k][..length].as_chunks();
        }
        (chunks, sources)
    }

    #[inline(always)]
    pub fn reduce(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64, combine: impl Fn(f64, f64) -> f64) -> f64 {
        reduce_all([a, b], |[a, b]| term(a, b), combine)
    }

    #[inline(always)]
    pub fn combine<const N: usize>(target: &mut [f64], mut sources: [&[f64]; N], rule: impl Fn(f64, [f64; N]) -> f64) {
        sources.iter_mut().for_each(|source| *source = &source[..target.len()]);
        for i in 0..target.len() {
            target[i] = rule(target[i], std::array::from_fn(|k| sources[k][i]));
        }
    }

    #[inline(always)]
    pub fn dot(a: &[f64], b: &[f64]) -> f64 {
        reduce(a, b, |a, b| a * b, |a, b| a + b)
    }

    /// In fours, since the compiler's own unrolling leaves short rows to a scalar loop.
    #[inline(always)]
    pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
        let (fours, rest) = target[..source.len()].as_chunks_mut::<4>();
        let (source_fours, source_rest) = source.as_chunks::<4>();
        for (target, source) in fours.iter_mut().zip(source_fours) {
            let ([a, b, c, d], [e, f, g, h]) = (*target, *source);
            *target = [a + factor * e, b + factor * f, c + factor * g, d + factor * h];
        }
        rest.iter_mut().zip(source_rest).for_each(|(target, source)| *target += factor * source);
    }
}

#[inline(always)]
fn reduce(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64, combine: impl Fn(f64, f64) -> f64) -> f64 {
    vectorized_if_long(
        a.len(),
        #[inline(always)]
        || inlined::reduce(a, b, term, combine),
    )
}

/// The sum of the `term` of the sources' entries at each position of the first.
#[inline(always)]
pub fn sum_of<const N: usize>(sources: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    vectorized_if_long(
        sources[0].len(),
        #[inline(always)]
        || inlined::reduce_all(sources, term, |a, b| a + b),
    )
}

/// Replaces the items of `list`, and keeps its storage.
pub fn refill<T>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    list.clear();
    list.extend(items);
}

/// Replaces each `target[i]` by `rule(target[i], source[i])`.
#[inline(always)]
pub fn update(target: &mut [f64], source: &[f64], rule: impl Fn(f64, f64) -> f64) {
    vectorized_if_long(
        source.len(),
        #[inline(always)]
        || target.iter_mut().zip(source).for_each(|(target, &source)| *target = rule(*target, source)),
    );
}

/// Replaces each `target[i]` by `rule` of it and of the sources' entries at `i`.
#[inline(always)]
pub fn combine<const N: usize>(target: &mut [f64], sources: [&[f64]; N], rule: impl Fn(f64, [f64; N]) -> f64) {
    vectorized_if_long(
        target.len(),
        #[inline(always)]
        || inlined::combine(target, sources, rule),
    );
}

/// The larger of two numbers, in one instruction: unlike `f64::max`, it has no case for NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    reduce(a, b, |a, b| a * b, |a, b| a + b)
}

/// The same for `values` at these `columns` of `x`.
#[inline(always)]
pub fn sparse_dot(mut columns: &[u32], mut values: &[f64], x: &[f64]) -> f64 {
    let term = |column: u32, value: f64| value * x[column as usize];
    let mut total = 0.0;
    if columns.len() >= 8 {
        let (column_fours, last_columns) = columns.as_chunks::<4>();
        let (value_fours, last_values) = values.as_chunks::<4>();
        for (&[a, b, c, d], &[e, f, g, h]) in column_fours.iter().zip(value_fours) {
            total += (term(a, e) + term(b, f)) + (term(c, g) + term(d, h));
        }
        (columns, values) = (last_columns, last_values);
    }
    columns.iter().zip(values).fold(total, |total, (&column, &value)| total + term(column, value))
}

/// A dot product in which a weight of zero silences its value, even if that is not finite.
pub fn weighted_sum(weights: &[f64], values: &[f64]) -> f64 {
    reduce(weights, values, |weight, value| if weight == 0.0 { 0.0 } else { weight * value }, |a, b| a + b)
}

pub fn sum(v: &[f64]) -> f64 {
    reduce(v, v, |a, _| a, |a, b| a + b)
}

pub fn length(v: &[f64]) -> f64 {
    dot(v, v).sqrt()
}

/// `Σ |a[i] b[i]|`: the size of the terms of a dot product.
pub fn dot_magnitude(a: &[f64], b: &[f64]) -> f64 {
    reduce(a, b, |a, b| (a * b).abs(), |a, b| a + b)
}

pub fn largest_magnitude(v: &[f64]) -> f64 {
    reduce(v, v, |a, _| a.abs(), larger)
}

/// `max |a[i] b[i]|`, or zero for no entries.
pub fn largest_product(a: &[f64], b: &[f64]) -> f64 {
    reduce(a, b, |a, b| (a * b).abs(), larger)
}

/// `max |a[i]| / b[i]`, or zero for no entries.
pub fn largest_ratio(a: &[f64], b: &[f64]) -> f64 {
    reduce(a, b, |a, b| a.abs() / b, larger)
}

/// `max -changes[i] / values[i]`, or zero if nothing falls.
pub fn steepest_fall(values: &[f64], changes: &[f64]) -> f64 {
    reduce(values, changes, |value, change| -change / value, larger).max(0.0).abs()
}

pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    update(target, source, |target, source| target + factor * source);
}

pub fn all_finite(values: &[f64]) -> bool {
    // Zero times anything is zero, unless it is infinite or NaN.
    reduce(values, values, |value, _| value * 0.0, |a, b| a + b) == 0.0
}

/// Numbers of either sign, between a half and one in size, that have no pattern in common with any data. They are
/// SplitMix64's, and each seed gives others.
pub fn noise(seed: usize) -> impl Iterator<Item = f64> {
    (1_u64..).map(move |k| {
        let mut bits = (k + ((seed as u64) << 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        f64::from_bits(0.5_f64.to_bits() | bits >> 12 | (bits >> 11) << 63)
    })
}

/// The same between zero and one.
pub fn draws(seed: usize) -> impl Iterator<Item = f64> {
    noise(seed).map(|draw| 2.0 * draw.abs() - 1.0)
}
