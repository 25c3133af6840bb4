//! Keeps a step within the region where Newton's model of the smooth functions holds.
//!
//! All tests compare quantities in the objective's units, so none depends on how the problem is scaled.

use epigraph_linalg::pages;
use epigraph_linalg::vector;
use epigraph_program::Program;
use epigraph_program::smooth::{Evaluation, add_weighted, sum_by_output};

use super::edges::match_gradients;
use super::lengths::{Lengths, backtracking};
use crate::Stop;
use crate::equations::{CurvedBound, Direction, Domain, Goal, NEGLIGIBLE, Setup, State};

/// A step must achieve this share of the descent that its slope promises.
const SUFFICIENT_DESCENT: f64 = 0.1;
/// A curved row's linearization error, times its multiplier, may be this many `μ`.
/// So a row with a small multiplier may curve freely, and does not hold back the step.
pub(super) const TOLERATED_ERROR: f64 = 5.0;

pub(super) struct Safeguard {
    /// The arguments at the trial point, and the functions there.
    arguments: Vec<f64>,
    trial: Evaluation,
    /// By row: the Hessians times the step.
    turns: Vec<f64>,
    /// By output: the step's first and second order, and how far the trial is from the first.
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    errors: Vec<f64>,
    by_slack: Vec<f64>,
}

impl Safeguard {
    pub(super) fn new(program: &Program, setup: &Setup) -> Self {
        let (by_row, by_output) = (pages::zeros(program.rows.len()), pages::zeros(program.arguments.len()));
        Self {
            arguments: by_row.clone(),
            trial: Evaluation::new(program),
            turns: by_row,
            slopes: by_output.clone(),
            curvatures: by_output.clone(),
            errors: by_output,
            by_slack: pages::zeros(if setup.is_quadratic { 0 } else { setup.inequalities.len() }),
        }
    }

    fn expand(&mut self, program: &Program, state: &State, step: &Direction) {
        state.smooth.slopes(program, &step.arguments, &mut self.slopes);
        state.smooth.hessian_times(program, &step.arguments, &mut self.turns);
        sum_by_output(program, &self.turns, &step.arguments, &mut self.curvatures);
    }

    /// Adds to `goal` what the predictor misses of the curved rows at second order, times `trust`.
    pub(super) fn add_second_order_correction(
        &mut self,
        program: &Program,
        setup: &Setup,
        state: &State,
        predictor: &Direction,
        trust: f64,
        goal: &mut Goal,
    ) {
        self.expand(program, state, predictor);
        vector::add_scaled(&mut goal.second_orders, 0.5 * trust, &self.curvatures);
        let weight_changes = &mut self.errors;
        weight_changes.fill(0.0);
        for &CurvedBound { slack, index } in &setup.curved_bounds {
            program.weights.row(index).add_to(trust * predictor.duals[slack], weight_changes);
        }
        add_weighted(program, weight_changes, &self.turns, &mut goal.gradient_corrections);
    }

    fn try_length(&mut self, program: &Program, setup: &Setup, state: &State, step: &Direction, length: f64) {
        self.arguments.copy_from_slice(&state.point.arguments);
        vector::add_scaled(&mut self.arguments, length, &step.arguments);
        for &Domain { slack, row } in &setup.domains {
            self.arguments[row] = setup.inequalities[slack].bound + (state.slacks[slack] + length * step.slacks[slack]);
        }
        setup.presolve.evaluate(program, &self.arguments, &mut self.trial);
        let parts = [&state.smooth.values[..], &self.trial.values, &self.slopes];
        vector::combine(&mut self.errors, parts, |_, [before, after, slope]| {
            let (raw, noise) = (after - before - length * slope, 4.0 * f64::EPSILON * before.abs());
            raw - raw.max(-noise).min(noise)
        });
    }

    /// The longest step, at most `longest`, at which the functions are near enough to their models.
    pub(super) fn shorten(
        &mut self,
        program: &Program,
        setup: &Setup,
        state: &State,
        (step, goal): (&Direction, &Goal),
        longest: f64,
        fixed_mu: Option<f64>,
    ) -> Result<Lengths, Stop> {
        self.expand(program, state, step);
        let weighted = |by_output: &[f64]| vector::weighted_sum(&state.output_weights, by_output);
        let (by_bound, parts) = (&mut self.by_slack[..setup.bound_count], [&step.slacks[..], &state.slacks]);
        vector::combine(by_bound, parts, |_, [change, slack]| change * change / slack);
        let bounds = vector::dot(by_bound, &state.duals);
        // On a cone, `-Δs·Δz` stands in for the barrier's curvature along the step.
        let products = setup
            .cones
            .iter()
            .map(|block| vector::dot(&step.slacks[block.span.clone()], &step.duals[block.span.clone()]));
        let barrier = bounds + products.map(f64::abs).sum::<f64>();
        let (decrement, negligible) = (weighted(&self.curvatures) + barrier, f64::EPSILON * setup.scales.objective);
        for length in backtracking(NEGLIGIBLE).map(|share| share * longest) {
            self.try_length(program, setup, state, step, length);
            // Armijo's rule on the Lagrangian at the new multipliers, whose slope along the step is `-decrement`.
            // At a fixed `μ` it is Armijo's rule on the barrier function, whose logarithms are then taken exactly.
            let logarithms = fixed_mu.map_or(0.5 * length * length * bounds, |mu| {
                let shares = step.slacks[..setup.bound_count]
                    .iter()
                    .zip(&state.slacks)
                    .map(|(change, slack)| length * change / slack);
                mu * shares.map(|share| share - share.ln_1p()).sum::<f64>()
            });
            let rise = weighted(&self.errors) + logarithms + 0.5 * length * length * (barrier - bounds);
            let descends = rise <= (1.0 - SUFFICIENT_DESCENT) * length * decrement + negligible;
            let rows_hold = setup.curved_bounds.iter().all(|&CurvedBound { slack: k, index }| {
                let weights = program.weights.row(index);
                let error = weights.dot(&self.errors) - length * weights.dot(&goal.second_orders);
                let slack = state.slacks[k] + length * step.slacks[k];
                let dual = state.duals[k] + length * step.duals[k];
                let first_order = weights.dot(&self.slopes).abs() + 0.5 * state.slack_residuals[k].abs();
                error <= 0.5 * slack + length * first_order || dual * error <= TOLERATED_ERROR * state.mu
            });
            if descends && rows_hold && self.trial.is_finite() {
                return Ok(Lengths { primal: length, dual: length });
            }
        }
        Err(Stop::Stalled)
    }

    /// Moves the last trial into `state`, whose other parts have taken the step of this `length`.
    pub(super) fn accept(&mut self, program: &Program, setup: &Setup, state: &mut State, length: f64) {
        vector::update(&mut self.turns, &state.smooth.gradients, |turn, gradient| gradient + length * turn);
        std::mem::swap(&mut state.smooth, &mut self.trial);
        std::mem::swap(&mut state.point.arguments, &mut self.arguments);
        if !setup.domains.is_empty() {
            state.weigh(program, setup);
            match_gradients(program, setup, state, &mut self.turns, &mut self.by_slack);
        }
    }
}
