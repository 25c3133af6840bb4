//! Conditions on data, and filters that are look-ups.

use core::cmp::Ordering;

use epigraph_linalg::sort;

use super::builder::{Builder, Built};
use super::expr::Expr;
use super::map::Product;

impl Builder<'_> {
    /// Compares two scalar constants. `truths` has the answers if the left is less than, equal to and more than the right.
    pub fn holds(&mut self, left: Expr, mut truths: [bool; 3], right: Expr) -> Built<bool> {
        let [mut left, mut right] = [left, right].map(|side| self.arena.number(side, 0, 0));
        if left.is_plain() {
            core::mem::swap(&mut left, &mut right);
            truths.reverse();
        }
        let values = [left, right].map(|side| self.arena.map.value(side));
        let order = values[0].partial_cmp(&values[1]).ok_or_else(|| self.not_finite())?;
        let truth = |order: Ordering| truths[(order as i8 + 1) as usize];
        let map = &mut self.arena.map;
        let (moving, pivot) = match right.is_plain() {
            true => (left, values[1]),
            false => (map.sum(&[left.into(), Product::from(right).negated()], values[0] - values[1]), 0.0),
        };
        // How far the answer stays the same, towards one side.
        let reach = |side: Ordering, far: f64, next: f64| match () {
            () if order == side || order.is_eq() && truth(side) == truth(order) => far,
            () if truth(Ordering::Equal) == truth(order) => pivot,
            () => next,
        };
        let lower = reach(Ordering::Less, f64::NEG_INFINITY, pivot.next_up());
        map.decide(moving, lower, reach(Ordering::Greater, f64::INFINITY, pivot.next_down()));
        Ok(truth(order))
    }

    /// The values of a loop's counter at which some `index` may have the entry that is wanted of it, ascending.
    pub fn matches(&mut self, wanted: &[(usize, i64)], start: i64, end: i64, text: &str) -> Built<Vec<i64>> {
        let range = self.range(start, end, text)?;
        // The filter itself finds what is wrong with a range that is too long.
        if wanted.iter().any(|&(input, _)| end > self.integers(input).len() as i64) {
            return Ok(range.collect());
        }
        let mut found = Vec::new();
        for &(input, entry) in wanted {
            let known = self.orders.iter().position(|&(sorted, _)| sorted == input);
            if known.is_none() {
                let entries = self.integers(input);
                let mut order: Vec<u32> = (0..entries.len() as u32).collect();
                sort::by_key(&mut order, |&position| entries[position as usize]);
                self.orders.push((input, order));
            }
            let (entries, order) = (self.integers(input), &self.orders[known.unwrap_or(self.orders.len() - 1)].1);
            let before =
                |limit: i64| order.partition_point(|&at| (entries[at as usize], i64::from(at)) < (entry, limit));
            found.extend(order[before(start)..before(end.max(start))].iter().map(|&position| i64::from(position)));
        }
        sort::unstable(&mut found);
        found.dedup();
        Ok(found)
    }
}
