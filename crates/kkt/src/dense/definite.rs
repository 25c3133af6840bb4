//! The factors of a dense matrix that should be positive definite, for a method that solves with them many times.

use epigraph_linalg::IS_FIRMWARE;
use epigraph_linalg::quad::{Aligned, Batch, add_batch};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor;
use faer::{Mat, Par};
use pulp::{Simd, WithSimd};

use super::{small, triangular};

pub struct Definite {
    /// The lower triangle, before [`Self::factor`], and afterwards `L` with `D` on its diagonal.
    pub matrix: Mat<f64>,
    diagonal: Vec<f64>,
    signs: Vec<i8>,
    small_scratch: Vec<Aligned>,
    /// For an order that takes the blocked kernel.
    scratch: Option<MemBuffer>,
}

impl Definite {
    pub fn new(order: usize) -> Self {
        Self {
            matrix: Mat::zeros(order, order),
            diagonal: vec![0.0; order],
            signs: vec![1; order],
            small_scratch: small::scratch(order),
            scratch: (order > small::MOST_ORDER)
                .then(|| MemBuffer::new(factor::cholesky_in_place_scratch::<f64>(order, Par::Seq, Default::default()))),
        }
    }

    /// Returns whether every pivot keeps more than this share of its diagonal entry.
    pub fn factor(&mut self, least_share: f64) -> bool {
        let Self { matrix, diagonal, signs, small_scratch, scratch } = self;
        diagonal.iter_mut().enumerate().for_each(|(j, entry)| *entry = matrix[(j, j)]);
        let is_complete = match scratch {
            Some(scratch) if !IS_FIRMWARE => {
                let stack = MemStack::new(scratch);
                factor::cholesky_in_place(matrix.as_mut(), Default::default(), Par::Seq, stack, Default::default())
                    .is_ok()
            }
            _ => small::factor(matrix, signs, small_scratch),
        };
        // No true pivot exceeds its diagonal entry, and the stand-in for a lost one does.
        let is_sound = |(j, &entry): (usize, &f64)| least_share * entry < matrix[(j, j)] && matrix[(j, j)] <= entry;
        is_complete && diagonal.iter().enumerate().all(is_sound)
    }

    /// The least share of its diagonal entry that a pivot has kept.
    pub fn least_share(&self) -> f64 {
        self.diagonal.iter().enumerate().map(|(j, entry)| self.matrix[(j, j)] / entry).fold(1.0, f64::min)
    }

    pub fn solve(&self, x: &mut [f64]) {
        triangular::solve(&self.matrix, x);
    }

    pub fn solve_batch(&self, x: &mut [Batch]) {
        pulp::Arch::new().dispatch(SolveBatch(&self.matrix, x));
    }
}

struct SolveBatch<'a>(&'a Mat<f64>, &'a mut [Batch]);

impl WithSimd for SolveBatch<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(factors, x) = self;
        for j in 0..x.len() {
            let (head, below) = x[j..].split_at_mut(1);
            let column = &factors.col_as_slice(j)[j..];
            let mut negated = Batch::default();
            add_batch(simd, &mut negated, -1.0, &head[0]);
            for (target, &entry) in below.iter_mut().zip(&column[1..]) {
                add_batch(simd, target, entry, &negated);
            }
        }
        for j in (0..x.len()).rev() {
            let (head, below) = x[j..].split_at_mut(1);
            let column = &factors.col_as_slice(j)[j..];
            let mut sums = [Batch::default(); 2];
            let (odd, pairs) = below.as_rchunks::<2>();
            let (odd_entry, entries) = column[1..].as_rchunks::<2>();
            // The newest entry of `x` comes last, so that the others need not wait for it.
            for (pair, entries) in pairs.iter().zip(entries).rev() {
                add_batch(simd, &mut sums[0], entries[0], &pair[0]);
                add_batch(simd, &mut sums[1], entries[1], &pair[1]);
            }
            if let ([odd], [entry]) = (odd, odd_entry) {
                add_batch(simd, &mut sums[0], *entry, odd);
            }
            let mut result = Batch::default();
            add_batch(simd, &mut result, column[0].recip(), &head[0]);
            add_batch(simd, &mut result, -1.0, &sums[1]);
            add_batch(simd, &mut result, -1.0, &sums[0]);
            head[0] = result;
        }
    }
}
