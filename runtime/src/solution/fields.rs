//! Fills and prints the named fields of a generated solution type.

use std::fmt;

use epigraph_methods::interface::report::Report;
use epigraph_model::data::Value;
use epigraph_model::{Block, Layout, Model, Passes, Spec};
use epigraph_program::Point;
use nalgebra::{DMatrix, DVector};

use super::{Compound, Flat, Flattened};

/// The type of a variable's field, or of one constraint's multiplier.
pub trait Field {
    /// A value to be filled later.
    fn empty() -> Self
    where
        Self: Sized;

    /// Takes this shape, and lends its entries column by column.
    fn reshape(&mut self, rows: usize, columns: usize) -> &mut [f64];

    /// Its entries column by column, and, if it is a matrix, its number of rows.
    fn entries(&self) -> (&[f64], Option<usize>);

    /// Whether it is a single number rather than a list of one.
    fn is_scalar(&self) -> bool {
        false
    }
}

impl Field for f64 {
    fn empty() -> Self {
        0.0
    }

    fn reshape(&mut self, _: usize, _: usize) -> &mut [f64] {
        std::slice::from_mut(self)
    }

    fn entries(&self) -> (&[f64], Option<usize>) {
        (std::slice::from_ref(self), None)
    }

    fn is_scalar(&self) -> bool {
        true
    }
}

impl Field for DVector<f64> {
    fn empty() -> Self {
        Self::zeros(0)
    }

    fn reshape(&mut self, rows: usize, columns: usize) -> &mut [f64] {
        if self.len() != rows * columns {
            *self = Self::zeros(rows * columns);
        }
        self.as_mut_slice()
    }

    fn entries(&self) -> (&[f64], Option<usize>) {
        (self.as_slice(), None)
    }
}

impl Field for DMatrix<f64> {
    fn empty() -> Self {
        Self::zeros(0, 0)
    }

    fn reshape(&mut self, rows: usize, columns: usize) -> &mut [f64] {
        if self.shape() != (rows, columns) {
            *self = Self::zeros(rows, columns);
        }
        self.as_mut_slice()
    }

    fn entries(&self) -> (&[f64], Option<usize>) {
        (self.as_slice(), Some(self.nrows()))
    }
}

/// What every solution holds besides its named fields.
#[derive(Clone, Debug)]
pub struct Summary {
    /// The objective, as the model states it.
    pub objective: f64,
    /// How the solve went.
    pub report: Report,
}

impl Summary {
    /// Prints the objective and the variables.
    pub fn display(&self, formatter: &mut fmt::Formatter<'_>, fields: &[(&str, &dyn Compound)]) -> fmt::Result {
        let digits = formatter.precision().unwrap_or(6);
        write!(formatter, "objective = {}", number(self.objective, digits))?;
        fields.iter().try_for_each(|(name, field)| {
            write!(formatter, "\n{name} = {}", field.text(digits, name.chars().count() + 4))
        })
    }
}

/// A number to `digits` significant digits, with no trailing zeros.
pub(crate) fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.max(1) - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// Joins `count` items, leaving out the middle of a long list.
pub(crate) fn abridged(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    const AT_EACH_END: usize = 6;
    let parts: Vec<String> = if count <= 2 * AT_EACH_END {
        (0..count).map(item).collect()
    } else {
        (0..AT_EACH_END).map(&item).chain(["…".into()]).chain((count - AT_EACH_END..count).map(&item)).collect()
    };
    parts.join(separator)
}

/// A point of a problem, from which a generated solution takes its fields.
#[derive(Clone, Copy, Debug)]
pub struct Reader<'a> {
    pub(crate) spec: &'static Spec,
    pub(crate) values: &'a [Value],
    pub(crate) layout: &'a Layout,
    pub(crate) point: &'a Point,
}

impl Reader<'_> {
    /// Reads the variable that was declared at this position.
    pub fn variable(&self, index: usize, field: &mut dyn Field) {
        let (variable, x) = (&self.layout.variables_of(index)[0], &self.point.x);
        let entries = field.reshape(variable.rows, variable.columns);
        if variable.is_plain() {
            return entries.copy_from_slice(&x[variable.first..variable.end()]);
        }
        entries.iter_mut().zip(variable.places()).for_each(|(entry, place)| *entry = variable.value(x, place));
    }

    /// Works out the `pub let` at this position.
    pub fn published<F: Flat>(&self, index: usize, field: &mut F) {
        let (item, numbers) = Model::published(self.spec, self.values, &self.point.x, index);
        *field = Flattened { outline: vec![item], numbers }.field();
    }

    /// The counters of a label's passes.
    #[must_use]
    pub fn passes(&self, label: usize) -> Passes {
        self.layout.passes[label].clone()
    }

    pub(super) fn read_block(&self, block: &Block, field: &mut dyn Field) {
        let duals = field.reshape(block.rows, block.columns);
        block.read_duals(&self.point.multipliers[self.point.x.len()..], duals);
        duals.iter_mut().for_each(|dual| *dual += 0.0);
    }

    /// Reads the multiplier of a label outside all loops.
    pub fn dual(&self, label: usize, field: &mut dyn Field) {
        self.layout.labels[label].iter().for_each(|block| self.read_block(block, field));
    }

    /// Reads the multiplier of a label inside an `if`.
    pub fn optional_dual<F: Field>(&self, label: usize, field: &mut Option<F>) {
        match self.layout.labels[label].first() {
            Some(block) => self.read_block(block, field.get_or_insert_with(F::empty)),
            None => *field = None,
        }
    }

    /// Reads the multipliers of a label inside a loop.
    pub fn duals<F: Field>(&self, label: usize, fields: &mut Vec<F>) {
        let blocks = &self.layout.labels[label];
        fields.resize_with(blocks.len(), F::empty);
        blocks.iter().zip(fields).for_each(|(block, field)| self.read_block(block, field));
    }
}
