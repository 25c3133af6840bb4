//! The passes of the dual ascent.
//!
//! The first is nearly always enough. A later one starts from the residuals in all variables, so it wins back the digits
//! that an ill-conditioned reduction has lost, and it is a step of the proximal point method if the Hessian is singular.

use epigraph_linalg::vector;
use epigraph_program::Program;
use epigraph_program::change::Changes;

use super::ascent::Ascent;
use super::reduced::Reduced;
use super::working_set::Member;
use super::workspace::{Iteration, Pass};
use crate::Failure;

/// However short a step, its rounding is at least that of one which is this share of the point.
const LEAST_STEP: f64 = 1e-2;
/// A row that is this near its bound passes verification in any scales, so those need not be found.
const EXACT: f64 = 5e-14;
/// What cancels to this share of the largest variable is zero, as at the tip of a friction pyramid.
const DUST: f64 = 1e-14;

impl Iteration for Ascent {
    fn member_count(&self) -> usize {
        self.set.members.len() + self.waiting.len()
    }

    fn restart(&mut self, members: &mut dyn Iterator<Item = Member>) {
        vector::refill(&mut self.waiting, members);
        self.set.clear();
    }

    fn outdate(&mut self, changes: Changes) {
        if !Reduced::keeps_responses(changes) {
            self.waiting.extend(&self.set.members);
            self.set.clear();
        }
    }

    fn first_pass(&mut self, pass: &mut Pass<'_, '_>, is_warm: bool) -> Result<(), Failure> {
        let Pass { program, reduced, answer, monitor } = pass;
        let (x, order) = (&mut answer.point.x, reduced.order());
        self.prepare(program, reduced);
        reduced.minimize_freely(program, is_warm.then_some(x), &mut self.values);
        let distance = vector::largest_magnitude(&self.values[..order]);
        let outcome = self.run(program, reduced, distance, monitor);
        if outcome.is_ok() {
            self.place(reduced, x);
            if self.measure_rows(program, reduced, x) > EXACT && !reduced.is_proximal {
                self.remove_residuals(reduced);
                self.place(reduced, x);
            }
        } else {
            let free = &mut self.values[..order];
            reduced.constraints.clamp(free);
            reduced.complete(free, x);
        }
        if matches!(outcome, Err(Failure::Doubt)) {
            self.set.swap_direction();
            let failure = answer.explain(program, reduced, &self.set.members, monitor.settings.tolerance);
            self.set.swap_direction();
            self.set.drop_dependent();
            return Err(failure);
        }
        answer.find_multipliers(program, reduced, &self.set.members, false);
        outcome.map(|()| answer.pin(program, reduced, &self.set.members))
    }

    /// Only changes go through the equalities, which would amplify the rounding of the whole.
    fn correct(&mut self, pass: &mut Pass<'_, '_>) -> Result<(), Failure> {
        let Pass { program, reduced, answer, monitor } = pass;
        let order = reduced.order();
        reduced.constraints.rest_slacks(&mut answer.point.x);
        reduced.elimination.restoration(program, &answer.point.x, &mut answer.step);
        vector::add_scaled(&mut answer.point.x, 1.0, &answer.step);
        reduced.constraints.evaluate(program, &answer.point.x, &mut self.values);
        self.shift_bounds(reduced);
        answer.find_gradient(program, reduced, &self.set.members, true);
        answer.gradient.iter_mut().for_each(|entry| *entry = -*entry);
        reduced.respond_to(program, &mut answer.gradient, &mut self.values);
        let size = vector::largest_magnitude(&answer.point.x);
        let distance = vector::largest_magnitude(&self.values[..order]).max(LEAST_STEP * size);
        self.run(program, reduced, distance, monitor)?;
        reduced.elimination.expand(&self.values[..order], &mut answer.step);
        vector::add_scaled(&mut answer.point.x, 1.0, &answer.step);
        answer.find_multipliers(program, reduced, &self.set.members, true);
        answer.pin(program, reduced, &self.set.members);
        Ok(())
    }
}

impl Ascent {
    /// Makes `x` the point of the values, with the free variables that are members exactly at their bounds.
    fn place(&mut self, reduced: &Reduced, x: &mut [f64]) {
        let (free, constraints) = (&mut self.values[..reduced.order()], &reduced.constraints);
        if self.set.members.iter().any(|member| member.constraint >= free.len()) {
            let dust = DUST * vector::largest_magnitude(free);
            free.iter_mut().for_each(|value| *value = if value.abs() < dust { 0.0 } else { *value });
        }
        for member in self.set.members.iter().filter(|member| member.constraint < reduced.order()) {
            let at = member.constraint;
            free[at] = member.bound(constraints.lower[at], constraints.upper[at]);
        }
        reduced.complete(free, x);
    }

    /// Finds the members' residuals from the program's own rows, and returns the largest.
    fn measure_rows(&mut self, program: &Program, reduced: &Reduced, x: &[f64]) -> f64 {
        self.set.members.iter_mut().fold(0.0, |largest, member| {
            let is_placed = member.constraint < reduced.order();
            member.residual = if is_placed { 0.0 } else { reduced.constraints.residual(program, member, x) };
            vector::larger(largest, member.residual.abs())
        })
    }
}
