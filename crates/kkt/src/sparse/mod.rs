//! Sparse LDLᵀ of the whole system, without pivoting.

#[cfg(not(any(target_family = "wasm", target_os = "none")))]
mod dissection;
#[cfg(any(target_family = "wasm", target_os = "none"))]
mod dissection {
    use super::ordering::{Edges, Work};

    pub(super) fn improve(_: usize, _: &Edges, _: Work, _: super::Budget<'_>) -> Option<(Vec<u32>, Work)> {
        None
    }
}
mod leaves;
mod ordering;
mod pairing;
mod supernodes;
mod thin;
mod triangle;

use std::sync::Arc;

use epigraph_linalg::IS_FIRMWARE;
use epigraph_linalg::budget::{Budget, Cost, Shortage};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{self, LdltRef, SymbolicCholesky, SymmetricOrdering};
use faer::{Conj, MatMut, Par, Side};

use super::system::VaryingSlots;
use super::{LOST_PIVOT, Strategy, System, try_zeros};
use leaves::Leaves;
pub(super) use ordering::{Ordering, Work};
pub(super) use pairing::Pairing;
use supernodes::Supernodes;
use triangle::Triangle;

/// All that the pattern decides.
pub(super) struct Symbolic {
    ordering: Ordering,
    leaves: Leaves,
    /// The pattern of what the leaves leave, and that of its factor.
    rest: Triangle,
    kernel: Kernel,
}

enum Kernel {
    Thin(Arc<Supernodes>),
    Blocked(Arc<SymbolicCholesky<u32>>),
}

pub(super) struct Ldlt {
    symbolic: Arc<Symbolic>,
    leaf_factors: leaves::Factors,
    factors: Factors,
    /// The leaves' entries and then the rest's: as loaded, and as the leaves' elimination leaves them.
    values: Vec<f64>,
    updated: Vec<f64>,
    varying: VaryingSlots,
    signs: Vec<i8>,
    permuted: Vec<f64>,
}

enum Factors {
    Thin(thin::Factors),
    Blocked(Blocked),
}

/// faer's supernodal factors.
struct Blocked {
    symbolic: Arc<SymbolicCholesky<u32>>,
    values: Vec<f64>,
    scratch: MemBuffer,
    scratch_par: Par,
}

fn analyse_blocks(upper: &Triangle) -> Result<SymbolicCholesky<u32>, Shortage> {
    let options = cholesky::CholeskySymbolicParams {
        supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
        ..Default::default()
    };
    cholesky::factorize_symbolic_cholesky(upper.symbolic(), Side::Upper, SymmetricOrdering::Identity, options)
        .or(Err(Shortage::Memory))
}

impl Blocked {
    fn new(symbolic: Arc<SymbolicCholesky<u32>>) -> Result<Self, Shortage> {
        let (values, scratch) = (try_zeros(symbolic.len_val())?, scratch_for(&symbolic, Par::Seq)?);
        Ok(Self { symbolic, values, scratch, scratch_par: Par::Seq })
    }

    fn factor(&mut self, lower: &Triangle, entries: &[f64], signs: &[i8], par: Par) -> bool {
        if par != self.scratch_par
            && let Ok(scratch) = scratch_for(&self.symbolic, par)
        {
            (self.scratch, self.scratch_par) = (scratch, par);
        }
        let regularization = LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: LOST_PIVOT,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        };
        let matrix = SparseColMatRef::new(lower.symbolic(), entries);
        let par = self.scratch_par;
        let stack = MemStack::new(&mut self.scratch);
        self.symbolic
            .factorize_numeric_ldlt(
                &mut self.values,
                matrix,
                Side::Lower,
                regularization,
                par,
                stack,
                Default::default(),
            )
            .is_ok()
    }

    fn solve(&mut self, x: &mut [f64]) {
        let (order, stack) = (x.len(), MemStack::new(&mut self.scratch));
        let column = MatMut::from_column_major_slice_mut(x, order, 1);
        LdltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
    }
}

fn scratch_for(symbolic: &SymbolicCholesky<u32>, par: Par) -> Result<MemBuffer, Shortage> {
    let factoring = symbolic.factorize_numeric_ldlt_scratch::<f64>(par, Default::default());
    MemBuffer::try_new(factoring.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))).or(Err(Shortage::Memory))
}

impl Symbolic {
    /// `is_blocked` decides, from the work that the leaves leave, whether that goes to faer's kernels.
    pub(super) fn new(
        mut ordering: Ordering,
        is_blocked: fn(Work) -> bool,
        budget: Budget<'_>,
    ) -> Result<Self, Shortage> {
        budget.admit(Cost::sparse_factor(ordering.work.entries, ordering.work.products))?;
        let pattern = Triangle::new(ordering.nodes.len(), &std::mem::take(&mut ordering.edges), Side::Lower);
        let (leaves, order, rest) =
            Leaves::new(&pattern, |column| ordering.pairing.partner(ordering.nodes[column]).is_some())?;
        ordering.rearrange(&order);
        let kernel = match !IS_FIRMWARE
            && rest.order() > 0
            && ordering.pairing.is_empty()
            && is_blocked(leaves.work_left(ordering.work))
        {
            true => Kernel::Blocked(analyse_blocks(&rest.mirrored())?.into()),
            false => Kernel::Thin(Supernodes::new(&rest).into()),
        };
        Ok(Self { ordering, leaves, rest, kernel })
    }
}

