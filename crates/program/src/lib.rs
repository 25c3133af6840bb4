//! The standard form, and what can be said about it without iterating.
//!
//! ```text
//! minimize    costᵀx + constant + Σ weight · output
//! subject to  lower <= x <= upper
//!             lower <= rows · x + offsets + Σ weight · output <= upper
//!             some runs of rows · x + offsets in a cone each
//! ```
//!
//! An *output* is a smooth function of a few *argument rows*, whose bounds are that function's domain. A row that
//! has outputs is *curved*: it is convex, and has an upper bound only. A *constraint* is a variable's bounds or a
//! row. The constraints are numbered together, the variables first.

pub mod barriers;
pub mod boxes;
pub mod certificate;
pub mod change;
mod data_error;
pub mod derivatives;
pub mod exposure;
pub mod frame;
pub mod kernel;
pub mod linear_dual;
pub mod matrix_function;
pub mod matrix_variables;
pub mod names;
pub mod phase_one;
pub mod pins;
pub mod presolve;
pub mod primitives;
pub mod propagation;
pub mod recession;
pub mod reformulation;
pub mod relaxation;
pub mod restriction;
pub mod scaling;
pub mod smooth;
mod special;
pub mod transform;
pub mod verify;

use std::ops::Range;

pub use data_error::DataError;
use epigraph_cones::{Cone, SharedCone};
use epigraph_linalg::pages;
use epigraph_linalg::{Entry, Parts, Rows};
use matrix_function::Epigraph;
use smooth::{Function, Term};
use std::sync::Arc;

/// A bound this far out is treated as absent while iterating, as in MPS files. Verification still sees it.
pub const REMOTE: f64 = 1e20;

/// The bounds of a constraint; either may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub lower: f64,
    pub upper: f64,
}

impl Interval {
    pub const FREE: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };
    pub const NONNEGATIVE: Self = Self { lower: 0.0, upper: f64::INFINITY };
    pub const NONPOSITIVE: Self = Self { lower: f64::NEG_INFINITY, upper: 0.0 };

    pub fn point(value: f64) -> Self {
        Self { lower: value, upper: value }
    }

    #[inline]
    pub fn is_point(self) -> bool {
        self.lower == self.upper
    }

    /// Without the bounds that are [`REMOTE`].
    #[inline]
    pub fn within_reach(self) -> Self {
        let Self { lower, upper } = self;
        Self {
            lower: if lower <= -REMOTE && lower < upper { f64::NEG_INFINITY } else { lower },
            upper: if upper >= REMOTE && lower < upper { f64::INFINITY } else { upper },
        }
    }

    /// The bounds on `v` that `factor * v + shift` in `self` gives.
    #[inline]
    pub fn preimage(self, factor: f64, shift: f64) -> Self {
        let (a, b) = ((self.lower - shift) / factor, (self.upper - shift) / factor);
        if factor > 0.0 { Self { lower: a, upper: b } } else { Self { lower: b, upper: a } }
    }

    #[inline]
    pub fn nearest(self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }

    /// The bound that a multiplier of this sign belongs to.
    #[inline]
    pub fn pressed_by(self, multiplier: f64) -> f64 {
        if multiplier > 0.0 { self.upper } else { self.lower }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub cost: Vec<f64>,
    pub constant: f64,
    /// The outputs in the objective, with their weights.
    pub objective_outputs: Vec<Entry>,
    pub variable_bounds: Vec<Interval>,
    pub rows: Rows,
    pub offsets: Vec<f64>,
    pub row_bounds: Vec<Interval>,
    /// The curved rows, ascending, and for each the weights of its outputs.
    pub curved: Vec<u32>,
    pub weights: Rows,
    pub terms: Vec<Term>,
    /// For each output, its argument rows. No row is an argument twice.
    pub arguments: Vec<Range<u32>>,
    /// Each cone with its rows, ascending. These have no bounds, and their multipliers are in minus its dual.
    pub cones: Vec<(SharedCone, Range<usize>)>,
    /// The cones that stand for functions of matrices, ascending.
    pub epigraphs: Vec<Epigraph>,
    /// How many of the variables, the last ones, are not the user's.
    pub auxiliary_count: usize,
    /// The auxiliary variables that stand for an expression, in the order in which they depend on each other.
    pub definitions: Vec<Definition>,
}

