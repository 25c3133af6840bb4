//! Solves a quasiconvex program by bisection on the level of its objective.
//!
//! At each level, a convex program finds the least slack with which the objective gets there. The level can be passed
//! exactly if that is negative. Levels are counted here as for a minimum.

use std::time::Duration;

use super::{Found, Problem};
use crate::error::{Error, Unbounded, Unfinished};
use crate::linalg::clock::Instant;
use crate::methods::Stop;
use crate::methods::classical::Task;
use crate::program::names::Part;
use crate::report::Report;
use crate::settings::Settings;
use crate::solution::{Reader, Summary};

/// The search for a bracket widens by this factor. Past the farthest level, its programs have no digits left.
const WIDENING: f64 = 8.0;
const FARTHEST: f64 = 1e10;
/// Each program is solved this much more accurately than the bracket, down to what rounding allows.
const FINER: f64 = 1e-2;
const FINEST: f64 = 1e-11;
/// The slope of the slack is measured over this many widths of the bracket.
const PROBE: f64 = 1e3;
/// With a smaller slope, the error of the slack is not small beside the bracket. The slack then gets a smaller unit.
const LEAST_SLOPE: f64 = 0.1;
/// The unit changes by at most this factor at a time, and so often.
const RESCALING: f64 = 1e4;
const MOST_UNITS: usize = 5;

struct Search<'a> {
    problem: &'a mut Problem,
    level_input: usize,
    given: &'a Settings,
    started: Instant,
    /// That of the latest program, with the iterations and times of all.
    report: Option<Report>,
}

impl Search<'_> {
    fn accuracy(&self) -> f64 {
        (FINER * self.given.tolerance).max(FINEST)
    }

    fn width(&self, level: f64) -> f64 {
        self.given.tolerance.max(FINEST / FINER) * level.abs().max(1.0)
    }

    fn solve(&mut self, tolerance: f64, is_warm: bool) -> Result<f64, Error> {
        let time_limit = self.given.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()));
        let settings = Settings { time_limit, ..self.given.clone().tolerance(tolerance).warm_start(is_warm) };
        let sense = self.problem.sense();
        let mut summary = self.problem.run(Task::Solve, &settings)?.1;
        let (iterations, time) = self.report.take().map_or((0, Duration::ZERO), |own| (own.iterations, own.solve_time));
        summary.report.iterations += iterations;
        summary.report.solve_time += time;
        self.report = Some(summary.report);
        Ok(sense * summary.objective)
    }

    /// The least slack at a level, plus as much as that may be off.
    fn slack(&mut self, level: f64) -> Result<f64, Error> {
        self.problem.set_scalar(self.level_input, &(self.problem.sense() * level))?;
        let tolerance = self.accuracy();
        match self.solve(tolerance, self.report.is_some()) {
            Err(Error::Unfinished(own)) if matches!(own.cause, Stop::Stalled | Stop::IterationLimit) => {
                self.solve(self.given.tolerance, false).map(|slack| slack + self.given.tolerance)
            }
            found => found.map(|slack| slack + tolerance),
        }
    }

    fn total(&self) -> Box<Report> {
        Box::new(self.report.clone().expect("a level has been tried"))
    }

    fn stalled(&self) -> Error {
        Error::Unfinished(Unfinished { cause: Stop::Stalled, report: self.total() })
    }

    /// A level that can be passed, within the tolerance of one that cannot.
    fn bracket(&mut self, start: f64, mut step: f64) -> Result<f64, Error> {
        let (mut lower, mut upper, mut level) = (f64::NEG_INFINITY, f64::INFINITY, start);
        loop {
            *if self.slack(level)? < 0.0 { &mut upper } else { &mut lower } = level;
            level = match (lower.is_finite(), upper.is_finite()) {
                (true, true) if upper - lower <= self.width(upper) => return Ok(upper),
                (true, true) => 0.5 * (lower + upper),
                (true, false) if lower < FARTHEST => lower + step,
                (true, false) => return Err(self.stalled()),
                (false, _) if upper > -FARTHEST => upper - step,
                (false, _) => {
                    let variables = vec![Part::whole("its level")];
                    return Err(Error::Unbounded(Unbounded { variables, report: self.total() }));
                }
            };
            step *= WIDENING;
        }
    }

    /// The optimum, and how fast the slack falls just beyond it.
    fn optimum(&mut self, unit_input: usize) -> Result<(f64, f64), Error> {
        let (mut unit, mut start, mut step) = (1.0, 1.0, 1.0);
        for _ in 0..MOST_UNITS {
            self.problem.set_scalar(unit_input, &unit)?;
            let level = self.bracket(start, step)?;
            let distance = (PROBE * self.width(level)).min(1e-2 * level.abs().max(1.0));
            let beyond = self.slack(level + distance)?;
            let slope = (self.slack(level)? - beyond) / distance;
            let relative = slope * level.abs().max(1.0);
            unit *= match relative {
                // At its floor, the slack shows no slope.
                _ if beyond < -0.5 => RESCALING,
                LEAST_SLOPE.. => return Ok((level, slope)),
                _ => relative.max(RESCALING.recip()),
            };
            (start, step) = (level, distance);
        }
        Err(self.stalled())
    }
}

impl Problem {
    pub(super) fn bisect(
        &mut self,
        [level_input, unit_input]: [usize; 2],
        given: &Settings,
    ) -> Result<Found<'_>, Error> {
        given.check()?;
        let mut search = Search { problem: self, level_input, given, started: Instant::now(), report: None };
        let found = search.optimum(unit_input).map(|own| (own, search.total()));
        // The point of a level that was cut short says nothing about the optimum.
        self.unfinished = None;
        let ((level, slope), report) = found?;
        // A multiplier moves the slack, and the slack moves the level.
        self.model.layout.multiplier_scale = slope.recip();
        let objective = self.sense() * level + 0.0;
        let point = self.runner.best().expect("the last level was solved").0;
        let reader = Reader { layout: &self.model.layout, point };
        Ok((reader, Summary { objective, report: *report }))
    }
}
