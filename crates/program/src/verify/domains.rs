//! The values of the functions that have a domain.
//!
//! Each is differentiated at the point's own argument, inside its domain, and by convexity that tangent bounds the optimum.
//! Where the argument's row is within the tolerance of it, the tangent gives the value too: at the edge of a domain the row's
//! own digits would say nothing. Elsewhere the function is evaluated at the row, and its height over the tangent is a gap.

use epigraph_linalg::pages;
use epigraph_linalg::vector;

use super::pass::Sums;
use super::sizes;
use crate::Program;
use crate::scaling::Scales;
use crate::smooth::Evaluation;

#[derive(Clone, Debug)]
pub(super) struct Domains {
    /// By row: how far it is from where its function was evaluated.
    pub distances: Vec<f64>,
    /// By output: its height over the tangent.
    pub heights: Vec<f64>,
    /// The largest relative distance of a row from its argument.
    pub lag: f64,
    /// By row: where each function is evaluated.
    places: Vec<f64>,
    at_places: Evaluation,
}

impl Domains {
    pub(super) fn new(program: &Program) -> Self {
        let by_row = pages::zeros(program.rows.len());
        Self {
            distances: by_row.clone(),
            heights: pages::zeros(program.arguments.len()),
            lag: 0.0,
            places: by_row,
            at_places: Evaluation::new(program),
        }
    }

    /// Moves the values of `smooth`, which is at `arguments`, to the `rows`.
    pub(super) fn complete(
        &mut self,
        program: &Program,
        scales: Option<&Scales>,
        tolerance: f64,
        rows: &Sums,
        arguments: &[f64],
        smooth: &mut Evaluation,
    ) {
        let terms = || program.terms.iter().filter(|term| term.function.has_domain());
        vector::combine(&mut self.distances, [&rows.values, arguments], |_, [value, argument]| value - argument);
        smooth.slopes(program, &self.distances, &mut self.heights);
        vector::add_scaled(&mut smooth.values, 1.0, &self.heights);
        self.heights.fill(0.0);
        let lag = |row: usize, distance: f64| {
            let scale = scales.map(|scales| scales.constraints[program.variable_count() + row]);
            distance.abs() / sizes::of_constraint(rows.sizes[row], scale, sizes::MOST_TERMS, tolerance)
        };
        self.lag =
            terms().flat_map(|term| term.rows.clone()).map(|row| lag(row, self.distances[row])).fold(0.0, f64::max);
        if self.lag <= tolerance {
            return;
        }
        vector::refill(
            &mut self.places,
            rows.values.iter().zip(&program.row_bounds).map(|(&value, domain)| domain.nearest(value)),
        );
        self.at_places.evaluate(program, &self.places);
        for output in terms().flat_map(|term| term.outputs.clone()) {
            let (value, arguments) = (self.at_places.values[output], program.arguments_of(output));
            if value.is_finite() && arguments.clone().any(|row| lag(row, self.distances[row]) > tolerance) {
                self.heights[output] = value - std::mem::replace(&mut smooth.values[output], value);
                self.distances[arguments].fill(0.0);
            }
        }
    }
}
