//! Sets lists and flags in place, and takes a nested list as a starting value.

use epigraph_methods::interface::error::Error;
use epigraph_model::data::{Attribute, Converted, Data, Entries, Input, Value, flag, nested, refill};
use epigraph_program::DataError;

use super::Problem;
use super::readback::write_columns;

/// Room for the largest item of any list twice, since a list of rows and the proof of a promise work behind the entries.
pub(super) fn item_space(values: &[Value]) -> Vec<f64> {
    let mut space = Vec::new();
    let _ = space.try_reserve(2 * values.iter().map(Value::largest_item).max().unwrap_or(0));
    space
}

impl Problem {
    /// Changes a list, with no allocation if its items are dense and real.
    pub fn set_list<K>(&mut self, index: usize, data: &impl Data<K>) -> Result<(), Error> {
        match refill(data, &self.values[index], &mut self.spare, &mut self.item_space) {
            Some(value) => self.set_from_spare(index, Ok(value)),
            None if self.values[index].outline().is_empty() => self.set(index, data.to_value()),
            None => self.set(index, nested(data)),
        }
    }

    /// Changes a flag, with no allocation if it stays as it is.
    pub fn set_flag(&mut self, index: usize, is_on: bool) -> Result<(), Error> {
        match &self.values[index].entries {
            Entries::Integers(present) if *present == [i64::from(is_on)] => Ok(()),
            _ => self.set(index, flag(&is_on)),
        }
    }

    /// Gives a starting value to the variable that was declared at this position, which nests or is ragged.
    pub fn start_nested(&mut self, index: usize, rank: usize, value: Converted) -> Result<(), Error> {
        let (layout, declared) = (&self.model.layout, &self.model.layout.declared[index]);
        let is_logarithmic = declared.attributes.contains(&Attribute::Logarithmic);
        let attributes: &[_] = if is_logarithmic { &[Attribute::Pos] } else { &[] };
        let input = Input::new(declared.name, rank, attributes, false);
        let value = input.bind(value)?;
        input.check_outline(&value, &declared.outline, "as a start for that variable")?;
        if let Some((row, column, found)) = value.find_nonfinite(f64::is_infinite) {
            let entry = input.entry(&value, row, column);
            return Err(DataError::new(format!("{entry} is {found}: expected a finite start")).into());
        }
        self.guess.resize(layout.user_columns(), f64::NAN);
        write_columns(layout.variables_of(index), value.numbers(), &mut self.guess);
        Ok(())
    }
}
