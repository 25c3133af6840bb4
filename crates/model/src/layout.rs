//! Where the model's names are in its program.

use std::ops::Range;
use std::sync::Arc;

use epigraph_cones::chordal::Cliques;
use epigraph_cones::semidefinite::packing_factor;
use epigraph_linalg::psd::Claim;
use epigraph_linalg::{packed, triangle};

use super::passes::Passes;
use super::variable::Variable;
use crate::data::{Attribute, Element};

/// How a constraint's multiplier follows from those of its rows.
#[derive(Clone, Debug)]
pub enum Multiplier {
    /// It is the row's.
    Row,
    /// It is the row's, less that of the row this many places before: the lower bound of a chain.
    LessLower(usize),
    /// It is the sum of those two: `abs(e) <= f` is the chain `-f <= e <= f`.
    PlusLower(usize),
    /// It is the row's magnitude: `abs(e) <= c` is the one row `-c <= e <= c`.
    Magnitude,
    /// The rows are a semidefinite cone, and it is the matrix that their multipliers pack.
    Matrix,
    /// The rows are a cone for each of these cliques, and it is the completion of their multipliers.
    Cliques(Arc<Cliques>),
    /// The rows hold no multipliers, but the entries of the difference of a matrix inequality's sides.
    Difference,
}

/// The rows of one pass through a labelled constraint.
#[derive(Clone, Debug)]
pub struct Block {
    pub first: usize,
    pub rows: usize,
    pub columns: usize,
    pub multiplier: Multiplier,
}

impl Block {
    /// All its rows.
    pub(crate) fn span(&self) -> Range<usize> {
        match self.multiplier {
            Multiplier::Matrix => self.first..self.first + triangle(self.rows),
            Multiplier::Cliques(ref cliques) => self.first..self.first + cliques.row_count(),
            Multiplier::LessLower(distance) | Multiplier::PlusLower(distance) => {
                self.first - distance..self.first + self.rows * self.columns
            }
            Multiplier::Row | Multiplier::Magnitude | Multiplier::Difference => {
                self.first..self.first + self.rows * self.columns
            }
        }
    }

    /// The entry that a row belongs to, counted column by column.
    pub(crate) fn position_of(&self, row: usize) -> Option<usize> {
        let has_entries = !self.is_matrix_inequality() && self.span().contains(&row);
        has_entries.then(|| (row - self.span().start) % (self.rows * self.columns))
    }

    pub fn is_matrix_inequality(&self) -> bool {
        matches!(self.multiplier, Multiplier::Matrix | Multiplier::Cliques(_) | Multiplier::Difference)
    }

    /// Whether it holds slacks of a matrix inequality.
    pub fn is_difference(&self) -> bool {
        matches!(self.multiplier, Multiplier::Difference)
    }

    /// Undoes [`Self::read_duals`], as far as the multipliers and the point `x` tell those of the rows. NaN is unknown.
    pub fn write_duals(&self, duals: &[f64], is_at_upper: impl Fn(usize) -> bool, row_multipliers: &mut [f64]) {
        for (k, &dual) in duals.iter().enumerate().filter(|(_, dual)| !dual.is_nan()) {
            let (row, i, j) = (self.first + k, k % self.rows, k / self.rows);
            match self.multiplier {
                Multiplier::Row => row_multipliers[row] = dual,
                Multiplier::LessLower(distance) => {
                    (row_multipliers[row], row_multipliers[row - distance]) = (dual.max(0.0), (-dual).max(0.0))
                }
                Multiplier::PlusLower(distance) => {
                    row_multipliers[if is_at_upper(row) { row } else { row - distance }] = dual
                }
                Multiplier::Magnitude => row_multipliers[row] = if is_at_upper(row) { dual } else { -dual },
                Multiplier::Matrix => row_multipliers[self.first + packed(i, j)] = -dual * packing_factor(i, j),
                Multiplier::Cliques(_) | Multiplier::Difference => {}
            }
        }
    }

