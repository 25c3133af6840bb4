//! `auto`: an infeasible-start primal-dual method, with phase I for the problems that turn out to have no optimum.

mod barriers;
mod binding;
mod diagnosis;
mod edges;
mod engine;
mod faces;
mod guesses;
mod lengths;
mod path;
mod safeguard;
mod start;

use super::patience::MOST_IDLE;
use super::{Judge, Monitor, Setback, Stop};
use crate::kkt::Solver;
use crate::program::certificate::{Prover, Ray};
use crate::program::change::Change;
use crate::program::presolve::{Presolve, Reductions};
use crate::program::scaling::Units;
use crate::program::{Point, Program};
use binding::Bookmark;
pub(crate) use diagnosis::rough_points;
use engine::{Attempt, Engine};
use path::{End, Path};

/// Few paths that end well take more steps than this, so it is time to look for a cause.
pub(crate) const LONG_PATH: usize = 2 * MOST_IDLE;

/// Where to begin.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    /// Near these values of the first variables.
    Cold(&'a [f64]),
    /// At an earlier [`Auto::iterate`] of a program with the same lines.
    Warm(&'a Point),
}

/// The method's workspace for one program.
pub(crate) struct Auto {
    engine: Engine,
    pub judge: Judge,
    bookmark: Bookmark,
    /// Whether the program stands for another. Along a curve to infinity, its cones could be balanced without end.
    is_reformulated: bool,
}

impl Auto {
    /// Sets up for `program`. If `previous` had the same pattern, its ordering and symbolic factors are kept.
    pub(crate) fn new(program: &Program, previous: Option<Solver>, monitor: &Monitor<'_>) -> Result<Self, Stop> {
        let engine =
            Engine::new(program, Presolve::new(program, Reductions::Unlifted), Attempt::First, previous, monitor)?;
        let bookmark =
            if engine.can_take_shortcut(program) { Bookmark::of(&engine.state) } else { Bookmark::default() };
        Ok(Self { engine, judge: Judge::new(program), bookmark, is_reformulated: false })
    }

    /// Sets up for new data: in place, with no allocation, if the system keeps its shape.
    pub(crate) fn renewed(
        mut self: Box<Self>,
        program: &Program,
        change: Change,
        monitor: &Monitor<'_>,
    ) -> Result<Box<Self>, Stop> {
        let Engine { setup, newton, attempt, .. } = &mut self.engine;
        if *attempt == Attempt::Second {
            return Self::new(program, None, monitor).map(Box::new);
        }
        if change < Change::Pattern && setup.renew(program, change) && newton.renew(program, setup, change) {
            return Ok(self);
        }
        let solver = { self }.engine.newton.solver;
        Self::new(program, Some(solver), monitor).map(Box::new)
    }

    pub(crate) fn strategy_name(&self) -> &'static str {
        self.engine.newton.solver.strategy_name()
    }

    pub(crate) fn units(&self) -> &Units {
        &self.engine.setup.units
    }

    /// The last iterate, in the terms of the presolved program.
    pub(crate) fn iterate(&self) -> &Point {
        &self.engine.state.point
    }

    pub(crate) fn solve(
        &mut self,
        program: &Program,
        start: Start<'_>,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Setback> {
        self.judge.forget();
        if let Some(conflict) = Prover::plain_conflict(program) {
            return Err(Setback::Conflict(conflict));
        }
        if self.engine.attempt == Attempt::Second {
            self.engine =
                Engine::new(program, Presolve::new(program, Reductions::Unlifted), Attempt::First, None, monitor)?;
        }
        self.engine.setup.par = monitor.parallelism();
        monitor.afford(self.engine.newton.solver.costs().0)?;
        let guess = match start {
            Start::Cold(guess) => guess,
            Start::Warm(earlier) => match self.solve_from(program, earlier, monitor) {
                Err(Setback::Ray(_) | Setback::Stopped(Stop::Stalled)) => &[],
                ended => return ended,
            },
        };
        if self.has_barriers() {
            match self.solve_with_barriers(program, guess, monitor) {
                Err(Setback::Stopped(Stop::Stalled)) => {}
                ended => return ended,
            }
            self.engine =
                Engine::new(program, Presolve::new(program, Reductions::Facial), Attempt::First, None, monitor)?;
        }
        let mut ray = None;
        match self.attempt(program, guess, &mut ray, monitor) {
            Err(Setback::Stopped(Stop::Stalled)) => {}
            ended => return ended,
        }
        self.engine = Engine::new(program, Presolve::new(program, Reductions::Exact), Attempt::Second, None, monitor)?;
        self.attempt(program, &[], &mut ray, monitor)
    }

    /// Starts from an earlier optimum. If that leads nowhere, it is left to a cold start to find out why.
    fn solve_from(&mut self, program: &Program, earlier: &Point, monitor: &mut Monitor<'_>) -> Result<(), Setback> {
        if self.engine.can_guess(program) && self.guess_from_earlier(program, earlier, monitor)? {
            return Ok(());
        }
        monitor.begin(false, ", from the last optimum", program, self.strategy_name());
        self.engine.start_warm(program, earlier);
        match self.follow(program, &mut Path::default(), LONG_PATH, monitor)? {
            End::Optimum => Ok(()),
            End::Pause => Err(Stop::Stalled.into()),
        }
    }

    /// Solves from a cold start, and if that leads nowhere, finds out why. A known `ray` lacks only a feasible point.
    fn attempt(
        &mut self,
        program: &Program,
        guess: &[f64],
        ray: &mut Option<Ray>,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Setback> {
        if ray.is_none() {
            match self.solve_cold(program, guess, monitor) {
                Err(Setback::Ray(found)) => *ray = Some(found),
                Err(Setback::Stopped(Stop::Stalled)) => {}
                ended => return ended,
            }
        }
        self.diagnose(program, ray, monitor)
    }

    /// Follows the path. If that is long or stalls, the cause may be that there is no interior.
    fn solve_cold(&mut self, program: &Program, guess: &[f64], monitor: &mut Monitor<'_>) -> Result<(), Setback> {
        let (is_first, mut path) = (self.engine.attempt == Attempt::First, Path::default());
        monitor.begin(false, if is_first { "" } else { ", second attempt" }, program, self.strategy_name());
        let most_steps = if is_first && !self.engine.setup.is_quadratic { LONG_PATH } else { usize::MAX };
        let started = self.engine.start_cold(program, guess, monitor.parallelism()).map_err(Setback::from);
        match started.and_then(|()| self.follow(program, &mut path, most_steps, monitor)) {
            Ok(End::Pause) | Err(Setback::Stopped(Stop::Stalled))
                if is_first && self.reformulate(program, monitor)? =>
            {
                Ok(())
            }
            Err(Setback::Stopped(Stop::Stalled)) if is_first && self.solve_on_faces(program, monitor)? => Ok(()),
            Ok(End::Pause) => {
                monitor.begin(false, ", resumed", program, self.strategy_name());
                self.follow(program, &mut path, usize::MAX, monitor).map(drop)
            }
            ended => ended.map(drop),
        }
    }
}
