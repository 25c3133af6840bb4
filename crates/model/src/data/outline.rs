//! Lists that nest, or whose items differ in shape. Their numbers lie in one column, item after item.

use std::sync::Arc;

use epigraph_linalg::budget::check_room;
use epigraph_program::DataError;

use super::{Converted, Data, Entries, Grouping, Input, MOST_ENTRIES, Piece, Value};

/// A part of an *outline*, which tells the shapes of some data in the order in which they would be written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Element {
    /// A list of this length, whose items follow.
    List(usize),
    Item {
        rows: usize,
        columns: usize,
    },
}

impl Element {
    pub(super) fn of(piece: &Piece<'_>) -> Self {
        match *piece {
            Piece::List(length) => Self::List(length),
            Piece::Item(item) => Self::Item { rows: item.rows, columns: item.width().unwrap_or(0) },
        }
    }

    /// The outline of one item, or of a list of `count` that are alike.
    pub fn regular(count: Option<usize>, rows: usize, columns: usize) -> Vec<Self> {
        let items = core::iter::repeat_n(Self::Item { rows, columns }, count.unwrap_or(1));
        count.map(Self::List).into_iter().chain(items).collect()
    }

    pub fn shape(self) -> Option<(usize, usize)> {
        if let Self::Item { rows, columns } = self { Some((rows, columns)) } else { None }
    }

    /// A matrix with no rows may not know its width.
    pub fn fits(self, other: Self) -> bool {
        self == other || matches!((self, other), (Self::Item { rows: 0, .. }, Self::Item { rows: 0, .. }))
    }
}

/// The subscripts that lead to the element at this position.
fn path_to(outline: &[Element], position: usize) -> Vec<usize> {
    let (mut path, mut lengths) = (Vec::new(), Vec::new());
    for &element in &outline[..position] {
        if let Element::List(length @ 1..) = element {
            path.push(0);
            lengths.push(length);
            continue;
        }
        while let Some(subscript) = path.last_mut() {
            *subscript += 1;
            if Some(&*subscript) != lengths.last() {
                break;
            }
            path.pop();
            lengths.pop();
        }
    }
    path
}

/// Such as `ship[1][0]`.
pub(crate) fn subscripted(name: &str, path: &[usize]) -> String {
    path.iter().fold(name.into(), |name: String, subscript| format!("{name}[{subscript}]"))
}

/// Takes a list that nests or is ragged. Its items are held dense.
pub fn nested<K, T: Data<K> + ?Sized>(data: &T) -> Converted {
    let (mut outline, mut numbers, mut integers) = (Vec::new(), Vec::new(), Vec::new());
    let (mut is_complex, mut is_single_precision, mut is_too_large) = (false, false, false);
    data.walk(&mut Vec::new(), &mut |piece| {
        outline.push(Element::of(&piece));
        let Piece::Item(item) = piece else { return };
        is_complex |= item.grouping.is_complex;
        is_single_precision |= item.is_single_precision;
        let (start, size) = (numbers.len(), item.rows.saturating_mul(item.columns.unwrap_or(0)));
        match &item.entries {
            Entries::Integers(indices) => integers.extend_from_slice(indices),
            Entries::Dense(entries) => numbers.extend_from_slice(entries),
            Entries::Sparse(_) if size > MOST_ENTRIES || check_room(size as f64).is_err() => is_too_large = true,
            Entries::Sparse(_) => {
                numbers.resize(start + size, 0.0);
                item.for_each(|row, column, entry| numbers[start + row + column * item.rows] = entry);
            }
        }
    })?;
    if is_too_large || numbers.len() > MOST_ENTRIES {
        return Err("is too large for a list that nests or is ragged, whose items are held dense".into());
    }
    let rows = numbers.len() + integers.len();
    let entries = if integers.is_empty() { Entries::Dense(numbers) } else { Entries::Integers(integers) };
    let grouping = Grouping { count: None, is_complex };
    Ok(Value { outline: Some(Arc::from(outline)), grouping, is_single_precision, ..Value::new(rows, Some(1), entries) })
}

