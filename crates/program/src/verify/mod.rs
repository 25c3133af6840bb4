//! The check behind every optimum: residuals and gap, on the program as the user gave it.

mod domains;
mod feasibility;
mod pass;
pub mod sizes;
mod stationarity;
mod stretches;

use epigraph_cones::Space;
use epigraph_linalg::pages;
use epigraph_linalg::vector;
use faer::Par;

use super::presolve::Presolve;
use super::scaling::Scales;
use super::smooth::{Evaluation, sum_by_output};
use super::{Point, Program};
use domains::Domains;
use feasibility::Shares;
use pass::{Pass, Sums};
use sizes::ROUNDING;
use stationarity::Stationarity;
pub(crate) use stationarity::dual_violation;
use stretches::Plan;

/// The rounding that a gap is excused is at most this share of the objective's terms.
const MOST_EXCUSED: f64 = 1e6 * ROUNDING;
/// That in the slacks is an error of the objective, so it is also at most this share of the gap's scale.
const MOST_SLACK_NOISE: f64 = 1e-6;
/// The floors come from estimated scales, and may be this many times too large.
const DOUBT: f64 = 1e6;
/// An error should be small beside so many times the largest slack.
const ROOMS: f64 = 10.0;
/// Beyond this factor it would be rounding.
const MOST_MAGNIFIED: f64 = 1e4;
/// A point whose `unfloored` error is within so many tolerances needs no further step.
pub const SHARP: f64 = 10.0;
/// In tolerances: enough to ask for another step, and too little to put the point in doubt.
const MOST_LAG: f64 = 50.0;

/// How far a point is from optimal. Each figure is relative to the size of the terms that it comes from.
#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    pub objective: f64,
    /// The largest violation of a bound.
    pub primal: f64,
    /// The largest entry of the Lagrangian's gradient.
    pub dual: f64,
    /// How far the objective may be from the optimal value.
    pub gap: f64,
    /// What the gap is relative to.
    pub scale: f64,
    /// What rounding may add to the gap about this origin.
    pub rounding: f64,
    /// The largest entry of the Lagrangian's gradient, with no allowance for the rounding of the functions' arguments.
    pub slope: f64,
    /// The gap, or the largest violation of a row that has a constant, if the floors are too large or the origin is far.
    pub unfloored: f64,
}

impl Accuracy {
    pub const UNKNOWN: Self = Self {
        objective: f64::NAN,
        primal: f64::INFINITY,
        dual: f64::INFINITY,
        gap: f64::INFINITY,
        scale: 0.0,
        rounding: 0.0,
        slope: f64::INFINITY,
        unfloored: f64::INFINITY,
    };

    /// Whether the point is stationary for coefficients within a few units in the last place of the given ones.
    pub fn is_stationary_to_rounding(&self) -> bool {
        self.slope <= ROUNDING
    }

    pub fn worst(&self) -> f64 {
        worse(worse(self.primal, self.dual), self.gap)
    }
}

/// The larger error, where NaN is the largest of all.
pub fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

/// The working space of the check.
#[derive(Clone, Debug)]
pub struct Verifier {
    pub par: Par,
    pub tolerance: f64,
    /// Whether the rows that bind have passed with scales in another program, and need not be held to the least limit.
    pub has_second_opinion: bool,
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
    /// By row: the most that its terms count for.
    limits: Vec<f64>,
    by_component: Vec<f64>,
    /// For each row, what rounding in the arguments can do to its weight.
    row_noise: Vec<f64>,
    gradient_noise: Vec<f64>,
    output_weights: Vec<f64>,
    /// By output: its arguments' terms times its slopes, and their rounding over the tolerance.
    argument_terms: Vec<f64>,
    noise: Vec<f64>,
    /// For each variable, whether it is in an argument of a function with a domain.
    pub meets_domain: Vec<bool>,
    domains: Option<Domains>,
}

impl Verifier {
    pub fn new(program: &Program) -> Self {
        let (n, m) = (program.variable_count(), program.rows.len());
        Self {
            par: Par::Seq,
            tolerance: f64::NAN,
            has_second_opinion: false,
            limits: pages::zeros(m),
            by_component: pages::zeros(n + 1),
            plan: Plan::new(program),
            shares: Shares::default(),
            space: Space::default(),
            smooth: Evaluation::new(program),
            rows: Sums::zeros(m),
            weights: Sums::zeros(m),
            gradient: Sums::zeros(n),
            by_row: pages::zeros(m),
            row_noise: pages::zeros(m),
            gradient_noise: pages::zeros(n),
            output_weights: pages::zeros(program.arguments.len()),
            argument_terms: pages::zeros(program.arguments.len()),
            noise: pages::zeros(if program.curved.is_empty() { 0 } else { program.arguments.len() }),
            meets_domain: program.meets_a_domain(),
            domains: program.terms.iter().any(|term| term.function.has_domain()).then(|| Domains::new(program)),
        }
    }

