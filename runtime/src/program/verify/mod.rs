//! The check behind every optimum: residuals and gap, on the program as the user gave it.

mod feasibility;
mod pass;
mod stretches;

use faer::Par;

use super::presolve::Presolve;
use super::scaling::Units;
use super::smooth::{Evaluation, add_weighted};
use super::{Point, Program};
use crate::cones::{Member, Space};
use crate::linalg::{Magnitudes, Sweep, vector};
use feasibility::Shares;
use pass::{Pass, Sums};
use stretches::Plan;

/// The relative error that rounding may leave in a sum of products, and that no method can remove.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Rounding is excused only for variables within this many units. Beyond, a method has let them drift, and it is an error.
const MOST_EXTENT: f64 = 1e6;
/// The rounding that a gap is excused may be this many times the objective's own. Multipliers that have run away would
/// otherwise excuse any gap.
const MOST_AMPLIFICATION: f64 = 1e6;
/// An error above this share of its terms says only that they vanish.
const PLAIN: f64 = 1e-2;
/// The floor under an objective that vanishes may be this many times too large.
const DOUBT: f64 = 1e4;
/// The largest share of the linear cost that may be put down to rounding.
const MOST_NOISE: f64 = 1e-5;

/// How far a point is from optimal. Each figure is relative to the size of the terms that it comes from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    pub objective: f64,
    /// The largest violation of a bound.
    pub primal: f64,
    /// The largest entry of the Lagrangian's gradient.
    pub dual: f64,
    /// How far the objective may be from the optimal value.
    pub gap: f64,
    /// The largest gap, or violation of a row that has a constant, with no floor and no allowance, or with a lower floor if the objective vanishes.
    pub unfloored: f64,
}

impl Accuracy {
    pub(crate) const UNKNOWN: Self = Self {
        objective: f64::NAN,
        primal: f64::INFINITY,
        dual: f64::INFINITY,
        gap: f64::INFINITY,
        unfloored: f64::INFINITY,
    };

    pub(crate) fn worst(&self) -> f64 {
        worse(worse(self.primal, self.dual), self.gap)
    }
}

/// The larger error, where NaN is the largest of all.
pub(crate) fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

/// An error beside its terms alone, or zero if they vanish.
fn unfloored(error: f64, size: f64) -> f64 {
    if error < PLAIN * size { error / size } else { 0.0 }
}

/// How far the cones' multipliers are from where they belong, each relative to its own size.
pub(super) fn dual_violation(program: &Program, multipliers: &[f64]) -> f64 {
    dual_violation_in(program, multipliers, &mut Sums::zeros(program.rows.len()), &mut Space::default())
}

fn dual_violation_in(program: &Program, multipliers: &[f64], work: &mut Sums, space: &mut Space) -> f64 {
    program.cones.iter().fold(0.0, |largest, (cone, rows)| {
        let (duals, sizes) = (&mut work.values[rows.clone()], &mut work.sizes[rows.clone()]);
        for (k, multiplier) in multipliers[program.variable_count()..][rows.clone()].iter().enumerate() {
            (duals[k], sizes[k]) = (-multiplier, multiplier.abs());
        }
        worse(largest, cone.violation(Member::Multiplier, duals, sizes, f64::MIN_POSITIVE.sqrt(), space))
    })
}

/// The working space of the check.
#[derive(Clone, Debug)]
pub(crate) struct Verifier {
    pub par: Par,
    plan: Plan,
    shares: Shares,
    space: Space,
    smooth: Evaluation,
    /// Each row's value.
    rows: Sums,
    /// Each argument row's weight in the Lagrangian.
    weights: Sums,
    /// The Lagrangian's gradient, without the multipliers of the variables' own bounds.
    gradient: Sums,
    by_row: Vec<f64>,
    /// For each row, what rounding in the arguments can do to its weight.
    row_noise: Vec<f64>,
    gradient_noise: Vec<f64>,
    output_weights: Vec<f64>,
    /// For each variable, whether it is in an argument of a function with a domain.
    meets_domain: Vec<bool>,
    has_domains: bool,
}

