//! Which tiles of a factor are not zero.

use std::ops::Range;

use epigraph_linalg::{Groups, sort};

/// The order of a tile.
pub(super) const SIDE: usize = 4;

/// A tile to the left of the diagonal.
#[derive(Clone, Copy, Default)]
pub(super) struct Source {
    pub column: u32,
    pub tile: u32,
}

/// The tiles are numbered by columns. Each column ascends from its diagonal tile.
pub(super) struct Pattern {
    columns: Groups<u32>,
    rows: Groups<Source>,
}

impl Pattern {
    /// `given` lists the rows in which a column of the symmetric matrix has a tile. `None` beyond `most` tiles.
    pub(super) fn new<I: Iterator<Item = u32>>(order: usize, given: impl Fn(usize) -> I, most: usize) -> Option<Self> {
        const NONE: usize = usize::MAX;
        let (mut rows, mut starts) = (Vec::<u32>::new(), vec![0]);
        let (mut marks, mut first_children, mut siblings) = (vec![NONE; order], vec![NONE; order], vec![NONE; order]);
        for column in 0..order {
            let mut is_new =
                |row: u32| row as usize > column && std::mem::replace(&mut marks[row as usize], column) != column;
            rows.push(column as u32);
            given(column).filter(|&row| is_new(row)).for_each(|row| rows.push(row));
            // A column inherits the rows of its children in the elimination tree.
            let mut child = first_children[column];
            while child != NONE {
                for tile in starts[child]..starts[child + 1] {
                    rows.extend(is_new(rows[tile]).then_some(rows[tile]));
                }
                child = siblings[child];
            }
            sort::unstable(&mut rows[starts[column]..]);
            if let Some(&parent) = rows.get(starts[column] + 1) {
                siblings[column] = std::mem::replace(&mut first_children[parent as usize], column);
            }
            starts.push(rows.len());
            if rows.len() > most.min(u32::MAX as usize) {
                return None;
            }
        }
        let sources = (0..order).flat_map(|column| {
            (starts[column] + 1..starts[column + 1])
                .map(move |tile| Source { column: column as u32, tile: tile as u32 })
        });
        let by_rows = Groups::new(order, sources.map(|source| (rows[source.tile as usize] as usize, source)));
        Some(Self { columns: Groups { items: rows, starts }, rows: by_rows })
    }

    pub(super) fn order(&self) -> usize {
        self.columns.starts.len() - 1
    }

    pub(super) fn len(&self) -> usize {
        self.columns.items.len()
    }

    /// The products of two tiles that a factorization takes.
    pub(super) fn product_count(&self) -> f64 {
        (0..self.order())
            .map(|column| self.column(column).len() as f64)
            .map(|height| height * (height - 1.0) / 2.0)
            .sum()
    }

    #[inline(always)]
    pub(super) fn column(&self, column: usize) -> Range<usize> {
        self.columns.range(column)
    }

    #[inline(always)]
    pub(super) fn rows_of(&self, tiles: Range<usize>) -> &[u32] {
        &self.columns.items[tiles]
    }

    /// The tiles of this row, which say what earlier columns update its own.
    #[inline(always)]
    pub(super) fn sources(&self, row: usize) -> &[Source] {
        self.rows.of(row)
    }

    pub(super) fn tile(&self, row: usize, column: usize) -> Option<usize> {
        Some(self.columns.starts[column] + self.columns.of(column).iter().position(|&other| other as usize == row)?)
    }
}
