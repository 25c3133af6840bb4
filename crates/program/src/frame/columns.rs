//! Finds the columns that are nearly parallel to others, as one of timestamps is to the intercept's, and for each the
//! combination that leaves only its own part.
//!
//! It is Gram–Schmidt on the longest columns. Any combination gives an equivalent program, so only its product with the
//! rows needs more than the working precision.

use epigraph_linalg::compensated::Compensated;
use epigraph_linalg::{Entry, sort, vector};

use crate::presolve::Presolve;
use crate::scaling::Scales;
use crate::smooth::{Evaluation, Function};
use crate::{Point, Program, Role};

/// A column is nearly parallel to others if the sine of its angle with them is under this.
const LEAST_SINE: f64 = 1e-4;
/// Each projection takes off at least eight digits of what is parallel.
const MOST_PROJECTIONS: usize = 3;
/// The cost of an entry in a column's two passes over the rows, in a dense kernel's multiply-adds.
const PASS_COST: f64 = 20.0;
/// What is left of a column is rounding if it is this small beside its terms.
const DEPENDENT_SINE: f64 = 4.0 * f64::EPSILON;

/// A variable whose column is replaced by a combination of columns, in which its own share is one.
#[derive(Clone, Debug)]
pub struct Combination {
    pub variable: usize,
    pub shares: Vec<Entry>,
    /// The size of a change of the new variable that moves some row by its scale.
    scale: f64,
}

/// The columns so far, and the Cholesky factor of their Gram matrix.
struct Basis<'a> {
    program: &'a Program,
    /// What each row is multiplied by.
    weights: Vec<f64>,
    members: Vec<Vec<Entry>>,
    factor: Vec<Vec<f64>>,
}

impl Basis<'_> {
    /// The weighted column of these `shares`, by variable.
    fn column(&self, shares: &[f64], is_exact: bool) -> Vec<f64> {
        let mut column = vec![0.0; self.weights.len()];
        match is_exact {
            true => vector::refill(
                &mut column,
                self.program.rows.iter().map(|row| Compensated::of_row(row, shares).value()),
            ),
            false => self.program.rows.multiply(shares, &mut column),
        }
        vector::update(&mut column, &self.weights, |entry, weight| entry * weight);
        column
    }

    /// The column's coordinates along the orthonormalized members.
    fn coordinates(&self, column: &[f64]) -> Vec<f64> {
        let weighted: Vec<f64> = column.iter().zip(&self.weights).map(|(entry, weight)| entry * weight).collect();
        let mut products = vec![0.0; self.program.variable_count()];
        self.program.rows.add_transposed(&weighted, &mut products);
        let mut coordinates = Vec::new();
        for (member, row) in self.members.iter().zip(&self.factor) {
            let product: f64 = member.iter().map(|&(variable, share)| share * products[variable as usize]).sum();
            coordinates.push((product - vector::dot(&coordinates, row)) / row[coordinates.len()]);
        }
        coordinates
    }

    /// Takes the members' part out of `shares`.
    fn project(&self, mut coordinates: Vec<f64>, shares: &mut [f64]) {
        for (k, (member, row)) in self.members.iter().zip(&self.factor).enumerate().rev() {
            let multiple = coordinates[k] / row[k];
            vector::add_scaled(&mut coordinates, -multiple, &row[..k]);
            member.iter().for_each(|&(variable, share)| shares[variable as usize] -= multiple * share);
        }
    }

    /// Takes in a variable's column of this `length`, unless it depends on the members. Returns what replaces it, if anything does.
    fn add(&mut self, variable: usize, length: usize) -> Option<Combination> {
        let mut shares = vec![0.0; self.program.variable_count()];
        shares[variable] = 1.0;
        for projections in 0..=MOST_PROJECTIONS {
            let column = self.column(&shares, projections > 0);
            let square = vector::dot(&column, &column);
            let terms = || {
                self.program
                    .rows
                    .iter()
                    .zip(&self.weights)
                    .map(|(row, weight)| (weight * row.dot_magnitude(&shares)).powi(2))
            };
            let sine = if projections == 0 { 1.0 } else { (square / terms().sum::<f64>()).sqrt() };
            if !(square.is_normal() && sine > DEPENDENT_SINE) {
                break;
            }
            let mut coordinates = self.coordinates(&column);
            let rest = square - vector::dot(&coordinates, &coordinates);
            if rest > LEAST_SINE.powi(2) * square {
                let shares: Vec<Entry> = (0..).zip(shares).filter(|&(_, share)| share != 0.0).collect();
                coordinates.push(rest.sqrt());
                self.factor.push(coordinates);
                self.members.push(shares.clone());
                let scale = vector::largest_magnitude(&column).recip();
                return (projections > 0).then_some(Combination { variable, shares, scale });
            }
            self.project(coordinates, &mut shares);
            // As many columns as it has entries could cancel it whatever the data.
            if shares.iter().filter(|&&share| share != 0.0).count() > length {
                break;
            }
        }
        None
    }
}

/// The Lagrangian's gradient at a point.
struct Gradient<'a> {
    program: &'a Program,
    /// Each constraint's weight in it.
    weights: Vec<f64>,
}

