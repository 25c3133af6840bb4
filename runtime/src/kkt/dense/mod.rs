//! Dense condensed factorization: the forest of a [`Plan`] is folded into its core by rank-k updates, and the core
//! gets a dense LDLᵀ.

mod definite;
mod fill;
mod forest;
mod gram;
mod panel;
mod plan;
#[cfg(feature = "__kernel-races")]
pub(super) mod races;
mod seeds;
mod small;
mod substitution;
mod triangular;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor;
use faer::{Mat, Par};

pub(crate) use definite::Definite;

use super::system::VaryingSlots;
use super::{LOST_PIVOT, Strategy, System};
use crate::linalg::budget::{Budget, Cost, Shortage};
use crate::linalg::pages;
use crate::linalg::quad::Aligned;
use crate::linalg::vector::{self, inlined};
use gram::{Gram, Source};
pub(super) use plan::Plan;
use plan::{BUSY_DEGREE, Branch, Gather, Layout, Place, Weight};
pub(super) use seeds::Seeds;
use substitution::Substitution;

/// A core of this order repays waking other threads for its factorization.
const SHARED_ORDER: usize = 600;

pub(super) struct Condensed {
    plan: Plan,
    /// The branches' couplings to the core, their links to their parents, the core's own lower triangle if it has one, and a slot
    /// for what is not kept.
    values: Vec<f64>,
    varying: VaryingSlots,
    signs: Vec<i8>,
    /// Each branch's pivot, once its children are eliminated.
    pivots: Vec<f64>,
    gathered: Vec<f64>,
    gram: Gram,
    /// The sum of the steady branches' updates, and whether it matches their `pivots`.
    steady: Mat<f64>,
    steady_is_current: bool,
    factors: Mat<f64>,
    substitution: Substitution,
    scratch: MemBuffer,
    small_scratch: Vec<Aligned>,
}

impl Condensed {
    pub(super) fn new(plan: Plan, system: System<'_>, budget: Budget<'_>) -> Result<Self, Shortage> {
        let (core, branches) = (plan.core.len(), plan.branches.len());
        let numbers = plan.value_count as f64 + 3.0 * (core as f64).powi(2) + plan.gathered_count as f64;
        budget.admit(Cost { work: plan.factor_cost, numbers })?;
        let values = pages::zeros(plan.value_count + branches + usize::from(plan.is_core_coupled) * core * core + 1);
        let steady_order =
            if plan.branches.iter().any(|branch| branch.weight == Weight::Steady) { plan.width } else { 0 };
        Ok(Self {
            values,
            varying: VaryingSlots::default(),
            signs: Vec::new(),
            pivots: vec![0.0; branches],
            gram: Gram::new(&plan, system),
            gathered: pages::zeros(plan.gathered_count),
            steady: pages::square(steady_order),
            steady_is_current: false,
            factors: pages::square(core),
            substitution: Substitution::new(&plan),
            small_scratch: small::scratch(core),
            scratch: MemBuffer::new(factor::cholesky_in_place_scratch::<f64>(core, Par::Seq, Default::default())),
            plan,
        })
    }

    /// Eliminates the steady branches or the others, and adds their updates to `steady` or to `factors`.
    fn condense(&mut self, system: System<'_>, steady: bool) {
        vector::vectorized(
            #[inline(always)]
            || self.eliminate(system, steady),
        );
        let matrix = if steady { &mut self.steady } else { &mut self.factors };
        let (plan, inverses) = (&self.plan, &self.substitution.inverse_pivots);
        self.gram.add(
            Source { plan, system, stored: &self.values, gathered: &self.gathered, inverses },
            steady,
            matrix,
        );
    }

