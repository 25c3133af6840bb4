//! Starting points: from nothing by least squares, in the manner of Mehrotra, or from an earlier solution.

use epigraph_cones::Member;
use epigraph_cones::centering::centered_pair;
use epigraph_linalg::{Sweep, vector};
use epigraph_program::{Interval, Point, Program};
use faer::Par;

use super::engine::{Attempt, Engine};
use crate::equations::{ConeBlock, Domain, FINE, Inequality, POOR_FACTORS, ROUGH, State};
use crate::{Progress, Stop};

/// A bound this many scales away from the start is unlikely to matter, and is kept out of the averages.
const DISTANT: f64 = 1e4;
/// `exp` and its kind start no farther from zero than this, where Newton's model of them is still useful. Nor do
/// they start with a larger value than `exp` has there.
const LARGEST_INITIAL_ARGUMENT: f64 = 3.0;
/// A warm start's `μ`, once scaled, is this share of its largest residual's square: a slack and its multiplier may each
/// have to move by that residual. Even for the same data it stays well inside.
const WARM_SHARE: f64 = 0.03;

impl Engine {
    /// Starts near `guess`, with the equalities nearly met and the slacks and multipliers well inside.
    pub(super) fn start_cold(&mut self, program: &Program, guess: &[f64], par: Par) -> Result<(), Stop> {
        self.place(guess);
        self.setup.scales.reference_arguments(program, &mut self.state.point.arguments);
        for (k, &Inequality { constraint, .. }) in self.setup.inequalities.iter().enumerate() {
            let scale = self.setup.scales.constraints[constraint];
            self.state.slacks[k] = self.identity[k] * scale;
            self.state.duals[k] = self.identity[k] * self.setup.scales.objective / scale;
        }
        self.refresh(program);
        self.limit_steep_arguments(program);
        // With nothing to be inside of and nothing to meet, Newton's method can start here.
        if self.setup.inequalities.is_empty()
            && self.setup.equalities.is_empty()
            && self.state.argument_residuals.iter().all(|&residual| residual == 0.0)
        {
            return Ok(());
        }
        for k in 0..self.setup.bound_count {
            let distance = self.distance(k);
            if distance > DISTANT {
                self.state.duals[k] /= distance * distance;
            }
        }
        self.newton.linearize(program, &self.setup, &self.state, par)?;
        self.newton.conic.rest();
        while !(self.newton.factor(program, &self.setup, &self.state) && self.fit_values(program)) {
            self.newton.regularize_more()?;
        }
        vector::add_scaled(&mut self.state.point.x, 1.0, &self.step.nodes[..program.variable_count()]);
        self.settle_arguments(program, LARGEST_INITIAL_ARGUMENT);
        self.limit_steep_arguments(program);
        self.fit_multipliers(program);
        self.move_inside(program);
        self.limit_steep_arguments(program);
        self.newton.solver.expect_unlike_system();
        Ok(())
    }

    /// Goes to an earlier solution's variables and multipliers.
    pub(super) fn return_to(&mut self, earlier: &Point) {
        self.place(&earlier.x);
        let (setup, state) = (&self.setup, &mut self.state);
        for &constraint in &setup.equalities {
            state.point.multipliers[constraint] = earlier.multipliers[constraint];
        }
        for (k, &Inequality { constraint, sign, .. }) in setup.inequalities.iter().enumerate() {
            let dual = sign * earlier.multipliers[constraint];
            (state.slacks[k], state.duals[k]) = (0.0, if k < setup.bound_count { dual.max(0.0) } else { dual });
        }
    }

    /// Works out the slacks there, and leaves them and the multipliers in their scales. Returns the largest residual.
    fn measure_change(&mut self, program: &Program, earlier: &Point) -> f64 {
        let (setup, state) = (&self.setup, &mut self.state);
        for &Domain { slack, row } in &setup.domains {
            let Inequality { constraint, bound, .. } = setup.inequalities[slack];
            state.slacks[slack] =
                (earlier.arguments[row] - bound).max(f64::EPSILON * setup.scales.constraints[constraint]);
        }
        self.settle_arguments(program, f64::INFINITY);
        self.state.update(program, &self.setup);
        let (setup, state) = (&self.setup, &mut self.state);
        for (k, &Inequality { constraint, sign, bound }) in setup.inequalities.iter().enumerate() {
            let room = sign * (bound - state.values[constraint]);
            state.slack_residuals[k] = if k < setup.bound_count { room.min(0.0) } else { 0.0 };
            if !setup.is_domain(k) {
                state.slacks[k] = room;
            }
        }
        let Progress { primal_residual, dual_residual, .. } = state.progress(program, setup);
        for (k, &Inequality { constraint, .. }) in setup.inequalities.iter().enumerate() {
            let scale = setup.scales.constraints[constraint];
            (state.slacks[k], state.duals[k]) =
                (state.slacks[k] / scale, state.duals[k] * scale / setup.scales.objective);
        }
        let depths = setup
            .cones
            .iter()
            .map(|ConeBlock { cone, span }| cone.depth(Member::Slack, &state.slacks[span.clone()], &mut self.space));
        depths.fold(primal_residual.max(dual_residual), |largest, depth| largest.max(-depth))
    }

