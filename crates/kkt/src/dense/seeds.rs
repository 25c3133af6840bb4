//! Chooses where the core of a [`Plan`] starts from, and rules out a plan that is too large before it is made.

use std::ops::Range;

use epigraph_linalg::{Row, SHORTEST_RUN};

use super::forest::Forest;
use super::plan::{BUSY_DEGREE, Plan};
use crate::{Kind, System};

/// The two cores that a plan can grow from: the busy variables, and the busy rows.
pub(crate) struct Seeds {
    degrees: Vec<usize>,
    edge_count: usize,
    in_core: [Vec<bool>; 2],
    /// How many nodes each has, and how many it is likely to grow to, weighed by what they cost.
    sizes: [usize; 2],
    likely_sizes: [usize; 2],
}

impl Seeds {
    pub fn new(system: System<'_>) -> Self {
        let (degrees, is_in_run) = degrees(system);
        // An equality has no pivot of its own. One that defines a residual can get it from that variable.
        let defines_residual = |node: usize| {
            let is_quiet = |other: usize| degrees[other] <= BUSY_DEGREE && system.is_present(other);
            let is_dense = |row: &Row<'_>| !row.run.is_empty() && !is_quiet(row.run_start);
            system.fixed_row(node).filter(is_dense).is_some_and(|row| row.scattered().any(|(other, _)| is_quiet(other)))
        };
        let seed = |primal: bool| -> Vec<bool> {
            // An added variable ties a few rows together, and is the root of their tree.
            let is_candidate = |node: usize| match system.kinds[node] {
                Kind::Absent => false,
                Kind::Primal => primal && node < system.first_row,
                _ => !primal,
            };
            let least = least_busy((0..degrees.len()).filter(|&node| is_candidate(node)).map(|node| degrees[node]));
            let in_core = |(node, &kind): (usize, &Kind)| match kind {
                Kind::Equality => !(primal && defines_residual(node)),
                _ if is_in_run[node] => is_candidate(node) && degrees[node] > BUSY_DEGREE,
                _ => is_candidate(node) && degrees[node] > least,
            };
            system.kinds.iter().enumerate().map(in_core).collect()
        };
        let in_core = [seed(true), seed(false)];
        let sizes = in_core.each_ref().map(|seed| seed.iter().filter(|&&in_core| in_core).count());
        let likely_sizes = [0, 1].map(|side| {
            let rows = system.all_rows().filter(|&(owner, _)| !in_core[side][owner]);
            match rows.filter(|(_, row)| !row.run.is_empty() && !in_core[side][row.run_start]).count() {
                0 => sizes[side],
                // The last rows of a triangle are too short for runs.
                count => sizes[side] + count + SHORTEST_RUN,
            }
        });
        let (edge_count, mut likely_sizes) = (degrees.iter().sum::<usize>() / 2, likely_sizes);
        // A forest has fewer edges than nodes. If far more are left, most of the busy rows must join the core too.
        let taken: usize =
            degrees.iter().zip(&in_core[0]).filter(|&(_, &in_core)| in_core).map(|(degree, _)| degree).sum();
        if edge_count > taken + 2 * degrees.len() {
            likely_sizes[0] = likely_sizes[0].max(sizes[0] + sizes[1] + BUSY_DEGREE);
        }
        // Rows whose sum is kept cost nothing in the forest, and so a core of variables may be nearly twice their number.
        let uniform = system.varying.uniform.iter().flat_map(Range::clone);
        let steady = (0..degrees.len()).filter(|&node| system.kinds[node] == Kind::Steady);
        likely_sizes[1] += uniform.chain(steady).filter(|&node| in_core[1][node]).count() * 3 / 4;
        Self { edge_count, degrees, in_core, sizes, likely_sizes }
    }

    /// The largest core that a plan can have that is [plainly dense](Plan::is_plainly_dense), or [fills it](Plan::fills_its_core).
    pub(crate) fn largest_dense_core(&self) -> usize {
        // The pairs that eliminating a node couples must be an eighth of the core's square.
        let seeded = self.in_core[0].iter().zip(&self.in_core[1]);
        let outside = self.degrees.iter().zip(seeded).filter(|&(_, (&first, &second))| !(first && second));
        let pairs = outside.map(|(degree, _)| degree.saturating_pow(2)).fold(0, usize::saturating_add);
        let filled = pairs.saturating_mul(8).isqrt().min(*super::fill::ORDERS.end());
        (self.edge_count / (2 * BUSY_DEGREE)).min((6 * self.edge_count + 1).isqrt().max(filled))
    }

