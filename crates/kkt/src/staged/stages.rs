//! Finds the stages of a chain: the variables at each distance from the first equality, with their rows.

use std::collections::VecDeque;

use epigraph_linalg::budget::check_room;
use epigraph_linalg::{Groups, sort};

use super::pattern::SIDE;
use crate::{Kind, System};

/// Stands for no node.
pub(super) const PADDING: u32 = u32::MAX;
/// Fewer stages are no chain, and larger ones are better cut by a sparse ordering or left to blocked kernels.
const FEWEST_STAGES: usize = 5;
const LARGEST_STAGE: usize = 400;
/// A node with this many times the couplings of nearly all others is a *hub*, such as a variable that every stage shares.
const HUB_FACTOR: usize = 3;
const UNSEEN: u32 = u32::MAX;
const HUB: u32 = u32::MAX - 1;

/// The present nodes' neighbours.
pub(super) struct Graph(Groups<u32>);

impl Graph {
    pub(super) fn new(system: System<'_>) -> Option<Self> {
        let most = system.rows.entry_count() + system.varying.rows.entry_count();
        check_room(2.0 * most as f64).ok()?;
        let mut pairs = Vec::with_capacity(most);
        system.edges(system.all_rows()).for_each(|(a, b, _)| pairs.push((a as u32, b as u32)));
        Some(Self(Groups::new(system.kinds.len(), pairs.iter().flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)]))))
    }

    pub(super) fn neighbours(&self, node: u32) -> &[u32] {
        self.0.of(node as usize)
    }

    pub(super) fn coupling_count(&self) -> usize {
        self.0.items.len() / 2
    }
}

/// The order of elimination, padded so that no tile holds two parts of a stage.
///
/// Within a stage the inequalities go first, which gives a variable with no bound its pivot. The equalities go after
/// all of their variables, and so form the normal equations. The hubs go last of all.
pub(super) fn order(system: System<'_>, graph: &Graph) -> Option<Vec<u32>> {
    const PARTS: usize = 3;
    let mut present: Vec<u32> = (0..system.kinds.len() as u32).collect();
    present.retain(|&node| system.is_present(node as usize));
    let distances = distances(system, graph, &present)?;
    let last = *distances.iter().filter(|&&distance| distance < HUB).max()? as usize;
    if last + 1 < FEWEST_STAGES {
        return None;
    }
    let part = |node: u32| {
        let depth = distances[node as usize];
        let farthest = || {
            let around = graph.neighbours(node).iter().map(|&other| distances[other as usize]);
            around.filter(|&distance| distance != HUB).fold(depth, u32::max)
        };
        let (stage, part) = match system.kinds[node as usize] {
            Kind::Primal => (depth, 1),
            Kind::Equality => (depth, 2),
            _ => (farthest(), 0),
        };
        PARTS * last.checked_sub(stage as usize).unwrap_or(last + 1) + part
    };
    let keyed: Vec<(usize, u32)> = present.iter().map(|&node| (part(node), node)).collect();
    let (parts, mut nodes) = (Groups::new(PARTS * (last + 2), keyed.iter().copied()), Vec::new());
    for stage in 0..last + 2 {
        if parts.starts[PARTS * (stage + 1)] - parts.starts[PARTS * stage] > LARGEST_STAGE {
            return None;
        }
        for part in PARTS * stage..PARTS * (stage + 1) {
            nodes.extend(parts.of(part));
            nodes.resize(nodes.len().next_multiple_of(SIDE), PADDING);
        }
    }
    Some(nodes)
}

/// For each node, how many variables lie on the shortest way to it from the first equality that it is connected to.
fn distances(system: System<'_>, graph: &Graph, present: &[u32]) -> Option<Vec<u32>> {
    let mut degrees: Vec<usize> = present.iter().map(|&node| graph.neighbours(node).len()).collect();
    let nearly_all = degrees.len().checked_sub(1)? * 19 / 20;
    sort::unstable(&mut degrees);
    let busiest = HUB_FACTOR * degrees[nearly_all];
    let mark = |node: u32| if graph.neighbours(node).len() > busiest { HUB } else { UNSEEN };
    let (mut distances, mut queue) = ((0..system.kinds.len() as u32).map(mark).collect::<Vec<_>>(), VecDeque::new());
    let equalities = present.iter().filter(|&&node| system.kinds[node as usize] == Kind::Equality);
    for &root in equalities.chain(present) {
        if distances[root as usize] == UNSEEN {
            distances[root as usize] = 0;
            queue.push_back(root);
        }
        while let Some(node) = queue.pop_front() {
            for &other in graph.neighbours(node) {
                if distances[other as usize] == UNSEEN {
                    let is_variable = system.kinds[other as usize] == Kind::Primal;
                    distances[other as usize] = distances[node as usize] + u32::from(is_variable);
                    if is_variable { queue.push_back(other) } else { queue.push_front(other) }
                }
            }
            if queue.len() > LARGEST_STAGE {
                return None;
            }
        }
    }
    Some(distances)
}
