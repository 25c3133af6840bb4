//! A `var`: which of the program's columns each of its entries is.

use epigraph_cones::semidefinite;
use epigraph_linalg::{packed, triangle};
use epigraph_program::Interval;
use epigraph_program::names::Part;

use super::builder::{Builder, Built};
use super::expr::{Axis, Expr, Source};
use super::map::Number;
use crate::data::{Attribute, Element, Grouping, subscripted};

/// Which entries of a square matrix are unknowns of their own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Structure {
    /// The lower triangle, by rows.
    Symmetric,
    Diagonal,
    /// That triangle of the real part, and then what is under the diagonal of the imaginary part.
    Hermitian,
}

impl Structure {
    fn of(attributes: &[Attribute]) -> Option<Self> {
        let has = |attribute| attributes.contains(&attribute);
        match () {
            () if has(Attribute::Diagonal) => Some(Self::Diagonal),
            () if has(Attribute::Hermitian) => Some(Self::Hermitian),
            () => {
                [Attribute::Symmetric, Attribute::Psd, Attribute::Nsd].into_iter().any(has).then_some(Self::Symmetric)
            }
        }
    }

    /// How many unknowns so many parts have.
    fn unknowns(self, order: usize, parts: usize) -> usize {
        match self {
            Self::Symmetric => parts * triangle(order),
            Self::Diagonal => parts * order,
            Self::Hermitian => parts / 2 * order * order + parts % 2 * triangle(order),
        }
    }

    /// The unknown that an entry of the parts side by side is a multiple of, and that factor: 1, 0 or -1.
    #[inline]
    pub(crate) fn place(self, order: usize, i: usize, column: usize) -> (usize, f64) {
        let (part, j) = if column < order { (0, column) } else { (column / order, column % order) };
        let first = self.unknowns(order, part);
        match self {
            Self::Diagonal => (first + i, f64::from(i == j)),
            Self::Hermitian if part % 2 == 1 && i == j => (0, 0.0),
            Self::Hermitian if part % 2 == 1 => {
                (first + triangle(i.max(j) - 1) + i.min(j), if i > j { 1.0 } else { -1.0 })
            }
            Self::Symmetric | Self::Hermitian => (first + packed(i, j), 1.0),
        }
    }

    /// Undoes `place`, for an entry on or under the diagonal: its part, row and column.
    fn entry(self, order: usize, unknown: usize) -> (usize, usize, usize) {
        let parts = if self == Self::Hermitian { 2 } else { 1 };
        let (item, offset) = (unknown / self.unknowns(order, parts), unknown % self.unknowns(order, parts));
        let (part, offset) = offset.checked_sub(triangle(order)).map_or((0, offset), |rest| (1, rest));
        let (i, j) = semidefinite::place(offset);
        if self == Self::Diagonal { (item, offset, offset) } else { (parts * item + part, i + part, j) }
    }
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: &'static str,
    /// Its subscripts, if it is an item of a list that nests or is ragged.
    path: Vec<usize>,
    pub first: usize,
    /// The shape of each part.
    pub rows: usize,
    pub columns: usize,
    pub grouping: Grouping,
    pub attributes: &'static [Attribute],
    structure: Option<Structure>,
}

impl Variable {
    pub fn end(&self) -> usize {
        let parts = self.grouping.parts();
        self.first
            + self.structure.map_or(self.rows * self.columns * parts, |structure| structure.unknowns(self.rows, parts))
    }

    /// The shape of its parts side by side.
    pub fn wide_shape(&self) -> (usize, usize) {
        (self.rows, self.columns * self.grouping.parts())
    }

    pub fn is_logarithmic(&self) -> bool {
        self.attributes.contains(&Attribute::Logarithmic)
    }

    /// Whether its entries are the program's columns, in their order.
    pub fn is_plain(&self) -> bool {
        self.structure.is_none() && !self.is_logarithmic()
    }

    /// The entry that a column of the program is.
    pub(crate) fn part_at(&self, column: usize) -> Part {
        let (offset, size) = (column - self.first, self.rows * self.columns);
        let (part, i, j) = self.structure.map_or_else(
            || (offset / size, offset % self.rows, offset % size / self.rows),
            |structure| structure.entry(self.rows, offset),
        );
        let item = self.grouping.item(&subscripted(self.name, &self.path), part);
        let name = if self.grouping.is_complex { format!("{}({item})", ["real", "imag"][part % 2]) } else { item };
        Part::whole(name).at(i + j * self.rows, self.rows, self.columns)
    }

    /// An entry's column in the program, and its share of that, which a mirror image halves. It may be negative or zero.
    pub fn place(&self, i: usize, j: usize) -> (usize, f64) {
        let Some(structure) = self.structure else { return (self.first + i + j * self.rows, 1.0) };
        let (unknown, factor) = structure.place(self.rows, i, j);
        (self.first + unknown, if i == j % self.rows { factor } else { 0.5 * factor })
    }

