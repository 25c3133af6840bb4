//! How well a point keeps its bounds and cones, and the part of the gap that its slacks make.

use std::ops::Range;

use epigraph_cones::Member;
use epigraph_linalg::vector::{self, inlined, larger};

use super::domains::Domains;
use super::{DOUBT, Verifier, sizes, worse};
use crate::scaling::Scales;
use crate::{Interval, Point, Program, Role};

/// A cone binds if the cosine of its slack and its multiplier is under this.
const BINDING: f64 = 1e-2;
/// Constraints are measured this many at a time, by loops that have no branch and so become vector instructions.
const CHUNK: usize = 128;
const ZEROS: [f64; CHUNK] = [0.0; CHUNK];
/// Without scales, only the least limit is sure to hold.
const LIMITS: [f64; CHUNK] = [sizes::LEAST_LIMIT; CHUNK];

/// For each constraint of a chunk, its share in each figure of [`Feasibility`].
#[derive(Clone, Debug)]
pub(super) struct Shares(Box<[[f64; CHUNK]; 5]>);

impl Default for Shares {
    fn default() -> Self {
        Self(Box::new([ZEROS; 5]))
    }
}

#[derive(Default)]
pub(super) struct Feasibility {
    /// The largest relative violation.
    pub violation: f64,
    /// The same with far lower floors, among the constraints with a constant. It is found only if there are floors.
    pub unfloored: f64,
    /// The products of multipliers and slacks that are positive, and the sum of the others.
    products: f64,
    signed: f64,
    /// The size of those products' terms.
    pub terms: f64,
    /// See [`sizes::of_objective`].
    pub curved_terms: f64,
    /// The largest share of its terms that an inequality's slack is. It is found only if there are floors.
    pub room: Option<f64>,
}

/// Some variables or rows at the point. A list that is `None` is all zeros.
#[derive(Clone, Copy)]
struct Constraints<'a> {
    bounds: &'a [Interval],
    values: &'a [f64],
    /// Their signs are ignored.
    sizes: &'a [f64],
    multipliers: &'a [f64],
    offsets: Option<&'a [f64]>,
    scales: Option<&'a [f64]>,
    /// A violation that each has whatever its bounds.
    distances: Option<&'a [f64]>,
    limits: Option<&'a [f64]>,
    tolerance: f64,
}

impl Feasibility {
    /// Its part of the gap.
    pub(super) fn gap(&self) -> f64 {
        self.products + self.signed.abs()
    }

    fn note_room(&mut self, room: f64) {
        if room > self.room.unwrap_or(0.0) {
            self.room = Some(room);
        }
    }

