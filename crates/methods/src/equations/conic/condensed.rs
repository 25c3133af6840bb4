//! The cones that are eliminated, and leave a Schur complement on the nodes that they touch.

use std::ops::Range;

use epigraph_cones::face::Face;
use epigraph_cones::schur::{Congruence, Schur};
use epigraph_cones::{Cone, Factored, Newton, Scaling};
use epigraph_kkt::Kind;
use epigraph_linalg::budget::{Shortage, check_room};
use epigraph_linalg::{Rows, sort, vector};
use epigraph_program::presolve::Presolve;
use epigraph_program::{Program, matrix_variables};
use faer::Mat;

use super::{Aim, Form, Matrix, Step, follow, pattern};
use crate::equations::hessian::Graph;

/// `(node, position in a cone, value)`.
type Triplet = (u32, u32, f64);

fn takes_part(&(node, _, value): &Triplet, graph: &Graph) -> bool {
    graph.kinds[node as usize] != Kind::Absent && value != 0.0
}

/// A cone's constraint matrices, one for each of the nodes that they couple.
pub(super) struct Condensed {
    pub nodes: Vec<u32>,
    pub matrices: Rows,
    /// The lower triangle of the Schur complement.
    complement: Mat<f64>,
    /// A matrix that is added to it, with its factor.
    pub augmentation: Option<(f64, Mat<f64>)>,
    former: Former,
    first_coupling: usize,
}

enum Former {
    /// With space for the matrices times the root.
    Factored(Box<dyn Factored>, Vec<f64>),
    Congruence(Box<dyn Congruence>, Box<Schur>),
}

impl Condensed {
    fn new(
        cone: &dyn Cone,
        face: Option<Face>,
        size: usize,
        mut triplets: Vec<Triplet>,
        graph: &mut Graph,
    ) -> Result<Self, Shortage> {
        triplets.retain(|triplet| takes_part(triplet, graph));
        // Each node's number among the cone's is kept in the graph's zeros for a moment.
        let numbers = &mut graph.combination;
        numbers.resize(graph.kinds.len(), 0.0);
        let is_new = |node: &u32| std::mem::replace(&mut numbers[*node as usize], 1.0) == 0.0;
        let mut nodes: Vec<u32> = triplets.iter().map(|&(node, ..)| node).filter(is_new).collect();
        sort::unstable(&mut nodes);
        nodes.iter().zip(0..).for_each(|(&node, number)| numbers[node as usize] = f64::from(number));
        triplets.iter_mut().for_each(|(node, ..)| *node = numbers[*node as usize] as u32);
        nodes.iter().for_each(|&node| numbers[node as usize] = 0.0);
        // The complement is held in several forms, and a scaling keeps some ten matrices.
        check_room(6.0 * (nodes.len() as f64).powi(2) + 24.0 * size as f64)?;
        let matrices = Rows::from_triplets(nodes.len(), &triplets);
        let (all, first_coupling) = (pattern(nodes.iter().map(|&node| node as usize)), graph.varying.owners.len());
        for (k, &node) in nodes.iter().enumerate() {
            graph.in_block[node as usize] = true;
            graph.varying.push(node as usize, &all[k + 1..]);
        }
        graph.varying.condensed[first_coupling..].fill(true);
        let former = match cone.scaling(size, face) {
            Newton::Factored(scaling) => Former::Factored(scaling, vec![0.0; nodes.len() * size]),
            Newton::Congruence(scaling) => Former::Congruence(scaling, Box::new(Schur::new(cone.degree(), &matrices))),
        };
        let complement = Mat::zeros(nodes.len(), nodes.len());
        Ok(Self { complement, augmentation: None, nodes, matrices, former, first_coupling })
    }

    /// Takes new entries. Returns `false` if one has no place.
    fn reload(&mut self, triplets: impl Iterator<Item = Triplet>, graph: &Graph) -> bool {
        self.matrices.values_mut().fill(0.0);
        for (node, position, value) in triplets.filter(|triplet| takes_part(triplet, graph)) {
            let place =
                self.nodes.binary_search(&node).ok().and_then(|k| self.matrices.locate(k, position as usize, 1).0);
            let Some(place) = place else { return false };
            self.matrices.values_mut()[place] += value;
        }
        match &mut self.former {
            Former::Congruence(_, schur) => schur.reload(&self.matrices),
            Former::Factored(..) => true,
        }
    }

    fn scaling(&mut self) -> &mut dyn Scaling {
        match &mut self.former {
            Former::Factored(scaling, _) => &mut **scaling,
            Former::Congruence(scaling, _) => &mut **scaling,
        }
    }

