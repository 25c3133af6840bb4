//! Solves with the condensed factors.
//!
//! With forest `F`, core `S` and couplings `C` between them, the core's part is `S⁻¹(r - Cᵀ F⁻¹ f)`, and then the
//! forest's is `F⁻¹(f - C x)`. So `C` is read from the system's own rows, whichever way it lies in them, unless
//! most of it is rounded.

use epigraph_linalg::pages;
use epigraph_linalg::{Row, Selection, Sweep, vector};

use super::coupling::Coupling;
use super::plan::{Layout, Place, Plan};
use super::rounded::Rounded;
use crate::{LOST_PIVOT, System};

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

/// Where `C` is.
pub(super) struct Couplings<'a> {
    pub plan: &'a Plan,
    pub system: System<'a>,
    pub stored: &'a [f64],
    pub rounded: Option<&'a mut Rounded>,
}

pub(super) struct Substitution {
    /// By node, and zero outside the forest.
    pub inverse_pivots: Vec<f64>,
    signs: Vec<f64>,
    links: Vec<Link>,
    forest_rows: Crossing,
    core_rows: Crossing,
    /// The forest's fixed ones, without the bare rows that no other node waits for.
    wanted_rows: Selection,
    /// If a rounded block is to serve the solves too, the positions of the other branches that have couplings.
    unrounded: Option<Vec<u32>>,
    /// By node: each side's solution with zeros for the other's, and a product with the couplings.
    known: Vec<f64>,
    known_core: Vec<f64>,
    coupled: Vec<f64>,
    by_row: Vec<f64>,
}

impl Substitution {
    pub(super) fn new(plan: &Plan, system: System<'_>) -> Self {
        let by_node = pages::zeros(plan.places.len());
        let mut signs = by_node.clone();
        plan.branches
            .iter()
            .map(|branch| branch.node as usize)
            .for_each(|node| signs[node] = system.kinds[node].sign().into());
        let links = plan.branches.iter().zip(0..).filter_map(|(branch, position)| {
            Some(Link { child: branch.node, parent: plan.branches[branch.parent? as usize].node, position, share: 0.0 })
        });
        Self {
            inverse_pivots: by_node.clone(),
            signs,
            links: links.collect(),
            forest_rows: Crossing::default(),
            core_rows: Crossing::default(),
            wanted_rows: Selection::default(),
            unrounded: unrounded_branches(plan, system),
            known: by_node.clone(),
            known_core: by_node.clone(),
            coupled: by_node,
            by_row: Vec::new(),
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
        self.by_row.resize(system.varying.owners.len().max(system.rows.len()), 0.0);
    }

    /// Finds the branches' pivots, given their `couplings` to their parents.
    pub(super) fn factor_forest(&mut self, diagonal: &[f64], couplings: &[f64]) {
        let invert = |pivot: f64, sign: f64| if pivot * sign > 0.0 { pivot.recip() } else { sign / LOST_PIVOT };
        let Self { inverse_pivots: pivots, signs, links, .. } = self;
        pivots.copy_from_slice(diagonal);
        for Link { child, parent, position, share } in links {
            let coupling = couplings[*position as usize];
            *share = coupling * invert(pivots[*child as usize], signs[*child as usize]);
            pivots[*parent as usize] -= coupling * *share;
        }
        vector::update(pivots, signs, invert);
    }

    /// Leaves the core's right-hand side in `core`.
    pub(super) fn reduce(&mut self, mut couplings: Couplings<'_>, rhs: &[f64], core: &mut [f64]) {
        core.iter_mut().zip(&couplings.plan.core).for_each(|(value, &node)| *value = rhs[node as usize]);
        if couplings.plan.coupling_count > 0 {
            self.known.copy_from_slice(rhs);
            solve_forest(&self.links, &self.inverse_pivots, &mut self.known);
            self.subtract_from_core(&mut couplings, core);
        }
    }

    /// Replaces `rhs` by the whole solution, given the core's.
    pub(super) fn expand(&mut self, mut couplings: Couplings<'_>, core: &[f64], rhs: &mut [f64]) {
        if couplings.plan.coupling_count > 0 {
            self.subtract_from_forest(&mut couplings, core, rhs);
        }
        solve_forest(&self.links, &self.inverse_pivots, rhs);
        core.iter().zip(&couplings.plan.core).for_each(|(&value, &node)| rhs[node as usize] = value);
    }

    /// Adds `Cᵀ F⁻¹ C x` to `sum`.
    pub(super) fn add_through_forest(&mut self, couplings: &mut Couplings<'_>, x: &[f64], sum: &mut [f64]) {
        let mut known = std::mem::take(&mut self.known);
        known.fill(0.0);
        self.subtract_from_forest(couplings, x, &mut known);
        solve_forest(&self.links, &self.inverse_pivots, &mut known);
        self.known = known;
        self.subtract_from_core(couplings, sum);
    }

    /// `core -= Cᵀ known`.
    fn subtract_from_core(
        &mut self,
        &mut Couplings { plan, system, stored, ref mut rounded }: &mut Couplings<'_>,
        core: &mut [f64],
    ) {
        let (Some(rounded), Some(others)) = (rounded, &self.unrounded) else {
            let Self { forest_rows, core_rows, known, coupled, by_row, .. } = self;
            plan.core.iter().zip(&*core).for_each(|(&node, &value)| coupled[node as usize] = value);
            let sides = Sides { giving: forest_rows, taking: [&core_rows.fixed, &core_rows.varying] };
            sides.subtract(system, known, coupled, by_row);
            return core.iter_mut().zip(&plan.core).for_each(|(value, &node)| *value = coupled[node as usize]);
        };
        rounded.subtract_from_core(&self.known, core, system.par);
        for position in others.iter().map(|&position| position as usize) {
            let value = self.known[plan.branches[position].node as usize];
            Coupling::of(plan, system, stored, position).add_to(-value, core, None);
        }
    }

    /// `rhs -= C core`.
    fn subtract_from_forest(
        &mut self,
        &mut Couplings { plan, system, stored, ref mut rounded }: &mut Couplings<'_>,
        core: &[f64],
        rhs: &mut [f64],
    ) {
        let (Some(rounded), Some(others)) = (rounded, &self.unrounded) else {
            let Self { forest_rows, core_rows, wanted_rows, known_core, by_row, .. } = self;
            core.iter().zip(&plan.core).for_each(|(&value, &node)| known_core[node as usize] = value);
            let wanted = if system.with_bare_rows { &forest_rows.fixed } else { &*wanted_rows };
            let sides = Sides { giving: core_rows, taking: [wanted, &forest_rows.varying] };
            return sides.subtract(system, known_core, rhs, by_row);
        };
        rounded.subtract_from_branches(core, rhs, system.par);
        for position in others.iter().map(|&position| position as usize) {
            rhs[plan.branches[position].node as usize] -= Coupling::of(plan, system, stored, position).dot(core);
        }
    }
}

/// The rows that couple one side to the other: those that the known side owns, and the other's fixed and varying ones.
struct Sides<'a> {
    giving: &'a Crossing,
    taking: [&'a Selection; 2],
}

impl Sides<'_> {
    /// Takes the couplings times `known` from the other side's part of `target`, and spoils the rest.
    fn subtract(self, system: System<'_>, known: &[f64], target: &mut [f64], by_row: &mut [f64]) {
        let Self { giving, taking: [fixed, changing] } = self;
        let System { rows, first_row, varying, par, .. } = system;
        let (variables, by_fixed_row) = target.split_at_mut(first_row);
        Sweep::default().multiplying(known, by_row).over(rows, fixed, par);
        for stretch in fixed.stretches() {
            vector::add_scaled(&mut by_fixed_row[stretch.clone()], -1.0, &by_row[stretch.clone()]);
        }
        Sweep::default().adding(-1.0, &known[first_row..], variables).over(rows, &giving.fixed, par);
        giving.varying.iter().for_each(|row| by_row[row] = known[varying.owners[row] as usize]);
        Sweep::default().adding(-1.0, by_row, target).over(&varying.rows, &giving.varying, par);
        Sweep::default().multiplying(known, by_row).over(&varying.rows, changing, par);
        changing.iter().for_each(|row| target[varying.owners[row] as usize] -= by_row[row]);
    }
}

