//! The pass over the rows that verification makes: products with the matrix and with its transpose, each with the size
//! of its terms, from one read of the coefficients.

use epigraph_linalg::quad::{Quad, add_product, add_products, totals};
use epigraph_linalg::{IS_FIRMWARE, pages};
use epigraph_linalg::{Row, vector};
use pulp::{Simd, WithSimd};

use super::stretches::{Four, Plan, Shape, Stretch};
use crate::{Program, Role};

/// A product with one of these puts a number in its lane, with no store that a load would wait for.
const UNIT_VECTORS: [Quad; 4] =
    [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];

/// Sums, each with the sum of its terms' magnitudes.
#[derive(Clone, Debug)]
pub(super) struct Sums {
    pub values: Vec<f64>,
    pub sizes: Vec<f64>,
}

impl Sums {
    pub(super) fn zeros(count: usize) -> Self {
        Self { values: pages::zeros(count), sizes: pages::zeros(count) }
    }
}

pub(super) struct Pass<'a> {
    pub program: &'a Program,
    pub plan: &'a Plan,
    pub x: &'a [f64],
    /// Gets each row's affine part at `x`.
    pub rows: &'a mut Sums,
    /// The rows' multipliers, if the gradient is wanted. A row that is not an argument has no other weight.
    pub multipliers: Option<&'a [f64]>,
    /// For each argument row, its weight in the Lagrangian and the size of that weight's terms.
    pub weights: &'a Sums,
    /// Gains each row times its weight.
    pub gradient: &'a mut Sums,
}

impl Pass<'_> {
    /// The weight of an argument, and the value of a curved row, wait for the functions' values. So a first pass,
    /// without multipliers, evaluates those rows, and a second does all the rest.
    pub(super) fn run(self) {
        pulp::Arch::new().dispatch(self);
    }

    #[inline(always)]
    fn visit<S: Simd, const EVALUATES: bool, const ADDS: bool>(
        &mut self,
        simd: S,
        stretch: &Stretch,
        weights: [&[f64]; 2],
    ) {
        let matrix = &self.program.rows;
        let rows = stretch.rows.clone();
        let n = self.x.len();
        let (values, sizes) = (&mut self.rows.values[rows.clone()], &mut self.rows.sizes[rows.clone()]);
        let (offsets, count) = (&self.program.offsets[rows.clone()], rows.len());
        let [weights, weight_sizes] =
            if ADDS { [&weights[0][rows.clone()], &weights[1][rows.clone()]] } else { [offsets; 2] };
        let (gradient, gradient_sizes) = (&mut self.gradient.values[..n], &mut self.gradient.sizes[..n]);
        let mut columns = Columns::<EVALUATES, ADDS> { x: self.x, gradient, gradient_sizes };
        match if IS_FIRMWARE { Shape::Other } else { stretch.shape } {
            Shape::Diagonal(first) => {
                let entries = &matrix.values()[matrix.entries_before(rows.start)..][..count];
                let x = &self.x[first..][..count];
                let gradient = &mut columns.gradient[first..][..count];
                let gradient_sizes = &mut columns.gradient_sizes[first..][..count];
                for k in 0..if EVALUATES { count } else { 0 } {
                    let term = entries[k] * x[k];
                    (values[k], sizes[k]) = (term + offsets[k], term.abs() + offsets[k].abs());
                }
                for k in 0..if ADDS { count } else { 0 } {
                    gradient[k] += entries[k] * weights[k];
                    gradient_sizes[k] += (entries[k] * weight_sizes[k]).abs();
                }
            }
            Shape::Fours(first) => {
                let (values, sizes) = (values.as_chunks_mut().0, sizes.as_chunks_mut().0);
                let offsets = offsets.as_chunks().0;
                let weights = weights.as_chunks().0;
                let weight_sizes = weight_sizes.as_chunks().0;
                for (k, four) in self.plan.fours[first..][..count / 4].iter().enumerate() {
                    let weights = [weights[k], magnitudes(&weight_sizes[k])];
                    let sums = columns.four_rows(simd, self.plan, four, matrix.values(), weights, offsets[k]);
                    if EVALUATES {
                        [values[k], sizes[k]] = sums;
                    }
                }
            }
            Shape::Other => {
                for (k, row) in matrix.iter_within(rows).enumerate() {
                    let sums = columns.one_row(row, [weights[k], weight_sizes[k].abs()], offsets[k]);
                    if EVALUATES {
                        [values[k], sizes[k]] = sums;
                    }
                }
            }
        }
    }
}

