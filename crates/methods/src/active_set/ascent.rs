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
    pub waiting: Vec<Member>,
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

    /// Factors what is waiting, and fits the members to their present bounds. No multiplier is applied yet.
    pub(super) fn prepare(&mut self, program: &Program, reduced: &mut Reduced) {
        self.lower.copy_from_slice(&reduced.constraints.lower);
        self.upper.copy_from_slice(&reduced.constraints.upper);
        self.turn_saturated(reduced);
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
            member.cap = reduced.constraints.cap(member.constraint).abs();
            (member.multiplier, member.applied) = (member.multiplier.max(-member.cap).min(member.cap), 0.0);
            if !member.bound(lower, upper).is_finite() {
                self.set.remove(position);
            }
        }
    }

    /// A row whose multiplier is at its cap must stay beyond its bound, and so has that on the other side.
    fn turn(&mut self, constraint: usize) {
        let (lower, upper) = (&mut self.lower[constraint], &mut self.upper[constraint]);
        (*lower, *upper) = if upper.is_finite() { (*upper, f64::INFINITY) } else { (f64::NEG_INFINITY, *lower) };
    }

    fn turn_saturated(&mut self, reduced: &Reduced) {
        reduced.constraints.saturated_indices().for_each(|constraint| self.turn(constraint));
    }

    fn close_members(&mut self, reduced: &Reduced) {
        self.scales.copy_from_slice(&reduced.constraints.scales);
        self.set.members.iter().for_each(|member| self.scales[member.constraint] = 0.0);
    }

    /// Measures the bounds from the present values, so that a small correction keeps all its digits.
    pub(super) fn shift_bounds(&mut self, reduced: &Reduced) {
        vector::combine(&mut self.lower, [&reduced.constraints.lower, &self.values], |_, [bound, value]| bound - value);
        vector::combine(&mut self.upper, [&reduced.constraints.upper, &self.values], |_, [bound, value]| bound - value);
        self.turn_saturated(reduced);
    }

    /// Moves the multipliers by so little that no member leaves, and the values with them.
    pub(super) fn remove_residuals(&mut self, reduced: &Reduced) {
        pulp::Arch::new().dispatch(Refine { ascent: self, responses: &reduced.responses });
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
    fn release<S: Simd>(&mut self, simd: S, position: usize, saturates: bool, reduced: &mut Reduced) {
        let Member { constraint, applied, sign, cap, .. } = self.set.remove(position);
        let kept = if saturates { sign * cap } else { 0.0 };
        if applied != kept {
            add_together(simd, &mut self.values, [(applied - kept, reduced.responses.of(constraint))]);
        }
        if saturates {
            reduced.constraints.is_saturated[constraint] = true;
            self.turn(constraint);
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
        let cap = reduced.constraints.cap(constraint);
        let mut member = Member {
            residual,
            cap: cap.abs(),
            ..Member::new(constraint, if lower == upper { 0.0 } else { sign }, 0.0)
        };
        if std::mem::take(&mut reduced.constraints.is_saturated[constraint]) {
            member = Member { sign: -sign, multiplier: cap, applied: cap, ..member };
            self.turn(constraint);
        }
        reduced.find_response(program, constraint, |other| self.set.contains(other));
        self.set.push(simd, member, reduced.responses.of(constraint));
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

    /// The longest step along the direction that keeps the multipliers between zero and their caps.
    #[inline(always)]
    fn blocking(&self, mut length: f64) -> Option<Block> {
        let mut found = None;
        for (position, (member, &step)) in self.set.members.iter().zip(self.set.direction.as_flattened()).enumerate() {
            let (size, rise) = (member.sign * member.multiplier, member.sign * step);
            let room = if rise > 0.0 { member.cap - size } else { size };
            if rise != 0.0 && room < length * rise.abs() {
                length = larger(room, 0.0) / rise.abs();
                found = Some(Block { position, length, saturates: rise > 0.0 });
            }
        }
        found
    }
}

/// The member that ends a step, at zero or at its cap.
#[derive(Clone, Copy)]
struct Block {
    position: usize,
    length: f64,
    saturates: bool,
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

struct Refine<'a> {
    ascent: &'a mut Ascent,
    responses: &'a Responses,
}

impl WithSimd for Refine<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.ascent.set.find_direction(simd);
        if self.ascent.blocking(1.0).is_none() {
            let set = &mut self.ascent.set;
            set.members
                .iter_mut()
                .zip(set.direction.as_flattened())
                .for_each(|(member, step)| member.multiplier += step);
            self.ascent.apply(simd, self.responses);
        }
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
            if let (Some(conflict), Some(&last)) = (dependence, ascent.set.members.last())
                && (last.multiplier == 0.0 || last.multiplier.abs() == last.cap)
                && reduced.constraints.scales[last.constraint] * conflict.abs() <= DEPENDENT_NOISE * distance
            {
                // It stays closed until a member leaves.
                ascent.release(simd, ascent.set.members.len() - 1, last.multiplier != 0.0, reduced);
                ascent.scales[last.constraint] = 0.0;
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
                blocking.map(|block| block.length).or(dependence.is_none().then_some(1.0)).ok_or(Failure::Doubt)?;
            let keeps_residuals = dependence.is_some() || is_unapplied && blocking.is_some();
            let left = if keeps_residuals { 1.0 } else { 1.0 - length };
            for (member, step) in ascent.set.members.iter_mut().zip(ascent.set.direction.as_flattened()) {
                (member.multiplier, member.residual) = (member.multiplier + length * step, left * member.residual);
            }
            if let Some(Block { position, saturates, .. }) = blocking {
                ascent.release(simd, position, saturates, reduced);
                if saturates && is_unapplied {
                    ascent.measure_residuals(reduced);
                }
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
