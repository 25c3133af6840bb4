//! Finds the faces that a stalled path points to, keeps an iterate on them, and turns it into a point of the whole program.

use epigraph_linalg::budget::Cost;
use epigraph_program::Program;
use epigraph_program::exposure::{Exposure, Family, Lift};
use epigraph_program::presolve::{Presolve, Reductions};

use super::Auto;
use super::diagnosis::{PROOF_TOLERANCE, iterate};
use super::engine::{Attempt, ENDGAME, Engine};
use super::path::Path;
use crate::{Failure, Monitor, Stop};

/// In scales. Much farther out, a variable's terms would excuse a constraint that cannot be met.
const FARTHEST_VARIABLE: f64 = 1e6;

impl Engine {
    pub(super) fn confine_to_faces(&mut self) {
        for exposure in &self.setup.presolve.exposures {
            let confined = if exposure.confines_slack { &mut self.state.slacks } else { &mut self.state.duals };
            for on_face in &exposure.faces {
                on_face.face.project_packed(&mut confined[self.setup.cones[on_face.cone].span.clone()]);
            }
        }
    }
}

impl Auto {
    /// Solves on the faces that the semidefinite cones cannot leave, if it finds any. It stalls if there are none.
    pub(super) fn solve_on_faces(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        if !program.is_semidefinite() {
            return Err(Stop::Stalled.into());
        }
        // New data may have made a plain one.
        let mut presolve = Presolve::with_matrices(program, Reductions::Facial);
        if presolve.exposures.len() == self.engine.setup.presolve.exposures.len() {
            let mut families = Family::all(program, &presolve);
            let found = families.find_map(|family| self.expose(program, &family, monitor).transpose());
            presolve.exposures = vec![found.transpose()?.ok_or(Stop::Stalled)?];
        }
        self.engine = Engine::new(program, presolve, Attempt::First, None, monitor)?;
        monitor.begin(false, ", on a face", program, self.strategy_name());
        let started = self.engine.start_cold(program, &[], monitor.parallelism()).map_err(Failure::from);
        started.and_then(|()| self.follow(program, &mut Path::default(), usize::MAX, monitor))?;
        self.has_optimum(monitor).then_some(()).ok_or(Stop::Stalled.into())
    }

    /// The faces are as exact as the gap only on the central path, so a few steps are taken at the last `μ`.
    fn expose(&self, program: &Program, family: &Family, monitor: &mut Monitor<'_>) -> Result<Option<Exposure>, Stop> {
        let scales = &self.engine.setup.scales;
        let count = family.member_count() as f64;
        let (factoring, _) = self.engine.newton.solver.costs();
        // Its dense algebra must not dwarf the solve, as it would beside many small cones.
        if count.powi(3) > 1e3 * factoring.max(1e6)
            || monitor.budget().admit(Cost::numbers(4.0 * count * count)).is_err()
        {
            return Ok(None);
        }
        let auxiliary = family.auxiliary(program, scales);
        let mut last = None;
        let mut steps_at_end = 0;
        let tolerance = ENDGAME * PROOF_TOLERANCE;
        iterate(
            (&auxiliary, Reductions::None, ", for a face"),
            Attempt::First,
            tolerance,
            monitor,
            |state, progress| {
                let error = progress.largest_error();
                // A step whose system was solved poorly spoils the point for a step or two.
                let is_accurate = progress.primal_residual.max(progress.dual_residual) < progress.gap;
                if error.max(progress.objective.abs()) < ENDGAME * tolerance && (is_accurate || last.is_none()) {
                    last = Some((state.point.x.clone(), state.mu));
                }
                steps_at_end += usize::from(progress.gap < tolerance);
                (steps_at_end > 3 || progress.objective > ENDGAME * tolerance.max(error)).then_some(())
            },
        )?;
        Ok(last.and_then(|(weights, mu)| family.exposure(program, scales, &weights, mu)))
    }

    /// Of a slack and its multiplier, the one that is not confined is inside only along its face, so it is pushed into the
    /// cone. Where the optimum is not attained that takes an endless push, whose rounding spoils the gap. So shorter ones
    /// are tried too.
    pub(super) fn is_optimal_off_faces(&mut self, program: &Program, tolerance: f64) -> bool {
        let Engine { setup, state, .. } = &self.engine;
        let (exposures, progress) = (&setup.presolve.exposures, state.progress(program, setup));
        let lift = |exposure: &Exposure| {
            let (free, residual) = if exposure.confines_slack {
                (&state.duals, progress.dual_residual)
            } else {
                (&state.slacks, progress.primal_residual)
            };
            // The large terms of a push would hide a residual along the face.
            (residual <= tolerance).then(|| exposure.lift(|cone| &free[setup.cones[cone].span.clone()]))?
        };
        let Some(lifts) = exposures.iter().map(lift).collect::<Option<Vec<Lift>>>() else {
            return self.termination.is_optimal(program, setup, &state.point, tolerance);
        };
        // Where a face is made of entries that vanish, a push meets no rounding, and may go much farther than others.
        let size = |cone: usize, position: usize| {
            let k = setup.cones[cone].span.start + position;
            state.slacks[k].abs() + state.slack_residuals[k].abs() / f64::EPSILON
        };
        let scale = |exposure: &Exposure| match exposure.confines_slack {
            true => exposure.scale(&setup.scales).max(setup.scales.objective / exposure.terms(size)),
            false => exposure.scale(&setup.scales),
        };
        let pushes = |limit: f64| -> Vec<f64> {
            let push = |(exposure, lift): (&Exposure, &Lift)| {
                let limit = if exposure.confines_slack { limit } else { limit.min(FARTHEST_VARIABLE) };
                (2.0 * lift.shortfall).min(limit * scale(exposure))
            };
            exposures.iter().zip(&lifts).map(push).collect()
        };
        let limits = [3, 2, 1, 0, -1, -2, -3].map(|decades| FARTHEST_VARIABLE * 10.0_f64.powi(decades));
        let mut trials: Vec<_> = [f64::INFINITY].into_iter().chain(limits).map(pushes).collect();
        trials.dedup();
        trials.iter().any(|pushes| {
            let mut point = state.point.clone();
            for ((exposure, lift), &push) in exposures.iter().zip(&lifts).zip(pushes) {
                exposure.apply(program, lift, push, &mut point);
            }
            self.termination.is_optimal(program, setup, &point, tolerance)
        })
    }
}
