//! Products of a matrix and of its transpose with vectors, in one pass over its rows.
//!
//! A large matrix is read at the pace of memory, so the number of these passes sets a dense problem's time.

use std::marker::PhantomData;
use std::ops::Range;

use crate::{IS_FIRMWARE, SHORTEST_RUN};
use faer::Par;
use pulp::{Simd, WithSimd};

use super::fold::{Fold, Sum};
use super::rows::Block;
use super::vector::{self, inlined};
use super::{Row, Rows, threads};

/// A thread's share of a pass has at least this many entries.
const LEAST_SHARE: usize = 1 << 16;
/// Rows that are this short on average are taken entry by entry, since a loop for each would cost more.
const SHORT_ROW: usize = 5;
/// Rows of one shape are taken in blocks of at most this many, and so are rows without runs.
const LONGEST_BLOCK: usize = 2000;
const SCATTERED_BLOCK: usize = 256;
/// So many rows of one shape are taken together.
const STREAMS: usize = 4;

/// Some of a matrix's rows, as ascending stretches.
#[derive(Clone, Debug, Default)]
pub struct Selection(Vec<Range<usize>>);

impl Selection {
    /// Replaces the rows, and keeps the storage.
    pub fn refill(&mut self, rows: impl Iterator<Item = usize>) {
        self.0.clear();
        for row in rows {
            match self.0.last_mut() {
                Some(last) if last.end == row => last.end += 1,
                _ => self.0.push(row..row + 1),
            }
        }
    }

    pub fn stretches(&self) -> &[Range<usize>] {
        &self.0
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(Range::clone)
    }
}

/// What a pass does with each row. Either half may be left empty.
pub struct Sweep<'a, F = Sum> {
    fold: PhantomData<F>,
    /// `products[i] = row · x`.
    x: &'a [f64],
    products: &'a mut [f64],
    /// `sum += factor * weights[i] * row`.
    factor: f64,
    weights: &'a [f64],
    sum: &'a mut [f64],
}

impl Default for Sweep<'_> {
    fn default() -> Self {
        Self::of(Sum)
    }
}

impl<'a, F: Fold> Sweep<'a, F> {
    /// A pass that gathers its products in this way.
    pub fn of(_: F) -> Self {
        Self { fold: PhantomData, x: &[], products: &mut [], factor: 0.0, weights: &[], sum: &mut [] }
    }

    pub fn multiplying(self, x: &'a [f64], products: &'a mut [f64]) -> Self {
        Self { x, products, ..self }
    }

    pub fn adding(self, factor: f64, weights: &'a [f64], sum: &'a mut [f64]) -> Self {
        Self { factor, weights, sum, ..self }
    }

    pub fn over_all(self, rows: &Rows, par: Par) {
        self.share(rows, std::slice::from_ref(&(0..rows.len())), par);
    }

    pub fn over(self, rows: &Rows, selection: &Selection, par: Par) {
        self.share(rows, &selection.0, par);
    }

    /// The products and weights begin at the stretch's first row.
    pub fn over_stretch(self, rows: &Rows, stretch: Range<usize>) {
        Pass { sweep: self, rows, stretches: std::slice::from_ref(&stretch), within: stretch.clone() }.run();
    }

    fn share(self, rows: &Rows, stretches: &[Range<usize>], par: Par) {
        let (Some(first), Some(last)) = (stretches.first(), stretches.last()) else { return };
        let (before, after) = (rows.entries_before(first.start), rows.entries_before(last.end));
        let count = threads::part_count(par, after - before, LEAST_SHARE);
        if IS_FIRMWARE || count == 1 {
            return Pass { sweep: self, rows, stretches, within: 0..rows.len() }.run();
        }
        let Self { fold, x, mut products, factor, weights, sum } = self;
        let (mut sums, mut end) = (vec![vec![0.0; sum.len()]; count], 0);
        let parts = sums.iter_mut().zip(1..).map(|(sum, part)| {
            let (start, most) = (end, before + (after - before) * part / count);
            end = (start..last.end).find(|&row| rows.entries_before(row) > most).unwrap_or(last.end);
            let products = products.split_off_mut(..end - start).unwrap_or_default();
            let weights = weights.get(start..).unwrap_or_default();
            Pass { sweep: Sweep { fold, x, products, factor, weights, sum }, rows, stretches, within: start..end }
        });
        threads::for_each(parts, Pass::run);
        sums.iter().for_each(|part| vector::update(sum, part, F::join));
    }
}

