//! Plans the dense strategy: a small *core* of nodes whose removal leaves a forest.
//!
//! A forest is eliminated from its leaves without fill, and leaves a rank-one update of the core for each node. For a
//! tall matrix the core is the variables, and the updates add up to `JᵀDJ`. For a wide one it is the rows. Epigraph
//! variables and their rows hang off either as small trees.

use std::collections::BinaryHeap;
use std::ops::Range;

use crate::kkt::{Kind, System};
use crate::linalg::Groups;

/// Nodes with more couplings than this start out in the core.
pub(super) const BUSY_DEGREE: usize = 8;
/// The cost of one multiply-add outside a dense kernel, in units of one inside.
const SCALAR_COST: f64 = 20.0;
/// The cost of a stored number in an iteration's solves and copies, and of a node's bookkeeping.
const MEMORY_COST: f64 = 30.0;
const NODE_COST: f64 = 300.0;

/// Where a node is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    Absent,
    Core(u32),
    Forest(u32),
}

/// A node of the forest.
#[derive(Clone, Debug)]
pub(super) struct Branch {
    pub node: u32,
    /// The position of its one neighbour that is eliminated later.
    pub parent: Option<u32>,
    /// Its couplings to the core, in the plan's storage. Without `light`, they are a full row of the plan's `width`.
    pub values: Range<usize>,
    /// Where the core positions of a sparse row start in `light_columns`.
    pub light: Option<usize>,
    /// The row in which it collects the couplings that its children pass up.
    pub gather: Option<u32>,
    /// Whether its update of the core is the same in every factorization.
    pub steady: bool,
    /// Whether its couplings to the core are read in place: a row's from its run, a variable's from the core's runs.
    pub borrowed: bool,
}

impl Branch {
    /// Whether its update of the core is its borrowed couplings alone, and concerns no other branch.
    pub(super) fn is_plain(&self) -> bool {
        self.borrowed && self.parent.is_none() && self.gather.is_none()
    }
}

pub(in crate::kkt) struct Plan {
    pub(super) places: Vec<Place>,
    pub core: Vec<u32>,
    /// In the order of elimination.
    pub(super) branches: Vec<Branch>,
    /// Full rows reach this many of the core's first nodes.
    pub width: usize,
    /// Whether any two nodes of the core are coupled.
    pub is_core_coupled: bool,
    pub light_columns: Vec<u32>,
    pub value_count: usize,
    pub gather_count: usize,
    pub factor_cost: f64,
    pub solve_cost: f64,
    pub cost: f64,
    /// The branches' couplings to the core, stored or borrowed.
    coupling_count: usize,
    pub(super) edge_count: usize,
}

impl Plan {
    /// The largest core that a plan of this cost can have.
    pub(in crate::kkt) fn largest_core(cost: f64) -> usize {
        (6.0 * cost).cbrt().min((cost / MEMORY_COST).sqrt()) as usize
    }

    /// Whether the plan stores so few zeros that no sparse factor could be much smaller.
    pub(in crate::kkt) fn is_plainly_dense(&self) -> bool {
        let stored = self.coupling_count + self.gather_count * self.width + self.core.len().pow(2) / 2;
        stored <= 3 * self.edge_count && self.edge_count >= 2 * BUSY_DEGREE * self.core.len()
    }

