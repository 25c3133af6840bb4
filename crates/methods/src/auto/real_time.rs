//! The interior-point method for a loop that may not allocate, and whose every call has a budget.
//!
//! Its system keeps one shape for all data, since nothing is presolved. It has one path and none of the recoveries, each
//! of which would build another program. A call that is cut short leaves that path for the next to go on with.

use epigraph_program::boxes::Boxes;
use epigraph_program::certificate::{Conflict, Prover, RaySearch, Search};
use epigraph_program::change::Change;
use epigraph_program::frame::nearly_parallel;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::verify::Accuracy;
use epigraph_program::{Point, Program};

use super::ending::Decrement;
use super::path::{End, Path};
use super::{Auto, LONG_PATH};
use crate::termination::DIVERGING;
use crate::{Failure, Monitor, Stop};

/// A gradient this small hides a gain only between columns that are parallel to half their digits.
const UNSUSPICIOUS: f64 = 1e-12;

/// Where the next call begins.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Cold,
    /// At the last optimum, with a guess that the same bounds bind, or without.
    Guess,
    Warm,
    /// On a path that began cold, or warm.
    Following {
        is_cold: bool,
    },
}

pub(crate) struct Steady {
    pub auto: Auto,
    stage: Stage,
    path: Path,
    last_optimum: Point,
    has_optimum: bool,
    boxes: Boxes,
    /// Whether the present coefficients are known to have no nearly parallel columns.
    has_distinct_columns: bool,
}

impl Steady {
    /// `general` is the program with every bound that it may ever have. It must be renewed before it solves.
    pub(crate) fn new(general: &Program, monitor: &Monitor<'_>) -> Result<Self, Stop> {
        let mut auto = Auto::with(general, Presolve::new(general, Reductions::None), None, monitor)?;
        auto.engine.setup.is_steady = true;
        auto.search =
            Some(Box::new((Search::for_iterates(general, &auto.engine.setup.presolve), RaySearch::new(general))));
        // A factorization takes some of its memory when it is first made.
        let _ = auto.engine.start_cold(general, &[], monitor.parallelism());
        auto.engine.take_memory(general, monitor.parallelism());
        auto.is_optimal(general, monitor.settings.tolerance);
        let (presolve, work) = (&auto.engine.setup.presolve, auto.search_work());
        Ok(Self {
            has_distinct_columns: nearly_parallel(general, presolve, auto.scales(), work).is_empty(),
            stage: Stage::Cold,
            path: Path::default(),
            last_optimum: Point::zero(general),
            has_optimum: false,
            boxes: Boxes::new(general).0,
            auto,
        })
    }

    /// Takes new data. Returns `false` if it does not fit.
    pub(crate) fn renew(&mut self, program: &Program, change: Change) -> bool {
        self.has_distinct_columns &= change <= Change::Vectors;
        let engine = &mut self.auto.engine;
        let fits = engine.setup.renew(program, change) && engine.newton.renew(program, &engine.setup, change);
        if fits && matches!(self.stage, Stage::Following { .. }) {
            self.path = Path::default();
            self.auto.termination.forget();
            if !engine.can_go_on(program) {
                self.last_optimum.copy_from(&engine.state.point);
                self.stage = Stage::Warm;
            } else {
                engine.forget_progress();
            }
        }
        fits
    }

    /// Is shown an optimum that another method has found.
    pub(crate) fn learn(&mut self, optimum: &Point) {
        self.last_optimum.copy_from(optimum);
        (self.stage, self.has_optimum) = (Stage::Guess, true);
    }

    pub(crate) fn advance(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let outcome = if Prover::impossible_constraint(program).is_some() {
            Err(Failure::Conflict(Conflict::unnamed(0.0)))
        } else {
            self.follow(program, monitor)
        };
        let outcome = match outcome {
            Err(Failure::Ray(ray)) => {
                self.stage = Stage::Cold;
                self.find_feasible_point(program, monitor).map_err(Failure::from).and(Err(Failure::Ray(ray)))
            }
            ended => ended,
        };
        match outcome {
            Ok(()) => {
                self.last_optimum.copy_from(self.auto.iterate());
                (self.stage, self.has_optimum) = (Stage::Guess, true);
            }
            Err(Failure::Stopped(_)) => self.keep_within_boxes(program, monitor.settings.tolerance),
            Err(_) => self.stage = if self.has_optimum { Stage::Guess } else { Stage::Cold },
        }
        outcome
    }

