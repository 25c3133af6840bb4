//! The check behind every optimum: residuals and gap, on the program as the user gave it.

use faer::Par;

use super::presolve::Presolve;
use super::scaling::Units;
use super::smooth::{Evaluation, add_weighted};
use super::{Point, Program, Role};
use crate::cones::Member;
use crate::linalg::{Magnitudes, Sweep, vector};

/// The relative error that rounding may leave in a sum of products, and that no method can remove.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// How much larger than its bound the terms of a row may count for.
const MOST_CANCELLATION: f64 = 1e4;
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
    program.cones.iter().fold(0.0, |largest, (cone, rows)| {
        let duals: Vec<f64> =
            multipliers[program.variable_count()..][rows.clone()].iter().map(|multiplier| -multiplier).collect();
        let sizes: Vec<f64> = duals.iter().map(|dual| dual.abs()).collect();
        worse(largest, cone.violation(Member::Multiplier, &duals, &sizes, f64::MIN_POSITIVE.sqrt()))
    })
}

/// The working space of the check.
#[derive(Clone, Debug)]
pub(crate) struct Verifier {
    pub par: Par,
    smooth: Evaluation,
    /// For each row: its value, the size of its terms, and its weight in the Lagrangian.
    values: Vec<f64>,
    sizes: Vec<f64>,
    row_weights: Vec<f64>,
    by_row: Vec<f64>,
    /// For each row, what rounding in the arguments can do to its weight.
    row_noise: Vec<f64>,
    output_weights: Vec<f64>,
    outputs: Vec<f64>,
    gradient: Vec<f64>,
    gradient_sizes: Vec<f64>,
    gradient_noise: Vec<f64>,
    /// For each variable, whether it is in an argument of a function with a domain.
    meets_domain: Vec<bool>,
}

impl Verifier {
    pub(crate) fn new(program: &Program) -> Self {
        let (by_row, by_output) = (vec![0.0; program.rows.len()], vec![0.0; program.arguments.len()]);
        let mut meets_domain = vec![false; program.variable_count()];
        for row in program.terms.iter().filter(|term| term.function.has_domain()).flat_map(|term| term.rows.clone()) {
            program.rows.row(row).entries().for_each(|(variable, _)| meets_domain[variable] = true);
        }
        Self {
            par: Par::Seq,
            meets_domain,
            smooth: Evaluation::new(program),
            values: by_row.clone(),
            sizes: by_row.clone(),
            row_weights: by_row.clone(),
            row_noise: by_row.clone(),
            by_row,
            output_weights: by_output.clone(),
            outputs: by_output,
            gradient: vec![0.0; program.variable_count()],
            gradient_noise: vec![0.0; program.variable_count()],
            gradient_sizes: vec![0.0; program.variable_count()],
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
        if !vector::all_finite(&point.x) || !vector::all_finite(&point.multipliers) {
            return Accuracy::UNKNOWN;
        }
        point.x.iter_mut().zip(&presolve.variable_box).for_each(|(x, bounds)| *x = bounds.nearest(*x));
        self.evaluate_rows(program, presolve, trust_rows, point);
        self.differentiate(program, point);
        if presolve.restore(program, &mut self.gradient, &mut point.multipliers) {
            self.differentiate(program, point);
        }

        let objective = program.objective(&point.x, &self.outputs);
        let ([primal, own], complementarity) = self.feasibility(program, presolve, units, point);
        let (dual, shortfall) = self.stationarity(program, units, point, objective);
        let beyond = |((x, unit), size): ((&f64, &f64), &f64)| size * (x.abs() - MOST_EXTENT * unit).max(0.0);
        let drift: f64 = point.x.iter().zip(&units.lines).zip(&self.gradient_sizes).map(beyond).sum();
        let (size, terms) = (units.objective_size(objective), self.objective_terms(program, point));
        let most = MOST_AMPLIFICATION * ROUNDING * (size + terms);
        let excuse = |(error, noise): (f64, f64)| worse(error - (noise - ROUNDING * drift).max(0.0).min(most), 0.0);
        let error = excuse(complementarity) + excuse(shortfall) + f64::EPSILON * drift;
        let gap = if objective.is_finite() { error / size } else { f64::INFINITY };
        let bare = [objective.abs(), terms].map(|size| unfloored(complementarity.0 + shortfall.0, size));
        let vanishes = terms > 0.0 && error > PLAIN * terms;
        let unfloored = bare.into_iter().fold(own.max(if vanishes { DOUBT * gap } else { 0.0 }), f64::max);
        Accuracy { objective, primal, dual, gap, unfloored }
    }

    /// The size of the objective's terms, with what its arguments' terms contribute.
    fn objective_terms(&self, program: &Program, point: &Point) -> f64 {
        let smooth = program.objective_outputs.iter().map(|&(output, weight)| {
            let effects =
                program.arguments_of(output as usize).map(|row| self.smooth.gradients[row].abs() * self.sizes[row]);
            weight.abs() * (self.outputs[output as usize].abs() + effects.sum::<f64>())
        });
        vector::dot_magnitude(&program.cost, &point.x) + smooth.sum::<f64>() + program.constant.abs()
    }

    fn evaluate_rows(&mut self, program: &Program, presolve: &Presolve, trust_rows: bool, point: &mut Point) {
        Sweep::default().multiplying(&point.x, &mut self.values).over_all(&program.rows, self.par);
        Sweep::of(Magnitudes).multiplying(&point.x, &mut self.sizes).over_all(&program.rows, self.par);
        vector::add_scaled(&mut self.values, 1.0, &program.offsets);
        vector::update(&mut self.sizes, &program.offsets, |size, offset| size + offset.abs());
        for rows in program.terms.iter().filter(|term| !term.function.has_domain()).map(|term| term.rows.clone()) {
            point.arguments[rows.clone()].copy_from_slice(&self.values[rows]);
        }
        if trust_rows {
            for (row, bounds) in program.row_bounds.iter().enumerate() {
                let argument = &mut point.arguments[row];
                if (self.values[row] - *argument).abs() < 0.5 * (*argument - bounds.lower) {
                    *argument = self.values[row];
                }
            }
        }
        self.by_row.copy_from_slice(&self.values);
        vector::add_scaled(&mut self.by_row, -1.0, &point.arguments);
        presolve.evaluate(program, &point.arguments, &mut self.smooth);
        // The arguments with a domain are a hair from their rows' values. The first order makes up for it.
        self.smooth.slopes(program, &self.by_row, &mut self.outputs);
        vector::add_scaled(&mut self.outputs, 1.0, &self.smooth.values);
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            self.values[row as usize] += weights.dot(&self.outputs);
            self.sizes[row as usize] += weights.dot_magnitude(&self.outputs);
        }
    }

