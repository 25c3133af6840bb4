//! The methods that solve a program, and what they have in common.

mod active_set;
pub(crate) mod auto;
pub mod classical;
mod conflicts;
mod equations;
pub mod interface;
mod interior_point;
mod monitor;
mod optimizer;
mod patience;
mod runner;
mod sifting;
mod splitting;
mod termination;
mod vertex;

use epigraph_linalg::budget::Shortage;
use epigraph_program::certificate::{Conflict, Ray};

use active_set::ActiveSet;
pub use auto::Toolkit;
use interface::error::Stop;
use interface::trace::{Centering, Iteration, Progress};
use interior_point::InteriorPoint;
use monitor::Monitor;
pub use optimizer::Job;
use optimizer::{Findings, Optimizer};
pub use runner::Runner;
use sifting::Sifting;
use splitting::Splitting;
use termination::Termination;

/// Why a method ended without an answer.
#[derive(Clone, Debug)]
pub enum Failure {
    Conflict(Conflict),
    /// A solve ends with this only if it has verified a feasible point too.
    Ray(Ray),
    /// There seems to be no optimum, and the method cannot prove that.
    Doubt,
    Stopped(Stop),
    Obstacle(classical::Obstacle),
    /// The user's start gives this value to an argument's row.
    StartOutside {
        constraint: usize,
        value: f64,
    },
}

impl Failure {
    /// Whether a limit or the user has stopped a method that could have gone on.
    pub(crate) fn is_cut_short(&self) -> bool {
        matches!(self, Self::Stopped(Stop::IterationLimit | Stop::TimeLimit | Stop::Interrupted))
    }
}

impl From<Stop> for Failure {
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
