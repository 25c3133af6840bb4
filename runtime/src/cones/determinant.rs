//! The logarithm of a determinant, and the point of its epigraph `[X, Z; Zᵀ, diag Z]` that attains it.

use std::f64::consts::SQRT_2;

use faer::Mat;

use super::semidefinite::{pack, unpack};
use crate::linalg::dense;
use crate::program::kernel::triangle;

/// Working space for matrices of one order.
pub(crate) struct LogDeterminant {
    factor: Mat<f64>,
    inverse_factor: Mat<f64>,
    inverse: Mat<f64>,
}

impl LogDeterminant {
    pub(crate) fn new(order: usize) -> Self {
        let zeros = || Mat::zeros(order, order);
        Self { factor: zeros(), inverse_factor: zeros(), inverse: zeros() }
    }

    /// Its value at a packed matrix, if that is definite.
    pub(crate) fn at(&mut self, packed: &[f64]) -> Option<f64> {
        unpack(packed, &mut self.factor);
        dense::cholesky(self.factor.as_mut())
            .then(|| (0..self.factor.nrows()).map(|k| 2.0 * self.factor[(k, k)].ln()).sum())
    }

    /// Completes the epigraph's `slack`, which begins with `X`, and fills in the multiplier that `-weight log det X` has.
    ///
    /// With `L Lᵀ = X` and `D` the diagonal of `L`, they are the squares of `[L; D]` and of `[L⁻ᵀ; -D⁻¹]`. So each is in
    /// the cone to rounding.
    pub(crate) fn lift(&mut self, weight: f64, slack: &mut [f64], dual: &mut [f64]) -> Option<()> {
        self.at(slack)?;
        let Self { factor, inverse_factor, inverse } = self;
        let order = factor.nrows();
        dense::invert_from_factor(factor.as_ref(), inverse, inverse_factor);
        slack[triangle(order)..].fill(0.0);
        dual.fill(0.0);
        pack(inverse, dual);
        for k in 0..order {
            let (start, pivot) = (triangle(order + k), factor[(k, k)]);
            (k..order).for_each(|j| slack[start + j] = SQRT_2 * factor[(j, k)] * pivot);
            (0..=k).for_each(|j| dual[start + j] = -SQRT_2 * inverse_factor[(k, j)] / pivot);
            (slack[start + order + k], dual[start + order + k]) = (pivot * pivot, pivot.powi(-2));
        }
        dual.iter_mut().for_each(|entry| *entry *= weight);
        Some(())
    }
}
