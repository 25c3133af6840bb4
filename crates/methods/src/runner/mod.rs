//! Chooses a method, and turns its outcome into a report or an error.

mod real_time;

use std::sync::{Arc, LazyLock};

use epigraph_linalg::clock::Instant;
use epigraph_linalg::{IS_FIRMWARE, threads};
use epigraph_program::change::{Change, Changes};
use epigraph_program::names::Part;
use epigraph_program::scaling::Scales;
use epigraph_program::verify::Accuracy;
use epigraph_program::{DataError, Point};

use crate::classical::{Classical, Obstacle};
use crate::interface::error::{Error, Infeasible, Unbounded, Unfinished, Unsupported};
use crate::interface::report::Report;
use crate::interface::settings::{Algorithm, Method, Settings};
use crate::optimizer::{Constructor, Effort, Linked};
use crate::{ActiveSet, Failure, Findings, InteriorPoint, Job, Monitor, Optimizer, Sifting, Splitting, Stop, vertex};
use real_time::Prepared;

/// One of the runner's methods: an algorithm of `auto`, or `None` for the classical ones.
type Choice = Option<Algorithm>;

/// What holds the findings of the last solve.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Method(Choice),
    Prepared,
}

const ALGORITHMS: [Algorithm; 4] =
    [Algorithm::InteriorPoint, Algorithm::ActiveSet, Algorithm::Splitting, Algorithm::WorkingSet];

#[derive(Default)]
pub struct Runner {
    interior_point: InteriorPoint,
    active_set: ActiveSet,
    sifting: Sifting,
    /// These two are made once the model or a setting has linked them.
    splitting: Option<Box<dyn Optimizer>>,
    classical: Option<Box<dyn Optimizer>>,
    /// The method that has ended a solve of the present data.
    last: Option<Source>,
    prepared: Option<Prepared>,
    /// What that solve has led to, apart from the method's own findings.
    sequel: Option<Sequel>,
    /// Whether the next solve starts from a point that it has been given, whatever the settings say.
    has_start: bool,
}

enum Sequel {
    Vertex(Point, Accuracy),
    /// By constraint.
    Conflict(Vec<f64>),
    Ray(Vec<f64>),
}

/// A clone has the same plans, and makes its own workspace when it first solves.
impl Clone for Runner {
    fn clone(&self) -> Self {
        Self { interior_point: self.interior_point.clone(), has_start: self.has_start, ..Self::default() }
    }
}

impl Settings {
    /// The method; [`Method::Auto`] by default.
    pub fn method(self, method: Method) -> Self {
        let classical: Option<Constructor> = Some(|| Box::<Classical>::default());
        Self { method, linked: Linked { classical, ..self.linked }, ..self }
    }

    /// Makes `auto` use this algorithm. By default it takes the one that it predicts to be fastest.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        let linked = Linked { splitting: Some(|| Box::<Splitting>::default()), ..self.linked };
        Self { algorithm: Some(algorithm), linked, ..self }
    }
}

impl Runner {
    fn method(&mut self, choice: Choice) -> Option<&mut (dyn Optimizer + 'static)> {
        match choice {
            Some(Algorithm::InteriorPoint) => Some(&mut self.interior_point),
            Some(Algorithm::ActiveSet) => Some(&mut self.active_set),
            Some(Algorithm::WorkingSet) if IS_FIRMWARE => None,
            Some(Algorithm::WorkingSet) => Some(&mut self.sifting),
            Some(Algorithm::Splitting) => self.splitting.as_deref_mut(),
            None => self.classical.as_deref_mut(),
        }
    }

