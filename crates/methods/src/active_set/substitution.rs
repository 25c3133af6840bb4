//! A sparse triangular solve, packed four rows at a time.

use std::ops::Range;

use epigraph_linalg::quad::{Aligned, Batch, Quad, add_batch, add_product};
use epigraph_linalg::{Row, Rows, Sweep};
use pulp::{Simd, WithSimd};

/// Marks a coefficient that is only padding.
const ABSENT: u32 = u32::MAX;

/// A coefficient's source, and where its value is among the program's entries.
pub(super) type Link = (u32, u32);

/// The steps `v[target] += Σ coefficient * v[source]`, in an order in which every source is final.
#[derive(Default)]
pub(super) struct Substitution {
    panels: Vec<Panel>,
    sources: Vec<u32>,
    coefficients: Vec<Aligned>,
    positions: Vec<[u32; 4]>,
}

/// Up to four targets that do not depend on each other. A short panel repeats its last one.
struct Panel {
    targets: [u32; 4],
    /// Where its sources end.
    end: usize,
}

impl Substitution {
    /// `targets` are in order, each with its level, which exceeds that of every target among its sources.
    pub(super) fn new<L: Iterator<Item = Link>>(
        targets: &[(u32, u32)],
        source_count: usize,
        links: impl Fn(usize) -> L,
    ) -> Self {
        // For each source, one past its last place. That is in the present panel if it is past the panel's start.
        let (mut this, mut places) = (Self::default(), vec![0; source_count]);
        for four in targets.chunk_by(|(a, _), (b, _)| a == b).flat_map(|level| level.chunks(4)) {
            let targets: [u32; 4] = std::array::from_fn(|lane| four[lane.min(four.len() - 1)].1);
            let start = this.sources.len();
            for (lane, &target) in targets.iter().enumerate() {
                links(target as usize).for_each(|(source, position)| {
                    let place = &mut places[source as usize];
                    if *place <= start {
                        this.sources.push(source);
                        this.positions.push([ABSENT; 4]);
                        *place = this.sources.len();
                    }
                    this.positions[*place - 1][lane] = position;
                });
            }
            this.panels.push(Panel { targets, end: this.sources.len() });
        }
        this.positions.shrink_to_fit();
        this.coefficients = vec![Aligned::default(); this.sources.len()];
        this
    }

    /// Each coefficient becomes its entry, times the factor of its target and its source.
    pub(super) fn load(&mut self, entries: &[f64], factor: impl Fn(usize, usize) -> f64) {
        let mut start = 0;
        for panel in &self.panels {
            for k in std::mem::replace(&mut start, panel.end)..panel.end {
                self.coefficients[k].0 = std::array::from_fn(|lane| {
                    let entry = entries.get(self.positions[k][lane] as usize).copied().unwrap_or(0.0);
                    entry * factor(panel.targets[lane] as usize, self.sources[k] as usize)
                });
            }
        }
    }

    pub(super) fn run<T: Lanes>(&self, vector: &mut [T]) {
        if !self.panels.is_empty() {
            pulp::Arch::new().dispatch(Run { substitution: self, vector });
        }
    }

    /// The product with `x`, for targets that are the places of `products` and not of `x`.
    pub(super) fn multiply<T: Lanes>(&self, x: &[T], products: &mut [T]) {
        if !self.panels.is_empty() {
            pulp::Arch::new().dispatch(Multiply { substitution: self, x, products });
        }
    }

    #[inline(always)]
    fn panels(&self) -> impl Iterator<Item = ([usize; 4], &[u32], &[Aligned])> {
        let mut start = 0;
        self.panels.iter().map(
            #[inline(always)]
            move |panel| {
                let links = std::mem::replace(&mut start, panel.end)..panel.end;
                let [a, b, c, d] = panel.targets;
                let targets = [a as usize, b as usize, c as usize, d as usize];
                (targets, &self.sources[links.clone()], &self.coefficients[links])
            },
        )
    }
}

/// An entry of one vector, or of a batch of them.
pub(super) trait Lanes: Copy + Default {
    fn multiply(rows: &Rows, stretch: Range<usize>, x: &[Self], products: &mut [Self]);

    /// Adds a panel's products to its four sums.
    fn accumulate<S: Simd>(
        simd: S,
        sums: [Self; 4],
        sources: &[u32],
        coefficients: &[Aligned],
        v: &[Self],
    ) -> [Self; 4];
}