    pub(crate) fn degrees(&self) -> &[usize] {
        &self.degrees
    }

    /// The plan whose core is the variables, but for those that only relax one bounded row. `None` if it needs others.
    pub(crate) fn definite_plan(&self, system: System<'_>) -> Option<Plan> {
        let mut in_core: Vec<bool> = (0..system.kinds.len())
            .map(|node| node < system.first_row && system.is_present(node) && self.degrees[node] > 0)
            .collect();
        for (_, row) in system.fixed_rows().filter(|&(node, _)| !system.is_bare[node]) {
            row.scattered()
                .last()
                .filter(|&(variable, _)| self.degrees[variable] == 1)
                .inspect(|&(variable, _)| in_core[variable] = false);
        }
        let plan = Plan::new(system, &self.degrees, Forest::peel(system, &self.degrees, in_core, 0)?, true);
        (!plan.is_core_coupled).then_some(plan)
    }

    /// The plan of the seed that makes the smaller core. It gives up once that has more than `most` nodes.
    pub(crate) fn plan(&self, system: System<'_>, most: usize) -> Option<Plan> {
        /// A smaller core is factored in the time of a few products.
        const LEAST_ITERATIVE: usize = 800;
        let grow = |side: usize| {
            let room = most.checked_sub(self.sizes[side])?;
            Some((Forest::peel(system, &self.degrees, self.in_core[side].clone(), room)?, side == 0))
        };
        let size = |forest: &Forest| forest.in_core.iter().filter(|&&in_core| in_core).count();
        let prefers_rows = self.likely_sizes[1] < self.likely_sizes[0];
        let (forest, primal_first) = match prefers_rows.then(|| grow(1)).flatten() {
            // Variables that are coupled to each other end up in the core anyway, and the last few are not worth a forest.
            Some((forest, primal_first)) if size(&forest) + BUSY_DEGREE / 2 < self.likely_sizes[0] => {
                (forest, primal_first)
            }
            None if prefers_rows && most.saturating_add(BUSY_DEGREE / 2) < self.likely_sizes[0] => return None,
            _ => grow(0)?,
        };
        // Only a definite core takes conjugate gradients, which a large one is worth a sixth more nodes for.
        let is_of_variables = |forest: &Forest| {
            forest.in_core.iter().zip(system.kinds).all(|(&in_core, &kind)| !in_core || kind == Kind::Primal)
        };
        let most_definite = size(&forest) + size(&forest) / 6;
        let is_mixed = !primal_first && size(&forest) > 2 * self.sizes[1];
        let may_gain = is_mixed && (LEAST_ITERATIVE..=most_definite).contains(&self.likely_sizes[0]);
        let definite = may_gain.then(|| grow(0)).flatten();
        let (forest, primal_first) = definite
            .filter(|(grown, _)| is_of_variables(grown) && size(grown) <= most_definite)
            .unwrap_or((forest, primal_first));
        Some(Plan::new(system, &self.degrees, forest, primal_first))
    }
}

/// The degree over which a node outside the runs starts out in the core. One that is far less busy than
/// most couplings' ends, like the bound of a maximum beside a dense matrix, gets there only if it is on a cycle.
fn least_busy(degrees: impl Iterator<Item = usize>) -> usize {
    /// In doublings.
    const FAR: usize = 4;
    let add = |(bits, count): (usize, usize), degree: usize| (bits + degree * degree.ilog2() as usize, count + degree);
    let (bits, count) = degrees.filter(|&degree| degree > BUSY_DEGREE).fold((0, 0), add);
    BUSY_DEGREE.max(1 << (bits / count.max(1)).saturating_sub(FAR))
}

/// How many couplings each node has, and whether any is in a row's run.
fn degrees(system: System<'_>) -> (Vec<usize>, Vec<bool>) {
    let mut degrees = vec![0; system.kinds.len()];
    // Runs are counted by where they start and end.
    let mut changes = vec![0_isize; system.kinds.len() + 1];
    for (owner, row) in system.all_rows() {
        degrees[owner] += row.len();
        changes[row.run_columns().start] += 1;
        changes[row.run_columns().end] -= 1;
        row.scattered().for_each(|(other, _)| degrees[other] += 1);
    }
    let mut open_runs = 0;
    let add_runs = |(degree, change): (&mut usize, isize)| {
        open_runs += change;
        *degree += open_runs as usize;
        open_runs > 0
    };
    let is_in_run = degrees.iter_mut().zip(changes).map(add_runs).collect();
    (degrees, is_in_run)
}
