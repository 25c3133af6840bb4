//! Checks the attributes of a `param`, on which the proof of convexity rests.

use core::fmt::Display;
use std::sync::Arc;

use epigraph_linalg::psd::{Claim, Tolerance, Verdict};
use epigraph_linalg::{Rows, dense, vector};
use epigraph_program::DataError;

use super::{Entries, Input, Sparse, Value};

/// How far data may miss a promise, relative to its size. Computed data misses by rounding, which stays far below.
pub(crate) const TOLERANCE: f64 = 1e-9;
/// The entries of a vector need not share a scale, so a sign gets less room.
const SIGN_TOLERANCE: f64 = 1e-12;

/// The same two for `f32`: the rounding of a sum of some ten thousand terms, and of a few.
const SINGLE_TOLERANCE: f64 = 1e-5;
const SINGLE_SIGN_TOLERANCE: f64 = 1e-6;
/// The shares by which the diagonal of an `f32` matrix is raised in turn, until it is semidefinite. They count in that
/// type's epsilon times the root of the order, which is how far the rounding of each entry moves an eigenvalue.
const SINGLE_RAISES: [f64; 4] = [0.0, 1.0, 8.0, 64.0];

/// A computed covariance has rounding in the rows of its constant columns.
const PSD_TOLERANCE: Tolerance = Tolerance { relative: TOLERANCE, noise: 1e-14 };

/// Beyond this order a factorization is not quick, and must ask for its time and memory.
const MOST_QUICK_ORDER: usize = 2000;

/// The attribute of a `param` or a `var`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Attribute {
    /// No entry is negative.
    Nonneg,
    /// No entry is positive.
    Nonpos,
    /// Every entry is above zero.
    Pos,
    /// The matrix equals its transpose.
    Symmetric,
    /// The matrix is symmetric and positive semidefinite.
    Psd,
    /// The matrix is symmetric and negative semidefinite.
    Nsd,
    /// Only the diagonal has entries.
    Diagonal,
    /// The entries are complex.
    Complex,
    /// The matrix is complex, and equals its conjugate transpose.
    Hermitian,
    /// The program holds the logarithms of the variable's entries.
    Logarithmic,
    /// The solution can be differentiated by the param.
    Tunable,
    /// Every entry has a place in the program, also while it is zero.
    Dense,
}

/// A param or one item of it, as errors name it.
struct Subject<'a> {
    name: &'a dyn Display,
    rank: usize,
}

impl Subject<'_> {
    fn entry(&self, row: usize, column: usize) -> String {
        super::entry_of(self.name, self.rank, row, column)
    }
}

pub(super) type Enforce = fn(&Input, &dyn Display, &mut Value) -> Result<(), DataError>;

pub(super) const fn check_of_structure(attributes: &[Attribute]) -> Option<Enforce> {
    use Attribute::{Diagonal, Hermitian, Nsd, Psd, Symmetric};
    match attributes {
        [] => None,
        [Diagonal | Hermitian | Nsd | Psd | Symmetric, ..] => Some(enforce_structure),
        [_, rest @ ..] => check_of_structure(rest),
    }
}

/// Refuses a value that breaks its promise, and removes the rounding from one that nearly keeps it.
pub(super) fn enforce(input: &Input, name: &dyn Display, value: &mut Value) -> Result<(), DataError> {
    let subject = &Subject { name, rank: input.rank };
    input.attributes.iter().try_for_each(|attribute| match attribute {
        Attribute::Nonneg => enforce_sign(subject, value, 1.0, "nonneg"),
        Attribute::Nonpos => enforce_sign(subject, value, -1.0, "nonpos"),
        Attribute::Pos => require_positive(subject, value),
        _ => Ok(()),
    })?;
    input.enforce_structure.map_or(Ok(()), |enforce| enforce(input, name, value))
}

