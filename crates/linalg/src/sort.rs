//! Sorting. The standard algorithms take some 6 KB of code for each use, so firmware sorts its short lists by insertion.

use std::cmp::Ordering;

use crate::IS_FIRMWARE;

/// Keeps the order of equal keys.
#[inline]
pub fn by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    if IS_FIRMWARE { insert_each(items, |a, b| key(a).cmp(&key(b))) } else { items.sort_by_key(key) }
}

#[inline]
pub fn by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    if IS_FIRMWARE { insert_each(items, compare) } else { items.sort_by(compare) }
}

/// Allocates nothing.
#[inline]
pub fn unstable<T: Ord>(items: &mut [T]) {
    if IS_FIRMWARE { insert_each(items, T::cmp) } else { items.sort_unstable() }
}

#[inline]
pub fn unstable_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    if IS_FIRMWARE { insert_each(items, compare) } else { items.sort_unstable_by(compare) }
}

fn insert_each<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    for mut at in 1..items.len() {
        while at > 0 && compare(&items[at], &items[at - 1]).is_lt() {
            items.swap(at, at - 1);
            at -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn insertion_is_a_stable_sort() {
        let mut items: Vec<_> = (0..50).map(|k| (k * 7 % 11, k)).collect();
        let mut expected = items.clone();
        expected.sort_by_key(|&(key, _)| key);
        super::insert_each(&mut items, |a, b| a.0.cmp(&b.0));
        assert_eq!(items, expected);
    }
}