impl Verifier {
    pub(crate) fn new(program: &Program) -> Self {
        let (n, m) = (program.variable_count(), program.rows.len());
        let (mut meets_domain, with_domains) =
            (vec![false; n], program.terms.iter().filter(|term| term.function.has_domain()));
        for row in with_domains.clone().flat_map(|term| term.rows.clone()) {
            let row = program.rows.row(row);
            meets_domain[row.run_columns()].fill(true);
            row.scattered().for_each(|(variable, _)| meets_domain[variable] = true);
        }
        Self {
            par: Par::Seq,
            plan: Plan::new(program),
            shares: Shares::default(),
            space: Space::default(),
            smooth: Evaluation::new(program),
            rows: Sums::zeros(m),
            weights: Sums::zeros(m),
            gradient: Sums::zeros(n),
            by_row: vec![0.0; m],
            row_noise: vec![0.0; m],
            gradient_noise: vec![0.0; n],
            output_weights: vec![0.0; program.arguments.len()],
            meets_domain,
            has_domains: with_domains.count() > 0,
        }
    }

    /// Turns a point of the presolved program into one of the original, and measures it there.
    ///
    /// Terms that all vanish at the optimum leave nothing to be relative to, so each size has a floor: the line's
    /// natural unit, and never more than one.
    ///
    /// A function with a domain is evaluated at the point's own arguments, or with `trust_rows` at its rows' values
    /// wherever those are well inside. The first suits an optimum at the edge, and the second a slack constraint.
    pub(crate) fn verify(
        &mut self,
        program: &Program,
        presolve: &Presolve,
        units: &Units,
        trust_rows: bool,
        point: &mut Point,
    ) -> Accuracy {
        if !point.is_finite() {
            return Accuracy::UNKNOWN;
        }
        point.x.iter_mut().zip(&presolve.variable_box).for_each(|(x, bounds)| *x = bounds.nearest(*x));
        self.find_arguments(program, trust_rows, point);
        presolve.evaluate(program, &point.arguments, &mut self.smooth);
        self.find_outputs(program, point);
        self.differentiate(program, point);
        if presolve.restore(program, &mut self.gradient.values, &mut point.multipliers) {
            self.differentiate(program, point);
        }
        self.measure(program, Some(units), point)
    }

    /// Measures a point of the original program with no floors and no allowance for rounding, which needs no units.
    /// A point that passes this passes with any.
    pub(crate) fn verify_strictly(&mut self, program: &Program, point: &mut Point) -> Accuracy {
        if !point.is_finite() {
            return Accuracy::UNKNOWN;
        }
        self.find_arguments(program, true, point);
        self.smooth.evaluate(program, &point.arguments);
        self.find_outputs(program, point);
        self.differentiate(program, point);
        self.measure(program, None, point)
    }

