//! What an error is relative to.
//!
//! A shift of the variables makes any terms as large as one likes. So terms count only up to a limit that no
//! shift changes, and beyond it they excuse only their own rounding.

use epigraph_linalg::vector::larger;

use crate::Program;

/// The relative error that rounding may leave in a sum of products, and that no method can remove.
pub(super) const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A constraint's terms count for at most this, in the user's own units. Beside a row of a larger scale they count for
/// less, since its violation would be multiplied there, as by a big M. They always count for the second.
pub(super) const MOST_TERMS: f64 = 100.0;
pub(super) const LEAST_LIMIT: f64 = 1e-5;
/// A row that has been held to its own limit once is then held to this one too.
pub(super) const SECOND_LIMIT: f64 = 1e-2;
/// The objective counts for at most this, for each variable and row.
const MOST_OBJECTIVE: f64 = 10.0;
/// And for this share of itself, which at the default tolerance is half a unit in its last place.
const LAST_PLACE: f64 = 1e-8;

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The least that anything of this natural size counts for. Terms that vanish would leave nothing to be relative to.
#[inline(always)]
pub(super) fn floor(scale: f64) -> f64 {
    smaller(scale, 1.0)
}

/// The limit for a row whose scale is this `share` of the largest that it is connected to.
#[inline(always)]
pub(super) fn limit(share: f64) -> f64 {
    larger(MOST_TERMS * smaller(share, 1.0), LEAST_LIMIT)
}

/// What a constraint's violation is relative to. Its `terms` count up to `limit`. Without a `scale` it has no floor.
#[inline(always)]
pub(super) fn of_constraint(terms: f64, scale: Option<f64>, limit: f64, tolerance: f64) -> f64 {
    smaller(terms + floor(scale.unwrap_or(0.0)), limit + terms * (ROUNDING / tolerance)) + f64::MIN_POSITIVE
}

/// What the gap is relative to at this `objective`. Without the objective's `scale` it has no floor.
///
/// `curved_terms` is the sum of the slack's length times the multiplier's over the cones, and of the argument times its
/// weight over the functions that have a domain. No shift changes that.
pub fn of_objective(program: &Program, objective: f64, scale: Option<f64>, curved_terms: f64) -> f64 {
    let moving = objective.abs().min((objective - program.constant).abs());
    let limit = MOST_OBJECTIVE * program.constraint_count() as f64 + curved_terms + LAST_PLACE * moving;
    moving.min(limit).max(floor(scale.unwrap_or(0.0)))
}
