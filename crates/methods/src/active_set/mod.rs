//! An active-set method, for linear and quadratic programs with few degrees of freedom.
//!
//! With a Hessian it is the dual method of Goldfarb and Idnani (1983), with the updated `LDLᵀ` and the proximal passes of
//! Arnström, Bemporad and Axehill (2022). The equalities are eliminated and the Hessian is factored once, and a solve then
//! costs about one small matrix-vector product for each constraint that enters or leaves. Without one it goes from vertex
//! to vertex. Where it stops at a conflict it holds the certificate. It proves no ray.

mod answer;
mod ascent;
mod basis;
mod constraints;
mod cost;
mod elimination;
mod ledger;
mod objective;
mod passes;
mod reduced;
mod responses;
mod simplex;
mod slacks;
mod substitution;
mod working_set;
mod workspace;

use std::time::Duration;

use epigraph_linalg::clock::Instant;
use epigraph_program::certificate::Prover;
use epigraph_program::change::{Change, Changes};
use epigraph_program::verify::Accuracy;
use epigraph_program::{Point, Program};

use super::{Failure, Findings, Job, Monitor, Optimizer, Stop};
use crate::interface::settings::{Algorithm, Settings};
use crate::optimizer::Effort;
use cost::Sizes;
use ledger::Ledger;
use objective::Objective;
use reduced::{Misfit, Reduced};
use workspace::Workspace;

pub(crate) const LINEAR_SOLVER: &str = "dense condensed";
/// A larger program that is solved once would feel the cost of a workspace that it never uses.
const PREPARED_ENTRIES: usize = 1 << 13;

/// Where a point to start from has come from.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    User,
    OtherMethod,
}

#[derive(Default)]
pub(crate) struct ActiveSet {
    /// Unknown until the program has been looked at, and `None` if it is not a quadratic one.
    sizes: Option<Option<Sizes>>,
    workspace: Option<Box<Workspace>>,
    /// What the workspace has yet to read, and what has changed since the last solve by any method.
    pending: Changes,
    latest: Changes,
    /// Whether the working set is that of an optimum.
    is_warm: bool,
    /// A point that the next solve takes its working set from, if it has an origin.
    start: Point,
    origin: Option<Origin>,
    /// Whether the working set is on its way to an optimum, which the next call goes on with.
    pub is_unfinished: bool,
    ledger: Ledger,
    /// Whether the other method stands ready to take over, also in real time.
    has_backup: bool,
    setup_time: Duration,
}

/// The verified optimum of a program that is solved once, if the method should be faster than the other and finds it.
pub(crate) fn solve_if_faster(program: &Program, start: Option<&Point>, monitor: &mut Monitor<'_>) -> Option<Point> {
    let sizes = ActiveSet::covers(program).then(|| Sizes::of(program))?;
    let cost = if start.is_some() { sizes.restarted() } else { sizes.cold() };
    (cost < 1.0 && (start.is_some() || !program.terms.is_empty()) && sizes.afford(monitor).is_ok()).then_some(())?;
    monitor.renew_default_limit();
    monitor.begin(false, ", by the active set", program, LINEAR_SOLVER);
    let mut workspace = Workspace::new(program);
    workspace.load(program, Changes::ALL).ok()?;
    start.inspect(|start| workspace.start_from(program, start));
    monitor
        .with_patience(Some(sizes.patience()), |monitor| workspace.solve(program, start.is_some(), monitor))
        .ok()
        .map(|()| workspace.answer.point)
}

impl ActiveSet {
    pub fn covers(program: &Program) -> bool {
        program.cones.is_empty() && program.curved.is_empty() && Objective::covers(program)
    }

    fn sizes(&mut self, program: &Program) -> Option<Sizes> {
        *self.sizes.get_or_insert_with(|| Self::covers(program).then(|| Sizes::of(program)))
    }

    /// Takes its memory for a loop on programs like `general`, if it suits one. Returns whether it then needs no other
    /// method beside it, when only the parts in `reach` change.
    pub(crate) fn prepare(&mut self, general: &Program, reach: Changes, monitor: &Monitor<'_>) -> Result<bool, Stop> {
        *self = Self::default();
        let is_forced = monitor.settings.algorithm == Some(Algorithm::ActiveSet);
        let Some(sizes) = self.sizes(general).filter(|sizes| is_forced || sizes.suits_loops()) else {
            return Ok(false);
        };
        sizes.afford(monitor)?;
        let workspace = self.workspace.insert(Box::new(Workspace::new(general)));
        let is_sound = workspace.load(general, Changes::ALL).is_ok() && workspace.reduced.is_well_conditioned;
        self.pending = Changes::ALL;
        let is_enough = is_sound && !workspace.reduced.constraints.has_slacks() && Reduced::keeps_responses(reach);
        self.has_backup = !is_enough || monitor.settings.algorithm == Some(Algorithm::InteriorPoint);
        if self.has_backup {
            self.start = Point::zero(general);
        }
        Ok(!self.has_backup)
    }

    /// Takes this start if it would be faster from there than the other method, which would have to set up too.
    pub(crate) fn accepts_start(&mut self, program: &Program, start: &Point) -> bool {
        let accepts = self.sizes(program).is_some_and(|sizes| sizes.restarted() < 1.0);
        if accepts {
            self.start.copy_from(start);
            self.origin = Some(Origin::User);
        }
        accepts
    }

    pub(crate) fn has_workspace(&self) -> bool {
        self.workspace.is_some()
    }

