//! Facial reduction: inequalities that hold with equality on the whole feasible set become equalities.
//!
//! Such a set has no interior, so phase I tends to `s = 0`. Its multipliers `y` then tend to a proof: they are positive
//! on just those inequalities, and their combination of the constraints is constant (Borwein and Wolkowicz). So any
//! multiple of `y` can be added to the multipliers of the reduced problem, and enough of it gives them their signs.

use epigraph_linalg::vector;
use epigraph_program::smooth::Evaluation;
use epigraph_program::{Interval, Point, Program, Role};

use super::Run;
use super::projection::Projection;
use crate::Stop;
use crate::equations::{ConeSupport, Setup};

/// From one centering to the next, a slack inequality's multiplier falls with `1 / t`, and a tight one's stays.
const STAYS: f64 = 0.5;
/// How nearly the proof's combination must vanish, beside its largest term.
const EXACT: f64 = 1e-12;

pub(super) struct Face {
    /// The constraints that it holds at a bound.
    tight: Vec<usize>,
    /// By constraint: `y`.
    proof: Vec<f64>,
}

impl Run<'_, '_> {
    /// Confines the run to the face that the multipliers of two successive centerings of phase I expose, if they prove
    /// one. Returns a point on it, near `now.x`.
    pub(super) fn confine(&mut self, before: &Point, now: &Point) -> Result<Option<Vec<f64>>, Stop> {
        let program = self.program;
        let n = now.x.len();
        let mut presolve = self.setup.presolve.clone();
        let (mut tight, mut proof) = (Vec::new(), vec![0.0; program.constraint_count()]);
        for (constraint, bounds) in
            presolve.bounds.iter_mut().enumerate().filter(|&(constraint, _)| self.role(constraint) == Role::Linear)
        {
            let multiplier = now.multipliers[constraint];
            if !bounds.is_point() && multiplier / before.multipliers[constraint] > STAYS {
                *bounds = Interval::point(bounds.pressed_by(multiplier));
                tight.push(constraint);
            }
            proof[constraint] = if bounds.is_point() { multiplier } else { 0.0 };
        }
        if tight.is_empty()
            || tight.iter().any(|&constraint| {
                !presolve.bounds[constraint].upper.is_finite() || presolve.is_matrix_entry(constraint)
            })
        {
            return Ok(None);
        }
        let reduced = Setup::new(program, presolve, ConeSupport::ALL);
        let is_fixed = |column: usize| reduced.presolve.is_fixed(column);
        let constraints = reduced.equalities.iter().copied().filter(|&constraint| proof[constraint] != 0.0);
        let mut projection = Projection::new(program, &reduced, constraints, self.monitor.budget())?;

        // Leaving out the slack inequalities spoiled the combination a little.
        for _ in 0..2 {
            projection.add_multipliers(&combination(program, &proof[n..]), &mut proof);
        }
        let mut rest = combination(program, &proof[n..]);
        (0..n).filter(|&column| is_fixed(column)).for_each(|column| proof[column] = -std::mem::take(&mut rest[column]));
        let scales = &self.setup.scales.constraints;
        let is_exact = vector::largest_product(&rest, scales) <= EXACT * vector::largest_product(&proof, scales);
        let keeps_signs = tight.iter().all(|&constraint| proof[constraint] / now.multipliers[constraint] > STAYS);
        let mut x: Vec<f64> = (0..n)
            .map(|column| if is_fixed(column) { reduced.presolve.bounds[column].lower } else { now.x[column] })
            .collect();
        let is_met = projection.project(&mut x).is_ok();
        if !(is_exact && keeps_signs && is_met) {
            return Ok(None);
        }
        self.monitor.say(format_args!("{} inequalities hold with equality wherever all hold", tight.len()));
        let whole = std::mem::replace(&mut self.setup, reduced);
        self.whole.get_or_insert(whole);
        self.faces.push(Face { tight, proof });
        Ok(Some(x))
    }

    /// Turns a point of the reduced problem into one of the whole.
    pub(super) fn lift(&self, point: &Point) -> Point {
        let program = self.program;
        let n = point.x.len();
        let mut point = point.clone();
        let (mut smooth, mut output_weights) = (Evaluation::new(program), vec![0.0; program.arguments.len()]);
        let mut row_weights = point.multipliers[n..].to_vec();
        self.setup.presolve.evaluate(program, &point.arguments, &mut smooth);
        program.output_weights(1.0, &row_weights, &mut output_weights);
        smooth.add_gradients(program, &output_weights, &mut row_weights);
        let gradient = combination(program, &row_weights);
        for column in (0..n).filter(|&column| self.setup.presolve.is_fixed(column)) {
            point.multipliers[column] = -program.cost[column] - gradient[column];
        }
        // A later proof may have either sign on an earlier face.
        for Face { tight, proof } in self.faces.iter().rev() {
            let share =
                tight.iter().map(|&constraint| -point.multipliers[constraint] / proof[constraint]).fold(0.0, f64::max);
            vector::add_scaled(&mut point.multipliers, share, proof);
            for &constraint in tight {
                point.multipliers[constraint] =
                    (point.multipliers[constraint] / proof[constraint]).max(0.0) * proof[constraint];
            }
        }
        point
    }
}

/// `Aᵀ weights`.
fn combination(program: &Program, weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; program.variable_count()];
    program.rows.add_transposed(weights, &mut sum);
    sum
}
