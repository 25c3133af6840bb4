//! The iteration for a linear program, whose working set is always a vertex: the simplex method, on dense edges.
//!
//! After new bounds or new rows the multipliers keep their signs, so dual steps regain feasibility. Where a multiplier
//! has the wrong sign or none, they work with a shifted cost, and primal steps then return to the true one. The ratio
//! tests and the pricing are those of Harris (1973).

use epigraph_linalg::vector::{self, inlined, larger};
use epigraph_program::change::Changes;

use super::basis::{BLOCK, Basis};
use super::reduced::Reduced;
use super::working_set::Member;
use super::workspace::{Iteration, Pass};
use crate::{Failure, Stop};

/// A violation under this share of the largest variable is rounding, and so is a multiplier beside the largest one.
const NOISE: f64 = 1e-13;
/// The same for a violation that no member can mend.
const DEPENDENT_NOISE: f64 = 1e-9;
/// A pivot has at least this share of the largest candidate.
const LEAST_PIVOT: f64 = 1e-9;
/// Dual steps start with multipliers of at least this share of the largest, so that they seldom tie.
const PERTURBATION: f64 = 1e-8;
/// The edges are found anew once one of them misses its own member by this.
const MOST_DRIFT: f64 = 1e-9;
/// The sign of a member that is between its bounds, and so must have no multiplier.
const LOOSE: f64 = f64::NAN;

pub(super) struct Simplex {
    basis: Basis,
    /// By place. `members` is the same without the loose ones, or what waits for a basis.
    signs: Vec<f64>,
    multipliers: Vec<f64>,
    members: Vec<Member>,
    /// Whether the next pass may go on with the present edges.
    has_basis: bool,
    /// Whether the multipliers are those of the present cost, or of one near it.
    is_priced: bool,
    is_settled: bool,
    /// Each constraint's largest coefficient.
    sizes: Vec<f64>,
    /// The same by place.
    member_sizes: Vec<f64>,
    /// By constraint: its value, its change along an edge, the estimated length of its shares, and its weighted violation.
    values: Vec<f64>,
    changes: Vec<f64>,
    lengths: Vec<f64>,
    violations: Vec<f64>,
    /// By free variable.
    normal: Vec<f64>,
}

impl Iteration for Simplex {
    fn member_count(&self) -> usize {
        self.members.len()
    }

    fn restart(&mut self, members: &mut dyn Iterator<Item = Member>) {
        vector::refill(&mut self.members, members);
        self.has_basis = false;
    }

    fn outdate(&mut self, changes: Changes) {
        self.has_basis &= !changes.touch(Changes::CONSTRAINTS);
        self.is_priced &= !changes.touch(Changes::COSTS);
    }

    fn first_pass(&mut self, pass: &mut Pass<'_, '_>, is_warm: bool) -> Result<(), Failure> {
        if !is_warm {
            pass.answer.point.x.fill(0.0);
        }
        if !self.has_basis {
            self.find_basis(pass);
        }
        let before = pass.monitor.iterations;
        let outcome = self.optimize(pass);
        if matches!(outcome, Err(Failure::Conflict(_) | Failure::Doubt)) {
            self.list_members();
            return outcome;
        }
        let free = &mut self.values[..self.normal.len()];
        if outcome.is_err() {
            pass.reduced.constraints.clamp(free);
        }
        pass.reduced.complete(free, &mut pass.answer.point.x);
        self.list_members();
        self.members
            .iter_mut()
            .filter(|member| member.sign * member.multiplier < 0.0)
            .for_each(|member| member.multiplier = 0.0);
        pass.answer.find_multipliers(pass.program, pass.reduced, &self.members, false);
        outcome?;
        pass.answer.pin(pass.program, pass.reduced, &self.members);
        // A vertex that is still optimal counts as one iteration.
        if pass.monitor.iterations == before { Ok(pass.monitor.proceed()?) } else { Ok(()) }
    }

    fn correct(&mut self, pass: &mut Pass<'_, '_>) -> Result<(), Failure> {
        self.has_basis = false;
        self.first_pass(pass, true)
    }
}

