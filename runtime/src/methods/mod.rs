//! The methods that solve a program, and what they have in common.

mod active_set;
pub(crate) mod auto;
pub(crate) mod classical;
mod equations;
mod interior_point;
mod judge;
mod monitor;
mod optimizer;
mod patience;
mod splitting;

pub(crate) use active_set::ActiveSet;
pub(crate) use interior_point::InteriorPoint;
pub(crate) use judge::Judge;
pub(crate) use monitor::Monitor;
pub(crate) use optimizer::{Findings, Job, Optimizer};
pub(crate) use splitting::Splitting;

use crate::linalg::budget::Shortage;
use crate::program::certificate::{Conflict, Ray};
pub(crate) use crate::trace::{Centering, Iteration, Progress};

/// Why a method ended without an answer.
#[derive(Clone, Debug)]
pub(crate) enum Setback {
    Conflict(Conflict),
    /// A solve ends with this only if it has verified a feasible point too.
    Ray(Ray),
    /// There seems to be no optimum, and the method cannot prove that.
    Doubt,
    Stopped(Stop),
    Obstacle(classical::Obstacle),
    /// The user's start gives this value to an argument's line.
    StartOutside {
        line: usize,
        value: f64,
    },
}

impl From<Stop> for Setback {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<Shortage> for Stop {
    fn from(shortage: Shortage) -> Self {
        match shortage {
            Shortage::Time => Self::TimeLimit,
            Shortage::Memory => Self::OutOfMemory,
            Shortage::Interrupted => Self::Interrupted,
        }
    }
}

/// Why a method gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// It used all the iterations that the settings allow.
    IterationLimit,
    /// It reached the time limit, or its next factorization would have run past it.
    TimeLimit,
    /// It stopped making progress.
    Stalled,
    /// Its workspace, or the factors of its linear system, would not fit in memory.
    OutOfMemory,
    /// The callback asked it to stop.
    Interrupted,
    /// It needs a strictly feasible point, and phase I found the problem to have none, within the tolerance.
    NoInterior,
    /// The data's digits cannot decide: rounding them, or the answer, to `f64` would change the outcome.
    Rounding,
}
