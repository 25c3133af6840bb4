//! Refines a solution by generalized conjugate residuals (Eisenstat, Elman and Schultz, 1983), with the factors as the
//! preconditioner.
//!
//! Regularized factors are wrong in the few directions in which the system is nearly singular. Plain refinement creeps
//! along those, and this takes about one round for each.

use epigraph_linalg::pages;
use epigraph_linalg::vector::{self, inlined};

use super::{Strategy, System};

const MOST_ROUNDS: usize = 8;
/// Rounds go on while they shrink the residual by this factor, or have failed to only once.
const WORTHWHILE_GAIN: f64 = 2.0;
/// An effect this small beside its correction is the rounding of a product with a null vector.
const NULL_EFFECT: f64 = 1e-14;

/// A solution, its products with the fixed rows, and its residual.
pub(crate) struct Iterate<'a> {
    pub solution: &'a mut [f64],
    pub products: &'a mut [f64],
    pub residual: &'a mut [f64],
}

pub(crate) struct Krylov {
    /// For each round: a correction, its effect on the residual, and its products. Zeros that no round reaches are never
    /// touched, and cost no memory.
    corrections: Vec<f64>,
    stride: usize,
}

impl Krylov {
    pub(crate) fn new(system: System<'_>) -> Self {
        let stride = 2 * system.kinds.len() + system.rows.len();
        Self { corrections: pages::zeros(MOST_ROUNDS * stride), stride }
    }

    /// Refines until no residual times its weight is over `target`, or it gains no more. Returns the largest that is left.
    pub(crate) fn refine(
        &mut self,
        strategy: &mut dyn Strategy,
        system: System<'_>,
        weights: &[f64],
        target: f64,
        Iterate { solution, products, residual }: Iterate<'_>,
    ) -> f64 {
        let count = weights.len();
        let inner =
            |a: &[f64], b: &[f64]| vector::sum_of([a, b, weights], |[a, b, weight]| (a * weight) * (b * weight));
        let mut error = vector::largest_product(residual, weights);
        let mut squares = [0.0; MOST_ROUNDS];
        let mut poor_rounds = 0;
        for round in 0..MOST_ROUNDS {
            if error <= target || poor_rounds > 1 {
                break;
            }
            let (earlier, rest) = self.corrections.split_at_mut(round * self.stride);
            let latest = &mut rest[..self.stride];
            let (correction, rest) = latest.split_at_mut(count);
            let (effect, correction_products) = rest.split_at_mut(count);
            correction.copy_from_slice(residual);
            strategy.solve(system, correction);
            system.residual(residual, correction, effect, correction_products);
            vector::update(effect, residual, |left, residual| residual - left);
            let terms =
                |[entry, scale, diagonal, weight]: [f64; 4]| entry.abs() * (scale.recip() + diagonal.abs() * weight);
            let noise = NULL_EFFECT
                * inlined::reduce_all([correction, system.scales, system.diagonal, weights], terms, vector::larger);
            for (other, square) in earlier.chunks(self.stride).zip(squares) {
                let overlap = inner(&latest[count..2 * count], &other[count..2 * count]) / square;
                vector::add_scaled(latest, -overlap, other);
            }
            let (correction, rest) = latest.split_at(count);
            let (effect, correction_products) = rest.split_at(count);
            squares[round] = inner(effect, effect);
            if !(squares[round].is_normal() && squares[round].sqrt() > noise) {
                break;
            }
            let share = inner(residual, effect) / squares[round];
            vector::add_scaled(solution, share, correction);
            vector::add_scaled(products, share, correction_products);
            vector::add_scaled(residual, -share, effect);
            let before = std::mem::replace(&mut error, vector::largest_product(residual, weights));
            poor_rounds += usize::from(WORTHWHILE_GAIN * error > before);
        }
        error
    }
}