    /// Eliminates leaves for as long as there are any, and breaks each cycle by moving its busiest node to the core,
    /// while there is `room` for more.
    pub(super) fn peel(
        system: System<'_>,
        all_degrees: &[usize],
        mut in_core: Vec<bool>,
        primal_first: bool,
        mut room: usize,
    ) -> Option<Self> {
        let neighbours = graph_outside(system, &in_core);
        let outside = |node: &usize| system.is_present(*node) && !in_core[*node];
        let nodes: Vec<usize> = (0..in_core.len()).filter(outside).collect();
        let mut degrees: Vec<usize> = (0..in_core.len()).map(|node| neighbours.of(node).len()).collect();
        // Of two leaves that face each other, the row goes first: a variable may have only its regularization.
        // A bounded variable that has no other coupling is safe, and going before its row saves a copy of that row.
        let mut leaves: [Vec<usize>; 3] = Default::default();
        let queue = |node: usize| match system.kinds[node] {
            Kind::Primal if all_degrees[node] == 1 && !system.is_bare[node] => 0,
            Kind::Primal => 2,
            _ => 1,
        };
        nodes.iter().rev().filter(|&&node| degrees[node] <= 1).for_each(|&node| leaves[queue(node)].push(node));
        let mut busiest: BinaryHeap<_> =
            nodes.iter().filter(|&&node| degrees[node] > 1).map(|&node| (degrees[node], node)).collect();
        let (mut removed, mut order) = (vec![false; in_core.len()], Vec::with_capacity(nodes.len()));
        for _ in 0..nodes.len() {
            let leaf = leaves.iter_mut().find_map(Vec::pop);
            let Some(node) = leaf.or_else(|| pop_busiest(&mut busiest, &degrees, &removed)) else { break };
            removed[node] = true;
            let mut parent = None;
            for neighbour in neighbours.of(node).iter().map(|&own| own as usize).filter(|&own| !removed[own]) {
                parent = Some(neighbour);
                degrees[neighbour] -= 1;
                if degrees[neighbour] == 1 {
                    leaves[queue(neighbour)].push(neighbour);
                }
            }
            if leaf.is_some() {
                order.push((node, parent))
            } else {
                (in_core[node], room) = (true, room.checked_sub(1)?)
            }
        }

        let mut core: Vec<u32> = (0..in_core.len() as u32).filter(|&node| in_core[node as usize]).collect();
        // The side that the forest makes definite supplies the first pivots.
        core.sort_by_key(|&node| (system.kinds[node as usize] == Kind::Primal) != primal_first);
        let mut places = vec![Place::Absent; in_core.len()];
        core.iter().zip(0..).for_each(|(&node, position)| places[node as usize] = Place::Core(position));
        order.iter().zip(0..).for_each(|(&(node, _), position)| places[node] = Place::Forest(position));
        let branch = |&(node, parent): &(usize, Option<usize>)| Branch {
            node: node as u32,
            parent: parent.and_then(|parent| if let Place::Forest(at) = places[parent] { Some(at) } else { None }),
            values: 0..0,
            light: None,
            gather: None,
            steady: false,
            borrowed: false,
        };
        Some(Self {
            branches: order.iter().map(branch).collect(),
            places,
            core,
            width: 0,
            is_core_coupled: false,
            light_columns: Vec::new(),
            value_count: 0,
            gather_count: 0,
            factor_cost: 0.0,
            solve_cost: 0.0,
            cost: 0.0,
            coupling_count: 0,
            edge_count: 0,
        })
    }

    /// Decides how each branch's couplings are stored, and predicts the work.
    pub(super) fn lay_out(&mut self, system: System<'_>, degrees: &[usize]) {
        let heavy_degree = BUSY_DEGREE.max(self.core.len() / 6);
        let is_heavy: Vec<bool> =
            self.branches.iter().map(|branch| degrees[branch.node as usize] > heavy_degree).collect();
        let light = self.light_pattern(system, &is_heavy);
        for (position, &heavy) in is_heavy.iter().enumerate() {
            let node = self.branches[position].node as usize;
            let borrowed = heavy && (node < system.first_row || self.can_borrow(system, node));
            let branch = &mut self.branches[position];
            (branch.steady, branch.borrowed) =
                (branch.parent.is_none() && system.kinds[node] == Kind::Steady, borrowed);
        }
        for variable in self.scattered_in_core_rows(system).collect::<Vec<_>>() {
            self.branches[variable].borrowed = false;
        }
        system.edges(system.varying_rows()).for_each(|(a, b, _)| {
            for (node, other) in [(a, b), (b, a)] {
                if let Place::Forest(position) = self.places[node] {
                    let branch = &mut self.branches[position as usize];
                    branch.steady = false;
                    branch.borrowed &= !matches!(self.places[other], Place::Core(_));
                }
            }
        });

        let (width, core) = (self.width as f64, self.core.len() as f64);
        self.factor_cost = core.powi(3) / 6.0;
        for (position, &heavy) in is_heavy.iter().enumerate() {
            let count = if heavy { self.width } else { light.of(position).len() };
            let branch = &mut self.branches[position];
            branch.borrowed &= branch.node as usize >= system.first_row || branch.is_plain();
            let own = if branch.borrowed { 0 } else { count };
            branch.values = self.value_count..self.value_count + own;
            self.value_count += own;
            self.coupling_count += count;
            if !heavy {
                branch.light = Some(light.range(position).start);
            }
            let full = heavy || branch.gather.is_some();
            if !branch.steady {
                self.factor_cost += if full { width * width / 2.0 } else { SCALAR_COST * (count * count) as f64 / 2.0 };
            }
            if let Some(parent) = branch.parent {
                let parent = &mut self.branches[parent as usize];
                parent.steady = false;
                if (full || count > 0) && parent.gather.is_none() {
                    parent.gather = Some(self.gather_count as u32);
                    self.gather_count += 1;
                }
            }
        }
        self.light_columns = light.items;
        let stored = self.coupling_count as f64 + core * core + self.gather_count as f64 * width;
        self.solve_cost = MEMORY_COST * stored + NODE_COST * self.branches.len() as f64;
        self.cost = self.factor_cost + self.solve_cost;
    }