fn enforce_structure(input: &Input, name: &dyn Display, value: &mut Value) -> Result<(), DataError> {
    let (subject, order) = (&Subject { name, rank: input.rank }, value.rows);
    let is_hermitian = input.attributes.contains(&Attribute::Hermitian);
    input.attributes.iter().try_for_each(|attribute| match attribute {
        // The check of its shape follows, and has the better message.
        _ if !value.has_shape(order, order * value.grouping.parts()) => Ok(()),
        Attribute::Diagonal => require_diagonal(subject, value),
        Attribute::Symmetric if value.grouping.is_complex => enforce_mirrored(subject, value, 1.0, "symmetric"),
        Attribute::Symmetric => enforce_symmetry(subject, value, "symmetric"),
        Attribute::Hermitian => enforce_mirrored(subject, value, -1.0, "hermitian"),
        Attribute::Psd | Attribute::Nsd => {
            let (sign, word) = if *attribute == Attribute::Psd { (1.0, "psd") } else { (-1.0, "nsd") };
            if !is_hermitian {
                enforce_symmetry(subject, value, word)?;
            }
            enforce_semidefinite(subject, value, sign)
        }
        _ => Ok(()),
    })
}

/// How far an entry may be from its mirror image, relative to the largest.
fn symmetry_tolerance(value: &Value) -> f64 {
    if value.is_single_precision { SINGLE_TOLERANCE } else { TOLERANCE }
}

fn require_positive(subject: &Subject<'_>, value: &Value) -> Result<(), DataError> {
    let absent = match &value.entries {
        Entries::Sparse(sparse) => (0..value.rows).find_map(|i| {
            let row = sparse.by_rows.row(i);
            (0..sparse.column_count).find(|&j| row.get(j) == 0.0).map(|j| (i, j, 0.0))
        }),
        _ => None,
    };
    absent.or_else(|| value.find(|entry| entry <= 0.0)).map_or(Ok(()), |(row, column, found)| {
        let why =
            "as for all that is declared `pos`, and for data of a geometric program that is not declared `nonneg`";
        Err(DataError::new(format!("{} is {found}: expected a positive number, {why}", subject.entry(row, column))))
    })
}

fn require_diagonal(subject: &Subject<'_>, value: &Value) -> Result<(), DataError> {
    let mut odd = None;
    value.for_each(|i, j, entry| odd = odd.or((i != j % value.rows && entry != 0.0).then_some((i, j % value.rows))));
    odd.map_or(Ok(()), |(i, j)| {
        Err(DataError::new(format!(
            "{} is not zero: expected a diagonal matrix, since it is declared `diagonal`",
            subject.entry(i, j)
        )))
    })
}

fn at(value: &Value, i: usize, j: usize) -> f64 {
    match &value.entries {
        Entries::Sparse(sparse) => sparse.by_rows.row(i).get(j),
        Entries::Dense(entries) => entries[i + j * value.rows],
        Entries::Integers(_) => 0.0,
    }
}

/// Checks that a complex matrix equals its transpose, once its imaginary part is multiplied by `sign`, and makes that exact.
fn enforce_mirrored(subject: &Subject<'_>, value: &mut Value, sign: f64, word: &str) -> Result<(), DataError> {
    let order = value.rows;
    let allowance = symmetry_tolerance(value) * largest(value);
    let mut odd = None;
    let mut is_exact = true;
    value.for_each(|i, j, entry| {
        let image = if j < order { at(value, j, i) } else { sign * at(value, j - order, i + order) };
        is_exact &= entry == image;
        odd = odd.or((!entry.is_finite() || (entry - image).abs() > allowance).then_some((i, j % order)));
    });
    if let Some((i, j)) = odd {
        let (entry, image) = (subject.entry(i, j), subject.entry(j, i));
        return Err(DataError::new(format!(
            "{entry} does not mirror {image}: expected a {word} matrix, since it is declared `{word}`"
        )));
    }
    if !is_exact {
        symmetrize(value, sign);
    }
    Ok(())
}

