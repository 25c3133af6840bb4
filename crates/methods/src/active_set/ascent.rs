//! The iteration: raises the dual objective by one change of the working set at a time, until nothing is violated.

use epigraph_linalg::quad::BATCH;
use epigraph_linalg::vector::{self, inlined, larger};
use epigraph_program::Program;
use pulp::{Simd, WithSimd};

use super::reduced::Reduced;
use super::responses::Responses;
use super::working_set::{Member, WorkingSet};
use crate::{Failure, Monitor, Stop};

/// A violation under this share of the distance that the values have moved is rounding.
const NOISE: f64 = 1e-13;
/// The same for a constraint that the working set determines, whose rounding is the sum of theirs.
const DEPENDENT_NOISE: f64 = 1e-9;

pub(super) struct Ascent {
    pub set: WorkingSet,
    /// Each constraint's value, with the applied multipliers, and its bounds. All three may be shifted alike.
    pub values: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// The constraints' scales, with zero for those that cannot enter.
    scales: Vec<f64>,
    violations: Vec<f64>,
    /// The members that wait for their factors.
    waiting: Vec<Member>,
}

impl Ascent {
    pub(super) fn new(reduced: &Reduced) -> Self {
        let (rank, zeros) = (reduced.order().min(reduced.constraints.len()), vec![0.0; reduced.constraints.len()]);
        let waiting = Vec::with_capacity(zeros.len());
        Self {
            set: WorkingSet::new(rank),
            values: zeros.clone(),
            lower: zeros.clone(),
            upper: zeros.clone(),
            scales: zeros.clone(),
            violations: zeros,
            waiting,
        }
    }

    /// How many constraints the next solve starts with.
    pub(super) fn len(&self) -> usize {
        self.set.members.len() + self.waiting.len()
    }

    /// Makes these `(constraint, multiplier)` the next working set.
    pub(super) fn restart(&mut self, members: impl Iterator<Item = (usize, f64)>) {
        let member = |(constraint, multiplier): (usize, f64)| Member {
            constraint,
            sign: multiplier.signum(),
            multiplier,
            applied: 0.0,
            residual: 0.0,
        };
        vector::refill(&mut self.waiting, members.map(member));
        self.set.clear();
    }

    /// Keeps the members, and drops their factors.
    pub(super) fn unfactor(&mut self) {
        self.waiting.extend(&self.set.members);
        self.set.clear();
    }

    /// Factors what is waiting, and fits the members to their present bounds. No multiplier is applied yet.
    pub(super) fn prepare(&mut self, program: &Program, reduced: &mut Reduced) {
        self.lower.copy_from_slice(&reduced.constraints.lower);
        self.upper.copy_from_slice(&reduced.constraints.upper);
        if !self.waiting.is_empty() {
            pulp::Arch::new().dispatch(Refactor { ascent: self, program, reduced });
        }
        for position in (0..self.set.members.len()).rev() {
            let member = &mut self.set.members[position];
            let lower = reduced.constraints.lower[member.constraint];
            let upper = reduced.constraints.upper[member.constraint];
            member.sign = if lower == upper {
                0.0
            } else if member.sign == 0.0 {
                member.multiplier.signum()
            } else {
                member.sign
            };
            member.applied = 0.0;
            if !member.bound(lower, upper).is_finite() {
                self.set.remove(position);
            }
        }
    }

    fn close_members(&mut self, reduced: &Reduced) {
        self.scales.copy_from_slice(&reduced.constraints.scales);
        self.set.members.iter().for_each(|member| self.scales[member.constraint] = 0.0);
    }

    /// Measures the bounds from the present values, so that a small correction keeps all its digits.
    pub(super) fn shift_bounds(&mut self, reduced: &Reduced) {
        vector::combine(&mut self.lower, [&reduced.constraints.lower, &self.values], |_, [bound, value]| bound - value);
        vector::combine(&mut self.upper, [&reduced.constraints.upper, &self.values], |_, [bound, value]| bound - value);
    }

    /// `distance` is how far the values are from those of the last point, in scaled terms.
    pub(super) fn run(
        &mut self,
        program: &Program,
        reduced: &mut Reduced,
        distance: f64,
        monitor: &mut Monitor<'_>,
    ) -> Result<(), Failure> {
        pulp::Arch::new().dispatch(Climb { ascent: self, program, reduced, distance, monitor })
    }

