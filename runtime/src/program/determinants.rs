//! The logarithms of determinants that are terms of the objective, and in no constraint.
//!
//! `-weight log det X` is the barrier of `X`'s own cone, so the path needs no epigraph for it: that cone's product
//! of slack and multiplier tends to `weight`, where the others' tend to zero (Vandenberghe, Boyd and Wu, 1998).

use std::ops::Range;

use super::Program;
use super::kernel::triangle;
use super::matrix_function::MatrixFunction;
use crate::cones::Cone;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Determinant {
    /// The number of its epigraph's cone, and the order of its matrix.
    pub cone: usize,
    pub order: usize,
    /// The outputs that are the logarithms of its pivots.
    pub outputs: Range<usize>,
}

impl Determinant {
    /// Ascending by cone.
    pub(crate) fn all(program: &Program) -> impl Iterator<Item = Self> {
        let all = program.epigraphs.iter().filter_map(|own| {
            let MatrixFunction::LogDeterminant { first_output } = own.function else { return None };
            let cone = program.cones.partition_point(|cone| cone.1.start < own.first_row);
            Some(Self { cone, order: own.height, outputs: first_output..first_output + own.height })
        });
        let mut is_constrained = vec![false; if program.epigraphs.is_empty() { 0 } else { program.arguments.len() }];
        if !is_constrained.is_empty() {
            program.weights.triplets().for_each(|(_, output, _)| is_constrained[output as usize] = true);
        }
        all.filter(move |own| own.weight(program) > 0.0 && !is_constrained[own.outputs.start])
    }

    pub(crate) fn weight(&self, program: &Program) -> f64 {
        let outputs = &program.objective_outputs;
        outputs.binary_search_by_key(&self.outputs.start, |own| own.0 as usize).map_or(0.0, |at| -outputs[at].1)
    }

    /// The rows of the epigraph's cone that are its matrix, and the others.
    pub(crate) fn rows(&self, program: &Program) -> [Range<usize>; 2] {
        let Range { start, end } = program.cones[self.cone].1;
        [start..start + triangle(self.order), start + triangle(self.order)..end]
    }

    /// The variables of the epigraph, with repeats.
    pub(crate) fn variables(&self, program: &Program) -> impl Iterator<Item = Variable> {
        let [_, rows] = self.rows(program);
        rows.flat_map(move |row| {
            program.rows.row(row).entries().map(move |(column, factor)| {
                let found = program.definitions.binary_search_by_key(&column, |own| own.column);
                Variable { column, row, factor, definition: found.ok().map(|at| program.definitions[at].row) }
            })
        })
    }
}

/// A variable that is alone in a `row` of an epigraph's cone.
pub(crate) struct Variable {
    pub column: usize,
    pub row: usize,
    pub factor: f64,
    /// The equality that it names, in which its coefficient is -1.
    pub definition: Option<usize>,
}

/// The program's cones, with each determinant's own in place of its epigraph.
pub(crate) fn unlifted_cones<'a>(
    program: &'a Program,
    determinants: &'a [Determinant],
) -> impl Iterator<Item = (Cone, Range<usize>)> {
    let mut determinants = determinants.iter().peekable();
    program.cones.iter().enumerate().map(move |(number, whole)| match determinants.next_if(|own| own.cone == number) {
        Some(own) => (Cone::Semidefinite(own.order), own.rows(program)[0].clone()),
        None => whole.clone(),
    })
}
