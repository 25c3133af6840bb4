//! How well a point keeps its bounds and cones, and the part of the gap that its slacks make.

use std::ops::Range;

use super::{PLAIN, ROUNDING, Verifier, unfloored, worse};
use crate::cones::Member;
use crate::linalg::vector::{self, inlined, larger};
use crate::program::scaling::Units;
use crate::program::{Interval, Point, Program, Role};

/// How much larger than its bound the terms of a row may count for.
const MOST_CANCELLATION: f64 = 1e4;
/// Lines are measured this many at a time, by loops that have no branch and so become vector instructions.
const CHUNK: usize = 128;
const ZEROS: [f64; CHUNK] = [0.0; CHUNK];

/// For each line of a chunk, its share in each figure of [`Feasibility`].
#[derive(Clone, Debug)]
pub(super) struct Shares(Box<[[f64; CHUNK]; 4]>);

impl Default for Shares {
    fn default() -> Self {
        Self(Box::new([ZEROS; 4]))
    }
}

#[derive(Default)]
pub(super) struct Feasibility {
    /// The largest relative violation.
    pub violation: f64,
    /// The same with no floors, among the lines that have a constant. It is found only if there are floors.
    pub unfloored: f64,
    /// The products of multipliers and slacks that are positive, and the sum of the others.
    products: f64,
    signed: f64,
    /// The size of those products' terms.
    terms: f64,
}

/// Some variables or rows at the point. A list that is `None` is all zeros.
#[derive(Clone, Copy)]
struct Lines<'a> {
    bounds: &'a [Interval],
    values: &'a [f64],
    /// Their signs are ignored.
    sizes: &'a [f64],
    multipliers: &'a [f64],
    offsets: Option<&'a [f64]>,
    units: Option<&'a [f64]>,
    /// A violation that each has whatever its bounds.
    distances: Option<&'a [f64]>,
}

impl Feasibility {
    /// Its part of the gap, and the rounding in that.
    pub(super) fn gap(&self) -> (f64, f64) {
        (self.products + self.signed.abs(), ROUNDING * self.terms)
    }

