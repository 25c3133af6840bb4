//! From the factored system to a direction.

use std::ops::Range;

use epigraph_kkt::{SolveErrors, System};
use epigraph_linalg::Sweep;
use epigraph_linalg::vector::{self, inlined};
use epigraph_program::Program;

use super::hessian::Mixture;
use super::{Direction, Goal, Newton, ROUGH, Setup, State, barriers, system};

impl Newton {
    /// Solves for `rhs`. Fills in the step's nodes and cones, and what it does to the affine part of each constraint.
    pub fn solve(&mut self, program: &Program, accuracy: f64, step: &mut Direction) {
        let n = program.variable_count();
        let system = system(program, &self.graph, &self.diagonal, &self.node_scales, self.par);
        // Through a mixture, one argument's change gives another's.
        let system = System { with_bare_rows: !(self.wants_only_slacks && self.graph.mixtures.is_empty()), ..system };
        self.conic.prepare(true, &mut self.rhs);
        let error = self.solver.solve(system, &self.rhs, accuracy, &mut step.nodes, &mut self.changes[n..]);
        self.conic.recover(step, &mut self.changes);
        self.changes[..n].copy_from_slice(&step.nodes[..n]);
        self.errors = self.errors.worse(error);
    }

    /// The step that removes the dual residual alone, by the last factors. Returns the share of it that is left.
    pub(crate) fn remove_dual_residual(
        &mut self,
        program: &Program,
        state: &State,
        accuracy: f64,
        step: &mut Direction,
    ) -> f64 {
        self.rhs.fill(0.0);
        vector::add_scaled(&mut self.rhs, -1.0, &state.dual_residual);
        self.conic.rest();
        self.solver.expect_unlike_system();
        (self.errors, self.wants_only_slacks) = (SolveErrors::default(), true);
        let least_size = std::mem::take(&mut self.solver.least_size);
        self.solve(program, accuracy, step);
        self.solver.least_size = least_size;
        self.wants_only_slacks = false;
        let (residual, weights) = (&self.solver.residual()[..program.variable_count()], self.solver.weights());
        let share = vector::largest_product(residual, weights) / vector::largest_product(&self.rhs, weights);
        if self.errors.left > accuracy { share } else { self.errors.left }
    }

    /// The step that removes every residual and meets `goal`, to first order.
    pub fn direction(
        &mut self,
        program: &Program,
        setup: &Setup,
        state: &State,
        goal: &Goal,
        accuracy: f64,
        step: &mut Direction,
    ) {
        self.fill_right_hand_side(program, setup, state, goal);
        self.refinement.iter_mut().for_each(|refinement| refinement.rhs.copy_from_slice(&self.rhs));
        self.solve(program, accuracy, step);
        if let Some(mut refinement) = self.refinement.take() {
            if accuracy < ROUGH {
                refinement.refine(program, self, accuracy, step);
            }
            self.refinement = Some(refinement);
        }
        self.recover_rows(program, setup, state, goal, step);
        self.recover_bounds(setup, state, goal, step);
    }

