//! What a `set_` can change, whatever its values.

use std::borrow::Cow;

use epigraph_program::change::Changes;
use epigraph_program::{Interval, Program};

use super::{Destination, ParamMap, Sides, Target};

impl ParamMap {
    /// The parts of the program that depend on params.
    pub fn reach(&self) -> Changes {
        let part = |target: Target| match target {
            Target::Costs | Target::ObjectiveConstant => Changes::COSTS,
            Target::Offsets => Changes::OFFSETS,
            Target::ObjectiveWeights | Target::KernelData(_) => Changes::CURVATURE,
            Target::ConstraintEntries | Target::RowWeights => Changes::CONSTRAINTS,
            Target::ArgumentEntries | Target::Form(_) => Changes::ARGUMENTS,
            Target::RowBounds(_) | Target::LowerBounds => Changes::BOUNDS,
            Target::Within(_) | Target::Zeros(_) => Changes::NONE,
        };
        self.writes.iter().fold(Changes::NONE, |all, write| all | part(write.destination.target))
    }

    /// The program with each bound that depends on params finite, and apart from its other side.
    pub fn with_general_bounds<'a>(&self, program: &'a Program) -> Cow<'a, Program> {
        let mut general = Cow::Borrowed(program);
        for write in &self.writes {
            let Destination { target, first, .. } = write.destination;
            let (first, sides) = match target {
                Target::RowBounds(sides @ (Sides::Lower | Sides::Upper)) => (program.variable_count() + first, sides),
                Target::LowerBounds => (first, Sides::Lower),
                _ => continue,
            };
            for constraint in first..first + write.operands.count as usize {
                let Interval { lower, upper } = general.bounds_of(constraint);
                let beyond =
                    |other: f64, sign: f64| if other.is_finite() { other + sign * (1.0 + other.abs()) } else { sign };
                let is_special = |bound: f64| bound.abs() >= epigraph_program::REMOTE || lower >= upper;
                let bounds = match sides {
                    Sides::Lower if is_special(lower) => Interval { lower: beyond(upper, -1.0), upper },
                    Sides::Upper if is_special(upper) => Interval { lower, upper: beyond(lower, 1.0) },
                    _ => continue,
                };
                let Program { variable_bounds, row_bounds, .. } = general.to_mut();
                match constraint.checked_sub(variable_bounds.len()) {
                    None => variable_bounds[constraint] = bounds,
                    Some(row) => row_bounds[row] = bounds,
                }
            }
        }
        general
    }
}
