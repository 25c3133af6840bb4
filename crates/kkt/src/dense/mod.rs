//! Dense condensed factorization: the forest of a [`Plan`] is folded into its core by rank-k updates, and the core
//! gets a dense LDLᵀ.

mod coupling;
mod definite;
mod fill;
mod forest;
mod gram;
mod iterative;
mod panel;
mod plan;
#[cfg(feature = "races")]
pub(super) mod races;
mod rounded;
mod scatter;
mod seeds;
mod small;
mod substitution;
mod triangular;

use std::cell::Cell;
use std::sync::Arc;

use epigraph_linalg::pages;
use epigraph_linalg::quad::Aligned;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor;
use faer::{Mat, Par};

pub use definite::Definite;

use super::system::VaryingSlots;
use super::{LOST_PIVOT, Precision, Strategy, System};
use epigraph_linalg::budget::{Budget, Cost, Shortage};
use epigraph_linalg::vector;
use gram::{Gram, Source};
use iterative::Iterative;
pub(super) use plan::Plan;
use plan::{BUSY_DEGREE, Branch, Layout, Place, Weight};
use rounded::Rounded;
use scatter::Scatter;
pub(super) use seeds::Seeds;
use substitution::{Couplings, Substitution};

/// A core of this order repays waking other threads for its factorization.
const SHARED_ORDER: usize = 600;

pub(super) struct Condensed {
    plan: Arc<Plan>,
    /// The branches' couplings to the core, their links to their parents, the core's own lower triangle if it has one, and a slot
    /// for what is not kept.
    values: Vec<f64>,
    varying: VaryingSlots,
    signs: Vec<i8>,
    scatter: Scatter,
    gathered: Vec<f64>,
    gram: Gram,
    /// The two ways to be rough, and whether the second stands in for the factors.
    rounded: Option<Rounded>,
    iterative: Option<Iterative>,
    iterates: bool,
    /// Whether there is room to factor the core when the iteration fails, and whether that has reached its accuracy.
    may_factor: bool,
    has_converged: bool,
    precision: Precision,
    /// The sum of the steady branches' updates, their nodes with their pivots, and whether it matches those.
    steady: Mat<f64>,
    steady_pivots: Vec<(usize, f64)>,
    steady_is_current: bool,
    /// The core's own diagonal, its factors once they are needed, and its part of a solve.
    diagonal: Vec<f64>,
    factors: Mat<f64>,
    core: Vec<f64>,
    substitution: Substitution,
    scratch: MemBuffer,
    small_scratch: Vec<Aligned>,
}

impl Condensed {
    pub(super) fn new(plan: Arc<Plan>, system: System<'_>, budget: Budget<'_>) -> Result<Self, Shortage> {
        budget.admit(Cost {
            work: plan.factor_cost,
            numbers: Self::stored(&plan) + 3.0 * (plan.core.len() as f64).powi(2),
        })?;
        let iterative = Iterative::new(&plan, system).filter(|_| plan.rounded_count == 0);
        Ok(Self::with(plan, system, iterative, true))
    }

    /// It solves by conjugate gradients alone.
    pub(super) fn unfactored(plan: Arc<Plan>, system: System<'_>, budget: Budget<'_>) -> Result<Self, Shortage> {
        budget.admit(Cost::numbers(Self::stored(&plan)))?;
        let iterative = Iterative::alone(&plan);
        Ok(Self::with(plan, system, Some(iterative), false))
    }

    fn stored(plan: &Plan) -> f64 {
        (plan.value_count + plan.gathered_count + plan.rounded_count / 2) as f64
    }

    pub(super) fn has_converged(&self) -> bool {
        self.has_converged
    }

