//! Stands between a method and its claims: verifies its points, keeps the best, and checks its certificates.

use epigraph_program::certificate::{Conflict, Prover, Ray, RaySearch, Search};
use epigraph_program::presolve::Presolve;
use epigraph_program::scaling::Scales;
use epigraph_program::verify::{Accuracy, Verifier};
use epigraph_program::{Point, Program, frame};

use super::Failure;
use super::equations::{Extent, Inequality, Setup, State};

/// An iterate this many scales from the origin may be heading for a certificate.
pub(crate) const DIVERGING: f64 = 1e5;

pub struct Termination {
    verifier: Verifier,
    /// The next point to verify, in the terms of the presolved program.
    pub candidate: Point,
    /// The most accurate point that has been verified.
    pub best: Point,
    pub accuracy: Accuracy,
    /// That of the last candidate.
    pub latest: Accuracy,
    /// Whether a search for a feasible point has ended at one.
    pub is_feasible: bool,
}

impl Termination {
    pub(crate) fn new(program: &Program) -> Self {
        Self {
            verifier: Verifier::new(program),
            candidate: Point::zero(program),
            best: Point::zero(program),
            accuracy: Accuracy::UNKNOWN,
            latest: Accuracy::UNKNOWN,
            is_feasible: false,
        }
    }

    pub(crate) fn forget(&mut self) {
        (self.accuracy, self.latest, self.is_feasible) = (Accuracy::UNKNOWN, Accuracy::UNKNOWN, false);
    }

    /// Measures `candidate` on the user's data, and keeps it if it is the best so far.
    pub(crate) fn verify(&mut self, program: &Program, setup: &Setup, tolerance: f64) -> Accuracy {
        self.verifier.tolerance = tolerance;
        self.verifier.par = setup.par;
        let accuracy = self.verifier.verify(program, &setup.presolve, &setup.scales, &mut self.candidate);
        self.latest = accuracy;
        if accuracy.worst() < self.accuracy.worst() {
            self.keep(accuracy);
        }
        accuracy
    }

    /// Measures `candidate`, which has the accuracy `claimed` in an equivalent program, on the user's data.
    pub(crate) fn confirm(
        &mut self,
        program: &Program,
        setup: &Setup,
        claimed: Accuracy,
        minds_rounding: bool,
        tolerance: f64,
    ) -> Accuracy {
        self.verifier.tolerance = tolerance;
        self.verifier.confirm(program, &setup.presolve, &setup.scales, claimed, minds_rounding, &mut self.candidate)
    }

    pub(crate) fn meets_domain(&self) -> &[bool] {
        &self.verifier.meets_domain
    }

    pub(crate) fn has_optimum(&self, tolerance: f64) -> bool {
        self.accuracy.worst() <= tolerance
    }

    pub(crate) fn keep(&mut self, accuracy: Accuracy) {
        self.accuracy = accuracy;
        std::mem::swap(&mut self.best, &mut self.candidate);
    }

    /// Whether `candidate` is feasible. It must not come from a run along a ray, where huge terms excuse any violation.
    pub(crate) fn verify_feasible(&mut self, program: &Program, setup: &Setup, tolerance: f64) -> bool {
        self.is_feasible |= self.verify(program, setup, tolerance).primal <= tolerance;
        self.is_feasible
    }

    pub(crate) fn is_optimal(&mut self, program: &Program, setup: &Setup, point: &Point, tolerance: f64) -> bool {
        self.candidate.copy_from(point);
        for &Inequality { constraint, .. } in setup.bounds().iter().filter(|_| setup.is_steady) {
            let multiplier = &mut self.candidate.multipliers[constraint];
            if setup.presolve.bounds[constraint].pressed_by(*multiplier).is_infinite() {
                *multiplier = 0.0;
            }
        }
        let accuracy = self.verify(program, setup, tolerance);
        if accuracy.worst() <= tolerance && accuracy.unfloored < self.accuracy.unfloored {
            self.keep(accuracy);
        }
        accuracy.worst() <= tolerance
    }
}

/// Whether the gradient at a verified point is small only because some columns are nearly parallel.
pub(crate) fn hides_a_slope(
    program: &Program,
    presolve: &Presolve,
    scales: &Scales,
    (point, accuracy): (&Point, Accuracy),
    tolerance: f64,
) -> bool {
    /// A few milliseconds of multiply-adds.
    const WORK: f64 = 1e7;
    // The objective is off by about the square of the slope along them.
    !accuracy.is_stationary_to_rounding()
        && !frame::hiding_a_slope(program, presolve, scales, WORK, point, tolerance.sqrt()).is_empty()
}

/// Tries the multipliers as a conflict, and the variables and their `step` as a ray, if they are more than `extent`
/// scales out. With `searches` to work in, a certificate is left there and comes back empty.
pub(crate) fn look_for_certificate(
    program: &Program,
    setup: &Setup,
    state: &State,
    step: &[f64],
    tolerance: f64,
    extent: f64,
    searches: Option<&mut (Search, RaySearch)>,
) -> Result<(), Failure> {
    let (prover, point) = (Prover::new(program, &setup.presolve, &setup.scales, tolerance), &state.point);
    let Extent { primal: primal_extent, dual: dual_extent } = state.extent(&setup.scales);
    let (search, ray_search) = searches.map(|(conflict, ray)| (conflict, ray)).unzip();
    let (is_in_place, mut fresh) = (search.is_some(), None);
    if dual_extent > extent
        && let progress = state.progress(program, setup)
        && dual_extent > extent * (1.0 + progress.dual_residual)
        && progress.primal_residual > tolerance
        && let search = search.unwrap_or_else(|| fresh.insert(Search::for_iterates(program, &setup.presolve)))
        && let Some(excess) = prover.prove_conflict(point, search)
    {
        return Err(Failure::Conflict(if is_in_place { Conflict::unnamed(excess) } else { search.conflict(excess) }));
    }
    if primal_extent > if is_in_place { extent.max(DIVERGING) } else { extent } {
        let directions = [&step[..point.x.len()], &point.x];
        let ray = match ray_search {
            Some(search) => {
                directions.iter().any(|guess| prover.prove_ray(guess, &point.arguments, search)).then(Ray::default)
            }
            None => directions.iter().find_map(|guess| prover.ray(guess, &point.arguments)),
        };
        return ray.map_or(Ok(()), |ray| Err(Failure::Ray(ray)));
    }
    Ok(())
}
