//! The functions of a constant square matrix, with their derivatives.

use epigraph_linalg::dense;
use epigraph_linalg::eigen::Eigen;
use faer::{Mat, MatMut};

use super::Rule;
use super::inverse::invert;
use super::jacobian::{Jacobian, by_columns, square};

/// It is held by pointers, so that an executable links only the factorizations that its models call for.
#[derive(Debug)]
pub(crate) struct MatrixRule {
    /// From the entries, by columns, which it may spend.
    pub(super) apply: fn(&mut [f64], &mut [f64]),
    pub(super) jacobian: fn(&[f64]) -> Jacobian,
    pub(super) allocates: bool,
    pub(super) kinks: Kinks,
}

/// Where a rule has no derivative.
#[derive(Debug)]
pub(super) enum Kinks {
    Nowhere,
    /// A jump of its slope shows them.
    Somewhere,
    At(fn(&[f64]) -> bool),
}

impl Rule {
    /// Of any square matrix.
    pub(crate) const GENERAL_INVERSE: Self = Self::OfMatrix(&MatrixRule {
        apply: invert,
        jacobian: |entries| {
            let inverse = matrix_of(invert, entries);
            Jacobian::Between([Mat::from_fn(inverse.nrows(), inverse.ncols(), |i, j| -inverse[(i, j)]), inverse])
        },
        allocates: false,
        kinks: Kinks::Nowhere,
    });

    /// The lower factor of a positive definite matrix.
    pub(crate) const CHOLESKY: Self = Self::OfMatrix(&MatrixRule {
        apply: lower_factor,
        jacobian: |entries| {
            let factor = matrix_of(lower_factor, entries);
            Jacobian::Cholesky { inverse: matrix_of(invert, &by_columns(&factor).collect::<Vec<_>>()), factor }
        },
        allocates: false,
        kinks: Kinks::Nowhere,
    });

    /// Of a positive definite matrix.
    pub(crate) const LOG_DETERMINANT: Self = Self::OfMatrix(&MatrixRule {
        apply: |entries, results| {
            let logs = |factor: Mat<f64>| (0..factor.nrows()).map(|i| 2.0 * factor[(i, i)].ln()).sum();
            results[0] = cholesky_factor(entries).map_or(f64::NAN, logs);
        },
        jacobian: |entries| Jacobian::Gradient(by_columns(&inverse(entries)).collect()),
        allocates: true,
        kinks: Kinks::Nowhere,
    });

    /// Of a positive definite matrix.
    pub(crate) const INVERSE: Self = Self::OfMatrix(&MatrixRule {
        apply: |entries, results| store(&inverse(entries), results),
        jacobian: |entries| Jacobian::Inverse(inverse(entries)),
        allocates: true,
        kinks: Kinks::Nowhere,
    });

    /// Of a symmetric matrix.
    pub(crate) const EIGENVALUES: Self = Self::OfMatrix(&MatrixRule {
        apply: |entries, results| {
            let mut eigen = Eigen::new(results.len());
            eigen.least(square(entries));
            results.copy_from_slice(&eigen.values);
        },
        jacobian: |entries| Jacobian::Eigenvalues(Eigen::of(square(entries)).vectors),
        allocates: true,
        kinks: Kinks::Somewhere,
    });

    /// An `F` with `FᵀF` equal to a semidefinite matrix. Nothing may depend on which one it is.
    pub(crate) const GRAM_FACTOR: Self = Self::OfMatrix(&MatrixRule {
        apply: |entries, results| match entries.iter().all(|entry| entry.is_finite()) {
            true => store(&Balanced::of(entries).power(0.5, 1), results),
            false => results.fill(f64::NAN),
        },
        // For a generalized inverse `G` of `F`, `Gᵀ dA (I - GF / 2)` moves `FᵀF` by `dA`, except within its null space.
        jacobian: |entries| {
            let balanced = Balanced::of(entries);
            let left = balanced.power(-0.5, -1);
            let range = dense::product(left.transpose(), balanced.power(0.5, 1).as_ref());
            let right = Mat::from_fn(range.nrows(), range.ncols(), |i, j| f64::from(i == j) - 0.5 * range[(i, j)]);
            Jacobian::Between([left, right])
        },
        allocates: true,
        kinks: Kinks::At(|entries| Balanced::of(entries).values.iter().any(|&value| value <= Balanced::NOISE)),
    });
}

fn store(matrix: &Mat<f64>, results: &mut [f64]) {
    results.iter_mut().zip(by_columns(matrix)).for_each(|(result, entry)| *result = entry);
}

/// The results of a rule that gives a square matrix.
fn matrix_of(apply: fn(&mut [f64], &mut [f64]), entries: &[f64]) -> Mat<f64> {
    let mut results = vec![0.0; entries.len()];
    apply(&mut entries.to_vec(), &mut results);
    square(&results).to_owned()
}

fn lower_factor(entries: &mut [f64], factor: &mut [f64]) {
    let order = entries.len().isqrt();
    factor.copy_from_slice(entries);
    let is_definite = dense::cholesky(MatMut::from_column_major_slice_mut(factor, order, order));
    (0..order).for_each(|column| factor[column * order..][..column].fill(0.0));
    if !is_definite {
        factor.fill(f64::NAN);
    }
}

fn cholesky_factor(entries: &[f64]) -> Option<Mat<f64>> {
    let mut factor = square(entries).to_owned();
    dense::cholesky(factor.as_mut()).then_some(factor)
}

fn inverse(entries: &[f64]) -> Mat<f64> {
    let mut inverse = Mat::full(square(entries).nrows(), square(entries).nrows(), f64::NAN);
    if let Some(factor) = cholesky_factor(entries) {
        dense::invert_from_factor(factor.as_ref(), &mut inverse, &mut factor.clone());
    }
    inverse
}

/// A semidefinite matrix as `D V Λ Vᵀ D`. The diagonal `D` leaves the rest a unit diagonal, which keeps the small parts.
struct Balanced {
    sizes: Vec<f64>,
    values: Vec<f64>,
    vectors: Mat<f64>,
}

impl Balanced {
    /// An eigenvalue this small is what rounding leaves of zero.
    const NOISE: f64 = 1e-14;

    fn of(entries: &[f64]) -> Self {
        let (matrix, order) = (square(entries), square(entries).nrows());
        let sizes: Vec<f64> =
            (0..order).map(|k| if matrix[(k, k)] > 0.0 { matrix[(k, k)].sqrt() } else { 1.0 }).collect();
        let balanced = Mat::from_fn(order, order, |i, j| matrix[(i, j)] / (sizes[i] * sizes[j]));
        let Eigen { values, vectors, .. } = Eigen::of(balanced.as_ref());
        Self { sizes, values, vectors }
    }

    /// `V Λᵖ Vᵀ Dˢ`, in which an eigenvalue of zero stays zero.
    fn power(&self, p: f64, s: i32) -> Mat<f64> {
        let Self { sizes, values, vectors } = self;
        let powers: Vec<f64> =
            values.iter().map(|&value| if value <= Self::NOISE { 0.0 } else { value.powf(p) }).collect();
        let right = Mat::from_fn(sizes.len(), sizes.len(), |k, j| powers[k] * vectors[(j, k)] * sizes[j].powi(s));
        dense::product(vectors.as_ref(), right.as_ref())
    }
}
