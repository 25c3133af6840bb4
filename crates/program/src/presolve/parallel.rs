//! Tells rows that are multiples of each other.

use std::hash::Hasher;

use epigraph_linalg::{Mixer, Row};

/// A hash that parallel rows share. It reads only a few entries, so that dense rows cost no more than sparse ones.
pub(super) fn fingerprint(row: Row<'_>) -> u64 {
    const SAMPLE: usize = 12;
    let lead = row.entries().map(|(_, value)| value).find(|&value| value != 0.0).unwrap_or(1.0);
    let mut hasher = Mixer::default();
    hasher.write_usize(row.len());
    for (column, value) in row.entries().take(SAMPLE).chain(row.scattered().take(1)) {
        hasher.write_u64(((column as u64) << 32) | u64::from(((value / lead) as f32 + 0.0).to_bits()));
    }
    hasher.finish()
}

/// The factor that turns `original` into `copy`, if there is one.
pub(super) fn ratio(copy: Row<'_>, original: Row<'_>) -> Option<f64> {
    let pairs = || copy.entries().zip(original.entries());
    let factor = pairs().find_map(|((_, a), (_, b))| (b != 0.0).then(|| a / b)).filter(|factor| factor.is_normal())?;
    let agree = |((i, a), (j, b)): ((usize, f64), (usize, f64))| {
        i == j && (a - factor * b).abs() <= 4.0 * f64::EPSILON * a.abs()
    };
    (copy.len() == original.len() && pairs().all(agree)).then_some(factor)
}
