//! The derivative of a function of constants, as a linear map.

use epigraph_linalg::{dense, vector};
use epigraph_program::primitives::vanishing_product;
use faer::{Mat, MatRef};

/// A rule's derivative at one point.
pub(super) enum Jacobian {
    /// Of a single result.
    Gradient(Vec<f64>),
    /// `-B dA B`, with this `B`.
    Inverse(Mat<f64>),
    /// `qᵀ dA q`, for each of these eigenvectors.
    Eigenvalues(Mat<f64>),
    /// `L dA R`, with these two.
    Between([Mat<f64>; 2]),
    /// `L Φ(L⁻¹ dA L⁻ᵀ)`, where `Φ` keeps the lower triangle and halves the diagonal.
    Cholesky { factor: Mat<f64>, inverse: Mat<f64> },
}

pub(super) fn square(entries: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(entries, entries.len().isqrt(), entries.len().isqrt())
}

pub(super) fn by_columns(matrix: &Mat<f64>) -> impl Iterator<Item = f64> {
    (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j)).copied()
}

/// `Φ(a b)`, as in [`Jacobian::Cholesky`].
fn lower_half(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let full = dense::product(a, b);
    Mat::from_fn(full.nrows(), full.ncols(), |i, j| 0.5 * (f64::from(i > j) + f64::from(i >= j)) * full[(i, j)])
}

impl Jacobian {
    /// The rates of the results, given those of the operands.
    pub(super) fn push_forward(&self, rates: &[f64], results: &mut [f64]) {
        match self {
            Self::Gradient(slopes) => {
                results[0] = rates.iter().zip(slopes).map(|(&rate, &slope)| vanishing_product(rate, slope)).sum();
            }
            Self::Inverse(inverse) => {
                let change = dense::product(inverse.as_ref(), dense::product(square(rates), inverse.as_ref()).as_ref());
                results.iter_mut().zip(by_columns(&change)).for_each(|(result, change)| *result = -change);
            }
            Self::Between([left, right]) => {
                let change = dense::product(left.as_ref(), dense::product(square(rates), right.as_ref()).as_ref());
                results.iter_mut().zip(by_columns(&change)).for_each(|(result, change)| *result = change);
            }
            Self::Cholesky { factor, inverse } => {
                let half = dense::product(inverse.as_ref(), square(rates));
                let change = dense::product(factor.as_ref(), lower_half(half.as_ref(), inverse.transpose()).as_ref());
                results.iter_mut().zip(by_columns(&change)).for_each(|(result, change)| *result = change);
            }
            Self::Eigenvalues(vectors) => {
                let images = dense::product(square(rates), vectors.as_ref());
                for (k, result) in results.iter_mut().enumerate() {
                    *result = vector::dot(vectors.col_as_slice(k), images.col_as_slice(k));
                }
            }
        }
    }

    /// The transpose of [`Self::push_forward`].
    pub(super) fn pull_back(&self, weights: &[f64], operands: &mut [f64]) {
        match self {
            Self::Gradient(slopes) => vector::update(operands, slopes, |_, slope| vanishing_product(weights[0], slope)),
            Self::Inverse(_) => self.push_forward(weights, operands),
            Self::Between(both) => {
                Self::Between(both.each_ref().map(|factor| factor.transpose().to_owned()))
                    .push_forward(weights, operands);
            }
            Self::Cholesky { factor, inverse } => {
                let lower: Vec<f64> = by_columns(&lower_half(factor.transpose(), square(weights))).collect();
                Self::Between([inverse.transpose().to_owned(), inverse.clone()]).push_forward(&lower, operands);
            }
            Self::Eigenvalues(vectors) => {
                let weighted = Mat::from_fn(weights.len(), weights.len(), |i, k| vectors[(i, k)] * weights[k]);
                let sum = dense::product(weighted.as_ref(), vectors.transpose());
                operands.iter_mut().zip(by_columns(&sum)).for_each(|(operand, sum)| *operand = sum);
            }
        }
    }
}