impl<'a> Gradient<'a> {
    fn at(program: &'a Program, presolve: &Presolve, point: &Point) -> Self {
        let (mut smooth, mut weights) = (Evaluation::new(program), point.multipliers.clone());
        let (by_row, mut by_output) = (&mut weights[program.variable_count()..], vec![0.0; program.arguments.len()]);
        presolve.evaluate(program, &point.arguments, &mut smooth);
        program.output_weights(1.0, by_row, &mut by_output);
        smooth.add_gradients(program, &by_output, by_row);
        Self { program, weights }
    }

    /// For each variable, whether its own bounds bear so much of the gradient that no small residual could free it.
    fn held(&self) -> Vec<bool> {
        let (program, n) = (self.program, self.program.variable_count());
        let mut sizes: Vec<f64> = program.cost.iter().map(|cost| cost.abs()).collect();
        let mut borne = self.weights[..n].to_vec();
        for ((row, &weight), role) in program.rows.iter().zip(&self.weights[n..]).zip(program.roles()) {
            match (role, row.len()) {
                (Role::Linear, 1) => row.add_to(weight, &mut borne),
                _ => row.add_magnitude_to(weight, &mut sizes),
            }
        }
        borne.iter().zip(sizes).map(|(borne, size)| borne.abs() > LEAST_SINE * size).collect()
    }

    /// Whether it vanishes along a combination, relative to the terms that do not cancel there. `objective` is that
    /// one's scale.
    fn vanishes_along(&self, combination: &Combination, objective: f64, tolerance: f64) -> bool {
        let (program, mut shares) = (self.program, vec![0.0; self.program.variable_count()]);
        combination.shares.iter().for_each(|&(variable, share)| shares[variable as usize] = share);
        let changes =
            shares.iter().copied().chain(program.rows.iter().map(|row| Compensated::of_row(row, &shares).value()));
        let cost = Compensated::dot(program.cost.iter().copied().enumerate(), &shares).value();
        let terms = changes.zip(&self.weights).map(|(change, weight)| change * weight);
        let (slope, size) = terms.fold((cost, cost.abs()), |(slope, size), term| (slope + term, size + term.abs()));
        slope.abs() <= tolerance * (size + objective.min(1.0) / combination.scale)
    }
}

/// The combinations for as many of the longest columns as `work` multiply-adds allow.
pub fn nearly_parallel(program: &Program, presolve: &Presolve, scales: &Scales, work: f64) -> Vec<Combination> {
    among(program, presolve, scales, work, |_| true)
}

/// The same, but none unless the gradient at `point` fails to vanish along one of them.
pub fn hiding_a_slope(
    program: &Program,
    presolve: &Presolve,
    scales: &Scales,
    work: f64,
    point: &Point,
    tolerance: f64,
) -> Vec<Combination> {
    let gradient = Gradient::at(program, presolve, point);
    let is_held = gradient.held();
    let combinations = among(program, presolve, scales, work, |variable| !is_held[variable]);
    let is_stationary =
        combinations.iter().all(|combination| gradient.vanishes_along(combination, scales.objective, tolerance));
    if is_stationary { Vec::new() } else { combinations }
}

fn among(
    program: &Program,
    presolve: &Presolve,
    scales: &Scales,
    work: f64,
    is_free: impl Fn(usize) -> bool,
) -> Vec<Combination> {
    /// So many columns are looked at whatever they cost.
    const FEWEST_COLUMNS: usize = 16;
    let n = program.variable_count();
    // A row of one variable says how large that may be, and nothing of its angle with the others.
    let weight = |(row, scale): (usize, &f64)| if program.rows.row(row).len() > 1 { scale.recip() } else { 0.0 };
    let weights: Vec<f64> = scales.constraints[n..].iter().enumerate().map(weight).collect();
    let mut lengths = vec![0_usize; n];
    for (row, _) in program.rows.iter().zip(&weights).filter(|&(_, &weight)| weight != 0.0) {
        row.entries().for_each(|(variable, _)| lengths[variable] += 1);
    }
    // The arguments of a quadratic form must stay single variables.
    for term in program.terms.iter().filter(|term| matches!(term.function, Function::Quadratic { .. })) {
        program
            .rows
            .iter_within(term.rows.clone())
            .flat_map(|row| row.entries())
            .for_each(|(variable, _)| lengths[variable] = 0);
    }
    let is_candidate = |&variable: &usize| {
        lengths[variable] > 1
            && is_free(variable)
            && !presolve.is_fixed(variable)
            && !presolve.is_matrix_entry(variable)
    };
    let mut candidates: Vec<usize> = (0..n).filter(is_candidate).collect();
    sort::by_key(&mut candidates, |&variable| std::cmp::Reverse(lengths[variable]));
    let pass = (program.rows.entry_count() + program.constraint_count()) as f64;
    candidates.truncate(FEWEST_COLUMNS.max((work / (PASS_COST * pass)).min(work.cbrt()) as usize));
    // Short columns, such as indicators, come first and stay as they are.
    sort::by_key(&mut candidates, |&variable| (lengths[variable], variable));
    let mut basis = Basis { program, weights, members: Vec::new(), factor: Vec::new() };
    candidates.into_iter().filter_map(|variable| basis.add(variable, lengths[variable])).collect()
}