    fn fill_right_hand_side(&mut self, program: &Program, setup: &Setup, state: &State, goal: &Goal) {
        let n = program.variable_count();
        self.intercepts.copy_from_slice(&self.curvature_intercepts);
        setup.bound_constraints.for_each(
            #[inline(always)]
            |[Range { start: k, .. }, constraints], sign| {
                let parts = [
                    &goal.products[k..],
                    &self.bound_duals[k..],
                    &state.slack_residuals[k..],
                    &self.inverse_slacks[k..],
                ];
                inlined::combine(&mut self.intercepts[constraints], parts, |sum, [wanted, dual, residual, inverse]| {
                    sum + sign * ((wanted + dual * residual) * inverse)
                });
            },
        );
        let (variables, rows) = self.rhs.split_at_mut(n);
        vector::combine(variables, [&state.dual_residual, &self.intercepts], |_, [residual, intercept]| {
            -residual - intercept
        });
        if !program.curved.is_empty() && goal.gradient_corrections.iter().any(|&correction| correction != 0.0) {
            Sweep::default().adding(-1.0, &goal.gradient_corrections, variables).over_all(&program.rows, self.par);
        }
        let parts = [&self.intercepts[n..], &self.weights[n..]];
        vector::combine(rows, parts, |_, [intercept, weight]| if weight > 0.0 { -intercept / weight } else { 0.0 });
        for &constraint in &setup.equalities {
            self.rhs[constraint] = setup.presolve.bounds[constraint].lower - state.values[constraint];
        }
        for (&constraint, compliance) in setup.equalities.iter().zip(&state.compliances) {
            self.rhs[constraint] += compliance * state.point.multipliers[constraint];
        }
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            self.rhs[n + row as usize] -= weights.dot(&goal.second_orders);
        }
        self.conic.prepare(false, &mut self.rhs);
    }

    /// Finds the changes of the rows, and of the functions' arguments.
    fn recover_rows(&mut self, program: &Program, setup: &Setup, state: &State, goal: &Goal, step: &mut Direction) {
        let n = program.variable_count();
        // Near its bound a row's change is tiny, and its multiplier's change gives it more accurately.
        let is_stiff =
            |constraint: usize| constraint >= n && self.weights[constraint] > self.node_scales[constraint].powi(2);
        let implied =
            |constraint: usize| (step.nodes[constraint] - self.intercepts[constraint]) / self.weights[constraint];
        for constraints in setup.bounded_rows.stretches() {
            let parts = [&step.nodes, &self.intercepts, &self.weights, &self.node_scales]
                .map(|part| &part[constraints.start..]);
            vector::combine(
                &mut self.changes[constraints.clone()],
                parts,
                |change, [node, intercept, weight, scale]| {
                    if weight > scale * scale { (node - intercept) / weight } else { change }
                },
            );
        }
        for Mixture { node, row, shares } in self.graph.mixtures.iter().rev() {
            if is_stiff(*node) && self.weights[*node] > self.weights[n + row] {
                let others: f64 =
                    shares.iter().zip(&self.changes[n + row + 1..]).map(|(share, change)| share * change).sum();
                self.changes[n + row] = implied(*node) - others;
            }
        }
        for rows in program.terms.iter().map(|term| term.rows.clone()) {
            let parts = [&self.changes[n + rows.start..], &state.argument_residuals[rows.start..]];
            vector::combine(&mut step.arguments[rows], parts, |_, [change, residual]| change + residual);
        }
        setup.presolve.held.iter().for_each(|&(row, _)| step.arguments[row] = 0.0);
        if !program.curved.is_empty() {
            state.smooth.slopes(program, &self.changes[n..], &mut step.slopes);
        }
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            if !is_stiff(n + row as usize) {
                self.changes[n + row as usize] += weights.dot(&step.slopes) + weights.dot(&goal.second_orders);
            }
        }
        barriers::complete(program, setup, &state.barriers, |row| !is_stiff(row), step, &mut self.changes);
    }

    /// Finds the changes of the bounds' slacks and multipliers.
    fn recover_bounds(&self, setup: &Setup, state: &State, goal: &Goal, step: &mut Direction) {
        setup.bound_constraints.for_each(
            #[inline(always)]
            |[span, constraints], sign| {
                let parts = [&state.slack_residuals[span.clone()], &self.changes[constraints]];
                inlined::combine(&mut step.slacks[span], parts, |_, [residual, change]| -residual - sign * change);
            },
        );
        let parts = [&goal.products[..], &self.bound_duals, &step.slacks, &self.inverse_slacks];
        vector::combine(&mut step.duals[..setup.bound_count], parts, |_, [wanted, dual, change, inverse]| {
            (wanted - dual * change) * inverse
        });
    }
}
