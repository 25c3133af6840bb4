//! The rounds of one solve.

use epigraph_program::change::Changes;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::restriction::{Candidates, Restriction, Tangents, WorkingSet};
use epigraph_program::scaling::Scales;
use epigraph_program::verify::{Accuracy, SHARP, Verifier};
use epigraph_program::{Point, Program};

use super::cost::Scope;
use super::elastics::Elastics;
use super::selection::{self, Census};
use crate::auto::{Auto, Start};
use crate::{Failure, Findings, Monitor, Stop, active_set};

const MOST_ROUNDS: usize = 40;
/// A round is a setback if it has no optimum, or finds one in so many of the variables missing.
const WIDESPREAD: usize = 4;
const MOST_SETBACKS: usize = 2;
/// After so many rounds the set only grows, so they cannot cycle.
const SHRINKING_ROUNDS: usize = 12;
/// The errors at which a round stops to look at the prices, if that costs less than going on.
const STAGES: [f64; 2] = [0.1, 1e-3];
/// Stand-ins move the objective little, and the point much.
const SAMPLED_STAGE: f64 = 1e-5;
/// Steps that shrink by less than this would take longer than the whole curvature.
const SLOWEST_GAIN: f64 = 0.5;
/// An iteration's time for each constraint, in that of a pass over one coefficient.
const PER_CONSTRAINT: usize = 200;

pub(super) struct Workspace {
    pub scope: Scope,
    pub set: WorkingSet,
    pub best: Point,
    pub accuracy: Accuracy,
    pub strategy: &'static str,
    verifier: Verifier,
    /// Whether the set and its point are those of an optimum.
    is_warm: bool,
    elastics: Elastics,
    /// At the last prices.
    variables: Census,
    rows: Census,
}

/// How a round has ended.
#[derive(Clone, Copy, PartialEq)]
enum End {
    /// Something is missing, at a point that is only roughly optimal for what was kept.
    Rough,
    /// The same at its optimum.
    Exact,
    Complete,
    /// What was kept has no optimum.
    TooFew,
}

impl Workspace {
    pub(super) fn new(program: &Program, scope: Scope, candidates: Candidates) -> Self {
        Self {
            scope,
            set: WorkingSet::new(program, candidates),
            best: Point::zero(program),
            accuracy: Accuracy::UNKNOWN,
            strategy: Findings::NONE.linear_solver,
            verifier: Verifier::new(program),
            is_warm: false,
            elastics: Elastics::default(),
            variables: Census::default(),
            rows: Census::default(),
        }
    }

    pub(super) fn solve(
        &mut self,
        program: &Program,
        changes: Changes,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        let outcome = self.sift(program, changes, monitor);
        if outcome.as_ref().is_err_and(Failure::is_cut_short) {
            self.verify(program, monitor);
        }
        self.is_warm = outcome.is_ok();
        if self.is_warm {
            self.set.set_cost_aside(program);
        }
        outcome
    }

