//! Pairs variables that have no pivot of their own with equalities, so that each pair is one pivot of order two (Duff and
//! Pralet, 2005).
//!
//! Taken alone, either would have only its regularization for a pivot, and the factors would be those of normal
//! equations, with the square of the data's condition. A pair is eliminated by its coupling, as in an LU factorization.

use epigraph_linalg::sort;

use super::ordering::Edges;
use crate::{Kind, System};

/// A coupling under this share of its variable's largest, in the equilibrated system, would be a poor pivot.
const LEAST_SHARE: f64 = 0.01;

/// By node, the other of its pair. It is empty if there are no pairs.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Pairing(Vec<Option<u32>>);

impl Pairing {
    /// Matches greedily, from the largest coupling down.
    pub(crate) fn new(system: System<'_>) -> Self {
        // A cone gives its variables pivots, as bounds do. To pair them too would only add fill.
        let mut is_in_cone = system.in_block.to_vec();
        let fixed = (system.first_row..).zip(system.rows.iter());
        let varying = system.varying.owners.iter().map(|&owner| owner as usize).zip(system.varying.rows.iter());
        for (_, row) in fixed.chain(varying).filter(|&(owner, _)| system.is_conic(owner)) {
            row.entries().for_each(|(variable, _)| is_in_cone[variable] = true);
        }
        let needs_pivot = |node: usize| system.kinds[node] == Kind::Primal && system.is_bare[node] && !is_in_cone[node];
        let equalities =
            system.fixed_rows().filter(|&(row, _)| system.kinds[row] == Kind::Equality && !system.in_block[row]);
        let mut couplings: Vec<(f64, usize, usize)> = (system.edges(equalities))
            .filter(|&(_, variable, _)| needs_pivot(variable))
            .map(|(row, variable, value)| (value.abs() * system.scales[row] * system.scales[variable], variable, row))
            .collect();
        if couplings.is_empty() {
            return Self::default();
        }
        sort::by(&mut couplings, |(a, ..), (b, ..)| b.total_cmp(a));
        let mut partners = vec![None; system.kinds.len()];
        let mut largest = vec![0.0_f64; system.first_row];
        for (size, variable, row) in couplings {
            largest[variable] = largest[variable].max(size);
            if partners[variable].is_none() && partners[row].is_none() && size > LEAST_SHARE * largest[variable] {
                (partners[variable], partners[row]) = (Some(row as u32), Some(variable as u32));
            }
        }
        Self(partners)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn partner(&self, node: u32) -> Option<u32> {
        self.0.get(node as usize).copied().flatten()
    }

    /// The node that stands for this one in the ordering: a pair's variable stands for both.
    pub(super) fn leader(&self, node: u32) -> u32 {
        self.partner(node).map_or(node, |partner| partner.min(node))
    }

    /// A leader, and then its row.
    pub(super) fn members(&self, leader: u32) -> impl Iterator<Item = u32> + Clone + use<> {
        std::iter::once(leader).chain(self.partner(leader))
    }

    /// The graph of the leaders.
    pub(super) fn contract(&self, edges: &mut Edges) {
        for (a, b) in edges.iter_mut() {
            (*a, *b) = (self.leader(*a).min(self.leader(*b)), self.leader(*a).max(self.leader(*b)));
        }
        edges.retain(|(a, b)| a != b);
    }

    /// Gives both members of each pair all its neighbours, so that they fall in one supernode.
    pub(super) fn expand(&self, leaders: &[u32], edges: &[(u32, u32)]) -> Edges {
        let within = leaders.iter().filter_map(|&leader| Some((leader, self.partner(leader)?)));
        let between =
            edges.iter().flat_map(|&(a, b)| self.members(a).flat_map(move |a| self.members(b).map(move |b| (a, b))));
        within.chain(between).collect()
    }
}