impl Rows {
    /// `product = self * x`.
    pub fn multiply(&self, x: &[f64], product: &mut [f64]) {
        if (1..SHORTEST_RUN).contains(&x.len()) && self.is_full_without_runs(x.len()) {
            // A quadratic form of each stage of a plan is such a matrix, and a pass would cost more than its arithmetic.
            let rows = self.values().chunks_exact(x.len());
            return product.iter_mut().zip(rows).for_each(|(product, row)| *product = inlined::dot(row, x));
        }
        Sweep::default().multiplying(x, product).over_all(self, Par::Seq);
    }

    /// `sum += selfᵀ * weights`.
    pub fn add_transposed(&self, weights: &[f64], sum: &mut [f64]) {
        Sweep::default().adding(1.0, weights, sum).over_all(self, Par::Seq);
    }
}

/// One thread's part. Its products and weights begin at the first row `within` it.
struct Pass<'a, F> {
    sweep: Sweep<'a, F>,
    rows: &'a Rows,
    stretches: &'a [Range<usize>],
    within: Range<usize>,
}

impl<F: Fold> WithSimd for Pass<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match (self.sweep.products.is_empty(), self.sweep.sum.is_empty()) {
            (false, false) => self.visit::<S, true, true>(simd),
            (false, true) => self.visit::<S, true, false>(simd),
            (true, false) => self.visit::<S, false, true>(simd),
            (true, true) => {}
        }
    }
}

impl<F: Fold> Pass<'_, F> {
    fn run(self) {
        if IS_FIRMWARE { self.entry_by_entry() } else { pulp::Arch::new().dispatch(self) }
    }

    fn entry_by_entry(self) {
        let Self { sweep: Sweep { x, products, factor, weights, sum, .. }, rows, stretches, within } = self;
        for index in stretches.iter().flat_map(|stretch| stretch.start.max(within.start)..stretch.end.min(within.end)) {
            let (at, row) = (index - within.start, rows.row(index));
            if !products.is_empty() {
                products[at] = row.entries().fold(0.0, |total, (column, value)| F::step(total, value, x[column]));
            }
            if !sum.is_empty() && weights[at] != 0.0 {
                row.entries()
                    .for_each(|(column, value)| sum[column] = F::step(sum[column], factor * weights[at], value));
            }
        }
    }

    #[inline(always)]
    fn visit<S: Simd, const MULTIPLIES: bool, const ADDS: bool>(self, simd: S) {
        let Self { sweep: Sweep { x, products, factor, weights, sum, .. }, rows, stretches, within } = self;
        let share = |at: usize| if ADDS { factor * weights[at] } else { 0.0 };
        for stretch in stretches {
            let (mut index, end) = (stretch.start.max(within.start), stretch.end.min(within.end));
            while index < end {
                let (row, at) = (rows.row(index), index - within.start);
                if row.run.is_empty() {
                    let (next, owners, columns, values) = rows.scattered_from(index..end.min(index + SCATTERED_BLOCK));
                    let span = at..next - within.start;
                    if values.len() == span.len() && are_neighbours(owners) && are_neighbours(columns) {
                        let first = columns[0] as usize;
                        if MULTIPLIES {
                            inlined::combine(&mut products[span.clone()], [values, &x[first..]], |_, [a, x]| {
                                F::step(0.0, a, x)
                            });
                        }
                        if ADDS {
                            let sum = &mut sum[first..][..values.len()];
                            inlined::combine(sum, [&weights[span], values], |sum, [y, a]| F::step(sum, factor * y, a));
                        }
                    } else if values.len() > SHORT_ROW * span.len() {
                        for (at, row) in span.zip(index..) {
                            take_scattered::<F, MULTIPLIES, ADDS>(
                                rows.row(row),
                                share(at),
                                x,
                                products.get_mut(at),
                                sum,
                            );
                        }
                    } else {
                        products.get_mut(span).into_iter().for_each(|products| products.fill(0.0));
                        for ((&row, &column), &value) in owners.iter().zip(columns).zip(values) {
                            if MULTIPLIES {
                                let product = &mut products[row as usize - within.start];
                                *product = F::step(*product, value, x[column as usize]);
                            }
                            if ADDS {
                                let sum = &mut sum[column as usize];
                                *sum = F::step(*sum, share(row as usize - within.start), value);
                            }
                        }
                    }
                    index = next;
                    continue;
                }
                let block = rows.block(index..end.min(index + LONGEST_BLOCK));
                let span = at..at + block.count;
                let products = products.get_mut(span.clone()).unwrap_or_default();
                let weights = weights.get(span).unwrap_or_default();
                // A block that would only add zeros is not read.
                if MULTIPLIES || weights.iter().any(|&weight| weight != 0.0) {
                    // Streams that are far apart come from memory twice as fast as neighbouring rows.
                    let mut part = Part { block, x, products, factor, weights, sum };
                    let distance = block.count / STREAMS;
                    for first in 0..distance {
                        part.take::<S, F, STREAMS, MULTIPLIES, ADDS>(simd, first, distance);
                    }
                    for row in STREAMS * distance..block.count {
                        part.take::<S, F, 1, MULTIPLIES, ADDS>(simd, row, 0);
                    }
                    part.take_others::<F, MULTIPLIES, ADDS>();
                }
                index += block.count;
            }
        }
    }
}

