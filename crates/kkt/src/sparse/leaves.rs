//! Eliminates the short columns at the leaves of the elimination tree, from flat lists of operations.
//!
//! In a very sparse factor a column has a few entries, and a loop over each costs more than its arithmetic. So the
//! columns are sorted into *levels* that do not depend on each other, and a level is three long loops.

use epigraph_linalg::budget::Shortage;
use epigraph_linalg::{Groups, sort};

use super::ordering::{Work, positions_in};
use super::triangle::Triangle;
use crate::checked_pivot;

/// A column with more entries than this below its diagonal does better in vector loops.
const TALLEST: usize = 16;
const NONE: u32 = u32::MAX;

/// An entry below the diagonal.
#[derive(Clone, Copy, Default)]
struct Entry {
    row: u32,
    column: u32,
}

/// `values[target] -= factors[left] * values[right]`.
#[derive(Clone, Copy)]
struct Update {
    target: u32,
    left: u32,
    right: u32,
}

/// Where a level's columns end, and the updates of those columns.
#[derive(Clone, Copy)]
struct Level {
    column_end: u32,
    update_end: u32,
}

/// Its values are its diagonal, and then its entries.
pub(super) struct Leaves {
    /// By columns, each of which begins at its `starts`.
    entries: Vec<Entry>,
    starts: Vec<u32>,
    /// The same by rows, each with its position in `entries`.
    by_rows: Vec<(Entry, u32)>,
    updates: Vec<Update>,
    levels: Vec<Level>,
    order: usize,
}

pub(super) struct Factors {
    /// `L` by entry, and the inverse of `D`.
    factors: Vec<f64>,
    inverse_pivots: Vec<f64>,
}

/// The columns that are short, and depend only on such.
struct ShortColumns {
    /// By column: its level, or `NONE` if it is not short, and the end of its rows in the factor.
    levels: Vec<u32>,
    ends: Vec<usize>,
    rows: Vec<u32>,
}

impl ShortColumns {
    fn new(pattern: &Triangle, is_paired: impl Fn(usize) -> bool) -> Self {
        let order = pattern.order();
        let mut levels = vec![0; order];
        let mut ends = vec![0];
        let mut rows = Vec::<u32>::with_capacity(pattern.len());
        let (mut marks, mut first_children, mut siblings) = (vec![NONE; order], vec![NONE; order], vec![NONE; order]);
        for column in 0..order {
            let (start, number) = (rows.len(), column as u32);
            pattern.rows()[pattern.column(column)].iter().for_each(|&row| marks[row as usize] = number);
            rows.extend(&pattern.rows()[pattern.column(column)][1..]);
            let mut child = first_children[column];
            while child != NONE {
                for at in ends[child as usize]..ends[child as usize + 1] {
                    if std::mem::replace(&mut marks[rows[at] as usize], number) != number {
                        rows.push(rows[at]);
                    }
                }
                child = siblings[child as usize];
            }
            if levels[column] == NONE || rows.len() - start > TALLEST || is_paired(column) {
                rows.drain(start..).chain([number]).for_each(|row| levels[row as usize] = NONE);
            } else if let Some(&parent) = rows[start..].iter().min() {
                siblings[column] = std::mem::replace(&mut first_children[parent as usize], number);
                levels[parent as usize] = levels[parent as usize].max(levels[column] + 1);
            }
            ends.push(rows.len());
        }
        Self { levels, ends, rows }
    }
}