    /// Turns a point of the presolved program into one of the original, and measures it there.
    pub fn verify(&mut self, program: &Program, presolve: &Presolve, scales: &Scales, point: &mut Point) -> Accuracy {
        if !point.is_finite() {
            return Accuracy::UNKNOWN;
        }
        point.x.iter_mut().zip(&presolve.variable_box).for_each(|(x, bounds)| *x = bounds.nearest(*x));
        self.find_arguments(program, point);
        presolve.evaluate(program, &point.arguments, &mut self.smooth);
        self.find_outputs(program, Some(scales), point);
        self.differentiate(program, point);
        if presolve.restore(program, &mut self.gradient.values, &mut point.multipliers) {
            self.differentiate(program, point);
        }
        self.measure(program, Some(scales), point)
    }

    /// Measures a point of the original program with no floors and no allowance for rounding, which needs no scales.
    /// A point that passes this passes with any.
    pub fn verify_strictly(&mut self, program: &Program, point: &mut Point) -> Accuracy {
        if !point.is_finite() {
            return Accuracy::UNKNOWN;
        }
        self.find_arguments(program, point);
        self.smooth.evaluate(program, &point.arguments);
        self.find_outputs(program, None, point);
        self.differentiate(program, point);
        self.measure(program, None, point)
    }

    /// Measures a point that has the accuracy `claimed` in an equivalent program. Only that one need have multipliers.
    ///
    /// The constraints must hold here too, and the objective must be no worse. With `minds_rounding`, rounding the
    /// variables must leave most of the objective's digits.
    pub fn confirm(
        &mut self,
        program: &Program,
        presolve: &Presolve,
        scales: &Scales,
        claimed: Accuracy,
        minds_rounding: bool,
        point: &mut Point,
    ) -> Accuracy {
        /// The share of the objective that it may then move.
        const MOST_ROUNDING: f64 = 1e-3;
        if !(point.is_finite() && claimed.objective.is_finite()) {
            return Accuracy::UNKNOWN;
        }
        point.x.iter_mut().zip(&presolve.variable_box).for_each(|(x, bounds)| *x = bounds.nearest(*x));
        self.find_arguments(program, point);
        self.smooth.evaluate(program, &point.arguments);
        self.smooth.gradients.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
        self.find_outputs(program, Some(scales), point);
        self.differentiate(program, point);
        let feasibility = self.feasibility(program, Some(scales), point);
        let terms = feasibility.terms + self.objective_terms(program, point);
        let excess = program.objective(&point.x, &self.smooth.values) - claimed.objective;
        let excess = (excess - ROUNDING * (terms + program.constant.abs())) / claimed.scale;
        let rounding = f64::EPSILON * terms / claimed.scale.max(claimed.objective.abs());
        let lost = if minds_rounding && rounding > MOST_ROUNDING { rounding } else { 0.0 };
        let gap = worse(claimed.gap, worse(excess - claimed.gap, lost));
        Accuracy { primal: worse(claimed.primal, feasibility.violation), gap, ..claimed }
    }

