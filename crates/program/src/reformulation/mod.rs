//! An equivalent program, without the functions and cones that Newton's method cannot follow to their optimum.
//!
//! A function whose arguments are [pinned](pins) becomes a constant, and those rows equalities. So does one of no
//! weight, whose domain stays as a bound. A [perspective](Perspective) goes into its cone, which is as well behaved at
//! its tip as elsewhere. A lopsided cone is [balanced](Boost). Every variable and row keeps its place, and what is added
//! comes after them.

mod boost;
mod perspective;
mod pins;
mod room;

use std::collections::BTreeMap;

use epigraph_linalg::{Entry, RowBuffer, sort};

use super::certificate::{Conflict, Ray};
use super::smooth::{Function, Term};
use super::transform::{Original, Transform};
use super::{Interval, Point, Program};
pub use boost::Boost;
use boost::RotatedRow;
use perspective::Perspective;
use pins::Pins;
pub use room::most_room;

pub struct Reformulation {
    program: Program,
    /// For each added row, the argument row that it comes from.
    origins: Vec<usize>,
    boosts: Vec<Boost>,
}

/// What takes an output's place.
#[derive(Clone, Copy)]
enum Substitute {
    /// Itself, under this number.
    Output(usize),
    Constant(f64),
    /// A perspective's linear part, and the variable that bounds the rest, unless that is zero.
    Epigraph(Perspective, Option<usize>),
}

impl Reformulation {
    /// `None` if there is nothing to change. The `tight_constraints` are known to be at a bound.
    pub fn apply(original: &Program, tight_constraints: &[usize], boosts: Vec<Boost>) -> Option<Self> {
        let pins = Pins::find(original, tight_constraints);
        let mut program = Program {
            cost: original.cost.clone(),
            variable_bounds: original.variable_bounds.clone(),
            cones: original.cones.clone(),
            ..Program::default()
        };
        let substitutes = substitute(original, &pins, &mut program);
        if program.arguments.len() == original.arguments.len() && boosts.is_empty() {
            return None;
        }
        program.auxiliary_count = original.auxiliary_count + program.variable_count() - original.variable_count();

        let mut sum = Sum { original, substitutes: &substitutes, variables: RowBuffer::default(), outputs: Vec::new() };
        let objective = original.objective_outputs.iter().map(|&(output, weight)| (output as usize, weight));
        program.constant = original.constant + sum.of(objective);
        sum.variables.sorted().iter().for_each(|&(variable, cost)| program.cost[variable as usize] += cost);
        program.objective_outputs.clone_from(&sum.outputs);
        let mut rotated = boosts.iter().flat_map(|boost| boost.rotated_rows(original)).peekable();
        for (row, entries) in original.rows.iter().enumerate() {
            if let Some(RotatedRow { mut entries, offset, .. }) = rotated.next_if(|next| next.row == row) {
                program.add_row(entries.without_zeros(), offset, pins.row_bounds[row]);
                continue;
            }
            let offset = original.offsets[row] + sum.of(original.outputs_of(row));
            sum.variables.add_row(1.0, entries);
            program.add_row(sum.variables.without_zeros(), offset, pins.row_bounds[row]);
            if !sum.outputs.is_empty() {
                program.add_outputs_to_row(&sum.outputs);
            }
        }

        boosts.iter().for_each(|boost| boost.pin(&mut program.row_bounds));

        let mut this = Self { program, origins: Vec::new(), boosts };
        for (output, substitute) in substitutes.iter().enumerate() {
            if let Substitute::Epigraph(perspective, Some(bound)) = *substitute {
                this.add_cone(original, perspective, original.arguments_of(output).start, bound);
            }
        }
        for term in original.terms.iter().filter(|term| pins.values[term.outputs.start].is_some()) {
            this.add_null_space(original, term);
        }
        Some(this)
    }

    /// Adds a combination of the original's rows, and of `others`.
    fn add_row(&mut self, original: &Program, rows: &[(usize, f64)], others: &[Entry], bounds: Interval) {
        let mut entries = RowBuffer::default();
        entries.extend(others.iter().copied());
        rows.iter().for_each(|&(row, share)| entries.add_row(share, original.rows.row(row)));
        let offset = rows.iter().map(|&(row, share)| share * original.offsets[row]).sum();
        self.program.add_row(entries.without_zeros(), offset, bounds);
        self.origins.push(rows[0].0);
    }

    fn add_cone(&mut self, original: &Program, perspective: Perspective, first_argument: usize, bound: usize) {
        let ((cone, members), first_row) = (perspective.cone(), self.program.rows.len());
        for [x, y, t] in members {
            let rows = [(first_argument + 1, y), (first_argument, x)];
            self.add_row(original, &rows, &[(bound as u32, t)], Interval::FREE);
        }
        self.program.row_bounds[first_argument..][..2].fill(Interval::FREE);
        self.program.add_cone(cone, first_row);
    }

    /// A quadratic form vanishes where its matrix times its arguments does.
    fn add_null_space(&mut self, original: &Program, term: &Term) {
        let Function::Quadratic { matrix } = &term.function else { return };
        for row in matrix.iter().filter(|row| row.len() > 0) {
            let rows: Vec<_> = row.entries().map(|(argument, share)| (term.rows.start + argument, share)).collect();
            self.add_row(original, &rows, &[], Interval::point(0.0));
        }
    }
}