/// A variable that stands for an expression: the one that puts `row` at its upper bound.
#[derive(Clone, Copy, Debug)]
pub struct Definition {
    pub column: usize,
    pub row: usize,
}

/// What a row is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Linear,
    Curved,
    Argument,
    Conic,
}

impl Program {
    #[inline]
    pub fn variable_count(&self) -> usize {
        self.cost.len()
    }

    #[inline]
    pub fn constraint_count(&self) -> usize {
        self.cost.len() + self.rows.len()
    }

    pub fn bounds(&self) -> impl Iterator<Item = Interval> {
        self.variable_bounds.iter().chain(&self.row_bounds).copied()
    }

    #[inline]
    pub fn bounds_of(&self, constraint: usize) -> Interval {
        constraint
            .checked_sub(self.cost.len())
            .map_or_else(|| self.variable_bounds[constraint], |row| self.row_bounds[row])
    }

    #[inline]
    pub fn arguments_of(&self, output: usize) -> Range<usize> {
        self.arguments[output].start as usize..self.arguments[output].end as usize
    }

    pub fn roles(&self) -> Vec<Role> {
        let mut roles = vec![Role::Linear; self.rows.len()];
        self.curved.iter().for_each(|&row| roles[row as usize] = Role::Curved);
        self.terms.iter().for_each(|term| roles[term.rows.clone()].fill(Role::Argument));
        self.cones.iter().for_each(|(_, rows)| roles[rows.clone()].fill(Role::Conic));
        roles
    }

    /// The outputs of a row, with their weights.
    pub fn outputs_of(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let position = self.curved.binary_search(&(row as u32)).ok();
        position.into_iter().flat_map(|position| self.weights.row(position).entries())
    }

    /// For each variable, the number of rows that it is in, other than its own bounds.
    pub fn uses(&self) -> Vec<i32> {
        // Runs are counted by where they start and end.
        let mut counts = vec![0; self.variable_count() + 1];
        for (row, _) in self.rows.iter().zip(self.roles()).filter(|(row, role)| row.len() > 1 || *role != Role::Linear)
        {
            for columns in row.scattered().map(|(column, _)| column..column + 1).chain([row.run_columns()]) {
                counts[columns.start] += 1;
                counts[columns.end] -= 1;
            }
        }
        (1..counts.len()).for_each(|column| counts[column] += counts[column - 1]);
        counts
    }

    /// For each variable, whether it is in an argument that has a domain.
    pub(crate) fn meets_a_domain(&self) -> Vec<bool> {
        let mut meets = vec![false; self.variable_count()];
        for term in self.terms.iter().filter(|term| term.function.has_domain()) {
            for row in self.rows.iter_within(term.rows.clone()) {
                meets[row.run_columns()].fill(true);
                row.scattered().for_each(|(variable, _)| meets[variable] = true);
            }
        }
        meets
    }

    /// Whether Newton's model of the problem is exact: a quadratic objective and linear rows.
    pub fn is_quadratic(&self) -> bool {
        self.curved.is_empty() && self.terms.iter().all(|term| term.function.is_quadratic())
    }

    pub fn is_semidefinite(&self) -> bool {
        self.cones.iter().any(|(cone, _)| cone.matrix_order().is_some())
    }

    /// The order and the rows of the cone of this number, if it is one of matrices.
    pub(crate) fn matrix_cone(&self, number: usize) -> Option<(usize, Range<usize>)> {
        let (cone, rows) = &self.cones[number];
        Some((cone.matrix_order()?, rows.clone()))
    }

    /// What the cone that begins at this row stands for.
    pub fn epigraph_at(&self, first_row: usize) -> Option<Epigraph> {
        self.epigraphs
            .binary_search_by_key(&first_row, |epigraph| epigraph.first_row)
            .ok()
            .map(|position| self.epigraphs[position])
    }

