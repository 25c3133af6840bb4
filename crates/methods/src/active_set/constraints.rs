//! The inequalities that the method watches, as one list.
//!
//! It begins with the free variables, so that its first values are the reduced point. Then come the basic variables
//! that have bounds, and the rows of several entries. A row of one entry is folded into its variable's box.

use epigraph_linalg::vector;
use epigraph_program::Program;
use epigraph_program::boxes::Boxes;

use super::elimination::Elimination;
use super::substitution::{Lanes, Substitution};

/// What a constraint bounds.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Variable(usize),
    Row(usize),
}

pub(super) struct Constraints {
    variables: Vec<usize>,
    rows: Vec<usize>,
    normals: Substitution,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The inverse of each one's largest coefficient, by which violations are compared.
    pub scales: Vec<f64>,
}

impl Constraints {
    /// `rows` are those that are neither folded into boxes nor eliminated.
    pub(super) fn new(program: &Program, boxes: &Boxes, elimination: &Elimination, rows: Vec<usize>) -> Self {
        let is_bounded = |&column: &usize| boxes.may_bound(column);
        let basic = elimination.pivots.iter().map(|pivot| pivot.column).filter(is_bounded);
        let variables: Vec<_> = elimination.free.iter().copied().chain(basic).collect();
        let links = |index: usize| {
            let first = program.rows.entries_before(rows[index]);
            program
                .rows
                .row(rows[index])
                .entries()
                .enumerate()
                .map(move |(k, (column, _))| (column as u32, (first + k) as u32))
        };
        let targets: Vec<_> = (0..rows.len() as u32).map(|index| (0, index)).collect();
        let normals = Substitution::new(&targets, program.variable_count(), links);
        let ones = vec![1.0; variables.len() + rows.len()];
        Self { variables, rows, normals, lower: ones.clone(), upper: ones.clone(), scales: ones }
    }

    pub(super) fn len(&self) -> usize {
        self.scales.len()
    }

    #[inline]
    pub(super) fn subject(&self, index: usize) -> Subject {
        match index.checked_sub(self.variables.len()) {
            None => Subject::Variable(self.variables[index]),
            Some(row) => Subject::Row(self.rows[row]),
        }
    }

    /// Returns `false` if some cross.
    pub(super) fn load_bounds(&mut self, program: &Program, boxes: &Boxes) -> bool {
        let (mut places, mut is_possible) = (self.lower.iter_mut().zip(&mut self.upper), true);
        for (&j, (lower, upper)) in self.variables.iter().zip(&mut places) {
            (*lower, *upper) = (boxes.bounds[j].lower, boxes.bounds[j].upper);
        }
        for (&row, (lower, upper)) in self.rows.iter().zip(places) {
            let (bounds, offset) = (program.row_bounds[row], program.offsets[row]);
            (*lower, *upper) = (bounds.lower - offset, bounds.upper - offset);
            is_possible &= bounds.lower <= bounds.upper;
        }
        is_possible
    }

    pub(super) fn load_normals(&mut self, program: &Program) {
        self.normals.load(program.rows.values(), |_, _| 1.0);
        for (scale, &row) in self.scales[self.variables.len()..].iter_mut().zip(&self.rows) {
            let entries =
                &program.rows.values()[program.rows.entries_before(row)..program.rows.entries_before(row + 1)];
            *scale =
                Some(vector::largest_magnitude(entries).recip()).filter(|inverse| inverse.is_normal()).unwrap_or(1.0);
        }
    }

    /// The value of each at `x`, without its offset.
    pub(super) fn evaluate<T: Lanes>(&self, x: &[T], values: &mut [T]) {
        let (of_variables, of_rows) = values.split_at_mut(self.variables.len());
        of_variables.iter_mut().zip(&self.variables).for_each(|(value, &j)| *value = x[j]);
        self.normals.multiply(x, of_rows);
    }

    /// Visits the coefficients of a constraint, with their columns.
    #[inline]
    pub(super) fn for_each_entry(&self, program: &Program, index: usize, mut visit: impl FnMut(usize, f64)) {
        match self.subject(index) {
            Subject::Variable(column) => visit(column, 1.0),
            Subject::Row(row) => program.rows.row(row).entries().for_each(|(column, entry)| visit(column, entry)),
        }
    }
}
