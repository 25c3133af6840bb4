//! The interior-point method of `auto`, with the set-up and the optimum that it keeps between solves.

use std::time::Duration;

use epigraph_kkt::Plans;
use epigraph_linalg::clock::Instant;
use epigraph_linalg::memory;
use epigraph_program::change::{Change, Changes};
use epigraph_program::{Point, Program, propagation};

use super::auto::{Auto, Start};
use super::{Failure, Findings, Job, Monitor, Optimizer, Stop};
use crate::interface::settings::{Algorithm, Settings};

#[derive(Default)]
pub(crate) struct InteriorPoint {
    auto: Option<Box<Auto>>,
    /// A set-up for the present data that no solve has used yet.
    outcome_of_setup: Option<Result<Box<Auto>, Failure>>,
    /// How much the program has changed since it was set up.
    change: Option<Change>,
    /// The iterate at the last optimum, for a warm start.
    last_optimum: Option<Point>,
    /// Whether that is a start that the next solve was given.
    is_given: bool,
    plans: Plans,
    setup_time: Duration,
}

/// A clone sets itself up when it first solves.
impl Clone for InteriorPoint {
    fn clone(&self) -> Self {
        Self {
            last_optimum: self.last_optimum.clone(),
            is_given: self.is_given,
            plans: self.plans.clone(),
            ..Self::default()
        }
    }
}

fn fits(point: &Point, program: &Program) -> bool {
    point.x.len() == program.variable_count() && point.multipliers.len() == program.constraint_count()
}

impl InteriorPoint {
    pub(crate) fn start_from(&mut self, point: Point) {
        (self.last_optimum, self.is_given) = (Some(point), true);
    }

    pub(crate) fn given_start(&self, program: &Program) -> Option<&Point> {
        self.last_optimum.as_ref().filter(|point| self.is_given && fits(point, program))
    }

    /// The work of an iteration on a program that it has not met yet. It sets up to find that.
    pub(crate) fn iteration_cost(&mut self, program: &Program, monitor: &Monitor<'_>) -> Option<f64> {
        if self.auto.is_none() {
            self.outcome_of_setup = Some(self.timed_set_up(program, monitor));
        }
        Some(self.outcome_of_setup.as_ref()?.as_ref().ok()?.iteration_cost())
    }

    fn timed_set_up(&mut self, program: &Program, monitor: &Monitor<'_>) -> Result<Box<Auto>, Failure> {
        let started = Instant::now();
        let auto = self.set_up(program, monitor);
        self.setup_time = started.elapsed();
        auto
    }

    fn set_up(&mut self, program: &Program, monitor: &Monitor<'_>) -> Result<Box<Auto>, Failure> {
        match (self.auto.take(), self.change.take()) {
            (Some(auto), None) => Ok(auto),
            (Some(auto), Some(change)) => Ok(auto.renewed(program, change, &self.plans, monitor)?),
            _ if !memory::has_room_for_constraints(program.constraint_count()) => Err(Stop::OutOfMemory.into()),
            // Bounds settle many a linear program at once. With smooth terms they are tried only after a stall.
            _ => match program.is_quadratic().then(|| propagation::conflict(program, monitor.settings.tolerance)) {
                Some(Some(conflict)) => Err(Failure::Conflict(conflict)),
                _ => Ok(Box::new(Auto::new(program, Some(&self.plans), monitor)?)),
            },
        }
    }
}

impl Optimizer for InteriorPoint {
    fn outdate(&mut self, changes: Changes) {
        self.outcome_of_setup = None;
        self.change = self.change.max(Some(changes.extent()));
    }

    fn relative_cost(&mut self, _: &Program, _: &Settings) -> Option<f64> {
        Some(1.0)
    }

    fn solve(
        &mut self,
        Job { program, guess, needs_pivoting, .. }: Job<'_>,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        let auto = self.outcome_of_setup.take().unwrap_or_else(|| self.timed_set_up(program, monitor));
        let auto = self.auto.insert(auto?);
        let is_warm = std::mem::take(&mut self.is_given) || monitor.settings.warm_start;
        let warm = self.last_optimum.as_ref().filter(|_| is_warm).filter(|point| fits(point, program));
        let start = if needs_pivoting { Start::Pivoted } else { warm.map_or(Start::Cold(guess), Start::Warm) };
        auto.solve(program, start, monitor)?;
        self.last_optimum.get_or_insert_default().copy_from(auto.iterate());
        Ok(())
    }

    fn findings(&self) -> Findings<'_> {
        Findings {
            algorithm: Some(Algorithm::InteriorPoint),
            linear_solver: self.auto.as_ref().map_or(Findings::NONE.linear_solver, |auto| auto.strategy_name()),
            best: self.auto.as_ref().map(|auto| (&auto.termination.best, auto.termination.accuracy)),
            scales: self.auto.as_ref().map(|auto| auto.scales()),
            setup_time: self.setup_time,
            ..Findings::NONE
        }
    }
}
