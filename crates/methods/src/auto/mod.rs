//! `auto`: an infeasible-start primal-dual method, with phase I for the problems that turn out to have no optimum.
//!
//! There is no homogeneous embedding. It would turn each smooth function into its perspective, whose tip is where Newton's
//! method fails, and cost a further solve in every iteration.

mod acceptance;
mod barriers;
mod binding;
mod diagnosis;
mod edges;
mod ending;
mod engine;
mod faces;
mod lengths;
mod path;
mod polish;
mod real_time;
mod recovery;
mod safeguard;
mod start;
mod toolkit;
mod transforms;

use epigraph_kkt::Plans;
use epigraph_program::certificate::{Prover, RaySearch, Search};
use epigraph_program::change::Change;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::scaling::Scales;
use epigraph_program::{Point, Program};

use super::patience::MOST_IDLE;
use super::{Failure, Monitor, Progress, Stop, Termination};
pub(crate) use diagnosis::rough_points;
use ending::Decrement;
use engine::{Attempt, Engine};
use path::{End, Path};
pub(crate) use real_time::Steady;
use recovery::Recovery;
pub use toolkit::Toolkit;
use transforms::{Optimum, Transforms};

/// Few paths that end well take more steps than this, so it is time to look for a cause.
pub(crate) const LONG_PATH: usize = 2 * MOST_IDLE;
/// A start that is all but optimal needs no more than this.
const SHORT_PATH: usize = 15;

