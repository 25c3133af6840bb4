//! Tells a core that any order of elimination would fill, so that no time goes into looking for one.

use std::ops::RangeInclusive;

use super::plan::Plan;

/// One node in so many is eliminated by least degree, and that must leave the rest this dense.
const TRIAL_SHARE: usize = 12;
const FULL: f64 = 0.7;
/// A clique is long with so many times the root of the core's order.
const LONG: usize = 3;
/// The largest core that is looked at, since it takes a bit for each pair. A far smaller one is quick to order.
pub(super) const ORDERS: RangeInclusive<usize> = 256..=4096;

fn members(set: &[u64]) -> impl Iterator<Item = usize> {
    let bits = |word: u64| {
        std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1))).take_while(|&rest| rest != 0)
    };
    set.iter()
        .enumerate()
        .flat_map(move |(k, &word)| bits(word).map(move |rest| 64 * k + rest.trailing_zeros() as usize))
}

fn count(set: &[u64]) -> usize {
    set.iter().map(|word| word.count_ones() as usize).sum()
}

impl Plan {
    pub(crate) fn fills_its_core(&self) -> bool {
        let (order, words) = (self.core.len(), self.core.len().div_ceil(64));
        let windows: Vec<Vec<u32>> =
            self.windows.iter().map(|window| (window.start as u32..window.end as u32).collect()).collect();
        let cliques =
            || (0..self.branches.len()).map(|branch| self.light.of(branch)).chain(windows.iter().map(Vec::as_slice));
        // A sparse order sets a few long ones apart.
        let is_long = |columns: &[u32]| columns.len() > LONG * order.isqrt();
        let are_few = TRIAL_SHARE * cliques().filter(|columns| is_long(columns)).count() < order;
        let light = || cliques().filter(|columns| !(are_few && is_long(columns)));
        let pairs: usize = light().map(|columns| columns.len().pow(2)).fold(0, usize::saturating_add);
        if !ORDERS.contains(&order) || pairs < order * order / 8 {
            return false;
        }
        let (mut neighbours, mut clique) = (vec![0_u64; order * words], vec![0_u64; words]);
        let join = |neighbours: &mut [u64], node: usize, clique: &[u64]| {
            neighbours[node * words..].iter_mut().zip(clique).for_each(|(word, more)| *word |= more);
        };
        for columns in light() {
            clique.fill(0);
            columns.iter().for_each(|&node| clique[node as usize / 64] |= 1 << (node % 64));
            columns.iter().for_each(|&node| join(&mut neighbours, node as usize, &clique));
        }
        let mut degrees: Vec<Option<usize>> = neighbours.chunks(words).map(|set| Some(count(set))).collect();
        for _ in 0..order / TRIAL_SHARE {
            let Some((degree, pivot)) =
                degrees.iter().zip(0..).filter_map(|(degree, node)| Some(((*degree)?, node))).min()
            else {
                break;
            };
            if degree as f64 >= FULL * order as f64 {
                return true;
            }
            degrees[pivot] = None;
            clique.copy_from_slice(&neighbours[pivot * words..][..words]);
            for node in members(&clique) {
                join(&mut neighbours, node, &clique);
                degrees[node] = degrees[node].map(|_| count(&neighbours[node * words..][..words]));
            }
        }
        degrees.iter().flatten().sum::<usize>() as f64 >= FULL * (order * (order - order / TRIAL_SHARE)) as f64
    }
}
