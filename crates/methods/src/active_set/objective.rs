//! A quadratic objective as `½ xᵀHx + qᵀx`, with `H` left in the program's rows.

use epigraph_linalg::quad::{Batch, Quad, add_batch, add_product};
use epigraph_linalg::{Row, Rows, Selection, Sweep, vector};
use epigraph_program::Program;
use epigraph_program::smooth::{Evaluation, Function, Term};
use faer::{Mat, Par};
use pulp::{Simd, WithSimd};

use super::substitution::row_times;

/// How many dense rows are packed for one update of the Hessian. They stay in the nearest cache.
const PACKED_ROWS: usize = 32;

pub(super) struct Objective {
    /// The gradient of the smooth terms at the origin.
    pub slope: Vec<f64>,
    /// The part of `H` from arguments of one variable.
    diagonal: Vec<f64>,
    /// The other entrywise arguments.
    long_rows: Selection,
    /// For each argument row of an entrywise term, its second derivative in the objective.
    curvatures: Vec<f64>,
    /// The terms that are quadratic forms.
    forms: Vec<usize>,
    /// By row: the variable and the coefficient of each of their arguments.
    arguments: Vec<(usize, f64)>,
    smooth: Evaluation,
    output_weights: Vec<f64>,
    by_row: Vec<f64>,
    /// Dense rows in quads, each times the root of its curvature.
    packed: Vec<Quad>,
    /// Room for a batch of the arguments of any one form.
    form_arguments: Vec<Batch>,
}

impl Objective {
    /// Whether the program's objective is of this kind.
    pub(super) fn covers(program: &Program) -> bool {
        let is_plain = |function: &Function| !function.has_domain() && function.arity().is_none_or(|arity| arity == 1);
        program.terms.iter().all(|term| term.function.is_quadratic() && is_plain(&term.function))
    }

    pub(super) fn new(program: &Program) -> Self {
        let n = program.variable_count();
        let m = program.rows.len();
        let mut long_rows = Selection::default();
        let is_form = |term: &Term| matches!(term.function, Function::Quadratic { .. });
        let entrywise = program.terms.iter().filter(|term| !is_form(term)).flat_map(|term| term.rows.clone());
        long_rows.refill(entrywise.filter(|&row| program.rows.row(row).len() > 1));
        let widest_form = program.terms.iter().filter(|term| is_form(term)).map(|term| term.rows.len()).max();
        Self {
            slope: vec![0.0; n],
            diagonal: vec![0.0; n],
            packed: vec![[0.0; 4]; if long_rows.stretches().is_empty() { 0 } else { PACKED_ROWS * n.div_ceil(4) }],
            long_rows,
            form_arguments: vec![Batch::default(); widest_form.unwrap_or(0)],
            curvatures: vec![0.0; m],
            arguments: vec![(0, 0.0); if widest_form.is_some() { m } else { 0 }],
            forms: (0..program.terms.len()).filter(|&term| is_form(&program.terms[term])).collect(),
            smooth: Evaluation::new(program),
            output_weights: vec![0.0; program.arguments.len()],
            by_row: vec![0.0; m],
        }
    }

    pub(super) fn load_slope(&mut self, program: &Program) {
        self.smooth.evaluate(program, &program.offsets);
        program.output_weights(1.0, &[], &mut self.output_weights);
        self.by_row.fill(0.0);
        self.smooth.add_gradients(program, &self.output_weights, &mut self.by_row);
        self.slope.fill(0.0);
        for term in program.terms.iter().filter(|term| self.by_row[term.rows.clone()].iter().any(|&slope| slope != 0.0))
        {
            let sweep = Sweep::default().adding(1.0, &self.by_row[term.rows.clone()], &mut self.slope);
            sweep.over_stretch(&program.rows, term.rows.clone());
        }
    }

