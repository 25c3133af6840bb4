//! What a program reads back besides a solution.

use epigraph_model::data::Attribute;
use epigraph_model::{Layout, Variable};
use epigraph_program::Point;

use super::Problem;
use crate::solution::{Flat, Flattened, Rates, Reader};

/// A field for each `var`, from a number for each of its entries' places.
pub(super) fn by_variable(layout: &Layout, entry: impl Fn(&Variable, (usize, f64)) -> f64) -> Vec<Flattened> {
    let field = |index: usize| {
        let entries = layout.variables_of(index).iter().flat_map(|item| item.places().map(|place| entry(item, place)));
        Flattened { outline: layout.declared[index].outline.clone(), numbers: entries.collect() }
    };
    (0..layout.declared.len()).map(field).collect()
}

/// Writes the columns of some variables, given their entries in the user's units.
pub(super) fn write_columns(variables: &[Variable], entries: &[f64], x: &mut [f64]) {
    let mut entries = entries.iter();
    for variable in variables {
        x[variable.first..variable.end()].fill(0.0);
        for ((column, share), &entry) in variable.places().zip(&mut entries).filter(|&((_, share), _)| share != 0.0) {
            x[column] += share * if variable.is_logarithmic() { entry.ln() } else { entry };
        }
    }
}

impl Problem {
    pub(crate) fn reader<'a>(&'a self, point: &'a Point) -> Reader<'a> {
        Reader { spec: self.spec, values: &self.values, layout: &self.model.layout, point }
    }

    /// The user's columns, from the fields of a solution whose sizes may differ. What it lacks is NaN.
    pub(super) fn columns_of(&self, fields: &[&dyn Flat]) -> Vec<f64> {
        let layout = &self.model.layout;
        let mut x = vec![f64::NAN; layout.user_columns()];
        for (index, (declared, &field)) in layout.declared.iter().zip(fields).enumerate() {
            let parts = 1 + usize::from(declared.attributes.contains(&Attribute::Complex));
            write_columns(layout.variables_of(index), &Flattened::of(field).fitted(&declared.outline, parts), &mut x);
        }
        x
    }

    /// Reads the certificate as if it were multipliers, if the last solve has proved the problem infeasible.
    pub fn conflict<D>(&self, read: fn(Reader<'_>) -> D) -> Option<D> {
        let multipliers = self.runner.conflict()?[self.model.program.variable_count()..].into();
        Some(read(self.reader(&Point { x: Vec::new(), multipliers, arguments: Vec::new() })))
    }

    /// The direction, if the last solve has proved the problem unbounded.
    #[must_use]
    pub fn ray(&self) -> Option<Rates> {
        let direction = self.runner.ray()?;
        let fields = by_variable(&self.model.layout, |_, place| Variable::held(direction, place) + 0.0);
        Some(Rates { fields: fields.into_iter(), is_exact: true })
    }

    /// Reads the slacks at these variables, as if they were multipliers.
    pub fn slacks<D>(&self, variables: &[&dyn Flat], read: fn(Reader<'_>) -> D) -> D {
        let (layout, multipliers) = self.model.slacks(self.spec, &self.values, &self.columns_of(variables));
        let point = Point { x: Vec::new(), multipliers, arguments: Vec::new() };
        read(Reader { layout: &layout, ..self.reader(&point) })
    }
}