impl WithSimd for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for stretch in &self.plan.stretches {
            match (self.multipliers, stretch.role) {
                (None, Role::Linear | Role::Conic) => {}
                (None, _) => self.visit::<S, true, false>(simd, stretch, [&[], &[]]),
                (Some(multipliers), Role::Linear | Role::Conic) => {
                    self.visit::<S, true, true>(simd, stretch, [multipliers; 2])
                }
                (Some(multipliers), role) => {
                    let Sums { values, sizes } = self.weights;
                    let weights = if role == Role::Curved { [multipliers; 2] } else { [&values[..], &sizes[..]] };
                    self.visit::<S, false, true>(simd, stretch, weights);
                }
            }
        }
    }
}

#[inline(always)]
fn magnitudes(&[a, b, c, d]: &Quad) -> Quad {
    [a.abs(), b.abs(), c.abs(), d.abs()]
}

/// What rows read and write by column. Each method returns the rows' values, and their sizes.
struct Columns<'a, const EVALUATES: bool, const ADDS: bool> {
    x: &'a [f64],
    gradient: &'a mut [f64],
    gradient_sizes: &'a mut [f64],
}

impl<const EVALUATES: bool, const ADDS: bool> Columns<'_, EVALUATES, ADDS> {
    /// Returns the entry's term in its row.
    #[inline(always)]
    fn one_entry(&mut self, column: usize, entry: f64, [weight, weight_size]: [f64; 2]) -> f64 {
        if ADDS {
            self.gradient[column] += entry * weight;
            self.gradient_sizes[column] += entry.abs() * weight_size;
        }
        if EVALUATES { entry * self.x[column] } else { 0.0 }
    }

    #[inline(always)]
    fn one_row(&mut self, row: Row<'_>, weight: [f64; 2], offset: f64) -> [f64; 2] {
        let (mut value, mut size) = (0.0, 0.0);
        if EVALUATES && !row.run.is_empty() {
            value += vector::inlined::dot(row.run, &self.x[row.run_columns()]);
            size += vector::inlined::reduce(row.run, &self.x[row.run_columns()], |a, x| (a * x).abs(), |a, b| a + b);
        }
        if ADDS && !row.run.is_empty() {
            vector::inlined::add_scaled(&mut self.gradient[row.run_columns()], weight[0], row.run);
            let sizes = &mut self.gradient_sizes[row.run_columns()];
            vector::inlined::combine(sizes, [row.run], |size, [entry]| size + entry.abs() * weight[1]);
        }
        for (column, entry) in row.scattered() {
            let term = self.one_entry(column, entry, weight);
            (value, size) = (value + term, size + term.abs());
        }
        // The offset comes last, as it does in the methods, so that a row that they have made zero is zero here too.
        [value + offset, size + offset.abs()]
    }

    #[inline(always)]
    fn four_rows<S: Simd>(
        &mut self,
        simd: S,
        plan: &Plan,
        four: &Four,
        entries: &[f64],
        [weights, weight_sizes]: [Quad; 2],
        offsets: Quad,
    ) -> [Quad; 2] {
        // Each row has four partial sums, and then there is one sum for each row.
        let (mut partial, mut partial_sizes) = ([[0.0; 4]; 4], [[0.0; 4]; 4]);
        let (mut values, mut sizes) = ([0.0; 4], magnitudes(&offsets));
        for block in &plan.blocks[four.blocks.clone()] {
            let (x, last_x) = self.x[block.columns.clone()].as_chunks::<4>();
            let (gradient, last_gradient) = self.gradient[block.columns.clone()].as_chunks_mut::<4>();
            let (gradient_sizes, last_sizes) = self.gradient_sizes[block.columns.clone()].as_chunks_mut::<4>();
            let ([a, b, c, d], length) = (block.positions, block.columns.len());
            let row = |first: usize| entries[first..][..length].as_chunks::<4>();
            let rows = [row(a), row(b), row(c), row(d)];
            // Two loops, since one would need more registers than there are. The second finds the entries in the cache.
            // Where most variables are zero, most of the entries need not be read.
            let is_zero = |x: &Quad| x.iter().fold(0, |bits, x| bits | x.to_bits()) == 0;
            for (j, x) in x.iter().enumerate().filter(|(_, x)| EVALUATES && (ADDS || !is_zero(x))) {
                for lane in 0..4 {
                    add_products(simd, &mut partial[lane], &rows[lane].0[j], x);
                    add_products(simd, &mut partial_sizes[lane], &magnitudes(&rows[lane].0[j]), &magnitudes(x));
                }
            }
            for j in 0..if ADDS { x.len() } else { 0 } {
                let (mut sum, mut size) = (gradient[j], gradient_sizes[j]);
                for lane in 0..4 {
                    add_product(simd, &mut sum, weights[lane], &rows[lane].0[j]);
                    add_product(simd, &mut size, weight_sizes[lane], &magnitudes(&rows[lane].0[j]));
                }
                (gradient[j], gradient_sizes[j]) = (sum, size);
            }
            for (j, &x) in last_x.iter().enumerate() {
                let column = [rows[0].1[j], rows[1].1[j], rows[2].1[j], rows[3].1[j]];
                let dot = |a: Quad, b: Quad| (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]);
                if EVALUATES {
                    add_product(simd, &mut values, x, &column);
                    add_product(simd, &mut sizes, x.abs(), &magnitudes(&column));
                }
                if ADDS {
                    last_gradient[j] += dot(column, weights);
                    last_sizes[j] += dot(magnitudes(&column), weight_sizes);
                }
            }
        }
        for stray in &plan.strays[four.strays.clone()] {
            let lane = usize::from(stray.lane % 4);
            let term =
                self.one_entry(stray.column as usize, entries[stray.position], [weights[lane], weight_sizes[lane]]);
            add_product(simd, &mut values, term, &UNIT_VECTORS[lane]);
            add_product(simd, &mut sizes, term.abs(), &UNIT_VECTORS[lane]);
        }
        add_product(simd, &mut values, 1.0, &totals(&partial));
        add_product(simd, &mut sizes, 1.0, &totals(&partial_sizes));
        add_product(simd, &mut values, 1.0, &offsets);
        [values, sizes]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Interval;

    #[test]
    fn every_shape_of_stretch_gives_the_plain_products() {
        let (n, mut program) = (45, Program::default());
        program.add_variables(n, Interval::FREE);
        for i in 0..90 {
            let is_stored = |&j: &usize| match i {
                ..9 => j == i + 3,
                9..40 => (i / 6..i / 6 + 14).contains(&j) || j == i || j > 38,
                40..70 => (2..7).contains(&j) || j == i - 30,
                _ => (i * j + j * j) % 5 < 2,
            };
            let entries: Vec<_> =
                (0..n).filter(is_stored).map(|j| (j as u32, ((i * 7 + j * j) % 13) as f64 - 6.5)).collect();
            program.add_row(&entries, i as f64 - 40.0, Interval::FREE);
        }
        let [x, multipliers] = [n, 90].map(|count| (0..count).map(|k| (k % 7) as f64 - 3.0).collect::<Vec<_>>());
        let plan = Plan::new(&program);
        let mut rows = Sums::zeros(90);
        let mut gradient = Sums::zeros(n);
        assert!(plan.fours.len() > 10 && plan.stretches[0].shape == Shape::Diagonal(3));
        let (weights, program) = (&Sums::zeros(90), &program);
        Pass {
            program,
            plan: &plan,
            x: &x,
            rows: &mut rows,
            multipliers: Some(&multipliers),
            weights,
            gradient: &mut gradient,
        }
        .run();
        let mut want = Sums::zeros(n);
        for (i, (row, offset)) in program.rows.iter().zip(&program.offsets).enumerate() {
            assert_eq!((rows.values[i], rows.sizes[i]), (row.dot(&x) + offset, row.dot_magnitude(&x) + offset.abs()));
            row.add_to(multipliers[i], &mut want.values);
            row.add_magnitude_to(multipliers[i], &mut want.sizes);
        }
        assert_eq!((gradient.values, gradient.sizes), (want.values, want.sizes));
    }
}