    /// Follows [`Self::load_slope`].
    pub(super) fn load_curvature(&mut self, program: &Program) {
        for row in self.forms.iter().flat_map(|&term| program.terms[term].rows.clone()) {
            self.arguments[row] = program.rows.row(row).scattered().next().unwrap_or_default();
        }
        self.diagonal.fill(0.0);
        for term in program.terms.iter().filter(|term| term.function.arity().is_some()) {
            let curvatures = &mut self.curvatures[term.rows.clone()];
            let parts = [&self.output_weights[term.outputs.clone()], &self.smooth.hessians[term.hessian.clone()]];
            vector::combine(curvatures, parts, |_, [weight, hessian]| weight * hessian);
            let rows = program.rows.iter_within(term.rows.clone());
            for (row, curvature) in rows.zip(curvatures).filter(|(row, _)| row.len() == 1) {
                row.scattered().for_each(|(j, entry)| self.diagonal[j] += *curvature * entry * entry);
            }
        }
    }

    /// Each form's term and matrix, and the factor of that matrix in `H`.
    fn forms<'a>(
        forms: &'a [usize],
        weights: &'a [f64],
        program: &'a Program,
    ) -> impl Iterator<Item = (&'a Term, &'a Rows, f64)> {
        forms.iter().map(|&term| &program.terms[term]).filter_map(|term| match &term.function {
            Function::Quadratic { matrix } => Some((term, &**matrix, 2.0 * weights[term.outputs.start])),
            _ => None,
        })
    }

    /// The objective's gradient at `x`, or at the origin.
    pub(super) fn gradient(&mut self, program: &Program, x: Option<&[f64]>, gradient: &mut [f64]) {
        let Some(x) = x else {
            return vector::combine(gradient, [&program.cost, &self.slope], |_, [cost, slope]| cost + slope);
        };
        let parts = [&program.cost, &self.slope, &self.diagonal, x];
        vector::combine(gradient, parts, |_, [cost, slope, diagonal, x]| cost + slope + diagonal * x);
        if !self.long_rows.stretches().is_empty() {
            Sweep::default().multiplying(x, &mut self.by_row).over(&program.rows, &self.long_rows, Par::Seq);
            vector::update(&mut self.by_row, &self.curvatures, |value, curvature| value * curvature);
            Sweep::default().adding(1.0, &self.by_row, gradient).over(&program.rows, &self.long_rows, Par::Seq);
        }
        for (term, matrix, factor) in Self::forms(&self.forms, &self.output_weights, program) {
            let values = &mut self.by_row[term.rows.clone()];
            let products = &mut self.smooth.gradients[term.rows.clone()];
            values
                .iter_mut()
                .zip(self.arguments[term.rows.clone()].iter().copied())
                .for_each(|(value, (j, entry))| *value = entry * x[j]);
            matrix.multiply(values, products);
            for ((j, entry), product) in self.arguments[term.rows.clone()].iter().copied().zip(products) {
                gradient[j] += factor * entry * *product;
            }
        }
    }

    /// `products = H x`, for eight vectors at once.
    pub(super) fn times_batch(&mut self, program: &Program, x: &[Batch], products: &mut [Batch]) {
        let mut values = std::mem::take(&mut self.form_arguments);
        pulp::Arch::new().dispatch(Times { objective: self, program, x, products, values: &mut values });
        self.form_arguments = values;
    }

    /// Whether a row is so dense that it joins the Hessian as a whole one.
    pub(super) fn packs(row: Row<'_>, variable_count: usize) -> bool {
        4 * row.len() >= variable_count
    }

    /// Makes the lower triangle of `hessian` that of `H`. Any variables beyond its order must have no curvature.
    pub(super) fn assemble(&mut self, program: &Program, hessian: &mut Mat<f64>) {
        let n = hessian.nrows();
        for (j, &diagonal) in self.diagonal[..n].iter().enumerate() {
            hessian.col_as_slice_mut(j).fill(0.0);
            hessian[(j, j)] = diagonal;
        }
        for (term, matrix, factor) in Self::forms(&self.forms, &self.output_weights, program) {
            let arguments = &self.arguments[term.rows.clone()];
            let (first, entry) = arguments.first().copied().unwrap_or_default();
            let is_block = arguments.iter().zip(first..).all(|(&argument, j)| argument == (j, entry));
            for (&(j, outer), row) in arguments.iter().zip(matrix.iter()) {
                let column = hessian.col_as_slice_mut(j);
                if is_block {
                    row.add_to(factor * entry * entry, &mut column[first..]);
                    continue;
                }
                for (k, value) in row.entries() {
                    program.rows.row(term.rows.start + k).add_to(factor * outer * value, column);
                }
            }
        }
        let (width, mut count) = (n.div_ceil(4), 0);
        for index in self.long_rows.iter() {
            let (row, curvature) = (program.rows.row(index), self.curvatures[index]);
            if !Self::packs(row, n) {
                row.entries().for_each(|(j, entry)| row.add_to(curvature * entry, hessian.col_as_slice_mut(j)));
                continue;
            }
            let packed = self.packed[count * width..][..width].as_flattened_mut();
            packed.fill(0.0);
            row.add_to(curvature.sqrt(), packed);
            count += 1;
            if count == PACKED_ROWS {
                pulp::Arch::new().dispatch(Gram { rows: &self.packed[..std::mem::take(&mut count) * width], hessian });
            }
        }
        if count > 0 {
            pulp::Arch::new().dispatch(Gram { rows: &self.packed[..count * width], hessian });
        }
    }
}

