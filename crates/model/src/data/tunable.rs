//! The numbers of a `tunable` param, and the directions in which its promises let them move.

use epigraph_linalg::budget::check_room;
use epigraph_program::DataError;

use super::{Attribute, Entries, Input, MOST_ENTRIES, Value};

impl Input {
    pub fn is_tunable(&self) -> bool {
        self.attributes.contains(&Attribute::Tunable)
    }

    pub fn is_dense(&self) -> bool {
        self.attributes.contains(&Attribute::Dense)
    }

    /// Gives a `dense` matrix a number for each entry, and a tunable one too, since its zeros have derivatives.
    pub(super) fn fill_in(&self, mut value: Value) -> Result<Value, DataError> {
        if (self.is_tunable() || self.is_dense()) && matches!(value.entries, Entries::Sparse(_)) {
            let (rows, columns) = (value.rows, value.columns.unwrap_or(0));
            if rows.saturating_mul(columns) > MOST_ENTRIES || check_room((rows * columns) as f64).is_err() {
                let why = match self.is_tunable() {
                    true => {
                        "`tunable`, since every entry has a derivative; make a vector of the entries that are to be tuned"
                    }
                    false => "`dense`",
                };
                return Err(DataError::new(format!(
                    "`{}` is {rows} × {columns}, which is too large to be {why}",
                    self.name
                )));
            }
            let mut entries = vec![0.0; rows * columns];
            value.for_each(|row, column, entry| entries[row + column * rows] = entry);
            value.entries = Entries::Dense(entries);
        }
        Ok(value)
    }

    /// Projects numbers that are shaped like `value` on the matrices that have the promised structure.
    pub fn keep_structure(&self, value: &Value, mut numbers: &mut [f64]) {
        let has = |attribute| self.attributes.contains(&attribute);
        let mirrors = [Attribute::Symmetric, Attribute::Hermitian, Attribute::Psd, Attribute::Nsd].into_iter().any(has);
        if !(mirrors || has(Attribute::Diagonal)) {
            return;
        }
        let orders =
            value.item_shapes().flat_map(|(order, _)| core::iter::repeat_n(order, value.grouping.parts_of_item()));
        for (part, order) in orders.enumerate() {
            let Some(matrix) = numbers.split_off_mut(..order * order) else { return };
            let sign = if has(Attribute::Hermitian) && part % 2 == 1 { -1.0 } else { 1.0 };
            for (i, j) in (0..order).flat_map(|j| (j..order).map(move |i| (i, j))) {
                let (below, above) = (i + j * order, j + i * order);
                let mean =
                    if has(Attribute::Diagonal) && i != j { 0.0 } else { 0.5 * (matrix[below] + sign * matrix[above]) };
                (matrix[above], matrix[below]) = (sign * mean, mean);
            }
        }
    }
}
