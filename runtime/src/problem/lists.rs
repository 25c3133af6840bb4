//! Sets a list in place.

use epigraph_methods::interface::error::Error;
use epigraph_model::data::{Data, Value, refill};

use super::Problem;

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
            None => self.set(index, data.to_value()),
        }
    }
}