    /// Lets the values show every multiplier.
    #[inline(always)]
    fn apply<S: Simd>(&mut self, simd: S, responses: &Responses) {
        let (fours, rest) = self.set.members.as_chunks::<4>();
        let part = |member: &Member| (member.applied - member.multiplier, responses.of(member.constraint));
        for [a, b, c, d] in fours {
            add_together(simd, &mut self.values, [part(a), part(b), part(c), part(d)]);
        }
        for member in rest {
            add_together(simd, &mut self.values, [part(member)]);
        }
        self.set.members.iter_mut().for_each(|member| member.applied = member.multiplier);
    }

    #[inline(always)]
    fn release<S: Simd>(&mut self, simd: S, position: usize, reduced: &Reduced) {
        let Member { constraint, applied, .. } = self.set.remove(position);
        if applied != 0.0 {
            add_together(simd, &mut self.values, [(applied, reduced.responses.of(constraint))]);
        }
        self.scales[constraint] = reduced.constraints.scales[constraint];
    }

    /// Finds the members' residuals from their values, and returns the largest, scaled.
    #[inline(always)]
    fn measure_residuals(&mut self, reduced: &Reduced) -> f64 {
        self.set.members.iter_mut().fold(0.0, |largest, member| {
            let at = member.constraint;
            member.residual = self.values[at] - member.bound(self.lower[at], self.upper[at]);
            larger(largest, reduced.constraints.scales[at] * member.residual.abs())
        })
    }

    /// Makes a violated constraint a member.
    #[inline(always)]
    fn admit<S: Simd>(&mut self, simd: S, program: &Program, reduced: &mut Reduced, constraint: usize) {
        let (value, lower, upper) = (self.values[constraint], self.lower[constraint], self.upper[constraint]);
        let (sign, residual) = if value > upper { (1.0, value - upper) } else { (-1.0, value - lower) };
        let sign = if lower == upper { 0.0 } else { sign };
        reduced.find_response(program, constraint, |other| self.set.contains(other));
        self.set.push(
            simd,
            Member { constraint, sign, multiplier: 0.0, applied: 0.0, residual },
            reduced.responses.of(constraint),
        );
        self.scales[constraint] = 0.0;
        // The others' rounding is then part of its violation.
        if self.set.is_dependent() {
            self.measure_residuals(reduced);
        }
    }

    /// The constraint with the largest scaled violation, if that is more than `noise`.
    #[inline(always)]
    fn most_violated(&mut self, noise: f64) -> Option<usize> {
        let parts = [&self.values[..], &self.lower, &self.upper, &self.scales];
        inlined::combine(&mut self.violations, parts, |_, [value, lower, upper, scale]| {
            larger(larger(lower - value, value - upper), 0.0) * scale
        });
        let largest = inlined::reduce(&self.violations, &self.violations, |violation, _| violation, larger);
        if largest > noise { self.violations.iter().position(|&violation| violation == largest) } else { None }
    }

    /// The longest step along the direction that keeps the multipliers' signs, with the member that ends it.
    #[inline(always)]
    fn blocking(&self, mut length: f64) -> Option<(usize, f64)> {
        let mut found = None;
        for (position, (member, &step)) in self.set.members.iter().zip(self.set.direction.as_flattened()).enumerate() {
            let (room, fall) = (member.sign * member.multiplier, -member.sign * step);
            if fall > 0.0 && room < length * fall {
                (found, length) = (Some(position), larger(room, 0.0) / fall);
            }
        }
        found.map(|position| (position, length))
    }
}

