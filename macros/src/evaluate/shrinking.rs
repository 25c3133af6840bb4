//! Stands small sizes in for large literal ones, so that a model can be run whatever its sizes.

use crate::typed::{Model, Storage};

/// An integer up to this stays as it is.
const SMALL: i64 = 6;
/// What a large size becomes. An integer that is this near to one keeps its distance.
const STAND_IN: i64 = 3;
const NEAR: i64 = 2;

/// The large literal sizes that a model declares, the largest first.
#[derive(Default)]
pub(super) struct LargeSizes(Vec<i64>);

impl LargeSizes {
    pub(super) fn of(model: &Model) -> Self {
        let storages = model.inputs.iter().map(|input| &input.storage).chain(model.unknowns.values());
        let sizes = storages.flat_map(Storage::extents);
        let mut large: Vec<i64> = sizes.filter_map(|size| size.as_integer()).filter(|&size| size > SMALL).collect();
        large.sort_by_key(|&size| std::cmp::Reverse(size));
        large.dedup();
        Self(large)
    }

    /// Sums of sizes are not kept, and a value whose shapes then disagree is NaN.
    pub(super) fn shrink(&self, integer: i64) -> i64 {
        let magnitude = integer.abs();
        let is_product = |size: &i64| magnitude % size == 0 && self.0.contains(&(magnitude / size));
        let small = match self.0.iter().find(|&size| (magnitude - size).abs() <= NEAR) {
            _ if magnitude <= SMALL => magnitude,
            Some(size) => STAND_IN + magnitude - size,
            None if self.0.iter().any(is_product) => STAND_IN * STAND_IN,
            None => 1 + magnitude % 2,
        };
        integer.signum() * small
    }
}
