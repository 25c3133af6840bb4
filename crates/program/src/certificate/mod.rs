//! Proofs that a program is infeasible or unbounded, drawn from a rough guess and checked on the user's data.
//!
//! A sum that should vanish must do so relative to its own terms. A certificate that passes is therefore exact for
//! data that differs from the user's by the tolerance, entry by entry, whatever the units.

mod chains;
mod conflict;
mod ray;

use epigraph_cones::{Member, SharedCone, Space};
use epigraph_linalg::vector;

pub use conflict::Search;
pub use ray::RaySearch;

use super::Program;
use super::presolve::Presolve;
use super::scaling::Scales;

/// A proof is held to more than an optimum: a claim that there is none should not rest on the eighth digit.
const LOOSEST_TOLERANCE: f64 = 1e-11;
/// Entries of a guess below these fractions of its largest are noise. The harshest is tried first, so that a
/// certificate names as little as it can.
const NOISE_LEVELS: [f64; 4] = [1e-4, 1e-7, 1e-10, 0.0];

/// Multipliers that combine the constraints into a contradiction.
#[derive(Clone, Debug)]
pub struct Conflict {
    /// The constraints that take part.
    pub constraints: Vec<usize>,
    /// Their multipliers, and by how much the sum then misses.
    pub multipliers: Vec<f64>,
    pub excess: f64,
}

impl Conflict {
    /// One that has been proved, where there may be no allocation to list it.
    pub fn unnamed(excess: f64) -> Self {
        Self { constraints: Vec::new(), multipliers: Vec::new(), excess }
    }
}

/// A direction in which feasible points stay feasible and the objective falls without end.
#[derive(Clone, Debug, Default)]
pub struct Ray {
    /// The variables that move.
    pub variables: Vec<usize>,
    /// By variable.
    pub direction: Vec<f64>,
}

/// By what share of its length a vector may have to turn to stay in its cone, if it is off by this relative `error`.
///
/// A cone's boundary is curved, so a vector that is outside by `δ` may be `√δ` from any that would serve. Far along a
/// parabola that is all that such a proof rests on.
fn tilt(cone: &SharedCone, member: Member, v: &[f64], error: f64, space: &mut Space) -> f64 {
    const SAFETY: f64 = 10.0;
    let length = vector::length(v);
    if length == 0.0 {
        return 0.0;
    }
    let shortfall = error + f64::EPSILON - cone.depth(member, v, space) / length;
    SAFETY * shortfall.max(0.0).sqrt()
}

pub struct Prover<'a> {
    program: &'a Program,
    presolve: &'a Presolve,
    scales: &'a Scales,
    tolerance: f64,
}

impl<'a> Prover<'a> {
    pub fn new(program: &'a Program, presolve: &'a Presolve, scales: &'a Scales, tolerance: f64) -> Self {
        Self { program, presolve, scales, tolerance: tolerance.min(LOOSEST_TOLERANCE) }
    }
}
