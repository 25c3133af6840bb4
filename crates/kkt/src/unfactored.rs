//! Solves by conjugate gradients where factors would fill in, and orders and factors only if those fail.
//!
//! They need a definite matrix with no huge weight on a long row. So a few equalities and long rows, such as a budget,
//! are set apart as a *border*, and come back through its small Schur complement.

use std::sync::Arc;

use epigraph_linalg::budget::{Budget, Shortage};
use epigraph_linalg::vector;

use super::dense::{self, Condensed, Definite, Seeds};
use super::plan::Plan;
use super::{Kind, Precision, Strategy, System, expansion};

/// A smaller dense block is factored in the time of the products of a few solves.
const LEAST_ORDER: usize = 2500;
/// Each costs a solve for every factorization.
const LONGEST_BORDER: usize = 8;
/// A row with more than one in so many of the variables is long.
const LONG_SHARE: usize = 8;

pub(super) struct Layout {
    border: Vec<usize>,
    /// The nodes' kinds without the border.
    kinds: Vec<Kind>,
    inner: Arc<dense::Plan>,
}

/// Whether smooth functions make up much of the matrix. The weights of bounds alone soon differ by too much.
fn has_curvature(system: System<'_>) -> bool {
    let rows = system.rows.iter().zip(system.first_row..).filter(|&(_, node)| system.is_bare[node]);
    // The square of a variable has been folded into its diagonal.
    let (squares, entries) = rows.fold((0, 0), |(squares, entries), (row, node)| {
        (squares + usize::from(row.len() == 1), entries + if system.is_present(node) { row.len() } else { 0 })
    });
    2 * entries > system.rows.entry_count()
        || 4 * squares > system.first_row && system.kinds.iter().all(|&kind| kind != Kind::Equality)
}

impl Layout {
    pub(super) fn new(system: System<'_>, seeds: &Seeds) -> Option<Self> {
        if system.first_row < LEAST_ORDER || system.has_cones() || !has_curvature(system) {
            return None;
        }
        let is_apart =
            |node: usize, length: usize| system.kinds[node] == Kind::Equality || LONG_SHARE * length > system.first_row;
        let border: Vec<usize> = system
            .fixed_rows()
            .filter(|(node, row)| is_apart(*node, row.len()))
            .map(|(node, _)| node)
            .take(LONGEST_BORDER + 1)
            .collect();
        if border.len() > LONGEST_BORDER
            || system.varying.owners.iter().any(|&owner| border.contains(&(owner as usize)))
        {
            return None;
        }
        let mut kinds = system.kinds.to_vec();
        border.iter().for_each(|&node| kinds[node] = Kind::Absent);
        let rest = System { kinds: &kinds, ..system };
        let without_border = (!border.is_empty()).then(|| Seeds::new(rest));
        let seeds = without_border.as_ref().unwrap_or(seeds);
        (expansion::widest_level(rest, seeds.degrees(), LEAST_ORDER) >= LEAST_ORDER).then_some(())?;
        let inner = seeds.definite_plan(rest)?.into();
        Some(Self { border, kinds, inner })
    }

    fn rest<'a>(&'a self, system: System<'a>) -> System<'a> {
        System { kinds: &self.kinds, ..system }
    }
}

pub(super) struct Unfactored {
    layout: Arc<Layout>,
    inner: Condensed,
    /// For each row of the border, the rest's solution for it, and minus their Schur complement.
    responses: Vec<Vec<f64>>,
    complement: Definite,
    by_border: Vec<f64>,
    /// What takes over once the products have run out. It is an error if there is no memory for it.
    factored: Option<Result<Box<dyn Strategy>, Shortage>>,
    diagonal: Vec<f64>,
    rhs: Vec<f64>,
}

impl Unfactored {
    pub(super) fn new(layout: Arc<Layout>, system: System<'_>, budget: Budget<'_>) -> Result<Self, Shortage> {
        let by_node = || vec![0.0; system.kinds.len()];
        Ok(Self {
            inner: Condensed::unfactored(layout.inner.clone(), layout.rest(system), budget)?,
            responses: layout.border.iter().map(|_| by_node()).collect(),
            complement: Definite::new(layout.border.len()),
            by_border: vec![0.0; layout.border.len()],
            factored: None,
            diagonal: by_node(),
            rhs: by_node(),
            layout,
        })
    }

