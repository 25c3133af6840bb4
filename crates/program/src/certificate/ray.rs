//! The proof that a program is unbounded.

use std::ops::Range;

use epigraph_cones::{Member, SharedCone, Space};
use epigraph_linalg::vector;

use super::{NOISE_LEVELS, Prover, Ray, tilt};
use crate::smooth::{Evaluation, Function};
use crate::{Interval, Program};

/// The working space of a search for a ray. It is left with the direction that was last tried.
#[derive(Clone)]
pub struct RaySearch {
    direction: Vec<f64>,
    doubts: Vec<f64>,
    /// By row: how it moves along the direction, and the size of the terms of that.
    moves: Vec<f64>,
    sizes: Vec<f64>,
    /// By output, at each of the distances [`FAR`].
    slopes: [Vec<f64>; 2],
    far: FarPoint,
    space: Space,
}

#[derive(Clone)]
struct FarPoint {
    moves: Vec<f64>,
    arguments: Vec<f64>,
    smooth: Evaluation,
}

/// Distances along the ray at which a convex function's slope has all but reached its limit.
const FAR: [f64; 2] = [1e50, 1e100];

impl RaySearch {
    pub fn new(program: &Program) -> Self {
        let (by_variable, by_row) = (|| vec![0.0; program.variable_count()], || vec![0.0; program.rows.len()]);
        Self {
            direction: by_variable(),
            doubts: by_variable(),
            moves: by_row(),
            sizes: by_row(),
            slopes: FAR.map(|_| vec![0.0; program.arguments.len()]),
            far: FarPoint { moves: by_row(), arguments: by_row(), smooth: Evaluation::new(program) },
            space: Space::default(),
        }
    }

    /// The ray that it has proved.
    pub fn into_ray(self) -> Ray {
        let variables = (0..self.direction.len()).filter(|&variable| self.direction[variable] != 0.0).collect();
        Ray { variables, direction: self.direction }
    }
}

