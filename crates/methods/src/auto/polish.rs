//! Makes an optimum exact: what plainly binds is put at its bound, and what is plainly slack loses its multiplier.
//!
//! Newton steps on what is left then remove the residuals, as in the finite termination of Mehrotra and Ye (1993). The
//! last factors already weigh each bound as all but fixed or all but absent, so the first step tries those.

use epigraph_cones::Member;
use epigraph_linalg::vector;
use epigraph_program::smooth::Function;
use epigraph_program::verify::Accuracy;
use epigraph_program::{Point, Program};

use super::Auto;
use super::engine::Engine;
use crate::equations::{ConeBlock, Inequality, ROUGH};

/// A bound is plain if its multiplier and its slack, each in its scale, are on their way to differ by this factor.
const PLAIN: f64 = 1e3;
/// New factors weigh such a bound by this, or by its inverse. The slack of a cone at its apex shrinks by its root.
const STIFFNESS: f64 = 1e12;
const MOST_STEPS: usize = 5;
/// Errors under this share of the tolerance are all as good as none.
pub(super) const IMMATERIAL: f64 = 1e-3;

impl Engine {
    /// Begins a list, in the trial's nodes, of the value that each constraint binds at. It has NaN for the others.
    pub(super) fn hold_equalities(&mut self) {
        for (held, bounds) in self.trial.nodes.iter_mut().zip(&self.setup.presolve.bounds) {
            *held = if bounds.is_point() { bounds.lower } else { f64::NAN };
        }
    }

    /// Moves the iterate to what plainly binds. It returns `false` if that is not owed, and the user would not see it.
    fn project(&mut self, program: &Program, meets_domain: &[bool], is_owed: bool) -> bool {
        self.hold_equalities();
        let Self { setup, state, newton, space, pins, trial, .. } = self;
        let (held, weights) = (&mut trial.nodes, &mut trial.duals);
        // An auxiliary variable at its floor may put an argument at the edge of its domain, where no step is good.
        let n = program.variable_count();
        let is_exposed = |variable: usize| variable + program.auxiliary_count >= n && meets_domain[variable];
        let is_delicate = |constraint: usize| match constraint.checked_sub(n) {
            _ if setup.domains.is_empty() => false,
            None => is_exposed(constraint),
            Some(row) => program.rows.row(row).scattered().any(|(variable, _)| is_exposed(variable)),
        };
        for (k, &Inequality { constraint, bound, .. }) in setup.bounds().iter().enumerate() {
            // The trend since the last system depends on no estimate of a scale.
            let (weight, scale) = (state.duals[k] / state.slacks[k], setup.scales.constraints[constraint]);
            weights[k] = weight * (weight / newton.bound_weight(k)) * scale * scale / setup.scales.objective;
            if setup.is_domain(k) || is_delicate(constraint) {
                weights[k] = 1.0;
            } else if weights[k] > PLAIN {
                held[constraint] = bound;
            }
        }
        for ConeBlock { cone, span } in setup.cones.iter().filter(|block| block.cone.matrix_order().is_none()) {
            let first = setup.inequalities[span.start].constraint;
            let depth = cone.depth(Member::Multiplier, &state.duals[span.clone()], space);
            let weight = depth / vector::length(&state.slacks[span.clone()]);
            if weight * setup.scales.constraints[first].powi(2) > PLAIN * setup.scales.objective {
                held[first..][..span.len()].fill(0.0);
            }
        }
        if !(pins.apply(program, |constraint| known(held[constraint]), &mut state.point.x) || is_owed) {
            return false;
        }
        for (k, weight) in weights[..setup.bound_count].iter().enumerate() {
            if *weight > PLAIN {
                state.slacks[k] = 0.0;
            } else if *weight < PLAIN.recip() {
                state.duals[k] = 0.0;
            }
        }
        for ConeBlock { span, .. } in
            setup.cones.iter().filter(|block| !held[setup.inequalities[block.span.start].constraint].is_nan())
        {
            state.slacks[span.clone()].iter_mut().for_each(|slack| *slack /= STIFFNESS.sqrt());
        }
        true
    }