struct Times<'a> {
    objective: &'a Objective,
    program: &'a Program,
    x: &'a [Batch],
    products: &'a mut [Batch],
    values: &'a mut [Batch],
}

impl WithSimd for Times<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { objective, program, x, products, values } = self;
        for ((product, x), &diagonal) in products.iter_mut().zip(x).zip(&objective.diagonal) {
            *product = Batch::default();
            add_batch(simd, product, diagonal, x);
        }
        for index in objective.long_rows.iter() {
            let (row, mut weighted) = (program.rows.row(index), Batch::default());
            add_batch(simd, &mut weighted, objective.curvatures[index], &row_times(simd, row, x));
            for (product, &entry) in products[row.run_columns()].iter_mut().zip(row.run) {
                add_batch(simd, product, entry, &weighted);
            }
            for (j, entry) in row.scattered() {
                add_batch(simd, &mut products[j], entry, &weighted);
            }
        }
        for (term, matrix, factor) in Objective::forms(&objective.forms, &objective.output_weights, program) {
            for (value, (j, entry)) in values.iter_mut().zip(objective.arguments[term.rows.clone()].iter().copied()) {
                *value = Batch::default();
                add_batch(simd, value, entry, &x[j]);
            }
            for ((j, entry), row) in objective.arguments[term.rows.clone()].iter().copied().zip(matrix.iter()) {
                add_batch(simd, &mut products[j], factor * entry, &row_times(simd, row, values));
            }
        }
    }
}

/// Adds the products of packed rows with themselves to the lower triangle, in tiles of eight by four.
struct Gram<'a> {
    rows: &'a [Quad],
    hessian: &'a mut Mat<f64>,
}

impl WithSimd for Gram<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (n, width) = (self.hessian.nrows(), self.hessian.nrows().div_ceil(4));
        for left in 0..width {
            for top in (left..width).step_by(2) {
                let (next, mut tile) = ((top + 1).min(width - 1), [Batch::default(); 4]);
                for row in self.rows.chunks_exact(width) {
                    let (factors, below) = (row[left], [row[top], row[next]]);
                    for k in 0..4 {
                        add_batch(simd, &mut tile[k], factors[k], &below);
                    }
                }
                for (j, sums) in (4 * left..n).zip(&tile) {
                    let (quads, last) =
                        self.hessian.col_as_slice_mut(j)[4 * top..n.min(4 * top + 8)].as_chunks_mut::<4>();
                    for (quad, sum) in quads.iter_mut().zip(sums) {
                        add_product(simd, quad, 1.0, sum);
                    }
                    last.iter_mut().zip(sums[quads.len() % 2]).for_each(|(entry, sum)| *entry += sum);
                }
            }
        }
    }
}