    fn add_constraints(&mut self, constraints: Constraints<'_>, range: Range<usize>, shares: &mut Shares) {
        vector::vectorized(
            #[inline(always)]
            || {
                for start in range.clone().step_by(CHUNK) {
                    let chunk = start..range.end.min(start + CHUNK);
                    match constraints.scales {
                        Some(_) => self.add_chunk::<true>(constraints, chunk, shares),
                        None => self.add_chunk::<false>(constraints, chunk, shares),
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn add_chunk<const HAS_FLOORS: bool>(
        &mut self,
        constraints: Constraints<'_>,
        range: Range<usize>,
        shares: &mut Shares,
    ) {
        let count = range.len().min(CHUNK);
        let bounds = &constraints.bounds[range.start..][..count];
        let values = &constraints.values[range.start..][..count];
        let sizes = &constraints.sizes[range.start..][..count];
        let multipliers = &constraints.multipliers[range.start..][..count];
        let is_idle =
            |k: usize| (bounds[k].lower <= values[k]) & (values[k] <= bounds[k].upper) & (multipliers[k] == 0.0);
        if !HAS_FLOORS
            && constraints.distances.is_none()
            && (0..count).map(|k| u64::from(!is_idle(k))).sum::<u64>() == 0
        {
            return;
        }
        let offsets = &constraints.offsets.map_or(&ZEROS[..], |all| &all[range.start..])[..count];
        let scales = &constraints.scales.map_or(&ZEROS[..], |all| &all[range.start..])[..count];
        let distances = &constraints.distances.map_or(&ZEROS[..], |all| &all[range.start..])[..count];
        let limits = &constraints.limits.map_or(&LIMITS[..], |all| &all[range.start..])[..count];
        let [violations, bare, products, signed, rooms] = &mut *shares.0;
        for k in 0..count {
            let Interval { lower, upper } = bounds[k];
            let value = values[k];
            let size = sizes[k].abs();
            let multiplier = multipliers[k];
            let violation = larger(distances[k].abs(), larger(lower - value, value - upper));
            let scale = HAS_FLOORS.then_some(scales[k]);
            violations[k] = violation / sizes::of_constraint(size, scale, limits[k], constraints.tolerance);
            if HAS_FLOORS {
                let slack = -larger(lower - value, value - upper);
                rooms[k] = if (lower < upper) & (slack < f64::INFINITY) {
                    (slack.abs() + f64::MIN_POSITIVE) / (size + f64::MIN_POSITIVE)
                } else {
                    0.0
                };
                let constant = (if value - lower < upper - value { lower } else { upper } - offsets[k]).abs();
                let share = violation / (size + constant + sizes::floor(scales[k]) * DOUBT.recip());
                bare[k] = if constant > 0.0 { share } else { 0.0 };
            }
            let product = multiplier * (if multiplier > 0.0 { upper } else { lower } - value);
            let product = if multiplier == 0.0 { 0.0 } else { product };
            products[k] = if (product > 0.0) & (lower != upper) { product } else { 0.0 };
            // The last term lets a value that is not finite show.
            signed[k] = if (product > 0.0) & (lower != upper) { 0.0 } else { product } + 0.0 * value;
        }
        let largest = |figures: &[f64]| inlined::reduce(figures, figures, |a, _| a, larger);
        let sum = |figures: &[f64]| inlined::reduce(figures, figures, |a, _| a, |a, b| a + b);
        self.products += sum(&products[..count]);
        self.signed += sum(&signed[..count]);
        self.terms += inlined::reduce(multipliers, sizes, |a, b| (a * b).abs(), |a, b| a + b);
        self.violation =
            if self.signed.is_nan() { f64::INFINITY } else { larger(self.violation, largest(&violations[..count])) };
        if HAS_FLOORS {
            self.unfloored = larger(self.unfloored, largest(&bare[..count]));
            self.note_room(largest(&rooms[..count]));
        }
    }
}

impl Verifier {
    /// Finds how much each row's terms may count for. No shift of the variables changes that.
    fn find_limits(&mut self, program: &Program, scales: &Scales, multipliers: &[f64]) {
        let (row_scales, values) = (&scales.constraints[program.variable_count()..], &self.rows.values);
        self.limits.fill(0.0);
        let linear = self
            .plan
            .stretches
            .iter()
            .filter(|stretch| stretch.role == Role::Linear)
            .flat_map(|stretch| stretch.rows.clone());
        let sizes = linear.map(|row| (row, row_scales[row]));
        scales.spread(sizes, &mut self.by_component, &mut self.limits, |scale, largest| sizes::limit(scale / largest));
        for stretch in self.plan.stretches.iter().filter(|stretch| stretch.role != Role::Linear) {
            self.limits[stretch.rows.clone()].fill(sizes::MOST_TERMS);
        }
        // A cone that binds cannot be followed beyond the digits of its length, nor can the rows that share its variables.
        if !program.cones.is_empty() {
            let lengths = || {
                program.cones.iter().filter_map(|(_, rows)| {
                    let (slack, multiplier) = (&values[rows.clone()], &multipliers[rows.clone()]);
                    let length = vector::length(slack);
                    let binds = vector::dot(slack, multiplier).abs() < BINDING * length * vector::length(multiplier);
                    binds.then_some((rows.start, length))
                })
            };
            // A row's scale may come from a big M that has nothing to do with the cone.
            let longest = lengths().map(|(_, length)| length).fold(0.0, larger);
            let in_scales = lengths().map(|(row, length)| (row, length / row_scales[row]));
            scales.spread(in_scales, &mut self.by_component, &mut self.limits, |scale, length| {
                longest.min(scale * length)
            });
        }
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            self.limits[row as usize] +=
                weights.dot_magnitude(&self.smooth.values) + weights.dot_magnitude(&self.noise);
        }
    }

    pub(super) fn feasibility(&mut self, program: &Program, scales: Option<&Scales>, point: &Point) -> Feasibility {
        match scales {
            Some(scales) => self.find_limits(program, scales, &point.multipliers[program.variable_count()..]),
            None if self.has_second_opinion => self.limits.fill(sizes::SECOND_LIMIT),
            None => {}
        }
        let n = program.variable_count();
        let mut found = Feasibility::default();
        let scales = scales.map(|scales| &scales.constraints[..]);
        let x = &point.x[..];
        let multipliers = &point.multipliers[..];
        let tolerance = self.tolerance;
        let variables = Constraints {
            bounds: &program.variable_bounds,
            values: x,
            sizes: x,
            multipliers,
            offsets: None,
            scales,
            distances: None,
            limits: None,
            tolerance,
        };
        found.add_constraints(variables, 0..n, &mut self.shares);

        let values = &self.rows.values[..];
        let sizes = &self.rows.sizes[..];
        let multipliers = &multipliers[n..];
        let scales = scales.map(|all| &all[n..]);
        let rows = Constraints {
            bounds: &program.row_bounds,
            values,
            sizes,
            multipliers,
            offsets: Some(&program.offsets),
            scales,
            limits: (scales.is_some() || self.has_second_opinion).then_some(&self.limits[..]),
            ..variables
        };
        let is_bounded = |role: Role| matches!(role, Role::Linear | Role::Curved);
        for alike in self.plan.stretches.chunk_by(|a, b| is_bounded(a.role) == is_bounded(b.role)) {
            if is_bounded(alike[0].role) {
                found.add_constraints(rows, alike[0].rows.start..alike[alike.len() - 1].rows.end, &mut self.shares);
            }
        }
        // An argument with no domain is its row's value, and has no multiplier.
        if let Some(Domains { distances, heights, .. }) = &self.domains {
            for arguments in
                program.terms.iter().filter(|term| term.function.has_domain()).map(|term| term.rows.clone())
            {
                let pulls = arguments.clone().map(|row| (self.weights.values[row] - multipliers[row]) * distances[row]);
                found.signed += pulls.sum::<f64>();
                found.curved_terms +=
                    vector::dot_magnitude(&self.weights.values[arguments.clone()], &point.arguments[arguments.clone()]);
                found.add_constraints(Constraints { distances: Some(distances), ..rows }, arguments, &mut self.shares);
            }
            found.products += vector::dot_magnitude(&self.output_weights, heights);
        }
        for (cone, rows) in &program.cones {
            let values = &values[rows.clone()];
            let sizes = &sizes[rows.clone()];
            let multipliers = &multipliers[rows.clone()];
            let (scale, scaled) = (scales.map(|all| all[rows.start]), &mut self.by_row[rows.clone()]);
            vector::update(scaled, sizes, |_, size| {
                sizes::of_constraint(size, scale, scale.map_or(0.0, |_| self.limits[rows.start]), tolerance)
            });
            let violation = cone.violation(Member::Slack, values, scaled, 0.0, &mut self.space);
            found.violation = worse(found.violation, violation);
            if violation > 0.0 && program.offsets[rows.clone()].iter().any(|&offset| offset != 0.0) {
                let floor = sizes::floor(scale.unwrap_or(1.0)) / DOUBT;
                found.unfloored =
                    found.unfloored.max(cone.violation(Member::Slack, values, sizes, floor, &mut self.space));
            }
            let product = -vector::dot(multipliers, values);
            *(if product < 0.0 { &mut found.signed } else { &mut found.products }) += product;
            found.terms += vector::dot_magnitude(multipliers, sizes);
            found.note_room(vector::length(values) / vector::length(sizes));
            found.curved_terms += vector::length(multipliers) * vector::length(values);
        }
        found
    }
}