impl Transform for Reformulation {
    fn program(&self) -> &Program {
        &self.program
    }

    fn restore(&self, original: &Program, inner: &Point, point: &mut Point) {
        super::phase_one::project(original, (&self.program, inner), point);
        self.boosts.iter().for_each(|boost| boost.restore(&mut point.multipliers[original.variable_count()..]));
    }

    /// Puts the arguments of the functions that it has replaced where those have a value: at their pins, and off the tip of
    /// a perspective by a share of the `tolerance`.
    fn prepare_check(
        &self,
        Original { program: original, scales, tolerance }: Original<'_>,
        inner: &Point,
        point: &mut Point,
    ) -> bool {
        const SHARE: f64 = 0.1;
        for term in &original.terms {
            for row in term.rows.clone() {
                point.arguments[row] = self.program.row_bounds[row].nearest(point.arguments[row]);
            }
            for output in term.outputs.clone().filter(|_| Perspective::of(&term.function).is_some()) {
                let divisor = original.arguments_of(output).end - 1;
                point.arguments[divisor] +=
                    SHARE * tolerance * scales.constraints[original.variable_count() + divisor].min(1.0);
            }
        }
        self.boosts.iter().all(|boost| boost.suits(original, &inner.x))
    }

    fn restore_conflict(&self, original: &Program, _: &Point, conflict: Conflict) -> Option<Conflict> {
        let n = original.variable_count();
        let restore = |constraint: usize| match constraint.checked_sub(self.program.variable_count()) {
            None => (constraint < n).then_some(constraint),
            Some(row) => Some(n + row.checked_sub(original.rows.len()).map_or(row, |added| self.origins[added])),
        };
        let parts = conflict.constraints.iter().zip(&conflict.multipliers);
        let mut weights = BTreeMap::new();
        for (constraint, multiplier) in
            parts.filter_map(|(&constraint, multiplier)| Some((restore(constraint)?, multiplier)))
        {
            *weights.entry(constraint).or_insert(0.0) += multiplier;
        }
        for (head, ceiling) in self.boosts.iter().filter_map(|boost| boost.absorbed()) {
            if let Some(&multiplier) = weights.get(&(n + head)) {
                weights.insert(n + ceiling, multiplier);
            }
        }
        let (constraints, multipliers) = weights.into_iter().unzip();
        Some(Conflict { constraints, multipliers, excess: conflict.excess })
    }

    fn restore_ray(&self, original: &Program, mut ray: Ray) -> Ray {
        ray.variables.retain(|&variable| variable < original.variable_count());
        ray.direction.truncate(original.variable_count());
        ray
    }
}

/// Decides on each output, and gives `program` the terms that stay and the variables that it needs.
fn substitute(original: &Program, pins: &Pins, program: &mut Program) -> Vec<Substitute> {
    let mut weights = vec![0.0; original.arguments.len()];
    original.output_weights(1.0, &vec![1.0; original.rows.len()], &mut weights);
    let mut substitutes = Vec::new();
    for term in &original.terms {
        let perspective = Perspective::of(&term.function);
        for output in term.outputs.clone() {
            let rows = original.arguments_of(output);
            substitutes.push(match (pins.values[output], perspective) {
                _ if weights[output] == 0.0 => Substitute::Constant(0.0),
                (Some(value), _) => Substitute::Constant(value),
                (None, Some(perspective)) => {
                    let is_pinned = pins.row_bounds[rows.start].is_point();
                    Substitute::Epigraph(perspective, (!is_pinned).then(|| program.add_variables(1, Interval::FREE)))
                }
                (None, None) => {
                    let (number, function) = (program.arguments.len(), term.function.part(output - term.outputs.start));
                    program.arguments.push(original.arguments[output].clone());
                    Term { function, rows, outputs: number..number + 1, hessian: 0..0 }.append_to(&mut program.terms);
                    Substitute::Output(number)
                }
            });
        }
    }
    substitutes
}

/// A weighted sum of the original's outputs, in terms of their substitutes.
struct Sum<'a> {
    original: &'a Program,
    substitutes: &'a [Substitute],
    variables: RowBuffer,
    outputs: Vec<Entry>,
}

impl Sum<'_> {
    /// Starts a new sum, and returns its constant.
    fn of(&mut self, weights: impl Iterator<Item = (usize, f64)>) -> f64 {
        let mut constant = 0.0;
        self.variables.clear();
        self.outputs.clear();
        for (output, weight) in weights {
            match self.substitutes[output] {
                Substitute::Output(number) => self.outputs.push((number as u32, weight)),
                Substitute::Constant(value) => constant += weight * value,
                Substitute::Epigraph(perspective, bound) => {
                    bound.into_iter().for_each(|variable| self.variables.push(variable, weight));
                    for (row, slope) in self.original.arguments_of(output).zip(perspective.slopes()) {
                        self.variables.add_row(weight * slope, self.original.rows.row(row));
                        constant += weight * slope * self.original.offsets[row];
                    }
                }
            }
        }
        sort::unstable_by(&mut self.outputs, |(a, _), (b, _)| a.cmp(b));
        constant
    }
}