    /// Finds the pivots, passes couplings up the trees, and makes the sparse updates of the core.
    #[inline(always)]
    fn eliminate(&mut self, system: System<'_>, steady: bool) {
        let (plan, width) = (&self.plan, self.plan.width);
        let matrix = if steady { &mut self.steady } else { &mut self.factors };
        for (position, branch) in
            plan.branches.iter().enumerate().filter(|own| (own.1.weight == Weight::Steady) == steady)
        {
            let sign = f64::from(system.kinds[branch.node as usize].sign());
            let pivot = if self.pivots[position] * sign > 0.0 { self.pivots[position] } else { LOST_PIVOT * sign };
            let inverse = pivot.recip();
            (self.pivots[position], self.substitution.inverse_pivots[branch.node as usize]) = (pivot, inverse);
            if branch.is_plain() {
                continue;
            }
            // A parent's place comes after its children's.
            let (mut coupling, mut later, mut offset) =
                (Coupling::of(plan, system, &self.values, position), &mut self.gathered[..], 0);
            if let Gather::Light(start) | Gather::Full(start) = branch.gather {
                let columns = matches!(branch.gather, Gather::Light(_)).then(|| plan.light.of(position));
                offset = start + columns.map_or(width, <[u32]>::len);
                let (own, rest) = later[start..].split_at_mut(offset - start);
                coupling.add_to(1.0, own, columns);
                (coupling, later) =
                    (columns.map_or(Coupling::Dense(0, own), |columns| Coupling::Light(columns, own)), rest);
            }
            if let Coupling::Light(columns, values) = coupling {
                subtract_square(matrix, inverse, columns, values);
            }
            let Some(parent) = branch.parent.map(|own| own as usize) else { continue };
            let link = self.values[plan.value_count + position];
            self.pivots[parent] -= link * link * inverse;
            match plan.branches[parent].gather {
                Gather::Nothing => {}
                Gather::Light(start) => {
                    coupling.add_to(-link * inverse, &mut later[start - offset..], Some(plan.light.of(parent)))
                }
                Gather::Full(start) => coupling.add_to(-link * inverse, &mut later[start - offset..], None),
            }
        }
    }
}

/// Takes `factor` times the outer product of a sparse vector from the lower triangle.
#[inline(always)]
fn subtract_square(matrix: &mut Mat<f64>, factor: f64, columns: &[u32], values: &[f64]) {
    #[inline(always)]
    fn unrolled<const N: usize>(matrix: &mut Mat<f64>, factor: f64, columns: &[u32], values: &[f64]) {
        let (columns, values) = (&columns[..N], &values[..N]);
        for k in 0..N {
            let (column, share) = (matrix.col_as_slice_mut(columns[k] as usize), factor * values[k]);
            for i in k..N {
                column[columns[i] as usize] -= share * values[i];
            }
        }
    }
    // Loops this short spend most of their time on deciding whether to go on.
    match columns.len() {
        2 => unrolled::<2>(matrix, factor, columns, values),
        3 => unrolled::<3>(matrix, factor, columns, values),
        4 => unrolled::<4>(matrix, factor, columns, values),
        5 => unrolled::<5>(matrix, factor, columns, values),
        6 => unrolled::<6>(matrix, factor, columns, values),
        _ => {
            for (k, (&j, &value)) in columns.iter().zip(values).enumerate() {
                let (column, share) = (matrix.col_as_slice_mut(j as usize), factor * value);
                columns[k..].iter().zip(&values[k..]).for_each(|(&i, value)| column[i as usize] -= share * value);
            }
        }
    }
}

/// A branch's couplings to the core.
#[derive(Clone, Copy)]
enum Coupling<'a> {
    /// From this position on.
    Dense(usize, &'a [f64]),
    Light(&'a [u32], &'a [f64]),
}

impl<'a> Coupling<'a> {
    #[inline(always)]
    fn of(plan: &'a Plan, system: System<'a>, values: &'a [f64], position: usize) -> Self {
        let Branch { node, layout, start, .. } = plan.branches[position];
        match layout {
            Layout::OwnRow(window) => {
                Self::Dense(plan.windows[window as usize].start, system.rows.row(node as usize - system.first_row).run)
            }
            Layout::Light => Self::Light(plan.light.of(position), &values[start..][..plan.light.of(position).len()]),
            Layout::Full => Self::Dense(0, &values[start..][..plan.width]),
            Layout::Across => unreachable!("such a branch is plain"),
        }
    }

    /// Adds it to a full row, or to one that has only the positions in `pattern`, its own among them.
    #[inline(always)]
    fn add_to(self, factor: f64, sum: &mut [f64], pattern: Option<&[u32]>) {
        match self {
            Self::Dense(first, values) => inlined::add_scaled(&mut sum[first..], factor, values),
            Self::Light(columns, values) => {
                for (&column, value) in columns.iter().zip(values) {
                    sum[pattern.map_or(column as usize, |all| all.partition_point(|&own| own < column))] +=
                        factor * value;
                }
            }
        }
    }
}

