//! Householder QR, for a dense system in which rows are coupled to variables alone.
//!
//! Such a system is a weighted least-squares problem. With its heaviest rows first (Powell and Reid, 1969), the factors
//! have the root of the condition of the normal equations, for a fraction of the work of an LU of the whole.

use epigraph_linalg::budget::{Budget, Cost, Shortage};
use epigraph_linalg::{dense, vector};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder;
use faer::linalg::qr::no_pivoting::factor;
use faer::{Conj, Mat, Par};

use super::{Kind, Strategy, System};

/// It declines a factorization that would take over a second or so, and one so small that an LU is as good.
const MOST_WORK: f64 = 2e10;
const FEWEST_VARIABLES: usize = 32;
/// And a matrix with less than one entry in so many.
const LEAST_SHARE: usize = 4;

pub(crate) struct Orthogonal {
    /// The present nodes, from the heaviest row to the lightest. A variable's row is its own diagonal.
    nodes: Vec<usize>,
    variables: Vec<usize>,
    /// By node: its row, its column if it is a variable, and the root of its weight.
    rows: Vec<usize>,
    columns: Vec<usize>,
    roots: Vec<f64>,
    sizes: Vec<f64>,
    factors: Mat<f64>,
    reflections: Mat<f64>,
    by_row: Mat<f64>,
    by_column: Mat<f64>,
    scratch: MemBuffer,
}

impl Orthogonal {
    pub(crate) fn new(system: System<'_>, budget: Budget<'_>) -> Result<Option<Self>, Shortage> {
        let count = system.kinds.len();
        let nodes: Vec<usize> = (0..count).filter(|&node| system.is_present(node)).collect();
        let variables: Vec<usize> = nodes.iter().copied().filter(|&node| system.kinds[node] == Kind::Primal).collect();
        let (height, width) = (nodes.len(), variables.len());
        let couplings = system.rows.entry_count() + system.varying.rows.entry_count();
        let work = height as f64 * (width as f64).powi(2);
        let fits = width >= FEWEST_VARIABLES && work <= MOST_WORK && LEAST_SHARE * couplings >= height * width;
        if !(fits && Self::is_least_squares(system)) {
            return Ok(None);
        }
        budget.admit(Cost { work, numbers: (height * width) as f64 })?;
        let mut columns = vec![0; count];
        variables.iter().enumerate().for_each(|(column, &node)| columns[node] = column);
        let block = factor::recommended_block_size::<f64>(height, width);
        let request = factor::qr_in_place_scratch::<f64>(height, width, block, Par::Seq, Default::default())
            .or(householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<f64>(height, block, 1));
        Ok(Some(Self {
            nodes,
            variables,
            rows: vec![0; count],
            columns,
            roots: vec![0.0; count],
            sizes: vec![0.0; count],
            factors: Mat::zeros(height, width),
            reflections: Mat::zeros(block, width),
            by_row: Mat::zeros(height, 1),
            by_column: Mat::zeros(width, 1),
            scratch: MemBuffer::new(request),
        }))
    }

    fn is_least_squares(system: System<'_>) -> bool {
        system
            .edges(system.all_rows())
            .all(|(owner, other, _)| system.kinds[owner] != Kind::Primal && system.kinds[other] == Kind::Primal)
    }
}

impl Strategy for Orthogonal {
    fn name(&self) -> &'static str {
        "dense QR"
    }

    fn costs(&self) -> (f64, f64) {
        let entries = (self.nodes.len() * self.variables.len()) as f64;
        (entries * self.variables.len() as f64, 30.0 * entries)
    }

    fn is_stable(&self) -> bool {
        true
    }

    fn load(&mut self, system: System<'_>) -> bool {
        Self::is_least_squares(system)
    }

    fn factor(&mut self, system: System<'_>, diagonal: &[f64]) -> bool {
        let Self { nodes, variables, rows, columns, roots, sizes, factors, .. } = self;
        for &node in &*nodes {
            let is_variable = system.kinds[node] == Kind::Primal;
            roots[node] = if is_variable { diagonal[node] } else { -diagonal[node].recip() }.sqrt();
            sizes[node] = if is_variable { system.scales[node] } else { 0.0 };
        }
        system
            .edges(system.all_rows())
            .for_each(|(owner, other, value)| sizes[owner] = sizes[owner].max(value.abs() * system.scales[other]));
        vector::update(sizes, roots, |size, root| size * root);
        nodes.sort_unstable_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        nodes.iter().enumerate().for_each(|(row, &node)| rows[node] = row);
        factors.fill(0.0);
        variables.iter().for_each(|&node| factors[(rows[node], columns[node])] = roots[node]);
        system
            .edges(system.all_rows())
            .for_each(|(owner, other, value)| factors[(rows[owner], columns[other])] += roots[owner] * value);
        let stack = MemStack::new(&mut self.scratch);
        factor::qr_in_place(factors.as_mut(), self.reflections.as_mut(), Par::Seq, stack, Default::default());
        (0..variables.len()).all(|j| factors[(j, j)].is_normal())
    }

    fn solve(&mut self, system: System<'_>, rhs: &mut [f64]) {
        let Self { nodes, variables, roots, factors, reflections, by_row, by_column, scratch, .. } = self;
        let (width, stack) = (variables.len(), MemStack::new(scratch));
        let is_row = |node: usize| system.kinds[node] != Kind::Primal;
        nodes
            .iter()
            .enumerate()
            .for_each(|(row, &node)| by_row[(row, 0)] = if is_row(node) { roots[node] * rhs[node] } else { 0.0 });
        variables.iter().enumerate().for_each(|(column, &node)| by_column[(column, 0)] = rhs[node]);
        let (basis, triangle) = (factors.as_ref(), factors.subrows(0, width));
        householder::apply_block_householder_sequence_transpose_on_the_left_in_place_with_conj(
            basis,
            reflections.as_ref(),
            Conj::No,
            by_row.as_mut(),
            Par::Seq,
            stack,
        );
        dense::solve_lower(triangle.transpose(), by_column.as_mut());
        // The top of the rows' part is the variables' equations, and the rest is what no variable can reach.
        for (row, entry) in by_row.col_as_slice_mut(0).iter_mut().enumerate() {
            match row < width {
                true => (*entry, by_column[(row, 0)]) = (by_column[(row, 0)], by_column[(row, 0)] + *entry),
                false => *entry = -*entry,
            }
        }
        dense::solve_upper(triangle, by_column.as_mut());
        householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
            basis,
            reflections.as_ref(),
            Conj::No,
            by_row.as_mut(),
            Par::Seq,
            stack,
        );
        rhs.fill(0.0);
        nodes.iter().enumerate().for_each(|(row, &node)| rhs[node] = roots[node] * by_row[(row, 0)]);
        variables.iter().enumerate().for_each(|(column, &node)| rhs[node] = by_column[(column, 0)]);
    }
}
