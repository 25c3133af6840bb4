//! Goes through a list item by item, in storage that is already there.

use core::fmt;

use epigraph_program::DataError;

use super::convert::dense;
use super::{Attribute, Data, Element, Entries, Input, Value, promise};

/// What a walk through some data meets.
pub enum Piece<'a> {
    /// A list of this length, whose items follow.
    List(usize),
    Item(&'a Value),
}

/// New numbers for a dense list, in the empty `storage`. `None` unless they are dense too, and have its shapes.
pub fn refill<K>(data: &impl Data<K>, like: &Value, storage: &mut Vec<f64>, space: &mut Vec<f64>) -> Option<Value> {
    let (mut is_alike, mut is_single_precision) = (matches!(like.entries, Entries::Dense(_)), false);
    let mut expected = like.elements();
    let walked = data.walk(space, &mut |piece| {
        is_alike &= expected.next() == Some(Element::of(&piece));
        if let Piece::Item(item) = piece {
            is_alike &= matches!(item.entries, Entries::Dense(_));
            is_single_precision |= item.is_single_precision;
            storage.extend_from_slice(if is_alike { item.numbers() } else { &[] });
        }
    });
    if walked.is_err() || !is_alike {
        storage.clear();
        return None;
    }
    let value = Value::new(like.rows, like.columns, Entries::Dense(core::mem::take(storage)));
    Some(Value { grouping: like.grouping, outline: like.outline.clone(), is_single_precision, ..value })
}

/// How the model would write an item. It is worded only for an error.
struct ItemName<'a> {
    name: &'a str,
    list: &'a Value,
    item: usize,
}

impl fmt::Display for ItemName<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.list.item_name(self.name, self.item))
    }
}

impl Input {
    /// Holds each item of a dense value to the promises.
    pub(super) fn enforce_on_items(&self, mut value: Value, space: &mut Vec<f64>) -> Result<Value, DataError> {
        let promises = self.attributes.iter().any(|word| !matches!(word, Attribute::Dense | Attribute::Tunable));
        let (Entries::Dense(all), true) = (&mut value.entries, promises) else { return Ok(value) };
        let (mut all, mut open_claims) = (core::mem::take(all), Vec::new());
        let mut rest = &mut all[..];
        for (position, (rows, columns)) in value.item_shapes().enumerate() {
            let width = columns * value.grouping.parts_of_item();
            let Some(numbers) = rest.split_off_mut(..rows * width).filter(|numbers| !numbers.is_empty()) else {
                continue;
            };
            epigraph_linalg::vector::refill(space, numbers.iter().copied());
            let mut item = dense(rows, width, core::mem::take(space)).rounded(value.is_single_precision);
            item.grouping.is_complex = value.grouping.is_complex;
            promise::enforce(self, &ItemName { name: self.name, list: &value, item: position }, &mut item)?;
            numbers.copy_from_slice(item.numbers());
            open_claims.append(&mut item.open_claims);
            *space = item.into_storage();
        }
        Ok(Value { entries: Entries::Dense(all), open_claims, ..value })
    }

    /// How the model would write the number at this position of a list that nests or is ragged.
    pub(super) fn nested_entry(&self, value: &Value, mut position: usize) -> String {
        for (item, (rows, columns)) in value.item_shapes().enumerate() {
            match position.checked_sub(rows * columns * value.grouping.parts_of_item()) {
                Some(later) => position = later,
                None => {
                    let name = value.item_name(self.name, item);
                    return super::entry_of(&name, self.rank, position % rows, position / rows % columns);
                }
            }
        }
        format!("`{}`", self.name)
    }
}

impl Value {
    /// Its outline, also if it is a plain list or no list.
    fn elements(&self) -> impl Iterator<Item = Element> {
        let item = Element::Item { rows: self.rows, columns: self.width().unwrap_or(0) };
        let alike = if self.outline.is_some() { 0 } else { self.grouping.count.unwrap_or(1) };
        let regular = self.grouping.count.map(Element::List).into_iter().chain(core::iter::repeat_n(item, alike));
        self.outline().iter().copied().chain(regular)
    }

    /// The rows and columns of each item.
    pub(super) fn item_shapes(&self) -> impl Iterator<Item = (usize, usize)> {
        self.elements().filter_map(Element::shape)
    }

    /// How many numbers an item has at most, if it is a dense list.
    pub fn largest_item(&self) -> usize {
        let is_list = self.grouping.count.is_some() || self.outline.is_some();
        let sizes = self.item_shapes().map(|(rows, columns)| rows * columns);
        if is_list && matches!(self.entries, Entries::Dense(_)) { sizes.max().unwrap_or(0) } else { 0 }
    }

    /// Its storage, emptied, if it is dense.
    pub(super) fn into_storage(self) -> Vec<f64> {
        let Entries::Dense(mut storage) = self.entries else { return Vec::new() };
        storage.clear();
        storage
    }
}
