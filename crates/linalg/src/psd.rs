//! Tests that a symmetric matrix is positive semidefinite.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, Par, Side};

use super::budget::{Budget, Cost, Shortage};
use super::ordering::MinimumDegree;
use super::{Rows, dense, vector};

/// How far the entries of a matrix may be from those of a semidefinite one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tolerance {
    /// Relative to each entry.
    pub relative: f64,
    /// What rounding can leave, relative to the largest entry, in a row that should be zero.
    pub noise: f64,
}

/// That a symmetric matrix is semidefinite. A proof that would take long waits for a solve, which has a time limit.
#[derive(Debug)]
pub struct Claim {
    matrix: Arc<Rows>,
    /// From the strictest to the laxest.
    tolerances: &'static [Tolerance],
    /// What to tell the user if it is false.
    pub denial: String,
    verdict: OnceLock<Verdict>,
    /// The cost of a factorization that was refused. Predicting it again could itself take seconds.
    refused: OnceLock<Cost>,
    /// Through a pointer, so that an executable that makes no claim links no proof.
    proof: Proof,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// It holds to this tolerance, and to none of the stricter ones.
    Holds(Tolerance),
    Fails,
}

impl Claim {
    /// Decides it at once if that is quick.
    pub fn new(matrix: Arc<Rows>, tolerances: &'static [Tolerance], denial: String) -> Self {
        const QUICK: Duration = Duration::from_secs(2);
        let claim = Self {
            matrix,
            tolerances,
            denial,
            verdict: OnceLock::new(),
            refused: OnceLock::new(),
            proof: is_semidefinite,
        };
        let _ = claim.decide(Budget::within(Some(QUICK)));
        claim
    }

    pub fn verdict(&self) -> Option<Verdict> {
        self.verdict.get().copied()
    }

    pub fn decide(&self, budget: Budget<'_>) -> Result<Verdict, Shortage> {
        if let Some(verdict) = self.verdict() {
            return Ok(verdict);
        }
        let budget = Budget { threads: 1, ..budget };
        let admit = |cost: Cost| budget.admit(cost).inspect_err(|_| _ = self.refused.set(cost));
        self.refused.get().map_or(Ok(()), |&cost| budget.admit(cost))?;
        for &tolerance in self.tolerances {
            if (self.proof)(&self.matrix, tolerance, &admit)? {
                return Ok(*self.verdict.get_or_init(|| Verdict::Holds(tolerance)));
            }
        }
        Ok(*self.verdict.get_or_init(|| Verdict::Fails))
    }
}

