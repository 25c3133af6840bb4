//! Follows the path with [determinants](crate::program::determinants) as barriers, and lifts its points to their epigraphs.

use super::engine::Engine;
use super::path::{End, Path};
use super::{Auto, LONG_PATH};
use crate::cones::determinant::LogDeterminant;
use crate::methods::equations::{Setup, State};
use crate::methods::{Monitor, Setback, Stop};
use crate::program::determinants::Variable;
use crate::program::{Point, Program};

/// Working space, which is empty for a program without determinants.
#[derive(Default)]
pub(super) struct Determinants {
    functions: Vec<LogDeterminant>,
    point: Point,
    /// By row.
    slacks: Vec<f64>,
}

impl Determinants {
    pub(super) fn new(program: &Program, setup: &Setup) -> Self {
        match &setup.presolve.determinants[..] {
            [] => Self::default(),
            all => Self {
                functions: all.iter().map(|own| LogDeterminant::new(own.order)).collect(),
                point: Point::zero(program),
                slacks: vec![0.0; program.rows.len()],
            },
        }
    }

    /// What they add to the objective.
    pub(super) fn value(&mut self, setup: &Setup, state: &State) -> f64 {
        let each = self.functions.iter_mut().zip(setup.barriers());
        each.map(|(function, (sides, weight))| -weight * function.at(&state.slacks[sides]).unwrap_or(f64::NAN)).sum()
    }

    /// The iterate as a point of the program.
    fn lift(&mut self, program: &Program, setup: &Setup, state: &State) -> Option<&Point> {
        let Self { functions, point, slacks } = self;
        point.copy_from(&state.point);
        let (x, multipliers) = (&mut point.x, &mut point.multipliers[program.variable_count()..]);
        for ((function, own), (sides, weight)) in
            functions.iter_mut().zip(&setup.presolve.determinants).zip(setup.barriers())
        {
            let rows = program.cones[own.cone].1.clone();
            slacks[rows.start..][..sides.len()].copy_from_slice(&state.slacks[sides]);
            function.lift(-weight, &mut slacks[rows.clone()], &mut multipliers[rows])?;
            for Variable { column, row, factor, definition } in own.variables(program) {
                x[column] = slacks[row] / factor;
                definition.into_iter().for_each(|own| multipliers[own] = factor * multipliers[row]);
            }
            for row in own.outputs.clone().flat_map(|output| program.arguments_of(output)) {
                point.arguments[row] = program.rows.row(row).dot(x);
            }
        }
        Some(point)
    }
}

impl Auto {
    pub(super) fn has_barriers(&self) -> bool {
        !self.engine.setup.presolve.determinants.is_empty()
    }

    pub(super) fn is_optimal_when_lifted(&mut self, program: &Program, tolerance: f64) -> bool {
        let Engine { setup, state, determinants, .. } = &mut self.engine;
        determinants
            .lift(program, setup, state)
            .is_some_and(|point| self.judge.is_optimal(program, setup, point, tolerance))
    }

    /// It stalls where there is no optimum, since only the epigraphs can prove that.
    pub(super) fn solve_with_barriers(
        &mut self,
        program: &Program,
        guess: &[f64],
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Setback> {
        monitor.begin(false, "", program, self.strategy_name());
        self.engine.start_cold(program, guess, monitor.parallelism())?;
        match self.follow(program, &mut Path::default(), LONG_PATH, monitor)? {
            End::Optimum => Ok(()),
            End::Pause => Err(Stop::Stalled.into()),
        }
    }
}