    fn sift(&mut self, program: &Program, changes: Changes, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let is_warm = self.is_warm && monitor.settings.warm_start;
        if !is_warm && self.strategy != Findings::NONE.linear_solver {
            self.set.leave_out_all(program);
        }
        (self.accuracy, self.elastics) = (Accuracy::UNKNOWN, Elastics::default());
        if let Some(count) = self.scope.curvature_sample {
            return self.follow_tangents(program, count, is_warm, monitor);
        }
        if is_warm && changes == Changes::COSTS && self.set.candidates.rows.is_empty() {
            self.set.price_with_cost(program);
            self.count(program);
        } else {
            self.price(program, None, monitor);
        }
        let rows = &self.set.candidates.rows;
        let hinges = rows.iter().filter(|slack| slack.hinge.is_some()).count();
        let mut sample = selection::sample_size(rows.len(), program.variable_count() - hinges).min(rows.len() / 4 + 1);
        let (mut end, mut setbacks) = (is_warm.then_some(End::Exact), 0);
        for round in 0..MOST_ROUNDS {
            let Self { variables, rows, .. } = *self;
            let is_crowded = |census: Census| census.kept as f64 > self.scope.most_share * census.total as f64;
            setbacks +=
                usize::from(end == Some(End::TooFew) || round > 0 && WIDESPREAD * variables.missing > variables.total);
            if is_crowded(variables) || is_crowded(rows) || setbacks > MOST_SETBACKS && self.scope.most_share < 1.0 {
                return Err(Stop::Stalled.into());
            }
            if self.elastics.seem_unable_to_hold() {
                return Err(Failure::Doubt);
            }
            let may_shrink = round < SHRINKING_ROUNDS;
            // Where fill is the cost, a round is too dear to leave what is wrong to the next.
            let allowance = rows.total / if self.scope.samples { 50 } else { 4 };
            match end {
                None if self.scope.samples => selection::sample_rows(&mut self.set, sample, round),
                None => {}
                Some(End::TooFew) if variables.kept == variables.total && rows.kept == rows.total => {
                    return Err(Failure::Doubt);
                }
                Some(End::TooFew) => {
                    sample *= 2;
                    selection::sample_rows(&mut self.set, sample, round);
                }
                Some(_) if may_shrink && hinges > 0 => {
                    selection::take_rows(program, &mut self.set, false, allowance);
                    // The hinges that the first sample has left out had no sides yet.
                    let in_doubt = if round == 1 && !is_warm { hinges / 10 } else { 3 * rows.missing / 2 };
                    selection::draw_hinges(program, &mut self.set, sample, in_doubt, round);
                }
                Some(_) => {
                    self.set.stand_ins.clear();
                    selection::take_rows(program, &mut self.set, true, allowance);
                }
            }
            let missing = if end == Some(End::TooFew) { variables.total } else { variables.missing };
            selection::take_variables(program, &mut self.set, Census { missing, ..variables });
            let is_started = self.set.stand_ins.is_empty()
                && (end == Some(End::Exact) || end == Some(End::Rough) && rows.missing == 0);
            end = Some(self.round(program, end.filter(|_| is_started), may_shrink, monitor)?);
            match end {
                Some(End::Complete) => return Ok(()),
                Some(End::TooFew) => self.count(program),
                _ => {}
            }
        }
        Err(Failure::Doubt)
    }

    /// Takes steps with a sampled curvature, for as long as each is much shorter than the last.
    fn follow_tangents(
        &mut self,
        program: &Program,
        count: usize,
        is_warm: bool,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        let (tolerance, mut last_step) = (monitor.settings.tolerance, f64::INFINITY);
        self.set.follow_tangents(program, Tangents::draw(program, count));
        for round in 0..MOST_ROUNDS {
            self.set.price(program, None, monitor.parallelism());
            let restriction = Restriction::new(program, &mut self.set, &[]);
            let (mut auto, start) = (self.set_up(&restriction, monitor)?, restriction.enter(&self.set));
            auto.solve(
                &restriction.program,
                if round > 0 || is_warm { Start::Warm(&start) } else { Start::Cold(&[]) },
                monitor,
            )?;
            restriction.restore(program, &auto.termination.best, &mut self.set);
            let moves = start.x.iter().zip(&auto.termination.best.x).zip(&auto.scales().constraints);
            let step = moves
                .map(|((before, after), scale)| (after - before).abs() / (scale + after.abs()))
                .fold(0.0, f64::max);
            let share = step / std::mem::replace(&mut last_step, step);
            monitor.say(format_args!("the step was {step:.1e}"));
            if (round > 0 || step == 0.0) && step * share <= tolerance && self.verify(program, monitor) {
                return Ok(());
            } else if round > 1 && (share.is_nan() || share > SLOWEST_GAIN) {
                break;
            }
        }
        Err(Stop::Stalled.into())
    }

    fn price(&mut self, program: &Program, restriction: Option<&Restriction>, monitor: &Monitor<'_>) {
        self.set.price(program, restriction, monitor.parallelism());
        self.count(program);
    }

    fn count(&mut self, program: &Program) {
        (self.variables, self.rows) = (Census::of_variables(program, &self.set), Census::of_rows(program, &self.set));
    }

    fn set_up(&mut self, restriction: &Restriction, monitor: &mut Monitor<'_>) -> Result<Auto, Stop> {
        monitor.renew_default_limit();
        let mut auto = Auto::new(&restriction.program, None, monitor)?;
        (auto.is_exact, self.strategy) = (true, auto.strategy_name());
        if auto.iteration_cost() > self.scope.most_cost { Err(Stop::Stalled) } else { Ok(auto) }
    }

