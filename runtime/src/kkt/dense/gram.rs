//! Adds the branches' rank-one updates to the core, a panel at a time.

use faer::{Mat, Par};

use super::panel::{LEAST_SHARE, MOST_ROWS, Panel, STRIP};
use super::plan::Plan;
use crate::kkt::System;
use crate::linalg::{threads, vector};

/// The updates of the plain branches, which are read from the system's own rows and can be shared among threads.
pub(super) struct Gram {
    /// The nodes of those that vary and of the steady ones, ascending.
    nodes: [Vec<u32>; 2],
}

impl Gram {
    pub(super) fn new(plan: &Plan) -> Self {
        let nodes = [false, true].map(|steady| {
            let plain = plan.branches.iter().filter(|branch| branch.is_plain() && branch.steady == steady);
            let mut nodes: Vec<u32> = plain.map(|branch| branch.node).collect();
            nodes.sort_unstable();
            nodes
        });
        Self { nodes }
    }

    pub(super) fn add(&self, source: Source<'_>, steady: bool, panels: &mut [Panel; 2], sum: &mut Mat<f64>) {
        let (nodes, width, system) = (&self.nodes[usize::from(steady)], source.plan.width, source.system);
        let count = threads::part_count(system.par, width * width * nodes.len() / 2, LEAST_SHARE);
        // With few panels, the threads do better to share each one than to have a sum of their own.
        if count == 1 || nodes.len() < width {
            return source.add(nodes, panels, sum, system.par);
        }
        let mut sums = vec![Mat::zeros(width, width); count - 1];
        let parts = nodes.chunks(nodes.len().div_ceil(count)).zip([&mut *sum].into_iter().chain(&mut sums));
        threads::for_each(parts, |(nodes, sum)| {
            source.add(nodes, &mut Panel::pair(width, nodes.len()), sum, Par::Seq);
        });
        for (part, j) in sums.iter().flat_map(|part| (0..width).map(move |j| (part, j))) {
            vector::add_scaled(&mut sum.col_as_slice_mut(j)[j..], 1.0, &part.col_as_slice(j)[j..]);
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub plan: &'a Plan,
    pub system: System<'a>,
    /// By node, the inverse of its pivot.
    pub inverses: &'a [f64],
}

impl<'a> Source<'a> {
    fn add(self, nodes: &[u32], [for_rows, for_variables]: &mut [Panel; 2], sum: &mut Mat<f64>, par: Par) {
        let (variables, rows) = nodes.split_at(nodes.partition_point(|&node| (node as usize) < self.system.first_row));
        vector::vectorized(
            #[inline(always)]
            || {
                // Four streams that are far apart come from memory faster than one.
                let quarter = rows.len() / 4;
                for k in 0..quarter {
                    let [a, b, c, d] = [rows[k], rows[k + quarter], rows[k + 2 * quarter], rows[k + 3 * quarter]];
                    for_rows.push([self.row(a), self.row(b), self.row(c), self.row(d)], sum, par);
                }
                for &row in &rows[4 * quarter..] {
                    for_rows.push([self.row(row)], sum, par);
                }
            },
        );
        for_rows.flush(sum, par);
        for variables in variables.chunks(MOST_ROWS) {
            vector::vectorized(
                #[inline(always)]
                || self.fill_across(variables, for_variables),
            );
            for_variables.flush(sum, par);
        }
    }

    #[inline(always)]
    fn scale(self, node: u32) -> f64 {
        self.inverses[node as usize].abs().sqrt()
    }

    #[inline(always)]
    fn row(self, node: u32) -> (f64, &'a [f64]) {
        (self.scale(node), self.system.rows.row(node as usize - self.system.first_row).run)
    }

    /// Makes the panel's rows the scaled couplings of these variables, which are in the runs of the core's rows.
    #[inline(always)]
    fn fill_across(self, variables: &[u32], panel: &mut Panel) {
        let (mut scales, mut spares, count) = ([0.0; MOST_ROWS], [[0.0; MOST_ROWS]; STRIP], variables.len());
        scales.iter_mut().zip(variables).for_each(|(scale, &node)| *scale = self.scale(node));
        let span = variables[0] as usize..variables[count - 1] as usize + 1;
        for (strip, nodes) in self.plan.core[..self.plan.width].chunks(STRIP).enumerate() {
            let mut columns = [&[0.0; MOST_ROWS][..]; STRIP];
            for ((column, spare), &node) in columns.iter_mut().zip(&mut spares).zip(nodes) {
                let row =
                    (node as usize).checked_sub(self.system.first_row).filter(|&row| row < self.system.rows.len());
                let Some(row) = row.map(|row| self.system.rows.row(row)) else { continue };
                *column = match span.start.checked_sub(row.run_start).and_then(|at| row.run.get(at..at + span.len())) {
                    Some(run) if run.len() == count => run,
                    _ => {
                        for (entry, &variable) in spare.iter_mut().zip(variables) {
                            *entry = *row.run.get((variable as usize).wrapping_sub(row.run_start)).unwrap_or(&0.0);
                        }
                        spare
                    }
                };
            }
            panel.set_strip(strip, &scales[..count], columns);
        }
    }
}