impl Simplex {
    pub(super) fn new(reduced: &Reduced) -> Self {
        let (by_place, by_constraint) = (vec![0.0; reduced.order()], vec![0.0; reduced.constraints.len()]);
        Self {
            basis: Basis::new(reduced.order()),
            signs: by_place.clone(),
            multipliers: by_place.clone(),
            members: Vec::with_capacity(by_constraint.len() + 1),
            has_basis: false,
            is_priced: false,
            is_settled: false,
            sizes: by_constraint.clone(),
            member_sizes: by_place.clone(),
            values: by_constraint.clone(),
            changes: by_constraint.clone(),
            lengths: by_constraint.clone(),
            violations: by_constraint,
            normal: by_place,
        }
    }

    fn list_members(&mut self) {
        let all = self.basis.constraints.iter().zip(&self.signs).zip(&self.multipliers);
        let held = all.filter(|((_, sign), _)| !sign.is_nan());
        vector::refill(&mut self.members, held.map(|((&at, &sign), &multiplier)| Member::new(at, sign, multiplier)));
    }

    /// Takes in the members that are independent, and leaves the other variables loose at the answer's point.
    fn find_basis(&mut self, pass: &mut Pass<'_, '_>) {
        let order = self.normal.len();
        pass.reduced.elimination.gather(&pass.answer.point.x, &mut self.values[..order]);
        self.values[..order].iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        vector::update(&mut self.sizes, &pass.reduced.constraints.scales, |_, scale| scale.recip());
        self.is_settled = false;
        self.basis.reset();
        self.signs.fill(LOOSE);
        self.multipliers.fill(0.0);
        for member in self.members.iter().filter(|member| member.constraint < order) {
            self.signs[member.constraint] = member.sign;
        }
        self.members.retain(|member| member.constraint >= order);
        let Pass { program, reduced, answer, .. } = pass;
        for members in self.members.chunks(BLOCK) {
            let mut rows = [0; BLOCK];
            for (lane, member) in members.iter().enumerate() {
                answer.gradient.fill(0.0);
                reduced.constraints.add_normal(program, member.constraint, 1.0, &mut answer.gradient);
                self.basis.set_normal(lane, reduced.project(&mut answer.gradient, &mut self.normal));
                rows[lane] = member.constraint;
            }
            self.basis.take_in(&rows[..members.len()], |lane, shares| {
                let (mut found, mut largest) = (None, LEAST_PIVOT * self.sizes[rows[lane]]);
                for (place, (share, sign)) in shares.iter().zip(&self.signs).enumerate() {
                    if sign.is_nan() && share.abs() > largest {
                        (found, largest) = (Some(place), share.abs());
                    }
                }
                found.inspect(|&place| self.signs[place] = members[lane].sign)
            });
        }
        vector::refill(&mut self.member_sizes, self.basis.constraints.iter().map(|&at| self.sizes[at]));
        (self.has_basis, self.is_priced) = (true, false);
    }

    /// Finds a constraint's shares, and returns the size of the largest, in the members' scales.
    fn express(&mut self, Pass { program, reduced, answer, .. }: &mut Pass<'_, '_>, constraint: usize) -> f64 {
        answer.gradient.fill(0.0);
        reduced.constraints.add_normal(program, constraint, 1.0, &mut answer.gradient);
        self.basis.express(reduced.project(&mut answer.gradient, &mut self.normal));
        vector::largest_product(&self.basis.shares[..self.member_sizes.len()], &self.member_sizes)
    }

    /// Corrects the multipliers by what they leave of the true cost.
    fn price(&mut self, Pass { program, reduced, answer, .. }: &mut Pass<'_, '_>) {
        answer.gradient.copy_from_slice(&program.cost);
        for (&constraint, &multiplier) in self.basis.constraints.iter().zip(&self.multipliers) {
            reduced.constraints.add_normal(program, constraint, multiplier, &mut answer.gradient);
        }
        self.basis.express(reduced.project(&mut answer.gradient, &mut self.normal));
        vector::update(&mut self.multipliers, &self.basis.shares, |multiplier, share| multiplier - share);
        self.is_priced = true;
    }

