//! Solves an equivalent program, and checks what comes of it on the program as given.

use epigraph_program::frame::{Frame, hiding_a_slope, nearly_parallel};
use epigraph_program::reformulation::{Boost, Reformulation};
use epigraph_program::transform::{Original, Transform};
use epigraph_program::{Point, Program};

use super::ending::Decrement;
use super::{Auto, Outcome, Start};
use crate::equations::Setup;
use crate::{Failure, Monitor, Stop};

/// The search for parallel columns may cost as much as so many iterations.
const SEARCH_COST: f64 = 2.0;
/// From this size on, the square of a term has no digits left for the tolerance.
const LARGE_TERM: f64 = 1e5;

/// The transforms that have led to a program. None is made twice: along a curve to infinity they could go on without end.
#[derive(Clone, Copy, Default)]
pub(super) struct Transforms {
    is_recentred: bool,
    is_orthogonal: bool,
    is_balanced: bool,
}

/// What has become of a verified point that was put in doubt.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Optimum {
    Confirmed,
    /// Another program has had the last word.
    Transformed,
}

impl Auto {
    /// Whether rounding about this origin is more than the tolerance, at the last point that was verified.
    pub(super) fn is_far_from_origin(&self, tolerance: f64) -> bool {
        !self.transforms.is_recentred && self.termination.latest.rounding > tolerance
    }

    fn has_large_terms(&self, program: &Program) -> bool {
        !self.transforms.is_recentred
            && program.rows.iter().any(|row| row.largest_product(&self.iterate().x) > LARGE_TERM)
    }

    /// What a search for nearly parallel columns may cost.
    pub(super) fn search_work(&self) -> f64 {
        SEARCH_COST * self.iteration_cost()
    }

    /// A small gradient proves nothing where columns are nearly parallel. So unless Newton's step bears an optimum out,
    /// such columns are looked for. If they hide a slope, the answer is that of the program without them.
    pub(super) fn confirm_optimum(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<Optimum, Failure> {
        let tolerance = monitor.settings.tolerance;
        // About the point itself the constants are its errors, so the scales and their floors shrink to those.
        if self.relies_on_floors(tolerance)
            && !self.transforms.is_recentred
            && !std::mem::replace(&mut self.has_changed_frame, true)
            && self
                .solve_in(
                    program,
                    &Frame::recentred(program, &self.termination.best.x),
                    |point| Start::WarmOnly(point),
                    monitor,
                )
                .is_ok()
        {
            return Ok(Optimum::Transformed);
        }
        // Where terms cancel, the step's own arguments are too far from their rows to bear anything out.
        let has_digits = !self.transforms.is_recentred && self.termination.accuracy.rounding <= tolerance;
        if has_digits
            && self.decrement.unwrap_or_else(|| self.engine.decrement(program, self.termination.accuracy, tolerance))
                == Decrement::Small
        {
            return Ok(Optimum::Confirmed);
        }
        let Setup { presolve, scales, .. } = &self.engine.setup;
        let combinations =
            hiding_a_slope(program, presolve, scales, self.search_work(), &self.termination.best, tolerance);
        if combinations.is_empty() {
            return Ok(Optimum::Confirmed);
        }
        let (doubted, accuracy) = (self.termination.best.clone(), self.termination.accuracy);
        self.termination.forget();
        if self.transforms.is_orthogonal {
            return Err(Stop::Rounding.into());
        }
        self.transformed_optimum = None;
        let frame = Frame::orthogonal(program, &combinations);
        let outcome = self.solve_in(program, &frame, |point| Start::Warm(point), monitor);
        // Its point may be lost to rounding on the way back. If it is no better, it still bears out the doubted one.
        let is_borne_out = |optimum: f64| accuracy.objective - optimum <= tolerance * accuracy.scale;
        if outcome.is_err() && self.transformed_optimum.is_some_and(is_borne_out) {
            (self.termination.best, self.termination.accuracy) = (doubted, accuracy);
            return Ok(Optimum::Transformed);
        }
        outcome.or_if_stalled(|| Err(Stop::Rounding.into())).map(|()| Optimum::Transformed)
    }

    /// Solves in variables whose terms do not cancel. It stalls if there are none.
    pub(super) fn solve_in_better_frame(
        &mut self,
        program: &Program,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        if std::mem::replace(&mut self.has_changed_frame, true) {
            return Err(Stop::Stalled.into());
        }
        let Setup { presolve, scales, .. } = &self.engine.setup;
        let frame = if self.is_far_from_origin(monitor.settings.tolerance) || self.has_large_terms(program) {
            Frame::recentred(program, &self.iterate().x)
        } else {
            let combinations = (!self.transforms.is_orthogonal)
                .then(|| nearly_parallel(program, presolve, scales, self.search_work()));
            Frame::orthogonal(program, &combinations.filter(|all| !all.is_empty()).ok_or(Stop::Stalled)?)
        };
        let outcome = self.solve_in(program, &frame, |point| Start::Warm(point), monitor);
        self.has_met_rounding = matches!(outcome, Err(Failure::Stopped(Stop::Rounding)));
        if self.has_met_rounding { Err(Stop::Stalled.into()) } else { outcome }
    }

    fn solve_in(
        &mut self,
        program: &Program,
        frame: &Frame,
        warm: fn(&Point) -> Start<'_>,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        let (transforms, note) = match frame.is_only_a_shift() {
            true => (Transforms { is_recentred: true, ..self.transforms }, "moving the origin"),
            false => (
                Transforms { is_orthogonal: true, is_recentred: false, ..self.transforms },
                "making nearly parallel columns orthogonal",
            ),
        };
        monitor.say(format_args!("{note}"));
        monitor.substitutions.push(frame.substitution.clone());
        let outcome = self.solve_transformed(program, frame, transforms, warm, monitor);
        monitor.substitutions.pop();
        outcome.unwrap_or(Err(Stop::Rounding.into()))
    }

