//! The main loop: steps along the central path, with a look before each for a reason to stop.

use epigraph_program::Program;

use super::Auto;
use super::engine::{Attempt, Engine};
use crate::equations::Extent;
use crate::patience::Patience;
use crate::termination::{DIVERGING, look_for_certificate};
use crate::{Failure, Monitor, Progress, Stop};

/// The last digits of the residuals may take a step or two more than the gap.
const MOST_FAR_MISSES: usize = 3;

/// A point is not verified if its error is expected to be so many tolerances.
const HOPELESS: f64 = 100.0;
/// A search that allocates nothing is cheap enough to begin so many scales out.
const DIVERGING_SOON: f64 = 1e2;

/// What the loop remembers, so that it can be left and taken up again.
#[derive(Default)]
pub(super) struct Path {
    steps: usize,
    patience: Patience,
    /// The sizes of the variables and of the multipliers at the last search for a certificate.
    searched_at: Extent,
    /// How many points have failed verification about a far origin.
    far_misses: usize,
    /// The error that the last verification found, over its running estimate.
    error_ratio: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum End {
    Optimum,
    /// The path has taken as many steps as it was given.
    Pause,
    /// Its gap has closed, and rounding about this origin keeps its points from being verified.
    Rounding,
    /// Its steps do not solve their equations.
    Inexact,
}

impl Auto {
    pub(super) fn follow(
        &mut self,
        program: &Program,
        path: &mut Path,
        most_steps: usize,
        monitor: &mut Monitor<'_>,
    ) -> Result<End, Failure> {
        let tolerance = monitor.settings.tolerance;
        self.decrement = None;
        // A check costs about a third of a step. Near its limit of precision, a semidefinite path is worth every one.
        let promising_gap = tolerance * if program.is_semidefinite() { 10.0 } else { 2.0 };
        while path.steps < most_steps {
            let progress = self.engine.record(program, monitor);
            // The gap is the one running estimate that is measured as verification measures it.
            // With no inequalities there is no gap to go by.
            let is_hopeless = self.engine.state.slacks.is_empty()
                && path.error_ratio * progress.largest_error() > HOPELESS * tolerance;
            if progress.gap <= promising_gap && !is_hopeless {
                if self.is_optimal(program, tolerance) {
                    if let Some(end) = self.finish(program, progress, monitor) {
                        return Ok(end);
                    }
                    path.steps += 1;
                    continue;
                }
                path.error_ratio = self.termination.latest.worst().min(1.0) / progress.largest_error().max(tolerance);
                if self.is_far_from_origin(tolerance) && self.engine.attempt == Attempt::First {
                    path.far_misses += 1;
                    if path.far_misses == MOST_FAR_MISSES {
                        return Ok(End::Rounding);
                    }
                }
            }
            self.watch_for_divergence(program, path, tolerance)?;
            if self.engine.is_missing_its_steps(program) {
                self.is_optimal(program, tolerance);
                return Ok(if self.has_optimum(monitor) { End::Optimum } else { End::Inexact });
            }
            if self.engine.should_pivot(program, false) {
                self.engine.pivot(program, monitor)?;
            }
            match self.step(program, path, progress, monitor) {
                Ok(()) => path.steps += 1,
                Err(stop) => {
                    if self.is_optimal(program, tolerance) {
                        return Ok(End::Optimum);
                    }
                    self.look_for_certificate(program, tolerance, 0.0)?;
                    if stop == Stop::Stalled && self.engine.should_pivot(program, true) {
                        path.patience = Patience::default();
                        self.engine.pivot(program, monitor)?;
                        continue;
                    }
                    return Err(stop.into());
                }
            }
        }
        Ok(End::Pause)
    }

    pub(super) fn step(
        &mut self,
        program: &Program,
        path: &mut Path,
        progress: Progress,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Stop> {
        path.patience.wait(&progress, self.termination.accuracy.worst())?;
        monitor.proceed()?;
        self.engine.advance(program, &progress, monitor.settings.tolerance, monitor.parallelism())
    }

    /// A far optimum looks like a ray for a long time, so a search waits until the iterate has doubled or halved.
    pub(super) fn watch_for_divergence(
        &mut self,
        program: &Program,
        path: &mut Path,
        tolerance: f64,
    ) -> Result<(), Failure> {
        let extent = self.engine.state.extent(&self.engine.setup.scales);
        let far = if self.search.is_some() { DIVERGING_SOON } else { DIVERGING };
        let has_moved = |now: f64, then: f64| now > far && !(0.5 * then..2.0 * then).contains(&now);
        if has_moved(extent.primal, path.searched_at.primal) || has_moved(extent.dual, path.searched_at.dual) {
            path.searched_at = extent;
            self.look_for_certificate(program, tolerance, far)?;
        }
        Ok(())
    }

    fn look_for_certificate(&mut self, program: &Program, tolerance: f64, extent: f64) -> Result<(), Failure> {
        if self.has_barriers() {
            return Ok(());
        }
        let Engine { setup, state, step, .. } = &self.engine;
        look_for_certificate(program, setup, state, &step.nodes, tolerance, extent, self.search.as_deref_mut())
    }

    pub(super) fn is_optimal(&mut self, program: &Program, tolerance: f64) -> bool {
        match self.engine.matrices {
            Some(matrices) if !self.engine.setup.presolve.exposures.is_empty() => {
                (matrices.is_optimal_off_faces)(self, program, tolerance)
            }
            Some(matrices) if self.has_barriers() => (matrices.is_optimal_when_lifted)(self, program, tolerance),
            _ => self.termination.is_optimal(program, &self.engine.setup, &self.engine.state.point, tolerance),
        }
    }
}