    fn evaluate(&mut self, Pass { program, reduced, answer, .. }: &mut Pass<'_, '_>) {
        reduced.complete(&self.values[..self.normal.len()], &mut answer.step);
        reduced.constraints.evaluate(program, &answer.step, &mut self.values);
    }

    /// Moves the variables so that the members are at their bounds. The other values are then out of date.
    fn settle(&mut self, reduced: &Reduced) {
        let constraints = &reduced.constraints;
        for ((change, sign), &at) in self.normal.iter_mut().zip(&mut self.signs).zip(&self.basis.constraints) {
            let (lower, upper, value) = (constraints.lower[at], constraints.upper[at], self.values[at]);
            *sign = match *sign {
                _ if lower == upper => 0.0,
                0.0 => LOOSE,
                sign if sign.is_nan() && value < lower => -1.0,
                sign if sign.is_nan() && value > upper => 1.0,
                sign if (if sign > 0.0 { upper } else { lower }).is_finite() => sign,
                _ => LOOSE,
            };
            *change = if sign.is_nan() {
                value.max(lower).min(upper)
            } else if *sign > 0.0 {
                upper
            } else {
                lower
            } - value;
        }
        self.basis.follow(&self.normal, &mut self.values[..self.signs.len()]);
        let rows = self.basis.constraints.iter().zip(&self.normal).filter(|&(&at, _)| at >= self.signs.len());
        rows.for_each(|(&at, change)| self.values[at] += change);
    }

    /// The size of the multipliers, each in its constraint's scale.
    fn cost_size(&self) -> f64 {
        vector::largest_product(&self.multipliers, &self.member_sizes)
    }

    /// Gives each multiplier its sign, by moving its member to the other bound or else by a shift of the cost. Returns
    /// whether a member has to move.
    fn make_dual_feasible(&mut self, reduced: &Reduced) -> bool {
        let (constraints, mut has_moved) = (&reduced.constraints, false);
        let least = PERTURBATION * Some(self.cost_size()).filter(|&size| size > 0.0).unwrap_or(1.0);
        let members = self.multipliers.iter_mut().zip(&mut self.signs).zip(&self.basis.constraints);
        let mut draws = vector::noise(0).map(f64::abs);
        for ((multiplier, sign), &at) in members {
            let least = least * constraints.scales[at];
            if *sign == 0.0 || *sign * *multiplier >= 0.5 * least {
                continue;
            }
            let wanted = if *multiplier > 0.0 { constraints.upper[at] } else { constraints.lower[at] };
            if multiplier.abs() > least && wanted.is_finite() {
                (*sign, has_moved) = (multiplier.signum(), true);
            } else {
                *multiplier =
                    if sign.is_nan() { 0.0 } else { *sign * multiplier.abs().max(least * draws.next().unwrap_or(1.0)) };
            }
        }
        has_moved
    }

    fn optimize(&mut self, pass: &mut Pass<'_, '_>) -> Result<(), Failure> {
        // Otherwise the members' values are those that the last solve has left.
        if !(self.is_settled && pass.reduced.elimination.is_trivial()) {
            self.evaluate(pass);
        }
        self.is_settled = false;
        self.settle(pass.reduced);
        self.evaluate(pass);
        self.lengths.copy_from_slice(&self.sizes);
        self.basis.constraints.iter().for_each(|&at| self.lengths[at] = f64::INFINITY);
        let before = pass.monitor.iterations;
        if !self.is_priced {
            self.price(pass);
        }
        let mut violated = self.most_violated(pass.reduced);
        if violated.is_some() {
            if self.make_dual_feasible(pass.reduced) {
                self.settle(pass.reduced);
                self.evaluate(pass);
                violated = self.most_violated(pass.reduced);
            }
            while let Some(constraint) = violated {
                self.step_dually(pass, constraint)?;
                violated = self.most_violated(pass.reduced);
            }
        }
        self.price(pass);
        while self.most_wrong().is_some() {
            while let Some(place) = self.most_wrong() {
                self.step_primally(pass, place)?;
            }
            self.price(pass);
        }
        if pass.monitor.iterations > before {
            self.evaluate(pass);
        }
        self.settle(pass.reduced);
        self.is_settled = true;
        vector::all_finite(&self.values).then_some(()).ok_or(Stop::Stalled.into())
    }

