//! Passes couplings up the trees, and makes the updates of the core that are sparse.

use epigraph_linalg::vector::{self, vectorized};
use faer::Mat;

use super::coupling::Coupling;
use super::plan::{Gather, Layout, Plan, Weight};
use crate::System;

/// A light branch that neither takes couplings nor passes them on.
struct Leaf {
    node: u32,
    count: u32,
    /// Where its couplings begin among the light patterns, and among the stored values.
    first: usize,
    start: usize,
}

pub(super) struct Scatter {
    /// The varying leaves, and the steady ones.
    leaves: [Vec<Leaf>; 2],
    /// The positions of the other branches that have any couplings.
    joints: Vec<u32>,
    is_all_light: bool,
}

impl Scatter {
    pub(super) fn new(plan: &Plan) -> Self {
        let is_all_light = plan.branches.iter().all(|branch| branch.layout == Layout::Light);
        let mut this = Self { leaves: Default::default(), joints: Vec::new(), is_all_light };
        for (position, branch) in plan.branches.iter().enumerate() {
            let (columns, is_light) = (plan.light.range(position), branch.layout == Layout::Light);
            let is_joined = branch.gather != Gather::Nothing || branch.parent.is_some();
            if is_light && columns.is_empty() && branch.gather == Gather::Nothing {
                continue;
            }
            if is_joined {
                this.joints.push(position as u32);
            } else if is_light {
                let leaf =
                    Leaf { node: branch.node, count: columns.len() as u32, first: columns.start, start: branch.start };
                this.leaves[usize::from(branch.weight == Weight::Steady)].push(leaf);
            }
        }
        this
    }

    /// Adds the updates of the steady leaves, or of the others. `inverses` are those of the pivots, by node.
    pub(super) fn add_leaves(
        &self,
        steady: bool,
        plan: &Plan,
        stored: &[f64],
        inverses: &[f64],
        sum: &mut (impl Sum + ?Sized),
    ) {
        for &Leaf { node, count, first, start } in &self.leaves[usize::from(steady)] {
            let columns = &plan.light.items[first..][..count as usize];
            sum.subtract_square(inverses[node as usize], columns, &stored[start..][..columns.len()]);
        }
    }

    pub(super) fn has_only_leaves(&self) -> bool {
        self.is_all_light && self.joints.is_empty()
    }

    /// Adds the leaves' updates times `x`, with one read of each.
    pub(super) fn subtract_products(&self, plan: &Plan, stored: &[f64], inverses: &[f64], x: &[f64], sum: &mut [f64]) {
        let sum = &mut sum[..x.len()];
        for &Leaf { node, count, first, start } in self.leaves.iter().flatten() {
            let columns = &plan.light.items[first..][..count as usize];
            let values = &stored[start..][..columns.len()];
            let share = inverses[node as usize] * vector::sparse_dot(columns, values, x);
            columns.iter().zip(values).for_each(|(&column, value)| sum[column as usize] -= share * value);
        }
    }

    /// Fills in what the parents have `gathered`, and adds the updates of the branches that are still light with that.
    pub(super) fn add_joints(
        &self,
        plan: &Plan,
        system: System<'_>,
        stored: &[f64],
        inverses: &[f64],
        gathered: &mut [f64],
        sum: &mut (impl Sum + ?Sized),
    ) {
        gathered.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for position in self.joints.iter().map(|&joint| joint as usize) {
                    let branch = &plan.branches[position];
                    // A parent's place comes after its children's.
                    let mut coupling = Coupling::of(plan, system, stored, position);
                    let mut later = &mut gathered[..];
                    let mut offset = 0;
                    if let Gather::Light(start) | Gather::Full(start) = branch.gather {
                        let columns = matches!(branch.gather, Gather::Light(_)).then(|| plan.light.of(position));
                        offset = start + columns.map_or(plan.width, <[u32]>::len);
                        let (row, rest) = later[start..].split_at_mut(offset - start);
                        coupling.add_to(1.0, row, columns);
                        (coupling, later) =
                            (columns.map_or(Coupling::Dense(0, row), |columns| Coupling::Light(columns, row)), rest);
                    }
                    let inverse = inverses[branch.node as usize];
                    if let Coupling::Light(columns, values) = coupling {
                        sum.subtract_square(inverse, columns, values);
                    }
                    let Some(parent) = branch.parent.map(|parent| parent as usize) else { continue };
                    let share = -stored[plan.value_count + position] * inverse;
                    match plan.branches[parent].gather {
                        Gather::Nothing => {}
                        Gather::Light(at) => {
                            coupling.add_to(share, &mut later[at - offset..], Some(plan.light.of(parent)))
                        }
                        Gather::Full(at) => coupling.add_to(share, &mut later[at - offset..], None),
                    }
                }
            },
        );
    }
}

/// The core's lower triangle, or its diagonal alone.
pub(super) trait Sum {
    /// Takes away `factor` times the outer product of a sparse vector.
    fn subtract_square(&mut self, factor: f64, columns: &[u32], values: &[f64]);
}

impl Sum for [f64] {
    #[inline(always)]
    fn subtract_square(&mut self, factor: f64, columns: &[u32], values: &[f64]) {
        columns.iter().zip(values).for_each(|(&j, value)| self[j as usize] -= factor * value * value);
    }
}

impl Sum for Mat<f64> {
    #[inline(always)]
    fn subtract_square(&mut self, factor: f64, columns: &[u32], values: &[f64]) {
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
            2 => unrolled::<2>(self, factor, columns, values),
            3 => unrolled::<3>(self, factor, columns, values),
            4 => unrolled::<4>(self, factor, columns, values),
            5 => unrolled::<5>(self, factor, columns, values),
            6 => unrolled::<6>(self, factor, columns, values),
            _ => {
                for (k, (&j, &value)) in columns.iter().zip(values).enumerate() {
                    let (column, share) = (self.col_as_slice_mut(j as usize), factor * value);
                    columns[k..].iter().zip(&values[k..]).for_each(|(&i, value)| column[i as usize] -= share * value);
                }
            }
        }
    }
}
