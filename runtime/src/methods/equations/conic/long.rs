//! A long second-order cone, whose scaling is a multiple of the identity but for two eigenvectors.

use std::ops::Range;

use super::{Aim, Form, Matrix, Step, follow, pattern};
use crate::cones::Scaling;
use crate::cones::second_order::SecondOrder;
use crate::kkt::Kind;
use crate::linalg::vector;
use crate::methods::equations::hessian::Graph;
use crate::program::Program;
use crate::program::presolve::Presolve;

pub(super) struct Long {
    scaling: SecondOrder<Vec<f64>>,
    lines: Range<usize>,
    first_node: usize,
    first_coupling: usize,
    /// Where the scaling is larger than this, the rows' changes give the slack's more accurately.
    loose: f64,
}

impl Long {
    pub(super) fn new(lines: Range<usize>, graph: &mut Graph) -> Self {
        let first_coupling = graph.varying.owners.len();
        let added = [Kind::Primal, Kind::Dual].map(|kind| graph.add_node(kind, lines.start));
        graph.kinds[lines.clone()].fill(Kind::Dual);
        lines.clone().chain(added).for_each(|node| graph.in_block[node] = true);
        added.iter().for_each(|&node| graph.varying.push(node, &pattern(lines.clone())));
        Self {
            scaling: SecondOrder::new(vec![0.0; lines.len()]),
            lines,
            first_node: added[0],
            first_coupling,
            loose: 0.0,
        }
    }
}

impl Form for Long {
    fn scaling(&mut self) -> &mut (impl Scaling + ?Sized) {
        &mut self.scaling
    }

    fn reload(&mut self, _: &Program, _: &Presolve, _: &mut Graph) -> bool {
        true
    }

    fn linearize(&mut self, matrix: &mut Matrix<'_>, _: Aim<'_>) {
        let (SecondOrder { eta, tail, .. }, w, head) = (&self.scaling, self.scaling.w(), self.lines.start);
        matrix.diagonal[self.lines.clone()].fill(-eta * eta);
        self.loose = matrix.scales[head].powi(-2);
        for (k, (sign, root)) in self.scaling.extremes().into_iter().enumerate() {
            let scale = matrix.scales[self.first_node + k];
            let length = eta * (tail * root).sqrt() / scale;
            matrix.gathered[head] = length;
            (1..w.len()).for_each(|j| matrix.gathered[head + j] = sign * length * (w[j] / tail));
            matrix.couplings.take_from(self.first_coupling + k, matrix.gathered);
            matrix.diagonal[self.first_node + k] = sign / scale.powi(2);
        }
    }

    fn prepare(&mut self, aim: Aim<'_>, rhs: &mut [f64]) {
        self.lines.clone().enumerate().for_each(|(k, line)| rhs[line] = aim.intercept[k] + aim.residual[k]);
        rhs[self.first_node..][..2].fill(0.0);
    }

    fn recover(&mut self, aim: Aim<'_>, step: Step<'_>) {
        vector::update(step.dual, &step.nodes[self.lines.clone()], |_, node| -node);
        follow(&mut self.scaling, aim.intercept, step.dual, step.slack);
        for (k, line) in self.lines.clone().enumerate() {
            aim.work[k] = step.changes[line] - aim.residual[k] - step.slack[k];
        }
        self.scaling.keep_part_above(self.loose, aim.work);
        vector::add_scaled(step.slack, 1.0, aim.work);
    }
}
