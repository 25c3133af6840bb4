//! A primal-dual iterate, and its residuals.
//!
//! Each finite bound of a constraint has a slack and a multiplier that stay positive. The slack need not
//! equal the distance to the bound until the end, nor a smooth function's argument the value of its row. So any `x`
//! is a valid start, and every function is always evaluated inside its domain.

use std::ops::Range;

use epigraph_linalg::pages;
use epigraph_linalg::vector::{self, inlined, larger};
use epigraph_linalg::{Sweep, sort};
use epigraph_program::scaling::Scales;
use epigraph_program::smooth::Evaluation;
use epigraph_program::verify::sizes;
use epigraph_program::{Point, Program};

use super::barriers::Level;
use super::{Domain, Setup};
use crate::Progress;

/// The largest value of a variable, and the largest multiplier, each in its own scale.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    pub primal: f64,
    pub dual: f64,
}

#[derive(Clone)]
pub(crate) struct State {
    pub point: Point,
    pub slacks: Vec<f64>,
    pub duals: Vec<f64>,
    /// The smooth functions at `point.arguments`, and their weights in the Lagrangian.
    pub smooth: Evaluation,
    pub output_weights: Vec<f64>,
    /// The outputs at their rows' values, to first order.
    outputs: Vec<f64>,
    /// The value of each constraint.
    pub values: Vec<f64>,
    /// Each row's weight in the Lagrangian's gradient, and that gradient.
    pub row_weights: Vec<f64>,
    pub dual_residual: Vec<f64>,
    /// For each inequality, `sign * (value - bound) + slack`.
    pub slack_residuals: Vec<f64>,
    /// For each argument row, its value minus the argument.
    pub argument_residuals: Vec<f64>,
    pub barriers: Vec<Level>,
    pub mu: f64,
    /// By equality, if a penalty stands in for them: how far its value gives way to a unit of its multiplier.
    pub compliances: Vec<f64>,
}

impl State {
    pub fn new(program: &Program, setup: &Setup) -> Self {
        let by_slack = || pages::zeros(setup.inequalities.len());
        let by_row = || pages::zeros(program.rows.len());
        Self {
            point: Point::zero(program),
            slacks: by_slack(),
            duals: by_slack(),
            smooth: Evaluation::new(program),
            output_weights: pages::zeros(program.arguments.len()),
            outputs: pages::zeros(if program.curved.is_empty() { 0 } else { program.arguments.len() }),
            values: pages::zeros(program.constraint_count()),
            row_weights: by_row(),
            dual_residual: pages::zeros(program.variable_count()),
            slack_residuals: by_slack(),
            argument_residuals: by_row(),
            barriers: setup.presolve.barriers.iter().map(|barrier| Level::new(barrier, setup)).collect(),
            mu: 0.0,
            compliances: Vec::new(),
        }
    }

    /// Evaluates the smooth functions at the present arguments.
    pub fn evaluate(&mut self, program: &Program, setup: &Setup) {
        for &Domain { slack, row } in &setup.domains {
            self.point.arguments[row] = setup.inequalities[slack].bound + self.slacks[slack];
        }
        setup.presolve.held.iter().for_each(|&(row, value)| self.point.arguments[row] = value);
        setup.presolve.evaluate(program, &self.point.arguments, &mut self.smooth);
    }

    /// Brings the constraints' multipliers and the outputs' weights up to date with those of the inequalities.
    pub(crate) fn weigh(&mut self, program: &Program, setup: &Setup) {
        let multipliers = &mut self.point.multipliers;
        setup.slack_constraints.for_each(
            #[inline(always)]
            |[_, constraints], _| multipliers[constraints].fill(0.0),
        );
        setup.slack_constraints.for_each(
            #[inline(always)]
            |[span, constraints], sign| inlined::add_scaled(&mut multipliers[constraints], sign, &self.duals[span]),
        );
        program.output_weights(1.0, &multipliers[program.variable_count()..], &mut self.output_weights);
    }

