//! `prepare` and `advance`.

use epigraph_methods::Job;
use epigraph_methods::interface::error::Error;
use epigraph_methods::interface::report::Status;
use epigraph_methods::interface::settings::Settings;
use epigraph_model::ModelNames;
use epigraph_program::change::Changes;

use super::{Found, Optimum, Problem, unsupported};

impl Problem {
    /// Does all set-up and takes all memory, or says why a `set_` or a step would still allocate.
    pub fn prepare(&mut self, settings: &Settings) -> Result<(), Error> {
        self.require_one_program("prepare")?;
        if self.model.record_all(self.spec, &self.values)? {
            self.runner.outdate(Changes::ALL);
        }
        let obstacles = self.model.obstacles_to_replay(self.spec, &self.values);
        match obstacles.iter().find(|obstacle| !obstacle.cause.needs_new_pattern()) {
            Some(obstacle) => {
                Err(unsupported(format!("`prepare` cannot promise steps that allocate nothing: {obstacle}")))
            }
            None => self.set_up(settings),
        }
    }

    fn require_one_program(&self, call: &str) -> Result<(), Error> {
        match self.spec.written {
            Some(_) => Err(unsupported(format!(
                "`{call}` needs a convex program, and this one is quasiconvex; `solve` covers it"
            ))),
            None => self.require_program(call, false),
        }
    }

    fn set_up(&mut self, settings: &Settings) -> Result<(), Error> {
        (self.unfinished, self.optimum, self.bisected) = (None, Optimum::Unknown, None);
        let (map, names) = (&self.model.map, ModelNames::new(self.spec, &self.values, &self.model));
        let job = Job::new(&self.model.program, self.toolkit, self.sense(), &names);
        self.runner.prepare(job, &map.with_general_bounds(job.program), map.reach(), settings)
    }

    /// Works on the present data within the settings' budget. There is a point unless there is no optimum.
    pub fn advance(&mut self, settings: &Settings) -> Result<(Status, Option<Found<'_>>), Error> {
        self.require_one_program("advance")?;
        let mut is_fresh = false;
        let (status, report) = loop {
            let (names, claims) = (ModelNames::new(self.spec, &self.values, &self.model), self.open_claims());
            let job = Job { claims: &claims, ..Job::new(&self.model.program, self.toolkit, self.sense(), &names) };
            match self.runner.advance(job, settings)? {
                Some(ended) => break ended,
                None if is_fresh => {
                    return Err(unsupported(
                        "`advance` cannot keep one system for this model; `solve` covers it".into(),
                    ));
                }
                None => self.set_up(settings).map(|()| is_fresh = true)?,
            }
        };
        self.unfinished = (status == Status::Unfinished).then(|| report.clone());
        self.optimum = if status == Status::Optimal { Optimum::Found } else { Optimum::Unknown };
        Ok((status, matches!(status, Status::Optimal | Status::Unfinished).then(|| self.found(report)).flatten()))
    }
}
