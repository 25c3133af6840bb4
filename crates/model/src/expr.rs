//! The handle of an expression: a rectangular window on some source of entries.

use super::map::{Number, Slot};
use super::variable::Structure;

/// A direction in a matrix. A vector lies along the rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    /// The first index.
    Rows,
    /// The second index.
    Columns,
}

/// Where the numbers of a dense constant are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Store {
    /// In an input, or in the map from params.
    Kept(Slot),
    /// In the arena, from this position on.
    Temporary(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SparseStore {
    Input(u32),
    Computed(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    /// The same number everywhere.
    Number(Number),
    /// Column by column, each of `height` entries.
    Dense {
        store: Store,
        height: u32,
    },
    Sparse(SparseStore),
    Variables {
        first: u32,
        height: u32,
    },
    /// Square matrices of this order, side by side, not all of whose entries are variables of their own.
    Structured {
        first: u32,
        order: u32,
        structure: Structure,
    },
    /// A list that nests or is ragged, with a row for each item. Those are among the arena's parts, from this one on.
    List {
        first: u32,
    },
    /// An operation in the arena, and whether it involves the outputs of smooth functions.
    Node {
        index: u32,
        curved: bool,
    },
}

/// Where a window's corner is in a source that is stored by columns, and the steps to the next row and column.
pub(crate) struct Strides {
    pub start: usize,
    pub down: usize,
    pub across: usize,
}

/// A matrix of expressions. A scalar is 1 × 1, and a vector is a column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Expr {
    pub(crate) source: Source,
    height: u32,
    width: u32,
    /// The source's entry at the window's corner.
    top: u32,
    left: u32,
    pub(crate) transposed: bool,
}

impl Expr {
    #[inline]
    pub(crate) fn whole(source: Source, rows: usize, columns: usize) -> Self {
        Self { source, height: rows as u32, width: columns as u32, top: 0, left: 0, transposed: false }
    }

    #[inline]
    pub(crate) fn filled(value: f64, rows: usize, columns: usize) -> Self {
        Self::whole(Source::Number(Number::plain(value)), rows, columns)
    }

    pub(crate) fn scalar(number: Number) -> Self {
        Self::whole(Source::Number(number), 1, 1)
    }

    pub(crate) fn dense(store: Store, rows: usize, columns: usize) -> Self {
        Self::whole(Source::Dense { store, height: rows as u32 }, rows, columns)
    }

    /// A scalar constant.
    #[must_use]
    #[inline]
    pub fn number(value: f64) -> Self {
        Self::filled(value, 1, 1)
    }

    /// A size or a counter, as a number.
    #[must_use]
    #[inline]
    pub fn integer(value: i64) -> Self {
        Self::number(value as f64)
    }

    /// The transpose.
    #[must_use]
    #[inline]
    pub fn transpose(self) -> Self {
        Self { height: self.width, width: self.height, transposed: !self.transposed, ..self }
    }

    #[inline]
    pub(crate) fn rows(self) -> usize {
        self.height as usize
    }

    #[inline]
    pub(crate) fn columns(self) -> usize {
        self.width as usize
    }

    #[inline]
    pub(crate) fn shape(self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.rows().saturating_mul(self.columns())
    }

    /// Every `(row, column)`, column by column.
    pub(crate) fn positions(self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.columns()).flat_map(move |column| (0..self.rows()).map(move |row| (row, column)))
    }

    #[inline]
    pub(crate) fn is_constant(self) -> bool {
        matches!(self.source, Source::Number(_) | Source::Dense { .. } | Source::Sparse(_))
    }

    /// Whether it is zero whatever the params.
    pub(crate) fn is_zero(self) -> bool {
        matches!(self.source, Source::Number(number) if number.factor == 0.0)
    }

    /// Whether it is dense, and outlives the build.
    pub(crate) fn is_kept(self) -> bool {
        matches!(self.source, Source::Dense { store: Store::Kept(_), .. })
    }

    pub(crate) fn is_sparse(self) -> bool {
        matches!(self.source, Source::Sparse(_))
    }

    #[inline]
    pub(crate) fn is_curved(self) -> bool {
        matches!(self.source, Source::Node { curved: true, .. })
    }

    /// Where an entry is in the source.
    #[inline]
    pub(crate) fn locate(self, row: usize, column: usize) -> (usize, usize) {
        let (down, across) = if self.transposed { (column, row) } else { (row, column) };
        (self.top as usize + down, self.left as usize + across)
    }

    /// Undoes `locate`, for an entry that is in the window.
    pub(crate) fn position_of(self, i: usize, j: usize) -> Option<(usize, usize)> {
        let (down, across) = (i.checked_sub(self.top as usize)?, j.checked_sub(self.left as usize)?);
        let (row, column) = if self.transposed { (across, down) } else { (down, across) };
        (row < self.rows() && column < self.columns()).then_some((row, column))
    }

    /// For a source stored by columns of `height`.
    #[inline]
    pub(crate) fn strides(self, height: u32) -> Strides {
        let height = height as usize;
        let (down, across) = if self.transposed { (height, 1) } else { (1, height) };
        Strides { start: self.top as usize + self.left as usize * height, down, across }
    }

    /// `count` rows, from `start` on.
    #[inline]
    pub(crate) fn row_window(self, start: usize, count: usize) -> Self {
        let (down, across) = self.locate(start, 0);
        Self { height: count as u32, top: down as u32, left: across as u32, ..self }
    }

    /// The expression with `axis` turned to the rows. Doing so twice undoes it.
    #[inline]
    pub(crate) fn along(self, axis: Axis) -> Self {
        if axis == Axis::Rows { self } else { self.transpose() }
    }
}