    fn with(plan: Arc<Plan>, system: System<'_>, iterative: Option<Iterative>, may_factor: bool) -> Self {
        let (core, branches) = (plan.core.len(), plan.branches.len());
        let factored = if may_factor { core } else { 0 };
        let values = pages::zeros(plan.value_count + branches + usize::from(plan.is_core_coupled) * core * core + 1);
        let steady = plan.branches.iter().filter(|branch| branch.weight == Weight::Steady);
        let steady_pivots: Vec<_> = steady.map(|branch| (branch.node as usize, 0.0)).collect();
        Self {
            values,
            varying: VaryingSlots::default(),
            signs: Vec::new(),
            scatter: Scatter::new(&plan),
            gram: Gram::new(&plan, system),
            rounded: may_factor.then(|| Rounded::new(&plan)).flatten(),
            iterative,
            iterates: !may_factor,
            may_factor,
            has_converged: true,
            precision: Precision::Full,
            gathered: pages::zeros(plan.gathered_count),
            steady: Mat::new(),
            steady_pivots,
            steady_is_current: false,
            diagonal: pages::zeros(core),
            factors: Mat::new(),
            core: pages::zeros(core),
            substitution: Substitution::new(&plan, system),
            small_scratch: small::scratch(factored),
            scratch: MemBuffer::new(factor::cholesky_in_place_scratch::<f64>(factored, Par::Seq, Default::default())),
            plan,
        }
    }

    /// Adds the updates of the steady branches to `steady`, or those of the others to `factors`.
    fn condense(&mut self, system: System<'_>, steady: bool) {
        let matrix = if steady { &mut self.steady } else { &mut self.factors };
        let (plan, inverses) = (&self.plan, &self.substitution.inverse_pivots);
        self.scatter.add_leaves(steady, plan, &self.values, inverses, matrix);
        if !steady {
            self.scatter.add_joints(plan, system, &self.values, inverses, &mut self.gathered, matrix);
        }
        self.gram.add(
            Source { plan, system, stored: &self.values, gathered: &self.gathered, inverses },
            steady,
            self.rounded.as_mut().filter(|_| self.precision == Precision::Rough),
            matrix,
        );
    }

    /// Forms the core's matrix, once the forest is factored, and factors it.
    fn factor_core(&mut self, system: System<'_>) -> bool {
        let order = self.plan.core.len();
        if self.factors.nrows() < order {
            self.factors = Mat::zeros(order, order);
            let width = if self.steady_pivots.is_empty() { 0 } else { self.plan.width };
            self.steady = Mat::zeros(width, width);
        }
        if !std::mem::replace(&mut self.steady_is_current, true) {
            self.steady.fill(0.0);
            self.condense(system, true);
        }
        let core_couplings = &self.values[self.plan.value_count + self.plan.branches.len()..];
        for (j, diagonal) in self.diagonal.iter().enumerate() {
            let column = &mut self.factors.col_as_slice_mut(j)[j..];
            let steady = if j < self.steady.ncols() { &self.steady.col_as_slice(j)[j..] } else { &[] };
            if self.plan.is_core_coupled {
                column.copy_from_slice(&core_couplings[j * order..][j..order]);
                vector::add_scaled(column, 1.0, steady);
            } else {
                column[..steady.len()].copy_from_slice(steady);
                column[steady.len()..].fill(0.0);
            }
            column[0] += diagonal;
        }
        self.condense(system, false);
        self.decompose(system.par)
            && (self.precision == Precision::Full
                || self.rounded.iter().all(|rounded| rounded.suffices_for(&self.factors)))
    }

    /// Solves for the core's part by conjugate gradients. Returns `false` if they give up.
    fn iterate(&mut self, system: System<'_>) -> bool {
        let Self { plan, values, iterative: Some(iterative), substitution, scatter, diagonal, core, .. } = self else {
            return false;
        };
        let system = System { with_bare_rows: true, ..system };
        let mut couplings = Couplings { plan, system, stored: values, rounded: None };
        self.has_converged = iterative.solve(core, |x, product| {
            if scatter.has_only_leaves() {
                vector::combine(product, [x, diagonal], |_, [x, diagonal]| diagonal * x);
                return scatter.subtract_products(plan, values, &substitution.inverse_pivots, x, product);
            }
            vector::combine(product, [x, diagonal], |_, [x, diagonal]| -diagonal * x);
            substitution.add_through_forest(&mut couplings, x, product);
            product.iter_mut().for_each(|entry| *entry = -*entry);
        });
        let is_taken = self.has_converged || !self.may_factor;
        if is_taken {
            core.copy_from_slice(&iterative.solution);
        }
        is_taken
    }

