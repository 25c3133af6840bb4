//! The auxiliary programs that tell why a path leads nowhere: phase I, and the search for a ray.

use super::Auto;
use super::engine::{Engine, Temper};
use crate::methods::equations::State;
use crate::methods::patience::Patience;
use crate::methods::{Monitor, Progress, Setback, Stop};
use crate::program::certificate::{Prover, Ray};
use crate::program::presolve::Reductions;
use crate::program::{Program, phase_one, recession};

/// A second phase I keeps the variables within this many units.
const CONFINEMENT: f64 = 1e3;
/// A ray must be more accurate than an optimum.
const RAY_TOLERANCE: f64 = 1e-12;

/// Iterates until `inspect` finds something. It is `None` if the iteration stalls first.
fn iterate<T>(
    (auxiliary, reductions, note): (&Program, Reductions, &str),
    temper: Temper,
    tolerance: f64,
    monitor: &mut Monitor<'_>,
    mut inspect: impl FnMut(&State, Progress) -> Option<T>,
) -> Result<Option<T>, Stop> {
    let (mut engine, mut patience, par) =
        (Engine::new(auxiliary, reductions, None, monitor)?, Patience::default(), monitor.parallelism());
    engine.temper = temper;
    engine.splits_steps &= auxiliary.cones.is_empty();
    monitor.begin(true, note, auxiliary, engine.newton.solver.strategy_name());
    let mut step = engine.start_cold(auxiliary, &[], par);
    while step.is_ok() {
        let progress = engine.record(auxiliary, monitor);
        if let Some(found) = inspect(&engine.state, progress) {
            return Ok(Some(found));
        }
        step = patience
            .wait(&progress)
            .and_then(|()| monitor.proceed())
            .and_then(|()| engine.advance(auxiliary, tolerance, par));
    }
    step.err().filter(|&stop| stop != Stop::Stalled).map_or(Ok(None), Err)
}

impl Auto {
    /// Phase I. Returns whether a feasible point has been verified.
    pub(super) fn decide_feasibility(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<bool, Setback> {
        let (Engine { setting, temper, .. }, judge, tolerance) =
            (&self.engine, &mut self.judge, monitor.settings.tolerance);
        if judge.is_feasible {
            return Ok(true);
        }
        let mut relaxed = phase_one::least_violation(program, &setting.presolve, &setting.units);
        let prover = Prover::new(program, &setting.presolve, &setting.units, tolerance);
        for is_confined in [false, true] {
            if is_confined {
                phase_one::confine(&mut relaxed, &setting.presolve, &setting.units, CONFINEMENT);
            }
            // A row that presolve removed would have no multiplier to offer.
            let verdict = iterate((&relaxed, Reductions::None, ""), *temper, tolerance, monitor, |state, progress| {
                phase_one::project(program, (&relaxed, &state.point), &mut judge.candidate);
                let conflict = (progress.gap < 1.0).then(|| prover.conflict(&judge.candidate)).flatten();
                conflict
                    .map(|own| Err(Setback::Conflict(own)))
                    .or_else(|| judge.verify_feasible(program, setting, tolerance).then_some(Ok(true)))
            })?;
            if let Some(verdict) = verdict {
                return verdict;
            }
        }
        Ok(false)
    }

    pub(super) fn seek_ray(&self, program: &Program, monitor: &mut Monitor<'_>) -> Result<Option<Ray>, Stop> {
        let (Engine { setting, temper, .. }, n) = (&self.engine, program.variable_count());
        let rays = recession::steepest_ray(program, &setting.presolve, &setting.units);
        let prover = Prover::new(program, &setting.presolve, &setting.units, monitor.settings.tolerance);
        let arguments: Vec<f64> = setting.units.reference_arguments(program).collect();
        let found =
            iterate((&rays, Reductions::Exact, ", for a ray"), *temper, RAY_TOLERANCE, monitor, |state, progress| {
                let is_done =
                    progress.gap.max(progress.primal_residual).max(progress.dual_residual) < 1e-3 * RAY_TOLERANCE;
                prover.ray(&state.point.x[..n], &arguments).map(Some).or(is_done.then_some(None))
            });
        found.map(Option::flatten)
    }
}
