//! A matrix stored by rows, in which dense stretches carry no indices.

use std::hash::{Hash, Hasher};
use std::ops::Range;

use super::{Groups, Parts, RowBuffer, pages, vector};

/// A column and its coefficient.
pub type Entry = (u32, f64);

/// Shorter stretches of neighbouring columns are not worth a vector loop.
pub const SHORTEST_RUN: usize = 12;

/// Each row is one *run* of neighbouring columns, possibly empty, and *scattered* entries.
#[derive(Clone, Debug)]
pub struct Rows {
    values: Vec<f64>,
    /// The column and the row of each scattered entry.
    columns: Vec<u32>,
    owners: Vec<u32>,
    ends: Vec<RowEnd>,
    /// How often values have been overwritten.
    revision: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct RowEnd {
    values: usize,
    columns: usize,
    run_start: u32,
}

impl Default for Rows {
    fn default() -> Self {
        Self { values: Vec::new(), columns: Vec::new(), owners: Vec::new(), ends: vec![RowEnd::default()], revision: 0 }
    }
}

impl Rows {
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len() - 1
    }

    #[inline]
    pub fn entry_count(&self) -> usize {
        self.values.len()
    }

    /// Whether each row has so many entries, and all are scattered. The values are then a dense matrix of that width.
    pub(crate) fn is_full_without_runs(&self, width: usize) -> bool {
        self.columns.len() == self.values.len() && self.values.len() == self.len() * width
    }

    /// All entries, in the order of [`Row::entries`].
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    pub fn values_mut(&mut self) -> &mut [f64] {
        self.revision += 1;
        &mut self.values
    }

