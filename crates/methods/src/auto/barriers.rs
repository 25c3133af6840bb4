//! Follows the path with [barriers](epigraph_program::barriers), and lifts its points to their epigraphs.

use epigraph_linalg::vector;
use epigraph_program::barriers::Variable;
use epigraph_program::presolve::Reductions;
use epigraph_program::{Point, Program};

use super::engine::{Attempt, Engine};
use super::lengths::backtracking;
use super::path::Path;
use super::safeguard::TOLERATED_ERROR;
use super::{Auto, LONG_PATH, Outcome};
use crate::equations::{ROUGH, Setup, State};
use crate::{Failure, Monitor, Stop};

/// Working space, which is empty for a program without barriers.
#[derive(Default)]
pub(super) struct Lifted {
    point: Point,
    /// By row.
    slacks: Vec<f64>,
}

impl Lifted {
    pub(super) fn new(program: &Program, setup: &Setup) -> Self {
        match setup.presolve.barriers.is_empty() {
            true => Self::default(),
            false => Self { point: Point::zero(program), slacks: vec![0.0; program.rows.len()] },
        }
    }

    /// The iterate as a point of the program.
    fn point(&mut self, program: &Program, setup: &Setup, state: &mut State) -> Option<&Point> {
        let Self { point, slacks } = self;
        point.copy_from(&state.point);
        let (x, multipliers) = (&mut point.x, &mut point.multipliers[program.variable_count()..]);
        for (level, barrier) in state.barriers.iter_mut().zip(&setup.presolve.barriers) {
            let (_, rows) = &program.cones[barrier.cone];
            slacks[rows.start..][..level.span.len()].copy_from_slice(&state.slacks[level.span.clone()]);
            level.evaluator.lift(-level.weight, &mut slacks[rows.clone()], &mut multipliers[rows.clone()])?;
            for Variable { column, row, factor, definition } in barrier.variables(program) {
                x[column] = slacks[row] / factor;
                definition.into_iter().for_each(|equality| multipliers[equality] = factor * multipliers[row]);
            }
            barrier.logarithms(program).for_each(|row| point.arguments[row] = program.rows.row(row).dot(x));
        }
        Some(point)
    }
}

impl Engine {
    /// The longest step, at most `longest`, over which the barriers are near enough to their tangents. `None` if that is
    /// no step to speak of: a barrier that has come too near its boundary stays there, and its epigraph does better.
    pub(super) fn shorten_for_barriers(&mut self, longest: f64) -> Option<f64> {
        let Self { state: State { barriers, slacks, mu, .. }, step, trial, .. } = self;
        backtracking(ROUGH).map(|share| share * longest).take_while(|&length| length > ROUGH).find(|length| {
            barriers.iter_mut().filter(|level| !level.descent.is_empty()).all(|level| {
                let (slack, trial) = (&slacks[level.span.clone()], &mut trial.slacks[level.span.clone()]);
                let parts = [slack, &step.slacks[level.span.clone()]];
                vector::combine(trial, parts, |_, [slack, change]| slack + length * change);
                let [error, change] = level.error_and_change(slack, trial);
                error <= change || level.weight * error <= TOLERATED_ERROR * *mu
            })
        })
    }
}

impl Auto {
    pub(super) fn has_barriers(&self) -> bool {
        !self.engine.setup.presolve.barriers.is_empty()
    }

    pub(super) fn is_optimal_when_lifted(&mut self, program: &Program, tolerance: f64) -> bool {
        let Engine { setup, state, lifted, .. } = &mut self.engine;
        lifted
            .point(program, setup, state)
            .is_some_and(|point| self.termination.is_optimal(program, setup, point, tolerance))
    }

    /// It stalls where there is no optimum, since only the epigraphs can prove that. It then sets up for those.
    pub(super) fn solve_with_barriers(
        &mut self,
        program: &Program,
        guess: &[f64],
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        if !self.has_barriers() {
            return Err(Stop::Stalled.into());
        }
        monitor.begin(false, "", program, self.strategy_name());
        let started = self.engine.start_cold(program, guess, monitor.parallelism()).map_err(Failure::from);
        let end = started.and_then(|()| self.follow(program, &mut Path::default(), LONG_PATH, monitor));
        end.and_then(|end| self.conclude(program, end, monitor)).or_if_stalled(|| {
            self.engine = Engine::new(
                program,
                (monitor.toolkit.presolve)(program, Reductions::Facial),
                Attempt::First,
                None,
                monitor,
            )?;
            Err(Stop::Stalled.into())
        })
    }
}