/// Replaces a matrix by its mean with its transpose, whose imaginary part is first multiplied by `imaginary_sign`.
fn symmetrize(value: &mut Value, imaginary_sign: f64) {
    let order = value.rows;
    let signs = [1.0, imaginary_sign];
    match &mut value.entries {
        Entries::Dense(entries) => {
            for (part, sign) in entries.chunks_mut(order * order).zip(signs) {
                for (below, above) in (0..order).flat_map(|j| (j..order).map(move |i| (i + j * order, j + i * order))) {
                    let mean = 0.5 * part[below] + 0.5 * sign * part[above];
                    (part[above], part[below]) = (sign * mean, mean);
                }
            }
        }
        Entries::Sparse(sparse) => {
            let halves = sparse.by_rows.triplets().flat_map(|(i, column, entry)| {
                let j = column % order as u32;
                [(i, column, 0.5 * entry), (j, column - j + i, 0.5 * signs[column as usize / order] * entry)]
            });
            *sparse = Sparse::new(order, sparse.column_count, &halves.collect::<Vec<_>>());
        }
        Entries::Integers(_) => {}
    }
}

/// `sign` times a real symmetric matrix with the same eigenvalues: `[R, -I; I, R]` for a Hermitian `R + iI`.
fn real_form(value: &Value, sign: f64) -> Value {
    let order = value.rows;
    let size = value.rows * value.grouping.parts();
    let mut halves = Vec::new();
    let mut add = |i: usize, j: usize, entry: f64| {
        halves.extend([(i, j), (j, i)].map(|(i, j)| (i as u32, j as u32, 0.5 * sign * entry)))
    };
    value.for_each(|i, j, entry| match j.checked_sub(order) {
        None => (0..size).step_by(order).for_each(|shift| add(shift + i, shift + j, entry)),
        Some(j) => {
            [(order + i, j, entry), (i, order + j, -entry)].into_iter().for_each(|(i, j, entry)| add(i, j, entry))
        }
    });
    Value::new(size, Some(size), Entries::Sparse(Sparse::new(size, size, &halves)))
}

/// Checks that `sign` times a symmetric or Hermitian value is semidefinite.
///
/// A matrix of `f32` is held to the same test, once its diagonal has been raised past its rounding. So what is solved
/// is as convex as with any other data. If the test has to wait for a solve, the diagonal is raised all the way.
fn enforce_semidefinite(subject: &Subject<'_>, value: &mut Value, sign: f64) -> Result<(), DataError> {
    let is_real_form = sign > 0.0 && !value.grouping.is_complex;
    let check = |value: &mut Value| {
        if is_real_form {
            return require_semidefinite(subject, value, sign);
        }
        let mut real = real_form(value, sign);
        require_semidefinite(subject, &mut real, sign).map(|()| value.open_claims = real.open_claims)
    };
    if value.is_single_precision {
        let order = value.rows;
        let factors = SINGLE_RAISES.map(|raise| 1.0 + raise * f64::from(f32::EPSILON) * (order as f64).sqrt());
        for pair in factors.windows(2) {
            let holds = match &mut value.entries {
                // The full proof would allocate.
                Entries::Dense(entries) if is_real_form && order <= MOST_QUICK_ORDER => {
                    is_plainly_semidefinite(entries, order)
                }
                _ => check(value).is_ok() && std::mem::take(&mut value.open_claims).is_empty(),
            };
            if holds {
                return Ok(());
            }
            scale_diagonal(value, pair[1] / pair[0]);
        }
    }
    check(value)
}

/// Multiplies the diagonal of the real part.
fn scale_diagonal(value: &mut Value, factor: f64) {
    let order = value.rows;
    match &mut value.entries {
        Entries::Dense(entries) => entries.iter_mut().step_by(order + 1).take(order).for_each(|entry| *entry *= factor),
        Entries::Sparse(sparse) => {
            let scaled =
                sparse.by_rows.triplets().map(|(i, j, entry)| (i, j, if i == j { factor * entry } else { entry }));
            *sparse = Sparse::new(order, sparse.column_count, &scaled.collect::<Vec<_>>());
        }
        Entries::Integers(_) => {}
    }
}