/// `sum += Σ weight * values`.
#[inline(always)]
fn add_together<S: Simd, const N: usize>(simd: S, sum: &mut [f64], parts: [(f64, &[f64]); N]) {
    let length = sum.len();
    let (sums, last_sums) = S::as_mut_simd_f64s(sum);
    let (mut weights, mut vectors) = ([simd.splat_f64s(0.0); N], [&[][..]; N]);
    for k in 0..N {
        let (weight, values) = parts[k];
        (weights[k], vectors[k]) = (simd.splat_f64s(weight), &S::as_simd_f64s(values).0[..sums.len()]);
    }
    for (j, sum) in sums.iter_mut().enumerate() {
        let mut total = *sum;
        for k in 0..N {
            total = simd.mul_add_e_f64s(weights[k], vectors[k][j], total);
        }
        *sum = total;
    }
    for (j, sum) in (length - last_sums.len()..).zip(last_sums) {
        for (weight, values) in parts {
            *sum += weight * values[j];
        }
    }
}

/// Makes members of those that are waiting, but for the ones that depend on others.
struct Refactor<'a> {
    ascent: &'a mut Ascent,
    program: &'a Program,
    reduced: &'a mut Reduced,
}

impl WithSimd for Refactor<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { ascent: Ascent { set, waiting, .. }, program, reduced } = self;
        for members in waiting.chunks(BATCH) {
            let constraints: [usize; BATCH] =
                std::array::from_fn(|k| members.get(k).map_or(0, |member| member.constraint));
            reduced.find_responses(program, &constraints[..members.len()], |other| set.contains(other));
            for &member in members {
                set.push(simd, member, reduced.responses.of(member.constraint));
                if set.is_dependent() {
                    set.remove(set.members.len() - 1);
                }
            }
        }
        waiting.clear();
    }
}

struct Climb<'a, 'm> {
    ascent: &'a mut Ascent,
    program: &'a Program,
    reduced: &'a mut Reduced,
    distance: f64,
    monitor: &'a mut Monitor<'m>,
}

impl WithSimd for Climb<'_, '_> {
    type Output = Result<(), Failure>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { ascent, program, reduced, mut distance, monitor } = self;
        ascent.close_members(reduced);
        // Until a warm start's multipliers are first applied, the residuals are those without them. That saves a pass.
        let mut is_unapplied = ascent.set.members.iter().any(|member| member.applied != member.multiplier);
        distance = larger(distance, ascent.measure_residuals(reduced));
        let mut has_excused = false;
        loop {
            // An exchange of members is part of the iteration that has called for it.
            if !ascent.set.is_dependent()
                && let Err(stop) = monitor.proceed()
            {
                ascent.apply(simd, &reduced.responses);
                return Err(stop.into());
            }
            let dependence = ascent.set.find_direction(simd);
            if let (Some(conflict), Some(last)) = (dependence, ascent.set.members.last())
                && last.multiplier == 0.0
                && reduced.constraints.scales[last.constraint] * conflict.abs() <= DEPENDENT_NOISE * distance
            {
                // It stays closed until a member leaves.
                ascent.set.remove(ascent.set.members.len() - 1);
                has_excused = true;
                continue;
            }
            if is_unapplied {
                let steps = ascent.set.direction.as_flattened_mut().iter_mut();
                steps.zip(&ascent.set.members).for_each(|(step, member)| *step -= member.multiplier);
            }
            let blocking = ascent.blocking(dependence.map_or(1.0, |_| f64::INFINITY));
            // If nothing stops the dual objective, the constraints conflict.
            let length =
                blocking.map(|(_, length)| length).or(dependence.is_none().then_some(1.0)).ok_or(Failure::Doubt)?;
            let keeps_residuals = dependence.is_some() || is_unapplied && blocking.is_some();
            let left = if keeps_residuals { 1.0 } else { 1.0 - length };
            for (member, step) in ascent.set.members.iter_mut().zip(ascent.set.direction.as_flattened()) {
                (member.multiplier, member.residual) = (member.multiplier + length * step, left * member.residual);
            }
            if let Some((position, _)) = blocking {
                ascent.release(simd, position, reduced);
                if std::mem::take(&mut has_excused) {
                    ascent.close_members(reduced);
                }
                continue;
            }
            ascent.apply(simd, &reduced.responses);
            is_unapplied = false;
            let Some(constraint) = ascent.most_violated(NOISE * distance) else { return Ok(()) };
            distance = larger(distance, ascent.violations[constraint]);
            if !distance.is_finite() {
                return Err(Stop::Stalled.into());
            }
            ascent.admit(simd, program, reduced, constraint);
        }
    }
}
