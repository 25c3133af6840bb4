//! Dense LDLᵀ in plain loops, for matrices too small to repay a blocked kernel.
//!
//! faer's kernels also study the processor's caches on their first use, which takes as long as fifty small solves.

use faer::Mat;

use crate::kkt::checked_pivot;
use crate::linalg::vector::{inlined, vectorized};

pub(super) const MOST_ORDER: usize = 80;
/// A column is built in whole vectors, from the one that holds its diagonal entry.
pub(super) const STEP: usize = 8;

/// The room that [`factor`] works in.
pub(super) fn scratch(order: usize) -> Vec<[f64; STEP]> {
    vec![[0.0; STEP]; if order <= MOST_ORDER { order * order.div_ceil(STEP) } else { 0 }]
}

/// Leaves `L` below the diagonal and `D` on it. Returns `false` on a breakdown.
pub(super) fn factor(matrix: &mut Mat<f64>, signs: &[i8], done: &mut [[f64; STEP]]) -> bool {
    let (order, mut shares) = (signs.len(), [0.0; MOST_ORDER]);
    done.fill([0.0; STEP]);
    let (height, mut pivots) = (order.div_ceil(STEP), [0.0; MOST_ORDER]);
    vectorized(
        #[inline(always)]
        || {
            for (j, &sign) in signs.iter().enumerate() {
                let (earlier, own) = done.split_at_mut(j * height);
                let own = &mut own[..height];
                own.as_flattened_mut()[j..order].copy_from_slice(&matrix.col_as_slice(j)[j..]);
                for ((share, pivot), column) in shares.iter_mut().zip(&pivots).zip(earlier.chunks_exact(height)) {
                    *share = pivot * column.as_flattened()[j];
                }
                for (position, block) in own.iter_mut().enumerate().skip(j / STEP) {
                    let mut sum = *block;
                    for (share, column) in shares.iter().zip(earlier.chunks_exact(height)) {
                        let column = column[position];
                        for k in 0..STEP {
                            sum[k] -= share * column[k];
                        }
                    }
                    *block = sum;
                }
                let own = own.as_flattened_mut();
                let Some(pivot) = checked_pivot(own[j], sign) else { return false };
                pivots[j] = pivot;
                let inverse = pivots[j].recip();
                own[j..].iter_mut().for_each(|entry| *entry *= inverse);
                own[j] = pivots[j];
                matrix.col_as_slice_mut(j)[j..].copy_from_slice(&own[j..order]);
            }
            true
        },
    )
}

/// At any size it is as fast as a blocked kernel, since memory sets the pace. For a caller that is `vectorized`.
#[inline(always)]
pub(super) fn solve(factors: &Mat<f64>, x: &mut [f64]) {
    for j in 0..x.len() {
        let (column, value) = (&factors.col_as_slice(j)[j..], x[j]);
        inlined::add_scaled(&mut x[j + 1..], -value, &column[1..]);
        x[j] = value / column[0];
    }
    for j in (0..x.len()).rev() {
        x[j] -= inlined::dot(&factors.col_as_slice(j)[j + 1..], &x[j + 1..]);
    }
}