    /// Whether the iterate is far enough inside to go on from, with new data.
    pub(super) fn can_go_on(&mut self, program: &Program) -> bool {
        self.refresh(program);
        let Progress { primal_residual, dual_residual, mu, .. } = self.state.progress(program, &self.setup);
        mu >= WARM_SHARE * primal_residual.max(dual_residual).powi(2).min(1.0) * self.setup.scales.objective
    }

    /// Starts at an earlier solution, moved onto the central path as far up as the change of data calls for.
    pub(super) fn start_warm(&mut self, program: &Program, earlier: &Point) {
        self.return_to(earlier);
        let change = self.measure_change(program, earlier);
        let mu = (WARM_SHARE * change * change).clamp(FINE, 1.0);
        let State { slacks, duals, .. } = &mut self.state;
        for k in 0..self.setup.bound_count {
            [slacks[k], duals[k]] = centered_pair(slacks[k] - duals[k].max(0.0), mu);
        }
        for (number, ConeBlock { cone, span }) in self.setup.cones.iter().enumerate() {
            let last = self.state.barrier(number).map_or(0.0, |level| level.final_product(cone.degree()));
            let product = mu + last / self.setup.scales.objective;
            let State { slacks, duals, .. } = &mut self.state;
            cone.center(&mut slacks[span.clone()], &mut duals[span.clone()], product, &mut self.space);
        }
        self.restore_scales(program);
    }

    /// Takes slacks and multipliers that are counted in their scales back to the user's units.
    pub(super) fn restore_scales(&mut self, program: &Program) {
        for (k, &Inequality { constraint, .. }) in self.setup.inequalities.iter().enumerate() {
            let scale = self.setup.scales.constraints[constraint];
            self.state.slacks[k] *= scale;
            self.state.duals[k] *= self.setup.scales.objective / scale;
        }
        self.matrices.inspect(|matrices| (matrices.confine_to_faces)(self));
        self.refresh(program);
    }

    /// Sets `x` to the nearest point of the variables' box, and forgets the rest of the iterate.
    fn place(&mut self, guess: &[f64]) {
        self.reset();
        for (variable, x) in self.state.point.x.iter_mut().enumerate() {
            *x = self.setup.presolve.bounds[variable]
                .nearest(guess.get(variable).copied().filter(|value| !value.is_nan()).unwrap_or(0.0));
        }
    }

    /// How far an inequality is from binding, in its constraint's scale.
    fn distance(&self, k: usize) -> f64 {
        let Inequality { constraint, sign, bound } = self.setup.inequalities[k];
        sign * (bound - self.state.values[constraint]) / self.setup.scales.constraints[constraint]
    }

    /// Finds the least move that meets the equalities, and draws each other row toward its interval.
    fn fit_values(&mut self, program: &Program) -> bool {
        let n = program.variable_count();
        let state = &self.state;
        let rhs = &mut self.newton.rhs;
        rhs.fill(0.0);
        for (constraint, bounds) in self.setup.presolve.bounds.iter().enumerate().skip(n) {
            rhs[constraint] = bounds.nearest(state.values[constraint]) - state.values[constraint];
        }
        for row in program.terms.iter().flat_map(|term| term.rows.clone()) {
            if program.row_bounds[row] == Interval::FREE || state.argument_residuals[row] < 0.0 {
                rhs[n + row] = -state.argument_residuals[row];
            }
        }
        self.newton.solve(program, ROUGH, &mut self.step);
        self.newton.errors.of_factors() < POOR_FACTORS
    }

    /// Moves the arguments that have no domain to their rows' values, those of `exp` and its kind only within `limit`.
    /// It leaves the residuals out of date.
    fn settle_arguments(&mut self, program: &Program, limit: f64) {
        let Point { x, arguments, .. } = &mut self.state.point;
        for term in &program.terms {
            let of_term = &mut arguments[term.rows.clone()];
            let limit = if term.function.is_exponential() { limit } else { f64::INFINITY };
            Sweep::default().multiplying(x, of_term).over_stretch(&program.rows, term.rows.clone());
            vector::combine(of_term, [&program.offsets[term.rows.start..]], |value, [offset]| {
                (value + offset).clamp(-limit, limit)
            });
        }
        self.state.evaluate(program, &self.setup);
    }

