//! How nearly a point is dual feasible: the Lagrangian's gradient, and the cones' multipliers.

use epigraph_cones::{Member, SharedCone, Space};
use epigraph_linalg::{Magnitudes, Sweep, vector};

use super::pass::Sums;
use super::sizes::{self, ROUNDING};
use super::{DOUBT, Verifier, worse};
use crate::scaling::Scales;
use crate::smooth::add_weighted;
use crate::{Point, Program};

/// The largest share of the linear cost that may be put down to rounding.
const MOST_NOISE: f64 = 1e-5;

/// How far a cone's multipliers are from where they belong, relative to their own size. It leaves their negatives in `duals`.
pub(crate) fn dual_violation(
    cone: &SharedCone,
    multipliers: &[f64],
    [duals, sizes]: [&mut [f64]; 2],
    space: &mut Space,
) -> f64 {
    for (k, multiplier) in multipliers.iter().enumerate() {
        (duals[k], sizes[k]) = (-multiplier, multiplier.abs());
    }
    cone.violation(Member::Multiplier, duals, sizes, f64::MIN_POSITIVE.sqrt(), space)
}

/// How nearly the Lagrangian's gradient vanishes.
pub(super) struct Stationarity {
    /// Its largest relative entry.
    pub largest: f64,
    pub slope: f64,
    /// The part of the gap that it makes, and the rounding in that.
    pub shortfall: f64,
    pub noise: f64,
}

impl Verifier {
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

    pub(super) fn stationarity(
        &mut self,
        program: &Program,
        scales: Option<&Scales>,
        point: &Point,
        gap_scale: f64,
    ) -> Stationarity {
        let (x, multipliers) = (&point.x, &point.multipliers[..point.x.len()]);
        // The weights of conic rows are their multipliers, so this space is free.
        let mut largest = program.cones.iter().fold(0.0, |largest, (cone, rows)| {
            let work = [&mut self.weights.values[rows.clone()], &mut self.weights.sizes[rows.clone()]];
            worse(largest, dual_violation(cone, &point.multipliers[x.len()..][rows.clone()], work, &mut self.space))
        });
        let Some(scales) = scales else {
            let (Sums { values, sizes }, shares) = (&self.gradient, &mut self.gradient_noise);
            vector::combine(shares, [values, multipliers], |_, [value, multiplier]| value + multiplier);
            let shortfall = vector::dot(shares, x).abs();
            vector::combine(shares, [sizes, multipliers], |residual, [size, multiplier]| {
                residual / (size + multiplier.abs() + f64::MIN_POSITIVE)
            });
            let largest = worse(largest, vector::largest_magnitude(shares) + 0.0 * shortfall);
            return Stationarity { largest, slope: largest, shortfall, noise: 0.0 };
        };
        self.find_noise(program);
        // No allowance may hide the linear cost, or a point far along a ray would pass for an optimum.
        let cost =
            vector::largest_product(&program.cost, &scales.constraints).max(vector::largest_product(&program.cost, x));
        let cost = if cost > 0.0 { cost } else { f64::INFINITY };
        let mut slope = 0.0;
        let mut shortfall = 0.0;
        let mut noise = 0.0;
        for (variable, (&x, &multiplier)) in x.iter().zip(multipliers).enumerate() {
            let inverse_scale = scales.constraints[variable].max(x.abs()).recip();
            let residual = self.gradient.values[variable] + multiplier;
            let size = self.gradient.sizes[variable] + multiplier.abs();
            let allowance = self.gradient_noise[variable].min(MOST_NOISE * cost * inverse_scale);
            let natural = scales.objective.min(cost) * inverse_scale;
            // An auxiliary variable is in no unit of the user's.
            let is_auxiliary = variable + program.auxiliary_count >= point.x.len();
            let mut floor = if is_auxiliary { natural } else { sizes::floor(natural).max(natural / DOUBT) };
            if self.meets_domain[variable] {
                // At the edge of a domain a gradient has no digits to spare. What counts is its effect on the objective.
                floor = floor.max(gap_scale.min(cost) * inverse_scale);
            }
            largest = worse(largest, (residual.abs() - allowance) / (size + floor));
            slope = vector::larger(slope, residual.abs() / (size + floor));
            shortfall += residual * x;
            noise += (ROUNDING * size + allowance) * x.abs();
        }
        Stationarity { largest, slope, shortfall: shortfall.abs(), noise }
    }
}