    /// Measures the point that was last verified.
    pub fn measure(&mut self, program: &Program, scales: Option<&Scales>, point: &Point) -> Accuracy {
        let objective = program.objective(&point.x, &self.smooth.values);
        let feasibility = self.feasibility(program, scales, point);
        let scale =
            sizes::of_objective(program, objective, scales.map(|scales| scales.objective), feasibility.curved_terms);
        let Stationarity { largest: dual, slope, shortfall, noise } = self.stationarity(program, scales, point, scale);
        let (primal, error) = (feasibility.violation, feasibility.gap() + shortfall);
        let relative = |error: f64| match objective.is_finite() {
            true if error == 0.0 => 0.0,
            true => worse(error / scale, 0.0),
            false => f64::INFINITY,
        };
        if scales.is_none() {
            let gap = relative(error + f64::EPSILON * vector::dot_magnitude(&self.gradient.sizes, &point.x));
            return Accuracy {
                objective,
                primal,
                dual,
                gap,
                scale,
                rounding: 0.0,
                slope,
                unfloored: worse(primal, gap),
            };
        }
        let terms = self.objective_terms(program, point);
        // Multipliers that have run away would otherwise excuse any gap.
        let rounding = ROUNDING
            * (feasibility.terms + terms + vector::dot_magnitude(&self.output_weights, &self.argument_terms))
            + noise;
        let most = MOST_EXCUSED * (scale + terms);
        let beyond = |error: f64, noise: f64| worse(error - noise, 0.0);
        let slack_noise = (ROUNDING * feasibility.terms).min(most).min(MOST_SLACK_NOISE * scale);
        let unexcused = beyond(feasibility.gap(), slack_noise) + beyond(shortfall, noise.min(most));
        // Rounding may hide the second half of the digits that are asked for, and no more.
        let hidden = f64::EPSILON * (feasibility.terms + terms) * self.tolerance.sqrt();
        let gap = relative(worse(unexcused, hidden));
        let moving = objective.abs().min((objective - program.constant).abs()).min(terms);
        // An optimum that is clearly not zero needs no floor.
        let least = if moving > 2.0 * error { 0.0 } else { scale / DOUBT };
        let unfloored = if terms > 0.0 { unexcused / moving.clamp(least, scale) } else { 0.0 };
        // Where every slack is a small share of its terms, the origin is far, in whatever units.
        let magnified =
            worse(primal, gap) / (ROOMS * feasibility.room.unwrap_or(1.0)).clamp(MOST_MAGNIFIED.recip(), 1.0);
        // A lagging argument costs the objective only its square, but the multipliers all of it.
        let lag = self.domains.as_ref().map_or(0.0, |domains| domains.lag);
        // Multipliers that run away make cones large. Where the objective's terms cancel, that may have lifted its scale.
        let curved_terms = feasibility.curved_terms * (moving / terms).min(1.0);
        let plain_scale = sizes::of_objective(program, objective, scales.map(|scales| scales.objective), curved_terms);
        let lifted = if plain_scale < scale { SHARP * unexcused / plain_scale } else { 0.0 };
        // What rounding excuses, another step may still remove.
        let lag = lag.max(lifted).max(relative(error)).min(MOST_LAG * self.tolerance);
        let unfloored = unfloored.max(feasibility.unfloored).max(magnified).max(lag);
        Accuracy { objective, primal, dual, gap, scale, rounding: relative(rounding), slope, unfloored }
    }

    /// The size of the objective's terms, with what its arguments' terms contribute.
    fn objective_terms(&mut self, program: &Program, point: &Point) -> f64 {
        self.find_argument_terms(program);
        let terms = |output: usize| self.smooth.values[output].abs() + self.argument_terms[output];
        let smooth = program.objective_outputs.iter().map(|&(output, weight)| weight.abs() * terms(output as usize));
        vector::dot_magnitude(&program.cost, &point.x) + smooth.sum::<f64>()
    }

    fn find_argument_terms(&mut self, program: &Program) {
        vector::update(&mut self.by_row, &self.smooth.gradients, |_, slope| slope.abs());
        sum_by_output(program, &self.by_row, &self.rows.sizes, &mut self.argument_terms);
    }

    fn pass(&mut self, program: &Program, x: &[f64], multipliers: Option<&[f64]>) {
        let Self { plan, rows, weights, gradient, .. } = self;
        Pass { program, plan, x, rows, multipliers, weights, gradient }.run();
    }

    fn find_arguments(&mut self, program: &Program, point: &mut Point) {
        self.pass(program, &point.x, None);
        for rows in program.terms.iter().filter(|term| !term.function.has_domain()).map(|term| term.rows.clone()) {
            point.arguments[rows.clone()].copy_from_slice(&self.rows.values[rows]);
        }
    }

    /// Completes the outputs, and the curved rows that they are in.
    fn find_outputs(&mut self, program: &Program, scales: Option<&Scales>, point: &Point) {
        if let Some(domains) = &mut self.domains {
            domains.complete(program, scales, self.tolerance, &self.rows, &point.arguments, &mut self.smooth);
        }
        if !program.curved.is_empty() {
            self.find_argument_terms(program);
            vector::update(&mut self.noise, &self.argument_terms, |_, terms| terms * (ROUNDING / self.tolerance));
        }
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            self.rows.values[row as usize] += weights.dot(&self.smooth.values);
            self.rows.sizes[row as usize] +=
                weights.dot_magnitude(&self.smooth.values) + weights.dot_magnitude(&self.noise);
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
                let row_multipliers = &multipliers[term.rows.clone()];
                vector::combine(sizes, [values, row_multipliers], |_, [value, y]| value.abs() + y.abs());
                vector::add_scaled(values, 1.0, row_multipliers);
            } else {
                sizes.copy_from_slice(values);
            }
        }
        self.gradient.values.copy_from_slice(&program.cost);
        vector::update(&mut self.gradient.sizes, &program.cost, |_, cost| cost.abs());
        self.pass(program, &point.x, Some(multipliers));
    }
}
