//! What the [barriers](epigraph_program::barriers) add to an iterate and to Newton's equations.
//!
//! With slack `S`, weight `w` and `G` minus the gradient, the cone's multiplier is to be `Z = w G + μ S⁻¹`. For `G = S⁻ᵖ`,
//! the change that is asked of it is `w G + μ S⁻¹ - Z - p sym(Z ΔS S⁻¹) + Δw G`. The cone's scaling has all but the last
//! term, which couples the function's rows to its variables.

use std::ops::Range;

use epigraph_cones::barrier::{Evaluator, Function};
use epigraph_linalg::pages;
use epigraph_linalg::{RowBuffer, Sweep, vector};
use epigraph_program::Program;
use epigraph_program::barriers::Barrier;

use super::hessian::Graph;
use super::{Direction, Setup};

/// A barrier at an iterate.
#[derive(Clone)]
pub(crate) struct Level {
    pub function: Function,
    pub evaluator: Evaluator,
    pub cone: usize,
    /// The positions of its cone's slacks and multipliers.
    pub span: Range<usize>,
    pub value: f64,
    /// In the Lagrangian.
    pub weight: f64,
    /// `G`, if anything needs it.
    pub descent: Vec<f64>,
    /// `tr(S G)`, and by how much `tr(S Z)` exceeds the weight times that.
    degree: f64,
    pub excess: f64,
}

impl Level {
    pub(super) fn new(barrier: &Barrier, setup: &Setup) -> Self {
        let &Barrier { function, cone, order, .. } = barrier;
        let span = setup.cones[cone].span.clone();
        let descent = pages::zeros(if barrier.is_only_a_product() { 0 } else { span.len() });
        let evaluator = Evaluator::new(function, order);
        Self { function, evaluator, cone, span, value: 0.0, weight: 0.0, descent, degree: order as f64, excess: 0.0 }
    }

    /// Moves to this point, and adds the function to the `values` of its rows, to first order in the cone's residual.
    pub(super) fn update(
        &mut self,
        program: &Program,
        barrier: &Barrier,
        [slacks, duals]: [&[f64]; 2],
        row_multipliers: &[f64],
        values: &mut [f64],
    ) {
        let ([cone_rows, _], slack) = (barrier.cone_rows(program), &slacks[self.span.clone()]);
        // A warm start measures its residuals before it has any slacks.
        let mut evaluated = |matrix| Some((matrix, self.evaluator.at(matrix, &mut self.descent)?));
        let found = evaluated(slack).or_else(|| evaluated(&values[cone_rows.clone()]));
        let shift = found.map_or(0.0, |(matrix, value)| {
            value + vector::sum_of([&self.descent, matrix, &values[cone_rows]], |[g, s, row]| g * (s - row))
        });
        self.value = found.map_or(0.0, |(_, value)| value);
        self.weight = barrier.weight(program);
        for (row, coefficient) in barrier.terms(program) {
            values[row] += coefficient * shift;
            self.weight += coefficient * row_multipliers[row];
        }
        if self.function == Function::InverseTrace {
            self.degree = self.value;
        }
        self.excess = vector::dot(slack, &duals[self.span.clone()]) - self.weight * self.degree;
    }

    /// The mean eigenvalue of `S Z` at the end of the path.
    pub(crate) fn final_product(&self, order: usize) -> f64 {
        self.weight * self.degree / order as f64
    }

    /// How far the function rises above its tangent on the way from `slack` to `trial`, and how far that tangent moves.
    pub(crate) fn error_and_change(&mut self, slack: &[f64], trial: &[f64]) -> [f64; 2] {
        let change = vector::sum_of([&self.descent, slack, trial], |[descent, from, to]| descent * (from - to));
        [self.evaluator.at(trial, &mut []).map_or(f64::INFINITY, |value| value - self.value - change), change.abs()]
    }

    /// The excess after a step of this length. For a determinant it is exact.
    pub(crate) fn excess_after(&self, step: &Direction, length: f64) -> f64 {
        let product = vector::dot(&step.slacks[self.span.clone()], &step.duals[self.span.clone()]);
        (1.0 - length) * self.excess
            + if self.function == Function::LogDeterminant { length * length * product } else { 0.0 }
    }
}

impl Graph {
    /// Couples each barrier's rows to the variables of its matrix.
    pub(super) fn add_barriers(&mut self, program: &Program, setup: &Setup, pattern: &mut RowBuffer) {
        self.first_barrier_coupling = self.varying.owners.len();
        for barrier in setup.presolve.barriers.iter().filter(|barrier| !barrier.rows.is_empty()) {
            pattern.clear();
            let [rows, _] = barrier.cone_rows(program);
            program.rows.iter_within(rows).for_each(|row| pattern.add_row(0.0, row));
            barrier.rows.iter().for_each(|row| self.varying.push(program.variable_count() + row, pattern.sorted()));
        }
    }

    pub(super) fn fill_barriers(&mut self, program: &Program, setup: &Setup, levels: &[Level]) {
        let mut couplings = self.first_barrier_coupling..;
        for (barrier, level) in setup.presolve.barriers.iter().zip(levels) {
            for ((_, coefficient), coupling) in barrier.terms(program).zip(&mut couplings) {
                let [rows, _] = barrier.cone_rows(program);
                Sweep::default()
                    .adding(-coefficient, &level.descent, &mut self.combination)
                    .over_stretch(&program.rows, rows);
                self.varying.rows.take_from(coupling, &mut self.combination);
            }
        }
    }
}

/// Adds `Δw G` to the cones' multipliers, and the functions' slopes to the `changes` of the rows that `need` them.
pub(super) fn complete(
    program: &Program,
    setup: &Setup,
    levels: &[Level],
    needs: impl Fn(usize) -> bool,
    step: &mut Direction,
    changes: &mut [f64],
) {
    let n = program.variable_count();
    for (barrier, level) in setup.presolve.barriers.iter().zip(levels) {
        let slope = -vector::dot(&level.descent, &changes[n + barrier.cone_rows(program)[0].start..]);
        for (row, coefficient) in barrier.terms(program) {
            vector::add_scaled(&mut step.duals[level.span.clone()], coefficient * step.nodes[n + row], &level.descent);
            changes[n + row] += if needs(n + row) { coefficient * slope } else { 0.0 };
        }
    }
}
