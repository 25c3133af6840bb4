//! The constraints that are held at a bound, and the factors `LDLᵀ` of their Gram matrix `A H⁻¹ Aᵀ`.
//!
//! One that enters adds a row to the factors. One that leaves is a rank-one update of the rows after it (Gill, Golub,
//! Murray and Saunders, *Methods for modifying matrix factorizations*, 1974, method C1).

use epigraph_linalg::quad::{Quad, add_product, add_products, totals};
use pulp::Simd;

/// A pivot with less than this share of its terms says that the constraint depends on those before it.
const DEPENDENT: f64 = 1e-12;

/// A member with less than this share in a dependence has none, and only seems to by rounding.
const BYSTANDER: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub constraint: usize,
    /// The sign that its multiplier must have: 1 at an upper bound, -1 at a lower one, and 0 for an equality.
    pub sign: f64,
    pub multiplier: f64,
    /// The part of the multiplier that the constraints' values already show.
    pub applied: f64,
    /// How far its value, with the whole multiplier, is above its bound.
    pub residual: f64,
    /// The most that its multiplier may be in size.
    pub cap: f64,
}

impl Member {
    #[inline]
    pub(super) fn new(constraint: usize, sign: f64, multiplier: f64) -> Self {
        Self { constraint, sign, multiplier, applied: 0.0, residual: 0.0, cap: f64::INFINITY }
    }

    #[inline]
    pub(super) fn bound(&self, lower: f64, upper: f64) -> f64 {
        if self.sign > 0.0 { upper } else { lower }
    }
}

pub(super) struct WorkingSet {
    pub members: Vec<Member>,
    /// `L` below its diagonal, by columns of `stride` quads. The rest of the quads that the members reach is zero.
    lower: Vec<Quad>,
    stride: usize,
    rank: usize,
    pivots: Vec<f64>,
    /// The size of the terms that each pivot was left from, and the diagonal of the Gram matrix.
    sizes: Vec<f64>,
    diagonal: Vec<f64>,
    /// The change of the multipliers that [`Self::find_direction`] has found.
    pub direction: Vec<Quad>,
}

impl WorkingSet {
    /// The last member may depend on the others, so there is room for one more than `rank`.
    pub(super) fn new(rank: usize) -> Self {
        let (stride, list) = ((rank + 1).div_ceil(4), || Vec::with_capacity(rank + 1));
        let members = Vec::with_capacity(rank + 1);
        let lower = vec![[0.0; 4]; 4 * stride * stride];
        let direction = vec![[0.0; 4]; stride];
        Self { members, lower, stride, rank, pivots: list(), sizes: list(), diagonal: list(), direction }
    }

    pub(super) fn clear(&mut self) {
        self.members.clear();
        self.pivots.clear();
        self.sizes.clear();
        self.diagonal.clear();
    }

    pub(super) fn contains(&self, constraint: usize) -> bool {
        self.members.iter().any(|member| member.constraint == constraint)
    }

    /// Whether the last member depends on the others. No other one does.
    #[inline]
    pub(super) fn is_dependent(&self) -> bool {
        let is_lost = |(pivot, size): (&f64, &f64)| *pivot <= DEPENDENT * size;
        self.members.len() > self.rank || self.pivots.last().zip(self.sizes.last()).is_some_and(is_lost)
    }

    /// Exchanges the members' multipliers and the direction.
    pub(super) fn swap_direction(&mut self) {
        let steps = self.direction.as_flattened_mut().iter_mut();
        steps.zip(&mut self.members).for_each(|(step, member)| std::mem::swap(step, &mut member.multiplier));
    }

    pub(super) fn drop_dependent(&mut self) {
        if self.is_dependent() {
            self.remove(self.members.len() - 1);
        }
    }

    /// The four columns of a block, from their diagonal block down.
    #[inline(always)]
    fn columns(lower: &[Quad], stride: usize, block: usize, count: usize) -> [&[Quad]; 4] {
        let column = |k: usize| &lower[(4 * block + k) * stride + block..][..count - block];
        [column(0), column(1), column(2), column(3)]
    }

    /// Makes the direction the members' `entry`, and solves with `L`.
    #[inline(always)]
    fn forward<S: Simd>(&mut self, simd: S, entry: impl Fn(&Member) -> f64) {
        let x = &mut self.direction[..self.members.len().div_ceil(4)];
        for (quad, members) in x.iter_mut().zip(self.members.chunks(4)) {
            let lane = |k: usize| members.get(k).map_or(0.0, &entry);
            *quad = [lane(0), lane(1), lane(2), lane(3)];
        }
        // After a full step, only the newest member has a residual.
        for block in x.iter().position(|quad| *quad != [0.0; 4]).unwrap_or(x.len())..x.len() {
            let [a, b, c, d] = Self::columns(&self.lower, self.stride, block, x.len());
            let mut y = x[block];
            y[1] -= a[0][1] * y[0];
            y[2] = y[2] - a[0][2] * y[0] - b[0][2] * y[1];
            y[3] = y[3] - a[0][3] * y[0] - b[0][3] * y[1] - c[0][3] * y[2];
            x[block] = y;
            for (i, target) in x[block..].iter_mut().enumerate().skip(1) {
                let mut sum = *target;
                add_product(simd, &mut sum, -y[0], &a[i]);
                add_product(simd, &mut sum, -y[1], &b[i]);
                add_product(simd, &mut sum, -y[2], &c[i]);
                add_product(simd, &mut sum, -y[3], &d[i]);
                *target = sum;
            }
        }
    }