    /// Forms the complement, and fills in its couplings with this `factor`.
    fn linearize(&mut self, factor: f64, size: usize, matrix: &mut Matrix<'_>) {
        match &mut self.former {
            Former::Factored(scaling, turned) => {
                turned.fill(0.0);
                for (j, row) in self.matrices.iter().enumerate() {
                    let (earlier, current) = turned[..(j + 1) * size].split_at_mut(j * size);
                    row.add_to(1.0, current);
                    scaling.apply_root(current);
                    for (i, other) in earlier.chunks(size).chain([&*current]).enumerate() {
                        self.complement[(j, i)] = vector::dot(current, other);
                    }
                }
            }
            Former::Congruence(scaling, schur) => {
                scaling.share_among(matrix.par);
                schur.form(&**scaling, &mut self.complement, matrix.par);
            }
        }
        if let Some((weight, added)) = &self.augmentation {
            for k in 0..self.nodes.len() {
                vector::add_scaled(&mut self.complement.col_as_slice_mut(k)[k..], *weight, &added.col_as_slice(k)[k..]);
            }
        }
        for k in 0..self.nodes.len() {
            let (index, column) = (self.first_coupling + k, &self.complement.col_as_slice(k)[k + 1..]);
            // A row holds its run first, and then the rest in order.
            let run = matrix.couplings.row(index).run_columns();
            let start = self.nodes[k + 1..].partition_point(|&node| (node as usize) < run.start);
            let (first, end) = (matrix.couplings.entries_before(index), start + run.len());
            let mut values = &mut matrix.couplings.values_mut()[first..];
            for part in [&column[start..end], &column[..start], &column[end..]] {
                vector::update(values.split_off_mut(..part.len()).unwrap_or_default(), part, |_, entry| factor * entry);
            }
        }
    }

    pub(super) fn add_diagonal(&self, factor: f64, diagonal: &mut [f64]) {
        self.nodes
            .iter()
            .enumerate()
            .for_each(|(k, &node)| diagonal[node as usize] += factor * self.complement[(k, k)]);
    }

    /// Adds `factor` times each matrix's product with `v` to its node's entry.
    pub(super) fn spread(&self, factor: f64, v: &[f64], by_node: &mut [f64]) {
        for (&node, matrix) in self.nodes.iter().zip(self.matrices.iter()) {
            by_node[node as usize] += factor * matrix.dot(v);
        }
    }
}

/// A matrix inequality. Its complement couples its variables.
pub(super) struct MatrixInequality {
    pub condensed: Condensed,
    rows: Range<usize>,
    first_constraint: usize,
    /// A barrier's multiplier follows its slack this many times as steeply as a plain cone's.
    power: f64,
}

/// The coefficients in the rows of a cone.
pub(super) fn coefficients(program: &Program, rows: Range<usize>) -> impl Iterator<Item = Triplet> {
    let rows = program.rows.iter_within(rows).zip(0..);
    rows.flat_map(|(row, position)| row.entries().map(move |(variable, value)| (variable as u32, position, value)))
}

impl MatrixInequality {
    pub(super) fn new(
        program: &Program,
        cone: &dyn Cone,
        power: f64,
        face: Option<Face>,
        rows: Range<usize>,
        graph: &mut Graph,
    ) -> Result<Self, Shortage> {
        let entries = coefficients(program, rows.clone()).collect();
        let condensed = Condensed::new(cone, face, rows.len(), entries, graph)?;
        Ok(Self { condensed, first_constraint: program.variable_count() + rows.start, rows, power })
    }
}

impl Form for MatrixInequality {
    const SLACK_LEADS: bool = true;
    const ELIMINATES: bool = true;

    fn scaling(&mut self) -> &mut (impl Scaling + ?Sized) {
        self.condensed.scaling()
    }

    fn reload(&mut self, program: &Program, _: &Presolve, graph: &mut Graph) -> bool {
        self.condensed.reload(coefficients(program, self.rows.clone()), graph)
    }

    fn condensed(&self) -> Option<(&Condensed, f64)> {
        Some((&self.condensed, self.power))
    }

    fn linearize(&mut self, matrix: &mut Matrix<'_>, aim: Aim<'_>) {
        self.condensed.linearize(self.power, aim.intercept.len(), matrix);
        self.scaling().apply(aim.residual, aim.image);
    }

    fn prepare(&mut self, aim: Aim<'_>, rhs: &mut [f64]) {
        (0..aim.work.len()).for_each(|k| aim.work[k] = aim.intercept[k] + self.power * aim.image[k]);
        self.condensed.spread(1.0, aim.work, rhs);
    }

    fn recover(&mut self, aim: Aim<'_>, step: Step<'_>) {
        (0..step.slack.len()).for_each(|k| step.slack[k] = step.changes[self.first_constraint + k] - aim.residual[k]);
        vector::update(aim.work, step.slack, |_, change| self.power * change);
        follow(self.scaling(), aim.intercept, aim.work, step.dual);
    }
}