    /// Changes whenever values are overwritten.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn hash_pattern(&self, state: &mut impl Hasher) {
        self.columns.hash(state);
        self.ends.hash(state);
    }

    pub fn has_pattern_of(&self, other: &Self) -> bool {
        self.columns == other.columns && self.ends == other.ends
    }

    /// Where an entry is among [`Self::values`], if it is stored, and for how many of the `count` columns from
    /// there on the positions follow each other, or are all missing.
    pub fn locate(&self, index: usize, column: usize, count: usize) -> (Option<usize>, usize) {
        let (row, before) = (self.row(index), self.entries_before(index));
        if row.run_columns().contains(&column) {
            return (Some(before + column - row.run_start), count.min(row.run_columns().end - column));
        }
        let (position, length) = locate_sorted(row.columns, |&stored| stored as usize, column, count);
        let until_run = if !row.run.is_empty() && column < row.run_start { row.run_start - column } else { length };
        (position.map(|position| before + row.run.len() + position), length.min(until_run))
    }

    /// The row of a position among [`Self::values`]. It is found at once if it is `guess` or the next.
    #[inline]
    pub fn row_of(&self, position: usize, guess: usize) -> usize {
        let holds =
            |&row: &usize| row < self.len() && (self.ends[row].values..self.ends[row + 1].values).contains(&position);
        (guess..guess + 2).find(holds).unwrap_or_else(|| self.ends.partition_point(|end| end.values <= position) - 1)
    }

    /// Some columns that follow each other in a row, from a position among [`Self::values`] on.
    #[inline]
    pub fn columns_from(&self, index: usize, position: usize) -> Range<usize> {
        let (row, offset) = (self.row(index), position - self.entries_before(index));
        let Some(at) = offset.checked_sub(row.run.len()) else { return row.run_start + offset..row.run_columns().end };
        let neighbours = row.columns[at..].iter().zip(row.columns[at]..).take_while(|(column, next)| *column == next);
        row.columns[at] as usize..row.columns[at] as usize + neighbours.count()
    }

    /// Makes room for more rows and entries, of which some are in no run, if there is memory for them. If not, the list still grows as they are pushed.
    pub fn reserve(&mut self, rows: usize, entries: usize, scattered: usize) {
        pages::reserve(&mut self.columns, scattered);
        pages::reserve(&mut self.owners, scattered);
        pages::reserve(&mut self.ends, rows);
        pages::reserve(&mut self.values, entries);
    }

    /// Makes room for `count` more like the rows from `first` on.
    pub fn reserve_like(&mut self, first: usize, count: usize) {
        let start = self.ends[first];
        let [rows, entries, scattered] =
            [self.len() - first, self.values.len() - start.values, self.columns.len() - start.columns];
        // The first may lack an entry that the others have.
        self.reserve(
            count.saturating_mul(rows + 1),
            count.saturating_mul(entries + 2 * rows),
            count.saturating_mul(scattered + rows),
        );
    }

    /// Appends a row whose entries are sorted by column, with no column twice.
    #[inline]
    pub fn push<'a>(&mut self, row: impl Into<Parts<'a>>) {
        self.push_parts(row.into());
    }

    /// Appends a row of another matrix.
    pub fn push_copy(&mut self, row: Row<'_>) {
        self.values.extend(row.run.iter().chain(row.scattered));
        self.columns.extend(row.columns);
        self.owners.resize(self.columns.len(), self.len() as u32);
        self.ends.push(RowEnd {
            values: self.values.len(),
            columns: self.columns.len(),
            run_start: row.run_start as u32,
        });
    }

    fn push_parts(&mut self, Parts { run_start, run, others }: Parts<'_>) {
        let (mut run_start, mut scattered) = (if run.is_empty() { 0 } else { run_start as u32 }, [others, &[]]);
        if !run.is_empty() {
            self.values.extend_from_slice(run);
        } else if others.len() >= SHORTEST_RUN
            && let Some(run) = Some(longest_run(others)).filter(|run| !run.is_empty())
        {
            self.values.extend(others[run.clone()].iter().map(|&(_, value)| value));
            (run_start, scattered) = (others[run.start].0, [&others[..run.start], &others[run.end..]]);
        }
        let owner = self.len() as u32;
        for entries in scattered.into_iter().filter(|entries| !entries.is_empty()) {
            self.values.extend(entries.iter().map(|&(_, value)| value));
            self.columns.extend(entries.iter().map(|&(column, _)| column));
        }
        self.owners.resize(self.columns.len(), owner);
        self.ends.push(RowEnd { values: self.values.len(), columns: self.columns.len(), run_start });
    }

    pub fn truncate(&mut self, rows: usize) {
        self.ends.truncate(rows + 1);
        self.values.truncate(self.ends[rows].values);
        self.columns.truncate(self.ends[rows].columns);
        self.owners.truncate(self.columns.len());
    }

    /// The matrix with these `(row, column, value)` entries; those at one position add up.
    pub fn from_triplets(row_count: usize, triplets: &[(u32, u32, f64)]) -> Self {
        let by_rows = triplets.iter().map(|&(row, column, value)| (row as usize, (column, value)));
        let grouped = Groups::new(row_count, by_rows);
        let mut rows = Self::default();
        let mut buffer = RowBuffer::default();
        rows.reserve(row_count, triplets.len(), triplets.len());
        for entries in (0..row_count).map(|row| grouped.of(row)) {
            if entries.is_sorted_by(|(a, _), (b, _)| a < b) && entries.iter().all(|&(_, value)| value != 0.0) {
                rows.push(entries);
            } else {
                buffer.clear();
                buffer.extend(entries.iter().copied());
                rows.push(buffer.without_zeros());
            }
        }
        rows
    }

    pub fn triplets(&self) -> impl Iterator<Item = (u32, u32, f64)> {
        self.iter().zip(0..).flat_map(|(row, i)| row.entries().map(move |(j, value)| (i, j as u32, value)))
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> Row<'_> {
        self.between(self.ends[index], self.ends[index + 1])
    }

    #[inline(always)]
    fn between(&self, start: RowEnd, end: RowEnd) -> Row<'_> {
        let columns = &self.columns[start.columns..end.columns];
        let values = &self.values[start.values..end.values];
        let (run, scattered) = values.split_at(values.len() - columns.len());
        Row { run_start: end.run_start as usize, run, columns, scattered }
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        self.iter_within(0..self.len())
    }

    #[inline(always)]
    pub fn iter_within(&self, rows: Range<usize>) -> impl Iterator<Item = Row<'_>> {
        self.ends[rows.clone()].iter().zip(&self.ends[rows.start + 1..]).map(
            #[inline(always)]
            |(&start, &end)| self.between(start, end),
        )
    }

    /// Moves `dense`'s entries at a row's columns into that row, and leaves zeros behind.
    pub fn take_from(&mut self, index: usize, dense: &mut [f64]) {
        self.revision += 1;
        let (start, end) = (self.ends[index], self.ends[index + 1]);
        let columns = &self.columns[start.columns..end.columns];
        let values = &mut self.values[start.values..end.values];
        let (run, scattered) = values.split_at_mut(values.len() - columns.len());
        let source = &mut dense[end.run_start as usize..][..run.len()];
        run.copy_from_slice(source);
        source.fill(0.0);
        for (value, &column) in scattered.iter_mut().zip(columns) {
            *value = std::mem::take(&mut dense[column as usize]);
        }
    }

    /// The first of these rows, and those after it that have its run and as many other entries.
    #[inline(always)]
    pub(crate) fn block(&self, rows: Range<usize>) -> Block<'_> {
        let ends = &self.ends[rows.start..=rows.end];
        let shape =
            |ends: &[RowEnd]| (ends[1].run_start, ends[1].values - ends[0].values, ends[1].columns - ends[0].columns);
        let first = ends[0];
        let (run_start, stride, others) = shape(ends);
        let count = ends.windows(2).take_while(|pair| shape(pair) == (run_start, stride, others)).count();
        let values = &self.values[first.values..][..count * stride];
        let columns = &self.columns[first.columns..][..count * others];
        Block { count, run_start: run_start as usize, length: stride - others, others, values, columns }
    }

    /// Where the first of these rows is that has a run, and the rows, columns and values of the entries before it.
    #[inline(always)]
    pub(crate) fn scattered_from(&self, rows: Range<usize>) -> (usize, &[u32], &[u32], &[f64]) {
        let (in_runs, first) = (|end: &RowEnd| end.values - end.columns, self.ends[rows.start]);
        /// Where rows with and without runs alternate, a search of them all would cost more than the few between.
        const NEAR: usize = 16;
        let ends = &self.ends[rows.start + 1..=rows.end];
        let has_no_run = |end: &RowEnd| in_runs(end) == in_runs(&first);
        let end = match ends.last().is_none_or(has_no_run) {
            true => rows.end,
            false => {
                rows.start
                    + ends
                        .iter()
                        .take(NEAR)
                        .position(|end| !has_no_run(end))
                        .unwrap_or_else(|| ends.partition_point(has_no_run))
            }
        };
        let (entries, values) = (first.columns..self.ends[end].columns, first.values..self.ends[end].values);
        (end, &self.owners[entries.clone()], &self.columns[entries], &self.values[values])
    }

    /// How many entries the rows before this one have.
    #[inline]
    pub fn entries_before(&self, row: usize) -> usize {
        self.ends[row].values
    }
}

