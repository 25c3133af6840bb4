//! Builds a row from entries that come in any order.

use super::rows::{Entry, Row, SHORTEST_RUN};
use super::vector;
use crate::sort;

/// A sum this small beside its terms is their rounding. As a coefficient it could open a ray.
pub const RESIDUE: f64 = 4.0 * f64::EPSILON;

/// A finished row: a run, which may be empty, and the entries of other columns, ascending.
#[derive(Clone, Copy)]
pub struct Parts<'a> {
    pub(crate) run_start: usize,
    pub(crate) run: &'a [f64],
    pub(crate) others: &'a [Entry],
}

impl<'a, T: AsRef<[Entry]> + ?Sized> From<&'a T> for Parts<'a> {
    fn from(entries: &'a T) -> Self {
        Self { run_start: 0, run: &[], others: entries.as_ref() }
    }
}

impl<'a> Parts<'a> {
    pub fn run(run_start: usize, run: &'a [f64]) -> Self {
        Self { run_start, run, others: &[] }
    }

    pub fn len(self) -> usize {
        self.run.len() + self.others.len()
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    pub fn largest_magnitude(self) -> f64 {
        self.others.iter().fold(vector::largest_magnitude(self.run), |most, (_, value)| value.abs().max(most))
    }

    #[inline]
    pub fn is_finite(self) -> bool {
        self.others.iter().fold(true, |finite, (_, value)| finite & value.is_finite())
            && (self.run.is_empty() || vector::all_finite(self.run))
    }
}

/// A row under construction: takes entries in any order, and adds up those of one column.
#[derive(Clone, Debug, Default)]
pub struct RowBuffer {
    entries: Vec<Entry>,
    /// How many entries there were after the last merge.
    merged: usize,
    /// For each column, one more than its position during a merge; zero otherwise.
    positions: Vec<u32>,
    /// By position, the size of the terms that a merge has added up.
    sizes: Vec<f64>,
    /// The first dense stretch is kept apart, without indices. If it is a sum, `run_sizes` has the size of its terms.
    run_start: usize,
    run: Vec<f64>,
    run_sizes: Vec<f64>,
}

impl RowBuffer {
    pub fn clear(&mut self) {
        self.entries.clear();
        self.run.clear();
        self.run_sizes.clear();
        self.merged = 0;
    }

    /// At least the number of its columns.
    pub fn len(&self) -> usize {
        self.run.len() + self.entries.len()
    }

    /// How many entries it has outside a run.
    pub fn scattered_count(&self) -> usize {
        self.entries.len()
    }

    pub fn negate(&mut self) {
        self.entries.iter_mut().for_each(|(_, value)| *value = -*value);
        self.run.iter_mut().for_each(|value| *value = -*value);
    }

    #[inline]
    pub fn push(&mut self, column: usize, value: f64) {
        self.entries.push((column as u32, value));
    }

    #[inline]
    pub fn extend(&mut self, entries: impl Iterator<Item = Entry>) {
        // A sum of many dense rows would otherwise be held whole.
        const UNMERGED_ALLOWANCE: usize = 1 << 12;
        if self.entries.len() > 2 * self.merged + UNMERGED_ALLOWANCE {
            self.merge();
        }
        self.entries.extend(entries);
    }

    /// Adds values at neighbouring columns, from `start` on.
    #[inline]
    pub fn add_run(&mut self, start: usize, values: impl ExactSizeIterator<Item = f64>) {
        if values.len() >= SHORTEST_RUN && self.run.is_empty() {
            self.run_start = start;
            self.run.extend(values);
        } else if (start, values.len()) == (self.run_start, self.run.len()) {
            if self.run_sizes.is_empty() {
                self.run_sizes.extend(self.run.iter().map(|value| value.abs()));
            }
            for ((sum, size), value) in self.run.iter_mut().zip(&mut self.run_sizes).zip(values) {
                (*sum, *size) = (*sum + value, *size + value.abs());
            }
        } else {
            self.extend((start as u32..).zip(values));
        }
    }

    /// Adds values at columns that are `step` apart.
    #[inline]
    pub fn add_strided(&mut self, first: usize, step: usize, values: impl ExactSizeIterator<Item = f64>) {
        match step {
            1 => self.add_run(first, values),
            _ => self.extend(values.enumerate().map(|(k, value)| ((first + k * step) as u32, value))),
        }
    }

    pub fn add_row(&mut self, factor: f64, row: Row<'_>) {
        if !row.run.is_empty() {
            self.add_run(row.run_start, row.run.iter().map(|value| factor * value));
        }
        self.extend(row.scattered().map(|(column, value)| (column as u32, factor * value)));
    }

    fn drop_residues_of_run(&mut self) {
        for (sum, size) in self.run.iter_mut().zip(self.run_sizes.drain(..)) {
            *sum = if sum.abs() < RESIDUE * size { 0.0 } else { *sum };
        }
    }

