//! Starting points: from nothing by least squares, in the manner of Mehrotra, or from an earlier solution.

use faer::Par;

use super::engine::{Engine, Temper};
use crate::cones::Member;
use crate::linalg::vector;
use crate::methods::Stop;
use crate::methods::equations::{POOR_FACTORS, Side};
use crate::program::{Interval, Point, Program};

/// A bound this many units away from the start is unlikely to matter, and is kept out of the averages.
const DISTANT: f64 = 1e4;
/// `exp` and its kind start no farther from zero than this, where Newton's model of them is still useful.
const TAME_ARGUMENT: f64 = 3.0;
/// The start need not be exact.
const ACCURACY: f64 = 1e-6;
/// The least slack and multiplier of a warm start, in their units.
const MARGIN: f64 = 0.03;

impl Engine {
    /// Starts near `guess`, with the equalities nearly met and the slacks and multipliers well inside.
    pub(super) fn start_cold(&mut self, program: &Program, guess: &[f64], par: Par) -> Result<(), Stop> {
        self.place(guess);
        vector::refill(&mut self.state.point.arguments, self.setting.units.reference_arguments(program));
        for (k, side) in self.setting.sides.iter().enumerate() {
            let unit = self.setting.units.lines[side.line];
            self.state.slacks[k] = self.identity[k] * unit;
            self.state.duals[k] = self.identity[k] * self.setting.units.objective / unit;
        }
        self.refresh(program);
        for k in 0..self.setting.bound_count {
            let distance = self.distance(k);
            if distance > DISTANT {
                self.state.duals[k] /= distance * distance;
            }
        }
        self.newton.linearize(program, &self.setting, &self.state, par)?;
        self.newton.conic.rest();
        while !(self.newton.factor(program, &self.setting, &self.state) && self.fit_values(program)) {
            self.newton.regularize_more()?;
        }
        vector::add_scaled(&mut self.state.point.x, 1.0, &self.step.nodes[..program.variable_count()]);
        self.settle_arguments(program, TAME_ARGUMENT);
        self.fit_multipliers(program);
        self.move_inside(program);
        self.newton.solver.distrust();
        Ok(())
    }

    /// Goes to an earlier solution, and leaves the slacks and multipliers in their units.
    pub(super) fn return_to(&mut self, program: &Program, earlier: &Point) {
        self.place(&earlier.x);
        let (setting, state) = (&self.setting, &mut self.state);
        setting.equalities.iter().for_each(|&line| state.point.multipliers[line] = earlier.multipliers[line]);
        for &(side, row) in &setting.domains {
            let Side { line, bound, .. } = setting.sides[side];
            state.slacks[side] = (earlier.arguments[row] - bound).max(MARGIN * setting.units.lines[line]);
        }
        self.settle_arguments(program, f64::INFINITY);
        let units = &self.setting.units;
        for (k, &Side { line, sign, .. }) in self.setting.sides.iter().enumerate() {
            self.state.slacks[k] = self.distance(k);
            self.state.duals[k] = sign * earlier.multipliers[line] * units.lines[line] / units.objective;
        }
    }

    /// Starts at an earlier solution, moved a little away from the bounds.
    pub(super) fn start_warm(&mut self, program: &Program, earlier: &Point) {
        self.return_to(program, earlier);
        let (slacks, duals) = (&mut self.state.slacks, &mut self.state.duals);
        for k in 0..self.setting.bound_count {
            slacks[k] = slacks[k].max(MARGIN);
            duals[k] = duals[k].max(MARGIN * MARGIN / slacks[k]);
        }
        for (cone, sides) in &self.setting.cones {
            for (member, values) in [(Member::Slack, &mut *slacks), (Member::Multiplier, &mut *duals)] {
                let shift = (MARGIN - cone.depth(member, &values[sides.clone()])).max(0.0);
                cone.identity().for_each(|(position, one)| values[sides.start + position] += shift * one);
            }
        }
        self.restore_units(program);
    }

    /// Takes slacks and multipliers that are counted in their units back to the user's.
    pub(super) fn restore_units(&mut self, program: &Program) {
        for (k, side) in self.setting.sides.iter().enumerate() {
            let unit = self.setting.units.lines[side.line];
            self.state.slacks[k] *= unit;
            self.state.duals[k] *= self.setting.units.objective / unit;
        }
        self.confine_to_faces();
        self.refresh(program);
    }

    /// Sets `x` to the nearest point of the variables' box, and forgets the rest of the iterate.
    fn place(&mut self, guess: &[f64]) {
        self.reset();
        for (variable, x) in self.state.point.x.iter_mut().enumerate() {
            *x = self.setting.presolve.bounds[variable]
                .nearest(guess.get(variable).copied().filter(|own| !own.is_nan()).unwrap_or(0.0));
        }
    }

    /// How far inside a side its line is, in the line's unit.
    fn distance(&self, side: usize) -> f64 {
        let Side { line, sign, bound } = self.setting.sides[side];
        sign * (bound - self.state.values[line]) / self.setting.units.lines[line]
    }