    /// Adds variables, and returns the first one's index.
    pub fn add_variables(&mut self, count: usize, bounds: Interval) -> usize {
        let first = self.cost.len();
        self.cost.resize(first + count, 0.0);
        self.variable_bounds.resize(first + count, bounds);
        first
    }

    pub fn add_row<'a>(&mut self, entries: impl Into<Parts<'a>>, offset: f64, bounds: Interval) {
        self.rows.push(entries);
        self.offsets.push(offset);
        self.row_bounds.push(bounds);
    }

    /// Makes the newest row curved.
    pub fn add_outputs_to_row(&mut self, weights: &[Entry]) {
        self.curved.push(self.rows.len() as u32 - 1);
        self.weights.push(weights);
    }

    /// Makes the rows from `first_row` on the arguments of `function`, and returns the index of its first output.
    pub fn add_term(&mut self, function: Function, first_row: usize) -> usize {
        let (rows, first_output) = (first_row..self.rows.len(), self.arguments.len());
        let width = function.arity().unwrap_or(rows.len()).max(1);
        self.arguments.extend(rows.clone().step_by(width).map(|row| row as u32..(row + width) as u32));
        let term = Term { function, rows, outputs: first_output..self.arguments.len(), hessian: 0..0 };
        term.append_to(&mut self.terms);
        first_output
    }

    /// Puts the rows from `first_row` on in a cone.
    pub fn add_cone(&mut self, cone: impl Cone + 'static, first_row: usize) {
        if first_row < self.rows.len() {
            self.cones.push((Arc::new(cone), first_row..self.rows.len()));
        }
    }

    /// The weight of each output in the Lagrangian, given the objective's factor and each row's multiplier.
    pub fn output_weights(&self, objective: f64, row_multipliers: &[f64], weights: &mut [f64]) {
        weights.fill(0.0);
        for &(output, weight) in &self.objective_outputs {
            weights[output as usize] = objective * weight;
        }
        for (&row, row_weights) in self.curved.iter().zip(self.weights.iter()) {
            row_weights.add_to(row_multipliers[row as usize], weights);
        }
    }

    /// The objective at `x`, given the outputs' values there.
    pub fn objective(&self, x: &[f64], outputs: &[f64]) -> f64 {
        let term = |&(output, weight): &Entry| weight * outputs[output as usize];
        // In fours, so that one addition need not wait for the last.
        let (fours, rest) = self.objective_outputs.as_chunks::<4>();
        let fours = fours.iter().map(|[a, b, c, d]| (term(a) + term(b)) + (term(c) + term(d)));
        let smooth: f64 = fours.chain(rest.iter().map(term)).sum();
        epigraph_linalg::vector::dot(&self.cost, x) + smooth + self.constant
    }

    /// The affine part of each row at `x`.
    pub fn affine_values(&self, x: &[f64], values: &mut [f64]) {
        self.rows.multiply(x, values);
        epigraph_linalg::vector::add_scaled(values, 1.0, &self.offsets);
    }
}

/// A primal and dual point of a program.
#[derive(Clone, Debug, Default)]
pub struct Point {
    pub x: Vec<f64>,
    /// For each constraint, the multiplier of its upper bound minus that of its lower bound.
    pub multipliers: Vec<f64>,
    /// For each argument row, where its function is evaluated: inside the domain, even if `x` is not quite.
    pub arguments: Vec<f64>,
}

impl Point {
    pub fn zero(program: &Program) -> Self {
        Self {
            x: pages::zeros(program.variable_count()),
            multipliers: pages::zeros(program.constraint_count()),
            arguments: pages::zeros(program.rows.len()),
        }
    }

    pub fn is_finite(&self) -> bool {
        epigraph_linalg::vector::all_finite(&self.x) && epigraph_linalg::vector::all_finite(&self.multipliers)
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.x.clone_from(&other.x);
        self.multipliers.clone_from(&other.multipliers);
        self.arguments.clone_from(&other.arguments);
    }
}