    fn parts<'a>(&'a mut self, system: System<'a>) -> (&'a mut Substitution, Couplings<'a>, &'a mut [f64]) {
        let rounded = self.rounded.as_mut().filter(|_| self.precision == Precision::Rough);
        (&mut self.substitution, Couplings { plan: &self.plan, system, stored: &self.values, rounded }, &mut self.core)
    }

    fn decompose(&mut self, par: Par) -> bool {
        let order = self.plan.core.len();
        if order <= small::MOST_ORDER {
            return small::factor(&mut self.factors, &self.signs, &mut self.small_scratch);
        }
        let regularization = factor::LdltRegularization {
            dynamic_regularization_signs: Some(&self.signs),
            dynamic_regularization_delta: LOST_PIVOT,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        };
        let (stack, par) = (MemStack::new(&mut self.scratch), if order >= SHARED_ORDER { par } else { Par::Seq });
        factor::cholesky_in_place(self.factors.as_mut(), regularization, par, stack, Default::default()).is_ok()
    }
}

/// Where the coupling of two places is in [`Condensed::values`], if the plan has room for it. `next` is a guess at its
/// position in a light branch.
#[inline(always)]
fn slot(plan: &Plan, a: Place, b: Place, next: &Cell<usize>) -> Option<usize> {
    match (a, b) {
        (Place::Forest(branch), Place::Core(position)) | (Place::Core(position), Place::Forest(branch)) => {
            let Branch { layout, start, .. } = plan.branches[branch as usize];
            let offset = match layout {
                // Counting has no branch to mispredict, so that the next couplings' loads can overlap with this one's.
                Layout::Light => {
                    let columns = plan.light.of(branch as usize);
                    let before = match columns.len() {
                        // A row's entries mostly come in the order of its pattern.
                        _ if columns.get(next.get()) == Some(&position) => next.get(),
                        ..=BUSY_DEGREE => columns.iter().map(|&column| usize::from(column < position)).sum(),
                        _ => columns.partition_point(|&column| column < position),
                    };
                    next.set(if before + 1 < columns.len() { before + 1 } else { 0 });
                    (columns.get(before) == Some(&position)).then_some(before)
                }
                Layout::Full => Some(position as usize).filter(|&position| position < plan.width),
                Layout::OwnRow(_) | Layout::Across => None,
            };
            Some(start + offset?)
        }
        (Place::Forest(a), Place::Forest(b)) => {
            let child = a.min(b) as usize;
            (plan.branches[child].parent == Some(a.max(b))).then_some(plan.value_count + child)
        }
        (Place::Core(a), Place::Core(b)) => {
            let offset = a.min(b) as usize * plan.core.len() + a.max(b) as usize;
            plan.is_core_coupled.then_some(plan.value_count + plan.branches.len() + offset)
        }
        (Place::Absent, _) | (_, Place::Absent) => None,
    }
}