    fn findings(&self) -> Findings<'_> {
        let method: Option<&dyn Optimizer> = match self.last {
            Some(Source::Method(Some(Algorithm::InteriorPoint))) => Some(&self.interior_point),
            Some(Source::Method(Some(Algorithm::ActiveSet))) => Some(&self.active_set),
            Some(Source::Method(Some(Algorithm::WorkingSet))) if IS_FIRMWARE => None,
            Some(Source::Method(Some(Algorithm::WorkingSet))) => Some(&self.sifting),
            Some(Source::Method(Some(Algorithm::Splitting))) => self.splitting.as_deref(),
            Some(Source::Method(None)) => self.classical.as_deref(),
            Some(Source::Prepared) => return self.prepared.as_ref().map_or(Findings::NONE, Prepared::findings),
            None => None,
        };
        let findings = method.map_or(Findings::NONE, Optimizer::findings);
        match &self.sequel {
            Some(Sequel::Vertex(point, accuracy)) => Findings { best: Some((point, *accuracy)), ..findings },
            _ => findings,
        }
    }

    /// Must be called whenever the program changes.
    pub fn outdate(&mut self, changes: Changes) {
        (self.last, self.sequel) = (None, None);
        if changes != Changes::NONE {
            self.prepared.take_if(|_| changes.extent() == Change::Pattern);
            self.prepared.iter_mut().for_each(|prepared| prepared.changes |= changes);
            for choice in ALGORITHMS.map(Some).into_iter().chain([None]) {
                self.method(choice).into_iter().for_each(|method| method.outdate(changes));
            }
        }
    }

    /// The most accurate point of the last solve, with the program's objective there.
    pub fn best(&self) -> Option<(&Point, f64)> {
        self.findings().optimum()
    }

    /// The certificate, by constraint, if the last solve has proved the program infeasible.
    pub fn conflict(&self) -> Option<&[f64]> {
        if let Some(Sequel::Conflict(multipliers)) = &self.sequel { Some(multipliers) } else { None }
    }

    /// The direction, by variable, if the last solve has proved the program unbounded.
    pub fn ray(&self) -> Option<&[f64]> {
        if let Some(Sequel::Ray(direction)) = &self.sequel { Some(direction) } else { None }
    }

    /// Makes the next solve start warm from this point, which has the sizes of the present program.
    pub fn start_from(&mut self, point: Point) {
        self.prepared.iter_mut().for_each(|prepared| prepared.learn(&point));
        self.interior_point.start_from(point);
        self.has_start = true;
    }

    /// The scales of the last solve, if it had any.
    pub fn scales(&self) -> Option<&Scales> {
        self.findings().scales
    }

    /// The constraints that the last phase I left violated, and by how much.
    pub fn violations(&self) -> &[(usize, f64)] {
        self.findings().violations
    }

    fn choose(&mut self, job: Job<'_>, settings: &Settings) -> Result<Choice, Unsupported> {
        let Linked { classical, splitting } = settings.linked;
        for (method, constructor) in
            [(&mut self.classical, classical), (&mut self.splitting, splitting.or(job.toolkit.splitting))]
        {
            *method = method.take().or_else(|| constructor.map(|make| make()));
        }
        if let Some(message) = settings.vertex.then(|| vertex::obstacle(job)).flatten() {
            return Err(Unsupported { message });
        }
        let has_start = std::mem::take(&mut self.has_start);
        match settings.algorithm {
            _ if settings.method != Method::Auto => Ok(None),
            Some(Algorithm::WorkingSet) if IS_FIRMWARE => {
                Err(Unsupported { message: "firmware has no working sets, which pay only in large problems".into() })
            }
            Some(forced) => match self.method(Some(forced)).and_then(|method| method.refusal(job.program)) {
                Some(scope) => {
                    Err(Unsupported { message: format!("{scope}; the interior-point algorithm covers this problem") })
                }
                None => Ok(Some(forced)),
            },
            None if has_start => {
                let start = self.interior_point.given_start(job.program).filter(|_| !settings.is_watched());
                let is_taken = start.is_some_and(|start| self.active_set.accepts_start(job.program, start));
                Ok(Some(if is_taken { Algorithm::ActiveSet } else { Algorithm::InteriorPoint }))
            }
            None => {
                let cost =
                    |algorithm| Some((algorithm, self.method(Some(algorithm))?.relative_cost(job.program, settings)?));
                Ok(ALGORITHMS
                    .into_iter()
                    .filter_map(cost)
                    .min_by(|(_, a), (_, b)| a.total_cmp(b))
                    .map(|(algorithm, _)| algorithm))
            }
        }
    }

    /// The interior-point method takes over whatever another algorithm of `auto` cannot finish. From one that was
    /// forced, it takes over only to prove that there is no optimum.
    fn solve(&mut self, choice: Choice, job: Job<'_>, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let spares_fill = !IS_FIRMWARE
            && choice == Some(Algorithm::InteriorPoint)
            && monitor.settings.algorithm.is_none()
            && !monitor.settings.is_watched()
            && self
                .interior_point
                .iteration_cost(job.program, monitor)
                .is_some_and(|cost| self.sifting.may_spare_fill(job.program, cost));
        let choice = if spares_fill { Some(Algorithm::WorkingSet) } else { choice };
        self.last = Some(Source::Method(choice));
        let outcome = self.method(choice).expect("the setting that chooses a method links it").solve(job, monitor);
        let takes_over = choice.is_some_and(|algorithm| algorithm != Algorithm::InteriorPoint)
            && outcome.as_ref().is_err_and(|failure| match failure {
                Failure::Doubt => true,
                Failure::Conflict(_) if choice == Some(Algorithm::ActiveSet) => false,
                Failure::Stopped(Stop::TimeLimit | Stop::Interrupted) if self.best().is_some() => false,
                Failure::Stopped(Stop::IterationLimit)
                    if self.best().is_some() && monitor.settings.max_iterations.is_some() =>
                {
                    false
                }
                _ => monitor.settings.algorithm.is_none(),
            });
        let before = if takes_over { monitor.iterations } else { 0 };
        let outcome = if takes_over {
            monitor.renew_default_limit();
            self.last = Some(Source::Method(Some(Algorithm::InteriorPoint)));
            self.interior_point.solve(job, monitor)
        } else {
            outcome
        };
        if outcome.is_ok()
            && self.last == Some(Source::Method(Some(Algorithm::InteriorPoint)))
            && let Some((optimum, _)) = self.interior_point.findings().best
        {
            self.active_set.learn(
                job,
                optimum,
                Effort { iterations: monitor.iterations - before, follows_failure: takes_over },
            );
        }
        if outcome.is_ok()
            && let Some(mut prepared) = self.prepared.take()
        {
            self.best().into_iter().for_each(|(optimum, _)| prepared.learn(optimum));
            self.prepared = Some(prepared);
        }
        self.sequel = match &outcome {
            Ok(()) if monitor.settings.vertex => {
                let found = self.best().map(|(optimum, _)| vertex::find(job.program, optimum, monitor)).transpose()?;
                found.map(|(point, accuracy)| Sequel::Vertex(point, accuracy))
            }
            Err(Failure::Conflict(conflict)) => {
                let mut multipliers = vec![0.0; job.program.constraint_count()];
                conflict
                    .constraints
                    .iter()
                    .zip(&conflict.multipliers)
                    .for_each(|(&at, &weight)| multipliers[at] = weight);
                Some(Sequel::Conflict(multipliers))
            }
            Err(Failure::Ray(ray)) => Some(Sequel::Ray(ray.direction.clone())),
            _ => None,
        };
        outcome
    }

    /// `Ok` holds a verified point and the program's objective there.
    pub fn run(&mut self, job: Job<'_>, settings: &Settings) -> Result<(&Point, f64, Report), Error> {
        settings.check()?;
        threads::run_with(settings.threads, move |threads| match threads == settings.threads {
            true => self.run_here(job, settings),
            false => self.run_here(job, &Settings { threads, ..settings.clone() }),
        })
    }

    fn run_here(&mut self, job: Job<'_>, settings: &Settings) -> Result<(&Point, f64, Report), Error> {
        let (started, view) = (Instant::now(), |x: &[f64]| job.names.point(x));
        let mut monitor = Monitor::new(settings, job.toolkit, job.sense, &view, started);
        let choice = self.choose(job, settings).map_err(Error::Unsupported)?;
        (self.last, self.sequel) = (None, None);
        let outcome = job
            .check_claims(monitor.budget())?
            .map_err(Failure::from)
            .and_then(|()| self.solve(choice, job, &mut monitor));
        let findings = self.findings();
        let report = report(findings, &mut monitor, job.sense, started);
        let error = match (outcome, findings.optimum()) {
            (Ok(()), Some((point, objective))) => {
                monitor.say(format_args!("done: {report}"));
                return Ok((point, objective, report));
            }
            (Ok(()), None) => unreachable!("a verified point has a finite objective"),
            (Err(failure), _) => explain(failure, Box::new(report), job, settings),
        };
        monitor.say(format_args!("{error}"));
        Err(error)
    }
}