/// [`Rows::locate`] for a list that ascends by `key`.
pub fn locate_sorted<T>(list: &[T], key: impl Fn(&T) -> usize, first: usize, count: usize) -> (Option<usize>, usize) {
    match list.binary_search_by_key(&first, &key) {
        Ok(at) => {
            (Some(at), list[at..].iter().zip(first..first + count).take_while(|(item, k)| key(item) == *k).count())
        }
        Err(at) => (None, list.get(at).map_or(count, |next| count.min(key(next) - first))),
    }
}

fn longest_run(entries: &[Entry]) -> Range<usize> {
    let (mut best, mut start) = (0..0, 0);
    while start + SHORTEST_RUN.max(best.len() + 1) <= entries.len() {
        // Columns increase strictly, so a column minus its position never falls: a run ends where it first rises.
        let rest = &entries[start..];
        let (mut inside, mut outside) = (0, rest.len());
        let continues = |k: usize| (rest[k].0 - rest[0].0) as usize == k;
        if !continues(1) {
            outside = 1;
        }
        while outside - inside > 1 {
            let middle = (inside + outside) / 2;
            if continues(middle) { inside = middle } else { outside = middle }
        }
        if outside >= SHORTEST_RUN && outside > best.len() {
            best = start..start + outside;
        }
        start += outside;
    }
    best
}

/// Neighbouring rows of one shape.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub count: usize,
    pub run_start: usize,
    /// How many entries each row has in its run, and outside it.
    pub length: usize,
    pub others: usize,
    values: &'a [f64],
    columns: &'a [u32],
}

impl<'a> Block<'a> {
    #[inline(always)]
    pub(crate) fn run(&self, index: usize) -> &'a [f64] {
        &self.values[index * (self.length + self.others)..][..self.length]
    }

    /// Of each row's other entries, the one at this place.
    #[inline(always)]
    pub(crate) fn others_at(&self, place: usize) -> impl Iterator<Item = (usize, f64)> {
        let values = self.values.chunks_exact(self.length + self.others).map(move |row| row[self.length + place]);
        self.columns.chunks_exact(self.others).map(move |columns| columns[place] as usize).zip(values)
    }
}

