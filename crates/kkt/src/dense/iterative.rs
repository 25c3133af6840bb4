//! Conjugate gradients (Hestenes and Stiefel, 1952) on a core that sparse couplings would fill.
//!
//! A product with the core's matrix is two passes over the couplings, and needs no such matrix. How many it takes depends on
//! the data, so they go on only until they have cost as much as a factorization.

use epigraph_linalg::vector;

use super::plan::Plan;
use crate::{Kind, System};

/// The relative residual to reach, in the norm that the diagonal gives.
const ACCURACY: f64 = 1e-6;
/// An iteration's few solves seldom take fewer products than this.
pub(super) const FEWEST_PRODUCTS: f64 = 100.0;
/// Where the cost of a factorization is not known yet, an iteration may take so many.
const MOST_PRODUCTS: usize = 3000;

pub(super) struct Iterative {
    /// That of the matrix, at least in its sparse part.
    pub diagonal: Vec<f64>,
    /// How many products a factorization is worth, and how many of those are left.
    allowance: usize,
    left: usize,
    residual: Vec<f64>,
    direction: Vec<f64>,
    product: Vec<f64>,
    pub solution: Vec<f64>,
    accuracy: f64,
}

impl Iterative {
    /// `None` unless the core is definite, and far costlier to factor than to multiply by.
    pub(super) fn new(plan: &Plan, system: System<'_>) -> Option<Self> {
        let allowance = (plan.core.len() as f64).powi(3) / 6.0 / plan.product_cost();
        let is_primal = |node: &u32| system.kinds[*node as usize] == Kind::Primal;
        let is_definite = plan.core.iter().all(is_primal) || !plan.core.iter().any(is_primal);
        (allowance >= FEWEST_PRODUCTS && is_definite && !plan.is_core_coupled)
            .then(|| Self { allowance: allowance as usize, ..Self::alone(plan) })
    }

    pub(super) fn alone(plan: &Plan) -> Self {
        let [diagonal, residual, direction, product, solution] = [(); 5].map(|()| vec![0.0; plan.core.len()]);
        Self { diagonal, allowance: MOST_PRODUCTS, left: 0, residual, direction, product, solution, accuracy: ACCURACY }
    }

    pub(super) fn relax(&mut self, accuracy: f64) {
        self.accuracy = accuracy.max(ACCURACY);
    }

    /// Begins with a new matrix, whose diagonal is at least this.
    pub(super) fn restart(&mut self, diagonal: &[f64]) {
        self.left = self.allowance;
        self.diagonal.copy_from_slice(diagonal);
    }

    /// Returns whether it has found the solution before the products ran out. `multiply` fills in the matrix times a vector.
    pub(super) fn solve(&mut self, rhs: &[f64], mut multiply: impl FnMut(&[f64], &mut [f64])) -> bool {
        let Self { diagonal, left, residual, direction, product, solution, accuracy, .. } = self;
        let square =
            |residual: &[f64]| vector::sum_of([residual, diagonal], |[entry, diagonal]| entry * entry / diagonal);
        residual.copy_from_slice(rhs);
        [&mut *solution, direction].into_iter().for_each(|list| list.fill(0.0));
        let (first, mut share) = (square(residual), 0.0);
        let mut now = first;
        while now.abs() > accuracy.powi(2) * first.abs() {
            let Some(fewer) = left.checked_sub(1) else { return false };
            *left = fewer;
            vector::combine(direction, [residual, diagonal], |last, [entry, diagonal]| entry / diagonal + share * last);
            multiply(direction, product);
            let length = now / vector::dot(direction, product);
            vector::add_scaled(solution, length, direction);
            vector::add_scaled(residual, -length, product);
            let before = std::mem::replace(&mut now, square(residual));
            share = now / before;
        }
        now.is_finite()
    }
}
