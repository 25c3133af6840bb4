//! A short cone, as rows along the eigenvectors of its scaling.
//!
//! Each is then like a linear inequality with a weight of its own. Written out, the scaling would lose its small
//! eigenvalue to rounding at about `μ = 1e-8`.

use std::ops::Range;

use super::{Aim, Form, Matrix, Step};
use crate::cones::{Factored, SHORT, Scaling, Spectrum};
use crate::kkt::Kind;
use crate::linalg::RowBuffer;
use crate::linalg::vector::inlined::dot;
use crate::methods::equations::hessian::Graph;
use crate::program::Program;
use crate::program::presolve::Presolve;

/// A cone of `N` rows.
pub(super) struct Short<S, const N: usize> {
    scaling: S,
    spectrum: Spectrum,
    /// Along the eigenvectors that are *stiff*, the slack is small beside the multiplier.
    is_stiff: [bool; N],
    first_line: usize,
    first_node: usize,
    /// Its first row among the varying couplings, and that row's first value.
    first_coupling: usize,
    first_value: usize,
    /// Its place in [`Graph::cone_columns`].
    columns: Range<usize>,
}

impl<S: Factored, const N: usize> Short<S, N> {
    pub(super) fn new(
        program: &Program,
        scaling: S,
        first_row: usize,
        graph: &mut Graph,
        pattern: &mut RowBuffer,
    ) -> Self {
        pattern.clear();
        (first_row..first_row + N).for_each(|row| pattern.add_row(0.0, program.rows.row(row)));
        let first_column = graph.cone_columns.len();
        let this = Self {
            scaling,
            spectrum: Spectrum::default(),
            is_stiff: [false; N],
            first_line: program.variable_count() + first_row,
            first_node: graph.kinds.len(),
            first_coupling: graph.varying.owners.len(),
            first_value: graph.varying.rows.entry_count(),
            columns: first_column..first_column + pattern.sorted().len(),
        };
        for _ in 0..N {
            let node = graph.add_node(Kind::Dual, this.first_line);
            graph.varying.push(node, pattern.sorted());
        }
        graph.cone_columns.resize(this.columns.end, [0.0; SHORT]);
        this.load(program, graph);
        this
    }

    #[inline(always)]
    fn vector(&self, k: usize) -> &[f64] {
        &self.spectrum.vectors[k][..N]
    }

    fn load(&self, program: &Program, graph: &mut Graph) {
        let (first_row, pattern) =
            (self.first_line - program.variable_count(), graph.varying.rows.row(self.first_coupling));
        for (column, (variable, _)) in graph.cone_columns[self.columns.clone()].iter_mut().zip(pattern.entries()) {
            (0..N).for_each(|k| column[k] = program.rows.row(first_row + k).get(variable));
        }
    }
}

impl<S: Factored, const N: usize> Form for Short<S, N> {
    #[inline(always)]
    fn scaling(&mut self) -> &mut (impl Scaling + ?Sized) {
        &mut self.scaling
    }

    fn reload(&mut self, program: &Program, _: &Presolve, graph: &mut Graph) -> bool {
        self.load(program, graph);
        true
    }

    #[inline(always)]
    fn linearize(&mut self, matrix: &mut Matrix<'_>, _: Aim<'_>) {
        self.scaling.spectrum(&mut self.spectrum);
        let (columns, square) = (&matrix.cone_columns[self.columns.clone()], matrix.scales[self.first_node].powi(2));
        let values = &mut matrix.couplings.values_mut()[self.first_value..][..N * columns.len()];
        for (j, column) in columns.iter().enumerate() {
            (0..N).for_each(|k| values[k * columns.len() + j] = dot(self.vector(k), column));
        }
        let diagonal = &mut matrix.diagonal[self.first_node..][..N];
        for (k, &value) in self.spectrum.values[..N].iter().enumerate() {
            (diagonal[k], self.is_stiff[k]) = (-value, value * square < 1.0);
        }
    }

    #[inline(always)]
    fn prepare(&mut self, aim: Aim<'_>, rhs: &mut [f64]) {
        for (k, rhs) in rhs[self.first_node..][..N].iter_mut().enumerate() {
            *rhs = dot(self.vector(k), aim.intercept) + dot(self.vector(k), aim.residual);
        }
    }

    #[inline(always)]
    fn recover(&mut self, aim: Aim<'_>, step: Step<'_>) {
        let (mut slack, mut dual) = ([0.0; N], [0.0; N]);
        for (k, node) in step.nodes[self.first_node..][..N].iter().enumerate() {
            let vector = self.vector(k);
            let stiff = dot(vector, aim.intercept) + self.spectrum.values[k] * node;
            let loose = dot(vector, &step.changes[self.first_line..]) - dot(vector, aim.residual);
            let along = if self.is_stiff[k] { stiff } else { loose };
            (0..N).for_each(|j| (slack[j], dual[j]) = (slack[j] + along * vector[j], dual[j] - node * vector[j]));
        }
        step.slack[..N].copy_from_slice(&slack);
        step.dual[..N].copy_from_slice(&dual);
    }
}
