//! Lists of items by a small key, in one allocation.

use std::ops::Range;

use super::pages;
use crate::sort;

#[derive(Clone, Debug)]
pub struct Groups<T> {
    pub items: Vec<T>,
    /// Where each key's items start, and where the last ones end.
    pub starts: Vec<usize>,
}

impl<T: Copy + Default> Groups<T> {
    /// Sorts items by a key under `key_count`, and keeps their order otherwise.
    pub fn new(key_count: usize, keyed: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0; key_count + 2];
        keyed.clone().for_each(|(key, _)| starts[key + 2] += 1);
        (2..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = pages::with_capacity(starts[key_count + 1]);
        items.resize(starts[key_count + 1], T::default());
        keyed.for_each(|(key, item)| {
            items[starts[key + 1]] = item;
            starts[key + 1] += 1;
        });
        starts.pop();
        Self { items, starts }
    }

    #[inline]
    pub fn range(&self, key: usize) -> Range<usize> {
        self.starts[key]..self.starts[key + 1]
    }

    #[inline]
    pub fn of(&self, key: usize) -> &[T] {
        &self.items[self.range(key)]
    }
}

impl Groups<u32> {
    /// Makes each group ascend strictly, by dropping its repeats.
    pub fn into_sets(mut self) -> Self {
        let (mut start, mut kept) = (0, 0);
        for end in &mut self.starts[1..] {
            let group = std::mem::replace(&mut start, *end)..*end;
            let is_set = self.items[group.clone()].is_sorted_by(|a, b| a < b);
            if is_set && kept == group.start {
                kept = group.end;
                continue;
            }
            sort::unstable(&mut self.items[group.clone()]);
            let mut last = None;
            for at in group {
                let item = self.items[at];
                self.items[kept] = item;
                kept += usize::from(last.replace(item) != Some(item));
            }
            *end = kept;
        }
        self.items.truncate(kept);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_keep_their_order_until_they_become_sets() {
        let groups = Groups::new(4, [(2, 7_u32), (0, 1), (2, 5), (3, 9), (2, 7), (0, 4)].into_iter());
        assert_eq!([0, 1, 2, 3].map(|key| groups.of(key)), [&[1, 4][..], &[], &[7, 5, 7], &[9]]);
        let sets = groups.into_sets();
        assert_eq!([0, 1, 2, 3].map(|key| sets.of(key)), [&[1, 4][..], &[], &[5, 7], &[9]]);
    }
}
