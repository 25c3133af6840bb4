//! Counts iterations, enforces the limits, and prints, records or reports progress.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use epigraph_linalg::budget::{Budget, Cost};
use epigraph_linalg::clock::Instant;
use epigraph_linalg::threads;
use epigraph_program::Program;
use epigraph_program::frame::Substitution;
use faer::Par;

use super::{Centering, Iteration, Progress, Stop, Toolkit};
use crate::interface::settings::Settings;

/// From a program's variables to the user's.
pub(crate) type View<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

pub struct Monitor<'a> {
    pub settings: &'a Settings,
    pub(crate) toolkit: &'static Toolkit,
    /// 1 to minimize and -1 to maximize: the factor from the program's objective to the model's.
    sense: f64,
    view: View<'a>,
    /// The changes of variables that have led to the program in hand.
    pub substitutions: Vec<Substitution>,
    pub iterations: usize,
    /// Those that do not count toward the default limit.
    dropped_iterations: usize,
    /// The count at which the attempt in hand gives up.
    end_of_patience: usize,
    pub trace: Vec<Iteration>,
    pub centerings: Vec<Centering>,
    pub in_phase_one: bool,
    /// Whether nothing may be allocated.
    pub(crate) is_real_time: bool,
    is_interrupted: bool,
    started: Instant,
    /// Under a time limit: when the present iteration began, and how long the last one took.
    lap: Option<Instant>,
    pace: Duration,
}

impl<'a> Monitor<'a> {
    pub fn new(
        settings: &'a Settings,
        toolkit: &'static Toolkit,
        sense: f64,
        view: View<'a>,
        started: Instant,
    ) -> Self {
        Self {
            settings,
            toolkit,
            sense,
            view,
            substitutions: Vec::new(),
            iterations: 0,
            dropped_iterations: 0,
            end_of_patience: usize::MAX,
            trace: Vec::new(),
            centerings: Vec::new(),
            in_phase_one: false,
            is_real_time: false,
            is_interrupted: false,
            started,
            lap: None,
            pace: Duration::ZERO,
        }
    }

    pub(crate) fn parallelism(&self) -> Par {
        threads::parallelism(self.settings.threads)
    }

    pub(crate) fn say(&self, line: std::fmt::Arguments<'_>) {
        #[cfg(not(target_os = "none"))]
        if self.settings.verbose {
            use std::io::Write;
            // A closed pipe is no reason to abandon a solve.
            let _ = writeln!(std::io::stderr(), "{line}");
        }
        #[cfg(target_os = "none")]
        let _ = line;
    }

    /// Lets a new attempt have the whole default limit, as it would alone. A limit that is set covers all attempts.
    pub(crate) fn renew_default_limit(&mut self) {
        if self.settings.max_iterations.is_none() {
            self.dropped_iterations = self.iterations;
        }
    }

    /// Makes an attempt that stalls after so many iterations.
    pub(crate) fn with_patience<T>(&mut self, iterations: Option<usize>, attempt: impl FnOnce(&mut Self) -> T) -> T {
        self.end_of_patience = iterations.map_or(usize::MAX, |count| self.iterations.saturating_add(count));
        let outcome = attempt(self);
        self.end_of_patience = usize::MAX;
        outcome
    }

    /// Starts a phase. A `note` follows the method's name.
    pub fn begin(&mut self, in_phase_one: bool, note: &str, program: &Program, strategy: &str) {
        self.in_phase_one = in_phase_one;
        self.lap = self.settings.time_limit.map(|_| Instant::now());
        let n = program.variable_count();
        let m = program.rows.len();
        let entries = program.rows.entry_count();
        let (method, phase) = (self.settings.method, if in_phase_one { ", phase I" } else { "" });
        self.say(format_args!("{method}{note}{phase}: {n} variables, {m} rows, {entries} coefficients; {strategy}"));
        self.say(format_args!("iter        objective    primal      dual       gap        mu   step   seconds"));
    }

    fn stated(&self, objective: f64) -> f64 {
        if self.in_phase_one { objective } else { self.sense * objective }
    }

    pub fn record(&mut self, progress: Progress, x: &[f64], products: impl Iterator<Item = f64>) {
        let Progress { primal_residual, dual_residual, gap, mu, target, step, .. } = progress;
        let number = self.iterations;
        let objective = self.stated(progress.objective);
        let in_phase_one = self.in_phase_one;
        if self.settings.verbose {
            self.say(format_args!(
                "{number:4} {objective:16.8e} {primal_residual:9.1e} {dual_residual:9.1e} {gap:9.1e} {mu:9.1e} {step:6.3} {:9.4}",
                self.started.elapsed().as_secs_f64(),
            ));
        }
        if self.settings.is_watched() {
            let x = self.substitutions.iter().rfold(x.to_vec(), |z, substitution| substitution.apply(&z));
            let (point, products) = ((self.view)(&x), products.collect());
            let iteration = Iteration {
                number,
                in_phase_one,
                point,
                objective,
                primal_residual,
                dual_residual,
                gap,
                mu,
                target,
                step,
                products,
            };
            self.is_interrupted |=
                self.settings.callback.as_ref().is_some_and(|callback| callback.call(&iteration).is_break());
            self.trace.extend(self.settings.trace.then_some(iteration));
        }
    }

    pub(crate) fn record_centering(&mut self, centering: Centering) {
        if self.settings.trace && !self.in_phase_one {
            self.centerings.push(Centering { objective: self.stated(centering.objective), ..centering });
        }
    }

    fn is_interrupted(&self) -> bool {
        self.is_interrupted || self.settings.interrupt.as_ref().is_some_and(|flag| flag.load(Relaxed))
    }

    /// The gate for this solve's factorizations.
    pub(crate) fn budget(&self) -> Budget<'a> {
        let Settings { time_limit, threads, interrupt, .. } = self.settings;
        Budget { started: self.started, time_limit: *time_limit, threads: *threads, interrupt: interrupt.as_deref() }
    }

    /// Asks for time for a stage of the set-up that takes at least this many multiply-adds, and cannot be cut short.
    pub(crate) fn afford(&self, work: f64) -> Result<(), Stop> {
        Ok(self.budget().admit(Cost::work(work))?)
    }

    /// Asks for time for work that is not an iteration, and may take as long as one.
    pub fn check(&self) -> Result<(), Stop> {
        /// An iteration may be expected to end this long after the limit.
        const OVERRUN: Duration = Duration::from_secs(1);
        if self.is_interrupted() {
            return Err(Stop::Interrupted);
        }
        match self.settings.time_limit {
            Some(limit) if self.started.elapsed() + self.pace.saturating_sub(OVERRUN) >= limit => Err(Stop::TimeLimit),
            _ => Ok(()),
        }
    }

    /// Asks for one more iteration.
    pub(crate) fn proceed(&mut self) -> Result<(), Stop> {
        if self.settings.time_limit.is_some() {
            self.pace = self.lap.replace(Instant::now()).map_or(self.pace, |lap| lap.elapsed());
        }
        self.check()?;
        if self.iterations - self.dropped_iterations >= self.settings.iteration_limit() {
            return Err(Stop::IterationLimit);
        }
        if self.iterations >= self.end_of_patience {
            return Err(Stop::Stalled);
        }
        self.iterations += 1;
        Ok(())
    }
}