/// One row of [`Rows`].
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub run_start: usize,
    pub run: &'a [f64],
    columns: &'a [u32],
    scattered: &'a [f64],
}

impl<'a> Row<'a> {
    #[inline]
    pub fn len(self) -> usize {
        self.run.len() + self.scattered.len()
    }

    #[inline]
    pub fn run_columns(self) -> Range<usize> {
        self.run_start..self.run_start + self.run.len()
    }

    /// The run, then the scattered entries.
    #[inline(always)]
    pub fn entries(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.run_columns().zip(self.run.iter().copied()).chain(self.scattered())
    }

    #[inline(always)]
    pub fn scattered(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.columns.iter().zip(self.scattered).map(|(&column, &value)| (column as usize, value))
    }

    /// The one in the highest column.
    pub fn last_entry(self) -> Option<(usize, f64)> {
        let of_run = self.run_columns().next_back().zip(self.run.last().copied());
        let scattered = self.columns.last().map(|&column| column as usize).zip(self.scattered.last().copied());
        of_run.into_iter().chain(scattered).max_by_key(|&(column, _)| column)
    }

    /// The run's entry at this column, or zero.
    #[inline(always)]
    pub fn in_run(self, column: usize) -> f64 {
        *self.run.get(column.wrapping_sub(self.run_start)).unwrap_or(&0.0)
    }

    pub fn get(self, column: usize) -> f64 {
        if self.run_columns().contains(&column) {
            return self.run[column - self.run_start];
        }
        self.columns.binary_search(&(column as u32)).map_or(0.0, |position| self.scattered[position])
    }

    #[inline(always)]
    fn reduce(self, x: &[f64], run: fn(&[f64], &[f64]) -> f64, fold: impl Fn(f64, f64) -> f64) -> f64 {
        let start = if self.run.is_empty() { 0.0 } else { run(self.run, &x[self.run_start..]) };
        self.scattered().fold(start, |total, (column, value)| fold(total, value * x[column]))
    }

    #[inline(always)]
    pub fn dot(self, x: &[f64]) -> f64 {
        self.reduce(x, vector::dot, |total, term| total + term)
    }

    #[inline(always)]
    pub(crate) fn scattered_dot(self, x: &[f64]) -> f64 {
        vector::sparse_dot(self.columns, self.scattered, x)
    }

    pub fn dot_magnitude(self, x: &[f64]) -> f64 {
        self.reduce(x, vector::dot_magnitude, |total, term| total + term.abs())
    }

    pub fn largest_product(self, x: &[f64]) -> f64 {
        self.reduce(x, vector::largest_product, |total, term| vector::larger(total, term.abs()))
    }

    /// Replaces `target[j]` by `rule(target[j], self[j])` at each of the row's columns.
    #[inline(always)]
    pub fn update(self, target: &mut [f64], rule: impl Fn(f64, f64) -> f64) {
        if !self.run.is_empty() {
            vector::update(&mut target[self.run_start..], self.run, &rule);
        }
        self.scattered().for_each(|(column, value)| target[column] = rule(target[column], value));
    }

    #[inline(always)]
    pub fn add_to(self, factor: f64, sum: &mut [f64]) {
        self.update(sum, |sum, value| sum + factor * value);
    }

    pub fn add_magnitude_to(self, factor: f64, sum: &mut [f64]) {
        self.update(sum, |sum, value| sum + (factor * value).abs());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_with_a_run_in_its_middle_keeps_every_entry() {
        let columns = [0, 2, 3].into_iter().chain(10..40).chain([50, 51]);
        let entries: Vec<Entry> = columns.map(|column| (column, f64::from(column) + 1.0)).collect();
        let mut rows = Rows::default();
        rows.push(&entries);
        let row = rows.row(0);
        assert_eq!(row.run_columns(), 10..40);
        assert!(entries.iter().all(|&(column, value)| row.get(column as usize) == value));
        assert_eq!(row.dot(&[1.0; 52]), entries.iter().map(|&(_, value)| value).sum::<f64>());
    }

    #[test]
    fn triplets_at_one_position_add_up() {
        let rows = Rows::from_triplets(2, &[(1, 4, 1.0), (0, 2, 3.0), (1, 0, 5.0), (1, 4, 2.0), (0, 2, -3.0)]);
        assert_eq!(rows.triplets().collect::<Vec<_>>(), [(1, 0, 5.0), (1, 4, 3.0)]);
    }
}
