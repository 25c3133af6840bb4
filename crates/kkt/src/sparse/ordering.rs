//! The order in which the sparse strategy eliminates the nodes, and the work that it predicts.

use epigraph_linalg::budget::{Budget, Cost, Shortage};
use epigraph_linalg::ordering::MinimumDegree;
use epigraph_linalg::{Groups, IS_FIRMWARE};
use faer::Side;

use super::dissection;
use super::pairing::Pairing;
use super::triangle::Triangle;
use crate::{Kind, System};

/// The cost of one multiply-add, in units of a dense kernel's: by supernodes, and by single columns.
const SUPERNODAL_COST: f64 = 2.5;
const SIMPLICIAL_COST: f64 = 20.0;
/// The cost of an entry of the factor in an iteration's solves, and in the bookkeeping of supernodes.
const SOLVE_COST: f64 = 150.0;
const SUPERNODE_OVERHEAD: f64 = 400.0;
/// A factor with this many multiply-adds for each entry repays blocked kernels.
const THICK: f64 = 120.0;
/// The normal equations are taken unless they cost this many times more than another order.
const PRICE_OF_STABILITY: f64 = 2.0;
/// Beside cones, pairs may raise the cost by this factor.
const PRICE_OF_PAIRS: f64 = 1.3;
/// A factorization that costs less than this for each coupling is not worth a search for a second order.
const CHEAP: f64 = 500.0;
/// Beyond this many multiply-adds for each coupling, the normal equations are not even formed.
const MOST_CLIQUE_WORK: f64 = 50.0;

/// A graph's edges, each as `(smaller, larger)`.
pub(super) type Edges = Vec<(u32, u32)>;

pub struct Ordering {
    /// The present nodes, in order, and each node's position in it.
    pub nodes: Vec<u32>,
    pub positions: Vec<u32>,
    /// The couplings, by position.
    pub edges: Edges,
    pub work: Work,
    pub(super) pairing: Pairing,
}

/// The size of a factor, and the multiply-adds that make it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub entries: f64,
    pub products: f64,
}

impl Work {
    pub(crate) fn suits_blocks(self) -> bool {
        !IS_FIRMWARE && self.products > THICK * self.entries
    }

    pub(crate) fn factor_cost(self) -> f64 {
        (SUPERNODAL_COST * self.products + SUPERNODE_OVERHEAD * self.entries).min(SIMPLICIAL_COST * self.products)
    }

    pub fn solve_cost(self) -> f64 {
        SOLVE_COST * self.entries.max(1.0)
    }

    pub fn cost(self) -> f64 {
        self.factor_cost() + self.solve_cost()
    }
}

fn sorted(a: u32, b: u32) -> (u32, u32) {
    (a.min(b), a.max(b))
}

impl Ordering {
    /// Prefers to take the variables first, which gives the normal equations. Their Cholesky factor is stable with
    /// next to no regularization, while a row taken before its variables has only that for a pivot.
    ///
    /// Also returns the pairs that it had to choose from.
    pub fn new(system: System<'_>, budget: Budget<'_>) -> Result<(Self, Pairing), Shortage> {
        budget.admit(Cost::numbers(5.0 * (system.rows.entry_count() + system.varying.rows.entry_count()) as f64))?;
        let pairing = Pairing::new(system);
        if !pairing.is_empty() {
            let paired = Self::with(pairing.clone(), system, budget)?;
            // Only the thin kernel takes pairs.
            if !paired.work.suits_blocks() {
                // Beside cones the free variables are regularized more, and seldom need pairs at any price.
                let plain = system.has_cones().then(|| Self::with(Pairing::default(), system, budget)).transpose()?;
                let plain = plain.filter(|plain| PRICE_OF_PAIRS * plain.work.cost() < paired.work.cost());
                return Ok((plain.unwrap_or(paired), pairing));
            }
        }
        Ok((Self::with(Pairing::default(), system, budget)?, pairing))
    }

    fn with(pairing: Pairing, system: System<'_>, budget: Budget<'_>) -> Result<Self, Shortage> {
        let count = system.kinds.len();
        let mut edges = Edges::new();
        system.edges(system.all_rows()).for_each(|(a, b, _)| edges.push(sorted(a as u32, b as u32)));
        let mut present: Vec<u32> = (0..count as u32).filter(|&node| system.is_present(node as usize)).collect();
        if !pairing.is_empty() {
            pairing.contract(&mut edges);
            present.retain(|&node| pairing.leader(node) == node);
        }
        let (mut nodes, mut work) = match variables_first(system, &pairing, &present, &edges, budget)? {
            Some(Normal { nodes, work, is_network })
                if is_network || work.factor_cost() < CHEAP * edges.len() as f64 =>
            {
                (nodes, work)
            }
            normal => {
                budget.admit(Cost::default())?;
                let (free, free_work) = reduce_fill(count, &present, &edges, normal.is_none().then_some(budget))?;
                normal
                    .map(|normal| (normal.nodes, normal.work))
                    .filter(|(_, work)| work.cost() < PRICE_OF_STABILITY * free_work.cost())
                    .unwrap_or((free, free_work))
            }
        };
        if !pairing.is_empty() {
            // The work lies in the last columns, so their share of pairs tells how much it grows.
            let last = &nodes[nodes.len() - nodes.len().isqrt()..];
            let width = last.iter().flat_map(|&node| pairing.members(node)).count() as f64 / last.len() as f64;
            work = Work { entries: work.entries * width.powi(2), products: work.products * width.powi(3) };
            edges = pairing.expand(&nodes, &edges);
            nodes = nodes.iter().flat_map(|&node| pairing.members(node)).collect();
        }
        let positions = positions_in(count, &nodes);
        edges.iter_mut().for_each(|(a, b)| (*a, *b) = sorted(positions[*a as usize], positions[*b as usize]));
        Ok(Self { nodes, positions, edges, work, pairing })
    }

