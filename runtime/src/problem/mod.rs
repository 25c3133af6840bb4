//! What a generated problem type wraps: a model, its data, and the workspace of its solves.

mod bisection;
#[cfg(not(target_os = "none"))]
mod export;
mod lists;
mod objective;
mod readback;
mod real_time;
mod start;
mod tuning;
mod written;

use std::fmt;
use std::sync::Arc;

use epigraph_linalg::product_buffer;
use epigraph_linalg::psd::Claim;
use epigraph_methods::classical::Task;
use epigraph_methods::interface::error::{Error, Unsupported};
use epigraph_methods::interface::report::Report;
use epigraph_methods::interface::settings::{Method, PhaseOne, Settings};
use epigraph_methods::{Job, Runner, Toolkit};
use epigraph_model::data::{
    Attribute, Converted, Entries, Input, MatrixData, ScalarData, Value, VectorData, vector_in,
};
use epigraph_model::{Model, ModelNames, Objective, Spec};
use epigraph_program::DataError;
use epigraph_program::change::Changes;
use epigraph_program::names::Names;

use crate::solution::{Feasibility, Reader, Summary, Violation};
use bisection::Best;
use tuning::Optimum;

/// What a generated solution is made from.
pub type Found<'a> = (Reader<'a>, Summary);

/// The objective in the user's units.
fn stated(objective: f64, is_logarithm: bool) -> f64 {
    if is_logarithm { objective.exp() } else { objective + 0.0 }
}

pub(crate) fn unsupported(message: String) -> Error {
    Error::Unsupported(Unsupported { message })
}

/// A model with its data.
#[derive(Clone)]
pub struct Problem {
    spec: &'static Spec,
    pub(crate) toolkit: &'static Toolkit,
    values: Vec<Value>,
    pub(crate) model: Model,
    runner: Runner,
    /// Empty, with room for any one dense input on its way in.
    spare: Vec<f64>,
    /// The same for one item of a list.
    item_space: Vec<f64>,
    /// The starting values of the user's variables, with NaN where none was given.
    guess: Vec<f64>,
    /// The report of the last solve, if that was cut short.
    unfinished: Option<Report>,
    optimum: Optimum,
    /// The best point of the last bisection, which need not be that of its last level.
    bisected: Option<Best>,
}

impl Problem {
    /// Binds one value to each of the model's inputs.
    pub fn new(spec: &'static Spec, toolkit: &'static Toolkit, values: Vec<Converted>) -> Result<Self, Error> {
        // Promises and constants already take products.
        if !product_buffer::is_affordable() {
            let message = "the buffer for matrix products needs more memory than is free";
            return Err(DataError::new(message.into()).into());
        }
        let values =
            spec.inputs.iter().zip(values).map(|(input, value)| input.bind(value)).collect::<Result<Vec<_>, _>>()?;
        let model = Model::new(spec, &values)?;
        let dense = values.iter().filter(|value| matches!(value.entries, Entries::Dense(_)));
        // A list of rows, and the proof of a promise, work behind the entries. Pages that stay empty cost nothing.
        let mut spare = Vec::new();
        let _ = spare.try_reserve(2 * dense.map(|value| value.numbers().len()).max().unwrap_or(0));
        let item_space = lists::item_space(&values);
        let runner = Runner::default();
        Ok(Self {
            spec,
            toolkit,
            values,
            model,
            runner,
            spare,
            item_space,
            guess: Vec::new(),
            unfinished: None,
            optimum: Optimum::Unknown,
            bisected: None,
        })
    }

    /// Changes an input. After an error the problem is as it was.
    pub fn set(&mut self, index: usize, value: Converted) -> Result<(), Error> {
        self.replace(index, value).map(drop)
    }

    /// The same for a scalar, with no allocation.
    pub fn set_scalar(&mut self, index: usize, data: &impl ScalarData) -> Result<(), Error> {
        self.set_vector(index, &[data.to_f64()])
    }

    /// The same for a vector, with no allocation.
    pub fn set_vector(&mut self, index: usize, data: &impl VectorData) -> Result<(), Error> {
        let value = vector_in(data, std::mem::take(&mut self.spare));
        self.set_from_spare(index, value)
    }