/// A function's argument that moves exactly with its row leaves no residual, which spares the next solves more than
/// rounding would. So a block of bare rows that have no children serves only the factorization.
fn unrounded_branches(plan: &Plan, system: System<'_>) -> Option<Vec<u32>> {
    let others = || plan.branches.iter().zip(0..).filter(|(branch, _)| !branch.is_rounded);
    let mut is_bare_row: Vec<bool> = plan
        .branches
        .iter()
        .map(|branch| {
            branch.is_rounded && branch.node as usize >= system.first_row && system.is_bare[branch.node as usize]
        })
        .collect();
    plan.branches.iter().filter_map(|branch| branch.parent).for_each(|parent| is_bare_row[parent as usize] = false);
    let serves = 4 * plan.rounded_count > 3 * plan.coupling_count
        && others().all(|(branch, _)| branch.layout != Layout::Across)
        && !is_bare_row.contains(&true);
    let coupled =
        others().filter(|&(branch, at)| branch.layout != Layout::Light || !plan.light.of(at as usize).is_empty());
    serves.then(|| coupled.map(|(_, at)| at).collect())
}

/// Replaces `x` by `F⁻¹ x`, and by zero outside the forest.
fn solve_forest(links: &[Link], inverse_pivots: &[f64], x: &mut [f64]) {
    links.iter().for_each(|link| x[link.parent as usize] -= link.share * x[link.child as usize]);
    vector::update(x, inverse_pivots, |x, inverse| if inverse == 0.0 { 0.0 } else { x * inverse });
    links.iter().rev().for_each(|link| x[link.child as usize] -= link.share * x[link.parent as usize]);
}
