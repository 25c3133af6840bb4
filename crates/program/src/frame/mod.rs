//! The same program in other variables, in which its terms do not cancel: about an origin near the optimum, and with
//! nearly parallel columns made orthogonal.
//!
//! Its data are compensated sums, so it keeps every digit of the original's. Each variable and row keeps its place.

mod columns;

use faer::Par;

pub use columns::{Combination, hiding_a_slope, nearly_parallel};

use super::certificate::{Conflict, Ray};
use super::transform::Transform;
use super::{Interval, Point, Program, Role};
use epigraph_linalg::compensated::Compensated;
use epigraph_linalg::{Entry, Largest, RowBuffer, Rows, Sweep, vector};

/// `x = origin + z + mixing z`.
#[derive(Clone, Debug)]
pub struct Substitution {
    origin: Vec<f64>,
    mixing: Rows,
}

impl Substitution {
    /// The original's variables. Any that `z` has beyond those are left as they are.
    pub fn apply(&self, z: &[f64]) -> Vec<f64> {
        let variables = self.origin.iter().zip(self.mixing.iter()).zip(z);
        let mapped = variables
            .map(|((&origin, mixing), &entry)| Compensated::of_row(mixing, z).plus(origin).plus(entry).value());
        mapped.chain(z[self.origin.len()..].iter().copied()).collect()
    }
}

pub struct Frame {
    program: Program,
    pub substitution: Substitution,
    /// The variables whose bounds have become rows, after all the others.
    bounded: Vec<usize>,
}

/// `bounds` less `value`.
fn shifted(bounds: Interval, value: Compensated) -> Interval {
    let [lower, upper] = [bounds.lower, bounds.upper].map(|bound| 0.0 - value.plus(-bound).value());
    Interval { lower, upper }
}

impl Frame {
    /// About a point near `x`.
    ///
    /// It moves the variables that make the large terms, and keeps half of their digits. With all, the constraints that bind
    /// would have constants of next to nothing, and those would set the scales.
    pub fn recentred(original: &Program, x: &[f64]) -> Self {
        /// A term under this share of the largest is no cause of rounding.
        const MINOR: f64 = 1e-6;
        let mut coefficients = vec![1.0; x.len()];
        Sweep::of(Largest)
            .adding(1.0, &vec![1.0; original.rows.len()], &mut coefficients)
            .over_all(&original.rows, Par::Seq);
        let least = MINOR * vector::largest_product(x, &coefficients);
        let rounded = |(&x, coefficient): (&f64, &f64)| {
            let spacing = (f64::EPSILON.sqrt() * x.abs()).log2().round().exp2();
            Some((x / spacing).round() * spacing)
                .filter(|origin| origin.is_finite() && origin.abs() * coefficient >= least)
                .unwrap_or(0.0)
        };
        let mut origin: Vec<f64> = x.iter().zip(&coefficients).map(rounded).collect();
        // The apex of a function of a matrix is an origin of its own.
        if !original.epigraphs.is_empty() {
            origin[x.len() - original.auxiliary_count..].fill(0.0);
        }
        Self::apply(original, origin, &[])
    }

    pub fn orthogonal(original: &Program, combinations: &[Combination]) -> Self {
        Self::apply(original, vec![0.0; original.variable_count()], combinations)
    }

    fn apply(original: &Program, origin: Vec<f64>, combinations: &[Combination]) -> Self {
        let n = original.variable_count();
        let mut program = Program { definitions: Vec::new(), ..original.clone() };
        program.constant =
            Compensated::dot(original.cost.iter().copied().enumerate(), &origin).plus(original.constant).value();
        for (bounds, &origin) in program.variable_bounds.iter_mut().zip(&origin) {
            *bounds = shifted(*bounds, Compensated::default().plus(origin));
        }
        for (row, role) in original.roles().into_iter().enumerate() {
            let value = Compensated::of_row(original.rows.row(row), &origin).plus(original.offsets[row]);
            (program.offsets[row], program.row_bounds[row]) = match role {
                Role::Linear | Role::Curved => (0.0, shifted(original.row_bounds[row], value)),
                Role::Argument | Role::Conic => (value.value(), original.row_bounds[row]),
            };
        }
        let shares = combinations.iter().flat_map(|Combination { variable, shares, .. }| {
            let others = shares.iter().filter(|&&(other, _)| other != *variable as u32);
            others.map(|&(other, share)| (other, *variable as u32, share))
        });
        let mixing = Rows::from_triplets(n, &shares.collect::<Vec<_>>());
        let mut frame = Self { program, substitution: Substitution { origin, mixing }, bounded: Vec::new() };
        if !combinations.is_empty() {
            frame.combine_columns(original, combinations);
        }
        frame
    }

