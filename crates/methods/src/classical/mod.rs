//! The classical methods, a file each, and what they share.
//!
//! Their slacks are the true distances to the bounds, and a function's domain has no barrier: they start inside it,
//! and their line searches keep them there. They work on the data as it is written, and turn to its scales
//! only where those are far apart.

mod barrier;
mod class;
mod descent;
mod dual_newton;
mod elimination;
mod face;
mod infeasible_newton;
mod long_step;
mod nesting;
mod newton;
mod null_space;
mod optimizer;
mod penalties;
mod phase_one;
mod primal_dual;
mod projection;
mod start;
mod walker;

pub(crate) use class::Obstacle;
use face::Face;
pub(crate) use optimizer::Classical;
use start::Needs;
use walker::Walker;

use super::auto::LONG_PATH;
use super::equations::Setup;
use super::patience::Patience;
use super::termination::{DIVERGING, hides_a_slope, look_for_certificate};
use super::{Failure, Monitor, Stop, Termination};
use crate::interface::settings::{Method, PhaseOne};
use epigraph_program::certificate::Prover;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::{Point, Program};

/// What is wanted of a method. Only `barrier` does more than solve.
#[derive(Clone, Copy)]
pub enum Task<'a> {
    Solve,
    CentralPoint(f64),
    /// With a flag for each constraint that says whether to relax it.
    PhaseOne(PhaseOne, &'a [bool]),
}

/// What a run leaves behind.
pub struct Finding {
    pub termination: Termination,
    pub linear_solver: &'static str,
    /// The tolerance that the method verifies at.
    pub tolerance: f64,
    /// A central point's bound on the program's objective.
    pub bound: Option<f64>,
    /// The constraints that phase I left violated, and by how much.
    pub violations: Vec<(usize, f64)>,
}

/// A method with inequalities that stalls or crawls as it is written starts once more, with safeguards.
#[derive(Clone, Copy, PartialEq)]
enum Attempt {
    Only,
    First,
    /// From a start on `auto`'s path. The domains have a barrier too, and `primal-dual` keeps near the central path.
    Guarded,
}

/// One run of a method on the user's program.
struct Run<'a, 'm> {
    program: &'a Program,
    /// The program as the method sees it, on the `faces` that it has been confined to.
    setup: Setup,
    faces: Vec<Face>,
    /// The program as it is verified, once that differs.
    whole: Option<Setup>,
    may_confine: bool,
    attempt: Attempt,
    /// The iteration at which the last centering or phase ended.
    milestone: usize,
    guess: &'a [f64],
    monitor: &'a mut Monitor<'m>,
    finding: Finding,
}

/// Runs the method that the monitor's settings name.
pub fn run(
    program: &Program,
    guess: &[f64],
    task: Task<'_>,
    monitor: &mut Monitor<'_>,
) -> (Result<(), Failure>, Finding) {
    // Away from an optimum both bounds of a constraint have a multiplier, which presolve could not hand back.
    let reductions = if matches!(task, Task::Solve) { Reductions::Faithful } else { Reductions::None };
    let setup = Setup::new(program, Presolve::new(program, reductions), crate::equations::ConeSupport::ALL);
    let (termination, tolerance) = (Termination::new(program), monitor.settings.tolerance);
    let finding = Finding { termination, linear_solver: "none", tolerance, bound: None, violations: Vec::new() };
    let mut run = Run {
        program,
        setup,
        faces: Vec::new(),
        whole: None,
        may_confine: matches!(task, Task::Solve),
        attempt: Attempt::Only,
        milestone: 0,
        guess,
        monitor,
        finding,
    };
    let outcome = run.perform(task).or_else(|failure| run.examine(failure, task)).and_then(|()| run.confirm(task));
    (outcome, run.finding)
}

