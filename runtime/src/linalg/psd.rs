//! Tests that a symmetric matrix is positive semidefinite.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::factorize_symbolic_cholesky;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, Par, Side};

use super::{Rows, dense, vector};

/// Whether `matrix + diag(shift)` has a Cholesky factor, that is, is positive definite.
fn is_definite_after(matrix: &Rows, shift: &[f64]) -> bool {
    let order = matrix.len();
    let lower = matrix.triplets().filter(|&(i, j, _)| j <= i).map(|(i, j, value)| (i as usize, j as usize, value));
    let entries = lower.chain(shift.iter().enumerate().map(|(i, &shift)| (i, i, shift)));
    if 10 * matrix.entry_count() >= order * order {
        let mut full = Mat::<f64>::zeros(order, order);
        entries.for_each(|(i, j, value)| full[(i, j)] += value);
        return dense::cholesky(&mut full);
    }
    let triplets: Vec<_> = entries.map(|(i, j, value)| Triplet::new(i, j, value)).collect();
    let Ok(sparse) = SparseColMat::<usize, f64>::try_new_from_triplets(order, order, &triplets) else { return false };
    factorize_symbolic_cholesky(sparse.symbolic(), Side::Lower, Default::default(), Default::default()).is_ok_and(
        |symbolic| {
            let mut scratch =
                MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
            let (mut values, stack) = (vec![0.0; symbolic.len_val()], MemStack::new(&mut scratch));
            let (regularization, options) = Default::default();
            symbolic
                .factorize_numeric_llt(
                    &mut values,
                    sparse.as_ref(),
                    Side::Lower,
                    regularization,
                    Par::Seq,
                    stack,
                    options,
                )
                .is_ok()
        },
    )
}

/// Whether a symmetric matrix is positive semidefinite, up to a relative error of `tolerance` in its entries.
///
/// Each row is judged at its own scale, so that a large block cannot hide a small indefinite one.
pub(crate) fn is_semidefinite(matrix: &Rows, tolerance: f64) -> bool {
    /// What rounding can leave, relative to the largest entry, in a row that should be zero.
    const NOISE: f64 = 1e-14;
    let largest = matrix.triplets().fold(0.0, |largest: f64, entry| largest.max(entry.2.abs()));
    if largest == 0.0 {
        return true;
    }
    let diagonal: Vec<f64> = (0..matrix.len()).map(|i| matrix.row(i).get(i).max(NOISE * largest)).collect();
    let unit: Vec<f64> = diagonal.iter().map(|diagonal| diagonal.sqrt().recip()).collect();
    // With a unit diagonal, no entry of a semidefinite matrix exceeds one, and an error moves an eigenvalue by at
    // most its row sum.
    let shift = matrix.iter().zip(&unit).zip(&diagonal).map(|((row, own), diagonal)| {
        let row_sum: f64 = row.entries().map(|(j, value)| (value * own * unit[j]).abs().min(1.0)).sum();
        tolerance * row_sum * diagonal + NOISE * largest
    });
    is_definite_after(matrix, &shift.collect::<Vec<_>>())
}

/// An `R` with independent columns and `R Rᵀ = matrix`, if there is one to within rounding of each row's own scale.
///
/// No row's scale is taken to be under `least_size`.
pub(crate) fn root(mut matrix: Mat<f64>, least_size: f64) -> Option<Mat<f64>> {
    const ROUNDING: f64 = 1e-13;
    let order = matrix.nrows();
    let (sizes, mut columns): (Vec<f64>, Vec<Vec<f64>>) =
        ((0..order).map(|i| matrix[(i, i)].max(least_size)).collect(), Vec::new());
    loop {
        let left = (0..order).filter(|&i| sizes[i] > 0.0).map(|i| (i, matrix[(i, i)] / sizes[i]));
        let Some((pivot, _)) = left.filter(|entry| entry.1 > ROUNDING).max_by(|a, b| a.1.total_cmp(&b.1)) else {
            break;
        };
        let column: Vec<f64> =
            matrix.col_as_slice(pivot).iter().map(|entry| entry / matrix[(pivot, pivot)].sqrt()).collect();
        for (j, &share) in column.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            vector::add_scaled(matrix.col_as_slice_mut(j), -share, &column);
        }
        columns.push(column);
    }
    let is_spent = |j: usize| (0..=j).all(|i| matrix[(i, j)].powi(2) <= ROUNDING * ROUNDING * sizes[i] * sizes[j]);
    (0..order).all(is_spent).then(|| Mat::from_fn(order, columns.len(), |i, k| columns[k][i]))
}
