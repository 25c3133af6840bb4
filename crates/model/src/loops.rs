//! Loops and generators. Each pass gives its space back, so a long loop needs no more than a short one.

use super::builder::{Builder, Built};
use super::expr::Expr;
use super::map::Number;
use crate::data::MOST_ENTRIES;

/// How much of the arena was in use when a pass began.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    nodes: usize,
    parts: usize,
    numbers: usize,
    sparse: usize,
    stored: usize,
}

/// The terms that a generator has yielded.
#[derive(Clone, Copy, Debug)]
pub struct Collection {
    first: usize,
    rows: usize,
    columns: usize,
}

impl Builder<'_> {
    /// The values of a loop's counter.
    pub fn range(&self, start: i64, end: i64, text: &str) -> Built<std::ops::Range<i64>> {
        if start < end && (start < 0 || end - start > MOST_ENTRIES as i64) {
            let expected = format_args!("expected one that starts at 0 or later, with at most {MOST_ENTRIES} steps");
            return Err(self.fault(text, format_args!("the range is {start}..{end}: {expected}")));
        }
        Ok(start..end)
    }

    /// Begins a pass of a loop.
    pub fn enter(&mut self, counter: &'static str, value: i64) {
        self.counters.push((counter, value));
        self.marks.push(self.mark());
    }

    pub(crate) fn mark(&self) -> Mark {
        let arena = &self.arena;
        Mark {
            nodes: arena.nodes.len(),
            parts: arena.parts.len(),
            numbers: arena.numbers.len(),
            sparse: arena.sparse.len(),
            stored: arena.stored.len(),
        }
    }

    /// Lets all present expressions outlive the passes of the loops that are inside so many others.
    pub(crate) fn outlive(&mut self, depth: usize) {
        let mark = self.mark();
        self.marks[depth..].fill(mark);
    }

    /// Ends a pass, and with it every expression that was made in it.
    pub fn leave(&mut self) {
        self.counters.pop();
        self.marks.pop().into_iter().for_each(|mark| self.release(mark));
    }

    /// Ends every expression that was made since a mark.
    pub(crate) fn release(&mut self, mark: Mark) {
        self.arena.nodes.truncate(mark.nodes);
        self.arena.parts.truncate(mark.parts);
        self.arena.numbers.truncate(mark.numbers);
        self.arena.sparse.truncate(mark.sparse);
        self.arena.stored.truncate(mark.stored);
    }

    /// Begins a generator whose terms have this shape.
    pub fn collect(&mut self, rows: i64, columns: i64, text: &str) -> Built<Collection> {
        let (rows, columns) = self.sizes(rows, columns, text)?;
        self.check_size(rows, columns)?;
        Ok(Collection { first: self.collected.len(), rows, columns })
    }

    /// Yields a term to the innermost generator.
    pub fn push(&mut self, term: Expr) {
        for (row, column) in term.positions() {
            self.load(term, row, column);
            self.collected.push(&mut self.entry, &mut self.arena.map);
        }
    }

    /// Ends a generator with the sum of its terms.
    pub fn sum_collected(&mut self, Collection { first, rows, columns }: Collection) -> Built<Expr> {
        let sum = self.entrywise((rows, columns), |this, row, column| {
            this.entry.clear();
            for index in (first + row + column * rows..this.collected.len()).step_by(rows * columns) {
                this.collected.add_to(index, Number::ONE, &mut this.entry, &mut this.arena.map);
            }
            Ok(())
        });
        self.collected.truncate(first);
        sum
    }

    /// Ends a generator with all entries of its terms, as one vector.
    pub fn join_collected(&mut self, Collection { first, .. }: Collection) -> Built<Expr> {
        let all = self.entrywise((self.collected.len() - first, 1), |this, position, _| {
            this.entry.clear();
            this.collected.add_to(first + position, Number::ONE, &mut this.entry, &mut this.arena.map);
            Ok(())
        });
        self.collected.truncate(first);
        all
    }

    /// Ends a generator with the largest of its terms, entry by entry.
    pub fn max_collected(&mut self, terms: Collection, text: &str) -> Built<Expr> {
        let Collection { rows, columns, .. } = terms;
        let all = self.join_collected(terms)?;
        let table = self.reshape(all, (rows * columns) as i64, (all.rows() / (rows * columns).max(1)) as i64, text)?;
        let largest = self.column_maxima(table.transpose(), text)?;
        self.reshape(largest, rows as i64, columns as i64, text)
    }
}