    fn merge(&mut self) {
        let mut kept = 0;
        self.sizes.clear();
        for index in 0..self.entries.len() {
            let (column, value) = self.entries[index];
            if self.positions.len() <= column as usize {
                self.positions.resize(2 * column as usize + 1, 0);
            }
            match self.positions[column as usize] {
                0 => {
                    self.entries[kept] = (column, value);
                    self.sizes.push(value.abs());
                    kept += 1;
                    self.positions[column as usize] = kept as u32;
                }
                position => {
                    self.entries[position as usize - 1].1 += value;
                    self.sizes[position as usize - 1] += value.abs();
                }
            }
        }
        self.entries.truncate(kept);
        for ((column, sum), size) in self.entries.iter_mut().zip(&self.sizes) {
            self.positions[*column as usize] = 0;
            *sum = if sum.abs() < RESIDUE * size { 0.0 } else { *sum };
        }
        self.merged = kept;
    }

    #[inline]
    fn sort_entries(&mut self) {
        let is_ascending = |entries: &[Entry]| entries.is_sorted_by(|(a, _), (b, _)| a < b);
        if is_ascending(&self.entries) {
            return;
        }
        // A merge's table is out of the cache, and few short rows have a column twice.
        if self.entries.len() < SHORTEST_RUN {
            sort::by_key(&mut self.entries, |&(column, _)| column);
        }
        if !is_ascending(&self.entries) {
            self.merge();
            sort::unstable_by(&mut self.entries, |(a, _), (b, _)| a.cmp(b));
        }
    }

    /// The entries by column, each column once.
    pub fn sorted(&mut self) -> &[Entry] {
        if !self.run.is_empty() {
            self.drop_residues_of_run();
            let start = self.run_start;
            let at = self.entries.partition_point(|&(column, _)| (column as usize) < start);
            self.entries.splice(at..at, self.run.drain(..).enumerate().map(|(k, value)| ((start + k) as u32, value)));
        }
        self.sort_entries();
        &self.entries
    }

    pub fn without_zeros(&mut self) -> &[Entry] {
        self.sorted();
        self.entries.retain(|&(_, value)| value != 0.0);
        &self.entries
    }

    /// Like [`Self::without_zeros`], but a long row that is mostly full keeps its zeros, and so its run.
    pub fn compact(&mut self) -> Parts<'_> {
        if self.run.is_empty() || !self.settle_run() {
            let zeros = self.sorted().iter().filter(|&&(_, value)| value == 0.0).count();
            if zeros > 0 && (self.entries.len() < SHORTEST_RUN || 2 * zeros > self.entries.len()) {
                self.entries.retain(|&(_, value)| value != 0.0);
            }
        }
        Parts { run_start: self.run_start, run: &self.run, others: &self.entries }
    }

    /// Lets the run take in its neighbours. Returns whether it is then the row's longest, and worth keeping.
    fn settle_run(&mut self) -> bool {
        self.drop_residues_of_run();
        self.sort_entries();
        let (mut start, mut end) = (self.run_start, self.run_start + self.run.len());
        let at = self.entries.partition_point(|&(column, _)| (column as usize) < start);
        let (before, after) = self.entries.split_at(at);
        if self.entries.len() >= self.run.len() || after.first().is_some_and(|&(column, _)| (column as usize) < end) {
            return false;
        }
        for &(column, value) in after {
            if column as usize == end {
                self.run.push(value);
                end += 1;
            }
        }
        let adjoining =
            before.iter().rev().zip(1..).take_while(|&(&(column, _), k)| column as usize + k == start).count();
        if adjoining > 0 {
            self.run.splice(..0, before[at - adjoining..].iter().map(|&(_, value)| value));
            start -= adjoining;
        }
        self.run_start = start;
        self.entries.retain(|&(column, _)| !(start..end).contains(&(column as usize)));
        let count_zeros = || self.run.iter().map(|&value| u64::from(value == 0.0)).sum::<u64>();
        2 * vector::vectorized(count_zeros) as usize <= self.run.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rows;

    #[test]
    fn a_run_adds_up_as_its_entries_would() {
        let extras: [&[Entry]; 5] =
            [&[], &[(9, 1.0), (8, 2.0), (3, 1.0)], &[(30, 1.0), (32, 5.0), (31, 1.0)], &[(12, 7.0)], &[(50, 1.0)]];
        for (extra, (start, factor)) in extras.iter().flat_map(|&extra| {
            [(10, 1.0), (10, -1.0), (10, -0.999_999_999_999_999_9), (15, 2.0), (30, 1.0)].map(|second| (extra, second))
        }) {
            let (mut fast, mut plain, mut rows) = (RowBuffer::default(), RowBuffer::default(), Rows::default());
            for (start, factor) in [(10, 1.0), (start, factor)] {
                let values = || (1..21).map(|k| factor * f64::from(k));
                fast.add_run(start, values());
                plain.extend((start as u32..).zip(values()));
            }
            for buffer in [&mut fast, &mut plain] {
                buffer.extend(extra.iter().copied());
                rows.push(buffer.compact());
            }
            assert!(rows.row(0).entries().eq(rows.row(1).entries()), "{extra:?}, {start}, {factor}");
            assert_eq!(rows.row(0).run_columns(), rows.row(1).run_columns());
        }
    }
}
