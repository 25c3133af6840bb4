//! Solves with the condensed factors.
//!
//! With forest `F`, core `S` and couplings `C` between them, the core's part is `S⁻¹(r - Cᵀ F⁻¹ f)`, and then the
//! forest's is `F⁻¹(f - C x)`. So `C` is read from the system's own rows, whichever way it lies in them.

use faer::Mat;

use super::plan::{Place, Plan};
use super::triangular;
use crate::kkt::System;
use crate::linalg::{Row, Selection, Sweep, vector};

/// A branch that has a parent.
struct Link {
    child: u32,
    parent: u32,
    position: u32,
    /// Its coupling to the parent, over its pivot.
    share: f64,
}

/// The rows of one side that are coupled to the other.
#[derive(Default)]
struct Crossing {
    fixed: Selection,
    varying: Selection,
}

pub(super) struct Substitution {
    /// By node, and zero outside the forest.
    pub inverse_pivots: Vec<f64>,
    links: Vec<Link>,
    forest_rows: Crossing,
    core_rows: Crossing,
    /// The forest's fixed ones, without the bare rows that no other node waits for.
    wanted_rows: Selection,
    /// By node: one side's solution with zeros for the other's, and its product with the couplings.
    known: Vec<f64>,
    coupled: Vec<f64>,
    by_varying_row: Vec<f64>,
    core: Vec<f64>,
}

impl Substitution {
    pub(super) fn new(plan: &Plan) -> Self {
        let by_node = vec![0.0; plan.places.len()];
        let links = plan.branches.iter().zip(0..).filter_map(|(branch, position)| {
            Some(Link { child: branch.node, parent: plan.branches[branch.parent? as usize].node, position, share: 0.0 })
        });
        Self {
            inverse_pivots: by_node.clone(),
            links: links.collect(),
            forest_rows: Crossing::default(),
            core_rows: Crossing::default(),
            wanted_rows: Selection::default(),
            known: by_node.clone(),
            coupled: by_node,
            by_varying_row: Vec::new(),
            core: vec![0.0; plan.core.len()],
        }
    }

    pub(super) fn load(&mut self, plan: &Plan, system: System<'_>) {
        let is_in_core = |node: usize| match plan.places[node] {
            Place::Absent => None,
            place => Some(matches!(place, Place::Core(_))),
        };
        for (rows, side) in [(&mut self.forest_rows, false), (&mut self.core_rows, true)] {
            let crosses = |owner: usize, row: Row<'_>| {
                is_in_core(owner) == Some(side) && row.entries().any(|(other, _)| is_in_core(other) == Some(!side))
            };
            let (fixed, varying) = (system.rows, system.varying);
            rows.fixed.refill((0..fixed.len()).filter(|&row| crosses(system.first_row + row, fixed.row(row))));
            let all = 0..varying.owners.len();
            rows.varying.refill(all.filter(|&row| crosses(varying.owners[row] as usize, varying.rows.row(row))));
        }
        let is_linked = &mut self.known;
        is_linked.fill(0.0);
        self.links.iter().flat_map(|link| [link.child, link.parent]).for_each(|node| is_linked[node as usize] = 1.0);
        let is_wanted = |node: usize| !system.is_bare[node] || system.in_block[node] || is_linked[node] != 0.0;
        self.wanted_rows.refill(self.forest_rows.fixed.iter().filter(|row| is_wanted(system.first_row + row)));
        self.by_varying_row.resize(system.varying.owners.len(), 0.0);
    }

    /// Takes each branch's coupling to its parent, once the pivots are known.
    pub(super) fn link(&mut self, couplings: &[f64]) {
        for link in &mut self.links {
            link.share = couplings[link.position as usize] * self.inverse_pivots[link.child as usize];
        }
    }

    pub(super) fn solve(&mut self, plan: &Plan, system: System<'_>, factors: &Mat<f64>, rhs: &mut [f64]) {
        self.core.iter_mut().zip(&plan.core).for_each(|(value, &node)| *value = rhs[node as usize]);
        if !plan.branches.is_empty() {
            self.known.copy_from_slice(rhs);
            solve_forest(&self.links, &self.inverse_pivots, &mut self.known);
            self.couple(system, true);
            self.core.iter_mut().zip(&plan.core).for_each(|(value, &node)| *value -= self.coupled[node as usize]);
        }
        triangular::solve(factors, &mut self.core);
        if !plan.branches.is_empty() {
            self.known.fill(0.0);
            self.core.iter().zip(&plan.core).for_each(|(&value, &node)| self.known[node as usize] = value);
            self.couple(system, false);
            vector::add_scaled(rhs, -1.0, &self.coupled);
        }
        solve_forest(&self.links, &self.inverse_pivots, rhs);
        self.core.iter().zip(&plan.core).for_each(|(&value, &node)| rhs[node as usize] = value);
    }

    /// Makes `coupled` right on the side that is not `known`.
    fn couple(&mut self, system: System<'_>, from_forest: bool) {
        let Self { forest_rows, core_rows, wanted_rows, known, coupled, by_varying_row: by_row, .. } = self;
        let (giving, taking) = if from_forest { (forest_rows, core_rows) } else { (core_rows, forest_rows) };
        let (System { rows, first_row, varying, par, .. }, owners) = (system, &system.varying.owners);
        coupled.fill(0.0);
        let (variables, products) = coupled.split_at_mut(first_row);
        let wanted = if from_forest || system.with_bare_rows { &taking.fixed } else { &*wanted_rows };
        Sweep::default().multiplying(known, products).over(rows, wanted, par);
        Sweep::default().adding(1.0, &known[first_row..], variables).over(rows, &giving.fixed, par);
        giving.varying.iter().for_each(|row| by_row[row] = known[owners[row] as usize]);
        Sweep::default().adding(1.0, by_row, coupled).over(&varying.rows, &giving.varying, par);
        Sweep::default().multiplying(known, by_row).over(&varying.rows, &taking.varying, par);
        taking.varying.iter().for_each(|row| coupled[owners[row] as usize] += by_row[row]);
    }
}

/// Replaces `x` by `F⁻¹ x`, and by zero outside the forest.
fn solve_forest(links: &[Link], inverse_pivots: &[f64], x: &mut [f64]) {
    links.iter().for_each(|link| x[link.parent as usize] -= link.share * x[link.child as usize]);
    vector::update(x, inverse_pivots, |x, inverse| if inverse == 0.0 { 0.0 } else { x * inverse });
    links.iter().rev().for_each(|link| x[link.child as usize] -= link.share * x[link.parent as usize]);
}
