//! Goes through a list item by item, in storage that is already there.

use core::fmt;

use epigraph_program::DataError;

use super::convert::dense;
use super::{Attribute, Data, Entries, Grouping, Input, Value, promise};

/// What a walk through some data meets.
pub enum Piece<'a> {
    /// A list of this length, whose items follow.
    List(usize),
    Item(&'a Value),
}

/// New numbers for a dense value, in the empty `storage`. `None` unless they are dense too, and have its shape.
pub fn refill<K>(data: &impl Data<K>, like: &Value, storage: &mut Vec<f64>, space: &mut Vec<f64>) -> Option<Value> {
    let (mut is_alike, mut is_single_precision) = (matches!(like.entries, Entries::Dense(_)), false);
    let walked = data.walk(space, &mut |piece| match piece {
        Piece::List(length) => is_alike &= like.grouping.count == Some(length),
        Piece::Item(item) => {
            is_alike &=
                matches!(item.entries, Entries::Dense(_)) && (item.rows, item.width()) == (like.rows, like.width());
            is_single_precision |= item.is_single_precision;
            storage.extend_from_slice(if is_alike { item.numbers() } else { &[] });
        }
    });
    if walked.is_err() || !is_alike {
        storage.clear();
        return None;
    }
    let value = Value::new(like.rows, like.columns, Entries::Dense(core::mem::take(storage)));
    Some(Value { grouping: like.grouping, is_single_precision, ..value })
}

/// How the model would write an item. It is worded only for an error.
struct ItemName<'a> {
    list: &'a str,
    grouping: Grouping,
    item: usize,
}

impl fmt::Display for ItemName<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.grouping.item(self.list, self.item * self.grouping.parts_of_item()))
    }
}

impl Input {
    /// Holds each item of a dense value to the promises.
    pub(super) fn enforce_on_items(&self, value: &mut Value, space: &mut Vec<f64>) -> Result<(), DataError> {
        let Value { rows, columns, entries: Entries::Dense(numbers), grouping, is_single_precision, open_claims } =
            value
        else {
            return Ok(());
        };
        if numbers.is_empty()
            || self.attributes.iter().all(|word| matches!(word, Attribute::Dense | Attribute::Tunable))
        {
            return Ok(());
        }
        let width = columns.unwrap_or(0) / grouping.count.unwrap_or(1);
        for (position, numbers) in numbers.chunks_mut(*rows * width).enumerate() {
            epigraph_linalg::vector::refill(space, numbers.iter().copied());
            let mut item = dense(*rows, width, core::mem::take(space)).rounded(*is_single_precision);
            item.grouping.is_complex = grouping.is_complex;
            promise::enforce(self, &ItemName { list: self.name, grouping: *grouping, item: position }, &mut item)?;
            numbers.copy_from_slice(item.numbers());
            open_claims.append(&mut item.open_claims);
            *space = item.into_storage();
        }
        Ok(())
    }
}

impl Value {
    /// How many numbers an item has at most, if it is a dense list.
    pub fn largest_item(&self) -> usize {
        let count = self.grouping.count.filter(|_| matches!(self.entries, Entries::Dense(_)));
        self.numbers().len().checked_div(count.unwrap_or(0)).unwrap_or(0)
    }

    /// Its storage, emptied, if it is dense.
    pub(super) fn into_storage(self) -> Vec<f64> {
        let Entries::Dense(mut storage) = self.entries else { return Vec::new() };
        storage.clear();
        storage
    }
}