    /// Fills in the constraint's multipliers, column by column.
    pub fn read_duals(&self, row_multipliers: &[f64], duals: &mut [f64]) {
        let (multipliers, all) = (&row_multipliers[self.first..], duals.iter_mut().enumerate());
        match self.multiplier {
            Multiplier::Row | Multiplier::Difference => all.for_each(|(k, dual)| *dual = multipliers[k]),
            Multiplier::LessLower(distance) => {
                all.for_each(|(k, dual)| *dual = multipliers[k] - row_multipliers[self.first - distance + k])
            }
            Multiplier::PlusLower(distance) => {
                all.for_each(|(k, dual)| *dual = multipliers[k] + row_multipliers[self.first - distance + k])
            }
            Multiplier::Magnitude => all.for_each(|(k, dual)| *dual = multipliers[k].abs()),
            Multiplier::Matrix => all.for_each(|(k, dual)| {
                let (i, j) = (k % self.rows, k / self.rows);
                *dual = -multipliers[packed(i, j)] / packing_factor(i, j);
            }),
            Multiplier::Cliques(ref cliques) => {
                cliques.complete(multipliers, faer::MatMut::from_column_major_slice_mut(duals, self.rows, self.rows));
            }
        }
    }
}

/// One pass through a constraint of the model.
#[derive(Clone, Debug)]
pub(crate) struct Stated {
    pub name: &'static str,
    pub counters: Vec<(&'static str, usize)>,
    pub block: Block,
}

/// What a row stands for, in a conflict.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Unnamed,
    Constraint(&'static str),
    DomainOf(&'static str),
}

/// A `var`, as it is declared.
#[derive(Clone, Debug)]
pub struct Declared {
    pub name: &'static str,
    pub outline: Vec<Element>,
    pub attributes: &'static [Attribute],
    /// Its place among the layout's variables.
    variables: Range<usize>,
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub declared: Vec<Declared>,
    /// One for each `var`, or for each of its items if it nests or is ragged.
    pub variables: Vec<Variable>,
    /// Each shaped input, with its rows and columns.
    pub input_shapes: Vec<(usize, usize, usize)>,
    pub labels: Vec<Vec<Block>>,
    pub passes: Vec<Passes>,
    /// The promises of `let`s that were too costly to check as the model was built.
    pub open_claims: Vec<Arc<Claim>>,
    /// Each origin, with the first of the rows that have it.
    origins: Vec<(usize, Origin)>,
}

impl Layout {
    pub(crate) fn new(labels: usize) -> Self {
        Self {
            declared: Vec::new(),
            variables: Vec::new(),
            passes: Vec::new(),
            input_shapes: Vec::new(),
            labels: vec![Vec::new(); labels],
            open_claims: Vec::new(),
            origins: Vec::new(),
        }
    }

    /// Makes one `var` of the variables from `first` on.
    pub(crate) fn declare(
        &mut self,
        name: &'static str,
        first: usize,
        outline: Vec<Element>,
        attributes: &'static [Attribute],
    ) {
        self.declared.push(Declared { name, outline, attributes, variables: first..self.variables.len() });
    }

    /// Those of the `var` that was declared at this position.
    pub fn variables_of(&self, index: usize) -> &[Variable] {
        &self.variables[self.declared[index].variables.clone()]
    }

    /// How many columns the user's variables take. They come first.
    pub fn user_columns(&self) -> usize {
        self.variables.last().map_or(0, Variable::end)
    }

    /// Gives `origin` to the rows from `first_row` on.
    pub(crate) fn attribute(&mut self, first_row: usize, origin: Origin) {
        let continues = match (self.origins.last().map(|&(_, last)| last), origin) {
            (Some(Origin::Unnamed), Origin::Unnamed) => true,
            (Some(Origin::Constraint(a)), Origin::Constraint(b)) | (Some(Origin::DomainOf(a)), Origin::DomainOf(b)) => {
                std::ptr::eq(a, b)
            }
            _ => false,
        };
        if !continues {
            self.origins.push((first_row, origin));
        }
    }

    pub(crate) fn origin(&self, row: usize) -> Origin {
        self.origins[..self.origins.partition_point(|&(first, _)| first <= row)]
            .last()
            .map_or(Origin::Unnamed, |&(_, origin)| origin)
    }

    pub(crate) fn variable_at(&self, column: usize) -> Option<&Variable> {
        self.variables.get(self.variables.partition_point(|variable| variable.end() <= column))
    }
}
