//! The lines whose combinations could expose a face: the free variables of matrix inequalities, or the equalities on
//! matrix variables.

use std::collections::BTreeMap;

use crate::cones::Cone;
use crate::linalg::{Entry, RowBuffer, Rows};
use crate::program::presolve::Presolve;
use crate::program::{Interval, Program, Role, matrix_variables};

pub(crate) struct Family {
    /// Whether they are rows, which confine slacks, rather than variables, which confine multipliers.
    pub(super) confines_slack: bool,
    pub(super) lines: Vec<usize>,
    /// For each line, its matrices, by the rows of their cones.
    pub(super) matrices: Rows,
    /// All else that it has: a variable's coefficients in other rows, or a row's of other variables, by those lines. After
    /// the last line comes its cost or its constant.
    pub(super) rests: Rows,
}

impl Family {
    fn empty(confines_slack: bool) -> Self {
        Self { confines_slack, lines: Vec::new(), matrices: Rows::default(), rests: Rows::default() }
    }

    fn push(&mut self, line: usize, matrix: &[Entry], rest: &[Entry]) {
        if !matrix.is_empty() {
            self.lines.push(line);
            self.matrices.push(matrix);
            self.rests.push(rest);
        }
    }

    /// Both families, if they have any members.
    pub(crate) fn all(program: &Program, presolve: &Presolve) -> impl Iterator<Item = Self> + use<> {
        let both = [Self::variables(program, presolve, |_| true), Self::equalities(program, presolve)];
        both.into_iter().filter(|own| !own.lines.is_empty())
    }

    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    pub(super) fn variables(program: &Program, presolve: &Presolve, is_wanted: impl Fn(usize) -> bool) -> Self {
        let (n, mut this) = (program.variable_count(), Self::empty(false));
        let is_member =
            |own: usize| is_wanted(own) && presolve.bounds[own] == Interval::FREE && !presolve.is_matrix_entry(own);
        if !(0..n).any(is_member) {
            return this;
        }
        let mut is_semidefinite = vec![false; program.rows.len()];
        for (_, rows) in program.cones.iter().filter(|own| matches!(own.0, Cone::Semidefinite(_))) {
            is_semidefinite[rows.clone()].fill(true);
        }
        let entries = program.rows.triplets().filter(|own| is_member(own.1 as usize));
        let columns = Rows::from_triplets(n, &entries.map(|(row, own, value)| (own, row, value)).collect::<Vec<_>>());
        let (mut matrix, mut rest) = (RowBuffer::default(), RowBuffer::default());
        for (variable, column) in columns.iter().enumerate().filter(|own| own.1.len() > 0) {
            matrix.clear();
            rest.clear();
            for (row, value) in column.entries() {
                if is_semidefinite[row] { matrix.push(row, value) } else { rest.push(n + row, value) }
            }
            rest.push(program.line_count(), program.cost[variable]);
            this.push(variable, matrix.without_zeros(), rest.without_zeros());
        }
        this
    }

    pub(super) fn equalities(program: &Program, presolve: &Presolve) -> Self {
        let (n, mut this, mut inverses) = (program.variable_count(), Self::empty(true), BTreeMap::new());
        let is_equality = |&row: &usize| presolve.roles[row] == Role::Linear && presolve.bounds[n + row].is_point();
        let (mut matrix, mut rest) = (RowBuffer::default(), RowBuffer::default());
        for row in (0..program.rows.len()).filter(is_equality).take_while(|_| !presolve.matrix_entries.is_empty()) {
            matrix.clear();
            rest.clear();
            let mut constant = program.offsets[row] - presolve.bounds[n + row].lower;
            for (variable, value) in program.rows.row(row).entries() {
                match presolve.matrix_entries[variable]
                    .map(|(cone, position)| (&program.cones[cone as usize], position))
                {
                    Some(((Cone::Semidefinite(_), rows), position)) => {
                        let invert = || matrix_variables::invert(program, rows.clone()).1;
                        for (own, share) in
                            inverses.entry(rows.start).or_insert_with(invert).row(position as usize).entries()
                        {
                            matrix.push(rows.start + own, value * share);
                            constant -= value * share * program.offsets[rows.start + own];
                        }
                    }
                    _ if presolve.is_fixed(variable) => constant += value * presolve.bounds[variable].lower,
                    _ => rest.push(variable, value),
                }
            }
            rest.push(program.line_count(), constant);
            this.push(n + row, matrix.without_zeros(), rest.without_zeros());
        }
        this
    }
}

/// The cone that a row is in.
pub(super) fn cone_of(program: &Program, row: usize) -> usize {
    program.cones.partition_point(|(_, rows)| rows.end <= row)
}
