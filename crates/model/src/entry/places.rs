//! Which coefficients that are zero have a place in the program all the same, for a later `set_` to fill.

use std::sync::Arc;

use epigraph_linalg::{Entry, Parts, Rows};

use super::Linear;
use crate::map::Recorder;

/// The pattern of the build before this one. A coefficient that depends on a param keeps the place that it had there.
#[derive(Debug, Default)]
pub(crate) struct Pattern {
    pub rows: Rows,
    pub forms: Vec<Arc<Rows>>,
    pub objective_outputs: Vec<Entry>,
}

/// Tells whether a row of an earlier build had a column, if there was such a row.
pub(crate) fn columns_of(rows: &Rows, row: usize) -> Option<impl Fn(usize) -> bool> {
    (row < rows.len()).then_some(move |column| rows.locate(row, column, 1).0.is_some())
}

impl Linear {
    /// The entries that are not zero, and the zeros that belong to a `dense` param or had a place `earlier`.
    pub(crate) fn places(&mut self, map: &Recorder<'_>, earlier: Option<impl Fn(usize) -> bool>) -> &[Entry] {
        if !self.may_keep_zeros(map, earlier.is_some()) {
            return self.buffer.without_zeros();
        }
        self.align();
        self.placed.clear();
        let mut nonzeros = self.buffer.without_zeros().iter().copied().peekable();
        for terms in self.terms.chunk_by(|a, b| a.column == b.column) {
            let is_dense = terms.iter().any(|term| map.is_dense(term.product.params()));
            let may_change = terms.iter().any(|term| !term.product.params().is_empty());
            for column in terms[0].column..terms[0].end() {
                self.placed.extend(core::iter::from_fn(|| nonzeros.next_if(|&(other, _)| other < column)));
                let has_place = || is_dense || may_change && earlier.as_ref().is_some_and(|had| had(column as usize));
                let entry = nonzeros.next_if(|&(other, _)| other == column);
                self.placed.extend(entry.or_else(|| has_place().then_some((column, 0.0))));
            }
        }
        self.placed.extend(nonzeros);
        &self.placed
    }

    /// The same as a row of the program, which also keeps the zeros of a long stretch that is mostly full.
    #[inline]
    pub(crate) fn row(&mut self, map: &Recorder<'_>, earlier: Option<impl Fn(usize) -> bool>) -> Parts<'_> {
        if self.may_keep_zeros(map, earlier.is_some()) {
            self.align();
            let columns = self.terms.chunk_by(|a, b| a.column == b.column).map(|terms| terms[0].count as usize);
            if self.buffer.compact().len() < columns.sum() {
                return self.places(map, earlier).into();
            }
        }
        self.buffer.compact()
    }

    #[inline]
    fn may_keep_zeros(&self, map: &Recorder<'_>, has_earlier: bool) -> bool {
        !self.terms.is_empty() && map.follows(self.params) && (has_earlier || map.is_dense(self.params))
    }
}