    fn size(&self) -> f64 {
        vector::largest_magnitude(&self.values[..self.signs.len()])
    }

    fn most_violated(&mut self, reduced: &Reduced) -> Option<usize> {
        let (constraints, noise) = (&reduced.constraints, NOISE * self.size());
        let parts = [&self.values[..], &constraints.lower, &constraints.upper, &constraints.scales, &self.lengths];
        let violations = &mut self.violations;
        let largest = vector::vectorized(
            #[inline(always)]
            || {
                inlined::combine(violations, parts, |_, [value, lower, upper, scale, length]| {
                    let violation = larger(lower - value, value - upper);
                    if violation * scale > noise { violation / length } else { 0.0 }
                });
                inlined::reduce(violations, violations, |violation, _| violation, larger)
            },
        );
        if largest > 0.0 { violations.iter().position(|&violation| violation == largest) } else { None }
    }

    /// The place of the multiplier that is farthest from its sign.
    fn most_wrong(&self) -> Option<usize> {
        let (mut found, mut most) = (None, NOISE * self.cost_size());
        for (place, ((multiplier, sign), size)) in
            self.multipliers.iter().zip(&self.signs).zip(&self.member_sizes).enumerate()
        {
            let wrong = if sign.is_nan() { multiplier.abs() } else { -sign * multiplier };
            if wrong * size > most {
                (found, most) = (Some(place), wrong * size);
            }
        }
        found
    }

    /// Takes in a violated constraint for the member whose multiplier that would first bring to zero.
    fn step_dually(&mut self, pass: &mut Pass<'_, '_>, entering: usize) -> Result<(), Failure> {
        let least = LEAST_PIVOT * self.express(pass, entering);
        let (constraints, value) = (&pass.reduced.constraints, self.values[entering]);
        let side = if value > constraints.upper[entering] { 1.0 } else { -1.0 };
        let members = self.basis.shares.iter().zip(&self.signs).zip(&self.multipliers).zip(&self.basis.constraints);
        let candidates = members.map(|(((share, sign), multiplier), &at)| {
            let (rate, room) =
                if sign.is_nan() { (share.abs(), 0.0) } else { (sign * side * share, sign * multiplier) };
            Candidate { rate, room, unit: constraints.scales[at] }
        });
        if let Some((place, _)) = ratio_test(candidates, least, NOISE * self.cost_size()) {
            pass.monitor.proceed()?;
            let has_room = self.signs[place] * self.multipliers[place] > 0.0;
            self.multipliers[place] *= f64::from(has_room);
            self.exchange(pass, place, entering, side);
            return Ok(());
        }
        let violation = larger(constraints.lower[entering] - value, value - constraints.upper[entering]);
        if violation * constraints.scales[entering] <= DEPENDENT_NOISE * self.size() {
            self.lengths[entering] = f64::INFINITY;
            return Ok(());
        }
        let members = self.basis.shares.iter().zip(&self.signs).zip(&self.basis.constraints);
        let involved = members.filter(|&((share, _), &at)| share.abs() > least * constraints.scales[at]);
        vector::refill(&mut self.members, involved.map(|((share, &sign), &at)| Member::new(at, sign, -side * share)));
        self.members.push(Member::new(entering, side, side));
        Err(pass.answer.explain(pass.program, pass.reduced, &self.members, pass.monitor.settings.tolerance))
    }

