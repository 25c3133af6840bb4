//! A dense sum of squares as a quadratic form in the variables that are kept.
//!
//! A round then reads a small square in place of a tall block, and a product of two columns is found only once.

use std::ops::Range;

use epigraph_linalg::{Parts, Rows, dense, pages, vector};
use faer::linalg::matmul::triangular::BlockStructure;
use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::Program;
use crate::smooth::{Evaluation, Term};

/// A form has the square of its columns' condition. With pivots under this share, the rows themselves are kept.
const LEAST_PIVOT: f64 = 1e-6;
/// So many rows are turned into columns at a time.
const PANEL: usize = 8;

pub(super) struct Squares {
    pub term: usize,
    /// The columns that all its rows have.
    pub run: Range<usize>,
    /// By row: the root of half its second derivative in the objective.
    roots: Vec<f64>,
    /// By column of the run: its place among those that have been read.
    places: Vec<Option<u32>>,
    /// Those columns times the roots, one after another, and their products.
    columns: Vec<f64>,
    products: Mat<f64>,
}

impl Squares {
    /// The largest term of the objective alone that is such a sum. `smooth` may be at any point.
    pub(super) fn find(program: &Program, smooth: &Evaluation, output_weights: &[f64]) -> Option<Self> {
        let run_of = |term: &Term| {
            let run = program.rows.row(term.rows.start).run_columns();
            let is_block = program
                .rows
                .iter_within(term.rows.clone())
                .all(|row| row.run_columns() == run && row.len() == run.len());
            let is_plain =
                term.function.arity() == Some(1) && term.function.is_quadratic() && !term.function.has_domain();
            (is_plain && is_block && !run.is_empty() && program.curved.is_empty()).then_some(run)
        };
        let blocks = program.terms.iter().enumerate().filter_map(|(number, term)| Some((number, term, run_of(term)?)));
        let (number, term, run) = blocks.max_by_key(|(_, term, run)| term.rows.len() * run.len())?;
        let curvatures = smooth.hessians[term.hessian.clone()].iter().zip(&output_weights[term.outputs.clone()]);
        let roots: Vec<f64> = curvatures.map(|(hessian, weight)| (0.5 * hessian * weight).sqrt()).collect();
        let places = vec![None; run.len()];
        roots.iter().all(|root| root.is_normal()).then(|| Self {
            term: number,
            run,
            roots,
            places,
            columns: Vec::new(),
            products: Mat::new(),
        })
    }

    fn place(&self, variable: u32) -> usize {
        self.places[variable as usize - self.run.start].unwrap_or_default() as usize
    }

    fn column(&self, variable: u32) -> &[f64] {
        &self.columns[self.place(variable) * self.roots.len()..][..self.roots.len()]
    }

    fn read(&mut self, program: &Program, variables: &[u32]) {
        let height = self.roots.len();
        let offsets = variables.iter().map(|&variable| variable as usize - self.run.start);
        // Columns that have long been out would make each new one dear.
        if self.products.nrows() > 4 * variables.len() + 256 {
            self.places.fill(None);
            self.columns.clear();
        }
        let new: Vec<usize> = offsets.filter(|&offset| self.places[offset].is_none()).collect();
        let (before, after) = (self.columns.len() / height, self.columns.len() / height + new.len());
        new.iter().zip(before as u32..).for_each(|(&offset, place)| self.places[offset] = Some(place));
        if height * after > self.columns.capacity() {
            // Room that is never touched costs nothing, and a copy would.
            pages::reserve(&mut self.columns, height * (self.run.len().min(16 * after) - before));
        }
        self.columns.resize(height * after, 0.0);
        let first = program.terms[self.term].rows.start;
        for top in (0..height).step_by(PANEL) {
            let runs: [&[f64]; PANEL] =
                std::array::from_fn(|k| program.rows.row(first + (top + k).min(height - 1)).run);
            let roots: [f64; PANEL] = std::array::from_fn(|k| self.roots[(top + k).min(height - 1)]);
            for (column, &offset) in self.columns[height * before..].chunks_mut(height).zip(&new) {
                let values: [f64; PANEL] = std::array::from_fn(|k| roots[k] * runs[k][offset]);
                match column[top..].first_chunk_mut() {
                    Some(entries) => *entries = values,
                    None => column[top..].copy_from_slice(&values[..height - top]),
                }
            }
        }
        self.products.resize_with(after, after, |_, _| 0.0);
        let all = MatRef::from_column_major_slice(&self.columns, height, after);
        let (old, fresh) = all.split_at_col(before);
        let (beside, corner) = self.products.as_mut().subcols_mut(before, new.len()).split_at_row_mut(before);
        matmul(beside, Accum::Replace, old.transpose(), fresh, 1.0, Par::Seq);
        let (whole, upper) = (BlockStructure::Rectangular, BlockStructure::TriangularUpper);
        triangular::matmul(corner, upper, Accum::Replace, fresh.transpose(), whole, fresh, whole, 1.0, Par::Seq);
        for j in before..after {
            (0..j).for_each(|i| self.products[(j, i)] = self.products[(i, j)]);
        }
    }

    /// The form's matrix for these variables of the run, unless it would lose too many digits.
    pub(super) fn form(&mut self, program: &Program, variables: &[u32]) -> Option<Rows> {
        if variables.is_empty() || variables.len() > self.roots.len() {
            return None;
        }
        self.read(program, variables);
        let places: Vec<usize> = variables.iter().map(|&variable| self.place(variable)).collect();
        let (order, mut form) = (places.len(), Rows::default());
        let mut square = Vec::with_capacity(order * order);
        form.reserve(order, order * order, 0);
        for column in places.iter().map(|&place| self.products.col_as_slice(place)) {
            square.extend(places.iter().map(|&place| column[place]));
            form.push(Parts::run(0, &square[square.len() - order..]));
        }
        let is_sound = dense::cholesky(MatMut::from_column_major_slice_mut(&mut square, order, order))
            && (0..order).all(|j| square[j * order + j].powi(2) > LEAST_PIVOT * self.products[(places[j], places[j])]);
        is_sound.then_some(form)
    }

    /// The slope by each of the form's variables, given that by each row. Those are used up.
    pub(super) fn slopes(&self, variables: &[u32], by_row: &mut [f64]) -> impl Iterator<Item = f64> {
        vector::update(by_row, &self.roots, |slope, root| slope / root);
        variables.iter().map(|&variable| vector::dot(self.column(variable), by_row))
    }

    /// The rows' values, given those without the form's variables.
    pub(super) fn arguments(&self, variables: &[u32], x: &[f64], offsets: &[f64], arguments: &mut [f64]) {
        arguments.fill(0.0);
        for &variable in variables.iter().filter(|&&variable| x[variable as usize] != 0.0) {
            vector::add_scaled(arguments, x[variable as usize], self.column(variable));
        }
        vector::combine(arguments, [&self.roots, offsets], |sum, [root, offset]| sum / root + offset);
    }
}