    /// Brings the values and residuals up to date. `smooth` must be so already.
    pub fn update(&mut self, program: &Program, setup: &Setup) {
        self.weigh(program, setup);
        let (n, point) = (program.variable_count(), &self.point);
        self.row_weights.copy_from_slice(&point.multipliers[n..]);
        self.smooth.add_gradients(program, &self.output_weights, &mut self.row_weights);
        vector::combine(&mut self.dual_residual, [&program.cost, &point.multipliers], |_, [cost, dual]| cost + dual);
        let (variables, rows) = self.values.split_at_mut(n);
        variables.copy_from_slice(&point.x);
        let sweep =
            Sweep::default().multiplying(&point.x, rows).adding(1.0, &self.row_weights, &mut self.dual_residual);
        sweep.over_all(&program.rows, setup.par);
        vector::add_scaled(rows, 1.0, &program.offsets);
        setup.fixed.iter().for_each(|&variable| self.dual_residual[variable] = 0.0);

        for term in &program.terms {
            let first = term.rows.start;
            let drift = if term.function.has_domain() { 0.0 } else { setup.drift };
            let parts = [&rows[first..], &point.arguments[first..], &setup.scales.constraints[n + first..]];
            vector::combine(&mut self.argument_residuals[term.rows.clone()], parts, |_, [value, argument, scale]| {
                if (value - argument).abs() < drift * (scale + argument.abs()) { 0.0 } else { value - argument }
            });
        }
        setup.presolve.held.iter().for_each(|&(row, _)| self.argument_residuals[row] = 0.0);
        if !program.curved.is_empty() {
            self.smooth.slopes(program, &self.argument_residuals, &mut self.outputs);
            vector::add_scaled(&mut self.outputs, 1.0, &self.smooth.values);
            for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
                rows[row as usize] += weights.dot(&self.outputs);
            }
        }
        (setup.support.update_barriers)(self, program, setup);
        for ((residual, inequality), slack) in
            self.slack_residuals.iter_mut().zip(&setup.inequalities).zip(&self.slacks)
        {
            *residual = inequality.sign * (self.values[inequality.constraint] - inequality.bound) + slack;
        }
        let total = |span: Range<usize>| vector::dot(&self.slacks[span.clone()], &self.duals[span]);
        self.mu = self.mean_product(setup, total, |level| level.excess);
    }

    pub(super) fn update_barriers(&mut self, program: &Program, setup: &Setup) {
        let n = program.variable_count();
        for (level, barrier) in self.barriers.iter_mut().zip(&setup.presolve.barriers) {
            let multipliers = &self.point.multipliers[n..];
            level.update(program, barrier, [&self.slacks, &self.duals], multipliers, &mut self.values[n..]);
        }
    }

    /// The mean product, given the `total` of the products over any span, and each barrier's `excess`.
    pub(crate) fn mean_product(
        &self,
        setup: &Setup,
        total: impl Fn(Range<usize>) -> f64,
        excess: impl Fn(&Level) -> f64,
    ) -> f64 {
        let (mut sum, mut start) = (0.0, 0);
        for level in &self.barriers {
            sum += total(start..level.span.start) + excess(level).abs();
            start = level.span.end;
        }
        (sum + total(start..setup.inequalities.len())) / setup.degree
    }

    /// The barrier of this cone, if it has one.
    #[inline]
    pub(crate) fn barrier(&self, cone: usize) -> Option<&Level> {
        self.barriers.binary_search_by_key(&cone, |level| level.cone).ok().map(|at| &self.barriers[at])
    }

    pub fn objective(&self, program: &Program, setup: &Setup) -> f64 {
        let barriers = setup.presolve.barriers.iter().zip(&self.barriers);
        let barriers = barriers.map(|(barrier, level)| barrier.weight(program) * level.value);
        barriers.fold(program.objective(&self.point.x, &self.smooth.values), |sum, term| sum + term)
    }

    /// What verification takes the gap to be relative to, at this `objective`.
    pub(crate) fn gap_scale(&self, program: &Program, setup: &Setup, objective: f64) -> f64 {
        let terms = |span: &Range<usize>| {
            vector::length(&self.slacks[span.clone()]) * vector::length(&self.duals[span.clone()])
        };
        let plain = sizes::of_objective(program, objective, Some(setup.scales.objective), 0.0);
        if plain >= objective.abs() {
            return plain;
        }
        let domains =
            setup.domains.iter().map(|&Domain { row, .. }| (self.row_weights[row] * self.point.arguments[row]).abs());
        let curved_terms = setup.cones.iter().map(|block| terms(&block.span)).chain(domains).sum();
        sizes::of_objective(program, objective, Some(setup.scales.objective), curved_terms)
    }

    /// Slack times multiplier, for each bound in the order of the constraints.
    pub fn products(&self, setup: &Setup) -> impl Iterator<Item = f64> {
        let in_order = std::iter::once_with(|| {
            let mut order: Vec<usize> = (0..setup.bound_count).collect();
            sort::by_key(&mut order, |&k| setup.inequalities[k].constraint);
            order
        });
        in_order.flatten().map(|k| self.slacks[k] * self.duals[k])
    }

    pub(crate) fn extent(&self, scales: &Scales) -> Extent {
        let primal = vector::largest_ratio(&self.point.x, &scales.constraints);
        let dual = vector::largest_product(&self.point.multipliers, &scales.constraints) / scales.objective;
        Extent { primal, dual }
    }

    /// Quick estimates of the errors, in the norms of the equilibrated program.
    pub(crate) fn progress(&self, program: &Program, setup: &Setup) -> Progress {
        let (scales, n) = (&setup.scales, program.variable_count());
        let relative = |residual: f64, scale: f64, value: f64| residual / (scale + value.abs());
        let of_equality = |&constraint: &usize| {
            relative(
                (self.values[constraint] - setup.presolve.bounds[constraint].lower).abs(),
                scales.constraints[constraint],
                self.values[constraint],
            )
        };
        let mut primal = setup.equalities.iter().map(of_equality).fold(0.0, f64::max);
        setup.slack_constraints.for_each(
            #[inline(always)]
            |[span, constraints], _| {
                let (residuals, slacks) = (&self.slack_residuals[span.clone()], &self.slacks[span]);
                let parts = [residuals, slacks, &scales.constraints[constraints.clone()], &self.values[constraints]];
                // A residual within the slack leaves the bound satisfied.
                let of_slack = |[residual, slack, scale, value]: [f64; 4]| {
                    relative(residual.abs() - f64::EPSILON.sqrt() * slack.abs(), scale, value)
                };
                primal = primal.max(inlined::reduce_all(parts, of_slack, larger));
            },
        );
        for rows in program.terms.iter().map(|term| term.rows.clone()) {
            let parts = [
                &self.argument_residuals[rows.clone()],
                &scales.constraints[n + rows.start..],
                &self.values[n + rows.start..],
            ];
            let of_argument = |[residual, scale, value]: [f64; 3]| relative(residual.abs(), scale, value);
            primal = primal.max(inlined::reduce_all(parts, of_argument, larger));
        }

        let objective = self.objective(program, setup);
        let complementarity = self.mu * setup.degree;
        Progress {
            objective,
            primal_residual: primal,
            dual_residual: vector::largest_product(&self.dual_residual, &scales.constraints) / scales.objective,
            gap: complementarity / self.gap_scale(program, setup, objective),
            mu: self.mu,
            ..Progress::default()
        }
    }
}