/// Where to begin.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    /// Near these values of the first variables.
    Cold(&'a [f64]),
    /// At an earlier [`Auto::iterate`] of a program with the same constraints.
    Warm(&'a Point),
    /// The same for a short path, with no cold start to fall back on.
    WarmOnly(&'a Point),
    /// At the present iterate, which is on its way to the optimum of the same data.
    Resumed,
    /// Cold, on the plain path alone.
    Pivoted,
}

/// The method's workspace for one program.
pub struct Auto {
    engine: Engine,
    pub termination: Termination,
    transforms: Transforms,
    /// What Newton's step has shown of the optimum, if it has been asked.
    decrement: Option<Decrement>,
    /// Whether this solve has tried other variables, and whether the data's digits could not bear out what it found there.
    has_changed_frame: bool,
    has_met_rounding: bool,
    /// The optimal value of the last transformed program, if it had one.
    transformed_optimum: Option<f64>,
    /// Whether to polish an optimum even where that would move none of the user's variables.
    pub(crate) is_exact: bool,
    /// Where it looks for certificates, if it may not allocate.
    search: Option<Box<(Search, RaySearch)>>,
}

impl Auto {
    /// Sets up for `program`. It takes its ordering and symbolic factors from `plans`, or leaves them there.
    pub fn new(program: &Program, plans: Option<&Plans>, monitor: &Monitor<'_>) -> Result<Self, Stop> {
        Self::with(program, (monitor.toolkit.presolve)(program, Reductions::Unlifted), plans, monitor)
    }

    fn with(program: &Program, presolve: Presolve, plans: Option<&Plans>, monitor: &Monitor<'_>) -> Result<Self, Stop> {
        let engine = Engine::new(program, presolve, Attempt::First, plans, monitor)?;
        Ok(Self {
            engine,
            termination: Termination::new(program),
            transforms: Transforms::default(),
            decrement: None,
            has_changed_frame: false,
            has_met_rounding: false,
            transformed_optimum: None,
            is_exact: false,
            search: None,
        })
    }

    /// Sets up for new data: in place, with no allocation, if the system keeps its shape.
    pub(crate) fn renewed(
        mut self: Box<Self>,
        program: &Program,
        change: Change,
        plans: &Plans,
        monitor: &Monitor<'_>,
    ) -> Result<Box<Self>, Stop> {
        let Engine { setup, newton, attempt, has_switched, .. } = &mut self.engine;
        let may_keep = *attempt == Attempt::First && !*has_switched && change < Change::Pattern;
        if may_keep && setup.renew(program, change) && newton.renew(program, setup, change) {
            return Ok(self);
        }
        drop(self);
        Self::new(program, Some(plans), monitor).map(Box::new)
    }

    pub(crate) fn strategy_name(&self) -> &'static str {
        self.engine.newton.solver.strategy_name()
    }

    pub fn scales(&self) -> &Scales {
        &self.engine.setup.scales
    }

    /// The last iterate, in the terms of the presolved program.
    pub(crate) fn iterate(&self) -> &Point {
        &self.engine.state.point
    }

    pub fn solve(&mut self, program: &Program, start: Start<'_>, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        self.termination.forget();
        (self.has_met_rounding, self.has_changed_frame) = (false, false);
        self.decrement = None;
        if let Some(conflict) = Prover::plain_conflict(program) {
            return Err(Failure::Conflict(conflict));
        }
        if self.engine.attempt == Attempt::Second || self.engine.has_switched {
            self.engine = Engine::new(
                program,
                (monitor.toolkit.presolve)(program, Reductions::Unlifted),
                Attempt::First,
                None,
                monitor,
            )?;
        }
        self.engine.setup.par = monitor.parallelism();
        let (factoring, _) = self.engine.newton.solver.costs();
        monitor.afford(factoring)?;
        let outcome = match start {
            Start::Cold(guess) => self.solve_afresh(program, guess, monitor),
            Start::Pivoted => self.try_in_turn(&[Recovery::Pivoting], program, &[], monitor),
            Start::WarmOnly(earlier) => self.solve_from(program, earlier, SHORT_PATH, monitor),
            Start::Warm(earlier) => self
                .solve_from(program, earlier, LONG_PATH, monitor)
                .or_if_stalled(|| self.start_over(program, monitor)),
            Start::Resumed => {
                self.go_on(program, LONG_PATH, monitor).or_if_stalled(|| self.start_over(program, monitor))
            }
        };
        match outcome {
            Err(Failure::Stopped(_)) if self.has_optimum(monitor) => self.confirm_optimum(program, monitor).map(drop),
            Err(Failure::Stopped(Stop::Stalled)) if self.has_met_rounding => Err(Stop::Rounding.into()),
            ended => ended,
        }
    }

    /// Goes to a start, from which [`Self::approach`] and [`Start::Resumed`] go on.
    pub(crate) fn begin(
        &mut self,
        program: &Program,
        earlier: Option<&Point>,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Stop> {
        monitor.begin(false, ", on a working set", program, self.strategy_name());
        match earlier {
            Some(earlier) => self.engine.start_warm(program, earlier),
            None => self.engine.start_cold(program, &[], monitor.parallelism())?,
        }
        Ok(())
    }

    /// Steps until the running estimates of all errors are under this, the gap beside the whole objective. Nothing is verified.
    pub(crate) fn approach(&mut self, program: &Program, error: f64, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let mut path = Path::default();
        for _ in 0..LONG_PATH {
            let progress = self.engine.record(program, monitor);
            let Engine { state, setup, .. } = &self.engine;
            let gap = progress.gap.min(state.mu * setup.degree / (progress.objective - program.constant).abs());
            if (Progress { gap, ..progress }).largest_error() <= error {
                return Ok(());
            }
            self.watch_for_divergence(program, &mut path, monitor.settings.tolerance)?;
            self.step(program, &mut path, progress, monitor)?;
        }
        Err(Stop::Stalled.into())
    }

    /// The work of an iteration's linear algebra, in a dense kernel's multiply-adds.
    pub(crate) fn iteration_cost(&self) -> f64 {
        let (factoring, solving) = self.engine.newton.solver.costs();
        factoring + solving
    }

    fn has_optimum(&self, monitor: &Monitor<'_>) -> bool {
        self.termination.has_optimum(monitor.settings.tolerance)
    }

    /// Starts from an earlier optimum. If that leads nowhere, it is left to a cold start to find out why.
    fn solve_from(
        &mut self,
        program: &Program,
        earlier: &Point,
        most_steps: usize,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        if self.engine.can_guess(program) && self.solve_from_binding(program, earlier, monitor)? {
            return self.confirm_optimum(program, monitor).map(drop);
        }
        monitor.begin(false, ", from the last optimum", program, self.strategy_name());
        self.engine.start_warm(program, earlier);
        self.go_on(program, most_steps, monitor)
    }

    fn start_over(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        if monitor.substitutions.is_empty() {
            monitor.renew_default_limit();
        }
        self.solve_afresh(program, &[], monitor)
    }

    fn go_on(&mut self, program: &Program, most_steps: usize, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        match self
            .follow(program, &mut Path::default(), most_steps, monitor)
            .and_then(|end| self.conclude(program, end, monitor))
        {
            Err(Failure::Ray(_)) => Err(Stop::Stalled.into()),
            ended => ended,
        }
    }

    fn conclude(&mut self, program: &Program, end: End, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        match end {
            End::Optimum => self.confirm_optimum(program, monitor).map(|optimum| {
                if optimum == Optimum::Confirmed {
                    self.polish(program, monitor.settings.tolerance);
                }
            }),
            End::Rounding => self.solve_in_better_frame(program, monitor),
            End::Pause | End::Inexact => Err(Stop::Stalled.into()),
        }
    }
}

trait Outcome {
    /// Tries the `next` way to an answer, if this one has stalled.
    fn or_if_stalled(self, next: impl FnOnce() -> Self) -> Self
    where
        Self: Sized;
}

impl Outcome for Result<(), Failure> {
    fn or_if_stalled(self, next: impl FnOnce() -> Self) -> Self {
        if matches!(self, Err(Failure::Stopped(Stop::Stalled))) { next() } else { self }
    }
}
