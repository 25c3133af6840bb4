//! What all problems have in common, and all solutions.

use std::fmt::{Debug, Display};

use crate::{Dual, Error, Report, Settings};
#[cfg(not(target_os = "none"))]
use crate::{FileProblem, FileSolution};

/// Anything that can be solved: each type that [`convex!`](crate::convex) makes, a [`Dual`] and a [`FileProblem`].
///
/// Those types have the same methods of their own, so only generic code needs the trait.
///
/// ```
/// use epigraph::{Error, Problem, Solution, convex};
///
/// fn logged<P: Problem>(name: &str, problem: &mut P) -> Result<P::Solution, Error> {
///     problem.solve().inspect(|best| println!("{name}: {} after {}", best.objective(), best.report()))
/// }
///
/// let best = logged("valley", &mut convex! { var x; minimize exp(x) - x; }?)?;
/// assert!(best.x.abs() < 1e-4);
/// # Ok::<(), Error>(())
/// ```
pub trait Problem: Clone + Debug + Send {
    /// What a solve returns.
    type Solution: Solution;

    /// Solves the problem with the default settings.
    ///
    /// # Errors
    /// Unless it ends at a verified optimum.
    fn solve(&mut self) -> Result<Self::Solution, Error> {
        self.solve_with(&Settings::default())
    }

    /// Solves the problem.
    ///
    /// # Errors
    /// Unless it ends at a verified optimum.
    fn solve_with(&mut self, settings: &Settings) -> Result<Self::Solution, Error>;

    /// Solves the problem into an earlier solution. A model's problem uses that one's storage again.
    ///
    /// # Errors
    /// Unless it ends at a verified optimum. The solution is then as it was.
    fn solve_into(&mut self, settings: &Settings, solution: &mut Self::Solution) -> Result<(), Error> {
        self.solve_with(settings).map(|found| *solution = found)
    }

    /// The best point of the last solve, if that ended as [`Error::Unfinished`]. It is not a verified optimum.
    fn last_iterate(&self) -> Option<Self::Solution>;
}

/// The solution of any [`Problem`]. It displays its objective and its variables.
pub trait Solution: Clone + Debug + Display + Send + Sync {
    /// The objective's value.
    fn objective(&self) -> f64;

    /// The iterations, times, residuals and gap of the solve.
    fn report(&self) -> &Report;
}

impl<S: Solution> Problem for Dual<S> {
    type Solution = S;

    fn solve_with(&mut self, settings: &Settings) -> Result<S, Error> {
        Self::solve_with(self, settings)
    }

    fn last_iterate(&self) -> Option<S> {
        Self::last_iterate(self)
    }
}

#[cfg(not(target_os = "none"))]
impl Problem for FileProblem {
    type Solution = FileSolution;

    fn solve_with(&mut self, settings: &Settings) -> Result<FileSolution, Error> {
        Self::solve_with(self, settings)
    }

    fn last_iterate(&self) -> Option<FileSolution> {
        Self::last_iterate(self)
    }
}

#[cfg(not(target_os = "none"))]
impl Solution for FileSolution {
    fn objective(&self) -> f64 {
        Self::objective(self)
    }

    fn report(&self) -> &Report {
        Self::report(self)
    }
}
