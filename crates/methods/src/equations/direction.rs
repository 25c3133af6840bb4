//! A step, and what it is asked to achieve.

use epigraph_linalg::pages;
use epigraph_linalg::vector;
use epigraph_program::Program;

use super::{Setup, State};

/// A change of the whole iterate.
#[derive(Clone, Debug)]
pub(crate) struct Direction {
    /// By node: the change of each variable, then of each row's multiplier.
    pub nodes: Vec<f64>,
    /// By row: the change of each argument.
    pub arguments: Vec<f64>,
    /// By output: its change with its rows, to first order.
    pub slopes: Vec<f64>,
    pub slacks: Vec<f64>,
    pub duals: Vec<f64>,
}

impl Direction {
    pub fn zero(program: &Program, setup: &Setup, node_count: usize) -> Self {
        Self {
            nodes: pages::zeros(node_count),
            arguments: pages::zeros(program.rows.len()),
            slopes: pages::zeros(program.arguments.len()),
            slacks: pages::zeros(setup.inequalities.len()),
            duals: pages::zeros(setup.inequalities.len()),
        }
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        vector::add_scaled(&mut self.nodes, factor, &other.nodes);
        vector::add_scaled(&mut self.slacks, factor, &other.slacks);
        vector::add_scaled(&mut self.duals, factor, &other.duals);
    }
}

/// What a direction is asked to achieve, besides removing the residuals.
#[derive(Clone, Debug)]
pub(crate) struct Goal {
    /// By inequality: the change of slack times multiplier.
    pub products: Vec<f64>,
    /// By output: the part of its change that the first order misses.
    pub second_orders: Vec<f64>,
    /// By row: the like part of its weight in the Lagrangian's gradient.
    pub gradient_corrections: Vec<f64>,
}

impl Goal {
    pub fn zero(step: &Direction) -> Self {
        Self {
            products: pages::zeros(step.slacks.len()),
            second_orders: pages::zeros(step.slopes.len()),
            gradient_corrections: pages::zeros(step.arguments.len()),
        }
    }

    /// Asks for every product to vanish, and for nothing of second order.
    pub(crate) fn aim_at_zero(&mut self, state: &State) {
        vector::combine(&mut self.products, [&state.slacks, &state.duals], |_, [slack, dual]| -slack * dual);
        self.second_orders.fill(0.0);
        self.gradient_corrections.fill(0.0);
    }
}