    fn follow(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let (auto, tolerance) = (&mut self.auto, monitor.settings.tolerance);
        if !matches!(self.stage, Stage::Following { .. }) {
            auto.termination.forget();
        }
        if self.stage == Stage::Guess && !monitor.settings.warm_start {
            self.stage = Stage::Cold;
        }
        if self.stage == Stage::Guess {
            self.stage = Stage::Warm;
            if auto.engine.can_guess(program)
                && auto.solve_from_binding(program, &self.last_optimum, monitor)?
                && self.is_borne_out(program, tolerance)
            {
                return Ok(());
            }
        }
        loop {
            let auto = &mut self.auto;
            let is_cold = match self.stage {
                Stage::Following { is_cold } => is_cold,
                stage => {
                    match stage {
                        Stage::Cold => auto.engine.start_cold(program, &[], monitor.parallelism())?,
                        _ => auto.engine.start_warm(program, &self.last_optimum),
                    }
                    self.path = Path::default();
                    stage == Stage::Cold
                }
            };
            self.stage = Stage::Following { is_cold };
            match auto.follow(program, &mut self.path, if is_cold { usize::MAX } else { LONG_PATH }, monitor) {
                Ok(End::Optimum | End::Inexact) if auto.has_optimum(monitor) => {
                    if auto.decrement.is_none() && !self.has_distinct_columns {
                        auto.decrement = Some(auto.engine.decrement(program, auto.termination.accuracy, tolerance));
                    }
                    auto.polish(program, tolerance);
                    if self.is_borne_out(program, tolerance) {
                        return Ok(());
                    }
                }
                Ok(_) | Err(Failure::Stopped(Stop::Stalled)) => {}
                Err(failure) => return Err(failure),
            }
            self.stage = Stage::Cold;
            if is_cold {
                return Err(Stop::Stalled.into());
            }
        }
    }

    /// A ray proves nothing without one. It tries the last optimum, and then a cold path until that runs away.
    fn find_feasible_point(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Stop> {
        let (auto, mut path) = (&mut self.auto, Path::default());
        auto.termination.forget();
        auto.termination.candidate.copy_from(&self.last_optimum);
        auto.engine.start_cold(program, &[], monitor.parallelism())?;
        while !auto.termination.verify_feasible(program, &auto.engine.setup, monitor.settings.tolerance) {
            let progress = auto.engine.record(program, monitor);
            if auto.engine.state.extent(auto.scales()).primal > DIVERGING {
                return Err(Stop::Stalled);
            }
            auto.termination.candidate.copy_from(&auto.engine.state.point);
            auto.step(program, &mut path, progress, monitor)?;
        }
        Ok(())
    }

    /// Whether the verified point is an optimum even if some columns are nearly parallel.
    fn is_borne_out(&mut self, program: &Program, tolerance: f64) -> bool {
        let Auto { engine, termination, decrement, .. } = &mut self.auto;
        self.has_distinct_columns
            || termination.accuracy.slope <= UNSUSPICIOUS
            || decrement.unwrap_or_else(|| engine.decrement(program, termination.accuracy, tolerance))
                == Decrement::Small
    }

    /// Leaves as the best point one that is within the bounds on single variables, with its true residuals.
    fn keep_within_boxes(&mut self, program: &Program, tolerance: f64) {
        let Auto { engine, termination, .. } = &mut self.auto;
        let has_best = termination.accuracy.worst().is_finite();
        termination.candidate.copy_from(if has_best { &termination.best } else { &engine.state.point });
        self.boxes.load(program);
        self.boxes.clamp(&mut termination.candidate.x);
        termination.accuracy = Accuracy::UNKNOWN;
        let accuracy = termination.verify(program, &engine.setup, tolerance);
        if !accuracy.worst().is_finite() {
            termination.keep(accuracy);
        }
    }
}
