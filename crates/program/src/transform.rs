//! Another program with the same answer.

use super::certificate::{Conflict, Ray};
use super::scaling::Scales;
use super::{Point, Program};

/// What the way back to the original needs.
#[derive(Clone, Copy)]
pub struct Original<'a> {
    pub program: &'a Program,
    pub scales: &'a Scales,
    pub tolerance: f64,
}

/// Each kind has an `apply` that makes it from the original. What is found in it is restored, and checked again there.
pub trait Transform {
    fn program(&self) -> &Program;

    /// The same point of its program, if that is a start worth having.
    fn enter(&self, _: &Point) -> Option<Point> {
        None
    }

    /// The same point of the original, to the nearest numbers.
    fn restore(&self, original: &Program, inner: &Point, point: &mut Point);

    /// Readies a restored point to be verified. Returns whether what was verified at `inner` holds for it at all.
    fn prepare_check(&self, _: Original<'_>, _inner: &Point, _point: &mut Point) -> bool {
        true
    }

    /// Whether the numbers nearest to its optimum may be no answer at all.
    fn may_lose_digits(&self) -> bool {
        false
    }

    /// `None` if the original's data do not bear it out. It was found near `inner`.
    fn restore_conflict(&self, original: &Program, inner: &Point, conflict: Conflict) -> Option<Conflict>;

    fn restore_ray(&self, original: &Program, ray: Ray) -> Ray;
}
