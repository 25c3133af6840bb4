//! Nested dissection, which leaves less fill than minimum degree where a graph has small separators, as a mesh in space has.

use epigraph_linalg::Groups;
use epigraph_linalg::budget::{Budget, Cost};
use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::simplicial::{
    prefactorize_symbolic_cholesky, prefactorize_symbolic_cholesky_scratch,
};
use feral_metis::{CscPattern, metis_order};

use super::ordering::{Edges, Work, positions_in};
use super::triangle::Triangle;

/// What it costs for each edge, in a dense kernel's multiply-adds.
const COST: f64 = 45_000.0;
/// It may cost as much as so many factorizations.
const STAKE: f64 = 1.5;

/// A factor that fills this share of its square shows that there are no small separators.
const FULL: f64 = 0.1;

/// An order of the graph's nodes with less work than `rival`, if a search is worth its time and finds one.
pub(super) fn improve(order: usize, edges: &Edges, rival: Work, budget: Budget<'_>) -> Option<(Vec<u32>, Work)> {
    let work = COST * edges.len() as f64;
    (work < STAKE * rival.factor_cost() && rival.entries < FULL * (order as f64).powi(2)).then_some(())?;
    budget.admit(Cost { work, numbers: 10.0 * edges.len() as f64 }).ok()?;
    let neighbours =
        Groups::new(order, edges.iter().flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)])).into_sets();
    let starts: Vec<i32> = neighbours.starts.iter().map(|&start| start as i32).collect();
    let rows: Vec<i32> = neighbours.items.iter().map(|&row| row as i32).collect();
    let nodes: Vec<u32> =
        metis_order(&CscPattern::new(order, &starts, &rows)?).ok()?.iter().map(|&node| node as u32).collect();
    let work = count_work(&nodes, edges);
    (work.cost() < rival.cost()).then_some((nodes, work))
}

fn count_work(nodes: &[u32], edges: &Edges) -> Work {
    let (order, positions) = (nodes.len(), positions_in(nodes.len(), nodes));
    let placed = edges.iter().map(|&(a, b)| (positions[a as usize], positions[b as usize]));
    let pattern = Triangle::new(order, &placed.map(|(a, b)| (a.min(b), a.max(b))).collect::<Edges>(), Side::Upper);
    let (mut tree, mut counts) = (vec![0; order], vec![0_u32; order]);
    let mut scratch = MemBuffer::new(prefactorize_symbolic_cholesky_scratch::<u32>(order, pattern.len()));
    prefactorize_symbolic_cholesky(&mut tree, &mut counts, pattern.symbolic(), MemStack::new(&mut scratch));
    let heights = || counts.iter().map(|&count| f64::from(count));
    Work { entries: heights().sum(), products: heights().map(|height| 0.5 * height * (height - 1.0)).sum() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cube_takes_a_fraction_of_the_work_of_its_natural_order() {
        const SIDE: u32 = 16;
        let strides = [1, SIDE, SIDE * SIDE];
        let ahead = |node: u32| strides.into_iter().filter(move |stride| node / stride % SIDE + 1 < SIDE);
        let natural: Vec<u32> = (0..SIDE.pow(3)).collect();
        let edges: Edges =
            natural.iter().flat_map(|&node| ahead(node).map(move |stride| (node, node + stride))).collect();
        let banded = count_work(&natural, &edges);
        let (mut nodes, work) =
            improve(natural.len(), &edges, banded, Budget::within(None)).expect("it has small separators");
        assert!(3.0 * work.products < banded.products, "{work:?} beside {banded:?}");
        nodes.sort_unstable();
        assert_eq!(nodes, natural);
    }
}