    /// Finds the least move that meets the equalities, and draws each other line toward its interval.
    fn fit_values(&mut self, program: &Program) -> bool {
        let (n, state, rhs) = (program.variable_count(), &self.state, &mut self.newton.rhs);
        rhs.fill(0.0);
        for (line, bounds) in self.setting.presolve.bounds.iter().enumerate().skip(n) {
            rhs[line] = bounds.nearest(state.values[line]) - state.values[line];
        }
        for row in program.terms.iter().flat_map(|term| term.rows.clone()) {
            if program.row_bounds[row] == Interval::FREE || state.argument_residuals[row] < 0.0 {
                rhs[n + row] = -state.argument_residuals[row];
            }
        }
        self.newton.solve(program, ACCURACY, &mut self.step);
        self.newton.factorization_error < POOR_FACTORS
    }

    /// Moves the arguments that have no domain to their rows' values, those of `exp` and its kind only within `limit`.
    fn settle_arguments(&mut self, program: &Program, limit: f64) {
        let arguments = &mut self.state.point.arguments;
        program.affine_values(&self.state.point.x, arguments);
        for term in program.terms.iter().filter(|term| term.function.is_exponential()) {
            arguments[term.rows.clone()].iter_mut().for_each(|argument| *argument = argument.clamp(-limit, limit));
        }
        self.refresh(program);
    }

    /// Finds the least multipliers that cancel the objective's gradient, and leaves them in `duals`.
    fn fit_multipliers(&mut self, program: &Program) {
        let n = program.variable_count();
        let bounds = ..self.setting.bound_count;
        self.step.duals[bounds].copy_from_slice(&self.state.duals[bounds]);
        self.state.duals.fill(0.0);
        self.state.update(program, &self.setting);
        self.newton.rhs.fill(0.0);
        vector::add_scaled(&mut self.newton.rhs, -1.0, &self.state.dual_residual);
        self.newton.solve(program, ACCURACY, &mut self.step);
        for &line in &self.setting.equalities {
            self.state.point.multipliers[line] = self.step.nodes[line];
        }
        self.state.duals.copy_from_slice(&self.step.duals);
        for (k, &Side { line, sign, .. }) in self.setting.bounds().iter().enumerate() {
            let change =
                if line < n { self.step.nodes[line] } else { self.step.nodes[line] / self.newton.weights[line] };
            self.state.duals[k] = sign * change * self.step.duals[k] / self.state.slacks[k];
        }
    }

    /// Shifts all slacks by one amount and all multipliers by another, until they are positive and balanced.
    fn move_inside(&mut self, program: &Program) {
        /// Keeps a start that is already complementary, or has no cost, off the boundary.
        const LEAST_SHIFT: f64 = 1e-2;
        /// A second attempt starts this many times farther in: too large a start costs less than too small a one.
        const WARY_SHIFT: f64 = 100.0;
        /// Least squares underrates a matrix, whose eigenvalues spread far more than its entries.
        const SEMIDEFINITE_SHIFT: f64 = 30.0;
        let (units, identity) = (&self.setting.units, &self.identity);
        for (k, side) in self.setting.sides.iter().enumerate() {
            self.state.slacks[k] = self.distance(k);
            self.state.duals[k] *= units.lines[side.line] / units.objective;
        }
        let (slacks, duals) = (&mut self.state.slacks, &mut self.state.duals);
        let bounds = self.setting.bound_count;
        let shift = |member: Member, values: &[f64]| {
            let cones = self.setting.cones.iter().map(|(cone, sides)| cone.depth(member, &values[sides.clone()]));
            (-1.5 * values[..bounds].iter().copied().chain(cones).fold(0.0, f64::min)).max(LEAST_SHIFT)
        };
        let (mut primal_shift, mut dual_shift) = (shift(Member::Slack, slacks), shift(Member::Multiplier, duals));
        let far = DISTANT * primal_shift.max(1.0);
        let is_far = |k: usize, slack: f64| k < bounds && slack >= far;
        let (mut products, mut slack_sum, mut dual_sum) = (0.0, f64::MIN_POSITIVE, f64::MIN_POSITIVE);
        for k in (0..slacks.len()).filter(|&k| !is_far(k, slacks[k])) {
            let one = identity[k];
            products += (slacks[k] + one * primal_shift) * (duals[k] + one * dual_shift);
            slack_sum += one * (slacks[k] + one * primal_shift);
            dual_sum += one * (duals[k] + one * dual_shift);
        }
        primal_shift += 0.5 * products / dual_sum;
        dual_shift += 0.5 * products / slack_sum;
        let growth = match self.temper {
            Temper::Wary => WARY_SHIFT,
            Temper::Bold if program.is_semidefinite() => SEMIDEFINITE_SHIFT,
            Temper::Bold => 1.0,
        };
        (primal_shift, dual_shift) = (growth * primal_shift, growth * dual_shift);
        for (k, one) in identity.iter().enumerate() {
            duals[k] = if is_far(k, slacks[k]) {
                dual_shift * primal_shift.max(1.0) / slacks[k]
            } else {
                duals[k] + one * dual_shift
            };
            slacks[k] += one * primal_shift;
        }
        self.restore_units(program);
    }
}