    /// The same for a matrix, with no allocation if it is dense.
    pub fn set_matrix(&mut self, index: usize, data: &impl MatrixData) -> Result<(), Error> {
        let value = data.to_matrix(std::mem::take(&mut self.spare));
        self.set_from_spare(index, value)
    }

    fn set_from_spare(&mut self, index: usize, value: Converted) -> Result<(), Error> {
        let earlier = self.replace(index, value)?;
        if let (Entries::Dense(mut storage), Entries::Dense(spare)) = (earlier.entries, &mut self.values[index].entries)
        {
            storage.clone_from(spare);
            self.spare = std::mem::replace(spare, storage);
            self.spare.clear();
        }
        Ok(())
    }

    /// Returns the earlier value.
    fn replace(&mut self, index: usize, value: Converted) -> Result<Value, Error> {
        let input = &self.spec.inputs[index];
        let mut value = input.bind_in(value, &mut self.item_space)?;
        if let Some(&(_, rows, columns)) = self.model.layout.input_shapes.iter().find(|&&(input, ..)| input == index) {
            value.check_shape(
                input,
                self.values[index].grouping.count,
                (rows, columns),
                "since a problem's sizes are fixed",
            )?;
            value.columns = Some(columns);
        }
        input.check_outline(&value, self.values[index].outline(), "since a problem's sizes are fixed")?;
        let keeps_pattern = value.has_pattern_of(&self.values[index]);
        let earlier = std::mem::replace(&mut self.values[index], value);
        let changes = keeps_pattern.then(|| self.model.update(&self.values, index)).flatten();
        if changes.is_none()
            && let Err(error) = self.model.rebuild(self.spec, &self.values, index)
        {
            self.values[index] = earlier;
            self.model.rebuild(self.spec, &self.values, index)?;
            // Updates may have kept zeros in the rows that a build leaves out.
            self.runner.outdate(Changes::ALL);
            return Err(error.into());
        }
        self.runner.outdate(changes.unwrap_or(Changes::ALL));
        (self.unfinished, self.optimum) = (None, Optimum::Unknown);
        Ok(earlier)
    }

    /// Gives the variable that was declared at this position a starting value.
    pub fn start(&mut self, index: usize, rank: usize, value: Converted) -> Result<(), Error> {
        let variable = &self.model.layout.variables_of(index)[0];
        let input =
            Input::new(variable.name, rank, if variable.is_logarithmic() { &[Attribute::Pos] } else { &[] }, false);
        let value = input.bind(value)?;
        value.check_shape(&input, variable.grouping.count, variable.wide_shape(), "as a start for that variable")?;
        if let Some((row, column, found)) = value.find_nonfinite(f64::is_infinite) {
            return Err(DataError::new(format!(
                "{} is {found}: expected a finite start",
                input.entry(&value, row, column)
            ))
            .into());
        }
        self.guess.resize(self.model.layout.user_columns(), f64::NAN);
        self.guess[variable.first..variable.end()].fill(0.0);
        value.for_each(|row, column, entry| {
            let (column, share) = variable.place(row, column);
            self.guess[column] += share * if variable.is_logarithmic() { entry.ln() } else { entry };
        });
        Ok(())
    }

    /// Refuses a call that needs one program, or that needs it in the user's own variables too.
    pub(crate) fn require_program(&self, call: &str, needs_user_variables: bool) -> Result<(), Error> {
        let kind = match self.spec.objective {
            Objective::Slack { .. } => "a quasiconvex program is a sequence of convex ones",
            Objective::Logarithm if needs_user_variables => "a geometric program is solved in logarithms",
            _ => return Ok(()),
        };
        Err(unsupported(format!("`{call}` needs a convex program, and {kind}; `solve` covers it")))
    }

    pub(crate) fn sense(&self) -> f64 {
        if self.spec.maximize { -1.0 } else { 1.0 }
    }

