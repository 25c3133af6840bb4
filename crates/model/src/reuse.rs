//! What one pass of a loop builds for the others: the parts that do not change, and running sums.

use super::affine::LONG_ROW;
use super::builder::{Builder, Built};
use super::expr::{Axis, Expr};
use crate::data::MOST_ENTRIES;

/// A range up to this length is reduced as it is written, which takes no further variables.
const SHORT_RANGE: i64 = 32;

/// An expression that a loop does not change. The first pass that needs it builds it, so a loop with no such pass
/// imposes none of its domains.
#[derive(Debug)]
pub struct Invariant {
    value: Option<Expr>,
    reuses: usize,
    /// How many loops are around the one that it outlives.
    depth: usize,
}

/// How the terms of a range become one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accumulation {
    /// Entry by entry.
    Sum,
    /// These two are of all entries.
    Max,
    LogSumExp,
}

/// The results for a range that keeps one of its ends, by their numbers of terms.
#[derive(Debug)]
pub struct Running {
    partials: Vec<Expr>,
    depth: usize,
}

impl Running {
    /// Whether a range is worth it.
    #[must_use]
    pub fn suits(start: i64, end: i64) -> bool {
        start >= 0 && (SHORT_RANGE + 1..=MOST_ENTRIES as i64).contains(&end.saturating_sub(start))
    }

    /// The counter of the next term that such a range still lacks.
    #[must_use]
    pub fn next(&self, start: i64, end: i64, keeps_end: bool) -> Option<i64> {
        let done = self.partials.len() as i64;
        (done < end - start).then(|| if keeps_end { end - 1 - done } else { start + done })
    }

    /// The result for a range that lacks none.
    #[must_use]
    pub fn result(&self, start: i64, end: i64) -> Expr {
        self.partials[(end - start - 1) as usize]
    }
}

impl Builder<'_> {
    /// For a model that checks matrices for symmetry, which a variable in place of one of two equal sums would break.
    pub fn keep_sums_unnamed(&mut self) {
        self.names_sums = false;
    }

    /// Makes room for an invariant, before its loop.
    #[must_use]
    pub fn invariant(&self) -> Invariant {
        Invariant { value: None, reuses: 0, depth: self.marks.len() }
    }

    /// Keeps its value for the later passes.
    pub fn remember(&mut self, invariant: &mut Invariant, value: Expr) -> Expr {
        self.outlive(invariant.depth);
        *invariant.value.insert(value)
    }

    /// Its value, if it has been built. Once that has been used often, a vector is expanded and a long sum gets a variable,
    /// as one that is broadcast does.
    pub fn recall(&mut self, invariant: &mut Invariant) -> Built<Option<Expr>> {
        let Some(value) = invariant.value else { return Ok(None) };
        invariant.reuses += 1;
        if invariant.reuses != LONG_ROW || value.is_constant() || value.rows().min(value.columns()) != 1 {
            return Ok(Some(value));
        }
        let expanded = match value.len() {
            1 => self.entrywise((1, 1), |this, _, _| {
                this.load(value, 0, 0);
                this.name_long_entry()
            }),
            _ => self.store(value),
        }?;
        Ok(Some(self.remember(invariant, expanded)))
    }

    fn name_long_entry(&mut self) -> Built<()> {
        let pays = self.names_sums && self.entry.constant.value.is_finite() && self.entry_is_long();
        if pays { self.name_entry() } else { Ok(()) }
    }

    /// Makes room for running results, before their loop.
    #[must_use]
    pub fn running(&self) -> Running {
        Running { partials: Vec::new(), depth: self.marks.len() }
    }

    /// Takes in the next term.
    pub fn accumulate(&mut self, running: &mut Running, how: Accumulation, term: Expr, text: &str) -> Built<()> {
        let earlier = running.partials.last().copied();
        let partial = if how == Accumulation::Sum {
            self.entrywise(term.shape(), |this, row, column| {
                this.load(term, row, column);
                earlier.into_iter().for_each(|sum| this.arena.expand(sum, row, column, 1.0, &mut this.entry));
                this.name_long_entry()
            })
        } else {
            let (mark, entries) = (self.mark(), self.flatten(term)?);
            let all = earlier.map_or(Ok(entries), |earlier| self.stack(&[earlier, entries], Axis::Rows))?;
            let result =
                if how == Accumulation::Max { self.column_maxima(all, text) } else { self.column_logs_of_sums(all) }?;
            // Only the result is kept for the later passes.
            self.load(result, 0, 0);
            self.release(mark);
            self.entrywise((1, 1), |_, _, _| Ok(()))
        }?;
        running.partials.push(partial);
        self.outlive(running.depth);
        Ok(())
    }
}