    fn combine_columns(&mut self, original: &Program, combinations: &[Combination]) {
        let Self { program, substitution, bounded } = self;
        let combined = |shares: &[Entry], coefficient: &dyn Fn(usize) -> f64| {
            let terms = shares.iter().map(|&(variable, share)| (share, coefficient(variable as usize)));
            terms.fold(Compensated::default(), |sum, (share, value)| sum.plus_product(share, value)).value()
        };
        let mut is_replaced = vec![false; original.variable_count()];
        for Combination { variable, shares, .. } in combinations {
            program.cost[*variable] = combined(shares, &|variable| original.cost[variable]);
            is_replaced[*variable] = true;
        }
        program.rows = Rows::default();
        program.epigraphs.clear();
        let mut entries = RowBuffer::default();
        for row in original.rows.iter() {
            entries.clear();
            row.entries()
                .filter(|&(variable, _)| !is_replaced[variable])
                .for_each(|(variable, value)| entries.push(variable, value));
            for Combination { variable, shares, .. } in combinations {
                entries.push(*variable, combined(shares, &|variable| row.get(variable)));
            }
            program.rows.push(entries.without_zeros());
        }
        for (variable, mixing) in substitution.mixing.iter().enumerate().filter(|(_, mixing)| mixing.len() > 0) {
            let bounds = std::mem::replace(&mut program.variable_bounds[variable], Interval::FREE);
            if bounds != Interval::FREE {
                entries.clear();
                entries.add_row(1.0, mixing);
                entries.push(variable, 1.0);
                program.add_row(entries.sorted(), 0.0, bounds);
                bounded.push(variable);
            }
        }
    }

    pub fn is_only_a_shift(&self) -> bool {
        self.substitution.mixing.entry_count() == 0
    }
}

impl Transform for Frame {
    fn program(&self) -> &Program {
        &self.program
    }

    fn may_lose_digits(&self) -> bool {
        !self.is_only_a_shift()
    }

    fn enter(&self, point: &Point) -> Option<Point> {
        let x = point.x.iter().zip(&self.substitution.origin).map(|(x, origin)| x - origin).collect();
        self.is_only_a_shift().then(|| Point { x, ..point.clone() })
    }

    fn restore(&self, _: &Program, inner: &Point, point: &mut Point) {
        let (multipliers, added) = inner.multipliers.split_at(point.multipliers.len());
        point.x.copy_from_slice(&self.substitution.apply(&inner.x));
        point.multipliers.copy_from_slice(multipliers);
        self.bounded.iter().zip(added).for_each(|(&variable, &multiplier)| point.multipliers[variable] = multiplier);
        let rows = point.arguments.len();
        point.arguments.copy_from_slice(&inner.arguments[..rows]);
    }

    /// `None` if the last digits of the original's data could explain the conflict.
    fn restore_conflict(&self, original: &Program, inner: &Point, mut conflict: Conflict) -> Option<Conflict> {
        let (n, mixed) = (original.variable_count(), self.substitution.apply(&inner.x));
        let origin = if self.is_only_a_shift() { &self.substitution.origin } else { &mixed };
        for constraint in &mut conflict.constraints {
            *constraint =
                constraint.checked_sub(original.constraint_count()).map_or(*constraint, |added| self.bounded[added]);
        }
        let terms = |constraint: usize| {
            constraint
                .checked_sub(n)
                .map_or_else(|| origin[constraint].abs(), |row| original.rows.row(row).dot_magnitude(origin))
        };
        let rounding: f64 = conflict
            .constraints
            .iter()
            .zip(&conflict.multipliers)
            .map(|(&constraint, multiplier)| multiplier.abs() * terms(constraint))
            .sum();
        (conflict.excess > 4.0 * f64::EPSILON * rounding).then_some(conflict)
    }

    fn restore_ray(&self, _: &Program, ray: Ray) -> Ray {
        let is_moved = |variable: usize| ray.variables.binary_search(&variable).is_ok();
        let follows = |&variable: &usize| {
            is_moved(variable) || self.substitution.mixing.row(variable).entries().any(|(other, _)| is_moved(other))
        };
        let count = self.substitution.origin.len();
        let direction = Substitution { origin: vec![0.0; count], ..self.substitution.clone() }.apply(&ray.direction);
        Ray { variables: (0..count).filter(follows).collect(), direction }
    }
}