    fn load(&mut self, program: &Program, monitor: &Monitor<'_>) -> Result<(), Failure> {
        let mut loaded =
            self.workspace.as_mut().map_or(Err(Misfit::Outdated), |workspace| workspace.load(program, self.pending));
        self.setup_time = Duration::ZERO;
        self.workspace.iter_mut().for_each(|workspace| workspace.answer.accuracy = Accuracy::UNKNOWN);
        if loaded == Err(Misfit::Outdated) && !monitor.is_real_time {
            let started = Instant::now();
            Sizes::of(program).afford(monitor)?;
            (self.pending, self.is_warm) = (Changes::ALL, false);
            loaded = self.workspace.insert(Box::new(Workspace::new(program))).load(program, Changes::ALL);
            self.setup_time = started.elapsed();
        }
        match loaded {
            Ok(()) => self.pending = Changes::NONE,
            Err(Misfit::CrossedBounds) => {
                let workspace = self.workspace.as_mut().filter(|_| Prover::impossible_constraint(program).is_none());
                return Err(workspace.map_or(Failure::Doubt, |workspace| {
                    workspace.answer.explain_boxes(program, &workspace.reduced, monitor.settings.tolerance)
                }));
            }
            Err(Misfit::Outdated | Misfit::Breakdown) => return Err(Stop::Stalled.into()),
        }
        Ok(())
    }
}

impl Optimizer for ActiveSet {
    fn refusal(&self, program: &Program) -> Option<&'static str> {
        (!Self::covers(program))
            .then_some("the active-set algorithm is for a quadratic objective and linear constraints")
    }

    fn outdate(&mut self, changes: Changes) {
        if changes.extent() == Change::Pattern {
            *self = Self::default();
        }
        self.workspace.iter_mut().for_each(|workspace| workspace.answer.outdate(changes));
        self.pending |= changes;
        self.latest |= changes;
    }

    fn relative_cost(&mut self, program: &Program, settings: &Settings) -> Option<f64> {
        let sizes = self.sizes(program)?;
        if settings.is_watched() {
            return None;
        }
        if !settings.warm_start {
            // From afar, the number of vertices on the way cannot be predicted.
            return (!program.terms.is_empty()).then(|| sizes.cold());
        }
        let refactors = !Reduced::keeps_responses(std::mem::take(&mut self.latest));
        self.ledger.relative_cost(sizes, refactors)
    }

    fn solve(&mut self, job: Job<'_>, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        monitor.begin(false, ", by the active set", job.program, LINEAR_SOLVER);
        self.latest = Changes::NONE;
        let resumes = monitor.settings.warm_start || self.is_unfinished;
        let has_start = self.origin.take().is_some_and(|origin| origin == Origin::User || resumes);
        let may_give_up = monitor.settings.algorithm.is_none() && (self.has_backup || !monitor.is_real_time);
        let patience = self.sizes(job.program).filter(|_| may_give_up).map(|sizes| sizes.patience());
        let outcome = self.load(job.program, monitor).and_then(|()| {
            let is_warm = std::mem::take(&mut self.is_warm) && resumes || has_start;
            let workspace = self.workspace.as_mut().ok_or(Stop::Stalled)?;
            if has_start {
                workspace.start_from(job.program, &self.start);
            }
            let outcome = monitor.with_patience(patience, |monitor| workspace.solve(job.program, is_warm, monitor));
            self.ledger.note(workspace.iteration.member_count(), is_warm.then_some(monitor.iterations));
            let is_cut_short = outcome.as_ref().is_err_and(Failure::is_cut_short);
            self.is_unfinished = is_cut_short && monitor.is_real_time;
            self.is_warm = self.is_unfinished || matches!(outcome, Ok(()) | Err(Failure::Conflict(_)));
            outcome
        });
        match (outcome, &self.workspace) {
            (Ok(()), _) => self.ledger.note_success(),
            (Err(Failure::Conflict(proved)), Some(workspace)) if !monitor.is_real_time => {
                return Err(Failure::Conflict(workspace.answer.search.conflict(proved.excess)));
            }
            (Err(failure), _) => return Err(failure),
        }
        Ok(())
    }

    fn learn(&mut self, job: Job<'_>, optimum: &Point, effort: Effort) {
        let Some(sizes) =
            self.sizes.flatten().filter(|sizes| self.workspace.is_some() || job.may_change && sizes.suits_loops())
        else {
            return;
        };
        if effort.follows_failure {
            self.ledger.note_failure();
        }
        let last = Some(&self.start).filter(|_| self.origin == Some(Origin::OtherMethod));
        self.ledger.note_other(sizes, optimum, last, effort.iterations);
        self.start.copy_from(optimum);
        self.origin = Some(Origin::OtherMethod);
        // A warm solve may take this method, and must find its storage ready.
        if self.workspace.is_none() && job.program.rows.entry_count() <= PREPARED_ENTRIES {
            (self.workspace, self.pending) = (Some(Box::new(Workspace::new(job.program))), Changes::ALL);
        }
    }

    fn findings(&self) -> Findings<'_> {
        Findings {
            algorithm: Some(Algorithm::ActiveSet),
            linear_solver: LINEAR_SOLVER,
            best: self.workspace.as_ref().map(|workspace| (&workspace.answer.point, workspace.answer.accuracy)),
            scales: self.workspace.as_ref().and_then(|workspace| workspace.answer.current_scales()),
            setup_time: self.setup_time,
            ..Findings::NONE
        }
    }
}