    /// Solves for what is kept, from the point at which an `earlier` round has ended, until something proves to be missing.
    fn round(
        &mut self,
        program: &Program,
        earlier: Option<End>,
        may_shrink: bool,
        monitor: &mut Monitor<'_>,
    ) -> Result<End, Failure> {
        self.elastics.center(program, &self.set);
        let restriction = Restriction::new(program, &mut self.set, &self.elastics.list);
        let (inner, start) = (&restriction.program, earlier.map(|_| restriction.enter(&self.set)));
        if self.set.stand_ins.is_empty()
            && let Some(optimum) = active_set::solve_if_faster(inner, start.as_ref(), monitor)
        {
            self.strategy = active_set::LINEAR_SOLVER;
            return self.conclude(program, &restriction, &optimum, &Scales::ones(inner), may_shrink, monitor);
        }
        let mut auto = self.set_up(&restriction, monitor)?;
        let pass = program.rows.entry_count() + 4 * program.constraint_count();
        let has_stages = earlier != Some(End::Exact)
            && (4 * PER_CONSTRAINT * inner.constraint_count() > pass || !self.set.stand_ins.is_empty());
        if has_stages {
            auto.begin(inner, start.as_ref(), monitor)?;
            for &error in if self.set.stand_ins.is_empty() { &STAGES[..] } else { &[SAMPLED_STAGE] } {
                match auto.approach(inner, error, monitor) {
                    Err(Failure::Stopped(Stop::Stalled)) => break,
                    Err(Failure::Conflict(_) | Failure::Ray(_)) => return Ok(End::TooFew),
                    ended => ended?,
                }
                if self.lacks_something(program, &restriction, auto.iterate(), auto.scales(), may_shrink, monitor) {
                    return Ok(End::Rough);
                }
            }
        }
        let start = if has_stages { Start::Resumed } else { start.as_ref().map_or(Start::Cold(&[]), Start::Warm) };
        match auto.solve(inner, start, monitor) {
            Err(Failure::Conflict(_) | Failure::Ray(_)) => return Ok(End::TooFew),
            ended => ended?,
        }
        self.conclude(program, &restriction, &auto.termination.best, auto.scales(), may_shrink, monitor)
    }

    /// Ends a round at the optimum of its restriction.
    fn conclude(
        &mut self,
        program: &Program,
        restriction: &Restriction,
        optimum: &Point,
        scales: &Scales,
        may_shrink: bool,
        monitor: &Monitor<'_>,
    ) -> Result<End, Failure> {
        if self.lacks_something(program, restriction, optimum, scales, may_shrink, monitor) {
            return Ok(End::Exact);
        }
        if !self.verify(program, monitor) {
            return self.set.forget_squares().then_some(End::Exact).ok_or(Failure::Doubt);
        }
        selection::drop_resting(program, &mut self.set, restriction, scales);
        Ok(End::Complete)
    }

    fn lacks_something(
        &mut self,
        program: &Program,
        restriction: &Restriction,
        inner: &Point,
        scales: &Scales,
        may_shrink: bool,
        monitor: &Monitor<'_>,
    ) -> bool {
        restriction.restore(program, inner, &mut self.set);
        self.price(program, Some(restriction), monitor);
        let missing = self.variables.missing + self.rows.missing;
        let stretched = self.elastics.widen(restriction, inner, &scales.constraints, missing == 0);
        monitor.say(format_args!("the working set lacks {missing}, and stretches {stretched} rows"));
        if missing + stretched > 0 && may_shrink {
            self.variables.kept -= selection::drop_resting(program, &mut self.set, restriction, scales);
        }
        missing + stretched > 0
    }

    fn verify(&mut self, program: &Program, monitor: &Monitor<'_>) -> bool {
        let tolerance = monitor.settings.tolerance;
        self.set.complete(program, &mut self.best);
        (self.verifier.tolerance, self.verifier.par) = (tolerance, monitor.parallelism());
        self.verifier.has_second_opinion = true;
        // A polished point nearly always passes with no floors, and then no scales are computed.
        self.accuracy = self.verifier.verify_strictly(program, &mut self.best);
        if self.accuracy.worst() > tolerance && self.accuracy.objective.is_finite() {
            let scales = Scales::new(program, &Presolve::new(program, Reductions::None));
            self.accuracy = self.verifier.measure(program, Some(&scales), &self.best);
        }
        self.accuracy.worst() <= tolerance && self.accuracy.unfloored <= SHARP * tolerance
    }
}