impl Leaves {
    /// Also returns the columns of the lower triangle `pattern` in their new order, the leaves' first, and the pattern
    /// of the rest once the leaves are eliminated. Columns that are paired stay in the rest.
    pub(super) fn new(
        pattern: &Triangle,
        is_paired: impl Fn(usize) -> bool,
    ) -> Result<(Self, Vec<u32>, Triangle), Shortage> {
        let (count, short) = (pattern.order(), ShortColumns::new(pattern, is_paired));
        let depth = short.levels.iter().map(|level| level.wrapping_add(1)).max().unwrap_or(0) as usize;
        let by_level = Groups::new(depth + 1, short.levels.iter().map(|&level| depth.min(level as usize)).zip(0..));
        let (order, level_starts) = (by_level.items, by_level.starts);
        let (positions, first) = (positions_in(count, &order), level_starts[depth]);
        let mut entries = Vec::with_capacity(short.rows.len());
        let mut starts = vec![0];
        let mut work = 0;
        for (&original, column) in order[..first].iter().zip(0..) {
            let rows = &short.rows[short.ends[original as usize]..short.ends[original as usize + 1]];
            let start = entries.len();
            entries.extend(rows.iter().map(|&row| Entry { row: positions[row as usize], column }));
            sort::unstable_by(&mut entries[start..], |a, b| a.row.cmp(&b.row));
            starts.push(entries.len() as u32);
            work += rows.len() * (rows.len() + 1) / 2;
        }
        if first + entries.len() + pattern.len() + work > NONE as usize {
            return Err(Shortage::Memory);
        }
        let numbered = entries.iter().zip(0..).map(|(&entry, at)| (entry.row as usize, (entry, at)));
        let Groups { items: by_rows, starts: row_starts } = Groups::new(count, numbered);
        let mut updates = Vec::new();
        updates.try_reserve_exact(work).or(Err(Shortage::Memory))?;
        let mut this = Self { entries, starts, by_rows, updates, levels: Vec::new(), order: first };

        let (mut slots, mut marks) = (vec![0; count], vec![NONE; count]);
        let (mut rest_starts, mut rest_rows) = (vec![0], Vec::<u32>::new());
        for (column, &original) in order.iter().enumerate() {
            let sources = row_starts[column]..row_starts[column + 1];
            if column < first {
                slots[column] = column as u32;
                this.column(column as u32).for_each(|at| slots[this.entries[at].row as usize] = (first + at) as u32);
            } else {
                let top = rest_rows.len();
                let mut note = |row: u32| {
                    if std::mem::replace(&mut marks[row as usize], original) != original {
                        rest_rows.push(row - first as u32);
                    }
                };
                pattern.rows()[pattern.column(original as usize)].iter().for_each(|&row| note(positions[row as usize]));
                for &(entry, at) in &this.by_rows[sources.clone()] {
                    this.entries[at as usize..this.column(entry.column).end].iter().for_each(|below| note(below.row));
                }
                sort::unstable(&mut rest_rows[top..]);
                (top..rest_rows.len()).for_each(|at| slots[first + rest_rows[at] as usize] = (this.len() + at) as u32);
                rest_starts.push(rest_rows.len() as u32);
            }
            this.add_updates(sources, &slots);
            if column < first && column + 1 == level_starts[this.levels.len() + 1] {
                this.levels.push(Level { column_end: column as u32 + 1, update_end: this.updates.len() as u32 });
            }
        }
        Ok((this, order, Triangle::from_columns(rest_starts, rest_rows)))
    }

    /// Lists the updates of one column, from these entries `by_rows`. `slots` has the place of each of its rows.
    fn add_updates(&mut self, sources: std::ops::Range<usize>, slots: &[u32]) {
        let first = self.order() as u32;
        for &(Entry { column, .. }, left) in &self.by_rows[sources] {
            let below = self.entries[left as usize..self.column(column).end].iter().zip(first + left..);
            self.updates.extend(below.map(|(entry, right)| Update { target: slots[entry.row as usize], left, right }));
        }
    }

    fn column(&self, column: u32) -> std::ops::Range<usize> {
        self.starts[column as usize] as usize..self.starts[column as usize + 1] as usize
    }

    pub(super) fn order(&self) -> usize {
        self.order
    }

    /// The number of its values.
    pub(super) fn len(&self) -> usize {
        self.order() + self.entries.len()
    }

    pub(super) fn work_left(&self, whole: Work) -> Work {
        Work { entries: whole.entries - self.len() as f64, products: whole.products - self.updates.len() as f64 }
    }

    pub(super) fn slot(&self, row: u32, column: u32) -> Option<usize> {
        self.column(column).find(|&at| self.entries[at].row == row).map(|at| self.order() + at)
    }

    pub(super) fn empty_factors(&self) -> Factors {
        Factors { factors: vec![0.0; self.entries.len()], inverse_pivots: vec![0.0; self.order] }
    }

    /// Factors its part of `values`, and updates the rest. Returns `false` on a breakdown.
    pub(super) fn factor(&self, found: &mut Factors, values: &mut [f64], signs: &[i8]) -> bool {
        let apply = |updates: &[Update], factors: &[f64], values: &mut [f64]| {
            for &Update { target, left, right } in updates {
                values[target as usize] -= factors[left as usize] * values[right as usize];
            }
        };
        let first = self.order();
        let (mut columns_done, mut updates_done) = (0, 0);
        for &Level { column_end, update_end } in &self.levels {
            let (columns, updates) = (columns_done..column_end as usize, updates_done..update_end as usize);
            (columns_done, updates_done) = (columns.end, updates.end);
            apply(&self.updates[updates], &found.factors, values);
            for column in columns.clone() {
                let Some(pivot) = checked_pivot(values[column], signs[column]) else { return false };
                found.inverse_pivots[column] = pivot.recip();
            }
            let span = self.starts[columns.start] as usize..self.starts[columns.end] as usize;
            let given = values[first + span.start..].iter().zip(&self.entries[span.clone()]);
            for (factor, (value, entry)) in found.factors[span].iter_mut().zip(given) {
                *factor = value * found.inverse_pivots[entry.column as usize];
            }
        }
        apply(&self.updates[updates_done..], &found.factors, values);
        true
    }

    pub(super) fn forward(&self, found: &Factors, x: &mut [f64]) {
        for (entry, factor) in self.entries.iter().zip(&found.factors) {
            x[entry.row as usize] -= factor * x[entry.column as usize];
        }
        x.iter_mut().zip(&found.inverse_pivots).for_each(|(x, inverse)| *x *= inverse);
    }

    /// By rows, so that one step need not wait for the last.
    pub(super) fn backward(&self, found: &Factors, x: &mut [f64]) {
        for &(entry, at) in self.by_rows.iter().rev() {
            x[entry.column as usize] -= found.factors[at as usize] * x[entry.row as usize];
        }
    }
}
