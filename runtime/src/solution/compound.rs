//! The fields of a solution that are lists or complex, and how any field prints.

use core::slice::Iter;

use epigraph_model::data::Element;
use epigraph_model::{Block, Variable};
use nalgebra::{Complex, DMatrix, DVector};

use super::fields::{abridged, number};
use super::{Field, Reader};

/// Any field: a real one, a complex one, or a list of either.
pub trait Compound {
    /// A value to be filled later.
    fn empty() -> Self
    where
        Self: Sized;

    /// Becomes `count` items of this shape. `entry` gives the entries of all their parts, side by side.
    fn fill(&mut self, count: usize, shape: (usize, usize), entry: &dyn Fn(usize, usize) -> f64);

    /// Becomes the next part of an outline, whose items are the next variables at `x`.
    fn fill_nested(&mut self, outline: &mut Iter<'_, Element>, items: &mut Iter<'_, Variable>, x: &[f64]) {
        if let (_, Some(item)) = (outline.next(), items.next()) {
            self.fill(1, (item.rows, item.columns), &|i, j| item.value(x, item.place(i, j)));
        }
    }

    /// Its numbers to so many digits, with later lines indented so far.
    fn text(&self, digits: usize, indent: usize) -> String;

    /// How many real parts it has, unless it is a list.
    fn parts(&self) -> usize {
        1
    }
}

fn table(count: usize, rows: Option<usize>, indent: usize, entry: impl Fn(usize) -> String) -> String {
    let Some(rows) = rows else { return format!("[{}]", abridged(count, ", ", entry)) };
    let row = |i: usize| abridged(count / rows, ", ", |j| entry(i + j * rows));
    format!("[{}]", abridged(rows, &format!(";\n{:indent$}", ""), row))
}

impl<F: Field> Compound for F {
    fn empty() -> Self {
        Field::empty()
    }

    fn fill(&mut self, _: usize, (rows, columns): (usize, usize), entry: &dyn Fn(usize, usize) -> f64) {
        self.reshape(rows, columns).iter_mut().enumerate().for_each(|(k, slot)| *slot = entry(k % rows, k / rows));
    }

    fn text(&self, digits: usize, indent: usize) -> String {
        let (values, rows) = self.entries();
        if self.is_scalar() {
            number(values[0], digits)
        } else {
            table(values.len(), rows, indent, |k| number(values[k], digits))
        }
    }
}

macro_rules! complex {
    ($($field:ty: |$value:ident, $rows:pat_param, $columns:pat_param| $zeros:expr, $entries:expr, $text:expr;)*) => {$(
        impl Compound for $field {
            fn empty() -> Self {
                let ($rows, $columns) = (0, 0);
                $zeros
            }

            fn fill(&mut self, _: usize, (rows, columns): (usize, usize), entry: &dyn Fn(usize, usize) -> f64) {
                let $value = self;
                let $rows = rows;
                let $columns = columns;
                if $entries.len() != rows * columns || rows * columns == 0 {
                    *$value = $zeros;
                }
                for (k, slot) in $entries.iter_mut().enumerate() {
                    *slot = Complex::new(entry(k % rows, k / rows), entry(k % rows, columns + k / rows));
                }
            }

            fn text(&self, digits: usize, indent: usize) -> String {
                let text: fn(&Self, usize, usize) -> String = $text;
                text(self, digits, indent)
            }

            fn parts(&self) -> usize {
                2
            }
        }
    )*};
}

complex! {
    Complex<f64>: |z, _, _| Self::ZERO, std::slice::from_mut(z), |z, digits, _| {
        format!("{}{}{}i", number(z.re, digits), if z.im < 0.0 { '-' } else { '+' }, number(z.im.abs(), digits))
    };
    DVector<Complex<f64>>: |vector, height, _| Self::zeros(height), vector.as_mut_slice(),
        |vector, digits, indent| table(vector.len(), None, indent, |k| vector[k].text(digits, 0));
    DMatrix<Complex<f64>>: |matrix, height, width| Self::zeros(height, width), matrix.as_mut_slice(),
        |matrix, digits, indent| table(matrix.len(), Some(matrix.nrows()), indent, |k| matrix[k].text(digits, 0));
}

impl<F: Compound> Compound for Vec<F> {
    fn empty() -> Self {
        Self::new()
    }

    fn fill(&mut self, count: usize, (rows, columns): (usize, usize), entry: &dyn Fn(usize, usize) -> f64) {
        self.resize_with(count, F::empty);
        for (k, item) in self.iter_mut().enumerate() {
            let first = k * item.parts() * columns;
            item.fill(1, (rows, columns), &|i, j| entry(i, first + j));
        }
    }

    fn fill_nested(&mut self, outline: &mut Iter<'_, Element>, items: &mut Iter<'_, Variable>, x: &[f64]) {
        self.resize_with(if let Some(&Element::List(length)) = outline.next() { length } else { 0 }, F::empty);
        self.iter_mut().for_each(|item| item.fill_nested(outline, items, x));
    }

    fn text(&self, digits: usize, indent: usize) -> String {
        format!("[{}]", abridged(self.len(), &format!(",\n{:indent$}", ""), |k| self[k].text(digits, indent + 1)))
    }
}

impl Reader<'_> {
    /// Reads a variable that is a list or complex.
    pub fn compound(&self, index: usize, field: &mut dyn Compound) {
        let variable = &self.layout.variables_of(index)[0];
        field.fill(variable.grouping.count.unwrap_or(1), (variable.rows, variable.columns), &|i, j| {
            variable.value(&self.point.x, variable.place(i, j))
        });
    }

    /// Reads a list that nests or is ragged.
    pub fn nested(&self, index: usize, field: &mut dyn Compound) {
        let (outline, items) = (&self.layout.declared[index].outline, self.layout.variables_of(index));
        field.fill_nested(&mut outline.iter(), &mut items.iter(), &self.point.x);
    }

    /// An equality has its two parts side by side. A matrix inequality is of `[R, -I; I, R]`, whose blocks add up.
    fn read_complex_block(&self, block: &Block, field: &mut dyn Compound) {
        let mut parts = DMatrix::zeros(0, 0);
        self.read_block(block, &mut parts);
        let at = |i: usize, j: usize| parts[(i, j)];
        let half = block.columns / 2;
        if !block.is_matrix_inequality() {
            return field.fill(1, (block.rows, half), &at);
        }
        let entry = |i, j| if j < half { at(i, j) + at(half + i, half + j) } else { at(half + i, j - half) - at(i, j) };
        let share = if block.is_difference() { 0.5 } else { 1.0 };
        field.fill(1, (half, half), &|i, j| share * entry(i, j));
    }

    /// Reads the multiplier of a complex constraint outside all loops.
    pub fn complex_dual(&self, label: usize, field: &mut dyn Compound) {
        self.layout.labels[label].iter().for_each(|block| self.read_complex_block(block, field));
    }

    /// Reads the multiplier of a complex constraint inside an `if`.
    pub fn complex_optional_dual<F: Compound>(&self, label: usize, field: &mut Option<F>) {
        match self.layout.labels[label].first() {
            Some(block) => self.read_complex_block(block, field.get_or_insert_with(F::empty)),
            None => *field = None,
        }
    }

    /// Reads the multipliers of a complex constraint inside a loop.
    pub fn complex_duals<F: Compound>(&self, label: usize, fields: &mut Vec<F>) {
        let blocks = &self.layout.labels[label];
        fields.resize_with(blocks.len(), F::empty);
        blocks.iter().zip(fields).for_each(|(block, field)| self.read_complex_block(block, field));
    }
}