/// An `index` that no argument gives: a size of each item of a ragged list.
#[derive(Clone, Copy, Debug)]
pub struct Lengths {
    /// The input that is the index, and the one that is the list.
    pub index: usize,
    pub list: usize,
    pub extent: crate::Extent,
}

/// Fills in such indices.
pub fn with_lengths(mut values: Vec<Converted>, all: &[Lengths]) -> Vec<Converted> {
    for &Lengths { index, list, extent } in all {
        let Ok(Value { outline: Some(outline), .. }) = &values[list] else { continue };
        let mut rest = &outline[1..];
        let items = core::iter::from_fn(|| rest.split_off(..span(rest)).filter(|item| !item.is_empty()));
        let lengths: Vec<usize> = items.map(|item| extent_in(item, 1, extent).unwrap_or(0)).collect();
        values[index] = super::index(&lengths);
    }
    values
}

/// How many elements the first list or item of an outline takes.
pub fn span(outline: &[Element]) -> usize {
    let mut open = 1;
    let is_last = |element: &Element| {
        open = open - 1 + if let Element::List(length) = *element { length } else { 0 };
        open == 0
    };
    outline.iter().position(is_last).map_or(0, |last| last + 1)
}

/// A size, from the first part that tells it of an outline which begins at this depth.
pub(crate) fn extent_in(outline: &[Element], depth: usize, extent: crate::Extent) -> Option<usize> {
    let shapes = || outline.iter().filter_map(|element| element.shape());
    match (extent, outline.split_first()?) {
        (crate::Extent::Rows, _) => shapes().next().map(|(rows, _)| rows),
        (crate::Extent::Columns, _) => shapes().find(|&shape| shape != (0, 0)).map(|(_, columns)| columns),
        (crate::Extent::Items(wanted), (&Element::List(length), _)) if wanted == depth => Some(length),
        (crate::Extent::Items(_), (_, mut rest)) => {
            let mut items = core::iter::from_fn(|| rest.split_off(..span(rest)).filter(|item| !item.is_empty()));
            items.find_map(|item| extent_in(item, depth + 1, extent))
        }
    }
}

impl Input {
    /// The error for the element at this position of an outline.
    pub(crate) fn misfit(&self, outline: &[Element], position: usize, expected: Element, reason: &str) -> DataError {
        let name = subscripted(self.name, &path_to(outline, position));
        let size = |element| match element {
            Element::List(length) => length.to_string(),
            Element::Item { rows, columns } if self.rank == 2 => format!("{rows} × {columns}"),
            Element::Item { rows, .. } => rows.to_string(),
        };
        let found = match outline[position] {
            Element::List(length) => format!("is a list of {length}"),
            item if self.rank == 2 => format!("is {}", size(item)),
            Element::Item { rows: 1, .. } => "has 1 entry".into(),
            item => format!("has {} entries", size(item)),
        };
        DataError::new(format!("`{name}` {found}: expected {}, {reason}", size(expected)))
    }

    /// Checks that a value has this outline, if it has one at all.
    pub fn check_outline(&self, value: &Value, expected: &[Element], reason: &str) -> Result<(), DataError> {
        let found = value.outline();
        let odd = found.iter().zip(expected).position(|(found, &expected)| !found.fits(expected));
        odd.map_or(Ok(()), |position| Err(self.misfit(found, position, expected[position], reason)))
    }
}

impl Value {
    /// Empty unless it nests or is ragged.
    pub fn outline(&self) -> &[Element] {
        self.outline.as_deref().unwrap_or_default()
    }

    /// How the model would write the item of a list that has so many before it.
    pub(super) fn item_name(&self, list: &str, item: usize) -> String {
        let mut positions = (0..self.outline().len()).filter(|&position| self.outline()[position].shape().is_some());
        match positions.nth(item) {
            Some(position) => subscripted(list, &path_to(self.outline(), position)),
            None => self.grouping.item(list, item * self.grouping.parts_of_item()),
        }
    }
}