    /// The Lagrangian's gradient, without the multipliers of the variables' own bounds.
    fn differentiate(&mut self, program: &Program, point: &Point) {
        self.row_weights.copy_from_slice(&point.multipliers[program.variable_count()..]);
        program.output_weights(1.0, &self.row_weights, &mut self.output_weights);
        self.smooth.add_gradients(program, &self.output_weights, &mut self.row_weights);
        self.gradient.copy_from_slice(&program.cost);
        Sweep::default().adding(1.0, &self.row_weights, &mut self.gradient).over_all(&program.rows, self.par);
    }

    /// The largest relative violation, with floors and without, and the part of the gap that the multipliers and the slacks make, with its rounding.
    fn feasibility(
        &self,
        program: &Program,
        presolve: &Presolve,
        units: &Units,
        point: &Point,
    ) -> ([f64; 2], (f64, f64)) {
        let (n, mut bare) = (program.variable_count(), 0.0_f64);
        let (mut largest, mut products, mut violations, mut noise) = (0.0, 0.0, 0.0, 0.0);
        for (line, bounds) in program.bounds().enumerate() {
            let (value, size) = match line.checked_sub(n) {
                None => (point.x[line], point.x[line].abs()),
                Some(row) => (self.values[row], self.sizes[row]),
            };
            if line >= n && presolve.roles[line - n] == Role::Conic {
                continue;
            }
            let mut violation = worse(worse(bounds.lower - value, value - bounds.upper), 0.0);
            if line >= n && presolve.roles[line - n] == Role::Argument {
                let distance = value - point.arguments[line - n];
                violation = worse(violation, distance.abs());
                violations += (self.row_weights[line - n] - point.multipliers[line]) * distance;
            }
            let floor = units.lines[line].min(1.0);
            // Large terms that cancel must not excuse a violation as large as the bound itself.
            let cap = MOST_CANCELLATION * (bounds.nearest(value).abs() + floor) + size / MOST_CANCELLATION / 10.0;
            largest = worse(largest, violation / (size.min(cap) + floor));
            let constant = bounds.nearest(value) - line.checked_sub(n).map_or(0.0, |row| program.offsets[row]);
            bare = bare.max(if constant == 0.0 { 0.0 } else { unfloored(violation, size + constant.abs()) });
            let multiplier = point.multipliers[line];
            if multiplier != 0.0 {
                let product = multiplier * (bounds.pressed_by(multiplier) - value);
                *(if product < 0.0 || bounds.is_point() { &mut violations } else { &mut products }) += product;
                noise += ROUNDING * multiplier.abs() * size;
            }
        }
        for (cone, rows) in &program.cones {
            let (values, sizes) = (&self.values[rows.clone()], &self.sizes[rows.clone()]);
            let (multipliers, floor) =
                (&point.multipliers[n + rows.start..n + rows.end], units.lines[n + rows.start].min(1.0));
            let violation = cone.violation(Member::Slack, values, sizes, floor);
            largest = worse(largest, violation);
            if violation > 0.0 && program.offsets[rows.clone()].iter().any(|&offset| offset != 0.0) {
                bare = bare.max(unfloored(cone.violation(Member::Slack, values, sizes, f64::MIN_POSITIVE.sqrt()), 1.0));
            }
            let product = -vector::dot(multipliers, values);
            *(if product < 0.0 { &mut violations } else { &mut products }) += product;
            noise += ROUNDING * vector::dot_magnitude(multipliers, sizes);
        }
        ([largest, bare], (products + violations.abs(), noise))
    }