    fn factors(&mut self) -> Option<&mut Box<dyn Strategy>> {
        self.factored.as_mut()?.as_mut().ok()
    }

    /// Returns whether there are factors now.
    fn give_up(&mut self, system: System<'_>) -> bool {
        /// Seconds. The iteration goes on with what it gets rather than wait longer for each step.
        const PATIENCE: u64 = 60;
        let budget = Budget::within(Some(std::time::Duration::from_secs(PATIENCE)));
        let made = self
            .factored
            .get_or_insert_with(|| Plan::factored(system, &Seeds::new(system), budget)?.workspace(system, budget));
        made.as_mut().is_ok_and(|factors| factors.load(system) && factors.factor(system, &self.diagonal))
    }

    fn find_responses(&mut self, system: System<'_>) -> bool {
        let Self { layout, inner, responses, complement, diagonal, .. } = self;
        let row = |node: usize| system.rows.row(node - system.first_row);
        let mut has_converged = true;
        for (response, &node) in responses.iter_mut().zip(&layout.border) {
            response.fill(0.0);
            row(node).add_to(1.0, response);
            inner.solve(layout.rest(system), response);
            has_converged &= inner.has_converged();
        }
        let entry = |i: usize, j: usize| {
            row(layout.border[i]).dot(&responses[j]) - if i == j { diagonal[layout.border[i]] } else { 0.0 }
        };
        for j in 0..responses.len() {
            (j..responses.len()).for_each(|i| complement.matrix[(i, j)] = entry(i, j));
        }
        has_converged && complement.factor(f64::EPSILON)
    }
}

impl Strategy for Unfactored {
    fn name(&self) -> &'static str {
        self.factored.iter().flatten().next().map_or("conjugate gradients", |factors| factors.name())
    }

    fn costs(&self) -> (f64, f64) {
        self.factored.iter().flatten().next().map_or_else(|| self.inner.costs(), |factors| factors.costs())
    }

    fn allow(&mut self, precision: Precision) -> Precision {
        self.inner.allow(precision);
        self.factors().map_or(precision, |factors| factors.allow(precision))
    }

    fn relax(&mut self, accuracy: f64) -> bool {
        self.factors().is_none() && self.responses.is_empty() && self.inner.relax(accuracy)
    }

    fn error_growth(&self) -> f64 {
        f64::INFINITY
    }

    fn load(&mut self, system: System<'_>) -> bool {
        self.factored = None;
        self.inner.load(self.layout.rest(system))
    }

    fn factor(&mut self, system: System<'_>, diagonal: &[f64]) -> bool {
        if let Some(factors) = self.factors() {
            return factors.factor(system, diagonal);
        }
        self.diagonal.copy_from_slice(diagonal);
        self.inner.factor(self.layout.rest(system), diagonal)
            && (self.responses.is_empty() || self.find_responses(system))
            || self.give_up(system)
    }

    fn solve(&mut self, system: System<'_>, rhs: &mut [f64]) {
        if let Some(factors) = self.factors() {
            return factors.solve(system, rhs);
        }
        self.rhs.copy_from_slice(rhs);
        self.inner.solve(self.layout.rest(system), rhs);
        if !self.inner.has_converged() && self.give_up(system) {
            rhs.copy_from_slice(&self.rhs);
            return self.solve(system, rhs);
        }
        let Self { layout, responses, complement, by_border, rhs: given, .. } = self;
        for (excess, &node) in by_border.iter_mut().zip(&layout.border) {
            *excess = system.rows.row(node - system.first_row).dot(rhs) - given[node];
        }
        complement.solve(by_border);
        responses.iter().zip(&*by_border).for_each(|(response, &share)| vector::add_scaled(rhs, -share, response));
        layout.border.iter().zip(&*by_border).for_each(|(&node, &share)| rhs[node] = share);
    }
}
