//! What a system's pattern decides: the strategy, its ordering and its symbolic factors. Clones of a problem share that.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use epigraph_linalg::IS_FIRMWARE;
use epigraph_linalg::budget::{Budget, Shortage};

use super::sparse::Pairing;
use super::{Strategy, System, dense, sparse, staged, unfactored};

/// A coefficient that passes through zero goes back and forth between two patterns.
const MOST_KEPT: usize = 2;

#[derive(Clone)]
enum Layout {
    Dense(Arc<dense::Plan>),
    Staged(Arc<staged::Chain>),
    Sparse(Arc<sparse::Symbolic>),
    Unfactored(Arc<unfactored::Layout>),
}

#[derive(Clone)]
pub(super) struct Plan {
    layout: Layout,
    /// The pivots of order two that an ordering was offered. They alone depend on numbers.
    pairing: Option<Arc<Pairing>>,
}

impl Plan {
    /// Picks the strategy with the least predicted work.
    pub(super) fn new(system: System<'_>, budget: Budget<'_>) -> Result<Self, Shortage> {
        if IS_FIRMWARE {
            return Self::cheapest(system, |_| None, budget);
        }
        let seeds = dense::Seeds::new(system);
        match unfactored::Layout::new(system, &seeds) {
            Some(layout) => Ok(Self { layout: Layout::Unfactored(layout.into()), pairing: None }),
            None => Self::factored(system, &seeds, budget),
        }
    }

    pub(super) fn factored(system: System<'_>, seeds: &dense::Seeds, budget: Budget<'_>) -> Result<Self, Shortage> {
        match seeds.plan(system, seeds.largest_dense_core()) {
            // Ordering a matrix that is mostly dense blocks costs more than it could ever save.
            Some(plan) if plan.is_plainly_dense() || plan.fills_its_core() => {
                Ok(Self { layout: Layout::Dense(plan.into()), pairing: None })
            }
            dense => {
                let dense = |sparse_cost| dense.or_else(|| seeds.plan(system, dense::Plan::largest_core(sparse_cost)));
                Self::cheapest(system, dense, budget)
            }
        }
    }

    /// `dense` may offer a plan, given the cost of a sparse one.
    fn cheapest(
        system: System<'_>,
        dense: impl FnOnce(f64) -> Option<dense::Plan>,
        budget: Budget<'_>,
    ) -> Result<Self, Shortage> {
        let unordered = |layout| Ok(Self { layout, pairing: None });
        let chain = match staged::Chain::find(system) {
            Some(chain) if chain.is_plainly_staged() => return unordered(Layout::Staged(chain.into())),
            other => other,
        };
        let (ordering, pairing) = sparse::Ordering::new(system, budget)?;
        let sparse_cost = ordering.work.cost();
        let layout = match chain.filter(|chain| chain.cost() < sparse_cost) {
            Some(chain) => Layout::Staged(chain.into()),
            None => match dense(sparse_cost) {
                Some(plan) if plan.cost < sparse_cost => Layout::Dense(plan.into()),
                _ => Layout::Sparse(sparse::Symbolic::new(ordering, sparse::Work::suits_blocks, budget)?.into()),
            },
        };
        Ok(Self { layout, pairing: Some(pairing.into()) })
    }

    /// The room for numbers, if the budget allows it.
    pub(super) fn workspace(self, system: System<'_>, budget: Budget<'_>) -> Result<Box<dyn Strategy>, Shortage> {
        Ok(match self.layout {
            Layout::Dense(_) | Layout::Unfactored(_) if IS_FIRMWARE => unreachable!("firmware makes no such plan"),
            Layout::Dense(plan) => Box::new(dense::Condensed::new(plan, system, budget)?),
            Layout::Staged(chain) => Box::new(staged::Staged::new(chain, system, budget)?),
            Layout::Sparse(symbolic) => Box::new(sparse::Ldlt::new(symbolic, budget)?),
            Layout::Unfactored(layout) => Box::new(unfactored::Unfactored::new(layout, system, budget)?),
        })
    }
}

/// It is empty while some thread works on it, and holds `None` if that one has run out of time or memory.
type Slot = Arc<OnceLock<Option<Plan>>>;

/// The latest plans, by their systems' fingerprints. Its clones share them.
///
/// A plan is used only where it is the one that would be made anew, so no result depends on which clone came first.
#[derive(Clone, Default)]
pub struct Plans(Arc<Mutex<Vec<(u64, Slot)>>>);

impl Plans {
    fn slot(&self, fingerprint: u64) -> Slot {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.retain(|(_, slot)| !matches!(slot.get(), Some(None)));
        let known = kept.iter().position(|&(other, _)| other == fingerprint);
        let slot = known.map_or_else(Slot::default, |position| kept.remove(position).1);
        kept.truncate(MOST_KEPT - 1);
        kept.insert(0, (fingerprint, slot.clone()));
        slot
    }

    pub(super) fn plan(&self, system: System<'_>, budget: Budget<'_>) -> Result<Plan, Shortage> {
        let slot = self.slot(system.fingerprint());
        let mut made_here = None;
        let shared = slot.get_or_init(|| made_here.insert(Plan::new(system, budget)).clone().ok());
        let fits = |plan: &&Plan| plan.pairing.as_deref().is_none_or(|pairing| *pairing == Pairing::new(system));
        made_here.unwrap_or_else(|| shared.as_ref().filter(fits).cloned().map_or_else(|| Plan::new(system, budget), Ok))
    }
}

#[cfg(test)]
impl Plan {
    pub(super) fn is_shared_with(&self, other: &Self) -> bool {
        match (&self.layout, &other.layout) {
            (Layout::Dense(a), Layout::Dense(b)) => Arc::ptr_eq(a, b),
            (Layout::Staged(a), Layout::Staged(b)) => Arc::ptr_eq(a, b),
            (Layout::Sparse(a), Layout::Sparse(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}
