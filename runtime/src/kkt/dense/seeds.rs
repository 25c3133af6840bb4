//! Chooses where the core of a [`Plan`] starts from, and rules out a plan that is too large before it is made.

use super::plan::{BUSY_DEGREE, Plan};
use crate::kkt::{Kind, System};

/// The two cores that a plan can grow from: the busy variables, and the busy rows.
pub(in crate::kkt) struct Seeds {
    degrees: Vec<usize>,
    edge_count: usize,
    in_core: [Vec<bool>; 2],
    /// How many nodes each has, and how many it is likely to grow to.
    sizes: [usize; 2],
    likely_sizes: [usize; 2],
}

impl Seeds {
    pub(in crate::kkt) fn new(system: System<'_>) -> Self {
        let degrees = degrees(system);
        let seed = |primal: bool| -> Vec<bool> {
            let in_core = |(&kind, &degree): (&Kind, &usize)| match kind {
                Kind::Absent => false,
                // Eliminating an equality first would divide by its regularization.
                Kind::Equality => true,
                _ => (kind == Kind::Primal) == primal && degree > BUSY_DEGREE,
            };
            system.kinds.iter().zip(&degrees).map(in_core).collect()
        };
        let in_core = [seed(true), seed(false)];
        let sizes = in_core.each_ref().map(|seed| seed.iter().filter(|&&in_core| in_core).count());
        let likely_sizes = [0, 1].map(|side| {
            let rows = system.all_rows().filter(|&(owner, _)| !in_core[side][owner]);
            sizes[side] + rows.filter(|(_, row)| row.run.len() > BUSY_DEGREE && !in_core[side][row.run_start]).count()
        });
        let (edge_count, mut likely_sizes) = (degrees.iter().sum::<usize>() / 2, likely_sizes);
        // A forest has fewer edges than nodes. If far more are left, most of the busy rows must join the core too.
        let taken: usize = degrees.iter().zip(&in_core[0]).filter(|own| *own.1).map(|own| own.0).sum();
        if edge_count > taken + 2 * degrees.len() {
            likely_sizes[0] = likely_sizes[0].max(sizes[0] + sizes[1] + BUSY_DEGREE);
        }
        Self { edge_count, degrees, in_core, sizes, likely_sizes }
    }

    /// The largest core that a plan can have that is [plainly dense](Plan::is_plainly_dense), or [fills it](Plan::fills_its_core).
    pub(in crate::kkt) fn largest_dense_core(&self) -> usize {
        // The pairs that eliminating a node couples must be an eighth of the core's square.
        let pairs = self.degrees.iter().zip(&self.in_core[0]).zip(&self.in_core[1]).filter(|own| !(*own.0.1 && *own.1));
        let pairs = pairs.map(|own| own.0.0.saturating_pow(2)).fold(0, usize::saturating_add);
        let filled = pairs.saturating_mul(8).isqrt().min(super::fill::ORDERS.1);
        (self.edge_count / (2 * BUSY_DEGREE)).min((6 * self.edge_count + 1).isqrt().max(filled))
    }

    /// The plan of the seed that makes the smaller core. It gives up once that has more than `most` nodes.
    pub(in crate::kkt) fn plan(&self, system: System<'_>, most: usize) -> Option<Plan> {
        let grow = |side: usize| {
            let room = most.checked_sub(self.sizes[side])?;
            Plan::peel(system, &self.degrees, self.in_core[side].clone(), side == 0, room)
        };
        let mut plan = if self.likely_sizes[0] <= self.likely_sizes[1] { None } else { grow(1) };
        // Variables that are coupled to each other end up in the core anyway, and the last few are not worth a forest.
        if self.likely_sizes[0] <= self.likely_sizes[1]
            || plan.as_ref().map_or(most, |plan| plan.core.len()).saturating_add(BUSY_DEGREE / 2)
                >= self.likely_sizes[0]
        {
            plan = grow(0);
        }
        let mut plan = plan?;
        plan.edge_count = self.edge_count;
        plan.lay_out(system, &self.degrees);
        Some(plan)
    }
}

/// How many couplings each node has.
fn degrees(system: System<'_>) -> Vec<usize> {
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
    for (degree, change) in degrees.iter_mut().zip(changes) {
        open_runs += change;
        *degree += open_runs as usize;
    }
    degrees
}
