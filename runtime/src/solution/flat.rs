//! Moves the fields of generated types to and from an outline and plain numbers.

use core::slice::Iter;

use epigraph_model::data::{Element, span};
use nalgebra::{Complex, DMatrix, DVector};

/// The type of a field. As numbers it is its real parts in turn, each column by column.
pub trait Flat {
    /// One that takes the next part of an outline, and the next numbers.
    fn of(outline: &mut Iter<'_, Element>, numbers: &mut &[f64]) -> Self
    where
        Self: Sized;

    /// Appends its outline and its numbers.
    fn append_to(&self, flattened: &mut Flattened);
}

/// A field, whatever its type.
#[derive(Clone, Debug, Default)]
pub struct Flattened {
    pub(crate) outline: Vec<Element>,
    pub(crate) numbers: Vec<f64>,
}

impl Flattened {
    pub(crate) fn of(field: &dyn Flat) -> Self {
        let mut flattened = Self::default();
        field.append_to(&mut flattened);
        flattened
    }

    pub(crate) fn field<F: Flat>(&self) -> F {
        F::of(&mut self.outline.iter(), &mut &self.numbers[..])
    }

    /// Its numbers in another outline of the same depth, whose items have so many parts. Leading items and entries
    /// match, and those that it lacks are NaN.
    pub(crate) fn fitted(&self, outline: &[Element], parts: usize) -> Vec<f64> {
        let mut fitted = Vec::new();
        fit(&self.outline, &self.numbers, outline, parts, &mut fitted);
        fitted
    }
}

/// For one list or item. An empty `from` has nothing.
fn fit(from: &[Element], mut numbers: &[f64], to: &[Element], parts: usize, fitted: &mut Vec<f64>) {
    if let Some((rows, columns)) = to[0].shape() {
        let (height, width) = from.first().and_then(|item| item.shape()).unwrap_or_default();
        for (part, j) in (0..parts).flat_map(|part| (0..columns).map(move |j| (part, j))) {
            let entry = |i| if i < height && j < width { numbers[i + (part * width + j) * height] } else { f64::NAN };
            fitted.extend((0..rows).map(entry));
        }
        return;
    }
    let (mut from, mut to) = (from.get(1..).unwrap_or_default(), &to[1..]);
    while !to.is_empty() {
        let [given, wanted] = [&mut from, &mut to].map(|rest| rest.split_off(..span(rest)).unwrap_or_default());
        let count: usize =
            given.iter().filter_map(|item| item.shape()).map(|(rows, columns)| parts * rows * columns).sum();
        fit(given, numbers.split_off(..count).unwrap_or_default(), wanted, parts, fitted);
    }
}

/// The numbers of each field of a generated type of derivatives or directions.
#[derive(Debug)]
pub struct Rates {
    pub(crate) fields: std::vec::IntoIter<Flattened>,
    /// Whether they are derivatives in the strict sense.
    pub is_exact: bool,
}

impl Rates {
    /// The next field.
    pub fn take<F: Flat>(&mut self) -> F {
        self.fields.next().expect("the macro has a field for each").field()
    }
}

/// The shape and the numbers of the next item, which has so many parts.
fn next_item<'a>(outline: &mut Iter<'_, Element>, numbers: &mut &'a [f64], parts: usize) -> (usize, usize, &'a [f64]) {
    let (rows, columns) = outline.next().and_then(|item| item.shape()).unwrap_or_default();
    (rows, columns, numbers.split_off(..parts * rows * columns).unwrap_or_default())
}

fn paired(numbers: &[f64]) -> Vec<Complex<f64>> {
    let (real, imaginary) = numbers.split_at(numbers.len() / 2);
    real.iter().zip(imaginary).map(|(&re, &im)| Complex::new(re, im)).collect()
}

fn append_parts(numbers: &mut Vec<f64>, entries: &[Complex<f64>]) {
    numbers.extend(entries.iter().map(|entry| entry.re).chain(entries.iter().map(|entry| entry.im)));
}

macro_rules! items {
    ($($entry:ty: $parts:literal, $entries:expr, $append:expr, $unknown:expr;)*) => {$(
        impl Flat for $entry {
            fn of(outline: &mut Iter<'_, Element>, numbers: &mut &[f64]) -> Self {
                $entries(next_item(outline, numbers, $parts).2).pop().unwrap_or($unknown)
            }

            fn append_to(&self, flattened: &mut Flattened) {
                flattened.outline.push(Element::Item { rows: 1, columns: 1 });
                $append(&mut flattened.numbers, core::slice::from_ref(self));
            }
        }

        impl Flat for DVector<$entry> {
            fn of(outline: &mut Iter<'_, Element>, numbers: &mut &[f64]) -> Self {
                Self::from_vec($entries(next_item(outline, numbers, $parts).2))
            }

            fn append_to(&self, flattened: &mut Flattened) {
                flattened.outline.push(Element::Item { rows: self.len(), columns: 1 });
                $append(&mut flattened.numbers, self.as_slice());
            }
        }

        impl Flat for DMatrix<$entry> {
            fn of(outline: &mut Iter<'_, Element>, numbers: &mut &[f64]) -> Self {
                let (rows, columns, numbers) = next_item(outline, numbers, $parts);
                Self::from_vec(rows, columns, $entries(numbers))
            }

            fn append_to(&self, flattened: &mut Flattened) {
                flattened.outline.push(Element::Item { rows: self.nrows(), columns: self.ncols() });
                $append(&mut flattened.numbers, self.as_slice());
            }
        }
    )*};
}

items! {
    f64: 1, <[f64]>::to_vec, Vec::extend_from_slice, f64::NAN;
    Complex<f64>: 2, paired, append_parts, Complex::new(f64::NAN, f64::NAN);
}

impl<F: Flat> Flat for Vec<F> {
    fn of(outline: &mut Iter<'_, Element>, numbers: &mut &[f64]) -> Self {
        let length = if let Some(&Element::List(length)) = outline.next() { length } else { 0 };
        (0..length).map(|_| F::of(outline, numbers)).collect()
    }

    fn append_to(&self, flattened: &mut Flattened) {
        flattened.outline.push(Element::List(self.len()));
        self.iter().for_each(|item| item.append_to(flattened));
    }
}

/// A list of one or none.
impl<F: Flat> Flat for Option<F> {
    fn of(outline: &mut Iter<'_, Element>, numbers: &mut &[f64]) -> Self {
        Vec::of(outline, numbers).pop()
    }

    fn append_to(&self, flattened: &mut Flattened) {
        flattened.outline.push(Element::List(self.iter().len()));
        self.iter().for_each(|item| item.append_to(flattened));
    }
}