impl Run<'_, '_> {
    fn perform(&mut self, task: Task<'_>) -> Result<(), Failure> {
        let method = self.monitor.settings.method;
        class::check(self.program, method)?;
        if let Some(conflict) = Prover::plain_conflict(self.program).filter(|_| !matches!(task, Task::PhaseOne(..))) {
            return Err(Failure::Conflict(conflict));
        }
        let has_safeguard = match method {
            Method::Barrier(_) | Method::InexactBarrier(_) | Method::SlackBarrier(_) => !self.setup.is_quadratic,
            _ => matches!(method, Method::PrimalDual(_)),
        };
        if !has_safeguard || !matches!(task, Task::Solve) {
            return self.dispatch(method, task);
        }
        self.attempt = Attempt::First;
        match self.dispatch(method, task) {
            Err(Failure::Stopped(Stop::Stalled | Stop::NoInterior))
                if !(self.has_optimum() || self.monitor.in_phase_one && self.setup.is_quadratic) =>
            {
                self.attempt = Attempt::Guarded;
                self.dispatch(method, task)
            }
            ended => ended,
        }
    }

    fn dispatch(&mut self, method: Method, task: Task<'_>) -> Result<(), Failure> {
        match (method, task) {
            (Method::Barrier(options), Task::CentralPoint(t)) => barrier::central_point(self, &options, t),
            (Method::Barrier(options), Task::PhaseOne(form, stated)) => phase_one::report(self, &options, form, stated),
            (Method::Barrier(options), Task::Solve) => barrier::solve(self, &options),
            (Method::Newton(options), _) => newton::solve(self, options.backtracking()),
            (Method::InfeasibleNewton(options), _) => infeasible_newton::solve(self, options.backtracking()),
            (Method::Elimination(options), _) => elimination::solve(self, options.backtracking()),
            (Method::DualNewton(options), _) => dual_newton::solve(self, options.backtracking()),
            (Method::PrimalDual(options), _) => primal_dual::solve(self, &options),
            (Method::PrimalDualQp(options), _) => primal_dual::solve_quadratic(self, &options),
            (Method::LongStep(options), _) => long_step::solve(self, &options),
            (Method::InexactBarrier(options), _) => penalties::inexact_barrier(self, &options),
            (Method::SlackBarrier(options), _) => penalties::slack_barrier(self, &options),
            (Method::Auto, _) => unreachable!("the runner keeps `auto` for itself"),
        }
    }

    /// A method that stopped may have passed an optimum, a stall may hide a conflict, and a ray needs a feasible point.
    fn examine(&mut self, failure: Failure, task: Task<'_>) -> Result<(), Failure> {
        match failure {
            Failure::Stopped(_) if matches!(task, Task::Solve) && self.has_optimum() => Ok(()),
            Failure::Stopped(Stop::Stalled) | Failure::Ray(_) if !self.finding.termination.is_feasible => {
                let is_ray = matches!(failure, Failure::Ray(_));
                // A conflict is proved on the whole problem.
                self.may_confine = false;
                if let Some(whole) = self.whole.take() {
                    (self.setup, self.faces, self.monitor.in_phase_one) = (whole, Vec::new(), false);
                }
                let search =
                    if self.monitor.in_phase_one { Ok(()) } else { self.find_start(Needs::INTERIOR).map(drop) };
                match search {
                    Err(conflict @ Failure::Conflict(_)) => Err(conflict),
                    _ if is_ray && !self.finding.termination.is_feasible => Err(Stop::Stalled.into()),
                    _ => Err(failure),
                }
            }
            _ => Err(failure),
        }
    }

    /// These methods keep to the user's variables, so they cannot follow a slope that nearly parallel columns hide.
    fn confirm(&self, task: Task<'_>) -> Result<(), Failure> {
        let Setup { presolve, scales, .. } = self.whole.as_ref().unwrap_or(&self.setup);
        let termination = &self.finding.termination;
        let is_hidden = matches!(task, Task::Solve)
            && hides_a_slope(
                self.program,
                presolve,
                scales,
                (&termination.best, termination.accuracy),
                self.finding.tolerance,
            );
        if is_hidden { Err(Stop::Rounding.into()) } else { Ok(()) }
    }

