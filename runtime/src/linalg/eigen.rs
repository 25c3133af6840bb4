//! Eigenvalues and eigenvectors of dense symmetric matrices, in storage that lasts from one to the next.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::{ColMut, Mat, MatMut, MatRef, Par};

use super::dense::{solve_lower, solve_upper};
use super::vector;

/// Up to this order [`Eigen::least_relative`] is exact.
pub(crate) const LARGEST_EXACT: usize = 60;

/// The values ascend, and are NaN if the matrix is not finite. The vectors are columns.
pub(crate) struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Mat<f64>,
    scratch: MemBuffer,
}

impl Eigen {
    /// With room for matrices up to this order.
    pub(crate) fn new(order: usize) -> Self {
        let request = |wanted| evd::self_adjoint_evd_scratch::<f64>(order, wanted, Par::Seq, Default::default());
        let scratch =
            MemBuffer::new(StackReq::any_of(&[ComputeEigenvectors::Yes, ComputeEigenvectors::No].map(request)));
        Self { values: Vec::with_capacity(order), vectors: Mat::with_capacity(order, order), scratch }
    }

    pub(crate) fn of(matrix: MatRef<'_, f64>) -> Self {
        let mut this = Self::new(matrix.nrows());
        this.decompose(matrix);
        this
    }

    /// Reads the lower triangle.
    pub(crate) fn decompose(&mut self, matrix: MatRef<'_, f64>) {
        self.vectors.resize_with(matrix.nrows(), matrix.nrows(), |_, _| 0.0);
        find(matrix, &mut self.values, Some(self.vectors.as_mut()), &mut self.scratch);
    }

    /// Finds all the values and no vectors, and returns the least.
    pub(crate) fn least(&mut self, matrix: MatRef<'_, f64>) -> f64 {
        find(matrix, &mut self.values, None, &mut self.scratch);
        self.values.first().copied().unwrap_or(0.0)
    }

    /// The least eigenvalue of `L⁻¹ matrix L⁻ᵀ`, given the lower triangle `L`. Spoils the three matrices, all of its size.
    ///
    /// For a large matrix it is Lanczos's estimate, which may be a little too high.
    pub(crate) fn least_relative(&mut self, factor: MatRef<'_, f64>, [matrix, basis, work]: &mut [Mat<f64>; 3]) -> f64 {
        const MOST_STEPS: usize = 48;
        const CHECK_EVERY: usize = 4;
        /// The estimate is good enough when a few more steps move it by less than this, relative to it or to one.
        const SETTLED: f64 = 1e-3;
        let order = factor.nrows();
        if order <= LARGEST_EXACT {
            solve_lower(factor, matrix.as_mut());
            solve_lower(factor, matrix.as_mut().transpose_mut());
            return self.least(matrix.as_ref());
        }
        let (mut tridiagonal, spare) = work.as_mut().split_at_col_mut(MOST_STEPS);
        let mut spare = spare.col_iter_mut().filter_map(|own| Some(own.try_as_col_major_mut()?.as_slice_mut()));
        let (Some(next), Some(turned)) = (spare.next(), spare.next()) else { unreachable!("the order is larger") };
        tridiagonal.fill(0.0);
        next.iter_mut().zip(vector::noise(0)).for_each(|(entry, own)| *entry = own);
        let mut estimate = f64::INFINITY;
        for step in 0..MOST_STEPS {
            let length = vector::length(next);
            let is_exhausted = step > 0 && length <= f64::EPSILON.sqrt() * tridiagonal[(step - 1, step - 1)].abs();
            if is_exhausted || step > 0 && step % CHECK_EVERY == 0 {
                let before =
                    std::mem::replace(&mut estimate, self.least(tridiagonal.as_ref().submatrix(0, 0, step, step)));
                if is_exhausted || step > 2 * CHECK_EVERY && before - estimate < SETTLED * estimate.abs().max(1.0) {
                    break;
                }
            }
            if step > 0 {
                tridiagonal[(step, step - 1)] = length;
            }
            vector::update(basis.col_as_slice_mut(step), next, |_, entry| entry / length);
            turned.copy_from_slice(basis.col_as_slice(step));
            solve_upper(factor.transpose(), MatMut::from_column_major_slice_mut(turned, order, 1));
            (0..order).for_each(|j| next[j] = vector::dot(matrix.col_as_slice(j), turned));
            solve_lower(factor, MatMut::from_column_major_slice_mut(next, order, 1));
            tridiagonal[(step, step)] = vector::dot(next, basis.col_as_slice(step));
            for earlier in (0..=step).rev().map(|k| basis.col_as_slice(k)) {
                let overlap = vector::dot(next, earlier);
                vector::add_scaled(next, -overlap, earlier);
            }
        }
        estimate
    }
}

fn find(matrix: MatRef<'_, f64>, values: &mut Vec<f64>, vectors: Option<MatMut<'_, f64>>, scratch: &mut MemBuffer) {
    values.resize(matrix.nrows(), 0.0);
    let (diagonal, stack) = (ColMut::from_slice_mut(values).as_diagonal_mut(), MemStack::new(scratch));
    if evd::self_adjoint_evd(matrix, diagonal, vectors, Par::Seq, stack, Default::default()).is_err() {
        values.fill(f64::NAN);
    }
}
