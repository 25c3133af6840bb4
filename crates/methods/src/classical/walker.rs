//! The iterate of a classical method: its Newton steps, and its moves along them.

use epigraph_linalg::budget::Budget;
use epigraph_linalg::vector;
use epigraph_program::presolve::Presolve;
use epigraph_program::smooth::sum_by_output;
use epigraph_program::{Definition, Interval, Point, Program};
use faer::Par;

use super::nesting;
use crate::equations::{ConeSupport, Direction, Domain, Goal, Inequality, Newton, POOR_FACTORS, Setup, State};
use crate::interface::settings::options::Backtracking;
use crate::monitor::View;
use crate::{Monitor, Progress, Stop};

/// These methods have no corrector to absorb an error in a step.
const ACCURACY: f64 = 1e-12;
const FARTHEST: f64 = 1e5;
const SHORTEST_STEP: f64 = 1e-30;
/// This many steps in a row that a domain cuts under this length will not get away from its edge.
const MOST_JAMS: usize = 5;
const JAMMED_STEP: f64 = 0.01;

pub(super) struct Walker<'a> {
    pub program: &'a Program,
    pub setup: Setup,
    pub newton: Newton,
    pub state: State,
    /// By inequality: how far inside its bound the point is. It is carried along, since subtracting would lose its digits.
    pub room: Vec<f64>,
    /// The positions in `setup.inequalities` of the bounds that have a multiplier.
    pub inequalities: Vec<usize>,
    /// The barrier of an unbounded set may have no minimum. A slight cost on each slack, which fades with the barrier,
    /// stops it at about this many scales.
    pub farthest: f64,
    /// Whether the cones have that cost too. It leaves a residual in their multipliers, which a conflict cannot have.
    pub holds_cones_near: bool,
    /// A factor on the `μ` of every quadratic penalty.
    pub give: f64,
    pub goal: Goal,
    /// The last Newton step, where it was computed, and how much of it was taken.
    pub step: Direction,
    pub origin: State,
    pub origin_room: Vec<f64>,
    pub length: f64,
    /// How many steps in a row the edge of a domain has cut to almost nothing.
    jams: usize,
    /// By output: the step's first and second order, and how far the point is from the first.
    slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    pub errors: Vec<f64>,
    /// By constraint: how far the point is from the step's first order.
    pub second_orders: Vec<f64>,
    /// The definitions that are kept exact, and whether any of them is curved.
    pub definitions: Vec<Definition>,
    is_nested: bool,
    /// The outputs that nothing uses, which must not hold a step back by overflowing.
    idle: Vec<usize>,
    /// From this program's variables to those of the one that the user sees.
    pub view: Option<View<'a>>,
}

fn idle_outputs(program: &Program, setup: &Setup) -> Vec<usize> {
    let rows = &setup.presolve.bounds[program.variable_count()..];
    let mut is_used = vec![false; program.arguments.len()];
    program.objective_outputs.iter().for_each(|&(output, _)| is_used[output as usize] = true);
    for (curved, output, _) in program.weights.triplets() {
        is_used[output as usize] |= rows[program.curved[curved as usize] as usize] != Interval::FREE;
    }
    (0..is_used.len()).filter(|&output| !is_used[output]).collect()
}