/// A block's part of a pass. Its products and weights begin at its first row.
struct Part<'a> {
    block: Block<'a>,
    x: &'a [f64],
    products: &'a mut [f64],
    factor: f64,
    weights: &'a [f64],
    sum: &'a mut [f64],
}

impl Part<'_> {
    /// Does the runs of `N` rows that are `distance` apart.
    #[inline(always)]
    fn take<S: Simd, F: Fold, const N: usize, const MULTIPLIES: bool, const ADDS: bool>(
        &mut self,
        simd: S,
        first: usize,
        distance: usize,
    ) {
        let (mut runs, mut shares) = ([&[][..]; N], [0.0; N]);
        for k in 0..N {
            runs[k] = self.block.run(first + k * distance);
            shares[k] = if ADDS { self.factor * self.weights[first + k * distance] } else { 0.0 };
        }
        if !MULTIPLIES && shares == [0.0; N] {
            return;
        }
        let dots =
            runs_together::<S, F, N, MULTIPLIES, ADDS>(simd, runs, self.block.run_start, self.x, shares, self.sum);
        for (k, dot) in dots.into_iter().enumerate().filter(|_| MULTIPLIES) {
            self.products[first + k * distance] = dot;
        }
    }

    /// Does the entries outside the runs.
    #[inline(always)]
    fn take_others<F: Fold, const MULTIPLIES: bool, const ADDS: bool>(&mut self) {
        for place in 0..self.block.others {
            for (row, (column, value)) in self.block.others_at(place).enumerate() {
                if MULTIPLIES {
                    self.products[row] = F::step(self.products[row], value, self.x[column]);
                }
                if ADDS {
                    self.sum[column] = F::step(self.sum[column], self.factor * self.weights[row], value);
                }
            }
        }
    }
}

/// Whether a list that is not empty counts up by one.
#[inline(always)]
fn are_neighbours(list: &[u32]) -> bool {
    let (first, last) = (list[0], list[list.len() - 1]);
    last.wrapping_sub(first) as usize + 1 == list.len()
        && list.iter().zip(&list[1..]).fold(true, |all, (&item, &next)| all & (item.wrapping_add(1) == next))
}

/// Does a row that has no run.
#[inline(always)]
fn take_scattered<F: Fold, const MULTIPLIES: bool, const ADDS: bool>(
    row: Row<'_>,
    share: f64,
    x: &[f64],
    product: Option<&mut f64>,
    sum: &mut [f64],
) {
    if MULTIPLIES && let Some(product) = product {
        *product = F::scattered(row, x);
    }
    if ADDS {
        row.scattered().for_each(|(column, value)| sum[column] = F::step(sum[column], share, value));
    }
}

