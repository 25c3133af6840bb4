//! The dual of a linear program, as a problem of its own.

use std::fmt;

use epigraph_methods::interface::error::Error;
use epigraph_methods::interface::report::Report;
use epigraph_methods::interface::settings::Settings;
use epigraph_methods::{Job, Runner};
use epigraph_model::ModelNames;
use epigraph_program::Point;
use epigraph_program::linear_dual::LinearDual;
use epigraph_program::names::{Names, Part};

use crate::problem::{Found, Problem, unsupported};
use crate::solution::Summary;

/// The dual of a linear program: a variable for each of its constraints, and an equality for each of its variables.
///
/// A solution has the primal's type, seen from the other side: its `duals()` are the variables that were solved for,
/// its fields are their equalities' multipliers, and its `objective()` is the dual function there.
#[derive(Clone)]
pub struct Dual<Solution> {
    primal: Problem,
    dual: LinearDual,
    runner: Runner,
    read: fn(Found<'_>) -> Solution,
    /// The report of the last solve, if that was cut short.
    unfinished: Option<Report>,
}

struct DualNames<'a> {
    primal: ModelNames<'a>,
    constraints: &'a [usize],
}

impl Names for DualNames<'_> {
    fn constraint(&self, constraint: usize) -> Option<Part> {
        let (what, part) = match constraint.checked_sub(self.constraints.len()) {
            Some(column) => ("stationarity in", self.primal.variable(column)?),
            None => ("sign of the", self.variable(constraint)?),
        };
        Some(part.renamed(|name| format!("{what} {name}")))
    }

    fn variable(&self, column: usize) -> Option<Part> {
        let part = self.primal.constraint(self.constraints[column])?;
        Some(part.renamed(|name| format!("multiplier of {name}")))
    }

    fn point(&self, x: &[f64]) -> Vec<f64> {
        x[..self.constraints.len()].to_vec()
    }
}

impl Problem {
    /// The dual of a linear program.
    pub fn dual<S>(&self, read: fn(Found<'_>) -> S) -> Result<Dual<S>, Error> {
        self.require_program("dual", true)?;
        Dual::new(self, read)
    }
}

impl<Solution> Dual<Solution> {
    fn new(primal: &Problem, read: fn(Found<'_>) -> Solution) -> Result<Self, Error> {
        let program = &primal.model.program;
        if !program.terms.is_empty() || !program.cones.is_empty() {
            let what = if program.terms.is_empty() { "a cone" } else { "a smooth function" };
            let message = format!("`dual` needs a linear program, and this has {what}; `solve` gives its multipliers");
            return Err(unsupported(message));
        }
        Ok(Self {
            primal: primal.clone(),
            dual: LinearDual::new(program),
            runner: Runner::default(),
            read,
            unfinished: None,
        })
    }

    /// Solves the dual with the default settings.
    ///
    /// # Errors
    /// Unless it ends at a verified optimum. The dual of an unbounded program is infeasible.
    pub fn solve(&mut self) -> Result<Solution, Error> {
        self.solve_with(&Settings::default())
    }

    /// Solves the dual.
    ///
    /// # Errors
    /// Unless it ends at a verified optimum.
    pub fn solve_with(&mut self, settings: &Settings) -> Result<Solution, Error> {
        let names = DualNames { primal: self.primal.names(), constraints: &self.dual.constraints };
        let sense = -self.primal.sense();
        let job = Job::new(&self.dual.program, self.primal.toolkit, sense, &names);
        let outcome = self.runner.run(job, settings);
        self.unfinished = outcome.as_ref().err().and_then(Error::unfinished_report);
        outcome.map(|found| read_as_primal(&self.primal, &self.dual, self.read, found))
    }

    /// The best point of the last solve, if that ended as [`Error::Unfinished`]. It is not a verified optimum.
    pub fn last_iterate(&self) -> Option<Solution> {
        let (report, (point, objective)) = (self.unfinished.clone()?, self.runner.best()?);
        Some(read_as_primal(&self.primal, &self.dual, self.read, (point, objective, report)))
    }
}

fn read_as_primal<Solution>(
    primal: &Problem,
    dual: &LinearDual,
    read: fn(Found<'_>) -> Solution,
    (found, objective, report): (&Point, f64, Report),
) -> Solution {
    let mut point = Point::zero(&primal.model.program);
    dual.translate(found, &mut point);
    let reader = primal.reader(&point);
    read((reader, Summary { objective: -primal.sense() * objective + 0.0, report }))
}

impl<Solution> fmt::Debug for Dual<Solution> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (variables, equalities) = (self.dual.constraints.len(), self.dual.program.rows.len());
        formatter.debug_struct("Dual").field("variables", &variables).field("equalities", &equalities).finish()
    }
}
