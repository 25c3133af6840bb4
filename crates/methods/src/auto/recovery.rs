//! What a cold solve tries, and in which order. Each way begins only if the one before has stalled.

use epigraph_program::Program;
use epigraph_program::certificate::Ray;
use epigraph_program::presolve::{Presolve, Reductions};

use super::engine::{Attempt, Engine};
use super::path::{End, Path};
use super::{Auto, LONG_PATH, Outcome};
use crate::{Failure, Monitor, Stop};

#[derive(Clone, Copy)]
pub(super) enum Recovery {
    /// With `log_det` and `tr_inv` as barriers, if there are any.
    Barriers,
    /// The fast path and its [`DETOURS`], and then the search for a conflict or a ray.
    FastPath,
    /// About another origin, or with nearly parallel columns made orthogonal.
    BetterFrame,
    /// The plain path, with pivoting and no shortcut, and then the same search. It is for ill conditioning.
    Pivoting,
}

const USUAL: [Recovery; 4] = [Recovery::Barriers, Recovery::FastPath, Recovery::BetterFrame, Recovery::Pivoting];
/// A matrix inequality loses more digits to its normal equations than to its frame.
const WITH_MATRICES: [Recovery; 4] =
    [Recovery::Barriers, Recovery::FastPath, Recovery::Pivoting, Recovery::BetterFrame];

/// What is tried when the fast path is long or stalls. The cause may be that terms cancel, or that there is no interior.
#[derive(Clone, Copy)]
enum Detour {
    /// Whatever the way in which the path has ended calls for.
    Conclusion,
    /// Without the functions and cones whose optimum Newton's method cannot reach.
    Reformulation,
    /// Onward, if the path has only paused.
    Resumption,
    /// On the faces that the semidefinite cones cannot leave.
    Faces,
}

const DETOURS: [Detour; 4] = [Detour::Conclusion, Detour::Reformulation, Detour::Resumption, Detour::Faces];

const STALLED: Result<(), Failure> = Err(Failure::Stopped(Stop::Stalled));

impl Auto {
    pub(super) fn solve_afresh(
        &mut self,
        program: &Program,
        guess: &[f64],
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        self.try_in_turn(if program.is_semidefinite() { &WITH_MATRICES } else { &USUAL }, program, guess, monitor)
    }

    pub(super) fn try_in_turn(
        &mut self,
        recoveries: &[Recovery],
        program: &Program,
        guess: &[f64],
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        let mut ray = None;
        recoveries.iter().fold(STALLED, |outcome, recovery| {
            outcome.or_if_stalled(|| match recovery {
                Recovery::Barriers => self.solve_with_barriers(program, guess, monitor),
                Recovery::FastPath => self.attempt(program, guess, &mut ray, monitor),
                Recovery::BetterFrame => self.solve_in_better_frame(program, monitor),
                Recovery::Pivoting => {
                    let presolve = Presolve::new(program, Reductions::Exact);
                    self.engine = Engine::new(program, presolve, Attempt::Second, None, monitor)?;
                    self.attempt(program, &[], &mut ray, monitor)
                }
            })
        })
    }

    /// Solves from a cold start, and if that leads nowhere, finds out why. A known `ray` lacks only a feasible point.
    fn attempt(
        &mut self,
        program: &Program,
        guess: &[f64],
        ray: &mut Option<Ray>,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        if ray.is_none() {
            match self.solve_cold(program, guess, monitor) {
                Err(Failure::Ray(found)) => *ray = Some(found),
                Err(Failure::Stopped(Stop::Stalled))
                    if !(self.engine.is_missing_its_steps(program) || self.has_optimum(monitor)) => {}
                ended => return ended,
            }
        }
        self.diagnose(program, ray, monitor)
    }

    fn solve_cold(&mut self, program: &Program, guess: &[f64], monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let is_first = self.engine.attempt == Attempt::First;
        let mut path = Path::default();
        monitor.begin(false, if is_first { "" } else { ", second attempt" }, program, self.strategy_name());
        let most_steps = if is_first && !self.engine.setup.is_quadratic { LONG_PATH } else { usize::MAX };
        let started = self.engine.start_cold(program, guess, monitor.parallelism()).map_err(Failure::from);
        let pause = match started.and_then(|()| self.follow(program, &mut path, most_steps, monitor)) {
            Ok(end @ (End::Pause | End::Rounding)) if is_first => Some(end),
            Ok(End::Inexact) if !(self.engine.setup.is_quadratic || self.has_optimum(monitor)) => None,
            Err(Failure::Stopped(Stop::Stalled)) if is_first => None,
            ended => return self.conclude(program, ended?, monitor),
        };
        let toolkit = monitor.toolkit;
        DETOURS.into_iter().fold(STALLED, |outcome, detour| {
            outcome.or_if_stalled(|| match (detour, pause) {
                (Detour::Conclusion | Detour::Resumption, None) => STALLED,
                (Detour::Conclusion, Some(end)) => self.conclude(program, end, monitor),
                (Detour::Reformulation, _) => {
                    toolkit.solve_reformulated.map_or(STALLED, |solve| solve(self, program, monitor))
                }
                (Detour::Resumption, Some(_)) => {
                    monitor.begin(false, ", resumed", program, self.strategy_name());
                    let end = self.follow(program, &mut path, usize::MAX, monitor)?;
                    self.conclude(program, end, monitor)
                }
                (Detour::Faces, _) => {
                    toolkit.matrices.map_or(STALLED, |matrices| (matrices.solve_on_faces)(self, program, monitor))
                }
            })
        })
    }
}
