//! A cone of any size, as rows along the eigenvectors of its scaling, like a [short](super::short) one.
//!
//! It fills the system with dense rows, and loses none of the digits that a Schur complement would.

use std::ops::Range;

use epigraph_cones::{Diagonalized, Scaling};
use epigraph_kkt::Kind;
use epigraph_linalg::{Rows, sort, vector};
use epigraph_program::Program;
use epigraph_program::presolve::Presolve;

use super::condensed::coefficients;
use super::{Aim, Form, Matrix, Step, pattern};
use crate::equations::hessian::Graph;

pub(super) struct Spectral {
    scaling: Box<dyn Diagonalized>,
    eigenvalues: Vec<f64>,
    /// The packed matrix of each variable, in the order of the couplings' entries.
    matrices: Rows,
    /// Along the eigenvectors whose values are under this, the slack is small beside the multiplier.
    stiff: f64,
    first_constraint: usize,
    nodes: Range<usize>,
    first_value: usize,
}

impl Spectral {
    pub(super) fn new(
        program: &Program,
        scaling: Box<dyn Diagonalized>,
        rows: Range<usize>,
        graph: &mut Graph,
    ) -> Self {
        let by_variable =
            Rows::from_triplets(program.variable_count(), &coefficients(program, rows.clone()).collect::<Vec<_>>());
        let variables = pattern((0..by_variable.len()).filter(|&variable| by_variable.row(variable).len() > 0));
        let (first_constraint, first_node) = (program.variable_count() + rows.start, graph.kinds.len());
        let first_value = graph.varying.rows.entry_count();
        for _ in rows {
            let node = graph.add_node(Kind::Dual, first_constraint);
            graph.varying.push(node, &variables);
        }
        let mut matrices = Rows::default();
        for (variable, _) in graph.varying.rows.row(graph.varying.owners.len() - 1).entries() {
            let mut entries: Vec<_> =
                by_variable.row(variable).entries().map(|(at, value)| (at as u32, value)).collect();
            sort::unstable_by(&mut entries, |(a, _), (b, _)| a.cmp(b));
            matrices.push(&entries);
        }
        let nodes = first_node..graph.kinds.len();
        Self {
            scaling,
            eigenvalues: vec![0.0; nodes.len()],
            matrices,
            stiff: 0.0,
            first_constraint,
            nodes,
            first_value,
        }
    }
}

impl Form for Spectral {
    fn scaling(&mut self) -> &mut (impl Scaling + ?Sized) {
        self.scaling.scaling()
    }

    fn reload(&mut self, _: &Program, _: &Presolve, _: &mut Graph) -> bool {
        false
    }

    fn linearize(&mut self, matrix: &mut Matrix<'_>, aim: Aim<'_>) {
        self.scaling.eigenvalues(&mut self.eigenvalues);
        let (width, values) = (self.matrices.len(), &mut matrix.couplings.values_mut()[self.first_value..]);
        for (j, packed) in self.matrices.iter().enumerate() {
            aim.work.fill(0.0);
            packed.add_to(1.0, aim.work);
            self.scaling.enter_basis(aim.work);
            aim.work.iter().enumerate().for_each(|(k, &value)| values[k * width + j] = value);
        }
        self.nodes.clone().zip(&self.eigenvalues).for_each(|(node, value)| matrix.diagonal[node] = -value);
        self.stiff = matrix.node_scales[self.nodes.start].powi(-2);
    }

    fn prepare(&mut self, aim: Aim<'_>, rhs: &mut [f64]) {
        let rhs = &mut rhs[self.nodes.clone()];
        vector::combine(rhs, [aim.intercept, aim.residual], |_, [intercept, residual]| intercept + residual);
        self.scaling.enter_basis(rhs);
    }

    fn recover(&mut self, aim: Aim<'_>, step: Step<'_>) {
        let parts = [&step.changes[self.first_constraint..], aim.residual];
        vector::combine(step.slack, parts, |_, [change, residual]| change - residual);
        aim.work.copy_from_slice(aim.intercept);
        self.scaling.enter_basis(step.slack);
        self.scaling.enter_basis(aim.work);
        for (k, (&value, node)) in self.eigenvalues.iter().zip(&step.nodes[self.nodes.clone()]).enumerate() {
            step.dual[k] = -node;
            if value < self.stiff {
                step.slack[k] = aim.work[k] + value * node;
            }
        }
        self.scaling.leave_basis(step.slack);
        self.scaling.leave_basis(step.dual);
    }
}