/// Where the coupling of two places is in [`Condensed::values`], if the plan has room for it.
#[inline(always)]
fn slot(plan: &Plan, a: Place, b: Place) -> Option<usize> {
    match (a, b) {
        (Place::Forest(branch), Place::Core(position)) | (Place::Core(position), Place::Forest(branch)) => {
            let Branch { layout, start, .. } = plan.branches[branch as usize];
            let offset = match layout {
                // Counting has no branch to mispredict, so that the next couplings' loads can overlap with this one's.
                Layout::Light => {
                    let columns = plan.light.of(branch as usize);
                    let before = match columns.len() {
                        ..=BUSY_DEGREE => columns.iter().map(|&own| usize::from(own < position)).sum(),
                        _ => columns.partition_point(|&own| own < position),
                    };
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
            let own = a.min(b) as usize * plan.core.len() + a.max(b) as usize;
            plan.is_core_coupled.then_some(plan.value_count + plan.branches.len() + own)
        }
        (Place::Absent, _) | (_, Place::Absent) => None,
    }
}

impl Strategy for Condensed {
    fn name(&self) -> &'static str {
        "dense condensed"
    }

    fn costs(&self) -> (f64, f64) {
        (self.plan.factor_cost, self.plan.solve_cost.max(1.0))
    }

    fn load(&mut self, system: System<'_>) -> bool {
        let plan = &self.plan;
        self.signs.clear();
        self.signs.extend(plan.core.iter().map(|&node| system.kinds[node as usize].sign()));
        self.steady_is_current = false;
        self.gram.forget_sums();
        let is_steady =
            |place| matches!(place, Place::Forest(at) if plan.branches[at as usize].weight == Weight::Steady);
        let varying_slot = |a: usize, b: usize| {
            let (a, b) = (plan.places[a], plan.places[b]);
            slot(plan, a, b).filter(|_| !is_steady(a) && !is_steady(b))
        };
        let borrowed = |place| matches!(place, Place::Forest(at) if plan.branches[at as usize].is_borrowed());
        let lends = |place| matches!(place, Place::Core(at) if (at as usize) < plan.width);
        let last_run = std::cell::Cell::new((0, 0, false));
        let skips_run = |owner: usize, run: std::ops::Range<usize>| {
            if lends(plan.places[owner]) && (last_run.get().0, last_run.get().1) != (run.start, run.end) {
                last_run.set((run.start, run.end, run.clone().all(|other| borrowed(plan.places[other]))));
            }
            borrowed(plan.places[owner]) || lends(plan.places[owner]) && last_run.get().2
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
                        (a, b) => slot(plan, a, b),
                    },
                )
                .and_then(|()| self.varying.locate(system, &self.values, varying_slot))
                .is_some()
    }

    fn factor(&mut self, system: System<'_>, diagonal: &[f64]) -> bool {
        self.varying.refresh(system, &mut self.values);
        for (branch, pivot) in self.plan.branches.iter().zip(&mut self.pivots) {
            let own = diagonal[branch.node as usize];
            self.steady_is_current &= branch.weight != Weight::Steady || own == *pivot;
            *pivot = own;
        }
        if !self.steady_is_current {
            self.steady.fill(0.0);
            self.condense(system, true);
            self.steady_is_current = true;
        }

        let order = self.plan.core.len();
        let own_couplings = &self.values[self.plan.value_count + self.plan.branches.len()..];
        for (j, &node) in self.plan.core.iter().enumerate() {
            let column = &mut self.factors.col_as_slice_mut(j)[j..];
            let steady = if j < self.steady.ncols() { &self.steady.col_as_slice(j)[j..] } else { &[] };
            if self.plan.is_core_coupled {
                column.copy_from_slice(&own_couplings[j * order..][j..order]);
                vector::add_scaled(column, 1.0, steady);
            } else {
                column[..steady.len()].copy_from_slice(steady);
                column[steady.len()..].fill(0.0);
            }
            column[0] += diagonal[node as usize];
        }
        self.gathered.fill(0.0);
        self.condense(system, false);
        self.substitution.link(&self.values[self.plan.value_count..]);

        if order <= small::MOST_ORDER {
            return small::factor(&mut self.factors, &self.signs, &mut self.small_scratch);
        }
        let regularization = factor::LdltRegularization {
            dynamic_regularization_signs: Some(&self.signs),
            dynamic_regularization_delta: LOST_PIVOT,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        };
        let stack = MemStack::new(&mut self.scratch);
        factor::cholesky_in_place(
            self.factors.as_mut(),
            regularization,
            if order >= SHARED_ORDER { system.par } else { Par::Seq },
            stack,
            Default::default(),
        )
        .is_ok()
    }

    fn solve(&mut self, system: System<'_>, rhs: &mut [f64]) {
        self.substitution.solve(&self.plan, system, &self.factors, rhs);
    }
}
