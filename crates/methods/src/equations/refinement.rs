//! Refines a step against the equations that the Schur complements were formed from.
//!
//! A complement is formed with more rounding than it is solved with, and near the end plain refinement diverges. So
//! the corrections are combined to leave the least residual, by generalized conjugate residuals.

use epigraph_kkt::{Kind, System};
use epigraph_linalg::pages;
use epigraph_linalg::vector;
use epigraph_program::Program;

use super::{Direction, Newton, ROUGH, Setup};

const MOST_ROUNDS: usize = 6;
/// Measured against these equations, so many times the wanted accuracy is harmless.
const HARMLESS: f64 = 100.0;

struct Correction {
    step: Direction,
    changes: Vec<f64>,
    /// What it adds to the weighted residual.
    effect: Vec<f64>,
}

pub(super) struct Refinement {
    /// The system's diagonal and right-hand side without the complements.
    pub diagonal: Vec<f64>,
    pub rhs: Vec<f64>,
    zeros: Vec<f64>,
    solution: Vec<f64>,
    products: Vec<f64>,
    /// The step's weighted residual.
    residual: Vec<f64>,
    corrections: Vec<Correction>,
}

impl Refinement {
    pub(super) fn new(program: &Program, setup: &Setup, node_count: usize) -> Self {
        let zeros = pages::zeros(node_count);
        // They are made ready so that a solve allocates none. Zeros that are never touched cost next to nothing.
        let correction = |_| Correction {
            step: Direction::zero(program, setup, node_count),
            changes: pages::zeros(program.constraint_count()),
            effect: pages::zeros(node_count),
        };
        Self {
            diagonal: zeros.clone(),
            rhs: zeros.clone(),
            solution: zeros.clone(),
            residual: zeros.clone(),
            products: pages::zeros(program.rows.len()),
            corrections: (0..MOST_ROUNDS).map(correction).collect(),
            zeros,
        }
    }

    /// Leaves in `newton.rhs` the weighted residual of the step, or with `None` that of correction `round`.
    fn measure(&mut self, program: &Program, newton: &mut Newton, step: Option<&Direction>, round: usize) {
        let (rhs, step) = step.map_or_else(|| (&self.zeros, &self.corrections[round].step), |step| (&self.rhs, step));
        let mut residual = std::mem::take(&mut newton.rhs);
        let system = System { with_condensed: false, ..newton.system(program, &self.diagonal) };
        for (node, value) in self.solution.iter_mut().enumerate() {
            *value = if system.kinds[node] == Kind::Absent { 0.0 } else { step.nodes[node] };
        }
        system.residual(rhs, &self.solution, &mut residual, &mut self.products);
        newton.conic.add_eliminated(step, &mut residual);
        vector::update(&mut residual, newton.solver.weights(), |residual, weight| residual * weight);
        newton.rhs = residual;
    }

    /// Refines `step` until its largest weighted residual is near `accuracy`, or has twice failed to halve.
    pub(super) fn refine(&mut self, program: &Program, newton: &mut Newton, accuracy: f64, step: &mut Direction) {
        let harmless = HARMLESS * accuracy;
        self.measure(program, newton, Some(step), 0);
        self.residual.copy_from_slice(&newton.rhs);
        let (errors, mut poor_rounds) = (newton.errors, 0);
        newton.conic.swap_aside();
        for round in 0..MOST_ROUNDS {
            if poor_rounds > 1 || self.residual.iter().all(|entry| entry.abs() <= harmless) {
                break;
            }
            let before = vector::length(&self.residual);
            if !self.correct(program, newton, round) {
                break;
            }
            let correction = &self.corrections[round];
            let share =
                -vector::dot(&self.residual, &correction.effect) / vector::dot(&correction.effect, &correction.effect);
            step.add(share, &correction.step);
            vector::add_scaled(&mut newton.changes, share, &correction.changes);
            vector::add_scaled(&mut self.residual, share, &correction.effect);
            poor_rounds += usize::from(vector::length(&self.residual) > 0.5 * before);
        }
        newton.conic.swap_aside();
        newton.errors = errors;
    }

    /// Solves for the residual, and makes the result's effect orthogonal to the earlier ones. Returns whether any is left.
    fn correct(&mut self, program: &Program, newton: &mut Newton, round: usize) -> bool {
        for ((rhs, residual), &weight) in newton.rhs.iter_mut().zip(&self.residual).zip(newton.solver.weights()) {
            *rhs = if weight == 0.0 { 0.0 } else { residual / weight };
        }
        let latest = &mut self.corrections[round];
        std::mem::swap(&mut newton.changes, &mut latest.changes);
        newton.solve(program, ROUGH, &mut latest.step);
        std::mem::swap(&mut newton.changes, &mut latest.changes);
        self.measure(program, newton, None, round);
        let (earlier, rest) = self.corrections.split_at_mut(round);
        let latest = &mut rest[0];
        latest.effect.copy_from_slice(&newton.rhs);
        for other in earlier {
            let share = -vector::dot(&latest.effect, &other.effect) / vector::dot(&other.effect, &other.effect);
            latest.step.add(share, &other.step);
            vector::add_scaled(&mut latest.changes, share, &other.changes);
            vector::add_scaled(&mut latest.effect, share, &other.effect);
        }
        vector::dot(&latest.effect, &latest.effect).is_normal()
    }
}