impl<'a> Walker<'a> {
    /// Starts at `x`, which must meet `definitions`.
    pub(super) fn new(
        program: &'a Program,
        mut presolve: Presolve,
        mut definitions: Vec<Definition>,
        x: &[f64],
        budget: Budget<'_>,
    ) -> Result<Self, Stop> {
        let n = program.variable_count();
        definitions.retain(|&Definition { column, row }| {
            presolve.bounds[n + row] != Interval::FREE && !presolve.is_fixed(column)
        });
        for &Definition { row, .. } in &definitions {
            presolve.bounds[n + row].lower = presolve.bounds[n + row].upper;
        }
        let setup = Setup::new(program, presolve, ConeSupport::ALL);
        let (newton, mut state) = (Newton::new(program, &setup, None, budget)?, State::new(program, &setup));
        state.point.x.copy_from_slice(x);
        program.affine_values(x, &mut state.point.arguments);
        for &Domain { slack, row } in &setup.domains {
            state.slacks[slack] = state.point.arguments[row] - setup.inequalities[slack].bound;
        }
        let idle = idle_outputs(program, &setup);
        state.evaluate(program, &setup);
        state.smooth.silence(program, &idle);
        state.update(program, &setup);
        let room_of = |&Inequality { constraint, sign, bound }: &Inequality| sign * (bound - state.values[constraint]);
        let room: Vec<f64> = setup.inequalities.iter().map(room_of).collect();
        let step = Direction::zero(program, &setup, newton.node_count());
        let mut walker = Self {
            inequalities: (0..setup.bound_count).filter(|&k| !setup.is_domain(k)).collect(),
            give: 1.0,
            farthest: FARTHEST,
            holds_cones_near: true,
            goal: Goal::zero(&step),
            origin: state.clone(),
            origin_room: room.clone(),
            length: 0.0,
            jams: 0,
            slopes: step.slopes.clone(),
            curvatures: step.slopes.clone(),
            errors: step.slopes.clone(),
            second_orders: vec![0.0; program.constraint_count()],
            is_nested: definitions.iter().any(|definition| program.outputs_of(definition.row).next().is_some()),
            view: None,
            idle,
            program,
            setup,
            newton,
            state,
            room,
            step,
            definitions,
        };
        walker.refresh();
        walker.stay_within(FARTHEST);
        Ok(walker)
    }

    /// Sets `farthest` to `least` scales, or to ten times the largest slack.
    pub(super) fn stay_within(&mut self, least: f64) {
        let rooms = self.setup.inequalities.iter().zip(&self.room);
        self.farthest = rooms
            .map(|(inequality, room)| 10.0 * room / self.setup.scales.constraints[inequality.constraint])
            .fold(least, f64::max);
    }

    /// Makes the domains inequalities like the others.
    pub(super) fn guard_domains(&mut self) {
        self.inequalities = (0..self.setup.bound_count).collect();
    }

    pub(super) fn is_jammed(&self) -> bool {
        self.jams >= MOST_JAMS
    }

    /// The objective's slope in the scales of the variables, while the multipliers are zero, and else the Lagrangian's.
    pub(super) fn slope(&self) -> f64 {
        vector::largest_product(&self.state.dual_residual, &self.setup.scales.constraints)
    }

    /// A `μ` that suits the start: the mean share of the objective's slope in a slack.
    pub(super) fn first_product(&self) -> f64 {
        let scales = &self.setup.scales;
        let rooms =
            self.inequalities.iter().map(|&k| self.room[k] / scales.constraints[self.setup.inequalities[k].constraint]);
        self.slope().max(scales.objective) * rooms.sum::<f64>() / self.degree().max(1.0)
    }

    pub(super) fn objective(&self) -> f64 {
        self.program.objective(&self.state.point.x, &self.state.smooth.values)
    }

    /// The degree `θ` of the barrier.
    pub(super) fn degree(&self) -> f64 {
        let conic: usize = self.setup.cones.iter().map(|block| block.cone.logarithm_degree()).sum();
        (self.inequalities.len() + conic) as f64
    }

    /// Brings the residuals up to date with the point and the multipliers.
    pub(super) fn refresh(&mut self) {
        self.state.slacks.copy_from_slice(&self.room);
        self.state.update(self.program, &self.setup);
        if self.is_nested {
            nesting::pull_back(self.program, &self.definitions, &mut self.state);
            self.state.update(self.program, &self.setup);
        }
    }

    /// The residual of each equality.
    pub(super) fn equality_residuals(&self) -> impl Iterator<Item = f64> {
        self.setup
            .equalities
            .iter()
            .map(|&constraint| self.state.values[constraint] - self.setup.presolve.bounds[constraint].upper)
    }