    /// Factors the system in which the zeros are all but so.
    fn refactor(&mut self, program: &Program) -> bool {
        let Self { setup, state, newton, trial, .. } = self;
        let plain = || {
            let weights = setup.bounds().iter().zip(&trial.duals).enumerate();
            weights
                .filter(|(_, (_, weight))| !(PLAIN.recip()..=PLAIN).contains(*weight))
                .map(|(k, (bound, &weight))| (k, bound, weight > PLAIN))
        };
        for (k, bound, binds) in plain() {
            let unit = setup.scales.objective / setup.scales.constraints[bound.constraint].powi(2);
            match binds {
                true => state.slacks[k] = state.duals[k] / (unit * STIFFNESS),
                false => state.duals[k] = state.slacks[k] * unit / STIFFNESS,
            }
        }
        let is_factored =
            newton.linearize(program, setup, state, setup.par).is_ok() && newton.factor(program, setup, state);
        plain().for_each(|(k, _, binds)| *(if binds { &mut state.slacks[k] } else { &mut state.duals[k] }) = 0.0);
        is_factored
    }

    /// Removes the residuals, and keeps the zeros. Returns `false` on a breakdown.
    fn correct(&mut self, program: &Program, refactors: bool) -> bool {
        // The system has no place for the residual of a quadratic form's argument.
        let Point { x, arguments, .. } = &mut self.state.point;
        let forms = program.terms.iter().filter(|term| matches!(term.function, Function::Quadratic { .. }));
        for row in forms.flat_map(|term| term.rows.clone()) {
            arguments[row] = program.rows.row(row).dot(x) + program.offsets[row];
        }
        self.refresh(program);
        if refactors && !self.refactor(program) {
            return false;
        }
        let Self { setup, state, newton, goal, step, pins, trial, .. } = self;
        goal.aim_at_zero(state);
        goal.products.fill(0.0);
        newton.conic.hold();
        newton.solver.distrust();
        newton.direction(program, setup, state, goal, ROUGH, step);
        vector::add_scaled(&mut state.point.x, 1.0, &step.nodes[..program.variable_count()]);
        vector::add_scaled(&mut state.point.arguments, 1.0, &step.arguments);
        let (bounds, in_cones) = (..setup.bound_count, setup.bound_count..);
        for (values, changes) in [(&mut state.slacks, &step.slacks), (&mut state.duals, &step.duals)] {
            let moved =
                |value: f64, change: f64| if value > 0.0 { vector::larger(value + change, ROUGH * value) } else { 0.0 };
            vector::update(&mut values[bounds], &changes[bounds], moved);
            vector::add_scaled(&mut values[in_cones.clone()], 1.0, &changes[in_cones.clone()]);
        }
        for &constraint in &setup.equalities {
            state.point.multipliers[constraint] += step.nodes[constraint];
        }
        pins.apply(program, |constraint| known(trial.nodes[constraint]), &mut state.point.x);
        state.weigh(program, setup);
        for domain in &setup.domains {
            state.point.arguments[domain.row] = setup.inequalities[domain.slack].bound + state.slacks[domain.slack];
        }
        true
    }
}

pub(super) fn known(value: f64) -> Option<f64> {
    (!value.is_nan()).then_some(value)
}

impl Auto {
    /// Replaces the optimum, which must be the present iterate, by an exact one, if that is verified and no worse.
    pub(super) fn polish(&mut self, program: &Program, tolerance: f64) {
        let Engine { setup, newton, .. } = &self.engine;
        if !(newton.is_factored
            && setup.presolve.exposures.is_empty()
            && self.engine.project(program, self.termination.meets_domain(), self.is_exact))
        {
            return;
        }
        let (rough, mut last) = (self.termination.accuracy, f64::INFINITY);
        for step in 0..MOST_STEPS {
            // The cones' residuals enter the system where it is formed.
            let has_cones = !self.engine.setup.cones.is_empty();
            // What is owed goes on to be verified with no floors, and so gets a second step at once.
            if !self.engine.correct(program, step > 0 || has_cones)
                || self.is_exact && !has_cones && !self.engine.correct(program, false)
            {
                return;
            }
            self.termination.accuracy = Accuracy::UNKNOWN;
            self.is_optimal(program, tolerance);
            let exact = self.termination.accuracy;
            let is_no_worse = |after: f64, before: f64| after <= before.max(IMMATERIAL * tolerance);
            if is_no_worse(exact.worst(), rough.worst()) && is_no_worse(exact.unfloored, rough.unfloored.max(tolerance))
            {
                return;
            }
            match exact.worst().is_finite() {
                true => self.termination.keep(rough),
                false => self.termination.accuracy = rough,
            }
            if exact.worst() > 0.5 * std::mem::replace(&mut last, exact.worst()) {
                return;
            }
        }
    }
}
