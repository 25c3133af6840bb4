//! Tells from one search, with no ordering, that a system's factors would be large.
//!
//! The levels of a breadth-first search are separators. Where even the search without the busiest variables has a wide
//! one, the graph is hard to cut, and a factor has a dense block of about that order.

use epigraph_linalg::Groups;

use crate::{Kind, System};

/// A variable in more rows than this would be ordered last, and makes any level wide.
const HUB: usize = 100;
/// A chain of shorter rows, such as a tree's, can have wide levels and no fill.
const SHORTEST_MEAN: usize = 6;

/// The most variables in one level, up to about `enough`, or zero where the search would say nothing.
pub(crate) fn widest_level(system: System<'_>, degrees: &[usize], enough: usize) -> usize {
    let (rows, n) = (|| system.fixed_rows().filter(|(_, row)| row.len() > 2), system.first_row);
    let (count, entries, in_runs) = rows().fold((0, 0, 0), |(count, entries, in_runs), (_, row)| {
        (count + 1, entries + row.len(), in_runs + row.run.len())
    });
    if entries < SHORTEST_MEAN * count || 2 * in_runs > entries {
        return 0;
    }
    let mut is_open: Vec<bool> =
        (0..n).map(|j| system.kinds[j] == Kind::Primal && (2..=HUB).contains(&degrees[j])).collect();
    let mut pairs = Vec::new();
    for (node, row) in rows() {
        pairs.extend(
            row.scattered()
                .filter(|&(variable, _)| is_open[variable])
                .map(|(variable, _)| (variable as u32, node as u32)),
        );
    }
    let (rows_of, mut is_seen) = (
        Groups::new(n, pairs.iter().map(|&(variable, node)| (variable as usize, node))),
        vec![false; system.rows.len()],
    );
    let mut level: Vec<usize> = (0..n).filter(|&j| is_open[j]).max_by_key(|&j| degrees[j]).into_iter().collect();
    let mut widest = 0;
    while !level.is_empty() && widest < enough {
        let mut next = Vec::new();
        for row in level.iter().flat_map(|&variable| rows_of.of(variable)).map(|&node| node as usize - n) {
            if next.len() < enough && !std::mem::replace(&mut is_seen[row], true) {
                let reached = system.rows.row(row).scattered().map(|(variable, _)| variable);
                next.extend(reached.filter(|&variable| std::mem::take(&mut is_open[variable])));
            }
        }
        (widest, level) = (widest.max(next.len()), next);
    }
    widest
}
