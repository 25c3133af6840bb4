//! Takes the user's numbers, and checks what the model promises about them.

mod convert;
#[cfg(any(feature = "faer", feature = "ndarray"))]
mod foreign;
mod items;
mod outline;
mod parts;
mod promise;
mod tunable;

use std::sync::{Arc, OnceLock};

pub use convert::vector_in;
pub use convert::{IndexData, MatrixData, ScalarData, VectorData, flag, index, matrix, scalar, size, vector};
pub use items::{Piece, refill};
pub use outline::{Element, Lengths, nested, span, with_lengths};
pub(crate) use outline::{extent_in, subscripted};
pub(crate) use parts::Grouping;
pub use parts::{Data, compound, kind};
pub use promise::Attribute;
pub(crate) use promise::TOLERANCE;

use epigraph_linalg::psd::Claim;
use epigraph_linalg::{Groups, Rows};
use epigraph_program::DataError;

/// The most entries that a variable or an expression may have, and the longest side of a sparse matrix.
pub(crate) const MOST_ENTRIES: usize = 1 << 28;

/// Something that a model reads from outside: a `param`, an `index`, a `dim` or a name from the Rust scope.
#[derive(Debug)]
pub struct Input {
    /// Its name in the model.
    pub name: &'static str,
    /// The number of sizes that it is declared with.
    pub rank: usize,
    /// What is promised about it.
    pub attributes: &'static [Attribute],
    /// Whether a `set_` can change it.
    pub has_setter: bool,
    /// Checks what is promised of a matrix as a whole. An executable links that only if some input needs it.
    enforce_structure: Option<promise::Enforce>,
}

impl Input {
    pub const fn new(name: &'static str, rank: usize, attributes: &'static [Attribute], has_setter: bool) -> Self {
        Self { name, rank, attributes, has_setter, enforce_structure: promise::check_of_structure(attributes) }
    }

    /// How the model would write one of its entries.
    pub fn entry(&self, value: &Value, row: usize, column: usize) -> String {
        if value.outline.is_some() {
            return self.nested_entry(value, row);
        }
        let width = value.width().unwrap_or(1).max(1);
        entry_of(&value.grouping.item(self.name, column / width), self.rank, row, column % width)
    }

    /// Checks a value and makes it this input's.
    pub fn bind(&self, converted: Converted) -> Result<Value, DataError> {
        self.bind_in(converted, &mut Vec::new())
    }

    /// The same, with working space. Room there for an item twice spares a dense list all allocation.
    pub fn bind_in(&self, converted: Converted, space: &mut Vec<f64>) -> Result<Value, DataError> {
        let mut value = converted.map_err(|cause| DataError::new(format!("`{}` {cause}", self.name)))?;
        if let Some((row, column, _)) = value.find_nonfinite(f64::is_nan) {
            return Err(DataError::new(format!("{} is NaN: expected a number", self.entry(&value, row, column))));
        }
        if value.outline.is_some() {
            return self.enforce_on_items(value, space);
        }
        if value.grouping == Grouping::default() || self.attributes.is_empty() {
            return promise::enforce(self, &self.name, &mut value).and_then(|()| self.fill_in(value));
        }
        if matches!(value.entries, Entries::Dense(_)) {
            return self.enforce_on_items(value, space);
        }
        let worded = |cause| DataError::new(format!("`{}` {cause}", self.name));
        let (mut items, grouping) = (value.items().map_err(worded)?, value.grouping);
        for (k, item) in items.iter_mut().enumerate() {
            promise::enforce(self, &grouping.item(self.name, k * grouping.parts_of_item()), item)?;
        }
        self.fill_in(Value::of_items(&items, grouping).map_err(worded)?)
    }
}

fn entry_of(name: &dyn core::fmt::Display, rank: usize, row: usize, column: usize) -> String {
    match rank {
        0 => format!("`{name}`"),
        1 => format!("`{name}[{row}]`"),
        _ => format!("`{name}[{row}, {column}]`"),
    }
}

/// A value, or what is wrong with its form, as the end of a sentence that starts with its name.
pub type Converted = Result<Value, String>;

/// The numbers of one input. A scalar is 1 × 1 and a vector is a column.
#[derive(Clone, Debug)]
pub struct Value {
    pub rows: usize,
    /// Unknown for an empty list of rows.
    pub columns: Option<usize>,
    pub entries: Entries,
    pub grouping: Grouping,
    /// That of a list which nests or is ragged.
    outline: Option<Arc<[Element]>>,
    /// Whether it came as `f32`, with that type's rounding.
    is_single_precision: bool,
    /// The promises of `psd` that were too costly to check when the value was bound.
    pub open_claims: Vec<Arc<Claim>>,
}

#[derive(Clone, Debug)]
pub enum Entries {
    /// Column by column.
    Dense(Vec<f64>),
    Sparse(Sparse),
    Integers(Vec<i64>),
}

/// A sparse matrix that can be read along either axis.
#[derive(Clone, Debug)]
pub struct Sparse {
    pub by_rows: Arc<Rows>,
    column_count: usize,
    /// For each column, the rows of its entries and their positions among the values of `by_rows`.
    by_columns: OnceLock<Groups<(u32, u32)>>,
}

