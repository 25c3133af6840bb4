//! The linear systems of Newton's method: their common form, and the strategies that factor it.

mod dense;
mod expansion;
mod krylov;
mod orthogonal;
mod pivoted;
mod plan;
#[cfg(feature = "races")]
pub mod races;
mod singletons;
mod solver;
mod sparse;
mod staged;
mod system;
mod unfactored;

pub use dense::Definite;
pub use plan::Plans;
pub use solver::{LEAST_SIZE, SolveErrors, Solver};
pub use system::{Couplings, Kind, System};

use epigraph_linalg::budget::{Shortage, check_room};

/// Stands in for a pivot that rounding has left with the wrong sign. Being huge, it holds that unknown at zero
/// instead of spreading the error.
const LOST_PIVOT: f64 = 1e100;

/// The pivot to use for an unknown of this sign, or `None` on a breakdown.
#[inline(always)]
fn checked_pivot(pivot: f64, sign: i8) -> Option<f64> {
    let sign = f64::from(sign);
    pivot.is_finite().then_some(if pivot * sign > f64::MIN_POSITIVE { pivot } else { sign * LOST_PIVOT })
}

/// How exact a solve must be before it is refined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    /// A few digits, from single precision or from an iteration.
    Rough,
    Full,
}

/// One way to factor and solve a [`System`].
trait Strategy: Send + Sync {
    fn name(&self) -> &'static str;

    /// The work of a factorization and of a solve, in a dense kernel's multiply-adds.
    fn costs(&self) -> (f64, f64);

    /// Allows this precision from now on, and returns the one that it will use.
    fn allow(&mut self, _: Precision) -> Precision {
        Precision::Full
    }

    /// Lets an iteration stop at this relative residual, or at zero go back to its own. Returns whether it iterates.
    fn relax(&mut self, _accuracy: f64) -> bool {
        false
    }

    /// Whether it is backward stable whatever the diagonal.
    fn is_stable(&self) -> bool {
        false
    }

    /// How many times larger than the error of one factorization that of the next may be.
    fn error_growth(&self) -> f64 {
        100.0
    }

    /// Reads the fixed couplings. Returns `false` if the system's pattern is not the one that was analysed.
    fn load(&mut self, system: System<'_>) -> bool;

    /// Factors the system with `diagonal` for its own. Returns `false` on a breakdown.
    fn factor(&mut self, system: System<'_>, diagonal: &[f64]) -> bool;

    fn solve(&mut self, system: System<'_>, rhs: &mut [f64]);
}

/// Zeros, or an error where `vec!` would abort.
fn try_zeros(count: usize) -> Result<Vec<f64>, Shortage> {
    check_room(count as f64).map(|()| vec![0.0; count])
}

#[cfg(test)]
mod tests;
