//! Dense symmetric matrices, on faer's kernels and on one thread.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::svd;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Col, Mat, MatMut, MatRef, Par};

/// Up to this order [`cholesky`] allocates nothing.
pub(crate) const SMALL_ORDER: usize = 512;

/// Replaces the lower triangle by its Cholesky factor. Returns `false` if the matrix is not positive definite.
pub fn cholesky(matrix: MatMut<'_, f64>) -> bool {
    // The kernel needs one aligned column.
    let (mut small, mut large) = ([std::mem::MaybeUninit::uninit(); 2 * SMALL_ORDER * size_of::<f64>()], None);
    let stack = match matrix.nrows() {
        ..=SMALL_ORDER => MemStack::new(&mut small),
        order => {
            let request = llt::factor::cholesky_in_place_scratch::<f64>(order, Par::Seq, Default::default());
            MemStack::new(large.insert(MemBuffer::new(request)))
        }
    };
    llt::factor::cholesky_in_place(matrix, Default::default(), Par::Seq, stack, Default::default()).is_ok()
}

/// Replaces `x` by `(L Lᵀ)⁻¹ x`, given the lower triangle `L` by columns.
pub fn solve_from_factor(entries: &[f64], x: &mut [f64]) {
    let (order, factor) = (x.len(), MatRef::from_column_major_slice(entries, x.len(), x.len()));
    solve_lower(factor, MatMut::from_column_major_slice_mut(x, order, 1));
    solve_upper(factor.transpose(), MatMut::from_column_major_slice_mut(x, order, 1));
}

pub fn solve_lower(triangle: MatRef<'_, f64>, columns: MatMut<'_, f64>) {
    solve_lower_triangular_in_place(triangle, columns, Par::Seq);
}

pub fn solve_upper(triangle: MatRef<'_, f64>, columns: MatMut<'_, f64>) {
    solve_upper_triangular_in_place(triangle, columns, Par::Seq);
}

/// The inverse of `L Lᵀ`, given the lower triangle `L`. Spoils `work`, which is of the same size.
pub fn invert_from_factor(factor: MatRef<'_, f64>, inverse: &mut Mat<f64>, work: &mut Mat<f64>) {
    use BlockStructure::{TriangularLower as Lower, TriangularUpper as Upper};
    invert_lower_triangular(work.as_mut(), factor, Par::Seq);
    triangular::matmul(
        inverse.as_mut(),
        Lower,
        Accum::Replace,
        work.transpose(),
        Upper,
        work.as_ref(),
        Lower,
        1.0,
        Par::Seq,
    );
    (0..factor.nrows()).for_each(|j| (0..j).for_each(|i| inverse[(i, j)] = inverse[(j, i)]));
}

pub fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut product = Mat::zeros(left.nrows(), right.ncols());
    multiply(left, right, product.as_mut());
    product
}

pub fn multiply(left: MatRef<'_, f64>, right: MatRef<'_, f64>, mut product: MatMut<'_, f64>) {
    if !crate::IS_FIRMWARE {
        return faer::linalg::matmul::matmul(product, Accum::Replace, left, right, 1.0, Par::Seq);
    }
    for (i, j) in (0..right.ncols()).flat_map(|j| (0..left.nrows()).map(move |i| (i, j))) {
        product[(i, j)] = left.row(i).iter().zip(right.col(j).iter()).map(|(a, b)| a * b).sum();
    }
}

/// The thin factors `Q` and `R` of a matrix with independent columns, by two passes of Gram and Schmidt's method.
pub fn orthonormalize(mut matrix: Mat<f64>) -> (Mat<f64>, Mat<f64>) {
    let mut triangle = Mat::zeros(matrix.ncols(), matrix.ncols());
    for j in 0..matrix.ncols() {
        let mut column = matrix.col_as_slice(j).to_vec();
        for i in (0..j).chain(0..j) {
            let overlap = super::vector::dot(&column, matrix.col_as_slice(i));
            super::vector::add_scaled(&mut column, -overlap, matrix.col_as_slice(i));
            triangle[(i, j)] += overlap;
        }
        triangle[(j, j)] = super::vector::length(&column);
        super::vector::update(matrix.col_as_slice_mut(j), &column, |_, entry| entry / triangle[(j, j)]);
    }
    (matrix, triangle)
}

/// The power of two that brings the largest of some finite magnitudes between one and two. It loses no digit.
pub(crate) fn binary_scale(largest: f64) -> f64 {
    f64::from_bits(largest.max(f64::MIN_POSITIVE).to_bits() & f64::INFINITY.to_bits())
}

/// Divides a matrix by its [`binary_scale`], and returns that. `None` if an entry is not finite.
///
/// faer's divide and conquer deflates by a test that holds the entries against unit vectors, and so needs them near one.
pub(crate) fn normalize(matrix: &mut Mat<f64>) -> Option<f64> {
    let columns = || (0..matrix.ncols()).map(|j| matrix.col_as_slice(j));
    columns().all(super::vector::all_finite).then_some(())?;
    let scale = binary_scale(columns().map(super::vector::largest_magnitude).fold(0.0, f64::max));
    (0..matrix.ncols()).for_each(|j| matrix.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry /= scale));
    Some(scale)
}

/// The singular values of a square matrix, with its left and right vectors. `None` unless all are positive.
pub fn singular_vectors(matrix: MatRef<'_, f64>) -> Option<(Vec<f64>, [Mat<f64>; 2])> {
    let mut normalized = matrix.to_owned();
    let scale = normalize(&mut normalized)?;
    let (order, full) = (matrix.nrows(), svd::ComputeSvdVectors::Full);
    let mut scratch = MemBuffer::new(svd::svd_scratch::<f64>(order, order, full, full, Par::Seq, Default::default()));
    let mut values = Col::<f64>::zeros(order);
    let mut left = Mat::zeros(order, order);
    let mut right = Mat::zeros(order, order);
    let (u, v) = (Some(left.as_mut()), Some(right.as_mut()));
    let stack = MemStack::new(&mut scratch);
    svd::svd(normalized.as_ref(), values.as_diagonal_mut(), u, v, Par::Seq, stack, Default::default()).ok()?;
    let values: Vec<f64> = values.iter().map(|value| scale * value).collect();
    values.iter().all(|value| value.is_normal()).then_some((values, [left, right]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector;

    #[test]
    fn singular_vectors_rebuild_a_large_matrix_at_any_scale() {
        const ORDER: usize = 140;
        let mut noise = vector::noise(0);
        let given = Mat::from_fn(ORDER, ORDER, |_, _| noise.next().unwrap());
        for scale in [1e-200, 1e-8, 1e8, 1e200] {
            let matrix = &given * faer::Scale(scale);
            let (values, [left, right]) = singular_vectors(matrix.as_ref()).unwrap();
            let stretched = Mat::from_fn(ORDER, ORDER, |i, j| left[(i, j)] * values[j]);
            assert!((stretched * right.transpose() - matrix).norm_max() <= 1e-14 * ORDER as f64 * scale, "{scale}");
        }
        assert!(singular_vectors((given * faer::Scale(f64::INFINITY)).as_ref()).is_none());
    }
}