    /// Takes the nodes in another order, which lists their present positions.
    pub(super) fn rearrange(&mut self, order: &[u32]) {
        self.nodes = order.iter().map(|&position| self.nodes[position as usize]).collect();
        self.positions = positions_in(self.positions.len(), &self.nodes);
    }
}

pub(super) fn positions_in(count: usize, nodes: &[u32]) -> Vec<u32> {
    let mut positions = vec![0; count];
    nodes.iter().zip(0..).for_each(|(&node, position)| positions[node as usize] = position);
    positions
}

/// Orders `nodes`, some of `count`, by approximate minimum degree, or by nested dissection if that has a `budget` and is better.
fn reduce_fill(
    count: usize,
    nodes: &[u32],
    edges: &[(u32, u32)],
    budget: Option<Budget<'_>>,
) -> Result<(Vec<u32>, Work), Shortage> {
    let (order, positions) = (nodes.len(), positions_in(count, nodes));
    // The ordering's own indices are signed, and it needs room for both triangles and some more.
    if edges.len() + order > i32::MAX as usize / 3 {
        return Err(Shortage::Memory);
    }
    let local: Edges = edges.iter().map(|&(a, b)| (positions[a as usize], positions[b as usize])).collect();
    let pattern = Triangle::new(order, &local, Side::Upper);
    let MinimumDegree { rows, entries, products, .. } = MinimumDegree::of(pattern.symbolic())?;
    let work = Work { entries, products };
    let (rows, work) =
        budget.and_then(|budget| dissection::improve(order, &local, work, budget)).unwrap_or((rows, work));
    Ok((rows.iter().map(|&position| nodes[position as usize]).collect(), work))
}

/// The order of the normal equations.
struct Normal {
    nodes: Vec<u32>,
    work: Work,
    /// Whether each variable that goes first is in at most two rows, so that minimum degree would begin with them too.
    is_network: bool,
}

/// Takes the variables that are coupled only to a few rows, then the rest.
fn variables_first(
    system: System<'_>,
    pairing: &Pairing,
    present: &[u32],
    edges: &[(u32, u32)],
    budget: Budget<'_>,
) -> Result<Option<Normal>, Shortage> {
    let count = system.kinds.len();
    let is_primal = |node: u32| system.kinds[node as usize] == Kind::Primal && pairing.partner(node).is_none();
    let mut early: Vec<bool> = (0..count as u32).map(is_primal).collect();
    let mut degrees = vec![0; count];
    for &(a, b) in edges {
        if is_primal(a) && is_primal(b) {
            (early[a as usize], early[b as usize]) = (false, false);
        }
        // A bare variable is safer after an inequality, a cone or an argument that it is in has given it a pivot.
        for (node, other) in [(a as usize, b as usize), (b as usize, a as usize)] {
            early[node] &= !(system.is_bare[node] && system.kinds[other] != Kind::Equality);
        }
        degrees[a as usize] += 1;
        degrees[b as usize] += 1;
    }
    let rows = system.kinds.iter().filter(|kind| !matches!(kind, Kind::Primal | Kind::Absent)).count();
    // A dense column would fill the rows that it touches, so it waits for its turn.
    let dense = (3.0 * (rows as f64).sqrt()).max(50.0) as usize;
    (0..count).for_each(|node| early[node] &= degrees[node] <= dense);
    if !early.contains(&true) || rows == 0 {
        return Ok(None);
    }
    let neighbours = Groups::new(count, edges.iter().flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)]));
    let around = |node: u32| neighbours.of(node as usize);

    let (first, rest): (Vec<u32>, Vec<u32>) = present.iter().partition(|&&node| early[node as usize]);
    let degrees = || first.iter().map(|&node| around(node).len() as f64);
    let early_work =
        Work { entries: degrees().map(|d| d + 1.0).sum(), products: degrees().map(|d| d * (d + 1.0) / 2.0).sum() };
    let is_network = degrees().all(|degree| degree <= 2.0);
    if early_work.products > MOST_CLIQUE_WORK * edges.len() as f64 {
        return Ok(None);
    }
    budget.admit(Cost::numbers(4.0 * early_work.products.min(0.5 * (rest.len() as f64).powi(2))))?;
    let (mut remaining, mut last_seen_by) = (Edges::new(), vec![u32::MAX; count]);
    for &node in &rest {
        for neighbour in around(node) {
            let reached = if early[*neighbour as usize] { around(*neighbour) } else { std::slice::from_ref(neighbour) };
            for &other in reached.iter().filter(|&&other| other < node) {
                if std::mem::replace(&mut last_seen_by[other as usize], node) != node {
                    remaining.push((other, node));
                }
            }
        }
    }
    let (later, work) = reduce_fill(count, &rest, &remaining, Some(budget))?;
    // Variables with the same first row stand together, so that their updates go to the same memory.
    let positions = positions_in(count, &later);
    let keys: Vec<u32> = first
        .iter()
        .map(|&node| around(node).iter().map(|&row| positions[row as usize] + 1).min().unwrap_or(0))
        .collect();
    let mut first = Groups::new(later.len() + 1, keys.iter().map(|&key| key as usize).zip(first.iter().copied())).items;
    first.extend(later);
    let total = Work { entries: early_work.entries + work.entries, products: early_work.products + work.products };
    Ok(Some(Normal { nodes: first, work: total, is_network }))
}