    pub(crate) fn names(&self) -> ModelNames<'_> {
        ModelNames::new(self.spec, &self.values, &self.model)
    }

    /// What convexity rests on, and was too costly to prove when the data were bound.
    fn open_claims(&self) -> Vec<Arc<Claim>> {
        self.values.iter().flat_map(|value| &value.open_claims).chain(&self.model.layout.open_claims).cloned().collect()
    }

    fn run(&mut self, task: Task<'_>, settings: &Settings) -> Result<Found<'_>, Error> {
        self.run_on_path(task, false, settings)
    }

    fn run_on_path(&mut self, task: Task<'_>, needs_pivoting: bool, settings: &Settings) -> Result<Found<'_>, Error> {
        let sense = if matches!(task, Task::PhaseOne(..)) { 1.0 } else { self.sense() };
        let is_logarithm = self.spec.objective == Objective::Logarithm && !matches!(task, Task::PhaseOne(..));
        let names = ModelNames::new(self.spec, &self.values, &self.model);
        (self.unfinished, self.optimum) = (None, Optimum::Unknown);
        self.bisected = None;
        let claims = self.open_claims();
        let job = Job {
            guess: &self.guess,
            task,
            needs_pivoting,
            may_change: !self.values.is_empty(),
            claims: &claims,
            kink: self.spec.kink,
            ..Job::new(&self.model.program, self.toolkit, sense, &names)
        };
        match self.runner.run(job, settings) {
            Ok((point, objective, report)) => {
                if matches!(task, Task::Solve) {
                    self.optimum = Optimum::Found;
                }
                let summary = Summary { objective: stated(sense * objective, is_logarithm), report };
                Ok((Reader { spec: self.spec, values: &self.values, layout: &self.model.layout, point }, summary))
            }
            Err(error) => {
                self.unfinished = error.unfinished_report();
                Err(error)
            }
        }
    }

    /// Solves the problem to a verified optimum.
    pub fn solve(&mut self, settings: &Settings) -> Result<Found<'_>, Error> {
        self.run(Task::Solve, settings)
    }

    /// The same for a quasiconvex program. Other models are linked without it.
    pub fn solve_quasiconvex(&mut self, settings: &Settings) -> Result<Found<'_>, Error> {
        match self.spec.objective {
            Objective::Slack { level, unit } => self.bisect([level, unit], settings),
            _ if self.spec.written.is_some() => self.solve_as_written(settings),
            _ => self.solve(settings),
        }
    }

    /// The minimizer of `t * objective + barrier`.
    pub fn central_point(&mut self, t: f64) -> Result<Found<'_>, Error> {
        self.require_program("central_point", false)?;
        if !(t.is_normal() && t > 0.0) {
            return Err(DataError::new(format!("`t` is {t}: expected a finite number above 0")).into());
        }
        self.run(Task::CentralPoint(t), &Settings::default().method(Method::Barrier(Default::default())))
    }

    /// Runs phase I by the barrier method, with that method's options if the settings have them.
    pub fn phase_one<S>(
        &mut self,
        form: PhaseOne,
        settings: &Settings,
        read: fn(Found<'_>) -> S,
    ) -> Result<Feasibility<S>, Error> {
        let options = if let Method::Barrier(options) = settings.method { options } else { Default::default() };
        let stated = self.names().stated_constraints(self.model.program.constraint_count());
        let point = read(self.run(Task::PhaseOne(form, &stated), &settings.clone().method(Method::Barrier(options)))?);
        let names = self.names();
        let named = |&(constraint, amount): &(usize, f64)| {
            Some(Violation { constraint: names.constraint(constraint)?, amount })
        };
        Ok(Feasibility { point, violations: self.runner.violations().iter().filter_map(named).collect() })
    }

    /// The best point of the last solve, if that was cut short.
    #[must_use]
    pub fn last_iterate(&self) -> Option<Found<'_>> {
        self.found(self.unfinished.clone()?)
    }

    /// The best point of the last solve.
    fn found(&self, report: Report) -> Option<Found<'_>> {
        let (point, objective) = match &self.bisected {
            Some(best) => (&best.point, best.objective),
            None => {
                let (point, objective) = self.runner.best()?;
                (point, stated(self.sense() * objective, self.spec.objective == Objective::Logarithm))
            }
        };
        Some((self.reader(point), Summary { objective, report }))
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shapes =
            self.model.layout.variables.iter().map(|variable| (variable.name, [variable.rows, variable.columns]));
        formatter.debug_map().entries(shapes).finish()
    }
}