type Proof = fn(&Rows, Tolerance, Gate<'_>) -> Result<bool, Shortage>;
type Gate<'a> = &'a dyn Fn(Cost) -> Result<(), Shortage>;

/// Each row is judged at its own scale, so that a large block cannot hide a small indefinite one.
fn is_semidefinite(matrix: &Rows, tolerance: Tolerance, admit: Gate<'_>) -> Result<bool, Shortage> {
    let noise = tolerance.noise * matrix.values().iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let diagonal: Vec<f64> = (0..matrix.len()).map(|i| matrix.row(i).get(i)).collect();
    let scales: Vec<f64> =
        diagonal.iter().map(|entry| entry.max(noise).max(f64::MIN_POSITIVE).sqrt().recip()).collect();
    // With a unit diagonal, no entry of a semidefinite matrix exceeds one, and an error moves an eigenvalue by at
    // most its row sum.
    let shift = matrix.iter().zip(&scales).map(|(row, scale)| {
        let row_sum: f64 = row.entries().map(|(j, value)| (value * scale * scales[j]).abs().min(1.0)).sum();
        (tolerance.relative * row_sum / (scale * scale) + noise).max(f64::MIN_POSITIVE)
    });
    let shift: Vec<f64> = shift.collect();
    // By Gershgorin's theorem a diagonal that dominates, in any scaling, needs no factorization.
    let dominates = |scale: &dyn Fn(usize) -> f64| {
        matrix.iter().enumerate().all(|(i, row)| {
            let others = row.entries().filter(|&(j, _)| j != i).map(|(j, value)| value.abs() * scale(j));
            others.sum::<f64>() <= (diagonal[i] + shift[i]) * scale(i)
        })
    };
    Ok(dominates(&|_| 1.0) || dominates(&|i| scales[i]) || has_cholesky_factor(matrix, &shift, admit)?)
}

/// Whether `matrix + diag(shift)` is positive definite.
fn has_cholesky_factor(matrix: &Rows, shift: &[f64], admit: Gate<'_>) -> Result<bool, Shortage> {
    let order = matrix.len();
    let lower = matrix.triplets().filter(|&(i, j, _)| j <= i).map(|(i, j, value)| (i as usize, j as usize, value));
    let entries = lower.chain(shift.iter().enumerate().map(|(i, &shift)| (i, i, shift)));
    if 10.0 * matrix.entry_count() as f64 >= (order as f64).powi(2) {
        admit(Cost { work: (order as f64).powi(3) / 6.0, numbers: (order as f64).powi(2) })?;
        let mut full = Mat::<f64>::zeros(order, order);
        entries.for_each(|(i, j, value)| full[(i, j)] += value);
        return Ok(dense::cholesky(full.as_mut()));
    }
    admit(Cost::numbers(6.0 * (matrix.entry_count() + order) as f64))?;
    let triplets: Vec<_> = entries.map(|(i, j, value)| Triplet::new(i as u32, j as u32, value)).collect();
    let sparse = SparseColMat::try_new_from_triplets(order, order, &triplets).or(Err(Shortage::Memory))?;
    has_sparse_cholesky_factor(&sparse, admit)
}

/// The indices are those of the solver's own factors, so that faer's code is compiled once.
fn has_sparse_cholesky_factor(lower: &SparseColMat<u32, f64>, admit: Gate<'_>) -> Result<bool, Shortage> {
    let (order, pattern) = (lower.nrows(), lower.symbolic());
    let workspace = |request| MemBuffer::try_new(request).or(Err(Shortage::Memory));
    let MinimumDegree { rows, positions, entries, products } = MinimumDegree::of(pattern)?;
    admit(Cost::sparse_factor(entries, products))?;

    let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&rows, &positions, order));
    let symbolic =
        factorize_symbolic_cholesky(pattern, Side::Lower, ordering, Default::default()).or(Err(Shortage::Memory))?;
    let mut scratch = workspace(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()))?;
    admit(Cost::numbers(symbolic.len_val() as f64))?;
    let (mut values, stack) = (vec![0.0; symbolic.len_val()], MemStack::new(&mut scratch));
    let (regularization, options) = Default::default();
    let factor = symbolic.factorize_numeric_llt(
        &mut values,
        lower.as_ref(),
        Side::Lower,
        regularization,
        Par::Seq,
        stack,
        options,
    );
    Ok(factor.is_ok())
}

/// Cholesky's method with pivoting, while some diagonal entry is over `threshold` times its size. Returns the pivots and the
/// factor, which has a column for each, and leaves the rest in `matrix`.
pub fn pivoted_factor(matrix: &mut Mat<f64>, sizes: &[f64], threshold: f64) -> (Vec<usize>, Mat<f64>) {
    let order = matrix.nrows();
    let mut pivots = Vec::new();
    let mut columns = Vec::<Vec<f64>>::new();
    let mut left: Vec<usize> = (0..order).collect();
    loop {
        let shares = left.iter().filter(|&&i| sizes[i] > 0.0).map(|&i| (i, matrix[(i, i)] / sizes[i]));
        let Some((pivot, _)) = shares.filter(|&(_, share)| share > threshold).max_by(|(_, a), (_, b)| a.total_cmp(b))
        else {
            return (pivots, Mat::from_fn(order, columns.len(), |i, k| columns[k][i]));
        };
        let root = matrix[(pivot, pivot)].sqrt();
        let column: Vec<f64> = matrix.col_as_slice(pivot).iter().map(|entry| entry / root).collect();
        for &j in left.iter().filter(|&&j| column[j] != 0.0) {
            vector::add_scaled(matrix.col_as_slice_mut(j), -column[j], &column);
        }
        left.retain(|&j| j != pivot);
        pivots.push(pivot);
        columns.push(column);
    }
}

/// An `R` with independent columns and `R Rᵀ = matrix`, if there is one to within rounding of each row's own scale.
///
/// No row's scale is taken to be under `least_size`.
pub fn root(mut matrix: Mat<f64>, least_size: f64) -> Option<Mat<f64>> {
    const NEGLIGIBLE: f64 = 1e-13;
    let sizes: Vec<f64> = (0..matrix.nrows()).map(|i| matrix[(i, i)].max(least_size)).collect();
    let (_, factor) = pivoted_factor(&mut matrix, &sizes, NEGLIGIBLE);
    let is_spent = |j: usize| (0..=j).all(|i| matrix[(i, j)].powi(2) <= NEGLIGIBLE * NEGLIGIBLE * sizes[i] * sizes[j]);
    (0..sizes.len()).all(is_spent).then_some(factor)
}
