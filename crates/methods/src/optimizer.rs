//! What the runner asks of every method.

use std::sync::Arc;
use std::time::Duration;

use epigraph_linalg::budget::Budget;
use epigraph_linalg::psd::{Claim, Verdict};
use epigraph_program::change::Changes;
use epigraph_program::names::Names;
use epigraph_program::scaling::Scales;
use epigraph_program::verify::Accuracy;
use epigraph_program::{DataError, Point, Program};

use super::classical::Task;
use super::{Failure, Monitor, Stop, Toolkit};
use crate::interface::settings::{Algorithm, Settings};

/// What to run, and on what.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub program: &'a Program,
    pub toolkit: &'static Toolkit,
    /// -1 if the user maximizes.
    pub sense: f64,
    pub names: &'a dyn Names,
    /// A start for the first variables, with NaN where there is none.
    pub guess: &'a [f64],
    pub task: Task<'a>,
    /// Whether it has params, and so may be solved again with other data.
    pub may_change: bool,
    /// Whether a program much like it has shown that the fast path loses too many digits.
    pub needs_pivoting: bool,
    /// What the program's convexity rests on, and may not be proved yet.
    pub claims: &'a [Arc<Claim>],
    /// The first part of the objective that is not smooth, as it is written.
    pub kink: Option<&'a str>,
}

impl<'a> Job<'a> {
    pub fn new(program: &'a Program, toolkit: &'static Toolkit, sense: f64, names: &'a dyn Names) -> Self {
        Self {
            program,
            toolkit,
            sense,
            names,
            guess: &[],
            task: Task::Solve,
            may_change: false,
            needs_pivoting: false,
            claims: &[],
            kink: None,
        }
    }

    /// The error is a claim that is false. Inside is whether there was time and memory to decide them all.
    pub(crate) fn check_claims(&self, budget: Budget<'_>) -> Result<Result<(), Stop>, DataError> {
        for claim in self.claims {
            match claim.decide(budget) {
                Ok(Verdict::Fails) => return Err(DataError::new(claim.denial.clone())),
                Ok(_) => {}
                Err(shortage) => return Ok(Err(shortage.into())),
            }
        }
        Ok(Ok(()))
    }
}

/// What a method's last solve has left.
#[derive(Clone, Copy)]
pub struct Findings<'a> {
    pub algorithm: Option<Algorithm>,
    pub linear_solver: &'static str,
    /// The most accurate point that it has verified.
    pub best: Option<(&'a Point, Accuracy)>,
    /// The scales that it has for the present data.
    pub scales: Option<&'a Scales>,
    pub setup_time: Duration,
    /// The tolerance that it verifies at, if not the settings'.
    pub tolerance: Option<f64>,
    /// A central point's bound on the program's objective.
    pub bound: Option<f64>,
    /// The constraints that phase I left violated, and by how much.
    pub violations: &'a [(usize, f64)],
}

impl<'a> Findings<'a> {
    pub(crate) const NONE: Self = Self {
        algorithm: None,
        linear_solver: "none",
        best: None,
        scales: None,
        setup_time: Duration::ZERO,
        tolerance: None,
        bound: None,
        violations: &[],
    };

    /// The best point and the program's objective there, if that is finite.
    pub fn optimum(&self) -> Option<(&'a Point, f64)> {
        self.best.map(|(point, accuracy)| (point, accuracy.objective)).filter(|(_, objective)| objective.is_finite())
    }
}

/// What another method's solve has taken.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub iterations: usize,
    /// Whether the method that is told has had its turn first.
    pub follows_failure: bool,
}

/// A method, with all that it keeps from one solve of a program to the next.
pub(crate) trait Optimizer: Send + Sync {
    /// Why it does not cover a program that it is asked to solve.
    fn refusal(&self, _: &Program) -> Option<&'static str> {
        None
    }

    /// Is told of every change of the program.
    fn outdate(&mut self, changes: Changes);

    /// Its predicted time as a share of the interior-point method's, or `None` if `auto` should not choose it.
    fn relative_cost(&mut self, program: &Program, settings: &Settings) -> Option<f64>;

    /// `Ok` means that its findings have a verified optimum.
    fn solve(&mut self, job: Job<'_>, monitor: &mut Monitor<'_>) -> Result<(), Failure>;

    /// Is shown the optimum that another method has found, for its next warm start.
    fn learn(&mut self, _job: Job<'_>, _optimum: &Point, _effort: Effort) {}

    fn findings(&self) -> Findings<'_>;
}

pub(crate) type Constructor = fn() -> Box<dyn Optimizer>;

/// The methods that only a setting calls for. A program that never makes that setting is linked without them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Linked {
    pub classical: Option<Constructor>,
    pub splitting: Option<Constructor>,
}

/// It follows from the other settings.
impl std::fmt::Debug for Linked {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("..")
    }
}