    /// Measures the point that was last verified.
    pub(crate) fn measure(&mut self, program: &Program, units: Option<&Units>, point: &Point) -> Accuracy {
        let objective = program.objective(&point.x, &self.smooth.values);
        let feasibility = self.feasibility(program, units, point);
        let (dual, shortfall) = self.stationarity(program, units, point, objective);
        let (primal, complementarity) = (feasibility.violation, feasibility.gap());
        let relative = |error: f64, size: f64| match objective.is_finite() {
            true if error == 0.0 => 0.0,
            true => error / size,
            false => f64::INFINITY,
        };
        let Some(units) = units else {
            let rounding = f64::EPSILON * vector::dot_magnitude(&self.gradient.sizes, &point.x);
            let gap = relative(complementarity.0 + shortfall.0 + rounding, objective.abs());
            return Accuracy { objective, primal, dual, gap, unfloored: worse(primal, gap) };
        };
        let beyond = |((x, unit), size): ((&f64, &f64), &f64)| size * (x.abs() - MOST_EXTENT * unit).max(0.0);
        let drift: f64 = point.x.iter().zip(&units.lines).zip(&self.gradient.sizes).map(beyond).sum();
        let (size, terms) = (units.objective_size(objective), self.objective_terms(program, point));
        let most = MOST_AMPLIFICATION * ROUNDING * (size + terms);
        let excuse = |(error, noise): (f64, f64)| worse(error - (noise - ROUNDING * drift).max(0.0).min(most), 0.0);
        let error = excuse(complementarity) + excuse(shortfall) + f64::EPSILON * drift;
        let gap = relative(error, size);
        let bare = [objective.abs(), terms].map(|size| unfloored(complementarity.0 + shortfall.0, size));
        let vanishes = terms > 0.0 && error > PLAIN * terms;
        let unfloored =
            bare.into_iter().fold(feasibility.unfloored.max(if vanishes { DOUBT * gap } else { 0.0 }), f64::max);
        Accuracy { objective, primal, dual, gap, unfloored }
    }

    /// The size of the objective's terms, with what its arguments' terms contribute.
    fn objective_terms(&self, program: &Program, point: &Point) -> f64 {
        let smooth = program.objective_outputs.iter().map(|&(output, weight)| {
            let effects = program
                .arguments_of(output as usize)
                .map(|row| self.smooth.gradients[row].abs() * self.rows.sizes[row]);
            weight.abs() * (self.smooth.values[output as usize].abs() + effects.sum::<f64>())
        });
        vector::dot_magnitude(&program.cost, &point.x) + smooth.sum::<f64>() + program.constant.abs()
    }

    fn pass(&mut self, program: &Program, x: &[f64], multipliers: Option<&[f64]>) {
        let Self { plan, rows, weights, gradient, .. } = self;
        Pass { program, plan, x, rows, multipliers, weights, gradient }.run();
    }

    fn find_arguments(&mut self, program: &Program, trust_rows: bool, point: &mut Point) {
        self.pass(program, &point.x, None);
        for term in &program.terms {
            let (arguments, values) = (&mut point.arguments[term.rows.clone()], &self.rows.values[term.rows.clone()]);
            if !term.function.has_domain() {
                arguments.copy_from_slice(values);
            } else if trust_rows {
                for ((argument, &value), bounds) in
                    arguments.iter_mut().zip(values).zip(&program.row_bounds[term.rows.clone()])
                {
                    if (value - *argument).abs() < 0.5 * (*argument - bounds.lower) {
                        *argument = value;
                    }
                }
            }
        }
    }