impl Ldlt {
    pub(super) fn new(symbolic: Arc<Symbolic>, budget: Budget<'_>) -> Result<Self, Shortage> {
        let Symbolic { ordering, leaves, rest, kernel } = &*symbolic;
        budget.admit(Cost::sparse_factor(ordering.work.entries, ordering.work.products))?;
        let values = try_zeros(leaves.len() + rest.len())?;
        Ok(Self {
            leaf_factors: leaves.empty_factors(),
            factors: match kernel {
                Kernel::Blocked(_) if IS_FIRMWARE => unreachable!("firmware makes no such plan"),
                Kernel::Blocked(pattern) => Factors::Blocked(Blocked::new(pattern.clone())?),
                Kernel::Thin(pattern) => Factors::Thin(thin::Factors::new(pattern.clone(), rest.order())?),
            },
            updated: values.clone(),
            values,
            varying: VaryingSlots::default(),
            signs: Vec::new(),
            permuted: vec![0.0; ordering.nodes.len()],
            symbolic,
        })
    }
}

impl Strategy for Ldlt {
    fn name(&self) -> &'static str {
        "sparse LDLᵀ"
    }

    fn costs(&self) -> (f64, f64) {
        let work = self.symbolic.ordering.work;
        (work.factor_cost(), work.solve_cost())
    }

    /// Its order is chosen for sparsity, so any pivot may be the next to cancel.
    fn error_growth(&self) -> f64 {
        f64::INFINITY
    }

    fn load(&mut self, system: System<'_>) -> bool {
        let Symbolic { ordering, leaves, rest, .. } = &*self.symbolic;
        let (positions, first) = (&ordering.positions, leaves.order() as u32);
        let slot = |a: usize, b: usize| match (positions[a].min(positions[b]), positions[a].max(positions[b])) {
            (column, row) if column < first => leaves.slot(row, column),
            (column, row) => Some(leaves.len() + rest.slot(row - first, column - first)?),
        };
        self.signs.clear();
        self.signs.extend(ordering.nodes.iter().map(|&node| system.kinds[node as usize].sign()));
        system
            .load_fixed(&mut self.values, |_, _| false, slot)
            .and_then(|()| self.varying.locate(system, &self.values, slot))
            .is_some()
    }

    fn factor(&mut self, system: System<'_>, diagonal: &[f64]) -> bool {
        let Symbolic { ordering, leaves, rest, .. } = &*self.symbolic;
        self.varying.refresh(system, &mut self.values);
        self.updated.copy_from_slice(&self.values);
        let (early, late) = ordering.nodes.split_at(leaves.order());
        self.updated.iter_mut().zip(early).for_each(|(value, &node)| *value = diagonal[node as usize]);
        for (column, &node) in late.iter().enumerate() {
            self.updated[leaves.len() + rest.column(column).start] = diagonal[node as usize];
        }
        if !leaves.factor(&mut self.leaf_factors, &mut self.updated, &self.signs) {
            return false;
        }
        let (entries, signs) = (&self.updated[leaves.len()..], &self.signs[early.len()..]);
        match &mut self.factors {
            Factors::Thin(factors) => {
                let pairing = &ordering.pairing;
                for (balance, &node) in factors.balances.iter_mut().zip(late).filter(|_| !pairing.is_empty()) {
                    let row = pairing.partner(node).filter(|&partner| partner > node);
                    *balance = row.map_or(0.0, |row| system.scales[row as usize] / system.scales[node as usize]);
                }
                factors.factor(rest, entries, signs)
            }
            Factors::Blocked(factors) => !IS_FIRMWARE && factors.factor(rest, entries, signs, system.par),
        }
    }

    fn solve(&mut self, _: System<'_>, rhs: &mut [f64]) {
        let Symbolic { ordering, leaves, .. } = &*self.symbolic;
        let nodes = &ordering.nodes;
        self.permuted.iter_mut().zip(nodes).for_each(|(value, &node)| *value = rhs[node as usize]);
        leaves.forward(&self.leaf_factors, &mut self.permuted);
        let rest = &mut self.permuted[leaves.order()..];
        match &mut self.factors {
            Factors::Thin(factors) => factors.solve(rest),
            Factors::Blocked(_) if IS_FIRMWARE => {}
            Factors::Blocked(factors) => factors.solve(rest),
        }
        leaves.backward(&self.leaf_factors, &mut self.permuted);
        rhs.fill(0.0);
        self.permuted.iter().zip(nodes).for_each(|(&value, &node)| rhs[node as usize] = value);
    }
}
