//! Keeps a step within the region where Newton's model of the smooth functions holds.
//!
//! All tests compare quantities in the objective's units, so none depends on how the problem is scaled.

use super::lengths::{Lengths, backtracking};
use crate::linalg::vector;
use crate::methods::Stop;
use crate::methods::equations::{Direction, Goal, NEGLIGIBLE, Setup, State};
use crate::program::Program;
use crate::program::kernel::{packed, triangle};
use crate::program::smooth::{Evaluation, add_weighted, sum_by_output};

/// A step must achieve this share of the descent that its slope promises.
const SUFFICIENT_DESCENT: f64 = 0.1;
/// A curved row's linearization error, times its multiplier, may be this many `μ`.
const TOLERATED_ERROR: f64 = 5.0;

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
}

impl Safeguard {
    pub(super) fn new(program: &Program) -> Self {
        let (by_row, by_output) = (vec![0.0; program.rows.len()], vec![0.0; program.arguments.len()]);
        Self {
            arguments: by_row.clone(),
            trial: Evaluation::new(program),
            turns: by_row,
            slopes: by_output.clone(),
            curvatures: by_output.clone(),
            errors: by_output,
        }
    }

    fn expand(&mut self, program: &Program, state: &State, step: &Direction) {
        state.smooth.slopes(program, &step.arguments, &mut self.slopes);
        state.smooth.hessian_times(program, &step.arguments, &mut self.turns);
        sum_by_output(program, &self.turns, &step.arguments, &mut self.curvatures);
    }

    /// Adds to `goal` what the predictor misses of the curved rows at second order, times `trust`.
    pub(super) fn foresee(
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
        for &(side, index) in &setup.curved_sides {
            program.weights.row(index).add_to(trust * predictor.duals[side], weight_changes);
        }
        add_weighted(program, weight_changes, &self.turns, &mut goal.gradient_corrections);
    }

    fn try_length(&mut self, program: &Program, setup: &Setup, state: &State, step: &Direction, length: f64) {
        self.arguments.copy_from_slice(&state.point.arguments);
        vector::add_scaled(&mut self.arguments, length, &step.arguments);
        for &(side, row) in &setup.domains {
            self.arguments[row] = setup.sides[side].bound + (state.slacks[side] + length * step.slacks[side]);
        }
        setup.presolve.evaluate(program, &self.arguments, &mut self.trial);
        for (output, error) in self.errors.iter_mut().enumerate() {
            let (before, after) = (state.smooth.values[output], self.trial.values[output]);
            let (raw, noise) = (after - before - length * self.slopes[output], 4.0 * f64::EPSILON * before.abs());
            *error = raw - raw.max(-noise).min(noise);
        }
    }

    /// The longest step, at most `longest`, at which the functions are near enough to their models.
    pub(super) fn shorten(
        &mut self,
        program: &Program,
        setup: &Setup,
        state: &State,
        step: &Direction,
        goal: &Goal,
        longest: f64,
    ) -> Result<Lengths, Stop> {
        self.expand(program, state, step);
        let weighted = |by_output: &[f64]| -> f64 {
            state.output_weights.iter().zip(by_output).filter(|pair| *pair.0 != 0.0).map(|(a, b)| a * b).sum()
        };
        let bounds: f64 =
            (0..setup.bound_count).map(|k| state.duals[k] / state.slacks[k] * step.slacks[k].powi(2)).sum();
        // On a cone, `-Δs·Δz` stands in for the barrier's curvature along the step.
        let products =
            setup.cones.iter().map(|(_, sides)| vector::dot(&step.slacks[sides.clone()], &step.duals[sides.clone()]));
        let barrier = bounds + products.map(f64::abs).sum::<f64>();
        let (decrement, negligible) = (weighted(&self.curvatures) + barrier, f64::EPSILON * setup.units.objective);
        for length in backtracking(NEGLIGIBLE).map(|share| share * longest) {
            self.try_length(program, setup, state, step, length);
            // Armijo's rule on the Lagrangian at the new multipliers, whose slope along the step is `-decrement`.
            let rise = weighted(&self.errors) + 0.5 * length * length * barrier;
            let descends = rise <= (1.0 - SUFFICIENT_DESCENT) * length * decrement + negligible;
            let rows_hold = setup.curved_sides.iter().all(|&(side, index)| {
                let weights = program.weights.row(index);
                let error = weights.dot(&self.errors) - length * weights.dot(&goal.second_orders);
                let (slack, dual) =
                    (state.slacks[side] + length * step.slacks[side], state.duals[side] + length * step.duals[side]);
                let first_order = weights.dot(&self.slopes).abs() + 0.5 * state.side_residuals[side].abs();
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
            match_gradients(program, setup, state, &mut self.turns);
        }
    }
}

/// Brings the gradients of the functions with a domain back toward the `predicted` ones.
///
/// Near the edge of a domain a gradient is far from linear: a step that divides `x` by 100 changes `log x` by 4.6,
/// where 1 was predicted. But an argument need not equal its row, and there it is small. So it is moved, by a Newton
/// step in its logarithm, to where the prediction holds, as a conic method's dual point would be. For `x² / y` this
/// makes `x / y` an unknown of its own. The domain's multiplier then takes up what error is left.
fn match_gradients(program: &Program, setup: &Setup, state: &mut State, predicted: &mut [f64]) {
    /// Neither an argument nor a multiplier changes by more than this factor.
    const MOST_CHANGE: f64 = 7.0;
    let terms = || program.terms.iter().filter(|term| term.function.has_domain());
    for term in terms() {
        let arity = term.function.arity().unwrap_or(1);
        for (output, block) in
            term.outputs.clone().zip(state.smooth.hessians[term.hessian.clone()].chunks(triangle(arity)))
        {
            let first_moving = (0..arity).find(|&k| block[packed(k, k)] != 0.0).unwrap_or(0);
            let (hessian, weight) = (&block[packed(first_moving, first_moving)], state.output_weights[output]);
            let row = program.arguments_of(output).start + first_moving;
            let error = state.smooth.gradients[row] - predicted[row];
            match setup.domain_of(row) {
                _ if weight == 0.0 || *hessian == 0.0 => {}
                None => state.point.arguments[row] -= error / hessian,
                Some(side) => {
                    let (slack, dual) = (state.slacks[side], state.duals[side]);
                    let growth = (-weight * error / (weight * hessian * slack + dual))
                        .exp()
                        .clamp(MOST_CHANGE.recip(), MOST_CHANGE);
                    (state.slacks[side], state.duals[side]) = (slack * growth, dual / growth);
                    predicted[row] += (state.duals[side] - dual) / weight;
                }
            }
        }
    }
    state.evaluate(program, setup);
    for output in terms().flat_map(|term| term.outputs.clone()) {
        for (row, side) in program.arguments_of(output).filter_map(|row| Some((row, setup.domain_of(row)?))) {
            let (dual, error) = (state.duals[side], state.smooth.gradients[row] - predicted[row]);
            state.duals[side] =
                (dual + state.output_weights[output] * error).max(dual / MOST_CHANGE).min(dual * MOST_CHANGE);
        }
    }
}