    /// Completes the outputs, and the curved rows that they are in.
    fn find_outputs(&mut self, program: &Program, point: &Point) {
        if self.has_domains {
            // The arguments with a domain are a hair from their rows' values. The first order makes up for it.
            vector::combine(&mut self.by_row, [&self.rows.values, &point.arguments], |_, [value, own]| value - own);
            self.smooth.slopes(program, &self.by_row, &mut self.output_weights);
            vector::add_scaled(&mut self.smooth.values, 1.0, &self.output_weights);
        }
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            self.rows.values[row as usize] += weights.dot(&self.smooth.values);
            self.rows.sizes[row as usize] += weights.dot_magnitude(&self.smooth.values);
        }
    }

    /// Finds the gradient, and in the same pass the values of the linear and conic rows.
    fn differentiate(&mut self, program: &Program, point: &Point) {
        let (multipliers, Sums { values, sizes }) = (&point.multipliers[program.variable_count()..], &mut self.weights);
        program.output_weights(1.0, multipliers, &mut self.output_weights);
        program.terms.iter().for_each(|term| values[term.rows.clone()].fill(0.0));
        self.smooth.add_gradients(program, &self.output_weights, values);
        for term in &program.terms {
            let (values, sizes) = (&mut values[term.rows.clone()], &mut sizes[term.rows.clone()]);
            if term.function.has_domain() {
                let own = &multipliers[term.rows.clone()];
                vector::combine(sizes, [values, own], |_, [value, own]| value.abs() + own.abs());
                vector::add_scaled(values, 1.0, own);
            } else {
                sizes.copy_from_slice(values);
            }
        }
        self.gradient.values.copy_from_slice(&program.cost);
        vector::update(&mut self.gradient.sizes, &program.cost, |_, cost| cost.abs());
        self.pass(program, &point.x, Some(multipliers));
    }

    /// A gradient is known only as well as its arguments, and a quadratic form's is itself a sum of terms.
    fn find_noise(&mut self, program: &Program) {
        self.smooth.sensitivity(program, &self.rows.sizes, &mut self.by_row);
        self.output_weights.iter_mut().for_each(|weight| *weight = weight.abs());
        self.row_noise.fill(0.0);
        add_weighted(program, &self.output_weights, &self.by_row, &mut self.row_noise);
        for term in program.terms.iter().filter(|term| term.function.has_domain()) {
            self.row_noise[term.rows.clone()].fill(0.0);
        }
        self.gradient_noise.fill(0.0);
        if self.row_noise.iter().any(|&noise| noise != 0.0) {
            let sweep = Sweep::of(Magnitudes).adding(ROUNDING, &self.row_noise, &mut self.gradient_noise);
            sweep.over_all(&program.rows, self.par);
        }
    }

    /// The largest relative entry of the Lagrangian's gradient, and the part of the gap that it makes, with its rounding.
    fn stationarity(
        &mut self,
        program: &Program,
        units: Option<&Units>,
        point: &Point,
        objective: f64,
    ) -> (f64, (f64, f64)) {
        let (x, own) = (&point.x, &point.multipliers[..point.x.len()]);
        // The weights of conic rows are their multipliers, so this space is free.
        let mut largest = dual_violation_in(program, &point.multipliers, &mut self.weights, &mut self.space);
        let Some(units) = units else {
            let (Sums { values, sizes }, shares) = (&self.gradient, &mut self.gradient_noise);
            vector::combine(shares, [values, own], |_, [value, own]| value + own);
            let shortfall = vector::dot(shares, x).abs();
            vector::combine(shares, [sizes, own], |residual, [size, own]| {
                residual / (size + own.abs() + f64::MIN_POSITIVE)
            });
            return (worse(largest, vector::largest_magnitude(shares) + 0.0 * shortfall), (shortfall, 0.0));
        };
        self.find_noise(program);
        // No allowance may hide the linear cost, or a point far along a ray would pass for an optimum.
        let cost = vector::largest_product(&program.cost, &units.lines).max(vector::largest_product(&program.cost, x));
        let cost = if cost > 0.0 { cost } else { f64::INFINITY };
        let (mut shortfall, mut noise) = (0.0, 0.0);
        for (variable, (&x, &own)) in x.iter().zip(own).enumerate() {
            let per_unit = units.lines[variable].max(x.abs()).recip();
            let (residual, size) = (self.gradient.values[variable] + own, self.gradient.sizes[variable] + own.abs());
            let allowance = self.gradient_noise[variable].min(MOST_NOISE * cost * per_unit);
            let mut floor = (units.objective.min(cost) * per_unit).min(1.0);
            if self.meets_domain[variable] {
                // At the edge of a domain a gradient has no digits to spare. What counts is its effect on the objective.
                floor = floor.max((objective - program.constant).abs().min(cost) * per_unit);
            }
            largest = worse(largest, (residual.abs() - allowance) / (size + floor));
            shortfall += residual * x;
            noise += (ROUNDING * size + allowance) * x.abs();
        }
        (largest, (shortfall.abs(), noise))
    }
}
