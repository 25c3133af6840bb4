//! Working sets: the interior-point method on what is likely to matter, with the rest priced in one pass.
//!
//! Each round solves a [`Restriction`], and takes in what its prices show to be missing. This is sifting for a linear
//! program (Bixby and others, 1992), the strategy of Blitz and celer for a lasso, and for a sum of hinges the
//! preprocessing of Portnoy and Koenker (1997). The answer is verified on the whole program. It proves no conflict and no ray.

mod cost;
mod elastics;
mod rounds;
mod selection;

use std::time::Duration;

use epigraph_linalg::clock::Instant;
use epigraph_linalg::memory;
use epigraph_program::Program;
use epigraph_program::change::{Change, Changes};
use epigraph_program::restriction::Candidates;

use super::{Failure, Findings, Job, Monitor, Optimizer, Stop};
use crate::interface::settings::{Algorithm, Settings};
use cost::Scope;
use rounds::Workspace;

#[derive(Default)]
pub(crate) struct Sifting {
    /// Unknown until the program has been looked at, and `None` if the method is not for it.
    scope: Option<Option<Scope>>,
    workspace: Option<Box<Workspace>>,
    /// What may rest, if that has been found for the present data.
    candidates: Option<Candidates>,
    /// What the workspace has yet to read.
    changes: Changes,
    /// Whether it has left this program to the interior-point method. A loop's later steps would go there too.
    has_given_up: bool,
    setup_time: Duration,
}

impl Sifting {
    /// Is told what an iteration on the whole program costs. Returns whether its inequalities may be to blame.
    pub(crate) fn may_spare_fill(&mut self, program: &Program, iteration_cost: f64) -> bool {
        let scope = (!self.has_given_up).then(|| Scope::for_fill(program, iteration_cost)).flatten();
        scope.inspect(|_| self.scope = Some(scope)).is_some()
    }
}

impl Optimizer for Sifting {
    fn refusal(&self, program: &Program) -> Option<&'static str> {
        program.is_semidefinite().then_some("working sets are for problems without semidefinite cones")
    }

    fn outdate(&mut self, changes: Changes) {
        self.candidates = None;
        self.changes |= changes;
        if changes.extent() == Change::Pattern {
            *self = Self::default();
        }
    }

    fn relative_cost(&mut self, program: &Program, settings: &Settings) -> Option<f64> {
        if settings.is_watched() || self.has_given_up && settings.warm_start {
            return None;
        }
        let scope = self.scope.get_or_insert_with(|| {
            let (scope, candidates) = Scope::of(program)?;
            self.candidates = Some(candidates);
            Some(scope)
        });
        scope.map(Scope::relative_cost)
    }

    fn solve(&mut self, Job { program, .. }: Job<'_>, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let started = Instant::now();
        self.has_given_up = true;
        let scope = if monitor.settings.algorithm.is_some() { None } else { self.scope.flatten() };
        let found = self.candidates.take().filter(|_| scope.is_some());
        let scope = scope.unwrap_or(Scope::FORCED);
        let changes = std::mem::take(&mut self.changes);
        // The candidates go by the bounds and the constraints' coefficients, and a hinge by the sign of its cost.
        let is_current = |earlier: &Workspace| {
            let has_rows = !earlier.set.candidates.rows.is_empty();
            earlier.scope == scope
                && !changes.touch(Changes::BOUNDS | Changes::CONSTRAINTS | Changes::ARGUMENTS)
                && !(has_rows && changes.touch(Changes::COSTS))
        };
        let mut workspace = match self.workspace.take() {
            Some(mut current) if is_current(&current) => {
                current.set.renew(program, changes);
                current
            }
            _ if !memory::has_room_for_constraints(program.constraint_count() / 4) => {
                return Err(Stop::OutOfMemory.into());
            }
            earlier => {
                let candidates = found.or_else(|| scope.candidates(program)).ok_or(Failure::Doubt)?;
                match earlier.filter(|earlier| earlier.set.candidates.is_like(&candidates)) {
                    Some(mut like) => {
                        (like.set.candidates, like.scope) = (candidates, scope);
                        like.set.renew(program, changes);
                        like
                    }
                    None => Box::new(Workspace::new(program, scope, candidates)),
                }
            }
        };
        self.setup_time = started.elapsed();
        let outcome = workspace.solve(program, changes, monitor);
        (self.workspace, self.has_given_up) = (Some(workspace), outcome.is_err());
        outcome
    }

    fn findings(&self) -> Findings<'_> {
        Findings {
            algorithm: Some(Algorithm::WorkingSet),
            linear_solver: self.workspace.as_ref().map_or(Findings::NONE.linear_solver, |workspace| workspace.strategy),
            best: self.workspace.as_ref().map(|workspace| (&workspace.best, workspace.accuracy)),
            setup_time: self.setup_time,
            ..Findings::NONE
        }
    }
}
