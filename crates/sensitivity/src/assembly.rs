//! Writes the linearized conditions as a quasi-definite system.
//!
//! Each of its rows is a spring along a combination of constraints, with a *compliance*: zero for a held constraint or
//! a cone's normal, and otherwise the inverse of a curvature. A square with one direction left free, as in
//! `log_sum_exp` or across a second-order cone, is the least over one more unknown that moves along that direction.

use std::ops::Range;

use epigraph_cones::contact::{Curvature, normal_of};
use epigraph_cones::split::Half;
use epigraph_kkt::{Couplings, Kind, System};
use epigraph_linalg::budget::{Shortage, check_room};
use epigraph_linalg::{Entry, Groups, Row, RowBuffer, Rows, packed, triangle};
use epigraph_program::Program;
use epigraph_program::kernel::{Kernel, factor_block};
use epigraph_program::smooth::{Function, Term};
use faer::Par;

use super::conditions::{ActiveCone, Conditions};
use super::elimination::{Elimination, Fate};
use super::frame::Frame;

/// Once scaled, no spring is softer than the inverse of this, and no unknown stiffer, so that all stays finite.
const EXTREME: f64 = 1e40;

#[derive(Clone, Copy)]
struct Node {
    kind: Kind,
    diagonal: f64,
    scale: f64,
    /// Whether it may be singular, and so is regularized.
    is_shifted: bool,
}

/// The unknowns, and then the springs.
#[derive(Default)]
pub(crate) struct Matrix {
    kinds: Vec<Kind>,
    pub diagonal: Vec<f64>,
    scales: Vec<f64>,
    /// What a regularization of one adds to the diagonal.
    pub shifts: Vec<f64>,
    is_bare: Vec<bool>,
    in_block: Vec<bool>,
    rows: Rows,
    couplings: Couplings,
    pub first_row: usize,
    /// For each spring of a constraint or a cone, the constraints that it combines. Those of a matrix inequality are
    /// too many.
    pub mixtures: Rows,
    pub inequalities: Vec<MatrixInequality>,
}

pub(crate) struct MatrixInequality {
    /// Its place among the active cones.
    pub place: usize,
    pub springs: Range<usize>,
}

impl Matrix {
    pub(crate) fn system(&self) -> System<'_> {
        System {
            kinds: &self.kinds,
            diagonal: &self.diagonal,
            scales: &self.scales,
            in_block: &self.in_block,
            is_bare: &self.is_bare,
            rows: &self.rows,
            first_row: self.first_row,
            varying: &self.couplings,
            with_condensed: true,
            with_bare_rows: true,
            par: Par::Seq,
        }
    }

    pub(crate) fn is_diagonal(&self) -> bool {
        self.rows.entry_count() + self.couplings.rows.entry_count() == 0
    }

    /// Whether every unknown has a stiffness of its own that, once scaled, is not far under one.
    pub(crate) fn has_pivots(&self) -> bool {
        const LEAST: f64 = 1e-4;
        let mut unknowns = self.diagonal[..self.first_row].iter().zip(&self.scales);
        self.couplings.rows.entry_count() == 0 && unknowns.all(|(diagonal, scale)| diagonal * scale * scale >= LEAST)
    }

    pub(crate) fn new(
        program: &Program,
        frame: &Frame,
        conditions: &Conditions,
        elimination: &Elimination,
    ) -> Result<Self, Shortage> {
        let (unknowns, springs, buffer, matrix) = Default::default();
        let entries = vec![Vec::new(); elimination.matrices.len()];
        let mut this = Assembly { program, frame, conditions, elimination, unknowns, springs, buffer, entries, matrix };
        this.matrix.rows.reserve(
            0,
            program.rows.entry_count().div_ceil(program.variable_count().max(1)) * elimination.kept.len(),
            0,
        );
        elimination.kept.iter().for_each(|&variable| _ = this.add_unknown(variable, 0.0));
        for variable in &elimination.matrices {
            check_room(2.0 * variable.unknowns.len() as f64 * (program.rows.len() - variable.entry_count()) as f64)?;
            elimination
                .range_of(variable)
                .stiffnesses()
                .for_each(|stiffness| _ = this.add_unknown(variable.first_constraint(), stiffness));
        }
        let remains = |constraint: usize| !elimination.is_gone[constraint];
        for constraint in (0..program.constraint_count()).filter(|&k| conditions.is_held[k] && remains(k)) {
            this.add_spring(&[(constraint as u32, 1.0)], None, f64::INFINITY);
        }
        for (place, cone) in
            conditions.active_cones.iter().enumerate().filter(|(_, cone)| remains(cone.constraints.start))
        {
            this.add_cone(place, cone)?;
        }
        program.terms.iter().for_each(|term| this.add_term(term));

        let Assembly { unknowns, springs, matrix, .. } = this;
        let nodes = || unknowns.iter().chain(&springs);
        let shift = |node: &Node| f64::from(node.is_shifted) * f64::from(node.kind.sign()) / (node.scale * node.scale);
        Ok(Self {
            kinds: nodes().map(|node| node.kind).collect(),
            diagonal: nodes().map(|node| node.diagonal).collect(),
            scales: nodes().map(|node| node.scale).collect(),
            shifts: nodes().map(shift).collect(),
            is_bare: nodes().map(|node| node.kind == Kind::Primal && node.diagonal == 0.0).collect(),
            in_block: vec![false; unknowns.len() + springs.len()],
            first_row: unknowns.len(),
            ..matrix
        })
    }
}