    /// Lets a member go the way that its multiplier points, until some constraint stops it.
    fn step_primally(&mut self, pass: &mut Pass<'_, '_>, place: usize) -> Result<(), Failure> {
        pass.monitor.proceed()?;
        self.follow_edge(pass, place);
        let (constraints, way) = (&pass.reduced.constraints, self.multipliers[place].signum());
        let (leaving, least) =
            (self.basis.constraints[place], LEAST_PIVOT * vector::largest_product(&self.changes, &constraints.scales));
        self.basis.constraints.iter().for_each(|&at| self.changes[at] = f64::from(at == leaving));
        let candidates = self.changes.iter().enumerate().map(|(at, change)| {
            let room = if way * change > 0.0 {
                constraints.upper[at] - self.values[at]
            } else {
                self.values[at] - constraints.lower[at]
            };
            Candidate { rate: change.abs(), room, unit: self.sizes[at] }
        });
        // Only the interior-point method proves a ray.
        let (entering, length) = ratio_test(candidates, least, NOISE * self.size()).ok_or(Failure::Doubt)?;
        if entering == leaving {
            vector::add_scaled(&mut self.values, way * length, &self.changes);
            self.signs[place] = way;
        } else {
            let side = way * self.changes[entering].signum();
            self.express(pass, entering);
            self.exchange(pass, place, entering, side);
        }
        Ok(())
    }

    fn follow_edge(&mut self, Pass { program, reduced, answer, .. }: &mut Pass<'_, '_>, place: usize) {
        self.basis.edge(place, &mut self.normal);
        if reduced.elimination.is_trivial() {
            return reduced.constraints.evaluate(program, &self.normal, &mut self.changes);
        }
        reduced.elimination.expand(&self.normal, &mut answer.step);
        reduced.constraints.evaluate(program, &answer.step, &mut self.changes);
    }

    /// Gives this place to the constraint that was last expressed, at its bound on this side.
    fn exchange(&mut self, pass: &mut Pass<'_, '_>, place: usize, entering: usize, side: f64) {
        let multiplier = self.multipliers[place] / self.basis.shares[place];
        vector::update(&mut self.multipliers, &self.basis.shares, |old, share| old - multiplier * share);
        let leaving = self.basis.constraints[place];
        self.basis.exchange(place, entering);
        self.member_sizes[place] = self.sizes[entering];
        self.follow_edge(pass, place);
        if (self.changes[entering] - 1.0).abs() > MOST_DRIFT {
            self.has_basis = false;
        }
        let constraints = &pass.reduced.constraints;
        let (lower, upper) = (constraints.lower[entering], constraints.upper[entering]);
        (self.multipliers[place], self.signs[place]) = (multiplier, if lower == upper { 0.0 } else { side });
        let distance = (if side > 0.0 { upper } else { lower }) - self.values[entering];
        vector::add_scaled(&mut self.values, distance, &self.changes);
        let length = std::mem::replace(&mut self.lengths[entering], f64::INFINITY).min(f64::MAX.sqrt());
        self.lengths[leaving] = self.sizes[leaving];
        vector::update(&mut self.lengths, &self.changes, |old, change| larger(old, length * change.abs()));
    }
}

/// Something that falls at this `rate` from this `room`. Both count in its `unit`.
#[derive(Clone, Copy)]
struct Candidate {
    rate: f64,
    room: f64,
    unit: f64,
}

/// The fastest of the candidates that run out about first, with the length of the step. It passes over rates under
/// `least`, and lets the others overshoot by `allowance`.
#[inline(always)]
fn ratio_test(candidates: impl Iterator<Item = Candidate> + Clone, least: f64, allowance: f64) -> Option<(usize, f64)> {
    let moving = candidates.enumerate().filter(|(_, candidate)| candidate.rate > least * candidate.unit);
    let mut longest = f64::INFINITY;
    for (_, Candidate { rate, room, unit }) in moving.clone() {
        let room = larger(room, 0.0) + allowance * unit;
        if room < longest * rate {
            longest = room / rate;
        }
    }
    let (mut found, mut fastest) = (None, 0.0);
    for (at, Candidate { rate, room, unit }) in moving.filter(|_| longest.is_finite()) {
        if room <= longest.next_up() * rate && rate > fastest * unit {
            (found, fastest) = (Some((at, larger(room, 0.0) / rate)), rate / unit);
        }
    }
    found
}