/// A cone whose rows determine its variables. Its complement couples the other rows that they are in.
pub(super) struct Variable {
    condensed: Condensed,
    /// The variables, and each of them in terms of the cone's rows.
    variables: Vec<usize>,
    inverse: Rows,
    /// The cone's rows with their coefficients, and the nodes of all rows that have its variables.
    rows: Range<usize>,
    row_coefficients: Vec<f64>,
    users: Vec<u32>,
}

/// Turns coefficients of a cone's variables into those of its rows.
fn in_rows(uses: impl Iterator<Item = Triplet>, inverse: &Rows) -> impl Iterator<Item = Triplet> {
    uses.flat_map(|(node, position, value)| {
        inverse.row(position as usize).entries().map(move |(row, share)| (node, row as u32, value * share))
    })
}

impl Variable {
    /// For each cone, the coefficients that its variables have in all rows; none if it is not of this kind.
    pub(super) fn uses(program: &Program, presolve: &Presolve) -> Vec<Vec<Triplet>> {
        let mut uses = vec![Vec::new(); program.cones.len()];
        if presolve.matrix_entries.iter().any(Option::is_some) {
            for (row, variable, value) in program.rows.triplets() {
                if let Some((cone, position)) = presolve.matrix_entries[variable as usize] {
                    uses[cone as usize].push((program.variable_count() as u32 + row, position, value));
                }
            }
        }
        uses
    }

    pub(super) fn new(
        program: &Program,
        cone: &dyn Cone,
        face: Option<Face>,
        rows: Range<usize>,
        uses: &[Triplet],
        graph: &mut Graph,
    ) -> Result<Self, Shortage> {
        let (variables, inverse) = matrix_variables::invert(program, rows.clone());
        let condensed =
            Condensed::new(cone, face, rows.len(), in_rows(uses.iter().copied(), &inverse).collect(), graph)?;
        let users = uses.chunk_by(|(a, ..), (b, ..)| a == b).map(|of_node| of_node[0].0).collect();
        let row_coefficients = coefficients(program, rows.clone()).map(|(.., value)| value).collect();
        Ok(Self { condensed, variables, inverse, rows, row_coefficients, users })
    }
}

impl Form for Variable {
    const ELIMINATES: bool = true;

    fn scaling(&mut self) -> &mut (impl Scaling + ?Sized) {
        self.condensed.scaling()
    }

    fn reload(&mut self, program: &Program, presolve: &Presolve, graph: &mut Graph) -> bool {
        let (n, variables) = (program.variable_count(), &self.variables);
        let uses = self.users.iter().flat_map(|&node| {
            program.rows.row(node as usize - n).entries().filter_map(move |(variable, value)| {
                let (_, position) = presolve.matrix_entries[variable]?;
                (variables.get(position as usize) == Some(&variable)).then_some((node, position, value))
            })
        });
        coefficients(program, self.rows.clone()).map(|(.., value)| value).eq(self.row_coefficients.iter().copied())
            && self.condensed.reload(in_rows(uses, &self.inverse), graph)
    }

    fn condensed(&self) -> Option<(&Condensed, f64)> {
        Some((&self.condensed, -1.0))
    }

    fn linearize(&mut self, matrix: &mut Matrix<'_>, aim: Aim<'_>) {
        self.condensed.linearize(-1.0, aim.intercept.len(), matrix);
    }

    fn prepare(&mut self, aim: Aim<'_>, rhs: &mut [f64]) {
        aim.image.fill(0.0);
        self.variables
            .iter()
            .zip(self.inverse.iter())
            .for_each(|(&variable, row)| row.add_to(rhs[variable], aim.image));
        self.scaling().apply(aim.image, aim.work);
        (0..aim.work.len()).for_each(|k| aim.work[k] += aim.intercept[k] + aim.residual[k]);
        self.condensed.spread(-1.0, aim.work, rhs);
    }

    fn recover(&mut self, aim: Aim<'_>, step: Step<'_>) {
        vector::update(step.dual, aim.image, |_, image| -image);
        for (&node, matrix) in self.condensed.nodes.iter().zip(self.condensed.matrices.iter()) {
            matrix.add_to(step.nodes[node as usize], step.dual);
        }
        follow(self.scaling(), aim.intercept, step.dual, step.slack);
        (0..aim.work.len()).for_each(|k| aim.work[k] = step.slack[k] + aim.residual[k]);
        self.variables
            .iter()
            .zip(self.inverse.iter())
            .for_each(|(&variable, row)| step.nodes[variable] = row.dot(aim.work));
        self.condensed.spread(1.0, aim.work, step.changes);
    }
}