    /// The largest relative entry of the Lagrangian's gradient, and the part of the gap that it makes, with its rounding.
    fn stationarity(&mut self, program: &Program, units: &Units, point: &Point, objective: f64) -> (f64, (f64, f64)) {
        let n = program.variable_count();
        // A gradient is known only as well as its arguments, and a quadratic form's is itself a sum of terms.
        self.smooth.sensitivity(program, &self.sizes, &mut self.by_row);
        self.output_weights.iter_mut().for_each(|weight| *weight = weight.abs());
        self.row_noise.fill(0.0);
        add_weighted(program, &self.output_weights, &self.by_row, &mut self.row_noise);
        self.gradient_sizes.iter_mut().zip(&program.cost).for_each(|(size, cost)| *size = cost.abs());
        self.gradient_noise.fill(0.0);
        program
            .terms
            .iter()
            .filter(|term| term.function.has_domain())
            .for_each(|term| self.row_noise[term.rows.clone()].fill(0.0));
        let parts = [&point.multipliers[n..], &self.row_weights];
        vector::combine(&mut self.by_row, parts, |_, [own, weight]| own.abs() + (weight - own).abs());
        Sweep::of(Magnitudes).adding(1.0, &self.by_row, &mut self.gradient_sizes).over_all(&program.rows, self.par);
        if self.row_noise.iter().any(|&noise| noise != 0.0) {
            let sweep = Sweep::of(Magnitudes).adding(ROUNDING, &self.row_noise, &mut self.gradient_noise);
            sweep.over_all(&program.rows, self.par);
        }
        // No allowance may hide the linear cost, or a point far along a ray would pass for an optimum.
        let cost =
            vector::largest_product(&program.cost, &units.lines).max(vector::largest_product(&program.cost, &point.x));
        let cost = if cost > 0.0 { cost } else { f64::INFINITY };
        let (mut largest, mut shortfall, mut noise) = (dual_violation(program, &point.multipliers), 0.0, 0.0);
        for variable in 0..n {
            let (own, x, unit) = (point.multipliers[variable], point.x[variable], units.lines[variable]);
            let unit = unit.max(x.abs());
            let (residual, size) = (self.gradient[variable] + own, self.gradient_sizes[variable] + own.abs());
            let allowance = self.gradient_noise[variable].min(MOST_NOISE * cost / unit);
            let mut floor = (units.objective.min(cost) / unit).min(1.0);
            if self.meets_domain[variable] {
                // At the edge of a domain a gradient has no digits to spare. What counts is its effect on the objective.
                floor = floor.max((objective - program.constant).abs().min(cost) / unit);
            }
            largest = worse(largest, (residual.abs() - allowance) / (size + floor));
            shortfall += residual * x;
            noise += (ROUNDING * size + allowance) * x.abs();
        }
        (largest, (shortfall.abs(), noise))
    }
}