/// Runs over the same columns share their loads of `x` and their stores to `sum`.
#[inline(always)]
fn runs_together<S: Simd, F: Fold, const N: usize, const MULTIPLIES: bool, const ADDS: bool>(
    simd: S,
    runs: [&[f64]; N],
    start: usize,
    x: &[f64],
    shares: [f64; N],
    sum: &mut [f64],
) -> [f64; N] {
    let (length, zero) = (runs[0].len(), simd.splat_f64s(0.0));
    let (x, last_x) = S::as_simd_f64s(if MULTIPLIES { &x[start..][..length] } else { &[] });
    let (sum, last_sum) = S::as_mut_simd_f64s(if ADDS { &mut sum[start..][..length] } else { &mut [] });
    let (mut parts, mut factors) = ([S::as_simd_f64s(runs[0]); N], [zero; N]);
    for k in 0..N {
        (parts[k], factors[k]) = (S::as_simd_f64s(&runs[k][..length]), simd.splat_f64s(shares[k]));
    }
    let (mut lanes, mut dots) = ([zero; N], [0.0; N]);
    for j in 0..parts[0].0.len() {
        for k in 0..N {
            if MULTIPLIES {
                lanes[k] = F::step_lanes(simd, lanes[k], parts[k].0[j], x[j]);
            }
        }
        if ADDS {
            let mut total = sum[j];
            for k in 0..N {
                total = F::step_lanes(simd, total, parts[k].0[j], factors[k]);
            }
            sum[j] = total;
        }
    }
    for k in 0..N {
        if MULTIPLIES {
            dots[k] =
                parts[k].1.iter().zip(last_x).fold(F::join_lanes(simd, lanes[k]), |dot, (&a, &b)| F::step(dot, a, b));
        }
        last_sum.iter_mut().zip(parts[k].1).for_each(|(sum, &value)| *sum = F::step(*sum, shares[k], value));
    }
    dots
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Largest, Magnitudes};

    #[test]
    fn a_pass_over_chosen_rows_matches_row_by_row_on_any_number_of_threads() {
        let (height, width) = (1500, 203);
        let is_stored = |i: u32, j: u32| match i {
            1300.. => j == (i + i / 1420) % width,
            _ if i % 11 < 9 => j > 1 + i / 7 % 2 || j == 0,
            _ => j % 9 == i % 9,
        };
        let all = (0..height).flat_map(|i| (0..width).map(move |j| (i, j, f64::from((i * 7 + j * j) % 13 + 1))));
        let rows = Rows::from_triplets(height as usize, &all.filter(|&(i, j, _)| is_stored(i, j)).collect::<Vec<_>>());
        let [x, weights] = [width, height].map(|count| (0..count).map(|k| f64::from(k % 5)).collect::<Vec<_>>());
        let mut chosen = Selection::default();
        chosen.refill((3..rows.len() - 2).filter(|row| row % 50 != 0));
        let (mut products, mut sum) = (vec![0.0; rows.len()], vec![0.0; x.len()]);
        for row in chosen.iter() {
            products[row] = rows.row(row).dot(&x);
            rows.row(row).add_to(-weights[row], &mut sum);
        }
        for par in [1, 2, 3].map(threads::parallelism) {
            let (mut found, mut found_sum) = (vec![0.0; rows.len()], vec![0.0; x.len()]);
            let sweep = Sweep::default().multiplying(&x, &mut found).adding(-1.0, &weights, &mut found_sum);
            sweep.over(&rows, &chosen, par);
            assert!(found == products && found_sum == sum, "{par:?}");

            let (negated, mut sizes) = (x.iter().map(|x| -x).collect::<Vec<_>>(), vec![0.0; x.len()]);
            Sweep::of(Magnitudes)
                .multiplying(&negated, &mut found)
                .adding(-1.0, &weights, &mut sizes)
                .over(&rows, &chosen, par);
            assert!(found == products && sizes.iter().zip(&sum).all(|(size, sum)| *size == -sum), "{par:?}");

            sizes.fill(0.0);
            Sweep::of(Largest)
                .multiplying(&negated, &mut found)
                .adding(1.0, &weights, &mut sizes)
                .over(&rows, &chosen, par);
            assert!(chosen.iter().all(|row| found[row] == rows.row(row).largest_product(&x)), "{par:?}");
            let largest = |j: usize| chosen.iter().map(|row| weights[row] * rows.row(row).get(j)).fold(0.0, f64::max);
            assert!(sizes.iter().enumerate().all(|(j, &size)| size == largest(j)), "{par:?}");
        }
    }
}
