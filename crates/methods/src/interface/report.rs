//! The figures of a solve.

use std::fmt;
use std::time::Duration;

use crate::interface::settings::{Algorithm, Method};
use crate::interface::trace::{Centering, Iteration};

/// How a call of `advance` has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The solution holds the verified optimum.
    Optimal,
    /// It holds the best point so far, within the bounds on single variables. The next call goes on from there.
    Unfinished,
    /// No point meets the constraints, and the solution is as it was. `solve` names the cause.
    Infeasible,
    /// The objective improves without end, and the solution is as it was. `solve` names the cause.
    Unbounded,
}

/// How a solve went. The residuals and the gap are relative, and measured on the user's own data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The method that ran.
    pub method: Method,
    /// The algorithm by which `auto` ended, or `None` for a classical method.
    pub algorithm: Option<Algorithm>,
    /// How it solved its linear systems, in words.
    pub linear_solver: &'static str,
    /// The number of iterations.
    pub iterations: usize,
    /// The time for presolve, scaling and the analysis of the linear system. Only `auto` counts it apart.
    pub setup_time: Duration,
    /// The time for the iterations and for verification.
    pub solve_time: Duration,
    /// The tolerance that was verified. It is the settings', but at least 1e-4 for `inexact-barrier` and `slack-barrier`.
    pub tolerance: f64,
    /// The largest violation of a constraint, over the size of that constraint's terms.
    pub primal_residual: f64,
    /// The largest entry of the Lagrangian's gradient, over the size of that entry's terms.
    pub dual_residual: f64,
    /// The duality gap, over the size of the objective.
    pub gap: f64,
    /// At a central point, the bound on the optimal value that its multipliers give: the objective, bettered by `θ / t`.
    pub bound: Option<f64>,
    /// The start and each iteration, if [`Settings::trace`](super::settings::Settings::trace) asked for them.
    pub trace: Vec<Iteration>,
    /// With the trace, each centering after phase I, for the methods that have them.
    pub centerings: Vec<Centering>,
}

impl Report {
    /// That of no solve.
    #[doc(hidden)]
    pub fn blank() -> Self {
        Self {
            method: Method::Auto,
            algorithm: None,
            linear_solver: "",
            iterations: 0,
            setup_time: Duration::ZERO,
            solve_time: Duration::ZERO,
            tolerance: f64::NAN,
            primal_residual: f64::NAN,
            dual_residual: f64::NAN,
            gap: f64::NAN,
            bound: None,
            trace: Vec::new(),
            centerings: Vec::new(),
        }
    }

    /// The same, with the work of an earlier solve counted too.
    #[doc(hidden)]
    pub fn after(self, earlier: &Self) -> Self {
        Self {
            iterations: earlier.iterations + self.iterations,
            solve_time: earlier.solve_time + self.solve_time,
            ..self
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { iterations, primal_residual, dual_residual, gap, tolerance, .. } = self;
        write!(
            formatter,
            "{iterations} iterations in {:.2?}; primal residual {primal_residual:.1e}, dual residual {dual_residual:.1e}, gap {gap:.1e}; tolerance {tolerance:e}",
            self.setup_time + self.solve_time,
        )
    }
}
