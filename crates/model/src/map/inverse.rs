//! The inverse of a small matrix, with no allocation.

/// Gaussian elimination with partial pivoting, on rows of one scale. Both matrices are by columns, and `matrix` is spent.
/// The inverse of a matrix that is singular up to its rounding is all NaN.
pub(super) fn invert(matrix: &mut [f64], inverse: &mut [f64]) {
    let order = matrix.len().isqrt();
    let row = |i: usize| (i..order * order).step_by(order);
    inverse.fill(0.0);
    for i in 0..order {
        let size = row(i).fold(f64::MIN_POSITIVE, |size, at| matrix[at].abs().max(size));
        row(i).for_each(|at| matrix[at] /= size);
        inverse[i + i * order] = size.recip();
    }
    for k in 0..order {
        let (done, later) = matrix.split_at_mut((k + 1) * order);
        let column = &mut done[k * order..];
        let best = (k..order).max_by(|&a, &b| column[a].abs().total_cmp(&column[b].abs())).unwrap_or(k);
        column.swap(k, best);
        let rounding = order as f64 * f64::EPSILON * epigraph_linalg::vector::largest_magnitude(column);
        if !column[k].is_finite() || column[k].abs() <= rounding {
            return inverse.fill(f64::NAN);
        }
        for other in later.chunks_mut(order).chain(inverse.chunks_mut(order)) {
            other.swap(k, best);
            let multiple = other[k] / column[k];
            (k + 1..order).for_each(|i| other[i] -= multiple * column[i]);
        }
    }
    for solution in inverse.chunks_mut(order.max(1)) {
        for (k, column) in matrix.chunks(order).enumerate().rev() {
            solution[k] /= column[k];
            (0..k).for_each(|i| solution[i] -= solution[k] * column[i]);
        }
    }
    if !inverse.iter().all(|entry| entry.is_finite()) {
        inverse.fill(f64::NAN);
    }
}