    /// The Euclidean norms of the constraints' violations and of the Lagrangian's gradient.
    pub(super) fn residuals(&self) -> [f64; 2] {
        let excess = |&Inequality { constraint, sign, bound }: &Inequality| {
            (sign * (self.state.values[constraint] - bound)).max(0.0)
        };
        let violations = self.equality_residuals().chain(self.setup.bounds().iter().map(excess));
        let primal = violations.map(|violation| violation * violation).sum::<f64>().sqrt();
        [primal, vector::length(&self.state.dual_residual)]
    }

    /// Computes the Newton step that removes the residuals and meets `goal`.
    pub(super) fn solve(&mut self, par: Par) -> Result<(), Stop> {
        let Self { program, setup, state, newton, .. } = self;
        newton.linearize(program, setup, state, par)?;
        newton.conic.hold();
        loop {
            if newton.factor(program, setup, state) {
                newton.direction(program, setup, state, &self.goal, ACCURACY, &mut self.step);
                if newton.errors.of_factors() <= POOR_FACTORS {
                    break;
                }
            }
            newton.regularize_more()?;
        }
        newton.balance_regularization();
        let turns = &mut self.second_orders[program.variable_count()..];
        state.smooth.slopes(program, &self.step.arguments, &mut self.slopes);
        state.smooth.hessian_times(program, &self.step.arguments, turns);
        sum_by_output(program, turns, &self.step.arguments, &mut self.curvatures);
        self.origin.clone_from(state);
        self.origin_room.copy_from_slice(&self.room);
        Ok(())
    }