    /// Whether some point has passed verification.
    fn has_optimum(&self) -> bool {
        self.finding.termination.has_optimum(self.finding.tolerance)
    }

    fn begin(&mut self, walker: &Walker<'_>) {
        self.finding.linear_solver = walker.newton.solver.strategy_name();
        self.note_progress();
        let note = if self.attempt == Attempt::Guarded { ", second attempt" } else { "" };
        self.monitor.begin(false, note, walker.program, self.finding.linear_solver);
    }

    /// The gap at which a method stops: the tolerance, until the objective is too large to resolve that.
    fn threshold(&self, walker: &Walker<'_>) -> f64 {
        const LARGE: f64 = 1e3;
        self.finding.tolerance * (walker.objective().abs() / LARGE).max(1.0)
    }

    /// Whether a point with this `gap` is worth verifying.
    fn is_near(&self, walker: &Walker<'_>, gap: f64) -> bool {
        gap <= 10.0 * self.finding.tolerance * walker.objective().abs().max(1.0)
    }

    fn is_optimal(&mut self, point: &Point) -> bool {
        let lifted = self.whole.as_ref().map(|whole| (whole, self.lift(point)));
        let (setup, point) = lifted.as_ref().map_or((&self.setup, point), |(whole, point)| (whole, point));
        self.finding.termination.is_optimal(self.program, setup, point, self.finding.tolerance)
    }

    /// Notes whether `x` is feasible, which a ray needs.
    fn offer_feasible(&mut self, x: &[f64]) {
        let (termination, whole) = (&mut self.finding.termination, self.whole.as_ref().unwrap_or(&self.setup));
        termination.candidate.x.copy_from_slice(x);
        termination.candidate.multipliers.fill(0.0);
        self.program.affine_values(x, &mut termination.candidate.arguments);
        termination.verify_feasible(self.program, whole, self.finding.tolerance);
    }

    /// Whether a method may stop at `point`, whose own estimate of its error is `gap`.
    fn is_done(&mut self, walker: &Walker<'_>, point: &Point, gap: f64) -> bool {
        self.is_near(walker, gap) && self.is_optimal(point) && gap <= self.threshold(walker)
    }

    /// Stalls if the walker has long set no record.
    fn check_progress(&self, walker: &Walker<'_>, patience: &mut Patience) -> Result<(), Stop> {
        let progress = walker.state.progress(walker.program, &walker.setup);
        patience.wait(&progress, self.finding.termination.accuracy.worst())
    }

    /// Asks for one more step, unless the iterates have run into a certificate.
    fn proceed(&mut self, walker: &Walker<'_>) -> Result<(), Failure> {
        let Walker { program, setup, state, step, .. } = walker;
        look_for_certificate(program, setup, state, &step.nodes, self.finding.tolerance, DIVERGING, None)?;
        if self.attempt == Attempt::First && walker.is_jammed() {
            return Err(Stop::Stalled.into());
        }
        Ok(self.take_turn()?)
    }

    /// Counts a step. A first attempt that crawls along a smooth function is given up.
    fn take_turn(&mut self) -> Result<(), Stop> {
        let crawls = self.monitor.iterations > self.milestone + LONG_PATH && !self.setup.is_quadratic;
        if crawls && self.attempt == Attempt::First { Err(Stop::Stalled) } else { self.monitor.proceed() }
    }

    fn note_progress(&mut self) {
        self.milestone = self.monitor.iterations;
    }

    /// Runs a method's loop. If that stops short, its last point is kept, and tried as a certificate.
    fn follow<'w>(
        &mut self,
        mut walker: Walker<'w>,
        body: impl FnOnce(&mut Self, &mut Walker<'w>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        self.begin(&walker);
        let outcome = body(self, &mut walker);
        if outcome.is_err() {
            self.is_optimal(&walker.state.point);
        }
        if let Err(Failure::Stopped(_)) = outcome {
            let Walker { program, setup, state, step, .. } = &walker;
            look_for_certificate(program, setup, state, &step.nodes, self.finding.tolerance, 0.0, None)?;
        }
        outcome
    }
}