    /// The branches that the core's fixed rows reach outside their runs.
    pub(super) fn scattered_in_core_rows(&self, system: System<'_>) -> impl Iterator<Item = usize> {
        let rows = system.fixed_rows().filter(|&(owner, _)| matches!(self.places[owner], Place::Core(_)));
        rows.flat_map(|(_, row)| row.scattered()).filter_map(|(other, _)| match self.places[other] {
            Place::Forest(position) => Some(position as usize),
            _ => None,
        })
    }

    /// Whether a node has a fixed row whose run is a full row of the plan, and whose other entries avoid the core.
    pub(super) fn can_borrow(&self, system: System<'_>, node: usize) -> bool {
        let Some(row) = node.checked_sub(system.first_row).filter(|&row| row < system.rows.len()) else { return false };
        let row = system.rows.row(row);
        // The core's variables ascend, so the two ends tell.
        let ends = [(row.run_start, 0), (row.run_columns().end.saturating_sub(1), self.width.saturating_sub(1))];
        row.run.len() == self.width
            && ends.iter().all(|&(node, position)| self.places[node] == Place::Core(position as u32))
            && row.scattered().all(|(other, _)| !matches!(self.places[other], Place::Core(_)))
    }

    /// The core positions that each light branch is coupled to. Also finds the `width`, and whether the core is coupled.
    fn light_pattern(&mut self, system: System<'_>, is_heavy: &[bool]) -> Groups<u32> {
        let (mut pairs, mut width, mut last_heavy_run) = (Vec::new(), 0, 0..0);
        let is_heavy_at = |place| matches!(place, Place::Forest(branch) if is_heavy[branch as usize]);
        let mut heavy_run = (0..0, false);
        // A light branch on its own updates the core directly, and needs no full row.
        let mut widens: Vec<bool> =
            self.branches.iter().map(|own| system.kinds[own.node as usize] == Kind::Steady).collect();
        for (position, parent) in self.branches.iter().enumerate().filter_map(|own| Some((own.0, own.1.parent?))) {
            (widens[position], widens[parent as usize]) = (true, true);
        }
        for (owner, row) in system.all_rows() {
            let own = self.places[owner];
            // Heavy rows only widen the plan, which the same run cannot do twice.
            let mut is_known =
                is_heavy_at(own) && std::mem::replace(&mut last_heavy_run, row.run_columns()) == row.run_columns();
            if let (Place::Core(position), false) = (own, row.run.is_empty()) {
                if heavy_run.0 != row.run_columns() {
                    heavy_run = (row.run_columns(), row.run_columns().all(|other| is_heavy_at(self.places[other])));
                }
                is_known = heavy_run.1;
                width = width.max(if is_known { position as usize + 1 } else { 0 });
            }
            let mut note = |other: usize| {
                self.is_core_coupled |= matches!((own, self.places[other]), (Place::Core(_), Place::Core(_)));
                if let (Place::Forest(branch), Place::Core(position)) | (Place::Core(position), Place::Forest(branch)) =
                    (own, self.places[other])
                {
                    if is_heavy[branch as usize] || widens[branch as usize] {
                        width = width.max(position as usize + 1);
                    }
                    if !is_heavy[branch as usize] {
                        pairs.push((branch, position));
                    }
                }
            };
            (if is_known { 0..0 } else { row.run_columns() }).for_each(&mut note);
            row.scattered().for_each(|(other, _)| note(other));
        }
        self.width = width;
        Groups::new(self.branches.len(), pairs.iter().map(|&(branch, position)| (branch as usize, position)))
            .into_sets()
    }
}

/// The neighbours of each node, among the nodes outside the core.
fn graph_outside(system: System<'_>, in_core: &[bool]) -> Groups<u32> {
    let outside = |node: usize| !in_core[node] && system.is_present(node);
    let mut outside_before = vec![0; in_core.len() + 1];
    (0..in_core.len()).for_each(|node| outside_before[node + 1] = outside_before[node] + usize::from(outside(node)));
    let mut pairs = Vec::new();
    for (owner, row) in system.all_rows().filter(|&(owner, _)| outside(owner)) {
        let run = Some(row.run_columns()).filter(|run| outside_before[run.start] < outside_before[run.end]);
        let others = run.into_iter().flatten().chain(row.scattered().map(|entry| entry.0));
        others.filter(|&other| outside(other)).for_each(|other| pairs.push((owner as u32, other as u32)));
    }
    Groups::new(in_core.len(), pairs.iter().flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)])).into_sets()
}

/// The node of highest degree that is still there. The heap's degrees may be out of date, but only too high.
fn pop_busiest(heap: &mut BinaryHeap<(usize, usize)>, degrees: &[usize], removed: &[bool]) -> Option<usize> {
    while let Some((degree, node)) = heap.pop() {
        if removed[node] {
            continue;
        }
        if degree == degrees[node] {
            return Some(node);
        }
        heap.push((degrees[node], node));
    }
    None
}