    /// Goes to `length` along the step from its origin. Returns `false` if that leaves a function's domain.
    pub(super) fn move_to(&mut self, length: f64) -> bool {
        let Self { program, setup, state, origin, step, room, second_orders, .. } = self;
        let n = program.variable_count();
        self.length = length;
        state.point.copy_from(&origin.point);
        state.duals.copy_from_slice(&origin.duals);
        vector::add_scaled(&mut state.duals, length, &step.duals);
        setup
            .equalities
            .iter()
            .for_each(|&constraint| state.point.multipliers[constraint] += length * step.nodes[constraint]);
        second_orders.fill(0.0);
        let place = |k: usize, second_orders: &[f64]| {
            self.origin_room[k] + length * step.slacks[k]
                - setup.inequalities[k].sign * second_orders[setup.inequalities[k].constraint]
        };
        // Each round settles one more level of nested functions.
        loop {
            for row in program.terms.iter().flat_map(|term| term.rows.clone()) {
                state.point.arguments[row] =
                    origin.point.arguments[row] + length * step.arguments[row] + second_orders[n + row];
            }
            setup.domains.iter().for_each(|&Domain { slack, .. }| state.slacks[slack] = place(slack, second_orders));
            state.evaluate(program, setup);
            state.smooth.silence(program, &self.idle);
            if !(setup.domains.iter().all(|domain| state.slacks[domain.slack] > 0.0) && state.smooth.is_finite()) {
                return false;
            }
            for (output, error) in self.errors.iter_mut().enumerate() {
                let (before, model) = (origin.smooth.values[output], 0.5 * length * length * self.curvatures[output]);
                let rest = state.smooth.values[output] - before - length * self.slopes[output] - model;
                *error = if rest.abs() > 8.0 * f64::EPSILON * before.abs() { model + rest } else { model };
            }
            let (shifts, rows) = second_orders.split_at_mut(n);
            if !(self.is_nested && nesting::correct(program, &self.definitions, &self.errors, shifts)) {
                break;
            }
            program.rows.multiply(shifts, rows);
        }
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            second_orders[n + row as usize] += weights.dot(&self.errors);
        }
        (0..room.len()).for_each(|k| room[k] = place(k, second_orders));
        (0..n).for_each(|column| state.point.x[column] += length * step.nodes[column] + second_orders[column]);
        true
    }

    /// Shortens the step from `length` until it is inside the domains and `accepts`, and stays there.
    pub(super) fn backtrack(
        &mut self,
        mut length: f64,
        beta: f64,
        mut accepts: impl FnMut(&mut Self) -> bool,
    ) -> Result<(), Stop> {
        let mut is_cut_by_domain = false;
        while length > SHORTEST_STEP {
            let is_in_domains = self.move_to(length);
            if is_in_domains && accepts(self) {
                self.jams = if is_cut_by_domain && length < JAMMED_STEP { self.jams + 1 } else { 0 };
                return Ok(());
            }
            is_cut_by_domain = !is_in_domains;
            length *= beta;
        }
        self.state.clone_from(&self.origin);
        self.room.copy_from_slice(&self.origin_room);
        Err(Stop::Stalled)
    }

    /// Backtracks until the point is strictly feasible and its `residual` has fallen by the share `alpha` a unit of length,
    /// or it `is_better` in another way. Each slack times its multiplier must stay above the share `centrality` of their mean.
    pub(super) fn reduce_residual(
        &mut self,
        length: f64,
        Backtracking { alpha, beta }: Backtracking,
        centrality: f64,
        residual: impl Fn(&Self) -> f64,
        is_better: impl Fn(&Self) -> bool,
    ) -> Result<(), Stop> {
        let before = residual(self);
        self.backtrack(length, beta, |walker| {
            let least = centrality * walker.surrogate_gap() / walker.degree().max(1.0);
            let is_inside = |&k: &usize| walker.room[k] > 0.0 && walker.room[k] * walker.state.duals[k] >= least;
            walker.inequalities.iter().all(is_inside) && {
                walker.refresh();
                residual(walker) < (1.0 - alpha * walker.length) * before || is_better(walker)
            }
        })
    }

    /// The end of the whole step from its origin, where the multipliers are accurate to second order.
    pub(super) fn after_full_step(&self) -> Point {
        let n = self.program.variable_count();
        let step = &self.step;
        let mut point = self.origin.point.clone();
        vector::add_scaled(&mut point.x, 1.0, &step.nodes[..n]);
        vector::add_scaled(&mut point.arguments, 1.0, &step.arguments);
        self.setup.equalities.iter().for_each(|&constraint| point.multipliers[constraint] += step.nodes[constraint]);
        for (k, &Inequality { constraint, sign, .. }) in self.setup.inequalities.iter().enumerate() {
            let change =
                if k < self.setup.bound_count { step.duals[k].max(-self.origin.duals[k]) } else { step.duals[k] };
            point.multipliers[constraint] += sign * change;
        }
        // A definition that was written as an inequality has only one sign to give.
        let rows = self.definitions.iter().map(|definition| definition.row);
        for row in rows.filter(|&row| !self.program.row_bounds[row].is_point()) {
            point.multipliers[n + row] = point.multipliers[n + row].max(0.0);
        }
        point
    }

    /// Shows the present point to `monitor`, with the barrier parameter now and as the last step aimed at it.
    pub(super) fn record(&self, monitor: &mut Monitor<'_>, gap: f64, mu: f64, target: f64) {
        let products = self.inequalities.iter().map(|&k| self.room[k] * self.state.duals[k]);
        self.record_with(monitor, Progress { gap, mu, target, ..self.progress() }, products);
    }

    pub(super) fn progress(&self) -> Progress {
        let [primal_residual, dual_residual] = self.residuals();
        Progress {
            objective: self.objective(),
            primal_residual,
            dual_residual,
            step: self.length,
            ..Progress::default()
        }
    }

    pub(super) fn record_with(
        &self,
        monitor: &mut Monitor<'_>,
        progress: Progress,
        products: impl Iterator<Item = f64>,
    ) {
        let viewed = self.view.filter(|_| monitor.settings.is_watched()).map(|view| view(&self.state.point.x));
        monitor.record(progress, viewed.as_ref().unwrap_or(&self.state.point.x), products);
    }
}