    /// Draws back the arguments of each function that is far up a steep slope, which Newton's method would descend by
    /// only a unit a step. A domain's multiplier grows as its slack shrinks.
    fn limit_steep_arguments(&mut self, program: &Program) {
        const MOST_HALVINGS: usize = 6;
        for _ in 0..MOST_HALVINGS {
            let setup = &self.setup;
            let state = &mut self.state;
            let mut is_moderate = true;
            let steep = program.terms.iter().filter(|term| term.function.is_exponential());
            for output in steep.flat_map(|term| term.outputs.clone()) {
                if state.smooth.values[output].abs() < LARGEST_INITIAL_ARGUMENT.exp() {
                    continue;
                }
                is_moderate = false;
                for row in program.arguments_of(output) {
                    state.point.arguments[row] *= 0.5;
                    if let Some(k) = setup.domain_of(row) {
                        let share = (LARGEST_INITIAL_ARGUMENT / state.slacks[k]).min(0.5);
                        (state.slacks[k], state.duals[k]) = (state.slacks[k] * share, state.duals[k] / share);
                    }
                }
            }
            if is_moderate {
                return;
            }
            self.refresh(program);
        }
    }

    /// Finds the least multipliers that cancel the objective's gradient, and leaves them in `duals`.
    fn fit_multipliers(&mut self, program: &Program) {
        let n = program.variable_count();
        let bounds = ..self.setup.bound_count;
        self.step.duals[bounds].copy_from_slice(&self.state.duals[bounds]);
        self.state.duals.fill(0.0);
        self.state.update(program, &self.setup);
        self.newton.rhs.fill(0.0);
        vector::add_scaled(&mut self.newton.rhs, -1.0, &self.state.dual_residual);
        self.newton.solve(program, ROUGH, &mut self.step);
        for &constraint in &self.setup.equalities {
            self.state.point.multipliers[constraint] = self.step.nodes[constraint];
        }
        self.state.duals.copy_from_slice(&self.step.duals);
        for (k, &Inequality { constraint, sign, .. }) in self.setup.bounds().iter().enumerate() {
            let change = if constraint < n {
                self.step.nodes[constraint]
            } else {
                self.step.nodes[constraint] / self.newton.weights[constraint]
            };
            self.state.duals[k] = sign * change * self.step.duals[k] / self.state.slacks[k];
        }
    }

    /// Shifts all slacks by one amount and all multipliers by another, until they are positive and balanced.
    fn move_inside(&mut self, program: &Program) {
        /// Keeps a start that is already complementary, or has no cost, off the boundary.
        const LEAST_SHIFT: f64 = 1e-2;
        /// Least squares underrates a matrix, whose eigenvalues spread far more than its entries. For it and for a second
        /// attempt the start is this many times farther in: too large a one costs less than too small a one.
        const WIDENING: f64 = 30.0;
        /// In scales. A large shift elsewhere must not take an argument far up a steep power.
        const FARTHEST_ARGUMENT: f64 = 100.0;
        let (scales, identity) = (&self.setup.scales, &self.identity);
        for (k, &Inequality { constraint, .. }) in self.setup.inequalities.iter().enumerate() {
            self.state.slacks[k] = self.distance(k);
            self.state.duals[k] *= scales.constraints[constraint] / scales.objective;
        }
        let (slacks, duals) = (&mut self.state.slacks, &mut self.state.duals);
        let bounds = self.setup.bound_count;
        let mut shift = |member: Member, values: &[f64]| {
            let cones = self
                .setup
                .cones
                .iter()
                .map(|ConeBlock { cone, span }| cone.depth(member, &values[span.clone()], &mut self.space));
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
        let growth = if self.attempt == Attempt::Second || program.is_semidefinite() { WIDENING } else { 1.0 };
        (primal_shift, dual_shift) = (growth * primal_shift, growth * dual_shift);
        for (k, one) in identity.iter().enumerate() {
            duals[k] = if is_far(k, slacks[k]) {
                dual_shift * primal_shift.max(1.0) / slacks[k]
            } else {
                duals[k] + one * dual_shift
            };
            slacks[k] += one * primal_shift;
        }
        // The slack of a domain is an argument: far from where least squares put it, the function's model is wrong.
        for &Domain { slack: k, .. } in &self.setup.domains {
            let near = (slacks[k] - primal_shift).max((0.25 * primal_shift).min(FARTHEST_ARGUMENT)).min(slacks[k]);
            duals[k] *= slacks[k] / near;
            slacks[k] = near;
        }
        self.restore_scales(program);
    }
}