struct Assembly<'a> {
    program: &'a Program,
    frame: &'a Frame,
    conditions: &'a Conditions,
    elimination: &'a Elimination,
    unknowns: Vec<Node>,
    springs: Vec<Node>,
    /// The spring in hand: its coefficients of the unknowns, and of each matrix variable's entries.
    buffer: RowBuffer,
    entries: Vec<Vec<(usize, f64)>>,
    matrix: Matrix,
}

impl Assembly<'_> {
    /// An unknown with the scale of the constraint that it is `like`, and a scaled stiffness.
    fn add_unknown(&mut self, like: usize, stiffness: f64) -> usize {
        let ratio = self.frame.ratio(like);
        let diagonal = stiffness.min(EXTREME) / ratio;
        self.unknowns.push(Node { kind: Kind::Primal, diagonal, scale: ratio.sqrt(), is_shifted: true });
        self.unknowns.len() - 1
    }

    fn add_entry(&mut self, variable: usize, value: f64) {
        match self.elimination.fates[variable] {
            Fate::Kept => self.buffer.push(self.elimination.kept_before[variable], value),
            Fate::Fixed => {}
            Fate::Entry { matrix, position } => {
                let coefficient = self.elimination.matrices[matrix as usize].coefficient(position as usize);
                self.entries[matrix as usize].push((position as usize, value / coefficient));
            }
        }
    }

    fn add_row(&mut self, factor: f64, row: Row<'_>) {
        let Elimination { kept, kept_before, fates, matrices, .. } = self.elimination;
        if !row.run.is_empty() {
            let (first, end) = (kept_before[row.run_start], kept_before[row.run_columns().end]);
            self.buffer
                .add_run(first, kept[first..end].iter().map(|variable| factor * row.run[variable - row.run_start]));
        }
        if !matrices.is_empty() {
            let entries =
                row.run_columns().zip(row.run).filter(|&(variable, _)| matches!(fates[variable], Fate::Entry { .. }));
            entries.for_each(|(variable, value)| self.add_entry(variable, factor * value));
        }
        row.scattered().for_each(|(variable, value)| self.add_entry(variable, factor * value));
    }

    /// Adds a multiple of a constraint's gradient to the spring in hand.
    fn add_gradient(&mut self, factor: f64, constraint: usize) {
        let program = self.program;
        let Some(row) = constraint.checked_sub(program.variable_count()) else {
            return self.add_entry(constraint, factor);
        };
        self.add_row(factor, program.rows.row(row));
        for (output, weight) in program.outputs_of(row) {
            for argument in program.arguments_of(output) {
                self.add_row(factor * weight * self.conditions.smooth.gradients[argument], program.rows.row(argument));
            }
        }
    }

    /// Ends the spring in hand, with the scale of the constraint that it is `like` and a scaled stiffness. A curvature
    /// has no `mixture`.
    fn finish(&mut self, like: usize, stiffness: f64, mixture: Option<&[Entry]>) {
        for (matrix, entries) in
            self.elimination.matrices.iter().zip(&mut self.entries).filter(|(_, entries)| !entries.is_empty())
        {
            let coordinates = self.elimination.range_of(matrix).enter_sparse(entries.drain(..));
            self.buffer.add_run(matrix.unknowns.start, coordinates.into_iter());
        }
        let (ratio, is_short) = (self.frame.ratio(like), self.buffer.len() <= 1);
        if mixture.is_none() && is_short {
            for &(unknown, value) in self.buffer.sorted() {
                self.unknowns[unknown as usize].diagonal += stiffness.min(EXTREME) / ratio * value * value;
            }
        } else {
            self.matrix.rows.push(self.buffer.compact());
            self.matrix.mixtures.push(mixture.unwrap_or_default());
            let (kind, diagonal) = match stiffness {
                f64::INFINITY => (Kind::Equality, 0.0),
                _ => (Kind::Dual, -ratio / stiffness.max(EXTREME.recip())),
            };
            self.springs.push(Node { kind, diagonal, scale: ratio.sqrt().recip(), is_shifted: mixture.is_some() });
        }
        self.buffer.clear();
    }

    fn add_spring(&mut self, mixture: &[Entry], slide: Option<(usize, f64)>, stiffness: f64) {
        mixture.iter().for_each(|&(constraint, share)| self.add_gradient(share, constraint as usize));
        slide.into_iter().for_each(|(unknown, value)| self.buffer.push(unknown, value));
        self.finish(mixture[0].0 as usize, stiffness, Some(mixture));
    }

    fn add_cone(
        &mut self,
        place: usize,
        ActiveCone { constraints, curvature, .. }: &ActiveCone,
    ) -> Result<(), Shortage> {
        let mixture =
            |shares: &mut dyn Iterator<Item = f64>| (constraints.start as u32..).zip(shares).collect::<Vec<Entry>>();
        match curvature {
            Curvature::Round { axis, stiffness } => {
                self.add_spring(&mixture(&mut normal_of(axis)), None, f64::INFINITY);
                if axis.len() > 1 {
                    let slide = self.add_unknown(constraints.start, 0.0);
                    for (constraint, share) in (constraints.start as u32 + 1..).zip(axis) {
                        self.add_spring(&[(constraint, 1.0)], Some((slide, -share)), *stiffness);
                    }
                }
            }
            Curvature::Springs { normal, springs } => {
                self.add_spring(&mixture(&mut normal.iter().copied()), None, f64::INFINITY);
                for (across, stiffness) in springs {
                    self.add_spring(&mixture(&mut across.iter().copied()), None, *stiffness);
                }
            }
            Curvature::Matrix(split) => {
                let first = self.springs.len();
                self.add_inequality(constraints.clone(), &split.negative)?;
                self.matrix.inequalities.push(MatrixInequality { place, springs: first..self.springs.len() });
            }
        }
        Ok(())
    }

    /// A spring for each coordinate that involves the multiplier's range.
    fn add_inequality(&mut self, constraints: Range<usize>, half: &Half) -> Result<(), Shortage> {
        let (n, Elimination { fates, kept_before, .. }) = (self.program.variable_count(), self.elimination);
        let mut triplets = Vec::new();
        for (position, constraint) in constraints.clone().enumerate() {
            let entries =
                self.program.rows.row(constraint - n).entries().filter(|&(variable, _)| fates[variable] == Fate::Kept);
            triplets.extend(entries.map(|(variable, value)| (kept_before[variable] as u32, (position, value))));
        }
        let mut unknowns: Vec<u32> = triplets.iter().map(|&(unknown, _)| unknown).collect();
        unknowns.sort_unstable();
        unknowns.dedup();
        check_room(3.0 * unknowns.len() as f64 * half.coordinate_count() as f64)?;
        let keyed =
            triplets.iter().map(|&(unknown, entry)| (unknowns.partition_point(|&other| other < unknown), entry));
        let matrices = Groups::new(unknowns.len(), keyed);
        let columns: Vec<_> = (0..unknowns.len()).map(|k| half.enter_sparse(matrices.of(k).iter().copied())).collect();
        for (coordinate, stiffness) in half.stiffnesses().enumerate() {
            self.buffer.extend(unknowns.iter().zip(&columns).map(|(&unknown, column)| (unknown, column[coordinate])));
            self.finish(constraints.start, stiffness, Some(&[]));
        }
        Ok(())
    }

    /// Adds `curvature` times the square of a combination of rows, from `first` on.
    fn add_square(&mut self, first: usize, shares: &[f64], curvature: f64) {
        let constraint = self.program.variable_count() + first;
        if curvature > 0.0 {
            shares.iter().zip(first..).for_each(|(&share, row)| self.add_row(share, self.program.rows.row(row)));
            self.finish(constraint, curvature * self.frame.ratio(constraint), None);
        }
        self.buffer.clear();
    }

    fn add_term(&mut self, term: &Term) {
        let (program, Conditions { smooth, output_weights, .. }) = (self.program, self.conditions);
        let weights = &output_weights[term.outputs.clone()];
        match &term.function {
            Function::Entrywise { kernel, .. } => {
                let arity = kernel.arguments.len();
                let blocks =
                    term.rows.clone().step_by(arity).zip(smooth.hessians[term.hessian.clone()].chunks(triangle(arity)));
                blocks.zip(weights).for_each(|((first, block), &weight)| self.add_block(first, arity, block, weight));
            }
            Function::LogSumExp if weights[0] > 0.0 => {
                let slide = self.add_unknown(program.variable_count() + term.rows.start, 0.0);
                for row in term.rows.clone() {
                    self.buffer.push(slide, -1.0);
                    self.add_square(row, &[1.0], weights[0] * smooth.gradients[row]);
                }
            }
            Function::Quadratic { matrix } if weights[0] != 0.0 => {
                let Elimination { fates, kept_before, .. } = self.elimination;
                let unknown_of = |row: usize| {
                    let (variable, value) = program.rows.row(row).entries().next()?;
                    (fates[variable] == Fate::Kept).then_some((kept_before[variable], value))
                };
                let unknowns: Vec<_> = term.rows.clone().map(unknown_of).collect();
                for (row, &entry) in matrix.iter().zip(&unknowns) {
                    let Some((unknown, factor)) = entry else { continue };
                    for (j, value) in row.entries() {
                        let Some((other, other_factor)) = unknowns[j] else { continue };
                        let coupling = 2.0 * weights[0] * factor * other_factor * value;
                        match other.cmp(&unknown) {
                            std::cmp::Ordering::Less => self.buffer.push(other, coupling),
                            std::cmp::Ordering::Equal => self.unknowns[unknown].diagonal += coupling,
                            std::cmp::Ordering::Greater => {}
                        }
                    }
                    self.matrix.couplings.push(unknown, self.buffer.sorted());
                    self.buffer.clear();
                }
            }
            _ => {}
        }
    }

    /// A kernel's Hessian, as the squares of its `LDLᵀ`.
    fn add_block(&mut self, first: usize, arity: usize, block: &[f64], weight: f64) {
        let factors = factor_block(block, arity, weight);
        for j in 0..arity {
            let shares: [f64; Kernel::MOST_ARGUMENTS] =
                std::array::from_fn(|i| if i > j { factors[packed(i, j)] } else { 1.0 });
            self.add_square(first + j, &shares[j..arity], factors[packed(j, j)]);
        }
    }
}