impl Strategy for Condensed {
    fn name(&self) -> &'static str {
        "dense condensed"
    }

    fn costs(&self) -> (f64, f64) {
        if !self.may_factor {
            return (self.plan.product_cost(), iterative::FEWEST_PRODUCTS * self.plan.product_cost());
        }
        (self.plan.factor_cost, if self.iterates { self.plan.factor_cost } else { self.plan.solve_cost.max(1.0) })
    }

    fn allow(&mut self, precision: Precision) -> Precision {
        self.precision = if self.rounded.is_some() || self.iterative.is_some() { precision } else { Precision::Full };
        self.iterates = self.iterative.is_some() && precision == Precision::Rough || !self.may_factor;
        self.precision
    }

    fn relax(&mut self, accuracy: f64) -> bool {
        self.iterative.iter_mut().for_each(|iterative| iterative.relax(accuracy));
        self.iterates
    }

    fn load(&mut self, system: System<'_>) -> bool {
        let plan = &self.plan;
        self.signs.clear();
        self.signs.extend(plan.core.iter().map(|&node| system.kinds[node as usize].sign()));
        self.steady_is_current = false;
        self.gram.forget_sums();
        self.rounded.iter_mut().for_each(Rounded::forget);
        let next = Cell::new(0);
        let is_steady =
            |place| matches!(place, Place::Forest(at) if plan.branches[at as usize].weight == Weight::Steady);
        let varying_slot = |a: usize, b: usize| {
            let (a, b) = (plan.places[a], plan.places[b]);
            slot(plan, a, b, &next).filter(|_| !is_steady(a) && !is_steady(b))
        };
        let borrowed = |place| matches!(place, Place::Forest(at) if plan.branches[at as usize].is_borrowed());
        let lends = |place| matches!(place, Place::Core(at) if (at as usize) < plan.width);
        // The last run that was looked at, and whether all its nodes are borrowed.
        let (last_run, is_all_borrowed) = (Cell::new((0, 0)), Cell::new(false));
        let skips_run = |owner: usize, run: std::ops::Range<usize>| {
            if lends(plan.places[owner]) && last_run.replace((run.start, run.end)) != (run.start, run.end) {
                is_all_borrowed.set(run.clone().all(|other| borrowed(plan.places[other])));
            }
            borrowed(plan.places[owner]) || lends(plan.places[owner]) && is_all_borrowed.get()
        };
        let discarded = self.values.len() - 1;
        let keeps_window = |branch: &Branch| match branch.layout {
            Layout::OwnRow(window) => {
                system.fixed_row(branch.node as usize).and_then(|row| plan.window_of(row)).as_ref()
                    == Some(&plan.windows[window as usize])
            }
            _ => true,
        };
        self.substitution.load(plan, system);
        plan.branches.iter().all(keeps_window)
            && plan.scattered_in_core_rows(system).all(|position| !plan.branches[position].is_borrowed())
            && system
                .load_fixed(
                    &mut self.values,
                    skips_run,
                    #[inline(always)]
                    |owner, other| match (plan.places[owner], plan.places[other]) {
                        (a, b) if lends(a) && borrowed(b) => Some(discarded),
                        (a, b) => slot(plan, a, b, &next),
                    },
                )
                .and_then(|()| self.varying.locate(system, &self.values, varying_slot))
                .is_some()
    }

    fn factor(&mut self, system: System<'_>, diagonal: &[f64]) -> bool {
        self.varying.refresh(system, &mut self.values);
        for (node, pivot) in &mut self.steady_pivots {
            self.steady_is_current &= std::mem::replace(pivot, diagonal[*node]) == diagonal[*node];
        }
        self.substitution.factor_forest(diagonal, &self.values[self.plan.value_count..]);
        let Self { plan, values, scatter, gathered, substitution: Substitution { inverse_pivots, .. }, .. } = self;
        self.diagonal.iter_mut().zip(&plan.core).for_each(|(entry, &node)| *entry = diagonal[node as usize]);
        let Some(iterative) = self.iterative.as_mut().filter(|_| self.iterates) else {
            return self.factor_core(system);
        };
        iterative.restart(&self.diagonal);
        let sum = &mut iterative.diagonal[..];
        [true, false].into_iter().for_each(|steady| scatter.add_leaves(steady, plan, values, inverse_pivots, sum));
        scatter.add_joints(plan, system, values, inverse_pivots, gathered, sum);
        true
    }

    fn solve(&mut self, system: System<'_>, rhs: &mut [f64]) {
        let (substitution, couplings, core) = self.parts(system);
        substitution.reduce(couplings, rhs, core);
        if self.iterates && !self.iterate(system) {
            self.iterates = false;
            if !self.factor_core(system) {
                return rhs.fill(f64::NAN);
            }
        }
        if !self.iterates {
            triangular::solve(&self.factors, &mut self.core);
        }
        let (substitution, couplings, core) = self.parts(system);
        substitution.expand(couplings, core, rhs);
    }
}