fn report(findings: Findings<'_>, monitor: &mut Monitor<'_>, sense: f64, started: Instant) -> Report {
    let accuracy = findings.best.map_or(Accuracy::UNKNOWN, |(_, accuracy)| accuracy);
    Report {
        method: monitor.settings.method,
        algorithm: findings.algorithm,
        linear_solver: findings.linear_solver,
        iterations: monitor.iterations,
        setup_time: findings.setup_time,
        solve_time: started.elapsed().saturating_sub(findings.setup_time),
        tolerance: findings.tolerance.unwrap_or(monitor.settings.tolerance),
        primal_residual: accuracy.primal,
        dual_residual: accuracy.dual,
        gap: accuracy.gap,
        bound: findings.bound.map(|bound| sense * bound),
        trace: std::mem::take(&mut monitor.trace),
        centerings: std::mem::take(&mut monitor.centerings),
    }
}

fn explain(
    failure: Failure,
    report: Box<Report>,
    Job { program, names, toolkit, .. }: Job<'_>,
    settings: &Settings,
) -> Error {
    match failure {
        Failure::Conflict(conflict) => {
            let constraints =
                conflict.constraints.iter().map(|&constraint| (constraint, names.constraint(constraint))).collect();
            let trimming = crate::conflicts::trimming(
                program,
                constraints,
                // Its members are independent, but for the last.
                report.algorithm == Some(Algorithm::ActiveSet),
                settings,
                toolkit,
                report.setup_time + report.solve_time,
            );
            Error::Infeasible(Infeasible { constraints: Arc::new(LazyLock::new(trimming)), report })
        }
        Failure::Ray(ray) => {
            let variables = Part::distinct(ray.variables.iter().filter_map(|&column| names.variable(column)));
            Error::Unbounded(Unbounded { variables, report })
        }
        Failure::Stopped(cause) => Error::Unfinished(Unfinished { cause, report, breach: None }),
        Failure::Doubt => Error::Unfinished(Unfinished { cause: Stop::Stalled, report, breach: None }),
        Failure::Obstacle(Obstacle { class, constraint, what, remedy }) => {
            let part = constraint.and_then(|constraint| names.constraint(constraint));
            let method = report.method;
            let subject = part.map_or("the objective".into(), |part| format!("`{}`", part.name));
            let message =
                format!("`{method}` is for {class}, and {subject} {what}; `{remedy}` and `auto` cover this problem");
            Error::Unsupported(Unsupported { message })
        }
        Failure::StartOutside { constraint, value } => {
            let domain = names.constraint(constraint).map_or("domain".into(), |part| part.name);
            DataError::new(format!("the start is not inside the {domain}: an argument is {value}")).into()
        }
    }
}