/// For a symmetric value, which is `sign` times the user's.
fn require_semidefinite(input: &Subject<'_>, value: &mut Value, sign: f64) -> Result<(), DataError> {
    let matrix = match &mut value.entries {
        Entries::Sparse(sparse) => sparse.by_rows.clone(),
        other => {
            if let Entries::Dense(entries) = other
                && is_plainly_semidefinite(entries, value.rows)
            {
                return Ok(());
            }
            let mut triplets = Vec::new();
            value.for_each(|i, j, entry| triplets.extend((entry != 0.0).then_some((j as u32, i as u32, entry))));
            Arc::new(Rows::from_triplets(value.rows, &triplets))
        }
    };
    let (found, wanted, word) =
        if sign > 0.0 { ("negative", "positive", "psd") } else { ("positive", "negative", "nsd") };
    let denial = format!(
        "`{}` has a {found} eigenvalue: expected a {wanted} semidefinite matrix, since it is declared `{word}`",
        input.name
    );
    let claim = Claim::new(matrix, &[PSD_TOLERANCE], denial);
    match claim.verdict() {
        Some(Verdict::Holds(_)) => {}
        Some(Verdict::Fails) => return Err(DataError::new(claim.denial)),
        None => value.open_claims.push(Arc::new(claim)),
    }
    Ok(())
}

/// A quick proof, with no more than the tolerance of the full one. It works behind the entries, so that storage with
/// room for them twice allocates nothing.
fn is_plainly_semidefinite(entries: &mut Vec<f64>, order: usize) -> bool {
    if order > MOST_QUICK_ORDER {
        return false;
    }
    let (count, noise) = (entries.len(), PSD_TOLERANCE.noise * vector::largest_magnitude(entries));
    if entries.iter().all(|&entry| entry == 0.0) {
        return true;
    }
    entries.extend_from_within(..);
    entries[count..].iter_mut().step_by(order + 1).for_each(|entry| *entry += TOLERANCE * *entry + noise);
    let is_definite = dense::cholesky(faer::MatMut::from_column_major_slice_mut(&mut entries[count..], order, order));
    entries.truncate(count);
    is_definite
}

fn largest(value: &Value) -> f64 {
    let mut largest: f64 = 0.0;
    value.for_each(|_, _, entry| largest = largest.max(if entry.is_finite() { entry.abs() } else { 0.0 }));
    largest
}

fn enforce_sign(input: &Subject<'_>, value: &mut Value, sign: f64, word: &str) -> Result<(), DataError> {
    if value.find(|entry| sign * entry < 0.0).is_none() {
        return Ok(());
    }
    let tolerance = if value.is_single_precision { SINGLE_SIGN_TOLERANCE } else { SIGN_TOLERANCE };
    let allowance = tolerance * largest(value);
    if let Some((row, column, found)) = value.find(|entry| sign * entry < -allowance) {
        let (entry, side) = (input.entry(row, column), if sign > 0.0 { "more" } else { "less" });
        return Err(DataError::new(format!(
            "{entry} is {found}: expected zero or {side}, since it is declared `{word}`"
        )));
    }
    match &mut value.entries {
        Entries::Dense(entries) => {
            entries.iter_mut().filter(|entry| sign * **entry < 0.0).for_each(|entry| *entry = 0.0)
        }
        Entries::Sparse(sparse) => {
            let kept: Vec<_> = sparse.by_rows.triplets().filter(|(.., entry)| sign * entry > 0.0).collect();
            *sparse = Sparse::new(value.rows, sparse.column_count, &kept);
        }
        Entries::Integers(_) => {}
    }
    Ok(())
}

/// Replaces the value by its symmetric part.
fn enforce_symmetry(input: &Subject<'_>, value: &mut Value, word: &str) -> Result<(), DataError> {
    if let Some((row, column, found)) = value.find_nonfinite(f64::is_infinite) {
        return Err(DataError::new(format!("{} is {found}: expected a finite number", input.entry(row, column))));
    }
    let allowance = symmetry_tolerance(value) * vector::largest_magnitude(value.numbers());
    let get = |i: usize, j: usize| at(value, i, j);
    let (mut odd, mut is_exact) = (None, true);
    value.for_each(|i, j, entry| {
        let difference = (entry - get(j, i)).abs();
        is_exact &= difference == 0.0;
        if difference > allowance {
            odd.get_or_insert((i, j));
        }
    });
    if let Some((i, j)) = odd {
        return Err(DataError::new(format!(
            "{} is {} and {} is {}: expected a symmetric matrix, since it is declared `{word}`",
            input.entry(i, j),
            get(i, j),
            input.entry(j, i),
            get(j, i),
        )));
    }
    if !is_exact {
        symmetrize(value, 1.0);
    }
    Ok(())
}