    /// That of each entry, column by column.
    pub fn places(&self) -> impl Iterator<Item = (usize, f64)> {
        (0..self.wide_shape().1).flat_map(move |j| (0..self.rows).map(move |i| self.place(i, j)))
    }

    /// An entry at a point, in the user's units.
    pub fn value(&self, x: &[f64], (column, share): (usize, f64)) -> f64 {
        match share {
            0.0 => 0.0,
            _ if self.is_logarithmic() => x[column].exp(),
            _ => share.signum() * x[column],
        }
    }

    /// The same as the program holds it, which in a geometric program is the logarithm.
    pub fn held(x: &[f64], (column, share): (usize, f64)) -> f64 {
        if share == 0.0 { 0.0 } else { share.signum() * x[column] }
    }

    /// The derivative of its value by its column, for an entry that has one.
    pub fn slope(&self, x: &[f64], (column, share): (usize, f64)) -> f64 {
        if self.is_logarithmic() { x[column].exp() } else { share.signum() }
    }
}

impl Builder<'_> {
    fn new_variable(
        &mut self,
        name: &'static str,
        count: Option<i64>,
        [rows, columns]: [i64; 2],
        attributes: &'static [Attribute],
    ) -> Built<(Variable, Expr)> {
        let (rows, columns) = self.sizes(rows, columns, name)?;
        let count = count.map(|count| self.sizes(count, 1, name)).transpose()?.map(|(count, _)| count);
        let has = |attribute| attributes.contains(&attribute);
        let grouping = Grouping { count, is_complex: has(Attribute::Complex) };
        let structure = Structure::of(attributes);
        let first = self.program.variable_count();
        let variable = Variable { name, path: Vec::new(), first, rows, columns, grouping, attributes, structure };
        let width = variable.wide_shape().1;
        self.check_size(rows, width)?;
        let bounds = Interval {
            lower: if has(Attribute::Nonneg) || has(Attribute::Pos) { 0.0 } else { f64::NEG_INFINITY },
            upper: if has(Attribute::Nonpos) { 0.0 } else { f64::INFINITY },
        };
        let Some(structure) = structure else { return Ok((variable, self.auxiliary(rows, width, bounds)?)) };
        self.auxiliary(variable.end() - variable.first, 1, bounds)?;
        let source = Source::Structured { first: variable.first as u32, order: rows as u32, structure };
        Ok((variable, Expr::whole(source, rows, width)))
    }

    /// Declares a `var`, which is a list if it has a `count`. All of them come before any other statement.
    pub fn variable(
        &mut self,
        name: &'static str,
        count: Option<i64>,
        shape: [i64; 2],
        attributes: &'static [Attribute],
    ) -> Built<Expr> {
        let first = self.layout.variables.len();
        let expr = self.user_variable(name, &[], count, shape, attributes)?;
        let Variable { rows, columns, grouping, .. } = self.layout.variables[first];
        self.check_room(3 * grouping.parts())?;
        self.layout.declare(name, first, Element::regular(grouping.count, rows, columns), attributes);
        Ok(expr)
    }

    /// One that the layout holds. While a point is inspected, it is the constant that it has there.
    pub(crate) fn user_variable(
        &mut self,
        name: &'static str,
        path: &[usize],
        count: Option<i64>,
        shape: [i64; 2],
        attributes: &'static [Attribute],
    ) -> Built<Expr> {
        let (variable, mut expr) = self.new_variable(name, count, shape, attributes)?;
        if let Some(x) = self.inspection.as_ref().map(|inspection| inspection.x) {
            let is_as_held = self.measures_slacks();
            expr = self.tabulate(variable.wide_shape(), |_, row, column| {
                let place = variable.place(row, column);
                Ok(Number::plain(if is_as_held { Variable::held(x, place) } else { variable.value(x, place) }))
            })?;
        }
        self.layout.variables.push(Variable { path: path.into(), ..variable });
        Ok(expr)
    }

    /// A function's own `var`, which has no field in the solution.
    pub fn unknowns(
        &mut self,
        name: &'static str,
        count: Option<i64>,
        shape: [i64; 2],
        attributes: &'static [Attribute],
    ) -> Built<Expr> {
        self.new_variable(name, count, shape, attributes).map(|(_, expr)| expr)
    }

    /// One of `count` equal parts that lie side by side.
    pub fn item(&mut self, all: Expr, index: i64, count: i64, text: &str) -> Built<Expr> {
        if let Some(item) = self.listed(all, index, text) {
            return item;
        }
        if !(0..count).contains(&index) {
            return Err(self.out_of_range(index, count as usize, text));
        }
        let width = all.columns() as i64 / count;
        self.slice(all, Axis::Columns, index * width, (index + 1) * width, text)
    }
}