    /// Solves the program without the functions and cones that are in the way. It stalls if none are.
    pub(super) fn solve_reformulated(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let tight_constraints = self.find_implied_equalities(program, monitor)?;
        let boosts = if self.transforms.is_balanced { Vec::new() } else { Boost::all(program, &self.iterate().x) };
        let reformulation = Reformulation::apply(program, &tight_constraints, boosts).ok_or(Stop::Stalled)?;
        let transforms = Transforms { is_balanced: true, ..self.transforms };
        let outcome = self.solve_transformed(program, &reformulation, transforms, |point| Start::Warm(point), monitor);
        outcome.unwrap_or(Err(Stop::Stalled.into()))
    }

    /// Solves the transform's program, and keeps its best point if that is better. `None` if its answer fails on the original.
    fn solve_transformed(
        &mut self,
        program: &Program,
        transform: &dyn Transform,
        transforms: Transforms,
        warm: fn(&Point) -> Start<'_>,
        monitor: &mut Monitor<'_>,
    ) -> Option<Result<(), Failure>> {
        let mut inner = match Self::new(transform.program(), None, monitor) {
            Ok(fresh) => Self { transforms, ..fresh },
            Err(stop) => return Some(Err(stop.into())),
        };
        let start = transform.enter(self.iterate());
        let outcome = inner.solve(transform.program(), start.as_ref().map_or(Start::Cold(&[]), warm), monitor);

        self.transformed_optimum = outcome.is_ok().then_some(inner.termination.accuracy.objective);
        let Self { engine, termination, .. } = self;
        let tolerance = monitor.settings.tolerance;
        let original = Original { program, scales: &engine.setup.scales, tolerance };
        transform.restore(program, &inner.termination.best, &mut termination.candidate);
        let mut is_confirmed = false;
        if transform.prepare_check(original, &inner.termination.best, &mut termination.candidate) {
            let claimed = inner.termination.accuracy;
            let accuracy = termination.confirm(program, &engine.setup, claimed, transform.may_lose_digits(), tolerance);
            is_confirmed = outcome.is_ok() && accuracy.worst() <= tolerance;
            if is_confirmed || accuracy.worst() < termination.accuracy.worst() {
                termination.keep(accuracy);
            }
        }
        Some(match outcome {
            Ok(()) => {
                is_confirmed.then(|| transform.restore(program, inner.iterate(), &mut engine.state.point)).map(Ok)?
            }
            Err(Failure::Conflict(conflict)) => {
                Err(Failure::Conflict(transform.restore_conflict(program, inner.iterate(), conflict)?))
            }
            Err(Failure::Ray(ray)) => Err(Failure::Ray(transform.restore_ray(program, ray))),
            stopped => stopped,
        })
    }
}
