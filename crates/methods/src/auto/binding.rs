//! A warm start for a quadratic program: guesses that the same bounds bind as before, solves for that, and mends the guess.
//!
//! Each bound is held so near one end of `slack * multiplier = 0` that one Newton step solves the guess. An
//! interior-point method would first have to back away from the old optimum.

use epigraph_linalg::vector;
use epigraph_program::{Point, Program};
use faer::Par;

use super::Auto;
use super::ending::Decrement;
use super::engine::Engine;
use super::lengths::Lengths;
use super::polish::{IMMATERIAL, known};
use crate::equations::{Direction, Inequality, POOR_FACTORS};
use crate::{Monitor, Stop};

/// The size of a bound's vanishing half, in its scale. Its other half is found by dividing by it, so less would cost digits.
/// A half counts as not vanishing from the root of this on.
const VANISHING: f64 = 1e-9;
/// Guesses can cycle, so only this many may fail to be the best so far.
const MOST_FAILURES: usize = 2;
const MOST_GUESSES: usize = 10;

impl Auto {
    /// Returns whether guesses from an earlier optimum have led to a verified one.
    pub(super) fn solve_from_binding(
        &mut self,
        program: &Program,
        earlier: &Point,
        monitor: &mut Monitor<'_>,
    ) -> Result<bool, Stop> {
        monitor.begin(false, ", from the bounds that were binding", program, self.strategy_name());
        self.engine.guess_from(program, earlier);
        self.decrement = None;
        let mut progress = self.engine.record(program, monitor);
        let mut fewest_turned = usize::MAX;
        let mut failures = 0;
        // At first, verification is the only check of a solve.
        let mut is_refined = false;
        self.engine.anchor_guesses();
        for _ in 0..MOST_GUESSES {
            monitor.proceed()?;
            let Some(turned) = self.engine.mend_guess(program, is_refined, monitor.parallelism()) else { break };
            if turned == 0 {
                self.engine.accept_guess(program);
                progress = self.engine.record(program, monitor);
                let is_optimal = self.is_optimal(program, monitor.settings.tolerance);
                let is_exact =
                    self.termination.accuracy.worst() <= IMMATERIAL * IMMATERIAL * monitor.settings.tolerance;
                if is_optimal && (is_exact || is_refined || !self.is_exact) {
                    let decrement = self.engine.decrement(program, self.termination.latest, monitor.settings.tolerance);
                    if decrement == Decrement::Large {
                        self.termination.forget();
                        break;
                    }
                    self.decrement = Some(decrement);
                    return Ok(true);
                }
                self.engine.anchor_guesses();
                is_refined = true;
            } else {
                self.engine.show(progress, monitor);
            }
            failures += usize::from(turned >= fewest_turned);
            fewest_turned = fewest_turned.min(turned);
            // A linear program gets one guess, since a mended one is seldom a vertex.
            if failures > MOST_FAILURES || turned > 2 * fewest_turned + 2 || turned > 0 && program.terms.is_empty() {
                break;
            }
        }
        Ok(false)
    }
}

/// The slack and the multiplier of a bound, in their scales, given the one that does not vanish.
fn halves(binds: bool, size: f64) -> (f64, f64) {
    let size = size.max(VANISHING);
    let vanishing = VANISHING * size.min(size.recip());
    if binds { (vanishing, size) } else { (size, vanishing) }
}

impl Engine {
    pub(super) fn can_guess(&self, program: &Program) -> bool {
        self.setup.is_quadratic && program.cones.is_empty() && self.setup.domains.is_empty()
    }

    fn guess_from(&mut self, program: &Program, earlier: &Point) {
        self.return_to(earlier);
        let (scales, state) = (&self.setup.scales, &mut self.state);
        program.affine_values(&state.point.x, &mut state.point.arguments);
        for (k, &Inequality { constraint, sign, bound }) in self.setup.bounds().iter().enumerate() {
            let value = constraint
                .checked_sub(program.variable_count())
                .map_or_else(|| state.point.x[constraint], |row| state.point.arguments[row]);
            let dual = state.duals[k] * scales.constraints[constraint] / scales.objective;
            (state.slacks[k], state.duals[k]) = match dual > VANISHING.sqrt() {
                true => halves(true, dual),
                false => halves(false, (sign * (bound - value) / scales.constraints[constraint]).max(VANISHING.sqrt())),
            };
        }
        self.restore_scales(program);
    }

    /// Makes the present point the one that guesses are solved from. Its residuals then serve for all of them.
    fn anchor_guesses(&mut self) {
        self.trial.duals.copy_from_slice(&self.state.duals);
    }

    /// Solves for the present guess, and turns over the bounds that come out negative. Returns how many there were.
    ///
    /// Only those bounds' weights change, so a staged factorization keeps the stages that follow the last of them.
    fn mend_guess(&mut self, program: &Program, is_refined: bool, par: Par) -> Option<usize> {
        let Self { setup, state, newton, goal, step, trial: Direction { duals: anchored, .. }, .. } = self;
        newton.linearize(program, setup, state, par).ok()?;
        newton.factor(program, setup, state).then_some(())?;
        newton.solver.distrust();
        vector::combine(&mut goal.products, [&state.slacks, anchored], |_, [slack, dual]| -slack * dual);
        newton.direction(program, setup, state, goal, if is_refined { 0.1 * VANISHING } else { f64::INFINITY }, step);
        (newton.errors.of_factors() < POOR_FACTORS).then_some(())?;
        let mut turned = 0;
        for (k, &Inequality { constraint, .. }) in setup.bounds().iter().enumerate() {
            let (scale, objective) = (setup.scales.constraints[constraint], setup.scales.objective);
            let binds = state.slacks[k] * objective < state.duals[k] * scale * scale;
            let (size, size_scale) = match binds {
                true => ((anchored[k] + step.duals[k]) * scale, objective),
                false => (state.slacks[k] + step.slacks[k], scale),
            };
            if size < -0.1 * VANISHING * size_scale {
                let (slack, dual) = halves(!binds, -size / size_scale);
                state.slack_residuals[k] += slack * scale - state.slacks[k];
                (state.slacks[k], state.duals[k], turned) = (slack * scale, dual * objective / scale, turned + 1);
            }
        }
        Some(turned)
    }

    /// Moves to the solution of a guess that needed no mending.
    fn accept_guess(&mut self, program: &Program) {
        self.hold_equalities();
        let Self { setup, state, step, trial: Direction { duals: anchored, nodes: held, .. }, .. } = self;
        for (k, &Inequality { constraint, bound, .. }) in setup.bounds().iter().enumerate() {
            let scale = setup.scales.constraints[constraint];
            let dual_scale = setup.scales.objective / setup.scales.constraints[constraint];
            let binds = state.slacks[k] * dual_scale < state.duals[k] * scale;
            let size = if binds {
                (anchored[k] + step.duals[k]) / dual_scale
            } else {
                (state.slacks[k] + step.slacks[k]) / scale
            };
            let (slack, dual) = halves(binds, size.abs());
            if binds {
                held[constraint] = bound;
            }
            (state.slacks[k], state.duals[k], step.slacks[k], step.duals[k]) =
                (slack * scale, dual * dual_scale, 0.0, 0.0);
        }
        self.take_step(program, Lengths { primal: 1.0, dual: 1.0 });
        self.pins.apply(program, |constraint| known(self.trial.nodes[constraint]), &mut self.state.point.x);
        for &Inequality { constraint, .. } in self.setup.bounds() {
            if self.trial.nodes[constraint].is_nan() {
                self.state.point.multipliers[constraint] = 0.0;
            }
        }
    }
}