    fn add_lines(&mut self, lines: Lines<'_>, range: Range<usize>, shares: &mut Shares) {
        vector::vectorized(
            #[inline(always)]
            || {
                for start in range.clone().step_by(CHUNK) {
                    let chunk = start..range.end.min(start + CHUNK);
                    match lines.units {
                        Some(_) => self.add_chunk::<true>(lines, chunk, shares),
                        None => self.add_chunk::<false>(lines, chunk, shares),
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn add_chunk<const HAS_FLOORS: bool>(&mut self, lines: Lines<'_>, range: Range<usize>, shares: &mut Shares) {
        let count = range.len().min(CHUNK);
        let (bounds, values) = (&lines.bounds[range.start..][..count], &lines.values[range.start..][..count]);
        let (sizes, multipliers) = (&lines.sizes[range.start..][..count], &lines.multipliers[range.start..][..count]);
        let is_idle =
            |k: usize| (bounds[k].lower <= values[k]) & (values[k] <= bounds[k].upper) & (multipliers[k] == 0.0);
        if lines.distances.is_none() && (0..count).map(|k| u64::from(!is_idle(k))).sum::<u64>() == 0 {
            return;
        }
        let offsets = &lines.offsets.map_or(&ZEROS[..], |own| &own[range.start..])[..count];
        let units = &lines.units.map_or(&ZEROS[..], |own| &own[range.start..])[..count];
        let distances = &lines.distances.map_or(&ZEROS[..], |own| &own[range.start..])[..count];
        let ([violations, bare, products, signed], smaller) =
            (&mut *shares.0, |a: f64, b: f64| if a < b { a } else { b });
        for k in 0..count {
            let (Interval { lower, upper }, value, size, multiplier) =
                (bounds[k], values[k], sizes[k].abs(), multipliers[k]);
            let (nearest, floor) =
                (smaller(larger(value, lower), upper), if HAS_FLOORS { smaller(units[k], 1.0) } else { 0.0 });
            let violation = larger(distances[k].abs(), larger(lower - value, value - upper));
            // Large terms that cancel must not excuse a violation as large as the bound itself.
            let cap = MOST_CANCELLATION * (nearest.abs() + floor) + size * (0.1 / MOST_CANCELLATION);
            violations[k] = violation / (smaller(size, cap) + floor + f64::MIN_POSITIVE);
            if HAS_FLOORS {
                let constant = (nearest - offsets[k]).abs();
                let share = violation / (size + constant + f64::MIN_POSITIVE);
                bare[k] = if (constant > 0.0) & (share < PLAIN) { share } else { 0.0 };
            }
            let product = multiplier * (if multiplier > 0.0 { upper } else { lower } - value);
            let product = if multiplier == 0.0 { 0.0 } else { product };
            products[k] = if (product > 0.0) & (lower != upper) { product } else { 0.0 };
            // The last term lets a value that is not finite show.
            signed[k] = if (product > 0.0) & (lower != upper) { 0.0 } else { product } + 0.0 * value;
        }
        let largest = |own: &[f64]| inlined::reduce(own, own, |a, _| a, larger);
        let sum = |own: &[f64]| inlined::reduce(own, own, |a, _| a, |a, b| a + b);
        self.products += sum(&products[..count]);
        self.signed += sum(&signed[..count]);
        self.terms += inlined::reduce(multipliers, sizes, |a, b| (a * b).abs(), |a, b| a + b);
        self.violation =
            if self.signed.is_nan() { f64::INFINITY } else { larger(self.violation, largest(&violations[..count])) };
        if HAS_FLOORS {
            self.unfloored = larger(self.unfloored, largest(&bare[..count]));
        }
    }
}

impl Verifier {
    pub(super) fn feasibility(&mut self, program: &Program, units: Option<&Units>, point: &Point) -> Feasibility {
        let (n, mut found, units) = (program.variable_count(), Feasibility::default(), units.map(|own| &own.lines[..]));
        let (bounds, x, multipliers) = (&program.variable_bounds[..], &point.x[..], &point.multipliers[..]);
        let variables = Lines { bounds, values: x, sizes: x, multipliers, offsets: None, units, distances: None };
        found.add_lines(variables, 0..n, &mut self.shares);

        let (values, sizes, multipliers) = (&self.rows.values[..], &self.rows.sizes[..], &multipliers[n..]);
        let (bounds, offsets, units) =
            (&program.row_bounds[..], Some(&program.offsets[..]), units.map(|own| &own[n..]));
        let rows = Lines { bounds, values, sizes, multipliers, offsets, units, distances: None };
        let is_bounded = |role: Role| matches!(role, Role::Linear | Role::Curved);
        for alike in self.plan.stretches.chunk_by(|a, b| is_bounded(a.role) == is_bounded(b.role)) {
            if is_bounded(alike[0].role) {
                found.add_lines(rows, alike[0].rows.start..alike[alike.len() - 1].rows.end, &mut self.shares);
            }
        }
        // An argument with no domain is its row's value, and has no multiplier.
        for own in program.terms.iter().filter(|term| term.function.has_domain()).map(|term| term.rows.clone()) {
            let distances = &mut self.by_row[own.clone()];
            vector::combine(distances, [&values[own.clone()], &point.arguments[own.clone()]], |_, [value, own]| {
                value - own
            });
            let pulls = self.weights.values[own.clone()].iter().zip(&multipliers[own.clone()]);
            found.signed +=
                pulls.zip(&*distances).map(|((weight, own), distance)| (weight - own) * distance).sum::<f64>();
            found.add_lines(Lines { distances: Some(&self.by_row), ..rows }, own, &mut self.shares);
        }
        for (cone, rows) in &program.cones {
            let (values, sizes, multipliers) =
                (&values[rows.clone()], &sizes[rows.clone()], &multipliers[rows.clone()]);
            let violation = cone.violation(
                Member::Slack,
                values,
                sizes,
                units.map_or(0.0, |own| own[rows.start].min(1.0)),
                &mut self.space,
            );
            found.violation = worse(found.violation, violation);
            if violation > 0.0 && program.offsets[rows.clone()].iter().any(|&offset| offset != 0.0) {
                let bare = cone.violation(Member::Slack, values, sizes, f64::MIN_POSITIVE.sqrt(), &mut self.space);
                found.unfloored = found.unfloored.max(unfloored(bare, 1.0));
            }
            let product = -vector::dot(multipliers, values);
            *(if product < 0.0 { &mut found.signed } else { &mut found.products }) += product;
            found.terms += vector::dot_magnitude(multipliers, sizes);
        }
        found
    }
}