impl Sparse {
    pub fn new(rows: usize, columns: usize, triplets: &[(u32, u32, f64)]) -> Self {
        Self {
            by_rows: Arc::new(Rows::from_triplets(rows, triplets)),
            column_count: columns,
            by_columns: OnceLock::new(),
        }
    }

    /// Visits one row, or one column, as each entry's other index and its position among the values of `by_rows`.
    #[inline]
    pub(crate) fn for_each_along(&self, is_column: bool, index: usize, mut visit: impl FnMut(usize, usize)) {
        if is_column {
            let by_columns = self.by_columns.get_or_init(|| {
                let entries: Vec<_> = self.by_rows.triplets().zip(0..).map(|((i, j, _), at)| (j, i, at)).collect();
                Groups::new(self.column_count, entries.iter().map(|&(j, i, at)| (j as usize, (i, at))))
            });
            by_columns.of(index).iter().for_each(|&(row, position)| visit(row as usize, position as usize));
        } else {
            let first = self.by_rows.entries_before(index);
            self.by_rows.row(index).entries().enumerate().for_each(|(k, (column, _))| visit(column, first + k));
        }
    }
}

impl Value {
    fn new(rows: usize, columns: Option<usize>, entries: Entries) -> Self {
        Self {
            rows,
            columns,
            entries,
            grouping: Grouping::default(),
            outline: None,
            is_single_precision: false,
            open_claims: Vec::new(),
        }
    }

    /// A matrix with these entries, and zeros elsewhere.
    pub(crate) fn of_entries((rows, columns): (usize, usize), entries: &[(u32, u32, f64)], is_complex: bool) -> Self {
        let value = Self::new(rows, Some(columns), Entries::Sparse(Sparse::new(rows, columns, entries)));
        Self { grouping: Grouping { count: None, is_complex }, ..value }
    }

    /// The same, with the precision that it came in.
    fn rounded(self, is_single_precision: bool) -> Self {
        Self { is_single_precision, ..self }
    }

    /// The stored numbers: a dense matrix's by columns, and a sparse one's by rows.
    #[inline]
    pub fn numbers(&self) -> &[f64] {
        match &self.entries {
            Entries::Dense(values) => values,
            Entries::Sparse(sparse) => sparse.by_rows.values(),
            Entries::Integers(_) => &[],
        }
    }

    /// Whether the two, of one shape, differ at most in their stored numbers.
    pub fn has_pattern_of(&self, other: &Self) -> bool {
        match (&self.entries, &other.entries) {
            (Entries::Dense(_), Entries::Dense(_)) => true,
            (Entries::Sparse(this), Entries::Sparse(other)) => this.by_rows.has_pattern_of(&other.by_rows),
            (Entries::Integers(this), Entries::Integers(other)) => this == other,
            _ => false,
        }
    }

    /// Whether all its parts together have this shape. An empty list has any.
    pub(crate) fn has_shape(&self, rows: usize, columns: usize) -> bool {
        self.grouping.count == Some(0) || self.rows == rows && self.columns.is_none_or(|width| width == columns)
    }

    /// Checks that it is a list of `count` items, if that is given, and that its parts together are `rows` × `columns`.
    pub fn check_shape(
        &self,
        input: &Input,
        count: Option<usize>,
        (rows, columns): (usize, usize),
        reason: &str,
    ) -> Result<(), DataError> {
        let (name, each) = (input.name, if count.is_some() { " in each item" } else { "" });
        Err(DataError::new(match (self.grouping.count.zip(count), input.rank, self.rows) {
            (Some((found, count)), ..) if found != count => {
                format!("`{name}` is a list of {found}: expected {count}, {reason}")
            }
            _ if self.has_shape(rows, columns) => return Ok(()),
            (_, 2, found) => {
                let (width, columns) = (self.width().unwrap_or(0), columns / self.grouping.parts());
                format!("`{name}` is {found} × {width}{each}: expected {rows} × {columns}, {reason}")
            }
            (.., 1) => format!("`{name}` has 1 entry{each}: expected {rows}, {reason}"),
            (.., found) => format!("`{name}` has {found} entries{each}: expected {rows}, {reason}"),
        }))
    }

    /// Visits the stored entries as `(row, column, value)`.
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        match &self.entries {
            Entries::Dense(values) => {
                for (column, values) in values.chunks(self.rows.max(1)).enumerate() {
                    values.iter().enumerate().for_each(|(row, &value)| visit(row, column, value));
                }
            }
            Entries::Sparse(sparse) => {
                sparse.by_rows.triplets().for_each(|(i, j, value)| visit(i as usize, j as usize, value))
            }
            Entries::Integers(_) => {}
        }
    }

    /// The first stored entry that passes `test`, as `(row, column, value)`.
    pub fn find(&self, test: impl Fn(f64) -> bool) -> Option<(usize, usize, f64)> {
        let mut found = None;
        self.for_each(|row, column, value| {
            if test(value) {
                found.get_or_insert((row, column, value));
            }
        });
        found
    }

    /// Like [`Self::find`], and much faster, for a test that no finite number passes.
    pub fn find_nonfinite(&self, test: impl Fn(f64) -> bool) -> Option<(usize, usize, f64)> {
        let is_finite = matches!(&self.entries, Entries::Dense(values) if epigraph_linalg::vector::all_finite(values));
        if is_finite { None } else { self.find(test) }
    }
}
