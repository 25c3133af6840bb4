//! `prepare` and `advance`: steps that allocate nothing, and end within one budget with a point to use.

use epigraph_linalg::clock::Instant;
use epigraph_linalg::threads;
use epigraph_program::certificate::{Conflict, Prover};
use epigraph_program::change::{Change, Changes};
use epigraph_program::{Point, Program};

use super::{Runner, Source, report};
use crate::auto::Steady;
use crate::interface::error::{Error, Unsupported};
use crate::interface::report::{Report, Status};
use crate::interface::settings::{Algorithm, Method, Settings};
use crate::optimizer::Effort;
use crate::{ActiveSet, Failure, Findings, Job, Monitor, Optimizer, Stop};

/// What `prepare` has set up, beside the active set's workspace.
pub(super) struct Prepared {
    /// `None` if the active set needs no other method.
    steady: Option<Box<Steady>>,
    /// What that has yet to read.
    pub changes: Changes,
    /// Whether it has left a path for the next call to go on with.
    is_unfinished: bool,
}

impl Prepared {
    pub(super) fn findings(&self) -> Findings<'_> {
        self.steady.as_ref().map_or(Findings::NONE, |steady| Findings {
            algorithm: Some(Algorithm::InteriorPoint),
            linear_solver: steady.auto.strategy_name(),
            best: Some((&steady.auto.termination.best, steady.auto.termination.accuracy)),
            scales: Some(steady.auto.scales()),
            ..Findings::NONE
        })
    }

    pub(super) fn learn(&mut self, optimum: &Point) {
        self.steady.iter_mut().for_each(|steady| steady.learn(optimum));
        self.is_unfinished = false;
    }

    fn advance(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Option<Result<(), Failure>> {
        let (steady, changes) = (self.steady.as_mut()?, std::mem::take(&mut self.changes));
        if changes != Changes::NONE && !steady.renew(program, changes.extent()) {
            return None;
        }
        let outcome = steady.advance(program, monitor);
        self.is_unfinished = matches!(outcome, Err(Failure::Stopped(stop)) if stop != Stop::Stalled);
        Some(outcome)
    }
}

/// Why these settings, or this program, would allocate.
fn refusal(program: &Program, settings: &Settings) -> Option<&'static str> {
    match settings.algorithm {
        _ if program.is_semidefinite() => Some("a matrix inequality or a function of a matrix"),
        _ if settings.method != Method::Auto => Some("a classical method"),
        _ if settings.is_watched() => Some("a trace or a callback"),
        _ if settings.vertex => Some("`vertex`"),
        Some(Algorithm::Splitting | Algorithm::WorkingSet) => Some("that algorithm"),
        Some(Algorithm::ActiveSet) if !ActiveSet::covers(program) => {
            Some("the active set on a problem that is not quadratic")
        }
        _ => None,
    }
}

fn check(program: &Program, settings: &Settings) -> Result<(), Error> {
    settings.check()?;
    refusal(program, settings).map_or(Ok(()), |what| {
        let message = format!("`prepare` and `advance` do not cover {what}, since they may not allocate; `solve` does");
        Err(Error::Unsupported(Unsupported { message }))
    })
}

impl Runner {
    /// Takes all memory. `general` is the program with every bound that it may ever have, and `reach` what may change.
    pub fn prepare(
        &mut self,
        job: Job<'_>,
        general: &Program,
        reach: Changes,
        settings: &Settings,
    ) -> Result<(), Error> {
        check(job.program, settings)?;
        (self.last, self.sequel, self.prepared) = (None, None, None);
        // A clone has no workspace, and memory may be too scarce for two.
        self.interior_point = self.interior_point.clone();
        let monitor = Monitor::new(settings, job.toolkit, job.sense, &|_| Vec::new(), Instant::now());
        let outcome = job.check_claims(monitor.budget())?.and_then(|()| {
            let is_enough = self.active_set.prepare(general, reach, &monitor)?;
            let mut steady = (!is_enough).then(|| Steady::new(general, &monitor).map(Box::new)).transpose()?;
            steady.iter_mut().for_each(|steady| _ = steady.renew(job.program, Change::Vectors));
            self.prepared = Some(Prepared { steady, changes: Changes::NONE, is_unfinished: false });
            Ok(())
        });
        outcome.map_err(|stop| super::explain(stop.into(), Box::new(Report::blank()), job, settings))
    }

    /// Works within the settings' budget. `None` if it has not been prepared for these data.
    pub fn advance(&mut self, job: Job<'_>, settings: &Settings) -> Result<Option<(Status, Report)>, Error> {
        check(job.program, settings)?;
        threads::run_with(settings.threads, move |_| {
            let started = Instant::now();
            let mut monitor = Monitor::new(settings, job.toolkit, job.sense, &|_| Vec::new(), started);
            monitor.is_real_time = true;
            (self.last, self.sequel) = (None, None);
            let outcome = match job.check_claims(monitor.budget())? {
                Ok(()) => self.step(job, &mut monitor),
                Err(stop) => Some(Err(stop.into())),
            };
            let status = match outcome {
                None => return Ok(None),
                Some(Ok(())) => Status::Optimal,
                Some(Err(Failure::Conflict(_))) => Status::Infeasible,
                Some(Err(Failure::Ray(_))) => Status::Unbounded,
                Some(Err(_)) => Status::Unfinished,
            };
            Ok(Some((status, report(self.findings(), &mut monitor, job.sense, started))))
        })
    }

    fn step(&mut self, job: Job<'_>, monitor: &mut Monitor<'_>) -> Option<Result<(), Failure>> {
        let (prepared, settings) = (self.prepared.as_mut()?, monitor.settings);
        let takes_active_set = self.active_set.has_workspace()
            && match settings.algorithm {
                _ if prepared.steady.is_none() => true,
                Some(forced) => forced == Algorithm::ActiveSet,
                None if prepared.is_unfinished => false,
                None => {
                    self.active_set.is_unfinished
                        || self.active_set.relative_cost(job.program, settings).is_some_and(|cost| cost < 1.0)
                }
            };
        if takes_active_set {
            self.last = Some(Source::Method(Some(Algorithm::ActiveSet)));
            let outcome = self.active_set.solve(job, monitor);
            match outcome {
                Ok(()) => self.active_set.findings().best.into_iter().for_each(|(optimum, _)| prepared.learn(optimum)),
                Err(Failure::Doubt) if Prover::impossible_constraint(job.program).is_some() => {
                    return Some(Err(Failure::Conflict(Conflict::unnamed(0.0))));
                }
                _ => {}
            }
            if prepared.steady.is_none() || !matches!(outcome, Err(Failure::Doubt | Failure::Stopped(Stop::Stalled))) {
                return Some(outcome);
            }
        }
        self.last = Some(Source::Prepared);
        let before = monitor.iterations;
        let outcome = prepared.advance(job.program, monitor)?;
        if let (Ok(()), Some((optimum, _))) = (&outcome, prepared.findings().best) {
            let effort = Effort { iterations: monitor.iterations - before, follows_failure: takes_active_set };
            self.active_set.learn(Job { may_change: false, ..job }, optimum, effort);
        }
        Some(outcome)
    }
}