impl Prover<'_> {
    /// Looks for a ray near `direction`. The smooth functions are followed outward from `arguments`.
    pub fn ray(&self, direction: &[f64], arguments: &[f64]) -> Option<Ray> {
        let mut search = RaySearch::new(self.program);
        self.prove_ray(direction, arguments, &mut search).then(|| search.into_ray())
    }

    /// The same with no allocation.
    pub fn prove_ray(&self, direction: &[f64], arguments: &[f64], search: &mut RaySearch) -> bool {
        /// Even the farthest look along a ray would not move a smaller part far, and its first slope would pass for its last.
        const LEAST_PART: f64 = 1e-20;
        let relative = |variable: usize| direction[variable].abs() / self.scales.constraints[variable];
        let largest = (0..direction.len()).map(relative).fold(0.0, f64::max);
        NOISE_LEVELS.iter().any(|level| {
            let kept = |(variable, bounds): (usize, &Interval)| {
                let open = !bounds.pressed_by(direction[variable]).is_finite();
                if open && relative(variable) > level.max(LEAST_PART) * largest {
                    direction[variable] / largest
                } else {
                    0.0
                }
            };
            vector::refill(&mut search.direction, self.presolve.variable_box.iter().enumerate().map(kept));
            self.is_ray(arguments, search)
        })
    }

    fn is_ray(&self, arguments: &[f64], search: &mut RaySearch) -> bool {
        const CLEARANCE: f64 = 1e3;
        let RaySearch { direction, doubts, moves, sizes, slopes, far, space } = search;
        let (program, ray) = (self.program, &direction[..]);
        let significant = |sum: f64, size: f64| if sum.abs() <= self.tolerance * size { 0.0 } else { sum };
        vector::refill(sizes, program.rows.iter().map(|row| row.dot_magnitude(ray)));
        vector::refill(moves, program.rows.iter().zip(&*sizes).map(|(row, &size)| significant(row.dot(ray), size)));
        for (slopes, distance) in slopes.iter_mut().zip(FAR) {
            self.slopes_at(arguments, moves, distance, far, slopes);
        }

        let changes = &mut far.moves;
        changes.copy_from_slice(moves);
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            let change = &mut changes[row as usize];
            *change = significant(*change + weights.dot(&slopes[1]), change.abs() + weights.dot_magnitude(&slopes[1]));
            if !weights.dot(&slopes[1]).is_finite() {
                return false;
            }
        }
        let is_stopped = |(bounds, &change): (Interval, &f64)| change != 0.0 && bounds.pressed_by(change).is_finite();
        if program.bounds().zip(ray.iter().chain(&*changes)).any(is_stopped) {
            return false;
        }

        let leaves = |(cone, rows): &(SharedCone, Range<usize>)| {
            cone.violation(Member::Slack, &moves[rows.clone()], &sizes[rows.clone()], f64::MIN_POSITIVE.sqrt(), space)
                > self.tolerance
        };
        if program.cones.iter().any(leaves) {
            return false;
        }

        // A part of the ray that only the tolerance lets into its cone must not be what makes the objective fall.
        doubts.fill(0.0);
        for (cone, rows) in &program.cones {
            let error = rows.clone().map(|row| (program.rows.row(row).dot(ray) - moves[row]).abs()).sum::<f64>();
            let length = vector::length(&moves[rows.clone()]);
            let turn = tilt(cone, Member::Slack, &moves[rows.clone()], error / length, space);
            for (variable, _) in program.rows.iter_within(rows.clone()).flat_map(|row| row.entries()) {
                doubts[variable] = doubts[variable].max(turn * self.scales.constraints[variable]);
            }
        }
        let linear_size = vector::dot_magnitude(&program.cost, ray);
        // What the rows are allowed could tilt a level ray, so a fall must stand well clear of that.
        let significant = |sum: f64, size: f64| significant(sum, CLEARANCE * size);
        // Nor must a row's move that was taken for rounding, at the price that its scale suggests.
        let price = self.scales.objective.max(vector::largest_product(&program.cost, &self.scales.constraints));
        let rows = program.rows.iter().zip(&*moves).zip(&self.scales.constraints[ray.len()..]);
        let ignored: f64 = rows
            .map(|((row, kept), scale)| ((row.dot(ray) - kept).abs() + f64::EPSILON * row.dot_magnitude(ray)) / scale)
            .sum();
        let doubt = vector::dot_magnitude(&program.cost, doubts) + CLEARANCE * price * ignored;
        let linear = significant(vector::dot(&program.cost, ray), linear_size);
        let linear = if linear < 0.0 { (linear + doubt).min(0.0) } else { linear };
        let [near, far] = slopes.each_ref().map(|slopes| {
            let terms = program.objective_outputs.iter().map(|&(output, weight)| weight * slopes[output as usize]);
            let (sum, size) = terms.fold((linear, linear.abs()), |(sum, size), term| (sum + term, size + term.abs()));
            if size.is_finite() { significant(sum, size) } else { f64::NAN }
        });
        // A slope that fades no faster than that of `-log` still adds up to an endless fall.
        far < 0.0 && far * FAR[1] <= (1.0 - self.tolerance) * near * FAR[0]
    }

    /// The slope of each output `along` these moves, at `distance` from `arguments`.
    fn slopes_at(&self, arguments: &[f64], along: &[f64], distance: f64, far: &mut FarPoint, slopes: &mut [f64]) {
        let (program, FarPoint { moves, arguments: far, smooth }) = (self.program, far);
        moves.copy_from_slice(along);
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
        vector::refill(far, arguments.iter().copied());
        for rows in (0..program.arguments.len()).map(|output| program.arguments_of(output)) {
            // A function has a natural length of its own, which the scales know nothing of.
            let pace = vector::largest_magnitude(&moves[rows.clone()]).clamp(f64::MIN_POSITIVE, 1.0);
            vector::update(&mut far[rows.clone()], &moves[rows], |start, change| start + distance * (change / pace));
        }
        self.presolve.evaluate(program, far, smooth);
        slopes.fill(0.0);
        smooth.slopes(program, moves, slopes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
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