impl Lanes for f64 {
    fn multiply(rows: &Rows, stretch: Range<usize>, x: &[f64], products: &mut [f64]) {
        Sweep::default().multiplying(x, products).over_stretch(rows, stretch);
    }

    #[inline(always)]
    fn accumulate<S: Simd>(simd: S, sums: Quad, sources: &[u32], coefficients: &[Aligned], v: &[f64]) -> Quad {
        // Four chains, so that one addition need not wait for the last.
        let mut sums = [sums, [0.0; 4], [0.0; 4], [0.0; 4]];
        let (sources, last_sources) = sources.as_chunks::<4>();
        let (fours, last) = coefficients.as_chunks::<4>();
        for (sources, four) in sources.iter().zip(fours) {
            for k in 0..4 {
                add_product(simd, &mut sums[k], v[sources[k] as usize], &four[k].0);
            }
        }
        for (&source, coefficients) in last_sources.iter().zip(last) {
            add_product(simd, &mut sums[1], v[source as usize], &coefficients.0);
        }
        let [mut a, b, mut c, d] = sums;
        add_product(simd, &mut a, 1.0, &b);
        add_product(simd, &mut c, 1.0, &d);
        add_product(simd, &mut a, 1.0, &c);
        a
    }
}

impl Lanes for Batch {
    fn multiply(rows: &Rows, stretch: Range<usize>, x: &[Batch], products: &mut [Batch]) {
        pulp::Arch::new().dispatch(MultiplyRows { rows: rows.iter_within(stretch), x, products });
    }

    #[inline(always)]
    fn accumulate<S: Simd>(
        simd: S,
        mut sums: [Batch; 4],
        sources: &[u32],
        coefficients: &[Aligned],
        v: &[Batch],
    ) -> [Batch; 4] {
        for (&source, coefficients) in sources.iter().zip(coefficients) {
            let source = &v[source as usize];
            for (sum, &coefficient) in sums.iter_mut().zip(&coefficients.0) {
                add_batch(simd, sum, coefficient, source);
            }
        }
        sums
    }
}

struct Run<'a, T> {
    substitution: &'a Substitution,
    vector: &'a mut [T],
}

impl<T: Lanes> WithSimd for Run<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let v = self.vector;
        for ([a, b, c, d], sources, coefficients) in self.substitution.panels() {
            [v[a], v[b], v[c], v[d]] = T::accumulate(simd, [v[a], v[b], v[c], v[d]], sources, coefficients, v);
        }
    }
}

struct Multiply<'a, T> {
    substitution: &'a Substitution,
    x: &'a [T],
    products: &'a mut [T],
}

impl<T: Lanes> WithSimd for Multiply<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let v = self.products;
        for ([a, b, c, d], sources, coefficients) in self.substitution.panels() {
            [v[a], v[b], v[c], v[d]] = T::accumulate(simd, [T::default(); 4], sources, coefficients, self.x);
        }
    }
}

struct MultiplyRows<'a, R> {
    rows: R,
    x: &'a [Batch],
    products: &'a mut [Batch],
}

impl<'a, R: Iterator<Item = Row<'a>>> WithSimd for MultiplyRows<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (product, row) in self.products.iter_mut().zip(self.rows) {
            *product = row_times(simd, row, self.x);
        }
    }
}

#[inline(always)]
pub(super) fn row_times<S: Simd>(simd: S, row: Row<'_>, x: &[Batch]) -> Batch {
    // Four chains, so that one addition need not wait for the last.
    let [mut a, mut b, mut c, mut d] = [Batch::default(); 4];
    let (fours, rest) = row.run.as_chunks::<4>();
    let (x_fours, x_rest) = x[row.run_columns()].as_chunks::<4>();
    for (entries, x) in fours.iter().zip(x_fours) {
        add_batch(simd, &mut a, entries[0], &x[0]);
        add_batch(simd, &mut b, entries[1], &x[1]);
        add_batch(simd, &mut c, entries[2], &x[2]);
        add_batch(simd, &mut d, entries[3], &x[3]);
    }
    for (&entry, x) in rest.iter().zip(x_rest) {
        add_batch(simd, &mut b, entry, x);
    }
    for (j, entry) in row.scattered() {
        add_batch(simd, &mut d, entry, &x[j]);
    }
    add_batch(simd, &mut a, 1.0, &b);
    add_batch(simd, &mut c, 1.0, &d);
    add_batch(simd, &mut a, 1.0, &c);
    a
}