    /// Solves the direction with `Lᵀ`.
    #[inline(always)]
    fn backward<S: Simd>(&mut self, simd: S) {
        let x = &mut self.direction[..self.members.len().div_ceil(4)];
        for block in (0..x.len()).rev() {
            let (columns, mut sums) = (Self::columns(&self.lower, self.stride, block, x.len()), [[0.0; 4]; 4]);
            for (i, below) in x[block..].iter().enumerate().skip(1).rev() {
                for k in 0..4 {
                    add_products(simd, &mut sums[k], &columns[k][i], below);
                }
            }
            let [a, b, c, _] = columns;
            let mut y = x[block];
            add_product(simd, &mut y, -1.0, &totals(&sums));
            y[2] -= c[0][3] * y[3];
            y[1] = y[1] - b[0][3] * y[3] - b[0][2] * y[2];
            y[0] = y[0] - a[0][3] * y[3] - a[0][2] * y[2] - a[0][1] * y[1];
            x[block] = y;
        }
    }

    /// `response` has the member's entries of the Gram matrix, by constraint.
    #[inline(always)]
    pub(super) fn push<S: Simd>(&mut self, simd: S, member: Member, response: &[f64]) {
        let count = self.members.len();
        self.forward(simd, |other| response[other.constraint]);
        if count.is_multiple_of(4) {
            (0..count + 4).for_each(|j| self.lower[j * self.stride + count / 4] = [0.0; 4]);
        }
        let (column, lower) = (self.direction.as_flattened(), self.lower.as_flattened_mut());
        let mut pivot = response[member.constraint];
        let mut size = pivot;
        for (j, (&entry, earlier_pivot)) in column.iter().zip(&self.pivots).enumerate() {
            let share = entry / earlier_pivot;
            lower[4 * j * self.stride + count] = share;
            pivot -= share * entry;
            size += share * share * self.diagonal[j];
        }
        self.pivots.push(pivot.max(0.0));
        self.sizes.push(size);
        self.diagonal.push(response[member.constraint]);
        self.members.push(member);
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, position: usize) -> Member {
        let count = self.members.len();
        let stride = 4 * self.stride;
        let lower = self.lower.as_flattened_mut();
        let carried = &mut self.direction.as_flattened_mut()[..count - position - 1];
        carried.copy_from_slice(&lower[position * stride + position + 1..position * stride + count]);
        for column in lower.chunks_mut(stride).take(position) {
            column[position..count].iter_mut().rev().fold(0.0, |below, entry| std::mem::replace(entry, below));
        }
        let mut weight = self.pivots.remove(position);
        self.sizes.remove(position);
        self.diagonal.remove(position);
        for j in position..count - 1 {
            let (first, below) = carried[j - position..].split_at_mut(1);
            let leading = first[0];
            let pivot = self.pivots[j] + weight * leading * leading;
            let share = if pivot > 0.0 { weight / pivot } else { 0.0 };
            (weight, self.pivots[j]) = (share * self.pivots[j], pivot);
            // The column moves up and to the left as it is updated.
            let (new, old) = lower[j * stride..].split_at_mut(stride);
            new[count - 1] = 0.0;
            for ((new, &old), carried) in new[j + 1..].iter_mut().zip(&old[j + 2..count]).zip(below) {
                *carried -= leading * old;
                *new = old + share * leading * *carried;
            }
        }
        self.members.remove(position)
    }

    /// The change of the multipliers that removes all residuals. If the last member is dependent there is none, and
    /// it is one that moves no value and raises the dual objective. The residual that would be left is then returned.
    #[inline(always)]
    pub(super) fn find_direction<S: Simd>(&mut self, simd: S) -> Option<f64> {
        self.forward(simd, |member| member.residual);
        let (is_dependent, x) = (self.is_dependent(), &mut self.direction.as_flattened_mut()[..self.members.len()]);
        let Some(conflict) = x.last().copied().filter(|_| is_dependent) else {
            x.iter_mut().zip(&self.pivots).for_each(|(step, pivot)| *step /= pivot);
            self.backward(simd);
            return None;
        };
        let last = x.len() - 1;
        x.fill(0.0);
        x[last] = conflict.signum();
        self.backward(simd);
        let (x, least) = (self.direction.as_flattened_mut(), BYSTANDER * BYSTANDER * self.diagonal[last]);
        let bystanders = x.iter_mut().zip(&self.diagonal).filter(|(step, size)| step.powi(2) * **size < least);
        bystanders.for_each(|(step, _)| *step = 0.0);
        Some(conflict)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_factors_solve_the_gram_matrix_of_whatever_members_are_left() {
        let normal = |i: usize| (0..9).map(move |k| ((i * i + 3 * k * (i + k)) as f64).sin());
        let gram = |i: usize| (0..8).map(|j| normal(i).zip(normal(j)).map(|(a, b)| a * b).sum()).collect::<Vec<f64>>();
        for leaving in 0..8 {
            let mut set = WorkingSet::new(9);
            for constraint in 0..8 {
                let residual = constraint as f64 - 2.5;
                set.push(pulp::Scalar, Member { residual, ..Member::new(constraint, 0.0, 0.0) }, &gram(constraint));
            }
            set.remove(leaving);
            set.remove(leaving / 2);
            set.find_direction(pulp::Scalar);
            for member in &set.members {
                let row = gram(member.constraint);
                let moved: f64 = set
                    .members
                    .iter()
                    .zip(set.direction.as_flattened())
                    .map(|(other, step)| row[other.constraint] * step)
                    .sum();
                assert!((moved - member.residual).abs() < 1e-9, "{leaving}: {moved} is not {}", member.residual);
            }
        }
    }
}
