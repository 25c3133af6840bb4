//! Dense LDLᵀ of a matrix too small to repay a blocked kernel, four columns at a time.
//!
//! faer's kernels also study the processor's caches on their first use, which takes as long as fifty small solves.

use epigraph_linalg::IS_FIRMWARE;
use epigraph_linalg::quad::{Aligned, Quad, add_product};
use faer::Mat;
use pulp::{Simd, WithSimd};

use crate::checked_pivot;

/// Beyond this faer's kernel is the faster.
pub(super) const MOST_ORDER: usize = if IS_FIRMWARE { usize::MAX } else { 128 };

/// The room that [`factor`] works in.
pub(super) fn scratch(order: usize) -> Vec<Aligned> {
    vec![
        Aligned::default();
        if order <= MOST_ORDER { strip_start(order.div_ceil(4) + 1) + order.div_ceil(4) } else { 0 }
    ]
}

/// The factor is kept in strips of four rows, each as far as its diagonal block.
fn strip_start(strip: usize) -> usize {
    2 * strip * (strip + 1)
}

/// Leaves `L` below the diagonal and `D` on it. Returns `false` on a breakdown.
pub(super) fn factor(matrix: &mut Mat<f64>, signs: &[i8], scratch: &mut [Aligned]) -> bool {
    let (strips, rest) = scratch.split_at_mut(strip_start(signs.len().div_ceil(4)));
    let (pivots, shares) = rest.split_at_mut(signs.len().div_ceil(4));
    pulp::Arch::new().dispatch(Elimination { matrix, signs, strips, pivots, shares })
}

struct Elimination<'a> {
    matrix: &'a mut Mat<f64>,
    signs: &'a [i8],
    /// A finished column has `L`, and in its diagonal block `D`.
    strips: &'a mut [Aligned],
    pivots: &'a mut [Aligned],
    /// The strip of the columns in hand, times `-D`.
    shares: &'a mut [Aligned],
}

/// A diagonal block's factors: the negated `L` by columns, and the inverse of `D`.
struct Corner {
    columns: [Quad; 4],
    inverses: Quad,
}

impl WithSimd for Elimination<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> bool {
        let order = self.signs.len();
        let count = order.div_ceil(4);
        for j in 0..order {
            let (quads, last) = self.matrix.col_as_slice(j)[j / 4 * 4..].as_chunks::<4>();
            (j / 4..).zip(quads).for_each(|(strip, quad)| self.strips[strip_start(strip) + j].0 = *quad);
            if !last.is_empty() {
                self.strips[strip_start(count - 1) + j].0 = std::array::from_fn(|k| *last.get(k).unwrap_or(&0.0));
            }
        }
        for left in 0..count {
            let finished = &self.strips[strip_start(left)..][..4 * left];
            let blocks = self.shares.as_chunks_mut::<4>().0.iter_mut().zip(finished.as_chunks::<4>().0);
            for ((shares, columns), pivots) in blocks.zip(&*self.pivots) {
                for ((share, column), pivot) in shares.iter_mut().zip(columns).zip(pivots.0) {
                    let [a, b, c, d] = column.0;
                    share.0 = [-pivot * a, -pivot * b, -pivot * c, -pivot * d];
                }
            }
            let [block] = self.updated::<S, 1>(simd, left, left);
            let Some(corner) = self.corner(block, left) else { return false };
            let mut top = left + 1;
            while top + 1 < count {
                let [upper, lower] = self.updated::<S, 2>(simd, top, left);
                self.finish(simd, upper, &corner, top, left);
                self.finish(simd, lower, &corner, top + 1, left);
                top += 2;
            }
            if top < count {
                let [block] = self.updated::<S, 1>(simd, top, left);
                self.finish(simd, block, &corner, top, left);
            }
        }
        for j in 0..order {
            let (quads, last) = self.matrix.col_as_slice_mut(j)[j / 4 * 4..].as_chunks_mut::<4>();
            (j / 4..).zip(quads).for_each(|(strip, quad)| *quad = self.strips[strip_start(strip) + j].0);
            let quad = self.strips[strip_start(count - 1) + j].0;
            (0..3).for_each(|k| last.get_mut(k).into_iter().for_each(|entry| *entry = quad[k]));
        }
        true
    }
}

#[expect(clippy::needless_range_loop, reason = "constant indices keep the blocks in registers")]
impl Elimination<'_> {
    /// The blocks of `N` strips from `top` on, in the columns in hand, with the earlier columns' updates.
    #[inline(always)]
    fn updated<S: Simd, const N: usize>(&self, simd: S, top: usize, left: usize) -> [[Quad; 4]; N] {
        let (shares, mut blocks, mut earlier) = (&self.shares[..4 * left], [[[0.0; 4]; 4]; N], [&self.strips[..0]; N]);
        for i in 0..N {
            let strip = &self.strips[strip_start(top + i)..];
            let block = &strip[shares.len()..][..4];
            (earlier[i], blocks[i]) = (&strip[..shares.len()], [block[0].0, block[1].0, block[2].0, block[3].0]);
        }
        for (k, share) in shares.iter().enumerate() {
            for j in 0..4 {
                for i in 0..N {
                    add_product(simd, &mut blocks[i][j], share.0[j], &earlier[i][k].0);
                }
            }
        }
        blocks
    }

    #[inline(always)]
    fn corner(&mut self, mut block: [Quad; 4], left: usize) -> Option<Corner> {
        let pivots = &mut self.pivots[left].0;
        let mut corner = Corner { columns: [[0.0; 4]; 4], inverses: [0.0; 4] };
        for j in 0..4 {
            let Some(&sign) = self.signs.get(4 * left + j) else { break };
            pivots[j] = checked_pivot(block[j][j], sign)?;
            corner.inverses[j] = pivots[j].recip();
            let mut column = [0.0; 4];
            for i in j + 1..4 {
                column[i] = block[j][i] * corner.inverses[j];
                corner.columns[j][i] = -column[i];
                for later in j + 1..=i {
                    block[later][i] -= column[i] * block[j][later];
                }
            }
            column[j] = pivots[j];
            self.strips[strip_start(left) + 4 * left + j].0 = column;
        }
        Some(corner)
    }

    #[inline(always)]
    fn finish<S: Simd>(&mut self, simd: S, mut block: [Quad; 4], corner: &Corner, top: usize, left: usize) {
        let target = &mut self.strips[strip_start(top) + 4 * left..][..4];
        for j in 0..4 {
            let (column, inverse) = (block[j], corner.inverses[j]);
            for later in j + 1..4 {
                add_product(simd, &mut block[later], corner.columns[j][later], &column);
            }
            target[j].0 = [inverse * column[0], inverse * column[1], inverse * column[2], inverse * column[3]];
        }
    }
}
