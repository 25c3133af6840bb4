//! Guesses which bounds of a quadratic program bind, solves for that, and mends the guess.
//!
//! Each side is held so near one end of `slack * multiplier = 0` that one Newton step solves the guess. A warm start
//! guesses from the old optimum, from which an interior-point method would first have to back away. A cold one guesses
//! once its path shows where it is going, which spares it the last iterations.

use faer::Par;

use super::engine::Engine;
use super::lengths::Lengths;
use crate::linalg::vector;
use crate::methods::equations::{Direction, POOR_FACTORS, Side, State};
use crate::program::{Point, Program};

/// The size of a side's vanishing half, in its units. Its other half is found by dividing by it, so less would cost digits.
/// A half counts as not vanishing from the root of this on.
const VANISHING: f64 = 1e-9;
/// A side is in doubt while its slack and its multiplier fall at rates within this factor.
const CLEAR_TREND: f64 = 2.0;
/// So many sides may be in doubt, or turn out wrong, in a guess from the path.
pub(super) const MOST_IN_DOUBT: usize = 5;

/// The iterate to go back to, if a guess on the path fails.
#[derive(Default)]
pub(super) struct Bookmark {
    point: Point,
    slacks: Vec<f64>,
    duals: Vec<f64>,
}

impl Bookmark {
    pub(super) fn of(state: &State) -> Self {
        Self { point: state.point.clone(), slacks: state.slacks.clone(), duals: state.duals.clone() }
    }
}

/// The slack and the multiplier of a side, in their units, given the one that does not vanish.
fn halves(binds: bool, size: f64) -> (f64, f64) {
    let size = size.max(VANISHING);
    let vanishing = VANISHING * size.min(size.recip());
    if binds { (vanishing, size) } else { (size, vanishing) }
}

impl Engine {
    pub(super) fn can_guess(&self, program: &Program) -> bool {
        self.setup.is_quadratic && program.cones.is_empty() && self.setup.domains.is_empty()
    }

    /// Without curvature, a guess that is not a vertex has no solution, and a path seldom shows one.
    pub(super) fn can_take_shortcut(&self, program: &Program) -> bool {
        self.can_guess(program) && !program.terms.is_empty() && self.setup.bound_count > 0
    }

    pub(super) fn guess_from(&mut self, program: &Program, earlier: &Point) {
        self.return_to(earlier);
        let (units, state) = (&self.setup.units, &mut self.state);
        program.affine_values(&state.point.x, &mut state.point.arguments);
        for (k, &Side { line, sign, bound }) in self.setup.bounds().iter().enumerate() {
            let value = line
                .checked_sub(program.variable_count())
                .map_or_else(|| state.point.x[line], |row| state.point.arguments[row]);
            let dual = state.duals[k] * units.lines[line] / units.objective;
            (state.slacks[k], state.duals[k]) = match dual > VANISHING.sqrt() {
                true => halves(true, dual),
                false => halves(false, (sign * (bound - value) / units.lines[line]).max(VANISHING.sqrt())),
            };
        }
        self.restore_units(program);
    }

    /// How much faster a side's slack fell in the last step than its multiplier, as in Tapia's indicators.
    fn trend(&self, side: usize) -> f64 {
        let fall = |value: f64, change: f64| (1.0 - change / value).abs();
        fall(self.state.slacks[side], self.step.slacks[side]) / fall(self.state.duals[side], self.step.duals[side])
    }

    /// Whether the last step tells, for nearly every side, if it will bind.
    pub(super) fn has_clear_trends(&self) -> bool {
        let is_in_doubt = |&side: &usize| (CLEAR_TREND.recip()..CLEAR_TREND).contains(&self.trend(side));
        (0..self.setup.bound_count).filter(is_in_doubt).nth(MOST_IN_DOUBT).is_none()
    }

    pub(super) fn guess_from_trends(&mut self, program: &Program, bookmark: &mut Bookmark) {
        bookmark.point.copy_from(&self.state.point);
        bookmark.slacks.clone_from(&self.state.slacks);
        bookmark.duals.clone_from(&self.state.duals);
        for k in 0..self.setup.bound_count {
            let (units, binds) = (&self.setup.units, self.trend(k) > 1.0);
            let unit = units.lines[self.setup.sides[k].line];
            let size = if binds { self.state.duals[k] * unit / units.objective } else { self.state.slacks[k] / unit };
            (self.state.slacks[k], self.state.duals[k]) = halves(binds, size.max(VANISHING.sqrt()));
        }
        self.restore_units(program);
    }

    pub(super) fn go_back(&mut self, program: &Program, bookmark: &Bookmark) {
        self.state.point.copy_from(&bookmark.point);
        self.state.slacks.copy_from_slice(&bookmark.slacks);
        self.state.duals.copy_from_slice(&bookmark.duals);
        self.newton.solver.distrust();
        self.refresh(program);
    }

    /// Makes the present point the one that guesses are solved from. Its residuals then serve for all of them.
    pub(super) fn anchor_guesses(&mut self) {
        self.trial.duals.copy_from_slice(&self.state.duals);
    }

    /// Solves for the present guess, and turns over the sides that come out negative. Returns how many there were.
    ///
    /// Only those sides' weights change, so a staged factorization keeps the stages that follow the last of them.
    pub(super) fn mend_guess(&mut self, program: &Program, is_refined: bool, par: Par) -> Option<usize> {
        let Self { setup, state, newton, goal, step, trial: Direction { duals: anchored, .. }, .. } = self;
        newton.linearize(program, setup, state, par).ok()?;
        newton.factor(program, setup, state).then_some(())?;
        newton.solver.distrust();
        vector::combine(&mut goal.products, [&state.slacks, anchored], |_, [slack, dual]| -slack * dual);
        newton.direction(program, setup, state, goal, if is_refined { 0.1 * VANISHING } else { f64::INFINITY }, step);
        (newton.errors.of_factors() < POOR_FACTORS).then_some(())?;
        let mut turned = 0;
        for (k, &Side { line, .. }) in setup.bounds().iter().enumerate() {
            let (unit, objective) = (setup.units.lines[line], setup.units.objective);
            let binds = state.slacks[k] * objective < state.duals[k] * unit * unit;
            let (size, scale) = match binds {
                true => ((anchored[k] + step.duals[k]) * unit, objective),
                false => (state.slacks[k] + step.slacks[k], unit),
            };
            if size < -0.1 * VANISHING * scale {
                let (slack, dual) = halves(!binds, -size / scale);
                state.side_residuals[k] += slack * unit - state.slacks[k];
                (state.slacks[k], state.duals[k], turned) = (slack * unit, dual * objective / unit, turned + 1);
            }
        }
        Some(turned)
    }

    /// Moves to the solution of a guess that needed no mending.
    pub(super) fn accept_guess(&mut self, program: &Program) {
        let Self { setup, state, step, trial: Direction { duals: anchored, .. }, .. } = self;
        for (k, &Side { line, .. }) in setup.bounds().iter().enumerate() {
            let (unit, dual_unit) = (setup.units.lines[line], setup.units.objective / setup.units.lines[line]);
            let binds = state.slacks[k] * dual_unit < state.duals[k] * unit;
            let size = if binds {
                (anchored[k] + step.duals[k]) / dual_unit
            } else {
                (state.slacks[k] + step.slacks[k]) / unit
            };
            let (slack, dual) = halves(binds, size.abs());
            (state.slacks[k], state.duals[k], step.slacks[k], step.duals[k]) =
                (slack * unit, dual * dual_unit, 0.0, 0.0);
        }
        self.take_step(program, Lengths { primal: 1.0, dual: 1.0 });
    }
}
