//! The proof that a program is unbounded.

use std::ops::Range;

use epigraph_cones::{Member, SharedCone, Space};
use epigraph_linalg::vector;

use super::{NOISE_LEVELS, Prover, Ray, tilt};
use crate::Interval;
use crate::smooth::{Evaluation, Function};

impl Prover<'_> {
    /// Looks for a ray near `direction`. The smooth functions are followed outward from `arguments`.
    pub fn ray(&self, direction: &[f64], arguments: &[f64]) -> Option<Ray> {
        /// Even the farthest look along a ray would not move a smaller part far, and its first slope would pass for its last.
        const LEAST_PART: f64 = 1e-20;
        let relative = |variable: usize| direction[variable].abs() / self.scales.constraints[variable];
        let largest = (0..direction.len()).map(relative).fold(0.0, f64::max);
        NOISE_LEVELS.iter().find_map(|level| {
            let kept = |(variable, bounds): (usize, &Interval)| {
                let open = !bounds.pressed_by(direction[variable]).is_finite();
                if open && relative(variable) > level.max(LEAST_PART) * largest {
                    direction[variable] / largest
                } else {
                    0.0
                }
            };
            let ray: Vec<f64> = self.presolve.variable_box.iter().enumerate().map(kept).collect();
            let variables = (0..ray.len()).filter(|&variable| ray[variable] != 0.0).collect();
            self.is_ray(&ray, arguments).then_some(Ray { variables, direction: ray })
        })
    }

    fn is_ray(&self, ray: &[f64], arguments: &[f64]) -> bool {
        /// Distances along the ray at which a convex function's slope has all but reached its limit.
        const FAR: [f64; 2] = [1e50, 1e100];
        const CLEARANCE: f64 = 1e3;
        let program = self.program;
        let significant = |sum: f64, size: f64| if sum.abs() <= self.tolerance * size { 0.0 } else { sum };
        let moves: Vec<f64> =
            program.rows.iter().map(|row| significant(row.dot(ray), row.dot_magnitude(ray))).collect();
        let slopes = FAR.map(|distance| self.slopes_at(arguments, &moves, distance));

        let mut changes = [ray, &moves].concat();
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            let change = &mut changes[ray.len() + row as usize];
            *change = significant(*change + weights.dot(&slopes[1]), change.abs() + weights.dot_magnitude(&slopes[1]));
            if !weights.dot(&slopes[1]).is_finite() {
                return false;
            }
        }
        if program.bounds().zip(changes).any(|(bounds, change)| change != 0.0 && bounds.pressed_by(change).is_finite())
        {
            return false;
        }

        let leaves = |(cone, rows): &(SharedCone, Range<usize>)| {
            let sizes: Vec<f64> = rows.clone().map(|row| program.rows.row(row).dot_magnitude(ray)).collect();
            cone.violation(Member::Slack, &moves[rows.clone()], &sizes, f64::MIN_POSITIVE.sqrt(), &mut Space::default())
                > self.tolerance
        };
        if program.cones.iter().any(leaves) {
            return false;
        }

        // A part of the ray that only the tolerance lets into its cone must not be what makes the objective fall.
        let mut doubts = vec![0.0_f64; ray.len()];
        for (cone, rows) in &program.cones {
            let error = rows.clone().map(|row| (program.rows.row(row).dot(ray) - moves[row]).abs()).sum::<f64>();
            let length = vector::length(&moves[rows.clone()]);
            let turn = tilt(cone, Member::Slack, &moves[rows.clone()], error / length);
            for (variable, _) in program.rows.iter_within(rows.clone()).flat_map(|row| row.entries()) {
                doubts[variable] = doubts[variable].max(turn * self.scales.constraints[variable]);
            }
        }
        let linear_size = vector::dot_magnitude(&program.cost, ray);
        // What the rows are allowed could tilt a level ray, so a fall must stand well clear of that.
        let significant = |sum: f64, size: f64| significant(sum, CLEARANCE * size);
        // Nor must a row's move that was taken for rounding, at the price that its scale suggests.
        let price = self.scales.objective.max(vector::largest_product(&program.cost, &self.scales.constraints));
        let rows = program.rows.iter().zip(&moves).zip(&self.scales.constraints[ray.len()..]);
        let ignored: f64 = rows
            .map(|((row, kept), scale)| ((row.dot(ray) - kept).abs() + f64::EPSILON * row.dot_magnitude(ray)) / scale)
            .sum();
        let doubt = vector::dot_magnitude(&program.cost, &doubts) + CLEARANCE * price * ignored;
        let linear = significant(vector::dot(&program.cost, ray), linear_size);
        let linear = if linear < 0.0 { (linear + doubt).min(0.0) } else { linear };
        let [near, far] = slopes.map(|slopes| {
            let terms = program.objective_outputs.iter().map(|&(output, weight)| weight * slopes[output as usize]);
            let (sum, size) = terms.fold((linear, linear.abs()), |(sum, size), term| (sum + term, size + term.abs()));
            if size.is_finite() { significant(sum, size) } else { f64::NAN }
        });
        // A slope that fades no faster than that of `-log` still adds up to an endless fall.
        far < 0.0 && far * FAR[1] <= (1.0 - self.tolerance) * near * FAR[0]
    }

    /// The slope of each output along `moves`, at `distance` from `arguments`.
    fn slopes_at(&self, arguments: &[f64], moves: &[f64], distance: f64) -> Vec<f64> {
        let program = self.program;
        let mut moves = moves.to_vec();
        // Along the null space of its matrix a quadratic form is constant, and rounding must not say otherwise.
        for term in &program.terms {
            if let Function::Quadratic { matrix } = &term.function {
                let argument_moves = &mut moves[term.rows.clone()];
                if matrix
                    .iter()
                    .all(|row| row.dot(argument_moves).abs() <= self.tolerance * row.dot_magnitude(argument_moves))
                {
                    argument_moves.fill(0.0);
                }
            }
        }
        let mut far = arguments.to_vec();
        for rows in (0..program.arguments.len()).map(|output| program.arguments_of(output)) {
            // A function has a natural length of its own, which the scales know nothing of.
            let pace = vector::largest_magnitude(&moves[rows.clone()]).clamp(f64::MIN_POSITIVE, 1.0);
            vector::update(&mut far[rows.clone()], &moves[rows], |start, change| start + distance * (change / pace));
        }
        let (mut smooth, mut slopes) = (Evaluation::new(program), vec![0.0; program.arguments.len()]);
        self.presolve.evaluate(program, &far, &mut smooth);
        smooth.slopes(program, &moves, &mut slopes);
        slopes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Program;
    use crate::presolve::{Presolve, Reductions};
    use crate::scaling::Scales;

    /// `weight log(1 + eᵗ) - t` falls at first, and for good only if the weight is under one.
    #[test]
    fn a_vanishing_part_of_a_level_direction_is_no_ray() {
        for (weight, part, is_ray) in [(2.0, 1e-140, false), (2.0, 1e-15, false), (0.5, 1e-15, true), (0.5, 1.0, true)]
        {
            let mut program = Program::default();
            program.add_variables(2, Interval::FREE);
            program.add_row(&[(0, 1.0)], 0.0, Interval::FREE);
            program.add_row(&[], 0.0, Interval::FREE);
            program.add_term(Function::LogSumExp, 0);
            (program.cost[0], program.objective_outputs) = (-1.0, vec![(0, weight)]);
            let (presolve, scales) = (Presolve::new(&program, Reductions::None), Scales::ones(&program));
            let found = Prover::new(&program, &presolve, &scales, 1e-8).ray(&[part, 1.0], &[-10.0, 0.0]);
            assert_eq!(found.is_some(), is_ray, "{weight}, {part}");
        }
    }
}
